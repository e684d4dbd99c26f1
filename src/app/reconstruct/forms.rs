//! Which form each tool has, and what it draws on the map.

use super::{ReconstructView, model_forms, wave_forms};
use crate::analysis::dipoles::FitOptions;
use crate::app::desk::Desk;
use crate::app::scan::frequency_row;
use crate::app::widgets::map::Answer;
use crate::app::widgets::{form, hint};
use crate::jobs::document::Entry;
use crate::jobs::studies::{CompareOptions, Outcome, Study};
use crate::report::figure::Mark;
use eframe::egui::Ui;

fn compare(ui: &mut Ui, desk: &mut Desk, options: &mut CompareOptions) {
    if let Some(before) = desk.entry().and_then(|entry| desk.document.baseline_for(entry)) {
        let state = desk.document.board.states.get(before.state).map_or("", |state| &state.name);
        hint(ui, &format!("With '{}' of {state}, the state before.", before.raw.name));
    }
    let tip = "Otherwise each map is the peak over the band that the scans share.";
    form::toggle(ui, "At one frequency", tip, &mut options.one_frequency);
}

/// Where the dipoles lie, for the tools that fit some.
pub fn source_options(study: &mut Study) -> Option<&mut FitOptions> {
    match study {
        Study::Fit(study) => Some(&mut study.options),
        Study::TimeDomain(options) => Some(&mut options.sources),
        _ => None,
    }
}

impl ReconstructView {
    pub(super) fn options(&mut self, ui: &mut Ui, desk: &mut Desk, outcome: Option<&Outcome>) {
        let Some(scan) = self.scan else { return };
        let picks = self.picks.entry(scan).or_default();
        let model = picks.model.as_ref().map(|model| &model.dipoles);
        let draws_area = &mut self.draws_area;
        let study = &mut self.tools[self.current].study;
        // A verdict is its own heading.
        if !study.needs().state {
            ui.heading(study.name());
            hint(ui, study.about().purpose);
            ui.add_space(3.0);
        }
        let is_tied_to_model = study.needs().model && model.is_some_and(|model| model.frequencies.len() == 1);
        if study.needs().frequency && !is_tied_to_model {
            frequency_row(ui, desk);
        }
        match study {
            Study::Microscopy(options) => wave_forms::microscopy(ui, desk, options, outcome, draws_area),
            Study::Propagate(options) => wave_forms::propagate(ui, desk, options, outcome),
            Study::FarField(options) => wave_forms::far_field(ui, options),
            Study::Margins(options) => self.margins.show(ui, desk, options),
            Study::Fit(study) => {
                model_forms::sources(ui, desk, &mut study.options, draws_area);
                model_forms::fit(ui, study);
            }
            Study::TimeDomain(options) => model_forms::sources(ui, desk, &mut options.sources, draws_area),
            Study::Predict(options) => model_forms::predict(ui, desk, options, model),
            Study::Enclosure(enclosure) => model_forms::enclosure(ui, enclosure),
            Study::Currents(study) => self.traces.show(ui, desk, study),
            Study::Locate(study) => model_forms::locate(ui, study),
            Study::Compare(options) => compare(ui, desk, options),
            Study::Findings(_) | Study::HotSpots(_) | Study::Adequacy | Study::Compensation => {}
        }
        let own = desk.entry().filter(|_| study.needs().second);
        let is_beside = |other: &&Entry| {
            own.is_some_and(|own| other.id != own.id && other.raw.provenance.side == own.raw.provenance.side)
        };
        if let Some(other) = desk.document.measurements_in(desk.state()).rfind(is_beside) {
            let mut is_used = picks.second.is_some();
            let tip = "Another scan of this state, as of the other field or at another height.";
            if form::toggle(ui, &format!("Fit '{}' too", other.raw.name), tip, &mut is_used) {
                picks.second = is_used.then_some(other.id);
            }
        }
        if study.needs().model {
            model_forms::model_row(ui, desk, scan, model);
        }
    }

    /// What the tool's options look like on the board.
    pub(super) fn overlays(&mut self, desk: &Desk) -> Vec<Mark> {
        if self.margins.is_drawing() {
            return self.margins.overlays(desk);
        }
        let study = &mut self.tool_mut().study;
        if let Study::Currents(_) = study {
            return Mark::of_layout(&desk.face().layout);
        }
        let area = source_options(study).and_then(|sources| sources.area);
        area.map(|area| Mark::outline(area, "")).into_iter().collect()
    }

    pub(super) fn take_gesture(&mut self, desk: &mut Desk, gesture: Answer) {
        let study = &mut self.tools[self.current].study;
        if let Some(place) = gesture.clicked
            && let Study::Currents(_) = study
        {
            self.traces.click(&mut desk.face_mut().layout, place);
        }
        if let Study::Margins(options) = study {
            self.margins.take_gesture(desk, options, &gesture);
        }
        let Some(area) = gesture.area else { return };
        if let Study::Microscopy(options) = study {
            options.masks.push(area);
        }
        if let Some(sources) = source_options(study) {
            sources.area = Some(area);
            self.draws_area = false;
        }
    }
}
