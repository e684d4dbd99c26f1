//! What every view shares.

use super::bench::{BenchCommand, BenchState};
use super::dialogs::Dialog;
use super::opening::{FileCommand, LastImport};
use super::project::ProjectCommand;
use super::saving::Saving;
use super::states::{ChosenState, KnownVerdict};
use super::viewer::Viewer;
use super::widgets::map::Canvas;
use crate::formats::library::Library;
use crate::jobs::document::{Document, Entry, Face};
use crate::jobs::settings::Settings;
use crate::jobs::slot::Waker;
use crate::jobs::studies::{Cache, Study};
use crate::model::scan::ScanId;
use crate::model::side::Side;
use crate::model::{Error, Remedy, Warning};
use crate::report::svg::Renderer;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tab {
    Start,
    Setup,
    Scan,
    Findings,
    Calibrate,
    Reconstruct,
}

pub enum Command {
    File(FileCommand),
    Project(ProjectCommand),
    Bench(BenchCommand),
    Remedy(Remedy),
    /// Goes to the tool of Reconstruct that puts this question.
    OpenTool(Box<Study>),
    OpenTestReport,
    Show(Dialog),
}

pub enum Notice {
    Done(String),
    Failed(Warning),
}

pub struct Desk {
    pub document: Document,
    pub selected: Option<ScanId>,
    pub chosen_state: Option<ChosenState>,
    pub verdicts: Vec<KnownVerdict>,
    pub tab: Tab,
    pub settings: Settings,
    pub library: Library,
    pub bench: BenchState,
    pub viewer: Viewer,
    pub cache: Cache,
    pub canvas: Canvas,
    pub notice: Option<Notice>,
    pub saving: Saving,
    /// Whether the user has dismissed the list of what was skipped in the project.
    pub has_seen_skipped: bool,
    pub last_import: Option<LastImport>,
    pub commands: Vec<Command>,
    pub waker: Waker,
}

/// An error's cause as a sentence.
pub fn sentence(cause: impl ToString) -> String {
    let text = cause.to_string();
    let starts_with_name = text.starts_with("x ")
        || text.split([':', ',', ' ']).next().is_some_and(|start| start.contains(['/', '\\']));
    let mut letters = text.chars();
    let first: String = letters.next().map_or(String::new(), |first| {
        if starts_with_name { first.into() } else { first.to_uppercase().collect() }
    });
    format!("{first}{}{}", letters.as_str(), if text.ends_with('.') { "" } else { "." })
}

impl Desk {
    pub fn new(settings: Settings, bench: BenchState, waker: Waker) -> Self {
        Self {
            document: Document::default(),
            selected: None,
            chosen_state: None,
            verdicts: Vec::new(),
            tab: Tab::Start,
            library: Library::default(),
            viewer: Viewer::new(&waker),
            cache: Cache::default(),
            canvas: Canvas::default(),
            notice: None,
            saving: Saving::default(),
            has_seen_skipped: false,
            last_import: None,
            commands: Vec::new(),
            settings,
            bench,
            waker,
        }
    }

    pub fn entry(&self) -> Option<&Entry> {
        self.document.entry(self.selected?)
    }

    /// Whether the selected scan is being measured.
    pub fn is_growing(&self) -> bool {
        self.selected.is_some() && self.bench.recording() == self.selected
    }

    pub fn is_simulated(&self) -> bool {
        self.entry().is_some_and(|entry| entry.raw.provenance.simulated)
    }

    /// The side that the page is about: in Setup the one that faces the probe, and elsewhere the selected scan's.
    pub fn side(&self) -> Side {
        let scanned = self.entry().filter(|_| self.tab != Tab::Setup).map(|entry| entry.raw.provenance.side);
        scanned.unwrap_or(self.document.side_up())
    }

    pub fn face(&self) -> &Face {
        &self.document.board.faces[self.side()]
    }

    pub fn face_mut(&mut self) -> &mut Face {
        let side = self.side();
        &mut self.document.board.faces[side]
    }

    pub fn renderer(&self, simulated: bool) -> Renderer {
        Renderer { backdrops: self.document.backdrops(), look: self.settings.look, simulated }
    }

    pub fn update_viewer(&mut self) {
        self.viewer.update(&self.document, self.selected, self.is_growing());
    }

    pub fn tell(&mut self, news: impl ToString) {
        self.notice = Some(Notice::Done(sentence(news)));
    }

    pub fn fail(&mut self, problem: &Error) {
        self.notice = Some(Notice::Failed(super::remedies::worded(problem)));
    }

    /// For a problem that has no remedy to offer.
    pub fn warn(&mut self, problem: String) {
        self.notice = Some(Notice::Failed(sentence(problem).into()));
    }

    /// Says what was assumed of a file that was read all the same.
    pub fn mention(&mut self, warnings: &[crate::model::Warning]) {
        if !warnings.is_empty() {
            self.warn(warnings.iter().map(|warning| warning.text.as_str()).collect::<Vec<_>>().join(" "));
        }
    }

    /// How the selected scan was read, if that was from a file and since the program started.
    pub fn import_of_selected(&self) -> Option<&LastImport> {
        let entry = self.entry()?;
        self.last_import.as_ref().filter(|import| import.scan_name == entry.raw.name)
    }

    pub fn file(&mut self, command: FileCommand) {
        self.commands.push(Command::File(command));
    }

    pub fn project(&mut self, command: ProjectCommand) {
        self.commands.push(Command::Project(command));
    }

    pub fn drive(&mut self, command: BenchCommand) {
        self.commands.push(Command::Bench(command));
    }

    pub fn show(&mut self, dialog: Dialog) {
        self.commands.push(Command::Show(dialog));
    }
}
