//! A level, with or without phase, against frequency.

use super::error::require;
use super::units::{amplitude, db, format_frequency};
use super::{Error, Phasor, Result};
use serde::{Deserialize, Serialize};

/// How far past its ends a curve still holds, as a fraction: room for rounding only.
const BAND_SLACK: f64 = 1e-3;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CurvePoint {
    pub freq_hz: f64,
    pub db: f64,
    /// Unwrapped along the curve.
    #[serde(default)]
    pub phase_deg: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Vec<CurvePoint>")]
pub struct Curve(Vec<CurvePoint>);

impl TryFrom<Vec<CurvePoint>> for Curve {
    type Error = Error;

    fn try_from(mut points: Vec<CurvePoint>) -> Result<Self> {
        require!(!points.is_empty(), "a table against frequency needs at least one row");
        points.sort_by(|a, b| a.freq_hz.total_cmp(&b.freq_hz));
        for point in &points {
            require!(point.freq_hz > 0.0 && point.freq_hz.is_finite(), "frequencies must be above zero");
            let at = format_frequency(point.freq_hz);
            require!(point.db.abs() < 1e3 && point.phase_deg.is_finite(), "there is no usable level at {at}");
        }
        if let Some(pair) = points.windows(2).find(|pair| pair[0].freq_hz == pair[1].freq_hz) {
            return Err(Error::invalid(format!("{} appears twice", format_frequency(pair[0].freq_hz))));
        }
        Ok(Self(points))
    }
}

impl Curve {
    pub fn from_phasors(freqs_hz: &[f64], values: impl IntoIterator<Item = Phasor>) -> Result<Self> {
        let point = |(&freq_hz, value): (&f64, Phasor)| CurvePoint {
            freq_hz,
            db: db(value.norm()),
            phase_deg: value.arg().to_degrees(),
        };
        Ok(Self::try_from(freqs_hz.iter().zip(values).map(point).collect::<Vec<_>>())?.unwrapped())
    }

    pub fn points(&self) -> &[CurvePoint] {
        &self.0
    }

    pub fn freqs_hz(&self) -> Vec<f64> {
        self.0.iter().map(|point| point.freq_hz).collect()
    }

    pub fn phasors(&self) -> impl Iterator<Item = Phasor> {
        self.0.iter().map(|point| Phasor::from_polar(amplitude(point.db), point.phase_deg.to_radians()))
    }

    pub fn unwrapped(mut self) -> Self {
        for index in 1..self.0.len() {
            self.0[index].phase_deg +=
                360.0 * ((self.0[index - 1].phase_deg - self.0[index].phase_deg) / 360.0).round();
        }
        self
    }

    pub fn raised(&self, by_db: f64) -> Self {
        Self(self.0.iter().map(|point| CurvePoint { db: point.db + by_db, ..*point }).collect())
    }

    pub fn band(&self) -> String {
        match self.0[..] {
            [first, .., last] => {
                format!("{} to {}", format_frequency(first.freq_hz), format_frequency(last.freq_hz))
            }
            _ => format_frequency(self.0[0].freq_hz),
        }
    }

    /// The level is linear in log f and the phase in f, as for a loop behind a cable.
    /// There is no value outside the band.
    pub fn at(&self, freq_hz: f64) -> Option<Phasor> {
        let first = self.0.first()?;
        let last = self.0.last()?;
        if !(first.freq_hz * (1.0 - BAND_SLACK)..=last.freq_hz * (1.0 + BAND_SLACK)).contains(&freq_hz) {
            return None;
        }
        let freq_hz = freq_hz.clamp(first.freq_hz, last.freq_hz);
        let next = self.0.partition_point(|point| point.freq_hz < freq_hz);
        let below = self.0[next.saturating_sub(1)];
        let above = self.0[next];
        if next == 0 {
            return Some(Phasor::from_polar(amplitude(above.db), above.phase_deg.to_radians()));
        }
        let linear = (freq_hz - below.freq_hz) / (above.freq_hz - below.freq_hz);
        let logarithmic = (freq_hz / below.freq_hz).ln() / (above.freq_hz / below.freq_hz).ln();
        Some(Phasor::from_polar(
            amplitude(below.db + (above.db - below.db) * logarithmic),
            (below.phase_deg + (above.phase_deg - below.phase_deg) * linear).to_radians(),
        ))
    }

    pub fn inverted(&self) -> Self {
        Self(self.0.iter().map(|p| CurvePoint { db: -p.db, phase_deg: -p.phase_deg, ..*p }).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_loop_behind_a_cable_is_interpolated_exactly_and_never_extrapolated() {
        let exact = |f: f64| Phasor::from_polar(1e9 / f, f * 2e-8);
        let freqs: Vec<f64> = (1..=10).map(|n| f64::from(n) * 1e8).collect();
        let curve = Curve::from_phasors(&freqs, freqs.iter().map(|&f| exact(f))).unwrap();
        for f in [1e8, 1.37e8, 8.8e8, 1e9] {
            assert!((curve.at(f).unwrap() / exact(f) - 1.0).norm() < 1e-9);
        }
        assert_eq!((curve.at(0.99e8), curve.at(1.01e9)), (None, None));
    }
}
