//! The arguments with which every command reads a scan.

use super::output::with_progress;
use super::values;
use crate::formats::design::{self, Mounting, Side};
use crate::formats::hints::{FileGrid, FileOrder, Repeats};
use crate::formats::{self, TableHints, curves, json};
use crate::jobs::document::{Document, Entry, Face};
use crate::jobs::edits::Edits;
use crate::jobs::mounted::Mounted;
use crate::jobs::recipe::Recipe;
use crate::jobs::stamp::{Model, Picks, Stamp};
use crate::jobs::studies::{Inputs, Outcome, Study};
use crate::model::corrections::Corrections;
use crate::model::probe::{ChainPart, Gain, Probe};
use crate::model::scan::ScanId;
use crate::model::state::{Fix, FixKind, StateId};
use crate::model::units::parse_frequency;
use crate::model::{Result, Scan, Warning, Xy};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// For any file against frequency.
#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Reading a file")]
pub struct TraceArguments {
    /// The unit of frequencies that have none: Hz, kHz, MHz or GHz
    #[arg(long, value_parser = values::frequency_unit, value_name = "UNIT")]
    freq_unit: Option<f64>,
    /// Which of several traces or level columns, by name or by number from 1 [default: the first]
    #[arg(long = "trace", value_name = "NAME")]
    chosen_trace: Option<String>,
    /// Which of a workbook's sheets [default: the first with a table]
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
}

impl TraceArguments {
    pub fn hints(&self) -> TableHints {
        TableHints {
            hertz_per_unit: self.freq_unit,
            trace: self.chosen_trace.clone(),
            sheet: self.sheet.clone(),
            ..TableHints::default()
        }
    }
}

#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Reading a file")]
pub struct TableArguments {
    /// The frequency to work at, or that of a table without one: 1e9 or 1GHz
    #[arg(long, value_parser = parse_frequency)]
    pub freq: Option<f64>,
    /// The columns of a table without a header: x,y,z,Ex_re,Ex_im,…
    #[arg(long, value_delimiter = ',')]
    columns: Option<Vec<String>>,
    /// The unit of a file's lengths: m, cm, mm, um, in or mil
    #[arg(long, value_parser = values::length_unit, value_name = "UNIT")]
    length_unit: Option<f64>,
    /// The height of a scan whose file gives none
    #[arg(long, value_parser = values::length)]
    z: Option<f64>,
    /// What values without a unit are: V_dbuv, V_dbm, Hx_dbua_m…
    #[arg(long, value_name = "COLUMN")]
    values: Option<String>,
    /// The table is one map, with x across its first row and y down its first column
    #[arg(long)]
    matrix: bool,
    /// The table is one map with no coordinates: its columns and rows lie this far apart, the first at the origin
    #[arg(long, value_parser = values::steps, value_name = "STEP[,STEP_Y]", conflicts_with = "matrix")]
    matrix_step: Option<Xy>,
    /// The table holds peak values, not RMS
    #[arg(long)]
    peak: bool,
    /// Which value counts where a point was measured more than once
    #[arg(long, value_name = "WHICH")]
    repeats: Option<Repeats>,
    /// Lay a folder's files on a grid in the order of their names: the files in a row, and the steps
    #[arg(long, value_parser = values::file_grid, value_name = "PER_ROW,STEP[,STEP_Y]")]
    file_grid: Option<FileGrid>,
    /// The order in which those files were measured
    #[arg(long, value_name = "ORDER", default_value = "rows", requires = "file_grid")]
    file_order: FileOrder,
    #[command(flatten)]
    choice: TraceArguments,
}

/// Opens any scan or project to be read. What had to be skipped joins the command's warnings.
pub fn open(path: &Path, hints: &TableHints) -> Result<Document> {
    let mut document = Document::open(path, hints)?;
    for entry in &mut document.scans {
        if !document.warnings.is_empty() {
            Arc::make_mut(&mut entry.raw).provenance.warnings.extend(document.warnings.clone());
        }
    }
    Ok(document)
}

impl TableArguments {
    pub fn hints(&self) -> TableHints {
        TableHints {
            columns: self.columns.clone(),
            metres_per_unit: self.length_unit,
            freq_hz: self.freq,
            z_m: self.z,
            values: self.values.clone(),
            matrix: self.matrix,
            matrix_step: self.matrix_step,
            peak: self.peak,
            repeats: self.repeats,
            file_grid: self.file_grid.map(|grid| FileGrid { order: self.file_order, ..grid }),
            ..self.choice.hints()
        }
    }

    /// The newest scan of a file, with the corrections that the file has for it.
    pub fn scan(&self, path: &Path) -> Result<Scan> {
        let document = open(path, &self.hints())?;
        let scan =
            with_progress(|progress| Recipe::of(&document, document.choose(None)?).corrected(progress))?;
        drop(document);
        Ok(Arc::unwrap_or_clone(scan))
    }

