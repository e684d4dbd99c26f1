use super::*;
use crate::analysis::grid::Gridding;
use crate::analysis::hotspots::{self, HotSpot};
use crate::analysis::levels::Selection;
use crate::bench::messages::Task;
use crate::bench::plan::Surface;
use crate::bench::workspace::KeepOut;
use crate::model::units::db;
use crate::model::{Position, Progress};
use crate::testing::{reference, within};

fn hot_spots(scan: &Scan, range_db: f64) -> Vec<HotSpot> {
    hotspots::find(
        scan,
        &Gridding::for_display(scan, &scan.layers()[0]),
        &Selection::whole_band(scan).levels(scan),
        range_db,
    )
}

fn adapts(mut lab: Lab, name: &str) -> Arc<Scan> {
    let [full, adaptive] = [false, true].map(|adaptive| {
        lab.setup.scan.adaptive = adaptive;
        lab.rig.prepare(&lab.setup).unwrap();
        let TaskEnd::Scanned(summary) = lab.attempt(Target::New {
            state: Default::default(),
            name: name.into(),
            corrections: Box::new(demo::document().unwrap().board.calibration),
        }) else {
            panic!()
        };
        println!("{name}: {summary}");
        let document = lab.document();
        crate::jobs::recipe::Recipe::of(&document, document.choose(None).unwrap())
            .corrected(&Progress::default())
            .unwrap()
    });
    within(
        &format!("{name}: share of points, %"),
        100.0 * adaptive.positions().len() as f64 / full.positions().len() as f64,
        20.0,
    );
    let found = hot_spots(&adaptive, 20.0);
    for wanted in hot_spots(&full, 15.0) {
        let steps = |spot: &HotSpot| {
            (spot.position - wanted.position)
                .to_array()
                .into_iter()
                .fold(0.0, |most, part| part.abs().max(most))
                / lab.setup.scan.step_m
        };
        let nearest = found.iter().min_by(|a, b| steps(a).total_cmp(&steps(b))).unwrap();
        within(&format!("{name}: steps from {}", wanted.position), steps(nearest), 1.001);
        within(&format!("{name}: dB"), db(nearest.magnitude / wanted.magnitude), 1.0);
    }
    adaptive
}

#[test]
fn an_adaptive_scan_finds_the_demo_board_s_hot_spots_and_can_be_analysed() {
    let mut lab = Lab::new();
    lab.setup = demo::setup();
    lab.setup.scan.frequencies =
        Frequencies::Sweep(crate::bench::plan::Span { start_hz: 2e8, stop_hz: 8e9, points: 40 });
    let mut document = demo::document().unwrap();
    let scan = Arc::unwrap_or_clone(adapts(lab, "demo"));
    let entry =
        crate::jobs::document::Entry::imported(crate::model::scan::ScanId(0), scan, Default::default());
    let scan = Some(document.add_guest(entry, Default::default()));
    let study = crate::jobs::studies::Study::Microscopy(Default::default());
    let picks = crate::jobs::stamp::Picks { scan, freq_hz: Some(8e9), ..Default::default() };
    let stamp = crate::jobs::stamp::Stamp::of(&document, study.needs(), picks);
    let inputs = crate::jobs::studies::Inputs::gather(&document, stamp);
    let outcome = study.run(&inputs, &Progress::default(), &drop).unwrap();
    assert!(outcome.sheet.summary.facts[1].value.starts_with("J1"), "{}", outcome.sheet.summary);
}

#[test]
fn an_adaptive_scan_finds_the_hot_spots_of_the_reference_boards() {
    for case in ["grounded-board", "fr4-board"] {
        let mut lab = Lab::new();
        lab.setup = demo::playback(reference(&format!("{case}/scan.csv")), &mut lab.rig).unwrap().setup;
        adapts(lab, case);
    }
}

#[test]
fn a_pre_scan_finds_the_board_s_peaks() {
    let mut lab = Lab::new();
    lab.setup = demo::setup();
    lab.rig.prepare(&lab.setup).unwrap();
    let TaskEnd::Spectra(found) =
        lab.rig.complete(&lab.setup, Task::PreScan(lab.setup.scan.frequencies.clone())).unwrap()
    else {
        panic!()
    };
    let peaks: Vec<f64> = found.peaks_hz(8);
    assert!(
        [2e8, 6e8, 2.4e9, 8e9].iter().all(|f| peaks.iter().any(|peak| (peak / f - 1.0).abs() < 0.03)),
        "{peaks:?}"
    );
}

#[test]
fn an_unsafe_plan_or_jog_is_refused_before_anything_moves() {
    let mut lab = Lab::new();
    lab.rig.prepare(&lab.setup).unwrap();
    let parked = lab.rig.world().unwrap().carriage.pose();
    lab.setup.workspace.keep_outs.push(KeepOut {
        name: "coil".into(),
        area: Area::between(REGULATOR, REGULATOR),
        height_m: 8e-3,
    });
    assert!(
        matches!(lab.attempt(Lab::new_scan()), TaskEnd::Failed(fault) if fault.to_string().contains("coil"))
    );
    for offset in [Position::mm(0.0, 0.0, -99.5), Position::mm(20.0, 0.0, 0.0)] {
        assert!(lab.rig.complete(&lab.setup, Task::Jog(offset)).is_err());
    }
    assert!(lab.document().scans.is_empty());
    assert_eq!(lab.rig.world().unwrap().carriage.pose(), parked);
}

#[test]
fn a_touched_surface_is_followed_at_two_heights() {
    let mut lab = Lab::new();
    lab.rig.prepare(&lab.setup).unwrap();
    lab.rig.complete(&lab.setup, Task::MoveTo(REGULATOR.at_height(1.5e-3))).unwrap();
    let TaskEnd::Surface(map) = lab.rig.complete(&lab.setup, Task::TouchSurface { pitch_m: 4e-3 }).unwrap()
    else {
        panic!()
    };
    lab.setup.workspace.height_map = Some(map);
    lab.setup.scan.surface = Surface::Follow;
    lab.setup.scan.heights_m = vec![3e-3, 6e-3];
    let scan = lab.scan();
    let world = lab.rig.world().unwrap();
    for (layer, height_mm) in scan.layers().iter().zip([3.0, 6.0]) {
        let gaps_mm = layer
            .iter()
            .map(|&point| scan.positions()[point])
            .map(|p| p.z_m * 1e3 - world.surface_mm([p.x_m * 1e3, p.y_m * 1e3, 0.0, 0.0]));
        assert!(
            layer.len() == 9 && gaps_mm.clone().all(|gap| (gap - height_mm).abs() < 0.05),
            "{:?}",
            gaps_mm.collect::<Vec<_>>()
        );
    }
}
