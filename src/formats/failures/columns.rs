//! Which of a report's columns are its level, its limit and its margin, and what they say in each row.

use super::cells::{Detector, Marks};
use super::{PLAUSIBLE_HZ, Reading, Taken};
use crate::formats::columns::{Scale, Unit, words};
use crate::formats::listing::{ListedColumn, Listing};
use crate::formats::measure::Measure;
use crate::model::sources::Failure;
use crate::model::units::{ETA0_OHM, db, format_frequency, scaled_frequency};
use crate::model::{Error, Field, Quantity, Result, Warning};

/// No radiated test is made below 9 kHz, or above 100,000 MHz.
const SURELY_HERTZ: f64 = 1e5;
/// A higher number is no emission: more likely it is another frequency.
const HIGHEST_DBUV_M: f64 = 124.0;
/// Words that begin the headings of a report's other columns.
const OTHER_COLUMNS: [&str; 21] = [
    "limit", "margin", "over", "delta", "diff", "corr", "factor", "loss", "gain", "ant", "cable", "height",
    "azim", "angle", "turn", "band", "time", "no", "mark", "other", "preamp",
];
const MARGIN_WORDS: [&str; 5] = ["margin", "over", "delta", "diff", "under"];
/// How far a margin may lie from the limit less the level: in tenths of a decibel, and in whole ones.
const ROUNDING_DB: f64 = 0.25;
const WHOLE_ROUNDING_DB: f64 = 0.55;
/// Limits are for the quasi-peak, and a "reading" is the receiver's before the antenna factor.
const LEVEL_WORDS: [&[&str]; 4] = [
    &["qp", "quasi"],
    &["level", "result", "emission", "field", "measure", "total", "final", "corrected"],
    &["peak", "pk", "max"],
    &[""],
];

/// One table, as it was understood.
pub struct Table {
    pub readings: Vec<Reading>,
    pub taken: Taken,
    pub warnings: Vec<Warning>,
    /// Every row has a level and a limit, and no margin contradicts them.
    pub adds_up: bool,
}

struct Columns<'a> {
    frequency: &'a ListedColumn,
    /// The likeliest first. A row takes the first that it has a number in.
    levels: Vec<&'a ListedColumn>,
    limits: Vec<&'a ListedColumn>,
    margins: Vec<&'a ListedColumn>,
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

fn is_a_margin(column: &ListedColumn) -> bool {
    matches!(column.measure, None | Some(Measure::Decibels | Measure::Level(_)))
        && says(column, &MARGIN_WORDS)
}

fn is_a_limit(column: &ListedColumn) -> bool {
    could_be_a_level(column) && says(column, &["limit"]) && !is_a_margin(column)
}

fn is_raw(column: &ListedColumn) -> bool {
    says(column, &["read", "raw"]) && !says(column, &["corrected"])
}

/// Lower is likelier: by whether it says that it is a field, and then by the words of its heading.
fn rank(column: &ListedColumn) -> impl Ord + use<> {
    let is_field = unit_of(Some(column)).is_some_and(|unit| unit.quantity != Quantity::Voltage);
    (is_raw(column), !is_field, LEVEL_WORDS.iter().position(|starts| says(column, starts)))
}

/// The unit is left out, since the V of V/m is no polarisation.
fn marks(column: &ListedColumn) -> Marks {
    Marks::of(&column.heading.replace("V/m", ""))
}

