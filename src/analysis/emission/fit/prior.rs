//! How large each source may be. The sizes are learned from the scan, so that sources gather where
//! the traces are and noise elsewhere does not radiate.
//!
//! Close to a small board H shows loops and hardly shows uprights, and E does the reverse. The
//! family that a scan hides is given the shape of the one that it shows, times a ratio. For a trace
//! that ratio is about its load over its own impedance.

use super::Problem;
use super::basis::Kind;
use crate::analysis::levels::highest;
use crate::model::{Field, Phasor};
use std::f64::consts::TAU;

/// Leaves room for a source that the fit has not yet found, as a share of the largest variance.
const LEAST_SHARE: f64 = 1e-4;
/// A close site whose variance is under this share is dropped: with phase, and without.
const DROPPED_SHARES: [f64; 2] = [3e-4, 1.5e-3];
/// A hidden family is seen too dimly for its faint sites to count.
const HIDDEN_DROPPED_SHARE: f64 = 0.01;
/// How much a neighbour counts toward a site's variance.
const POOLING: f64 = 0.15;
/// What a site's last variance counts for where the data say nothing, as a share of one reading.
const INERTIA: f64 = 0.02;
/// A site that the data say nothing of keeps this share of its variance at each update.
const FADING: f64 = 0.1;
/// The same as `INERTIA`, for the pull of a hidden family toward the shape of the shown one.
const HIDDEN_PULL: f64 = 0.3;
/// Sources within this many heights of the probe are taken to share one voltage or one slot.
const PATCH_PER_HEIGHT: f64 = 3.0;
/// The loops on the back of a board, as a share of those on the front.
const BACK_SHARE: f64 = 0.25;
/// A voltage at a connector, as a share of what the board's sources amount to there. It stands for
/// noise on the cable's wires, and for the error in the cable's resonance.
const FEED_SHARE: f64 = 0.3;
/// Neighbouring sites add in phase in runs of about this many.
const SITES_IN_PHASE: f64 = 8.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DipoleFamily {
    Loops,
    Uprights,
}

impl DipoleFamily {
    pub fn kinds(self) -> &'static [Kind] {
        match self {
            Self::Loops => &[Kind::LoopX, Kind::LoopY],
            Self::Uprights => &[Kind::Upright],
        }
    }

    pub fn other(self) -> Self {
        match self {
            Self::Loops => Self::Uprights,
            Self::Uprights => Self::Loops,
        }
    }

    pub fn shown_by(self) -> Field {
        match self {
            Self::Loops => Field::H,
            Self::Uprights => Field::E,
        }
    }
}

/// One column of the fit: a single unknown, or several in fixed proportions.
pub enum Term {
    Single { family: DipoleFamily, site: usize, unknown: usize },
    Blend { parts: Vec<(usize, f64)>, is_hidden: bool },
}

impl Term {
    pub fn for_each_part(&self, mut each: impl FnMut(usize, f64)) {
        match self {
            Self::Single { unknown, .. } => each(*unknown, 1.0),
            Self::Blend { parts, .. } => parts.iter().for_each(|&(unknown, share)| each(unknown, share)),
        }
    }
}

#[derive(Clone)]
pub struct Prior {
    /// For each family and site. A hidden family's are multiplied by the square of the ratio.
    variances: [Vec<f64>; 2],
    pub hidden: Option<DipoleFamily>,
    pub ratio: f64,
    /// Whether a hidden family has unknowns of its own at each site, beside its blends. Hidden loops
    /// have none: they could imitate any E, so they would take in the model's flaws and radiate them.
    pub hidden_in_detail: bool,
}

