//! What a test house would read at one frequency.

use super::range::{Allowance, Doubt, Range};
use crate::model::Xy;
use crate::model::side::Side;
use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Route {
    Sources,
    PlaneWaves,
    Model,
    Clamp,
}

#[derive(Clone, Debug)]
pub struct Level {
    pub freq_hz: f64,
    /// The scan's frequency that it came from.
    pub bin: Option<usize>,
    pub field: Range,
    /// Where the limit covers the frequency.
    pub limit_dbuv_m: Option<f64>,
    /// The place on the board that radiates most, through its cables too. It is in the front's coordinates.
    pub place: Option<Xy>,
    /// The side that `place` is on.
    pub side: Side,
    /// The scan is not that of a board built as the assembly says. The range is then wide.
    pub contradicts_construction: bool,
    pub route: Route,
    /// What makes the range as wide as it is.
    pub allowances: Vec<Allowance>,
    pub cables: Option<CablePart>,
}

impl Level {
    /// How far the likeliest level lies under the limit.
    pub fn margin_db(&self) -> Option<f64> {
        self.limit_dbuv_m.map(|limit| limit - self.field.likeliest)
    }

    pub fn fails(&self) -> bool {
        self.limit_dbuv_m.is_some_and(|limit| self.field.low > limit)
    }

    pub fn may_fail(&self) -> bool {
        self.limit_dbuv_m.is_some_and(|limit| self.field.high > limit)
    }

    /// The doubt that widens the range most, of those that another measurement could lift.
    pub fn chief_doubt(&self) -> Option<Doubt> {
        // With half of the field unread, the fit cannot weigh the other doubts.
        if self.allowances.iter().any(|allowance| allowance.doubt == Doubt::OneOrientation) {
            return Some(Doubt::OneOrientation);
        }
        let weight = |doubt: &Doubt| -> f64 {
            let own = self.allowances.iter().filter(|allowance| allowance.doubt == *doubt);
            own.map(|allowance| (allowance.below_db + allowance.above_db).powi(2)).sum()
        };
        let doubts = self.allowances.iter().map(|allowance| allowance.doubt);
        doubts.filter(|doubt| *doubt != Doubt::Method).max_by(|a, b| weight(a).total_cmp(&weight(b)))
    }
}

#[derive(Clone, Debug)]
pub struct CablePart {
    /// The strongest field of the board's own currents, and of the cables'.
    pub board_dbuv_m: f64,
    pub cables_dbuv_m: f64,
    /// One for each cable.
    pub currents: Vec<CableCurrent>,
    pub worst_length: WorstLength,
    /// What the fix that was tried does to the level.
    pub fix_change_db: Option<f64>,
}

impl CablePart {
    pub fn cables_lead(&self) -> bool {
        self.cables_dbuv_m > self.board_dbuv_m
    }

    /// The highest of the cables' currents beside their connectors.
    pub fn strongest_current_a(&self) -> f64 {
        self.currents.iter().map(|current| current.beside_connector_a).fold(0.0, f64::max)
    }
}

/// A cable's common-mode current.
#[derive(Clone, Debug)]
pub struct CableCurrent {
    /// 20 mm from the board, where a clamp would read it.
    pub beside_connector_a: f64,
    pub along_m: Vec<f64>,
    pub currents_a: Vec<f64>,
    pub driven_from: Option<Xy>,
}

/// The highest level when one cable is cut or drawn out to any length up to 3 m.
#[derive(Clone, Copy, Debug)]
pub struct WorstLength {
    pub cable: usize,
    pub length_m: f64,
    pub dbuv_m: f64,
}
