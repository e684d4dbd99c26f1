//! Collects samples that come in any order into a scan. Every reader ends here.

use crate::model::geometry::PositionKey;
use crate::model::scan::{MISSING, Sample, Track, to_phasor, to_sample};
use crate::model::units::format_frequency;
use crate::model::{Error, Phasor, Position, Result, Scan, memory};
use std::collections::HashMap;
use std::f64::consts::{SQRT_2, TAU};
use std::path::Path;

/// Far above any real scan: 8 GiB of samples.
const MAX_SAMPLES: usize = 1 << 30;
pub const FROM_PEAK: &str = "A field solver's peak values were converted to RMS.";

pub type Cause = String;

struct Cell {
    line: u32,
    point: u32,
    track: u8,
    key: u32,
    sample: Sample,
}

/// Samples by position, track and key. The key is the frequency, or the time of a transient.
#[derive(Default)]
pub struct Gatherer {
    pub tracks: Vec<Track>,
    pub warnings: Vec<String>,
    /// Of two values for one place, the first is kept, where they would otherwise be an error.
    pub allows_repeats: bool,
    cells: Vec<Cell>,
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
        line: usize,
        position: Position,
        track: usize,
        key: f64,
        value: Phasor,
    ) -> std::result::Result<(), Cause> {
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
        let sample = match to_sample(value) {
            _ if value.re.is_nan() != value.im.is_nan() && value.im != 0.0 => {
                return Err("only one half of a complex value is given".into());
            }
            _ if value.is_nan() => MISSING,
            sample if sample.is_finite() => sample,
            _ => return Err("a value is too large to be a field or a voltage".into()),
        };
        self.cells.push(Cell {
            line: line as u32,
            point: self.last_point as u32,
            track: track as u8,
            key: self.last_key as u32,
            sample,
        });
        Ok(())
    }

    /// Three complex peak values, as solvers write them, into tracks from `first_track` on.
    pub fn add_peak_vector(
        &mut self,
        line: usize,
        position: Position,
        first_track: usize,
        freq_hz: f64,
        parts: &[f64],
    ) -> std::result::Result<(), Cause> {
        parts.chunks_exact(2).enumerate().try_for_each(|(axis, pair)| {
            self.add(line, position, first_track + axis, freq_hz, Phasor::new(pair[0], pair[1]) / SQRT_2)
        })
    }

    /// The keys in rising order, and the samples by point, track and key.
    fn laid_out(&mut self, path: &Path) -> Result<(Vec<f64>, Vec<Sample>)> {
        let mut rising = self.keys.clone();
        rising.sort_unstable_by(f64::total_cmp);
        let ranks: Vec<usize> =
            self.keys.iter().map(|key| rising.partition_point(|other| other < key)).collect();
        let size = self.positions.len().saturating_mul(self.tracks.len()).saturating_mul(rising.len());
        if size > MAX_SAMPLES || size > 1_000_000 + 100 * self.cells.len() {
            return Err(Error::file(
                path,
                format!(
                    "{} positions and {} frequencies hardly ever meet; check the columns",
                    self.positions.len(),
                    rising.len()
                ),
            ));
        }
        memory::reserve(size as f64 * 16.0, "split the file by frequency")?;
        let (mut samples, mut repeats) = (vec![MISSING; size], 0);
        for cell in std::mem::take(&mut self.cells).into_iter().filter(|cell| cell.sample.is_finite()) {
            let slot = &mut samples[(cell.point as usize * self.tracks.len() + cell.track as usize)
                * rising.len()
                + ranks[cell.key as usize]];
            if !slot.is_finite() {
                *slot = cell.sample;
            } else if *slot != cell.sample && self.allows_repeats {
                repeats += 1;
            } else if *slot != cell.sample {
                let (position, freq) =
                    (self.positions[cell.point as usize], format_frequency(self.keys[cell.key as usize]));
                return Err(Error::line(
                    path,
                    cell.line as usize,
                    format!("a second, different value for {position} at {freq}"),
                ));
            }
        }
        if repeats > 0 {
            self.warnings.push(format!(
                "{repeats} values repeat a position and frequency; the first of each is kept."
            ));
        }
        match samples.iter().filter(|sample| !sample.is_finite()).count() {
            missing if missing == size => return Err(Error::file(path, "the file holds no values")),
            0 => {}
            missing => self.warnings.push(format!("{missing} of {size} samples are missing.")),
        }
        Ok((rising, samples))
    }

    fn into_scan(self, path: &Path, freqs_hz: Vec<f64>, samples: &[Sample]) -> Result<Scan> {
        let (count, tracks) = (freqs_hz.len(), self.tracks.len());
        let mut scan = Scan::new(super::file_stem(path), freqs_hz, self.tracks.clone())
            .map_err(|cause| Error::file(path, cause))?;
        for (index, sweep) in samples.chunks(count).enumerate() {
            scan.put(self.positions[index / tracks], self.tracks[index % tracks].channel, sweep.into())?;
        }
        scan.provenance.warnings = self.warnings;
        Ok(scan)
    }

    pub fn finish(mut self, path: &Path) -> Result<Scan> {
        let (freqs_hz, samples) = self.laid_out(path)?;
        self.into_scan(path, freqs_hz, &samples)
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
        if count < 8 || !is_even || samples.iter().any(|sample| !sample.is_finite()) {
            return Err(Error::file(
                path,
                "a time-domain scan needs the same 8 or more evenly spaced times at every point",
            ));
        }
        let mut spectra: Vec<Phasor> = samples.into_iter().map(to_phasor).collect();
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
        let samples: Vec<Sample> =
            spectra.chunks(count).flat_map(|spectrum| spectrum[1..].iter().zip(&freqs_hz).map(rms)).collect();
        self.tracks.iter_mut().for_each(|track| track.has_phase = true);
        let mut scan = self.into_scan(path, freqs_hz, &samples)?;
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
