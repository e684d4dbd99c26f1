//! The one task that owns the devices. However a task ends, it leaves them still and quiet.

use super::check::{self, Brief, Check, Findings, transcript::Transcript};
use super::clock;
use super::estimate;
use super::fault::{Device, Fault, Result};
use super::messages::{Event, Reporter, Spectra, Task, TaskEnd};
use super::meter::Meter;
use super::plan::Frequencies;
use super::receiver::{Identity, Receiver};
use super::receiver_link::ReceiverLink;
use super::run;
use super::setup::Address;
use super::setup::{ReceiverSetup, Setup};
use super::stage::Stage;
use super::status::Status;
use super::traffic::Traffic;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use tokio::sync::{mpsc, watch};

pub struct Request {
    pub setup: Setup,
    pub task: Task,
    /// How many stops there had been when the task was asked for. A later one voids it.
    pub stops: u64,
    /// Someone is watching, so a simulated clock must not run as fast as it can.
    pub is_watched: bool,
}

impl Request {
    /// How many times as fast as the real clock a simulated one may run.
    fn speed_up(&self) -> Option<f64> {
        const BETWEEN_SCANS: f64 = 10.0;
        if !self.is_watched {
            return None;
        }
        let scan_s = match self.task {
            Task::Scan(_) => estimate::preview(&self.setup, None).ok().map(|preview| preview.seconds),
            _ => None,
        };
        Some(scan_s.map_or(BETWEEN_SCANS, |scan_s| (scan_s / clock::PLAYING_S).max(1.0)))
    }

    /// A set-up that mixes in a real device is refused, and that happens in real time.
    fn is_on_simulated_clock(&self) -> bool {
        matches!(self.setup.receiver.address, Address::Wired(_)) && self.setup.validate_links().is_ok()
    }
}

pub struct Actor {
    stage: Stage,
    receiver: ReceiverLink,
    reporter: Reporter,
    pause: Arc<AtomicBool>,
}

impl Actor {
    pub fn new(
        stage: Stage,
        dialect_folder: Option<PathBuf>,
        reporter: Reporter,
        traffic: Traffic,
        pause: Arc<AtomicBool>,
    ) -> Self {
        Self { stage, receiver: ReceiverLink::new(dialect_folder, traffic), reporter, pause }
    }

    pub async fn serve(mut self, mut queue: mpsc::Receiver<Request>, mut stops: watch::Receiver<u64>) {
        loop {
            let request = tokio::select! {
                biased;
                Ok(()) = stops.changed() => {
                    // No task is running to report a failure of: the receiver shows as disconnected.
                    let _ = self.receiver.silence(false).await;
                    self.reporter.send(Event::Status(Box::new(self.status())));
                    continue;
                }
                request = queue.recv() => request,
            };
            let Some(request) = request else {
                // Nobody is left to tell of a failure. The record keeps what is owed, for the next run.
                let _ = self.stage.disconnect().await;
                self.receiver.close().await;
                return;
            };
            self.pause.store(false, Ordering::Relaxed);
            let end = if request.stops < *stops.borrow() {
                TaskEnd::Stopped
            } else if request.is_on_simulated_clock() {
                clock::simulated(request.speed_up(), self.see_through(request, &mut stops)).await
            } else {
                self.see_through(request, &mut stops).await
            };
            self.reporter.send(Event::Status(Box::new(self.status())));
            self.reporter.send(Event::Ended(end));
        }
    }

    fn status(&self) -> Status {
        let identity = self.receiver.identity();
        Status {
            receiver: identity.map(|identity| identity.text.clone()),
            instrument: identity.map(|identity| identity.name.clone()),
            ..self.stage.status()
        }
    }

