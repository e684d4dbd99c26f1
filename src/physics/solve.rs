//! Dense least squares: linear, and nonlinear in a few parameters.

use super::energy;
use crate::model::{Error, Phasor, Result};
use faer::linalg::solvers::Solve;
use faer::{ColRef, Mat, Side};
use rayon::prelude::*;

pub type Matrix = Mat<Phasor>;

/// Fills the columns in parallel.
pub fn from_columns(rows: usize, count: usize, column: impl Fn(usize) -> Vec<Phasor> + Sync) -> Matrix {
    let mut matrix = Matrix::zeros(rows, count);
    matrix
        .par_col_iter_mut()
        .enumerate()
        .for_each(|(index, mut out)| out.copy_from(ColRef::from_slice(&column(index))));
    matrix
}

pub fn apply(matrix: &Matrix, x: &[Phasor]) -> Vec<Phasor> {
    (matrix * ColRef::from_slice(x)).iter().copied().collect()
}

pub fn apply_adjoint(matrix: &Matrix, y: &[Phasor]) -> Vec<Phasor> {
    (matrix.adjoint() * ColRef::from_slice(y)).iter().copied().collect()
}

pub fn difference(a: &[Phasor], b: &[Phasor]) -> Vec<Phasor> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// aᴴ·b.
pub fn inner(a: &[Phasor], b: &[Phasor]) -> Phasor {
    a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}

pub fn relative_error(found: &[Phasor], truth: &[Phasor]) -> f64 {
    (energy(&difference(found, truth)) / energy(truth)).sqrt()
}

/// A factored Gram matrix AᴴA.
pub struct Normal(faer::linalg::solvers::Llt<Phasor>);

impl Normal {
    /// Each diagonal entry is raised by the share `ridge` of itself.
    pub fn new(mut gram: Matrix, ridge: f64) -> Result<Self> {
        for index in 0..gram.nrows() {
            let size = gram[(index, index)].re;
            gram[(index, index)] = (if size > 0.0 { size * (1.0 + ridge) } else { 1.0 }).into();
        }
        gram.llt(Side::Lower)
            .map(Self)
            .map_err(|_| Error::invalid("the equations have no solution: check the heights and positions"))
    }

    pub fn of(matrix: &Matrix, ridge: f64) -> Result<Self> {
        Self::new(matrix.adjoint() * matrix, ridge)
    }

    pub fn solve(&self, right: &[Phasor]) -> Vec<Phasor> {
        self.0.solve(ColRef::from_slice(right)).iter().copied().collect()
    }

    pub fn solve_all(&self, right: &Matrix) -> Matrix {
        self.0.solve(right)
    }
}

pub struct Solution {
    pub x: Vec<Phasor>,
    /// The data less the fit.
    pub residual: Vec<Phasor>,
}

pub fn least_squares(matrix: &Matrix, data: &[Phasor], ridge: f64) -> Result<Solution> {
    let x = Normal::of(matrix, ridge)?.solve(&apply_adjoint(matrix, data));
    Ok(Solution { residual: difference(data, &apply(matrix, &x)), x })
}

/// Damped Gauss-Newton steps for real parameters, from the slopes of a complex residual.
pub struct Descent {
    curvature: Matrix,
    gradient: Vec<Phasor>,
}

impl Descent {
    pub fn new(slopes: &Matrix, residual: &[Phasor]) -> Self {
        let gram = slopes.adjoint() * slopes;
        Self {
            curvature: Matrix::from_fn(gram.nrows(), gram.ncols(), |i, j| gram[(i, j)].re.into()),
            gradient: apply_adjoint(slopes, residual).iter().map(|v| (-v.re).into()).collect(),
        }
    }

    /// Tries ever shorter steps until `attempt` accepts one.
    pub fn step<T>(&self, mut attempt: impl FnMut(&[f64]) -> Result<Option<T>>) -> Result<Option<T>> {
        for damping in [1e-4, 1e-2, 0.3, 5.0] {
            let step: Vec<f64> = Normal::new(self.curvature.clone(), damping)?
                .solve(&self.gradient)
                .iter()
                .map(|v| v.re)
                .collect();
            if let Some(accepted) = attempt(&step)? {
                return Ok(Some(accepted));
            }
        }
        Ok(None)
    }
}

/// The parameters near `start` with the least residual. `nudge` is a small change of any of them.
pub fn minimise(
    start: Vec<f64>,
    nudge: f64,
    residual: impl Fn(&[f64]) -> Result<Vec<Phasor>>,
) -> Result<Vec<f64>> {
    let mut now = residual(&start)?;
    let mut best = start;
    for _ in 0..25 {
        let slope = |index: usize| {
            let mut nudged = best.clone();
            nudged[index] += nudge;
            Ok(residual(&nudged)?.iter().zip(&now).map(|(after, before)| (after - before) / nudge).collect())
        };
        let slopes = (0..best.len()).map(slope).collect::<Result<Vec<Vec<Phasor>>>>()?;
        let descent = Descent::new(&from_columns(now.len(), best.len(), |index| slopes[index].clone()), &now);
        let better = descent.step(|step| {
            let trial: Vec<f64> = best.iter().zip(step).map(|(value, change)| value + change).collect();
            let after = residual(&trial)?;
            Ok((energy(&after) < energy(&now)).then_some((trial, after)))
        })?;
        let Some((trial, after)) = better else { break };
        let settled = energy(&after) > 0.9999 * energy(&now);
        best = trial;
        now = after;
        if settled {
            break;
        }
    }
    Ok(best)
}
