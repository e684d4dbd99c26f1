//! One run of a scan: move, confirm, settle, sweep, store, and only then report.

use super::estimate::{self, Timing};
use super::fault::{Fault, Result};
use super::messages::{Event, Outcome, Reporter, ScanJob, ScanProgress, ScanSummary, Target};
use super::meter::Meter;
use super::receiver::Receiver;
use super::schedule::{self, Step};
use super::setup::{Method, Setup};
use super::stage::Stage;
use crate::analysis::{adaptive, correct, phase};
use crate::formats::json;
use crate::formats::project::{Editor, Project, Skipped};
use crate::model::corrections::Corrections;
use crate::model::error::require;
use crate::model::geometry::PositionKey;
use crate::model::scan::{Provenance, Reading, Role, Sample, ScanId, Track, to_sample};
use crate::model::{Channel, Position, Progress, Quantity, Scan};
use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

pub async fn scan(
    stage: &mut Stage,
    receiver: &mut Receiver,
    current: &Setup,
    job: ScanJob,
    reporter: &Reporter,
    pause: &AtomicBool,
) -> Result<Outcome> {
    let project = Editor::open_for_recording(&job.project)?;
    let setup = match job.target {
        Target::New { .. } => current.clone(),
        Target::Resume(id) | Target::Repeat(id, _) => as_begun(&project, id, current)?,
    };
    setup.validate()?;
    let every_node: Vec<usize> = (0..setup.scan.lattice().len()).collect();
    let everywhere = setup.scan.positions(&every_node, &setup.workspace);
    require!(!everywhere.is_empty(), "every point lies inside a keep-out");
    let whole_plan = schedule::steps(&setup, &everywhere, None);
    stage.check_tour(&current.workspace, &whole_plan.iter().map(|step| step.position).collect::<Vec<_>>())?;

    let instruments = stage.status().gantry.into_iter().chain([receiver.identity().to_owned()]).collect();
    let meter = Meter::prepare(receiver, &setup.receiver, &setup.scan.frequencies).await?;
    let (id, scan, corrections) = match job.target {
        Target::New { ref name, ref corrections } => {
            let scan = empty_scan(name, &setup, meter.freqs_hz(), instruments)?;
            (
                project.add_scan(None, &scan, Some(&json::stamped(&setup)), corrections)?,
                scan,
                corrections.clone(),
            )
        }
        Target::Resume(id) | Target::Repeat(id, _) => {
            let stored = project.scan(id, &mut Skipped::default())?;
            let same = |(a, b): (&f64, &f64)| (a / b - 1.0).abs() < 1e-6;
            let freqs_hz = stored.scan.freqs_hz();
            require!(
                freqs_hz.len() == meter.freqs_hz().len() && freqs_hz.iter().zip(meter.freqs_hz()).all(same),
                "this receiver measures other frequencies than the scan began with"
            );
            (id, stored.scan, Box::new(stored.corrections))
        }
    };
    let weighting = Corrections { compensate: false, ..(*corrections).clone() };
    reporter.send(Event::ScanOpened { id, scan: Box::new(scan.clone()), corrections });
    stage.forget_chores();
    let timing = stage.timing().unwrap_or_else(|| Timing::assumed(&setup.gantry));
    let summary = ScanSummary {
        full_grid_s: estimate::durations_s(&setup, &whole_plan, None, timing, meter.reading_s()).iter().sum(),
        full_grid_points: everywhere.len(),
        adaptive: setup.scan.adaptive && scan.positions().is_empty(),
        ..ScanSummary::default()
    };
    let mut run = Run {
        parts: scan.auxiliary().iter().map(|r| (PartKey::of(r), r.samples.clone())).collect(),
        visited: HashSet::new(),
        began: Instant::now(),
        at: None,
        weighting,
        stage,
        meter,
        setup: &setup,
        current,
        project,
        id,
        scan,
        timing,
        summary,
        reporter,
        pause,
        full_disk: &job.full_disk,
    };
    let finished = match job.target {
        Target::Repeat(_, area) => {
            let inside: Vec<Position> = everywhere
                .into_iter()
                .filter(|p| area.grown(1e-7).contains(p.xy()) && run.scan.point_at(*p).is_some())
                .collect();
            require!(!inside.is_empty(), "no measured point lies there");
            run.take(schedule::steps(&setup, &inside, None), 0).await?
        }
        _ => run.complete(&everywhere).await?,
    };
    let summary =
        ScanSummary { points: run.visited.len(), seconds: run.began.elapsed().as_secs_f64(), ..run.summary };
    drop(run);
    receiver.silence().await?;
    Ok(if finished { Outcome::Scanned(summary) } else { Outcome::Paused })
}

