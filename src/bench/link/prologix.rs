//! GPIB through an adapter that takes Prologix's `++` commands, as the AR488 also does.

use super::transport::{Clear, Reply, Stream, Transport, Wire};
use async_trait::async_trait;
use std::io;
use std::time::Duration;
use tokio::time::{Instant, timeout_at};

pub const PORT: u16 = 1234;
const ESCAPE: u8 = 0x1B;
/// The longest that the adapter will listen for.
const READ_TIMEOUT_MS: u64 = 3000;
const READ_AGAIN: Duration = Duration::from_millis(READ_TIMEOUT_MS + 200);
/// An adapter built on an Arduino restarts when its port opens, and misses what comes first.
const ASK_AGAIN: Duration = Duration::from_secs(1);

/// An AR488 has a serial buffer of 64 bytes, which holds one fewer, and no flow control (AR488 issue 12).
const BUFFER_BYTES: usize = 63;
/// Its answer shows that the adapter has carried out all that came before.
const ASK_VERSION: &[u8] = b"++ver\n";

pub struct Prologix {
    wire: Wire,
    version: Vec<u8>,
    /// How many bytes may still wait in the adapter's buffer.
    buffered: usize,
    is_version_due: bool,
    /// When the adapter will have stopped listening to the instrument.
    listens_until: Option<Instant>,
}

impl Prologix {
    pub async fn open(stream: Box<dyn Stream>, gpib_address: u8) -> io::Result<Self> {
        let mut wire = Wire::new(stream);
        let version = loop {
            wire.send(ASK_VERSION).await?;
            if let Ok(version) = timeout_at(Instant::now() + ASK_AGAIN, version_line(&mut wire)).await {
                break version?;
            }
        };
        let is_ar488 = names_an_ar488(&mut wire).await?;
        let is_prologix = !is_ar488 && position_of(b"Prologix", &version).is_some();
        let version = version[position_of(b"GPIB", &version).unwrap_or(0)..].to_vec();
        let mut adapter = Self { wire, version, buffered: 0, is_version_due: false, listens_until: None };
        // A Prologix writes each setting to its EEPROM until told this. An AR488 writes only when told this.
        if is_prologix {
            adapter.send(b"++savecfg 0\n").await?;
        }
        // It is to add no terminator, and to read only when asked.
        let timeout = format!("read_tmo_ms {READ_TIMEOUT_MS}");
        let address = format!("addr {gpib_address}");
        for setting in ["mode 1", "auto 0", "eoi 1", "eos 3", "eot_enable 0", &timeout, &address] {
            adapter.send(format!("++{setting}\n").as_bytes()).await?;
        }
        Ok(adapter)
    }

    /// Waits until the adapter has carried out everything, and drops whatever it had passed on until then.
    async fn catch_up(&mut self) -> io::Result<()> {
        if !self.is_version_due {
            self.is_version_due = true;
            self.wire.send(ASK_VERSION).await?;
        }
        while position_of(&self.version, &self.wire.incoming).is_none() {
            self.wire.receive().await?;
        }
        self.wire.incoming.clear();
        self.is_version_due = false;
        self.buffered = 0;
        Ok(())
    }

    /// An idle adapter takes a line as fast as it comes, so one line may be longer than the buffer.
    async fn send(&mut self, line: &[u8]) -> io::Result<()> {
        let would_overrun =
            self.buffered > 0 && self.buffered + line.len() + ASK_VERSION.len() > BUFFER_BYTES;
        if would_overrun || self.is_version_due {
            self.catch_up().await?;
        }
        self.buffered += line.len();
        self.wire.send(line).await
    }
}

fn position_of(word: &[u8], text: &[u8]) -> Option<usize> {
    text.windows(word.len()).position(|window| window == word)
}

async fn next_line(wire: &mut Wire) -> io::Result<Vec<u8>> {
    loop {
        if let Some(end) = position_of(b"\n", &wire.incoming) {
            return Ok(wire.incoming.drain(..=end).collect());
        }
        wire.receive().await?;
    }
}

/// Skips what an earlier user left unread.
async fn version_line(wire: &mut Wire) -> io::Result<Vec<u8>> {
    loop {
        let line = next_line(wire).await?;
        if position_of(b"GPIB", &line).is_some() {
            return Ok(line);
        }
    }
}

/// An AR488 can be given a Prologix's name, for programs that insist on one, but still tells its real one.
/// The adapter's mode, a lone digit, marks the end of the answers.
async fn names_an_ar488(wire: &mut Wire) -> io::Result<bool> {
    wire.send(b"++ver real\n++mode\n").await?;
    let deadline = Instant::now() + ASK_AGAIN;
    let mut is_named = false;
    while let Ok(line) = timeout_at(deadline, next_line(wire)).await {
        let line = line?;
        if matches!(line.trim_ascii(), b"0" | b"1") {
            break;
        }
        is_named |= position_of(b"AR488", &line).is_some();
    }
    Ok(is_named)
}

#[async_trait]
impl Transport for Prologix {
    async fn write(&mut self, message: &[u8]) -> io::Result<()> {
        self.listens_until = None;
        let mut line = Vec::new();
        for &byte in message {
            if matches!(byte, b'\r' | b'\n' | b'+' | ESCAPE) {
                line.push(ESCAPE);
            }
            line.push(byte);
        }
        line.push(b'\n');
        self.send(&line).await
    }

    async fn read(&mut self, received: &mut Vec<u8>) -> io::Result<Reply> {
        let until = match self.listens_until {
            Some(until) => until,
            None => {
                self.send(b"++read eoi\n").await?;
                *self.listens_until.insert(Instant::now() + READ_AGAIN)
            }
        };
        let heard = timeout_at(until, self.wire.read(received)).await;
        // Either way it has come to the last command.
        self.buffered = 0;
        match heard {
            Ok(reply) => {
                self.listens_until = Some(Instant::now() + READ_AGAIN);
                reply
            }
            Err(_) => {
                self.listens_until = None;
                Ok(Reply::MayGoOn)
            }
        }
    }

    async fn clear(&mut self) -> io::Result<Clear> {
        self.listens_until = None;
        self.send(b"++clr\n").await?;
        self.catch_up().await?;
        Ok(Clear::Done)
    }

    async fn go_to_local(&mut self) -> io::Result<()> {
        self.send(b"++loc\n").await
    }

    /// An Arduino can restart when its port closes, and would lose what it had not carried out.
    async fn close(&mut self) -> io::Result<()> {
        self.catch_up().await
    }
}
