//! The samples of `rtl_tcp`, and which of them are fresh.
//!
//! The server acknowledges nothing, and queues what is not read. It carries commands out in order, at a few
//! USB transfers to over a hundred each. So a task reads all the time, and follows each request by turning the
//! dongle's test mode on and off. That puts a counter in place of the samples, and what follows it is fresh.

use super::{Link, RATE_HZ, Result};
use crate::bench::{Device, Fault};
use std::time::Duration;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, timeout_at};

const SET_TEST_MODE: u8 = 7;
/// No signal counts upwards for so many bytes.
const COUNTER_BYTES: usize = 256;
/// The filters' and the tuner's settling: 10 ms.
const SETTLING_BYTES: usize = 40 << 10;
/// A server that has not counted by then has no test mode.
const FIRST_COUNTER: Duration = Duration::from_secs(3);

/// The server's unit of transfer, and how many it queues.
const BUFFER_BYTES: usize = 256 << 10;
const QUEUED_BUFFERS: usize = 500;
/// A little under the time that fills one buffer.
const WINDOW: Duration = Duration::from_millis(60);
/// The one that was filling at the request, and one for the tuner to settle.
const DISCARDED_BUFFERS: usize = 2;
/// Enough for a set-up at 7 ms a USB transfer.
const SET_UP: Duration = Duration::from_secs(1);

pub fn command(code: u8, value: u32) -> Vec<u8> {
    [&[code][..], &value.to_be_bytes()].concat()
}

/// How samples are known to be newer than a request.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Freshness {
    Marked,
    /// For other programs that speak this protocol, and have no test mode.
    Timed,
}

enum Request {
    SetUp { commands: Vec<u8>, reply: oneshot::Sender<Result<Freshness>> },
    Take { commands: Vec<u8>, samples: usize, reply: oneshot::Sender<Result<Vec<u8>>> },
}

pub struct SampleStream(mpsc::Sender<Request>);

fn stopped() -> Fault {
    Fault::Disconnected { device: Device::Receiver, cause: "its samples stopped".into() }
}

impl SampleStream {
    pub fn start(link: Link) -> Self {
        let (requests, queue) = mpsc::channel(1);
        tokio::spawn(Reader::new(link).serve(queue));
        Self(requests)
    }

    /// Returns once the settings have taken hold.
    pub async fn set_up(&mut self, commands: Vec<u8>) -> Result<Freshness> {
        let (reply, answer) = oneshot::channel();
        self.0.send(Request::SetUp { commands, reply }).await.map_err(|_| stopped())?;
        answer.await.map_err(|_| stopped())?
    }

    /// I and Q in turn, of samples that were made after `commands` were carried out.
    pub async fn take(&mut self, commands: Vec<u8>, samples: usize) -> Result<Vec<u8>> {
        let (reply, answer) = oneshot::channel();
        self.0.send(Request::Take { commands, samples, reply }).await.map_err(|_| stopped())?;
        answer.await.map_err(|_| stopped())?
    }

