//! Gantry drivers. They work in the controller's coordinates and leave safety to `stage`.

mod by_hand;
mod flight;
mod grbl;
mod grbl_settings;
mod grbl_status;
mod klipper;
mod klipper_config;
mod klipper_status;
mod marlin;
mod moonraker;

use super::estimate::Timing;
use super::fault::{Device, Fault, Result};
use super::link::Link;
use super::position_record::HomedAxes;
use super::setup::{Firmware, GantrySetup};
use super::status::Homing;
use super::traffic::Traffic;
use super::workspace::Travel;
use crate::model::Position;
use crate::model::remedy::Remedy;
use crate::model::units::MM;
use async_trait::async_trait;
pub use flight::{Flight, RoundTrip};

const TOUCH_SPEED_M_S: f64 = 2.0 * MM;
const TURN_SPEED_DEG_MIN: f64 = 5400.0;
const TURN_S: f64 = 30.0;
const TURN_TOLERANCE_DEG: f64 = 0.5;
const HOMING_S: f64 = 180.0;
/// A Z that does not state its top speed may be as slow as this.
const SLOWEST_Z_M_S: f64 = 0.5 * MM;
/// Marlin prints two decimals, and each of three axes may be rounded.
const REPORT_ROUNDING_M: f64 = 0.015 * MM;
/// At 80 steps a millimetre, as on most belts.
const USUAL_MOTOR_STEP_M: f64 = 0.0125 * MM;

#[derive(Clone, Copy, Debug, Default)]
pub struct AxisLimits {
    pub top_speed_m_s: Option<f64>,
    pub acceleration_m_s2: Option<f64>,
}

impl AxisLimits {
    fn in_mm(top_speed: Option<f64>, acceleration: Option<f64>) -> Self {
        let in_metres = |mm: Option<f64>| mm.filter(|mm| *mm > 0.0).map(|mm| mm * MM);
        Self { top_speed_m_s: in_metres(top_speed), acceleration_m_s2: in_metres(acceleration) }
    }
}

/// What a controller says of itself.
#[derive(Clone, Debug, Default)]
pub struct Facts {
    pub identity: String,
    pub homing: Homing,
    /// Its homing cycle raises Z before X and Y move.
    pub homes_z_first: bool,
    /// Once homed. An axis that homing leaves out has no limit.
    pub travel: Option<Travel>,
    /// For a controller that must be told where its unhomed axes are, and can be: the range that it keeps them in.
    pub declarable_range: Option<Travel>,
    pub horizontal: AxisLimits,
    pub vertical: AxisLimits,
    pub motor_step_m: Option<f64>,
    /// It announced a start while we connected, so its coordinates are new.
    pub restarted: bool,
}

impl Facts {
    /// How far apart two positions can be that the motors and the reports cannot tell apart.
    pub fn tolerance_m(&self) -> f64 {
        REPORT_ROUNDING_M + self.motor_step_m.unwrap_or(USUAL_MOTOR_STEP_M)
    }

    fn confirm(&self, target: Position, reached: Position) -> Result<()> {
        if target.distance_m(reached) <= self.tolerance_m() {
            return Ok(());
        }
        Err(Fault::PositionLost(format!(
            "the controller acknowledged the move to {target} but is at {reached}"
        )))
    }

