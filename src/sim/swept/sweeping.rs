//! What a simulated sweep measures, given the state of every knob.

use super::SweptModel::{LibreVna, Pna};
use super::{Swept, Trace, USERS_TRACE};
use crate::model::Phasor;
use crate::model::units::{LevelUnit, amplitude};
use crate::sim::habits::{Habit, Knob, Misuse};
use crate::sim::ordinary;
use crate::sim::world::{Clock, Feed, World};

/// The sweep time that the last user typed in, as a share of what the filters need.
const HURRY: f64 = 0.25;
/// What the last user's antenna factor adds.
const CORRECTION_DB: f64 = 6.0;
/// From 50 Ω to 75 Ω, for the same voltage.
const IMPEDANCE_DB: f64 = -1.76;
/// The IF clips this far above the reference level.
const HEADROOM_DB: f64 = 8.0;
const POWER_SWEEP_HZ: f64 = 1e9;
const PREAMPLIFIER_DB: f64 = 20.0;
/// A VNA has the world's noise at this bandwidth.
const NOISE_BANDWIDTH_HZ: f64 = 1e5;

impl Swept {
    fn points(&self) -> usize {
        self.model.fixed_points().unwrap_or(self.panel.number(Knob::Points) as usize)
    }

    pub(super) fn span_hz(&self) -> f64 {
        self.panel.number(Knob::Stop) - self.panel.number(Knob::Start)
    }

    pub(super) fn sweep_s(&self, world: &World) -> f64 {
        let bandwidth_hz = self.panel.number(Knob::Bandwidth);
        if self.model.is_vna() && world.is_ordinary {
            return ordinary::vna_sweep_s(self.points(), self.span_hz(), bandwidth_hz);
        }
        if self.model.is_vna() {
            return self.points() as f64 / bandwidth_hz;
        }
        let video_hz = self.panel.number(Knob::VideoBandwidth).min(bandwidth_hz);
        let needed_s = if world.is_ordinary {
            ordinary::analyser_sweep_s(self.span_hz(), bandwidth_hz, video_hz)
        } else {
            1e-3 + 0.01 * self.span_hz() / (bandwidth_hz * video_hz)
        };
        if self.panel.is_wrong(Knob::AutoSweepTime) { HURRY * needed_s } else { needed_s }
    }

    pub(super) fn stated_sweep_s(&self, world: &World) -> f64 {
        let share = world.habits.iter().find_map(|habit| match habit {
            Habit::UnderstatesSweepTime(share) => Some(*share),
            _ => None,
        });
        share.unwrap_or(1.0) * self.sweep_s(world)
    }

    fn freqs_hz(&self) -> Vec<f64> {
        let start_hz = self.panel.number(Knob::Start);
        let span_hz = self.span_hz();
        let offset_hz = self.panel.number(Knob::FrequencyOffset);
        let is_power_sweep = self.model == LibreVna && self.panel.is_wrong(Knob::Mode);
        let is_logarithmic = self.panel.is_wrong(Knob::SweepType);
        let points = self.points();
        if is_power_sweep {
            return vec![POWER_SWEEP_HZ; points];
        }
        let at = |share: f64| {
            if is_logarithmic {
                start_hz * (1.0 + span_hz / start_hz).powf(share)
            } else {
                start_hz + share * span_hz
            }
        };
        (0..points).map(|index| at(index as f64 / (points - 1) as f64) - offset_hz).collect()
    }

    /// Fills the traces, and says whether the instrument was overloaded.
    pub(super) fn sweep(&self, traces: &mut [Trace], world: &mut World) -> bool {
        let clock = world.acquire();
        if !self.model.is_vna() {
            return self.sweep_analyser(&mut traces[0], clock, world);
        }
        // Nobody reads the user's own trace.
        let is_read = |trace: &&mut Trace| trace.name != USERS_TRACE || trace.parameter != "S11";
        for trace in traces.iter_mut().filter(is_read) {
            self.sweep_vna(trace, clock, world);
        }
        false
    }

