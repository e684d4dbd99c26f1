//! Scan: the map over the photo as it fills in, its spectrum and its hot spots.

mod controls;
mod map_options;
mod markers;
mod spectrum;

use super::bench::{BenchCommand, Goal, Launch};
use super::desk::{Desk, Tab, sentence};
use super::files::{FileRequest, Want};
use super::widgets::map::{self, Scene};
use super::widgets::{self, button, corrections, form, hint, section, sheet};
use crate::analysis::correct::has_drift_checks;
use crate::app::opening::Placement;
use crate::bench::messages::{Target, Task};
use crate::jobs::document::Entry;
use crate::jobs::studies::{description_sheet, hot_spot_table};
use crate::model::{Area, Quantity};
use crate::report::figure::Mark;
use eframe::egui::Ui;
use lucide_icons::Icon;
pub use spectrum::frequency_row;

#[derive(Default)]
pub struct ScanView {
    map_options: map_options::MapOptions,
    markers: markers::Markers,
    picks_region: bool,
}

/// What a view that needs a scan shows without one.
pub fn no_scan(ui: &mut Ui, desk: &mut Desk) {
    widgets::stage(ui, |ui| {
        widgets::empty(
            ui,
            "There is no scan yet",
            "Plan one in Setup and start it, or add one from a file.",
            |ui| {
                if widgets::primary(ui, Icon::ArrowRight, "Go to Setup", None) {
                    desk.tab = Tab::Setup;
                }
                if button(ui, Icon::FolderOpen, "Add a scan file…", None).clicked() {
                    desk.ask(FileRequest::open(Want::File, Placement::IntoProject));
                }
            },
        );
    });
}

impl ScanView {
    pub fn show(&mut self, ui: &mut Ui, desk: &mut Desk) {
        let Some(entry) = desk.entry().cloned() else { return no_scan(ui, desk) };
        widgets::options_panel(ui, desk, |ui, desk| {
            widgets::scrolling(ui, "scan", |ui| self.options(ui, desk, &entry));
        });
        widgets::lower_panel(ui, desk, |ui, desk| {
            spectrum::show(ui, desk, self.map_options.shows_cuts, &mut self.markers)
        });
        widgets::stage(ui, |ui| self.map(ui, desk, &entry));
    }

    fn options(&mut self, ui: &mut Ui, desk: &mut Desk, entry: &Entry) {
        controls::show(ui, desk, entry, &mut self.picks_region);
        section(ui, "Map", true, |ui| {
            choose_side(ui, desk, entry);
            self.map_options.show(ui, desk);
        });
        hot_spots(ui, desk);
        let is_open =
            entry.corrections.probe.is_none() || entry.raw.has_wrong_probe() || desk.document.scans.len() > 1;
        section(ui, "Corrections", is_open, |ui| scan_corrections(ui, desk, entry));
        notices(ui, desk);
        section(ui, "About this scan", false, |ui| {
            sheet::facts(ui, &description_sheet(&entry.raw).summary.facts);
        });
    }

    fn map(&mut self, ui: &mut Ui, desk: &mut Desk, entry: &Entry) {
        let shown = desk.viewer.picture().map(|picture| picture.map.clone());
        let on_board = shown.as_ref().is_none_or(|map| map.on_board);
        self.picks_region &= on_board;
        let probe = desk
            .bench
            .probe_position(&desk.document.setup)
            .filter(|_| entry.setup.is_some() && on_board && desk.side() == desk.document.side_up());
        // A drawing shows the board's true edge.
        let face = desk.face();
        let outline = face.layout.outline.filter(|_| on_board && face.drawing.is_none());
        let scene = Scene {
            title: "Working out the map…",
            map: shown.as_ref(),
            range: shown.as_ref().and_then(|map| self.map_options.locked_range(map)),
            probe: probe.map(|at| at.xy()),
            overlays: outline.map(|outline| Mark::outline(outline, "")).into_iter().collect(),
            side: desk.side(),
            draws_areas: self.picks_region,
            simulated: desk.is_simulated(),
            ..Scene::default()
        };
        let answer = map::show(ui, desk, scene);
        if answer.clicked.is_some() {
            desk.canvas.cursor = answer.clicked;
        }
        if self.picks_region
            && let Some(area) = picked_region(desk, entry, &answer)
        {
            let setup = desk.document.setup.clone();
            let target = Target::Repeat(entry.id, area);
            desk.drive(BenchCommand::Launch(Launch::new(setup, Goal::Scan(target))));
            self.picks_region = false;
        }
    }
}

