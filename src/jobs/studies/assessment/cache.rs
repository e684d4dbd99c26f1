//! The latest fits, so that Findings, Will it pass and the report fit each line once.

use crate::analysis::emission::Assessment;
use crate::jobs::stamp::ScanStamp;
use crate::jobs::studies::MarginOptions;
use crate::model::Result;
use crate::model::assembly::Assembly;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// Enough for a few states, each with some lines that were fitted singly.
const MOST_KEPT: usize = 60;

/// All that a fit depends on.
#[derive(PartialEq)]
pub struct Key {
    pub scans: Vec<ScanStamp>,
    pub options: MarginOptions,
    pub assembly: Assembly,
    pub only_bin: Option<usize>,
}

struct Kept {
    key: Key,
    assessment: Assessment,
}

#[derive(Clone, Default)]
pub struct EstimateCache(Arc<Mutex<VecDeque<Kept>>>);

impl EstimateCache {
    fn kept(&self) -> MutexGuard<'_, VecDeque<Kept>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn get_or(&self, key: Key, fit: impl FnOnce() -> Result<Assessment>) -> Result<Assessment> {
        if let Some(kept) = self.kept().iter().find(|kept| kept.key == key) {
            return Ok(kept.assessment.clone());
        }
        let assessment = fit()?;
        let mut kept = self.kept();
        kept.truncate(MOST_KEPT - 1);
        kept.push_front(Kept { key, assessment: assessment.clone() });
        Ok(assessment)
    }
}
