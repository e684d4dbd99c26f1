//! Will it pass: cables, fixes, a clamp, and the next scan.

use super::*;
use crate::app::desk::Tab;
use crate::model::{Axis, Field};

impl User {
    fn asks_whether_it_passes(home: &Path, scan: &Path) -> Self {
        let mut user = Self::new(home);
        user.opens(scan);
        user.goes_from_findings_to_scan();
        user.clicks("Reconstruct");
        user.clicks("Will it pass");
        user
    }

    /// One that no analyser drove.
    fn selects_a_copy_of_the_scan(&mut self) {
        let desk = &mut self.app().desk;
        let mut copy = desk.document.scans[0].clone();
        copy.id.0 += 1;
        std::sync::Arc::make_mut(&mut copy.raw).provenance.drive_dbm = None;
        copy.state = desk.document.board.states.add("Copy".into(), None);
        desk.selected = Some(copy.id);
        desk.document.scans.push(copy);
        self.settles();
    }

    fn margin_options(&mut self) -> crate::jobs::studies::MarginOptions {
        let app = self.app();
        app.reconstruct.margin_options(&app.desk)
    }

    /// At a place on the first map, given as shares of its size.
    fn clicks_on_map(&mut self, [x, y]: [f32; 2]) {
        let rect = self.window.query_all_by_label_contains("Map:").next().unwrap().rect();
        let at = rect.min + rect.size() * vec2(x, y);
        self.window.hover_at(at);
        self.window.drag_at(at);
        self.window.drop_at(at);
        self.window.run_steps(3);
    }
}

/// Some columns of the bare board's scan at 110 MHz, scaled.
fn scan_file(folder: &Path, columns: usize, scale: f64) -> std::path::PathBuf {
    let text = std::fs::read_to_string(data("reference/nec-cables/bare.csv")).unwrap();
    let rows = text.lines().filter(|line| line.starts_with('x') || line.contains(",110e6,"));
    let cell = |(column, cell): (usize, &str)| match cell.parse::<f64>() {
        Ok(value) if column >= 4 => (value * scale).to_string(),
        _ => cell.to_owned(),
    };
    let rows =
        rows.map(|row| row.split(',').take(columns).enumerate().map(cell).collect::<Vec<_>>().join(","));
    let path = folder.join("board.csv");
    std::fs::write(&path, rows.collect::<Vec<_>>().join("\n")).unwrap();
    path
}

#[test]
fn a_drawn_cable_turns_a_pass_into_a_fail_and_is_kept() {
    let home = folder();
    let mut user = User::asks_whether_it_passes(home.path(), &scan_file(home.path(), 10, 0.1));
    user.sees("Looks good:");
    user.sees("metal floor");
    user.sees("leaves out cables");
    user.clicks("Describe the cables");
    user.clicks("Draw it");
    user.drags([0.25, 0.25], [0.7, 0.7]);
    assert!(user.app().desk.document.board.assembly.board.is_some_and(|board| board.width_m() > 0.02));
    user.app().desk.document.board.assembly.board = Some(crate::model::Area::mm(-46.6, -31.6, 46.6, 31.6));
    user.clicks("Draw a cable");
    user.clicks_on_map([0.6, 0.45]);
    user.clicks("Finish the cable");
    user.clicks("On the board during the scan");
    user.sees("Fail:");
    user.sees("The cables:");
    assert!(user.window.query_by_label_contains("Map:").is_none(), "details come when a line is picked");
    user.clicks("110 MHz");
    user.clicks("Along the cable");
    user.sees("Common-mode current");

    user.clicks("Try a fix");
    user.clicks("Ferrite");
    user.sees("dB better");

    let trace = home.path().join("clamp.csv");
    std::fs::write(&trace, "Frequency (MHz),Level (dBuV)\n110,25\n").unwrap();
    user.clicks("Current clamp");
    user.clicks("Open a trace…");
    user.types("Path", trace.to_str().unwrap());
    user.sees("By the clamp");
    let cable = &user.app().desk.document.board.assembly.cables[0];
    assert!((cable.length_m() - 1.0).abs() < 1e-9 && !cable.scanned);

    user.sees("Clamp on cable 1");
    user.selects_a_copy_of_the_scan();
    let clamps =
        |user: &mut User| user.app().reconstruct.outcome().unwrap().assessed.as_ref().unwrap().clamps.len();
    assert_eq!(clamps(&mut user), 0, "a reading went over to another state");
    user.clicks("As built");
    user.settles();
    assert_eq!(clamps(&mut user), 1);
}

#[test]
fn one_click_plans_the_scan_that_would_settle_it() {
    let home = folder();
    let mut user = User::asks_whether_it_passes(home.path(), &scan_file(home.path(), 6, 0.3));
    user.sees("Unsure:");
    user.sees("turned by 90°");
    user.clicks("Plan that scan");
    let desk = &user.app().desk;
    let setup = &desk.document.setup;
    assert_eq!(desk.tab, Tab::Setup);
    assert_eq!(setup.scan.orientations, [Axis::X, Axis::Y]);
    assert_eq!(setup.receiver.probe_field, Field::H);
    assert!((setup.scan.heights_m[0] - 0.014).abs() < 1e-9 && (setup.scan.step_m - 0.006).abs() < 1e-9);
}

#[test]
fn a_scan_of_s21_has_no_margin_until_its_drive_is_given() {
    let home = folder();
    let mut user = User::new(home.path());
    user.opens(&scan_file(home.path(), 10, 1.0));
    user.goes_from_findings_to_scan();
    user.settles();
    std::sync::Arc::make_mut(&mut user.app().desk.document.scans[0].raw).provenance.drive_dbm = Some(0.0);
    user.clicks("Reconstruct");
    user.clicks("Will it pass");
    user.sees("None until the real drive is given");
    assert!(user.window.query_by_label("Worst margin").is_none());
    user.clicks("A clock");
    user.types("Frequency", "110 MHz");
    user.sees("over the limit at 110 MHz");

    user.clicks("Findings");
    user.selects_a_copy_of_the_scan();
    assert_eq!(user.margin_options().excitation, Default::default());
}

#[test]
fn the_construction_is_asked_once_and_a_board_without_a_plane_needs_no_back() {
    let home = folder();
    let mut user = User::asks_whether_it_passes(home.path(), &scan_file(home.path(), 10, 0.001));
    user.sees("The back is not scanned");
    user.sees("What is the board's ground?");
    user.clicks("Tracks and pours");
    user.sees("and no ground plane");
    user.settles();
    for gone in ["The back is not scanned", "What is the board's ground?"] {
        assert!(user.window.query_by_label_contains(gone).is_none(), "{gone}");
    }
}

#[test]
fn a_board_that_is_turned_over_must_be_found_again_and_no_undo_forgets_that() {
    let home = folder();
    let mut user = User::asks_whether_it_passes(home.path(), &scan_file(home.path(), 10, 0.1));
    let origin = crate::model::Position::mm(10.0, 10.0, -30.0);
    user.app().desk.document.setup.workspace.board_origin = Some(origin);
    user.clicks("Plan a scan of the back");
    user.sees("left to right");
    assert!(user.app().desk.document.side_up().is_front());
    user.clicks("It is turned over");
    user.sees("Find the board's origin");
    for _ in 0..3 {
        user.window.key_press_modifiers(Modifiers::COMMAND, Key::Z);
        user.window.run_steps(3);
    }
    let document = &user.app().desk.document;
    assert!(!document.side_up().is_front() && document.setup.workspace.board_origin.is_none());
}
