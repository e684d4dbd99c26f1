//! The files of a design: loose, in a zip, or in a folder and the folders within it.

use super::placements;
use crate::formats::archive::Bundle;
use crate::formats::hints::listed;
use crate::formats::{extension, folder, gerber, has_extension, text};
use crate::model::{Error, Result, Warning};
use std::path::{Path, PathBuf};

const MAX_FILE_BYTES: u64 = 256 << 20;
const MAX_FILES: usize = 1000;
const MAX_DEPTH: usize = 4;
/// A folder with so many tables of its own is a scan, whatever lies in the folders within it.
const FEWEST_TRACES: usize = 4;

/// One of a design's files.
pub struct Member {
    pub path: PathBuf,
    /// Empty if it is not text.
    pub text: String,
}

#[derive(Default)]
pub struct Package {
    pub members: Vec<Member>,
    /// The names of archives, links and deep folders.
    unopened: Vec<String>,
}

impl Member {
    pub fn name(&self) -> String {
        self.path.file_name().unwrap_or_default().to_string_lossy().into_owned()
    }
}

/// Whether its name, or the names within a zip or a folder, show a path to be a board's design.
pub fn is_design(path: &Path) -> bool {
    let is_named_so = |path: &Path| has_extension(path, "kicad_pcb") || gerber::has_gerber_extension(path);
    if path.is_dir() {
        let has_traces = folder::spectrum_files(path).is_ok_and(|traces| traces.len() >= FEWEST_TRACES);
        let listed = Tree::of(path, if has_traces { 0 } else { MAX_DEPTH });
        return listed.is_ok_and(|tree| tree.files.iter().any(|file| is_named_so(file)));
    }
    if has_extension(path, "zip") {
        return Bundle::zip(path)
            .is_ok_and(|zip| zip.names().iter().any(|name| is_named_so(Path::new(name))));
    }
    is_named_so(path)
}

/// As a system's own files, and a tool's backups, are named.
fn is_hidden(name: &str) -> bool {
    name.starts_with(['.', '_'])
}

fn too_many(path: &Path) -> Error {
    Error::file(path, "there are more than the limit of 1,000 files for one board")
}

/// A folder's files, with its own before those of the folders within it.
#[derive(Default)]
struct Tree {
    files: Vec<PathBuf>,
    /// Links, which may lead anywhere, and folders that lie too deep.
    unvisited: Vec<PathBuf>,
}

impl Tree {
    fn of(root: &Path, depth: usize) -> Result<Self> {
        let real_root = std::fs::canonicalize(root).map_err(|cause| Error::file(root, cause))?;
        let mut tree = Self::default();
        let mut folders = vec![root.to_owned()];
        for _ in 0..=depth {
            for folder in std::mem::take(&mut folders) {
                let entries = std::fs::read_dir(&folder).map_err(|cause| Error::file(&folder, cause))?;
                let shown =
                    entries.flatten().filter(|entry| !is_hidden(&entry.file_name().to_string_lossy()));
                let mut paths: Vec<PathBuf> = shown.map(|entry| entry.path()).collect();
                paths.sort();
                for path in paths {
                    let is_within =
                        || std::fs::canonicalize(&path).is_ok_and(|real| real.starts_with(&real_root));
                    if path.is_symlink() && (path.is_dir() || !is_within()) {
                        tree.unvisited.push(path);
                    } else if path.is_dir() {
                        folders.push(path);
                    } else if path.is_file() {
                        tree.files.push(path);
                    }
                }
                if tree.files.len() + folders.len() > MAX_FILES {
                    return Err(too_many(root));
                }
            }
        }
        tree.unvisited.append(&mut folders);
        Ok(tree)
    }
}

fn read_text(path: &Path) -> Result<String> {
    if has_extension(path, "xlsx") { placements::sheet_text(path) } else { text::read(path) }
}

impl Package {
    pub fn of(paths: &[PathBuf]) -> Result<Self> {
        let mut package = Self::default();
        for path in paths {
            if path.is_dir() {
                package.add_folder(path)?;
            } else if has_extension(path, "zip") {
                package.add_zip(path)?;
            } else {
                text::refuse_over(path, MAX_FILE_BYTES, "a layout file")?;
                package.add(path.clone(), read_text(path)?);
            }
        }
        Ok(package)
    }

    fn add(&mut self, path: PathBuf, text: String) {
        if self.members.iter().all(|member| member.path != path) {
            self.members.push(Member { path, text });
        }
    }

    fn pass_over(&mut self, path: &Path) {
        self.unopened.push(path.file_name().unwrap_or_default().to_string_lossy().into_owned());
    }

    pub fn warning(&self) -> Option<Warning> {
        let text =
            format!("Not looked into: {}. Give one by itself if it is needed.", listed(&self.unopened));
        (!self.unopened.is_empty()).then(|| text.into())
    }

    /// Whether a file in a folder or a zip could be a layer or a table.
    fn is_worth_reading(&mut self, path: &Path) -> bool {
        let extension = extension(path);
        if ["zip", "rar", "7z"].contains(&extension.as_str()) {
            self.pass_over(path);
            return false;
        }
        !["pdf", "png", "jpg", "step", "stp"].contains(&extension.as_str())
    }

    fn add_folder(&mut self, folder: &Path) -> Result<()> {
        let Tree { files, unvisited } = Tree::of(folder, MAX_DEPTH)?;
        for path in unvisited {
            self.pass_over(&path);
        }
        for path in files {
            if !self.is_worth_reading(&path) {
                continue;
            }
            text::refuse_over(&path, MAX_FILE_BYTES, "a layout file")?;
            // A fabricator's package also holds files that are not text.
            let text = if has_extension(&path, "xlsx") {
                placements::sheet_text(&path)
            } else {
                text::from_bytes(text::read_bytes(&path)?, &path)
            };
            self.add(path, text.unwrap_or_default());
        }
        Ok(())
    }

    fn add_zip(&mut self, zip: &Path) -> Result<()> {
        let mut bundle = Bundle::zip(zip)?;
        let mut names = bundle.list()?;
        if names.len() > MAX_FILES {
            return Err(too_many(zip));
        }
        names.retain(|name| !name.ends_with('/') && !name.split('/').any(is_hidden));
        for name in names {
            let path = bundle.path_of(&name);
            if !self.is_worth_reading(&path) {
                continue;
            }
            if bundle.size_of(&name) > MAX_FILE_BYTES {
                return Err(Error::file(
                    &path,
                    "the file is larger than the limit of 256 MiB for a layout file",
                ));
            }
            let text = text::from_bytes(bundle.read(&name)?, &path);
            self.add(path, text.unwrap_or_default());
        }
        Ok(())
    }
}
