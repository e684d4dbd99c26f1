//! Runs a simulated device on a byte stream.

use super::world::World;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpListener;

#[derive(Default)]
pub struct Output {
    pub bytes: Vec<u8>,
    /// The cable is pulled.
    pub hang_up: bool,
}

impl Output {
    pub fn line(&mut self, text: &str) {
        self.bytes.extend(text.as_bytes());
        self.bytes.extend(b"\r\n");
    }
}

pub trait Device: Send {
    fn connected(&mut self, world: &mut World, out: &mut Output);
    /// Takes in bytes, if any, and does whatever has come due.
    fn advance(&mut self, bytes: &[u8], world: &mut World, out: &mut Output);
    fn wake_at(&self) -> Option<Instant>;
    /// A device clear: it drops the commands and replies that are waiting.
    fn clear(&mut self) {}
}

/// Splits a byte stream into lines that wait their turn.
#[derive(Default)]
pub struct Lines {
    partial: Vec<u8>,
    pub queue: std::collections::VecDeque<String>,
}

impl Lines {
    pub fn push(&mut self, byte: u8, ends_line: bool) {
        if ends_line {
            self.queue
                .push_back(String::from_utf8_lossy(&std::mem::take(&mut self.partial)).trim().to_owned());
        } else {
            self.partial.push(byte);
        }
    }
}

/// Serves one client at a time. A new one evicts the old.
pub async fn listen(listener: TcpListener, mut device: Box<dyn Device>, world: std::sync::Arc<Mutex<World>>) {
    let mut next = listener.accept().await;
    while let Ok((mut stream, _)) = next {
        let _ = stream.set_nodelay(true);
        let evictor = tokio::select! {
            () = converse(&mut stream, device.as_mut(), &world) => None,
            accepted = listener.accept() => Some(accepted),
        };
        drop(stream);
        next = match evictor {
            Some(accepted) => accepted,
            None => listener.accept().await,
        };
    }
}

pub async fn converse(
    stream: &mut (impl AsyncRead + AsyncWrite + Unpin),
    device: &mut dyn Device,
    world: &Mutex<World>,
) {
    let lock = || world.lock().unwrap_or_else(PoisonError::into_inner);
    let mut out = Output::default();
    let mut input = [0; 4096];
    let is_clock_simulated = lock().is_ordinary;
    device.connected(&mut lock(), &mut out);
    while stream.write_all(&std::mem::take(&mut out.bytes)).await.is_ok() && !out.hang_up {
        let count = tokio::select! {
            biased;
            read = stream.read(&mut input) => match read {
                Ok(0) | Err(_) => return,
                Ok(count) => count,
            },
            () = wake(device.wake_at()), if !is_clock_simulated => 0,
            () = wake_on_the_runtime_s_clock(device.wake_at()), if is_clock_simulated => 0,
        };
        device.advance(&input[..count], &mut lock(), &mut out);
    }
}

async fn wake_on_the_runtime_s_clock(at: Option<Instant>) {
    let Some(at) = at else { return std::future::pending().await };
    tokio::time::sleep_until(at.into()).await;
}

pub async fn wake(at: Option<Instant>) {
    // Tokio's timers are good to a millisecond or two, which is a whole move of the demo gantry.
    const COARSE: Duration = Duration::from_millis(2);
    let Some(at) = at else { return std::future::pending().await };
    if at > Instant::now() + COARSE {
        tokio::time::sleep_until((at - COARSE).into()).await;
    }
    std::thread::sleep(at.saturating_duration_since(Instant::now()));
}
