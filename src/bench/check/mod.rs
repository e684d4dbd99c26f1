//! Check my bench: what no simulator can show, tried on the user's own instrument and gantry.
//!
//! What is sent to the instrument depends only on its replies, never on the time, so a transcript can be replayed.

mod levels;
mod motion;
mod report;
mod sweeps;
pub mod transcript;

use super::fault::{Fault, Result};
use super::messages::{Event, ManualStep, Reporter};
use super::meter::{Meter, for_magnitudes};
use super::plan::Frequencies;
use super::receiver::Receiver;
use super::setup::{ReceiverSetup, Setup};
use super::stage::Stage;
use crate::model::Position;
use crate::model::units::{format_frequency, trimmed};
pub use motion::Ground;
pub use report::{Check, CheckFinding, CheckStep, CheckVerdict, KnownLevel, Options, Report};
use serde::{Deserialize, Serialize};

/// Everything that decides what the check asks of the instrument.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Brief {
    pub receiver: ReceiverSetup,
    pub frequencies: Frequencies,
    pub options: Options,
    pub has_motors: bool,
    /// Where the probe may go, or why it may not.
    pub ground: std::result::Result<Ground, String>,
}

impl Brief {
    pub fn new(setup: &Setup, options: Options, stage: &Stage) -> Self {
        let status = stage.status();
        Self {
            receiver: ReceiverSetup { sweeps: 1, ..for_magnitudes(&setup.receiver) },
            frequencies: setup.scan.frequencies.clone(),
            options,
            has_motors: status.gantry.is_some() && !status.is_by_hand && !options.stays_still,
            ground: Ground::of(setup, options, stage),
        }
    }
}

/// The findings so far, each reported as it is made.
pub struct Findings<'a> {
    reporter: &'a Reporter,
    made: Vec<CheckFinding>,
    /// The check that a fault would be put down to.
    current: Check,
}

impl<'a> Findings<'a> {
    pub fn new(reporter: &'a Reporter) -> Self {
        Self { reporter, made: Vec::new(), current: Check::Identity }
    }

    fn add(&mut self, check: Check, verdict: CheckVerdict, text: impl Into<String>) {
        if self.has_failed(check) {
            return;
        }
        let finding = CheckFinding { check, verdict, text: text.into() };
        self.reporter.send(Event::Found(finding.clone()));
        self.made.push(finding);
    }

    fn has_failed(&self, check: Check) -> bool {
        self.made.iter().any(|finding| finding.check == check && finding.verdict == CheckVerdict::Failed)
    }

    pub fn blame(&mut self, check: Check, fault: &Fault) {
        let cause = fault.to_string();
        let mut letters = cause.chars();
        let first: String = letters.next().into_iter().flat_map(char::to_uppercase).collect();
        self.made.retain(|finding| finding.check != check || finding.verdict == CheckVerdict::Failed);
        self.add(check, CheckVerdict::Failed, format!("{first}{}.", letters.as_str().trim_end_matches('.')));
    }

    /// Every check, in order. Those that were not reached are marked so.
    pub fn into_list(mut self) -> Vec<CheckFinding> {
        for check in Check::ALL {
            if self.made.iter().all(|finding| finding.check != check) {
                self.add(check, CheckVerdict::Skipped, "Not tried. Mend what failed, and check again.");
            }
        }
        self.made.sort_by_key(|finding| finding.check);
        self.made
    }
}

struct Checker<'a, 'r> {
    meter: Meter<'a>,
    /// `None` in a replay.
    stage: Option<&'a mut Stage>,
    brief: &'a Brief,
    findings: &'a mut Findings<'r>,
}

/// Makes every check. A fault ends them, and becomes the finding of the one that it struck.
pub async fn run(
    receiver: &mut Receiver,
    stage: Option<&mut Stage>,
    brief: &Brief,
    findings: &mut Findings<'_>,
) -> Result<()> {
    let identity = receiver.identity();
    findings.add(
        Check::Identity,
        CheckVerdict::Passed,
        format!("{}, driven as: {}.", identity.text, identity.name),
    );
    findings.current = Check::ReadBack;
    let checked = match Meter::set_up(receiver, &brief.receiver, &brief.frequencies).await {
        Ok(meter) => Checker { meter, stage, brief, findings }.check_all().await,
        Err(fault) => Err(fault),
    };
    if let Err(fault) = &checked {
        let check = match fault {
            Fault::Overload => Check::Compression,
            Fault::StaleSweep => Check::FreshSweeps,
            _ => findings.current,
        };
        findings.blame(check, fault);
    }
    checked
}

impl Checker<'_, '_> {
    async fn check_all(&mut self) -> Result<()> {
        self.report_read_back();
        if let Ok(ground) = &self.brief.ground {
            self.findings.current = Check::GantryReturn;
            if let (Some(stage), Some(axis)) = (&mut self.stage, ground.axis) {
                stage.orient(axis).await?;
            }
            self.move_to(ground.places[0]).await?;
        }
        self.findings.current = Check::FreshSweeps;
        self.check_sweeps().await?;
        if self.findings.has_failed(Check::FreshSweeps) || self.findings.has_failed(Check::CompleteSweeps) {
            return Ok(());
        }
        self.findings.current = Check::Signal;
        let signal = self.check_signal().await?;
        self.findings.current = Check::Compression;
        self.check_compression(&signal).await?;
        self.findings.current = Check::GantryReturn;
        self.check_return(&signal).await?;
        self.findings.current = Check::MotorNoise;
        self.check_motors(&signal).await?;
        self.findings.current = Check::KnownLevel;
        self.check_known_level().await
    }

    fn report_read_back(&mut self) {
        let read_back = self.meter.read_back();
        let mut sentences = Vec::new();
        if !read_back.confirmed.is_empty() {
            sentences.push(format!("Read back as set: {}.", read_back.confirmed.join(", ")));
        }
        let setup = &read_back.setup;
        if read_back.confirmed.iter().any(|setting| setting == "attenuation") {
            let bandwidth = format_frequency(setup.bandwidth_hz);
            sentences
                .push(format!("It measures in {bandwidth}, behind {} dB.", trimmed(setup.attenuation_db, 1)));
        }
        sentences.extend(read_back.warnings());
        let verdict = if !read_back.unconfirmed.is_empty() {
            CheckVerdict::Failed
        } else if read_back.confirmed.is_empty() {
            CheckVerdict::Skipped
        } else {
            CheckVerdict::Passed
        };
        self.findings.add(Check::ReadBack, verdict, sentences.join(" "));
    }

    async fn move_to(&mut self, position: Position) -> Result<()> {
        if let (Some(stage), Ok(ground)) = (&mut self.stage, &self.brief.ground) {
            stage.move_to(position).await?;
            super::clock::sleep_s(ground.settle_s).await;
        }
        Ok(())
    }

    async fn ask(&mut self, step: CheckStep) -> Result<()> {
        self.findings.reporter.ask(ManualStep::ForCheck(step)).await
    }
}
