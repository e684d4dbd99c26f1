//! How the board is built, which decides what its near field radiates.

use super::{form, hint};
use crate::app::desk::Desk;
use crate::model::assembly::Construction;
use eframe::egui::{Frame, Ui};

const CHOICES: [(Construction, &str); 2] =
    [(Construction::SolidPlane, "A solid plane"), (Construction::NoPlane, "Tracks and pours")];
const MEANING: &str =
    "Boards of four or more layers have a plane under their tracks. Most of one or two have none.";

pub fn choose(ui: &mut Ui, desk: &mut Desk) {
    let board = &mut desk.document.board;
    board.is_construction_stated |=
        form::switch(ui, "Its ground", MEANING, &mut board.assembly.construction, CHOICES);
}

/// Until it is answered.
pub fn ask(ui: &mut Ui, desk: &mut Desk) {
    let board = &mut desk.document.board;
    if board.is_construction_stated {
        return;
    }
    Frame::group(ui.style()).inner_margin(6).show(ui, |ui| {
        ui.set_width(ui.available_width());
        ui.horizontal_wrapped(|ui| {
            ui.label("What is the board's ground?");
            for (construction, name) in CHOICES {
                if ui.button(name).clicked() {
                    board.assembly.construction = construction;
                    board.is_construction_stated = true;
                }
            }
        });
        hint(ui, &format!("{MEANING} A plane is assumed so far."));
    });
}
