//! In version 2 a warning carries its remedy, where version 1 named a flag in its text.

use super::Attempt;
use rusqlite::{Connection, params};
use serde_json::{Value, json};

/// Each flag that version 1 named, and what the file had left unstated.
const FLAGS: [[&str; 2]; 4] = [
    [" (--z)", "height"],
    [" (--values)", "values"],
    [" (--freq)", "frequency"],
    [" (--length-unit)", "length_unit"],
];

pub fn apply(db: &Connection) -> Attempt<()> {
    type_the_warnings(db)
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

fn type_the_warnings(db: &Connection) -> Attempt<()> {
    for JsonRow { id, value: mut provenance } in objects(db, "SELECT id, provenance FROM scans")? {
        let Some(Value::Array(warnings)) = provenance.get_mut("warnings") else { continue };
        for warning in warnings {
            let text = warning.as_str().unwrap_or_default();
            if let Some([flag, unstated]) = FLAGS.iter().find(|[flag, _]| text.contains(flag)) {
                *warning = json!({"text": text.replace(flag, ""), "remedy": {"state": unstated}});
            }
        }
        db.execute("UPDATE scans SET provenance = ?2 WHERE id = ?1", params![id, provenance.to_string()])?;
    }
    Ok(())
}
