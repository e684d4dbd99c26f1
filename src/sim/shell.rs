//! The simulated NanoVNA and tinySA.

use super::habits::{Habit, Knob, Misuse};
use super::server::{Device, Lines, Output};
use super::world::World;
use crate::model::units::{LevelUnit, amplitude};
use std::time::Instant;

const LINE_BUFFER: usize = 47;
/// A NanoVNA's drive is not adjustable in dBm; it is about this.
pub const DRIVE_DBM: f64 = -10.0;
/// New tinySA firmware gives up on a command after this long.
const LONGEST_COMMAND_S: f64 = 20.0;
const BASIC_BANDWIDTHS_KHZ: [f64; 6] = [3.1, 10.6, 32.2, 112.1, 335.5, 620.7];
const ULTRA_BANDWIDTHS_KHZ: [f64; 9] = [0.2, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 600.0, 850.0];
/// What `reset_settings` puts right. It was left normalised, and sweeping as for a noise source.
const RESET_BY_A_CHANGE_OF_MODE: [Knob; 5] =
    [Knob::Unit, Knob::TraceMode, Knob::Trigger, Knob::SweepType, Knob::Normalising];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ShellModel {
    NanoVna,
    TinySa,
    TinySaUltra { is_in_ultra_mode: bool },
}

pub struct Shell {
    model: ShellModel,
    lines: Lines,
    /// The knobs that are still as the last user left them.
    leftovers: Vec<Knob>,
    bandwidth_code: f64,
    rbw_khz: f64,
    attenuation_db: f64,
    screen_hz: [f64; 2],
    scans: usize,
    last_rows: Vec<String>,
}

/// The firmware of 2022 to 2026 scales a number only while it is above ten, so ten comes out as a colon.
fn exponent_form(value: f64) -> String {
    let mut mantissa = value.abs();
    let mut exponent = 0;
    while mantissa > 10.0 {
        mantissa /= 10.0;
        exponent += 1;
    }
    let digits = format!("{mantissa:.6}").replacen("10.", ":.", 1);
    format!("{}{digits}e+{exponent:02}", if value < 0.0 { "-" } else { "" })
}

impl Shell {
    pub fn new(model: ShellModel) -> Self {
        let leftovers = match model {
            ShellModel::NanoVna => vec![Knob::LevelOffset],
            _ => [&RESET_BY_A_CHANGE_OF_MODE[..], &[Knob::ExternalGain]].concat(),
        };
        Self {
            model,
            lines: Lines::default(),
            leftovers,
            bandwidth_code: 3.0,
            rbw_khz: 3.0,
            attenuation_db: 30.0,
            screen_hz: [1e6, 3e7],
            scans: 0,
            last_rows: Vec::new(),
        }
    }

    fn top_hz(&self) -> f64 {
        match self.model {
            ShellModel::NanoVna => 2e9,
            ShellModel::TinySa => 350e6,
            ShellModel::TinySaUltra { is_in_ultra_mode: false } => 800e6,
            ShellModel::TinySaUltra { is_in_ultra_mode: true } => 12e9,
        }
    }

    fn put_right(&mut self, knob: Knob, world: &World) {
        if !world.has(Habit::Ignores(knob)) {
            self.leftovers.retain(|left| *left != knob);
        }
    }

    /// Naming the mode that it is in does nothing.
    fn set_mode(&mut self, is_low_input: bool, world: &World) {
        let was_low_input = !self.leftovers.contains(&Knob::Mode);
        if is_low_input == was_low_input {
            return;
        }
        for knob in RESET_BY_A_CHANGE_OF_MODE {
            self.put_right(knob, world);
        }
        if is_low_input {
            self.put_right(Knob::Mode, world);
        } else {
            self.leftovers.push(Knob::Mode);
        }
    }

    fn error_db(&self) -> f64 {
        let error_db = |knob: &Knob| match knob {
            Knob::Unit => 107.0,
            Knob::ExternalGain => -20.0,
            Knob::LevelOffset => 10.0,
            Knob::Mode => -60.0,
            Knob::Normalising => 40.0,
            _ => 0.0,
        };
        self.leftovers.iter().map(error_db).sum()
    }

