//! The `.nearscan` project: one SQLite file. Its tables are described in `docs/formats.md`.
//!
//! Anyone may read it, as a [`Project`]. Writing takes an [`Editor`], and so the [`Lock`].

mod editor;
mod lock;
mod migrations;
mod reading;

use crate::model::scan::ScanId;
use crate::model::side::Side;
use crate::model::{Error, Result};
pub use editor::{Editor, Existing};
pub use lock::{Holder, Lock};
pub use reading::Skipped;
use rusqlite::{Connection, ErrorCode, OpenFlags};
use std::path::{Path, PathBuf};
use std::time::Duration;

/// "NSCN" in ASCII.
const APPLICATION_ID: i32 = 0x4E53_434E;
/// How long to wait while another program reads or commits a large scan.
const PATIENCE: Duration = Duration::from_secs(30);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ResultId(pub i64);

#[derive(Clone)]
pub struct StoredResult<T> {
    pub id: ResultId,
    pub scan: ScanId,
    pub value: T,
}

pub struct Project {
    connection: Connection,
    path: PathBuf,
}

/// Any failure inside the store, before the file's name is put to it.
type Attempt<T> = std::result::Result<T, Box<dyn std::error::Error>>;

impl Project {
    /// Sees the project as it is at this moment, even while a scan adds to it. An older version's
    /// file is not changed.
    pub fn read(path: &Path) -> Result<Self> {
        let project = Self::connect(path, path)?;
        project.attempt(|db| {
            db.execute_batch("BEGIN")?;
            migrations::apply_in_memory(db, version_of(db)?)
        })?;
        Ok(project)
    }

    /// `name` is what messages call the file.
    fn connect(file: &Path, name: &Path) -> Result<Self> {
        // An absolute name cannot be taken for one of SQLite's special ones.
        let absolute = std::fs::canonicalize(file).map_err(|cause| Error::file(name, cause))?;
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let connection =
            Connection::open_with_flags(absolute, flags).map_err(|cause| Error::file(name, cause))?;
        connection.busy_timeout(PATIENCE).map_err(|cause| Error::file(name, cause))?;
        Ok(Self { connection, path: name.to_owned() })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    fn attempt<T>(&self, work: impl FnOnce(&Connection) -> Attempt<T>) -> Result<T> {
        work(&self.connection).map_err(|cause| {
            let cause = match cause.downcast_ref().and_then(rusqlite::Error::sqlite_error_code) {
                Some(ErrorCode::DiskFull) => "the disk is full".into(),
                Some(ErrorCode::NotADatabase) => "this is not a nearscan project".into(),
                Some(ErrorCode::DatabaseCorrupt) => format!("the project is damaged ({cause})"),
                _ => cause.to_string(),
            };
            Error::file(&self.path, cause)
        })
    }
}

impl Drop for Project {
    /// Folds the write-ahead log back in, so that a closed project is a single plain file.
    fn drop(&mut self) {
        if !self.connection.is_autocommit() {
            // Closing would end the transaction too, but the log cannot be folded inside one.
            let _ = self.connection.execute_batch("ROLLBACK");
        }
        // This fails while another connection is open; the last one to close does it.
        let _ = self.connection.busy_timeout(Duration::ZERO);
        let _ = self.connection.execute_batch("PRAGMA journal_mode = DELETE");
    }
}

/// Refuses any file that is not a project of this version or an older one.
fn version_of(db: &Connection) -> Attempt<usize> {
    let pragma = |name| db.pragma_query_value(None, name, |row| row.get::<_, i32>(0));
    let version = usize::try_from(pragma("user_version")?).unwrap_or(0);
    if pragma("application_id")? != APPLICATION_ID || version == 0 {
        return Err("this is not a nearscan project".into());
    }
    if version > migrations::VERSION {
        return Err(
            format!("this project has version {version}, from a newer nearscan; update to open it").into()
        );
    }
    Ok(version)
}

fn photo_table(side: Side) -> &'static str {
    match side {
        Side::Front => "photo",
        Side::Back => "back_photo",
    }
}
