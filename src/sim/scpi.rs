//! What all simulated SCPI instruments share: the parser, the error queue, and faulty replies.

use super::server::{Device, Lines, Output};
use super::world::{Injection, World};
use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// Longer than any timeout that the virtual bench is used with.
const LATE: Duration = Duration::from_secs(3);

pub struct Command<'a> {
    /// In upper case, without digits or the leading colon.
    pub header: &'a str,
    /// The last number in the header: a trace or a channel.
    pub index: usize,
    pub argument: &'a str,
}

impl Command<'_> {
    pub fn number(&self) -> f64 {
        self.argument.parse().unwrap_or(0.0)
    }

    /// Whether the header is one of those in a list separated by spaces.
    pub fn is_any_of(&self, headers: &str) -> bool {
        headers.split(' ').any(|header| header == self.header)
    }
}

pub enum Reply {
    Nothing,
    Text(String),
    /// Measurement data with its terminator. Injected faults strike these.
    Data(Vec<u8>),
    /// Nothing more is parsed until then; the command is then tried again.
    NotBefore(Instant),
    Error(&'static str),
}

pub const UNDEFINED: Reply = Reply::Error("-113,\"Undefined header\"");

pub fn block(data: &[u8]) -> Vec<u8> {
    [format!("#9{:09}", data.len()).as_bytes(), data, b"\n"].concat()
}

pub struct Manner {
    pub identity: &'static str,
    pub has_error_queue: bool,
    pub greeting: &'static str,
    pub vicp: bool,
}

pub trait Personality: Send {
    fn manner(&self) -> Manner;
    fn execute(&mut self, command: &Command<'_>, world: &mut World) -> Reply;
}

pub struct Scpi<P> {
    personality: P,
    lines: Lines,
    framed: Vec<u8>,
    errors: VecDeque<&'static str>,
    wake: Option<Instant>,
    withheld: Vec<u8>,
}

impl<P: Personality> Scpi<P> {
    pub fn new(personality: P) -> Self {
        Self {
            personality,
            lines: Lines::default(),
            framed: Vec::new(),
            errors: VecDeque::new(),
            wake: None,
            withheld: Vec::new(),
        }
    }

    fn execute(&mut self, line: &str, world: &mut World) -> Reply {
        let (raw, argument) = line.split_once(' ').unwrap_or((line, ""));
        let header: String =
            raw.trim_start_matches(':').to_uppercase().chars().filter(|c| !c.is_ascii_digit()).collect();
        let index = raw.chars().rev().find_map(|c| c.to_digit(10)).unwrap_or(1) as usize;
        let manner = self.personality.manner();
        match header.as_str() {
            "" => Reply::Nothing,
            "*IDN?" => Reply::Text(manner.identity.into()),
            "*ESR?" => Reply::Text(if self.errors.drain(..).count() == 0 { "0" } else { "32" }.into()),
            "SYST:ERR?" if manner.has_error_queue => {
                Reply::Text(self.errors.pop_front().unwrap_or("+0,\"No error\"").into())
            }
            "*CLS" => {
                self.errors.clear();
                Reply::Nothing
            }
            _ => self
                .personality
                .execute(&Command { header: &header, index, argument: argument.trim() }, world),
        }
    }

    fn emit(&self, bytes: &[u8], out: &mut Output) {
        // A long reply comes in several frames.
        for frame in bytes.chunks(8192) {
            if self.personality.manner().vicp {
                out.bytes.extend([0x81, 1, 1, 0]);
                out.bytes.extend((frame.len() as u32).to_be_bytes());
            }
            out.bytes.extend(frame);
        }
    }

    fn unframe(&mut self, bytes: &[u8]) -> Vec<u8> {
        self.framed.extend(bytes);
        let mut payload = Vec::new();
        while let Some(length) = self
            .framed
            .get(4..8)
            .map(|field| field.iter().fold(0, |sum, &byte| sum * 256 + usize::from(byte)))
            && self.framed.len() >= 8 + length
        {
            payload.extend(self.framed.drain(..8 + length).skip(8));
        }
        payload
    }
}

impl<P: Personality> Device for Scpi<P> {
    fn connected(&mut self, _world: &mut World, out: &mut Output) {
        (self.lines, self.framed, self.withheld, self.wake) =
            (Lines::default(), Vec::new(), Vec::new(), None);
        self.emit(self.personality.manner().greeting.as_bytes(), out);
    }

    fn advance(&mut self, bytes: &[u8], world: &mut World, out: &mut Output) {
        let payload = if self.personality.manner().vicp { self.unframe(bytes) } else { bytes.to_vec() };
        payload.into_iter().for_each(|byte| self.lines.push(byte, byte == b'\n'));
        while self.wake.is_none_or(|wake| wake <= Instant::now()) && !out.hang_up {
            self.wake = None;
            let withheld = std::mem::take(&mut self.withheld);
            self.emit(&withheld, out);
            let Some(line) = self.lines.queue.pop_front() else { return };
            match self.execute(&line, world) {
                Reply::Nothing => {}
                Reply::Text(text) => self.emit(format!("{text}\n").as_bytes(), out),
                Reply::Error(error) => self.errors.push_back(error),
                Reply::NotBefore(wake) => {
                    self.wake = Some(wake);
                    self.lines.queue.push_front(line);
                }
                Reply::Data(data) => {
                    match world.take_injection(&[
                        Injection::UnplugReceiver,
                        Injection::LateReply,
                        Injection::TruncatedReply,
                    ]) {
                        Some(Injection::LateReply) => {
                            (self.withheld, self.wake) = (data, Some(Instant::now() + LATE))
                        }
                        Some(Injection::TruncatedReply) => {
                            self.emit(&[&data[..data.len() / 2], b"\n"].concat(), out)
                        }
                        Some(_) => out.hang_up = true,
                        None => self.emit(&data, out),
                    }
                }
            }
        }
    }

    fn wake_at(&self) -> Option<Instant> {
        self.wake
    }
}
