//! Levels against frequency, as instruments export them or as a plain table.
//!
//! Every export is rows of numbers under lines of settings, so one reader serves all makers.

mod sdr_sweep;
mod sections;
mod settings;
mod traces;

use super::assumptions;
use super::assumptions::{S21_AS_VOLTS, S21_DRIVE_DBM};
use super::columns::{Column, Scale, Unit, words};
use super::hints::{chosen_among, listed};
use super::listing::{self, Contents, Listing, names_a_frequency};
use super::measure::Measure;
use super::{TableHints, touchstone};
use crate::model::receiver::ReceiverSettings;
use crate::model::units::{LevelUnit, format_frequency, scaled_frequency};
use crate::model::{Error, Quantity, Remedy, Result, Unstated, Warning};
use settings::Settings;
use std::path::{Path, PathBuf};

/// One trace as the file has it.
#[derive(Clone, Debug)]
pub struct Trace {
    /// What the user knows it by.
    pub name: String,
    /// What the file says of its levels, their unit included.
    pub heading: String,
    /// In the file's order and unit.
    pub frequencies: Vec<f64>,
    pub hertz_per_unit: Option<f64>,
    /// NaN where one is missing.
    pub levels: Vec<f64>,
    pub measure: Option<Measure>,
    /// It came as real and imaginary parts, so its levels are linear.
    pub is_rectangular: bool,
    pub phases_deg: Option<Vec<f64>>,
    pub lines: Vec<usize>,
    pub receiver: ReceiverSettings,
}

/// All that a file holds.
pub struct Export {
    path: PathBuf,
    /// At least one.
    pub traces: Vec<Trace>,
    pub instrument: Option<String>,
    drive_dbm: Option<f64>,
    pub warnings: Vec<Warning>,
}

/// What a spectrum's magnitudes are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measured {
    /// In V, V/m or A/m.
    Level(Quantity),
    /// In A.
    Current,
}

/// One trace, with every unit settled.
#[derive(Clone, Debug)]
pub struct Spectrum {
    /// Above zero, distinct and rising.
    pub freqs_hz: Vec<f64>,
    /// In SI units; NaN where one is missing.
    pub magnitudes: Vec<f64>,
    pub measured: Measured,
    pub phases_deg: Option<Vec<f64>>,
    pub receiver: ReceiverSettings,
    pub instrument: Option<String>,
    /// Set where it is of S21.
    pub drive_dbm: Option<f64>,
    /// What was assumed or left out.
    pub warnings: Vec<Warning>,
}

/// The units to use where a file states none.
#[derive(Clone, Copy, Default)]
pub struct Defaults {
    pub hertz_per_unit: Option<f64>,
    pub level: Option<Measure>,
}

impl Defaults {
    pub fn of(hints: &TableHints) -> Self {
        let level = hints.values.as_deref().and_then(Measure::in_heading);
        Self {
            hertz_per_unit: hints.hertz_per_unit,
            level: level.filter(|level| *level != Measure::Decibels),
        }
    }
}

/// Reads any instrument's export, a Touchstone file or a plain table. Of several traces it takes the
/// one that the hints name, or else the first, and says so.
pub fn read(path: &Path, hints: &TableHints) -> Result<Spectrum> {
    read_with(path, hints, &mut Defaults::of(hints))
}

/// What has to be assumed goes into `defaults`, so that the next file of a set is read alike.
pub fn read_with(path: &Path, hints: &TableHints, defaults: &mut Defaults) -> Result<Spectrum> {
    if touchstone::ports_of(path).is_some() {
        return of_network(&touchstone::read(path)?);
    }
    let mut export = Export::read(path, hints)?;
    let trace = export.take(hints.trace.as_deref(), |_| true)?;
    export.settle(trace, defaults)
}

fn of_network(network: &touchstone::Network) -> Result<Spectrum> {
    let drive_v = LevelUnit::Dbm.magnitude_si(S21_DRIVE_DBM);
    Ok(Spectrum {
        freqs_hz: network.freqs_hz.clone(),
        magnitudes: network.transmission().map(|ratio| ratio.norm() * drive_v).collect(),
        measured: Measured::Level(Quantity::Voltage),
        phases_deg: Some(network.transmission().map(|ratio| ratio.arg().to_degrees()).collect()),
        receiver: ReceiverSettings::default(),
        instrument: None,
        drive_dbm: Some(S21_DRIVE_DBM),
        warnings: vec![S21_AS_VOLTS.into()],
    })
}

