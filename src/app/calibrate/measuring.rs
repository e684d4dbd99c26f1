//! A wizard's measuring steps: on the bench, on the virtual one, or from files.

use super::steps::{Kind, Take, Work};
use super::{CalibrateView, Formula, Source};
use crate::analysis::calibrate::cell::BACK_OFF_DB;
use crate::app::App;
use crate::app::bench::{BenchCommand, Launch};
use crate::app::desk::Desk;
use crate::app::files::{FileRequest, Want};
use crate::app::opening::Placement;
use crate::app::widgets::map::{self, Scene};
use crate::app::widgets::{self, button, chart, form, primary};
use crate::bench::messages::{Spectra, Target};
use crate::bench::plan::{Frequencies, ScanPlan};
use crate::bench::setup::{InstrumentKind, Method, Setup};
use crate::formats::curves;
use crate::jobs::demo;
use crate::model::curve::Curve;
use crate::model::scan::ScanId;
use crate::model::{Area, Axis, Field, Result, Xy};
use crate::report::figure::{Across, Chart, Series};
use crate::sim::subject::Subject;
use eframe::egui::Ui;
use lucide_icons::Icon;

const FIXTURES: &str = "Probe calibration";

impl CalibrateView {
    fn work(&self) -> Work {
        self.step.map_or(Work::None, |index| self.answers.kind.steps()[index].work)
    }

    fn field(&self) -> Field {
        match self.answers.kind {
            Kind::Loop => Field::H,
            Kind::Wire => self.answers.line.field,
            _ => self.answers.cell.field,
        }
    }

    /// The project's bench or the virtual one, set to drive the fixture.
    fn setup(&self, desk: &Desk) -> Setup {
        let answers = &self.answers;
        let mut setup =
            if answers.source == Source::Virtual { demo::setup() } else { desk.document.setup.clone() };
        let receiver = &mut setup.receiver;
        if answers.source == Source::Virtual && matches!(answers.kind, Kind::Cell | Kind::ThreeAxis) {
            // A cell's field is weak, and the demo's wide bandwidth would bury it.
            receiver.bandwidth_hz = 1e3;
        }
        receiver.method = match receiver.method.instrument() {
            InstrumentKind::Vna => Method::S21,
            InstrumentKind::SpectrumAnalyser => Method::MagnitudeOnly,
            InstrumentKind::Oscilloscope => receiver.method,
        };
        receiver.power_dbm = answers.drive_dbm;
        receiver.probe_field = self.field();
        receiver.three_axis = answers.kind == Kind::ThreeAxis;
        let (depth_m, orientations) = match (answers.kind, self.field()) {
            (Kind::Loop, _) => (answers.reach_m, vec![Axis::X, Axis::Y]),
            (_, Field::H) => (0.0, vec![Axis::X]),
            (_, Field::E) => (0.0, vec![Axis::Z]),
        };
        let area = Area::between(Xy::new(-answers.reach_m, -depth_m), Xy::new(answers.reach_m, depth_m));
        let frequencies = Frequencies::Sweep(answers.span);
        setup.scan = ScanPlan {
            area,
            step_m: answers.step_m,
            heights_m: vec![answers.height_m],
            frequencies,
            orientations,
            settle_s: setup.scan.settle_s,
            ..ScanPlan::default()
        };
        setup
    }

    fn request(&mut self, desk: &mut Desk, take: Take) {
        let mut setup = Box::new(self.setup(desk));
        setup.receiver.power_dbm -= if take == Take::BackedOff { BACK_OFF_DB } else { 0.0 };
        let axis = match self.work() {
            Work::Read(Take::Along(axis)) => axis,
            Work::Read(Take::Turned) => Axis::Y,
            _ => Axis::X,
        };
        desk.drive(BenchCommand::Read {
            setup,
            frequencies: Frequencies::Sweep(self.answers.span),
            fixture: Subject::TemCell { field: self.field(), axis },
        });
        self.awaited.push_back(take);
    }

    pub fn take_reading(&mut self, spectra: Spectra) -> Result<()> {
        let Some(take) = self.awaited.pop_front() else { return Ok(()) };
        let curves = spectra
            .inputs
            .into_iter()
            .map(|volts| Curve::from_phasors(&spectra.freqs_hz, volts))
            .collect::<Result<_>>()?;
        self.answers.readings.insert(take, curves);
        Ok(())
    }

    pub fn abandon_reading(&mut self) {
        self.awaited.pop_front();
        self.is_live = false;
    }

