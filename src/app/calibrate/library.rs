//! The user's probes.

use crate::app::App;
use crate::app::desk::{Desk, Tab};
use crate::app::files::FileRequest;
use crate::app::project::ProjectCommand;
use crate::app::widgets::{self, button, primary, sheet};
use crate::formats::json;
use crate::jobs::studies::probe_sheet;
use crate::model::Quantity;
use crate::model::probe::Probe;
use eframe::egui::Ui;
use lucide_icons::Icon;

#[derive(Default)]
pub struct LibraryPage {
    selected: Option<Probe>,
}

impl LibraryPage {
    pub fn select(&mut self, probe: Probe) {
        self.selected = Some(probe);
    }

    pub fn show(&mut self, ui: &mut Ui, desk: &mut Desk) {
        self.selected = self.selected.take().or_else(|| desk.library.probes.first().cloned());
        let shown = self.selected.as_ref().map(|probe| probe_sheet(probe, None));
        widgets::options_panel(ui, desk, |ui, desk| {
            widgets::scrolling(ui, "library", |ui| {
                ui.heading("Probe library");
                for probe in &desk.library.probes {
                    let is_selected = self
                        .selected
                        .as_ref()
                        .is_some_and(|own| own.name == probe.name && own.factor == probe.factor);
                    if ui
                        .selectable_label(
                            is_selected,
                            format!(
                                "{}, {}{}",
                                probe.name,
                                probe.date,
                                if probe.simulated { ", simulated" } else { "" }
                            ),
                        )
                        .clicked()
                    {
                        self.selected = Some(probe.clone());
                    }
                }
                for problem in &desk.library.problems {
                    widgets::warning(ui, problem);
                }
                import_button(ui, desk);
                if let Some((probe, shown)) = self.selected.as_ref().zip(shown.as_ref()) {
                    ui.separator();
                    actions(ui, desk, probe);
                    sheet::summary(ui, desk, &shown.summary);
                }
            });
        });
        match shown {
            Some(shown) => drop(sheet::figures(ui, desk, &shown, Default::default())),
            None => widgets::stage(ui, |ui| {
                widgets::empty(
                    ui,
                    "There is no probe yet",
                    "Make one with a wizard above, or import a probe file.",
                    |ui| import_button(ui, desk),
                )
            }),
        }
    }
}

fn import_button(ui: &mut Ui, desk: &mut Desk) {
    if button(ui, Icon::FolderOpen, "Import a probe…", None).clicked() {
        let add = |app: &mut App, probe| app.desk.project(ProjectCommand::AddProbe(Box::new(probe)));
        desk.ask(FileRequest::read("Import a probe", &["json"], json::read, add));
    }
}

fn actions(ui: &mut Ui, desk: &mut Desk, probe: &Probe) {
    ui.horizontal_wrapped(|ui| {
        if primary(ui, Icon::Check, "Use for new scans", None) {
            desk.correct(None, |corrections| corrections.probe = Some(probe.clone()));
            desk.tab = Tab::Setup;
        }
        let is_volts = desk.entry().is_some_and(|entry| entry.raw.quantities() == [Quantity::Voltage]);
        if button(
            ui,
            Icon::ArrowRight,
            "Apply to the selected scan",
            (!is_volts).then_some("Select a scan of probe volts first."),
        )
        .clicked()
        {
            desk.correct(desk.selected, |corrections| corrections.probe = Some(probe.clone()));
            desk.tab = Tab::Scan;
        }
        if button(ui, Icon::Download, "Export…", None).clicked() {
            let probe = probe.clone();
            desk.ask(FileRequest::write("Export the probe", &probe.name.clone(), &["json"], move |path| {
                json::write(path, &probe)
            }));
        }
    });
}
