//! Rows of labelled inputs. Every number has its unit, and every row can have a tooltip.

use crate::model::units::{MM, parse_frequency, trimmed, with_prefix};
use crate::model::{Area, Position, Xy};
use eframe::egui::{self, Align, ComboBox, DragValue, Layout, Response, Slider, TextEdit, Ui, vec2};
use std::ops::RangeInclusive;

const LABEL_WIDTH: f32 = 104.0;
pub const ANY: RangeInclusive<f64> = -1e6..=1e6;
pub const POSITIVE: RangeInclusive<f64> = 1e-3..=1e6;
pub const NOT_NEGATIVE: RangeInclusive<f64> = 0.0..=1e6;

pub fn row<R>(ui: &mut Ui, label: &str, tip: &str, contents: impl FnOnce(&mut Ui) -> R) -> R {
    let line = |ui: &mut Ui| {
        let cell = ui.allocate_ui_with_layout(
            vec2(LABEL_WIDTH, ui.spacing().interact_size.y),
            Layout::left_to_right(Align::Center),
            |ui| {
                ui.set_width(LABEL_WIDTH);
                ui.add(egui::Label::new(label).truncate())
            },
        );
        let name = if tip.is_empty() { cell.inner } else { cell.inner.on_hover_text(tip) };
        ui.spacing_mut().item_spacing.x = 4.0;
        ui.label_inputs_by(name.id, contents)
    };
    ui.push_id(label, |ui| ui.horizontal(line).inner).inner
}

fn with_unit(value: f64, decimals: usize, unit: &str) -> String {
    format!("{} {unit}", trimmed(value, decimals)).trim_end().to_owned()
}

/// The unit may be typed or left off.
fn without_unit(text: &str, unit: &str) -> Option<f64> {
    text.trim().strip_suffix(unit).unwrap_or(text).trim().replace('−', "-").parse().ok()
}

/// Edits `value` in units of `scale`. The value is touched only when the user changes it.
pub fn scaled(ui: &mut Ui, value: &mut f64, scale: f64, unit: &str, range: RangeInclusive<f64>) -> Response {
    let mut shown = *value / scale;
    let speed = (shown.abs() * 0.01).clamp(0.01, 0.5);
    let input = DragValue::new(&mut shown)
        .speed(speed)
        .range(range)
        .clamp_existing_to_range(false)
        .update_while_editing(false);
    let response = ui.add(
        input
            .custom_formatter(|value, _| with_unit(value, 3, unit))
            .custom_parser(|text| without_unit(text, unit)),
    );
    if response.changed() && shown.is_finite() {
        *value = shown * scale;
    }
    response
}

pub fn millimetres(ui: &mut Ui, length_m: &mut f64, range: RangeInclusive<f64>) -> Response {
    scaled(ui, length_m, MM, "mm", range)
}

pub fn hertz(ui: &mut Ui, freq_hz: &mut f64) -> Response {
    let speed = *freq_hz * 0.005;
    let input = DragValue::new(freq_hz)
        .speed(speed)
        .range(0.1..=1e12)
        .clamp_existing_to_range(false)
        .update_while_editing(false);
    ui.add(
        input
            .custom_formatter(|value, _| with_prefix(value, "Hz", 6))
            .custom_parser(|text| parse_frequency(text).ok()),
    )
}

pub fn number(ui: &mut Ui, label: &str, tip: &str, value: &mut f64, unit: &str, range: RangeInclusive<f64>) {
    row(ui, label, tip, |ui| scaled(ui, value, 1.0, unit, range));
}

pub fn length(ui: &mut Ui, label: &str, tip: &str, length_m: &mut f64, range: RangeInclusive<f64>) {
    row(ui, label, tip, |ui| millimetres(ui, length_m, range));
}

pub fn frequency(ui: &mut Ui, label: &str, tip: &str, freq_hz: &mut f64) {
    row(ui, label, tip, |ui| hertz(ui, freq_hz));
}

pub fn count<N: egui::emath::Numeric>(
    ui: &mut Ui,
    label: &str,
    tip: &str,
    value: &mut N,
    range: RangeInclusive<N>,
) {
    row(ui, label, tip, |ui| {
        ui.add(DragValue::new(value).range(range).clamp_existing_to_range(false).update_while_editing(false))
    });
}

/// Several lengths on one line, with their unit once.
pub fn lengths<const N: usize>(ui: &mut Ui, lengths_m: [&mut f64; N]) {
    for length_m in lengths_m {
        scaled(ui, length_m, MM, "", ANY);
    }
    ui.weak("mm");
}

pub fn place(ui: &mut Ui, label: &str, tip: &str, place: &mut Xy) {
    row(ui, label, tip, |ui| lengths(ui, [&mut place.x_m, &mut place.y_m]));
}

pub fn position(ui: &mut Ui, label: &str, tip: &str, at: &mut Position) {
    row(ui, label, tip, |ui| lengths(ui, [&mut at.x_m, &mut at.y_m, &mut at.z_m]));
}

pub fn area(ui: &mut Ui, area: &mut Area) {
    row(ui, "x from, to", "", |ui| lengths(ui, [&mut area.min.x_m, &mut area.max.x_m]));
    row(ui, "y from, to", "", |ui| lengths(ui, [&mut area.min.y_m, &mut area.max.y_m]));
}

pub fn text(ui: &mut Ui, label: &str, tip: &str, text: &mut String) -> Response {
    row(ui, label, tip, |ui| ui.add(TextEdit::singleline(text).desired_width(ui.available_width() - 10.0)))
}

pub fn toggle(ui: &mut Ui, label: &str, tip: &str, value: &mut bool) -> bool {
    ui.checkbox(value, label).on_hover_text(tip).changed()
}

