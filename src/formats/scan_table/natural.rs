//! Columns with everyday headings, which name no channel: `amplitude`, `phase`, `Level [dBm]`, `S21_re`, `value`.

use crate::formats::TableHints;
use crate::formats::assumptions::{self, S21_AS_VOLTS, S21_DRIVE_DBM};
use crate::formats::columns::{Column, Part, Scale, Unit, words};
use crate::formats::hints::{chosen_among, listed};
use crate::formats::measure::Measure;
use crate::formats::table::Table;
use crate::model::{Channel, Error, Remedy, Result, Unstated, Warning};
use std::f64::consts::TAU;

const LEVEL_WORDS: [&str; 18] = [
    "amplitude",
    "amp",
    "ampl",
    "level",
    "magnitude",
    "mag",
    "abs",
    "value",
    "val",
    "power",
    "field",
    "signal",
    "reading",
    "voltage",
    "peak",
    "average",
    "s21",
    "db",
];
/// Positive values without a unit are volts up to here, and dBµV above.
const HIGHEST_VOLTS: f64 = 2.0;

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Level,
    Real,
    Imaginary,
    Phase,
}

fn role(heading: &str) -> Option<Role> {
    let words = words(heading);
    let says = |wanted: &[&str]| words.iter().any(|word| wanted.contains(&word.trim_start_matches("s21")));
    let measure = Measure::in_heading(heading);
    if says(&["re", "real"]) {
        Some(Role::Real)
    } else if says(&["im", "imag", "imaginary"]) {
        Some(Role::Imaginary)
    } else if says(&["phase", "arg", "ph"])
        || (words.contains(&"s21".into()) && says(&["deg", "ang", "angle", "rad"]))
    {
        Some(Role::Phase)
    } else if matches!(measure, Some(Measure::Level(_)))
        || says(&LEVEL_WORDS)
        || words.contains(&"s21".into())
    {
        Some(Role::Level)
    } else {
        None
    }
}

pub struct Interpreter<'a> {
    pub names: &'a [String],
    pub table: &'a Table,
    pub hints: &'a TableHints,
    pub warnings: &'a mut Vec<Warning>,
    /// Set where a column is of S21.
    pub drive_dbm: &'a mut Option<f64>,
}

