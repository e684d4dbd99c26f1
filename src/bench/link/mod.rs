//! The link to one device: replies as lines and blocks, with deadlines, over any transport. It knows no commands.

mod attached;
mod closing;
mod hislip;
mod prologix;
mod resource;
mod serial;
mod transport;
mod usb;
mod usbtmc;
mod vicp;
mod vxi11;

use super::fault::{Device, Fault, Result};
use super::setup::Address;
use super::traffic::{Direction, Traffic};
pub use attached::{Attached, attached_devices};
pub use closing::Closing;
use closing::Panel;
pub use resource::Resource;
use std::io;
use std::task::{Context, Poll, Waker};
use std::time::Duration;
use tokio::sync::oneshot;
use tokio::time::{Instant, timeout, timeout_at};
pub use transport::{Clear, Stream};
use transport::{MAX_REPLY_BYTES, Reply, Transport};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// A device clear waits behind a read that is under way.
const CLEAR_S: f64 = 1.0;

pub struct Link {
    transport: Box<dyn Transport>,
    received: Vec<u8>,
    /// The device marked the last byte of `received` as the end of its reply.
    has_ended: bool,
    device: Device,
    last_command: String,
    traffic: Traffic,
    /// How long an answer may take when the device has nothing to wait for.
    pub timeout: Duration,
    panel: Panel,
    /// Takes the transport when the link is dropped.
    closer: Option<oneshot::Sender<closing::Remains>>,
}

impl Link {
    pub async fn open(address: &Address, device: Device, timeout_s: f64, traffic: Traffic) -> Result<Self> {
        let Some(resource) = Resource::of(address).map_err(Fault::invalid)? else {
            return Err(Fault::invalid(format!("give the {device}'s address or port in Setup")));
        };
        let unreachable = |cause: String| Fault::Unreachable { device, address: address.to_string(), cause };
        let reply_timeout = Duration::from_secs_f64(timeout_s);
        let transport = match timeout(CONNECT_TIMEOUT, resource.open()).await {
            Ok(opened) => opened.map_err(|cause| unreachable(cause.to_string()))?,
            Err(_) => return Err(unreachable(format!("no answer over {}", resource.description()))),
        };
        Ok(Self::with(transport, device, reply_timeout, traffic))
    }

    #[cfg(test)]
    pub fn over(
        stream: Box<dyn transport::Stream>,
        device: Device,
        timeout: Duration,
        traffic: Traffic,
    ) -> Self {
        Self::with(Box::new(transport::Wire::new(stream)), device, timeout, traffic)
    }

    fn with(transport: Box<dyn Transport>, device: Device, timeout: Duration, traffic: Traffic) -> Self {
        Self {
            transport,
            received: Vec::new(),
            has_ended: false,
            device,
            last_command: String::new(),
            traffic,
            timeout,
            panel: Panel::Local,
            closer: None,
        }
    }

    /// Whether each command must be sent by itself.
    pub fn has_messages(&self) -> bool {
        self.transport.has_messages()
    }

    /// The time by which a reply must be complete, when the device first has `work_s` of work to do.
    pub fn deadline(&self, work_s: f64) -> Instant {
        Instant::now() + self.timeout + Duration::from_secs_f64(work_s.clamp(0.0, 86_400.0))
    }

    pub fn malformed(&self, problem: impl ToString) -> Fault {
        Fault::Malformed {
            device: self.device,
            command: self.last_command.clone(),
            problem: problem.to_string(),
        }
    }

    pub fn refused(&self, cause: impl ToString) -> Fault {
        Fault::Refused { device: self.device, cause: cause.to_string() }
    }

    pub fn timed_out(&self) -> Fault {
        Fault::Timeout { device: self.device, command: self.last_command.clone() }
    }

    fn broken(&self, cause: io::Error) -> Fault {
        if transport::is_refusal(&cause) {
            return self.malformed(cause);
        }
        Fault::Disconnected { device: self.device, cause: cause.to_string() }
    }

