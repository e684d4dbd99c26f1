//! The gantry under the safety rules: every move goes through here.

use super::estimate::Timing;
use super::fault::{Device, Fault, Result};
use super::gantry::{self, Gantry};
use super::messages::{Chore, Reporter, Status, Trust};
use super::setup::{Firmware, GantrySetup, Method};
use super::traffic::Traffic;
use super::workspace::{HeightMap, Workspace};
use crate::model::error::require;
use crate::model::geometry::Lattice;
use crate::model::scan::Role;
use crate::model::units::MM;
use crate::model::{Area, Axis, Position};
use std::time::Instant;

/// How far below z = 0 a touch may search.
const TOUCH_DEPTH_M: f64 = 2.0 * MM;
/// The least that Z rises before X and Y are homed.
const HOMING_LIFT_M: f64 = 10.0 * MM;

pub struct Stage {
    gantry: Option<Box<dyn Gantry>>,
    setup: Option<GantrySetup>,
    trust: Trust,
    /// The last confirmed position, in stage coordinates.
    position: Position,
    /// Where a move that has not been confirmed was going.
    heading: Option<Position>,
    /// Whether a command that moves something may still be running.
    moving: bool,
    axis: Option<Axis>,
    wiring: Option<Role>,
    timing: Option<Timing>,
    reporter: Reporter,
    traffic: Traffic,
}

impl Stage {
    pub fn new(reporter: Reporter, traffic: Traffic) -> Self {
        Self {
            gantry: None,
            setup: None,
            trust: Trust::Unknown,
            position: Position::default(),
            heading: None,
            moving: false,
            axis: None,
            wiring: None,
            timing: None,
            reporter,
            traffic,
        }
    }

    pub fn status(&self) -> Status {
        Status {
            gantry: self.gantry.as_ref().map(|gantry| gantry.facts().identity.clone()),
            receiver: None,
            trust: self.trust,
            stage_position: (self.trust != Trust::Unknown).then_some(self.position),
            travel: self.gantry.as_ref().and_then(|gantry| gantry.facts().travel),
            timing: self.timing,
        }
    }

    fn gantry(&mut self) -> Result<&mut Box<dyn Gantry>> {
        self.gantry.as_mut().ok_or_else(|| Fault::invalid("the gantry is not connected"))
    }

    fn by_hand(&self) -> bool {
        self.setup.as_ref().is_some_and(|setup| setup.firmware == Firmware::ByHand)
    }

    pub fn disconnect(&mut self) {
        *self = Self::new(self.reporter.clone(), self.traffic.clone());
    }

    pub async fn connect(&mut self, setup: &GantrySetup) -> Result<()> {
        if self.gantry.is_some() && self.setup.as_ref() == Some(setup) {
            return Ok(());
        }
        if !self
            .setup
            .as_ref()
            .is_some_and(|known| known.address == setup.address && known.firmware == setup.firmware)
        {
            self.disconnect();
        }
        self.gantry = None;
        self.setup = Some(setup.clone());
        let mut gantry = gantry::connect(setup, self.traffic.clone()).await?;
        let asked = Instant::now();
        let found = gantry.locate().await?;
        // A controller that restarted while it was away shows zero, or nothing.
        let expected = |at: Position| {
            at.length_m() > 0.0
                && self.heading.iter().chain([&self.position]).any(|known| gantry.facts().agree(*known, at))
        };
        match found {
            _ if setup.firmware == Firmware::ByHand => self.trust = Trust::Known,
            Some(at) if expected(at) && !gantry.facts().restarted => self.position = at,
            _ => self.lose_position(),
        }
        (self.heading, self.moving) = (None, false);
        self.timing = Some(Timing::of(setup, gantry.facts(), asked.elapsed().as_secs_f64()));
        self.gantry = Some(gantry);
        Ok(())
    }

    fn lose_position(&mut self) {
        (self.trust, self.axis, self.wiring) = (Trust::Unknown, None, None);
    }

    /// Takes in what a fault means for the gantry.
    pub async fn note(&mut self, fault: &Fault) {
        if self.moving && fault.broken_link() != Some(Device::Gantry) {
            // The fault is what gets reported; a failure to halt shows as a lost position.
            let _ = self.halt().await;
        }
        if let Fault::PositionLost(_) = fault {
            self.lose_position();
        }
        if fault.broken_link() == Some(Device::Gantry) {
            self.gantry = None;
        }
    }

    pub async fn halt(&mut self) -> Result<()> {
        let was_moving = std::mem::take(&mut self.moving);
        let Some(gantry) = self.gantry.as_mut().filter(|_| was_moving) else { return Ok(()) };
        let stopped = gantry.halt().await;
        (self.heading, self.axis, self.wiring) = (None, None, None);
        match stopped {
            Ok(Some(position)) => self.position = position,
            Ok(None) => self.lose_position(),
            Err(_) => {
                self.lose_position();
                self.gantry = None;
            }
        }
        stopped.map(drop)
    }

    pub async fn home(&mut self, workspace: &Workspace) -> Result<()> {
        let height_was_known = self.trust == Trust::Known;
        let mut lift_m = HOMING_LIFT_M.max(workspace.safe_height_m());
        if let (true, Some(travel)) = (height_was_known, workspace.travel) {
            lift_m = lift_m.min(travel.max.z_m - self.position.z_m).max(0.0);
        }
        self.gantry()?.check_homing()?;
        self.lose_position();
        self.moving = true;
        let trust = self.gantry()?.home(lift_m).await?;
        self.moving = false;
        self.adopt(if height_was_known { Trust::Known } else { trust }).await
    }

    async fn adopt(&mut self, trust: Trust) -> Result<()> {
        let found = self.gantry()?.locate().await?;
        self.position = found.ok_or_else(|| Fault::PositionLost("the controller is locked".into()))?;
        self.trust = trust;
        Ok(())
    }

