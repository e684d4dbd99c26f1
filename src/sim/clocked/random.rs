//! Seeded boards for benchmarks: two to four clocks on an endless ground plane, and a station.

use super::source::{Source, square_wave};
use super::{ClockedBoard, Line};
use crate::model::units::MM;
use crate::model::{Area, Xy};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

/// Where the traces lie.
const COPPER: Area = Area::mm(-45.0, -30.0, 45.0, 30.0);
const HIGHEST_HZ: f64 = 1e9;
const MOST_HARMONICS: u32 = 15;

/// Evenly in the logarithm.
fn scale_between(rng: &mut Xoshiro256PlusPlus, low: f64, high: f64) -> f64 {
    rng.random_range(low.ln()..high.ln()).exp()
}

/// One to three legs of 4 to 16 mm, at right angles.
fn path(rng: &mut Xoshiro256PlusPlus) -> Vec<Xy> {
    let x_m = rng.random_range(COPPER.min.x_m..COPPER.max.x_m);
    let mut corners = vec![Xy::new(x_m, rng.random_range(COPPER.min.y_m..COPPER.max.y_m))];
    let legs = rng.random_range(1..=3);
    let mut is_along_x = rng.random_bool(0.5);
    while corners.len() <= legs {
        let length_m = rng.random_range(4.0..16.0) * if rng.random_bool(0.5) { MM } else { -MM };
        let mut next = corners[corners.len() - 1];
        if is_along_x {
            next.x_m += length_m;
        } else {
            next.y_m += length_m;
        }
        if COPPER.contains(next) {
            corners.push(next);
            is_along_x = !is_along_x;
        }
    }
    corners
}

fn source(rng: &mut Xoshiro256PlusPlus) -> Source {
    let fundamental_hz = scale_between(rng, 20e6, 170e6);
    let first_a = scale_between(rng, 1e-3, 2e-2);
    let corner_hz = scale_between(rng, 2e8, 1e9);
    let count = ((HIGHEST_HZ / fundamental_hz) as u32).min(MOST_HARMONICS);
    Source {
        fundamental_hz,
        spread: if rng.random_bool(0.25) { 0.01 } else { 0.0 },
        harmonics: square_wave(fundamental_hz, first_a, corner_hz, count),
        path: path(rng),
        height_m: rng.random_range(0.3..1.2) * MM,
        load: scale_between(rng, 0.1, 1.0),
    }
}

impl ClockedBoard {
    pub fn random(seed: u64) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let sources: Vec<Source> = (0..rng.random_range(2..=4)).map(|_| source(&mut rng)).collect();
        let station = Line::of_station(rng.random_range(88e6..108e6), 3e-3);
        Self::new(&sources, station, None)
    }
}
