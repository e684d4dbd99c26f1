//! What the user can do to a project's scans, results and probes.

use super::App;
use super::desk::Tab;
use crate::formats::project::{Editor, ResultId, StoredResult};
use crate::formats::{Imported, PlacedPhoto, library};
use crate::jobs::document::{Document, Entry};
use crate::jobs::edits::History;
use crate::jobs::record::Record;
use crate::jobs::studies::Study;
use crate::model::Result;
use crate::model::clamp::Clamp;
use crate::model::error::require;
use crate::model::probe::Probe;
use crate::model::scan::ScanId;
use crate::model::side::Side;
use std::sync::Arc;

pub enum ProjectCommand {
    /// An empty project on the last real bench.
    New,
    Undo,
    Redo,
    AddScan(Box<Imported>),
    SetPhoto(Side, PlacedPhoto),
    Rename(ScanId, String),
    Describe {
        id: ScanId,
        side: Side,
        board_off: bool,
    },
    Delete(ScanId),
    Keep(ScanId, Box<Record>),
    Recall(ResultId),
    Forget(ResultId),
    AddProbe(Box<Probe>),
    AddClamp(Clamp),
}

impl App {
    pub(super) fn project_command(&mut self, command: ProjectCommand) -> Result<()> {
        match command {
            ProjectCommand::New => self.new_project()?,
            ProjectCommand::Undo => self.step_through_history("undo", History::undo),
            ProjectCommand::Redo => self.step_through_history("redo", History::redo),
            ProjectCommand::AddScan(imported) => self.add_scan(*imported),
            ProjectCommand::SetPhoto(side, placed) => self.set_photo(side, placed),
            ProjectCommand::Rename(id, name) => self.rename_scan(id, name),
            ProjectCommand::Describe { id, side, board_off } => self.describe_scan(id, side, board_off),
            ProjectCommand::Delete(id) => self.delete_scan(id)?,
            ProjectCommand::Keep(scan, record) => self.keep(scan, *record),
            ProjectCommand::Recall(id) => self.recall(id),
            ProjectCommand::Forget(id) => self.forget(id),
            ProjectCommand::AddProbe(probe) => self.add_probe(*probe),
            ProjectCommand::AddClamp(clamp) => self.add_clamp(clamp),
        }
        Ok(())
    }

    /// A step that leaves the probe less guarded is announced, since its keys work on any page.
    fn step_through_history(&mut self, name: &str, step: fn(&mut History, &mut Document)) {
        let before = self.desk.document.setup.workspace.clone();
        step(&mut self.history, &mut self.desk.document);
        self.store_edits();
        let guards = before.guards_missing_from(&self.desk.document.setup.workspace);
        if !guards.is_empty() {
            self.desk.warn(format!("{name} took away {}", guards.join(", and ")));
        }
    }

    fn new_project(&mut self) -> Result<()> {
        let mut setup = self.desk.settings.bench.clone().unwrap_or_default().for_another_board();
        setup.scan.quick.get_or_insert_default();
        self.start_document(Document { setup, ..Document::default() })
    }

    fn add_scan(&mut self, Imported { scan, corrections, photo }: Imported) {
        if let Some(photo) = photo
            && self.desk.document.photos[scan.provenance.side].is_none()
        {
            self.set_photo(scan.provenance.side, photo);
        }
        let state = self.desk.state();
        let add = move |editor: &Editor| {
            let id = editor.add_imported(&scan, &corrections, state)?;
            Ok(Entry { state, ..Entry::imported(id, scan, corrections) })
        };
        self.in_project(add, |app, entry| {
            let desk = &mut app.desk;
            let state =
                desk.document.board.states.get(entry.state).map_or("the project", |state| &state.name);
            desk.tell(format!("added '{}' to {state}", entry.raw.name));
            if desk.entry().is_none_or(|shown| shown.state != entry.state) {
                desk.select_scan(entry.id);
            }
            desk.document.scans.push(entry);
            desk.document.mend_states();
        });
    }

