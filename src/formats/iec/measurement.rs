//! Reads the values of one XML file: how its rows are laid out, what their unit is, and where each lies.

use super::{Part, list};
use crate::formats::TableHints;
use crate::formats::archive::Bundle;
use crate::formats::assumptions;
use crate::formats::columns::{Scale, Unit, words};
use crate::formats::gather::{Cause, Gatherer};
use crate::formats::hints::Repeats;
use crate::model::scan::Track;
use crate::model::{Axis, Channel, Error, Phasor, Position, Quantity, Result, Warning};
use std::path::PathBuf;

const MOST_DATA_FILES: usize = 1000;

/// How a value is written: the standard's `m`, `ri` and `ma`.
#[derive(Clone, Copy, PartialEq)]
enum Format {
    Magnitude,
    RealImaginary,
    MagnitudeAngle,
}

impl Format {
    fn numbers(self) -> usize {
        if self == Self::Magnitude { 1 } else { 2 }
    }

    fn value(self, numbers: &[f64], scale: Scale) -> Phasor {
        let first = scale.magnitude_si(numbers[0]);
        match self {
            Self::Magnitude => Phasor::from_polar(first, 0.0),
            Self::RealImaginary => Phasor::new(first, scale.magnitude_si(numbers[1])),
            Self::MagnitudeAngle => Phasor::from_polar(first, numbers[1].to_radians()),
        }
    }
}

/// What the numbers of a row are.
struct RowLayout {
    /// Each row starts with x, y and z. Otherwise the rows walk the rulings, x fastest.
    has_coordinates: bool,
    format: Format,
    freqs_hz: Vec<f64>,
    /// Along x, y and z.
    units_m: [f64; 3],
    rulings_m: [Vec<f64>; 3],
}

/// The text of the rows, and where it came from.
struct Listing {
    text: String,
    path: PathBuf,
    first_line: usize,
}

struct Row {
    line: usize,
    numbers: Vec<f64>,
}

impl RowLayout {
    fn coordinates(&self) -> usize {
        if self.has_coordinates { 3 } else { 0 }
    }

    fn rows(&self, listing: &Listing) -> Result<Vec<Row>> {
        let frequencies = self.freqs_hz.len();
        let width = self.coordinates() + self.format.numbers() * frequencies;
        let mut rows = Vec::new();
        for (line, text) in (listing.first_line..).zip(listing.text.lines()) {
            if text.trim().is_empty() {
                continue;
            }
            let numbers = list(text).map_err(|cause| Error::line(&listing.path, line, cause))?;
            if numbers.len() != width {
                let cause = format!("{} numbers where {frequencies} frequencies need {width}", numbers.len());
                return Err(Error::line(&listing.path, line, cause));
            }
            rows.push(Row { line, numbers });
        }
        let points: usize = self.rulings_m.iter().map(Vec::len).product();
        if !self.has_coordinates && rows.len() != points {
            let cause = format!("{} rows where the grid has {points} points", rows.len());
            return Err(Error::file(&listing.path, cause));
        }
        Ok(rows)
    }

    fn positions(&self, rows: &[Row]) -> Vec<Position> {
        if self.has_coordinates {
            let stated = |row: &Row| std::array::from_fn(|axis| row.numbers[axis] * self.units_m[axis]);
            return rows.iter().map(stated).map(Position::from_array).collect();
        }
        let [xs, ys, zs] = &self.rulings_m;
        let nodes = ndarray::indices((zs.len(), ys.len(), xs.len()));
        nodes.into_iter().map(|(z, y, x)| Position::new(xs[x], ys[y], zs[z])).collect()
    }

    /// The numbers of each frequency.
    fn values<'a>(&self, row: &'a Row) -> impl Iterator<Item = &'a [f64]> {
        row.numbers[self.coordinates()..].chunks(self.format.numbers())
    }

    fn has_negative_magnitudes(&self, rows: &[Row]) -> bool {
        self.format != Format::RealImaginary
            && rows.iter().flat_map(|row| self.values(row)).any(|numbers| numbers[0] < 0.0)
    }
}

/// The index of a track among the gatherer's, to which it is added if it is new.
fn track_index(gatherer: &mut Gatherer, wanted: Track) -> std::result::Result<usize, Cause> {
    match gatherer.tracks.iter().position(|track| track.channel == wanted.channel) {
        Some(index) if gatherer.tracks[index] == wanted => Ok(index),
        Some(_) => Err(format!("{} has phase in one file but not in another", wanted.channel)),
        None => {
            gatherer.tracks.push(wanted);
            Ok(gatherer.tracks.len() - 1)
        }
    }
}

impl Part {
    pub(super) fn gather(
        &self,
        bundle: &mut Bundle,
        hints: &TableHints,
        gatherer: &mut Gatherer,
    ) -> Result<()> {
        let own_path = bundle.path_of(&self.name);
        let failed = |cause: Cause| Error::file(&own_path, cause);
        let mut warnings = Vec::new();
        let layout = self.row_layout(hints, &mut warnings).map_err(failed)?;
        let listing = self.listing(bundle)?;
        let rows = layout.rows(&listing)?;
        let is_rectangular = layout.format == Format::RealImaginary;
        let Unit { quantity, scale } = self
            .unit(is_rectangular, layout.has_negative_magnitudes(&rows), &mut warnings)
            .map_err(failed)?;
        let channel = match self.component().and_then(Channel::axis) {
            Some(axis) => Channel::of(quantity, axis),
            None => Channel::unoriented(quantity),
        };
        let has_phase = layout.format != Format::Magnitude;
        let track = track_index(gatherer, Track { channel, has_phase }).map_err(failed)?;
        // Writers round their frequencies until they coincide, and hand-held scanners revisit places.
        gatherer.repeats = hints.repeats.or(Some(Repeats::First));
        for (row, position) in rows.iter().zip(layout.positions(&rows)) {
            for (numbers, &freq_hz) in layout.values(row).zip(&layout.freqs_hz) {
                gatherer
                    .add(position, track, freq_hz, layout.format.value(numbers, scale))
                    .map_err(|cause| Error::line(&listing.path, row.line, cause))?;
            }
        }
        warnings.retain(|warning| !gatherer.warnings.contains(warning));
        gatherer.warnings.extend(warnings);
        Ok(())
    }

