//! Writes to a project, for the holder of its lock.

use super::reading::setting_text;
use super::{APPLICATION_ID, Attempt, Lock, Project, ResultId, migrations, version_of};
use crate::formats::json::{self, Versioned};
use crate::formats::output::{once_free, place_if_absent, real_path, replace, temporary_beside};
use crate::model::corrections::Corrections;
use crate::model::scan::{Reading, ScanId};
use crate::model::side::Side;
use crate::model::state::StateId;
use crate::model::{Error, Position, Result, Scan};
use rusqlite::{Connection, params};
use serde::Serialize;
use std::path::Path;
use tempfile::TempPath;

/// Sweeps are kilobytes each, and large pages read them back twice as fast.
const PAGE_BYTES: i32 = 32_768;

/// What to do about a file that is where a new project is to go.
#[derive(Clone, Copy, PartialEq)]
pub enum Existing {
    Refuse,
    Replace,
}

pub struct Editor {
    // The connection closes before the lock is given up.
    project: Project,
    lock: Lock,
}

impl std::ops::Deref for Editor {
    type Target = Project;

    fn deref(&self) -> &Project {
        &self.project
    }
}

impl Editor {
    /// Brings an older version's file up to date.
    pub fn open(lock: &Lock) -> Result<Self> {
        Self::open_file(lock.project(), lock)
    }

    fn open_file(file: &Path, lock: &Lock) -> Result<Self> {
        let project = Project::connect(file, lock.project())?;
        project.attempt(|db| {
            migrations::apply_to_file(db, version_of(db)?)?;
            Ok(db.pragma_update(None, "foreign_keys", true)?)
        })?;
        Ok(Self { project, lock: lock.clone() })
    }

    /// Opens a project for a running scan. With a write-ahead log a commit needs no wait for the
    /// disk or for a reader, yet survives the program being killed.
    pub fn open_for_recording(lock: &Lock) -> Result<Self> {
        let editor = Self::open(lock)?;
        editor
            .attempt(|db| Ok(db.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")?))?;
        Ok(editor)
    }

    /// The new project appears only once `fill` has succeeded.
    pub fn create(lock: &Lock, existing: Existing, fill: impl FnOnce(&Self) -> Result<()>) -> Result<()> {
        let temporary = temporary_for(lock, existing)?;
        Project::connect(&temporary, lock.project())?.attempt(|db| {
            db.pragma_update(None, "page_size", PAGE_BYTES)?;
            db.execute_batch(include_str!("schema.sql"))?;
            db.pragma_update(None, "application_id", APPLICATION_ID)?;
            Ok(db.pragma_update(None, "user_version", migrations::VERSION as i32)?)
        })?;
        fill(&Self::open_file(&temporary, lock)?)?;
        put_in_place(temporary, lock, existing)
    }

    /// As [`Self::create`], from a whole copy of another project: with the earlier readings of
    /// points that were measured again, and with what this version cannot read.
    pub fn create_from(
        original: &Path,
        lock: &Lock,
        existing: Existing,
        amend: impl FnOnce(&Self) -> Result<()>,
    ) -> Result<()> {
        let temporary = temporary_for(lock, existing)?;
        let not_unicode = || Error::file(lock.project(), "the folder's name is not valid Unicode");
        let name = temporary.to_str().ok_or_else(not_unicode)?;
        Project::connect(original, original)?.attempt(|db| Ok(db.execute("VACUUM INTO ?1", [name])?))?;
        amend(&Self::open_file(&temporary, lock)?)?;
        put_in_place(temporary, lock, existing)
    }

    pub fn lock(&self) -> &Lock {
        &self.lock
    }

    /// Does all of `work` or none of it.
    pub fn atomically<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let transaction = self.connection.unchecked_transaction();
        let transaction = transaction.map_err(|cause| Error::file(&self.path, cause))?;
        let value = work()?;
        self.attempt(|_| Ok(transaction.commit()?))?;
        Ok(value)
    }

    fn execute(&self, sql: &str, values: impl rusqlite::Params) -> Result<()> {
        self.attempt(|db| Ok(db.execute(sql, values).map(drop)?))
    }

    pub fn set_setting<T: Versioned>(&self, value: &T) -> Result<()> {
        self.attempt(|db| {
            if let Some(old) = setting_text(db, T::KIND)?
                && json::parse_exactly::<T>(&old).is_err()
            {
                set_aside(db, T::KIND, &old)?;
            }
            let text = serde_json::to_string(&json::stamped(value))?;
            Ok(db.execute("REPLACE INTO settings VALUES (?1, ?2)", [T::KIND, &text]).map(drop)?)
        })
    }

    pub fn set_photo(&self, side: Side, encoded: &[u8]) -> Result<()> {
        self.execute(&format!("REPLACE INTO {} VALUES (1, ?1)", super::photo_table(side)), [encoded])
    }

    /// Stores a scan with the readings it has. One that comes with a plan is yet to be finished.
    pub fn add_scan(
        &self,
        id: Option<ScanId>,
        scan: &Scan,
        plan: Option<&impl Serialize>,
        corrections: &Corrections,
        state: StateId,
    ) -> Result<ScanId> {
        self.attempt(|db| {
            let transaction = db.unchecked_transaction()?;
            db.execute(
                "INSERT INTO scans (name, finished, freqs_hz, channels, provenance, plan, corrections, id, state)
                 VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9)",
                params![
                    scan.name,
                    plan.is_none(),
                    serde_json::to_string(scan.freqs_hz())?,
                    serde_json::to_string(scan.tracks())?,
                    serde_json::to_string(&scan.provenance)?,
                    plan.map(serde_json::to_string).transpose()?,
                    serde_json::to_string(corrections)?,
                    id.map(|id| id.0),
                    state.0,
                ],
            )?;
            let id = ScanId(db.last_insert_rowid());
            for reading in scan.readings().chain(scan.auxiliary().iter().cloned()) {
                insert_reading(db, id, &reading)?;
            }
            transaction.commit()?;
            Ok(id)
        })
    }