impl Prior {
    /// From the field above each site.
    pub fn guessed(problem: &Problem) -> Self {
        let readings = &problem.readings;
        let hidden = [DipoleFamily::Loops, DipoleFamily::Uprights]
            .into_iter()
            .find(|family| !readings.has(family.shown_by()));
        // A dipole and its image give 1/(2πd³) straight above them; its neighbours add to that.
        let moment_per_field = 0.4 * TAU * problem.sites.depth_m.powi(3);
        let guess = |family: DipoleFamily| {
            let shown = if hidden == Some(family) { family.other() } else { family };
            let powers = problem.sites.powers_above(readings, shown.shown_by());
            let peak = highest(&powers).max(f64::MIN_POSITIVE);
            // A field is wider than its source.
            let narrowed = |power: &f64| moment_per_field.powi(2) * power * (power / peak).sqrt();
            with_room(powers.iter().map(narrowed).collect())
        };
        Self {
            variances: [DipoleFamily::Loops, DipoleFamily::Uprights].map(guess),
            hidden,
            ratio: 1.0,
            hidden_in_detail: hidden != Some(DipoleFamily::Loops),
        }
    }

    pub fn is_hidden(&self, term: &Term) -> bool {
        match term {
            Term::Single { family, .. } => self.hidden == Some(*family),
            Term::Blend { is_hidden, .. } => *is_hidden,
        }
    }

    pub fn variance(&self, term: &Term) -> f64 {
        let own = match term {
            Term::Single { family, site, .. } => self.variances[*family as usize][*site],
            Term::Blend { .. } => 1.0,
        };
        if self.is_hidden(term) { own * self.ratio * self.ratio } else { own }
    }

    /// The unknowns at the sparse sites, and at the others whose variance is over a share of the largest.
    pub fn singles(&self, problem: &Problem, least_share: f64) -> Vec<Term> {
        let mut terms = Vec::new();
        for family in [DipoleFamily::Loops, DipoleFamily::Uprights] {
            if self.hidden == Some(family) && !self.hidden_in_detail {
                continue;
            }
            let variances = &self.variances[family as usize];
            let share = if self.hidden == Some(family) { HIDDEN_DROPPED_SHARE } else { least_share };
            let least = share * highest(variances);
            for site in
                (0..variances.len()).filter(|&site| problem.sites.is_sparse[site] || variances[site] > least)
            {
                let single = |&kind: &Kind| Term::Single {
                    family,
                    site,
                    unknown: problem.basis.unknowns.at(kind, site),
                };
                terms.extend(family.kinds().iter().map(single));
            }
        }
        terms
    }

    /// The terms of the next fit, the hidden ones last. `amounts` is the last fit, if there was one.
    pub fn terms(&self, problem: &Problem, amounts: Option<&[Phasor]>) -> Vec<Term> {
        let mut terms = self.singles(problem, DROPPED_SHARES[usize::from(!problem.readings.has_phase)]);
        if let Some(amounts) = amounts {
            terms.extend(self.blends(problem, amounts));
        }
        terms.sort_by_key(|term| self.is_hidden(term));
        terms
    }

    /// Patches shaped like the shown family's sources, without those that are all but empty.
    pub fn shaped_patches(
        &self,
        problem: &Problem,
        amounts: &[Phasor],
        per_height: f64,
    ) -> Vec<Vec<(usize, f64)>> {
        let shown = self.hidden.map_or(DipoleFamily::Loops, DipoleFamily::other);
        let sizes: Vec<f64> = energies(problem, amounts, shown).into_iter().map(f64::sqrt).collect();
        // Faint sites are mostly noise, and there are many of them.
        let faint = 0.1 * highest(&sizes).max(f64::MIN_POSITIVE);
        let mut patches = problem.sites.patches(per_height * problem.sites.depth_m);
        for (site, weight) in patches.iter_mut().flatten() {
            *weight *= sizes[*site].powi(2) / sizes[*site].hypot(faint);
        }
        let total = |patch: &Vec<(usize, f64)>| patch.iter().map(|(_, weight)| weight).sum::<f64>();
        let least = 0.05 * patches.iter().map(total).fold(0.0, f64::max);
        patches.retain(|patch| total(patch) > least);
        patches
    }

