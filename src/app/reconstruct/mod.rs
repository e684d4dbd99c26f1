//! Reconstruct: one tool for each question that can be put to a scan.

mod model_forms;
mod quality;
mod traces;
mod wave_forms;

use super::desk::{Desk, sentence};
use super::files::FileRequest;
use super::project::ProjectCommand;
use super::viewer::Source;
use super::widgets::map::{self, Scene};
use super::widgets::sheet::{self, Additions};
use super::widgets::{self, button, form, hint, primary};
use crate::analysis::dipoles::Method;
use crate::analysis::levels::index_of_max;
use crate::formats::Imported;
use crate::jobs::document::{Record, Revision};
use crate::jobs::slot::{Slot, Waker};
use crate::jobs::studies::{
    CachedMicroscope, CurrentsStudy, Inputs, Origin, Outcome, PredictOptions, PropagateOptions, Study,
};
use crate::model::dipole_model::DipoleModel;
use crate::model::layout::Layout;
use crate::model::scan::ScanId;
use crate::model::units::{MM, format_duration};
use crate::model::{Area, Error};
use crate::report::figure::{Map, Mark};
use eframe::egui::{Panel, ProgressBar, Slider, Ui};
use lucide_icons::Icon;
use std::mem::discriminant;
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// Everything that a result depends on.
#[derive(Clone, PartialEq)]
struct Key {
    study: Study,
    source: Source,
    freq_hz: Option<f64>,
    model_serial: Option<u64>,
    layout: Option<Layout>,
    other: Option<(ScanId, Revision)>,
}

struct Tool {
    study: Study,
    slot: Slot<Key, Arc<Outcome>>,
    /// The user asked for a run, which starts once its inputs are ready.
    is_requested: bool,
}

pub struct ReconstructView {
    tools: Vec<Tool>,
    current: usize,
    /// The last model that was fitted, located or loaded.
    model: Option<Arc<DipoleModel>>,
    model_serial: u64,
    /// The scan that a fit also uses.
    second: Option<ScanId>,
    cache: Arc<Mutex<Option<CachedMicroscope>>>,
    traces: traces::TraceEditor,
    draws_area: bool,
    /// Of an animation. Until the user picks one, the strongest shows.
    frame: Option<usize>,
    is_playing: bool,
}

/// Slow studies wait for their button; the others follow their options.
fn run_label(study: &Study) -> Option<&'static str> {
    match study {
        Study::Fit(_) | Study::TimeDomain(_) => Some("Fit"),
        Study::Enclosure(_) => Some("Solve"),
        Study::Currents(_) => Some("Estimate"),
        Study::Locate(_) => Some("Find sources"),
        _ => None,
    }
}

fn purpose(study: &Study) -> &'static str {
    match study {
        Study::HotSpots(_) => "Where the near field is strongest.",
        Study::Microscopy(_) => {
            "Keeps only the waves that leave the board, and focuses them on it. A strong hot spot may radiate little."
        }
        Study::Propagate(_) => {
            "Moves the scan to another height. Going down sharpens it, as far as the noise allows."
        }
        Study::FarField(_) => "The pattern and the radiated power.",
        Study::Margins(_) => "The field that a test house would read, against a limit.",
        Study::Adequacy => "Whether this scan is good enough, and what to change if not.",
        Study::Fit(_) => {
            "Finds dipoles that have the board's field, and so predict it anywhere. It works at any frequency, and without phase."
        }
        Study::Predict(_) => "E and H of the model on any plane.",
        Study::Enclosure(_) => {
            "Puts the model in a metal box: its resonances, the field inside, and what leaks out."
        }
        Study::TimeDomain(_) => {
            "Dipole moments against time, from a time-domain file or from harmonics with phase."
        }
        Study::Currents(_) => {
            "The current on each trace that you draw or import, and on a grid where the paths are unknown."
        }
        Study::Locate(_) => "Finds short currents and their directions, with no layout.",
        Study::Compensation => "The scan before and after the probe's spatial response is undone.",
        Study::Compare(_) => "The selected scan against one from before a fix.",
    }
}

fn uses_model(study: &Study) -> bool {
    match study {
        Study::FarField(options) => options.from_model,
        Study::Margins(options) => options.origin == Origin::Model,
        _ => matches!(study, Study::Predict(_) | Study::Enclosure(_)),
    }
}

