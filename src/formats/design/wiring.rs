//! A board's nets on their layers, and the traces that a probe over one side sees of them.

use super::Side;
use crate::model::artwork::Transform;
use crate::model::geometry::PositionKey;
use crate::model::layout::Trace;
use crate::model::units::{MM, trimmed};
use crate::model::{Error, Position, Remedy, Result, Warning, Xy};
use std::collections::{BTreeMap, BTreeSet, HashMap};

/// A track that ends this near a via meets it.
const VIA_REACH_M: f64 = 0.01 * MM;

#[derive(Clone, Debug)]
pub struct CopperLayer {
    /// As the file's tracks name it.
    pub name: String,
    /// The tool's standard name, or the user's own, where it differs.
    pub alias: String,
    /// Of its upper face, below that of the top copper.
    pub depth_m: f64,
    pub thickness_m: f64,
}

#[derive(Clone, Debug)]
pub struct Run {
    /// From the top down.
    pub layer: usize,
    pub points: Vec<Xy>,
}

#[derive(Clone, Debug, Default)]
pub struct Net {
    pub runs: Vec<Run>,
    pub vias: Vec<Xy>,
    pub has_zones: bool,
}

#[derive(Clone, Debug)]
pub struct Wiring {
    /// Two or more, from the top down.
    pub layers: Vec<CopperLayer>,
    pub nets: BTreeMap<String, Net>,
}

/// A straight piece of copper.
type Piece = [Position; 2];

impl Run {
    fn length_m(&self) -> f64 {
        self.points.windows(2).map(|pair| pair[0].distance_m(pair[1])).sum()
    }
}

impl Wiring {
    /// The layers' indices, starting from one side.
    fn order_from(&self, side: Side) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.layers.len()).collect();
        if side == Side::Bottom {
            order.reverse();
        }
        order
    }

    /// The layers that can be the ground under a side, the nearest first.
    pub fn grounds(&self, side: Side) -> Vec<&str> {
        self.order_from(side)[1..].iter().map(|&layer| self.layers[layer].name.as_str()).collect()
    }

    fn ground(&self, name: Option<&str>, side: Side) -> Result<usize> {
        let is_named =
            |layer: &CopperLayer| name.is_none_or(|name| layer.name == name || layer.alias == name);
        self.order_from(side).into_iter().skip(1).find(|&layer| is_named(&self.layers[layer])).ok_or_else(
            || {
                Error::invalid(format!(
                    "the board has no copper layer '{}' under its {} side; it has {}",
                    name.unwrap_or_default(),
                    side.name(),
                    self.grounds(side).join(", ")
                ))
            },
        )
    }

    /// How far a layer lies above the ground, toward the probe.
    fn height_m(&self, layer: usize, ground: usize, side: Side) -> f64 {
        let lower_face_m = |layer: usize| self.layers[layer].depth_m + self.layers[layer].thickness_m;
        match side {
            Side::Top => self.layers[ground].depth_m - self.layers[layer].depth_m,
            Side::Bottom => lower_face_m(layer) - lower_face_m(ground),
        }
    }

    /// Copper in the ground layer or beyond it is hidden, and left out with a warning.
    pub fn traces(
        &self,
        names: &[String],
        ground_layer: Option<&str>,
        side: Side,
        scan_from_file: Transform,
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<Trace>> {
        let ground = self.ground(ground_layer, side)?;
        let ground_name = &self.layers[ground].name;
        let height_m = |layer: usize| self.height_m(layer, ground, side).max(0.0);
        let mut traces = Vec::new();
        for name in names {
            let net = self.nets.get(name);
            let net = net.ok_or_else(|| Error::invalid(format!("the board has no routed net '{name}'")))?;
            let paths = chains(&pieces(net, height_m));
            if paths.is_empty() {
                let cause = format!(
                    "seen from the {}, net '{name}' lies wholly at or below the ground layer {ground_name}",
                    side.name()
                );
                return Err(Error::invalid(cause).cured_by(Remedy::TakeOtherSide));
            }
            let hidden: Vec<&Run> = net.runs.iter().filter(|run| height_m(run.layer) == 0.0).collect();
            warnings.extend(self.hidden_copper(name, net, &hidden, ground_name));
            if net.has_zones {
                warnings.push(
                    format!("The zones of {name} were left out: only its tracks become traces.").into(),
                );
            }
            let moved = |place: &Position| scan_from_file.apply(place.xy()).at_height(place.z_m);
            traces.extend(paths.iter().enumerate().map(|(index, path)| Trace {
                name: if paths.len() == 1 { name.clone() } else { format!("{name} ({})", index + 1) },
                path: path.iter().map(moved).collect(),
                ..Trace::default()
            }));
        }
        Ok(traces)
    }

    fn hidden_copper(&self, name: &str, net: &Net, hidden: &[&Run], ground_name: &str) -> Option<Warning> {
        let layers: BTreeSet<usize> = hidden.iter().map(|run| run.layer).collect();
        let layers: Vec<&str> = layers.into_iter().map(|layer| self.layers[layer].name.as_str()).collect();
        let hidden_m: f64 = hidden.iter().map(|run| run.length_m()).sum();
        let whole_m: f64 = net.runs.iter().map(Run::length_m).sum();
        let text = format!(
            "{} of the {} mm of {name} lie on {}, at or below the ground layer {ground_name}, and were left out.",
            trimmed(hidden_m / MM, 1),
            trimmed(whole_m / MM, 1),
            layers.join(" and ")
        );
        (hidden_m > 0.0).then(|| text.into())
    }
}

