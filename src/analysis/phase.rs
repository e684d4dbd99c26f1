//! Phase from instruments that do not drive the board.

use crate::model::Phasor;
use std::f64::consts::{SQRT_2, TAU};

/// The cosine terms of a window whose top is flat to 0.01 dB.
pub const FLAT_TOP: [f64; 5] = [0.215_578_95, 0.416_631_58, 0.277_263_158, 0.083_578_947, 0.006_947_368];

/// One oscilloscope record.
#[derive(Clone, Debug, PartialEq)]
pub struct Waveform {
    pub interval_s: f64,
    pub volts: Vec<f64>,
}

impl Waveform {
    pub fn duration_s(&self) -> f64 {
        self.interval_s * self.volts.len() as f64
    }

    pub fn is_flat(&self) -> bool {
        self.volts.windows(2).all(|pair| pair[0] == pair[1])
    }

    /// The RMS phasor at the record's middle. A flat-top window keeps its size if the line drifts.
    pub fn tone(&self, freq_hz: f64) -> Phasor {
        let count = self.volts.len() as f64;
        let [carrier_step, window_step] = [-TAU * freq_hz * self.interval_s, TAU / count];
        let [mut carrier, mut window] =
            [carrier_step, window_step].map(|step| Phasor::cis(-step * count / 2.0));
        let [carrier_step, window_step] = [carrier_step, window_step].map(Phasor::cis);
        let mut sum = Phasor::default();
        for volts in &self.volts {
            let weight =
                FLAT_TOP.iter().rev().fold(Phasor::default(), |total, term| total * window + term).re;
            sum += carrier * (weight * volts);
            carrier *= carrier_step;
            window *= window_step;
        }
        sum * (SQRT_2 / (FLAT_TOP[0] * count))
    }
}

/// Takes out the reference's phase. A time shift turns harmonic `n` by `n` times the fundamental's angle.
pub fn against_reference(value: Phasor, reference: Phasor, harmonic: f64) -> Phasor {
    value * Phasor::cis(-harmonic * reference.arg())
}

/// Magnitudes from a spectrum analyser behind a combiner.
pub struct ThreeReadings {
    pub probe: f64,
    pub reference: f64,
    pub sum: f64,
    pub shifted_sum: f64,
}

impl ThreeReadings {
    /// The probe's phasor against the reference, which lagged by `lag_rad` in the shifted sum.
    pub fn phasor(&self, lag_rad: f64) -> Phasor {
        let interference = |sum: f64| sum * sum - self.probe * self.probe - self.reference * self.reference;
        let cos = interference(self.sum);
        let shifted_cos = interference(self.shifted_sum);
        let sin = (cos * lag_rad.cos() - shifted_cos) / lag_rad.sin();
        Phasor::from_polar(self.probe, sin.atan2(cos))
    }
}
