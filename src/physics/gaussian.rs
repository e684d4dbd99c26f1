//! Linear least squares as inference: each unknown has a prior variance, and the noise is white.
//! It runs on one thread, since its callers run several at once.

use super::solve::Matrix;
use super::{ZERO, energy};
use crate::model::{Error, Phasor, Result};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::traits::{ComplexField, Conjugate};
use faer::{Accum, Mat, MatMut, MatRef, Par};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use std::f64::consts::FRAC_1_SQRT_2;

pub fn product<T: ComplexField>(
    left: MatRef<'_, impl Conjugate<Canonical = T>>,
    right: MatRef<'_, impl Conjugate<Canonical = T>>,
) -> Mat<T> {
    let mut result = Mat::zeros(left.nrows(), right.ncols());
    faer::linalg::matmul::matmul(
        &mut result,
        Accum::Replace,
        left,
        right,
        faer::traits::math_utils::one(),
        Par::Seq,
    );
    result
}

pub fn times(matrix: MatRef<'_, impl Conjugate<Canonical = Phasor>>, vector: &[Phasor]) -> Vec<Phasor> {
    product(matrix, as_column(vector)).col_as_slice(0).to_vec()
}

pub fn as_column(vector: &[Phasor]) -> MatRef<'_, Phasor> {
    MatRef::from_column_major_slice(vector, vector.len(), 1)
}

fn as_column_mut(vector: &mut [Phasor]) -> MatMut<'_, Phasor> {
    let rows = vector.len();
    MatMut::from_column_major_slice_mut(vector, rows, 1)
}

/// The lower triangle of AᴴA.
pub fn gram(columns: &Matrix) -> Matrix {
    let mut gram = Matrix::zeros(columns.ncols(), columns.ncols());
    triangular::matmul(
        &mut gram,
        BlockStructure::TriangularLower,
        Accum::Replace,
        columns.adjoint(),
        BlockStructure::Rectangular,
        columns,
        BlockStructure::Rectangular,
        Phasor::ONE,
        Par::Seq,
    );
    gram
}

/// A complex Gaussian number whose mean square is one.
pub fn complex_normal(rng: &mut impl Rng) -> Phasor {
    Phasor::new(rng.sample(StandardNormal), rng.sample(StandardNormal)) * FRAC_1_SQRT_2
}

/// The Cholesky factor of I + D·G·D, where G is given by its lower triangle and D is diagonal.
fn factor(gram: MatRef<'_, Phasor>, deviations: &[f64]) -> Result<Matrix> {
    let size = deviations.len();
    let mut lower = Matrix::zeros(size, size);
    for (index, deviation) in deviations.iter().enumerate() {
        let column = &mut lower.col_as_slice_mut(index)[index..];
        let entries = gram.col(index).subrows(index, size - index);
        for ((out, entry), other) in column.iter_mut().zip(entries.iter()).zip(&deviations[index..]) {
            *out = entry * (deviation * other);
        }
        column[0] = (column[0].re + 1.0).into();
    }
    let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<Phasor>(size, Par::Seq, Default::default()));
    cholesky_in_place(
        lower.as_mut(),
        Default::default(),
        Par::Seq,
        MemStack::new(&mut scratch),
        Default::default(),
    )
    .map_err(|_| Error::invalid("the equations have no solution: check the heights and positions"))?;
    for index in 1..size {
        lower.col_as_slice_mut(index)[..index].fill(ZERO);
    }
    Ok(lower)
}

fn log_determinant(lower: MatRef<'_, Phasor>) -> f64 {
    lower.diagonal().column_vector().iter().map(|entry| 2.0 * entry.re.ln()).sum()
}

/// What the data leave unknown. It depends on the columns and the prior, but not on the data.
pub struct Posterior {
    /// Of the unknowns over their prior deviations.
    lower: Matrix,
    deviations: Vec<f64>,
}

impl Posterior {
    pub fn new(gram: &Matrix, variances: &[f64]) -> Result<Self> {
        let deviations: Vec<f64> = variances.iter().map(|variance| variance.sqrt()).collect();
        Ok(Self { lower: factor(gram.as_ref(), &deviations)?, deviations })
    }

    fn half_solved(&self, projected: &[Phasor]) -> Vec<Phasor> {
        let mut half: Vec<Phasor> = projected.iter().zip(&self.deviations).map(|(b, d)| b * d).collect();
        solve_lower_triangular_in_place(self.lower.as_ref(), as_column_mut(&mut half), Par::Seq);
        half
    }

    /// `projected` is Aᴴ·data.
    pub fn mean(&self, projected: &[Phasor]) -> Vec<Phasor> {
        let mut mean = self.half_solved(projected);
        solve_upper_triangular_in_place(self.lower.adjoint(), as_column_mut(&mut mean), Par::Seq);
        mean.iter().zip(&self.deviations).map(|(x, deviation)| x * deviation).collect()
    }

