//! The window's side of the bench: what it has asked for, and what to do with each answer.

use super::App;
use super::desk::Tab;
use crate::bench::messages::{Event, Outcome, Prompt, ScanProgress, Status, Target, Task, Trust};
use crate::bench::plan::Frequencies;
use crate::bench::setup::Setup;
use crate::bench::traffic::Line;
use crate::jobs::demo;
use crate::jobs::document::Entry;
use crate::jobs::rig::{Rig, demo_board};
use crate::jobs::slot::Waker;
use crate::model::error::require;
use crate::model::scan::ScanId;
use crate::model::{Position, Result};
use crate::sim::subject::Subject;
use crate::sim::world::Injection;
use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;

/// Everything that starts or continues a scan.
#[derive(Clone)]
pub struct Launch {
    pub setup: Setup,
    pub target: Target,
    /// What the virtual bench puts under the probe, if not its board.
    pub fixture: Option<Subject>,
    /// Whether the gantry may be homed first.
    pub may_home: bool,
}

pub enum BenchCommand {
    Demo,
    /// With the project's set-up.
    Do(Task),
    Scan(Box<Launch>),
    Resume {
        id: ScanId,
        may_home: bool,
    },
    /// One reading for a calibration wizard.
    Read {
        setup: Box<Setup>,
        frequencies: Frequencies,
        fixture: Subject,
    },
    Pause,
    /// `None` is a full disk.
    Inject(Option<Injection>),
}

/// Why a task was asked for.
enum Purpose {
    Plain,
    /// Connecting or homing, on the way to a scan.
    Before(Box<Launch>),
    Scan(Box<Launch>),
    PreScan,
    Wizard,
}

pub struct Recording {
    pub id: ScanId,
    pub progress: ScanProgress,
    pub probe: Option<Position>,
}

pub struct BenchState {
    rig: Option<Rig>,
    dialects: PathBuf,
    waker: Waker,
    pending: VecDeque<Purpose>,
    pub recording: Option<Recording>,
    pub prompt: Option<Prompt>,
    /// The set-up of the last task, which a prompt belongs to.
    setup: Setup,
    /// Why the last scan did not finish.
    pub interruption: Option<String>,
    /// The last scan of a fixture, and how it was launched.
    fixture_scan: Option<(ScanId, Box<Launch>)>,
}

impl BenchState {
    pub fn new(dialects: PathBuf, waker: Waker) -> Self {
        Self {
            rig: None,
            dialects,
            waker,
            pending: VecDeque::new(),
            recording: None,
            prompt: None,
            setup: Setup::default(),
            interruption: None,
            fixture_scan: None,
        }
    }

    fn rig(&mut self) -> Result<&mut Rig> {
        let rig = self
            .rig
            .take()
            .map_or_else(|| Rig::start(Some(self.dialects.clone()), self.waker.clone()), Ok)?;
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
            rig.world()?.subject = fixture.unwrap_or_else(demo_board);
        }
        rig.request(setup, task)?;
        self.pending.push_back(purpose);
        self.setup.clone_from(setup);
        Ok(())
    }

    pub fn status(&self) -> Status {
        self.rig.as_ref().map(|rig| rig.status.clone()).unwrap_or_default()
    }

    pub fn is_busy(&self) -> bool {
        !self.pending.is_empty()
    }

    pub fn recording(&self) -> Option<ScanId> {
        self.recording.as_ref().map(|recording| recording.id)
    }

    pub fn traffic(&self) -> Vec<Line> {
        self.rig.as_ref().map(|rig| rig.bench.traffic.lines()).unwrap_or_default()
    }

    /// In board coordinates, where it is known.
    pub fn probe_position(&self, setup: &Setup) -> Option<Position> {
        let at_rest = || self.status().stage_position.map(|at| setup.workspace.board_from_stage(at));
        self.recording.as_ref().map_or_else(at_rest, |recording| recording.probe)
    }

    /// Why the gantry cannot be sent anywhere now.
    pub fn hindrance(&self) -> Option<&'static str> {
        match self.status() {
            _ if self.is_busy() => Some("The bench is at work."),
            Status { gantry: None, .. } => Some("Connect the bench first, in Setup."),
            Status { trust: Trust::Unknown, .. } => Some("Home the gantry first, in Setup."),
            Status { trust: Trust::HeightUnknown, .. } => Some("Give the tip's height first, in Setup."),
            _ => None,
        }
    }

    /// Called straight from the button, not queued as a command.
    pub fn stop(&mut self) {
        self.rig.iter().for_each(|rig| rig.bench.stop());
        // A task that ends just before the stop must not start the next one.
        self.pending
            .iter_mut()
            .filter(|purpose| matches!(purpose, Purpose::Before(_)))
            .for_each(|purpose| *purpose = Purpose::Plain);
    }

    pub fn confirm_prompt(&mut self) {
        if let Some((rig, prompt)) = self.rig.as_mut().zip(self.prompt.take()) {
            rig.confirm(prompt, &self.setup);
        }
    }

    pub fn forget_scan(&mut self) {
        (self.interruption, self.fixture_scan) = (None, None);
    }
}

