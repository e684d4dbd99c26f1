//! The one task that owns the devices. However a task ends, it leaves them still and quiet.

use super::fault::{Device, Fault, Result};
use super::messages::{Event, Reporter, Spectra, Task, TaskEnd};
use super::meter::Meter;
use super::plan::Frequencies;
use super::receiver::{self, Receiver, dialect::Dialect};
use super::run;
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
}

/// The receiver, and what it takes to reach it again.
struct ReceiverLink {
    receiver: Option<Receiver>,
    setup: Option<ReceiverSetup>,
    /// From when it is set up to measure until it has confirmed that its source is off.
    may_be_sending: bool,
    dialect_folder: Option<PathBuf>,
    traffic: Traffic,
}

impl ReceiverLink {
    async fn connect(&mut self, setup: &ReceiverSetup) -> Result<&mut Receiver> {
        let is_same =
            |known: &ReceiverSetup| known.address == setup.address && known.protocol == setup.protocol;
        let kept = self.receiver.take().filter(|_| self.setup.as_ref().is_some_and(is_same));
        let receiver = match kept {
            Some(receiver) => receiver,
            None => {
                let dialects = Dialect::all(self.dialect_folder.as_deref())?;
                receiver::connect(setup, &dialects, self.traffic.clone()).await?
            }
        };
        self.setup = Some(setup.clone());
        Ok(self.receiver.insert(receiver))
    }

    async fn for_measuring(&mut self, setup: &ReceiverSetup) -> Result<&mut Receiver> {
        self.may_be_sending = true;
        self.connect(setup).await
    }

    /// Turns the source off, over a new link if the old one fails or has an exchange left unfinished.
    async fn silence(&mut self, is_link_spoilt: bool) -> Result<()> {
        if is_link_spoilt {
            self.receiver = None;
        }
        if let Some(receiver) = &mut self.receiver {
            match receiver.silence().await {
                Ok(()) => self.may_be_sending = false,
                Err(_) => self.receiver = None,
            }
        }
        if let Some(setup) = self.setup.clone().filter(|_| self.may_be_sending) {
            let silenced = self.connect(&setup).await?.silence().await;
            silenced.inspect_err(|_| self.receiver = None)?;
            self.may_be_sending = false;
        }
        Ok(())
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
        let receiver =
            ReceiverLink { receiver: None, setup: None, may_be_sending: false, dialect_folder, traffic };
        Self { stage, receiver, reporter, pause }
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
            let Some(request) = request else { return };
            self.pause.store(false, Ordering::Relaxed);
            let end = if request.stops < *stops.borrow() {
                TaskEnd::Stopped
            } else {
                self.see_through(request, &mut stops).await
            };
            self.reporter.send(Event::Status(Box::new(self.status())));
            self.reporter.send(Event::Ended(end));
        }
    }

    fn status(&self) -> Status {
        let receiver = self.receiver.receiver.as_ref().map(|receiver| receiver.identity().to_owned());
        Status { receiver, ..self.stage.status() }
    }

    /// The one way out of every task.
    async fn see_through(&mut self, request: Request, stops: &mut watch::Receiver<u64>) -> TaskEnd {
        let fault = tokio::select! {
            biased;
            _ = stops.changed() => None,
            result = self.perform(&request.setup, request.task) => match result {
                Ok(end) => {
                    self.receiver.may_be_sending &= !end.has_silenced_the_source();
                    return end;
                }
                Err(fault) => Some(fault),
            },
        };
        let hold = async {
            match &fault {
                Some(fault) => self.stage.recover(fault).await,
                None => self.stage.halt().await,
            }
        };
        let is_link_spoilt = match &fault {
            Some(fault) => fault.broken_link() == Some(Device::Receiver),
            // An interrupted exchange may still be answered.
            None => self.receiver.may_be_sending,
        };
        let (held, silenced) = tokio::join!(hold, self.receiver.silence(is_link_spoilt));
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
        if let Task::Disconnect = task {
            self.stage.disconnect();
            self.receiver.receiver = None;
            return Ok(TaskEnd::Done);
        }
        setup.validate_links()?;
        if !matches!(task, Task::Read { axis: None, .. }) {
            self.stage.begin(&setup.gantry, &setup.workspace).await?;
        }
        if matches!(task, Task::Connect | Task::Scan(_) | Task::Read { .. } | Task::PreScan(_)) {
            self.receiver.connect(&setup.receiver).await?;
        }
        if let Task::Connect = task {
            // A run that was killed could not turn the source off.
            self.receiver.may_be_sending = true;
            self.receiver.silence(false).await?;
        }
        self.reporter.send(Event::Status(Box::new(self.status())));
        let stage = &mut self.stage;
        let done = |()| TaskEnd::Done;
        match task {
            Task::Connect | Task::Disconnect => Ok(TaskEnd::Done),
            Task::Home => stage.home().await.map(done),
            Task::HomeOnEmptyBed => stage.home_on_empty_bed().await.map(done),
            Task::SetOriginHere { height_m } => stage.set_origin_here(height_m).await.map(TaskEnd::Origin),
            Task::SetTipHeight { height_m } => stage.set_tip_height(height_m).await.map(TaskEnd::Origin),
            Task::RestoreFrame => stage.restore_frame().await.map(done),
            Task::TrustOrigin => stage.trust_origin().await.map(TaskEnd::Origin),
            Task::TrustNewOrigin => stage.trust_new_origin().await.map(done),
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
