//! Reconstruct: one tool for each question that can be put to a scan.

mod forms;
mod margins;
mod model_forms;
mod quality;
mod topics;
mod traces;
mod view;
mod wave_forms;

pub use margins::Part;

use super::desk::{Desk, Tab};
use super::request::{Request, StudySlot};
use crate::analysis::dipoles::FitMethod;
use crate::bench::messages::Spectra;
use crate::jobs::document::Document;
use crate::jobs::record::Record;
use crate::jobs::slot::{Slot, Waker};
use crate::jobs::stamp::{Model, Picks, ScanStamp, Stamp};
use crate::jobs::studies::{FindingsOptions, FitStudy, MarginOptions, Origin, Study};
use crate::model::Result;
use crate::model::scan::ScanId;
use std::collections::HashMap;

struct Tool {
    study: Study,
    slot: StudySlot,
    /// The user asked for a run, which starts once its inputs are ready.
    is_requested: bool,
}

/// What the user has made or chosen for one scan. None of it applies to another.
#[derive(Default)]
struct ScanPicks {
    /// The last model that was fitted, located or loaded.
    model: Option<Model>,
    /// The scan that a fit also uses.
    second: Option<ScanId>,
}

pub struct ReconstructView {
    tools: Vec<Tool>,
    current: usize,
    /// The scan that the tools were last set for.
    scan: Option<ScanId>,
    picks: HashMap<ScanId, ScanPicks>,
    traces: traces::TraceEditor,
    margins: margins::MarginForm,
    draws_area: bool,
    /// Of an animation. Until the user picks one, the strongest shows.
    frame: Option<usize>,
    is_playing: bool,
}

impl ReconstructView {
    pub fn new(waker: &Waker) -> Self {
        let studies = Study::all().filter(topics::has_tool);
        Self {
            tools: studies.map(|study| Tool { study, slot: Slot::new(waker), is_requested: false }).collect(),
            current: 0,
            scan: None,
            picks: HashMap::new(),
            traces: Default::default(),
            margins: Default::default(),
            draws_area: false,
            frame: None,
            is_playing: false,
        }
    }

    fn tool(&self) -> &Tool {
        &self.tools[self.current]
    }

    fn tool_mut(&mut self) -> &mut Tool {
        &mut self.tools[self.current]
    }

    /// Runs the tool that puts this question, with the options that it has.
    fn open(&mut self, study: &Study) {
        if let Some(index) = self.tools.iter().position(|tool| tool.study.is_like(study)) {
            self.current = index;
            self.tool_mut().is_requested = true;
        }
    }

    pub fn open_tool(&mut self, study: &Study, desk: &mut Desk) {
        self.open(study);
        desk.tab = Tab::Reconstruct;
    }

    /// Runs it with these options.
    fn select(&mut self, study: Study) {
        self.open(&study);
        if self.tool().study.is_like(&study) {
            self.tool_mut().study = study;
        }
    }

    pub fn recall(&mut self, record: &Record, document: &Document) {
        let Some(id) = record.stamp.scan_id() else { return };
        self.follow_scan(Some(id));
        if let Some(model) = record.model(document) {
            self.adopt(id, model);
        }
        if record.study.needs().second {
            self.picks.entry(id).or_default().second = record.stamp.second.as_ref().map(ScanStamp::id);
        }
        match &record.study {
            Study::Findings(options) => self.select(Study::Margins(options.margins.clone())),
            study => self.select(study.clone()),
        }
    }

    pub fn open_margins(&mut self, desk: &mut Desk, part: Part) {
        desk.tab = Tab::Reconstruct;
        self.show_margins();
        self.margins.open(part);
    }

    fn show_margins(&mut self) {
        if let Some(index) = self.tools.iter().position(|tool| matches!(tool.study, Study::Margins(_))) {
            self.current = index;
        }
    }

    fn change_margins<T>(
        &mut self,
        change: impl FnOnce(&mut margins::MarginForm, &mut MarginOptions) -> T,
    ) -> Option<T> {
        let options = self.tools.iter_mut().find_map(|tool| match &mut tool.study {
            Study::Margins(options) => Some(options),
            _ => None,
        });
        Some(change(&mut self.margins, options?))
    }

    pub fn take_clamp_sweep(&self, desk: &mut Desk, spectra: &Spectra) -> Result<()> {
        self.margins.take_sweep(desk, spectra)
    }

    pub fn start_fit(&mut self) {
        self.open(&Study::Fit(FitStudy::default()));
    }

    pub fn start_genetic_fit(&mut self) {
        let mut study = FitStudy::default();
        study.options.method = FitMethod::Genetic;
        self.select(Study::Fit(study));
    }

    pub fn add_ground_plane(&mut self) {
        let tool = self.tool_mut();
        if let Some(sources) = forms::source_options(&mut tool.study) {
            sources.ground_z_m = Some(0.0);
            tool.is_requested = true;
        }
    }

