//! Files as instruments, solvers and layout tools write them, in `tests/data/files`, each with its right result.

use super::{Shell, near};
use serde_json::{Value, json};

/// A word that starts with `%` names one of the files.
pub fn line(command: &str) -> String {
    command.replace('%', "@../files/")
}

#[track_caller]
pub fn run(command: &str) -> Value {
    Shell::new().json(&line(command))
}

#[track_caller]
pub fn warns(result: &Value, text: &str) {
    assert!(result["warnings"].to_string().contains(text), "{}", result["warnings"]);
}

/// The rows of a scan, as the native CSV.
#[track_caller]
fn rows(input: &str) -> Vec<Vec<f64>> {
    let shell = Shell::new();
    shell.json(&line(&format!("convert {input} out.csv")));
    let numbers = |row: &str| row.split(',').map(|cell| cell.parse().unwrap()).collect();
    shell.text("out.csv").lines().skip(1).map(numbers).collect()
}

#[track_caller]
fn starts_with(row: &[f64], wanted: &[f64]) {
    let is_close = row.iter().zip(wanted).all(|(found, wanted)| (found - wanted).abs() < 1e-4);
    assert!(row.len() >= wanted.len() && is_close, "{row:?}");
}

/// Four traces at 30, 48, 96 and 144 MHz. Returns the hot spots and the description.
#[track_caller]
fn four_traces(input: &str, strongest_dbuv: f64) -> Value {
    let spot = &run(&format!("hotspots {input}"))["hotspots"][0];
    assert_eq!([&spot["x_mm"], &spot["y_mm"], &spot["z_mm"], &spot["freq_hz"]], [2.0, 2.0, 3.0, 48e6]);
    near(&spot["level_db"], strongest_dbuv, 0.005);
    let info = run(&format!("info {input}"));
    assert_eq!(info["points"], 4);
    assert_eq!(info["freqs_hz"], json!([30e6, 48e6, 96e6, 144e6]));
    info
}

struct Board {
    said: Value,
    written: Value,
}

impl Board {
    #[track_caller]
    fn of(input: &str) -> Self {
        let shell = Shell::new();
        let said = shell.json(&line(&format!("traces {input} --nets CLK --out traces.json")));
        Self { said, written: serde_json::from_str(&shell.text("traces.json")).unwrap() }
    }

    fn path(&self) -> Vec<Vec<f64>> {
        serde_json::from_value(self.written["traces"][0]["path_mm"].clone()).unwrap()
    }

    #[track_caller]
    fn has(&self, [width, depth]: [f64; 2], from: &[f64], to: &[f64]) {
        near(&self.written["outline"]["max"]["x_mm"], width, 1e-3);
        near(&self.written["outline"]["max"]["y_mm"], depth, 1e-3);
        starts_with(&self.path()[0], from);
        starts_with(self.path().last().unwrap(), to);
    }
}

#[test]
fn an_hfss_export_s_own_length_unit_is_used() {
    for flag in ["", " --length-unit mm"] {
        let rows = rows(&format!("%hfss-unit-mm.fld --freq 2GHz{flag}"));
        starts_with(&rows[0], &[0.0, 0.0, 3.5, 2e9, 7.07107, -3.53553]);
        starts_with(&rows[8], &[4.0, 4.0, 3.5]);
    }
}

#[test]
fn an_hfss_magnitude_opens_as_a_map_of_e() {
    let info = run("info %hfss-scalar-mag.fld --freq 2GHz");
    assert_eq!(
        [&info["points"], &info["channels"], &info["has_phase"]],
        [&json!(9), &json!(["E"]), &json!(false)]
    );
    starts_with(
        &rows("%hfss-scalar-mag.fld --freq 2GHz")[0],
        &[0.0, 0.0, 3.5, 2e9, 20.0 * 7.071_068e6_f64.log10()],
    );
}

#[test]
fn one_hfss_component_opens_with_its_phase() {
    assert_eq!(run("info %hfss-one-component.fld --freq 2GHz")["channels"], json!(["Ex"]));
    let rows = rows("%hfss-one-component.fld --freq 2GHz");
    assert_eq!(rows.len(), 9);
    starts_with(&rows[0], &[0.0, 0.0, 3.5, 2e9, 7.07107, -3.53553]);
}

