//! No verdict is a pass unless it is earned.

use super::*;

const SMALL_BOARD: &str = "--board=-32,-24,32,24";
const COMMON_MODE: &str =
    "@verdicts/common-mode.csv --board=-45,-40,45,40 --cable=45,0,0,500,0,0 --cable=-45,0,0,-500,0,0";

fn gaps(json: &Value) -> Vec<&str> {
    json["gaps"].as_array().unwrap().iter().map(|gap| gap["kind"].as_str().unwrap()).collect()
}

#[test]
fn a_quiet_board_gets_good_news_and_passes_once_its_gaps_are_vouched_for() {
    let shell = Shell::new();
    let said = shell.command("diagnose @verdicts/idle.csv").output().unwrap().stdout;
    let said = String::from_utf8(said).unwrap();
    assert!(
        ["Looks good", "in free space", "--vouch back_not_scanned"].iter().all(|part| said.contains(part)),
        "{said}"
    );
    let open = shell.json("margins @verdicts/idle.csv");
    assert_eq!(open["verdict"], "unsure");
    assert_eq!(gaps(&open), ["bandwidth", "board_not_covered", "back_not_scanned"]);
    let vouched = format!("@verdicts/idle.csv {SMALL_BOARD} --vouch bandwidth --vouch back_not_scanned");
    let [judged, found] = ["margins", "diagnose"].map(|command| shell.json(&format!("{command} {vouched}")));
    assert!(judged["verdict"] == "pass" && found["verdict"] == "pass" && gaps(&judged).is_empty());
    assert_eq!(found["families"][0]["worst_margin_db"], judged["worst_margin_db"]);
    shell.fails("margins @verdicts/idle.csv --vouch everything", "back_not_scanned");
}

#[test]
fn a_row_over_the_limit_is_a_fail_whatever_the_scan_says() {
    let found = Shell::new().json("diagnose @verdicts/idle.csv --failures @verdicts/test-report.csv");
    assert_eq!(found["verdict"], "fail");
    near(&found["families"][0]["worst_margin_db"], -5.0, 1e-6);
    assert!(gaps(&found).contains(&"disagreement"));
}

#[test]
fn a_corner_is_not_the_board_and_a_dead_probe_is_not_a_quiet_one() {
    let shell = Shell::new();
    let corner = shell.json("margins @verdicts/corner-only.csv --board=-100,-76,100,76");
    assert!(corner["verdict"] == "unsure" && gaps(&corner).contains(&"board_not_covered"));
    let dead = shell.json(&format!(
        "margins @verdicts/probe-unplugged.csv {SMALL_BOARD} --vouch bandwidth,back_not_scanned"
    ));
    assert!(dead["verdict"] == "unsure" && gaps(&dead) == ["nothing_seen"]);
}

#[test]
fn a_quieter_scan_never_takes_a_louder_one_s_place() {
    let shell = Shell::new();
    let alone = shell.json("margins @verdicts/busy.csv");
    for line in
        ["@verdicts/busy.csv --also @verdicts/idle.csv", "@verdicts/idle.csv --also @verdicts/busy.csv"]
    {
        let both = shell.json(&format!("margins {line}"));
        assert!(both["verdict"] == "fail" && gaps(&both).contains(&"unsteady"));
        near(&both["worst_margin_db"], alone["worst_margin_db"].as_f64().unwrap(), 0.5);
    }
}

#[test]
fn a_clock_that_comes_and_goes_is_flagged_and_judged_by_its_envelope() {
    let shell = Shell::new();
    for megahertz in [100, 500, 1000] {
        let [steady, bursty] = ["steady", "bursty"]
            .map(|name| shell.json(&format!("margins @verdicts/{name}-clock.csv --freq {megahertz}MHz")));
        assert!(gaps(&bursty).contains(&"unsteady") && !gaps(&steady).contains(&"unsteady"));
        near(&bursty["worst_margin_db"], steady["worst_margin_db"].as_f64().unwrap(), 4.0);
    }
}

#[test]
fn only_a_board_off_scan_shows_a_level_line_to_be_a_transmitter() {
    let shell = Shell::new();
    let unproven = shell.json(&format!("margins {COMMON_MODE}"));
    assert!(unproven["verdict"] == "unsure" && gaps(&unproven).contains(&"unproven_ambient"));
    let own = shell.json(&format!("margins {COMMON_MODE} --background @verdicts/probe-unplugged.csv"));
    assert!(own["verdict"] != "pass" && !gaps(&own).contains(&"unproven_ambient"));
    assert_eq!(own["levels"][0]["freq_hz"], 150e6);
    let station = shell.json("diagnose @verdicts/common-mode.csv --background @verdicts/common-mode.csv");
    assert!(station["families"].as_array().unwrap().is_empty(), "{}", station["families"]);
}

