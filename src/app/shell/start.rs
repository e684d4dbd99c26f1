//! The first view: three ways to begin.

use crate::app::bench::BenchCommand;
use crate::app::desk::Desk;
use crate::app::files::{FileRequest, Want};
use crate::app::opening::{FileCommand, Placement};
use crate::app::project::ProjectCommand;
use crate::app::theme;
use crate::app::widgets::{hint, stage};
use crate::jobs::demo::Demo;
use eframe::egui::{
    self, Align2, FontId, RichText, Sense, StrokeKind, Ui, WidgetInfo, accesskit::Role, vec2,
};
use lucide_icons::Icon;

const CARD: egui::Vec2 = vec2(250.0, 160.0);
const GAP: f32 = 16.0;

fn card(ui: &mut Ui, icon: Icon, title: &str, text: &str) -> bool {
    let (rect, response) = ui.allocate_exact_size(CARD, Sense::click());
    response.widget_info(|| WidgetInfo::labeled(Role::Button, true, title));
    let visuals = ui.visuals();
    let painter = ui.painter();
    let stroke = if response.hovered() || response.has_focus() {
        egui::Stroke::new(2.0, theme::ACCENT)
    } else {
        visuals.widgets.noninteractive.bg_stroke
    };
    painter.rect(rect, 10.0, visuals.panel_fill, stroke, StrokeKind::Inside);
    painter.text(
        rect.min + vec2(18.0, 16.0),
        Align2::LEFT_TOP,
        icon.unicode(),
        FontId::proportional(30.0),
        theme::rgb(crate::report::colour::SERIES[0]),
    );
    painter.text(
        rect.min + vec2(18.0, 62.0),
        Align2::LEFT_TOP,
        title,
        FontId::proportional(18.0),
        visuals.strong_text_color(),
    );
    painter.galley(
        rect.min + vec2(18.0, 92.0),
        painter.layout(text.into(), FontId::proportional(13.5), visuals.weak_text_color(), CARD.x - 36.0),
        visuals.text_color(),
    );
    response.on_hover_cursor(egui::CursorIcon::PointingHand).clicked()
}

pub fn recent_files(ui: &mut Ui, desk: &mut Desk) {
    for path in desk.settings.recent.clone() {
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let folder = path.parent().and_then(|folder| folder.file_name()).unwrap_or_default();
        let row = ui.horizontal(|ui| {
            let button = ui.add(egui::Button::new(name).frame_when_inactive(false));
            ui.weak(folder.to_string_lossy());
            button
        });
        if row.inner.on_hover_text(path.display().to_string()).clicked() {
            desk.file(FileCommand::Open { path, hints: None, placement: Placement::AsProject });
        }
    }
    if desk.settings.recent.is_empty() {
        hint(ui, "Nothing has been opened yet.");
    }
}

fn cards(ui: &mut Ui, desk: &mut Desk) {
    ui.spacing_mut().item_spacing.x = GAP;
    let demo = "A simulated board that has failed its test. Scan it, find the cause, and try the fix.";
    if card(ui, Icon::FlaskConical, "Try the demo bench", demo) {
        desk.drive(BenchCommand::Demo(Demo::Clocked));
    }
    let bench = "A CNC frame or 3D printer, with a VNA, spectrum analyser or oscilloscope.";
    if card(ui, Icon::Cable, "Connect my bench", bench) {
        desk.project(ProjectCommand::New);
    }
    let file =
        "A project, a table, IEC 61967 XML or a solver's export. Files and folders can be dropped here.";
    if card(ui, Icon::FolderOpen, "Open a file", file) {
        desk.ask(FileRequest::open(Want::File, Placement::AsProject));
    }
}

pub fn show(ui: &mut Ui, desk: &mut Desk) {
    stage(ui, |ui| {
        let height = ui.available_height().min(360.0 + 27.0 * desk.settings.recent.len() as f32);
        let rect = Align2::CENTER_CENTER
            .align_size_within_rect(vec2(3.0 * CARD.x + 2.0 * GAP, height), ui.max_rect());
        ui.scope_builder(egui::UiBuilder::new().max_rect(rect), |ui| {
            ui.label(RichText::new("nearscan").size(38.0).strong());
            let motto = "Scan a board, find what radiates, and see whether it will pass.";
            ui.label(RichText::new(motto).size(16.0).weak());
            ui.add_space(20.0);
            ui.horizontal(|ui| cards(ui, desk));
            ui.add_space(6.0);
            ui.horizontal(|ui| {
                if ui.button("Microwave demo").clicked() {
                    desk.drive(BenchCommand::Demo(Demo::Microwave));
                }
                ui.weak("A VNA with phase up to 10 GHz, for source microscopy and the far field.");
            });
            if !desk.settings.recent.is_empty() {
                ui.add_space(18.0);
                ui.weak("Recent");
                recent_files(ui, desk);
            }
        });
    });
}
