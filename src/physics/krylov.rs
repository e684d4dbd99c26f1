//! Regularised least squares for an operator that is never stored. Golub-Kahan steps project it
//! onto a small matrix, whose SVD then gives the solution for any parameter.

use super::solve::{self, Matrix};
use super::{ZERO, energy};
use crate::model::scan::{Sample, to_phasor, to_sample};
use crate::model::{Error, Phasor, Progress, Result, memory};
use faer::linalg::matmul::matmul;
use faer::{Accum, Col, ColRef, Mat, Par};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;

/// The step counts at which convergence is checked.
const STAGES: [usize; 11] = [12, 20, 30, 50, 75, 110, 150, 200, 270, 360, 480];
const CURVE_DECADES: f64 = 5.0;
const CURVE_POINTS: usize = 101;
/// The corner is where the L-curve's norm starts to grow this much faster than its residual falls.
const CORNER_SLOPE: f64 = 4.0;
/// Gram-Schmidt is repeated while a pass leaves less than this of a direction. If it still does
/// after so many, there is no new direction.
const LEAST_KEPT: f64 = std::f64::consts::FRAC_1_SQRT_2;
const MOST_PASSES: usize = 3;

pub trait Operator: Sync {
    fn unknowns(&self) -> usize;
    fn apply(&self, x: &[Phasor]) -> Vec<Phasor>;
    fn back_project(&self, y: &[Phasor]) -> Vec<Phasor>;
}

impl Operator for Matrix {
    fn unknowns(&self) -> usize {
        self.ncols()
    }

    fn apply(&self, x: &[Phasor]) -> Vec<Phasor> {
        solve::apply(self, x)
    }

    fn back_project(&self, y: &[Phasor]) -> Vec<Phasor> {
        solve::apply_adjoint(self, y)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Filter {
    Tikhonov,
    /// Truncated SVD.
    Tsvd,
}

/// One point of the L-curve.
#[derive(Clone, Copy, Debug)]
pub struct Tradeoff {
    /// As a share of the largest singular value.
    pub parameter: f64,
    /// As a share of the data.
    pub residual: f64,
    pub norm: f64,
}

pub struct Regularised {
    pub x: Vec<Phasor>,
    pub chosen: Tradeoff,
    pub curve: Vec<Tradeoff>,
}

/// The SVD of the projected problem, with the data in its basis.
struct Small {
    singular: Vec<f64>,
    data: Vec<f64>,
    right: Mat<f64>,
    filter: Filter,
}

impl Small {
    fn new(diagonal: &[f64], below: &[f64], filter: Filter) -> Result<Self> {
        let steps = below.len();
        let entry = |i: usize, j: usize| {
            if i == j {
                diagonal[j]
            } else if i == j + 1 {
                below[j]
            } else {
                0.0
            }
        };
        let svd = Mat::from_fn(steps + 1, steps, entry)
            .thin_svd()
            .map_err(|_| Error::invalid("the fit did not converge"))?;
        Ok(Self {
            singular: svd.S().column_vector().iter().copied().collect(),
            data: svd.U().row(0).iter().copied().collect(),
            right: svd.V().to_owned(),
            filter,
        })
    }

    fn kept(&self, parameter: f64) -> impl Iterator<Item = f64> {
        let level = parameter * self.singular[0];
        self.singular.iter().map(move |&s| {
            if self.filter == Filter::Tsvd { f64::from(s >= level) } else { s * s / (s * s + level * level) }
        })
    }

    fn weights(&self, parameter: f64) -> Col<f64> {
        self.kept(parameter)
            .zip(self.data.iter().zip(&self.singular))
            .map(|(kept, (data, s))| kept * data / s.max(f64::MIN_POSITIVE))
            .collect()
    }

    /// The data's product with the fitted values, as a share of its energy.
    fn taken_in(&self, parameter: f64) -> f64 {
        self.kept(parameter).zip(&self.data).map(|(kept, data)| kept * data * data).sum()
    }

    fn tradeoff(&self, parameter: f64) -> Tradeoff {
        let explained: f64 =
            self.kept(parameter).zip(&self.data).map(|(kept, data)| kept * (2.0 - kept) * data * data).sum();
        Tradeoff {
            parameter,
            residual: (1.0 - explained).max(1e-14).sqrt(),
            norm: self.weights(parameter).norm_l2() * self.singular[0],
        }
    }

    fn curve(&self) -> Vec<Tradeoff> {
        (0..CURVE_POINTS)
            .map(|index| self.tradeoff(10f64.powf(-CURVE_DECADES * index as f64 / (CURVE_POINTS - 1) as f64)))
            .collect()
    }
}

/// Generalised cross-validation, but never past the L-curve's corner: where errors are correlated,
/// cross-validation alone takes them for signal. `noise` is the same problem for random data, and
/// the share of that which a fit takes in gives its degrees of freedom.
fn choose(curve: &[Tradeoff], noise: &Small) -> f64 {
    let past_corner =
        |point: &Tradeoff| CORNER_SLOPE * (point.parameter * point.norm).powi(2) < point.residual.powi(2);
    let score = |point: &Tradeoff| match 1.0 - noise.taken_in(point.parameter) {
        // With next to no freedom left, the score is as random as the noise.
        ..0.05 => f64::INFINITY,
        left => point.residual / left,
    };
    let scores: Vec<f64> = curve.iter().map(score).collect();
    let best = (0..curve.len()).min_by(|&a, &b| scores[a].total_cmp(&scores[b])).unwrap_or(0);
    curve[..=best].iter().rfind(|point| !past_corner(point)).unwrap_or(&curve[best]).parameter
}

fn normalise(values: &mut [Phasor]) -> f64 {
    let size = energy(values).sqrt();
    values.iter_mut().for_each(|value| *value /= size.max(f64::MIN_POSITIVE));
    size
}

/// The Golub-Kahan recurrence, started from one vector of data.
struct Steps<'a> {
    operator: &'a dyn Operator,
    left: Vec<Phasor>,
    right: Vec<Phasor>,
    diagonal: Vec<f64>,
    below: Vec<f64>,
}

impl<'a> Steps<'a> {
    fn new(operator: &'a dyn Operator, mut left: Vec<Phasor>) -> Self {
        normalise(&mut left);
        let mut right = operator.back_project(&left);
        Self { operator, diagonal: vec![normalise(&mut right)], below: Vec::new(), left, right }
    }

