//! A folder with one spectrum per position, in CSV or Touchstone files named like `x10.0_y25.0.csv`.

use super::columns::{Scale, Unit, is_frequency_word, words};
use super::gather::Gatherer;
use super::table::Table;
use super::{TableHints, touchstone};
use crate::model::scan::Track;
use crate::model::units::{LevelUnit, MM, hertz_per, scaled_frequency};
use crate::model::{Axis, Channel, Error, Phasor, Position, Quantity, Result, Scan, Unstated, Warning};
use std::path::Path;

struct Bin {
    line: usize,
    freq_hz: f64,
    value: Phasor,
}

struct Spectrum {
    bins: Vec<Bin>,
    track: Track,
    caveat: Option<Warning>,
}

/// Whether a file's name gives a position, as those of a folder's scan do.
pub fn names_a_position(path: &Path) -> bool {
    position_in(&super::file_stem(path), &TableHints::default()).is_some()
}

pub fn read(folder: &Path, hints: &TableHints) -> Result<Scan> {
    let name = std::fs::canonicalize(folder)
        .ok()
        .and_then(|path| Some(path.file_name()?.to_string_lossy().into_owned()))
        .unwrap_or_else(|| "Scan".into());
    let unit_words = words(hints.values.as_deref().unwrap_or(&name));
    let folder_unit = (0..unit_words.len())
        .filter(|&at| unit_words[at].starts_with("db"))
        .find_map(|at| Unit::named(&unit_words[at..].concat()).or(Unit::named(&unit_words[at])));
    let (mut files, mut strangers) = (Vec::new(), Vec::new());
    for entry in std::fs::read_dir(folder).map_err(|cause| Error::file(folder, cause))? {
        let path = entry.map_err(|cause| Error::file(folder, cause))?.path();
        if matches!(super::extension(&path).as_str(), "csv" | "tsv" | "txt")
            || touchstone::ports_of(&path).is_some()
        {
            match position_in(&super::file_stem(&path), hints) {
                Some(position) => files.push((position, path)),
                None => strangers.push(super::file_stem(&path)),
            }
        }
    }
    files.sort_by_key(|(position, _)| position.key());
    if let Some(pair) = files.windows(2).find(|pair| pair[0].0.key() == pair[1].0.key()) {
        return Err(Error::file(&pair[1].1, format!("another file also holds {}", pair[0].0)));
    }
    let Some((_, first_path)) = files.first() else {
        return Err(Error::file(folder, "no file here is named after a position, like x10.0_y25.0.csv"));
    };
    let first = read_spectrum(first_path, folder_unit)?;
    let mut gatherer = Gatherer::new(vec![first.track]);
    for (position, path) in &files {
        let Spectrum { bins, track, .. } = read_spectrum(path, folder_unit)?;
        if track != first.track
            || !bins.iter().map(|bin| bin.freq_hz).eq(first.bins.iter().map(|bin| bin.freq_hz))
        {
            let other = first_path.file_name().unwrap_or_default().display();
            return Err(Error::file(
                path,
                format!(
                    "its frequencies or unit differ from those of {other} ({} rows against {})",
                    bins.len(),
                    first.bins.len()
                ),
            ));
        }
        for Bin { line, freq_hz, value } in bins {
            gatherer.add(*position, 0, freq_hz, value).map_err(|cause| Error::line(path, line, cause))?;
        }
    }
    gatherer.warnings.extend(first.caveat.clone());
    if hints.z_m.is_none() && files.iter().all(|(position, _)| position.z_m == 0.0) {
        gatherer
            .warnings
            .push(Warning::assuming("The file names give no height, so z = 0 is assumed.", Unstated::Height));
    }
    if let Some(example) = strangers.iter().min() {
        gatherer.warnings.push(
            format!(
                "{} files with no position in their name were left out, such as '{example}'.",
                strangers.len()
            )
            .into(),
        );
    }
    Ok(gatherer.finish(folder)?.named(name))
}

