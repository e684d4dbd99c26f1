//! Phases for a scan of magnitudes, by relaxed averaged alternating reflections (RAAR; Luke, Inverse Problems 21,
//! 2005) between two sets: S, the fields that the likely sources can make, and M, those with the measured magnitudes.
//! A step is u ← β·(u + P_S(2·P_M(u) − u)) + (1 − 2β)·P_M(u).

use super::Problem;
use super::noise::Noise;
use super::readings::Readings;
use crate::model::scan::{Sample, to_phasor, to_sample};
use crate::model::{Axis, Error, Phasor, Progress, Result};
use crate::physics::gaussian::{gram, product};
use crate::physics::solve::Matrix;
use faer::{Mat, Side};
use rand::{Rng, RngExt};

const STARTS: usize = 8;
/// The fields allowed grow in stages, each down to a smaller share of the largest singular value.
pub const STAGES: [f64; 4] = [0.2, 0.08, 0.03, 0.012];
const ROUNDS: usize = 40;
/// The last rounds of each stage are plain projections, which settle where reflections wander.
const SETTLING_ROUNDS: usize = 10;
/// β.
const RELAXATION: f32 = 0.9;
/// Readings over a third of the peak count for less, so that weak ones have a say in the signs.
const LEVELLING: f64 = 10.0;

pub struct Search {
    weights: Vec<f64>,
    magnitudes: Vec<f32>,
    /// One column for each start.
    fields: Mat<Sample>,
    /// How badly each start fits, less a constant.
    misfits: Vec<f32>,
}

impl Search {
    pub fn new(problem: &Problem, noise: &Noise, rng: &mut impl Rng) -> Self {
        let rows = 0..problem.readings.len();
        let weight =
            |row: usize| (noise.peak_powers[row] + LEVELLING * noise.local_powers[row]).sqrt().recip();
        let weights: Vec<f64> = rows.clone().map(weight).collect();
        let magnitudes: Vec<f32> =
            rows.map(|row| (problem.readings.power(row).sqrt() * weights[row]) as f32).collect();
        let fields = Mat::from_fn(magnitudes.len(), STARTS, |row, _| {
            Sample::from_polar(magnitudes[row], rng.random_range(0.0..std::f32::consts::TAU))
        });
        Self { weights, magnitudes, fields, misfits: vec![0.0; STARTS] }
    }

    /// Magnitudes do not say which way Hy points beside Hx. With the wrong sign, the H that circles a vertical current
    /// is that of four loops which cancel. So half of the starts become the others with that sign changed.
    pub fn try_other_sign(&mut self, readings: &Readings) {
        let mut order: Vec<usize> = (0..STARTS).collect();
        order.sort_by(|&a, &b| self.misfits[a].total_cmp(&self.misfits[b]));
        for (&kept, &replaced) in order.iter().zip(&order[STARTS / 2..]) {
            for row in 0..readings.len() {
                let sign = if readings.pass(row).axis == Axis::Y { -1.0 } else { 1.0 };
                self.fields[(row, replaced)] = self.fields[(row, kept)] * sign;
            }
        }
    }

    fn matched(&self) -> Mat<Sample> {
        let mut matched = self.fields.clone();
        for start in 0..STARTS {
            for (value, magnitude) in matched.col_as_slice_mut(start).iter_mut().zip(&self.magnitudes) {
                *value *= magnitude / (value.norm_sqr() + 1e-30).sqrt();
            }
        }
        matched
    }

    /// Goes on from where it stopped, with some unknowns and their variances. It gives the readings
    /// with the phases of the best start.
    pub fn run(
        &mut self,
        problem: &Problem,
        unknowns: &[(usize, f64)],
        stages: &[f64],
        progress: &Progress,
    ) -> Result<Vec<Phasor>> {
        let rows = self.weights.len();
        let deviations: Vec<f64> = unknowns.iter().map(|(_, variance)| variance.sqrt()).collect();
        let columns = Matrix::from_fn(rows, unknowns.len(), |row, index| {
            problem.basis.columns[(row, unknowns[index].0)] * (self.weights[row] * deviations[index])
        });
        let eigen = gram(&columns).self_adjoint_eigen(Side::Lower);
        let eigen = eigen.map_err(|_| Error::invalid("the fit did not converge"))?;
        let powers: Vec<f64> = eigen.S().column_vector().iter().rev().map(|power| power.re).collect();
        let count_above =
            |stage: f64| powers.iter().take_while(|power| **power >= damping(stage, &powers)).count();
        let most = count_above(stages[stages.len() - 1]);
        let modes = product(columns.as_ref(), eigen.U().reverse_cols().subcols(0, most));
        for &stage in stages {
            progress.check()?;
            let scales: Vec<f64> =
                powers.iter().map(|power| (power + damping(stage, &powers)).sqrt().recip()).collect();
            let basis = Mat::from_fn(rows, count_above(stage), |row, mode| {
                to_sample(modes[(row, mode)] * scales[mode])
            });
            self.misfits = self.raar(&basis);
        }
        let best = (0..STARTS).min_by(|&a, &b| self.misfits[a].total_cmp(&self.misfits[b])).unwrap_or(0);
        let with_phase = |row: usize| {
            problem.readings.values[row] * Phasor::cis(to_phasor(self.fields[(row, best)]).arg())
        };
        Ok((0..rows).map(with_phase).collect())
    }

    /// Gives how badly each start then fits, less a constant.
    fn raar(&mut self, basis: &Mat<Sample>) -> Vec<f32> {
        let adjoint = basis.adjoint().to_owned();
        let projected = |fields: &Mat<Sample>| {
            product(basis.as_ref(), product(adjoint.as_ref(), fields.as_ref()).as_ref())
        };
        for _ in SETTLING_ROUNDS..ROUNDS {
            let matched = self.matched();
            let made = projected(&(&matched + &matched - &self.fields));
            for start in 0..STARTS {
                let others = made.col_as_slice(start).iter().zip(matched.col_as_slice(start));
                for (field, (made, matched)) in self.fields.col_as_slice_mut(start).iter_mut().zip(others) {
                    *field = (*field + made) * RELAXATION + matched * (1.0 - 2.0 * RELAXATION);
                }
            }
        }
        for _ in 0..SETTLING_ROUNDS {
            self.fields = projected(&self.matched());
        }
        product(adjoint.as_ref(), self.matched().as_ref())
            .col_iter()
            .map(|shares| -shares.squared_norm_l2())
            .collect()
    }
}

fn damping(stage: f64, powers: &[f64]) -> f64 {
    powers[0] * stage * stage / 4.0
}
