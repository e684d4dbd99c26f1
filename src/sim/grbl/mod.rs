//! GRBL 1.1 and its descendants, with the habits that trip drivers.

mod options;

use super::carriage::{self, Pose, difference, sum};
use super::server::{Device, Lines, Output};
use super::world::{Injection, World};
pub use options::{Flavour, GrblOptions, StartState, Switches};
use std::time::Instant;

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Ready,
    Held,
    Alarm,
    /// After a limit alarm nothing is answered until a reset.
    Blocked,
    Door,
    Sleep,
    Check,
}

/// A G54 offset left by some earlier job.
const WORK_OFFSET: Pose = [-25.0, -12.5, -5.0, 0.0];

pub struct Grbl {
    options: GrblOptions,
    mode: Mode,
    lines: Lines,
    /// The pose at which the controller believes machine zero to be.
    zero: Pose,
    is_powered: bool,
    is_homing: bool,
    is_homed: bool,
    relative: bool,
    feed_mm_s: Option<f64>,
    /// What to print when the running move ends.
    owed: Option<Vec<String>>,
    wake: Option<Instant>,
    sticky_error: Option<u8>,
    reports: usize,
    after_cr: bool,
}

impl Grbl {
    pub fn new(options: GrblOptions) -> Self {
        Self {
            options,
            mode: Mode::Alarm,
            lines: Lines::default(),
            zero: [0.0; 4],
            is_powered: false,
            is_homing: false,
            is_homed: false,
            relative: false,
            feed_mm_s: None,
            owed: None,
            wake: None,
            sticky_error: None,
            reports: 1,
            after_cr: false,
        }
    }

    fn list(&self, millimetres: Pose) -> String {
        let show = |mm: f64| {
            if self.options.reports_inches { format!("{:.4}", mm / 25.4) } else { format!("{mm:.3}") }
        };
        format!(
            "{},{},{},{:.3}",
            show(millimetres[0]),
            show(millimetres[1]),
            show(millimetres[2]),
            millimetres[3]
        )
    }

    fn machine(&self, pose: Pose) -> Pose {
        difference(pose, self.zero)
    }

    fn report(&mut self, world: &World, out: &mut Output) {
        let state = match self.mode {
            Mode::Blocked => return,
            Mode::Alarm => "Alarm",
            Mode::Held => "Hold:0",
            Mode::Door => "Door:1",
            Mode::Sleep => "Sleep",
            Mode::Check => "Check",
            Mode::Ready if self.is_homing && world.carriage.arrival().is_some() => "Home",
            Mode::Ready if world.carriage.arrival().is_some() => "Run",
            Mode::Ready => "Idle",
        };
        let machine = self.machine(world.carriage.pose());
        if self.options.flavour == Flavour::Grbl09 {
            let [x, y, z, _] = machine;
            return out.line(&format!("<{state},MPos:{x:.3},{y:.3},{z:.3},WPos:{x:.3},{y:.3},{z:.3}>"));
        }
        let position = if self.options.reports_work_position {
            format!("WPos:{}", self.list(difference(machine, WORK_OFFSET)))
        } else {
            format!("MPos:{}", self.list(machine))
        };
        let offset = if self.reports.is_multiple_of(10) {
            format!("|WCO:{}", self.list(WORK_OFFSET))
        } else {
            String::new()
        };
        let extra = match self.options.flavour {
            Flavour::GrblHal if !self.is_homed => "|A:|H:0",
            Flavour::GrblHal if self.options.homes(2) => "|A:|H:1,7",
            Flavour::GrblHal => "|A:|H:1,3",
            _ => "",
        };
        self.reports += 1;
        out.line(&format!("<{state}|{position}|FS:0,0{offset}{extra}>"));
    }

    fn slip(&mut self, world: &mut World) {
        self.zero = sum(self.zero, world.carriage.jolt());
    }

