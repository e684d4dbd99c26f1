//! Levels from a dipole model that was fitted earlier. It is one answer to its scan, so its range
//! can only be that of such fits in general.

use super::level::{Level, Route};
use super::range::{Allowance, Doubt, Range};
use super::{Assessment, Conditions};
use crate::analysis::dipoles::radiation::{Radiator, footprint};
use crate::analysis::far_field::dbuv_m;
use crate::analysis::grid::Gridding;
use crate::analysis::hotspots;
use crate::analysis::levels::Selection;
use crate::model::dipole_model::{BlindSpot, DipoleModel, DipoleSet};
use crate::model::error::require;
use crate::model::side::Side;
use crate::model::{Progress, Result, Scan, Xy};

const MOST_SUSPECTS: usize = 6;

// Standard deviations in decibels.
/// On a crooked bench, grid fits have come out from 4 dB low to 5 dB high, and sparse ones 9 dB high.
const METHOD_DB: Allowance = Allowance { doubt: Doubt::Method, below_db: 4.0, above_db: 2.2 };
/// For each share of the held-out field that the model misses.
const MISFIT_DB: f64 = 6.0;
const BLIND_SPOT_DB: f64 = 10.0;

/// `scan` is the one that the model came from, if it is at hand: its hot spots name the sources.
pub fn assess_model(
    model: &DipoleModel,
    scan: Option<&Scan>,
    conditions: &Conditions,
    progress: &Progress,
) -> Result<Assessment> {
    conditions.check()?;
    require!(
        !model.relative,
        "a margin needs a model of a calibrated field, and this one was fitted to volts"
    );
    require!(!model.frequencies.is_empty(), "the model has no frequencies");
    let mut levels = Vec::new();
    for set in &model.frequencies {
        progress.step(levels.len(), model.frequencies.len())?;
        let radiator = Radiator::of(model, set);
        let misfit = Allowance::even(Doubt::Misfit, MISFIT_DB * set.trust.held_out_error);
        let mut allowances = vec![METHOD_DB, conditions.calibration(), misfit];
        allowances.extend(set.trust.blind_to.map(|spot| {
            let doubt = match spot {
                BlindSpot::Voltages => Doubt::NoElectricField,
                BlindSpot::Loops => Doubt::NoMagneticField,
            };
            Allowance { doubt, below_db: 0.0, above_db: BLIND_SPOT_DB }
        }));
        let field = radiator.pattern().strongest().total_v() * conditions.site.field_per_volt(set.freq_hz);
        levels.push(Level {
            freq_hz: set.freq_hz,
            bin: None,
            field: Range::of(&[dbuv_m(field, 1.0)], &allowances),
            limit_dbuv_m: conditions.limit_at(set.freq_hz),
            place: radiator.loudest(&suspects(scan, set)),
            side: Side::Front,
            contradicts_construction: false,
            route: Route::Model,
            allowances,
            cables: None,
        });
    }
    Ok(Assessment::new(levels, Vec::new(), 0))
}

/// The places among which a model's radiation is shared out: the scan's hot spots, or its strongest dipoles.
fn suspects(scan: Option<&Scan>, set: &DipoleSet) -> Vec<Xy> {
    if let Some(scan) = scan
        && let Ok(bin) = scan.choose_frequency(Some(set.freq_hz))
    {
        let gridding = Gridding::for_display(scan, &scan.layers()[0]);
        let spots =
            hotspots::find(scan, &gridding, &Selection::at(scan, bin).levels(scan), hotspots::RANGE_DB);
        return spots.iter().take(MOST_SUSPECTS).map(|spot| spot.position.xy()).collect();
    }
    let mut dipoles = set.dipoles.clone();
    dipoles.sort_by(|a, b| b.strength(set.freq_hz).total_cmp(&a.strength(set.freq_hz)));
    let apart_m = footprint(set).width_m() / 4.0;
    let mut places: Vec<Xy> = Vec::new();
    for place in dipoles.iter().map(|dipole| dipole.position.xy()) {
        if places.len() < MOST_SUSPECTS && places.iter().all(|other| other.distance_m(place) > apart_m) {
            places.push(place);
        }
    }
    places
}
