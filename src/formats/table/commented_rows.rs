//! A row that was turned into a comment is left out, but not in silence.

use super::cells::{Separator, looks_numeric};
use crate::model::Warning;

pub fn is_one(comment: &str, separator: Separator, width: usize) -> bool {
    let cells = separator.cells(comment.trim_start_matches(['#', '!', '%', ' ', '"']));
    let numbers = cells.iter().filter(|cell| looks_numeric(cell)).count();
    numbers >= 2 && cells.len() >= width && 2 * numbers > cells.len()
}

pub fn warning(lines: &[usize]) -> Option<Warning> {
    let text = match lines {
        [] => return None,
        [line] => format!("The row on line {line} is marked as a comment, and was left out."),
        [first, ..] => {
            format!("{} rows are marked as comments and were left out, from line {first} on.", lines.len())
        }
    };
    Some(text.into())
}
