//! The project's file: its lock, its older versions, and what a newer program may leave in it.

use crate::formats::project::{Editor, Existing, Holder, Lock};
use crate::jobs::document::{Document, Entry};
use crate::jobs::edits::Edits;
use crate::jobs::handover;
use crate::jobs::stamp::ModelOrigin;
use crate::jobs::store::Store;
use crate::jobs::studies::Study;
use crate::model::scan::ScanId;
use crate::model::{Progress, Remedy, Unstated, Warning};
use crate::testing::data;
use std::path::PathBuf;

struct Copy {
    folder: tempfile::TempDir,
    path: PathBuf,
}

impl Copy {
    fn of(version: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.nearscan");
        std::fs::write(&path, std::fs::read(data(version).join("project.nearscan")).unwrap()).unwrap();
        Self { folder, path }
    }

    fn sql(&self, statements: &str) {
        rusqlite::Connection::open(&self.path).unwrap().execute_batch(statements).unwrap();
    }

    fn count(&self, rows: &str) -> i64 {
        let db = rusqlite::Connection::open(&self.path).unwrap();
        db.query_row(&format!("SELECT count(*) FROM {rows}"), [], |row| row.get(0)).unwrap()
    }

    fn open(&self) -> Document {
        Document::open(&self.path, &Default::default()).unwrap()
    }

    fn lock(&self) -> Lock {
        Lock::take(&self.path, Holder::Command).unwrap()
    }
}

/// A verdict that was kept without its state's gaps must not pass for today's.
#[track_caller]
fn assert_only_verdicts_are_stale(document: &Document) {
    for kept in &document.records {
        let is_verdict = matches!(kept.value.study, Study::Margins(_) | Study::Findings(_));
        assert_eq!(kept.value.is_stale(document), is_verdict, "{}", kept.value.study.name());
    }
}

#[test]
fn a_second_writer_is_told_who_has_the_project_by_any_route_to_it() {
    let copy = Copy::of("v2");
    let first = copy.lock();
    std::fs::create_dir(copy.folder.path().join("aside")).unwrap();
    let refusal = Lock::take(&copy.folder.path().join("aside/../a.nearscan"), Holder::Window).unwrap_err();
    let said = refusal.to_string();
    assert!(said.contains("a nearscan command") && said.contains(&std::process::id().to_string()), "{said}");
    assert_eq!(refusal.remedy(), Some(Remedy::SaveElsewhere));
    assert!(!copy.open().scans.is_empty());
    drop(first);
    drop(copy.lock());
    assert_eq!(std::fs::read_dir(copy.folder.path()).unwrap().count(), 2);
}

