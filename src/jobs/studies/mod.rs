//! Each question that can be put to a scan or a model, answered as a sheet and as JSON.

mod comparison;
mod conduction;
mod emissions;
mod enclosure;
mod microscopy;
mod models;
mod overview;
mod planes;
mod probes;
mod transient;

use super::document::Recipe;
use crate::analysis::adequacy::Check;
use crate::analysis::dipoles::{FitOptions, LCurve};
use crate::analysis::enclosure::Enclosure;
use crate::analysis::esm::{Microscope, Optics};
use crate::analysis::grid::Gridding;
use crate::analysis::levels::Selection;
use crate::model::dipole_model::DipoleModel;
use crate::model::layout::Layout;
use crate::model::units::{LevelUnit, dbm, to_mm};
use crate::model::{Error, Progress, Quantity, Remedy, Result, Scan, Xy};
use crate::report::figure::Map;
use crate::report::sheet::Sheet;
pub use comparison::CompareOptions;
pub use conduction::{CurrentsStudy, LocateStudy};
pub use emissions::{FarFieldOptions, MarginOptions, Origin};
pub use microscopy::MicroscopyOptions;
pub use models::{FitStudy, PredictOptions};
pub use overview::{HotSpotOptions, describe, hot_spot_table};
pub use planes::{PropagateOptions, propagated};
pub use probes::{probe_json, probe_sheet};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::path::Path;
use std::sync::{Arc, Mutex};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Study {
    HotSpots(HotSpotOptions),
    Microscopy(MicroscopyOptions),
    Propagate(PropagateOptions),
    FarField(FarFieldOptions),
    Margins(MarginOptions),
    Adequacy,
    Fit(FitStudy),
    Predict(PredictOptions),
    Enclosure(Enclosure),
    TimeDomain(FitOptions),
    Currents(CurrentsStudy),
    Locate(LocateStudy),
    Compensation,
    Compare(CompareOptions),
}

/// The last microscope, so that refocusing skips the forward transform.
pub struct CachedMicroscope {
    scan: std::sync::Weak<Scan>,
    bin: usize,
    optics: Optics,
    quantity: Option<Quantity>,
    microscope: Arc<Microscope>,
}

#[derive(Clone, Default)]
pub struct Inputs {
    /// With its corrections applied.
    pub scan: Option<Arc<Scan>>,
    pub recipe: Option<Recipe>,
    pub freq_hz: Option<f64>,
    pub model: Option<Arc<DipoleModel>>,
    pub layout: Layout,
    pub baseline: Option<Recipe>,
    /// More points for a fit, as from another height.
    pub second: Option<Recipe>,
    pub cache: Arc<Mutex<Option<CachedMicroscope>>>,
}

#[derive(Clone, Default)]
pub struct Outcome {
    pub sheet: Sheet,
    pub json: Value,
    pub model: Option<Arc<DipoleModel>>,
    /// A field that can be exported or added to the project.
    pub scan: Option<Arc<Scan>>,
    pub l_curve: Option<LCurve>,
    pub checks: Vec<Check>,
    /// The focus or the gain cap that was chosen automatically.
    pub chosen: Option<f64>,
    pub backdrop: Option<crate::report::svg::Backdrop>,
}

impl Outcome {
    pub fn new(sheet: Sheet, json: Value) -> Self {
        Self { sheet, json, ..Self::default() }
    }

    pub fn written_to(mut self, path: &Path) -> Self {
        self.sheet.fact("Written", path.display());
        self.json["out"] = json!(path.to_string_lossy());
        self
    }

    pub fn export_scan(self, path: &Path) -> Result<Self> {
        self.scan.iter().try_for_each(|scan| crate::formats::export(scan, path))?;
        Ok(self.written_to(path))
    }
}

/// Shows a result before it is complete.
pub type Publish<'a> = &'a (dyn Fn(Outcome) + Sync);

