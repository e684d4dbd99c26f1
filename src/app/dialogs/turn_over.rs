//! The steps of turning the board over.

use super::{Verdict, buttons};
use crate::app::App;
use crate::app::bench::BenchCommand;
use crate::app::desk::{Command, Desk, Tab};
use crate::app::widgets::{self, button, hint};
use crate::bench::messages::Task;
use crate::jobs::edits::History;
use crate::model::side::Side;
use crate::model::units::MM;
use crate::model::{Position, Remedy};
use eframe::egui::{Label, Ui};
use lucide_icons::Icon;

const LIFT_M: f64 = 10.0 * MM;

pub struct TurnOver {
    /// The side that is to face the probe.
    pub side: Side,
    /// What it is turned for.
    pub then: Option<Remedy>,
}

impl TurnOver {
    pub(super) fn show(&self, ui: &mut Ui, desk: &mut Desk) -> Verdict {
        let step = |ui: &mut Ui, text: &str| {
            ui.add(Label::new(text).wrap());
        };
        ui.heading(format!("Turn the board's {} up", self.side));
        step(ui, "1.  Raise the probe well over the tallest part of either side.");
        if button(ui, Icon::ArrowUp, "Raise it by 10 mm", desk.bench.unavailable()).clicked() {
            desk.drive(BenchCommand::Do(Task::Jog(Position::new(0.0, 0.0, LIFT_M))));
        }
        step(
            ui,
            "2.  Turn the board over left to right, so that its far edge stays the far one. Prop it level.",
        );
        match desk.document.board.assembly.board {
            Some(board) => {
                let corner = board.min.to_tenth_mm();
                step(
                    ui,
                    &format!(
                        "3.  Find the origin again. The outline's near left corner is again at {corner}."
                    ),
                );
            }
            None => {
                step(ui, "3.  Find the origin again, at the same corner of the bench as before.");
                widgets::warning(
                    ui,
                    "The board's outline is not given yet. It is needed to match the two sides.",
                );
            }
        }
        step(ui, "4.  Draw a keep-out over each tall part of this side, before the probe goes down.");
        hint(
            ui,
            "Each side has its own photo, layout and keep-outs. The origin and the height map are forgotten.",
        );
        buttons(ui, "It is turned over", desk.bench.is_busy().then_some(crate::app::bench::AT_WORK))
    }

    pub(super) fn accept(self, app: &mut App) {
        app.desk.document.turn_to(self.side);
        // An undo must not bring back the other side's origin.
        app.history = History::of(&app.desk.document);
        app.store_edits();
        app.desk.canvas.fit();
        app.desk.tab = Tab::Setup;
        app.setup.show_board_page();
        app.desk.commands.extend(self.then.map(Command::Remedy));
    }
}
