//! A Prologix GPIB adapter, or an AR488. It starts as its last user left it: at another address, and reading
//! after each write.

use super::{Instrument, Service};
use crate::sim::habits::Misuse;
use std::collections::VecDeque;
use std::io;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::{Duration, Instant, timeout_at};

pub const ADDRESS: u8 = 18;
const ESCAPE: u8 = 27;
/// What an AR488's serial port keeps while a line is being carried out, and how long that takes.
const AR488_BUFFER_BYTES: usize = 63;
const AR488_BUSY: Duration = Duration::from_millis(1);

struct Adapter {
    is_ar488: bool,
    /// A Prologix writes every setting to its EEPROM, until it is told not to.
    saves_settings: bool,
    address: u8,
    reads_after_write: bool,
    read_timeout: Duration,
    listens_until: Option<Instant>,
}

impl Adapter {
    /// Returns what the adapter itself answers.
    fn execute(&mut self, line: &[u8], is_command: bool, instrument: &Instrument) -> &'static [u8] {
        let is_addressed = self.address == ADDRESS;
        let listening = is_addressed.then(|| Instant::now() + self.read_timeout);
        self.listens_until = None;
        if !is_command {
            if is_addressed {
                instrument.write(line, true);
            }
            self.listens_until = listening.filter(|_| self.reads_after_write);
            return b"";
        }
        let text = String::from_utf8_lossy(line);
        let words: Vec<&str> = text.split_whitespace().collect();
        let is_written = match words[..] {
            // It saves once, whatever follows.
            ["++savecfg", ..] => self.is_ar488,
            ["++ver" | "++read", _] => false,
            [_, _] => self.saves_settings,
            _ => false,
        };
        if is_written {
            instrument.world().instrument.note(Misuse::WroteTheEeprom);
        }
        match words[..] {
            ["++ver", "real"] if self.is_ar488 => {
                return b"AR488 GPIB controller, ver. 0.53.04, 13/04/2025\r\n";
            }
            ["++mode"] => return b"1\r\n",
            ["++savecfg", state] => self.saves_settings = state == "1" && !self.is_ar488,
            ["++ver"] => return b"Prologix GPIB-ETHERNET Controller version 01.06.06.00\r\n",
            ["++addr", address] => self.address = address.parse().unwrap_or(self.address),
            ["++auto", state] => self.reads_after_write = state == "1",
            ["++read_tmo_ms", time] => {
                self.read_timeout = Duration::from_millis(time.parse().unwrap_or(0).clamp(1, 3000))
            }
            ["++read", ..] => self.listens_until = listening,
            ["++clr"] if is_addressed => instrument.clear(),
            ["++mode" | "++eoi" | "++eos" | "++eot_enable", _] | ["++loc" | "++clr"] => {}
            _ => return b"Unrecognized command\r\n",
        }
        b""
    }
}

/// There is no flow control, so what does not fit is lost.
async fn fill_while_busy(
    stream: &mut (impl AsyncRead + Unpin),
    waiting: &mut VecDeque<u8>,
    instrument: &Instrument,
) {
    let end = Instant::now() + AR488_BUSY;
    let mut more = Vec::with_capacity(1024);
    while let Ok(Ok(1..)) = timeout_at(end, stream.read_buf(&mut more)).await {}
    waiting.extend(more);
    if waiting.len() > AR488_BUFFER_BYTES {
        instrument.world().instrument.note(Misuse::OverranTheAdapter);
        waiting.truncate(AR488_BUFFER_BYTES);
    }
}

pub async fn serve(
    mut stream: impl AsyncRead + AsyncWrite + Unpin,
    instrument: &Instrument,
    service: Service,
) -> io::Result<()> {
    let is_ar488 = service == Service::Ar488;
    let mut adapter = Adapter {
        is_ar488,
        saves_settings: !is_ar488,
        address: 5,
        reads_after_write: true,
        read_timeout: Duration::from_millis(500),
        listens_until: None,
    };
    let mut line = Vec::new();
    let mut is_escaped = false;
    let mut bare_pluses = 0;
    loop {
        let mut received = Vec::new();
        let until = adapter.listens_until;
        tokio::select! {
            biased;
            count = stream.read_buf(&mut received) => if count? == 0 { return Ok(()) },
            reply = timeout_at(until.unwrap_or_else(Instant::now), instrument.read(usize::MAX)), if until.is_some() => {
                adapter.listens_until = None;
                if let Ok(reply) = reply {
                    stream.write_all(&reply.ok_or(io::ErrorKind::ConnectionAborted)?.0).await?;
                }
            }
        }
        let mut waiting = VecDeque::from(received);
        while let Some(byte) = waiting.pop_front() {
            match byte {
                _ if std::mem::take(&mut is_escaped) => line.push(byte),
                ESCAPE => is_escaped = true,
                b'\r' | b'\n' if line.is_empty() => {}
                b'\r' | b'\n' => {
                    let is_command = std::mem::take(&mut bare_pluses) == 2;
                    let answer = adapter.execute(&std::mem::take(&mut line), is_command, instrument);
                    if is_ar488 {
                        fill_while_busy(&mut stream, &mut waiting, instrument).await;
                    }
                    stream.write_all(answer).await?;
                }
                b'+' if line.len() == bare_pluses => {
                    bare_pluses += 1;
                    line.push(byte);
                }
                // In data, a bare plus is dropped.
                b'+' => {}
                _ => line.push(byte),
            }
        }
    }
}
