//! However a task ends, the gantry is still and the source is off; and a keep-out counts from when it is drawn.

use super::workshop::*;
use super::*;
use crate::bench::messages::Task;
use crate::bench::setup::{Method, Shifter};
use crate::bench::status::OriginState;
use crate::bench::workspace::KeepOut;
use crate::model::Position;
use crate::model::units::MM;
use crate::sim::world::Injection;
use crate::sim::{Flavour, GrblOptions, KlipperOptions, MarlinOptions, Model, StartState, SweptModel};

const ABOVE_THE_ORIGIN: Position = Position::mm(0.0, 0.0, 5.0);

fn failure(end: TaskEnd) -> String {
    match end {
        TaskEnd::Failed(fault) => fault.to_string(),
        other => panic!("{other:?}"),
    }
}

fn tower(area: Area) -> KeepOut {
    KeepOut { name: "C7".into(), area, height_m: 12.0 * MM }
}

#[test]
fn the_source_is_turned_off_after_a_receiver_times_out_or_is_unplugged() {
    for injection in [Injection::LateReply, Injection::UnplugReceiver] {
        let mut shop = Workshop::new(Model::Grbl(GRBL));
        shop.plan.receiver.timeout_s = 2.0;
        shop.world().inject(injection, 3);
        assert!(shop.run(HOME, Lab::new_scan()).is_err());
        assert!(!shop.world().source_on, "{injection:?}");
    }
}

#[test]
fn the_next_run_turns_off_the_source_of_one_that_was_killed() {
    let mut shop = Workshop::new(Model::Grbl(GRBL));
    shop.plan.scan.settle_s = 600.0;
    let setup = shop.prepare(HOME).unwrap();
    shop.rig.request(&setup, shop.scan_task(Lab::new_scan())).unwrap();
    shop.run_until(|shop| shop.world().source_on);
    shop.rig.bench.kill();
    assert!(shop.world().source_on);
    shop.restart_program();
    shop.rig.complete(&setup, Task::Connect).unwrap();
    assert!(!shop.world().source_on);
}

#[test]
fn a_slow_z_is_waited_for() {
    for gantry in [Model::Grbl(SWITCHLESS_UNO), Model::Marlin(STOCK_PRINTER), KLIPPER] {
        let mut shop = Workshop::new(gantry);
        shop.world().carriage.z_speed_mm_s = 1.0;
        shop.plan.gantry.timeout_s = 2.0;
        let setup =
            shop.prepare(crate::jobs::launch::Consent { origin_here_m: Some(40.0 * MM), ..NO_HOME }).unwrap();
        shop.rig.complete(&setup, Task::Jog(Position::mm(0.0, 0.0, -3.0))).unwrap();
        assert!((shop.tip().z_m - 37.0 * MM).abs() < 0.01 * MM, "{gantry:?}");
    }
}

#[test]
fn a_move_that_times_out_is_halted() {
    let marlin = Model::Marlin(MarlinOptions { emergency_parser: true, ..STOCK_PRINTER });
    for printer in [marlin, KLIPPER] {
        let mut shop = Workshop::new(printer);
        shop.plan.gantry.timeout_s = 2.0;
        let setup = shop.prepare(shop.with_true_height(HOME)).unwrap();
        // Far slower than it said.
        shop.world().carriage.z_speed_mm_s = 0.01;
        let end = shop.rig.run(&setup, Task::Jog(Position::mm(0.0, 0.0, -30.0)), |_| true).unwrap();
        assert!(failure(end).contains("in time"));
        assert!(shop.world().carriage.arrival().is_none(), "{printer:?}");
    }
}

#[test]
fn a_gantry_that_loses_its_link_in_mid_move_is_held_over_a_new_one() {
    let mut shop = Workshop::new(Model::Grbl(GRBL));
    shop.plan.gantry.speed_m_s = 0.1 * MM;
    let setup = shop.prepare(HOME).unwrap();
    shop.world().inject(Injection::UnplugGantry, 0);
    let end = shop.rig.run(&setup, Task::MoveTo(ABOVE_THE_ORIGIN), |_| true).unwrap();
    assert!(failure(end).contains("disconnected"));
    assert!(shop.world().carriage.arrival().is_none());
    assert_eq!(shop.rig.status.origin_state(&setup.workspace), OriginState::Good);
}

