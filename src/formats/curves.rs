//! Tables against frequency: probe factors, gains and losses, readings, and limit lines.

use super::columns::{Scale, Unit, words};
use super::measure::Measure;
use super::spectra::{Export, Trace};
use super::{TableHints, assumptions, touchstone};
use crate::model::curve::{Curve, CurvePoint};
use crate::model::limit::{Limit, LimitBand};
use crate::model::probe::{ChainPart, Gain};
use crate::model::receiver::ReceiverSettings;
use crate::model::units::{ETA0_OHM, LevelUnit, SYSTEM_OHM, db, scaled_frequency, trimmed};
use crate::model::{Error, Field, Quantity, Result, Warning};
use std::path::Path;

/// Below this, frequencies without a unit could as well be kHz or MHz, and a correction is too costly to guess.
const SURELY_HERTZ: f64 = 1e5;
/// How far a measured cable's loss may stray past zero: its analyser's trace noise and drift.
const LOSS_NOISE_DB: f64 = 0.5;

#[derive(Clone, PartialEq)]
pub struct CurveFile {
    pub curve: Curve,
    /// What the file calls its level column.
    pub heading: String,
    /// What the curve's 0 dB is, if the file says.
    pub measure: Option<Measure>,
    pub receiver: ReceiverSettings,
    pub warnings: Vec<Warning>,
}

/// What was read, and what was assumed or left out on the way.
pub struct Noted<T> {
    pub value: T,
    pub warnings: Vec<Warning>,
}

struct Rows {
    points: Vec<CurvePoint>,
    trace: Trace,
    warnings: Vec<Warning>,
}

fn says(heading: &str, starts: &[&str]) -> bool {
    words(heading).iter().any(|word| starts.iter().any(|start| word.starts_with(start)))
}

/// Of several columns, the first whose heading `suits` is taken, unless the hints name one.
fn read_rows(path: &Path, hints: &TableHints, suits: impl Fn(&str) -> bool) -> Result<Rows> {
    let mut export = Export::read(path, hints)?;
    let mut trace = export.take(hints.trace.as_deref(), |trace| suits(&trace.heading))?;
    let rows = export.usable_rows(&trace)?;
    let highest = trace.frequencies.iter().copied().fold(0.0, f64::max);
    let hertz_per_unit = match trace.hertz_per_unit.or(hints.hertz_per_unit) {
        Some(stated) => stated,
        None if highest < SURELY_HERTZ => {
            let cause =
                "the frequencies could be in Hz, MHz or GHz: head their column like 'Frequency (MHz)'";
            return Err(Error::file(path, cause));
        }
        None => {
            let assumed = assumptions::frequency_unit(highest);
            export.warnings.push(assumed.warning.text.into());
            assumed.value
        }
    };
    // A curve is in dB, so linear levels become dB above their SI unit.
    let linear = match trace.measure {
        Some(Measure::Level(Unit { quantity, scale: Scale::Linear { si_per_unit } })) => {
            trace.measure =
                Some(Measure::Level(Unit { quantity, scale: Scale::Decibel { si_at_zero_db: si_per_unit } }));
            true
        }
        _ => trace.is_rectangular,
    };
    let mut points = Vec::new();
    for row in rows {
        let point = CurvePoint {
            freq_hz: scaled_frequency(trace.frequencies[row], hertz_per_unit),
            db: if linear { db(trace.levels[row]) } else { trace.levels[row] },
            phase_deg: trace.phases_deg.as_ref().map_or(0.0, |phases_deg| phases_deg[row]),
        };
        if !point.db.is_finite() || !point.phase_deg.is_finite() {
            return Err(Error::line(path, trace.lines[row], "a value is missing or out of range"));
        }
        points.push(point);
    }
    let is_rising = points.is_sorted_by(|a, b| a.freq_hz <= b.freq_hz);
    if !is_rising && !points.is_sorted_by(|a, b| a.freq_hz >= b.freq_hz) {
        export.warnings.push("The frequencies are out of order: check them for thousands separators.".into());
    }
    if linear {
        export
            .warnings
            .push(format!("The values of '{}' are linear, and were converted to dB.", trace.name).into());
    }
    Ok(Rows { points, trace, warnings: export.warnings })
}

