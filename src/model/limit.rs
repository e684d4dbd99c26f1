//! Limits on the radiated field.

use super::units::db;
use serde::{Deserialize, Serialize};

/// The standards read quasi-peak up to here, and both average and peak above.
pub const HIGHEST_QUASI_PEAK_HZ: f64 = 1e9;
const PEAK_OVER_AVERAGE_DB: f64 = 20.0;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LimitBand {
    pub from_hz: f64,
    pub to_hz: f64,
    pub dbuv_m: f64,
    /// Where the level applies.
    pub distance_m: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Standard {
    Cispr32A,
    Cispr32B,
    FccA,
    FccB,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Limit {
    pub name: String,
    pub bands: Vec<LimitBand>,
}

impl Standard {
    pub const ALL: [Self; 4] = [Self::Cispr32B, Self::Cispr32A, Self::FccB, Self::FccA];

    /// Quasi-peak up to 1 GHz and average above, which a steady tone reads alike. CISPR 32 has levels of
    /// its own for 3 m and for 10 m (tables A.2 to A.5).
    pub fn limit(self) -> Limit {
        let band = |from_mhz: f64, to_mhz: f64, dbuv_m: f64, distance_m: f64| LimitBand {
            from_hz: from_mhz * 1e6,
            to_hz: to_mhz * 1e6,
            dbuv_m,
            distance_m,
        };
        let cispr = |low: f64, high: f64| {
            vec![
                band(30.0, 230.0, low, 10.0),
                band(230.0, 1e3, low + 7.0, 10.0),
                band(30.0, 230.0, low + 10.0, 3.0),
                band(230.0, 1e3, low + 17.0, 3.0),
                band(1e3, 3e3, high, 3.0),
                band(3e3, 6e3, high + 4.0, 3.0),
            ]
        };
        let fcc = |levels_uv_m: [f64; 4], distance_m: f64| {
            let edges_mhz = [30.0, 88.0, 216.0, 960.0, 40e3];
            (0..4).map(|i| band(edges_mhz[i], edges_mhz[i + 1], db(levels_uv_m[i]), distance_m)).collect()
        };
        let (name, bands) = match self {
            Self::Cispr32A => ("CISPR 32 class A", cispr(40.0, 56.0)),
            Self::Cispr32B => ("CISPR 32 class B", cispr(30.0, 50.0)),
            Self::FccA => ("FCC Part 15 class A", fcc([90.0, 150.0, 210.0, 300.0], 10.0)),
            Self::FccB => ("FCC Part 15 class B", fcc([100.0, 150.0, 200.0, 500.0], 3.0)),
        };
        Limit { name: name.into(), bands }
    }
}

impl LimitBand {
    /// Other distances scale at 20 dB a decade.
    pub fn level_at(&self, distance_m: f64) -> f64 {
        self.dbuv_m + db(self.distance_m / distance_m)
    }
}

impl Limit {
    /// A band that is stated for this very distance comes first. Where two bands meet, the lower level applies.
    pub fn dbuv_m(&self, freq_hz: f64, distance_m: f64) -> Option<f64> {
        let bands = self.bands.iter().filter(|band| (band.from_hz..=band.to_hz).contains(&freq_hz));
        let stated = bands.clone().filter(|band| band.distance_m == distance_m);
        let scaled = || bands.map(|band| band.level_at(distance_m)).reduce(f64::min);
        stated.map(|band| band.dbuv_m).reduce(f64::min).or_else(scaled)
    }

    /// The standards' second limit above 1 GHz.
    pub fn peak_dbuv_m(&self, freq_hz: f64, distance_m: f64) -> Option<f64> {
        let is_standard = Standard::ALL.iter().any(|standard| standard.limit() == *self);
        let average_dbuv_m = self.dbuv_m(freq_hz, distance_m)?;
        (is_standard && freq_hz > HIGHEST_QUASI_PEAK_HZ).then_some(average_dbuv_m + PEAK_OVER_AVERAGE_DB)
    }

    /// The frequencies at which its level may step, rising.
    pub fn edges_hz(&self) -> Vec<f64> {
        let mut edges_hz: Vec<f64> = self.bands.iter().flat_map(|band| [band.from_hz, band.to_hz]).collect();
        edges_hz.sort_by(f64::total_cmp);
        edges_hz.dedup();
        edges_hz
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn limits_have_their_published_levels() {
        let level = |standard: Standard, mhz: f64, m| {
            standard.limit().dbuv_m(mhz * 1e6, m).map(|v| (v * 10.0).round() / 10.0)
        };
        assert_eq!(level(Standard::Cispr32B, 230.0, 10.0), Some(30.0));
        assert_eq!(level(Standard::Cispr32B, 100.0, 3.0), Some(40.0));
        assert_eq!(level(Standard::Cispr32B, 500.0, 3.0), Some(47.0));
        assert_eq!(level(Standard::Cispr32A, 100.0, 3.0), Some(50.0));
        assert_eq!(Standard::Cispr32B.limit().peak_dbuv_m(2e9, 3.0), Some(70.0));
        assert_eq!(Standard::Cispr32B.limit().peak_dbuv_m(4e9, 3.0), Some(74.0));
        assert_eq!(Standard::Cispr32B.limit().peak_dbuv_m(5e8, 3.0), None);
        assert_eq!(level(Standard::Cispr32A, 500.0, 10.0), Some(47.0));
        assert_eq!(level(Standard::Cispr32B, 4000.0, 3.0), Some(54.0));
        assert_eq!(level(Standard::FccB, 100.0, 3.0), Some(43.5));
        assert_eq!(level(Standard::FccA, 50.0, 10.0), Some(39.1));
        assert_eq!(level(Standard::Cispr32B, 8000.0, 3.0), None);
    }
}
