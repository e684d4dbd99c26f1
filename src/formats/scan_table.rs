//! Scans from tables: a row per point and frequency (long), or columns per frequency (wide).

use super::columns::{Column, Part, Scale, words};
use super::gather::{Cause, FROM_PEAK, Gatherer};
use super::native_csv;
use super::table::Table;
use crate::model::scan::Track;
use crate::model::units::{MM, metres_per, parse_frequency, scaled_frequency};
use crate::model::{Axis, Channel, Error, Phasor, Position, Remedy, Result, Scan, Unstated, Warning};
use serde::{Deserialize, Serialize};
use std::path::Path;

/// What the user knows of a file that does not describe itself.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct TableHints {
    pub columns: Option<Vec<String>>,
    pub metres_per_unit: Option<f64>,
    pub freq_hz: Option<f64>,
    /// The height, where the file gives none.
    pub z_m: Option<f64>,
    /// What the cells of a matrix, or columns headed only by a frequency, hold: a column name.
    pub values: Option<String>,
    /// The table is one map: x across its first row, and y down its first column.
    pub matrix: bool,
    /// The values are peak, as a field solver writes them.
    pub peak: bool,
}

/// A column, and the SI value of one of its units.
#[derive(Clone, Copy)]
struct Source {
    column: usize,
    scale: f64,
}

impl Source {
    fn read(self, row: &[f64]) -> f64 {
        row[self.column] * self.scale
    }
}

#[derive(Clone, Copy)]
enum Encoding {
    Rectangular { real: Source, imaginary: Source },
    Polar { column: usize, scale: Scale, phase: Option<Source> },
}

#[derive(Clone, Copy)]
struct ValueColumn {
    column: usize,
    channel: Channel,
    part: Part,
    /// Given where the column, not the row, has the frequency.
    freq_hz: Option<f64>,
}

/// One value that every row holds.
struct Entry {
    track: usize,
    freq_hz: Option<f64>,
    encoding: Encoding,
}

const RELATIVE_VOLTS: &str =
    "The table gives no unit for its values; they are read as volts, and levels are relative.";

#[derive(Default)]
struct Layout {
    coordinates: [Option<Source>; 3],
    frequency: Option<Source>,
    time: Option<Source>,
    entries: Vec<Entry>,
    /// A CST export: peak values, and perhaps only their real parts.
    from_solver: bool,
    gatherer: Gatherer,
}

fn names_x_and_y(names: &[String]) -> bool {
    let has = |axis: Axis| names.iter().any(|name| words(name).iter().any(|word| word == axis.name()));
    names.len() > 2 && has(Axis::X) && has(Axis::Y)
}

fn misnamed(cause: impl ToString) -> Error {
    Error::invalid(cause).cured_by(Remedy::State(Unstated::Columns))
}

pub fn read(path: &Path, hints: &TableHints) -> Result<Scan> {
    let table = Table::read(path, |names| !hints.matrix && names_x_and_y(names))?;
    if hints.matrix {
        return super::matrix::read(&table, hints);
    }
    let layout = match (&hints.columns, &table.header) {
        (Some(names), _) if names.len() != table.width => {
            let cause = format!("{} columns are named, but the table has {}", names.len(), table.width);
            Err(misnamed(cause).located(path, None))
        }
        (Some(names), _) => Layout::new(names, &table, hints).map_err(|cause| cause.located(path, None)),
        (None, Some(header)) => {
            Layout::new(&header.names, &table, hints).map_err(|cause| cause.located(path, Some(header.line)))
        }
        (None, None) => {
            let cause = format!("no header names the x and y columns among its {}", table.width);
            Err(misnamed(cause).located(path, None))
        }
    }?;
    let mut scan = layout.gather(&table, hints)?;
    native_csv::read_comments(&table.preamble, &mut scan.provenance);
    Ok(scan)
}