#[test]
fn reading_an_older_project_leaves_it_alone_and_writing_brings_it_up_to_date() {
    let copy = Copy::of("v1");
    copy.sql(r#"UPDATE scans SET provenance = json_set(provenance, '$.warnings', json('["So z = 0 is assumed (--z)."]'))"#);
    let before = std::fs::read(&copy.path).unwrap();
    let read = copy.open();
    assert!(before == std::fs::read(&copy.path).unwrap());
    drop(Editor::open(&copy.lock()).unwrap());
    assert_eq!(copy.count("pragma_user_version WHERE user_version = 3"), 1);
    for document in [read, copy.open()] {
        assert_eq!(document.warnings, []);
        assert_eq!(document.records.len(), 14);
        assert_only_verdicts_are_stale(&document);
        let assumed = Warning::assuming("So z = 0 is assumed.", Unstated::Height);
        assert_eq!(document.scans[0].raw.provenance.warnings, [assumed]);
        assert_eq!(document.scans[0].drive_dbm(), Some(0.0));
    }
}

#[test]
fn a_version_1_result_gets_its_model_s_origin_only_from_the_fit_that_made_it() {
    let copy = Copy::of("v1");
    copy.sql(
        r#"UPDATE results SET json = json_set(json, '$.model', json('{"frequencies": []}'))
           WHERE json -> '$.study.predict' IS NOT NULL OR json -> '$.study.fit' IS NOT NULL"#,
    );
    let origin = |document: Document| {
        let kept = document.records.iter().find(|kept| kept.value.study.name() == "Model field").unwrap();
        kept.value.stamp.model.clone().unwrap().origin
    };
    assert!(matches!(origin(copy.open()), ModelOrigin::Fitted { .. }));
    copy.sql("DELETE FROM results WHERE json -> '$.study.predict' IS NULL");
    assert_eq!(origin(copy.open()), ModelOrigin::Unknown);
}

#[test]
fn a_kept_number_that_cannot_be_repeated_is_printed_as_it_was_kept() {
    let copy = Copy::of("v2");
    copy.sql(
        "DELETE FROM results WHERE json -> '$.study.hot_spots' IS NULL;
         UPDATE results SET json = json_set(json, '$.summary.tables[0].rows[0][4].number', '123.4')",
    );
    let document = copy.open();
    let sheets =
        handover::sections(&document, &document.scans[0], &Default::default(), &Progress::default()).unwrap();
    let hot_spots: Vec<_> =
        sheets.iter().filter(|sheet| sheet.summary.title.starts_with("Hot spots")).collect();
    let [usual, kept] = hot_spots[..] else { panic!("the usual section must stay") };
    assert_ne!(usual.summary.tables[0].rows[0][4].shown(), "123.4");
    assert_eq!(kept.summary.tables[0].rows[0][4].shown(), "123.4");
    assert!(kept.summary.warnings.iter().any(|warning| warning.text.contains("they differ")));
}

#[test]
fn what_is_unknown_is_skipped_warned_of_and_kept() {
    let copy = Copy::of("v2");
    let whole = copy.open();
    copy.sql(
        r#"INSERT INTO results (scan_id, json) VALUES (1, '{"version": 2, "study": {"novel": {}}}'), (1, 'novel');
           UPDATE results SET json = json_set(json, '$.study.hot_spots.novel', 1)
               WHERE json_valid(json) AND json -> '$.study.hot_spots' IS NOT NULL;
           INSERT INTO settings VALUES ('novel', '{"novel": 1}');
           UPDATE settings SET json = json_set(json, '$.novel', 1) WHERE key IN ('board', 'plan');
           UPDATE scans SET corrections = json_set(corrections, '$.novel', 1), plan = '{"version": 99}',
               provenance = json_set(provenance, '$.probe_field', 'novel') WHERE id = 1;
           INSERT INTO readings (scan_id, role, channel, x_m, y_m, z_m, unix_s, samples)
               VALUES (1, 'novel', 'Vx', 0, 0, 0, 0, x'');
           UPDATE photo SET encoded = x'00'"#,
    );
    let mut opened =
        Store::new(copy.folder.path().into()).open_next(&copy.path, &Default::default()).unwrap();
    let document = &mut opened.document;
    let entry = &document.scans[0];
    assert_eq!(document.warnings.len(), 11, "{:#?}", document.warnings);
    assert_eq!(document.records.len(), whole.records.len() - 1);
    assert_eq!(entry.raw.recorded(), whole.scans[0].raw.recorded());
    assert!(entry.raw.provenance.simulated && entry.corrections.probe.is_none());
    assert_eq!(document.board.notes, whole.board.notes);

    document.board.notes = "Edited".into();
    document.setup.scan.adaptive = true;
    document.scans[0].corrections = whole.scans[0].corrections.clone();
    opened.store.write_edits(Edits::of(document)).unwrap();
    let saved = Copy::of("v1");
    opened.store.save_as(document, &saved.path, Existing::Replace).unwrap();
    assert_eq!(saved.open().board.notes, "Edited");
    assert_eq!(saved.count("results WHERE json LIKE '%novel%'"), 3);
    assert_eq!(saved.count("settings WHERE json LIKE '%novel%'"), 4);
    assert_eq!(saved.count("readings WHERE role = 'novel'"), 1);
}

#[test]
fn a_project_from_a_newer_program_is_refused_by_name() {
    let copy = Copy::of("v2");
    copy.sql("PRAGMA user_version = 99");
    let refusal = Document::open(&copy.path, &Default::default()).err().unwrap();
    assert!(refusal.to_string().contains("version 99, from a newer nearscan"));
}

#[test]
fn a_version_2_project_opens_whole() {
    let document = Copy::of("v2").open();
    assert_eq!(document.warnings, []);
    assert_eq!(document.records.len(), 14);
    assert_only_verdicts_are_stale(&document);
    assert!(document.photos.front.is_some() && document.scans[0].corrections.probe.is_some());
}

#[test]
fn a_version_2_project_s_pickers_become_states() {
    let copy = Copy::of("v2");
    copy.sql(
        r#"CREATE TEMP TABLE twin AS SELECT * FROM scans WHERE id = 1;
           UPDATE twin SET id = 11, name = 'Ambient';
           INSERT INTO scans SELECT * FROM twin;
           UPDATE twin SET id = 12, name = 'Fixed', corrections = json_set(corrections, '$.background', 11);
           INSERT INTO scans SELECT * FROM twin;
           UPDATE settings SET json = json_set(json, '$.baseline', 1,
               '$.known.failures', json('[{"freq_hz": 2e8, "level_dbuv_m": 45.0, "limit_dbuv_m": 40.0}]'))
               WHERE key = 'board'"#,
    );
    let read = copy.open();
    drop(Editor::open(&copy.lock()).unwrap());
    for document in [read, copy.open()] {
        assert_eq!(document.warnings, []);
        let [tested, ambient, fixed] = [1, 11, 12].map(|id| document.entry(ScanId(id)).unwrap());
        let state = |entry: &Entry| document.board.states.get(entry.state).unwrap();
        assert_eq!(state(tested).failures[0].level_dbuv_m, Some(45.0));
        assert_eq!(state(fixed).fix.unwrap().before, tested.state);
        assert_eq!(state(fixed).name, "Fixed");
        assert!(ambient.raw.provenance.board_off && ambient.state == fixed.state);
        assert_eq!(document.background_of(fixed).unwrap().id, ambient.id);
        assert!(document.background_of(tested).is_none());
    }
}

#[test]
fn a_version_3_project_opens_whole() {
    let document = Copy::of("v3").open();
    assert_eq!(document.warnings, []);
    let [tested, fixed] = document.board.states.all() else { panic!() };
    assert_eq!(fixed.fix.unwrap().before, tested.id);
    assert!(!tested.failures.is_empty());
    assert!(document.scans.iter().any(|entry| entry.raw.provenance.board_off));
    assert!(document.scans_in(fixed.id).any(|entry| entry.raw.provenance.revisit));
}
