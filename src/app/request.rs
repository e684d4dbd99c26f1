//! A study as the window asks for it.

use super::desk::Desk;
use crate::jobs::slot::Slot;
use crate::jobs::stamp::Stamp;
use crate::jobs::studies::{Inputs, Outcome, Study};
use std::sync::Arc;

/// A study and its inputs: all that a result depends on.
#[derive(Clone, PartialEq)]
pub struct Request {
    pub study: Study,
    pub stamp: Stamp,
}

pub type StudySlot = Slot<Request, Arc<Outcome>>;

impl Request {
    pub fn start_in(self, slot: &mut StudySlot, desk: &Desk) {
        let mut inputs = Inputs::gather(&desk.document, self.stamp.clone()).caching_in(&desk.cache);
        if let Some(corrected) = desk.viewer.corrected() {
            inputs = inputs.reusing(&corrected.recipe);
        }
        let study = self.study.clone();
        slot.start(self, move |job| {
            study.run(&inputs, &job.progress, &|interim| job.publish(Arc::new(interim))).map(Arc::new)
        });
    }
}