/// A scan continues with the points and settings it began with, on today's links.
fn as_begun(project: &Project, id: ScanId, current: &Setup) -> Result<Setup> {
    let stored: Option<Setup> = project.plan_of(id)?;
    let mut setup =
        stored.ok_or_else(|| Fault::invalid("this scan was imported, so it cannot be continued"))?;
    require!(setup.is_virtual() == current.is_virtual(), "simulated and measured points cannot share a scan");
    setup.gantry = current.gantry.clone();
    // An overload is cured with these, and instruments correct their readings for them.
    setup.receiver.attenuation_db = current.receiver.attenuation_db;
    setup.receiver.volts_per_division = current.receiver.volts_per_division;
    Ok(setup)
}

fn empty_scan(name: &str, setup: &Setup, freqs_hz: &[f64], instruments: Vec<String>) -> Result<Scan> {
    let has_phase = setup.receiver.method != Method::MagnitudeOnly;
    let tracks = setup
        .axes()
        .into_iter()
        .map(|axis| Track { channel: Channel::of(Quantity::Voltage, axis), has_phase });
    let mut scan = Scan::new(name, freqs_hz.to_vec(), tracks.collect())?;
    scan.provenance = Provenance {
        simulated: setup.is_virtual(),
        instruments,
        probe_field: Some(setup.receiver.probe_field),
        lattice: Some(setup.scan.lattice()),
        adaptive: setup.scan.adaptive,
        ..Provenance::default()
    };
    Ok(scan)
}

/// Names one part of a three-reading measurement. The reference is the same everywhere.
#[derive(PartialEq, Eq, Hash)]
struct PartKey {
    role: Role,
    channel: Channel,
    position: Option<PositionKey>,
}

impl PartKey {
    fn new(role: Role, like: &Reading) -> Self {
        Self {
            role,
            channel: like.channel,
            position: (role != Role::ReferenceAlone).then(|| like.position.key()),
        }
    }

    fn of(reading: &Reading) -> Self {
        Self::new(reading.role, reading)
    }
}

struct Run<'a> {
    stage: &'a mut Stage,
    meter: Meter<'a>,
    /// Decides where the points are.
    setup: &'a Setup,
    /// Decides what is safe.
    current: &'a Setup,
    project: Editor,
    id: ScanId,
    scan: Scan,
    parts: HashMap<PartKey, Arc<[Sample]>>,
    visited: HashSet<PositionKey>,
    at: Option<Position>,
    weighting: Corrections,
    timing: Timing,
    began: Instant,
    summary: ScanSummary,
    reporter: &'a Reporter,
    pause: &'a AtomicBool,
    full_disk: &'a AtomicBool,
}