impl<'a> Columns<'a> {
    fn of(listing: &'a Listing) -> Result<Self> {
        let numeric = listing.numeric_columns()?;
        let lacking =
            || Error::file(&listing.path, "found no column of frequencies: head it like 'Frequency (MHz)'");
        if !listing.has_header {
            if numeric.len() > 3 {
                let cause = "without headings, a row holds only a frequency, a level and a limit: add a row of headings";
                return Err(Error::file(&listing.path, cause));
            }
            let nth = |index: usize| Vec::from_iter(numeric.get(index).copied());
            let frequency = numeric.first().ok_or_else(lacking)?;
            return Ok(Self { frequency, levels: nth(1), limits: nth(2), margins: Vec::new() });
        }
        let ranked = |suits: fn(&ListedColumn) -> bool| {
            let mut columns: Vec<&ListedColumn> =
                numeric.iter().copied().filter(|column| suits(column)).collect();
            columns.sort_by_key(|column| rank(column));
            columns
        };
        let frequency = numeric.iter().find(|column| column.is_frequency()).ok_or_else(lacking)?;
        Ok(Self {
            frequency,
            levels: ranked(is_a_level),
            limits: ranked(is_a_limit),
            margins: ranked(is_a_margin),
        })
    }

    /// Another column stands in only if it is another detector's or polarisation's. Of two polarisations, the higher counts.
    fn level_column(&self, row: usize) -> Option<&'a ListedColumn> {
        let first = *self.levels.first()?;
        let stands_in =
            |column: &&ListedColumn| marks(column) != Marks::default() && is_raw(column) == is_raw(first);
        let others = self.levels[1..].iter().copied().filter(stands_in);
        let filled: Vec<&ListedColumn> =
            [first].into_iter().chain(others).filter(|column| column.values[row].is_finite()).collect();
        let best = *filled.first()?;
        let is_twin =
            |column: &&ListedColumn| marks(column).polarisation.is_some() && rank(column) == rank(best);
        filled
            .into_iter()
            .filter(is_twin)
            .max_by(|a, b| a.values[row].total_cmp(&b.values[row]))
            .or(Some(best))
    }

    /// The level's own detector's, if there are several.
    fn limit_column(&self, row: usize, detector: Option<Detector>) -> Option<&'a ListedColumn> {
        let filled = || self.limits.iter().copied().filter(|column| column.values[row].is_finite());
        filled()
            .find(|column| detector.is_some() && marks(column).detector == detector)
            .or_else(|| filled().next())
    }

    /// The table's margin in a row, if it is that of none of the row's levels and limits, with either sign.
    fn contradicting_margin_db(&self, row: usize) -> Option<f64> {
        let stated_db: Vec<f64> =
            self.margins.iter().map(|column| column.values[row]).filter(|db| db.is_finite()).collect();
        let pairs = self
            .levels
            .iter()
            .flat_map(|&level| self.limits.iter().map(move |&limit| [Some(level), Some(limit)]));
        let mut own_db = pairs
            .filter(|[level, _]| {
                level.is_some_and(|level| {
                    marks(level) != Marks::default() || std::ptr::eq(level, self.levels[0])
                })
            })
            .filter_map(|[level, limit]| Some(dbuv_m(limit, level, row)? - dbuv_m(level, limit, row)?));
        let is_stated = |own_db: f64| {
            let rounding_db = |db: f64| if db.fract() == 0.0 { WHOLE_ROUNDING_DB } else { ROUNDING_DB };
            stated_db.iter().any(|&db| (db.abs() - own_db.abs()).abs() <= rounding_db(db))
        };
        stated_db.first().copied().filter(|_| !own_db.any(is_stated))
    }

    fn reading(&self, row: usize, freq_hz: f64) -> Reading {
        let level = self.level_column(row);
        let marks = level.map(marks).unwrap_or_default();
        let limit = self.limit_column(row, marks.detector);
        let mut failure = Failure {
            freq_hz,
            level_dbuv_m: dbuv_m(level, limit, row),
            limit_dbuv_m: dbuv_m(limit, level, row),
        };
        // Test houses differ in the sign of a margin, but not of an excess over the limit.
        let over = self.margins.iter().find(|column| says(column, &["over"]) && !says(column, &["under"]));
        if let Some(over_db) = over.map(|column| column.values[row]).filter(|db| db.is_finite()) {
            failure.level_dbuv_m = failure.level_dbuv_m.or(failure.limit_dbuv_m.map(|limit| limit + over_db));
            failure.limit_dbuv_m = failure.limit_dbuv_m.or(failure.level_dbuv_m.map(|level| level - over_db));
        }
        Reading { failure, marks }
    }
}

