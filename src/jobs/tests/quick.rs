//! The quick scan, on the simulated clock.

use super::*;
use crate::analysis::emission::{self, Conditions, Site};
use crate::analysis::families::{self, Families, Family};
use crate::bench::messages::Event;
use crate::bench::plan::Span;
use crate::bench::quick::Quick;
use crate::bench::setup::Firmware;
use crate::bench::simulation::SimulatedBoard;
use crate::bench::workspace::KeepOut;
use crate::jobs::after_fix;
use crate::jobs::benchmark::quick::{counterpart, misplaced_m, run};
use crate::model::limit::Standard;
use crate::model::units::{MM, db};
use crate::model::{Position, Progress, Xy};
use crate::sim::clocked::demo::{REGULATOR_HZ, SDRAM_CLOCK_HZ, STATION_HZ, USB_CLOCK_HZ};
use crate::sim::habits::Habit;
use crate::sim::world::Injection;

fn quick(mut setup: Setup) -> Setup {
    setup.scan.quick = Some(Quick::default());
    setup
}

fn clocked() -> Setup {
    quick(demo::clocked::setup(SimulatedBoard::Clocked))
}

/// A VNA over the left half of the microwave board, with its regulator and its clock.
fn driven() -> Setup {
    let mut setup = quick(demo::clocked::on_ordinary_frame(SimulatedBoard::Microwave));
    setup.scan.area = Area::mm(-55.0, -30.0, -5.0, 30.0);
    setup.scan.frequencies = Frequencies::Sweep(Span { start_hz: 100e6, stop_hz: 1e9, points: 37 });
    setup
}

#[track_caller]
fn with_fundamental(found: &Families, true_hz: f64) -> &Family {
    let is_it =
        |family: &&Family| family.fundamental_hz.is_some_and(|own_hz| (own_hz / true_hz - 1.0).abs() < 0.003);
    found.families.iter().find(is_it).unwrap()
}

#[track_caller]
fn assert_is_whole(scan: &Scan) {
    assert_eq!(scan.readings().count(), scan.positions().len() * scan.tracks().len());
}

#[test]
fn the_demo_s_findings_take_a_fifth_of_the_raster_s_time() {
    let raster = run(&demo::clocked::setup(SimulatedBoard::Clocked)).unwrap();
    let quick = run(&clocked()).unwrap();
    assert!(quick.summary.seconds < raster.summary.seconds / 5.0, "{:?}", quick.summary);
    let confidence = quick.summary.confidence.unwrap();
    assert_eq!([confidence.settled, confidence.sources], [3, 3]);
    assert!(quick.misplaced_m < 0.01 * MM, "the probe left before a sweep");
    assert_is_whole(&quick.scan);

    let found = families::find(&raster.scan, &[]);
    let found_quickly = families::find(&quick.scan, &[]);
    assert_eq!(found.families.len(), 3);
    for true_hz in [REGULATOR_HZ, USB_CLOCK_HZ, 0.995 * SDRAM_CLOCK_HZ] {
        let family = with_fundamental(&found, true_hz);
        let same = counterpart(&found, family, &found_quickly).unwrap();
        assert_eq!(same.name, with_fundamental(&found_quickly, true_hz).name);
        assert!(same.position.distance_m(family.position) < 2.51 * MM, "{}", same.name);
    }
    assert!(found_quickly.ambient().any(|tone| tone.covers(STATION_HZ, 0.0)));
}

