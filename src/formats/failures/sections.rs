//! Splits a report's text into its tables, and each row into its numbers.

use super::cells::{Marks, is_aside, is_blank, is_hertz, is_mark, is_unit, number_in, tokens};
use super::sentences;
use crate::formats::columns::{is_frequency_word, words};
use crate::formats::table::cells::{Separator, is_filler};
use std::ops::Range;

#[derive(Clone, Debug)]
pub enum Form {
    /// Between tabs, commas or the like: the line again, without the marks beside its numbers.
    Delimited(String),
    /// Between spaces: its numbers, each with its unit, and an empty one for a dash.
    Spaced(Vec<String>),
    /// Each number has its name beside it: the names, and the numbers.
    Sentence(Vec<String>, Vec<String>),
}

impl Form {
    /// `None` for a row that is read with its separators.
    pub fn numbers(&self) -> Option<&[String]> {
        match self {
            Self::Delimited(_) => None,
            Self::Spaced(numbers) | Self::Sentence(_, numbers) => Some(numbers),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Row {
    /// Among the text's lines, from 0.
    pub index: usize,
    pub form: Form,
    pub marks: Marks,
}

/// One table.
pub struct Section {
    /// From its title to the next table's.
    pub lines: Range<usize>,
    pub has_header: bool,
    /// At least one.
    pub rows: Vec<Row>,
}

fn delimited(line: &str, separator: u8) -> Option<Form> {
    let cells = Separator::Byte(separator).cells(line);
    let numbers: Vec<Option<String>> = cells.iter().map(|cell| number_in(cell)).collect();
    if cells.len() < 2 || (numbers[0].is_none() && numbers.iter().flatten().count() < 2) {
        return None;
    }
    let separator = char::from(separator).to_string();
    let plain = cells.iter().zip(numbers).map(|(cell, number)| number.unwrap_or_else(|| cell.to_string()));
    let quoted = |cell: String| {
        if cell.contains(&separator) { format!("\"{}\"", cell.replace('"', "")) } else { cell }
    };
    Some(Form::Delimited(plain.map(quoted).collect::<Vec<_>>().join(&separator)))
}

fn spaced(line: &str) -> Option<Form> {
    let mut numbers: Vec<String> = Vec::new();
    let mut follows_number = false;
    let mut has_remark = false;
    for token in tokens(line) {
        let number = number_in(&token).filter(|_| !has_remark);
        let is_number = number.is_some();
        match (number, numbers.last_mut()) {
            (Some(number), _) => numbers.push(number),
            (None, Some(last)) if follows_number && is_unit(&token) => *last += &format!(" {token}"),
            (None, Some(_)) if is_blank(&token) && !has_remark => numbers.push(String::new()),
            _ if is_mark(&token) || is_aside(&token) => {}
            (None, None) => return None,
            // A damaged number keeps its place, so that it is refused and shifts no column.
            _ if token.starts_with(|c: char| !c.is_alphabetic()) && !has_remark => numbers.push(token),
            _ => has_remark = true,
        }
        follows_number = is_number;
    }
    while numbers.last().is_some_and(String::is_empty) {
        numbers.pop();
    }
    // A title may give the range, as `30 MHz - 1 GHz`.
    if numbers.iter().all(|cell| cell.is_empty() || cell.to_lowercase().ends_with("hz")) {
        return None;
    }
    // With words after them, two numbers are more likely a title or a page's footer.
    let fewest = if has_remark { 3 } else { 2 };
    (numbers.iter().filter(|cell| number_in(cell).is_some()).count() >= fewest)
        .then_some(Form::Spaced(numbers))
}

fn row(index: usize, line: &str) -> Option<Row> {
    if is_filler(line) {
        return None;
    }
    let by_separator = || b"\t;|".iter().find_map(|&separator| delimited(line, separator));
    let is_listed = line.contains(", ") || line.contains('"');
    let by_commas = || delimited(line, b',');
    let form = by_separator()
        .or_else(|| sentences::read(line))
        .or_else(|| by_commas().filter(|_| is_listed))
        .or_else(|| spaced(line))
        .or_else(by_commas)?;
    let mut marks = Marks::of(&line.replace(|c: char| c.is_ascii_digit(), " "));
    if matches!(form, Form::Sentence(..)) {
        marks.detector = None;
    }
    Some(Row { index, form, marks })
}

/// It names a frequency and gives none, as a setting such as `Start frequency 30 MHz` does.
pub fn heads_a_frequency(line: &str) -> bool {
    let words = words(line);
    let is_valued = |pair: &[String]| pair[0].parse::<f64>().is_ok() && is_hertz(&pair[1]);
    let gives_one = words.windows(2).any(is_valued)
        || words.iter().any(|word| number_in(word).is_some_and(|n| n.ends_with("hz")));
    !gives_one && words.iter().any(|word| (word != "f" && is_frequency_word(word)) || is_hertz(word))
}

/// A new table begins wherever headings name a frequency again.
pub fn of(lines: &[&str]) -> Vec<Section> {
    let mut sections: Vec<Section> = Vec::new();
    let mut after_rows = 0;
    for row in lines.iter().enumerate().filter_map(|(index, line)| row(index, line)) {
        let has_header = lines[after_rows..row.index].iter().any(|line| heads_a_frequency(line));
        let start = after_rows;
        after_rows = row.index + 1;
        match sections.last_mut() {
            Some(section) if !has_header && section.is_continued_by(&row) => section.rows.push(row),
            earlier => {
                if let Some(earlier) = earlier {
                    earlier.lines.end = start;
                }
                sections.push(Section { lines: start..lines.len(), has_header, rows: vec![row] });
            }
        }
    }
    sections
}

impl Section {
    fn is_continued_by(&self, row: &Row) -> bool {
        match (&self.rows[0].form, &row.form) {
            (Form::Sentence(names, _), Form::Sentence(others, _)) => names == others,
            (Form::Sentence(..), _) => false,
            // Within a table, a line of another form is a fault that its reader reports.
            (_, Form::Sentence(..)) => self.has_header,
            _ => true,
        }
    }

    /// The lines above its first row.
    pub fn above<'a>(&self, lines: &'a [&'a str]) -> &'a [&'a str] {
        &lines[self.lines.start..self.rows[0].index]
    }
}
