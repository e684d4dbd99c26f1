//! Reads a project. What is not understood is skipped and warned of, so that the raw data always opens.

use super::{Attempt, Project, ResultId, StoredResult};
use crate::formats::json::{self, Versioned};
use crate::model::corrections::Corrections;
use crate::model::scan::{Provenance, Reading, Sample, ScanId, Track};
use crate::model::side::Side;
use crate::model::state::StateId;
use crate::model::{Position, Result, Scan, Warning};
use rusqlite::{Connection, OptionalExtension, Row};
use serde::de::DeserializeOwned;
use serde_json::Value;

pub struct StoredScan {
    pub scan: Scan,
    pub finished: bool,
    pub corrections: Corrections,
    pub state: StateId,
}

/// What was passed over on reading.
#[derive(Default)]
pub struct Skipped(pub Vec<Warning>);

impl Skipped {
    pub fn note(&mut self, what: &str, cause: impl std::fmt::Display) {
        self.0.push(
            format!("Skipped {what}, which this version cannot read: {cause}. It stays in the file.").into(),
        );
    }
}

impl Project {
    /// A setting with as much of it as can be read.
    pub fn setting<T: Versioned + Default>(&self, skipped: &mut Skipped) -> Result<T> {
        let Some(text) = self.attempt(|db| setting_text(db, T::KIND))? else { return Ok(T::default()) };
        Ok(json::parse_exactly(&text).unwrap_or_else(|cause| {
            skipped.note(&format!("part or all of the project's {}", T::KIND), cause);
            json::parse(&text).unwrap_or_default()
        }))
    }

    pub fn note_other_settings(&self, known: &[&str], skipped: &mut Skipped) -> Result<()> {
        self.attempt(|db| {
            let mut query = db.prepare("SELECT key FROM settings ORDER BY key")?;
            for key in query.query_map([], |row| row.get::<_, String>(0))? {
                let key = key?;
                if !known.contains(&key.as_str()) {
                    skipped.note(&format!("the setting '{key}'"), "its name is unknown");
                }
            }
            Ok(())
        })
    }

    pub fn photo(&self, side: Side) -> Result<Option<Vec<u8>>> {
        let query = format!("SELECT encoded FROM {}", super::photo_table(side));
        self.attempt(|db| Ok(db.query_row(&query, [], |row| row.get(0)).optional()?))
    }

    /// Oldest first.
    pub fn scan_ids(&self) -> Result<Vec<ScanId>> {
        self.attempt(|db| {
            let mut query = db.prepare("SELECT id FROM scans ORDER BY id")?;
            Ok(query.query_map([], |row| row.get(0).map(ScanId))?.collect::<rusqlite::Result<_>>()?)
        })
    }

    pub fn scan(&self, id: ScanId, skipped: &mut Skipped) -> Result<StoredScan> {
        self.attempt(|db| {
            let sql = "SELECT * FROM scans WHERE id = ?1";
            let mut stored = db.query_row_and_then(sql, [id.0], |row| scan_without_readings(row, skipped))?;
            add_readings(db, id, &mut stored.scan, skipped)?;
            Ok(stored)
        })
    }

    /// The plan that a scan was measured with, unless it was imported.
    pub fn plan_of<T: Versioned>(&self, id: ScanId) -> Result<Option<T>> {
        self.attempt(|db| {
            let text: Option<String> =
                db.query_row("SELECT plan FROM scans WHERE id = ?1", [id.0], |row| row.get(0))?;
            Ok(text.map(|text| json::parse_exactly(&text)).transpose()?)
        })
    }

    pub fn results<T: Versioned>(&self, skipped: &mut Skipped) -> Result<Vec<StoredResult<T>>> {
        self.attempt(|db| {
            let mut results = Vec::new();
            let mut query = db.prepare("SELECT id, scan_id, CAST(json AS TEXT) FROM results ORDER BY id")?;
            let mut rows = query.query([])?;
            while let Some(row) = rows.next()? {
                let id = ResultId(row.get(0)?);
                match json::parse_exactly(&String::from_utf8_lossy(row.get_ref(2)?.as_bytes()?)) {
                    Ok(value) => results.push(StoredResult { id, scan: ScanId(row.get(1)?), value }),
                    Err(cause) => skipped.note(&format!("kept result {}", id.0), cause),
                }
            }
            Ok(results)
        })
    }
}