/// Whether a file shows itself to be one spectrum, and no table of positions.
pub fn is_one(path: &Path, hints: &TableHints) -> bool {
    const LINES_LOOKED_AT: usize = 300;
    let Ok(Contents { text, .. }) = listing::contents(path, hints.sheet.as_deref(), &names_a_frequency)
    else {
        return false;
    };
    let lines: Vec<&str> = text.lines().take(LINES_LOOKED_AT).collect();
    if sdr_sweep::is_one(&lines) {
        return true;
    }
    let sections = sections::find(&lines);
    let rows = sections.first().map_or(0..lines.len(), |section| section.rows.clone());
    let Ok(listing) = Listing::of_lines(&lines[rows], 0, path, &names_a_frequency) else {
        return !sections.is_empty();
    };
    let is_position = |heading: &str| matches!(Column::named(heading), Ok(Column::Coordinate { .. }));
    if listing.columns.iter().any(|column| is_position(&column.heading)) {
        return false;
    }
    // A column of frequencies never repeats a value; one beside positions does, and so does a position.
    let runs_one_way = |values: &[f64]| {
        let values: Vec<f64> = values.iter().copied().filter(|value| !value.is_nan()).collect();
        values.len() > 1 && (values.is_sorted_by(|a, b| a < b) || values.is_sorted_by(|a, b| a > b))
    };
    match listing.columns.iter().find(|column| column.is_frequency()) {
        _ if !sections.is_empty() => true,
        Some(frequency) => runs_one_way(&frequency.values),
        None => {
            let first = &listing.columns[0].values;
            let is_hertz = assumptions::frequency_unit(assumptions::median(first)).value == 1.0;
            !listing.has_header && runs_one_way(first) && (listing.columns.len() == 2 || is_hertz)
        }
    }
}

impl Export {
    pub fn read(path: &Path, hints: &TableHints) -> Result<Self> {
        let Contents { text, warning } = listing::contents(path, hints.sheet.as_deref(), &names_a_frequency)?;
        let lines: Vec<&str> = text.lines().collect();
        let mut export = Self {
            path: path.to_owned(),
            traces: Vec::new(),
            instrument: None,
            drive_dbm: None,
            warnings: Vec::from_iter(warning),
        };
        if sdr_sweep::is_one(&lines) {
            export.traces.push(sdr_sweep::read(&lines, path, &mut export.warnings)?);
            return Ok(export);
        }
        let mut settings = Settings::default();
        let sections = sections::find(&lines);
        if sections.is_empty() {
            let listing = Listing::of_lines(&lines, 0, path, &names_a_frequency)?;
            settings.update(&lines[..listing.preamble.len()]);
            export.add(listing, &settings)?;
        }
        for section in sections {
            if section.is_cut_short {
                return Err(Error::line(
                    path,
                    section.rows.end,
                    "the file is cut short: its END line is missing",
                ));
            }
            settings.update(&lines[section.settings]);
            let rows = &lines[section.rows.clone()];
            export.add(Listing::of_lines(rows, section.rows.start, path, &names_a_frequency)?, &settings)?;
        }
        if export.traces.is_empty() {
            return Err(Error::file(path, "expected a column of frequencies and one of levels"));
        }
        for (index, trace) in export.traces.iter_mut().enumerate().filter(|(_, trace)| trace.name.is_empty())
        {
            trace.name = format!("Trace {}", index + 1);
        }
        export.instrument = settings.instrument;
        Ok(export)
    }

    fn add(&mut self, listing: Listing, settings: &Settings) -> Result<()> {
        let rows = listing.lines.len();
        if let Some(announced) = settings.announced_rows.filter(|announced| rows < *announced) {
            let cause = format!("the trace is cut short: it has {rows} rows, and announces {announced}");
            return Err(Error::line(&self.path, listing.lines.last().copied().unwrap_or(1), cause));
        }
        self.traces.extend(traces::of_listing(&listing, settings, &mut self.warnings)?);
        self.warnings.extend(listing.warnings);
        Ok(())
    }

    /// Each trace's name, with its detector where that tells more.
    pub fn names(&self) -> Vec<String> {
        let name = |trace: &Trace| match trace.receiver.detector {
            Some(detector) if !trace.name.to_lowercase().contains(&detector.to_string()) => {
                format!("{} ({detector})", trace.name)
            }
            _ => trace.name.clone(),
        };
        self.traces.iter().map(name).collect()
    }

    /// The trace that the user names, or else the first that `suits`, or else the first.
    pub fn take(&mut self, wanted: Option<&str>, suits: impl Fn(&Trace) -> bool) -> Result<Trace> {
        let names = self.names();
        if let Some(wanted) = wanted {
            let cause = || format!("there is no trace '{wanted}'; the file holds {}", listed(&names));
            let unknown = || Error::file(&self.path, cause()).cured_by(Remedy::State(Unstated::Trace));
            return Ok(self.traces[chosen_among(&names, wanted).ok_or_else(unknown)?].clone());
        }
        let index = self.traces.iter().position(suits).unwrap_or(0);
        if names.len() > 1 {
            let mut others = names.clone();
            let taken = others.remove(index);
            let verb = if others.len() == 1 { "is" } else { "are" };
            let text = format!(
                "Of {} traces, '{taken}' is read, and {} {verb} left out.",
                names.len(),
                listed(&others)
            );
            self.warnings.push(Warning::assuming(text, Unstated::Trace));
        }
        Ok(self.traces[index].clone())
    }

