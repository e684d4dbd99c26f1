//! Files of what goes on a cable: a ferrite, a current clamp, and the clamp's reading.

use crate::formats::columns::words;
use crate::formats::curves::{self, CurveFile, Noted};
use crate::formats::json::{self, Versioned};
use crate::formats::spectra::{self, Measured};
use crate::formats::{TableHints, has_extension, touchstone};
use crate::model::clamp::Clamp;
use crate::model::curve::{Curve, CurvePoint};
use crate::model::error::require;
use crate::model::probe::Gain;
use crate::model::units::{LevelUnit, SYSTEM_OHM, db};
use crate::model::{Error, Phasor, Quantity, Result};
use std::path::Path;

impl Versioned for Clamp {
    const KIND: &'static str = "clamp";
    const VERSION: u64 = 1;

    fn validate(&self) -> Result<()> {
        require!((0.0..=20.0).contains(&self.uncertainty_db), "its uncertainty must lie between 0 and 20 dB");
        Ok(())
    }
}

/// A ferrite's impedance in dBΩ, from a one-port that it ends or a two-port in which it lies in series.
pub fn read_ferrite(path: &Path) -> Result<Curve> {
    if !matches!(touchstone::ports_of(path), Some(1 | 2)) {
        return Err(Error::file(path, "a ferrite's file is a Touchstone file with one or two ports"));
    }
    let network = touchstone::read(path)?;
    let ohm = |s: Phasor| {
        let ratio = if network.ports == 1 { (1.0 + s) / (1.0 - s) } else { 2.0 * (1.0 - s) / s };
        ratio * network.reference_ohm
    };
    let rows = network.freqs_hz.iter().copied().zip(network.transmission().map(ohm));
    // Makers' files often start at DC.
    let (freqs_hz, ohms): (Vec<f64>, Vec<Phasor>) = rows.filter(|(freq_hz, _)| *freq_hz > 0.0).unzip();
    Curve::from_phasors(&freqs_hz, ohms).map_err(|cause| cause.located(path, None))
}

/// A clamp's own file, or its maker's table of transfer impedance.
pub fn read_clamp(path: &Path) -> Result<Noted<Clamp>> {
    if has_extension(path, "json") {
        return Ok(Noted { value: json::read(path)?, warnings: Vec::new() });
    }
    let mut file = curves::read(path, &TableHints::default(), |_| true)?;
    let curve = if touchstone::ports_of(path).is_some() {
        // In a calibration jig, the current is the incident voltage over 50 Ω.
        file.curve.raised(db(SYSTEM_OHM))
    } else {
        in_db_ohm(&mut file).map_err(|cause| cause.located(path, None))?
    };
    let name = path.file_stem().unwrap_or_default().to_string_lossy();
    Ok(Noted { value: Clamp::new(name, Gain::Table(curve)), warnings: curves::about(path, file.warnings) })
}

/// Makers give ohms, dBΩ, or the factor to add, which is the inverse.
fn in_db_ohm(file: &mut CurveFile) -> Result<Curve> {
    let words = words(&file.heading);
    let has = |wanted: &[&str]| words.iter().any(|word| wanted.contains(&word.as_str()));
    let is_in_db = words.iter().any(|word| word.starts_with("db"));
    let names_ohms = words.iter().any(|word| word.contains("ohm") || word.ends_with('ω'));
    let is_inverse = has(&["dbs", "s", "siemens", "admittance"]) || file.heading.contains("1/");
    if is_in_db && is_inverse {
        return Ok(file.curve.inverted());
    }
    if !is_in_db && !is_inverse && has(&["ohm", "ohms", "ω"]) {
        let points = file.curve.points();
        require!(
            points.iter().all(|point| point.db > 0.0),
            "a transfer impedance in ohms must be above zero"
        );
        return Curve::try_from(
            points.iter().map(|point| CurvePoint { db: db(point.db), ..*point }).collect::<Vec<_>>(),
        );
    }
    require!(is_in_db || !(names_ohms || is_inverse), "head the clamp's column with dBΩ, Ω or dB(1/Ω)");
    if !names_ohms {
        let text = "The values are taken as dBΩ. If they are a factor to add, head them dB(1/Ω).";
        file.warnings.push(text.into());
    }
    Ok(file.curve.clone())
}

