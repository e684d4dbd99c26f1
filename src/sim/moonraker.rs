//! Klipper behind Moonraker's HTTP interface, with the habits that trip drivers.

use super::carriage::{self, LOW_CORNER, Pose, TRAVEL_MM, difference, sum};
use super::server::{Device, Output};
use super::world::{Injection, World};
use serde_json::{Value, json};
use std::collections::VecDeque;
use std::time::Instant;

/// G-code coordinates less the toolhead's, as a Z offset saved for printing leaves them.
const GCODE_OFFSET: Pose = [0.0, 0.0, 0.35, 0.0];
const AXIS_LETTERS: [char; 3] = ['X', 'Y', 'Z'];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct KlipperOptions {
    /// As a stock `printer.cfg`, which has no `[force_move]` and so no `SET_KINEMATIC_POSITION`.
    pub lacks_force_move: bool,
    pub api_key: Option<&'static str>,
}

struct Request {
    /// The method and the path, without the query.
    route: String,
    api_key: Option<String>,
    body: Value,
}

impl Request {
    /// `None` until all of it has arrived.
    fn parse(bytes: &[u8]) -> Option<Self> {
        let (head, body) = str::from_utf8(bytes).ok()?.split_once("\r\n\r\n")?;
        let header = |wanted: &str| {
            let mut fields = head.lines().filter_map(|line| line.split_once(':'));
            fields.find(|(name, _)| name.eq_ignore_ascii_case(wanted)).map(|(_, value)| value.trim())
        };
        let length = header("Content-Length").and_then(|length| length.parse().ok()).unwrap_or(0);
        let (target, _version) = head.lines().next()?.rsplit_once(' ')?;
        Some(Self {
            route: target.split('?').next()?.to_owned(),
            api_key: header("X-Api-Key").map(str::to_owned),
            body: serde_json::from_str(body.get(..length)?).unwrap_or_default(),
        })
    }
}

fn respond(out: &mut Output, status: &str, body: Value) {
    let body = body.to_string();
    out.line(&format!("HTTP/1.1 {status}\r\nContent-Type: application/json; charset=UTF-8"));
    out.line(&format!("Content-Length: {}\r\nConnection: close\r\n", body.len()));
    out.bytes.extend(body.bytes());
    out.hang_up = true;
}

fn succeed(out: &mut Output, result: Value) {
    respond(out, "200 OK", json!({"result": result}));
}

fn fail(out: &mut Output, code: u16, message: &str) {
    respond(out, &format!("{code} Error"), json!({"error": {"code": code, "message": message}}));
}

pub struct Moonraker {
    options: KlipperOptions,
    received: Vec<u8>,
    /// The pose at which Klipper believes zero to be; `None` until it has started.
    zero: Option<Pose>,
    homed: [bool; 3],
    is_shut_down: bool,
    relative: bool,
    feed_mm_s: f64,
    script: VecDeque<String>,
    /// Whether the client of the running script is still there.
    owes_reply: bool,
    wake: Option<Instant>,
}

impl Moonraker {
    pub fn new(options: KlipperOptions) -> Self {
        Self {
            options,
            received: Vec::new(),
            zero: None,
            homed: [false; 3],
            is_shut_down: false,
            relative: false,
            feed_mm_s: 25.0,
            script: VecDeque::new(),
            owes_reply: false,
            wake: None,
        }
    }

    fn restart(&mut self, world: &mut World, out: &mut Output) {
        world.carriage.jolt();
        world.controller_is_restarting = false;
        if self.owes_reply {
            fail(out, 503, "Klippy Disconnected");
        }
        *self = Self::new(self.options);
        self.zero = Some(world.carriage.pose());
    }

    fn status(&self, world: &World) -> Value {
        let zero = self.zero.unwrap_or_default();
        let with_extruder = |[x, y, z, _]: Pose| [x, y, z, 0.0];
        let commanded = with_extruder(difference(world.carriage.target(), zero));
        let homed_axes: String =
            "xyz".chars().zip(self.homed).filter(|axis| axis.1).map(|axis| axis.0).collect();
        let [x, y, z] = TRAVEL_MM;
        let (state, message) = match self.is_shut_down {
            true => ("shutdown", "Shutdown due to webhooks request"),
            false => ("ready", "Printer is ready"),
        };
        json!({
            "webhooks": {"state": state, "state_message": message},
            "toolhead": {
                "homed_axes": homed_axes, "position": commanded,
                "axis_minimum": [0.0, 0.0, 0.0, 0.0], "axis_maximum": [x, y, z, 0.0],
                "max_velocity": world.carriage.top_speed_mm_s, "max_accel": world.carriage.acceleration_mm_s2,
            },
            "gcode_move": {"position": commanded, "gcode_position": sum(commanded, GCODE_OFFSET)},
            "motion_report": {"live_position": with_extruder(difference(world.carriage.pose(), zero))},
            "configfile": {"settings": {"printer": {"max_z_velocity": world.carriage.z_speed_mm_s}}},
        })
    }

