//! The handle through which long work reports progress and learns that it was cancelled.

use super::{Error, Result};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

#[derive(Clone, Default)]
pub struct Progress {
    cancelled: Arc<AtomicBool>,
    fraction_bits: Arc<AtomicU32>,
}

impl Progress {
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    pub fn check(&self) -> Result<()> {
        if self.cancelled.load(Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Records that `done` of `total` parts are finished, and fails if the work was cancelled.
    pub fn step(&self, done: usize, total: usize) -> Result<()> {
        self.fraction_bits.store((done as f32 / total.max(1) as f32).to_bits(), Relaxed);
        self.check()
    }

    /// A handle for one part of the work: it shares the cancellation but not the fraction.
    pub fn part(&self) -> Self {
        Self { cancelled: self.cancelled.clone(), fraction_bits: Arc::default() }
    }

    pub fn fraction(&self) -> f32 {
        f32::from_bits(self.fraction_bits.load(Relaxed))
    }
}
