//! Marlin 2, with the habits that trip drivers.

use super::carriage::{self, LOW_CORNER, Pose, TRAVEL_MM, difference, sum};
use super::server::{Device, Lines, Output};
use super::world::{Injection, World};
use std::time::{Duration, Instant};

/// How far the stored bed mesh lowers the nozzle while levelling is on.
const MESH_DIP_MM: f64 = 0.8;
const AXIS_LETTERS: [char; 3] = ['X', 'Y', 'Z'];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct MarlinOptions {
    pub emergency_parser: bool,
    /// As an AVR board does when its port is opened.
    pub resets_on_connect: bool,
    /// How long after `start` no command is read.
    pub boot_screen_s: f64,
    /// How far G28 raises Z before it homes X or Y.
    pub homing_lift_mm: f64,
    pub no_motion_before_homing: bool,
    pub levels_after_homing: bool,
    pub has_one_fan: bool,
    /// Words an unknown command as Prusa's fork does, and lacks `G38.2`.
    pub is_prusa: bool,
    /// Only its settings say so: it moves as any other.
    pub is_delta: bool,
}

type Words = [(char, f64)];

fn value(words: &Words, wanted: char) -> Option<f64> {
    words.iter().find(|(letter, _)| *letter == wanted).map(|(_, value)| *value)
}

pub struct Marlin {
    options: MarlinOptions,
    lines: Lines,
    /// When the boot screen ends; `None` until it has power.
    ready_at: Option<Instant>,
    /// The pose at which the controller believes its native zero to be.
    zero: Pose,
    /// What G92 adds to every native coordinate.
    workspace_offset: Pose,
    /// How far levelling has bent the last move.
    dip_mm: f64,
    is_levelling: bool,
    homed: [bool; 3],
    relative: bool,
    feed_mm_s: f64,
    owes_ok: bool,
    wake: Option<Instant>,
}

impl Marlin {
    pub fn new(options: MarlinOptions) -> Self {
        Self {
            options,
            lines: Lines::default(),
            ready_at: None,
            zero: Pose::default(),
            workspace_offset: Pose::default(),
            dip_mm: 0.0,
            is_levelling: false,
            homed: [false; 3],
            relative: false,
            feed_mm_s: 25.0,
            owes_ok: false,
            wake: None,
        }
    }

    /// Wherever the carriage is becomes zero.
    fn boot(&mut self, world: &mut World, out: &mut Output) {
        world.carriage.jolt();
        world.controller_is_restarting = false;
        world.outputs = [false; 2];
        *self = Self::new(self.options);
        self.zero = world.carriage.pose();
        self.is_levelling = self.options.levels_after_homing;
        self.ready_at = Some(carriage::now() + Duration::from_secs_f64(self.options.boot_screen_s));
        out.line("start\r\necho:Marlin 2.0.7.2\r\necho: Last Updated: 2020-10-09");
    }

    /// Where the last move was aimed, before levelling bent it.
    fn planned(&self, world: &World) -> Pose {
        sum(world.carriage.target(), [0.0, 0.0, self.dip_mm, 0.0])
    }

    fn aim(&self, words: &Words, world: &World) -> Pose {
        let logical_zero = difference(self.zero, self.workspace_offset);
        carriage::aim(words, self.planned(world), logical_zero, self.relative)
    }

    fn linear_move(&mut self, words: &Words, world: &mut World, out: &mut Output) {
        let unhomed: String = (0..3)
            .filter(|&axis| !self.homed[axis] && value(words, AXIS_LETTERS[axis]).is_some())
            .map(|axis| AXIS_LETTERS[axis])
            .collect();
        if self.options.no_motion_before_homing && !unhomed.is_empty() {
            return out.line(&format!("echo:Home {unhomed} First"));
        }
        let mut target = self.aim(words, world);
        // A homed axis is clamped in silence; one that is not has no limit.
        for axis in (0..3).filter(|&axis| self.homed[axis]) {
            target[axis] = target[axis].clamp(self.zero[axis], self.zero[axis] + TRAVEL_MM[axis]);
        }
        if world.take_injection(&[Injection::FalseOk]).is_none() {
            self.dip_mm = if self.is_levelling { MESH_DIP_MM } else { 0.0 };
            target[2] -= self.dip_mm;
            world.carriage.go(target, self.feed_mm_s);
        }
    }

    /// Printers home to the low corner, with Z on the bed.
    fn home(&mut self, words: &Words, world: &mut World) {
        let mut target = world.carriage.target();
        target[2] += self.options.homing_lift_mm;
        world.carriage.put(target);
        for (axis, letter) in AXIS_LETTERS.into_iter().enumerate() {
            if words.is_empty() || value(words, letter).is_some() {
                target[axis] = LOW_CORNER[axis];
                self.zero[axis] = LOW_CORNER[axis];
                self.workspace_offset[axis] = 0.0;
                self.homed[axis] = true;
            }
        }
        world.carriage.go(target, f64::INFINITY);
        self.is_levelling = self.options.levels_after_homing;
        self.owes_ok = true;
    }

    fn probe(&mut self, words: &Words, world: &mut World, out: &mut Output) {
        let mut target = self.aim(words, world);
        if target[2] > world.surface_mm(target) {
            out.line("Error:Failed to reach target");
        }
        target[2] = target[2].max(world.surface_mm(target));
        world.carriage.go(target, f64::INFINITY);
        self.owes_ok = true;
    }

