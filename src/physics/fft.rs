//! Two-dimensional FFTs on row-major data.

use super::ZERO;
use crate::model::Phasor;
use crate::model::scan::Sample;
use rustfft::{FftDirection, FftPlanner};
use std::ops::Range;
use std::sync::{LazyLock, Mutex, PoisonError};

static PLANNER: LazyLock<Mutex<FftPlanner<f64>>> = LazyLock::new(|| Mutex::new(FftPlanner::new()));

static SINGLE_PLANNER: LazyLock<Mutex<FftPlanner<f32>>> = LazyLock::new(|| Mutex::new(FftPlanner::new()));
/// Columns are copied out a few at a time, so that each cache line is read once.
const BATCH: usize = 8;

pub fn signed_bin(bin: usize, count: usize) -> isize {
    if bin <= count / 2 { bin as isize } else { bin as isize - count as isize }
}

/// A spectrum in single precision that keeps only the rows that are not zero.
pub struct BandLimited {
    columns: usize,
    rows: Vec<Vec<Sample>>,
}

impl BandLimited {
    /// `bins` gives values by their signed column and row.
    pub fn new([columns, rows]: [usize; 2], bins: impl Iterator<Item = ([isize; 2], Sample)>) -> Self {
        let wrapped =
            |bin: isize, count: usize| if bin < 0 { count - bin.unsigned_abs() } else { bin as usize };
        let mut all = vec![Vec::new(); rows];
        for ([column, row], value) in bins {
            let row = &mut all[wrapped(row, rows)];
            row.resize(columns, Sample::default());
            row[wrapped(column, columns)] = value;
        }
        Self { columns, rows: all }
    }

    /// A part of the unscaled inverse transform. Empty rows and unwanted columns are never transformed.
    pub fn window(mut self, columns: Range<usize>, rows: Range<usize>) -> Vec<Sample> {
        let height = self.rows.len();
        let [along_rows, along_columns] = {
            let mut planner = SINGLE_PLANNER.lock().unwrap_or_else(PoisonError::into_inner);
            [self.columns, height].map(|length| planner.plan_fft_inverse(length))
        };
        let zeros = |count: usize| vec![Sample::default(); count];
        let mut scratch =
            zeros(along_rows.get_inplace_scratch_len().max(along_columns.get_inplace_scratch_len()));
        self.rows
            .iter_mut()
            .filter(|row| !row.is_empty())
            .for_each(|row| along_rows.process_with_scratch(row, &mut scratch));
        let (mut batch, mut out) = (zeros(BATCH * height), zeros(columns.len() * rows.len()));
        for first in columns.clone().step_by(BATCH) {
            let width = BATCH.min(columns.end - first);
            batch.fill(Sample::default());
            for (row, values) in self.rows.iter().enumerate().filter(|(_, row)| !row.is_empty()) {
                values[first..first + width]
                    .iter()
                    .enumerate()
                    .for_each(|(offset, value)| batch[offset * height + row] = *value);
            }
            along_columns.process_with_scratch(&mut batch[..width * height], &mut scratch);
            for (row, values) in rows.clone().zip(out.chunks_exact_mut(columns.len())) {
                let values = &mut values[first - columns.start..][..width];
                values
                    .iter_mut()
                    .enumerate()
                    .for_each(|(offset, value)| *value = batch[offset * height + row]);
            }
        }
        out
    }
}

/// The smallest length of the form 2ᵃ·3ᵇ that is at least `length`.
pub fn fast_length(length: usize) -> usize {
    [1, 3, 9, 27]
        .map(|odd| odd * length.div_ceil(odd).next_power_of_two())
        .into_iter()
        .min()
        .unwrap_or(length)
}

pub fn forward(data: &mut [Phasor], columns: usize) {
    transform(data, columns, FftDirection::Forward);
}

/// Undoes [`forward`], scale included.
pub fn inverse(data: &mut [Phasor], columns: usize) {
    transform(data, columns, FftDirection::Inverse);
    let scale = 1.0 / data.len() as f64;
    data.iter_mut().for_each(|v| *v *= scale);
}

fn transform(data: &mut [Phasor], columns: usize, direction: FftDirection) {
    let rows = data.len() / columns;
    let [along_rows, along_columns] = {
        let mut planner = PLANNER.lock().unwrap_or_else(PoisonError::into_inner);
        [columns, rows].map(|length| planner.plan_fft(length, direction))
    };
    let mut scratch =
        vec![ZERO; along_rows.get_inplace_scratch_len().max(along_columns.get_inplace_scratch_len())];
    along_rows.process_with_scratch(data, &mut scratch);
    let mut batch = vec![ZERO; BATCH * rows];
    for first in (0..columns).step_by(BATCH) {
        let width = BATCH.min(columns - first);
        for (row, values) in data.chunks_exact(columns).enumerate() {
            for (offset, value) in values[first..first + width].iter().enumerate() {
                batch[offset * rows + row] = *value;
            }
        }
        along_columns.process_with_scratch(&mut batch[..width * rows], &mut scratch);
        for (row, values) in data.chunks_exact_mut(columns).enumerate() {
            for (offset, value) in values[first..first + width].iter_mut().enumerate() {
                *value = batch[offset * rows + row];
            }
        }
    }
}
