//! A command that is run again is safe, and one that is refused changes nothing.

use super::workshop::*;
use crate::bench::messages::Task;
use crate::jobs::launch::Consent;
use crate::model::Position;
use crate::model::remedy::Remedy;
use crate::model::units::MM;
use crate::sim::{GrblOptions, MarlinOptions, Model, Switches};

const NOT_MOVED: Consent = Consent { probe_has_not_moved: true, ..NO_HOME };
const TRUST: Consent = Consent { trusts_origin: true, ..NO_HOME };
const HERE: Consent = Consent { origin_here_m: Some(40.0 * MM), ..NO_HOME };

#[test]
fn a_word_that_was_true_before_the_last_scan_is_refused_with_the_way_forward() {
    let always_on = Model::Grbl(GrblOptions { switches: Switches::None, ..GRBL });
    for gantry in [Model::Grbl(SWITCHLESS_UNO), always_on, Model::Marlin(STOCK_PRINTER), KLIPPER] {
        for word in [TRUST, HERE] {
            let mut shop = Workshop::new(gantry);
            shop.plan.workspace.board_origin = Some(Position::mm(0.0, 0.0, -40.0));
            shop.scans(word);
            let stale = [word, word, Consent { origin_here_m: Some(5.0 * MM), ..NO_HOME }];
            for consent in stale {
                // Where the count is unbroken, the plan's origin is still right.
                if consent == TRUST && (gantry == always_on || gantry == KLIPPER) {
                    shop.scans(consent);
                    continue;
                }
                let refusal = shop.refuses(consent);
                assert!(refusal.to_string().contains("left 11 mm above the board"), "{gantry:?}: {refusal}");
                assert_eq!(refusal.remedies(), [Remedy::ProbeHasNotMoved, Remedy::ForgetPosition]);
            }
            shop.scans(NOT_MOVED);
            shop.world().restart_controller();
            shop.world().carriage.put([0.0, 0.0, 40.0, 0.0]);
            shop.forget_position();
            shop.refuses(NOT_MOVED);
            shop.scans(word);
            assert!(shop.world().carriage.lowest_mm > 4.99, "{gantry:?}");
        }
    }
}

#[test]
fn nor_is_it_believed_after_a_kill_in_mid_move() {
    for word in [TRUST, HERE] {
        let mut shop = Workshop::new(Model::Grbl(SWITCHLESS_UNO));
        shop.plan.gantry.speed_m_s = 0.1 * MM;
        let setup = shop.prepare(word).unwrap();
        shop.set_going(&setup, Task::MoveTo(Position::mm(0.0, 0.0, 5.0)));
        shop.rig.bench.kill();
        shop.world().restart_controller();
        for _ in 0..2 {
            assert_eq!(shop.refuses(word).remedies(), [Remedy::ForgetPosition]);
        }
    }
}

#[test]
fn a_written_origin_is_not_trusted_again_on_a_printer_that_homes_only_x_and_y() {
    let mut shop = Workshop::new(Model::Marlin(STOCK_PRINTER));
    shop.plan.workspace.board_origin = Some(Position::mm(300.0, 300.0, -40.0));
    let trust = Consent { trusts_origin: true, ..HOME };
    shop.scans(trust);
    assert!(shop.refuses(trust).to_string().contains("not 40 mm above the board"));
}

#[test]
fn a_repeated_height_that_is_nearly_right_does_not_creep() {
    let mut shop = Workshop::new(Model::Marlin(STOCK_PRINTER));
    shop.world().carriage.put([0.0, 0.0, 11.4, 0.0]);
    let first = shop.with_true_height(HOME);
    for _ in 0..3 {
        shop.scans(first);
    }
}

#[test]
fn a_refused_height_leaves_the_remembered_frame() {
    let unhomed = MarlinOptions { no_motion_before_homing: true, ..STOCK_PRINTER };
    let mut shop = Workshop::new(Model::Marlin(unhomed));
    shop.refuses(shop.with_true_height(HOME));
    assert_eq!(shop.rig.status.record.as_ref().unwrap().given_height_m, None);

    for printer in [Model::Marlin(STOCK_PRINTER), KLIPPER] {
        let mut shop = Workshop::new(printer);
        shop.scans(shop.with_true_height(HOME));
        shop.world().restart_controller();
        assert_eq!(shop.refuses(shop.with_true_height(NO_HOME)).remedies(), [Remedy::Home]);
        shop.refuses(Consent { tip_height_m: Some(25.0 * MM), ..HOME });
        shop.scans(Consent { probe_has_not_moved: true, ..HOME });
    }
}

#[test]
fn a_word_that_cannot_help_is_answered_with_what_is_lacking() {
    let mut shop = Workshop::new(KLIPPER);
    let setup = shop.prepare(shop.with_true_height(HOME)).unwrap();
    shop.world().carriage.top_speed_mm_s = 1.0;
    shop.set_going(&setup, Task::MoveTo(Position::mm(0.0, 0.0, 5.0)));
    shop.rig.bench.stop();
    shop.end();
    shop.world().carriage.top_speed_mm_s = 3000.0;
    let not_moved = Consent { probe_has_not_moved: true, ..HOME };
    assert_eq!(shop.refuses(not_moved).remedies(), [Remedy::GiveTipHeight]);
    shop.scans(shop.with_true_height(not_moved));
}
