//! How far each reading can be trusted: a steady noise, and a share of the field at its point,
//! which stands for jitter, phase noise and what the model cannot show.

use super::readings::Readings;
use crate::analysis::emission::empirical::MAGNITUDES;
use crate::analysis::levels::highest;
use crate::model::Phasor;

/// The first guess: the steady part as a share of the peak, and the other as a share of the field.
const FIRST_SHARES: Shares = Shares { steady: 0.01, local: 0.06 };
const LEAST_WITH_PHASE: Shares = Shares { steady: 1e-4, local: 3e-3 };
const LEAST_WITHOUT_PHASE: Shares = Shares { steady: MAGNITUDES.steady_share, local: MAGNITUDES.local_share };
/// A reading that misses by more than this many variances is a glitch, and counts for less.
const GLITCH: f64 = 3.0;
/// No reading counts for more than this many variances toward the noise of the others.
const CLIPPED_AT: f64 = 5.0;

#[derive(Clone, Copy, Debug)]
struct Shares {
    steady: f64,
    local: f64,
}

#[derive(Clone)]
pub struct Noise {
    pub variances: Vec<f64>,
    /// For each row, the power of its field at its point, and the highest of that anywhere.
    pub local_powers: Vec<f64>,
    pub peak_powers: Vec<f64>,
    /// The highest local share of any map. That of a weaker side counts for as much less.
    pub misfit: f64,
}

impl Noise {
    pub fn guessed(readings: &Readings) -> Self {
        let mut local_powers = vec![0.0; readings.len()];
        let mut peak_powers = vec![0.0; readings.len()];
        for rows in readings.maps() {
            let powers = readings.powers(readings.pass(rows[0]).field);
            for &row in &rows {
                local_powers[row] = powers[readings.rows[row].point];
            }
            let peak = rows.iter().map(|&row| local_powers[row]).fold(f64::MIN_POSITIVE.sqrt(), f64::max);
            for &row in &rows {
                peak_powers[row] = peak;
            }
        }
        let mut noise = Self { variances: Vec::new(), local_powers, peak_powers, misfit: FIRST_SHARES.local };
        let guess = |row: usize| noise.variance(row, FIRST_SHARES) + readings.pass(row).floor.powi(2) / 4.0;
        noise.variances = (0..readings.len()).map(guess).collect();
        noise
    }

    /// Near the floor, a high reading is mostly high noise. Taken for the field, it would make every
    /// strong reading look doubtful, and the fit would fall short. So the model's field is used.
    pub fn follow(&mut self, readings: &Readings, modelled: &[Phasor]) {
        for rows in readings.maps() {
            let mut powers = vec![0.0; readings.points.len()];
            for &row in &rows {
                powers[readings.rows[row].point] += modelled[row].norm_sqr();
            }
            for row in rows.into_iter().filter(|&row| readings.pass(row).floor > 0.0) {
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
        self.misfit = least.local;
        for rows in readings.maps() {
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
            let field = readings.pass(rows[0]).field;
            let weight = (self.peak_powers[rows[0]] / highest(&readings.powers(field))).sqrt().min(1.0);
            self.misfit = self.misfit.max(weight * shares.local);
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
            right += terms * (misses[row] / self.variances[row]).min(CLIPPED_AT);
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
