//! Visits points safely and stores them: move, confirm, settle, measure, store, and only then report.

use super::procedure::Procedure;
use crate::analysis::refinement::Confidence;
use crate::bench::clock::{Stopwatch, sleep_s};
use crate::bench::estimate::{self, Timing};
use crate::bench::fault::{Fault, Result};
use crate::bench::messages::{Event, Fallback, Reporter, ScanProgress};
use crate::bench::schedule::Step;
use crate::bench::setup::Setup;
use crate::bench::stage::Stage;
use crate::formats::project::Editor;
use crate::model::geometry::PositionKey;
use crate::model::scan::{Reading, ScanId};
use crate::model::{Axis, Position, Scan};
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
    pub in_motion: usize,
    pub fallback: Option<Fallback>,
}

/// What is expected of the rest of the run.
#[derive(Default)]
struct Outlook {
    readings: usize,
    seconds: f64,
}

pub struct Engine<'a> {
    pub stage: &'a mut Stage,
    pub store: Store<'a>,
    /// Decides where the points are. The stage decides what is safe.
    pub setup: &'a Setup,
    pub tally: Tally,
    /// Whether the probe leaves for the next step as soon as the receiver has swept.
    pub reads_out_on_the_way: bool,
    pub confidence: Option<Confidence>,
    /// Set once a source has been seen to come and go.
    pub held_sweeps: Option<usize>,
    /// The steps behind it, those of earlier runs included.
    done: usize,
    outlook: Outlook,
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
            in_motion: 0,
            fallback: None,
        };
        let done = store.scan.readings().count() / setup.receiver.probe_inputs();
        Self {
            stage,
            store,
            setup,
            tally,
            reads_out_on_the_way: false,
            confidence: None,
            held_sweeps: None,
            done,
            outlook: Outlook::default(),
            settled_at: None,
            reporter,
            pause,
        }
    }

    pub fn timing(&self) -> Timing {
        self.stage.timing().unwrap_or_else(|| Timing::assumed(&self.setup.gantry))
    }

    pub fn is_paused(&self) -> bool {
        self.pause.load(Ordering::Relaxed)
    }

    /// How long a reading keeps the probe in place.
    fn reading_s(&self, procedure: &dyn Procedure) -> f64 {
        let halves = procedure.reading_times().filter(|_| self.reads_out_on_the_way);
        halves.map_or(procedure.reading_s(), |times| times.acquisition_s)
    }

    pub fn durations_s(&self, steps: &[Step], procedure: &dyn Procedure) -> Vec<f64> {
        let start = self.stage.board_position().ok();
        estimate::durations_s(self.setup, steps, start, self.timing(), self.reading_s(procedure))
    }

    pub fn usual_stop_s(&self, procedure: &dyn Procedure) -> f64 {
        estimate::usual_stop_s(self.setup, self.timing(), self.reading_s(procedure))
    }

    /// Says how much is still to come, for the progress that is reported.
    pub fn expect(&mut self, readings: usize, seconds: f64) {
        self.outlook = Outlook { readings, seconds };
    }

    pub fn expect_also(&mut self, readings: usize, seconds: f64) {
        self.expect(self.outlook.readings + readings, self.outlook.seconds + seconds);
    }

    /// Counts work as done that was expected to take so long.
    pub fn count_time(&mut self, duration_s: f64) {
        self.outlook.seconds -= duration_s;
        self.tally.estimated_s += duration_s;
    }

    /// Takes the time so far as expected, so that it does not count as slowness.
    pub fn restart_pace(&mut self) {
        self.tally.estimated_s = self.tally.stopwatch.elapsed_s();
    }

    /// Takes the steps in order, expecting about `later` more after them.
    pub async fn visit(
        &mut self,
        steps: Vec<Step>,
        later: usize,
        procedure: &mut dyn Procedure,
    ) -> Result<Tour> {
        let durations_s = self.durations_s(&steps, procedure);
        let own_s: f64 = durations_s.iter().sum();
        self.expect(steps.len() + later, own_s + later as f64 * own_s / steps.len().max(1) as f64);
        self.take(&steps, &durations_s, procedure).await
    }

    /// Takes steps that are expected already.
    pub async fn take(
        &mut self,
        steps: &[Step],
        durations_s: &[f64],
        procedure: &mut dyn Procedure,
    ) -> Result<Tour> {
        for (index, (&step, &duration_s)) in steps.iter().zip(durations_s).enumerate() {
            if self.is_paused() {
                return Ok(Tour::Paused);
            }
            if !self.approach(step, procedure).await? {
                self.tally.kept_out.insert(step.position.key());
                self.outlook.seconds -= duration_s;
                self.count_step();
                continue;
            }
            self.count_time(duration_s);
            let may_leave = self.reads_out_on_the_way && procedure.reading_times().is_some();
            match steps
                .get(index + 1)
                .filter(|next| may_leave && next.axis == step.axis && !self.is_barred(next.position))
            {
                Some(next) => self.measure_and_leave(step, next.position, procedure).await?,
                None => self.keep(step, procedure.measure(step).await?)?,
            }
        }
        Ok(Tour::Completed)
    }

    /// Reads one place several times, and stores nothing. It is empty if a keep-out bars the place.
    pub async fn watch(
        &mut self,
        step: Step,
        times: usize,
        procedure: &mut dyn Procedure,
    ) -> Result<Vec<Reading>> {
        let mut readings = Vec::new();
        let began_s = self.tally.stopwatch.elapsed_s();
        if self.approach(step, procedure).await? {
            for _ in 0..times {
                readings.extend(procedure.measure(step).await?);
            }
        }
        // No estimate has this time, so it must not count as slowness.
        self.tally.estimated_s += self.tally.stopwatch.elapsed_s() - began_s;
        Ok(readings)
    }

    async fn measure_and_leave(
        &mut self,
        step: Step,
        next: Position,
        procedure: &mut dyn Procedure,
    ) -> Result<()> {
        procedure.acquire().await?;
        // Neither is abandoned for the other's fault: that would leave an exchange half done.
        let (read, moved) = tokio::join!(procedure.read_out(step), self.settle_at(next));
        match read {
            Ok(readings) => {
                self.keep(step, readings)?;
                moved.map(drop)
            }
            Err(Fault::StaleSweep) => {
                moved?;
                if self.settle_at(step.position).await? {
                    self.keep(step, procedure.measure(step).await?)?;
                }
                Ok(())
            }
            // The gantry's fault comes first, since it may mean that the position is lost.
            Err(fault) => moved.and(Err(fault)),
        }
    }

    fn count_step(&mut self) {
        self.done += 1;
        self.outlook.readings = self.outlook.readings.saturating_sub(1);
    }

    /// Stores a step's readings, and then reports them.
    pub fn keep(&mut self, step: Step, readings: Vec<Reading>) -> Result<()> {
        self.store.add(&readings)?;
        if step.yields_point() {
            self.tally.measured.insert(step.position.key());
        }
        self.count_step();
        let elapsed_s = self.tally.stopwatch.elapsed_s();
        // The first second counts as on time, so that one slow start does not swing the estimate.
        let pace = (elapsed_s + 1.0) / (self.tally.estimated_s + 1.0);
        let progress = ScanProgress {
            done: self.done,
            total: self.done + self.outlook.readings,
            elapsed_s,
            seconds_left: self.outlook.seconds.max(0.0) * pace,
            confidence: self.confidence,
        };
        self.reporter.send(Event::Stored { id: self.store.id, readings, progress });
        Ok(())
    }

    /// Once left out, a point stays out: an earlier pass may lack its reading.
    fn is_barred(&self, position: Position) -> bool {
        self.tally.kept_out.contains(&position.key()) || self.stage.is_kept_out(position)
    }

    /// Readies the probe at a step's position. Returns false if a keep-out bars it.
    async fn approach(&mut self, step: Step, procedure: &mut dyn Procedure) -> Result<bool> {
        let is_barred = self.is_barred(step.position);
        if is_barred && step.needs_its_position() {
            return Ok(false);
        }
        if let Some(axis) = step.axis {
            self.stage.orient(axis).await?;
        }
        procedure.prepare(self.stage, step).await?;
        Ok(is_barred || self.settle_at(step.position).await? || !step.needs_its_position())
    }

    /// Brings the probe to the start of a row that is read in motion. Returns false if a keep-out bars it.
    pub async fn line_up(&mut self, start: Position, axis: Option<Axis>) -> Result<bool> {
        if self.is_barred(start) {
            return Ok(false);
        }
        if let Some(axis) = axis {
            self.stage.orient(axis).await?;
        }
        self.move_to(start).await
    }

    /// Returns false if a keep-out was drawn over the position on the way.
    async fn move_to(&mut self, position: Position) -> Result<bool> {
        self.settled_at = None;
        match self.stage.move_to(position).await {
            Err(fault) if fault.is_refusal_to_move() && self.stage.is_kept_out(position) => Ok(false),
            moved => moved.map(|()| true),
        }
    }

    async fn settle_at(&mut self, position: Position) -> Result<bool> {
        if self.settled_at == Some(position) {
            return Ok(true);
        }
        if !self.move_to(position).await? {
            return Ok(false);
        }
        self.settled_at = Some(position);
        sleep_s(self.setup.scan.settle_s).await;
        Ok(true)
    }
}
