//! Cuts an instrument's export into its traces' rows and the settings above each.

use super::settings::values_announced;
use crate::formats::columns::words;
use crate::formats::table::cells::is_filler;
use std::ops::Range;

/// Ranges of lines.
pub struct Section {
    pub settings: Range<usize>,
    pub rows: Range<usize>,
    /// It starts with `BEGIN` and never reaches its `END`.
    pub is_cut_short: bool,
}

fn is_row(line: &str) -> bool {
    let start = line.trim_start_matches([' ', '\t', '"', ',', ';']);
    !is_filler(line) && start.starts_with(|c: char| c.is_ascii_digit() || "+-.#".contains(c))
}

fn first_word_is(line: &str, wanted: &str) -> bool {
    !is_filler(line) && !is_row(line) && words(line).first().is_some_and(|word| word == wanted)
}

/// The line after which the rows come: Keysight and Rigol write `DATA` or `BEGIN`, Siglent `Trace Data`,
/// and Rohde & Schwarz the number of values.
fn is_marker(line: &str) -> bool {
    if is_row(line) || is_filler(line) {
        return false;
    }
    let words = words(line);
    words == ["data"]
        || words == ["trace", "data"]
        || (words.len() <= 3 && line.trim_start_matches('"').starts_with("BEGIN"))
        || values_announced(line).is_some()
}

/// Nothing, for a plain table.
pub fn find(lines: &[&str]) -> Vec<Section> {
    let markers: Vec<usize> = (0..lines.len()).filter(|&index| is_marker(lines[index])).collect();
    let mut sections = Vec::new();
    let mut settings_start = 0;
    for (index, &marker) in markers.iter().enumerate() {
        let reach = marker + 1..markers.get(index + 1).copied().unwrap_or(lines.len());
        let Some(last_row) = reach.clone().rfind(|&line| is_row(lines[line])) else { continue };
        let has_end = reach.into_iter().any(|line| first_word_is(lines[line], "end"));
        sections.push(Section {
            settings: settings_start..marker + 1,
            rows: marker + 1..last_row + 1,
            is_cut_short: first_word_is(lines[marker], "begin") && !has_end,
        });
        settings_start = last_row + 1;
    }
    sections
}
