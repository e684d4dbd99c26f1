//! What a fit's equations cannot know of the kind of dipole that the scan hides. The sizes were set on
//! seeded boards, so that their ranges hold the truth.

use super::Problem;
use super::basis::{add_scaled, add_times};
use super::prior::Term;
use super::rounds::{Fitted, USUAL_ELECTRIC_RATIO};
use super::tolerance::Tolerance;
use crate::model::Phasor;
use crate::physics::ZERO;
use crate::physics::gaussian::complex_normal;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

/// The error in its size, in nepers.
const ERROR_WITH_PHASE: f64 = 0.1;
const ERROR_WITHOUT_PHASE: f64 = 0.22;
/// More for each factor of e by which the ratio is over one, as a probe's pickup comes to rule.
const ERROR_PER_E: f64 = 0.1;
/// A fit to magnitudes finds too little of an open trace more often than too much.
const OPEN_TRACE_SKEW: f64 = 2.0;
/// A matched trace's electric moment is in quadrature with its magnetic one, where magnitudes cannot show it.
const QUADRATURE_RATIO: f64 = 0.7 * USUAL_ELECTRIC_RATIO;
const QUADRATURE_SPREAD: f64 = 0.5;
/// Supply loops have next to no voltage, and open traces next to no current.
const NOTHING_HIDDEN_SHARE: f64 = 0.2;
/// How much of an unseen part all patches have in common, and how much is each one's own.
const SHARED: f64 = 0.7;
const OWN: f64 = 0.5;

/// For one sample.
struct HiddenError {
    /// Multiplies what the fit found.
    size: f64,
    /// What each patch gets beside that.
    unseen: Vec<Phasor>,
}

fn log_normal(spread: f64, rng: &mut impl Rng) -> f64 {
    (spread * rng.sample::<f64, _>(StandardNormal)).exp()
}

fn size(least_error: f64, ratio: f64, rng: &mut impl Rng) -> f64 {
    log_normal(least_error + ERROR_PER_E * ratio.max(1.0).ln(), rng)
}

fn unseen(usual_ratio: f64, patches: usize, rng: &mut impl Rng) -> Vec<Phasor> {
    let ratio = usual_ratio * log_normal(QUADRATURE_SPREAD, rng);
    let shared = complex_normal(rng);
    (0..patches).map(|_| (shared * SHARED + complex_normal(rng) * OWN) * ratio).collect()
}

impl HiddenError {
    const NONE: Self = Self { size: 1.0, unseen: Vec::new() };

    fn with_phase(ratio: f64, rng: &mut impl Rng) -> Self {
        Self { size: size(ERROR_WITH_PHASE, ratio, rng), ..Self::NONE }
    }

    fn of_loaded_traces(ratio: f64, patches: usize, rng: &mut impl Rng) -> Self {
        if rng.random_bool(NOTHING_HIDDEN_SHARE) {
            return Self { size: 0.0, ..Self::NONE };
        }
        Self { size: size(ERROR_WITHOUT_PHASE, ratio, rng), unseen: unseen(QUADRATURE_RATIO, patches, rng) }
    }

    /// Their electric dipoles are fitted in detail, so only half as much is unseen.
    fn of_open_traces(ratio: f64, patches: usize, rng: &mut impl Rng) -> Self {
        let size = size(ERROR_WITHOUT_PHASE, ratio, rng);
        Self {
            size: size.max(size.powf(OPEN_TRACE_SKEW)),
            unseen: unseen(QUADRATURE_RATIO / 2.0, patches, rng),
        }
    }
}

struct Patch<'a> {
    parts: &'a [(usize, f64)],
    /// What a unit of it adds to each row.
    field: Vec<Phasor>,
}

/// Draws such errors, and without phase keeps those that the magnitudes allow. A trace's voltage hardly shows in H
/// over the trace, but the current that it drives into a cable does.
pub struct HiddenChain<'a> {
    has_phase: bool,
    in_detail: bool,
    unknowns: Vec<usize>,
    /// What the fit's hidden dipoles add to each row.
    field: Vec<Phasor>,
    patches: Vec<Patch<'a>>,
    tolerance: Tolerance,
    error: HiddenError,
}

impl<'a> HiddenChain<'a> {
    pub fn new(problem: &Problem, fitted: &'a Fitted, tolerance: Tolerance) -> Self {
        let columns = &problem.basis.columns;
        let components = problem.unknowns.components();
        let is_hidden = |&unknown: &usize| fitted.prior.hides(components[unknown % 3].kind, unknown / 3);
        let unknowns: Vec<usize> = (0..problem.unknowns.of_mode(0)).filter(is_hidden).collect();
        let mut field = vec![ZERO; columns.nrows()];
        for &unknown in &unknowns {
            add_times(&mut field, columns.col_as_slice(unknown), fitted.moments[unknown]);
        }
        let mut patches = Vec::new();
        for term in fitted.terms() {
            let Term::Patch { parts } = term else { continue };
            let mut field = vec![ZERO; columns.nrows()];
            for &(unknown, share) in parts {
                add_scaled(&mut field, columns.col_as_slice(unknown), share);
            }
            patches.push(Patch { parts, field });
        }
        let has_phase = problem.readings.has_phase;
        let in_detail = fitted.prior.hidden_in_detail;
        Self { has_phase, in_detail, unknowns, field, patches, tolerance, error: HiddenError::NONE }
    }

    /// Takes a step, and gives a sample's moments the error where the chain then is.
    pub fn vary(&mut self, moments: &mut [Phasor], ratio: f64, rng: &mut impl Rng) {
        let error = match (self.has_phase, self.in_detail) {
            (true, true) => HiddenError::with_phase(ratio, rng),
            (_, false) => HiddenError::of_loaded_traces(ratio, self.patches.len(), rng),
            (false, true) => HiddenError::of_open_traces(ratio, self.patches.len(), rng),
        };
        let mut change: Vec<Phasor> = self.field.iter().map(|value| value * (error.size - 1.0)).collect();
        for (patch, unseen) in self.patches.iter().zip(&error.unseen) {
            add_times(&mut change, &patch.field, *unseen);
        }
        if self.has_phase || self.tolerance.accepts(&change, rng) {
            self.error = error;
        }
        for &unknown in &self.unknowns {
            moments[unknown] *= self.error.size;
        }
        for (patch, unseen) in self.patches.iter().zip(&self.error.unseen) {
            for &(unknown, share) in patch.parts {
                moments[unknown] += unseen * share;
            }
        }
    }
}
