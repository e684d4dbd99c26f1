//! A grid fit to magnitudes alone. The phases are sought by relaxed reflections between two sets:
//! the fields that dipoles can make, and the fields with the measured magnitudes.
//!
//! There are 24 random starts, after any noise floor is taken out in power. The best three are refined
//! as Rician readings, and their spread in power is reported.

use super::focus::Magnitudes;
use super::grid::centred_lattice;
use super::noise_floor::NoiseFloor;
use super::radiation::Radiator;
use super::{Found, Problem};
use crate::model::scan::{Sample, to_phasor, to_sample};
use crate::model::{Error, Phasor, Progress, Result};
use crate::physics::solve::{self, Matrix};

use faer::Mat;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use std::collections::HashMap;

const STARTS: usize = 24;
/// The best starts, which are refined and compared.
const RIVALS: usize = 3;
const MOST_PLACES: f64 = 300.0;
/// The fields allowed grow in stages, each down to a smaller share of the largest singular value.
const STAGES: [f64; 6] = [0.3, 0.15, 0.08, 0.04, 0.02, 0.01];
const ROUNDS: usize = 120;
/// The last rounds of each stage are plain projections, which settle where reflections wander.
const SETTLING_ROUNDS: usize = 30;
const RELAXATION: f32 = 0.9;

/// A peak this far above its noise is limited by the model as much as by the noise.
const CLEAN_RATIO: f64 = 100.0;

#[derive(Clone, Copy, Default)]
struct Balance {
    weight: f64,
    floor: NoiseFloor,
}

/// Each height and field gets a like say, however weak it is, unless it is noisy.
fn balance(problem: &Problem) -> Vec<Balance> {
    let seen = &problem.seen;
    let group = |row: usize| {
        (
            seen.rows[row].field,
            ((seen.positions[seen.rows[row].point].z_m - problem.options.source_z_m) / problem.distance_m)
                .log(1.3)
                .round() as i64,
        )
    };
    let mut groups = HashMap::<_, Vec<usize>>::new();
    for row in 0..seen.len() {
        groups.entry(group(row)).or_default().push(row);
    }
    let mut balances = vec![Balance::default(); seen.len()];
    for rows in groups.values() {
        let peak = rows.iter().map(|&row| seen.values[row].re).fold(f64::MIN_POSITIVE, f64::max);
        let floor = NoiseFloor::among(seen, rows);
        let weight = peak.hypot(CLEAN_RATIO * floor.mean).recip();
        for &row in rows {
            balances[row] = Balance { weight, floor };
        }
    }
    balances
}

pub(super) fn fit(problem: &Problem, progress: &Progress) -> Result<Found> {
    let seen = &problem.seen;
    let area = problem.area;
    let usual_m = (problem.distance_m / 2.0).max((area.width_m() * area.depth_m() / MOST_PLACES).sqrt());
    let sources = centred_lattice(area, [problem.options.pitch_m.unwrap_or(usual_m); 2])?;
    let placements = Problem::placements_at(&sources.nodes().collect::<Vec<_>>());
    let columns = problem.columns(&placements)?;
    let balances = balance(problem);
    let used = problem.used_rows();
    let balanced = Matrix::from_fn(used.len(), columns.ncols(), |row, column| {
        columns[(used[row], column)] * balances[used[row]].weight
    });
    let svd = balanced.thin_svd().map_err(|_| Error::invalid("the fit did not converge"))?;
    let singular: Vec<f64> = svd.S().column_vector().iter().map(|value| value.re).collect();
    let cleaned = |row: usize| balances[row].floor.removed_from(seen.values[row].re) * balances[row].weight;
    let measured: Vec<f32> = used.iter().map(|&row| cleaned(row) as f32).collect();
    let with_measured =
        |value: Sample, row: usize| value * (measured[row] / value.norm_sqr().sqrt().max(1e-30));

    let mut rng = Xoshiro256PlusPlus::seed_from_u64(problem.options.seed);
    let mut fields = Mat::from_fn(used.len(), STARTS, |row, _| {
        Sample::from_polar(measured[row], rng.random_range(0.0..std::f32::consts::TAU))
    });
    let mut kept = Vec::new();
    let mut shares = Mat::<Sample>::zeros(0, STARTS);
    for (stage, level) in STAGES.into_iter().enumerate() {
        let level = level * singular[0];
        kept = singular
            .iter()
            .take_while(|s| **s > level / 2.0)
            .take(used.len() / 3)
            .map(|s| s * s / (s * s + level * level / 4.0))
            .collect();
        let basis = Mat::from_fn(used.len(), kept.len(), |row, mode| {
            to_sample(svd.U()[(row, mode)] * kept[mode].sqrt())
        });
        for round in 0..ROUNDS {
            progress.step(stage * ROUNDS + round, STAGES.len() * ROUNDS)?;
            let settling = round + SETTLING_ROUNDS >= ROUNDS;
            let matched =
                Mat::from_fn(used.len(), STARTS, |row, start| with_measured(fields[(row, start)], row));
            if settling {
                shares = basis.adjoint() * &matched;
                fields = &basis * &shares;
            } else {
                let made = &basis * (basis.adjoint() * (&matched + &matched - &fields));
                faer::zip!(&mut fields, &made, &matched).for_each(|faer::unzip!(field, made, matched)| {
                    *field = (*field + *made) * RELAXATION + *matched * (1.0 - 2.0 * RELAXATION);
                });
            }
        }
    }
    let misfit = |start: usize| {
        (0..used.len()).map(|row| f64::from(fields[(row, start)].norm() - measured[row]).powi(2)).sum::<f64>()
    };
    let mut ranked: Vec<usize> = (0..STARTS).collect();
    ranked.sort_by(|&a, &b| misfit(a).total_cmp(&misfit(b)));
    let amplitudes = |start: usize| -> Vec<Phasor> {
        let modes: Vec<Phasor> = kept
            .iter()
            .enumerate()
            .map(|(mode, kept)| to_phasor(shares[(mode, start)]) * (kept.sqrt() / singular[mode]))
            .collect();
        solve::apply(&svd.V().subcols(0, kept.len()).to_owned(), &modes)
    };
    let measured: Vec<f64> = measured.iter().copied().map(f64::from).collect();
    let magnitudes =
        Magnitudes { columns: &balanced, gram: &(balanced.adjoint() * &balanced), measured: &measured };
    let refined = |start: &usize| magnitudes.refine(amplitudes(*start), progress);
    let mut rivals = ranked[..RIVALS].iter().map(refined).collect::<Result<Vec<_>>>()?;
    rivals.sort_by(|a, b| magnitudes.misfit(a).total_cmp(&magnitudes.misfit(b)));
    let power_db = |amplitudes: &[Phasor]| {
        let set = problem.set(&placements, amplitudes);
        let ground_z_m = if problem.plate.is_none() { problem.options.ground_z_m } else { None };
        10.0 * Radiator::new(&set, ground_z_m).power_w().log10()
    };
    let amplitudes = rivals.swap_remove(0);
    let best_db = power_db(&amplitudes);
    let power_spread_db = rivals.iter().map(|rival| (power_db(rival) - best_db).abs()).reduce(f64::max);
    let modelled: Vec<Phasor> = solve::apply(&columns, &amplitudes)
        .iter()
        .zip(&balances)
        .map(|(value, balance)| balance.floor.added_to(value.norm()).into())
        .collect();
    Ok(Found { placements, amplitudes, blind: modelled.clone(), modelled, l_curve: None, power_spread_db })
}
