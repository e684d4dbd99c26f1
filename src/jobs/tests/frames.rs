//! An origin is believed only in the frame that it was set in.

use super::workshop::*;
use super::*;
use crate::bench::messages::Task;
use crate::bench::status::OriginState;
use crate::jobs::launch::Consent;
use crate::model::Position;
use crate::model::remedy::Remedy;
use crate::model::units::MM;
use crate::sim::{Flavour, GrblOptions, KlipperOptions, MarlinOptions, Model, Switches};

const NOT_MOVED: Consent = Consent { probe_has_not_moved: true, ..NO_HOME };

fn near_mm(value_m: f64, wanted_mm: f64) -> bool {
    (value_m / MM - wanted_mm).abs() < 0.05
}

#[test]
fn a_second_scan_on_a_switchless_uno_waits_for_the_user_s_word() {
    let mut shop = Workshop::new(Model::Grbl(SWITCHLESS_UNO));
    shop.scans(NO_HOME);
    assert!(near_mm(shop.tip().z_m, 11.0), "parked 10 mm over the clearance");
    for consent in [NO_HOME, HOME, NO_HOME] {
        let cures = [Remedy::ProbeHasNotMoved, Remedy::ForgetPosition];
        assert_eq!(shop.refuses(consent).remedies(), cures);
    }
    shop.scans(NOT_MOVED);
    shop.scans(NOT_MOVED);
    shop.world().carriage.put([0.0, 0.0, 25.0, 0.0]);
    shop.forget_position();
    shop.scans(Consent { origin_here_m: Some(25.0 * MM), ..NO_HOME });
    shop.scans(NOT_MOVED);
    shop.world().carriage.put([0.0, 0.0, 40.0, 0.0]);
    shop.forget_position();
    shop.scans(Consent { trusts_origin: true, ..NO_HOME });
    assert!(near_mm(shop.world().carriage.lowest_mm * MM, 5.0));
}

#[test]
fn an_edited_origin_counts_as_set_again_only_if_it_fits_the_remembered_position() {
    let mut shop = Workshop::new(Model::Grbl(SWITCHLESS_UNO));
    shop.scans(NO_HOME);
    shop.plan.workspace.board_origin = Some(Position::mm(0.0, 0.0, -39.0));
    shop.refuses(NO_HOME);
    shop.plan.workspace.board_origin = Some(Position::default() - shop.tip());
    shop.scans(NO_HOME);
}

#[test]
fn a_first_run_that_moved_nothing_leaves_the_next_a_first_one() {
    let mut shop = Workshop::new(Model::Grbl(SWITCHLESS_UNO));
    shop.prepare(NO_HOME).unwrap();
    shop.scans(NO_HOME);
}

#[test]
fn an_unbroken_count_needs_no_word_and_an_unseen_restart_breaks_it() {
    let mut shop = Workshop::new(Model::Grbl(GrblOptions { switches: Switches::None, ..GRBL }));
    shop.scans(NO_HOME);
    shop.scans(NO_HOME);
    shop.scans(HOME);
    shop.world().restart_controller();
    shop.refuses(NO_HOME);
    shop.scans(NOT_MOVED);
}

#[test]
fn a_restart_while_the_window_is_open_is_noticed_before_the_next_move() {
    let mut shop = Workshop::new(Model::Grbl(SWITCHLESS_UNO));
    let setup = shop.prepare(NO_HOME).unwrap();
    shop.rig.complete(&setup, Task::MoveTo(Position::mm(5.0, 5.0, 8.0))).unwrap();
    shop.world().restart_controller();
    for task in [Task::MoveTo(Position::mm(5.0, 5.0, 5.0)), Task::Jog(Position::mm(0.0, 0.0, -1.0))] {
        assert!(shop.rig.complete(&setup, task).is_err());
    }
    assert_eq!(shop.rig.status.origin_state(&setup.workspace), OriginState::Lost);
    shop.rig.complete(&setup, Task::Jog(Position::mm(0.0, 0.0, 10.0))).unwrap();
    shop.rig.complete(&setup, Task::RestoreFrame).unwrap();
    shop.rig.complete(&setup, Task::MoveTo(Position::mm(5.0, 5.0, 5.0))).unwrap();
    assert!(shop.tip().distance_m(Position::mm(5.0, 5.0, 5.0)) < 0.01 * MM);
}