/// A value that has to be switched on. Switching it on starts it at `usual`.
pub fn optional<T>(
    ui: &mut Ui,
    label: &str,
    tip: &str,
    unset: &str,
    value: &mut Option<T>,
    usual: T,
    edit: impl FnOnce(&mut Ui, &mut T),
) {
    row(ui, label, tip, |ui| {
        let mut is_set = value.is_some();
        if ui.checkbox(&mut is_set, "").changed() {
            *value = is_set.then_some(usual);
        }
        match value {
            Some(value) => edit(ui, value),
            None => drop(ui.weak(unset)),
        }
    });
}

pub fn optional_length(
    ui: &mut Ui,
    label: &str,
    tip: &str,
    unset: &str,
    length_m: &mut Option<f64>,
    usual_m: f64,
) {
    optional(ui, label, tip, unset, length_m, usual_m, |ui, length_m| drop(millimetres(ui, length_m, ANY)));
}

/// A slider's unit, that unit's size in SI, and its range in that unit.
pub struct Scale {
    pub unit: &'static str,
    pub size: f64,
    pub range: RangeInclusive<f64>,
}

/// A slider for a value that is chosen automatically until it is moved.
pub fn automatic(
    ui: &mut Ui,
    label: &str,
    tip: &str,
    value: &mut Option<f64>,
    chosen: f64,
    Scale { unit, size: scale, range }: Scale,
) {
    row(ui, label, tip, |ui| {
        let mut shown = value.unwrap_or(chosen) / scale;
        ui.spacing_mut().slider_width = 84.0;
        if ui
            .add(
                Slider::new(&mut shown, range)
                    .clamping(egui::SliderClamping::Never)
                    .custom_formatter(|value, _| with_unit(value, 1, unit))
                    .custom_parser(|text| without_unit(text, unit)),
            )
            .changed()
            && shown.is_finite()
        {
            *value = Some(shown * scale);
        }
        if ui.selectable_label(value.is_none(), "Auto").clicked() {
            *value = value.is_none().then_some(chosen);
        }
    });
}

/// A drop-down list. Returns whether the choice changed.
pub fn choice<T: PartialEq, S: AsRef<str>>(
    ui: &mut Ui,
    label: &str,
    tip: &str,
    value: &mut T,
    options: impl IntoIterator<Item = (T, S)>,
) -> bool {
    let mut options: Vec<(T, S)> = options.into_iter().collect();
    let current = options.iter().position(|(option, _)| option == value);
    let mut picked = current;
    row(ui, label, tip, |ui| {
        let list = ComboBox::from_id_salt("choice")
            .truncate()
            .width(ui.available_width().min(260.0) - 6.0)
            .height(400.0);
        list.selected_text(current.map_or("Choose…", |index| options[index].1.as_ref())).show_ui(ui, |ui| {
            for (index, (_, name)) in options.iter().enumerate() {
                ui.selectable_value(&mut picked, Some(index), name.as_ref());
            }
        });
    });
    picked.filter(|_| picked != current).map(|index| *value = options.swap_remove(index).0).is_some()
}

/// A few choices side by side. Returns whether the choice changed.
pub fn switch<T: PartialEq, S: AsRef<str>>(
    ui: &mut Ui,
    label: &str,
    tip: &str,
    value: &mut T,
    options: impl IntoIterator<Item = (T, S)>,
) -> bool {
    row(ui, label, tip, |ui| tabs(ui, value, options))
}

pub fn tabs<T: PartialEq, S: AsRef<str>>(
    ui: &mut Ui,
    value: &mut T,
    options: impl IntoIterator<Item = (T, S)>,
) -> bool {
    options.into_iter().fold(false, |changed, (option, name)| {
        ui.selectable_value(value, option, name.as_ref()).changed() || changed
    })
}

/// A list that is typed with commas. It changes once all of it can be read.
pub fn list(
    ui: &mut Ui,
    label: &str,
    tip: &str,
    values: &mut Vec<f64>,
    format: impl Fn(f64) -> String,
    parse: impl Fn(&str) -> Result<f64, String>,
) {
    let id = ui.scope_id().with(label).with("typed");
    let typed: Option<String> = ui.data(|data| data.get_temp(id));
    let mut shown =
        typed.unwrap_or_else(|| values.iter().map(|&value| format(value)).collect::<Vec<_>>().join(", "));
    let response = text(ui, label, tip, &mut shown);
    let parsed: Result<Vec<f64>, String> =
        shown.split([',', ';']).filter(|item| !item.trim().is_empty()).map(parse).collect();
    match &parsed {
        Ok(parsed) if response.changed() => values.clone_from(parsed),
        Ok(_) => {}
        Err(problem) => super::failure(ui, problem),
    }
    if response.has_focus() || parsed.is_err() {
        ui.data_mut(|data| data.insert_temp(id, shown));
    } else {
        ui.data_mut(|data| data.remove::<String>(id));
    }
}

/// Draws each item with a button that removes it.
pub fn removable<T>(
    ui: &mut Ui,
    what: &str,
    items: &mut Vec<T>,
    mut edit: impl FnMut(&mut Ui, usize, &mut T),
) {
    let mut removed = None;
    for (index, item) in items.iter_mut().enumerate() {
        ui.push_id((what, index), |ui| {
            ui.horizontal(|ui| {
                ui.spacing_mut().item_spacing.x = 4.0;
                let name = format!("{what} {}", index + 1);
                removed = super::icon_button(ui, lucide_icons::Icon::X, &format!("Remove {name}"), None)
                    .then_some(index)
                    .or(removed);
                ui.name_inputs(&name, |ui| edit(ui, index, item));
            });
        });
    }
    if let Some(index) = removed {
        items.remove(index);
    }
}