    pub async fn send(&mut self, bytes: &[u8]) -> Result<()> {
        let last_line = bytes.trim_ascii().rsplit(|byte| *byte == b'\n').next().unwrap_or_default();
        self.send_named(&last_line.escape_ascii().to_string(), bytes).await
    }

    /// For commands in binary, which a fault then calls by `name`.
    pub async fn send_named(&mut self, name: &str, bytes: &[u8]) -> Result<()> {
        self.traffic.record(self.device, Direction::Sent, bytes);
        self.traffic.transcribe(self.device, Direction::Sent, bytes);
        name.clone_into(&mut self.last_command);
        self.has_ended = false;
        self.panel.lock();
        let written = timeout(self.timeout, self.transport.write(bytes)).await;
        written.map_err(|_| self.timed_out())?.map_err(|cause| self.broken(cause))
    }

    pub async fn send_line(&mut self, line: &str) -> Result<()> {
        self.send(format!("{line}\n").as_bytes()).await
    }

    /// Makes the device drop its query and its reply, where the transport can.
    pub async fn clear(&mut self) -> Result<Clear> {
        let cleared = timeout_at(self.deadline(CLEAR_S), self.transport.clear()).await;
        let unanswered = |_| Fault::Timeout { device: self.device, command: "device clear".into() };
        let cleared = cleared.map_err(unanswered)?.map_err(|cause| self.broken(cause))?;
        if cleared == Clear::Done {
            self.traffic.record(self.device, Direction::Sent, b"(device clear)");
            self.received.clear();
        }
        Ok(cleared)
    }

    /// The last program may have left a query waiting.
    pub async fn clear_leftovers(&mut self) -> Result<()> {
        if self.transport.is_cleared_on_opening() {
            self.clear().await?;
        }
        Ok(())
    }

    async fn receive(&mut self) -> Result<()> {
        let start = self.received.len();
        self.receive_unrecorded().await?;
        self.traffic.transcribe(self.device, Direction::Received, &self.received[start..]);
        Ok(())
    }

    async fn receive_unrecorded(&mut self) -> Result<()> {
        let reply = self.transport.read(&mut self.received).await.map_err(|cause| self.broken(cause))?;
        self.has_ended = reply == Reply::Ended;
        if self.received.len() > MAX_REPLY_BYTES {
            return Err(self.malformed("an endless reply"));
        }
        Ok(())
    }

    async fn receive_by(&mut self, deadline: Instant) -> Result<()> {
        // A device that chatters for ever must time out too.
        if Instant::now() > deadline + self.timeout {
            return Err(self.timed_out());
        }
        match timeout_at(deadline, self.receive()).await {
            Ok(received) => received,
            Err(_) => Err(self.timed_out()),
        }
    }

    fn take(&mut self, count: usize) -> Vec<u8> {
        let bytes: Vec<u8> = self.received.drain(..count).collect();
        if !bytes.trim_ascii().is_empty() {
            self.traffic.record(self.device, Direction::Received, &bytes);
        }
        bytes
    }

    async fn find(&mut self, marker: &[u8], deadline: Instant) -> Result<usize> {
        let mut searched = 0;
        loop {
            if let Some(offset) = self.received[searched..].windows(marker.len()).position(|w| w == marker) {
                return Ok(searched + offset);
            }
            searched = self.received.len().saturating_sub(marker.len() - 1);
            // The end of a message also ends a line.
            if marker == b"\n" && std::mem::take(&mut self.has_ended) {
                self.received.push(b'\n');
                self.traffic.transcribe(self.device, Direction::Received, b"\n");
                continue;
            }
            self.receive_by(deadline).await?;
        }
    }

    /// Reads through `marker`, and returns what came before it.
    pub async fn read_until(&mut self, marker: &[u8], deadline: Instant) -> Result<Vec<u8>> {
        let length = self.find(marker, deadline).await?;
        let mut bytes = self.take(length + marker.len());
        bytes.truncate(length);
        Ok(bytes)
    }

