//! Points that lie near a source whose lines are each still lost in the noise. Together they show.

use crate::analysis::families::Families;
use crate::analysis::levels::{Component, quantile};
use crate::model::Scan;

/// In standard deviations of the lower scores. Noise has a longer tail toward the higher ones.
const SUSPICIOUS: f64 = 8.0;
/// With fewer, the noise is not known well enough.
const FEWEST_BINS: usize = 32;
const FEWEST_POINTS: usize = 20;

/// A point's power in each bin that holds no line.
struct Quiet {
    point: usize,
    powers: Vec<f64>,
}

/// Points at which only the lines were swept are left out.
fn quiet_powers(scan: &Scan, found: &Families, points: &[usize]) -> Vec<Quiet> {
    let tracks = Component::usual_for(scan).tracks(scan);
    let power = |point: usize, bin: usize| -> Option<f64> {
        tracks.iter().map(|&track| Some(scan.value(point, track, bin)?.norm_sqr())).sum()
    };
    let is_quiet = |&bin: &usize| {
        !found.tones.iter().any(|tone| tone.bins.contains(&bin))
            && points.iter().any(|&point| power(point, bin).is_some())
    };
    let bins: Vec<usize> = (0..scan.freqs_hz().len()).filter(is_quiet).collect();
    if bins.len() < FEWEST_BINS {
        return Vec::new();
    }
    let row = |&point: &usize| {
        let powers = bins.iter().map(|&bin| power(point, bin)).collect::<Option<_>>()?;
        Some(Quiet { point, powers })
    };
    points.iter().filter_map(row).collect()
}

/// The most suspicious first.
pub fn among(scan: &Scan, found: &Families, points: &[usize]) -> Vec<usize> {
    let rows = quiet_powers(scan, found, points);
    if rows.len() < FEWEST_POINTS {
        return Vec::new();
    }
    let usual_power = |bin: usize| quantile(rows.iter().map(|row| row.powers[bin]), 0.5);
    let usual: Vec<f64> = (0..rows[0].powers.len()).map(usual_power).collect();
    // The cube lets a few raised bins count for more than the scatter of all the rest.
    let score =
        |row: &Quiet| row.powers.iter().zip(&usual).map(|(power, usual)| (power / usual).powi(3)).sum();
    let scores: Vec<f64> = rows.iter().map(score).collect();
    let [low, median] = [0.16, 0.5].map(|share| quantile(scores.iter().copied(), share));
    let least = median + SUSPICIOUS * (median - low);
    let mut suspects: Vec<usize> = (0..rows.len()).filter(|&row| scores[row] > least).collect();
    suspects.sort_by(|&a, &b| scores[b].total_cmp(&scores[a]));
    suspects.into_iter().map(|row| rows[row].point).collect()
}
