//! Whether the gantry returns to a point, and whether its motors disturb the probe. The field is the ruler.

use super::levels::{Signal, dbm, floor_v, level_v};
use super::{Check, CheckStep, CheckVerdict, Checker, Options};
use crate::bench::clock::sleep_s;
use crate::bench::fault::{Fault, Result};
use crate::bench::setup::{Method, Setup};
use crate::bench::stage::Stage;
use crate::model::units::{MM, db, format_mm};
use crate::model::{Axis, Position, Xy};
use serde::{Deserialize, Serialize};
use std::sync::atomic::{AtomicBool, Ordering};

/// The field is sampled at this many points to each side of a place.
const STRIDES: i32 = 3;
const SHORTEST_REACH_M: f64 = 0.5 * MM;
/// An error of a quarter of the step moves a hot spot to no other point.
const SHARE_OF_STEP: f64 = 0.25;
const FINEST_LIMIT_M: f64 = 0.1 * MM;
/// How far a board's level wanders by itself in a few seconds.
const LEVEL_WANDER: f64 = 0.01;
/// GRBL turns its drivers off 25 ms after a move.
const REST_S: f64 = 0.1;
/// Three times the scatter between two estimates of one floor.
const MOTOR_RISE_DB: f64 = 4.0;

/// Where the check may take the probe: inside the scan's area, at its height.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ground {
    /// The first is nearest to the middle.
    pub places: Vec<Position>,
    /// How far it goes from a place, along x and along y.
    pub reach_m: f64,
    pub step_m: f64,
    pub settle_s: f64,
    /// The plan's first orientation, where the gantry can turn the probe by itself.
    pub axis: Option<Axis>,
}

impl Ground {
    pub(super) fn of(setup: &Setup, options: Options, stage: &Stage) -> std::result::Result<Self, String> {
        let status = stage.status();
        if status.is_by_hand {
            return Err("The probe is held by hand.".into());
        }
        if options.stays_still || status.gantry.is_none() {
            return Err("The gantry was not moved.".into());
        }
        if let Err(cause) = stage.board_position() {
            return Err(format!("The gantry was not moved, since {cause}."));
        }
        let plan = &setup.scan;
        let half = Xy {
            x_m: (plan.area.max.x_m - plan.area.min.x_m) / 2.0,
            y_m: (plan.area.max.y_m - plan.area.min.y_m) / 2.0,
        };
        let reach_m = plan.lowest_height_m().min(half.x_m).min(half.y_m);
        if reach_m < SHORTEST_REACH_M {
            return Err("The gantry was not moved, since the scan's area is too narrow.".into());
        }
        let can_turn = setup.gantry.rotation_axis && !setup.receiver.three_axis;
        let axis = setup.axes().first().copied().filter(|&axis| can_turn && axis != Axis::Z);
        let mut ground =
            Self { places: Vec::new(), reach_m, step_m: plan.step_m, settle_s: plan.settle_s, axis };
        let centre = plan.area.centre().at_height(plan.lowest_height_m());
        for down in [0.0, -1.0, 1.0] {
            for across in [0.0, -1.0, 1.0] {
                let offset = |side: f64, half_m: f64| side * (half_m - reach_m).min(2.0 * half_m / 3.0);
                let place = centre + Position::new(offset(across, half.x_m), offset(down, half.y_m), 0.0);
                let cross = [ground.line(place, Axis::X), ground.line(place, Axis::Y)].concat();
                if !ground.places.contains(&place) && stage.check_tour(&cross).is_ok() {
                    ground.places.push(place);
                }
            }
        }
        if ground.places.is_empty() {
            return Err(
                "The gantry was not moved, since no place in the scan's area is safe at its lowest height."
                    .into(),
            );
        }
        Ok(ground)
    }

    fn stride_m(&self) -> f64 {
        self.reach_m / f64::from(STRIDES)
    }

    fn line(&self, through: Position, axis: Axis) -> Vec<Position> {
        let stride = Position::from_array(axis.unit_vector()) * self.stride_m();
        (-STRIDES..=STRIDES).map(|count| through + stride * f64::from(count)).collect()
    }
}

