//! An ordinary machine: the speeds of a hobby CNC frame and of bench instruments, and their links.
//! It is meant for a simulated clock, so its devices run inside the bench's own runtime.

use super::carriage::Carriage;
use super::habits::Habit;
use super::server::{Device, converse};
use super::world::World;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, DuplexStream};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until};

pub const SPEED_MM_S: f64 = 50.0;
const Z_SPEED_MM_S: f64 = 25.0;
const ACCELERATION_MM_S2: f64 = 500.0;
/// An analyser with its preamplifier on, at 120 kHz.
const NOISE_V: f64 = 0.5e-6;

const BUFFER_BYTES: usize = 64 << 10;
const CHUNKS_UNDER_WAY: usize = 64;

impl World {
    pub fn make_ordinary(&mut self, clock: tokio::runtime::Handle) {
        self.is_ordinary = true;
        self.noise_v = NOISE_V;
        self.carriage = Carriage::new();
        self.carriage.top_speed_mm_s = SPEED_MM_S;
        self.carriage.z_speed_mm_s = Z_SPEED_MM_S;
        self.carriage.acceleration_mm_s2 = ACCELERATION_MM_S2;
        self.carriage.turns_at_once = false;
        self.carriage.clock = Some(clock);
    }
}

/// Agilent gives k·span/RBW² for analogue filters, with k from 2 to 3. The retuning is assumed.
pub fn analyser_sweep_s(span_hz: f64, bandwidth_hz: f64, video_hz: f64) -> f64 {
    0.02 + 2.5 * span_hz / (bandwidth_hz * video_hz)
}

/// As Keysight gives it for the PNA-L: a point takes 1 / IF bandwidth, unless the source's sweep rate is
/// slower. The band crossings and the retrace are assumed.
pub fn vna_sweep_s(points: usize, span_hz: f64, bandwidth_hz: f64) -> f64 {
    const SWEEP_RATE_HZ_S: f64 = 900e6 / 1e-3;
    const PRE_SWEEP_S: f64 = 56e-6;
    const CROSSINGS_AND_RETRACE_S: f64 = 5e-3;
    PRE_SWEEP_S + (points as f64 / bandwidth_hz).max(span_hz / SWEEP_RATE_HZ_S) + CROSSINGS_AND_RETRACE_S
}

#[derive(Clone, Copy, PartialEq)]
pub struct Cable {
    latency_s: f64,
    /// Each message is late by up to this much more.
    jitter_s: f64,
    bytes_per_s: f64,
}

impl Cable {
    /// 115,200 baud through a USB adapter.
    pub const SERIAL: Self = Self { latency_s: 1e-3, jitter_s: 4e-3, bytes_per_s: 11_520.0 };
    /// A low-priced analyser's processor is far slower than its network port.
    pub const SLOW_LAN: Self = Self { latency_s: 1e-3, jitter_s: 2e-3, bytes_per_s: 2e5 };
    pub const LAN: Self = Self { latency_s: 0.5e-3, jitter_s: 2e-3, bytes_per_s: 1e6 };

    /// Carries bytes one way, in order, until either end closes.
    async fn carry(self, mut from: impl AsyncRead + Unpin, mut to: impl AsyncWrite + Unpin, seed: u64) {
        let (sender, mut under_way) = mpsc::channel(CHUNKS_UNDER_WAY);
        let take_in = async move {
            let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
            let mut buffer = vec![0; BUFFER_BYTES];
            let mut arrival = Instant::now();
            while let Ok(count @ 1..) = from.read(&mut buffer).await {
                let delay = Duration::from_secs_f64(self.latency_s + rng.random_range(0.0..self.jitter_s));
                let on_the_wire = Duration::from_secs_f64(count as f64 / self.bytes_per_s);
                arrival = arrival.max(Instant::now() + delay) + on_the_wire;
                if sender.send((arrival, buffer[..count].to_vec())).await.is_err() {
                    return;
                }
            }
        };
        let hand_over = async move {
            while let Some((arrival, bytes)) = under_way.recv().await {
                sleep_until(arrival).await;
                if to.write_all(&bytes).await.is_err() {
                    return;
                }
            }
            // The other end may have gone first.
            let _ = to.shutdown().await;
        };
        tokio::join!(take_in, hand_over);
    }

    async fn connect(mut self, client: DuplexStream, device: &mut dyn Device, world: &Mutex<World>) {
        for habit in &world.lock().unwrap_or_else(PoisonError::into_inner).habits {
            if let Habit::ReceiverJitter { seconds } = habit
                && self != Self::SERIAL
            {
                self.jitter_s += seconds;
            }
        }
        let (near, mut far) = tokio::io::duplex(BUFFER_BYTES);
        let (from_client, to_client) = tokio::io::split(client);
        let (from_device, to_device) = tokio::io::split(near);
        let serve = async move { converse(&mut far, device, world).await };
        tokio::join!(serve, self.carry(from_client, to_device, 1), self.carry(from_device, to_client, 2));
    }
}

/// Serves one client at a time. A new one evicts the old.
pub async fn listen(
    mut clients: mpsc::Receiver<DuplexStream>,
    cable: Cable,
    mut device: Box<dyn Device>,
    world: Arc<Mutex<World>>,
) {
    let mut next = clients.recv().await;
    while let Some(client) = next {
        next = tokio::select! {
            biased;
            () = cable.connect(client, device.as_mut(), &world) => clients.recv().await,
            evictor = clients.recv() => evictor,
        };
    }
}