#[test]
fn a_slow_analyser_sweeps_only_the_lines_and_reads_them_alike() {
    let mut setup = clocked();
    setup.receiver.bandwidth_hz = 30e3;
    let mut lab = Lab::on_simulated_clock(setup);
    let summary = lab.summary();
    let scan = lab.stored();
    let bin = scan.nearest_frequency(3.0 * USB_CLOCK_HZ);
    let is_narrowed = |point: &usize| scan.value(*point, 1, scan.nearest_frequency(750e6)).is_none();
    let narrowed: Vec<usize> = (0..scan.positions().len()).filter(is_narrowed).collect();
    assert!(narrowed.len() > 10);
    // Even with no time for travel, whole sweeps would take longer.
    let whole_reading_s = 0.02 + 2.5 * 970e6 / 30e3f64.powi(2) + lab.setup.scan.settle_s;
    let watched_sweeps = 3 * 8;
    assert!(
        summary.seconds < (scan.readings().count() + watched_sweeps) as f64 * whole_reading_s,
        "{summary:?}"
    );
    let world = lab.rig.world().unwrap();
    for point in narrowed {
        let exact =
            world.probe.output_v(&world.subject, scan.positions()[point], 90f64.to_radians(), 0, 180e6);
        assert!((scan.value(point, 1, bin).unwrap().norm() - exact.norm()).abs() < 4.0 * world.noise_v);
    }
    let found = families::find(&scan, &[]);
    with_fundamental(&found, USB_CLOCK_HZ);
    assert!(found.tones.len() < 35, "noise was taken for lines");
}

#[test]
fn readings_in_motion_lie_on_their_nodes_and_save_time() {
    let flown = run(&driven()).unwrap();
    assert!(flown.summary.in_motion > 150, "{:?}", flown.summary);
    // The simulated clock counts milliseconds, so an error can be exactly the limit.
    assert!(flown.misplaced_m <= 0.2 * MM + 1e-12, "{}", flown.misplaced_m);
    assert_is_whole(&flown.scan);

    let mut setup = driven();
    setup.scan.quick = Some(Quick { blur_m: 0.0, ..Quick::default() });
    let stopped = run(&setup).unwrap();
    assert_eq!(stopped.summary.in_motion, 0);
    let per_reading_s =
        |run: &crate::jobs::benchmark::quick::Run| run.summary.seconds / run.scan.recorded() as f64;
    assert!(per_reading_s(&flown) < 0.6 * per_reading_s(&stopped));
}

fn driven_with(habit: Habit) -> Lab {
    let mut lab = Lab::on_simulated_clock(driven());
    lab.rig.put_under_probe(&lab.setup, None).unwrap();
    lab.rig.world().unwrap().habits.push(habit);
    lab.rig.world().unwrap().acquired_at = Some(Vec::new());
    lab
}

#[test]
fn a_long_exchange_drops_its_reading() {
    let mut lab = driven_with(Habit::ReceiverJitter { seconds: 3e-3 });
    lab.summary();
    let acquisitions = lab.rig.world().unwrap().acquired_at.take().unwrap();
    // Over such a link the latency is less sure, by a millisecond's travel.
    let off_m = misplaced_m(&lab.stored(), &acquisitions);
    assert!(off_m <= 0.25 * MM + 1e-12, "{off_m}");
}

#[test]
fn a_scan_that_cannot_read_in_motion_says_so() {
    let summary = driven_with(Habit::HasNoSignal).summary();
    assert_eq!(summary.in_motion, 0);
    assert!(summary.to_string().contains("stopped at every point"), "{summary}");
}

#[test]
fn a_printer_stops_at_every_point() {
    let mut lab = Lab::on_simulated_clock(driven());
    lab.change_firmware(Firmware::Marlin);
    let summary = lab.summary();
    assert_eq!(summary.in_motion, 0);
    assert_is_whole(&lab.stored());
}

/// Whether the tip ever came over an area below some height.
fn has_crossed(lab: &mut Lab, keep_out: &KeepOut) -> bool {
    let path = lab.rig.world().unwrap().carriage.path.replace(Vec::new()).unwrap();
    let corners: Vec<Position> = path.iter().map(|&[x, y, z, _]| Position::mm(x, y, z)).collect();
    let mut along = corners
        .windows(2)
        .flat_map(|leg| (0..=100).map(|step| leg[0].toward(leg[1], f64::from(step) / 100.0)));
    along.any(|at| keep_out.area.contains(at.xy()) && at.z_m < keep_out.height_m)
}

