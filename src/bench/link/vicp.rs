//! LeCroy's framing: each message has a header with flags, a sequence number and a length.

use super::transport::{Reply, Stream, Transport, Wire, big_endian};
use async_trait::async_trait;
use std::io;

pub const PORT: u16 = 1861;
const HEADER_BYTES: usize = 8;
const VERSION: u8 = 1;
const DATA: u8 = 0x80;
const END: u8 = 0x01;

pub struct Vicp {
    wire: Wire,
    sequence: u8,
}

impl Vicp {
    pub fn new(stream: Box<dyn Stream>) -> Self {
        Self { wire: Wire::new(stream), sequence: 0 }
    }
}

#[async_trait]
impl Transport for Vicp {
    async fn write(&mut self, message: &[u8]) -> io::Result<()> {
        // Zero is not a sequence number.
        self.sequence = self.sequence % 255 + 1;
        let mut frame = vec![DATA | END, VERSION, self.sequence, 0];
        frame.extend((message.len() as u32).to_be_bytes());
        frame.extend(message);
        self.wire.send(&frame).await
    }

    async fn read(&mut self, received: &mut Vec<u8>) -> io::Result<Reply> {
        let header = self.wire.peek(HEADER_BYTES).await?;
        let flags = header[0];
        let length = big_endian(&header[4..]) as usize;
        let payload = self.wire.take_frame(HEADER_BYTES, length).await?;
        // A service request comes in a frame without the data flag.
        if flags & DATA == 0 {
            return Ok(Reply::MayGoOn);
        }
        received.extend(payload);
        Ok(if flags & END == 0 { Reply::MayGoOn } else { Reply::Ended })
    }
}
