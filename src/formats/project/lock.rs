//! The right to write to a project, which one program holds at a time.
//!
//! It is the operating system's lock on a small file beside the project, so it ends with the
//! program however that ends. The file itself only says who holds it.

use crate::model::{Error, Remedy, Result};
use std::fs::{File, OpenOptions};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// What a second writer is told of the first.
#[derive(Clone, Copy)]
pub enum Holder {
    Window,
    Command,
}

/// The project is free again once the last clone is dropped.
#[derive(Clone, Debug)]
pub struct Lock(Arc<Held>);

#[derive(Debug)]
struct Held {
    project: PathBuf,
    lock_path: PathBuf,
    /// `None` only while it is being given up.
    file: Option<File>,
}

impl Lock {
    /// The project need not exist yet.
    pub fn take(project: &Path, holder: Holder) -> Result<Self> {
        let lock_path = lock_path(project)?;
        let cannot_write = |cause: std::io::Error| {
            Error::file(project, format!("cannot write here: {}", cause.kind()))
                .cured_by(Remedy::SaveElsewhere)
        };
        let Some(mut file) = open_exclusively(&lock_path).map_err(cannot_write)? else {
            return Err(in_use(project, &lock_path));
        };
        // The lock holds without its description, as on a full disk.
        let _ = file.set_len(0).and_then(|()| file.write_all(description(holder).as_bytes()));
        Ok(Self(Arc::new(Held { project: project.to_owned(), lock_path, file: Some(file) })))
    }

    pub fn project(&self) -> &Path {
        &self.0.project
    }

    /// Whether `path` names the locked project, by whatever route.
    pub fn is_for(&self, path: &Path) -> bool {
        lock_path(path).is_ok_and(|other| other == self.0.lock_path)
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        if cfg!(windows) {
            // It cannot be removed while it is open, which also keeps it for a writer that takes it first.
            drop(self.file.take());
        }
        // A leftover file does no harm: the next writer takes it over.
        let _ = std::fs::remove_file(&self.lock_path);
    }
}

fn lock_path(project: &Path) -> Result<PathBuf> {
    let real = crate::formats::output::real_path(project)?;
    let name = real.file_name().unwrap_or_default().to_string_lossy();
    Ok(real.with_file_name(format!(".{name}.lock")))
}

fn description(holder: Holder) -> String {
    let face = match holder {
        Holder::Window => "a nearscan window",
        Holder::Command => "a nearscan command",
    };
    let since = jiff::Timestamp::now().strftime("%Y-%m-%d %H:%M UTC");
    let user = std::env::var("USER").or_else(|_| std::env::var("USERNAME"));
    let owner = user.map(|user| format!(" of {user}")).unwrap_or_default();
    format!("{face}{owner} (process {}, since {since})", std::process::id())
}

fn in_use(project: &Path, lock_path: &Path) -> Error {
    const LONGEST: usize = 200;
    let described = std::fs::read_to_string(lock_path).unwrap_or_default();
    let holder = if described.is_empty() { "another nearscan" } else { &described };
    let holder: String = holder.chars().take(LONGEST).collect();
    Error::file(project, format!("it is in use by {holder}, and can only be read meanwhile"))
        .cured_by(Remedy::SaveElsewhere)
}

/// `None` if another program has the file.
#[cfg(unix)]
fn open_exclusively(path: &Path) -> std::io::Result<Option<File>> {
    use std::fs::TryLockError;
    use std::os::unix::fs::MetadataExt;
    loop {
        let file = OpenOptions::new().write(true).create(true).truncate(false).open(path)?;
        match file.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => return Ok(None),
            Err(TryLockError::Error(cause)) => return Err(cause),
        }
        // The last holder may have removed the file between its opening and its locking here.
        match std::fs::metadata(path) {
            Ok(named) if named.ino() == file.metadata()?.ino() => return Ok(Some(file)),
            Err(cause) if cause.kind() != std::io::ErrorKind::NotFound => return Err(cause),
            _ => {}
        }
    }
}

/// Windows' own locks would keep others from reading who holds this one, but its share modes do not.
#[cfg(windows)]
fn open_exclusively(path: &Path) -> std::io::Result<Option<File>> {
    use std::os::windows::fs::OpenOptionsExt;
    const FILE_SHARE_READ: u32 = 1;
    const FILE_ATTRIBUTE_HIDDEN: u32 = 2;
    const ERROR_SHARING_VIOLATION: i32 = 32;
    let mut options = OpenOptions::new();
    options.write(true).create(true).truncate(false);
    options.share_mode(FILE_SHARE_READ).attributes(FILE_ATTRIBUTE_HIDDEN);
    match options.open(path) {
        Ok(file) => Ok(Some(file)),
        Err(cause) if cause.raw_os_error() == Some(ERROR_SHARING_VIOLATION) => Ok(None),
        Err(cause) => Err(cause),
    }
}