    fn sweep_vna(&self, trace: &mut Trace, clock: Clock, world: &mut World) {
        let bandwidth_hz = self.panel.number(Knob::Bandwidth);
        let power_dbm = self.panel.number(Knob::Power);
        let noise_share = (bandwidth_hz / NOISE_BANDWIDTH_HZ).sqrt();
        let parameter = trace.parameter.to_uppercase();
        let port = parameter.chars().find_map(|c| c.to_digit(10)).unwrap_or(1) as usize;
        let is_ratio = parameter.starts_with('S');
        // Keysight's waves are in root milliwatts.
        let unit_v = match (is_ratio, self.model) {
            (true, _) => LevelUnit::Dbm.magnitude_si(power_dbm),
            (false, Pna) => LevelUnit::Dbm.magnitude_si(0.0),
            (false, _) => 1.0,
        };
        trace.numbers.clear();
        for (index, freq_hz) in self.freqs_hz().into_iter().enumerate() {
            let volts = match (is_ratio, port > 1) {
                (true, true) if world.source_on => world.probe_v(port - 2, freq_hz, power_dbm),
                (true, _) => Phasor::default(),
                (false, true) => world.tuned_v(Feed::Probe(port - 2), freq_hz, bandwidth_hz, 0.0, clock),
                (false, false) => world.tuned_v(Feed::Reference, freq_hz, bandwidth_hz, 0.0, clock),
            };
            let value = (volts * world.input_gain(volts.norm()) + world.noise() * noise_share) / unit_v;
            if self.model == LibreVna {
                // In zero span its axis is the time since the first point (`VNA::NewDatapoint`).
                trace.numbers.push(if self.span_hz() == 0.0 { index as f64 / bandwidth_hz } else { freq_hz });
            }
            trace.numbers.extend([value.re, value.im]);
        }
    }

    /// What the leftovers add to every level.
    fn error_db(&self) -> f64 {
        let panel = &self.panel;
        let unit_db = match panel.word(Knob::Unit).as_str() {
            "DBUV" => 106.99,
            "DBMV" => 46.99,
            _ => 0.0,
        };
        let when_wrong = |knob: Knob, error_db: f64| if panel.is_wrong(knob) { error_db } else { 0.0 };
        unit_db + panel.number(Knob::LevelOffset) - panel.number(Knob::ExternalGain)
            + when_wrong(Knob::Corrections, CORRECTION_DB)
            + when_wrong(Knob::Impedance, IMPEDANCE_DB)
            + when_wrong(Knob::AutoSweepTime, -5.0 * (1.0 + HURRY.powi(-2)).log10())
    }

    fn sweep_analyser(&self, trace: &mut Trace, clock: Clock, world: &mut World) -> bool {
        let panel = &self.panel;
        let is_tidy = world.instrument.was_left_tidy;
        let bandwidth_hz = panel.number(Knob::Bandwidth);
        if panel.number(Knob::VideoBandwidth) < bandwidth_hz {
            world.instrument.note(Misuse::MeasuredWithWrong(Knob::VideoBandwidth));
        }
        let is_peak = panel.word(Knob::Detector) == "POS";
        let reach_hz = if is_peak { self.span_hz() / (self.points() - 1) as f64 / 2.0 } else { 0.0 };
        let gain =
            amplitude(panel.number(Knob::Preamplifier) * PREAMPLIFIER_DB - panel.number(Knob::Attenuation));
        let clip_dbm = if is_tidy { f64::INFINITY } else { panel.number(Knob::ReferenceLevel) + HEADROOM_DB };
        let error_db = self.error_db();
        let held = std::mem::take(&mut trace.numbers);
        let is_holding = panel.is_wrong(Knob::TraceMode);
        let mut is_overloaded = false;
        for (index, freq_hz) in self.freqs_hz().into_iter().enumerate() {
            let volts = world.analyser_v(freq_hz, bandwidth_hz, reach_hz, clock);
            let true_dbm = LevelUnit::Dbm.level(volts * world.input_gain(volts * gain));
            is_overloaded |= true_dbm > clip_dbm;
            let shown = true_dbm.min(clip_dbm) + error_db;
            trace.numbers.push(held.get(index).filter(|_| is_holding).map_or(shown, |old| old.max(shown)));
        }
        is_overloaded
    }
}
