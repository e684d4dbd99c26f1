//! Calibrate: a wizard for each method, and the probe library.

mod forms;
mod library;
mod measuring;
mod steps;

use super::desk::{Desk, sentence};
use super::project::ProjectCommand;
use super::widgets::{self, button, form, hint, primary, sheet};
use crate::analysis::calibrate::Calibration;
use crate::analysis::calibrate::cell::{CellReadings, TemCell};
use crate::analysis::calibrate::formula::{self, Band, FactorUnit, Loop};
use crate::analysis::calibrate::reference_loop::{self, Exposure, KnownField, ReferenceLoop};
use crate::analysis::calibrate::wire::Line;
use crate::bench::plan::Span;
use crate::jobs::slot::{Slot, Waker};
use crate::jobs::studies::probe_sheet;
use crate::model::curve::Curve;
use crate::model::scan::ScanId;
use crate::model::units::MM;
use crate::model::{Axis, Error, Progress, Result, Scan};
use eframe::egui::{self, Panel, RichText, Ui};
use lucide_icons::Icon;
use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use steps::{Kind, Take};

#[derive(Clone, Copy, PartialEq)]
enum Source {
    Bench,
    Virtual,
    Files,
}

#[derive(Clone, Copy, PartialEq)]
enum Formula {
    LoopArea,
    AntennaGain,
    VendorTable,
}

/// Everything that the user has set or measured. A calibration is a function of this and the scans it names.
#[derive(Clone, PartialEq)]
struct Answers {
    kind: Kind,
    source: Source,
    span: Span,
    drive_dbm: f64,
    cell: TemCell,
    shape: ReferenceLoop,
    line: Line,
    step_m: f64,
    height_m: f64,
    reach_m: f64,
    formula: Formula,
    own_loop: Loop,
    gain_dbi: f64,
    table: Option<Curve>,
    table_unit: FactorUnit,
    /// All of the table's file, and which column of it the table is.
    table_columns: Vec<crate::formats::curves::CurveFile>,
    table_column: usize,
    /// One curve for each of the probe's outputs.
    readings: HashMap<Take, Vec<Curve>>,
    scans: [Option<ScanId>; 2],
    /// Scans of the known field, in place of the loop's geometry.
    known: [Option<ScanId>; 2],
}

pub struct CalibrateView {
    /// `None` shows the library.
    step: Option<usize>,
    answers: Answers,
    /// The readings that were asked of the bench and have not come yet.
    awaited: VecDeque<Take>,
    is_live: bool,
    name: String,
    result: Slot<Answers, Calibration>,
    library: library::LibraryPage,
}

impl Answers {
    fn new(kind: Kind, source: Source) -> Self {
        let is_scanned = matches!(kind, Kind::Loop | Kind::Wire);
        Self {
            kind,
            source,
            span: if is_scanned {
                Span { start_hz: 1e8, stop_hz: 1e9, points: 10 }
            } else {
                Span { start_hz: 3e7, stop_hz: 1.5e9, points: 99 }
            },
            drive_dbm: 0.0,
            cell: TemCell { loop_area_m2: Some(4.0 * MM * MM), ..TemCell::default() },
            shape: ReferenceLoop {
                current: reference_loop::LoopCurrent::Driven {
                    drive_dbm: 0.0,
                    resistance_ohm: 50.0,
                    inductance_h: 0.0,
                },
                ..ReferenceLoop::default()
            },
            line: Line::default(),
            step_m: if kind == Kind::Wire { 0.25 * MM } else { 1.5 * MM },
            height_m: if kind == Kind::Wire { 4.0 * MM } else { 6.0 * MM },
            reach_m: if kind == Kind::Wire { 12.0 * MM } else { 18.0 * MM },
            formula: Formula::LoopArea,
            own_loop: Loop { area_m2: 4.0 * MM * MM, turns: 1.0, inductance_h: 0.0 },
            gain_dbi: 10.0,
            table: None,
            table_columns: Vec::new(),
            table_column: 0,
            table_unit: FactorUnit::DbSPerM,
            readings: HashMap::new(),
            scans: [None; 2],
            known: [None; 2],
        }
    }

