//! Which place on the board a far field or a cable's current comes from.

use super::antenna::{Antenna, strongest};
use super::condensed::Condensed;
use super::fit::Sources;
use crate::analysis::levels::index_of_max;
use crate::model::dipole_model::DipoleKind;
use crate::model::side::Side;
use crate::model::{Phasor, Xy};
use crate::physics::conductors::Conductors;
use crate::physics::gaussian::{as_column, product, times};
use crate::physics::solve::Matrix;

/// Sites within this many pitches are one place.
const PLACE_PITCHES: f64 = 1.6;

#[derive(Clone, Copy, Debug)]
pub struct Culprit {
    /// In the front's coordinates.
    pub place: Xy,
    pub side: Side,
}

/// What each unknown of the likeliest sources adds to the strongest ray, as a share of it.
pub fn shares_of_ray(antenna: &Antenna, sources: &Sources, condensed: &Condensed) -> Vec<f64> {
    let total = antenna.radiate(&sources.unknowns, condensed, as_column(&sources.likeliest)).total();
    let (row, _) = strongest(total.col_as_slice(0));
    let polarisation = total.submatrix(row, 0, 2, 1);
    let along_ray = |far: &Matrix| -> Vec<Phasor> {
        product(polarisation.adjoint(), far.subrows(row, 2)).row(0).iter().copied().collect()
    };
    let mut effects =
        times(condensed.weights.transpose(), &along_ray(&antenna.of_nodes(&sources.unknowns, condensed)));
    if let Some(conductors) = &antenna.conductors {
        let induced = through(antenna, conductors, &along_ray(&antenna.of_links(conductors)), sources);
        for (effect, induced) in effects.iter_mut().zip(induced) {
            *effect += induced;
        }
    }
    shares(sources, &effects)
}

/// The place that adds most to the current on one link.
pub fn driving(
    antenna: &Antenna,
    conductors: &Conductors,
    link: usize,
    sources: &Sources,
) -> Option<Culprit> {
    let weights: Vec<Phasor> = (0..conductors.links()).map(|other| f64::from(other == link).into()).collect();
    culprit(sources, &shares(sources, &through(antenna, conductors, &weights, sources)))
}

/// What a unit of each unknown adds to a weighted sum of the links' currents. The impedance matrix is symmetric, so
/// one solution serves them all.
fn through(antenna: &Antenna, conductors: &Conductors, weights: &[Phasor], sources: &Sources) -> Vec<Phasor> {
    let response = conductors.currents(&as_column(weights).to_owned());
    let voltages = sources.unknowns.voltages(conductors, &antenna.wires, antenna.wavenumber);
    times(voltages.transpose(), response.col_as_slice(0))
}

fn shares(sources: &Sources, effects: &[Phasor]) -> Vec<f64> {
    let parts: Vec<Phasor> =
        effects.iter().zip(&sources.likeliest).map(|(effect, moment)| effect * moment).collect();
    let whole: Phasor = parts.iter().sum();
    parts.iter().map(|part| (part * whole.conj()).re / whole.norm_sqr().max(f64::MIN_POSITIVE)).collect()
}

/// The place with the largest of some shares.
pub fn culprit(sources: &Sources, shares: &[f64]) -> Option<Culprit> {
    let sites = &sources.unknowns.sites;
    let mut at_sites: Vec<f64> = shares.chunks(3).take(sites.len()).map(|own| own.iter().sum()).collect();
    if !sources.unknowns.construction.has_plane() && at_sites.iter().all(|share| *share == 0.0) {
        // Flat loops drive a cable through their return tracks, which the model does not have.
        at_sites = sources.unknowns.energies(DipoleKind::Magnetic, &sources.likeliest);
    }
    let around = |middle: usize| {
        (0..sites.len()).filter(move |&site| {
            let distance_m = sites[site].place.distance_m(sites[middle].place);
            sites[site].side == sites[middle].side && distance_m <= PLACE_PITCHES * sites[site].pitch_m
        })
    };
    let sums: Vec<f64> =
        (0..sites.len()).map(|middle| around(middle).map(|site| at_sites[site]).sum()).collect();
    let middle = index_of_max(&sums)?;
    let mut place = Xy::default();
    let mut weight = 0.0;
    for site in around(middle).filter(|&site| at_sites[site] > 0.0) {
        weight += at_sites[site];
        place = place.toward(sites[site].place, at_sites[site] / weight);
    }
    (weight > 0.0).then_some(Culprit { place, side: sites[middle].side })
}
