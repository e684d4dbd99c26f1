//! A Prologix GPIB adapter. It starts as its last user left it: at another address, and reading after each write.

use super::Instrument;
use std::io;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::{Duration, Instant, timeout_at};

pub const ADDRESS: u8 = 18;
const ESCAPE: u8 = 27;

struct Adapter {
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
        match text.split_whitespace().collect::<Vec<_>>()[..] {
            ["++ver"] => return b"Prologix GPIB-ETHERNET Controller version 01.06.06.00\r\n",
            ["++addr", address] => self.address = address.parse().unwrap_or(self.address),
            ["++auto", state] => self.reads_after_write = state == "1",
            ["++read_tmo_ms", time] => {
                self.read_timeout = Duration::from_millis(time.parse().unwrap_or(0).clamp(1, 3000))
            }
            ["++read", ..] => self.listens_until = listening,
            ["++clr"] if is_addressed => instrument.clear(),
            ["++savecfg" | "++mode" | "++eoi" | "++eos" | "++eot_enable", _] | ["++loc" | "++clr"] => {}
            _ => return b"Unrecognized command\r\n",
        }
        b""
    }
}

pub async fn serve(
    mut stream: impl AsyncRead + AsyncWrite + Unpin,
    instrument: &Instrument,
) -> io::Result<()> {
    let read_timeout = Duration::from_millis(500);
    let mut adapter = Adapter { address: 5, reads_after_write: true, read_timeout, listens_until: None };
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
        for byte in received {
            match byte {
                _ if std::mem::take(&mut is_escaped) => line.push(byte),
                ESCAPE => is_escaped = true,
                b'\r' | b'\n' if line.is_empty() => {}
                b'\r' | b'\n' => {
                    let is_command = std::mem::take(&mut bare_pluses) == 2;
                    stream
                        .write_all(adapter.execute(&std::mem::take(&mut line), is_command, instrument))
                        .await?;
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
