//! The pieces that views are built from.

pub mod chart;
pub mod construction;
pub mod corrections;
pub mod diagram;
mod dome;
pub mod form;
pub mod map;
mod marks;
pub mod sheet;
pub mod verdict;

use super::desk::Desk;
use super::theme;
use eframe::egui::{
    self, Button, CentralPanel, Color32, Frame, Panel, Response, RichText, ScrollArea, Ui, WidgetInfo,
    accesskit::Role,
};
use lucide_icons::Icon;

fn named(response: Response, name: &str) -> Response {
    response.widget_info(|| WidgetInfo::labeled(Role::Button, response.enabled(), name));
    response
}

/// A button that says why, whenever a `hindrance` disables it.
pub fn press(ui: &mut Ui, button: Button, name: &str, hindrance: Option<&str>) -> Response {
    named(ui.add_enabled(hindrance.is_none(), button), name)
        .on_disabled_hover_text(hindrance.unwrap_or_default())
}

pub fn button(ui: &mut Ui, icon: Icon, text: &str, hindrance: Option<&str>) -> Response {
    press(ui, Button::new(format!("{}  {text}", icon.unicode())), text, hindrance)
}

pub fn filled_button(
    ui: &mut Ui,
    icon: Icon,
    text: &str,
    fill: Color32,
    hindrance: Option<&str>,
) -> Response {
    let label = RichText::new(format!("{}  {text}", icon.unicode())).color(Color32::WHITE);
    press(ui, Button::new(label).fill(fill).min_size(egui::vec2(84.0, 25.0)), text, hindrance)
}

/// The button that a view most wants pressed.
pub fn primary(ui: &mut Ui, icon: Icon, text: &str, hindrance: Option<&str>) -> bool {
    filled_button(ui, icon, text, theme::ACCENT, hindrance).clicked()
}

pub fn icon_button(ui: &mut Ui, icon: Icon, name: &str, hindrance: Option<&str>) -> bool {
    press(ui, Button::new(icon.unicode().to_string()).small().frame_when_inactive(false), name, hindrance)
        .on_hover_text(name)
        .clicked()
}

/// Three dots that open a menu.
pub fn menu_icon(ui: &mut Ui, name: &str, contents: impl FnOnce(&mut Ui)) {
    let dots = RichText::new(Icon::EllipsisVertical.unicode().to_string()).weak();
    let response = press(ui, Button::new(dots).small().frame_when_inactive(false), name, None);
    egui::Popup::menu(&response).show(contents);
}

fn flagged(ui: &mut Ui, icon: Icon, colour: Color32, text: &str) {
    ui.horizontal_top(|ui| {
        ui.colored_label(colour, icon.unicode().to_string());
        ui.add(egui::Label::new(RichText::new(text).color(colour)).wrap());
    });
}

pub fn warning(ui: &mut Ui, text: &str) {
    flagged(ui, Icon::TriangleAlert, ui.visuals().warn_fg_color, text);
}

pub fn failure(ui: &mut Ui, text: &str) {
    flagged(ui, Icon::CircleX, ui.visuals().error_fg_color, text);
}

pub fn success(ui: &mut Ui, text: &str) {
    flagged(ui, Icon::CircleCheck, theme::good(ui), text);
}

pub fn hint(ui: &mut Ui, text: &str) {
    ui.add(egui::Label::new(RichText::new(text).weak()).wrap());
}

pub fn simulated_badge(ui: &mut Ui) {
    let badge = RichText::new(" SIMULATED ").small().color(Color32::WHITE).background_color(theme::SIMULATED);
    ui.label(badge).on_hover_text("This comes from the virtual bench, not from a real board.");
}

pub fn section(ui: &mut Ui, title: &str, open: bool, contents: impl FnOnce(&mut Ui)) {
    egui::CollapsingHeader::new(RichText::new(title).strong().size(14.5)).default_open(open).show_unindented(
        ui,
        |ui| {
            contents(ui);
            ui.add_space(4.0);
        },
    );
    ui.separator();
}

/// Options that few people need, folded away.
pub fn expert(ui: &mut Ui, contents: impl FnOnce(&mut Ui)) {
    egui::CollapsingHeader::new(RichText::new("More options").weak()).show_unindented(ui, contents);
}

/// What an empty view says: what to do next.
pub fn empty(ui: &mut Ui, title: &str, advice: &str, actions: impl FnOnce(&mut Ui)) {
    ui.vertical_centered(|ui| {
        ui.set_max_width(ui.available_width().min(460.0));
        ui.add_space((ui.available_height() / 2.0 - 70.0).max(0.0));
        ui.heading(title);
        hint(ui, advice);
        ui.add_space(6.0);
        actions(ui);
    });
}

/// A panel whose size is remembered under `name`.
pub fn remembered(
    ui: &mut Ui,
    desk: &mut Desk,
    name: &str,
    usual: f32,
    panel: Panel,
    contents: impl FnOnce(&mut Ui, &mut Desk),
) {
    let size = desk.settings.sizes.get(name).copied().unwrap_or(usual);
    let rect = panel.resizable(true).default_size(size).show(ui, |ui| contents(ui, desk)).response.rect;
    if ui.input(|input| input.pointer.any_released()) {
        desk.settings.sizes.insert(name.into(), if name == "charts" { rect.height() } else { rect.width() });
    }
}

/// The options at the right of every view.
pub fn options_panel(ui: &mut Ui, desk: &mut Desk, contents: impl FnOnce(&mut Ui, &mut Desk)) {
    remembered(ui, desk, "options", 340.0, Panel::right("options").size_range(340.0..=560.0), contents);
}

/// The strip under the map.
pub fn lower_panel(ui: &mut Ui, desk: &mut Desk, contents: impl FnOnce(&mut Ui, &mut Desk)) {
    let usual = (ui.available_height() * 0.3).clamp(180.0, 300.0);
    remembered(ui, desk, "charts", usual, Panel::bottom("charts").size_range(140.0..=520.0), |ui, desk| {
        ui.take_available_space();
        contents(ui, desk);
    });
}

pub fn scrolling(ui: &mut Ui, name: &str, contents: impl FnOnce(&mut Ui)) {
    ScrollArea::vertical().id_salt(name).auto_shrink(false).show(ui, |ui| {
        ui.add_space(4.0);
        contents(ui);
    });
}

pub fn stage(ui: &mut Ui, contents: impl FnOnce(&mut Ui)) {
    CentralPanel::default_margins()
        .frame(Frame::new().fill(ui.visuals().extreme_bg_color).inner_margin(6))
        .show(ui, contents);
}
