//! The bench's time, real or simulated. Whatever waits, or times a scan, asks here.

use std::time::{Duration, SystemTime, UNIX_EPOCH};
use tokio::time::Instant;

/// About how long a simulated scan plays for someone who is watching.
pub const PLAYING_S: f64 = 20.0;
/// How often the simulated clock waits for the real one, in real time.
const PACING_TICK_S: f64 = 0.01;

/// Does some work with the runtime's clock stopped, so that it jumps to the next timer whenever every task is
/// waiting. With a `speed_up`, it runs no more than so many times as fast as the real one.
pub async fn simulated<T>(speed_up: Option<f64>, work: impl Future<Output = T>) -> T {
    tokio::time::pause();
    let result = tokio::select! {
        biased;
        result = work => result,
        result = hold_back(speed_up) => result,
    };
    tokio::time::resume();
    result
}

/// Never ends.
async fn hold_back<T>(speed_up: Option<f64>) -> T {
    let Some(speed_up) = speed_up else { return std::future::pending().await };
    loop {
        let began = std::time::Instant::now();
        sleep_s(PACING_TICK_S * speed_up).await;
        // Blocking the thread is what keeps the clock from jumping on.
        std::thread::sleep(Duration::from_secs_f64(PACING_TICK_S).saturating_sub(began.elapsed()));
    }
}

pub async fn sleep_s(seconds: f64) {
    if seconds > 0.0 {
        tokio::time::sleep(Duration::from_secs_f64(seconds)).await;
    }
}

pub fn unix_s() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0.0, |since| since.as_secs_f64())
}

#[derive(Clone, Copy)]
pub struct Stopwatch(Instant);

impl Stopwatch {
    pub fn start() -> Self {
        Self(Instant::now())
    }

    pub fn elapsed_s(&self) -> f64 {
        self.0.elapsed().as_secs_f64()
    }
}
