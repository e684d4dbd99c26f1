//! Requests to Moonraker, Klipper's web server. Each has a connection of its own, so that one which is
//! abandoned leaves nothing behind, and a stop never waits for a move.

use super::{Device, Fault, GantrySetup, Result, Traffic};
use crate::bench::link::Stream;
use crate::bench::setup::Address;
use crate::bench::simulation::Outlet;
use crate::bench::traffic::Direction;
use crate::model::error::require;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use std::time::Duration;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

/// A whole `printer.cfg` is some tens of kilobytes.
const MAX_REPLY_BYTES: usize = 8 << 20;
const MAX_HEADERS: usize = 64;

#[derive(Deserialize)]
struct Success<T> {
    result: T,
}

#[derive(Deserialize)]
struct Failure {
    error: Complaint,
}

#[derive(Deserialize)]
struct Complaint {
    message: String,
    #[serde(default)]
    traceback: String,
}

impl Complaint {
    /// Tornado, Moonraker's server, turns a message of several lines into "Unknown". Its traceback ends with it.
    fn cause(&self) -> String {
        let raised =
            self.traceback.rsplit_once("HTTPError: HTTP ").and_then(|(_, last)| last.split_once(": "));
        match raised {
            Some((_, message)) if self.message == "Unknown" => {
                message.split_whitespace().collect::<Vec<_>>().join(" ")
            }
            _ => self.message.clone(),
        }
    }
}

struct Response {
    status: u16,
    body: Vec<u8>,
}

impl Response {
    /// `None` while more is to come.
    fn parse(bytes: &[u8], has_ended: bool) -> std::result::Result<Option<Self>, httparse::Error> {
        let mut headers = [httparse::EMPTY_HEADER; MAX_HEADERS];
        let mut head = httparse::Response::new(&mut headers);
        let httparse::Status::Complete(head_bytes) = head.parse(bytes)? else { return Ok(None) };
        let length = head.headers.iter().find(|header| header.name.eq_ignore_ascii_case("Content-Length"));
        let length =
            length.and_then(|header| str::from_utf8(header.value).ok()?.trim().parse::<usize>().ok());
        let body = match length {
            Some(length) => bytes[head_bytes..].get(..length),
            None => has_ended.then(|| &bytes[head_bytes..]),
        };
        Ok(body.map(|body| Self { status: head.code.unwrap_or_default(), body: body.to_vec() }))
    }
}

pub struct Moonraker {
    host: String,
    port: u16,
    api_key: String,
    /// In place of the host, on the simulated clock.
    outlet: Option<Outlet>,
    timeout_s: f64,
    traffic: Traffic,
}

fn malformed(command: &str, problem: impl ToString) -> Fault {
    Fault::Malformed { device: Device::Gantry, command: command.into(), problem: problem.to_string() }
}

fn disconnected(cause: impl ToString) -> Fault {
    Fault::Disconnected { device: Device::Gantry, cause: cause.to_string() }
}

impl Moonraker {
    pub fn new(setup: &GantrySetup, traffic: Traffic) -> Result<Self> {
        let outlet = if let Address::Wired(outlet) = &setup.address { Some(outlet.clone()) } else { None };
        let (host, port) = match &setup.address {
            Address::Wired(_) => ("simulated".to_owned(), 0),
            Address::Served(port) => (std::net::Ipv4Addr::LOCALHOST.to_string(), *port),
            Address::Tcp { host, port } if !host.trim().is_empty() => (host.trim().to_owned(), *port),
            _ => {
                return Err(Fault::invalid(
                    "Klipper is reached over the network: give the gantry's host, and Moonraker's port, usually 7125",
                ));
            }
        };
        let api_key = setup.api_key.trim().to_owned();
        require!(
            host.chars().chain(api_key.chars()).all(|letter| letter.is_ascii_graphic()),
            "Moonraker's host and API key cannot hold spaces or line breaks"
        );
        Ok(Self { host, port, api_key, outlet, timeout_s: setup.timeout_s, traffic })
    }

