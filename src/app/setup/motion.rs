//! Finding the board: the steps that suit this gantry, from connecting it to a good origin.

use crate::app::bench::BenchCommand;
use crate::app::desk::{Desk, sentence};
use crate::app::theme;
use crate::app::widgets::form::{self, NOT_NEGATIVE};
use crate::app::widgets::{self, button, hint, primary};
use crate::bench::messages::Task;
use crate::bench::status::{Homing, OriginState, Status};
use crate::jobs::launch::UNKNOWN_TRAVEL;
use crate::model::units::{MM, format_mm};
use crate::model::{Axis, Position};
use eframe::egui::{Button, RichText, Ui, vec2};
use lucide_icons::Icon;

pub struct MotionForm {
    jog_m: f64,
    /// Zero until it is entered, and again once it is used: an old height would send the tip into the board.
    tip_height_m: f64,
}

impl Default for MotionForm {
    fn default() -> Self {
        Self { jog_m: MM, tip_height_m: 0.0 }
    }
}

/// Numbers the steps as they are drawn, and ticks those that are done.
#[derive(Default)]
struct Steps {
    count: usize,
}

impl Steps {
    fn heading(&mut self, ui: &mut Ui, title: &str, is_done: bool) {
        self.count += 1;
        ui.add_space(4.0);
        ui.horizontal(|ui| {
            ui.label(RichText::new(format!("{}.  {title}", self.count)).strong());
            if is_done {
                ui.colored_label(theme::good(ui), Icon::Check.unicode().to_string());
            }
        });
    }
}

/// The button that stands out while its step is the one to take.
fn step_button(ui: &mut Ui, icon: Icon, text: &str, is_next: bool, hindrance: Option<&str>) -> bool {
    if is_next { primary(ui, icon, text, hindrance) } else { button(ui, icon, text, hindrance).clicked() }
}

fn can_home(status: &Status) -> bool {
    matches!(status.homing, Homing::XAndY | Homing::AllAxes)
}

impl MotionForm {
    pub fn show(&mut self, ui: &mut Ui, desk: &mut Desk) {
        let status = desk.bench.status();
        if status.gantry.is_none() {
            hint(ui, "Connect the gantry, and the steps that suit it appear here.");
            if primary(ui, Icon::Plug, "Connect", desk.bench.is_busy().then_some(crate::app::bench::AT_WORK))
            {
                desk.drive(BenchCommand::Do(Task::Connect));
            }
            return;
        }
        if status.is_by_hand {
            return hint(ui, "You hold the probe, so positions are simply the board's own.");
        }
        let state = status.origin_state(&desk.document.setup.workspace);
        let is_homing_next = can_home(&status) && !status.is_homed() && state != OriginState::Good;
        summary(ui, desk, state);
        if state == OriginState::Good && !status.knows_travel(&desk.document.setup.workspace) {
            widgets::warning(ui, UNKNOWN_TRAVEL);
        }
        let mut steps = Steps::default();
        if can_home(&status) {
            homing(ui, desk, &status, &mut steps, is_homing_next);
        } else if let Homing::Withheld(hazard) = status.homing {
            hint(ui, &sentence(hazard.explanation()));
            if button(ui, Icon::House, "Home on the empty bed", desk.bench.unavailable()).clicked() {
                desk.drive(BenchCommand::Do(Task::HomeOnEmptyBed));
            }
        } else if status.homing == Homing::Unsafe {
            hint(ui, "This controller may home Z down into the board, so it is used without homing.");
        } else {
            hint(ui, "This frame has no switches: it forgets its place whenever its controller restarts.");
        }
        if status.homing == Homing::AllAxes && state == OriginState::NeedsHoming {
            hint(ui, "That finds the origin again. Take the next steps only if the board has moved.");
        }
        // Homing is surer than the user's word, where it finds Z too.
        let homing_suffices = status.homing == Homing::AllAxes && state == OriginState::NeedsHoming;
        if status.can_restore(&desk.document.setup.workspace) && !homing_suffices {
            not_moved(ui, desk, is_homing_next && state == OriginState::NeedsHoming);
        }
        let needs_only_height = state == OriginState::HeightUnknown;
        let place = if needs_only_height {
            "Jog the tip over the board"
        } else {
            "Jog the tip over the board's origin"
        };
        steps.heading(ui, place, state == OriginState::Good);
        self.jogging(ui, desk, state);
        steps.heading(ui, "Measure the tip's height", state == OriginState::Good);
        self.height(ui, desk, state, !is_homing_next && state != OriginState::Good);
    }

    fn jogging(&mut self, ui: &mut Ui, desk: &mut Desk, state: OriginState) {
        let distances = [(0.1 * MM, "0.1"), (MM, "1"), (10.0 * MM, "10"), (50.0 * MM, "50 mm")];
        form::switch(ui, "Jog by", "", &mut self.jog_m, distances);
        ui.horizontal(|ui| {
            for axis in Axis::ALL {
                for (sign, symbol) in [(-1.0, '−'), (1.0, '+')] {
                    let offset = Position::from_array(axis.unit_vector()) * (sign * self.jog_m);
                    let hindrance = desk.bench.unavailable().or(state.jog_hindrance(offset));
                    let name = format!("{} {symbol}", axis.name().to_uppercase());
                    let jog = Button::new(&name).min_size(vec2(44.0, 26.0));
                    if widgets::press(ui, jog, &name, hindrance.map(sentence).as_deref()).clicked() {
                        desk.drive(BenchCommand::Do(Task::Jog(offset)));
                    }
                }
            }
        });
        if state != OriginState::Good {
            hint(ui, "Watch the tip: nothing guards it yet. It goes down only once its height is known.");
        }
    }

