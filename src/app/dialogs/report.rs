//! What the report says of itself, before it is written.

use super::{Verdict, buttons};
use crate::app::desk::Desk;
use crate::app::widgets::{form, hint};
use eframe::egui::{TextEdit, Ui};

pub(super) fn show(ui: &mut Ui, desk: &mut Desk) -> Verdict {
    ui.heading("Report");
    hint(
        ui,
        "One HTML file with the findings, set-up, calibration, hot spots and margins of the selected state, \
         and the results that you kept.",
    );
    form::text(ui, "Title", "Without one, the project's name is used.", &mut desk.document.board.title);
    form::text(ui, "Author", "", &mut desk.document.board.author);
    let label = ui.label("Notes");
    let notes =
        TextEdit::multiline(&mut desk.document.board.notes).desired_width(f32::INFINITY).desired_rows(6);
    ui.add(notes).labelled_by(label.id);
    buttons(ui, "Write the report", None)
}
