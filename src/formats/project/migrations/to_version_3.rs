//! In version 3 each scan belongs to a state of the board, which also holds the test report and the clamp's
//! readings. A scan says how its receiver was set, where version 2 had that only in its plan. The board has a
//! back, and what version 2 knew of it is its front.
//!
//! Version 2 judged each scan alone, so each gets a state of its own. A background, and a scan that a kept result
//! used beside another, join that other's. The report goes to the baseline's state, or else to the oldest, and
//! the other states follow that one by a fix at the source, as version 2 assumed.

use super::{Attempt, JsonRow, objects};
use rusqlite::{Connection, OptionalExtension, params};
use serde_json::{Value, json};
use std::collections::BTreeMap;

const S21_AS_VOLTS: &str = "S21 is read as the probe's volts for a drive of 0 dBm.";

/// For each scan, the scan whose state it joins.
type Hosts = BTreeMap<i64, i64>;

pub fn apply(db: &Connection) -> Attempt<()> {
    add_the_back_s_photo(db)?;
    let backgrounds = backgrounds(db)?;
    describe_the_scans(db, &backgrounds)?;
    let results = objects(db, "SELECT id, json FROM results ORDER BY id")?;
    let text: Option<String> =
        db.query_row("SELECT json FROM settings WHERE key = 'board'", [], |row| row.get(0)).optional()?;
    let board: Option<Value> = text.map_or(Some(json!({"version": 1})), |text| text.parse().ok());
    let board = board.filter(|board| board["version"] == 1);
    let baseline = board.as_ref().and_then(|board| board["baseline"].as_i64());
    let hosts = hosts(db, &backgrounds, &results, baseline)?;

    db.execute_batch("ALTER TABLE scans ADD COLUMN state INTEGER NOT NULL DEFAULT 1")?;
    for (scan, host) in &hosts {
        db.execute("UPDATE scans SET state = ?2 WHERE id = ?1", [scan, host])?;
    }
    let clamps = take_the_clamps(db, results, &hosts)?;
    let Some(mut board) = board else { return Ok(()) };
    let failures = take(&mut board["known"], "failures").unwrap_or(json!([]));
    let tested = baseline.and_then(|id| hosts.get(&id)).or(hosts.values().min()).copied().unwrap_or(1);
    let is_compared = baseline.is_some() || failures != json!([]);
    let mut states = Vec::new();
    for id in hosts.iter().filter(|(scan, host)| scan == host).map(|(scan, _)| *scan) {
        let name: String = db.query_row("SELECT name FROM scans WHERE id = ?1", [id], |row| row.get(0))?;
        let mut state = json!({"id": id, "name": name, "clamps": Vec::from_iter(clamps.get(&id))});
        if id == tested {
            state["failures"] = failures.clone();
        } else if is_compared {
            state["fix"] = json!({"before": tested, "kind": "at_source"});
        }
        states.push(state);
    }
    if states.is_empty() {
        states.push(json!({"id": 1, "name": "As built", "failures": failures}));
    }
    take(&mut board, "baseline");
    if board["known"].is_null() {
        take(&mut board, "known");
    }
    let mut front = json!({});
    for field in ["landmarks", "layout", "drawing"] {
        if let Some(value) = take(&mut board, field) {
            front[field] = value;
        }
    }
    board["faces"] = json!({"front": front});
    board["states"] = states.into();
    board["version"] = 2.into();
    db.execute("DELETE FROM settings WHERE key = 'board'", [])?;
    Ok(db.execute("INSERT INTO settings VALUES ('board', ?1)", [board.to_string()]).map(drop)?)
}

/// Beside the settings, which for a reader are a temporary copy.
fn add_the_back_s_photo(db: &Connection) -> Attempt<()> {
    let query = "SELECT count(*) FROM temp.sqlite_master WHERE name = 'settings'";
    let is_copy: bool = db.query_row(query, [], |row| row.get(0))?;
    let schema = if is_copy { "temp" } else { "main" };
    let columns = "id INTEGER PRIMARY KEY CHECK (id = 1), encoded BLOB NOT NULL";
    Ok(db.execute_batch(&format!("CREATE TABLE {schema}.back_photo ({columns})"))?)
}