    fn row(&self, freq_hz: f64, spacing_hz: f64, clock: super::world::Clock, world: &mut World) -> String {
        if self.model == ShellModel::NanoVna {
            let volts = world.probe_v(0, freq_hz, DRIVE_DBM);
            let volts = volts * world.input_gain(volts.norm()) + world.noise();
            let s21 = volts * amplitude(self.error_db()) / LevelUnit::Dbm.magnitude_si(DRIVE_DBM);
            return format!("{:.9} {:.9}", s21.re, s21.im);
        }
        let reach_hz = if self.leftovers.contains(&Knob::SweepType) { 0.0 } else { spacing_hz / 2.0 };
        let volts = world.analyser_v(freq_hz, self.rbw_khz * 1e3, reach_hz, clock);
        let dbm = LevelUnit::Dbm.level(volts * world.input_gain(volts * amplitude(-self.attenuation_db)));
        format!("{} 0.000000", exponent_form((dbm * 32.0).round() / 32.0 + self.error_db()))
    }

    fn scan(&mut self, [start_hz, stop_hz]: [f64; 2], points: usize, world: &mut World, out: &mut Output) {
        if points > if self.model == ShellModel::NanoVna { 101 } else { 290 } {
            return out.line("sweep points exceeds range");
        }
        world.instrument.is_running = false;
        for &knob in &self.leftovers {
            world.instrument.note(Misuse::MeasuredWithWrong(knob));
        }
        if stop_hz > self.top_hz() || points < 2 {
            world.instrument.note(Misuse::OutOfRange);
        }
        let step_s = if self.model == ShellModel::TinySa { 1.7e-3 } else { 0.9e-3 };
        let steps = 2.0 * (stop_hz - start_hz) / (self.rbw_khz * 1e3);
        if self.model != ShellModel::NanoVna && steps * step_s > LONGEST_COMMAND_S {
            return world.instrument.note(Misuse::CommandTookTooLong);
        }
        let spacing_hz = (stop_hz - start_hz) / (points.max(2) - 1) as f64;
        let freqs_hz: Vec<f64> =
            (0..points).map(|index| (start_hz + index as f64 * spacing_hz).round()).collect();
        self.scans += 1;
        let repeats = world.has(Habit::RepeatsSweeps) && self.scans.is_multiple_of(2);
        if !repeats || self.last_rows.len() != points {
            let clock = world.acquire();
            self.last_rows =
                freqs_hz.iter().map(|&freq_hz| self.row(freq_hz, spacing_hz, clock, world)).collect();
        }
        for (freq_hz, row) in freqs_hz.iter().zip(&self.last_rows) {
            out.line(&format!("{freq_hz} {row} "));
        }
    }

    /// Returns false for a command that it does not know.
    fn nanovna(&mut self, words: &[&str], numbers: &[f64], world: &World, out: &mut Output) -> bool {
        match words {
            ["info"] => out.line("Board: NanoVNA-H (simulated)\r\nVersion: 1.2.27 [p:101]"),
            ["version"] => out.line("1.2.27"),
            ["cal"] => out.line("Es Er Et cal'ed "),
            ["s21offset", "0"] => self.put_right(Knob::LevelOffset, world),
            ["edelay", _] => {}
            ["bandwidth", ..] => {
                self.bandwidth_code =
                    numbers.first().map_or(self.bandwidth_code, |code| code.clamp(0.0, 511.0));
                out.line(&format!(
                    "bandwidth {} ({:.0}Hz)",
                    self.bandwidth_code,
                    4000.0 / (self.bandwidth_code + 1.0)
                ));
            }
            _ => return false,
        }
        true
    }

