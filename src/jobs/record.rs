//! A result that the user kept in the project.

use super::document::Document;
use super::stamp::{Model, Stamp};
use super::studies::{Outcome, Study};
use crate::formats::json::Versioned;
use crate::model::dipole_model::DipoleModel;
use crate::report::sheet::Summary;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    pub study: Study,
    pub stamp: Stamp,
    /// The model that the study made, if it makes one.
    pub model: Option<Arc<DipoleModel>>,
    pub summary: Summary,
}

/// Older versions are rewritten by the project's migrations, which need its other rows.
impl Versioned for Record {
    const KIND: &'static str = "result";
    const VERSION: u64 = 3;
}

impl Record {
    pub fn new(study: Study, stamp: Stamp, outcome: &Outcome) -> Self {
        Self { study, stamp, model: outcome.model.clone(), summary: outcome.sheet.summary.clone() }
    }

    pub fn is_stale(&self, document: &Document) -> bool {
        let entry = self.stamp.scan_id().and_then(|id| document.entry(id));
        let has_baseline = entry.is_some_and(|entry| document.baseline_for(entry).is_some());
        let lacks_baseline = self.study.needs().baseline && has_baseline && self.stamp.baseline.is_none();
        // A verdict of 0.2.0 or earlier was of one scan, and asked for no gaps to be closed.
        let lacks_state = self.study.needs().state && self.stamp.state.is_none();
        lacks_baseline || lacks_state || !self.stamp.is_current(document)
    }

    /// The model that it made or used.
    pub fn model(&self, document: &Document) -> Option<Model> {
        match &self.model {
            Some(dipoles) => Some(Model::fitted(dipoles.clone(), &self.stamp, document)),
            None => self.stamp.model.clone(),
        }
    }
}
