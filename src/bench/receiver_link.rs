//! The actor's hold on the receiver, and what it takes to reach it again.

use super::fault::Result;
use super::live::Live;
use super::messages::Reporter;
use super::plan::Frequencies;
use super::receiver::{self, Identity, Receiver, dialect::Dialect};
use super::setup::ReceiverSetup;
use super::traffic::Traffic;
use std::path::PathBuf;

pub struct ReceiverLink {
    receiver: Option<Receiver>,
    /// Has the receiver meanwhile.
    live: Option<Live>,
    setup: Option<ReceiverSetup>,
    /// From when it is set up to measure until it has confirmed that its source is off.
    pub may_be_sending: bool,
    dialect_folder: Option<PathBuf>,
    pub traffic: Traffic,
}

impl ReceiverLink {
    pub fn new(dialect_folder: Option<PathBuf>, traffic: Traffic) -> Self {
        Self { receiver: None, live: None, setup: None, may_be_sending: false, dialect_folder, traffic }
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

    async fn take(&mut self, setup: &ReceiverSetup) -> Result<Receiver> {
        self.end_live().await;
        let is_same =
            |known: &ReceiverSetup| known.address == setup.address && known.protocol == setup.protocol;
        let is_kept = self.setup.as_ref().is_some_and(is_same);
        if let Some(old) = self.receiver.as_mut().filter(|_| !is_kept && self.may_be_sending) {
            // It is being left for another, whether or not it still answers.
            let _ = old.silence().await;
        }
        let receiver = match self.receiver.take().filter(|_| is_kept) {
            Some(receiver) => receiver,
            None => {
                let dialects = Dialect::all(self.dialect_folder.as_deref())?;
                receiver::connect(setup, &dialects, self.traffic.clone()).await?
            }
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
        self.may_be_sending = true;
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
        self.may_be_sending = true;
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
                Ok(()) => self.may_be_sending = false,
                Err(_) => self.receiver = None,
            }
        }
        if let Some(setup) = self.setup.clone().filter(|_| self.may_be_sending) {
            let silenced = self.connect(&setup).await?.silence().await;
            silenced.inspect_err(|_| self.receiver = None)?;
            self.may_be_sending = false;
        }
        Ok(())
    }

    pub async fn disconnect(&mut self) -> Result<()> {
        let silenced = if self.may_be_sending { self.silence(false).await } else { Ok(()) };
        self.receiver = None;
        silenced
    }
}
