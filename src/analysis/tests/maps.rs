use super::*;
use crate::analysis::adequacy::{self, PlanChange};
use crate::analysis::background::without_background;
use crate::analysis::compare::compare;
use crate::analysis::grid::{Gridding, detect_lattice};
use crate::analysis::hotspots::{self, HotSpot};
use crate::analysis::levels::{Component, Fold, Selection};
use crate::model::Xy;
use crate::model::dipole_model::{Dipole, DipoleKind};
use crate::model::units::{db, wavenumber};
use crate::testing::{open, public, within};

pub fn hot_spots(scan: &Scan) -> Vec<HotSpot> {
    hotspots::find(
        scan,
        &Gridding::for_display(scan, &scan.layers()[0]),
        &Selection::whole_band(scan).levels(scan),
        hotspots::RANGE_DB,
    )
}

fn two_loops(positions: &[Position], second: f64) -> Scan {
    let at = |x, size: f64| {
        Dipole::new(DipoleKind::Magnetic, Position::mm(x, 0.0, 1.0), [0.0, 0.0, 1.0], size.into())
    };
    synthetic(positions, &[1e8, 2e8], &H, 60.0, 1, |p, f| {
        crate::physics::dipole::fields_of(&[at(-12.0, 1.0), at(12.0, second)], p, wavenumber(f))
    })
}

const AREA: Area = Area::mm(-30.0, -18.0, 30.0, 18.0);

#[test]
fn hot_spots_are_ranked_on_grids_and_on_scattered_points() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let regular = grid(AREA, 1.5, 7.0);
    let scattered: Vec<Position> = regular
        .iter()
        .map(|&p| p + Position::mm(rng.random_range(-0.7..0.7), rng.random_range(-0.7..0.7), 0.0))
        .collect();
    assert!(detect_lattice(&scattered.iter().map(|p| p.xy()).collect::<Vec<_>>()).is_none());
    for positions in [regular, scattered] {
        let spots = hot_spots(&two_loops(&positions, 0.4));
        assert_eq!(spots.len(), 2);
        assert!(
            spots[0].position.xy().distance_m(Xy::mm(-12.0, 0.0)) < 1.5e-3
                && spots[1].position.xy().distance_m(Xy::mm(12.0, 0.0)) < 1.5e-3
        );
    }
}

#[test]
fn band_power_adds_the_bins() {
    let scan = two_loops(&grid(AREA, 6.0, 7.0), 0.4);
    let power = Selection { fold: Fold::Power, ..Selection::whole_band(&scan) }.magnitudes(&scan)[9];
    assert!(
        (power
            / Selection::at(&scan, 0).magnitudes(&scan)[9]
                .hypot(Selection::at(&scan, 1).magnitudes(&scan)[9])
            - 1.0)
            .abs()
            < 1e-9
    );
}

#[test]
fn a_fix_shows_as_a_change_at_its_hot_spot_on_another_grid() {
    let found = compare(&two_loops(&grid(AREA, 1.5, 7.0), 0.8), &two_loops(&grid(AREA, 2.0, 7.0), 0.4), None)
        .unwrap();
    let changes: Vec<f64> = found.spots.iter().map(|change| db(change.after / change.before)).collect();
    assert!(changes.len() == 2 && changes[0].abs() < 0.2 && (changes[1] + 6.0).abs() < 0.3, "{changes:?}");
}

#[test]
fn a_background_is_subtracted_in_power() {
    let flat = |level: f64| {
        synthetic(&grid(AREA, 12.0, 5.0), &[1e8], &H[..1], 300.0, 1, |_, _| Fields {
            h: [level.into(); 3],
            ..Fields::default()
        })
    };
    let left = |scan, background| {
        without_background(&flat(scan), &flat(background)).unwrap().value(3, 0, 0).unwrap().re
    };
    assert!((left(5.0, 3.0) - 4.0).abs() < 1e-5 && (left(3.0, 5.0) - 0.3).abs() < 1e-5);
}

