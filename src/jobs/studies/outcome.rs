//! What a study or a command gives back.

use super::assessment::Assessed;
use super::findings::Diagnosis;
use crate::analysis::adequacy::Check;
use crate::analysis::dipoles::LCurve;
use crate::model::dipole_model::DipoleModel;
use crate::model::side::Sided;
use crate::model::{Result, Scan};
use crate::report::sheet::Sheet;
use crate::report::svg::Backdrop;
use serde::Serialize;
use serde_json::Value;
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[derive(Clone, Default)]
pub struct Outcome {
    pub sheet: Sheet,
    /// The fields that are promised to scripts.
    pub json: Value,
    /// What the terminal prints in place of the sheet.
    pub verbatim: Option<String>,
    pub written: Option<PathBuf>,
    pub model: Option<Arc<DipoleModel>>,
    /// A field that can be exported or added to the project.
    pub scan: Option<Arc<Scan>>,
    pub l_curve: Option<LCurve>,
    pub diagnosis: Option<Arc<Diagnosis>>,
    pub assessed: Option<Arc<Assessed>>,
    /// What is shown of each of its lines, once that is picked.
    pub details: Vec<Sheet>,
    pub checks: Vec<Check>,
    /// The focus or the gain cap that was chosen automatically.
    pub chosen: Option<f64>,
    pub backdrops: Sided<Option<Backdrop>>,
}

impl Outcome {
    /// `json` is a struct, so that the compiler knows each promised field.
    pub fn new(sheet: Sheet, json: impl Serialize) -> Self {
        // Only a map with keys that are not text could fail, and no result has one.
        Self { sheet, json: serde_json::to_value(json).unwrap_or_default(), ..Self::default() }
    }

    /// Something to show while a better result is worked out.
    pub fn interim(sheet: Sheet) -> Self {
        Self { sheet, ..Self::default() }
    }

    pub fn written_to(mut self, path: &Path) -> Self {
        self.sheet.fact("Written", path.display());
        self.written = Some(path.to_owned());
        self
    }

    pub fn export_scan(self, path: &Path) -> Result<Self> {
        if let Some(scan) = &self.scan {
            crate::formats::export(scan, path)?;
        }
        Ok(self.written_to(path))
    }
}
