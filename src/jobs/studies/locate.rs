//! Short currents, found with no layout.

use super::glyphs::glyphs;
use super::wording::{self, POOR_FIT, percent};
use super::{About, Inputs, Needs, Outcome, Publish, Question};
use crate::analysis::locate::{self, LocateOptions, Located, Locator};
use crate::model::layout::Height;
use crate::model::units::format_frequency;
use crate::model::{Axis, Phasor, Progress, Result, Xy};
use crate::report::figure::{Map, Palette, share_range};
use crate::report::sheet::{Cell, Sheet, Table};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct LocateStudy {
    pub options: LocateOptions,
    pub all_frequencies: bool,
}

#[derive(Serialize)]
struct Json {
    sources: Vec<SourceJson>,
    freq_hz: f64,
    residual: f64,
    held_out_error: f64,
    ground_z_mm: Option<Height>,
}

#[derive(Serialize)]
struct SourceJson {
    #[serde(flatten)]
    place: Xy,
    direction: Axis,
    moment_a_m: Phasor,
}

impl Question for LocateStudy {
    fn about(&self) -> About {
        let purpose = "Finds short currents and their directions, with no layout.";
        About { name: "Locate", purpose, button: Some("Find sources") }
    }

    fn needs(&self) -> Needs {
        Needs { frequency: true, ..Needs::default() }
    }

    fn answer(&self, inputs: &Inputs, progress: &Progress, _: Publish) -> Result<Outcome> {
        let scan = inputs.scan(progress)?;
        let is_record = scan.provenance.record_start_s.is_some();
        let is_broadband = self.all_frequencies || (is_record && inputs.freq_hz().is_none());
        let bin = if is_broadband { None } else { Some(scan.choose_frequency(inputs.freq_hz())?) };
        let found = locate::locate(&scan, bin, &self.options, progress)?;

        let json = json(&found);
        let sheet = self.sheet(&found, &json);
        let mut model = found.model;
        model.frequencies.sort_by(|a, b| a.freq_hz.total_cmp(&b.freq_hz));
        Ok(Outcome { model: Some(Arc::new(model)), ..Outcome::new(sheet, json) })
    }
}

/// At the model's first frequency, which is the strongest.
fn json(found: &Located) -> Json {
    let set = &found.model.frequencies[0];
    let sources = found.elements.iter().zip(&set.dipoles).map(|(element, dipole)| SourceJson {
        place: element.position.xy(),
        direction: element.direction,
        moment_a_m: dipole.moment[element.direction.index()],
    });
    Json {
        sources: sources.collect(),
        freq_hz: set.freq_hz,
        residual: set.trust.residual,
        held_out_error: set.trust.held_out_error,
        ground_z_mm: found.model.ground,
    }
}

impl LocateStudy {
    fn sheet(&self, found: &Located, json: &Json) -> Sheet {
        let title = format!("Current elements at {}", format_frequency(json.freq_hz));
        let mut sheet = Sheet::new(title, found.model.simulated);
        sheet.fact("Elements", json.sources.len());
        wording::add_ground(&mut sheet, &found.model);
        sheet.fact("Residual", percent(json.residual));
        sheet.fact("On unused points", percent(json.held_out_error));
        if json.residual > POOR_FIT {
            sheet.warn(
                "A few short currents leave much of this field unexplained: \
                 check the source height and the ground plane, or fit dipoles.",
            );
        }
        let mut unit = "A·m";
        if found.model.relative {
            sheet.warn(wording::uncalibrated_scan());
            unit = "Moment";
        }
        sheet.maps = Axis::ALL.map(|axis| self.map(found, axis)).to_vec();
        share_range(&mut sheet.maps);
        let row = |(index, source): (usize, &SourceJson)| {
            vec![
                Cell::rank(index),
                Cell::mm(source.place.x_m),
                Cell::mm(source.place.y_m),
                Cell::text(source.direction.name()),
                Cell::Number(format!("{:.3e}", source.moment_a_m.norm())),
                Cell::number(source.moment_a_m.arg().to_degrees(), 0),
            ]
        };
        let headings = ["No.", "x mm", "y mm", "Along", unit, "Phase °"];
        sheet.table(Table::new("Elements", &headings, json.sources.iter().enumerate().map(row)));
        sheet
    }

    fn map(&self, found: &Located, axis: Axis) -> Map {
        let set = &found.model.frequencies[0];
        let along = set.dipoles.iter().zip(&found.elements).filter(|(_, element)| element.direction == axis);
        let dipoles: Vec<_> = along.map(|(dipole, _)| *dipole).collect();
        let title = match self.options.method {
            Locator::Tlm => format!("Time-reversed E{} on the source plane", axis.name()),
            Locator::Correlation => format!("Correlation with J{}", axis.name()),
        };
        // So few glyphs may be twice the usual size.
        let area = found.lattice.area();
        let marks = glyphs(&dipoles, set.freq_hz, area.grown(area.width_m() / 2.0));
        let values = found.maps[axis.index()].clone();
        Map::new(title, found.lattice, values, "of the best", Palette::Level).marked(marks)
    }
}
