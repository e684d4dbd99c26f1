//! VXI-11: remote procedure calls (RFC 5531) over TCP.

use super::transport::{Clear, Reply, Stream, Transport, Wire, big_endian, garbled, is_refusal};
use async_trait::async_trait;
use std::io;

pub const PORT_MAPPER_PORT: u16 = 111;

#[derive(Clone, Copy)]
struct Program {
    number: u32,
    version: u32,
}

const PORT_MAPPER: Program = Program { number: 100_000, version: 2 };
const GET_PORT: u32 = 3;
const OVER_TCP: u32 = 6;

const CORE: Program = Program { number: 0x0006_07AF, version: 1 };
const CREATE_LINK: u32 = 10;
const DEVICE_WRITE: u32 = 11;
const DEVICE_READ: u32 = 12;
const DEVICE_CLEAR: u32 = 15;
const DEVICE_LOCAL: u32 = 17;
const DESTROY_LINK: u32 = 23;

const END_FLAG: u32 = 8;
const END_REASON: u32 = 4;
const IO_TIMEOUT: u32 = 15;

const LAST_FRAGMENT: u32 = 1 << 31;
const RPC_VERSION: u32 = 2;
/// A read holds up every call after it, a device clear included. So it is short, and is repeated.
const READ_TIMEOUT_MS: u32 = 500;
const WRITE_TIMEOUT_MS: u32 = 10_000;
const READ_BYTES: u32 = 1 << 20;

/// The results of a call, in XDR.
struct Results {
    bytes: Vec<u8>,
    at: usize,
}

impl Results {
    fn take(&mut self, count: usize) -> io::Result<&[u8]> {
        let start = self.at;
        self.at = start.saturating_add(count.next_multiple_of(4));
        self.bytes.get(start..start.saturating_add(count)).ok_or_else(|| garbled("a short VXI-11 reply"))
    }

    fn word(&mut self) -> io::Result<u32> {
        Ok(big_endian(self.take(4)?) as u32)
    }

    fn opaque(&mut self) -> io::Result<&[u8]> {
        let count = self.word()? as usize;
        self.take(count.min(self.bytes.len()))
    }
}

struct Rpc {
    wire: Wire,
    program: Program,
    last_id: u32,
    /// The fragments so far of the reply that is arriving.
    record: Vec<u8>,
}

impl Rpc {
    fn new(stream: Box<dyn Stream>, program: Program) -> Self {
        Self { wire: Wire::new(stream), program, last_id: 0, record: Vec::new() }
    }

    async fn begin(&mut self, procedure: u32, words: &[u32], data: Option<&[u8]>) -> io::Result<()> {
        self.last_id = self.last_id.wrapping_add(1);
        let call = [self.last_id, 0, RPC_VERSION, self.program.number, self.program.version, procedure];
        let no_credentials = [0; 4];
        let mut body: Vec<u8> =
            call.iter().chain(&no_credentials).chain(words).flat_map(|word| word.to_be_bytes()).collect();
        if let Some(data) = data {
            body.extend((data.len() as u32).to_be_bytes());
            body.extend(data);
            body.resize(body.len().next_multiple_of(4), 0);
        }
        let mark = (LAST_FRAGMENT | body.len() as u32).to_be_bytes();
        self.wire.send(&[&mark[..], &body].concat()).await
    }

    /// The results of the last call. Those of abandoned calls are dropped.
    async fn finish(&mut self) -> io::Result<Results> {
        loop {
            let mark = big_endian(self.wire.peek(4).await?) as u32;
            let fragment = self.wire.take_frame(4, (mark & !LAST_FRAGMENT) as usize).await?;
            self.record.extend(fragment);
            if mark & LAST_FRAGMENT == 0 {
                continue;
            }
            let mut results = Results { bytes: std::mem::take(&mut self.record), at: 0 };
            if results.word()? != self.last_id {
                continue;
            }
            let is_reply = results.word()? == 1;
            let is_accepted = results.word()? == 0;
            let _verifier_kind = results.word()?;
            let _verifier = results.opaque()?;
            if !is_reply || !is_accepted || results.word()? != 0 {
                return Err(garbled("a refusal of the VXI-11 call"));
            }
            return Ok(results);
        }
    }

