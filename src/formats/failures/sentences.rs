//! Rows in which each number has its name beside it: `At 150 MHz: Limit=40dBµV/m QuasiPeak=43.2`.

use super::cells::{is_hertz, is_mark, is_unit, number_in};
use super::sections::Form;
use crate::formats::columns::words;
use crate::formats::table::cells::parse_number;

/// So many words before a number are its name.
const NAME_WORDS: usize = 2;

/// The line's words and numbers, each number apart from a unit that touches it.
fn parts(line: &str) -> Vec<String> {
    let mut parts = Vec::new();
    for token in line.split(|c: char| c.is_whitespace() || "=:;".contains(c)) {
        let token = token.trim_end_matches([',', '.']).trim_matches(['(', ')']);
        match number_in(token) {
            Some(number) => parts.extend(number.split(' ').map(String::from)),
            None if token.is_empty() => {}
            None => parts.push(token.to_owned()),
        }
    }
    parts
}

/// `None` unless the line has one frequency with its unit, and a limit by name.
pub fn read(line: &str) -> Option<Form> {
    let mut names: Vec<String> = Vec::new();
    let mut numbers = Vec::new();
    let mut label: Vec<String> = Vec::new();
    let mut frequencies = 0;
    let mut has_limit = false;
    let mut parts = parts(line).into_iter().peekable();
    while let Some(part) = parts.next() {
        if parse_number(&part).is_none() {
            label.push(part);
            continue;
        }
        let unit = parts.next_if(|next| is_unit(next));
        let mut name = label[label.len().saturating_sub(NAME_WORDS)..].join(" ");
        label.clear();
        let own_words = words(&name);
        let is_bandwidth = own_words.iter().any(|word| word.ends_with("bw") || word == "bandwidth");
        if unit.as_deref().is_some_and(is_hertz) && !is_bandwidth {
            frequencies += 1;
            name = "Frequency".into();
        } else if name.is_empty() {
            name = "Level".into();
        }
        // The number of a standard, as in `Limit: CISPR 32`, is no limit.
        let mut telling =
            own_words.iter().filter(|word| !is_mark(word) && !["is", "of", "was"].contains(&word.as_str()));
        has_limit |= telling.next_back().is_some_and(|word| word == "limit");
        names.push(unit.map_or(name.clone(), |unit| format!("{name} [{unit}]")));
        numbers.push(part);
    }
    (frequencies == 1 && has_limit).then_some(Form::Sentence(names, numbers))
}
