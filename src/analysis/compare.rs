//! A board before and after a fix.

use super::grid::{Gridding, bilinear};
use super::hotspots::{self, HotSpot};
use super::levels::{Selection, board_spectrum, highest};
use crate::model::error::require;
use crate::model::geometry::Lattice;
use crate::model::units::db;
use crate::model::{Error, Result, Scan};
use ndarray::{Array2, Zip};

pub struct Side {
    pub lattice: Lattice,
    pub magnitudes: Array2<f64>,
    pub spectrum: Vec<f64>,
    pub description: String,
    spots: Vec<HotSpot>,
}

impl Side {
    fn of(scan: &Scan, selection: &Selection) -> Self {
        let gridding = Gridding::for_display(scan, &scan.layers()[0]);
        Self {
            lattice: gridding.lattice,
            magnitudes: gridding.magnitudes(&selection.magnitudes(scan)),
            spectrum: board_spectrum(scan),
            description: selection.describe(scan),
            spots: hotspots::find(scan, &gridding, &selection.levels(scan), hotspots::RANGE_DB),
        }
    }

    fn at(&self, place: crate::model::Xy) -> f64 {
        bilinear(&self.lattice, &self.magnitudes, place).unwrap_or(f64::NAN)
    }
}

pub struct SpotChange {
    pub spot: HotSpot,
    pub before: f64,
    pub after: f64,
}

pub struct Comparison {
    pub before: Side,
    pub after: Side,
    /// After less before, on the lattice of the scan before.
    pub change_db: Array2<f64>,
    /// The hot spots before, then those that are new.
    pub spots: Vec<SpotChange>,
    pub peak_change_db: f64,
}

/// At one frequency, or by the peak over the band that the scans share.
pub fn compare(before: &Scan, after: &Scan, freq_hz: Option<f64>) -> Result<Comparison> {
    let [first, second] = [before, after].map(|scan| scan.quantities()[0]);
    require!(
        first == second,
        "one scan holds {} and the other {}: calibrate both alike",
        first.name(),
        second.name()
    );
    let select = |scan: &Scan, other: &Scan| {
        if freq_hz.is_some() {
            return Ok(Selection::at(scan, scan.choose_frequency(freq_hz)?));
        }
        let own = scan.freqs_hz();
        let others = other.freqs_hz();
        let from = own.partition_point(|&f| f < others[0] * 0.999);
        let to = own.partition_point(|&f| f <= others[others.len() - 1] * 1.001);
        require!(from < to, "the two scans share no frequency");
        Ok::<_, Error>(Selection { bins: from..=to - 1, ..Selection::whole_band(scan) })
    };
    let bins_before = select(before, after)?;
    let bins_after = select(after, before)?;
    let before = Side::of(before, &bins_before);
    let after = Side::of(after, &bins_after);
    let change_db = Zip::indexed(&before.magnitudes)
        .map_collect(|node, old| db(after.at(before.lattice.place(node)) / old));
    require!(change_db.iter().any(|change| !change.is_nan()), "the two scans do not overlap");
    let near_m = 2.0 * before.lattice.coarser_step_m().max(after.lattice.coarser_step_m());
    let is_new = |spot: &&HotSpot| {
        before.spots.iter().all(|old| old.position.xy().distance_m(spot.position.xy()) > near_m)
    };
    let change = |spot: &HotSpot| SpotChange {
        spot: *spot,
        before: before.at(spot.position.xy()),
        after: after.at(spot.position.xy()),
    };
    let spots = before.spots.iter().chain(after.spots.iter().filter(is_new)).map(change).collect();
    let peak_change_db = db(highest(&after.magnitudes) / highest(&before.magnitudes));
    Ok(Comparison { before, after, change_db, spots, peak_change_db })
}
