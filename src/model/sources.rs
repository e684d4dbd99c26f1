//! What the user knows of the board's emissions: its clocks, and the test house's failed frequencies.

use serde::{Deserialize, Serialize};

/// A source that the user has entered or named. It is held by frequency, so it serves every scan of the board.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct NamedSource {
    pub name: String,
    /// For a clock or a regulator.
    pub fundamental_hz: Option<f64>,
    /// Lines that are this source's, whatever the search would make of them.
    pub lines_hz: Vec<f64>,
}

/// One row of a test report.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Failure {
    pub freq_hz: f64,
    pub level_dbuv_m: Option<f64>,
    pub limit_dbuv_m: Option<f64>,
}

impl Failure {
    /// Negative where the level was over the limit.
    pub fn margin_db(&self) -> Option<f64> {
        Some(self.limit_dbuv_m? - self.level_dbuv_m?)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Known {
    pub sources: Vec<NamedSource>,
}
