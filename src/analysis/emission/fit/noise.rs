//! How far each reading can be trusted: a steady noise, and a share of the field at its point,
//! which stands for jitter, phase noise and what the model cannot show.

use super::readings::Readings;
use crate::analysis::levels::highest;
use crate::model::{Field, Phasor};

/// The first guess: the steady part as a share of the peak, and the other as a share of the field.
const FIRST_SHARES: Shares = Shares { steady: 0.01, local: 0.06 };
const LEAST_WITH_PHASE: Shares = Shares { steady: 1e-4, local: 3e-3 };
/// Magnitudes fit closer than this only by bending their phases to the model's own flaws.
const LEAST_WITHOUT_PHASE: Shares = Shares { steady: 1e-3, local: 0.03 };
/// A reading that misses by more than this many variances is a glitch, and counts for less.
const GLITCH: f64 = 3.0;
/// No reading counts for more than this many variances toward the noise of the others.
const MOST_SAY: f64 = 5.0;

#[derive(Clone, Copy, Debug)]
pub struct Shares {
    pub steady: f64,
    pub local: f64,
}

#[derive(Clone)]
pub struct Noise {
    pub variances: Vec<f64>,
    /// For each row, the power of its field at its point, and the highest of that anywhere.
    pub local_powers: Vec<f64>,
    pub peak_powers: Vec<f64>,
    /// The larger of E's and H's.
    pub shares: Shares,
}

impl Noise {
    pub fn guessed(readings: &Readings) -> Self {
        let mut local_powers = vec![0.0; readings.len()];
        let mut peak_powers = vec![0.0; readings.len()];
        for field in [Field::H, Field::E] {
            let powers = readings.powers(field);
            let peak = highest(&powers).max(f64::MIN_POSITIVE.sqrt());
            for row in rows_of(readings, field) {
                local_powers[row] = powers[readings.rows[row].point];
                peak_powers[row] = peak;
            }
        }
        let mut noise = Self { variances: Vec::new(), local_powers, peak_powers, shares: FIRST_SHARES };
        let guess = |row: usize| noise.variance(row, FIRST_SHARES) + readings.pass(row).floor.powi(2) / 4.0;
        noise.variances = (0..readings.len()).map(guess).collect();
        noise
    }

    /// Near the floor, a high reading is mostly high noise. Taken for the field, it would make every
    /// strong reading look doubtful, and the fit would fall short. So the model's field is used.
    pub fn follow(&mut self, readings: &Readings, modelled: &[Phasor]) {
        for field in [Field::H, Field::E] {
            let mut powers = vec![0.0; readings.points.len()];
            for row in rows_of(readings, field) {
                powers[readings.rows[row].point] += modelled[row].norm_sqr();
            }
            for row in rows_of(readings, field).filter(|&row| readings.pass(row).floor > 0.0) {
                self.local_powers[row] = powers[readings.rows[row].point];
            }
        }
    }

    fn variance(&self, row: usize, shares: Shares) -> f64 {
        shares.steady.powi(2) * self.peak_powers[row] + shares.local.powi(2) * self.local_powers[row]
    }

    /// Fits the shares to the squares by which a model misses the readings.
    pub fn learn(&mut self, readings: &Readings, misses: &[f64]) {
        let least = if readings.has_phase { LEAST_WITH_PHASE } else { LEAST_WITHOUT_PHASE };
        self.shares = least;
        for field in [Field::H, Field::E].into_iter().filter(|&field| readings.has(field)) {
            let rows: Vec<usize> = rows_of(readings, field).collect();
            let mut shares = least;
            for _ in 0..5 {
                shares = self.regressed(&rows, misses, least);
                for &row in &rows {
                    self.variances[row] = self.variance(row, shares);
                }
            }
            for &row in &rows {
                self.variances[row] = self.variances[row].max(misses[row] / GLITCH);
            }
            self.shares.steady = self.shares.steady.max(shares.steady);
            self.shares.local = self.shares.local.max(shares.local);
        }
    }

    /// Weighted least squares for the two shares.
    fn regressed(&self, rows: &[usize], misses: &[f64], least: Shares) -> Shares {
        let mut normal = nalgebra::Matrix2::zeros();
        let mut right = nalgebra::Vector2::zeros();
        for &row in rows {
            let terms =
                nalgebra::Vector2::new(self.peak_powers[row], self.local_powers[row]) / self.variances[row];
            normal += terms * terms.transpose();
            right += terms * (misses[row] / self.variances[row]).min(MOST_SAY);
        }
        let both = normal.try_inverse().map_or(nalgebra::Vector2::zeros(), |inverse| inverse * right);
        let local = both[1].max(least.local.powi(2));
        let steady = ((right[0] - normal[(0, 1)] * local) / normal[(0, 0)]).max(least.steady.powi(2));
        Shares { steady: steady.sqrt(), local: local.sqrt() }
    }

    /// What each row is multiplied by to make its noise one.
    pub fn weights(&self) -> Vec<f64> {
        self.variances.iter().map(|variance| variance.sqrt().recip()).collect()
    }
}

pub fn rows_of(readings: &Readings, field: Field) -> impl Iterator<Item = usize> {
    (0..readings.len()).filter(move |&row| readings.pass(row).field == field)
}
