//! The clocked demo, from the start page to the report.

use super::*;

#[test]
fn the_demo_s_failure_is_found_fixed_and_reported() {
    let home = folder();
    let mut user = User::new(home.path());
    user.clicks("Try the demo bench");
    user.sees("on a simulated clock");
    user.clicks("Start scan");
    user.sees("3 of 3 sources settled");
    user.sees("1. 60");

    user.clicks("Reconstruct");
    user.clicks("Current clamp");
    user.clicks("Read the clamp");
    user.sees("By the clamp");
    let app = user.app();
    let trace = app.reconstruct.margin_options(&app.desk).clamp.unwrap().trace;
    let floor_dbuv = crate::analysis::levels::quantile(trace.points().iter().map(|point| point.db), 0.5);
    // The median of the simulated analyser's noise of 0.5 µV.
    assert!((floor_dbuv + 7.6).abs() < 1.0, "{floor_dbuv}");

    user.clicks("Scan");
    user.clicks("Fit the fix: a ferrite bead at R12");
    user.clicks("Scan again after a fix");
    user.until("the second scan", |window| {
        window.state().desk.document.scans.get(1).is_some_and(|scan| scan.finished)
    });
    user.clicks("Failed frequencies");
    user.sees("assume that the far field changed as much");

    user.clicks("Report…");
    user.clicks("Write the report");
    let report = home.path().join("report.html");
    user.types("Path", report.to_str().unwrap());
    user.sees("Wrote");
    let html = std::fs::read_to_string(report).unwrap();
    assert!(["MHz clock", "USB_CLK", "simulated data"].iter().all(|part| html.contains(part)));
}