    pub fn check_alive(&self) -> Result<()> {
        if self.0.is_closed() { Err(stopped()) } else { Ok(()) }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Content {
    Samples,
    Counter,
}

/// Tells the two apart, byte by byte.
#[derive(Default)]
struct CounterWatch {
    last: u8,
    /// How many bytes in a row were each one more than the last.
    counted: usize,
    /// How many have come since that was [`COUNTER_BYTES`] or more.
    since_counter: usize,
}

impl CounterWatch {
    fn shows(&mut self, byte: u8, content: Content) -> bool {
        self.counted = if byte == self.last.wrapping_add(1) { self.counted + 1 } else { 0 };
        self.last = byte;
        let is_counting = self.counted >= COUNTER_BYTES;
        self.since_counter = if is_counting { 0 } else { self.since_counter + 1 };
        match content {
            Content::Counter => is_counting,
            // A counter that lost some bytes goes on, so one break is not its end.
            Content::Samples => self.since_counter >= SETTLING_BYTES,
        }
    }
}

struct Reader {
    link: Link,
    unread: Vec<u8>,
    /// I and Q alternate, so after an odd number of bytes half a sample is still to come.
    is_in_sample: bool,
    freshness: Option<Freshness>,
}

impl Reader {
    fn new(link: Link) -> Self {
        Self { link, unread: Vec::new(), is_in_sample: false, freshness: None }
    }

    /// A request is seen through even after a Stop, so that the dongle is not left counting.
    async fn serve(mut self, mut requests: mpsc::Receiver<Request>) {
        loop {
            self.discard(self.unread.len());
            tokio::select! {
                biased;
                request = requests.recv() => match request {
                    Some(Request::SetUp { commands, reply }) => drop(reply.send(self.set_up(&commands).await)),
                    Some(Request::Take { commands, samples, reply }) => {
                        drop(reply.send(self.take(&commands, samples).await))
                    }
                    None => return,
                },
                bytes = self.link.read_stream() => match bytes {
                    Ok(bytes) => self.unread = bytes,
                    Err(_) => return,
                },
            }
        }
    }

    fn discard(&mut self, count: usize) {
        self.unread.drain(..count);
        self.is_in_sample ^= count % 2 == 1;
    }

    /// Says whether more came in time.
    async fn receive_by(&mut self, deadline: Instant) -> Result<bool> {
        // Bytes that are always ready would never let the timer run.
        if Instant::now() > deadline {
            return Ok(false);
        }
        let Ok(bytes) = timeout_at(deadline, self.link.read_stream()).await else { return Ok(false) };
        self.unread.extend(bytes?);
        Ok(true)
    }

    /// Says whether it came in time.
    async fn skip_to(&mut self, content: Content, deadline: Instant) -> Result<bool> {
        let mut watch = CounterWatch::default();
        loop {
            if let Some(index) = self.unread.iter().position(|&byte| watch.shows(byte, content)) {
                self.discard(index + 1);
                return Ok(true);
            }
            self.discard(self.unread.len());
            if !self.receive_by(deadline).await? {
                return Ok(false);
            }
        }
    }

    /// Returns how many bytes came by then, up to about `most`.
    async fn skip_until(&mut self, end: Instant, most: usize) -> Result<usize> {
        let mut count = 0;
        while count < most && self.receive_by(end).await? {
            count += self.unread.len();
            self.discard(self.unread.len());
        }
        Ok(count)
    }

    async fn end_test_mode(&mut self) -> Result<()> {
        self.link.send_named("send samples", &command(SET_TEST_MODE, 0)).await?;
        let has_samples = self.skip_to(Content::Samples, self.link.deadline(1.0)).await?;
        if has_samples { Ok(()) } else { Err(self.link.timed_out()) }
    }

    /// Sends the commands, and skips to the samples that follow their mark. Says whether there was one.
    async fn mark(&mut self, commands: &[u8], deadline: Instant) -> Result<bool> {
        self.link.send_named("tune", &[commands, &command(SET_TEST_MODE, 1)].concat()).await?;
        let has_counted = self.skip_to(Content::Counter, deadline).await?;
        self.end_test_mode().await?;
        Ok(has_counted)
    }

    async fn wait_by_time(&mut self, commands: &[u8], work: Duration) -> Result<()> {
        self.link.send_named("tune", commands).await?;
        self.skip_until(Instant::now() + work, usize::MAX).await?;
        // A queue empties faster than samples are made.
        let mut left = QUEUED_BUFFERS * BUFFER_BYTES;
        while left > 0 {
            let count = self.skip_until(Instant::now() + WINDOW, left).await?;
            left = if count > 2 * BUFFER_BYTES { left.saturating_sub(count) } else { 0 };
        }
        let discarded = DISCARDED_BUFFERS * BUFFER_BYTES;
        if self.skip_until(self.link.deadline(1.0), discarded).await? < discarded {
            return Err(self.link.timed_out());
        }
        Ok(())
    }

    /// Skips whatever is older than the commands. Without a mark, they are given `work` to take hold.
    async fn carry_out(&mut self, commands: &[u8], work: Duration) -> Result<()> {
        if self.freshness == Some(Freshness::Timed) {
            return self.wait_by_time(commands, work).await;
        }
        if !self.mark(commands, self.link.deadline(1.0) + work).await? {
            return Err(self.link.timed_out());
        }
        Ok(())
    }

    async fn set_up(&mut self, commands: &[u8]) -> Result<Freshness> {
        let freshness = match self.freshness {
            Some(freshness) => freshness,
            None => {
                // A program that was killed may have left it counting.
                self.end_test_mode().await?;
                let has_counted = self.mark(&[], Instant::now() + FIRST_COUNTER).await?;
                *self.freshness.insert(if has_counted { Freshness::Marked } else { Freshness::Timed })
            }
        };
        self.carry_out(commands, SET_UP).await?;
        Ok(freshness)
    }

    async fn take(&mut self, commands: &[u8], samples: usize) -> Result<Vec<u8>> {
        self.carry_out(commands, Duration::ZERO).await?;
        let deadline = self.link.deadline(1.0 + 2.0 * samples as f64 / RATE_HZ);
        let start = usize::from(self.is_in_sample);
        let end = start + 2 * samples;
        while self.unread.len() < end {
            if !self.receive_by(deadline).await? {
                return Err(self.link.timed_out());
            }
        }
        Ok(self.unread[start..end].to_vec())
    }
}
