//! A scan: samples at a set of points, for each channel and frequency.

use super::error::require;
use super::geometry::{Lattice, PositionKey};
use super::side::Side;
use super::units::{amplitude, format_frequency};
use super::{Area, Channel, Error, Field, Phasor, Position, Quantity, Remedy, Result, Warning, Xy};
use num_complex::Complex32;
use serde::{Deserialize, Serialize};
use std::collections::HashMap;
use std::sync::Arc;

/// A stored phasor. Single precision spans 140 dB, more than any receiver.
pub type Sample = Complex32;
pub const MISSING: Sample = Sample::new(f32::NAN, f32::NAN);

pub fn to_sample(value: Phasor) -> Sample {
    Sample::new(value.re as f32, value.im as f32)
}

pub fn to_phasor(sample: Sample) -> Phasor {
    Phasor::new(sample.re.into(), sample.im.into())
}

/// Names a scan within its project.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ScanId(pub i64);

/// Why a reading was taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// A point of the scan.
    Point,
    /// A return to the reference point, to measure drift.
    Drift,
    /// The parts of the three-reading phase method.
    ProbeAlone,
    ReferenceAlone,
    Sum,
    ShiftedSum,
}

/// One sweep of one channel at one position.
#[derive(Clone, Debug, PartialEq)]
pub struct Reading {
    pub role: Role,
    pub channel: Channel,
    pub position: Position,
    pub unix_s: f64,
    pub samples: Arc<[Sample]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Track {
    pub channel: Channel,
    pub has_phase: bool,
}

/// Where a scan came from.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Provenance {
    pub simulated: bool,
    /// What each device identified as.
    pub instruments: Vec<String>,
    /// The field that the probe senses, where the channels are volts.
    pub probe_field: Option<Field>,
    /// The grid that the plan laid out. The points may be any part of it.
    pub lattice: Option<Lattice>,
    pub adaptive: bool,
    /// It reads only the hot spots of an earlier scan, to measure what a fix has changed.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub revisit: bool,
    /// It was taken out of its project before its plan was done.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub unfinished: bool,
    pub side: Side,
    /// The board had no power, so the scan shows only the room and the receiver.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub board_off: bool,
    /// Set once a board-off scan has been taken off: the frequencies of the lines that it had too.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub transmitters_hz: Option<Vec<f64>>,
    /// The standard uncertainty of the probe's factor, once that has been applied.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub uncertainty_db: Option<f64>,
    /// As far as it is known.
    pub receiver: super::receiver::ReceiverSettings,
    /// Set where the samples are the harmonics of a transient record that began at this time.
    pub record_start_s: Option<f64>,
    /// Set where a network analyser drove the board, at this level.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub drive_dbm: Option<f64>,
    pub warnings: Vec<Warning>,
}

#[derive(Clone, Debug)]
struct Sweep {
    unix_s: f64,
    samples: Arc<[Sample]>,
}

/// Cloning shares the samples, so a worker can hold a snapshot while the scan grows.
#[derive(Clone, Debug)]
pub struct Scan {
    pub name: String,
    pub provenance: Provenance,
    freqs_hz: Vec<f64>,
    tracks: Vec<Track>,
    positions: Vec<Position>,
    point_at: HashMap<PositionKey, usize>,
    /// One entry per point and track.
    sweeps: Vec<Option<Sweep>>,
    auxiliary: Vec<Reading>,
    sweep_count: usize,
    last_unix_s: f64,
}

impl Scan {
    pub fn new(name: impl Into<String>, freqs_hz: Vec<f64>, tracks: Vec<Track>) -> Result<Self> {
        require!(!tracks.is_empty() && !freqs_hz.is_empty(), "a scan needs a channel and a frequency");
        require!(
            freqs_hz.iter().all(|f| f.is_finite() && *f > 0.0) && freqs_hz.is_sorted_by(|a, b| a < b),
            "a scan's frequencies must be above zero, distinct and rising"
        );
        Ok(Self {
            name: name.into(),
            provenance: Provenance::default(),
            freqs_hz,
            tracks,
            positions: Vec::new(),
            point_at: HashMap::new(),
            sweeps: Vec::new(),
            auxiliary: Vec::new(),
            sweep_count: 0,
            last_unix_s: 0.0,
        })
    }

    /// An empty scan with this one's name and provenance, to hold values derived from it.
    pub fn derived(&self, freqs_hz: Vec<f64>, tracks: Vec<Track>) -> Result<Self> {
        Ok(Self { provenance: self.provenance.clone(), ..Self::new(self.name.clone(), freqs_hz, tracks)? })
    }

