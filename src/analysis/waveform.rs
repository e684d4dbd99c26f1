//! Harmonics put together into waveforms.

use crate::model::error::require;
use crate::model::{Phasor, Result, Scan};
use std::f64::consts::{SQRT_2, TAU};

const MOST_HARMONICS: f64 = 1e5;

#[derive(Clone, Debug)]
pub struct Timebase {
    freqs_hz: Vec<f64>,
    period_s: f64,
    /// Set for a recorded transient, which starts from rest at this time.
    record_start_s: Option<f64>,
}

impl Timebase {
    pub fn of(scan: &Scan) -> Result<Self> {
        let freqs_hz = scan.freqs_hz().to_vec();
        require!(freqs_hz.len() > 1 && scan.has_phase(), "a waveform needs several harmonics with phase");
        let divides_all = |base_hz: &f64| {
            freqs_hz
                .iter()
                .all(|f| (f / base_hz - (f / base_hz).round()).abs() < 0.01 && f / base_hz < MOST_HARMONICS)
        };
        let base_hz = (1..=8).map(|n| freqs_hz[0] / f64::from(n)).find(divides_all);
        let base_hz = base_hz.ok_or_else(|| {
            crate::model::Error::invalid("the scan's frequencies are not harmonics of one fundamental")
        })?;
        Ok(Self { period_s: 1.0 / base_hz, record_start_s: scan.provenance.record_start_s, freqs_hz })
    }

    /// One period, with eight samples to the highest harmonic.
    pub fn times_s(&self, most: usize) -> Vec<f64> {
        let highest = self.freqs_hz[self.freqs_hz.len() - 1] * self.period_s;
        let count = ((8.0 * highest) as usize).clamp(most.min(200), most);
        (0..count)
            .map(|index| self.record_start_s.unwrap_or(0.0) + self.period_s * index as f64 / count as f64)
            .collect()
    }

    /// What multiplies each RMS phasor at a time. Probes pass no DC, so a transient is referred to its start.
    pub fn weights(&self, time_s: f64) -> Vec<Phasor> {
        let turn = |freq_hz: f64, time_s: f64| Phasor::cis(TAU * freq_hz * time_s) * SQRT_2;
        self.freqs_hz
            .iter()
            .map(|&f| {
                turn(f, time_s) - self.record_start_s.map_or(Phasor::default(), |start_s| turn(f, start_s))
            })
            .collect()
    }

    /// `phasors` has one value for each of the scan's frequencies.
    pub fn waveform(&self, phasors: &[Phasor], times_s: &[f64]) -> Vec<f64> {
        times_s
            .iter()
            .map(|&time_s| {
                self.weights(time_s).iter().zip(phasors).map(|(weight, phasor)| (weight * phasor).re).sum()
            })
            .collect()
    }
}
