//! A scan as named arrays, for NumPy (`.npz`) and MATLAB (`.mat`).

mod mat;
mod npz;

use super::notes::{self, Note};
use super::{TableHints, assumptions};
use crate::model::scan::{MISSING, Track, to_sample};
use crate::model::units::{MM, to_mm};
use crate::model::{Axis, Channel, Error, Phasor, Position, Result, Scan};
use ndarray::Array2;
use std::path::Path;

const FREQUENCIES: &str = "freq_hz";
const SIMULATED: &str = "simulated";

/// Samples have a row per point and a column per frequency. A list is one column.
struct Array {
    name: String,
    values: Array2<Phasor>,
    is_list: bool,
    is_complex: bool,
}

/// What a file holds: its arrays of numbers, and the names of anything else.
#[derive(Default)]
struct Contents {
    arrays: Vec<Array>,
    others: Vec<String>,
}

/// How a file stores one real number, little-endian.
#[derive(Clone, Copy)]
enum Number {
    Float32,
    Float64,
    Signed { bytes: usize },
    Unsigned { bytes: usize },
}

impl Number {
    fn bytes(self) -> usize {
        match self {
            Self::Float32 => 4,
            Self::Float64 => 8,
            Self::Signed { bytes } | Self::Unsigned { bytes } => bytes,
        }
    }

    fn decode(self, data: &[u8]) -> impl Iterator<Item = f64> {
        data.chunks_exact(self.bytes()).map(move |own| {
            let mut padded = [0; 8];
            padded[..own.len()].copy_from_slice(own);
            let bits = u64::from_le_bytes(padded);
            let spare_bits = 64 - 8 * own.len();
            match self {
                Self::Float32 => f32::from_bits(bits as u32).into(),
                Self::Float64 => f64::from_bits(bits),
                Self::Signed { .. } => ((bits << spare_bits).cast_signed() >> spare_bits) as f64,
                Self::Unsigned { .. } => bits as f64,
            }
        })
    }
}

fn coordinate_name(axis: Axis) -> String {
    format!("{}_mm", axis.name())
}

fn arrays_of(scan: &Scan) -> Vec<Array> {
    let list = |name: String, values: &[f64]| Array {
        name,
        values: Array2::from_shape_fn((values.len(), 1), |(row, _)| values[row].into()),
        is_list: true,
        is_complex: false,
    };
    let mut arrays = Vec::new();
    for axis in Axis::ALL {
        let along: Vec<f64> = scan.positions().iter().map(|at| to_mm(at.to_array()[axis.index()])).collect();
        arrays.push(list(coordinate_name(axis), &along));
    }
    arrays.push(list(FREQUENCIES.into(), scan.freqs_hz()));
    arrays.push(list(SIMULATED.into(), &[f64::from(scan.provenance.simulated)]));
    arrays.extend(notes::of(&scan.provenance).into_iter().map(|note| list(note.name, &note.numbers)));
    let shape = (scan.positions().len(), scan.freqs_hz().len());
    for (index, track) in scan.tracks().iter().enumerate() {
        let value = |(point, bin)| scan.value(point, index, bin).unwrap_or(Phasor::new(f64::NAN, f64::NAN));
        arrays.push(Array {
            name: track.channel.to_string(),
            values: Array2::from_shape_fn(shape, value),
            is_list: false,
            is_complex: track.has_phase,
        });
    }
    arrays
}

pub fn write_npz(scan: &Scan, path: &Path) -> Result<()> {
    npz::write(arrays_of(scan), path)
}

pub fn write_mat(scan: &Scan, path: &Path) -> Result<()> {
    if scan.positions().len() * scan.freqs_hz().len() >= 1 << 27 {
        return Err(Error::file(path, "a .mat array holds at most 2 GiB: export .npz"));
    }
    mat::write(&arrays_of(scan), path)
}

pub fn read(path: &Path, hints: &TableHints) -> Result<Scan> {
    let contents = if super::has_extension(path, "npz") { npz::read(path)? } else { mat::read(path)? };
    contents.into_scan(super::file_stem(path), hints).map_err(|cause| cause.located(path, None))
}

impl Contents {
    fn list(&self, name: &str) -> Option<Vec<f64>> {
        let array = self.arrays.iter().find(|array| array.name == name)?;
        Some(array.values.iter().map(|value| value.re).collect())
    }

