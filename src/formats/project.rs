//! The `.nearscan` project: one SQLite file. Its tables are described in `docs/formats.md`.

use super::json::{self, Versioned};
use super::output::temporary_beside;
use crate::model::corrections::Corrections;
use crate::model::scan::{Reading, Sample, ScanId};
use crate::model::{Error, Position, Result, Scan};
use rusqlite::{Connection, ErrorCode, OpenFlags, OptionalExtension, params};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::path::{Path, PathBuf};

/// "NSCN" in ASCII.
const APPLICATION_ID: i32 = 0x4E53_434E;
const VERSION: i32 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ResultId(pub i64);

pub struct StoredScan {
    pub scan: Scan,
    pub finished: bool,
    pub corrections: Corrections,
}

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
    /// The file appears only once `fill` has succeeded, and never in place of another.
    pub fn create(path: &Path, fill: impl FnOnce(&mut Self) -> Result<()>) -> Result<Self> {
        if path.exists() {
            return Err(Error::file(path, "this file already exists; choose another name"));
        }
        let temporary = temporary_beside(path)?.into_temp_path();
        let mut project = Self { connection: connect(&temporary)?, path: path.to_owned() };
        project.attempt(|db| {
            // Sweeps are kilobytes each, and large pages read them back twice as fast.
            db.pragma_update(None, "page_size", 32_768)?;
            db.execute_batch(include_str!("project.sql"))?;
            db.pragma_update(None, "application_id", APPLICATION_ID)?;
            db.pragma_update(None, "user_version", VERSION)?;
            Ok(())
        })?;
        fill(&mut project)?;
        drop(project);
        temporary.persist_noclobber(path).map_err(|failure| Error::file(path, failure.error))?;
        Self::open(path)
    }

    pub fn open(path: &Path) -> Result<Self> {
        let project = Self { connection: connect(path)?, path: path.to_owned() };
        project.attempt(|db| {
            let pragma = |name| db.pragma_query_value(None, name, |row| row.get::<_, i32>(0));
            if pragma("application_id")? != APPLICATION_ID {
                return Err("this is not a nearscan project".into());
            }
            match pragma("user_version")? {
                VERSION => Ok(db.pragma_update(None, "foreign_keys", true)?),
                newer => {
                    Err(format!("this project has version {newer}, from a newer nearscan; update to open it")
                        .into())
                }
            }
        })?;
        Ok(project)
    }

    /// Opens a project for a running scan. With a write-ahead log a commit needs no wait for the
    /// disk, yet survives the program being killed.
    pub fn open_for_recording(path: &Path) -> Result<Self> {
        let project = Self::open(path)?;
        project
            .attempt(|db| Ok(db.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")?))?;
        Ok(project)
    }

    /// A whole copy, with every earlier reading of a point that was measured again.
    pub fn copy_to(&self, path: &Path) -> Result<()> {
        if path.exists() {
            return Err(Error::file(path, "this file already exists; choose another name"));
        }
        let temporary = temporary_beside(path)?.into_temp_path();
        let name =
            temporary.to_str().ok_or_else(|| Error::file(path, "the folder's name is not valid Unicode"))?;
        self.connection.execute("VACUUM INTO ?1", [name]).map_err(|cause| Error::file(path, cause))?;
        temporary.persist_noclobber(path).map_err(|failure| Error::file(path, failure.error))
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

    pub fn setting<T: Versioned>(&self) -> Result<Option<T>> {
        self.attempt(|db| {
            let text: Option<String> = db
                .query_row("SELECT json FROM settings WHERE key = ?1", [T::KIND], |row| row.get(0))
                .optional()?;
            Ok(text.map(|text| json::parse(&text)).transpose()?)
        })
    }

    pub fn set_setting<T: Versioned>(&self, value: &T) -> Result<()> {
        self.attempt(|db| {
            let text = serde_json::to_string(&json::stamped(value))?;
            Ok(db.execute("REPLACE INTO settings VALUES (?1, ?2)", [T::KIND, &text]).map(drop)?)
        })
    }

    pub fn photo(&self) -> Result<Option<Vec<u8>>> {
        self.attempt(|db| Ok(db.query_row("SELECT encoded FROM photo", [], |row| row.get(0)).optional()?))
    }

    pub fn set_photo(&self, encoded: &[u8]) -> Result<()> {
        self.attempt(|db| Ok(db.execute("REPLACE INTO photo VALUES (1, ?1)", [encoded]).map(drop)?))
    }

    /// Stores a scan with the readings it has. One that comes with a plan is yet to be finished.
    pub fn add_scan(
        &mut self,
        id: Option<ScanId>,
        scan: &Scan,
        plan: Option<&impl Serialize>,
        corrections: &Corrections,
    ) -> Result<ScanId> {
        self.attempt(|db| {
            let transaction = db.unchecked_transaction()?;
            db.execute(
                "INSERT INTO scans (name, finished, freqs_hz, channels, provenance, plan, corrections, id)
                 VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8)",
                params![
                    scan.name,
                    plan.is_none(),
                    serde_json::to_string(scan.freqs_hz())?,
                    serde_json::to_string(scan.tracks())?,
                    serde_json::to_string(&scan.provenance)?,
                    plan.map(serde_json::to_string).transpose()?,
                    serde_json::to_string(corrections)?,
                    id.map(|id| id.0),
                ],
            )?;
            let id = ScanId(db.last_insert_rowid());
            scan.readings()
                .chain(scan.auxiliary().iter().cloned())
                .try_for_each(|r| insert_reading(db, id, &r))?;
            transaction.commit()?;
            Ok(id)
        })
    }

    /// Commits all of the readings or none.
    pub fn add_readings(&self, id: ScanId, readings: &[Reading]) -> Result<()> {
        self.attempt(|db| {
            let transaction = db.unchecked_transaction()?;
            readings.iter().try_for_each(|reading| insert_reading(db, id, reading))?;
            Ok(transaction.commit()?)
        })
    }

    fn execute(&self, sql: &str, values: impl rusqlite::Params) -> Result<()> {
        self.attempt(|db| Ok(db.execute(sql, values).map(drop)?))
    }

    pub fn mark_finished(&self, id: ScanId) -> Result<()> {
        self.execute("UPDATE scans SET finished = 1 WHERE id = ?1", [id.0])
    }

    pub fn rename_scan(&self, id: ScanId, name: &str) -> Result<()> {
        self.execute("UPDATE scans SET name = ?2 WHERE id = ?1", params![id.0, name])
    }

    pub fn set_corrections(&self, id: ScanId, corrections: &Corrections) -> Result<()> {
        let text = serde_json::to_string(corrections).map_err(Error::invalid)?;
        self.execute("UPDATE scans SET corrections = ?2 WHERE id = ?1", params![id.0, text])
    }

    pub fn delete_scan(&self, id: ScanId) -> Result<()> {
        self.execute("DELETE FROM scans WHERE id = ?1", [id.0])
    }

    /// Oldest first.
    pub fn scan_ids(&self) -> Result<Vec<ScanId>> {
        self.attempt(|db| {
            let mut query = db.prepare("SELECT id FROM scans ORDER BY id")?;
            Ok(query.query_map([], |row| row.get(0).map(ScanId))?.collect::<rusqlite::Result<_>>()?)
        })
    }

    pub fn scan(&self, id: ScanId) -> Result<StoredScan> {
        self.attempt(|db| {
            let sql = "SELECT name, freqs_hz, channels, provenance, corrections, finished FROM scans WHERE id = ?1";
            let (name, freqs, tracks, provenance, corrections, finished): (String, String, String, String, String, bool) =
                db.query_row(sql, [id.0], |row| row.try_into())?;
            let mut scan = Scan::new(name, serde_json::from_str(&freqs)?, serde_json::from_str(&tracks)?)?;
            scan.provenance = serde_json::from_str(&provenance)?;
            let mut query = db.prepare(
                "SELECT role, channel, x_m, y_m, z_m, unix_s, samples FROM readings WHERE scan_id = ?1 ORDER BY id",
            )?;
            let mut rows = query.query([id.0])?;
            while let Some(row) = rows.next()? {
                let (floats, _) = row.get_ref(6)?.as_blob()?.as_chunks::<4>();
                let (pairs, _) = floats.as_chunks::<2>();
                scan.record(Reading {
                    role: from_name(row.get(0)?)?,
                    channel: from_name(row.get(1)?)?,
                    position: Position::new(row.get(2)?, row.get(3)?, row.get(4)?),
                    unix_s: row.get(5)?,
                    samples: pairs.iter().map(|&[re, im]| Sample::new(f32::from_le_bytes(re), f32::from_le_bytes(im))).collect(),
                })?;
            }
            Ok(StoredScan { scan, finished, corrections: serde_json::from_str(&corrections)? })
        })
    }

    /// The plan that a scan was measured with, unless it was imported.
    pub fn plan_of<T: Versioned>(&self, id: ScanId) -> Result<Option<T>> {
        self.attempt(|db| {
            let text: Option<String> =
                db.query_row("SELECT plan FROM scans WHERE id = ?1", [id.0], |row| row.get(0))?;
            Ok(text.map(|text| json::parse(&text)).transpose()?)
        })
    }

    pub fn add_result<T: Versioned>(
        &self,
        id: Option<ResultId>,
        scan: ScanId,
        value: &T,
    ) -> Result<ResultId> {
        let text = serde_json::to_string(&json::stamped(value)).map_err(Error::invalid)?;
        self.execute(
            "INSERT INTO results (id, scan_id, json) VALUES (?1, ?2, ?3)",
            params![id.map(|id| id.0), scan.0, text],
        )?;
        Ok(ResultId(self.connection.last_insert_rowid()))
    }

    pub fn delete_result(&self, id: ResultId) -> Result<()> {
        self.execute("DELETE FROM results WHERE id = ?1", [id.0])
    }

    pub fn results<T: Versioned>(&self) -> Result<Vec<StoredResult<T>>> {
        self.attempt(|db| {
            let mut query = db.prepare("SELECT id, scan_id, json FROM results ORDER BY id")?;
            let rows = query.query_and_then([], |row| -> Attempt<_> {
                let value = json::parse(row.get_ref(2)?.as_str()?)?;
                Ok(StoredResult { id: ResultId(row.get(0)?), scan: ScanId(row.get(1)?), value })
            })?;
            rows.collect()
        })
    }

    /// Makes this connection's writes fail, as on a full disk, once the file needs to grow.
    pub fn forbid_growth(&self) -> Result<()> {
        self.attempt(|db| Ok(db.pragma_update(None, "max_page_count", 1)?))
    }
}

impl Drop for Project {
    /// Folds the write-ahead log back in, so that a closed project is a single plain file.
    fn drop(&mut self) {
        // This fails while another connection is open; the last one to close does it.
        let _ = self.connection.busy_timeout(std::time::Duration::ZERO);
        let _ = self.connection.execute_batch("PRAGMA journal_mode = DELETE");
    }
}

fn connect(path: &Path) -> Result<Connection> {
    // An absolute name cannot be taken for one of SQLite's special ones.
    let absolute = std::fs::canonicalize(path).map_err(|cause| Error::file(path, cause))?;
    Connection::open_with_flags(absolute, OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX)
        .map_err(|cause| Error::file(path, cause))
}

fn insert_reading(db: &Connection, id: ScanId, reading: &Reading) -> Attempt<()> {
    let bytes: Vec<u8> =
        reading.samples.iter().flat_map(|s| [s.re, s.im]).flat_map(f32::to_le_bytes).collect();
    let Position { x_m, y_m, z_m } = reading.position;
    let role = serde_json::to_value(reading.role)?;
    db.prepare_cached(
        "INSERT INTO readings (scan_id, role, channel, x_m, y_m, z_m, unix_s, samples)
         VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8)",
    )?
    .execute(params![
        id.0,
        role.as_str(),
        reading.channel.to_string(),
        x_m,
        y_m,
        z_m,
        reading.unix_s,
        bytes
    ])?;
    Ok(())
}

fn from_name<T: DeserializeOwned>(name: String) -> serde_json::Result<T> {
    serde_json::from_value(name.into())
}
