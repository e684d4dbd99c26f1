//! Where and at which frequencies to measure.

use super::quick::Quick;
use super::workspace::Workspace;
use crate::analysis::refinement::Pattern;
use crate::model::error::require;
use crate::model::geometry::Lattice;
use crate::model::side::Side;
use crate::model::units::{MM, format_count, in_mm, list_in_mm};
use crate::model::{Area, Axis, Position, Result, Xy};
use serde::{Deserialize, Serialize};

const MAX_POINTS: usize = 1_000_000;
const MAX_FREQUENCIES: usize = 100_001;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Span {
    pub start_hz: f64,
    pub stop_hz: f64,
    pub points: usize,
}

impl Span {
    pub fn around(centre_hz: f64, reach_hz: f64, points: usize) -> Self {
        Self { start_hz: (centre_hz - reach_hz).max(1.0), stop_hz: centre_hz + reach_hz, points }
    }

    pub fn freqs_hz(self) -> Vec<f64> {
        let step_hz = (self.stop_hz - self.start_hz) / (self.points.max(2) - 1) as f64;
        (0..self.points).map(|index| self.start_hz + index as f64 * step_hz).collect()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Frequencies {
    Sweep(Span),
    ListHz(Vec<f64>),
}

impl Frequencies {
    /// Rising and distinct. An instrument with a fixed number of points reports others.
    pub fn nominal_hz(&self) -> Vec<f64> {
        match self {
            Self::Sweep(span) => span.freqs_hz(),
            Self::ListHz(list) => {
                let mut sorted = list.clone();
                sorted.sort_by(f64::total_cmp);
                sorted.dedup();
                sorted
            }
        }
    }

    pub fn highest_hz(&self) -> f64 {
        match self {
            Self::Sweep(span) => span.stop_hz,
            Self::ListHz(list) => list.iter().copied().fold(0.0, f64::max),
        }
    }

    pub fn validate(&self) -> Result<()> {
        match self {
            Self::Sweep(span) => {
                require!(span.start_hz < span.stop_hz, "the sweep must stop above its start");
                require!((2..=MAX_FREQUENCIES).contains(&span.points), "a sweep has 2 to 100,001 points");
            }
            Self::ListHz(list) => {
                require!((1..=MAX_FREQUENCIES).contains(&list.len()), "list at least one frequency");
            }
        }
        require!(
            self.nominal_hz().iter().all(|f| (1.0..1e13).contains(f)),
            "frequencies must be 1 Hz or more"
        );
        Ok(())
    }
}

/// What the scan does where the board is not flat.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Surface {
    /// Heights are above z = 0, and must clear everything.
    Flat,
    /// As `Flat`, but points that would not clear are left out.
    FlatSkippingParts,
    /// Heights are above the keep-out boxes and the height map.
    Follow,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DriftCheck {
    pub at: Xy,
    /// Points between visits.
    pub every: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ScanPlan {
    pub area: Area,
    #[serde(rename = "step_mm", with = "in_mm")]
    pub step_m: f64,
    #[serde(rename = "heights_mm", with = "list_in_mm")]
    pub heights_m: Vec<f64>,
    pub surface: Surface,
    pub frequencies: Frequencies,
    pub orientations: Vec<Axis>,
    pub settle_s: f64,
    pub adaptive: bool,
    /// It takes the place of `adaptive`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quick: Option<Quick>,
    pub drift: Option<DriftCheck>,
    /// The side that faces the probe.
    #[serde(skip_serializing_if = "Side::is_front")]
    pub side: Side,
    /// The board has no power, so that the scan shows what the room adds.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub board_off: bool,
}

impl Default for ScanPlan {
    fn default() -> Self {
        Self {
            area: Area::mm(0.0, 0.0, 50.0, 40.0),
            step_m: 2.0 * MM,
            heights_m: vec![5.0 * MM],
            surface: Surface::Flat,
            frequencies: Frequencies::Sweep(Span { start_hz: 30e6, stop_hz: 1e9, points: 601 }),
            orientations: vec![Axis::X],
            settle_s: 0.1,
            adaptive: false,
            quick: None,
            drift: None,
            side: Side::Front,
            board_off: false,
        }
    }
}

impl ScanPlan {
    pub fn validate(&self) -> Result<()> {
        require!(self.area.is_ordered(), "the scan area's min must lie left of and below its max");
        require!(self.step_m >= 1e-6, "the step must be at least 0.001 mm");
        if let Some(quick) = &self.quick {
            require!(quick.blur_m >= 0.0, "the blur allowed cannot be negative");
            let is_inside = |place: &Xy| self.lattice().nearest(*place).is_some();
            require!(quick.revisit.iter().all(is_inside), "a place to revisit lies outside the scan area");
        }
        require!(!self.heights_m.is_empty(), "give at least one height");
        require!((0.0..=600.0).contains(&self.settle_s), "the settling time must lie between 0 and 600 s");
        require!(
            self.drift.is_none_or(|drift| drift.every > 0),
            "the drift check needs a spacing of 1 point or more"
        );
        require!(
            self.lattice().len().saturating_mul(self.heights_m.len()) <= MAX_POINTS,
            "the plan has more than {} points: use a coarser step or a smaller area",
            format_count(MAX_POINTS)
        );
        Ok(())
    }

    pub fn lattice(&self) -> Lattice {
        Lattice::filling(self.area, self.step_m)
    }

    /// The nodes of a quick scan.
    pub fn pattern(&self) -> Pattern {
        Pattern::new(self.lattice(), self.lowest_height_m(), self.frequencies.highest_hz())
    }

    /// Whether only some of the nodes are measured.
    pub fn is_sparse(&self) -> bool {
        self.adaptive || self.quick.is_some()
    }

    pub fn lowest_height_m(&self) -> f64 {
        self.heights_m.iter().copied().fold(f64::INFINITY, f64::min)
    }

    /// Where the probe goes to measure over `place`, or `None` if that point is left out.
    pub fn position(&self, place: Xy, height_m: f64, workspace: &Workspace) -> Option<Position> {
        match self.surface {
            Surface::Flat => Some(place.at_height(height_m)),
            Surface::FlatSkippingParts => Some(place.at_height(height_m)).filter(|p| workspace.is_clear(*p)),
            Surface::Follow => Some(place.at_height(workspace.top_m(place) + height_m)),
        }
    }

    pub fn all_positions(&self, workspace: &Workspace) -> Vec<Position> {
        let nodes: Vec<usize> = (0..self.lattice().len()).collect();
        self.positions(&nodes, workspace)
    }

    /// The positions over some nodes: row by row, back and forth, highest plane first.
    pub fn positions(&self, nodes: &[usize], workspace: &Workspace) -> Vec<Position> {
        let lattice = self.lattice();
        let mut ordered = nodes.to_vec();
        ordered.sort_unstable();
        for row in ordered.chunk_by_mut(|a, b| a / lattice.columns == b / lattice.columns).skip(1).step_by(2)
        {
            row.reverse();
        }
        let mut heights_m = self.heights_m.clone();
        heights_m.sort_by(|a, b| b.total_cmp(a));
        heights_m.dedup();
        let mut positions = Vec::new();
        for height_m in heights_m {
            positions.extend(
                ordered.iter().filter_map(|&node| self.position(lattice.node(node), height_m, workspace)),
            );
            ordered.reverse();
        }
        positions
    }
}