#[test]
fn after_a_kill_in_mid_move_the_user_s_word_is_not_enough() {
    let mut shop = Workshop::new(Model::Grbl(SWITCHLESS_UNO));
    shop.plan.gantry.speed_m_s = 0.1 * MM;
    let setup = shop.prepare(NO_HOME).unwrap();
    shop.set_going(&setup, Task::MoveTo(Position::mm(0.0, 0.0, 5.0)));
    shop.rig.bench.kill();
    let refusal = shop.run(NOT_MOVED, Lab::new_scan()).unwrap_err();
    assert_eq!(refusal.remedies(), [Remedy::ForgetPosition]);
}

#[test]
fn a_controller_with_switches_that_has_just_started_is_not_unlocked() {
    let mut shop = Workshop::new(Model::Grbl(GrblOptions { resets_on_connect: true, ..GRBL }));
    shop.scans(HOME);
    assert_eq!(shop.refuses(NO_HOME).remedies(), [Remedy::Home, Remedy::ProbeHasNotMoved]);
    assert!(shop.rig.bench.traffic.lines().iter().all(|line| line.text != "$X"));
    shop.scans(HOME);
}

#[test]
fn an_origin_that_was_set_without_homing_is_not_used_after_homing() {
    let mut shop = Workshop::new(Model::Grbl(GRBL));
    let mut setup = shop.prepare(Consent { origin_here_m: Some(40.0 * MM), ..NO_HOME }).unwrap();
    setup.scan.heights_m = vec![20.0 * MM];
    shop.rig.complete(&setup, Task::Home).unwrap();
    assert_eq!(shop.rig.status.origin_state(&setup.workspace), OriginState::Lost);
    shop.plan = setup;
    assert_eq!(shop.refuses(HOME).remedies(), [Remedy::ForgetPosition]);
}

#[test]
fn an_origin_that_a_project_has_used_is_not_a_first_one() {
    let mut shop = Workshop::new(Model::Grbl(SWITCHLESS_UNO));
    shop.scans(NO_HOME);
    std::fs::remove_dir_all(shop.folder.path().join("gantries")).unwrap();
    shop.refuses(Consent { origin_is_newly_written: shop.document().is_new_origin(&shop.plan), ..NO_HOME });
}

#[test]
fn without_an_origin_the_tip_jogs_up_and_a_little_sideways_but_never_down() {
    let mut shop = Workshop::new(Model::Grbl(SWITCHLESS_UNO));
    shop.plan.workspace.board_origin = None;
    let cases = [
        ([0.0, 0.0, -0.1], false),
        ([50.0, 0.0, 0.0], false),
        ([10.0, 0.0, 0.0], true),
        ([0.0, 0.0, 10.0], true),
    ];
    for ([x, y, z], is_allowed) in cases {
        assert_eq!(shop.rig.complete(&shop.plan, Task::Jog(Position::mm(x, y, z))).is_ok(), is_allowed);
    }
    assert!(shop.tip().distance_m(Position::mm(10.0, 0.0, 50.0)) < 0.01 * MM);
}

#[test]
fn positive_travel_is_read_from_each_firmware() {
    for flavour in [Flavour::Grbl, Flavour::GrblHal, Flavour::FluidNc] {
        let mut shop = Workshop::new(Model::Grbl(GrblOptions { flavour, positive_travel: true, ..GRBL }));
        shop.scans(HOME);
        let travel = shop.rig.status.travel.unwrap();
        assert_eq!(
            (travel.min, travel.max),
            (Position::mm(0.0, 0.0, -120.0), Position::mm(600.0, 600.0, 0.0))
        );
        shop.plan.scan.area = Area::mm(-315.0, 0.0, -295.0, 10.0);
        let refusal = shop.refuses(NO_HOME).to_string();
        assert!(refusal.contains("beyond the gantry's travel"), "{flavour:?}: {refusal}");
    }
}

