//! The phases that a scan leaves open: between the two sides, between E and H, and between traces that lie apart.
//! Each group of sources is turned as a whole, as far as the magnitudes that were read allow.

use super::Problem;
use super::basis::add_times;
use super::prior::{Prior, other};
use super::sites::highest_on_side;
use super::tolerance::Tolerance;
use crate::analysis::levels::index_of_max;
use crate::model::Phasor;
use crate::model::dipole_model::DipoleKind::{Electric, Magnetic};
use crate::physics::ZERO;
use rand::{Rng, RngExt};
use std::f64::consts::PI;

/// Sites under this share of their side's peak energy do not join two groups into one.
const JOINING_SHARE: f64 = 0.03;
/// Half of the chain's steps are no larger than this.
const SMALL_STEP_RAD: f64 = 0.6;

struct Group {
    unknowns: Vec<usize>,
    /// What it adds to each row.
    field: Vec<Phasor>,
    turn: Phasor,
}

pub struct Turns {
    groups: Vec<Group>,
    tolerance: Tolerance,
    /// What the turns add to each row.
    change: Vec<Phasor>,
}

impl Turns {
    pub fn new(problem: &Problem, prior: &Prior, moments: &[Phasor], tolerance: Tolerance) -> Self {
        let columns = &problem.basis.columns;
        let group = |unknowns: Vec<usize>| {
            let mut field = vec![ZERO; columns.nrows()];
            for &unknown in unknowns.iter().filter(|&&unknown| moments[unknown] != ZERO) {
                add_times(&mut field, columns.col_as_slice(unknown), moments[unknown]);
            }
            Group { unknowns, field, turn: Phasor::ONE }
        };
        let mut members = groups(problem, prior, moments);
        members.retain(|unknowns| !unknowns.is_empty());
        // The strongest group sets the phase, and the modes keep to it.
        let energies: Vec<f64> =
            members.iter().map(|own| own.iter().map(|&unknown| moments[unknown].norm_sqr()).sum()).collect();
        if let Some(strongest) = index_of_max(&energies) {
            members.remove(strongest);
        }
        Self {
            groups: members.into_iter().map(group).collect(),
            tolerance,
            change: vec![ZERO; columns.nrows()],
        }
    }

    /// Takes a step for each group, and turns a sample's moments to where the chain then is.
    pub fn turn(&mut self, moments: &mut [Phasor], rng: &mut impl Rng) {
        for group in &mut self.groups {
            let reach_rad = if rng.random_bool(0.5) { PI } else { SMALL_STEP_RAD };
            let turn = group.turn * Phasor::cis(rng.random_range(-reach_rad..reach_rad));
            let mut change = self.change.clone();
            add_times(&mut change, &group.field, turn - group.turn);
            if self.tolerance.accepts(&change, rng) {
                group.turn = turn;
                self.change = change;
            }
            for &unknown in &group.unknowns {
                moments[unknown] *= group.turn;
            }
        }
    }
}

/// The unknowns of each group at the sites. With phase, a side is one group.
fn groups(problem: &Problem, prior: &Prior, moments: &[Phasor]) -> Vec<Vec<usize>> {
    let unknowns = &problem.unknowns;
    let sites = &unknowns.sites;
    if problem.readings.has_phase {
        let all: Vec<usize> = (0..3 * sites.len()).collect();
        return all.chunk_by(|a, b| sites[a / 3].side == sites[b / 3].side).map(<[usize]>::to_vec).collect();
    }
    let mut groups = Vec::new();
    for kind in [Magnetic, Electric] {
        let clusters = clusters(problem, &unknowns.energies(kind, moments));
        let mut members = vec![Vec::new(); sites.len()];
        for site in (0..sites.len()).filter(|&site| !prior.hides(kind, site)) {
            members[clusters[site]].extend(unknowns.at(kind, site));
            if prior.hides(other(kind), site) {
                members[clusters[site]].extend(unknowns.at(other(kind), site));
            }
        }
        groups.extend(members);
    }
    groups
}

/// For each site, the first site of the connected run of strong ones that it belongs to or lies nearest.
fn clusters(problem: &Problem, energies: &[f64]) -> Vec<usize> {
    let sites = &problem.unknowns.sites;
    let peaks = highest_on_side(sites, energies);
    let strong: Vec<usize> =
        (0..sites.len()).filter(|&site| energies[site] >= JOINING_SHARE * peaks[site]).collect();
    let distance_m = |a: usize, b: usize| {
        if sites[a].side == sites[b].side { sites[a].place.distance_m(sites[b].place) } else { f64::INFINITY }
    };
    let mut cluster_of: Vec<Option<usize>> = vec![None; sites.len()];
    for &first in &strong {
        let mut reached = vec![first];
        while let Some(site) = reached.pop() {
            if cluster_of[site].is_none() {
                cluster_of[site] = Some(first);
                reached.extend(
                    strong.iter().filter(|&&other| distance_m(site, other) < 1.6 * sites[site].pitch_m),
                );
            }
        }
    }
    let nearest = |site: usize| {
        strong.iter().copied().min_by(|&a, &b| distance_m(site, a).total_cmp(&distance_m(site, b)))
    };
    (0..sites.len()).map(|site| nearest(site).and_then(|strong| cluster_of[strong]).unwrap_or(site)).collect()
}
