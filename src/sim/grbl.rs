//! GRBL 1.1 and its descendants, with the habits that trip drivers.

use super::carriage::{self, Pose, TOP_CORNER, TRAVEL_MM};
use super::server::{Device, Lines, Output};
use super::world::{Injection, World};
use std::time::Instant;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Flavour {
    #[default]
    Grbl,
    #[cfg_attr(not(test), allow(dead_code, reason = "the demo needs only one flavour"))]
    GrblHal,
    #[cfg_attr(not(test), allow(dead_code, reason = "the demo needs only one flavour"))]
    FluidNc,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct GrblOptions {
    pub flavour: Flavour,
    /// As an Arduino does when its port is opened.
    pub resets_on_connect: bool,
    pub reports_inches: bool,
    pub reports_work_position: bool,
    pub homes_z_down: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Ready,
    Held,
    Alarm,
    /// After a limit alarm nothing is answered until a reset.
    Blocked,
}

/// A G54 offset left by some earlier job.
const WORK_OFFSET: Pose = [-25.0, -12.5, -5.0, 0.0];

pub struct Grbl {
    options: GrblOptions,
    mode: Mode,
    lines: Lines,
    /// The pose at which the controller believes machine zero to be.
    zero: Pose,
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
        std::array::from_fn(|axis| pose[axis] - self.zero[axis])
    }

    fn report(&mut self, world: &World, out: &mut Output) {
        let state = match self.mode {
            Mode::Blocked => return,
            Mode::Alarm => "Alarm",
            Mode::Held => "Hold:0",
            Mode::Ready if world.carriage.arrival().is_some() => "Run",
            Mode::Ready => "Idle",
        };
        let machine = self.machine(world.carriage.pose());
        let position = if self.options.reports_work_position {
            format!("WPos:{}", self.list(std::array::from_fn(|axis| machine[axis] - WORK_OFFSET[axis])))
        } else {
            format!("MPos:{}", self.list(machine))
        };
        let offset = if self.reports.is_multiple_of(10) {
            format!("|WCO:{}", self.list(WORK_OFFSET))
        } else {
            String::new()
        };
        let extra = if self.options.flavour == Flavour::GrblHal { "|A:|H:0" } else { "" };
        self.reports += 1;
        out.line(&format!("<{state}|{position}|FS:0,0{offset}{extra}>"));
    }

    fn slip(&mut self, world: &mut World) {
        let slip = world.carriage.jolt();
        self.zero = std::array::from_fn(|axis| self.zero[axis] + slip[axis]);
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
        let mode = if matches!(self.mode, Mode::Alarm | Mode::Blocked) { Mode::Alarm } else { Mode::Ready };
        *self = Self { mode, zero: self.zero, reports: 0, ..Self::new(self.options) };
        world.outputs = [false; 2];
        out.line("");
        out.line(match self.options.flavour {
            Flavour::Grbl => "Grbl 1.1h ['$' for help]",
            Flavour::GrblHal => "GrblHAL 1.1f ['$' or '$HELP' for help]",
            Flavour::FluidNc => "Grbl 3.9 [FluidNC v3.9.1 (wifi) '$' for help]",
        });
        if mode == Mode::Alarm {
            out.line("[MSG:'$H'|'$X' to unlock]");
        }
    }

    fn power_up(&mut self, world: &mut World, out: &mut Output) {
        world.carriage.stop();
        (self.mode, self.zero) = (Mode::Alarm, world.carriage.pose());
        self.reset(world, out);
    }

    fn system_command(&mut self, line: &str, world: &mut World, out: &mut Output) -> Result<(), u8> {
        match line {
            "$I" => match self.options.flavour {
                Flavour::Grbl => out.line("[VER:1.1h.20190830:simulated]\r\n[OPT:V,15,128]"),
                Flavour::GrblHal => {
                    out.line("[VER:1.1f.20260817:simulated]\r\n[OPT:VNS,100,1024,4,0]\r\n[FIRMWARE:grblHAL]")
                }
                Flavour::FluidNc => out.line("[VER:3.9 FluidNC v3.9.1:simulated]\r\n[OPT:PHS]"),
            },
            "$$" => {
                let GrblOptions { reports_inches, reports_work_position, homes_z_down, .. } = self.options;
                out.line(&format!("$10={}", u8::from(!reports_work_position)));
                if self.options.flavour != Flavour::FluidNc {
                    out.line(&format!("$13={}", u8::from(reports_inches)));
                }
                out.line(&format!("$20=1\r\n$22=1\r\n$23={}", 4 * u8::from(homes_z_down)));
                let (rate, acceleration) =
                    (world.carriage.top_speed_mm_s * 60.0, world.carriage.acceleration_mm_s2);
                for (axis, travel) in TRAVEL_MM.into_iter().enumerate() {
                    for (first, value) in [(100, 800.0), (110, rate), (120, acceleration), (130, travel)] {
                        out.line(&format!("${}={value:.3}", first + axis));
                    }
                }
            }
            "$X" if self.mode == Mode::Alarm => {
                self.mode = Mode::Ready;
                out.line("[MSG:Caution: Unlocked]");
            }
            "$X" => {}
            "$H" => {
                let z = if self.options.homes_z_down {
                    TOP_CORNER[2] - TRAVEL_MM[2]
                } else {
                    TOP_CORNER[2] - 1.0
                };
                world.carriage.go([TOP_CORNER[0] - 1.0, TOP_CORNER[1] - 1.0, z, 0.0], f64::INFINITY);
                (self.mode, self.zero, self.owed) = (Mode::Ready, TOP_CORNER, Some(Vec::new()));
            }
            _ => return Err(3),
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
                'M' if number == 8.0 || number == 7.0 => world.outputs[usize::from(number == 7.0)] = true,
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
                Injection::UnplugGantry,
            ]) {
                Some(Injection::ControllerReset) => self.power_up(world, out),
                Some(Injection::Alarm) => {
                    self.slip(world);
                    self.block(1, out);
                }
                Some(_) => out.hang_up = true,
                None => {}
            }
            return Ok(());
        }
        if !words.iter().any(|(letter, _)| "XYZA".contains(*letter)) {
            return Ok(());
        }
        let feed_mm_s = if has('G', 0.0) { f64::INFINITY } else { self.feed_mm_s.ok_or(22)? };
        let zero = std::array::from_fn(|axis| {
            self.zero[axis] + if has('G', 53.0) { 0.0 } else { WORK_OFFSET[axis] }
        });
        let mut target = carriage::aim(&words, world.carriage.pose(), zero, self.relative);
        if self.machine(target).iter().zip(TRAVEL_MM).any(|(at, travel)| !(-travel..=0.0).contains(at)) {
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

    fn block(&mut self, alarm: u8, out: &mut Output) {
        (self.mode, self.owed) = (Mode::Blocked, None);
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
        (self.lines, self.owed) = (Lines::default(), None);
        if self.options.resets_on_connect {
            self.power_up(world, out);
        }
    }

    fn advance(&mut self, bytes: &[u8], world: &mut World, out: &mut Output) {
        for &byte in bytes {
            let after_cr = std::mem::replace(&mut self.after_cr, byte == b'\r');
            match byte {
                b'?' => self.report(world, out),
                0x18 => self.reset(world, out),
                b'!' if self.mode == Mode::Ready => {
                    world.carriage.stop();
                    self.mode = Mode::Held;
                }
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
