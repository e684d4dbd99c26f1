//! What is done at a point. The engine brings the probe there and stores what comes of it.

use super::three_readings::ThreeReadings;
use crate::bench::clock;
use crate::bench::fault::Result;
use crate::bench::meter::Meter;
use crate::bench::quick::ReadingTimes;
use crate::bench::receiver::Traces;
use crate::bench::schedule::Step;
use crate::bench::setup::Method;
use crate::bench::stage::Stage;
use crate::model::Scan;
use crate::model::scan::{Reading, to_sample};
use async_trait::async_trait;
use std::ops::RangeInclusive;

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

    /// `Some` if a reading can be taken in halves: [`Self::acquire`], and then [`Self::read_out`].
    fn reading_times(&self) -> Option<ReadingTimes> {
        None
    }

    /// Does the part of a reading for which the probe must be in place.
    async fn acquire(&mut self) -> Result<()> {
        Ok(())
    }

    async fn read_out(&mut self, step: Step) -> Result<Vec<Reading>> {
        self.measure(step).await
    }

    /// From now on each reading is the highest of so many sweeps.
    fn hold_maximum(&mut self, _sweeps: usize) {}

    /// Allows it to leave out all but these bins from now on.
    async fn sweep_only(&mut self, _lines: &[RangeInclusive<usize>]) -> Result<()> {
        Ok(())
    }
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
        Ok(readings(step, self.meter.measure().await?))
    }

    fn reading_times(&self) -> Option<ReadingTimes> {
        self.meter.reading_times()
    }

    async fn acquire(&mut self) -> Result<()> {
        self.meter.acquire().await
    }

    async fn read_out(&mut self, step: Step) -> Result<Vec<Reading>> {
        Ok(readings(step, self.meter.read_out().await?))
    }

    fn hold_maximum(&mut self, sweeps: usize) {
        self.meter.hold_maximum(sweeps);
    }

    async fn sweep_only(&mut self, lines: &[RangeInclusive<usize>]) -> Result<()> {
        self.meter.sweep_only(lines).await
    }
}

fn readings(step: Step, inputs: Traces) -> Vec<Reading> {
    let unix_s = clock::unix_s();
    let readings = step.channels().into_iter().zip(inputs).map(|(channel, values)| Reading {
        role: step.role,
        channel,
        position: step.position,
        unix_s,
        samples: values.into_iter().map(to_sample).collect(),
    });
    readings.collect()
}
