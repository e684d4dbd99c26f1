//! Readers, writers and the project store.

mod archive;
mod arrays;
pub mod columns;
pub mod curves;
mod feko;
mod folder;
mod gather;
pub mod hfss;
mod iec;
pub mod json;
pub mod kicad;
pub mod library;
mod matrix;
pub mod native_csv;
pub mod output;
pub mod photo;
pub mod project;
mod scan_table;
mod spreadsheet;
pub mod table;
mod text;
pub mod touchstone;
mod xml;

use crate::model::corrections::Corrections;
use crate::model::photo::{Landmark, Photo};
use crate::model::{Error, Result, Scan};
pub use folder::names_a_position;
use project::{Editor, Existing, Holder, Lock};
pub use scan_table::{TableHints, read_heights};
use std::path::Path;

pub const PROJECT_EXTENSION: &str = "nearscan";

/// The extension in lower case, or nothing.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

pub fn has_extension(path: &Path, wanted: &str) -> bool {
    extension(path) == wanted
}

pub fn is_iec(path: &Path) -> bool {
    ["xml", "nfs", "lxd", "zip"].contains(&extension(path).as_str())
}

pub fn file_stem(path: &Path) -> String {
    path.file_stem().map_or_else(|| "Scan".into(), |stem| stem.to_string_lossy().into_owned())
}

pub struct PlacedPhoto {
    pub photo: Photo,
    pub landmarks: Vec<Landmark>,
}

/// A scan, with whatever its file says about the probe and the board.
pub struct Imported {
    pub scan: Scan,
    pub corrections: Corrections,
    pub photo: Option<PlacedPhoto>,
}

/// Reads any file or folder but a project, which is opened through [`project::Project`].
pub fn import(path: &Path, hints: &TableHints) -> Result<Imported> {
    let scan = match extension(path).as_str() {
        _ if path.is_dir() => folder::read(path, hints),
        _ if is_iec(path) => return iec::read(path, hints),
        "fld" => hfss::read_fld(path, hints),
        "nfd" => hfss::read_nfd(path),
        "efe" | "hfe" => feko::read(path),
        "json" | "npz" | "mat" | "png" | "jpg" | "jpeg" | "html" | "and" => {
            Err(Error::file(path, "this kind of file does not hold a scan that can be opened"))
        }
        _ if touchstone::ports_of(path).is_some() => {
            Err(Error::file(path, "a Touchstone file holds one position: open the folder that has them all"))
        }
        _ => scan_table::read(path, hints),
    }?;
    Ok(Imported { scan, corrections: Corrections::default(), photo: None })
}

/// Writes a scan in the format that the extension names.
pub fn export(scan: &Scan, path: &Path) -> Result<()> {
    match extension(path).as_str() {
        "csv" => output::write(path, |out| native_csv::write(scan, out)),
        "xml" => iec::write_loose(scan, path),
        "nfs" | "zip" => iec::write_zipped(scan, path),
        "npz" => arrays::write_npz(scan, path),
        "mat" => arrays::write_mat(scan, path),
        "nfd" => hfss::write_nfd(scan, path),
        PROJECT_EXTENSION => {
            let lock = Lock::take(path, Holder::Command)?;
            let add = |editor: &Editor| editor.add_imported(scan, &Corrections::default()).map(drop);
            Editor::create(&lock, Existing::Refuse, add)
        }
        _ => Err(Error::file(
            path,
            "unknown output format; end the name with .csv, .xml, .nfs, .npz, .mat, .nfd or .nearscan",
        )),
    }
}

#[cfg(test)]
mod tests;