#[test]
fn a_tinysa_s_megahertz_are_assumed_aloud_or_stated() {
    warns(&four_traces("%tinysa-mhz --values V_dbm", 55.74), "MHz is assumed");
    warns(&four_traces("%tinysa-mhz", 55.74), "dBm is assumed");
    assert_eq!(four_traces("%tinysa-mhz --values V_dbm --freq-unit MHz", 55.74)["warnings"], json!([]));
}

#[test]
fn exports_that_state_their_units_open_without_a_warning() {
    for folder in ["rs-unit-in-header", "rigol", "siglent", "fieldfox"] {
        assert_eq!(four_traces(&format!("%{folder}"), 55.74)["warnings"], json!([]), "{folder}");
    }
    let siglent = run("info %siglent");
    assert_eq!([&siglent["bandwidth_hz"], &siglent["instruments"]], [&json!(1e5), &json!(["SSA3021X"])]);
}

#[test]
fn a_receiver_s_first_trace_is_taken_unless_another_is_chosen() {
    let first = four_traces("%rs-dat", 55.75);
    warns(&first, "'TRACE 2 (average)' is left out");
    assert_eq!([&first["bandwidth_hz"], &first["detector"]], [&json!(120e3), &json!("peak")]);
    for choice in ["2", "average"] {
        assert_eq!(four_traces(&format!("%rs-dat --trace {choice}"), 49.75)["detector"], "average");
    }
    Shell::new().fails(&line("info %rs-dat --trace 3"), "there is no trace '3'");
}

#[test]
fn a_tinysa_s_second_trace_is_left_out_with_a_word() {
    warns(&four_traces("%tinysa-two-traces --values V_dbm", 55.74), "Of 2 traces");
}

#[test]
fn a_column_can_be_picked() {
    warns(&four_traces("%peak-and-average", 55.75), "--trace");
    four_traces("%peak-and-average --trace Peak", 55.75);
    four_traces("%peak-and-average --trace Average", 47.75);
}

#[test]
fn one_export_opens_on_its_own() {
    for file in ["rigol/x2_y2_z3.CSV", "siglent/x2_y2_z3.csv", "fieldfox/x2_y2_z3.csv", "rs-dat/x2_y2_z3.DAT"]
    {
        near(&run(&format!("hotspots %{file}"))["hotspots"][0]["level_db"], 55.745, 0.006);
    }
    near(&run("curve %rigol/x2_y2_z3.CSV")["points"][1]["db"], -51.25, 1e-9);
}

#[test]
fn numbered_files_are_laid_out_on_a_grid() {
    let shell = Shell::new();
    std::fs::create_dir(shell.0.path().join("scan")).unwrap();
    for number in 1..=12 {
        let level = if number == 5 { 70 } else { 40 };
        shell.write(&format!("scan/Trace{number}.csv"), &format!("MHz,dBuV\n48,{level}\n96,30\n"));
    }
    shell.fails("hotspots scan", "--file-grid");
    for (order, place) in [("rows", [0.0, 3.0]), ("snake-rows", [6.0, 3.0]), ("columns", [2.0, 0.0])] {
        let spot =
            &shell.json(&format!("hotspots scan --file-grid 4,2,3 --file-order {order}"))["hotspots"][0];
        assert_eq!([&spot["x_mm"], &spot["y_mm"]], place);
    }
    warns(&shell.json("info scan --file-grid 5,2"), "12 files do not fill lines of 5");
    shell.fails("convert scan scan/Trace1.csv --file-grid 4,2", "is an input");
}

#[test]
fn an_ena_s_column_of_zeros_is_left_out() {
    let curve = run("curve %keysight-ena.csv");
    assert_eq!(curve["points"].as_array().unwrap().len(), 4);
    assert_eq!([&curve["points"][0]["freq_hz"], &curve["points"][0]["db"]], [30e6, -0.2]);
    assert_eq!([&curve["points"][3]["freq_hz"], &curve["points"][3]["db"]], [144e6, -0.8]);
}