fn take(object: &mut Value, field: &str) -> Option<Value> {
    object.as_object_mut()?.remove(field).filter(|value| !value.is_null())
}

/// Each background, with the oldest scan that has it.
fn backgrounds(db: &Connection) -> Attempt<Hosts> {
    let mut backgrounds = Hosts::new();
    for JsonRow { id, value } in objects(db, "SELECT id, corrections FROM scans ORDER BY id")? {
        if let Some(background) = value["background"].as_i64() {
            backgrounds.entry(background).or_insert(id);
        }
    }
    Ok(backgrounds)
}

fn hosts(db: &Connection, backgrounds: &Hosts, results: &[JsonRow], baseline: Option<i64>) -> Attempt<Hosts> {
    let mut query = db.prepare("SELECT id FROM scans")?;
    let ids = query.query_map([], |row| row.get::<_, i64>(0))?;
    let mut hosts: Hosts = ids.map(|id| id.map(|id| (id, id))).collect::<rusqlite::Result<_>>()?;
    let seconds = results.iter().filter_map(|result| {
        let [first, second] =
            ["scan", "second"].map(|name| result.value["stamp"][name]["readings"]["scan"].as_i64());
        Some((second?, first?))
    });
    for (guest, host) in backgrounds.iter().map(|(guest, host)| (*guest, *host)).chain(seconds) {
        let is_alone =
            hosts.values().filter(|&&other| other == guest).count() == 1 && hosts.get(&guest) == Some(&guest);
        if let Some(&host) = hosts.get(&host).filter(|_| is_alone && Some(guest) != baseline) {
            hosts.insert(guest, host);
        }
    }
    Ok(hosts)
}

fn describe_the_scans(db: &Connection, backgrounds: &Hosts) -> Attempt<()> {
    let plans = objects(db, "SELECT id, plan FROM scans WHERE plan IS NOT NULL")?;
    for JsonRow { id, value: mut provenance } in objects(db, "SELECT id, provenance FROM scans")? {
        if backgrounds.contains_key(&id) {
            provenance["board_off"] = true.into();
        }
        if provenance["warnings"].as_array().is_some_and(|warnings| warnings.contains(&S21_AS_VOLTS.into())) {
            provenance["drive_dbm"] = 0.0.into();
        }
        if let Some(JsonRow { value: plan, .. }) = plans.iter().find(|plan| plan.id == id) {
            let receiver = &plan["receiver"];
            let has_detector =
                receiver["method"] == "magnitude_only" || !receiver["method"]["three_readings"].is_null();
            let detector = if has_detector { &receiver["detector"] } else { &Value::Null };
            provenance["receiver"] = json!({"bandwidth_hz": receiver["bandwidth_hz"], "detector": detector});
            provenance["revisit"] = plan["scan"]["quick"]["revisit"].is_array().into();
        }
        db.execute("UPDATE scans SET provenance = ?2 WHERE id = ?1", params![id, provenance.to_string()])?;
    }
    Ok(())
}

/// Rewrites each kept result, and returns the newest clamp's reading of each state.
fn take_the_clamps(db: &Connection, results: Vec<JsonRow>, hosts: &Hosts) -> Attempt<BTreeMap<i64, Value>> {
    let mut clamps = BTreeMap::new();
    for JsonRow { id, value: mut result } in results.into_iter().filter(|result| result.value["version"] == 2)
    {
        let scan = result["stamp"]["scan"]["readings"]["scan"].as_i64();
        for options in ["/study/margins", "/study/findings/margins"] {
            let clamp = result.pointer_mut(options).and_then(|options| take(options, "clamp"));
            clamps.extend(scan.and_then(|scan| hosts.get(&scan)).copied().zip(clamp));
        }
        if let Some(known) = result.pointer_mut("/stamp/known") {
            take(known, "failures");
        }
        result["version"] = 3.into();
        db.execute("UPDATE results SET json = ?2 WHERE id = ?1", params![id, result.to_string()])?;
    }
    Ok(clamps)
}
