//! A current clamp, as the probe library keeps it.

use super::probe::Gain;
use super::units::db;
use serde::{Deserialize, Serialize};

/// A maker's table is usually good to ±2 dB, at two standard deviations.
const USUAL_UNCERTAINTY_DB: f64 = 1.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Clamp {
    pub name: String,
    /// Volts into 50 Ω over amperes, in dBΩ.
    pub transfer: Gain,
    /// A standard uncertainty.
    pub uncertainty_db: f64,
}

impl Clamp {
    pub fn new(name: impl Into<String>, transfer: Gain) -> Self {
        Self { name: name.into(), transfer, uncertainty_db: USUAL_UNCERTAINTY_DB }
    }

    /// `None` outside the band of its table.
    pub fn transfer_db_ohm(&self, freq_hz: f64) -> Option<f64> {
        match &self.transfer {
            Gain::FlatDb(db_ohm) => Some(*db_ohm),
            Gain::Table(curve) => curve.at(freq_hz).map(|ohm| db(ohm.norm())),
        }
    }
}