fn uses_frequency(study: &Study) -> bool {
    match study {
        Study::Compare(options) => options.one_frequency,
        _ => !matches!(study, Study::Margins(_) | Study::TimeDomain(_)),
    }
}

fn scan_choice(ui: &mut Ui, desk: &Desk, label: &str, tip: &str, chosen: &mut Option<ScanId>) {
    let others = desk
        .document
        .scans
        .iter()
        .filter(|other| Some(other.id) != desk.selected)
        .map(|other| (Some(other.id), other.raw.name.as_str()));
    form::choice(ui, label, tip, chosen, [(None, "None")].into_iter().chain(others));
}

pub fn baseline_choice(ui: &mut Ui, desk: &mut Desk) {
    let mut baseline = desk.document.board.baseline;
    scan_choice(
        ui,
        desk,
        "Before the fix",
        "Another scan of this project, to compare the selected one with.",
        &mut baseline,
    );
    desk.document.board.baseline = baseline;
}

impl ReconstructView {
    pub fn new(waker: &Waker) -> Self {
        let studies = [
            Study::Microscopy(Default::default()),
            Study::FarField(Default::default()),
            Study::Margins(Default::default()),
            Study::Compare(Default::default()),
            Study::Adequacy,
            Study::Propagate(PropagateOptions { to_z_m: 20.0 * MM, gain_cap_db: None }),
            Study::Compensation,
            Study::Fit(Default::default()),
            Study::Predict(PredictOptions { z_m: 30.0 * MM }),
            Study::Enclosure(Default::default()),
            Study::TimeDomain(Default::default()),
            Study::Currents(CurrentsStudy::default()),
            Study::Locate(Default::default()),
        ];
        let tools = studies
            .into_iter()
            .map(|study| Tool { study, slot: Slot::new(waker), is_requested: false })
            .collect();
        Self {
            tools,
            current: 0,
            model: None,
            model_serial: 0,
            second: None,
            cache: Arc::default(),
            traces: Default::default(),
            draws_area: false,
            frame: None,
            is_playing: false,
        }
    }

    fn select(&mut self, study: Study) {
        self.current =
            self.tools.iter().position(|tool| discriminant(&tool.study) == discriminant(&study)).unwrap_or(0);
        (self.tools[self.current].study, self.tools[self.current].is_requested) = (study, true);
    }

    pub fn recall(&mut self, record: &Record) {
        record.model.iter().for_each(|model| self.adopt(model.clone()));
        self.select(record.study.clone());
    }

    pub fn start_genetic_fit(&mut self) {
        let mut study = crate::jobs::studies::FitStudy::default();
        study.options.method = Method::Genetic;
        self.select(Study::Fit(study));
    }

    pub fn is_busy(&self) -> bool {
        self.tools.iter().any(|tool| tool.is_requested || tool.slot.progress().is_some())
    }

    /// A new model becomes what the far field and the margins come from.
    fn adopt(&mut self, model: Arc<DipoleModel>) {
        (self.model, self.model_serial) = (Some(model), self.model_serial + 1);
        for tool in &mut self.tools {
            match &mut tool.study {
                Study::FarField(options) => options.from_model = true,
                Study::Margins(options) => options.origin = Origin::Model,
                _ => {}
            }
        }
    }

    pub fn poll(&mut self, desk: &mut Desk) {
        for index in 0..self.tools.len() {
            if let Some(model) =
                self.tools[index].slot.poll().then(|| self.tools[index].slot.value()?.model.clone()).flatten()
            {
                self.adopt(model);
            }
        }
        if desk.tab == super::desk::Tab::Reconstruct {
            self.start_if_due(desk);
        }
    }

    fn key(&self, desk: &Desk) -> Option<Key> {
        let (study, entry) = (self.tools[self.current].study.clone(), desk.entry()?);
        let other = match study {
            Study::Compare(_) => desk.document.baseline_for(entry),
            Study::Fit(_) => self.second.filter(|id| *id != entry.id).and_then(|id| desk.document.entry(id)),
            _ => None,
        };
        Some(Key {
            source: desk.viewer.corrected()?.0.clone(),
            freq_hz: Some(desk.viewer.freq_hz()?).filter(|_| uses_frequency(&study)),
            model_serial: uses_model(&study).then_some(self.model_serial),
            layout: matches!(study, Study::Currents(_)).then(|| desk.document.board.layout.clone()),
            other: other.map(|other| (other.id, other.revision())),
            study,
        })
    }

