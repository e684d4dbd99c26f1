//! Offers each remedy as a button, and does what it says.

use super::App;
use super::bench::BenchCommand;
use super::desk::{Command, Desk, Tab, sentence};
use super::dialogs::{Dialog, FixForm, TurnOver};
use super::files::{FileRequest, Want};
use super::widgets;
use crate::app::opening::{FileCommand, Placement};
use crate::app::reconstruct::Part;
use crate::bench::messages::Task;
use crate::jobs::document::Entry;
use crate::jobs::next_scan;
use crate::model::measurement::Measurement;
use crate::model::probe::Probe;
use crate::model::side::Side;
use crate::model::state::{Fix, FixKind};
use crate::model::{Error, Quantity, Remedy, Warning};
use eframe::egui::Ui;
use lucide_icons::Icon;

/// `None` where the window has nothing to offer just now.
pub(super) fn label(desk: &Desk, remedy: Remedy) -> Option<&'static str> {
    match remedy {
        Remedy::State(_) => desk.import_of_selected().map(|_| "Change what was assumed…"),
        // The dialog for a layout opens by itself, and stays open.
        Remedy::TakeOtherSide | Remedy::UseAsLayout | Remedy::ChooseBoard => None,
        Remedy::ChooseFrequency => Some("Use the model's frequency"),
        Remedy::ChooseProbe => Some("Choose a probe"),
        Remedy::ChooseBaseline if desk.document.scans.len() > 1 => Some("Compare with the previous scan"),
        Remedy::ChooseBaseline => Some("Add the scan from before…"),
        Remedy::DescribeBoard => Some("Describe the board"),
        Remedy::DescribeCables => Some("Describe the cables"),
        Remedy::GiveDrive if desk.tab == Tab::Reconstruct => None,
        Remedy::GiveDrive => Some("Give the real drive"),
        Remedy::Measure(Measurement::Clamp) => Some("Use a clamp"),
        Remedy::Measure(Measurement::CalibrateProbe) => Some("Calibrate a probe"),
        Remedy::Measure(Measurement::ElectricField) => Some("Plan a scan of Ez"),
        Remedy::Measure(Measurement::MagneticField) => Some("Plan a scan of H"),
        Remedy::Measure(Measurement::BoardOff) => Some("Plan a board-off scan"),
        Remedy::Measure(Measurement::Back) => Some("Plan a scan of the back"),
        Remedy::Measure(Measurement::HotSpots) => Some("Scan the hot spots"),
        Remedy::Measure(Measurement::AsTheStandard) => Some("Plan it as the standard reads"),
        Remedy::Measure(Measurement::WholeBoard) => Some("Plan a scan of the whole board"),
        Remedy::Measure(Measurement::MaxHold) => Some("Plan it with max hold"),
        Remedy::Measure(Measurement::Antenna) => None,
        Remedy::Measure(_) => Some("Plan that scan"),
        Remedy::SplitState => Some("They are two states"),
        Remedy::CheckFix => Some("Check a fix…"),
        Remedy::FitModel => Some("Fit dipoles"),
        Remedy::SetGroundPlane => Some("Put a ground plane at z = 0"),
        Remedy::ResumeScan => Some("Go to the scan"),
        Remedy::SaveElsewhere => Some("Save a copy…"),
        Remedy::Home => Some("Home the gantry"),
        Remedy::HomeOnEmptyBed => Some("Home on the empty bed"),
        // The user's word is given beside the steps that say what it means.
        Remedy::ProbeHasNotMoved
        | Remedy::GiveTipHeight
        | Remedy::SetOrigin
        | Remedy::TrustOrigin
        | Remedy::ForgetPosition => Some("Find the board…"),
    }
}

pub fn button(ui: &mut Ui, desk: &mut Desk, remedy: Option<Remedy>) {
    let Some(remedy) = remedy else { return };
    let Some(label) = label(desk, remedy) else { return };
    if widgets::button(ui, Icon::ArrowRight, label, None).clicked() {
        desk.commands.push(Command::Remedy(remedy));
    }
}

/// For the one thing that the user should do next.
pub fn leading_button(ui: &mut Ui, desk: &mut Desk, remedy: Option<Remedy>) {
    let Some((remedy, label)) = remedy.and_then(|remedy| Some((remedy, label(desk, remedy)?))) else {
        return;
    };
    if widgets::primary(ui, Icon::ArrowRight, label, None) {
        desk.commands.push(Command::Remedy(remedy));
    }
}

/// The warnings, and then each button that they call for, once.
pub fn warnings(ui: &mut Ui, desk: &mut Desk, warnings: &[Warning]) {
    for warning in warnings {
        widgets::warning(ui, &warning.text);
    }
    let mut offered: Vec<Remedy> = Vec::new();
    for remedy in warnings.iter().filter_map(|warning| warning.remedy) {
        if offered.iter().all(|&other| label(desk, other) != label(desk, remedy)) {
            offered.push(remedy);
        }
    }
    if !offered.is_empty() {
        ui.horizontal_wrapped(|ui| {
            for remedy in offered {
                button(ui, desk, Some(remedy));
            }
        });
    }
}

/// An error as the window shows it.
pub fn worded(error: &Error) -> Warning {
    Warning { text: sentence(error), remedy: error.remedy() }
}

pub fn failure(ui: &mut Ui, desk: &mut Desk, problem: &Warning) {
    widgets::failure(ui, &problem.text);
    button(ui, desk, problem.remedy);
}