    /// The one way out of every task.
    async fn see_through(&mut self, request: Request, stops: &mut watch::Receiver<u64>) -> TaskEnd {
        let is_jog = matches!(request.task, Task::Jog(_) | Task::MoveTo(_));
        let mut fault = tokio::select! {
            biased;
            _ = stops.changed() => None,
            result = self.perform(&request.setup, request.task) => match result {
                Ok(end) => {
                    self.receiver.is_in_use &= !end.has_silenced_the_source();
                    return end;
                }
                Err(fault) => Some(fault),
            },
        };
        // A jog that was refused has changed nothing, so the live spectrum goes on.
        if let Some(fault) =
            fault.take_if(|fault| is_jog && fault.is_refusal_to_move() && self.receiver.is_live())
        {
            return TaskEnd::Failed(self.stage.recover(&fault).await.err().unwrap_or(fault));
        }
        // A check that was stopped must not go on filling its transcript.
        self.receiver.traffic.end_transcript();
        let hold = async {
            match &fault {
                Some(fault) => self.stage.recover(fault).await,
                None => self.stage.halt().await,
            }
        };
        // After a Stop the link is kept: the driver gets rid of the exchange that was interrupted.
        let is_link_spoilt =
            fault.as_ref().is_some_and(|fault| fault.broken_link() == Some(Device::Receiver));
        let (held, silenced) = tokio::join!(hold, self.receiver.make_safe(is_link_spoilt));
        let mut hazards = Vec::new();
        if let Err(cause) = held {
            hazards.push(format!("The gantry may still be moving: {cause}"));
        }
        if let Err(cause) = silenced {
            hazards.push(format!("The source may still be on: {cause}"));
        }
        match fault {
            None if hazards.is_empty() => TaskEnd::Stopped,
            Some(fault) if hazards.is_empty() => TaskEnd::Failed(fault),
            _ => {
                let cause = fault.map_or("Stop could not be confirmed".into(), |fault| fault.to_string());
                TaskEnd::Failed(Fault::invalid(format!("{cause}. {}", hazards.join(". "))))
            }
        }
    }

    async fn perform(&mut self, setup: &Setup, task: Task) -> Result<TaskEnd> {
        match task {
            Task::Disconnect => {
                let released = self.stage.disconnect().await;
                return self.receiver.disconnect().await.and(released).map(|()| TaskEnd::Done);
            }
            Task::Live(None) => return self.receiver.silence(false).await.map(|()| TaskEnd::Done),
            _ => setup.validate_links()?,
        }
        match task {
            Task::Identify => self.receiver.connect(&setup.receiver).await.map(|_| TaskEnd::Done),
            Task::Live(Some(frequencies)) => {
                self.receiver.go_live(&setup.receiver, frequencies, self.reporter.clone()).await?;
                Ok(TaskEnd::Done)
            }
            Task::Check(options) => self.check(setup, options).await,
            _ => self.perform_with_gantry(setup, task).await,
        }
    }

    /// A device that fails is a finding, and not the task's failure.
    async fn check(&mut self, setup: &Setup, options: check::Options) -> Result<TaskEnd> {
        options.validate()?;
        setup.validate()?;
        // The transcript begins with a new link. If the old one is dead, that will show.
        let _ = self.receiver.disconnect().await;
        let traffic = self.receiver.traffic.clone();
        traffic.start_transcript();
        let mut findings = Findings::new(&self.reporter);
        if !options.stays_still
            && let Err(fault) = self.stage.begin(&setup.gantry, &setup.workspace).await
        {
            // The first fault is the finding.
            let _ = self.stage.disconnect().await;
            findings.blame(Check::GantryReturn, &fault);
        }
        let brief = Brief::new(setup, options, &self.stage);
        let checked = match self.receiver.for_measuring(&setup.receiver).await {
            Ok(receiver) => check::run(receiver, Some(&mut self.stage), &brief, &mut findings).await,
            Err(fault) => {
                findings.blame(Check::Identity, &fault);
                Err(fault)
            }
        };
        let is_simulated = setup.is_virtual() || self.receiver.identity().is_some_and(Identity::is_simulated);
        let transcript = Transcript::new(&traffic.end_transcript(), setup, brief, is_simulated);
        let mut is_link_spoilt = false;
        if let Err(fault) = &checked {
            is_link_spoilt = fault.broken_link() == Some(Device::Receiver);
            if let Err(cause) = self.stage.recover(fault).await {
                findings.blame(
                    Check::GantryReturn,
                    &Fault::invalid(format!("the gantry may still be moving: {cause}")),
                );
            }
        }
        if let Err(cause) = self.receiver.make_safe(is_link_spoilt).await {
            findings.blame(Check::Identity, &Fault::invalid(format!("its source may still be on: {cause}")));
        }
        Ok(TaskEnd::Checked(Box::new(check::Report {
            findings: findings.into_list(),
            is_simulated,
            transcript,
        })))
    }