    /// For each unknown, from 0 where the prior decides it to 1 where the data do.
    pub fn determined(&self) -> Vec<f64> {
        let size = self.deviations.len();
        let mut inverse = Matrix::zeros(size, size);
        invert_lower_triangular(inverse.as_mut(), self.lower.as_ref(), Par::Seq);
        (0..size).map(|index| (1.0 - energy(&inverse.col_as_slice(index)[index..])).max(0.0)).collect()
    }

    /// The logarithm of how far the data narrow the prior: what Occam's razor charges the model.
    pub fn complexity(&self) -> f64 {
        log_determinant(self.lower.as_ref())
    }

    /// The posteriors for other priors, in which the last `count` deviations are multiplied by each scale.
    pub fn rescaled(&self, projected: &[Phasor], count: usize, scales: &[f64]) -> Result<Vec<Rescaled>> {
        let first = self.deviations.len() - count;
        let half = self.half_solved(projected);
        let corner = self.lower.submatrix(first, first, count, count);
        // The Gram matrix and the data that remain once the other unknowns are eliminated.
        let mut remaining = product(corner, corner.adjoint());
        for index in 0..count {
            remaining[(index, index)] -= 1.0;
        }
        let remaining_data = times(corner, &half[first..]);
        let at_scale = |&scale: &f64| {
            let lower = factor(remaining.as_ref(), &vec![scale; count])?;
            let mut last: Vec<Phasor> = remaining_data.iter().map(|value| value * scale).collect();
            solve_lower_triangular_in_place(lower.as_ref(), as_column_mut(&mut last), Par::Seq);
            let explained = energy(&last);
            let complexity = log_determinant(lower.as_ref());
            Ok(Rescaled { scale, explained, complexity, half: [&half[..first], &last].concat(), lower })
        };
        scales.iter().map(at_scale).collect()
    }

    /// Random solutions, one a column, spread `spread` times as widely as the posterior.
    pub fn draws(&self, rescaled: &Rescaled, count: usize, spread: f64, rng: &mut impl Rng) -> Matrix {
        let size = self.deviations.len();
        let last_count = rescaled.lower.nrows();
        let first = size - last_count;
        let mut draws =
            Matrix::from_fn(size, count, |row, _| rescaled.half[row] + complex_normal(rng) * spread);
        let (mut leading, mut last) = draws.as_mut().split_at_row_mut(first);
        solve_upper_triangular_in_place(rescaled.lower.adjoint(), last.as_mut(), Par::Seq);
        last *= faer::Scale(Phasor::from(rescaled.scale));
        leading -= product(self.lower.submatrix(first, 0, last_count, first).adjoint(), last.as_ref());
        solve_upper_triangular_in_place(
            self.lower.submatrix(0, 0, first, first).adjoint(),
            leading,
            Par::Seq,
        );
        Matrix::from_fn(size, count, |row, draw| draws[(row, draw)] * self.deviations[row])
    }
}

/// The logarithm of its evidence is `explained - complexity`, less a constant.
pub struct Rescaled {
    pub scale: f64,
    pub explained: f64,
    pub complexity: f64,
    half: Vec<Phasor>,
    lower: Matrix,
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::physics::solve::{inner, relative_error};
    use rand::SeedableRng;

    #[test]
    fn a_rescaled_prior_agrees_with_a_fresh_solution() {
        let mut rng = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(1);
        let columns = Matrix::from_fn(9, 5, |_, _| complex_normal(&mut rng));
        let data: Vec<Phasor> = (0..9).map(|_| complex_normal(&mut rng)).collect();
        let projected = times(columns.adjoint(), &data);
        let first = Posterior::new(&gram(&columns), &[1.0, 2.0, 0.5, 0.1, 0.2]).unwrap();
        let fresh = Posterior::new(&gram(&columns), &[1.0, 2.0, 0.5, 0.9, 1.8]).unwrap();
        let rescaled = first.rescaled(&projected, 2, &[1.0, 3.0]).unwrap();

        let mean = first.draws(&rescaled[1], 1, 0.0, &mut rng);
        assert!(relative_error(mean.col_as_slice(0), &fresh.mean(&projected)) < 1e-12);

        let evidence = |of: &Posterior| inner(&projected, &of.mean(&projected)).re - of.complexity();
        let gain = (rescaled[1].explained - rescaled[1].complexity)
            - (rescaled[0].explained - rescaled[0].complexity);
        assert!((gain - (evidence(&fresh) - evidence(&first))).abs() < 1e-12);

        let draws = first.draws(&rescaled[1], 4000, 1.0, &mut rng);
        let variance = draws.row(4).iter().map(|x| (x - mean[(4, 0)]).norm_sqr()).sum::<f64>() / 4000.0;
        assert!((variance / (1.8 * (1.0 - fresh.determined()[4])) - 1.0).abs() < 0.06);
    }
}