#[test]
fn a_noisy_cable_loss_keeps_its_sign() {
    near(&run("hotspots %volts.csv --chain %cable-loss-noisy.csv")["hotspots"][0]["level_db"], 63.0, 0.001);
}

#[test]
fn a_magnetic_limit_is_converted() {
    let margins = run("margins %field.csv --limit-file %limit-magnetic.csv");
    let level = &margins["levels"][0];
    near(&level["margin_db"], 69.54 - level["e_dbuv_m"].as_f64().unwrap(), 0.01);
    warns(&margins, "dBpT");
}

#[test]
fn a_vendor_s_factor_comes_from_the_right_column_in_the_right_unit() {
    let cases = [
        ("loop-two-factors.csv --unit db-s-per-m", "H", -5.0),
        ("loop-two-factors.csv --unit db-per-m", "E", 46.5),
        ("loop-dbpt.csv", "H", -4.984),
    ];
    for (input, field, at_1_mhz) in cases {
        let shell = Shell::new();
        shell.json(&line(&format!("probe vendor %{input} --out probe.json")));
        let probe: Value = serde_json::from_str(&shell.text("probe.json")).unwrap();
        assert_eq!([&probe["field"], &probe["factor"][2]["freq_hz"]], [&json!(field), &json!(1e6)]);
        near(&probe["factor"][2]["db"], at_1_mhz, 0.001);
    }
}

#[test]
fn a_table_s_bare_frequency_is_assumed_aloud() {
    let info = run("info %plain-mhz.csv");
    assert_eq!(info["freqs_hz"], json!([433.92e6]));
    warns(&info, "The frequencies have no unit");
    warns(&run("info %plain-mhz.csv --freq-unit Hz"), "The highest frequency is 433.92 Hz");
}

#[test]
fn thousands_separators_are_read_where_they_are_certain() {
    assert_eq!(run("info %wide-thousands.csv")["freqs_hz"], json!([5e8, 1e9]));
    let info = run("info %hertz-thousands.csv");
    assert_eq!([&info["points"], &info["freqs_hz"]], [&json!(9), &json!([1e8])]);
}

#[test]
fn named_columns_without_a_length_unit_are_warned_of() {
    let input = "%no-header-metres.txt --columns x,y,z,Hx_re,Hx_im --freq 3GHz";
    let info = run(&format!("info {input}"));
    warns(&info, "millimetres are assumed; give the unit with --length-unit");
    warns(&info, "The scan is 4 µm wide");
    starts_with(&rows(&format!("{input} --length-unit m"))[8], &[4.0, 4.0, 3.5]);
}

#[test]
fn a_spreadsheet_s_error_is_no_comment() {
    Shell::new().fails(&line("hotspots %error-cell.csv"), "line 6: column 1: '#DIV/0!' is not a number");
}

#[test]
fn the_values_flag_names_the_one_unknown_column() {
    let spot = &run("hotspots %value-column.csv --values V_dbm")["hotspots"][0];
    assert_eq!([&spot["x_mm"], &spot["y_mm"]], [4.0, 4.0]);
    near(&spot["level_db"], 34.74, 0.005);
}

#[test]
fn a_revisited_point_is_named() {
    let info = run("info %revisited.csv");
    assert_eq!(info["points"], 9);
    warns(&info, "measured twice, at x 0, y 0, z 0.2 mm: 26.7 dBµV, then 27.1 dBµV");
    starts_with(&rows("%revisited.csv --repeats last")[0], &[0.0, 0.0, 0.2, 3e9, 27.1397]);
}

#[test]
fn a_workbook_s_cover_sheet_is_passed_over() {
    let info = run("info %cover-sheet.xlsx");
    assert_eq!(info["points"], 9);
    warns(&info, "The sheet 'Scan' is read");
}

#[test]
fn a_remark_may_run_over_two_lines() {
    assert_eq!(run("info %remark-two-lines.csv")["points"], 9);
}

