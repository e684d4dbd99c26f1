//! A VXI-11 server. Its port mapper shares its port, since only an administrator may listen on 111.

use super::Instrument;
use std::io;
use std::time::Duration;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

const PORT_MAPPER: u32 = 100_000;
const DEVICE_CORE: u32 = 395_183;
const LARGEST_CALL: usize = 1 << 16;
/// Small, so that clients have to split writes and join reads.
const LARGEST_WRITE: u32 = 1024;
const LARGEST_READ: usize = 4096;
const LINK: u32 = 7;
/// As a Tektronix has.
const MOST_LINKS: usize = 16;

const INVALID_LINK: u32 = 4;
const NOT_ACCESSIBLE: u32 = 3;
const NOT_SUPPORTED: u32 = 8;
const OUT_OF_RESOURCES: u32 = 9;
const TIMED_OUT: u32 = 15;

struct Call(Vec<u8>);

impl Call {
    fn word(&self, index: usize) -> u32 {
        self.0.as_chunks().0.get(index).map_or(0, |&bytes| u32::from_be_bytes(bytes))
    }

    fn opaque(&self, index: usize) -> &[u8] {
        let rest = self.0.get(4 * index + 4..).unwrap_or_default();
        &rest[..rest.len().min(self.word(index) as usize)]
    }

    /// What follows the header, the credentials and the verifier.
    fn arguments(&self) -> Self {
        let verifier = 8 + self.opaque(7).len().div_ceil(4);
        let first = verifier + 2 + self.opaque(verifier + 1).len().div_ceil(4);
        Self(self.0.get(4 * first..).unwrap_or_default().to_vec())
    }
}

fn words(values: &[u32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_be_bytes()).collect()
}

async fn receive(stream: &mut (impl AsyncRead + Unpin)) -> io::Result<Call> {
    let mut call = Vec::new();
    loop {
        let mark = stream.read_u32().await?;
        let start = call.len();
        let end = start + (mark & 0x7FFF_FFFF) as usize;
        if end > LARGEST_CALL {
            return Err(io::ErrorKind::InvalidData.into());
        }
        call.resize(end, 0);
        stream.read_exact(&mut call[start..]).await?;
        if mark >> 31 == 1 {
            return Ok(Call(call));
        }
    }
}

async fn device_read(instrument: &Instrument, arguments: &Call) -> io::Result<Vec<u8>> {
    let wanted = arguments.word(1) as usize;
    let patience = Duration::from_millis(arguments.word(2).into());
    let Ok(read) = tokio::time::timeout(patience, instrument.read(wanted.min(LARGEST_READ))).await else {
        return Ok(words(&[TIMED_OUT, 0, 0]));
    };
    let (data, is_last) = read.ok_or(io::ErrorKind::ConnectionAborted)?;
    let reason = u32::from(data.len() == wanted) | u32::from(is_last) << 2;
    let mut results = [words(&[0, reason, data.len() as u32]), data].concat();
    results.resize(results.len().next_multiple_of(4), 0);
    Ok(results)
}

fn create_link(instrument: &Instrument) -> Vec<u8> {
    let log = &mut instrument.world().instrument;
    if log.open_links == MOST_LINKS {
        return words(&[OUT_OF_RESOURCES, 0, 0, 0]);
    }
    log.open_links += 1;
    words(&[0, LINK, 0, LARGEST_WRITE])
}

async fn core(instrument: &Instrument, procedure: u32, arguments: &Call) -> io::Result<Vec<u8>> {
    Ok(match procedure {
        0 => Vec::new(),
        10 if arguments.opaque(3).eq_ignore_ascii_case(b"inst0") => create_link(instrument),
        10 => words(&[NOT_ACCESSIBLE, 0, 0, 0]),
        _ if arguments.word(0) != LINK => words(&[INVALID_LINK, 0, 0]),
        11 => {
            let data = arguments.opaque(4);
            instrument.write(data, arguments.word(3) & 8 != 0);
            words(&[0, data.len() as u32])
        }
        12 => device_read(instrument, arguments).await?,
        13 => words(&[0, 0]),
        15..=17 if instrument.refuses_courtesies() => words(&[NOT_SUPPORTED]),
        15 => {
            instrument.clear();
            words(&[0])
        }
        16 | 17 => words(&[0]),
        23 => {
            let log = &mut instrument.world().instrument;
            log.open_links = log.open_links.saturating_sub(1);
            words(&[0])
        }
        _ => words(&[NOT_SUPPORTED]),
    })
}

pub async fn serve(
    mut stream: impl AsyncRead + AsyncWrite + Unpin,
    instrument: &Instrument,
    port: u16,
) -> io::Result<()> {
    loop {
        let call = receive(&mut stream).await?;
        let arguments = call.arguments();
        let accepted = |status: u32| words(&[call.word(0), 1, 0, 0, 0, status]);
        let reply = match (call.word(3), call.word(5)) {
            (PORT_MAPPER, 0) => accepted(0),
            (PORT_MAPPER, 3) => {
                [accepted(0), words(&[if arguments.word(0) == DEVICE_CORE { port.into() } else { 0 }])]
                    .concat()
            }
            (DEVICE_CORE, procedure) => {
                [accepted(0), core(instrument, procedure, &arguments).await?].concat()
            }
            _ => accepted(1),
        };
        // In two fragments, as RPC allows.
        let (first, last) = reply.split_at(8);
        let marks = [first.len() as u32, 1 << 31 | last.len() as u32].map(u32::to_be_bytes);
        stream.write_all(&[&marks[0][..], first, &marks[1], last].concat()).await?;
    }
}
