//! What is connected, and whether the board's origin can be believed.

use super::estimate::Timing;
use super::fault::Fault;
use super::frame::Datum;
use super::position_record::{Motion, PositionRecord};
use super::workspace::{Travel, Workspace};
use crate::model::Position;
use crate::model::remedy::Remedy;
use crate::model::units::MM;

/// The longest sideways jog while only the user's eye guards the probe.
const LONGEST_UNCHECKED_JOG_M: f64 = 10.001 * MM;

/// What a gantry's homing cycle does.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Homing {
    #[default]
    NoSwitches,
    /// Z is left out: it has no switch, or has it at the bed.
    XAndY,
    AllAxes,
    /// It takes in Z, which may go down.
    Unsafe,
}

/// Whether the origin holds in the gantry's present frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OriginState {
    Good,
    NotSet,
    /// It was set from the switches, and the gantry has not been homed since it lost its count.
    NeedsHoming,
    /// It holds in X and Y, but not in Z.
    HeightUnknown,
    /// It was set in a frame that homing will not bring back.
    Lost,
}

impl OriginState {
    /// Why a jog is refused. Without a good origin the tip may go up, or a little sideways, so that one can be set.
    pub fn jog_hindrance(self, offset: Position) -> Option<&'static str> {
        if self == Self::Good {
            None
        } else if offset.z_m < 0.0 {
            Some("the tip goes down only once its height above the board is known")
        } else if offset.x_m.hypot(offset.y_m) > LONGEST_UNCHECKED_JOG_M {
            Some("until the board's origin is known, a sideways jog is 10 mm at most")
        } else {
            None
        }
    }

    pub fn explanation(self) -> &'static str {
        match self {
            Self::Good => "the board's origin is known",
            Self::NotSet => "the board's origin is not set, so clearances cannot be checked",
            Self::NeedsHoming => {
                "the gantry has not been homed since it last started, so its position is unknown"
            }
            Self::HeightUnknown => {
                "Z was not homed, since that could drive the probe into the board, so the tip's height is unknown"
            }
            Self::Lost => {
                "the board's origin was not set in the gantry's present coordinates. A controller that \
                 restarts calls wherever it stands zero, so the board's place is unknown"
            }
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Status {
    /// What each device identified as, while it is connected.
    pub gantry: Option<String>,
    pub receiver: Option<String>,
    /// The receiver's name in the catalogue.
    pub instrument: Option<String>,
    pub is_by_hand: bool,
    pub homing: Homing,
    /// `None` until a gantry has been connected.
    pub record: Option<PositionRecord>,
    /// The limits that the controller reports. They hold once it is homed.
    pub travel: Option<Travel>,
    pub timing: Option<Timing>,
}

impl Status {
    pub fn stage_position(&self) -> Option<Position> {
        let record = self.record.as_ref().filter(|record| record.motion == Motion::AtRest)?;
        Some(record.stage_position())
    }

    /// Whether X and Y are on their switches.
    pub fn is_homed(&self) -> bool {
        self.record.as_ref().is_some_and(|record| record.frame().xy == Datum::Switch)
    }

    pub fn origin_state(&self, workspace: &Workspace) -> OriginState {
        if self.is_by_hand {
            return OriginState::Good;
        }
        if workspace.board_origin.is_none() {
            return OriginState::NotSet;
        }
        let Some(record) = &self.record else { return OriginState::NeedsHoming };
        let Some(origin) = record.origin_of(workspace) else { return OriginState::NotSet };
        let now = record.frame();
        if origin.frame.machine != now.machine {
            OriginState::Lost
        } else if origin.frame == *now && record.motion != Motion::Unknown {
            OriginState::Good
        } else if origin.frame.xy == now.xy && origin.frame.z != now.z {
            OriginState::HeightUnknown
        } else if origin.frame.xy == Datum::Switch && self.homing != Homing::NoSwitches {
            OriginState::NeedsHoming
        } else {
            OriginState::Lost
        }
    }

    /// Whether the user's word that the probe has not moved would make the origin good again.
    pub fn can_restore(&self, workspace: &Workspace) -> bool {
        let Some(record) = &self.record else { return false };
        record.origin_of(workspace).is_some_and(|origin| record.can_restore(&origin.frame))
    }

    /// The refusal to move while the origin is in this state, with all that would cure it.
    pub fn doubt(&self, state: OriginState, workspace: &Workspace) -> Fault {
        let mut remedies = Vec::new();
        if state == OriginState::NeedsHoming {
            remedies.push(Remedy::Home);
        }
        if self.can_restore(workspace) {
            remedies.push(Remedy::ProbeHasNotMoved);
        }
        match state {
            OriginState::HeightUnknown => remedies.push(Remedy::GiveTipHeight),
            OriginState::NotSet => remedies.push(Remedy::SetOrigin),
            OriginState::Lost => {
                remedies.push(Remedy::SetOrigin);
                if workspace.origin_frame.is_none() {
                    remedies.push(Remedy::TrustOrigin);
                }
            }
            OriginState::Good | OriginState::NeedsHoming => {}
        }
        Fault::InDoubt { cause: state.explanation().into(), remedies }
    }

    /// The travel limits that hold in the present frame: the user's, or else the controller's.
    pub fn limits(&self, workspace: &Workspace) -> Option<Travel> {
        let Some(record) = &self.record else { return workspace.travel };
        let datums = record.frame().datums();
        if let Some(own) = workspace.travel {
            let is_good = self.origin_state(workspace) == OriginState::Good;
            return Some(own.only_along(datums.map(|datum| is_good || datum == Datum::Switch)));
        }
        // A written origin is the user's word that the controller's coordinates are right.
        let is_as_homed =
            record.is_frame_of_a_written_origin() && record.current.shift == Position::default();
        Some(self.travel?.only_along(datums.map(|datum| is_as_homed || datum == Datum::Switch)))
    }
}
