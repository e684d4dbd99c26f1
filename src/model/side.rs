//! The two sides of a board.

use serde::{Deserialize, Serialize};
use std::fmt;

/// The front is the side that was scanned first, and whose coordinates the outline and the cables have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Side {
    #[default]
    Front,
    Back,
}

impl Side {
    pub fn is_front(&self) -> bool {
        *self == Self::Front
    }
}

impl fmt::Display for Side {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Front => "front",
            Self::Back => "back",
        })
    }
}
