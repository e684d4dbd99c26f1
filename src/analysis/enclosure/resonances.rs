//! The band over which a box is solved, and the resonances in it.

use super::PERIODS;
use crate::analysis::hotspots::{between_samples, line_peaks};

const POINTS: usize = 900;
/// The band's ends, as multiples of the lowest resonance.
const START: f64 = 0.4;
const STOP: f64 = 3.0;
/// The band also reaches this multiple of the model's frequency.
const PAST_OWN: f64 = 1.3;
const PROMINENCE_DB: f64 = 3.0;
/// How far under the highest peak others are sought: in the ringing alone, and in the whole response.
const RINGING_RANGE_DB: f64 = 33.0;
const RESPONSE_RANGE_DB: f64 = 80.0;
/// Peaks closer than this, in units of one over the record's length, are one resonance.
const LINE_WIDTH: f64 = 3.0;

pub(super) struct Band {
    pub lowest_resonance_hz: f64,
    pub top_hz: f64,
}

impl Band {
    pub fn new(lowest_resonance_hz: f64, own_hz: f64) -> Self {
        Self { lowest_resonance_hz, top_hz: (STOP * lowest_resonance_hz).max(PAST_OWN * own_hz) }
    }

    fn freq_hz(&self, bin: f64) -> f64 {
        let start_hz = START * self.lowest_resonance_hz;
        let step_hz = (self.top_hz - start_hz) / POINTS as f64;
        start_hz + bin * step_hz
    }

    pub fn freqs_hz(&self) -> Vec<f64> {
        (0..POINTS).map(|bin| self.freq_hz(bin as f64)).collect()
    }

    /// The peaks of the spectra's sum, but for its two ends.
    fn peaks_hz(&self, spectra: &[Vec<f64>], range_db: f64) -> Vec<f64> {
        let summed: Vec<f64> =
            (0..POINTS).map(|bin| spectra.iter().map(|levels| levels[bin]).sum()).collect();
        line_peaks(&summed, PROMINENCE_DB, range_db)
            .into_iter()
            .filter(|&bin| bin > 0 && bin + 1 < POINTS)
            .map(|bin| self.freq_hz(between_samples(summed.as_slice().into(), bin)))
            .collect()
    }

    /// Lowest first, from the spectra at several places in the box.
    pub fn resonances_hz(&self, ringing: &[Vec<f64>], responses: &[Vec<f64>]) -> Vec<f64> {
        let width_hz = LINE_WIDTH * self.lowest_resonance_hz / PERIODS;
        let mut found_hz = self.peaks_hz(ringing, RINGING_RANGE_DB);
        // A mode that leaks or is weakly driven hardly rings, but still stands out of the whole response.
        for peak_hz in self.peaks_hz(responses, RESPONSE_RANGE_DB) {
            if found_hz.iter().all(|known_hz| (known_hz - peak_hz).abs() > width_hz) {
                found_hz.push(peak_hz);
            }
        }
        found_hz.sort_by(f64::total_cmp);
        found_hz
    }
}
