//! How far a fit's field may change before the magnitudes that were read rule it out. A posterior that takes the
//! retrieved phases as read is too sure of all that magnitudes cannot show. So those things are varied afterwards, by
//! Markov chains (Metropolis et al., J. Chem. Phys. 21, 1953) whose likelihood this is.

use crate::model::Phasor;
use rand::{Rng, RngExt};

pub struct Tolerance {
    /// The fit's field in each row, its magnitude, and the weight of a squared change of that.
    field: Vec<Phasor>,
    magnitudes: Vec<f64>,
    weights: Vec<f64>,
    /// The negative log likelihood where the chain is.
    cost: f64,
}

impl Tolerance {
    /// `variances` are those of the noise. The rows count as `independent_rows`, since a model's errors are shared.
    pub fn new(field: &[Phasor], variances: &[f64], independent_rows: f64) -> Self {
        let per_row = independent_rows / variances.len() as f64;
        Self {
            field: field.to_vec(),
            magnitudes: field.iter().map(|value| value.norm_sqr().sqrt()).collect(),
            weights: variances.iter().map(|variance| per_row / variance).collect(),
            cost: 0.0,
        }
    }

    /// Whether the chain moves to where the fit's field is changed by so much.
    pub fn accepts(&mut self, change: &[Phasor], rng: &mut impl Rng) -> bool {
        let mut cost = 0.0;
        for (row, change) in change.iter().enumerate() {
            let miss = (self.field[row] + change).norm_sqr().sqrt() - self.magnitudes[row];
            cost += miss * miss * self.weights[row];
        }
        let accepts = rng.random::<f64>() < (self.cost - cost).exp();
        if accepts {
            self.cost = cost;
        }
        accepts
    }
}
