//! Plays a burst into the mesh, and turns what follows into phasors.

use super::feed::Feed;
use crate::model::{Field, Phasor, Progress, Result};
use crate::physics::tlm::{Burst, Mesh};
use crate::physics::{Vector, ZERO, energy};
use rayon::prelude::*;
use std::f64::consts::{PI, TAU};

/// The interval between samples, in periods of the highest frequency.
const SAMPLE_PERIODS: f64 = 0.15;

/// E at one place, sample by sample.
pub(super) type Record = Vec<[f64; 3]>;

/// One run of the mesh, and the way from its samples to the fields that steady sources would give.
pub(super) struct Recording<'a> {
    feed: &'a dyn Feed,
    burst: Burst,
    steps_per_sample: usize,
    interval_s: f64,
    samples: usize,
}

impl<'a> Recording<'a> {
    /// It lasts for the burst, and then for `ringing_s`.
    pub fn new(mesh: &Mesh, feed: &'a dyn Feed, burst: Burst, ringing_s: f64, top_hz: f64) -> Self {
        let steps_per_sample = ((SAMPLE_PERIODS / top_hz / mesh.step_s()) as usize).max(1);
        let interval_s = steps_per_sample as f64 * mesh.step_s();
        let samples = ((burst.end_s() + ringing_s) / interval_s) as usize;
        Self { feed, burst, steps_per_sample, interval_s, samples }
    }

    /// `listen` is shown the mesh at each sample.
    pub fn run(
        &self,
        mesh: &mut Mesh,
        progress: &Progress,
        mut listen: impl FnMut(&Mesh, usize),
    ) -> Result<()> {
        for sample in 0..self.samples {
            progress.step(sample, self.samples)?;
            listen(mesh, sample);
            for step in sample * self.steps_per_sample..(sample + 1) * self.steps_per_sample {
                let time_s = step as f64 * mesh.step_s();
                if time_s < self.burst.end_s() {
                    self.feed.step(mesh, &self.burst, time_s);
                } else {
                    mesh.step([]);
                }
            }
        }
        Ok(())
    }

    /// The whole of E in some cells, at the burst's own frequency.
    pub fn steady_v_m(
        &self,
        mesh: &mut Mesh,
        cells: &[[usize; 3]],
        progress: &Progress,
    ) -> Result<Vec<Vector>> {
        let freq_hz = self.burst.freq_hz;
        let fade = self.fade();
        let feed = self.feed;
        let mut sums: Vec<Vector> = cells.par_iter().map(|&cell| feed.left_out_v_m(mesh, cell)).collect();
        self.run(mesh, progress, |mesh, sample| {
            let turn = self.turn(freq_hz, sample) * fade[sample] * self.per_moment(freq_hz);
            for (sums, &cell) in sums.iter_mut().zip(cells) {
                for (sum, e) in sums.iter_mut().zip(mesh.field(mesh.node(cell), Field::E)) {
                    *sum += turn * e;
                }
            }
        })?;
        Ok(sums)
    }

    /// A window that fades out after the burst, or a box without loss would ring for ever.
    pub fn fade(&self) -> Vec<f64> {
        let flat = self.burst.end_s() / self.interval_s;
        let weight = |sample: usize| {
            let share = (sample as f64 - flat).max(0.0) / (self.samples as f64 - flat);
            (PI / 2.0 * share).cos().powi(2)
        };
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
        self.burst.spectrum(freq_hz).inv() * (self.interval_s * self.feed.scale())
    }

    fn phasor(&self, record: &[[f64; 3]], freq_hz: f64, window: &[f64]) -> Vector {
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
