//! Changes to the project. Each is stored as it is made, so there is nothing to remember to save.

use super::App;
use super::desk::Tab;
use super::viewer::Viewer;
use crate::bench::setup::Setup;
use crate::formats::project::{Project, ResultId, StoredResult};
use crate::formats::{Imported, PROJECT_EXTENSION, PlacedPhoto, library};
use crate::jobs::document::{Board, Document, Entry, Record};
use crate::model::corrections::Corrections;
use crate::model::error::require;
use crate::model::probe::Probe;
use crate::model::scan::ScanId;
use crate::model::{Error, Result};
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

const UNDO_STEPS: usize = 100;

pub enum ProjectCommand {
    /// An empty project on the last real bench.
    New,
    Undo,
    Redo,
    AddScan(Box<Imported>),
    SetPhoto(PlacedPhoto),
    Rename(ScanId, String),
    Delete(ScanId),
    Keep(ScanId, Box<Record>),
    Recall(ResultId),
    Forget(ResultId),
    AddProbe(Box<Probe>),
}

/// The part of a project that the user edits.
#[derive(Clone)]
struct Edits {
    setup: Setup,
    board: Board,
    corrections: HashMap<ScanId, Arc<Corrections>>,
}

impl Edits {
    fn of(document: &Document) -> Self {
        Self {
            setup: document.setup.clone(),
            board: document.board.clone(),
            corrections: document.scans.iter().map(|entry| (entry.id, entry.corrections.clone())).collect(),
        }
    }

    fn is_changed(&self, entry: &Entry) -> bool {
        self.corrections.get(&entry.id).is_some_and(|old| !Arc::ptr_eq(old, &entry.corrections))
    }
}

pub struct History {
    stored: Edits,
    undo: Vec<Edits>,
    redo: Vec<Edits>,
}

impl History {
    pub fn of(document: &Document) -> Self {
        Self { stored: Edits::of(document), undo: Vec::new(), redo: Vec::new() }
    }

    pub fn can_undo(&self) -> bool {
        !self.undo.is_empty()
    }

    pub fn can_redo(&self) -> bool {
        !self.redo.is_empty()
    }
}

impl App {
    pub(super) fn replace_document(&mut self, document: Document) -> Result<()> {
        require!(
            !self.desk.bench.is_busy(),
            "the bench is at work: stop it before changing to another project"
        );
        self.commit_edits();
        let desk = &mut self.desk;
        desk.selected = document.scans.last().map(|entry| entry.id);
        desk.tab = if desk.selected.is_some() { Tab::Scan } else { Tab::Setup };
        (desk.viewer, desk.canvas, desk.notice) = (Viewer::new(&desk.waker), Default::default(), None);
        (self.history, self.reconstruct) =
            (History::of(&document), super::reconstruct::ReconstructView::new(&desk.waker));
        (self.scan, self.calibrate) = (Default::default(), super::calibrate::CalibrateView::new(&desk.waker));
        desk.bench.forget_scan();
        desk.document = document;
        Ok(())
    }

    /// The project's file. A project without one gets one in the user's folder.
    pub(super) fn project_file(&mut self) -> PathBuf {
        if let Some(path) = &self.desk.document.path {
            return path.clone();
        }
        let folder = self.home.projects();
        let stamp = jiff::Timestamp::now().strftime("%Y-%m-%d %H%M%S %3f");
        let path = folder.join(format!(
            "{}.{PROJECT_EXTENSION}",
            library::file_name(&format!("{} {stamp}", self.desk.document.title()))
        ));
        let (document, target) = (self.desk.document.clone(), path.clone());
        self.desk.document.path = Some(path.clone());
        let create = move || {
            Ok(std::fs::create_dir_all(&folder)
                .map_err(|cause| Error::file(&folder, cause))
                .and_then(|()| document.create(&target))
                .map(|_| target))
        };
        self.on_disk(create, |app, created| match created {
            Ok(path) => app.desk.settings.note_recent(&path),
            Err(problem) => {
                app.desk.document.path = None;
                app.desk.warn(format!("the project is not saved: {problem}. Use File, Save as"));
            }
        });
        path
    }

