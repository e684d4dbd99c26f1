//! A command may be a macro, and a machine is left fit for its next user.

use super::workshop::*;
use crate::bench::messages::Task;
use crate::bench::setup::Address;
use crate::jobs::launch::{Consent, Preparation, UNKNOWN_TRAVEL};
use crate::model::Position;
use crate::model::remedy::Remedy;
use crate::model::units::MM;
use crate::sim::{Flavour, GrblOptions, KlipperHoming, KlipperOptions, MarlinOptions, Model};
use serde_json::{Value, json};
use std::io::{Read, Write};

const HERE: Consent = Consent { origin_here_m: Some(40.0 * MM), ..NO_HOME };

/// Asks Moonraker as its next user would.
fn ask(shop: &Workshop, target: &str, body: &str) -> Value {
    let Address::Tcp { host, port } = &shop.plan.gantry.address else { panic!("not on the network") };
    let mut stream = std::net::TcpStream::connect((host.as_str(), *port)).unwrap();
    let request = format!("{target} HTTP/1.0\r\nContent-Length: {}\r\n\r\n{body}", body.len());
    stream.write_all(request.as_bytes()).unwrap();
    let mut reply = String::new();
    stream.read_to_string(&mut reply).unwrap();
    serde_json::from_str::<Value>(reply.split_once("\r\n\r\n").unwrap().1).unwrap()["result"].take()
}

fn status(shop: &Workshop) -> Value {
    ask(shop, "GET /printer/objects/query?toolhead&idle_timeout&bed_mesh&webhooks", "")["status"].take()
}

fn command(shop: &Workshop, script: &str) {
    assert_eq!(ask(shop, "POST /printer/gcode/script", &json!({"script": script}).to_string()), "ok");
}

fn has_sent(shop: &Workshop, text: &str) -> bool {
    shop.rig.bench.traffic.lines().iter().any(|line| line.to_string().contains(&format!("< {text}")))
}

#[test]
fn overridden_homing_is_named_before_anything_moves_and_both_other_ways_work() {
    for (homing, section) in
        [(KlipperHoming::Override, "[homing_override]"), (KlipperHoming::Macro, "[gcode_macro G28]")]
    {
        let mut shop = Workshop::new(Model::Klipper(KlipperOptions { homing, ..FORCE_MOVE }));
        for consent in [HOME, shop.with_true_height(HOME), Consent { trusts_origin: true, ..HOME }] {
            let refusal = shop.refuses(consent);
            assert!(refusal.to_string().contains(section), "{refusal}");
            assert_eq!(refusal.remedies(), [Remedy::SetOrigin, Remedy::HomeOnEmptyBed]);
        }
        assert!(shop.rig.complete(&shop.plan, Task::Home).is_err() && shop.moves() == 0);
        shop.scans(HERE);
        shop.scans(HOME);
        assert!(shop.world().carriage.lowest_mm > 4.99);

        shop.rig.run(&shop.plan, Task::HomeOnEmptyBed, |_| true).unwrap();
        shop.world().carriage.lowest_mm = f64::INFINITY;
        shop.plan.workspace.board_origin = Some(Position::mm(300.0, 300.0, 0.0));
        shop.scans(shop.with_true_height(HOME));
        shop.scans(HOME);
        assert!(shop.world().carriage.lowest_mm > 4.99);
    }
}

#[test]
fn neither_macros_nor_a_hop_nor_levelling_change_where_the_tip_goes() {
    let printers = [
        KlipperOptions { has_macros: true, ..FORCE_MOVE },
        KlipperOptions { homing: KlipperHoming::SafeZHome, ..FORCE_MOVE },
        KlipperOptions { is_tilted: true, ..FORCE_MOVE },
    ];
    for options in printers {
        let mut shop = Workshop::new(Model::Klipper(options));
        shop.scans(shop.with_true_height(HOME));
        shop.scans(HOME);
        assert!(shop.world().carriage.lowest_mm > 4.99, "{options:?}");
    }
}

#[test]
fn a_mesh_that_is_loaded_between_two_tasks_is_cleared() {
    let mut shop = Workshop::new(KLIPPER);
    let setup = shop.prepare(shop.with_true_height(HOME)).unwrap();
    command(&shop, "BED_MESH_PROFILE LOAD=default");
    shop.rig.complete(&setup, Task::MoveTo(Position::mm(0.0, 0.0, 5.0))).unwrap();
    assert_eq!(status(&shop)["bed_mesh"]["profile_name"], "");
}

#[test]
fn a_tip_anywhere_in_z_s_range_reaches_the_board() {
    let mut shop = Workshop::new(KLIPPER);
    shop.world().carriage.put([0.0, 0.0, 95.0, 0.0]);
    shop.scans(shop.with_true_height(HOME));
}

#[test]
fn unhomed_axes_have_no_known_travel_whatever_the_controller_reports() {
    for gantry in [KLIPPER, Model::Marlin(STOCK_PRINTER), Model::Grbl(GRBL)] {
        for homes in [false, true] {
            let mut shop = Workshop::new(gantry);
            let home = if gantry == Model::Grbl(GRBL) { HOME } else { shop.with_true_height(HOME) };
            let mut preparation = Preparation::new(shop.plan.clone(), if homes { home } else { HERE });
            shop.rig.see_through(&mut preparation).unwrap();
            assert_eq!(preparation.warnings == [UNKNOWN_TRAVEL], !homes, "{gantry:?}");
        }
    }
}