    fn start_if_due(&mut self, desk: &Desk) {
        let (Some(key), Some(entry), Some((_, corrected))) =
            (self.key(desk), desk.entry(), desk.viewer.corrected())
        else {
            return;
        };
        let tool = &mut self.tools[self.current];
        let follows = run_label(&key.study).is_none()
            && !tool.slot.wants(&key)
            && desk.bench.recording() != Some(entry.id);
        if (follows || tool.is_requested) && (!desk.viewer.is_busy() || desk.bench.recording().is_some()) {
            let second = key
                .other
                .as_ref()
                .filter(|_| matches!(key.study, Study::Fit(_)))
                .and_then(|(id, _)| desk.document.entry(*id))
                .map(|other| desk.document.recipe(other));
            let inputs = Inputs {
                freq_hz: key.freq_hz,
                model: self.model.clone(),
                second,
                cache: self.cache.clone(),
                ..desk.document.inputs_with(entry, corrected.scan.clone())
            };
            let study = key.study.clone();
            tool.is_requested = false;
            tool.slot.start(key, move |job| {
                study.run(&inputs, &job.progress, &|interim| job.publish(Arc::new(interim))).map(Arc::new)
            });
        }
    }

    pub fn show(&mut self, ui: &mut Ui, desk: &mut Desk) {
        let Some(id) = desk.entry().map(|entry| entry.id) else { return super::scan::no_scan(ui, desk) };
        Panel::top("tools").show(ui, |ui| {
            ui.add_space(3.0);
            ui.horizontal_wrapped(|ui| {
                ui.spacing_mut().item_spacing.x = 2.0;
                for (index, tool) in self.tools.iter().enumerate() {
                    if matches!(tool.study, Study::Adequacy | Study::Fit(_) | Study::Currents(_)) {
                        ui.weak(" | ");
                    }
                    self.draws_area &= !ui
                        .selectable_value(&mut self.current, index, tool.study.name())
                        .on_hover_text(purpose(&tool.study))
                        .changed();
                }
            });
            ui.add_space(1.0);
        });
        let slot = &self.tools[self.current].slot;
        // A result of another scan is not shown as this one's, not even as a stale one.
        let done = slot.finished().filter(|done| done.key.source.id == id);
        let is_stale = done.is_some_and(|done| Some(&done.key) != self.key(desk).as_ref());
        let (outcome, problem) = (
            done.and_then(|done| done.result.as_ref().ok()).cloned(),
            done.and_then(|done| done.result.as_ref().err()),
        );
        let problem = problem.map(|problem| {
            if let Error::Cancelled = problem {
                "It was cancelled.".into()
            } else {
                sentence(problem.to_string().replace(" with --freq", ""))
            }
        });
        widgets::options_panel(ui, desk, |ui, desk| {
            widgets::scrolling(ui, self.tools[self.current].study.name(), |ui| {
                self.options(ui, desk, outcome.as_deref());
                self.progress(ui, is_stale);
                problem
                    .iter()
                    .filter(|_| run_label(&self.tools[self.current].study).is_some())
                    .for_each(|problem| widgets::failure(ui, problem));
                if let Some(outcome) = &outcome {
                    ui.separator();
                    sheet::facts(ui, &outcome.sheet.summary);
                    self.actions(ui, desk, outcome, is_stale);
                }
            });
        });
        self.figures(ui, desk, outcome.as_deref(), problem);
        self.start_if_due(desk);
    }

