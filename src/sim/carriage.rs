//! Where the simulated probe really is.

use crate::model::Position;
use std::time::{Duration, Instant};

/// X, Y and Z in millimetres in the board's frame, and the probe's turn in degrees.
pub type Pose = [f64; 4];

/// The gantry's reach in millimetres, and the top corner of it, where the switches are.
pub const TRAVEL_MM: [f64; 3] = [600.0, 600.0, 120.0];
pub const TOP_CORNER: Pose = [300.0, 300.0, 100.0, 0.0];

pub struct Carriage {
    pub top_speed_mm_s: f64,
    pub acceleration_mm_s2: f64,
    from: Pose,
    to: Pose,
    departure: Instant,
    arrival: Instant,
    /// The lowest that the tip was ever sent.
    pub lowest_mm: f64,
}

impl Carriage {
    /// Far quicker than any real gantry, so that a demo scan takes seconds.
    pub fn new() -> Self {
        let (parked, now) = ([0.0, 0.0, 40.0, 0.0], Instant::now());
        Self {
            top_speed_mm_s: 3000.0,
            acceleration_mm_s2: 1e6,
            from: parked,
            to: parked,
            departure: now,
            arrival: now,
            lowest_mm: parked[2],
        }
    }

    pub fn pose(&self) -> Pose {
        let now = Instant::now();
        if now >= self.arrival {
            return self.to;
        }
        let fraction = (now - self.departure).div_duration_f64(self.arrival - self.departure);
        std::array::from_fn(|axis| self.from[axis] + (self.to[axis] - self.from[axis]) * fraction)
    }

    pub fn position(&self) -> Position {
        let [x, y, z, _] = self.pose();
        Position::mm(x, y, z)
    }

    pub fn target(&self) -> Pose {
        self.to
    }

    /// When the running move ends, if one is running.
    pub fn arrival(&self) -> Option<Instant> {
        (self.arrival > Instant::now()).then_some(self.arrival)
    }

    pub fn go(&mut self, to: Pose, feed_mm_s: f64) {
        self.from = self.pose();
        let distance_mm = (0..3).map(|axis| (to[axis] - self.from[axis]).powi(2)).sum::<f64>().sqrt();
        let cruise_mm_s =
            feed_mm_s.min(self.top_speed_mm_s).min((distance_mm * self.acceleration_mm_s2).sqrt());
        let seconds = if cruise_mm_s > 0.0 {
            distance_mm / cruise_mm_s + cruise_mm_s / self.acceleration_mm_s2
        } else {
            0.0
        };
        (self.to, self.departure) = (to, Instant::now());
        self.arrival = self.departure + Duration::from_secs_f64(seconds.min(86_400.0));
        self.lowest_mm = self.lowest_mm.min(to[2]);
    }

    /// A hand puts the probe there.
    pub fn put(&mut self, pose: Pose) {
        (self.to, self.arrival) = (pose, Instant::now());
    }

    pub fn stop(&mut self) {
        (self.to, self.arrival) = (self.pose(), Instant::now());
    }

    /// A stop without braking: the motors skip steps, so the controller's count is off by the result.
    pub fn jolt(&mut self) -> Pose {
        const SLIP: Pose = [1.3, -0.9, 0.0, 0.0];
        self.stop();
        self.to = std::array::from_fn(|axis| self.to[axis] + SLIP[axis]);
        SLIP
    }
}

/// The letter and number pairs of a G-code line, or `None` if it is malformed.
pub fn words(line: &str) -> Option<Vec<(char, f64)>> {
    let line = line.to_uppercase().replace(' ', "");
    let letters = line.chars().filter(char::is_ascii_alphabetic);
    letters
        .zip(line.split(|c: char| c.is_ascii_alphabetic()).skip(1))
        .map(|(letter, number)| match number {
            "" => Some((letter, 0.0)),
            _ => number.parse().ok().map(|value| (letter, value)),
        })
        .collect()
}

/// The pose that a line's axis words ask for, where the controller's zero lies at `zero`.
pub fn aim(words: &[(char, f64)], current: Pose, zero: Pose, relative: bool) -> Pose {
    std::array::from_fn(|axis| match words.iter().find(|(letter, _)| *letter == ['X', 'Y', 'Z', 'A'][axis]) {
        Some((_, value)) => value + if relative { current[axis] } else { zero[axis] },
        None => current[axis],
    })
}
