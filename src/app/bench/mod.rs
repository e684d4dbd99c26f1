//! The window's side of the bench: what it has asked for and is waiting on. `commands` starts work, and
//! `events` takes in what comes of it.

mod commands;
mod events;
mod live;

use crate::bench::check::{self, CheckFinding};
use crate::bench::handle::Folders;
use crate::bench::messages::{Prompt, ScanProgress, Target, Task};
use crate::bench::plan::Frequencies;
use crate::bench::setup::{Address, Setup};
use crate::bench::status::{OriginState, Status};
use crate::bench::traffic::Line;
use crate::bench::workspace::Workspace;
use crate::jobs::launch::{Consent, Preparation};
use crate::jobs::rig::Rig;
use crate::jobs::slot::Waker;
use crate::model::scan::ScanId;
use crate::model::{Position, Result, Warning};
use crate::sim::subject::Subject;
pub use commands::{BenchCommand, SimulatedFault};
use live::LiveSpectrum;
use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;

pub const AT_WORK: &str = "The bench is at work.";

/// What the gantry is readied for.
#[derive(Clone)]
pub enum Goal {
    Scan(Target),
    PreScan(Frequencies),
    Check(check::Options),
}

/// Everything that starts or continues a scan.
#[derive(Clone)]
pub struct Launch {
    preparation: Preparation,
    goal: Goal,
    /// What the virtual bench puts under the probe, if not its board.
    fixture: Option<Subject>,
}

impl Launch {
    /// A real gantry is not homed unasked.
    pub fn new(setup: Setup, goal: Goal) -> Box<Self> {
        Box::new(Self { preparation: Preparation::new(setup, Consent::default()), goal, fixture: None })
    }

    pub fn of_fixture(setup: Setup, target: Target, fixture: Subject) -> Box<Self> {
        Box::new(Self { fixture: Some(fixture), ..*Self::new(setup, Goal::Scan(target)) })
    }
}

/// Why a task was asked for.
enum Purpose {
    Plain,
    /// A step on the way to a launch's goal.
    Preparing(Box<Launch>),
    Goal(Box<Launch>),
    WizardReading,
    ClampReading,
    GoingLive,
    Checking,
}

pub struct Recording {
    pub id: ScanId,
    pub progress: ScanProgress,
    pub probe: Option<Position>,
}

pub struct BenchState {
    rig: Option<Rig>,
    folders: Folders,
    waker: Waker,
    /// Only then are Ctrl-C, SIGTERM and SIGHUP taken over, and is a simulated scan slowed down to be watched.
    on_desktop: bool,
    pending: VecDeque<Purpose>,
    /// A scan whose gantry is ready, while its project is still on its way to the disk.
    waiting_for_project: Option<Box<Launch>>,
    pub recording: Option<Recording>,
    pub prompt: Option<Prompt>,
    pub live: Option<LiveSpectrum>,
    /// Of the check that is running, or else of the last one.
    pub findings: Vec<CheckFinding>,
    pub check_report: Option<Arc<check::Report>>,
    /// The set-up of the last task, which a prompt belongs to.
    setup: Setup,
    /// The project's workspace as the bench last saw it.
    known_workspace: Workspace,
    /// Why the last scan did not finish.
    pub interruption: Option<Warning>,
    /// The last scan of a fixture, and how it was launched.
    fixture_scan: Option<(ScanId, Box<Launch>)>,
}

impl BenchState {
    pub fn new(folders: Folders, waker: Waker, on_desktop: bool) -> Self {
        Self {
            rig: None,
            folders,
            waker,
            on_desktop,
            pending: VecDeque::new(),
            waiting_for_project: None,
            recording: None,
            prompt: None,
            live: None,
            findings: Vec::new(),
            check_report: None,
            setup: Setup::default(),
            known_workspace: Workspace::default(),
            interruption: None,
            fixture_scan: None,
        }
    }

    pub(super) fn rig(&mut self) -> Result<&mut Rig> {
        if let Some(rig) = self.rig.take() {
            return Ok(self.rig.insert(rig));
        }
        let mut rig = Rig::start(self.folders.clone(), self.waker.clone())?;
        rig.bench.is_watched = self.on_desktop;
        if self.on_desktop {
            let waker = self.waker.clone();
            rig.bench.stop_on_signals(move || waker())?;
        }
        Ok(self.rig.insert(rig))
    }

