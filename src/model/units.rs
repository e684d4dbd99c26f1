//! Constants, level units, and numbers as people type and read them.

use super::{Field, Quantity};
use serde::{Deserialize, Serialize};

pub const MM: f64 = 1e-3;
pub const LIGHT_SPEED_M_S: f64 = 299_792_458.0;
pub const MU0_H_M: f64 = 1.256_637_062e-6;
pub const ETA0_OHM: f64 = MU0_H_M * LIGHT_SPEED_M_S;
/// The impedance of every receiver and cable.
pub const SYSTEM_OHM: f64 = 50.0;

pub fn wavelength_m(freq_hz: f64) -> f64 {
    LIGHT_SPEED_M_S / freq_hz
}

pub fn wavenumber(freq_hz: f64) -> f64 {
    std::f64::consts::TAU / wavelength_m(freq_hz)
}

pub fn db(amplitude: f64) -> f64 {
    20.0 * amplitude.log10()
}

pub fn amplitude(db: f64) -> f64 {
    10f64.powf(db / 20.0)
}

pub fn dbm(power_w: f64) -> f64 {
    10.0 * (power_w / 1e-3).log10()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LevelUnit {
    Dbuv,
    Dbm,
    Volt,
    DbuaM,
    /// Of the flux density in air.
    Dbpt,
    AmperePerMetre,
    DbuvM,
    VoltPerMetre,
}

impl LevelUnit {
    /// The units that a quantity can be shown in, the usual one first.
    pub fn all_for(quantity: Quantity) -> &'static [Self] {
        match quantity {
            Quantity::Voltage => &[Self::Dbuv, Self::Dbm, Self::Volt],
            Quantity::Field(Field::H) => &[Self::DbuaM, Self::Dbpt, Self::AmperePerMetre],
            Quantity::Field(Field::E) => &[Self::DbuvM, Self::VoltPerMetre],
        }
    }

    pub fn usual_for(quantity: Quantity) -> Self {
        Self::all_for(quantity)[0]
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Dbuv => "dBµV",
            Self::Dbm => "dBm",
            Self::Volt => "V",
            Self::DbuaM => "dBµA/m",
            Self::Dbpt => "dBpT",
            Self::AmperePerMetre => "A/m",
            Self::DbuvM => "dBµV/m",
            Self::VoltPerMetre => "V/m",
        }
    }

    /// The SI magnitude that reads 0 dB, or `None` for a linear unit.
    fn db_reference(self) -> Option<f64> {
        match self {
            Self::Dbuv | Self::DbuaM | Self::DbuvM => Some(1e-6),
            Self::Dbpt => Some(1e-12 / MU0_H_M),
            Self::Dbm => Some((1e-3 * SYSTEM_OHM).sqrt()),
            Self::Volt | Self::AmperePerMetre | Self::VoltPerMetre => None,
        }
    }

    pub fn is_db(self) -> bool {
        self.db_reference().is_some()
    }

    pub fn level(self, magnitude_si: f64) -> f64 {
        self.db_reference().map_or(magnitude_si, |reference| db(magnitude_si / reference))
    }

    pub fn magnitude_si(self, level: f64) -> f64 {
        self.db_reference().map_or(level, |reference| reference * amplitude(level))
    }

    pub fn format(self, magnitude_si: f64) -> String {
        if self.is_db() {
            format!("{:.1} {}", self.level(magnitude_si), self.symbol())
        } else {
            with_prefix(magnitude_si, self.symbol(), 2)
        }
    }
}

/// Reads `2.4G`, `150 kHz` or `1e9`. Nobody means millihertz, so `m` is mega.
pub fn parse_frequency(text: &str) -> Result<f64, String> {
    let lower = text.trim().to_lowercase();
    let bare = lower.strip_suffix("hz").unwrap_or(&lower).trim_end();
    let number = bare.trim_end_matches(['k', 'm', 'g']);
    hertz_per(&format!("{}hz", &bare[number.len()..]))
        .zip(number.trim().parse::<f64>().ok())
        .map(|(scale, value)| scaled_frequency(value, scale))
        .filter(|freq_hz| freq_hz.is_finite() && *freq_hz > 0.0)
        .ok_or_else(|| format!("'{text}' is not a frequency: write it like 1e9, 2.4G or 150 kHz"))
}

