//! Fits the sources, their sizes, the noise and the bench's errors by turns.

use super::Problem;
use super::basis::add_scaled;
use super::bench_errors::{self, PICKUP, Pattern, Slopes};
use super::hidden::HiddenChain;
use super::noise::Noise;
use super::prior::{Prior, Term};
use super::tolerance::Tolerance;
use super::turns::Turns;
use crate::analysis::emission::empirical::MAGNITUDES;
use crate::model::dipole_model::DipoleKind;
use crate::model::side::Side;
use crate::model::{Phasor, Progress, Result};
use crate::physics::ZERO;
use crate::physics::gaussian::{Posterior, Rescaled, gram, times};
use crate::physics::solve::{Matrix, inner};
use rand::Rng;

const ROUNDS: usize = 3;
const UPDATES_PER_ROUND: usize = 2;
const PHASE_STEPS: usize = 6;
const PHASE_MOMENTUM: f64 = 0.8;
const PICKUP_PATCH_PER_HEIGHT: f64 = 2.0;

/// The ratios of the hidden kind to the shown one that are weighed: from a short to an open trace.
const RATIOS: [f64; 8] = [0.1, 0.25, 0.6, 1.5, 4.0, 10.0, 25.0, 60.0];
/// A matched microstrip's: √εeff/εr on FR-4.
pub const USUAL_ELECTRIC_RATIO: f64 = 0.5;
/// Its inverse, since a scan of E shows little of a supply loop.
const USUAL_MAGNETIC_RATIO: f64 = 2.0;
const RATIO_SPREAD: f64 = 0.7;
/// How likely any ratio is, however unusual, beside the usual one.
const UNUSUAL_RATIO: f64 = 0.02;
/// A model's errors are not independent, so evidence counts by half and posteriors are widened.
const EVIDENCE_WEIGHT: f64 = 0.5;
const POSTERIOR_SPREAD: f64 = 1.2;

/// A fit's equations, weighted so that their noise is one. The bench's errors come first.
struct Equations {
    terms: Vec<Term>,
    /// Those of the pickup patterns, and then of the other errors.
    error_variances: Vec<f64>,
    pickups: usize,
    columns: Matrix,
    gram: Matrix,
    weights: Vec<f64>,
}

impl Equations {
    fn new(problem: &Problem, terms: Vec<Term>, errors: [Vec<Pattern>; 2], weights: Vec<f64>) -> Self {
        let pickups = errors[0].len();
        let errors: Vec<Pattern> = errors.into_iter().flatten().collect();
        let mut columns = Matrix::zeros(weights.len(), errors.len() + terms.len());
        for (index, error) in errors.iter().enumerate() {
            columns.col_as_slice_mut(index).copy_from_slice(&error.values);
        }
        for (index, term) in terms.iter().enumerate() {
            let column = columns.col_as_slice_mut(errors.len() + index);
            term.for_each_part(|unknown, share| {
                add_scaled(column, problem.basis.columns.col_as_slice(unknown), share)
            });
        }
        for index in 0..columns.ncols() {
            for (value, weight) in columns.col_as_slice_mut(index).iter_mut().zip(&weights) {
                *value *= weight;
            }
        }
        let error_variances = errors.iter().map(|error| error.variance).collect();
        Self { terms, error_variances, pickups, gram: gram(&columns), columns, weights }
    }

    fn posterior(&self, prior: &Prior) -> Result<Posterior> {
        let sources = self.terms.iter().map(|term| prior.variance(term));
        Posterior::new(&self.gram, &self.error_variances.iter().copied().chain(sources).collect::<Vec<_>>())
    }

    fn project(&self, values: &[Phasor]) -> Vec<Phasor> {
        let weighted: Vec<Phasor> =
            values.iter().zip(&self.weights).map(|(value, weight)| value * weight).collect();
        times(self.columns.adjoint(), &weighted)
    }

    fn model(&self, solution: &[Phasor]) -> Vec<Phasor> {
        times(self.columns.as_ref(), solution)
            .iter()
            .zip(&self.weights)
            .map(|(value, weight)| value / weight)
            .collect()
    }

    /// The part of a solution that belongs to the terms.
    fn sources<'a, T>(&self, solution: &'a [T]) -> &'a [T] {
        &solution[self.error_variances.len()..]
    }

    fn moments(&self, problem: &Problem, sources: &[Phasor]) -> Vec<Phasor> {
        let mut moments = vec![ZERO; problem.unknowns.len()];
        for (term, value) in self.terms.iter().zip(sources) {
            term.for_each_part(|unknown, share| moments[unknown] += value * share);
        }
        moments
    }
}

struct State<'a> {
    problem: &'a Problem,
    prior: Prior,
    noise: Noise,
    /// The readings, with the phases found so far if they had none.
    values: Vec<Phasor>,
    pickup: f64,
    /// Of the last solution: each unknown, and each row.
    moments: Option<Vec<Phasor>>,
    modelled: Vec<Phasor>,
    /// How many unknowns the data decided.
    freedom: f64,
}

