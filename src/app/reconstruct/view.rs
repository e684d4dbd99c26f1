//! Draws the chosen tool: its progress, its result and what can be done with it.

use super::{ReconstructView, Request, model_forms, quality};
use crate::analysis::levels::index_of_max;
use crate::app::desk::{Desk, Tab};
use crate::app::files::FileRequest;
use crate::app::project::ProjectCommand;
use crate::app::remedies;
use crate::app::widgets::map::{self, Answer, Scene};
use crate::app::widgets::sheet::{self, Additions};
use crate::app::widgets::{self, button, form, primary, verdict};
use crate::formats::{Imported, json};
use crate::jobs::record::Record;
use crate::jobs::stamp::Stamp;
use crate::jobs::studies::{Outcome, Study};
use crate::model::units::format_duration;
use crate::model::{Error, Remedy, Scan, Warning};
use crate::report::figure::Map;
use eframe::egui::{Panel, ProgressBar, Slider, Ui};
use lucide_icons::Icon;
use std::sync::Arc;
use std::time::Duration;

const FRAMES_PER_S: f64 = 16.0;

/// The tool's last result, if that was of the selected scan.
#[derive(Default)]
struct Shown {
    outcome: Option<Arc<Outcome>>,
    problem: Option<Warning>,
    staleness: Option<Warning>,
}

impl ReconstructView {
    pub fn show(&mut self, ui: &mut Ui, desk: &mut Desk) {
        if desk.entry().is_none() {
            return crate::app::scan::no_scan(ui, desk);
        }
        self.follow_scan(desk.selected);
        Panel::top("tools").show(ui, |ui| self.tabs(ui));
        let shown = self.shown(desk);
        let has_button = self.tool().study.about().button.is_some();
        widgets::options_panel(ui, desk, |ui, desk| {
            widgets::scrolling(ui, self.tool().study.name(), |ui| {
                let assessed = shown.outcome.as_ref().and_then(|outcome| outcome.assessed.as_deref());
                if let Some(assessed) = assessed {
                    ui.add_enabled_ui(shown.staleness.is_none(), |ui| {
                        verdict::next_steps(ui, desk, assessed)
                    });
                    ui.separator();
                }
                ui.push_id("options", |ui| self.options(ui, desk, shown.outcome.as_deref()));
                self.progress(ui);
                remedies::warnings(ui, desk, shown.staleness.as_slice());
                if has_button && let Some(problem) = &shown.problem {
                    remedies::failure(ui, desk, problem);
                }
                if let Some(outcome) = &shown.outcome {
                    ui.separator();
                    let summary = &outcome.sheet.summary;
                    match assessed {
                        Some(assessed) => {
                            verdict::other_warnings(ui, desk, assessed, summary);
                            sheet::facts(ui, &verdict::other_facts(summary));
                        }
                        None => sheet::summary(ui, desk, summary),
                    }
                    self.time_slider(ui, &outcome.sheet.frames);
                    self.actions(ui, desk, outcome, shown.staleness.is_some());
                }
            });
        });
        let gesture = match (&shown.outcome, &shown.problem) {
            _ if self.margins.is_drawing() => self.scan_map(ui, desk),
            (Some(outcome), _) => self.figures(ui, desk, outcome),
            (None, Some(problem)) if !has_button => self.explain(ui, desk, problem),
            (None, _) => self.scan_map(ui, desk),
        };
        self.take_gesture(desk, gesture);
        self.start_if_due(desk);
    }

    fn shown(&self, desk: &Desk) -> Shown {
        // A result of another scan is not shown as this one's, not even as a stale one.
        let is_own = |stamp: &Stamp| match stamp.state_id() {
            Some(state) if stamp.model.is_none() => state == desk.state(),
            _ => stamp.scan_id() == desk.selected,
        };
        let own = self.tool().slot.finished().filter(|done| is_own(&done.key.stamp));
        let Some(done) = own else { return Shown::default() };
        let mut shown = Shown { staleness: self.staleness(desk, &done.key), ..Shown::default() };
        match &done.result {
            Ok(outcome) => shown.outcome = Some(outcome.clone()),
            Err(Error::Cancelled) => shown.problem = Some("It was cancelled.".into()),
            Err(problem) => shown.problem = Some(remedies::worded(problem)),
        }
        shown
    }

    fn staleness(&self, desk: &Desk, done: &Request) -> Option<Warning> {
        if done.stamp.model.as_ref().is_some_and(|model| !model.is_current(&desk.document)) {
            let text = "Stale: the scan or its corrections have changed since the model was fitted.";
            return Some(Warning::new(text, Remedy::FitModel));
        }
        if self.request(desk).as_ref() != Some(done) {
            return Some("Stale: the inputs have changed.".into());
        }
        None
    }

    fn progress(&mut self, ui: &mut Ui) {
        let tool = self.tool_mut();
        ui.horizontal(|ui| {
            let Some(fraction) = tool.slot.progress() else {
                let was_cancelled = matches!(tool.slot.error(), Some(Error::Cancelled));
                let label = tool.study.about().button.or(was_cancelled.then_some("Run again"));
                if let Some(label) = label
                    && primary(ui, Icon::Play, label, None)
                {
                    tool.is_requested = true;
                }
                return;
            };
            if ui.button("Cancel").clicked() {
                tool.slot.cancel();
            }
            if let Some(left_s) = tool.slot.seconds_left() {
                ui.weak(format!("up to {} left", format_duration(left_s)));
            }
            ui.add(ProgressBar::new(fraction).desired_height(8.0));
            ui.ctx().request_repaint_after(Duration::from_millis(100));
        });
    }

