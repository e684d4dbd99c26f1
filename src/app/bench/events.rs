//! What the window does with each report from the bench.

use super::{BenchCommand, Goal, Launch, Purpose, Recording};
use crate::app::App;
use crate::app::desk::Tab;
use crate::app::remedies;
use crate::bench::Fault;
use crate::bench::messages::{Event, ScanProgress, ScanSummary, Target, TaskEnd};
use crate::bench::setup::Setup;
use crate::jobs::document::Entry;
use crate::jobs::rig::Rig;
use crate::model::corrections::Corrections;
use crate::model::scan::{Reading, ScanId};
use crate::model::{Result, Scan};
use std::sync::Arc;

impl App {
    pub(in crate::app) fn poll_bench(&mut self) {
        self.desk.bench.follow(&self.desk.document.setup.workspace);
        while let Some(event) = self.desk.bench.rig.as_mut().and_then(Rig::poll) {
            if let Err(problem) = self.take_event(event) {
                self.desk.fail(&problem);
            }
        }
    }

    fn take_event(&mut self, event: Event) -> Result<()> {
        match event {
            Event::Status(_) => {}
            Event::Prompt(prompt) => self.desk.bench.prompt = Some(prompt),
            Event::ScanOpened { id, scan, setup, corrections } => {
                self.show_opened_scan(id, *scan, *setup, *corrections)
            }
            Event::Stored { id, readings, progress } => self.add_readings(id, readings, progress)?,
            Event::Live(sweep) => {
                if let Some(live) = self.desk.bench.live.as_mut().filter(|live| live.has_begun) {
                    match sweep {
                        Ok(spectra) => live.take(spectra),
                        Err(_) => live.is_overloaded = true,
                    }
                }
            }
            Event::LiveEnded(fault) => self.end_live(fault)?,
            Event::Found(finding) => self.desk.bench.findings.push(finding),
            Event::Ended(end) => self.end_task(end)?,
        }
        Ok(())
    }

    fn end_live(&mut self, fault: Option<Fault>) -> Result<()> {
        if self.desk.bench.live.take_if(|live| live.has_begun).is_none() {
            return Ok(());
        }
        let Some(fault) = fault else { return Ok(()) };
        // That turns its source off.
        self.desk.drive(BenchCommand::Live(false));
        Err(fault.into())
    }

    fn show_opened_scan(&mut self, id: ScanId, scan: Scan, mut setup: Setup, corrections: Corrections) {
        let desk = &mut self.desk;
        let Some(Purpose::Goal(launch)) = desk.bench.pending.front() else { return };
        // The bench knows a virtual device by its port of the moment.
        setup.gantry.address = launch.preparation.setup.gantry.address.clone();
        setup.receiver.address = launch.preparation.setup.receiver.address.clone();
        let state =
            if let Goal::Scan(Target::New { state, .. }) = launch.goal { state } else { desk.state() };
        match desk.document.entry_mut(id) {
            Some(entry) => entry.raw = Arc::new(scan),
            None => desk.document.scans.push(Entry {
                state,
                finished: false,
                setup: Some(Arc::new(setup)),
                ..Entry::imported(id, scan, corrections)
            }),
        }
        if launch.fixture.is_some() {
            desk.bench.fixture_scan = Some((id, launch.clone()));
            self.calibrate.take_scan(id);
        } else {
            desk.tab = Tab::Scan;
        }
        desk.document.mend_states();
        desk.select_scan(id);
        desk.bench.recording = Some(Recording { id, progress: ScanProgress::default(), probe: None });
    }

    fn add_readings(&mut self, id: ScanId, readings: Vec<Reading>, progress: ScanProgress) -> Result<()> {
        let probe = readings.first().map(|reading| reading.position);
        self.desk.bench.recording = Some(Recording { id, progress, probe });
        let Some(entry) = self.desk.document.entry_mut(id) else { return Ok(()) };
        let scan = Arc::make_mut(&mut entry.raw);
        for reading in readings {
            scan.record(reading)?;
        }
        Ok(())
    }

    fn end_task(&mut self, end: TaskEnd) -> Result<()> {
        let desk = &mut self.desk;
        desk.bench.prompt = None;
        let purpose = desk.bench.pending.pop_front().unwrap_or(Purpose::Plain);
        let recorded = desk.bench.recording.take().map(|recording| recording.id);
        if let Purpose::GoingLive = purpose {
            desk.bench.live = desk.bench.live.take().filter(|_| matches!(end, TaskEnd::Done));
            if let Some(live) = &mut desk.bench.live {
                live.has_begun = true;
            }
        }
        match (end, purpose) {
            (TaskEnd::Checked(report), _) => {
                desk.bench.findings.clone_from(&report.findings);
                desk.bench.check_report = Some(report.into());
            }
            (end @ (TaskEnd::Done | TaskEnd::Origin(_)), Purpose::Preparing(launch)) => {
                return self.continue_launch(launch, &end);
            }
            (TaskEnd::Origin(origin), _) => desk.document.setup.workspace.set_origin(origin),
            (TaskEnd::Scanned(summary), purpose) => self.finish_scan(recorded, &purpose, summary),
            (TaskEnd::Spectra(spectra), Purpose::ClampReading) => {
                self.reconstruct.take_clamp_sweep(desk, &spectra)?
            }
            (TaskEnd::Spectra(spectra), Purpose::WizardReading) => self.calibrate.take_reading(spectra)?,
            (TaskEnd::Spectra(spectra), _) => self.setup.offer_peaks(spectra),
            (TaskEnd::Surface(map), _) => {
                let places = map.points.len();
                desk.tell(format!(
                    "touched {places} places. Fit the field probe with its tip where the touch probe's was"
                ));
                desk.document.setup.workspace.height_map = Some(map);
            }
            (TaskEnd::Failed(fault), _) if recorded.is_some() => {
                desk.bench.interruption = Some(remedies::worded(&fault.into()));
            }
            (TaskEnd::Failed(fault), _) => {
                self.calibrate.abandon_reading();
                return Err(fault.into());
            }
            (TaskEnd::Stopped, _) => {
                self.calibrate.abandon_reading();
                desk.tell("stopped");
            }
            (TaskEnd::Done | TaskEnd::Paused, _) => {}
        }
        Ok(())
    }

    fn continue_launch(&mut self, mut launch: Box<Launch>, end: &TaskEnd) -> Result<()> {
        launch.preparation.note(end);
        let setup = &mut self.desk.document.setup;
        // A wizard may be using the virtual bench in a project that has a real one.
        if let TaskEnd::Origin(origin) = end
            && setup.gantry == launch.preparation.setup.gantry
            && setup.workspace.board_origin == Some(origin.position)
        {
            setup.workspace.set_origin(origin.clone());
        }
        self.proceed(launch)
    }

    fn finish_scan(&mut self, recorded: Option<ScanId>, purpose: &Purpose, summary: ScanSummary) {
        let is_repeat =
            matches!(purpose, Purpose::Goal(launch) if matches!(launch.goal, Goal::Scan(Target::Repeat(..))));
        if let Some(entry) = recorded.and_then(|id| self.desk.document.entry_mut(id)) {
            entry.finished |= !is_repeat;
            self.desk.document.setup.scan.board_off = false;
        }
        if !is_repeat && self.desk.tab == Tab::Scan && self.desk.selected == recorded {
            self.desk.tab = Tab::Findings;
        }
        self.desk.tell(format!("measured {summary}"));
    }
}
