//! A small table as headed columns with their units: a trace, a factor, a test house's list or a list of parts.
//!
//! Unlike a scan's table it is held whole, so its cells may carry their own units and any column may be text.

mod start;

use super::columns::{is_frequency_word, words};
use super::measure::Measure;
use super::table::cells::{
    Separator, heads_remarks, is_filler, is_missing, parse_number, resembles_number, shortened,
};
use super::table::marks::DecimalMarks;
use super::table::{commented_rows, quotes};
use super::{spreadsheet, text};
use crate::model::{Error, Result, Warning};
use start::Start;
use std::borrow::Cow;
use std::path::{Path, PathBuf};

/// Several million rows: more than any receiver stores.
pub const MAX_BYTES: u64 = 128 << 20;
const MAX_COLUMNS: usize = 1000;

pub type IsHeader<'a> = &'a dyn Fn(&[String]) -> bool;

#[derive(Clone, Debug, Default)]
pub struct ListedColumn {
    /// Empty where the table has no header.
    pub heading: String,
    /// From the heading, a row of units, or the cells themselves.
    pub measure: Option<Measure>,
    /// One for each row, in the column's unit; NaN where the cell is empty or text.
    pub values: Vec<f64>,
    /// The cells that are not numbers, by rising row.
    texts: Vec<TextCell>,
    numbers: usize,
    /// The cells give the unit, so a bare number among them has none.
    cells_give_unit: bool,
    marks: DecimalMarks,
}

#[derive(Clone, Debug)]
struct TextCell {
    row: usize,
    text: String,
}

#[derive(Clone, Debug)]
pub struct Listing {
    pub path: PathBuf,
    pub columns: Vec<ListedColumn>,
    /// The line of each row.
    pub lines: Vec<usize>,
    /// Every line above the rows.
    pub preamble: Vec<String>,
    pub has_header: bool,
    pub warnings: Vec<Warning>,
}

pub fn is_frequency_heading(heading: &str) -> bool {
    let words = words(heading);
    let is_bandwidth = words.iter().any(|word| ["rbw", "vbw", "bw", "bandwidth"].contains(&word.as_str()));
    let names_it = words.iter().any(|word| is_frequency_word(word) || word == "stimulus");
    match Measure::in_heading(heading) {
        Some(Measure::Frequency { .. }) => !is_bandwidth,
        Some(_) => false,
        None => names_it,
    }
}

pub fn names_a_frequency(headings: &[String]) -> bool {
    headings.iter().any(|heading| is_frequency_heading(heading))
}

pub struct Contents {
    pub text: String,
    /// Says which sheet of a workbook was taken.
    pub warning: Option<Warning>,
}

/// A text file, or the first sheet of a workbook that holds a table.
pub fn contents(path: &Path, sheet: Option<&str>, is_header: IsHeader) -> Result<Contents> {
    if super::has_extension(path, "xlsx") {
        let rank = |text: &str| {
            let lines: Vec<&str> = text.lines().take(start::MAX_PREAMBLE_LINES).collect();
            Start::find(&lines, is_header).map(|start| !start.headings.is_empty())
        };
        let sheet = spreadsheet::read(path, sheet, rank)?;
        return Ok(Contents { text: sheet.text, warning: sheet.warning });
    }
    text::refuse_over(path, MAX_BYTES, "a trace or a table against frequency")?;
    Ok(Contents { text: quotes::on_one_line(text::read(path)?), warning: None })
}

impl Listing {
    /// Of rows that are already split into cells, each with its line. There may be no headings.
    pub fn of_cells(headings: &[String], rows: &[(usize, &[String])], path: &Path) -> Self {
        let width = rows.iter().map(|(_, cells)| cells.len()).max().unwrap_or(0);
        let mut listing = Self::headed(headings, width, path);
        for (line, cells) in rows {
            listing.take_row(cells.iter().map(|cell| Cell::of(cell.into())).collect(), *line);
        }
        listing
    }

    fn headed(headings: &[String], width: usize, path: &Path) -> Self {
        let column = |index: usize| {
            let heading = headings.get(index).cloned().unwrap_or_default();
            ListedColumn { measure: Measure::in_heading(&heading), heading, ..ListedColumn::default() }
        };
        Self {
            path: path.to_owned(),
            columns: (0..width).map(column).collect(),
            lines: Vec::new(),
            preamble: Vec::new(),
            has_header: !headings.is_empty(),
            warnings: Vec::new(),
        }
    }

