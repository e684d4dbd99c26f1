//! Fonts, spacing and colours.

use crate::jobs::settings::Theme;
use crate::report::colour::Rgb;
use eframe::egui::{
    self, Color32, CornerRadius, FontData, FontDefinitions, FontFamily, FontId, Stroke, TextStyle, Ui, vec2,
};

pub const ACCENT: Color32 = Color32::from_rgb(32, 112, 200);
pub const STOP: Color32 = Color32::from_rgb(200, 40, 40);
pub const SIMULATED: Color32 = Color32::from_rgb(125, 82, 190);

pub fn rgb([r, g, b]: Rgb) -> Color32 {
    Color32::from_rgb(r, g, b)
}

pub fn good(ui: &Ui) -> Color32 {
    rgb(if ui.visuals().dark_mode { [85, 200, 125] } else { [20, 125, 60] })
}

pub fn install(context: &egui::Context) {
    let mut fonts = FontDefinitions::default();
    fonts.font_data.insert("icons".into(), FontData::from_static(lucide_icons::LUCIDE_FONT_BYTES).into());
    let proportional = fonts.families.entry(FontFamily::Proportional).or_default();
    // The text font lacks some symbols that the monospaced one has.
    proportional.splice(1..1, ["icons".into(), "Hack".into()]);
    context.set_fonts(fonts);
    context.all_styles_mut(|style| {
        for (text, size) in [
            (TextStyle::Body, 13.5),
            (TextStyle::Button, 13.5),
            (TextStyle::Small, 11.5),
            (TextStyle::Heading, 17.0),
        ] {
            style.text_styles.insert(text, FontId::proportional(size));
        }
        let spacing = &mut style.spacing;
        spacing.item_spacing = vec2(7.0, 5.0);
        spacing.button_padding = vec2(7.0, 3.0);
        spacing.interact_size.y = 21.0;
        spacing.slider_width = 110.0;
        spacing.tooltip_width = 360.0;
        spacing.indent = 12.0;
        style.interaction.selectable_labels = false;
        let visuals = &mut style.visuals;
        let pick = |dark: Rgb, light: Rgb| rgb(if visuals.dark_mode { dark } else { light });
        let [text, weak, panel, well, control, line, selection, warning, error] = [
            pick([222, 226, 231], [20, 24, 29]),
            pick([155, 163, 173], [85, 93, 103]),
            pick([30, 33, 38], [244, 246, 248]),
            pick([19, 21, 25], [255; 3]),
            pick([51, 56, 64], [223, 228, 234]),
            pick([56, 61, 69], [205, 211, 218]),
            pick([36, 88, 150], [185, 215, 248]),
            pick([240, 180, 80], [150, 85, 0]),
            pick([255, 125, 115], [185, 30, 30]),
        ];
        visuals.panel_fill = panel;
        visuals.window_fill = panel;
        visuals.extreme_bg_color = well;
        visuals.warn_fg_color = warning;
        visuals.error_fg_color = error;
        visuals.weak_text_color = Some(weak);
        visuals.selection.bg_fill = selection;
        visuals.selection.stroke = Stroke::new(1.0, text);
        visuals.indent_has_left_vline = false;
        let widgets = &mut visuals.widgets;
        widgets.noninteractive.fg_stroke.color = text;
        widgets.inactive.fg_stroke.color = text;
        widgets.noninteractive.bg_stroke.color = line;
        widgets.inactive.weak_bg_fill = control;
        widgets.inactive.bg_fill = control;
        for widget in [&mut widgets.inactive, &mut widgets.hovered, &mut widgets.active, &mut widgets.open] {
            widget.corner_radius = CornerRadius::same(4);
        }
    });
}

pub fn apply(context: &egui::Context, theme: Theme) {
    context.set_theme(match theme {
        Theme::System => egui::ThemePreference::System,
        Theme::Light => egui::ThemePreference::Light,
        Theme::Dark => egui::ThemePreference::Dark,
    });
}
