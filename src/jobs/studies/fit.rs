//! Fitting a model of equivalent dipoles.

use super::glyphs::glyphs;
use super::wording::{self, QualityJson, level_map, power_text, power_unit};
use super::{About, Inputs, Needs, Outcome, Publish, Question};
use crate::analysis::dipoles::radiation::Radiator;
use crate::analysis::dipoles::{self, Fit, FitMethod, FitOptions};
use crate::analysis::levels::{Selection, board_spectrum, index_of_max};
use crate::model::dipole_model::{Dipole, DipoleModel, DipoleSet};
use crate::model::layout::Height;
use crate::model::units::{dbm, format_frequency};
use crate::model::{Progress, Result, Scan};
use crate::report::figure::{Mark, share_range};
use crate::report::sheet::{Cell, Sheet, Table};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct FitStudy {
    pub options: FitOptions,
    pub all_frequencies: bool,
}

struct Fitted {
    /// The fit at the frequency that is shown.
    shown: Fit,
    power_w: f64,
    model: DipoleModel,
}

#[derive(Serialize)]
struct Json {
    #[serde(flatten)]
    quality: QualityJson,
    dipoles: usize,
    trp_dbm: f64,
    freq_hz: f64,
    ground_z_mm: Option<Height>,
    #[serde(skip_serializing_if = "Option::is_none")]
    regularisation: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    power_spread_db: Option<f64>,
}

impl Question for FitStudy {
    fn about(&self) -> About {
        let purpose = "Finds dipoles that have the board's field, and so predict it anywhere. \
                       It works at any frequency, and without phase.";
        About { name: "Dipoles", purpose, button: Some("Fit") }
    }

    fn needs(&self) -> Needs {
        Needs { frequency: true, second: true, ..Needs::default() }
    }

    fn answer(&self, inputs: &Inputs, progress: &Progress, publish: Publish) -> Result<Outcome> {
        let scan = inputs.joined_scan(progress)?;
        let bin = match inputs.freq_hz() {
            None if self.all_frequencies => index_of_max(&board_spectrum(&scan)).unwrap_or(0),
            freq_hz => scan.choose_frequency(freq_hz)?,
        };
        let freq_hz = scan.freqs_hz()[bin];
        let title = format!("Equivalent dipoles at {}", format_frequency(freq_hz));
        let mut sheet = Sheet::new(title, scan.provenance.simulated);
        sheet.maps.push(level_map("Measured", &scan, &Selection::at(&scan, bin)));
        let watch = |dipoles: Vec<Dipole>| {
            let mut interim = sheet.clone();
            interim.maps[0].marks = glyphs(&dipoles, freq_hz, scan.area().unwrap_or_default());
            publish(Outcome::interim(interim));
        };
        let fitted = self.fit(&scan, bin, progress, &watch)?;

        self.add_maps(&mut sheet, &scan, &fitted.shown);
        add_facts(&mut sheet, &scan, &fitted);
        if self.options.method != FitMethod::Grid
            && fitted.shown.set.dipoles.len() >= self.options.most_dipoles
        {
            sheet.fact("Search", "It stopped at the most dipoles allowed; more may fit better");
        }
        let Fitted { shown, power_w, model } = fitted;
        let json = Json {
            quality: shown.set.trust.into(),
            dipoles: shown.set.dipoles.len(),
            trp_dbm: dbm(power_w),
            freq_hz,
            ground_z_mm: model.ground,
            regularisation: shown.l_curve.as_ref().map(|curve| curve.chosen.parameter),
            power_spread_db: shown.power_spread_db,
        };
        Ok(Outcome { model: Some(Arc::new(model)), l_curve: shown.l_curve, ..Outcome::new(sheet, json) })
    }
}

