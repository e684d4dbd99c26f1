//! SCPI dialects as data. The fields are described in `docs/instruments.md`.

use crate::bench::setup::{Detector, InstrumentKind};
use crate::formats::json::{self, Versioned};
use crate::model::error::require;
use crate::model::{Error, Result};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::path::Path;

macro_rules! built_in {
    ($($name:literal),+) => { &[$(include_str!(concat!("../../../assets/dialects/", $name, ".json"))),+] };
}

const OPERATION_COMPLETE: &str = "*OPC?";

const BUILT_IN: &[&str] = built_in!(
    "rigol-dsa",
    "rigol-rsa",
    "siglent-ssa",
    "siglent-ssa-plus",
    "keysight-x-series",
    "keysight-fieldfox",
    "rs-analyser",
    "rs-fpc",
    "keysight-pna",
    "keysight-ena",
    "rs-znb",
    "copper-mountain",
    "librevna",
    "rigol-ds1000z",
    "rigol-dho",
    "rigol-scope",
    "siglent-sds1000x-e",
    "siglent-scope",
    "siglent-scope-hd",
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
    VideoBandwidth,
    /// Only asked for.
    SweepTime,
    Power,
    Attenuation,
    ReferenceLevel,
    Preamplifier,
    SecondsPerDivision,
    VoltsPerDivision,
    Depth,
}

impl Setting {
    pub fn name(self) -> &'static str {
        match self {
            Self::Start => "start frequency",
            Self::Stop => "stop frequency",
            Self::Points => "number of points",
            Self::Bandwidth => "bandwidth",
            Self::VideoBandwidth => "video bandwidth",
            Self::SweepTime => "sweep time",
            Self::Power => "source power",
            Self::Attenuation => "attenuation",
            Self::ReferenceLevel => "reference level",
            Self::Preamplifier => "preamplifier",
            Self::SecondsPerDivision => "timebase",
            Self::VoltsPerDivision => "vertical scale",
            Self::Depth => "memory depth",
        }
    }
}

/// Something that the last user may have left wrong.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct State {
    pub what: String,
    pub set: Option<String>,
    /// By default the header of `set`, with a question mark. Empty where it cannot be read.
    pub query: Option<String>,
    /// The right answers. By default, the last word of `set`.
    pub reads: Vec<String>,
    /// Any number from this up is right too.
    pub at_least: Option<f64>,
    /// Some models lack it, and then cannot have it wrong.
    pub optional: bool,
    /// What to tell the user, in place of a refusal, where it cannot be had.
    pub otherwise: Option<String>,
}

/// How long firmware needs before it can be believed, in seconds.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Pauses {
    pub between_commands_s: f64,
    /// For this long after a trigger, "finished" may still mean the acquisition before.
    pub arming_s: Option<f64>,
    /// "Finished" may mean only that the sweep has begun, so an analyser's sweep time is waited out after it.
    pub finishes_early: bool,
    pub before_nudge_s: f64,
    pub after_timebase_s: f64,
}

/// How an oscilloscope fills its memory.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Record {
    pub divisions: f64,
    pub sample_bytes: usize,
    /// Of the fastest model, with two channels on.
    pub top_rate_hz: f64,
    /// In rising order, as the instrument spells them.
    pub depths: Vec<String>,
}

impl Default for Record {
    fn default() -> Self {
        Self { divisions: 10.0, sample_bytes: 1, top_rate_hz: 0.0, depths: Vec::new() }
    }
}

/// How a bare host name is reached.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum NetworkLink {
    #[default]
    Vxi11,
    Hislip,
    Socket,
    Vicp,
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

