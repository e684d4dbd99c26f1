//! The user's word for where the tip is, checked against where it was left. A command that is run again
//! says what was true before its first run.

use super::fault::{Fault, Result};
use super::frame::Datum;
use super::status::{OriginState, Status};
use super::workspace::Workspace;
use crate::model::remedy::Remedy;
use crate::model::units::{MM, format_mm};
use crate::model::{Position, Xy};
use serde::{Deserialize, Serialize};
use std::fmt;

/// About what a rule shows.
pub const MEASURED_WITHIN_M: f64 = 0.5 * MM;
/// A written origin gives the same number each time, so with more room the tip could creep down run by run.
const WRITTEN_WITHIN_M: f64 = 0.03 * MM;

/// Where the tip is over the board, as far as that is known or said.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TipPlace {
    pub xy: Option<Xy>,
    pub height_m: Option<f64>,
}

impl TipPlace {
    pub fn over_origin(height_m: f64) -> Self {
        Self { xy: Some(Xy::default()), height_m: Some(height_m) }
    }

    /// What stays true all along a move, wherever it is cut off.
    pub fn during(self, offset: Position) -> Self {
        const STILL_M: f64 = 1e-7;
        Self {
            xy: self.xy.filter(|_| offset.x_m.hypot(offset.y_m) < STILL_M),
            height_m: self.height_m.filter(|_| offset.z_m.abs() < STILL_M),
        }
    }

    pub fn after(self, offset: Position) -> Self {
        Self {
            xy: self.xy.map(|xy| (xy.at_height(0.0) + offset).xy()),
            height_m: self.height_m.map(|height_m| height_m + offset.z_m),
        }
    }

    fn bears_out(self, claim: Self, within_m: f64) -> bool {
        let is_there = |claimed: Xy| self.xy.is_some_and(|xy| xy.distance_m(claimed) <= within_m);
        let is_as_high = |claimed_m: f64| self.height_m.is_some_and(|m| (m - claimed_m).abs() <= within_m);
        claim.xy.is_none_or(is_there) && claim.height_m.is_none_or(is_as_high)
    }
}

impl fmt::Display for TipPlace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.height_m, self.xy) {
            (Some(height_m), Some(xy)) => write!(f, "{} above the board at {xy}", format_mm(height_m)),
            (Some(height_m), None) => write!(f, "{} above the board", format_mm(height_m)),
            (None, Some(xy)) => write!(f, "at an unknown height over {xy}"),
            (None, None) => f.write_str("somewhere along its last move"),
        }
    }
}

impl Status {
    /// Where the tip was left, unless the user has placed it since.
    pub fn tip_as_left(&self, workspace: &Workspace) -> Option<TipPlace> {
        self.record.as_ref().filter(|_| !self.is_placed_by_user && !self.is_by_hand)?.tip_place(workspace)
    }

    fn check(&self, claim: TipPlace, within_m: f64, workspace: &Workspace) -> Result<()> {
        let Some(left) = self.tip_as_left(workspace).filter(|left| !left.bears_out(claim, within_m)) else {
            return Ok(());
        };
        let mut remedies = Vec::new();
        if self.can_restore(workspace) || self.origin_state(workspace) == OriginState::Good {
            remedies.push(Remedy::ProbeHasNotMoved);
        }
        if claim.xy.is_none() {
            remedies.push(Remedy::GiveTipHeight);
        }
        remedies.push(Remedy::ForgetPosition);
        Err(Fault::InDoubt { cause: format!("the tip was left {left}, not {claim}"), remedies })
    }

    pub fn check_origin_here(&self, height_m: f64, workspace: &Workspace) -> Result<()> {
        self.check(TipPlace::over_origin(height_m), MEASURED_WITHIN_M, workspace)
    }

    /// Where a move in Z was cut off, any height is believed but the one that was given before it.
    pub fn check_tip_height(&self, height_m: f64, workspace: &Workspace) -> Result<()> {
        let is_unknown = self.tip_as_left(workspace).is_some_and(|left| left.height_m.is_none());
        if is_unknown && !self.repeats_height(height_m) {
            return Ok(());
        }
        self.check(TipPlace { xy: None, height_m: Some(height_m) }, MEASURED_WITHIN_M, workspace)
    }

    pub fn repeats_height(&self, height_m: f64) -> bool {
        self.record.as_ref().is_some_and(|record| record.given_height_m == Some(height_m))
    }

    /// Where the tip is if the origin's numbers are right as they are. Of an axis on its switch they say
    /// where the board is, and nothing of the tip.
    pub fn claim_of_written_origin(&self, workspace: &Workspace) -> TipPlace {
        let (Some(record), Some(origin)) = (&self.record, workspace.board_origin) else {
            return TipPlace::default();
        };
        let at = record.stage_position() - origin;
        TipPlace {
            xy: (record.frame().xy != Datum::Switch).then_some(at.xy()),
            height_m: (record.frame().z != Datum::Switch).then_some(at.z_m),
        }
    }

    pub fn check_written_origin(&self, mut claim: TipPlace, workspace: &Workspace) -> Result<()> {
        // Homing has found X and Y, but the tip's height was never known, and so has not been lost either.
        let was_never_noted = self.record.as_ref().is_some_and(|record| record.last_place.is_none());
        if was_never_noted && self.tip_as_left(workspace).is_some_and(|left| left.height_m.is_none()) {
            claim.height_m = None;
        }
        self.check(claim, WRITTEN_WITHIN_M, workspace)
    }
}
