//! Drives the dipoles with a burst, records E, and turns the records into phasors.

use super::Enclosure;
use super::meshing::{Block, MeshedBox};
use crate::model::dipole_model::{Dipole, DipoleKind};
use crate::model::units::MU0_H_M;
use crate::model::{Axis, Field, Phasor, Position, Progress, Result};
use crate::physics::tlm::{Burst, Drive, Mesh, Tap};
use crate::physics::{Vector, ZERO, energy};
use ndarray::Array2;
use rayon::prelude::*;
use std::f64::consts::{PI, TAU};

/// The burst's width and the records' interval, in periods of the highest frequency.
const BURST_PERIODS: f64 = 0.35;
const SAMPLE_PERIODS: f64 = 0.15;
/// A mode with a null at the probe would be missed, so E is also read at these shares of the sides.
const LISTENERS: [[f64; 3]; 2] = [[0.23, 0.81, 0.43], [0.87, 0.29, 0.77]];

/// E at one place, sample by sample.
pub(super) type Record = Vec<[f64; 3]>;

pub(super) struct Excitation {
    sources: Vec<(Dipole, Vec<Tap>)>,
    burst: Burst,
    top_hz: f64,
    /// Pulses are single precision, so the moments are divided by this and the results scaled back.
    scale: f64,
}

impl Excitation {
    pub fn new(mesh: &Mesh, within: &Block, dipoles: &[Dipole], freq_hz: f64, top_hz: f64) -> Self {
        Self {
            sources: dipoles.iter().map(|dipole| (*dipole, mesh.taps(dipole.position, within))).collect(),
            burst: Burst { width_s: BURST_PERIODS / top_hz, freq_hz },
            top_hz,
            scale: dipoles
                .iter()
                .map(|dipole| energy(&dipole.moment).sqrt())
                .fold(f64::MIN_POSITIVE, f64::max),
        }
    }

    fn drives(&self, time_s: f64) -> impl Iterator<Item = Drive> {
        let parts = self.burst.parts(time_s);
        let slopes = self.burst.slopes(time_s).map(|slope| slope * MU0_H_M);
        let sources = if time_s < self.burst.end_s() { &self.sources[..] } else { &[] };
        sources.iter().flat_map(move |(dipole, taps)| {
            let (field, [re, im]) = match dipole.kind {
                DipoleKind::Electric => (Field::E, parts),
                DipoleKind::Magnetic => (Field::H, slopes),
            };
            Axis::ALL.into_iter().flat_map(move |axis| {
                let phasor = dipole.moment[axis.index()];
                let moment = ((phasor.re * re + phasor.im * im) / self.scale) as f32;
                taps.iter().map(move |tap| Drive { node: tap.node, field, axis, moment: moment * tap.weight })
            })
        })
    }
}

/// From records of a burst to the fields that steady moments would give.
pub(super) struct Transform {
    burst: Burst,
    scale: f64,
    interval_s: f64,
    samples: usize,
}

impl Transform {
    /// A window that fades out, or a box without loss would ring for ever.
    pub fn fade(&self) -> Vec<f64> {
        let weight = |sample: usize| (PI / 2.0 * sample as f64 / self.samples as f64).cos().powi(2);
        (0..self.samples).map(weight).collect()
    }

    /// A window that also fades in leaves only the ringing, as clean lines.
    pub fn bell(&self) -> Vec<f64> {
        (0..self.samples).map(|sample| (PI * sample as f64 / self.samples as f64).sin().powi(3)).collect()
    }

    fn turn(&self, freq_hz: f64, sample: usize) -> Phasor {
        Phasor::cis(-TAU * freq_hz * sample as f64 * self.interval_s)
    }

    fn per_moment(&self, freq_hz: f64) -> Phasor {
        self.burst.spectrum(freq_hz).inv() * (self.interval_s * self.scale)
    }

    pub fn phasor(&self, record: &[[f64; 3]], freq_hz: f64, window: &[f64]) -> Vector {
        let turn = self.turn(freq_hz, 1);
        let sum = record.iter().zip(window).rev().fold([ZERO; 3], |sum, (e, weight)| {
            std::array::from_fn(|axis| sum[axis] * turn + e[axis] * weight)
        });
        sum.map(|part| part * self.per_moment(freq_hz))
    }

    /// |E| against frequency, for each record.
    pub fn spectra(&self, records: &[Record], freqs_hz: &[f64], window: &[f64]) -> Vec<Vec<f64>> {
        let spectrum = |record: &Record| {
            freqs_hz.par_iter().map(|&freq_hz| energy(&self.phasor(record, freq_hz, window)).sqrt()).collect()
        };
        records.iter().map(spectrum).collect()
    }
}

pub(super) struct Recording {
    pub transform: Transform,
    /// At the probe, then at the listeners.
    pub inside: Vec<Record>,
    /// Outside each opening.
    pub outside: Vec<Record>,
    /// On the layer of cells at the probe's height, at the dipoles' own frequency.
    pub map_v_m: Array2<Vector>,
}

/// The taps of the probe, the listeners, and then the place outside each opening.
fn all_taps(meshed: &MeshedBox, enclosure: &Enclosure) -> Vec<Vec<Tap>> {
    let MeshedBox { mesh, inside } = meshed;
    let sides_m = enclosure.size.to_array();
    let mut taps = vec![mesh.taps(enclosure.probe_at, inside)];
    for shares in LISTENERS {
        let at = Position::from_array(std::array::from_fn(|axis| shares[axis] * sides_m[axis]));
        taps.push(mesh.taps(at, inside));
    }
    for opening in &enclosure.openings {
        taps.push(mesh.taps(opening.leakage_at(enclosure.size), &mesh.size.map(|count| 0..count)));
    }
    taps
}

impl Recording {
    pub fn run(
        meshed: &mut MeshedBox,
        enclosure: &Enclosure,
        excitation: &Excitation,
        steps: usize,
        progress: &Progress,
    ) -> Result<Self> {
        let taps = all_taps(meshed, enclosure);
        let map_nodes = meshed.layer_nodes(enclosure.probe_at.z_m);
        let mesh = &mut meshed.mesh;
        let every = ((SAMPLE_PERIODS / excitation.top_hz / mesh.step_s()) as usize).max(1);
        let transform = Transform {
            burst: excitation.burst,
            scale: excitation.scale,
            interval_s: every as f64 * mesh.step_s(),
            samples: steps / every,
        };
        let freq_hz = excitation.burst.freq_hz;
        let mut records = vec![Vec::new(); taps.len()];
        let mut map_v_m = Array2::from_elem(map_nodes.dim(), [ZERO; 3]);
        for (sample, fade) in transform.fade().into_iter().enumerate() {
            progress.step(sample, transform.samples)?;
            for (record, taps) in records.iter_mut().zip(&taps) {
                record.push(mesh.field_at(taps, Field::E));
            }
            let turn = transform.turn(freq_hz, sample) * fade * transform.per_moment(freq_hz);
            map_v_m.zip_mut_with(&map_nodes, |sums, &node| {
                for (sum, e) in sums.iter_mut().zip(mesh.field(node, Field::E)) {
                    *sum += turn * e;
                }
            });
            for step in sample * every..(sample + 1) * every {
                mesh.step(excitation.drives(step as f64 * mesh.step_s()));
            }
        }
        let outside = records.split_off(1 + LISTENERS.len());
        Ok(Self { transform, inside: records, outside, map_v_m })
    }
}
