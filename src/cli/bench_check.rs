//! `bench-check`: tries the user's own instrument and gantry.

use super::output::check_name;
use super::scan::{Placement, ReceiverArguments, Terminal, say};
use crate::bench::check::{Check, CheckVerdict, KnownLevel, Options, Report};
use crate::bench::messages::{Event, Task, TaskEnd};
use crate::bench::setup::Setup;
use crate::formats::json;
use crate::jobs::demo;
use crate::jobs::launch::Preparation;
use crate::jobs::rig::Rig;
use crate::jobs::settings::Home;
use crate::jobs::studies::Outcome;
use crate::model::units::parse_frequency;
use crate::model::{Error, Result};
use crate::report::sheet::{Cell, Sheet, Table, printable};
use serde::Serialize;
use std::path::PathBuf;
use std::sync::Arc;

/// The terminal's lines are wrapped to this.
const COLUMNS: usize = 100;

#[derive(clap::Args)]
pub struct BenchCheck {
    /// The plan whose bench, frequencies and area are tried
    #[arg(required_unless_present = "demo")]
    plan: Option<PathBuf>,
    /// Try the virtual bench
    #[arg(long, conflicts_with = "plan")]
    demo: bool,
    /// A level that you will be asked to feed in, such as 30M,-35.6
    #[arg(long, value_name = "FREQUENCY,DBM", value_parser = known_level)]
    known_level: Option<KnownLevel>,
    /// An attenuator that you will be asked to put ahead of the preamplifier
    #[arg(long, value_name = "DB")]
    pad: Option<f64>,
    /// Also ask you to switch the motors' supply off and on. The gantry then loses its position
    #[arg(long)]
    motors_off: bool,
    /// Leave the gantry alone, and measure where the probe is
    #[arg(long)]
    no_moves: bool,
    #[command(flatten)]
    placement: Placement,
    #[command(flatten)]
    receiver: ReceiverArguments,
    /// Write all the traffic, without serial numbers and addresses
    #[arg(long, value_name = "FILE.json")]
    transcript: Option<PathBuf>,
    /// Print the traffic as it happens
    #[arg(long)]
    console: bool,
}

fn known_level(text: &str) -> std::result::Result<KnownLevel, String> {
    let (frequency, level) =
        text.split_once(',').ok_or("give a frequency and a level in dBm, such as 30M,-35.6")?;
    let level_dbm = level.trim().parse().map_err(|_| format!("'{level}' is not a level in dBm"))?;
    Ok(KnownLevel { freq_hz: parse_frequency(frequency)?, level_dbm })
}

#[derive(Serialize)]
struct MadeJson<'a> {
    check: Check,
    passed: bool,
    finding: &'a str,
}

#[derive(Serialize)]
struct SkippedJson<'a> {
    check: Check,
    finding: &'a str,
}

#[derive(Serialize)]
struct BenchCheckJson<'a> {
    passed: bool,
    checks: Vec<MadeJson<'a>>,
    skipped: Vec<SkippedJson<'a>>,
}

fn word(verdict: CheckVerdict) -> &'static str {
    match verdict {
        CheckVerdict::Passed => "passed",
        CheckVerdict::Failed => "FAILED",
        CheckVerdict::Skipped => "not made",
    }
}

/// A finding is a paragraph, which a table's one line cannot hold.
fn wrapped(report: &Report) -> String {
    let mut text = format!(
        "Bench check{}: {}\n",
        if report.is_simulated { " (simulated)" } else { "" },
        report.summary()
    );
    for finding in &report.findings {
        let mut line = format!("  {:<15} {:<9}", finding.check.name(), word(finding.verdict));
        let indent = line.len();
        for word in printable(&finding.text).split_whitespace() {
            if line.len() > indent && line.chars().count() + word.len() >= COLUMNS {
                text += &format!("{line}\n");
                line = " ".repeat(indent);
            }
            line += &format!(" {word}");
        }
        text += &format!("{line}\n");
    }
    text
}

fn outcome(report: &Report) -> Outcome {
    let mut json = BenchCheckJson {
        passed: report.count(CheckVerdict::Failed) == 0,
        checks: Vec::new(),
        skipped: Vec::new(),
    };
    let mut rows = Vec::new();
    for finding in &report.findings {
        let check = finding.check;
        match finding.verdict {
            CheckVerdict::Skipped => json.skipped.push(SkippedJson { check, finding: &finding.text }),
            verdict => json.checks.push(MadeJson {
                check,
                passed: verdict == CheckVerdict::Passed,
                finding: &finding.text,
            }),
        }
        rows.push(vec![
            Cell::text(check.name()),
            Cell::text(word(finding.verdict)),
            Cell::text(&finding.text),
        ]);
    }
    let mut sheet = Sheet::new("Bench check", report.is_simulated);
    sheet.table(Table::new("Checks", &["Check", "Result", "Finding"], rows));
    Outcome { verbatim: Some(wrapped(report)), ..Outcome::new(sheet, json) }
}

impl BenchCheck {
    pub fn run(self) -> Result<Outcome> {
        let options = Options {
            known_level: self.known_level,
            pad_db: self.pad,
            switches_motors_off: self.motors_off,
            stays_still: self.no_moves,
        };
        options.validate()?;
        if let Some(path) = &self.transcript {
            check_name(path, "json")?;
        }
        let mut setup: Setup = self.plan.as_deref().map_or(Ok(demo::setup()), json::read)?;
        self.receiver.apply(&mut setup.receiver)?;
        setup.validate()?;
        let mut rig = Rig::start(Home::of_user().bench_folders(), Arc::new(|| {}))?;
        let mut terminal = Terminal::new();
        terminal.is_unattended = setup.is_virtual();
        terminal.take_over_signals(&rig)?;
        if self.console {
            rig.bench.traffic.listen(|line| say(line));
        }
        let mut warnings = Vec::new();
        if !self.no_moves {
            let mut preparation = Preparation::new(setup, self.placement.consent(true));
            let stops = rig.bench.stops();
            match rig.see_through(&mut preparation) {
                Err(cause) if rig.bench.stops() > stops => return Err(cause),
                // The instrument can be tried all the same. A device that did not connect is a finding.
                Err(cause) if rig.status.receiver.is_some() => {
                    warnings.push(super::remedies::error_text(&cause))
                }
                _ => {}
            }
            warnings.extend(preparation.warnings);
            setup = preparation.setup;
        }
        let attend = |event: &Event| terminal.attends(event);
        let TaskEnd::Checked(report) = rig.succeed(&setup, Task::Check(options), attend)? else {
            return Err(Error::invalid("the check was stopped"));
        };
        let mut outcome = outcome(&report);
        outcome.sheet.warn_all(warnings);
        if let Some(path) = &self.transcript {
            json::write(path, &report.transcript)?;
            outcome = outcome.written_to(path);
        }
        Ok(outcome)
    }
}
