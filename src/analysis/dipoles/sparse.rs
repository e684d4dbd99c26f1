//! A few dipoles at free positions: added one at a time, and moved until they fit best.
//!
//! The moves are Gauss-Newton steps, and dipoles are added while the Bayesian information criterion improves.

use super::grid::centred_lattice;
use super::{FitMethod, Found, Placement, Problem, genetic};
use crate::analysis::levels::index_of_max;
use crate::analysis::observations::Observations;
use crate::model::dipole_model::Dipole;
use crate::model::error::require;
use crate::model::{Phasor, Progress, Result, Xy};
use crate::physics::energy;
use crate::physics::solve::{self, Descent, Matrix, Normal, Solution, least_squares};
use std::ops::Range;

/// Keeps two dipoles from growing large and opposite.
pub(super) const RIDGE: f64 = 1e-6;
const SEARCH_ROWS: usize = 4000;
const MOST_PLACES: f64 = 400.0;

/// The places at which a dipole may start, with their fields.
pub(super) struct Candidates {
    pub placements: Vec<Placement>,
    pub spans: Vec<Range<usize>>,
    pub columns: Matrix,
    pub pitch_m: f64,
}

pub(super) struct Search<'a> {
    pub problem: &'a Problem<'a>,
    pub seen: Observations,
    pub candidates: Candidates,
    pub progress: &'a Progress,
    watch: &'a (dyn Fn(Vec<Dipole>) + Sync),
    /// So many of the first placements keep their places.
    pinned: usize,
}

struct Trial {
    placements: Vec<Placement>,
    columns: Matrix,
    solution: Solution,
}

impl Trial {
    fn misfit(&self) -> f64 {
        energy(&self.solution.residual)
    }
}

impl<'a> Search<'a> {
    pub fn new(
        problem: &'a Problem<'a>,
        progress: &'a Progress,
        watch: &'a (dyn Fn(Vec<Dipole>) + Sync),
    ) -> Result<Self> {
        require!(
            problem.seen.has_phase,
            "a sparse or genetic fit needs phase; the grid method works on magnitudes"
        );
        let seen = problem.used().thinned(SEARCH_ROWS);
        let area = problem.area;
        let widest_m = area.width_m().max(area.depth_m());
        let pitch_m = (problem.distance_m / 2.5)
            .max((area.width_m() * area.depth_m() / MOST_PLACES).sqrt())
            .max(widest_m / MOST_PLACES);
        let placements =
            Problem::placements_at(&centred_lattice(area, [pitch_m; 2])?.nodes().collect::<Vec<_>>());
        let candidates = Candidates {
            spans: spans(problem, &placements),
            columns: problem.columns_on(&seen, &placements),
            placements,
            pitch_m,
        };
        Ok(Self { problem, seen, candidates, progress, watch, pinned: 0 })
    }

    /// The Bayesian information criterion: a dipole must earn its position and its moment.
    pub fn score(&self, misfit: f64, placements: usize, amplitudes: usize) -> f64 {
        let numbers = 2.0 * self.seen.len() as f64;
        // Below a ten-thousandth of the field, a better fit is of no use.
        numbers * (misfit + 1e-8 * energy(&self.seen.values)).ln()
            + 2.0 * (placements + amplitudes) as f64 * numbers.ln()
    }

    fn score_of(&self, trial: &Trial) -> f64 {
        self.score(trial.misfit(), trial.placements.len(), trial.solution.x.len())
    }

    pub fn show(&self, placements: &[Placement], amplitudes: &[Phasor]) {
        (self.watch)(self.problem.dipoles(placements, amplitudes));
    }

    fn trial(&self, placements: Vec<Placement>) -> Result<Trial> {
        let columns = self.problem.columns_on(&self.seen, &placements);
        Ok(Trial { solution: least_squares(&columns, &self.seen.values, RIDGE)?, placements, columns })
    }

