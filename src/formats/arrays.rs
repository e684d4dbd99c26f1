//! A scan as named arrays, for NumPy (`.npz`) and MATLAB (`.mat`, level 5).

use super::{archive, output};
use crate::model::units::to_mm;
use crate::model::{Axis, Error, Phasor, Result, Scan};
use std::path::Path;

/// Row by row. Samples have a row per point and a column per frequency.
struct Array {
    name: String,
    shape: Vec<usize>,
    values: Vec<Phasor>,
    is_complex: bool,
}

fn arrays(scan: &Scan) -> Vec<Array> {
    let real = |name: String, values: Vec<f64>| Array {
        name,
        shape: vec![values.len()],
        values: values.into_iter().map(Phasor::from).collect(),
        is_complex: false,
    };
    let coordinate = |axis: Axis| {
        real(
            format!("{}_mm", axis.name()),
            scan.positions().iter().map(|p| to_mm(p.to_array()[axis.index()])).collect(),
        )
    };
    let mut arrays: Vec<Array> = Axis::ALL.into_iter().map(coordinate).collect();
    arrays.extend([
        real("freq_hz".into(), scan.freqs_hz().to_vec()),
        real("simulated".into(), vec![f64::from(scan.provenance.simulated)]),
    ]);
    let (points, bins) = (scan.positions().len(), scan.freqs_hz().len());
    for (index, track) in scan.tracks().iter().enumerate() {
        let values = (0..points * bins)
            .map(|at| scan.value(at / bins, index, at % bins).unwrap_or(Phasor::new(f64::NAN, f64::NAN)))
            .collect();
        arrays.push(Array {
            name: track.channel.to_string(),
            shape: vec![points, bins],
            values,
            is_complex: track.has_phase,
        });
    }
    arrays
}

pub fn write_npz(scan: &Scan, path: &Path) -> Result<()> {
    let entry = |array: Array| {
        let shape: String = array.shape.iter().map(|count| format!("{count},")).collect();
        let mut header = format!(
            "{{'descr': '<{}', 'fortran_order': False, 'shape': ({shape})}}",
            if array.is_complex { "c16" } else { "f8" }
        );
        header += &(" ".repeat(63 - (header.len() + 10) % 64) + "\n");
        let mut bytes =
            [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes()].concat();
        bytes.extend(
            array
                .values
                .iter()
                .flat_map(|v| [v.re, v.im].into_iter().take(1 + usize::from(array.is_complex)))
                .flat_map(f64::to_le_bytes),
        );
        (array.name + ".npy", bytes)
    };
    archive::write_zip(path, arrays(scan).into_iter().map(entry))
}

#[derive(Clone, Copy)]
enum MatType {
    Int8 = 1,
    Int32 = 5,
    Uint32 = 6,
    Double = 9,
    Matrix = 14,
}

fn tagged(kind: MatType, data: &[u8]) -> Vec<u8> {
    let mut bytes = [&(kind as u32).to_le_bytes()[..], &(data.len() as u32).to_le_bytes(), data].concat();
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes
}

pub fn write_mat(scan: &Scan, path: &Path) -> Result<()> {
    const DOUBLE_CLASS: usize = 6;
    const COMPLEX_FLAG: usize = 0x800;
    if scan.positions().len() * scan.freqs_hz().len() >= 1 << 27 {
        return Err(Error::file(path, "a .mat array holds at most 2 GiB: export .npz"));
    }
    output::write(path, |out| {
        write!(out, "{:<116}", "MATLAB 5.0 MAT-file, written by nearscan")?;
        out.write_all(b"\0\0\0\0\0\0\0\0\x00\x01IM")?;
        for Array { name, shape, values, is_complex } in arrays(scan) {
            let (rows, columns) = (shape[0], shape.get(1).copied().unwrap_or(1));
            let pair = |numbers: [usize; 2]| numbers.map(|number| (number as u32).to_le_bytes()).concat();
            let by_columns = |part: fn(&Phasor) -> f64| {
                (0..values.len())
                    .flat_map(|at| part(&values[at % rows * columns + at / rows]).to_le_bytes())
                    .collect::<Vec<u8>>()
            };
            let mut body =
                tagged(MatType::Uint32, &pair([DOUBLE_CLASS + COMPLEX_FLAG * usize::from(is_complex), 0]));
            body.extend(
                [
                    tagged(MatType::Int32, &pair([rows, columns])),
                    tagged(MatType::Int8, name.as_bytes()),
                    tagged(MatType::Double, &by_columns(|v| v.re)),
                ]
                .concat(),
            );
            if is_complex {
                body.extend(tagged(MatType::Double, &by_columns(|v| v.im)));
            }
            out.write_all(&tagged(MatType::Matrix, &body))?;
        }
        Ok(())
    })
}
