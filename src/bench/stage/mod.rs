//! The gantry under the safety rules: every move goes through here. This file keeps the link and the
//! record of the position in step.

mod lending;
mod moving;
mod placing;
mod probe;
#[cfg(test)]
mod transcripts;

use super::clock::Stopwatch;
use super::estimate::Timing;
use super::fault::{Device, Fault, Result};
use super::gantry::{self, Gantry, Location, RunningMove};
use super::messages::Reporter;
use super::position_memory::PositionMemory;
use super::position_record::{HomedAxes, Motion, PositionRecord, Sighting};
use super::setup::{Firmware, GantrySetup};
use super::status::Status;
use super::traffic::Traffic;
use super::workspace::Workspace;
use crate::model::Axis;
use crate::model::scan::Role;
use crate::model::units::MM;
pub use probe::switch_outputs;
use std::path::PathBuf;
use tokio::sync::watch;

/// The workspace as the user has it now, if it has changed since the running task was asked for.
pub type LiveWorkspace = watch::Receiver<Option<Workspace>>;

pub struct Stage {
    gantry: Option<Box<dyn Gantry>>,
    setup: Option<GantrySetup>,
    /// What the last link learnt, which outlasts it.
    facts: gantry::Facts,
    timing: Option<Timing>,
    record: PositionRecord,
    memory: Option<PositionMemory>,
    /// The record as it was on connecting, for as long as nothing has moved.
    as_found: Option<PositionRecord>,
    is_placed_by_user: bool,
    is_locked: bool,
    movable: HomedAxes,
    has_set_outputs: bool,
    /// Whether a command that moves something may still be running.
    is_moving: bool,
    /// The running task's.
    workspace: Workspace,
    live_workspace: LiveWorkspace,
    axis: Option<Axis>,
    wiring: Option<Role>,
    memory_folder: Option<PathBuf>,
    reporter: Reporter,
    traffic: Traffic,
}

impl Stage {
    pub fn new(
        memory_folder: Option<PathBuf>,
        live_workspace: LiveWorkspace,
        reporter: Reporter,
        traffic: Traffic,
    ) -> Self {
        Self {
            gantry: None,
            setup: None,
            facts: gantry::Facts::default(),
            timing: None,
            record: PositionRecord::blank(),
            memory: None,
            as_found: None,
            is_placed_by_user: false,
            is_locked: false,
            movable: HomedAxes::ALL,
            has_set_outputs: false,
            is_moving: false,
            workspace: Workspace::default(),
            live_workspace,
            axis: None,
            wiring: None,
            memory_folder,
            reporter,
            traffic,
        }
    }

    pub fn status(&self) -> Status {
        Status {
            gantry: self.gantry.is_some().then(|| self.facts.identity.clone()),
            receiver: None,
            instrument: None,
            is_by_hand: self.is_by_hand(),
            homing: self.facts.homing,
            is_placed_by_user: self.is_placed_by_user,
            record: self.timing.is_some().then(|| self.record.clone()),
            travel: self.facts.travel,
            timing: self.timing,
        }
    }

    pub fn timing(&self) -> Option<Timing> {
        self.timing
    }

    fn gantry(&mut self) -> Result<&mut Box<dyn Gantry>> {
        self.gantry.as_mut().ok_or_else(|| Fault::invalid("the gantry is not connected"))
    }

    fn firmware(&self) -> Option<Firmware> {
        self.setup.as_ref().map(|setup| setup.firmware)
    }

    fn is_by_hand(&self) -> bool {
        self.firmware() == Some(Firmware::ByHand)
    }

    /// Names the machine by what fixes its homed coordinates.
    fn machine(&self) -> String {
        let name = self.firmware().map_or("", Firmware::name);
        let Some(travel) = self.facts.travel else { return name.into() };
        let [x0, y0, _] = travel.min.to_array().map(|value_m| (value_m / MM).round() as i64);
        let [x1, y1, _] = travel.max.to_array().map(|value_m| (value_m / MM).round() as i64);
        format!("{name}, x {x0} to {x1}, y {y0} to {y1} mm")
    }

    fn remember(&mut self) -> Result<()> {
        let Some(memory) = &mut self.memory else { return Ok(()) };
        memory
            .keep(&self.record)
            .map_err(|cause| Fault::invalid(format!("the gantry's position cannot be remembered: {cause}")))
    }

    /// Readies the gantry for a task: connects if need be, and checks that it is where it was left.
    pub async fn begin(&mut self, setup: &GantrySetup, workspace: &Workspace) -> Result<()> {
        self.workspace = workspace.clone();
        let mut was_interrupted = false;
        if self.gantry.is_some() && self.setup.as_ref() == Some(setup) {
            match self.gantry()?.locate().await {
                Ok(location) => return self.take_in(location, false),
                Err(Fault::Restarted | Fault::PositionLost(_)) => was_interrupted = true,
                Err(fault) if fault.broken_link().is_some() => {}
                Err(fault) => return Err(fault),
            }
        } else {
            // The gantry that is put aside may be out of reach, which is no fault of this one.
            let _ = self.disconnect().await;
        }
        let is_same_gantry =
            |known: &GantrySetup| known.address == setup.address && known.firmware == setup.firmware;
        if !self.setup.as_ref().is_some_and(is_same_gantry) {
            self.record = PositionRecord::blank();
            self.timing = None;
            self.is_placed_by_user = false;
        }
        self.setup = Some(setup.clone());
        self.recall(setup)?;
        self.open(setup, RunningMove::LetItEnd, was_interrupted).await
    }

