//! A file of each stored format and version. They must open in every later release.

use super::*;
use crate::bench::setup::Setup;
use crate::formats::{json, library};
use crate::jobs::document::Document;
use crate::jobs::settings::Settings;
use crate::model::dipole_model::DipoleModel;
use crate::model::probe::Probe;
use crate::testing::data;

#[test]
fn a_version_1_project_opens_whole() {
    let document = Document::open(
        &Files::new().with("a.nearscan", std::fs::read(data("v1/project.nearscan")).unwrap()),
        &TableHints::default(),
    )
    .unwrap();
    let entry = &document.scans[0];
    assert_eq!((entry.raw.positions().len(), entry.raw.freqs_hz().len(), entry.finished), (20, 2, true));
    assert!(
        entry.raw.provenance.simulated
            && entry.setup.as_ref().unwrap().is_virtual()
            && entry.corrections.probe.is_some()
    );
    assert_eq!(
        (
            document.photos.front.as_ref().unwrap().width_px,
            document.board.faces.front.landmarks.len(),
            &*document.board.notes
        ),
        (110, 2, "Before the fix")
    );
    assert_eq!(document.records.len(), 14);
    // A verdict of one scan asked for no gaps to be closed, so it no longer holds.
    assert!(
        document.records.iter().all(|kept| kept.value.is_stale(&document) == kept.value.study.needs().state)
    );
}

#[test]
fn version_1_json_files_open_whole() {
    let probe: Probe = json::read(&data("v1/probe.json")).unwrap();
    assert!(
        probe.responses.len() == 1
            && probe.tip.is_some()
            && probe.decoupling.len() == 1
            && probe.factor.at(1e8).is_some()
    );
    let model: DipoleModel = json::read(&data("v1/model.json")).unwrap();
    assert!(model.infinite_ground_z_m() == Some(0.0) && model.frequencies[0].dipoles.len() == 3);
    let plan: Setup = json::read(&data("v1/plan.json")).unwrap();
    assert!(plan.validate().is_ok() && plan.workspace.keep_outs.len() == 1);
    assert_eq!(library::read_layout(&data("v1/traces.json")).unwrap().traces.len(), 2);
    let settings: Settings = json::read(&data("v1/settings.json")).unwrap();
    assert!(settings.bench.is_some() && settings.tables.len() == 1);
}

#[test]
fn a_newer_version_is_refused_by_name() {
    let newer = Files::new();
    assert!(
        json::read::<Probe>(&newer.with("p.json", r#"{"version": 2}"#))
            .unwrap_err()
            .to_string()
            .contains("newer nearscan")
    );
}
