//! Scans from tables: a row per point and frequency (long), or columns per frequency (wide).

mod entries;
mod headings;
mod heights;
mod natural;

use super::columns::{Column, words};
use super::gather::{FROM_PEAK, Gatherer};
use super::table::Table;
use super::{TableHints, assumptions, native_csv};
use crate::model::units::{MM, metres_per, scaled_frequency};
use crate::model::{Axis, Error, Position, Remedy, Result, Scan, Unstated, Warning};
use entries::{Entry, Negative, Source, ValueColumn};
use headings::Headings;
pub use heights::read_heights;
use std::path::Path;

/// Which columns hold what.
#[derive(Default)]
struct Plan {
    coordinates: [Option<Source>; 3],
    frequency: Option<Source>,
    time: Option<Source>,
    entries: Vec<Entry>,
    /// A CST export: peak values, and perhaps only their real parts.
    from_solver: bool,
    gatherer: Gatherer,
}

pub fn names_x_and_y(names: &[String]) -> bool {
    let is_along = |name: &String, axis: Axis| {
        words(name).iter().any(|word| word == axis.name())
            || headings::prefixed_coordinate(name, axis).is_some()
            || matches!(Column::named(name), Ok(Column::Coordinate { axis: own, .. }) if own == axis)
    };
    names.len() > 2 && [Axis::X, Axis::Y].iter().all(|&axis| names.iter().any(|name| is_along(name, axis)))
}

fn misnamed(cause: impl ToString) -> Error {
    Error::invalid(cause).cured_by(Remedy::State(Unstated::Columns))
}

pub fn read(path: &Path, hints: &TableHints) -> Result<Scan> {
    let table =
        Table::read(path, hints.sheet.as_deref(), |names| !hints.is_matrix() && names_x_and_y(names))?;
    if hints.is_matrix() {
        return super::matrix::read(&table, hints);
    }
    let plan = match (&hints.columns, &table.header) {
        (Some(names), _) if names.len() != table.width => {
            let cause = format!("{} columns are named, but the table has {}", names.len(), table.width);
            Err(misnamed(cause).located(path, None))
        }
        (Some(names), _) => Plan::new(names, &table, hints).map_err(|cause| cause.located(path, None)),
        (None, Some(header)) => {
            Plan::new(&header.names, &table, hints).map_err(|cause| cause.located(path, Some(header.line)))
        }
        (None, None) => {
            let cause = format!("no header names the x and y columns among its {}", table.width);
            let sheet =
                table.sheet_warning.iter().map(|warning| format!(". {}", warning.text.trim_end_matches('.')));
            Err(misnamed(cause + &sheet.collect::<String>()).located(path, None))
        }
    }?;
    let mut scan = plan.gather(&table, hints)?;
    native_csv::read_comments(&table.preamble, &mut scan.provenance);
    Ok(scan)
}

impl Plan {
    fn new(names: &[String], table: &Table, hints: &TableHints) -> Result<Self> {
        let mut plan = Self::default();
        let Headings { columns, freqs_hz, are_bare } = Headings::of(names, table, hints, &mut plan.gatherer)?;
        let mut values = Vec::new();
        let mut row_frequency_is_bare = false;
        for (column, (meaning, freq_hz)) in columns.into_iter().zip(freqs_hz).enumerate() {
            let (slot, scale) = match meaning {
                Column::Coordinate { axis, metres_per_unit } => {
                    let scale = plan.length_unit(metres_per_unit, axis, table, hints);
                    (&mut plan.coordinates[axis.index()], scale)
                }
                Column::Frequency { hertz_per_unit } => {
                    row_frequency_is_bare = hertz_per_unit.is_none();
                    (&mut plan.frequency, hertz_per_unit.unwrap_or(1.0))
                }
                Column::Time { seconds_per_unit } => (&mut plan.time, seconds_per_unit),
                Column::Value { channel, part } => {
                    values.push(ValueColumn { column, channel, part, freq_hz });
                    continue;
                }
                Column::Skipped | Column::Unknown => continue,
            };
            if slot.replace(Source { column, scale }).is_some() {
                return Err(misnamed(format!("column '{}' appears twice", names[column])));
            }
        }
        if plan.coordinates[..2].iter().any(Option::is_none) {
            return Err(misnamed("the table needs an x and a y column"));
        }
        if plan.coordinates[2].is_none() && hints.z_m.is_none() {
            plan.warn(assumptions::no_height());
        }
        let by_column = values.iter().all(|value| value.freq_hz.is_some());
        if by_column || plan.frequency.is_some() {
            // Beside a frequency, a time is only when the row was measured.
            plan.time = None;
        }
        plan.from_solver = plan.frequency.is_none() && !by_column && is_from_cst(names, table);
        plan.entries = entries::pair(values, &mut plan.gatherer.tracks).map_err(misnamed)?;
        if !by_column && plan.frequency.or(plan.time).is_none() && hints.freq_hz.is_none() {
            let cause = Error::invalid("the table has no frequency column");
            return Err(cause.cured_by(Remedy::State(Unstated::Frequency)));
        }
        plan.gatherer.keys_lack_unit = if by_column { are_bare } else { row_frequency_is_bare };
        Ok(plan)
    }

