//! A project in memory.

use super::edits::Edits;
use super::record::Record;
use super::states::States;
use crate::analysis::registration::Registration;
use crate::bench::setup::Setup;
use crate::bench::workspace::KeepOut;
use crate::formats::json::Versioned;
use crate::formats::project::{Editor, Existing, Lock, Project, Skipped, StoredResult};
use crate::formats::{self, Imported, PROJECT_EXTENSION, TableHints, photo};
use crate::model::assembly::Assembly;
use crate::model::corrections::Corrections;
use crate::model::drawing::Drawing;
use crate::model::layout::Layout;
use crate::model::photo::{Landmark, Photo};
use crate::model::scan::ScanId;
use crate::model::side::{Side, Sided};
use crate::model::sources::Known;
use crate::model::state::StateId;
use crate::model::{Error, Result, Scan, Warning};
use crate::report::svg::Backdrop;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// How one side looks, in that side's own coordinates.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Face {
    pub landmarks: Vec<Landmark>,
    pub layout: Layout,
    /// Apart from the layout, since no result depends on it.
    pub drawing: Option<Drawing>,
}

/// What the user has told the project about the board.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Board {
    pub faces: Sided<Face>,
    pub assembly: Assembly,
    /// Until then the window asks how the board is built.
    pub is_construction_stated: bool,
    /// Those of the side that faces down, once the board has been turned over. The plan has the others.
    pub keep_outs_below: Option<Vec<KeepOut>>,
    pub known: Known,
    /// Of the report. Where it is empty, the project's name serves.
    pub title: String,
    pub author: String,
    pub notes: String,
    pub states: States,
    /// What new scans start with.
    pub calibration: Corrections,
}

/// Version 1 is rewritten by the project's migration, since its states need the project's scans.
impl Versioned for Board {
    const KIND: &'static str = "board";
    const VERSION: u64 = 2;
}

#[derive(Clone)]
pub struct Entry {
    pub id: ScanId,
    pub state: StateId,
    pub raw: Arc<Scan>,
    pub finished: bool,
    pub corrections: Arc<Corrections>,
    /// What it was measured with, unless it was imported.
    pub setup: Option<Arc<Setup>>,
}

impl Entry {
    pub fn imported(id: ScanId, scan: Scan, corrections: Corrections) -> Self {
        let corrections = Arc::new(corrections);
        Self { id, state: StateId::default(), raw: Arc::new(scan), finished: true, corrections, setup: None }
    }

    /// The level at which a network analyser drove the board, if this is a scan of S21.
    pub fn drive_dbm(&self) -> Option<f64> {
        self.raw.provenance.drive_dbm
    }

    fn load(project: &Project, id: ScanId, skipped: &mut Skipped) -> Result<Self> {
        let stored = project.scan(id, skipped)?;
        let mut entry = Self::imported(id, stored.scan, stored.corrections);
        entry.finished = stored.finished;
        entry.state = stored.state;
        match project.plan_of(id) {
            Ok(setup) => entry.setup = setup.map(Arc::new),
            Err(problem) => skipped.note(&format!("the plan of '{}'", entry.raw.name), problem.cause()),
        }
        Ok(entry)
    }

    fn store(&self, editor: &Editor) -> Result<()> {
        let plan = self.setup.as_deref().map(formats::json::stamped);
        editor.add_scan(Some(self.id), &self.raw, plan.as_ref(), &self.corrections, self.state)?;
        if self.finished {
            editor.mark_finished(self.id)?;
        }
        Ok(())
    }
}

#[derive(Clone, Default)]
pub struct Document {
    /// `None` until a project file holds it.
    pub path: Option<PathBuf>,
    pub setup: Setup,
    pub board: Board,
    pub photos: Sided<Option<Photo>>,
    /// Oldest first.
    pub scans: Vec<Entry>,
    pub records: Vec<StoredResult<Arc<Record>>>,
    /// What was skipped on opening the project.
    pub warnings: Vec<Warning>,
}