    /// Fills in how a printer homes, which its firmware does not say.
    fn assume_printer_homing(&mut self, setup: &GantrySetup) {
        self.homes_z_first = setup.z_homes_up;
        self.homing = if setup.z_homes_up { Homing::AllAxes } else { Homing::XAndY };
        self.travel = self.travel.map(|travel| travel.only_along([true, true, setup.z_homes_up]));
        if setup.no_switches {
            self.homing = Homing::NoSwitches;
            self.travel = None;
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Location {
    pub position: Position,
    /// The controller will not move until it is homed or unlocked.
    pub is_locked: bool,
    /// The axes that need no [`Gantry::declare`] before they move.
    pub movable: HomedAxes,
}

impl Location {
    pub fn new(position: Position, is_locked: bool) -> Self {
        Self { position, is_locked, movable: HomedAxes::ALL }
    }
}

#[async_trait]
pub trait Gantry: Send {
    fn facts(&self) -> &Facts;
    /// Whether this is what the controller would report just after a restart that nobody saw.
    fn looks_restarted(&self, position: Position) -> bool {
        position == Position::default()
    }
    /// Waits for rest and reports the position.
    async fn locate(&mut self) -> Result<Location>;
    /// Homes the axes that [`Facts::homing`] names.
    async fn home(&mut self) -> Result<HomedAxes>;
    /// Homes a printer as for printing, with Z going down to the bed.
    async fn home_on_bed(&mut self) -> Result<()> {
        Err(Fault::invalid("only a 3-D printer homes Z on its bed"))
    }
    /// Moves nothing, but may change what the controller calls the place.
    async fn unlock(&mut self) -> Result<()>;
    /// Makes the controller believe that it is homed, and here. See [`Facts::declarable_range`].
    async fn declare(&mut self, _position: Position) -> Result<()> {
        Err(Fault::invalid("this controller cannot be told where it is"))
    }
    /// Moves in a straight line and returns once the arrival is confirmed.
    async fn travel(&mut self, from: Position, to: Position) -> Result<()>;
    /// The same at the flight's speed, telling it where the axes are on the way.
    async fn fly(&mut self, _from: Position, _to: Position, _flight: &Flight) -> Result<()> {
        Err(Fault::invalid("this controller does not report its position during a move"))
    }
    async fn rotate(&mut self, degrees: f64) -> Result<()>;
    /// Descends until the touch probe closes, and returns the height of the contact.
    async fn touch(&mut self, from: Position, lowest_z_m: f64) -> Result<f64>;
    async fn set_outputs(&mut self, outputs: [bool; 2]) -> Result<()>;
    /// Stops an interrupted move, and reports the position if no step can have been lost.
    async fn halt(&mut self) -> Result<Option<Position>>;
    /// Puts back what was changed for the scan, and makes the controller forget the declared axes. Moves nothing.
    async fn release(&mut self, _declared: HomedAxes) -> Result<()> {
        Ok(())
    }
}

/// What to do about a move that an earlier link may have left running.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RunningMove {
    LetItEnd,
    Halt,
}

pub async fn connect(setup: &GantrySetup, running: RunningMove, traffic: Traffic) -> Result<Box<dyn Gantry>> {
    match setup.firmware {
        Firmware::ByHand => Ok(Box::new(by_hand::ByHand::new())),
        Firmware::Klipper => Ok(Box::new(klipper::Klipper::connect(setup, running, traffic).await?)),
        Firmware::Grbl | Firmware::Marlin => {
            let link = Link::open(&setup.address, Device::Gantry, setup.timeout_s, traffic).await?;
            over(link, setup, running).await
        }
    }
}

async fn over(link: Link, setup: &GantrySetup, running: RunningMove) -> Result<Box<dyn Gantry>> {
    if setup.firmware == Firmware::Marlin {
        return Ok(Box::new(marlin::Marlin::connect(link, setup, running).await?));
    }
    Ok(Box::new(grbl::Grbl::connect(link, setup, running).await?))
}

/// G-code takes no exponents.
fn axis_words(position: Position) -> String {
    let [x, y, z] = position.to_array().map(|v| v / MM);
    format!("X{x:.3} Y{y:.3} Z{z:.3}")
}

/// Leaves out X and Y from a vertical move, since a printer may refuse or clamp them until they are homed.
fn printer_axis_words(from: Position, to: Position) -> String {
    if from.xy().distance_m(to.xy()) < 1e-4 * MM { format!("Z{:.3}", to.z_m / MM) } else { axis_words(to) }
}

fn feed_word(speed_m_s: f64) -> String {
    format!("F{:.1}", speed_m_s / MM * 60.0)
}

/// A generous bound on how long a move takes.
fn patience_s(setup: &GantrySetup, facts: &Facts, from: Position, to: Position) -> f64 {
    let expected_s = Timing::of(setup, facts, 0.0).travel_s(from, to);
    let slowest_z_s = (to.z_m - from.z_m).abs() / facts.vertical.top_speed_m_s.unwrap_or(SLOWEST_Z_M_S);
    slowest_z_s.max(4.0 * expected_s)
}

fn will_not_move_unhomed(why: &str) -> Fault {
    Fault::InDoubt {
        cause: format!(
            "this printer moves no axis that it has not homed ({why}), and homing Z could drive the probe into the board"
        ),
        remedies: vec![Remedy::HomeOnEmptyBed],
    }
}

#[cfg(test)]
mod transcripts;