    fn lacking(&self, what: &str) -> Error {
        let names: Vec<String> =
            self.arrays.iter().map(|array| array.name.clone()).chain(self.others.clone()).collect();
        Error::invalid(format!(
            "it lacks {what}. A scan has x_mm, y_mm, z_mm, freq_hz and an array of points by frequencies for each \
             channel, such as Hx; this file has {}",
            super::hints::listed(&names)
        ))
    }

    fn positions(&self, hints: &TableHints) -> Result<Vec<Position>> {
        let [x, y, z] = Axis::ALL.map(|axis| self.list(&coordinate_name(axis)));
        let (x, y) = x.zip(y).ok_or_else(|| self.lacking("x_mm or y_mm"))?;
        let z = z.unwrap_or(vec![hints.z_m.unwrap_or(0.0) / MM]);
        if y.len() != x.len() || (z.len() != x.len() && z.len() != 1) {
            return Err(Error::invalid("x_mm, y_mm and z_mm must each have one value for every point"));
        }
        Ok((0..x.len()).map(|point| Position::mm(x[point], y[point], z[point.min(z.len() - 1)])).collect())
    }

    fn into_scan(self, name: String, hints: &TableHints) -> Result<Scan> {
        let positions = self.positions(hints)?;
        let freqs_hz = self.list(FREQUENCIES).or(hints.freq_hz.map(|freq_hz| vec![freq_hz]));
        let freqs_hz = freqs_hz.ok_or_else(|| self.lacking(FREQUENCIES))?;
        let channels: Vec<(Channel, &Array)> =
            self.arrays.iter().filter_map(|array| Some((Channel::named(&array.name)?, array))).collect();
        if channels.is_empty() || positions.is_empty() {
            return Err(self.lacking("a channel with values"));
        }
        let tracks =
            channels.iter().map(|(channel, array)| Track { channel: *channel, has_phase: array.is_complex });
        let mut scan = Scan::new(name, freqs_hz, tracks.collect())?;
        for (channel, array) in channels {
            put_channel(&mut scan, &positions, channel, array)?;
        }
        scan.provenance.simulated = self.list(SIMULATED).is_some_and(|flag| flag.first() == Some(&1.0));
        if self.list(&coordinate_name(Axis::Z)).is_none() && hints.z_m.is_none() {
            scan.provenance.warnings.push(assumptions::no_height());
        }
        let is_known = |name: &String| {
            Channel::named(name).is_some()
                || [FREQUENCIES, SIMULATED].contains(&name.as_str())
                || Axis::ALL.map(coordinate_name).contains(name)
        };
        let mut left_out = Vec::new();
        for Array { name, values, .. } in self.arrays.into_iter().filter(|array| !is_known(&array.name)) {
            let note = Note { name, numbers: values.iter().map(|value| value.re).collect() };
            if !note.apply(&mut scan.provenance) {
                left_out.push(note.name);
            }
        }
        left_out.extend(self.others);
        if !left_out.is_empty() {
            let text = format!("These were left out: {}.", super::hints::listed(&left_out));
            scan.provenance.warnings.push(text.into());
        }
        Ok(scan)
    }
}

fn put_channel(scan: &mut Scan, positions: &[Position], channel: Channel, array: &Array) -> Result<()> {
    let shape = (positions.len(), scan.freqs_hz().len());
    let mut values = array.values.view();
    // MATLAB keeps a list as a row, and NumPy as neither.
    if values.dim() != shape && (shape.0 == 1 || shape.1 == 1) {
        values = values.reversed_axes();
    }
    if values.dim() != shape {
        let (rows, columns) = array.values.dim();
        let cause =
            format!("{channel} is {rows} by {columns}, for {} points by {} frequencies", shape.0, shape.1);
        return Err(Error::invalid(cause));
    }
    if values.iter().any(|value| to_sample(*value).is_infinite() || (!array.is_complex && value.re < 0.0)) {
        return Err(Error::invalid(format!(
            "{channel} must be finite and in SI units, not dB; a magnitude is never negative"
        )));
    }
    let recorded = scan.recorded();
    for (&position, sweep) in positions.iter().zip(values.rows()) {
        let samples = sweep.iter().map(|&value| if value.is_nan() { MISSING } else { to_sample(value) });
        scan.put(position, channel, samples.collect())?;
    }
    if scan.recorded() < recorded + positions.len() {
        return Err(Error::invalid(format!("{channel} has two values for one position")));
    }
    Ok(())
}
