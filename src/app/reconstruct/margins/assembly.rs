//! The board's outline and its cables, which the project keeps.

use super::{Drawing, drawn_cable};
use crate::app::desk::Desk;
use crate::app::widgets::form::{self, ANY};
use crate::app::widgets::{button, construction, hint, primary};
use crate::model::Position;
use crate::model::assembly::{Cable, FarEnd};
use eframe::egui::{CollapsingHeader, Ui};
use lucide_icons::Icon;

/// A cable that hangs runs this far over the table first, and stops short of the floor.
const OVER_THE_TABLE_M: f64 = 0.15;
const LONGEST_DROP_M: f64 = 0.7;

pub fn show(ui: &mut Ui, desk: &mut Desk, drawing: &mut Drawing) {
    construction::choose(ui, desk);
    outline(ui, desk, drawing);
    let cables = &mut desk.document.board.assembly.cables;
    form::removable(ui, "cable", cables, |ui, index, cable| {
        ui.vertical(|ui| edit(ui, index, cable));
    });
    let Drawing::Cable(points) = drawing else {
        let lacking = desk.document.board.assembly.board.is_none().then_some("Draw the outline first.");
        if button(ui, Icon::Cable, "Draw a cable", lacking).clicked() {
            *drawing = Drawing::Cable(Vec::new());
        }
        return;
    };
    hint(ui, "Click its connector, and then any bends. Its length is set afterwards.");
    let cable = drawn_cable(desk, points);
    ui.horizontal(|ui| {
        if primary(
            ui,
            Icon::Check,
            "Finish the cable",
            cable.is_none().then_some("Click its connector first."),
        ) {
            desk.document.board.assembly.cables.extend(cable);
            *drawing = Drawing::Nothing;
        }
        if ui.button("Cancel").clicked() {
            *drawing = Drawing::Nothing;
        }
    });
}

fn outline(ui: &mut Ui, desk: &mut Desk, drawing: &mut Drawing) {
    let layout = &desk.document.board.faces.front.layout;
    let laid_out = layout.outline.map(|outline| (outline, layout.ground));
    let usual = layout.outline.or(desk.entry().and_then(|entry| entry.raw.area())).unwrap_or_default();
    let has_back = desk.document.scans.iter().any(|entry| !entry.raw.provenance.side.is_front());
    let assembly = &mut desk.document.board.assembly;
    let tip = "Where the board's ground plane ends. Its edges radiate, and its cables are driven against it.";
    ui.horizontal(|ui| {
        form::optional(ui, "Outline", tip, "no edges", &mut assembly.board, usual, |_, _| {});
        let is_drawing = *drawing == Drawing::Outline;
        if ui.selectable_label(is_drawing, "Draw it").clicked() {
            *drawing = if is_drawing { Drawing::Nothing } else { Drawing::Outline };
        }
    });
    if let Some((outline, ground)) = laid_out.filter(|(outline, _)| assembly.board != Some(*outline))
        && ui.button("Take it from the layout").clicked()
    {
        assembly.board = Some(outline);
        assembly.ground = ground.unwrap_or(assembly.ground);
    }
    if *drawing == Drawing::Outline {
        hint(ui, "Drag from one corner of the board to the opposite one.");
    }
    if let Some(board) = &mut assembly.board {
        form::area(ui, board);
    }
    let label = if assembly.construction.has_plane() { "Ground at z" } else { "Tracks at z" };
    form::length(ui, label, "Its height in the scans of the front.", &mut assembly.ground.0, ANY);
    if has_back {
        let tip = "The same in the scans of the back: under the surface, it is negative.";
        form::length(ui, "On the back", tip, &mut assembly.back_ground.0, ANY);
    }
}

fn edit(ui: &mut Ui, index: usize, cable: &mut Cable) {
    ui.horizontal(|ui| {
        ui.label(format!("Cable {}", index + 1));
        let mut length_m = cable.length_m();
        if form::scaled(ui, &mut length_m, 1.0, "m", 0.02..=10.0).changed() {
            *cable = cable.with_length(length_m);
        }
        form::tabs(ui, &mut cable.far_end, [(FarEnd::Open, "Open"), (FarEnd::Grounded, "Grounded")]);
    });
    let tip = "Otherwise the scan is fitted without it, and it is attached afterwards.";
    form::toggle(ui, "On the board during the scan", tip, &mut cable.scanned);
    CollapsingHeader::new("Its lie").show_unindented(ui, |ui| {
        for (corner, point) in cable.path.iter_mut().enumerate() {
            ui.push_id(corner, |ui| {
                ui.horizontal(|ui| form::lengths(ui, [&mut point.x_m, &mut point.y_m, &mut point.z_m]));
            });
        }
        ui.horizontal(|ui| {
            if ui.button("Add a bend").on_hover_text("In the middle of its last leg.").clicked()
                && let [.., before, end] = cable.path[..]
            {
                cable.path.insert(cable.path.len() - 1, before.toward(end, 0.5));
            }
            if ui.button("Let it hang").on_hover_text("Over the table's edge, as on a test site.").clicked() {
                *cable = hanging(cable);
            }
        });
        form::length(ui, "Radius", "Of its conductors, taken as one.", &mut cable.radius_m, 0.01..=10.0);
    });
}

fn hanging(cable: &Cable) -> Cable {
    let level_m = OVER_THE_TABLE_M.max(cable.length_m() - LONGEST_DROP_M);
    let drop_m = cable.length_m() - level_m;
    if drop_m <= 0.0 {
        return cable.clone();
    }
    let mut hung = cable.with_length(level_m);
    hung.path.extend(hung.path.last().map(|&edge| edge - Position::new(0.0, 0.0, drop_m)));
    hung
}
