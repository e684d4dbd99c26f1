//! Opening and writing files: what to ask the user for, and what to do with the answer.

use super::desk::Desk;
use super::dialogs::{Dialog, ImportForm, PathForm};
use super::project::ProjectCommand;
use super::{App, Change};
use crate::formats::project::Project;
use crate::formats::{self, Imported, PROJECT_EXTENSION, PlacedPhoto, TableHints, photo};
use crate::jobs::document::Document;
use crate::jobs::handover;
use crate::model::error::require;
use crate::model::{Error, Result, Scan};
use crate::report::sheet::Table;
use crate::report::svg::Figure;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub enum FileCommand {
    Ask(FileRequest),
    /// With `add`, a scan joins the open project. Without hints, remembered ones are tried.
    Open {
        path: PathBuf,
        hints: Option<TableHints>,
        add: bool,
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

#[derive(Clone, PartialEq)]
pub enum Want {
    File,
    Folder,
    /// A path that is typed, with no desktop dialog.
    Typed,
    NewFile {
        suggestion: String,
    },
}

type WithPath = Box<dyn FnOnce(&mut App, PathBuf) + Send>;

pub struct FileRequest {
    pub title: &'static str,
    pub want: Want,
    /// Any file, if there are none. The first is added to a new file's name that has none.
    pub extensions: &'static [&'static str],
    pub then: WithPath,
}

impl FileRequest {
    pub fn open(want: Want, add: bool) -> Self {
        let title = if add { "Add a scan to the project" } else { "Open a project or a scan" };
        Self {
            title,
            want,
            extensions: &[],
            then: Box::new(move |app, path| app.desk.file(FileCommand::Open { path, hints: None, add })),
        }
    }

    pub fn read<T: Send + 'static>(
        title: &'static str,
        extensions: &'static [&'static str],
        read: impl FnOnce(&Path) -> Result<T> + Send + 'static,
        then: impl FnOnce(&mut App, T) + Send + 'static,
    ) -> Self {
        Self {
            title,
            want: Want::File,
            extensions,
            then: Box::new(|app, path| app.on_disk(move || read(&path), then)),
        }
    }

    fn new_file(
        title: &'static str,
        name: &str,
        extensions: &'static [&'static str],
        then: impl FnOnce(&mut App, PathBuf) + Send + 'static,
    ) -> Self {
        Self {
            title,
            want: Want::NewFile {
                suggestion: format!("{}.{}", formats::library::file_name(name), extensions[0]),
            },
            extensions,
            then: Box::new(then),
        }
    }

    pub fn write(
        title: &'static str,
        name: &str,
        extensions: &'static [&'static str],
        write: impl FnOnce(&Path) -> Result<()> + Send + 'static,
    ) -> Self {
        Self::new_file(title, name, extensions, |app, path| {
            app.on_disk(
                move || write(&path).map(|()| path),
                |app, path| app.desk.tell(format!("wrote {}", path.display())),
            )
        })
    }

    pub fn photo() -> Self {
        Self {
            title: "Load a photo of the board",
            want: Want::File,
            extensions: &["png", "jpg", "jpeg"],
            then: Box::new(App::load_photo),
        }
    }

    pub fn scan(scan: Arc<Scan>) -> Self {
        Self::write(
            "Export the scan",
            &scan.name.clone(),
            &["csv", "nfs", "xml", "npz", "mat"],
            move |path| formats::export(&scan, path),
        )
    }

    pub fn save_as(desk: &Desk) -> Self {
        Self::new_file("Save the project as", &desk.document.title(), &[PROJECT_EXTENSION], |app, path| {
            if let Err(problem) = app.save_as(path) {
                app.desk.fail(&problem);
            }
        })
    }

    pub fn report(desk: &Desk) -> Self {
        Self::new_file(
            "Write the report",
            &format!("{} report", desk.document.title()),
            &["html"],
            |app, path| {
                app.commit_edits();
                let Some(entry) = app.desk.entry().cloned() else { return };
                let (document, freq_hz, look) =
                    (app.desk.document.clone(), app.desk.viewer.freq_hz(), app.desk.settings.look);
                app.report.start(path.clone(), move |job| {
                    handover::write_report(&document, &entry, freq_hz, look, &path, &job.progress)
                });
            },
        )
    }
}

impl Desk {
    pub fn ask(&mut self, request: FileRequest) {
        self.file(FileCommand::Ask(request));
    }

    pub fn export_figure(&mut self, name: &str, figure: Figure, simulated: bool) {
        let studio = self.studio(simulated);
        self.ask(FileRequest::write("Export the figure", name, &["png"], move |path| {
            studio.write_png(&figure, path)
        }));
    }

    pub fn export_table(&mut self, table: Table, simulated: bool) {
        self.ask(FileRequest::write("Export the table", &table.title.clone(), &["csv"], move |path| {
            table.write_csv(path, simulated)
        }));
    }
}

enum Opened {
    Document(Box<Document>),
    Addition(Box<Imported>),
    NeedsHints(Box<ImportForm>),
}