    fn tinysa(&mut self, words: &[&str], numbers: &[f64], world: &World, out: &mut Output) -> bool {
        let is_basic = self.model == ShellModel::TinySa;
        match (words, numbers) {
            (["info"], _) => {
                out.line(if is_basic { "tinySA (simulated)" } else { "tinySA ULTRA (simulated)" })
            }
            (["version"], _) => out.line(if is_basic { "tinySA_v1.4-175" } else { "tinySA4_v1.4-199" }),
            (["mode", "high", _], _) if !is_basic => out.line("usage: mode [low] input|output"),
            (["mode", ..], _) => self.set_mode(words[1..] == ["low", "input"], world),
            (["trace", "dBm"], _) => self.put_right(Knob::Unit, world),
            (["trace"], _) => {
                let unit = if self.leftovers.contains(&Knob::Unit) { "dBuV" } else { "dBm" };
                out.line(&format!("1: {unit} -10.000000000 10.000000000 "));
            }
            (["ext_gain", "0"], _) if !world.has(Habit::Lacks(Knob::ExternalGain)) => {
                self.put_right(Knob::ExternalGain, world);
            }
            (["calc", "off"], _) => self.put_right(Knob::TraceMode, world),
            (["trigger", "auto"], _) => self.put_right(Knob::Trigger, world),
            (["sweeptime" | "repeat", _] | ["trace", _, "freeze", _], _) => {}
            (["trace", ..], _) => out.line("trace {dBm|dBmV|dBuV|RAW|V|Vpp|W|dBV}"),
            (["lna", "on" | "off"], _) if !is_basic => {}
            (["rbw", _], &[khz]) if (0.2..=if is_basic { 600.0 } else { 850.0 }).contains(&khz) => {
                let steps: &[f64] = if is_basic { &BASIC_BANDWIDTHS_KHZ } else { &ULTRA_BANDWIDTHS_KHZ };
                if !world.has(Habit::Ignores(Knob::Bandwidth)) {
                    self.rbw_khz = steps.iter().copied().find(|&step| step >= khz).unwrap_or(khz);
                }
            }
            (["rbw", ..], _) => out.line(&format!("usage: rbw 2..600|auto\r\n{:.1}kHz", self.rbw_khz)),
            (["attenuate", _], &[db]) => {
                if !world.has(Habit::Ignores(Knob::Attenuation)) {
                    self.attenuation_db = db.clamp(0.0, 31.0);
                }
            }
            (["attenuate"], _) => {
                out.line(&format!("usage: attenuate 0..31|auto\r\n{:4.2}", self.attenuation_db))
            }
            _ => return false,
        }
        true
    }

    fn execute(&mut self, line: &str, world: &mut World, out: &mut Output) {
        let words: Vec<&str> = line.split_whitespace().collect();
        let numbers: Vec<f64> = words.iter().filter_map(|word| word.parse().ok()).collect();
        match (words.first().copied(), &numbers[..]) {
            (None, _) => {}
            (Some(name @ ("pause" | "resume")), _) => world.instrument.is_running = name == "resume",
            (Some("sweep"), &[start_hz, stop_hz]) => {
                self.screen_hz = [start_hz, stop_hz].map(|f| f.min(self.top_hz()))
            }
            (Some("sweep"), []) => out.line(&format!("{} {} 101", self.screen_hz[0], self.screen_hz[1])),
            (Some("scan"), &[start_hz, stop_hz, points, _]) => {
                self.scan([start_hz, stop_hz], points as usize, world, out)
            }
            (Some(name), _) => {
                let is_known = match self.model {
                    ShellModel::NanoVna => self.nanovna(&words, &numbers, world, out),
                    _ => self.tinysa(&words, &numbers, world, out),
                };
                if !is_known {
                    out.line(&format!("{name}?"));
                }
            }
        }
    }
}

impl Device for Shell {
    fn connected(&mut self, world: &mut World, out: &mut Output) {
        self.lines = Lines::default();
        if !world.has(Habit::Hangs) {
            out.bytes.extend(b"\r\nNanoVNA Shell\r\nch> ");
        }
    }

    fn advance(&mut self, bytes: &[u8], world: &mut World, out: &mut Output) {
        if world.has(Habit::Hangs) {
            return;
        }
        // Only CR ends a line, and other control characters are ignored.
        for &byte in bytes.iter().filter(|&&byte| byte == b'\r' || byte >= b' ') {
            self.lines.push(byte, byte == b'\r');
        }
        while let Some(line) = self.lines.queue.pop_front() {
            let kept: String = line.chars().take(LINE_BUFFER).collect();
            out.line(&kept);
            self.execute(&kept, world, out);
            out.bytes.extend(b"ch> ");
        }
    }

    fn wake_at(&self) -> Option<Instant> {
        None
    }
}

#[test]
fn a_level_of_minus_a_hundred_is_printed_with_a_colon() {
    assert_eq!(
        [-100.0, -10.0, -99.5].map(exponent_form),
        ["-:.000000e+01", "-:.000000e+00", "-9.950000e+01"]
    );
}
