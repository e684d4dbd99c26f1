//! Finds where a small table's rows begin, how they are separated, and what heads them.

use super::{Cell, IsHeader, cells_of};
use crate::formats::measure::Measure;
use crate::formats::table::cells::{Separator, is_filler};

pub const MAX_PREAMBLE_LINES: usize = 1000;

pub struct Start {
    pub first_row: usize,
    pub separator: Separator,
    pub header_line: Option<usize>,
    /// Empty where there is no header.
    pub headings: Vec<String>,
    pub width: usize,
}

fn numbers(cells: &[Cell]) -> usize {
    cells.iter().filter(|cell| cell.is_number()).count()
}

fn filled(cells: &[Cell]) -> usize {
    cells.iter().rposition(|cell| !matches!(cell, Cell::Empty)).map_or(0, |last| last + 1)
}

/// The separator with which a line is two or more numbers and nothing else.
fn plain_separator(line: &str) -> Option<Separator> {
    let is_plain = |separator: &Separator| {
        let cells = cells_of(line, *separator, &[]);
        numbers(&cells) >= 2 && !cells.iter().any(Cell::is_text)
    };
    Separator::ALL.into_iter().chain([Separator::CommasOrSpaces]).find(is_plain)
}

impl Start {
    pub fn find(lines: &[&str], is_header: IsHeader) -> Option<Self> {
        let lines = &lines[..lines.len().min(MAX_PREAMBLE_LINES)];
        let plain = (0..lines.len())
            .filter(|&index| !is_filler(lines[index]))
            .find_map(|index| Some((index, plain_separator(lines[index])?)));
        let above_plain = 0..plain.map_or(lines.len(), |(index, _)| index);
        if let Some(start) = above_plain.into_iter().find_map(|index| Self::under(lines, index, is_header)) {
            return Some(start);
        }
        let (mut first_row, separator) = plain.or_else(|| Self::first_with_remarks(lines))?;
        let width = filled(&cells_of(lines[first_row], separator, &[]));
        // A damaged first row must not pass for a title. A setting's name has no digits.
        for index in (0..first_row).rev().filter(|&index| !is_filler(lines[index])) {
            let cells = cells_of(lines[index], separator, &[]);
            let is_name = |text: &str| {
                !text.contains(|c: char| c.is_numeric() || c == '#') && text.parse::<f64>().is_err()
            };
            let is_setting =
                matches!(cells.first(), Some(Cell::Text(text)) if is_name(text)) && numbers(&cells) < width;
            if is_setting || numbers(&cells) == 0 || 2 * numbers(&cells) < filled(&cells) {
                break;
            }
            first_row = index;
        }
        let header = (0..first_row).rev().find(|&index| lines[index].contains(char::is_alphabetic));
        let fits = |headings: &[String]| headings.len() == width;
        let headed = header.and_then(|index| Self::under(lines, index, &fits));
        Some(headed.unwrap_or(Self { first_row, separator, header_line: None, headings: Vec::new(), width }))
    }

    /// Where no row is free of text: the first that is mostly numbers.
    fn first_with_remarks(lines: &[&str]) -> Option<(usize, Separator)> {
        let rows = (0..lines.len()).filter(|&index| !is_filler(lines[index]));
        let mut each_way = rows.flat_map(|index| Separator::ALL.map(|separator| (index, separator)));
        each_way.find(|&(index, separator)| {
            let cells = cells_of(lines[index], separator, &[]);
            numbers(&cells) >= 2 && (cells[0].is_number() || 2 * numbers(&cells) >= filled(&cells))
        })
    }

