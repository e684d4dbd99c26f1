use super::*;
use crate::analysis::levels::node_of_max;
use crate::model::Xy;
use crate::model::scan::to_sample;
use crate::testing::{reference, within};

fn located(scan: &Scan, method: Locator) -> Located {
    let options = LocateOptions { method, source_z_m: 0.0, ..LocateOptions::default() };
    locate(scan, Some(0), &options, &Progress::default()).unwrap()
}

#[test]
fn the_maps_peak_at_the_elements_before_any_least_squares() {
    let scan = reference("current-elements/scan.csv");
    let places = [Xy::mm(-15.0, -10.0), Xy::mm(15.0, -10.0), Xy::mm(0.0, 15.0)];
    for (method, limit_mm) in [(Locator::Correlation, 1.0), (Locator::Tlm, 2.0)] {
        let found = located(&scan, method);
        for (map, place) in found.maps.iter().zip(places) {
            let peak = between_nodes(&found.lattice, map.view(), node_of_max(map).unwrap());
            within(&format!("{method:?} map's peak, mm"), peak.distance_m(place) * 1e3, limit_mm);
        }
    }
}

#[test]
fn the_held_out_error_is_measured_on_the_held_out_points() {
    let mut scan = reference("current-elements/scan.csv");
    let seen = Observations::of(&scan, 0).unwrap();
    for (row, value) in seen.rows.iter().zip(&seen.values).filter(|(row, _)| is_held_out(row)) {
        scan.put(seen.positions[row.point], row.channel, [to_sample(value * 2.0)].into()).unwrap();
    }
    // A fit that never saw the doubled readings gives half of each.
    let trust = located(&scan, Locator::Correlation).model.frequencies[0].trust;
    within("held-out error of doubled readings, less a half", trust.held_out_error - 0.5, 0.02);
    assert!(trust.residual < 0.4, "{trust:?}");
}
