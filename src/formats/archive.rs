//! The files that belong together: those in one zip archive, or beside each other in one folder.

use super::text::{self, MAX_FILE_BYTES};
use crate::model::{Error, Result};
use std::io::{Cursor, Read, Write};
use std::path::{Path, PathBuf};
use zip::ZipArchive;

const MAX_ENTRIES: usize = 10_000;
/// Real data never packs this well, unless it is tiny.
const MAX_PACKING: u64 = 400;

/// The most that packed data of this size may unpack to.
pub fn unpacking_limit(packed_bytes: u64) -> u64 {
    (packed_bytes * MAX_PACKING).clamp(64 << 20, MAX_FILE_BYTES)
}

pub enum Bundle {
    Folder(PathBuf),
    Zip { path: PathBuf, archive: ZipArchive<Cursor<Vec<u8>>>, names: Vec<String> },
}

impl Bundle {
    pub fn beside(path: &Path) -> Self {
        Self::Folder(
            path.parent()
                .filter(|parent| !parent.as_os_str().is_empty())
                .unwrap_or(Path::new("."))
                .to_owned(),
        )
    }

    /// Refuses an archive that unpacks to too much before any of it is unpacked.
    pub fn zip(path: &Path) -> Result<Self> {
        let damaged = |cause| Error::file(path, format!("not a readable zip archive ({cause})"));
        let bytes = text::read_bytes(path)?;
        let allowed = unpacking_limit(bytes.len() as u64);
        let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
        if archive.len() > MAX_ENTRIES {
            return Err(Error::file(path, "the archive has more than the limit of 10,000 entries"));
        }
        let (mut names, mut unpacked) = (Vec::new(), 0u64);
        for index in 0..archive.len() {
            unpacked = unpacked.saturating_add(archive.by_index_raw(index).map_err(damaged)?.size());
            names.push(
                archive
                    .name_for_index(index)
                    .transpose()
                    .map_err(damaged)?
                    .unwrap_or_default()
                    .replace('\\', "/"),
            );
        }
        if unpacked > allowed {
            return Err(Error::file(
                path,
                format!(
                    "the archive unpacks to {} MiB, over the limit of {} MiB for its size",
                    unpacked >> 20,
                    allowed >> 20
                ),
            ));
        }
        Ok(Self::Zip { path: path.to_owned(), archive, names })
    }

    pub fn names(&self) -> &[String] {
        match self {
            Self::Folder(_) => &[],
            Self::Zip { names, .. } => names,
        }
    }

    /// An archive's entries, or the files directly in a folder, by name.
    pub fn list(&self) -> Result<Vec<String>> {
        let Self::Folder(folder) = self else { return Ok(self.names().to_vec()) };
        let entries = std::fs::read_dir(folder).map_err(|cause| Error::file(folder, cause))?;
        let files = entries.flatten().filter(|entry| entry.path().is_file());
        let mut names: Vec<String> =
            files.map(|entry| entry.file_name().to_string_lossy().into_owned()).collect();
        names.sort();
        Ok(names)
    }

    /// Of a member that was listed, unpacked.
    pub fn size_of(&mut self, name: &str) -> u64 {
        match self {
            Self::Folder(folder) => std::fs::metadata(folder.join(name)).map_or(0, |metadata| metadata.len()),
            Self::Zip { archive, names, .. } => {
                let index = names.iter().position(|own| own == name);
                index.and_then(|index| Some(archive.by_index_raw(index).ok()?.size())).unwrap_or(0)
            }
        }
    }

    /// How a member is named in messages.
    pub fn path_of(&self, name: &str) -> PathBuf {
        let (Self::Folder(base) | Self::Zip { path: base, .. }) = self;
        base.join(name.trim_start_matches('/'))
    }

    pub fn read(&mut self, name: &str) -> Result<Vec<u8>> {
        let name = name.replace('\\', "/").trim_start_matches("./").to_owned();
        let outside = || {
            Error::invalid(format!(
                "the side file '{name}' lies outside the scan's folder, so it is not read"
            ))
        };
        if name.starts_with('/') || name.contains(':') || name.split('/').any(|part| part == "..") {
            return Err(outside());
        }
        let shown = self.path_of(&name);
        match self {
            Self::Folder(folder) => {
                // Files written on Windows may differ in case from the names that refer to them.
                let alike = || {
                    std::fs::read_dir(&folder)
                        .ok()?
                        .flatten()
                        .find(|entry| entry.file_name().eq_ignore_ascii_case(&name))
                        .map(|entry| entry.path())
                };
                let found = if shown.exists() { shown.clone() } else { alike().unwrap_or(shown.clone()) };
                let [folder, real] = [&*folder, &found]
                    .map(|path| std::fs::canonicalize(path).map_err(|cause| Error::file(path, cause)));
                let real = real?;
                if real.starts_with(folder?) { text::read_bytes(&real) } else { Err(outside()) }
            }
            Self::Zip { archive, names, .. } => {
                let index = names
                    .iter()
                    .position(|own| own.eq_ignore_ascii_case(&name))
                    .ok_or_else(|| Error::file(&shown, "the archive does not hold this file"))?;
                let entry = archive.by_index(index).map_err(|cause| Error::file(&shown, cause))?;
                let (size, mut bytes) = (entry.size(), Vec::new());
                entry.take(size + 1).read_to_end(&mut bytes).map_err(|cause| Error::file(&shown, cause))?;
                if bytes.len() as u64 == size {
                    Ok(bytes)
                } else {
                    Err(Error::file(&shown, "the entry is not the size that the archive states"))
                }
            }
        }
    }

    pub fn read_text(&mut self, name: &str) -> Result<String> {
        text::from_bytes(self.read(name)?, &self.path_of(name))
    }
}

pub fn write_zip(path: &Path, entries: impl IntoIterator<Item = (String, Vec<u8>)>) -> Result<()> {
    super::output::write(path, |out| {
        let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
        for (name, bytes) in entries {
            zip.start_file(name, zip::write::SimpleFileOptions::default().large_file(bytes.len() >> 31 > 0))?;
            zip.write_all(&bytes)?;
        }
        out.write_all(zip.finish()?.get_ref())
    })
}