#[test]
fn a_vertical_section_s_hot_spot_has_its_height() {
    let spot = &run("hotspots %vertical-section.csv")["hotspots"][0];
    assert_eq!([&spot["y_mm"], &spot["z_mm"]], [6.0, 6.0]);
    near(&spot["level_db"], 80.0, 0.001);
}

#[test]
fn an_array_in_phase_is_not_put_at_the_scan_s_height() {
    let esm = run("esm %esm-array.csv --focus-z 0");
    near(&esm["sources"][0]["z_mm"], 0.0, 1e-9);
    warns(&esm, "height of source 1 cannot be found");
}

#[test]
fn an_outline_reaches_as_far_as_its_arcs() {
    Board::of("%outline-arc.kicad_pcb").has([55.0, 26.0], &[5.0, 13.0], &[25.0, 13.0]);
    Board::of("%outline-arc-v5.kicad_pcb").has([40.0, 40.0], &[15.0, 20.0], &[25.0, 20.0]);
}

#[test]
fn an_outline_may_lie_in_a_footprint() {
    Board::of("%outline-in-footprint.kicad_pcb").has([40.0, 30.0], &[5.0, 10.0], &[30.0, 10.0]);
}

#[test]
fn a_track_follows_its_arc() {
    let path = Board::of("%track-arc.kicad_pcb").path();
    let length: f64 =
        path.windows(2).map(|pair| (pair[1][0] - pair[0][0]).hypot(pair[1][1] - pair[0][1])).sum();
    assert!((length - 10.0 * std::f64::consts::PI).abs() < 0.005, "{length}");
    assert!(path.iter().all(|at| ((at[0] - 20.0).hypot(at[1] - 10.0) - 10.0).abs() < 1e-6 && at[1] > 9.999));
}

#[test]
fn copper_below_the_ground_is_left_out_with_a_word() {
    warns(&Board::of("%net-partly-below.kicad_pcb").said, "31 of the 36 mm of CLK lie on B.Cu");
}

#[test]
fn the_bottom_side_is_mirrored() {
    let input = "%bottom-side.kicad_pcb --ground-layer In2.Cu";
    Shell::new().fails(&line(&format!("traces {input} --nets CLK")), "--side");
    Board::of(&format!("{input} --side bottom")).has(
        [40.0, 30.0],
        &[35.0, 10.0, 0.5333],
        &[10.0, 10.0, 0.5333],
    );
}

#[test]
fn copper_layers_may_have_the_user_s_names() {
    Board::of("%renamed-layers-v5.kicad_pcb").has([40.0, 30.0], &[5.0, 10.0, 1.6], &[30.0, 10.0, 1.6]);
}

#[test]
fn a_layout_names_the_parts_and_stays_with_the_project() {
    let shell = Shell::new();
    let layout = "--layout @../gerber --layout-corner -8,-5";
    shell.json(&line(&format!("convert %volts.csv p.nearscan {layout}")));
    assert_eq!(shell.json("hotspots p.nearscan")["hotspots"][0]["part"], "U1");
    let board = shell.json("traces @../gerber --side bottom --out outline.json --drawing bottom.png");
    assert_eq!(board["parts"], 1);
    near(&board["outline"]["max"]["x_mm"], 40.0, 1e-6);
    shell.fails("info @../gerber", "--layout");
}

#[test]
fn a_folder_of_loose_iec_files_opens_as_one_scan() {
    let info = run("info %iec-loose");
    assert_eq!([&info["points"], &info["channels"]], [&json!(9), &json!(["Hx", "Hy"])]);
}

/// The hot spot of a rank, as x, y and its level in dBµV.
#[track_caller]
fn has_spot(result: &Value, rank: usize, [x_mm, y_mm, level_db]: [f64; 3]) {
    let spot = &result["hotspots"][rank];
    near(&spot["x_mm"], x_mm, 1e-6);
    near(&spot["y_mm"], y_mm, 1e-6);
    near(&spot["level_db"], level_db, 0.05);
}

#[test]
fn the_strongest_reading_in_the_hand_is_the_first_hot_spot() {
    let result = run("hotspots %hand-held-peak.csv");
    has_spot(&result, 0, [20.0, 30.0, 67.0]);
    has_spot(&result, 1, [80.0, 70.0, 57.0]);
}

