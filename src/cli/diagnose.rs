//! The command that names a board's sources.

use super::margins::Margins;
use super::values;
use crate::analysis::calibrate::formula::{self, Band};
use crate::formats::failures;
use crate::jobs::studies::{FindingsOptions, Outcome, Study};
use crate::model::error::require;
use crate::model::sources::{Known, NamedSource};
use crate::model::units::parse_frequency;
use crate::model::{Quantity, Result, Warning};
use std::path::PathBuf;

fn known_clock(text: &str) -> std::result::Result<NamedSource, String> {
    let (name, frequency) = text.rsplit_once('=').unwrap_or(("", text));
    Ok(NamedSource {
        name: name.into(),
        fundamental_hz: Some(parse_frequency(frequency)?),
        lines_hz: Vec::new(),
    })
}

/// What the user knows of the board, beside what a project holds.
#[derive(clap::Args)]
pub struct KnownArguments {
    /// The test house's table of failed frequencies, perhaps with levels and limits [default: the project's]
    #[arg(long, value_name = "TABLE")]
    failures: Option<PathBuf>,
    /// A clock that the board is known to have: 25MHz or PHY=25MHz. May be repeated
    #[arg(long, value_parser = known_clock, value_name = "[NAME=]FREQ")]
    known_clock: Vec<NamedSource>,
}

impl KnownArguments {
    /// Returns what was assumed of the table.
    pub fn apply(&self, known: &mut Known) -> Result<Vec<Warning>> {
        known.sources.extend(self.known_clock.iter().cloned());
        let Some(path) = &self.failures else { return Ok(Vec::new()) };
        let list = failures::read(path)?;
        known.failures = list.failures;
        Ok(list.warnings)
    }
}

#[derive(clap::Args)]
pub struct Diagnose {
    #[command(flatten)]
    known: KnownArguments,
    /// The scan before a fix, for the change at each failed frequency
    #[arg(long, value_name = "SCAN")]
    before: Option<PathBuf>,
    /// Which scan of the project that --before names
    #[arg(long, value_name = "NAME", requires = "before")]
    select_before: Option<String>,
    /// For a scan in volts: assume a plain loop probe this many millimetres across
    #[arg(long, value_parser = values::length, value_name = "MM", conflicts_with = "probe")]
    typical_loop: Option<f64>,
    #[command(flatten)]
    margins: Margins,
}

impl Diagnose {
    pub fn run(self) -> Result<Outcome> {
        require!(!self.margins.input.is_model(), "the findings need the scan itself, and not a model of it");
        let mut warnings = Vec::new();
        let study = Study::Findings(FindingsOptions { margins: self.margins.options(&mut warnings)? });
        let mut opened = self.margins.open()?;
        warnings.extend(self.known.apply(&mut opened.document.board.known)?);
        let mut before = None;
        if let Some(path) = &self.before {
            before = Some(self.margins.input.open_other(path, self.select_before.as_deref())?);
        }
        if let Some(diameter_m) = self.typical_loop {
            for scan in before.iter_mut().chain([&mut opened]) {
                let raw = &scan.entry.raw;
                require!(
                    raw.quantities() == [Quantity::Voltage],
                    "'{}' is already a field, and takes no probe",
                    raw.name
                );
                scan.use_probe(formula::typical_loop(diameter_m, Band::around(raw.freqs_hz()))?);
            }
        }
        if let Some(before) = &before {
            opened.document.board.baseline = Some(opened.add(before));
        }
        let mut outcome = opened.study(&study)?;
        outcome.sheet.warn_all(warnings);
        Ok(outcome)
    }
}
