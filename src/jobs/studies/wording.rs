//! Phrases, maps and JSON that several studies share.

use crate::analysis::levels::{Level, Selection};
use crate::analysis::slices::Slices;
use crate::model::dipole_model::{DipoleModel, FitQuality};
use crate::model::units::{LevelUnit, dbm, format_mm};
use crate::model::{Remedy, Scan, Warning};
use crate::report::figure::Map;
use crate::report::sheet::Sheet;
use serde::Serialize;

/// A fit that misses by more than this share of the field is warned of.
pub const POOR_FIT: f64 = 0.3;

/// A map of a scan's strongest layer, or of its vertical section, in its usual unit.
pub fn level_map(title: impl Into<String>, scan: &Scan, selection: &Selection) -> Map {
    map_in(Some(LevelUnit::usual_for(selection.component.quantity())), title, scan, selection)
}

/// Without a unit, the levels are relative.
pub fn map_in(unit: Option<LevelUnit>, title: impl Into<String>, scan: &Scan, selection: &Selection) -> Map {
    slice_map(unit, title.into(), &Slices::of(scan, None), &selection.levels(scan))
}

pub fn slice_map(unit: Option<LevelUnit>, title: String, slices: &Slices, levels: &[Level]) -> Map {
    let layer = slices.strongest(levels);
    let gridding = slices.gridding(layer);
    let magnitudes = gridding.magnitudes(&levels.iter().map(|level| level.magnitude).collect::<Vec<_>>());
    Map::of_levels(title + &slices.title_suffix(layer), gridding.lattice, &magnitudes, unit)
        .in_plane(slices.plane)
}

pub fn channel_names(scan: &Scan) -> Vec<String> {
    scan.channels().map(|channel| channel.to_string()).collect()
}

pub fn power_unit(relative: bool) -> &'static str {
    if relative { "dB, relative" } else { "dBm" }
}

pub fn power_text(power_w: f64, relative: bool) -> String {
    format!("{:.1} {}", dbm(power_w), power_unit(relative))
}

pub fn percent(share: f64) -> String {
    format!("{:.1} %", share * 100.0)
}

pub fn uncalibrated_scan() -> Warning {
    Warning::new("The scan is uncalibrated volts: levels are relative.", Remedy::ChooseProbe)
}

pub const UNCALIBRATED_MODEL: &str = "The model was fitted to uncalibrated volts: levels are relative.";

/// The window and the terminal start from different grounds, and the power differs by decibels.
pub fn add_ground(sheet: &mut Sheet, model: &DipoleModel) {
    let ground = match (model.ground, model.board) {
        (None, _) => "None: the sources are in free space".to_owned(),
        (Some(height), None) => format!("At z = {}, without edges", format_mm(height.0)),
        (Some(height), Some(_)) => format!("At z = {}, ending at the board's edges", format_mm(height.0)),
    };
    sheet.fact("Ground plane", ground);
}

pub fn add_quality(sheet: &mut Sheet, quality: FitQuality) {
    sheet.fact("Residual", percent(quality.residual));
    sheet.fact("On unused points", percent(quality.held_out_error));
    sheet.fact("Correlation", percent(quality.correlation));
    if quality.held_out_error > POOR_FIT {
        sheet.warn(
            "The model misses the points that it did not use by over 30 %: \
             check the heights, the area and the noise.",
        );
    }
    if let Some(spot) = quality.blind_to {
        sheet.warn(spot.warning());
    }
}

#[derive(Serialize)]
pub struct QualityJson {
    residual: f64,
    held_out_error: f64,
    correlation: f64,
}

impl From<FitQuality> for QualityJson {
    fn from(FitQuality { residual, held_out_error, correlation, .. }: FitQuality) -> Self {
        Self { residual, held_out_error, correlation }
    }
}
