//! The layout of a quick scan's passes: where the probe stops, which rows it reads in motion, and for how long.

use super::estimate::Timing;
use super::setup::{Firmware, Setup};
use crate::analysis::refinement::{Pattern, tour};
use crate::model::units::{MM, in_mm};
use crate::model::{Position, Xy};
use serde::{Deserialize, Serialize};

/// What the families of an ordinary board need after the first pass, as measured on seeded boards.
const USUAL_REFINING_POINTS: usize = 83;
/// A reading may take this share of the time from one node to the next.
const BUSIEST: f64 = 0.8;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Quick {
    /// How far the probe may travel during one sweep. With none allowed, it stops at every point.
    #[serde(rename = "blur_mm", with = "in_mm")]
    pub blur_m: f64,
    /// After a fix: the places to read again, in place of a first pass.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub revisit: Vec<Xy>,
}

impl Default for Quick {
    fn default() -> Self {
        Self { blur_m: 1.0 * MM, revisit: Vec::new() }
    }
}

impl Quick {
    pub fn first_nodes(&self, pattern: &Pattern) -> Vec<usize> {
        if self.revisit.is_empty() {
            return pattern.first_nodes();
        }
        self.revisit.iter().filter_map(|&place| pattern.lattice.nearest(place)).collect()
    }

    /// How many more points are likely to follow the first pass.
    pub fn refining_points(&self, pattern: &Pattern) -> usize {
        let first = self.first_nodes(pattern).len();
        let usual = if self.revisit.is_empty() { USUAL_REFINING_POINTS } else { first / 4 };
        usual.min(pattern.lattice.len().saturating_sub(first) / 4)
    }
}

/// How long a reading keeps the probe, and how long the receiver.
#[derive(Clone, Copy, Debug)]
pub struct ReadingTimes {
    pub acquisition_s: f64,
    pub whole_s: f64,
}

/// The speed at which to read rows in motion, if that is possible and quicker than stopping.
pub fn flight_speed_m_s(setup: &Setup, timing: Timing, reading: ReadingTimes) -> Option<f64> {
    let plan = &setup.scan;
    let quick = plan.quick.as_ref()?;
    // Only GRBL reports where it is during a move; the printers give their target.
    let can_fly =
        setup.gantry.firmware == Firmware::Grbl && plan.heights_m.len() == 1 && plan.drift.is_none();
    if !can_fly || !quick.revisit.is_empty() {
        return None;
    }
    let speed_m_s = timing
        .speed_within_m_s(plan.step_m)
        .min(quick.blur_m / reading.acquisition_s)
        .min(BUSIEST * plan.step_m / reading.whole_s);
    let hop = Position::new(plan.pattern().stride as f64 * plan.step_m, 0.0, 0.0);
    let stopping_s = timing.move_s(Position::default(), hop) + plan.settle_s + reading.acquisition_s;
    (hop.x_m / speed_m_s < stopping_s).then_some(speed_m_s)
}

/// Neighbouring nodes of one row. Of three or more, all but the first and the last are read in motion.
#[derive(Clone, Debug)]
pub struct Leg {
    pub positions: Vec<Position>,
}

impl Leg {
    pub fn first(&self) -> Position {
        self.positions[0]
    }

    pub fn last(&self) -> Position {
        self.positions[self.positions.len() - 1]
    }

    pub fn flown(&self) -> &[Position] {
        self.positions.get(1..self.positions.len() - 1).unwrap_or_default()
    }

    fn middle(&self) -> Position {
        self.first().toward(self.last(), 0.5)
    }

    /// Along some columns of a row, with a node of run-up at each end where the plan has one. `None` unless
    /// the probe can go straight through them all.
    pub fn along(setup: &Setup, row: usize, first: usize, last: usize) -> Option<Self> {
        let lattice = setup.scan.lattice();
        let columns = first.saturating_sub(1)..=(last + 1).min(lattice.columns - 1);
        let position = |column: usize| {
            setup.scan.position(lattice.place((row, column)), setup.scan.lowest_height_m(), &setup.workspace)
        };
        let leg = Self { positions: columns.map(position).collect::<Option<_>>()? };
        let is_level = leg.positions.iter().all(|position| position.z_m == leg.first().z_m);
        let is_straight =
            setup.workspace.route(leg.first(), leg.last()).is_ok_and(|corners| corners.len() == 1);
        (is_level && is_straight).then_some(leg)
    }
}

/// The legs that cover some nodes, in the order and the directions that are shortest from `start`.
pub fn legs(setup: &Setup, nodes: &[usize], start: Position) -> Vec<Leg> {
    let Pattern { lattice, stride, .. } = setup.scan.pattern();
    let mut sorted = nodes.to_vec();
    sorted.sort_unstable();
    let mut legs = Vec::new();
    for run in sorted.chunk_by(|a, b| a / lattice.columns == b / lattice.columns && b - a <= stride) {
        let (row, first) = lattice.row_column(run[0]);
        let (_, last) = lattice.row_column(run[run.len() - 1]);
        match Leg::along(setup, row, first, last) {
            Some(leg) if run.len() > 1 => legs.push(leg),
            _ => {
                let stops = setup.scan.positions(run, &setup.workspace);
                legs.extend(stops.into_iter().map(|stop| Leg { positions: vec![stop] }));
            }
        }
    }
    tour::shorten(&Leg { positions: vec![start] }, &mut legs, |a, b| a.middle().distance_m(b.middle()));
    let mut at = start;
    for leg in &mut legs {
        if at.distance_m(leg.last()) < at.distance_m(leg.first()) {
            leg.positions.reverse();
        }
        at = leg.last();
    }
    legs
}

/// The time of each leg, with the way to it.
pub fn durations_s(setup: &Setup, legs: &[Leg], start: Position, timing: Timing, speed_m_s: f64) -> Vec<f64> {
    let mut at = start;
    let duration_s = |leg: &Leg| {
        let approach_s = timing.move_s(at, leg.first());
        at = leg.last();
        if leg.flown().is_empty() {
            return approach_s + setup.scan.settle_s;
        }
        approach_s + timing.at_speed(speed_m_s).move_s(leg.first(), leg.last())
    };
    legs.iter().map(duration_s).collect()
}