    fn options(&mut self, ui: &mut Ui, desk: &mut Desk, outcome: Option<&Outcome>) {
        let study = &mut self.tools[self.current].study;
        ui.heading(study.name());
        hint(ui, purpose(study));
        ui.add_space(3.0);
        if uses_frequency(study)
            && !(uses_model(study) && self.model.as_ref().is_some_and(|model| model.frequencies.len() == 1))
        {
            super::scan::frequency_row(ui, desk);
        }
        let (model, draws_area) = (self.model.as_ref(), &mut self.draws_area);
        match study {
            Study::Microscopy(options) => wave_forms::microscopy(ui, desk, options, outcome, draws_area),
            Study::Propagate(options) => wave_forms::propagate(ui, desk, options, outcome),
            Study::FarField(options) => wave_forms::far_field(ui, options),
            Study::Margins(options) => wave_forms::margins(ui, desk, options),
            Study::Fit(study) => {
                model_forms::sources(ui, desk, &mut study.options, draws_area);
                model_forms::fit(ui, study, |ui| {
                    scan_choice(
                        ui,
                        desk,
                        "Also use",
                        "A second scan of the same board, as at another height. Without phase it helps most.",
                        &mut self.second,
                    )
                });
            }
            Study::TimeDomain(options) => model_forms::sources(ui, desk, options, draws_area),
            Study::Predict(options) => model_forms::predict(ui, desk, options, model),
            Study::Enclosure(enclosure) => model_forms::enclosure(ui, enclosure),
            Study::Currents(study) => self.traces.show(ui, desk, study),
            Study::Locate(study) => model_forms::locate(ui, study),
            Study::Compare(options) => {
                baseline_choice(ui, desk);
                form::toggle(
                    ui,
                    "At one frequency",
                    "Otherwise each map is the peak over the band that the scans share.",
                    &mut options.one_frequency,
                );
            }
            Study::HotSpots(_) | Study::Adequacy | Study::Compensation => {}
        }
        if uses_model(study) {
            model_forms::model_row(ui, desk, model);
        }
    }

    fn progress(&mut self, ui: &mut Ui, is_stale: bool) {
        let tool = &mut self.tools[self.current];
        let label = run_label(&tool.study);
        ui.horizontal(|ui| match tool.slot.progress() {
            Some(fraction) => {
                if ui.button("Cancel").clicked() {
                    tool.slot.cancel();
                }
                if let Some(left_s) = tool.slot.seconds_left() {
                    ui.weak(format!("up to {} left", format_duration(left_s)));
                }
                ui.add(ProgressBar::new(fraction).desired_height(8.0));
                ui.ctx().request_repaint_after(Duration::from_millis(100));
            }
            None => {
                let label =
                    label.or(matches!(tool.slot.error(), Some(Error::Cancelled)).then_some("Run again"));
                tool.is_requested |= label.is_some_and(|label| primary(ui, Icon::Play, label, None));
                if is_stale {
                    widgets::warning(ui, "Stale: the inputs have changed.");
                }
            }
        });
    }

    fn frame_among(&self, frames: &[Map]) -> usize {
        let peak = |map: &Map| map.values.iter().map(|value| value.abs()).fold(0.0, f64::max);
        self.frame.or_else(|| index_of_max(&frames.iter().map(peak).collect::<Vec<_>>())).unwrap_or(0)
    }

    fn actions(&mut self, ui: &mut Ui, desk: &mut Desk, outcome: &Outcome, is_stale: bool) {
        if !outcome.sheet.frames.is_empty() {
            form::row(ui, "Time", "", |ui| {
                self.is_playing ^= widgets::icon_button(
                    ui,
                    if self.is_playing { Icon::Pause } else { Icon::Play },
                    "Play or pause",
                    None,
                );
                let (frames, mut frame) = (&outcome.sheet.frames, self.frame_among(&outcome.sheet.frames));
                if ui.add(Slider::new(&mut frame, 0..=frames.len() - 1).show_value(false)).changed() {
                    self.frame = Some(frame);
                }
            });
        }
        let tool = &self.tools[self.current];
        let hindrance =
            (is_stale || tool.slot.progress().is_some()).then_some("The result is not up to date.");
        ui.add_space(4.0);
        ui.horizontal_wrapped(|ui| {
            if let Some((entry, done)) = button(ui, Icon::Bookmark, "Keep", hindrance)
                .on_hover_text("In the project, and in the report.")
                .clicked()
                .then(|| desk.entry().zip(tool.slot.finished()))
                .flatten()
            {
                let model = outcome.model.clone().or(self.model.clone().filter(|_| uses_model(&tool.study)));
                let record = desk.document.record(
                    entry,
                    tool.study.clone(),
                    done.key.freq_hz,
                    model,
                    outcome.sheet.summary.clone(),
                );
                desk.project(ProjectCommand::Keep(entry.id, Box::new(record)));
            }
            if let Some(model) = outcome
                .model
                .clone()
                .filter(|_| button(ui, Icon::Download, "Export the model…", hindrance).clicked())
            {
                desk.ask(FileRequest::write("Export the model", "model", &["json"], move |path| {
                    crate::formats::json::write(path, &*model)
                }));
            }
            if let Some(scan) = &outcome.scan {
                if button(ui, Icon::Download, "Export…", hindrance).clicked() {
                    desk.ask(FileRequest::scan(scan.clone()));
                }
                if button(ui, Icon::Plus, "Add as a scan", hindrance).clicked() {
                    desk.project(ProjectCommand::AddScan(Box::new(Imported {
                        scan: (**scan).clone(),
                        corrections: Default::default(),
                        photo: None,
                    })));
                }
            }
        });
    }

