//! How large each source may be. The variances are learned from the scan by automatic relevance determination
//! (Tipping, J. Machine Learning Research 1, 2001), so that sources gather where the traces are and noise elsewhere
//! does not radiate.
//!
//! Close to a small board H shows magnetic dipoles and hardly shows electric ones, and E does the reverse. The kind
//! that a scan hides is given the shape of the one that it shows, times a ratio. For a trace that ratio is about its
//! load over its own impedance.

use super::Problem;
use super::noise::Noise;
use super::sites::{self, highest_on_side};
use super::unknowns::Origin;
use crate::analysis::emission::empirical::MODES;
use crate::model::Phasor;
use crate::model::dipole_model::DipoleKind::{self, Electric, Magnetic};
use crate::model::units::ETA0_OHM;
use std::f64::consts::TAU;

/// Leaves room for a source that the fit has not yet found, as a share of the largest variance.
const LEAST_SHARE: f64 = 1e-4;
/// A close site whose variance is under this share is dropped: with phase, and without.
const DROPPED_SHARES: [f64; 2] = [3e-4, 1.5e-3];
/// A hidden kind is seen too dimly for its faint sites to count.
const HIDDEN_DROPPED_SHARE: f64 = 0.01;
/// How much a neighbour counts toward a site's variance.
const POOLING: f64 = 0.15;
/// What a site's last variance counts for where the data say nothing, as a share of one reading.
const INERTIA: f64 = 0.02;
/// A site that the data say nothing of keeps this share of its variance at each update.
const FADING: f64 = 0.1;
/// The same as `INERTIA`, for the pull of a hidden kind toward the shape of the shown one.
const HIDDEN_PULL: f64 = 0.3;
/// Sources within this many heights of the probe are taken to share one voltage.
const PATCH_PER_HEIGHT: f64 = 3.0;
/// Neighbouring sites add in phase in runs of about this many.
const SITES_IN_PHASE: f64 = 8.0;

pub fn other(kind: DipoleKind) -> DipoleKind {
    match kind {
        Electric => Magnetic,
        Magnetic => Electric,
    }
}

/// One column of the fit.
pub enum Term {
    /// One component at one site.
    Single {
        kind: DipoleKind,
        site: usize,
        unknown: usize,
    },
    /// Hidden dipoles in the shape of the shown ones.
    Patch {
        parts: Vec<(usize, f64)>,
    },
    /// Magnetic dipoles on the far face, in the shape of those at the sites.
    Slot {
        parts: Vec<(usize, f64)>,
    },
    Mode {
        mode: usize,
        unknown: usize,
    },
}

impl Term {
    pub fn for_each_part(&self, mut each: impl FnMut(usize, f64)) {
        match self {
            Self::Single { unknown, .. } | Self::Mode { unknown, .. } => each(*unknown, 1.0),
            Self::Patch { parts } | Self::Slot { parts } => {
                parts.iter().for_each(|&(unknown, share)| each(unknown, share))
            }
        }
    }
}

/// The variance of a mode.
#[derive(Clone, Copy)]
struct ModeVariance {
    /// What any board with such sources at its sites has.
    usual: f64,
    /// What the scan shows beyond that.
    learned: f64,
}

#[derive(Clone)]
pub struct Prior {
    /// For each kind and site. Those of hidden dipoles are multiplied by the square of the ratio.
    variances: [Vec<f64>; 2],
    modes: Vec<ModeVariance>,
    pub hidden: Option<DipoleKind>,
    /// For each site, whether its side's scan hides that kind.
    hides: Vec<bool>,
    pub ratio: f64,
    /// Whether hidden dipoles have unknowns of their own at each site, beside their patches. Hidden magnetic ones
    /// have none: they could imitate any E, so they would take in the model's flaws and radiate them.
    pub hidden_in_detail: bool,
}

impl Prior {
    /// From the field above each site.
    pub fn guessed(problem: &Problem) -> Self {
        let sites = &problem.unknowns.sites;
        let is_unread = |&kind: &DipoleKind| sites.iter().any(|site| site.power(kind).is_none());
        let hidden = [Electric, Magnetic].into_iter().find(is_unread);
        let guess = |kind: DipoleKind| {
            let powers: Vec<f64> = sites
                .iter()
                .map(|site| site.power(kind).or(site.power(other(kind))).unwrap_or(0.0))
                .collect();
            let peaks = highest_on_side(sites, &powers);
            let variance = |site: usize| {
                // A dipole and its image give 1/(2πd³) straight above them; its neighbours add to that.
                let moment_per_field = 0.4 * TAU * sites[site].depth_m.powi(3);
                // A field is wider than its source.
                moment_per_field.powi(2)
                    * powers[site]
                    * (powers[site] / peaks[site].max(f64::MIN_POSITIVE)).sqrt()
            };
            with_room(problem, (0..sites.len()).map(variance).collect())
        };
        let noise = Noise::guessed(&problem.readings);
        let mode = |mode: usize| {
            let room = room_for(problem.basis.columns.col_as_slice(problem.unknowns.of_mode(mode)), &noise);
            ModeVariance { usual: 0.0, learned: MODES.first_share * room }
        };
        Self {
            variances: [Electric, Magnetic].map(guess),
            modes: (0..problem.unknowns.modes.len()).map(mode).collect(),
            hidden,
            hides: sites.iter().map(|site| hidden.is_some_and(|kind| site.power(kind).is_none())).collect(),
            ratio: 1.0,
            hidden_in_detail: hidden != Some(Magnetic),
        }
    }

