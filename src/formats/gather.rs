//! Collects samples that come in any order into a scan. Every reader ends here.

mod jitter;

use super::assumptions;
use super::hints::Repeats;
use super::revisits::{Revisit, Revisits};
use crate::model::geometry::PositionKey;
use crate::model::scan::{MISSING, Sample, Track, to_phasor, to_sample};
use crate::model::units::scaled_frequency;
use crate::model::{Error, Phasor, Position, Result, Scan, memory, sweeps};
use std::collections::HashMap;
use std::f64::consts::{SQRT_2, TAU};
use std::path::Path;
use std::sync::Arc;

/// Far above any real scan: 8 GiB of samples.
pub const MAX_SAMPLES: usize = 1 << 30;
/// Rows in random order leave this many gaps before they start to fill them.
const SPARSE_SLOTS: usize = 1 << 27;
pub const FROM_PEAK: &str = "A field solver's peak values were converted to RMS.";

pub type Cause = String;
/// One for each point and track.
type Sweeps = Vec<Arc<[Sample]>>;

/// Samples by position, track and key. The key is the frequency, or the time of a transient.
#[derive(Default)]
pub struct Gatherer {
    pub tracks: Vec<Track>,
    pub warnings: Vec<crate::model::Warning>,
    /// Set where the values are of S21.
    pub drive_dbm: Option<f64>,
    /// Which of two values for one place is kept. Without a choice, only a few may repeat.
    pub repeats: Option<Repeats>,
    /// The line that is being read, for messages.
    pub line: Option<usize>,
    /// The keys are frequencies in a unit that the file does not state.
    pub keys_lack_unit: bool,
    /// By track, then key, then point. Each list reaches as far as its last value.
    samples: Vec<Vec<Vec<Sample>>>,
    slots: usize,
    added: usize,
    revisits: Revisits,
    positions: Vec<Position>,
    point_at: HashMap<PositionKey, u32>,
    keys: Vec<f64>,
    key_at: HashMap<u64, u32>,
    last_point: usize,
    last_key: usize,
}

impl Gatherer {
    pub fn new(tracks: Vec<Track>) -> Self {
        Self { tracks, ..Self::default() }
    }

    /// A value that is not a number is missing.
    pub fn add(
        &mut self,
        position: Position,
        track: usize,
        key: f64,
        value: Phasor,
    ) -> std::result::Result<(), Cause> {
        self.go_to(position)?;
        self.add_here(track, key, value)
    }

    /// Sets the position of the values that `add_here` takes.
    #[inline(always)]
    pub fn go_to(&mut self, position: Position) -> std::result::Result<(), Cause> {
        // Rows mostly repeat or follow the last position and key, which saves looking them up.
        match [self.last_point, self.last_point + 1]
            .into_iter()
            .find(|&point| self.positions.get(point) == Some(&position))
        {
            Some(point) => self.last_point = point,
            None if !(0.0..1e4).contains(&position.length_m()) => {
                return Err("the position is missing or out of range".into());
            }
            None => {
                self.last_point =
                    *self.point_at.entry(position.key()).or_insert(self.positions.len() as u32) as usize;
                self.positions.extend((self.last_point == self.positions.len()).then_some(position));
            }
        }
        Ok(())
    }

    #[inline(always)]
    pub fn add_here(&mut self, track: usize, key: f64, value: Phasor) -> std::result::Result<(), Cause> {
        match [self.last_key, self.last_key + 1].into_iter().find(|&index| self.keys.get(index) == Some(&key))
        {
            Some(index) => self.last_key = index,
            None if !key.is_finite() => return Err("the frequency or time is missing".into()),
            None => {
                self.last_key =
                    *self.key_at.entry((key + 0.0).to_bits()).or_insert(self.keys.len() as u32) as usize;
                self.keys.extend((self.last_key == self.keys.len()).then_some(key));
            }
        }
        match to_sample(value) {
            sample if sample.is_finite() => self.store(track, sample),
            _ if value.re.is_nan() != value.im.is_nan() && value.im != 0.0 => {
                Err("only one half of a complex value is given".into())
            }
            _ if value.is_nan() => Ok(()),
            _ => Err("a value is too large to be a field or a voltage".into()),
        }
    }

