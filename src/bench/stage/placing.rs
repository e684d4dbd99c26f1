//! The ways in which the gantry's coordinates come to be tied to the board: homing, and the user's word.

use super::Stage;
use super::moving::PARKING_LIFT_M;
use crate::bench::fault::{Fault, Result};
use crate::bench::frame::{Datum, Origin};
use crate::bench::messages::ManualStep;
use crate::bench::position_claim::TipPlace;
use crate::bench::position_record::{HomedAxes, Motion};
use crate::bench::setup::Firmware;
use crate::bench::status::{Homing, OriginState};
use crate::model::Position;
use crate::model::error::require;
use crate::model::remedy::Remedy;
use crate::model::units::MM;

/// Where Z goes after homing on the empty bed, to leave room for the probe and the board.
const ROOM_ABOVE_BED_M: f64 = 80.0 * MM;
const TOKEN_LIFT_M: f64 = 0.1 * MM;
/// Printers lift Z by 4 to 20 mm before they home X and Y.
const HIGHEST_HOMING_LIFT_M: f64 = 30.0 * MM;
const HIGHEST_TIP_M: f64 = 2.0;

impl Stage {
    pub(super) async fn unlock(&mut self) -> Result<()> {
        if !self.is_locked {
            return Ok(());
        }
        self.gantry()?.unlock().await?;
        let location = self.gantry()?.locate().await?;
        if location.is_locked && self.facts.declarable_range.is_none() {
            return Err(Fault::PositionLost("the controller stays locked".into()));
        }
        self.is_locked = false;
        self.movable = location.movable;
        self.record.renumber(location.position);
        self.remember()?;
        self.declare_for(Position::default()).await
    }

    /// The tip's height above the board, if Z's count is the one that the origin was set in.
    fn known_height_m(&self) -> Option<f64> {
        let origin = self.record.origin_of(&self.workspace)?;
        let height_m = self.record.stage_position().z_m - origin.position.z_m;
        (origin.frame.z == self.record.frame().z).then_some(height_m)
    }

    /// Raises the tip over every part, before X and Y run to their switches.
    async fn lift_for_homing(&mut self) -> Result<()> {
        self.unlock().await?;
        let safe_m = self.workspace().safe_height_m();
        let lift_m = match self.known_height_m() {
            Some(height_m) => {
                (safe_m + PARKING_LIFT_M - height_m).min(self.headroom_m()).max(safe_m - height_m)
            }
            None => safe_m.max(PARKING_LIFT_M),
        };
        // Even a token lift shows whether a printer will move Z at all.
        let least_m = if self.firmware().is_some_and(Firmware::is_printer) { TOKEN_LIFT_M } else { 0.0 };
        let lift_m = lift_m.max(least_m);
        if lift_m > self.facts.tolerance_m() {
            self.move_unchecked(Position::new(0.0, 0.0, lift_m)).await?;
        }
        Ok(())
    }

    pub async fn home(&mut self) -> Result<()> {
        match self.facts.homing {
            _ if self.is_by_hand() => return Ok(()),
            Homing::NoSwitches => {
                let cause = "this gantry has no homing switches".into();
                return Err(Fault::InDoubt { cause, remedies: vec![Remedy::SetOrigin] });
            }
            Homing::Unsafe => {
                let cause = "this controller may home Z down into the board ($23). If Z really homes upward, say \
                             so in the gantry's settings; otherwise do without homing";
                return Err(Fault::InDoubt { cause: cause.into(), remedies: vec![Remedy::SetOrigin] });
            }
            Homing::Withheld(_) => {
                return Err(self.status().doubt(OriginState::NeedsHoming, &self.workspace));
            }
            Homing::XAndY | Homing::AllAxes => {}
        }
        if !self.facts.homes_z_first {
            self.lift_for_homing().await?;
        }
        let before = self.record.controller;
        let place = self.record.tip_place(&self.workspace);
        self.depart(Motion::Unknown)?;
        let axes = self.gantry()?.home().await?;
        let position = self.locate_homed().await?;
        // The firmware may lift Z further, and counts that. A Z that seems lower, or far higher, has a new number.
        let lift_m = position.z_m - before.z_m;
        let is_counted = !axes.z && (-self.facts.tolerance_m()..HIGHEST_HOMING_LIFT_M).contains(&lift_m);
        self.record.last_place = place.map(|place| TipPlace {
            xy: None,
            height_m: place.height_m.filter(|_| is_counted).map(|height_m| height_m + lift_m),
        });
        self.record.finish_homing(axes, is_counted, position);
        self.remember()
    }

    async fn locate_homed(&mut self) -> Result<Position> {
        self.as_found = None;
        let location = self.gantry()?.locate().await?;
        if location.is_locked {
            return Err(Fault::PositionLost("the controller is still locked after homing".into()));
        }
        self.is_locked = false;
        self.movable = location.movable;
        self.is_moving = false;
        Ok(location.position)
    }

    /// For a printer that cannot home X and Y alone, or moves nothing until Z too is homed. The tip's height
    /// is unknown afterwards.
    pub async fn home_on_empty_bed(&mut self) -> Result<()> {
        require!(self.firmware().is_some_and(Firmware::is_printer), "only a 3-D printer homes Z on its bed");
        self.reporter.ask(ManualStep::EmptyTheBed).await?;
        self.forget_position()?;
        self.depart(Motion::Unknown)?;
        self.gantry()?.home_on_bed().await?;
        let from = self.locate_homed().await?;
        // The switch is the nozzle's. The probe is fitted afterwards, so its height has no datum yet.
        self.record.finish_homing(HomedAxes { xy: true, z: false }, false, from);
        self.record.declared = HomedAxes::NONE;
        let middle =
            self.facts.travel.map_or(from.xy(), |travel| travel.min.xy().toward(travel.max.xy(), 0.5));
        self.move_unchecked(Position::new(0.0, 0.0, ROOM_ABOVE_BED_M - from.z_m)).await?;
        self.move_unchecked(middle.at_height(from.z_m) - from).await?;
        self.reporter.ask(ManualStep::FitProbeAndBoard).await?;
        self.is_placed_by_user = true;
        Ok(())
    }