    fn set_photo(&mut self, side: Side, PlacedPhoto { photo, landmarks }: PlacedPhoto) {
        let encoded = photo.encoded.clone();
        self.in_project(
            move |editor| editor.set_photo(side, &encoded),
            move |app, ()| {
                app.desk.document.photos[side] = Some(photo);
                app.desk.document.board.faces[side].landmarks = landmarks;
                app.desk.canvas.fit();
            },
        );
    }

    fn rename_scan(&mut self, id: ScanId, name: String) {
        let rename = move |editor: &Editor| {
            editor.rename_scan(id, &name)?;
            Ok(name)
        };
        self.in_project(rename, move |app, name| {
            if let Some(entry) = app.desk.document.entry_mut(id) {
                Arc::make_mut(&mut entry.raw).name = name;
            }
        });
    }

    fn describe_scan(&mut self, id: ScanId, side: Side, board_off: bool) {
        self.in_project(
            move |editor| editor.describe_scan(id, side, board_off),
            move |app, ()| {
                let document = &mut app.desk.document;
                for entry in &mut document.scans {
                    if entry.id == id {
                        let provenance = &mut Arc::make_mut(&mut entry.raw).provenance;
                        provenance.side = side;
                        provenance.board_off = board_off;
                    }
                    if entry.corrections.background == Some(id) && !board_off {
                        Arc::make_mut(&mut entry.corrections).background = None;
                    }
                }
            },
        );
    }

    fn delete_scan(&mut self, id: ScanId) -> Result<()> {
        require!(!self.desk.bench.is_busy(), "stop the bench before deleting a scan");
        self.in_project(move |editor| editor.delete_scan(id), move |app, ()| app.take_deletion(id));
        Ok(())
    }

    fn take_deletion(&mut self, id: ScanId) {
        self.commit_edits();
        let document = &mut self.desk.document;
        document.scans.retain(|entry| entry.id != id);
        document.records.retain(|kept| kept.scan != id);
        document.forget_missing_scans();
        if self.desk.selected == Some(id) {
            self.desk.selected = document.scans.last().map(|entry| entry.id);
        }
        self.history.accept(document);
        self.store_edits();
    }

    fn keep(&mut self, scan: ScanId, record: Record) {
        let add = move |editor: &Editor| {
            let id = editor.add_result(None, scan, &record)?;
            Ok(StoredResult { id, scan, value: Arc::new(record) })
        };
        self.in_project(add, |app, kept| {
            app.desk.document.records.push(kept);
            app.desk.tell("kept in the project; it will be in the report");
        });
    }

    fn recall(&mut self, id: ResultId) {
        let Some(kept) = self.desk.document.records.iter().find(|kept| kept.id == id).cloned() else {
            return;
        };
        match kept.value.stamp.state_id() {
            Some(state) => self.desk.select_state(state),
            None => self.desk.select_scan(kept.scan),
        }
        let is_findings = matches!(kept.value.study, Study::Findings(_));
        self.desk.tab = if is_findings { Tab::Findings } else { Tab::Reconstruct };
        self.desk.viewer.choice.freq_hz = kept.value.stamp.freq_hz;
        self.reconstruct.recall(&kept.value, &self.desk.document);
    }

    fn forget(&mut self, id: ResultId) {
        self.in_project(
            move |editor| editor.delete_result(id),
            move |app, ()| app.desk.document.records.retain(|kept| kept.id != id),
        );
    }

    fn add_clamp(&mut self, clamp: Clamp) {
        let folder = self.home.probes();
        let add = move || {
            library::add_clamp(&folder, &clamp)?;
            Ok(clamp.name)
        };
        self.on_disk(add, |app, name| app.desk.tell(format!("'{name}' is in the probe library")));
        self.reload_library();
    }

    fn add_probe(&mut self, probe: Probe) {
        let folder = self.home.probes();
        let add = move || {
            library::add_probe(&folder, &probe)?;
            Ok(probe.name)
        };
        self.on_disk(add, |app, name| app.desk.tell(format!("'{name}' is in the probe library")));
        self.reload_library();
    }
}
