//! Moves, each checked against the workspace as it is at that moment.

use super::Stage;
use crate::bench::fault::{Fault, Result};
use crate::bench::gantry::Flight;
use crate::bench::messages::ManualStep;
use crate::bench::position_claim::TipPlace;
use crate::bench::position_record::Motion;
use crate::bench::setup::Firmware;
use crate::bench::status::{Homing, OriginState};
use crate::bench::workspace::{HeightMap, Workspace};
use crate::model::error::require;
use crate::model::geometry::Lattice;
use crate::model::units::MM;
use crate::model::{Area, Position};

/// How far below z = 0 a touch may search.
const TOUCH_DEPTH_M: f64 = 2.0 * MM;
const MOST_TOUCHES: usize = 20_000;
/// How far a parked tip is above the tallest part's clearance.
pub(super) const PARKING_LIFT_M: f64 = 10.0 * MM;
/// Far less than a motor's step.
const SAME_PLACE_M: f64 = 1e-7;

enum Leg {
    Arrived,
    /// A keep-out appeared in its way.
    CutShort,
}

impl Stage {
    pub fn origin_state(&self) -> OriginState {
        self.status().origin_state(&self.workspace)
    }

    pub(super) fn require_origin(&self) -> Result<()> {
        match self.origin_state() {
            OriginState::Good => Ok(()),
            state => Err(self.status().doubt(state, &self.workspace)),
        }
    }

    /// The task's workspace, with the limits of the present frame and whatever the user has added since.
    pub fn workspace(&self) -> Workspace {
        let mut workspace =
            Workspace { travel: self.status().limits(&self.workspace), ..self.workspace.clone() };
        if let Some(live) = &*self.live_workspace.borrow() {
            workspace.also_obey(live);
        }
        workspace
    }

    pub fn board_position(&self) -> Result<Position> {
        self.require_origin()?;
        Ok(self.workspace.board_from_stage(self.record.stage_position()))
    }

    /// Refuses a tour with any unsafe move, before the first one is made.
    pub fn check_tour(&self, positions: &[Position]) -> Result<()> {
        if self.is_by_hand() {
            return Ok(());
        }
        let workspace = self.workspace();
        let mut from = self.board_position()?;
        for &position in positions {
            workspace
                .check(position)
                .and_then(|()| workspace.route(from, position))
                .map_err(|cause| Fault::invalid(format!("unsafe plan: {cause}")))?;
            from = position;
        }
        Ok(())
    }

    /// Whether a keep-out bars the probe from a position.
    pub fn is_kept_out(&self, position: Position) -> bool {
        !self.is_by_hand() && self.workspace().is_kept_out(position)
    }

    pub(super) fn depart(&mut self, motion: Motion) -> Result<()> {
        let place = self.record.tip_place(&self.workspace);
        self.record.last_place = place.map(|place| match motion {
            Motion::Toward(target) => place.during(target - self.record.controller),
            Motion::AtRest | Motion::Unknown => TipPlace::default(),
        });
        self.is_placed_by_user = false;
        self.record.depart(motion);
        self.remember()?;
        self.is_moving = true;
        Ok(())
    }

    pub(super) fn arrive(&mut self, controller: Position) -> Result<()> {
        self.is_moving = false;
        self.as_found = None;
        self.record.arrive(controller);
        self.remember()
    }

    /// One straight move by an offset, with no check of what lies in its way.
    pub(super) async fn move_unchecked(&mut self, offset: Position) -> Result<()> {
        self.move_by(offset, None).await
    }

    async fn move_by(&mut self, offset: Position, flight: Option<&Flight>) -> Result<()> {
        self.declare_for(offset).await?;
        let from = self.record.controller;
        let place = self.record.tip_place(&self.workspace);
        self.depart(Motion::Toward(from + offset))?;
        match flight {
            Some(flight) => self.gantry()?.fly(from, from + offset, flight).await?,
            None => self.gantry()?.travel(from, from + offset).await?,
        }
        self.record.last_place = place.map(|place| place.after(offset));
        self.arrive(from + offset)
    }

    /// One leg of a route, in board coordinates.
    async fn move_watchfully(
        &mut self,
        from: Position,
        to: Position,
        flight: Option<&Flight>,
    ) -> Result<Leg> {
        let mut live = self.live_workspace.clone();
        let mut workspace = self.workspace();
        let obstruction = async move {
            while live.changed().await.is_ok() {
                if let Some(latest) = &*live.borrow_and_update() {
                    workspace.also_obey(latest);
                }
                if !workspace.route(from, to).is_ok_and(|legs| legs.len() == 1) {
                    return;
                }
            }
            std::future::pending().await
        };
        tokio::select! {
            moved = self.move_by(to - from, flight) => moved.map(|()| Leg::Arrived),
            () = obstruction => Ok(Leg::CutShort),
        }
    }