    pub fn take_scan(&mut self, id: ScanId) {
        if let Work::Scan(index) = self.work() {
            self.answers.scans[index] = Some(id);
        }
    }

    /// What the step still needs before the next one.
    pub(super) fn lacks(&self, desk: &Desk, work: Work) -> Option<&'static str> {
        let answers = &self.answers;
        let outputs = |take: Take| answers.readings.get(&take).map_or(0, Vec::len);
        let is_finished = |index: usize| {
            answers.scans[index].and_then(|id| desk.document.entry(id)).map(|entry| entry.finished)
        };
        match work {
            Work::Read(take @ Take::Facing) if outputs(take) == 0 => Some("Take the reading first."),
            Work::Read(take @ Take::Along(_)) if outputs(take) < 3 => Some("Read all three outputs first."),
            Work::Scan(index) if !is_finished(index).unwrap_or(index > 0) => {
                Some("Make or choose a finished scan first.")
            }
            Work::None
                if answers.kind == Kind::Formula
                    && answers.formula == Formula::VendorTable
                    && answers.table.is_none() =>
            {
                Some("Load the table first.")
            }
            _ => None,
        }
    }

    pub(super) fn measuring(&mut self, ui: &mut Ui, desk: &mut Desk, work: Work) {
        match work {
            Work::Read(take) if self.answers.source == Source::Files => self.load_reading(ui, desk, take),
            Work::Read(take) => {
                ui.horizontal(|ui| {
                    self.measure_button(ui, desk, take);
                    form::toggle(
                        ui,
                        "Live reading",
                        "Sweeps again and again, while you turn the probe.",
                        &mut self.is_live,
                    );
                });
                if self.is_live && self.awaited.is_empty() && !desk.bench.is_busy() {
                    self.request(desk, Take::Live);
                }
                if self.answers.readings.contains_key(&take) {
                    widgets::success(ui, "The reading is taken.");
                }
            }
            Work::Scan(index) => self.scan_step(ui, desk, index),
            Work::None => {}
        }
    }

    fn measure_button(&mut self, ui: &mut Ui, desk: &mut Desk, take: Take) {
        let is_busy = desk.bench.is_busy() && !self.awaited.iter().eq([&Take::Live]);
        if !primary(ui, Icon::Gauge, "Measure", is_busy.then_some("The bench is at work.")) {
            return;
        }
        self.is_live = false;
        self.answers.readings.remove(&Take::Live);
        self.request(desk, take);
        if take == Take::Facing {
            self.request(desk, Take::Repeat);
            if self.setup(desk).receiver.method == Method::S21 {
                self.request(desk, Take::BackedOff);
            }
        }
    }

    fn load_reading(&mut self, ui: &mut Ui, desk: &mut Desk, take: Take) {
        let wanted = if let Take::Along(_) = take { 3 } else { 1 };
        let have = self.answers.readings.get(&take).map_or(0, Vec::len);
        let drive_dbm = self.answers.drive_dbm;
        let label = if wanted == 1 {
            "Load the reading…".into()
        } else {
            format!("Load output {}…", Axis::ALL[have % 3].name())
        };
        if button(ui, Icon::FolderOpen, &label, None)
            .on_hover_text("A Touchstone file with S21, or a table in dBµV or dBm.")
            .clicked()
        {
            desk.ask(FileRequest::read_noted(
                "Load a reading",
                move |path| curves::read_volts(path, drive_dbm),
                move |app: &mut App, curve| {
                    let outputs = app.calibrate.answers.readings.entry(take).or_default();
                    outputs.truncate(outputs.len() % wanted);
                    outputs.push(curve);
                },
            ));
        }
    }

    fn scan_button(&mut self, ui: &mut Ui, desk: &mut Desk, index: usize) {
        let is_loop = self.answers.kind == Kind::Loop;
        if self.answers.source == Source::Files {
            if button(ui, Icon::FolderOpen, "Add a scan file…", None).clicked() {
                desk.ask(FileRequest::open(Want::File, Placement::IntoProject));
            }
        } else {
            let setup = self.setup(desk);
            if primary(ui, Icon::Play, "Scan now", desk.bench.launch_hindrance(&setup)) {
                let (name, fixture) = if is_loop {
                    (
                        format!("Loop along {}", Axis::ALL[index].name()),
                        Subject::ReferenceLoop { axis: Axis::ALL[index] },
                    )
                } else {
                    ("Line".into(), Subject::Wire)
                };
                // A fixture is no state of the board, and must not be judged as one.
                let states = &mut desk.document.board.states;
                let state = states
                    .named(FIXTURES)
                    .map(|state| state.id)
                    .unwrap_or_else(|| states.add(FIXTURES.into(), None));
                let target = Target::New { name, corrections: Box::default(), state };
                desk.drive(BenchCommand::Launch(Launch::of_fixture(setup, target, fixture)));
            }
        }
    }

    fn scan_step(&mut self, ui: &mut Ui, desk: &mut Desk, index: usize) {
        let is_loop = self.answers.kind == Kind::Loop;
        self.scan_button(ui, desk, index);
        if self.answers.source != Source::Files
            && let Some(reason) = &desk.bench.interruption
        {
            widgets::failure(ui, &format!("{reason} Resume it in Scan."));
        }
        let scans = |unset: &'static str| {
            [(None, unset)]
                .into_iter()
                .chain(desk.document.scans.iter().map(|entry| (Some(entry.id), entry.raw.name.as_str())))
        };
        let changed = form::choice(
            ui,
            "Probe's scan",
            "Any scan of this project.",
            &mut self.answers.scans[index],
            scans("None yet"),
        );
        if is_loop {
            form::choice(
                ui,
                "Known field",
                "A scan of this project that holds all three components.",
                &mut self.answers.known[index],
                scans("From the loop's geometry"),
            );
        }
        if changed && let Some(id) = self.answers.scans[index] {
            desk.selected = Some(id);
        }
    }

    /// The wiring, and under it what the probe reads.
    pub(super) fn workplace(&mut self, ui: &mut Ui, desk: &mut Desk, work: Work) {
        let simulated = self.answers.source == Source::Virtual;
        ui.add_space(if work == Work::None { ui.available_height() / 2.0 - 110.0 } else { 6.0 });
        self.answers.kind.diagram().show(ui, if work == Work::None { 96.0 } else { 66.0 });
        ui.add_space(8.0);
        match work {
            Work::Read(take) => {
                let readings = &self.answers.readings;
                let mut series = Vec::new();
                let mut takes = vec![(take, "Reading")];
                if self.is_live {
                    takes.push((Take::Live, "Live"));
                }
                if take == Take::Turned {
                    takes.push((Take::Facing, "Facing"));
                }
                for (shown, name) in takes {
                    let Some(outputs) = readings.get(&shown) else { continue };
                    series.extend(outputs.iter().zip(Axis::ALL).map(|(volts, axis)| {
                        let name = if self.answers.kind == Kind::ThreeAxis {
                            format!("{name}, output {}", axis.name())
                        } else {
                            name.into()
                        };
                        Series::spectrum(
                            name,
                            &volts.freqs_hz(),
                            volts.points().iter().map(|point| point.db + 120.0),
                        )
                    }));
                }
                if series.is_empty() {
                    widgets::empty(ui, "No reading yet", "", |ui| match self.answers.source {
                        Source::Files => self.load_reading(ui, desk, take),
                        _ => self.measure_button(ui, desk, take),
                    });
                } else {
                    chart::draw(
                        ui,
                        desk,
                        &Chart::new("The probe's output", Across::LogFrequency, "dBµV", series),
                        simulated,
                    );
                }
            }
            Work::Scan(index)
                if self.answers.scans[index].is_some() && self.answers.scans[index] == desk.selected =>
            {
                let shown = desk.viewer.picture().map(|picture| crate::report::figure::Map {
                    on_board: false,
                    marks: Vec::new(),
                    ..picture.map.clone()
                });
                match shown
                    .as_ref()
                    .filter(|map| map.lattice.rows == 1)
                    .and_then(|map| Some((map.cuts(map.lattice.origin)?, map.unit)))
                {
                    Some(([along_x, _], unit)) => chart::draw(
                        ui,
                        desk,
                        &Chart::new("Profile", Across::Plain("x (mm)"), unit, vec![along_x]),
                        simulated,
                    ),
                    None => drop(map::show(
                        ui,
                        desk,
                        Scene { map: shown.as_ref(), simulated: desk.is_simulated(), ..Scene::default() },
                    )),
                }
            }
            Work::Scan(index) => {
                let advice = "Make one, or choose one of the project's at the right.";
                widgets::empty(ui, "No scan is shown", advice, |ui| self.scan_button(ui, desk, index));
            }
            Work::None => {}
        }
    }
}
