//! Scan: the map over the photo as it fills in, its spectrum and its hot spots.

mod controls;
mod spectrum;

use super::bench::{BenchCommand, Launch};
use super::desk::{Desk, Tab, sentence};
use super::files::{FileRequest, Want};
use super::viewer::Show;
use super::widgets::map::{self, Scene};
use super::widgets::{self, button, corrections, form, hint, section, sheet};
use crate::analysis::correct::has_drift_checks;
use crate::analysis::levels::{Component, Fold};
use crate::app::opening::Placement;
use crate::bench::messages::{Target, Task};
use crate::jobs::studies::{describe, hot_spot_table};
use crate::model::units::{LevelUnit, format_mm};
use crate::model::{Area, Quantity};
use crate::report::colour::Ramp;
use crate::report::figure::{Mark, Range};
use eframe::egui::{Slider, Ui};
use lucide_icons::Icon;
pub use spectrum::frequency_row;

#[derive(Default)]
pub struct ScanView {
    /// The colour range, and the unit that it was locked in.
    locked: Option<(Range, &'static str)>,
    shows_cuts: bool,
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
            widgets::scrolling(ui, "scan", |ui| {
                controls::show(ui, desk, &entry, &mut self.picks_region);
                section(ui, "Map", true, |ui| self.map_options(ui, desk));
                hot_spots(ui, desk);
                let has_others = desk.document.scans.len() > 1;
                section(ui, "Corrections", has_others || entry.corrections.probe.is_none(), |ui| {
                    if entry.raw.quantities() == [Quantity::Voltage] {
                        corrections::show(ui, desk, Some(entry.id));
                    }
                    let others = desk
                        .document
                        .scans
                        .iter()
                        .filter(|other| other.id != entry.id)
                        .map(|other| (Some(other.id), other.raw.name.clone()));
                    let choices: Vec<_> =
                        [(None, if has_others { "None" } else { "None: add its scan first" }.to_owned())]
                            .into_iter()
                            .chain(others)
                            .collect();
                    desk.correct(Some(entry.id), |corrections| {
                        form::choice(ui, "Background", "A scan with the board off, subtracted in power.", &mut corrections.background, choices);
                        if has_drift_checks(&entry.raw) {
                            form::toggle(ui, "Leave the drift in", "Drift is otherwise removed, as the visits to the reference point measured it.", &mut corrections.keep_drift);
                        }
                    });
                });
                notices(ui, desk);
                section(ui, "About this scan", false, |ui| {
                    sheet::facts(ui, &describe(&entry.raw).sheet.summary.facts)
                });
            });
        });
        widgets::lower_panel(ui, desk, |ui, desk| spectrum::show(ui, desk, self.shows_cuts));
        widgets::stage(ui, |ui| {
            let shown = desk.viewer.picture().map(|picture| picture.map.clone());
            let setup = &desk.document.setup;
            let probe = desk.bench.probe_position(setup).filter(|_| entry.setup.is_some()).map(|at| at.xy());
            let range = self
                .locked
                .filter(|(_, unit)| shown.as_ref().is_some_and(|map| map.unit == *unit))
                .map(|(range, _)| range);
            let overlays = desk
                .document
                .board
                .layout
                .outline
                .map(|outline| Mark::outline(outline, ""))
                .into_iter()
                .collect();
            let scene = Scene {
                title: "Working out the map…",
                map: shown.as_ref(),
                range,
                probe,
                overlays,
                draws_areas: self.picks_region,
                simulated: desk.is_simulated(),
                ..Scene::default()
            };
            let answer = map::show(ui, desk, scene);
            desk.canvas.cursor = answer.clicked.or(desk.canvas.cursor);
            let point = || {
                Some(
                    entry.raw.positions()
                        [entry.raw.nearest_point(&desk.viewer.outline()?.points, answer.clicked?)?]
                    .xy(),
                )
            };
            if let Some(area) = answer
                .area
                .or_else(|| point().map(|place| Area::between(place, place)))
                .filter(|_| self.picks_region)
            {
                let setup = desk.document.setup.clone();
                desk.drive(BenchCommand::Scan(Box::new(Launch {
                    may_home: setup.is_virtual(),
                    setup,
                    target: Target::Repeat(entry.id, area),
                    fixture: None,
                })));
                self.picks_region = false;
            }
        });
    }

    fn map_options(&mut self, ui: &mut Ui, desk: &mut Desk) {
        let Some(outline) = desk.viewer.outline().cloned() else { return };
        let (scan, choice) = (&outline.scan, &mut desk.viewer.choice);
        let mut shows = vec![
            (Show::Band(Fold::Peak), "Peak over a band"),
            (Show::Band(Fold::Power), "Power in a band"),
            (Show::Magnitude, "Magnitude at one frequency"),
        ];
        shows.extend(scan.has_phase().then_some((Show::Phase, "Phase at one frequency")));
        form::choice(ui, "Show", "Click a peak in the spectrum to map it.", &mut choice.show, shows);
        if let Show::Band(_) = choice.show {
            form::row(ui, "Band", "", |ui| {
                for (end, whole_hz) in [
                    (&mut choice.from_hz, scan.freqs_hz()[0]),
                    (&mut choice.to_hz, scan.freqs_hz()[scan.freqs_hz().len() - 1]),
                ] {
                    let mut freq_hz = end.unwrap_or(whole_hz);
                    if form::hertz(ui, &mut freq_hz).changed() {
                        *end = Some(freq_hz);
                    }
                }
            });
        } else {
            frequency_row(ui, desk);
        }
        let (choice, mut component) = (&mut desk.viewer.choice, outline.component);
        let components =
            scan.quantities().into_iter().map(Component::Total).chain(scan.channels().map(Component::One));
        if scan.tracks().len() > 1
            && form::choice(
                ui,
                "Component",
                "",
                &mut component,
                components.map(|component| (component, component.name())),
            )
        {
            choice.component = Some(component);
        }
        let mut unit = outline.unit(choice);
        if form::switch(
            ui,
            "Unit",
            "Field units need a probe, under Corrections.",
            &mut unit,
            LevelUnit::all_for(component.quantity()).iter().map(|&unit| (unit, unit.symbol())),
        ) {
            choice.unit = Some(unit);
        }
        if outline.layers > 1 {
            let height =
                outline.points.first().map_or(String::new(), |&point| format_mm(scan.positions()[point].z_m));
            form::row(ui, "Height", "", |ui| {
                (
                    ui.add(Slider::new(&mut choice.layer, 0..=outline.layers - 1).show_value(false)),
                    ui.label(height),
                )
            });
        }
        form::toggle(
            ui,
            "Line cuts",
            "Along x and y, through the point that you click.",
            &mut self.shows_cuts,
        );
        widgets::expert(ui, |ui| {
            if let Some(map) = desk.viewer.picture().map(|picture| &picture.map) {
                self.locked = self.locked.filter(|(_, unit)| *unit == map.unit);
                form::optional(
                    ui,
                    "Lock the range",
                    "Keeps the colours comparable between frequencies and scans.",
                    "automatic",
                    &mut self.locked,
                    (map.range, map.unit),
                    |ui, (range, _)| {
                        for end in [&mut range.low, &mut range.high] {
                            form::scaled(ui, end, 1.0, "", form::ANY);
                        }
                    },
                );
            }
            let look = &mut desk.settings.look;
            form::switch(
                ui,
                "Colours",
                "All three are perceptually even.",
                &mut look.ramp,
                [(Ramp::Inferno, "Inferno"), (Ramp::Viridis, "Viridis"), (Ramp::Cividis, "Cividis")],
            );
            form::row(ui, "Opacity", "Of the map over the photo.", |ui| {
                ui.add(Slider::new(&mut look.opacity, 0.0..=1.0))
            });
            form::toggle(ui, "Fade weak fields", "So that the board shows through.", &mut look.fade);
            form::toggle(ui, "Smooth between points", "Otherwise each point is a square.", &mut look.smooth);
        });
    }
}

/// What went wrong with the corrections, and what was noticed on reading the scan.
fn notices(ui: &mut Ui, desk: &mut Desk) {
    let Some(corrected) = desk.viewer.corrected().map(|(_, corrected)| corrected.clone()) else { return };
    if let Some(problem) = &corrected.problem {
        widgets::failure(ui, &sentence(format!("the raw scan is shown: {problem}")));
    }
    super::remedies::warnings(ui, desk, &corrected.scan.provenance.warnings);
}

fn hot_spots(ui: &mut Ui, desk: &mut Desk) {
    let Some(picture) = desk.viewer.picture() else { return };
    let (spots, table) =
        (picture.spots.clone(), hot_spot_table(&picture.spots, picture.unit, &desk.document.board.layout));
    sheet::table_header(ui, desk, &table, desk.is_simulated());
    let is_own = desk.entry().is_some_and(|entry| entry.setup.is_some());
    let hindrance =
        if is_own { desk.bench.hindrance() } else { Some("This scan was not made on this bench.") };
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
        desk.tab = Tab::Reconstruct;
    }
    ui.separator();
}