    fn finish_moves(&mut self, world: &mut World, out: &mut Output) {
        match world.take_injection(&[Injection::ControllerReset, Injection::UnplugGantry]) {
            Some(Injection::ControllerReset) => self.boot(world, out),
            Some(_) => out.hang_up = true,
            None => self.owes_ok = true,
        }
        if world.carriage.arrival().is_some() {
            out.line("echo:busy: processing");
        }
    }

    fn report(&self, code: &str, world: &World, out: &mut Output) {
        match code {
            // The target, at once, even in mid-move.
            "M114" => {
                let [x, y, z, a] = sum(difference(self.planned(world), self.zero), self.workspace_offset);
                let counts = format!("Count X:{:.0} Y:{:.0} Z:{:.0}", x * 80.0, y * 80.0, z * 400.0);
                out.line(&format!("X:{x:.2} Y:{y:.2} Z:{z:.2} A:{a:.2} E:0.00 {counts}"));
            }
            "M115" => {
                out.line(
                    "FIRMWARE_NAME:Marlin 2.0.7.2 (simulated) SOURCE_CODE_URL:none PROTOCOL_VERSION:1.0",
                );
                out.line(&format!("Cap:EMERGENCY_PARSER:{}", u8::from(self.options.emergency_parser)));
            }
            "M211" => {
                let corner = |[x, y, z, _]: Pose| format!("X{x:.2} Y{y:.2} Z{z:.2}");
                let [x, y, z] = TRAVEL_MM;
                let min = corner(self.workspace_offset);
                let max = corner(sum([x, y, z, 0.0], self.workspace_offset));
                out.line(&format!("echo:Soft endstops: ON  Min:  {min}   Max:  {max}"));
            }
            _ => {
                let speed = world.carriage.top_speed_mm_s;
                let z_speed = world.carriage.z_speed_mm_s;
                let rate = world.carriage.acceleration_mm_s2;
                out.line(&format!("echo:  M203 X{speed:.2} Y{speed:.2} Z{z_speed:.2} E25.00"));
                out.line(&format!("echo:  M201 X{rate:.2} Y{rate:.2} Z{rate:.2} E10000.00"));
                if self.options.levels_after_homing {
                    out.line(&format!("echo:  M420 S{} Z10.00", u8::from(self.is_levelling)));
                }
                if self.options.is_delta {
                    out.line("echo:  M665 L250.00 R124.00 H250.00 S200.00 X0.00 Y0.00 Z0.00");
                }
            }
        }
    }

    fn execute(&mut self, line: &str, world: &mut World, out: &mut Output) {
        // An empty line gets no reply at all.
        let Some(code) = line.split_whitespace().next() else { return };
        let words = carriage::words(&line[code.len()..]).unwrap_or_default();
        if let Some(per_minute) = value(&words, 'F') {
            self.feed_mm_s = per_minute / 60.0;
        }
        match code {
            "G21" | "M84" | "M410" => {}
            "G90" | "G91" => self.relative = code == "G91",
            "G0" | "G1" => self.linear_move(&words, world, out),
            "G28" => self.home(&words, world),
            "G38.2" if !self.options.is_prusa => self.probe(&words, world, out),
            "G92" => {
                if let Some(z) = value(&words, 'Z') {
                    self.workspace_offset[2] = z - (self.planned(world)[2] - self.zero[2]);
                }
            }
            "M106" => {
                let fan = usize::from(value(&words, 'P') == Some(1.0));
                // A fan that it lacks is passed over in silence.
                if fan == 0 || !self.options.has_one_fan {
                    world.outputs[fan] = value(&words, 'S') != Some(0.0);
                }
            }
            "M114" | "M115" | "M211" | "M503" => self.report(code, world, out),
            "M400" => return self.finish_moves(world, out),
            "M420" if self.options.levels_after_homing => self.is_levelling = value(&words, 'S') != Some(0.0),
            _ if self.options.is_prusa => out.line(&format!("Unknown {} code: {line}", &code[..1])),
            _ => out.line(&format!("echo:Unknown command: \"{line}\"")),
        }
        if !self.owes_ok {
            out.line("ok P15 B3");
        }
    }
}

impl Device for Marlin {
    fn connected(&mut self, world: &mut World, out: &mut Output) {
        self.lines = Lines::default();
        self.owes_ok = false;
        if self.ready_at.is_none() || self.options.resets_on_connect {
            self.boot(world, out);
        } else if world.controller_is_restarting {
            // Nobody was there to read the banner.
            self.boot(world, &mut Output::default());
        }
    }

    fn advance(&mut self, bytes: &[u8], world: &mut World, out: &mut Output) {
        if world.controller_is_restarting {
            // The bootloader swallows what was sent meanwhile.
            return self.boot(world, out);
        }
        for &byte in bytes {
            self.lines.push(byte, byte == b'\n');
        }
        if self.options.emergency_parser && self.lines.queue.iter().any(|line| line == "M410") {
            self.zero = sum(self.zero, world.carriage.jolt());
        }
        self.wake = self.ready_at.filter(|ready_at| *ready_at > carriage::now());
        while self.wake.is_none() && !out.hang_up {
            let arrival = world.carriage.arrival();
            let next = self.lines.queue.front();
            let moves_next =
                next.is_some_and(|line| ["G1 ", "G28", "G38"].iter().any(|code| line.starts_with(code)));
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