    /// The user's word that the probe or the board was moved by other means.
    pub fn forget_position(&mut self) -> Result<()> {
        self.record.lose();
        self.record.last_place = None;
        self.record.given_height_m = None;
        self.arrive(self.record.controller)
    }

    /// From here on, the user's word can be taken back.
    pub fn note_as_found(&mut self) {
        self.as_found = Some(self.record.clone());
    }

    /// Makes the record what it was on connecting, unless something has moved since.
    pub fn take_back_word(&mut self) -> Result<()> {
        let Some(mut record) = self.as_found.take() else { return Ok(()) };
        record.renumber(self.record.controller);
        record.declared = self.record.declared;
        self.record = record;
        self.is_placed_by_user = false;
        self.remember()
    }

    fn origin(&self) -> Result<Origin> {
        let origin = self.record.origin_of(&self.workspace);
        origin.ok_or_else(|| self.status().doubt(OriginState::NotSet, &self.workspace))
    }

    fn adopt(&mut self, origin: Origin) -> Result<Origin> {
        self.record.remember_origin(&self.workspace, &origin);
        self.workspace.set_origin(origin.clone());
        self.remember()?;
        Ok(origin)
    }

    /// The origin with its frame, or the reason why it cannot be believed.
    pub fn confirm_origin(&mut self) -> Result<Origin> {
        self.require_origin()?;
        self.adopt(self.origin()?)
    }

    fn check_written_origin(&self) -> Result<()> {
        let status = self.status();
        status.check_written_origin(status.claim_of_written_origin(&self.workspace), &self.workspace)
    }

    /// The user's word that the origin's numbers are right in the present coordinates.
    pub async fn trust_origin(&mut self) -> Result<Origin> {
        let position = self.origin()?.position;
        self.check_written_origin()?;
        self.unlock().await?;
        self.record.former = None;
        self.adopt(Origin { position, frame: self.record.frame().clone() })
    }

    /// The same for an origin written by hand, without the user's word, and so only if it is its first use.
    pub async fn trust_new_origin(&mut self) -> Result<()> {
        // An unhomed Klipper has no coordinates that an origin could have been written in.
        let is_truly_homed = self.movable == HomedAxes::ALL && self.record.declared == HomedAxes::NONE;
        let has_coordinates = is_truly_homed || self.record.is_frame_of_a_written_origin();
        if has_coordinates && self.record.may_trust(&self.workspace) {
            let position = self.origin()?.position;
            // Otherwise it has been found to fit an earlier written origin.
            if self.record.written_origins.is_empty() {
                self.check_written_origin()?;
            }
            self.unlock().await?;
            self.record.former = None;
            self.record.on_trust = Some(Origin { position, frame: self.record.frame().clone() });
        }
        Ok(())
    }

    /// The user's word that the probe is where it was when the controller restarted.
    pub async fn restore_frame(&mut self) -> Result<()> {
        if !self.status().can_restore(&self.workspace) {
            return match self.origin_state() {
                OriginState::Good => Ok(()),
                state => Err(self.status().doubt(state, &self.workspace)),
            };
        }
        self.unlock().await?;
        self.record.restore_former();
        self.remember()
    }

    async fn take_height(&mut self, origin: &mut Origin, given_m: f64) -> Result<()> {
        require!((0.0..HIGHEST_TIP_M).contains(&given_m), "the tip's height must be zero or more");
        let status = self.status();
        // A repeated height that is nearly right would add its error with each run.
        let left = status.tip_as_left(&self.workspace).filter(|_| status.repeats_height(given_m));
        let height_m = left.and_then(|left| left.height_m).unwrap_or(given_m);
        let xy = self.record.tip_place(&self.workspace).and_then(|place| place.xy);
        self.unlock().await?;
        self.record.set_height(origin, height_m);
        self.record.given_height_m = Some(given_m);
        self.record.last_place = Some(TipPlace { xy, height_m: Some(height_m) });
        self.is_placed_by_user = true;
        Ok(())
    }

    /// The user's word for how far the tip is above the board now.
    pub async fn set_tip_height(&mut self, height_m: f64) -> Result<Origin> {
        let mut origin = self.origin()?;
        require!(
            self.record.frame().z != Datum::Switch || self.firmware() != Some(Firmware::Grbl),
            "this gantry homes Z, so the tip's height follows from the board's origin"
        );
        self.status().check_tip_height(height_m, &self.workspace)?;
        self.take_height(&mut origin, height_m).await?;
        self.adopt(origin)
    }

    /// The user's word that the board's origin lies straight under the tip, and how far.
    pub async fn set_origin_here(&mut self, height_m: f64) -> Result<Origin> {
        let position = self.record.stage_position() - Position::new(0.0, 0.0, height_m);
        let mut origin = Origin { position, frame: self.record.frame().clone() };
        if self.is_by_hand() {
            return Ok(origin);
        }
        if let Some(earlier) = self.workspace.board_origin {
            origin.position = earlier;
        }
        self.status().check_origin_here(height_m, &self.workspace)?;
        self.take_height(&mut origin, height_m).await?;
        self.record.set_place(&mut origin);
        self.record.last_place =
            Some(TipPlace::over_origin(self.record.stage_position().z_m - origin.position.z_m));
        self.adopt(origin)
    }
}
