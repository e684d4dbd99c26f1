//! Findings: the sources on the board, the likeliest to fail first, and the test house's list.

mod cards;
mod clocks;
mod test_house;

use super::desk::{Desk, Tab};
use super::project::ProjectCommand;
use super::reconstruct::ReconstructView;
use super::remedies;
use super::request::{Request, StudySlot};
use super::widgets::map::{self, Scene};
use super::widgets::{self, button, chart, form, primary, sheet, verdict};
use crate::analysis::calibrate::formula::{self, Band};
use crate::jobs::document::Entry;
use crate::jobs::record::Record;
use crate::jobs::slot::{Slot, Waker};
use crate::jobs::studies::{AFTER_A_FIX, Outcome, Study};
use crate::model::units::MM;
use crate::model::{Field, Quantity, Remedy, Warning};
use eframe::egui::{Panel, ProgressBar, Ui};
use lucide_icons::Icon;
use std::time::Duration;

const PANEL_WIDTH: f32 = 480.0;

#[derive(Clone, Copy, PartialEq)]
enum Page {
    Sources,
    TestHouse,
    Clocks,
}

pub struct FindingsView {
    slot: StudySlot,
    page: Page,
    loop_diameter_m: f64,
    cards: cards::Cards,
    test_house: test_house::TestHousePage,
}

impl FindingsView {
    pub fn new(waker: &Waker) -> Self {
        Self {
            slot: Slot::new(waker),
            page: Page::Sources,
            loop_diameter_m: 10.0 * MM,
            cards: Default::default(),
            test_house: Default::default(),
        }
    }

    #[cfg(test)]
    pub fn is_busy(&self) -> bool {
        self.slot.progress().is_some()
    }

    pub fn open_test_report(&mut self, desk: &mut Desk) {
        desk.tab = Tab::Findings;
        self.page = Page::TestHouse;
    }

    pub fn poll(&mut self, desk: &mut Desk, reconstruct: &ReconstructView) {
        if self.slot.poll()
            && let Some((done, outcome)) = self.slot.finished().zip(self.slot.value())
        {
            desk.note_verdict(&done.key, outcome);
        }
        desk.keep_verdicts_for(&reconstruct.margin_options(desk));
        if desk.tab != Tab::Findings || desk.is_growing() {
            return;
        }
        let request = reconstruct.findings_request(desk);
        // The viewer's corrected scan is worth waiting for.
        if request.stamp.scan.is_some() && !self.slot.wants(&request) && !desk.viewer.is_busy() {
            request.start_in(&mut self.slot, desk);
        }
    }

    pub fn show(&mut self, ui: &mut Ui, desk: &mut Desk) {
        let has_scan = desk.state_picks().scan.is_some();
        let done =
            self.slot.finished().filter(|done| has_scan && done.key.stamp.state_id() == Some(desk.state()));
        let is_current =
            done.is_some_and(|done| self.slot.wants(&done.key) && done.key.stamp.is_current(&desk.document));
        let outcome = done.and_then(|done| done.result.as_ref().ok()).cloned();
        let problem = done.and_then(|done| done.result.as_ref().err()).map(remedies::worded);
        let panel = Panel::right("findings").size_range(420.0..=760.0);
        widgets::remembered(ui, desk, "findings", PANEL_WIDTH, panel, |ui, desk| {
            self.pages(ui);
            widgets::scrolling(ui, ["sources", "test house", "clocks"][self.page as usize], |ui| match self
                .page
            {
                Page::Sources => self.sources(ui, desk, outcome.as_deref(), is_current),
                Page::TestHouse => self.test_house.show(ui, desk, outcome.as_deref().filter(|_| is_current)),
                Page::Clocks => clocks::show(ui, desk),
            });
        });
        match outcome {
            Some(outcome) => figures(ui, desk, &outcome),
            None if !has_scan && !desk.is_growing() => super::scan::no_scan(ui, desk),
            None => waiting(ui, desk, problem),
        }
    }

    fn pages(&mut self, ui: &mut Ui) {
        ui.add_space(6.0);
        ui.horizontal(|ui| {
            let pages = [
                (Page::Sources, "What to fix"),
                (Page::TestHouse, "Failed frequencies"),
                (Page::Clocks, "Known clocks"),
            ];
            form::tabs(ui, &mut self.page, pages);
            if let Some(fraction) = self.slot.progress() {
                ui.add(ProgressBar::new(fraction).desired_height(8.0));
                ui.ctx().request_repaint_after(Duration::from_millis(100));
            }
        });
        ui.separator();
    }