    fn advance(&mut self) {
        let less = |new: Vec<Phasor>, old: &[Phasor], share: f64| -> Vec<Phasor> {
            new.into_iter().zip(old).map(|(new, old)| new - old * share).collect()
        };
        let step = self.below.len();
        self.left = less(self.operator.apply(&self.right), &self.left, self.diagonal[step]);
        self.below.push(normalise(&mut self.left));
        self.right = less(self.operator.back_project(&self.left), &self.right, self.below[step]);
        self.diagonal.push(normalise(&mut self.right));
    }

    /// Takes out of the newest direction what rounding has left of the earlier ones. Once data without
    /// noise are fitted, that is nearly all of it. What remains after one pass is then no more
    /// orthogonal than before, and the recurrence would grow without bound.
    fn orthogonalise(&mut self, basis: &[Sample]) {
        for _ in 0..MOST_PASSES {
            if self.subtract_overlaps(basis) > LEAST_KEPT {
                return;
            }
        }
        self.diagonal[self.below.len()] = 0.0;
    }

    /// Gives the share of the direction that is left.
    fn subtract_overlaps(&mut self, basis: &[Sample]) -> f64 {
        let steps = self.below.len();
        let earlier = faer::MatRef::from_column_major_slice(basis, self.right.len(), steps);
        let mut single: Vec<Sample> = self.right.iter().map(|&value| to_sample(value)).collect();
        let mut overlaps = Col::<Sample>::zeros(steps);
        matmul(
            &mut overlaps,
            Accum::Replace,
            earlier.adjoint(),
            ColRef::from_slice(&single),
            Sample::ONE,
            Par::Seq,
        );
        matmul(
            faer::ColMut::from_slice_mut(&mut single),
            Accum::Replace,
            earlier,
            &overlaps,
            Sample::ONE,
            Par::Seq,
        );
        self.right.iter_mut().zip(single).for_each(|(value, overlap)| *value -= to_phasor(overlap));
        let kept = normalise(&mut self.right);
        self.diagonal[steps] *= kept;
        kept
    }

