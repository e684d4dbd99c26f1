//! The transfers, byte for byte as USBTMC 1.0 gives them.

use super::*;
use crate::bench::Device;
use crate::bench::link::Link;
use crate::bench::traffic::Traffic;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

#[derive(Debug, PartialEq)]
enum Step {
    Out(Vec<u8>),
    In(Vec<u8>),
    Control(Request, Vec<u8>),
    Restart,
}
use Step::*;

/// Bulk-in waits for ever unless it is next.
#[derive(Clone)]
struct Script(Arc<Mutex<VecDeque<Step>>>);

impl Script {
    fn next(&self) -> Step {
        self.0.lock().unwrap().pop_front().expect("the transport did more")
    }
}

#[async_trait]
impl Endpoints for Script {
    async fn bulk_out(&mut self, bytes: Vec<u8>) -> io::Result<()> {
        assert_eq!(Out(bytes), self.next());
        Ok(())
    }

    async fn bulk_in(&mut self, _enough: usize) -> io::Result<Vec<u8>> {
        let step = self.0.lock().unwrap().pop_front_if(|step| matches!(step, In(_)));
        match step {
            Some(In(bytes)) => Ok(bytes),
            _ => std::future::pending().await,
        }
    }

    async fn control(&mut self, request: Request) -> io::Result<Vec<u8>> {
        let Control(expected, reply) = self.next() else { panic!("{request:?} was not due") };
        assert_eq!((request, usize::from(request.reply_bytes())), (expected, reply.len()));
        Ok(reply)
    }

    async fn restart(&mut self) -> io::Result<()> {
        assert_eq!(Restart, self.next());
        Ok(())
    }
}

fn link(steps: Vec<Step>) -> (Link, Script) {
    let script = Script(Arc::new(Mutex::new(steps.into())));
    let transport = Box::new(Usbtmc::new(script.clone(), Firmware::Standard));
    (Link::with(transport, Device::Receiver, Duration::from_secs(60), Traffic::default()), script)
}

fn query(tag: u8) -> Step {
    Out([&[1, tag, !tag, 0, 6, 0, 0, 0, 1, 0, 0, 0][..], b"*IDN?\n\0\0"].concat())
}

fn request(tag: u8) -> Step {
    Out(vec![2, tag, !tag, 0, 0, 0, 0x10, 0, 0, 0, 0, 0])
}

fn reply(tag: u8, size: u8, ends: bool, data: &[u8]) -> Step {
    In([&[2, tag, !tag, 0, size, 0, 0, 0, ends.into(), 0, 0, 0][..], data].concat())
}

#[tokio::test]
async fn a_query_is_padded_and_its_reply_is_asked_for_and_unpadded() {
    let (mut link, script) = link(vec![query(1), request(2), reply(2, 5, true, b"A,B,C\0\0\0")]);
    link.send_line("*IDN?").await.unwrap();
    assert_eq!(link.read_line(link.deadline(0.0)).await.unwrap(), "A,B,C");
    assert!(script.0.lock().unwrap().is_empty());
}

#[tokio::test]
async fn a_block_is_joined_from_the_pieces_of_several_transfers() {
    let (mut link, script) = link(vec![
        query(1),
        request(2),
        reply(2, 8, false, b"#210"),
        In(b"01\n3".into()),
        request(3),
        // The transfer before filled its last packet, and so ended with an empty one.
        In(Vec::new()),
        reply(3, 6, true, b"45678\n\0\0"),
    ]);
    link.send_line("*IDN?").await.unwrap();
    assert_eq!(link.read_block(link.deadline(0.0)).await.unwrap(), b"01\n345678\n");
    assert!(script.0.lock().unwrap().is_empty());
}

#[tokio::test]
async fn a_reply_with_another_tag_is_refused() {
    let (mut link, _) = link(vec![query(1), request(2), reply(9, 4, true, b"old\n")]);
    link.send_line("*IDN?").await.unwrap();
    assert!(link.read_line(link.deadline(0.0)).await.unwrap_err().to_string().contains("another request"));
}