    async fn wait_for(&mut self, count: usize, deadline: Instant) -> Result<()> {
        while self.received.len() < count {
            self.receive_by(deadline).await?;
        }
        Ok(())
    }

    pub async fn read_exactly(&mut self, count: usize, deadline: Instant) -> Result<Vec<u8>> {
        self.wait_for(count, deadline).await?;
        self.traffic.record(self.device, Direction::Received, format!("{count} bytes of data").as_bytes());
        Ok(self.received.drain(..count).collect())
    }

    /// What has come so far, once there is anything. It stays to be read.
    pub async fn peek(&mut self, deadline: Instant) -> Result<&[u8]> {
        self.wait_for(1, deadline).await?;
        Ok(&self.received)
    }

    /// The next bytes of a device that streams. They are too many for the console or a transcript.
    pub async fn read_stream(&mut self) -> Result<Vec<u8>> {
        if self.received.is_empty() {
            self.receive_unrecorded().await?;
        }
        Ok(std::mem::take(&mut self.received))
    }

    async fn digits_at(&mut self, start: usize, count: usize, deadline: Instant) -> Result<usize> {
        self.wait_for(start + count, deadline).await?;
        let digits = str::from_utf8(&self.received[start..start + count]).ok();
        digits.and_then(|text| text.parse().ok()).ok_or_else(|| self.malformed("a damaged block header"))
    }

    /// Reads an IEEE 488.2 block by its count, past any text before the `#`, and its terminator.
    /// Nothing is taken until all of it has come, so an abandoned read can be made again.
    pub async fn read_block(&mut self, deadline: Instant) -> Result<Vec<u8>> {
        let mark = self.find(b"#", deadline).await?;
        let digits = self.digits_at(mark + 1, 1, deadline).await?;
        let length = self.digits_at(mark + 2, digits, deadline).await?;
        let start = mark + 2 + digits;
        let end = start + length;
        self.wait_for(end, deadline).await?;
        while self.received.len() == end && !self.has_ended {
            self.receive_by(deadline).await?;
        }
        if self.received.len() == end {
            self.traffic.transcribe(self.device, Direction::Received, b"\n");
        }
        if !matches!(self.received.get(end), None | Some(b'\r' | b'\n')) {
            return Err(self.malformed("more data than its block header announced"));
        }
        let mut header: Vec<u8> = self.received.drain(..start).collect();
        header.extend(format!(" and {length} bytes of data").bytes());
        self.traffic.record(self.device, Direction::Received, &header);
        Ok(self.received.drain(..length).collect())
    }

    /// The next line that is not empty, trimmed.
    pub async fn read_line(&mut self, deadline: Instant) -> Result<String> {
        loop {
            let line = self.read_until(b"\n", deadline).await?;
            if !line.trim_ascii().is_empty() {
                return Ok(String::from_utf8_lossy(line.trim_ascii()).into_owned());
            }
        }
    }

    /// Takes the whole lines that have already arrived, without waiting.
    pub fn take_waiting_lines(&mut self) -> Result<Vec<String>> {
        if let Poll::Ready(received) =
            std::pin::pin!(self.receive()).poll(&mut Context::from_waker(Waker::noop()))
        {
            received?;
        }
        let whole = self.received.iter().rposition(|&byte| byte == b'\n').map_or(0, |last| last + 1);
        let text = String::from_utf8_lossy(&self.take(whole)).into_owned();
        Ok(text.lines().map(|line| line.trim().to_owned()).filter(|line| !line.is_empty()).collect())
    }

    /// Discards input until the device has been quiet for `quiet`.
    pub async fn discard_input(&mut self, quiet: Duration) -> Result<()> {
        let deadline = self.deadline(0.0);
        while Instant::now() < deadline
            && let Ok(received) = timeout(quiet, self.receive()).await
        {
            received?;
        }
        self.take(self.received.len());
        Ok(())
    }
}

#[cfg(test)]
mod recorded;
#[cfg(test)]
mod tests;