    fn has_ended(&self) -> bool {
        let steps = self.below.len();
        steps > 0 && self.diagonal[steps].min(self.below[steps - 1]) < 1e-6 * self.diagonal[0]
    }

    fn small(&self) -> Result<Small> {
        Small::new(&self.diagonal, &self.below, Filter::Tikhonov)
    }
}

/// Seeded white noise, on the rows that hold data.
fn noise_like(data: &[Phasor]) -> Vec<Phasor> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    data.iter()
        .map(|value| Phasor::from_polar(f64::from(*value != ZERO), rng.random_range(0.0..TAU)))
        .collect()
}

/// `parameter` is chosen from the data unless it is given.
pub fn solve(
    operator: &dyn Operator,
    data: &[Phasor],
    filter: Filter,
    parameter: Option<f64>,
    progress: &Progress,
) -> Result<Regularised> {
    let unknowns = operator.unknowns();
    let most = STAGES[STAGES.len() - 1].min(unknowns).min(data.len());
    memory::reserve((unknowns * most * size_of::<Sample>()) as f64, "use a coarser pitch or a smaller area")?;
    let mut own = Steps::new(operator, data.to_vec());
    let mut noise = Steps::new(operator, noise_like(data));
    crate::model::error::require!(
        own.diagonal[0] > 0.0 && own.diagonal[0].is_finite(),
        "sources there give none of the measured field: check the heights"
    );
    // Single precision halves the memory, and only has to keep the basis orthogonal.
    let mut basis: Vec<Sample> = Vec::with_capacity(unknowns * most);
    loop {
        progress.step(own.below.len(), most)?;
        basis.extend(own.right.iter().map(|&value| to_sample(value)));
        own.advance();
        own.orthogonalise(&basis);
        if parameter.is_none() && !noise.has_ended() {
            noise.advance();
        }
        let steps = own.below.len();
        let exhausted = steps == most || own.has_ended();
        if !exhausted && !STAGES.contains(&steps) {
            continue;
        }
        // Truncation makes a staircase of the L-curve, so its level is chosen on the smooth one.
        let smooth = own.small()?;
        let parameter = match parameter {
            Some(given) => given,
            None => choose(&smooth.curve(), &noise.small()?),
        };
        let small = Small { filter, ..smooth };
        let curve = small.curve();
        let chosen = small.tradeoff(parameter);
        let projected = &small.right * small.weights(chosen.parameter);
        // What the normal equations still lack bounds how far the fitted field can yet move.
        let unsettled = own.diagonal[steps] * own.below[steps - 1] * projected[steps - 1].abs()
            / (chosen.parameter * small.singular[0]);
        if exhausted || unsettled < 0.05 * chosen.residual {
            let mut x = vec![ZERO; unknowns];
            let size = energy(data).sqrt();
            for (column, weight) in basis.chunks(unknowns).zip(projected.iter()) {
                x.iter_mut().zip(column).for_each(|(sum, value)| *sum += to_phasor(*value) * (weight * size));
            }
            return Ok(Regularised { x, chosen, curve });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_the_normal_equations() {
        let entry = |i: usize, j: usize| {
            Phasor::from_polar(1.0 / (1.0 + (i as f64 / 2.0 - j as f64).powi(2) / 9.0), (i + j) as f64 * 0.1)
        };
        let matrix = Matrix::from_fn(160, 80, entry);
        let data: Vec<Phasor> = (0..160).map(|i| Phasor::cis(f64::from(i).sqrt())).collect();
        let found = solve(&matrix, &data, Filter::Tikhonov, Some(0.01), &Progress::default()).unwrap();
        let level = 0.01 * matrix.thin_svd().unwrap().S()[0].re;
        let gram =
            matrix.adjoint() * &matrix + Matrix::identity(80, 80) * faer::Scale(Phasor::from(level * level));
        let exact = solve::Normal::new(gram, 0.0).unwrap().solve(&solve::apply_adjoint(&matrix, &data));
        assert!(solve::relative_error(&matrix.apply(&found.x), &matrix.apply(&exact)) < 0.01);
    }
}
