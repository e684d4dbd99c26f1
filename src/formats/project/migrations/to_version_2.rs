//! In version 2 a warning carries its remedy, where version 1 named a flag in its text, a scan of S21
//! carries its drive, and a kept result has a stamp of all its inputs.

use super::{Attempt, JsonRow, objects};
use rusqlite::{Connection, params};
use serde_json::{Value, json};

/// Each flag that version 1 named, and what the file had left unstated.
const FLAGS: [[&str; 2]; 4] = [
    [" (--z)", "height"],
    [" (--values)", "values"],
    [" (--freq)", "frequency"],
    [" (--length-unit)", "length_unit"],
];

/// The studies that make a model. In any other result, the model is an input.
const MAKERS: [&str; 3] = ["fit", "time_domain", "locate"];
/// The studies that name parts. Version 1 did not record the layout that they took the names from.
const NAMERS: [&str; 3] = ["hot_spots", "microscopy", "margins"];

pub fn apply(db: &Connection) -> Attempt<()> {
    type_the_warnings(db)?;
    note_the_drives(db)?;
    stamp_the_results(db)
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

/// Version 1 had the analyser's power only in the scan's plan.
fn note_the_drives(db: &Connection) -> Attempt<()> {
    for JsonRow { id, value: plan } in objects(db, "SELECT id, plan FROM scans")? {
        let receiver = &plan["receiver"];
        if let Some(power_dbm) = receiver["power_dbm"].as_f64().filter(|_| receiver["method"] == "s21") {
            let sql = "UPDATE scans SET provenance = json_set(provenance, '$.drive_dbm', ?2)
                       WHERE id = ?1 AND json_valid(provenance)";
            db.execute(sql, params![id, power_dbm])?;
        }
    }
    Ok(())
}

struct OldResult {
    id: i64,
    scan_id: i64,
    scan_name: String,
    json: Value,
}

impl OldResult {
    fn is_one_of(&self, studies: [&str; 3]) -> bool {
        studies.iter().any(|study| self.json["study"].get(study).is_some())
    }

    /// Everything but the model.
    fn stamp(&self, board: &Value) -> Value {
        let mut layout = &self.json["layout"];
        if self.is_one_of(NAMERS) {
            layout = &board["layout"];
        }
        let mut baseline = Value::Null;
        if !self.json["baseline"].is_null() {
            // With no baseline chosen now, no scan has this id, and the result is stale.
            baseline = scan_stamp(board["baseline"].as_i64().unwrap_or(0), &self.json["baseline"]);
        }
        json!({
            "scan": scan_stamp(self.scan_id, &self.json["revision"]),
            "freq_hz": self.json["freq_hz"],
            "baseline": baseline,
            "layout": layout,
        })
    }
}

/// The background's state was not recorded, so a result that used one shows as stale.
fn scan_stamp(scan_id: i64, revision: &Value) -> Value {
    json!({
        "readings": {"scan": scan_id, "count": revision["readings"], "last_unix_s": revision["last_unix_s"]},
        "corrections": revision["corrections"],
    })
}

/// A model's scan is known only if the result that made the model was kept too.
fn origin(model: &Value, results: &[OldResult], board: &Value) -> Value {
    match results.iter().find(|result| result.is_one_of(MAKERS) && result.json["model"] == *model) {
        Some(maker) => json!({"fitted": {"scan_name": maker.scan_name, "stamp": maker.stamp(board)}}),
        None => json!("unknown"),
    }
}

fn old_results(db: &Connection) -> Attempt<Vec<OldResult>> {
    let mut results = Vec::new();
    for JsonRow { id, value: json } in objects(db, "SELECT id, json FROM results")? {
        if json["version"] == 1 && json["revision"].is_object() {
            let sql = "SELECT scan_id, coalesce(name, '') FROM results
                       LEFT JOIN scans ON scans.id = scan_id WHERE results.id = ?1";
            let (scan_id, scan_name) = db.query_row(sql, [id], |row| row.try_into())?;
            results.push(OldResult { id, scan_id, scan_name, json });
        }
    }
    Ok(results)
}

fn stamp_the_results(db: &Connection) -> Attempt<()> {
    let board = objects(db, "SELECT 0, json FROM settings WHERE key = 'board'")?.pop();
    let board = board.map(|row| row.value).unwrap_or_default();
    let results = old_results(db)?;
    for result in &results {
        let mut new = result.json.clone();
        new["version"] = json!(2);
        new["stamp"] = result.stamp(&board);
        if !result.is_one_of(MAKERS) && !new["model"].is_null() {
            let dipoles = new["model"].take();
            new["stamp"]["model"] = json!({"origin": origin(&dipoles, &results, &board), "dipoles": dipoles});
        }
        if let Some(fields) = new.as_object_mut() {
            fields.retain(|name, _| !["freq_hz", "revision", "layout", "baseline"].contains(&name.as_str()));
        }
        db.execute("UPDATE results SET json = ?2 WHERE id = ?1", params![result.id, new.to_string()])?;
    }
    Ok(())
}
