//! How bytes reach a device.

use async_trait::async_trait;
use std::io;
use std::time::Duration;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

/// Deeper than any record that a driver asks for.
pub const MAX_REPLY_BYTES: usize = 256 << 20;
const READ_BYTES: usize = 64 << 10;
/// How long a request that a device may ignore is waited for.
pub const COURTESY: Duration = Duration::from_secs(2);

/// Whether the device marked the end of its reply.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reply {
    MayGoOn,
    Ended,
}

/// Whether a link has a device clear, which makes the instrument drop its query and its reply.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Clear {
    Done,
    Unavailable,
}

/// The caller keeps the time, so any of these may be abandoned while it waits.
#[async_trait]
pub trait Transport: Send {
    /// Whether each write is one message, which may hold only one command.
    fn has_messages(&self) -> bool {
        true
    }

    async fn write(&mut self, message: &[u8]) -> io::Result<()>;

    /// Waits for more of a reply, and appends it.
    async fn read(&mut self, received: &mut Vec<u8>) -> io::Result<Reply>;

    /// A clear that the device refuses is [`Clear::Unavailable`], and no error.
    async fn clear(&mut self) -> io::Result<Clear> {
        Ok(Clear::Unavailable)
    }

    /// Whether a device clear is safe when nothing is known to be waiting.
    fn is_cleared_on_opening(&self) -> bool {
        true
    }

    /// Unlocks the front panel.
    async fn go_to_local(&mut self) -> io::Result<()> {
        Ok(())
    }

    /// Gives back what the device holds for this link, and would not free when the connection ends.
    async fn close(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}
impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

/// The device broke its link's protocol. The text completes "answered with".
pub fn garbled(what: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, what.into())
}

/// Whether the device answered, though not as it should have. Otherwise the connection has failed.
pub fn is_refusal(cause: &io::Error) -> bool {
    cause.kind() == io::ErrorKind::InvalidData
}

/// A stream that keeps half a frame, in either direction, when a wait is abandoned.
/// By itself it is the transport of a raw socket or a serial port.
pub struct Wire {
    stream: Box<dyn Stream>,
    outgoing: Vec<u8>,
    pub incoming: Vec<u8>,
}

impl Wire {
    pub fn new(stream: Box<dyn Stream>) -> Self {
        Self { stream, outgoing: Vec::new(), incoming: Vec::new() }
    }

    pub async fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.outgoing.extend(bytes);
        while !self.outgoing.is_empty() {
            let written = self.stream.write(&self.outgoing).await?;
            if written == 0 {
                return Err(io::ErrorKind::WriteZero.into());
            }
            self.outgoing.drain(..written);
        }
        Ok(())
    }

    pub async fn receive(&mut self) -> io::Result<()> {
        self.incoming.reserve(READ_BYTES);
        if self.stream.read_buf(&mut self.incoming).await? == 0 {
            return Err(io::Error::other("it closed the connection"));
        }
        Ok(())
    }

    /// Waits until `count` bytes have come, and leaves them in `incoming`.
    pub async fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        if count > MAX_REPLY_BYTES {
            return Err(garbled("a frame of an impossible length"));
        }
        while self.incoming.len() < count {
            self.receive().await?;
        }
        Ok(&self.incoming[..count])
    }

    /// Takes a whole frame, and returns what follows its header.
    pub async fn take_frame(&mut self, header_bytes: usize, payload_bytes: usize) -> io::Result<Vec<u8>> {
        let total = header_bytes.saturating_add(payload_bytes);
        let payload = self.peek(total).await?[header_bytes..].to_vec();
        self.incoming.drain(..total);
        Ok(payload)
    }
}

#[async_trait]
impl Transport for Wire {
    fn has_messages(&self) -> bool {
        false
    }

    async fn write(&mut self, message: &[u8]) -> io::Result<()> {
        self.send(message).await
    }

    async fn read(&mut self, received: &mut Vec<u8>) -> io::Result<Reply> {
        self.receive().await?;
        received.append(&mut self.incoming);
        Ok(Reply::MayGoOn)
    }
}

pub fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |value, &byte| value << 8 | u64::from(byte))
}