    fn warn(&mut self, warning: Warning) {
        if !self.gatherer.warnings.contains(&warning) {
            self.gatherer.warnings.push(warning);
        }
    }

    fn length_unit(&mut self, stated: Option<f64>, axis: Axis, table: &Table, hints: &TableHints) -> f64 {
        if stated.zip(hints.metres_per_unit).is_some_and(|(stated, given)| stated != given) {
            self.warn(Warning::assuming(
                "The headings give a length unit, and that one is used.",
                Unstated::Columns,
            ));
        }
        stated.or(hints.metres_per_unit).or_else(|| unit_in_preamble(table, axis)).unwrap_or_else(|| {
            self.warn(assumptions::millimetres());
            MM
        })
    }

    fn gather(mut self, table: &Table, hints: &TableHints) -> Result<Scan> {
        let mut gatherer = std::mem::take(&mut self.gatherer);
        gatherer.repeats = hints.repeats;
        let mut to_rms = 1.0;
        if (self.from_solver || hints.peak) && self.time.is_none() {
            to_rms = std::f64::consts::FRAC_1_SQRT_2;
            gatherer.warnings.push(FROM_PEAK.into());
        }
        if self.from_solver && gatherer.tracks.iter().any(|track| !track.has_phase) {
            gatherer
                .warnings
                .push("The export has only real parts: their sizes are read as magnitudes.".into());
        }
        let negative = match self.time {
            Some(_) => Negative::Signed,
            None if self.from_solver => Negative::RealPart,
            None => Negative::Mistake,
        };
        let warnings = table.rows(|line, row| {
            let along =
                |axis: usize| self.coordinates[axis].map_or(hints.z_m.unwrap_or(0.0), |c| c.read(row));
            gatherer.line = Some(line);
            gatherer.go_to(Position::from_array([along(0), along(1), along(2)]))?;
            let row_hz = self.frequency.map(|f| scaled_frequency(row[f.column], f.scale)).or(hints.freq_hz);
            for entry in &self.entries {
                let key =
                    self.time.map(|time| time.read(row)).or(entry.freq_hz.or(row_hz).filter(|f| *f > 0.0));
                let key = key.ok_or("the frequency is missing or not above zero")?;
                gatherer.add_here(entry.track, key, entry.value(row, negative)? * to_rms)?;
            }
            Ok(())
        })?;
        gatherer.warnings.extend(warnings);
        if self.time.is_some() {
            return gatherer.finish_transient(&table.path);
        }
        gatherer.settle_frequency_unit(hints.hertz_per_unit);
        if self.frequency.is_some() {
            gatherer.join_jittering_frequencies().map_err(|cause| Error::file(&table.path, cause))?;
        }
        gatherer.finish(&table.path)
    }
}

/// CST rules off its header, and names its columns like `ExRe [V/m]`.
fn is_from_cst(names: &[String], table: &Table) -> bool {
    let is_ruled =
        table.preamble.last().is_some_and(|line| line.trim_start_matches('#').starts_with("-----"));
    let is_cst_name = |name: &String| name.replace(' ', "").get(2..5) == Some("Re[");
    names[0].contains('[') && (is_ruled || names.iter().any(is_cst_name))
}

/// Finds a unit stated above the header, as in `X(mm)` or `Units: mm`.
fn unit_in_preamble(table: &Table, axis: Axis) -> Option<f64> {
    let marker = format!("{}(", axis.name());
    let of_axis = |word: &str| metres_per(word.to_lowercase().strip_prefix(&marker)?.strip_suffix(')')?);
    let of_all = |line: &String| match &words(line)[..] {
        [.., key, unit] if key == "unit" || key == "units" => metres_per(unit),
        _ => None,
    };
    let by_axis = table.preamble.iter().rev().flat_map(|line| line.split_whitespace()).find_map(of_axis);
    by_axis.or_else(|| table.preamble.iter().find_map(of_all))
}