/// How far from a point the probe came to rest, along one axis.
struct Miss {
    axis: Axis,
    from_the_other_side_m: f64,
    after_a_trip_m: f64,
    uncertainty_m: f64,
}

impl Checker<'_, '_> {
    pub(super) async fn come_to_rest_at(&mut self, place: Position) -> Result<()> {
        self.move_to(place).await?;
        sleep_s(REST_S).await;
        Ok(())
    }

    async fn level_at(&mut self, place: Position) -> Result<f64> {
        self.move_to(place).await?;
        level_v(&mut self.meter).await
    }

    /// Finds the field's steepest slope near a place, and reads each return to it as a distance.
    async fn miss(&mut self, ground: &Ground, place: Position, axis: Axis, noise_v: f64) -> Result<Miss> {
        let line = ground.line(place, axis);
        // Every point is reached from the same side, so that play does not enter the slope.
        self.move_to(line[0]).await?;
        let mut levels_v = Vec::new();
        for &point in &line[1..] {
            self.move_to(point).await?;
            levels_v.push(self.meter.measure().await?[0][0].norm());
        }
        let slope =
            |index: usize| (levels_v[index + 1] - levels_v[index - 1]).abs() / (2.0 * ground.stride_m());
        let steepest = (1..levels_v.len() - 1).max_by(|&a, &b| slope(a).total_cmp(&slope(b))).unwrap_or(1);
        let point = line[steepest + 1];
        let backward_v = self.level_at(point).await?;
        self.move_to(line[0]).await?;
        let forward_v = self.level_at(point).await?;
        for &far in ground.places.iter().rev().take(2).chain(&line[..1]) {
            self.move_to(far).await?;
        }
        let again_v = self.level_at(point).await?;
        let distance_m = |volts: f64| volts.abs() / slope(steepest);
        Ok(Miss {
            axis,
            from_the_other_side_m: distance_m(backward_v - forward_v),
            after_a_trip_m: distance_m(again_v - forward_v),
            uncertainty_m: distance_m(2.0 * noise_v + LEVEL_WANDER * forward_v),
        })
    }

    pub(super) async fn check_return(&mut self, signal: &Signal) -> Result<()> {
        let (ground, place) = match (&self.brief.ground, signal.place) {
            (Ok(ground), Some(place)) => (ground, place),
            (ground, _) => {
                let reason = ground.as_ref().err().map_or("There is no signal to steer by.", String::as_str);
                self.findings.add(Check::GantryReturn, CheckVerdict::Skipped, reason);
                return Ok(());
            }
        };
        let limit_m = (SHARE_OF_STEP * ground.step_m).max(FINEST_LIMIT_M);
        let mut verdicts = Vec::new();
        let mut sentences = Vec::new();
        for axis in [Axis::X, Axis::Y] {
            let miss = self.miss(ground, place, axis, signal.noise_v).await?;
            let (verdict, sentence) = miss.judged(limit_m);
            verdicts.push(verdict);
            sentences.push(sentence);
        }
        let worst = [CheckVerdict::Failed, CheckVerdict::Skipped]
            .into_iter()
            .find(|verdict| verdicts.contains(verdict));
        self.findings.add(Check::GantryReturn, worst.unwrap_or(CheckVerdict::Passed), sentences.join(" "));
        Ok(())
    }

    /// The floor while the gantry goes to and fro, so that its motors surely have current.
    async fn floor_in_motion_v(&mut self, ground: &Ground, place: Position) -> Result<f64> {
        let is_done = AtomicBool::new(false);
        let shuttle = async {
            let Some(stage) = &mut self.stage else { return Ok(()) };
            let aside = place + Position::new(ground.stride_m(), 0.0, 0.0);
            while !is_done.load(Ordering::Relaxed) {
                stage.move_to(aside).await?;
                stage.move_to(place).await?;
            }
            Ok(())
        };
        let measure = async {
            sleep_s(REST_S).await;
            let floor_v = floor_v(&mut self.meter).await;
            is_done.store(true, Ordering::Relaxed);
            floor_v
        };
        let (moved, floor_v): (Result<()>, _) = tokio::join!(shuttle, measure);
        moved.and(floor_v)
    }

