//! Whether each sweep is new, and complete when the instrument says so.

use super::{Check, CheckVerdict, Checker};
use crate::bench::clock::sleep_s;
use crate::bench::fault::Result;
use crate::bench::plan::Frequencies;
use crate::bench::receiver::Receiver;

const SWEEPS: usize = 3;
/// A sweep that is still running changes its trace in this time.
const SECOND_LOOK_S: f64 = 0.3;

async fn trigger(receiver: &mut Receiver) -> Result<()> {
    match receiver {
        Receiver::Swept(swept) => swept.trigger().await,
        Receiver::Scope(scope) => scope.trigger().await,
    }
}

async fn fetch(receiver: &mut Receiver) -> Result<Vec<f64>> {
    Ok(match receiver {
        Receiver::Swept(swept) => {
            swept.fetch().await?.into_iter().flatten().flat_map(|value| [value.re, value.im]).collect()
        }
        Receiver::Scope(scope) => {
            scope.fetch().await?.into_iter().flat_map(|waveform| waveform.volts).collect()
        }
    })
}

impl Checker<'_, '_> {
    /// Noise never repeats, and a finished trace never changes.
    pub(super) async fn check_sweeps(&mut self) -> Result<()> {
        let holds_its_trace = match self.meter.receiver() {
            Receiver::Swept(swept) => swept.holds_its_trace(),
            Receiver::Scope(_) => true,
        };
        // The plan's own sweep is the one that could be cut short. Without that risk, a short one will do.
        if !holds_its_trace {
            let freqs_hz = self.meter.freqs_hz();
            self.meter.tune(&Frequencies::ListHz(vec![freqs_hz[freqs_hz.len() / 2]])).await?;
        }
        let receiver = self.meter.receiver();
        let mut repeated = 0;
        let mut changed = 0;
        let mut last = Vec::new();
        for _ in 0..SWEEPS {
            trigger(receiver).await?;
            let at_once = fetch(receiver).await?;
            let mut later = at_once.clone();
            if holds_its_trace {
                sleep_s(SECOND_LOOK_S).await;
                later = fetch(receiver).await?;
            }
            changed += usize::from(later != at_once);
            repeated += usize::from(later == last);
            last = later;
        }
        if repeated == 0 {
            self.findings.add(
                Check::FreshSweeps,
                CheckVerdict::Passed,
                format!("Each of {SWEEPS} sweeps had noise of its own."),
            );
        } else {
            let text = format!(
                "{repeated} of {SWEEPS} sweeps repeated the one before, so a point could get another's reading. \
                 See that the trace is not frozen and the trigger is free, or preset the instrument."
            );
            self.findings.add(Check::FreshSweeps, CheckVerdict::Failed, text);
        }
        let (verdict, text) = match changed {
            _ if !holds_its_trace => {
                (CheckVerdict::Passed, "It sends each point only after measuring it, and all came.".into())
            }
            0 => {
                (CheckVerdict::Passed, "No trace changed after the instrument had called it complete.".into())
            }
            _ => (
                CheckVerdict::Failed,
                format!(
                    "{changed} of {SWEEPS} traces changed after the instrument had called them complete, so part \
                     of a reading would be the last point's. Update its firmware, or give its dialect another \
                     test for the end of a sweep (see the manual, Instruments)."
                ),
            ),
        };
        self.findings.add(Check::CompleteSweeps, verdict, text);
        Ok(())
    }
}