/// A table or an instrument's trace in dB, or the S21 of a Touchstone file.
pub fn read(path: &Path, hints: &TableHints, suits: impl Fn(&str) -> bool) -> Result<CurveFile> {
    let named = |cause: Error| Error::file(path, cause);
    if touchstone::ports_of(path).is_none() {
        let Rows { points, trace, warnings } = read_rows(path, hints, suits)?;
        let curve = Curve::try_from(points).map_err(named)?.unwrapped();
        return Ok(CurveFile {
            curve,
            heading: trace.heading,
            measure: trace.measure,
            receiver: trace.receiver,
            warnings,
        });
    }
    let network = touchstone::read(path)?;
    let mut warnings = Vec::new();
    if network.reference_ohm != SYSTEM_OHM {
        let ohm = network.reference_ohm;
        warnings
            .push(format!("The file is referred to {ohm} Ω, not 50 Ω; its S21 is used as it stands.").into());
    }
    Ok(CurveFile {
        curve: network.transmission_curve().map_err(named)?,
        heading: if network.ports == 1 { "S11" } else { "S21" }.into(),
        measure: Some(Measure::Decibels),
        receiver: ReceiverSettings::default(),
        warnings,
    })
}

/// Each of a file's level columns.
pub fn read_all(path: &Path) -> Result<Vec<CurveFile>> {
    const MOST_COLUMNS: usize = 16;
    let is_network = touchstone::ports_of(path).is_some();
    let count = if is_network { 1 } else { Export::read(path, &TableHints::default())?.traces.len() };
    let column = |number: usize| {
        read(path, &TableHints { trace: Some(number.to_string()), ..TableHints::default() }, |_| true)
    };
    (1..=count.min(MOST_COLUMNS)).map(column).collect()
}

/// For a file that is read beside a scan, to which the user's hints belong.
fn transmission_only(path: &Path, suits: impl Fn(&str) -> bool) -> Result<CurveFile> {
    if touchstone::ports_of(path) == Some(1) {
        return Err(Error::file(path, "a one-port file has no S21"));
    }
    let mut file = read(path, &TableHints::default(), suits)?;
    file.warnings = about(path, file.warnings);
    Ok(file)
}

/// Names the file in its warnings, and offers none of the remedies that would go to the scan instead.
pub fn about(path: &Path, warnings: Vec<Warning>) -> Vec<Warning> {
    let name = path.file_name().unwrap_or_default().display();
    warnings.into_iter().map(|warning| format!("{name}: {warning}").into()).collect()
}

const LOSS: &[&str] = &["loss", "att"];
/// A Keysight ENA heads its S21 "Formatted Data".
const GAIN: &[&str] = &["gain", "s21", "formatted"];

/// An amplifier or cable. A table headed as a loss or an attenuation counts against the signal.
pub fn read_chain_part(path: &Path) -> Result<Noted<ChainPart>> {
    let CurveFile { curve, heading, warnings, .. } =
        transmission_only(path, |heading| says(heading, LOSS) || says(heading, GAIN))?;
    let curve = match (says(&heading, LOSS), says(&heading, GAIN)) {
        (true, false) => loss_as_gain(curve).map_err(|cause| Error::file(path, cause))?,
        (false, true) => curve,
        _ => {
            return Err(Error::file(
                path,
                "head the level column 'Gain (dB)' or 'Loss (dB)', so that its sign is clear",
            ));
        }
    };
    Ok(Noted { value: ChainPart { name: super::file_stem(path), gain: Gain::Table(curve) }, warnings })
}

/// A loss is a loss whichever sign its table gives it.
fn loss_as_gain(loss: Curve) -> Result<Curve> {
    let levels = || loss.points().iter().map(|point| point.db);
    let above_db = levels().fold(0.0, f64::max);
    let below_db = -levels().fold(0.0, f64::min);
    if above_db.min(below_db) > LOSS_NOISE_DB {
        return Err(Error::invalid(format!(
            "the loss has mixed signs, from -{} to {} dB; head the column 'Gain (dB)', with losses negative",
            trimmed(below_db, 2),
            trimmed(above_db, 2)
        )));
    }
    Ok(if below_db >= above_db { loss } else { loss.inverted() })
}