#[test]
fn phases_are_never_read_as_a_field() {
    let shell = Shell::new();
    shell.fails(&line("hotspots %hfss-phase.fld --freq 1GHz"), "holds phases");
    shell.write("angles.csv", "x,y,Angle (deg)\n0,0,10\n5,0,170\n");
    shell.fails("hotspots angles.csv --freq 1GHz --values V_dbuv", "holds phases");
    shell.write(
        "instant.fld",
        "X, Y, Z, Scalar data \"Mag(AtPhase(<Ex,Ey,Ez>, Phase))\"\n0 0 0.002 1\n0.004 0 0.002 2\n",
    );
    near(&shell.json("hotspots instant.fld --freq 1GHz")["hotspots"][0]["x_mm"], 4.0, 1e-6);
}

#[test]
fn levels_that_are_all_negative_are_dbm() {
    let result = run("hotspots %strong-dbm.csv");
    has_spot(&result, 0, [10.0, 5.0, 92.0]);
    warns(&result, "dBm is assumed");
}

#[test]
fn axes_may_have_a_prefix() {
    has_spot(&run("hotspots %prefixed-axes.csv --freq 100MHz --z 2"), 0, [10.0, 5.0, 37.0]);
    let shell = Shell::new();
    shell.write("a.csv", "motor_x,Motor Y,Probe Z (cm),Step X (mm),Level (dBuV)\n0,0,1,5,40\n5,2,1,5,50\n");
    shell.fails("hotspots a.csv --freq 100MHz", "needs an x and a y column");
    shell.write("a.csv", "motor_x,Motor Y,Probe Z (cm),Level (dBuV)\n0,0,1,40\n5,2,1,50\n");
    let result = shell.json("hotspots a.csv --freq 100MHz");
    has_spot(&result, 0, [5.0, 2.0, 50.0]);
    near(&result["hotspots"][0]["z_mm"], 10.0, 1e-6);
}

#[test]
fn a_bare_matrix_takes_its_steps() {
    let with_steps = |steps: &str| {
        run(&format!("hotspots %bare-matrix.csv --matrix-step {steps} --values V_dbm --freq 1MHz --z 2"))
    };
    has_spot(&with_steps("5"), 0, [10.0, 5.0, 77.0]);
    has_spot(&with_steps("2,-3"), 0, [4.0, -3.0, 77.0]);
}

#[test]
fn a_software_radio_s_sweeps_are_one_trace() {
    let result = run("curve %rtl-power.csv");
    let column = |result: &Value, name: &str| -> Vec<f64> {
        result["points"].as_array().unwrap().iter().map(|point| point[name].as_f64().unwrap()).collect()
    };
    assert_eq!(
        column(&result, "freq_hz"),
        (0..8).map(|bin| 100e6 + 250e3 * f64::from(bin)).collect::<Vec<_>>()
    );
    assert_eq!(column(&result, "db"), [-41.0, -40.5, -20.2, -40.9, -41.3, -40.1, -40.2, -30.9]);

    // A HackRF's rows come out of order, and its last is cut off when it is stopped.
    let shell = Shell::new();
    let row = |low: u32, levels: &str| {
        format!("2025-01-02, 10:00:00.25, {low}000000, {}000000, 2500000.00, 8, {levels}\n", low + 5)
    };
    let rows = [row(35, "-70, -71"), row(30, "-60, -61"), row(35, "-50, -80"), row(30, "-10")];
    shell.write("x5_y0.csv", &rows.concat());
    let result = shell.json("curve x5_y0.csv");
    assert_eq!(column(&result, "freq_hz"), [31.25e6, 33.75e6, 36.25e6, 38.75e6]);
    assert_eq!(column(&result, "db"), [-60.0, -61.0, -50.0, -71.0]);
    warns(&result, "Line 4 is cut short");
    shell.write("x0_y0.csv", &rows[..2].concat());
    has_spot(&shell.json("hotspots ."), 0, [5.0, 0.0, 57.0]);
    assert_eq!(shell.json("info x0_y0.csv")["points"], 1);
}
