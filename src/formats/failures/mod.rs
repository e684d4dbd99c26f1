//! A test house's table of failed frequencies, with their levels and limits.

use super::columns::{Scale, Unit, words};
use super::listing::{ListedColumn, Listing, is_frequency_heading};
use super::measure::Measure;
use super::text;
use crate::model::sources::Failure;
use crate::model::units::{ETA0_OHM, db, parse_frequency, scaled_frequency};
use crate::model::{Error, Field, Quantity, Result, Warning};
use std::path::Path;

const MOST_ROWS: usize = 1000;
const PLAUSIBLE_HZ: std::ops::Range<f64> = 1e3..1e12;
/// No radiated test is made below 9 kHz, or above 100,000 MHz.
const SURELY_HERTZ: f64 = 1e5;
/// A higher number is no emission: more likely it is another frequency.
const HIGHEST_DBUV_M: f64 = 124.0;
/// Words that begin the headings of a report's other columns.
const OTHER_COLUMNS: [&str; 19] = [
    "limit", "margin", "over", "delta", "diff", "corr", "factor", "loss", "gain", "ant", "cable", "height",
    "azim", "angle", "turn", "band", "time", "no", "mark",
];
/// Limits are for the quasi-peak, and a "reading" is the receiver's before the antenna factor.
const LEVEL_WORDS: [&[&str]; 4] = [
    &["qp", "quasi"],
    &["level", "result", "emission", "field", "measure", "total", "final", "corrected"],
    &["peak", "pk", "max"],
    &[""],
];

pub struct FailureList {
    pub failures: Vec<Failure>,
    /// What was assumed or left out.
    pub warnings: Vec<Warning>,
}

#[derive(Clone, Copy)]
struct Columns<'a> {
    frequency: &'a ListedColumn,
    level: Option<&'a ListedColumn>,
    limit: Option<&'a ListedColumn>,
}

pub fn read(path: &Path) -> Result<FailureList> {
    match Listing::read(path) {
        Ok(listing) => of_listing(&listing),
        Err(refusal) => text::read(path).ok().and_then(|text| frequencies_alone(&text)).ok_or(refusal),
    }
}

/// Rows that were typed or pasted.
pub fn parse(text: &str) -> Result<FailureList> {
    match Listing::parse(text, Path::new("the list")) {
        Ok(listing) => of_listing(&listing),
        Err(refusal) => frequencies_alone(text).ok_or(refusal),
    }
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
    (are_plausible && (1..=MOST_ROWS).contains(&failures.len())).then_some(FailureList { failures, warnings })
}

fn says(column: &ListedColumn, starts: &[&str]) -> bool {
    words(&column.heading).iter().any(|word| starts.iter().any(|start| word.starts_with(start)))
}

fn could_be_a_level(column: &ListedColumn) -> bool {
    matches!(column.measure, None | Some(Measure::Level(_) | Measure::Decibels))
}

fn is_a_level(column: &ListedColumn) -> bool {
    let is_corrected = says(column, &["corrected"]);
    could_be_a_level(column) && !column.is_frequency() && (is_corrected || !says(column, &OTHER_COLUMNS))
}

fn is_a_limit(column: &ListedColumn) -> bool {
    could_be_a_level(column)
        && says(column, &["limit"])
        && !says(column, &["over", "margin", "delta", "diff", "under"])
}

/// By the words of its heading, and then by whether it says that it is a field.
fn best<'a>(columns: &[&'a ListedColumn], suits: fn(&ListedColumn) -> bool) -> Option<&'a ListedColumn> {
    let rank = |column: &&ListedColumn| {
        let is_field =
            matches!(column.measure, Some(Measure::Level(unit)) if unit.quantity != Quantity::Voltage);
        let is_raw = says(column, &["read", "raw"]) && !says(column, &["corrected"]);
        (is_raw, !is_field, LEVEL_WORDS.iter().position(|starts| says(column, starts)))
    };
    columns.iter().copied().filter(|column| suits(column)).min_by_key(rank)
}

