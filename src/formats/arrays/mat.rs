//! MATLAB's level 5 `.mat`, which versions 6 and 7 save: tagged elements, each matrix perhaps compressed.

use super::{Array, Contents, Number};
use crate::formats::archive::unpacking_limit;
use crate::formats::{output, text};
use crate::model::{Error, Phasor, Result, memory};
use ndarray::{Array2, ShapeBuilder};
use std::io::Read;
use std::path::Path;

const HEADER_BYTES: usize = 128;
/// The header's end: version 1.0, little-endian.
const VERSION: &[u8] = b"\x00\x01IM";

// The types of element, and the classes and flags of a matrix, from "MAT-File Format".
const INT8: u32 = 1;
const INT32: u32 = 5;
const UINT32: u32 = 6;
const DOUBLE: u32 = 9;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const DOUBLE_CLASS: u32 = 6;
const LAST_NUMERIC_CLASS: u32 = 15;
const COMPLEX_FLAG: u32 = 0x800;

fn tagged(kind: u32, data: &[u8]) -> Vec<u8> {
    let mut bytes = [&kind.to_le_bytes()[..], &(data.len() as u32).to_le_bytes(), data].concat();
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes
}

pub fn write(arrays: &[Array], path: &Path) -> Result<()> {
    output::write(path, |out| {
        write!(out, "{:<116}", "MATLAB 5.0 MAT-file, written by nearscan")?;
        out.write_all(&[&[0; 8], VERSION].concat())?;
        for Array { name, values, is_complex, .. } in arrays {
            let pair = |numbers: [u32; 2]| numbers.map(u32::to_le_bytes).concat();
            let by_columns = |part: fn(&Phasor) -> f64| {
                values.t().iter().flat_map(|value| part(value).to_le_bytes()).collect::<Vec<u8>>()
            };
            let mut body = tagged(UINT32, &pair([DOUBLE_CLASS + COMPLEX_FLAG * u32::from(*is_complex), 0]));
            body.extend(tagged(INT32, &pair([values.nrows() as u32, values.ncols() as u32])));
            body.extend(tagged(INT8, name.as_bytes()));
            body.extend(tagged(DOUBLE, &by_columns(|value| value.re)));
            if *is_complex {
                body.extend(tagged(DOUBLE, &by_columns(|value| value.im)));
            }
            out.write_all(&tagged(MATRIX, &body))?;
        }
        Ok(())
    })
}

struct Element<'a> {
    kind: u32,
    data: &'a [u8],
}

impl<'a> Element<'a> {
    /// Takes the first element off `bytes`.
    fn take(bytes: &mut &'a [u8]) -> Option<Self> {
        let (first, rest) = bytes.split_first_chunk::<4>()?;
        let (second, rest) = rest.split_first_chunk::<4>()?;
        let kind = u32::from_le_bytes(*first);
        // An element of up to four bytes keeps its length beside its type, and its data in the tag.
        if kind >> 16 != 0 {
            *bytes = rest;
            return Some(Self { kind: kind & 0xffff, data: second.get(..(kind >> 16) as usize)? });
        }
        let length = u32::from_le_bytes(*second) as usize;
        let padded = if kind == COMPRESSED { length } else { length.next_multiple_of(8) };
        *bytes = rest.get(padded..).unwrap_or_default();
        Some(Self { kind, data: rest.get(..length)? })
    }

    /// MATLAB stores whole numbers in the smallest type that holds them.
    fn numbers(&self) -> Option<impl Iterator<Item = f64> + use<'a>> {
        let number = match self.kind {
            1 => Number::Signed { bytes: 1 },
            2 => Number::Unsigned { bytes: 1 },
            3 => Number::Signed { bytes: 2 },
            4 => Number::Unsigned { bytes: 2 },
            5 => Number::Signed { bytes: 4 },
            6 => Number::Unsigned { bytes: 4 },
            7 => Number::Float32,
            9 => Number::Float64,
            12 => Number::Signed { bytes: 8 },
            13 => Number::Unsigned { bytes: 8 },
            _ => return None,
        };
        Some(number.decode(self.data))
    }
}

pub fn read(path: &Path) -> Result<Contents> {
    let bytes = text::read_bytes(path)?;
    let Some((_, mut rest)) =
        bytes.split_at_checked(HEADER_BYTES).filter(|(header, _)| header.ends_with(VERSION))
    else {
        return Err(Error::file(
            path,
            "only MAT-files of versions 6 and 7 are read, not 7.3 or 4: save it as version 7",
        ));
    };
    let damaged = || Error::file(path, "the MAT-file is damaged or cut short");
    let mut allowed = unpacking_limit(bytes.len() as u64);
    let mut contents = Contents::default();
    while !rest.is_empty() {
        let mut element = Element::take(&mut rest).ok_or_else(damaged)?;
        let mut unpacked = Vec::new();
        if element.kind == COMPRESSED {
            let mut decoder = flate2::read::ZlibDecoder::new(element.data).take(allowed + 1);
            decoder.read_to_end(&mut unpacked).map_err(|_| damaged())?;
            let too_large = || Error::file(path, "the file unpacks to more than the limit for its size");
            allowed = allowed.checked_sub(unpacked.len() as u64).ok_or_else(too_large)?;
            element = Element::take(&mut &unpacked[..]).ok_or_else(damaged)?;
        }
        if element.kind == MATRIX {
            memory::reserve(
                (element.data.len() * size_of::<Phasor>() / 8) as f64,
                "save fewer frequencies in one file",
            )?;
            add_matrix(element.data, &mut contents).ok_or_else(damaged)?;
        }
    }
    Ok(contents)
}

fn add_matrix(mut body: &[u8], contents: &mut Contents) -> Option<()> {
    let flags = Element::take(&mut body)?.numbers()?.next()? as u32;
    let lengths: Vec<usize> = Element::take(&mut body)?.numbers()?.map(|length| length as usize).collect();
    let name = String::from_utf8_lossy(Element::take(&mut body)?.data).into_owned();
    let is_numeric = (DOUBLE_CLASS..=LAST_NUMERIC_CLASS).contains(&(flags & 0xff));
    let (true, &[rows, columns]) = (is_numeric, &lengths[..]) else {
        contents.others.push(name);
        return Some(());
    };
    let mut values: Vec<Phasor> = Element::take(&mut body)?.numbers()?.map(Phasor::from).collect();
    let is_complex = flags & COMPLEX_FLAG != 0;
    if is_complex {
        let mut imaginary = Element::take(&mut body)?.numbers()?;
        for value in &mut values {
            value.im = imaginary.next()?;
        }
    }
    let values = Array2::from_shape_vec((rows, columns).f(), values).ok()?;
    contents.arrays.push(Array { name, values, is_list: false, is_complex });
    Some(())
}