    async fn perform_with_gantry(&mut self, setup: &Setup, task: Task) -> Result<TaskEnd> {
        if !matches!(task, Task::Read { axis: None, .. }) {
            self.stage.begin(&setup.gantry, &setup.workspace).await?;
        }
        if matches!(task, Task::Connect | Task::Scan(_) | Task::Read { .. } | Task::PreScan(_)) {
            self.receiver.connect(&setup.receiver).await?;
        }
        if let Task::Connect = task {
            self.stage.note_as_found();
            // A run that was killed could not turn the source off.
            self.receiver.is_in_use = true;
            self.receiver.silence(false).await?;
        }
        self.reporter.send(Event::Status(Box::new(self.status())));
        let stage = &mut self.stage;
        let done = |()| TaskEnd::Done;
        match task {
            Task::Connect | Task::Disconnect | Task::Identify | Task::Live(_) | Task::Check(_) => {
                Ok(TaskEnd::Done)
            }
            Task::Home => stage.home().await.map(done),
            Task::HomeOnEmptyBed => stage.home_on_empty_bed().await.map(done),
            Task::SetOriginHere { height_m } => stage.set_origin_here(height_m).await.map(TaskEnd::Origin),
            Task::SetTipHeight { height_m } => stage.set_tip_height(height_m).await.map(TaskEnd::Origin),
            Task::RestoreFrame => stage.restore_frame().await.map(done),
            Task::TrustOrigin => stage.trust_origin().await.map(TaskEnd::Origin),
            Task::TrustNewOrigin => stage.trust_new_origin().await.map(done),
            Task::ForgetPosition => stage.forget_position().map(done),
            Task::TakeBackWord => stage.take_back_word().map(done),
            Task::ConfirmOrigin => stage.confirm_origin().map(TaskEnd::Origin),
            Task::Jog(offset) => stage.jog(offset).await.map(done),
            Task::MoveTo(position) => stage.move_to(position).await.map(done),
            Task::TouchSurface { pitch_m } => {
                stage.touch_surface(setup.scan.area, pitch_m).await.map(TaskEnd::Surface)
            }
            Task::Scan(job) => {
                let receiver = self.receiver.for_measuring(&setup.receiver).await?;
                run::scan(stage, receiver, setup, job, &self.reporter, &self.pause).await
            }
            Task::PreScan(band) => {
                let receiver = self.receiver.for_measuring(&setup.receiver).await?;
                run::pre_scan(stage, receiver, setup, &band).await.map(TaskEnd::Spectra)
            }
            Task::Read { frequencies, axis } => {
                if let Some(axis) = axis {
                    stage.orient(axis).await?;
                }
                let receiver = self.receiver.for_measuring(&setup.receiver).await?;
                read(receiver, &setup.receiver, &frequencies).await.map(TaskEnd::Spectra)
            }
        }
    }
}

async fn read(receiver: &mut Receiver, setup: &ReceiverSetup, frequencies: &Frequencies) -> Result<Spectra> {
    let mut meter = Meter::prepare(receiver, setup, frequencies).await?;
    let inputs = meter.measure().await?;
    let freqs_hz = meter.freqs_hz().to_vec();
    receiver.silence().await?;
    Ok(Spectra { freqs_hz, inputs })
}