/// Volts in dB over 1 V: from a table in dBµV or dBm, or from S21 and the drive.
pub fn read_volts(path: &Path, drive_dbm: f64) -> Result<Noted<Curve>> {
    let CurveFile { curve, heading, measure, warnings, .. } = transmission_only(path, |_| true)?;
    let volts_at_0_db = match measure {
        _ if says(&heading, &["s21", "formatted"]) => LevelUnit::Dbm.magnitude_si(drive_dbm),
        Some(Measure::Level(Unit { quantity: Quantity::Voltage, scale })) => scale.magnitude_si(0.0),
        _ => return Err(Error::file(path, "head the level column with dBuV, dBm or S21")),
    };
    Ok(Noted { value: curve.raised(db(volts_at_0_db)), warnings })
}

/// What is added to a limit's levels to make them dBµV/m.
fn to_electric_db(trace: &Trace, warnings: &mut Vec<Warning>) -> Result<f64> {
    let dbuv_m = |volts_per_metre: f64| LevelUnit::DbuvM.level(volts_per_metre);
    match trace.measure {
        Some(Measure::Level(Unit { quantity: Quantity::Field(Field::E), scale })) => {
            Ok(dbuv_m(scale.magnitude_si(0.0)))
        }
        Some(Measure::Level(Unit { quantity: Quantity::Field(Field::H), scale })) => {
            let added_db = dbuv_m(ETA0_OHM * scale.magnitude_si(0.0));
            let text = format!(
                "'{}' is magnetic. {added_db:.1} dB is added to make it dBµV/m, which holds in the far field only.",
                trace.heading
            );
            warnings.push(text.into());
            Ok(added_db)
        }
        None | Some(Measure::Decibels) => {
            warnings.push("The limit has no unit, so dBµV/m is assumed.".into());
            Ok(0.0)
        }
        Some(_) => Err(Error::invalid(format!(
            "'{}' is no limit on a field; head it dBµV/m, µV/m, dBµA/m or dBpT",
            trace.heading
        ))),
    }
}

/// The corners of a limit line. A frequency given twice is a step; a slope runs in log f.
pub fn read_limit(path: &Path, distance_m: f64) -> Result<Noted<Limit>> {
    let Rows { mut points, trace, mut warnings } =
        read_rows(path, &TableHints::default(), |heading| says(heading, &["limit"]))?;
    if points.len() < 2 || !points.is_sorted_by(|a, b| a.freq_hz <= b.freq_hz) {
        return Err(Error::file(path, "a limit needs two or more rows, with rising frequencies"));
    }
    let added_db = to_electric_db(&trace, &mut warnings).map_err(|cause| Error::file(path, cause))?;
    for point in &mut points {
        point.db += added_db;
    }
    let rising = points.windows(2).filter(|pair| pair[0].freq_hz < pair[1].freq_hz);
    let bands = rising.flat_map(|pair| stairs(pair[0], pair[1], distance_m)).collect();
    Ok(Noted { value: Limit { name: super::file_stem(path), bands }, warnings: about(path, warnings) })
}

/// A slope as flat bands a tenth of a dB apart.
fn stairs(from: CurvePoint, to: CurvePoint, distance_m: f64) -> impl Iterator<Item = LimitBand> {
    let pieces = ((to.db - from.db).abs() * 10.0).clamp(1.0, 500.0).ceil();
    let freq_hz = move |piece: f64| {
        if piece == pieces {
            to.freq_hz
        } else {
            from.freq_hz * (to.freq_hz / from.freq_hz).powf(piece / pieces)
        }
    };
    (0..pieces as u32).map(f64::from).map(move |piece| LimitBand {
        from_hz: freq_hz(piece),
        to_hz: freq_hz(piece + 1.0),
        dbuv_m: from.db + (to.db - from.db) * (piece + 0.5) / pieces,
        distance_m,
    })
}
