//! What a test house would read, against a limit.

use crate::model::dipole_model::BlindSpot;
use crate::model::limit::Limit;
use crate::model::units::{LevelUnit, wavenumber};
use crate::model::{Phasor, Xy};
use serde::{Deserialize, Serialize};

const TABLE_HEIGHT_M: f64 = 0.8;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Site {
    pub distance_m: f64,
    /// A metal floor, with the antenna scanned from 1 to 4 m.
    pub ground_reflection: bool,
}

/// A board's strongest far field at one frequency.
#[derive(Clone, Copy, Debug)]
pub struct Emission {
    pub freq_hz: f64,
    /// r·E, in volts.
    pub far_v: f64,
    pub blame: Option<Xy>,
    pub reliable: bool,
    pub blind_to: Option<BlindSpot>,
}

#[derive(Clone, Copy, Debug)]
pub struct Margin {
    pub emission: Emission,
    pub dbuv_m: f64,
    /// How far the level lies under the limit, where there is one.
    pub margin_db: Option<f64>,
}

impl Site {
    /// The highest field per volt of r·E. The board is taken to send its strongest ray both
    /// straight at the antenna and at the floor, in either polarisation.
    pub fn field_per_volt(&self, freq_hz: f64) -> f64 {
        if !self.ground_reflection {
            return 1.0 / self.distance_m;
        }
        let at_height = |antenna_m: f64| {
            let [direct, bounced] = [antenna_m - TABLE_HEIGHT_M, antenna_m + TABLE_HEIGHT_M]
                .map(|rise_m| self.distance_m.hypot(rise_m));
            let ray = |path_m: f64| Phasor::cis(-wavenumber(freq_hz) * path_m) / path_m;
            let upright = |path_m: f64| ray(path_m) * (self.distance_m / path_m).powi(2);
            (ray(direct) - ray(bounced)).norm().max((upright(direct) + upright(bounced)).norm())
        };
        (0..=600).map(|step| at_height(1.0 + f64::from(step) * 0.005)).fold(0.0, f64::max)
    }

    pub fn margin(&self, emission: Emission, limit: &Limit) -> Margin {
        let dbuv_m = LevelUnit::DbuvM.level(emission.far_v * self.field_per_volt(emission.freq_hz));
        Margin {
            emission,
            dbuv_m,
            margin_db: limit.dbuv_m(emission.freq_hz, self.distance_m).map(|limit| limit - dbuv_m),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_metal_floor_adds_nearly_six_decibels() {
        for freq_hz in [30e6, 200e6, 1e9] {
            let gain = Site { distance_m: 10.0, ground_reflection: true }.field_per_volt(freq_hz) * 10.0;
            assert!((1.8..2.0).contains(&gain), "{gain}");
        }
    }
}
