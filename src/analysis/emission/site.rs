//! Where a test house puts its antenna.

use super::antenna::TABLE_HEIGHT_M;
use crate::model::Phasor;
use crate::model::units::wavenumber;
use serde::{Deserialize, Serialize};

/// CISPR 32 and FCC Part 15 measure over a metal floor up to here, and over absorber above.
pub const HIGHEST_OVER_FLOOR_HZ: f64 = 1e9;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Site {
    pub distance_m: f64,
    /// A metal floor, with the antenna scanned from 1 to 4 m.
    pub ground_reflection: bool,
    /// The floor is covered above 1 GHz, as the standards ask.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub absorber_above_1_ghz: bool,
}

impl Site {
    pub const fn free_space(distance_m: f64) -> Self {
        Self { distance_m, ground_reflection: false, absorber_above_1_ghz: false }
    }

    pub const fn standard(distance_m: f64) -> Self {
        Self { distance_m, ground_reflection: true, absorber_above_1_ghz: true }
    }

    /// The highest field per volt of r·E. The board is taken to send its strongest ray both
    /// straight at the antenna and at the floor, in either polarisation.
    pub fn field_per_volt(&self, freq_hz: f64) -> f64 {
        if !self.ground_reflection || (self.absorber_above_1_ghz && freq_hz > HIGHEST_OVER_FLOOR_HZ) {
            return 1.0 / self.distance_m;
        }
        let at_height = |antenna_m: f64| {
            let direct_m = self.distance_m.hypot(antenna_m - TABLE_HEIGHT_M);
            let bounced_m = self.distance_m.hypot(antenna_m + TABLE_HEIGHT_M);
            let ray = |path_m: f64| Phasor::cis(-wavenumber(freq_hz) * path_m) / path_m;
            let upright = |path_m: f64| ray(path_m) * (self.distance_m / path_m).powi(2);
            (ray(direct_m) - ray(bounced_m)).norm().max((upright(direct_m) + upright(bounced_m)).norm())
        };
        (0..=600).map(|step| at_height(1.0 + f64::from(step) * 0.005)).fold(0.0, f64::max)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_metal_floor_adds_nearly_six_decibels() {
        for freq_hz in [30e6, 200e6, 1e9] {
            let gain = Site::standard(10.0).field_per_volt(freq_hz) * 10.0;
            assert!((1.8..2.0).contains(&gain), "{gain}");
        }
    }

    #[test]
    fn the_standards_cover_the_floor_above_1_ghz() {
        assert_eq!(Site::standard(3.0).field_per_volt(2e9), Site::free_space(3.0).field_per_volt(2e9));
    }
}
