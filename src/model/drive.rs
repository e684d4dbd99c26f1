//! The signal that drives a board in use, where a network analyser drove it during the scan.

use super::Result;
use super::curve::Curve;
use super::error::require;
use super::units::amplitude;
use serde::{Deserialize, Serialize};
use std::f64::consts::{PI, SQRT_2};

const MOST_HARMONICS: f64 = 1e5;

/// A trapezoidal wave, as it would be across 50 Ω.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Clock {
    pub freq_hz: f64,
    /// From low to high.
    pub swing_v: f64,
    /// The whole of each edge.
    pub rise_s: f64,
    /// The share of the period above half the swing.
    pub duty: f64,
}

impl Default for Clock {
    fn default() -> Self {
        Self { freq_hz: 50e6, swing_v: 3.3, rise_s: 1e-9, duty: 0.5 }
    }
}

impl Clock {
    fn harmonic_v(&self, harmonic: f64) -> f64 {
        let sinc = |x: f64| if x == 0.0 { 1.0 } else { (x.sin() / x).abs() };
        let pulse = sinc(PI * harmonic * self.duty);
        let edges = sinc(PI * harmonic * self.rise_s * self.freq_hz);
        SQRT_2 * self.swing_v * self.duty * pulse * edges
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Drive {
    Clock(Clock),
    /// Each point is one tone, in dB over 1 V across 50 Ω, as curves of volts are read.
    Table(Curve),
}

#[derive(Clone, Copy, Debug)]
pub struct Tone {
    pub freq_hz: f64,
    pub rms_v: f64,
}

impl Drive {
    /// The tones up to a frequency, without those that vanish.
    pub fn tones(&self, highest_hz: f64) -> Result<Vec<Tone>> {
        let clock = match self {
            Self::Clock(clock) => clock,
            Self::Table(curve) => {
                let points = curve.points().iter().filter(|point| point.freq_hz <= highest_hz);
                return Ok(points
                    .map(|point| Tone { freq_hz: point.freq_hz, rms_v: amplitude(point.db) })
                    .collect());
            }
        };
        require!(clock.swing_v > 0.0 && clock.swing_v.is_finite(), "the clock's swing must be above zero");
        require!(clock.duty > 0.0 && clock.duty < 1.0, "the clock's duty cycle must lie between 0 and 100 %");
        let count = (highest_hz / clock.freq_hz).floor();
        require!(
            (0.0..=MOST_HARMONICS).contains(&count),
            "the clock is too slow for this scan's frequencies"
        );
        require!(
            (0.0..=clock.duty.min(1.0 - clock.duty)).contains(&(clock.rise_s * clock.freq_hz)),
            "the clock's edges must fit within its pulses"
        );
        let tone =
            |harmonic: f64| Tone { freq_hz: harmonic * clock.freq_hz, rms_v: clock.harmonic_v(harmonic) };
        let tones = (1..=count as usize).map(|harmonic| tone(harmonic as f64));
        Ok(tones.filter(|tone| tone.rms_v > 1e-9 * clock.swing_v).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clock_s_tones_hold_the_power_of_its_wave() {
        let clock = Clock { freq_hz: 1e7, swing_v: 2.0, rise_s: 1e-8, duty: 0.3 };
        let tones = Drive::Clock(clock).tones(1e10).unwrap();
        let power: f64 = tones.iter().map(|tone| tone.rms_v.powi(2)).sum();
        // The mean square of a trapezoid, less that of its mean.
        let exact = 4.0 * (0.3 - 0.1 / 3.0) - (2.0_f64 * 0.3).powi(2);
        assert!((power / exact - 1.0).abs() < 1e-6, "{power}");
    }

    #[test]
    fn a_square_wave_has_only_odd_harmonics() {
        let tones = Drive::Clock(Clock::default()).tones(300e6).unwrap();
        assert_eq!(tones.iter().map(|tone| tone.freq_hz).collect::<Vec<_>>(), [50e6, 150e6, 250e6]);
    }
}