    fn serve(&mut self, request: Request, world: &mut World, out: &mut Output) {
        if self.options.api_key.is_some() && self.options.api_key != request.api_key.as_deref() {
            return fail(out, 401, "Unauthorized");
        }
        match request.route.as_str() {
            "GET /printer/info" => succeed(out, json!({"software_version": "v0.13.0 (simulated)"})),
            "GET /printer/objects/query" => succeed(out, json!({"status": self.status(world)})),
            "POST /printer/emergency_stop" => {
                world.carriage.jolt();
                self.script.clear();
                self.is_shut_down = true;
                self.homed = [false; 3];
                succeed(out, json!("ok"));
            }
            "POST /printer/firmware_restart" => {
                self.restart(world, out);
                succeed(out, json!("ok"));
            }
            "POST /printer/gcode/script" => {
                let script = request.body["script"].as_str().unwrap_or_default();
                self.script.extend(script.lines().map(str::to_owned));
                self.owes_reply = true;
            }
            _ => fail(out, 404, "Not Found"),
        }
    }

    /// A bad move is refused, not clamped.
    fn linear_move(&mut self, words: &[(char, f64)], world: &mut World) -> Result<(), String> {
        let zero = self.zero.unwrap_or_default();
        let current = world.carriage.target();
        let target = carriage::aim(words, current, difference(zero, GCODE_OFFSET), self.relative);
        let at = difference(target, zero);
        for axis in (0..3).filter(|&axis| (target[axis] - current[axis]).abs() > 1e-9) {
            if !self.homed[axis] {
                return Err(format!("Must home axis first: {:.3} {:.3} {:.3} [0.000]", at[0], at[1], at[2]));
            }
            if !(-1e-6..=TRAVEL_MM[axis]).contains(&at[axis]) {
                return Err(format!("Move out of range: {:.3} {:.3} {:.3} [0.000]", at[0], at[1], at[2]));
            }
        }
        if let Some((_, per_minute)) = words.iter().find(|(letter, _)| *letter == 'F') {
            self.feed_mm_s = per_minute / 60.0;
        }
        if world.take_injection(&[Injection::FalseOk]).is_none() {
            world.carriage.go(target, self.feed_mm_s);
        }
        Ok(())
    }

    fn execute(&mut self, line: &str, world: &mut World) -> Result<(), String> {
        if self.is_shut_down {
            return Err("Shutdown due to webhooks request".into());
        }
        let (code, arguments) = line.split_once(' ').unwrap_or((line, ""));
        let words = carriage::words(&arguments.replace('=', "")).unwrap_or_default();
        let mut zero = self.zero.unwrap_or_default();
        let mut target = world.carriage.target();
        match code {
            "G90" | "G91" => self.relative = code == "G91",
            "G0" | "G1" => self.linear_move(&words, world)?,
            "G28" => {
                for (axis, letter) in AXIS_LETTERS.into_iter().enumerate() {
                    if words.is_empty() || words.iter().any(|word| word.0 == letter) {
                        target[axis] = LOW_CORNER[axis];
                        zero[axis] = LOW_CORNER[axis];
                        self.homed[axis] = true;
                    }
                }
                world.carriage.go(target, f64::INFINITY);
            }
            // It marks every axis as homed, named or not.
            "SET_KINEMATIC_POSITION" if !self.options.lacks_force_move => {
                let declared = carriage::aim(&words, difference(target, zero), Pose::default(), false);
                zero = difference(target, declared);
                self.homed = [true; 3];
            }
            "SET_PIN" => world.outputs[usize::from(arguments.contains("_2 "))] = arguments.ends_with("=1"),
            // An unknown command is only a notice, which HTTP does not carry.
            _ => {}
        }
        self.zero = Some(zero);
        Ok(())
    }
}

impl Device for Moonraker {
    fn connected(&mut self, _: &mut World, _: &mut Output) {
        self.received.clear();
        self.owes_reply = false;
    }

    fn advance(&mut self, bytes: &[u8], world: &mut World, out: &mut Output) {
        if self.zero.is_none() || world.controller_is_restarting {
            let received = std::mem::take(&mut self.received);
            self.restart(world, out);
            self.received = received;
        }
        self.received.extend(bytes);
        if let Some(request) = Request::parse(&self.received) {
            self.received.clear();
            self.serve(request, world, out);
        }
        self.wake = None;
        while let Some(line) = self.script.pop_front() {
            if let Some(arrival) = world.carriage.arrival() {
                self.script.push_front(line);
                self.wake = Some(arrival);
                return;
            }
            if let Err(message) = self.execute(&line, world) {
                self.script.clear();
                if std::mem::take(&mut self.owes_reply) {
                    fail(out, 400, &message);
                }
            }
        }
        if std::mem::take(&mut self.owes_reply) {
            succeed(out, json!("ok"));
        }
    }

    fn wake_at(&self) -> Option<Instant> {
        self.wake
    }
}
