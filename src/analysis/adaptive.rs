//! Chooses the points of an adaptive scan: a coarse grid, then the peaks, then the doubtful places.

use super::grid::{Gridding, Node};
use super::hotspots::peaks;
use super::levels::{Selection, highest};
use crate::model::Scan;
use crate::model::geometry::Lattice;
use crate::model::units::amplitude;

const SHARE_OF_POINTS: f64 = 0.2;
/// Hot spots within 15 dB are wanted, and a coarse grid may read one 10 dB low.
const RANGE_DB: f64 = 25.0;
/// A node that may be this close to a peak could be the real top.
const RIVAL_DB: f64 = 0.5;

/// The most nodes that an adaptive scan measures. A tiny grid has nothing to save.
pub fn budget(lattice: &Lattice) -> usize {
    ((lattice.len() as f64 * SHARE_OF_POINTS) as usize).max(lattice.len().min(25))
}

/// A field cannot vary much within its height above the sources, so that is the coarse spacing.
pub fn first_nodes(lattice: &Lattice, height_m: f64) -> Vec<usize> {
    let spread = |count: usize, stride: f64| {
        let gaps = ((count - 1) as f64 / stride).ceil().max(1.0) as usize;
        let mut indices: Vec<usize> = (0..=gaps).map(|gap| (gap * (count - 1) + gaps / 2) / gaps).collect();
        indices.dedup();
        indices
    };
    let mut stride = (height_m / lattice.coarser_step_m()).clamp(3.0, 8.0).floor();
    loop {
        let columns = spread(lattice.columns, stride);
        let nodes: Vec<usize> = spread(lattice.rows, stride)
            .iter()
            .flat_map(|row| columns.iter().map(move |c| row * lattice.columns + c))
            .collect();
        if 3 * nodes.len() <= 2 * budget(lattice) || nodes.len() <= 4 {
            return nodes;
        }
        stride += 1.0;
    }
}

/// The next nodes to measure, among those `allowed`. None are left when the scan is done.
pub fn next_nodes(scan: &Scan, lattice: &Lattice, allowed: &[bool]) -> Vec<usize> {
    let points = scan.layers().swap_remove(0);
    let left = budget(lattice).saturating_sub(points.len());
    let gridding = Gridding::filled(scan, &points, *lattice);
    let measured = Selection::whole_band(scan).magnitudes(scan);
    let guess: Vec<f64> = gridding
        .values(f64::NAN, |point| measured[point].max(1e-30).ln())
        .into_iter()
        .map(f64::exp)
        .collect();
    let is_open = |node: usize| allowed[node] && !matches!(gridding.nodes[node], Node::Measured(_));

    let mut chosen = Vec::new();
    for peak in peaks(lattice, &guess, 0.5, RANGE_DB) {
        let mut rivals: Vec<usize> = lattice.neighbours(peak, 3).filter(|&node| is_open(node)).collect();
        let beside = |node: usize| node.abs_diff(peak) == 1 || node.abs_diff(peak) == lattice.columns;
        rivals.retain(|&node| beside(node) || guess[node] > guess[peak] * amplitude(-RIVAL_DB));
        rivals.sort_by(|&a, &b| guess[b].total_cmp(&guess[a]));
        if is_open(peak) {
            chosen.push(peak);
        } else {
            chosen
                .extend(rivals.into_iter().filter(|node| !chosen.contains(node)).take(4).collect::<Vec<_>>());
        }
    }
    if chosen.is_empty() {
        // Half of what is left is kept to climb any peak that these points turn up.
        let floor = highest(&guess) * amplitude(-RANGE_DB);
        let doubt = |node: usize| match &gridding.nodes[node] {
            Node::Blended(shares) if is_open(node) && guess[node] > floor => {
                let nearest = shares[0].point;
                let gap_m = scan.positions()[nearest].xy().distance_m(lattice.node(node));
                gap_m * guess[node].sqrt() * (0.3 + (guess[node] / measured[nearest]).ln().abs().min(1.0))
            }
            _ => 0.0,
        };
        let mut doubts: Vec<f64> = (0..lattice.len()).map(doubt).collect();
        let mut order: Vec<usize> = (0..lattice.len()).collect();
        order.sort_by(|&a, &b| doubts[b].total_cmp(&doubts[a]));
        for node in order {
            if doubts[node] > 0.0 && left > 8 && chosen.len() < left / 2 {
                chosen.push(node);
                lattice.neighbours(node, 1).for_each(|other| doubts[other] = 0.0);
            }
        }
    }
    chosen.truncate(left);
    chosen
}