    pub fn has_such_header(lines: &[&str], is_header: IsHeader) -> bool {
        Start::find(lines, is_header).is_some_and(|start| is_header(&start.headings))
    }

    /// `lines_before` counts the file's lines above these.
    pub fn of_lines(lines: &[&str], lines_before: usize, path: &Path, is_header: IsHeader) -> Result<Self> {
        let start =
            Start::find(lines, is_header).ok_or_else(|| Error::file(path, "found no rows of numbers"))?;
        if start.width > MAX_COLUMNS {
            return Err(Error::file(path, "the table has more than the limit of 1,000 columns"));
        }
        let mut listing = Self::headed(&start.headings, start.width, path);
        listing.preamble = lines[..start.first_row].iter().map(|&line| line.to_owned()).collect();
        listing.take_rows(lines, lines_before, &start)?;
        Ok(listing)
    }

    fn take_rows(&mut self, lines: &[&str], lines_before: usize, start: &Start) -> Result<()> {
        // What follows the last row is a footer, even if it has a number in it.
        let is_row = |line: &&str| {
            let numbers = start.cells(line).iter().filter(|cell| cell.is_number()).count();
            !is_filler(line) && (numbers >= 2 || !line.trim_start().starts_with(char::is_alphabetic))
        };
        let end = lines.iter().rposition(is_row).map_or(0, |last| last + 1);
        let mut commented = Vec::new();
        let mut short_rows = Vec::new();
        for (index, line) in lines.iter().enumerate().skip(start.first_row) {
            let number = lines_before + index + 1;
            if is_filler(line) {
                if commented_rows::is_one(line, start.separator, start.width) {
                    commented.push(number);
                }
            } else if index >= end {
                let text =
                    format!("Line {number} is no row, and was left out: '{}'.", shortened(line.trim()));
                self.warnings.push(format!("{text}{}", Self::more_left_out(&lines[index + 1..])).into());
                break;
            } else if start.header_line.is_none_or(|header| lines[header] != *line) {
                let cells = start.cells(line);
                if cells.iter().skip(start.width).any(Cell::is_number) {
                    return Err(self.misfit(number, cells.len()));
                }
                if cells.len() < start.width {
                    short_rows.push([number, cells.len()]);
                }
                self.take_row(cells, number);
            }
        }
        // A remark may be left off the end of a row, but a number may not.
        let needed = self.columns.iter().rposition(ListedColumn::is_numeric).map_or(0, |last| last + 1);
        if let Some(&[line, count]) = short_rows.iter().find(|[_, count]| *count < needed) {
            return Err(self.misfit(line, count));
        }
        self.warnings.extend(commented_rows::warning(&commented));
        Ok(())
    }

    fn more_left_out(rest: &[&str]) -> String {
        match rest.iter().filter(|line| !is_filler(line)).count() {
            0 => String::new(),
            count => format!(" So were {count} more below it."),
        }
    }

    fn misfit(&self, line: usize, cells: usize) -> Error {
        Error::line(
            &self.path,
            line,
            format!("{cells} values where the table has {} columns", self.columns.len()),
        )
    }

    fn take_row(&mut self, cells: Vec<Cell>, line: usize) {
        let mut cells = cells.into_iter();
        for column in &mut self.columns {
            column.push(cells.next().unwrap_or(Cell::Empty), line);
        }
        self.lines.push(line);
    }

    /// The columns that hold numbers. A cell in one of them that is neither empty nor a number is an error.
    pub fn numeric_columns(&self) -> Result<Vec<&ListedColumn>> {
        let indices = (0..self.columns.len()).filter(|&index| self.columns[index].is_numeric());
        self.checked(&indices.collect::<Vec<_>>())
    }

    /// The same check of some columns.
    pub fn checked(&self, indices: &[usize]) -> Result<Vec<&ListedColumn>> {
        let mut marks = DecimalMarks::default();
        for &index in indices {
            let column = &self.columns[index];
            if let Some(TextCell { row, text }) = column.texts.first() {
                let is_number = Cell::of(text.into()).is_number();
                let fault = if is_number { "is not in the column's unit" } else { "is not a number" };
                let cause = format!("column {}: '{}' {fault}", index + 1, shortened(text));
                return Err(Error::line(&self.path, self.lines[*row], cause));
            }
            marks.merge(column.marks.clone(), 0);
        }
        marks.check(&self.path)?;
        Ok(indices.iter().map(|&index| &self.columns[index]).collect())
    }
}

