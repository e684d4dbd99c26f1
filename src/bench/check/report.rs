//! What a check of the bench is asked for, and what it finds.

use super::transcript::Transcript;
use crate::model::Result;
use crate::model::error::require;
use crate::model::units::{format_frequency, trimmed};
use serde::{Deserialize, Serialize};
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct KnownLevel {
    pub freq_hz: f64,
    pub level_dbm: f64,
}

/// The checks that need the user's hands, and whether the gantry may move.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Options {
    pub known_level: Option<KnownLevel>,
    /// An attenuator that the user will put ahead of the preamplifier.
    pub pad_db: Option<f64>,
    pub switches_motors_off: bool,
    pub stays_still: bool,
}

impl Options {
    pub fn validate(&self) -> Result<()> {
        require!(
            self.pad_db.is_none_or(|pad_db| (1.0..=40.0).contains(&pad_db)),
            "the attenuator must have 1 to 40 dB"
        );
        require!(
            self.known_level.is_none_or(|known| (-150.0..=20.0).contains(&known.level_dbm)),
            "the known level must lie between -150 and +20 dBm"
        );
        Ok(())
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CheckStep {
    FitPad { pad_db: f64 },
    RemovePad,
    ConnectSource(KnownLevel),
    ConnectProbe,
    MotorsOff,
    MotorsOn,
}

impl fmt::Display for CheckStep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::FitPad { pad_db } => write!(
                f,
                "Put the {} dB attenuator between the probe and its preamplifier, without moving the probe",
                trimmed(*pad_db, 1)
            ),
            Self::RemovePad => f.write_str("Take the attenuator out again"),
            Self::ConnectSource(known) => write!(
                f,
                "Feed the instrument with {} dBm at {}, in place of the probe and any preamplifier",
                trimmed(known.level_dbm, 1),
                format_frequency(known.freq_hz)
            ),
            Self::ConnectProbe => f.write_str("Connect the probe again"),
            Self::MotorsOff => f.write_str("Switch the motors' supply off, holding Z if it can drop"),
            Self::MotorsOn => f.write_str("Switch the motors' supply on again"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Check {
    Identity,
    ReadBack,
    FreshSweeps,
    CompleteSweeps,
    Signal,
    Compression,
    GantryReturn,
    MotorNoise,
    KnownLevel,
}

impl Check {
    pub const ALL: [Self; 9] = [
        Self::Identity,
        Self::ReadBack,
        Self::FreshSweeps,
        Self::CompleteSweeps,
        Self::Signal,
        Self::Compression,
        Self::GantryReturn,
        Self::MotorNoise,
        Self::KnownLevel,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Identity => "Identity",
            Self::ReadBack => "Settings",
            Self::FreshSweeps => "New sweeps",
            Self::CompleteSweeps => "Whole sweeps",
            Self::Signal => "Signal",
            Self::Compression => "Compression",
            Self::GantryReturn => "Gantry returns",
            Self::MotorNoise => "Motor noise",
            Self::KnownLevel => "Known level",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CheckVerdict {
    Passed,
    Failed,
    /// It was not made, or could not tell.
    Skipped,
}

#[derive(Clone, Debug, PartialEq)]
pub struct CheckFinding {
    pub check: Check,
    pub verdict: CheckVerdict,
    /// What was measured, and what to do about it.
    pub text: String,
}

#[derive(Clone, Debug)]
pub struct Report {
    pub findings: Vec<CheckFinding>,
    pub is_simulated: bool,
    pub transcript: Transcript,
}

impl Report {
    pub fn count(&self, verdict: CheckVerdict) -> usize {
        self.findings.iter().filter(|finding| finding.verdict == verdict).count()
    }

    pub fn summary(&self) -> String {
        let [passed, failed, skipped] = [CheckVerdict::Passed, CheckVerdict::Failed, CheckVerdict::Skipped]
            .map(|verdict| self.count(verdict));
        format!("{passed} passed, {failed} failed, {skipped} not made")
    }
}
