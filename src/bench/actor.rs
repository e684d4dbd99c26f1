//! The one task that owns the devices, and the handle through which it is driven.

use super::fault::{Device, Fault, Result};
use super::messages::{Event, Outcome, Reporter, Spectra, Status, Task};
use super::meter::Meter;
use super::plan::Frequencies;
use super::receiver::{self, Receiver, dialect::Dialect};
use super::run;
use super::setup::{Method, ReceiverSetup, Setup};
use super::stage::Stage;
use super::traffic::Traffic;
use crate::model::geometry::Lattice;
use crate::model::{Error, Phasor};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use tokio::sync::{mpsc, watch};

const QUEUED_TASKS: usize = 16;

struct Request {
    setup: Setup,
    task: Task,
    /// How many stops there had been when the task was asked for. A later one voids it.
    stops: u64,
}

/// Dropping the handle stops the bench and ends the actor.
pub struct Bench {
    requests: Option<mpsc::Sender<Request>>,
    stops: watch::Sender<u64>,
    pause: Arc<AtomicBool>,
    thread: Option<std::thread::JoinHandle<()>>,
    pub traffic: Traffic,
}

impl Bench {
    /// `dialect_folder` holds the user's own SCPI dialects.
    pub fn start(
        dialect_folder: Option<PathBuf>,
        report: impl Fn(Event) + Send + Sync + 'static,
    ) -> crate::model::Result<Self> {
        let (requests, queue) = mpsc::channel(QUEUED_TASKS);
        let (stops, stop_signal) = watch::channel(0);
        let (reporter, traffic) = (Reporter(Arc::new(report)), Traffic::default());
        let actor = Actor {
            stage: Stage::new(reporter.clone(), traffic.clone()),
            receiver: None,
            receiver_setup: None,
            dialect_folder,
            reporter,
            traffic: traffic.clone(),
            pause: Arc::default(),
        };
        let pause = actor.pause.clone();
        let failed = |cause| Error::invalid(format!("cannot start the bench: {cause}"));
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(failed)?;
        let thread = std::thread::Builder::new()
            .name("bench".into())
            .spawn(move || runtime.block_on(actor.serve(queue, stop_signal)))
            .map_err(failed)?;
        Ok(Self { requests: Some(requests), stops, pause, thread: Some(thread), traffic })
    }

    pub fn request(&self, setup: Setup, task: Task) -> crate::model::Result<()> {
        let request = Request { setup, task, stops: self.stops() };
        let sent = self.requests.as_ref().and_then(|requests| requests.try_send(request).ok());
        sent.ok_or_else(|| Error::invalid("the bench is busy; wait, or press Stop"))
    }

    /// How many times it has been stopped.
    pub fn stops(&self) -> u64 {
        *self.stops.borrow()
    }

    /// Ends the running scan after its current point.
    pub fn pause(&self) {
        self.pause.store(true, Ordering::Relaxed);
    }

    /// Interrupts whatever is running, halts the gantry and turns the source off. It never queues.
    pub fn stop(&self) {
        self.stops.send_modify(|count| *count += 1);
    }

    /// Makes Ctrl-C at the terminal a Stop, since a killed program would leave the gantry moving.
    pub fn stop_on_interrupt(&self) {
        let stops = self.stops.clone();
        std::thread::spawn(move || {
            let Ok(runtime) = tokio::runtime::Builder::new_current_thread().enable_all().build() else {
                return;
            };
            if runtime.block_on(tokio::signal::ctrl_c()).is_ok() {
                stops.send_modify(|count| *count += 1);
            }
            if runtime.block_on(tokio::signal::ctrl_c()).is_ok() {
                std::process::exit(130);
            }
        });
    }
}

