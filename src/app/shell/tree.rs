//! The project at the left: each state of the board with its measurements, and the kept results.

use crate::app::desk::{Command, Desk, Tab};
use crate::app::dialogs::{Dialog, Renamed};
use crate::app::files::{FileRequest, Want};
use crate::app::opening::Placement;
use crate::app::project::ProjectCommand;
use crate::app::saving::Saving;
use crate::app::widgets::{self, button, hint, scrolling, verdict};
use crate::jobs::document::Entry;
use crate::jobs::states::{self, State};
use crate::model::Remedy;
use crate::model::measurement::Measurement;
use crate::model::side::Side;
use crate::model::state::{Fix, FixKind, StateId};
use eframe::egui::{self, Align, Button, Layout, Panel, Response, RichText, Ui};
use lucide_icons::Icon;

const INDENT: f32 = 8.0;

/// A name with its menu at the right, which a right-click also opens, and a remark below.
fn item(
    ui: &mut Ui,
    selected: bool,
    name: RichText,
    remark: RichText,
    mut menu: impl FnMut(&mut Ui),
) -> Response {
    let options = format!("Options of {}", name.text());
    let row = ui.horizontal(|ui| {
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            ui.spacing_mut().item_spacing.x = 0.0;
            widgets::menu_icon(ui, &options, &mut menu);
            let wide = Layout::top_down_justified(Align::Min);
            ui.with_layout(wide, |ui| ui.add(Button::selectable(selected, name).truncate())).inner
        })
    });
    let response = row.inner.inner;
    response.context_menu(menu);
    if !remark.is_empty() {
        ui.add_space(-5.0);
        ui.horizontal_top(|ui| {
            ui.add_space(7.0);
            ui.add(egui::Label::new(remark.small()).wrap());
        });
    }
    response
}

pub fn show(ui: &mut Ui, desk: &mut Desk) {
    Panel::bottom("handover").frame(egui::Frame::NONE).show(ui, |ui| handover(ui, desk));
    scrolling(ui, "project", |ui| {
        for state in desk.document.board.states.all().to_vec() {
            ui.push_id(state.id.0, |ui| show_state(ui, desk, &state));
            ui.separator();
        }
        let lacking = desk.document.scans.is_empty().then_some("Scan the board as it is first.");
        if button(ui, Icon::Wrench, "Check a fix…", lacking)
            .on_hover_text("A new state, after the selected one.")
            .clicked()
        {
            desk.commands.push(Command::Remedy(Remedy::CheckFix));
        }
        ui.add_space(10.0);
        results(ui, desk);
    });
}

fn handover(ui: &mut Ui, desk: &mut Desk) {
    ui.add_space(6.0);
    if button(ui, Icon::FileText, "Report…", desk.entry().is_none().then_some("There is no scan yet."))
        .clicked()
    {
        desk.show(Dialog::Report);
    }
    let saved = match (&desk.saving, &desk.document.path) {
        (Saving::ReadOnly(_), _) => "Read-only",
        (Saving::Failing { .. }, _) => "Not saved",
        (Saving::UpToDate, Some(_)) => "Saved as you work",
        (Saving::UpToDate, None) => "Nothing to save yet",
    };
    let label = ui.label(RichText::new(saved).small().weak());
    if let Some(path) = &desk.document.path {
        label.on_hover_text(path.display().to_string());
    }
}

/// Its verdict while that still holds, and else what can be said without working it out.
fn standing(ui: &Ui, desk: &Desk, state: &State) -> RichText {
    if let Some(assessed) = desk.assessment_of(state.id) {
        return RichText::new(assessed.in_brief()).color(verdict::colour(ui, assessed));
    }
    if state.failures.iter().any(|row| row.margin_db().is_none_or(|margin_db| margin_db < 0.0)) {
        return RichText::new("Failed its test").color(ui.visuals().error_fg_color);
    }
    RichText::new("")
}

