//! Brings an older project up to this version, one step at a time.
//!
//! To change what a project stores: add a step to [`STEPS`], and a project of the new version to
//! `tests/data`. A step works on plain JSON, never on the program's types, which will move on.
//! It leaves alone any row that it does not understand.

mod to_version_2;
mod to_version_3;

use super::Attempt;
use rusqlite::Connection;
use serde_json::Value;

type Step = fn(&Connection) -> Attempt<()>;

/// The first takes version 1 to version 2.
const STEPS: [Step; 2] = [to_version_2::apply, to_version_3::apply];
pub const VERSION: usize = STEPS.len() + 1;

/// The tables that a step may change. The readings are too large to copy, and are never edited.
const SMALL_TABLES: [&str; 3] = ["settings", "scans", "results"];

fn apply_steps(db: &Connection, from_version: usize) -> Attempt<()> {
    STEPS[from_version - 1..].iter().try_for_each(|step| step(db))
}

pub fn apply_to_file(db: &Connection, from_version: usize) -> Attempt<()> {
    if from_version == VERSION {
        return Ok(());
    }
    let transaction = db.unchecked_transaction()?;
    apply_steps(db, from_version)?;
    db.pragma_update(None, "user_version", VERSION as i32)?;
    Ok(transaction.commit()?)
}

/// For a reader. The steps change temporary copies, which hide the file's tables of the same names.
pub fn apply_in_memory(db: &Connection, from_version: usize) -> Attempt<()> {
    if from_version == VERSION {
        return Ok(());
    }
    for table in SMALL_TABLES {
        db.execute_batch(&format!("CREATE TEMP TABLE {table} AS SELECT * FROM main.{table}"))?;
    }
    apply_steps(db, from_version)
}

struct JsonRow {
    id: i64,
    value: Value,
}

/// The rows of an id and a JSON object that a query gives.
fn objects(db: &Connection, sql: &str) -> Attempt<Vec<JsonRow>> {
    let mut objects = Vec::new();
    let mut query = db.prepare(sql)?;
    let mut rows = query.query([])?;
    while let Some(row) = rows.next()? {
        let value: Option<Value> = row.get_ref(1)?.as_str().ok().and_then(|text| text.parse().ok());
        if let Some(value) = value.filter(Value::is_object) {
            objects.push(JsonRow { id: row.get(0)?, value });
        }
    }
    Ok(objects)
}
