//! What a column's name says about its contents.

use crate::model::units::{LevelUnit, MU0_H_M, hertz_per, metres_per};
use crate::model::{Axis, Channel, Field, Quantity};

/// How a column of magnitudes turns into SI.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scale {
    Linear { si_per_unit: f64 },
    Decibel { si_at_zero_db: f64 },
}

impl Scale {
    pub const SI: Self = Self::Linear { si_per_unit: 1.0 };

    pub fn magnitude_si(self, value: f64) -> f64 {
        match self {
            Self::Linear { si_per_unit } => value * si_per_unit,
            Self::Decibel { si_at_zero_db } => si_at_zero_db * crate::model::units::amplitude(value),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit {
    pub quantity: Quantity,
    pub scale: Scale,
}

impl Unit {
    pub const VOLT: Self = Self { quantity: Quantity::Voltage, scale: Scale::SI };
    pub const DBUV: Self =
        Self { quantity: Quantity::Voltage, scale: Scale::Decibel { si_at_zero_db: 1e-6 } };

    pub fn dbm() -> Self {
        Self { scale: Scale::Decibel { si_at_zero_db: LevelUnit::Dbm.magnitude_si(0.0) }, ..Self::VOLT }
    }

    /// A linear S21, as the volts that a drive of 0 dBm gives.
    pub fn s21() -> Self {
        Self { scale: Scale::Linear { si_per_unit: LevelUnit::Dbm.magnitude_si(0.0) }, ..Self::VOLT }
    }

    /// Reads a unit from its [`words`], joined: `dbuam`, `vm`, `mv`.
    pub fn named(name: &str) -> Option<Self> {
        if name == "dbm" {
            return Some(Self::dbm());
        }
        let linear = name.strip_prefix("db").unwrap_or(name);
        let (mut size, base) = match linear.split_at_checked(1)? {
            ("p", "t") => (1e-12, "t"),
            ("n", "t") => (1e-9, "t"),
            ("u", base) => (1e-6, base),
            ("m", base) => (1e-3, base),
            _ => (1.0, linear),
        };
        let quantity = match base {
            "v" => Quantity::Voltage,
            "vm" => Quantity::Field(Field::E),
            "am" => Quantity::Field(Field::H),
            // A lone T is more often a time or a temperature.
            "t" if name != "t" => {
                size /= MU0_H_M;
                Quantity::Field(Field::H)
            }
            _ => return None,
        };
        let scale = if linear == name {
            Scale::Linear { si_per_unit: size }
        } else {
            Scale::Decibel { si_at_zero_db: size }
        };
        Some(Self { quantity, scale })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Part {
    Real { si_per_unit: f64 },
    Imaginary { si_per_unit: f64 },
    Magnitude(Scale),
    Phase { radians_per_unit: f64 },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Column {
    Coordinate {
        axis: Axis,
        metres_per_unit: Option<f64>,
    },
    Frequency {
        hertz_per_unit: Option<f64>,
    },
    Time {
        seconds_per_unit: f64,
    },
    Value {
        channel: Channel,
        part: Part,
    },
    /// Marked `skip` or `_`, or a row number.
    Skipped,
    Unknown,
}

/// A name's lower-case words: `HxRe [µA/m]` gives `hxre`, `ua`, `m`.
pub fn words(name: &str) -> Vec<String> {
    let lower = name.to_lowercase().replace(['µ', 'μ'], "u").replace('°', " deg");
    lower.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_owned).collect()
}

pub fn is_frequency_word(word: &str) -> bool {
    matches!(word, "f" | "freq" | "frequency" | "frequencies")
}

const PLACE_WORDS: [&str; 5] = ["pos", "position", "coord", "coordinate", "axis"];

/// `xpos` is x, and `Bx` in teslas is Hx.
fn usual_name(word: &str, heading: &str) -> String {
    let bare = PLACE_WORDS.iter().find_map(|place| word.strip_prefix(place).or(word.strip_suffix(place)));
    if let Some(axis @ ("x" | "y" | "z")) = bare {
        return axis.to_owned();
    }
    let is_in_teslas =
        words(heading).last().is_some_and(|unit| unit.ends_with('t') && Unit::named(unit).is_some());
    match word.strip_prefix('b') {
        Some(axis @ ("" | "x" | "y" | "z")) if is_in_teslas => format!("h{axis}"),
        _ => word.to_owned(),
    }
}

impl Column {
    /// Fails on a name that is recognised but whose unit is not, since skipping it would lose data.
    pub fn named(name: &str) -> Result<Self, String> {
        let mut words = words(name);
        words.retain(|word| !PLACE_WORDS.contains(&word.as_str()));
        if let Some(first) = words.first_mut() {
            *first = usual_name(first, name);
        }
        let Some(first) = words.first().cloned() else { return Ok(Self::Skipped) };
        let rest = words[1..].concat();
        let unit = |read: fn(&str) -> Option<f64>| match rest.as_str() {
            "" => Ok(None),
            unit => {
                read(unit).map(Some).ok_or_else(|| format!("column '{name}' has the unknown unit '{unit}'"))
            }
        };
        if let Some(axis) = Axis::ALL.into_iter().find(|axis| axis.name() == first) {
            return Ok(Self::Coordinate { axis, metres_per_unit: unit(metres_per)? });
        }
        if is_frequency_word(&first) {
            return Ok(Self::Frequency { hertz_per_unit: unit(hertz_per)? });
        }
        let times = [("s", 1.0), ("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9), ("ps", 1e-12)];
        if let Some((_, seconds_per_unit)) =
            times.into_iter().find(|(unit, _)| matches!(first.as_str(), "t" | "time") && *unit == rest)
        {
            return Ok(Self::Time { seconds_per_unit });
        }
        if matches!(first.as_str(), "skip" | "index" | "point" | "n" | "no") {
            return Ok(Self::Skipped);
        }
        if let Some((channel, part @ ("re" | "im"))) = first.split_at_checked(2) {
            words.splice(..1, [channel.to_owned(), part.to_owned()]);
        }
        // `Re(Hx)` names the part first.
        if matches!(first.as_str(), "re" | "im" | "real" | "imag" | "mag" | "abs" | "phase" | "arg")
            && words.len() > 1
        {
            words.swap(0, 1);
        }
        match Channel::named(&words[0]) {
            Some(channel) => {
                words.retain(|word| !matches!(word.as_str(), "field" | "level" | "amplitude"));
                Ok(Self::Value { channel, part: part(name, channel, &words[1..])? })
            }
            None => Ok(Self::Unknown),
        }
    }
}

fn part(name: &str, channel: Channel, words: &[String]) -> Result<Part, String> {
    let scale = |words: &[String]| match words.concat().as_str() {
        "" => Ok(Scale::SI),
        unit => Unit::named(unit)
            .filter(|unit| unit.quantity == channel.quantity())
            .map(|unit| unit.scale)
            .ok_or_else(|| {
                let usual = LevelUnit::usual_for(channel.quantity()).symbol();
                format!("column '{name}': '{unit}' is not a unit of {channel}; name one such as {usual}")
            }),
    };
    let linear = |words: &[String]| match scale(words)? {
        Scale::Linear { si_per_unit } => Ok(si_per_unit),
        Scale::Decibel { .. } => Err(format!("column '{name}': a real or imaginary part cannot be in dB")),
    };
    let degrees = Part::Phase { radians_per_unit: 1f64.to_radians() };
    Ok(match words.first().map_or("", String::as_str) {
        "re" | "real" => Part::Real { si_per_unit: linear(&words[1..])? },
        "im" | "imag" | "imaginary" => Part::Imaginary { si_per_unit: linear(&words[1..])? },
        "mag" | "abs" | "magnitude" => Part::Magnitude(scale(&words[1..])?),
        "phase" | "arg" | "angle" | "deg" | "rad" => match words.last().map_or("", String::as_str) {
            "rad" | "radians" => Part::Phase { radians_per_unit: 1.0 },
            "deg" | "degrees" => degrees,
            _ => return Err(format!("column '{name}' does not say whether it is in deg or rad")),
        },
        _ => Part::Magnitude(scale(words)?),
    })
}
