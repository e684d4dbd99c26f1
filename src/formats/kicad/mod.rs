//! A `.kicad_pcb` file of KiCad 4 to 9: its nets, outline, parts, and the copper and silkscreen of both sides.

mod sexpr;
mod shapes;
mod stack;

use super::design::wiring::{Net, Run, Wiring};
use super::design::{Design, Member, Side};
use crate::model::artwork::{NetRun, Shape, Transform};
use crate::model::layout::Part;
use crate::model::units::format_mm;
use crate::model::{Error, Result, memory};
use sexpr::List;
use shapes::{length_of, place_of};
use std::collections::{BTreeMap, HashMap};
use std::path::Path;

/// The parsed lists and our shapes, for each byte of the file.
const MEMORY_PER_BYTE: usize = 16;

struct Reader<'a> {
    path: &'a Path,
    /// By their numbers.
    net_names: HashMap<&'a str, &'a str>,
    wiring: Wiring,
    design: Design,
}

pub fn read(Member { path, text }: &Member) -> Result<Design> {
    memory::reserve((text.len() * MEMORY_PER_BYTE) as f64, "save the board without its zones filled")?;
    let board = sexpr::parse(text, path)?;
    let layers = stack::copper_layers(&board);
    if board.atom(0) != "kicad_pcb" || layers.len() < 2 {
        return Err(Error::file(path, "this is not a KiCad board with two or more copper layers"));
    }
    let mut reader = Reader {
        path,
        net_names: board.all("net").map(|net| (net.atom(1), net.atom(2))).collect(),
        wiring: Wiring { layers, nets: BTreeMap::new() },
        design: Design::default(),
    };
    for item in &board.lists {
        match item.atom(0) {
            "segment" | "arc" => reader.track(item)?,
            "via" => reader.via(item)?,
            "zone" => reader.zone(item),
            "footprint" | "module" => reader.footprint(item)?,
            _ => reader.graphic(item, Transform::NONE)?,
        }
    }
    let Reader { mut wiring, mut design, .. } = reader;
    wiring.nets.retain(|name, net| !name.is_empty() && !net.runs.is_empty());
    if wiring.layers.len() > 2 && !stack::has_stack_up(&board) {
        let gap = format_mm(wiring.layers[1].depth_m);
        design
            .warnings
            .push(format!("The board has no stack-up, so its layers are assumed to lie {gap} apart.").into());
    }
    design.wiring = Some(wiring);
    Ok(design)
}

