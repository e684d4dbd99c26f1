//! Turns values held by frequency into the sweeps that a scan holds by point.

use super::scan::{MISSING, Sample};
use ndarray::{Array2, Zip, s};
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
        let mut samples = Array2::from_elem((count, bins), MISSING);
        for (slots, values) in samples.columns_mut().into_iter().zip(by_bin) {
            let present = &values[first.min(values.len())..(first + count).min(values.len())];
            Zip::from(slots.slice_move(s![..present.len()]))
                .and(present)
                .for_each(|slot, &value| *slot = sample(value));
        }
        (0..count).map(move |point| samples.row(point).to_slice().expect("rows are contiguous").into())
    };
    (0..points).into_par_iter().step_by(BATCH).flat_map_iter(batch).collect()
}