    pub fn hides(&self, kind: DipoleKind, site: usize) -> bool {
        self.hidden == Some(kind) && self.hides[site]
    }

    pub fn is_hidden(&self, term: &Term) -> bool {
        match *term {
            Term::Single { kind, site, .. } => self.hides(kind, site),
            Term::Patch { .. } => true,
            Term::Mode { .. } | Term::Slot { .. } => false,
        }
    }

    pub fn variance(&self, term: &Term) -> f64 {
        let own = match *term {
            Term::Single { kind, site, .. } => self.variances[kind as usize][site],
            Term::Patch { .. } | Term::Slot { .. } => 1.0,
            Term::Mode { mode, .. } => self.modes[mode].usual + self.modes[mode].learned,
        };
        if self.is_hidden(term) { own * self.ratio * self.ratio } else { own }
    }

    /// The modes, the unknowns at the sparse sites, and those at the others whose variance is over a share of the largest.
    pub fn singles(&self, problem: &Problem, least_share: f64) -> Vec<Term> {
        let unknowns = &problem.unknowns;
        let modes = (0..self.modes.len())
            .filter(|&mode| unknowns.modes[mode].origin != Origin::Slot)
            .map(|mode| Term::Mode { mode, unknown: unknowns.of_mode(mode) });
        let mut terms: Vec<Term> = modes.collect();
        for kind in [Magnetic, Electric] {
            let variances = &self.variances[kind as usize];
            for (site, peak) in highest_on_side(&unknowns.sites, variances).into_iter().enumerate() {
                let is_hidden = self.hides(kind, site);
                let share = if is_hidden { HIDDEN_DROPPED_SHARE } else { least_share };
                let counts = unknowns.sites[site].is_sparse || variances[site] > share * peak;
                if counts && (self.hidden_in_detail || !is_hidden) {
                    terms.extend(unknowns.at(kind, site).map(|unknown| Term::Single { kind, site, unknown }));
                }
            }
        }
        terms
    }

    /// The terms of the next fit, the hidden ones last. `moments` is the last fit, if there was one.
    pub fn terms(&self, problem: &Problem, moments: Option<&[Phasor]>) -> Vec<Term> {
        let mut terms = self.singles(problem, DROPPED_SHARES[usize::from(!problem.readings.has_phase)]);
        if let (Some(moments), Some(kind)) = (moments, self.hidden) {
            for patch in self.shaped_patches(problem, moments, PATCH_PER_HEIGHT) {
                for index in problem.unknowns.at(kind, 0) {
                    let parts = patch.iter().map(|&(site, weight)| (3 * site + index, weight)).collect();
                    terms.push(Term::Patch { parts });
                }
            }
        }
        if let Some(moments) = moments.filter(|_| self.hidden != Some(Magnetic)) {
            terms.extend(self.slots(problem, moments));
        }
        terms.sort_by_key(|term| self.is_hidden(term));
        terms
    }

    fn slots(&self, problem: &Problem, moments: &[Phasor]) -> Vec<Term> {
        let Some(first) = problem.unknowns.first_slot() else { return Vec::new() };
        let energies = problem.unknowns.energies(Magnetic, moments);
        let mut terms = Vec::new();
        for patch in self.shaped_patches(problem, moments, PATCH_PER_HEIGHT) {
            for index in [0, 1] {
                let part = |&(site, weight): &(usize, f64)| {
                    let alignment = moments[3 * site + index].norm() / energies[site].sqrt().max(1e-100);
                    (first + 2 * site + index, MODES.slot_share * weight * alignment)
                };
                terms.push(Term::Slot { parts: patch.iter().map(part).collect() });
            }
        }
        terms
    }

