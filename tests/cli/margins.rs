//! Verdicts from the command line: a scan with its cables, and a clamp.

use super::{Shell, VOUCHED, near};

const BENT: &str = "--board -46.6,-31.6,46.6,31.6 --cable 45,10,0,345,10,0,345,410,0,345,410,-400";

#[test]
fn a_cable_fails_a_board_and_a_ferrite_is_tried() {
    let shell = Shell::new();
    let line = format!("margins @nec-cables/bent.csv --freq 110MHz {BENT} --cable-radius 1 --ferrite 600");
    let judged = shell.json(&line);
    let level = &judged["levels"][0];
    assert_eq!(judged["verdict"], "fail");
    // NEC-2's.
    near(&level["e_dbuv_m"], 70.25, 3.0);
    near(&level["cable_current_dbua"], 45.6, 3.0);
    near(&level["fix_change_db"], -18.1, 3.0);
    assert!(level["low_dbuv_m"].as_f64().unwrap() < 70.25 && level["high_dbuv_m"].as_f64().unwrap() > 70.25);
    assert!(!judged["warnings"].to_string().contains("leaves out cables"));
}

#[test]
fn without_a_cable_the_result_says_so() {
    let judged =
        Shell::new().json(&format!("margins @nec-cables/bare.csv --freq 60MHz --limit cispr32-a {VOUCHED}"));
    assert_eq!(judged["verdict"], "pass");
    assert!(judged["cables_included"] == false && judged["levels"][0]["cable_current_dbua"].is_null());
    assert!(judged["warnings"].to_string().contains("leaves out cables"));
}

#[test]
fn cables_that_cannot_be_are_refused() {
    let shell = Shell::new();
    let margins = |flags: &str| format!("margins @nec-cables/bent.csv --freq 110MHz {flags}");
    shell.fails(&margins("--cable 45,10,0,1000,10,0"), "--board");
    shell.fails(&margins("--board -45,-30,45,30 --cable 45,10,0,1000"), "x, y and z");
    shell.fails(&margins("--board -45,-30,45,30 --cable 1000,10,0,45,10,0"), "not on the board");
    shell.fails(&margins("--board -45,-30,45,30 --cable -20,0,0,20,0,0"), "must leave the board");
    shell.fails(&margins("--board 500,500,600,600"), "outside the scan");
    shell.fails(&margins("--ground-z 20"), "must lie below the scan");
    shell.fails(&margins("--ferrite 100"), "no cable 1");
    shell.fails(&margins(&format!("{BENT} --ferrite -100")), "negative");
}

#[test]
fn a_clamp_s_trace_gives_a_verdict() {
    let shell = Shell::new();
    shell.write("trace.csv", "Frequency (MHz),Level (dBuV)\n50,20\n125,44\n");
    shell.write("zt.csv", "Frequency (MHz),Transfer impedance (dB)\n10,14\n1000,14\n");
    let held = shell.json("clamp trace.csv --transfer zt.csv --cable-length 1000 --max-hold");
    assert_eq!(held["verdict"], "fail");
    // 30 dBµA at the crest of a half wave: E = 60·I/r.
    near(&held["levels"][0]["e_dbuv_m"], 56.0, 1.0);
    near(&held["levels"][0]["cable_current_dbua"], 30.0, 1e-6);
    near(&held["worst_margin_db"], 40.0 - 56.0, 1.0);

    let unplaced = shell.json("clamp trace.csv --transfer 34 --cable-length 1000");
    assert!(unplaced["verdict"] == "unsure" && unplaced["next_step"]["measure"] == "clamp");
    assert_eq!(shell.json("clamp trace.csv --transfer 60 --cable-length 1000")["verdict"], "pass");
    shell.fails("clamp trace.csv --cable-length 1000", "--transfer");
    shell.fails("clamp trace.csv --transfer 14 --cable-length 1", "between 20 mm and 10 m");
}