    fn request(
        &mut self,
        setup: &Setup,
        task: Task,
        purpose: Purpose,
        fixture: Option<Subject>,
    ) -> Result<()> {
        let is_idle = self.pending.is_empty();
        let rig = self.rig()?;
        if setup.is_virtual() && is_idle {
            rig.put_under_probe(setup, fixture)?;
        }
        rig.request(setup, task)?;
        self.pending.push_back(purpose);
        self.setup.clone_from(setup);
        Ok(())
    }

    /// Passes an edit of the workspace on to whatever is running. A new task brings its own.
    pub(super) fn follow(&mut self, workspace: &Workspace) {
        let is_busy = self.is_busy();
        let has_changed = self.known_workspace != *workspace;
        if has_changed {
            self.known_workspace = workspace.clone();
        }
        match &self.rig {
            Some(rig) if !is_busy => rig.bench.also_obey(None),
            Some(rig) if has_changed => rig.bench.also_obey(Some(workspace.clone())),
            _ => {}
        }
    }

    pub fn status(&self) -> Status {
        self.rig.as_ref().map(|rig| rig.status.clone()).unwrap_or_default()
    }

    pub fn is_busy(&self) -> bool {
        !self.pending.is_empty() || self.waiting_for_project.is_some()
    }

    #[cfg(test)]
    pub fn is_waiting_for_project(&self) -> bool {
        self.waiting_for_project.is_some()
    }

    pub fn is_checking(&self) -> bool {
        self.pending.iter().any(|purpose| matches!(purpose, Purpose::Checking))
    }

    pub fn dialect_folder(&self) -> Option<PathBuf> {
        self.folders.dialects.clone()
    }

    /// Where the last task looked for the receiver.
    pub fn last_address(&self) -> &Address {
        &self.setup.receiver.address
    }

    fn stops(&self) -> u64 {
        self.rig.as_ref().map_or(0, |rig| rig.bench.stops())
    }

    /// Whether the system has told the program to end.
    pub fn is_quitting(&self) -> bool {
        self.rig.as_ref().is_some_and(|rig| rig.bench.is_quitting())
    }

    pub fn recording(&self) -> Option<ScanId> {
        self.recording.as_ref().map(|recording| recording.id)
    }

    pub fn traffic(&self) -> Vec<Line> {
        self.rig.as_ref().map(|rig| rig.bench.traffic.lines()).unwrap_or_default()
    }

    /// In board coordinates, where it is known.
    pub fn probe_position(&self, setup: &Setup) -> Option<Position> {
        if let Some(recording) = &self.recording {
            return recording.probe;
        }
        let status = self.status();
        let is_placed = status.origin_state(&setup.workspace) == OriginState::Good;
        status.stage_position().filter(|_| is_placed).map(|at| setup.workspace.board_from_stage(at))
    }

    /// Where the virtual bench's tip really is, which stands in for the user's rule.
    pub fn simulated_tip(&self) -> Option<Position> {
        self.rig.as_ref()?.simulated_tip()
    }

    /// Why the gantry can take no command now.
    pub fn unavailable(&self) -> Option<&'static str> {
        if self.is_busy() {
            return Some(AT_WORK);
        }
        self.status().gantry.is_none().then_some("Connect the bench first, in Setup.")
    }

    /// Why the probe cannot be sent to a place on the board now.
    pub fn hindrance(&self, setup: &Setup) -> Option<&'static str> {
        self.unavailable().or(match self.status().origin_state(&setup.workspace) {
            OriginState::Good => None,
            OriginState::NeedsHoming => Some("Home the gantry first, in Setup, Board."),
            OriginState::HeightUnknown => Some("Give the tip's height first, in Setup, Board."),
            OriginState::NotSet | OriginState::Lost => Some("Set the board's origin first, in Setup, Board."),
        })
    }

    /// Why a scan cannot start now. The virtual bench connects and homes by itself.
    pub fn launch_hindrance(&self, setup: &Setup) -> Option<&'static str> {
        self.hindrance(setup).filter(|_| self.is_busy() || !setup.is_virtual())
    }

    /// Called straight from the button, not queued as a command.
    pub fn stop(&mut self) {
        if let Some(rig) = &self.rig {
            rig.bench.stop();
        }
        self.waiting_for_project = None;
        // A task that ends just before the stop must not start the next one.
        for purpose in &mut self.pending {
            if let Purpose::Preparing(_) = purpose {
                *purpose = Purpose::Plain;
            }
        }
    }

    pub fn confirm_prompt(&mut self) {
        if let (Some(rig), Some(prompt)) = (&mut self.rig, self.prompt.take()) {
            rig.confirm(prompt, &self.setup);
        }
    }

    pub fn forget_scan(&mut self) {
        self.interruption = None;
        self.fixture_scan = None;
    }
}
