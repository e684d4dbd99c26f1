//! A table that is one map: x across its first row and y down its first column, or bare values on a given grid.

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
    if hints.matrix_step.is_some_and(|step| step.x_m == 0.0 || step.y_m == 0.0) {
        return Err(unstated("a matrix needs steps that are not zero", Unstated::Columns));
    }
    if hints.metres_per_unit.is_none() && hints.matrix_step.is_none() {
        gatherer.warnings.push(assumptions::millimetres());
    }
    gatherer.repeats = hints.repeats;
    if hints.matrix_step.is_some() && table.is_text(0) {
        return Err(unstated(
            "the first column is text, where a matrix with steps holds only values",
            Unstated::Columns,
        ));
    }
    let mut xs_m: Vec<f64> = Vec::new();
    if let Some(step) = hints.matrix_step {
        xs_m.extend((0..table.width).map(|column| column as f64 * step.x_m + 0.0));
    }
    let mut rows_read = 0.0;
    let warnings = table.rows(|line, row| {
        gatherer.line = Some(line);
        if xs_m.is_empty() {
            xs_m = row[1..].iter().map(|x| x * unit_m).collect();
            let is_ordered = xs_m.is_sorted_by(|a, b| a < b) || xs_m.is_sorted_by(|a, b| a > b);
            return if is_ordered {
                Ok(())
            } else {
                Err("the first row must hold the x positions, in order".into())
            };
        }
        let (y_m, values) = match hints.matrix_step {
            Some(step) => (rows_read * step.y_m + 0.0, row),
            None => (row[0] * unit_m, &row[1..]),
        };
        rows_read += 1.0;
        xs_m.iter().zip(values).try_for_each(|(&x_m, value)| match scale.magnitude_si(*value) {
            ..0.0 => Err("a magnitude cannot be negative; if it is in dB, name its unit".into()),
            magnitude => {
                gatherer.add(Position::new(x_m, y_m, hints.z_m.unwrap_or(0.0)), 0, freq_hz, magnitude.into())
            }
        })
    })?;
    gatherer.warnings.extend(warnings);
    gatherer.finish(&table.path)
}
