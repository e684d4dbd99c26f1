//! Calibration in the uniform field of a TEM cell, for single and three-axis probes.

use super::formula::Loop;
use super::{Calibration, Companion, LEAST_SNR_DB};
use crate::analysis::levels::quantile;
use crate::model::curve::Curve;
use crate::model::error::require;
use crate::model::probe::{Decoupling, Probe, ProbeMethod};
use crate::model::units::{ETA0_OHM, LIGHT_SPEED_M_S, LevelUnit, MM, db, format_frequency};
use crate::model::{Axis, Error, Field, Phasor, Result};
use nalgebra::Matrix3;

/// How much weaker the drive is for the reading that shows compression.
pub const BACK_OFF_DB: f64 = 10.0;
const BUDGET: [(&str, f64); 4] =
    [("Septum height", 0.1), ("Field uniformity", 0.3), ("Cell mismatch", 0.2), ("Receiver and drive", 0.15)];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TemCell {
    pub field: Field,
    /// From the septum to the wall.
    pub septum_m: f64,
    pub drive_dbm: f64,
    /// Where higher modes start. Estimated from the septum unless given.
    pub top_hz: Option<f64>,
    /// The probe's nominal loop, to compare with.
    pub loop_area_m2: Option<f64>,
}

impl Default for TemCell {
    fn default() -> Self {
        Self { field: Field::H, septum_m: 45.0 * MM, drive_dbm: 0.0, top_hz: None, loop_area_m2: None }
    }
}

/// Probe volts against frequency, all at the cell's drive unless stated.
#[derive(Clone, Debug)]
pub struct CellReadings {
    pub facing: Curve,
    /// A second sweep, whose difference from the first is the noise.
    pub repeat: Option<Curve>,
    /// With the drive lowered by [`BACK_OFF_DB`].
    pub backed_off: Option<Curve>,
    /// With the probe turned by 90°.
    pub turned: Option<Curve>,
}

impl TemCell {
    /// E in V/m or H in A/m.
    pub fn field_strength(&self) -> Result<f64> {
        require!(
            self.septum_m > 0.0 && self.drive_dbm.abs() < 200.0,
            "the septum's height must be above zero"
        );
        Ok(LevelUnit::Dbm.magnitude_si(self.drive_dbm)
            / self.septum_m
            / if self.field == Field::H { ETA0_OHM } else { 1.0 })
    }

    fn calibration(&self, method: ProbeMethod, volts: &Curve) -> Result<Calibration> {
        let strength = self.field_strength()?;
        let freqs_hz = volts.freqs_hz();
        let factor = Curve::from_phasors(&freqs_hz, volts.phasors().map(|volts| strength / volts))?;
        let mut calibration = Calibration::new(Probe::new(self.field, method, factor), &BUDGET);
        let top_hz = self.top_hz.unwrap_or(LIGHT_SPEED_M_S / (4.0 * self.septum_m));
        if freqs_hz.iter().any(|&f| f > top_hz) {
            calibration.warnings.push(format!(
                "The cell is above its band past {}: its field is not uniform there. End the sweep lower.",
                format_frequency(top_hz)
            ));
        }
        if let Some(area_m2) = self.loop_area_m2.filter(|area_m2| self.field == Field::H && *area_m2 > 0.0) {
            let ideal = Curve::from_phasors(
                &freqs_hz,
                freqs_hz.iter().map(|&f| Loop { area_m2, turns: 1.0, inductance_h: 0.0 }.factor(f)),
            )?;
            let excess_db = quantile(ratios_db(&calibration.probe.factor, &ideal), 0.25);
            if excess_db.abs() > 6.0 {
                let cause = if excess_db > 0.0 {
                    "below an ideal loop of its area: it may be turned"
                } else {
                    "above an ideal loop of its area: an amplifier may be in line"
                };
                calibration.warnings.push(format!("The probe reads {:.0} dB {cause}.", excess_db.abs()));
            }
            calibration.companions.push(Companion { name: "Ideal loop".into(), curve: ideal });
        }
        Ok(calibration)
    }

