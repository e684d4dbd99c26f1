//! Setup: the devices, the photo, what is safe, and the next scan.

mod address;
mod checking;
mod devices;
mod filing;
mod guide;
mod layout;
mod live;
mod motion;
mod plan;
mod receiver;
mod safety;
mod shelf;

use super::bench::{BenchCommand, Goal, Launch};
use super::desk::{Desk, sentence};
use super::dialogs::Changeover;
use super::files::FileRequest;
use super::widgets::map::{self, Scene};
use super::widgets::{self, button, form, hint, primary, section};
use crate::analysis::registration::Registration;
use crate::bench::check;
use crate::bench::estimate::{self, Preview};
use crate::bench::messages::{Spectra, Target, Task};
use crate::bench::setup::Setup;
use crate::bench::workspace::KeepOut;
use crate::jobs::document::Document;
use crate::jobs::slot::Slot;
use crate::model::photo::Landmark;
use crate::model::side::Side;
use crate::model::units::{MM, format_count, format_duration, format_mm};
use crate::report::figure::Mark;
use eframe::egui::{self, Panel, RichText, ScrollArea, Ui};
use lucide_icons::Icon;
use shelf::Shelf;

pub const SIDES: [(Side, &str); 2] = [(Side::Front, "Front"), (Side::Back, "Back")];

#[derive(Clone, Copy, Default, PartialEq)]
enum Tool {
    #[default]
    ScanArea,
    KeepOut,
    Landmark,
    MoveProbe,
    Pan,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Page {
    #[default]
    Automatic,
    Bench,
    Board,
    Plan,
}

#[derive(Default)]
pub struct SetupView {
    page: Page,
    tool: Tool,
    shows_console: bool,
    preview: Option<Slot<(Setup, Option<estimate::Timing>), Preview>>,
    shelf: Option<Shelf>,
    check_options: check::Options,
    devices: devices::DevicesForm,
    motion: motion::MotionForm,
    pre_scan: Option<Spectra>,
}

/// With the project's plan, into the selected state.
pub fn start_scan(desk: &mut Desk) {
    let setup = desk.document.setup.clone();
    let target = Target::New {
        name: desk.document.name_for(&setup, desk.state()),
        corrections: Box::new(desk.document.board.calibration.clone()),
        state: desk.state(),
    };
    Changeover::start(desk, &setup, Launch::new(setup.clone(), Goal::Scan(target)));
}

pub fn start_hindrance(desk: &Desk) -> Option<&'static str> {
    let Document { setup, board, .. } = &desk.document;
    let wrong_probe =
        setup.check_probe(&board.calibration).err().map(|_| "The chosen probe senses the other field.");
    desk.bench.launch_hindrance(setup).or(wrong_probe)
}

impl SetupView {
    pub fn register_photo(&mut self) {
        self.page = Page::Board;
        self.tool = Tool::Landmark;
    }

    pub fn show_plan_page(&mut self) {
        self.page = Page::Plan;
    }

    pub fn show_board_page(&mut self) {
        self.page = Page::Board;
    }

    pub fn offer_peaks(&mut self, spectra: Spectra) {
        self.pre_scan = Some(spectra);
    }

    fn shown_page(&self, desk: &Desk) -> Page {
        match self.page {
            Page::Automatic if desk.document.setup.is_virtual() => Page::Plan,
            Page::Automatic => Page::Bench,
            chosen => chosen,
        }
    }

    pub fn show(&mut self, ui: &mut Ui, desk: &mut Desk) {
        let mut shelf = self.shelf.take().unwrap_or_else(|| Shelf::new(desk));
        shelf.poll();
        self.devices.follow_identity(desk, &shelf);
        widgets::options_panel(ui, desk, |ui, desk| self.options(ui, desk, &mut shelf));
        if self.shows_console {
            widgets::lower_panel(ui, desk, console);
        } else if desk.bench.live.is_some() {
            widgets::lower_panel(ui, desk, live::show);
        } else if let Some(spectra) = self.pre_scan.take() {
            widgets::lower_panel(ui, desk, |ui, desk| {
                self.pre_scan = plan::offer(ui, desk, &spectra).then_some(spectra)
            });
        }
        widgets::stage(ui, |ui| match self.shown_page(desk) {
            Page::Bench => self.bench(ui, desk, &shelf),
            _ => self.board(ui, desk),
        });
        self.shelf = Some(shelf);
    }