pub fn hertz_per_unit(measure: Option<Measure>, values: &[f64], warnings: &mut Vec<Warning>) -> f64 {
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

/// `marks_of` says what a line of the text tells of its detector and polarisation.
pub fn read(listing: &Listing, marks_of: impl Fn(usize) -> Marks) -> Result<Table> {
    let path = &listing.path;
    let mut warnings = listing.warnings.clone();
    let mut columns = Columns::of(listing)?;
    let is_conducted = is_in_volts(columns.limits.first().copied());
    if is_in_volts(columns.levels.first().copied()) && !is_conducted {
        warnings
            .push("The levels are left out: they are a receiver's volts, without the antenna factor.".into());
    }
    columns.levels.retain(|column| is_conducted || !is_in_volts(Some(column)));
    for several in [&columns.levels, &columns.limits].into_iter().filter(|columns| columns.len() > 1) {
        warnings.push(match marks(several[0]).polarisation {
            Some(_) => "Of the two polarisations' columns, the higher is taken.".into(),
            None => format!("Of several such columns, '{}' is taken.", several[0].heading).into(),
        });
    }
    let hertz_per_unit = hertz_per_unit(columns.frequency.measure, &columns.frequency.values, &mut warnings);
    let heading =
        |columns: &[&ListedColumn]| Some(columns.first()?.heading.clone()).filter(|name| !name.is_empty());
    let taken = Taken { level: heading(&columns.levels), limit: heading(&columns.limits) };
    let mut table = Table { readings: Vec::new(), taken, warnings, adds_up: true };
    let mut without_margin = Vec::new();
    for (row, &line) in listing.lines.iter().enumerate() {
        let frequency = columns.frequency.values[row];
        if frequency.is_nan() {
            table.warnings.push(format!("Line {line} has no frequency, and was left out.").into());
            continue;
        }
        let freq_hz = scaled_frequency(frequency, hertz_per_unit);
        if !PLAUSIBLE_HZ.contains(&freq_hz) {
            return Err(Error::line(path, line, "the frequency must lie between 1 kHz and 1,000 GHz"));
        }
        let Reading { failure, marks } = columns.reading(row, freq_hz);
        let mut levels = failure.level_dbuv_m.into_iter().chain(failure.limit_dbuv_m);
        if let Some(level) = levels.find(|level| level.abs() > HIGHEST_DBUV_M) {
            let cause =
                format!("{level:.1} dBµV/m is no emission level: give each frequency a row of its own");
            return Err(Error::line(path, line, cause));
        }
        let has_both_columns = !columns.levels.is_empty() && !columns.limits.is_empty();
        match (failure.margin_db(), columns.contradicting_margin_db(row)) {
            (None, _) => without_margin.push(format_frequency(freq_hz)),
            (Some(own_db), Some(stated_db)) if has_both_columns => {
                table.adds_up = false;
                let text = format!(
                    "Line {line} does not add up: its level and limit give a margin of {own_db:+.1} dB, which is used, \
                     but it states {stated_db:+.1} dB. Check it against the report."
                );
                table.warnings.push(text.into());
            }
            _ => {}
        }
        table.readings.push(Reading { failure, marks: marks.or(marks_of(line)) });
    }
    if !without_margin.is_empty() {
        table.adds_up = false;
        let rows = if without_margin.len() == table.readings.len() {
            "any row".into()
        } else {
            without_margin.join(", ")
        };
        let sign =
            if columns.margins.is_empty() { "" } else { ", since test houses differ in a margin's sign" };
        table
            .warnings
            .push(format!("There is no margin for {rows}: that takes a level and a limit{sign}.").into());
    }
    Ok(table)
}
