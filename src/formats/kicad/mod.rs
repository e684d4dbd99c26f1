//! Nets, outline and reference designators from a `.kicad_pcb` file.
//! The outline's lower left corner becomes the origin, and the chosen ground layer z = 0.

mod sexpr;

use crate::model::error::require;
use crate::model::geometry::PositionKey;
use crate::model::layout::{Height, Layout, Part, Trace};
use crate::model::units::MM;
use crate::model::{Area, Error, Position, Result, Xy};
use sexpr::List;
use std::collections::{BTreeMap, HashMap};
use std::path::Path;

#[derive(Clone, Debug)]
pub struct CopperLayer {
    pub name: String,
    /// Below the top copper.
    depth_m: f64,
}

/// A straight piece of copper. Its z is minus the depth.
type Piece = [Position; 2];

#[derive(Clone, Debug)]
pub struct Pcb {
    /// From the top down.
    pub layers: Vec<CopperLayer>,
    nets: BTreeMap<String, Vec<Piece>>,
    outline: Option<Area>,
    parts: Vec<Part>,
}

/// KiCad's y runs down the page.
fn place(list: &List) -> Option<Xy> {
    Some(Xy::mm(list.number(1)?, -list.number(2)?))
}

fn copper_layers(board: &List) -> Vec<CopperLayer> {
    let mut layers = Vec::new();
    let mut depth_m = 0.0;
    for layer in board
        .child("setup")
        .and_then(|setup| setup.child("stackup"))
        .iter()
        .flat_map(|stackup| stackup.all("layer"))
    {
        if layer.atom(1).ends_with(".Cu") {
            layers.push(CopperLayer { name: layer.atom(1).into(), depth_m });
        }
        if !layers.is_empty() {
            depth_m += layer.all("thickness").filter_map(|thickness| thickness.number(1)).sum::<f64>() * MM;
        }
    }
    if layers.is_empty() {
        // Without a stack-up the layers are spread evenly.
        let mut names: Vec<&str> = board
            .child("layers")
            .iter()
            .flat_map(|all| &all.lists)
            .map(|layer| layer.atom(1))
            .filter(|name| name.ends_with(".Cu"))
            .collect();
        names.sort_by_key(|name| (*name != "F.Cu", *name == "B.Cu", name.len(), *name));
        let thickness_m =
            board.child("general").and_then(|general| general.child("thickness")?.number(1)).unwrap_or(1.6)
                * MM;
        let gap_m = thickness_m / (names.len().max(2) - 1) as f64;
        layers.extend(
            names
                .iter()
                .enumerate()
                .map(|(index, name)| CopperLayer { name: (*name).into(), depth_m: index as f64 * gap_m }),
        );
    }
    layers
}

pub fn read(path: &Path) -> Result<Pcb> {
    let board = sexpr::parse(&super::text::read(path)?, path)?;
    let layers = copper_layers(&board);
    if board.atom(0) != "kicad_pcb" || layers.len() < 2 {
        return Err(Error::file(path, "this is not a KiCad board with two or more copper layers"));
    }
    let names: HashMap<&str, &str> = board.all("net").map(|net| (net.atom(1), net.atom(2))).collect();
    let net_of = |item: &List| names.get(item.value("net")).copied().unwrap_or(item.value("net")).to_owned();
    let mut nets = BTreeMap::<String, Vec<Piece>>::new();
    for track in board.all("segment").chain(board.all("arc")) {
        let layer = layers.iter().find(|layer| layer.name == track.value("layer"));
        let points: Vec<Xy> =
            ["start", "mid", "end"].iter().filter_map(|end| place(track.child(end)?)).collect();
        let layer = layer.filter(|_| points.len() > 1).ok_or_else(|| {
            Error::file(path, format!("a track of net '{}' lacks its ends or its layer", net_of(track)))
        })?;
        nets.entry(net_of(track)).or_default().extend(
            points.windows(2).map(|pair| [pair[0], pair[1]].map(|end| end.at_height(-layer.depth_m))),
        );
    }
    for via in board.all("via") {
        let (Some(at), Some(pieces)) = (via.child("at").and_then(place), nets.get_mut(&net_of(via))) else {
            continue;
        };
        // A via carries current only between the layers on which tracks meet it.
        let mut ends: Vec<Position> =
            pieces.iter().flatten().filter(|end| end.xy().distance_m(at) < 0.01 * MM).copied().collect();
        ends.sort_by(|a, b| a.z_m.total_cmp(&b.z_m));
        pieces
            .extend(ends.windows(2).filter(|pair| pair[0].z_m != pair[1].z_m).map(|pair| [pair[0], pair[1]]));
    }
    nets.remove("");
    let corners = |shape: &List| -> Vec<Xy> {
        let [centre, end] = ["center", "end"].map(|name| shape.child(name).and_then(place));
        match centre.zip(end).map(|(centre, end)| Area::between(centre, centre).grown(centre.distance_m(end)))
        {
            Some(circle) => vec![circle.min, circle.max],
            None => ["start", "mid", "end"]
                .iter()
                .filter_map(|end| shape.child(end))
                .chain(shape.all("pts").flat_map(|pts| pts.all("xy")))
                .filter_map(place)
                .collect(),
        }
    };
    let outline = Area::around(
        board
            .lists
            .iter()
            .filter(|shape| shape.atom(0).starts_with("gr_") && shape.value("layer") == "Edge.Cuts")
            .flat_map(corners),
    );
    let part = |footprint: &List| {
        let label = footprint
            .all("property")
            .chain(footprint.all("fp_text"))
            .find(|label| label.atom(1).eq_ignore_ascii_case("reference"))?;
        Some(Part { reference: label.atom(2).into(), at: place(footprint.child("at")?)? })
    };
    Ok(Pcb {
        layers,
        nets,
        outline,
        parts: board.all("footprint").chain(board.all("module")).filter_map(part).collect(),
    })
}

