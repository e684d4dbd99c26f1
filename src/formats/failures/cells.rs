//! The words and numbers of a test report, with the marks that stand beside a number.

use crate::formats::columns::words;
use crate::formats::measure::Measure;
use crate::formats::table::cells::parse_number;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Detector {
    QuasiPeak,
    Peak,
    Average,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Polarisation {
    Horizontal,
    Vertical,
}

/// How a row was measured, as far as it says.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Marks {
    pub detector: Option<Detector>,
    pub polarisation: Option<Polarisation>,
}

impl Marks {
    /// Text that names two detectors, or both polarisations, says nothing of that.
    pub fn of(text: &str) -> Self {
        let spelt = words(text).join(" ").replace("quasi peak", "qp");
        let says = |names: &[&str]| spelt.split(' ').any(|word| names.contains(&word));
        let detectors = [
            (Detector::QuasiPeak, says(&["qp", "qpk", "qpeak", "quasipeak"])),
            (Detector::Peak, says(&["pk", "peak", "maxpeak"])),
            (Detector::Average, says(&["av", "avg", "ave", "average", "caverage", "cav"])),
        ];
        let polarisations = [
            (Polarisation::Horizontal, says(&["h", "hor", "horz", "horiz", "horizontal"])),
            (Polarisation::Vertical, says(&["v", "ver", "vert", "vertical"])),
        ];
        Self { detector: only(&detectors), polarisation: only(&polarisations) }
    }

    pub fn or(self, other: Self) -> Self {
        Self {
            detector: self.detector.or(other.detector),
            polarisation: self.polarisation.or(other.polarisation),
        }
    }
}

fn only<T: Copy>(choices: &[(T, bool)]) -> Option<T> {
    let mut named = choices.iter().filter(|(_, is_named)| *is_named);
    named.next().filter(|_| named.next().is_none()).map(|(choice, _)| *choice)
}

/// A detector, a polarisation, a verdict or a star.
pub fn is_mark(text: &str) -> bool {
    const OTHERS: [&str; 9] = ["pass", "fail", "quasi", "p", "f", "x", "ng", "ok", "pp"];
    words(text).iter().all(|word| Marks::of(word) != Marks::default() || OTHERS.contains(&word.as_str()))
}

/// `V` and `A` alone are a polarisation and a class.
pub fn is_unit(text: &str) -> bool {
    let words = words(text);
    let is_other = |word: &String| word.starts_with("db") || ["ms", "s", "sec"].contains(&word.as_str());
    let is_letter = matches!(&words[..], [only] if ["v", "a"].contains(&only.as_str()));
    !is_letter && (Measure::named(text).is_some() || words.first().is_some_and(is_other))
}

pub fn is_hertz(text: &str) -> bool {
    matches!(Measure::named(text), Some(Measure::Frequency { .. }))
}

/// Words in brackets, as `(3rd harmonic)`.
pub fn is_aside(text: &str) -> bool {
    let has_unit = is_unit(text) || words(text).iter().any(|word| is_unit(word) || word == "uv");
    text.starts_with('(') && text.ends_with(')') && text.contains(char::is_alphabetic) && !has_unit
}

/// A cell's number, with its unit if it has one, and without its marks: `43.2 QP`, `*150.0MHz`.
pub fn number_in(cell: &str) -> Option<String> {
    if parse_number(cell).is_some_and(f64::is_finite) {
        return Some(cell.to_owned());
    }
    let cell = cell.find('(').filter(|&at| is_aside(&cell[at..])).map_or(cell, |at| &cell[..at]);
    let start = cell.find(|c: char| c.is_ascii_digit() || "+-.".contains(c))?;
    let end = cell.rfind(|c: char| c.is_ascii_digit())? + 1;
    let number = cell.get(start..end).filter(|number| parse_number(number).is_some())?;
    let before = &cell[..start];
    // A bound or a bracket changes what the number means.
    if !is_mark(before) || before.contains(['<', '>', '(', '#']) {
        return None;
    }
    let after: Vec<&str> =
        cell[end..].split_whitespace().filter(|part| is_unit(part) || !is_mark(part)).collect();
    match after.concat().trim_end_matches(['*', '!']) {
        _ if cell[end..].starts_with(['-', ',']) => None,
        "" => Some(number.to_owned()),
        unit if Measure::named(unit).is_some() || ["k", "M", "G"].contains(&unit) => {
            Some(format!("{number} {unit}"))
        }
        _ => None,
    }
}

/// What stands for a number that was not measured.
pub fn is_blank(text: &str) -> bool {
    text.chars().all(|c| "-—/".contains(c)) || text.eq_ignore_ascii_case("n/a")
}

/// The parts of a line between spaces. What is in brackets stays whole.
pub fn tokens(line: &str) -> Vec<String> {
    let mut tokens: Vec<String> = Vec::new();
    for part in line.split_whitespace() {
        match tokens.last_mut() {
            Some(last) if last.matches(['(', '[']).count() > last.matches([')', ']']).count() => {
                *last += part
            }
            _ => tokens.push(part.to_owned()),
        }
    }
    tokens
}
