//! Broad noise in a scan of few points. One such map is too small to be told from noise by its smoothness, but a
//! source gives the same map again further along the sweep, and the receiver's noise does not.

use super::{Maps, SHORTEST_SWEEP, SIGNIFICANT, correlation};
use crate::analysis::levels::{highest, quantile};
use crate::model::units::db;
use rayon::prelude::*;
use std::ops::RangeInclusive;

/// With more points, each map shows by itself whether it is a field.
const POINTS: RangeInclusive<usize> = 6..=80;
/// Each point is the median of the bins this far to either side, which steadies noise and leaves out narrow lines.
const SMOOTHED_BINS: usize = 2;
/// Two maps lie further apart than this share of their frequency, so that no resolution bandwidth holds both.
const LEAST_SEPARATION: f64 = 0.02;
/// A receiver's drift repeats at every frequency too, but is smaller.
const LEAST_CONTRAST_DB: f64 = 6.0;

/// For each bin, whether its map comes again at another frequency.
pub fn repeating_bins(maps: &Maps) -> Vec<bool> {
    let freqs_hz = maps.scan.freqs_hz();
    let bins = freqs_hz.len();
    if bins < SHORTEST_SWEEP || !POINTS.contains(&maps.points.len()) {
        return vec![false; bins];
    }
    let smoothed = |bin: usize| -> Vec<f64> {
        let beside = bin.saturating_sub(SMOOTHED_BINS)..=(bin + SMOOTHED_BINS).min(bins - 1);
        let median = |&point: &usize| quantile(beside.clone().map(|other| maps.at(point, other)), 0.5);
        maps.points.iter().map(median).collect()
    };
    let smoothed: Vec<Vec<f64>> = (0..bins).into_par_iter().map(smoothed).collect();
    // Fisher's transformation: for unrelated maps, artanh r is normal with a deviation of 1/√(N − 3).
    let least_likeness = (SIGNIFICANT / (maps.points.len() as f64 - 3.0).sqrt()).tanh();
    let repeats = |bin: usize| {
        let map = &smoothed[bin];
        let far_above = freqs_hz.partition_point(|&other| other < freqs_hz[bin] * (1.0 + LEAST_SEPARATION));
        let lag = (far_above - bin).max(2 * SMOOTHED_BINS + 1);
        let mut others =
            [bin.wrapping_sub(lag), bin + lag].into_iter().filter_map(|other| smoothed.get(other));
        db(highest(map) / quantile(map.iter().copied(), 0.1)) > LEAST_CONTRAST_DB
            && others.any(|other| correlation(map, other) > least_likeness)
    };
    (0..bins).map(repeats).collect()
}