    /// Patches shaped like the shown dipoles, without those on a side that hides less than the other, and those that are all but empty.
    pub fn shaped_patches(
        &self,
        problem: &Problem,
        moments: &[Phasor],
        heights: f64,
    ) -> Vec<Vec<(usize, f64)>> {
        let unknowns = &problem.unknowns;
        let energies = unknowns.energies(self.hidden.map_or(Magnetic, other), moments);
        let peaks = highest_on_side(&unknowns.sites, &energies);
        let mut patches = sites::patches(&unknowns.sites, heights);
        patches.retain(|patch| self.hidden.is_none() || self.hides[patch[0].0]);
        for (site, weight) in patches.iter_mut().flatten() {
            // Faint sites are mostly noise, and there are many of them.
            let faint = (0.01 * peaks[*site]).max(f64::MIN_POSITIVE);
            *weight *= energies[*site] / (energies[*site] + faint).sqrt();
        }
        let total = |patch: &Vec<(usize, f64)>| patch.iter().map(|(_, weight)| weight).sum::<f64>();
        let least = 0.05 * patches.iter().map(total).fold(0.0, f64::max);
        patches.retain(|patch| total(patch) > least);
        patches
    }

    /// Sizes each mode by the sources found at the sites.
    pub fn expect_modes(&mut self, problem: &Problem, moments: &[Phasor]) {
        let unknowns = &problem.unknowns;
        let at_sites = &moments[..3 * unknowns.sites.len()];
        for (mode, variance) in unknowns.modes.iter().zip(&mut self.modes) {
            variance.usual = match mode.origin {
                Origin::FarFace(component) if component.kind == Magnetic => {
                    let alike = at_sites.iter().skip(component.axis.index()).step_by(3);
                    MODES.far_face_share.powi(2)
                        * SITES_IN_PHASE
                        * alike.map(|moment| moment.norm_sqr()).sum::<f64>()
                }
                Origin::FarFace(_) | Origin::PlanePair | Origin::Slot => 0.0,
                Origin::Connector(cable) if unknowns.construction.has_plane() => {
                    let volts = problem.basis.connector_voltages[cable].iter().zip(at_sites);
                    let power: f64 = volts.map(|(volts, moment)| (moment * volts).norm_sqr()).sum();
                    MODES.connector_share.powi(2) * SITES_IN_PHASE * power
                }
                Origin::Connector(_) => {
                    // A loop of side a fills (a/pitch)² sites, each with a moment of I·pitch².
                    let ohm_per_m = problem.readings.wavenumber() * ETA0_OHM;
                    let loops = unknowns.energies(Magnetic, moments).into_iter().zip(&unknowns.sites);
                    let current_length: f64 = loops.map(|(energy, site)| energy / site.pitch_m.powi(2)).sum();
                    (MODES.return_track_share * ohm_per_m).powi(2) * current_length
                }
            };
        }
    }

    /// MacKay's update (Tipping, eq. 16): a variance becomes the energy found, over how many unknowns the data decided.
    pub fn learn(&mut self, problem: &Problem, terms: &[Term], means: &[Phasor], determined: &[f64]) {
        let count = problem.unknowns.sites.len();
        let mut found = [vec![0.0; count], vec![0.0; count]];
        let mut decided = found.clone();
        for ((term, mean), determined) in terms.iter().zip(means).zip(determined) {
            match *term {
                Term::Single { kind, site, .. } => {
                    found[kind as usize][site] += mean.norm_sqr();
                    decided[kind as usize][site] += determined;
                }
                Term::Mode { mode, .. } => {
                    self.modes[mode].learned = mean.norm_sqr() / (determined + MODES.penalty);
                }
                Term::Patch { .. } | Term::Slot { .. } => {}
            }
        }
        let pooled = |values: &[f64], site: usize| {
            values[site] + POOLING * problem.neighbours[site].iter().map(|&other| values[other]).sum::<f64>()
        };
        let last = self.hidden.unwrap_or(Electric);
        for kind in [other(last), last] {
            let index = kind as usize;
            let learned = |site: usize| {
                let energy = pooled(&found[index], site);
                let decided = pooled(&decided[index], site);
                if self.hides(kind, site) {
                    let pull = HIDDEN_PULL * self.variances[other(kind) as usize][site];
                    return (energy / self.ratio.powi(2) + pull) / (decided + HIDDEN_PULL);
                }
                (energy + INERTIA * FADING * self.variances[index][site]) / (decided + INERTIA)
            };
            self.variances[index] = with_room(problem, (0..count).map(learned).collect());
        }
    }
}

fn with_room(problem: &Problem, variances: Vec<f64>) -> Vec<f64> {
    let peaks = highest_on_side(&problem.unknowns.sites, &variances);
    variances.into_iter().zip(peaks).map(|(variance, peak)| variance + LEAST_SHARE * peak).collect()
}

/// The square of the most that the readings could hold of a column: the least-squares a² of a²·|column|²/|field|² = 1.
fn room_for(column: &[Phasor], noise: &Noise) -> f64 {
    let shares = (0..column.len())
        .map(|row| column[row].norm_sqr() / (noise.local_powers[row] + noise.variances[row]));
    let squares: f64 = shares.clone().map(|share| share * share).sum();
    if squares > 0.0 { shares.sum::<f64>() / squares } else { 0.0 }
}
