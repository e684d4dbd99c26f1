//! No gantry: the user places the probe when prompted.

use super::{Facts, Fault, Gantry, HomedAxes, Location, Result};
use crate::model::Position;
use async_trait::async_trait;

pub struct ByHand(Facts);

impl ByHand {
    pub fn new() -> Self {
        Self(Facts { identity: "Probe placed by hand".into(), ..Facts::default() })
    }
}

fn needs_a_gantry<T>(what: &str) -> Result<T> {
    Err(Fault::invalid(format!("{what} needs a motorised gantry")))
}

#[async_trait]
impl Gantry for ByHand {
    fn facts(&self) -> &Facts {
        &self.0
    }

    async fn locate(&mut self) -> Result<Location> {
        Ok(Location::new(Position::default(), false))
    }

    async fn home(&mut self) -> Result<HomedAxes> {
        needs_a_gantry("homing")
    }

    async fn unlock(&mut self) -> Result<()> {
        Ok(())
    }

    async fn travel(&mut self, _from: Position, _to: Position) -> Result<()> {
        needs_a_gantry("moving")
    }

    async fn rotate(&mut self, _degrees: f64) -> Result<()> {
        needs_a_gantry("a rotation axis")
    }

    async fn touch(&mut self, _from: Position, _lowest_z_m: f64) -> Result<f64> {
        needs_a_gantry("touch probing")
    }

    async fn set_outputs(&mut self, _outputs: [bool; 2]) -> Result<()> {
        needs_a_gantry("driving RF switches")
    }

    async fn halt(&mut self) -> Result<Option<Position>> {
        Ok(Some(Position::default()))
    }
}
