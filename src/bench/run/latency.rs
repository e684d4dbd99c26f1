//! The latency of readings in motion. A row that is read in both directions shows it twice, as a shift
//! between its two profiles.

use super::in_motion::Placed;
use crate::model::geometry::Lattice;
use crate::model::units::MM;
use std::collections::BTreeMap;

/// The standard error within which the lead must be found.
const SURE_M: f64 = 0.03 * MM;
/// The scatter of fewer nodes than this says little of the error.
const FEWEST_NODES: f64 = 2.5;

struct Sample {
    past_m: f64,
    magnitudes: Vec<f64>,
}

/// One flight's readings, by column.
pub struct Profile {
    step_m: f64,
    samples: BTreeMap<usize, Sample>,
}

impl Profile {
    pub fn of(placed: &[Placed], lattice: &Lattice) -> Self {
        let sample = |reading: &Placed| {
            let (_, column) = lattice.nearest_row_column(reading.step.position.xy())?;
            let samples = reading.readings.iter().flat_map(|input| input.samples.iter());
            let magnitudes = samples.map(|sample| f64::from(sample.norm())).collect();
            Some((column, Sample { past_m: reading.past_m, magnitudes }))
        };
        Self { step_m: lattice.step_x_m, samples: placed.iter().filter_map(sample).collect() }
    }

    /// Per metre, at each frequency, from two nodes on each side.
    fn slopes(&self, column: usize) -> Option<Vec<f64>> {
        let mut slopes = vec![0.0; self.samples.get(&column)?.magnitudes.len()];
        for (offset, weight) in [(-2, 1.0), (-1, -8.0), (1, 8.0), (2, -1.0)] {
            let sample = self.samples.get(&column.checked_add_signed(offset)?)?;
            for (slope, magnitude) in slopes.iter_mut().zip(&sample.magnitudes) {
                *slope += weight * magnitude / (12.0 * self.step_m);
            }
        }
        Some(slopes)
    }
}

/// What one node says of the lead.
struct Evidence {
    lead_m: f64,
    weight: f64,
}

fn evidence(out: &Profile, back: &Profile, column: usize) -> Option<Evidence> {
    let slopes = out.slopes(column)?.into_iter().zip(back.slopes(column)?).map(|(a, b)| a.midpoint(b));
    let [there, home] = [&out.samples[&column], &back.samples[&column]];
    let mut weight = 0.0;
    let mut moment = 0.0;
    for (bin, slope) in slopes.enumerate() {
        weight += slope * slope;
        moment += slope * (there.magnitudes[bin] - home.magnitudes[bin]);
    }
    (weight > 0.0).then(|| Evidence { lead_m: (moment / weight - there.past_m - home.past_m) / 2.0, weight })
}

/// How much further along its way each reading was taken than it was placed. `out` goes toward higher
/// columns. `None` if the row has too little field to tell.
pub fn lead_m(out: &Profile, back: &Profile) -> Option<f64> {
    let nodes: Vec<Evidence> = out.samples.keys().filter_map(|&column| evidence(out, back, column)).collect();
    let total: f64 = nodes.iter().map(|node| node.weight).sum();
    let share = |node: &Evidence| node.weight / total;
    let lead_m: f64 = nodes.iter().map(|node| share(node) * node.lead_m).sum();
    let error_m = nodes.iter().map(|node| share(node) * (node.lead_m - lead_m)).fold(0.0, f64::hypot);
    let count = nodes.iter().map(|node| share(node).powi(2)).sum::<f64>().recip();
    // The slopes' own error grows with the shift, and a large shift is measured again.
    let is_sure = error_m < SURE_M.max(0.1 * lead_m.abs());
    (!nodes.is_empty() && count >= FEWEST_NODES && is_sure).then_some(lead_m)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn profile(level: impl Fn(f64) -> f64) -> Profile {
        let sample =
            |column: usize| (column, Sample { past_m: 0.0, magnitudes: vec![level(column as f64 * 2.5)] });
        Profile { step_m: 2.5 * MM, samples: (0..40).map(sample).collect() }
    }

    #[test]
    fn a_late_reading_shifts_the_two_directions_apart() {
        let over_a_wire = |x_mm: f64| 1.0 / (36.0 + (x_mm - 51.0).powi(2));
        let out = profile(|x_mm| over_a_wire(x_mm + 0.3));
        let back = profile(|x_mm| over_a_wire(x_mm - 0.3));
        assert!((lead_m(&out, &back).unwrap() / MM - 0.3).abs() < 0.02);
    }

    #[test]
    fn noise_gives_no_latency() {
        let out = profile(|x_mm| (x_mm * x_mm * 7.3).sin().abs());
        let back = profile(|x_mm| (x_mm * x_mm * 3.1).sin().abs());
        assert_eq!(lead_m(&out, &back), None);
    }
}
