//! Writing a file whole or not at all.

use crate::model::{Error, Result};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

fn folder_of(path: &Path) -> Result<&Path> {
    let folder = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    if !folder.is_dir() {
        return Err(Error::file(path, "its folder does not exist"));
    }
    Ok(folder)
}

/// One name for a file, whatever links and dots lead to it. It need not exist yet.
pub fn real_path(path: &Path) -> Result<PathBuf> {
    if let Ok(real) = std::fs::canonicalize(path) {
        return Ok(real);
    }
    let folder = std::fs::canonicalize(folder_of(path)?).map_err(|cause| Error::file(path, cause))?;
    Ok(folder.join(path.file_name().unwrap_or_default()))
}

/// An empty file in the folder of `path`, removed unless it is persisted.
pub fn temporary_beside(path: &Path) -> Result<NamedTempFile> {
    let folder = folder_of(path)?;
    tempfile::Builder::new()
        .prefix(".nearscan-")
        .make_in(folder, |name| std::fs::File::create_new(name))
        .map_err(|cause| Error::file(path, format!("cannot write here: {}", cause.kind())))
}

pub fn write(path: &Path, fill: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> Result<()> {
    if super::has_extension(path, super::PROJECT_EXTENSION) {
        return Err(Error::file(path, "only a project may have this ending; choose another name"));
    }
    let temporary = temporary_beside(path)?;
    let mut out = BufWriter::new(temporary.as_file());
    fill(&mut out).and_then(|()| out.flush()).map_err(|cause| Error::file(path, cause))?;
    drop(out);
    temporary.persist(path).map_err(|failure| Error::file(path, failure.error))?;
    Ok(())
}

/// Puts no file in place until all of them are written.
pub fn write_together(files: Vec<(PathBuf, String)>) -> Result<()> {
    let mut written = Vec::new();
    for (path, text) in files {
        let mut temporary = temporary_beside(&path)?;
        temporary.write_all(text.as_bytes()).map_err(|cause| Error::file(&path, cause))?;
        written.push((path, temporary));
    }
    written.into_iter().try_for_each(|(path, temporary)| {
        temporary.persist(&path).map(drop).map_err(|failure| Error::file(&path, failure.error))
    })
}
