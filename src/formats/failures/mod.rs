//! A test house's table of failed frequencies, with their levels and limits: a file, or text from a PDF.

mod cells;
mod columns;
mod sections;
mod sentences;
mod spaced;

use super::listing::{self, Contents, Listing, is_frequency_heading, names_a_frequency};
use super::measure::Measure;
use super::table::cells::{is_filler, shortened};
use super::table::quotes;
use crate::model::sources::Failure;
use crate::model::units::{format_frequency, parse_frequency, scaled_frequency};
use crate::model::{Error, Result, Warning};
use cells::{Detector, Marks};
use columns::{Table, hertz_per_unit};
use sections::{Form, Section};
use std::path::Path;

const MOST_ROWS: usize = 1000;
const PLAUSIBLE_HZ: std::ops::Range<f64> = 1e3..1e12;
/// As shares of the frequency: two rows are of one line, and a final reading is of the line that a peak sweep found.
const SAME_LINE: f64 = 1e-4;
const SAME_PEAK: f64 = 3e-3;
/// Up to here, limits are for the quasi-peak.
const QUASI_PEAK_UP_TO_HZ: f64 = 1e9;
const BY_ARITHMETIC: &str = "The headings could not be matched to the columns, so the level and the limit are the \
    numbers that differ by a third in every row. Check them against the report.";

#[derive(Default)]
pub struct FailureList {
    pub failures: Vec<Failure>,
    /// For each kind of table in the text.
    pub taken: Vec<Taken>,
    /// What was assumed or left out.
    pub warnings: Vec<Warning>,
}

/// The headings of the columns that were used.
#[derive(Clone, Debug, PartialEq)]
pub struct Taken {
    pub level: Option<String>,
    pub limit: Option<String>,
}

#[derive(Clone, Copy)]
struct Reading {
    failure: Failure,
    marks: Marks,
}

pub fn read(path: &Path) -> Result<FailureList> {
    let Contents { text, warning } = listing::contents(path, None, &names_a_frequency)?;
    let mut list = of_text(&text, path)?;
    list.warnings.extend(warning);
    Ok(list)
}

/// Rows that were typed or pasted.
pub fn parse(text: &str) -> Result<FailureList> {
    of_text(&quotes::on_one_line(text.replace("\r\n", "\n").replace('\r', "\n")), Path::new("the list"))
}

fn of_text(text: &str, path: &Path) -> Result<FailureList> {
    // A PDF has typesetters' minus signs, and a form feed between its pages.
    let text = text.replace(['−', '–', '‐', '‑'], "-").replace('\u{c}', " ");
    of_tables(&text, path).or_else(|refusal| frequencies_alone(&text).ok_or(refusal))
}

fn of_tables(text: &str, path: &Path) -> Result<FailureList> {
    let lines: Vec<&str> = text.lines().collect();
    let mut sections = sections::of(&lines);
    if sections.is_empty() {
        return Err(Error::file(path, "found no rows of numbers"));
    }
    if sections.iter().map(|section| section.rows.len()).sum::<usize>() > MOST_ROWS {
        return Err(Error::file(
            path,
            "this is over the limit of 1,000 rows: give only the frequencies that failed",
        ));
    }
    let mut list = FailureList::default();
    if sections.get(1).is_some_and(|next| next.has_header)
        && !sections[0].has_header
        && !is_of_sentences(&sections[0])
    {
        let line = sections.remove(0).rows[0].index + 1;
        list.warnings
            .push(format!("The numbers from line {line} lie above the headings, and were left out.").into());
    }
    let mut readings = Vec::new();
    for section in &sections {
        let table = read_section(section, &lines, path)?;
        readings.extend(table.readings);
        if !list.taken.contains(&table.taken) {
            list.taken.push(table.taken);
        }
        for warning in table.warnings {
            if !list.warnings.contains(&warning) {
                list.warnings.push(warning);
            }
        }
    }
    list.failures = one_for_each_line(&readings, &mut list.warnings);
    Ok(list)
}

fn is_of_sentences(section: &Section) -> bool {
    matches!(section.rows[0].form, Form::Sentence(..))
}

