//! IEC TR 61967-1-1 XML: one file per field component, loose or zipped.

mod attachments;
mod measurement;
mod write;

use super::archive::Bundle;
use super::gather::{Cause, Gatherer};
use super::xml::Document;
use super::{Imported, TableHints};
use crate::model::units::{hertz_per, metres_per, scaled_frequency};
use crate::model::{Channel, Error, Quantity, Result};
use std::path::Path;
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

pub fn read(path: &Path, hints: &TableHints) -> Result<Imported> {
    let is_loose = super::has_extension(path, "xml");
    let mut bundle = if is_loose { Bundle::beside(path) } else { Bundle::zip(path)? };
    let mut parts = Vec::new();
    let mut names: Vec<String> = bundle
        .names()
        .iter()
        .filter(|name| name.to_lowercase().ends_with(".xml") && !name.starts_with("__MACOSX"))
        .cloned()
        .collect();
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
    scan.provenance.simulated = first.document.text("notes").is_some_and(|notes| notes.contains(SIMULATED));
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