    fn has_coordinates(&self) -> std::result::Result<bool, Cause> {
        match self.document.text("data/coordinates").map(str::to_lowercase).as_deref() {
            None | Some("xyz") => Ok(true),
            Some("none") => Ok(false),
            Some(other) => Err(format!("coordinates '{other}' are not read; only xyz and none are")),
        }
    }

    fn format(&self) -> std::result::Result<Format, Cause> {
        let name = self.document.text("data/measurement/format").unwrap_or("m").to_lowercase();
        match (name.as_str(), self.document.text("data/times/list")) {
            ("m", None) => Ok(Format::Magnitude),
            ("ri", None) => Ok(Format::RealImaginary),
            ("ma", None) => Ok(Format::MagnitudeAngle),
            _ => Err(format!(
                "only frequency-domain data in the formats m, ri and ma is read, not '{name}' or times"
            )),
        }
    }

    fn row_layout(
        &self,
        hints: &TableHints,
        warnings: &mut Vec<Warning>,
    ) -> std::result::Result<RowLayout, Cause> {
        let has_coordinates = self.has_coordinates()?;
        let format = self.format()?;
        let mut freqs_hz = self.frequencies_hz("data")?;
        if freqs_hz.is_empty() {
            if hints.freq_hz.is_none() {
                warnings.push(assumptions::no_frequency());
            }
            freqs_hz.push(hints.freq_hz.unwrap_or(1.0));
        }
        let unit_m = |axis: Axis| match hints.metres_per_unit {
            Some(unit_m) => Ok(unit_m),
            None => self.unit_m(&format!("data/measurement/unit_{}", axis.name())),
        };
        let units_m = [unit_m(Axis::X)?, unit_m(Axis::Y)?, unit_m(Axis::Z)?];
        let ruling_m = |axis: Axis| self.ruling_m(axis, units_m[axis.index()]);
        let rulings_m = [ruling_m(Axis::X)?, ruling_m(Axis::Y)?, ruling_m(Axis::Z)?];
        if has_coordinates && rulings_m.iter().any(|ruling| ruling[0] != 0.0) {
            warnings.push("X0, Y0 and Z0 are not added to the coordinates in the rows.".into());
        }
        Ok(RowLayout { has_coordinates, format, freqs_hz, units_m, rulings_m })
    }

    /// The rows in the XML itself, or else those of its data files.
    fn listing(&self, bundle: &mut Bundle) -> Result<Listing> {
        let own_path = bundle.path_of(&self.name);
        if let Some(inline) = self.document.element("data/measurement/list") {
            return Ok(Listing { text: inline.text.clone(), path: own_path, first_line: inline.line });
        }
        let Some(names) = self.document.text("data/measurement/data_files") else {
            return Err(Error::file(&own_path, "the measurement has neither a List nor Data_files"));
        };
        let in_bundle = |name: &str| format!("{}{name}", self.prefix);
        let mut texts = Vec::new();
        for name in names.lines().map(str::trim).filter(|name| !name.is_empty()).take(MOST_DATA_FILES) {
            texts.push(bundle.read_text(&in_bundle(name))?);
        }
        let path = bundle.path_of(&in_bundle(names.lines().next().unwrap_or_default()));
        Ok(Listing { text: texts.join("\n"), path, first_line: 1 })
    }

    /// The positions along one axis of a scan whose rows have no coordinates.
    fn ruling_m(&self, axis: Axis, unit_m: f64) -> std::result::Result<Vec<f64>, Cause> {
        let [first, step, last] =
            ["0", "step", "max"].map(|end| self.length_m(&format!("data/{}{end}", axis.name()), unit_m));
        let first_m = first?.unwrap_or(0.0);
        let step_m = step?.unwrap_or(0.0);
        let steps = if step_m == 0.0 { 0.0 } else { ((last?.unwrap_or(first_m) - first_m) / step_m).round() };
        if !(0.0..1e6).contains(&steps) {
            return Err(format!("the {} axis does not run from its start to its end", axis.name()));
        }
        Ok((0..=steps as u32).map(|step| first_m + f64::from(step) * step_m).collect())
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
            if is_rectangular {
                return Ok(Unit { quantity: sensed.unwrap_or(Quantity::Voltage), scale: Scale::SI });
            }
            warnings.push("The file gives no unit, so dBm is assumed.".into());
            return Ok(dbm);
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
                warnings.push(
                    format!(
                        "The file says '{name}', but a magnitude cannot be negative: its values are read \
                         as dB({name}), and levels are relative."
                    )
                    .into(),
                );
                Ok(Unit { scale: Scale::Decibel { si_at_zero_db: si_per_unit }, ..unit })
            }
            _ => Ok(unit),
        }
    }
}
