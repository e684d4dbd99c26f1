//! A card for each source, with the menu that names, merges and splits it.

use crate::analysis::families::{Families, rough_frequency};
use crate::app::desk::{Desk, Tab};
use crate::app::theme::rgb;
use crate::app::widgets::{self, map, sheet};
use crate::jobs::studies::Outcome;
use crate::model::sources::NamedSource;
use crate::report::colour::family_colour;
use crate::report::figure::Map;
use crate::report::sheet::Card;
use eframe::egui::{Align, Frame, Key, Layout, RichText, ScrollArea, TextEdit, Ui};
use lucide_icons::Icon;

const CROP_SIDE: f32 = 104.0;
const LABEL_WIDTH: f32 = 66.0;

struct Renaming {
    family: usize,
    name: String,
}

#[derive(Default)]
pub struct Cards {
    renaming: Option<Renaming>,
}

impl Cards {
    /// Families are changed only while they are current, since the changes name them by number.
    pub fn show(&mut self, ui: &mut Ui, desk: &mut Desk, outcome: &Outcome, is_current: bool) {
        let Some(diagnosis) = &outcome.diagnosis else { return };
        if !is_current {
            self.renaming = None;
        }
        let cards = outcome.sheet.summary.cards.iter().zip(&outcome.sheet.crops);
        for ((card, crop), finding) in cards.zip(&diagnosis.ranked) {
            ui.push_id(finding.family, |ui| {
                Frame::group(ui.style()).inner_margin(8).show(ui, |ui| {
                    ui.set_width(ui.available_width());
                    ui.add_enabled_ui(is_current, |ui| {
                        self.heading(ui, desk, card, &diagnosis.found, finding.family)
                    });
                    body(ui, desk, card, crop);
                });
            });
        }
        if diagnosis.ranked.len() > outcome.sheet.crops.len()
            && let Some(all) = outcome.sheet.summary.tables.last()
        {
            sheet::table_header(ui, desk, all, outcome.sheet.summary.simulated);
            ScrollArea::horizontal().show(ui, |ui| sheet::rows(ui, all, |_, _| {}));
        }
    }

    fn heading(&mut self, ui: &mut Ui, desk: &mut Desk, card: &Card, found: &Families, family: usize) {
        let sources = &mut desk.document.board.known.sources;
        let mut wants_map = false;
        ui.horizontal(|ui| {
            ui.colored_label(rgb(family_colour(family)), "●");
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                ui.menu_button("Edit", |ui| self.menu(ui, found, family, sources));
                wants_map = widgets::button(ui, Icon::Map, "Its map", None).clicked();
                ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                    self.title(ui, card, found, family, sources)
                });
            });
        });
        if wants_map {
            desk.show_family(found, family);
            desk.tab = Tab::Scan;
        }
    }

    fn title(
        &mut self,
        ui: &mut Ui,
        card: &Card,
        found: &Families,
        family: usize,
        sources: &mut Vec<NamedSource>,
    ) {
        let Some(renaming) = self.renaming.as_mut().filter(|renaming| renaming.family == family) else {
            ui.add(eframe::egui::Label::new(RichText::new(&card.title).strong().size(14.5)).truncate());
            return;
        };
        let field = ui.add(TextEdit::singleline(&mut renaming.name)).accessible_name("Source's name");
        if !field.lost_focus() {
            field.request_focus();
            return;
        }
        if !ui.input(|input| input.key_pressed(Key::Escape)) {
            found.rename(family, renaming.name.trim(), sources);
        }
        self.renaming = None;
    }

    fn menu(&mut self, ui: &mut Ui, found: &Families, family: usize, sources: &mut Vec<NamedSource>) {
        let own = &found.families[family];
        if ui.button("Rename").clicked() {
            self.renaming = Some(Renaming { family, name: own.name.clone() });
        }
        if found.families.len() > 1 {
            ui.menu_button("Merge with", |ui| {
                for (index, other) in found.families.iter().enumerate() {
                    if index != family && ui.button(&other.name).clicked() {
                        found.merge(family, index, sources);
                    }
                }
            });
        }
        if own.own_tones().count() > 1 {
            ui.menu_button("Split off a line", |ui| {
                ScrollArea::vertical().max_height(300.0).show(ui, |ui| {
                    for tone in own.own_tones() {
                        if ui.button(rough_frequency(own.freq_hz(&found.tones, tone))).clicked() {
                            found.split_off(tone, sources);
                        }
                    }
                });
            });
        }
        if let Some(index) = own.named.filter(|&index| index < sources.len())
            && ui.button("Forget my changes").clicked()
        {
            sources.remove(index);
        }
    }
}

fn body(ui: &mut Ui, desk: &mut Desk, card: &Card, crop: &Map) {
    ui.horizontal_top(|ui| {
        map::thumbnail(ui, desk, crop, CROP_SIDE);
        ui.vertical(|ui| {
            ui.spacing_mut().item_spacing.y = 2.0;
            ui.spacing_mut().interact_size.y = 16.0;
            sheet::facts_with_labels(ui, &card.facts, LABEL_WIDTH);
        });
    });
}
