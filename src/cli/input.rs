//! The arguments with which every command reads a scan.

use super::output::with_progress;
use super::values;
use crate::formats::{self, TableHints, curves, json};
use crate::jobs::document::{Document, Entry};
use crate::jobs::edits::Edits;
use crate::jobs::studies::{Inputs, Outcome, Study};
use crate::model::corrections::Corrections;
use crate::model::probe::{ChainPart, Gain};
use crate::model::scan::ScanId;
use crate::model::units::parse_frequency;
use crate::model::{Result, Scan};
use std::path::{Path, PathBuf};
use std::sync::Arc;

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
    /// What a matrix, a folder, or columns headed only by frequencies hold: V_dbuv, Hx_dbua_m…
    #[arg(long, value_name = "COLUMN")]
    values: Option<String>,
    /// The table is one map, with x across its first row and y down its first column
    #[arg(long)]
    matrix: bool,
    /// The table holds peak values, not RMS
    #[arg(long)]
    peak: bool,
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
            peak: self.peak,
        }
    }

    /// The newest scan of a file, with the corrections that the file has for it.
    pub fn scan(&self, path: &Path) -> Result<Scan> {
        let document = open(path, &self.hints())?;
        let scan = with_progress(|progress| document.recipe(document.choose(None)?).corrected(progress))?;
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
    pub fn apply(&self, corrections: &mut Corrections) -> Result<()> {
        if let Some(path) = &self.probe {
            corrections.probe = Some(json::read(path)?);
        }
        let part = |text: &String| {
            values::number(text).map_or_else(
                |_| curves::read_chain_part(Path::new(text)),
                |db| Ok(ChainPart { name: "Gain".into(), gain: Gain::FlatDb(db) }),
            )
        };
        if !self.chain.is_empty() {
            corrections.chain = self.chain.iter().map(part).collect::<Result<_>>()?;
        }
        Ok(())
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
    select: Option<String>,
    #[command(flatten)]
    pub calibration: CalibrationArguments,
    /// A scan of the background, subtracted in power
    #[arg(long, value_name = "SCAN")]
    background: Option<PathBuf>,
    /// Leave out the corrections that a project or file has for the scan
    #[arg(long)]
    raw: bool,
}

pub struct Opened {
    pub document: Document,
    pub entry: Entry,
    /// What the file holds, before the flags are applied.
    pub as_opened: Edits,
}

impl Opened {
    /// Adds a scan that is only for this run.
    pub fn add(&mut self, scan: Scan) -> ScanId {
        // Below every other id, it is never taken for the newest scan, nor for one that was deleted.
        let lowest = self.document.scans.iter().map(|entry| entry.id.0).fold(1, i64::min);
        let id = ScanId(lowest - 1);
        self.document.scans.insert(0, Entry::imported(id, scan, Corrections::default()));
        id
    }

    pub fn inputs(&self, freq_hz: Option<f64>) -> Result<Inputs> {
        Ok(Inputs { freq_hz, ..with_progress(|progress| self.document.inputs(&self.entry, progress))? })
    }

    /// Runs a study. What was noticed on reading the scan joins its warnings.
    pub fn study(&self, study: &Study, inputs: &Inputs) -> Result<Outcome> {
        let mut outcome = run(study, inputs)?;
        outcome.sheet.summary.warnings.splice(..0, inputs.scan()?.provenance.warnings.clone());
        Ok(Outcome { backdrop: self.document.backdrop(), ..outcome })
    }
}

pub fn run(study: &Study, inputs: &Inputs) -> Result<Outcome> {
    with_progress(|progress| study.run(inputs, progress, &drop))
}

impl ScanInput {
    pub fn open(&self) -> Result<Opened> {
        self.open_other(&self.path, self.select.as_deref())
    }

    /// Another file, read and corrected in the same way.
    pub fn open_other(&self, path: &Path, select: Option<&str>) -> Result<Opened> {
        let document = open(path, &self.table.hints())?;
        let entry = document.choose(select)?.clone();
        let mut opened = Opened { entry, as_opened: Edits::of(&document), document };
        let mut corrections = if self.raw {
            Corrections { keep_drift: true, ..Corrections::default() }
        } else {
            (*opened.entry.corrections).clone()
        };
        self.calibration.apply(&mut corrections)?;
        if let Some(path) = &self.background {
            corrections.background = Some(opened.add(self.table.raw_scan(path)?));
        }
        opened.entry.corrections = Arc::new(corrections);
        if let Some(entry) = opened.document.entry_mut(opened.entry.id) {
            *entry = opened.entry.clone();
        }
        Ok(opened)
    }

    pub fn study(&self, study: &Study) -> Result<Outcome> {
        let opened = self.open()?;
        opened.study(study, &opened.inputs(self.table.freq)?)
    }

    pub fn is_model(&self) -> bool {
        formats::has_extension(&self.path, "json")
    }

    pub fn model_inputs(&self) -> Result<Inputs> {
        Ok(Inputs {
            model: Some(Arc::new(json::read(&self.path)?)),
            freq_hz: self.table.freq,
            ..Inputs::default()
        })
    }
}