#[test]
fn a_coarse_or_cramped_scan_is_told_what_to_change() {
    within("step at 1 GHz and 11.5 mm", adequacy::largest_step_m(1e9, 11.5e-3) * 1e3 - 5.7, 0.05);
    let remedies = |scan: &Scan| {
        adequacy::check(scan, 0).into_iter().filter_map(|check| check.remedy).collect::<Vec<_>>()
    };
    assert_eq!(remedies(&two_loops(&grid(AREA, 1.5, 7.0), 0.4)), []);
    assert!(remedies(&two_loops(&grid(AREA, 6.0, 7.0), 0.4)).contains(&PlanChange::Step { step_m: 3e-3 }));
    assert!(matches!(
        remedies(&two_loops(&grid(Area::mm(-15.0, -15.0, 15.0, 15.0), 1.5, 7.0), 0.4))[..],
        [PlanChange::Area(_)]
    ));
}

#[test]
#[ignore = "reads the public PCB scan"]
fn a_measured_board_has_hot_spots_above_its_background() {
    let [scan, background] = ["RMS_dbuV", "background"]
        .map(|name| open(&public(&format!("pcb-magnitude/SDI-MIPI-Bridge_P2_{name}"))));
    assert_eq!((scan.positions().len(), scan.freqs_hz().len()), (96, 601));
    let raw = hot_spots(&scan);
    let clean = hot_spots(&without_background(&scan, &background).unwrap());
    assert!(clean[0].magnitude <= raw[0].magnitude && clean[0].magnitude > 0.1 * raw[0].magnitude);
}

#[test]
fn the_lobes_of_the_first_orientation_are_not_four_hot_spots() {
    let source = Dipole::new(DipoleKind::Magnetic, Position::mm(0.0, 0.0, 1.0), [0.0, 1.0, 0.0], 1.0.into());
    let whole = synthetic(&grid(AREA, 1.5, 6.0), &[1e8], &H[..2], 60.0, 1, |at, freq_hz| {
        source.fields(at, wavenumber(freq_hz))
    });
    let mut first_pass = whole.derived(vec![1e8], whole.tracks().to_vec()).unwrap();
    for reading in whole.readings().filter(|reading| reading.channel == Channel::Hx) {
        first_pass.record(reading).unwrap();
    }
    assert_eq!(hot_spots(&first_pass).len(), 1);
    assert_eq!(Selection::at(&first_pass, 0).describe(&first_pass), "Only Hx so far at 100 MHz");
    assert_eq!(Selection::at(&whole, 0).describe(&whole), "Total H at 100 MHz");

    let hx = Selection { component: Component::One(Channel::Hx), ..Selection::at(&first_pass, 0) };
    let gridding = Gridding::for_display(&first_pass, &first_pass.layers()[0]);
    assert_eq!(hotspots::find(&first_pass, &gridding, &hx.levels(&first_pass), hotspots::RANGE_DB).len(), 4);
}

#[test]
fn a_first_pass_paints_no_rows_that_it_has_not_reached() {
    use crate::model::geometry::Lattice;
    use crate::model::scan::{Sample, Track};
    use crate::model::{Area, Channel, Position, Scan};
    let mut scan = Scan::new("", vec![1e8], vec![Track { channel: Channel::V, has_phase: false }]).unwrap();
    scan.provenance.adaptive = true;
    scan.provenance.lattice = Some(Lattice::filling(Area::mm(0.0, 0.0, 100.0, 80.0), 2.5e-3));
    for point in 0..22 {
        let at = Position::mm(f64::from(point % 11) * 10.0, f64::from(point / 11) * 10.0, 5.0);
        scan.put(at, Channel::V, [Sample::new(1.0, 0.0)].into()).unwrap();
    }
    let shown = Gridding::for_display(&scan, &scan.layers()[0]).values(f64::NAN, |_| 1.0);
    assert!(shown.row(3).iter().all(|value| value.is_finite()));
    assert!(shown.row(9).iter().all(|value| value.is_nan()));
}