    fn figures(&mut self, ui: &mut Ui, desk: &mut Desk, outcome: Option<&Outcome>, problem: Option<String>) {
        let frames = outcome.map_or(&[][..], |outcome| &outcome.sheet.frames);
        if self.is_playing && !frames.is_empty() {
            self.frame = Some((ui.input(|input| input.time) * 16.0) as usize % frames.len());
            ui.ctx().request_repaint_after(Duration::from_millis(40));
        }
        let frame = frames.get(self.frame_among(frames));
        let tool = &mut self.tools[self.current];
        let overlays = match &tool.study {
            Study::Currents(_) => Mark::of_layout(&desk.document.board.layout),
            Study::Fit(crate::jobs::studies::FitStudy { options, .. }) | Study::TimeDomain(options) => {
                options.area.iter().map(|&area| Mark::outline(area, "")).collect()
            }
            _ => Vec::new(),
        };
        let mut answer = map::Answer::default();
        match (outcome, problem.filter(|_| run_label(&tool.study).is_none())) {
            (Some(outcome), _) if matches!(tool.study, Study::Adequacy) => {
                widgets::stage(ui, |ui| quality::show(ui, desk, &outcome.checks))
            }
            (Some(outcome), _) => {
                let curve = outcome.l_curve.as_ref().zip(if let Study::Fit(study) = &mut tool.study {
                    Some(&mut study.options.parameter)
                } else {
                    None
                });
                let chart = curve.as_ref().map(|(curve, parameter)| model_forms::l_curve(curve, **parameter));
                let additions =
                    Additions { frame, chart: chart.as_ref(), overlays, draws_areas: self.draws_area };
                let gestures = sheet::figures(ui, desk, &outcome.sheet, additions);
                if let Some(((curve, parameter), pick)) = curve.zip(gestures.on_own_chart) {
                    *parameter = model_forms::nearest_parameter(curve, pick.at);
                    tool.is_requested =
                        !tool.slot.finished().is_some_and(|done| done.key.study == tool.study);
                }
                answer = gestures.on_map;
            }
            (None, Some(problem)) => widgets::stage(ui, |ui| {
                widgets::empty(ui, &format!("{}: not yet", tool.study.name()), &problem, |_| {})
            }),
            (None, None) => widgets::stage(ui, |ui| {
                let shown = desk.viewer.picture().map(|picture| picture.map.clone().marked(Vec::new()));
                let scene = Scene {
                    map: shown.as_ref(),
                    overlays,
                    draws_areas: self.draws_area,
                    simulated: desk.is_simulated(),
                    ..Scene::default()
                };
                answer = map::show(ui, desk, scene);
            }),
        }
        self.take_gesture(desk, answer.clicked, answer.area);
    }

    fn take_gesture(&mut self, desk: &mut Desk, clicked: Option<crate::model::Xy>, area: Option<Area>) {
        match (&mut self.tools[self.current].study, clicked, area) {
            (Study::Microscopy(options), _, Some(area)) => options.masks.push(area),
            (
                Study::Fit(crate::jobs::studies::FitStudy { options, .. }) | Study::TimeDomain(options),
                _,
                Some(area),
            ) => (options.area, self.draws_area) = (Some(area), false),
            (Study::Currents(_), Some(place), _) => self.traces.click(&mut desk.document.board.layout, place),
            _ => {}
        }
    }
}
