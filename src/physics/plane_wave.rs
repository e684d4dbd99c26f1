//! A field on a plane as a sum of plane waves e^{-j(kx·x + ky·y + kz·z)}, all leaving the board.

use super::fft;
use crate::model::Phasor;
use crate::model::geometry::{Lattice, RowColumn};
use ndarray::{Array2, s};
use std::f64::consts::TAU;
use std::ops::Range;

/// Past the edge of a scan, the field is taken to fall by 1/e in this many steps.
const FADE_STEPS: f64 = 6.0;

/// One plane wave's wavenumbers, in rad/m.
#[derive(Clone, Copy, Debug)]
pub struct Wave {
    pub kx: f64,
    pub ky: f64,
    /// Real for a wave that radiates; negative imaginary for one that decays upward.
    pub kz: Phasor,
}

impl Wave {
    pub fn new(kx: f64, ky: f64, wavenumber: f64) -> Self {
        let kz2 = wavenumber * wavenumber - kx * kx - ky * ky;
        let kz = if kz2 >= 0.0 { Phasor::new(kz2.sqrt(), 0.0) } else { Phasor::new(0.0, -(-kz2).sqrt()) };
        Self { kx, ky, kz }
    }

    pub fn radiates(&self) -> bool {
        self.kz.re > 0.0
    }

    pub fn transverse(&self) -> f64 {
        (self.kx * self.kx + self.ky * self.ky).sqrt()
    }

    /// The factor by which the wave changes over a rise in z.
    pub fn rise(&self, rise_m: f64) -> Phasor {
        if self.radiates() { Phasor::cis(-self.kz.re * rise_m) } else { (self.kz.im * rise_m).exp().into() }
    }
}

/// A lattice set in the middle of a larger one of zeros, on which FFTs do not wrap around.
#[derive(Clone, Copy, Debug)]
pub struct Padded {
    pub inner: Lattice,
    pub outer: Lattice,
    first_column: usize,
    first_row: usize,
}

impl Padded {
    pub fn new(inner: Lattice, factor: f64) -> Self {
        let grown = |count: usize| fft::fast_length((count as f64 * factor.max(1.0)).ceil() as usize);
        Self::sized(inner, grown(inner.columns), grown(inner.rows))
    }

    /// At least `nodes` more on every side.
    pub fn with_margin(inner: Lattice, nodes: usize) -> Self {
        Self::sized(
            inner,
            fft::fast_length(inner.columns + 2 * nodes),
            fft::fast_length(inner.rows + 2 * nodes),
        )
    }

    fn sized(inner: Lattice, columns: usize, rows: usize) -> Self {
        let first_column = (columns - inner.columns) / 2;
        let first_row = (rows - inner.rows) / 2;
        let origin = inner.at(-(first_column as f64), -(first_row as f64));
        Self { inner, outer: Lattice { origin, columns, rows, ..inner }, first_column, first_row }
    }

    /// The row and column of the outer lattice at which the inner one starts.
    pub fn first(&self) -> RowColumn {
        (self.first_row, self.first_column)
    }

    fn inner_rows(&self) -> Range<usize> {
        self.first_row..self.first_row + self.inner.rows
    }

    fn inner_columns(&self) -> Range<usize> {
        self.first_column..self.first_column + self.inner.columns
    }

    pub fn spectrum(&self, values: &Array2<Phasor>) -> Array2<Phasor> {
        let mut data = Array2::zeros(self.outer.shape());
        data.slice_mut(s![self.inner_rows(), self.inner_columns()]).assign(values);
        fft::forward(&mut data);
        data
    }

    /// As [`Self::spectrum`], but the field goes on past the edge, fading as it travels outward.
    /// A cut edge would otherwise pass for fine detail.
    pub fn extended_spectrum(&self, values: &Array2<Phasor>, wavenumber: f64) -> Array2<Phasor> {
        let columns = extension(self.outer.columns, self.inner_columns(), wavenumber * self.inner.step_x_m);
        let rows = extension(self.outer.rows, self.inner_rows(), wavenumber * self.inner.step_y_m);
        let mut data = Vec::with_capacity(self.outer.len());
        for row in rows {
            let nearest = values.row(row.nearest);
            data.extend(columns.iter().map(|column| nearest[column.nearest] * column.factor * row.factor));
        }
        let mut data = Array2::from_shape_vec(self.outer.shape(), data).expect("every row is filled");
        fft::forward(&mut data);
        data
    }

    pub fn inner_field(&self, mut spectrum: Array2<Phasor>) -> Array2<Phasor> {
        fft::inverse(&mut spectrum);
        spectrum.slice(s![self.inner_rows(), self.inner_columns()]).to_owned()
    }

    /// The wave of each bin of a spectrum.
    pub fn waves(&self, wavenumber: f64) -> Array2<Wave> {
        // The FFT builds its input from e^{+jkx}, so a bin's wave has the opposite wavenumber.
        let axis = |count: usize, step_m: f64| -> Vec<f64> {
            (0..count)
                .map(|bin| -TAU * fft::signed_bin(bin, count) as f64 / (count as f64 * step_m))
                .collect()
        };
        let kx = axis(self.outer.columns, self.outer.step_x_m);
        let ky = axis(self.outer.rows, self.outer.step_y_m);
        Array2::from_shape_fn(self.outer.shape(), |(row, column)| Wave::new(kx[column], ky[row], wavenumber))
    }

    /// The spacing of the bins, in rad/m, along the axis where it is wider.
    pub fn bin_width(&self) -> f64 {
        let outer = &self.outer;
        TAU / (outer.columns as f64 * outer.step_x_m).min(outer.rows as f64 * outer.step_y_m)
    }
}

/// Where a padded row or column takes its values from.
struct Extended {
    /// On the inner lattice.
    nearest: usize,
    factor: Phasor,
}

/// Along one axis of `count` nodes, of which `inner` were measured. The field turns by `step_rad` a step.
fn extension(count: usize, inner: Range<usize>, step_rad: f64) -> Vec<Extended> {
    let extended = |index: usize| {
        let nearest = index.clamp(inner.start, inner.end - 1);
        let steps = index.abs_diff(nearest) as f64;
        let factor = Phasor::from_polar((-steps / FADE_STEPS).exp(), -step_rad * steps);
        Extended { nearest: nearest - inner.start, factor }
    };
    (0..count).map(extended).collect()
}
