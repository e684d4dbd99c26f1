//! Splits a line into cells, and tells numbers from text.

use std::borrow::Cow;

#[derive(Clone, Copy, PartialEq)]
pub enum Separator {
    Byte(u8),
    Spaces,
}

impl Separator {
    pub const ALL: [Self; 5] =
        [Self::Byte(b'\t'), Self::Byte(b';'), Self::Byte(b','), Self::Byte(b'|'), Self::Spaces];

    pub fn split<'a>(self, line: &'a str, cells: &mut Vec<Cow<'a, str>>) {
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

    pub fn cells(self, line: &str) -> Vec<Cow<'_, str>> {
        let mut cells = Vec::new();
        self.split(line, &mut cells);
        cells
    }
}

pub fn parse_number(cell: &str) -> Option<f64> {
    let value: f64 = cell.parse().or_else(|_| cell.replacen(',', ".", 1).replace('−', "-").parse()).ok()?;
    // Minus infinity is how other programs write a level of nothing in dB.
    (value < f64::INFINITY).then_some(value)
}

pub fn looks_numeric(cell: &str) -> bool {
    parse_number(cell).is_some()
}

pub fn is_missing(cell: &str) -> bool {
    cell.len() <= 4
        && ["", "nan", "na", "n/a", "#n/a", "null"].iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// Comments, blank rows, and rules of dashes.
pub fn is_filler(line: &str) -> bool {
    line.trim_start().trim_start_matches('"').starts_with(['#', '!', '%'])
        || line.chars().all(|c| c.is_whitespace() || matches!(c, ',' | ';' | '-' | '"' | '|'))
}

pub fn shortened(cell: &str) -> String {
    cell.chars().take(40).collect()
}