fn show_state(ui: &mut Ui, desk: &mut Desk, state: &State) {
    let is_selected = desk.state() == state.id;
    let remark = standing(ui, desk, state);
    let name = RichText::new(&state.name).strong().size(14.0);
    let mut response = item(ui, false, name, remark, |ui| state_menu(ui, desk, state));
    if let Some((fix, before)) =
        state.fix.and_then(|fix| Some((fix, desk.document.board.states.get(fix.before)?)))
    {
        response =
            response.on_hover_text(format!("{}: {}, after {}", state.name, fix.kind.name(), before.name));
    }
    if is_selected {
        let bar = egui::Rect::from_min_size(
            response.rect.left_top() - egui::vec2(3.0, 0.0),
            egui::vec2(3.0, response.rect.height()),
        );
        ui.painter().rect_filled(bar, 1.0, crate::app::theme::ACCENT);
    }
    if response.clicked() {
        desk.select_state(state.id);
    }
    ui.horizontal_top(|ui| {
        ui.add_space(INDENT);
        ui.vertical(|ui| {
            measurements(ui, desk, state);
            if is_selected {
                ui.menu_button(format!("{}  Add a measurement", Icon::Plus.unicode()), |ui| {
                    additions(ui, desk)
                });
            }
        });
    });
}

fn measurements(ui: &mut Ui, desk: &mut Desk, state: &State) {
    if !state.failures.is_empty() {
        let rows =
            if state.failures.len() == 1 { "1 row".into() } else { format!("{} rows", state.failures.len()) };
        let remove = |ui: &mut Ui| {
            if ui.button("Remove").clicked() {
                desk.edit_state(state.id, |state| state.failures.clear());
            }
        };
        if item(ui, false, "Test report".into(), RichText::new(rows).weak(), remove).clicked() {
            desk.select_state(state.id);
            desk.commands.push(Command::OpenTestReport);
        }
    }
    for entry in desk.document.scans_in(state.id).cloned().collect::<Vec<_>>() {
        ui.push_id(entry.id.0, |ui| scan(ui, desk, &entry));
    }
    for (index, clamp) in state.clamps.iter().enumerate() {
        let name = format!("Clamp on cable {}", clamp.cable + 1);
        let remove = |ui: &mut Ui| {
            if ui.button("Remove").clicked() {
                desk.edit_state(state.id, |state| drop(state.clamps.remove(index)));
            }
        };
        let remark = RichText::new(clamp.trace.band()).weak();
        if ui.push_id(("clamp", index), |ui| item(ui, false, name.into(), remark, remove)).inner.clicked() {
            desk.select_state(state.id);
            desk.commands.push(Command::Remedy(Remedy::Measure(Measurement::Clamp)));
        }
    }
}

fn scan(ui: &mut Ui, desk: &mut Desk, entry: &Entry) {
    let scan = &entry.raw;
    let label = states::label(scan);
    let mut remarks = vec![states::extent(scan)];
    if !scan.name.starts_with(&label) {
        remarks.insert(0, label);
    }
    if !entry.finished && desk.bench.recording() != Some(entry.id) {
        remarks.push("unfinished".into());
    }
    if scan.provenance.simulated {
        remarks.push("simulated".into());
    }
    let probe = entry.corrections.probe.as_ref().map_or("No probe's factor", |probe| &probe.name);
    let about =
        format!("{}\n{probe}\n{}", scan.name, scan.provenance.receiver.describe().unwrap_or_default());
    let is_selected = desk.selected == Some(entry.id) && desk.state() == entry.state;
    let remark = RichText::new(remarks.join(", ")).weak();
    let response = item(ui, is_selected, (&scan.name).into(), remark, |ui| scan_menu(ui, desk, entry));
    if response.on_hover_text(about.trim_end()).clicked() {
        desk.select_scan(entry.id);
        desk.tab = if desk.tab == Tab::Setup { Tab::Scan } else { desk.tab };
    }
}

fn scan_menu(ui: &mut Ui, desk: &mut Desk, entry: &Entry) {
    if ui.button("Rename…").clicked() {
        desk.show(Dialog::Rename { what: Renamed::Scan(entry.id), name: entry.raw.name.clone() });
    }
    let provenance = &entry.raw.provenance;
    let mut is_off = provenance.board_off;
    let mut is_back = provenance.side == Side::Back;
    let is_changed = ui.checkbox(&mut is_off, "The board was off").changed()
        | ui.checkbox(&mut is_back, "It is of the back").changed();
    if is_changed {
        let side = if is_back { Side::Back } else { Side::Front };
        desk.project(ProjectCommand::Describe { id: entry.id, side, board_off: is_off });
    }
    ui.separator();
    for state in desk.document.board.states.all().to_vec().into_iter().filter(|state| state.id != entry.state)
    {
        if ui.button(format!("Move to {}", state.name)).clicked() {
            desk.move_scan(entry.id, state.id);
        }
    }
    if ui.button("Move to a new state, after a fix").clicked() {
        desk.split_off(entry.id);
    }
    ui.separator();
    if ui.button("Delete…").clicked() {
        desk.show(Dialog::Delete(entry.id));
    }
}

