//! IEC TR 61967-1-1 XML: one file per field component, loose or zipped.

mod attachments;
mod measurement;
mod write;

use super::archive::Bundle;
use super::gather::{Cause, Gatherer};
use super::notes::Note;
use super::xml::Document;
use super::{Imported, TableHints};
use crate::model::units::{hertz_per, metres_per, scaled_frequency};
use crate::model::{Channel, Error, Quantity, Result};
use std::path::{Path, PathBuf};
pub use write::{write_loose, write_zipped};

/// How a loose file names the files of its other components, in its notes.
const COMPANION: &str = "Other component: ";
const SIMULATED: &str = "Simulated data.";

/// One XML file, and where its side files are.
struct Part {
    document: Document,
    /// Its folder within the bundle, with a trailing slash.
    prefix: String,
    name: String,
}

/// The names of a folder's files that hold an emission scan.
fn scans_in(folder: &Path) -> Vec<String> {
    let paths = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let is_scan = |path: &PathBuf| {
        super::has_extension(path, "xml")
            && super::text::read(path).is_ok_and(|text| text.to_lowercase().contains("<emissionscan"))
    };
    let name = |path: PathBuf| Some(path.file_name()?.to_string_lossy().into_owned());
    let mut names: Vec<String> = paths.filter(is_scan).filter_map(name).collect();
    names.sort();
    names
}

/// A folder of traces stays one even if an XML file was exported into it.
pub fn is_loose_folder(folder: &Path) -> bool {
    let has_traces = |paths: Vec<PathBuf>| paths.iter().any(|path| super::names_a_position(path));
    !scans_in(folder).is_empty() && !super::folder::spectrum_files(folder).is_ok_and(has_traces)
}

pub fn read(path: &Path, hints: &TableHints) -> Result<Imported> {
    let is_loose = super::has_extension(path, "xml") && !path.is_dir();
    let mut bundle = if path.is_dir() {
        Bundle::Folder(path.to_owned())
    } else if is_loose {
        Bundle::beside(path)
    } else {
        Bundle::zip(path)?
    };
    let mut parts = Vec::new();
    let is_xml = |name: &&String| name.to_lowercase().ends_with(".xml") && !name.starts_with("__MACOSX");
    let mut names =
        if path.is_dir() { scans_in(path) } else { bundle.names().iter().filter(is_xml).cloned().collect() };
    if is_loose {
        let document = Document::parse(&super::text::read(path)?, path)?;
        names = document
            .text("notes")
            .unwrap_or_default()
            .lines()
            .filter_map(|line| line.trim().strip_prefix(COMPANION))
            .map(String::from)
            .collect();
        parts.push(Part {
            document,
            prefix: String::new(),
            name: path.file_name().unwrap_or_default().to_string_lossy().into_owned(),
        });
    }
    if names.len() > 100 {
        return Err(Error::file(path, "there are more than the limit of 100 XML files"));
    }
    for name in names {
        let document = Document::parse(&bundle.read_text(&name)?, &bundle.path_of(&name))?;
        parts.push(Part {
            document,
            prefix: name[..name.rfind('/').map_or(0, |slash| slash + 1)].to_owned(),
            name,
        });
    }
    parts.retain(|part| part.document.root == "emissionscan");
    let first = parts.first().ok_or_else(|| {
        Error::file(path, "there is no EmissionScan here; only IEC 61967-1-1 emission scans are read")
    })?;
    let mut gatherer = Gatherer::default();
    for part in &parts {
        part.gather(&mut bundle, hints, &mut gatherer)?;
    }
    let mut scan = gatherer.finish(path)?;
    let notes = first.document.text("notes").unwrap_or_default();
    scan.provenance.simulated = notes.contains(SIMULATED);
    for note in notes.lines().filter_map(Note::from_line) {
        note.apply(&mut scan.provenance);
    }
    if let (Some(Quantity::Field(field)), [Quantity::Voltage]) =
        (first.component().map(Channel::quantity), &scan.quantities()[..])
    {
        scan.provenance.probe_field = Some(field);
    }
    let corrections = attachments::corrections(&parts, &mut scan);
    let photo = attachments::photo(first, &mut bundle, &mut scan);
    Ok(Imported { scan, corrections, photo })
}

fn list(text: &str) -> std::result::Result<Vec<f64>, Cause> {
    let number = |word: &str| {
        word.replacen(',', ".", 1)
            .parse()
            .map_err(|_| format!("'{}' is not a number", super::table::shortened(word)))
    };
    text.split_whitespace().map(number).collect()
}

impl Part {
    fn component(&self) -> Option<Channel> {
        self.document
            .text("probe/field")
            .or(self.document.text("probe/field_component"))
            .and_then(Channel::named)
    }

    fn frequencies_hz(&self, parent: &str) -> std::result::Result<Vec<f64>, Cause> {
        let unit = self.document.text(&format!("{parent}/frequencies/unit")).unwrap_or("Hz");
        let scale = hertz_per(unit).ok_or_else(|| format!("'{unit}' is not a unit of frequency"))?;
        Ok(list(self.document.text(&format!("{parent}/frequencies/list")).unwrap_or_default())?
            .into_iter()
            .map(|f| scaled_frequency(f, scale))
            .collect())
    }

    /// A length that may carry its own unit.
    fn length_m(&self, path: &str, usual_unit_m: f64) -> std::result::Result<Option<f64>, Cause> {
        let Some(text) = self.document.text(path) else { return Ok(None) };
        let number = text.trim_end_matches(char::is_alphabetic);
        let unit_m = if number == text { Some(usual_unit_m) } else { metres_per(&text[number.len()..]) };
        let length_m = unit_m
            .zip(number.trim().parse::<f64>().ok())
            .map(|(unit_m, value)| value * unit_m)
            .filter(|length_m| length_m.is_finite());
        length_m.map(Some).ok_or_else(|| format!("{path}: '{text}' is not a length"))
    }

    fn unit_m(&self, path: &str) -> std::result::Result<f64, Cause> {
        self.document.text(path).map_or(Ok(1.0), |unit| {
            metres_per(unit).ok_or_else(|| format!("'{unit}' is not a unit of length"))
        })
    }
}
