//! Peaks that stand out: of a map, and of a spectrum.

use super::grid::{Gridding, Node};
use super::levels::{Level, highest, quantile};
use crate::model::geometry::Lattice;
use crate::model::units::amplitude;
use crate::model::{Position, Scan, Xy};

/// A peak counts if it stands this far above the saddle that joins it to a higher one.
pub const PROMINENCE_DB: f64 = 2.0;
pub const RANGE_DB: f64 = 20.0;
const MOST_HOT_SPOTS: usize = 30;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HotSpot {
    pub point: usize,
    pub position: Position,
    pub freq_hz: f64,
    pub magnitude: f64,
}

/// The nodes of the peaks within `range_db` of the highest, strongest first.
pub fn peaks(lattice: &Lattice, magnitudes: &[f64], prominence_db: f64, range_db: f64) -> Vec<usize> {
    let floor = highest(magnitudes) * amplitude(-range_db);
    let lowest_saddle = floor * amplitude(-prominence_db);
    let mut falling: Vec<usize> =
        (0..magnitudes.len()).filter(|&node| magnitudes[node] > lowest_saddle).collect();
    falling.sort_by(|&a, &b| magnitudes[b].total_cmp(&magnitudes[a]));
    // As the water falls, each node joins an island, and each island knows its summit.
    let mut toward_summit: Vec<Option<usize>> = vec![None; magnitudes.len()];
    let mut prominent = vec![false; magnitudes.len()];
    for &node in &falling {
        let mut summits: Vec<usize> =
            lattice.neighbours(node, 1).filter_map(|other| summit_of(&toward_summit, other)).collect();
        summits.sort_by(|&a, &b| magnitudes[b].total_cmp(&magnitudes[a]).then(a.cmp(&b)));
        summits.dedup();
        let top = summits.first().copied().unwrap_or(node);
        toward_summit[node] = Some(top);
        prominent[node] = top == node;
        for &lower in summits.iter().skip(1) {
            toward_summit[lower] = Some(top);
            prominent[lower] = magnitudes[lower] >= magnitudes[node] * amplitude(prominence_db);
        }
    }
    falling.into_iter().filter(|&node| prominent[node] && magnitudes[node] >= floor).collect()
}

fn summit_of(toward_summit: &[Option<usize>], mut node: usize) -> Option<usize> {
    while toward_summit[node]? != node {
        node = toward_summit[node]?;
    }
    Some(node)
}

/// The top of the parabolas through a peak's node and its neighbours.
pub fn between_nodes(lattice: &Lattice, magnitudes: &[f64], node: usize) -> Xy {
    let (column, row) = (node % lattice.columns, node / lattice.columns);
    let refined = |index: usize, count: usize, stride: usize| {
        if index == 0 || index + 1 == count {
            return index as f64;
        }
        let [before, top, after] = [node - stride, node, node + stride].map(|node| magnitudes[node]);
        let shift = 0.5 * (before - after) / (before - 2.0 * top + after);
        index as f64 + if shift.is_finite() { shift.clamp(-0.5, 0.5) } else { 0.0 }
    };
    lattice.at(refined(column, lattice.columns, 1), refined(row, lattice.rows, lattice.columns))
}

/// Each hot spot is a measured point, with its measured level.
pub fn find(scan: &Scan, gridding: &Gridding, levels: &[Level], range_db: f64) -> Vec<HotSpot> {
    let magnitudes = gridding.magnitudes(&levels.iter().map(|level| level.magnitude).collect::<Vec<_>>());
    let mut spots: Vec<HotSpot> = Vec::new();
    for node in
        peaks(&gridding.lattice, &magnitudes, PROMINENCE_DB, range_db).into_iter().take(MOST_HOT_SPOTS)
    {
        let by_level = |a: &usize, b: &usize| levels[*a].magnitude.total_cmp(&levels[*b].magnitude);
        let point = match &gridding.nodes[node] {
            Node::Measured(point) => Some(*point),
            Node::Blended(shares) => shares.iter().take(4).map(|share| share.point).max_by(by_level),
            Node::Empty => None,
        };
        if let Some(point) = point.filter(|&point| spots.iter().all(|spot| spot.point != point)) {
            let Level { magnitude, strongest_bin } = levels[point];
            spots.push(HotSpot {
                point,
                position: scan.positions()[point],
                freq_hz: scan.freqs_hz()[strongest_bin],
                magnitude,
            });
        }
    }
    spots.sort_by(|a, b| b.magnitude.total_cmp(&a.magnitude));
    spots
}

/// The bins of a spectrum's peaks that clear its floor, strongest first.
pub fn spectral_peaks(magnitudes: &[f64], most: usize) -> Vec<usize> {
    let line =
        Lattice { origin: Xy::default(), step_x_m: 1.0, step_y_m: 1.0, columns: magnitudes.len(), rows: 1 };
    let floor = quantile(magnitudes.iter().copied(), 0.1) * amplitude(6.0);
    let found = peaks(&line, magnitudes, 6.0, 60.0).into_iter().enumerate();
    found.filter(|&(rank, bin)| rank == 0 || magnitudes[bin] > floor).map(|(_, bin)| bin).take(most).collect()
}
