//! Turning the probe and rewiring it, by motor and switch where there are any, and else by the user.

use super::Stage;
use crate::bench::fault::Result;
use crate::bench::messages::ManualStep;
use crate::bench::position_record::{Motion, Turn};
use crate::model::Axis;
use crate::model::scan::Role;

/// The states of the gantry's two outputs that wire the combiner for one of the three readings.
pub fn switch_outputs(role: Role) -> [bool; 2] {
    [matches!(role, Role::Sum | Role::ShiftedSum), matches!(role, Role::ShiftedSum | Role::ReferenceAlone)]
}

impl Stage {
    /// The user may have turned or rewired the probe since the last task.
    pub fn forget_manual_steps(&mut self) {
        self.axis = None;
        self.wiring = None;
    }

    pub fn has_rotation_axis(&self) -> bool {
        !self.is_by_hand() && self.setup.as_ref().is_some_and(|setup| setup.rotation_axis)
    }

    async fn rotate(&mut self, degrees: f64) -> Result<()> {
        self.require_origin()?;
        let was_unknown = self.record.turn == Turn::Unknown;
        let at = self.record.controller;
        if !was_unknown {
            self.record.turn = Turn::Turned;
        }
        self.depart(Motion::Toward(at))?;
        self.gantry()?.rotate(degrees).await?;
        if degrees == 0.0 && !was_unknown {
            self.record.turn = Turn::AtZero;
        }
        self.arrive(at)
    }

    /// Leaves axis A at zero where no switch could find that again after a restart.
    pub(super) async fn turn_back(&mut self) -> Result<()> {
        if self.has_rotation_axis() && self.record.turn == Turn::Turned && !self.record.frame().is_homed() {
            self.axis = None;
            self.rotate(0.0).await?;
        }
        Ok(())
    }

    pub async fn orient(&mut self, axis: Axis) -> Result<()> {
        let previous = self.axis.take();
        if previous == Some(axis) {
            self.axis = previous;
            return Ok(());
        }
        let is_motorised = self.has_rotation_axis();
        if is_motorised && self.record.turn == Turn::Unknown {
            self.rotate(0.0).await?;
            self.reporter.ask(ManualStep::Orient(Axis::X)).await?;
            self.record.turn = Turn::AtZero;
        }
        if !is_motorised || axis == Axis::Z || previous == Some(Axis::Z) {
            self.reporter.ask(ManualStep::Orient(axis)).await?;
        }
        if is_motorised && axis != Axis::Z {
            self.rotate(if axis == Axis::X { 0.0 } else { 90.0 }).await?;
        }
        self.axis = Some(axis);
        Ok(())
    }

    /// Sets up the combiner for one of the three readings.
    pub async fn wire(&mut self, role: Role, is_switched: bool) -> Result<()> {
        if self.wiring.take() != Some(role) {
            if is_switched {
                self.has_set_outputs = true;
                self.gantry()?.set_outputs(switch_outputs(role)).await?;
            } else {
                self.reporter.ask(ManualStep::Wire(role)).await?;
            }
        }
        self.wiring = Some(role);
        Ok(())
    }
}
