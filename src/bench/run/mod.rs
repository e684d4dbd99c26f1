//! One run of a scan. The `engine` visits points safely and stores them, a `procedure` says what is done at a
//! point, and `coverage` or `quick` chooses the points.

mod coverage;
mod engine;
mod in_motion;
mod latency;
mod pre_scan;
mod procedure;
mod quick;
mod steadiness;
mod three_readings;
mod timing_bounds;

use super::estimate;
use super::fault::{Fault, Result};
use super::messages::{Event, Reporter, ScanJob, ScanSummary, Target, TaskEnd};
use super::meter::Meter;
use super::receiver::Receiver;
use super::schedule::{self, Step};
use super::setup::{Method, Setup};
use super::stage::Stage;
use crate::formats::json;
use crate::formats::project::{Editor, Project, Skipped};
use crate::model::corrections::Corrections;
use crate::model::error::require;
use crate::model::scan::{Provenance, ScanId, Track};
use crate::model::{Channel, Position, Quantity, Scan};
use engine::{Engine, Store, Tour};
pub use pre_scan::pre_scan;
use std::sync::atomic::AtomicBool;

pub async fn scan(
    stage: &mut Stage,
    receiver: &mut Receiver,
    current: &Setup,
    job: ScanJob,
    reporter: &Reporter,
    pause: &AtomicBool,
) -> Result<TaskEnd> {
    let project = Editor::open_for_recording(&job.project)?;
    let setup = match job.target {
        Target::New { .. } => current.clone(),
        Target::Resume(id) | Target::Repeat(id, _) => as_begun(&project, id, current)?,
    };
    setup.validate()?;
    if let Target::New { corrections, .. } = &job.target {
        setup.check_probe(corrections)?;
    }
    let all = setup.scan.all_positions(&setup.workspace);
    let whole_plan = schedule::steps(&setup, &all, None);
    check_safety(stage, &whole_plan, &job.target)?;

    let identity = receiver.identity().clone();
    let meter = Meter::prepare(receiver, &setup.receiver, &setup.scan.frequencies).await?;
    let as_read_back = Setup { receiver: meter.read_back().setup.clone(), ..setup.clone() };
    let provenance = Provenance {
        simulated: setup.is_virtual() || identity.is_simulated(),
        instruments: stage.status().gantry.into_iter().chain([identity.text]).collect(),
        warnings: meter.read_back().warnings().into_iter().map(Into::into).collect(),
        ..Provenance::default()
    };
    let (store, corrections) = open_store(project, &job, &as_read_back, meter.freqs_hz(), provenance)?;
    reporter.send(Event::ScanOpened {
        id: store.id,
        scan: Box::new(store.scan.clone()),
        setup: Box::new(as_read_back),
        corrections: Box::new(corrections.clone()),
    });
    let is_whole_adaptive_scan = setup.scan.is_sparse() && store.scan.positions().is_empty();
    let mut procedure = procedure::of(setup.receiver.method, meter, &store.scan);
    stage.forget_manual_steps();
    let began = std::time::Instant::now();
    let mut engine = Engine::new(stage, store, &setup, reporter, pause);
    let mut tour = match (&job.target, &setup.scan.quick) {
        (&Target::Repeat(_, area), _) => coverage::again(&mut engine, &mut *procedure, &all, area).await?,
        (_, Some(plan)) => quick::quickly(&mut engine, &mut *procedure, &all, plan, &corrections).await?,
        _ if setup.scan.adaptive => {
            coverage::adaptively(&mut engine, &mut *procedure, &all, &corrections).await?
        }
        _ => coverage::every_point(&mut engine, &mut *procedure, &all).await?,
    };
    if tour == Tour::Completed && setup.scan.quick.is_none() && !matches!(job.target, Target::Repeat(..)) {
        tour = steadiness::check(&mut engine, &mut *procedure).await?;
    }
    let full_grid_s =
        estimate::durations_s(&setup, &whole_plan, None, engine.timing(), procedure.reading_s());
    let summary = ScanSummary {
        points: engine.tally.measured.len(),
        kept_out: engine.tally.kept_out.len(),
        seconds: engine.tally.stopwatch.elapsed_s(),
        real_s: began.elapsed().as_secs_f64(),
        estimated_s: engine.tally.estimated_s,
        full_grid_s: full_grid_s.iter().sum(),
        full_grid_points: all.len(),
        adaptive: is_whole_adaptive_scan,
        in_motion: engine.tally.in_motion,
        held_sweeps: engine.held_sweeps,
        fallback: engine.tally.fallback,
        confidence: engine.confidence,
    };
    drop(procedure);
    receiver.silence().await?;
    engine.stage.park().await?;
    if tour == Tour::Paused {
        return Ok(TaskEnd::Paused);
    }
    if !matches!(job.target, Target::Repeat(..)) {
        engine.store.project.mark_finished(engine.store.id)?;
    }
    Ok(TaskEnd::Scanned(summary))
}

