//! Reads a row without stopping. Each sweep is triggered for the moment at which the probe will pass a node.
//! Afterwards the controller's reports say where it really was, and a reading that may have missed its node is dropped.

use super::engine::Engine;
use super::latency::{self, Profile};
use super::procedure::Procedure;
use super::timing_bounds::{Quickest, TimeBounds};
use crate::bench::clock::sleep_s;
use crate::bench::fault::{Fault, Result};
use crate::bench::gantry::{Flight, RoundTrip};
use crate::bench::messages::Fallback;
use crate::bench::quick::{self, Leg};
use crate::bench::schedule::Step;
use crate::model::Axis;
use crate::model::scan::{Reading, Role};
use crate::model::units::MM;

/// How far from its node a reading can lie, with all the doubt that the links' delays leave. The rest of
/// 0.2 mm is left for the error in the latency.
const TOLERANCE_M: f64 = 0.17 * MM;
/// A sweep that would be later than this is not triggered.
const LATEST_TRIGGER_M: f64 = 0.08 * MM;
/// A wait is cut into pieces no longer than this, so that newer reports can correct it.
const LONGEST_WAIT_S: f64 = 0.02;
/// A timer ends on the next whole millisecond.
const TIMER_S: f64 = 0.5e-3;
/// So many rows are flown both ways, at most, to find the latency.
const CALIBRATION_ROWS: usize = 6;
/// A larger correction is checked by flying the row again, since its formula is for small shifts.
const SMALL_SHIFT_M: f64 = 0.4 * MM;
/// After so many legs in a row that lost half their readings, the scan goes on by stopping.
const MOST_POOR_LEGS: usize = 3;

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

struct Sweep {
    step: Step,
    trigger: RoundTrip,
    readings: Vec<Reading>,
}

/// A reading, and how far past its node it was taken.
pub struct Placed {
    pub step: Step,
    pub past_m: f64,
    /// How far that can be off, by the time that the links took.
    uncertainty_m: f64,
    pub readings: Vec<Reading>,
}

pub struct Flights {
    pub speed_m_s: f64,
    ramp_s: f64,
    acquisition_s: f64,
    /// How much later a sweep is taken than its exchange suggests, against the controller's reports.
    latency_s: f64,
    /// For each flight so far, how much later it left than the controller's acknowledgement suggested.
    delays_s: Vec<f64>,
    quickest_command: Quickest,
    quickest_report: Quickest,
    quickest_trigger: Quickest,
    poor_legs: usize,
}

impl Flights {
    /// `None` where stopping is quicker, or the latency cannot be found.
    pub async fn calibrate(
        engine: &mut Engine<'_>,
        procedure: &mut dyn Procedure,
        axis: Option<Axis>,
    ) -> Result<Option<Self>> {
        let Some(reading) = procedure.reading_times() else { return Ok(None) };
        let timing = engine.timing();
        let Some(speed_m_s) = quick::flight_speed_m_s(engine.setup, timing, reading) else { return Ok(None) };
        let mut flights = Self {
            speed_m_s,
            ramp_s: timing.ramp_s(speed_m_s),
            acquisition_s: reading.acquisition_s,
            latency_s: 0.0,
            delays_s: Vec::new(),
            quickest_command: Quickest::default(),
            quickest_report: Quickest::default(),
            quickest_trigger: Quickest::default(),
            poor_legs: 0,
        };
        let pattern = engine.setup.scan.pattern();
        let mut rows = pattern.first_rows();
        rows.sort_by_key(|row| row.abs_diff(pattern.lattice.rows / 2));
        let mut legs =
            rows.into_iter().filter_map(|row| Leg::along(engine.setup, row, 0, pattern.lattice.columns));
        let mut next = legs.next();
        for _ in 0..CALIBRATION_ROWS {
            let Some(mut leg) = next.clone().filter(|_| !engine.is_paused()) else { break };
            let out = flights.fly(engine, procedure, &leg, axis).await?;
            leg.positions.reverse();
            let back = flights.fly(engine, procedure, &leg, axis).await?;
            let lattice = &pattern.lattice;
            let Some(lead_m) = latency::lead_m(&Profile::of(&out, lattice), &Profile::of(&back, lattice))
            else {
                next = legs.next();
                continue;
            };
            flights.latency_s += lead_m / speed_m_s;
            if lead_m.abs() < SMALL_SHIFT_M {
                return Ok(Some(flights));
            }
        }
        engine.tally.fallback = (!engine.is_paused()).then_some(Fallback::LatencyNotFound);
        Ok(None)
    }

    pub fn loses_too_many(&self) -> bool {
        self.poor_legs >= MOST_POOR_LEGS
    }

    /// The readings of a leg that lie on their nodes.
    pub async fn read(
        &mut self,
        engine: &mut Engine<'_>,
        procedure: &mut dyn Procedure,
        leg: &Leg,
        axis: Option<Axis>,
    ) -> Result<Vec<Placed>> {
        let mut placed = self.fly(engine, procedure, leg, axis).await?;
        placed.retain(|reading| reading.past_m.abs() + reading.uncertainty_m <= TOLERANCE_M);
        self.poor_legs = if 2 * placed.len() < leg.flown().len() { self.poor_legs + 1 } else { 0 };
        Ok(placed)
    }