    #[inline(always)]
    fn store(&mut self, track: usize, sample: Sample) -> std::result::Result<(), Cause> {
        let key = self.last_key;
        let point = self.last_point;
        if self.samples.get(track).is_none_or(|by_key| by_key.len() <= key) {
            self.samples.resize(self.tracks.len(), Vec::new());
            let by_key = &mut self.samples[track];
            let usual_length = by_key.last().map_or(0, Vec::len);
            by_key.resize(key + 1, Vec::new());
            by_key[key].reserve_exact(usual_length);
        }
        let by_point = &mut self.samples[track][key];
        self.added += 1;
        match by_point.get_mut(point) {
            None => {
                self.slots += point + 1 - by_point.len();
                if self.slots > MAX_SAMPLES.min(SPARSE_SLOTS + 100 * self.added) {
                    return Err(self.too_sparse());
                }
                by_point.resize(point, MISSING);
                by_point.push(sample);
            }
            Some(slot) if slot.is_nan() => *slot = sample,
            Some(slot) if *slot == sample => self.added -= 1,
            Some(slot) => {
                self.added -= 1;
                self.revisits.note(Revisit {
                    position: self.positions[point],
                    quantity: self.tracks[track].channel.quantity(),
                    values: [*slot, sample],
                    line: self.line,
                });
                match self.repeats {
                    Some(Repeats::Last) => *slot = sample,
                    Some(Repeats::Highest) if sample.norm() > slot.norm() => *slot = sample,
                    _ => {}
                }
            }
        }
        Ok(())
    }

    fn too_sparse(&self) -> Cause {
        format!(
            "{} positions and {} frequencies are too many, or hardly ever meet; check the columns",
            self.positions.len(),
            self.keys.len()
        )
    }

    /// Three complex peak values, as solvers write them, into tracks from `first_track` on.
    pub fn add_peak_vector(
        &mut self,
        position: Position,
        first_track: usize,
        freq_hz: f64,
        parts: &[f64],
    ) -> std::result::Result<(), Cause> {
        parts.chunks_exact(2).enumerate().try_for_each(|(axis, pair)| {
            self.add(position, first_track + axis, freq_hz, Phasor::new(pair[0], pair[1]) / SQRT_2)
        })
    }

    /// Turns keys that have no unit into hertz: by the user's unit, or by one that is assumed.
    pub fn settle_frequency_unit(&mut self, hertz_per_unit: Option<f64>) {
        if !self.keys_lack_unit {
            return;
        }
        let hertz_per_unit = hertz_per_unit.unwrap_or_else(|| {
            let assumed = assumptions::frequency_unit(self.keys.iter().copied().fold(0.0, f64::max));
            self.warnings.push(assumed.warning);
            assumed.value
        });
        for key in &mut self.keys {
            *key = scaled_frequency(*key, hertz_per_unit);
        }
    }

    /// The keys in rising order, and their samples for each point and track.
    fn laid_out(&mut self, path: &Path) -> Result<(Vec<f64>, Sweeps)> {
        let mut rising: Vec<usize> = (0..self.keys.len()).collect();
        rising.sort_unstable_by(|&a, &b| self.keys[a].total_cmp(&self.keys[b]));
        let tracks = self.tracks.len();
        let size = self.positions.len().saturating_mul(tracks).saturating_mul(rising.len());
        if size > MAX_SAMPLES.min(1_000_000 + 100 * self.added) {
            return Err(Error::file(path, self.too_sparse()));
        }
        memory::reserve((size * size_of::<Sample>()) as f64, "split the file by frequency")?;
        self.warnings.extend(self.revisits.verdict(self.repeats, self.added, path)?);
        match size - self.added {
            missing if missing == size => return Err(Error::file(path, "the file holds no values")),
            0 => {}
            missing => self.warnings.push(format!("{missing} of {size} samples are missing.").into()),
        }
        self.samples.resize(tracks, Vec::new());
        // Each track's lists are freed before the next track's sweeps are made.
        let of_track = |by_key: Vec<Vec<Sample>>| {
            let by_bin: Vec<&[Sample]> =
                rising.iter().map(|&key| by_key.get(key).map_or(&[][..], Vec::as_slice)).collect();
            sweeps::by_point(&by_bin, self.positions.len(), |sample| sample).into_iter()
        };
        let mut by_track: Vec<_> = std::mem::take(&mut self.samples).into_iter().map(of_track).collect();
        let sweeps =
            (0..self.positions.len() * tracks).filter_map(|index| by_track[index % tracks].next()).collect();
        Ok((rising.iter().map(|&key| self.keys[key]).collect(), sweeps))
    }