    fn sources(&mut self, ui: &mut Ui, desk: &mut Desk, outcome: Option<&Outcome>, is_current: bool) {
        let Some((outcome, assessed)) =
            outcome.and_then(|outcome| Some((outcome, outcome.assessed.as_deref()?)))
        else {
            return;
        };
        let summary = &outcome.sheet.summary;
        ui.add_enabled_ui(is_current, |ui| {
            verdict::headline(ui, assessed, 16.0);
            verdict::next_steps(ui, desk, assessed);
        });
        if !is_current {
            widgets::warning(ui, "Stale: the inputs have changed.");
        }
        sheet::facts(
            ui,
            &verdict::other_facts(summary)
                .into_iter()
                .filter(|fact| fact.label != AFTER_A_FIX)
                .collect::<Vec<_>>(),
        );
        verdict::other_warnings(ui, desk, assessed, summary);
        if summary.warnings.iter().any(|warning| warning.remedy == Some(Remedy::ChooseProbe)) {
            self.offer_typical_loop(ui, desk);
        }
        ui.add_space(4.0);
        self.cards.show(ui, desk, outcome, is_current);
        if summary.cards.is_empty() && primary(ui, Icon::ArrowRight, "Look at the spectrum", None) {
            desk.tab = Tab::Scan;
        }
        ui.horizontal_wrapped(|ui| {
            let is_final = is_current && self.slot.progress().is_none();
            let keep =
                button(ui, Icon::Bookmark, "Keep", (!is_final).then_some("The result is not up to date."));
            if keep.on_hover_text("In the project, as they are now.").clicked()
                && let Some(done) = self.slot.finished()
                && let Some(scan) = done.key.stamp.scan_id()
            {
                let Request { study, stamp } = done.key.clone();
                desk.project(ProjectCommand::Keep(scan, Box::new(Record::new(study, stamp, outcome))));
            }
            if button(ui, Icon::ArrowRight, "Limit and cables", None)
                .on_hover_text("In Will it pass.")
                .clicked()
            {
                desk.commands.push(super::desk::Command::OpenTool(Study::Margins(Default::default()).into()));
            }
        });
    }

    fn offer_typical_loop(&mut self, ui: &mut Ui, desk: &mut Desk) {
        let mut is_chosen = false;
        ui.horizontal(|ui| {
            is_chosen = primary(ui, Icon::Check, "Assume a typical loop", None);
            ui.name_inputs("Loop's diameter", |ui| {
                form::millimetres(ui, &mut self.loop_diameter_m, form::POSITIVE)
            });
            ui.weak("across");
        });
        if !is_chosen {
            return;
        }
        let lineage = desk.document.board.states.lineage(desk.state());
        let scans = lineage.iter().flat_map(|state| desk.document.measurements_in(state.id));
        let is_bare_loop = |entry: &&Entry| {
            entry.raw.quantities() == [Quantity::Voltage]
                && entry.raw.field() != Some(Field::E)
                && entry.corrections.probe.is_none()
        };
        for entry in scans.filter(is_bare_loop).cloned().collect::<Vec<_>>() {
            match formula::typical_loop(self.loop_diameter_m, Band::around(entry.raw.freqs_hz())) {
                Ok(probe) => desk.correct(Some(entry.id), |corrections| corrections.probe = Some(probe)),
                Err(problem) => desk.fail(&problem),
            }
        }
    }
}

fn figures(ui: &mut Ui, desk: &mut Desk, outcome: &Outcome) {
    let simulated = outcome.sheet.summary.simulated;
    widgets::lower_panel(ui, desk, |ui, desk| {
        for spectrum in &outcome.sheet.charts {
            chart::draw(ui, desk, spectrum, simulated);
        }
    });
    let maps = &outcome.sheet.maps;
    widgets::stage(ui, |ui| {
        sheet::tiles(ui, maps.len(), 1.4, |ui, index| {
            map::show(ui, desk, Scene { map: Some(&maps[index]), simulated, ..Scene::default() });
        });
    });
}

fn waiting(ui: &mut Ui, desk: &mut Desk, problem: Option<Warning>) {
    let is_growing = desk.is_growing();
    widgets::stage(ui, |ui| {
        let (title, advice) = match &problem {
            Some(problem) => ("This scan cannot be read as it is", problem.text.as_str()),
            None if is_growing => ("The scan is running", "The findings come when it ends or is paused."),
            None => ("Finding the sources…", ""),
        };
        widgets::empty(ui, title, advice, |ui| {
            if primary(ui, Icon::ArrowRight, "Show the scan", None) {
                desk.tab = Tab::Scan;
            }
        });
    });
}
