//! Finds a receiver's noise floor in magnitudes. Taken for field, a floor that covers the scan
//! looks like a strong radiator.

use crate::analysis::observations::Observations;

/// Readings along a row over which a place is judged quiet.
const STRETCH: usize = 5;
const QUIET_SHARE: f64 = 0.1;
const FEWEST_STRETCHES: usize = 20;
/// A field is smooth. Noise is what puts this much of the variance into differences between neighbours.
const ROUGH_SHARE: f64 = 0.6;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct NoiseFloor {
    pub mean: f64,
}

impl NoiseFloor {
    /// Zero unless the quietest of these rows are noise.
    pub fn among(seen: &Observations, rows: &[usize]) -> Self {
        let mut quiet = stretches(seen, rows);
        let level = |stretch: &[f64; STRETCH]| stretch.iter().sum::<f64>() - stretch[STRETCH / 2];
        // The middle reading has no say in the choice, so it is a fair sample.
        quiet.sort_by(|a, b| level(a).total_cmp(&level(b)));
        quiet.truncate((quiet.len() as f64 * QUIET_SHARE) as usize);
        let mean_of = |each: &dyn Fn([f64; STRETCH]) -> f64| {
            quiet.iter().copied().map(each).sum::<f64>() / quiet.len() as f64
        };
        let mean = mean_of(&|[_, _, middle, _, _]| middle);
        let variance = mean_of(&|[_, _, middle, _, _]| (middle - mean).powi(2));
        let roughness =
            mean_of(&|[_, before, middle, after, _]| (middle - before.midpoint(after)).powi(2) / 1.5);
        if quiet.len() < FEWEST_STRETCHES || roughness <= ROUGH_SHARE * variance {
            return Self::default();
        }
        Self { mean }
    }

    pub fn removed_from(self, magnitude: f64) -> f64 {
        (magnitude * magnitude - self.mean * self.mean).max(0.0).sqrt()
    }

    pub fn added_to(self, magnitude: f64) -> f64 {
        magnitude.hypot(self.mean)
    }
}

/// Runs of neighbours along x in one channel.
fn stretches(seen: &Observations, rows: &[usize]) -> Vec<[f64; STRETCH]> {
    let place = |row: usize| seen.positions[seen.rows[row].point];
    let line = |row: usize| (seen.rows[row].axis.index(), (place(row).y_m * 1e6).round() as i64);
    let mut rows = rows.to_vec();
    rows.sort_by(|&a, &b| line(a).cmp(&line(b)).then(place(a).x_m.total_cmp(&place(b).x_m)));
    rows.chunk_by(|&a, &b| line(a) == line(b))
        .flat_map(|line| line.windows(STRETCH))
        .map(|run| std::array::from_fn(|index| seen.values[run[index]].re))
        .collect()
}