    fn options(&mut self, ui: &mut Ui, desk: &mut Desk, shelf: &mut Shelf) {
        Panel::bottom("start").frame(egui::Frame::NONE).show(ui, |ui| self.summary(ui, desk));
        let mut page = self.shown_page(desk);
        ui.add_space(6.0);
        let pages = [(Page::Bench, "1  Bench"), (Page::Board, "2  Board"), (Page::Plan, "3  Scan plan")];
        if ui.horizontal(|ui| form::tabs(ui, &mut page, pages)).inner || page == Page::Bench {
            self.page = page;
        }
        ui.separator();
        widgets::scrolling(ui, ["", "bench", "board", "plan"][page as usize], |ui| match page {
            Page::Bench => self.devices.show(ui, desk, shelf),
            Page::Board => {
                section(ui, "Find the board", true, |ui| self.motion.show(ui, desk));
                section(ui, "Photo", true, |ui| self.photo(ui, desk));
                section(ui, "Layout", true, |ui| layout::show(ui, desk));
                section(ui, "Safety", true, |ui| safety::show(ui, desk));
            }
            Page::Plan | Page::Automatic => plan::show(ui, desk),
        });
    }

    /// What opens the strip below, at the right end of a toolbar.
    fn strip_switches(&mut self, ui: &mut Ui, desk: &mut Desk) {
        ui.with_layout(egui::Layout::right_to_left(egui::Align::Center), |ui| {
            ui.toggle_value(&mut self.shows_console, "Console");
            live::toggle(ui, desk);
        });
    }

    fn bench(&mut self, ui: &mut Ui, desk: &mut Desk, shelf: &Shelf) {
        const READING_WIDTH: f32 = 820.0;
        ui.horizontal(|ui| self.strip_switches(ui, desk));
        widgets::scrolling(ui, "guide", |ui| {
            egui::Frame::NONE.inner_margin(egui::Margin::symmetric(14, 0)).show(ui, |ui| {
                ui.set_max_width(ui.available_width().min(READING_WIDTH));
                guide::show(ui, desk, shelf);
                ui.add_space(6.0);
                ui.separator();
                checking::show(ui, desk, &mut self.check_options);
            });
        });
    }

    fn summary(&mut self, ui: &mut Ui, desk: &mut Desk) {
        let status = desk.bench.status();
        let slot = self.preview.get_or_insert_with(|| Slot::new(&desk.waker));
        let mut setup = desk.document.setup.clone();
        setup.workspace.travel = setup.workspace.travel.or(status.limits(&setup.workspace));
        slot.poll();
        let key = (setup, status.timing);
        if !slot.wants(&key) {
            slot.queue(key.clone(), move |_| estimate::preview(&key.0, key.1));
        }
        ui.add_space(6.0);
        let refusal =
            slot.error().or(slot.value().and_then(|preview| preview.refusal.as_ref())).map(sentence);
        if let Some(preview) = slot.value() {
            ui.label(
                RichText::new(format!(
                    "{} points, about {}",
                    format_count(preview.points),
                    format_duration(preview.seconds)
                ))
                .strong(),
            );
        }
        super::demo::show(ui, desk);
        filing::show(ui, desk);
        match &refusal {
            Some(refusal) => widgets::warning(ui, refusal),
            None => plan::step_verdict(ui, &mut desk.document.setup),
        }
        if primary(ui, Icon::Play, "Start scan", start_hindrance(desk).or(refusal.as_deref())) {
            start_scan(desk);
        }
        ui.add_space(4.0);
    }

    fn photo(&mut self, ui: &mut Ui, desk: &mut Desk) {
        let has_photo = desk.document.photos[desk.side()].is_some();
        ui.horizontal(|ui| {
            if button(ui, Icon::Image, "Load a photo…", None).clicked() {
                desk.ask(FileRequest::photo());
            }
            if button(ui, Icon::MapPin, "Pick points", (!has_photo).then_some("Load a photo first."))
                .clicked()
            {
                self.tool = Tool::Landmark;
            }
        });
        let probe = desk.bench.probe_position(&desk.document.setup);
        let hindrance = desk.bench.hindrance(&desk.document.setup);
        let landmarks = &mut desk.face_mut().landmarks;
        form::removable(ui, "point", landmarks, |ui, index, landmark| {
            ui.label(format!("{} is at", index + 1));
            form::lengths(ui, [&mut landmark.board.x_m, &mut landmark.board.y_m]);
            if let Some(at) = widgets::icon_button(
                ui,
                Icon::Crosshair,
                &format!("The probe is over point {}", index + 1),
                hindrance,
            )
            .then_some(probe)
            .flatten()
            {
                landmark.board = at.xy();
            }
        });
        match Registration::fit(landmarks) {
            _ if !has_photo => {}
            _ if landmarks.len() < 2 => hint(
                ui,
                "Click two features on the photo, and type where each lies, or jog the probe over it. Four also correct perspective.",
            ),
            Ok(fitted) => widgets::success(
                ui,
                &format!(
                    "{}; residual {}.",
                    if landmarks.len() < 4 { "Scale and rotation" } else { "With perspective" },
                    format_mm(fitted.residual_m)
                ),
            ),
            Err(problem) => widgets::warning(ui, &sentence(problem)),
        }
    }

