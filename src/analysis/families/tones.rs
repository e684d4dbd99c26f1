//! Each line of a scan with what grouping needs: its frequency, how sure that is, and its map.

use crate::analysis::levels::Component;
use crate::analysis::lines::{Line, Lines, SHORTEST_SWEEP};
use crate::model::Scan;
use std::ops::RangeInclusive;

/// A line lies within half a bin of where it shows. The rest allows for the analyser's own error.
const SLACK_BINS: f64 = 0.56;
const SLACK_OF_FREQUENCY: f64 = 1e-4;
/// The middle of a wide line is known to this share of its width.
const SLACK_OF_WIDTH: f64 = 0.15;
/// Frequencies that were listed one by one are taken to be this near their lines.
const SLACK_IN_A_LIST: f64 = 3e-3;
/// A line is as wide as the bins that hold this share of its strongest one's power.
const EDGE_OF_LINE: f64 = 0.1;
/// A line is a band of noise if it is wider than both of these. No spread clock is spread so far.
const BAND_OF_FREQUENCY: f64 = 0.06;
const BAND_BINS: f64 = 8.0;
const NOISE_POINTS: usize = 200;
/// Scans of noise alone that may show a line.
const FALSE_ALARMS: f64 = 1e-3;
/// In standard errors.
const SIGNIFICANT_MEAN: f64 = 7.0;
/// Maps of one source are more alike than this, and maps a probe's height apart are less.
pub const ALIKE: f64 = 0.55;
/// So little of a map may be signal before its likeness to others stops being corrected for noise.
const LEAST_SIGNAL_SHARE: f64 = 0.2;

#[derive(Clone, Debug)]
pub struct Tone {
    pub bins: RangeInclusive<usize>,
    /// From its first bin to its last.
    pub span_hz: RangeInclusive<f64>,
    pub peak_bin: usize,
    pub freq_hz: f64,
    /// How far the true frequency may lie from `freq_hz`.
    pub slack_hz: f64,
    pub width_hz: f64,
    /// The spacing of the sweep here, or `None` in a list of frequencies.
    pub bin_hz: Option<f64>,
    /// `None` if no bin shows the noise alone.
    pub over_floor_db: Option<f64>,
    pub is_level: bool,
    pub ambient: bool,
    /// The power over the noise at each point of the lowest layer.
    pub map: Vec<f64>,
    /// The share of the map's energy that is not noise.
    signal_share: f64,
}

#[derive(Default)]
struct Noise {
    mean: f64,
    variance: f64,
}

struct Reader<'a> {
    scan: &'a Scan,
    lines: &'a Lines,
    points: &'a [usize],
    tracks: Vec<usize>,
}

