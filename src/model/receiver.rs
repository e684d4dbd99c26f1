//! How the receiver was set, as far as its exported trace says.

use super::units::format_frequency;
use serde::{Deserialize, Serialize};
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TraceDetector {
    Peak,
    QuasiPeak,
    Average,
    Rms,
    Sample,
    /// The lowest value in each bin.
    NegativePeak,
    /// Peaks of signals, and the highest and lowest values of noise by turns.
    Normal,
}

impl TraceDetector {
    /// From any maker's name for it, or from a column's heading.
    pub fn named(name: &str) -> Option<Self> {
        let lower = name.to_lowercase();
        let words: Vec<&str> = lower.split(|c: char| !c.is_alphanumeric()).collect();
        let starts =
            |starts: &[&str]| words.iter().any(|word| starts.iter().any(|start| word.starts_with(start)));
        let is = |wanted: &[&str]| words.iter().any(|word| wanted.contains(word));
        if starts(&["quasi", "qp"]) {
            Some(Self::QuasiPeak)
        } else if starts(&["neg", "minpeak"]) || (is(&["min"]) && is(&["peak"])) {
            Some(Self::NegativePeak)
        } else if starts(&["rms"]) {
            Some(Self::Rms)
        } else if starts(&["aver", "avg"]) || is(&["av", "cav", "caverage"]) {
            Some(Self::Average)
        } else if lower.contains("peak") || is(&["pk", "pos", "positive"]) {
            Some(Self::Peak)
        } else if is(&["samp", "sample"]) {
            Some(Self::Sample)
        } else if is(&["norm", "normal"]) {
            Some(Self::Normal)
        } else {
            None
        }
    }
}

impl fmt::Display for TraceDetector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Peak => "peak",
            Self::QuasiPeak => "quasi-peak",
            Self::Average => "average",
            Self::Rms => "rms",
            Self::Sample => "sample",
            Self::NegativePeak => "negative peak",
            Self::Normal => "normal",
        })
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ReceiverSettings {
    /// The resolution bandwidth.
    pub bandwidth_hz: Option<f64>,
    pub detector: Option<TraceDetector>,
}

impl ReceiverSettings {
    /// `None` if nothing is known.
    pub fn describe(&self) -> Option<String> {
        let bandwidth =
            self.bandwidth_hz.map(|bandwidth_hz| format!("RBW {}", format_frequency(bandwidth_hz)));
        let detector = self.detector.map(|detector| format!("{detector} detector"));
        let parts: Vec<String> = bandwidth.into_iter().chain(detector).collect();
        (!parts.is_empty()).then(|| parts.join(", "))
    }
}
