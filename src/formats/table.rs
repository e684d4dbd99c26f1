//! Finds the block of numbers in a text file, and the header above it.

use super::columns::{Column, Unit, words};
use super::text;
use crate::model::units::{hertz_per, metres_per};
use crate::model::{Error, Result};
use std::borrow::Cow;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

const MAX_PREAMBLE_LINES: usize = 1000;
const BLOCK_BYTES: u64 = 1 << 17;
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

    /// Visits each row with its line number. An empty cell, and a label, is NaN.
    pub fn rows(
        &self,
        mut visit: impl FnMut(usize, &[f64]) -> std::result::Result<(), String> + Send,
    ) -> Result<()> {
        let failed = |cause: std::io::Error| Error::file(&self.path, cause);
        let mut source: Box<dyn BufRead + Send> = match self.streamed {
            Some(offset) => {
                let mut file = std::fs::File::open(&self.path).map_err(failed)?;
                file.seek(SeekFrom::Start(offset)).map_err(failed)?;
                Box::new(BufReader::new(file))
            }
            None => Box::new(
                self.text.splitn(self.preamble.len() + 1, '\n').last().unwrap_or_default().as_bytes(),
            ),
        };
        let (mut line, mut marks) = (self.preamble.len(), DecimalMarks::default());
        // One batch is visited while the next is read and parsed. Their buffers are reused.
        let [mut ready, mut next] =
            [(); 2].map(|()| (0..BLOCKS_AT_ONCE).map(|_| Block::default()).collect::<Vec<_>>());
        loop {
            let visit_ready = || {
                for block in &mut ready {
                    for (offset, row) in block.offsets.iter().zip(block.numbers.chunks(self.width)) {
                        visit(line + offset, row)
                            .map_err(|cause| Error::line(&self.path, line + offset, cause))?;
                    }
                    marks.merge(std::mem::take(&mut block.marks), line);
                    if let Some(Note { line: offset, text }) = block.failure.take() {
                        return Err(Error::line(&self.path, line + offset, text));
                    }
                    line += block.lines;
                }
                Ok(())
            };
            let parse_next = || {
                rayon::scope(|scope| {
                    next.iter_mut().try_for_each(|block| {
                        block.refill(&mut source)?;
                        scope.spawn(|_| self.parse(block));
                        Ok(())
                    })
                })
            };
            let (visited, parsed) = rayon::join(visit_ready, parse_next);
            visited.and(parsed.map_err(failed))?;
            if next[0].lines == 0 {
                break;
            }
            std::mem::swap(&mut ready, &mut next);
        }
        marks.verdict().map_or(Ok(()), |Note { line, text }| Err(Error::line(&self.path, line, text)))
    }

    fn parse(&self, block: &mut Block) {
        let bytes = std::mem::take(&mut block.bytes);
        let (mut rest, mut above) = (&bytes[..], vec![ShortCell::NONE; self.width]);
        while !rest.is_empty() && block.failure.is_none() {
            block.lines += 1;
            let length = self.parse_plain(rest, &mut above, block).unwrap_or_else(|| {
                let length = rest.iter().position(|byte| *byte == b'\n').map_or(rest.len(), |end| end + 1);
                let line = String::from_utf8_lossy(&rest[..length]);
                let line = line.trim_end_matches(['\n', '\r', '\u{1a}']);
                if !is_filler(line) {
                    block.failure = self
                        .parse_cells(&self.separator.cells(line), block)
                        .err()
                        .map(|text| Note { line: block.lines, text });
                }
                length
            });
            rest = &rest[length..];
        }
        block.bytes = bytes;
    }

    /// The quick way, for a row of nothing but plain numbers. Returns its length, or leaves it untouched.
    fn parse_plain(&self, bytes: &[u8], above: &mut [ShortCell], block: &mut Block) -> Option<usize> {
        let Separator::Byte(separator) = self.separator else { return None };
        let (before, mut at) = (block.numbers.len(), 0);
        for (column, above) in (1..).zip(above) {
            let start = bytes[at..].first_chunk().map(|start| u128::from_le_bytes(*start));
            if start.is_some_and(|start| start & above.mask == above.bytes) {
                block.numbers.push(above.value);
                at += above.length;
                continue;
            }
            let parsed = fast_float2::parse_partial::<f64, _>(&bytes[at..])
                .ok()
                .filter(|(value, _)| value.is_finite());
            let cell = parsed.and_then(|(value, length)| match bytes[at + length..] {
                [next, ..] if next == if column < self.width { separator } else { b'\n' } => {
                    Some((value, length + 1))
                }
                [b'\r', b'\n', ..] if column == self.width => Some((value, length + 2)),
                _ => None,
            });
            let Some((value, length)) = cell else {
                block.numbers.truncate(before);
                return None;
            };
            if let Some(start) = start.filter(|_| length <= size_of::<u128>()) {
                let mask = u128::MAX >> (8 * (size_of::<u128>() - length));
                *above = ShortCell { bytes: start & mask, mask, length, value };
            }
            block.numbers.push(value);
            at += length;
        }
        if block.marks.point.is_none() && bytes[..at].contains(&b'.') {
            block.marks.point = Some(block.lines);
        }
        block.offsets.push(block.lines);
        Some(at)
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
                None if self.is_text(column) || is_missing(cell) => f64::NAN,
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

/// A cell with its separator. Most positions and frequencies repeat the row above, and need no parsing.
#[derive(Clone)]
struct ShortCell {
    bytes: u128,
    mask: u128,
    length: usize,
    value: f64,
}

impl ShortCell {
    /// Matches nothing.
    const NONE: Self = Self { bytes: 1, mask: 0, length: 0, value: 0.0 };
}

/// Some lines of a table, parsed. Its line numbers count from its own start.
#[derive(Default)]
struct Block {
    bytes: Vec<u8>,
    lines: usize,
    /// The line of each row.
    offsets: Vec<usize>,
    numbers: Vec<f64>,
    marks: DecimalMarks,
    failure: Option<Note>,
}

impl Block {
    /// Takes the next whole lines.
    fn refill(&mut self, source: &mut dyn BufRead) -> std::io::Result<()> {
        self.lines = 0;
        self.offsets.clear();
        self.numbers.clear();
        self.bytes.clear();
        source.take(BLOCK_BYTES).read_to_end(&mut self.bytes)?;
        source.read_until(b'\n', &mut self.bytes).map(drop)
    }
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
