//! Spectra that are no clean combs, and test reports as they are pasted, in `tests/data/files`.

use super::files::{run, warns};
use super::near;
use serde_json::Value;

#[track_caller]
fn only_family(result: &Value) -> &Value {
    assert_eq!(result["families"].as_array().unwrap().len(), 1, "{}", result["families"]);
    &result["families"][0]
}

#[test]
fn a_hump_in_a_scan_of_twenty_points_is_the_source_of_its_failed_row() {
    let result = run("diagnose %broad-hump/scan.csv --failures %broad-hump/failed.csv");
    let band = only_family(&result);
    assert_eq!(band["kind"], "noise_band");
    assert_eq!([&band["x_mm"], &band["y_mm"]], [10.0, 10.0]);
    near(&band["lines_hz"][0], 165e6, 3e6);
    assert_eq!(result["failures"][0]["family"], 0);
}

#[test]
fn a_station_that_comes_and_goes_is_not_the_board_s() {
    let result = run("diagnose %bursty-station/on.csv --background %bursty-station/off.csv");
    near(&only_family(&result)["fundamental_hz"], 50e6, 1e5);
    near(&result["ambient_hz"][0], 925e6, 1e6);
    let off = run("diagnose %bursty-station/off.csv");
    assert_eq!(off["families"], serde_json::json!([]));
    near(&off["ambient_hz"][0], 925e6, 1e6);
}

#[test]
fn a_marker_that_jitters_is_one_frequency() {
    let result = run("diagnose %marker-frequency.csv");
    let line = only_family(&result);
    assert_eq!([&line["x_mm"], &line["y_mm"], &line["worst_freq_hz"]], [10.0, 5.0, 100e6]);
    warns(&result, "as a marker's do");
}

#[test]
fn a_pasted_report_keeps_its_margins() {
    for name in ["detector-in-cell.csv", "sentences.txt", "spaced-units-row.txt", "two-word-headings.txt"] {
        let result = run(&format!("diagnose %clock.csv --failures %failed-{name}"));
        let rows = result["failures"].as_array().unwrap();
        assert_eq!(rows.len(), 2, "{name}");
        for (row, (freq_hz, margin_db)) in rows.iter().zip([(150e6, -3.2), (250e6, -1.5)]) {
            assert!(row["freq_hz"] == freq_hz && row["family"] == 0, "{name}: {row}");
            near(&row["margin_db"], margin_db, 1e-6);
        }
        assert!(!result["warnings"].to_string().contains("Check"), "{name}: {}", result["warnings"]);
    }
}