/// The tracks above the ground, and the vias between the layers on which tracks meet them.
fn pieces(net: &Net, height_m: impl Fn(usize) -> f64) -> Vec<Piece> {
    let cell = |place: Xy| [place.x_m, place.y_m].map(|length_m| (length_m / VIA_REACH_M).floor() as i64);
    let mut pieces = Vec::new();
    let mut ends = HashMap::<[i64; 2], Vec<Position>>::new();
    for run in &net.runs {
        let path: Vec<Position> =
            run.points.iter().map(|place| place.at_height(height_m(run.layer))).collect();
        for &end in path.first().into_iter().chain(path.last()) {
            ends.entry(cell(end.xy())).or_default().push(end);
        }
        if height_m(run.layer) > 0.0 {
            pieces.extend(path.windows(2).map(|pair| [pair[0], pair[1]]));
        }
    }
    for &via in &net.vias {
        let [column, row] = cell(via);
        let around = (column - 1..=column + 1).flat_map(|x| (row - 1..=row + 1).map(move |y| [x, y]));
        let near = around.filter_map(|cell| ends.get(&cell)).flatten().copied();
        let mut meeting: Vec<Position> = near.filter(|end| end.xy().distance_m(via) < VIA_REACH_M).collect();
        meeting.sort_by(|a, b| a.z_m.total_cmp(&b.z_m));
        let steps = meeting.windows(2).filter(|pair| pair[0].z_m != pair[1].z_m);
        pieces.extend(steps.map(|pair| [pair[0], pair[1]]));
    }
    pieces
}

/// Joins pieces into paths that end only at branches and loose ends.
fn chains(pieces: &[Piece]) -> Vec<Vec<Position>> {
    let mut meeting = HashMap::<PositionKey, Vec<usize>>::new();
    for (index, piece) in pieces.iter().enumerate() {
        for end in piece {
            meeting.entry(end.key()).or_default().push(index);
        }
    }
    let mut used: Vec<bool> = pieces.iter().map(|piece| piece[0].key() == piece[1].key()).collect();
    let mut paths = Vec::new();
    for first in 0..pieces.len() {
        if std::mem::replace(&mut used[first], true) {
            continue;
        }
        let mut path = pieces[first].to_vec();
        // Grows at one end, and then at the other.
        for _ in 0..2 {
            loop {
                let end = path[path.len() - 1].key();
                let &[one, other] = &meeting[&end][..] else { break };
                let Some(next) = [one, other].into_iter().find(|&piece| !used[piece]) else { break };
                used[next] = true;
                path.push(pieces[next][usize::from(pieces[next][0].key() == end)]);
            }
            path.reverse();
        }
        paths.push(path);
    }
    paths
}
