//! The simulated NanoVNA and tinySA.

use super::server::{Device, Lines, Output};
use super::world::World;
use crate::model::units::LevelUnit;
use std::time::Instant;

const LINE_BUFFER: usize = 47;
/// A NanoVNA's drive is not adjustable in dBm; it is about this.
const DRIVE_DBM: f64 = -10.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ShellModel {
    NanoVna,
    TinySa,
}

pub struct Shell {
    model: ShellModel,
    lines: Lines,
    bandwidth_code: f64,
    rbw_khz: f64,
}

impl Shell {
    pub fn new(model: ShellModel) -> Self {
        Self { model, lines: Lines::default(), bandwidth_code: 3.0, rbw_khz: 600.0 }
    }

    fn execute(&mut self, line: &str, world: &mut World, out: &mut Output) {
        let mut words = line.split_whitespace();
        let Some(name) = words.next() else { return };
        let numbers: Vec<f64> = words.filter_map(|word| word.parse().ok()).collect();
        let is_vna = self.model == ShellModel::NanoVna;
        match (name, &numbers[..]) {
            ("info", _) => out.line(if is_vna {
                "Board: NanoVNA-H (simulated)\r\nVersion: 1.2.27 [p:101]"
            } else {
                "tinySA (simulated)"
            }),
            ("version", _) => out.line(if is_vna { "1.2.27" } else { "tinySA_v1.4-175" }),
            ("pause", _) => {}
            ("bandwidth", code) if is_vna => {
                self.bandwidth_code = code.first().map_or(self.bandwidth_code, |code| code.clamp(0.0, 511.0));
                out.line(&format!(
                    "bandwidth {} ({:.0}Hz)",
                    self.bandwidth_code,
                    4000.0 / (self.bandwidth_code + 1.0)
                ));
            }
            ("rbw", &[khz]) if !is_vna && (2.0..=600.0).contains(&khz) => self.rbw_khz = khz,
            ("rbw", _) if !is_vna => out.line("usage: rbw 2..600|auto"),
            ("attenuate", _) if !is_vna => {}
            ("scan", &[_, _, points, _]) if points > if is_vna { 101.0 } else { 290.0 } => {
                out.line("sweep points exceeds range")
            }
            ("scan", &[start_hz, stop_hz, points, _]) => {
                let (step_hz, clock) = ((stop_hz - start_hz) / (points - 1.0).max(1.0), world.acquire());
                for freq_hz in (0..points as usize).map(|index| (start_hz + index as f64 * step_hz).round()) {
                    if is_vna {
                        let s21 = (world.probe_v(0, freq_hz, DRIVE_DBM) + world.noise())
                            / LevelUnit::Dbm.magnitude_si(DRIVE_DBM);
                        out.line(&format!("{freq_hz} {:.9} {:.9}", s21.re, s21.im));
                    } else {
                        let dbm = LevelUnit::Dbm.level(world.analyser_v(
                            freq_hz,
                            self.rbw_khz * 1e3,
                            step_hz / 2.0,
                            clock,
                        ));
                        out.line(&format!("{freq_hz} {:.6e} 0.000000", (dbm * 32.0).round() / 32.0));
                    }
                }
            }
            _ => out.line(&format!("{name}?")),
        }
    }
}

impl Device for Shell {
    fn connected(&mut self, _world: &mut World, out: &mut Output) {
        self.lines = Lines::default();
        out.bytes.extend(b"\r\nNanoVNA Shell\r\nch> ");
    }

    fn advance(&mut self, bytes: &[u8], world: &mut World, out: &mut Output) {
        // Only CR ends a line.
        bytes.iter().filter(|&&byte| byte != b'\n').for_each(|&byte| self.lines.push(byte, byte == b'\r'));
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
