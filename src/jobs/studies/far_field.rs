//! The pattern and the radiated power.

use super::wording::{UNCALIBRATED_MODEL, power_text};
use super::{About, Inputs, Needs, Outcome, Publish, Question};
use crate::analysis::dipoles::radiation::Radiator;
use crate::analysis::emission::suits_plane_waves;
use crate::analysis::far_field::{self, Pattern, dbuv_m};
use crate::analysis::plane::Plane;
use crate::model::error::require;
use crate::model::units::{dbm, format_frequency, trimmed};
use crate::model::{Progress, Remedy, Result, Warning};
use crate::report::patterns::Dome;
use crate::report::sheet::Sheet;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct FarFieldOptions {
    pub from_model: bool,
    pub distance_m: f64,
    pub phi_deg: f64,
}

impl Default for FarFieldOptions {
    fn default() -> Self {
        Self { from_model: false, distance_m: 3.0, phi_deg: 0.0 }
    }
}

struct Radiation {
    pattern: Pattern,
    freq_hz: f64,
    relative: bool,
    simulated: bool,
    warnings: Vec<Warning>,
}

#[derive(Serialize)]
struct Json {
    trp_dbm: f64,
    freq_hz: f64,
    distance_m: f64,
    peak_dbuv_m: f64,
    trusted_theta_deg: f64,
    relative: bool,
}

impl Question for FarFieldOptions {
    fn about(&self) -> About {
        About { name: "Far field", purpose: "The pattern and the radiated power.", button: None }
    }

    fn needs(&self) -> Needs {
        Needs { frequency: true, model: self.from_model, ..Needs::default() }
    }

    fn answer(&self, inputs: &Inputs, progress: &Progress, _: Publish) -> Result<Outcome> {
        require!((1e-3..1e9).contains(&self.distance_m), "the distance must be above zero");
        let radiation = if self.from_model { of_model(inputs)? } else { of_scan(inputs, progress)? };
        let json = Json {
            trp_dbm: dbm(radiation.pattern.power_w),
            freq_hz: radiation.freq_hz,
            distance_m: self.distance_m,
            peak_dbuv_m: dbuv_m(radiation.pattern.strongest().total_v(), self.distance_m),
            trusted_theta_deg: radiation.pattern.trusted_theta_deg,
            relative: radiation.relative,
        };
        Ok(Outcome::new(self.sheet(radiation), json))
    }
}

fn of_model(inputs: &Inputs) -> Result<Radiation> {
    let model = inputs.model()?;
    let set = inputs.dipole_set()?;
    let mut warnings = Vec::new();
    if model.relative {
        warnings.push(UNCALIBRATED_MODEL.into());
    }
    if let Some(spot) = set.trust.blind_to {
        warnings.push(spot.warning().into());
    }
    let pattern = Radiator::of(model, set).pattern();
    Ok(Radiation {
        pattern,
        freq_hz: set.freq_hz,
        relative: model.relative,
        simulated: model.simulated,
        warnings,
    })
}

fn of_scan(inputs: &Inputs, progress: &Progress) -> Result<Radiation> {
    let scan = inputs.scan(progress)?;
    let plane = Plane::of(&scan, scan.choose_frequency(inputs.freq_hz())?, None)?;
    let mut warnings: Vec<Warning> = plane.caveats().into_iter().map(Warning::from).collect();
    if !suits_plane_waves(&scan, plane.freq_hz) {
        let text = "The scan is less than a wavelength across, so its plane waves give a poor far field. \
                    A model of dipoles does better.";
        warnings.push(Warning::new(text, Remedy::FitModel));
    }
    Ok(Radiation {
        pattern: far_field::of_plane(&plane)?,
        freq_hz: plane.freq_hz,
        relative: !plane.calibrated,
        simulated: scan.provenance.simulated,
        warnings,
    })
}

impl FarFieldOptions {
    fn sheet(&self, radiation: Radiation) -> Sheet {
        let Radiation { pattern, freq_hz, relative, simulated, warnings } = radiation;
        let title =
            format!("Far field at {} m and {}", trimmed(self.distance_m, 2), format_frequency(freq_hz));
        let mut sheet = Sheet::new(title, simulated);
        sheet.warn_all(warnings);
        sheet.fact("Radiated power", power_text(pattern.power_w, relative));
        let peak = pattern.strongest();
        let mut ray = format!("θ {}°, φ {}°", peak.theta_deg, peak.phi_deg);
        if !relative {
            ray = format!("{:.1} dBµV/m at {ray}", dbuv_m(peak.total_v(), self.distance_m));
        }
        sheet.fact("Strongest ray", ray);
        if pattern.trusted_theta_deg < pattern.last_theta_deg() {
            sheet.fact(
                "Trusted",
                format!("up to θ {:.0}°; beyond that it is shaded", pattern.trusted_theta_deg),
            );
        }
        let dome = Dome { pattern, distance_m: self.distance_m, relative };
        sheet.charts = vec![dome.cut(self.phi_deg), dome.cut(self.phi_deg + 90.0)];
        sheet.dome = Some(dome);
        sheet
    }
}
