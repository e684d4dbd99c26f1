//! The NanoVNA V2 and the LiteVNA: registers, and a queue of records that a free-running sweep fills.

use super::catalogue::LITEVNA;
use super::nanovna::{check_overload, require_plain_s21};
use super::{Identity, InstrumentKind, Link, ReadBack, ReceiverSetup, Result, Span, Swept, Traces, UNTUNED};
use crate::bench::Fault;
use crate::model::Phasor;
use crate::model::units::format_frequency;
use async_trait::async_trait;
use std::time::Duration;

/// Enough empty commands to finish any other, and then the one that is answered by [`INDICATION`].
pub const RESYNCHRONISE: [u8; 9] = [0, 0, 0, 0, 0, 0, 0, 0, 0x0D];
pub const INDICATION: u8 = b'2';

const READ_1: u8 = 0x10;
const READ_2: u8 = 0x11;
const READ_4: u8 = 0x12;
const READ_QUEUE: u8 = 0x18;
const WRITE_1: u8 = 0x20;
const WRITE_2: u8 = 0x21;
const WRITE_8: u8 = 0x23;

const START: u8 = 0x00;
const STEP: u8 = 0x10;
const POINTS: u8 = 0x20;
const VALUES_PER_FREQUENCY: u8 = 0x22;
const DATA_MODE: u8 = 0x26;
const QUEUE: u8 = 0x30;
const VARIANT: u8 = 0xF0;
const BOARD_REVISION: u8 = 0xF2;
const FIRMWARE_MAJOR: u8 = 0xF3;
const FIRMWARE_MINOR: u8 = 0xF4;

const RECORDS_MODE: u8 = 0;
const OWN_SCREEN_MODE: u8 = 2;
const BOOTLOADER: u8 = 0xFF;

const RECORD_BYTES: usize = 32;
const REFERENCE_AT: usize = 0;
const TRANSMISSION_AT: usize = 16;
const INDEX_AT: usize = 24;

const MOST_POINTS: usize = 1024;
const MOST_RECORDS_PER_READ: usize = 255;
/// The slowest of these makes 100 points a second.
const POINT_S: f64 = 0.01;
const LOWEST_HZ: f64 = 50e3;
/// A V2 sends S21 times 2³⁰ in 32 bits, so a part of 2 or more comes as the largest number.
const CLIPPED_COUNTS: f64 = i32::MAX as f64;
const QUIET: Duration = Duration::from_millis(50);

pub struct NanoVnaV2 {
    link: Link,
    identity: Identity,
    highest_hz: f64,
    span: Span,
    /// What the registers hold.
    programmed: Option<Span>,
    /// Bytes that were asked for and have not come.
    awaited: usize,
    s21: Vec<Phasor>,
}

/// It steps by whole hertz.
fn in_whole_hertz(span: Span) -> Span {
    let intervals = (span.points.max(2) - 1) as f64;
    let start_hz = span.start_hz.round();
    let step_hz = ((span.stop_hz - span.start_hz) / intervals).round();
    Span { start_hz, stop_hz: start_hz + step_hz * intervals, points: span.points }
}

fn step_hz(span: Span) -> f64 {
    ((span.stop_hz - span.start_hz) / (span.points.max(2) - 1) as f64).round()
}

/// The registers take any frequency, so the range goes by the model, told apart as NanoVNA-Saver does it.
fn highest_hz(board_revision: u8, firmware_major: u8) -> f64 {
    match (board_revision, firmware_major) {
        // A LiteVNA.
        (2, 2..) => 6.3e9,
        // A V2 Plus4.
        (4.., _) => 4.4e9,
        _ => 3e9,
    }
}

impl NanoVnaV2 {
    pub async fn connect(mut link: Link) -> Result<Self> {
        link.discard_input(QUIET).await?;
        let registers = [VARIANT, BOARD_REVISION, FIRMWARE_MAJOR, FIRMWARE_MINOR];
        link.send_named("identify", &registers.map(|register| [READ_1, register]).concat()).await?;
        let [variant, revision, major, minor] = link.read_exactly(4, link.deadline(0.0)).await?[..] else {
            return Err(link.malformed("no version"));
        };
        if variant != 2 {
            return Err(
                link.malformed(format!("variant {variant}, which is neither a NanoVNA V2 nor a LiteVNA"))
            );
        }
        if major == BOOTLOADER {
            return Err(link.refused("it is waiting for new firmware. Turn it off and on"));
        }
        let text = format!("NanoVNA V2 or LiteVNA, firmware {major}.{minor}");
        let identity = Identity { text, name: LITEVNA.into(), kind: InstrumentKind::Vna };
        let highest_hz = highest_hz(revision, major);
        Ok(Self { link, identity, highest_hz, span: UNTUNED, programmed: None, awaited: 0, s21: Vec::new() })
    }

    async fn exchange(&mut self, name: &str, commands: &[u8], reply_bytes: usize) -> Result<Vec<u8>> {
        let patience_s = |bytes: usize| 3.0 * POINT_S * (bytes / RECORD_BYTES) as f64;
        if self.awaited > 0 {
            self.link.read_exactly(self.awaited, self.link.deadline(patience_s(self.awaited))).await?;
        }
        self.awaited = reply_bytes;
        self.link.send_named(name, commands).await?;
        let reply = self.link.read_exactly(reply_bytes, self.link.deadline(patience_s(reply_bytes))).await?;
        self.awaited = 0;
        Ok(reply)
    }

