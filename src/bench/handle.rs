//! The handle through which the bench's actor is driven.

use super::actor::{Actor, Request};
use super::messages::{Event, Reporter, Task};
use super::setup::Setup;
use super::signals;
use super::stage::Stage;
use super::traffic::Traffic;
use super::workspace::Workspace;
use crate::model::error::require;
use crate::model::{Error, Result};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use tokio::sync::{Notify, mpsc, watch};

const QUEUED_TASKS: usize = 16;

/// Where the bench finds what is the user's own.
#[derive(Clone, Debug, Default)]
pub struct Folders {
    /// SCPI dialects.
    pub dialects: Option<PathBuf>,
    /// Each gantry's last confirmed position.
    pub gantries: Option<PathBuf>,
}

/// Dropping the handle stops the bench and ends the actor.
pub struct Bench {
    requests: Option<mpsc::Sender<Request>>,
    stops: watch::Sender<u64>,
    live_workspace: watch::Sender<Option<Workspace>>,
    pause: Arc<AtomicBool>,
    is_quitting: Arc<AtomicBool>,
    #[cfg_attr(not(test), allow(dead_code, reason = "only tests kill the actor"))]
    kill: Arc<Notify>,
    thread: Option<std::thread::JoinHandle<()>>,
    pub traffic: Traffic,
    /// Simulated devices run here, to share the actor's clock.
    pub runtime: tokio::runtime::Handle,
    /// Whether a simulated clock is held back to a pace that can be followed.
    pub is_watched: bool,
}

fn cannot_start(cause: std::io::Error) -> Error {
    Error::invalid(format!("cannot start the bench: {cause}"))
}

impl Bench {
    pub fn start(folders: Folders, report: impl Fn(Event) + Send + Sync + 'static) -> Result<Self> {
        let (requests, queue) = mpsc::channel(QUEUED_TASKS);
        let (stops, stop_signal) = watch::channel(0);
        let (live_workspace, workspace_changes) = watch::channel(None);
        let reporter = Reporter(Arc::new(report));
        let traffic = Traffic::default();
        let pause = Arc::new(AtomicBool::new(false));
        let stage = Stage::new(folders.gantries, workspace_changes, reporter.clone(), traffic.clone());
        let actor = Actor::new(stage, folders.dialects, reporter, traffic.clone(), pause.clone());
        let kill = Arc::new(Notify::new());
        let killed = kill.clone();
        let life = async move {
            tokio::select! {
                biased;
                () = killed.notified() => {}
                () = actor.serve(queue, stop_signal) => {}
            }
        };
        let runtime =
            tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(cannot_start)?;
        let handle = runtime.handle().clone();
        let thread = std::thread::Builder::new().name("bench".into()).spawn(move || runtime.block_on(life));
        Ok(Self {
            requests: Some(requests),
            stops,
            live_workspace,
            pause,
            is_quitting: Arc::default(),
            kill,
            thread: Some(thread.map_err(cannot_start)?),
            traffic,
            runtime: handle,
            is_watched: false,
        })
    }

    pub fn request(&self, setup: Setup, task: Task) -> Result<()> {
        // Counted first: a signal that comes after the check below then voids the task.
        let request = Request { setup, task, stops: self.stops(), is_watched: self.is_watched };
        require!(!self.is_quitting(), "stopped");
        let sent = self.requests.as_ref().and_then(|requests| requests.try_send(request).ok());
        sent.ok_or_else(|| Error::invalid("the bench is busy; wait, or press Stop"))
    }

    /// How many times it has been stopped.
    pub fn stops(&self) -> u64 {
        *self.stops.borrow()
    }

    /// Makes every move from now on, the running one included, also obey this workspace's keep-outs and
    /// clearance. It never queues.
    pub fn also_obey(&self, workspace: Option<Workspace>) {
        self.live_workspace.send_replace(workspace);
    }

    /// Ends the running scan after its current point.
    pub fn pause(&self) {
        self.pause.store(true, Ordering::Relaxed);
    }

    /// Interrupts whatever is running, halts the gantry and turns the source off. It never queues.
    pub fn stop(&self) {
        self.stops.send_modify(|count| *count += 1);
    }

    /// Makes Ctrl-C, SIGTERM and SIGHUP a Stop after which nothing starts. `then` is told of it.
    pub fn stop_on_signals(&self, then: impl FnOnce() + Send + 'static) -> Result<()> {
        let stops = self.stops.clone();
        let is_quitting = self.is_quitting.clone();
        let quit = move || {
            is_quitting.store(true, Ordering::SeqCst);
            stops.send_modify(|count| *count += 1);
            then();
        };
        signals::listen(quit).map_err(cannot_start)
    }

    pub fn is_quitting(&self) -> bool {
        self.is_quitting.load(Ordering::SeqCst)
    }

    /// Ends the actor as `kill -9` would: its links close, and nothing more is sent.
    #[cfg(test)]
    pub fn kill(&mut self) {
        self.kill.notify_one();
        self.thread.take().unwrap().join().unwrap();
    }
}

impl Drop for Bench {
    fn drop(&mut self) {
        self.stop();
        self.requests = None;
        if let Some(thread) = self.thread.take() {
            // A panic there has been printed already.
            let _ = thread.join();
        }
    }
}
