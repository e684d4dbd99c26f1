//! Chooses the points of a quick scan: a sparse pass over the whole board, and then, for each family of
//! lines, the nodes that could still change what is said of it.

mod map;
mod suspects;
pub mod tour;

use super::families::{self, Families};
use super::grid::Gridding;
use crate::model::Scan;
use crate::model::geometry::{Lattice, RowColumn};
use crate::model::limit::Standard;
use crate::model::units::wavelength_m;
use map::{FamilyMap, Gaps};
use ndarray::Array2;
use std::ops::RangeInclusive;

/// With rows this many heights apart, and staggered, a small loop is read at most about 15 dB low.
const ROW_SPACING_HEIGHTS: f64 = 2.2;
/// Waves that leave the board need two points a wavelength, and three leave some room.
const ROW_SPACING_WAVELENGTHS: f64 = 0.34;
/// Lines are told from noise by how their maps vary, which takes about this many points.
const FEWEST_FIRST_POINTS: f64 = 40.0;
/// How far under its peak the riskiest family's map is filled in. Magnitudes alone need more of it for a fit.
const RANGE_WITH_PHASE_DB: f64 = 14.0;
const RANGE_WITHOUT_PHASE_DB: f64 = 16.0;
/// That range shrinks by so much for a family that is `SAFE_DB` behind the riskiest.
const SPARED_DB: f64 = 6.0;
const SAFE_DB: f64 = 30.0;
/// So many points are followed up in a round for a source that has not shown yet.
const MOST_SUSPECTS: usize = 2;
/// After a fix, a family is read again where it was within this of its peak, at so many points at most.
const REVISITED_DB: f64 = 3.0;
const MOST_REVISITS: usize = 8;

/// The nodes that a quick scan starts from, and those that it fills a hot spot in with.
#[derive(Clone, Copy, Debug)]
pub struct Pattern {
    pub lattice: Lattice,
    height_m: f64,
    /// In steps.
    pub stride: usize,
}

/// Every `stride`th index, as far from one end as from the other.
fn centred(count: usize, stride: usize) -> impl Iterator<Item = usize> {
    ((count - 1) % stride / 2..count).step_by(stride)
}

impl Pattern {
    pub fn new(lattice: Lattice, height_m: f64, highest_hz: f64) -> Self {
        let spacing_m =
            (ROW_SPACING_HEIGHTS * height_m).min(ROW_SPACING_WAVELENGTHS * wavelength_m(highest_hz));
        let widest = (lattice.len() as f64 / FEWEST_FIRST_POINTS).sqrt();
        let stride = (spacing_m / lattice.coarser_step_m()).max(2.0).min(widest).max(1.0) as usize;
        Self { lattice, height_m: height_m.max(lattice.coarser_step_m()), stride }
    }

    /// A pattern of the same nodes with a quarter of the points.
    fn sparser(self) -> Self {
        Self { stride: 2 * self.stride, ..self }
    }

    pub fn first_rows(&self) -> Vec<usize> {
        centred(self.lattice.rows, self.stride).collect()
    }

    /// Each row is shifted by half a stride against the last, which leaves smaller holes.
    pub fn first_nodes(&self) -> Vec<usize> {
        let mut nodes = Vec::new();
        for (index, row) in self.first_rows().into_iter().enumerate() {
            let first = (self.lattice.columns - 1) % self.stride / 2 + index % 2 * (self.stride / 2);
            let columns = (first % self.stride..self.lattice.columns).step_by(self.stride);
            nodes.extend(columns.map(|column| self.lattice.number((row, column))));
        }
        nodes
    }

    /// Whether a node is one of those, half a stride apart, that show a hot spot's shape.
    fn shows_shape(&self, (row, column): RowColumn) -> bool {
        let is_on = |index: usize, count: usize| {
            index.abs_diff((count - 1) % self.stride / 2).is_multiple_of(self.stride.div_ceil(2))
        };
        is_on(row, self.lattice.rows) && is_on(column, self.lattice.columns)
    }
}

/// How much of each family's map is wanted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Aim {
    /// Enough to work out what it radiates.
    ShapeAndPeak,
    /// Only to follow a peak whose place is roughly known.
    Peak,
}

/// How far the findings can be trusted.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Confidence {
    pub sources: usize,
    /// Those whose place and level no further point is expected to change.
    pub settled: usize,
}

impl std::fmt::Display for Confidence {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.sources {
            0 => f.write_str("no source found"),
            1 => write!(f, "{} of 1 source settled", self.settled),
            sources => write!(f, "{} of {sources} sources settled", self.settled),
        }
    }
}

pub struct Review {
    /// None are left when the scan is done.
    pub nodes: Vec<usize>,
    pub confidence: Confidence,
    /// The bins that hold the board's own lines, rising.
    pub lines: Vec<RangeInclusive<usize>>,
    /// Some of the nodes look for a source that has not shown yet.
    pub expects_more_lines: bool,
}

