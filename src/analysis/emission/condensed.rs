//! A board's many dipoles as a few with the same far field. The phase of a ray changes slowly over the board, so it is
//! interpolated between Chebyshev nodes (Fong and Darve, J. Comput. Phys. 228, 2009), and the moments go to those.

use super::fit::Unknowns;
use crate::model::side::Side;
use crate::model::{Area, Xy};
use crate::physics::solve::Matrix;
use std::f64::consts::PI;

/// With so many nodes along a side, and so many more for each radian of its length, a phase is good to 0.1 %.
const FEWEST_NODES: f64 = 4.0;
const NODES_PER_RAD: f64 = 0.7;

#[derive(Clone, Copy)]
pub struct Node {
    pub place: Xy,
    /// The face of an infinite plane that it lies on, which hides it from the other side.
    pub face: Option<Side>,
}

pub struct Condensed {
    pub nodes: Vec<Node>,
    /// What a unit of each unknown (columns) puts into each component of each node (rows).
    pub weights: Matrix,
}

impl Condensed {
    pub fn new(unknowns: &Unknowns, has_edges: bool, wavenumber: f64) -> Self {
        let area =
            Area::around(unknowns.anchors.iter().map(|anchor| anchor.place)).unwrap_or_default().grown(1e-4);
        let along_x = chebyshev_nodes(area.min.x_m, area.max.x_m, wavenumber);
        let along_y = chebyshev_nodes(area.min.y_m, area.max.y_m, wavenumber);
        let face_of = |anchor: usize| unknowns.anchors[anchor].face.filter(|_| !has_edges);
        let mut faces: Vec<Option<Side>> = (0..unknowns.anchors.len()).map(face_of).collect();
        faces.dedup();
        let mut nodes = Vec::new();
        for &face in &faces {
            for &y_m in &along_y {
                nodes.extend(along_x.iter().map(|&x_m| Node { place: Xy::new(x_m, y_m), face }));
            }
        }
        let shares: Vec<[Vec<f64>; 2]> = unknowns
            .anchors
            .iter()
            .map(|anchor| [lagrange(&along_x, anchor.place.x_m), lagrange(&along_y, anchor.place.y_m)])
            .collect();
        let mut weights = Matrix::zeros(3 * nodes.len(), unknowns.len());
        unknowns.for_each_part(|unknown, anchor, index, share| {
            let layer = faces.iter().position(|&face| face == face_of(anchor)).unwrap_or(0);
            let mut node = layer * along_x.len() * along_y.len();
            let column = weights.col_as_slice_mut(unknown);
            for y_share in &shares[anchor][1] {
                for x_share in &shares[anchor][0] {
                    column[3 * node + index] += share * x_share * y_share;
                    node += 1;
                }
            }
        });
        Self { nodes, weights }
    }
}

fn chebyshev_nodes(from_m: f64, to_m: f64, wavenumber: f64) -> Vec<f64> {
    let count = (FEWEST_NODES + NODES_PER_RAD * wavenumber * (to_m - from_m)).ceil();
    let node = |index: usize| {
        from_m.midpoint(to_m) + (to_m - from_m) / 2.0 * (PI * (index as f64 + 0.5) / count).cos()
    };
    (0..count as usize).map(node).collect()
}

/// Each node's Lagrange polynomial at a place.
fn lagrange(nodes: &[f64], at: f64) -> Vec<f64> {
    let polynomial = |own: &f64| {
        nodes.iter().filter(|other| *other != own).map(|other| (at - other) / (own - other)).product()
    };
    nodes.iter().map(polynomial).collect()
}
