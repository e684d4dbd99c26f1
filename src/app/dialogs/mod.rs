//! Questions that hold the window until they are answered.

mod file_grid;
mod import;
mod layout;
mod next_scan;
mod path;
mod report;
mod turn_over;

use super::App;
use super::desk::Desk;
use super::files::FileRequest;
use super::project::ProjectCommand;
use super::theme;
use super::widgets::{self, form, hint, primary};
use crate::model::scan::ScanId;
use crate::model::state::StateId;
use eframe::egui::{self, Id, Key, Modal, Ui};
pub use import::ImportForm;
pub use layout::LayoutForm;
use lucide_icons::Icon;
pub use next_scan::{Changeover, FixForm};
pub use path::PathForm;
pub use turn_over::TurnOver;

pub enum Dialog {
    Path(PathForm),
    Import(Box<ImportForm>),
    Layout(Box<LayoutForm>),
    Rename { what: Renamed, name: String },
    Fix(FixForm),
    Changeover(Changeover),
    TurnOver(TurnOver),
    Delete(ScanId),
    Report,
    Help,
}

#[derive(Clone, Copy)]
pub enum Renamed {
    Scan(ScanId),
    State(StateId),
}

#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Open,
    Accepted,
    Cancelled,
}

fn buttons(ui: &mut Ui, accept: &str, hindrance: Option<&str>) -> Verdict {
    ui.add_space(8.0);
    ui.horizontal(|ui| match (primary(ui, Icon::Check, accept, hindrance), ui.button("Cancel").clicked()) {
        (true, _) => Verdict::Accepted,
        (_, true) => Verdict::Cancelled,
        _ => Verdict::Open,
    })
    .inner
}

const KEYS: [[&str; 2]; 9] = [
    ["Esc", "Stop the bench"],
    ["Ctrl+1 to 5", "Setup, Scan, Findings, Reconstruct, Calibrate"],
    ["Drag, scroll", "Pan and zoom a map; the right button pans while a tool draws"],
    ["F, double-click", "Fit the map to the view"],
    ["Click the map", "That point's spectrum and line cuts"],
    ["Click a spectrum", "Map the nearest peak; the right button sets a marker on it"],
    ["Left, right", "The next frequency"],
    ["Ctrl+scroll", "Zoom a chart; double-click resets it"],
    ["Ctrl+Z", "Undo an edit; with Shift, redo it"],
];

impl Dialog {
    fn show(&mut self, ui: &mut Ui, desk: &mut Desk) -> Verdict {
        ui.set_width(if let Self::Import(_) = self { 760.0 } else { 480.0 });
        match self {
            Self::Path(form) => form.show(ui),
            Self::Import(form) => form.show(ui),
            Self::Layout(form) => form.show(ui, desk),
            Self::Fix(form) => form.show(ui),
            Self::Changeover(changeover) => changeover.show(ui, desk),
            Self::TurnOver(steps) => steps.show(ui, desk),
            Self::Rename { what, name } => {
                ui.heading(if let Renamed::Scan(_) = what { "Rename the scan" } else { "Rename the state" });
                form::text(ui, "Name", "", name);
                buttons(ui, "Rename", name.trim().is_empty().then_some("Give a name."))
            }
            Self::Delete(id) => {
                ui.heading(format!(
                    "Delete '{}'?",
                    desk.document.entry(*id).map_or("", |entry| &entry.raw.name)
                ));
                hint(
                    ui,
                    "Its readings and kept results are removed from the project. This cannot be undone.",
                );
                buttons(ui, "Delete", None)
            }
            Self::Report => report::show(ui, desk),
            Self::Help => {
                ui.heading(format!("nearscan {}", env!("CARGO_PKG_VERSION")));
                KEYS.into_iter().for_each(|[keys, effect]| form::row(ui, keys, "", |ui| hint(ui, effect)));
                if ui.button("Close").clicked() { Verdict::Cancelled } else { Verdict::Open }
            }
        }
    }

    fn accept(self, app: &mut App) {
        let desk = &mut app.desk;
        match self {
            Self::Path(form) => form.accept(app),
            Self::Import(form) => form.accept(desk),
            Self::Layout(form) => form.accept(app),
            Self::Fix(form) => form.accept(desk),
            Self::Changeover(changeover) => changeover.accept(desk),
            Self::TurnOver(steps) => steps.accept(app),
            Self::Rename { what: Renamed::State(id), name } => {
                desk.edit_state(id, |state| state.name = name.trim().into())
            }
            Self::Rename { what: Renamed::Scan(id), name } => {
                desk.project(ProjectCommand::Rename(id, name.trim().into()))
            }
            Self::Delete(id) => desk.project(ProjectCommand::Delete(id)),
            Self::Report => desk.ask(FileRequest::report(desk)),
            Self::Help => {}
        }
    }
}

impl App {
    /// A dialog covers the Stop button, so while the bench works each has its own.
    fn stop_button(&mut self, ui: &mut Ui) {
        if self.desk.bench.is_busy()
            && widgets::filled_button(ui, Icon::OctagonX, "Stop the bench", theme::STOP, None).clicked()
        {
            self.desk.bench.stop();
        }
    }

    pub(super) fn show_dialogs(&mut self, context: &egui::Context) {
        let frame = egui::Frame::popup(&context.global_style()).inner_margin(16);
        if let Some(step) = self.desk.bench.prompt.as_ref().map(|prompt| prompt.step) {
            Modal::new(Id::unique("prompt"))
                .frame(frame)
                .backdrop_color(egui::Color32::from_black_alpha(40))
                .show(context, |ui| {
                    ui.set_width(380.0);
                    ui.heading(format!("{step}."));
                    hint(ui, "Then press Enter.");
                    ui.horizontal(|ui| {
                        if primary(ui, Icon::Check, "Done", None)
                            || ui.input(|input| input.key_pressed(Key::Enter))
                        {
                            self.desk.bench.confirm_prompt();
                        }
                        self.stop_button(ui);
                    });
                });
        } else if let Some(mut dialog) = self.dialog.take() {
            let shown = Modal::new(Id::unique("dialog")).frame(frame).show(context, |ui| {
                let verdict = dialog.show(ui, &mut self.desk);
                self.stop_button(ui);
                verdict
            });
            match shown.inner {
                Verdict::Open if !shown.should_close() => self.dialog = Some(dialog),
                Verdict::Accepted => dialog.accept(self),
                _ => {}
            }
        }
    }
}
