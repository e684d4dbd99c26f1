//! NumPy's `.npz`: a zip of `.npy` files, each a Python dictionary that describes the numbers after it.

use super::{Array, Contents, Number};
use crate::formats::archive::{self, Bundle};
use crate::model::{Error, Phasor, Result, memory};
use ndarray::{Array2, ShapeBuilder};
use std::path::Path;

const MAGIC: &[u8] = b"\x93NUMPY";
/// The numbers start at a multiple of this.
const ALIGNMENT: usize = 64;

pub fn write(arrays: Vec<Array>, path: &Path) -> Result<()> {
    archive::write_zip(path, arrays.into_iter().map(|array| (format!("{}.npy", array.name), encode(&array))))
}

fn encode(array: &Array) -> Vec<u8> {
    let (rows, columns) = array.values.dim();
    let shape = if array.is_list { format!("{rows},") } else { format!("{rows},{columns},") };
    let kind = if array.is_complex { "c16" } else { "f8" };
    let mut header = format!("{{'descr': '<{kind}', 'fortran_order': False, 'shape': ({shape})}}");
    let mut bytes = [MAGIC, b"\x01\x00"].concat();
    let used = bytes.len() + size_of::<u16>() + header.len();
    header += &" ".repeat(ALIGNMENT - 1 - used % ALIGNMENT);
    header.push('\n');
    bytes.extend((header.len() as u16).to_le_bytes());
    bytes.extend(header.as_bytes());
    for value in &array.values {
        bytes.extend(value.re.to_le_bytes());
        if array.is_complex {
            bytes.extend(value.im.to_le_bytes());
        }
    }
    bytes
}

pub fn read(path: &Path) -> Result<Contents> {
    let mut bundle = Bundle::zip(path)?;
    let mut contents = Contents::default();
    for entry in bundle.list()? {
        let name = entry.trim_end_matches(".npy").to_owned();
        let bytes = bundle.read(&entry)?;
        let damaged = || Error::file(path, format!("'{name}' is not a whole NumPy array"));
        let (header, data) = split(&bytes).ok_or_else(damaged)?;
        let Some(Description { number, is_complex, shape, by_columns }) = describe(header) else {
            contents.others.push(name);
            continue;
        };
        let count = data.len() / number.bytes() / (1 + usize::from(is_complex));
        memory::reserve((count * size_of::<Phasor>()) as f64, "save fewer frequencies in one file")?;
        let mut numbers = number.decode(data);
        let mut next = || Some(Phasor::new(numbers.next()?, if is_complex { numbers.next()? } else { 0.0 }));
        let values: Vec<Phasor> = std::iter::from_fn(&mut next).collect();
        let values = Array2::from_shape_vec(shape.set_f(by_columns), values).map_err(|_| damaged())?;
        contents.arrays.push(Array { name, values, is_list: false, is_complex });
    }
    Ok(contents)
}

/// The header and the numbers.
fn split(bytes: &[u8]) -> Option<(&str, &[u8])> {
    let ([major, _], rest) = bytes.strip_prefix(MAGIC)?.split_first_chunk::<2>()?;
    let size = Number::Unsigned { bytes: if *major == 1 { 2 } else { 4 } };
    let (length, rest) = rest.split_at_checked(size.bytes())?;
    let (header, data) = rest.split_at_checked(size.decode(length).next()? as usize)?;
    Some((std::str::from_utf8(header).ok()?, data))
}

struct Description {
    number: Number,
    is_complex: bool,
    shape: (usize, usize),
    by_columns: bool,
}

/// `None` for text, objects and arrays of more than two dimensions.
fn describe(header: &str) -> Option<Description> {
    let after = |key: &str| Some(header.split_once(&format!("'{key}':"))?.1.trim_start());
    let kind = after("descr")?.split('\'').nth(1)?.strip_prefix(['<', '|'])?;
    let number = match kind {
        "f4" | "c8" => Number::Float32,
        "f8" | "c16" => Number::Float64,
        "i1" | "i2" | "i4" | "i8" => Number::Signed { bytes: kind[1..].parse().ok()? },
        "b1" | "u1" | "u2" | "u4" | "u8" => Number::Unsigned { bytes: kind[1..].parse().ok()? },
        _ => return None,
    };
    let (lengths, _) = after("shape")?.strip_prefix('(')?.split_once(')')?;
    let lengths = lengths.split(',').map(str::trim).filter(|length| !length.is_empty());
    let shape = match lengths.map(|length| length.parse().ok()).collect::<Option<Vec<usize>>>()?[..] {
        [] => (1, 1),
        [rows] => (rows, 1),
        [rows, columns] => (rows, columns),
        _ => return None,
    };
    let by_columns = after("fortran_order")?.starts_with("True");
    Some(Description { number, is_complex: kind.starts_with('c'), shape, by_columns })
}