impl Reader<'_> {
    fn damaged(&self, item: &List, lacks: &str) -> Error {
        Error::line(
            self.path,
            item.line,
            format!("this {} lacks {lacks}", super::table::shortened(item.atom(0))),
        )
    }

    fn net_name(&self, item: &List) -> String {
        self.net_names.get(item.value("net")).copied().unwrap_or(item.value("net")).to_owned()
    }

    fn net(&mut self, item: &List) -> &mut Net {
        let name = self.net_name(item);
        self.wiring.nets.entry(name).or_default()
    }

    fn layer_named(&self, name: &str) -> Option<usize> {
        let layers = &self.wiring.layers;
        let by_alias = || layers.iter().position(|layer| !name.is_empty() && layer.alias == name);
        layers.iter().position(|layer| layer.name == name).or_else(by_alias)
    }

    /// The sides on whose outer copper an item lies.
    fn sides(&self, item: &List) -> Vec<Side> {
        let lists = item.all("layer").chain(item.all("layers"));
        let names: Vec<&str> = lists.flat_map(|list| &list.atoms[1..]).map(|name| &**name).collect();
        let is_on = |layer: usize| {
            names
                .iter()
                .any(|name| ["*.Cu", "F&B.Cu"].contains(name) || self.layer_named(name) == Some(layer))
        };
        let outer = [(Side::Top, 0), (Side::Bottom, self.wiring.layers.len() - 1)];
        outer.into_iter().filter(|(_, layer)| is_on(*layer)).map(|(side, _)| side).collect()
    }

    fn track(&mut self, item: &List) -> Result<()> {
        let points = match item.atom(0) {
            "arc" => shapes::arc_points(item),
            _ => place_of(item, "start").zip(place_of(item, "end")).map(|(start, end)| vec![start, end]),
        };
        let points = points.ok_or_else(|| self.damaged(item, "its ends"))?;
        let layer_name = item.child("layer").or(item.child("layers")).map_or("", |layer| layer.atom(1));
        let layer = self.layer_named(layer_name).ok_or_else(|| self.damaged(item, "a copper layer"))?;
        let width_m = length_of(item, "width").unwrap_or(0.0);
        let net = self.net_name(item);
        for side in self.sides(item) {
            let face = self.design.face_mut(side);
            face.tracks.push(Shape::Line { points: points.clone(), width_m }.dark());
            face.nets.push(NetRun { net: net.clone(), points: points.clone() });
        }
        self.net(item).runs.push(Run { layer, points });
        Ok(())
    }

    fn via(&mut self, item: &List) -> Result<()> {
        let at = place_of(item, "at").ok_or_else(|| self.damaged(item, "its place"))?;
        self.net(item).vias.push(at);
        for side in self.sides(item) {
            let tracks = &mut self.design.face_mut(side).tracks;
            tracks.extend(length_of(item, "size").map(|size_m| Shape::disc(at, size_m).dark()));
            tracks.extend(shapes::hole(item, at));
        }
        Ok(())
    }

    /// A zone's points are on the board, even within a footprint.
    fn zone(&mut self, item: &List) {
        if item.child("keepout").is_some() {
            return;
        }
        self.net(item).has_zones = true;
        let is_filled = item.child("filled_polygon").is_some();
        // Up to KiCad 5, a filling is stroked with its zone's least width.
        let is_stroked = item.value("filled_areas_thickness") != "no";
        for area in item.all(if is_filled { "filled_polygon" } else { "polygon" }) {
            let Some(mut points) = shapes::polygon_points(area) else { continue };
            points.extend(points.first().copied());
            let names_layer = area.child("layer").is_some();
            let width_m =
                length_of(item, "min_thickness").filter(|_| is_filled && is_stroked && !names_layer);
            for side in self.sides(if names_layer { area } else { item }) {
                let zones = &mut self.design.face_mut(side).zones;
                zones.push(Shape::polygon(points.clone()).dark());
                zones.extend(width_m.map(|width_m| Shape::Line { points: points.clone(), width_m }.dark()));
            }
        }
    }

    fn footprint(&mut self, item: &List) -> Result<()> {
        let at = place_of(item, "at").unwrap_or_default();
        let board_from_footprint = Transform::turn(shapes::turn_deg(item)).then(Transform::shift(at));
        for child in &item.lists {
            match child.atom(0) {
                "pad" => self.pad(child, board_from_footprint),
                "zone" => self.zone(child),
                _ => self.graphic(child, board_from_footprint)?,
            }
        }
        let mut labels = item.all("property").chain(item.all("fp_text"));
        let Some(label) = labels.find(|label| label.atom(1).eq_ignore_ascii_case("reference")) else {
            return Ok(());
        };
        // A part whose pins pass through the board is there on both sides.
        let is_through = item.all("pad").any(|pad| pad.atom(2) == "thru_hole");
        let own_side = self.sides(item).first().copied().unwrap_or_default();
        for side in [Side::Top, Side::Bottom].into_iter().filter(|side| is_through || *side == own_side) {
            self.design.face_mut(side).parts.push(Part { reference: label.atom(2).into(), at });
        }
        Ok(())
    }

    fn pad(&mut self, item: &List, board_from_footprint: Transform) {
        let Some(at) = place_of(item, "at") else { return };
        for side in self.sides(item) {
            let pads = &mut self.design.face_mut(side).pads;
            pads.extend(shapes::pad(item, board_from_footprint));
            pads.extend(shapes::hole(item, board_from_footprint.apply(at)));
        }
    }

    fn graphic(&mut self, item: &List, board_from_item: Transform) -> Result<()> {
        if shapes::graphic_kind(item).is_none() {
            return Ok(());
        }
        let layer = item.value("layer");
        let points = shapes::graphic_points(item).map(|points| board_from_item.apply_all(&points));
        if layer == "Edge.Cuts" {
            let edge = points.ok_or_else(|| self.damaged(item, "its points"))?;
            self.design.edges.push(edge);
            return Ok(());
        }
        let Some(points) = points else { return Ok(()) };
        for side in self.sides(item) {
            self.design.face_mut(side).tracks.extend(shapes::graphic_shapes(item, points.clone()));
        }
        match layer {
            "F.SilkS" => self.design.top.silkscreen.extend(shapes::graphic_shapes(item, points)),
            "B.SilkS" => self.design.bottom.silkscreen.extend(shapes::graphic_shapes(item, points)),
            _ => {}
        }
        Ok(())
    }
}
