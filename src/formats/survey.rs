//! What a file offers to choose from, for a dialog that asks how to read it.

use super::columns::{Column, words};
use super::spectra::{self, Export};
use super::table::Table;
use super::{TableHints, folder, scan_table, spreadsheet};
use crate::model::Result;
use std::path::Path;

const ROWS_SHOWN: usize = 5;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Kind {
    /// Its columns can be named.
    Table,
    /// One trace, or a folder of them.
    Traces,
    /// Its format fixes the columns.
    #[default]
    Other,
}

#[derive(Default)]
pub struct Survey {
    pub kind: Kind,
    pub header: Vec<String>,
    pub width: usize,
    /// The first rows, of the first file if there are several.
    pub rows: Vec<Vec<String>>,
    /// The traces, or the columns that may be the level.
    pub traces: Vec<String>,
    pub sheets: Vec<String>,
    /// The names of a folder's files, in order.
    pub files: Vec<String>,
    pub files_name_positions: bool,
}

impl Survey {
    pub fn of(path: &Path, hints: &TableHints) -> Result<Self> {
        if path.is_dir() {
            let paths = folder::spectrum_files(path)?;
            let placed = paths.iter().find(|path| folder::names_a_position(path));
            let Some(first) = placed.or(paths.first()).filter(|_| !super::iec::is_loose_folder(path)) else {
                return Ok(Self::default());
            };
            return Ok(Self {
                files: paths.iter().map(|path| super::file_stem(path)).collect(),
                files_name_positions: placed.is_some(),
                ..Self::of_traces(first, hints)
            });
        }
        let mut survey = match super::extension(path).as_str() {
            "fld" | "nfd" | "efe" | "hfe" | "npz" | "mat" => Self::default(),
            _ if super::is_iec(path) => Self::default(),
            _ if spectra::is_one(path, hints) => Self::of_traces(path, hints),
            _ => Self::of_table(path, hints)?,
        };
        if super::has_extension(path, "xlsx") {
            survey.sheets = spreadsheet::sheet_names(path)?;
        }
        Ok(survey)
    }

    fn of_traces(path: &Path, hints: &TableHints) -> Self {
        let mut survey = Self { kind: Kind::Traces, ..Self::default() };
        // A Touchstone file has nothing to choose, and a damaged file has said what is wrong with it.
        let Ok(export) = Export::read(path, hints) else { return survey };
        survey.traces = export.names();
        survey.header = ["Frequency".to_owned()].into_iter().chain(export.names()).collect();
        survey.width = survey.header.len();
        for (row, frequency) in export.traces[0].frequencies.iter().enumerate().take(ROWS_SHOWN) {
            let levels = export
                .traces
                .iter()
                .map(|trace| trace.levels.get(row).map(f64::to_string).unwrap_or_default());
            survey.rows.push([frequency.to_string()].into_iter().chain(levels).collect());
        }
        survey
    }

    fn of_table(path: &Path, hints: &TableHints) -> Result<Self> {
        let sheet = hints.sheet.as_deref();
        let table = match Table::read(path, sheet, scan_table::names_x_and_y) {
            Ok(table) if table.header.is_some() => table,
            _ => Table::read(path, sheet, |names| names.len() > 2)
                .or_else(|_| Table::read(path, sheet, |_| false))?,
        };
        let header = table.header.as_ref().map(|header| header.names.clone()).unwrap_or_default();
        let names_a_channel =
            header.iter().any(|name| matches!(Column::named(name), Ok(Column::Value { .. })));
        let may_be_level = |(column, name): &(usize, &String)| {
            let is_other_part =
                words(name).iter().any(|word| ["phase", "re", "im", "real", "imag"].contains(&word.as_str()));
            let is_free = Column::named(name) == Ok(Column::Unknown) && !table.is_text(*column);
            is_free && !is_other_part && !names_a_channel && !name.to_lowercase().contains("hz")
        };
        Ok(Self {
            kind: Kind::Table,
            width: table.width,
            rows: table.preview(ROWS_SHOWN),
            traces: header.iter().enumerate().filter(may_be_level).map(|(_, name)| name.clone()).collect(),
            header,
            ..Self::default()
        })
    }
}
