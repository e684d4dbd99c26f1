//! The probe and the signal chain, of one scan or of the scans to come.

use super::{button, form, hint};
use crate::app::App;
use crate::app::desk::Desk;
use crate::app::files::FileRequest;
use crate::formats::curves;
use crate::model::corrections::Corrections;
use crate::model::probe::{ChainPart, Gain, Probe};
use crate::model::scan::ScanId;
use eframe::egui::{TextEdit, Ui};
use lucide_icons::Icon;
use std::sync::Arc;

impl Desk {
    /// Changes the corrections of a scan or, without one, those that new scans start with.
    pub fn correct(&mut self, scan: Option<ScanId>, change: impl FnOnce(&mut Corrections)) {
        match scan.and_then(|id| self.document.entry_mut(id)) {
            Some(entry) => {
                let mut changed = (*entry.corrections).clone();
                change(&mut changed);
                if changed != *entry.corrections {
                    entry.corrections = Arc::new(changed);
                }
            }
            None => change(&mut self.document.board.calibration),
        }
    }
}

pub fn show(ui: &mut Ui, desk: &mut Desk, scan: Option<ScanId>) {
    let library = desk.probes_at_hand();
    let mut wants_file = false;
    desk.correct(scan, |corrections| {
        let own = corrections.probe.iter().filter(|own| !library.contains(own));
        let probes: Vec<&Probe> = own.chain(&library).collect();
        let mut chosen = probes.iter().position(|probe| Some(*probe) == corrections.probe.as_ref());
        let names = probes.iter().enumerate().map(|(index, probe)| (Some(index), format!("{}, {}", probe.name, probe.date)));
        if form::choice(ui, "Probe", "Turns volts into field. The scan keeps its own copy.", &mut chosen, [(None, "None: show volts".to_owned())].into_iter().chain(names)) {
            corrections.probe = chosen.map(|index| probes[index].clone());
            corrections.compensate = false;
        }
        match &corrections.probe {
            Some(probe) if !probe.responses.is_empty() => {
                form::toggle(ui, "Compensate its spatial response", "Sharpens the map and infers the normal component. It needs both orientations, with phase.", &mut corrections.compensate);
            }
            None if library.is_empty() => hint(ui, "The library has no probe yet: make one in Calibrate."),
            _ => {}
        }
        form::removable(ui, "chain part", &mut corrections.chain, |ui, _, part| {
            ui.add(TextEdit::singleline(&mut part.name).desired_width(110.0));
            match &mut part.gain {
                Gain::FlatDb(db) => form::scaled(ui, db, 1.0, "dB", -200.0..=200.0).on_hover_text("A loss is a negative gain."),
                Gain::Table(curve) => ui.weak(curve.band()),
            };
        });
        form::row(ui, "Signal chain", "Amplifiers and cables between the probe and the receiver.", |ui| {
            if button(ui, Icon::Plus, "Gain", None).clicked() {
                corrections.chain.push(ChainPart { name: "Amplifier".into(), gain: Gain::FlatDb(20.0) });
            }
            wants_file = button(ui, Icon::FolderOpen, "From a file", None).on_hover_text("A table of gain or loss, or a Touchstone file.").clicked();
        });
    });
    if wants_file {
        let add =
            move |app: &mut App, part| app.desk.correct(scan, |corrections| corrections.chain.push(part));
        desk.ask(FileRequest::read_noted("Add an amplifier or cable", curves::read_chain_part, add));
    }
}
