//! Which place on the board a far field or a cable's current comes from.

use super::antenna::{Antenna, strongest};
use super::fit::{Kind, Sources};
use crate::analysis::levels::index_of_max;
use crate::model::{Phasor, Xy};
use crate::physics::conductors::Conductors;
use crate::physics::gaussian::{as_column, product, times};

/// Sites within this many pitches are one place.
const PLACE_PITCHES: f64 = 1.6;

/// The place that adds most to the strongest ray.
pub fn radiating(antenna: &Antenna, sources: &Sources, wavenumber: f64) -> Option<Xy> {
    let total = antenna.radiate(&sources.unknowns, std::slice::from_ref(&sources.likeliest)).total();
    let (row, _) = strongest(total.col_as_slice(0));
    let polarisation = total.submatrix(row, 0, 2, 1);
    let along_ray = |far: &crate::physics::solve::Matrix| -> Vec<Phasor> {
        product(polarisation.adjoint(), far.subrows(row, 2)).row(0).iter().copied().collect()
    };
    let mut effects = along_ray(&antenna.of_sites(&sources.unknowns));
    if let Some(conductors) = &antenna.conductors {
        let induced = through(conductors, &along_ray(&antenna.of_links(conductors)), sources, wavenumber);
        for (effect, induced) in effects.iter_mut().zip(induced) {
            *effect += induced;
        }
    }
    loudest(sources, &effects)
}

/// The place that adds most to the current on one link.
pub fn driving(conductors: &Conductors, link: usize, sources: &Sources, wavenumber: f64) -> Option<Xy> {
    let weights: Vec<Phasor> = (0..conductors.links()).map(|other| f64::from(other == link).into()).collect();
    loudest(sources, &through(conductors, &weights, sources, wavenumber))
}

/// What a unit of each unknown on the front adds to a weighted sum of the links' currents. The
/// impedance matrix is symmetric, so one solution serves them all.
fn through(conductors: &Conductors, weights: &[Phasor], sources: &Sources, wavenumber: f64) -> Vec<Phasor> {
    let response = conductors.currents(&as_column(weights).to_owned());
    times(sources.unknowns.unit_voltages(conductors, wavenumber).transpose(), response.col_as_slice(0))
}

fn loudest(sources: &Sources, effects: &[Phasor]) -> Option<Xy> {
    let places = &sources.unknowns.places;
    let of_site = |site: usize| -> Phasor {
        let unknowns = Kind::FRONT.map(|kind| sources.unknowns.at(kind, site));
        unknowns.iter().map(|&unknown| effects[unknown] * sources.likeliest[unknown]).sum()
    };
    let parts: Vec<Phasor> = (0..places.len()).map(of_site).collect();
    let whole: Phasor = parts.iter().sum();
    let shares: Vec<f64> = parts.iter().map(|part| (part * whole.conj()).re).collect();
    let around = |place: Xy| {
        (0..places.len())
            .filter(move |&site| places[site].distance_m(place) <= PLACE_PITCHES * sources.pitch_m)
    };
    let sums: Vec<f64> = places.iter().map(|&place| around(place).map(|site| shares[site]).sum()).collect();
    let mut middle = Xy::default();
    let mut weight = 0.0;
    for site in around(places[index_of_max(&sums)?]).filter(|&site| shares[site] > 0.0) {
        weight += shares[site];
        middle = middle.toward(places[site], shares[site] / weight);
    }
    (weight > 0.0).then_some(middle)
}
