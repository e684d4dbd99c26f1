//! What is asked before a scan: which fix it checks, and what must be changed on the bench for it.

use super::{Verdict, buttons};
use crate::app::bench::{BenchCommand, Launch};
use crate::app::desk::{Command, Desk};
use crate::app::widgets::{form, hint};
use crate::bench::setup::Setup;
use crate::bench::simulation::SimulatedBoard;
use crate::model::Remedy;
use crate::model::measurement::Measurement;
use crate::model::state::{Fix, FixKind, StateId};
use eframe::egui::{Label, Ui};

pub struct FixForm {
    before: StateId,
    name: String,
    kind: FixKind,
    /// Where the demo's board has a fix to fit.
    fits_demo_fix: Option<bool>,
}

impl FixForm {
    pub fn new(desk: &Desk) -> Self {
        let setup = &desk.document.setup;
        let is_demo = setup.is_virtual() && setup.simulation == Some(SimulatedBoard::Clocked);
        let name = if is_demo { "Ferrite at R12" } else { "After a fix" };
        Self {
            before: desk.state(),
            name: desk.document.board.states.free_name(name),
            kind: FixKind::AtSource,
            fits_demo_fix: is_demo.then_some(true),
        }
    }

    pub(super) fn show(&mut self, ui: &mut Ui) -> Verdict {
        ui.heading("Check a fix");
        hint(
            ui,
            "The board with its fix is a new state. The test house's levels are carried to it by what you measure.",
        );
        form::text(ui, "Name", "", &mut self.name);
        let kinds = [
            (FixKind::AtSource, "At the source"),
            (FixKind::OnCable, "On a cable"),
            (FixKind::Shield, "A shield"),
        ];
        form::switch(ui, "The fix is", "", &mut self.kind, kinds);
        hint(
            ui,
            match self.kind {
                FixKind::AtSource => {
                    "A resistor, a bead or a smaller loop. A short scan of the hot spots measures it."
                }
                FixKind::OnCable => {
                    "A ferrite or a new route. A scan hardly shows it: a clamp, read before and after, does."
                }
                FixKind::Shield => "Neither a scan nor a clamp shows it, so the levels stay upper bounds.",
            },
        );
        if let Some(fits) = self.fits_demo_fix.as_mut().filter(|_| self.kind == FixKind::AtSource) {
            form::toggle(
                ui,
                "Fit the demo's fix: a ferrite bead at R12",
                "Changes the simulated board.",
                fits,
            );
        }
        buttons(ui, "It is fitted", self.name.trim().is_empty().then_some("Give a name."))
    }

    pub(super) fn accept(self, desk: &mut Desk) {
        if self.kind == FixKind::AtSource && self.fits_demo_fix == Some(true) {
            desk.document.setup.simulation = Some(SimulatedBoard::ClockedWithFix);
        }
        let fix = Fix { before: self.before, kind: self.kind };
        let state = desk.document.board.states.add(self.name.trim().into(), Some(fix));
        desk.select_state(state);
        let can_repeat = desk.document.whole_scan(state).is_some_and(|scan| scan.setup.is_some());
        match self.kind {
            FixKind::AtSource if can_repeat => {
                desk.commands.push(Command::Remedy(Remedy::Measure(Measurement::HotSpots)))
            }
            FixKind::AtSource => desk.tell("now add the scan of the fixed board to this state"),
            FixKind::OnCable => desk.commands.push(Command::Remedy(Remedy::Measure(Measurement::Clamp))),
            FixKind::Shield => {}
        }
    }
}

/// A scan that waits for the user to change the bench.
pub struct Changeover {
    steps: Vec<String>,
    launch: Box<Launch>,
}

impl Changeover {
    /// Starts the scan at once, unless its probe or the board's power differs from the last scan's.
    pub fn start(desk: &mut Desk, setup: &Setup, launch: Box<Launch>) {
        let last = desk
            .document
            .scans
            .iter()
            .filter_map(|entry| Some((entry.raw.last_unix_s(), entry.setup.as_ref()?)));
        let last = last.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, setup)| setup);
        let mut steps = Vec::new();
        let field = setup.receiver.probe_field;
        if last.is_some_and(|last| last.receiver.probe_field != field) {
            steps.push(format!(
                "Fit the probe of {}, with its tip exactly where the other's was. If it is longer or shorter, cancel \
                 and set the origin again first.",
                field.name()
            ));
        }
        if setup.scan.board_off {
            steps.push("Switch the board off. Leave it where it is, with its cables.".into());
        } else if last.is_some_and(|last| last.scan.board_off) {
            steps.push("Switch the board on again, in the mode that is tested.".into());
        }
        if steps.is_empty() {
            return desk.drive(BenchCommand::Launch(launch));
        }
        desk.show(super::Dialog::Changeover(Self { steps, launch }));
    }

    pub(super) fn show(&self, ui: &mut Ui, desk: &Desk) -> Verdict {
        ui.heading("Before this scan");
        for step in &self.steps {
            ui.add(Label::new(step).wrap());
        }
        if desk.document.setup.is_virtual() {
            hint(ui, "The virtual bench does this by itself.");
        }
        buttons(ui, "Done, start", None)
    }

    pub(super) fn accept(self, desk: &mut Desk) {
        desk.drive(BenchCommand::Launch(self.launch));
    }
}
