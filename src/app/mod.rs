//! The window. Views draw from the [`Desk`] and leave commands on it, which are applied after the frame.

mod bench;
mod calibrate;
mod demo;
mod desk;
mod dialogs;
mod files;
mod findings;
mod frame_times;
mod opening;
mod project;
mod reconstruct;
mod remedies;
mod request;
mod saving;
mod scan;
mod setup;
mod shell;
mod states;
mod theme;
mod viewer;
mod widgets;

use crate::formats::{TableHints, library};
use crate::jobs::disk::Disk;
use crate::jobs::edits::History;
use crate::jobs::settings::{Home, Settings};
use crate::jobs::slot::{Slot, Waker};
use crate::jobs::store::Store;
use crate::model::{Error, Result};
use desk::{Command, Desk, Tab};
use eframe::egui::{self, Ui};
pub use frame_times::time_frames;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

/// What finished file work does to the window.
type Change = Box<dyn FnOnce(&mut App) + Send>;

pub struct App {
    desk: Desk,
    home: Home,
    /// `None` if the settings file could not be read whole, and so must not be written over.
    saved_settings: Option<Settings>,
    disk: Disk<Change>,
    store: Store,
    history: History,
    report: Slot<PathBuf, Vec<String>>,
    dialog: Option<dialogs::Dialog>,
    /// Whether to try the desktop's own file dialogs.
    native_dialogs: bool,
    setup: setup::SetupView,
    scan: scan::ScanView,
    findings: findings::FindingsView,
    calibrate: calibrate::CalibrateView,
    reconstruct: reconstruct::ReconstructView,
    title: String,
}

pub fn open(file: Option<PathBuf>, hints: TableHints) -> Result<()> {
    let home = Home::of_user();
    let sizes = home.read_settings().unwrap_or_default().sizes;
    let size = [("width", 1280.0), ("height", 720.0)]
        .map(|(name, usual)| sizes.get(name).map_or(usual, |size| size.clamp(600.0, 8000.0)));
    let icon =
        eframe::icon_data::from_png_bytes(include_bytes!("../../assets/nearscan.png")).unwrap_or_default();
    let viewport = egui::ViewportBuilder::default()
        .with_inner_size(size)
        .with_min_inner_size([1000.0, 600.0])
        .with_app_id("nearscan")
        .with_icon(icon)
        .with_drag_and_drop(true);
    let create: eframe::AppCreator = Box::new(|creation| {
        let mut app = App::new(&creation.egui_ctx, home, true);
        app.desk.commands.extend(file.map(|path| {
            Command::File(opening::FileCommand::Open {
                path,
                hints: Some(hints).filter(|hints| *hints != TableHints::default()),
                placement: opening::Placement::AsProject,
            })
        }));
        Ok(Box::new(app))
    });
    eframe::run_native("nearscan", eframe::NativeOptions { viewport, ..Default::default() }, create).map_err(
        |cause| {
            // What comes before the cause is a place in the window library's source.
            let cause = cause.to_string().rsplit(": ").next().unwrap_or_default().to_owned();
            Error::invalid(format!(
                "cannot open the window ({cause}). Without a display, use the commands: nearscan --help"
            ))
        },
    )
}

impl App {
    /// `on_desktop` lets it use the desktop's file dialogs and take over the process's signals.
    fn new(context: &egui::Context, home: Home, on_desktop: bool) -> Self {
        theme::install(context);
        let waker = |delay: Duration| -> Waker {
            let context = context.clone();
            Arc::new(move || context.request_repaint_after(delay))
        };
        // A scan can store hundreds of points a second; twenty frames show that well enough.
        let at_once = waker(Duration::ZERO);
        let soon = waker(Duration::from_millis(50));
        let settings = home.read_settings().unwrap_or_default();
        let mut desk = Desk::new(
            settings.clone(),
            bench::BenchState::new(home.bench_folders(), soon, on_desktop),
            at_once.clone(),
        );
        let mut saved_settings = Some(settings);
        if let Err(problem) = home.check_settings() {
            desk.warn(format!("{problem}. What cannot be read is skipped, and that file is left as it is"));
            saved_settings = None;
        }
        let mut app = Self {
            store: Store::new(home.projects()),
            history: History::of(&desk.document),
            saved_settings,
            disk: Disk::start(at_once.clone()),
            report: Slot::new(&at_once),
            dialog: None,
            setup: Default::default(),
            scan: Default::default(),
            findings: findings::FindingsView::new(&at_once),
            calibrate: calibrate::CalibrateView::new(&at_once),
            reconstruct: reconstruct::ReconstructView::new(&at_once),
            title: String::new(),
            desk,
            home,
            native_dialogs: on_desktop,
        };
        app.reload_library();
        app
    }

