//! A folder with one spectrum per position. The files are named like `x10.0_y25.0.csv`, or lie on a grid in order.

use super::columns::words;
use super::gather::MAX_SAMPLES;
use super::hints::FileGrid;
use super::measure::Measure;
use super::spectra::{self, Defaults, Measured, Spectrum};
use super::{TableHints, assumptions, touchstone};
use crate::model::scan::{MISSING, Sample, Track, to_sample};
use crate::model::units::{MM, format_count, format_frequency, metres_per};
use crate::model::{
    Axis, Channel, Error, Phasor, Position, Remedy, Result, Scan, Unstated, Warning, Xy, memory,
};
use rayon::prelude::*;
use std::path::{Path, PathBuf};
use std::sync::Arc;

const MAX_FILES: usize = 250_000;
const EXTENSIONS: [&str; 8] = ["csv", "tsv", "txt", "dat", "asc", "prn", "trc", "xlsx"];

struct Placed {
    position: Position,
    path: PathBuf,
}

/// The files that may be spectra, in the order of their names, with `trace2` before `trace10`.
pub fn spectrum_files(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in std::fs::read_dir(folder).map_err(|cause| Error::file(folder, cause))? {
        let path = entry.map_err(|cause| Error::file(folder, cause))?.path();
        // macOS and spreadsheets leave such files beside the real ones.
        let is_hidden = super::file_stem(&path).starts_with(['.', '~']);
        let is_table = EXTENSIONS.contains(&super::extension(&path).as_str());
        if !is_hidden && (is_table || touchstone::ports_of(&path).is_some()) {
            paths.push(path);
        }
        if paths.len() > MAX_FILES {
            return Err(Error::file(folder, "the folder holds more than the limit of 250,000 traces"));
        }
    }
    paths.sort_by_cached_key(|path| in_counting_order(&super::file_stem(path)));
    Ok(paths)
}

/// Pads each number in a name to one width.
fn in_counting_order(name: &str) -> String {
    let letters: Vec<char> = name.to_lowercase().chars().collect();
    let padded = |run: &[char]| {
        let text: String = run.iter().collect();
        if run[0].is_ascii_digit() { format!("{text:0>24}") } else { text }
    };
    letters.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(padded).collect()
}

/// Whether a file's name gives a position, as those of a folder's scan do.
pub fn names_a_position(path: &Path) -> bool {
    place_in(&super::file_stem(path), &TableHints::default()).is_some()
}

pub fn read(folder: &Path, hints: &TableHints) -> Result<Scan> {
    let real_path = std::fs::canonicalize(folder).unwrap_or_default();
    let name = real_path.file_name().map_or("Scan".into(), |name| name.to_string_lossy().into_owned());
    let paths = spectrum_files(folder)?;
    if paths.is_empty() {
        let kinds = EXTENSIONS.map(|extension| format!(".{extension}")).join(", ");
        return Err(Error::file(folder, format!("the folder holds no {kinds}, Touchstone or IEC XML file")));
    }
    let mut warnings = Vec::new();
    let files = match &hints.file_grid {
        Some(grid) => on_grid(paths, grid, hints, &mut warnings)?,
        None => by_name(folder, paths, hints, &mut warnings)?,
    };
    let mut defaults = Defaults::of(hints);
    if hints.values.is_none() && words(&name).iter().any(|word| word.starts_with("db")) {
        defaults.level = Measure::in_heading(&name).filter(|unit| matches!(unit, Measure::Level(_)));
    }
    gather(name, &files, hints, defaults, warnings)
}

/// One trace on its own, as a scan of one point.
pub fn read_one(path: &Path, hints: &TableHints) -> Result<Scan> {
    let stem = super::file_stem(path);
    let mut warnings = Vec::new();
    let place = place_in(&stem, hints).unwrap_or_else(|| {
        warnings.push("This is one trace, and it is put at x 0, y 0. Open its folder for a map.".into());
        Xy::default()
    });
    let position = at_height(place, path, hints, &mut warnings);
    gather(stem, &[Placed { position, path: path.to_owned() }], hints, Defaults::of(hints), warnings)
}

