//! Start, pause, resume and measure again.

use crate::app::bench::{AT_WORK, BenchCommand, SimulatedFault};
use crate::app::desk::Desk;
use crate::app::remedies;
use crate::app::setup::{start_hindrance, start_scan};
use crate::app::widgets::{button, hint, primary};
use crate::bench::status::{Homing, OriginState};
use crate::jobs::document::Entry;
use crate::jobs::launch::Consent;
use crate::model::{Remedy, Warning};
use crate::sim::world::Injection;
use eframe::egui::Ui;
use lucide_icons::Icon;

const FAULTS: [(Injection, &str); 9] = [
    (Injection::UnplugGantry, "Unplug the gantry"),
    (Injection::ControllerReset, "Reset the controller"),
    (Injection::Alarm, "Raise an alarm"),
    (Injection::FalseOk, "Acknowledge a move falsely"),
    (Injection::UnplugReceiver, "Unplug the receiver"),
    (Injection::LateReply, "Reply late"),
    (Injection::TruncatedReply, "Cut a reply short"),
    (Injection::StaleSweep, "Return a stale sweep"),
    (Injection::Overload, "Overload the receiver"),
];

fn simulated_faults(ui: &mut Ui, desk: &mut Desk) {
    let of_devices = FAULTS.map(|(injection, name)| (SimulatedFault::OfDevice(injection), name));
    for (fault, name) in of_devices.into_iter().chain([(SimulatedFault::FullDisk, "Fill the disk")]) {
        if ui.button(name).clicked() {
            desk.drive(BenchCommand::Simulate(fault));
        }
    }
}

/// The gantry is homed only by a button that says so.
fn resume(ui: &mut Ui, desk: &mut Desk, entry: &Entry) {
    let status = desk.bench.status();
    let state = status.origin_state(&desk.document.setup.workspace);
    let is_busy = desk.bench.is_busy().then_some(AT_WORK);
    if state == OriginState::NeedsHoming && status.homing == Homing::AllAxes {
        if primary(ui, Icon::Play, "Home and resume", is_busy) {
            desk.drive(BenchCommand::Resume(entry.id, Consent::to_home_if_needed()));
        }
        return;
    }
    if primary(ui, Icon::Play, "Resume", is_busy) {
        desk.drive(BenchCommand::Resume(entry.id, Consent::default()));
    }
    if state != OriginState::Good && status.record.is_some() && is_busy.is_none() {
        remedies::button(ui, desk, Some(Remedy::SetOrigin));
    }
}

pub fn show(ui: &mut Ui, desk: &mut Desk, entry: &Entry, picks_region: &mut bool) {
    if entry.setup.is_none() {
        return;
    }
    if let Some(reason) = desk.bench.interruption.clone().filter(|_| !entry.finished) {
        let text = format!("The scan is paused. {} No point is lost.", reason.text);
        remedies::failure(ui, desk, &Warning { text, ..reason });
    }
    ui.horizontal(|ui| {
        if desk.bench.recording() == Some(entry.id) {
            if primary(ui, Icon::Pause, "Pause", None) {
                desk.drive(BenchCommand::Pause);
            }
            if entry.raw.provenance.simulated {
                ui.menu_button("Simulate a fault", |ui| simulated_faults(ui, desk));
            }
        } else if !entry.finished {
            resume(ui, desk, entry);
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
    match desk.bench.recording.as_ref().filter(|recording| recording.id == entry.id) {
        Some(recording) if entry.setup.as_ref().is_some_and(|setup| setup.scan.quick.is_some()) => {
            let stage = recording.progress.confidence.map(|confidence| format!("Refining: {confidence}."));
            ui.label(stage.unwrap_or("A first look over the whole board.".into()));
        }
        None if entry.finished => {
            remedies::button(ui, desk, Some(Remedy::CheckFix));
        }
        _ => {}
    }
    if *picks_region {
        hint(ui, "Click a point on the map, or drag over a region.");
    }
    ui.separator();
}
