//! From a scan without phase to its sources.

use super::*;

const CLOCK_COMB: &str = "diagnose @clock-comb/scan.csv";

/// From a family's place to the nearest point of its trace, in millimetres.
fn off_trace_mm(family: &Value, trace: &Value) -> f64 {
    let place = ["x_mm", "y_mm"].map(|name| family[name].as_f64().unwrap());
    let corners: Vec<[f64; 2]> = serde_json::from_value(trace.clone()).unwrap();
    let along = |pair: &[[f64; 2]], share: f64| {
        [0, 1].map(|axis| pair[0][axis] + share * (pair[1][axis] - pair[0][axis]))
    };
    let points =
        corners.windows(2).flat_map(|pair| (0..=100).map(move |step| along(pair, f64::from(step) / 100.0)));
    points.map(|[x, y]| (x - place[0]).hypot(y - place[1])).fold(f64::INFINITY, f64::min)
}

#[test]
fn the_clock_comb_has_three_families_and_the_fast_clock_fails_first() {
    let shell = Shell::new();
    shell.write(
        "failed.csv",
        "Frequency (MHz),Level (dBuV/m),Limit (dBuV/m)\n875.1,52,47\n104.3,44,40\n333,48,47\n",
    );
    let json = shell.json(CLOCK_COMB);
    let truth: Value = serde_json::from_str(include_str!("../data/reference/clock-comb/truth.json")).unwrap();
    let families = json["families"].as_array().unwrap();
    assert_eq!(families.len(), 3);
    for source in truth["families"].as_array().unwrap() {
        let share_off = |family: &Value| {
            family["fundamental_hz"].as_f64().unwrap() / source["fundamental_hz"].as_f64().unwrap() - 1.0
        };
        let family = families.iter().find(|family| share_off(family).abs() < 0.003).unwrap();
        let off_mm = off_trace_mm(family, &source["trace_xy_mm"]);
        println!("{}: {:.3} % and {off_mm:.1} mm off", source["name"], 100.0 * share_off(family));
        assert!(off_mm <= 5.0 && family["worst_margin_db"].is_number(), "{family}");
    }
    near(&families[0]["fundamental_hz"], 125e6, 0.003 * 125e6);
    assert_eq!(json["ambient_hz"].as_array().unwrap().len(), 1);
    near(&json["ambient_hz"][0], 104.3e6, 1e6);

    let failures =
        &shell.json(&format!("{CLOCK_COMB} --failures failed.csv --known-clock PHY=125MHz --freq 50MHz"));
    assert_eq!(failures["verdict"], "fail", "one quiet frequency was taken for the board");
    assert_eq!(failures["families"][0]["name"], "PHY");
    let matched: Vec<Option<u64>> = (0..3).map(|row| failures["failures"][row]["family"].as_u64()).collect();
    assert_eq!(matched, [Some(0), None, None]);
    assert_eq!(failures["failures"][0]["harmonic"], 7);
}

/// An analyser's dBµV over a 50 MHz clock at (10, 5) mm, whose third harmonic is lowered by a fix.
pub fn volts(fix_db: f64) -> String {
    let mut table = String::from("x_mm,y_mm,z_mm,freq_hz,Vx_dbuv\n");
    for point in 0..63 {
        let x_mm = 2.5 * f64::from(point % 9);
        let y_mm = 2.5 * f64::from(point / 9);
        let fall_db = 30.0 * (1.0 + ((x_mm - 10.0).powi(2) + (y_mm - 5.0).powi(2)) / 25.0).log10();
        for harmonic in 1..=5 {
            let level = 70.0 - fall_db - if harmonic == 3 { fix_db } else { 0.0 };
            table += &format!("{x_mm},{y_mm},5,{},{level:.2}\n", 50e6 * f64::from(harmonic));
        }
    }
    table
}