fn choose_columns<'a>(listing: &'a Listing, warnings: &mut Vec<Warning>) -> Result<Columns<'a>> {
    let numeric = listing.numeric_columns()?;
    let lacking =
        || Error::file(&listing.path, "found no column of frequencies: head it like 'Frequency (MHz)'");
    if !listing.has_header {
        if numeric.len() > 3 {
            let cause =
                "without headings, a row holds only a frequency, a level and a limit: add a row of headings";
            return Err(Error::file(&listing.path, cause));
        }
        let frequency = numeric.first().ok_or_else(lacking)?;
        return Ok(Columns { frequency, level: numeric.get(1).copied(), limit: numeric.get(2).copied() });
    }
    let frequency = numeric.iter().find(|column| column.is_frequency()).ok_or_else(lacking)?;
    let columns = Columns { frequency, level: best(&numeric, is_a_level), limit: best(&numeric, is_a_limit) };
    for (chosen, suits) in
        [(columns.level, is_a_level as fn(&ListedColumn) -> bool), (columns.limit, is_a_limit)]
    {
        if let Some(chosen) = chosen
            && numeric.iter().filter(|column| suits(column)).count() > 1
        {
            warnings.push(format!("Of several such columns, '{}' is taken.", chosen.heading).into());
        }
    }
    if (columns.level.is_none() || columns.limit.is_none())
        && numeric.iter().any(|column| says(column, &["margin"]))
    {
        warnings.push(
            "The margins are left out, since test houses differ in their sign. Give levels and limits."
                .into(),
        );
    }
    Ok(columns)
}

fn hertz_per_unit(measure: Option<Measure>, values: &[f64], warnings: &mut Vec<Warning>) -> f64 {
    if let Some(Measure::Frequency { hertz_per_unit }) = measure {
        return hertz_per_unit;
    }
    if values.iter().any(|&value| value >= SURELY_HERTZ) {
        warnings.push("The frequencies have no unit, and are taken as Hz.".into());
        return 1.0;
    }
    warnings.push("The frequencies have no unit, and are taken as MHz.".into());
    1e6
}

fn unit_of(column: Option<&ListedColumn>) -> Option<Unit> {
    match column?.measure {
        Some(Measure::Level(unit)) => Some(unit),
        _ => None,
    }
}

/// A level and its limit are given alike, so a column without a unit has its `partner`'s. A magnetic
/// field counts as the plane wave that has it.
fn dbuv_m(column: Option<&ListedColumn>, partner: Option<&ListedColumn>, row: usize) -> Option<f64> {
    let value = column?.values[row];
    let says_decibels = matches!(column?.measure, Some(Measure::Decibels));
    let suits = |unit: &Unit| !says_decibels || matches!(unit.scale, Scale::Decibel { .. });
    let level = match unit_of(column).or(unit_of(partner).filter(suits)) {
        Some(unit) if unit.quantity == Quantity::Field(Field::H) => {
            db(unit.scale.magnitude_si(value) * ETA0_OHM * 1e6)
        }
        Some(unit) => db(unit.scale.magnitude_si(value) * 1e6),
        None => value,
    };
    level.is_finite().then_some((level * 1e6).round() / 1e6)
}

fn is_in_volts(column: Option<&ListedColumn>) -> bool {
    unit_of(column).is_some_and(|unit| unit.quantity == Quantity::Voltage)
}

fn of_listing(listing: &Listing) -> Result<FailureList> {
    let path = &listing.path;
    if listing.lines.len() > MOST_ROWS {
        return Err(Error::file(
            path,
            "this is over the limit of 1,000 rows: give only the frequencies that failed",
        ));
    }
    let mut warnings = listing.warnings.clone();
    let mut columns = choose_columns(listing, &mut warnings)?;
    if is_in_volts(columns.level) && !is_in_volts(columns.limit) {
        warnings
            .push("The levels are left out: they are a receiver's volts, without the antenna factor.".into());
        columns.level = None;
    }
    let hertz_per_unit = hertz_per_unit(columns.frequency.measure, &columns.frequency.values, &mut warnings);
    let mut failures = Vec::new();
    for (row, &line) in listing.lines.iter().enumerate() {
        let frequency = columns.frequency.values[row];
        if frequency.is_nan() {
            warnings.push(format!("Line {line} has no frequency, and was left out.").into());
            continue;
        }
        let freq_hz = scaled_frequency(frequency, hertz_per_unit);
        if !PLAUSIBLE_HZ.contains(&freq_hz) {
            return Err(Error::line(path, line, "the frequency must lie between 1 kHz and 1,000 GHz"));
        }
        let level_dbuv_m = dbuv_m(columns.level, columns.limit, row);
        let limit_dbuv_m = dbuv_m(columns.limit, columns.level, row);
        if let Some(level) =
            level_dbuv_m.into_iter().chain(limit_dbuv_m).find(|level| level.abs() > HIGHEST_DBUV_M)
        {
            let cause =
                format!("{level:.1} dBµV/m is no emission level: give each frequency a row of its own");
            return Err(Error::line(path, line, cause));
        }
        failures.push(Failure { freq_hz, level_dbuv_m, limit_dbuv_m });
    }
    Ok(FailureList { failures, warnings })
}

#[cfg(test)]
mod tests;