#[tokio::test]
async fn tags_skip_zero() {
    let (mut link, _) = link((1..=255).chain([1]).map(query).collect());
    for _ in 0..256 {
        link.send_line("*IDN?").await.unwrap();
    }
}

#[tokio::test]
async fn a_device_clear_first_aborts_the_read_that_is_waiting() {
    let (mut link, script) = link(vec![
        query(1),
        request(2),
        Control(Request::AbortBulkIn { tag: 2 }, vec![1, 2]),
        In(Vec::new()),
        Control(Request::CheckAbortBulkIn, vec![1, 0, 0, 0, 0, 0, 0, 0]),
        Control(Request::Clear, vec![1]),
        Control(Request::CheckClear, vec![2, 1]),
        In(b"left".into()),
        Control(Request::CheckClear, vec![2, 0]),
        Control(Request::CheckClear, vec![1, 0]),
        Restart,
        query(3),
        request(4),
        reply(4, 4, true, b"new\n"),
    ]);
    link.send_line("*IDN?").await.unwrap();
    assert!(link.read_line(tokio::time::Instant::now()).await.is_err());
    assert_eq!(link.clear().await.unwrap(), Clear::Done);
    link.send_line("*IDN?").await.unwrap();
    assert_eq!(link.read_line(link.deadline(0.0)).await.unwrap(), "new");
    assert!(script.0.lock().unwrap().is_empty());
}

#[tokio::test]
async fn a_device_clear_that_is_refused_is_no_fault() {
    let (mut link, _) = link(vec![Control(Request::Clear, vec![0x80])]);
    assert_eq!(link.clear().await.unwrap(), Clear::Unavailable);
}

const PACKET_BYTES: usize = 64;

/// A Rigol's endpoints, as a host controller shows them: a read ends only when it is full or a short packet
/// comes, and the instrument sends no empty one. Its one header states 500 bytes at most.
struct Rigol {
    reply: Vec<u8>,
    unread: VecDeque<u8>,
}

#[async_trait]
impl Endpoints for Rigol {
    async fn bulk_out(&mut self, bytes: Vec<u8>) -> io::Result<()> {
        if bytes[0] == MESSAGE_IN {
            let stated = self.reply.len().min(500) as u32;
            self.unread.extend([&bytes[..4], &stated.to_le_bytes(), &[1, 0, 0, 0], &self.reply].concat());
        }
        Ok(())
    }

    async fn bulk_in(&mut self, enough: usize) -> io::Result<Vec<u8>> {
        let room = enough.next_multiple_of(PACKET_BYTES);
        if self.unread.len() < room && self.unread.len().is_multiple_of(PACKET_BYTES) {
            return std::future::pending().await;
        }
        Ok(self.unread.drain(..room.min(self.unread.len())).collect())
    }

    async fn control(&mut self, request: Request) -> io::Result<Vec<u8>> {
        panic!("{request:?} was not due")
    }

    async fn restart(&mut self) -> io::Result<()> {
        panic!("no restart was due")
    }
}

fn rigol(product: u16, reply: Vec<u8>) -> Link {
    let transport = Usbtmc::new(Rigol { reply, unread: VecDeque::new() }, Firmware::of(0x1AB1, product));
    Link::with(Box::new(transport), Device::Receiver, Duration::from_secs(60), Traffic::default())
}

#[tokio::test(start_paused = true)]
async fn a_reply_that_fills_its_last_packet_needs_no_empty_one() {
    for length in 1..200 {
        let text = "R".repeat(length);
        let mut link = rigol(0x0517, format!("{text}\n").into());
        link.send_line("*IDN?").await.unwrap();
        assert_eq!(link.read_line(link.deadline(0.0)).await.unwrap(), text);
    }
}

#[tokio::test(start_paused = true)]
async fn a_ds1000z_s_block_is_read_by_its_own_count() {
    for length in (400..700).chain([250_000]) {
        let data: Vec<u8> = (0..length).map(|index| index as u8).collect();
        let mut link = rigol(0x04CE, [format!("#9{length:09}").as_bytes(), &data, b"\n"].concat());
        link.send_line(":WAV:DATA?").await.unwrap();
        assert_eq!(link.read_block(link.deadline(0.0)).await.unwrap(), data);
    }
}
