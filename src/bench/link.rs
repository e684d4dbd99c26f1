//! A byte link to one device, over TCP, VICP or a serial port. It knows no commands.

use super::fault::{Device, Fault, Result};
use super::setup::Address;
use super::traffic::{Direction, Traffic};
use std::task::{Context, Poll, Waker};
use std::time::Duration;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{Instant, timeout, timeout_at};
use tokio_serial::SerialPortBuilderExt;

const MAX_REPLY_BYTES: usize = 256 << 20;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const VICP_HEADER_BYTES: usize = 8;

pub trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}
impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

/// LeCroy's framing: each message has a header with flags, a sequence number and a length.
#[derive(Default)]
struct Vicp {
    sequence: u8,
    undecoded: Vec<u8>,
}

pub struct Link {
    stream: Box<dyn Stream>,
    vicp: Option<Vicp>,
    received: Vec<u8>,
    device: Device,
    last_command: String,
    traffic: Traffic,
    /// How long an answer may take when the device has nothing to wait for.
    pub timeout: Duration,
}

pub fn serial_ports() -> Vec<String> {
    let mut names: Vec<String> =
        tokio_serial::available_ports().unwrap_or_default().into_iter().map(|port| port.port_name).collect();
    names.sort();
    names
}

impl Link {
    pub async fn open(address: &Address, device: Device, timeout_s: f64, traffic: Traffic) -> Result<Self> {
        let unreachable = |cause: String| Fault::Unreachable { device, address: address.to_string(), cause };
        let loopback = |port: u16| Address::Tcp { host: std::net::Ipv4Addr::LOCALHOST.to_string(), port };
        let stream: Box<dyn Stream> =
            match &if let Address::Served(port) = address { loopback(*port) } else { address.clone() } {
                Address::Tcp { host, port } | Address::Vicp { host, port } if !host.trim().is_empty() => {
                    let connecting = timeout(CONNECT_TIMEOUT, TcpStream::connect((host.trim(), *port))).await;
                    let stream = connecting.map_err(|_| unreachable("no answer".into()))?;
                    let stream = stream.and_then(|stream| stream.set_nodelay(true).map(|()| stream));
                    Box::new(stream.map_err(|cause| unreachable(cause.to_string()))?)
                }
                Address::Serial { port, baud } if !port.trim().is_empty() => {
                    let opened = tokio_serial::new(port.trim(), *baud).open_native_async();
                    Box::new(opened.map_err(|cause| unreachable(cause.to_string()))?)
                }
                _ => return Err(Fault::invalid(format!("give the {device}'s address or port in Setup"))),
            };
        let mut link = Self::over(stream, device, Duration::from_secs_f64(timeout_s), traffic);
        link.vicp = matches!(address, Address::Vicp { .. }).then(Vicp::default);
        Ok(link)
    }

    pub fn over(stream: Box<dyn Stream>, device: Device, timeout: Duration, traffic: Traffic) -> Self {
        Self {
            stream,
            vicp: None,
            received: Vec::new(),
            device,
            last_command: String::new(),
            traffic,
            timeout,
        }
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

    fn disconnected(&self, cause: impl ToString) -> Fault {
        Fault::Disconnected { device: self.device, cause: cause.to_string() }
    }

    pub async fn send(&mut self, bytes: &[u8]) -> Result<()> {
        self.traffic.record(self.device, Direction::Sent, bytes);
        self.last_command = bytes
            .trim_ascii()
            .rsplit(|byte| *byte == b'\n')
            .next()
            .unwrap_or_default()
            .escape_ascii()
            .to_string();
        let mut message = Vec::with_capacity(VICP_HEADER_BYTES + bytes.len());
        if let Some(vicp) = &mut self.vicp {
            vicp.sequence = vicp.sequence % 255 + 1;
            message.extend([0x81, 1, vicp.sequence, 0]);
            message.extend((bytes.len() as u32).to_be_bytes());
        }
        message.extend(bytes);
        let written = timeout(self.timeout, self.stream.write_all(&message)).await;
        written.map_err(|_| self.timed_out())?.map_err(|cause| self.disconnected(cause))
    }

    pub async fn send_line(&mut self, line: &str) -> Result<()> {
        self.send(format!("{line}\n").as_bytes()).await
    }

    async fn receive(&mut self) -> Result<()> {
        let buffer = self.vicp.as_mut().map_or(&mut self.received, |vicp| &mut vicp.undecoded);
        buffer.reserve(16 << 10);
        match self.stream.read_buf(buffer).await {
            Ok(0) => return Err(self.disconnected("it closed the connection")),
            Ok(_) if buffer.len() > MAX_REPLY_BYTES => return Err(self.malformed("an endless reply")),
            Ok(_) => {}
            Err(cause) => return Err(self.disconnected(cause)),
        }
        while let Some(vicp) = &mut self.vicp
            && let [_, _, _, _, a, b, c, d, ref body @ ..] = vicp.undecoded[..]
            && let Some(payload) = body.get(..u32::from_be_bytes([a, b, c, d]) as usize)
        {
            self.received.extend(payload);
            vicp.undecoded.drain(..VICP_HEADER_BYTES + payload.len());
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

    /// Reads an IEEE 488.2 block by its count, past any text before the `#`.
    pub async fn read_block(&mut self, deadline: Instant) -> Result<Vec<u8>> {
        let (mut start, mut length) = (self.find(b"#", deadline).await? + 1, 1);
        for _ in ["the number of digits", "the number of bytes"] {
            self.wait_for(start + length, deadline).await?;
            let digits = str::from_utf8(&self.received[start..start + length]).ok();
            let number = digits.and_then(|text| text.parse().ok());
            start += length;
            length = number.ok_or_else(|| self.malformed("a damaged block header"))?;
        }
        self.wait_for(start + length, deadline).await?;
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