impl App {
    pub(super) fn bench_command(&mut self, command: BenchCommand) -> Result<()> {
        let (bench, setup) = (&mut self.desk.bench, &self.desk.document.setup);
        match command {
            BenchCommand::Demo => {
                self.on_disk(demo::document, |app, document| match app.start_document(document) {
                    Ok(()) => app.desk.drive(BenchCommand::Do(Task::Connect)),
                    Err(problem) => app.desk.fail(&problem),
                })
            }
            BenchCommand::Do(task) => {
                let purpose = if let Task::PreScan(_) = task { Purpose::PreScan } else { Purpose::Plain };
                self.desk.notice = None;
                bench.request(setup, task, purpose, None)?;
            }
            BenchCommand::Scan(launch) => {
                require!(
                    bench.pending.iter().all(|purpose| matches!(purpose, Purpose::Plain)),
                    "the bench is at work"
                );
                (bench.interruption, self.desk.notice) = (None, None);
                bench.request(&launch.setup.clone(), Task::Connect, Purpose::Before(launch), None)?;
            }
            BenchCommand::Resume { id, may_home } => {
                let usual = || {
                    Box::new(Launch {
                        setup: setup.clone(),
                        target: Target::Resume(id),
                        fixture: None,
                        may_home,
                    })
                };
                let launch = bench
                    .fixture_scan
                    .as_ref()
                    .filter(|(own, _)| *own == id)
                    .map_or_else(usual, |(_, launch)| launch.clone());
                let may_home = may_home || launch.setup.is_virtual();
                self.desk.drive(BenchCommand::Scan(Box::new(Launch {
                    target: Target::Resume(id),
                    may_home,
                    ..*launch
                })));
            }
            BenchCommand::Read { setup, frequencies, fixture } => bench.request(
                &setup,
                Task::Read { frequencies, axis: None },
                Purpose::Wizard,
                Some(fixture),
            )?,
            BenchCommand::Pause => bench.rig()?.bench.pause(),
            BenchCommand::Inject(Some(injection)) => bench.rig()?.world()?.inject(injection, 0),
            BenchCommand::Inject(None) => bench.rig()?.fill_disk(),
        }
        Ok(())
    }

    /// The bench is connected: home it if that is needed and allowed, or else start.
    fn proceed(&mut self, mut launch: Box<Launch>) -> Result<()> {
        let bench = &mut self.desk.bench;
        if bench.status().trust == Trust::Unknown {
            require!(std::mem::take(&mut launch.may_home), "the gantry's position is unknown: home it first");
            return bench.request(&launch.setup.clone(), Task::Home, Purpose::Before(launch), None);
        }
        let stops = self.desk.bench.rig()?.bench.stops();
        // The project may still be on its way to the disk.
        self.in_project(
            |editor| Ok(editor.lock().clone()),
            move |app, lock| {
                let bench = &mut app.desk.bench;
                let task = bench.rig().map(|rig| {
                    (rig.bench.stops() == stops).then(|| rig.scan_into(&lock, launch.target.clone()))
                });
                let started = task.and_then(|task| {
                    task.map_or(Ok(()), |task| {
                        bench.request(
                            &launch.setup.clone(),
                            task,
                            Purpose::Scan(launch.clone()),
                            launch.fixture,
                        )
                    })
                });
                started.unwrap_or_else(|problem| app.desk.fail(&problem));
            },
        );
        Ok(())
    }

