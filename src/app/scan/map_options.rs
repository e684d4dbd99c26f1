//! What the map shows, and how it looks.

use super::frequency_row;
use crate::analysis::levels::{Component, Fold};
use crate::analysis::slices::SlicePlane;
use crate::app::desk::Desk;
use crate::app::viewer::{Choice, Outline, Show};
use crate::app::widgets::{self, form};
use crate::model::units::LevelUnit;
use crate::report::colour::{Look, Ramp};
use crate::report::figure::{Map, Range};
use eframe::egui::{Slider, Ui};

const MOST_LISTED_FAMILIES: usize = 20;

#[derive(Clone, Copy)]
struct LockedRange {
    range: Range,
    /// It holds only for maps in this unit.
    unit: &'static str,
}

#[derive(Default)]
pub struct MapOptions {
    locked: Option<LockedRange>,
    pub shows_cuts: bool,
}

impl MapOptions {
    pub fn locked_range(&self, map: &Map) -> Option<Range> {
        self.locked.filter(|locked| locked.unit == map.unit).map(|locked| locked.range)
    }

    pub fn show(&mut self, ui: &mut Ui, desk: &mut Desk) {
        let Some(outline) = desk.viewer.outline().cloned() else { return };
        let found = desk.viewer.families().cloned().unwrap_or_default();
        let mut shows = vec![
            (Show::Band(Fold::Peak), "Peak over a band"),
            (Show::Band(Fold::Power), "Power in a band"),
            (Show::Magnitude, "Magnitude at one frequency"),
        ];
        if outline.scan.has_phase() {
            shows.push((Show::Phase, "Phase at one frequency"));
        }
        for (index, family) in found.families.iter().enumerate().take(MOST_LISTED_FAMILIES) {
            shows.push((Show::Family(index), &family.name));
        }
        form::choice(
            ui,
            "Show",
            "Click a peak in the spectrum to map it.",
            &mut desk.viewer.choice.show,
            shows,
        );
        match desk.viewer.choice.show {
            Show::Band(_) => band(ui, &outline, &mut desk.viewer.choice),
            Show::Magnitude | Show::Phase => frequency_row(ui, desk),
            Show::Family(_) => {}
        }
        component_and_unit(ui, &outline, &mut desk.viewer.choice);
        if outline.layers > 1 || outline.is_volume {
            layer(ui, &outline, &mut desk.viewer.choice);
        }
        form::toggle(
            ui,
            "Line cuts",
            "Along both axes, through the point that you click.",
            &mut self.shows_cuts,
        );
        widgets::expert(ui, |ui| {
            if let Some(picture) = desk.viewer.picture() {
                self.lock(ui, &picture.map);
            }
            look(ui, &mut desk.settings.look);
        });
    }

    fn lock(&mut self, ui: &mut Ui, map: &Map) {
        self.locked.take_if(|locked| locked.unit != map.unit);
        let tip = "Keeps the colours comparable between frequencies and scans.";
        let present = LockedRange { range: map.range, unit: map.unit };
        form::optional(ui, "Lock the range", tip, "automatic", &mut self.locked, present, |ui, locked| {
            form::scaled(ui, &mut locked.range.low, 1.0, "", form::ANY);
            form::scaled(ui, &mut locked.range.high, 1.0, "", form::ANY);
        });
    }
}

fn band(ui: &mut Ui, outline: &Outline, choice: &mut Choice) {
    let freqs_hz = outline.scan.freqs_hz();
    form::row(ui, "Band", "", |ui| {
        band_end(ui, &mut choice.from_hz, freqs_hz[0]);
        band_end(ui, &mut choice.to_hz, freqs_hz[freqs_hz.len() - 1]);
    });
}

fn band_end(ui: &mut Ui, end_hz: &mut Option<f64>, scan_end_hz: f64) {
    let mut freq_hz = end_hz.unwrap_or(scan_end_hz);
    if form::hertz(ui, &mut freq_hz).changed() {
        *end_hz = Some(freq_hz);
    }
}

fn component_and_unit(ui: &mut Ui, outline: &Outline, choice: &mut Choice) {
    let scan = &outline.scan;
    let mut component = outline.component;
    if scan.tracks().len() > 1 {
        let all =
            scan.quantities().into_iter().map(Component::Total).chain(scan.channels().map(Component::One));
        if form::choice(ui, "Component", "", &mut component, all.map(|each| (each, each.name()))) {
            choice.component = Some(component);
        }
    }
    let mut unit = outline.unit(choice);
    let units = LevelUnit::all_for(component.quantity()).iter().map(|&unit| (unit, unit.symbol()));
    if form::switch(ui, "Unit", "Field units need a probe, under Corrections.", &mut unit, units) {
        choice.unit = Some(unit);
    }
}

fn layer(ui: &mut Ui, outline: &Outline, choice: &mut Choice) {
    let mut plane = outline.plane;
    let planes = [(SlicePlane::Xy, "x–y"), (SlicePlane::Xz, "x–z"), (SlicePlane::Yz, "y–z")];
    if outline.is_volume && form::switch(ui, "Plane", "Which way the volume is cut.", &mut plane, planes) {
        choice.plane = Some(plane);
        choice.layer = None;
    }
    form::row(ui, if plane == SlicePlane::Xy { "Height" } else { "Slice" }, "", |ui| {
        let mut layer = choice.layer.unwrap_or(outline.layer);
        if ui.add(Slider::new(&mut layer, 0..=outline.layers - 1).show_value(false)).changed() {
            choice.layer = Some(layer);
        }
        ui.label(&outline.whereabouts);
    });
}

fn look(ui: &mut Ui, look: &mut Look) {
    let ramps = [(Ramp::Inferno, "Inferno"), (Ramp::Viridis, "Viridis"), (Ramp::Cividis, "Cividis")];
    form::switch(ui, "Colours", "All three are perceptually even.", &mut look.ramp, ramps);
    form::row(ui, "Opacity", "Of the map over the photo.", |ui| {
        ui.add(Slider::new(&mut look.opacity, 0.0..=1.0))
    });
    form::toggle(ui, "Fade weak fields", "So that the board shows through.", &mut look.fade);
    form::toggle(ui, "Smooth between points", "Otherwise each point is a square.", &mut look.smooth);
}
