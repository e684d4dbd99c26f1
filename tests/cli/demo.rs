//! The clocked demo as a user's job: scan, diagnose, fix, and scan again.

use super::*;

const SCAN: &str = "scan --demo --demo-board clocked --out board.nearscan";

#[test]
fn a_quick_scan_of_the_clocked_demo_blames_the_usb_clock_and_shows_its_fix() {
    let shell = Shell::new();
    let raster_s = shell.json(&format!("{SCAN} --dry-run"))["estimated_seconds"].as_f64().unwrap();
    let scanned = shell.json(&format!("{SCAN} --quick"));
    let bench_s = scanned["bench_seconds"].as_f64().unwrap();
    assert!((60.0..raster_s / 5.0).contains(&bench_s), "{bench_s} against {raster_s}");
    assert_eq!([&scanned["sources"], &scanned["sources_settled"]], [3, 3]);
    assert_eq!(scanned["simulated"], true);

    let found = shell.json("diagnose board.nearscan");
    near(&found["families"][0]["fundamental_hz"], 60e6, 0.2e6);
    near(&found["ambient_hz"][0], 98.5e6, 1e6);
    let failures = found["failures"].as_array().unwrap();
    assert!(failures.iter().any(|failure| failure["freq_hz"] == 180e6), "{failures:?}");

    let again = shell.json(&format!("{SCAN} --demo-fix --after-fix"));
    assert!(again["bench_seconds"].as_f64().unwrap() < bench_s / 2.0);
    shell.json("scan --out board.nearscan --resume");
}

#[test]
fn only_the_clocked_board_has_a_fix() {
    Shell::new().fails("scan --demo --demo-board microwave --demo-fix --dry-run", "only the clocked");
}