    fn reset(&mut self, world: &mut World, out: &mut Output) {
        if world.carriage.arrival().is_some() {
            self.slip(world);
            self.mode = Mode::Alarm;
            out.line("ALARM:3");
        }
        // The interrupted line is acknowledged as if it had finished.
        if (self.owed.take().is_some() || self.mode == Mode::Blocked)
            && self.options.flavour != Flavour::GrblHal
        {
            out.line("ok");
        }
        let mode = match self.mode {
            Mode::Alarm | Mode::Blocked | Mode::Sleep => Mode::Alarm,
            Mode::Door => Mode::Door,
            Mode::Ready | Mode::Held | Mode::Check => Mode::Ready,
        };
        *self = Self {
            mode,
            zero: self.zero,
            is_powered: true,
            is_homed: self.is_homed,
            reports: 0,
            ..Self::new(self.options)
        };
        world.outputs = [false; 2];
        out.line("");
        out.line(self.options.banner());
        if mode == Mode::Alarm {
            out.line("[MSG:'$H'|'$X' to unlock]");
        }
    }

    /// Wherever the carriage is becomes zero.
    fn power_up(&mut self, world: &mut World, out: &mut Output) {
        world.carriage.jolt();
        world.controller_is_restarting = false;
        self.mode = if self.options.switches == Switches::None { Mode::Ready } else { Mode::Alarm };
        self.zero = world.carriage.pose();
        self.is_homed = false;
        self.reset(world, out);
    }

    /// Z goes first, then the others together.
    fn home(&mut self, world: &mut World) {
        let mut pose = world.carriage.pose();
        for axis in [2, 0, 1, 3].into_iter().filter(|&axis| self.options.homes(axis)) {
            pose[axis] = self.options.home_pose()[axis];
            self.zero[axis] = self.options.homed_zero()[axis];
            if axis == 2 {
                world.carriage.put(pose);
            }
        }
        world.carriage.go(pose, f64::INFINITY);
        self.mode = Mode::Ready;
        self.is_homing = true;
        self.is_homed = true;
        self.owed = Some(Vec::new());
    }

    fn system_command(&mut self, line: &str, world: &mut World, out: &mut Output) -> Result<(), u8> {
        match line {
            "$I" => self.options.print_build(out),
            "$$" => self.options.print_settings(&world.carriage, out),
            "$N" => out.line(&format!("$N0={}\r\n$N1=", self.options.start_up_line)),
            "$X" if self.mode == Mode::Alarm => {
                self.mode = Mode::Ready;
                out.line("[MSG:Caution: Unlocked]");
            }
            "$X" => {}
            "$H" if self.options.switches == Switches::None => return Err(5),
            "$H" => self.home(world),
            _ => out.line(&format!("{line}={}", self.options.configuration_item(line).ok_or(3)?)),
        }
        Ok(())
    }

    fn g_code(&mut self, line: &str, world: &mut World, out: &mut Output) -> Result<(), u8> {
        if self.mode == Mode::Alarm {
            return Err(9);
        }
        let words = carriage::words(line).ok_or(2)?;
        let has = |letter: char, number: f64| words.contains(&(letter, number));
        for &(letter, number) in &words {
            match letter {
                'G' if [90.0, 91.0].contains(&number) => self.relative = number == 91.0,
                'G' if [0.0, 1.0, 4.0, 21.0, 38.3, 53.0].contains(&number) => {}
                'M' if number == 9.0 => world.outputs = [false; 2],
                'M' if number == 8.0 => world.outputs[0] = true,
                'M' if number == 7.0 && !self.options.lacks_mist => world.outputs[1] = true,
                'F' => self.feed_mm_s = Some(number / 60.0),
                'X' | 'Y' | 'Z' | 'A' | 'P' => {}
                _ => return Err(20),
            }
        }
        if has('G', 4.0) {
            self.owed = Some(Vec::new());
            match world.take_injection(&[
                Injection::ControllerReset,
                Injection::Alarm,
                Injection::FeedHold,
                Injection::UnplugGantry,
            ]) {
                Some(Injection::ControllerReset) => self.power_up(world, out),
                Some(Injection::Alarm) => {
                    self.slip(world);
                    self.block(1, out);
                }
                Some(Injection::FeedHold) => self.hold(world),
                Some(_) => out.hang_up = true,
                None => {}
            }
            return Ok(());
        }
        if !words.iter().any(|(letter, _)| "XYZA".contains(*letter)) {
            return Ok(());
        }
        let feed_mm_s = if has('G', 0.0) { f64::INFINITY } else { self.feed_mm_s.ok_or(22)? };
        let zero = if has('G', 53.0) { self.zero } else { sum(self.zero, WORK_OFFSET) };
        let mut target = carriage::aim(&words, world.carriage.pose(), zero, self.relative);
        if !self.options.is_within_soft_limits(self.machine(target)) {
            self.block(2, out);
        } else if has('G', 38.3) {
            let surface_mm = world.surface_mm(target);
            let touched = target[2] <= surface_mm;
            target[2] = target[2].max(surface_mm);
            self.owed =
                Some(vec![format!("[PRB:{}:{}]", self.list(self.machine(target)), u8::from(touched))]);
            world.carriage.go(target, f64::INFINITY);
        } else if world.take_injection(&[Injection::FalseOk]).is_none() {
            world.carriage.go(target, feed_mm_s);
        }
        Ok(())
    }

