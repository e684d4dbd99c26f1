//! The command that names a board's sources.

use super::input::Opened;
use super::margins::Margins;
use super::values;
use crate::analysis::calibrate::formula::{self, Band};
use crate::formats::failures;
use crate::jobs::document::Entry;
use crate::jobs::studies::{FindingsOptions, Outcome, Study};
use crate::model::error::require;
use crate::model::sources::NamedSource;
use crate::model::units::parse_frequency;
use crate::model::{Field, Quantity, Result, Warning};
use std::path::PathBuf;
use std::sync::Arc;

fn known_clock(text: &str) -> std::result::Result<NamedSource, String> {
    let (name, frequency) = text.rsplit_once('=').unwrap_or(("", text));
    Ok(NamedSource {
        name: name.into(),
        fundamental_hz: Some(parse_frequency(frequency)?),
        lines_hz: Vec::new(),
    })
}

/// A scan with all that is known of its board, for `diagnose` and `report`.
#[derive(clap::Args)]
pub struct Case {
    /// The test house's table of failed frequencies, perhaps with levels and limits [default: the project's]
    #[arg(long, value_name = "TABLE")]
    failures: Option<PathBuf>,
    /// A clock that the board is known to have: 25MHz or PHY=25MHz. May be repeated
    #[arg(long, value_parser = known_clock, value_name = "[NAME=]FREQ")]
    known_clock: Vec<NamedSource>,
    /// The scan before a fix, to compare with
    #[arg(long, value_name = "SCAN")]
    before: Option<PathBuf>,
    /// Which scan of the project that --before names
    #[arg(long, value_name = "NAME", requires = "before")]
    select_before: Option<String>,
    /// For a scan in volts: assume a plain loop probe this many millimetres across
    #[arg(long, value_parser = values::length, value_name = "MM", conflicts_with = "probe")]
    typical_loop: Option<f64>,
    #[command(flatten)]
    pub margins: Margins,
}

fn is_in_volts(opened: &Opened) -> bool {
    opened.entry.raw.quantities() == [Quantity::Voltage]
}

impl Case {
    /// `warnings` gets what was assumed of the test house's table.
    pub fn open(&self, warnings: &mut Vec<Warning>) -> Result<Opened> {
        require!(!self.margins.input.is_model(), "the findings need the scan itself, and not a model of it");
        let mut opened = self.margins.open(warnings)?;
        opened.document.board.known.sources.extend(self.known_clock.iter().cloned());
        self.assume_loop(&mut opened)?;
        if let Some(path) = &self.before {
            let mut before = self.margins.input.open_other(path, self.select_before.as_deref())?;
            if is_in_volts(&opened) && !is_in_volts(&before) {
                // It has been corrected already.
                before.entry.corrections = Default::default();
            } else {
                self.assume_loop(&mut before)?;
            }
            opened.put_after(&before);
        }
        if let Some(path) = &self.failures {
            let list = failures::read(path)?;
            warnings.extend(list.warnings);
            let state = opened.state();
            let states = &mut opened.document.board.states;
            if let Some(tested) = states.get_mut(states.tested(state)) {
                tested.failures = list.failures;
            }
        }
        Ok(opened)
    }

    fn assume_loop(&self, opened: &mut Opened) -> Result<()> {
        let Some(diameter_m) = self.typical_loop else { return Ok(()) };
        let raw = &opened.entry.raw;
        require!(is_in_volts(opened), "'{}' is already a field, and takes no probe", raw.name);
        let probe = formula::typical_loop(diameter_m, Band::around(raw.freqs_hz()))?;
        let state = opened.state();
        let is_bare_loop = |entry: &&mut Entry| {
            let is_loop =
                entry.raw.quantities() == [Quantity::Voltage] && entry.raw.field() != Some(Field::E);
            entry.state == state && is_loop && entry.corrections.probe.is_none()
        };
        for entry in opened.document.scans.iter_mut().filter(is_bare_loop) {
            Arc::make_mut(&mut entry.corrections).probe = Some(probe.clone());
        }
        opened.use_probe(probe);
        Ok(())
    }
}

#[derive(clap::Args)]
pub struct Diagnose {
    #[command(flatten)]
    case: Case,
}

impl Diagnose {
    pub fn run(self) -> Result<Outcome> {
        let mut warnings = Vec::new();
        let study = Study::Findings(FindingsOptions { margins: self.case.margins.options(&mut warnings)? });
        let mut outcome = self.case.open(&mut warnings)?.study(&study)?;
        outcome.sheet.warn_all(warnings);
        Ok(outcome)
    }
}
