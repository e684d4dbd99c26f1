//! KiCad's lines, arcs, curves, polygons and pads as points. Its y runs down the page, and ours up.

use super::sexpr::List;
use crate::model::Xy;
use crate::model::artwork::{Exposure, Group, Shape, Transform, arc, arc_through, circle, rounded_rectangle};
use crate::model::units::MM;
use std::sync::Arc;

const CURVE_PIECES: u8 = 32;

pub fn place(list: &List) -> Option<Xy> {
    Some(Xy::mm(list.number(1)?, -list.number(2)?))
}

pub fn place_of(item: &List, name: &str) -> Option<Xy> {
    place(item.child(name)?)
}

pub fn length_of(item: &List, name: &str) -> Option<f64> {
    Some(item.child(name)?.number(1)? * MM)
}

pub fn turn_deg(item: &List) -> f64 {
    item.child("at").and_then(|at| at.number(3)).unwrap_or(0.0)
}

pub fn arc_points(item: &List) -> Option<Vec<Xy>> {
    let start = place_of(item, "start")?;
    let end = place_of(item, "end")?;
    match place_of(item, "mid") {
        Some(middle) => Some(arc_through(start, middle, end)),
        // Up to KiCad 5, `start` is the centre, and the arc runs clockwise from `end`.
        None => Some(arc(start, end, -item.child("angle")?.number(1)?.to_radians())),
    }
}

pub fn polygon_points(item: &List) -> Option<Vec<Xy>> {
    let mut points = Vec::new();
    for corner in &item.child("pts")?.lists {
        match corner.atom(0) {
            "arc" => points.extend(arc_points(corner)?),
            _ => points.push(place(corner)?),
        }
    }
    Some(points)
}

fn bezier(controls: &[Xy]) -> Vec<Xy> {
    let at = |piece: u8| {
        let share = f64::from(piece) / f64::from(CURVE_PIECES);
        let mut points = controls.to_vec();
        while points.len() > 1 {
            points = points.windows(2).map(|pair| pair[0].toward(pair[1], share)).collect();
        }
        points[0]
    };
    (0..=CURVE_PIECES).map(at).collect()
}

/// What follows `gr_` or `fp_` in the name of a drawn line or shape.
pub fn graphic_kind<'a>(item: &'a List) -> Option<&'a str> {
    let kind = item.atom(0).strip_prefix("gr_").or(item.atom(0).strip_prefix("fp_"))?;
    ["line", "arc", "circle", "rect", "poly", "curve"].contains(&kind).then_some(kind)
}

/// The centre line of a graphic. A closed one ends where it starts.
pub fn graphic_points(item: &List) -> Option<Vec<Xy>> {
    let closed = |mut points: Vec<Xy>| {
        points.push(*points.first()?);
        Some(points)
    };
    match graphic_kind(item)? {
        "line" => Some(vec![place_of(item, "start")?, place_of(item, "end")?]),
        "arc" => arc_points(item),
        "circle" => {
            let centre = place_of(item, "center").or_else(|| place_of(item, "start"))?;
            Some(circle(centre, centre.distance_m(place_of(item, "end")?)))
        }
        "rect" => {
            let start = place_of(item, "start")?;
            let end = place_of(item, "end")?;
            closed(vec![start, Xy::new(end.x_m, start.y_m), end, Xy::new(start.x_m, end.y_m)])
        }
        "curve" => {
            polygon_points(item).filter(|controls| controls.len() == 4).map(|controls| bezier(&controls))
        }
        _ => closed(polygon_points(item)?),
    }
}

/// A graphic's stroke, and its filling if it has one.
pub fn graphic_shapes(item: &List, points: Vec<Xy>) -> Vec<Exposure> {
    let width_m = length_of(item.child("stroke").unwrap_or(item), "width").unwrap_or(0.0);
    let is_filled = match item.value("fill") {
        // Before KiCad 6 every polygon was filled, and so was a circle without a stroke.
        "" => graphic_kind(item) == Some("poly") || (graphic_kind(item) == Some("circle") && width_m == 0.0),
        fill => fill == "solid" || fill == "yes",
    };
    let mut shapes = Vec::new();
    if is_filled {
        shapes.push(Shape::polygon(points.clone()).dark());
    }
    if width_m > 0.0 {
        shapes.push(Shape::Line { points, width_m }.dark());
    }
    shapes
}

/// A pad's place is given within its footprint, but its angle on the board.
pub fn pad(item: &List, board_from_footprint: Transform) -> Option<Exposure> {
    let size = item.child("size")?;
    let width_m = size.number(1)? * MM;
    let depth_m = size.number(2).map_or(width_m, |depth| depth * MM);
    let narrow_m = width_m.min(depth_m);
    let has_round_anchor = item.child("options").is_some_and(|options| options.value("anchor") == "circle");
    let rounded = |radius_m: f64| Shape::polygon(rounded_rectangle(width_m, depth_m, radius_m));
    let body = match item.atom(3) {
        "circle" => Shape::disc(Xy::default(), width_m),
        "custom" if has_round_anchor => Shape::disc(Xy::default(), width_m),
        "oval" => rounded(narrow_m / 2.0),
        "roundrect" => {
            rounded(narrow_m * item.child("roundrect_rratio").and_then(|r| r.number(1)).unwrap_or(0.25))
        }
        _ => rounded(0.0),
    };
    let mut shapes = vec![body.dark()];
    for primitive in item.all("primitives").flat_map(|primitives| &primitives.lists) {
        shapes.extend(
            graphic_points(primitive).into_iter().flat_map(|points| graphic_shapes(primitive, points)),
        );
    }
    let offset = item.child("drill").and_then(|drill| place_of(drill, "offset")).unwrap_or_default();
    let centre = board_from_footprint.apply(place_of(item, "at")?);
    let transform =
        Transform::shift(offset).then(Transform::turn(turn_deg(item))).then(Transform::shift(centre));
    Some(Shape::Placed { group: Arc::new(Group::new(shapes, false)), transform }.dark())
}

/// The hole of a pad or a via, wiped from its copper. A slot shows as its narrow width.
pub fn hole(item: &List, centre: Xy) -> Option<Exposure> {
    let drill = item.child("drill")?;
    let diameter_m = (1..=3).filter_map(|index| drill.number(index)).reduce(f64::min)? * MM;
    Some(Exposure { shape: Shape::disc(centre, diameter_m), is_dark: false })
}
