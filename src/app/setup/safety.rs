//! Travel limits, clearance, keep-outs and the board's surface.

use crate::app::App;
use crate::app::bench::BenchCommand;
use crate::app::desk::Desk;
use crate::app::files::FileRequest;
use crate::app::widgets::form::{self, NOT_NEGATIVE};
use crate::app::widgets::{self, button, hint};
use crate::bench::messages::Task;
use crate::bench::workspace::{HeightMap, Travel};
use crate::formats::curves::Noted;
use crate::formats::read_heights;
use crate::model::Position;
use crate::model::units::MM;
use eframe::egui::{TextEdit, Ui};
use lucide_icons::Icon;

const TOUCH_PITCH_M: f64 = 10.0 * MM;

pub fn show(ui: &mut Ui, desk: &mut Desk) {
    let reported = desk.bench.status().travel;
    let workspace = &mut desk.document.setup.workspace;
    form::length(
        ui,
        "Clearance",
        "The least gap between the tip and the board, or any part.",
        &mut workspace.clearance_m,
        NOT_NEGATIVE,
    );
    form::length(
        ui,
        "Probe radius",
        "Keep-outs are widened by this.",
        &mut workspace.probe_radius_m,
        NOT_NEGATIVE,
    );
    form::removable(ui, "keep-out", &mut workspace.keep_outs, |ui, _, keep_out| {
        ui.add(TextEdit::singleline(&mut keep_out.name).desired_width(110.0));
        form::millimetres(ui, &mut keep_out.height_m, NOT_NEGATIVE);
        ui.weak("high");
    });
    if workspace.keep_outs.is_empty() {
        hint(ui, "Mark tall parts with the Keep-out tool, above the photo.");
    }
    let mut usual = Travel { min: Position::default(), max: Position::mm(200.0, 200.0, 100.0) };
    if let Some(Travel { min, max }) = reported {
        // An axis that is not homed has no limit to start from.
        let finite_or = |limit_m: f64, usual_m: f64| if limit_m.is_finite() { limit_m } else { usual_m };
        usual.min = min.xy().at_height(finite_or(min.z_m, -usual.max.z_m));
        usual.max = max.xy().at_height(finite_or(max.z_m, usual.max.z_m));
    }
    let unset = if reported.is_some() { "from the controller" } else { "none known" };
    form::optional(
        ui,
        "Travel limits",
        "The gantry's reach, in its own coordinates.",
        unset,
        &mut workspace.travel,
        usual,
        |_, _| {},
    );
    if let Some(travel) = &mut workspace.travel {
        form::position(ui, "From x, y, z", "", &mut travel.min);
        form::position(ui, "To x, y, z", "", &mut travel.max);
    }
    form::row(ui, "Height map", "The board's surface, for a scan that follows it.", |ui| {
        if let Some(count) = desk.document.setup.workspace.height_map.as_ref().map(|map| map.points.len()) {
            ui.label(format!("{count} points"));
            if widgets::icon_button(ui, Icon::X, "Remove the height map", None) {
                desk.document.setup.workspace.height_map = None;
            }
            return;
        }
        if button(ui, Icon::ChevronsDown, "Touch", desk.bench.hindrance(&desk.document.setup))
            .on_hover_text("With a touch probe fitted, measures the scan area every 10 mm.")
            .clicked()
        {
            desk.drive(BenchCommand::Do(Task::TouchSurface { pitch_m: TOUCH_PITCH_M }));
        }
        if button(ui, Icon::FolderOpen, "Table…", None)
            .on_hover_text("A table of x_mm, y_mm and z_mm.")
            .clicked()
        {
            let adopt = |app: &mut App, map| app.desk.document.setup.workspace.height_map = Some(map);
            desk.ask(FileRequest::read_noted(
                "Import a height map",
                |path| {
                    let Noted { value: points, warnings } = read_heights(path)?;
                    Ok(Noted { value: HeightMap::from_points(points)?, warnings })
                },
                adopt,
            ));
        }
    });
}