#[test]
fn the_controller_s_own_feed_hold_is_named() {
    let mut shop = Workshop::new(Model::Grbl(GRBL));
    let setup = shop.prepare(HOME).unwrap();
    shop.world().inject(Injection::FeedHold, 0);
    assert!(
        failure(shop.rig.run(&setup, Task::MoveTo(ABOVE_THE_ORIGIN), |_| true).unwrap())
            .contains("feed hold")
    );
    shop.rig.complete(&setup, Task::MoveTo(ABOVE_THE_ORIGIN)).unwrap();
}

#[test]
fn stop_and_closing_the_program_halt_every_kind_of_gantry() {
    let with_parser = Model::Marlin(MarlinOptions { emergency_parser: true, ..STOCK_PRINTER });
    // Only a stop that brakes keeps the position.
    let gantries = [
        (Model::Grbl(SWITCHLESS_UNO), true),
        (Model::Marlin(STOCK_PRINTER), true),
        (with_parser, false),
        (KLIPPER, false),
    ];
    for (gantry, keeps_position) in gantries {
        let mut shop = Workshop::new(gantry);
        shop.plan.gantry.speed_m_s = 0.1 * MM;
        let here = crate::jobs::launch::Consent { origin_here_m: Some(40.0 * MM), ..NO_HOME };
        let setup = shop.prepare(here).unwrap();
        shop.set_going(&setup, Task::MoveTo(ABOVE_THE_ORIGIN));
        shop.rig.bench.stop();
        assert!(
            matches!(shop.end(), TaskEnd::Stopped) && shop.world().carriage.arrival().is_none(),
            "{gantry:?}"
        );
        assert_eq!(shop.rig.status.origin_state(&setup.workspace) == OriginState::Good, keeps_position);
        shop.forget_position();
        let setup = shop.prepare(here).unwrap();
        shop.set_going(&setup, Task::MoveTo(ABOVE_THE_ORIGIN));
        shop.restart_program();
        assert!(shop.world().carriage.arrival().is_none(), "{gantry:?}");
    }
}

#[test]
fn a_keep_out_drawn_in_the_way_of_a_running_move_is_climbed() {
    let mut shop = Workshop::new(Model::Grbl(SWITCHLESS_UNO));
    let mut setup = shop.prepare(NO_HOME).unwrap();
    shop.rig.complete(&setup, Task::MoveTo(ABOVE_THE_ORIGIN)).unwrap();
    shop.world().carriage.top_speed_mm_s = 0.1;
    shop.set_going(&setup, Task::MoveTo(Position::mm(100.0, 0.0, 5.0)));
    shop.world().carriage.top_speed_mm_s = 3000.0;
    setup.workspace.keep_outs.push(tower(Area::mm(50.0, -5.0, 60.0, 5.0)));
    shop.rig.bench.also_obey(Some(setup.workspace));
    assert!(matches!(shop.end(), TaskEnd::Done));
    let path = shop.world().carriage.path.take().unwrap();
    let heights_mm: Vec<f64> = path[1..].iter().map(|pose| pose[2].round()).collect();
    assert_eq!(heights_mm, [5.0, 5.0, 13.0, 13.0, 5.0]);
}

#[test]
fn a_running_or_resumed_scan_leaves_out_the_points_that_a_new_keep_out_covers() {
    for is_resumed in [false, true] {
        let mut shop = Workshop::new(Model::Grbl(GRBL));
        let mut setup = shop.prepare(HOME).unwrap();
        shop.rig.request(&setup, shop.scan_task(Lab::new_scan())).unwrap();
        // The scan waits at its first prompt.
        let prompt = loop {
            if let Some(crate::bench::messages::Event::Prompt(prompt)) = shop.rig.poll() {
                break prompt;
            }
            std::thread::park_timeout(std::time::Duration::from_millis(2));
        };
        setup.workspace.keep_outs.push(tower(Area::mm(19.0, -1.0, 21.0, 11.0)));
        if is_resumed {
            shop.rig.bench.stop();
            shop.end();
            shop.rig.request(&setup, shop.scan_task(Target::Resume(shop.document().scans[0].id))).unwrap();
        } else {
            shop.rig.bench.also_obey(Some(setup.workspace));
        }
        prompt.confirm();
        assert!(
            matches!(shop.end(), TaskEnd::Scanned(summary) if summary.points == 4 && summary.kept_out == 2)
        );
        assert!(shop.document().scans[0].raw.positions().iter().all(|point| point.x_m < 11.0 * MM));
    }
}

