//! The clocks that the user knows the board to have, and the families that they have changed.

use crate::app::desk::Desk;
use crate::app::widgets::{button, form, hint};
use crate::model::sources::NamedSource;
use eframe::egui::{TextEdit, Ui};
use lucide_icons::Icon;

const USUAL_CLOCK_HZ: f64 = 25e6;

pub fn show(ui: &mut Ui, desk: &mut Desk) {
    hint(
        ui,
        "A known clock gives its name to its family, and takes in the lone lines that lie on its harmonics. \
         The families that you rename, merge or split are listed here too.",
    );
    let sources = &mut desk.document.board.known.sources;
    form::removable(ui, "clock", sources, |ui, _, source| {
        ui.add(TextEdit::singleline(&mut source.name).hint_text("Name").desired_width(170.0));
        if let Some(fundamental_hz) = &mut source.fundamental_hz {
            form::hertz(ui, fundamental_hz);
        }
        match source.lines_hz.len() {
            0 => {}
            1 => drop(ui.weak("one line")),
            count => drop(ui.weak(format!("{count} lines"))),
        }
    });
    if button(ui, Icon::Plus, "Add a clock", None).clicked() {
        sources.push(NamedSource { fundamental_hz: Some(USUAL_CLOCK_HZ), ..NamedSource::default() });
    }
}