/// Each family's map, with how far it is behind the riskiest. The riskiest comes first.
fn ranked_maps(
    scan: &Scan,
    found: &Families,
    gridding: &Gridding,
    points: &[usize],
) -> Vec<(FamilyMap, f64)> {
    // It reaches furthest up in frequency, and only the differences between lines count.
    let limit = Standard::FccB.limit();
    let mut maps = Vec::new();
    for family in &found.families {
        let mut powers = vec![0.0; scan.positions().len()];
        for tone in family.own_tones() {
            for (&point, power) in points.iter().zip(&found.tones[tone].map) {
                powers[point] += power;
            }
        }
        maps.push((FamilyMap::new(gridding, &powers), found.riskiest_line(scan, family, &limit).risk_db));
    }
    maps.sort_by(|a, b| b.1.total_cmp(&a.1));
    let riskiest_db = maps.first().map_or(0.0, |(_, risk_db)| *risk_db);
    maps.into_iter().map(|(map, risk_db)| (map, riskiest_db - risk_db)).collect()
}

/// What to measure next, among the nodes that are `allowed`. It depends on the scan alone, so a scan that
/// is resumed goes on as it would have.
pub fn review(scan: &Scan, pattern: &Pattern, allowed: &Array2<bool>, aim: Aim) -> Review {
    let points = scan.layers().swap_remove(0);
    let found = families::find(scan, &[]);
    let gridding = Gridding::filled(scan, &points, pattern.lattice);
    let mut gaps = Gaps::new(&gridding, pattern, allowed);
    let widest_db = if scan.has_phase() { RANGE_WITH_PHASE_DB } else { RANGE_WITHOUT_PHASE_DB };
    let mut confidence = Confidence { sources: found.families.len(), settled: 0 };
    for (map, behind_db) in ranked_maps(scan, &found, &gridding, &points) {
        let safety = (behind_db / SAFE_DB).clamp(0.0, 1.0);
        let range_db = widest_db - safety * SPARED_DB;
        let mut shape = Vec::new();
        let mut rivals = map.rivals(&gaps);
        match aim {
            Aim::ShapeAndPeak => shape = map.shape_nodes(&gaps, range_db),
            Aim::Peak => rivals.retain(|&node| map.is_beside_peak(node)),
        }
        confidence.settled += usize::from(shape.is_empty() && rivals.is_empty());
        for &node in &shape {
            gaps.choose(node);
        }
        // Until the hot spot's top is outlined, the search for its peak would start in the wrong place.
        if !shape.iter().any(|&node| map.is_near_top(node)) {
            map.choose_among(&rivals, &mut gaps);
        }
    }
    let mut followed = 0;
    if aim == Aim::ShapeAndPeak {
        for point in suspects::among(scan, &found, &points) {
            if followed < MOST_SUSPECTS && gaps.surround(scan.positions()[point].xy()) {
                followed += 1;
            }
        }
    }
    let own = (0..found.tones.len()).filter(|&tone| found.owner_of(tone).is_some());
    let lines = own.map(|tone| found.tones[tone].bins.clone()).collect();
    Review { nodes: gaps.into_chosen(), confidence, lines, expects_more_lines: followed > 0 }
}

/// The nodes that show what a fix has changed: the top of each family's map, and a few all over the
/// board, which tell a station from a source and show one that has moved.
pub fn revisits(before: &Scan, pattern: &Pattern) -> Vec<usize> {
    let points = before.layers().swap_remove(0);
    let gridding = Gridding::sparse(before, &points, pattern.lattice);
    let mut nodes = pattern.sparser().first_nodes();
    for (map, _) in ranked_maps(before, &families::find(before, &[]), &gridding, &points) {
        let top = map.nodes_within(REVISITED_DB).into_iter().take(MOST_REVISITS);
        nodes.extend(top.map(|node| pattern.lattice.number(node)));
    }
    nodes.sort_unstable();
    nodes.dedup();
    nodes
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Area;
    use crate::model::units::MM;

    fn pattern(area: Area) -> Pattern {
        Pattern::new(Lattice::filling(area, 2.5 * MM), 5.0 * MM, 1e9)
    }

    #[test]
    fn no_place_is_far_from_the_first_pass() {
        let pattern = pattern(Area::mm(-55.0, -40.0, 55.0, 40.0));
        let first = pattern.first_nodes();
        assert!(first.len() * 13 < pattern.lattice.len());
        for place in pattern.lattice.nodes() {
            let gaps_m = first.iter().map(|&node| pattern.lattice.node(node).distance_m(place));
            assert!(gaps_m.fold(f64::INFINITY, f64::min) < 7.2 * MM, "{place}");
        }
    }

    #[test]
    fn a_small_area_or_a_single_row_is_measured_whole() {
        for area in [Area::mm(0.0, 0.0, 10.0, 10.0), Area::mm(0.0, 0.0, 50.0, 0.0), Area::default()] {
            assert_eq!(pattern(area).first_nodes().len(), pattern(area).lattice.len());
        }
    }
}
