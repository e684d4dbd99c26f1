//! The live spectrum: a task of its own borrows the receiver, so that the gantry can be jogged meanwhile.

use super::clock::{Stopwatch, sleep_s};
use super::fault::{Fault, Result};
use super::messages::{Event, Reporter, Spectra};
use super::meter::{Meter, for_magnitudes};
use super::plan::Frequencies;
use super::receiver::{Identity, Receiver};
use super::setup::ReceiverSetup;
use tokio::sync::watch;
use tokio::task::JoinHandle;

/// The eye takes in no more.
const SHORTEST_FRAME_S: f64 = 0.08;

pub struct Live {
    pub identity: Identity,
    end: watch::Sender<()>,
    task: JoinHandle<Option<Receiver>>,
}

async fn sweep_on(
    receiver: &mut Receiver,
    setup: &ReceiverSetup,
    frequencies: &Frequencies,
    reporter: &Reporter,
) -> Result<()> {
    frequencies.validate()?;
    let mut meter = Meter::set_up(receiver, setup, frequencies).await?;
    loop {
        let stopwatch = Stopwatch::start();
        match meter.measure().await {
            Ok(inputs) => {
                reporter.send(Event::Live(Ok(Spectra { freqs_hz: meter.freqs_hz().to_vec(), inputs })))
            }
            // The user is looking for the strongest place, and has found it.
            Err(Fault::Overload) => reporter.send(Event::Live(Err(Fault::Overload))),
            Err(fault) => return Err(fault),
        }
        sleep_s(SHORTEST_FRAME_S - stopwatch.elapsed_s()).await;
    }
}

impl Live {
    pub fn start(
        mut receiver: Receiver,
        setup: &ReceiverSetup,
        frequencies: Frequencies,
        reporter: Reporter,
    ) -> Self {
        let identity = receiver.identity().clone();
        let setup = for_magnitudes(setup);
        let (end, mut ended) = watch::channel(());
        let task = tokio::spawn(async move {
            let fault = tokio::select! {
                _ = ended.changed() => None,
                result = sweep_on(&mut receiver, &setup, &frequencies, &reporter) => result.err(),
            };
            let is_link_good = fault.as_ref().is_none_or(|fault| fault.broken_link().is_none());
            reporter.send(Event::LiveEnded(fault));
            is_link_good.then_some(receiver)
        });
        Self { identity, end, task }
    }

    /// Gives the receiver back, unless its link has failed. Its source may still be on.
    pub async fn end(&mut self) -> Option<Receiver> {
        self.end.send_replace(());
        (&mut self.task).await.ok().flatten()
    }
}
