//! Ansys HFSS: `.fld` exports, and `.nfd` near-field data with its `.and` description.

use super::columns::words;
use super::gather::{FROM_PEAK, Gatherer, numbers, vector_tracks};
use super::{TableHints, output, text};
use crate::model::units::{parse_frequency, to_mm};
use crate::model::{Error, Field, Position, Remedy, Result, Scan, Unstated};
use std::f64::consts::SQRT_2;
use std::path::Path;

/// Some readers demand exactly this line.
const NFD_HEADER: &str = "#Index, X, Y, Z, Ex(real, imag), Ey(real, imag), Ez(real, imag), Hx(real, imag), Hy(real, imag), Hz(real, imag)";

fn field_in(text: &str) -> Option<Field> {
    let named = |field: Field| {
        words(text).iter().any(|word| {
            ["", "x", "y", "z", "vector", "field"]
                .iter()
                .any(|end| *word == field.name().to_lowercase() + end)
        })
    };
    match (named(Field::E), named(Field::H)) {
        (true, false) => Some(Field::E),
        (false, true) => Some(Field::H),
        _ => None,
    }
}

pub fn read_fld(path: &Path, hints: &TableHints) -> Result<Scan> {
    let text = text::read(path)?;
    let is_row =
        |line: &str| line.trim_start().starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c));
    let heading = text
        .lines()
        .take_while(|line| !is_row(line))
        .find_map(|line| line.split_once("data").map(|(_, expression)| expression));
    let field = hints.values.as_deref().or(heading).and_then(field_in).ok_or_else(|| {
        Error::file(path, "the file does not say whether it holds E or H")
            .cured_by(Remedy::State(Unstated::Values))
    })?;
    let freq_hz = hints.freq_hz.ok_or_else(|| {
        Error::file(path, "a .fld file has no frequency").cured_by(Remedy::State(Unstated::Frequency))
    })?;
    let (mut gatherer, mut width) = (Gatherer::default(), 0);
    for (index, line) in text
        .lines()
        .enumerate()
        .skip_while(|(_, line)| !is_row(line))
        .filter(|(_, line)| !line.trim().is_empty())
    {
        let failed = |cause| Error::line(path, index + 1, cause);
        let row = numbers(line).map_err(failed)?;
        if width == 0 {
            width = row.len();
            gatherer = Gatherer::new(vector_tracks(field, width == 9));
        }
        if row.len() != width || ![6, 9].contains(&width) {
            return Err(failed(format!(
                "{} numbers where x, y, z and a real or complex vector are expected",
                row.len()
            )));
        }
        let parts = if width == 9 {
            row[3..].to_vec()
        } else {
            row[3..].iter().flat_map(|real| [real.abs(), 0.0]).collect()
        };
        gatherer
            .add_peak_vector(Position::new(row[0], row[1], row[2]), 0, freq_hz, &parts)
            .map_err(failed)?;
    }
    gatherer.allows_repeats = width == 6;
    gatherer.warnings.push(FROM_PEAK.into());
    gatherer.warnings.extend(
        (width == 6).then(|| "The export has only real parts: their sizes are read as magnitudes.".into()),
    );
    gatherer.finish(path)
}

pub fn read_nfd(path: &Path) -> Result<Scan> {
    let mut gatherer = Gatherer::new([vector_tracks(Field::E, true), vector_tracks(Field::H, true)].concat());
    let (mut freq_hz, mut promised, mut blocks) = (None, None, 0);
    for (index, line) in text::read(path)?
        .lines()
        .map(str::trim)
        .enumerate()
        .filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
    {
        let failed = |cause| Error::line(path, index + 1, cause);
        let lower = line.to_lowercase();
        if let Some(count) = lower.strip_prefix("frequencies") {
            promised = count.trim().parse::<usize>().ok();
        } else if let Some(frequency) = lower.strip_prefix("frequency") {
            (freq_hz, blocks) = (Some(parse_frequency(frequency).map_err(failed)?), blocks + 1);
        } else {
            let (row, freq_hz) = (
                numbers(line).map_err(failed)?,
                freq_hz.ok_or_else(|| failed("a 'Frequency' line must come before the rows".into()))?,
            );
            if row.len() != 16 {
                return Err(failed(format!("{} numbers where a row has 16", row.len())));
            }
            gatherer
                .add_peak_vector(Position::new(row[1], row[2], row[3]), 0, freq_hz, &row[4..])
                .map_err(failed)?;
        }
    }
    if let Some(promised) = promised.filter(|promised| *promised != blocks) {
        return Err(Error::file(
            path,
            format!("the file announces {promised} frequencies but holds {blocks}"),
        ));
    }
    gatherer.warnings.push(FROM_PEAK.into());
    // Writers fill the components that they lack with zeros.
    gatherer.finish(path)?.without_zero_channels()
}

/// Writes peak values, and the `.and` file beside them.
pub fn write_nfd(scan: &Scan, path: &Path) -> Result<()> {
    let wanted = [vector_tracks(Field::E, true), vector_tracks(Field::H, true)].concat();
    let tracks: Option<Vec<usize>> =
        wanted.iter().map(|track| scan.tracks().iter().position(|own| own == track)).collect();
    let tracks = tracks.ok_or_else(|| {
        Error::file(
            path,
            "an .nfd file needs all of E and H with phase: fit a model, and export its field on a box",
        )
    })?;
    let file_name = path.file_name().unwrap_or_default().to_string_lossy();
    if file_name.contains(['"', '\'', '\n']) {
        return Err(Error::file(path, "an .and file cannot refer to a name with quotes in it"));
    }
    let mut data = format!("{NFD_HEADER}\nFrequencies {}\n", scan.freqs_hz().len());
    for (bin, freq_hz) in scan.freqs_hz().iter().enumerate() {
        data += &format!("Frequency {freq_hz}\n");
        for (point, at) in scan.positions().iter().enumerate() {
            data += &format!("{}, {:e}, {:e}, {:e}", point + 1, at.x_m, at.y_m, at.z_m);
            for &track in &tracks {
                let peak = scan
                    .value(point, track, bin)
                    .ok_or_else(|| Error::file(path, format!("the scan lacks a value at {at}")))?
                    * SQRT_2;
                data += &format!(", {:.8e}, {:.8e}", peak.re, peak.im);
            }
            data.push('\n');
        }
    }
    let extreme = |pick: fn(f64, f64) -> f64| {
        scan.positions()
            .iter()
            .map(|p| p.to_array())
            .reduce(|a, b| std::array::from_fn(|i| pick(a[i], b[i])))
            .unwrap_or_default()
    };
    let [low, high] = [extreme(f64::min), extreme(f64::max)].map(Position::from_array);
    let in_mm =
        |position: Position| position.to_array().map(|part_m| format!("{}mm", to_mm(part_m))).join(",");
    let names: Vec<String> = scan.freqs_hz().iter().map(|freq_hz| format!("{}GHz", freq_hz / 1e9)).collect();
    let links: String =
        names.iter().map(|name| format!("\tFreqData(\"{name}\",\"{file_name}\")\n")).collect();
    let description = format!(
        "$begin 'NearFieldHeader'\n\ttype='nfd'\n\tfields='EH'\n\tfsweep='{}'\n\tgeometry='box'\n\tcenter='{}'\n\tsize='{}'\n$end 'NearFieldHeader'\n$begin 'NearFieldData'\n{links}$end 'NearFieldData'\n",
        names.join(","),
        in_mm(low.toward(high, 0.5)),
        in_mm(high - low)
    );
    output::write_together(vec![(path.to_owned(), data), (path.with_extension("and"), description)])
}
