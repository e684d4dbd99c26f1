//! Scans on the demo bench.

use super::*;

#[test]
fn from_the_demo_to_a_ranked_source_a_report_and_the_reopened_project() {
    let home = folder();
    let mut user = User::new(home.path());
    user.clicks("Microwave demo");
    user.clicks("Start scan");
    user.sees("readings,");
    user.sees("Measured 1,485 points");
    user.goes_from_findings_to_scan();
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
    user.sees("ranked only against each other");
    user.clicks("Reconstruct");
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
    user.sees("1,485 points at 6 mm, simulated");
    user.goes_from_findings_to_scan();
    user.sees("U3");
    assert!(
        user.window.query_by_label_contains("Stale").is_none()
            && user.app().desk.document.photos.front.is_some()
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
    user.clicks("Microwave demo");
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
