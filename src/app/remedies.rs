//! Offers each remedy as a button, and does what it says.

use super::App;
use super::bench::BenchCommand;
use super::desk::{Command, Desk, Tab, sentence};
use super::files::{FileRequest, Want};
use super::widgets;
use crate::app::opening::{FileCommand, Placement};
use crate::app::reconstruct::Part;
use crate::bench::messages::Task;
use crate::jobs::next_scan;
use crate::model::measurement::Measurement;
use crate::model::{Error, Remedy, Warning};
use eframe::egui::Ui;
use lucide_icons::Icon;

/// `None` where the window has nothing to offer just now.
fn label(desk: &Desk, remedy: Remedy) -> Option<&'static str> {
    match remedy {
        Remedy::State(_) => desk.import_of_selected().map(|_| "Change what was assumed…"),
        // The dialog for a layout opens by itself, and stays open.
        Remedy::TakeOtherSide | Remedy::UseAsLayout => None,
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
        Remedy::Measure(_) => Some("Plan that scan"),
        Remedy::FitModel => Some("Fit dipoles"),
        Remedy::SetGroundPlane => Some("Put a ground plane at z = 0"),
        Remedy::ResumeScan => Some("Go to the scan"),
        Remedy::SaveElsewhere => Some("Save a copy…"),
        Remedy::Home => Some("Home the gantry"),
        Remedy::HomeOnEmptyBed => Some("Home on the empty bed"),
        // The user's word is given beside the steps that say what it means.
        Remedy::ProbeHasNotMoved | Remedy::GiveTipHeight | Remedy::SetOrigin | Remedy::TrustOrigin => {
            Some("Find the board…")
        }
    }
}

pub fn button(ui: &mut Ui, desk: &mut Desk, remedy: Option<Remedy>) {
    let Some(remedy) = remedy else { return };
    let Some(label) = label(desk, remedy) else { return };
    if widgets::button(ui, Icon::ArrowRight, label, None).clicked() {
        desk.commands.push(Command::Remedy(remedy));
    }
}

/// The warnings, and then each button that they call for, once.
pub fn warnings(ui: &mut Ui, desk: &mut Desk, warnings: &[Warning]) {
    for warning in warnings {
        widgets::warning(ui, &warning.text);
    }
    let mut offered = Vec::new();
    for remedy in warnings.iter().filter_map(|warning| warning.remedy) {
        let label = label(desk, remedy);
        if !offered.contains(&label) {
            offered.push(label);
            button(ui, desk, Some(remedy));
        }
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

fn choose_baseline(desk: &mut Desk) {
    let others = || desk.document.scans.iter().map(|entry| entry.id).filter(|id| Some(*id) != desk.selected);
    let earlier = others().rfind(|id| desk.selected.is_some_and(|selected| id.0 < selected.0));
    match earlier.or(others().next()) {
        Some(id) => desk.document.board.baseline = Some(id),
        None => desk.ask(FileRequest::open(Want::File, Placement::IntoProject)),
    }
}

fn plan_next_scan(desk: &mut Desk, measurement: Measurement) {
    let Some(entry) = desk.entry().cloned() else { return };
    next_scan::plan(&mut desk.document.setup, &entry, measurement);
    desk.tab = Tab::Setup;
    desk.tell(match measurement {
        Measurement::ElectricField | Measurement::MagneticField => {
            "the scan is planned. Change the probe, and afterwards choose this scan under Also use"
        }
        Measurement::Phase => "the scan is planned. It needs a reference probe: see how to wire it",
        _ => "the scan is planned. Check it before starting",
    });
}

impl App {
    pub(super) fn apply_remedy(&mut self, remedy: Remedy) {
        let desk = &mut self.desk;
        desk.notice = None;
        match remedy {
            Remedy::State(_) => {
                if let Some(import) = desk.import_of_selected().cloned() {
                    desk.file(FileCommand::Reconsider(import));
                }
            }
            Remedy::TakeOtherSide | Remedy::UseAsLayout => {}
            Remedy::ChooseFrequency => self.reconstruct.show_model_frequency(desk),
            Remedy::ChooseProbe if desk.library.probes.is_empty() => desk.tab = Tab::Calibrate,
            Remedy::ChooseProbe | Remedy::ResumeScan => desk.tab = Tab::Scan,
            Remedy::ChooseBaseline => choose_baseline(desk),
            Remedy::DescribeBoard | Remedy::DescribeCables => {
                self.reconstruct.open_margins(desk, Part::Assembly)
            }
            Remedy::GiveDrive => self.reconstruct.open_margins(desk, Part::Drive),
            Remedy::Measure(Measurement::Clamp) => self.reconstruct.open_margins(desk, Part::Clamp),
            Remedy::Measure(Measurement::CalibrateProbe) => desk.tab = Tab::Calibrate,
            Remedy::Measure(measurement) => plan_next_scan(desk, measurement),
            Remedy::FitModel => self.reconstruct.start_fit(),
            Remedy::SetGroundPlane => self.reconstruct.add_ground_plane(),
            Remedy::SaveElsewhere => desk.ask(FileRequest::save_as(desk)),
            Remedy::Home => desk.drive(BenchCommand::Do(Task::Home)),
            Remedy::HomeOnEmptyBed => desk.drive(BenchCommand::Do(Task::HomeOnEmptyBed)),
            Remedy::ProbeHasNotMoved | Remedy::GiveTipHeight | Remedy::SetOrigin | Remedy::TrustOrigin => {
                desk.tab = Tab::Setup;
                self.setup.show_board_page();
            }
        }
    }
}
