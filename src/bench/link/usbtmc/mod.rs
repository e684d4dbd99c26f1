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
    /// The next piece of a transfer: whole packets, until a short one comes or there are `enough` bytes.
    /// A wait that was abandoned is taken up again.
    async fn bulk_in(&mut self, enough: usize) -> io::Result<Vec<u8>>;
    async fn control(&mut self, request: Request) -> io::Result<Vec<u8>>;
    /// Withdraws unfinished transfers, and clears the halt that a device clear puts on bulk-out.
    async fn restart(&mut self) -> io::Result<()>;
}

/// How far a device's transfer headers can be believed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Firmware {
    Standard,
    /// The header of a block's transfer states 500 bytes at most, and the rest follows without one
    /// (python-usbtmc, pull request 18).
    UnderstatesBlocks,
}

impl Firmware {
    pub fn of(vendor: u16, product: u16) -> Self {
        const RIGOL_DS1000Z: (u16, u16) = (0x1AB1, 0x04CE);
        if (vendor, product) == RIGOL_DS1000Z { Self::UnderstatesBlocks } else { Self::Standard }
    }
}

/// The length of the IEEE 488.2 block that begins here, with its header.
fn block_bytes(data: &[u8]) -> Option<usize> {
    let [b'#', digits @ b'1'..=b'9', rest @ ..] = data else { return None };
    let count = rest.get(..usize::from(digits - b'0'))?;
    Some(2 + count.len() + str::from_utf8(count).ok()?.parse::<usize>().ok()?)
}

#[derive(Clone, Copy)]
enum Reading {
    Idle,
    Asked,
    Receiving { bytes_left: usize, ends: bool },
}

pub struct Usbtmc<E> {
    endpoints: E,
    firmware: Firmware,
    tag: u8,
    reading: Reading,
    /// Some of the reply has come, so what follows is not the start of a block.
    is_in_reply: bool,
}

impl<E: Endpoints> Usbtmc<E> {
    pub fn new(endpoints: E, firmware: Firmware) -> Self {
        Self { endpoints, firmware, tag: 0, reading: Reading::Idle, is_in_reply: false }
    }

    /// The size of a transfer that begins with `data`, where its header states `stated`.
    fn true_size(&self, stated: usize, ends: bool, data: &[u8]) -> usize {
        if self.firmware == Firmware::UnderstatesBlocks && ends && !self.is_in_reply {
            return stated.max(block_bytes(data).unwrap_or(0));
        }
        stated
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
                [PENDING, flags, ..] if flags & 1 != 0 => drop(self.endpoints.bulk_in(usize::MAX).await?),
                [PENDING, ..] => tokio::time::sleep(PENDING_PAUSE).await,
                _ => return Ok(()),
            }
        }
    }
}

#[async_trait]
impl<E: Endpoints> Transport for Usbtmc<E> {
    async fn write(&mut self, message: &[u8]) -> io::Result<()> {
        self.is_in_reply = false;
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
        // A Rigol sends no empty packet after a full last one (pyvisa-py issue 463), so a wait for more than
        // is due would never end.
        let due = match self.reading {
            Reading::Receiving { bytes_left, .. } => bytes_left,
            _ => HEADER_BYTES,
        };
        let piece = self.endpoints.bulk_in(due).await?;
        let (data, bytes_left, ends) = match (self.reading, &piece[..]) {
            (Reading::Receiving { bytes_left, ends }, data) => (data, bytes_left, ends),
            // The padding or the empty packet that closed the transfer before.
            (_, tail) if tail.len() < HEADER_BYTES => return Ok(Reply::MayGoOn),
            (_, &[MESSAGE_IN, tag, inverse, _, a, b, c, d, attributes, _, _, _, ref data @ ..])
                if tag == self.tag && inverse == !tag =>
            {
                let ends = attributes & END_OF_MESSAGE != 0;
                (data, self.true_size(u32::from_le_bytes([a, b, c, d]) as usize, ends, data), ends)
            }
            _ => return Err(garbled("a USB transfer that answers another request")),
        };
        self.is_in_reply = true;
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
                self.endpoints.bulk_in(usize::MAX).await?;
                self.await_status(Request::CheckAbortBulkIn).await?;
            }
            self.reading = Reading::Idle;
        }
        // An instrument without this request stalls it.
        if !self.endpoints.control(Request::Clear).await.is_ok_and(|status| status.first() == Some(&SUCCESS))
        {
            return Ok(Clear::Unavailable);
        }
        self.await_status(Request::CheckClear).await?;
        self.endpoints.restart().await?;
        Ok(Clear::Done)
    }

    /// Some USB firmware hangs on a device clear, so it gets one only when there is need.
    fn is_cleared_on_opening(&self) -> bool {
        false
    }

    async fn go_to_local(&mut self) -> io::Result<()> {
        self.endpoints.control(Request::GoToLocal).await.map(drop)
    }
}

#[cfg(test)]
mod tests;