    pub async fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        self.request(&format!("GET {path}"), "", 0.0).await
    }

    pub async fn post(&self, path: &str) -> Result<()> {
        self.request::<serde::de::IgnoredAny>(&format!("POST {path}"), "{}", 0.0).await.map(drop)
    }

    /// Runs lines of G-code, and returns when Klipper has dealt with the last.
    pub async fn run(&self, script: &str, work_s: f64) -> Result<()> {
        let body = serde_json::json!({"script": script}).to_string();
        self.request::<serde::de::IgnoredAny>("POST /printer/gcode/script", &body, work_s).await.map(drop)
    }

    async fn request<T: DeserializeOwned>(&self, target: &str, body: &str, work_s: f64) -> Result<T> {
        let command = format!("{target} {body}").trim_end().to_owned();
        self.traffic.record(Device::Gantry, Direction::Sent, command.as_bytes());
        let patience = Duration::from_secs_f64(self.timeout_s + work_s.clamp(0.0, 86_400.0));
        let mut stream = self.open().await?;
        let Ok(response) = timeout(patience, self.exchange(&mut stream, target, body)).await else {
            return Err(Fault::Timeout { device: Device::Gantry, command });
        };
        let Response { status, body } = response?;
        self.traffic.record(Device::Gantry, Direction::Received, &body);
        let cause = match (status, serde_json::from_slice::<Failure>(&body)) {
            (200, _) => {
                let reply = serde_json::from_slice::<Success<T>>(&body);
                return reply.map(|reply| reply.result).map_err(|cause| malformed(&command, cause));
            }
            (401 | 403, _) => {
                "Moonraker wants its API key, or this computer among its trusted clients".into()
            }
            (_, Ok(failure)) => failure.error.cause(),
            (_, Err(_)) => format!("HTTP status {status}; is this Moonraker's port?"),
        };
        Err(Fault::Refused { device: Device::Gantry, cause })
    }

    async fn open(&self) -> Result<Box<dyn Stream>> {
        if let Some(outlet) = &self.outlet {
            return Ok(Box::new(outlet.plug_in().await.map_err(disconnected)?));
        }
        let connecting = TcpStream::connect((self.host.as_str(), self.port));
        let cause = match timeout(Duration::from_secs_f64(self.timeout_s), connecting).await {
            Ok(Ok(stream)) => return Ok(Box::new(stream)),
            Ok(Err(cause)) => cause.to_string(),
            Err(_) => "no answer".into(),
        };
        Err(Fault::Unreachable {
            device: Device::Gantry,
            address: format!("{}:{}", self.host, self.port),
            cause,
        })
    }

    /// In HTTP/1.0, to which no server replies in chunks.
    async fn exchange(&self, stream: &mut Box<dyn Stream>, target: &str, body: &str) -> Result<Response> {
        let mut request = format!("{target} HTTP/1.0\r\nHost: {}:{}\r\n", self.host, self.port);
        if !self.api_key.is_empty() {
            request += &format!("X-Api-Key: {}\r\n", self.api_key);
        }
        if !body.is_empty() {
            request += &format!("Content-Type: application/json\r\nContent-Length: {}\r\n", body.len());
        }
        stream.write_all(format!("{request}\r\n{body}").as_bytes()).await.map_err(disconnected)?;
        let mut received = Vec::new();
        while received.len() < MAX_REPLY_BYTES {
            received.reserve(16 << 10);
            let has_ended = stream.read_buf(&mut received).await.map_err(disconnected)? == 0;
            match Response::parse(&received, has_ended) {
                Ok(Some(response)) => return Ok(response),
                Ok(None) if has_ended => return Err(disconnected("it closed the connection")),
                Ok(None) => {}
                Err(_) => return Err(malformed(target, "something other than HTTP")),
            }
        }
        Err(malformed(target, "an endless reply"))
    }
}
