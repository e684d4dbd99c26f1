//! The actor's hold on the receiver, and what it takes to reach it again.

use super::fault::{Device, Result};
use super::link::{Closing, Link};
use super::live::Live;
use super::messages::Reporter;
use super::plan::Frequencies;
use super::receiver::{self, Identity, Receiver, dialect::Dialect};
use super::setup::{InstrumentKind, ReceiverSetup};
use super::traffic::Traffic;
use std::path::PathBuf;

pub struct ReceiverLink {
    receiver: Option<Receiver>,
    /// Has the receiver meanwhile.
    live: Option<Live>,
    setup: Option<ReceiverSetup>,
    /// From when it is set up to measure until it has confirmed that it is handed back, with any source off.
    pub is_in_use: bool,
    /// Only a VNA's source is ever turned on.
    has_source: bool,
    /// Of the newest link.
    closing: Option<Closing>,
    dialect_folder: Option<PathBuf>,
    pub traffic: Traffic,
}

impl ReceiverLink {
    pub fn new(dialect_folder: Option<PathBuf>, traffic: Traffic) -> Self {
        Self {
            receiver: None,
            live: None,
            setup: None,
            is_in_use: false,
            has_source: false,
            closing: None,
            dialect_folder,
            traffic,
        }
    }

    pub fn identity(&self) -> Option<&Identity> {
        self.receiver.as_ref().map(Receiver::identity).or(self.live.as_ref().map(|live| &live.identity))
    }

    pub fn is_live(&self) -> bool {
        self.live.is_some()
    }

    async fn end_live(&mut self) {
        if let Some(live) = &mut self.live {
            self.receiver = live.end().await;
            self.live = None;
        }
    }

    /// Lets go of the instrument, and waits until its link has been given back.
    pub async fn close(&mut self) {
        self.end_live().await;
        self.receiver = None;
        if let Some(closing) = &mut self.closing {
            closing.wait().await;
            self.closing = None;
        }
    }

    async fn open(&mut self, setup: &ReceiverSetup) -> Result<Receiver> {
        // Many instruments have room for only one link.
        self.close().await;
        let dialects = Dialect::all(self.dialect_folder.as_deref())?;
        let mut link =
            Link::open(&setup.address, Device::Receiver, setup.timeout_s, self.traffic.clone()).await?;
        self.closing = Some(link.close_when_dropped());
        link.clear_leftovers().await?;
        let receiver = receiver::over(link, setup.protocol, &dialects).await?;
        self.has_source = receiver.identity().kind == InstrumentKind::Vna;
        Ok(receiver)
    }

    async fn take(&mut self, setup: &ReceiverSetup) -> Result<Receiver> {
        self.end_live().await;
        let is_same =
            |known: &ReceiverSetup| known.address == setup.address && known.protocol == setup.protocol;
        let is_kept = self.setup.as_ref().is_some_and(is_same);
        if let Some(old) = self.receiver.as_mut().filter(|_| !is_kept && self.is_in_use) {
            // It is being left for another, whether or not it still answers.
            let _ = old.silence().await;
        }
        let receiver = match self.receiver.take().filter(|_| is_kept) {
            Some(receiver) => receiver,
            None => self.open(setup).await?,
        };
        self.setup = Some(setup.clone());
        Ok(receiver)
    }

    pub async fn connect(&mut self, setup: &ReceiverSetup) -> Result<&mut Receiver> {
        let receiver = self.take(setup).await?;
        Ok(self.receiver.insert(receiver))
    }

    pub async fn for_measuring(&mut self, setup: &ReceiverSetup) -> Result<&mut Receiver> {
        let receiver = self.take(setup).await?;
        self.is_in_use = true;
        Ok(self.receiver.insert(receiver))
    }

    /// Sweeps until the receiver is wanted for anything else.
    pub async fn go_live(
        &mut self,
        setup: &ReceiverSetup,
        frequencies: Frequencies,
        reporter: Reporter,
    ) -> Result<()> {
        let receiver = self.take(setup).await?;
        self.is_in_use = true;
        self.live = Some(Live::start(receiver, setup, frequencies, reporter));
        Ok(())
    }

    /// Turns the source off, over a new link if the old one fails or cannot be trusted.
    pub async fn silence(&mut self, is_link_spoilt: bool) -> Result<()> {
        self.end_live().await;
        if is_link_spoilt {
            self.receiver = None;
        }
        if let Some(receiver) = &mut self.receiver {
            match receiver.silence().await {
                Ok(()) => self.is_in_use = false,
                Err(_) => self.receiver = None,
            }
        }
        if let Some(setup) = self.setup.clone().filter(|_| self.is_in_use) {
            // Without a source it is tried once, and not again at every Stop.
            self.is_in_use = self.has_source;
            let silenced = self.connect(&setup).await?.silence().await;
            silenced.inspect_err(|_| self.receiver = None)?;
            self.is_in_use = false;
        }
        Ok(())
    }

    /// The same, but it fails only where a source may have been left on.
    pub async fn make_safe(&mut self, is_link_spoilt: bool) -> Result<()> {
        let silenced = self.silence(is_link_spoilt).await;
        if self.has_source { silenced } else { Ok(()) }
    }

    pub async fn disconnect(&mut self) -> Result<()> {
        let silenced = if self.is_in_use { self.make_safe(false).await } else { Ok(()) };
        self.close().await;
        silenced
    }
}
