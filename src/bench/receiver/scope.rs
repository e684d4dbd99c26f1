//! Oscilloscopes: one acquisition, then every channel read from it.

use super::dialect::Setting;
use super::numbers::{steps_around, with_unit};
use super::scpi::{Input, Scpi};
use super::{Identity, ReadBack, ReceiverSetup, Result, waveform};
use crate::analysis::phase::Waveform;
use std::time::Duration;

const SCALE_STEPS: [u32; 3] = [1, 2, 5];
/// How many times its length a record may take.
const PATIENCE: f64 = 4.0;

pub struct Scope {
    scpi: Scpi,
    inputs: Vec<Input>,
    record_s: f64,
}

impl Scope {
    pub fn new(scpi: Scpi) -> Self {
        Self { scpi, inputs: Vec::new(), record_s: 0.0 }
    }

    pub fn identity(&self) -> &Identity {
        &self.scpi.identity
    }

    /// The probe's outputs go to the first channels, and the reference to the next.
    pub async fn prepare(&mut self, setup: &ReceiverSetup) -> Result<ReadBack> {
        let count = setup.probe_inputs() + 1;
        self.inputs = (1..=count).map(|number| Input { number, count, ..Input::default() }).collect();
        self.record_s = setup.record_s();
        let mut read_back = ReadBack::of(setup);
        // The scale comes after the probe ratio, which would change it.
        self.scpi.set_up(&self.inputs, &mut read_back).await?;
        let volts = setup.volts_per_division;
        for input in self.inputs.iter().rev() {
            read_back.setup.volts_per_division =
                self.scpi.apply(Setting::VoltsPerDivision, input, volts, 0.7 * volts).await?;
        }
        let divisions = self.scpi.dialect.record.divisions;
        let least_s = 0.999 * self.record_s / divisions;
        let wanted_s =
            steps_around(least_s, &SCALE_STEPS).into_iter().find(|&step| step >= least_s).unwrap_or(least_s);
        let actual_s =
            self.scpi.apply(Setting::SecondsPerDivision, &self.inputs[0], wanted_s, 1.5 * wanted_s).await?;
        self.scpi.check_errors().await?;
        read_back.confirm(Setting::VoltsPerDivision.name());
        read_back.confirm(Setting::SecondsPerDivision.name());
        self.set_depth(actual_s * divisions, &mut read_back).await?;
        tokio::time::sleep(Duration::from_secs_f64(self.scpi.dialect.pauses.after_timebase_s)).await;
        Ok(read_back)
    }

    /// With too little memory for its screen an oscilloscope samples slowly, and harmonics alias.
    async fn set_depth(&mut self, screen_s: f64, read_back: &mut ReadBack) -> Result<()> {
        let record = self.scpi.dialect.record.clone();
        let Some(deepest) = record.depths.last().and_then(|depth| with_unit(depth)) else { return Ok(()) };
        let needed = 0.999 * screen_s * record.top_rate_hz;
        // Which depths it has depends on how many channels are on.
        let is_candidate =
            |depth: &&String| with_unit(depth).is_some_and(|depth| depth >= needed.min(deepest / 4.0));
        let mut actual = None;
        for depth in record.depths.iter().filter(is_candidate) {
            actual = self.scpi.try_set(Setting::Depth, depth).await?.or(actual);
            if actual.is_some_and(|actual| actual >= needed) {
                read_back.confirm(Setting::Depth.name());
                return Ok(());
            }
        }
        match actual {
            None => read_back.doubt(Setting::Depth.name()),
            Some(actual) if actual < deepest / 10.0 => {
                return Err(self.scpi.moved(Setting::Depth, needed.round(), actual));
            }
            Some(_) => read_back.note(
                "The record is too long for the oscilloscope's full sample rate, so harmonics may alias. \
                 Widen the bandwidth.",
            ),
        }
        Ok(())
    }

    /// Takes one acquisition and waits for its end. The probe may then move.
    pub async fn trigger(&mut self) -> Result<()> {
        let finished = self.scpi.dialect.finished[0].clone();
        self.scpi.acquire(&finished, PATIENCE * self.record_s).await?;
        self.scpi.check_overload().await
    }

    pub async fn fetch(&mut self) -> Result<Vec<Waveform>> {
        let mut waveforms = Vec::new();
        for input in &self.inputs {
            waveforms.push(waveform::read(&mut self.scpi, input, self.record_s).await?);
        }
        self.scpi.check_errors().await?;
        Ok(waveforms)
    }

    pub async fn capture(&mut self) -> Result<Vec<Waveform>> {
        self.trigger().await?;
        self.fetch().await
    }

    pub async fn release(&mut self) -> Result<()> {
        self.scpi.release().await
    }
}