    pub fn named(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Drops each channel that is zero throughout, unless all are.
    pub fn without_zero_channels(self) -> Result<Self> {
        let is_used = |track: &Track| {
            self.readings()
                .any(|r| r.channel == track.channel && r.samples.iter().any(|sample| sample.norm() > 0.0))
        };
        let used: Vec<Track> = self.tracks.iter().copied().filter(is_used).collect();
        if used.is_empty() || used.len() == self.tracks.len() {
            return Ok(self);
        }
        let mut scan = self.derived(self.freqs_hz.clone(), used)?;
        for reading in self.readings() {
            if scan.track_of(reading.channel).is_some() {
                scan.record(reading)?;
            }
        }
        Ok(scan)
    }

    /// As it would read at another scan's drive. `None` unless both were driven, at different levels.
    pub fn driven_like(&self, other: &Self) -> Result<Option<Self>> {
        let drives_dbm = other.provenance.drive_dbm.zip(self.provenance.drive_dbm);
        let Some((wanted_dbm, own_dbm)) = drives_dbm.filter(|(wanted, own)| wanted != own) else {
            return Ok(None);
        };
        let gain = amplitude(wanted_dbm - own_dbm) as f32;
        let mut scan = self.derived(self.freqs_hz.clone(), self.tracks.clone())?;
        scan.provenance.drive_dbm = Some(wanted_dbm);
        for reading in self.readings() {
            let samples = reading.samples.iter().map(|sample| sample * gain).collect();
            scan.record(Reading { samples, ..reading })?;
        }
        Ok(Some(scan))
    }

    /// The scan at some of its frequencies, which must rise.
    pub fn at_bins(&self, bins: &[usize]) -> Result<Self> {
        let freqs_hz = bins.iter().map(|&bin| self.freqs_hz[bin]).collect();
        let mut scan = self.derived(freqs_hz, self.tracks.clone())?;
        for reading in self.readings() {
            let samples = bins.iter().map(|&bin| reading.samples[bin]).collect();
            scan.record(Reading { samples, ..reading })?;
        }
        Ok(scan)
    }

    pub fn at_frequency(&self, bin: usize) -> Result<Self> {
        self.at_bins(&[bin])
    }

    /// Adds a reading. It takes the place of an earlier one of the same point and channel.
    pub fn record(&mut self, reading: Reading) -> Result<()> {
        let track = self.track_of(reading.channel);
        let track =
            track.ok_or_else(|| Error::invalid(format!("the scan has no channel {}", reading.channel)))?;
        require!(
            reading.samples.len() == self.freqs_hz.len(),
            "a reading has {} samples where the scan has {} frequencies",
            reading.samples.len(),
            self.freqs_hz.len()
        );
        require!(reading.position.length_m() < 1e6, "a reading's position is not a usable number");
        self.last_unix_s = self.last_unix_s.max(reading.unix_s);
        if reading.role != Role::Point {
            self.auxiliary.push(reading);
            return Ok(());
        }
        let point = *self.point_at.entry(reading.position.key()).or_insert(self.positions.len());
        if point == self.positions.len() {
            self.positions.push(reading.position);
            self.sweeps.extend(self.tracks.iter().map(|_| None));
        }
        let slot = &mut self.sweeps[point * self.tracks.len() + track];
        self.sweep_count +=
            usize::from(slot.replace(Sweep { unix_s: reading.unix_s, samples: reading.samples }).is_none());
        Ok(())
    }

    /// Adds the samples of a point whose time is unknown.
    pub fn put(&mut self, position: Position, channel: Channel, samples: Arc<[Sample]>) -> Result<()> {
        self.record(Reading { role: Role::Point, channel, position, unix_s: 0.0, samples })
    }

    /// How many readings it holds, of any role.
    pub fn recorded(&self) -> usize {
        self.sweep_count + self.auxiliary.len()
    }

    pub fn last_unix_s(&self) -> f64 {
        self.last_unix_s
    }

    pub fn freqs_hz(&self) -> &[f64] {
        &self.freqs_hz
    }

    pub fn tracks(&self) -> &[Track] {
        &self.tracks
    }

    pub fn channels(&self) -> impl Iterator<Item = Channel> + '_ {
        self.tracks.iter().map(|track| track.channel)
    }

    pub fn track_of(&self, channel: Channel) -> Option<usize> {
        self.channels().position(|c| c == channel)
    }

