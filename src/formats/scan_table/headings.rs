//! What each column of a scan's table holds, and at which frequency if its heading names one.

use super::misnamed;
use super::natural::Interpreter;
use crate::formats::columns::{Column, Unit, words};
use crate::formats::gather::Gatherer;
use crate::formats::measure::Measure;
use crate::formats::table::Table;
use crate::formats::table::cells::ungrouped;
use crate::formats::table::marks::{DecimalMark, ambiguity, could_be_thousands};
use crate::formats::{TableHints, assumptions};
use crate::model::units::parse_frequency;
use crate::model::{Axis, Channel, Error, Remedy, Result, Unstated, Warning};

pub struct Headings {
    pub columns: Vec<Column>,
    /// For each column, where it and not the row has the frequency.
    pub freqs_hz: Vec<Option<f64>>,
    /// Those frequencies are plain numbers.
    pub are_bare: bool,
}

/// `Hx_re@1GHz` or `100 MHz [dBuV]`, taken apart.
struct WideHeading {
    freq_hz: f64,
    rest: String,
    is_bare: bool,
}

/// A number in a heading, with a decimal point. The cells show which mark is the decimal one.
fn plain_number(number: &str, cells_mark: Option<DecimalMark>) -> Result<String> {
    if let Some(grouped) = ungrouped(number) {
        return Ok(grouped.digits);
    }
    match cells_mark {
        Some(DecimalMark::Point) if could_be_thousands(number, ',') => Ok(number.replace(',', "")),
        None if could_be_thousands(number, ',') => Err(Error::invalid(ambiguity(number))),
        Some(DecimalMark::Comma) if could_be_thousands(number, '.') => Err(Error::invalid(ambiguity(number))),
        _ => Ok(number.replace(',', ".")),
    }
}

fn wide_heading(name: &str, cells_mark: Option<DecimalMark>) -> Result<Option<WideHeading>> {
    let Some(start) = name.find(|c: char| c.is_ascii_digit()) else { return Ok(None) };
    let lower = name.to_ascii_lowercase();
    let with_unit = lower[start..].find("hz").map(|at| start + at + 2);
    if with_unit.is_none() && !name[..start].trim_matches(['+', '.', ' ']).is_empty() {
        return Ok(None);
    }
    let end = with_unit.unwrap_or(name.len());
    // The frequency is the last number before its unit, as in `S21 100 MHz`.
    let number_end = lower[..end].trim_end_matches(|c: char| c.is_alphabetic() || c == ' ' || c == '_').len();
    let before =
        lower[..number_end].trim_end_matches(|c: char| c.is_ascii_digit() || ".,e+-".contains(c)).len();
    let Some(start) = lower[before..number_end].find(|c: char| c.is_ascii_digit() || c == '.') else {
        return Ok(None);
    };
    let start = before + start;
    let number = plain_number(&lower[start..number_end], cells_mark)?;
    let unit = lower[number_end..end].replace('_', "");
    Ok(parse_frequency(&format!("{number}{unit}")).ok().map(|freq_hz| WideHeading {
        freq_hz,
        rest: format!("{} {}", &name[..start], &name[end..]),
        is_bare: unit.trim().is_empty(),
    }))
}

/// The column that a heading such as `StageX(mm)` or `motor_x` is, if it is along this axis.
pub fn prefixed_coordinate(name: &str, axis: Axis) -> Option<Column> {
    const MOVERS: [&str; 8] = ["stage", "motor", "probe", "gantry", "table", "scanner", "robot", "machine"];
    let mut spaced = String::new();
    for letter in name.chars() {
        if letter.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(letter);
    }
    let words = words(&spaced);
    let joined = words.concat();
    let moves = MOVERS.iter().any(|mover| joined.starts_with(&format!("{mover}{}", axis.name())));
    let metres_per_unit = match Measure::in_heading(name) {
        Some(Measure::Length { metres_per_unit }) if !name.contains('/') => Some(metres_per_unit),
        None if moves => None,
        _ => return None,
    };
    (moves || words.iter().any(|word| word == axis.name()))
        .then_some(Column::Coordinate { axis, metres_per_unit })
}

