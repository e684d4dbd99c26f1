//! A result's figures, tables and facts in the window.

use super::map::{self, Answer, Scene, header};
use super::{chart, dome, icon_button, lower_panel, stage};
use crate::app::desk::Desk;
use crate::app::remedies;
use crate::report::figure::{Across, Chart, Map, Mark};
use crate::report::patterns::Dome;
use crate::report::sheet::{Cell, Fact, Sheet, Summary, Table};
use eframe::egui::{self, Align, Layout, Rect, RichText, ScrollArea, Ui, UiBuilder, vec2};
use lucide_icons::Icon;

const ROW_HEIGHT: f32 = 19.0;
const LABEL_WIDTH: f32 = 108.0;

/// Divides the space into tiles, in as many columns as makes things of this aspect largest.
pub fn tiles(ui: &mut Ui, count: usize, aspect: f32, mut draw: impl FnMut(&mut Ui, usize)) {
    let whole = ui.available_rect_before_wrap();
    let gap = 8.0;
    let size = |columns: usize| {
        (whole.size() + vec2(gap, gap)) / vec2(columns as f32, count.div_ceil(columns) as f32)
    };
    let room = |columns: usize| ((size(columns).x - 110.0) / aspect).min(size(columns).y - 55.0);
    let columns = (1..=count).max_by(|&a, &b| room(a).total_cmp(&room(b))).unwrap_or(1);
    for index in 0..count {
        let tile = size(columns);
        let rect = Rect::from_min_size(
            whole.min + tile * vec2((index % columns) as f32, (index / columns) as f32),
            tile - vec2(gap, gap),
        );
        let mut child = ui.new_child(
            UiBuilder::new().id_salt(("tile", index)).max_rect(rect).layout(Layout::top_down(Align::Min)),
        );
        child.shrink_clip_rect(rect.expand(3.0));
        draw(&mut child, index);
    }
}

/// The rows of a table. `action` may add a button at the end of each.
pub fn rows(ui: &mut Ui, table: &Table, mut action: impl FnMut(&mut Ui, usize)) {
    let letters = |column: usize| {
        table
            .rows
            .iter()
            .take(200)
            .map(|row| row[column].shown())
            .chain([&*table.headings[column]])
            .map(|text| text.chars().count())
            .max()
            .unwrap_or(0)
    };
    let widths: Vec<f32> =
        (0..table.headings.len()).map(|column| letters(column).min(40) as f32 * 7.0 + 5.0).collect();
    let line = |ui: &mut Ui, texts: &mut dyn Iterator<Item = RichText>| {
        ui.spacing_mut().item_spacing.x = if ui.available_width() > 500.0 { 16.0 } else { 5.0 };
        for (column, text) in texts.enumerate() {
            let is_text = matches!(table.rows.first().map(|row| &row[column]), Some(Cell::Text(_)));
            ui.add_space(if is_text && column > 0 { 5.0 } else { 0.0 });
            let layout = if is_text {
                Layout::left_to_right(Align::Center)
            } else {
                Layout::right_to_left(Align::Center)
            };
            ui.allocate_ui_with_layout(vec2(widths[column], ROW_HEIGHT), layout, |ui| {
                ui.set_width(widths[column]);
                ui.add(egui::Label::new(text.size(12.5)).truncate());
            });
        }
    };
    ui.spacing_mut().item_spacing.y = 0.0;
    ui.spacing_mut().interact_size.y = ROW_HEIGHT;
    ui.horizontal(|ui| line(ui, &mut table.headings.iter().map(|heading| RichText::new(heading).weak())));
    ScrollArea::vertical().id_salt(&table.title).auto_shrink([false, true]).show_rows(
        ui,
        ROW_HEIGHT,
        table.rows.len(),
        |ui, shown| {
            for index in shown {
                ui.horizontal(|ui| {
                    if index % 2 == 0 {
                        ui.painter().rect_filled(
                            Rect::from_min_size(ui.cursor().min, vec2(ui.available_width(), ROW_HEIGHT)),
                            2.0,
                            ui.visuals().text_color().gamma_multiply(0.05),
                        );
                    }
                    line(ui, &mut table.rows[index].iter().map(|cell| RichText::new(cell.shown())));
                    action(ui, index);
                });
            }
        },
    );
}

pub fn table_header(ui: &mut Ui, desk: &mut Desk, table: &Table, simulated: bool) {
    header(ui, &table.title, false, |ui| {
        if icon_button(ui, Icon::Download, "Export the table as CSV", None) {
            desk.export_table(table.clone(), simulated);
        }
    });
}

