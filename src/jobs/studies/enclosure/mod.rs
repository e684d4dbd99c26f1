//! A model inside a metal box.

mod drawing;

use super::wording::UNCALIBRATED_MODEL;
use super::{About, Inputs, Needs, Outcome, Publish, Question};
use crate::analysis::enclosure::{self, Enclosure, Interior, LEAKAGE_DISTANCE_M};
use crate::model::dipole_model::DipoleModel;
use crate::model::units::{LevelUnit, format_frequency, format_mm, to_mm};
use crate::model::{Phasor, Progress, Remedy, Result, Warning};
use crate::physics::energy;
use crate::report::figure::{Across, Chart, Series, Stroke};
use crate::report::sheet::{Cell, Sheet, Table};
use serde::Serialize;

const USUAL_TEST_HZ: f64 = 1e9;
/// An aperture whose cells leak this much more or less than it does is warned of.
const MOST_EXCESS_DB: f64 = 1.0;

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
            resonances_hz: &found.sweep.resonances_hz,
            cell_mm: to_mm(found.cell_m),
            inside_dbuv_m: level(energy(&found.tone.probe_v_m).sqrt()),
            inside_v_m: found.tone.probe_v_m,
            leakage_dbuv_m: found.tone.leakage_v_m.iter().copied().map(level).collect(),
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
    if model.ground.is_some() {
        sheet.fact("Board's height", format!("{}, in whole cells", format_mm(found.board[0].z_m)));
    }
    let readings = [&[levels.inside_dbuv_m][..], &levels.leakage_dbuv_m].concat();
    sheet.maps = drawing::maps(enclosure, found, &readings, unit);
    sheet.charts.push(response_chart(found, &readings, unit));
    let row = |(index, freq_hz): (usize, &f64)| vec![Cell::rank(index), Cell::number(freq_hz / 1e6, 1)];
    let rows = found.sweep.resonances_hz.iter().enumerate().map(row);
    sheet.table(Table::new("Resonances", &["No.", "MHz"], rows));
    add_doubts(&mut sheet, model, found);
    sheet
}

fn add_doubts(sheet: &mut Sheet, model: &DipoleModel, found: &Interior) {
    if model.infinite_ground_z_m().is_some() {
        sheet.warn(
            "The model's ground plane has no edges, so the board is taken to end where its dipoles do. \
             Levels can be several dB off: fit again with the board's outline.",
        );
    } else if found.tone.is_fed_directly && found.board[0].z_m > 0.0 {
        sheet.warn(
            "The board lies within a cell of a wall, where the mesh is coarse for it. \
             Levels can be a few dB off: use smaller cells.",
        );
    }
    if found.tone.is_resonant {
        sheet.warn(
            "The box resonates at this frequency. Its losses then set the levels, \
             and only the slab's and the apertures' are known.",
        );
    }
    for (index, &excess_db) in found.tone.excess_leakage_db.iter().enumerate() {
        if excess_db.abs() > MOST_EXCESS_DB {
            let way = if excess_db > 0.0 { "high" } else { "low" };
            sheet.warn(format!(
                "Aperture {} is small against the cells, and its leakage is about {:.0} dB {way}: \
                 use smaller cells.",
                index + 1,
                excess_db.abs()
            ));
        }
    }
}

fn response_chart(found: &Interior, readings: &[f64], unit: &str) -> Chart {
    let sweep = &found.sweep;
    let series =
        |name: String, v_m: &[f64]| Series::spectrum(name, &sweep.freqs_hz, v_m.iter().copied().map(level));
    let mut all = vec![series("At the probe".into(), &sweep.inside_v_m)];
    for (index, v_m) in sweep.leakage_v_m.iter().enumerate() {
        all.push(series(format!("Outside aperture {}", index + 1), v_m));
    }
    if found.freq_hz >= sweep.freqs_hz[0] {
        let points = readings.iter().map(|&reading| [found.freq_hz, reading]);
        all.push(Series::new("Reported", Stroke::Points, points));
    }
    Chart::new("If the dipoles kept their moments at every frequency", Across::Frequency, unit, all)
}
