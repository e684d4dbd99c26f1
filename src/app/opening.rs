//! Opens projects, scans and photos, and asks about a file that does not describe itself.

use super::App;
use super::desk::Tab;
use super::dialogs::{Dialog, ImportForm, LayoutForm, PathForm};
use super::files::FileRequest;
use super::project::ProjectCommand;
use crate::formats::{self, Imported, PROJECT_EXTENSION, PlacedPhoto, TableHints, photo};
use crate::jobs::document::Document;
use crate::jobs::store::{Opened, Store};
use crate::model::{Remedy, Result};
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, PartialEq)]
pub enum Placement {
    /// The file takes the open project's place.
    AsProject,
    IntoProject,
}

pub enum FileCommand {
    Ask(FileRequest),
    /// Without hints, remembered ones are offered if the file needs any.
    Open {
        path: PathBuf,
        hints: Option<TableHints>,
        placement: Placement,
    },
    /// Asks for what an import had to assume.
    Reconsider(LastImport),
}

/// Lets a file be read again with other answers.
#[derive(Clone)]
pub struct LastImport {
    pub scan_name: String,
    pub path: PathBuf,
    pub hints: Option<TableHints>,
}

enum Contents {
    Project(Box<Opened>),
    Addition(Box<Imported>),
    NeedsHints(Box<ImportForm>),
    Layout(Box<LayoutForm>),
}

fn read(store: &Store, path: &Path, hints: &TableHints, placement: Placement) -> Result<Contents> {
    Ok(match placement {
        Placement::AsProject => Contents::Project(Box::new(store.open_next(path, hints)?)),
        Placement::IntoProject => Contents::Addition(Box::new(Document::import(path, hints)?)),
    })
}

impl App {
    pub(super) fn file_command(&mut self, command: FileCommand) {
        match command {
            FileCommand::Ask(request) => {
                self.dialog = Some(Dialog::Path(PathForm::new(request, self.native_dialogs, &self.desk)));
            }
            FileCommand::Open { path, .. } if photo::is_photo(&path) => self.load_photo(path),
            FileCommand::Open { path, hints, placement } => self.open_file(path, hints, placement),
            FileCommand::Reconsider(import) => self.reconsider(import),
        }
    }

    pub(super) fn reload(&mut self, path: PathBuf) {
        self.open_file(path, None, Placement::AsProject);
    }

    fn reconsider(&mut self, LastImport { path, hints, .. }: LastImport) {
        // A project with a file holds the user's work, so the new reading joins it.
        let has_file = self.desk.document.path.is_some();
        let placement = if has_file { Placement::IntoProject } else { Placement::AsProject };
        let remembered = self.desk.settings.tables.clone();
        self.on_disk(
            move || ImportForm::new(&path, placement, hints, &remembered),
            |app, form| app.dialog = Some(Dialog::Import(Box::new(form))),
        );
    }

    pub(super) fn load_photo(&mut self, path: PathBuf) {
        self.on_disk(
            move || photo::read(&path),
            |app, photo| {
                let side = app.desk.document.side_up();
                app.desk
                    .project(ProjectCommand::SetPhoto(side, PlacedPhoto { photo, landmarks: Vec::new() }));
                if let Some(drawing) = &mut app.desk.document.board.faces[side].drawing {
                    drawing.is_hidden = true;
                }
                app.desk.tab = Tab::Setup;
                app.setup.register_photo();
            },
        );
    }

    fn open_file(&mut self, path: PathBuf, hints: Option<TableHints>, placement: Placement) {
        let import = LastImport { scan_name: String::new(), path: path.clone(), hints: hints.clone() };
        let remembered = self.desk.settings.tables.clone();
        let store = self.store.clone();
        let work = move || {
            let problem = match read(&store, &path, &hints.clone().unwrap_or_default(), placement) {
                Ok(contents) => return Ok(contents),
                Err(problem) => problem,
            };
            if problem.remedy() == Some(Remedy::UseAsLayout) {
                return Ok(Contents::Layout(Box::new(LayoutForm::read(vec![path])?)));
            }
            match ImportForm::for_problem(&path, placement, &problem, hints, &remembered) {
                Some(form) => Ok(Contents::NeedsHints(Box::new(form))),
                None => Err(problem),
            }
        };
        self.on_disk(work, move |app, contents| {
            if let Err(problem) = app.take_contents(contents, import) {
                app.desk.fail(&problem);
            }
        });
    }

    fn take_contents(&mut self, contents: Contents, mut import: LastImport) -> Result<()> {
        match contents {
            Contents::NeedsHints(form) => {
                self.dialog = Some(Dialog::Import(form));
                return Ok(());
            }
            Contents::Layout(form) => {
                self.dialog = Some(Dialog::Layout(form));
                return Ok(());
            }
            Contents::Addition(imported) => {
                import.scan_name = imported.scan.name.clone();
                self.desk.project(ProjectCommand::AddScan(imported));
            }
            Contents::Project(opened) => {
                self.replace_document(*opened)?;
                self.desk.settings.note_recent(&import.path);
                import.scan_name = self.desk.entry().map(|entry| entry.raw.name.clone()).unwrap_or_default();
            }
        }
        let is_project = formats::has_extension(&import.path, PROJECT_EXTENSION);
        self.desk.last_import = if is_project { None } else { Some(import) };
        Ok(())
    }
}
