//! Finds the block of numbers in a text file, and the header above it.

use super::text;
use crate::model::{Error, Result};
use rayon::prelude::*;
use std::borrow::Cow;
use std::path::{Path, PathBuf};

const MAX_PREAMBLE_LINES: usize = 1000;
const BLOCK_BYTES: usize = 1 << 19;
const BLOCKS_AT_ONCE: usize = 16;

#[derive(Clone, Copy, PartialEq)]
enum Separator {
    Byte(u8),
    Spaces,
}

impl Separator {
    const ALL: [Self; 5] =
        [Self::Byte(b'\t'), Self::Byte(b';'), Self::Byte(b','), Self::Byte(b'|'), Self::Spaces];

    fn split<'a>(self, line: &'a str, cells: &mut Vec<Cow<'a, str>>) {
        cells.clear();
        match self {
            Self::Spaces => cells.extend(line.split_whitespace().map(|cell| cell.trim_matches('"').into())),
            Self::Byte(byte) if line.contains('"') => {
                let mut reader =
                    csv::ReaderBuilder::new().delimiter(byte).has_headers(false).from_reader(line.as_bytes());
                if let Some(Ok(record)) = reader.records().next() {
                    cells.extend(record.iter().map(|cell| cell.trim().trim_matches('"').to_owned().into()));
                }
            }
            Self::Byte(byte) => cells.extend(line.split(char::from(byte)).map(|cell| cell.trim().into())),
        }
    }

    fn cells(self, line: &str) -> Vec<Cow<'_, str>> {
        let mut cells = Vec::new();
        self.split(line, &mut cells);
        cells
    }
}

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
    text: String,
    separator: Separator,
    /// Whether each row starts with a label, such as `Point 12`.
    labelled: bool,
    /// The cells in the first row, empty ones included.
    row_cells: usize,
}

impl Table {
    /// Reads a file whose header, if it has one, is a line that `is_header` accepts.
    pub fn read(path: &Path, is_header: impl Fn(&[String]) -> bool) -> Result<Self> {
        let text = if super::has_extension(path, "xlsx") {
            super::spreadsheet::read(path)
        } else {
            text::read(path)
        }?;
        let (first, separator, line) = text
            .lines()
            .take(MAX_PREAMBLE_LINES)
            .enumerate()
            .filter(|(_, line)| !is_filler(line))
            .find_map(|(index, line)| {
                let separator = Separator::ALL.into_iter().find(|s| is_numeric_row(&s.cells(line)))?;
                Some((index, separator, line))
            })
            .ok_or_else(|| Error::file(path, "found no rows of numbers"))?;
        let cells = separator.cells(line);
        let preamble: Vec<String> = text.lines().take(first).map(str::to_owned).collect();
        let header = preamble.iter().enumerate().rev().find_map(|(index, line)| {
            let names = header_names(separator, line);
            is_header(&names).then_some(Header { line: index + 1, names })
        });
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
        let labelled = !looks_numeric(&cells[0]) && !is_missing(&cells[0]);
        let row_cells = cells.len();
        let width = header.as_ref().map_or(filled, |header| header.names.len());
        Ok(Self { path: path.to_owned(), header, preamble, width, text, separator, labelled, row_cells })
    }

    /// Visits each row with its line number. An empty cell, and a row's label, is NaN.
    pub fn rows(
        &self,
        mut visit: impl FnMut(usize, &[f64]) -> std::result::Result<(), String> + Send,
    ) -> Result<()> {
        let mut rest = self.text.splitn(self.preamble.len() + 1, '\n').last().unwrap_or_default();
        let (mut line, mut marks, mut ready) =
            (self.preamble.len(), DecimalMarks::default(), Vec::<Block>::new());
        while !rest.is_empty() || !ready.is_empty() {
            let mut texts = Vec::new();
            while !rest.is_empty() && texts.len() < BLOCKS_AT_ONCE {
                let beyond = rest.as_bytes().iter().skip(BLOCK_BYTES).position(|byte| *byte == b'\n');
                let (text, later) =
                    rest.split_at(beyond.map_or(rest.len(), |offset| BLOCK_BYTES + offset + 1));
                texts.push(text);
                rest = later;
            }
            let visit_ready = || {
                for block in ready {
                    for (offset, row) in block.offsets.iter().zip(block.numbers.chunks(self.width)) {
                        visit(line + offset, row)
                            .map_err(|cause| Error::line(&self.path, line + offset, cause))?;
                    }
                    marks.merge(block.marks, line);
                    if let Some(Note { line: offset, text }) = block.failure {
                        return Err(Error::line(&self.path, line + offset, text));
                    }
                    line += block.lines;
                }
                Ok(())
            };
            let (visited, parsed) =
                rayon::join(visit_ready, || texts.par_iter().map(|text| self.parse(text)).collect());
            visited?;
            ready = parsed;
        }
        marks.verdict().map_or(Ok(()), |Note { line, text }| Err(Error::line(&self.path, line, text)))
    }

    fn parse(&self, text: &str) -> Block {
        let (mut block, mut cells) = (Block::default(), Vec::new());
        for line in text.lines() {
            block.lines += 1;
            if self.parse_plain(line, &mut block) || is_filler(line) {
                continue;
            }
            self.separator.split(line, &mut cells);
            if let Err(text) = self.parse_cells(&cells, &mut block) {
                block.failure = Some(Note { line: block.lines, text });
                break;
            }
        }
        block
    }

