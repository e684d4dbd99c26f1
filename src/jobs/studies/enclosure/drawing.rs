//! Sections through the field, with the box, the board and the apertures drawn over them.

use super::level;
use crate::analysis::enclosure::{Enclosure, Interior, Section};
use crate::analysis::slices::SlicePlane;
use crate::model::units::format_mm;
use crate::model::{Area, Axis, Position, Xy};
use crate::report::figure::{Map, Mark, Palette, Range};

/// The colours reach this far under the weakest of the levels that are reported.
const UNDER_READINGS_DB: f64 = 15.0;
/// And this far over the strongest. The field at the dipoles themselves would take up the whole scale.
const OVER_READINGS_DB: f64 = 35.0;

/// All on one scale.
pub fn maps(enclosure: &Enclosure, found: &Interior, readings: &[f64], unit: &'static str) -> Vec<Map> {
    let mut maps: Vec<Map> =
        found.tone.sections.iter().map(|section| section_map(enclosure, found, section, unit)).collect();
    let all = Range::around(maps.iter().flat_map(|map| map.values.iter().copied()));
    if let Some((all, read)) = all.zip(Range::around(readings.iter().copied())) {
        let low = all.low.max(read.low - UNDER_READINGS_DB);
        let high = all.high.min(read.high + OVER_READINGS_DB);
        for map in &mut maps {
            map.range = Range { low, high };
        }
    }
    maps
}

fn section_map(enclosure: &Enclosure, found: &Interior, section: &Section, unit: &'static str) -> Map {
    let [_, _, normal] = section.plane.axes();
    let view = match normal {
        Axis::X => "From the right",
        Axis::Y => "From the front",
        Axis::Z => "From above",
    };
    let title = format!("{view}: total E at {} = {}", normal.name(), format_mm(section.at_m));
    let map = Map::new(title, section.lattice, section.field_v_m.mapv(level), unit, Palette::Level);
    Map { on_board: false, marks: marks(enclosure, found, section.plane), ..map.in_plane(section.plane) }
}

fn label(at: Xy, text: &str) -> Mark {
    Mark::Path { points: vec![at], label: text.into() }
}

/// Everything is projected onto the section, whether or not that cuts it.
fn marks(enclosure: &Enclosure, found: &Interior, plane: SlicePlane) -> Vec<Mark> {
    let extent = |[low, high]: [Position; 2]| Area::between(plane.place(low), plane.place(high));
    let mut marks = vec![Mark::outline(extent([Position::default(), enclosure.size]), "")];
    for (index, opening) in enclosure.openings.iter().enumerate() {
        let Area { min, max } = extent(opening.corners(enclosure.size));
        let corners = [min, Xy::new(max.x_m, min.y_m), max, Xy::new(min.x_m, max.y_m), min];
        let sides = corners.windows(2).filter(|ends| ends[0] != ends[1]);
        marks.extend(sides.map(|ends| Mark::Bar { from: ends[0], to: ends[1] }));
        marks.push(Mark::Numbered { at: plane.place(opening.leakage_at(enclosure.size)), number: index + 1 });
    }
    let board = extent(found.board);
    if board.width_m() > 0.0 {
        marks.push(Mark::outline(board, ""));
    } else {
        marks.push(Mark::Dot { at: board.min, size: 0.4 });
    }
    marks.push(label(board.min, if board.width_m() > 0.0 { "Board" } else { "Source" }));
    let probe = plane.place(enclosure.probe_at);
    marks.extend([Mark::Dot { at: probe, size: 0.7 }, label(probe, "Probe")]);
    marks
}
