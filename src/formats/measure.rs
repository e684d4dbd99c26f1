//! The unit that a heading or a cell states.

use super::columns::{Scale, Unit};
use crate::model::units::{hertz_per, metres_per};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    Frequency {
        hertz_per_unit: f64,
    },
    Length {
        metres_per_unit: f64,
    },
    Angle {
        radians_per_unit: f64,
    },
    /// Volts or a field.
    Level(Unit),
    /// As from an analyser that has a clamp's transfer impedance in it.
    Current(Scale),
    Power {
        watts_per_unit: f64,
    },
    /// A gain, a loss or a factor, or a level that does not say what it refers to.
    Decibels,
}

/// The most words in a unit, as in `dB(µV/m)`.
const LONGEST_UNIT: usize = 3;

struct Word {
    text: String,
    follows_slash: bool,
}

fn words(text: &str) -> Vec<Word> {
    // A µ often arrives damaged by a change of encoding.
    let lower = text.to_lowercase().replace("âµ", "u").replace(['µ', 'μ', '\u{fffd}'], "u");
    let lower = lower.replace("db?", "dbu").replace('°', " deg");
    let mut words = Vec::new();
    for (index, part) in lower.split('/').enumerate() {
        let texts = part.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
        for (place, text) in texts.enumerate() {
            words.push(Word { text: text.to_owned(), follows_slash: index > 0 && place == 0 });
        }
    }
    words
}

impl Measure {
    /// Text that is a unit and nothing else: `MHz`, `[dBµV/m]`.
    pub fn named(text: &str) -> Option<Self> {
        Self::of_words(&words(text))
    }

    /// The unit within a heading: `Level (dBµV/m) at 3 m`, `freq_hz`.
    pub fn in_heading(heading: &str) -> Option<Self> {
        let words = words(heading);
        if let Some(start) = words.iter().position(|word| word.text.starts_with("db")) {
            let ends = start + 1..=words.len().min(start + LONGEST_UNIT);
            // What is divided further, as dBm/Hz or dBpT/µV, is no level.
            let is_whole = |end: &usize| words.get(*end).is_none_or(|next| !next.follows_slash);
            let level = ends.rev().filter(is_whole).find_map(|end| Self::of_words(&words[start..end]));
            return Some(level.unwrap_or(Self::Decibels));
        }
        if let Some(hertz_per_unit) = words.iter().find_map(|word| hertz_per(&word.text)) {
            return Some(Self::Frequency { hertz_per_unit });
        }
        let last_words = words.len().saturating_sub(LONGEST_UNIT)..words.len();
        let last = last_words.into_iter().find_map(|start| Self::of_words(&words[start..]));
        // `Trace A` is not in amperes.
        last.filter(|measure| !matches!(measure, Self::Current(_)) || heading.contains(['(', '[']))
    }

    fn of_words(words: &[Word]) -> Option<Self> {
        let name: String = words.iter().map(|word| word.text.as_str()).collect();
        if name == "dbm" && words.len() > 1 {
            // dB/m and dB(m) are factors.
            return Some(Self::Decibels);
        }
        if let Some(hertz_per_unit) = hertz_per(&name) {
            return Some(Self::Frequency { hertz_per_unit });
        }
        if let Some(metres_per_unit) = metres_per(&name) {
            return Some(Self::Length { metres_per_unit });
        }
        Some(match name.as_str() {
            "db" => Self::Decibels,
            "deg" | "degree" | "degrees" => Self::Angle { radians_per_unit: 1f64.to_radians() },
            "rad" | "radians" => Self::Angle { radians_per_unit: 1.0 },
            "dbua" => Self::Current(Scale::Decibel { si_at_zero_db: 1e-6 }),
            "dbma" => Self::Current(Scale::Decibel { si_at_zero_db: 1e-3 }),
            "ua" => Self::Current(Scale::Linear { si_per_unit: 1e-6 }),
            "ma" => Self::Current(Scale::Linear { si_per_unit: 1e-3 }),
            "a" => Self::Current(Scale::SI),
            "w" | "watt" | "watts" => Self::Power { watts_per_unit: 1.0 },
            "mw" => Self::Power { watts_per_unit: 1e-3 },
            "volt" | "volts" => Self::Level(Unit::VOLT),
            _ => Self::Level(Unit::named(&name)?),
        })
    }

    /// How many of `other` one of this is, where they differ only in size.
    pub fn in_units_of(self, other: Self) -> Option<f64> {
        match (self, other) {
            _ if self == other => Some(1.0),
            (Self::Frequency { hertz_per_unit: own }, Self::Frequency { hertz_per_unit: wanted })
            | (Self::Length { metres_per_unit: own }, Self::Length { metres_per_unit: wanted }) => {
                Some(own / wanted)
            }
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_factor_or_a_density_is_not_taken_for_a_level() {
        for heading in ["AF (dB/m)", "dB(m)", "Factor (dBpT/uV)", "Noise [dBm/Hz]", "dB(S/m)", "Gain dBi"] {
            assert_eq!(Measure::in_heading(heading), Some(Measure::Decibels), "{heading}");
        }
        for heading in ["QP dB(µV/m) at 3 m", "level_dbuv_m", "Limit [dBÂµV/m]"] {
            assert_eq!(Measure::in_heading(heading), Unit::named("dbuvm").map(Measure::Level), "{heading}");
        }
        assert_eq!(Measure::in_heading("Trace A"), None);
    }
}
