//! A calibrated probe, and the signal chain between it and the receiver.

use super::curve::Curve;
use super::units::{amplitude, in_mm};
use super::{Field, Phasor, Position, Xy};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ProbeMethod {
    TemCell,
    ReferenceLoop,
    Wire,
    ThreeAxis,
    LoopArea,
    AntennaGain,
    VendorTable,
    /// Not measured at all: a plain loop of the size that the user gave.
    TypicalLoop,
}

impl ProbeMethod {
    pub fn name(self) -> &'static str {
        match self {
            Self::TemCell => "TEM cell",
            Self::ReferenceLoop => "Reference loop",
            Self::Wire => "Wire or microstrip",
            Self::ThreeAxis => "Three-axis probe",
            Self::LoopArea => "Loop area",
            Self::AntennaGain => "Antenna gain",
            Self::VendorTable => "Vendor's table",
            Self::TypicalLoop => "Assumed from its size",
        }
    }
}

/// One line of an uncertainty budget, as a standard uncertainty.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Uncertainty {
    pub source: String,
    pub db: f64,
}

/// How much the field at one offset from the tip adds to the probe's reading.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tap {
    pub offset: Xy,
    pub weights: [Phasor; 3],
}

/// Volts times the factor are the sum over the taps of weights · field.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SpatialResponse {
    pub freq_hz: f64,
    /// The calibration's step. The response is unknown for finer detail.
    #[serde(rename = "step_mm", with = "in_mm")]
    pub step_m: f64,
    /// For the x and the y orientation.
    pub taps: [Vec<Tap>; 2],
}

/// Turns a three-axis probe's volts, times its factor, into the field's components.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Decoupling {
    pub freq_hz: f64,
    pub rows: [[Phasor; 3]; 3],
}

/// What a scan across a line shows of the probe's size and place.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tip {
    pub offset: Position,
    /// The profile's width at −6 dB.
    #[serde(rename = "resolution_mm", with = "in_mm")]
    pub resolution_m: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Probe {
    pub name: String,
    pub field: Field,
    pub method: ProbeMethod,
    pub date: String,
    #[serde(default)]
    pub simulated: bool,
    /// Field over volts into 50 Ω: dB(S/m) or dB/m.
    pub factor: Curve,
    #[serde(default)]
    pub uncertainty: Vec<Uncertainty>,
    /// The receiver's noise during the calibration. Times the factor, it is the sensitivity.
    #[serde(default)]
    pub noise_v: Option<f64>,
    /// The least ratio over the band of the reading facing the field to that turned away.
    #[serde(default)]
    pub rejection_db: Option<f64>,
    #[serde(default)]
    pub tip: Option<Tip>,
    #[serde(default)]
    pub decoupling: Vec<Decoupling>,
    #[serde(default)]
    pub responses: Vec<SpatialResponse>,
}

impl Probe {
    pub fn new(field: Field, method: ProbeMethod, factor: Curve) -> Self {
        Self {
            name: format!("{} probe", field.name()),
            field,
            method,
            date: jiff::Timestamp::now().strftime("%Y-%m-%d").to_string(),
            simulated: false,
            factor,
            uncertainty: Vec::new(),
            noise_v: None,
            rejection_db: None,
            tip: None,
            decoupling: Vec::new(),
            responses: Vec::new(),
        }
    }

    pub fn factor_unit(&self) -> &'static str {
        if self.field == Field::H { "dB(S/m)" } else { "dB/m" }
    }

    /// The budget's root sum of squares, times two for 95 % coverage.
    pub fn expanded_uncertainty_db(&self) -> f64 {
        2.0 * self.uncertainty.iter().map(|line| line.db * line.db).sum::<f64>().sqrt()
    }

    pub fn standard_uncertainty_db(&self) -> f64 {
        /// For a factor that comes without a budget.
        const UNSTATED_DB: f64 = 1.5;
        if self.uncertainty.is_empty() { UNSTATED_DB } else { self.expanded_uncertainty_db() / 2.0 }
    }

    pub fn response_near(&self, freq_hz: f64) -> Option<usize> {
        let offset = |index: usize| (self.responses[index].freq_hz / freq_hz).ln().abs();
        (0..self.responses.len()).min_by(|&a, &b| offset(a).total_cmp(&offset(b)))
    }

    pub fn decoupling_at(&self, freq_hz: f64) -> Option<[[Phasor; 3]; 3]> {
        let next = self.decoupling.partition_point(|entry| entry.freq_hz < freq_hz);
        let below = self.decoupling.get(next.saturating_sub(1))?;
        let above = self.decoupling.get(next).unwrap_or(below);
        let span_hz = above.freq_hz - below.freq_hz;
        let share = if span_hz > 0.0 { (freq_hz - below.freq_hz) / span_hz } else { 0.0 };
        Some(std::array::from_fn(|i| {
            std::array::from_fn(|j| below.rows[i][j] * (1.0 - share) + above.rows[i][j] * share)
        }))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Gain {
    FlatDb(f64),
    Table(Curve),
}

/// An amplifier, cable or attenuator. A loss is a negative gain.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ChainPart {
    pub name: String,
    pub gain: Gain,
}

/// The chain's voltage gain, or `None` outside the band of one of its tables.
pub fn chain_gain(chain: &[ChainPart], freq_hz: f64) -> Option<Phasor> {
    let gain = |part: &ChainPart| match &part.gain {
        Gain::FlatDb(db) => Some(amplitude(*db).into()),
        Gain::Table(curve) => curve.at(freq_hz),
    };
    chain.iter().map(gain).product()
}
