//! Fabrication packages that hold more than one board's layers.

use super::*;
use crate::formats::design::{self, Design};
use crate::model::Xy;
use crate::testing::data;

const TABLE: &str = "Designator,Layer,X (mm),Y (mm)\nU1,Top,12,8\n";

/// A Gerber file of lines through corners, in millimetres.
fn lines(paths: &[&[[i32; 2]]]) -> String {
    let mut text = String::from("%FSLAX33Y33*%\n%MOMM*%\n%ADD10C,0.2*%\nD10*\n");
    for (index, [x, y]) in paths.iter().flat_map(|path| path.iter().enumerate()) {
        text += &format!("X{}Y{}D0{}*\n", x * 1000, y * 1000, if index == 0 { 2 } else { 1 });
    }
    text + "M02*\n"
}

fn rectangle([left, low]: [i32; 2], [right, high]: [i32; 2]) -> [[i32; 2]; 5] {
    [[left, low], [right, low], [right, high], [left, high], [left, low]]
}

fn board(files: &Files, [outline, copper]: [&str; 2], width: i32) {
    files.with(outline, lines(&[&rectangle([0, 0], [width, 25])]));
    files.with(copper, lines(&[&[[5, 5], [15, 20]]]));
}

fn width_mm(design: &Design) -> f64 {
    (design.outline().unwrap().width_m() * 1e3).round()
}

fn said(design: &Design) -> String {
    design.warnings.iter().map(|warning| warning.text.as_str()).collect()
}

#[test]
fn a_macro_may_have_any_name() {
    let design = design::read(&[data("files/macro-name")], None).unwrap();
    let pad = design.top.pads[0].shape.extent().unwrap();
    assert!(pad.min.distance_m(Xy::mm(9.0, 7.5)) + pad.max.distance_m(Xy::mm(11.0, 8.5)) < 1e-9);
    assert_eq!(width_mm(&design), 40.0);
}

#[test]
fn the_edge_is_the_closed_line_around_the_copper() {
    let with_outline = |paths: &[&[[i32; 2]]]| {
        let files = Files::new();
        files.with("b.gtl", lines(&[&[[5, 5], [15, 20]]]));
        files.with("b.gko", lines(paths));
        design::read(&[files.path("")], None).unwrap()
    };
    let edge = rectangle([0, 0], [40, 25]);
    let slot = rectangle([30, 5], [32, 15]);
    let sheet = rectangle([-50, -50], [200, 150]);
    let design = with_outline(&[&sheet, &edge, &slot, &[[40, 0], [40, -9]], &rectangle([60, 0], [90, 40])]);
    assert_eq!((width_mm(&design), design.edges.len()), (40.0, 8));
    assert!(said(&design).contains("taken for notes"));
    assert_eq!(said(&with_outline(&[&edge, &slot, &rectangle([1, 1], [39, 24])])), "");
    let open = with_outline(&[&edge[..4], &slot]);
    assert!(width_mm(&open) == 40.0 && said(&open).contains("No one closed line"));
}

#[test]
fn boards_are_told_apart_by_their_names_or_their_folders() {
    for [first, second] in [
        [["rev-a/profile.gbr", "rev-a/copper_top.gbr"], ["rev-b/profile.gbr", "rev-b/copper_top.gbr"]],
        [["out/amp.GKO", "out/amp.GTL"], ["out/amp_panel.GKO", "out/amp_panel.GTL"]],
    ] {
        let files = Files::new();
        board(&files, first, 40);
        board(&files, second, 60);
        let designs = design::read_all(&[files.path("")]).unwrap();
        assert_eq!(designs.iter().map(width_mm).collect::<Vec<_>>(), [40.0, 60.0]);
        assert_eq!(width_mm(&design::read(&[files.path("")], Some(&designs[1].name)).unwrap()), 60.0);
        assert_eq!(design::read(&[files.path("")], None).unwrap_err().remedy(), Some(Remedy::ChooseBoard));
    }
    let files = Files::new();
    board(&files, ["Gerber/keys.GKO", "Gerber/keys.GTL"], 40);
    board(&files, ["Gerber/main.GKO", "Gerber/main.GTL"], 60);
    files.with("Assembly/Pick Place for main.csv", TABLE);
    let designs = design::read_all(&[files.path("")]).unwrap();
    assert_eq!(designs.iter().map(|design| design.top.parts.len()).collect::<Vec<_>>(), [0, 1]);
}

#[test]
fn nothing_is_merged_or_dropped_without_a_word() {
    let files = Files::new();
    board(&files, ["b.GKO", "b.GTL"], 40);
    files.with("shield_top.gbr", lines(&[&[[6, 6], [9, 9]]]));
    files.with("a.csv", TABLE);
    files.with("b.csv", TABLE.replace("12", "22"));
    files.with("centroids.txt", "U1 is in the middle\nC1 is beside it\n");
    files.with("older.zip", "");
    files.with("b.brd", "Name,X,Y\nU9,1,2\n");
    files.with("PnP_top_back.csv", "R1,3.0,4.0,90,10k,0402\n");
    let design = design::read(&[files.path("")], None).unwrap();
    for part in [
        "drawn together as the top copper",
        "puts 'U1' elsewhere",
        "centroids.txt was left",
        "Not looked into: 'older.zip'",
    ] {
        assert!(said(&design).contains(part), "{}", said(&design));
    }
    assert_eq!([design.top.parts.len(), design.bottom.parts.len()], [1, 1]);
}