/// Joins pieces into paths that end only at branches and loose ends.
fn chains(pieces: &[Piece]) -> Vec<Vec<Position>> {
    let mut meeting = HashMap::<PositionKey, Vec<usize>>::new();
    pieces.iter().enumerate().for_each(|(index, piece)| {
        piece.iter().for_each(|end| meeting.entry(end.key()).or_default().push(index))
    });
    let mut used: Vec<bool> = pieces.iter().map(|piece| piece[0].key() == piece[1].key()).collect();
    let mut paths = Vec::new();
    for first in 0..pieces.len() {
        if std::mem::replace(&mut used[first], true) {
            continue;
        }
        let mut path = pieces[first].to_vec();
        for _ in 0..2 {
            loop {
                let end = path[path.len() - 1].key();
                let Some(&next) =
                    meeting[&end].iter().find(|&&other| !used[other] && meeting[&end].len() == 2)
                else {
                    break;
                };
                used[next] = true;
                path.push(pieces[next][usize::from(pieces[next][0].key() == end)]);
            }
            path.reverse();
        }
        paths.push(path);
    }
    paths
}

impl Pcb {
    pub fn net_names(&self) -> impl Iterator<Item = &String> {
        self.nets.keys()
    }

    /// `corner` is where the outline's lower left corner lies on the scan. The ground is the second
    /// layer unless it is named; copper below it is hidden and left out.
    pub fn layout(&self, nets: &[String], ground_layer: Option<&str>, corner: Xy) -> Result<Layout> {
        let ground =
            self.layers.iter().skip(1).find(|layer| ground_layer.is_none_or(|name| layer.name == name));
        let ground = ground.ok_or_else(|| {
            Error::invalid(format!(
                "the board has no copper layer '{}' below its top",
                ground_layer.unwrap_or_default()
            ))
        })?;
        let shift = corner.at_height(ground.depth_m) - self.outline.unwrap_or_default().min.at_height(0.0);
        let moved = |place: Xy| (place.at_height(0.0) + shift).xy();
        let mut traces = Vec::new();
        for net in nets {
            let pieces = self
                .nets
                .get(net)
                .ok_or_else(|| Error::invalid(format!("the board has no routed net '{net}'")))?;
            let lifted = pieces
                .iter()
                .map(|piece| piece.map(|end| end + shift))
                .filter(|piece| piece.iter().any(|end| end.z_m > 1e-9));
            let paths = chains(
                &lifted
                    .map(|piece| piece.map(|end| end.xy().at_height(end.z_m.max(0.0))))
                    .collect::<Vec<_>>(),
            );
            require!(
                !paths.is_empty(),
                "net '{net}' lies wholly at or below the ground layer {}",
                ground.name
            );
            let name =
                |index: usize| if paths.len() == 1 { net.clone() } else { format!("{net} ({})", index + 1) };
            traces.extend(paths.iter().enumerate().map(|(index, path)| Trace {
                name: name(index),
                path: path.clone(),
                ..Trace::default()
            }));
        }
        Ok(Layout {
            ground: Some(Height(0.0)),
            traces,
            outline: self.outline.map(|outline| Area { min: moved(outline.min), max: moved(outline.max) }),
            parts: self
                .parts
                .iter()
                .map(|part| Part { reference: part.reference.clone(), at: moved(part.at) })
                .collect(),
        })
    }
}