impl Document {
    /// Opens a project, or any other scan as a project that is not yet saved.
    pub fn open(path: &Path, hints: &TableHints) -> Result<Self> {
        if formats::has_extension(path, PROJECT_EXTENSION) {
            return Self::load(&Project::read(path)?);
        }
        let Imported { scan, corrections, photo } = formats::import(path, hints)?;
        let side = scan.provenance.side;
        let mut document =
            Self { scans: vec![Entry::imported(ScanId(1), scan, corrections)], ..Self::default() };
        if let Some(placed) = photo {
            document.photos[side] = Some(placed.photo);
            document.board.faces[side].landmarks = placed.landmarks;
        }
        Ok(document)
    }

    /// A scan to add to another project: a file's own, or the newest of a project.
    pub fn import(path: &Path, hints: &TableHints) -> Result<Imported> {
        if !formats::has_extension(path, PROJECT_EXTENSION) {
            return formats::import(path, hints);
        }
        let entry = Self::open(path, hints)?.choose(None)?.clone();
        let mut scan = Arc::unwrap_or_clone(entry.raw);
        scan.provenance.unfinished |= !entry.finished;
        let mut corrections = Arc::unwrap_or_clone(entry.corrections);
        if corrections.background.take().is_some() {
            scan.provenance.warnings.push("Its background stayed in the project that it came from.".into());
        }
        Ok(Imported { scan, corrections, photo: None })
    }

    fn load(project: &Project) -> Result<Self> {
        let mut skipped = Skipped::default();
        let mut document = Self {
            path: Some(project.path().to_owned()),
            setup: project.setting(&mut skipped)?,
            board: project.setting(&mut skipped)?,
            ..Self::default()
        };
        project.note_other_settings(&[Setup::KIND, Board::KIND], &mut skipped)?;
        for side in Side::BOTH {
            match project.photo(side)?.map(|bytes| photo::decode(bytes.into())).transpose() {
                Ok(photo) => document.photos[side] = photo,
                Err(problem) => skipped.note("the photo", problem),
            }
        }
        for id in project.scan_ids()? {
            match Entry::load(project, id, &mut skipped) {
                Ok(entry) => document.scans.push(entry),
                Err(problem) => skipped.note(&format!("scan {}", id.0), problem.cause()),
            }
        }
        for StoredResult { id, scan, value } in project.results(&mut skipped)? {
            document.records.push(StoredResult { id, scan, value: Arc::new(value) });
        }
        document.warnings = skipped.0;
        document.mend_states();
        Ok(document)
    }

    /// Writes a new project file that holds all of this.
    pub fn create_in(&self, lock: &Lock, existing: Existing) -> Result<()> {
        Editor::create(lock, existing, |editor| {
            editor.set_setting(&self.setup)?;
            editor.set_setting(&self.board)?;
            for side in Side::BOTH {
                if let Some(photo) = &self.photos[side] {
                    editor.set_photo(side, &photo.encoded)?;
                }
            }
            for entry in &self.scans {
                entry.store(editor)?;
            }
            for kept in &self.records {
                editor.add_result(Some(kept.id), kept.scan, &*kept.value)?;
            }
            Ok(())
        })
    }

    #[cfg(test)]
    pub fn create(&self, path: &Path) -> Result<()> {
        self.create_in(&Lock::take(path, formats::project::Holder::Command)?, Existing::Refuse)
    }

    /// Writes a new project file. One that came from a project starts as a copy of it, so that
    /// nothing is lost that was skipped on opening. `as_opened` is what that project holds.
    pub fn create_copy(&self, lock: &Lock, as_opened: &Edits) -> Result<()> {
        let Some(original) = &self.path else { return self.create_in(lock, Existing::Refuse) };
        Editor::create_from(original, lock, Existing::Refuse, |editor| {
            let stored = editor.scan_ids()?;
            for entry in self.scans.iter().filter(|entry| !stored.contains(&entry.id)) {
                entry.store(editor)?;
            }
            Edits::of(self).write_changes(as_opened, editor)
        })
    }

