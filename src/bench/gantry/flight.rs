//! A straight move at a steady speed, with the controller's reports of how far it has come and when.

use crate::bench::clock::Stopwatch;
use std::sync::{Mutex, MutexGuard, PoisonError};

#[derive(Default)]
struct Log {
    accepted_s: Option<f64>,
    /// By each report, when the move would have begun if it had needed no run-up.
    departures_s: Vec<f64>,
    is_over: bool,
}

/// The driver writes to it while the receiver's side reads it.
pub struct Flight {
    pub speed_m_s: f64,
    /// How long the gantry takes to reach that speed, and to brake from it.
    pub ramp_s: f64,
    pub length_m: f64,
    stopwatch: Stopwatch,
    log: Mutex<Log>,
}

impl Flight {
    pub fn new(length_m: f64, speed_m_s: f64, ramp_s: f64) -> Self {
        Self { speed_m_s, ramp_s, length_m, stopwatch: Stopwatch::start(), log: Mutex::default() }
    }

    fn log(&self) -> MutexGuard<'_, Log> {
        self.log.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn now_s(&self) -> f64 {
        self.stopwatch.elapsed_s()
    }

    /// A message is taken to have been dealt with midway between its sending and its answer.
    pub fn midway_since(&self, sent_s: f64) -> f64 {
        sent_s.midpoint(self.now_s())
    }

    pub fn accept(&self, at_s: f64) {
        self.log().accepted_s = Some(at_s);
    }

    /// A report from one of the ramps is left out.
    pub fn report(&self, at_s: f64, travelled_m: f64) {
        let ramp_m = self.speed_m_s * self.ramp_s / 2.0;
        if (ramp_m..=self.length_m - ramp_m).contains(&travelled_m) {
            self.log().departures_s.push(at_s - travelled_m / self.speed_m_s);
        }
    }

    pub fn end(&self) {
        self.log().is_over = true;
    }

    pub fn is_over(&self) -> bool {
        self.log().is_over
    }

    /// When it would have begun without a run-up, by the time at which the controller took the command.
    pub fn planned_departure_s(&self) -> Option<f64> {
        Some(self.log().accepted_s? + self.ramp_s / 2.0)
    }

    /// The same by each report so far.
    pub fn reported_departures_s(&self) -> Vec<f64> {
        self.log().departures_s.clone()
    }
}
