//! What the next scan is of, and which state of the board it joins.

use crate::app::desk::{Desk, sentence};
use crate::app::dialogs::{Dialog, TurnOver};
use crate::app::widgets::{self, form};
use crate::jobs::next_scan;
use eframe::egui::Ui;

pub fn show(ui: &mut Ui, desk: &mut Desk) {
    let states = desk.document.board.states.all();
    let mut state = desk.state();
    let names = states.iter().map(|state| (state.id, state.name.clone()));
    if states.len() > 1
        && form::choice(ui, "Joins", "The state of the board that it is of.", &mut state, names)
    {
        desk.select_state(state);
    }
    ui.horizontal(|ui| {
        let mut side = desk.document.setup.scan.side;
        if form::tabs(ui, &mut side, super::SIDES) && side != desk.document.side_up() {
            if desk.document.setup.is_virtual() {
                desk.document.turn_to(side);
            } else {
                desk.show(Dialog::TurnOver(TurnOver { side, then: None }));
            }
        }
        let tip = "Such a scan shows which lines are transmitters, and is subtracted from the others.";
        form::toggle(ui, "The board is off", tip, &mut desk.document.setup.scan.board_off);
    });
    let document = &desk.document;
    let field = document.setup.receiver.probe_field.name();
    if let Err(problem) = document.setup.check_probe(&document.board.calibration) {
        widgets::warning(ui, &sentence(problem));
        if ui.button(format!("Use a probe of {field}")).clicked() {
            let probes = desk.probes_at_hand();
            let setup = desk.document.setup.clone();
            next_scan::choose_probe(&mut desk.document, &setup, &probes);
        }
    } else if document.board.calibration.probe.is_none()
        && document.measurements_in(state).any(|entry| entry.corrections.probe.is_some())
    {
        widgets::warning(
            ui,
            &format!("No probe of {field} is chosen, so this scan will not count until one is."),
        );
    }
}
