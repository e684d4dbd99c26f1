//! Factors that need no fixture: from a loop's size, an antenna's gain, or a vendor's table.

use super::Calibration;
use crate::model::curve::Curve;
use crate::model::error::require;
use crate::model::probe::{Probe, ProbeMethod};
use crate::model::units::{MM, MU0_H_M, SYSTEM_OHM, amplitude, db, format_mm, wavelength_m};
use crate::model::{Field, Phasor, Result};
use crate::physics::J;
use std::f64::consts::TAU;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Loop {
    pub area_m2: f64,
    pub turns: f64,
    pub inductance_h: f64,
}

impl Loop {
    /// H over the volts into 50 Ω.
    pub fn factor(&self, freq_hz: f64) -> Phasor {
        let jw = J * TAU * freq_hz;
        (SYSTEM_OHM + jw * self.inductance_h) / (SYSTEM_OHM * jw * MU0_H_M * self.turns * self.area_m2)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Band {
    pub from_hz: f64,
    pub to_hz: f64,
}

impl Band {
    /// A little wider than some rising frequencies.
    pub fn around(freqs_hz: &[f64]) -> Self {
        Self { from_hz: 0.9 * freqs_hz[0], to_hz: 1.1 * freqs_hz[freqs_hz.len() - 1] }
    }

    fn curve(self, factor: impl Fn(f64) -> Phasor) -> Result<Curve> {
        require!(
            self.from_hz > 0.0 && self.to_hz > self.from_hz && self.to_hz < 1e13,
            "the band must end above its start"
        );
        let steps = (20.0 * (self.to_hz / self.from_hz).log10()).ceil() as u32;
        let freqs_hz: Vec<f64> = (0..=steps)
            .map(|step| self.from_hz * (self.to_hz / self.from_hz).powf(f64::from(step) / f64::from(steps)))
            .collect();
        Curve::from_phasors(&freqs_hz, freqs_hz.iter().map(|&f| factor(f)))
    }
}

pub fn from_loop(shape: Loop, band: Band) -> Result<Calibration> {
    require!(
        shape.area_m2 > 0.0 && shape.turns > 0.0 && shape.inductance_h >= 0.0,
        "the loop needs an area and a number of turns above zero"
    );
    let mut calibration = Calibration::new(
        Probe::new(Field::H, ProbeMethod::LoopArea, band.curve(|f| shape.factor(f))?),
        &[("Effective area", 1.0), ("Inductance and lead", 0.5)],
    );
    if 4.0 * shape.area_m2.sqrt() * shape.turns > wavelength_m(band.to_hz) / 5.0 {
        calibration.warnings.push(
            "At the top of this band the loop is no longer small against a wavelength, \
                 so the formula fails there."
                .into(),
        );
    }
    Ok(calibration)
}

/// One round turn of thin coaxial cable, as the usual probe sets have.
pub fn typical_loop(diameter_m: f64, band: Band) -> Result<Probe> {
    const WIRE_RADIUS_PER_DIAMETER: f64 = 0.05;
    require!((0.5 * MM..=0.2).contains(&diameter_m), "a loop probe is between 0.5 and 200 mm across");
    let radius_m = diameter_m / 2.0;
    let inductance_h = MU0_H_M * radius_m * ((4.0 / WIRE_RADIUS_PER_DIAMETER).ln() - 2.0);
    let shape = Loop { area_m2: TAU / 2.0 * radius_m * radius_m, turns: 1.0, inductance_h };
    let mut probe = Probe::new(Field::H, ProbeMethod::TypicalLoop, band.curve(|f| shape.factor(f))?);
    probe.name = format!("Typical {} loop, assumed", format_mm(diameter_m));
    // A probe is named for its housing, and its loop may be a quarter smaller.
    Ok(Calibration::new(probe, &[("Effective area", 2.5), ("Inductance, shield and lead", 1.5)]).probe)
}

pub fn from_gain(gain_dbi: f64, band: Band) -> Result<Calibration> {
    let factor = band.curve(|f| (9.73 / (wavelength_m(f) * amplitude(gain_dbi))).into())?;
    Ok(Calibration::new(
        Probe::new(Field::E, ProbeMethod::AntennaGain, factor),
        &[("Stated gain", 0.75), ("Mismatch", 0.3)],
    ))
}

/// The unit of a vendor's table, which says the field and the direction.
#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum FactorUnit {
    /// dB(S/m): added to dBµV, it gives dBµA/m.
    DbSPerM,
    /// dB/m: added to dBµV, it gives dBµV/m.
    DbPerM,
    /// dB(Ω·m): taken from dBµV, it gives dBµA/m.
    DbOhmM,
    /// dB(m): taken from dBµV, it gives dBµV/m.
    DbM,
    /// dB(pT/µV): added to dBµV, it gives dBpT.
    DbPtPerUv,
}

impl FactorUnit {
    pub const ALL: [Self; 5] = [Self::DbSPerM, Self::DbPerM, Self::DbOhmM, Self::DbM, Self::DbPtPerUv];

