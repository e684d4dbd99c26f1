//! The board's layout: loading it, moving it into place, and showing it in place of the photo.

use crate::app::desk::Desk;
use crate::app::dialogs::LayoutForm;
use crate::app::files::Want;
use crate::app::widgets::{button, form, hint};
use crate::model::Xy;
use crate::model::artwork::Transform;
use crate::model::layout::{Layout, ROUTE_STEP_M};
use eframe::egui::Ui;
use lucide_icons::Icon;

pub fn show(ui: &mut Ui, desk: &mut Desk) {
    ui.horizontal(|ui| {
        let tip = "A KiCad board, a zip of Gerber files, or one of them.";
        if button(ui, Icon::CircuitBoard, "Load a layout…", None).on_hover_text(tip).clicked() {
            desk.ask(LayoutForm::request(Want::File, Vec::new()));
        }
        if button(ui, Icon::FolderOpen, "Gerber folder…", None).clicked() {
            desk.ask(LayoutForm::request(Want::Folder, Vec::new()));
        }
    });
    let has_photo = desk.document.photos[desk.side()].is_some();
    let face = desk.face_mut();
    let Some(drawing) = &mut face.drawing else {
        return hint(ui, "KiCad or Gerber files can stand in for the photo, and name the parts.");
    };
    let before = face.layout.outline.unwrap_or(drawing.area).min;
    let mut corner = before;
    form::place(ui, "Corner at", "Moves the drawing with its outline, parts and traces.", &mut corner);
    if corner != before {
        // In the steps in which the nets are kept, so that a drag leaves none of them behind.
        let stepped = |length_m: f64| (length_m / ROUTE_STEP_M).round() * ROUTE_STEP_M;
        let by = Xy::new(stepped(corner.x_m - before.x_m), stepped(corner.y_m - before.y_m));
        drawing.area = Transform::shift(by).around(drawing.area);
        face.layout.shift(by);
    }
    if has_photo {
        form::switch(ui, "Under maps", "", &mut drawing.is_hidden, [(false, "Layout"), (true, "Photo")]);
    }
    if ui.button("Remove the layout").clicked() {
        face.drawing = None;
        let traces = std::mem::take(&mut face.layout.traces);
        face.layout = Layout { ground: face.layout.ground, traces, ..Layout::default() };
    }
}
