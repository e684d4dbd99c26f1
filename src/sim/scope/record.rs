//! What a simulated oscilloscope records, and the ways in which each hands it over.

use super::Scope;
use super::ScopeModel::*;
use crate::model::Phasor;
use crate::sim::habits::{Habit, Knob, Misuse};
use crate::sim::scpi::{Reply, block};
use crate::sim::world::{Clock, Feed, Injection, World};
use std::f64::consts::{SQRT_2, TAU};

/// Only this much of a deep record is simulated; the rest repeats it.
const MOST_SAMPLES: usize = 400_000;
/// The down-converter's output filter.
const MIXER_BANDWIDTH_HZ: f64 = 45e6;
const LIMITED_BANDWIDTH_HZ: f64 = 20e6;
/// Of the window that such a record is analysed with.
const NOISE_BANDWIDTH_BINS: f64 = 3.8;
/// What is left of a line that the trigger does not follow, after averaging.
const AVERAGED_AWAY: f64 = 0.25;
const PAGE_SAMPLES: usize = 15_000;

/// Samples are kept as 16-bit codes, whatever the converter has.
#[derive(Clone, Default)]
pub struct Record {
    pub interval_s: f64,
    pub samples: usize,
    pub codes: [Vec<i16>; 4],
}

impl Scope {
    fn codes_per_division(&self) -> f64 {
        256.0 * if matches!(self.model, Siglent | SiglentHd) { 30.0 } else { 25.0 }
    }

    fn volts_per_code(&self, channel: usize) -> f64 {
        self.panel.number_of(Knob::Scale, channel) / self.codes_per_division()
    }

    /// Each trace sits off centre, so that a driver must apply the offset.
    fn offset_codes(&self) -> f64 {
        if self.model == SiglentLegacy { 0.0 } else { 7.0 * 256.0 }
    }

    fn sends_words(&self) -> bool {
        matches!(self.panel.word(Knob::Format).as_str(), "WORD" | "2")
    }

    /// How many of the kept codes make one that is sent.
    fn codes_per_sent(&self) -> f64 {
        if self.sends_words() { 1.0 } else { 256.0 }
    }

    /// The interval and the length of the next record.
    pub(super) fn plan_record(&self, world: &World) -> Record {
        let specification = self.model.specification();
        let screen_s = specification.divisions * self.panel.number(Knob::Timebase);
        let is_automatic = self.model == Keysight || world.instrument.was_left_tidy;
        let depth = if is_automatic { MOST_SAMPLES as f64 } else { self.panel.number(Knob::Depth) };
        let rate_hz = specification.top_rate_hz.min(depth / screen_s);
        // A Rigol or a Tektronix fills its memory, even beyond the screen.
        let is_filled = !is_automatic && (self.model.is_rigol() || self.model == Tektronix);
        let samples = if is_filled { depth } else { (rate_hz * screen_s).round() };
        Record { interval_s: 1.0 / rate_hz, samples: samples as usize, ..Record::default() }
    }

    /// What the leftovers of a channel make of a line.
    fn response(&self, channel: usize, freq_hz: f64) -> Phasor {
        let when_wrong =
            |knob: Knob, gain: f64| if self.panel.is_wrong_on(knob, channel) { gain } else { 1.0 };
        let gain = self.panel.number_of(Knob::ProbeRatio, channel)
            * when_wrong(Knob::Impedance, 2.0)
            * if channel == 0 { when_wrong(Knob::Inversion, -1.0) } else { 1.0 }
            * if self.panel.is_wrong(Knob::Averaging) { AVERAGED_AWAY } else { 1.0 };
        if self.panel.is_wrong_on(Knob::BandwidthLimit, channel) {
            return gain / Phasor::new(1.0, freq_hz / LIMITED_BANDWIDTH_HZ);
        }
        gain.into()
    }

    fn volts(&self, channel: usize, record: &Record, clock: Clock, lo: Phasor, world: &World) -> Vec<f64> {
        let feed = if channel + 1 == self.channels { Feed::Reference } else { Feed::Probe(channel) };
        let passed_hz =
            world.mixer_lo_hz.map_or(self.model.specification().bandwidth_hz, |_| MIXER_BANDWIDTH_HZ);
        let mut volts = vec![0.0; record.samples.min(MOST_SAMPLES)];
        let lo_hz = world.mixer_lo_hz.unwrap_or(0.0);
        for tone in world.tones(feed, lo_hz - passed_hz..=lo_hz + passed_hz, clock) {
            let freq_hz = tone.freq_hz - lo_hz;
            let line_v = tone.volts;
            let at_input_v = line_v.norm() * 1e-3 / self.panel.number_of(Knob::Scale, channel);
            let mut value =
                line_v * world.input_gain(at_input_v) * self.response(channel, freq_hz) * lo * SQRT_2;
            let turn = Phasor::cis(TAU * freq_hz * record.interval_s);
            for sample in &mut volts {
                *sample += value.re;
                value *= turn;
            }
        }
        volts
    }

