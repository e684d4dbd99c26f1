//! The menus, and the keys that do the same.

use super::TABS;
use crate::app::App;
use crate::app::bench::BenchCommand;
use crate::app::desk::Tab;
use crate::app::dialogs::Dialog;
use crate::app::files::{FileRequest, Want};
use crate::app::opening::{FileCommand, Placement};
use crate::app::project::ProjectCommand;
use crate::app::widgets::press;
use crate::jobs::demo::Demo;
use crate::jobs::settings::Theme;
use eframe::egui::{self, Button, Key, KeyboardShortcut, Modifiers, Ui};

#[derive(Clone, Copy, PartialEq)]
enum Action {
    New,
    Demo(Demo),
    Open,
    OpenFolder,
    OpenPath,
    AddScan,
    AddFolder,
    SaveAs,
    ExportScan,
    Report,
    Undo,
    Redo,
}

impl Action {
    /// Those with Shift come first, since a plain shortcut also matches with it.
    const WITH_KEYS: [Self; 10] = [
        Self::Redo,
        Self::OpenFolder,
        Self::New,
        Self::Open,
        Self::OpenPath,
        Self::AddScan,
        Self::SaveAs,
        Self::ExportScan,
        Self::Report,
        Self::Undo,
    ];

    fn name(self) -> &'static str {
        match self {
            Self::New => "New project",
            Self::Demo(Demo::Clocked) => "New demo project",
            Self::Demo(Demo::Microwave) => "New microwave demo project",
            Self::Open => "Open…",
            Self::OpenFolder => "Open a folder…",
            Self::OpenPath => "Open by typing a path…",
            Self::AddScan => "Add a scan file…",
            Self::AddFolder => "Add a scan folder…",
            Self::SaveAs => "Save as…",
            Self::ExportScan => "Export the scan…",
            Self::Report => "Write the report…",
            Self::Undo => "Undo",
            Self::Redo => "Redo",
        }
    }

    fn shortcut(self) -> Option<KeyboardShortcut> {
        let key = match self {
            Self::New => Key::N,
            Self::Open | Self::OpenFolder => Key::O,
            Self::OpenPath => Key::L,
            Self::AddScan => Key::I,
            Self::SaveAs => Key::S,
            Self::ExportScan => Key::E,
            Self::Report => Key::R,
            Self::Undo | Self::Redo => Key::Z,
            Self::Demo(_) | Self::AddFolder => return None,
        };
        Some(KeyboardShortcut::new(
            if matches!(self, Self::Redo | Self::OpenFolder) {
                Modifiers::COMMAND | Modifiers::SHIFT
            } else {
                Modifiers::COMMAND
            },
            key,
        ))
    }
}