pub(super) fn setting_text(db: &Connection, key: &str) -> Attempt<Option<String>> {
    Ok(db.query_row("SELECT json FROM settings WHERE key = ?1", [key], |row| row.get(0)).optional()?)
}

fn scan_without_readings(row: &Row, skipped: &mut Skipped) -> Attempt<StoredScan> {
    let text = |column: &str| row.get::<_, String>(column);
    let name = text("name")?;
    let mut tracks: Vec<Track> = Vec::new();
    for track in serde_json::from_str::<Vec<Value>>(&text("channels")?)? {
        match serde_json::from_value(track) {
            Ok(track) => tracks.push(track),
            Err(cause) => skipped.note(&format!("a channel of '{name}'"), cause),
        }
    }
    let mut scan = Scan::new(&name, serde_json::from_str(&text("freqs_hz")?)?, tracks)?;
    let provenance = text("provenance")?;
    scan.provenance = json::decode_exactly(&provenance).unwrap_or_else(|cause| {
        skipped.note(&format!("part of the description of '{name}'"), cause);
        salvaged_provenance(&provenance)
    });
    // Some of the corrections without the others would give a wrong level that looks right.
    let corrections = json::decode_exactly(&text("corrections")?).unwrap_or_else(|cause| {
        skipped.note(&format!("the corrections of '{name}', so that it is shown raw"), cause);
        Corrections::default()
    });
    Ok(StoredScan { scan, finished: row.get("finished")?, corrections, state: StateId(row.get("state")?) })
}

/// The fields that can be read. Above all, a simulated scan must stay labelled so.
fn salvaged_provenance(text: &str) -> Provenance {
    let mut fields: serde_json::Map<String, Value> = serde_json::from_str(text).unwrap_or_default();
    fields
        .retain(|name, value| serde_json::from_value::<Provenance>(serde_json::json!({name: value})).is_ok());
    serde_json::from_value(fields.into()).unwrap_or_default()
}

fn add_readings(db: &Connection, id: ScanId, scan: &mut Scan, skipped: &mut Skipped) -> Attempt<()> {
    let mut query = db.prepare(
        "SELECT role, channel, x_m, y_m, z_m, unix_s, samples FROM readings WHERE scan_id = ?1 ORDER BY id",
    )?;
    let mut rows = query.query([id.0])?;
    let mut unread = 0;
    let mut first_cause = None;
    while let Some(row) = rows.next()? {
        if let Err(cause) = reading_in(row).and_then(|reading| Ok(scan.record(reading)?)) {
            unread += 1;
            first_cause.get_or_insert(cause);
        }
    }
    if let Some(cause) = first_cause {
        skipped.note(&format!("{unread} of the readings of '{}'", scan.name), cause);
    }
    Ok(())
}

fn reading_in(row: &Row) -> Attempt<Reading> {
    let (floats, _) = row.get_ref(6)?.as_blob()?.as_chunks::<4>();
    let (pairs, _) = floats.as_chunks::<2>();
    let sample = |&[re, im]: &[[u8; 4]; 2]| Sample::new(f32::from_le_bytes(re), f32::from_le_bytes(im));
    Ok(Reading {
        role: from_name(row.get(0)?)?,
        channel: from_name(row.get(1)?)?,
        position: Position::new(row.get(2)?, row.get(3)?, row.get(4)?),
        unix_s: row.get(5)?,
        samples: pairs.iter().map(sample).collect(),
    })
}

fn from_name<T: DeserializeOwned>(name: String) -> serde_json::Result<T> {
    serde_json::from_value(name.into())
}