    fn height(&mut self, ui: &mut Ui, desk: &mut Desk, state: OriginState, is_next: bool) {
        let unavailable = desk.bench.unavailable();
        form::length(
            ui,
            "Tip height",
            "How far the tip is above the board now.",
            &mut self.tip_height_m,
            NOT_NEGATIVE,
        );
        let height_m = self.tip_height_m;
        let hindrance = unavailable.or((height_m == 0.0).then_some("Enter the tip's height first."));
        let needs_only_height = state == OriginState::HeightUnknown;
        let status = desk.bench.status();
        let workspace = &desk.document.setup.workspace;
        let height_conflict = status.check_tip_height(height_m, workspace).err().map(sentence);
        let origin_conflict = status.check_origin_here(height_m, workspace).err().map(sentence);
        let mut task = None;
        ui.horizontal(|ui| {
            let against_height = hindrance.or(height_conflict.as_deref());
            if needs_only_height && step_button(ui, Icon::Ruler, "Set the height", is_next, against_height) {
                task = Some(Task::SetTipHeight { height_m });
            }
            let against_origin = hindrance.or(origin_conflict.as_deref());
            if step_button(ui, Icon::MapPin, "Origin is here", is_next && !needs_only_height, against_origin)
            {
                task = Some(Task::SetOriginHere { height_m });
            }
        });
        if let Some(task) = task {
            desk.drive(BenchCommand::Do(task));
            self.tip_height_m = 0.0;
        }
        let conflict = if needs_only_height { height_conflict } else { origin_conflict };
        if let Some(conflict) = conflict.filter(|_| hindrance.is_none()) {
            moved_by_hand(ui, desk, &conflict);
        }
        let setup = &desk.document.setup;
        match desk.bench.simulated_tip().filter(|_| setup.is_virtual() && state != OriginState::Good) {
            Some(tip) => {
                hint(ui, &format!("The simulated tip is over {}, {} up.", tip.xy(), format_mm(tip.z_m)))
            }
            None if state == OriginState::Good => {}
            None => hint(
                ui,
                "From high up, give a little less than you measure. Then jog down, and set it again.",
            ),
        }
        // An origin that a scan has used was right in an earlier frame, and so is wrong in this one.
        let is_newly_written = setup.workspace.origin_frame.is_none() && desk.document.is_new_origin(setup);
        if state == OriginState::Lost && is_newly_written {
            widgets::expert(ui, |ui| written_origin(ui, desk));
        }
    }
}

/// The way forward when the user's word does not fit where the tip was left.
fn moved_by_hand(ui: &mut Ui, desk: &mut Desk, conflict: &str) {
    widgets::warning(ui, conflict);
    hint(ui, "Jog it into place. Or, if you have moved the probe or the board by hand:");
    if button(ui, Icon::Eraser, "Forget the position", desk.bench.unavailable()).clicked() {
        desk.drive(BenchCommand::Do(Task::ForgetPosition));
    }
}

fn written_origin(ui: &mut Ui, desk: &mut Desk) {
    hint(
        ui,
        "Only if you wrote the plan's origin for the coordinates that the controller has now. If it is wrong, \
         the probe hits the board.",
    );
    let status = desk.bench.status();
    let workspace = &desk.document.setup.workspace;
    if let Err(conflict) = status.check_written_origin(status.claim_of_written_origin(workspace), workspace) {
        return moved_by_hand(ui, desk, &sentence(conflict));
    }
    if button(ui, Icon::FileCheck, "The plan's origin is right", desk.bench.unavailable()).clicked() {
        desk.drive(BenchCommand::Do(Task::TrustOrigin));
    }
}

fn summary(ui: &mut Ui, desk: &Desk, state: OriginState) {
    match state {
        OriginState::Good => {
            let at = desk.bench.probe_position(&desk.document.setup);
            widgets::success(
                ui,
                &at.map_or("The probe is on its way.".into(), |at| format!("Probe at {at}")),
            );
        }
        OriginState::NotSet => widgets::warning(ui, "The board's origin is not set yet."),
        OriginState::NeedsHoming => widgets::warning(ui, "The gantry has not been homed since it started."),
        OriginState::HeightUnknown => widgets::warning(ui, "The tip's height is unknown."),
        OriginState::Lost => widgets::warning(ui, "The gantry does not know where the board is."),
    }
}

fn homing(ui: &mut Ui, desk: &mut Desk, status: &Status, steps: &mut Steps, is_next: bool) {
    let homes_z = status.homing == Homing::AllAxes;
    steps.heading(ui, if homes_z { "Home the gantry" } else { "Home X and Y" }, status.is_homed());
    ui.horizontal(|ui| {
        if step_button(ui, Icon::House, "Home", is_next, desk.bench.unavailable()) {
            desk.drive(BenchCommand::Do(Task::Home));
        }
        if !homes_z {
            hint(ui, "The tip rises first. Z is not homed, so it never goes down.");
        }
    });
}

fn not_moved(ui: &mut Ui, desk: &mut Desk, must_home_first: bool) {
    ui.add_space(4.0);
    ui.group(|ui| {
        ui.set_width(ui.available_width());
        ui.label("The controller has restarted. If nobody has moved the probe or the board since, the origin still holds.");
        let hindrance = desk.bench.unavailable().or(must_home_first.then_some("Home X and Y first."));
        if button(ui, Icon::Anchor, "The probe has not moved", hindrance).clicked() {
            desk.drive(BenchCommand::Do(Task::RestoreFrame));
        }
    });
}
