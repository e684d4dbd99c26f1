//! Readers, writers and the project store.

mod archive;
mod arrays;
mod assumptions;
pub mod columns;
pub mod curves;
pub mod design;
pub mod failures;
mod feko;
mod fld;
mod folder;
mod gather;
mod gerber;
pub mod hfss;
pub mod hints;
mod iec;
pub mod json;
mod kicad;
pub mod library;
pub mod listing;
mod matrix;
pub mod measure;
pub mod native_csv;
mod notes;
pub mod output;
pub mod photo;
pub mod project;
mod revisits;
mod scan_table;
pub mod spectra;
mod spreadsheet;
pub mod survey;
pub mod table;
mod text;
pub mod touchstone;
mod xml;

use crate::model::corrections::Corrections;
use crate::model::photo::{Landmark, Photo};
use crate::model::state::StateId;
use crate::model::{Error, Remedy, Result, Scan};
pub use folder::names_a_position;
pub use hints::TableHints;
use project::{Editor, Existing, Holder, Lock};
pub use scan_table::read_heights;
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
    let is_iec_folder = path.is_dir() && iec::is_loose_folder(path);
    let read = if is_iec_folder || (is_iec(path) && !path.is_dir()) {
        iec::read(path, hints)
    } else {
        read_scan(path, hints).map(|scan| Imported { scan, corrections: Corrections::default(), photo: None })
    };
    if read.is_err() && design::is_design(path) {
        return Err(Error::file(path, "this is a board's layout, not a scan").cured_by(Remedy::UseAsLayout));
    }
    let mut imported = read?;
    let doubts = assumptions::doubts(&imported.scan);
    imported.scan.provenance.warnings.extend(doubts);
    Ok(imported)
}

fn read_scan(path: &Path, hints: &TableHints) -> Result<Scan> {
    let refused = |cause: &str| Err(Error::file(path, cause));
    match extension(path).as_str() {
        _ if path.is_dir() => folder::read(path, hints),
        "fld" => fld::read(path, hints),
        "nfd" => hfss::read_nfd(path),
        "efe" | "hfe" => feko::read(path),
        "npz" | "mat" => arrays::read(path, hints),
        "and" => refused("this only describes a near field: open the .nfd file beside it"),
        "xls" | "ods" | "xlsb" => refused("this kind of workbook is not read: save it as .xlsx or CSV"),
        kind if ["json", "html"].contains(&kind) || photo::is_photo(path) => {
            refused("this kind of file does not hold a scan that can be opened")
        }
        _ if touchstone::ports_of(path).is_some() => {
            refused("a Touchstone file holds one position: open the folder that has them all")
        }
        _ => match scan_table::read(path, hints) {
            Err(_) if hints.columns.is_none() && !hints.is_matrix() && spectra::is_one(path, hints) => {
                folder::read_one(path, hints)
            }
            read => read,
        },
    }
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
            let add = |editor: &Editor| {
                editor.add_imported(scan, &Corrections::default(), StateId::default()).map(drop)
            };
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
