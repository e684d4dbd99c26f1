//! SCPI dialects as data. The fields are described in `docs/benches.md`.

use crate::bench::setup::{Detector, InstrumentKind};
use crate::formats::json::{self, Versioned};
use crate::model::{Error, Result};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::Path;

macro_rules! built_in {
    ($($name:literal),+) => { &[$(include_str!(concat!("../../../assets/dialects/", $name, ".json"))),+] };
}

const BUILT_IN: &[&str] = built_in!(
    "keysight-pna",
    "keysight-ena",
    "rs-znb",
    "copper-mountain",
    "librevna",
    "rigol-dsa",
    "siglent-ssa",
    "keysight-x-series",
    "rs-analyser",
    "rigol-scope",
    "siglent-scope",
    "keysight-scope",
    "tektronix",
    "lecroy"
);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Setting {
    Start,
    Stop,
    Points,
    Bandwidth,
    Power,
    Attenuation,
    SecondsPerDivision,
    VoltsPerDivision,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Answer {
    OneOf(Vec<String>),
    BitsSet(u32),
    BitsClear(u32),
}

/// A query, and the answer that makes it true.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Condition {
    pub query: String,
    pub answer: Answer,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ErrorReport {
    /// `SYST:ERR?`
    #[default]
    Queue,
    /// `*ESR?`
    EventRegister,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Data {
    Ascii,
    /// LibreVNA's `[f,re,im],…`
    AsciiWithFrequency,
    F32Little,
    F64Little,
    RigolWaveform,
    KeysightWaveform,
    TektronixWaveform,
    SiglentWaveform,
    LecroyWaveform,
}

/// How a VNA names and scales the wave that arrives at a port.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LoneReceiver {
    pub parameter: String,
    pub volts_per_unit: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Dialect {
    pub name: String,
    pub kind: InstrumentKind,
    /// The first field of `*IDN?` holds one of these, and the second starts with one of `models`.
    pub makers: Vec<String>,
    pub models: Vec<String>,
    #[serde(default)]
    pub errors: ErrorReport,
    pub setup: Vec<String>,
    #[serde(default)]
    pub each_input: Vec<String>,
    pub settings: BTreeMap<Setting, String>,
    #[serde(default)]
    pub detectors: BTreeMap<Detector, String>,
    #[serde(default)]
    pub fixed_points: Option<usize>,
    #[serde(default)]
    pub lone_receiver: Option<LoneReceiver>,
    pub trigger: Vec<String>,
    /// Sent while waiting, to force a trigger.
    #[serde(default)]
    pub nudge: Vec<String>,
    pub finished: Condition,
    #[serde(default)]
    pub overloaded: Option<Condition>,
    /// Commands that choose an input's data; `read` then asks for it.
    #[serde(default)]
    pub select: Vec<String>,
    pub read: String,
    pub data: Data,
    #[serde(default)]
    pub source_on: Vec<String>,
    #[serde(default)]
    pub source_off: Vec<String>,
    #[serde(default)]
    pub abort: Vec<String>,
}

impl Versioned for Dialect {
    const KIND: &'static str = "dialect";
    const VERSION: u64 = 1;
}

impl Dialect {
    /// The user's dialects, which win, and then the built-in ones.
    pub fn all(user_folder: Option<&Path>) -> Result<Vec<Self>> {
        let entries =
            user_folder.and_then(|folder| std::fs::read_dir(folder).ok()).into_iter().flatten().flatten();
        let mut paths: Vec<_> = entries
            .map(|entry| entry.path())
            .filter(|path| crate::formats::has_extension(path, "json"))
            .collect();
        paths.sort();
        let own = paths.iter().map(|path| json::read(path));
        own.chain(BUILT_IN.iter().map(|text| json::parse(text).map_err(Error::invalid))).collect()
    }

    pub fn matches(&self, identity: &str) -> bool {
        let identity = identity.to_lowercase();
        let mut fields = identity.split(',').map(str::trim);
        let (maker, model) = (fields.next().unwrap_or_default(), fields.next().unwrap_or_default());
        self.makers.iter().any(|name| maker.contains(&name.to_lowercase()))
            && self.models.iter().any(|prefix| model.starts_with(&prefix.to_lowercase()))
    }
}
