//! Where the simulated probe really is. A controller knows only its own count of steps.

use crate::model::Position;
use std::time::{Duration, Instant};

/// X, Y and Z in millimetres in the board's frame, and the probe's turn in degrees.
pub type Pose = [f64; 4];

/// The gantry's reach in millimetres, and its corners, where the switches are.
pub const TRAVEL_MM: [f64; 3] = [600.0, 600.0, 120.0];
pub const TOP_CORNER: Pose = [300.0, 300.0, 100.0, 0.0];
pub const LOW_CORNER: Pose =
    [TOP_CORNER[0] - TRAVEL_MM[0], TOP_CORNER[1] - TRAVEL_MM[1], TOP_CORNER[2] - TRAVEL_MM[2], 0.0];

const LONGEST_MOVE_S: f64 = 86_400.0;

/// The time by which every simulated gantry moves: that of the runtime which its controller runs on.
pub fn now() -> Instant {
    tokio::time::Instant::now().into_std()
}

pub fn sum(a: Pose, b: Pose) -> Pose {
    std::array::from_fn(|axis| a[axis] + b[axis])
}

pub fn difference(a: Pose, b: Pose) -> Pose {
    std::array::from_fn(|axis| a[axis] - b[axis])
}

pub struct Carriage {
    pub top_speed_mm_s: f64,
    /// A leadscrew makes Z far slower than the belts.
    pub z_speed_mm_s: f64,
    pub acceleration_mm_s2: f64,
    /// Otherwise axis A keeps to the feed rate, in degrees.
    pub turns_at_once: bool,
    /// The runtime whose simulated clock it keeps, also when it is looked at from outside.
    pub clock: Option<tokio::runtime::Handle>,
    from: Pose,
    to: Pose,
    departure: Instant,
    arrival: Instant,
    /// The share of the move's time that it spends speeding up, and again braking.
    ramp_share: f64,
    /// Which way X and Y last went, as 1 or -1.
    pub heading: [f64; 2],
    /// The lowest that the tip was ever sent.
    pub lowest_mm: f64,
    /// The corners of the tip's path, if they are being recorded. The last may still lie ahead.
    pub path: Option<Vec<Pose>>,
}

impl Carriage {
    /// Far quicker than any real gantry, so that a demo scan takes seconds.
    pub fn new() -> Self {
        let parked = [0.0, 0.0, 40.0, 0.0];
        Self {
            top_speed_mm_s: 3000.0,
            z_speed_mm_s: 3000.0,
            acceleration_mm_s2: 1e6,
            turns_at_once: true,
            clock: None,
            from: parked,
            to: parked,
            departure: now(),
            arrival: now(),
            ramp_share: 0.0,
            heading: [1.0; 2],
            lowest_mm: parked[2],
            path: None,
        }
    }

    fn now(&self) -> Instant {
        let _inside = self.clock.as_ref().map(tokio::runtime::Handle::enter);
        now()
    }

    /// The share of the way that is done after a share of the time.
    fn progress(&self, time: f64) -> f64 {
        let ramp = self.ramp_share;
        let at_full_speed = if time < ramp {
            time * time / (2.0 * ramp)
        } else if time > 1.0 - ramp {
            1.0 - ramp - (1.0 - time).powi(2) / (2.0 * ramp)
        } else {
            time - ramp / 2.0
        };
        at_full_speed / (1.0 - ramp)
    }

    pub fn pose(&self) -> Pose {
        let now = self.now();
        if now >= self.arrival {
            return self.to;
        }
        let fraction = self.progress((now - self.departure).div_duration_f64(self.arrival - self.departure));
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
        (self.arrival > self.now()).then_some(self.arrival)
    }

    /// Whether it is moving, or was within this time.
    pub fn has_moved_within(&self, time: Duration) -> bool {
        self.arrival + time > self.now()
    }

    pub fn go(&mut self, to: Pose, feed_mm_s: f64) {
        self.stop();
        let from = self.to;
        let [dx, dy, dz, turn_deg] = difference(to, from);
        for (heading, way_mm) in self.heading.iter_mut().zip([dx, dy]) {
            if way_mm.abs() > 1e-3 {
                *heading = way_mm.signum();
            }
        }
        let distance_mm = (dx * dx + dy * dy + dz * dz).sqrt();
        let mut seconds = 0.0;
        if distance_mm > 0.0 {
            let cruise_mm_s = feed_mm_s
                .min(self.top_speed_mm_s)
                .min(self.z_speed_mm_s * distance_mm / dz.abs())
                .min((distance_mm * self.acceleration_mm_s2).sqrt());
            let ramp_s = cruise_mm_s / self.acceleration_mm_s2;
            seconds = distance_mm / cruise_mm_s + ramp_s;
            self.ramp_share = ramp_s / seconds;
        }
        if !self.turns_at_once {
            seconds = seconds.max(turn_deg.abs() / feed_mm_s);
        }
        self.put(to);
        self.from = from;
        self.departure = self.now();
        self.arrival = self.departure + Duration::from_secs_f64(seconds.min(LONGEST_MOVE_S));
    }

    /// Puts the probe there at once, as a hand does.
    pub fn put(&mut self, pose: Pose) {
        self.stop();
        self.to = pose;
        self.lowest_mm = self.lowest_mm.min(pose[2]);
        if let Some(path) = &mut self.path {
            path.push(pose);
        }
    }

    pub fn stop(&mut self) {
        self.to = self.pose();
        self.arrival = self.now();
        if let Some(last) = self.path.as_mut().and_then(|path| path.last_mut()) {
            *last = self.to;
        }
    }

    /// Stops without braking, and returns how far the motors slipped: the controller's count is off by that.
    pub fn jolt(&mut self) -> Pose {
        const SLIP: Pose = [0.6, -0.4, 0.0, 0.0];
        if self.arrival().is_none() {
            return Pose::default();
        }
        self.stop();
        self.put(sum(self.to, SLIP));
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