/// Puts the selected scan after the one before it.
fn choose_baseline(desk: &mut Desk) {
    let Some(own) = desk.entry().cloned() else { return };
    let others = || desk.document.scans.iter().filter(|entry| entry.id != own.id);
    let states = &desk.document.board.states;
    let follows_own =
        |other: &Entry| states.lineage(other.state).iter().skip(1).any(|state| state.id == own.state);
    match others()
        .rfind(|entry| entry.id.0 < own.id.0)
        .or(others().next())
        .filter(|other| !follows_own(other))
    {
        Some(other) if other.state == own.state => desk.split_off(own.id),
        Some(&Entry { state: before, .. }) => {
            desk.edit_state(own.state, |state| state.fix = Some(Fix { before, kind: FixKind::AtSource }));
        }
        None if desk.document.scans.len() > 1 => {
            desk.tell("this is the board before the fix: select a later scan")
        }
        None => desk.ask(FileRequest::open(Want::File, Placement::IntoProject)),
    }
}

/// Shows the scan of the selected state, or of one before it, that a remedy is about.
fn show_scan(desk: &mut Desk, is_meant: impl Fn(&Entry) -> bool) {
    let lineage = desk.document.board.states.lineage(desk.state());
    let meant =
        lineage.iter().find_map(|state| desk.document.scans_in(state.id).rfind(|entry| is_meant(entry)));
    if let Some(id) = meant.map(|entry| entry.id).filter(|_| !desk.entry().is_some_and(&is_meant)) {
        desk.select_scan(id);
    }
    desk.tab = Tab::Scan;
}

fn lacks_its_probe(entry: &Entry) -> bool {
    let is_wrong = |probe: &Probe| entry.raw.provenance.probe_field.is_some_and(|field| field != probe.field);
    entry.raw.quantities() == [Quantity::Voltage] && entry.corrections.probe.as_ref().is_none_or(is_wrong)
}

/// `None` where the board lies as the measurement needs it, or the virtual bench turns it.
fn side_to_turn_up(desk: &Desk, measurement: Measurement) -> Option<Side> {
    let is_scan =
        !matches!(measurement, Measurement::Clamp | Measurement::CalibrateProbe | Measurement::Antenna);
    let side = next_scan::side_for(&desk.document, desk.state(), measurement);
    (is_scan && side != desk.document.side_up() && !desk.document.setup.is_virtual()).then_some(side)
}

impl App {
    fn plan_next_scan(&mut self, measurement: Measurement) {
        let desk = &mut self.desk;
        let (state, probes) = (desk.state(), desk.probes_at_hand());
        next_scan::plan(&mut desk.document, state, measurement, &probes);
        desk.tab = Tab::Setup;
        let setup = &desk.document.setup;
        if desk.document.board.keep_outs_below.is_some() && setup.workspace.board_origin.is_none() {
            self.setup.show_board_page();
            return desk.tell("the scan is planned. Find the board's origin, and mark its tall parts");
        }
        self.setup.show_plan_page();
        desk.tell(match measurement {
            Measurement::Phase => "the scan is planned. It needs a reference probe: see how to wire it",
            _ => "the scan is planned. Check it before starting",
        });
    }

    pub(super) fn apply_remedy(&mut self, remedy: Remedy) {
        let desk = &mut self.desk;
        desk.notice = None;
        match remedy {
            Remedy::State(_) => {
                if let Some(import) = desk.import_of_selected().cloned() {
                    desk.file(FileCommand::Reconsider(import));
                }
            }
            Remedy::TakeOtherSide | Remedy::UseAsLayout | Remedy::ChooseBoard => {}
            Remedy::ChooseFrequency => self.reconstruct.show_model_frequency(desk),
            Remedy::ChooseProbe if desk.probes_at_hand().is_empty() => desk.tab = Tab::Calibrate,
            Remedy::ChooseProbe => show_scan(desk, lacks_its_probe),
            Remedy::ResumeScan => show_scan(desk, |entry| !entry.finished),
            Remedy::SplitState => {
                if let Some(later) = desk.repeated_scan() {
                    desk.split_off(later);
                }
            }
            Remedy::Measure(measurement) if let Some(side) = side_to_turn_up(desk, measurement) => {
                desk.show(Dialog::TurnOver(TurnOver { side, then: Some(remedy) }));
            }
            Remedy::CheckFix => desk.show(Dialog::Fix(FixForm::new(desk))),
            Remedy::Measure(Measurement::HotSpots)
                if desk.document.whole_scan(desk.state()).is_some_and(|scan| scan.setup.is_some()) =>
            {
                desk.drive(BenchCommand::ScanHotSpots(desk.state()));
            }
            Remedy::ChooseBaseline => choose_baseline(desk),
            Remedy::DescribeBoard | Remedy::DescribeCables => {
                self.reconstruct.open_margins(desk, Part::Assembly)
            }
            Remedy::GiveDrive => self.reconstruct.open_margins(desk, Part::Drive),
            Remedy::Measure(Measurement::Clamp) => self.reconstruct.open_margins(desk, Part::Clamp),
            Remedy::Measure(Measurement::CalibrateProbe) => desk.tab = Tab::Calibrate,
            Remedy::Measure(measurement) => self.plan_next_scan(measurement),
            Remedy::FitModel => self.reconstruct.start_fit(),
            Remedy::SetGroundPlane => self.reconstruct.add_ground_plane(),
            Remedy::SaveElsewhere => desk.ask(FileRequest::save_as(desk)),
            Remedy::Home => desk.drive(BenchCommand::Do(Task::Home)),
            Remedy::HomeOnEmptyBed => desk.drive(BenchCommand::Do(Task::HomeOnEmptyBed)),
            Remedy::ProbeHasNotMoved
            | Remedy::GiveTipHeight
            | Remedy::SetOrigin
            | Remedy::TrustOrigin
            | Remedy::ForgetPosition => {
                desk.tab = Tab::Setup;
                self.setup.show_board_page();
            }
        }
    }
}
