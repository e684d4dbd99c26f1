//! A simulated RTL-SDR behind `rtl_tcp`. It streams without a pause, and each buffer comes one late.

use super::habits::{Knob, Misuse};
use super::server::{Device, Output};
use super::world::{Feed, World};
use crate::model::Phasor;
use crate::model::units::{LevelUnit, amplitude};
use std::f64::consts::TAU;
use std::time::Duration;
use tokio::time::Instant;

const BUFFER_SAMPLES: usize = 128 << 10;
/// Only this much of a buffer is worked out. A line is moved to the nearest frequency at which it repeats.
const PERIOD_SAMPLES: usize = 4096;
const R820T: u32 = 5;
const GAIN_COUNT: u32 = 29;
const FULL_SCALE_DBM: f64 = -10.0;
/// The spur at the centre and the converter's own noise, in codes.
const DC_CODES: f64 = 3.0;
const NOISE_CODES: f64 = 0.6;

pub struct RtlTcp {
    unparsed: Vec<u8>,
    centre_hz: f64,
    rate_hz: f64,
    gain_db: f64,
    /// The tuner's and the converter's. The last user left both on.
    automatic_gains: [bool; 2],
    /// The buffer that is on its way.
    delayed: Vec<u8>,
    next_at: Option<Instant>,
}

impl RtlTcp {
    pub fn new() -> Self {
        Self {
            unparsed: Vec::new(),
            centre_hz: 100e6,
            rate_hz: 1.024e6,
            gain_db: 0.0,
            automatic_gains: [true; 2],
            delayed: Vec::new(),
            next_at: None,
        }
    }

    fn buffer(&self, world: &mut World) -> Vec<u8> {
        let gain_db = if self.automatic_gains.contains(&true) { 30.0 } else { self.gain_db };
        let codes_per_volt = 127.5 * amplitude(gain_db) / LevelUnit::Dbm.magnitude_si(FULL_SCALE_DBM);
        let clock = world.clock();
        let band_hz = self.centre_hz - self.rate_hz / 2.0..=self.centre_hz + self.rate_hz / 2.0;
        let tone = world.tones(Feed::Probe(0), band_hz, clock).pop().unwrap_or_default();
        let offset = (tone.freq_hz - self.centre_hz) / self.rate_hz;
        let mut line =
            tone.volts * codes_per_volt * world.input_gain(tone.volts.norm() * amplitude(gain_db - 49.6));
        let turn = Phasor::cis(TAU * (offset * PERIOD_SAMPLES as f64).round() / PERIOD_SAMPLES as f64);
        let noise_codes = NOISE_CODES.hypot(world.floor_v() * codes_per_volt);
        let mut period = Vec::new();
        for _ in 0..PERIOD_SAMPLES {
            period.extend(
                [line.re, line.im]
                    .map(|part| (127.5 + DC_CODES + part + noise_codes * world.gaussian()).round() as u8),
            );
            line *= turn;
        }
        period.repeat(BUFFER_SAMPLES / PERIOD_SAMPLES)
    }
}

impl Device for RtlTcp {
    fn connected(&mut self, world: &mut World, out: &mut Output) {
        out.bytes.extend([*b"RTL0", R820T.to_be_bytes(), GAIN_COUNT.to_be_bytes()].concat());
        self.unparsed.clear();
        self.delayed.clear();
        self.next_at = Some(Instant::now());
        world.instrument.is_running = true;
    }

    fn advance(&mut self, bytes: &[u8], world: &mut World, out: &mut Output) {
        self.unparsed.extend(bytes);
        while let [code, a, b, c, d, ..] = self.unparsed[..] {
            let value = f64::from(u32::from_be_bytes([a, b, c, d]));
            match code {
                1 => {
                    self.centre_hz = value;
                    if self.automatic_gains.contains(&true) {
                        world.instrument.note(Misuse::MeasuredWithWrong(Knob::Attenuation));
                    }
                }
                2 => self.rate_hz = value.clamp(225e3, 3.2e6),
                3 => self.automatic_gains[0] = value == 0.0,
                4 => self.gain_db = (value / 10.0).min(49.6),
                8 => self.automatic_gains[1] = value != 0.0,
                _ => {}
            }
            self.unparsed.drain(..5);
        }
        if self.next_at.is_some_and(|at| at <= Instant::now()) {
            let fresh = self.buffer(world);
            out.bytes.extend(std::mem::replace(&mut self.delayed, fresh));
            self.next_at =
                Some(Instant::now() + Duration::from_secs_f64(BUFFER_SAMPLES as f64 / self.rate_hz));
        }
    }

    fn wake_at(&self) -> Option<std::time::Instant> {
        self.next_at.map(Instant::into_std)
    }
}
