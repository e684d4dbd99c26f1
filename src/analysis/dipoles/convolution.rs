//! The fields of a lattice of sources on a lattice of points. The matrix is block Toeplitz, so it
//! is applied by FFT and never stored.

use crate::analysis::observations::{Observations, Row};
use crate::model::dipole_model::Dipole;
use crate::model::geometry::{Lattice, RowColumn, flat, flat_mut};
use crate::model::{Phasor, Position, Result, memory};
use crate::physics::krylov::Operator;
use crate::physics::{Fields, fft};
use ndarray::{Array2, Zip};
use rayon::prelude::*;

/// Where a row or an unknown lies: in which of the arrays, and where in it.
#[derive(Clone, Copy)]
struct Slot {
    array: usize,
    /// Counted row by row.
    index: usize,
}

pub struct Convolution {
    /// The spectrum for each channel and each of the unit dipoles.
    kernels: Vec<Vec<Array2<Phasor>>>,
    rows: Vec<Slot>,
    unknowns: Vec<Slot>,
}

impl Convolution {
    /// Whether every point lies on `points` at one height, and the sources' pitch is a multiple of its step.
    pub fn suits(seen: &Observations, points: &Lattice, sources: &Lattice) -> bool {
        let is_whole = |ratio: f64| (ratio - ratio.round()).abs() < 0.01;
        let is_on = |p: &Position| {
            points.nearest(p.xy()).is_some()
                && points.locate(p.xy()).into_iter().all(is_whole)
                && (p.z_m - seen.positions[0].z_m).abs() < 1e-6
        };
        let strides = [sources.step_x_m / points.step_x_m, sources.step_y_m / points.step_y_m];
        strides.iter().all(|stride| *stride > 0.5 && (stride - stride.round()).abs() < 1e-6)
            && seen.positions.iter().all(is_on)
    }

    /// `units` stand at the first node of `sources`, and are repeated at every other. Unknown
    /// `u · nodes + n` is unit `u` at node `n`. `fields` gives a unit's field.
    pub fn new(
        seen: &Observations,
        points: &Lattice,
        sources: &Lattice,
        units: &[Dipole],
        fields: impl Fn(&Dipole, Position) -> Fields + Sync,
    ) -> Result<Self> {
        let strides = [sources.step_x_m / points.step_x_m, sources.step_y_m / points.step_y_m]
            .map(|stride| stride.round() as usize);
        let columns = fft::fast_length(points.columns + (sources.columns - 1) * strides[0]);
        let rows = fft::fast_length(points.rows + (sources.rows - 1) * strides[1]);
        let padded = Lattice { columns, rows, ..*points };
        let mut channels: Vec<Row> = Vec::new();
        let mut row_slots = Vec::with_capacity(seen.len());
        for row in &seen.rows {
            let array =
                channels.iter().position(|known| known.channel == row.channel).unwrap_or(channels.len());
            if array == channels.len() {
                channels.push(*row);
            }
            let node = points.nearest_row_column(seen.positions[row.point].xy()).unwrap_or_default();
            row_slots.push(Slot { array, index: padded.number(node) });
        }
        memory::reserve(
            (columns * rows * (channels.len() + 2) * (units.len() + 2)) as f64 * 16.0,
            "use a smaller area",
        )?;
        let signed = |index: usize, positive: usize, count: usize| {
            if index < positive { index as f64 } else { index as f64 - count as f64 }
        };
        let at = |(row, column): RowColumn| {
            let place = points.at(signed(column, points.columns, columns), signed(row, points.rows, rows));
            place.at_height(seen.positions[0].z_m)
        };
        let kernel = |channel: &Row, unit: &Dipole| {
            let mut values = Array2::from_shape_fn((rows, columns), |node| {
                fields(unit, at(node)).of(channel.field)[channel.axis.index()] * channel.weight
            });
            fft::forward(&mut values);
            values
        };
        let kernels = channels
            .iter()
            .map(|channel| units.par_iter().map(|unit| kernel(channel, unit)).collect())
            .collect();
        let unknowns = ndarray::indices((units.len(), sources.rows, sources.columns))
            .into_iter()
            .map(|(array, row, column)| Slot {
                array,
                index: padded.number((row * strides[1], column * strides[0])),
            })
            .collect();
        Ok(Self { kernels, rows: row_slots, unknowns })
    }

    fn zeros(&self) -> Array2<Phasor> {
        Array2::zeros(self.kernels[0][0].dim())
    }

    fn spectra(&self, slots: &[Slot], values: &[Phasor], count: usize) -> Vec<Array2<Phasor>> {
        let mut arrays = vec![self.zeros(); count];
        let mut slices: Vec<&mut [Phasor]> = arrays.iter_mut().map(flat_mut).collect();
        for (slot, value) in slots.iter().zip(values) {
            slices[slot.array][slot.index] += value;
        }
        arrays.par_iter_mut().for_each(fft::forward);
        arrays
    }

    fn gathered(
        &self,
        slots: &[Slot],
        count: usize,
        add_spectrum: impl Fn(usize, &mut Array2<Phasor>) + Sync,
    ) -> Vec<Phasor> {
        let array = |index: usize| {
            let mut sum = self.zeros();
            add_spectrum(index, &mut sum);
            fft::inverse(&mut sum);
            sum
        };
        let arrays: Vec<Array2<Phasor>> = (0..count).into_par_iter().map(array).collect();
        let slices: Vec<&[Phasor]> = arrays.iter().map(flat).collect();
        slots.iter().map(|slot| slices[slot.array][slot.index]).collect()
    }

    /// The squared size of each unknown's column.
    pub fn column_energies(&self) -> Vec<f64> {
        let squared = |kernel: &Array2<Phasor>| {
            let mut values = kernel.clone();
            fft::inverse(&mut values);
            values.mapv_inplace(|value| value.norm_sqr().into());
            fft::forward(&mut values);
            values
        };
        let kernels = self.kernels.iter().map(|kernels| kernels.iter().map(squared).collect()).collect();
        let squares = Self { kernels, rows: self.rows.clone(), unknowns: self.unknowns.clone() };
        squares.back_project(&vec![1.0.into(); self.rows.len()]).iter().map(|value| value.re).collect()
    }
}

impl Operator for Convolution {
    fn unknowns(&self) -> usize {
        self.unknowns.len()
    }

    fn apply(&self, x: &[Phasor]) -> Vec<Phasor> {
        let sources = self.spectra(&self.unknowns, x, self.kernels[0].len());
        self.gathered(&self.rows, self.kernels.len(), |channel, sum| {
            for (kernel, source) in self.kernels[channel].iter().zip(&sources) {
                Zip::from(&mut *sum)
                    .and(kernel)
                    .and(source)
                    .for_each(|sum, kernel, source| *sum += kernel * source);
            }
        })
    }

    fn back_project(&self, y: &[Phasor]) -> Vec<Phasor> {
        let readings = self.spectra(&self.rows, y, self.kernels.len());
        self.gathered(&self.unknowns, self.kernels[0].len(), |unit, sum| {
            for (kernels, reading) in self.kernels.iter().zip(&readings) {
                Zip::from(&mut *sum)
                    .and(&kernels[unit])
                    .and(reading)
                    .for_each(|sum, kernel, reading| *sum += kernel.conj() * reading);
            }
        })
    }
}
