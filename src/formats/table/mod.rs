//! Finds the block of numbers in a text file, and the header above it.

mod cells;
mod rows;

pub use cells::shortened;

use super::columns::{Column, Unit, words};
use super::text;
use crate::model::units::{hertz_per, metres_per};
use crate::model::{Error, Result};
use cells::{Separator, is_filler, is_missing, looks_numeric};
use std::borrow::Cow;
use std::path::{Path, PathBuf};

const MAX_PREAMBLE_LINES: usize = 1000;

pub struct Header {
    pub line: usize,
    pub names: Vec<String>,
}

pub struct Table {
    pub path: PathBuf,
    pub header: Option<Header>,
    /// Every line above the numbers.
    pub preamble: Vec<String>,
    /// The number of columns, not counting empty ones at the right.
    pub width: usize,
    /// All of the text, or only its start if the rest is `streamed`.
    text: String,
    /// Where in a large file the rows begin.
    streamed: Option<u64>,
    separator: Separator,
    /// Which columns hold text, such as `Point 12` or a remark.
    labels: Vec<bool>,
    /// The cells in the first row, empty ones included.
    row_cells: usize,
}

impl Table {
    /// Reads a file whose header, if it has one, is a line that `is_header` accepts.
    pub fn read(path: &Path, is_header: impl Fn(&[String]) -> bool) -> Result<Self> {
        let (text, line_starts) = match text::read_start(path)? {
            _ if super::has_extension(path, "xlsx") => (super::spreadsheet::read(path)?, Vec::new()),
            Some(start) => (start.text, start.line_offsets),
            None => (text::read(path)?, Vec::new()),
        };
        let lines: Vec<&str> = text.lines().take(MAX_PREAMBLE_LINES).collect();
        let (first, separator) =
            first_row(&lines, &is_header).ok_or_else(|| Error::file(path, "found no rows of numbers"))?;
        let cells = separator.cells(lines[first]);
        let preamble: Vec<String> = lines[..first].iter().map(|&line| line.to_owned()).collect();
        let is_under_header = |index: usize| {
            index > 0
                && units_in(separator, &preamble[index]).is_some()
                && is_header(&header_names(separator, &preamble[index - 1]))
        };
        let header =
            preamble.iter().enumerate().rev().filter(|(index, _)| !is_under_header(*index)).find_map(
                |(index, line)| {
                    let mut header = Some(Header { line: index + 1, names: header_names(separator, line) })
                        .filter(|header| is_header(&header.names))?;
                    if let Some(units) = preamble.get(index + 1).and_then(|next| units_in(separator, next)) {
                        header.line += 1;
                        let stated = header
                            .names
                            .iter_mut()
                            .zip(units)
                            .filter(|(name, unit)| !words(name).ends_with(&words(unit)));
                        stated.for_each(|(name, unit)| *name += &format!(" [{unit}]"));
                    }
                    Some(header)
                },
            );
        for (index, line) in preamble.iter().enumerate().skip(header.as_ref().map_or(0, |h| h.line)) {
            // A damaged first row must not pass for a title.
            let cells = separator.cells(line);
            let numbers = cells.iter().filter(|cell| looks_numeric(cell)).count();
            if !is_filler(line) && (header.is_some() || 2 * numbers >= cells.len()) {
                let cause = match cells.iter().find(|cell| !is_missing(cell) && !looks_numeric(cell)) {
                    Some(cell) => format!("'{}' is not a number", shortened(cell)),
                    None => "the row is incomplete".into(),
                };
                return Err(Error::line(path, index + 1, cause));
            }
        }
        let filled = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
        let is_label = |(column, cell): (usize, &Cow<'_, str>)| {
            let name = header.as_ref().and_then(|header| header.names.get(column));
            let is_unused = |name: &String| {
                matches!(
                    Column::named(name),
                    Ok(Column::Unknown | Column::Skipped | Column::Frequency { .. })
                ) && !name.contains(char::is_numeric)
            };
            !looks_numeric(cell) && !is_missing(cell) && name.map_or(column == 0, is_unused)
        };
        let labels = cells.iter().enumerate().map(is_label).collect();
        let row_cells = cells.len();
        let width = header.as_ref().map_or(filled, |header| header.names.len());
        Ok(Self {
            path: path.to_owned(),
            header,
            preamble,
            width,
            streamed: line_starts.get(first).copied(),
            text,
            separator,
            labels,
            row_cells,
        })
    }

    pub fn is_text(&self, column: usize) -> bool {
        self.labels.get(column) == Some(&true)
    }

    /// The first rows as text, for a dialog to show.
    pub fn preview(&self, rows: usize) -> Vec<Vec<String>> {
        let lines = self.text.lines().skip(self.preamble.len()).filter(|line| !is_filler(line)).take(rows);
        lines
            .map(|line| {
                self.separator.cells(line).iter().take(self.width).map(|cell| shortened(cell)).collect()
            })
            .collect()
    }
}

/// The first row of numbers or, where every row also holds text, the first that fits a header.
fn first_row(lines: &[&str], is_header: impl Fn(&[String]) -> bool) -> Option<(usize, Separator)> {
    let rows = |from: usize| (from..lines.len()).filter(|&index| !is_filler(lines[index]));
    let each_way = |index: usize| Separator::ALL.map(|separator| (index, separator));
    rows(0)
        .flat_map(each_way)
        .find(|&(index, separator)| is_numeric_row(&separator.cells(lines[index])))
        .or_else(|| {
            (0..lines.len()).flat_map(each_way).find_map(|(index, separator)| {
                let names = Some(header_names(separator, lines[index])).filter(|names| is_header(names))?;
                let row = rows(index + 1).find(|&row| units_in(separator, lines[row]).is_none())?;
                (separator.cells(lines[row]).len() >= names.len()).then_some((row, separator))
            })
        })
}

/// The cells of a row that gives each column's unit.
fn units_in(separator: Separator, line: &str) -> Option<Vec<String>> {
    let cells: Vec<String> = separator.cells(line).into_iter().map(Cow::into_owned).collect();
    let is_length_or_frequency =
        |cell: &String| metres_per(&words(cell).concat()).or(hertz_per(&words(cell).concat())).is_some();
    let is_unit = |cell: &String| {
        is_length_or_frequency(cell)
            || Unit::named(&words(cell).concat()).is_some()
            || ["", "db", "deg", "rad"].contains(&&*words(cell).concat())
    };
    (cells.iter().all(is_unit) && cells.iter().any(is_length_or_frequency)).then_some(cells)
}

fn is_numeric_row(cells: &[Cow<'_, str>]) -> bool {
    let numbers = cells.iter().filter(|cell| looks_numeric(cell)).count();
    let fits = |cell: &Cow<'_, str>| looks_numeric(cell) || is_missing(cell);
    numbers >= 2 && cells[1..].iter().all(fits) && (fits(&cells[0]) || numbers >= 3)
}

fn header_names(separator: Separator, line: &str) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for cell in separator.cells(line.trim_start_matches(['#', '!', '%', ' '])) {
        match names.last_mut() {
            Some(name) if separator == Separator::Spaces && cell.starts_with(['[', '(']) => {
                name.push_str(&cell)
            }
            _ => names.push(cell.into_owned()),
        }
    }
    while names.last().is_some_and(String::is_empty) {
        names.pop();
    }
    names
}
