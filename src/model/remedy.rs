//! What would cure an error or a warning. The terminal words it as a flag, and the window as a button.

use super::measurement::Measurement;
use serde::{Deserialize, Serialize};
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Remedy {
    /// Say what the file does not.
    State(Unstated),
    ChooseFrequency,
    ChooseProbe,
    ChooseBaseline,
    /// Two scans that disagree belong to two states of the board.
    SplitState,
    /// Begin the state that follows a fix.
    CheckFix,
    FitModel,
    /// Give the outline and the height of the board's ground plane.
    DescribeBoard,
    DescribeCables,
    /// Give the signal that drives the board in use.
    GiveDrive,
    Measure(Measurement),
    SetGroundPlane,
    ResumeScan,
    SaveElsewhere,
    /// A net lies on the side of the board that faces away.
    TakeOtherSide,
    /// The file is a board's design, and was given as a scan.
    UseAsLayout,
    /// A layout's files hold several boards.
    ChooseBoard,
    Home,
    /// For a printer that moves nothing until Z is homed.
    HomeOnEmptyBed,
    /// Say that the probe is where it was when the controller restarted.
    ProbeHasNotMoved,
    GiveTipHeight,
    SetOrigin,
    /// Say that a plan's origin is right in the gantry's present coordinates.
    TrustOrigin,
    /// Say that the probe or the board was moved by hand, and then where the tip is.
    ForgetPosition,
}

/// Something that a file may leave unsaid about itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Unstated {
    Columns,
    Values,
    Frequency,
    Height,
    LengthUnit,
    FrequencyUnit,
    /// Which of several traces or level columns is meant.
    Trace,
    Sheet,
    /// Where a folder's files were measured.
    Positions,
    /// Which of a point's values counts.
    Repeats,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(from = "StoredWarning", into = "StoredWarning")]
pub struct Warning {
    /// Whole sentences, which name no flag and no button.
    pub text: String,
    pub remedy: Option<Remedy>,
}

impl Warning {
    pub fn new(text: impl Into<String>, remedy: Remedy) -> Self {
        Self { text: text.into(), remedy: Some(remedy) }
    }

    /// Says that something was assumed because the file does not state it.
    pub fn assuming(text: impl Into<String>, unstated: Unstated) -> Self {
        Self::new(text, Remedy::State(unstated))
    }
}

impl From<String> for Warning {
    fn from(text: String) -> Self {
        Self { text, remedy: None }
    }
}

impl From<&str> for Warning {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// A warning without a remedy is stored as its text alone.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum StoredWarning {
    Plain(String),
    WithRemedy { text: String, remedy: Remedy },
}

impl From<StoredWarning> for Warning {
    fn from(stored: StoredWarning) -> Self {
        match stored {
            StoredWarning::Plain(text) => text.into(),
            StoredWarning::WithRemedy { text, remedy } => Self::new(text, remedy),
        }
    }
}

impl From<Warning> for StoredWarning {
    fn from(warning: Warning) -> Self {
        match warning.remedy {
            None => Self::Plain(warning.text),
            Some(remedy) => Self::WithRemedy { text: warning.text, remedy },
        }
    }
}
