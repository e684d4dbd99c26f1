//! The project: Save as, Delete, undo, a second writer, and whose number is shown.

use super::*;
use crate::formats::project::{Holder, Lock};
use crate::jobs::document::Document;
use crate::model::state::StateId;
use std::path::PathBuf;

/// A small scan of H, with every level raised by `db`.
fn scan_file(folder: &Path, name: &str, db: f64) -> PathBuf {
    let mut text = String::from("x_mm,y_mm,z_mm,freq_hz,Hx_re,Hx_im,Hy_re,Hy_im\n");
    for x in (-12..=12).step_by(3).map(f64::from) {
        for y in (-12..=12).step_by(3).map(f64::from) {
            let strength = crate::model::units::amplitude(db) * 0.1 / (x * x + y * y + 36.0).powf(1.5);
            text += &format!("{x},{y},6,5e8,{},0,{},0\n", -y * strength, x * strength);
        }
    }
    let path = folder.join(format!("{name}.csv"));
    std::fs::write(&path, text).unwrap();
    path
}

fn stored(path: &Path) -> Document {
    Document::open(path, &Default::default()).unwrap()
}

impl User {
    fn with_scans(home: &Path, levels_db: [(&str, f64); 2]) -> Self {
        let [first, second] = levels_db.map(|(name, db)| scan_file(home, name, db));
        let mut user = Self::new(home);
        user.opens(&first);
        user.goes_from_findings_to_scan();
        user.window.key_press_modifiers(Modifiers::COMMAND, Key::I);
        user.types("Path", second.to_str().unwrap());
        user.sees("Added");
        user.settles();
        user
    }

    fn saves_as(&mut self, path: &Path) {
        self.window.key_press_modifiers(Modifiers::COMMAND, Key::S);
        self.types("Path", path.to_str().unwrap());
    }

    fn project(&mut self) -> PathBuf {
        self.settles();
        self.app().desk.document.path.clone().unwrap()
    }

    fn deletes(&mut self, scan: &str) {
        self.chooses_for(scan, "Delete…");
        self.clicks("Delete");
    }

    fn margin_db(&mut self) -> f64 {
        self.sees("the limit at 500 MHz");
        self.settles();
        let outcome = self.window.state().reconstruct.outcome();
        outcome.unwrap().assessed.as_ref().unwrap().judgement.worst_margin_db().unwrap()
    }
}

#[test]
fn a_model_fitted_to_one_scan_never_answers_for_another() {
    let home = folder();
    let mut user = User::with_scans(home.path(), [("before", 0.0), ("after", 20.0)]);
    user.chooses_for("after", "Move to a new state, after a fix");
    user.clicks("before");
    user.clicks("Reconstruct");
    user.clicks("Dipoles");
    user.clicks("Fit");
    user.sees("On unused points");
    user.clicks("Will it pass");
    user.picks("From", "The model");
    user.sees("Fitted to 'before'");
    let before_db = user.margin_db();
    user.clicks("after");
    within("the margin's change, off 20 dB", before_db - user.margin_db() - 20.0, 3.0);
    assert!(user.window.query_by_label_contains("Fitted to").is_none());

    user.clicks("before");
    user.picks("From", "The model");
    user.sees("Fitted to 'before'");
    std::sync::Arc::make_mut(&mut user.app().desk.document.scans[0].corrections).keep_drift = true;
    user.sees("since the model was fitted");
    assert!(user.window.query_all_by_label("Keep").all(|keep| keep.accesskit_node().is_disabled()));
}

#[test]
fn save_as_moves_the_project_and_replaces_only_on_request() {
    let home = folder();
    let mut user = User::with_scans(home.path(), [("board", 0.0), ("room", -30.0)]);
    let own = user.project();
    let named = home.path().join("named.nearscan");
    std::fs::copy(data("v1/project.nearscan"), &named).unwrap();
    user.saves_as(&named);
    user.sees("This file exists already.");
    assert_eq!(stored(&named).records.len(), 14);
    user.clicks("Replace");
    user.sees("The project is now");
    user.chooses_for("room", "The board was off");
    assert_eq!(user.project(), named);
    let saved = stored(&named);
    assert!(!own.exists() && saved.records.is_empty() && saved.background_of(&saved.scans[0]).is_some());
}

