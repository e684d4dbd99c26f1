//! The file behind a window's project. Every call but `new` waits on the disk, so they are made on
//! its thread, in order: an edit queued behind a Save as goes wherever the project then is.

use super::document::Document;
use super::edits::Edits;
use crate::formats::project::{Editor, Existing, Holder, Lock};
use crate::formats::{self, PROJECT_EXTENSION, TableHints, library};
use crate::model::{Error, Remedy, Result};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

enum Access {
    /// The project has no file yet.
    Unsaved,
    ReadOnly {
        path: PathBuf,
    },
    Writable(Lock),
}

struct State {
    access: Access,
    /// What the file holds, so that a write that failed is made up for by the next.
    written: Edits,
}

#[derive(Clone)]
pub struct Store {
    state: Arc<Mutex<State>>,
    /// Where a project is kept until the user saves it elsewhere.
    own_folder: PathBuf,
}

pub struct Opened {
    pub document: Document,
    pub store: Store,
    /// Why the project can only be read, if so.
    pub read_only: Option<Error>,
}

impl Store {
    pub fn new(own_folder: PathBuf) -> Self {
        let state = State { access: Access::Unsaved, written: Edits::default() };
        Self { state: Arc::new(Mutex::new(state)), own_folder }
    }

    pub fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.state, &other.state)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// This store's lock if it is for `path`, or else a new one.
    fn lock_for(&self, path: &Path) -> Result<Lock> {
        match &self.state().access {
            Access::Writable(lock) if lock.is_for(path) => Ok(lock.clone()),
            _ => Lock::take(path, Holder::Window),
        }
    }

    /// Opens what is to take this project's place. A project that another program has is only read.
    pub fn open_next(&self, path: &Path, hints: &TableHints) -> Result<Opened> {
        let store = Self::new(self.own_folder.clone());
        let mut read_only = None;
        if formats::has_extension(path, PROJECT_EXTENSION) {
            store.state().access = match self.lock_for(path) {
                Ok(lock) => Access::Writable(lock),
                Err(reason) => {
                    read_only = Some(reason);
                    Access::ReadOnly { path: path.to_owned() }
                }
            };
        }
        let document = Document::open(path, hints)?;
        store.state().written = Edits::of(&document);
        Ok(Opened { document, store, read_only })
    }

    /// Gives a project that has no file one in the user's folder. Returns where the project is.
    pub fn ensure_file(&self, document: &Document) -> Result<PathBuf> {
        let mut state = self.state();
        match &state.access {
            Access::ReadOnly { path } => return Ok(path.clone()),
            Access::Writable(lock) => return Ok(lock.project().to_owned()),
            Access::Unsaved => {}
        }
        std::fs::create_dir_all(&self.own_folder).map_err(|cause| Error::file(&self.own_folder, cause))?;
        let now = jiff::Timestamp::now().strftime("%Y-%m-%d %H%M%S %3f");
        let name = library::file_name(&format!("{} {now}", document.title()));
        let path = self.own_folder.join(format!("{name}.{PROJECT_EXTENSION}"));
        let lock = Lock::take(&path, Holder::Window)?;
        document.create_in(&lock, Existing::Refuse)?;
        *state = State { access: Access::Writable(lock), written: Edits::of(document) };
        Ok(path)
    }

    pub fn editor(&self) -> Result<Editor> {
        let refusal = match &self.state().access {
            Access::Writable(lock) => return Editor::open(lock),
            Access::ReadOnly { .. } => "this project is open read-only",
            Access::Unsaved => "this project has no file",
        };
        Err(Error::invalid(refusal).cured_by(Remedy::SaveElsewhere))
    }

    pub fn write_edits(&self, edits: Edits) -> Result<()> {
        let editor = self.editor()?;
        let mut state = self.state();
        edits.write_changes(&state.written, &editor)?;
        state.written = edits;
        Ok(())
    }

    /// A project that was only in the user's folder moves; any other is copied.
    pub fn save_as(&self, document: &Document, path: &Path, existing: Existing) -> Result<()> {
        let lock = self.lock_for(path)?;
        let edits = Edits::of(document);
        let mut state = self.state();
        let amend = |editor: &Editor| edits.write_changes(&state.written, editor);
        match &state.access {
            Access::Unsaved => document.create_in(&lock, existing)?,
            Access::ReadOnly { path: original } => Editor::create_from(original, &lock, existing, amend)?,
            Access::Writable(own) if own.is_for(path) => amend(&Editor::open(own)?)?,
            Access::Writable(own) => {
                Editor::create_from(own.project(), &lock, existing, amend)?;
                if own.project().starts_with(&self.own_folder) {
                    // The copy is whole, and an original that will not go does no harm.
                    let _ = std::fs::remove_file(own.project());
                }
            }
        }
        *state = State { access: Access::Writable(lock), written: edits };
        Ok(())
    }
}

#[cfg(test)]
mod tests;