/// A new scan must be safe at every point. One that is continued leaves out what keep-outs have covered since.
fn check_safety(stage: &Stage, steps: &[Step], target: &Target) -> Result<()> {
    let mut positions: Vec<Position> = steps.iter().map(|step| step.position).collect();
    if !matches!(target, Target::New { .. }) {
        let workspace = stage.workspace();
        positions.retain(|position| !workspace.is_kept_out(*position));
    }
    require!(!positions.is_empty(), "every point lies inside a keep-out");
    stage.check_tour(&positions)
}

fn open_store<'a>(
    project: Editor,
    job: &'a ScanJob,
    setup: &Setup,
    freqs_hz: &[f64],
    provenance: Provenance,
) -> Result<(Store<'a>, Corrections)> {
    let full_disk = &job.full_disk;
    match &job.target {
        Target::New { name, corrections, state } => {
            let scan = empty_scan(name, setup, freqs_hz, provenance)?;
            let id = project.add_scan(None, &scan, Some(&json::stamped(setup)), corrections, *state)?;
            Ok((Store { project, id, scan, full_disk }, (**corrections).clone()))
        }
        &Target::Resume(id) | &Target::Repeat(id, _) => {
            let stored = project.scan(id, &mut Skipped::default())?;
            let begun_hz = stored.scan.freqs_hz();
            let is_same = |(a, b): (&f64, &f64)| (a / b - 1.0).abs() < 1e-6;
            require!(
                begun_hz.len() == freqs_hz.len() && begun_hz.iter().zip(freqs_hz).all(is_same),
                "this receiver measures other frequencies than the scan began with"
            );
            Ok((Store { project, id, scan: stored.scan, full_disk }, stored.corrections))
        }
    }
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
    setup.receiver.preamplifier = current.receiver.preamplifier;
    setup.receiver.volts_per_division = current.receiver.volts_per_division;
    Ok(setup)
}

fn empty_scan(name: &str, setup: &Setup, freqs_hz: &[f64], provenance: Provenance) -> Result<Scan> {
    let has_phase = setup.receiver.method != Method::MagnitudeOnly;
    let tracks = setup
        .axes()
        .into_iter()
        .map(|axis| Track { channel: Channel::of(Quantity::Voltage, axis), has_phase });
    let mut scan = Scan::new(name, freqs_hz.to_vec(), tracks.collect())?;
    scan.provenance = Provenance {
        probe_field: Some(setup.receiver.probe_field),
        lattice: Some(setup.scan.lattice()),
        adaptive: setup.scan.is_sparse(),
        revisit: setup.scan.quick.as_ref().is_some_and(|quick| !quick.revisit.is_empty()),
        side: setup.scan.side,
        board_off: setup.scan.board_off,
        receiver: setup.receiver.settings(),
        drive_dbm: setup.drive_dbm(),
        ..provenance
    };
    Ok(scan)
}