    /// Does `work` on the disk's thread, and `then` here once it has succeeded.
    fn on_disk<T: Send + 'static>(
        &mut self,
        work: impl FnOnce() -> Result<T> + Send + 'static,
        then: impl FnOnce(&mut Self, T) + Send + 'static,
    ) {
        self.disk.run(|| work().map(|value| Box::new(|app: &mut Self| then(app, value)) as Change));
    }

    fn reload_library(&mut self) {
        let folder = self.home.probes();
        self.on_disk(move || Ok(library::read_probes(&folder)), |app, library| app.desk.library = library);
    }

    fn apply(&mut self, command: Command) -> Result<()> {
        self.commit_edits();
        match command {
            Command::File(command) => self.file_command(command),
            Command::Project(command) => self.project_command(command)?,
            Command::Bench(command) => self.bench_command(command)?,
            Command::Remedy(remedy) => self.apply_remedy(remedy),
            Command::OpenTool(study) => self.reconstruct.open_tool(&study, &mut self.desk),
            Command::OpenTestReport => self.findings.open_test_report(&mut self.desk),
            Command::Show(dialog) => self.dialog = Some(dialog),
        }
        Ok(())
    }

    fn save_settings(&mut self) {
        if let Some(saved) = self.saved_settings.as_mut().filter(|saved| **saved != self.desk.settings) {
            saved.clone_from(&self.desk.settings);
            let home = self.home.clone();
            let settings = saved.clone();
            self.on_disk(move || home.write_settings(&settings), |_, ()| {});
        }
    }

    fn advance(&mut self, context: &egui::Context) {
        while let Some(reply) = self.disk.reply() {
            match reply {
                Ok(change) => change(self),
                Err(problem) => self.desk.fail(&problem),
            }
        }
        self.poll_bench();
        self.poll_report();
        for command in std::mem::take(&mut self.desk.commands) {
            if let Err(problem) = self.apply(command) {
                self.desk.fail(&problem);
            }
        }
        // An edit is one step to undo, and is stored, once the hand has let go of it.
        if !context.input(|input| input.pointer.any_down()) && !context.egui_wants_keyboard_input() {
            self.commit_edits();
            self.save_settings();
        }
        self.retry_saving(context);
        if self.desk.bench.is_quitting() {
            context.send_viewport_cmd(egui::ViewportCommand::Close);
        }
        self.desk.update_viewer();
        self.reconstruct.poll(&mut self.desk);
        self.findings.poll(&mut self.desk, &self.reconstruct);
        self.calibrate.poll();
    }

    fn draw(&mut self, ui: &mut Ui) {
        theme::apply(ui.ctx(), self.desk.settings.theme);
        self.shortcuts(ui.ctx());
        self.bars(ui);
        self.desk.canvas.begin_frame();
        match self.desk.tab {
            Tab::Start => shell::start::show(ui, &mut self.desk),
            Tab::Setup => self.setup.show(ui, &mut self.desk),
            Tab::Scan => self.scan.show(ui, &mut self.desk),
            Tab::Findings => self.findings.show(ui, &mut self.desk),
            Tab::Calibrate => self.calibrate.show(ui, &mut self.desk),
            Tab::Reconstruct => self.reconstruct.show(ui, &mut self.desk),
        }
        self.show_dialogs(ui.ctx());
        // A keep-out that was just drawn does not wait for the next frame.
        self.desk.bench.follow(&self.desk.document.setup.workspace);
        if !self.desk.commands.is_empty() {
            ui.ctx().request_repaint();
        }
    }
}

impl eframe::App for App {
    fn logic(&mut self, context: &egui::Context, _: &mut eframe::Frame) {
        self.advance(context);
    }

    fn ui(&mut self, ui: &mut Ui, _: &mut eframe::Frame) {
        self.draw(ui);
    }
}

impl Drop for App {
    fn drop(&mut self) {
        self.desk.bench.stop();
        self.commit_edits();
        if let saving::Saving::Failing { .. } = self.desk.saving {
            self.store_edits();
        }
        self.save_settings();
    }
}

#[cfg(test)]
mod tests;
