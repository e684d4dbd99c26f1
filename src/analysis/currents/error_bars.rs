//! Error bars for trace currents, from the noise and from how well the scan's geometry is known.

use super::{CurrentOptions, RIDGE, System};
use crate::analysis::levels::quantile;
use crate::model::units::MM;
use crate::model::{Phasor, Position, Result};
use crate::physics::energy;
use crate::physics::solve::{self, Matrix, Normal, Solution, least_squares};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

const COVERAGE: f64 = 0.95;
const DRAWS: usize = 2000;

/// Standard deviations.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tolerances {
    pub position_m: f64,
    pub height_m: f64,
    pub rotation_rad: f64,
}

impl Default for Tolerances {
    fn default() -> Self {
        Self { position_m: 0.1 * MM, height_m: 0.1 * MM, rotation_rad: 2f64.to_radians() }
    }
}

/// The error is linear in the noise and in each tolerance; seeded draws give its 95 % radius.
pub(super) fn radii(
    system: &System,
    columns: &Matrix,
    solution: &Solution,
    options: &CurrentOptions,
) -> Result<Vec<f64>> {
    let Tolerances { position_m, height_m, rotation_rad } = options.tolerances;
    let fitted = solve::apply(columns, &solution.x);
    let rows = system.seen.len();
    const NUDGE: f64 = 1e-6;
    let nudges =
        [[NUDGE, 0.0, 0.0, 0.0], [0.0, NUDGE, 0.0, 0.0], [0.0, 0.0, NUDGE, 0.0], [0.0, 0.0, 0.0, NUDGE]];
    // How the fit would take up a unit of each geometric error, and what it would leave.
    let effect = |[x, y, z, turn]: [f64; 4]| {
        let moved = solve::apply(&system.columns(Position::new(x, y, z), turn), &solution.x);
        least_squares(
            columns,
            &solve::difference(&moved, &fitted).iter().map(|change| change / NUDGE).collect::<Vec<_>>(),
            RIDGE,
        )
    };
    let effects = nudges.into_iter().map(effect).collect::<Result<Vec<_>>>()?;
    // Misfit that the geometry explains is not noise, and must not be counted twice.
    let signatures = solve::from_columns(rows, effects.len(), |index| effects[index].residual.clone());
    let noise = (energy(&least_squares(&signatures, &solution.residual, RIDGE)?.residual)
        / rows.saturating_sub(columns.ncols() + 4).max(1) as f64)
        .sqrt();
    let mut deviations = [position_m, position_m, height_m, rotation_rad];
    if options.refine {
        for (deviation, effect) in deviations.iter_mut().zip(&effects).take(3) {
            *deviation = deviation.min(noise / (2.0 * energy(&effect.residual)).sqrt());
        }
    }
    let normal = Normal::of(columns, RIDGE)?;
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut gaussian = move || rng.sample::<f64, _>(StandardNormal);
    let radius = |trace: usize| {
        let mut mean = vec![Phasor::default(); columns.ncols()];
        for (index, mode) in system.own_modes(trace) {
            mean[index] = mode.mean_a(system.layout.traces[trace].length_m()).conj();
        }
        let from_noise = noise * (solve::inner(&mean, &normal.solve(&mean)).re / 2.0).sqrt();
        let from_geometry: Vec<Phasor> = effects
            .iter()
            .zip(deviations)
            .map(|(effect, deviation)| system.mean_a(trace, &effect.x) * deviation)
            .collect();
        let draw = |_| {
            (Phasor::new(gaussian(), gaussian()) * from_noise
                + from_geometry.iter().map(|error| error * gaussian()).sum::<Phasor>())
            .norm()
        };
        quantile((0..DRAWS).map(draw), COVERAGE)
    };
    Ok((0..system.layout.traces.len()).map(radius).collect())
}
