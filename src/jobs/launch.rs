//! The one way from a set-up to a gantry that may move: connect, take the user's word, home, check the origin.
//! The terminal runs it to its end, and the window takes one step whenever the last has ended.

use super::document::{Document, Entry};
use crate::bench::Fault;
use crate::bench::frame::Datum;
use crate::bench::messages::{Task, TaskEnd};
use crate::bench::position_claim::MEASURED_WITHIN_M;
use crate::bench::setup::Setup;
use crate::bench::status::{Homing, OriginState, Status};
use crate::model::error::require;
use crate::model::units::format_mm;
use std::collections::VecDeque;

pub const UNKNOWN_TRAVEL: &str = "The gantry's travel is unknown, so no move is checked against it. See that the scan lies within its reach.";

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum MayHome {
    /// Also when the count seems unbroken, since idle motors can be pushed.
    Always,
    IfNeeded,
    #[default]
    Never,
}

/// What the user allows, and vouches for. The default is nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Consent {
    pub may_home: MayHome,
    /// The origin comes from a plan file, and no scan of the project has used it.
    pub origin_is_newly_written: bool,
    pub probe_has_not_moved: bool,
    /// The origin's numbers are right in the gantry's coordinates, once it is homed if it may be.
    pub trusts_origin: bool,
    /// How far the tip is above the board before anything moves.
    pub tip_height_m: Option<f64>,
    /// The same, with the board's origin straight under the tip.
    pub origin_here_m: Option<f64>,
}

impl Consent {
    pub fn to_home_if_needed() -> Self {
        Self { may_home: MayHome::IfNeeded, ..Self::default() }
    }
}

#[derive(Clone, Debug)]
enum Progress {
    NotBegun,
    Connecting,
    Working(VecDeque<Task>),
    Finished,
}

#[derive(Clone, Debug)]
pub struct Preparation {
    /// Its origin is brought up to date along the way, and in the end names its frame.
    pub setup: Setup,
    pub warnings: Vec<String>,
    consent: Consent,
    progress: Progress,
}

impl Preparation {
    pub fn new(setup: Setup, mut consent: Consent) -> Self {
        // The virtual bench has nothing to break, and starts anew with each run.
        if setup.is_virtual() && consent.may_home == MayHome::Never {
            consent.may_home = MayHome::IfNeeded;
        }
        Self { setup, warnings: Vec::new(), consent, progress: Progress::NotBegun }
    }

    /// Takes in how the last task ended, if it ended well.
    pub fn note(&mut self, end: &TaskEnd) {
        if let TaskEnd::Origin(origin) = end {
            self.setup.workspace.set_origin(origin.clone());
        }
    }

    /// The next task, or `None` once the gantry may move.
    pub fn next_task(&mut self, status: &Status) -> Result<Option<Task>, Fault> {
        match &mut self.progress {
            Progress::NotBegun => {
                self.progress = Progress::Connecting;
                Ok(Some(Task::Connect))
            }
            Progress::Connecting => {
                self.progress = Progress::Working(self.tasks(status)?.into());
                self.next_task(status)
            }
            Progress::Working(tasks) if !tasks.is_empty() => Ok(tasks.pop_front()),
            Progress::Working(_) => {
                self.progress = Progress::Finished;
                // Only now is it known which axes are on their switches.
                if !status.is_by_hand && !status.knows_travel(&self.setup.workspace) {
                    self.warnings.push(UNKNOWN_TRAVEL.into());
                }
                Ok(None)
            }
            Progress::Finished => Ok(None),
        }
    }

    /// The task that makes a refused command change nothing, if it may have changed something.
    pub fn withdrawal(&self) -> Option<Task> {
        matches!(self.progress, Progress::Working(_) | Progress::Finished).then_some(Task::TakeBackWord)
    }

    /// Whether the gantry will be homed. That helps only an origin that was set from the switches.
    pub fn will_home(&self, status: &Status) -> bool {
        let workspace = &self.setup.workspace;
        let origin = status.record.as_ref().and_then(|record| record.origin_of(workspace));
        let is_from_switches = origin.is_some_and(|origin| origin.frame.xy == Datum::Switch);
        let is_allowed = match self.consent.may_home {
            MayHome::Always => true,
            MayHome::IfNeeded => status.origin_state(workspace) == OriginState::NeedsHoming,
            MayHome::Never => false,
        };
        let can_home = match status.homing {
            Homing::NoSwitches => false,
            // Homing is then refused. An origin that is meant for homed coordinates must not be trusted in others.
            Homing::Withheld(_) => self.consent.trusts_origin,
            Homing::XAndY | Homing::AllAxes | Homing::Unsafe => true,
        };
        is_allowed
            && can_home
            && self.consent.origin_here_m.is_none()
            && (is_from_switches || self.consent.trusts_origin)
    }

