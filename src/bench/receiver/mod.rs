//! Drivers for VNAs, spectrum analysers and oscilloscopes.
//!
//! Every setting that changes a level, an axis or freshness is set or read back, since the last user
//! may have left it anywhere. What was read back is what gets stored.

pub mod catalogue;
pub mod dialect;
mod nanovna;
mod nanovna_v2;
mod numbers;
mod read_back;
mod rtl_tcp;
mod scope;
mod scpi;
mod shell;
mod states;
mod sweep_end;
mod swept;
mod tinysa;
mod waveform;

use super::fault::Result;
use super::link::Link;
use super::plan::Span;
use super::setup::{InstrumentKind, Protocol, ReceiverSetup};
use crate::model::Phasor;
use async_trait::async_trait;
use dialect::Dialect;
pub use read_back::ReadBack;
pub use scope::Scope;

const UNTUNED: Span = Span { start_hz: 0.0, stop_hz: 0.0, points: 0 };

/// One value per frequency, for each input.
pub type Traces = Vec<Vec<Phasor>>;

#[derive(Clone, Debug, PartialEq)]
pub struct Identity {
    /// What the instrument calls itself.
    pub text: String,
    /// Its entry in the [`catalogue`].
    pub name: String,
    pub kind: InstrumentKind,
}

impl Identity {
    /// The virtual bench says so in place of a serial number, however it is reached.
    pub fn is_simulated(&self) -> bool {
        self.text.split(',').nth(2) == Some("simulated") || self.text.contains("(simulated)")
    }
}

/// An instrument that sweeps in frequency.
#[async_trait]
pub trait Swept: Send {
    fn identity(&self) -> &Identity;
    async fn prepare(&mut self, setup: &ReceiverSetup) -> Result<ReadBack>;
    async fn tune(&mut self, span: Span) -> Result<()>;
    /// Tunes, reads the result back, and returns the frequencies that a sweep will have.
    async fn tune_and_verify(&mut self, span: Span) -> Result<Vec<f64>>;
    /// Starts one sweep and waits for its end. The probe may then move.
    async fn trigger(&mut self) -> Result<()>;
    /// The last sweep: S-parameters, or volts with the reference last.
    async fn fetch(&mut self) -> Result<Traces>;
    /// Whether [`Self::fetch`] asks the instrument. Otherwise the data came while it swept.
    fn holds_its_trace(&self) -> bool {
        false
    }
    /// Ends whatever was interrupted, turns the source off, and leaves the instrument running for its user.
    async fn silence(&mut self) -> Result<()>;

    async fn sweep(&mut self) -> Result<Traces> {
        self.trigger().await?;
        self.fetch().await
    }
}

pub enum Receiver {
    Swept(Box<dyn Swept>),
    Scope(Box<Scope>),
}

impl Receiver {
    pub fn identity(&self) -> &Identity {
        match self {
            Self::Swept(swept) => swept.identity(),
            Self::Scope(scope) => scope.identity(),
        }
    }

    /// See [`Swept::silence`].
    pub async fn silence(&mut self) -> Result<()> {
        match self {
            Self::Swept(swept) => swept.silence().await,
            Self::Scope(scope) => scope.release().await,
        }
    }
}

pub async fn over(link: Link, protocol: Protocol, dialects: &[Dialect]) -> Result<Receiver> {
    let swept: Box<dyn Swept> = match protocol {
        Protocol::Shell => shell::connect(link).await?,
        Protocol::RtlTcp => Box::new(rtl_tcp::RtlSdr::connect(link).await?),
        Protocol::Scpi => {
            let scpi = scpi::Scpi::identify(link, dialects).await?;
            if scpi.identity.kind == InstrumentKind::Oscilloscope {
                return Ok(Receiver::Scope(Box::new(Scope::new(scpi))));
            }
            Box::new(swept::SweptScpi::new(scpi))
        }
    };
    Ok(Receiver::Swept(swept))
}
