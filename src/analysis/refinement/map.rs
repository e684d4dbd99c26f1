//! One family's map as it is known so far, and the nodes at which it could be wrong.

use super::Pattern;
use crate::analysis::grid::{Gridding, Node, neighbours};
use crate::analysis::levels::quantile;
use crate::model::Xy;
use crate::model::geometry::RowColumn;
use ndarray::Array2;

/// How far an interpolated level may be off at one probe height from the nearest point. It falls with
/// the square of that distance. The inside of a trace's bend needs this much.
const DOUBT_DB: f64 = 14.0;
/// A hot spot's shape is known where no node is this many heights from a point.
const SHAPE_GAP_HEIGHTS: f64 = 0.6;
const TOP_DB: f64 = 4.0;
/// With the noise's mean taken off, a map dips below zero. It is signal from this many times its deepest dip.
const OVER_NOISE: f64 = 4.0;
/// Where no bin shows the noise alone, it is left in. Its highest power is then under this many times its lowest tenth.
const NOISE_CONTRAST: f64 = 40.0;
const DEEPEST_DB: f64 = 60.0;

fn power_db(power: f64) -> f64 {
    10.0 * power.log10()
}

/// How far each node is from one that is measured, or is chosen to be.
pub struct Gaps<'a> {
    pattern: &'a Pattern,
    /// In probe heights, and at most one. Zero where the probe may not go.
    heights: Array2<f64>,
    chosen: Vec<usize>,
}

impl<'a> Gaps<'a> {
    pub fn new(gridding: &Gridding, pattern: &'a Pattern, allowed: &Array2<bool>) -> Self {
        let mut gaps = Self { pattern, heights: allowed.mapv(f64::from), chosen: Vec::new() };
        for (node, state) in gridding.nodes.indexed_iter() {
            if matches!(state, Node::Measured(_)) {
                gaps.close_around(node);
            }
        }
        gaps
    }

    fn close_around(&mut self, node: RowColumn) {
        let lattice = self.pattern.lattice;
        let reach = (self.pattern.height_m / lattice.step_x_m.min(lattice.step_y_m)) as usize;
        self.heights[node] = 0.0;
        for other in neighbours(lattice.shape(), node, reach) {
            let gap = lattice.place(other).distance_m(lattice.place(node)) / self.pattern.height_m;
            self.heights[other] = self.heights[other].min(gap);
        }
    }

    pub fn choose(&mut self, node: RowColumn) {
        self.chosen.push(self.pattern.lattice.number(node));
        self.close_around(node);
    }

    /// Chooses the nodes around a place that would show a hot spot there. Returns whether any were left.
    pub fn surround(&mut self, place: Xy) -> bool {
        let lattice = self.pattern.lattice;
        let Some(middle) = lattice.nearest_row_column(place) else { return false };
        let chosen = self.chosen.len();
        for node in neighbours(lattice.shape(), middle, self.pattern.stride.div_ceil(2)) {
            if self.pattern.shows_shape(node) && self.heights[node] > SHAPE_GAP_HEIGHTS {
                self.choose(node);
            }
        }
        self.chosen.len() > chosen
    }

    pub fn into_chosen(self) -> Vec<usize> {
        self.chosen
    }
}

pub struct FamilyMap {
    /// Against the highest level that was measured. NaN where nothing is known.
    levels_db: Array2<f64>,
    noise_db: f64,
}

impl FamilyMap {
    /// `powers` are those of the scan's points, over the noise.
    pub fn new(gridding: &Gridding, powers: &[f64]) -> Self {
        let peak = powers.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let dip = -powers.iter().copied().fold(0.0, f64::min);
        let floor_db = power_db(dip / peak).max(-DEEPEST_DB);
        let levels_db = gridding.values(f64::NAN, |point| power_db(powers[point] / peak).max(floor_db));
        let is_only_noise = dip == 0.0 && peak < NOISE_CONTRAST * quantile(powers.iter().copied(), 0.1);
        Self { levels_db, noise_db: if is_only_noise { 0.0 } else { floor_db + power_db(OVER_NOISE) } }
    }

    /// Strongest first.
    pub fn nodes_within(&self, range_db: f64) -> Vec<RowColumn> {
        let lowest_db = self.noise_db.max(-range_db);
        let within = self.levels_db.indexed_iter().filter(|(_, level_db)| **level_db > lowest_db);
        let mut nodes: Vec<RowColumn> = within.map(|(node, _)| node).collect();
        nodes.sort_by(|&a, &b| self.levels_db[b].total_cmp(&self.levels_db[a]));
        nodes
    }

    pub fn is_near_top(&self, node: RowColumn) -> bool {
        self.levels_db[node] > -TOP_DB
    }

    /// The highest point that was measured is the one at exactly 0 dB.
    pub fn is_beside_peak(&self, node: RowColumn) -> bool {
        neighbours(self.levels_db.dim(), node, 1).any(|other| self.levels_db[other] == 0.0)
    }

    pub fn shape_nodes(&self, gaps: &Gaps, range_db: f64) -> Vec<RowColumn> {
        let mut nodes = self.nodes_within(range_db);
        nodes.retain(|&node| gaps.pattern.shows_shape(node) && gaps.heights[node] > SHAPE_GAP_HEIGHTS);
        nodes
    }

    fn could_be_peak(&self, node: RowColumn, gaps: &Gaps) -> bool {
        let gap = gaps.heights[node];
        gap > 0.0 && (self.is_beside_peak(node) || self.levels_db[node] + DOUBT_DB * gap * gap > 0.0)
    }

    /// The nodes that could turn out higher than any so far, likeliest first.
    pub fn rivals(&self, gaps: &Gaps) -> Vec<RowColumn> {
        let mut nodes = self.nodes_within(DOUBT_DB);
        nodes.retain(|&node| self.could_be_peak(node, gaps));
        nodes
    }

    /// Each rival that is chosen lessens the doubt in those around it.
    pub fn choose_among(&self, rivals: &[RowColumn], gaps: &mut Gaps) {
        for &node in rivals {
            if self.could_be_peak(node, gaps) {
                gaps.choose(node);
            }
        }
    }
}
