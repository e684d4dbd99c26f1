//! Probe calibration: from readings in a known field to a probe, with checks against theory.

pub mod cell;
pub mod formula;
pub mod reference_loop;
pub mod wire;

use crate::model::curve::Curve;
use crate::model::probe::{Probe, Uncertainty};
use crate::model::units::{LevelUnit, SYSTEM_OHM};

/// Below this a reading is too near the noise to calibrate with.
const LEAST_SNR_DB: f64 = 20.0;

/// A curve to draw beside the factor.
#[derive(Clone, Debug)]
pub struct Companion {
    pub name: String,
    pub curve: Curve,
}

/// A cut through the fixture's field: what the probe read times its factor, and theory.
#[derive(Clone, Debug, Default)]
pub struct Profile {
    pub along_m: Vec<f64>,
    pub measured: Vec<f64>,
    pub theory: Vec<f64>,
}

#[derive(Clone, Debug)]
pub struct Calibration {
    pub probe: Probe,
    pub warnings: Vec<String>,
    pub companions: Vec<Companion>,
    pub profile: Option<Profile>,
    /// The RMS difference between the readings and theory, as a share of the readings.
    pub misfit: Option<f64>,
}

impl Calibration {
    fn new(mut probe: Probe, budget: &[(&str, f64)]) -> Self {
        probe.uncertainty =
            budget.iter().map(|&(source, db)| Uncertainty { source: source.into(), db }).collect();
        Self { probe, warnings: Vec::new(), companions: Vec::new(), profile: None, misfit: None }
    }

    fn judge_misfit(&mut self, misfit: f64) {
        self.misfit = Some(misfit);
        if misfit > 0.2 {
            self.warnings.push(format!(
                "The readings differ from theory by {:.0} %. The probe may be turned, too near the noise, \
                 or not where the fixture's position says.",
                misfit * 100.0
            ));
        }
    }
}

/// The RMS current that a 50 Ω source of this level drives through a load.
pub fn drive_current_a(drive_dbm: f64, load_ohm: crate::model::Phasor) -> crate::model::Phasor {
    2.0 * LevelUnit::Dbm.magnitude_si(drive_dbm) / (SYSTEM_OHM + load_ohm)
}