/// A table of x, y and z: the heights of a board's surface.
pub fn read_heights(path: &Path) -> Result<Vec<Position>> {
    let table = Table::read(path, names_x_and_y)?;
    let mut sources = [0, 1, 2]
        .map(|column| (table.header.is_none() && table.width == 3).then_some(Source { column, scale: MM }));
    for (column, name) in table.header.iter().flat_map(|header| header.names.iter().enumerate()) {
        if let Column::Coordinate { axis, metres_per_unit } =
            Column::named(name).map_err(|cause| Error::file(path, cause))?
        {
            sources[axis.index()] = Some(Source { column, scale: metres_per_unit.unwrap_or(MM) });
        }
    }
    let [Some(x), Some(y), Some(z)] = sources else {
        return Err(Error::file(path, "a height map needs the columns x_mm, y_mm and z_mm"));
    };
    let mut points = Vec::new();
    table.rows(|_, row| {
        points.push(Position::from_array([x, y, z].map(|source| source.read(row))));
        if points[points.len() - 1].length_m().is_finite() {
            Ok(())
        } else {
            Err("a coordinate is missing".into())
        }
    })?;
    Ok(points)
}

/// Splits `Hx_re@1GHz` or `100 MHz [dBuV]` into its frequency and the rest.
fn split_frequency(name: &str) -> Option<(f64, String)> {
    if let Ok(freq_hz) = parse_frequency(name) {
        return Some((freq_hz, String::new()));
    }
    let lower = name.to_ascii_lowercase();
    let start = lower.find(|c: char| c.is_ascii_digit())?;
    let end = start + lower[start..].find("hz")? + 2;
    Some((
        parse_frequency(&lower[start..end].replace(',', ".").replace('_', "")).ok()?,
        format!("{} {}", &name[..start], &name[end..]),
    ))
}