    /// Moves all the dipoles together, with their moments solved afresh at each step.
    fn refined(&self, mut best: Trial, steps: usize) -> Result<Trial> {
        let nudge_m = self.problem.distance_m * 1e-4;
        let steps = if best.placements.len() > self.pinned { steps } else { 0 };
        for _ in 0..steps {
            self.progress.check()?;
            let spans = spans(self.problem, &best.placements).split_off(self.pinned);
            let moved = [[nudge_m, 0.0], [0.0, nudge_m]].map(|by| {
                let placements: Vec<Placement> = best
                    .placements
                    .iter()
                    .map(|placement| Placement { place: shifted(placement.place, by), ..*placement })
                    .collect();
                self.problem.columns_on(&self.seen, &placements)
            });
            let slopes = solve::from_columns(self.seen.len(), 2 * spans.len(), |index| {
                let change = |row: usize| {
                    spans[index / 2]
                        .clone()
                        .map(|c| (best.columns[(row, c)] - moved[index % 2][(row, c)]) * best.solution.x[c])
                        .sum::<Phasor>()
                };
                (0..self.seen.len()).map(|row| change(row) / nudge_m).collect()
            });
            let absorbed = Normal::of(&best.columns, RIDGE)?.solve_all(&(best.columns.adjoint() * &slopes));
            let better =
                Descent::new(&(slopes - &best.columns * absorbed), &best.solution.residual).step(|step| {
                    let reach_m = self.problem.distance_m / 2.0;
                    let place = |placement: &Placement, by: &[f64]| {
                        self.problem.area.nearest(shifted(
                            placement.place,
                            [by[0], by[1]].map(|v| v.clamp(-reach_m, reach_m)),
                        ))
                    };
                    let mut placements = best.placements.clone();
                    for (placement, by) in placements[self.pinned..].iter_mut().zip(step.chunks(2)) {
                        placement.place = place(placement, by);
                    }
                    let trial = self.trial(placements)?;
                    Ok((trial.misfit() < best.misfit()).then_some(trial))
                })?;
            let Some(better) = better else { break };
            let settled = better.misfit() > 0.998 * best.misfit();
            best = better;
            if settled {
                break;
            }
        }
        Ok(best)
    }

    /// The candidate that would take most off the residual, given the dipoles there already.
    fn most_wanted(&self, trial: &Trial) -> Result<Placement> {
        let Candidates { placements, spans, columns, .. } = &self.candidates;
        let wanted = solve::apply_adjoint(columns, &trial.solution.residual);
        let overlaps = trial.columns.adjoint() * columns;
        let absorbed = Normal::of(&trial.columns, RIDGE)?.solve_all(&overlaps);
        let gain = |column: usize| {
            let size = energy(columns.col_as_slice(column));
            let fresh = size - solve::inner(overlaps.col_as_slice(column), absorbed.col_as_slice(column)).re;
            wanted[column].norm_sqr() / (fresh + 0.01 * size).max(f64::MIN_POSITIVE)
        };
        let gains: Vec<f64> = spans.iter().map(|span| span.clone().map(gain).sum()).collect();
        Ok(placements[index_of_max(&gains).unwrap_or(0)])
    }

    /// Adds dipoles to `start` for as long as they earn their place.
    fn grown(&self, start: Vec<Placement>, most: usize) -> Result<Vec<Placement>> {
        let most = most.min(self.seen.len() / 6).max(1);
        let mut best = self.refined(self.trial(start)?, 20)?;
        while best.placements.len() < most {
            self.progress.step(best.placements.len(), most)?;
            let placements = [&best.placements[..], &[self.most_wanted(&best)?]].concat();
            let larger = self.refined(self.trial(placements)?, 3)?;
            if !best.placements.is_empty() && self.score_of(&larger) > self.score_of(&best) {
                break;
            }
            best = larger;
            self.show(&best.placements, &best.solution.x);
        }
        Ok(self.refined(best, 20)?.placements)
    }