#[test]
fn a_project_that_another_program_has_is_only_read_and_never_replaced_or_moved() {
    let home = folder();
    let mut user = User::with_scans(home.path(), [("board", 0.0), ("room", -30.0)]);
    let busy = user.project();
    drop(user);
    let other = Lock::take(&busy, Holder::Command).unwrap();
    let mut user = User::new(home.path());
    user.opens(&busy);
    user.sees("in use by a nearscan command");
    user.goes_from_findings_to_scan();
    user.chooses_for("room", "Move to a new state, after a fix");
    user.deletes("room");
    user.sees("open read-only");
    user.saves_as(&busy);
    user.clicks("Replace");
    user.sees(".nearscan: it is in use");
    user.settles();
    assert!(stored(&busy).scans[1].state == StateId(1));

    let copy = home.path().join("copy.nearscan");
    user.saves_as(&copy);
    user.sees("Saved as you work");
    assert!(stored(&copy).scans[1].state == StateId(2) && stored(&busy).scans.len() == 2);
    drop(other);
    user.settles();
    user.opens(&busy);
    user.until("the first project", |window| window.state().desk.document.path.as_ref() == Some(&busy));
    assert!(Lock::take(&busy, Holder::Command).unwrap_err().to_string().contains("a nearscan window"));
}

#[test]
fn undo_moves_a_scan_back_and_never_takes_away_a_state_that_was_measured_since() {
    let home = folder();
    let mut user = User::with_scans(home.path(), [("board", 0.0), ("again", -6.0)]);
    let states = |user: &mut User| {
        let project = stored(&user.project());
        let names =
            project.scans.iter().map(|entry| project.board.states.get(entry.state).unwrap().name.clone());
        names.collect::<Vec<_>>()
    };
    user.chooses_for("again", "Move to a new state, after a fix");
    assert_eq!(states(&mut user), ["As built", "After a fix"]);
    user.window.key_press_modifiers(Modifiers::COMMAND, Key::Z);
    user.window.run_steps(3);
    assert_eq!(states(&mut user), ["As built", "As built"]);

    user.clicks("Check a fix…");
    user.types("Name", "Bead");
    user.clicks("It is fitted");
    user.window.key_press_modifiers(Modifiers::COMMAND, Key::I);
    user.types("Path", scan_file(home.path(), "fixed", -12.0).to_str().unwrap());
    user.sees("Added 'fixed' to Bead");
    user.window.key_press_modifiers(Modifiers::COMMAND, Key::Z);
    user.window.run_steps(3);
    assert_eq!(states(&mut user), ["As built", "As built", "Bead"]);
}

#[test]
fn edits_that_could_not_be_written_are_written_later() {
    let home = folder();
    let mut user = User::with_scans(home.path(), [("board", 0.0), ("room", -30.0)]);
    let project = user.project();
    let away = home.path().join("away");
    std::fs::rename(&project, &away).unwrap();
    user.chooses_for("room", "Move to a new state, after a fix");
    user.sees("not saved yet");
    std::fs::rename(&away, &project).unwrap();
    user.sees("Saved as you work");
    assert_eq!(stored(&project).scans[1].state, StateId(2));
}

#[test]
fn a_refusal_offers_its_remedy_as_a_button() {
    let home = folder();
    let mut user = User::with_scans(home.path(), [("before", 0.0), ("after", -6.0)]);
    user.clicks("after");
    user.clicks("Reconstruct");
    user.clicks("Compare");
    user.clicks("Compare with the previous scan");
    user.sees("-6.0 dB");
    user.clicks("Model field");
    user.clicks("Fit dipoles");
    user.sees("On unused points");
}
