//! Draws a grid's moments to where the sources are. Penalised alike, dipoles at the scan's edge
//! take in noise and then radiate far more than a small board does. So each is given room in
//! proportion to what a rougher fit put there, which tends to the least sum of magnitudes.

use super::FitOptions;
use crate::model::{Phasor, Progress, Result};
use crate::physics::energy;
use crate::physics::krylov::{self, Filter, Operator, Regularised};
use crate::physics::solve::{self, Matrix, Normal};

const ROUGH_FITS: usize = 3;
const ROUGH_PARAMETER: f64 = 0.1;
/// Leaves room for a source that the rough fits missed.
const LEAST_WEIGHT: f64 = 0.01;
const MAGNITUDE_FITS: usize = 8;
const MAGNITUDE_PARAMETER: f64 = 0.03;
const PHASE_UPDATES: usize = 8;
/// Enough for a rough largest eigenvalue, which only scales the regularisation.
const POWER_ITERATIONS: usize = 8;

fn weights_for(moments: &[Phasor]) -> Vec<f64> {
    let largest = moments.iter().map(|moment| moment.norm()).fold(f64::MIN_POSITIVE, f64::max);
    moments.iter().map(|moment| (moment.norm() / largest).sqrt().hypot(LEAST_WEIGHT)).collect()
}

fn scaled(x: &[Phasor], weights: &[f64]) -> Vec<Phasor> {
    x.iter().zip(weights).map(|(value, weight)| value * weight).collect()
}

struct Weighted<'a> {
    operator: &'a dyn Operator,
    weights: Vec<f64>,
}

impl Operator for Weighted<'_> {
    fn unknowns(&self) -> usize {
        self.weights.len()
    }

    fn apply(&self, x: &[Phasor]) -> Vec<Phasor> {
        self.operator.apply(&scaled(x, &self.weights))
    }

    fn back_project(&self, y: &[Phasor]) -> Vec<Phasor> {
        scaled(&self.operator.back_project(y), &self.weights)
    }
}

pub(super) fn with_phase(
    operator: &dyn Operator,
    data: &[Phasor],
    options: &FitOptions,
    progress: &Progress,
) -> Result<Regularised> {
    let mut weighted = Weighted { operator, weights: vec![1.0; operator.unknowns()] };
    for _ in 0..ROUGH_FITS {
        let rough =
            krylov::solve(&weighted, data, Filter::Tikhonov, Some(ROUGH_PARAMETER), &progress.part())?;
        weighted.weights = weights_for(&scaled(&rough.x, &weighted.weights));
    }
    let found = krylov::solve(&weighted, data, options.filter, options.parameter, progress)?;
    Ok(Regularised { x: scaled(&found.x, &weighted.weights), ..found })
}

/// Magnitudes to be fitted by some columns.
pub(super) struct Magnitudes<'a> {
    pub columns: &'a Matrix,
    /// Of the columns.
    pub gram: &'a Matrix,
    pub measured: &'a [f64],
}

impl Magnitudes<'_> {
    /// The mean square by which the moments miss the magnitudes.
    pub fn misfit(&self, moments: &[Phasor]) -> f64 {
        let field = solve::apply(self.columns, moments);
        let misses = field.iter().zip(self.measured).map(|(value, read)| (value.norm() - read).powi(2));
        misses.sum::<f64>() / field.len() as f64
    }

    fn weighted_normal(&self, weights: &[f64]) -> Result<Normal> {
        let size = weights.len();
        let mut gram = Matrix::from_fn(size, size, |i, j| self.gram[(i, j)] * (weights[i] * weights[j]));
        let mut leading = vec![Phasor::from(1.0); size];
        let mut largest = 1.0;
        for _ in 0..POWER_ITERATIONS {
            leading = solve::apply(&gram, &leading);
            largest = energy(&leading).sqrt().max(f64::MIN_POSITIVE);
            leading.iter_mut().for_each(|value| *value /= largest);
        }
        for index in 0..size {
            gram[(index, index)] += largest * MAGNITUDE_PARAMETER.powi(2);
        }
        Normal::new(gram, 0.0)
    }

    /// Expectation-maximisation for Rician readings, so that a noise floor is not taken for field.
    pub fn refine(&self, mut moments: Vec<Phasor>, progress: &Progress) -> Result<Vec<Phasor>> {
        let mut field = solve::apply(self.columns, &moments);
        let rows = field.len() as f64;
        let read_energy: f64 = self.measured.iter().map(|read| read * read).sum();
        let mut noise_power = 2.0 * self.misfit(&moments);
        for _ in 0..MAGNITUDE_FITS {
            progress.check()?;
            let weights = weights_for(&moments);
            let normal = self.weighted_normal(&weights)?;
            for _ in 0..PHASE_UPDATES {
                let expect = |(value, read): (&Phasor, &f64)| {
                    let pull = value * (2.0 * read / noise_power.max(1e-12));
                    // Close to I1/I0 of the pull's size, along it.
                    pull * (read / (0.5 + (2.25 + pull.norm_sqr()).sqrt()))
                };
                let expected: Vec<Phasor> = field.iter().zip(self.measured).map(expect).collect();
                let right = scaled(&solve::apply_adjoint(self.columns, &expected), &weights);
                moments = scaled(&normal.solve(&right), &weights);
                field = solve::apply(self.columns, &moments);
                noise_power =
                    (read_energy + energy(&field) - 2.0 * solve::inner(&expected, &field).re) / rows;
            }
        }
        Ok(moments)
    }
}