    /// Drops every mention of a scan that is no longer in the project.
    pub fn forget_missing_scans(&mut self) {
        let present: Vec<ScanId> = self.scans.iter().map(|entry| entry.id).collect();
        let is_missing = |id: &mut ScanId| !present.contains(id);
        self.board.calibration.background.take_if(is_missing);
        for entry in &mut self.scans {
            if entry.corrections.background.is_some_and(|id| !present.contains(&id)) {
                Arc::make_mut(&mut entry.corrections).background = None;
            }
        }
    }

    pub fn title(&self) -> String {
        self.path
            .as_deref()
            .map(formats::file_stem)
            .or(self.scans.iter().find(|entry| entry.id.0 > 0).map(|entry| entry.raw.name.clone()))
            .unwrap_or("Untitled".into())
    }

    pub fn next_scan_name(&self) -> String {
        let is_free = |name: &String| self.scans.iter().all(|entry| entry.raw.name != *name);
        (self.scans.len() + 1..).map(|number| format!("Scan {number}")).find(is_free).unwrap_or_default()
    }

    pub fn entry(&self, id: ScanId) -> Option<&Entry> {
        self.scans.iter().find(|entry| entry.id == id)
    }

    pub fn entry_mut(&mut self, id: ScanId) -> Option<&mut Entry> {
        self.scans.iter_mut().find(|entry| entry.id == id)
    }

    /// The scan of this name or number, counted from 1, or else the newest.
    pub fn choose(&self, wanted: Option<&str>) -> Result<&Entry> {
        let Some(wanted) = wanted else {
            return self.scans.last().ok_or_else(|| Error::invalid("the project holds no scan yet"));
        };
        let by_number = || self.scans.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
        self.scans.iter().rfind(|entry| entry.raw.name == wanted).or_else(by_number).ok_or_else(|| {
            let names: Vec<&str> = self.scans.iter().map(|entry| entry.raw.name.as_str()).collect();
            Error::invalid(format!("the project has no scan '{wanted}'; it has: {}", names.join(", ")))
        })
    }

    /// Adds a scan that is only for one run, such as another file's to compare with.
    pub fn add_guest(&mut self, entry: Entry, state: StateId) -> ScanId {
        // Below every other id, it is never taken for the newest scan, nor for one that was deleted.
        let lowest = self.scans.iter().map(|entry| entry.id.0).fold(1, i64::min);
        let id = ScanId(lowest - 1);
        self.scans.insert(0, Entry { id, state, ..entry });
        id
    }

    /// As [`Self::add_guest`], for a scan to be subtracted from another.
    pub fn add_background(&mut self, mut raw: Scan, state: StateId) -> ScanId {
        raw.provenance.board_off = true;
        self.add_guest(Entry::imported(ScanId(0), raw, Corrections::default()), state)
    }

    /// As [`Self::add_guest`], for a scan of another project, with its corrections and its background.
    pub fn add_guest_from(&mut self, other: &Self, entry: &Entry, state: StateId) -> ScanId {
        let mut corrections = Corrections::clone(&entry.corrections);
        if let Some(background) = other.background_of(entry) {
            corrections.background = Some(self.add_background(Scan::clone(&background.raw), state));
        }
        self.add_guest(Entry { corrections: Arc::new(corrections), ..entry.clone() }, state)
    }

    /// The layout's drawing, unless there is a photo that the user would rather see.
    pub fn backdrop(&self, side: Side) -> Option<Backdrop> {
        let drawing = self.board.faces[side].drawing.as_ref();
        let Some(drawing) = drawing.filter(|drawing| !drawing.is_hidden || self.photos[side].is_none())
        else {
            return self.photo_backdrop(side);
        };
        let photo = drawing.picture.clone();
        Some(Backdrop { registration: Registration::of(&photo, &drawing.landmarks()), photo })
    }

    pub fn backdrops(&self) -> Sided<Option<Backdrop>> {
        Sided::from_fn(|side| self.backdrop(side))
    }

    pub fn photo_backdrop(&self, side: Side) -> Option<Backdrop> {
        let photo = self.photos[side].clone()?;
        Some(Backdrop { registration: Registration::of(&photo, &self.board.faces[side].landmarks), photo })
    }

    /// The side that faces the probe.
    pub fn side_up(&self) -> Side {
        self.setup.scan.side
    }
}