    fn hold(&mut self, world: &mut World) {
        world.carriage.stop();
        self.mode = Mode::Held;
    }

    fn block(&mut self, alarm: u8, out: &mut Output) {
        self.mode = Mode::Blocked;
        self.owed = None;
        out.line(&format!("ALARM:{alarm}\r\n[MSG:Reset to continue]"));
    }

    fn execute(&mut self, line: &str, world: &mut World, out: &mut Output) {
        let result = match self.sticky_error.take() {
            _ if line.is_empty() => Ok(()),
            _ if line.len() > 80 => Err(11),
            _ if line.starts_with('$') => self.system_command(line, world, out),
            Some(code) => Err(code),
            None => self.g_code(line, world, out),
        };
        match result {
            Err(code) => {
                self.sticky_error = (self.options.flavour == Flavour::GrblHal).then_some(code);
                out.line(&format!("error:{code}"));
            }
            Ok(()) if self.owed.is_none() && self.mode != Mode::Blocked && !line.starts_with("G4") => {
                out.line("ok")
            }
            Ok(()) => {}
        }
    }
}

impl Device for Grbl {
    fn connected(&mut self, world: &mut World, out: &mut Output) {
        self.lines = Lines::default();
        self.owed = None;
        let is_first = !self.is_powered;
        if self.options.resets_on_connect {
            self.power_up(world, out);
        } else if is_first || world.controller_is_restarting {
            // Nobody was there to read the banner.
            self.power_up(world, &mut Output::default());
        }
        match self.options.start_state {
            StartState::DoorOpen => self.mode = Mode::Door,
            StartState::Asleep if is_first => self.mode = Mode::Sleep,
            StartState::Checking if is_first => self.mode = Mode::Check,
            _ => {}
        }
    }

    fn advance(&mut self, bytes: &[u8], world: &mut World, out: &mut Output) {
        if world.controller_is_restarting {
            // The bootloader swallows what was sent meanwhile.
            return self.power_up(world, out);
        }
        self.is_homing &= world.carriage.arrival().is_some();
        for &byte in bytes {
            let after_cr = std::mem::replace(&mut self.after_cr, byte == b'\r');
            match byte {
                b'?' => self.report(world, out),
                0x18 => self.reset(world, out),
                b'!' if self.mode == Mode::Ready && !self.is_homing => self.hold(world),
                b'~' if self.mode == Mode::Held => self.mode = Mode::Ready,
                b'!' | b'~' | 0x80.. => {}
                b'\n' if after_cr && self.options.flavour != Flavour::Grbl => {}
                _ => self.lines.push(byte, matches!(byte, b'\n' | b'\r')),
            }
        }
        self.wake = None;
        while matches!(self.mode, Mode::Ready | Mode::Alarm) && !out.hang_up {
            let arrival = world.carriage.arrival();
            let must_wait =
                self.owed.is_some() || self.lines.queue.front().is_some_and(|line| !line.starts_with("G4"));
            if arrival.is_some() && must_wait {
                self.wake = arrival;
                return;
            }
            if let Some(printed) = self.owed.take() {
                printed.iter().for_each(|line| out.line(line));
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
