//! USBTMC 1.0: the messages that go over an instrument's bulk endpoints.

use super::transport::{Clear, Reply, Transport, garbled};
use async_trait::async_trait;
use std::io;
use std::time::Duration;

const HEADER_BYTES: usize = 12;
const MESSAGE_OUT: u8 = 1;
const MESSAGE_IN: u8 = 2;
const END_OF_MESSAGE: u8 = 1;
const ASKED_BYTES: u32 = 1 << 20;

const SUCCESS: u8 = 1;
const PENDING: u8 = 2;
const PENDING_PAUSE: Duration = Duration::from_millis(10);

/// A class request on the control endpoint.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Request {
    AbortBulkIn { tag: u8 },
    CheckAbortBulkIn,
    Clear,
    CheckClear,
    GoToLocal,
}

impl Request {
    pub fn number(self) -> u8 {
        match self {
            Self::AbortBulkIn { .. } => 3,
            Self::CheckAbortBulkIn => 4,
            Self::Clear => 5,
            Self::CheckClear => 6,
            Self::GoToLocal => 161,
        }
    }

    pub fn reply_bytes(self) -> u16 {
        match self {
            Self::Clear | Self::GoToLocal => 1,
            Self::AbortBulkIn { .. } | Self::CheckClear => 2,
            Self::CheckAbortBulkIn => 8,
        }
    }
}

/// The endpoints of a claimed interface.
#[async_trait]
pub trait Endpoints: Send {
    async fn bulk_out(&mut self, bytes: Vec<u8>) -> io::Result<()>;
    /// The next piece of a transfer. A wait that was abandoned is taken up again.
    async fn bulk_in(&mut self) -> io::Result<Vec<u8>>;
    async fn control(&mut self, request: Request) -> io::Result<Vec<u8>>;
    /// Withdraws unfinished transfers, and clears the halt that a device clear puts on bulk-out.
    async fn restart(&mut self) -> io::Result<()>;
}

#[derive(Clone, Copy)]
enum Reading {
    Idle,
    Asked,
    Receiving { bytes_left: usize, ends: bool },
}

pub struct Usbtmc<E> {
    endpoints: E,
    tag: u8,
    reading: Reading,
}

impl<E: Endpoints> Usbtmc<E> {
    pub fn new(endpoints: E) -> Self {
        Self { endpoints, tag: 0, reading: Reading::Idle }
    }

    fn header(&mut self, kind: u8, size: u32, attributes: u8) -> Vec<u8> {
        // Zero is not a tag.
        self.tag = self.tag % 255 + 1;
        let mut header = vec![kind, self.tag, !self.tag, 0];
        header.extend(size.to_le_bytes());
        header.extend([attributes, 0, 0, 0]);
        header
    }

    /// Waits for a request to be carried out. The device may first want bulk-in emptied.
    async fn await_status(&mut self, check: Request) -> io::Result<()> {
        loop {
            match self.endpoints.control(check).await?[..] {
                [PENDING, flags, ..] if flags & 1 != 0 => drop(self.endpoints.bulk_in().await?),
                [PENDING, ..] => tokio::time::sleep(PENDING_PAUSE).await,
                _ => return Ok(()),
            }
        }
    }
}

#[async_trait]
impl<E: Endpoints> Transport for Usbtmc<E> {
    async fn write(&mut self, message: &[u8]) -> io::Result<()> {
        let mut transfer = self.header(MESSAGE_OUT, message.len() as u32, END_OF_MESSAGE);
        transfer.extend(message);
        transfer.resize(transfer.len().next_multiple_of(4), 0);
        self.endpoints.bulk_out(transfer).await
    }

    async fn read(&mut self, received: &mut Vec<u8>) -> io::Result<Reply> {
        if let Reading::Idle = self.reading {
            let request = self.header(MESSAGE_IN, ASKED_BYTES, 0);
            self.reading = Reading::Asked;
            self.endpoints.bulk_out(request).await?;
        }
        let piece = self.endpoints.bulk_in().await?;
        let (data, bytes_left, ends) = match (self.reading, &piece[..]) {
            (Reading::Receiving { bytes_left, ends }, data) => (data, bytes_left, ends),
            // The padding or the empty packet that closed the transfer before.
            (_, tail) if tail.len() < HEADER_BYTES => return Ok(Reply::MayGoOn),
            (_, &[MESSAGE_IN, tag, inverse, _, a, b, c, d, attributes, _, _, _, ref data @ ..])
                if tag == self.tag && inverse == !tag =>
            {
                (data, u32::from_le_bytes([a, b, c, d]) as usize, attributes & END_OF_MESSAGE != 0)
            }
            _ => return Err(garbled("a USB transfer that answers another request")),
        };
        received.extend(&data[..data.len().min(bytes_left)]);
        if data.len() < bytes_left {
            self.reading = Reading::Receiving { bytes_left: bytes_left - data.len(), ends };
            return Ok(Reply::MayGoOn);
        }
        self.reading = Reading::Idle;
        Ok(if ends { Reply::Ended } else { Reply::MayGoOn })
    }

    async fn clear(&mut self) -> io::Result<Clear> {
        if !matches!(self.reading, Reading::Idle) {
            let status = self.endpoints.control(Request::AbortBulkIn { tag: self.tag }).await?;
            if status.first() == Some(&SUCCESS) {
                // The device closes the aborted transfer with a short packet.
                self.endpoints.bulk_in().await?;
                self.await_status(Request::CheckAbortBulkIn).await?;
            }
            self.reading = Reading::Idle;
        }
        if self.endpoints.control(Request::Clear).await?.first() != Some(&SUCCESS) {
            return Err(io::Error::other("it refused a device clear"));
        }
        self.await_status(Request::CheckClear).await?;
        self.endpoints.restart().await?;
        Ok(Clear::Done)
    }

    async fn go_to_local(&mut self) -> io::Result<()> {
        // An instrument without this request stalls it, which does no harm.
        let _ = self.endpoints.control(Request::GoToLocal).await;
        Ok(())
    }
}

#[cfg(test)]
mod tests;
