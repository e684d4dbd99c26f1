//! A model inside a metal box.

use super::models::chosen_set;
use super::{Inputs, Outcome};
use crate::analysis::enclosure::{self, Enclosure, LEAKAGE_DISTANCE_M};
use crate::model::units::{LevelUnit, format_frequency, format_mm, to_mm};
use crate::model::{Area, Progress, Result, Xy};
use crate::physics::energy;
use crate::report::figure::{Across, Chart, Map, Mark, Palette, Series};
use crate::report::sheet::{Cell, Sheet, Table};
use serde_json::json;

pub(super) fn enclosure(inputs: &Inputs, enclosure: &Enclosure, progress: &Progress) -> Result<Outcome> {
    let stand_in = enclosure::test_source(inputs.freq_hz.unwrap_or(1e9));
    let (model, set) = if inputs.model.is_some() {
        (&**inputs.model()?, chosen_set(inputs)?)
    } else {
        (&stand_in, &stand_in.frequencies[0])
    };
    let found = enclosure::solve(enclosure, model, set, progress)?;
    let mut sheet =
        Sheet::new(format!("In the enclosure at {}", format_frequency(found.freq_hz)), model.simulated);
    sheet.warn_all(
        inputs.model.is_none().then(
            || "There is no model, so a test current of 1 mA·m along each axis stands in for the board.",
        ),
    );
    sheet
        .warn_all(model.relative.then(|| "The model was fitted to uncalibrated volts: levels are relative."));
    let (level, unit) =
        (|v_m: f64| LevelUnit::DbuvM.level(v_m), if model.relative { "dB (relative)" } else { "dBµV/m" });
    let inside_v_m = energy(&found.probe_v_m).sqrt();
    sheet.fact("At the probe", format!("{:.1} {unit}", level(inside_v_m)));
    for (index, &v_m) in found.leakage_now_v_m.iter().enumerate() {
        sheet.fact(
            &format!("Aperture {}", index + 1),
            format!("{:.1} {unit}, {} outside", level(v_m), format_mm(LEAKAGE_DISTANCE_M)),
        );
    }
    sheet.fact("Cell", format_mm(found.cell_m));
    let values = found.map_v_m.mapv(level);
    let mut map = Map::new(
        format!("Total E at z = {}", format_mm(enclosure.probe_at.z_m)),
        found.map_lattice,
        values,
        unit,
        Palette::Level,
    );
    map.marks = vec![
        Mark::outline(Area::between(Xy::default(), enclosure.size.xy()), ""),
        Mark::Dot { at: enclosure.probe_at.xy(), size: 0.7 },
    ];
    (map.on_board, map.range.low) =
        (false, map.range.high - if enclosure.openings.is_empty() { 40.0 } else { 60.0 });
    sheet.maps.push(map);
    let series = |name: String, v_m: &[f64]| {
        Series::spectrum(name, &found.freqs_hz, v_m.iter().map(|&v_m| level(v_m)))
    };
    let mut all = vec![series("At the probe".into(), &found.inside_v_m)];
    all.extend(
        found
            .leakage_v_m
            .iter()
            .enumerate()
            .map(|(index, v_m)| series(format!("Outside aperture {}", index + 1), v_m)),
    );
    sheet.charts.push(Chart::new(
        "If the dipoles kept their moments at every frequency",
        Across::Frequency,
        unit,
        all,
    ));
    sheet.table(Table::new(
        "Resonances",
        &["No.", "MHz"],
        found
            .resonances_hz
            .iter()
            .enumerate()
            .map(|(index, f)| vec![Cell::rank(index), Cell::number(f / 1e6, 1)]),
    ));
    let json = json!({
        "freq_hz": found.freq_hz, "resonances_hz": found.resonances_hz, "cell_mm": to_mm(found.cell_m), "inside_dbuv_m": level(inside_v_m),
        "inside_v_m": found.probe_v_m, "leakage_dbuv_m": found.leakage_now_v_m.iter().map(|&v_m| level(v_m)).collect::<Vec<_>>(),
    });
    Ok(Outcome::new(sheet, json))
}
