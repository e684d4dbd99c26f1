//! Finds the block of numbers in a text file, and the header above it.

pub mod cells;
pub mod commented_rows;
pub mod marks;
pub mod quotes;
mod rows;

pub use cells::shortened;

use super::columns::{Column, words};
use super::measure::Measure;
use super::{spreadsheet, text};
use crate::model::{Error, Result, Warning};
use cells::{Separator, is_filler, is_missing, looks_numeric, parse_number};
use marks::{DecimalMark, DecimalMarks};
use std::borrow::Cow;
use std::path::{Path, PathBuf};

const MAX_PREAMBLE_LINES: usize = 1000;
/// Enough rows to judge a column by.
const FIRST_ROWS: usize = 2000;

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
    /// Says which sheet of a workbook was taken.
    pub sheet_warning: Option<Warning>,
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

type IsHeader<'a> = &'a dyn Fn(&[String]) -> bool;

impl Table {
    /// Reads a file whose header, if it has one, is a line that `is_header` accepts.
    pub fn read(path: &Path, sheet: Option<&str>, is_header: impl Fn(&[String]) -> bool) -> Result<Self> {
        if super::has_extension(path, "xlsx") {
            let has_header = |text: &str| {
                let lines: Vec<&str> = text.lines().take(MAX_PREAMBLE_LINES).collect();
                let (first, separator) = first_row(&lines, &is_header)?;
                Some(header_above(&lines[..first], separator, &is_header).is_some())
            };
            let sheet = spreadsheet::read(path, sheet, has_header)?;
            return Ok(Self { sheet_warning: sheet.warning, ..Self::of_text(sheet.text, path, &is_header)? });
        }
        // A remark may run over several lines, which only the whole text shows.
        if let Some(start) = text::read_start(path)?.filter(|start| !start.text.contains('"')) {
            let table = Self::of_text(start.text, path, &is_header)?;
            let mut names = table.header.iter().flat_map(|header| &header.names);
            let is_unknown = |name: &String| Column::named(name) == Ok(Column::Unknown);
            let starts_empty =
                table.first_cells().take(1).flatten().take(table.width).any(|cell| cell.is_empty());
            if !(names.any(is_unknown) && (starts_empty || table.labels.contains(&true))) {
                return Ok(Self { streamed: start.line_offsets.get(table.preamble.len()).copied(), ..table });
            }
        }
        Self::of_text(quotes::on_one_line(text::read(path)?), path, &is_header)
    }

    fn of_text(text: String, path: &Path, is_header: IsHeader) -> Result<Self> {
        let lines: Vec<&str> = text.lines().take(MAX_PREAMBLE_LINES).collect();
        let (first, separator) =
            first_row(&lines, is_header).ok_or_else(|| Error::file(path, "found no rows of numbers"))?;
        let header = header_above(&lines[..first], separator, is_header);
        let first = first_under_header(&lines, first, separator, header.as_ref());
        for (index, line) in
            lines[..first].iter().enumerate().skip(header.as_ref().map_or(0, |header| header.line))
        {
            if let Some(cause) = damage_in(line, separator, header.is_some()) {
                return Err(Error::line(path, index + 1, cause));
            }
        }
        let cells = separator.cells(lines[first]);
        let filled = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
        let mut table = Self {
            path: path.to_owned(),
            width: header.as_ref().map_or(filled, |header| header.names.len()),
            header,
            preamble: lines[..first].iter().map(|&line| line.to_owned()).collect(),
            sheet_warning: None,
            streamed: None,
            separator,
            labels: Vec::new(),
            row_cells: cells.len(),
            text,
        };
        table.labels = table.find_labels();
        Ok(table)
    }

