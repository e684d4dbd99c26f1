//! Everything that describes a bench and the next scan on it. This is the plan file.

use super::plan::{Frequencies, ScanPlan};
use super::simulation::{Outlet, SimulatedBoard};
use super::workspace::Workspace;
use crate::analysis::adequacy::PlanChange;
use crate::formats::json::Versioned;
use crate::model::error::require;
use crate::model::receiver::{ReceiverSettings, TraceDetector};
use crate::model::units::in_mm;
use crate::model::{Axis, Field, Result};
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;
use std::fmt;
use std::ops::RangeInclusive;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Setup {
    pub gantry: GantrySetup,
    pub receiver: ReceiverSetup,
    pub workspace: Workspace,
    pub scan: ScanPlan,
    /// Gives the virtual bench this board, and real speeds on a simulated clock.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub simulation: Option<SimulatedBoard>,
}

impl Versioned for Setup {
    const KIND: &'static str = "plan";
    const VERSION: u64 = 1;
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Address {
    Tcp {
        host: String,
        port: u16,
    },
    /// LeCroy's protocol over TCP.
    Vicp {
        host: String,
        port: u16,
    },
    Serial {
        port: String,
        baud: u32,
    },
    /// Any VISA resource string.
    Visa(String),
    /// A device of the built-in simulated bench.
    Virtual,
    /// The same, once it is listening on this loopback port.
    #[serde(rename = "virtual", skip_deserializing)]
    Served(#[serde(skip)] u16),
    /// The same, once it is running on the simulated clock.
    #[serde(rename = "virtual", skip_deserializing)]
    Wired(#[serde(skip)] Outlet),
}

impl Address {
    pub fn is_virtual(&self) -> bool {
        matches!(self, Self::Virtual | Self::Served(_) | Self::Wired(_))
    }

    pub fn is_blank(&self) -> bool {
        match self {
            Self::Tcp { host: text, .. } | Self::Vicp { host: text, .. } => text.trim().is_empty(),
            Self::Serial { port: text, .. } | Self::Visa(text) => text.trim().is_empty(),
            Self::Virtual | Self::Served(_) | Self::Wired(_) => false,
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp { host, port } | Self::Vicp { host, port } => write!(f, "{host}:{port}"),
            Self::Serial { port: text, .. } | Self::Visa(text) => f.write_str(text),
            Self::Virtual | Self::Served(_) | Self::Wired(_) => f.write_str("the virtual bench"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Firmware {
    /// GRBL, grblHAL or FluidNC.
    Grbl,
    Marlin,
    /// Through Moonraker's HTTP interface.
    Klipper,
    ByHand,
}

impl Firmware {
    pub fn name(self) -> &'static str {
        match self {
            Self::Grbl => "GRBL",
            Self::Marlin => "Marlin",
            Self::Klipper => "Klipper",
            Self::ByHand => "By hand",
        }
    }

    pub fn is_printer(self) -> bool {
        matches!(self, Self::Marlin | Self::Klipper)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct GantrySetup {
    pub firmware: Firmware,
    pub address: Address,
    #[serde(rename = "speed_mm_s", with = "in_mm")]
    pub speed_m_s: f64,
    /// Axis A turns the probe: 0° senses x and 90° senses y.
    pub rotation_axis: bool,
    /// The user's word that Z homes away from the board, for firmware that does not say.
    pub z_homes_up: bool,
    /// The user's word that the frame has no homing switches, whatever its firmware believes.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub no_switches: bool,
    /// For a Moonraker that does not count this computer among its trusted clients.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub api_key: String,
    pub timeout_s: f64,
}

impl Default for GantrySetup {
    fn default() -> Self {
        Self {
            firmware: Firmware::Grbl,
            address: Address::Serial { port: String::new(), baud: 115_200 },
            speed_m_s: 0.03,
            rotation_axis: false,
            z_homes_up: false,
            no_switches: false,
            api_key: String::new(),
            timeout_s: 3.0,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Protocol {
    Scpi,
    /// The text shell of the NanoVNA and the tinySA, or the registers of the LiteVNA.
    Shell,
    RtlTcp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Detector {
    Peak,
    Rms,
    Sample,
}

/// How the sweeps of one point become one reading.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Combine {
    Average,
    MaxHold,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum InstrumentKind {
    Vna,
    SpectrumAnalyser,
    Oscilloscope,
}

impl fmt::Display for InstrumentKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Vna => "VNA",
            Self::SpectrumAnalyser => "spectrum analyser",
            Self::Oscilloscope => "oscilloscope",
        })
    }
}

/// The phase lag put into the reference for the third reading.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Shifter {
    LagDeg(f64),
    DelayNs(f64),
}

impl Shifter {
    pub fn lag_rad(self, freq_hz: f64) -> f64 {
        match self {
            Self::LagDeg(degrees) => degrees.to_radians(),
            Self::DelayNs(delay) => TAU * freq_hz * delay * 1e-9,
        }
    }
}

/// How magnitude and phase are measured.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Method {
    S21,
    TunedReceiver {
        /// Points between searches for the drifting peaks.
        track_every: usize,
        search_ppm: f64,
    },
    Oscilloscope {
        /// The local oscillator of a down-converter.
        #[serde(default)]
        lo_hz: Option<f64>,
        /// Refers every harmonic to this fundamental's phase, so that waveforms can be rebuilt.
        #[serde(default)]
        fundamental_hz: Option<f64>,
    },
    MagnitudeOnly,
    ThreeReadings {
        shifter: Shifter,
        /// RF switches on the gantry's two outputs do the rewiring.
        switched: bool,
    },
}

impl Method {
    pub fn name(self) -> &'static str {
        match self {
            Self::S21 => "VNA drives the board (S21)",
            Self::TunedReceiver { .. } => "VNA with reference probe",
            Self::Oscilloscope { .. } => "Oscilloscope, two channels",
            Self::MagnitudeOnly => "Analyser, magnitude only",
            Self::ThreeReadings { .. } => "Analyser, three readings",
        }
    }
    pub fn instrument(self) -> InstrumentKind {
        match self {
            Self::S21 | Self::TunedReceiver { .. } => InstrumentKind::Vna,
            Self::Oscilloscope { .. } => InstrumentKind::Oscilloscope,
            Self::MagnitudeOnly | Self::ThreeReadings { .. } => InstrumentKind::SpectrumAnalyser,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ReceiverSetup {
    /// Its name in the catalogue, if one was picked. The driver goes by what the instrument calls itself.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub instrument: String,
    pub protocol: Protocol,
    pub address: Address,
    pub method: Method,
    pub probe_field: Field,
    /// The probe has an output for each axis, on three inputs.
    pub three_axis: bool,
    /// IF or resolution bandwidth. An oscilloscope records for four times its inverse.
    pub bandwidth_hz: f64,
    pub power_dbm: f64,
    pub attenuation_db: f64,
    /// An analyser's own.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub preamplifier: bool,
    /// An RTL-SDR's crystal runs this much fast. Without it, the server's own correction is kept.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub crystal_ppm: Option<i32>,
    pub detector: Detector,
    pub volts_per_division: f64,
    pub sweeps: usize,
    pub combine: Combine,
    pub timeout_s: f64,
}

impl Default for ReceiverSetup {
    fn default() -> Self {
        Self {
            instrument: String::new(),
            protocol: Protocol::Scpi,
            address: Address::Tcp { host: String::new(), port: 5025 },
            method: Method::MagnitudeOnly,
            probe_field: Field::H,
            three_axis: false,
            bandwidth_hz: 100e3,
            power_dbm: -10.0,
            attenuation_db: 10.0,
            preamplifier: false,
            crystal_ppm: None,
            detector: Detector::Peak,
            volts_per_division: 0.01,
            sweeps: 1,
            combine: Combine::Average,
            timeout_s: 5.0,
        }
    }
}

impl ReceiverSetup {
    /// Far beyond any crystal, and within what the RTL2832's register for it holds.
    pub const CRYSTAL_PPM: RangeInclusive<i32> = -400..=400;

    pub fn probe_inputs(&self) -> usize {
        if self.three_axis { 3 } else { 1 }
    }

    /// Only a driven board's bandwidth is narrowed: a spread clock would read low.
    fn lessen_noise(&mut self) {
        let is_analyser = self.method.instrument() == InstrumentKind::SpectrumAnalyser;
        if self.method == Method::S21 {
            self.bandwidth_hz /= 10.0;
        } else if is_analyser && self.attenuation_db > 0.0 {
            self.attenuation_db = (self.attenuation_db - 10.0).max(0.0);
        } else if is_analyser && !self.preamplifier {
            self.preamplifier = true;
        } else {
            self.sweeps *= 4;
        }
    }

    /// What a scan records of it.
    pub fn settings(&self) -> ReceiverSettings {
        let detector = match self.detector {
            Detector::Peak => TraceDetector::Peak,
            Detector::Rms => TraceDetector::Rms,
            Detector::Sample => TraceDetector::Sample,
        };
        let has_detector = self.method.instrument() == InstrumentKind::SpectrumAnalyser;
        ReceiverSettings { bandwidth_hz: Some(self.bandwidth_hz), detector: has_detector.then_some(detector) }
    }

    pub fn record_s(&self) -> f64 {
        4.0 / self.bandwidth_hz
    }

    /// What must hold whatever the frequencies.
    pub fn validate_settings(&self) -> Result<()> {
        require!((0.1..=1e9).contains(&self.bandwidth_hz), "the bandwidth must lie between 0.1 Hz and 1 GHz");
        require!((1..=10_000).contains(&self.sweeps), "take between 1 and 10,000 sweeps a point");
        require!(
            self.crystal_ppm.is_none_or(|ppm| Self::CRYSTAL_PPM.contains(&ppm)),
            "the crystal's error must lie between -400 and 400 ppm"
        );
        require!(
            !self.three_axis || self.method.instrument() != InstrumentKind::SpectrumAnalyser,
            "a spectrum analyser has one input, so it cannot read a three-axis probe in one pass"
        );
        require!(
            self.combine == Combine::Average || self.method == Method::MagnitudeOnly,
            "max-hold loses the phase: average the sweeps, or measure magnitude only"
        );
        Ok(())
    }

    pub fn validate(&self, frequencies: &Frequencies) -> Result<()> {
        frequencies.validate()?;
        self.validate_settings()?;
        match self.method {
            Method::TunedReceiver { track_every, search_ppm } => {
                require!(
                    matches!(frequencies, Frequencies::ListHz(_)),
                    "a tuned receiver misses what lies between sweep points: give it a list of frequencies"
                );
                require!(
                    track_every > 0 && (0.0..=1e5).contains(&search_ppm),
                    "the drift tracking is out of range"
                );
            }
            Method::Oscilloscope { fundamental_hz: Some(fundamental_hz), .. } => {
                let is_harmonic = |f: &f64| {
                    *f >= fundamental_hz
                        && (f / fundamental_hz).fract().min(1.0 - (f / fundamental_hz).fract()) < 1e-3
                };
                require!(
                    frequencies.nominal_hz().iter().all(is_harmonic),
                    "every frequency must be a harmonic of the fundamental"
                );
            }
            Method::ThreeReadings { shifter, .. } => {
                for freq_hz in frequencies.nominal_hz() {
                    require!(
                        shifter.lag_rad(freq_hz).sin().abs() > 0.25,
                        "at {} the phase shift is too near 0° or 180° to settle the phase's sign",
                        crate::model::units::format_frequency(freq_hz)
                    );
                }
            }
            _ => {}
        }
        Ok(())
    }
}

impl Setup {
    /// The level at which a network analyser drives the board, in a scan of S21.
    pub fn drive_dbm(&self) -> Option<f64> {
        (self.receiver.method == Method::S21).then_some(self.receiver.power_dbm)
    }

    /// Refuses a probe that senses the other field, whose factor would give a wrong level that looks right.
    pub fn check_probe(&self, corrections: &crate::model::corrections::Corrections) -> Result<()> {
        let Some(probe) = &corrections.probe else { return Ok(()) };
        require!(
            probe.field == self.receiver.probe_field,
            remedy: crate::model::Remedy::ChooseProbe,
            "the plan is for a probe of {}, but '{}' senses {}",
            self.receiver.probe_field.name(),
            probe.name,
            probe.field.name()
        );
        Ok(())
    }

    pub fn is_virtual(&self) -> bool {
        self.receiver.address.is_virtual()
    }

    /// Whether any device has been chosen.
    pub fn has_bench(&self) -> bool {
        !self.receiver.address.is_blank()
            || !self.gantry.address.is_blank()
            || !self.receiver.instrument.is_empty()
    }

    pub fn has_simulated_clock(&self) -> bool {
        self.is_virtual() && self.simulation.is_some()
    }

    /// The same bench, with nothing that was only true of the last board. Its origin must be set again.
    pub fn for_another_board(self) -> Self {
        Self {
            workspace: Workspace {
                board_origin: None,
                origin_frame: None,
                keep_outs: Vec::new(),
                height_map: None,
                ..self.workspace
            },
            ..self
        }
    }

    pub fn remedy(&mut self, remedy: PlanChange) {
        match remedy {
            PlanChange::Step { step_m } => self.scan.step_m = step_m,
            PlanChange::Area(area) => self.scan.area = area,
            PlanChange::LessNoise => self.receiver.lessen_noise(),
            PlanChange::EveryPoint => {
                self.scan.adaptive = false;
                self.scan.quick = None;
            }
            PlanChange::BothOrientations => self.scan.orientations = vec![Axis::X, Axis::Y],
            PlanChange::MeasurePhase if self.receiver.method == Method::MagnitudeOnly => {
                self.receiver.method =
                    Method::ThreeReadings { shifter: Shifter::LagDeg(90.0), switched: false };
                self.receiver.combine = Combine::Average;
            }
            PlanChange::MeasurePhase => {}
        }
    }

    /// The probe orientations that end up in the scan.
    pub fn axes(&self) -> Vec<Axis> {
        Axis::ALL
            .into_iter()
            .filter(|axis| self.receiver.three_axis || self.scan.orientations.contains(axis))
            .collect()
    }

    pub fn validate_links(&self) -> Result<()> {
        let timeouts = [self.gantry.timeout_s, self.receiver.timeout_s];
        require!(
            timeouts.iter().all(|t| (0.01..=3600.0).contains(t)),
            "timeouts must lie between 0.01 s and an hour"
        );
        require!((1e-5..=100.0).contains(&self.gantry.speed_m_s), "the gantry's speed must be above zero");
        require!(
            self.gantry.firmware == Firmware::ByHand || self.gantry.address.is_virtual() == self.is_virtual(),
            "a virtual device cannot work with a real one: make both virtual, or neither"
        );
        self.workspace.validate()
    }

    pub fn validate(&self) -> Result<()> {
        self.validate_links()?;
        self.receiver.validate(&self.scan.frequencies)?;
        require!(!self.axes().is_empty(), "choose at least one probe orientation");
        self.scan.validate()
    }
}
