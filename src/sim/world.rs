//! The physical state that all simulated devices share.

use super::board::CLOCK_HZ;
use super::carriage::{Carriage, Pose};
use super::probe::Probe;
use super::subject::Subject;
use crate::model::units::amplitude;
use crate::model::{Phasor, Position};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use std::f64::consts::TAU;
use std::time::SystemTime;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Injection {
    UnplugGantry,
    ControllerReset,
    Alarm,
    /// The controller's own feed-hold button.
    #[cfg_attr(not(test), allow(dead_code, reason = "the demo does not offer it"))]
    FeedHold,
    FalseOk,
    UnplugReceiver,
    LateReply,
    TruncatedReply,
    StaleSweep,
    Overload,
}

struct Planned {
    injection: Injection,
    /// How many chances to strike it lets pass first.
    skips: usize,
}

/// What a receiver's input is cabled to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Feed {
    Probe(usize),
    Reference,
}

/// The free-running board's clock during one acquisition.
#[derive(Clone, Copy)]
pub struct Clock {
    pub freq_hz: f64,
    pub phase_rad: f64,
}

pub struct World {
    pub carriage: Carriage,
    pub subject: Subject,
    pub probe: Probe,
    /// RMS noise of one sweep point. A VNA has this much at a bandwidth of 100 kHz.
    pub noise_v: f64,
    /// Each line's voltage on the fixed reference probe.
    pub reference_v: f64,
    /// The gantry's outputs, which drive the combiner's switches.
    pub outputs: [bool; 2],
    /// The lag of the combiner's phase shifter, in radians, against frequency.
    pub shifter: Box<dyn Fn(f64) -> f64 + Send>,
    /// A down-converter in front of the oscilloscope.
    pub mixer_lo_hz: Option<f64>,
    /// How far the clock wanders with each acquisition, as a fraction.
    pub clock_drift: f64,
    /// The logarithm of the change in the probe path's gain with each acquisition.
    pub gain_drift: Phasor,
    pub source_on: bool,
    /// The controller has lost power, and will call wherever the carriage is zero.
    pub controller_is_restarting: bool,
    /// The voltage at which the preamplifier saturates.
    pub saturation_v: f64,
    /// When each acquisition began and where the tip really was, if that is being recorded.
    pub acquired_at: Option<Vec<(SystemTime, Position)>>,
    acquisitions: usize,
    planned: Vec<Planned>,
    rng: Xoshiro256PlusPlus,
}

impl World {
    pub fn new(subject: Subject, seed: u64) -> Self {
        Self {
            carriage: Carriage::new(),
            subject,
            probe: Probe::default(),
            noise_v: 1e-6,
            reference_v: 1e-3,
            outputs: [false; 2],
            shifter: Box::new(|_| 90f64.to_radians()),
            mixer_lo_hz: None,
            clock_drift: 0.0,
            gain_drift: Phasor::default(),
            source_on: false,
            controller_is_restarting: false,
            saturation_v: f64::INFINITY,
            acquired_at: None,
            acquisitions: 0,
            planned: Vec::new(),
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
        }
    }

    pub fn inject(&mut self, injection: Injection, skips: usize) {
        self.planned.push(Planned { injection, skips });
    }

    /// Turns the gantry's controller off and on.
    #[cfg(test)]
    pub fn restart_controller(&mut self) {
        self.carriage.jolt();
        self.controller_is_restarting = true;
    }

    /// Called at each chance for one of `kinds` to strike.
    pub fn take_injection(&mut self, kinds: &[Injection]) -> Option<Injection> {
        let due =
            self.planned.iter().position(|planned| planned.skips == 0 && kinds.contains(&planned.injection));
        for planned in self.planned.iter_mut().filter(|planned| kinds.contains(&planned.injection)) {
            planned.skips = planned.skips.saturating_sub(1);
        }
        due.map(|index| self.planned.remove(index).injection)
    }

    /// The board is slightly bowed and tilted.
    pub fn surface_mm(&self, [x, y, ..]: Pose) -> f64 {
        0.3 + 0.004 * x - 0.00005 * y * y
    }

    pub fn gaussian(&mut self) -> f64 {
        self.rng.sample(StandardNormal)
    }

    pub fn noise(&mut self) -> Phasor {
        Phasor::new(self.gaussian(), self.gaussian()) * (self.noise_v / 2f64.sqrt())
    }

    /// Starts an acquisition, at a moment that nothing ties to the board's clock.
    pub fn acquire(&mut self) -> Clock {
        self.acquisitions += 1;
        if let Some(log) = &mut self.acquired_at {
            log.push((SystemTime::now(), self.carriage.position()));
        }
        Clock {
            freq_hz: CLOCK_HZ * (1.0 + self.clock_drift * self.acquisitions as f64),
            phase_rad: self.rng.random_range(0.0..TAU),
        }
    }

    /// One of the probe's outputs, with the subject driven at `power_dbm`.
    pub fn probe_v(&self, output: usize, freq_hz: f64, power_dbm: f64) -> Phasor {
        // In a cell the probe is off the gantry.
        let turn_rad = if let Subject::TemCell { .. } = self.subject {
            0.0
        } else {
            self.carriage.pose()[3].to_radians()
        };
        let volts = self.probe.output_v(&self.subject, self.carriage.position(), turn_rad, output, freq_hz)
            * (self.gain_drift * self.acquisitions as f64).exp()
            * amplitude(power_dbm);
        volts / (volts.norm() / self.saturation_v).hypot(1.0)
    }

    /// One harmonic of the free-running board.
    pub fn line_v(&self, feed: Feed, harmonic: f64, clock: Clock) -> Phasor {
        let steady = match feed {
            Feed::Probe(output) => self.probe_v(output, harmonic * CLOCK_HZ, 0.0),
            Feed::Reference => self.reference_v.into(),
        };
        steady * Phasor::cis(harmonic * clock.phase_rad)
    }

    /// What a receiver tuned to `freq_hz` sees of the nearest harmonic. `reach_hz` is how far to each
    /// side its detector looks.
    pub fn tuned_v(
        &self,
        feed: Feed,
        freq_hz: f64,
        bandwidth_hz: f64,
        reach_hz: f64,
        clock: Clock,
    ) -> Phasor {
        // A fixture is fed by a generator that follows the receiver.
        if let (Feed::Probe(output), true) = (feed, self.subject.is_fixture()) {
            return self.probe_v(output, freq_hz, 0.0);
        }
        let harmonic = (freq_hz / clock.freq_hz).round().max(1.0);
        let detuning = ((freq_hz - harmonic * clock.freq_hz).abs() - reach_hz).max(0.0) / bandwidth_hz;
        if detuning > 4.0 {
            return Phasor::default();
        }
        self.line_v(feed, harmonic, clock) * 0.5f64.powf(2.0 * detuning * detuning)
    }

    /// The magnitude at a spectrum analyser's input, which the combiner feeds.
    pub fn analyser_v(&mut self, freq_hz: f64, bandwidth_hz: f64, reach_hz: f64, clock: Clock) -> f64 {
        let [probe, reference] = [Feed::Probe(0), Feed::Reference]
            .map(|feed| self.tuned_v(feed, freq_hz, bandwidth_hz, reach_hz, clock));
        let volts = match self.outputs {
            [false, false] => probe,
            [true, false] => probe + reference,
            [true, true] => probe + reference * Phasor::cis(-(self.shifter)(freq_hz)),
            [false, true] => reference,
        };
        (volts + self.noise()).norm()
    }
}
