//! Keeps the project's file up with the window. Each change is stored as it is made, so there is
//! nothing to remember to save.

use super::App;
use super::calibrate::CalibrateView;
use super::desk::Tab;
use super::findings::FindingsView;
use super::reconstruct::ReconstructView;
use super::viewer::Viewer;
use crate::formats::project::{Editor, Existing};
use crate::jobs::document::Document;
use crate::jobs::edits::History;
use crate::jobs::store::{Opened, Store};
use crate::model::error::require;
use crate::model::{Error, Remedy, Result};
use eframe::egui::Context;
use std::path::PathBuf;
use std::time::{Duration, Instant};

const RETRY_AFTER: Duration = Duration::from_secs(2);

#[derive(Clone, Default, PartialEq)]
pub enum Saving {
    #[default]
    UpToDate,
    /// Edits stay in the window. The text says who has the project.
    ReadOnly(String),
    /// The last edits did not reach the file.
    Failing { cause: String, retry_at: Option<Instant> },
}

impl App {
    /// Changes to a project that has no file yet.
    pub(super) fn start_document(&mut self, document: Document) -> Result<()> {
        self.replace_document(Opened { document, store: Store::new(self.home.projects()), read_only: None })
    }

    pub(super) fn replace_document(&mut self, opened: Opened) -> Result<()> {
        require!(
            !self.desk.bench.is_busy(),
            "the bench is at work: stop it before changing to another project"
        );
        self.commit_edits();
        if let Saving::Failing { cause, .. } = &self.desk.saving {
            let refusal = Error::invalid(format!("this project's last edits are not saved: {cause}"));
            return Err(refusal.cured_by(Remedy::SaveElsewhere));
        }
        let Opened { document, store, read_only } = opened;
        let desk = &mut self.desk;
        self.store = store;
        self.history = History::of(&document);
        self.scan = Default::default();
        self.findings = FindingsView::new(&desk.waker);
        self.calibrate = CalibrateView::new(&desk.waker);
        self.reconstruct = ReconstructView::new(&desk.waker);
        desk.saving = read_only.map_or(Saving::UpToDate, |reason| Saving::ReadOnly(reason.cause()));
        desk.selected = document.scans.last().map(|entry| entry.id);
        desk.tab = if desk.selected.is_some() { Tab::Findings } else { Tab::Setup };
        desk.viewer = Viewer::new(&desk.waker);
        desk.chosen_state = None;
        desk.verdicts.clear();
        desk.cache = Default::default();
        desk.canvas = Default::default();
        desk.notice = None;
        desk.has_seen_skipped = false;
        desk.bench.forget_scan();
        desk.document = document;
        Ok(())
    }

    /// Does `work` on the disk's thread, and `then` here unless another project was opened meanwhile.
    fn on_store<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&Store) -> Result<T> + Send + 'static,
        then: impl FnOnce(&mut Self, Result<T>) + Send + 'static,
    ) {
        let store = self.store.clone();
        let work = move || Ok((work(&store), store));
        self.on_disk(work, |app, (result, store)| {
            if app.store.is_same(&store) {
                then(app, result);
            } else if let Err(problem) = result {
                app.desk.fail(&problem);
            }
        });
    }

    fn ensure_file(&mut self) {
        if self.desk.document.path.is_some() {
            return;
        }
        let document = self.desk.document.clone();
        self.on_store(
            move |store| store.ensure_file(&document),
            |app, created| match created {
                Ok(path) => app.move_to(path),
                Err(problem) => app.desk.fail(&problem.cured_by(Remedy::SaveElsewhere)),
            },
        );
    }

    fn move_to(&mut self, path: PathBuf) {
        self.desk.settings.note_recent(&path);
        self.desk.document.path = Some(path);
    }

    /// Changes the project's file and, once that has succeeded, the window.
    pub(super) fn in_project<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&Editor) -> Result<T> + Send + 'static,
        then: impl FnOnce(&mut Self, T) + Send + 'static,
    ) {
        self.ensure_file();
        self.on_store(
            |store| work(&store.editor()?),
            |app, result| match result {
                Ok(value) => then(app, value),
                Err(problem) => app.desk.fail(&problem),
            },
        );
    }

    /// Makes the edits since the last call one step to undo, and stores them.
    pub(super) fn commit_edits(&mut self) {
        let setup = &self.desk.document.setup;
        let would_forget =
            !setup.has_bench() && self.desk.settings.bench.as_ref().is_some_and(|last| last.has_bench());
        if *setup != self.history.present().setup && !setup.is_virtual() && !would_forget {
            self.desk.settings.bench = Some(setup.clone());
        }
        if self.history.commit(&self.desk.document) {
            self.store_edits();
        }
    }

    pub(super) fn store_edits(&mut self) {
        if let Saving::ReadOnly(_) = self.desk.saving {
            return;
        }
        self.ensure_file();
        let edits = self.history.present().clone();
        self.on_store(
            |store| store.write_edits(edits),
            |app, written| {
                let retry_at = Some(Instant::now() + RETRY_AFTER);
                app.desk.saving = match written {
                    Ok(()) => Saving::UpToDate,
                    Err(problem) => Saving::Failing { cause: problem.to_string(), retry_at },
                };
            },
        );
    }

    pub(super) fn retry_saving(&mut self, context: &Context) {
        let Saving::Failing { retry_at, .. } = &mut self.desk.saving else { return };
        context.request_repaint_after(RETRY_AFTER);
        if retry_at.take_if(|at| *at <= Instant::now()).is_some() {
            self.store_edits();
        }
    }

    pub(super) fn save_as(&mut self, path: PathBuf, existing: Existing) -> Result<()> {
        require!(!self.desk.bench.is_busy(), "pause the scan before saving the project elsewhere");
        self.commit_edits();
        let document = self.desk.document.clone();
        let save = move |store: &Store| {
            store.save_as(&document, &path, existing)?;
            let is_gone = |old: &PathBuf| !old.exists();
            Ok(Saved { moved_from: document.path.filter(is_gone), path })
        };
        self.on_store(save, |app, saved| match saved {
            Ok(saved) => app.take_saved(saved),
            Err(problem) => app.desk.fail(&problem),
        });
        Ok(())
    }

    fn take_saved(&mut self, Saved { path, moved_from }: Saved) {
        self.desk.settings.recent.retain(|recent| Some(recent) != moved_from.as_ref());
        self.desk.tell(format!("the project is now {}", path.display()));
        if let Saving::ReadOnly(_) = std::mem::take(&mut self.desk.saving) {
            // The copy also holds whatever the other program had added since this one read it.
            self.reload(path.clone());
        }
        self.move_to(path);
    }
}

struct Saved {
    path: PathBuf,
    moved_from: Option<PathBuf>,
}
