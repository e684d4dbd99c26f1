//! A genetic search over which of the candidate places hold a dipole.

use super::Placement;
use super::sparse::{RIDGE, Search};
use crate::model::{Phasor, Result};
use crate::physics::energy;
use crate::physics::solve::{self, Matrix, Normal};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

const POPULATION: usize = 48;
const GENERATIONS: usize = 250;
const ELITE: usize = 4;

#[derive(Clone)]
struct Individual {
    /// Indices into the candidates, rising.
    genes: Vec<usize>,
    amplitudes: Vec<Phasor>,
    score: f64,
}

pub(super) fn evolve(search: &Search) -> Result<Vec<Placement>> {
    let candidates = &search.candidates;
    let options = search.problem.options;
    // With these, judging an individual no longer depends on the number of points.
    let gram = candidates.columns.adjoint() * &candidates.columns;
    let wanted = solve::apply_adjoint(&candidates.columns, &search.seen.values);
    let total = energy(&search.seen.values);
    let judge = |mut genes: Vec<usize>| {
        genes.sort_unstable();
        genes.dedup();
        let columns: Vec<usize> = genes.iter().flat_map(|&gene| candidates.spans[gene].clone()).collect();
        let right: Vec<Phasor> = columns.iter().map(|&column| wanted[column]).collect();
        let own = Matrix::from_fn(columns.len(), columns.len(), |i, j| gram[(columns[i], columns[j])]);
        let amplitudes = Normal::new(own, 100.0 * RIDGE)?.solve(&right);
        let score =
            search.score((total - solve::inner(&right, &amplitudes).re).max(0.0), genes.len(), columns.len());
        Ok(Individual { genes, amplitudes, score })
    };
    let sites_of = |individual: &Individual| {
        individual.genes.iter().map(|&gene| candidates.placements[gene]).collect::<Vec<_>>()
    };
    let count = candidates.placements.len();
    let most = options.most_dipoles.min(search.seen.len() / 6).max(1);
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(options.seed);
    let mut children: Vec<Vec<usize>> = (0..POPULATION)
        .map(|_| (0..most.div_ceil(2)).map(|_| rng.random_range(0..count)).collect())
        .collect();
    let mut population: Vec<Individual> = Vec::new();
    for generation in 0..GENERATIONS {
        search.progress.step(generation, GENERATIONS)?;
        population.truncate(ELITE);
        population.extend(children.into_par_iter().map(judge).collect::<Result<Vec<_>>>()?);
        population.sort_by(|a, b| a.score.total_cmp(&b.score));
        if generation % 10 == 0 {
            search.show(&sites_of(&population[0]), &population[0].amplitudes);
        }
        children = (ELITE..POPULATION).map(|_| breed(search, &population, most, &mut rng)).collect();
    }
    Ok(sites_of(&population[0]))
}

/// One parent gives the dipoles within a patch of the board and the other those outside it.
fn breed(search: &Search, ranked: &[Individual], most: usize, rng: &mut Xoshiro256PlusPlus) -> Vec<usize> {
    let placements = &search.candidates.placements;
    let [inside, outside] =
        [(); 2].map(|()| &ranked[(0..3).map(|_| rng.random_range(0..ranked.len())).min().unwrap_or(0)].genes);
    let middle = placements[rng.random_range(0..placements.len())].place;
    let radius_m = search.candidates.pitch_m * rng.random_range(2.0..8.0);
    let is_inside = |gene: &usize| placements[*gene].place.distance_m(middle) < radius_m;
    let mut genes: Vec<usize> = inside
        .iter()
        .copied()
        .filter(is_inside)
        .chain(outside.iter().copied().filter(|gene| !is_inside(gene)))
        .collect();
    let chance = rng.random_range(0.0..1.0);
    if chance < 0.3 || genes.is_empty() {
        genes.push(rng.random_range(0..placements.len()));
    } else if chance < 0.4 && genes.len() > 1 {
        genes.swap_remove(rng.random_range(0..genes.len()));
    } else {
        let moved = rng.random_range(0..genes.len());
        let place = placements[genes[moved]].place;
        let near: Vec<usize> = (0..placements.len())
            .filter(|&other| placements[other].place.distance_m(place) < 1.5 * search.candidates.pitch_m)
            .collect();
        genes[moved] = near[rng.random_range(0..near.len())];
    }
    while genes.len() > most {
        genes.swap_remove(rng.random_range(0..genes.len()));
    }
    genes
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::dipoles::{FitMethod, FitOptions, Problem};
    use crate::analysis::observations::Observations;
    use crate::model::{Area, Progress};
    use crate::testing::{reference, within};

    /// The refinement that follows would make up for any search, so this judges the search alone.
    #[test]
    fn the_search_alone_explains_the_scan_far_better_than_chance() {
        let options = FitOptions {
            method: FitMethod::Genetic,
            source_z_m: 1.5e-3,
            area: Some(Area::mm(-40.0, -25.0, 40.0, 25.0)),
            ..FitOptions::default()
        };
        let seen = Observations::of(&reference("grounded-board/scan.csv"), 0).unwrap();
        let problem = Problem::new(seen, &options).unwrap();
        let progress = Progress::default();
        let search = Search::new(&problem, &progress, &drop).unwrap();
        let residual_percent = |placements: &[Placement]| {
            let columns = problem.columns_on(&search.seen, placements);
            let left = solve::least_squares(&columns, &search.seen.values, RIDGE).unwrap().residual;
            100.0 * (energy(&left) / energy(&search.seen.values)).sqrt()
        };
        let found = evolve(&search).unwrap();
        within("genetic search alone, residual %", residual_percent(&found), 10.0);

        let all = &search.candidates.placements;
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut by_chance = || found.iter().map(|_| all[rng.random_range(0..all.len())]).collect::<Vec<_>>();
        let best_draw = (0..POPULATION).map(|_| residual_percent(&by_chance())).fold(f64::INFINITY, f64::min);
        within("genetic residual over the best random draw's", residual_percent(&found) / best_draw, 0.5);
    }
}
