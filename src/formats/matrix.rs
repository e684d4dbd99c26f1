//! A table that is one map: x across its first row, and y down its first column.

use super::TableHints;
use super::columns::{Column, Part};
use super::gather::Gatherer;
use super::table::Table;
use crate::model::scan::Track;
use crate::model::units::MM;
use crate::model::{Error, Position, Result, Scan};

pub fn read(table: &Table, hints: &TableHints) -> Result<Scan> {
    let failed = |cause: &str| Error::file(&table.path, cause);
    let Ok(Column::Value { channel, part: Part::Magnitude(scale) }) =
        Column::named(hints.values.as_deref().unwrap_or_default())
    else {
        return Err(failed("say what the matrix holds with --values, such as V_dbuv or Hx_dbua_m"));
    };
    let freq_hz = hints.freq_hz.ok_or_else(|| failed("give the matrix's frequency with --freq"))?;
    let unit_m = hints.metres_per_unit.unwrap_or(MM);
    let mut gatherer = Gatherer::new(vec![Track { channel, has_phase: false }]);
    gatherer
        .warnings
        .extend(hints.z_m.is_none().then(|| "The table gives no height, so z = 0 is assumed (--z).".into()));
    let mut xs: Vec<f64> = Vec::new();
    table.rows(|_, row| {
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
    gatherer.finish(&table.path)
}