    fn calibrate(&self, scans: &HashMap<ScanId, Arc<Scan>>, progress: &Progress) -> Result<Calibration> {
        let missing = || Error::invalid("a measurement is missing: go back and take it");
        let reading = |take: Take, output: usize| {
            self.readings.get(&take).and_then(|outputs| outputs.get(output)).cloned()
        };
        let scan = |id: Option<ScanId>| id.and_then(|id| scans.get(&id)).map(|scan| (**scan).clone());
        let cell = TemCell { drive_dbm: self.drive_dbm, ..self.cell };
        let band = Band { from_hz: self.span.start_hz, to_hz: self.span.stop_hz };
        let mut calibration = match (self.kind, self.formula) {
            (Kind::Cell, _) => {
                let [facing, repeat, backed_off, turned] =
                    [Take::Facing, Take::Repeat, Take::BackedOff, Take::Turned].map(|take| reading(take, 0));
                cell.calibrate(&CellReadings {
                    facing: facing.ok_or_else(missing)?,
                    repeat,
                    backed_off,
                    turned,
                })
            }
            (Kind::ThreeAxis, _) => {
                let all: Vec<Curve> = Axis::ALL
                    .iter()
                    .flat_map(|&axis| (0..3).filter_map(move |output| reading(Take::Along(axis), output)))
                    .collect();
                if all.len() < 9 {
                    return Err(missing());
                }
                cell.calibrate_three_axis(&std::array::from_fn(|axis| {
                    std::array::from_fn(|output| all[3 * axis + output].clone())
                }))
            }
            (Kind::Loop, _) => {
                let mut shape = self.shape;
                if let reference_loop::LoopCurrent::Driven { drive_dbm, .. } = &mut shape.current {
                    *drive_dbm = self.drive_dbm;
                }
                let known = |index: usize| {
                    scan(self.known[index]).map_or(
                        KnownField::Loop(ReferenceLoop { along: Axis::ALL[index], ..shape }),
                        |scan| KnownField::Scan(Box::new(scan)),
                    )
                };
                let exposures: Vec<Exposure> = (0..2)
                    .filter_map(|index| {
                        Some(Exposure { scan: scan(self.scans[index])?, known: known(index) })
                    })
                    .collect();
                reference_loop::calibrate(&exposures, progress)
            }
            (Kind::Wire, _) => Line { drive_dbm: self.drive_dbm, ..self.line }
                .calibrate(&scan(self.scans[0]).ok_or_else(missing)?),
            (Kind::Formula, Formula::LoopArea) => formula::from_loop(self.own_loop, band),
            (Kind::Formula, Formula::AntennaGain) => formula::from_gain(self.gain_dbi, band),
            (Kind::Formula, Formula::VendorTable) => {
                Ok(formula::from_table(self.table.as_ref().ok_or_else(missing)?, self.table_unit))
            }
        }?;
        calibration.probe.simulated |= self.source == Source::Virtual && self.kind != Kind::Formula;
        Ok(calibration)
    }
}

impl CalibrateView {
    pub fn new(waker: &Waker) -> Self {
        let answers = Answers::new(Kind::Cell, Source::Virtual);
        Self {
            step: Some(0),
            answers,
            awaited: VecDeque::new(),
            is_live: false,
            name: "My probe".into(),
            result: Slot::new(waker),
            library: Default::default(),
        }
    }

    pub fn poll(&mut self) {
        self.result.poll();
    }

