//! Finding the board, and stopping.

use super::*;
use crate::bench::status::OriginState;
use crate::model::Position;
use crate::model::units::MM;

impl User {
    fn opens_the_demo_with_few_points(&mut self) {
        self.clicks("Microwave demo");
        self.types("Step", "20");
        self.types("Sweep points", "11");
        self.settles();
    }

    fn tip(&mut self) -> Position {
        self.app().desk.bench.simulated_tip().unwrap()
    }

    fn origin_state(&mut self) -> OriginState {
        self.settles();
        let desk = &self.app().desk;
        desk.bench.status().origin_state(&desk.document.setup.workspace)
    }

    fn reconnects(&mut self) {
        self.clicks("Setup");
        self.clicks("1  Bench");
        self.clicks("Disconnect");
        self.clicks("2  Board");
        self.clicks("Connect");
    }

    /// Scans, and checks that the tip is really parked where the window believes it is.
    fn scans_truly(&mut self) {
        let before = self.app().desk.document.scans.len();
        self.clicks("Start scan");
        self.until("the end", |window| {
            window.state().desk.document.scans.get(before).is_some_and(|s| s.finished)
        });
        self.settles();
        let tip = self.tip();
        let desk = &self.app().desk;
        assert!(desk.bench.probe_position(&desk.document.setup).unwrap().distance_m(tip) < 0.02 * MM);
    }

    fn starts_a_move_that_takes_an_hour(&mut self) {
        self.opens_the_demo_with_few_points();
        self.app().desk.document.setup.gantry.speed_m_s = 0.1 * MM;
        self.clicks("Start scan");
        self.until("the move", |window| {
            window.state().desk.bench.traffic().iter().any(|line| line.text.starts_with("<Run"))
        });
    }
}

#[test]
fn a_frame_without_switches_is_guided_through_two_scans() {
    let home = folder();
    let mut user = User::new(home.path());
    user.opens_the_demo_with_few_points();
    user.clicks("1  Bench");
    user.clicks("It has no homing switches");
    user.reconnects();
    user.sees("This frame has no switches");
    assert!(user.window.get_by_label("Z −").accesskit_node().is_disabled());
    user.types("Tip height", "40");
    user.clicks("Origin is here");
    user.sees("Probe at x 0, y 0, z 40 mm");
    user.window.key_press_modifiers(Modifiers::COMMAND, Key::Z);
    user.window.key_press_modifiers(Modifiers::COMMAND | Modifiers::SHIFT, Key::Z);
    user.window.run_steps(3);
    user.scans_truly();
    user.reconnects();
    user.sees("The controller has restarted");
    user.window.key_press(Key::Enter);
    user.clicks("Start scan");
    user.clicks("Find the board…");
    assert_eq!(user.origin_state(), OriginState::Lost);
    user.clicks("The probe has not moved");
    user.settles();
    user.scans_truly();
}

#[test]
fn an_origin_where_the_tip_was_not_left_needs_a_jog_or_the_position_forgotten() {
    let home = folder();
    let mut user = User::new(home.path());
    user.opens_the_demo_with_few_points();
    user.scans_truly();
    user.clicks("Setup");
    user.clicks("2  Board");
    user.types("Tip height", "40");
    user.sees("Jog it into place");
    assert!(user.window.get_by_label("Origin is here").accesskit_node().is_disabled());
    user.clicks("Forget the position");
    user.clicks("Origin is here");
    user.sees("Probe at x 0, y 0, z 40 mm");
}

#[test]
fn a_printer_is_guided_through_homing_and_its_height() {
    let home = folder();
    let mut user = User::new(home.path());
    user.opens_the_demo_with_few_points();
    user.clicks("1  Bench");
    user.picks("Controller", "Marlin (3-D printer)");
    user.reconnects();
    user.clicks("Home");
    user.sees("The tip's height is unknown");
    let height_mm = user.tip().z_m / MM;
    user.types("Tip height", &height_mm.to_string());
    user.clicks("Set the height");
    assert_eq!(user.origin_state(), OriginState::Good);
    user.scans_truly();
    user.reconnects();
    user.clicks("Home");
    user.clicks("The probe has not moved");
    user.settles();
    user.scans_truly();
}

#[test]
fn undo_keeps_the_origin_and_announces_a_keep_out() {
    let home = folder();
    let mut user = User::new(home.path());
    user.opens_the_demo_with_few_points();
    user.clicks("Keep-out");
    user.drags([0.45, 0.45], [0.55, 0.55]);
    user.clicks("Home");
    user.clicks("X −");
    user.types("Tip height", "50");
    user.clicks("Origin is here");
    user.sees("Probe at x 0, y 0, z 50 mm");
    user.window.key_press_modifiers(Modifiers::COMMAND, Key::Z);
    user.sees("took away the keep-out 'Part 1'");
    user.sees("Probe at x 0, y 0, z 50 mm");
}

#[test]
fn a_keep_out_drawn_during_a_scan_is_obeyed() {
    let home = folder();
    let mut user = User::new(home.path());
    user.opens_the_demo_with_few_points();
    user.app().desk.document.setup.gantry.rotation_axis = false;
    user.app().desk.document.setup.scan.orientations.truncate(1);
    user.clicks("Start scan");
    user.sees("Turn the probe");
    let area = crate::model::Area::mm(0.0, -50.0, 60.0, 50.0);
    let keep_out = crate::bench::workspace::KeepOut { name: "Shield".into(), area, height_m: 10.0 * MM };
    user.app().desk.document.setup.workspace.keep_outs.push(keep_out);
    user.window.step();
    user.clicks("Done");
    user.sees("lie in a keep-out");
    assert!(user.app().desk.entry().unwrap().raw.positions().iter().all(|point| point.x_m < 0.0));
}

#[test]
fn esc_stops_the_bench_under_a_dialog() {
    let home = folder();
    let mut user = User::new(home.path());
    user.starts_a_move_that_takes_an_hour();
    user.window.key_press(Key::F1);
    user.sees("Stop the bench");
    user.window.key_press(Key::Escape);
    user.sees("Stopped");
}

#[test]
fn closing_the_window_halts_the_gantry_and_turns_the_source_off() {
    let home = folder();
    let mut user = User::new(home.path());
    user.starts_a_move_that_takes_an_hour();
    let traffic = user.app().desk.bench.rig().unwrap().bench.traffic.clone();
    drop(user);
    let lines = traffic.lines();
    let after_the_move = &lines[lines.iter().position(|line| line.text.starts_with("<Run")).unwrap()..];
    assert!(
        ["<Hold:0", "MODE OFF"].iter().all(|sign| after_the_move.iter().any(|line| line.text.contains(sign)))
    );
}

#[test]
fn between_connect_and_scan_esc_stops_and_no_other_project_can_take_the_scan() {
    let home = folder();
    let mut user = User::new(home.path());
    user.opens_the_demo_with_few_points();
    let (release, released) = std::sync::mpsc::channel::<()>();
    user.app().on_disk(move || Ok(released.recv().is_ok()), |_, _| {});
    user.clicks("Start scan");
    user.until("the wait for the disk", |window| window.state().desk.bench.is_waiting_for_project());
    user.app().desk.project(crate::app::project::ProjectCommand::New);
    user.sees("stop it before changing to another project");
    user.window.key_press(Key::Escape);
    user.window.step();
    drop(release);
    user.settles();
    assert!(user.app().desk.document.scans.is_empty() && user.app().desk.document.setup.is_virtual());
}
