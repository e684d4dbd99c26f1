//! Simulated oscilloscopes, each with its own codes, offsets and paging.

use super::scpi::{Command, Manner, Personality, Reply, UNDEFINED, block};
use super::world::{Feed, Injection, World};
use crate::model::Phasor;
use std::f64::consts::{SQRT_2, TAU};

const SAMPLE_RATE_HZ: f64 = 5e9;
const MAX_SAMPLES: f64 = 400_000.0;
/// The down-converter's output filter.
const MIXER_BANDWIDTH_HZ: f64 = 45e6;
/// Each trace sits off centre, so that a driver must apply the offset.
const OFFSET_CODES: f64 = 7.0;
/// Of the window that such a record is analysed with.
const NOISE_BANDWIDTH_BINS: f64 = 3.8;

#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(not(test), allow(dead_code, reason = "the demo needs only one model"))]
pub enum ScopeModel {
    Rigol,
    Siglent,
    Keysight,
    Tektronix,
    Lecroy,
}
use ScopeModel::*;

pub struct Scope {
    model: ScopeModel,
    seconds_per_division: f64,
    volts_per_division: [f64; 4],
    channels: usize,
    source: usize,
    page: std::ops::Range<usize>,
    /// Armed and waiting: nothing on a free-running board gives a trigger by itself.
    armed: bool,
    has_new_data: bool,
    codes: Vec<Vec<i8>>,
}

impl Scope {
    pub fn new(model: ScopeModel) -> Self {
        Self {
            model,
            seconds_per_division: 1e-6,
            volts_per_division: [1.0; 4],
            channels: 1,
            source: 0,
            page: 0..usize::MAX,
            armed: false,
            has_new_data: false,
            codes: vec![Vec::new(); 4],
        }
    }

    fn codes_per_division(&self) -> f64 {
        if self.model == Siglent { 30.0 } else { 25.0 }
    }

    fn volts_per_code(&self, channel: usize) -> f64 {
        self.volts_per_division[channel] / self.codes_per_division()
    }

    fn capture(&mut self, world: &mut World) {
        (self.armed, self.has_new_data) = (false, true);
        let gain = match world.take_injection(&[Injection::StaleSweep, Injection::Overload]) {
            Some(Injection::StaleSweep) => return,
            Some(_) => 1e3,
            None => 1.0,
        };
        let samples = (10.0 * self.seconds_per_division * SAMPLE_RATE_HZ).round().min(MAX_SAMPLES) as usize;
        let (clock, lo_phase) = (world.acquire(), world.gaussian());
        for channel in 0..self.channels {
            let feed = if channel + 1 == self.channels { Feed::Reference } else { Feed::Probe(channel) };
            let mut volts = vec![0.0; samples];
            for harmonic in (1..=100).map(f64::from) {
                let freq_hz = harmonic * clock.freq_hz - world.mixer_lo_hz.unwrap_or(0.0);
                if freq_hz.abs() < world.mixer_lo_hz.map_or(0.49 * SAMPLE_RATE_HZ, |_| MIXER_BANDWIDTH_HZ) {
                    let mixed = Phasor::cis(world.mixer_lo_hz.map_or(0.0, |_| lo_phase));
                    let (mut value, turn) = (
                        world.line_v(feed, harmonic, clock) * mixed * SQRT_2,
                        Phasor::cis(TAU * freq_hz / SAMPLE_RATE_HZ),
                    );
                    for sample in &mut volts {
                        *sample += value.re;
                        value *= turn;
                    }
                }
            }
            let step_v = self.volts_per_code(channel);
            let noise_v =
                (world.noise_v * (samples as f64 / (2.0 * NOISE_BANDWIDTH_BINS)).sqrt()).max(0.5 * step_v);
            let code =
                |v: f64| (gain * (v + noise_v * world.gaussian()) / step_v + OFFSET_CODES).round() as i8;
            self.codes[channel] = volts.into_iter().map(code).collect();
        }
    }

    fn waveform(&self, channel: usize) -> Reply {
        let codes = &self.codes[channel];
        // Rigol and Siglent cut long records into pages, and the others do not.
        let longest = if matches!(self.model, Rigol | Siglent) { 15_000 } else { usize::MAX };
        let page = codes.iter().take(self.page.end).skip(self.page.start).take(longest);
        let bias = if matches!(self.model, Rigol | Keysight) { 128 } else { 0 };
        let data = block(&page.map(|&code| (code as u8).wrapping_add(bias)).collect::<Vec<_>>());
        Reply::Data(match self.model {
            Siglent => [b"C1:WF DAT2,", &data[..], b"\n"].concat(),
            Lecroy => [b"DAT1,", &data[..]].concat(),
            _ => data,
        })
    }

    fn description(&self, channel: usize) -> Reply {
        let (step_v, samples, interval_s) =
            (self.volts_per_code(channel), self.codes[channel].len(), 1.0 / SAMPLE_RATE_HZ);
        if let Rigol | Keysight = self.model {
            let origin = if self.model == Rigol { OFFSET_CODES } else { -OFFSET_CODES * step_v };
            return Reply::Text(format!("0,2,{samples},1,{interval_s:e},0,0,{step_v:e},{origin},128"));
        }
        // Siglent's gain is per division, and before a probe factor.
        let (per_code, probe) =
            if self.model == Siglent { (self.codes_per_division(), 10.0) } else { (1.0, 1.0) };
        let mut descriptor = [0; 346];
        descriptor[..8].copy_from_slice(b"WAVEDESC");
        descriptor[116..120].copy_from_slice(&(samples as u32).to_le_bytes());
        for (offset, value) in [
            (156, step_v * per_code / probe),
            (160, OFFSET_CODES * step_v / probe),
            (164, per_code),
            (176, interval_s),
            (328, probe),
        ] {
            descriptor[offset..offset + 4].copy_from_slice(&(value as f32).to_le_bytes());
        }
        Reply::Data([b"DESC,", &block(&descriptor)[..]].concat())
    }
}

