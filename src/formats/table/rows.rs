//! Parses a table's rows in blocks, on every core.

use super::Table;
use super::cells::{Separator, is_filler, is_missing, parse_number, shortened};
use super::commented_rows;
use super::marks::DecimalMarks;
use crate::model::{Error, Result, Warning};
use std::borrow::Cow;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};

const BLOCK_BYTES: u64 = 1 << 17;

const BLOCKS_AT_ONCE: usize = 16;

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
    /// The lines of rows that are marked as comments.
    commented: Vec<usize>,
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

struct Parse<'a> {
    table: &'a Table,
    block: &'a mut Block,
}

impl pulp::WithSimd for Parse<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        self.table.parse(self.block);
    }
}

/// The finite number with which `bytes` starts, if `end` follows it, and their length together.
#[inline(always)]
fn plain_cell(bytes: &[u8], end: u8) -> Option<(f64, usize)> {
    let (value, length) = fast_float2::parse_partial::<f64, _>(bytes).ok()?;
    if !value.is_finite() {
        return None;
    }
    match bytes[length..] {
        [next, ..] if next == end => Some((value, length + 1)),
        [b'\r', b'\n', ..] if end == b'\n' => Some((value, length + 2)),
        _ => None,
    }
}

struct Note {
    line: usize,
    text: String,
}

impl Table {
    /// Visits each row with its line number. An empty cell, and a label, is NaN.
    /// Returns what there is to say of the table.
    pub fn rows(
        &self,
        mut visit: impl FnMut(usize, &[f64]) -> std::result::Result<(), String> + Send,
    ) -> Result<Vec<Warning>> {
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
        let mut line = self.preamble.len();
        let mut marks = DecimalMarks::default();
        let under_header = self.header.as_ref().map_or(0, |header| header.line)..line;
        let is_commented =
            |index: &usize| commented_rows::is_one(&self.preamble[*index], self.separator, self.width);
        let mut commented: Vec<usize> = under_header.filter(is_commented).map(|index| index + 1).collect();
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
                    commented.extend(block.commented.drain(..).map(|offset| line + offset));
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
                        // Newer processors shift and count bits in fewer instructions.
                        scope.spawn(|_| pulp::Arch::new().dispatch(Parse { table: self, block }));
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
        marks.check(&self.path)?;
        Ok(self.sheet_warning.clone().into_iter().chain(commented_rows::warning(&commented)).collect())
    }

    #[inline(always)]
    fn parse(&self, block: &mut Block) {
        let bytes = std::mem::take(&mut block.bytes);
        let mut rest = &bytes[..];
        let mut above = vec![ShortCell::NONE; self.width];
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
                } else if commented_rows::is_one(line, self.separator, self.width) {
                    block.commented.push(block.lines);
                }
                length
            });
            rest = &rest[length..];
        }
        block.bytes = bytes;
    }

    /// The quick way, for a row of nothing but plain numbers. Returns its length, or leaves it untouched.
    #[inline(always)]
    fn parse_plain(&self, bytes: &[u8], above: &mut [ShortCell], block: &mut Block) -> Option<usize> {
        let Separator::Byte(separator) = self.separator else { return None };
        let before = block.numbers.len();
        let mut at = 0;
        block.numbers.resize(before + self.width, 0.0);
        for ((column, above), number) in (1..).zip(above).zip(&mut block.numbers[before..]) {
            let start = bytes[at..].first_chunk().map(|start| u128::from_le_bytes(*start));
            if start.is_some_and(|start| start & above.mask == above.bytes) {
                *number = above.value;
                at += above.length;
                continue;
            }
            let end = if column < self.width { separator } else { b'\n' };
            let Some((value, length)) = plain_cell(&bytes[at..], end) else {
                block.numbers.truncate(before);
                return None;
            };
            if let Some(start) = start.filter(|_| length <= size_of::<u128>()) {
                let mask = u128::MAX >> (8 * (size_of::<u128>() - length));
                *above = ShortCell { bytes: start & mask, mask, length, value };
            }
            *number = value;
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
        let lacks_numbers = (cells.len()..self.width).any(|column| !self.is_text(column));
        let lacks_end = self.width < self.row_cells
            && cells.len() < self.row_cells
            && cells.last().is_some_and(|last| last.is_empty());
        if lacks_numbers || lacks_end || cells.iter().skip(self.width).any(|cell| !cell.is_empty()) {
            return Err(format!("{} values where the table has {} columns", cells.len(), self.width));
        }
        for column in 0..self.width {
            let cell = cells.get(column).map_or("", |cell| cell);
            block.numbers.push(match parse_number(cell) {
                number if self.is_text(column) => number.unwrap_or(f64::NAN),
                Some(value) => {
                    block.marks.note(cell, block.lines);
                    value
                }
                None if is_missing(cell) => f64::NAN,
                None => return Err(format!("column {}: '{}' is not a number", column + 1, shortened(cell))),
            });
        }
        block.offsets.push(block.lines);
        Ok(())
    }
}