#[test]
fn a_quiet_clamp_reading_at_another_frequency_deletes_no_level() {
    let shell = Shell::new();
    let scan = "@nec-cables/bent.csv --freq 110MHz --board -46.6,-31.6,46.6,31.6 --cable 45,10,0,345,10,0,345,410,0,345,410,-400";
    let judged_with = |megahertz: u32| {
        shell.write("trace.csv", &format!("Frequency (MHz),Level (dBuV)\n{megahertz},-10\n"));
        shell.json(&format!("margins {scan} --clamp trace.csv --transfer 14 --max-hold"))
    };
    assert_eq!(judged_with(111)["verdict"], "fail");
    // Nor does one at the line itself, since the scan's range is the narrower.
    assert_eq!(judged_with(110)["verdict"], "fail");
}

#[test]
fn a_dropped_cable_or_tone_is_a_gap() {
    let shell = Shell::new();
    let long = "--cable=32,0,0,5032,0,0 --cable=-32,0,0,-5032,0,0";
    let dropped =
        shell.json(&format!("margins @verdicts/steady-clock.csv --freq 900MHz {SMALL_BOARD} {long}"));
    assert!(gaps(&dropped).contains(&"cable_left_out"));
    assert!(!dropped["warnings"].to_string().contains("leaves out cables"));
    shell.write("tones.csv", "MHz,Level (dBuV)\n600,60\n1800,60\n");
    assert!(gaps(&shell.json("margins @verdicts/idle.csv --drive tones.csv")).contains(&"tone_left_out"));
}

#[test]
fn an_exported_scan_of_s21_is_still_one() {
    let shell = Shell::new();
    shell.json("scan --demo --adaptive --out s21.nearscan");
    shell.json("convert s21.nearscan s21.csv");
    let [own, exported] =
        ["nearscan", "csv"].map(|kind| shell.json(&format!("margins s21.{kind} --freq 200MHz")));
    assert_eq!(own["verdict"], "unsure");
    assert_eq!(own["verdict"], exported["verdict"]);
    near(&exported["levels"][0]["e_dbuv_m"], own["levels"][0]["e_dbuv_m"].as_f64().unwrap(), 0.05);
}

#[test]
fn a_row_without_a_level_is_not_forgotten_after_a_fix() {
    let shell = Shell::new();
    shell.write("failed.csv", "MHz\n600\n");
    let line =
        format!("diagnose @verdicts/idle.csv --before @verdicts/busy.csv --failures failed.csv {VOUCHED}");
    let fixed = shell.json(&line);
    assert!(fixed["verdict"] == "unsure" && gaps(&fixed) == ["not_measured_again"], "{}", fixed["gaps"]);
}

#[test]
fn a_board_off_scan_with_a_hot_spot_proves_no_transmitter() {
    let judged =
        Shell::new().json(&format!("margins @verdicts/busy.csv --background @verdicts/busy.csv {VOUCHED}"));
    assert!(judged["verdict"] == "unsure" && gaps(&judged).contains(&"unproven_ambient"));
}

/// A line at 300 MHz with a hot spot at the origin, in Hx and in Ez.
fn both_fields(h_db: f64, e_db: f64) -> String {
    let mut table = String::from("x_mm,y_mm,z_mm,freq_hz,Hx_dbua_m,Ez_dbuv_m\n");
    for point in 0..81 {
        let [x_mm, y_mm] = [point % 9, point / 9].map(|index| 4.0 * f64::from(index - 4));
        let fall_db = 30.0 * (1.0 + (x_mm * x_mm + y_mm * y_mm) / 25.0).log10();
        table += &format!("{x_mm},{y_mm},5,300e6,{:.2},{:.2}\n", h_db - fall_db, e_db - fall_db);
    }
    table
}

#[test]
fn a_fix_that_cuts_the_current_and_leaves_the_voltage_is_no_pass() {
    let shell = Shell::new();
    shell.write("before.csv", &both_fields(70.0, 110.0));
    shell.write("after.csv", &both_fields(58.0, 110.0));
    shell.write("failed.csv", "MHz,Level,Limit\n300,52,47\n");
    let fixed =
        shell.json(&format!("diagnose after.csv --before before.csv --failures failed.csv {VOUCHED}"));
    assert_ne!(fixed["verdict"], "pass");
    near(&fixed["failures"][0]["change_db"], -6.0, 0.5);
}

#[test]
fn a_transmitter_on_the_back_does_not_hide_the_front_s_line() {
    let shell = Shell::new();
    let level = both_fields(0.0, 0.0);
    let rows =
        level.lines().skip(1).map(|row| row.split(',').take(4).collect::<Vec<_>>().join(",") + ",20,60\n");
    shell.write("station.csv", &format!("{}\n{}", level.lines().next().unwrap(), rows.collect::<String>()));
    shell.write("front.csv", &both_fields(70.0, 110.0));
    let found =
        shell.json("diagnose front.csv --back station.csv --background station.csv --board=-16,-16,16,16");
    assert_eq!(found["families"][0]["side"], "front");
    assert_eq!(found["ambient_hz"].as_array().unwrap().len(), 0);
}
