//! A transmitter that comes and goes, as a phone mast does. It is strong here and there all over the scan, and a
//! reading says nothing of the next. A board's source that comes and goes is strong only around its own place.

use super::{Maps, correlation};
use crate::analysis::levels::{highest, quantile};
use crate::analysis::neighbours;
use crate::model::units::{amplitude, db};
use crate::model::{Position, Xy};

/// A reading is strong within this of the highest, if it is clear of the noise too.
const STRONG_DB: f64 = 10.0;
const FEWEST_STRONG_POINTS: usize = 5;
const LEAST_STRONG_SHARE: f64 = 0.1;
/// The strong points lie this far from their middle, as a share of how far all points lie from theirs.
const LEAST_SPREAD: f64 = 0.75;
/// In steps: the points next to one, and those around it.
const ADJACENT: f64 = 1.2;
const AROUND: f64 = 2.3;
/// This share of the points has a strong one around it.
const LEAST_COVER: f64 = 0.8;
/// Adjacent readings of a steady field correlate by more than this (Moran, Biometrika 37, 1950).
const MOST_LIKENESS: f64 = 0.45;
/// Nor do random readings correlate by more standard errors than this, which is the tighter bound in a large scan.
const MOST_STANDARD_ERRORS: f64 = 3.0;
const DRIFT_LIKENESS: f64 = 0.15;
/// Two maps that correlate by this, and by so many standard errors, are of one board. Their bins lie this far apart.
const LIKE_ANOTHER: f64 = 0.4;
const SURELY_ALIKE: f64 = 4.5;
const LEAST_SEPARATION: f64 = 0.05;
/// So many of a sweep's raised bins are compared.
const MOST_COMPARED: usize = 300;
/// On a coarser grid than this many heights, a steady field is as rough.
const WIDEST_STEP_HEIGHTS: f64 = 2.0;

/// The points of a scan, each with those around it, the nearest first.
pub struct Surroundings {
    positions: Vec<Position>,
    around: Vec<Vec<usize>>,
}

impl Surroundings {
    fn of(positions: Vec<Position>) -> Self {
        Self { around: neighbours::within_steps(&positions, AROUND), positions }
    }

    fn step_m(&self, index: usize) -> f64 {
        let nearest = self.around[index].first();
        nearest.map_or(f64::NAN, |&other| self.positions[index].distance_m(self.positions[other]))
    }

    /// A file without heights has them at zero.
    fn is_fine(&self) -> bool {
        let step_m = quantile((0..self.positions.len()).map(|index| self.step_m(index)), 0.5);
        let height_m = quantile(self.positions.iter().map(|position| position.z_m.abs()), 0.5);
        height_m == 0.0 || step_m <= WIDEST_STEP_HEIGHTS * height_m
    }

    fn is_random(&self, levels_db: &[f64]) -> bool {
        let mut here = Vec::new();
        let mut beside = Vec::new();
        for (index, around) in self.around.iter().enumerate() {
            let reach_m = ADJACENT * self.step_m(index);
            let is_adjacent =
                |other: &&usize| self.positions[index].distance_m(self.positions[**other]) <= reach_m;
            for &other in around.iter().take_while(is_adjacent) {
                here.push(levels_db[index]);
                beside.push(levels_db[other]);
            }
        }
        // Each pair is there twice.
        let by_chance = MOST_STANDARD_ERRORS * (2.0 / here.len() as f64).sqrt();
        correlation(&here, &beside) < by_chance.clamp(DRIFT_LIKENESS, MOST_LIKENESS)
    }
}

/// The root mean square distance of some places from their middle.
fn radius_m(places: &[Xy]) -> f64 {
    let mean = |of: &dyn Fn(&Xy) -> f64| places.iter().map(of).sum::<f64>() / places.len() as f64;
    let middle = Xy::new(mean(&|place| place.x_m), mean(&|place| place.y_m));
    mean(&|place| place.distance_m(middle).powi(2)).sqrt()
}

/// `noise` is the highest that noise reads near the bin.
pub fn is_erratic(maps: &Maps, bin: usize, noise: f64) -> bool {
    let position = |&point: &usize| maps.scan.positions()[point];
    let magnitudes: Vec<f64> = maps.points.iter().map(|&point| maps.at(point, bin)).collect();
    let least = noise.max(highest(&magnitudes) * amplitude(-STRONG_DB));
    let is_strong = |index: usize| magnitudes[index] > least;
    let count = magnitudes.len();
    let places: Vec<Xy> = maps.points.iter().map(|point| position(point).xy()).collect();
    let strong: Vec<Xy> = (0..count).filter(|&index| is_strong(index)).map(|index| places[index]).collect();
    if strong.len() < FEWEST_STRONG_POINTS
        || (strong.len() as f64) < LEAST_STRONG_SHARE * count as f64
        || radius_m(&strong) < LEAST_SPREAD * radius_m(&places)
    {
        return false;
    }
    let surroundings =
        maps.surroundings.get_or_init(|| Surroundings::of(maps.points.iter().map(position).collect()));
    let is_covered =
        |&index: &usize| is_strong(index) || surroundings.around[index].iter().any(|&other| is_strong(other));
    let levels_db: Vec<f64> = magnitudes.iter().map(|magnitude| db(magnitude.max(noise))).collect();
    surroundings.is_fine()
        && (0..count).filter(is_covered).count() as f64 >= LEAST_COVER * count as f64
        && surroundings.is_random(&levels_db)
}

/// A dense board's map is rough too, but its other lines are rough in the same way.
pub fn is_like_another_line(maps: &Maps, bin: usize, active: &[usize]) -> bool {
    let freqs_hz = maps.scan.freqs_hz();
    let map = |bin: usize| maps.pairs.iter().map(|pair| maps.at(pair[0], bin)).collect::<Vec<f64>>();
    let own = map(bin);
    let least = (SURELY_ALIKE / (own.len() as f64).sqrt()).tanh().max(LIKE_ANOTHER);
    let compared = active.iter().step_by(active.len().div_ceil(MOST_COMPARED).max(1));
    let mut apart =
        compared.filter(|&&other| (freqs_hz[other] / freqs_hz[bin] - 1.0).abs() > LEAST_SEPARATION);
    apart.any(|&other| correlation(&own, &map(other)) > least)
}
