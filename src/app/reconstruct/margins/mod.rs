//! The options of Will it pass.

mod assembly;
mod clamp;
mod drive;
mod fix;
mod view;

use crate::analysis::emission::Site;
use crate::app::App;
use crate::app::desk::Desk;
use crate::app::files::FileRequest;
use crate::app::widgets::map::Answer;
use crate::app::widgets::{button, form};
use crate::formats::curves::{self, Noted};
use crate::jobs::studies::assessment::Assessed;
use crate::jobs::studies::{MarginOptions, Origin, Outcome};
use crate::model::assembly::Cable;
use crate::model::limit::{Limit, Standard};
use crate::model::{Position, Xy};
use crate::report::figure::Mark;
use eframe::egui::{CollapsingHeader, Ui};
use lucide_icons::Icon;

/// The length of a cable that is drawn only as far as the photo goes.
const USUAL_CABLE_M: f64 = 1.0;

/// What a click or a drag on the map does.
#[derive(Clone, Default, PartialEq)]
enum Drawing {
    #[default]
    Nothing,
    Outline,
    /// The points so far. It joins the project when it is finished.
    Cable(Vec<Xy>),
    Connector,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    Assembly,
    Fix,
    Clamp,
    Drive,
}

#[derive(Default)]
pub struct MarginForm {
    drawing: Drawing,
    /// The part that a remedy asked for, until it has been opened.
    wanted: Option<Part>,
    clamp: clamp::ClampForm,
    picked: view::Picked,
}

/// Reads a file on the disk's thread, and then changes the options as they are by then.
fn load<T: Send + 'static>(
    desk: &mut Desk,
    title: &'static str,
    read: impl FnOnce(&std::path::Path) -> crate::model::Result<Noted<T>> + Send + 'static,
    change: impl FnOnce(&mut MarginForm, &mut MarginOptions, T) + Send + 'static,
) {
    let adopt = |app: &mut App, value: T| {
        app.reconstruct.change_margins(|form, options| change(form, options, value));
    };
    desk.ask(FileRequest::read_noted(title, read, adopt));
}

impl MarginForm {
    pub fn open(&mut self, part: Part) {
        self.wanted = Some(part);
    }

    pub fn show_verdict(&mut self, ui: &mut Ui, desk: &mut Desk, outcome: &Outcome, assessed: &Assessed) {
        view::show(ui, desk, outcome, assessed, &mut self.picked);
    }

    pub fn is_drawing(&self) -> bool {
        self.drawing != Drawing::Nothing
    }

    pub fn stop_drawing(&mut self) {
        self.drawing = Drawing::Nothing;
    }

    pub fn draws_area(&self) -> bool {
        self.drawing == Drawing::Outline
    }

    pub fn show(&mut self, ui: &mut Ui, desk: &mut Desk, options: &mut MarginOptions) {
        limit(ui, desk, options);
        let origins = [
            (Origin::Auto, "The scan, by the best method"),
            (Origin::PlaneWaves, "The scan, by plane waves"),
            (Origin::Model, "The model"),
        ];
        let tip = "The best method fits sources at each line, and uses plane waves where the scan spans a wavelength.";
        form::choice(ui, "From", tip, &mut options.origin, origins);
        let cables = desk.document.board.assembly.cables.len();
        if cables == 0 {
            options.fix = Default::default();
        }
        options.fix.cable = options.fix.cable.min(cables.saturating_sub(1));
        if desk.entry().is_some_and(|entry| entry.drive_dbm().is_some()) {
            self.part(ui, Part::Drive, "The real drive", |_, ui| {
                drive::show(ui, desk, &mut options.excitation)
            });
        } else {
            options.excitation = Default::default();
        }
        self.part(ui, Part::Assembly, "Board and cables", |form, ui| {
            assembly::show(ui, desk, &mut form.drawing)
        });
        if cables > 0 {
            self.part(ui, Part::Fix, "Try a fix", |form, ui| {
                fix::show(ui, desk, &mut options.fix, &mut form.drawing)
            });
        }
        self.part(ui, Part::Clamp, "Current clamp", |form, ui| form.clamp.show(ui, desk));
    }

