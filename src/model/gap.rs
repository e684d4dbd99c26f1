//! Something that a pass needs, and that a state of the board lacks.

use super::Remedy;
use serde::{Deserialize, Serialize};

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, clap::ValueEnum, strum::IntoStaticStr,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
#[value(rename_all = "snake_case")]
pub enum GapKind {
    Unfinished,
    BoardNotCovered,
    BackNotScanned,
    UnprovenAmbient,
    Unsteady,
    Bandwidth,
    Detector,
    NothingSeen,
    WrongProbe,
    CableLeftOut,
    ToneLeftOut,
    MeasurementLeftOut,
    NotMeasuredAgain,
    Disagreement,
    Construction,
}

impl GapKind {
    /// As scripts write it.
    pub fn name(self) -> &'static str {
        self.into()
    }

    /// Whether it speaks against the levels, and not only of something that is yet to be measured.
    pub fn contradicts(self) -> bool {
        matches!(self, Self::NothingSeen | Self::WrongProbe | Self::NotMeasuredAgain | Self::Disagreement)
    }

    /// What the user says in vouching for it.
    pub fn vouching(self) -> &'static str {
        match self {
            Self::Unfinished => "The rest holds no source",
            Self::BoardNotCovered => "Every source was scanned",
            Self::BackNotScanned => "Nothing on the back radiates",
            Self::UnprovenAmbient => "It is a transmitter",
            Self::Unsteady => "Its highest level was caught",
            Self::Bandwidth => "The bandwidth was wide enough",
            Self::Detector => "The lines were read in full",
            Self::NothingSeen => "The probe works, and the board ran",
            Self::WrongProbe => "The probe is the right one",
            Self::CableLeftOut => "The cables do not matter there",
            Self::ToneLeftOut => "Those tones do not matter",
            Self::MeasurementLeftOut => "It can be left out",
            Self::NotMeasuredAgain => "The fix has cured it",
            Self::Disagreement => "I know why they differ",
            Self::Construction => "The board is built as described",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Gap {
    pub kind: GapKind,
    /// Whole sentences, which name no flag and no button.
    pub finding: String,
    /// What closes it.
    pub remedy: Option<Remedy>,
    pub is_vouched: bool,
}

impl Gap {
    pub fn new(kind: GapKind, finding: impl Into<String>, remedy: impl Into<Option<Remedy>>) -> Self {
        Self { kind, finding: finding.into(), remedy: remedy.into(), is_vouched: false }
    }
}
