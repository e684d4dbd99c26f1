//! Tables against frequency: probe factors, gains and losses, readings, and limit lines.

use super::columns::{Unit, is_frequency_word, words};
use super::table::Table;
use super::touchstone;
use crate::model::curve::{Curve, CurvePoint};
use crate::model::limit::{Limit, LimitBand};
use crate::model::probe::{ChainPart, Gain};
use crate::model::units::{LevelUnit, SYSTEM_OHM, db, hertz_per, scaled_frequency};
use crate::model::{Error, Quantity, Result};
use std::path::Path;

pub struct CurveFile {
    pub curve: Curve,
    /// What the file calls its level column.
    pub heading: String,
    pub warning: Option<String>,
}

struct Rows {
    points: Vec<CurvePoint>,
    heading: String,
}

fn read_rows(path: &Path) -> Result<Rows> {
    let is_frequency =
        |name: &String| words(name).iter().any(|word| is_frequency_word(word) || hertz_per(word).is_some());
    let table = Table::read(path, |names| names.len() > 1 && names.iter().any(is_frequency))?;
    let names = table.header.as_ref().map_or(&[][..], |header| &header.names);
    let freq_column = names.iter().position(is_frequency).unwrap_or(0);
    let phase_column = names.iter().position(|name| words(name).iter().any(|word| word.starts_with("deg")));
    let numeric: Vec<usize> = (0..table.width).filter(|&column| !table.is_text(column)).collect();
    if numeric.len() != 2 + usize::from(phase_column.is_some()) {
        return Err(Error::file(
            path,
            format!(
                "expected a frequency and a level in dB, with an optional phase in deg; found {} columns of numbers",
                numeric.len()
            ),
        ));
    }
    let level_column = numeric
        .iter()
        .copied()
        .find(|&column| column != freq_column && Some(column) != phase_column)
        .unwrap_or(1);
    let hertz_per_unit =
        names.get(freq_column).and_then(|name| words(name).iter().find_map(|word| hertz_per(word)));
    let mut points = Vec::new();
    table.rows(|_, row| {
        let freq_hz = scaled_frequency(row[freq_column], hertz_per_unit.unwrap_or(1.0));
        points.push(CurvePoint {
            freq_hz,
            db: row[level_column],
            phase_deg: phase_column.map_or(0.0, |column| row[column]),
        });
        if numeric.iter().all(|&column| row[column].is_finite()) && freq_hz > 0.0 {
            Ok(())
        } else {
            Err("a value is missing, or the frequency is not above zero".into())
        }
    })?;
    if hertz_per_unit.is_none() && points.iter().all(|point| point.freq_hz < 1e5) {
        return Err(Error::file(
            path,
            "the frequencies could be in Hz, MHz or GHz: head their column like 'Frequency (MHz)'",
        ));
    }
    Ok(Rows { points, heading: names.get(level_column).cloned().unwrap_or_default() })
}

/// A table in dB, or the S21 of a Touchstone file.
pub fn read(path: &Path) -> Result<CurveFile> {
    let named = |cause: Error| Error::file(path, cause);
    if touchstone::ports_of(path).is_some() {
        let network = touchstone::read(path)?;
        let warning = (network.reference_ohm != SYSTEM_OHM).then(|| {
            format!(
                "The file is referred to {} Ω, not 50 Ω; its S21 is used as it stands.",
                network.reference_ohm
            )
        });
        return Ok(CurveFile {
            curve: network.transmission_curve().map_err(named)?,
            heading: if network.ports == 1 { "S11" } else { "S21" }.into(),
            warning,
        });
    }
    let Rows { points, heading } = read_rows(path)?;
    Ok(CurveFile { curve: Curve::try_from(points).map_err(named)?.unwrapped(), heading, warning: None })
}

fn transmission_only(path: &Path) -> Result<CurveFile> {
    if touchstone::ports_of(path) == Some(1) {
        Err(Error::file(path, "a one-port file has no S21"))
    } else {
        read(path)
    }
}

/// An amplifier or cable. A table headed as a loss or an attenuation counts against the signal.
pub fn read_chain_part(path: &Path) -> Result<ChainPart> {
    let CurveFile { curve, heading, .. } = transmission_only(path)?;
    let says = |starts: &[&str]| {
        words(&heading).iter().any(|word| starts.iter().any(|start| word.starts_with(start)))
    };
    let curve = match (says(&["loss", "att"]), says(&["gain", "s21"])) {
        // A loss is a loss whichever sign its table gives it.
        (true, false) if curve.points().iter().all(|point| point.db <= 0.0) => curve,
        (true, false) => curve.inverted(),
        (false, true) => curve,
        _ => {
            return Err(Error::file(
                path,
                "head the level column 'Gain (dB)' or 'Loss (dB)', so that its sign is clear",
            ));
        }
    };
    Ok(ChainPart { name: super::file_stem(path), gain: Gain::Table(curve) })
}

/// A probe's volts: from a table in dBµV or dBm, or from S21 and the drive.
pub fn read_volts(path: &Path, drive_dbm: f64) -> Result<Curve> {
    let CurveFile { curve, heading, .. } = transmission_only(path)?;
    let words = words(&heading);
    if words.iter().any(|word| word == "s21") {
        return Ok(curve.raised(db(LevelUnit::Dbm.magnitude_si(drive_dbm))));
    }
    let unit = words
        .iter()
        .filter(|word| word.starts_with("db"))
        .find_map(|word| Unit::named(word))
        .filter(|unit| unit.quantity == Quantity::Voltage);
    let unit = unit.ok_or_else(|| Error::file(path, "head the level column with dBuV, dBm or S21"))?;
    Ok(curve.raised(db(unit.scale.magnitude_si(0.0))))
}

/// The corners of a limit line in dBµV/m. A frequency given twice is a step; a slope runs in log f.
pub fn read_limit(path: &Path, distance_m: f64) -> Result<Limit> {
    let points = read_rows(path)?.points;
    if points.len() < 2 || !points.is_sorted_by(|a, b| a.freq_hz <= b.freq_hz) {
        return Err(Error::file(path, "a limit needs two or more rows, with rising frequencies"));
    }
    let mut bands = Vec::new();
    for pair in points.windows(2).filter(|pair| pair[0].freq_hz < pair[1].freq_hz) {
        let pieces = ((pair[1].db - pair[0].db).abs() * 10.0).clamp(1.0, 500.0).ceil();
        let freq_hz = |piece: f64| {
            if piece == pieces {
                pair[1].freq_hz
            } else {
                pair[0].freq_hz * (pair[1].freq_hz / pair[0].freq_hz).powf(piece / pieces)
            }
        };
        let band = |piece: f64| LimitBand {
            from_hz: freq_hz(piece),
            to_hz: freq_hz(piece + 1.0),
            dbuv_m: pair[0].db + (pair[1].db - pair[0].db) * (piece + 0.5) / pieces,
            distance_m,
        };
        bands.extend((0..pieces as u32).map(f64::from).map(band));
    }
    Ok(Limit { name: super::file_stem(path), bands })
}
