//! Homing, jogging, and where the board lies on the stage.

use crate::app::bench::BenchCommand;
use crate::app::desk::Desk;
use crate::app::widgets::form::{self, NOT_NEGATIVE};
use crate::app::widgets::{self, button, hint};
use crate::bench::messages::{Task, Trust};
use crate::model::units::MM;
use crate::model::{Axis, Position};
use eframe::egui::{Button, Ui};
use lucide_icons::Icon;

pub struct MotionForm {
    jog_m: f64,
    tip_height_m: f64,
}

impl Default for MotionForm {
    fn default() -> Self {
        Self { jog_m: MM, tip_height_m: 5.0 * MM }
    }
}

impl MotionForm {
    pub fn show(&mut self, ui: &mut Ui, desk: &mut Desk) {
        let (status, hindrance) = (desk.bench.status(), desk.bench.hindrance());
        let unavailable = hindrance.filter(|_| desk.bench.is_busy() || status.gantry.is_none());
        ui.horizontal(|ui| {
            if button(ui, Icon::House, "Home", unavailable)
                .on_hover_text("Z is homed only if it homes away from the board.")
                .clicked()
            {
                desk.drive(BenchCommand::Do(Task::Home));
            }
            if button(ui, Icon::Check, "Trust its position", unavailable)
                .on_hover_text("For a gantry without homing switches.")
                .clicked()
            {
                desk.drive(BenchCommand::Do(Task::TrustPosition));
            }
        });
        let has_origin = desk.document.setup.workspace.board_origin.is_some();
        match desk.bench.probe_position(&desk.document.setup) {
            Some(at) if status.trust == Trust::Known => {
                drop(ui.label(format!("{} {at}", if has_origin { "Probe at" } else { "Stage at" })))
            }
            Some(_) => widgets::warning(
                ui,
                "Z was not homed. Measure the tip's height above the board, and enter it.",
            ),
            None => hint(ui, unavailable.unwrap_or("The position is unknown until the gantry is homed.")),
        }
        form::switch(
            ui,
            "Jog by",
            "",
            &mut self.jog_m,
            [(0.1 * MM, "0.1"), (MM, "1"), (10.0 * MM, "10"), (50.0 * MM, "50 mm")],
        );
        ui.horizontal(|ui| {
            for (axis, (sign, symbol)) in
                Axis::ALL.into_iter().flat_map(|axis| [(axis, (-1.0, '−')), (axis, (1.0, '+'))])
            {
                let jog = Button::new(format!("{} {symbol}", axis.name().to_uppercase()))
                    .min_size(eframe::egui::vec2(44.0, 26.0));
                if ui
                    .add_enabled(hindrance.is_none(), jog)
                    .on_disabled_hover_text(hindrance.unwrap_or_default())
                    .clicked()
                {
                    desk.drive(BenchCommand::Do(Task::Jog(
                        Position::from_array(axis.unit_vector()) * (sign * self.jog_m),
                    )));
                }
            }
        });
        form::row(ui, "Tip height", "How far the probe's tip is above the board now.", |ui| {
            form::millimetres(ui, &mut self.tip_height_m, NOT_NEGATIVE);
            if status.trust == Trust::HeightUnknown {
                if button(ui, Icon::Check, "Enter", unavailable).clicked() {
                    desk.drive(BenchCommand::Do(Task::DeclareHeight { height_m: self.tip_height_m }));
                }
            } else if button(ui, Icon::MapPin, "Origin is here", hindrance)
                .on_hover_text("The board's origin lies straight under the tip, at this height.")
                .clicked()
            {
                desk.document.setup.workspace.board_origin =
                    status.stage_position.map(|at| at - Position::new(0.0, 0.0, self.tip_height_m));
            }
        });
        if !has_origin {
            hint(ui, "Jog the tip over a corner of the board, measure its height, and press Origin is here.");
        }
    }
}
