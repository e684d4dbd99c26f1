//! What ties the states of a board together.

use serde::{Deserialize, Serialize};

/// Names a state within its project.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct StateId(pub i64);

/// Every project starts with this one.
impl Default for StateId {
    fn default() -> Self {
        Self(1)
    }
}

/// It decides which measurement can carry a level over from the state before.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum FixKind {
    /// The far field changes as the near field does.
    #[default]
    AtSource,
    /// A ferrite or a new route, which only the cable's current shows.
    OnCable,
    /// Neither a scan nor a clamp shows what it does.
    Shield,
}

impl FixKind {
    pub const ALL: [Self; 3] = [Self::AtSource, Self::OnCable, Self::Shield];

    pub fn name(self) -> &'static str {
        match self {
            Self::AtSource => "a fix at the source",
            Self::OnCable => "a fix on a cable",
            Self::Shield => "a shield",
        }
    }
}

/// How a state came from the one before it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fix {
    pub before: StateId,
    pub kind: FixKind,
}