fn state_menu(ui: &mut Ui, desk: &mut Desk, state: &State) {
    if ui.button("Rename…").clicked() {
        desk.show(Dialog::Rename { what: Renamed::State(state.id), name: state.name.clone() });
    }
    let states = &desk.document.board.states;
    let may_precede = |other: &&State| states.lineage(other.id).iter().all(|earlier| earlier.id != state.id);
    let earlier: Vec<(StateId, &str)> =
        states.all().iter().filter(may_precede).map(|other| (other.id, &*other.name)).collect();
    let mut fix = state.fix;
    if !earlier.is_empty() {
        ui.separator();
        ui.radio_value(&mut fix, None, "Follows no other state");
        let kind = state.fix.map(|fix| fix.kind).unwrap_or_default();
        for (before, name) in earlier {
            ui.radio_value(&mut fix, Some(Fix { before, kind }), format!("Follows {name}"));
        }
    }
    if let Some(fix) = &mut fix {
        ui.separator();
        for kind in FixKind::ALL {
            ui.radio_value(&mut fix.kind, kind, format!("By {}", kind.name()));
        }
    }
    let is_alone = states.all().len() == 1;
    if fix != state.fix {
        desk.edit_state(state.id, |state| state.fix = fix);
    }
    ui.separator();
    let hindrance = match desk.document.scans_in(state.id).next() {
        Some(_) => Some("Move or delete its scans first."),
        None => is_alone.then_some("A project has at least one state."),
    };
    if widgets::press(ui, Button::new("Remove"), "Remove", hindrance).clicked() {
        desk.document.board.states.remove(state.id);
    }
}

fn additions(ui: &mut Ui, desk: &mut Desk) {
    if ui.button("A scan, as planned in Setup").clicked() {
        desk.tab = Tab::Setup;
    }
    if desk.document.latest_scan(desk.state()).is_some() {
        let measurements = [
            (Measurement::ElectricField, "A scan of Ez"),
            (Measurement::BoardOff, "A scan with the board off"),
            (Measurement::Back, "A scan of the back"),
            (Measurement::Clamp, "A clamp's reading"),
        ];
        for (measurement, name) in measurements {
            if ui.button(name).clicked() {
                desk.commands.push(Command::Remedy(Remedy::Measure(measurement)));
            }
        }
    }
    if ui.button("The test report").clicked() {
        desk.commands.push(Command::OpenTestReport);
    }
    ui.separator();
    for (want, name) in [(Want::File, "From a file…"), (Want::Folder, "From a folder…")] {
        if ui.button(name).clicked() {
            desk.ask(FileRequest::open(want, Placement::IntoProject));
        }
    }
}

fn results(ui: &mut Ui, desk: &mut Desk) {
    ui.strong("Results");
    for kept in desk.document.records.clone() {
        let state = kept.value.stamp.state_id().and_then(|id| desk.document.board.states.get(id));
        let scan = desk.document.entry(kept.scan).map_or("", |entry| &entry.raw.name);
        let of = state.map_or(scan, |state| &state.name);
        let remark = if kept.value.is_stale(&desk.document) {
            RichText::new(format!("Stale: {of}")).color(ui.visuals().warn_fg_color)
        } else {
            RichText::new(of).weak()
        };
        let summary = &kept.value.summary;
        let remove = |ui: &mut Ui| {
            if ui.button("Remove").clicked() {
                desk.project(ProjectCommand::Forget(kept.id));
            }
        };
        let response = ui
            .push_id(("result", kept.id.0), |ui| item(ui, false, (&summary.title).into(), remark, remove))
            .inner;
        if response.on_hover_ui(|ui| widgets::sheet::facts(ui, &summary.facts)).clicked() {
            desk.project(ProjectCommand::Recall(kept.id));
        }
    }
    if desk.document.records.is_empty() {
        hint(ui, "Those that you keep go here, and into the report.");
    }
}