    pub(super) fn poll_bench(&mut self) {
        while let Some(event) = self.desk.bench.rig.as_mut().and_then(Rig::poll) {
            if let Err(problem) = self.take_event(event) {
                self.desk.fail(&problem);
            }
        }
    }

    fn take_event(&mut self, event: Event) -> Result<()> {
        let desk = &mut self.desk;
        match event {
            Event::Status(_) => {}
            Event::Prompt(prompt) => desk.bench.prompt = Some(prompt),
            Event::ScanOpened { id, scan, corrections } => {
                let Some(Purpose::Scan(launch)) = desk.bench.pending.front() else { return Ok(()) };
                match desk.document.entry_mut(id) {
                    Some(entry) => entry.raw = Arc::new(*scan),
                    None => desk.document.scans.push(Entry {
                        finished: false,
                        setup: Some(Arc::new(launch.setup.clone())),
                        ..Entry::imported(id, *scan, *corrections)
                    }),
                }
                if launch.fixture.is_some() {
                    desk.bench.fixture_scan = Some((id, launch.clone()));
                    self.calibrate.take_scan(id);
                } else {
                    desk.tab = Tab::Scan;
                }
                (desk.selected, desk.bench.recording) =
                    (Some(id), Some(Recording { id, progress: ScanProgress::default(), probe: None }));
            }
            Event::Stored { id, readings, progress } => {
                desk.bench.recording =
                    Some(Recording { id, progress, probe: readings.first().map(|reading| reading.position) });
                if let Some(scan) = desk.document.entry_mut(id).map(|entry| Arc::make_mut(&mut entry.raw)) {
                    readings.into_iter().try_for_each(|reading| scan.record(reading))?;
                }
            }
            Event::Ended(outcome) => {
                desk.bench.prompt = None;
                let (purpose, recorded) =
                    (desk.bench.pending.pop_front().unwrap_or(Purpose::Plain), desk.bench.recording.take());
                match (outcome, purpose) {
                    (Outcome::Done, Purpose::Before(launch)) => return self.proceed(launch),
                    (Outcome::Scanned(summary), Purpose::Scan(launch)) => {
                        if let Some(entry) =
                            recorded.and_then(|recording| desk.document.entry_mut(recording.id))
                        {
                            entry.finished |= !matches!(launch.target, Target::Repeat(..));
                        }
                        desk.tell(format!("measured {summary}"));
                    }
                    (Outcome::Spectra(spectra), Purpose::PreScan) => self.setup.offer_peaks(spectra),
                    (Outcome::Spectra(spectra), _) => self.calibrate.take_reading(spectra)?,
                    (Outcome::Surface(map), _) => {
                        desk.tell(format!(
                            "touched {} places. Fit the field probe with its tip where the touch probe's was",
                            map.points.len()
                        ));
                        desk.document.setup.workspace.height_map = Some(map);
                    }
                    (Outcome::Failed(fault), _) if recorded.is_some() => {
                        desk.bench.interruption = Some(super::desk::sentence(fault))
                    }
                    (Outcome::Failed(fault), _) => {
                        self.calibrate.abandon_reading();
                        desk.warn(fault.to_string());
                    }
                    (Outcome::Stopped, _) => {
                        self.calibrate.abandon_reading();
                        desk.tell("stopped");
                    }
                    _ => {}
                }
            }
        }
        Ok(())
    }
}