    fn board(&mut self, ui: &mut Ui, desk: &mut Desk) {
        ui.horizontal(|ui| {
            let tools = [
                (Tool::ScanArea, "Scan area"),
                (Tool::KeepOut, "Keep-out"),
                (Tool::Landmark, "Photo point"),
                (Tool::MoveProbe, "Move probe"),
                (Tool::Pan, "Pan"),
            ];
            form::tabs(ui, &mut self.tool, tools);
            self.strip_switches(ui, desk);
        });
        let setup = &desk.document.setup;
        let backdrop = desk.document.photo_backdrop(desk.side());
        let hindrance = desk.bench.hindrance(setup);
        let mut overlays = vec![Mark::outline(setup.scan.area, "Scan area")];
        overlays.extend(setup.workspace.keep_outs.iter().map(|keep_out| {
            Mark::outline(keep_out.area, format!("{}, {} high", keep_out.name, format_mm(keep_out.height_m)))
        }));
        overlays.extend(setup.scan.drift.map(|drift| Mark::Circle {
            centre: drift.at,
            radius_m: 1.5 * MM,
            label: "Drift check".into(),
        }));
        if let Some(backdrop) =
            backdrop.as_ref().filter(|_| self.page == Page::Board || self.tool == Tool::Landmark)
        {
            overlays.extend(Mark::ranked(
                desk.face().landmarks.iter().map(|landmark| backdrop.registration.board(landmark.pixel)),
            ));
        }
        let title = match self.tool {
            Tool::ScanArea => "Drag over the area to scan",
            Tool::KeepOut => "Drag over a tall part; give its height under Board",
            Tool::Landmark if backdrop.is_none() => "Load a photo first, under Board",
            Tool::Landmark => "Click a feature whose position you know",
            Tool::MoveProbe => hindrance.unwrap_or("Click where the probe should go, at its present height"),
            Tool::Pan => "Drag to pan, and scroll to zoom",
        };
        let probe = desk.bench.probe_position(setup);
        let scene = Scene {
            title,
            overlays,
            side: desk.side(),
            also_fit: Some(setup.scan.area),
            probe: probe.map(|at| at.xy()),
            draws_areas: matches!(self.tool, Tool::ScanArea | Tool::KeepOut),
            ..Scene::default()
        };
        let answer = map::show(ui, desk, Scene { wants_photo: self.tool == Tool::Landmark, ..scene });
        let setup = &mut desk.document.setup;
        match (self.tool, answer.area, answer.clicked, probe.filter(|_| hindrance.is_none())) {
            (Tool::ScanArea, Some(area), ..) => setup.scan.area = area,
            (Tool::KeepOut, Some(area), ..) => {
                setup.workspace.keep_outs.push(KeepOut {
                    name: format!("Part {}", setup.workspace.keep_outs.len() + 1),
                    area,
                    height_m: 10.0 * MM,
                });
                self.page = Page::Board;
            }
            (Tool::Landmark, _, Some(board), _) => {
                desk.face_mut().landmarks.extend(
                    backdrop.map(|backdrop| Landmark { pixel: backdrop.registration.pixel(board), board }),
                );
                self.page = Page::Board;
            }
            (Tool::MoveProbe, _, Some(place), Some(now)) => {
                desk.drive(BenchCommand::Do(Task::MoveTo(place.at_height(now.z_m))))
            }
            _ => {}
        }
    }
}

fn console(ui: &mut Ui, desk: &mut Desk) {
    let lines = desk.bench.traffic();
    ui.strong("Traffic: < is sent to a device, > comes from it");
    if desk.bench.is_busy() {
        ui.ctx().request_repaint_after(std::time::Duration::from_millis(100));
    }
    ScrollArea::both().auto_shrink(false).stick_to_bottom(true).show_rows(
        ui,
        ui.text_style_height(&egui::TextStyle::Monospace),
        lines.len(),
        |ui, rows| {
            lines[rows].iter().for_each(|line| {
                drop(ui.add(
                    egui::Label::new(RichText::new(line.to_string()).monospace()).extend().selectable(true),
                ))
            });
        },
    );
}