    pub fn show_model_frequency(&self, desk: &mut Desk) {
        if let Some(model) = self.model() {
            desk.viewer.choice.freq_hz = Some(model.dipoles.frequencies[0].freq_hz);
        }
    }

    pub fn is_busy(&self) -> bool {
        self.tools.iter().any(|tool| tool.is_requested || tool.slot.progress().is_some())
    }

    #[cfg(test)]
    pub fn outcome(&self) -> Option<&std::sync::Arc<crate::jobs::studies::Outcome>> {
        self.tool().slot.value()
    }

    fn model(&self) -> Option<&Model> {
        self.picks.get(&self.scan?)?.model.as_ref()
    }

    /// A new model becomes what its scan's far field comes from.
    fn adopt(&mut self, scan: ScanId, model: Model) {
        self.picks.entry(scan).or_default().model = Some(model);
        if self.scan == Some(scan) {
            self.prefer_model();
        }
    }

    fn follow_scan(&mut self, selected: Option<ScanId>) {
        if self.scan == selected {
            return;
        }
        self.scan = selected;
        self.prefer_model();
    }

    /// The far field is the model's if the scan has one. A verdict stays the scan's unless the user asks,
    /// since a model has only some of its lines and no cables.
    fn prefer_model(&mut self) {
        let has_model = self.model().is_some();
        for tool in &mut self.tools {
            if let Study::FarField(options) = &mut tool.study {
                options.from_model = has_model;
            }
            if let Study::Margins(options) = &mut tool.study
                && options.origin == Origin::Model
                && !has_model
            {
                options.origin = Origin::Auto;
            }
        }
    }

    pub fn poll(&mut self, desk: &mut Desk) {
        let lacks_phase = desk.entry().is_some_and(|entry| !entry.raw.has_phase());
        let needs_phase = matches!(self.tool().study, Study::Microscopy(_));
        if self.scan != desk.selected && lacks_phase && needs_phase {
            self.show_margins();
        }
        self.follow_scan(desk.selected);
        for index in 0..self.tools.len() {
            let slot = &mut self.tools[index].slot;
            let has_ended = slot.poll();
            if has_ended && let Some((done, outcome)) = slot.finished().zip(slot.value()) {
                desk.note_verdict(&done.key, outcome);
            }
            if has_ended
                && let Some(done) = slot.finished()
                && let Some(dipoles) = slot.value().and_then(|outcome| outcome.model.clone())
                && let Some(scan) = done.key.stamp.scan_id()
            {
                let model = Model::fitted(dipoles, &done.key.stamp, &desk.document);
                self.adopt(scan, model);
            }
        }
        if desk.tab == Tab::Reconstruct {
            self.start_if_due(desk);
        }
    }

    /// What the current tool would work out now. `None` until the scan's frequencies are known.
    fn request(&self, desk: &Desk) -> Option<Request> {
        let study = self.tool().study.clone();
        let id = desk.selected.filter(|_| desk.selected == self.scan)?;
        let freq_hz = desk.viewer.freq_hz()?;
        let mut picks = Picks {
            scan: Some(id),
            freq_hz: study.needs().frequency.then_some(freq_hz),
            second: self.picks.get(&id).and_then(|picks| picks.second),
            state: Some(desk.state()),
            model: self.model().cloned(),
        };
        if study.needs().state && !study.needs().model {
            picks.scan = desk.state_picks().scan;
        }
        Some(Request { stamp: Stamp::of(&desk.document, study.needs(), picks), study })
    }

    fn start_if_due(&mut self, desk: &Desk) {
        let Some(request) = self.request(desk) else { return };
        let is_growing = desk.is_growing();
        let tool = self.tool();
        let follows = tool.study.about().button.is_none() && !tool.slot.wants(&request) && !is_growing;
        // The viewer's corrected scan is worth waiting for, unless a running scan keeps it busy.
        let is_ready = !desk.viewer.is_busy() || desk.bench.recording().is_some();
        if !(follows || tool.is_requested) || !is_ready {
            return;
        }
        let tool = self.tool_mut();
        tool.is_requested = false;
        request.start_in(&mut tool.slot, desk);
    }

    /// For the selected scan. Only one of S21 takes a drive.
    pub fn margin_options(&self, desk: &Desk) -> MarginOptions {
        let options = self.tools.iter().find_map(|tool| match &tool.study {
            Study::Margins(options) => Some(options.clone()),
            _ => None,
        });
        let mut options = options.unwrap_or_default();
        if desk.entry().is_none_or(|entry| entry.drive_dbm().is_none()) {
            options.excitation = Default::default();
        }
        options
    }

    /// The findings take their limit and their site from Will it pass.
    pub fn findings_request(&self, desk: &Desk) -> Request {
        let study = Study::Findings(FindingsOptions::like(self.margin_options(desk)));
        Request { stamp: Stamp::of(&desk.document, study.needs(), desk.state_picks()), study }
    }
}