pub struct ClampTrace {
    /// In dBµV or, if `is_current`, in dBµA.
    pub levels: Curve,
    /// The analyser has already taken off the clamp's transfer impedance.
    pub is_current: bool,
}

pub fn read_clamp_trace(path: &Path, hints: &TableHints) -> Result<Noted<ClampTrace>> {
    let spectrum = spectra::read(path, hints)?;
    if let Measured::Level(Quantity::Field(_)) = spectrum.measured {
        return Err(Error::file(path, "a clamp's trace is in volts or amperes, and this one is a field"));
    }
    let levels =
        trace_of(&spectrum.freqs_hz, spectrum.magnitudes).map_err(|cause| cause.located(path, None))?;
    let value = ClampTrace { levels, is_current: spectrum.measured == Measured::Current };
    Ok(Noted { value, warnings: spectrum.warnings })
}

/// The user's hints and their remedies belong to the scan, so this file has to state its own unit.
pub fn read_trace_beside_scan(path: &Path) -> Result<Noted<ClampTrace>> {
    let trace = read_clamp_trace(path, &TableHints::default())?;
    Ok(Noted { value: trace.value, warnings: curves::about(path, trace.warnings) })
}

/// Magnitudes in SI units as dB over a millionth, without those that are missing.
pub fn trace_of(freqs_hz: &[f64], magnitudes: impl IntoIterator<Item = f64>) -> Result<Curve> {
    let read = freqs_hz.iter().zip(magnitudes).filter(|(_, magnitude)| *magnitude > 0.0);
    let point =
        |(&freq_hz, magnitude)| CurvePoint { freq_hz, db: LevelUnit::Dbuv.level(magnitude), phase_deg: 0.0 };
    Curve::try_from(read.map(point).collect::<Vec<_>>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clamp_s_table_is_read_in_the_unit_that_it_states() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("clamp.csv");
        let read = |heading: &str, value: f64| {
            std::fs::write(&path, format!("MHz,{heading}\n10,{value}\n1000,{value}\n")).unwrap();
            read_clamp(&path)
        };
        let tenth_of_an_ohm = [
            ("Zt (dBΩ)", -20.0),
            ("Zt dB(Ohm)", -20.0),
            ("Transfer impedance (Ohm)", 0.1),
            ("Zt [Ω]", 0.1),
            ("Factor dB(1/Ω)", 20.0),
            ("Admittance (dBS)", 20.0),
        ];
        for (heading, value) in tenth_of_an_ohm {
            let clamp = read(heading, value).unwrap();
            assert!((clamp.value.transfer_db_ohm(1e8).unwrap() + 20.0).abs() < 1e-9, "{heading}");
        }
        assert!(read("Factor (dB)", 20.0).unwrap().warnings[0].text.contains("taken as dBΩ"));
        assert!(read("Zt (mOhm)", 100.0).is_err() && read("Zt (Ohm)", -3.0).is_err());
    }

    #[test]
    fn a_ferrite_reads_alike_from_one_port_and_from_two() {
        let folder = tempfile::tempdir().unwrap();
        // 200 + 100j Ω: S11 = (Z - 50)/(Z + 50), and in series S21 = 100/(Z + 100).
        let files = [
            ("bead.s1p", "# MHz S RI R 50\n0 0 0\n100 0.6551724 0.1379310\n"),
            ("bead.s2p", "# MHz S RI R 50\n100 0.7 0.1 0.3 -0.1 0.3 -0.1 0.7 0.1\n"),
        ];
        for (name, text) in files {
            let path = folder.path().join(name);
            std::fs::write(&path, text).unwrap();
            let ohm = read_ferrite(&path).unwrap().at(1e8).unwrap();
            assert!((ohm - Phasor::new(200.0, 100.0)).norm() < 1e-3, "{name}: {ohm}");
        }
    }
}
