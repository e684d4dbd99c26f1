//! Chooses the points of an adaptive scan: a coarse grid, then the peaks, then the doubtful places.

use super::grid::{Gridding, Node, neighbours};
use super::hotspots::peaks;
use super::levels::{Selection, highest};
use crate::model::Scan;
use crate::model::geometry::{Lattice, RowColumn};
use crate::model::units::amplitude;
use ndarray::Array2;

const SHARE_OF_POINTS: f64 = 0.2;
/// Hot spots within 15 dB are wanted, and a coarse grid may read one 10 dB low.
const RANGE_DB: f64 = 25.0;
/// A node that may be this close to a peak could be the real top.
const RIVAL_DB: f64 = 0.5;
/// Rivals are sought this many steps from a peak, and this many are measured at a time.
const RIVAL_REACH: usize = 3;
const MOST_RIVALS: usize = 4;
/// The doubt, in nepers, in a filled node that agrees with its nearest point.
const LEAST_DOUBT: f64 = 0.3;
/// With no more points left than this, a new peak could not be climbed, so none is sought.
const POINTS_TO_CLIMB: usize = 8;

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
            .flat_map(|&row| columns.iter().map(move |&column| lattice.number((row, column))))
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
    let guess = gridding.values(f64::NAN, |point| measured[point].max(1e-30).ln()).mapv_into(f64::exp);
    let mut open = lattice.array(|node| allowed[node]);
    open.zip_mut_with(&gridding.nodes, |open, node| *open &= !matches!(node, Node::Measured(_)));
    let mut chosen = around_peaks(&guess, &open);
    if chosen.is_empty() && left > POINTS_TO_CLIMB {
        let floor = highest(&guess) * amplitude(-RANGE_DB);
        let doubt = |node: RowColumn| match &gridding.nodes[node] {
            Node::Blended(shares) if open[node] && guess[node] > floor => {
                let nearest = shares[0].point;
                let gap_m = scan.positions()[nearest].xy().distance_m(lattice.place(node));
                let disagreement = (guess[node] / measured[nearest]).ln().abs().min(1.0);
                gap_m * guess[node].sqrt() * (LEAST_DOUBT + disagreement)
            }
            _ => 0.0,
        };
        // Half of what is left is kept to climb any peak that these points turn up.
        chosen = most_doubtful(Array2::from_shape_fn(lattice.shape(), doubt), left / 2);
    }
    chosen.into_iter().take(left).map(|node| lattice.number(node)).collect()
}

/// Each peak of the guess that is still open, or else the open nodes that could turn out higher.
fn around_peaks(guess: &Array2<f64>, open: &Array2<bool>) -> Vec<RowColumn> {
    let mut chosen = Vec::new();
    for peak in peaks(guess.view(), RIVAL_DB, RANGE_DB) {
        if open[peak] {
            chosen.push(peak);
            continue;
        }
        let is_rival = |node: RowColumn| {
            let is_beside = node.0.abs_diff(peak.0) + node.1.abs_diff(peak.1) == 1;
            is_beside || guess[node] > guess[peak] * amplitude(-RIVAL_DB)
        };
        let mut rivals: Vec<RowColumn> = neighbours(guess.dim(), peak, RIVAL_REACH)
            .filter(|&node| open[node] && is_rival(node) && !chosen.contains(&node))
            .collect();
        rivals.sort_by(|&a, &b| guess[b].total_cmp(&guess[a]));
        chosen.extend(rivals.into_iter().take(MOST_RIVALS));
    }
    chosen
}

/// At most `most` nodes, no two of them neighbours.
fn most_doubtful(mut doubts: Array2<f64>, most: usize) -> Vec<RowColumn> {
    let mut order: Vec<RowColumn> = ndarray::indices(doubts.dim()).into_iter().collect();
    order.sort_by(|&a, &b| doubts[b].total_cmp(&doubts[a]));
    let mut chosen = Vec::new();
    for node in order {
        if doubts[node] > 0.0 && chosen.len() < most {
            chosen.push(node);
            for other in neighbours(doubts.dim(), node, 1) {
                doubts[other] = 0.0;
            }
        }
    }
    chosen
}
