//! A model inside a metal box.

use super::wording::UNCALIBRATED_MODEL;
use super::{About, Inputs, Needs, Outcome, Publish, Question};
use crate::analysis::enclosure::{self, Enclosure, Interior, LEAKAGE_DISTANCE_M};
use crate::model::dipole_model::DipoleModel;
use crate::model::units::{LevelUnit, format_frequency, format_mm, to_mm};
use crate::model::{Area, Phasor, Progress, Remedy, Result, Warning, Xy};
use crate::physics::energy;
use crate::report::figure::{Across, Chart, Map, Mark, Palette, Series};
use crate::report::sheet::{Cell, Sheet, Table};
use serde::Serialize;

const USUAL_TEST_HZ: f64 = 1e9;
const CLOSED_SPAN_DB: f64 = 40.0;
/// The field outside an aperture is far weaker than that inside.
const OPEN_SPAN_DB: f64 = 60.0;

#[derive(Serialize)]
struct Json<'a> {
    freq_hz: f64,
    resonances_hz: &'a [f64],
    cell_mm: f64,
    inside_dbuv_m: f64,
    inside_v_m: [Phasor; 3],
    leakage_dbuv_m: Vec<f64>,
}

impl Question for Enclosure {
    fn about(&self) -> About {
        let purpose = "Puts the model in a metal box: its resonances, the field inside, and what leaks out.";
        About { name: "Enclosure", purpose, button: Some("Solve") }
    }

    fn needs(&self) -> Needs {
        Needs { frequency: true, model: true, ..Needs::default() }
    }

    fn answer(&self, inputs: &Inputs, progress: &Progress, _: Publish) -> Result<Outcome> {
        let stand_in = enclosure::test_source(inputs.freq_hz().unwrap_or(USUAL_TEST_HZ));
        let has_model = inputs.model().is_ok();
        let model = if has_model { &**inputs.model()? } else { &stand_in };
        let set = if has_model { inputs.dipole_set()? } else { &stand_in.frequencies[0] };
        let found = enclosure::solve(self, model, set, progress)?;

        let json = Json {
            freq_hz: found.freq_hz,
            resonances_hz: &found.resonances_hz,
            cell_mm: to_mm(found.cell_m),
            inside_dbuv_m: level(energy(&found.probe_v_m).sqrt()),
            inside_v_m: found.probe_v_m,
            leakage_dbuv_m: found.leakage_now_v_m.iter().copied().map(level).collect(),
        };
        let mut sheet = sheet(self, model, &found, &json);
        if !has_model {
            let text =
                "There is no model, so a test current of 1 mA·m along each axis stands in for the board.";
            sheet.warn(Warning::new(text, Remedy::FitModel));
        }
        Ok(Outcome::new(sheet, json))
    }
}

fn level(v_m: f64) -> f64 {
    LevelUnit::DbuvM.level(v_m)
}

fn sheet(enclosure: &Enclosure, model: &DipoleModel, found: &Interior, levels: &Json) -> Sheet {
    let mut sheet =
        Sheet::new(format!("In the enclosure at {}", format_frequency(found.freq_hz)), model.simulated);
    let mut unit = "dBµV/m";
    if model.relative {
        sheet.warn(UNCALIBRATED_MODEL);
        unit = "dB (relative)";
    }
    sheet.fact("At the probe", format!("{:.1} {unit}", levels.inside_dbuv_m));
    for (index, leakage) in levels.leakage_dbuv_m.iter().enumerate() {
        let text = format!("{leakage:.1} {unit}, {} outside", format_mm(LEAKAGE_DISTANCE_M));
        sheet.fact(&format!("Aperture {}", index + 1), text);
    }
    sheet.fact("Cell", format_mm(found.cell_m));
    sheet.maps.push(field_map(enclosure, found, unit));
    sheet.charts.push(response_chart(found, unit));
    let row = |(index, freq_hz): (usize, &f64)| vec![Cell::rank(index), Cell::number(freq_hz / 1e6, 1)];
    sheet.table(Table::new("Resonances", &["No.", "MHz"], found.resonances_hz.iter().enumerate().map(row)));
    sheet
}

fn field_map(enclosure: &Enclosure, found: &Interior, unit: &'static str) -> Map {
    let title = format!("Total E at z = {}", format_mm(enclosure.probe_at.z_m));
    let mut map = Map::new(title, found.map_lattice, found.map_v_m.mapv(level), unit, Palette::Level);
    map.marks = vec![
        Mark::outline(Area::between(Xy::default(), enclosure.size.xy()), ""),
        Mark::Dot { at: enclosure.probe_at.xy(), size: 0.7 },
    ];
    map.on_board = false;
    let span_db = if enclosure.openings.is_empty() { CLOSED_SPAN_DB } else { OPEN_SPAN_DB };
    map.range.low = map.range.high - span_db;
    map
}

fn response_chart(found: &Interior, unit: &str) -> Chart {
    let series =
        |name: String, v_m: &[f64]| Series::spectrum(name, &found.freqs_hz, v_m.iter().copied().map(level));
    let mut all = vec![series("At the probe".into(), &found.inside_v_m)];
    for (index, v_m) in found.leakage_v_m.iter().enumerate() {
        all.push(series(format!("Outside aperture {}", index + 1), v_m));
    }
    Chart::new("If the dipoles kept their moments at every frequency", Across::Frequency, unit, all)
}