    /// Another run may have driven the gantry while this one had no link to it.
    fn recall(&mut self, setup: &GantrySetup) -> Result<()> {
        self.gantry = None;
        self.memory = self.memory_folder.as_ref().and_then(|folder| PositionMemory::of(setup, folder));
        if let Some(memory) = &self.memory {
            let recollection = memory.recall()?;
            self.record = recollection.record;
            if recollection.is_superseded {
                self.record.former = None;
                // It is still believed if the controller shows the same place, but not on the user's word.
                if self.record.motion == Motion::AtRest {
                    self.record.motion = Motion::Toward(self.record.controller);
                }
            }
        }
        Ok(())
    }

    async fn open(&mut self, setup: &GantrySetup, running: RunningMove, was_interrupted: bool) -> Result<()> {
        // A serial port takes one link at a time.
        self.gantry = None;
        let mut gantry = gantry::connect(setup, running, self.traffic.clone()).await?;
        let round_trip = Stopwatch::start();
        let location = gantry.locate().await?;
        self.facts = gantry.facts().clone();
        self.timing = Some(Timing::of(setup, &self.facts, round_trip.elapsed_s()));
        let has_restarted = self.facts.restarted || gantry.looks_restarted(location.position);
        self.gantry = Some(gantry);
        self.is_locked = false;
        self.forget_manual_steps();
        self.take_in(location, was_interrupted || has_restarted)
    }

    fn take_in(&mut self, location: Location, mut was_interrupted: bool) -> Result<()> {
        if self.is_by_hand() {
            self.record.arrive(self.record.controller);
            return Ok(());
        }
        let Location { position, is_locked, movable } = location;
        let tolerance_m = self.facts.tolerance_m();
        was_interrupted |= is_locked && !self.is_locked;
        if !self.record.expects(position, tolerance_m) {
            let looks_restarted = self.gantry()?.looks_restarted(position);
            // Somewhere new, it was moved by other means, and then the user's word cannot help.
            was_interrupted = looks_restarted || (was_interrupted && !is_locked);
        }
        let machine = self.machine();
        let frame = self.record.frame().clone();
        let has_moved = position.distance_m(self.record.controller) > tolerance_m;
        self.record.reconcile(Sighting { position, was_interrupted, tolerance_m }, &machine);
        if has_moved || frame != *self.record.frame() {
            self.as_found = None;
        }
        self.record.declared.xy &= movable.xy;
        self.record.declared.z &= movable.z;
        self.is_locked = is_locked;
        self.movable = movable;
        self.is_moving = false;
        self.remember()
    }

    async fn look_again(&mut self) -> Result<()> {
        let location = self.gantry()?.locate().await?;
        self.take_in(location, false)
    }

    /// Leaves the gantry still after a fault, and takes in what the fault means for its position.
    pub async fn recover(&mut self, fault: &Fault) -> Result<()> {
        if matches!(fault, Fault::PositionLost(_) | Fault::Restarted) {
            self.record.lose();
        }
        // A command that was refused has moved nothing, and halting a printer costs its position.
        let was_refused = matches!(fault, Fault::Refused { .. } | Fault::InDoubt { .. });
        if self.is_moving && was_refused && self.look_again().await.is_ok() {
            return Ok(());
        }
        let was_moving = self.is_moving;
        let halted = self.halt().await;
        let is_link_spoilt = fault.broken_link() == Some(Device::Gantry) && !was_moving;
        // A controller that restarted has forgotten how it was set up.
        if is_link_spoilt || matches!(fault, Fault::Restarted) {
            self.gantry = None;
        }
        halted.and(self.remember())
    }

    /// Stops whatever is moving, over a new link if the old one has failed.
    pub async fn halt(&mut self) -> Result<()> {
        if !self.is_moving {
            return Ok(());
        }
        self.forget_manual_steps();
        let mut halted = Err(Fault::invalid("the gantry is not connected"));
        if let Some(gantry) = &mut self.gantry {
            halted = gantry.halt().await;
        }
        match halted {
            Ok(Some(position)) => self.take_in(Location::new(position, false), false),
            Ok(None) => {
                self.record.lose();
                self.is_moving = false;
                if self.look_again().await.is_err() {
                    self.gantry = None;
                }
                self.remember()
            }
            Err(_) => self.halt_over_new_link().await,
        }
    }

    async fn halt_over_new_link(&mut self) -> Result<()> {
        let Some(setup) = self.setup.clone() else { return Ok(()) };
        self.is_moving = false;
        // Only GRBL brakes.
        if setup.firmware != Firmware::Grbl {
            self.record.lose();
        }
        let halted = self.open(&setup, RunningMove::Halt, false).await;
        halted.and(self.remember())
    }
}
