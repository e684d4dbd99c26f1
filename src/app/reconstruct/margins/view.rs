//! Will it pass: the verdict over one large chart. A line's details come once it is picked.

use crate::app::desk::Desk;
use crate::app::widgets::map::{self, Scene};
use crate::app::widgets::{self, chart, icon_button, sheet, verdict};
use crate::jobs::studies::Outcome;
use crate::jobs::studies::assessment::{Assessed, words};
use crate::report::sheet::{Sheet, Summary};
use eframe::egui::{Panel, RichText, ScrollArea, Ui};
use lucide_icons::Icon;

/// So many of the worst lines get a button.
const LISTED_LINES: usize = 5;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Picked {
    #[default]
    Nothing,
    /// By its frequency, so that it stays picked while the levels change.
    Line(f64),
    Table(usize),
}

fn nearest_line(assessed: &Assessed, freq_hz: f64) -> Option<usize> {
    let lines = &assessed.judgement.lines;
    let apart = |index: usize| (lines[index].freq_hz / freq_hz).ln().abs();
    (0..lines.len()).min_by(|&a, &b| apart(a).total_cmp(&apart(b)))
}

pub fn show(ui: &mut Ui, desk: &mut Desk, outcome: &Outcome, assessed: &Assessed, picked: &mut Picked) {
    let line = if let Picked::Line(freq_hz) = *picked { nearest_line(assessed, freq_hz) } else { None };
    let summary = &outcome.sheet.summary;
    if line.is_some() || matches!(picked, Picked::Table(_)) {
        let usual = (0.42 * ui.available_height()).clamp(220.0, 380.0);
        Panel::bottom("line's details").resizable(true).default_size(usual).size_range(160.0..=600.0).show(
            ui,
            |ui| {
                ui.take_available_space();
                match line.and_then(|line| outcome.details.get(line)) {
                    Some(details) => line_details(ui, desk, details, picked),
                    None => tables(ui, desk, summary, picked),
                }
            },
        );
    }
    widgets::stage(ui, |ui| {
        verdict::headline(ui, assessed, 19.0);
        ui.horizontal(|ui| line_buttons(ui, assessed, line, picked));
        let Some(levels) = outcome.sheet.charts.first() else { return };
        let markers = Vec::from_iter(line.map(|line| assessed.judgement.lines[line].freq_hz));
        let extras = chart::Extras { markers: &markers, simulated: summary.simulated, ..Default::default() };
        if let Some(pick) = chart::show(ui, desk, levels, extras) {
            *picked = Picked::Line(pick.at[0]);
        }
    });
}

fn line_buttons(ui: &mut Ui, assessed: &Assessed, shown: Option<usize>, picked: &mut Picked) {
    ui.weak("Click a line, or pick one:");
    for (index, line) in assessed.judgement.lines.iter().enumerate().take(LISTED_LINES) {
        let is_shown = shown == Some(index);
        if ui.selectable_label(is_shown, words::frequency(line.freq_hz)).clicked() {
            *picked = if is_shown { Picked::Nothing } else { Picked::Line(line.freq_hz) };
        }
    }
    let shows_tables = matches!(picked, Picked::Table(_));
    if ui.selectable_label(shows_tables, "All lines").clicked() {
        *picked = if shows_tables { Picked::Nothing } else { Picked::Table(0) };
    }
}

fn close_button(ui: &mut Ui, picked: &mut Picked) {
    if icon_button(ui, Icon::X, "Close the details", None) {
        *picked = Picked::Nothing;
    }
}

fn line_details(ui: &mut Ui, desk: &mut Desk, details: &Sheet, picked: &mut Picked) {
    let simulated = details.summary.simulated;
    Panel::left("line's facts").resizable(false).exact_size(330.0).show(ui, |ui| {
        ui.horizontal(|ui| {
            close_button(ui, picked);
            ui.add(eframe::egui::Label::new(RichText::new(&details.summary.title).strong()).truncate());
        });
        widgets::scrolling(ui, "facts", |ui| sheet::facts_with_labels(ui, &details.summary.facts, 92.0));
    });
    // A narrow window has room for one figure at a time.
    let has_room = ui.available_width() > 640.0;
    let id = eframe::egui::Id::unique("shows the cable's current");
    let mut shows_current = ui.data(|data| data.get_temp(id)).unwrap_or(false) || details.maps.is_empty();
    if !has_room && !details.charts.is_empty() && !details.maps.is_empty() {
        ui.horizontal(|ui| {
            widgets::form::tabs(ui, &mut shows_current, [(false, "Near field"), (true, "Along the cable")])
        });
        ui.data_mut(|data| data.insert_temp(id, shows_current));
    }
    let current = details.charts.first().filter(|_| has_room || shows_current);
    let near_field = details.maps.first().filter(|_| has_room || current.is_none());
    let count = usize::from(current.is_some()) + usize::from(near_field.is_some());
    sheet::tiles(ui, count, 0.1, |ui, index| match (near_field, current) {
        (Some(map), _) if index == 0 => {
            map::show(ui, desk, Scene { map: Some(map), simulated, ..Scene::default() });
        }
        (_, Some(current)) => chart::draw(ui, desk, current, simulated),
        _ => {}
    });
}

fn tables(ui: &mut Ui, desk: &mut Desk, summary: &Summary, picked: &mut Picked) {
    ui.horizontal(|ui| {
        close_button(ui, picked);
        for (index, table) in summary.tables.iter().enumerate() {
            let short = table.title.split([',']).next().unwrap_or_default();
            ui.selectable_value(picked, Picked::Table(index), short);
        }
    });
    let Picked::Table(index) = *picked else { return };
    let Some(table) = summary.tables.get(index).or(summary.tables.first()) else { return };
    sheet::table_header(ui, desk, table, summary.simulated);
    ScrollArea::horizontal().show(ui, |ui| sheet::rows(ui, table, |_, _| {}));
}
