//! Files of what goes on a cable: a ferrite, a current clamp, and the clamp's reading.

use crate::formats::curves::{self, Noted};
use crate::formats::json::{self, Versioned};
use crate::formats::spectra::{self, Measured};
use crate::formats::{TableHints, has_extension, touchstone};
use crate::model::clamp::Clamp;
use crate::model::curve::{Curve, CurvePoint};
use crate::model::error::require;
use crate::model::probe::Gain;
use crate::model::units::LevelUnit;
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

/// A clamp's own file, or its maker's table of transfer impedance in dBΩ.
pub fn read_clamp(path: &Path) -> Result<Noted<Clamp>> {
    if has_extension(path, "json") {
        return Ok(Noted { value: json::read(path)?, warnings: Vec::new() });
    }
    let file = curves::read(path, &TableHints::default(), |_| true)?;
    let mut curve = file.curve;
    if touchstone::ports_of(path).is_some() {
        // In a calibration jig, the current is the incident voltage over 50 Ω.
        curve = curve.raised(crate::model::units::db(crate::model::units::SYSTEM_OHM));
    }
    let name = path.file_stem().unwrap_or_default().to_string_lossy();
    Ok(Noted { value: Clamp::new(name, Gain::Table(curve)), warnings: file.warnings })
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
