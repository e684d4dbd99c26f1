//! The latest assessments, so that Findings, Will it pass and the report fit each line once.

use super::MarginOptions;
use crate::analysis::emission::Assessment;
use crate::jobs::stamp::Stamp;
use crate::model::Result;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// Enough for the findings of two scans.
const MOST_KEPT: usize = 20;

#[derive(PartialEq)]
struct Key {
    options: MarginOptions,
    stamp: Stamp,
}

struct Kept {
    key: Key,
    assessment: Assessment,
}

#[derive(Clone, Default)]
pub struct AssessmentCache(Arc<Mutex<VecDeque<Kept>>>);

impl AssessmentCache {
    fn kept(&self) -> MutexGuard<'_, VecDeque<Kept>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn get_or(
        &self,
        options: &MarginOptions,
        stamp: &Stamp,
        assess: impl FnOnce() -> Result<Assessment>,
    ) -> Result<Assessment> {
        // No level of the scan's depends on these three.
        let options = MarginOptions { clamp: None, ..options.clone() };
        let key = Key { options, stamp: Stamp { known: None, baseline: None, ..stamp.clone() } };
        if let Some(kept) = self.kept().iter().find(|kept| kept.key == key) {
            return Ok(kept.assessment.clone());
        }
        let assessment = assess()?;
        let mut kept = self.kept();
        kept.truncate(MOST_KEPT - 1);
        kept.push_front(Kept { key, assessment: assessment.clone() });
        Ok(assessment)
    }
}