    /// The rows of a trace that have a frequency above zero. Analysers often start a sweep at 0 Hz.
    pub fn usable_rows(&mut self, trace: &Trace) -> Result<Vec<usize>> {
        let mut rows = Vec::new();
        for (row, &frequency) in trace.frequencies.iter().enumerate() {
            // Traces side by side may differ in length.
            if frequency.is_nan() && trace.levels[row].is_nan() && self.traces.len() > 1 {
                continue;
            }
            if frequency == 0.0 {
                self.warnings.push("The row at 0 Hz was left out.".into());
            } else if frequency > 0.0 {
                rows.push(row);
            } else {
                return Err(Error::line(
                    &self.path,
                    trace.lines[row],
                    "the frequency is missing or not above zero",
                ));
            }
        }
        if rows.is_empty() {
            return Err(Error::file(&self.path, "no row has a frequency above zero"));
        }
        Ok(rows)
    }

    fn level_scale(&mut self, trace: &Trace, defaults: &mut Defaults) -> (Measured, Scale) {
        let is_s21 = words(&trace.heading).iter().any(|word| word == "s21" || word == "formatted");
        let usable = |measure: &Measure| match measure {
            Measure::Level(Unit { scale, .. }) | Measure::Current(scale) => {
                !trace.is_rectangular || matches!(scale, Scale::Linear { .. })
            }
            _ => false,
        };
        let unit = match trace.measure.filter(usable).or(defaults.level.filter(usable)) {
            Some(Measure::Current(scale)) => return (Measured::Current, scale),
            Some(Measure::Level(unit)) => unit,
            _ if is_s21 => {
                self.drive_dbm = Some(S21_DRIVE_DBM);
                self.warnings.push(S21_AS_VOLTS.into());
                if trace.is_rectangular { Unit::s21() } else { Unit::dbm() }
            }
            _ if trace.is_rectangular => {
                self.warnings.push(assumptions::relative_volts());
                Unit::VOLT
            }
            _ => {
                let assumed = assumptions::level_unit(&trace.levels);
                self.warnings.push(assumed.warning);
                defaults.level = Some(Measure::Level(assumed.value));
                assumed.value
            }
        };
        (Measured::Level(unit.quantity), unit.scale)
    }

    fn settle(mut self, trace: Trace, defaults: &mut Defaults) -> Result<Spectrum> {
        let mut rows = self.usable_rows(&trace)?;
        let hertz_per_unit = trace.hertz_per_unit.or(defaults.hertz_per_unit).unwrap_or_else(|| {
            let assumed = assumptions::frequency_unit(trace.frequencies.iter().copied().fold(0.0, f64::max));
            self.warnings.push(assumed.warning);
            defaults.hertz_per_unit = Some(assumed.value);
            assumed.value
        });
        let (measured, scale) = self.level_scale(&trace, defaults);
        let magnitudes: Vec<f64> = trace.levels.iter().map(|level| scale.magnitude_si(*level)).collect();
        let is_out_of_range =
            |row: &&usize| magnitudes[**row] < 0.0 || magnitudes[**row] > f64::from(f32::MAX);
        if let Some(&row) = rows.iter().find(is_out_of_range) {
            return Err(Error::line(&self.path, trace.lines[row], "the level is out of range for its unit"));
        }
        let freq_hz = |row: usize| scaled_frequency(trace.frequencies[row], hertz_per_unit);
        // Where a receiver's ranges meet, it writes the frequency twice.
        let loudness = |row: usize| magnitudes[row].max(0.0);
        rows.sort_by(|&a, &b| freq_hz(a).total_cmp(&freq_hz(b)).then(loudness(b).total_cmp(&loudness(a))));
        if let Some(pair) = rows.windows(2).find(|pair| freq_hz(pair[0]) == freq_hz(pair[1])) {
            let repeated = format_frequency(freq_hz(pair[0]));
            self.warnings
                .push(format!("Of rows with one frequency, such as {repeated}, the highest is kept.").into());
            rows.dedup_by_key(|row| freq_hz(*row));
        }
        let of_rows = |values: &[f64]| rows.iter().map(|&row| values[row]).collect::<Vec<f64>>();
        Ok(Spectrum {
            freqs_hz: rows.iter().map(|&row| freq_hz(row)).collect(),
            magnitudes: of_rows(&magnitudes),
            measured,
            phases_deg: trace.phases_deg.as_deref().map(of_rows),
            receiver: trace.receiver,
            instrument: self.instrument,
            drive_dbm: self.drive_dbm,
            warnings: self.warnings,
        })
    }
}