/// One hypothesis, fitted.
pub struct Fitted {
    equations: Equations,
    posterior: Posterior,
    /// For each ratio, its solution and how likely it is.
    by_ratio: Vec<(Rescaled, f64)>,
    pub prior: Prior,
    modelled: Vec<Phasor>,
    pub moments: Vec<Phasor>,
    pub noise: Noise,
    /// For each row.
    pub neg_log_evidence: f64,
}

pub fn fit(problem: &Problem, prior: Prior, values: Vec<Phasor>, progress: &Progress) -> Result<Fitted> {
    let mut state = State {
        problem,
        prior,
        noise: Noise::guessed(&problem.readings),
        values,
        pickup: PICKUP,
        moments: None,
        modelled: Vec::new(),
        freedom: 0.0,
    };
    let mut round = 1;
    loop {
        let mut equations = state.equations();
        for _ in 0..UPDATES_PER_ROUND {
            progress.check()?;
            state.update(&mut equations)?;
        }
        let misses = state.misses();
        if round > 1 {
            let posterior = equations.posterior(&state.prior)?;
            let by_ratio = state.weigh_ratios(&equations, &posterior)?;
            if round == ROUNDS {
                let variances = state.noise.variances.iter().zip(&misses);
                let misfit: f64 = variances.map(|(variance, miss)| variance.ln() + miss / variance).sum();
                let neg_log_evidence = (misfit + posterior.complexity()) / misses.len() as f64;
                let moments = state.moments.unwrap_or_default();
                return Ok(Fitted {
                    equations,
                    posterior,
                    by_ratio,
                    prior: state.prior,
                    modelled: state.modelled,
                    moments,
                    noise: state.noise,
                    neg_log_evidence,
                });
            }
            state.prior.ratio *=
                by_ratio.iter().map(|(solved, chance)| chance * solved.scale.ln()).sum::<f64>().exp();
        }
        state.noise.follow(&problem.readings, &state.modelled);
        state.noise.learn(&problem.readings, &misses);
        round += 1;
    }
}