impl Layout {
    fn new(names: &[String], table: &Table, hints: &TableHints) -> Result<Self> {
        let mut layout = Self::default();
        let mut values: Vec<ValueColumn> = Vec::new();
        let mentions =
            |word: &str| table.preamble.iter().any(|line| words(line).iter().any(|w| w.starts_with(word)));
        for (column, full_name) in names.iter().enumerate() {
            let (freq_hz, name) = match split_frequency(full_name) {
                None => (None, full_name.clone()),
                Some((freq_hz, rest))
                    if matches!(Column::named(&rest).map_err(misnamed)?, Column::Value { .. }) =>
                {
                    (Some(freq_hz), rest)
                }
                Some((freq_hz, rest)) => {
                    let is_second = column > 0 && names[column - 1] == *full_name;
                    let is_pair = (is_second || names.get(column + 1) == Some(full_name))
                        && mentions("real")
                        && mentions("imag");
                    let unit = super::columns::Unit::named(&words(&rest).concat());
                    let name = match (&hints.values, unit) {
                        _ if is_pair => format!(
                            "{}_{}",
                            hints.values.as_deref().unwrap_or("V"),
                            if is_second { "im" } else { "re" }
                        ),
                        (Some(name), _) => name.clone(),
                        (None, Some(unit)) => format!("{} {rest}", Channel::unoriented(unit.quantity)),
                        (None, None) => {
                            let cause =
                                format!("column '{full_name}' names a frequency but not what it holds");
                            return Err(Error::invalid(cause).cured_by(Remedy::State(Unstated::Values)));
                        }
                    };
                    if is_pair && hints.values.is_none() && values.is_empty() {
                        layout.warn(Warning::assuming(RELATIVE_VOLTS, Unstated::Values));
                    }
                    (Some(freq_hz), name)
                }
            };
            let (slot, scale) = match Column::named(&name).map_err(misnamed)? {
                Column::Coordinate { axis, metres_per_unit } => {
                    let stated =
                        metres_per_unit.or(hints.metres_per_unit).or_else(|| unit_in_preamble(table, axis));
                    if stated.is_none() && hints.columns.is_none() && axis == Axis::X {
                        let text = "The table gives no length unit, so millimetres are assumed.";
                        layout.warn(Warning::assuming(text, Unstated::LengthUnit));
                    }
                    (&mut layout.coordinates[axis.index()], stated.unwrap_or(MM))
                }
                Column::Frequency { hertz_per_unit } => {
                    (&mut layout.frequency, hertz_per_unit.unwrap_or(1.0))
                }
                Column::Time { seconds_per_unit } => (&mut layout.time, seconds_per_unit),
                Column::Value { channel, part } => {
                    values.push(ValueColumn { column, channel, part, freq_hz });
                    continue;
                }
                Column::Skipped => continue,
                Column::Unknown if hints.columns.is_some() || freq_hz.is_some() => {
                    return Err(Error::invalid(format!(
                        "'{name}' is not a column name; use x, y, z, freq, Hx_re, V_dbuv… or skip"
                    )));
                }
                Column::Unknown => {
                    let text = format!("Column '{name}' is not recognised and was left out.");
                    layout.warn(Warning::assuming(text, Unstated::Columns));
                    continue;
                }
            };
            if slot.replace(Source { column, scale }).is_some() {
                return Err(misnamed(format!("column '{name}' appears twice")));
            }
        }
        if layout.coordinates[..2].iter().any(Option::is_none) {
            return Err(misnamed("the table needs an x and a y column"));
        }
        if layout.coordinates[2].is_none() && hints.z_m.is_none() {
            layout
                .warn(Warning::assuming("The table gives no height, so z = 0 is assumed.", Unstated::Height));
        }
        let by_column = values.iter().all(|value| value.freq_hz.is_some());
        if by_column || layout.frequency.is_some() {
            // Beside a frequency, a time is only when the row was measured.
            layout.time = None;
        }
        let is_ruled =
            table.preamble.last().is_some_and(|line| line.trim_start_matches('#').starts_with("-----"));
        let is_cst_name = |name: &String| name.replace(' ', "").get(2..5) == Some("Re[");
        layout.from_solver = layout.frequency.is_none()
            && !by_column
            && names[0].contains('[')
            && (is_ruled || names.iter().any(is_cst_name));
        layout.pair(values).map_err(misnamed)?;
        if !by_column && layout.frequency.or(layout.time).is_none() && hints.freq_hz.is_none() {
            let cause = Error::invalid("the table has no frequency column");
            return Err(cause.cured_by(Remedy::State(Unstated::Frequency)));
        }
        Ok(layout)
    }

    fn warn(&mut self, warning: Warning) {
        self.gatherer.warnings.push(warning);
    }

    fn pair(&mut self, mut values: Vec<ValueColumn>) -> std::result::Result<(), Cause> {
        let mut channels: Vec<Channel> = values.iter().map(|value| value.channel).collect();
        let mut seen = std::collections::HashSet::new();
        channels.retain(|channel| seen.insert(*channel));
        let track_of =
            |value: &ValueColumn| channels.iter().position(|channel| *channel == value.channel).unwrap_or(0);
        values.sort_by_key(|value| {
            (
                track_of(value),
                value.freq_hz.map(f64::to_bits),
                matches!(value.part, Part::Imaginary { .. } | Part::Phase { .. }),
            )
        });
        for own in values.chunk_by(|a, b| a.channel == b.channel && a.freq_hz == b.freq_hz) {
            let (channel, source) =
                (own[0].channel, |index: usize, scale: f64| Source { column: own[index].column, scale });
            let encoding = match own.iter().map(|value| value.part).collect::<Vec<_>>()[..] {
                [Part::Real { si_per_unit: re }, Part::Imaginary { si_per_unit: im }] => {
                    Encoding::Rectangular { real: source(0, re), imaginary: source(1, im) }
                }
                [Part::Magnitude(scale)] => Encoding::Polar { column: own[0].column, scale, phase: None },
                [Part::Magnitude(scale), Part::Phase { radians_per_unit }] => {
                    Encoding::Polar { column: own[0].column, scale, phase: Some(source(1, radians_per_unit)) }
                }
                _ => {
                    return Err(format!(
                        "{channel} needs the columns {channel}_re and {channel}_im, or one magnitude with an optional phase"
                    ));
                }
            };
            let (track, tracks) = (Track { channel, has_phase: own.len() == 2 }, &mut self.gatherer.tracks);
            match tracks.last() {
                Some(last) if *last == track => {}
                Some(last) if last.channel == channel => {
                    return Err(format!("{channel} has phase at some frequencies but not at others"));
                }
                _ => tracks.push(track),
            }
            self.entries.push(Entry { track: tracks.len() - 1, freq_hz: own[0].freq_hz, encoding });
        }
        if self.entries.is_empty() {
            return Err("no column holds a channel such as Hx_re, Hx_im or V_dbuv".into());
        }
        Ok(())
    }