#[test]
fn klipper_is_left_with_no_false_homing_and_with_its_timeout_and_its_mesh() {
    let old = KlipperOptions { is_old: true, ..FORCE_MOVE };
    for (options, homes, still_homed) in [(FORCE_MOVE, true, "xy"), (FORCE_MOVE, false, ""), (old, true, "")]
    {
        let mut shop = Workshop::new(Model::Klipper(options));
        command(&shop, "SET_IDLE_TIMEOUT TIMEOUT=900");
        shop.scans(if homes { shop.with_true_height(HOME) } else { HERE });
        shop.rig.complete(&shop.plan, Task::Disconnect).unwrap();
        let left = status(&shop);
        assert_eq!(left["toolhead"]["homed_axes"], still_homed);
        assert_eq!(left["bed_mesh"]["profile_name"], "default");
        if options.is_old {
            assert!(has_sent(
                &shop,
                r#"POST /printer/gcode/script {"script":"SET_IDLE_TIMEOUT TIMEOUT=600"}"#
            ));
        } else {
            assert_eq!(left["idle_timeout"]["idle_timeout"], 900.0);
            shop.scans(HOME);
            shop.restart_program();
            // As the idle timeout does.
            command(&shop, "M84");
        }
        assert!(shop.refuses(NO_HOME).remedies().contains(&Remedy::ProbeHasNotMoved));
        shop.scans(Consent { probe_has_not_moved: true, ..HOME });
    }
}

#[test]
fn after_a_kill_klipper_believes_z_no_higher_than_it_is_and_the_next_run_tidies_up() {
    let mut shop = Workshop::new(KLIPPER);
    shop.scans(shop.with_true_height(HOME));
    shop.rig.bench.kill();
    let believed_mm = status(&shop)["toolhead"]["position"][2].as_f64().unwrap();
    assert!(believed_mm < shop.tip().z_m / MM, "{believed_mm}");
    shop.restart_program();
    shop.rig.complete(&shop.plan, Task::Connect).unwrap();
    shop.restart_program();
    let left = status(&shop);
    assert_eq!(left["toolhead"]["homed_axes"], "xy");
    assert_eq!(left["idle_timeout"]["idle_timeout"], 600.0);
}

#[test]
fn a_printer_that_its_owner_homed_stays_homed_and_one_that_prints_is_not_touched() {
    let mut shop = Workshop::new(KLIPPER);
    command(&shop, "BED_MESH_CLEAR\nG28\nG1 X300 Y300 Z60.35 F99999\nM400");
    shop.scans(HERE);
    shop.restart_program();
    assert_eq!(status(&shop)["toolhead"]["homed_axes"], "xyz");
    command(&shop, "SDCARD_PRINT_FILE FILENAME=a.gcode");
    assert!(shop.refuses(HOME).to_string().contains("middle of a print"));
    assert!(!has_sent(&shop, "POST"));
}

#[test]
fn after_a_stop_klipper_is_restarted_unless_that_would_run_a_macro() {
    for (has_start_up_macro, state) in [(false, "ready"), (true, "shutdown")] {
        let mut shop = Workshop::new(Model::Klipper(KlipperOptions { has_start_up_macro, ..FORCE_MOVE }));
        shop.plan.gantry.speed_m_s = 0.1 * MM;
        let setup = shop.prepare(HERE).unwrap();
        shop.set_going(&setup, Task::MoveTo(Position::mm(9.0, 0.0, 40.0)));
        shop.restart_program();
        assert_eq!(status(&shop)["webhooks"]["state"], state);
        if has_start_up_macro {
            assert!(shop.refuses(shop.with_true_height(HOME)).to_string().contains("[delayed_gcode park]"));
        }
    }
}

#[test]
fn marlin_gets_its_levelling_back_and_a_delta_is_refused() {
    let mut shop = Workshop::new(Model::Marlin(STOCK_PRINTER));
    shop.scans(HERE);
    assert!(!has_sent(&shop, "M420 S1"));
    shop.rig.complete(&shop.plan, Task::Disconnect).unwrap();
    assert!(has_sent(&shop, "M420 S1"));
    let mut shop = Workshop::new(Model::Marlin(MarlinOptions { is_delta: true, ..STOCK_PRINTER }));
    assert!(shop.refuses(HERE).to_string().contains("not Cartesian"));
}

#[test]
fn a_start_up_line_that_moves_is_named_and_one_that_does_not_is_let_be() {
    for flavour in [Flavour::Grbl, Flavour::GrblHal, Flavour::FluidNc] {
        let with = |start_up_line| Workshop::new(Model::Grbl(GrblOptions { flavour, start_up_line, ..GRBL }));
        assert!(with("G53G0Z-110").refuses(HOME).to_string().contains("=G53G0Z-110"));
        with("G21G54").scans(HOME);
    }
}
