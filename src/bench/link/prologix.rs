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

pub struct Prologix {
    wire: Wire,
    version: Vec<u8>,
    /// When the adapter will have stopped listening to the instrument.
    listens_until: Option<Instant>,
}

impl Prologix {
    pub async fn open(stream: Box<dyn Stream>, gpib_address: u8) -> io::Result<Self> {
        let mut wire = Wire::new(stream);
        let version = loop {
            wire.send(b"++ver\n").await?;
            if let Ok(version) = timeout_at(Instant::now() + ASK_AGAIN, version_line(&mut wire)).await {
                break version?;
            }
        };
        // Saving would wear its EEPROM. It is to add no terminator, and to read only when asked.
        let settings = format!(
            "++savecfg 0\n++mode 1\n++auto 0\n++eoi 1\n++eos 3\n++eot_enable 0\n\
             ++read_tmo_ms {READ_TIMEOUT_MS}\n++addr {gpib_address}\n"
        );
        wire.send(settings.as_bytes()).await?;
        Ok(Self { wire, version, listens_until: None })
    }
}

/// Skips what an earlier user left unread.
async fn version_line(wire: &mut Wire) -> io::Result<Vec<u8>> {
    loop {
        wire.receive().await?;
        while let Some(end) = wire.incoming.iter().position(|&byte| byte == b'\n') {
            let line: Vec<u8> = wire.incoming.drain(..=end).collect();
            if let Some(start) = line.windows(4).position(|word| word == b"GPIB") {
                return Ok(line[start..].to_vec());
            }
        }
    }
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
        self.wire.send(&line).await
    }

    async fn read(&mut self, received: &mut Vec<u8>) -> io::Result<Reply> {
        let until = match self.listens_until {
            Some(until) => until,
            None => {
                self.wire.send(b"++read eoi\n").await?;
                *self.listens_until.insert(Instant::now() + READ_AGAIN)
            }
        };
        match timeout_at(until, self.wire.read(received)).await {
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
        // Its version marks the end of whatever it had already passed on.
        self.wire.send(b"++clr\n++ver\n").await?;
        while !self.wire.incoming.ends_with(&self.version) {
            self.wire.receive().await?;
        }
        self.wire.incoming.clear();
        Ok(Clear::Done)
    }

    async fn go_to_local(&mut self) -> io::Result<()> {
        self.wire.send(b"++loc\n").await
    }
}