    /// Takes dipoles away for as long as the rest, moved, do as well by the score. A search among
    /// fixed places spends several dipoles on a source that lies between them.
    fn pruned(&self, start: Vec<Placement>) -> Result<Vec<Placement>> {
        let mut best = self.refined(self.trial(start)?, 20)?;
        while best.placements.len() > 1 {
            let mut placements = best.placements.clone();
            placements.remove(self.least_missed(&best)?);
            let smaller = self.refined(self.trial(placements)?, 20)?;
            if self.score_of(&smaller) > self.score_of(&best) {
                break;
            }
            best = smaller;
            self.show(&best.placements, &best.solution.x);
        }
        Ok(best.placements)
    }

    /// The index of the dipole without which the others still explain most.
    fn least_missed(&self, trial: &Trial) -> Result<usize> {
        let gram = trial.columns.adjoint() * &trial.columns;
        let wanted = solve::apply_adjoint(&trial.columns, &self.seen.values);
        let explained_without = |span: Range<usize>| {
            let kept: Vec<usize> = (0..wanted.len()).filter(|column| !span.contains(column)).collect();
            let right: Vec<Phasor> = kept.iter().map(|&column| wanted[column]).collect();
            let own = Matrix::from_fn(kept.len(), kept.len(), |i, j| gram[(kept[i], kept[j])]);
            Ok(solve::inner(&right, &Normal::new(own, RIDGE)?.solve(&right)).re)
        };
        let explained = spans(self.problem, &trial.placements).into_iter().map(explained_without);
        Ok(index_of_max(&explained.collect::<Result<Vec<f64>>>()?).unwrap_or(0))
    }

    /// Moves and adds to `own`, beside dipoles that were placed by other data and stay there.
    pub fn grown_beside(
        mut self,
        others: &[Placement],
        own: &[Placement],
        most: usize,
    ) -> Result<Vec<Placement>> {
        self.pinned = others.len();
        Ok(self.grown([others, own].concat(), most)?.split_off(others.len()))
    }
}

fn shifted(place: Xy, by: [f64; 2]) -> Xy {
    Xy::new(place.x_m + by[0], place.y_m + by[1])
}

fn spans(problem: &Problem, placements: &[Placement]) -> Vec<Range<usize>> {
    let span = |next: &mut usize, placement: &Placement| {
        *next += problem.axes(placement.kind).len();
        Some(*next - problem.axes(placement.kind).len()..*next)
    };
    placements.iter().scan(0, span).collect()
}

/// The held-out points have no say in where the dipoles go; only the final moments use them.
pub(super) fn fit(
    problem: &Problem,
    progress: &Progress,
    watch: &(dyn Fn(Vec<Dipole>) + Sync),
) -> Result<Found> {
    let search = Search::new(problem, progress, watch)?;
    let start = if problem.options.method == FitMethod::Genetic {
        search.pruned(genetic::evolve(&search)?)?
    } else {
        Vec::new()
    };
    solved(problem, search.grown(start, problem.options.most_dipoles)?)
}

/// The moments of dipoles whose places are settled.
pub(super) fn solved(problem: &Problem, placements: Vec<Placement>) -> Result<Found> {
    let columns = problem.columns(&placements)?;
    let amplitudes = least_squares(&columns, &problem.seen.values, RIDGE)?.x;
    let used = problem.used_rows();
    let partial = Matrix::from_fn(used.len(), columns.ncols(), |row, column| columns[(used[row], column)]);
    let blind = least_squares(
        &partial,
        &used.iter().map(|&row| problem.seen.values[row]).collect::<Vec<_>>(),
        RIDGE,
    )?
    .x;
    Ok(Found {
        modelled: solve::apply(&columns, &amplitudes),
        blind: solve::apply(&columns, &blind),
        placements,
        amplitudes,
        l_curve: None,
        power_spread_db: None,
    })
}
