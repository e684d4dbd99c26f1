//! Gerber files against gerbv's drawing of them, and the parts that a pick-and-place table adds.

use super::*;
use crate::formats::design::{self, Design, Mounting, Side};
use crate::model::artwork::Transform;
use crate::model::layout::Layout;
use crate::model::{Area, Xy};
use crate::report::artwork::Raster;
use crate::testing::{data, within};

pub fn text_of(name: &str) -> String {
    std::fs::read_to_string(data("gerber").join(name)).unwrap()
}

fn layout(design: &Design, side: Side) -> Layout {
    design.layout(&[], None, Mounting { side, ..Mounting::default() }).unwrap().layout
}

fn with_outline(name: &str, text: &str) -> Result<Design> {
    let files = Files::new();
    design::read(&[data("gerber/board-Edge_Cuts.gbr"), files.with(name, text)], None)
}

#[test]
fn the_copper_is_where_gerbv_draws_it() {
    let design = design::read(&[data("gerber")], None).unwrap();
    let raster = Raster { area: Area::mm(100.0, 50.0, 140.0, 80.0), pixels_per_m: 20e3 };
    for side in [Side::Top, Side::Bottom] {
        let face = design.face(side);
        let layers = [&face.zones, &face.tracks, &face.pads]
            .map(|layer| raster.paint(layer, Transform::NONE, [255; 3]).unwrap());
        let ours = |x: u32, y: u32| layers.iter().any(|layer| layer.pixel(x, y).unwrap().alpha() > 127);
        let theirs = image::open(data(&format!("gerbv/{}.png", side.name()))).unwrap().into_luma8();
        let is_copper = |x: u32, y: u32| theirs.get_pixel(x, y)[0] > 127;
        // The two may round an edge differently, so a pixel counts where it and its neighbours agree.
        let is_clear_cut = |x: u32, y: u32| {
            (x - 1..=x + 1)
                .all(|x_near| (y - 1..=y + 1).all(|y_near| is_copper(x_near, y_near) == is_copper(x, y)))
        };
        let pixels = || (1..799).flat_map(|x| (1..599).map(move |y| (x, y)));
        let wrong = pixels().filter(|&(x, y)| ours(x, y) != is_copper(x, y) && is_clear_cut(x, y)).count();
        within(&format!("{} pixels of 50 µm unlike gerbv's", side.name()), wrong as f64, 0.0);
        assert!(pixels().filter(|&(x, y)| is_copper(x, y)).count() > 15_000);
    }
}

#[test]
fn a_zip_gives_the_outline_parts_and_nets_of_either_side() {
    let files = Files::new();
    let names = ["board-F_Cu.gbr", "board.GBL", "board.GTO", "board-Edge_Cuts.gbr", "placements.csv"];
    let entries = names.map(|name| (format!("fab/{name}"), text_of(name).into_bytes()));
    crate::formats::archive::write_zip(&files.path("fab.zip"), entries).unwrap();
    let design = design::read(&[files.path("fab.zip")], None).unwrap();
    assert_eq!(design.warnings, []);
    let top = layout(&design, Side::Top);
    assert!(top.outline.unwrap().max.distance_m(Xy::mm(40.0, 30.0)) < 1e-9);
    assert_eq!((top.parts.len(), top.part_near(Xy::mm(10.0, 7.0))), (2, Some("U1")));
    assert_eq!([top.net_near(Xy::mm(12.0, 21.0)), top.net_near(Xy::mm(36.0, 7.0))], [Some("CLK"), None]);
    assert!(layout(&design, Side::Bottom).parts[0].at.distance_m(Xy::mm(8.0, 22.0)) < 1e-9);
    assert_eq!(
        import(&files.path("fab.zip"), &at_1_ghz()).err().unwrap().remedy(),
        Some(Remedy::UseAsLayout)
    );
}

#[test]
fn each_tool_s_pick_and_place_table_is_read() {
    let tables = [
        (
            "a.pos",
            "## Unit = mm, Angle = deg.\n# Ref  Val  Package  PosX  PosY  Rot  Side\nU1  MCU  QFN  127.0000  63.5000  0.0  top\n## End\n",
        ),
        (
            "a.csv",
            "Altium Designer\nUnits used: mil\n\n\"Designator\",\"Comment\",\"Layer\",\"Center-X(mil)\",\"Center-Y(mil)\"\n\"U1\",\"10k\",\"TopLayer\",\"5000\",\"2500\"\n",
        ),
        (
            "a.txt",
            "Designator Footprint   Mid X    Mid Y    Ref X    Ref Y TB  Rotation Comment\n\nU1  QFN  5000mil  2500mil  1mil  2mil  T  90.00 A small MCU\n",
        ),
        ("a.mnt", "U1 127.0 63.5 90 MCU QFN\n"),
        ("b.csv", "RefDes;X;Y;Side\nU1;5,0;2,5;Top\n"),
    ];
    for (name, text) in tables {
        let design = with_outline(name, text).unwrap();
        let part = &layout(&design, Side::Top).parts[0];
        assert!(part.reference == "U1" && part.at.distance_m(Xy::mm(27.0, 13.5)) < 1e-9, "{name}: {part:?}");
        assert_eq!(
            design.warnings.iter().any(|warning| warning.text.contains("inches are assumed")),
            name == "b.csv"
        );
    }
    let astray = with_outline("a.csv", "Ref,X (mm),Y (mm)\nU1,10,7\n").unwrap();
    assert!(astray.warnings[0].text.contains("1 of the 1 parts in a.csv lie off the board"));
}

#[test]
fn a_faulty_or_endless_file_is_refused_with_its_line() {
    let top = text_of("board-F_Cu.gbr");
    let start = "%FSLAX24Y24*%\n%MOMM*%\n%ADD10C,1*%\n";
    let cases = [
        (top.replace("M02*", ""), "cut short"),
        (top.replace("D12*", "D99*"), "line 56: no aperture"),
        (top.replace("X109000000Y", "X1090000000000000000000Y"), "line 58: 'X1090"),
        (top.replace("Arrow,30", "Lost,30"), "line 29: the aperture's macro is missing"),
        (format!("{start}%SRX60000Y60000I1J1*%\nD10*\nX0Y0D03*\n%SR*%\nM02*"), "over the limit"),
    ];
    for (text, cause) in cases {
        let said = with_outline("a.gtl", &text).unwrap_err().to_string();
        assert!(said.contains(cause), "{said}");
    }
}

#[test]
fn a_block_is_mirrored_and_then_turned() {
    let text =
        "%FSLAX24Y24*%%MOMM*%%ADD10C,2*%%ABD11*%D10*Y10000X50000D03*%AB*%%LMX*%%LR90*%%LS2*%D11*X0Y0D03*M02*";
    let extent = with_outline("a.gtl", text).unwrap().top.extent().unwrap();
    assert!(extent.min.distance_m(Xy::mm(-4.0, -12.0)) + extent.max.distance_m(Xy::mm(0.0, -8.0)) < 1e-9);
}