#[test]
fn z_is_not_trusted_after_homing_that_leaves_it_out() {
    for flavour in [Flavour::GrblHal, Flavour::FluidNc] {
        let mut shop = Workshop::new(Model::Grbl(GrblOptions { flavour, switches: Switches::XAndY, ..GRBL }));
        assert_eq!(shop.refuses(HOME).remedies(), [Remedy::GiveTipHeight]);
        shop.scans(shop.with_true_height(HOME));
    }
    // Stock GRBL does not say so, but Z's count gives it away.
    let mut shop = Workshop::new(Model::Grbl(GrblOptions { switches: Switches::XAndY, ..GRBL }));
    assert_eq!(shop.run(HOME, Lab::new_scan()).unwrap_err().remedies(), [Remedy::GiveTipHeight]);
    assert!(near_mm(shop.world().carriage.lowest_mm * MM, 40.0));
    shop.scans(shop.with_true_height(HOME));
}

#[test]
fn a_printer_scans_at_the_measured_height_whatever_homing_lifts_or_levels() {
    for homing_lift_mm in [0.0, 5.0, 10.0] {
        let mut shop = Workshop::new(Model::Marlin(MarlinOptions { homing_lift_mm, ..STOCK_PRINTER }));
        shop.world().carriage.put([0.0, 0.0, 5.0, 0.0]);
        assert_eq!(shop.refuses(HOME).remedies(), [Remedy::GiveTipHeight]);
        shop.scans(shop.with_true_height(HOME));
        assert_eq!(shop.refuses(HOME).remedies(), [Remedy::ProbeHasNotMoved, Remedy::GiveTipHeight]);
        shop.scans(Consent { probe_has_not_moved: true, ..HOME });
    }
}

#[test]
fn a_printer_scans_again_and_does_not_believe_a_height_that_is_merely_repeated() {
    let marlin = Model::Marlin(MarlinOptions { resets_on_connect: false, ..STOCK_PRINTER });
    for printer in [marlin, KLIPPER] {
        let mut shop = Workshop::new(printer);
        let first = shop.with_true_height(HOME);
        shop.scans(first);
        shop.scans(HOME);
        shop.scans(first);
        shop.world().restart_controller();
        assert!(shop.refuses(first).to_string().contains("left 11 mm above the board"));
        shop.scans(shop.with_true_height(HOME));
    }
}

#[test]
fn a_printer_that_moves_nothing_unhomed_is_homed_on_an_empty_bed() {
    let marlin = Model::Marlin(MarlinOptions { no_motion_before_homing: true, ..STOCK_PRINTER });
    let klipper = Model::Klipper(KlipperOptions { lacks_force_move: true, ..FORCE_MOVE });
    for printer in [marlin, klipper] {
        let mut shop = Workshop::new(printer);
        assert_eq!(shop.refuses(shop.with_true_height(HOME)).remedies(), [Remedy::HomeOnEmptyBed]);
        shop.rig.run(&shop.plan, Task::HomeOnEmptyBed, |_| true).unwrap();
        assert_eq!(shop.rig.status.origin_state(&shop.plan.workspace), OriginState::HeightUnknown);
        let setup = shop.prepare(shop.with_true_height(Consent::to_home_if_needed())).unwrap();
        let end = shop.rig.run(&setup, shop.scan_task(Lab::new_scan()), |_| true).unwrap();
        assert!(matches!(end, TaskEnd::Scanned(_)) && shop.misplaced_points().is_empty(), "{end:?}");
    }
}

#[cfg(unix)]
#[test]
fn a_plan_is_not_a_first_one_again_when_the_port_gets_another_name() {
    let mut shop = Workshop::new(Model::Grbl(SWITCHLESS_UNO));
    let plug_in = |shop: &mut Workshop| {
        let port = shop.devices.serve_pty(Model::Grbl(SWITCHLESS_UNO));
        shop.plan.gantry.address = crate::bench::setup::Address::Serial { port, baud: 115_200 };
    };
    plug_in(&mut shop);
    shop.scans(NO_HOME);
    plug_in(&mut shop);
    shop.refuses(NO_HOME);
    shop.refuses(Consent { trusts_origin: true, ..NO_HOME });
}
