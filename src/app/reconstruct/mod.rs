//! Reconstruct: one tool for each question that can be put to a scan.

mod model_forms;
mod quality;
mod traces;
mod view;
mod wave_forms;

pub use view::baseline_choice;

use super::desk::Desk;
use super::viewer::Source;
use crate::analysis::dipoles::FitMethod;
use crate::jobs::document::{Record, Revision};
use crate::jobs::slot::{Slot, Waker};
use crate::jobs::studies::{
    CachedMicroscope, CurrentsStudy, Inputs, Origin, Outcome, PredictOptions, PropagateOptions, Study,
};
use crate::model::dipole_model::DipoleModel;
use crate::model::layout::Layout;
use crate::model::scan::ScanId;
use crate::model::units::MM;
use std::mem::discriminant;
use std::sync::{Arc, Mutex};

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
        study.options.method = FitMethod::Genetic;
        self.select(Study::Fit(study));
    }

    pub fn start_fit(&mut self) {
        self.select(Study::Fit(Default::default()));
    }

    pub fn add_ground_plane(&mut self) {
        let tool = &mut self.tools[self.current];
        if let Study::Fit(crate::jobs::studies::FitStudy { options, .. }) | Study::TimeDomain(options) =
            &mut tool.study
        {
            options.ground_z_m = Some(0.0);
            tool.is_requested = true;
        }
    }

    pub fn show_model_frequency(&self, desk: &mut Desk) {
        let Some(model) = &self.model else { return };
        desk.viewer.choice.freq_hz = Some(model.frequencies[0].freq_hz);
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
}
