//! What to ask the user for when a file is to be read or written.

use super::App;
use super::desk::Desk;
use super::opening::{FileCommand, Placement};
use crate::formats::curves::Noted;
use crate::formats::project::Existing;
use crate::formats::{self, PROJECT_EXTENSION};
use crate::jobs::handover;
use crate::model::{Result, Scan};
use crate::report::sheet::Table;
use crate::report::svg::Figure;
use std::path::{Path, PathBuf};
use std::sync::Arc;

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

/// The user's answer to a [`FileRequest`].
pub struct Chosen {
    pub path: PathBuf,
    /// Whether they agreed to replace a file that is there.
    pub existing: Existing,
}

type WithChoice = Box<dyn FnOnce(&mut App, Chosen) + Send>;

pub struct FileRequest {
    pub title: &'static str,
    pub want: Want,
    /// Any file, if there are none. The first is added to a new file's name that has none.
    pub extensions: &'static [&'static str],
    pub then: WithChoice,
}

impl FileRequest {
    pub fn open(want: Want, placement: Placement) -> Self {
        let title = match placement {
            Placement::AsProject => "Open a project or a scan",
            Placement::IntoProject => "Add a scan to the project",
        };
        let then = move |app: &mut App, chosen: Chosen| {
            app.desk.file(FileCommand::Open { path: chosen.path, hints: None, placement });
        };
        Self { title, want, extensions: &[], then: Box::new(then) }
    }

    pub fn read<T: Send + 'static>(
        title: &'static str,
        extensions: &'static [&'static str],
        read: impl FnOnce(&Path) -> Result<T> + Send + 'static,
        then: impl FnOnce(&mut App, T) + Send + 'static,
    ) -> Self {
        let then = |app: &mut App, chosen: Chosen| app.on_disk(move || read(&chosen.path), then);
        Self { title, want: Want::File, extensions, then: Box::new(then) }
    }

    /// As `read`, for a reader that says what it assumed.
    pub fn read_noted<T: Send + 'static>(
        title: &'static str,
        read: impl FnOnce(&Path) -> Result<Noted<T>> + Send + 'static,
        then: impl FnOnce(&mut App, T) + Send + 'static,
    ) -> Self {
        Self::read(title, &[], read, |app, noted| {
            then(app, noted.value);
            app.desk.mention(&noted.warnings);
        })
    }

    fn new_file(
        title: &'static str,
        name: &str,
        extensions: &'static [&'static str],
        then: impl FnOnce(&mut App, Chosen) + Send + 'static,
    ) -> Self {
        let suggestion = format!("{}.{}", formats::library::file_name(name), extensions[0]);
        Self { title, want: Want::NewFile { suggestion }, extensions, then: Box::new(then) }
    }

    pub fn write(
        title: &'static str,
        name: &str,
        extensions: &'static [&'static str],
        write: impl FnOnce(&Path) -> Result<()> + Send + 'static,
    ) -> Self {
        Self::new_file(title, name, extensions, |app, Chosen { path, .. }| {
            let news = format!("wrote {}", path.display());
            app.on_disk(move || write(&path), |app, ()| app.desk.tell(news));
        })
    }

    pub fn photo() -> Self {
        Self {
            title: "Load a photo of the board",
            want: Want::File,
            extensions: &crate::formats::photo::EXTENSIONS,
            then: Box::new(|app, chosen| app.load_photo(chosen.path)),
        }
    }

    pub fn scan(scan: Arc<Scan>) -> Self {
        let name = scan.name.clone();
        let extensions = &["csv", "nfs", "xml", "npz", "mat"];
        Self::write("Export the scan", &name, extensions, move |path| formats::export(&scan, path))
    }

    pub fn save_as(desk: &Desk) -> Self {
        Self::new_file("Save the project as", &desk.document.title(), &[PROJECT_EXTENSION], |app, chosen| {
            if let Err(problem) = app.save_as(chosen.path, chosen.existing) {
                app.desk.fail(&problem);
            }
        })
    }

    pub fn report(desk: &Desk) -> Self {
        let name = format!("{} report", desk.document.title());
        Self::new_file("Write the report", &name, &["html"], |app, chosen| app.start_report(chosen.path))
    }
}

impl Desk {
    pub fn ask(&mut self, request: FileRequest) {
        self.file(FileCommand::Ask(request));
    }

    pub fn export_figure(&mut self, name: &str, figure: Figure, simulated: bool) {
        let renderer = self.renderer(simulated);
        let write = move |path: &Path| renderer.write_png(&figure, path);
        self.ask(FileRequest::write("Export the figure", name, &["png"], write));
    }

    pub fn export_table(&mut self, table: Table, simulated: bool) {
        let name = table.title.clone();
        let write = move |path: &Path| table.write_csv(path, simulated);
        self.ask(FileRequest::write("Export the table", &name, &["csv"], write));
    }
}

impl App {
    fn start_report(&mut self, path: PathBuf) {
        self.commit_edits();
        let state = self.desk.state();
        let selected = self.desk.entry().filter(|entry| !entry.raw.provenance.board_off);
        let Some(entry) = selected.or(self.desk.document.latest_scan(state)).cloned() else { return };
        let document = self.desk.document.clone();
        let choices = handover::Choices {
            freq_hz: self.desk.viewer.freq_hz(),
            margins: self.reconstruct.margin_options(&self.desk),
            state: Some(state),
            look: self.desk.settings.look,
            cache: self.desk.cache.clone(),
        };
        self.report.start(path.clone(), move |job| {
            handover::write_report(&document, &entry, &choices, &path, &job.progress)
        });
    }

    pub(super) fn poll_report(&mut self) {
        let has_ended = self.report.poll();
        if has_ended && let Some(done) = self.report.finished() {
            match &done.result {
                Ok(_) => self.desk.tell(format!("wrote {}", done.key.display())),
                Err(problem) => self.desk.warn(format!("no report was written: {problem}")),
            }
        }
    }
}