    /// The table whose header is this line, if it is one.
    fn under(lines: &[&str], header_line: usize, is_header: IsHeader) -> Option<Self> {
        let header = lines[header_line].trim_start_matches(['#', '!', '%', ' ']);
        let below: Vec<usize> =
            (header_line + 1..lines.len()).filter(|&i| !is_filler(lines[i])).take(2).collect();
        for separator in Separator::ALL {
            let names = separator.cells(header);
            if names.len() < 2
                || (separator != Separator::Spaces && numbers(&cells_of(header, separator, &[])) > 0)
            {
                continue;
            }
            let units = units_in(lines[*below.first()?], separator);
            let Some(&first_row) = below.get(usize::from(units.is_some())) else { continue };
            let row = cells_of(lines[first_row], separator, &[]);
            let mut headings = match separator {
                Separator::Spaces if numbers(&row) < 2 => continue,
                Separator::Spaces => spaced_headings(header, &row),
                _ if numbers(&row) == 0 || row.len() < 2 => continue,
                _ => names.into_iter().map(String::from).collect(),
            };
            while headings.last().is_some_and(String::is_empty) {
                headings.pop();
            }
            add_units(&mut headings, &units.unwrap_or_default(), separator);
            if headings.len() >= 2 && is_header(&headings) {
                let width = headings.len();
                return Some(Self { first_row, separator, header_line: Some(header_line), headings, width });
            }
        }
        None
    }

    pub(super) fn cells<'a>(&self, line: &'a str) -> Vec<Cell<'a>> {
        cells_of(line, self.separator, &self.headings)
    }
}

/// The cells of a row that gives the columns' units.
fn units_in(line: &str, separator: Separator) -> Option<Vec<String>> {
    let cells = cells_of(line, separator, &[]);
    let texts: Vec<String> = separator.cells(line).into_iter().map(String::from).collect();
    let units =
        texts.iter().filter(|text| Measure::named(text).is_some() || text.to_lowercase().contains("db"));
    let is_short = |text: &String| text.split_whitespace().count() <= 1;
    let has_frequency =
        texts.iter().any(|text| matches!(Measure::named(text), Some(Measure::Frequency { .. })));
    let is_mostly_units =
        has_frequency && 2 * units.count() >= texts.iter().filter(|t| !t.is_empty()).count();
    (numbers(&cells) == 0 && is_mostly_units && texts.iter().all(is_short)).then_some(texts)
}

fn add_units(headings: &mut [String], units: &[String], separator: Separator) {
    // Between spaces, a column without a unit leaves no gap: the units start at the frequency.
    let mut first = 0;
    if separator == Separator::Spaces && units.len() < headings.len() {
        first = headings.iter().position(|heading| super::is_frequency_heading(heading)).unwrap_or(0);
    }
    for (heading, unit) in headings[first..].iter_mut().zip(units) {
        if !unit.is_empty() && Measure::in_heading(heading).is_none() {
            *heading += &format!(" [{}]", unit.trim_matches(['(', ')', '[', ']']));
        }
    }
}

/// Headings between spaces may hold spaces themselves. The first way to group them that fits the row counts.
fn spaced_headings(header: &str, row: &[Cell]) -> Vec<String> {
    let words: Vec<String> = Separator::Spaces.cells(header).into_iter().map(String::from).collect();
    let is_unit =
        |word: &str| word.starts_with(['(', '[']) || (word.len() > 1 && Measure::named(word).is_some());
    let grouped = |joins: &dyn Fn(&str, &str) -> bool| {
        let mut headings: Vec<String> = Vec::new();
        for word in &words {
            match headings.last_mut() {
                Some(heading) if joins(heading, word) => *heading += &format!(" {word}"),
                _ => headings.push(word.clone()),
            }
        }
        headings
    };
    let lacks_unit = |heading: &str| Measure::in_heading(heading).is_none();
    let with_units = grouped(&|heading, word| is_unit(word) && lacks_unit(heading));
    let by_wide_gaps = header.split("  ").map(str::trim).filter(|part| !part.is_empty()).map(String::from);
    let up_to_units = grouped(&|heading, _| lacks_unit(heading) && !heading.ends_with('.'));
    let with_axes = grouped(&|_, word| ["X", "Y"].contains(&word) || is_unit(word));
    let ways = [with_units, by_wide_gaps.collect(), up_to_units, with_axes];
    // A remark at the end of the row may be several words, or missing.
    let last_number = row.iter().rposition(Cell::is_number).map_or(0, |last| last + 1);
    let fitting = ways.iter().find(|headings| headings.len() == row.len());
    let nearly = || ways.iter().find(|headings| headings.len() == last_number + 1 && row.len() > last_number);
    fitting.or_else(nearly).cloned().unwrap_or_default()
}