    fn in_project<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&mut Project) -> Result<T> + Send + 'static,
        then: impl FnOnce(&mut Self, T) + Send + 'static,
    ) {
        let path = self.project_file();
        self.on_disk(move || work(&mut Project::open(&path)?), then);
    }

    /// Stores the edits made since the last call, and returns the state before them.
    fn store_edits(&mut self) -> Option<Edits> {
        let (document, stored) = (&self.desk.document, &mut self.history.stored);
        for entry in &document.scans {
            stored.corrections.entry(entry.id).or_insert_with(|| entry.corrections.clone());
        }
        let changed: Vec<(ScanId, Arc<Corrections>)> = document
            .scans
            .iter()
            .filter(|entry| stored.is_changed(entry))
            .map(|entry| (entry.id, entry.corrections.clone()))
            .collect();
        if changed.is_empty() && stored.setup == document.setup && stored.board == document.board {
            return None;
        }
        let (before, now) = (std::mem::replace(stored, Edits::of(document)), Edits::of(document));
        if before.setup != now.setup && !now.setup.is_virtual() {
            self.desk.settings.bench = Some(now.setup.clone());
        }
        let store = move |project: &mut Project| {
            project.set_setting(&now.setup)?;
            project.set_setting(&now.board)?;
            changed.iter().try_for_each(|(id, corrections)| project.set_corrections(*id, corrections))
        };
        self.in_project(store, |_, ()| {});
        Some(before)
    }

    pub(super) fn commit_edits(&mut self) {
        if let Some(before) = self.store_edits() {
            let history = &mut self.history;
            history.redo.clear();
            history.undo.push(before);
            history.undo.drain(..history.undo.len().saturating_sub(UNDO_STEPS));
        }
    }

    /// Returns the state that it replaced.
    fn restore(&mut self, edits: Edits) -> Edits {
        let document = &mut self.desk.document;
        let replaced = Edits::of(document);
        for entry in &mut document.scans {
            entry.corrections = edits.corrections.get(&entry.id).unwrap_or(&entry.corrections).clone();
        }
        (document.setup, document.board) = (edits.setup, edits.board);
        self.store_edits();
        replaced
    }

    pub(super) fn project_command(&mut self, command: ProjectCommand) -> Result<()> {
        match command {
            ProjectCommand::New => self.replace_document(Document {
                setup: self.desk.settings.bench.clone().unwrap_or_default().for_another_board(),
                ..Document::default()
            })?,
            ProjectCommand::Undo => {
                let replaced = self.history.undo.pop().map(|edits| self.restore(edits));
                self.history.redo.extend(replaced);
            }
            ProjectCommand::Redo => {
                let replaced = self.history.redo.pop().map(|edits| self.restore(edits));
                self.history.undo.extend(replaced);
            }
            ProjectCommand::AddScan(imported) => {
                let Imported { scan, corrections, photo } = *imported;
                if let Some(photo) = photo.filter(|_| self.desk.document.photo.is_none()) {
                    self.desk.project(ProjectCommand::SetPhoto(photo));
                }
                let add = move |project: &mut Project| {
                    Ok(Entry::imported(
                        project.add_scan(None, &scan, None::<&()>, &corrections)?,
                        scan,
                        corrections,
                    ))
                };
                self.in_project(add, |app, entry| {
                    app.desk.tell(format!("added '{}' to the project", entry.raw.name));
                    app.desk.selected.get_or_insert(entry.id);
                    app.desk.document.scans.push(entry);
                });
            }
            ProjectCommand::SetPhoto(PlacedPhoto { photo, landmarks }) => {
                let encoded = photo.encoded.clone();
                (self.desk.document.photo, self.desk.document.board.landmarks) = (Some(photo), landmarks);
                self.desk.canvas.fit();
                self.in_project(move |project| project.set_photo(&encoded), |_, ()| {});
            }
            ProjectCommand::Rename(id, name) => {
                self.desk
                    .document
                    .entry_mut(id)
                    .into_iter()
                    .for_each(|entry| Arc::make_mut(&mut entry.raw).name.clone_from(&name));
                self.in_project(move |project| project.rename_scan(id, &name), |_, ()| {});
            }
            ProjectCommand::Delete(id) => {
                require!(self.desk.bench.recording() != Some(id), "stop the scan before deleting it");
                if let Some(user) =
                    self.desk.document.scans.iter().find(|entry| entry.corrections.background == Some(id))
                {
                    return Err(Error::invalid(format!(
                        "this scan is the background of '{}'",
                        user.raw.name
                    )));
                }
                self.in_project(
                    move |project| project.delete_scan(id),
                    move |app, ()| {
                        let desk = &mut app.desk;
                        desk.document.scans.retain(|entry| entry.id != id);
                        desk.document.records.retain(|kept| kept.scan != id);
                        desk.selected = desk.selected.filter(|selected| *selected != id).or(desk
                            .document
                            .scans
                            .last()
                            .map(|entry| entry.id));
                    },
                );
            }
            ProjectCommand::Keep(scan, record) => {
                let add = move |project: &mut Project| {
                    Ok(StoredResult {
                        id: project.add_result(None, scan, &*record)?,
                        scan,
                        value: Arc::new(*record),
                    })
                };
                self.in_project(add, |app, kept| {
                    app.desk.document.records.push(kept);
                    app.desk.tell("kept in the project; it will be in the report");
                });
            }
            ProjectCommand::Recall(id) => {
                if let Some(kept) = self.desk.document.records.iter().find(|kept| kept.id == id).cloned() {
                    (self.desk.selected, self.desk.tab, self.desk.viewer.choice.freq_hz) =
                        (Some(kept.scan), Tab::Reconstruct, kept.value.freq_hz);
                    self.reconstruct.recall(&kept.value);
                }
            }
            ProjectCommand::Forget(id) => self.in_project(
                move |project| project.delete_result(id),
                move |app, ()| app.desk.document.records.retain(|kept| kept.id != id),
            ),
            ProjectCommand::AddProbe(probe) => {
                let folder = self.home.probes();
                self.on_disk(
                    move || library::add_probe(&folder, &probe).map(|()| probe.name),
                    |app, name| app.desk.tell(format!("'{name}' is in the probe library")),
                );
                self.reload_library();
            }
        }
        Ok(())
    }
}
