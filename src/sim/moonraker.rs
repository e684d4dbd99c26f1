//! Moonraker's HTTP interface to a simulated Klipper, with the habits that trip drivers.

use super::klipper::{Klipper, KlipperOptions};
use super::server::{Device, Output};
use super::world::World;
use serde_json::{Value, json};
use std::collections::VecDeque;
use std::time::Instant;

struct Request {
    /// The method and the path, without the query.
    route: String,
    query: String,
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
        let (route, query) = target.split_once('?').unwrap_or((target, ""));
        Some(Self {
            route: route.to_owned(),
            query: query.to_owned(),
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

/// A message of several lines is left only in the traceback.
fn fail(out: &mut Output, code: u16, message: &str) {
    let traceback =
        format!("Traceback (most recent call last):\n\ntornado.web.HTTPError: HTTP {code}: {message}\n");
    let reason = if message.contains('\n') { "Unknown" } else { message };
    let error = json!({"code": code, "message": reason, "traceback": traceback});
    respond(out, &format!("{code} {reason}"), json!({"error": error}));
}

pub struct Moonraker {
    options: KlipperOptions,
    received: Vec<u8>,
    /// `None` until it has started.
    klipper: Option<Klipper>,
    /// How many more requests find Klipper still restarting.
    refusals_due: usize,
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
            klipper: None,
            refusals_due: 0,
            script: VecDeque::new(),
            owes_reply: false,
            wake: None,
        }
    }

    fn klipper(&mut self, world: &World) -> &mut Klipper {
        self.klipper.get_or_insert_with(|| Klipper::start(self.options, world))
    }

    fn restart(&mut self, world: &mut World, out: &mut Output) {
        world.carriage.jolt();
        world.controller_is_restarting = false;
        if std::mem::take(&mut self.owes_reply) {
            fail(out, 503, "Klippy Disconnected");
        }
        self.script.clear();
        self.klipper = Some(Klipper::start(self.options, world));
    }

    fn serve(&mut self, request: Request, world: &mut World, out: &mut Output) {
        if self.options.api_key.is_some() && self.options.api_key != request.api_key.as_deref() {
            return fail(out, 401, "Unauthorized");
        }
        if self.refusals_due > 0 {
            self.refusals_due -= 1;
            return fail(out, 503, "Klippy Host not connected");
        }
        match request.route.as_str() {
            "GET /printer/info" => succeed(out, json!({"software_version": "v0.13.0 (simulated)"})),
            "GET /printer/objects/query" => {
                let objects = self.klipper(world).objects(world);
                let names = request.query.split('&').filter_map(|part| part.split('=').next());
                let object = |name: &str| (name.to_owned(), objects.get(name).cloned().unwrap_or(json!({})));
                succeed(out, json!({"status": Value::Object(names.map(object).collect())}));
            }
            "POST /printer/emergency_stop" => {
                world.carriage.jolt();
                self.script.clear();
                self.klipper(world).shut_down();
                succeed(out, json!("ok"));
            }
            "POST /printer/firmware_restart" => {
                self.restart(world, out);
                self.refusals_due = 1;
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
}

impl Device for Moonraker {
    fn connected(&mut self, _: &mut World, _: &mut Output) {
        self.received.clear();
        self.owes_reply = false;
    }

    fn advance(&mut self, bytes: &[u8], world: &mut World, out: &mut Output) {
        if world.controller_is_restarting {
            self.restart(world, out);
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
            if let Err(message) = self.klipper(world).execute(&line, world) {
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