    /// Stores a scan that was not measured with a plan.
    pub fn add_imported(&self, scan: &Scan, corrections: &Corrections, state: StateId) -> Result<ScanId> {
        self.add_scan(None, scan, None::<&()>, corrections, state)
    }

    /// Commits all of the readings or none.
    pub fn add_readings(&self, id: ScanId, readings: &[Reading]) -> Result<()> {
        self.attempt(|db| {
            let transaction = db.unchecked_transaction()?;
            for reading in readings {
                insert_reading(db, id, reading)?;
            }
            Ok(transaction.commit()?)
        })
    }

    pub fn mark_finished(&self, id: ScanId) -> Result<()> {
        self.execute("UPDATE scans SET finished = 1 WHERE id = ?1", [id.0])
    }

    pub fn rename_scan(&self, id: ScanId, name: &str) -> Result<()> {
        self.execute("UPDATE scans SET name = ?2 WHERE id = ?1", params![id.0, name])
    }

    pub fn set_state(&self, id: ScanId, state: StateId) -> Result<()> {
        self.execute("UPDATE scans SET state = ?2 WHERE id = ?1", [id.0, state.0])
    }

    /// Only what the user can say of a scan: its side, and whether the board was off.
    pub fn describe_scan(&self, id: ScanId, side: Side, board_off: bool) -> Result<()> {
        let sql = "UPDATE scans SET provenance = json_set(provenance, '$.side', ?2, '$.board_off', json(?3)) WHERE id = ?1";
        self.execute(sql, params![id.0, side.to_string(), board_off.to_string()])
    }

    /// Does nothing if the scan has been deleted.
    pub fn set_corrections(&self, id: ScanId, corrections: &Corrections) -> Result<()> {
        self.attempt(|db| {
            let mut query = db.prepare("SELECT corrections FROM scans WHERE id = ?1")?;
            for old in query.query_map([id.0], |row| row.get::<_, String>(0))? {
                let old = old?;
                if json::decode_exactly::<Corrections>(&old).is_err() {
                    set_aside(db, &format!("corrections of scan {}", id.0), &old)?;
                }
            }
            let text = serde_json::to_string(corrections)?;
            Ok(db
                .execute("UPDATE scans SET corrections = ?2 WHERE id = ?1", params![id.0, text])
                .map(drop)?)
        })
    }

    pub fn delete_scan(&self, id: ScanId) -> Result<()> {
        self.execute("DELETE FROM scans WHERE id = ?1", [id.0])
    }

    pub fn add_result<T: Versioned>(
        &self,
        id: Option<ResultId>,
        scan: ScanId,
        value: &T,
    ) -> Result<ResultId> {
        let text = serde_json::to_string(&json::stamped(value)).map_err(Error::invalid)?;
        let sql = "INSERT INTO results (id, scan_id, json) VALUES (?1, ?2, ?3)";
        self.execute(sql, params![id.map(|id| id.0), scan.0, text])?;
        Ok(ResultId(self.connection.last_insert_rowid()))
    }

    pub fn delete_result(&self, id: ResultId) -> Result<()> {
        self.execute("DELETE FROM results WHERE id = ?1", [id.0])
    }

    /// Makes this connection's writes fail, as on a full disk, once the file needs to grow.
    pub fn forbid_growth(&self) -> Result<()> {
        self.attempt(|db| Ok(db.pragma_update(None, "max_page_count", 1)?))
    }
}

fn temporary_for(lock: &Lock, existing: Existing) -> Result<TempPath> {
    if existing == Existing::Refuse && lock.project().exists() {
        return Err(Error::file(lock.project(), "this file already exists; choose another name"));
    }
    Ok(temporary_beside(&real_path(lock.project())?)?.into_temp_path())
}

fn put_in_place(temporary: TempPath, lock: &Lock, existing: Existing) -> Result<()> {
    let path = real_path(lock.project())?;
    // SQLite would play the log of an earlier project of this name into the new one.
    for suffix in ["-wal", "-shm", "-journal"] {
        let mut log = path.clone().into_os_string();
        log.push(suffix);
        once_free(&path, || match std::fs::remove_file(&log) {
            Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => Ok(()),
            removed => removed,
        })?;
    }
    match existing {
        Existing::Refuse => place_if_absent(temporary, &path),
        Existing::Replace => replace(temporary, &path),
    }
}

/// Keeps text that this version cannot read, and is about to write over, as a setting of its own.
fn set_aside(db: &Connection, what: &str, text: &str) -> Attempt<()> {
    let key = format!("{what}, set aside {}", jiff::Timestamp::now());
    Ok(db.execute("INSERT INTO settings VALUES (?1, ?2)", [&key, text]).map(drop)?)
}

fn insert_reading(db: &Connection, id: ScanId, reading: &Reading) -> Attempt<()> {
    let bytes: Vec<u8> =
        reading.samples.iter().flat_map(|s| [s.re, s.im]).flat_map(f32::to_le_bytes).collect();
    let Position { x_m, y_m, z_m } = reading.position;
    let role = serde_json::to_value(reading.role)?;
    let channel = reading.channel.to_string();
    let mut insert = db.prepare_cached(
        "INSERT INTO readings (scan_id, role, channel, x_m, y_m, z_m, unix_s, samples)
         VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8)",
    )?;
    insert.execute(params![id.0, role.as_str(), channel, x_m, y_m, z_m, reading.unix_s, bytes])?;
    Ok(())
}