#[test]
fn rows_in_motion_keep_out_of_tall_parts_also_of_one_drawn_since() {
    let part =
        KeepOut { name: "Heat sink".into(), area: Area::mm(-35.0, -5.0, -25.0, 12.0), height_m: 15.0 * MM };
    let mut lab = Lab::on_simulated_clock(driven());
    lab.setup.scan.surface = crate::bench::plan::Surface::FlatSkippingParts;
    lab.setup.workspace.keep_outs.push(part.clone());
    lab.rig.prepare(&lab.setup).unwrap();
    lab.rig.world().unwrap().carriage.path = Some(Vec::new());
    assert!(lab.summary().in_motion > 50);
    assert!(!has_crossed(&mut lab, &part));

    // The scan is interrupted, and its own plan knows nothing of the part that is then drawn.
    lab.setup.workspace.keep_outs.clear();
    lab.rig.world().unwrap().inject(Injection::UnplugReceiver, 70);
    assert!(matches!(lab.attempt(Lab::new_scan()), TaskEnd::Failed(_)));
    lab.rig
        .complete(&lab.setup, crate::bench::messages::Task::MoveTo(Position::mm(-50.0, -30.0, 20.0)))
        .unwrap();
    lab.rig.world().unwrap().carriage.path = Some(Vec::new());
    lab.setup.workspace.keep_outs.push(part.clone());
    assert!(matches!(lab.resume(), TaskEnd::Scanned(_)));
    assert!(!has_crossed(&mut lab, &part));
}

#[test]
fn after_any_fault_a_quick_scan_resumes_with_every_reading_right() {
    use Injection::*;
    let mut stopping = driven();
    stopping.scan.quick = Some(Quick { blur_m: 0.0, ..Quick::default() });
    // On the steepest flank the field changes by a third of its peak in a millimetre.
    for (setup, within_m, share_of_peak) in [(driven(), 0.2 * MM, 0.08), (stopping, 0.05 * MM, 0.04)] {
        let faults = [
            (UnplugGantry, 9),
            (ControllerReset, 14),
            (Alarm, 7),
            (FalseOk, 11),
            (UnplugReceiver, 60),
            (StaleSweep, 55),
        ];
        for (injection, skips) in faults {
            let mut lab = Lab::on_simulated_clock(setup.clone());
            lab.rig.prepare(&lab.setup).unwrap();
            lab.rig.world().unwrap().acquired_at = Some(Vec::new());
            lab.rig.world().unwrap().inject(injection, skips);
            let mut end = lab.attempt(Lab::new_scan());
            assert_eq!(matches!(end, TaskEnd::Failed(_)), injection != StaleSweep, "{injection:?}: {end:?}");
            if let TaskEnd::Failed(_) = end {
                lab.rig.prepare(&lab.setup).unwrap();
                end = lab.resume();
            }
            assert!(matches!(end, TaskEnd::Scanned(_)), "{injection:?}: {end:?}");
            let scan = lab.stored();
            assert_is_whole(&scan);
            let acquisitions = lab.rig.world().unwrap().acquired_at.take().unwrap();
            let off_m = misplaced_m(&scan, &acquisitions);
            assert!(off_m <= within_m + 1e-12, "{injection:?}: {off_m}");
            let peak_v = crate::analysis::levels::highest(&crate::analysis::levels::board_spectrum(&scan));
            let ratios = lab.ratios(&scan);
            let samples = scan.readings().flat_map(|reading| reading.samples.to_vec());
            for (sample, ratio) in samples.zip(ratios) {
                let error_v = f64::from(sample.norm()) * (1.0 - ratio.inv()).norm();
                // A whole step off, or a sweep of the point before, would be five times this.
                assert!(error_v < share_of_peak * peak_v, "{injection:?}: {}", error_v / peak_v);
            }
        }
    }
}

