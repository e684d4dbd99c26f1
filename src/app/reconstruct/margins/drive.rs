//! The signal that drives a board in use, for a scan of S21.

use super::load;
use crate::app::desk::Desk;
use crate::app::widgets::form::{self, POSITIVE};
use crate::app::widgets::{button, hint};
use crate::formats::curves;
use crate::jobs::studies::Excitation;
use crate::model::drive::{Clock, Drive};
use eframe::egui::Ui;
use lucide_icons::Icon;

pub fn show(ui: &mut Ui, desk: &mut Desk, excitation: &mut Excitation) {
    ui.horizontal(|ui| {
        ui.selectable_value(excitation, Excitation::Unknown, "Unknown");
        let is_clock = matches!(excitation, Excitation::Real(Drive::Clock(_)));
        if ui.selectable_label(is_clock, "A clock").clicked() && !is_clock {
            *excitation = Excitation::Real(Drive::Clock(Clock::default()));
        }
        if button(ui, Icon::FolderOpen, "A table…", None)
            .on_hover_text("Of frequency and dBµV or dBm.")
            .clicked()
        {
            let read = |path: &std::path::Path| curves::read_volts(path, 0.0);
            load(desk, "Load the drive's tones", read, |_, options, curve| {
                options.excitation = Excitation::Real(Drive::Table(curve));
            });
        }
    });
    match excitation {
        Excitation::Real(Drive::Clock(clock)) => {
            form::frequency(ui, "Frequency", "", &mut clock.freq_hz);
            form::number(
                ui,
                "Swing",
                "From low to high, as it would be across 50 Ω.",
                &mut clock.swing_v,
                "V",
                POSITIVE,
            );
            form::row(ui, "Rise time", "The whole of each edge.", |ui| {
                form::scaled(ui, &mut clock.rise_s, 1e-9, "ns", POSITIVE)
            });
            let tip = "Even harmonics vanish only at exactly 50 %, which no real clock keeps.";
            form::row(ui, "Duty cycle", tip, |ui| form::scaled(ui, &mut clock.duty, 0.01, "%", 0.1..=99.9));
        }
        Excitation::Real(Drive::Table(curve)) => {
            hint(ui, &format!("{} tones, {}", curve.points().len(), curve.band()))
        }
        Excitation::Unknown | Excitation::AsScanned => {}
    }
}