fn position_in(stem: &str, hints: &TableHints) -> Option<Position> {
    let lower = stem.to_lowercase();
    let coordinate = |axis: Axis| {
        lower.split(['_', ' ']).find_map(|word| {
            let value: f64 =
                word.strip_prefix(axis.name())?.trim_start_matches('=').replace(',', ".").parse().ok()?;
            value.is_finite().then_some(value * hints.metres_per_unit.unwrap_or(MM))
        })
    };
    Some(Position::new(
        coordinate(Axis::X)?,
        coordinate(Axis::Y)?,
        coordinate(Axis::Z).or(hints.z_m).unwrap_or(0.0),
    ))
}

fn read_spectrum(path: &Path, folder_unit: Option<Unit>) -> Result<Spectrum> {
    if touchstone::ports_of(path).is_some() {
        let (network, drive_v) = (touchstone::read(path)?, LevelUnit::Dbm.magnitude_si(0.0));
        let bins = network
            .freqs_hz
            .iter()
            .zip(network.transmission())
            .map(|(&freq_hz, ratio)| Bin { line: 1, freq_hz, value: ratio * drive_v })
            .collect();
        return Ok(Spectrum {
            bins,
            track: Track { channel: Channel::V, has_phase: true },
            caveat: Some("S21 is read as the probe's volts for a drive of 0 dBm.".into()),
        });
    }
    let is_frequency = |name: &String| words(name).first().is_some_and(|word| is_frequency_word(word));
    let table = Table::read(path, |names| names.len() > 1 && names.iter().any(is_frequency))?;
    let names = table.header.as_ref().map_or(&[][..], |header| &header.names);
    let freq_column = names.iter().position(is_frequency).unwrap_or(0);
    let words_of = |column: usize| names.get(column).map(|name| words(name)).unwrap_or_default();
    let has =
        |column: usize, wanted: &[&str]| words_of(column).iter().any(|word| wanted.contains(&word.as_str()));
    let is_complex = table.width == 3
        && freq_column == 0
        && has(1, &["re", "real"])
        && has(2, &["im", "imag", "imaginary"]);
    let is_polar = table.width == 3 && freq_column == 0 && has(2, &["deg", "degrees"]);
    if table.width != 2 && !is_complex && !is_polar {
        return Err(Error::file(
            path,
            format!(
                "expected a frequency and a level, with an optional phase in deg, or re and im; found {} columns",
                table.width
            ),
        ));
    }
    let level_column = usize::from(freq_column == 0);
    let (level_words, hertz_per_unit) = (
        words_of(level_column),
        words_of(freq_column).iter().find_map(|word| hertz_per(word)).unwrap_or(1.0),
    );
    let stated =
        (0..level_words.len()).find_map(|from| Unit::named(&level_words[from..].concat())).or(folder_unit);
    let assumed = Unit {
        quantity: Quantity::Voltage,
        scale: if is_complex { Scale::SI } else { Scale::Decibel { si_at_zero_db: 1e-6 } },
    };
    let unit =
        stated.filter(|unit| !is_complex || matches!(unit.scale, Scale::Linear { .. })).unwrap_or(assumed);
    let mut bins = Vec::new();
    table.rows(|line, row| {
        let value = match unit.scale.magnitude_si(row[level_column]) {
            real if is_complex => Phasor::new(real, unit.scale.magnitude_si(row[2])),
            ..0.0 => return Err("the level is out of range for its unit".into()),
            magnitude => Phasor::from_polar(magnitude, if is_polar { row[2].to_radians() } else { 0.0 }),
        };
        bins.push(Bin { line, freq_hz: scaled_frequency(row[freq_column], hertz_per_unit), value });
        if row[freq_column] > 0.0 { Ok(()) } else { Err("the frequency is missing or not above zero".into()) }
    })?;
    bins.sort_by(|a, b| a.freq_hz.total_cmp(&b.freq_hz));
    if let Some(pair) = bins.windows(2).find(|pair| pair[0].freq_hz == pair[1].freq_hz) {
        return Err(Error::line(path, pair[1].line, format!("{} Hz appears twice", pair[0].freq_hz)));
    }
    let caveat = (stated.is_none() && !is_complex).then(|| {
        let text = "Neither the files nor the folder's name give the level's unit, so dBµV is assumed.";
        Warning::assuming(text, Unstated::Values)
    });
    Ok(Spectrum {
        bins,
        track: Track { channel: Channel::unoriented(unit.quantity), has_phase: table.width == 3 },
        caveat,
    })
}
