//! The options of the plane-wave tools.

use crate::analysis::esm::Window;
use crate::app::desk::Desk;
use crate::app::widgets::form::{self, POSITIVE};
use crate::app::widgets::{self, button, hint};
use crate::jobs::studies::{FarFieldOptions, MicroscopyOptions, Outcome, PropagateOptions};
use crate::model::Field;
use crate::model::units::MM;
use eframe::egui::{Slider, SliderClamping, Ui};
use lucide_icons::Icon;

fn scan_height_mm(desk: &Desk) -> f64 {
    desk.viewer
        .outline()
        .and_then(|outline| Some(outline.scan.positions()[*outline.points.first()?].z_m / MM))
        .unwrap_or(0.0)
}

pub fn microscopy(
    ui: &mut Ui,
    desk: &Desk,
    options: &mut MicroscopyOptions,
    outcome: Option<&Outcome>,
    draws_area: &mut bool,
) {
    let top_mm = scan_height_mm(desk);
    let range = if top_mm > 0.0 { -top_mm.max(10.0)..=top_mm } else { top_mm - 200.0..=top_mm };
    let chosen_m = outcome.and_then(|outcome| outcome.chosen).unwrap_or(0.0);
    form::automatic(
        ui,
        "Focus height",
        "The plane that is brought into focus.",
        &mut options.focus_z_m,
        chosen_m,
        form::Scale { unit: "mm", size: MM, range },
    );
    let count = outcome
        .and_then(|outcome| outcome.sheet.summary.tables.first())
        .map_or(0, |table| table.rows.len())
        .max(options.pattern_of.map_or(0, |rank| rank + 1));
    let sources = (0..count).map(|rank| (Some(rank), format!("Source {}", rank + 1)));
    form::choice(
        ui,
        "Pattern of",
        "One source's own pattern, and the board's if it were gone.",
        &mut options.pattern_of,
        [(None, "None".to_owned())].into_iter().chain(sources),
    );
    form::row(ui, "Sources", "Found automatically, unless you mask them by hand.", |ui| {
        ui.toggle_value(draws_area, "Mask by hand");
        if !options.masks.is_empty() && button(ui, Icon::X, "Clear", None).clicked() {
            options.masks.clear();
            options.pattern_of = None;
        }
    });
    if *draws_area {
        hint(ui, "Drag over each source on a map.");
    }
    widgets::expert(ui, |ui| {
        form::number(
            ui,
            "Padding",
            "How many times wider the transform is than the scan.",
            &mut options.optics.padding,
            "×",
            1.0..=16.0,
        );
        form::switch(
            ui,
            "Window",
            "A taper lowers the ripple from a cut edge, but also sources near it.",
            &mut options.optics.window,
            [(Window::None, "None"), (Window::Tukey, "Tukey"), (Window::Hann, "Hann")],
        );
        form::switch(
            ui,
            "Field",
            "For a scan that has both.",
            &mut options.field,
            [(None, "Either"), (Some(Field::H), "H"), (Some(Field::E), "E")],
        );
    });
}

pub fn propagate(ui: &mut Ui, desk: &Desk, options: &mut PropagateOptions, outcome: Option<&Outcome>) {
    let mut height_mm = options.to_z_m / MM;
    let scan_mm = scan_height_mm(desk);
    let slider = Slider::new(&mut height_mm, 0.0..=(5.0 * scan_mm).max(50.0))
        .clamping(SliderClamping::Never)
        .max_decimals(2)
        .suffix(" mm");
    if form::row(ui, "New height", "", |ui| ui.add(slider)).changed() && height_mm.is_finite() {
        options.to_z_m = height_mm * MM;
    }
    if height_mm < scan_mm {
        let chosen_db = outcome.and_then(|outcome| outcome.chosen).unwrap_or(30.0);
        let tip = "The most by which an evanescent wave is raised. More is sharper, and noisier.";
        form::automatic(
            ui,
            "Sharpening",
            tip,
            &mut options.gain_cap_db,
            chosen_db,
            form::Scale { unit: "dB", size: 1.0, range: 0.0..=80.0 },
        );
    }
}

pub fn far_field(ui: &mut Ui, options: &mut FarFieldOptions) {
    form::switch(
        ui,
        "From",
        "Plane waves need a scan over a wavelength across; a dipole model does not.",
        &mut options.from_model,
        [(false, "Plane waves"), (true, "The model")],
    );
    form::number(ui, "Distance", "", &mut options.distance_m, "m", POSITIVE);
    form::row(ui, "Cut at φ", "The second cut lies 90° further.", |ui| {
        ui.add(Slider::new(&mut options.phi_deg, 0.0..=175.0).step_by(5.0).suffix("°"))
    });
}