#[test]
fn a_controller_s_state_at_the_start_is_named_or_cleared() {
    let starting = |start_state| Workshop::new(Model::Grbl(GrblOptions { start_state, ..GRBL }));
    assert!(starting(StartState::DoorOpen).refuses(HOME).to_string().contains("safety door"));
    starting(StartState::Asleep).scans(HOME);
    starting(StartState::Checking).scans(HOME);
    let mut old = Workshop::new(Model::Grbl(GrblOptions { flavour: Flavour::Grbl09, ..GRBL }));
    assert!(old.refuses(HOME).to_string().contains("GRBL 0.9"));
}

#[test]
fn marlin_s_boot_screen_is_waited_out() {
    let mut shop = Workshop::new(Model::Marlin(MarlinOptions { boot_screen_s: 4.0, ..STOCK_PRINTER }));
    shop.plan.gantry.timeout_s = 3.0;
    shop.scans(shop.with_true_height(HOME));
}

#[test]
fn prusa_s_refusal_is_not_taken_for_a_touch() {
    let mut shop = Workshop::new(Model::Marlin(MarlinOptions { is_prusa: true, ..STOCK_PRINTER }));
    let setup = shop.prepare(shop.with_true_height(HOME)).unwrap();
    let refusal = shop.rig.complete(&setup, Task::TouchSurface { pitch_m: 10.0 * MM }).unwrap_err();
    assert!(refusal.to_string().contains("Unknown G code"), "{refusal}");
}

#[test]
fn an_rf_switch_that_cannot_be_driven_is_named_and_no_point_is_stored() {
    let two_fans = Model::Marlin(MarlinOptions { has_one_fan: false, ..STOCK_PRINTER });
    let gantries = [
        (Model::Grbl(GrblOptions { lacks_mist: true, ..SWITCHLESS_UNO }), Some("no M7")),
        (Model::Marlin(STOCK_PRINTER), Some("second RF switch changes nothing")),
        (two_fans, None),
        (KLIPPER, None),
    ];
    for (gantry, complaint) in gantries {
        let mut shop = Workshop::new(gantry);
        let port = shop.devices.serve_tcp(Model::Swept(SweptModel::XSeries)).unwrap();
        shop.plan.receiver.address = crate::bench::setup::Address::Tcp { host: "127.0.0.1".into(), port };
        shop.plan.receiver.method = Method::ThreeReadings { shifter: Shifter::LagDeg(90.0), switched: true };
        let here = crate::jobs::launch::Consent { origin_here_m: Some(40.0 * MM), ..NO_HOME };
        match complaint {
            None => {
                shop.scans(here);
                shop.restart_program();
                assert_eq!(shop.world().outputs, [false; 2], "the switches were left on");
            }
            Some(complaint) => {
                let refusal = shop.run(here, Lab::new_scan()).unwrap_err().to_string();
                assert!(refusal.contains(complaint), "{refusal}");
                assert!(shop.document().scans[0].raw.positions().is_empty());
            }
        }
    }
}

#[test]
fn moonraker_gets_its_api_key_and_the_console_does_not() {
    let mut shop = Workshop::new(Model::Klipper(KlipperOptions { api_key: Some("k3y"), ..FORCE_MOVE }));
    assert!(shop.refuses(HOME).to_string().contains("API key"));
    shop.plan.gantry.api_key = "k3y\r\nX-Other: 1".into();
    assert!(shop.refuses(HOME).to_string().contains("line breaks"));
    shop.plan.gantry.api_key = "k3y".into();
    shop.scans(shop.with_true_height(HOME));
    assert!(shop.rig.bench.traffic.lines().iter().all(|line| !line.text.contains("k3y")));
}
