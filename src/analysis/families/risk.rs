//! Which lines could radiate most, where no level can be worked out.

use super::{Families, Family, Tone};
use crate::model::limit::Limit;
use crate::model::units::db;
use crate::model::{Quantity, Scan};

/// The distance does not matter, since only differences are used.
const ANY_DISTANCE_M: f64 = 3.0;
/// Puts the lines that the limit does not cover after all that it does.
const UNLIMITED_DB: f64 = 200.0;

#[derive(Clone, Copy, Debug)]
pub struct RiskiestLine {
    pub tone: usize,
    /// Against the limit, but for a constant that is the same throughout a scan.
    pub risk_db: f64,
    pub is_limited: bool,
}

/// For the same near field, a small source's far field rises 40 dB a decade. A small probe's
/// volts already rise by 20 of them.
fn risk_db(scan: &Scan, tone: &Tone, limit_dbuv_m: Option<f64>) -> f64 {
    let slopes = if scan.quantities()[0] == Quantity::Voltage { 1.0 } else { 2.0 };
    db(tone.power().sqrt()) + slopes * db(tone.freq_hz) - limit_dbuv_m.unwrap_or(UNLIMITED_DB)
}

impl Families {
    pub fn riskiest_line(&self, scan: &Scan, family: &Family, limit: &Limit) -> RiskiestLine {
        let line = |tone: usize| {
            let limit_dbuv_m = limit.dbuv_m(family.freq_hz(&self.tones, tone), ANY_DISTANCE_M);
            let risk_db = risk_db(scan, &self.tones[tone], limit_dbuv_m);
            RiskiestLine { tone, risk_db, is_limited: limit_dbuv_m.is_some() }
        };
        let own = family.own_tones().filter(|&tone| !self.tones[tone].ambient);
        let riskiest = own.map(line).max_by(|a, b| a.risk_db.total_cmp(&b.risk_db));
        riskiest.unwrap_or_else(|| line(family.members[0].tone))
    }
}
