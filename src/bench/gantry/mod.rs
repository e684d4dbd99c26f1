//! Gantry drivers. They work in stage coordinates and leave safety to `stage`.

mod by_hand;
mod grbl;
mod grbl_status;
mod marlin;

use super::fault::{Device, Fault, Result};
use super::link::Link;
use super::messages::Trust;
use super::setup::{Firmware, GantrySetup};
use super::traffic::Traffic;
use super::workspace::Travel;
use crate::model::Position;
use crate::model::units::MM;
use async_trait::async_trait;

const TOUCH_SPEED_M_S: f64 = 2.0 * MM;
const TURN_SPEED_DEG_MIN: f64 = 5400.0;
const HOMING_S: f64 = 180.0;

/// What a controller says of itself.
#[derive(Clone, Debug, Default)]
pub struct Facts {
    pub identity: String,
    pub travel: Option<Travel>,
    pub top_speed_m_s: Option<f64>,
    pub acceleration_m_s2: Option<f64>,
    pub motor_step_m: Option<f64>,
    /// It announced a start while we connected, so its coordinates are new.
    pub restarted: bool,
}

impl Facts {
    /// Whether two positions are the same, as far as the motors and the reports can tell.
    pub fn agree(&self, a: Position, b: Position) -> bool {
        a.distance_m(b) <= 0.015 * MM + self.motor_step_m.unwrap_or(0.0125 * MM)
    }

    fn confirm(&self, target: Position, reached: Position) -> Result<()> {
        if self.agree(target, reached) {
            return Ok(());
        }
        Err(Fault::PositionLost(format!(
            "the gantry acknowledged the move to stage {target} but is at {reached}"
        )))
    }
}

#[async_trait]
pub trait Gantry: Send {
    fn facts(&self) -> &Facts;
    /// Waits for rest and reports the position, or `None` while the controller is locked.
    async fn locate(&mut self) -> Result<Option<Position>>;
    /// Refuses, before anything moves, if homing could drive Z into the board.
    fn check_homing(&self) -> Result<()>;
    async fn home(&mut self, lift_m: f64) -> Result<Trust>;
    async fn unlock(&mut self) -> Result<()>;
    async fn declare_z(&mut self, z_m: f64) -> Result<()>;
    /// Moves in a straight line and returns once the arrival is confirmed.
    async fn travel(&mut self, from: Position, to: Position) -> Result<()>;
    async fn rotate(&mut self, degrees: f64) -> Result<()>;
    /// Descends until the touch probe closes, and returns the height of the contact.
    async fn touch(&mut self, from: Position, lowest_z_m: f64) -> Result<f64>;
    async fn set_outputs(&mut self, outputs: [bool; 2]) -> Result<()>;
    /// Stops an interrupted move, and reports the position if it can still be trusted.
    async fn halt(&mut self) -> Result<Option<Position>>;
}

pub async fn connect(setup: &GantrySetup, traffic: Traffic) -> Result<Box<dyn Gantry>> {
    if setup.firmware == Firmware::ByHand {
        return Ok(Box::new(by_hand::ByHand::new()));
    }
    over(Link::open(&setup.address, Device::Gantry, setup.timeout_s, traffic).await?, setup).await
}

async fn over(link: Link, setup: &GantrySetup) -> Result<Box<dyn Gantry>> {
    Ok(match setup.firmware {
        Firmware::Marlin => Box::new(marlin::Marlin::connect(link, setup).await?),
        _ => Box::new(grbl::Grbl::connect(link, setup).await?),
    })
}

/// G-code takes no exponents.
fn axis_words(position: Position) -> String {
    let [x, y, z] = position.to_array().map(|v| v / MM);
    format!("X{x:.3} Y{y:.3} Z{z:.3}")
}

fn feed_word(speed_m_s: f64) -> String {
    format!("F{:.1}", speed_m_s / MM * 60.0)
}

/// A generous bound on how long a move takes.
fn patience_s(setup: &GantrySetup, facts: &Facts, distance_m: f64) -> f64 {
    4.0 * super::estimate::Timing::of(setup, facts, 0.0).travel_s(distance_m)
}

#[cfg(test)]
mod transcripts;