    /// The same, as the probe read it.
    pub fn raw_scan(&self, path: &Path) -> Result<Scan> {
        Ok((*open(path, &self.hints())?.choose(None)?.raw).clone())
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Corrections")]
pub struct CalibrationArguments {
    /// A probe file, which turns volts into field
    #[arg(long, value_name = "PROBE.json")]
    pub probe: Option<PathBuf>,
    /// An amplifier or cable: a gain in dB, a table or a Touchstone file. May be repeated
    #[arg(long, value_name = "DB|FILE")]
    chain: Vec<String>,
}

impl CalibrationArguments {
    /// Returns what was assumed of the files.
    pub fn apply(&self, corrections: &mut Corrections) -> Result<Vec<Warning>> {
        if let Some(path) = &self.probe {
            corrections.probe = Some(json::read(path)?);
        }
        if !self.chain.is_empty() {
            corrections.chain.clear();
        }
        let mut warnings = Vec::new();
        for text in &self.chain {
            if let Ok(db) = values::number(text) {
                corrections.chain.push(ChainPart { name: "Gain".into(), gain: Gain::FlatDb(db) });
            } else {
                let part = curves::read_chain_part(Path::new(text))?;
                corrections.chain.push(part.value);
                warnings.extend(part.warnings);
            }
        }
        Ok(warnings)
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "The board's layout")]
struct LayoutArguments {
    /// A KiCad board, or Gerber files and a pick-and-place table, to draw under the maps and to name parts by.
    /// A file, a folder or a zip. May be repeated
    #[arg(long = "layout", value_name = "FILE")]
    layout_files: Vec<PathBuf>,
    /// Which of several boards in those files, by name or by number from 1
    #[arg(long, value_name = "NAME", requires = "layout_files")]
    layout_board: Option<String>,
    /// The side that faces the probe
    #[arg(long, default_value = "top", value_name = "SIDE", requires = "layout_files")]
    layout_side: Side,
    /// How far the board is turned anticlockwise, in degrees
    #[arg(long, value_parser = values::number, default_value = "0", value_name = "DEG", requires = "layout_files")]
    layout_turn: f64,
    /// Where the outline's lower left corner lies on the scan
    #[arg(long, value_parser = values::place, default_value = "0,0", value_name = "X,Y", requires = "layout_files")]
    layout_corner: Xy,
}

impl LayoutArguments {
    fn put_on(&self, face: &mut Face) -> Result<Vec<Warning>> {
        if self.layout_files.is_empty() {
            return Ok(Vec::new());
        }
        let mounting =
            Mounting { side: self.layout_side, turn_deg: self.layout_turn, corner: self.layout_corner };
        let design = design::read(&self.layout_files, self.layout_board.as_deref())?;
        let mounted = Mounted::of(&design, &[], None, mounting)?;
        let warnings = mounted.warnings.clone();
        mounted.put_on(face);
        Ok(warnings)
    }
}

#[derive(clap::Args)]
pub struct ScanInput {
    /// A project, a scan file or a folder
    #[arg(value_name = "SCAN")]
    pub path: PathBuf,
    #[command(flatten)]
    pub table: TableArguments,
    /// Which of a project's scans, by name or by number from 1 [default: the newest]
    #[arg(long, value_name = "NAME")]
    pub select: Option<String>,
    #[command(flatten)]
    pub calibration: CalibrationArguments,
    /// A scan with the board off: it is subtracted in power, and shows which lines are transmitters
    #[arg(long, value_name = "SCAN")]
    background: Option<PathBuf>,
    /// Leave out the corrections that a project or file has for the scan
    #[arg(long)]
    raw: bool,
    #[command(flatten)]
    design: LayoutArguments,
}

/// A scan in its project, with the corrections that the flags give it.
pub struct Opened {
    pub document: Document,
    pub entry: Entry,
    /// What the file holds, before the flags are applied.
    pub as_opened: Edits,
    pub picks: Picks,
}

impl Opened {
    /// Adds to what was noticed on reading the scan.
    fn note(&mut self, warnings: Vec<Warning>) {
        if warnings.is_empty() {
            return;
        }
        Arc::make_mut(&mut self.entry.raw).provenance.warnings.extend(warnings);
        if let Some(own) = self.document.entry_mut(self.entry.id) {
            own.raw = self.entry.raw.clone();
        }
    }

    pub fn corrected(&self) -> Result<Arc<Scan>> {
        with_progress(|progress| Recipe::of(&self.document, &self.entry).corrected(progress))
    }

    pub fn use_probe(&mut self, probe: Probe) {
        Arc::make_mut(&mut self.entry.corrections).probe = Some(probe);
        if let Some(own) = self.document.entry_mut(self.entry.id) {
            own.corrections = self.entry.corrections.clone();
        }
    }

    /// The state that is judged.
    pub fn state(&self) -> StateId {
        self.picks.state.unwrap_or(self.entry.state)
    }

    /// Brings another file's scan into that state, for this run.
    pub fn add(&mut self, other: &Self) -> ScanId {
        self.document.add_guest_from(&other.document, &other.entry, self.state())
    }

    /// Makes another file's scan the board before a fix at the source, for this run. The test report is of that.
    pub fn put_after(&mut self, before: &Self) {
        let state = self.state();
        let states = &mut self.document.board.states;
        let report = states.get_mut(states.tested(state)).map(|tested| std::mem::take(&mut tested.failures));
        let earlier = states.add(before.entry.raw.name.clone(), None);
        if let Some(earlier) = states.get_mut(earlier) {
            earlier.failures = report.unwrap_or_default();
        }
        if let Some(state) = states.get_mut(state) {
            if self.document.path.is_none() {
                state.name = "After a fix".into();
            }
            state.fix = Some(Fix { before: earlier, kind: FixKind::AtSource });
        }
        self.document.add_guest_from(&before.document, &before.entry, earlier);
    }

    /// Runs a study. What was noticed on reading the scan joins its warnings.
    pub fn study(&self, study: &Study) -> Result<Outcome> {
        let stamp = Stamp::of(&self.document, study.needs(), self.picks.clone());
        let inputs = Inputs::gather(&self.document, stamp);
        with_progress(|progress| {
            let mut outcome = study.run(&inputs, progress, &drop)?;
            let noticed = inputs.scan(progress)?.provenance.warnings.clone();
            outcome.sheet.summary.warnings.splice(..0, noticed);
            outcome.backdrops = self.document.backdrops();
            Ok(outcome)
        })
    }
}

/// Runs a study without a scan: on a model file, or on nothing.
pub fn study_model(study: &Study, model: Option<&Path>, freq_hz: Option<f64>) -> Result<Outcome> {
    study_model_in(&Document::default(), study, model, freq_hz)
}

pub fn study_model_in(
    document: &Document,
    study: &Study,
    model: Option<&Path>,
    freq_hz: Option<f64>,
) -> Result<Outcome> {
    let model = model.map(Model::read).transpose()?;
    let picks = Picks { freq_hz, model, state: Some(StateId::default()), ..Picks::default() };
    let inputs = Inputs::gather(document, Stamp::of(document, study.needs(), picks));
    with_progress(|progress| study.run(&inputs, progress, &drop))
}

impl ScanInput {
    pub fn open(&self) -> Result<Opened> {
        self.open_with(|document| document.choose(self.select.as_deref()).cloned())
    }

    /// `choose` picks the scan that the flags correct.
    pub fn open_with(&self, choose: impl FnOnce(&Document) -> Result<Entry>) -> Result<Opened> {
        let mut opened = self.correct(&self.path, choose)?;
        let warnings =
            self.design.put_on(&mut opened.document.board.faces[opened.entry.raw.provenance.side])?;
        opened.note(warnings);
        Ok(opened)
    }

    /// Another file, read and corrected in the same way.
    pub fn open_other(&self, path: &Path, select: Option<&str>) -> Result<Opened> {
        self.correct(path, |document| document.choose(select).cloned())
    }

    fn correct(&self, path: &Path, choose: impl FnOnce(&Document) -> Result<Entry>) -> Result<Opened> {
        let mut document = open(path, &self.table.hints())?;
        let as_opened = Edits::of(&document);
        let mut entry = choose(&document)?;
        let mut corrections = Corrections::clone(&entry.corrections);
        if self.raw {
            corrections = Corrections { keep_drift: true, ..Corrections::default() };
            document.scans.retain(|other| other.id == entry.id || !other.raw.provenance.board_off);
        }
        let warnings = self.calibration.apply(&mut corrections)?;
        if let Some(path) = &self.background {
            corrections.background = Some(document.add_background(self.table.raw_scan(path)?, entry.state));
        }
        entry.corrections = Arc::new(corrections);
        if let Some(own) = document.entry_mut(entry.id) {
            own.corrections = entry.corrections.clone();
        }
        let picks = Picks { scan: Some(entry.id), freq_hz: self.table.freq, ..Picks::default() };
        let mut opened = Opened { document, entry, as_opened, picks };
        opened.note(warnings);
        Ok(opened)
    }

    pub fn is_model(&self) -> bool {
        formats::has_extension(&self.path, "json")
    }

    /// Runs a study of the scan or, if the study can take one, of the model that is named.
    pub fn study(&self, study: &Study) -> Result<Outcome> {
        if study.needs().model {
            return study_model(study, Some(&self.path), self.table.freq);
        }
        self.open()?.study(study)
    }
}
