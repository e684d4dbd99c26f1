//! A model's field on a plane.

use super::wording::map_in;
use super::{About, Inputs, Needs, Outcome, Publish, Question};
use crate::analysis::dipoles::radiation::{self, all_field_channels, footprint};
use crate::analysis::levels::{Component, Selection};
use crate::model::error::require;
use crate::model::geometry::Lattice;
use crate::model::units::{LevelUnit, MM, format_frequency, format_mm};
use crate::model::{Area, Position, Progress, Result, Scan};
use crate::report::sheet::Sheet;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

const STEPS_ACROSS: f64 = 60.0;
const LEAST_MARGIN_M: f64 = 2.0 * MM;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PredictOptions {
    pub z_m: f64,
}

impl Default for PredictOptions {
    fn default() -> Self {
        Self { z_m: 30.0 * MM }
    }
}

#[derive(Serialize)]
struct Json {
    points: usize,
}

impl Question for PredictOptions {
    fn about(&self) -> About {
        About { name: "Model field", purpose: "E and H of the model on any plane.", button: None }
    }

    fn needs(&self) -> Needs {
        Needs { frequency: true, model: true, ..Needs::default() }
    }

    fn answer(&self, inputs: &Inputs, progress: &Progress, _: Publish) -> Result<Outcome> {
        let field = self.field(inputs, progress)?;

        let frequency = format_frequency(field.freqs_hz()[0]);
        let title = format!("The model's field at z = {} and {frequency}", format_mm(self.z_m));
        let mut sheet = Sheet::new(title, field.provenance.simulated);
        let is_calibrated = !inputs.model()?.relative;
        for quantity in field.quantities() {
            let selection = Selection { component: Component::Total(quantity), ..Selection::at(&field, 0) };
            let unit = is_calibrated.then(|| LevelUnit::usual_for(quantity));
            sheet.maps.push(map_in(unit, selection.component.name(), &field, &selection));
        }
        sheet.warn_all(field.provenance.warnings.clone());
        let json = Json { points: field.positions().len() };
        Ok(Outcome { scan: Some(Arc::new(field)), ..Outcome::new(sheet, json) })
    }
}

impl PredictOptions {
    fn field(&self, inputs: &Inputs, progress: &Progress) -> Result<Scan> {
        let set = inputs.dipole_set()?;
        let gaps_m = set.dipoles.iter().map(|dipole| (dipole.position.z_m - self.z_m).abs());
        let clearance_m = gaps_m.fold(f64::INFINITY, f64::min);
        require!((1e-6..1e3).contains(&clearance_m), "the plane must lie above or below the dipoles");
        let mut area = footprint(set).grown(clearance_m.max(LEAST_MARGIN_M));
        if let Some(scanned) = inputs.scan_if_any(progress)?.and_then(|scan| scan.area()) {
            area = area.union(scanned);
        }
        let positions = positions_on(lattice_over(area, STEPS_ACROSS), self.z_m);
        radiation::predict(inputs.model()?, &[set], &positions, &all_field_channels(), progress)
    }
}

/// With this many steps along its longer side.
pub fn lattice_over(area: Area, steps: f64) -> Lattice {
    Lattice::filling(area, (area.width_m().max(area.depth_m()) / steps).max(1e-6))
}

pub fn positions_on(lattice: Lattice, z_m: f64) -> Vec<Position> {
    lattice.nodes().map(|place| place.at_height(z_m)).collect()
}
