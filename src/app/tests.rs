//! The real window, driven by its labels as a user would.

use super::App;
use crate::jobs::settings::Home;
use crate::model::units::db;
use crate::model::{Channel, Phasor};
use crate::testing::{data, within};
use eframe::egui::{Key, Modifiers, accesskit::Role, vec2};
use egui_kittest::Harness;
use egui_kittest::kittest::{NodeT, Queryable};
use std::path::Path;
use std::time::{Duration, Instant};

struct User {
    window: Harness<'static, App>,
}

impl User {
    fn new(home: &Path) -> Self {
        let home = Home(home.into());
        Self {
            window: Harness::builder()
                .with_size(vec2(1280.0, 720.0))
                .build_eframe(|creation| App::new(&creation.egui_ctx, home, false)),
        }
    }

    fn app(&mut self) -> &mut App {
        self.window.state_mut()
    }

    #[track_caller]
    fn until(&mut self, what: &str, holds: impl Fn(&Harness<'static, App>) -> bool) {
        let began = Instant::now();
        loop {
            self.window.step();
            if holds(&self.window) {
                return;
            }
            let texts = || {
                self.window
                    .root()
                    .children_recursive()
                    .filter_map(|node| node.accesskit_node().label().or(node.value()))
                    .collect::<Vec<_>>()
            };
            assert!(began.elapsed() < Duration::from_secs(150), "never saw {what} among {:?}", texts());
            std::thread::sleep(Duration::from_millis(25));
        }
    }

    #[track_caller]
    fn sees(&mut self, text: &str) {
        self.until(text, |window| window.query_all_by_label_contains(text).next().is_some());
    }

    #[track_caller]
    fn clicks(&mut self, label: &str) {
        let is_control = |node: &egui_kittest::Node| {
            !node.accesskit_node().is_disabled() && node.accesskit_node().role() != Role::Label
        };
        self.until(label, |window| window.query_all_by_label(label).any(|node| is_control(&node)));
        self.window.query_all_by_label(label).rfind(is_control).unwrap().click_accesskit();
        self.window.run_steps(3);
    }

    #[track_caller]
    fn picks(&mut self, list: &str, choice: &str) {
        self.clicks(list);
        self.clicks(choice);
        self.window.key_press(Key::Escape);
        self.window.step();
    }

    #[track_caller]
    fn types(&mut self, field: &str, text: &str) {
        let is_field = |node: &egui_kittest::Node| {
            matches!(
                node.accesskit_node().role(),
                Role::TextInput | Role::MultilineTextInput | Role::SpinButton
            )
        };
        self.until(field, |window| window.query_all_by_label(field).any(|node| is_field(&node)));
        self.window.query_all_by_label(field).find(is_field).unwrap().focus();
        self.window.run_steps(2);
        self.window.key_press_modifiers(Modifiers::COMMAND, Key::A);
        self.window.event(eframe::egui::Event::Text(text.into()));
        self.window.key_press(Key::Enter);
        self.window.run_steps(3);
    }

    #[track_caller]
    fn opens(&mut self, path: &Path) {
        self.window.key_press_modifiers(Modifiers::COMMAND, Key::L);
        self.types("Path", path.to_str().unwrap());
    }

    /// Drags between two places on the first map, given as shares of its size.
    fn drags(&mut self, from: [f32; 2], to: [f32; 2]) {
        let rect = self.window.query_all_by_label_contains("Map:").next().unwrap().rect();
        let [from, to] = [from, to].map(|[x, y]| rect.min + rect.size() * vec2(x, y));
        self.window.hover_at(from);
        self.window.drag_at(from);
        self.window.hover_at(to);
        self.window.drop_at(to);
        self.window.run_steps(3);
    }

    fn starts_a_small_demo(&mut self) {
        self.clicks("Try the demo bench");
        self.types("Step", "5");
        self.types("Sweep points", "34");
        self.clicks("Start scan");
    }

    fn settles(&mut self) {
        self.until("rest", |window| {
            let app = window.state();
            !(app.disk.is_busy()
                || app.desk.bench.is_busy()
                || app.desk.viewer.is_busy()
                || app.reconstruct.is_busy()
                || window.ctx.has_requested_repaint())
        });
    }
}

fn folder() -> tempfile::TempDir {
    tempfile::tempdir().unwrap()
}

#[test]
fn from_the_demo_to_a_ranked_source_a_report_and_the_reopened_project() {
    let home = folder();
    let mut user = User::new(home.path());
    user.clicks("Try the demo bench");
    user.clicks("Start scan");
    user.sees("readings,");
    user.sees("Measured 1,485 points");
    user.clicks("Move the probe to hot spot 1");
    user.settles();
    let desk = &user.app().desk;
    assert!(
        desk.bench
            .probe_position(&desk.document.setup)
            .unwrap()
            .xy()
            .distance_m(crate::sim::board::SERIALISER)
            < 1e-4
    );
    user.clicks("Which of them radiates?");
    user.sees("J1 (x 3");
    user.clicks("Keep");
    user.clicks("Report…");
    user.types("Notes", "<script>alert(1)</script> & more");
    user.clicks("Write the report");
    let report = home.path().join("report.html");
    user.types("Path", report.to_str().unwrap());
    user.sees("Wrote");
    let html = std::fs::read_to_string(report).unwrap();
    assert!(html.contains("&lt;script&gt;") && !html.contains("<script") && html.contains("simulated data"));
    assert!(
        ["Hot spots", "Radiating sources", "Will it pass", "Calibration", "Keysight"]
            .iter()
            .all(|part| html.contains(part))
    );
    let project = user.app().desk.document.path.clone().unwrap();
    drop(user);

    let mut user = User::new(home.path());
    user.clicks(project.file_name().unwrap().to_str().unwrap());
    user.sees("1,485 points, simulated");
    user.sees("U3");
    assert!(
        user.window.query_by_label_contains("Stale").is_none() && user.app().desk.document.photo.is_some()
    );
    user.clicks("Radiating sources at 8 GHz");
    user.sees("J1 (x 3");
    user.clicks("Scan");
    user.clicks("Corrections");
    user.clicks("Gain");
    user.sees("Stale");
    user.window.key_press_modifiers(Modifiers::COMMAND, Key::Z);
    user.until("the undone gain", |window| window.query_by_label_contains("Stale").is_none());
}

/// Saves the wizard's probe, and checks it against the simulated one over its band.
#[track_caller]
fn saves_a_true_probe(user: &mut User, wizard: &str) -> crate::model::probe::Probe {
    user.sees("Nothing looks wrong.");
    user.clicks("Save to the library");
    user.until("the library", |window| !window.state().desk.library.probes.is_empty());
    let probe = user.app().desk.library.probes[0].clone();
    let simulated = crate::sim::probe::Probe { field: probe.field, ..Default::default() };
    let misses: Vec<Phasor> = probe
        .factor
        .freqs_hz()
        .into_iter()
        .map(|f| probe.factor.at(f).unwrap() * simulated.volts_per_field(f))
        .collect();
    within(
        &format!("{wizard}, dB"),
        misses.iter().map(|miss| db(miss.norm()).abs()).fold(0.0, f64::max),
        0.2,
    );
    within(
        &format!("{wizard}, degrees"),
        misses.iter().map(|miss| miss.arg().to_degrees().abs()).fold(0.0, f64::max),
        2.0,
    );
    assert!(probe.simulated);
    probe
}

fn begins(home: &Path, wizard: &str) -> User {
    let mut user = User::new(home);
    user.clicks("Calibrate");
    user.clicks(wizard);
    user
}

fn measures(user: &mut User) {
    user.clicks("Next");
    user.clicks("Measure");
    user.sees("The reading is taken.");
}

#[test]
fn a_tem_cell_calibration_leads_to_a_calibrated_scan() {
    let home = folder();
    let mut user = User::new(home.path());
    user.clicks("Try the demo bench");
    user.sees("1,485 points");
    user.clicks("Calibrate");
    measures(&mut user);
    user.clicks("Back");
    measures(&mut user);
    measures(&mut user);
    user.clicks("Next");
    // The simulated probe rejects by 40 dB, and at the band's low end noise hides some of that.
    assert!((30.0..40.5).contains(&saves_a_true_probe(&mut user, "TEM cell").rejection_db.unwrap()));
    user.clicks("Use for new scans");
    user.types("Step", "10");
    user.clicks("Start scan");
    user.sees("Measured 108 points");
    user.sees("85 of 100 frequencies lie outside the calibrated band");
    user.settles();
    assert_eq!(user.app().desk.viewer.picture().unwrap().map.unit, "dBµA/m");
    user.clicks("Corrections");
    user.picks("Probe", "None: show volts");
    user.until("volts", |window| window.state().desk.viewer.picture().unwrap().map.unit == "dBµV");
}

#[test]
fn the_tem_cell_wizard_calibrates_an_e_probe() {
    let home = folder();
    let mut user = begins(home.path(), "TEM cell");
    user.clicks("E");

    measures(&mut user);
    user.clicks("Next");
    user.clicks("Next");
    saves_a_true_probe(&mut user, "TEM cell, E");
}

#[test]
fn the_reference_loop_wizard_gives_the_factor_and_a_spatial_response() {
    let home = folder();
    let mut user = begins(home.path(), "Reference loop");
    for _ in 0..2 {
        user.clicks("Next");
        user.clicks("Scan now");
        user.sees("Measured 625 points");
    }
    user.clicks("Next");
    assert!(!saves_a_true_probe(&mut user, "Reference loop").responses.is_empty());
}

#[test]
fn the_wire_wizard_gives_the_factor_and_the_tip() {
    let home = folder();
    let mut user = begins(home.path(), "Wire or microstrip");
    user.clicks("Next");
    user.clicks("Scan now");
    user.sees("Measured 97 points");
    user.clicks("Next");
    assert!(saves_a_true_probe(&mut user, "Wire").tip.unwrap().offset.length_m() < 5e-5);
}

#[test]
fn the_three_axis_wizard_finds_the_coupling() {
    let home = folder();
    let mut user = begins(home.path(), "Three-axis probe");

    (0..3).for_each(|_| measures(&mut user));
    user.clicks("Next");
    let probe = saves_a_true_probe(&mut user, "Three-axis");
    let mut volts = crate::model::Scan::new(
        "volts",
        vec![1e9],
        [Channel::Vx, Channel::Vy, Channel::Vz]
            .map(|channel| crate::model::scan::Track { channel, has_phase: true })
            .to_vec(),
    )
    .unwrap();
    let field = [1.0, -2.0, 0.5];
    for (channel, row) in [Channel::Vx, Channel::Vy, Channel::Vz].into_iter().zip(crate::sim::probe::COUPLING)
    {
        let read = crate::sim::probe::Probe::default().volts_per_field(1e9)
            * row.iter().zip(field).map(|(share, part)| share * part).sum::<f64>();
        volts.put(Default::default(), channel, [crate::model::scan::to_sample(read)].into()).unwrap();
    }
    let corrections = crate::model::corrections::Corrections { probe: Some(probe), ..Default::default() };
    let found = crate::analysis::correct::apply(&volts, &corrections, None, &Default::default()).unwrap();
    assert!((0..3).all(|axis| (found.value(0, axis, 0).unwrap() - field[axis]).norm() < 0.03));
}

#[test]
fn a_vendor_s_table_states_its_direction() {
    let home = folder();
    std::fs::write(home.path().join("factor.csv"), "Frequency (MHz),Factor dB(ohm.m)\n10,-40\n1000,0\n")
        .unwrap();
    let mut user = begins(home.path(), "No fixture");
    user.picks("From", "A vendor's table");
    user.clicks("Load the table…");
    user.types("Path", home.path().join("factor.csv").to_str().unwrap());
    user.sees("dBµA/m = dBµV − table");
    user.clicks("Next");
    user.clicks("Save to the library");
    user.until("the library", |window| {
        window.state().desk.library.probes.first().is_some_and(|probe| probe.factor.points()[0].db == 40.0)
    });
}

fn finds_the_worst_spot_over_the_background(scan: &Path, background: &Path) -> crate::model::Xy {
    let home = folder();
    let mut user = User::new(home.path());
    user.opens(scan);
    user.sees("Hot spots");
    user.settles();
    let raw = user.app().desk.viewer.picture().unwrap().spots[0].magnitude;
    user.clicks("File");
    user.clicks("Add a scan folder…");
    user.types("Path", background.to_str().unwrap());
    user.sees("Added");
    user.picks("Background", background.file_name().unwrap().to_str().unwrap());
    user.until("the subtraction", |window| {
        window.state().desk.viewer.picture().unwrap().spots[0].magnitude < raw
    });
    user.settles();
    user.app().desk.viewer.picture().unwrap().spots[0].position.xy()
}

#[test]
fn a_folder_opens_and_its_background_is_subtracted() {
    let files = folder();
    for (name, board) in [("board_dBuV", 1e4), ("room_dBuV", 0.0)] {
        std::fs::create_dir(files.path().join(name)).unwrap();
        for (x, y) in (0..5).flat_map(|x| (0..4).map(move |y| (x, y))) {
            // A broadcast station is loudest at one corner, and the board at x 3, y 2.
            let power = 1.0 + 1e5 * f64::from((x, y) == (0, 0)) + board * f64::from((x, y) == (3, 2));
            std::fs::write(
                files.path().join(format!("{name}/x{x}_y{y}.csv")),
                format!("# f[Hz], a[dB]\n1e8,{}\n2e8,0\n", 10.0 * power.log10()),
            )
            .unwrap();
        }
    }
    assert_eq!(
        finds_the_worst_spot_over_the_background(
            &files.path().join("board_dBuV"),
            &files.path().join("room_dBuV")
        ),
        crate::model::Xy::mm(3.0, 2.0)
    );
}

#[test]
#[ignore = "reads the public PCB scan"]
fn a_measured_scan_opens_and_its_background_is_subtracted() {
    let [scan, background] = ["RMS_dbuV", "background"]
        .map(|name| crate::testing::public(&format!("pcb-magnitude/SDI-MIPI-Bridge_P2_{name}")));
    assert!(
        crate::testing::open(&scan)
            .area()
            .unwrap()
            .contains(finds_the_worst_spot_over_the_background(&scan, &background))
    );
}

#[test]
fn dipoles_are_fitted_and_the_margin_at_three_metres_is_read() {
    let home = folder();
    let mut user = User::new(home.path());
    user.opens(&data("reference/grounded-board/scan.csv"));
    user.sees("Hot spots");
    user.clicks("Reconstruct");
    user.sees("fit dipoles");
    user.clicks("Dipoles");
    user.types("Source height", "1.5");
    user.clicks("Board's area");
    user.clicks("Fit");
    user.sees("On unused points");
    user.sees("L-curve");
    user.clicks("Will it pass");
    user.sees("over the limit at 1 GHz");
    let solver = std::fs::read_to_string(data("reference/grounded-board/far-field-3m.csv")).unwrap();
    let strongest =
        solver.lines().filter_map(|line| line.rsplit(',').next()?.parse::<f64>().ok()).fold(0.0, f64::max);
    let verdict = user.window.get_by_label_contains("over the limit").value().unwrap();
    within(
        "margin at 3 m, dB",
        verdict.split(' ').next().unwrap().parse::<f64>().unwrap() - (strongest - 47.46),
        0.5,
    );
    for (tool, sign) in [
        ("Far field", "Strongest ray"),
        ("Model field", "Map: Total E"),
        ("Propagate", "Components"),
        ("Scan quality", "Edge level"),
    ] {
        user.clicks(tool);
        user.sees(sign);
    }
}

#[test]
fn a_scan_that_loses_its_connection_resumes() {
    let home = folder();
    let mut user = User::new(home.path());
    user.starts_a_small_demo();
    user.sees("readings,");
    user.clicks("Simulate a fault");
    user.clicks("Unplug the gantry");
    user.sees("The gantry was disconnected");
    let so_far = user.app().desk.entry().unwrap().raw.recorded();
    user.clicks("Resume");
    user.until("the end", |window| window.state().desk.entry().unwrap().finished);
    user.clicks("Reconstruct");
    user.clicks("Scan quality");
    user.clicks("Put that into the scan plan");
    assert!(
        user.app().desk.document.setup.scan.step_m < 3e-3
            || user.app().desk.document.setup.scan.area.width_m() > 0.11
    );
    let stored = crate::jobs::document::Document::open(
        user.app().desk.document.path.as_ref().unwrap(),
        &Default::default(),
    )
    .unwrap();
    assert!(so_far < 782 && stored.scans[0].raw.recorded() == 782 && stored.scans[0].finished);
}

#[test]
fn a_keep_out_drawn_on_the_photo_refuses_the_plan_until_it_is_undone() {
    let home = folder();
    let mut user = User::new(home.path());
    user.clicks("Try the demo bench");
    user.sees("1,485 points");
    user.drags([0.25, 0.25], [0.75, 0.75]);
    assert!((0.05..0.065).contains(&user.app().desk.document.setup.scan.area.width_m()));
    user.clicks("Keep-out");
    user.drags([0.45, 0.45], [0.55, 0.55]);
    user.sees("clearance of Part 1");
    assert!(user.window.get_by_label("Start scan").accesskit_node().is_disabled());
    user.window.key_press_modifiers(Modifiers::COMMAND, Key::Z);
    user.sees("The step suits the height");
}

#[test]
fn a_table_without_a_header_is_asked_about_and_remembered() {
    let home = folder();
    let table = home.path().join("bare.txt");
    std::fs::write(&table, "0 0 5 40\n1 0 5 46\n0 1 5 41\n1 1 5 42\n").unwrap();
    let mut user = User::new(home.path());
    user.opens(&table);
    user.types("Column 4", "V_dbuv");
    user.clicks("Frequency");
    user.clicks("Open");
    user.sees("46.0");
    drop(user);
    let mut user = User::new(home.path());
    user.opens(&table);
    user.clicks("Open");
    user.sees("46.0");
    std::fs::write(&table, "x_mm,y_mm,z_mm,freq_hz,V_dbuv\n0,0,5,1e9,40\n1,0,5,1e9,oops\n").unwrap();
    user.opens(&table);
    user.sees("line 3: column 5: 'oops' is not a number");
}

#[test]
fn currents_and_sources_are_found_from_the_window() {
    let home = folder();
    let mut user = User::new(home.path());
    user.opens(&data("reference/branch-currents/scan.csv"));
    user.sees("Hot spots");
    user.clicks("Reconstruct");
    user.clicks("Currents");
    user.clicks("Import or export");
    user.clicks("Load a list of traces…");
    user.types("Path", data("reference/branch-currents/traces.json").to_str().unwrap());
    user.clicks("Every frequency, and the waveform");
    user.clicks("Estimate");
    user.sees("15.");
    user.sees("Waveforms from the harmonics");
    user.opens(&data("reference/current-elements/scan.csv"));
    user.sees("Hot spots");
    user.clicks("Reconstruct");
    user.clicks("Locate");
    user.types("Source height", "0");
    user.clicks("Find sources");
    user.sees("Correlation with Jz");
    user.clicks("Far field");
    user.sees("3 dipoles at 800 MHz");
}