    fn into_scan(self, path: &Path, freqs_hz: Vec<f64>, sweeps: Sweeps) -> Result<Scan> {
        let tracks = self.tracks.len();
        let mut scan = Scan::new(super::file_stem(path), freqs_hz, self.tracks.clone())
            .map_err(|cause| Error::file(path, cause))?;
        for (index, sweep) in sweeps.into_iter().enumerate() {
            scan.put(self.positions[index / tracks], self.tracks[index % tracks].channel, sweep)?;
        }
        scan.provenance.warnings = self.warnings;
        scan.provenance.drive_dbm = self.drive_dbm;
        Ok(scan)
    }

    pub fn finish(mut self, path: &Path) -> Result<Scan> {
        let (freqs_hz, samples) = self.laid_out(path)?;
        self.into_scan(path, freqs_hz, samples)
    }

    /// The keys are times: each record becomes the harmonics of its length.
    pub fn finish_transient(mut self, path: &Path) -> Result<Scan> {
        let (times_s, samples) = self.laid_out(path)?;
        let count = times_s.len();
        let interval_s = (times_s[count - 1] - times_s[0]) / (count - 1) as f64;
        let is_even = times_s
            .iter()
            .enumerate()
            .all(|(index, time_s)| ((time_s - times_s[0]) / interval_s - index as f64).abs() < 0.05);
        if count < 8
            || !is_even
            || samples.iter().flat_map(|sweep| sweep.iter()).any(|sample| sample.is_nan())
        {
            return Err(Error::file(
                path,
                "a time-domain scan needs the same 8 or more evenly spaced times at every point",
            ));
        }
        let mut spectra: Vec<Phasor> =
            samples.iter().flat_map(|sweep| sweep.iter().copied()).map(to_phasor).collect();
        rustfft::FftPlanner::new().plan_fft_forward(count).process(&mut spectra);
        let peak = |harmonic: usize| {
            spectra.iter().skip(harmonic).step_by(count).map(|value| value.norm()).fold(0.0, f64::max)
        };
        let peaks: Vec<f64> = (1..count.div_ceil(2)).map(peak).collect();
        // Harmonics 80 dB down add nothing but work.
        let floor = 1e-4 * peaks.iter().copied().fold(0.0, f64::max);
        let harmonics = peaks.iter().rposition(|peak| *peak > floor).unwrap_or(0).max(1) + 1;
        let freqs_hz: Vec<f64> =
            (1..=harmonics).map(|harmonic| harmonic as f64 / (count as f64 * interval_s)).collect();
        let rms = |(value, freq_hz): (&Phasor, &f64)| {
            to_sample(value * Phasor::from_polar(SQRT_2 / count as f64, -TAU * freq_hz * times_s[0]))
        };
        let samples = spectra
            .chunks(count)
            .map(|spectrum| spectrum[1..].iter().zip(&freqs_hz).map(rms).collect())
            .collect();
        self.tracks.iter_mut().for_each(|track| track.has_phase = true);
        let mut scan = self.into_scan(path, freqs_hz, samples)?;
        scan.provenance.record_start_s = Some(times_s[0]);
        Ok(scan)
    }
}

/// The three components of a field.
pub fn vector_tracks(field: crate::model::Field, has_phase: bool) -> Vec<Track> {
    crate::model::Axis::ALL
        .map(|axis| Track {
            channel: crate::model::Channel::of(crate::model::Quantity::Field(field), axis),
            has_phase,
        })
        .to_vec()
}

/// A row of numbers between spaces or commas.
pub fn numbers(line: &str) -> std::result::Result<Vec<f64>, Cause> {
    let words = line.split([' ', '\t', ',', '\n']).filter(|word| !word.is_empty());
    words
        .map(|word| word.parse().map_err(|_| format!("'{}' is not a number", super::table::shortened(word))))
        .collect()
}
