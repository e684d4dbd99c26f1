//! The virtual bench with real speeds: what lies on it, and how its devices are reached.

use serde::{Deserialize, Serialize};
use std::io;
use tokio::io::DuplexStream;
use tokio::sync::mpsc;

const BUFFER_BYTES: usize = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SimulatedBoard {
    Clocked,
    /// The same, with its fix fitted.
    ClockedWithFix,
    Microwave,
    /// Free-running clocks, from a seed.
    RandomClocks(u64),
    /// Resonances for a VNA to drive, from a seed.
    RandomResonances(u64),
}

/// Where a simulated device is plugged in. It runs in the bench's runtime and no socket lies between,
/// so the clock can jump to the next thing that either side waits for.
#[derive(Clone, Debug)]
pub struct Outlet(pub mpsc::Sender<DuplexStream>);

impl PartialEq for Outlet {
    fn eq(&self, other: &Self) -> bool {
        self.0.same_channel(&other.0)
    }
}

impl Outlet {
    pub async fn plug_in(&self) -> io::Result<DuplexStream> {
        let (ours, theirs) = tokio::io::duplex(BUFFER_BYTES);
        self.0.send(theirs).await.map_err(|_| io::Error::other("the virtual bench has ended"))?;
        Ok(ours)
    }
}
