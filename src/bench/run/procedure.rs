//! What is done at a point. The engine brings the probe there and stores what comes of it.

use super::three_readings::ThreeReadings;
use crate::bench::clock;
use crate::bench::fault::Result;
use crate::bench::meter::Meter;
use crate::bench::schedule::Step;
use crate::bench::setup::Method;
use crate::bench::stage::Stage;
use crate::model::Scan;
use crate::model::scan::{Reading, to_sample};
use async_trait::async_trait;

#[async_trait]
pub trait Procedure: Send {
    /// How long one step's reading takes.
    fn reading_s(&self) -> f64;

    /// Does what must be done before the probe travels to a step.
    async fn prepare(&mut self, _stage: &mut Stage, _step: Step) -> Result<()> {
        Ok(())
    }

    /// Measures, with the probe at the step's position and settled.
    async fn measure(&mut self, step: Step) -> Result<Vec<Reading>>;
}

/// The procedure of a method, for a scan that may hold readings already.
pub fn of<'a>(method: Method, meter: Meter<'a>, scan: &Scan) -> Box<dyn Procedure + 'a> {
    let sweep = Sweep { meter };
    match method {
        Method::ThreeReadings { shifter, switched } => {
            Box::new(ThreeReadings::new(sweep, shifter, switched, scan))
        }
        Method::S21 | Method::TunedReceiver { .. } | Method::Oscilloscope { .. } | Method::MagnitudeOnly => {
            Box::new(sweep)
        }
    }
}

/// One reading of each probe input.
pub struct Sweep<'a> {
    meter: Meter<'a>,
}

#[async_trait]
impl Procedure for Sweep<'_> {
    fn reading_s(&self) -> f64 {
        self.meter.reading_s()
    }

    async fn measure(&mut self, step: Step) -> Result<Vec<Reading>> {
        let inputs = self.meter.measure().await?;
        let unix_s = clock::unix_s();
        let readings = step.channels().into_iter().zip(inputs).map(|(channel, values)| Reading {
            role: step.role,
            channel,
            position: step.position,
            unix_s,
            samples: values.into_iter().map(to_sample).collect(),
        });
        Ok(readings.collect())
    }
}