/// Where the state has scans of both sides.
fn choose_side(ui: &mut Ui, desk: &mut Desk, entry: &Entry) {
    let mut side = entry.raw.provenance.side;
    let others =
        || desk.document.measurements_in(entry.state).filter(|other| other.raw.provenance.side != side);
    let other = others().find(|other| other.raw.field() == entry.raw.field()).or(others().next());
    let Some(other) = other.map(|other| other.id) else { return };
    if form::switch(ui, "Side", "", &mut side, super::setup::SIDES) {
        desk.select_scan(other);
    }
}

/// The area that was dragged over, or else the measured point nearest to a click.
fn picked_region(desk: &Desk, entry: &Entry, answer: &map::Answer) -> Option<Area> {
    if answer.area.is_some() {
        return answer.area;
    }
    let point = entry.raw.nearest_point(&desk.viewer.outline()?.points, answer.clicked?)?;
    let place = entry.raw.positions()[point].xy();
    Some(Area::between(place, place))
}

fn scan_corrections(ui: &mut Ui, desk: &mut Desk, entry: &Entry) {
    if entry.raw.quantities() == [Quantity::Voltage] {
        corrections::show(ui, desk, Some(entry.id));
    }
    match desk.document.background_of(entry) {
        Some(background) => hint(ui, &format!("'{}' is subtracted, in power.", background.raw.name)),
        None if entry.raw.provenance.board_off => {
            hint(ui, "It is subtracted from its state's scans of the same probe.")
        }
        None => {}
    }
    desk.correct(Some(entry.id), |corrections| {
        if has_drift_checks(&entry.raw) {
            let tip = "Drift is otherwise removed, as the visits to the reference point measured it.";
            form::toggle(ui, "Leave the drift in", tip, &mut corrections.keep_drift);
        }
    });
}

/// What went wrong with the corrections, and what was noticed on reading the scan.
pub fn notices(ui: &mut Ui, desk: &mut Desk) {
    let Some(corrected) = desk.viewer.corrected().cloned() else { return };
    if let Some(problem) = &corrected.problem {
        widgets::failure(ui, &sentence(format!("the raw scan is shown: {problem}")));
    }
    super::remedies::warnings(ui, desk, &corrected.scan.provenance.warnings);
}

fn hot_spots(ui: &mut Ui, desk: &mut Desk) {
    let Some(picture) = desk.viewer.picture() else { return };
    let shows_z = desk.viewer.outline().is_some_and(|outline| outline.has_depth);
    let spots = picture.spots.clone();
    let table = hot_spot_table(&picture.spots, picture.unit, &desk.face().layout, shows_z);
    sheet::table_header(ui, desk, &table, desk.is_simulated());
    let is_own = desk.entry().is_some_and(|entry| entry.setup.is_some());
    let hindrance = if !is_own {
        Some("This scan was not made on this bench.")
    } else if desk.side() != desk.document.side_up() {
        Some("The other side of the board faces the probe.")
    } else {
        desk.bench.hindrance(&desk.document.setup)
    };
    ui.scope(|ui| {
        ui.set_max_height(175.0);
        sheet::rows(ui, &table, |ui, index| {
            if widgets::icon_button(
                ui,
                Icon::Crosshair,
                &format!("Move the probe to hot spot {}", index + 1),
                hindrance,
            ) {
                desk.drive(BenchCommand::Do(Task::MoveTo(spots[index].position)));
                desk.canvas.cursor = Some(spots[index].position.xy());
            }
        });
    });
    if spots.is_empty() {
        hint(ui, "None yet.");
    } else if desk.bench.recording().is_none()
        && button(ui, Icon::ArrowRight, "Which of them radiates?", None).clicked()
    {
        desk.tab = Tab::Findings;
    }
    ui.separator();
}