impl Condition {
    /// Every instrument knows this query of IEEE 488.2, and most hold the answer back until they have finished.
    pub fn is_operation_complete(&self) -> bool {
        self.query.contains(OPERATION_COMPLETE)
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ErrorReport {
    #[default]
    Queue,
    EventRegister,
}

impl ErrorReport {
    pub fn query(self) -> &'static str {
        match self {
            Self::Queue => "SYST:ERR?",
            Self::EventRegister => "*ESR?",
        }
    }

    pub fn other(self) -> Self {
        match self {
            Self::Queue => Self::EventRegister,
            Self::EventRegister => Self::Queue,
        }
    }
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
    /// The SDS1000X-E, which has no descriptor.
    SiglentLegacyWaveform,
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
    /// The first field of `*IDN?` holds one of these.
    pub makers: Vec<String>,
    /// The second starts with one of these,
    #[serde(default)]
    pub models: Vec<String>,
    /// or fits one of these: `#` is a digit, `?` any character, and a closing `*` any ending.
    #[serde(default)]
    pub model_patterns: Vec<String>,
    #[serde(default)]
    pub link: NetworkLink,
    /// Of its raw socket.
    #[serde(default)]
    pub port: Option<u16>,
    /// What Setup tells the user beforehand.
    #[serde(default)]
    pub traps: Vec<String>,
    /// What every scan made with it is told.
    #[serde(default)]
    pub notes: Vec<String>,
    #[serde(default)]
    pub pauses: Pauses,
    #[serde(default)]
    pub errors: ErrorReport,
    pub setup: Vec<String>,
    /// Sent for inputs 1 to 4, whether or not there is anything to clear.
    #[serde(default)]
    pub clear_input: Vec<String>,
    #[serde(default)]
    pub each_input: Vec<String>,
    #[serde(default)]
    pub states: Vec<State>,
    pub settings: BTreeMap<Setting, String>,
    #[serde(default)]
    pub detectors: BTreeMap<Detector, String>,
    /// The number of points cannot be set. It is counted in a trace.
    #[serde(default)]
    pub fixed_points: Option<usize>,
    #[serde(default)]
    pub point_range: Option<[usize; 2]>,
    /// The highest reference level, and the level that overloads it, with no attenuation.
    #[serde(default)]
    pub reference_dbm: Option<f64>,
    #[serde(default)]
    pub overload_dbm: Option<f64>,
    #[serde(default)]
    pub record: Record,
    #[serde(default)]
    pub lone_receiver: Option<LoneReceiver>,
    pub trigger: Vec<String>,
    /// Sent while waiting, to force a trigger.
    #[serde(default)]
    pub nudge: Vec<String>,
    /// The ways to ask whether an acquisition has ended, the best first. Firmwares differ in which work.
    pub finished: Vec<Condition>,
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
    /// What leaves it running for its user.
    #[serde(default)]
    pub release: Vec<String>,
}

impl Versioned for Dialect {
    const KIND: &'static str = "dialect";
    const VERSION: u64 = 3;

    fn migrate(from_version: u64, json: &mut Value) {
        if from_version == 2
            && let Some(finished) = json.get_mut("finished").filter(|finished| finished.is_object())
        {
            *finished = Value::Array(vec![finished.take()]);
        }
    }

    fn validate(&self) -> Result<()> {
        let Pauses { between_commands_s, arming_s, before_nudge_s, after_timebase_s, .. } = self.pauses;
        let pauses_s = [between_commands_s, arming_s.unwrap_or(0.0), before_nudge_s, after_timebase_s];
        require!(pauses_s.iter().all(|pause_s| (0.0..=60.0).contains(pause_s)), "a pause lasts 0 to 60 s");
        require!(!self.finished.is_empty(), "'finished' needs at least one query");
        require!(matches!(self.record.sample_bytes, 1 | 2), "a sample has 1 or 2 bytes");
        require!((1.0..=100.0).contains(&self.record.divisions), "a screen has 1 to 100 divisions");
        require!(
            self.point_range.is_none_or(|[fewest, most]| 2 <= fewest && fewest <= most),
            "the range of points must rise, from 2 or more"
        );
        Ok(())
    }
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
        let own = paths.iter().map(|path| json::read(path).map(Self::with_known_timing));
        own.chain(BUILT_IN.iter().map(|text| json::parse(text).map_err(Error::invalid))).collect()
    }

    /// Older versions could not say how Siglent's analysers differ in telling that a sweep has ended.
    fn with_known_timing(mut self) -> Self {
        let is_siglent = self.makers.iter().any(|maker| maker.eq_ignore_ascii_case("siglent"));
        if !is_siglent || self.kind != InstrumentKind::SpectrumAnalyser {
            return self;
        }
        if let Entry::Vacant(sweep_time) = self.settings.entry(Setting::SweepTime) {
            sweep_time.insert(":SWE:TIME".into());
            self.pauses.finishes_early = true;
        }
        if !self.finished.iter().any(Condition::is_operation_complete) {
            let answer = Answer::OneOf(vec!["1".into()]);
            self.finished.push(Condition { query: OPERATION_COMPLETE.into(), answer });
        }
        self
    }

    pub fn matches(&self, identity: &str) -> bool {
        let identity = identity.to_lowercase();
        let mut fields = identity.split(',').map(str::trim);
        let maker = fields.next().unwrap_or_default();
        let model = fields.next().unwrap_or_default();
        self.makers.iter().any(|name| maker.contains(&name.to_lowercase()))
            && (self.models.iter().any(|prefix| model.starts_with(&prefix.to_lowercase()))
                || self.model_patterns.iter().any(|pattern| fits(model, &pattern.to_lowercase())))
    }
}

/// Makers are careless with spaces, so those do not count.
fn fits(model: &str, pattern: &str) -> bool {
    let mut model = model.chars().filter(|&c| c != ' ');
    for wanted in pattern.chars().filter(|&c| c != ' ') {
        let is_fit = match (wanted, model.next()) {
            ('*', _) => return true,
            (_, None) => false,
            ('#', Some(found)) => found.is_ascii_digit(),
            ('?', Some(_)) => true,
            (_, Some(found)) => found == wanted,
        };
        if !is_fit {
            return false;
        }
    }
    model.next().is_none()
}