    async fn call(&mut self, procedure: u32, words: &[u32], data: Option<&[u8]>) -> io::Result<Results> {
        self.begin(procedure, words, data).await?;
        self.finish().await
    }
}

fn check(error: u32) -> io::Result<()> {
    let meaning = match error {
        0 => return Ok(()),
        3 | 21 => "it has no device of that name",
        9 => "it has no room for another link; close other programs that use it",
        11 => "another program has locked it",
        IO_TIMEOUT => "it did not take the command in time",
        _ => "it reports a fault",
    };
    Err(io::Error::other(format!("{meaning} (VXI-11 error {error})")))
}

/// Asks a port mapper where the instrument listens.
pub async fn core_port(port_mapper: Box<dyn Stream>) -> io::Result<u16> {
    let mut rpc = Rpc::new(port_mapper, PORT_MAPPER);
    let port = rpc.call(GET_PORT, &[CORE.number, CORE.version, OVER_TCP, 0], None).await?.word()?;
    u16::try_from(port)
        .ok()
        .filter(|&port| port != 0)
        .ok_or_else(|| io::Error::other("it does not serve VXI-11"))
}

pub struct Vxi11 {
    rpc: Rpc,
    link: u32,
    largest_write: usize,
    is_reading: bool,
}

impl Vxi11 {
    pub async fn open(stream: Box<dyn Stream>, device: &str) -> io::Result<Self> {
        let mut rpc = Rpc::new(stream, CORE);
        let mut results = rpc.call(CREATE_LINK, &[0, 0, 0], Some(device.as_bytes())).await?;
        check(results.word()?)?;
        let link = results.word()?;
        let _abort_port = results.word()?;
        let largest_write = (results.word()? as usize).max(1);
        Ok(Self { rpc, link, largest_write, is_reading: false })
    }

    /// Returns the error code of a call that takes no arguments of its own.
    async fn generic_call(&mut self, procedure: u32) -> io::Result<u32> {
        self.is_reading = false;
        self.rpc.call(procedure, &[self.link, 0, 0, WRITE_TIMEOUT_MS], None).await?.word()
    }
}

#[async_trait]
impl Transport for Vxi11 {
    async fn write(&mut self, mut message: &[u8]) -> io::Result<()> {
        self.is_reading = false;
        while !message.is_empty() {
            let part = &message[..message.len().min(self.largest_write)];
            let flags = if part.len() == message.len() { END_FLAG } else { 0 };
            let words = [self.link, WRITE_TIMEOUT_MS, 0, flags];
            let mut results = self.rpc.call(DEVICE_WRITE, &words, Some(part)).await?;
            check(results.word()?)?;
            let taken = results.word()? as usize;
            message = &message[taken.min(part.len())..];
        }
        Ok(())
    }

    async fn read(&mut self, received: &mut Vec<u8>) -> io::Result<Reply> {
        if !self.is_reading {
            self.is_reading = true;
            self.rpc.begin(DEVICE_READ, &[self.link, READ_BYTES, READ_TIMEOUT_MS, 0, 0, 0], None).await?;
        }
        let mut results = self.rpc.finish().await?;
        self.is_reading = false;
        let error = results.word()?;
        if error != IO_TIMEOUT {
            check(error)?;
        }
        let reason = results.word()?;
        received.extend(results.opaque()?);
        Ok(if error == 0 && reason & END_REASON != 0 { Reply::Ended } else { Reply::MayGoOn })
    }

    async fn clear(&mut self) -> io::Result<Clear> {
        match self.generic_call(DEVICE_CLEAR).await {
            Ok(0) => Ok(Clear::Done),
            Err(cause) if !is_refusal(&cause) => Err(cause),
            _ => Ok(Clear::Unavailable),
        }
    }

    async fn go_to_local(&mut self) -> io::Result<()> {
        self.generic_call(DEVICE_LOCAL).await.map(drop)
    }

    /// A Tektronix keeps a link whose socket has closed, and needs a restart after sixteen.
    async fn close(&mut self) -> io::Result<()> {
        self.rpc.call(DESTROY_LINK, &[self.link], None).await.map(drop)
    }
}