impl App {
    pub(super) fn file_command(&mut self, command: FileCommand) -> Result<()> {
        match command {
            FileCommand::Ask(request) => {
                self.dialog = Some(Dialog::Path(PathForm::new(request, self.native_dialogs, &self.desk)))
            }
            FileCommand::Open { path, .. } if photo::is_photo(&path) => self.load_photo(path),
            FileCommand::Open { path, hints, add } => self.open_file(path, hints, add),
            FileCommand::Reconsider(LastImport { path, hints, .. }) => {
                // A project with a file holds the user's work, so the new reading joins it.
                let (add, remembered) =
                    (self.desk.document.path.is_some(), self.desk.settings.tables.clone());
                self.on_disk(
                    move || ImportForm::new(&path, add, hints, &remembered),
                    |app, form| app.dialog = Some(Dialog::Import(Box::new(form))),
                );
            }
        }
        Ok(())
    }

    fn load_photo(&mut self, path: PathBuf) {
        self.on_disk(
            move || photo::read(&path),
            |app, photo| {
                app.desk.project(ProjectCommand::SetPhoto(PlacedPhoto { photo, landmarks: Vec::new() }));
                app.desk.tab = super::desk::Tab::Setup;
                app.setup.register_photo();
            },
        );
    }

    fn open_file(&mut self, path: PathBuf, given: Option<TableHints>, add: bool) {
        let (remembered, shown, hints) = (self.desk.settings.tables.clone(), path.clone(), given.clone());
        let work = move || {
            let attempt = |hints: &TableHints| match add {
                true if formats::has_extension(&path, PROJECT_EXTENSION) => {
                    let entry = Document::open(&path, hints)?.choose(None)?.clone();
                    let corrections = crate::model::corrections::Corrections {
                        background: None,
                        ..(*entry.corrections).clone()
                    };
                    Ok(Opened::Addition(Box::new(Imported {
                        scan: Arc::unwrap_or_clone(entry.raw),
                        corrections,
                        photo: None,
                    })))
                }
                true => formats::import(&path, hints).map(Box::new).map(Opened::Addition),
                false => Document::open(&path, hints).map(Box::new).map(Opened::Document),
            };
            attempt(&given.clone().unwrap_or_default()).or_else(
                |problem: Error| match ImportForm::for_problem(&path, add, &problem, given, &remembered) {
                    Some(form) => Ok(Opened::NeedsHints(Box::new(form))),
                    None => Err(problem),
                },
            )
        };
        self.on_disk(work, move |app, opened| {
            let scan = match &opened {
                Opened::Addition(imported) => Some(&imported.scan),
                Opened::Document(document) => document.scans.first().map(|entry| &*entry.raw),
                Opened::NeedsHints(_) => None,
            };
            if let Some(scan) = scan {
                app.desk.last_import = (!formats::has_extension(&shown, PROJECT_EXTENSION))
                    .then(|| LastImport { scan_name: scan.name.clone(), path: shown.clone(), hints });
            }
            match opened {
                Opened::NeedsHints(form) => app.dialog = Some(Dialog::Import(form)),
                Opened::Addition(imported) => app.desk.project(ProjectCommand::AddScan(imported)),
                Opened::Document(document) => match app.replace_document(*document) {
                    Ok(()) => app.desk.settings.note_recent(&shown),
                    Err(problem) => app.desk.fail(&problem),
                },
            }
        });
    }

    /// A project that was only in the user's folder moves; one that the user had named is copied.
    fn save_as(&mut self, path: PathBuf) -> Result<()> {
        require!(!self.desk.bench.is_busy(), "pause the scan before saving the project elsewhere");
        self.commit_edits();
        let (document, own_folder) = (self.desk.document.clone(), self.home.projects());
        let old = document.path.clone();
        // Edits made meanwhile queue behind the copy, so they must already aim at it.
        self.desk.document.path = Some(path.clone());
        let save = move || {
            let saved = match &document.path {
                Some(old) if *old == path => Ok(()),
                Some(old) => Project::open(old).and_then(|project| project.copy_to(&path)).map(|()| {
                    // A leftover copy does no harm.
                    let _ = old.starts_with(&own_folder).then(|| std::fs::remove_file(old));
                }),
                None => document.create(&path).map(drop),
            };
            Ok(Box::new(move |app: &mut App| match saved {
                Ok(()) => {
                    app.desk.settings.recent.retain(|recent| Some(recent) != old.as_ref());
                    app.desk.settings.note_recent(&path);
                    app.desk.tell(format!("the project is now {}", path.display()));
                }
                Err(problem) => {
                    app.desk.document.path = old;
                    app.desk.fail(&problem);
                }
            }) as Change)
        };
        self.disk.run(save);
        Ok(())
    }

    pub(super) fn poll_report(&mut self) {
        if let Some(done) = self.report.poll().then(|| self.report.finished()).flatten() {
            match &done.result {
                Ok(_) => self.desk.tell(format!("wrote {}", done.key.display())),
                Err(problem) => self.desk.warn(format!("no report was written: {problem}")),
            }
        }
    }
}
