//! A table that is one map: x across its first row, and y down its first column.

use super::columns::{Column, Part};
use super::gather::Gatherer;
use super::table::Table;
use super::{TableHints, assumptions};
use crate::model::scan::Track;
use crate::model::units::MM;
use crate::model::{Error, Position, Remedy, Result, Scan, Unstated};

pub fn read(table: &Table, hints: &TableHints) -> Result<Scan> {
    let failed = |cause: &str| Error::file(&table.path, cause);
    let unstated = |cause: &str, what| failed(cause).cured_by(Remedy::State(what));
    let Ok(Column::Value { channel, part: Part::Magnitude(scale) }) =
        Column::named(hints.values.as_deref().unwrap_or_default())
    else {
        return Err(unstated("a matrix does not say what it holds", Unstated::Values));
    };
    let freq_hz = hints.freq_hz.ok_or_else(|| unstated("a matrix has no frequency", Unstated::Frequency))?;
    let unit_m = hints.metres_per_unit.unwrap_or(MM);
    let mut gatherer = Gatherer::new(vec![Track { channel, has_phase: false }]);
    if hints.z_m.is_none() {
        gatherer.warnings.push(assumptions::no_height());
    }
    if hints.metres_per_unit.is_none() {
        gatherer.warnings.push(assumptions::millimetres());
    }
    gatherer.repeats = hints.repeats;
    let mut xs: Vec<f64> = Vec::new();
    let warnings = table.rows(|line, row| {
        gatherer.line = Some(line);
        if xs.is_empty() {
            xs = row[1..].to_vec();
            let is_ordered = xs.is_sorted_by(|a, b| a < b) || xs.is_sorted_by(|a, b| a > b);
            return if is_ordered {
                Ok(())
            } else {
                Err("the first row must hold the x positions, in order".into())
            };
        }
        xs.iter().zip(&row[1..]).try_for_each(|(x, value)| match scale.magnitude_si(*value) {
            ..0.0 => Err("a magnitude cannot be negative; if it is in dB, name its unit".into()),
            magnitude => gatherer.add(
                Position::new(x * unit_m, row[0] * unit_m, hints.z_m.unwrap_or(0.0)),
                0,
                freq_hz,
                magnitude.into(),
            ),
        })
    })?;
    gatherer.warnings.extend(warnings);
    gatherer.finish(&table.path)
}
