//! What the views ask of the bench.

use super::{Goal, Launch, LiveSpectrum, Purpose};
use crate::app::App;
use crate::app::dialogs::Changeover;
use crate::bench::check;
use crate::bench::messages::{Target, Task};
use crate::bench::plan::Frequencies;
use crate::bench::quick::Quick;
use crate::bench::setup::{InstrumentKind, Method, Setup};
use crate::formats::project::Lock;
use crate::jobs::after_fix;
use crate::jobs::demo::Demo;
use crate::jobs::launch::{Consent, Preparation};
use crate::jobs::rig::clamp_fixture;
use crate::model::clamp::Clamp;
use crate::model::error::require;
use crate::model::scan::ScanId;
use crate::model::state::StateId;
use crate::model::units::amplitude;
use crate::model::{Error, Result};
use crate::sim::subject::Subject;
use crate::sim::world::Injection;

#[derive(Clone, Copy)]
pub enum SimulatedFault {
    OfDevice(Injection),
    FullDisk,
}

pub enum BenchCommand {
    Demo(Demo),
    /// With the project's set-up.
    Do(Task),
    Launch(Box<Launch>),
    Resume(ScanId, Consent),
    /// A scan into this state, of the hot spots of the last whole scan before it.
    ScanHotSpots(StateId),
    /// One reading for a calibration wizard.
    Read {
        setup: Box<Setup>,
        frequencies: Frequencies,
        fixture: Subject,
    },
    /// Turns the live spectrum on, anew if it is on, or off.
    Live(bool),
    Check(check::Options),
    /// One sweep of the plan's frequencies, with a current clamp in place of the probe.
    ReadClamp(Clamp),
    Pause,
    Simulate(SimulatedFault),
}

impl App {
    pub(in crate::app) fn bench_command(&mut self, command: BenchCommand) -> Result<()> {
        let bench = &mut self.desk.bench;
        bench.follow(&self.desk.document.setup.workspace);
        match command {
            BenchCommand::Demo(demo) => self.open_demo(demo),
            BenchCommand::Do(task) => {
                self.desk.notice = None;
                bench.request(&self.desk.document.setup, task, Purpose::Plain, None)?;
            }
            BenchCommand::Launch(launch) => self.launch(launch)?,
            BenchCommand::Resume(id, consent) => self.resume(id, consent)?,
            BenchCommand::ScanHotSpots(state) => self.scan_hot_spots(state)?,
            BenchCommand::Read { setup, frequencies, fixture } => {
                let task = Task::Read { frequencies, axis: None };
                bench.request(&setup, task, Purpose::WizardReading, Some(fixture))?;
            }
            BenchCommand::Live(is_on) => {
                let setup = &self.desk.document.setup;
                bench.live = None;
                if is_on {
                    self.desk.notice = None;
                    bench.request(
                        setup,
                        Task::Live(Some(setup.scan.frequencies.clone())),
                        Purpose::GoingLive,
                        None,
                    )?;
                    bench.live = Some(LiveSpectrum::new(setup));
                } else {
                    bench.request(setup, Task::Live(None), Purpose::Plain, None)?;
                }
            }
            BenchCommand::Check(options) => self.check_bench(options)?,
            BenchCommand::ReadClamp(clamp) => {
                let mut setup = self.desk.document.setup.clone();
                if setup.receiver.method.instrument() == InstrumentKind::SpectrumAnalyser {
                    setup.receiver.method = Method::MagnitudeOnly;
                }
                let task = Task::Read { frequencies: setup.scan.frequencies.clone(), axis: None };
                // The virtual bench's clamp is flat.
                let fixture = clamp_fixture(&setup, amplitude(clamp.transfer_db_ohm(100e6).unwrap_or(0.0)));
                setup.scan.board_off = false;
                bench.request(&setup, task, Purpose::ClampReading, fixture)?;
            }
            BenchCommand::Pause => bench.rig()?.bench.pause(),
            BenchCommand::Simulate(SimulatedFault::OfDevice(injection)) => {
                bench.rig()?.world()?.inject(injection, 0);
            }
            BenchCommand::Simulate(SimulatedFault::FullDisk) => bench.rig()?.fill_disk(),
        }
        Ok(())
    }

    /// A real gantry is taken as it is: what cannot be tried on it is among the findings.
    fn check_bench(&mut self, options: check::Options) -> Result<()> {
        let bench = &mut self.desk.bench;
        bench.findings.clear();
        bench.check_report = None;
        let setup = &self.desk.document.setup;
        if setup.is_virtual() {
            return self.launch(Launch::new(setup.clone(), Goal::Check(options)));
        }
        self.desk.notice = None;
        bench.request(setup, Task::Check(options), Purpose::Checking, None)
    }