    pub fn calibrate(&self, readings: &CellReadings) -> Result<Calibration> {
        let facing = &readings.facing;
        let mut calibration = self.calibration(ProbeMethod::TemCell, facing)?;
        let Calibration { probe, warnings, .. } = &mut calibration;
        if let Some(repeat) = &readings.repeat {
            let steps: Vec<f64> = facing
                .points()
                .iter()
                .filter_map(|p| Some((facing.at(p.freq_hz)? - repeat.at(p.freq_hz)?).norm_sqr() / 2.0))
                .collect();
            let noise_v = (steps.iter().sum::<f64>() / steps.len().max(1) as f64).sqrt();
            probe.noise_v = Some(noise_v).filter(|noise_v| *noise_v > 0.0);
            if let Some(weak) = facing.points().iter().rfind(|point| point.db - db(noise_v) < LEAST_SNR_DB) {
                warnings.push(format!(
                    "The reading is too near the noise at {}. Raise the drive, narrow the bandwidth, \
                         or start the sweep higher.",
                    format_frequency(weak.freq_hz)
                ));
            }
        }
        if let Some(backed_off) = &readings.backed_off {
            let strongest = facing.points().iter().max_by(|a, b| a.db.total_cmp(&b.db));
            let shortfall_db = strongest
                .and_then(|p| Some(BACK_OFF_DB - p.db + db(backed_off.at(p.freq_hz)?.norm())))
                .unwrap_or(0.0);
            if shortfall_db > 0.3 {
                warnings
                    .push(format!("The amplifier is compressing by {shortfall_db:.1} dB. Lower the drive."));
            }
        }
        if let Some(turned) = &readings.turned {
            probe.rejection_db = ratios_db(facing, turned).reduce(f64::min);
            if quantile(ratios_db(facing, turned), 0.5) < 6.0 {
                warnings.push(
                    "The probe reads about as much or more when turned away: it may have been turned \
                         already. Start with it facing the field."
                        .into(),
                );
            }
        }
        Ok(calibration)
    }

    /// `volts[axis][output]` is what each output read with the field along each of the probe's axes.
    pub fn calibrate_three_axis(&self, volts: &[[Curve; 3]; 3]) -> Result<Calibration> {
        let mut calibration = self.calibration(ProbeMethod::ThreeAxis, &volts[0][0])?;
        for freq_hz in volts[0][0].freqs_hz() {
            let at = format_frequency(freq_hz);
            require!(
                volts.iter().flatten().all(|curve| curve.at(freq_hz).is_some()),
                "not every reading covers {at}"
            );
            let read = Matrix3::from_fn(|output, axis| volts[axis][output].at(freq_hz).unwrap_or_default());
            let inverse = (read / read[(0, 0)])
                .try_inverse()
                .filter(|inverse| inverse.iter().all(|entry| entry.norm() < 1e3));
            let inverse = inverse.ok_or_else(|| {
                Error::invalid(format!("at {at} two of the readings are alike: turn the probe between them"))
            })?;
            calibration.probe.decoupling.push(Decoupling {
                freq_hz,
                rows: std::array::from_fn(|i| std::array::from_fn(|j| inverse[(i, j)])),
            });
        }
        for axis in Axis::ALL {
            let readings = &volts[axis.index()];
            let own = &readings[axis.index()];
            if (0..3)
                .any(|other| other != axis.index() && quantile(ratios_db(own, &readings[other]), 0.5) < 3.0)
            {
                calibration.warnings.push(format!(
                    "With the field along {}, another output reads about as much or more: the probe \
                         may be turned, or two cables swapped.",
                    axis.name()
                ));
            }
            if axis != Axis::X {
                let curve = self.calibration(ProbeMethod::ThreeAxis, own)?.probe.factor;
                calibration.companions.push(Companion { name: format!("Factor of {}", axis.name()), curve });
            }
        }
        Ok(calibration)
    }
}

fn ratios_db<'a>(curve: &'a Curve, other: &'a Curve) -> impl Iterator<Item = f64> + 'a {
    curve.points().iter().filter_map(|point| Some(point.db - db(other.at(point.freq_hz)?.norm())))
}

/// What each output reads of each axis, against what x reads of x.
pub fn coupling(decoupling: &Decoupling) -> Option<[[Phasor; 3]; 3]> {
    let inverse = Matrix3::from_fn(|i, j| decoupling.rows[i][j]).try_inverse()?;
    Some(std::array::from_fn(|i| std::array::from_fn(|j| inverse[(i, j)])))
}