    async fn program(&mut self, span: Span) -> Result<()> {
        if self.programmed == Some(span) {
            return Ok(());
        }
        self.programmed = None;
        let start = (span.start_hz as u64).to_le_bytes();
        let step = (step_hz(span) as u64).to_le_bytes();
        let points = (span.points as u16).to_le_bytes();
        let one = 1u16.to_le_bytes();
        let commands: [&[u8]; 10] = [
            &[WRITE_8, START],
            &start,
            &[WRITE_8, STEP],
            &step,
            &[WRITE_2, POINTS],
            &points,
            &[WRITE_2, VALUES_PER_FREQUENCY],
            &one,
            &[READ_4, START, READ_4, START + 4, READ_4, STEP, READ_4, STEP + 4],
            &[READ_2, POINTS, READ_2, VALUES_PER_FREQUENCY],
        ];
        let written = [&start[..], &step, &points, &one].concat();
        if self.exchange("set the sweep", &commands.concat(), written.len()).await? != written {
            return Err(self.link.refused("its sweep does not read back as it was set. Turn it off and on"));
        }
        self.programmed = Some(span);
        Ok(())
    }

    async fn sweep_part(&mut self, span: Span) -> Result<Vec<Phasor>> {
        self.program(span).await?;
        // The queue holds what was measured on the way here, and the first record after may have begun then.
        self.exchange("begin a sweep", &[WRITE_1, QUEUE, 0, READ_QUEUE, QUEUE, 1], RECORD_BYTES).await?;
        let mut values = vec![None; span.points];
        let mut records_read = 0;
        loop {
            let missing = values.iter().filter(|value| value.is_none()).count();
            if missing == 0 {
                return Ok(values.into_iter().flatten().collect());
            }
            if records_read > 3 * span.points {
                return Err(self.link.malformed("a sweep that leaves out some of its points"));
            }
            let count = missing.min(MOST_RECORDS_PER_READ);
            records_read += count;
            let records = self
                .exchange("read the sweep", &[READ_QUEUE, QUEUE, count as u8], count * RECORD_BYTES)
                .await?;
            for record in records.as_chunks::<RECORD_BYTES>().0 {
                let part =
                    |at: usize| f64::from(i32::from_le_bytes(std::array::from_fn(|byte| record[at + byte])));
                let wave = |at: usize| Phasor::new(part(at), part(at + 4));
                let index = usize::from(u16::from_le_bytes([record[INDEX_AT], record[INDEX_AT + 1]]));
                if part(TRANSMISSION_AT).abs().max(part(TRANSMISSION_AT + 4).abs()) >= CLIPPED_COUNTS {
                    return Err(Fault::Overload);
                }
                let s21 = wave(TRANSMISSION_AT) / wave(REFERENCE_AT);
                match values.get_mut(index) {
                    Some(value) if s21.is_finite() => *value = Some(s21),
                    _ => return Err(self.link.malformed("a record that is not of the sweep asked for")),
                }
            }
        }
    }
}

#[async_trait]
impl Swept for NanoVnaV2 {
    fn identity(&self) -> &Identity {
        &self.identity
    }

    async fn prepare(&mut self, setup: &ReceiverSetup) -> Result<ReadBack> {
        require_plain_s21(&self.link, setup)?;
        self.programmed = None;
        self.exchange("measure over USB", &[WRITE_1, DATA_MODE, RECORDS_MODE, READ_1, VARIANT], 1).await?;
        self.program(Span { start_hz: 1e8, stop_hz: 2e8, points: 101 }).await?;
        let mut read_back = ReadBack::of(setup);
        read_back.confirm("averaging");
        read_back.note(
            "Over USB this VNA gives S21 without its own calibration, at its own bandwidth and power. \
             Calibrate the probe the same way.",
        );
        Ok(read_back)
    }

    async fn tune(&mut self, span: Span) -> Result<()> {
        self.span = in_whole_hertz(span);
        Ok(())
    }

    async fn tune_and_verify(&mut self, span: Span) -> Result<Vec<f64>> {
        if span.start_hz < LOWEST_HZ || span.stop_hz > self.highest_hz {
            let range = format!("{} to {}", format_frequency(LOWEST_HZ), format_frequency(self.highest_hz));
            return Err(self.link.refused(format!("its range is {range}")));
        }
        self.tune(span).await?;
        Ok(self.span.freqs_hz())
    }

    async fn trigger(&mut self) -> Result<()> {
        let mut s21 = Vec::new();
        for part_hz in self.span.freqs_hz().chunks(MOST_POINTS) {
            let points = part_hz.len();
            s21.extend(
                self.sweep_part(Span { start_hz: part_hz[0], stop_hz: part_hz[points - 1], points }).await?,
            );
        }
        self.s21 = s21;
        check_overload(&self.s21)
    }

    async fn fetch(&mut self) -> Result<Traces> {
        Ok(vec![self.s21.clone()])
    }

    /// No command turns its source off.
    async fn silence(&mut self) -> Result<()> {
        self.programmed = None;
        // The answer comes first, since any command after the write would take the screen again.
        self.exchange("go back to the screen", &[READ_1, VARIANT, WRITE_1, DATA_MODE, OWN_SCREEN_MODE], 1)
            .await
            .map(drop)
    }
}
