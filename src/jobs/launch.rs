//! The one way from a set-up to a gantry that may move: connect, take the user's word, home, check the origin.
//! The terminal runs it to its end, and the window takes one step whenever the last has ended.

use super::document::{Document, Entry};
use crate::bench::Fault;
use crate::bench::frame::Datum;
use crate::bench::messages::{Task, TaskEnd};
use crate::bench::setup::Setup;
use crate::bench::status::{Homing, OriginState, Status};
use crate::model::remedy::Remedy;
use crate::model::units::{MM, format_mm};
use std::collections::VecDeque;

/// How far a height that was given again may differ from the counted one: about what a rule shows.
const HEIGHT_TOLERANCE_M: f64 = 0.5 * MM;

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
            Progress::Working(tasks) => Ok(tasks.pop_front()),
        }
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
        is_allowed
            && status.homing != Homing::NoSwitches
            && self.consent.origin_here_m.is_none()
            && (is_from_switches || self.consent.trusts_origin)
    }

    fn tasks(&mut self, status: &Status) -> Result<Vec<Task>, Fault> {
        let consent = self.consent;
        if status.is_by_hand {
            return Ok(Vec::new());
        }
        if self.setup.workspace.travel.or(status.travel).is_none() {
            self.warnings
                .push("The gantry's travel is unknown, so the scan was not checked against it.".into());
        }
        if let Some(height_m) = consent.origin_here_m {
            return Ok(vec![Task::SetOriginHere { height_m }]);
        }
        let homes = self.will_home(status);
        let homes_z = homes && status.homing != Homing::XAndY;
        let mut tasks = Vec::new();
        if consent.probe_has_not_moved && !homes_z {
            tasks.push(Task::RestoreFrame);
        }
        if consent.may_home == MayHome::Never && consent.origin_is_newly_written {
            tasks.push(Task::TrustNewOrigin);
        }
        let mut tip_height =
            self.tip_height(status, homes_z)?.map(|height_m| Task::SetTipHeight { height_m });
        if homes && !homes_z && tip_height.is_none() && !consent.probe_has_not_moved && !consent.trusts_origin
        {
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

    /// Asks for the height before homing takes the tip away from the board, where it can be measured.
    fn require_counted_height(&self, status: &Status) -> Result<(), Fault> {
        let workspace = &self.setup.workspace;
        let is_counted = status.record.as_ref().is_some_and(|record| {
            record.origin_of(workspace).is_some_and(|origin| origin.frame.z == record.frame().z)
        });
        if is_counted { Ok(()) } else { Err(status.doubt(OriginState::HeightUnknown, workspace)) }
    }

    /// The height to set. One that merely repeats the last command, when the tip has moved since, is not.
    fn tip_height(&mut self, status: &Status, homes_z: bool) -> Result<Option<f64>, Fault> {
        let (Some(given_m), Some(record)) = (self.consent.tip_height_m, &status.record) else {
            return Ok(None);
        };
        let Some(origin) = record.origin_of(&self.setup.workspace) else { return Ok(Some(given_m)) };
        let is_repeated = !homes_z && record.given_height_m == Some(given_m);
        let counted_m = record.counted_height_m(&origin);
        let Some(counted_m) = counted_m.filter(|m| is_repeated && (m - given_m).abs() > HEIGHT_TOLERANCE_M)
        else {
            return Ok(Some(given_m));
        };
        let conflict = format!(
            "{} is the tip's height as it was given last time, but the tip was then left {} above the board",
            format_mm(given_m),
            format_mm(counted_m)
        );
        if origin.frame.z == record.frame().z || self.consent.probe_has_not_moved {
            self.warnings.push(format!("{conflict}, and that height is used."));
            return Ok(None);
        }
        Err(Fault::InDoubt {
            cause: conflict,
            remedies: vec![Remedy::ProbeHasNotMoved, Remedy::GiveTipHeight],
        })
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
