//! The arguments that choose a state of the board, and add to it for one run.

use super::input::{Opened, ScanInput};
use crate::formats::{has_extension, json};
use crate::jobs::document::{Document, Entry};
use crate::model::error::require;
use crate::model::gap::GapKind;
use crate::model::side::Side;
use crate::model::state::StateId;
use crate::model::{Error, Result};
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[derive(clap::Args)]
#[command(next_help_heading = "The state of the board")]
pub struct StateArguments {
    /// Which of a project's states, by name or by number from 1 [default: that of the newest scan]
    #[arg(long, value_name = "NAME", conflicts_with = "select")]
    state: Option<String>,
    /// Another scan of the same side, as of Ez or at another height. May be repeated
    #[arg(long, value_name = "SCAN")]
    also: Vec<PathBuf>,
    /// Which scan of the project that --also names: one for each, or one for all
    #[arg(long, value_name = "NAME", requires = "also")]
    select_also: Vec<String>,
    /// The probe of that scan, where it is not that of the first: one for each, or one for all
    #[arg(long, value_name = "PROBE.json", requires = "also")]
    also_probe: Vec<PathBuf>,
    /// A scan of the other side, with the board turned over left to right about the middle of its outline, and z
    /// counted from the ground plane. May be repeated
    #[arg(long, value_name = "SCAN")]
    back: Vec<PathBuf>,
    /// The probe of that scan, where it is not that of the first: one for each, or one for all
    #[arg(long, value_name = "PROBE.json", requires = "back")]
    back_probe: Vec<PathBuf>,
    /// Your word that one kind of gap does not matter. May be repeated
    #[arg(long, value_name = "KIND", value_delimiter = ',')]
    vouch: Vec<GapKind>,
}

/// The value for one of `count` scans, of a flag that is given once for each or once for all.
fn for_scan<T>(values: &[T], index: usize, count: usize) -> Result<Option<&T>> {
    require!(
        values.len() <= 1 || values.len() == count,
        "give one probe or selection for each added scan, or one for all"
    );
    Ok(values.get(index).or(values.first()))
}

impl StateArguments {
    pub fn adds_scans(&self) -> bool {
        !self.also.is_empty() || !self.back.is_empty()
    }

    pub fn vouch_in(&self, document: &mut Document, state: StateId) {
        if let Some(state) = document.board.states.get_mut(state) {
            state.vouched.extend(&self.vouch);
        }
    }

    fn chosen(&self, document: &Document, select: Option<&str>) -> Result<StateId> {
        match &self.state {
            Some(name) => Ok(document.board.states.choose(name)?.id),
            None => Ok(document.choose(select)?.state),
        }
    }

    /// The scan that the flags correct, and that a report describes.
    fn leading(&self, document: &Document, select: Option<&str>) -> Result<Entry> {
        let state = self.chosen(document, select)?;
        let leading = document.latest_scan(state).filter(|_| select.is_none());
        match (leading, &self.state) {
            (Some(entry), _) => Ok(entry.clone()),
            (None, Some(name)) => Err(Error::invalid(format!("the state '{name}' has no scan yet"))),
            (None, None) => {
                let entry = document.choose(select)?;
                require!(!entry.raw.provenance.board_off, "'{}' was made with the board off", entry.raw.name);
                require!(
                    !entry.raw.positions().is_empty(),
                    "the scan '{}' has no points yet",
                    entry.raw.name
                );
                Ok(entry.clone())
            }
        }
    }

    pub fn open(&self, input: &ScanInput) -> Result<Opened> {
        let select = input.select.as_deref();
        let mut state = StateId::default();
        let mut opened = input.open_with(|document| {
            state = self.chosen(document, select)?;
            self.leading(document, select)
        })?;
        opened.picks.state = Some(state);
        self.vouch_in(&mut opened.document, state);
        for (index, path) in self.also.iter().enumerate() {
            let select = for_scan(&self.select_also, index, self.also.len())?.map(String::as_str);
            let probe = for_scan(&self.also_probe, index, self.also.len())?;
            opened.add(&other_scan(input, path, select, probe)?);
        }
        for (index, path) in self.back.iter().enumerate() {
            let mut back =
                other_scan(input, path, None, for_scan(&self.back_probe, index, self.back.len())?)?;
            Arc::make_mut(&mut back.entry.raw).provenance.side = Side::Back;
            opened.add(&back);
        }
        Ok(opened)
    }
}

fn other_scan(
    input: &ScanInput,
    path: &Path,
    select: Option<&str>,
    probe: Option<&PathBuf>,
) -> Result<Opened> {
    require!(!has_extension(path, "json"), "the second scan cannot be a model");
    let mut other = input.open_other(path, select)?;
    let background = other.document.background_of(&other.entry);
    // One of H says nothing of what a probe of E reads.
    if background
        .is_some_and(|background| !crate::analysis::background::suits(&background.raw, &other.entry.raw))
    {
        Arc::make_mut(&mut other.entry.corrections).background = None;
    }
    if let Some(probe) = probe {
        Arc::make_mut(&mut other.entry.corrections).probe = Some(json::read(probe)?);
    }
    Ok(other)
}
