//! Start, pause, resume and measure again.

use crate::app::bench::BenchCommand;
use crate::app::desk::Desk;
use crate::app::setup::{start_hindrance, start_scan};
use crate::app::widgets::{self, button, hint, primary};
use crate::bench::messages::Trust;
use crate::jobs::document::Entry;
use crate::sim::world::Injection;
use eframe::egui::Ui;
use lucide_icons::Icon;

const FAULTS: [(Option<Injection>, &str); 10] = [
    (Some(Injection::UnplugGantry), "Unplug the gantry"),
    (Some(Injection::ControllerReset), "Reset the controller"),
    (Some(Injection::Alarm), "Raise an alarm"),
    (Some(Injection::FalseOk), "Acknowledge a move falsely"),
    (Some(Injection::UnplugReceiver), "Unplug the receiver"),
    (Some(Injection::LateReply), "Reply late"),
    (Some(Injection::TruncatedReply), "Cut a reply short"),
    (Some(Injection::StaleSweep), "Return a stale sweep"),
    (Some(Injection::Overload), "Overload the receiver"),
    (None, "Fill the disk"),
];

pub fn show(ui: &mut Ui, desk: &mut Desk, entry: &Entry, picks_region: &mut bool) {
    if entry.setup.is_none() {
        return;
    }
    let is_busy = desk.bench.is_busy().then_some("The bench is at work.");
    if let Some(reason) = desk.bench.interruption.as_ref().filter(|_| !entry.finished) {
        widgets::failure(ui, &format!("The scan is paused. {reason} No point is lost."));
    }
    ui.horizontal(|ui| {
        if desk.bench.recording() == Some(entry.id) {
            if primary(ui, Icon::Pause, "Pause", None) {
                desk.drive(BenchCommand::Pause);
            }
            if entry.raw.provenance.simulated {
                ui.menu_button("Simulate a fault", |ui| {
                    for (fault, name) in FAULTS {
                        if ui.button(name).clicked() {
                            desk.drive(BenchCommand::Inject(fault));
                        }
                    }
                });
            }
        } else if !entry.finished {
            let is_lost = desk.bench.status().trust == Trust::Unknown;
            if primary(ui, Icon::Play, if is_lost { "Home and resume" } else { "Resume" }, is_busy) {
                desk.drive(BenchCommand::Resume { id: entry.id, may_home: is_lost });
            }
        } else {
            if button(ui, Icon::Play, "New scan", start_hindrance(desk))
                .on_hover_text("With the plan in Setup.")
                .clicked()
            {
                start_scan(desk);
            }
            *picks_region ^= button(ui, Icon::RefreshCw, "Measure again", start_hindrance(desk))
                .on_hover_text("One point, or a region.")
                .clicked();
        }
    });
    if *picks_region {
        hint(ui, "Click a point on the map, or drag over a region.");
    }
    ui.separator();
}
