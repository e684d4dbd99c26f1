//! Sorts a table's columns into traces, each a level against a frequency.

use super::Trace;
use super::settings::Settings;
use crate::formats::columns::{Column, Unit, words};
use crate::formats::listing::{ListedColumn, Listing};
use crate::formats::measure::Measure;
use crate::formats::table::shortened;
use crate::model::receiver::{ReceiverSettings, TraceDetector};
use crate::model::units::{dbm, hertz_per};
use crate::model::{Error, Phasor, Result, Warning};

fn says(column: &ListedColumn, wanted: &[&str]) -> bool {
    words(&column.heading).iter().any(|word| wanted.contains(&word.as_str()))
}

fn is_phase(column: &ListedColumn) -> bool {
    matches!(column.measure, Some(Measure::Angle { .. })) || says(column, &["phase", "ang", "angle", "arg"])
}

fn is_row_number(column: &ListedColumn) -> bool {
    !column.heading.is_empty() && Column::named(&column.heading) == Ok(Column::Skipped)
}

/// A table's other numbers, such as a mast's height or a bandwidth, are no traces.
fn is_level(column: &ListedColumn) -> bool {
    !matches!(column.measure, Some(Measure::Length { .. } | Measure::Frequency { .. }))
        && !is_row_number(column)
}

pub fn of_listing(listing: &Listing, settings: &Settings, warnings: &mut Vec<Warning>) -> Result<Vec<Trace>> {
    let columns = listing.numeric_columns()?;
    let named = columns.iter().position(|column| column.is_frequency());
    let first_frequency =
        named.or_else(|| columns.iter().position(|column| !is_row_number(column))).unwrap_or(0);
    let failed = |cause: &str| Error::file(&listing.path, cause);
    let mut frequency = *columns.get(first_frequency).ok_or_else(|| failed("found no column of numbers"))?;
    if says(frequency, &["time"]) || settings.frequency_unit.as_deref() == Some("s") {
        return Err(failed("the trace runs against time, as in zero span; save a sweep of frequency"));
    }
    let mut traces: Vec<Trace> = Vec::new();
    let mut previous: Option<&ListedColumn> = None;
    for (index, &column) in columns.iter().enumerate() {
        // Traces that stand side by side each repeat the frequencies.
        let is_repeat =
            column.heading.is_empty() && column.values.len() > 1 && column.values == frequency.values;
        if index == first_frequency || column.is_frequency() || is_repeat {
            frequency = column;
            continue;
        }
        let is_twin = previous.is_some_and(|previous| previous.heading == column.heading);
        let follows_real = previous.is_some_and(|previous| says(previous, &["re", "real"]));
        match traces.last_mut() {
            Some(trace) if is_phase(column) => add_phase(trace, column, warnings),
            Some(trace) if follows_real && says(column, &["im", "imag", "imaginary"]) => {
                add_imaginary(trace, column)
            }
            Some(_) if is_twin && column.values.iter().all(|value| *value == 0.0) => {
                warnings.push(format!("Column {} is all zeros, and was left out.", index + 1).into());
            }
            Some(_) if is_twin && says(column, &["formatted"]) => {
                return Err(failed(
                    "the trace is in a polar or Smith format; save it as Log Mag, or as Touchstone",
                ));
            }
            _ if is_level(column) && !is_phase(column) => {
                traces.push(trace_of(listing, frequency, column, settings)?)
            }
            _ => {}
        }
        previous = Some(column);
    }
    name(&mut traces, settings);
    Ok(traces)
}

fn trace_of(
    listing: &Listing,
    frequency: &ListedColumn,
    level: &ListedColumn,
    settings: &Settings,
) -> Result<Trace> {
    // A Keysight ENA writes "Formatted Data" against hertz.
    let by_format = says(level, &["formatted"]).then_some(1.0);
    let hertz_per_unit = match frequency.measure {
        Some(Measure::Frequency { hertz_per_unit }) => Some(hertz_per_unit),
        _ => settings.frequency_unit.as_deref().and_then(hertz_per).or(by_format),
    };
    let mut trace = Trace {
        name: level.heading.clone(),
        heading: level.heading.clone(),
        frequencies: frequency.values.clone(),
        hertz_per_unit,
        levels: level.values.clone(),
        measure: level.measure,
        is_rectangular: false,
        phases_deg: None,
        lines: listing.lines.clone(),
        receiver: ReceiverSettings {
            bandwidth_hz: settings.bandwidth_hz,
            detector: TraceDetector::named(&level.heading),
        },
    };
    if let Some(unit) = &settings.level_unit
        && matches!(trace.measure, None | Some(Measure::Decibels))
    {
        let unknown =
            || Error::file(&listing.path, format!("the levels' unit '{}' is not known", shortened(unit)));
        trace.measure = Some(Measure::in_heading(&format!("({unit})")).ok_or_else(unknown)?);
        trace.heading = format!("{} ({unit})", trace.heading).trim().to_owned();
    }
    if let Some(Measure::Power { watts_per_unit }) = trace.measure {
        trace.levels = trace.levels.iter().map(|power| dbm(power * watts_per_unit)).collect();
        trace.measure = Some(Measure::Level(Unit::dbm()));
    }
    Ok(trace)
}

fn add_phase(trace: &mut Trace, column: &ListedColumn, warnings: &mut Vec<Warning>) {
    // The azimuth of a test house's turntable is an angle, but no phase.
    if trace.phases_deg.is_some() || says(column, &["azimuth", "table", "turntable", "az"]) {
        return;
    }
    let degrees_per_unit = match column.measure {
        Some(Measure::Angle { radians_per_unit }) => radians_per_unit.to_degrees(),
        _ => {
            warnings.push(
                format!("'{}' has no unit, so degrees are assumed.", shortened(&column.heading)).into(),
            );
            1.0
        }
    };
    trace.phases_deg = Some(column.values.iter().map(|phase| phase * degrees_per_unit).collect());
}

fn add_imaginary(trace: &mut Trace, column: &ListedColumn) {
    let values: Vec<Phasor> =
        trace.levels.iter().zip(&column.values).map(|(re, im)| Phasor::new(*re, *im)).collect();
    trace.levels = values.iter().map(|value| value.norm()).collect();
    trace.phases_deg = Some(values.iter().map(|value| value.arg().to_degrees()).collect());
    trace.is_rectangular = true;
}

fn name(traces: &mut [Trace], settings: &Settings) {
    let count = traces.len();
    for (index, trace) in traces.iter_mut().enumerate() {
        if settings.names.len() >= count {
            trace.name = settings.names[index].clone();
        } else if let [name] = &settings.names[..]
            && trace.name.is_empty()
        {
            // An auto-peak detector writes the lowest values beside the highest.
            trace.name = if index == 0 { name.clone() } else { format!("{name}, column {}", index + 1) };
        }
        if let Some(detector) = settings.detectors.get(index) {
            trace.receiver.detector = TraceDetector::named(detector).or(trace.receiver.detector);
        }
    }
}