    /// The floor at rest with the motors' supply on, and with it off. The gantry then needs homing.
    async fn floors_on_and_off_v(&mut self) -> Result<[f64; 2]> {
        let on_v = floor_v(&mut self.meter).await?;
        if let Some(stage) = &mut self.stage {
            stage.recover(&Fault::PositionLost("its motors were off".into())).await?;
            // A controller that was switched off has nothing to be put back.
            let _ = stage.disconnect().await;
        }
        self.ask(CheckStep::MotorsOff).await?;
        let off_v = floor_v(&mut self.meter).await?;
        self.ask(CheckStep::MotorsOn).await?;
        Ok([on_v, off_v])
    }

    /// Also parks the probe, since nothing moves after this.
    pub(super) async fn check_motors(&mut self, signal: &Signal) -> Result<()> {
        self.meter.tune(&signal.quiet).await?;
        let mut rises_db = Vec::new();
        let mut sentences = Vec::new();
        if let (Ok(ground), Some(place)) = (&self.brief.ground, signal.place) {
            // A VNA's floor is told from the change between readings, which a move would swamp.
            if self.brief.receiver.method != Method::S21 {
                self.move_to(place).await?;
                let moving_v = self.floor_in_motion_v(ground, place).await?;
                rises_db.push(db(moving_v / signal.noise_v));
                sentences.push(format!(
                    "The floor is {} while moving, and {} at rest.",
                    dbm(moving_v),
                    dbm(signal.noise_v)
                ));
            }
            if let Some(stage) = &mut self.stage {
                stage.park().await?;
            }
            sleep_s(REST_S).await;
        }
        if self.brief.has_motors && self.brief.options.switches_motors_off {
            let [on_v, off_v] = self.floors_on_and_off_v().await?;
            rises_db.push(db(on_v / off_v));
            sentences.push(format!(
                "At rest it is {} with the motors' supply on, and {} with it off.",
                dbm(on_v),
                dbm(off_v)
            ));
        } else if self.brief.has_motors {
            sentences.push("Motors that hold at rest are tested only by switching their supply off.".into());
        } else {
            sentences.push("The motors were not tried.".into());
        }
        let verdict = match rises_db.into_iter().reduce(f64::max) {
            None => CheckVerdict::Skipped,
            Some(rise_db) if rise_db <= MOTOR_RISE_DB => CheckVerdict::Passed,
            Some(rise_db) => {
                sentences.push(format!(
                    "The motors raise it by {rise_db:.0} dB. Lead the probe's cable away from theirs, put ferrites \
                     on both, settle for longer, and take any background with the motors as they are in the scan."
                ));
                CheckVerdict::Failed
            }
        };
        self.findings.add(Check::MotorNoise, verdict, sentences.join(" "));
        Ok(())
    }
}

impl Miss {
    fn judged(&self, limit_m: f64) -> (CheckVerdict, String) {
        let axis = self.axis.name().to_uppercase();
        let beyond_doubt_m = limit_m + self.uncertainty_m;
        if self.after_a_trip_m > beyond_doubt_m {
            let miss = format_mm(self.after_a_trip_m);
            let cure =
                "Lower the speed, and look for a slipping pulley, a loose probe, or a level that drifts";
            (
                CheckVerdict::Failed,
                format!("{axis} is about {miss} off after a trip across the board. {cure}."),
            )
        } else if self.from_the_other_side_m > beyond_doubt_m {
            let miss = format_mm(self.from_the_other_side_m);
            let cure = "Tighten its belt or nut, and the probe's holder";
            (
                CheckVerdict::Failed,
                format!("{axis} has about {miss} of play, which would zigzag the map. {cure}."),
            )
        } else if self.uncertainty_m <= limit_m {
            let miss = format_mm(self.after_a_trip_m.max(self.from_the_other_side_m).max(self.uncertainty_m));
            (CheckVerdict::Passed, format!("{axis} returns to within {miss}, from either side."))
        } else {
            (
                CheckVerdict::Skipped,
                format!("Along {axis} the field is too weak or too even to show a return."),
            )
        }
    }
}
