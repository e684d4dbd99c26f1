//! A level with the range that should hold the truth, and the doubts that widen it.

use crate::analysis::levels::quantile;
use serde::Serialize;

/// The range leaves out these shares of what is possible. Less is left above, where a miss passes
/// a failing board.
const LEFT_BELOW: f64 = 0.05;
const LEFT_ABOVE: f64 = 0.03;
/// The middles of forty equally likely slices of a normal distribution, above its mean.
const NORMAL_SLICES: [f64; 20] = [
    0.031, 0.094, 0.157, 0.221, 0.286, 0.352, 0.419, 0.489, 0.561, 0.636, 0.714, 0.798, 0.887, 0.984, 1.092,
    1.213, 1.356, 1.534, 1.780, 2.241,
];

/// Something that the scan leaves unknown.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Doubt {
    /// The method's own error.
    Method,
    /// The probe's factor, or the clamp's.
    Calibration,
    Noise,
    NoPhase,
    /// Only one of the two tangential components was read.
    OneOrientation,
    /// H hardly shows voltage-driven parts.
    NoElectricField,
    /// E hardly shows current loops.
    NoMagneticField,
    /// The points are far apart for the probe's height.
    CoarseStep,
    /// The field is still strong at the scan's edge.
    CutOff,
    /// The sources do not explain the scan well.
    Misfit,
    /// The scan contradicts the construction that was assumed.
    Construction,
    /// Field from the other side creeps round the board's edge, and that side was not scanned.
    BackNotScanned,
    /// A cable's resonance, which its insulation and its surroundings shift.
    Cable,
    /// Where on its cable the clamp was.
    ClampPlace,
}

/// A doubt as standard deviations, in decibels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Allowance {
    pub doubt: Doubt,
    pub below_db: f64,
    pub above_db: f64,
}

impl Allowance {
    pub fn even(doubt: Doubt, db: f64) -> Self {
        Self { doubt, below_db: db, above_db: db }
    }
}

/// In dBµV/m.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range {
    pub low: f64,
    pub likeliest: f64,
    pub high: f64,
}

impl Range {
    /// Of some equally likely levels, each with the allowances on top.
    pub fn of(levels: &[f64], allowances: &[Allowance]) -> Self {
        let below_db = allowances.iter().map(|allowance| allowance.below_db).fold(0.0, f64::hypot);
        let above_db = allowances.iter().map(|allowance| allowance.above_db).fold(0.0, f64::hypot);
        let around = |&level: &f64| {
            NORMAL_SLICES.into_iter().flat_map(move |z| [level - z * below_db, level + z * above_db])
        };
        let blurred: Vec<f64> = levels.iter().flat_map(around).collect();
        let likeliest = quantile(levels.iter().copied(), 0.5);
        Self {
            low: quantile(blurred.iter().copied(), LEFT_BELOW).min(likeliest),
            likeliest,
            high: quantile(blurred, 1.0 - LEFT_ABOVE).max(likeliest),
        }
    }

    pub fn around(likeliest: f64, reach_db: f64) -> Self {
        Self { low: likeliest - reach_db, likeliest, high: likeliest + reach_db }
    }

    pub fn width_db(self) -> f64 {
        self.high - self.low
    }

    pub fn shifted(self, db: f64) -> Self {
        Self { low: self.low + db, likeliest: self.likeliest + db, high: self.high + db }
    }

    /// With one more independent error, of this standard deviation.
    pub fn widened(self, deviation_db: f64) -> Self {
        let own = Self::of(&[0.0], &[Allowance::even(Doubt::Method, deviation_db)]);
        let low = self.likeliest - (self.likeliest - self.low).hypot(own.low);
        Self { low, high: self.likeliest + (self.high - self.likeliest).hypot(own.high), ..self }
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.low <= other.high && other.low <= self.high
    }

    /// The range of whichever of two levels is the higher.
    pub fn or_higher(self, other: Self) -> Self {
        Self {
            low: self.low.max(other.low),
            likeliest: self.likeliest.max(other.likeliest),
            high: self.high.max(other.high),
        }
    }
}

/// The standard deviation of some levels, from their middle two thirds.
pub fn deviation_db(levels: &[f64]) -> f64 {
    (quantile(levels.iter().copied(), 0.84) - quantile(levels.iter().copied(), 0.16)) / 2.0
}
