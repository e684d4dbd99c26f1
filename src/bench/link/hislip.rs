//! HiSLIP (IVI-6.1): one connection for data, and a second that a waiting query does not hold up.

use super::transport::{
    COURTESY, Clear, MAX_REPLY_BYTES, Reply, Stream, Transport, Wire, big_endian, garbled, is_refusal,
};
use async_trait::async_trait;
use std::io;
use tokio::time::timeout;

pub const PORT: u16 = 4880;
const HEADER_BYTES: usize = 16;
const FIRST_MESSAGE_ID: u32 = 0xFFFF_FF00;
/// The id on data that answers no message in particular.
const ANY_MESSAGE_ID: u32 = u32::MAX;
/// Protocol 1.0, and two letters for the client's maker.
const CLIENT: u32 = u32::from_be_bytes([1, 0, b'n', b's']);
const OVERLAPPED: u8 = 1;
const GO_TO_LOCAL: u8 = 6;
/// For a server that does not state its largest message. Any takes this.
const SMALL_MESSAGE_BYTES: u64 = 256;

const INITIALIZE: u8 = 0;
const INITIALIZE_RESPONSE: u8 = 1;
const FATAL_ERROR: u8 = 2;
const ERROR: u8 = 3;
const DATA: u8 = 6;
const DATA_END: u8 = 7;
const DEVICE_CLEAR_COMPLETE: u8 = 8;
const DEVICE_CLEAR_ACKNOWLEDGE: u8 = 9;
const ASYNC_REMOTE_LOCAL: u8 = 10;
const ASYNC_REMOTE_LOCAL_RESPONSE: u8 = 11;
const ASYNC_MAXIMUM_SIZE: u8 = 15;
const ASYNC_MAXIMUM_SIZE_RESPONSE: u8 = 16;
const ASYNC_INITIALIZE: u8 = 17;
const ASYNC_INITIALIZE_RESPONSE: u8 = 18;
const ASYNC_DEVICE_CLEAR: u8 = 19;
const ASYNC_DEVICE_CLEAR_ACKNOWLEDGE: u8 = 23;

struct Message {
    kind: u8,
    control: u8,
    parameter: u32,
    payload: Vec<u8>,
}

struct Channel(Wire);

impl Channel {
    async fn send(&mut self, kind: u8, control: u8, parameter: u32, payload: &[u8]) -> io::Result<()> {
        let mut frame = vec![b'H', b'S', kind, control];
        frame.extend(parameter.to_be_bytes());
        frame.extend((payload.len() as u64).to_be_bytes());
        frame.extend(payload);
        self.0.send(&frame).await
    }

    async fn receive(&mut self) -> io::Result<Message> {
        let header = self.0.peek(HEADER_BYTES).await?.to_vec();
        if !header.starts_with(b"HS") {
            return Err(garbled("something other than HiSLIP"));
        }
        let length = usize::try_from(big_endian(&header[8..])).unwrap_or(usize::MAX);
        let payload = self.0.take_frame(HEADER_BYTES, length).await?;
        let message = Message {
            kind: header[2],
            control: header[3],
            parameter: big_endian(&header[4..8]) as u32,
            payload,
        };
        if matches!(message.kind, FATAL_ERROR | ERROR) {
            return Err(garbled(format!(
                "HiSLIP error {}: {}",
                message.control,
                message.payload.escape_ascii()
            )));
        }
        Ok(message)
    }

    /// Drops whatever comes before a message of this kind.
    async fn expect(&mut self, kind: u8) -> io::Result<Message> {
        loop {
            let message = self.receive().await?;
            if message.kind == kind {
                return Ok(message);
            }
        }
    }

    /// The same, for the answer to a request that a server may refuse or ignore.
    async fn hope_for(&mut self, kind: u8) -> io::Result<Option<Message>> {
        match timeout(COURTESY, self.expect(kind)).await {
            Ok(Ok(message)) => Ok(Some(message)),
            Ok(Err(cause)) if !is_refusal(&cause) => Err(cause),
            _ => Ok(None),
        }
    }
}

