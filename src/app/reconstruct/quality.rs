//! The checks of a scan, each with the button that mends the plan.

use crate::analysis::adequacy::Check;
use crate::app::desk::{Desk, Tab};
use crate::app::widgets::{self, button};
use eframe::egui::{RichText, Ui};
use lucide_icons::Icon;

pub fn show(ui: &mut Ui, desk: &mut Desk, checks: &[Check]) {
    widgets::scrolling(ui, "checks", |ui| {
        for check in checks {
            ui.push_id(check.topic, |ui| {
                eframe::egui::Frame::group(ui.style()).inner_margin(9).show(ui, |ui| {
                    ui.set_width(ui.available_width());
                    ui.label(RichText::new(check.topic).strong());
                    let Some(remedy) = check.remedy else { return widgets::success(ui, &check.finding) };
                    widgets::warning(ui, &check.finding);
                    if button(ui, Icon::ArrowRight, "Put that into the scan plan", None).clicked() {
                        desk.document.setup.remedy(remedy);
                        desk.tab = Tab::Setup;
                        desk.tell("the scan plan is changed");
                    }
                });
            });
        }
    });
}
