//! A ferrite, or another place for a connector.

use super::{Drawing, load};
use crate::app::desk::Desk;
use crate::app::widgets::form::{self, NOT_NEGATIVE};
use crate::app::widgets::{hint, icon_button};
use crate::formats::curves::Noted;
use crate::formats::library::cable_parts::read_ferrite;
use crate::model::assembly::{CableFix, Ferrite, Impedance};
use crate::model::units::MM;
use eframe::egui::Ui;
use lucide_icons::Icon;

/// A clip-on ferrite at 100 MHz, beside the connector.
fn usual_ferrite() -> Ferrite {
    Ferrite { impedance: Impedance::Ohm(200.0.into()), along_m: 20.0 * MM }
}

pub fn show(ui: &mut Ui, desk: &mut Desk, fix: &mut CableFix, drawing: &mut Drawing) {
    let cables = &desk.document.board.assembly.cables;
    if cables.len() > 1 {
        form::choice(
            ui,
            "On",
            "",
            &mut fix.cable,
            (0..cables.len()).map(|index| (index, format!("Cable {}", index + 1))),
        );
    }
    let joins = cables
        .get(fix.cable)
        .and_then(|cable| cable.path.first())
        .map(|joins| joins.xy())
        .unwrap_or_default();
    let tip = "Its resistance, or its maker's Touchstone file.";
    form::optional(ui, "Ferrite", tip, "none", &mut fix.ferrite, usual_ferrite(), |ui, ferrite| {
        match &mut ferrite.impedance {
            Impedance::Ohm(ohm) => drop(form::scaled(ui, &mut ohm.re, 1.0, "Ω", NOT_NEGATIVE)),
            Impedance::Table(_) => drop(ui.label("from a file")),
        }
        if icon_button(ui, Icon::FolderOpen, "Load the ferrite's Touchstone file", None) {
            let read =
                |path: &std::path::Path| Ok(Noted { value: read_ferrite(path)?, warnings: Vec::new() });
            load(desk, "Load a ferrite", read, |_, options, curve| {
                options.fix.ferrite.get_or_insert_with(usual_ferrite).impedance = Impedance::Table(curve);
            });
        }
    });
    if let Some(ferrite) = &mut fix.ferrite {
        form::length(
            ui,
            "From the board",
            "A ferrite does most where the current is highest.",
            &mut ferrite.along_m,
            NOT_NEGATIVE,
        );
    }
    let tip = "The cable keeps its lie, turned to leave its new edge.";
    form::optional(ui, "Connector at", tip, "where it is", &mut fix.connector, joins, |ui, place| {
        form::lengths(ui, [&mut place.x_m, &mut place.y_m]);
        if icon_button(ui, Icon::Crosshair, "Pick the connector's place on the map", None) {
            *drawing = if *drawing == Drawing::Connector { Drawing::Nothing } else { Drawing::Connector };
        }
    });
    if *drawing == Drawing::Connector {
        hint(ui, "Click the connector's new place.");
    }
}