    fn part(&mut self, ui: &mut Ui, part: Part, title: &str, contents: impl FnOnce(&mut Self, &mut Ui)) {
        let is_wanted = self.wanted.take_if(|wanted| *wanted == part).is_some();
        let header =
            CollapsingHeader::new(title).default_open(part == Part::Drive).open(is_wanted.then_some(true));
        header.show_unindented(ui, |ui| contents(self, ui));
    }

    /// The board and its cables, while the scan's own map is shown to draw on.
    pub fn overlays(&self, desk: &Desk) -> Vec<Mark> {
        let mut marks = Mark::of_assembly(&desk.document.board.assembly);
        if let Drawing::Cable(points) = &self.drawing {
            marks.extend(points.iter().map(|&at| Mark::Dot { at, size: 0.5 }));
            marks.push(Mark::Path { points: points.clone(), label: String::new() });
        }
        marks
    }

    pub fn take_gesture(&mut self, desk: &mut Desk, options: &mut MarginOptions, gesture: &Answer) {
        match (&mut self.drawing, gesture.clicked, gesture.area) {
            (Drawing::Outline, _, Some(area)) => {
                desk.document.board.assembly.board =
                    Some(crate::model::Area::between(area.min.to_tenth_mm(), area.max.to_tenth_mm()));
                self.drawing = Drawing::Nothing;
            }
            (Drawing::Cable(points), Some(place), _) => points.push(place.to_tenth_mm()),
            (Drawing::Connector, Some(place), _) => {
                options.fix.connector = Some(place.to_tenth_mm());
                self.drawing = Drawing::Nothing;
            }
            _ => {}
        }
    }
}

/// One point is a connector, which the cable leaves at a right angle to the edge.
fn drawn_cable(desk: &Desk, points: &[Xy]) -> Option<Cable> {
    let assembly = &desk.document.board.assembly;
    let mut path: Vec<Position> = points.iter().map(|place| place.at_height(assembly.ground.0)).collect();
    path.dedup();
    match path[..] {
        [] => None,
        [joins] => Some(Cable::leaving(assembly.board?, joins, USUAL_CABLE_M)),
        _ => {
            let drawn = Cable::along(path);
            Some(drawn.with_length(drawn.length_m().max(USUAL_CABLE_M)))
        }
    }
}

fn limit(ui: &mut Ui, desk: &mut Desk, options: &mut MarginOptions) {
    let mut limits: Vec<Limit> = Standard::ALL.map(Standard::limit).to_vec();
    if !limits.contains(&options.limit) {
        limits.push(options.limit.clone());
    }
    form::choice(
        ui,
        "Limit",
        "",
        &mut options.limit,
        limits.into_iter().map(|limit| (limit.clone(), limit.name)),
    );
    let distance_m = options.site.distance_m;
    form::row(ui, "Distance", "", |ui| {
        form::tabs(ui, &mut options.site.distance_m, [(3.0, "3 m"), (10.0, "10 m")]);
        let own = button(ui, Icon::FolderOpen, "My limit…", None);
        if own.on_hover_text("A table of frequency and dBµV/m at this distance.").clicked() {
            let read = move |path: &std::path::Path| curves::read_limit(path, distance_m);
            load(desk, "Load a limit line", read, |_, options, limit| options.limit = limit);
        }
    });
    let distance_m = options.site.distance_m;
    let sites = [
        (Site::standard(distance_m), "The standard's set-up"),
        (Site { absorber_above_1_ghz: false, ..Site::standard(distance_m) }, "A metal floor throughout"),
        (Site::free_space(distance_m), "Free space"),
    ];
    let tip = "The standards measure over a metal floor up to 1 GHz, with the antenna scanned from 1 to 4 m. \
               That adds up to 6 dB.";
    form::choice(ui, "Site", tip, &mut options.site, sites);
}
