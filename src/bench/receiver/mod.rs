//! Drivers for VNAs, spectrum analysers and oscilloscopes.

pub mod dialect;
mod scope;
mod scpi;
mod shell;
mod swept;

use super::fault::{Device, Result};
use super::link::Link;
use super::plan::Span;
use super::setup::{InstrumentKind, Protocol, ReceiverSetup};
use super::traffic::Traffic;
use crate::model::Phasor;
use async_trait::async_trait;
use dialect::Dialect;
pub use scope::Scope;

/// One value per frequency, for each input.
pub type Traces = Vec<Vec<Phasor>>;

/// An instrument that sweeps in frequency.
#[async_trait]
pub trait Swept: Send {
    fn identity(&self) -> &str;
    fn kind(&self) -> InstrumentKind;
    /// Applies the settings and reads them back.
    async fn prepare(&mut self, setup: &ReceiverSetup) -> Result<()>;
    async fn tune(&mut self, span: Span) -> Result<()>;
    /// Tunes, reads the result back, and returns the frequencies that a sweep will have.
    async fn tune_and_verify(&mut self, span: Span) -> Result<Vec<f64>>;
    /// Triggers one sweep and waits for it. Gives S-parameters, or volts with the reference last.
    async fn sweep(&mut self) -> Result<Traces>;
    /// Ends any sweep and turns the source off.
    async fn silence(&mut self) -> Result<()>;
}

pub enum Receiver {
    Swept(Box<dyn Swept>),
    Scope(Box<Scope>),
}

impl Receiver {
    pub fn identity(&self) -> &str {
        match self {
            Self::Swept(swept) => swept.identity(),
            Self::Scope(scope) => scope.identity(),
        }
    }

    pub fn kind(&self) -> InstrumentKind {
        match self {
            Self::Swept(swept) => swept.kind(),
            Self::Scope(_) => InstrumentKind::Oscilloscope,
        }
    }

    pub async fn silence(&mut self) -> Result<()> {
        match self {
            Self::Swept(swept) => swept.silence().await,
            Self::Scope(_) => Ok(()),
        }
    }
}

pub async fn connect(setup: &ReceiverSetup, dialects: &[Dialect], traffic: Traffic) -> Result<Receiver> {
    let link = Link::open(&setup.address, Device::Receiver, setup.timeout_s, traffic).await?;
    if setup.protocol == Protocol::Shell {
        return Ok(Receiver::Swept(Box::new(shell::Shell::connect(link).await?)));
    }
    let scpi = scpi::Scpi::identify(link, dialects).await?;
    Ok(match scpi.dialect.kind {
        InstrumentKind::Oscilloscope => Receiver::Scope(Box::new(Scope::new(scpi))),
        _ => Receiver::Swept(Box::new(swept::SweptScpi::new(scpi))),
    })
}
