//! A board as a set of dipoles at each frequency. This is the model file.

use super::layout::Height;
use super::units::format_frequency;
use super::{Area, Error, Phasor, Position, Remedy, Result};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DipoleKind {
    /// A current element. Its moment is current times length, in A·m.
    Electric,
    /// A small loop. Its moment is current times area, in A·m².
    Magnetic,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Dipole {
    pub kind: DipoleKind,
    pub position: Position,
    pub moment: [Phasor; 3],
}

/// How well a fit matches the scan. Errors are RMS, as fractions of the scan's RMS.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FitQuality {
    pub residual: f64,
    /// The error at points that were kept from a second fit.
    pub held_out_error: f64,
    pub correlation: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub blind_to: Option<BlindSpot>,
}

/// A kind of source that the scan could have missed, and that may radiate more than the model.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum BlindSpot {
    Voltages,
    Loops,
}

impl BlindSpot {
    pub fn warning(self) -> &'static str {
        match self {
            Self::Voltages => {
                "At low frequencies, magnitudes of H cannot tell a current loop from a voltage-driven part. Loops are assumed; an open trace or a heat sink would radiate much more. A scan with phase settles it."
            }
            Self::Loops => {
                "At low frequencies, a scan of E hardly sees current loops, which may radiate much more than the model. Scan H as well."
            }
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DipoleSet {
    pub freq_hz: f64,
    pub dipoles: Vec<Dipole>,
    /// What the dipoles induce on a ground plane that ends.
    #[serde(default)]
    pub plane_currents: Vec<Dipole>,
    #[serde(default)]
    pub trust: FitQuality,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DipoleModel {
    #[serde(default)]
    pub simulated: bool,
    /// Fitted to uncalibrated volts, so that its levels have no unit.
    #[serde(default)]
    pub relative: bool,
    #[serde(rename = "ground_z_mm", default)]
    pub ground: Option<Height>,
    /// Where the ground plane ends. Without it the plane is infinite.
    #[serde(default)]
    pub board: Option<Area>,
    /// Of the lowest point that it was fitted to. Nothing vouches for its field nearer than that.
    #[serde(rename = "scan_z_mm", default, skip_serializing_if = "Option::is_none")]
    pub scan_height: Option<Height>,
    /// Set where a network analyser drove the board during the scan, at this level.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub drive_dbm: Option<f64>,
    pub frequencies: Vec<DipoleSet>,
}

impl DipoleModel {
    pub fn infinite_ground_z_m(&self) -> Option<f64> {
        self.ground.filter(|_| self.board.is_none()).map(|ground| ground.0)
    }

    /// The set at the frequency asked for, to 0.1 %, or the only one.
    pub fn at(&self, freq_hz: Option<f64>) -> Result<&DipoleSet> {
        let offset = |set: &DipoleSet| freq_hz.map_or(0.0, |f| (set.freq_hz / f - 1.0).abs());
        let nearest = self.frequencies.iter().min_by(|a, b| offset(a).total_cmp(&offset(b)));
        nearest
            .filter(|set| offset(set) <= 1e-3 && (freq_hz.is_some() || self.frequencies.len() == 1))
            .ok_or_else(|| {
                let choices: Vec<String> =
                    self.frequencies.iter().map(|set| format_frequency(set.freq_hz)).collect();
                let cause = format!("this needs one of the model's frequencies: {}", choices.join(", "));
                Error::invalid(cause).cured_by(Remedy::ChooseFrequency)
            })
    }
}
