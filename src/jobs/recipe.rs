//! A scan with what its corrections need, ready to be worked out on another thread.

use super::document::{Document, Entry};
use super::stamp::ScanStamp;
use crate::analysis::correct;
use crate::model::corrections::Corrections;
use crate::model::error::require;
use crate::model::{Progress, Remedy, Result, Scan};
use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

/// Its clones share the corrected scan, so that is worked out once.
#[derive(Clone)]
pub struct Recipe {
    stamp: ScanStamp,
    raw: Arc<Scan>,
    background: Option<Arc<Scan>>,
    corrected: Arc<OnceLock<Arc<Scan>>>,
}

impl Recipe {
    pub fn of(document: &Document, entry: &Entry) -> Self {
        Self {
            stamp: ScanStamp::of(document, entry),
            raw: entry.raw.clone(),
            background: document.background_of(entry).map(|background| background.raw.clone()),
            corrected: Arc::default(),
        }
    }

    pub fn stamp(&self) -> &ScanStamp {
        &self.stamp
    }

    pub fn background(&self) -> Option<&Scan> {
        self.background.as_deref()
    }

    pub fn is_revisit(&self) -> bool {
        self.raw.provenance.revisit
    }

    pub fn corrected(&self, progress: &Progress) -> Result<Arc<Scan>> {
        if let Some(scan) = self.corrected.get() {
            return Ok(scan.clone());
        }
        let scan = self.with(&self.stamp.corrections, progress)?;
        Ok(self.corrected.get_or_init(|| scan).clone())
    }

    /// The scan with compensation turned on or off.
    pub fn compensated(&self, compensate: bool, progress: &Progress) -> Result<Arc<Scan>> {
        let own = &self.stamp.corrections;
        require!(
            own.probe.is_some(),
            remedy: Remedy::ChooseProbe,
            "compensation needs a probe with a spatial response"
        );
        if own.compensate == compensate {
            return self.corrected(progress);
        }
        self.with(&Corrections { compensate, ..Corrections::clone(own) }, progress)
    }

    fn with(&self, corrections: &Corrections, progress: &Progress) -> Result<Arc<Scan>> {
        require!(
            corrections.background.is_none() || self.background.is_some(),
            "the scan's background is no longer in the project"
        );
        let mut scan = match correct::apply(&self.raw, corrections, self.background.as_deref(), progress)? {
            Cow::Borrowed(_) => self.raw.clone(),
            Cow::Owned(scan) => Arc::new(scan),
        };
        if self.stamp.unfinished {
            Arc::make_mut(&mut scan).provenance.unfinished = true;
        }
        Ok(scan)
    }
}
