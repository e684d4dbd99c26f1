//! The order of a scan's readings.

use super::setup::{Method, Setup};
use crate::model::scan::Role;
use crate::model::{Axis, Channel, Position, Quantity, Scan};
use std::collections::HashSet;

/// One reading to take.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Step {
    pub position: Position,
    /// How the probe is turned. A three-axis probe is not.
    pub axis: Option<Axis>,
    pub role: Role,
}

impl Step {
    pub fn channels(&self) -> Vec<Channel> {
        let axes = self.axis.as_ref().map_or(&Axis::ALL[..], std::slice::from_ref);
        axes.iter().map(|&axis| Channel::of(Quantity::Voltage, axis)).collect()
    }

    /// The reference reads the same wherever the probe is.
    pub fn needs_its_position(&self) -> bool {
        self.role != Role::ReferenceAlone
    }

    /// Whether this reading completes a point of the scan.
    pub fn yields_point(&self) -> bool {
        matches!(self.role, Role::Point | Role::ShiftedSum)
    }
}

/// How the probe is turned for each pass.
pub fn axes(setup: &Setup) -> Vec<Option<Axis>> {
    if setup.receiver.three_axis { vec![None] } else { setup.axes().into_iter().map(Some).collect() }
}

/// Whether a scan has the point that a step belongs to.
pub fn is_measured(scan: &Scan, step: &Step) -> bool {
    let point_and_track = scan.point_at(step.position).zip(scan.track_of(step.channels()[0]));
    point_and_track.is_some_and(|(point, track)| scan.sweep(point, track).is_some())
}

/// The readings that measure `positions`, less those that `already` holds.
pub fn steps(setup: &Setup, positions: &[Position], already: Option<&Scan>) -> Vec<Step> {
    steps_along(setup, &axes(setup), positions, already)
}

/// The same for some of the orientations, in their order.
pub fn steps_along(
    setup: &Setup,
    axes: &[Option<Axis>],
    positions: &[Position],
    already: Option<&Scan>,
) -> Vec<Step> {
    const PARTS: [Role; 3] = [Role::ProbeAlone, Role::Sum, Role::ShiftedSum];
    let passes: Vec<&[Role]> = match setup.receiver.method {
        Method::ThreeReadings { switched: true, .. } => vec![&PARTS],
        Method::ThreeReadings { .. } => PARTS.chunks(1).collect(),
        _ => vec![&[Role::Point]],
    };
    let parts: HashSet<_> = already
        .iter()
        .flat_map(|scan| scan.auxiliary())
        .map(|r| (r.position.key(), r.channel, r.role))
        .collect();
    let is_done = |step: &Step| {
        already.is_some_and(|scan| is_measured(scan, step))
            || parts.contains(&(step.position.key(), step.channels()[0], step.role))
    };
    let mut order = positions.to_vec();
    let mut all = Vec::new();
    for &axis in axes {
        let mut own = Vec::new();
        for roles in &passes {
            let pass = order
                .iter()
                .flat_map(|&position| roles.iter().map(move |&role| Step { position, axis, role }));
            own.extend(pass.filter(|step| !is_done(step)));
            // Each pass starts where the last one ended.
            order.reverse();
        }
        if let (Some(&first), Method::ThreeReadings { .. }) = (own.first(), setup.receiver.method) {
            all.push(Step { role: Role::ReferenceAlone, ..first });
        }
        all.extend(with_drift_checks(setup, own));
    }
    all
}

fn with_drift_checks(setup: &Setup, steps: Vec<Step>) -> Vec<Step> {
    let plan = &setup.scan;
    // Rewiring for a visit would interrupt every pass of the three-reading method.
    let visit = plan
        .drift
        .filter(|_| !matches!(setup.receiver.method, Method::ThreeReadings { .. }))
        .and_then(|drift| {
            let position = plan.position(drift.at, plan.lowest_height_m(), &setup.workspace)?;
            Some((drift.every, Step { position, role: Role::Drift, ..*steps.first()? }))
        });
    let Some((every, visit)) = visit else { return steps };
    steps
        .chunks(every)
        .flat_map(|chunk| [visit].into_iter().chain(chunk.iter().copied()))
        .chain([visit])
        .collect()
}
