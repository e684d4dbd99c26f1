//! Check my bench: its options, and its findings as they come.

use crate::app::bench::{AT_WORK, BenchCommand};
use crate::app::desk::Desk;
use crate::app::files::FileRequest;
use crate::app::theme;
use crate::app::widgets::{self, button, form, hint};
use crate::bench::check::{CheckFinding, CheckVerdict, KnownLevel, Options};
use crate::formats::json;
use eframe::egui::{Align, Label, Layout, RichText, Ui, vec2};
use lucide_icons::Icon;

const USUAL_PAD_DB: f64 = 10.0;
const USUAL_LEVEL: KnownLevel = KnownLevel { freq_hz: 100e6, level_dbm: -40.0 };
const NAME_WIDTH: f32 = 130.0;

fn options(ui: &mut Ui, options: &mut Options) {
    let tip = "You are asked to put it ahead of the preamplifier, which shows whether that compresses.";
    form::optional(ui, "My attenuator", tip, "none", &mut options.pad_db, USUAL_PAD_DB, |ui, pad_db| {
        form::scaled(ui, pad_db, 1.0, "dB", 1.0..=40.0);
    });
    let tip = "You are asked to feed it in, from a generator or a calibration output.";
    form::optional(ui, "Known level", tip, "none", &mut options.known_level, USUAL_LEVEL, |ui, known| {
        form::scaled(ui, &mut known.level_dbm, 1.0, "dBm", -150.0..=20.0);
        ui.label("at");
        form::hertz(ui, &mut known.freq_hz);
    });
    let tip = "You are asked to switch it off and on. The gantry then loses its position.";
    form::toggle(ui, "Also with the motors' supply off", tip, &mut options.switches_motors_off);
    form::toggle(ui, "Leave the gantry alone", "Measures where the probe is.", &mut options.stays_still);
}

fn finding(ui: &mut Ui, finding: &CheckFinding) {
    let (icon, colour, word) = match finding.verdict {
        CheckVerdict::Passed => (Icon::CircleCheck, theme::good(ui), "Passed"),
        CheckVerdict::Failed => (Icon::CircleX, ui.visuals().error_fg_color, "Failed"),
        CheckVerdict::Skipped => (Icon::CircleMinus, ui.visuals().weak_text_color(), "Not made"),
    };
    ui.horizontal_top(|ui| {
        ui.allocate_ui_with_layout(vec2(NAME_WIDTH, 0.0), Layout::left_to_right(Align::TOP), |ui| {
            ui.set_width(NAME_WIDTH);
            ui.colored_label(colour, format!("{}  {}", icon.unicode(), finding.check.name()))
                .on_hover_text(word);
        });
        let text = RichText::new(&finding.text);
        ui.add(Label::new(if finding.verdict == CheckVerdict::Skipped { text.weak() } else { text }).wrap());
    });
}

pub fn show(ui: &mut Ui, desk: &mut Desk, chosen: &mut Options) {
    ui.horizontal(|ui| {
        let blank =
            desk.document.setup.receiver.address.is_blank().then_some("Give the instrument's address first.");
        if button(ui, Icon::Stethoscope, "Check my bench", desk.bench.is_busy().then_some(AT_WORK).or(blank))
            .clicked()
        {
            desk.drive(BenchCommand::Check(*chosen));
        }
        if let Some(report) = desk.bench.check_report.clone() {
            let tip = "All the traffic, without serial numbers and addresses, to send with a fault report.";
            if button(ui, Icon::Download, "Save the transcript…", None).on_hover_text(tip).clicked() {
                let report = report.clone();
                let write = move |path: &std::path::Path| json::write(path, &report.transcript);
                desk.ask(FileRequest::write("Save the transcript", "bench check", &["json"], write));
            }
            ui.strong(report.summary());
            if report.is_simulated {
                widgets::simulated_badge(ui);
            }
        } else if desk.bench.is_checking() {
            ui.spinner();
        }
    });
    if desk.bench.findings.is_empty() {
        hint(
            ui,
            "In about a minute it tries the instrument's settings, its sweeps, the signal, compression and the motors. \
             Run the board first. Once the origin is set, the probe moves over the scan's area, at its height.",
        );
    }
    ui.push_id("check", |ui| widgets::expert(ui, |ui| options(ui, chosen)));
    for made in &desk.bench.findings {
        finding(ui, made);
    }
}
