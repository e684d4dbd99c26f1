//! Phase from magnitudes: the probe alone, its sum with a reference, and its sum with that reference shifted.

use super::procedure::{Procedure, Sweep};
use crate::analysis::phase;
use crate::bench::fault::{Fault, Result};
use crate::bench::schedule::Step;
use crate::bench::setup::Shifter;
use crate::bench::stage::Stage;
use crate::model::geometry::PositionKey;
use crate::model::scan::{Reading, Role, to_sample};
use crate::model::{Channel, Scan};
use async_trait::async_trait;
use std::collections::HashMap;

/// Two readings count as one and the same within this share of the largest of the four: about 0.3 dB.
const ALIKE: f64 = 0.035;
/// A line counts as strong from this share of the strongest.
const STRONG: f64 = 0.5;

/// Names one part of a measurement. The reference is the same everywhere.
#[derive(PartialEq, Eq, Hash)]
struct PartKey {
    role: Role,
    channel: Channel,
    position: Option<PositionKey>,
}

impl PartKey {
    fn new(role: Role, like: &Reading) -> Self {
        let position = (role != Role::ReferenceAlone).then(|| like.position.key());
        Self { role, channel: like.channel, position }
    }
}

pub struct ThreeReadings<'a> {
    sweep: Sweep<'a>,
    shifter: Shifter,
    is_switched: bool,
    freqs_hz: Vec<f64>,
    parts: HashMap<PartKey, Reading>,
}

impl<'a> ThreeReadings<'a> {
    pub fn new(sweep: Sweep<'a>, shifter: Shifter, is_switched: bool, scan: &Scan) -> Self {
        let parts = scan.auxiliary().iter().map(|part| (PartKey::new(part.role, part), part.clone()));
        Self { sweep, shifter, is_switched, freqs_hz: scan.freqs_hz().to_vec(), parts: parts.collect() }
    }

    /// The point that a shifted sum completes.
    fn combine(&self, shifted_sum: &Reading) -> Result<Reading> {
        let earlier = |role: Role| {
            let part = self.parts.get(&PartKey::new(role, shifted_sum));
            part.ok_or_else(|| Fault::invalid("a part of the three readings is missing"))
        };
        let probe = earlier(Role::ProbeAlone)?;
        let reference = earlier(Role::ReferenceAlone)?;
        let sum = earlier(Role::Sum)?;
        let at_bin = |bin: usize| {
            let volts = |part: &Reading| f64::from(part.samples[bin].re);
            phase::ThreeReadings {
                probe: volts(probe),
                reference: volts(reference),
                sum: volts(sum),
                shifted_sum: volts(shifted_sum),
            }
        };
        let bins: Vec<phase::ThreeReadings> = (0..self.freqs_hz.len()).map(at_bin).collect();
        if self.is_switched && reference.position == shifted_sum.position {
            check_switches(&bins)?;
        }
        let phasors =
            bins.iter().zip(&self.freqs_hz).map(|(bin, &freq_hz)| bin.phasor(self.shifter.lag_rad(freq_hz)));
        Ok(Reading { role: Role::Point, samples: phasors.map(to_sample).collect(), ..shifted_sum.clone() })
    }
}

/// A controller acknowledges an output that it lacks, so only the readings show a switch that never moves:
/// taken at one place, the four then fall into two equal pairs.
fn check_switches(bins: &[phase::ThreeReadings]) -> Result<()> {
    let largest = |bin: &phase::ThreeReadings| bin.probe.max(bin.reference).max(bin.sum).max(bin.shifted_sum);
    let strongest = bins.iter().map(largest).fold(0.0, f64::max);
    let mut first_is_dead = true;
    let mut second_is_dead = true;
    for bin in bins.iter().filter(|bin| largest(bin) >= STRONG * strongest) {
        let alike = |a: f64, b: f64| (a - b).abs() <= ALIKE * largest(bin);
        first_is_dead &= alike(bin.sum, bin.probe) && alike(bin.shifted_sum, bin.reference);
        second_is_dead &= alike(bin.shifted_sum, bin.sum) && alike(bin.reference, bin.probe);
    }
    let which = match (first_is_dead, second_is_dead) {
        (false, false) => return Ok(()),
        (true, false) => "the first RF switch changes",
        (false, true) => "the second RF switch changes",
        (true, true) => "the RF switches change",
    };
    Err(Fault::invalid(format!(
        "{which} nothing in the readings, so the phase would be wrong. Check the wiring, and that the \
         controller has both outputs (a printer needs two fans), or rewire by hand between passes"
    )))
}

#[async_trait]
impl Procedure for ThreeReadings<'_> {
    fn reading_s(&self) -> f64 {
        self.sweep.reading_s()
    }

    async fn prepare(&mut self, stage: &mut Stage, step: Step) -> Result<()> {
        stage.wire(step.role, self.is_switched).await
    }

    async fn measure(&mut self, step: Step) -> Result<Vec<Reading>> {
        let mut readings = self.sweep.measure(step).await?;
        let Some(part) = readings.first().cloned() else { return Ok(readings) };
        if step.role == Role::ShiftedSum {
            readings.push(self.combine(&part)?);
        }
        self.parts.insert(PartKey::new(part.role, &part), part);
        Ok(readings)
    }
}
