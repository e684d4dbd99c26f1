use super::*;
use crate::bench::messages::{Event, Task};
use crate::sim::world::Injection::{self, *};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

const FAULTS: [Option<Injection>; 10] = [
    Some(UnplugGantry),
    Some(ControllerReset),
    Some(Alarm),
    Some(FalseOk),
    Some(UnplugReceiver),
    Some(LateReply),
    Some(TruncatedReply),
    Some(StaleSweep),
    Some(Overload),
    None,
];

/// Returns what the bench said each time that the scan paused. `None` is a full disk.
fn faulty_scan(seed: u64, fault: Option<Injection>) -> Vec<String> {
    let mut lab = Lab::new();
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    // Off the source's middle, no two points read alike, so a misplaced one shows.
    lab.setup.scan.area =
        Area::between(crate::model::Xy::mm(-32.0, -17.0), crate::model::Xy::mm(-29.0, -15.5));
    lab.setup.scan.step_m = 0.75e-3;
    // Only these two end in a time-out. Elsewhere a busy machine must not pass for one.
    if matches!(fault, Some(LateReply | TruncatedReply)) {
        lab.setup.receiver.timeout_s = 0.4;
    }
    if fault.is_none() {
        // A full disk strikes only when the file has to grow.
        lab.setup.scan.frequencies =
            Frequencies::Sweep(crate::bench::plan::Span { start_hz: 1.9e8, stop_hz: 2.1e8, points: 1001 });
        lab.setup.receiver.bandwidth_hz = 1e6;
    }
    lab.rig.world().unwrap().noise_v = 1e-9;
    lab.rig.prepare(&lab.setup).unwrap();
    match fault {
        Some(injection) => lab.rig.world().unwrap().inject(injection, rng.random_range(0..14)),
        None => lab.rig.fill_disk(),
    }
    let mut reasons = Vec::new();
    loop {
        match lab.resume() {
            TaskEnd::Scanned(_) => break,
            TaskEnd::Failed(fault) => reasons.push(fault.to_string()),
            other => panic!("{other:?}"),
        }
        assert!(reasons.len() < 8, "{seed} {fault:?}: {reasons:?}");
        reasons.extend(lab.rig.prepare(&lab.setup).err().map(|cause| cause.to_string()));
    }
    let scan = lab.stored();
    let database = rusqlite::Connection::open(&lab.path).unwrap();
    assert_eq!(
        (scan.positions().len(), database.query_row("SELECT count(*) FROM readings", [], |row| row.get(0))),
        (15, Ok(15)),
        "{seed} {fault:?}"
    );
    assert!(
        lab.ratios(&scan).iter().all(|ratio| (ratio - 1.0).norm() < 2e-3),
        "{seed} {fault:?}: a point holds another's reading"
    );
    reasons
}

#[test]
fn two_hundred_faulty_scans_lose_double_and_misplace_no_point() {
    std::thread::scope(|scope| {
        for (kind, fault) in FAULTS.into_iter().enumerate() {
            scope.spawn(move || {
                let reasons: Vec<Vec<String>> =
                    (0..20).map(|run| faulty_scan(run * 10 + kind as u64, fault)).collect();
                println!("{fault:?}: {:?}", reasons.iter().flatten().next());
                // One stale sweep is simply taken again.
                assert!(
                    fault == Some(StaleSweep)
                        || reasons.iter().filter(|reasons| !reasons.is_empty()).count() >= 15,
                    "{fault:?}: {reasons:?}"
                );
            });
        }
    });
}

fn next(lab: &mut Lab, wanted: impl Fn(&Event) -> bool) -> Event {
    loop {
        match lab.rig.poll() {
            Some(event) if wanted(&event) => return event,
            Some(_) => {}
            None => std::thread::sleep(std::time::Duration::from_millis(1)),
        }
    }
}

#[test]
fn stop_halts_a_move_that_would_take_an_hour() {
    let mut lab = Lab::new();
    lab.rig.prepare(&lab.setup).unwrap();
    lab.setup.gantry.speed_m_s = 1e-4;
    lab.rig.request(&lab.setup, Task::MoveTo(crate::model::Position::mm(0.0, 0.0, 50.0))).unwrap();
    while lab.rig.world().unwrap().carriage.arrival().is_none() {
        std::thread::yield_now();
    }
    lab.rig.bench.stop();
    assert!(matches!(
        next(&mut lab, |event| matches!(event, Event::Ended(_))),
        Event::Ended(TaskEnd::Stopped)
    ));
    assert!(lab.rig.world().unwrap().carriage.arrival().is_none());
    assert_eq!(lab.rig.status.origin_state(&lab.setup.workspace), crate::bench::status::OriginState::Good);
}

#[test]
fn stop_ends_a_long_sweep_and_turns_the_source_off() {
    let mut lab = Lab::new();
    lab.rig.prepare(&lab.setup).unwrap();
    lab.setup.receiver.bandwidth_hz = 1.0;
    lab.setup.scan.frequencies =
        Frequencies::Sweep(crate::bench::plan::Span { start_hz: 1e8, stop_hz: 1e9, points: 3001 });
    lab.rig.request(&lab.setup, lab.rig.scan_task(&lab.path, Lab::new_scan())).unwrap();
    while !lab.rig.world().unwrap().source_on {
        std::thread::yield_now();
    }
    lab.rig.bench.stop();
    assert!(matches!(
        next(&mut lab, |event| matches!(event, Event::Ended(_))),
        Event::Ended(TaskEnd::Stopped)
    ));
    assert!(!lab.rig.world().unwrap().source_on);
}

#[test]
fn a_paused_scan_resumes_and_a_region_is_measured_again() {
    let mut lab = Lab::new();
    lab.setup.scan.settle_s = 0.05;
    lab.rig.prepare(&lab.setup).unwrap();
    lab.rig.request(&lab.setup, lab.rig.scan_task(&lab.path, Lab::new_scan())).unwrap();
    next(&mut lab, |event| matches!(event, Event::Stored { .. }));
    lab.rig.bench.pause();
    assert!(matches!(
        next(&mut lab, |event| matches!(event, Event::Ended(_))),
        Event::Ended(TaskEnd::Paused)
    ));
    let so_far = lab.stored().positions().len();
    assert!(
        matches!(lab.resume(), TaskEnd::Scanned(summary) if summary.points + so_far == 9 && summary.points > 0)
    );
    let before = lab.stored();
    assert!(
        matches!(lab.attempt(Target::Repeat(lab.newest(), Area::between(REGULATOR, REGULATOR))), TaskEnd::Scanned(summary) if summary.points == 1)
    );
    assert_eq!(before.readings().zip(lab.stored().readings()).filter(|(old, new)| old != new).count(), 1);
}