impl Personality for Scope {
    fn manner(&self) -> Manner {
        let identity = match self.model {
            Rigol => "RIGOL TECHNOLOGIES,MSO5354,simulated,00.01.03",
            Siglent => "Siglent Technologies,SDS2354X Plus,simulated,1.5.2",
            Keysight => "KEYSIGHT TECHNOLOGIES,DSO-X 3104T,simulated,07.30",
            Tektronix => "TEKTRONIX,MSO54,simulated,FV:1.34",
            Lecroy => "*IDN LECROY,WP760ZI,simulated,5.9.0",
        };
        Manner {
            identity,
            has_error_queue: matches!(self.model, Rigol | Keysight),
            greeting: "",
            vicp: self.model == Lecroy,
        }
    }

    fn execute(&mut self, command: &Command<'_>, world: &mut World) -> Reply {
        let channel = command.index.clamp(1, 4) - 1;
        let (number, text) =
            (|value: f64| Reply::Text(format!("{value:E}")), |text: &str| Reply::Text(text.into()));
        match (command.header, self.model) {
            (_, Rigol) if command.is_any_of("WAV:MODE WAV:FORM") => {}
            (_, Siglent) if command.is_any_of("WAV:WIDT") => {}
            (_, Keysight) if command.is_any_of("WAV:FORM WAV:UNS WAV:POIN:MODE WAV:POIN") => {}
            (_, Tektronix) if command.is_any_of("HEAD ACQ:STOPA DAT:ENC WFMO:BYT_N DAT:STAR DAT:STOP") => {}
            (_, Lecroy) if command.is_any_of("CHDR COMM_FORMAT CORD") => {}
            ("CHAN:DISP", Rigol | Keysight)
            | ("CHAN:SWIT", Siglent)
            | ("SELECT:CH", Tektronix)
            | ("C:TRA", Lecroy) => self.channels = channel + 1,
            ("TIM:SCAL", Rigol | Siglent | Keysight) | ("HOR:SCA", Tektronix) | ("TDIV", Lecroy) => {
                self.seconds_per_division = command.number()
            }
            ("TIM:SCAL?", Rigol | Siglent | Keysight) | ("HOR:SCA?", Tektronix) | ("TDIV?", Lecroy) => {
                return number(self.seconds_per_division);
            }
            ("CHAN:SCAL", Rigol | Siglent | Keysight) | ("CH:SCA", Tektronix) | ("C:VDIV", Lecroy) => {
                self.volts_per_division[channel] = command.number().clamp(1e-3, 10.0);
            }
            ("CHAN:SCAL?", Rigol | Siglent | Keysight) | ("CH:SCA?", Tektronix) | ("C:VDIV?", Lecroy) => {
                return number(self.volts_per_division[channel]);
            }
            ("TRIG:MODE", Siglent) if command.argument == "FTRIG" => self.capture(world),
            ("TFOR", Rigol) | ("TRIG:FORC", Keysight) | ("TRIG", Tektronix) | ("FRTR", Lecroy) => {
                if self.armed {
                    self.capture(world);
                }
            }
            ("SING", Rigol | Keysight) | ("TRIG:MODE", Siglent) | ("TRIG_MODE", Lecroy) => self.armed = true,
            ("ACQ:STATE", Tektronix) => self.armed = command.argument == "1",
            ("TRIG:STAT?", Rigol) => return text(if self.armed { "WAIT" } else { "STOP" }),
            ("TRIG:STAT?", Siglent) => return text(if self.armed { "Ready" } else { "FStop" }),
            ("OPER:COND?", Keysight) => return text(if self.armed { "+40" } else { "+32" }),
            ("BUSY?", Tektronix) => return text(if self.armed { "1" } else { "0" }),
            // Reading this register clears it.
            ("INR?", Lecroy) => {
                return text(if std::mem::take(&mut self.has_new_data) { "8193" } else { "8192" });
            }
            ("WAV:SOUR", Rigol | Siglent | Keysight) | ("DAT:SOU", Tektronix) => {
                self.source = command.argument.chars().find_map(|c| c.to_digit(10)).unwrap_or(1).clamp(1, 4)
                    as usize
                    - 1;
            }
            ("WAV:STAR", Rigol) => self.page.start = (command.number() as usize).saturating_sub(1),
            ("WAV:STAR", Siglent) => self.page.start = command.number() as usize,
            ("WAV:STOP", Rigol) => self.page.end = command.number() as usize,
            ("WAV:PRE?", Rigol | Siglent | Keysight) => return self.description(self.source),
            ("WAV:DATA?", Rigol | Siglent | Keysight) | ("CURV?", Tektronix) => {
                return self.waveform(self.source);
            }
            ("C:WF?", Lecroy) if command.argument == "DESC" => return self.description(channel),
            ("C:WF?", Lecroy) => return self.waveform(channel),
            ("WFMO:YMULT?", Tektronix) => return number(self.volts_per_code(self.source)),
            ("WFMO:YOFF?", Tektronix) => return number(OFFSET_CODES),
            ("WFMO:YZERO?", Tektronix) => return number(0.0),
            ("WFMO:XINCR?", Tektronix) => return number(1.0 / SAMPLE_RATE_HZ),
            ("WFMO:NR_PT?", Tektronix) => return number(self.codes[self.source].len() as f64),
            _ => return UNDEFINED,
        }
        Reply::Nothing
    }
}