    fn frame_among(&self, frames: &[Map]) -> usize {
        let peak = |map: &Map| map.values.iter().map(|value| value.abs()).fold(0.0, f64::max);
        self.frame.or_else(|| index_of_max(&frames.iter().map(peak).collect::<Vec<_>>())).unwrap_or(0)
    }

    fn time_slider(&mut self, ui: &mut Ui, frames: &[Map]) {
        if frames.is_empty() {
            return;
        }
        form::row(ui, "Time", "", |ui| {
            let icon = if self.is_playing { Icon::Pause } else { Icon::Play };
            if widgets::icon_button(ui, icon, "Play or pause", None) {
                self.is_playing = !self.is_playing;
            }
            let mut frame = self.frame_among(frames);
            if ui.add(Slider::new(&mut frame, 0..=frames.len() - 1).show_value(false)).changed() {
                self.frame = Some(frame);
            }
        });
        if self.is_playing {
            self.frame = Some((ui.input(|input| input.time) * FRAMES_PER_S) as usize % frames.len());
            ui.ctx().request_repaint_after(Duration::from_millis(40));
        }
    }

    fn actions(&self, ui: &mut Ui, desk: &mut Desk, outcome: &Outcome, is_stale: bool) {
        let slot = &self.tool().slot;
        let hindrance = (is_stale || slot.progress().is_some()).then_some("The result is not up to date.");
        ui.add_space(4.0);
        ui.horizontal_wrapped(|ui| {
            let keep = button(ui, Icon::Bookmark, "Keep", hindrance)
                .on_hover_text("In the project, and in the report.");
            if keep.clicked()
                && let Some(done) = slot.finished()
                && let Some(scan) = done.key.stamp.scan_id()
            {
                let Request { study, stamp } = done.key.clone();
                desk.project(ProjectCommand::Keep(scan, Box::new(Record::new(study, stamp, outcome))));
            }
            if let Some(model) = outcome.model.clone()
                && button(ui, Icon::Download, "Export the model…", hindrance).clicked()
            {
                desk.ask(FileRequest::write("Export the model", "model", &["json"], move |path| {
                    json::write(path, &*model)
                }));
            }
            if let Some(scan) = &outcome.scan {
                if button(ui, Icon::Download, "Export…", hindrance).clicked() {
                    desk.ask(FileRequest::scan(scan.clone()));
                }
                if button(ui, Icon::Plus, "Add as a scan", hindrance).clicked() {
                    let imported =
                        Imported { scan: Scan::clone(scan), corrections: Default::default(), photo: None };
                    desk.project(ProjectCommand::AddScan(Box::new(imported)));
                }
            }
        });
    }

    fn figures(&mut self, ui: &mut Ui, desk: &mut Desk, outcome: &Outcome) -> Answer {
        if let Study::Adequacy = self.tool().study {
            widgets::stage(ui, |ui| quality::show(ui, desk, &outcome.checks));
            return Answer::default();
        }
        if let Some(assessed) = &outcome.assessed {
            self.margins.show_verdict(ui, desk, outcome, assessed);
            return Answer::default();
        }
        let mut l_curve = None;
        if let Study::Fit(study) = &self.tool().study {
            l_curve =
                outcome.l_curve.as_ref().map(|curve| model_forms::l_curve(curve, study.options.parameter));
        }
        let frames = &outcome.sheet.frames;
        let additions = Additions {
            frame: frames.get(self.frame_among(frames)),
            chart: l_curve.as_ref(),
            overlays: self.overlays(desk),
            draws_areas: self.draws_area,
        };
        let gestures = sheet::figures(ui, desk, &outcome.sheet, additions);
        let tool = self.tool_mut();
        if let Some(pick) = gestures.on_own_chart
            && let Some(curve) = &outcome.l_curve
            && let Study::Fit(study) = &mut tool.study
        {
            study.options.parameter = model_forms::nearest_parameter(curve, pick.at);
            tool.is_requested = tool.slot.finished().is_none_or(|done| done.key.study != tool.study);
        }
        gestures.on_map
    }

    fn explain(&self, ui: &mut Ui, desk: &mut Desk, problem: &Warning) -> Answer {
        let title = format!("{} needs more than this scan has", self.tool().study.name());
        widgets::stage(ui, |ui| {
            widgets::empty(ui, &title, &problem.text, |ui| {
                remedies::button(ui, desk, problem.remedy);
                let findings = button(ui, Icon::ArrowRight, "Go to Findings", None);
                if findings.on_hover_text("They use whatever the scan allows.").clicked() {
                    desk.tab = Tab::Findings;
                }
            });
        });
        Answer::default()
    }

    /// The scan itself, until there is a result.
    fn scan_map(&mut self, ui: &mut Ui, desk: &mut Desk) -> Answer {
        let map = desk.viewer.picture().map(|picture| picture.map.clone().marked(Vec::new()));
        let mut overlays = self.overlays(desk);
        if let Study::Margins(_) = self.tool().study
            && !self.margins.is_drawing()
        {
            overlays = self.margins.overlays(desk);
        }
        let scene = Scene {
            map: map.as_ref(),
            overlays,
            draws_areas: self.draws_area || self.margins.draws_area(),
            simulated: desk.is_simulated(),
            ..Scene::default()
        };
        let mut answer = Answer::default();
        widgets::stage(ui, |ui| answer = map::show(ui, desk, scene));
        answer
    }
}