fn at_height(place: Xy, path: &Path, hints: &TableHints, warnings: &mut Vec<Warning>) -> Position {
    let z_m = coordinate_in(&super::file_stem(path), Axis::Z, hints).or(hints.z_m);
    if z_m.is_none() && !warnings.contains(&assumptions::no_height()) {
        warnings.push(assumptions::no_height());
    }
    place.at_height(z_m.unwrap_or(0.0))
}

fn on_grid(
    paths: Vec<PathBuf>,
    grid: &FileGrid,
    hints: &TableHints,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Placed>> {
    if grid.per_line == 0 || grid.step.x_m == 0.0 || grid.step.y_m == 0.0 {
        let cause = "a grid needs one or more files in a row, and steps that are not zero";
        return Err(Error::invalid(cause).cured_by(Remedy::State(Unstated::Positions)));
    }
    if !paths.len().is_multiple_of(grid.per_line) {
        let text = format!(
            "{} files do not fill lines of {}. If one is missing or extra, all after it are misplaced.",
            paths.len(),
            grid.per_line
        );
        warnings.push(Warning::assuming(text, Unstated::Positions));
    }
    let placed = |(index, path): (usize, PathBuf)| Placed {
        position: at_height(grid.place(index), &path, hints, warnings),
        path,
    };
    Ok(paths.into_iter().enumerate().map(placed).collect())
}

fn by_name(
    folder: &Path,
    paths: Vec<PathBuf>,
    hints: &TableHints,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Placed>> {
    let mut files = Vec::new();
    let mut strangers = Vec::new();
    for path in paths {
        match place_in(&super::file_stem(&path), hints) {
            Some(place) => files.push(Placed { position: at_height(place, &path, hints, warnings), path }),
            None => strangers.push(super::file_stem(&path)),
        }
    }
    if files.is_empty() {
        let cause =
            format!("none of its {} files is named after a position, like x10.0_y25.0.csv", strangers.len());
        return Err(Error::file(folder, cause).cured_by(Remedy::State(Unstated::Positions)));
    }
    files.sort_by_key(|file| file.position.key());
    if let Some(pair) = files.windows(2).find(|pair| pair[0].position.key() == pair[1].position.key()) {
        let other = pair[0].path.file_name().unwrap_or_default().display();
        return Err(Error::file(
            &pair[1].path,
            format!("{other} also holds {}; remove one of them", pair[0].position),
        ));
    }
    if let Some(example) = strangers.first() {
        let count = strangers.len();
        warnings.push(
            format!("{count} files with no position in their name were left out, such as '{example}'.")
                .into(),
        );
    }
    Ok(files)
}

/// Reads `x10.5`, `X=-3` or `x2cm`. Without a unit, a name is in millimetres.
fn coordinate_in(stem: &str, axis: Axis, hints: &TableHints) -> Option<f64> {
    stem.to_lowercase().split(['_', ' ']).find_map(|word| {
        let length = word.strip_prefix(axis.name())?.trim_start_matches('=');
        let number = length.trim_end_matches(char::is_alphabetic);
        let unit_m = match &length[number.len()..] {
            "" => hints.metres_per_unit.unwrap_or(MM),
            unit => metres_per(unit)?,
        };
        let value: f64 = number.replace(',', ".").parse().ok()?;
        value.is_finite().then_some(value * unit_m)
    })
}

fn place_in(stem: &str, hints: &TableHints) -> Option<Xy> {
    Some(Xy::new(coordinate_in(stem, Axis::X, hints)?, coordinate_in(stem, Axis::Y, hints)?))
}

struct Sweep {
    samples: Arc<[Sample]>,
    /// Those that the first file does not have too.
    warnings: Vec<Warning>,
}

fn gather(
    name: String,
    files: &[Placed],
    hints: &TableHints,
    mut defaults: Defaults,
    warnings: Vec<Warning>,
) -> Result<Scan> {
    let first_path = &files[0].path;
    let first = spectra::read_with(first_path, hints, &mut defaults)?;
    let Measured::Level(quantity) = first.measured else {
        return Err(Error::file(
            first_path,
            "it holds a current, and a scan needs a probe's volts or a field",
        ));
    };
    let size = files.len().saturating_mul(first.freqs_hz.len());
    if size > MAX_SAMPLES {
        return Err(Error::file(
            first_path,
            format!("{} such traces are over the limit of 2³⁰ samples", format_count(files.len())),
        ));
    }
    memory::reserve((size * size_of::<Sample>()) as f64, "open fewer files at a time")?;
    let read_sweep = |file: &Placed| {
        let mut spectrum = spectra::read_with(&file.path, hints, &mut defaults.clone())?;
        if let Some(difference) = difference(&spectrum, &first) {
            let other = first_path.file_name().unwrap_or_default().display();
            return Err(Error::file(&file.path, format!("it differs from {other}: {difference}")));
        }
        spectrum.warnings.retain(|warning| !first.warnings.contains(warning));
        if spectrum.receiver != first.receiver {
            let [own, usual] =
                [&spectrum, &first].map(|s| s.receiver.describe().unwrap_or("no settings".into()));
            spectrum.warnings.push(format!("It has {own}, where the first file has {usual}.").into());
        }
        Ok(Sweep { samples: samples(&spectrum), warnings: spectrum.warnings })
    };
    let sweeps = files.par_iter().map(read_sweep).collect::<Result<Vec<Sweep>>>()?;

    let track = Track { channel: Channel::unoriented(quantity), has_phase: first.phases_deg.is_some() };
    let mut scan =
        Scan::new(name, first.freqs_hz, vec![track]).map_err(|cause| Error::file(first_path, cause))?;
    scan.provenance.instruments.extend(first.instrument);
    scan.provenance.receiver = first.receiver;
    scan.provenance.drive_dbm = first.drive_dbm;
    scan.provenance.warnings = [first.warnings, warnings, later_warnings(files, &sweeps)].concat();
    let missing =
        sweeps.iter().flat_map(|sweep| sweep.samples.iter()).filter(|sample| sample.is_nan()).count();
    if missing > 0 {
        scan.provenance.warnings.push(format!("{missing} of {size} samples are missing.").into());
    }
    for (file, sweep) in files.iter().zip(sweeps) {
        scan.put(file.position, track.channel, sweep.samples)
            .map_err(|cause| Error::file(&file.path, cause))?;
    }
    Ok(scan)
}

fn later_warnings(files: &[Placed], sweeps: &[Sweep]) -> Vec<Warning> {
    const MOST_FILES_NAMED: usize = 3;
    let mut remarkable = files.iter().zip(sweeps).filter(|(_, sweep)| !sweep.warnings.is_empty());
    let mut warnings = Vec::new();
    for (file, sweep) in remarkable.by_ref().take(MOST_FILES_NAMED) {
        let name = file.path.file_name().unwrap_or_default().display();
        warnings.extend(
            sweep.warnings.iter().map(|own| Warning { text: format!("{name}: {own}"), ..own.clone() }),
        );
    }
    match remarkable.count() {
        0 => {}
        more => warnings.push(format!("{more} more files have warnings of their own.").into()),
    }
    warnings
}

fn difference(spectrum: &Spectrum, first: &Spectrum) -> Option<String> {
    if spectrum.measured != first.measured || spectrum.phases_deg.is_some() != first.phases_deg.is_some() {
        return Some("it holds another quantity, or only one of them has phase".into());
    }
    if spectrum.freqs_hz.len() != first.freqs_hz.len() {
        return Some(format!("{} frequencies against {}", spectrum.freqs_hz.len(), first.freqs_hz.len()));
    }
    let (own_hz, first_hz) =
        spectrum.freqs_hz.iter().zip(&first.freqs_hz).find(|(own, first)| own != first)?;
    Some(format!(
        "its frequencies have {} in place of {}",
        format_frequency(*own_hz),
        format_frequency(*first_hz)
    ))
}

fn samples(spectrum: &Spectrum) -> Arc<[Sample]> {
    let sample = |(bin, &magnitude): (usize, &f64)| {
        let value = match &spectrum.phases_deg {
            Some(phases_deg) => Phasor::from_polar(magnitude, phases_deg[bin].to_radians()),
            None => magnitude.into(),
        };
        if value.is_nan() { MISSING } else { to_sample(value) }
    };
    spectrum.magnitudes.iter().enumerate().map(sample).collect()
}