/// A grid fit over a ground plane at z = 0, for a frequency at which plane waves fail.
pub fn usual_model(scan: &Scan, bin: usize, progress: &Progress) -> Result<DipoleModel> {
    let lowest_m = scan.positions().iter().map(|at| at.z_m).fold(f64::INFINITY, f64::min);
    let mut options = FitOptions::default();
    options.source_z_m = options.source_z_m.min(lowest_m / 4.0);
    let fit = dipoles::fit(scan, bin, &options, progress, &drop)?;
    Ok(dipoles::model(scan, &options, vec![fit.set]))
}

impl FitStudy {
    fn fit(
        &self,
        scan: &Scan,
        shown_bin: usize,
        progress: &Progress,
        watch: &(dyn Fn(Vec<Dipole>) + Sync),
    ) -> Result<Fitted> {
        let own_progress = if self.all_frequencies { progress.part() } else { progress.clone() };
        let shown = dipoles::fit(scan, shown_bin, &self.options, &own_progress, watch)?;
        let spectrum = board_spectrum(scan);
        let mut sets = Vec::new();
        for (bin, &peak) in spectrum.iter().enumerate() {
            if bin == shown_bin {
                sets.push(shown.set.clone());
            } else if self.all_frequencies && peak > 0.0 {
                progress.step(bin, spectrum.len())?;
                sets.push(dipoles::fit(scan, bin, &self.options, &progress.part(), &drop)?.set);
            }
        }
        let model = dipoles::model(scan, &self.options, sets);
        let power_w = Radiator::of(&model, &shown.set).power_w();
        Ok(Fitted { shown, power_w, model })
    }

    fn add_maps(&self, sheet: &mut Sheet, scan: &Scan, fit: &Fit) {
        let mut marks = glyphs(&fit.set.dipoles, fit.set.freq_hz, scan.area().unwrap_or_default());
        marks.extend(self.options.area.map(|area| Mark::outline(area, "")));
        sheet.maps.push(level_map("Modelled", &fit.modelled, &Selection::at(&fit.modelled, 0)).marked(marks));
        sheet.maps.push(level_map("Residual", &fit.residual, &Selection::at(&fit.residual, 0)));
        share_range(&mut sheet.maps);
    }
}

fn add_facts(sheet: &mut Sheet, scan: &Scan, Fitted { shown, power_w, model }: &Fitted) {
    sheet.fact("Dipoles", shown.set.dipoles.len());
    wording::add_ground(sheet, model);
    wording::add_quality(sheet, shown.set.trust);
    sheet.fact("Radiated power", power_text(*power_w, model.relative));
    if let Some(curve) = &shown.l_curve {
        sheet.fact("Regularisation", format!("{:.2e}", curve.chosen.parameter));
    }
    if !shown.calibrated {
        sheet.warn(wording::uncalibrated_scan());
    }
    if scan.channels().any(|channel| channel.axis().is_none()) {
        sheet.warn("The probe's orientation is not stated, and is taken as x.");
    }
    if let Some(spread_db) = shown.power_spread_db {
        let advice = if scan.layers().len() > 1 {
            "Trust it to 2 dB where both heights stand well above the noise, \
             and to 7 dB where they do not; trust the pattern less."
        } else {
            "From one height it can still be 10 dB off; a second height would pin it down."
        };
        sheet.warn(format!(
            "Fitted without phase. Starts that fit about as well differ by {spread_db:.1} dB in power. {advice}"
        ));
    }
    if model.frequencies.len() > 1 {
        sheet.table(table_by_frequency(model));
    }
}

fn table_by_frequency(model: &DipoleModel) -> Table {
    let row = |set: &DipoleSet| {
        vec![
            Cell::mhz(set.freq_hz),
            Cell::number(set.trust.residual * 100.0, 1),
            Cell::number(set.trust.held_out_error * 100.0, 1),
            Cell::number(dbm(Radiator::of(model, set).power_w()), 1),
        ]
    };
    let headings = ["MHz", "Residual %", "Unused %", power_unit(model.relative)];
    Table::new("By frequency", &headings, model.frequencies.iter().map(row))
}