    pub async fn trust_position(&mut self) -> Result<()> {
        self.gantry()?.unlock().await?;
        self.adopt(Trust::Known).await
    }

    pub async fn declare_height(&mut self, workspace: &Workspace, height_m: f64) -> Result<()> {
        require!(self.trust != Trust::Unknown, "home the gantry before giving the tip's height");
        require!((0.0..2.0).contains(&height_m), "the tip's height must be zero or more");
        let z_m = workspace.stage_from_board(Position::new(0.0, 0.0, height_m)).z_m;
        self.gantry()?.declare_z(z_m).await?;
        self.adopt(Trust::Known).await
    }

    pub fn board_position(&self, workspace: &Workspace) -> Result<Position> {
        match self.trust {
            Trust::Known => Ok(workspace.board_from_stage(self.position)),
            Trust::HeightUnknown => {
                Err(Fault::invalid("Z was not homed: measure the tip's height above the board and enter it"))
            }
            Trust::Unknown => Err(Fault::PositionLost("nothing may move yet".into())),
        }
    }

    pub fn timing(&self) -> Option<Timing> {
        self.timing
    }

    /// Refuses a tour with any unsafe move, before the first one is made.
    pub fn check_tour(&self, workspace: &Workspace, positions: &[Position]) -> Result<()> {
        if self.by_hand() {
            return Ok(());
        }
        require!(
            workspace.board_origin.is_some(),
            "set the board's origin first, so that clearances can be checked"
        );
        let mut from = self.board_position(workspace)?;
        for &position in positions {
            workspace
                .check(position)
                .and_then(|()| workspace.route(from, position))
                .map_err(|cause| Fault::invalid(format!("unsafe plan: {cause}")))?;
            from = position;
        }
        Ok(())
    }

    /// Moves to a position in board coordinates and confirms the arrival.
    pub async fn move_to(&mut self, workspace: &Workspace, target: Position) -> Result<()> {
        let from = self.board_position(workspace)?;
        if self.by_hand() {
            self.reporter.ask(Chore::Place(target)).await?;
            self.position = workspace.stage_from_board(target);
            return Ok(());
        }
        for leg in workspace.route(from, target)? {
            let (from, to) = (self.position, workspace.stage_from_board(leg));
            (self.heading, self.moving) = (Some(to), true);
            self.gantry()?.travel(from, to).await?;
            (self.position, self.heading, self.moving) = (to, None, false);
        }
        Ok(())
    }

    /// The user may have turned or rewired the probe since the last task.
    pub fn forget_chores(&mut self) {
        (self.axis, self.wiring) = (None, None);
    }

    pub async fn orient(&mut self, axis: Axis) -> Result<()> {
        let previous = self.axis.take();
        if previous != Some(axis) {
            let motorised = !self.by_hand() && self.setup.as_ref().is_some_and(|setup| setup.rotation_axis);
            if !motorised || axis == Axis::Z || previous == Some(Axis::Z) {
                self.reporter.ask(Chore::Orient(axis)).await?;
            }
            if motorised && axis != Axis::Z {
                require!(self.trust == Trust::Known, "home the gantry before turning the probe");
                self.moving = true;
                self.gantry()?.rotate(if axis == Axis::X { 0.0 } else { 90.0 }).await?;
                self.moving = false;
            }
        }
        self.axis = Some(axis);
        Ok(())
    }

    /// Sets up the combiner for one part of the three-reading method.
    pub async fn wire(&mut self, role: Role, method: Method) -> Result<()> {
        let Method::ThreeReadings { switched, .. } = method else { return Ok(()) };
        if self.wiring.take() != Some(role) {
            if switched {
                let outputs = [
                    matches!(role, Role::Sum | Role::ShiftedSum),
                    matches!(role, Role::ShiftedSum | Role::ReferenceAlone),
                ];
                self.gantry()?.set_outputs(outputs).await?;
            } else {
                self.reporter.ask(Chore::Wire(role)).await?;
            }
        }
        self.wiring = Some(role);
        Ok(())
    }

    /// Measures the board's height with a touch probe, staying out of the keep-out boxes.
    pub async fn touch_surface(
        &mut self,
        workspace: &Workspace,
        area: Area,
        pitch_m: f64,
    ) -> Result<HeightMap> {
        require!(area.is_ordered() && pitch_m > 0.0, "touch probing needs an area and a pitch");
        let lattice = Lattice::filling(area, pitch_m);
        require!(lattice.len() <= 20_000, "that is more than 20,000 touches: use a coarser pitch");
        let boxes = Workspace { height_map: None, ..workspace.clone() };
        let above_m = self.board_position(workspace)?.z_m.max(workspace.safe_height_m());
        let starts: Vec<Position> =
            lattice.nodes().filter(|p| boxes.top_m(*p) <= 0.0).map(|p| p.at_height(above_m)).collect();
        self.check_tour(workspace, &starts)?;
        let lowest_m = workspace.stage_from_board(Position::new(0.0, 0.0, -TOUCH_DEPTH_M)).z_m;
        let lowest_m = workspace.travel.map_or(lowest_m, |travel| lowest_m.max(travel.min.z_m));
        let mut points = Vec::new();
        for start in starts {
            self.move_to(workspace, start).await?;
            let from = self.position;
            self.moving = true;
            let contact_m = self.gantry()?.touch(from, lowest_m).await?;
            self.moving = false;
            self.adopt(Trust::Known).await?;
            points.push(workspace.board_from_stage(from.xy().at_height(contact_m)));
            self.move_to(workspace, self.board_position(workspace)?.xy().at_height(above_m)).await?;
        }
        Ok(HeightMap { pitch_m, points })
    }
}