impl Interpreter<'_> {
    /// Gives a meaning to unknown columns. A table that names its channels gains at most a phase.
    pub fn fill_in(&mut self, columns: &mut [Column]) -> Result<()> {
        let unknown: Vec<usize> = (0..columns.len())
            .filter(|&index| columns[index] == Column::Unknown && !self.table.is_text(index))
            .collect();
        let with_role = |wanted: Role| -> Vec<usize> {
            unknown.iter().copied().filter(|&index| role(&self.names[index]) == Some(wanted)).collect()
        };
        let [mut levels, reals, imaginaries, phases] =
            [Role::Level, Role::Real, Role::Imaginary, Role::Phase].map(with_role);
        if !columns.iter().any(|column| matches!(column, Column::Value { .. })) {
            if let (&[real], &[imaginary]) = (&reals[..], &imaginaries[..]) {
                let (channel, si_per_unit) = self.rectangular(real)?;
                columns[real] = Column::Value { channel, part: Part::Real { si_per_unit } };
                columns[imaginary] = Column::Value { channel, part: Part::Imaginary { si_per_unit } };
                return Ok(());
            }
            if self.hints.trace.is_some() || (levels.is_empty() && self.hints.values.is_some()) {
                levels = unknown.iter().copied().filter(|index| !phases.contains(index)).collect();
            }
            if let Some(level) = self.choose(&levels, columns)? {
                columns[level] = self.level(level)?;
            }
        }
        let values: Vec<Column> =
            columns.iter().copied().filter(|column| matches!(column, Column::Value { .. })).collect();
        if let (&[Column::Value { channel, part: Part::Magnitude(_) }], &[phase]) = (&values[..], &phases[..])
        {
            columns[phase] =
                Column::Value { channel, part: Part::Phase { radians_per_unit: self.phase_unit(phase) } };
        }
        Ok(())
    }

    /// The columns that are not chosen are marked as skipped.
    fn choose(&mut self, levels: &[usize], columns: &mut [Column]) -> Result<Option<usize>> {
        if levels.is_empty() {
            return Ok(None);
        }
        let names: Vec<String> = levels.iter().map(|&index| self.names[index].clone()).collect();
        let chosen = match &self.hints.trace {
            Some(wanted) => chosen_among(&names, wanted).ok_or_else(|| {
                let cause = format!("there is no level column '{wanted}'; the table has {}", listed(&names));
                Error::invalid(cause).cured_by(Remedy::State(Unstated::Trace))
            })?,
            None => 0,
        };
        if names.len() > 1 && self.hints.trace.is_none() {
            let text = format!(
                "Of {} level columns, '{}' is read, and not {}.",
                names.len(),
                names[0],
                listed(&names[1..])
            );
            self.warnings.push(Warning::assuming(text, Unstated::Trace));
        }
        for &index in levels {
            columns[index] = Column::Skipped;
        }
        Ok(Some(levels[chosen]))
    }

    /// What the user says that the values are.
    fn told(&self) -> Result<Option<(Channel, Scale)>> {
        let Some(name) = &self.hints.values else { return Ok(None) };
        match (Column::named(name), Measure::named(name)) {
            (Ok(Column::Value { channel, part: Part::Magnitude(scale) }), _) => Ok(Some((channel, scale))),
            (_, Some(Measure::Level(unit))) => Ok(Some((Channel::unoriented(unit.quantity), unit.scale))),
            _ => {
                let cause = format!("'{name}' does not name a channel and its unit");
                Err(Error::invalid(cause).cured_by(Remedy::State(Unstated::Values)))
            }
        }
    }

    /// The heading's unit, or else the user's. The user may add the channel that the heading lacks.
    fn stated(&self, index: usize) -> Result<Option<(Channel, Scale)>> {
        let told = self.told()?;
        let Some(Measure::Level(unit)) = Measure::in_heading(&self.names[index]) else { return Ok(told) };
        let fitting = told.map(|(channel, _)| channel).filter(|channel| channel.quantity() == unit.quantity);
        Ok(Some((fitting.unwrap_or(Channel::unoriented(unit.quantity)), unit.scale)))
    }

    fn is_s21(&self, index: usize) -> bool {
        self.names[index].to_lowercase().contains("s21")
    }

    fn note_s21(&mut self) {
        *self.drive_dbm = Some(S21_DRIVE_DBM);
        self.warnings.push(S21_AS_VOLTS.into());
    }

    fn rectangular(&mut self, real: usize) -> Result<(Channel, f64)> {
        match self.stated(real)? {
            Some((channel, Scale::Linear { si_per_unit })) => Ok((channel, si_per_unit)),
            Some((_, Scale::Decibel { .. })) => {
                let cause = Error::invalid("a real or imaginary part cannot be in dB");
                Err(cause.cured_by(Remedy::State(Unstated::Values)))
            }
            None if self.is_s21(real) => {
                self.note_s21();
                Ok((Channel::V, Unit::s21().scale.magnitude_si(1.0)))
            }
            None => {
                self.warnings.push(assumptions::relative_volts());
                Ok((Channel::V, 1.0))
            }
        }
    }

    fn level(&mut self, index: usize) -> Result<Column> {
        let measure = Measure::in_heading(&self.names[index]);
        if matches!(measure, Some(Measure::Angle { .. })) {
            return Err(Error::invalid(format!(
                "column '{}' holds phases or angles, not levels",
                self.names[index]
            )));
        }
        if let Some((channel, scale)) = self.stated(index)? {
            return Ok(Column::Value { channel, part: Part::Magnitude(scale) });
        }
        let values = self.table.first_values(index);
        if matches!(measure, Some(Measure::Power { .. } | Measure::Current(_))) {
            let cause = format!(
                "column '{}' is neither volts nor a field; save it in dBm or dBµV",
                self.names[index]
            );
            return Err(Error::invalid(cause));
        }
        let is_db = measure == Some(Measure::Decibels)
            || values.iter().any(|value| *value < 0.0)
            || assumptions::median(&values) > HIGHEST_VOLTS;
        let unit = if self.is_s21(index) {
            self.note_s21();
            if is_db { Unit::dbm() } else { Unit::s21() }
        } else if is_db {
            let assumed = assumptions::level_unit(&values);
            self.warnings.push(assumed.warning);
            assumed.value
        } else {
            self.warnings.push(assumptions::relative_volts());
            Unit::VOLT
        };
        Ok(Column::Value { channel: Channel::V, part: Part::Magnitude(unit.scale) })
    }

    fn phase_unit(&mut self, index: usize) -> f64 {
        if let Some(Measure::Angle { radians_per_unit }) = Measure::in_heading(&self.names[index]) {
            return radians_per_unit;
        }
        // Rounding may carry a whole turn a little past 2π.
        let is_degrees = self.table.first_values(index).iter().any(|phase| phase.abs() > TAU + 0.05);
        let unit = if is_degrees { "degrees" } else { "radians" };
        let text = format!("'{}' has no unit, so {unit} are assumed from its size.", self.names[index]);
        self.warnings.push(Warning::assuming(text, Unstated::Columns));
        if is_degrees { 1f64.to_radians() } else { 1.0 }
    }
}
