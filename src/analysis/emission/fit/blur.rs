//! What a fit's equations cannot know of the family that the scan hides. The sizes were set on
//! seeded boards, so that their ranges hold the truth.

use super::rounds::USUAL_UPRIGHT_RATIO;
use crate::model::Phasor;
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
/// A matched trace's upright is in quadrature with its loop, where magnitudes cannot show it.
const QUADRATURE_RATIO: f64 = 0.7 * USUAL_UPRIGHT_RATIO;
const QUADRATURE_SPREAD: f64 = 0.5;
/// Supply loops have next to no voltage, and open traces next to no current.
const NOTHING_HIDDEN_SHARE: f64 = 0.2;
/// How much of an unseen part all patches have in common, and how much is each one's own.
const SHARED: f64 = 0.7;
const OWN: f64 = 0.5;

/// For one draw.
pub struct Blur {
    /// Multiplies what the fit found.
    pub size: f64,
    unseen_ratio: f64,
}

fn log_normal(spread: f64, rng: &mut impl Rng) -> f64 {
    (spread * rng.sample::<f64, _>(StandardNormal)).exp()
}

fn size(least_error: f64, ratio: f64, rng: &mut impl Rng) -> f64 {
    log_normal(least_error + ERROR_PER_E * ratio.max(1.0).ln(), rng)
}

impl Blur {
    pub fn with_phase(ratio: f64, rng: &mut impl Rng) -> Self {
        Self { size: size(ERROR_WITH_PHASE, ratio, rng), unseen_ratio: 0.0 }
    }

    pub fn of_loaded_traces(ratio: f64, rng: &mut impl Rng) -> Self {
        if rng.random_bool(NOTHING_HIDDEN_SHARE) {
            return Self { size: 0.0, unseen_ratio: 0.0 };
        }
        let unseen_ratio = QUADRATURE_RATIO * log_normal(QUADRATURE_SPREAD, rng);
        Self { size: size(ERROR_WITHOUT_PHASE, ratio, rng), unseen_ratio }
    }

    /// Their uprights are fitted in detail, so only half as much is unseen.
    pub fn of_open_traces(ratio: f64, rng: &mut impl Rng) -> Self {
        let size = size(ERROR_WITHOUT_PHASE, ratio, rng);
        let unseen_ratio = QUADRATURE_RATIO / 2.0 * log_normal(QUADRATURE_SPREAD, rng);
        Self { size: size.max(size.powf(OPEN_TRACE_SKEW)), unseen_ratio }
    }

    /// What one patch gets beside what was found. `shared` is the same random number for all.
    pub fn unseen(&self, shared: Phasor, rng: &mut impl Rng) -> Phasor {
        (shared * SHARED + complex_normal(rng) * OWN) * self.unseen_ratio
    }
}
