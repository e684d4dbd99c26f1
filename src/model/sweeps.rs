//! Turns values held by frequency into the sweeps that a scan holds by point.

use super::scan::{MISSING, Sample};
use rayon::prelude::*;
use std::sync::Arc;

/// Points taken together, so that each cache line of a frequency's list is read once.
const BATCH: usize = 16;

/// One sweep for each point. Past the end of a frequency's list, its samples are missing.
pub fn by_point<T: Copy + Sync>(
    by_bin: &[&[T]],
    points: usize,
    sample: impl Fn(T) -> Sample + Sync,
) -> Vec<Arc<[Sample]>> {
    let bins = by_bin.len();
    let batch = |first: usize| {
        let count = BATCH.min(points - first);
        let mut samples = vec![MISSING; count * bins];
        for (bin, values) in by_bin.iter().enumerate() {
            for (point, &value) in values.iter().skip(first).take(count).enumerate() {
                samples[point * bins + bin] = sample(value);
            }
        }
        (0..count).map(move |point| samples[point * bins..][..bins].into())
    };
    (0..points).into_par_iter().step_by(BATCH).flat_map_iter(batch).collect()
}
