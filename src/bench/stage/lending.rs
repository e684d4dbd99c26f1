//! A machine is only lent to us: what it is told so that it will move, and how it is given back.

use super::Stage;
use crate::bench::fault::Result;
use crate::bench::position_record::{HomedAxes, Motion};
use crate::model::Position;
use crate::model::units::MM;

/// Keeps a rounded coordinate inside the range.
const MARGIN_M: f64 = 0.1 * MM;

impl Stage {
    /// Klipper moves only axes that it believes homed, and only within their range. So an unhomed axis is
    /// declared to be at its low end, and declared anew whenever it must go lower. Should we be killed,
    /// Klipper is thus left believing Z lower than it is, and its next user cannot hit the bed.
    pub(super) async fn declare_for(&mut self, offset: Position) -> Result<()> {
        let Some(range) = self.facts.declarable_range else { return Ok(()) };
        let declared = self.record.declared.or_outside(self.movable);
        let mut told = self.record.controller.to_array();
        for axis in (0..3).filter(|&axis| declared.to_array()[axis]) {
            let lowest_m = range.min.to_array()[axis] + MARGIN_M - offset.to_array()[axis].min(0.0);
            if !self.movable.to_array()[axis] || told[axis] < lowest_m - MARGIN_M / 2.0 {
                told[axis] = lowest_m;
            }
        }
        let told = Position::from_array(told);
        if self.movable == HomedAxes::ALL && told == self.record.controller {
            return Ok(());
        }
        self.record.declared = declared;
        self.record.motion = Motion::Unknown;
        self.remember()?;
        self.gantry()?.declare(told).await?;
        self.movable = HomedAxes::ALL;
        self.record.renumber(told);
        self.record.motion = Motion::AtRest;
        self.remember()
    }

    /// Undoes what was done to the controller, and closes the link.
    pub async fn disconnect(&mut self) -> Result<()> {
        let Some(mut gantry) = self.gantry.take() else { return Ok(()) };
        gantry.release(self.record.declared).await?;
        self.record.declared = HomedAxes::NONE;
        self.remember()?;
        if std::mem::take(&mut self.has_set_outputs) {
            gantry.set_outputs([false; 2]).await?;
        }
        Ok(())
    }
}