pub struct Hislip {
    data: Channel,
    control: Channel,
    /// The server then numbers its replies by itself.
    is_overlapped: bool,
    next_id: u32,
    largest_payload: usize,
    /// The next message must say that a whole reply was delivered, or the server calls the query interrupted.
    has_delivered: bool,
}

impl Hislip {
    /// The second connection is made only once the first has a session.
    pub async fn open(
        first: Box<dyn Stream>,
        second: impl Future<Output = io::Result<Box<dyn Stream>>>,
        device: &str,
    ) -> io::Result<Self> {
        let mut data = Channel(Wire::new(first));
        data.send(INITIALIZE, 0, CLIENT, device.as_bytes()).await?;
        let session = data.expect(INITIALIZE_RESPONSE).await?;
        let mut control = Channel(Wire::new(second.await?));
        control.send(ASYNC_INITIALIZE, 0, session.parameter & 0xFFFF, &[]).await?;
        control.expect(ASYNC_INITIALIZE_RESPONSE).await?;
        control.send(ASYNC_MAXIMUM_SIZE, 0, 0, &(MAX_REPLY_BYTES as u64).to_be_bytes()).await?;
        let stated = control.hope_for(ASYNC_MAXIMUM_SIZE_RESPONSE).await?;
        let largest = stated.map_or(SMALL_MESSAGE_BYTES, |message| big_endian(&message.payload));
        Ok(Self {
            data,
            control,
            is_overlapped: session.control & OVERLAPPED != 0,
            next_id: FIRST_MESSAGE_ID,
            largest_payload: usize::try_from(largest)
                .unwrap_or(usize::MAX)
                .saturating_sub(HEADER_BYTES)
                .max(1),
            has_delivered: false,
        })
    }

    fn last_id(&self) -> u32 {
        self.next_id.wrapping_sub(2)
    }
}

#[async_trait]
impl Transport for Hislip {
    async fn write(&mut self, message: &[u8]) -> io::Result<()> {
        let mut parts = message.chunks(self.largest_payload).peekable();
        while let Some(part) = parts.next() {
            let kind = if parts.peek().is_some() { DATA } else { DATA_END };
            let delivered = u8::from(std::mem::take(&mut self.has_delivered));
            self.next_id = self.next_id.wrapping_add(2);
            self.data.send(kind, delivered, self.last_id(), part).await?;
        }
        Ok(())
    }

    async fn read(&mut self, received: &mut Vec<u8>) -> io::Result<Reply> {
        let message = self.data.receive().await?;
        let is_ours = self.is_overlapped || [self.last_id(), ANY_MESSAGE_ID].contains(&message.parameter);
        if !is_ours || !matches!(message.kind, DATA | DATA_END) {
            return Ok(Reply::MayGoOn);
        }
        received.extend(message.payload);
        self.has_delivered = message.kind == DATA_END;
        Ok(if self.has_delivered { Reply::Ended } else { Reply::MayGoOn })
    }

    async fn clear(&mut self) -> io::Result<Clear> {
        self.control.send(ASYNC_DEVICE_CLEAR, 0, 0, &[]).await?;
        let Some(acknowledged) = self.control.hope_for(ASYNC_DEVICE_CLEAR_ACKNOWLEDGE).await? else {
            return Ok(Clear::Unavailable);
        };
        self.data.send(DEVICE_CLEAR_COMPLETE, acknowledged.control & OVERLAPPED, 0, &[]).await?;
        self.is_overlapped = self.data.expect(DEVICE_CLEAR_ACKNOWLEDGE).await?.control & OVERLAPPED != 0;
        self.next_id = FIRST_MESSAGE_ID;
        self.has_delivered = false;
        Ok(Clear::Done)
    }

    async fn go_to_local(&mut self) -> io::Result<()> {
        self.control.send(ASYNC_REMOTE_LOCAL, GO_TO_LOCAL, self.last_id(), &[]).await?;
        self.control.expect(ASYNC_REMOTE_LOCAL_RESPONSE).await.map(drop)
    }
}