    /// The quick way, for a row of nothing but plain numbers. Any other row is left untouched.
    fn parse_plain(&self, line: &str, block: &mut Block) -> bool {
        let Separator::Byte(separator) = self.separator else { return false };
        let (before, mut start) = (block.numbers.len(), 0);
        for cell in line.as_bytes().split(|byte| *byte == separator) {
            let Some(value) =
                line[start..start + cell.len()].parse().ok().filter(|value: &f64| value.is_finite())
            else {
                break;
            };
            block.numbers.push(value);
            start += cell.len() + 1;
        }
        if start <= line.len() || block.numbers.len() != before + self.width {
            block.numbers.truncate(before);
            return false;
        }
        if block.marks.point.is_none() && line.contains('.') {
            block.marks.point = Some(block.lines);
        }
        block.offsets.push(block.lines);
        true
    }

    fn parse_cells(&self, cells: &[Cow<'_, str>], block: &mut Block) -> std::result::Result<(), String> {
        // Where rows end in a separator, one without it may be a row that lost a cell.
        let short =
            cells.len() < self.width || (cells.len() < self.row_cells && cells[cells.len() - 1].is_empty());
        if short || cells[self.width..].iter().any(|cell| !cell.is_empty()) {
            return Err(format!("{} values where the table has {} columns", cells.len(), self.width));
        }
        for (column, cell) in cells[..self.width].iter().enumerate() {
            block.numbers.push(match parse_number(cell) {
                Some(value) => {
                    block.marks.note(cell, block.lines);
                    value
                }
                None if (column == 0 && self.labelled) || is_missing(cell) => f64::NAN,
                None => return Err(format!("column {}: '{}' is not a number", column + 1, shortened(cell))),
            });
        }
        block.offsets.push(block.lines);
        Ok(())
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

/// Some lines of a table, parsed. Its line numbers count from its own start.
#[derive(Default)]
struct Block {
    lines: usize,
    /// The line of each row.
    offsets: Vec<usize>,
    numbers: Vec<f64>,
    marks: DecimalMarks,
    failure: Option<Note>,
}

struct Note {
    line: usize,
    text: String,
}

/// The first line with each kind of decimal mark.
#[derive(Default)]
struct DecimalMarks {
    point: Option<usize>,
    comma: Option<usize>,
    /// The first cell like `1,250`.
    ambiguous: Option<Note>,
}

impl DecimalMarks {
    fn note(&mut self, cell: &str, line: usize) {
        if cell.contains('.') {
            self.point.get_or_insert(line);
        }
        if let Some((whole, fraction)) = cell.split_once(',') {
            let whole = whole.trim_start_matches(['-', '+']);
            if fraction.len() == 3 && (1..=3).contains(&whole.len()) && !whole.starts_with('0') {
                self.ambiguous.get_or_insert_with(|| Note { line, text: cell.to_owned() });
            } else {
                self.comma.get_or_insert(line);
            }
        }
    }

    fn merge(&mut self, later: Self, lines_before: usize) {
        self.point = self.point.or(later.point.map(|line| line + lines_before));
        self.comma = self.comma.or(later.comma.map(|line| line + lines_before));
        self.ambiguous = self
            .ambiguous
            .take()
            .or(later.ambiguous.map(|note| Note { line: note.line + lines_before, ..note }));
    }

    fn verdict(self) -> Option<Note> {
        match (self.point, self.comma, self.ambiguous) {
            (Some(point), Some(comma), _) => Some(Note {
                line: point.max(comma),
                text: "the table mixes decimal points and decimal commas".into(),
            }),
            (_, None, Some(Note { line, text })) => Some(Note {
                line,
                text: format!(
                    "'{text}' could hold a decimal comma or a thousands separator; save without separators"
                ),
            }),
            _ => None,
        }
    }
}

fn parse_number(cell: &str) -> Option<f64> {
    let value: f64 = cell.parse().or_else(|_| cell.replacen(',', ".", 1).replace('−', "-").parse()).ok()?;
    // Minus infinity is how other programs write a level of nothing in dB.
    (value < f64::INFINITY).then_some(value)
}

fn looks_numeric(cell: &str) -> bool {
    parse_number(cell).is_some()
}

fn is_missing(cell: &str) -> bool {
    cell.len() <= 4
        && ["", "nan", "na", "n/a", "#n/a", "null"].iter().any(|word| cell.eq_ignore_ascii_case(word))
}

fn is_numeric_row(cells: &[Cow<'_, str>]) -> bool {
    let numbers = cells.iter().filter(|cell| looks_numeric(cell)).count();
    let fits = |cell: &Cow<'_, str>| looks_numeric(cell) || is_missing(cell);
    numbers >= 2 && cells[1..].iter().all(fits) && (fits(&cells[0]) || numbers >= 3)
}

/// Comments, blank rows, and rules of dashes.
fn is_filler(line: &str) -> bool {
    line.trim_start().trim_start_matches('"').starts_with(['#', '!', '%'])
        || line.chars().all(|c| c.is_whitespace() || matches!(c, ',' | ';' | '-' | '"' | '|'))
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

pub fn shortened(cell: &str) -> String {
    cell.chars().take(40).collect()
}