    fn tasks(&mut self, status: &Status) -> Result<Vec<Task>, Fault> {
        let consent = self.consent;
        if status.is_by_hand {
            return Ok(Vec::new());
        }
        if let Some(height_m) = consent.origin_here_m {
            return Ok(vec![Task::SetOriginHere { height_m }]);
        }
        let homes = self.will_home(status);
        let homes_z = homes && status.homing != Homing::XAndY;
        self.check_word(status, homes, homes_z)?;
        let mut tasks = Vec::new();
        // If it cannot help, the rest says what is still lacking.
        let restores = consent.probe_has_not_moved && status.can_restore(&self.setup.workspace);
        if restores && !homes_z {
            tasks.push(Task::RestoreFrame);
        }
        if consent.may_home == MayHome::Never && consent.origin_is_newly_written && !restores {
            tasks.push(Task::TrustNewOrigin);
        }
        let mut tip_height =
            self.tip_height(status, homes_z, restores).map(|height_m| Task::SetTipHeight { height_m });
        if homes && !homes_z && tip_height.is_none() && !restores && !consent.trusts_origin {
            self.require_counted_height(status)?;
        }
        // The height is taken where the user measured it, and counted through whatever homing lifts.
        if !homes_z {
            tasks.extend(tip_height.take());
        }
        if homes {
            tasks.push(Task::Home);
        }
        // Stock GRBL shows only by homing that it leaves Z out.
        if consent.probe_has_not_moved && homes_z {
            tasks.push(Task::RestoreFrame);
        }
        tasks.extend(tip_height);
        tasks.push(if consent.trusts_origin { Task::TrustOrigin } else { Task::ConfirmOrigin });
        Ok(tasks)
    }

    /// Refuses before homing what could only be refused after it, when the tip has moved.
    fn check_word(&self, status: &Status, homes: bool, homes_z: bool) -> Result<(), Fault> {
        let workspace = &self.setup.workspace;
        if homes && matches!(status.homing, Homing::Withheld(_)) {
            return Err(status.doubt(OriginState::NeedsHoming, workspace));
        }
        let gives_height = self.consent.tip_height_m.is_some();
        require!(
            !(homes_z && gives_height && self.setup.gantry.firmware.is_printer()),
            "this gantry homes Z, so the tip's height follows from the board's origin"
        );
        if self.consent.trusts_origin {
            let mut claim = status.claim_of_written_origin(workspace);
            claim.xy = claim.xy.filter(|_| !homes);
            claim.height_m = claim.height_m.filter(|_| !homes_z && !gives_height);
            status.check_written_origin(claim, workspace)?;
        }
        Ok(())
    }

    fn is_height_counted(&self, status: &Status) -> bool {
        status.record.as_ref().is_some_and(|record| {
            record.origin_of(&self.setup.workspace).is_some_and(|origin| origin.frame.z == record.frame().z)
        })
    }

    /// Asks for the height before homing takes the tip away from the board, where it can be measured.
    fn require_counted_height(&self, status: &Status) -> Result<(), Fault> {
        if self.is_height_counted(status) {
            return Ok(());
        }
        Err(status.doubt(OriginState::HeightUnknown, &self.setup.workspace))
    }

    /// The height to set. One that merely repeats the last command gives way to the count of steps.
    fn tip_height(&mut self, status: &Status, homes_z: bool, restores: bool) -> Option<f64> {
        let given_m = self.consent.tip_height_m?;
        let is_counted = restores || self.is_height_counted(status);
        let left = status.tip_as_left(&self.setup.workspace);
        let left = left.filter(|_| is_counted && !homes_z && status.repeats_height(given_m));
        let Some(counted_m) = left.and_then(|left| left.height_m) else { return Some(given_m) };
        if (counted_m - given_m).abs() > MEASURED_WITHIN_M {
            self.warnings.push(format!(
                "{} is the tip's height as it was given last time, but the tip was then left {} above the \
                 board, and that height is used.",
                format_mm(given_m),
                format_mm(counted_m)
            ));
        }
        None
    }
}

impl Document {
    /// Whether a plan's origin is one that no scan of this project was measured with.
    pub fn is_new_origin(&self, plan: &Setup) -> bool {
        let place = |setup: &Setup| setup.workspace.board_origin.map(|origin| origin.key());
        !self.scans.iter().filter_map(|entry| entry.setup.as_deref()).any(|begun| place(begun) == place(plan))
    }

    /// A plan without an origin takes the project's, if that is of the same side of the board.
    pub fn lend_origin(&self, plan: &mut Setup) {
        let is_same_bench = plan.is_virtual() == self.setup.is_virtual();
        if is_same_bench
            && plan.scan.side == self.side_up()
            && plan.workspace.board_origin.is_none()
            && self.setup.workspace.origin_frame.is_some()
        {
            plan.workspace.take_origin_of(&self.setup.workspace);
        }
    }

    /// The set-up with which a scan is continued: a new plan's if there is one, and else the project's
    /// latest. Either way it obeys every keep-out that the project has now.
    pub fn setup_to_continue(&self, entry: &Entry, plan: Option<Setup>) -> Setup {
        let mut setup = match (plan, entry.setup.as_deref()) {
            (Some(plan), _) => plan,
            (None, None) => self.setup.clone(),
            // Version 0.1.0 stored no frame, and left the project's set-up behind its scans'.
            (None, Some(begun)) if self.setup.workspace.origin_frame.is_none() => begun.clone(),
            (None, Some(begun)) if self.setup.is_virtual() != begun.is_virtual() => begun.clone(),
            (None, Some(begun)) => Setup { scan: begun.scan.clone(), ..self.setup.clone() },
        };
        setup.workspace.also_obey(&self.setup.workspace);
        setup
    }
}