    /// The quantities present, with H ahead of E, and fields ahead of volts.
    pub fn quantities(&self) -> Vec<Quantity> {
        [Quantity::Field(Field::H), Quantity::Field(Field::E), Quantity::Voltage]
            .into_iter()
            .filter(|&quantity| self.channels().any(|c| c.quantity() == quantity))
            .collect()
    }

    /// The field that its probe sensed, where that is known.
    pub fn field(&self) -> Option<Field> {
        match self.quantities()[0] {
            Quantity::Field(field) => Some(field),
            Quantity::Voltage => self.provenance.probe_field,
        }
    }

    /// Whether it was measured for one field, and has been given the factor of a probe for the other.
    pub fn has_wrong_probe(&self) -> bool {
        let quantities = self.quantities();
        self.provenance.probe_field.is_some_and(|field| quantities == [Quantity::Field(field.other())])
    }

    pub fn lowest_z_m(&self) -> f64 {
        self.positions.iter().map(|position| position.z_m).fold(f64::INFINITY, f64::min)
    }

    pub fn has_phase(&self) -> bool {
        self.tracks.iter().all(|track| track.has_phase)
    }

    pub fn positions(&self) -> &[Position] {
        &self.positions
    }

    pub fn point_at(&self, position: Position) -> Option<usize> {
        self.point_at.get(&position.key()).copied()
    }

    pub fn nearest_point(&self, among: &[usize], to: Xy) -> Option<usize> {
        let distance = |point: usize| self.positions[point].xy().distance_m(to);
        among.iter().copied().min_by(|&a, &b| distance(a).total_cmp(&distance(b)))
    }

    pub fn area(&self) -> Option<Area> {
        Area::around(self.positions.iter().map(|p| p.xy()))
    }

    pub fn sweep(&self, point: usize, track: usize) -> Option<&[Sample]> {
        self.sweeps[point * self.tracks.len() + track].as_ref().map(|sweep| &*sweep.samples)
    }

    pub fn value(&self, point: usize, track: usize, freq: usize) -> Option<Phasor> {
        self.sweep(point, track).map(|sweep| to_phasor(sweep[freq])).filter(|value| value.is_finite())
    }

    /// The current reading of every point and channel.
    pub fn readings(&self) -> impl Iterator<Item = Reading> + '_ {
        self.sweeps.iter().enumerate().filter_map(|(index, sweep)| {
            sweep.as_ref().map(|sweep| Reading {
                role: Role::Point,
                channel: self.tracks[index % self.tracks.len()].channel,
                position: self.positions[index / self.tracks.len()],
                unix_s: sweep.unix_s,
                samples: sweep.samples.clone(),
            })
        })
    }

    /// The readings that are not points, oldest first.
    pub fn auxiliary(&self) -> &[Reading] {
        &self.auxiliary
    }

    /// The points by height, lowest first.
    pub fn layers(&self) -> Vec<Vec<usize>> {
        super::layers::of(&self.positions)
    }

    pub fn nearest_frequency(&self, freq_hz: f64) -> usize {
        let offset = |index: usize| (self.freqs_hz[index] - freq_hz).abs();
        (0..self.freqs_hz.len()).min_by(|&a, &b| offset(a).total_cmp(&offset(b))).unwrap_or(0)
    }

    /// The index of the frequency asked for, to 0.1 %, or of the only one.
    pub fn choose_frequency(&self, freq_hz: Option<f64>) -> Result<usize> {
        let Some(freq_hz) = freq_hz else {
            require!(
                self.freqs_hz.len() == 1,
                remedy: Remedy::ChooseFrequency,
                "this needs one frequency, and the scan has {}",
                self.frequency_choices()
            );
            return Ok(0);
        };
        let nearest = self.nearest_frequency(freq_hz);
        require!(
            (self.freqs_hz[nearest] / freq_hz - 1.0).abs() <= 1e-3,
            "the scan has no data at {}; the nearest is {}. It has {}",
            format_frequency(freq_hz),
            format_frequency(self.freqs_hz[nearest]),
            self.frequency_choices()
        );
        Ok(nearest)
    }

    pub fn frequency_choices(&self) -> String {
        match self.freqs_hz[..] {
            [first, .., last] if self.freqs_hz.len() > 40 => format!(
                "{} frequencies from {} to {}",
                self.freqs_hz.len(),
                format_frequency(first),
                format_frequency(last)
            ),
            _ => self.freqs_hz.iter().map(|&f| format_frequency(f)).collect::<Vec<_>>().join(", "),
        }
    }
}
