//! The live spectrum, with its max-hold.

use crate::app::bench::{AT_WORK, BenchCommand};
use crate::app::desk::Desk;
use crate::app::widgets::{self, button, chart, hint};
use crate::model::units::{LevelUnit, format_frequency};
use crate::report::figure::{Across, Chart, Series};
use eframe::egui::{Button, Ui};
use lucide_icons::Icon;

pub fn toggle(ui: &mut Ui, desk: &mut Desk) {
    let is_on = desk.bench.live.is_some();
    let blank =
        desk.document.setup.receiver.address.is_blank().then_some("Give the instrument's address first.");
    let hindrance = desk.bench.is_busy().then_some(AT_WORK).or(blank).filter(|_| !is_on);
    let switch = Button::new(format!("{}  Live spectrum", Icon::Activity.unicode())).selected(is_on);
    let tip = "Sweeps the plan's frequencies while you jog or hold the probe.";
    if widgets::press(ui, switch, "Live spectrum", hindrance).on_hover_text(tip).clicked() {
        desk.drive(BenchCommand::Live(!is_on));
    }
}

pub fn show(ui: &mut Ui, desk: &mut Desk) {
    let setup = &desk.document.setup;
    let is_simulated = setup.is_virtual();
    let is_editing = ui.input(|input| input.pointer.any_down()) || ui.ctx().egui_wants_keyboard_input();
    let is_free = !desk.bench.is_busy();
    let Some(live) = &mut desk.bench.live else { return };
    let is_outdated = !live.is_of(setup);
    ui.horizontal(|ui| {
        if button(ui, Icon::RotateCcw, "Reset the hold", None).clicked() {
            live.held_v.clone_from(&live.now_v);
        }
        if live.is_overloaded {
            widgets::failure(ui, "Overload. Add attenuation, or lift the probe.");
        } else if let Some(peak) = live.peak() {
            let level = LevelUnit::Dbuv.format(live.now_v[peak]);
            ui.label(format!("Strongest now: {level} at {}", format_frequency(live.freqs_hz[peak])));
        } else {
            hint(ui, "Waiting for the first sweep…");
        }
    });
    let series = |name: &str, levels_v: &[f64]| {
        Series::spectrum(name, &live.freqs_hz, levels_v.iter().map(|&volts| LevelUnit::Dbuv.level(volts)))
    };
    let both = vec![series("Now", &live.now_v), series("Max-hold", &live.held_v)];
    chart::draw(ui, desk, &Chart::new("Live spectrum", Across::Frequency, "dBµV", both), is_simulated);
    if is_outdated && is_free && !is_editing {
        desk.drive(BenchCommand::Live(true));
    }
}