fn read_section(section: &Section, lines: &[&str], path: &Path) -> Result<Table> {
    let above = section.above(lines);
    let title = above.iter().filter(|line| !sections::heads_a_frequency(line));
    let of_title = Marks::of(&title.copied().collect::<Vec<_>>().join(" ").replace("V/m", ""));
    let marks_of = |line: usize| {
        let row = section.rows.iter().find(|row| row.index + 1 == line);
        row.map(|row| row.marks).unwrap_or_default().or(of_title)
    };
    let with_headings =
        |headings: &[String]| columns::read(&listing_under(headings, section, lines, path)?, marks_of);
    match &section.rows[0].form {
        Form::Sentence(names, _) => with_headings(names),
        Form::Delimited(_) => {
            let mut own = lines[section.lines.clone()].to_vec();
            let mut warnings = Vec::new();
            for index in (section.rows[0].index..section.lines.end).filter(|&index| !is_filler(lines[index]))
            {
                let row = section.rows.iter().find(|row| row.index == index);
                own[index - section.lines.start] = match row.map(|row| &row.form) {
                    Some(Form::Delimited(plain)) => plain,
                    Some(_) => lines[index],
                    None => {
                        warnings.extend(no_row(lines, index));
                        ""
                    }
                };
            }
            let mut listing = Listing::of_lines(&own, section.lines.start, path, &names_a_frequency)?;
            listing.warnings.append(&mut warnings);
            columns::read(&listing, marks_of)
        }
        Form::Spaced(_) => {
            let rows: Vec<&[String]> = section.rows.iter().filter_map(|row| row.form.numbers()).collect();
            let width = rows.iter().map(|row| row.len()).max().unwrap_or(0);
            let by_words = match spaced::by_words(above, width) {
                Some(headings) => with_headings(&headings),
                None if !section.has_header => with_headings(&[]),
                None => {
                    let cause = format!(
                        "the headings cannot be matched to the {width} numbers of a row: keep only each row's \
                         frequency, level and limit"
                    );
                    Err(Error::line(path, section.rows[0].index + 1, cause))
                }
            };
            if by_words.as_ref().is_ok_and(|table| table.adds_up) {
                return by_words;
            }
            let Some(headings) = spaced::by_arithmetic(above, &rows) else { return by_words };
            let mut table = with_headings(&headings)?;
            table.warnings.push(BY_ARITHMETIC.into());
            Ok(table)
        }
    }
}

/// For a line among the rows that is none, if it has a number to lose.
fn no_row(lines: &[&str], index: usize) -> Option<Warning> {
    let line = lines[index].trim();
    let has_number = !is_filler(line) && line.contains(|c: char| c.is_ascii_digit());
    has_number
        .then(|| format!("Line {} is no row, and was left out: '{}'.", index + 1, shortened(line)).into())
}

/// The numbers of a section's rows, under headings or under none.
fn listing_under(headings: &[String], section: &Section, lines: &[&str], path: &Path) -> Result<Listing> {
    let mut rows = Vec::new();
    let mut warnings = Vec::new();
    let first = if section.has_header { section.rows[0].index } else { section.lines.start };
    let mut unread = first..section.lines.end;
    let mut pass_over = |index: usize| warnings.extend(no_row(lines, index));
    for row in &section.rows {
        let Some(numbers) =
            row.form.numbers().filter(|_| is_of_sentences(section) == matches!(row.form, Form::Sentence(..)))
        else {
            continue;
        };
        (unread.start..row.index).for_each(&mut pass_over);
        unread.start = row.index + 1;
        rows.push((row.index + 1, numbers));
    }
    unread.for_each(&mut pass_over);
    // Between spaces, nothing shows which number a short row lacks. Only a margin can vouch for its columns.
    let width = rows.iter().map(|(_, numbers)| numbers.len()).max().unwrap_or(0);
    let is_margin =
        |heading: &String| ["margin", "over"].iter().any(|word| heading.to_lowercase().contains(word));
    let needed = headings.iter().position(is_margin).map_or(width, |margin| margin + 1);
    if let Some((line, numbers)) = rows.iter().find(|(_, numbers)| numbers.len() < needed) {
        return Err(Error::line(
            path,
            *line,
            format!("{} values where the table has {width} columns", numbers.len()),
        ));
    }
    Ok(Listing { warnings, ..Listing::of_cells(headings, &rows, path) })
}

