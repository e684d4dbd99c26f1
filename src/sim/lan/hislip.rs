//! A HiSLIP 1.0 server in synchronised mode.

use super::Instrument;
use std::io;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

const HEADER: usize = 16;
const LARGEST_MESSAGE: u64 = 1024;
/// Small, so that clients have to join the parts of a reply.
const LARGEST_REPLY: usize = 4096;
const VERSION_AND_SESSION: u32 = 0x0100_0001;

fn message(kind: u8, control: u8, parameter: u32, payload: &[u8]) -> Vec<u8> {
    [
        &[b'H', b'S', kind, control][..],
        &parameter.to_be_bytes(),
        &(payload.len() as u64).to_be_bytes(),
        payload,
    ]
    .concat()
}

/// Either connection of a session: the kinds of their messages do not overlap.
#[derive(Default)]
struct Connection {
    is_synchronous: bool,
    last_id: u32,
}

impl Connection {
    fn answer(&mut self, received: &[u8], instrument: &Instrument) -> Vec<u8> {
        let payload = &received[HEADER..];
        match received[2] {
            0 if payload.eq_ignore_ascii_case(b"hislip0") => {
                self.is_synchronous = true;
                message(1, 0, VERSION_AND_SESSION, &[])
            }
            0 => message(2, 0, 0, b"no such device"),
            kind @ (6 | 7) => {
                self.last_id = u32::from_be_bytes([received[4], received[5], received[6], received[7]]);
                instrument.write(payload, kind == 7);
                Vec::new()
            }
            // Only now is it certain that no message from before the clear is still on its way.
            8 => {
                instrument.clear();
                message(9, 0, 0, &[])
            }
            10 if instrument.refuses_courtesies() => Vec::new(),
            10 => message(11, 0, 0, &[]),
            15 => message(16, 0, 0, &LARGEST_MESSAGE.to_be_bytes()),
            17 => message(18, 0, u32::from_be_bytes(*b"\0\0ns"), &[]),
            19 if !instrument.refuses_courtesies() => message(23, 0, 0, &[]),
            21 => message(22, 0, 0, &[]),
            _ => message(3, 1, 0, b"unrecognised message type"),
        }
    }
}

pub async fn serve(
    mut stream: impl AsyncRead + AsyncWrite + Unpin,
    instrument: &Instrument,
) -> io::Result<()> {
    let mut connection = Connection::default();
    let mut received = Vec::new();
    loop {
        tokio::select! {
            biased;
            count = stream.read_buf(&mut received) => if count? == 0 { return Ok(()) },
            reply = instrument.read(LARGEST_REPLY), if connection.is_synchronous => {
                let (data, is_last) = reply.ok_or(io::ErrorKind::ConnectionAborted)?;
                stream.write_all(&message(if is_last { 7 } else { 6 }, 0, connection.last_id, &data)).await?;
            }
        }
        while let Some(header) = received.first_chunk::<HEADER>() {
            let length = header[8..].iter().fold(0, |length, &byte| length << 8 | u64::from(byte));
            if !header.starts_with(b"HS") || length > LARGEST_MESSAGE {
                return stream.write_all(&message(2, 1, 0, b"poorly formed message header")).await;
            }
            let total = HEADER + length as usize;
            if received.len() < total {
                break;
            }
            let whole: Vec<u8> = received.drain(..total).collect();
            stream.write_all(&connection.answer(&whole, instrument)).await?;
        }
    }
}