/// Rounds to a millihertz, so that 8.2 GHz and 8200 MHz are the same number.
pub fn scaled_frequency(value: f64, hertz_per_unit: f64) -> f64 {
    if hertz_per_unit == 1.0 { value } else { (value * hertz_per_unit * 1e3).round() / 1e3 }
}

pub fn hertz_per(unit: &str) -> Option<f64> {
    match unit.to_lowercase().as_str() {
        "hz" => Some(1.0),
        "khz" => Some(1e3),
        "mhz" => Some(1e6),
        "ghz" => Some(1e9),
        _ => None,
    }
}

pub fn metres_per(unit: &str) -> Option<f64> {
    match unit.to_lowercase().as_str() {
        "m" => Some(1.0),
        "cm" => Some(1e-2),
        "mm" => Some(MM),
        "um" | "µm" => Some(1e-6),
        "in" | "inch" => Some(0.0254),
        "mil" | "mils" => Some(25.4e-6),
        _ => None,
    }
}

/// A number with at most `decimals` decimals and no trailing zeros.
pub fn trimmed(value: f64, decimals: usize) -> String {
    let text = format!("{value:.decimals$}");
    let text = if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.') } else { &text };
    if text == "-0" { "0" } else { text }.to_owned()
}

pub fn with_prefix(value: f64, unit: &str, decimals: usize) -> String {
    const PREFIXES: [&str; 8] = ["p", "n", "µ", "m", "", "k", "M", "G"];
    let power = if value.is_normal() { (value.abs().log10() / 3.0).floor().clamp(-4.0, 3.0) } else { 0.0 };
    format!("{} {}{unit}", trimmed(value / 1e3f64.powf(power), decimals), PREFIXES[(power + 4.0) as usize])
}

pub fn format_frequency(freq_hz: f64) -> String {
    with_prefix(freq_hz, "Hz", 4)
}

pub fn format_mm(length_m: f64) -> String {
    format!("{} mm", trimmed(length_m / MM, 2))
}

pub fn format_duration(seconds: f64) -> String {
    let minutes = (seconds / 60.0).round();
    match seconds {
        ..90.0 => format!("{seconds:.0} s"),
        ..5400.0 => format!("{minutes:.0} min"),
        _ => format!("{:.0} h {:.0} min", (minutes / 60.0).floor(), minutes % 60.0),
    }
}

/// `2091` as `2,091`.
pub fn format_count(count: usize) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", format_count(count / 1000), count % 1000),
    }
}

/// Millimetres to the picometre, which hides the rounding left by the change of unit.
pub fn to_mm(length_m: f64) -> f64 {
    (length_m * 1e12).round() / 1e9 + 0.0
}

/// Serde adapter for a length kept in metres and stored in millimetres.
pub mod in_mm {
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(length_m: &f64, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_f64(super::to_mm(*length_m))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
        Ok(f64::deserialize(deserializer)? * super::MM)
    }
}

/// As [`in_mm`], for a list.
pub mod list_in_mm {
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(lengths_m: &[f64], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(lengths_m.iter().copied().map(super::to_mm))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<f64>, D::Error> {
        Ok(Vec::<f64>::deserialize(deserializer)?.into_iter().map(|mm| mm * super::MM).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frequencies_read_as_people_type_them() {
        for (text, hz) in
            [("2.4G", 2.4e9), ("150 kHz", 150e3), ("1e9", 1e9), ("8.2ghz", 8.2e9), ("30m", 30e6)]
        {
            assert_eq!(parse_frequency(text), Ok(hz));
        }
        for text in ["", "GHz", "-1", "1 mm", "nan", "inf", "1,5G"] {
            assert!(parse_frequency(text).is_err(), "{text}");
        }
    }

    #[test]
    fn zero_dbm_is_107_dbuv() {
        assert!((LevelUnit::Dbuv.level(LevelUnit::Dbm.magnitude_si(0.0)) - 106.99).abs() < 0.005);
    }

    #[test]
    fn numbers_are_formatted_for_reading() {
        assert_eq!(format_frequency(2.45e9), "2.45 GHz");
        assert_eq!(LevelUnit::AmperePerMetre.format(0.0123), "12.3 mA/m");
        assert_eq!(format_count(1_002_091), "1,002,091");
        assert_eq!(format_duration(7190.0), "2 h 0 min");
    }
}