    fn blends(&self, problem: &Problem, amounts: &[Phasor]) -> Vec<Term> {
        let unknowns = &problem.basis.unknowns;
        let loop_energies = energies(problem, amounts, DipoleFamily::Loops);
        let mut terms = Vec::new();
        for patch in self.shaped_patches(problem, amounts, PATCH_PER_HEIGHT) {
            for &kind in self.hidden.map_or(&[][..], DipoleFamily::kinds) {
                let parts = patch.iter().map(|&(site, weight)| (unknowns.at(kind, site), weight)).collect();
                terms.push(Term::Blend { parts, is_hidden: true });
            }
            if !problem.has_edges || self.hidden == Some(DipoleFamily::Loops) {
                continue;
            }
            for (front, back) in [(Kind::LoopX, Kind::BackX), (Kind::LoopY, Kind::BackY)] {
                let part = |&(site, weight): &(usize, f64)| {
                    let alignment =
                        amounts[unknowns.at(front, site)].norm() / loop_energies[site].sqrt().max(1e-100);
                    (unknowns.at(back, site), BACK_SHARE * weight * alignment)
                };
                terms.push(Term::Blend { parts: patch.iter().map(part).collect(), is_hidden: false });
            }
        }
        for (cable, volts) in problem.basis.feed_voltages.iter().enumerate() {
            let power: f64 =
                volts.iter().zip(amounts).map(|(volts, amount)| (amount * volts).norm_sqr()).sum();
            let parts = vec![(unknowns.feed(cable), FEED_SHARE * (SITES_IN_PHASE * power).sqrt())];
            terms.push(Term::Blend { parts, is_hidden: false });
        }
        terms
    }

    /// MacKay's update: a variance becomes the energy found, over how many unknowns the data decided.
    pub fn learn(&mut self, problem: &Problem, terms: &[Term], means: &[Phasor], determined: &[f64]) {
        let count = problem.sites.len();
        let mut found = [vec![0.0; count], vec![0.0; count]];
        let mut decided = found.clone();
        for ((term, mean), determined) in terms.iter().zip(means).zip(determined) {
            if let Term::Single { family, site, .. } = *term {
                found[family as usize][site] += mean.norm_sqr();
                decided[family as usize][site] += determined;
            }
        }
        let pooled = |values: &[f64], site: usize| {
            values[site] + POOLING * problem.neighbours[site].iter().map(|&other| values[other]).sum::<f64>()
        };
        for family in [DipoleFamily::Loops, DipoleFamily::Uprights]
            .into_iter()
            .filter(|&family| self.hidden != Some(family))
        {
            let index = family as usize;
            let learned = |site: usize| {
                let kept = INERTIA * FADING * self.variances[index][site];
                (pooled(&found[index], site) + kept) / (pooled(&decided[index], site) + INERTIA)
            };
            self.variances[index] = with_room((0..count).map(learned).collect());
        }
        if let Some(family) = self.hidden {
            let index = family as usize;
            let learned = |site: usize| {
                let pull = HIDDEN_PULL * self.variances[family.other() as usize][site];
                (pooled(&found[index], site) / self.ratio.powi(2) + pull)
                    / (pooled(&decided[index], site) + HIDDEN_PULL)
            };
            self.variances[index] = (0..count).map(learned).collect();
        }
    }
}

fn with_room(variances: Vec<f64>) -> Vec<f64> {
    let room = LEAST_SHARE * highest(&variances);
    variances.into_iter().map(|variance| variance + room).collect()
}

fn energies(problem: &Problem, amounts: &[Phasor], family: DipoleFamily) -> Vec<f64> {
    let at_site = |site: usize| {
        family.kinds().iter().map(|&kind| amounts[problem.basis.unknowns.at(kind, site)].norm_sqr()).sum()
    };
    (0..problem.sites.len()).map(at_site).collect()
}
