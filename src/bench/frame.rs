//! What stage coordinates are measured from. An origin means nothing outside the frame it was set in.

use crate::model::Position;
use serde::{Deserialize, Serialize};

/// What the coordinates of an axis are tied to.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Datum {
    /// A homing switch, which can always be found again.
    Switch,
    /// An unbroken count of steps, named by a random number. Once broken it is gone.
    Count(u32),
}

impl Datum {
    pub fn new_count() -> Self {
        Self::Count(rand::random())
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Frame {
    /// The firmware and its travel, which tell one machine's switches from another's.
    pub machine: String,
    pub xy: Datum,
    pub z: Datum,
}

impl Frame {
    pub fn homed(machine: &str) -> Self {
        Self { machine: machine.into(), xy: Datum::Switch, z: Datum::Switch }
    }

    pub fn unhomed(machine: &str) -> Self {
        Self { machine: machine.into(), xy: Datum::new_count(), z: Datum::new_count() }
    }

    /// The datums of X, Y and Z.
    pub fn datums(&self) -> [Datum; 3] {
        [self.xy, self.xy, self.z]
    }

    pub fn is_homed(&self) -> bool {
        self.xy == Datum::Switch && self.z == Datum::Switch
    }
}

/// The stage position at which the tip would touch the board's origin, and the frame in which that holds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Origin {
    pub position: Position,
    pub frame: Frame,
}