    fn open_demo(&mut self, demo: Demo) {
        let document = move || {
            let mut document = demo.document()?;
            // The microwave demo's gantry takes no time, and its pictures are best with every point.
            document.setup.scan.quick = (demo == Demo::Clocked).then(Quick::default);
            Ok(document)
        };
        self.on_disk(document, |app, document| match app.start_document(document) {
            Ok(()) => app.desk.drive(BenchCommand::Do(Task::Connect)),
            Err(problem) => app.desk.fail(&problem),
        });
    }

    fn scan_hot_spots(&mut self, state: StateId) -> Result<()> {
        let document = &self.desk.document;
        let before =
            document.board.states.get(state).and_then(|state| state.fix).map_or(state, |fix| fix.before);
        let before = document.whole_scan(before).cloned();
        let before =
            before.ok_or_else(|| Error::invalid("no earlier state has a scan of the whole board"))?;
        let corrections = Box::new((*before.corrections).clone());
        let today = document.setup.clone();
        let stops = self.desk.bench.stops();
        self.on_disk(
            move || after_fix::setup(&before, &today),
            move |app, setup| {
                let desk = &mut app.desk;
                // Stop may have been pressed while the points were being chosen.
                if desk.bench.stops() == stops && desk.document.board.states.get(state).is_some() {
                    let setup = Setup { workspace: desk.document.setup.workspace.clone(), ..setup };
                    let name = format!("{}, hot spots", desk.document.name_for(&setup, state));
                    let goal = Goal::Scan(Target::New { name, corrections, state });
                    Changeover::start(desk, &setup, Launch::new(setup.clone(), goal));
                }
            },
        );
        Ok(())
    }

    fn resume(&mut self, id: ScanId, consent: Consent) -> Result<()> {
        let mut setup = self.desk.document.setup.clone();
        if let Some(begun) = self.desk.document.entry(id).and_then(|entry| entry.setup.as_ref()) {
            setup.receiver.probe_field = begun.receiver.probe_field;
            setup.scan.side = begun.scan.side;
            setup.scan.board_off = begun.scan.board_off;
        }
        let mut fixture = None;
        if let Some((_, begun)) = self.desk.bench.fixture_scan.as_ref().filter(|(own, _)| *own == id) {
            fixture = begun.fixture.clone();
            // A fixture on the user's own bench lies in the project's workspace, as that is now.
            if begun.preparation.setup.is_virtual() {
                setup = begun.preparation.setup.clone();
            }
        }
        let preparation = Preparation::new(setup, consent);
        self.launch(Box::new(Launch { preparation, goal: Goal::Scan(Target::Resume(id)), fixture }))
    }

    fn launch(&mut self, launch: Box<Launch>) -> Result<()> {
        if let Goal::Scan(Target::Resume(id) | Target::Repeat(id, _)) = launch.goal
            && let Some(entry) = self.desk.document.entry(id)
        {
            self.desk.document.check_side_of(entry)?;
        }
        let bench = &mut self.desk.bench;
        let is_free = bench.pending.iter().all(|purpose| matches!(purpose, Purpose::Plain));
        require!(is_free && bench.waiting_for_project.is_none(), "the bench is at work");
        bench.interruption = None;
        self.desk.notice = None;
        self.proceed(launch)
    }

    /// Takes the next step toward a launch's goal.
    pub(super) fn proceed(&mut self, mut launch: Box<Launch>) -> Result<()> {
        let bench = &mut self.desk.bench;
        let setup = launch.preparation.setup.clone();
        if let Some(task) = launch.preparation.next_task(&bench.status())? {
            return bench.request(&setup, task, Purpose::Preparing(launch), None);
        }
        if let Goal::Check(options) = launch.goal {
            return bench.request(&setup, Task::Check(options), Purpose::Checking, None);
        }
        if let Goal::PreScan(band) = &launch.goal {
            return bench.request(&setup, Task::PreScan(band.clone()), Purpose::Goal(launch), None);
        }
        // The bench stays busy meanwhile, so Esc still stops it, and no other project can be opened.
        bench.waiting_for_project = Some(launch);
        self.in_project(
            |editor| Ok(editor.lock().clone()),
            |app, lock| {
                if let Err(problem) = app.start_waiting_scan(&lock) {
                    app.desk.fail(&problem);
                }
            },
        );
        // If the project could not be had, that has been said by then.
        self.on_disk(|| Ok(()), |app, ()| app.desk.bench.waiting_for_project = None);
        Ok(())
    }

    fn start_waiting_scan(&mut self, project: &Lock) -> Result<()> {
        let bench = &mut self.desk.bench;
        let Some(launch) = bench.waiting_for_project.take() else { return Ok(()) };
        let Goal::Scan(target) = &launch.goal else { return Ok(()) };
        let task = bench.rig()?.scan_into(project, target.clone());
        let setup = launch.preparation.setup.clone();
        let fixture = launch.fixture.clone();
        bench.request(&setup, task, Purpose::Goal(launch), fixture)
    }
}
