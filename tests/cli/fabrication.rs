//! Fabrication outputs as layout tools write them, in `tests/data/files`.

use super::files::{line, run, warns};
use super::{Shell, near};
use serde_json::{Value, json};

#[track_caller]
fn has_size(result: &Value, [width_mm, depth_mm]: [f64; 2]) {
    let corners = result["outline"].as_object().unwrap().values();
    let mut lengths_mm: Vec<&Value> = corners.flat_map(|corner| [&corner["x_mm"], &corner["y_mm"]]).collect();
    lengths_mm.retain(|length| length.as_f64() != Some(0.0));
    assert_eq!(lengths_mm.len(), 2, "{}", result["outline"]);
    near(lengths_mm[0], width_mm, 1e-6);
    near(lengths_mm[1], depth_mm, 1e-6);
}

#[test]
fn notes_on_the_outline_layer_are_left_out_aloud() {
    let result = run("traces %outline-with-notes");
    has_size(&result, [40.0, 25.0]);
    warns(&result, "109 mm by 67 mm");
}

#[test]
fn eagle_s_table_has_no_headings() {
    let shell = Shell::new();
    shell.json(&line("traces %eagle-cam.zip --out t.json"));
    let written: Value = serde_json::from_str(&shell.text("t.json")).unwrap();
    let parts = written["parts"].as_array().unwrap();
    assert_eq!(parts.len(), 3);
    for (part, (name, x_mm, y_mm)) in
        parts.iter().zip([("U1", 12.0, 8.0), ("C1", 20.5, 15.25), ("SW1", 30.0, 5.0)])
    {
        assert_eq!(part["reference"], name);
        near(&part["at"]["x_mm"], x_mm, 1e-6);
        near(&part["at"]["y_mm"], y_mm, 1e-6);
    }
}

#[test]
fn of_two_boards_the_user_chooses_one() {
    Shell::new()
        .fails(&line("traces %two-boards"), "2 boards: 'keys', 'main'; choose one with --layout-board");
    Shell::new().fails(&line("traces %two-boards --layout-board power"), "no board 'power'");
    has_size(&run("traces %two-boards --layout-board main"), [40.0, 25.0]);
    has_size(&run("traces %two-boards --layout-board keys"), [20.0, 60.0]);
    run("hotspots %strong-dbm.csv --layout %two-boards --layout-board keys");
}

#[test]
fn a_table_in_two_forms_counts_once_and_folders_are_looked_into() {
    for folder in ["parts-twice", "outputs-tree"] {
        let result = run(&format!("traces %{folder}"));
        has_size(&result, [40.0, 25.0]);
        assert_eq!([&result["parts"], &result["warnings"]], [&json!(2), &json!([])], "{folder}");
    }
    Shell::new().fails(&line("info %outputs-tree"), "a board's layout");
}

/// Other systems refuse to make such a name.
#[cfg(target_os = "linux")]
#[test]
fn a_name_that_is_not_utf_8_does_no_harm() {
    use std::os::unix::ffi::OsStrExt;
    let shell = Shell::new();
    shell.write("b.GKO", include_str!("../data/files/odd-file-name/b.GKO"));
    shell.write("b.GTL", include_str!("../data/files/odd-file-name/b.GTL"));
    std::fs::write(shell.0.path().join(std::ffi::OsStr::from_bytes(b"\xcb\xb5\xc3\xf7.txt")), "Notes")
        .unwrap();
    has_size(&shell.json("traces ."), [40.0, 25.0]);
}
