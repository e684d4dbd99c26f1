//! IEC TR 61967-1-1 XML: one file per field component, loose or zipped.

mod attachments;
mod write;

use super::archive::Bundle;
use super::columns::{Scale, Unit, words};
use super::gather::{Cause, Gatherer};
use super::xml::Document;
use super::{Imported, TableHints};
use crate::model::scan::Track;
use crate::model::units::{hertz_per, metres_per, scaled_frequency};
use crate::model::{Axis, Channel, Error, Phasor, Position, Quantity, Result, Unstated, Warning};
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

    /// The positions along one axis of a scan whose rows have no coordinates.
    fn ruling_m(&self, axis: Axis, unit_m: f64) -> std::result::Result<Vec<f64>, Cause> {
        let [first, step, last] =
            ["0", "step", "max"].map(|end| self.length_m(&format!("data/{}{end}", axis.name()), unit_m));
        let (first_m, step_m) = (first?.unwrap_or(0.0), step?.unwrap_or(0.0));
        let steps = if step_m == 0.0 { 0.0 } else { ((last?.unwrap_or(first_m) - first_m) / step_m).round() };
        if !(0.0..1e6).contains(&steps) {
            return Err(format!("the {} axis does not run from its start to its end", axis.name()));
        }
        Ok((0..=steps as u32).map(|step| first_m + f64::from(step) * step_m).collect())
    }

    fn gather(&self, bundle: &mut Bundle, hints: &TableHints, gatherer: &mut Gatherer) -> Result<()> {
        let (document, own_path) = (&self.document, bundle.path_of(&self.name));
        let failed = |cause: Cause| Error::file(&own_path, cause);
        let lower = |path: &str| document.text(path).map(str::to_lowercase);
        let coordinates = match lower("data/coordinates").as_deref() {
            None | Some("xyz") => 3,
            Some("none") => 0,
            Some(other) => {
                return Err(failed(format!("coordinates '{other}' are not read; only xyz and none are")));
            }
        };
        let format = lower("data/measurement/format").unwrap_or("m".into());
        if !["m", "ri", "ma"].contains(&format.as_str()) || document.text("data/times/list").is_some() {
            return Err(failed(format!(
                "only frequency-domain data in the formats m, ri and ma is read, not '{format}' or times"
            )));
        }
        let mut warnings = Vec::new();
        let mut freqs_hz = self.frequencies_hz("data").map_err(failed)?;
        if freqs_hz.is_empty() {
            warnings.extend(hints.freq_hz.is_none().then(|| {
                Warning::assuming(
                    "The file names no frequency, so its values are filed under 1 Hz.",
                    Unstated::Frequency,
                )
            }));
            freqs_hz.push(hints.freq_hz.unwrap_or(1.0));
        }
        let unit_of = |axis: Axis| {
            hints
                .metres_per_unit
                .map_or_else(|| self.unit_m(&format!("data/measurement/unit_{}", axis.name())), Ok)
        };
        let units_m =
            Axis::ALL.into_iter().map(unit_of).collect::<std::result::Result<Vec<_>, _>>().map_err(failed)?;
        let rulings = Axis::ALL
            .into_iter()
            .map(|axis| self.ruling_m(axis, units_m[axis.index()]))
            .collect::<std::result::Result<Vec<_>, _>>()
            .map_err(failed)?;
        if coordinates == 3 && rulings.iter().any(|ruling| ruling[0] != 0.0) {
            warnings.push("X0, Y0 and Z0 are not added to the coordinates in the rows.".into());
        }

        let (text, path, first_line) =
            match (document.element("data/measurement/list"), document.text("data/measurement/data_files")) {
                (Some(inline), _) => (inline.text.clone(), own_path.clone(), inline.line),
                (None, Some(names)) => {
                    let texts = names
                        .lines()
                        .map(str::trim)
                        .filter(|name| !name.is_empty())
                        .take(1000)
                        .map(|name| bundle.read_text(&(self.prefix.clone() + name)));
                    (
                        texts.collect::<Result<Vec<_>>>()?.join("\n"),
                        bundle.path_of(&(self.prefix.clone() + names.lines().next().unwrap_or_default())),
                        1,
                    )
                }
                (None, None) => {
                    return Err(failed("the measurement has neither a List nor Data_files".into()));
                }
            };
        let (per_value, mut rows) = (format.len(), Vec::new());
        for (index, line) in text.lines().enumerate().filter(|(_, line)| !line.trim().is_empty()) {
            let row = list(line).map_err(|cause| Error::line(&path, first_line + index, cause))?;
            if row.len() != coordinates + per_value * freqs_hz.len() {
                return Err(Error::line(
                    &path,
                    first_line + index,
                    format!(
                        "{} numbers where {} frequencies need {}",
                        row.len(),
                        freqs_hz.len(),
                        coordinates + per_value * freqs_hz.len()
                    ),
                ));
            }
            rows.push((first_line + index, row));
        }
        let expected: usize = rulings.iter().map(Vec::len).product();
        if coordinates == 0 && rows.len() != expected {
            return Err(Error::file(
                &path,
                format!("{} rows where the grid has {expected} points", rows.len()),
            ));
        }

        let has_negatives = format != "ri"
            && rows
                .iter()
                .any(|(_, row)| row[coordinates..].iter().step_by(per_value).any(|value| *value < 0.0));
        let Unit { quantity, scale } =
            self.unit(format == "ri", has_negatives, &mut warnings).map_err(failed)?;
        let channel = self
            .component()
            .and_then(Channel::axis)
            .map_or(Channel::unoriented(quantity), |axis| Channel::of(quantity, axis));
        let wanted = Track { channel, has_phase: per_value == 2 };
        let track = gatherer
            .tracks
            .iter()
            .position(|track| track.channel == channel)
            .unwrap_or(gatherer.tracks.len());
        gatherer.tracks.extend((track == gatherer.tracks.len()).then_some(wanted));
        if gatherer.tracks[track] != wanted {
            return Err(failed(format!("{channel} has phase in one file but not in another")));
        }
        // Writers round their frequencies until they coincide, and hand-held scanners revisit places.
        gatherer.allows_repeats = true;
        for (index, (line, row)) in rows.iter().enumerate() {
            let on_grid = |axis: usize| {
                rulings[axis]
                    [index / rulings[..axis].iter().map(Vec::len).product::<usize>() % rulings[axis].len()]
            };
            let position = Position::from_array(
                [0, 1, 2]
                    .map(|axis| if coordinates == 3 { row[axis] * units_m[axis] } else { on_grid(axis) }),
            );
            for (group, &freq_hz) in row[coordinates..].chunks(per_value).zip(&freqs_hz) {
                let value = match format.as_str() {
                    "ri" => Phasor::new(scale.magnitude_si(group[0]), scale.magnitude_si(group[1])),
                    _ => Phasor::from_polar(
                        scale.magnitude_si(group[0]),
                        group.get(1).map_or(0.0, |degrees| degrees.to_radians()),
                    ),
                };
                gatherer
                    .add(position, track, freq_hz, value)
                    .map_err(|cause| Error::line(&path, *line, cause))?;
            }
        }
        warnings.retain(|warning| !gatherer.warnings.contains(warning));
        gatherer.warnings.extend(warnings);
        Ok(())
    }

    fn unit(
        &self,
        is_rectangular: bool,
        has_negatives: bool,
        warnings: &mut Vec<Warning>,
    ) -> std::result::Result<Unit, Cause> {
        let sensed = self.component().map(Channel::quantity);
        let dbm = Unit::named("dbm").ok_or("dBm is unknown")?;
        let Some(name) = self.document.text("data/measurement/unit") else {
            warnings.extend((!is_rectangular).then(|| "The file gives no unit, so dBm is assumed.".into()));
            return Ok(if is_rectangular {
                Unit { quantity: sensed.unwrap_or(Quantity::Voltage), scale: Scale::SI }
            } else {
                dbm
            });
        };
        let mut unit = Unit::named(&words(name).concat())
            .ok_or_else(|| format!("'{name}' is not a known unit of measurement"))?;
        if let (Quantity::Field(labelled), Some(Quantity::Field(field))) = (unit.quantity, sensed)
            && labelled != field
        {
            warnings.push(
                format!(
                    "The file labels its {} data '{name}'; the component's name is believed.",
                    field.name()
                )
                .into(),
            );
            unit.quantity = Quantity::Field(field);
        }
        match unit.scale {
            Scale::Decibel { .. } if is_rectangular => Err("real and imaginary parts cannot be in dB".into()),
            Scale::Linear { si_per_unit } if has_negatives => {
                warnings.push(format!("The file says '{name}', but a magnitude cannot be negative: its values are read as dB({name}), and levels are relative.").into());
                Ok(Unit { scale: Scale::Decibel { si_at_zero_db: si_per_unit }, ..unit })
            }
            _ => Ok(unit),
        }
    }
}
