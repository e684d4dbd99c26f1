//! Keeps a command from writing over a file that it reads.

use crate::formats::output::real_path;
use crate::model::{Error, Result};
use clap::ArgMatches;
use std::path::{Path, PathBuf};

/// The arguments that name a result. Every other file that is named is read.
const OUTPUTS: [&str; 5] = ["out", "png", "table", "drawing", "transcript"];
/// These take a number or a file, so their values are text.
const FILES_AS_TEXT: [&str; 3] = ["chain", "ferrite", "transfer"];
/// A plan may be written back in its full form.
const EXEMPT: [&str; 1] = ["write_plan"];

/// The files and folders that a command line names, as their real paths.
#[derive(Default)]
pub struct NamedFiles {
    inputs: Vec<PathBuf>,
    outputs: Vec<PathBuf>,
    /// Every file in an input folder is read, whatever its name.
    reads_whole_folders: bool,
}

impl NamedFiles {
    pub fn of(mut matches: &ArgMatches) -> Self {
        while let Some((_, inner)) = matches.subcommand() {
            matches = inner;
        }
        let mut named = Self::default();
        for id in matches.ids().map(clap::Id::as_str) {
            named.reads_whole_folders |= id == "file_grid";
            let is_path = matches!(matches.try_get_one::<PathBuf>(id), Ok(Some(_)));
            if EXEMPT.contains(&id) || !(is_path || FILES_AS_TEXT.contains(&id)) {
                continue;
            }
            let list = if OUTPUTS.contains(&id) { &mut named.outputs } else { &mut named.inputs };
            let values = matches.get_raw(id).into_iter().flatten();
            // A path whose folder is missing fails later, with its own message.
            list.extend(values.filter_map(|value| real_path(Path::new(value)).ok()));
        }
        named
    }

    pub fn check(&self) -> Result<()> {
        for (index, output) in self.outputs.iter().enumerate() {
            self.check_output(output)?;
            if self.outputs[..index].contains(output) {
                return Err(Error::file(
                    output,
                    "two results would be written to this file; choose another name",
                ));
            }
        }
        Ok(())
    }

    pub fn check_output(&self, path: &Path) -> Result<()> {
        let output = real_path(path)?;
        // A folder's scan files are told from other files in it by the position in their names.
        let is_scan_file =
            output.exists() && (self.reads_whole_folders || crate::formats::names_a_position(&output));
        let is_read = |input: &PathBuf| *input == output || (is_scan_file && output.parent() == Some(input));
        if self.inputs.iter().any(is_read) {
            return Err(Error::file(
                path,
                "this file is an input, and would be overwritten; choose another name",
            ));
        }
        Ok(())
    }
}
