//! Two-dimensional FFTs of arrays.

use super::ZERO;
use crate::model::Phasor;
use crate::model::geometry::flat_mut;
use crate::model::scan::Sample;
use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, Zip, s};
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
    pub fn window(mut self, columns: Range<usize>, rows: Range<usize>) -> Array2<Sample> {
        let height = self.rows.len();
        let [along_rows, along_columns] = {
            let mut planner = SINGLE_PLANNER.lock().unwrap_or_else(PoisonError::into_inner);
            [self.columns, height].map(|length| planner.plan_fft_inverse(length))
        };
        let scratch_length =
            along_rows.get_inplace_scratch_len().max(along_columns.get_inplace_scratch_len());
        let mut scratch = vec![Sample::default(); scratch_length];
        for row in self.rows.iter_mut().filter(|row| !row.is_empty()) {
            along_rows.process_with_scratch(row, &mut scratch);
        }
        let mut window = Array2::zeros((rows.len(), columns.len()));
        let mut batch = Array2::zeros((BATCH, height));
        for (first, strip) in columns.step_by(BATCH).zip(window.axis_chunks_iter_mut(Axis(1), BATCH)) {
            let width = strip.ncols();
            batch.fill(Sample::default());
            for (row, slots) in self.rows.iter().zip(batch.slice_mut(s![..width, ..]).columns_mut()) {
                if !row.is_empty() {
                    Zip::from(slots).and(&row[first..first + width]).for_each(|slot, value| *slot = *value);
                }
            }
            along_columns.process_with_scratch(&mut flat_mut(&mut batch)[..width * height], &mut scratch);
            copy_by_rows(batch.slice(s![..width, rows.clone()]).t(), strip);
        }
        window
    }
}

/// Unlike `assign`, this never walks down the columns of a wide array, which would miss the cache.
fn copy_by_rows<T: Copy>(from: ArrayView2<T>, mut to: ArrayViewMut2<T>) {
    Zip::from(to.rows_mut()).and(from.rows()).for_each(|to, from| {
        Zip::from(to).and(from).for_each(|slot, value| *slot = *value);
    });
}

/// The smallest length of the form 2ᵃ·3ᵇ that is at least `length`.
pub fn fast_length(length: usize) -> usize {
    [1, 3, 9, 27]
        .map(|odd| odd * length.div_ceil(odd).next_power_of_two())
        .into_iter()
        .min()
        .unwrap_or(length)
}

pub fn forward(data: &mut Array2<Phasor>) {
    transform(data, FftDirection::Forward);
}

/// Undoes [`forward`], scale included.
pub fn inverse(data: &mut Array2<Phasor>) {
    transform(data, FftDirection::Inverse);
    let scale = 1.0 / data.len() as f64;
    data.mapv_inplace(|value| value * scale);
}

fn transform(data: &mut Array2<Phasor>, direction: FftDirection) {
    let (rows, columns) = data.dim();
    let [along_rows, along_columns] = {
        let mut planner = PLANNER.lock().unwrap_or_else(PoisonError::into_inner);
        [columns, rows].map(|length| planner.plan_fft(length, direction))
    };
    let mut scratch =
        vec![ZERO; along_rows.get_inplace_scratch_len().max(along_columns.get_inplace_scratch_len())];
    along_rows.process_with_scratch(flat_mut(data), &mut scratch);
    let mut batch = Array2::zeros((BATCH, rows));
    for strip in data.axis_chunks_iter_mut(Axis(1), BATCH) {
        let width = strip.ncols();
        copy_by_rows(strip.view(), batch.slice_mut(s![..width, ..]).reversed_axes());
        along_columns.process_with_scratch(&mut flat_mut(&mut batch)[..width * rows], &mut scratch);
        copy_by_rows(batch.slice(s![..width, ..]).t(), strip);
    }
}