/// A quasi-peak reading replaces the peak reading that led to it. Of the rest at one frequency, the least margin counts.
fn one_for_each_line(readings: &[Reading], warnings: &mut Vec<Warning>) -> Vec<Failure> {
    let is_near = |a: &Failure, b: &Failure, share: f64| (a.freq_hz / b.freq_hz - 1.0).abs() <= share;
    let is_replaced = |peak: &Reading| {
        let replaces = |other: &Reading| {
            let polarisations = peak.marks.polarisation.zip(other.marks.polarisation);
            other.marks.detector == Some(Detector::QuasiPeak)
                && other.failure.margin_db().is_some()
                && is_near(&peak.failure, &other.failure, SAME_PEAK)
                && polarisations.is_none_or(|(own, other)| own == other)
        };
        peak.marks.detector == Some(Detector::Peak) && readings.iter().any(replaces)
    };
    let (replaced, rest): (Vec<Reading>, Vec<Reading>) =
        readings.iter().partition(|reading| is_replaced(reading));
    let room_db = |reading: &Reading| reading.failure.margin_db().unwrap_or(f64::INFINITY);
    let mut kept: Vec<Reading> = Vec::new();
    let mut repeated = Vec::new();
    for reading in rest {
        let Some(known) = kept.iter_mut().find(|known| is_near(&known.failure, &reading.failure, SAME_LINE))
        else {
            kept.push(reading);
            continue;
        };
        repeated.push(reading);
        if room_db(&reading) < room_db(known) {
            *known = reading;
        }
    }
    let is_doubtful = |reading: &&Reading| {
        reading.marks.detector == Some(Detector::Peak)
            && reading.failure.freq_hz <= QUASI_PEAK_UP_TO_HZ
            && room_db(reading) < 0.0
    };
    let peaks: Vec<Reading> = kept.iter().filter(is_doubtful).copied().collect();
    for (readings, what) in [
        (replaced, "the quasi-peak reading is taken, and not the peak"),
        (
            repeated,
            "there are several rows, as for two polarisations, and the one with the least margin is taken",
        ),
        (peaks, "the level is a peak reading, which may lie above the quasi-peak that the limit is for"),
    ] {
        let mut freqs: Vec<String> =
            readings.iter().map(|reading| format_frequency(reading.failure.freq_hz)).collect();
        freqs.dedup();
        if !freqs.is_empty() {
            warnings.push(format!("At {}, {what}.", freqs.join(", ")).into());
        }
    }
    kept.iter().map(|reading| reading.failure).collect()
}

/// One column is no table: a frequency on each line, perhaps under a heading.
fn frequencies_alone(text: &str) -> Option<FailureList> {
    let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty()).peekable();
    let measure = lines
        .next_if(|line| is_frequency_heading(line) && parse_frequency(line).is_err())
        .and_then(Measure::in_heading);
    let lines: Vec<&str> = lines.collect();
    let bare: Vec<f64> = lines.iter().filter_map(|line| line.parse().ok()).collect();
    let mut warnings = Vec::new();
    let hertz_per_unit = if bare.is_empty() { 1.0 } else { hertz_per_unit(measure, &bare, &mut warnings) };
    let mut failures = Vec::new();
    for line in lines {
        let freq_hz = match line.parse() {
            Ok(bare) => scaled_frequency(bare, hertz_per_unit),
            Err(_) => parse_frequency(line).ok()?,
        };
        failures.push(Failure { freq_hz, level_dbuv_m: None, limit_dbuv_m: None });
    }
    let are_plausible = failures.iter().all(|failure| PLAUSIBLE_HZ.contains(&failure.freq_hz));
    (are_plausible && (1..=MOST_ROWS).contains(&failures.len())).then_some(FailureList {
        failures,
        taken: Vec::new(),
        warnings,
    })
}

#[cfg(test)]
mod tests;