impl App {
    fn hindrance(&self, action: Action) -> Option<&'static str> {
        match action {
            Action::ExportScan | Action::Report if self.desk.viewer.corrected().is_none() => {
                Some("There is no scan yet.")
            }
            Action::Undo if !self.history.can_undo() => Some("There is nothing to undo."),
            Action::Redo if !self.history.can_redo() => Some("There is nothing to redo."),
            _ => None,
        }
    }

    fn act(&mut self, action: Action) {
        let desk = &mut self.desk;
        match action {
            Action::New => desk.project(ProjectCommand::New),
            Action::Demo(demo) => desk.drive(BenchCommand::Demo(demo)),
            Action::Open => desk.ask(FileRequest::open(Want::File, Placement::AsProject)),
            Action::AddScan => desk.ask(FileRequest::open(Want::File, Placement::IntoProject)),
            Action::OpenFolder => desk.ask(FileRequest::open(Want::Folder, Placement::AsProject)),
            Action::AddFolder => desk.ask(FileRequest::open(Want::Folder, Placement::IntoProject)),
            Action::OpenPath => desk.ask(FileRequest::open(Want::Typed, Placement::AsProject)),
            Action::SaveAs => desk.ask(FileRequest::save_as(desk)),
            Action::ExportScan => {
                if let Some(corrected) = desk.viewer.corrected() {
                    desk.ask(FileRequest::scan(corrected.scan.clone()));
                }
            }
            Action::Report => desk.show(Dialog::Report),
            Action::Undo => desk.project(ProjectCommand::Undo),
            Action::Redo => desk.project(ProjectCommand::Redo),
        }
    }

    fn items(&mut self, ui: &mut Ui, actions: &[Action]) {
        for &action in actions {
            let keys = action.shortcut().map(|keys| ui.ctx().format_shortcut(&keys));
            let hindrance = self.hindrance(action);
            if press(
                ui,
                Button::new(action.name()).shortcut_text(keys.unwrap_or_default()),
                action.name(),
                hindrance,
            )
            .clicked()
            {
                ui.close();
                self.act(action);
            }
        }
    }

    pub(super) fn menus(&mut self, ui: &mut Ui) {
        ui.menu_button("File", |ui| {
            self.items(
                ui,
                &[
                    Action::New,
                    Action::Demo(Demo::Clocked),
                    Action::Demo(Demo::Microwave),
                    Action::Open,
                    Action::OpenFolder,
                    Action::OpenPath,
                ],
            );
            ui.menu_button("Recent", |ui| super::start::recent_files(ui, &mut self.desk));
            ui.separator();
            self.items(ui, &[Action::AddScan, Action::AddFolder]);
            ui.separator();
            self.items(ui, &[Action::SaveAs, Action::ExportScan, Action::Report]);
            ui.separator();
            if ui.button("Quit").clicked() {
                ui.ctx().send_viewport_cmd(egui::ViewportCommand::Close);
            }
        });
        ui.menu_button("Edit", |ui| self.items(ui, &[Action::Undo, Action::Redo]));
        ui.menu_button("View", |ui| {
            for (theme, name) in
                [(Theme::System, "As the desktop"), (Theme::Light, "Light"), (Theme::Dark, "Dark")]
            {
                ui.radio_value(&mut self.desk.settings.theme, theme, name);
            }
            ui.separator();
            egui::gui_zoom::zoom_menu_buttons(ui);
        });
        ui.menu_button("Help", |ui| {
            if ui.button("Keys and mouse").clicked() {
                self.desk.show(Dialog::Help);
            }
        });
    }

    pub(in crate::app) fn shortcuts(&mut self, context: &egui::Context) {
        if self.desk.bench.is_busy() && context.input(|input| input.key_pressed(Key::Escape)) {
            self.desk.bench.stop();
        }
        for path in context.input(|input| {
            input.raw.dropped_files.iter().map(|file| file.path().to_owned()).collect::<Vec<_>>()
        }) {
            let add = self.desk.tab != Tab::Start
                && !crate::formats::has_extension(&path, crate::formats::PROJECT_EXTENSION);
            let placement = if add { Placement::IntoProject } else { Placement::AsProject };
            self.desk.file(FileCommand::Open { path, hints: None, placement });
        }
        if context.egui_wants_keyboard_input() || self.dialog.is_some() {
            return;
        }
        for action in Action::WITH_KEYS {
            if action.shortcut().is_some_and(|keys| context.input_mut(|input| input.consume_shortcut(&keys)))
                && self.hindrance(action).is_none()
            {
                self.act(action);
            }
        }
        for (key, (tab, _)) in [Key::Num1, Key::Num2, Key::Num3, Key::Num4, Key::Num5].into_iter().zip(TABS) {
            if context.input_mut(|input| input.consume_key(Modifiers::COMMAND, key)) {
                self.desk.tab = tab;
            }
        }
        if context.input(|input| input.key_pressed(Key::F) && input.modifiers.is_none()) {
            self.desk.canvas.fit();
        }
        if context.input(|input| input.key_pressed(Key::F1)) {
            self.desk.show(Dialog::Help);
        }
    }
}
