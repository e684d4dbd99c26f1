//! Visits points safely and stores them: move, confirm, settle, measure, store, and only then report.

use super::procedure::Procedure;
use crate::bench::clock::{Stopwatch, sleep_s};
use crate::bench::estimate::{self, Timing};
use crate::bench::fault::Result;
use crate::bench::messages::{Event, Reporter, ScanProgress};
use crate::bench::schedule::Step;
use crate::bench::setup::Setup;
use crate::bench::stage::Stage;
use crate::formats::project::Editor;
use crate::model::geometry::PositionKey;
use crate::model::scan::{Reading, ScanId};
use crate::model::{Position, Scan};
use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, Ordering};

/// The scan that is being recorded, in the project and in memory.
pub struct Store<'a> {
    pub project: Editor,
    pub id: ScanId,
    pub scan: Scan,
    pub full_disk: &'a AtomicBool,
}

impl Store<'_> {
    fn add(&mut self, readings: &[Reading]) -> Result<()> {
        if self.full_disk.swap(false, Ordering::Relaxed) {
            self.project.forbid_growth()?;
        }
        self.project.add_readings(self.id, readings)?;
        for reading in readings {
            self.scan.record(reading.clone())?;
        }
        Ok(())
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tour {
    Completed,
    Paused,
}

/// What the visits so far came to.
pub struct Tally {
    pub stopwatch: Stopwatch,
    pub estimated_s: f64,
    pub measured: HashSet<PositionKey>,
    /// The points that a keep-out has come to cover since the scan began.
    pub kept_out: HashSet<PositionKey>,
}

pub struct Engine<'a> {
    pub stage: &'a mut Stage,
    pub store: Store<'a>,
    /// Decides where the points are. The stage decides what is safe.
    pub setup: &'a Setup,
    pub tally: Tally,
    settled_at: Option<Position>,
    reporter: &'a Reporter,
    pause: &'a AtomicBool,
}

impl<'a> Engine<'a> {
    pub fn new(
        stage: &'a mut Stage,
        store: Store<'a>,
        setup: &'a Setup,
        reporter: &'a Reporter,
        pause: &'a AtomicBool,
    ) -> Self {
        let tally = Tally {
            stopwatch: Stopwatch::start(),
            estimated_s: 0.0,
            measured: HashSet::new(),
            kept_out: HashSet::new(),
        };
        Self { stage, store, setup, tally, settled_at: None, reporter, pause }
    }

    pub fn timing(&self) -> Timing {
        self.stage.timing().unwrap_or_else(|| Timing::assumed(&self.setup.gantry))
    }

    /// Takes the steps in order, expecting about `later` more after them.
    pub async fn visit(
        &mut self,
        steps: Vec<Step>,
        later: usize,
        procedure: &mut dyn Procedure,
    ) -> Result<Tour> {
        let start = self.stage.board_position().ok();
        let durations_s =
            estimate::durations_s(self.setup, &steps, start, self.timing(), procedure.reading_s());
        let mut left_s: f64 = durations_s.iter().sum();
        let later_s = later as f64 * left_s / steps.len().max(1) as f64;
        let earlier = self.store.scan.readings().count() / self.setup.receiver.probe_inputs();
        let total = earlier + steps.len() + later;
        for (index, (step, duration_s)) in steps.into_iter().zip(durations_s).enumerate() {
            if self.pause.load(Ordering::Relaxed) {
                return Ok(Tour::Paused);
            }
            left_s -= duration_s;
            if !self.approach(step, procedure).await? {
                self.tally.kept_out.insert(step.position.key());
                continue;
            }
            let readings = procedure.measure(step).await?;
            self.store.add(&readings)?;
            if step.yields_point() {
                self.tally.measured.insert(step.position.key());
            }
            self.tally.estimated_s += duration_s;
            // The first second counts as on time, so that one slow start does not swing the estimate.
            let pace = (self.tally.stopwatch.elapsed_s() + 1.0) / (self.tally.estimated_s + 1.0);
            let done = earlier + index + 1;
            let progress = ScanProgress { done, total, seconds_left: (left_s + later_s).max(0.0) * pace };
            self.reporter.send(Event::Stored { id: self.store.id, readings, progress });
        }
        Ok(Tour::Completed)
    }

    /// Readies the probe at a step's position. Returns false if a keep-out bars it.
    async fn approach(&mut self, step: Step, procedure: &mut dyn Procedure) -> Result<bool> {
        // Once left out, a point stays out: an earlier pass may lack its reading.
        let is_barred =
            self.tally.kept_out.contains(&step.position.key()) || self.stage.is_kept_out(step.position);
        if is_barred && step.needs_its_position() {
            return Ok(false);
        }
        if let Some(axis) = step.axis {
            self.stage.orient(axis).await?;
        }
        procedure.prepare(self.stage, step).await?;
        if is_barred || self.settled_at == Some(step.position) {
            return Ok(true);
        }
        self.settled_at = None;
        match self.stage.move_to(step.position).await {
            // The keep-out was drawn on the way.
            Err(fault) if fault.is_refusal_to_move() && self.stage.is_kept_out(step.position) => {
                return Ok(!step.needs_its_position());
            }
            moved => moved?,
        }
        self.settled_at = Some(step.position);
        sleep_s(self.setup.scan.settle_s).await;
        Ok(true)
    }
}