impl Headings {
    /// An axis that no heading names plainly goes to the one heading that names it with a prefix.
    fn add_prefixed_coordinates(&mut self, names: &[String]) {
        for axis in Axis::ALL {
            let is_along =
                |column: &Column| matches!(column, Column::Coordinate { axis: own, .. } if *own == axis);
            let unknown = (0..names.len()).filter(|&index| self.columns[index] == Column::Unknown);
            let prefixed: Vec<(usize, Column)> = unknown
                .filter_map(|index| Some((index, prefixed_coordinate(&names[index], axis)?)))
                .collect();
            if let [(index, column)] = prefixed[..]
                && !self.columns.iter().any(is_along)
            {
                self.columns[index] = column;
            }
        }
    }

    pub fn of(names: &[String], table: &Table, hints: &TableHints, gatherer: &mut Gatherer) -> Result<Self> {
        let Gatherer { warnings, drive_dbm, .. } = gatherer;
        let cells_mark = table.decimal_mark();
        let mut headings = Self { columns: Vec::new(), freqs_hz: Vec::new(), are_bare: true };
        for (index, name) in names.iter().enumerate() {
            let wide = wide_heading(name, cells_mark)?;
            headings.columns.push(match &wide {
                Some(wide) => {
                    wide_column(index, &wide.rest, Interpreter { names, table, hints, warnings, drive_dbm })?
                }
                None => Column::named(name).map_err(misnamed)?,
            });
            headings.are_bare &= wide.as_ref().is_none_or(|wide| wide.is_bare);
            headings.freqs_hz.push(wide.map(|wide| wide.freq_hz));
        }
        headings.add_prefixed_coordinates(names);
        let is_z = |column: &Column| matches!(column, Column::Coordinate { axis: Axis::Z, .. });
        if !headings.columns.iter().any(is_z)
            && let Some(index) =
                names.iter().position(|name| words(name).first().is_some_and(|word| word == "height"))
            && let Ok(column) = Column::named(&names[index].to_lowercase().replace("height", "z"))
        {
            headings.columns[index] = column;
        }
        Interpreter { names, table, hints, warnings, drive_dbm }.fill_in(&mut headings.columns)?;
        for (name, _) in names.iter().zip(&headings.columns).filter(|(_, column)| **column == Column::Unknown)
        {
            if hints.columns.is_some() {
                return Err(misnamed(format!(
                    "'{name}' is not a column name; use x, y, z, freq, Hx_re, V_dbuv… or skip"
                )));
            }
            let text = format!("Column '{name}' is not recognised and was left out.");
            warnings.push(Warning::assuming(text, Unstated::Columns));
        }
        Ok(headings)
    }
}

/// What a column holds whose heading is a frequency and `rest`.
fn wide_column(
    index: usize,
    rest: &str,
    Interpreter { names, table, hints, warnings, .. }: Interpreter,
) -> Result<Column> {
    if let column @ Column::Value { .. } = Column::named(rest).map_err(misnamed)? {
        return Ok(column);
    }
    let mentions = |start: &str| {
        table.preamble.iter().any(|line| words(line).iter().any(|word| word.starts_with(start)))
    };
    let is_second = index > 0 && names[index - 1] == names[index];
    let is_pair =
        (is_second || names.get(index + 1) == Some(&names[index])) && mentions("real") && mentions("imag");
    let told = hints.values.as_deref();
    let name = if is_pair {
        if told.is_none() && !warnings.contains(&assumptions::relative_volts()) {
            warnings.push(assumptions::relative_volts());
        }
        format!("{}_{}", told.unwrap_or("V"), if is_second { "im" } else { "re" })
    } else if let Some(told) = told {
        told.to_owned()
    } else {
        let words = words(rest);
        let stated = (0..words.len()).find_map(|from| Some((from, Unit::named(&words[from..].concat())?)));
        let Some((from, unit)) = stated else {
            let cause = format!("column '{}' names a frequency but not what it holds", names[index]);
            return Err(Error::invalid(cause).cured_by(Remedy::State(Unstated::Values)));
        };
        format!("{} {}", Channel::unoriented(unit.quantity), words[from..].join(" "))
    };
    match Column::named(&name) {
        Ok(column @ Column::Value { .. }) => Ok(column),
        _ => {
            let cause = format!("'{name}' does not name a channel and its unit");
            Err(Error::invalid(cause).cured_by(Remedy::State(Unstated::Values)))
        }
    }
}