    fn first_cells(&self) -> impl Iterator<Item = Vec<Cow<'_, str>>> {
        let rows = self.text.lines().skip(self.preamble.len()).filter(|line| !is_filler(line));
        rows.take(FIRST_ROWS).map(|line| self.separator.cells(line))
    }

    /// A column that nothing is read from may hold text, if it starts with text or is headed as remarks.
    fn find_labels(&self) -> Vec<bool> {
        let may_be_label =
            |column: usize| match self.header.as_ref().and_then(|header| header.names.get(column)) {
                Some(name) => {
                    let is_unused = matches!(
                        Column::named(name),
                        Ok(Column::Unknown | Column::Skipped | Column::Frequency { .. })
                    );
                    is_unused && !name.contains(char::is_numeric)
                }
                None => column == 0,
            };
        let is_label = |column: usize| {
            let name = self.header.as_ref().and_then(|header| header.names.get(column));
            if name.is_some_and(|name| cells::heads_remarks(name)) {
                return true;
            }
            if name.is_none() {
                // Row names, or a matrix's corner.
                let first = self.first_cells().next().and_then(|row| row.into_iter().next());
                return first.is_some_and(|cell| {
                    !looks_numeric(&cell) && !is_missing(&cell) && !cell.starts_with('#')
                });
            }
            // Text in most of the first rows: one bad cell at the top of a column of numbers is an error.
            let filled = self
                .first_cells()
                .filter_map(|row| row.into_iter().nth(column))
                .filter(|cell| !is_missing(cell));
            let first_few: Vec<bool> = filled.take(5).map(|cell| cells::resembles_number(&cell)).collect();
            2 * first_few.iter().filter(|is_number| **is_number).count() <= first_few.len()
        };
        (0..self.row_cells.max(self.width)).map(|column| may_be_label(column) && is_label(column)).collect()
    }

    pub fn is_text(&self, column: usize) -> bool {
        self.labels.get(column) == Some(&true)
    }

    /// The numbers near the top of a column.
    pub fn first_values(&self, column: usize) -> Vec<f64> {
        self.first_cells().filter_map(|row| parse_number(row.get(column)?)).collect()
    }

    /// The one that the first rows use, if they show any.
    pub fn decimal_mark(&self) -> Option<DecimalMark> {
        const ENOUGH_CELLS: usize = 10_000;
        let mut marks = DecimalMarks::default();
        for cell in self.first_cells().flatten().take(ENOUGH_CELLS).filter(|cell| looks_numeric(cell)) {
            marks.note(&cell, 0);
        }
        marks.mark()
    }

    /// The first rows as text, for a dialog to show.
    pub fn preview(&self, rows: usize) -> Vec<Vec<String>> {
        let shown =
            |cells: Vec<Cow<str>>| cells.iter().take(self.width).map(|cell| shortened(cell)).collect();
        self.first_cells().take(rows).map(shown).collect()
    }
}

/// The last line that `is_header` accepts, with the units of the row under it if that has any.
fn header_above(preamble: &[&str], separator: Separator, is_header: IsHeader) -> Option<Header> {
    let is_header_line = |index: usize| is_header(&header_names(separator, preamble[index]));
    let is_units_line = |index: usize| {
        index > 0 && units_in(separator, preamble[index]).is_some() && is_header_line(index - 1)
    };
    let index = (0..preamble.len()).rfind(|&index| is_header_line(index) && !is_units_line(index))?;
    let mut header = Header { line: index + 1, names: header_names(separator, preamble[index]) };
    if let Some(units) = preamble.get(index + 1).and_then(|next| units_in(separator, next)) {
        header.line += 1;
        for (name, unit) in header.names.iter_mut().zip(units) {
            if !words(name).ends_with(&words(&unit)) {
                *name += &format!(" [{unit}]");
            }
        }
    }
    Some(header)
}

/// Rows with remarks may come before the first that is all numbers.
fn first_under_header(
    lines: &[&str],
    first_plain: usize,
    separator: Separator,
    header: Option<&Header>,
) -> usize {
    let Some(header) = header else { return first_plain };
    let is_whole_row = |index: &usize| {
        !is_filler(lines[*index]) && separator.cells(lines[*index]).len() >= header.names.len()
    };
    (header.line..first_plain)
        .find(|&index| !is_filler(lines[index]))
        .filter(is_whole_row)
        .unwrap_or(first_plain)
}

/// A damaged first row must not pass for a title.
fn damage_in(line: &str, separator: Separator, is_under_header: bool) -> Option<String> {
    let cells = separator.cells(line);
    let numbers = cells.iter().filter(|cell| looks_numeric(cell)).count();
    if is_filler(line) || (!is_under_header && 2 * numbers < cells.len()) {
        return None;
    }
    Some(match cells.iter().find(|cell| !is_missing(cell) && !looks_numeric(cell)) {
        Some(cell) => format!("'{}' is not a number", shortened(cell)),
        None => "the row is incomplete".into(),
    })
}

/// The first row of numbers or, where every row also holds text, the first that fits a header.
fn first_row(lines: &[&str], is_header: IsHeader) -> Option<(usize, Separator)> {
    let rows = |from: usize| (from..lines.len()).filter(|&index| !is_filler(lines[index]));
    let each_way = |index: usize| Separator::ALL.map(|separator| (index, separator));
    let under_header = |(index, separator): (usize, Separator)| {
        let names = Some(header_names(separator, lines[index])).filter(|names| is_header(names))?;
        let row = rows(index + 1).find(|&row| units_in(separator, lines[row]).is_none())?;
        (separator.cells(lines[row]).len() >= names.len()).then_some((row, separator))
    };
    let plain =
        rows(0).flat_map(each_way).find(|&(index, separator)| is_numeric_row(&separator.cells(lines[index])));
    plain.or_else(|| (0..lines.len()).flat_map(each_way).find_map(under_header))
}

/// The cells of a row that gives each column's unit.
fn units_in(separator: Separator, line: &str) -> Option<Vec<String>> {
    let cells: Vec<String> = separator.cells(line).into_iter().map(Cow::into_owned).collect();
    let is_unit = |cell: &String| words(cell).is_empty() || Measure::named(cell).is_some();
    let is_length_or_frequency = |cell: &String| {
        matches!(Measure::named(cell), Some(Measure::Length { .. } | Measure::Frequency { .. }))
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