    /// Gives nothing if a keep-out is in the way, or the reports cannot be trusted.
    async fn fly(
        &mut self,
        engine: &mut Engine<'_>,
        procedure: &mut dyn Procedure,
        leg: &Leg,
        axis: Option<Axis>,
    ) -> Result<Vec<Placed>> {
        if !engine.line_up(leg.first(), axis).await? {
            return Ok(Vec::new());
        }
        let flight = Flight::new(leg.first().distance_m(leg.last()), self.speed_m_s, self.ramp_s);
        let moving = async {
            let arrived = engine.stage.fly_to(leg.last(), &flight).await;
            flight.end();
            arrived
        };
        // Neither is abandoned for the other's fault: that would leave an exchange half done.
        let (arrived, sweeps) = tokio::join!(moving, self.sweep_along(&flight, procedure, leg, axis));
        let has_arrived = arrived?;
        let sweeps = sweeps?;
        let reports = flight.reported_departures();
        let (Some(command), true) = (flight.planned_departure(), has_arrived) else { return Ok(Vec::new()) };
        self.quickest_command.note(command);
        for &report in &reports {
            self.quickest_report.note(report);
        }
        let (Some(reported), Some(departure)) = (self.reported_departure(&flight), self.departure(&flight))
        else {
            return Ok(Vec::new());
        };
        self.delays_s.push(reported.middle_s() - command.middle_s());
        let place = |Sweep { step, trigger, readings }| {
            let swept = self.quickest_trigger.bounds(trigger);
            let travelled_m = (swept.middle_s() + self.latency_s - departure.middle_s()) * self.speed_m_s;
            Placed {
                step,
                past_m: travelled_m - leg.first().distance_m(step.position),
                uncertainty_m: (swept.uncertainty_s() + departure.uncertainty_s()) * self.speed_m_s,
                readings,
            }
        };
        Ok(sweeps.into_iter().map(place).collect())
    }

    /// When the flight left, by its reports so far.
    fn reported_departure(&self, flight: &Flight) -> Option<TimeBounds> {
        let reports = flight.reported_departures().into_iter();
        reports.map(|report| self.quickest_report.bounds(report)).reduce(TimeBounds::intersection)
    }

    /// The same by its acknowledgement too, once the delay after that is known. `None` until it has begun.
    fn departure(&self, flight: &Flight) -> Option<TimeBounds> {
        let planned = self.quickest_command.bounds(flight.planned_departure()?);
        let reported = self.reported_departure(flight);
        if self.delays_s.is_empty() {
            return reported.or(Some(planned));
        }
        reported.into_iter().chain([planned.shifted(mean(&self.delays_s))]).reduce(TimeBounds::intersection)
    }

    /// How long to wait before triggering the sweep for a distance along the flight. `None` until it has begun.
    fn wait_s(&self, flight: &Flight, distance_m: f64) -> Option<f64> {
        let passing_s = self.departure(flight)?.middle_s() + distance_m / self.speed_m_s;
        Some(passing_s - self.latency_s - self.acquisition_s / 2.0 - TIMER_S - flight.now_s())
    }

    async fn sweep_along(
        &mut self,
        flight: &Flight,
        procedure: &mut dyn Procedure,
        leg: &Leg,
        axis: Option<Axis>,
    ) -> Result<Vec<Sweep>> {
        /// The weight of the latest sweep in the running mean of their lengths.
        const LATEST: f64 = 0.1;
        let mut sweeps = Vec::new();
        for &position in leg.flown() {
            let distance_m = leg.first().distance_m(position);
            let mut wait_s = self.wait_s(flight, distance_m);
            while wait_s.is_none_or(|wait_s| wait_s > LONGEST_WAIT_S) && !flight.is_over() {
                sleep_s(LONGEST_WAIT_S / 2.0).await;
                wait_s = self.wait_s(flight, distance_m);
            }
            let is_in_time = |wait_s: &f64| -wait_s * self.speed_m_s < LATEST_TRIGGER_M && !flight.is_over();
            let Some(wait_s) = wait_s.filter(is_in_time) else { continue };
            sleep_s(wait_s).await;
            let sent_s = flight.now_s();
            procedure.acquire().await?;
            let trigger = flight.round_trip_since(sent_s);
            self.acquisition_s += LATEST * (trigger.duration_s() - self.acquisition_s);
            let step = Step { position, axis, role: Role::Point };
            match procedure.read_out(step).await {
                Ok(readings) => {
                    // A trigger that swept nothing is answered too soon to go by.
                    self.quickest_trigger.note(trigger);
                    sweeps.push(Sweep { step, trigger, readings });
                }
                Err(Fault::StaleSweep) => {}
                Err(fault) => return Err(fault),
            }
        }
        Ok(sweeps)
    }
}