pub fn inner(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn cosine(a: &[f64], b: &[f64]) -> f64 {
    let cosine = inner(a, b) / (inner(a, a) * inner(b, b)).sqrt();
    if cosine.is_finite() { cosine } else { 0.0 }
}

impl Tone {
    /// The cosine between the two maps, as it would be without their noise.
    pub fn likeness(&self, other: &Self) -> f64 {
        cosine(&self.map, &other.map) / (self.signal_share * other.signal_share).sqrt()
    }

    /// The mean power over the board, above the noise.
    pub fn power(&self) -> f64 {
        (self.map.iter().sum::<f64>() / self.map.len() as f64).max(0.0)
    }

    pub fn is_band(&self) -> bool {
        let is_many_bins = self.bin_hz.is_some_and(|bin_hz| self.width_hz > BAND_BINS * bin_hz);
        is_many_bins && self.width_hz > BAND_OF_FREQUENCY * self.freq_hz
    }

    /// Whether a frequency lies on this line, or within `allowance_hz` more of it.
    pub fn covers(&self, freq_hz: f64, allowance_hz: f64) -> bool {
        (freq_hz - self.freq_hz).abs() <= self.slack_hz.max(self.width_hz / 2.0) + allowance_hz
    }
}

/// By rising frequency. `points` are those of the lowest layer.
pub fn of(scan: &Scan, lines: &Lines, points: &[usize]) -> Vec<Tone> {
    let reader = Reader { scan, lines, points, tracks: Component::usual_for(scan).tracks(scan) };
    let mut tones: Vec<Tone> = Vec::new();
    for line in &lines.lines {
        let tone = reader.tone(line);
        if !reader.is_significant(&tone) {
            continue;
        }
        // A spread clock's line has a horn at each edge, which look like two lines.
        if let Some(last) = tones.last_mut()
            && tone.bin_hz.is_some()
            && last.bins.end() + 1 == *tone.bins.start()
            && last.ambient == tone.ambient
            && last.likeness(&tone) > ALIKE
            && is_shallow_between(lines, last, &tone)
        {
            let stronger =
                if lines.spectrum[last.peak_bin] > lines.spectrum[tone.peak_bin] { &*last } else { &tone };
            let joined = Line {
                bins: *last.bins.start()..=*tone.bins.end(),
                peak_bin: stronger.peak_bin,
                over_floor_db: stronger.over_floor_db,
                ..line.clone()
            };
            *last = reader.tone(&joined);
        } else {
            tones.push(tone);
        }
    }
    tones
}

/// Neighbouring harmonics of a strong, slow source touch too, but with a deep valley between them.
fn is_shallow_between(lines: &Lines, lower: &Tone, upper: &Tone) -> bool {
    let spectrum = &lines.spectrum;
    let valley = spectrum[lower.peak_bin..=upper.peak_bin].iter().copied().fold(f64::INFINITY, f64::min);
    valley.powi(2) > EDGE_OF_LINE * spectrum[lower.peak_bin].min(spectrum[upper.peak_bin]).powi(2)
}

impl Reader<'_> {
    /// `None` where the point was not measured at this frequency.
    fn power(&self, point: usize, bin: usize) -> Option<f64> {
        let values = self.tracks.iter().filter_map(|&track| self.scan.value(point, track, bin));
        values.map(|value| value.norm_sqr()).reduce(|sum, power| sum + power)
    }

    fn noise_near(&self, bin: usize) -> Noise {
        let sampled = self.points.iter().step_by(self.points.len().div_ceil(NOISE_POINTS).max(1));
        let quiet = self.lines.quiet_near(bin);
        let powers: Vec<f64> =
            sampled.flat_map(|&point| quiet.iter().filter_map(move |&bin| self.power(point, bin))).collect();
        if powers.is_empty() {
            return Noise::default();
        }
        let mean = powers.iter().sum::<f64>() / powers.len() as f64;
        let variance = powers.iter().map(|power| (power - mean).powi(2)).sum::<f64>() / powers.len() as f64;
        Noise { mean, variance }
    }

    /// A sweep's neighbouring gaps are alike, linear or logarithmic, and it has quiet bins between its lines.
    fn bin_hz(&self, bin: usize) -> Option<f64> {
        let freqs_hz = self.scan.freqs_hz();
        if freqs_hz.len() < SHORTEST_SWEEP {
            return None;
        }
        let middle = bin.clamp(1, freqs_hz.len() - 2);
        let below_hz = freqs_hz[middle] - freqs_hz[middle - 1];
        let above_hz = freqs_hz[middle + 1] - freqs_hz[middle];
        ((above_hz / below_hz - 1.0).abs() < 0.1).then_some(above_hz)
    }

    /// Among a million readings of noise, some stand well over the floor. A line stands higher
    /// than any of them would, or raises the mean of its map.
    fn is_significant(&self, tone: &Tone) -> bool {
        let deviation = (self.noise_near(tone.peak_bin).variance * tone.bins.clone().count() as f64).sqrt();
        let points = self.points.len() as f64;
        // The power of noise has an exponential tail.
        let highest_by_chance = deviation * (points * self.scan.freqs_hz().len() as f64 / FALSE_ALARMS).ln();
        let is_high = tone.map.iter().any(|&power| power > highest_by_chance);
        is_high || tone.power() > SIGNIFICANT_MEAN * deviation / points.sqrt()
    }

    fn tone(&self, line: &Line) -> Tone {
        let noise = self.noise_near(line.peak_bin);
        let freqs_hz = &self.scan.freqs_hz()[line.bins.clone()];
        let mut map = vec![0.0; self.points.len()];
        let mut profile = Vec::new();
        for bin in line.bins.clone() {
            let mut total = 0.0;
            for (sum, &point) in map.iter_mut().zip(self.points) {
                let excess = self.power(point, bin).map_or(0.0, |power| power - noise.mean);
                *sum += excess;
                total += excess;
            }
            profile.push(total.max(f64::MIN_POSITIVE));
        }
        let total: f64 = profile.iter().sum();
        let freq_hz = profile.iter().zip(freqs_hz).map(|(power, freq_hz)| power / total * freq_hz).sum();
        let edge = EDGE_OF_LINE * profile.iter().copied().fold(0.0, f64::max);
        let bin_hz = self.bin_hz(line.peak_bin);
        let width_hz = profile.iter().filter(|&&power| power >= edge).count() as f64 * bin_hz.unwrap_or(0.0);
        let slack_hz = match bin_hz {
            Some(bin_hz) => {
                (SLACK_BINS * bin_hz).max(SLACK_OF_WIDTH * width_hz) + SLACK_OF_FREQUENCY * freq_hz
            }
            None => SLACK_IN_A_LIST * freq_hz,
        };
        let noise_energy = noise.variance * (map.len() * profile.len()) as f64;
        let signal_share = (1.0 - noise_energy / inner(&map, &map)).max(LEAST_SIGNAL_SHARE);
        let Line { peak_bin, over_floor_db, is_level, ambient, .. } = *line;
        Tone {
            bins: line.bins.clone(),
            span_hz: freqs_hz[0]..=freqs_hz[freqs_hz.len() - 1],
            peak_bin,
            over_floor_db,
            freq_hz,
            slack_hz,
            width_hz,
            bin_hz,
            is_level,
            ambient,
            map,
            signal_share,
        }
    }
}
