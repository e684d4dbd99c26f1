//! The physical state that all simulated devices share.

use super::board::CLOCK_HZ;
use super::carriage::{Carriage, Pose};
use super::habits::{Habit, InstrumentLog};
use super::probe::Probe;
use super::subject::Subject;
use crate::model::units::amplitude;
use crate::model::{Phasor, Position};
use crate::physics::Fields;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use std::cell::Cell;
use std::f64::consts::TAU;
use std::ops::RangeInclusive;
use std::time::SystemTime;

/// GRBL's drivers keep their current this long after a move.
const MOTOR_IDLE_DELAY: std::time::Duration = std::time::Duration::from_millis(25);
/// How many times noisy motors raise the floor.
const MOTOR_NOISE: f64 = 10.0;
const BACKLASH_MM: f64 = 1.0;
/// Where an input that compresses gives out.
const INPUT_SATURATION_V: f64 = 1e-4;

/// A signal generator in place of the probe.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Generator {
    pub freq_hz: f64,
    pub volts: f64,
}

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

/// One line of a free-running board, as it reaches an input.
#[derive(Clone, Copy, Default)]
pub struct Tone {
    pub freq_hz: f64,
    pub volts: Phasor,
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
    /// The board's power switch.
    pub is_powered: bool,
    /// The share of the acquisitions in which a powered board's sources run.
    pub duty: f64,
    /// The board lies with its back to the probe, turned about x = 0.
    pub is_turned_over: bool,
    /// The controller has lost power, and will call wherever the carriage is zero.
    pub controller_is_restarting: bool,
    /// The voltage at which the preamplifier saturates.
    pub saturation_v: f64,
    /// When each acquisition began and where the tip really was, if that is being recorded.
    pub acquired_at: Option<Vec<(SystemTime, Position)>>,
    pub preamplifier_db: f64,
    /// An attenuator ahead of the preamplifier.
    pub pad_db: f64,
    pub generator: Option<Generator>,
    /// The motors keep their current at rest.
    pub motors_hold: bool,
    pub motors_have_supply: bool,
    pub habits: Vec<Habit>,
    pub instrument: InstrumentLog,
    /// It has the speeds of [`super::ordinary`], on a simulated clock.
    pub is_ordinary: bool,
    acquisitions: usize,
    /// The last field that was worked out since the clock was read. Hundreds of a trace's points may lie on one line.
    last_output: Cell<Option<(Asked, Phasor)>>,
    planned: Vec<Planned>,
    rng: Xoshiro256PlusPlus,
}

#[derive(Clone, Copy, PartialEq)]
struct Asked {
    tip: Position,
    turn_rad: f64,
    output: usize,
    freq_hz: f64,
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
            is_powered: true,
            duty: 1.0,
            is_turned_over: false,
            controller_is_restarting: false,
            saturation_v: f64::INFINITY,
            acquired_at: None,
            preamplifier_db: 0.0,
            pad_db: 0.0,
            generator: None,
            motors_hold: false,
            motors_have_supply: true,
            habits: Vec::new(),
            instrument: InstrumentLog::default(),
            is_ordinary: false,
            acquisitions: 0,
            last_output: Cell::new(None),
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

    pub fn has(&self, habit: Habit) -> bool {
        self.habits.contains(&habit)
    }

    /// The RMS noise of one sweep point now.
    pub fn floor_v(&self) -> f64 {
        let is_chopping = self.has(Habit::NoisyMotors)
            && self.motors_have_supply
            && (self.motors_hold || self.carriage.has_moved_within(MOTOR_IDLE_DELAY));
        if is_chopping { MOTOR_NOISE * self.noise_v } else { self.noise_v }
    }

    /// What the instrument's own faults make of a signal that has this size behind its attenuator.
    pub fn input_gain(&self, volts: f64) -> f64 {
        let error = if self.has(Habit::ReadsHigh) { 2.0 } else { 1.0 };
        if self.has(Habit::Compresses) { error / (volts / INPUT_SATURATION_V).hypot(1.0) } else { error }
    }

    fn tip(&self) -> Position {
        let lag_mm = if self.has(Habit::Backlash) { BACKLASH_MM / 2.0 } else { 0.0 };
        let [along_x, along_y] = self.carriage.heading;
        self.carriage.position() - Position::mm(lag_mm * along_x, lag_mm * along_y, 0.0)
    }

    pub fn noise(&mut self) -> Phasor {
        Phasor::new(self.gaussian(), self.gaussian()) * (self.floor_v() / 2f64.sqrt())
    }

    /// Starts an acquisition, at a moment that nothing ties to the board's clock.
    pub fn acquire(&mut self) -> Clock {
        self.acquisitions += 1;
        if let Some(log) = &mut self.acquired_at {
            log.push((SystemTime::now(), self.carriage.position()));
        }
        self.clock()
    }

    /// The board's clock at some moment.
    pub fn clock(&mut self) -> Clock {
        self.last_output.set(None);
        Clock {
            freq_hz: CLOCK_HZ * (1.0 + self.clock_drift * self.acquisitions as f64),
            phase_rad: self.rng.random_range(0.0..TAU),
        }
    }