#[test]
fn a_paused_quick_scan_has_the_whole_board_and_is_completed() {
    let mut lab = Lab::on_simulated_clock(clocked());
    lab.rig.bench.is_watched = true;
    lab.setup.scan.area = Area::mm(0.0, -30.0, 45.0, 10.0);
    lab.setup.scan.settle_s = 5.0;
    lab.rig.prepare(&lab.setup).unwrap();
    lab.rig.request(&lab.setup, lab.rig.scan_task(&lab.path, Lab::new_scan())).unwrap();
    let end = loop {
        match lab.rig.poll() {
            Some(Event::Stored { progress, .. }) if progress.confidence.is_some() => lab.rig.bench.pause(),
            Some(Event::Ended(end)) => break end,
            Some(_) => {}
            None => std::thread::sleep(std::time::Duration::from_millis(2)),
        }
    };
    assert!(matches!(end, TaskEnd::Paused), "{end:?}");
    assert!(lab.stored().area().unwrap().width_m() > 39.0 * MM);
    lab.rig.bench.is_watched = false;
    assert!(matches!(lab.resume(), TaskEnd::Scanned(_)));
    assert_is_whole(&lab.stored());
}

#[test]
fn a_scan_after_the_fix_is_short_and_shows_the_change() {
    let mut lab = Lab::on_simulated_clock(clocked());
    let first_s = lab.summary().seconds;
    let before = lab.document().scans.pop().unwrap();
    lab.setup.simulation = Some(SimulatedBoard::ClockedWithFix);
    lab.setup = after_fix::setup(&before, &lab.setup).unwrap();
    let again_s = lab.summary().seconds;
    assert!(again_s < 0.4 * first_s, "{again_s} against {first_s}");
    let after = lab.stored();
    let peak_db = |scan: &Scan, freq_hz: f64| {
        db(crate::analysis::levels::board_spectrum(scan)[scan.nearest_frequency(freq_hz)])
    };
    let change_db = |freq_hz: f64| peak_db(&after, freq_hz) - peak_db(&before.raw, freq_hz);
    assert!((change_db(3.0 * USB_CLOCK_HZ) + db(1.0 + 1.8 * 1.8)).abs() < 0.5);
    assert!(change_db(12.0 * REGULATOR_HZ).abs() < 0.3);
    let found = families::find(&after, &[]);
    assert_eq!(found.families.len(), 3);
    assert!(with_fundamental(&found, REGULATOR_HZ).position.xy().distance_m(Xy::mm(-32.5, -15.0)) < 2.6 * MM);
}

#[test]
fn a_weak_clock_between_the_first_points_is_found() {
    let scan = run(&quick(demo::clocked::setup(SimulatedBoard::RandomClocks(22)))).unwrap().scan;
    let found = families::find(&scan, &[]);
    assert!(with_fundamental(&found, 35.88e6).position.xy().distance_m(Xy::mm(-22.5, -22.5)) < 4.0 * MM);
}

#[test]
fn the_gaps_of_a_first_look_widen_a_range() {
    let raster = run(&demo::clocked::setup(SimulatedBoard::RandomClocks(3))).unwrap().scan;
    let pattern = clocked().scan.pattern();
    let first = pattern.first_nodes();
    let mut sparse = raster.derived(raster.freqs_hz().to_vec(), raster.tracks().to_vec()).unwrap();
    sparse.provenance.adaptive = true;
    for reading in raster.readings() {
        if pattern.lattice.nearest(reading.position.xy()).is_some_and(|node| first.contains(&node)) {
            sparse.record(reading).unwrap();
        }
    }
    let limit = Standard::Cispr32B.limit();
    let assembly = Default::default();
    let conditions = Conditions::new(&limit, Site::free_space(3.0), &assembly);
    let [whole, first_look] = [raster, sparse].map(|scan| {
        let bin = Some(scan.nearest_frequency(880e6));
        emission::assess(&scan, &conditions, bin, &Progress::default(), &drop).unwrap().levels[0].field
    });
    assert!(first_look.width_db() > whole.width_db() + 3.0, "{first_look:?} against {whole:?}");
    assert!((first_look.low..first_look.high).contains(&whole.likeliest));
}
