//! Markers on the spectrum, as on an analyser: the first reads its level, and the others their difference too.

use crate::analysis::families::rough_frequency;
use crate::model::units::LevelUnit;
use crate::report::figure::{Series, Stroke};

const MOST_MARKERS: usize = 4;

#[derive(Default)]
pub struct Markers {
    freqs_hz: Vec<f64>,
}

impl Markers {
    /// Sets one, or takes away the one that is there. Past the limit, the oldest goes.
    pub fn toggle(&mut self, freq_hz: f64) {
        if self.freqs_hz.contains(&freq_hz) {
            self.freqs_hz.retain(|&other| other != freq_hz);
            return;
        }
        if self.freqs_hz.len() == MOST_MARKERS {
            self.freqs_hz.remove(0);
        }
        self.freqs_hz.push(freq_hz);
    }

    pub fn freqs_hz(&self) -> &[f64] {
        &self.freqs_hz
    }

    /// Each marker's reading is its name in the legend.
    pub fn series(&self, unit: LevelUnit, level_at: impl Fn(f64) -> f64) -> Vec<Series> {
        let marker = |(index, &freq_hz): (usize, &f64)| {
            let level = level_at(freq_hz);
            let mut name =
                format!("M{}: {}, {level:.1} {}", index + 1, rough_frequency(freq_hz), unit.symbol());
            if index > 0 {
                let first_hz = self.freqs_hz[0];
                let apart = rough_frequency((freq_hz - first_hz).abs());
                name += &format!(" ({apart} from M1, {:+.1} dB)", level - level_at(first_hz));
            }
            Series::new(name, Stroke::Points, [[freq_hz, level]]).coloured(crate::report::colour::LIMIT)
        };
        self.freqs_hz.iter().enumerate().map(marker).collect()
    }
}
