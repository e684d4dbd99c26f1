//! Which points a run visits.

use super::engine::{Engine, Tour};
use super::procedure::Procedure;
use crate::analysis::{adaptive, correct};
use crate::bench::fault::Result;
use crate::bench::schedule;
use crate::model::corrections::Corrections;
use crate::model::error::require;
use crate::model::{Area, Position, Progress};

/// Forgives rounding in a point that lies on an area's edge.
const EDGE_SLACK_M: f64 = 1e-7;

/// Whatever the scan still lacks of the plan's positions.
pub async fn every_point(
    engine: &mut Engine<'_>,
    procedure: &mut dyn Procedure,
    all: &[Position],
) -> Result<Tour> {
    let steps = schedule::steps(engine.setup, all, Some(&engine.store.scan));
    engine.visit(steps, 0, procedure).await
}

/// The measured points inside an area, once more.
pub async fn again(
    engine: &mut Engine<'_>,
    procedure: &mut dyn Procedure,
    all: &[Position],
    area: Area,
) -> Result<Tour> {
    let is_wanted = |position: &Position| {
        area.grown(EDGE_SLACK_M).contains(position.xy()) && engine.store.scan.point_at(*position).is_some()
    };
    let inside: Vec<Position> = all.iter().copied().filter(is_wanted).collect();
    require!(!inside.is_empty(), "no measured point lies there");
    engine.visit(schedule::steps(engine.setup, &inside, None), 0, procedure).await
}

/// A coarse grid, and then round after round of the nodes that the map so far asks for.
pub async fn adaptively(
    engine: &mut Engine<'_>,
    procedure: &mut dyn Procedure,
    all: &[Position],
    corrections: &Corrections,
) -> Result<Tour> {
    let setup = engine.setup;
    let lattice = setup.scan.lattice();
    let node_under = |position: &Position| lattice.nearest(position.xy());
    let steps_per_node = schedule::steps(setup, all, None).len() as f64 / lattice.len() as f64;
    // Hot spots are ranked as the user will see them: by field, where there is a probe factor.
    let weighting = Corrections { compensate: false, ..corrections.clone() };
    let mut allowed = vec![false; lattice.len()];
    for node in all.iter().filter_map(node_under) {
        allowed[node] = true;
    }
    let mut nodes = adaptive::first_nodes(&lattice, setup.scan.lowest_height_m());
    nodes.extend(engine.store.scan.positions().iter().filter_map(node_under));
    nodes.sort_unstable();
    nodes.dedup();
    let mut chosen = nodes.len();
    while !nodes.is_empty() {
        let positions = setup.scan.positions(&nodes, &setup.workspace);
        let steps = schedule::steps(setup, &positions, Some(&engine.store.scan));
        let later = (adaptive::budget(&lattice).saturating_sub(chosen) as f64 * steps_per_node) as usize;
        if engine.visit(steps, later, procedure).await? == Tour::Paused {
            return Ok(Tour::Paused);
        }
        let kept_out = positions.iter().filter(|position| engine.tally.kept_out.contains(&position.key()));
        for node in kept_out.filter_map(node_under) {
            allowed[node] = false;
        }
        let scan = &engine.store.scan;
        if scan.positions().is_empty() {
            break;
        }
        let field = correct::apply(scan, &weighting, None, &Progress::default());
        nodes = adaptive::next_nodes(field.as_deref().unwrap_or(scan), &lattice, &allowed);
        chosen += nodes.len();
    }
    Ok(Tour::Completed)
}
