//! Splits a line into cells, and tells numbers from text.

use super::marks::DecimalMark;
use std::borrow::Cow;

#[derive(Clone, Copy, PartialEq)]
pub enum Separator {
    Byte(u8),
    Spaces,
    /// A tinySA puts a comma after the frequency, and spaces between its traces.
    CommasOrSpaces,
}

impl Separator {
    pub const ALL: [Self; 5] =
        [Self::Byte(b'\t'), Self::Byte(b';'), Self::Byte(b','), Self::Byte(b'|'), Self::Spaces];

    pub fn cells(self, line: &str) -> Vec<Cow<'_, str>> {
        match self {
            Self::Spaces => {
                let mut cells = Vec::new();
                for (index, part) in line.split('"').enumerate() {
                    let is_quoted = index % 2 == 1;
                    if is_quoted {
                        cells.push(part.trim().into());
                    } else {
                        cells.extend(part.split_whitespace().map(Cow::from));
                    }
                }
                cells
            }
            Self::CommasOrSpaces => {
                line.split([',', ' ', '\t']).filter(|cell| !cell.is_empty()).map(Cow::from).collect()
            }
            Self::Byte(byte) if line.contains('"') => {
                let mut reader =
                    csv::ReaderBuilder::new().delimiter(byte).has_headers(false).from_reader(line.as_bytes());
                let record = reader.records().next().and_then(Result::ok).unwrap_or_default();
                record.iter().map(|cell| cell.trim().trim_matches('"').to_owned().into()).collect()
            }
            Self::Byte(byte) => line.split(char::from(byte)).map(|cell| cell.trim().into()).collect(),
        }
    }
}

/// A number that had separators between its thousands.
pub struct Ungrouped {
    /// With a decimal point, if it has a fraction.
    pub digits: String,
    /// The decimal mark that its separators imply.
    pub mark: Option<DecimalMark>,
}

/// Reads `100,000,000`, `1.250,5` or `1'000`, but not `1,250`, which could be a fraction.
pub fn ungrouped(cell: &str) -> Option<Ungrouped> {
    let unsigned = cell.trim_start_matches(['-', '+']);
    let separator = unsigned.chars().find(|c| !c.is_ascii_digit())?;
    let mut mark = match separator {
        ',' => Some(DecimalMark::Point),
        '.' => Some(DecimalMark::Comma),
        '\'' | '’' | '\u{a0}' | '\u{202f}' | '\u{2009}' => None,
        _ => return None,
    };
    let is_fraction_mark = |c: char| c != separator && (c == '.' || c == ',');
    let (whole, fraction) = unsigned.split_once(is_fraction_mark).unwrap_or((unsigned, ""));
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let mut groups = whole.split(separator);
    let first = groups.next()?;
    let is_grouped = (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && groups.clone().all(|group| group.len() == 3 && is_digits(group))
        && is_digits(fraction);
    let is_certain = mark.is_none() || !fraction.is_empty() || groups.count() > 1;
    if !is_grouped || !is_certain {
        return None;
    }
    if !fraction.is_empty() {
        mark = Some(if unsigned[whole.len()..].starts_with('.') {
            DecimalMark::Point
        } else {
            DecimalMark::Comma
        });
    }
    Some(Ungrouped { digits: cell.replace(separator, "").replace(',', "."), mark })
}

pub fn parse_number(cell: &str) -> Option<f64> {
    let value: f64 = match cell.parse() {
        Ok(value) => value,
        Err(_) if cell.is_empty() || cell.ends_with(',') => return None,
        Err(_) => {
            let cell = cell.replace('−', "-");
            ungrouped(&cell)
                .map_or_else(|| cell.replacen(',', ".", 1), |grouped| grouped.digits)
                .parse()
                .ok()?
        }
    };
    // Minus infinity is how other programs write a level of nothing in dB.
    (value < f64::INFINITY).then_some(value)
}

pub fn looks_numeric(cell: &str) -> bool {
    parse_number(cell).is_some()
}

/// A number, or one in a form that is not read, such as `(80.2)` or `80.2-`. Neither is a remark.
pub fn resembles_number(cell: &str) -> bool {
    looks_numeric(cell.trim_matches(['(', ')', ',', '-', '<', '>', ' ']))
}

pub fn is_missing(cell: &str) -> bool {
    cell.len() <= 4
        && ["", "nan", "na", "n/a", "#n/a", "null"].iter().any(|word| cell.eq_ignore_ascii_case(word))
}

pub fn heads_remarks(heading: &str) -> bool {
    let lower = heading.to_lowercase();
    ["remark", "comment", "note"].iter().any(|start| lower.starts_with(start))
}

/// A spreadsheet's `#DIV/0!`, `#NAME?` or `#N/A` in any language, or its `####` for a narrow column.
fn starts_with_error_cell(line: &str) -> bool {
    let (cell, rest) = line.split_once([',', ';', '\t', '|', ' ', '"']).unwrap_or((line, ""));
    let Some(name) = cell.strip_prefix('#') else { return false };
    let is_code = name.len() > 2 && name.ends_with(['!', '?']) && !name.contains(char::is_lowercase);
    let is_overflow = name.len() > 1
        && name.bytes().all(|byte| byte == b'#')
        && !rest.contains(|c: char| c.is_alphabetic() && !c.eq_ignore_ascii_case(&'e'));
    let is_error = is_code || is_overflow || ["N/A", "NV", "N/D", "N/B"].contains(&name);
    is_error && rest.contains(|c: char| c.is_ascii_digit() || c == '!' || c == '?')
}

/// Comments, blank rows, and rules of dashes.
pub fn is_filler(line: &str) -> bool {
    let start = line.trim_start().trim_start_matches('"');
    if start.starts_with(['#', '!', '%']) {
        return !starts_with_error_cell(start);
    }
    line.chars().all(|c| c.is_whitespace() || matches!(c, ',' | ';' | '-' | '=' | '"' | '|'))
}

pub fn shortened(cell: &str) -> String {
    cell.chars().take(40).collect()
}
