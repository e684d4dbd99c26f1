//! Draws the chosen tool: its options, progress and result.

use super::{ReconstructView, model_forms, quality, run_label, uses_frequency, uses_model, wave_forms};
use crate::analysis::levels::index_of_max;
use crate::app::desk::Desk;
use crate::app::files::FileRequest;
use crate::app::project::ProjectCommand;
use crate::app::remedies;
use crate::app::widgets::map::{self, Scene};
use crate::app::widgets::sheet::{self, Additions};
use crate::app::widgets::{self, button, form, hint, primary};
use crate::formats::Imported;
use crate::jobs::studies::{Outcome, Study};
use crate::model::scan::ScanId;
use crate::model::units::format_duration;
use crate::model::{Area, Error};
use crate::report::figure::{Map, Mark};
use eframe::egui::{Panel, ProgressBar, Slider, Ui};
use lucide_icons::Icon;
use std::time::Duration;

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
    pub fn show(&mut self, ui: &mut Ui, desk: &mut Desk) {
        let Some(id) = desk.entry().map(|entry| entry.id) else { return crate::app::scan::no_scan(ui, desk) };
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
                remedies::worded(problem)
            }
        });
        widgets::options_panel(ui, desk, |ui, desk| {
            widgets::scrolling(ui, self.tools[self.current].study.name(), |ui| {
                self.options(ui, desk, outcome.as_deref());
                self.progress(ui, is_stale);
                if let Some(problem) = &problem
                    && run_label(&self.tools[self.current].study).is_some()
                {
                    remedies::failure(ui, desk, problem);
                }
                if let Some(outcome) = &outcome {
                    ui.separator();
                    sheet::summary(ui, desk, &outcome.sheet.summary);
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
            crate::app::scan::frequency_row(ui, desk);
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

    fn figures(
        &mut self,
        ui: &mut Ui,
        desk: &mut Desk,
        outcome: Option<&Outcome>,
        problem: Option<crate::model::Warning>,
    ) {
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
                widgets::empty(ui, &format!("{}: not yet", tool.study.name()), &problem.text, |ui| {
                    remedies::button(ui, desk, problem.remedy)
                })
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