    pub fn show(&mut self, ui: &mut Ui, desk: &mut Desk) {
        Panel::top("wizards").show(ui, |ui| {
            ui.add_space(3.0);
            ui.horizontal(|ui| {
                let mut chosen = self.step.map(|_| self.answers.kind);
                let pages = Kind::ALL
                    .into_iter()
                    .map(|kind| (Some(kind), kind.name()))
                    .chain([(None, "Probe library")]);
                if ui.add_enabled_ui(self.awaited.is_empty(), |ui| form::tabs(ui, &mut chosen, pages)).inner {
                    self.step = chosen.map(|_| 0);
                    self.is_live = false;
                    if let Some(kind) = chosen.filter(|kind| *kind != self.answers.kind) {
                        self.answers = Answers::new(kind, self.answers.source);
                    }
                }
            });
            ui.add_space(1.0);
        });
        let Some(index) = self.step else { return self.library.show(ui, desk) };
        let steps = self.answers.kind.steps();
        let is_result = index + 1 == steps.len();
        if is_result && !self.result.wants(&self.answers) {
            let answers = self.answers.clone();
            let named = self.answers.scans.into_iter().chain(self.answers.known).flatten();
            let scans = named.filter_map(|id| Some((id, desk.document.entry(id)?.raw.clone()))).collect();
            self.result.start(answers.clone(), move |job| answers.calibrate(&scans, &job.progress));
        }
        let is_current = is_result && self.result.finished().is_some_and(|done| done.key == self.answers);
        let calibration = if is_current { self.result.value().cloned() } else { None };
        let shown =
            calibration.as_ref().map(|calibration| probe_sheet(&calibration.probe, Some(calibration)));
        widgets::options_panel(ui, desk, |ui, desk| {
            Panel::bottom("navigation")
                .frame(egui::Frame::NONE)
                .show(ui, |ui| self.navigation(ui, desk, index, calibration));
            widgets::scrolling(ui, "wizard", |ui| {
                ui.label(
                    RichText::new(format!(
                        "{}, step {} of {}",
                        self.answers.kind.name(),
                        index + 1,
                        steps.len()
                    ))
                    .weak(),
                );
                ui.heading(steps[index].title);
                hint(ui, steps[index].advice);
                ui.add_space(4.0);
                match &shown {
                    Some(shown) => {
                        form::text(ui, "Name", "", &mut self.name);
                        if shown.summary.warnings.is_empty() {
                            widgets::success(ui, "Nothing looks wrong.");
                        }
                        sheet::summary(ui, desk, &shown.summary);
                    }
                    None if is_result => {}
                    None if index == 0 => forms::show(ui, desk, &mut self.answers),
                    None => self.measuring(ui, desk, steps[index].work),
                }
            });
        });
        let problem = if is_current { self.result.error() } else { None };
        match (&shown, problem) {
            (Some(shown), _) => drop(sheet::figures(ui, desk, shown, Default::default())),
            (None, Some(problem)) => {
                let problem = sentence(problem);
                widgets::stage(ui, |ui| {
                    widgets::empty(ui, "No result", &problem, |ui| {
                        if primary(ui, Icon::ArrowLeft, "Back to the first step", None) {
                            self.step = Some(0);
                        }
                    });
                });
            }
            (None, None) if is_result => {
                widgets::stage(ui, |ui| widgets::empty(ui, "Working it out…", "", |_| {}))
            }
            (None, None) => widgets::stage(ui, |ui| self.workplace(ui, desk, steps[index].work)),
        }
    }

    fn navigation(&mut self, ui: &mut Ui, desk: &mut Desk, index: usize, calibration: Option<Calibration>) {
        let steps = self.answers.kind.steps();
        ui.add_space(8.0);
        ui.horizontal(|ui| {
            let is_measuring = (self.awaited.iter().any(|take| *take != Take::Live)
                || desk.bench.recording().is_some())
            .then_some("The bench is measuring.");
            if button(
                ui,
                Icon::ArrowLeft,
                "Back",
                is_measuring.or((index == 0).then_some("This is the first step.")),
            )
            .clicked()
            {
                self.step = Some(index - 1);
            }
            if index + 1 < steps.len() {
                if primary(ui, Icon::ArrowRight, "Next", is_measuring.or(self.lacks(desk, steps[index].work)))
                {
                    self.step = Some(index + 1);
                }
            } else if primary(
                ui,
                Icon::Save,
                "Save to the library",
                calibration.is_none().then_some("There is no result."),
            ) && let Some(Calibration { mut probe, .. }) = calibration
            {
                probe.name = self.name.trim().into();
                desk.project(ProjectCommand::AddProbe(Box::new(probe.clone())));
                self.library.select(probe);
                self.step = None;
            }
        });
        ui.add_space(4.0);
    }
}
