//! Probe, model and trace files, and the folder of the user's probes.

pub mod cable_parts;

use super::json::{self, Versioned};
use crate::model::clamp::Clamp;
use crate::model::dipole_model::DipoleModel;
use crate::model::error::require;
use crate::model::layout::Layout;
use crate::model::probe::Probe;
use crate::model::{Error, Result};
use std::path::{Path, PathBuf};

impl Versioned for Probe {
    const KIND: &'static str = "probe";
    const VERSION: u64 = 1;

    fn validate(&self) -> Result<()> {
        require!(
            self.responses.iter().all(|response| response.step_m > 0.0 && response.freq_hz > 0.0),
            "a spatial response needs a step and a frequency"
        );
        require!(
            self.decoupling.is_sorted_by(|a, b| a.freq_hz < b.freq_hz),
            "the decoupling's frequencies must rise"
        );
        Ok(())
    }
}

impl Versioned for DipoleModel {
    const KIND: &'static str = "model";
    const VERSION: u64 = 1;

    fn validate(&self) -> Result<()> {
        require!(!self.frequencies.is_empty(), "it has no frequency");
        require!(self.frequencies.iter().all(|set| set.freq_hz > 0.0), "its frequencies must be above zero");
        Ok(())
    }
}

impl Versioned for Layout {
    const KIND: &'static str = "list of traces";
    const VERSION: u64 = 1;
    const UNSTAMPED_VERSION: Option<u64> = Some(1);
}

/// Transfer fields are named relative to the file.
pub fn read_layout(path: &Path) -> Result<Layout> {
    let mut layout: Layout = json::read(path)?;
    for transfer in layout.traces.iter_mut().filter_map(|trace| trace.transfer.as_mut()) {
        *transfer = path.with_file_name("").join(&transfer);
    }
    Ok(layout)
}

#[derive(Default)]
pub struct Library {
    pub probes: Vec<Probe>,
    pub clamps: Vec<Clamp>,
    /// Why any file in the folder could not be read.
    pub problems: Vec<String>,
}

/// Within the folder of probes.
const CLAMPS: &str = "clamps";

pub fn read_probes(folder: &Path) -> Library {
    let mut problems = Vec::new();
    let probes = read_each(folder, &mut problems);
    let clamps = read_each(&folder.join(CLAMPS), &mut problems);
    Library { probes, clamps, problems }
}

fn read_each<T: Versioned>(folder: &Path, problems: &mut Vec<String>) -> Vec<T> {
    let mut paths: Vec<PathBuf> = std::fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
        .filter(|path| super::has_extension(path, "json"))
        .collect();
    paths.sort();
    let mut read = Vec::new();
    for path in paths {
        match json::read(&path) {
            Ok(value) => read.push(value),
            Err(problem) => problems.push(problem.to_string()),
        }
    }
    read
}

pub fn add_clamp(folder: &Path, clamp: &Clamp) -> Result<()> {
    json::write(&unused_path(&folder.join(CLAMPS), &clamp.name, "json")?, clamp)
}

/// A title as a name that any file system takes.
pub fn file_name(title: &str) -> String {
    let words: Vec<&str> =
        title.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let letters: Vec<char> = words.join("-").chars().collect();
    // A long title keeps its end, where a date tells it from others.
    letters
        .iter()
        .enumerate()
        .filter(|(index, _)| *index < 30 || index + 30 >= letters.len())
        .map(|(_, letter)| letter)
        .collect()
}

/// A path in `folder` that is named after `title` and not yet taken.
fn unused_path(folder: &Path, title: &str, extension: &str) -> Result<PathBuf> {
    std::fs::create_dir_all(folder).map_err(|cause| Error::file(folder, cause))?;
    let stem = file_name(title);
    let candidate = |number: u32| {
        folder.join(if number == 1 && !stem.is_empty() {
            format!("{stem}.{extension}")
        } else {
            format!("{stem}_{number}.{extension}")
        })
    };
    (1..100_000)
        .map(candidate)
        .find(|path| !path.exists())
        .ok_or_else(|| Error::file(folder, "the folder is full of files of this name"))
}

/// An earlier calibration of the same name is kept beside the new one.
pub fn add_probe(folder: &Path, probe: &Probe) -> Result<()> {
    json::write(&unused_path(folder, &format!("{} {}", probe.name, probe.date), "json")?, probe)
}