impl State<'_> {
    fn equations(&mut self) -> Equations {
        let problem = self.problem;
        let mut errors = [Vec::new(), Vec::new()];
        if let Some(moments) = &self.moments {
            if problem.readings.has_phase && self.prior.hidden == Some(DipoleKind::Electric) {
                errors[0] = self.pickups(moments);
            }
            self.prior.expect_modes(problem, moments);
            let slopes = problem.slopes.get_or_init(|| Slopes::of(problem, moments));
            errors[1] = bench_errors::patterns(problem, slopes, &self.modelled, &self.noise);
        }
        let terms = self.prior.terms(problem, self.moments.as_deref());
        Equations::new(problem, terms, errors, self.noise.weights())
    }

    /// At low frequencies a loop probe reads more of an electric dipole's E than of its H.
    fn pickups(&self, moments: &[Phasor]) -> Vec<Pattern> {
        let mut patterns = Vec::new();
        for patch in self.prior.shaped_patches(self.problem, moments, PICKUP_PATCH_PER_HEIGHT) {
            for pickup in &self.problem.basis.pickups {
                let mut values = vec![ZERO; self.values.len()];
                for &(site, weight) in &patch {
                    add_scaled(&mut values, pickup.col_as_slice(site), weight);
                }
                patterns.push(Pattern { values, variance: self.pickup.powi(2) });
            }
        }
        patterns
    }

    fn update(&mut self, equations: &mut Equations) -> Result<()> {
        let posterior = equations.posterior(&self.prior)?;
        if self.problem.readings.has_phase {
            self.turn_back(equations, &posterior);
        } else {
            self.refine_phases(equations, &posterior);
        }
        let solution = posterior.mean(&equations.project(&self.values));
        let determined = posterior.determined();
        self.prior.learn(
            self.problem,
            &equations.terms,
            equations.sources(&solution),
            equations.sources(&determined),
        );
        let pickups = ..equations.pickups;
        let found: f64 = solution[pickups].iter().map(|value| value.norm_sqr()).sum();
        self.pickup =
            ((found + self.pickup.powi(2)) / (determined[pickups].iter().sum::<f64>() + 1.0)).sqrt();
        equations.error_variances[pickups].fill(self.pickup.powi(2));
        self.freedom = determined.iter().sum();
        self.modelled = equations.model(&solution);
        self.moments = Some(equations.moments(self.problem, equations.sources(&solution)));
        Ok(())
    }

    /// The two sides' scans need not share a reference, so the back's is given the phase with the most evidence.
    fn turn_back(&mut self, equations: &Equations, posterior: &Posterior) {
        let readings = &self.problem.readings;
        let back: Vec<usize> =
            (0..readings.len()).filter(|&row| readings.pass(row).side == Side::Back).collect();
        if back.is_empty() {
            return;
        }
        let mut of_front = self.values.clone();
        let mut of_back = vec![ZERO; readings.len()];
        for &row in &back {
            of_back[row] = std::mem::take(&mut of_front[row]);
        }
        let agreement = inner(&equations.project(&of_back), &posterior.mean(&equations.project(&of_front)));
        for &row in &back {
            self.values[row] *= Phasor::cis(agreement.arg());
        }
    }

    /// Gives each reading the model's phase, less the share of it that is the receiver's floor.
    fn refine_phases(&mut self, equations: &Equations, posterior: &Posterior) {
        let readings = &self.problem.readings;
        let mut last: Option<Vec<Phasor>> = None;
        for _ in 0..PHASE_STEPS {
            let modelled = equations.model(&posterior.mean(&equations.project(&self.values)));
            for (row, value) in self.values.iter_mut().enumerate() {
                let change = last.as_ref().map_or(ZERO, |last| modelled[row] - last[row]);
                let ahead = modelled[row] + change * PHASE_MOMENTUM;
                let read_as = (ahead.norm_sqr() + readings.pass(row).floor.powi(2)).sqrt();
                *value = ahead * (readings.values[row].re / read_as.max(f64::MIN_POSITIVE));
            }
            last = Some(modelled);
        }
    }

    /// The square by which the model would miss a fresh reading of each row.
    fn misses(&self) -> Vec<f64> {
        let readings = &self.problem.readings;
        let left = (1.0 - self.freedom / readings.len() as f64).max(0.1);
        let miss = |row: usize| {
            if readings.has_phase {
                return (self.values[row] - self.modelled[row]).norm_sqr();
            }
            // A magnitude shows half of a complex error.
            2.0 * (readings.values[row].re - self.modelled[row].norm().hypot(readings.pass(row).floor))
                .powi(2)
        };
        (0..readings.len()).map(|row| miss(row) / left).collect()
    }

    fn weigh_ratios(&self, equations: &Equations, posterior: &Posterior) -> Result<Vec<(Rescaled, f64)>> {
        let projected = equations.project(&self.values);
        let Some(hidden) = self.prior.hidden else {
            return Ok(posterior
                .rescaled(&projected, 0, &[1.0])?
                .into_iter()
                .map(|solved| (solved, 1.0))
                .collect());
        };
        let count = equations.terms.iter().filter(|term| self.prior.is_hidden(term)).count();
        let solved = posterior.rescaled(&projected, count, &RATIOS.map(|ratio| ratio / self.prior.ratio))?;
        let usual = if hidden == DipoleKind::Electric { USUAL_ELECTRIC_RATIO } else { USUAL_MAGNETIC_RATIO };
        // Magnitudes decide only the part of each unknown that is in phase with the field.
        let parts = if self.problem.readings.has_phase { 1.0 } else { 0.5 };
        let log_chance = |(solved, ratio): (&Rescaled, f64)| {
            let expected = (-0.5 * ((ratio / usual).ln() / RATIO_SPREAD).powi(2)).exp() + UNUSUAL_RATIO;
            EVIDENCE_WEIGHT * (solved.explained - parts * solved.complexity) + expected.ln()
        };
        let log_chances: Vec<f64> = solved.iter().zip(RATIOS).map(log_chance).collect();
        let best = log_chances.iter().copied().fold(f64::MIN, f64::max);
        let total: f64 = log_chances.iter().map(|chance| (chance - best).exp()).sum();
        Ok(solved
            .into_iter()
            .zip(log_chances)
            .map(|(solved, chance)| (solved, (chance - best).exp() / total))
            .collect())
    }
}

impl Fitted {
    /// Sets of sources that all agree with the scan, as many for each ratio as it is likely.
    pub fn samples(&self, problem: &Problem, count: usize, rng: &mut impl Rng) -> Vec<Vec<Phasor>> {
        let tolerance = |rows: f64| Tolerance::new(&self.modelled, &self.noise.variances, rows);
        let mut turns =
            Turns::new(problem, &self.prior, &self.moments, tolerance(MAGNITUDES.rows_against_turns));
        let mut hidden = HiddenChain::new(problem, self, tolerance(MAGNITUDES.rows_against_hidden));
        let mut samples = Vec::new();
        let mut chance_so_far = 0.0;
        for (solved, chance) in &self.by_ratio {
            chance_so_far += chance;
            let wanted = ((chance_so_far * count as f64).round() as usize).saturating_sub(samples.len());
            let solutions = self.posterior.draws(solved, wanted, POSTERIOR_SPREAD, rng);
            for draw in 0..wanted {
                let sources = self.equations.sources(solutions.col_as_slice(draw));
                let mut moments = self.equations.moments(problem, sources);
                hidden.vary(&mut moments, self.prior.ratio * solved.scale, rng);
                turns.turn(&mut moments, rng);
                samples.push(moments);
            }
        }
        samples
    }

    pub fn terms(&self) -> &[Term] {
        &self.equations.terms
    }
}
