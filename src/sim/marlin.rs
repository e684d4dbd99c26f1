//! Marlin 2, with the habits that trip drivers.

use super::carriage::{self, Pose, TOP_CORNER, TRAVEL_MM};
use super::server::{Device, Lines, Output};
use super::world::{Injection, World};
use std::time::Instant;

/// Printers home to the low corner, with Z on the bed.
const LOW_CORNER: Pose =
    [TOP_CORNER[0] - TRAVEL_MM[0], TOP_CORNER[1] - TRAVEL_MM[1], TOP_CORNER[2] - TRAVEL_MM[2], 0.0];

pub struct Marlin {
    emergency_parser: bool,
    lines: Lines,
    /// The pose at which the controller believes zero to be; `None` until it has booted.
    zero: Option<Pose>,
    homed: [bool; 3],
    relative: bool,
    feed_mm_s: f64,
    owes_ok: bool,
    wake: Option<Instant>,
}

impl Marlin {
    pub fn new(emergency_parser: bool) -> Self {
        Self {
            emergency_parser,
            lines: Lines::default(),
            zero: None,
            homed: [false; 3],
            relative: false,
            feed_mm_s: 25.0,
            owes_ok: false,
            wake: None,
        }
    }

    fn boot(&mut self, world: &mut World, out: &mut Output) {
        world.carriage.jolt();
        *self = Self { zero: Some(world.carriage.pose()), ..Self::new(self.emergency_parser) };
        out.line("start\r\necho:Marlin 2.0.7.2\r\necho: Last Updated: 2020-10-09");
    }

    fn execute(&mut self, line: &str, world: &mut World, out: &mut Output) {
        // An empty line gets no reply at all.
        let Some(code) = line.split_whitespace().next() else { return };
        let words = carriage::words(&line[code.len()..]).unwrap_or_default();
        let value =
            |wanted: char| words.iter().find(|(letter, _)| *letter == wanted).map(|(_, value)| *value);
        let (mut zero, current) = (self.zero.unwrap_or_default(), world.carriage.target());
        self.feed_mm_s = value('F').map_or(self.feed_mm_s, |per_minute| per_minute / 60.0);
        match code {
            "G21" | "M84" | "M410" => {}
            "G90" | "G91" => self.relative = code == "G91",
            "G0" | "G1" => {
                let mut target = carriage::aim(&words, current, zero, self.relative);
                // A homed axis is clamped in silence; one that is not has no limit.
                for axis in (0..3).filter(|&axis| self.homed[axis]) {
                    target[axis] = target[axis].clamp(zero[axis], zero[axis] + TRAVEL_MM[axis]);
                }
                if world.take_injection(&[Injection::FalseOk]).is_none() {
                    world.carriage.go(target, self.feed_mm_s);
                }
            }
            "G28" => {
                let mut target = current;
                for (axis, _) in "XYZ".chars().enumerate().filter(|(_, l)| words.is_empty() || value(*l).is_some()) {
                    (target[axis], zero[axis], self.homed[axis]) = (LOW_CORNER[axis], LOW_CORNER[axis], true);
                }
                zero[3] = 0.0;
                world.carriage.go(target, f64::INFINITY);
                self.owes_ok = true;
            }
            "G38.2" => {
                let mut target = carriage::aim(&words, current, zero, self.relative);
                if target[2] > world.surface_mm(target) {
                    out.line("Error:Failed to reach target");
                }
                target[2] = target[2].max(world.surface_mm(target));
                world.carriage.go(target, f64::INFINITY);
                self.owes_ok = true;
            }
            "G92" => zero[2] = value('Z').map_or(zero[2], |z| current[2] - z),
            "M106" => world.outputs[usize::from(value('P') == Some(1.0))] = value('S') != Some(0.0),
            // The target, at once, even in mid-move.
            "M114" => {
                let [x, y, z, a]: Pose = std::array::from_fn(|axis| current[axis] - zero[axis]);
                out.line(&format!("X:{x:.2} Y:{y:.2} Z:{z:.2} A:{a:.2} E:0.00 Count X:{:.0} Y:{:.0} Z:{:.0}", x * 80.0, y * 80.0, z * 400.0));
            }
            "M115" => out.line(&format!(
                "FIRMWARE_NAME:Marlin 2.0.7.2 (simulated) SOURCE_CODE_URL:none PROTOCOL_VERSION:1.0\r\nCap:EMERGENCY_PARSER:{}",
                u8::from(self.emergency_parser)
            )),
            "M211" => {
                let [x, y, z] = TRAVEL_MM;
                out.line(&format!("echo:Soft endstops: ON  Min:  X0.00 Y0.00 Z0.00   Max:  X{x:.2} Y{y:.2} Z{z:.2}"));
            }
            "M400" => {
                match world.take_injection(&[Injection::ControllerReset, Injection::UnplugGantry]) {
                    Some(Injection::ControllerReset) => return self.boot(world, out),
                    Some(_) => out.hang_up = true,
                    None => {}
                }
                if world.carriage.arrival().is_some() {
                    out.line("echo:busy: processing");
                }
                self.owes_ok = true;
            }
            "M503" => {
                let (speed, acceleration) = (world.carriage.top_speed_mm_s, world.carriage.acceleration_mm_s2);
                out.line(&format!("echo:  M203 X{speed:.2} Y{speed:.2} Z{speed:.2} E25.00"));
                out.line(&format!("echo:  M201 X{acceleration:.2} Y{acceleration:.2} Z{acceleration:.2} E10000.00"));
            }
            _ => out.line(&format!("echo:Unknown command: \"{line}\"")),
        }
        self.zero = Some(zero);
        if !self.owes_ok {
            out.line("ok P15 B3");
        }
    }
}

impl Device for Marlin {
    fn connected(&mut self, world: &mut World, out: &mut Output) {
        (self.lines, self.owes_ok) = (Lines::default(), false);
        if self.zero.is_none() {
            self.boot(world, out);
        }
    }

    fn advance(&mut self, bytes: &[u8], world: &mut World, out: &mut Output) {
        bytes.iter().for_each(|&byte| self.lines.push(byte, byte == b'\n'));
        if self.emergency_parser
            && world.carriage.arrival().is_some()
            && self.lines.queue.iter().any(|line| line == "M410")
        {
            world.carriage.jolt();
        }
        self.wake = None;
        while !out.hang_up {
            let arrival = world.carriage.arrival();
            let moves_next = self
                .lines
                .queue
                .front()
                .is_some_and(|line| ["G1 ", "G28", "G38"].iter().any(|code| line.starts_with(code)));
            if arrival.is_some() && (self.owes_ok || moves_next) {
                self.wake = arrival;
                return;
            }
            if std::mem::take(&mut self.owes_ok) {
                out.line("ok");
            }
            let Some(line) = self.lines.queue.pop_front() else { return };
            self.execute(&line, world, out);
        }
    }

    fn wake_at(&self) -> Option<Instant> {
        self.wake
    }
}