#[test]
fn volts_are_ranked_and_compared_with_no_calibration_and_get_margins_from_a_typical_loop() {
    let shell = Shell::new();
    shell.write("before.csv", &volts(0.0));
    shell.write("after.csv", &volts(9.0));
    shell.write("failed.txt", "150 46 40\n");
    let json = shell.json("diagnose after.csv --before before.csv --failures failed.txt");
    assert!(json["families"][0]["worst_margin_db"].is_null() && json["verdict"].is_null());
    assert!(json["warnings"].to_string().contains("only against each other"));
    let failure = &json["failures"][0];
    near(&failure["x_mm"], 10.0, 1e-6);
    near(&failure["change_db"], -9.0, 0.02);
    near(&failure["expected_margin_db"], 3.0, 0.02);

    let assumed = shell.json("diagnose after.csv --typical-loop 10");
    let family = &assumed["families"][0];
    assert!(
        family["worst_margin_db"].is_number() && assumed["warnings"].to_string().contains("assumed loop")
    );
    assert!(family["high_dbuv_m"].as_f64().unwrap() - family["low_dbuv_m"].as_f64().unwrap() > 9.0);
    shell.fails(&format!("{CLOCK_COMB} --typical-loop 10"), "already a field");
    shell.fails("diagnose after.csv --failures after.nothing", "after.nothing");
}

#[test]
fn the_report_begins_with_the_findings_under_its_title_and_author() {
    let shell = Shell::new();
    shell.write("scan.csv", &volts(0.0));
    let json =
        shell.json("report scan.csv --out r.html --title <Rev_B> --author Q&A --known-clock <i>=50MHz");
    assert_eq!(json["sections"][0], "Findings");
    let html = shell.text("r.html");
    assert!(["<h1>&lt;Rev_B&gt;</h1>", "by Q&amp;A", "1. &lt;i&gt;"].iter().all(|part| html.contains(part)));
    assert_eq!(html.matches("<h2>").count(), html.matches("<div class=\"opening\"><h2>").count());
}

#[test]
fn a_clamp_s_reading_counts_in_the_findings_as_in_the_margins() {
    let shell = Shell::new();
    shell.write("scan.csv", &volts(0.0));
    shell.write("trace.csv", "Frequency (MHz),Level (dBuV)\n150,60\n");
    shell.json("probe loop --area 10000 --from 10M --to 1G --out loop.json");
    let quiet = "scan.csv --probe loop.json --chain 60 --board -5,-5,25,20 --cable 25,5,0,1025,5,0";
    let clamp = "--clamp trace.csv --transfer 14 --max-hold";
    assert_eq!(shell.json(&format!("diagnose {quiet} {VOUCHED}"))["verdict"], "pass");
    let found = shell.json(&format!("diagnose {quiet} {clamp}"));
    let judged = shell.json(&format!("margins {quiet} {clamp}"));
    assert!(found["verdict"] == "fail" && judged["verdict"] == "fail");
    assert_eq!(judged["worst_margin_db"], judged["clamp"]["worst_margin_db"]);
    assert_eq!(found["families"][0]["worst_margin_db"], judged["worst_margin_db"]);
}

#[test]
fn a_scan_that_missed_the_source_or_its_frequency_shows_no_cure() {
    let shell = Shell::new();
    let whole = volts(0.0);
    shell.write("before.csv", &whole);
    shell.write("failed.txt", "150 46 40\n");
    let is_far_side = |row: &&str| ["x", "17.5,", "20,"].iter().any(|start| row.starts_with(start));
    let stopped = whole.lines().filter(is_far_side).collect::<Vec<_>>().join("\n");
    for after in [stopped, whole.replace(",150000000,", ",147000000,")] {
        shell.write("after.csv", &after);
        let json = shell.json("diagnose after.csv --before before.csv --failures failed.txt");
        assert!(json["failures"][0]["change_db"].is_null(), "{}", json["failures"]);
        assert!(json["warnings"].to_string().contains("its change is unknown"));
    }
}

#[test]
fn a_report_corrects_both_scans_and_takes_a_limit() {
    let shell = Shell::new();
    shell.write("before.csv", &volts(0.0));
    shell.write("after.csv", &volts(9.0));
    shell.write("failed.txt", "150 46 40\n");
    let flags = "--failures failed.txt --chain 20 --typical-loop 10 --limit cispr32-a --distance 10";
    shell.json(&format!("report after.csv --before before.csv {flags} --out r.html"));
    let html = shell.text("r.html");
    assert!(html.contains(">-9.0<") && html.contains("class A at 10 m"));
}
