//! The simulated LiteVNA and NanoVNA V2: each sweeps all the time, into a queue that keeps what nobody has read.

use super::habits::{Habit, Knob, Misuse};
use super::server::{Device, Output};
use super::shell::DRIVE_DBM;
use super::world::World;
use crate::model::Phasor;
use crate::model::units::LevelUnit;
use std::collections::VecDeque;
use std::time::Instant;

/// How many records it measures between one command and the next.
const RECORDS_AHEAD: usize = 5;
/// The size of the reference wave in a record.
const REFERENCE_COUNTS: f64 = 2e8;

/// A V2 works S21 out itself, and sends it over this reference (`cmdReadFIFO`).
const V2_REFERENCE_COUNTS: f64 = (1 << 30) as f64;

#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(not(test), allow(dead_code, reason = "the catalogue's name stands for the LiteVNA"))]
pub enum V2Board {
    LiteVna,
    V2,
    V2Plus4,
}

impl V2Board {
    /// Its variant, protocol, board revision and firmware.
    fn versions(self) -> [u8; 5] {
        match self {
            Self::LiteVna => [2, 1, 2, 2, 2],
            Self::V2 => [2, 1, 2, 1, 3],
            Self::V2Plus4 => [2, 1, 4, 1, 3],
        }
    }
}

pub struct LiteVna {
    board: V2Board,
    registers: [u8; 256],
    unparsed: Vec<u8>,
    queue: VecDeque<[u8; 32]>,
    /// The point that is being measured. Emptying the queue does not stop it.
    in_progress: Option<[u8; 32]>,
    next: u64,
}

impl LiteVna {
    pub fn new(board: V2Board) -> Self {
        let mut registers = [0; 256];
        registers[..8].copy_from_slice(&1_000_000u64.to_le_bytes());
        registers[0x20] = 101;
        // The last program averaged over four values at each frequency.
        registers[0x22] = 4;
        registers[0xF0..0xF5].copy_from_slice(&board.versions());
        Self { board, registers, unparsed: Vec::new(), queue: VecDeque::new(), in_progress: None, next: 0 }
    }

    fn register(&self, address: usize, bytes: usize) -> u64 {
        self.registers[address..address + bytes]
            .iter()
            .rev()
            .fold(0, |value, &byte| value << 8 | u64::from(byte))
    }

    fn measure(&mut self, world: &mut World) {
        let values_per_frequency = self.register(0x22, 2).max(1);
        if values_per_frequency > 1 {
            world.instrument.note(Misuse::MeasuredWithWrong(Knob::Averaging));
        }
        let index = self.next / values_per_frequency % self.register(0x20, 2).max(1);
        self.next += 1;
        let freq_hz = self.register(0x00, 8) as f64 + index as f64 * self.register(0x10, 8) as f64;
        let volts = world.probe_v(0, freq_hz, DRIVE_DBM);
        let s21 =
            (volts * world.input_gain(volts.norm()) + world.noise()) / LevelUnit::Dbm.magnitude_si(DRIVE_DBM);
        let reference = match self.board {
            // Each point has a phase of its own, which only the ratio takes out.
            V2Board::LiteVna => Phasor::from_polar(REFERENCE_COUNTS, world.gaussian()),
            V2Board::V2 | V2Board::V2Plus4 => Phasor::from(V2_REFERENCE_COUNTS),
        };
        let mut record = [0; 32];
        for (slot, wave) in
            record.as_chunks_mut::<8>().0.iter_mut().zip([reference, reference * 0.1, reference * s21])
        {
            slot[..4].copy_from_slice(&(wave.re.round() as i32).to_le_bytes());
            slot[4..].copy_from_slice(&(wave.im.round() as i32).to_le_bytes());
        }
        record[24..26].copy_from_slice(&(index as u16).to_le_bytes());
        self.queue.extend(self.in_progress.replace(record));
    }

    fn write(&mut self, address: usize, bytes: &[u8], world: &mut World) {
        if address == 0x20 && world.has(Habit::Ignores(Knob::Points)) {
            return;
        }
        for (register, byte) in self.registers[address..].iter_mut().zip(bytes) {
            *register = *byte;
        }
        world.instrument.is_running = address == 0x26 && bytes == [2];
        if address == 0x30 {
            world.acquire();
            self.queue.clear();
        }
    }

    /// Carries out the first command, and returns its length, once all of it has come.
    fn execute(&mut self, bytes: &[u8], world: &mut World, out: &mut Output) -> Option<usize> {
        match *bytes.first()? {
            0x0D => out.bytes.push(b'2'),
            code @ 0x10..=0x12 => {
                let address = usize::from(*bytes.get(1)?);
                out.bytes.extend(self.registers[address..].iter().take(1 << (code - 0x10)));
                return Some(2);
            }
            0x18 => {
                let count = usize::from(*bytes.get(2)?);
                while self.queue.len() < count + RECORDS_AHEAD {
                    self.measure(world);
                }
                out.bytes.extend(self.queue.drain(..count).flatten());
                return Some(3);
            }
            code @ 0x20..=0x23 => {
                let length = 2 + (1 << (code - 0x20));
                let command = bytes.get(..length)?;
                self.write(command[1].into(), &command[2..], world);
                return Some(length);
            }
            _ => {}
        }
        Some(1)
    }
}

impl Device for LiteVna {
    fn connected(&mut self, _world: &mut World, _out: &mut Output) {}

    fn advance(&mut self, bytes: &[u8], world: &mut World, out: &mut Output) {
        if world.has(Habit::Hangs) {
            return;
        }
        let mut unparsed = std::mem::take(&mut self.unparsed);
        unparsed.extend(bytes);
        while let Some(length) = self.execute(&unparsed, world, out) {
            unparsed.drain(..length);
        }
        self.unparsed = unparsed;
    }

    fn wake_at(&self) -> Option<Instant> {
        None
    }
}
