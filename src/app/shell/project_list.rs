//! The project's scans and kept results, at the left.

use crate::app::desk::{Desk, Tab};
use crate::app::dialogs::Dialog;
use crate::app::files::{FileRequest, Want};
use crate::app::opening::Placement;
use crate::app::project::ProjectCommand;
use crate::app::saving::Saving;
use crate::app::widgets::{button, hint, scrolling};
use crate::model::units::format_count;
use eframe::egui::{self, Button, Panel, RichText, Ui};
use lucide_icons::Icon;

fn item(ui: &mut Ui, selected: bool, name: &str, detail: RichText) -> egui::Response {
    let response = ui
        .with_layout(egui::Layout::top_down_justified(egui::Align::Min), |ui| {
            ui.add(Button::selectable(selected, name).truncate())
        })
        .inner;
    ui.add_space(-4.0);
    ui.horizontal_top(|ui| {
        ui.add_space(7.0);
        ui.add(egui::Label::new(detail.small()).wrap());
    });
    response
}

pub fn show(ui: &mut Ui, desk: &mut Desk) {
    Panel::bottom("handover").frame(egui::Frame::NONE).show(ui, |ui| {
        ui.add_space(6.0);
        if button(ui, Icon::FileText, "Report…", desk.entry().is_none().then_some("There is no scan yet."))
            .clicked()
        {
            desk.show(Dialog::Report);
        }
        let state = match (&desk.saving, &desk.document.path) {
            (Saving::ReadOnly(_), _) => "Read-only",
            (Saving::Failing { .. }, _) => "Not saved",
            (Saving::UpToDate, Some(_)) => "Saved as you work",
            (Saving::UpToDate, None) => "Nothing to save yet",
        };
        let label = ui.label(RichText::new(state).small().weak());
        if let Some(path) = &desk.document.path {
            label.on_hover_text(path.display().to_string());
        }
    });
    scrolling(ui, "project", |ui| {
        ui.strong("Scans");
        for entry in desk.document.scans.clone() {
            let notes = [
                (entry.raw.provenance.simulated, ", simulated"),
                (!entry.finished && desk.bench.recording() != Some(entry.id), ", unfinished"),
            ];
            let detail: String =
                notes.into_iter().filter(|(holds, _)| *holds).map(|(_, note)| note).collect();
            let detail =
                RichText::new(format!("{} points{detail}", format_count(entry.raw.positions().len()))).weak();
            let response = item(ui, desk.selected == Some(entry.id), &entry.raw.name, detail)
                .on_hover_text(format!("{}\nRight-click to rename or delete.", entry.raw.name));
            if response.clicked() {
                desk.selected = Some(entry.id);
                desk.tab = if desk.tab == Tab::Setup { Tab::Scan } else { desk.tab };
            }
            response.context_menu(|ui| {
                if ui.button("Rename…").clicked() {
                    desk.show(Dialog::Rename { id: entry.id, name: entry.raw.name.clone() });
                }
                if ui.button("Delete…").clicked() {
                    desk.show(Dialog::Delete(entry.id));
                }
            });
        }
        if desk.document.scans.is_empty() {
            hint(ui, "None yet.");
        }
        ui.menu_button(format!("{}  Add a scan", Icon::Plus.unicode()), |ui| {
            for (want, name) in [(Want::File, "From a file…"), (Want::Folder, "From a folder…")] {
                if ui.button(name).clicked() {
                    desk.ask(FileRequest::open(want, Placement::IntoProject));
                }
            }
        });
        ui.add_space(10.0);
        ui.strong("Results");
        for kept in desk.document.records.clone() {
            let scan = desk.document.entry(kept.scan).map_or("", |entry| &entry.raw.name);
            let detail = if kept.value.is_stale(&desk.document) {
                RichText::new(format!("Stale: {scan}")).color(ui.visuals().warn_fg_color)
            } else {
                RichText::new(scan).weak()
            };
            let summary = &kept.value.summary;
            let response = item(ui, false, &summary.title, detail)
                .on_hover_ui(|ui| crate::app::widgets::sheet::facts(ui, &summary.facts));
            if response.clicked() {
                desk.project(ProjectCommand::Recall(kept.id));
            }
            response.context_menu(|ui| {
                if ui.button("Remove").clicked() {
                    desk.project(ProjectCommand::Forget(kept.id));
                }
            });
        }
        if desk.document.records.is_empty() {
            hint(ui, "Those that you keep go here, and into the report.");
        }
        if let Some(probe) = desk.entry().and_then(|entry| entry.corrections.probe.as_ref()) {
            ui.add_space(10.0);
            ui.strong("Probe");
            ui.add(egui::Label::new(&probe.name).truncate());
            ui.label(RichText::new(probe.factor.band()).small().weak());
        }
    });
}