    /// One of the probe's outputs, with the subject driven at `power_dbm`.
    pub fn probe_v(&self, output: usize, freq_hz: f64, power_dbm: f64) -> Phasor {
        if let Some(generator) = self.generator {
            return if (freq_hz - generator.freq_hz).abs() < 1.0 {
                generator.volts.into()
            } else {
                Phasor::default()
            };
        }
        if self.has(Habit::HasNoSignal) {
            return Phasor::default();
        }
        if let Subject::Clamped { board, transfer_ohm } = &self.subject {
            return (transfer_ohm * board.cable_current_a(freq_hz)).into();
        }
        if matches!(self.subject, Subject::Board(_)) && (!self.is_powered || self.is_turned_over) {
            return Phasor::default();
        }
        // In a cell the probe is off the gantry.
        let turn_rad = if let Subject::TemCell { .. } = self.subject {
            0.0
        } else {
            self.carriage.pose()[3].to_radians()
        };
        let asked = Asked { tip: self.tip(), turn_rad, output, freq_hz };
        let output_v = match self.last_output.get() {
            Some((last, volts)) if last == asked => volts,
            _ => self.probe.output_in(|at| self.fields(at, freq_hz), asked.tip, turn_rad, output, freq_hz),
        };
        self.last_output.set(Some((asked, output_v)));
        let volts = output_v
            * (self.gain_drift * self.acquisitions as f64).exp()
            * amplitude(power_dbm - self.pad_db + self.preamplifier_db);
        volts / (volts.norm() / self.saturation_v).hypot(1.0)
    }

    fn fields(&self, at: Position, freq_hz: f64) -> Fields {
        match &self.subject {
            Subject::Clocked(board) if self.is_turned_over => board.fields_behind(at, freq_hz),
            subject => subject.fields(at, freq_hz),
        }
    }

    /// The line of the free-running board that has this nominal frequency.
    fn line_v(&self, feed: Feed, nominal_hz: f64, clock: Clock) -> Phasor {
        let is_running = self.is_powered && clock.phase_rad < self.duty * TAU;
        if !is_running && !self.subject.has_station_at(nominal_hz) {
            return Phasor::default();
        }
        let steady = match feed {
            Feed::Probe(output) => self.probe_v(output, nominal_hz, 0.0),
            Feed::Reference => self.reference_v.into(),
        };
        steady * Phasor::cis(nominal_hz / CLOCK_HZ * clock.phase_rad)
    }

    /// The free-running board's lines in a band. A spread one is held at its middle.
    pub fn tones(&self, feed: Feed, band_hz: RangeInclusive<f64>, clock: Clock) -> Vec<Tone> {
        const HARMONICS: u32 = 100;
        let nominal_hz: Vec<f64> = match &self.subject {
            Subject::Clocked(board) => board.lines().iter().map(|line| line.freq_hz).collect(),
            _ => (1..=HARMONICS).map(|harmonic| f64::from(harmonic) * CLOCK_HZ).collect(),
        };
        let tone = |nominal_hz: f64| {
            let freq_hz = nominal_hz / CLOCK_HZ * clock.freq_hz;
            band_hz.contains(&freq_hz).then(|| Tone { freq_hz, volts: self.line_v(feed, nominal_hz, clock) })
        };
        nominal_hz.into_iter().filter_map(tone).collect()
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
        const SKIRT_BANDWIDTHS: f64 = 4.0;
        let passed = |line_hz: f64| {
            let detuning = ((freq_hz - line_hz).abs() - reach_hz).max(0.0) / bandwidth_hz;
            if detuning > SKIRT_BANDWIDTHS { 0.0 } else { 0.5f64.powf(2.0 * detuning * detuning) }
        };
        if let (Feed::Probe(_), Some(generator)) = (feed, self.generator) {
            return (generator.volts * passed(generator.freq_hz)).into();
        }
        // A fixture is fed by a generator that follows the receiver.
        if let (Feed::Probe(output), true) = (feed, self.subject.is_fixture()) {
            return self.probe_v(output, freq_hz, 0.0);
        }
        if let Subject::Clocked(board) | Subject::Clamped { board, .. } = &self.subject {
            let near = board.lines_near(freq_hz, reach_hz + SKIRT_BANDWIDTHS * bandwidth_hz).iter();
            let read = near.map(|line| {
                let nearest_hz =
                    freq_hz.clamp(line.freq_hz - line.width_hz / 2.0, line.freq_hz + line.width_hz / 2.0);
                self.line_v(feed, line.freq_hz, clock) * passed(nearest_hz) * line.share_in(bandwidth_hz)
            });
            // The detector keeps the higher of two lines in one bin.
            return read.max_by(|a, b| a.norm().total_cmp(&b.norm())).unwrap_or_default();
        }
        let harmonic = (freq_hz / clock.freq_hz).round().max(1.0);
        let share = passed(harmonic * clock.freq_hz);
        if share == 0.0 { Phasor::default() } else { self.line_v(feed, harmonic * CLOCK_HZ, clock) * share }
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
