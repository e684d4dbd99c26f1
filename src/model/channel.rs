//! What a column of samples measures.

use serde::{Deserialize, Serialize};
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Axis {
    X,
    Y,
    Z,
}

impl Axis {
    pub const ALL: [Self; 3] = [Self::X, Self::Y, Self::Z];

    pub fn index(self) -> usize {
        self as usize
    }

    pub fn name(self) -> &'static str {
        ["x", "y", "z"][self.index()]
    }

    pub fn unit_vector(self) -> [f64; 3] {
        Self::ALL.map(|axis| f64::from(axis == self))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, clap::ValueEnum)]
pub enum Field {
    E,
    H,
}

impl Field {
    pub fn other(self) -> Self {
        match self {
            Self::E => Self::H,
            Self::H => Self::E,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::E => "E",
            Self::H => "H",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Quantity {
    Field(Field),
    /// Probe output into 50 Ω.
    Voltage,
}

impl Quantity {
    pub fn name(self) -> &'static str {
        match self {
            Self::Field(field) => field.name(),
            Self::Voltage => "V",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Channel {
    Ex,
    Ey,
    Ez,
    Hx,
    Hy,
    Hz,
    Vx,
    Vy,
    Vz,
    /// These three are in an unstated orientation.
    E,
    H,
    V,
}

impl Channel {
    const ALL: [Self; 12] = [
        Self::Ex,
        Self::Ey,
        Self::Ez,
        Self::Hx,
        Self::Hy,
        Self::Hz,
        Self::Vx,
        Self::Vy,
        Self::Vz,
        Self::E,
        Self::H,
        Self::V,
    ];

    pub fn unoriented(quantity: Quantity) -> Self {
        match quantity {
            Quantity::Field(Field::E) => Self::E,
            Quantity::Field(Field::H) => Self::H,
            Quantity::Voltage => Self::V,
        }
    }

    pub fn of(quantity: Quantity, axis: Axis) -> Self {
        let first = match quantity {
            Quantity::Field(Field::E) => Self::Ex,
            Quantity::Field(Field::H) => Self::Hx,
            Quantity::Voltage => Self::Vx,
        };
        Self::ALL[first as usize + axis.index()]
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|channel| channel.to_string().eq_ignore_ascii_case(name))
    }

    pub fn quantity(self) -> Quantity {
        match self {
            Self::Ex | Self::Ey | Self::Ez | Self::E => Quantity::Field(Field::E),
            Self::Hx | Self::Hy | Self::Hz | Self::H => Quantity::Field(Field::H),
            Self::Vx | Self::Vy | Self::Vz | Self::V => Quantity::Voltage,
        }
    }

    pub fn axis(self) -> Option<Axis> {
        (!matches!(self, Self::E | Self::H | Self::V)).then(|| Axis::ALL[self as usize % 3])
    }
}

impl fmt::Display for Channel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.quantity().name(), self.axis().map_or("", Axis::name))
    }
}
