//! The strips under the top bar: a failure, a project that is not being saved, and what was skipped in it.

use crate::app::desk::{Desk, Notice, sentence};
use crate::app::opening::{FileCommand, Placement};
use crate::app::remedies;
use crate::app::saving::Saving;
use crate::app::widgets::{self, icon_button};
use crate::model::Remedy;
use eframe::egui::{Panel, ScrollArea, Ui};
use lucide_icons::Icon;

const TALLEST_LIST: f32 = 80.0;

fn banner(ui: &mut Ui, name: &'static str, contents: impl FnOnce(&mut Ui)) {
    Panel::top(name).show(ui, |ui| {
        ui.add_space(4.0);
        contents(ui);
        ui.add_space(2.0);
    });
}

/// Returns whether it was dismissed.
fn dismissable(ui: &mut Ui, name: &'static str, contents: impl FnOnce(&mut Ui)) -> bool {
    let mut is_dismissed = false;
    banner(ui, name, |ui| {
        ui.horizontal_top(|ui| {
            is_dismissed = icon_button(ui, Icon::X, "Dismiss", None);
            ui.vertical(contents);
        });
    });
    is_dismissed
}

pub fn show(ui: &mut Ui, desk: &mut Desk) {
    match desk.saving.clone() {
        Saving::UpToDate => {}
        Saving::ReadOnly(reason) => banner(ui, "saving", |ui| read_only(ui, desk, &reason)),
        Saving::Failing { cause, .. } => banner(ui, "saving", |ui| {
            widgets::failure(
                ui,
                &format!("The last edits are not saved yet; trying again. {}", sentence(cause)),
            );
            remedies::button(ui, desk, Some(Remedy::SaveElsewhere));
        }),
    }
    if !desk.document.warnings.is_empty() && !desk.has_seen_skipped {
        desk.has_seen_skipped = dismissable(ui, "skipped", |ui| {
            ScrollArea::vertical().max_height(TALLEST_LIST).show(ui, |ui| {
                for warning in &desk.document.warnings {
                    widgets::warning(ui, &warning.text);
                }
            });
        });
    }
    if let Some(Notice::Failed(problem)) = &desk.notice {
        let problem = problem.clone();
        if dismissable(ui, "failure", |ui| remedies::failure(ui, desk, &problem)) {
            desk.notice = None;
        }
    }
}

fn read_only(ui: &mut Ui, desk: &mut Desk, reason: &str) {
    widgets::warning(ui, &format!("Read-only: {reason}. Changes made here are not saved."));
    ui.horizontal(|ui| {
        let reload = widgets::button(ui, Icon::RefreshCw, "Open it again", None)
            .on_hover_text("Shows what has been added since, and takes the project over if it is free.");
        if reload.clicked()
            && let Some(path) = desk.document.path.clone()
        {
            desk.file(FileCommand::Open { path, hints: None, placement: Placement::AsProject });
        }
        remedies::button(ui, desk, Some(Remedy::SaveElsewhere));
    });
}
