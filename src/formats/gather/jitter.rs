//! A marker that is set on the peak reads a slightly different frequency at each point. That is one line.

use super::{Cause, Gatherer};
use crate::model::units::format_frequency;

/// As shares of the frequency: the widest gap between two of a marker's readings, and the span of them all.
const WIDEST_GAP: f64 = 0.003;
const WIDEST_SPAN: f64 = 0.01;
/// A marker has one reading at a point, but for the few points that were measured again.
const MOST_REPEATS: f64 = 0.2;

/// The number with the fewest digits among rising frequencies, near their middle.
fn roundest_hz(rising_hz: &[f64]) -> f64 {
    let middle_hz = rising_hz[rising_hz.len() / 2];
    let span_hz = rising_hz[0]..=rising_hz[rising_hz.len() - 1];
    let mut rounded =
        (0..12).rev().map(|power| 10f64.powi(power)).map(|unit| (middle_hz / unit).round() * unit);
    rounded.find(|freq_hz| span_hz.contains(freq_hz)).unwrap_or(middle_hz)
}

impl Gatherer {
    /// Whether rising keys are one marker's, and not the bins of a sweep, which meet at every point.
    fn is_one_marker(&self, keys: &[usize]) -> bool {
        let [first, .., last] = *keys else { return false };
        if self.keys[last] / self.keys[first] - 1.0 > WIDEST_SPAN {
            return false;
        }
        let mut readings = 0;
        let mut repeats = 0;
        for by_key in &self.samples {
            let mut is_read = vec![false; self.positions.len()];
            for by_point in keys.iter().filter_map(|&key| by_key.get(key)) {
                for point in (0..by_point.len()).filter(|&point| !by_point[point].is_nan()) {
                    readings += 1;
                    repeats += usize::from(std::mem::replace(&mut is_read[point], true));
                }
            }
        }
        repeats as f64 <= MOST_REPEATS * f64::from(readings)
    }

    /// The keys are in hertz, and nothing is added after this.
    pub fn join_jittering_frequencies(&mut self) -> Result<(), Cause> {
        let mut rising: Vec<usize> = (0..self.keys.len()).collect();
        rising.sort_unstable_by(|&a, &b| self.keys[a].total_cmp(&self.keys[b]));
        let mut lines: Vec<&[usize]> = Vec::new();
        for near in rising.chunk_by(|&a, &b| self.keys[b] / self.keys[a] - 1.0 <= WIDEST_GAP) {
            lines.extend(near.chunks(if self.is_one_marker(near) { near.len() } else { 1 }));
        }
        let Some(example) = lines.iter().find(|keys| keys.len() > 1) else { return Ok(()) };
        let of_keys = |keys: &[usize]| keys.iter().map(|&key| self.keys[key]).collect::<Vec<f64>>();
        let example_hz = of_keys(example);
        let text = format!(
            "The frequencies differ from point to point, as a marker's do. Those from {} to {} are taken as {}.",
            format_frequency(example_hz[0]),
            format_frequency(example_hz[example_hz.len() - 1]),
            format_frequency(roundest_hz(&example_hz))
        );
        self.keys = lines.iter().map(|keys| roundest_hz(&of_keys(keys))).collect();
        self.warnings.push(text.into());
        self.added = 0;
        self.slots = 0;
        self.line = None;
        for (track, by_key) in std::mem::take(&mut self.samples).into_iter().enumerate() {
            for (line, keys) in lines.iter().enumerate() {
                self.last_key = line;
                for by_point in keys.iter().filter_map(|&key| by_key.get(key)) {
                    for (point, &sample) in by_point.iter().enumerate().filter(|(_, sample)| !sample.is_nan())
                    {
                        self.last_point = point;
                        self.store(track, sample)?;
                    }
                }
            }
        }
        Ok(())
    }
}
