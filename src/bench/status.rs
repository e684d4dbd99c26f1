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
    /// It is run only on the empty bed.
    Withheld(HomingHazard),
}

/// Why a printer that is told to home some axes may move Z too.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum HomingHazard {
    Override,
    Macro,
    SafeZHome,
    AllAxesTogether,
}

impl HomingHazard {
    pub fn explanation(self) -> String {
        let cause = match self {
            Self::Override => "this printer's homing is overridden by [homing_override], which may lower Z",
            Self::Macro => "this printer's homing is overridden by [gcode_macro G28], which may lower Z",
            Self::SafeZHome => "this printer's [safe_z_home] moves X and Y before it homes Z",
            Self::AllAxesTogether => "this printer is not Cartesian, and its axes do not home one by one",
        };
        format!("{cause}, so it is not homed with the probe and the board on it")
    }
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
    /// The user has jogged the tip, or said where it is, since nearscan last moved it.
    pub is_placed_by_user: bool,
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
        let mut cause = state.explanation().to_owned();
        let mut remedies = Vec::new();
        if self.can_restore(workspace) {
            remedies.push(Remedy::ProbeHasNotMoved);
        }
        // An origin that would be refused is not offered.
        let is_left = self.tip_as_left(workspace).is_some();
        let new_origin = if is_left { Remedy::ForgetPosition } else { Remedy::SetOrigin };
        match (state, self.homing) {
            (OriginState::NeedsHoming, Homing::Withheld(hazard)) => {
                cause = hazard.explanation();
                remedies.extend([new_origin, Remedy::HomeOnEmptyBed]);
            }
            (OriginState::NeedsHoming, _) => remedies.insert(0, Remedy::Home),
            (OriginState::HeightUnknown, _) => remedies.push(Remedy::GiveTipHeight),
            (OriginState::NotSet, _) => remedies.push(new_origin),
            (OriginState::Lost, _) => {
                remedies.push(new_origin);
                if workspace.origin_frame.is_none() && !is_left {
                    remedies.push(Remedy::TrustOrigin);
                }
            }
            (OriginState::Good, _) => {}
        }
        Fault::InDoubt { cause, remedies }
    }

    /// Whether moves in X and Y are checked against the gantry's reach.
    pub fn knows_travel(&self, workspace: &Workspace) -> bool {
        self.limits(workspace).is_some_and(|travel| travel.max.x_m.is_finite())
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
