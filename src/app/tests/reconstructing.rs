//! Dipoles, margins and currents.

use super::*;

#[test]
fn dipoles_are_fitted_and_the_margin_at_three_metres_is_read() {
    let home = folder();
    let mut user = User::new(home.path());
    user.opens(&data("reference/grounded-board/scan.csv"));
    user.goes_from_findings_to_scan();
    user.clicks("Reconstruct");
    user.sees("fit dipoles");
    user.clicks("Dipoles");
    user.types("Source height", "1.5");
    user.clicks("Board's area");
    user.clicks("Fit");
    user.sees("On unused points");
    user.sees("L-curve");
    user.clicks("Will it pass");
    user.picks("Site", "Free space");
    user.picks("From", "The model");
    user.sees("Fitted to");
    user.sees("over the limit at 1 GHz");
    let solver = std::fs::read_to_string(data("reference/grounded-board/far-field-3m.csv")).unwrap();
    let strongest =
        solver.lines().filter_map(|line| line.rsplit(',').next()?.parse::<f64>().ok()).fold(0.0, f64::max);
    let verdict =
        user.window.query_all_by_label_contains("over the limit at").next().unwrap().value().unwrap();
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
fn currents_and_sources_are_found_from_the_window() {
    let home = folder();
    let mut user = User::new(home.path());
    user.opens(&data("reference/branch-currents/scan.csv"));
    user.goes_from_findings_to_scan();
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
    user.goes_from_findings_to_scan();
    user.clicks("Reconstruct");
    user.clicks("Locate");
    user.types("Source height", "0");
    user.clicks("Find sources");
    user.sees("Correlation with Jz");
    user.clicks("Far field");
    user.sees("3 dipoles at 800 MHz");
}
