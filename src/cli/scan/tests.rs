//! The command on a simulated bench that outlasts each run.

use super::*;
use crate::bench::workspace::KeepOut;
use crate::cli::remedies::error_text;
use crate::jobs::tests::workshop::{GRBL, STOCK_PRINTER, SWITCHLESS_UNO, Workshop};
use crate::model::Position;
use crate::model::units::MM;
use crate::sim::Model;
use crate::sim::world::Injection;
use clap::Parser;

#[derive(Parser)]
struct Line {
    #[command(flatten)]
    scan: Scan,
}

/// One run. The word `PLAN` stands for a file with the workshop's plan.
fn scan(shop: &mut Workshop, flags: &str) -> std::result::Result<(), String> {
    let plan = shop.folder.path().join("plan.json");
    json::write(&plan, &shop.plan).unwrap();
    let words =
        flags.split_whitespace().map(|word| if word == "PLAN" { plan.to_str().unwrap() } else { word });
    let line = ["scan", "--out", shop.path.to_str().unwrap()].into_iter().chain(words);
    let command = Line::try_parse_from(line).unwrap().scan;
    shop.restart_program();
    let mut terminal = Terminal::new();
    terminal.is_unattended = true;
    command.run_on(&mut shop.rig, terminal).map(drop).map_err(|error| error_text(&error))
}

fn interrupted_scan(shop: &mut Workshop, flags: &str) {
    shop.world().inject(Injection::UnplugReceiver, 5);
    assert!(scan(shop, flags).unwrap_err().contains("--resume"));
}

#[test]
fn scanning_twice_and_resuming_without_switches_never_touch_the_board() {
    let mut shop = Workshop::new(Model::Grbl(SWITCHLESS_UNO));
    scan(&mut shop, "PLAN --no-home").unwrap();
    let refusal = scan(&mut shop, "PLAN --no-home").unwrap_err();
    assert!(refusal.contains("--not-moved") && refusal.contains("--origin-here"), "{refusal}");
    interrupted_scan(&mut shop, "PLAN --not-moved");
    for flags in ["--resume", "--resume --no-home", "PLAN --resume --no-home"] {
        assert!(scan(&mut shop, flags).unwrap_err().contains("--not-moved"));
    }
    scan(&mut shop, "--resume --not-moved").unwrap();
    assert!(shop.document().scans.iter().all(|entry| entry.finished && entry.raw.positions().len() == 6));
    assert!(shop.misplaced_points().is_empty() && shop.world().carriage.lowest_mm > 4.99);
}

#[test]
fn a_plan_without_an_origin_gets_it_from_the_tip() {
    let mut shop = Workshop::new(Model::Grbl(SWITCHLESS_UNO));
    shop.plan.workspace.board_origin = None;
    assert!(scan(&mut shop, "PLAN").unwrap_err().contains("--origin-here"));
    scan(&mut shop, "PLAN --origin-here 40").unwrap();
    scan(&mut shop, "PLAN --not-moved").unwrap();
    assert!(shop.document().scans.len() == 2 && shop.misplaced_points().is_empty());
}

#[test]
fn a_repeated_origin_is_refused_until_the_position_is_forgotten() {
    let mut shop = Workshop::new(Model::Grbl(SWITCHLESS_UNO));
    scan(&mut shop, "PLAN --origin-here 40").unwrap();
    let refusal = scan(&mut shop, "PLAN --origin-here 40").unwrap_err();
    assert!(refusal.contains("--not-moved") && refusal.contains("--forget-position"), "{refusal}");
    shop.world().carriage.put([0.0, 0.0, 40.0, 0.0]);
    scan(&mut shop, "--forget-position").unwrap();
    scan(&mut shop, "PLAN --origin-here 40").unwrap();
    assert!(shop.document().scans.len() == 2 && shop.misplaced_points().is_empty());
}

#[test]
fn a_plan_that_is_refused_after_its_origin_was_given_changes_nothing() {
    let mut shop = Workshop::new(Model::Grbl(SWITCHLESS_UNO));
    shop.plan.scan.heights_m = vec![0.2 * MM];
    let before = shop.document().setup;
    assert!(scan(&mut shop, "PLAN --origin-here 4").unwrap_err().contains("unsafe plan"));
    assert_eq!(shop.document().setup, before);
    shop.plan.scan.heights_m = vec![5.0 * MM];
    scan(&mut shop, "PLAN --origin-here 40").unwrap();
}

#[test]
fn following_the_tip_height_message_scans_at_the_stored_height() {
    let mut shop = Workshop::new(Model::Marlin(STOCK_PRINTER));
    assert!(scan(&mut shop, "PLAN").unwrap_err().contains("--tip-height"));
    let measured_mm = shop.tip().z_m / MM;
    scan(&mut shop, &format!("PLAN --tip-height {measured_mm}")).unwrap();
    assert!(shop.document().scans[0].finished && shop.misplaced_points().is_empty());
}

#[test]
fn a_resumed_scan_obeys_the_keep_outs_that_the_project_has_now() {
    for flags in ["--resume", "PLAN --resume"] {
        let mut shop = Workshop::new(Model::Grbl(GRBL));
        interrupted_scan(&mut shop, "PLAN");
        let mut setup = shop.document().setup;
        let area = Area::mm(-1.0, 9.0, 1.0, 11.0);
        setup.workspace.keep_outs.push(KeepOut { name: "C7".into(), area, height_m: 12.0 * MM });
        Editor::open(&Lock::take(&shop.path, Holder::Window).unwrap()).unwrap().set_setting(&setup).unwrap();
        scan(&mut shop, flags).unwrap();
        let scan = shop.document().scans.remove(0).raw;
        assert!(
            scan.positions().len() == 5 && scan.point_at(Position::mm(0.0, 10.0, 5.0)).is_none(),
            "{flags}"
        );
    }
}

#[test]
fn a_new_plan_s_origin_is_stored_for_the_next_resume() {
    let mut shop = Workshop::new(Model::Grbl(GRBL));
    interrupted_scan(&mut shop, "PLAN");
    let raised = Position::mm(-300.0, -300.0, -80.0);
    shop.plan.workspace.board_origin = Some(raised);
    shop.world().inject(Injection::UnplugReceiver, 3);
    scan(&mut shop, "PLAN --resume").unwrap_err();
    shop.world().carriage.lowest_mm = f64::INFINITY;
    scan(&mut shop, "--resume").unwrap();
    assert_eq!(shop.document().setup.workspace.board_origin, Some(raised));
    assert!((shop.world().carriage.lowest_mm - 25.0).abs() < 0.01);
}

#[test]
fn the_back_is_never_scanned_on_the_plan_s_origin() {
    let mut shop = Workshop::new(Model::Grbl(GRBL));
    assert!(scan(&mut shop, "PLAN --back").unwrap_err().contains("--origin-here"));
    assert!(shop.document().scans.is_empty());
}