impl Drop for Bench {
    fn drop(&mut self) {
        self.stop();
        self.requests = None;
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

struct Actor {
    stage: Stage,
    receiver: Option<Receiver>,
    /// What `receiver` was connected with.
    receiver_setup: Option<ReceiverSetup>,
    dialect_folder: Option<PathBuf>,
    reporter: Reporter,
    traffic: Traffic,
    pause: Arc<AtomicBool>,
}

impl Actor {
    async fn serve(mut self, mut queue: mpsc::Receiver<Request>, mut stops: watch::Receiver<u64>) {
        loop {
            let request = tokio::select! {
                biased;
                Ok(()) = stops.changed() => {
                    if let Some(receiver) = &mut self.receiver && receiver.silence().await.is_err() {
                        self.receiver = None;
                    }
                    continue;
                }
                request = queue.recv() => request,
            };
            let Some(Request { setup, task, stops: stops_before }) = request else { return };
            self.pause.store(false, Ordering::Relaxed);
            let finished = if stops_before < *stops.borrow() {
                Some(Ok(Outcome::Stopped))
            } else {
                tokio::select! {
                    biased;
                    _ = stops.changed() => None,
                    result = self.perform(&setup, task) => Some(result),
                }
            };
            let outcome = match finished {
                Some(Ok(outcome)) => outcome,
                Some(Err(fault)) => self.recover(fault).await,
                None => self.halt().await,
            };
            self.reporter.send(Event::Status(self.status()));
            self.reporter.send(Event::Ended(outcome));
        }
    }

    fn status(&self) -> Status {
        Status { receiver: self.receiver.as_ref().map(|r| r.identity().to_owned()), ..self.stage.status() }
    }

    async fn halt(&mut self) -> Outcome {
        let Self { stage, receiver, receiver_setup, dialect_folder, traffic, .. } = self;
        // The interrupted exchange may still be answered, so the source is turned off over a new link.
        let silence = async {
            if let (Some(_), Some(setup)) = (receiver.take(), receiver_setup) {
                let dialects = Dialect::all(dialect_folder.as_deref())?;
                let mut fresh = receiver::connect(setup, &dialects, traffic.clone()).await?;
                fresh.silence().await?;
                *receiver = Some(fresh);
            }
            Ok(())
        };
        match tokio::join!(stage.halt(), silence) {
            (Ok(()), Ok(())) => Outcome::Stopped,
            (Err(fault), _) | (_, Err(fault)) => {
                Outcome::Failed(Fault::invalid(format!("Stop could not be confirmed: {fault}")))
            }
        }
    }

    /// Leaves the bench still and quiet after a failure, as far as it can be reached.
    async fn recover(&mut self, fault: Fault) -> Outcome {
        self.stage.note(&fault).await;
        if fault.broken_link() == Some(Device::Receiver) {
            self.receiver = None;
        }
        if let Some(receiver) = &mut self.receiver
            && receiver.silence().await.is_err()
        {
            self.receiver = None;
        }
        Outcome::Failed(fault)
    }

    async fn connect_receiver(&mut self, setup: &ReceiverSetup) -> Result<()> {
        let same = |known: &ReceiverSetup| known.address == setup.address && known.protocol == setup.protocol;
        if self.receiver.is_none() || !self.receiver_setup.as_ref().is_some_and(same) {
            self.receiver = None;
            let dialects = Dialect::all(self.dialect_folder.as_deref())?;
            self.receiver = Some(receiver::connect(setup, &dialects, self.traffic.clone()).await?);
            self.receiver_setup = Some(setup.clone());
        }
        Ok(())
    }

    async fn perform(&mut self, setup: &Setup, task: Task) -> Result<Outcome> {
        if let Task::Disconnect = task {
            self.stage.disconnect();
            self.receiver = None;
            return Ok(Outcome::Done);
        }
        setup.validate_links()?;
        if !matches!(task, Task::Read { axis: None, .. }) {
            self.stage.connect(&setup.gantry).await?;
        }
        if matches!(task, Task::Connect | Task::Scan(_) | Task::Read { .. } | Task::PreScan(_)) {
            self.connect_receiver(&setup.receiver).await?;
        }
        self.reporter.send(Event::Status(self.status()));
        let mut limited = setup.clone();
        limited.workspace.travel = setup.workspace.travel.or(self.stage.status().travel);
        let (stage, setup, workspace) = (&mut self.stage, &limited, &limited.workspace);
        match (task, &mut self.receiver) {
            (Task::Home, _) => stage.home(workspace).await?,
            (Task::TrustPosition, _) => stage.trust_position().await?,
            (Task::DeclareHeight { height_m }, _) => stage.declare_height(workspace, height_m).await?,
            (Task::Jog(offset), _) => {
                stage.move_to(workspace, stage.board_position(workspace)? + offset).await?
            }
            (Task::MoveTo(position), _) => stage.move_to(workspace, position).await?,
            (Task::TouchSurface { pitch_m }, _) => {
                return Ok(Outcome::Surface(stage.touch_surface(workspace, setup.scan.area, pitch_m).await?));
            }
            (Task::Scan(job), Some(receiver)) => {
                return run::scan(stage, receiver, setup, job, &self.reporter, &self.pause).await;
            }
            (Task::Read { frequencies, axis }, Some(receiver)) => {
                if let Some(axis) = axis {
                    stage.orient(axis).await?;
                }
                let mut meter = Meter::prepare(receiver, &setup.receiver, &frequencies).await?;
                let (inputs, freqs_hz) = (meter.measure().await?, meter.freqs_hz().to_vec());
                receiver.silence().await?;

                return Ok(Outcome::Spectra(Spectra { freqs_hz, inputs }));
            }
            (Task::PreScan(frequencies), Some(receiver)) => {
                return Ok(Outcome::Spectra(pre_scan(stage, receiver, setup, &frequencies).await?));
            }
            _ => {}
        }
        Ok(Outcome::Done)
    }
}

/// The highest level at each frequency over a sparse grid of the scan area.
async fn pre_scan(
    stage: &mut Stage,
    receiver: &mut Receiver,
    setup: &Setup,
    band: &Frequencies,
) -> Result<Spectra> {
    const PLACES: f64 = 60.0;
    let (plan, workspace) = (&setup.scan, &setup.workspace);
    plan.validate()?;
    let step_m = plan.step_m * (plan.lattice().len() as f64 / PLACES).sqrt().ceil();
    let coarse = super::plan::ScanPlan { step_m, heights_m: vec![plan.lowest_height_m()], ..plan.clone() };
    let nodes: Vec<usize> = (0..Lattice::filling(plan.area, step_m).len()).collect();
    let positions = coarse.positions(&nodes, workspace);
    stage.check_tour(workspace, &positions)?;
    let mut sweeping = setup.receiver.clone();
    if let Method::ThreeReadings { .. } = sweeping.method {
        stage.wire(crate::model::scan::Role::ProbeAlone, sweeping.method).await?;
        sweeping.method = Method::MagnitudeOnly;
    }
    let mut meter = Meter::prepare_survey(receiver, &sweeping, band).await?;
    let mut highest = vec![Phasor::default(); meter.freqs_hz().len()];
    for position in positions {
        stage.move_to(workspace, position).await?;
        for input in meter.measure().await? {
            highest.iter_mut().zip(input).for_each(|(peak, value)| peak.re = peak.re.max(value.norm()));
        }
    }
    let freqs_hz = meter.freqs_hz().to_vec();
    receiver.silence().await?;
    Ok(Spectra { freqs_hz, inputs: vec![highest] })
}