    pub(super) fn capture(&mut self, world: &mut World) {
        self.captures += 1;
        let gain = match world.take_injection(&[Injection::StaleSweep, Injection::Overload]) {
            _ if world.has(Habit::RepeatsSweeps) && self.captures.is_multiple_of(2) => return,
            Some(Injection::StaleSweep) => return,
            Some(_) => 1e3,
            None => 1.0,
        };
        self.panel.note_wrong_knobs(self.channels, world);
        let mut record = self.plan_record(world);
        let clock = world.acquire();
        let lo_phase = world.gaussian();
        let lo = Phasor::cis(world.mixer_lo_hz.map_or(0.0, |_| lo_phase));
        let step_codes = if self.model.specification().has_twelve_bits { 16.0 } else { 256.0 };
        for channel in 0..self.channels {
            let volts = self.volts(channel, &record, clock, lo, world);
            let code_v = self.volts_per_code(channel);
            let noise_v = world.floor_v() * (volts.len() as f64 / (2.0 * NOISE_BANDWIDTH_BINS)).sqrt();
            let noise_v = noise_v.max(0.5 * step_codes * code_v);
            let offset_codes = self.offset_codes() + self.panel.number_of(Knob::Offset, channel) / code_v;
            let code = |volts: f64| {
                let exact = gain * (volts + noise_v * world.gaussian()) / code_v + offset_codes;
                ((exact / step_codes).round() * step_codes) as i16
            };
            record.codes[channel] = volts.into_iter().map(code).collect();
        }
        let old = std::mem::replace(&mut self.record, record);
        self.overdue = world.has(Habit::FinishesEarly).then_some(old);
    }

    pub(super) fn waveform(&mut self, channel: usize, world: &mut World) -> Reply {
        if self.model.specification().has_twelve_bits && !self.sends_words() {
            world.instrument.note(Misuse::ReadTwelveBitsAsEight);
        }
        if self.model == Tektronix && self.page.end > self.record.samples {
            world.instrument.note(Misuse::AskedPastTheRecord);
        }
        let overdue = self.overdue.take().filter(|old| !old.codes[channel].is_empty());
        let codes = &overdue.as_ref().unwrap_or(&self.record).codes[channel];
        let is_paged = self.model.is_rigol() || matches!(self.model, Siglent | SiglentHd);
        let record = codes.iter().cycle().take(self.record.samples.min(self.page.end));
        let page =
            record.skip(self.page.start).step_by((self.panel.number(Knob::TransferInterval) as usize).max(1));
        let bias = if self.model.is_rigol() || self.model == Keysight { 0x8000 } else { 0 };
        let sends_words = self.sends_words();
        let mut bytes = Vec::new();
        let page_samples = match self.panel.number(Knob::TransferPoints) as usize {
            0 => PAGE_SAMPLES,
            points => points,
        };
        for code in page.take(if is_paged { page_samples } else { usize::MAX }) {
            let [low, high] = (code.cast_unsigned() ^ bias).to_le_bytes();
            if sends_words {
                bytes.push(low);
            }
            bytes.push(high);
        }
        let data = block(&bytes);
        Reply::Data(match self.model {
            Siglent | SiglentHd | SiglentLegacy => [b"C1:WF DAT2,", &data[..], b"\n"].concat(),
            Lecroy => [b"DAT1,", &data[..]].concat(),
            _ => data,
        })
    }

    pub(super) fn sent_volts_per_code(&self, channel: usize) -> f64 {
        self.volts_per_code(channel) * self.codes_per_sent()
    }

    pub(super) fn sent_offset_codes(&self) -> f64 {
        self.offset_codes() / self.codes_per_sent()
    }

    pub(super) fn preamble(&self, world: &World) -> Reply {
        let step_v = self.sent_volts_per_code(self.source);
        let origin = if self.model == Keysight {
            -self.sent_offset_codes() * step_v
        } else {
            self.sent_offset_codes()
        };
        let is_wrong = matches!(self.model, RigolDs1000z | RigolDho) && !world.instrument.was_left_tidy;
        let samples = if is_wrong { 1200 } else { self.record.samples };
        let middle = 32_768.0 / self.codes_per_sent();
        Reply::Text(format!("0,2,{samples},1,{:e},0,0,{step_v:e},{origin},{middle}", self.record.interval_s))
    }

    pub(super) fn descriptor(&self, channel: usize) -> Reply {
        let offset_v = self.offset_codes() * self.volts_per_code(channel);
        let probe = if self.model == Lecroy { 1.0 } else { self.panel.number_of(Knob::ProbeRatio, channel) };
        // Siglent's gain is per division, and before the probe factor. The HD counts the codes of words.
        let (gain, codes_per_division) = match self.model {
            Lecroy => (self.sent_volts_per_code(channel), 1.0),
            SiglentHd => (self.panel.number_of(Knob::Scale, channel), self.codes_per_division()),
            _ => (self.panel.number_of(Knob::Scale, channel), self.codes_per_division() / 256.0),
        };
        let mut descriptor = [0; 346];
        descriptor[..8].copy_from_slice(b"WAVEDESC");
        descriptor[116..120].copy_from_slice(&(self.record.samples as u32).to_le_bytes());
        let fields = [
            (156, gain / probe),
            (160, offset_v / probe),
            (164, codes_per_division),
            (176, self.record.interval_s),
            (328, probe),
        ];
        for (offset, value) in fields {
            descriptor[offset..offset + 4].copy_from_slice(&(value as f32).to_le_bytes());
        }
        Reply::Data([b"DESC,", &block(&descriptor)[..]].concat())
    }
}