    #[inline(always)]
    fn value(&self, entry: &Entry, row: &[f64]) -> std::result::Result<Phasor, Cause> {
        let (first, second, value) = match entry.encoding {
            Encoding::Rectangular { real, imaginary } => {
                (row[real.column], row[imaginary.column], Phasor::new(real.read(row), imaginary.read(row)))
            }
            Encoding::Polar { column, scale, phase } => match (scale.magnitude_si(row[column]), phase) {
                (signed, None) if self.time.is_some() => return Ok(signed.into()),
                (signed, None) if self.from_solver => return Ok(signed.abs().into()),
                (..0.0, _) => {
                    return Err(format!(
                        "column {}: a magnitude cannot be negative; if it is in dB, name its unit",
                        column + 1
                    ));
                }
                (magnitude, None) => return Ok(magnitude.into()),
                (magnitude, Some(phase)) => {
                    (magnitude, row[phase.column], Phasor::from_polar(magnitude, phase.read(row)))
                }
            },
        };
        if first.is_nan() == second.is_nan() {
            Ok(value)
        } else {
            Err("only one half of a complex value is given".into())
        }
    }

    fn gather(mut self, table: &Table, hints: &TableHints) -> Result<Scan> {
        let mut gatherer = std::mem::take(&mut self.gatherer);
        let is_peak = (self.from_solver || hints.peak) && self.time.is_none();
        let to_rms = if is_peak { std::f64::consts::FRAC_1_SQRT_2 } else { 1.0 };
        gatherer.warnings.extend(is_peak.then(|| FROM_PEAK.into()));
        if self.from_solver && gatherer.tracks.iter().any(|track| !track.has_phase) {
            gatherer
                .warnings
                .push("The export has only real parts: their sizes are read as magnitudes.".into());
        }
        table.rows(|_, row| {
            let along =
                |axis: usize| self.coordinates[axis].map_or(hints.z_m.unwrap_or(0.0), |c| c.read(row));
            gatherer.go_to(Position::from_array([along(0), along(1), along(2)]))?;
            let row_hz = self.frequency.map(|f| scaled_frequency(row[f.column], f.scale)).or(hints.freq_hz);
            for entry in &self.entries {
                let key =
                    self.time.map(|time| time.read(row)).or(entry.freq_hz.or(row_hz).filter(|f| *f > 0.0));
                gatherer.add_here(
                    entry.track,
                    key.ok_or("the frequency is missing or not above zero")?,
                    self.value(entry, row)? * to_rms,
                )?;
            }
            Ok(())
        })?;
        if self.time.is_some() {
            gatherer.finish_transient(&table.path)
        } else {
            gatherer.finish(&table.path)
        }
    }
}

/// Finds a unit stated above the header, as in `X(mm)`.
fn unit_in_preamble(table: &Table, axis: Axis) -> Option<f64> {
    let marker = format!("{}(", axis.name());
    table
        .preamble
        .iter()
        .rev()
        .flat_map(|line| line.split_whitespace())
        .find_map(|word| metres_per(word.to_lowercase().strip_prefix(&marker)?.strip_suffix(')')?))
}
