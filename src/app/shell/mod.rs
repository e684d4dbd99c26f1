//! What surrounds every view: menus, tabs, the Stop button, the tree of states and the status bar.

mod banners;
mod menus;
pub mod start;
mod tree;

use super::App;
use super::bench::BenchCommand;
use super::desk::{Notice, Tab};
use super::theme;
use super::widgets::{self, form, icon_button};
use crate::model::units::{format_count, format_duration};
use eframe::egui::{self, Align, Layout, Panel, ProgressBar, RichText, Ui};
use lucide_icons::Icon;

const TABS: [(Tab, &str); 5] = [
    (Tab::Setup, "Setup"),
    (Tab::Scan, "Scan"),
    (Tab::Findings, "Findings"),
    (Tab::Reconstruct, "Reconstruct"),
    (Tab::Calibrate, "Calibrate"),
];

impl App {
    pub(super) fn bars(&mut self, ui: &mut Ui) {
        let title = if self.desk.tab == Tab::Start {
            "nearscan".into()
        } else {
            format!("{} - nearscan", self.desk.document.title())
        };
        if title != self.title {
            ui.ctx().send_viewport_cmd(egui::ViewportCommand::Title(title.clone()));
            self.title = title;
        }
        if ui.input(|input| input.viewport().close_requested()) {
            let size = ui.ctx().content_rect().size() * ui.ctx().zoom_factor();
            self.desk.settings.sizes.extend([("width".into(), size.x), ("height".into(), size.y)]);
        }
        Panel::top("top").exact_size(38.0).show(ui, |ui| ui.horizontal_centered(|ui| self.top_bar(ui)));
        Panel::bottom("status").show(ui, |ui| ui.horizontal(|ui| self.status_bar(ui)));
        banners::show(ui, &mut self.desk);
        if self.desk.tab != Tab::Start {
            widgets::remembered(
                ui,
                &mut self.desk,
                "project",
                200.0,
                Panel::left("project").size_range(180.0..=360.0),
                tree::show,
            );
        }
    }

    fn top_bar(&mut self, ui: &mut Ui) {
        ui.scope(|ui| {
            ui.visuals_mut().button_frame = false;
            ui.spacing_mut().item_spacing.x = 14.0;
            self.menus(ui);
        });
        ui.add_space(24.0);
        ui.scope(|ui| {
            ui.spacing_mut().button_padding = egui::vec2(14.0, 5.0);
            ui.style_mut().override_font_id = Some(egui::FontId::proportional(15.0));
            form::tabs(ui, &mut self.desk.tab, TABS);
        });
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            if widgets::filled_button(ui, Icon::OctagonX, "STOP", theme::STOP, None)
                .on_hover_text("Halts the gantry and turns the source off (Esc).")
                .clicked()
            {
                self.desk.bench.stop();
            }
            let status = self.desk.bench.status();
            let setup = &self.desk.document.setup;
            for (name, identity) in [
                (super::desk::sentence(setup.receiver.method.instrument()), status.receiver),
                ("Gantry".into(), status.gantry),
            ] {
                let (light, colour) = if identity.is_some() {
                    ('●', theme::good(ui))
                } else {
                    ('○', ui.visuals().weak_text_color())
                };
                ui.colored_label(colour, format!("{light} {} ", name.trim_end_matches('.')))
                    .on_hover_text(identity.unwrap_or("Not connected".into()));
            }
            if setup.is_virtual() {
                widgets::simulated_badge(ui);
            }
        });
    }

    fn status_bar(&mut self, ui: &mut Ui) {
        let desk = &mut self.desk;
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            if let Some(progress) = desk.bench.recording.as_ref().map(|recording| recording.progress) {
                if icon_button(ui, Icon::Pause, "Pause the scan", None) {
                    desk.drive(BenchCommand::Pause);
                }
                ui.add(
                    ProgressBar::new(progress.done as f32 / progress.total.max(1) as f32)
                        .desired_width(140.0)
                        .desired_height(8.0),
                );
                ui.label(format!(
                    "{} / {} readings, {} left",
                    format_count(progress.done),
                    format_count(progress.total),
                    format_duration(progress.seconds_left)
                ));
            } else if desk.bench.is_busy() {
                ui.spinner();
                ui.label("The bench is at work");
            }
            if let Some(fraction) = self.report.progress() {
                if icon_button(ui, Icon::X, "Cancel the report", None) {
                    self.report.cancel();
                }
                ui.add(ProgressBar::new(fraction).desired_width(100.0).desired_height(8.0));
                ui.label("Writing the report");
                ui.ctx().request_repaint_after(std::time::Duration::from_millis(200));
            } else if self.disk.is_busy() {
                ui.weak("Reading and writing files…");
            }
            ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                let text = match (&desk.canvas.readout, &desk.notice) {
                    (Some(readout), _) => RichText::new(readout),
                    (None, Some(Notice::Done(news))) => RichText::new(news).color(theme::good(ui)),
                    _ => RichText::new(""),
                };
                ui.add(egui::Label::new(text).truncate());
            });
        });
    }
}
