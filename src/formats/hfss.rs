//! Ansys HFSS: `.nfd` near-field data with its `.and` description.

use super::gather::{FROM_PEAK, Gatherer, numbers, vector_tracks};
use super::{output, text};
use crate::model::units::{parse_frequency, to_mm};
use crate::model::{Error, Field, Position, Result, Scan};
use std::f64::consts::SQRT_2;
use std::path::Path;

/// Some readers demand exactly this line.
const NFD_HEADER: &str = "#Index, X, Y, Z, Ex(real, imag), Ey(real, imag), Ez(real, imag), Hx(real, imag), Hy(real, imag), Hz(real, imag)";

pub fn read_nfd(path: &Path) -> Result<Scan> {
    let mut gatherer = Gatherer::new([vector_tracks(Field::E, true), vector_tracks(Field::H, true)].concat());
    let mut freq_hz = None;
    let mut promised = None;
    let mut blocks = 0;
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
            freq_hz = Some(parse_frequency(frequency).map_err(failed)?);
            blocks += 1;
        } else {
            let row = numbers(line).map_err(failed)?;
            let freq_hz =
                freq_hz.ok_or_else(|| failed("a 'Frequency' line must come before the rows".into()))?;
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
