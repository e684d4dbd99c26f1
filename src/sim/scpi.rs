//! What all simulated SCPI instruments share: the parser, the error queue, and faulty replies.

use super::habits::{Habit, Misuse};
use super::server::{Device, Lines, Output};
use super::world::{Injection, World};
use std::collections::VecDeque;
use std::time::Duration;
use tokio::time::Instant;

/// Longer than any timeout that the virtual bench is used with.
const LATE: Duration = Duration::from_secs(3);

pub struct Command<'a> {
    /// The parts of the header, in upper case and without their numbers.
    nodes: Vec<String>,
    pub is_query: bool,
    /// The last number in the header: a trace or a channel.
    pub index: usize,
    pub argument: &'a str,
}

/// A manual spells the short form in capitals.
pub fn short_form(spelling: &str) -> String {
    spelling.chars().filter(|c| !c.is_ascii_lowercase()).collect()
}

/// SCPI takes the short form and the long one, and nothing between.
pub fn is_form_of(word: &str, spelling: &str) -> bool {
    word.eq_ignore_ascii_case(spelling)
        || word.chars().eq(spelling.chars().filter(|c| !c.is_ascii_lowercase()))
}

fn fits<'a>(nodes: &[String], mut spellings: impl Iterator<Item = &'a str> + Clone) -> bool {
    let Some(spelling) = spellings.next() else { return nodes.is_empty() };
    let is_next = nodes
        .first()
        .is_some_and(|node| spelling.trim_matches(['[', ']']).split('|').any(|one| is_form_of(node, one)));
    is_next && fits(&nodes[1..], spellings.clone()) || spelling.starts_with('[') && fits(nodes, spellings)
}

impl<'a> Command<'a> {
    fn parse(line: &'a str) -> Self {
        let (header, argument) = line.split_once(' ').unwrap_or((line, ""));
        let nodes = header.trim_start_matches(':').trim_end_matches('?').split(':');
        Self {
            nodes: nodes
                .map(|node| node.trim_end_matches(|c: char| c.is_ascii_digit()).to_uppercase())
                .collect(),
            is_query: header.ends_with('?'),
            index: header.chars().rev().find_map(|c| c.to_digit(10)).unwrap_or(1) as usize,
            argument: argument.trim(),
        }
    }

    pub fn number(&self) -> f64 {
        self.argument.parse().unwrap_or(0.0)
    }

    /// Whether it has this header, such as `[SENSe]:BANDwidth|BWIDth:[RESolution]`, as a command or a query.
    pub fn names(&self, header: &str) -> bool {
        fits(&self.nodes, header.split(':'))
    }

    /// The same, but a query only if the header ends in `?`.
    pub fn is(&self, header: &str) -> bool {
        header.ends_with('?') == self.is_query && self.names(header.trim_end_matches('?'))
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

pub const ILLEGAL_VALUE: Reply = Reply::Error("-224,\"Illegal parameter value\"");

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
        let command = Command::parse(line);
        let manner = self.personality.manner();
        let is_unknown = |habit: &Habit| matches!(habit, Habit::NeverAnswers(query) if command.is(query));
        if line.is_empty() {
            Reply::Nothing
        } else if world.habits.iter().any(is_unknown) {
            UNDEFINED
        } else if command.is("*IDN?") {
            Reply::Text(manner.identity.into())
        } else if command.is("*ESR?") {
            Reply::Text(if self.errors.drain(..).count() == 0 { "0" } else { "32" }.into())
        } else if command.is("SYSTem:ERRor:[NEXT]?") && manner.has_error_queue {
            Reply::Text(self.errors.pop_front().unwrap_or("+0,\"No error\"").into())
        } else if command.is("*CLS") {
            self.errors.clear();
            Reply::Nothing
        } else {
            self.personality.execute(&command, world)
        }
    }

    fn emit(&self, bytes: &[u8], out: &mut Output) {
        // A long reply comes in several frames.
        let mut frames = bytes.chunks(8192).peekable();
        while let Some(frame) = frames.next() {
            if self.personality.manner().vicp {
                out.bytes.extend([0x80 | u8::from(frames.peek().is_none()), 1, 1, 0]);
                out.bytes.extend((frame.len() as u32).to_be_bytes());
            }
            out.bytes.extend(frame);
        }
    }

    fn unframe(&mut self, bytes: &[u8], world: &mut World) -> Vec<u8> {
        self.framed.extend(bytes);
        let mut payload = Vec::new();
        while let Some(length) = self
            .framed
            .get(4..8)
            .map(|field| field.iter().fold(0, |sum, &byte| sum * 256 + usize::from(byte)))
            && self.framed.len() >= 8 + length
        {
            let frame: Vec<u8> = self.framed.drain(..8 + length).skip(8).collect();
            if frame.trim_ascii().contains(&b'\n') {
                world.instrument.note(Misuse::SharedAFrame);
            }
            payload.extend(frame);
        }
        payload
    }
}

impl<P: Personality> Device for Scpi<P> {
    fn connected(&mut self, world: &mut World, out: &mut Output) {
        if self.wake.is_some() {
            world.instrument.note(Misuse::LeftInMidQuery);
        }
        self.clear();
        self.emit(self.personality.manner().greeting.as_bytes(), out);
    }

    fn clear(&mut self) {
        self.lines = Lines::default();
        self.framed.clear();
        self.withheld.clear();
        self.wake = None;
    }

    fn advance(&mut self, bytes: &[u8], world: &mut World, out: &mut Output) {
        let payload =
            if self.personality.manner().vicp { self.unframe(bytes, world) } else { bytes.to_vec() };
        for byte in payload {
            self.lines.push(byte, byte == b'\n');
        }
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
                            self.withheld = data;
                            self.wake = Some(Instant::now() + LATE);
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

    fn wake_at(&self) -> Option<std::time::Instant> {
        self.wake.map(Instant::into_std)
    }
}
