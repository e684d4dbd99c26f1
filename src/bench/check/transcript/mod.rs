//! Every byte of a check, without what identifies the bench, in the form that the tests replay.

use super::Brief;
use crate::bench::Device;
use crate::bench::link::Resource;
use crate::bench::setup::{Address, Setup};
use crate::bench::traffic::{Direction, Passage};
use crate::formats::json::Versioned;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};
use std::net::Ipv4Addr;

/// Shorter text, such as a serial number of 0, would also be found in readings.
const SHORTEST_SECRET: usize = 5;
/// What controllers print before their network's name, their address or their own number.
const PRIVATE_KEYS: [&str; 6] = ["SSID", "MAC", "UUID", "HOSTNAME", "SERIAL", "PASSWORD"];
const BLANK: u8 = b'X';

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Bytes {
    Text(String),
    Binary { base64: String },
}

impl Bytes {
    fn of(bytes: &[u8]) -> Self {
        if is_text(bytes) {
            Self::Text(String::from_utf8_lossy(bytes).into_owned())
        } else {
            Self::Binary { base64: STANDARD.encode(bytes) }
        }
    }
}

fn is_text(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace())
}

/// What was sent, and all that came before anything else was.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Exchange {
    pub sent: Bytes,
    pub received: Bytes,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Transcript {
    pub simulated: bool,
    /// The kind of link, without its address.
    pub link: String,
    pub brief: Brief,
    pub receiver: Vec<Exchange>,
    pub gantry: Vec<Exchange>,
}

impl Versioned for Transcript {
    const KIND: &'static str = "transcript";
    const VERSION: u64 = 1;
}

fn blank_out(bytes: &mut [u8], secret: &[u8]) {
    for start in 0..(bytes.len() + 1).saturating_sub(secret.len()) {
        if bytes[start..].starts_with(secret) {
            bytes[start..start + secret.len()].fill(BLANK);
        }
    }
}

/// The third field of a line that looks like an answer to `*IDN?`, also of an instrument that was refused.
fn serial_numbers(text: &str) -> impl Iterator<Item = &str> {
    let is_identity = |line: &&str| {
        line.trim_start_matches(['>', ' ', '*']).starts_with(char::is_alphabetic)
            && line.matches(',').count() >= 3
    };
    text.lines().filter(is_identity).filter_map(|line| line.split(',').nth(2)).map(str::trim)
}

/// Blanks network addresses, and the rest of any line from a key such as `SSID`.
fn scrub_text(bytes: &mut [u8]) {
    let text = String::from_utf8_lossy(bytes).into_owned();
    for word in
        text.split(|c: char| !c.is_ascii_digit() && c != '.').filter(|word| word.parse::<Ipv4Addr>().is_ok())
    {
        blank_out(bytes, word.as_bytes());
    }
    for line in bytes.split_mut(|&byte| byte == b'\n' || byte == b'\r') {
        let upper = String::from_utf8_lossy(line).to_ascii_uppercase();
        let value_at = |key: &&str| {
            ['=', ':']
                .iter()
                .find_map(|mark| upper.find(&format!("{key}{mark}")))
                .map(|at| at + key.len() + 1)
        };
        if let Some(start) = PRIVATE_KEYS.iter().filter_map(value_at).min() {
            line[start..].fill(BLANK);
        }
    }
}

/// Joins the passages of one device into pairs of what was sent and what came back.
fn pairs(passages: &[Passage], device: Device) -> Vec<[Vec<u8>; 2]> {
    let mut pairs: Vec<[Vec<u8>; 2]> = Vec::new();
    for passage in passages.iter().filter(|passage| passage.device == device) {
        match (passage.direction, pairs.last_mut()) {
            (Direction::Received, Some([_, received])) => received.extend(&passage.bytes),
            (Direction::Received, None) => pairs.push([Vec::new(), passage.bytes.clone()]),
            (Direction::Sent, _) => pairs.push([passage.bytes.clone(), Vec::new()]),
        }
    }
    pairs
}

impl Transcript {
    /// Everything blanked keeps its length, so that blocks keep theirs.
    pub fn new(passages: &[Passage], setup: &Setup, mut brief: Brief, simulated: bool) -> Self {
        let resources = [&setup.receiver.address, &setup.gantry.address]
            .map(|address| Resource::of(address).ok().flatten());
        let mut receiver = pairs(passages, Device::Receiver);
        let mut secrets: Vec<String> =
            resources.iter().flatten().filter_map(Resource::place).map(str::to_owned).collect();
        for [_, received] in
            receiver.iter_mut().filter(|[sent, _]| sent.is_empty() || sent.ends_with(b"*IDN?\n"))
        {
            let text = String::from_utf8_lossy(received).into_owned();
            for serial in serial_numbers(&text).filter(|serial| !serial.is_empty()) {
                let blank = char::from(BLANK).to_string().repeat(serial.len());
                *received = String::from_utf8_lossy(received)
                    .replace(&format!(",{serial},"), &format!(",{blank},"))
                    .into();
                secrets.push(serial.to_owned());
            }
        }
        secrets.retain(|secret| secret.len() >= SHORTEST_SECRET);
        let scrubbed = |pairs: Vec<[Vec<u8>; 2]>, is_gantry: bool| {
            let exchange = |[sent, mut received]: [Vec<u8>; 2]| {
                // Lists of numbers are left alone, since a serial number may be all digits.
                if is_gantry || !received.first().is_some_and(|byte| b"+-[0123456789".contains(byte)) {
                    for secret in &secrets {
                        blank_out(&mut received, secret.as_bytes());
                    }
                }
                if is_gantry && is_text(&received) {
                    scrub_text(&mut received);
                }
                Exchange { sent: Bytes::of(&sent), received: Bytes::of(&received) }
            };
            pairs.into_iter().map(exchange).collect()
        };
        brief.receiver.address = Address::Visa(String::new());
        Self {
            simulated,
            link: resources[0].as_ref().map(Resource::description).unwrap_or_default(),
            brief,
            receiver: scrubbed(receiver, false),
            gantry: scrubbed(pairs(passages, Device::Gantry), true),
        }
    }
}

#[cfg(test)]
mod replay;
