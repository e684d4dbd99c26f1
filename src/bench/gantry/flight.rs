//! A straight move at a steady speed, with the controller's reports of how far it has come and when.

use crate::bench::clock::Stopwatch;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// From the sending of a message to its answer. The device dealt with it at some moment in between.
#[derive(Clone, Copy, Debug)]
pub struct RoundTrip {
    pub sent_s: f64,
    pub answered_s: f64,
}

impl RoundTrip {
    pub fn middle_s(self) -> f64 {
        self.sent_s.midpoint(self.answered_s)
    }

    pub fn duration_s(self) -> f64 {
        self.answered_s - self.sent_s
    }

    fn shifted(self, by_s: f64) -> Self {
        Self { sent_s: self.sent_s + by_s, answered_s: self.answered_s + by_s }
    }
}

#[derive(Default)]
struct Log {
    accepted: Option<RoundTrip>,
    /// By each report, when the move would have begun if it had needed no run-up.
    departures: Vec<RoundTrip>,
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

    pub fn round_trip_since(&self, sent_s: f64) -> RoundTrip {
        RoundTrip { sent_s, answered_s: self.now_s() }
    }

    pub fn accept(&self, command: RoundTrip) {
        self.log().accepted = Some(command);
    }

    /// A report from one of the ramps is left out.
    pub fn report(&self, query: RoundTrip, travelled_m: f64) {
        let ramp_m = self.speed_m_s * self.ramp_s / 2.0;
        if (ramp_m..=self.length_m - ramp_m).contains(&travelled_m) {
            self.log().departures.push(query.shifted(-travelled_m / self.speed_m_s));
        }
    }

    pub fn end(&self) {
        self.log().is_over = true;
    }

    pub fn is_over(&self) -> bool {
        self.log().is_over
    }

    /// When it would have begun without a run-up, by the time at which the controller took the command.
    pub fn planned_departure(&self) -> Option<RoundTrip> {
        Some(self.log().accepted?.shifted(self.ramp_s / 2.0))
    }

    /// The same by each report so far.
    pub fn reported_departures(&self) -> Vec<RoundTrip> {
        self.log().departures.clone()
    }
}