    /// Moves to a position in board coordinates and confirms the arrival.
    pub async fn move_to(&mut self, target: Position) -> Result<()> {
        if self.is_by_hand() {
            self.reporter.ask(ManualStep::Place(target)).await?;
            return self.arrive(self.workspace.stage_from_board(target));
        }
        loop {
            let from = self.board_position()?;
            self.live_workspace.mark_unchanged();
            let legs = self.workspace().route(from, target)?;
            let Some(&next) = legs.iter().find(|leg| leg.distance_m(from) > SAME_PLACE_M) else {
                return Ok(());
            };
            match self.move_watchfully(from, next, None).await? {
                Leg::Arrived if next == target => return Ok(()),
                Leg::Arrived => {}
                Leg::CutShort => self.halt().await?,
            }
        }
    }

    /// Moves straight to a position at a flight's speed. Returns false, at rest, if a keep-out is or comes in the way.
    pub async fn fly_to(&mut self, target: Position, flight: &Flight) -> Result<bool> {
        let from = self.board_position()?;
        self.live_workspace.mark_unchanged();
        if !self.workspace().route(from, target).is_ok_and(|legs| legs.len() == 1) {
            return Ok(false);
        }
        match self.move_watchfully(from, target, Some(flight)).await? {
            Leg::Arrived => Ok(true),
            Leg::CutShort => {
                flight.end();
                self.halt().await.map(|()| false)
            }
        }
    }

    pub async fn jog(&mut self, offset: Position) -> Result<()> {
        self.move_as_asked(offset).await?;
        self.is_placed_by_user = true;
        Ok(())
    }

    async fn move_as_asked(&mut self, offset: Position) -> Result<()> {
        let state = self.origin_state();
        if state == OriginState::Good {
            return self.move_to(self.board_position()? + offset).await;
        }
        let must_home = self.is_locked && matches!(self.facts.homing, Homing::XAndY | Homing::AllAxes);
        if must_home {
            return Err(self.status().doubt(OriginState::NeedsHoming, &self.workspace));
        }
        if let Some(hindrance) = state.jog_hindrance(offset) {
            return Err(Fault::invalid(hindrance));
        }
        let stage_only = Workspace { board_origin: None, ..self.workspace() };
        stage_only.check_travel(self.record.stage_position() + offset)?;
        self.unlock().await?;
        self.move_unchecked(offset).await
    }

    /// How much higher Z is known to reach. A CNC's Z is short, and a stall at its top would lose steps.
    pub(super) fn headroom_m(&self) -> f64 {
        let stated_m = self.workspace().travel.map(|travel| travel.max.z_m).filter(|top_m| top_m.is_finite());
        let is_printer = self.firmware().is_some_and(Firmware::is_printer);
        let assumed_m = if is_printer { f64::INFINITY } else { self.record.current.highest.z_m };
        stated_m.unwrap_or(assumed_m) - self.record.stage_position().z_m
    }

    /// Raises the tip well clear of the board, so that it can be changed, and a restart finds it safe.
    pub async fn park(&mut self) -> Result<()> {
        if self.is_by_hand() {
            return Ok(());
        }
        let at = self.board_position()?;
        let rise_m = (self.workspace().safe_height_m() + PARKING_LIFT_M - at.z_m).min(self.headroom_m());
        if rise_m > SAME_PLACE_M {
            self.move_to(at + Position::new(0.0, 0.0, rise_m)).await?;
        }
        self.turn_back().await
    }

    /// Measures the board's height with a touch probe, staying out of the keep-out boxes.
    pub async fn touch_surface(&mut self, area: Area, pitch_m: f64) -> Result<HeightMap> {
        require!(area.is_ordered() && pitch_m > 0.0, "touch probing needs an area and a pitch");
        let lattice = Lattice::filling(area, pitch_m);
        require!(lattice.len() <= MOST_TOUCHES, "that is more than 20,000 touches: use a coarser pitch");
        let is_bare = |stage: &Self, start: Position| {
            Workspace { height_map: None, ..stage.workspace() }.top_m(start.xy()) <= 0.0
        };
        let workspace = self.workspace();
        let above_m = self.board_position()?.z_m.max(workspace.safe_height_m());
        let starts: Vec<Position> = lattice
            .nodes()
            .map(|node| node.at_height(above_m))
            .filter(|start| is_bare(self, *start))
            .collect();
        self.check_tour(&starts)?;
        let mut lowest_m = workspace.stage_from_board(Position::new(0.0, 0.0, -TOUCH_DEPTH_M)).z_m;
        if let Some(travel) = workspace.travel {
            lowest_m = lowest_m.max(travel.min.z_m);
        }
        let mut points = Vec::new();
        for start in starts {
            if !is_bare(self, start) {
                continue;
            }
            self.move_to(start).await?;
            points.push(workspace.board_from_stage(self.touch(lowest_m).await?));
            self.move_to(self.board_position()?.xy().at_height(above_m)).await?;
        }
        Ok(HeightMap { pitch_m, points })
    }

    /// Descends at most to a stage height, and returns the stage position of the contact.
    async fn touch(&mut self, lowest_m: f64) -> Result<Position> {
        let from = self.record.controller;
        let shift = self.record.current.shift;
        let lowest = from.xy().at_height(lowest_m - shift.z_m);
        self.depart(Motion::Toward(lowest))?;
        let contact_m = self.gantry()?.touch(from, lowest.z_m).await?;
        self.look_again().await?;
        Ok(from.xy().at_height(contact_m) + shift)
    }
}
