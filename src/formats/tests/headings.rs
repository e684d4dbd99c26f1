//! Tables with everyday headings, and what is said of their units and of rows that are left out.

use super::*;

#[track_caller]
fn warns(scan: &Scan, text: &str) {
    let warnings = &scan.provenance.warnings;
    assert!(warnings.iter().any(|warning| warning.text.contains(text)), "{warnings:?}");
}

fn one_point(headings: &str, cells: &str) -> Scan {
    read("t.csv", format!("x_mm,y_mm,z_mm,{headings}\n1,2,3,{cells}\n"))
}

#[test]
fn everyday_headings_are_understood() {
    let milliwatt_v = 0.223_607;
    let cases = [
        ("amplitude,phase", "0.5,90", Channel::V, [0.0, 0.5], "degrees are assumed"),
        ("Amplitude (mV),Phase (rad)", "500,3.14159265", Channel::V, [-0.5, 0.0], ""),
        ("Level [dBm]", "-20", Channel::V, [0.1 * milliwatt_v, 0.0], ""),
        ("S21_re,S21_im", "0.1,-0.2", Channel::V, [0.1 * milliwatt_v, -0.2 * milliwatt_v], "0 dBm"),
        ("S21 (dB),S21 (deg)", "-20,180", Channel::V, [-0.1 * milliwatt_v, 0.0], "0 dBm"),
        ("real,imag", "0.1,0.2", Channel::V, [0.1, 0.2], "read as volts"),
        ("value", "60", Channel::V, [1e-3, 0.0], "dBµV is assumed"),
        ("value", "-60", Channel::V, [1e-3 * milliwatt_v, 0.0], "dBm is assumed"),
        ("Field (dBµA/m)", "60", Channel::H, [1e-3, 0.0], ""),
        ("Bz_dbpt", "61.984", Channel::Hz, [1e-3, 0.0], ""),
        ("Peak (dBuV),Average (dBuV)", "60,40", Channel::V, [1e-3, 0.0], "'Peak (dBuV)' is read"),
    ];
    for (headings, cells, channel, value, said) in cases {
        let scan = one_point(headings, cells);
        holds(&scan, [1.0, 2.0, 3.0], channel, 1e9, value);
        match said {
            "" => assert_eq!(scan.provenance.warnings, [], "{headings}"),
            _ => warns(&scan, said),
        }
    }
}

#[test]
fn what_is_hard_to_believe_is_questioned() {
    warns(&read("t.csv", "x_m,y_m,z_m,V_dbuv\n0,0,0,40\n4,0,0,40\n"), "The scan is 4 m wide");
    warns(&one_point("freq_hz,V_dbuv", "433,40"), "The highest frequency is 433 Hz");
    warns(&one_point("V_dbuv", "-80"), "a receiver hardly reads");
}

#[test]
fn no_row_is_dropped_without_a_word() {
    warns(&read("t.csv", "x,y,V_dbuv\n#0,0,70\n1,0,40\n# 2,0,70\n3,0,40\n"), "2 rows are marked as comments");
    for cell in ["#WERT!", "#NAME?", "####", "\"#REF!\""] {
        refuses("t.csv", format!("x,y,freq_hz,V_dbuv\n{cell},0,1e9,40\n1,0,1e9,40\n"), "line 2");
    }
    refuses("t.csv", "x,y,freq_hz,V_dbuv\n0,0,1e9,40\n#N/A,0,1e9,40\n", "line 3: the position is missing");
}

#[test]
fn line_breaks_in_cells_keep_the_line_numbers_right() {
    let table =
        "x,y,\"Level\n(dBuV)\",freq_hz,Note\n0,0,40,1e9,\"a\n\n1,2,3\"\n1,0,41,1e9,\n2,0,42,1e9,5\" coil\n";
    assert_eq!(read("t.csv", table).positions().len(), 3);
    refuses("t.csv", table.replace("41", "x"), "line 6");
}

#[test]
fn a_frequency_in_a_heading_follows_the_cells_decimal_mark() {
    let freqs_hz = |text: &str| read("t.csv", text).freqs_hz().to_vec();
    assert_eq!(freqs_hz("x;y;1,250 GHz [dBuV]\n0;0;40,5\n"), [1.25e9]);
    assert_eq!(freqs_hz("x;y;Level 1,250 MHz [dBuV]\n0;0;40.5\n"), [1.25e9]);
    assert_eq!(freqs_hz("x;y;freq_hz;V_dbuv\n0;0;1.250.000.000;40,5\n"), [1.25e9]);
    refuses("t.csv", "x;y;1,250 MHz [dBuV]\n0;0;40\n", "thousands separator");
}

#[test]
fn a_scan_made_twice_needs_a_choice() {
    let twice = "x,y,freq_hz,V_dbuv\n0,0,1e9,60\n1,0,1e9,40\n0,0,1e9,40\n1,0,1e9,60\n";
    asks_for("t.csv", twice, Unstated::Repeats);
    let highest =
        TableHints { repeats: Some(crate::formats::hints::Repeats::Highest), ..TableHints::default() };
    let scan = attempt("t.csv", twice, &highest).unwrap().scan;
    holds(&scan, [0.0; 3], Channel::V, 1e9, [1e-3, 0.0]);
    holds(&scan, [1.0, 0.0, 0.0], Channel::V, 1e9, [1e-3, 0.0]);
}

#[test]
fn arrays_open_as_numpy_and_scipy_save_them() {
    for name in ["scan.npz", "scan.mat"] {
        assert_alike(&crate::testing::open(&crate::testing::data(name)), &read("t.csv", tables::CLEAN));
    }
    refuses("a.mat", [b' '; 600], "version 7");
}