impl Inputs {
    pub fn scan(&self) -> Result<&Arc<Scan>> {
        self.scan
            .as_ref()
            .filter(|scan| !scan.positions().is_empty())
            .ok_or_else(|| Error::invalid("this needs a scan with at least one point"))
    }

    fn model(&self) -> Result<&Arc<DipoleModel>> {
        self.model
            .as_ref()
            .ok_or_else(|| Error::invalid("this needs a model: fit dipoles first").cured_by(Remedy::FitModel))
    }

    fn bin(&self) -> Result<usize> {
        self.scan()?.choose_frequency(self.freq_hz)
    }

    /// A place, with the part that lies there if the layout knows one.
    fn name_of(&self, place: Xy) -> String {
        let rounded = Xy::mm((place.x_m * 1e4).round() / 10.0, (place.y_m * 1e4).round() / 10.0);
        self.layout.part_near(place).map_or(rounded.to_string(), |part| format!("{part} ({rounded})"))
    }
}

impl Study {
    pub fn name(&self) -> &'static str {
        match self {
            Self::HotSpots(_) => "Hot spots",
            Self::Microscopy(_) => "Sources",
            Self::Propagate(_) => "Propagate",
            Self::FarField(_) => "Far field",
            Self::Margins(_) => "Will it pass",
            Self::Adequacy => "Scan quality",
            Self::Fit(_) => "Dipoles",
            Self::Predict(_) => "Model field",
            Self::Enclosure(_) => "Enclosure",
            Self::TimeDomain(_) => "Time domain",
            Self::Currents(_) => "Currents",
            Self::Locate(_) => "Locate",
            Self::Compensation => "Compensation",
            Self::Compare(_) => "Compare",
        }
    }

    pub fn run(&self, inputs: &Inputs, progress: &Progress, publish: Publish) -> Result<Outcome> {
        match self {
            Self::HotSpots(options) => overview::hot_spots(inputs, options),
            Self::Microscopy(options) => microscopy::run(inputs, options, progress, publish),
            Self::Propagate(options) => planes::propagate(inputs, options),
            Self::FarField(options) => emissions::far_field(inputs, options),
            Self::Margins(options) => emissions::margins(inputs, options, progress),
            Self::Adequacy => overview::adequacy(inputs),
            Self::Fit(study) => models::fit(inputs, study, progress, publish),
            Self::Predict(options) => models::predict(inputs, options, progress),
            Self::Enclosure(enclosure) => enclosure::enclosure(inputs, enclosure, progress),
            Self::TimeDomain(options) => transient::time_domain(inputs, options, progress),
            Self::Currents(study) => conduction::currents(inputs, study, progress),
            Self::Locate(study) => conduction::locate(inputs, study, progress),
            Self::Compensation => planes::compensation(inputs, progress),
            Self::Compare(options) => comparison::run(inputs, options, progress),
        }
    }
}

/// A map of a scan's lowest layer, in its usual unit.
fn level_map(title: impl Into<String>, scan: &Scan, selection: &Selection) -> Map {
    let gridding = Gridding::for_display(scan, &scan.layers()[0]);
    Map::of_levels(
        title,
        gridding.lattice,
        &gridding.magnitudes(&selection.magnitudes(scan)),
        Some(LevelUnit::usual_for(selection.component.quantity())),
    )
}

fn power_unit(relative: bool) -> &'static str {
    if relative { "dB, relative" } else { "dBm" }
}

fn power_text(power_w: f64, relative: bool) -> String {
    format!("{:.1} {}", dbm(power_w), power_unit(relative))
}

fn percent(share: f64) -> String {
    format!("{:.1} %", share * 100.0)
}

/// An object with `x_mm` and `y_mm` ahead of its other fields.
fn placed(place: Xy, mut fields: Value) -> Value {
    (fields["x_mm"], fields["y_mm"]) = (json!(to_mm(place.x_m)), json!(to_mm(place.y_m)));
    fields
}