    pub fn symbol(self) -> &'static str {
        ["dB(S/m)", "dB/m", "dB(Ω·m)", "dB(m)", "dB(pT/µV)"][self as usize]
    }

    pub fn direction(self) -> &'static str {
        [
            "dBµA/m = dBµV + table",
            "dBµV/m = dBµV + table",
            "dBµA/m = dBµV − table",
            "dBµV/m = dBµV − table",
            "dBpT = dBµV + table",
        ][self as usize]
    }

    /// A warning, if a column's heading names another unit.
    pub fn contradicts(self, heading: &str) -> Option<String> {
        let stated = Self::named_in(heading).filter(|stated| *stated != self)?;
        Some(format!(
            "The table says that it is in {}, but it is read as {}.",
            stated.symbol(),
            self.symbol()
        ))
    }

    /// The unit that a column's heading names, if it names one.
    pub fn named_in(heading: &str) -> Option<Self> {
        let compact: String = heading
            .to_lowercase()
            .replace('ω', "ohm")
            .replace(['µ', 'μ'], "u")
            .chars()
            .filter(|c| c.is_alphanumeric() || *c == '/')
            .collect();
        let marks = [
            ("dbpt", Self::DbPtPerUv),
            ("dbs/m", Self::DbSPerM),
            ("dbua/m/uv", Self::DbSPerM),
            ("dba/m/v", Self::DbSPerM),
            ("db/m", Self::DbPerM),
            ("db1/m", Self::DbPerM),
            ("dbohmm", Self::DbOhmM),
        ];
        marks
            .into_iter()
            .find(|(mark, _)| compact.contains(mark))
            .map(|(_, unit)| unit)
            .or(heading.contains("dB(m)").then_some(Self::DbM))
    }
}

pub fn from_table(table: &Curve, unit: FactorUnit) -> Calibration {
    let (field, factor) = match unit {
        FactorUnit::DbSPerM => (Field::H, table.clone()),
        FactorUnit::DbPerM => (Field::E, table.clone()),
        FactorUnit::DbOhmM => (Field::H, table.inverted()),
        FactorUnit::DbM => (Field::E, table.inverted()),
        // H = B / µ0, so a picotesla is 0.796 µA/m.
        FactorUnit::DbPtPerUv => (Field::H, table.raised(db(1e-12 / MU0_H_M / 1e-6))),
    };
    let rises = factor.points()[factor.points().len() - 1].db > factor.points()[0].db + 6.0;
    let mut calibration =
        Calibration::new(Probe::new(field, ProbeMethod::VendorTable, factor), &[("Vendor's table", 1.0)]);
    if rises && field == Field::H {
        calibration.warnings.push(
            "A loop's factor falls with frequency, and this one rises: check the table's direction.".into(),
        );
    }
    calibration
}
