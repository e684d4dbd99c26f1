//! Peaks that stand out: of a map, and of a spectrum.

use super::grid::{Gridding, Node, neighbours};
use super::levels::{Level, highest, quantile};
use crate::model::geometry::{Lattice, RowColumn};
use crate::model::units::amplitude;
use crate::model::{Position, Scan, Xy};
use ndarray::{Array2, ArrayView1, ArrayView2, Axis};
use std::collections::HashMap;

/// A peak counts if it stands this far above the saddle that joins it to a higher one.
pub const PROMINENCE_DB: f64 = 2.0;
pub const RANGE_DB: f64 = 20.0;
pub const MOST_HOT_SPOTS: usize = 30;
/// Up to this share of the points may lack a channel through lost readings, in a scan that is whole.
const MOST_PARTIAL_SHARE: f64 = 0.05;
/// A spectral line stands this far above its surroundings, and above the spectrum's floor.
const LINE_PROMINENCE_DB: f64 = 6.0;
const LINE_RANGE_DB: f64 = 60.0;
/// The share of a spectrum's bins that lie below its floor.
const FLOOR_QUANTILE: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HotSpot {
    pub point: usize,
    pub position: Position,
    pub freq_hz: f64,
    pub magnitude: f64,
}

/// The nodes of the peaks within `range_db` of the highest, strongest first.
pub fn peaks(magnitudes: ArrayView2<f64>, prominence_db: f64, range_db: f64) -> Vec<RowColumn> {
    let floor = highest(magnitudes) * amplitude(-range_db);
    let lowest_saddle = floor * amplitude(-prominence_db);
    let mut falling: Vec<(RowColumn, f64)> = magnitudes
        .indexed_iter()
        .map(|(node, &magnitude)| (node, magnitude))
        .filter(|&(_, magnitude)| magnitude > lowest_saddle)
        .collect();
    falling.sort_by(|a, b| b.1.total_cmp(&a.1));
    // As the water falls, each node joins an island, and each island knows its summit.
    let mut toward_summit = Array2::from_elem(magnitudes.dim(), None);
    let mut prominent = Array2::from_elem(magnitudes.dim(), false);
    let mut summits: Vec<RowColumn> = Vec::new();
    for &(node, magnitude) in &falling {
        summits.clear();
        summits.extend(
            neighbours(magnitudes.dim(), node, 1).filter_map(|other| summit_of(&toward_summit, other)),
        );
        summits.sort_by(|&a, &b| magnitudes[b].total_cmp(&magnitudes[a]).then(a.cmp(&b)));
        summits.dedup();
        let top = summits.first().copied().unwrap_or(node);
        toward_summit[node] = Some(top);
        prominent[node] = top == node;
        for &lower in summits.iter().skip(1) {
            toward_summit[lower] = Some(top);
            prominent[lower] = magnitudes[lower] >= magnitude * amplitude(prominence_db);
        }
    }
    let found = falling.into_iter().filter(|&(node, magnitude)| prominent[node] && magnitude >= floor);
    found.map(|(node, _)| node).collect()
}

/// As [`peaks`], along a line.
pub fn line_peaks(magnitudes: &[f64], prominence_db: f64, range_db: f64) -> Vec<usize> {
    let one_row = ArrayView1::from(magnitudes).insert_axis(Axis(0));
    peaks(one_row, prominence_db, range_db).into_iter().map(|(_, column)| column).collect()
}

fn summit_of(toward_summit: &Array2<Option<RowColumn>>, mut node: RowColumn) -> Option<RowColumn> {
    while toward_summit[node]? != node {
        node = toward_summit[node]?;
    }
    Some(node)
}

/// The fractional index of the top of the parabola through a peak and its two neighbours.
pub fn between_samples(magnitudes: ArrayView1<f64>, index: usize) -> f64 {
    if index == 0 || index + 1 == magnitudes.len() {
        return index as f64;
    }
    let [before, top, after] = [index - 1, index, index + 1].map(|index| magnitudes[index]);
    let shift = 0.5 * (before - after) / (before - 2.0 * top + after);
    index as f64 + if shift.is_finite() { shift.clamp(-0.5, 0.5) } else { 0.0 }
}

/// The top of the parabolas through a peak's node and its neighbours.
pub fn between_nodes(lattice: &Lattice, magnitudes: ArrayView2<f64>, (row, column): RowColumn) -> Xy {
    lattice.at(between_samples(magnitudes.row(row), column), between_samples(magnitudes.column(column), row))
}

pub fn lacks_an_orientation(levels: &[Level]) -> bool {
    levels.iter().filter(|level| level.is_partial).count() as f64 > MOST_PARTIAL_SHARE * levels.len() as f64
}

/// Each hot spot is a measured point, with its measured level. One orientation shows a source as up
/// to four lobes, so a peak that lacks another orientation is listed only if it is the strongest.
pub fn find(scan: &Scan, gridding: &Gridding, levels: &[Level], range_db: f64) -> Vec<HotSpot> {
    let mut magnitudes = gridding.magnitudes(&levels.iter().map(|level| level.magnitude).collect::<Vec<_>>());
    // Blending would lose a strong reading among weaker ones, so each node is as high as any reading beside it.
    let mut raised_by = HashMap::new();
    for &(point, node) in &gridding.strays {
        if levels[point].magnitude > magnitudes[node].max(0.0) {
            magnitudes[node] = levels[point].magnitude;
            raised_by.insert(node, point);
        }
    }
    let mut spots: Vec<HotSpot> = Vec::new();
    for node in peaks(magnitudes.view(), PROMINENCE_DB, range_db).into_iter().take(MOST_HOT_SPOTS) {
        let by_level = |a: &usize, b: &usize| levels[*a].magnitude.total_cmp(&levels[*b].magnitude);
        let point = match &gridding.nodes[node] {
            Node::Measured(point) => Some(*point),
            Node::Blended(shares) => shares.iter().take(4).map(|share| share.point).max_by(by_level),
            Node::Empty => None,
        };
        let point = raised_by.get(&node).copied().or(point);
        if let Some(point) = point.filter(|&point| spots.iter().all(|spot| spot.point != point)) {
            let Level { magnitude, strongest_bin, .. } = levels[point];
            spots.push(HotSpot {
                point,
                position: scan.positions()[point],
                freq_hz: scan.freqs_hz()[strongest_bin],
                magnitude,
            });
        }
    }
    spots.sort_by(|a, b| b.magnitude.total_cmp(&a.magnitude));
    if lacks_an_orientation(levels) {
        let strongest = spots.first().map(|spot| spot.point);
        spots.retain(|spot| !levels[spot.point].is_partial || Some(spot.point) == strongest);
    }
    spots
}

/// The bins of a spectrum's peaks that clear its floor, strongest first.
pub fn spectral_peaks(magnitudes: &[f64], most: usize) -> Vec<usize> {
    let floor = quantile(magnitudes.iter().copied(), FLOOR_QUANTILE) * amplitude(LINE_PROMINENCE_DB);
    let found = line_peaks(magnitudes, LINE_PROMINENCE_DB, LINE_RANGE_DB).into_iter().enumerate();
    found.filter(|&(rank, bin)| rank == 0 || magnitudes[bin] > floor).map(|(_, bin)| bin).take(most).collect()
}
