//! A simulated RTL-SDR behind `rtl_tcp`. It streams without a pause, each buffer comes one late, and its
//! commands take their turns at the USB transfers that each costs.

use super::habits::{Habit, Knob, Misuse};
use super::server::{Device, Output};
use super::world::{Feed, World};
use crate::model::Phasor;
use crate::model::units::{LevelUnit, amplitude};
use std::collections::VecDeque;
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
/// How fast its crystal runs. The server was started with this as its correction.
const CRYSTAL_PPM: f64 = 60.0;
const USB_TRANSFER: Duration = Duration::from_millis(2);
const SLOW_USB_TRANSFER: Duration = Duration::from_millis(10);

/// What each command was counted to cost in librtlsdr, with an R820T.
fn usb_transfers(code: u8) -> u32 {
    match code {
        1 => 13,
        2 => 35,
        3 => 11,
        4 => 8,
        5 => 15,
        9 => 65,
        _ => 2,
    }
}

struct Pending {
    done_at: Instant,
    code: u8,
    value: i32,
}

pub struct RtlTcp {
    unparsed: Vec<u8>,
    pending: VecDeque<Pending>,
    /// One that a client has set.
    correction_ppm: Option<f64>,
    /// A counter takes the place of the samples. The last user was killed in it.
    is_in_test_mode: bool,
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
            pending: VecDeque::new(),
            correction_ppm: None,
            is_in_test_mode: true,
            centre_hz: 100e6,
            rate_hz: 1.024e6,
            gain_db: 0.0,
            automatic_gains: [true; 2],
            delayed: Vec::new(),
            next_at: None,
        }
    }

    fn carry_out(&mut self, code: u8, value: i32, world: &mut World) {
        let value = if code == 1 { f64::from(value.cast_unsigned()) } else { f64::from(value) };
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
            5 => self.correction_ppm = Some(value),
            7 if world.has(Habit::HasNoTestMode) => {}
            // These two write one register.
            7 | 8 => {
                self.is_in_test_mode = code == 7 && value != 0.0;
                self.automatic_gains[1] = code == 8 && value != 0.0;
                world.instrument.is_running = !self.is_in_test_mode;
            }
            _ => {}
        }
    }

    fn buffer(&self, world: &mut World) -> Vec<u8> {
        if self.is_in_test_mode && !world.has(Habit::HasNoTestMode) {
            return (0..=u8::MAX).collect::<Vec<u8>>().repeat(2 * BUFFER_SAMPLES / 256);
        }
        let started_with_ppm = if world.has(Habit::HasNoCrystalCorrection) { 0.0 } else { CRYSTAL_PPM };
        let error_ppm = CRYSTAL_PPM - self.correction_ppm.unwrap_or(started_with_ppm);
        let centre_hz = self.centre_hz * (1.0 + 1e-6 * error_ppm);
        let gain_db = if self.automatic_gains.contains(&true) { 30.0 } else { self.gain_db };
        let codes_per_volt = 127.5 * amplitude(gain_db) / LevelUnit::Dbm.magnitude_si(FULL_SCALE_DBM);
        let clock = world.clock();
        let band_hz = centre_hz - self.rate_hz / 2.0..=centre_hz + self.rate_hz / 2.0;
        let tone = world.tones(Feed::Probe(0), band_hz, clock).pop().unwrap_or_default();
        let offset = (tone.freq_hz - centre_hz) / self.rate_hz;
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
    fn connected(&mut self, _world: &mut World, out: &mut Output) {
        out.bytes.extend([*b"RTL0", R820T.to_be_bytes(), GAIN_COUNT.to_be_bytes()].concat());
        self.unparsed.clear();
        self.delayed.clear();
        self.next_at = Some(Instant::now());
    }

    fn advance(&mut self, bytes: &[u8], world: &mut World, out: &mut Output) {
        self.unparsed.extend(bytes);
        let transfer = if world.has(Habit::HasSlowUsb) { SLOW_USB_TRANSFER } else { USB_TRANSFER };
        while let [code, a, b, c, d, ..] = self.unparsed[..] {
            let start = self.pending.back().map_or(Instant::now(), |last| last.done_at.max(Instant::now()));
            let done_at = start + transfer * usb_transfers(code);
            self.pending.push_back(Pending { done_at, code, value: i32::from_be_bytes([a, b, c, d]) });
            self.unparsed.drain(..5);
        }
        while let Some(done) = self.pending.pop_front_if(|first| first.done_at <= Instant::now()) {
            self.carry_out(done.code, done.value, world);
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