/// The facts, then the warnings with their buttons.
pub fn summary(ui: &mut Ui, desk: &mut Desk, summary: &Summary) {
    facts(ui, &summary.facts);
    remedies::warnings(ui, desk, &summary.warnings);
}

pub fn facts(ui: &mut Ui, facts: &[Fact]) {
    facts_with_labels(ui, facts, LABEL_WIDTH);
}

pub fn facts_with_labels(ui: &mut Ui, facts: &[Fact], label_width: f32) {
    for fact in facts.iter().filter(|fact| !fact.value.is_empty()) {
        ui.horizontal_top(|ui| {
            ui.allocate_ui(vec2(label_width, 0.0), |ui| {
                ui.set_width(label_width);
                ui.add(egui::Label::new(RichText::new(&fact.label).weak()).wrap());
            });
            ui.add(egui::Label::new(&fact.value).wrap().selectable(true));
        });
    }
}

/// What a view adds to the figures of a sheet.
#[derive(Default)]
pub struct Additions<'a> {
    pub frame: Option<&'a Map>,
    /// A chart of the view's own, on which the user can drag.
    pub chart: Option<&'a Chart>,
    pub overlays: Vec<Mark>,
    pub draws_areas: bool,
}

#[derive(Default)]
pub struct Gestures {
    pub on_map: Answer,
    pub on_own_chart: Option<chart::Pick>,
}

enum Tile<'a> {
    Map(&'a Map),
    Dome(&'a Dome),
    Chart(&'a Chart),
    OwnChart(&'a Chart),
    Table(&'a Table),
}

/// Maps and patterns fill the stage; other charts and the tables lie in a strip under them.
pub fn figures(ui: &mut Ui, desk: &mut Desk, sheet: &Sheet, additions: Additions) -> Gestures {
    let simulated = sheet.summary.simulated;
    let mut gestures = Gestures::default();
    let mut upper: Vec<Tile> = sheet.maps.iter().chain(additions.frame).map(Tile::Map).collect();
    upper.extend(sheet.dome.as_ref().map(Tile::Dome));
    let aspect = match upper.first() {
        Some(Tile::Map(map)) => (map.extent().width_m() / map.extent().depth_m()) as f32,
        Some(_) => 1.3,
        None => 2.5,
    };
    let has_pictures = !upper.is_empty();
    let mut lower: Vec<Tile> = additions.chart.map(Tile::OwnChart).into_iter().collect();
    for chart in &sheet.charts {
        let is_upper = chart.across == Across::Polar || !has_pictures;
        let place = if is_upper { &mut upper } else { &mut lower };
        place.push(Tile::Chart(chart));
    }
    lower.extend(sheet.summary.tables.iter().map(Tile::Table));
    // Three pictures would leave a quarter of the stage empty.
    if upper.len() == 3 && !lower.is_empty() {
        upper.push(lower.remove(0));
    }

    let mut draw = |ui: &mut Ui, desk: &mut Desk, tile: &Tile| match *tile {
        Tile::Map(map) => {
            let scene = Scene {
                map: Some(map),
                overlays: additions.overlays.clone(),
                draws_areas: additions.draws_areas,
                simulated,
                ..Scene::default()
            };
            let answer = map::show(ui, desk, scene);
            gestures.on_map = Answer {
                clicked: answer.clicked.or(gestures.on_map.clicked),
                area: answer.area.or(gestures.on_map.area),
            };
        }
        Tile::Dome(pattern) => dome::show(ui, desk, pattern, simulated),
        Tile::Chart(chart) => chart::draw(ui, desk, chart, simulated),
        Tile::OwnChart(chart) => {
            let extras = chart::Extras { drags_to_pick: true, simulated, ..Default::default() };
            gestures.on_own_chart = chart::show(ui, desk, chart, extras);
        }
        Tile::Table(table) => {
            table_header(ui, desk, table, simulated);
            ScrollArea::horizontal().show(ui, |ui| rows(ui, table, |_, _| {}));
        }
    };
    if !lower.is_empty() {
        lower_panel(ui, desk, |ui, desk| {
            tiles(ui, lower.len(), 0.1, |ui, index| draw(ui, desk, &lower[index]))
        });
    }
    stage(ui, |ui| tiles(ui, upper.len(), aspect, |ui, index| draw(ui, desk, &upper[index])));
    gestures
}
