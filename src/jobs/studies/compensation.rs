//! A scan freed of its probe's spatial response.

use super::wording::channel_names;
use super::{About, Inputs, Needs, Outcome, Publish, Question};
use crate::analysis::levels::{board_spectrum, index_of_max, node_of_max};
use crate::analysis::plane::Plane;
use crate::model::units::{LevelUnit, format_frequency};
use crate::model::{Axis, Progress, Result, Scan};
use crate::report::figure::{Across, Chart, Map, Series, share_range};
use crate::report::sheet::Sheet;
use serde::Serialize;

pub struct Compensation;

#[derive(Serialize)]
struct Json {
    points: usize,
    channels: Vec<String>,
}

impl Question for Compensation {
    fn about(&self) -> About {
        let purpose = "The scan before and after the probe's spatial response is undone.";
        About { name: "Compensation", purpose, button: None }
    }

    fn needs(&self) -> Needs {
        Needs { frequency: true, ..Needs::default() }
    }

    fn answer(&self, inputs: &Inputs, progress: &Progress, _: Publish) -> Result<Outcome> {
        let after = inputs.recipe()?.compensated(true, progress)?;
        let before = inputs.recipe()?.compensated(false, progress)?;
        let bin = match inputs.freq_hz() {
            Some(freq_hz) => after.choose_frequency(Some(freq_hz))?,
            None => index_of_max(&board_spectrum(&after)).unwrap_or(0),
        };

        let title = format!("Probe compensation at {}", format_frequency(after.freqs_hz()[bin]));
        let mut sheet = Sheet::new(title, after.provenance.simulated);
        sheet.maps.push(tangential_map("Before: x and y by the factor alone", &before, bin)?);
        sheet.maps.push(tangential_map("After: x and y compensated", &after, bin)?);
        share_range(&mut sheet.maps);
        sheet.charts = cuts_through_the_peak(&sheet.maps[0], &sheet.maps[1]);
        sheet.warn_all(after.provenance.warnings.clone());
        let json = Json { points: after.positions().len(), channels: channel_names(&after) };
        Ok(Outcome { scan: Some(after), ..Outcome::new(sheet, json) })
    }
}

/// Only what both scans have is compared: the probe's two orientations.
fn tangential_map(title: &str, scan: &Scan, bin: usize) -> Result<Map> {
    let mut plane = Plane::of(scan, bin, None)?;
    plane.components[Axis::Z.index()] = None;
    let unit = LevelUnit::usual_for(plane.quantity());
    Ok(Map::of_levels(title, plane.lattice, &plane.magnitudes(), Some(unit)))
}

fn cuts_through_the_peak(before: &Map, after: &Map) -> Vec<Chart> {
    let peak = after.lattice.place(node_of_max(&after.values).unwrap_or_default());
    let mut charts = Vec::new();
    for (axis, across) in ["x (mm)", "y (mm)"].into_iter().enumerate() {
        let mut series = Vec::new();
        for (name, map) in [("Before", before), ("After", after)] {
            if let Some(cuts) = map.cuts(peak) {
                series.push(Series { name: name.into(), ..cuts[axis].clone() });
            }
        }
        charts.push(Chart::new("Cut through the peak", Across::Plain(across), before.unit, series));
    }
    charts
}
