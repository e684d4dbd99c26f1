//! Which decimal mark a table uses. It must keep to one, and what could be either is refused.

use super::cells::ungrouped;
use crate::model::{Error, Result};
use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DecimalMark {
    Point,
    Comma,
}

#[derive(Clone, Debug)]
struct Ambiguous {
    line: usize,
    cell: String,
}

/// The first line with each kind of decimal mark.
#[derive(Clone, Debug, Default)]
pub struct DecimalMarks {
    pub point: Option<usize>,
    comma: Option<usize>,
    /// The first cell like `1,250`.
    ambiguous: Option<Ambiguous>,
}

/// Whether a number's only mark could separate its thousands, as in `1,250`.
pub fn could_be_thousands(number: &str, mark: char) -> bool {
    let Some((whole, fraction)) = number.split_once(mark) else { return false };
    let whole = whole.trim_start_matches(['-', '+']);
    let is_group = fraction.len() == 3 && fraction.bytes().all(|byte| byte.is_ascii_digit());
    is_group && (1..=3).contains(&whole.len()) && !whole.starts_with('0')
}

impl DecimalMarks {
    pub fn note(&mut self, cell: &str, line: usize) {
        let mark = match ungrouped(cell) {
            Some(grouped) => grouped.mark,
            None if cell.contains('.') => Some(DecimalMark::Point),
            None if could_be_thousands(cell, ',') => {
                self.ambiguous.get_or_insert_with(|| Ambiguous { line, cell: cell.to_owned() });
                None
            }
            None => cell.contains(',').then_some(DecimalMark::Comma),
        };
        match mark {
            Some(DecimalMark::Point) => self.point = self.point.or(Some(line)),
            Some(DecimalMark::Comma) => self.comma = self.comma.or(Some(line)),
            None => {}
        }
    }

    pub fn merge(&mut self, later: Self, lines_before: usize) {
        self.point = self.point.or(later.point.map(|line| line + lines_before));
        self.comma = self.comma.or(later.comma.map(|line| line + lines_before));
        if self.ambiguous.is_none() {
            self.ambiguous =
                later.ambiguous.map(|first| Ambiguous { line: first.line + lines_before, ..first });
        }
    }

    /// The mark, if the cells have shown one and no other.
    pub fn mark(&self) -> Option<DecimalMark> {
        match (self.point, self.comma) {
            (Some(_), None) => Some(DecimalMark::Point),
            (None, Some(_)) => Some(DecimalMark::Comma),
            _ => None,
        }
    }

    pub fn check(&self, path: &Path) -> Result<()> {
        match (self.point, self.comma, &self.ambiguous) {
            (Some(point), Some(comma), _) => {
                Err(Error::line(path, point.max(comma), "the table mixes decimal points and decimal commas"))
            }
            (_, None, Some(Ambiguous { line, cell })) => Err(Error::line(path, *line, ambiguity(cell))),
            _ => Ok(()),
        }
    }
}

pub fn ambiguity(number: &str) -> String {
    format!("'{number}' could hold a decimal mark or a thousands separator; save without separators")
}
