//! A field on a plane as a sum of plane waves e^{-j(kx·x + ky·y + kz·z)}, all leaving the board.

use super::{ZERO, fft};
use crate::model::Phasor;
use crate::model::geometry::Lattice;
use std::f64::consts::TAU;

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
        let (first_column, first_row) = ((columns - inner.columns) / 2, (rows - inner.rows) / 2);
        let origin = inner.at(-(first_column as f64), -(first_row as f64));
        Self { inner, outer: Lattice { origin, columns, rows, ..inner }, first_column, first_row }
    }

    /// The index on the outer lattice of a node of the inner one.
    pub fn outer_index(&self, inner_index: usize) -> usize {
        let (column, row) = (inner_index % self.inner.columns, inner_index / self.inner.columns);
        (row + self.first_row) * self.outer.columns + column + self.first_column
    }

    pub fn spectrum(&self, values: &[Phasor]) -> Vec<Phasor> {
        let mut data = vec![ZERO; self.outer.len()];
        for (row, values) in values.chunks_exact(self.inner.columns).enumerate() {
            let start = self.outer_index(row * self.inner.columns);
            data[start..start + values.len()].copy_from_slice(values);
        }
        fft::forward(&mut data, self.outer.columns);
        data
    }

    /// The column and row of the outer lattice at which the inner one starts.
    pub fn first(&self) -> [usize; 2] {
        [self.first_column, self.first_row]
    }

    /// As [`Self::spectrum`], but the field goes on past the edge, fading as it travels outward.
    /// A cut edge would otherwise pass for fine detail.
    pub fn extended_spectrum(&self, values: &[Phasor], wavenumber: f64) -> Vec<Phasor> {
        const FADE_STEPS: f64 = 6.0;
        let reach = |count: usize, first: usize, inner: usize, step_m: f64| -> Vec<(usize, Phasor)> {
            let nearest = |index: usize| {
                let nearest = index.clamp(first, first + inner - 1);
                let steps = index.abs_diff(nearest) as f64;
                (
                    nearest - first,
                    Phasor::from_polar((-steps / FADE_STEPS).exp(), -wavenumber * step_m * steps),
                )
            };
            (0..count).map(nearest).collect()
        };
        let columns = reach(self.outer.columns, self.first_column, self.inner.columns, self.inner.step_x_m);
        let mut data = Vec::with_capacity(self.outer.len());
        for (row, down) in reach(self.outer.rows, self.first_row, self.inner.rows, self.inner.step_y_m) {
            data.extend(
                columns
                    .iter()
                    .map(|(column, across)| values[row * self.inner.columns + column] * across * down),
            );
        }
        fft::forward(&mut data, self.outer.columns);
        data
    }

    pub fn inner_field(&self, mut spectrum: Vec<Phasor>) -> Vec<Phasor> {
        fft::inverse(&mut spectrum, self.outer.columns);
        let rows = spectrum.chunks(self.outer.columns).skip(self.first_row).take(self.inner.rows);
        rows.map(|row| &row[self.first_column..][..self.inner.columns]).collect::<Vec<_>>().concat()
    }

    /// The wave of each bin of a spectrum.
    pub fn waves(&self, wavenumber: f64) -> Vec<Wave> {
        // The FFT builds its input from e^{+jkx}, so a bin's wave has the opposite wavenumber.
        let axis = |count: usize, step_m: f64| -> Vec<f64> {
            (0..count)
                .map(|bin| -TAU * fft::signed_bin(bin, count) as f64 / (count as f64 * step_m))
                .collect()
        };
        let (all_kx, all_ky) =
            (axis(self.outer.columns, self.outer.step_x_m), axis(self.outer.rows, self.outer.step_y_m));
        all_ky.iter().flat_map(|&ky| all_kx.iter().map(move |&kx| Wave::new(kx, ky, wavenumber))).collect()
    }

    /// The spacing of the bins, in rad/m, along the axis where it is wider.
    pub fn bin_width(&self) -> f64 {
        let outer = &self.outer;
        TAU / (outer.columns as f64 * outer.step_x_m).min(outer.rows as f64 * outer.step_y_m)
    }
}