impl ListedColumn {
    /// Most of its filled cells are numbers, or its heading gives a unit and it has any.
    pub fn is_numeric(&self) -> bool {
        let starts_garbled = self.texts.first().is_some_and(|cell| resembles_number(&cell.text));
        let has_numbers = self.numbers > 0 && (self.numbers >= self.texts.len() || self.measure.is_some());
        (has_numbers || (starts_garbled && self.numbers == 0)) && !heads_remarks(&self.heading)
    }

    pub fn is_frequency(&self) -> bool {
        match self.measure {
            Some(Measure::Frequency { .. }) if self.cells_give_unit => true,
            _ => is_frequency_heading(&self.heading),
        }
    }

    /// The cell in a row, if it is text.
    pub fn text(&self, row: usize) -> Option<&str> {
        let at = self.texts.binary_search_by_key(&row, |cell| cell.row).ok()?;
        Some(&self.texts[at].text)
    }

    fn push(&mut self, cell: Cell, line: usize) {
        let row = self.values.len();
        self.values.push(f64::NAN);
        match cell {
            Cell::Empty => {}
            Cell::Text(text) => self.texts.push(TextCell { row, text: text.into_owned() }),
            Cell::Number { value, measure, text } => match self.scale_for(measure) {
                Some(scale) => {
                    self.values[row] = value * scale;
                    self.numbers += 1;
                    self.marks.note(number_part(&text), line);
                }
                None => self.texts.push(TextCell { row, text: text.into_owned() }),
            },
        }
    }

    /// What turns a cell's unit into the column's, if anything does.
    fn scale_for(&mut self, of_cell: Option<Measure>) -> Option<f64> {
        let Some(of_cell) = of_cell else { return (!self.cells_give_unit).then_some(1.0) };
        if self.numbers == 0 && matches!(self.measure, None | Some(Measure::Decibels)) {
            self.measure = Some(of_cell);
            self.cells_give_unit = true;
        }
        of_cell.in_units_of(self.measure?)
    }
}

enum Cell<'a> {
    Empty,
    Number { value: f64, measure: Option<Measure>, text: Cow<'a, str> },
    Text(Cow<'a, str>),
}

/// The start of a cell, up to its unit.
fn number_part(cell: &str) -> &str {
    let is_unit = |c: char| c.is_alphabetic() || c.is_whitespace() || "/()°".contains(c);
    cell.trim_end_matches(is_unit)
}

impl<'a> Cell<'a> {
    fn of(text: Cow<'a, str>) -> Self {
        if let Some(value) = parse_number(&text) {
            return Self::Number { value, measure: None, text };
        }
        if is_missing(&text) || text.chars().all(|c| matches!(c, '-' | '–' | '—')) {
            return Self::Empty;
        }
        let number = number_part(&text);
        let measure = match text[number.len()..].trim() {
            prefix @ ("k" | "M" | "G") => Measure::named(&format!("{prefix}Hz")),
            unit => Measure::named(unit),
        };
        match parse_number(number) {
            Some(value) if measure.is_some() => Self::Number { value, measure, text },
            _ => Self::Text(text),
        }
    }

    fn is_number(&self) -> bool {
        matches!(self, Self::Number { .. })
    }

    fn is_text(&self) -> bool {
        matches!(self, Self::Text(_))
    }
}

/// A line's cells. A unit in a cell of its own, under no heading, joins the number before it.
fn cells_of<'a>(line: &'a str, separator: Separator, headings: &[String]) -> Vec<Cell<'a>> {
    let mut cells: Vec<Cell> = Vec::new();
    let mut has_unit_cells = false;
    for text in separator.cells(line) {
        let cell = Cell::of(text);
        let is_spaced = separator == Separator::Spaces;
        let is_free = is_spaced || headings.get(cells.len()).is_none_or(|heading| is_unit_heading(heading));
        if let Cell::Text(text) = &cell
            && is_free
            // A lone letter is more often a polarisation or a trace's name.
            && (text.chars().count() > 1 || (has_unit_cells && !is_spaced))
            && let Some(Cell::Number { measure: measure @ None, .. }) = cells.last_mut()
            && let Some(stated) = Measure::named(text)
        {
            *measure = Some(stated);
            has_unit_cells = true;
            if !is_spaced {
                cells.push(Cell::Empty);
            }
        } else {
            cells.push(cell);
        }
    }
    cells
}

fn is_unit_heading(heading: &str) -> bool {
    heading.is_empty() || heading.to_lowercase().contains("unit")
}