impl Run<'_> {
    /// Measures whatever the scan still lacks. Returns false if it was paused first.
    async fn complete(&mut self, everywhere: &[Position]) -> Result<bool> {
        let Setup { scan: plan, workspace, .. } = self.setup;
        if plan.adaptive {
            let lattice = plan.lattice();
            let mut allowed = vec![false; lattice.len()];
            everywhere.iter().filter_map(|p| lattice.nearest(p.xy())).for_each(|node| allowed[node] = true);
            let per_node = schedule::steps(self.setup, everywhere, None).len() as f64 / lattice.len() as f64;
            let mut nodes = adaptive::first_nodes(&lattice, plan.lowest_height_m());
            nodes.extend(self.scan.positions().iter().filter_map(|p| lattice.nearest(p.xy())));
            nodes.sort_unstable();
            nodes.dedup();
            let mut chosen = nodes.len();
            while !nodes.is_empty() {
                let steps = schedule::steps(self.setup, &plan.positions(&nodes, workspace), Some(&self.scan));
                let later = (adaptive::budget(&lattice).saturating_sub(chosen) as f64 * per_node) as usize;
                if !self.take(steps, later).await? {
                    return Ok(false);
                }
                // Hot spots are ranked as the user will see them: by field, where there is a probe factor.
                let field = correct::apply(&self.scan, &self.weighting, None, &Progress::default());
                nodes = adaptive::next_nodes(field.as_deref().unwrap_or(&self.scan), &lattice, &allowed);
                chosen += nodes.len();
            }
        } else if !self.take(schedule::steps(self.setup, everywhere, Some(&self.scan)), 0).await? {
            return Ok(false);
        }
        self.project.mark_finished(self.id)?;
        Ok(true)
    }

    /// Takes the readings in order, expecting about `later` more after them.
    async fn take(&mut self, steps: Vec<Step>, later: usize) -> Result<bool> {
        let start = self.stage.board_position(&self.current.workspace).ok();
        let durations_s =
            estimate::durations_s(self.setup, &steps, start, self.timing, self.meter.reading_s());
        let mut left_s: f64 = durations_s.iter().sum();
        let later_s = later as f64 * left_s / steps.len().max(1) as f64;
        let inputs = self.setup.receiver.probe_inputs();
        let earlier = self.scan.readings().count() / inputs;
        let (total, mut done) = (earlier + steps.len() + later, earlier);
        for (step, duration_s) in steps.into_iter().zip(durations_s) {
            if self.pause.load(Ordering::Relaxed) {
                return Ok(false);
            }
            let readings = self.read(step).await?;
            if self.full_disk.swap(false, Ordering::Relaxed) {
                self.project.forbid_growth()?;
            }
            self.project.add_readings(self.id, &readings)?;
            readings.iter().try_for_each(|reading| self.scan.record(reading.clone()))?;
            if step.yields_point() {
                self.visited.insert(step.position.key());
            }
            done += 1;
            left_s -= duration_s;
            self.summary.estimated_s += duration_s;
            // The first second counts as on time, so that one slow start does not swing the estimate.
            let pace = (self.began.elapsed().as_secs_f64() + 1.0) / (self.summary.estimated_s + 1.0);
            let progress = ScanProgress { done, total, seconds_left: (left_s + later_s).max(0.0) * pace };
            self.reporter.send(Event::Stored { id: self.id, readings, progress });
        }
        Ok(true)
    }

    async fn read(&mut self, step: Step) -> Result<Vec<Reading>> {
        if let Some(axis) = step.axis {
            self.stage.orient(axis).await?;
        }
        self.stage.wire(step.role, self.setup.receiver.method).await?;
        if self.at != Some(step.position) {
            self.stage.move_to(&self.current.workspace, step.position).await?;
            self.at = Some(step.position);
            if self.setup.scan.settle_s > 0.0 {
                tokio::time::sleep(Duration::from_secs_f64(self.setup.scan.settle_s)).await;
            }
        }
        let inputs = self.meter.measure().await?;
        let unix_s = SystemTime::now().duration_since(UNIX_EPOCH).map_or(0.0, |since| since.as_secs_f64());
        let reading = |(channel, values): (Channel, Vec<_>)| Reading {
            role: step.role,
            channel,
            position: step.position,
            unix_s,
            samples: values.into_iter().map(to_sample).collect(),
        };
        let mut readings: Vec<Reading> = step.channels().into_iter().zip(inputs).map(reading).collect();
        if let (Method::ThreeReadings { shifter, .. }, Some(part)) =
            (self.setup.receiver.method, readings.first())
        {
            self.parts.insert(PartKey::of(part), part.samples.clone());
            if step.role == Role::ShiftedSum {
                let earlier = [Role::ProbeAlone, Role::ReferenceAlone, Role::Sum]
                    .map(|role| self.parts.get(&PartKey::new(role, part)));
                let [Some(probe), Some(reference), Some(sum)] = earlier else {
                    return Err(Fault::invalid("a part of the three readings is missing"));
                };
                let samples = self.scan.freqs_hz().iter().enumerate().map(|(index, &freq_hz)| {
                    let [probe, reference, sum, shifted_sum] =
                        [probe, reference, sum, &part.samples].map(|part| f64::from(part[index].re));
                    to_sample(
                        phase::ThreeReadings { probe, reference, sum, shifted_sum }
                            .phasor(shifter.lag_rad(freq_hz)),
                    )
                });
                readings.push(Reading { role: Role::Point, samples: samples.collect(), ..part.clone() });
            }
        }
        Ok(readings)
    }
}
