//! Writing a file whole or not at all.

use crate::model::{Error, Result};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;
use tempfile::{NamedTempFile, TempPath};

/// On Windows a virus scanner or an indexer holds each new file for a moment. It is given two seconds.
const TRIES_WHILE_HELD: u32 = 40;
const BETWEEN_TRIES: Duration = Duration::from_millis(50);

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

/// Whether Windows may have refused only because another program has the file open.
fn may_be_held(cause: &std::io::Error) -> bool {
    const ERROR_ACCESS_DENIED: i32 = 5;
    const ERROR_SHARING_VIOLATION: i32 = 32;
    cfg!(windows) && matches!(cause.raw_os_error(), Some(ERROR_ACCESS_DENIED | ERROR_SHARING_VIOLATION))
}

/// Makes a `change` to the file at `path`, waiting a little for another program to let go of it.
pub fn once_free(path: &Path, mut change: impl FnMut() -> std::io::Result<()>) -> Result<()> {
    for _ in 0..TRIES_WHILE_HELD {
        match change() {
            Err(cause) if may_be_held(&cause) => std::thread::sleep(BETWEEN_TRIES),
            done => return done.map_err(|cause| Error::file(path, cause)),
        }
    }
    Err(Error::file(
        path,
        "another program has this file open, or it is read-only; close it or choose another name",
    ))
}

/// Gives `temporary` the name `path`, in place of any file that has it.
pub fn replace(mut temporary: TempPath, path: &Path) -> Result<()> {
    // Unlike `persist`, this copes with Windows' long paths and with a reader that allows it.
    once_free(path, || std::fs::rename(&temporary, path))?;
    temporary.disable_cleanup(true);
    Ok(())
}

/// Gives `temporary` the name `path`, unless a file has it.
pub fn place_if_absent(temporary: TempPath, path: &Path) -> Result<()> {
    let mut waiting = Some(temporary);
    once_free(path, || {
        if let Some(temporary) = waiting.take()
            && let Err(failure) = temporary.persist_noclobber(path)
        {
            waiting = Some(failure.path);
            return Err(failure.error);
        }
        Ok(())
    })
}

pub fn write(path: &Path, fill: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> Result<()> {
    if super::has_extension(path, super::PROJECT_EXTENSION) {
        return Err(Error::file(path, "only a project may have this ending; choose another name"));
    }
    let temporary = temporary_beside(path)?;
    let mut out = BufWriter::new(temporary.as_file());
    fill(&mut out).and_then(|()| out.flush()).map_err(|cause| Error::file(path, cause))?;
    drop(out);
    replace(temporary.into_temp_path(), path)
}

/// Puts no file in place until all of them are written.
pub fn write_together(files: Vec<(PathBuf, String)>) -> Result<()> {
    let mut written = Vec::new();
    for (path, text) in files {
        let mut temporary = temporary_beside(&path)?;
        temporary.write_all(text.as_bytes()).map_err(|cause| Error::file(&path, cause))?;
        written.push((path, temporary));
    }
    written.into_iter().try_for_each(|(path, temporary)| replace(temporary.into_temp_path(), &path))
}

#[cfg(all(test, windows))]
mod tests {
    use super::*;
    use std::os::windows::fs::OpenOptionsExt;

    /// As a spreadsheet holds its table: others may only read it.
    fn held_table(folder: &Path) -> (PathBuf, std::fs::File) {
        const FILE_SHARE_READ: u32 = 1;
        let path = folder.join("table.csv");
        std::fs::write(&path, "old").unwrap();
        let holder = std::fs::File::options().read(true).share_mode(FILE_SHARE_READ).open(&path).unwrap();
        (path, holder)
    }

    #[test]
    fn a_file_that_stays_open_elsewhere_is_left_whole_and_the_user_is_told() {
        let folder = tempfile::tempdir().unwrap();
        let (path, _holder) = held_table(folder.path());
        let said = write(&real_path(&path).unwrap(), |out| out.write_all(b"new")).unwrap_err().to_string();
        assert!(said.contains("another program has this file open") && !said.contains('?'), "{said}");
        assert_eq!(std::fs::read_to_string(&path).unwrap(), "old");
        assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[test]
    fn a_file_that_is_held_for_a_moment_is_replaced() {
        let folder = tempfile::tempdir().unwrap();
        let (path, holder) = held_table(folder.path());
        let new = folder.path().join("new.csv");
        std::fs::write(&new, "new").unwrap();
        let mut holder = Some(holder);
        let rename_then_let_go = || {
            let renamed = std::fs::rename(&new, &path);
            assert_eq!(renamed.is_err(), holder.take().is_some());
            renamed
        };
        once_free(&path, rename_then_let_go).unwrap();
        assert_eq!(std::fs::read_to_string(&path).unwrap(), "new");
    }
}