#[test]
fn a_table_of_tones_drives_a_board_as_the_clock_that_has_them() {
    let shell = Shell::new();
    shell.json("scan --demo --adaptive --out s21.nearscan");
    let level = |flags: &str| {
        let judged = shell.json(&format!("margins s21.nearscan --freq 200MHz {flags}"));
        judged["levels"][0]["e_dbuv_m"].clone()
    };
    // The fundamental of a square wave of 2 V is 0.9 V RMS.
    let by_clock = level("--clock 200MHz,2,0").as_f64().unwrap();
    for table in ["MHz,Level (dBuV)\n200,119.09\n600,0\n", "MHz,Level (dBm)\n200,12.1\n600,-100\n"] {
        shell.write("tones.csv", table);
        near(&level("--drive tones.csv"), by_clock, 0.05);
    }
}

#[test]
fn frequencies_past_the_probe_s_factor_are_no_pass() {
    let shell = Shell::new();
    shell.write("scan.csv", &super::diagnose::volts(0.0));
    let judged_up_to = |top: &str| {
        shell.json(&format!("probe loop --area 10000 --from 10M --to {top} --out {top}.json"));
        shell.json(&format!("margins scan.csv --probe {top}.json --limit cispr32-a --chain 40 {VOUCHED}"))
    };
    assert_eq!(judged_up_to("300M")["verdict"], "pass");
    let short = judged_up_to("120M");
    assert_eq!(short["verdict"], "unsure");
    assert_eq!(short["left_out"][0]["reason"], "not_scanned");
    near(&short["left_out"][0]["freq_hz"], 150e6, 1.0);
}

/// A small scan of S21 over the microwave board's regulator.
fn scan_s21(shell: &Shell, power_dbm: f64, out: &str) {
    let mut plan: serde_json::Value = {
        shell.json(&format!("scan --demo --write-plan {out}.json"));
        serde_json::from_str(&shell.text(&format!("{out}.json"))).unwrap()
    };
    plan["receiver"]["power_dbm"] = power_dbm.into();
    plan["scan"]["area"] =
        serde_json::json!({"min": {"x_mm": -50.0, "y_mm": -35.0}, "max": {"x_mm": -15.0, "y_mm": 0.0}});
    plan["scan"]["frequencies"] = serde_json::json!({"list_hz": [2e8]});
    shell.write(&format!("{out}.json"), &plan.to_string());
    shell.json(&format!("probe loop --area 4 --from 10M --to 1G --out {out}-loop.json"));
    shell.json(&format!("scan {out}.json --probe {out}-loop.json --out {out}.nearscan"));
}

#[test]
fn the_analyser_s_power_stays_with_a_scan_and_its_model() {
    let shell = Shell::new();
    scan_s21(&shell, 0.0, "loud");
    scan_s21(&shell, -10.0, "soft");
    near(&shell.json("compare loud.nearscan soft.nearscan")["peak_change_db"], 0.0, 0.3);
    shell.json("fit soft.nearscan --source-z 1.5 --out model.json");
    for input in ["soft.nearscan", "model.json"] {
        let judged = shell.json(&format!("margins {input}"));
        assert_eq!(judged["verdict"], "unsure");
        assert!(judged["warnings"].to_string().contains("drove the board at -10 dBm"));
    }
}

#[test]
fn a_second_scan_of_ez_gives_the_level_where_h_cannot() {
    let board = "--board -50,-30,50,30 --cable 50,5,0,1058.5,5,0 --cable-radius 0.37 --cable-end open";
    let line =
        format!("margins @cabled-board/scan-h.csv --also @cabled-board/scan-ez.csv {board} --freq 50MHz");
    let shell = Shell::new();
    let level = |line: &str| shell.json(line)["levels"][0]["e_dbuv_m"].clone();
    // The field solver's, in free space. A metal floor adds up to 6 dB.
    near(&level(&line), 44.35, 3.0);
    near(&level(&format!("{line} --standard-site")), 44.35 + 4.0, 3.0);
}
