//! A few sweeps over the scan area, to find the board's peaks. Nothing is stored.

use crate::bench::fault::Result;
use crate::bench::messages::Spectra;
use crate::bench::meter::Meter;
use crate::bench::plan::{Frequencies, ScanPlan};
use crate::bench::receiver::Receiver;
use crate::bench::setup::{Method, Setup};
use crate::bench::stage::Stage;
use crate::model::scan::Role;
use crate::model::{Axis, Phasor};

const PLACES: f64 = 60.0;

/// One orientation is blind to the traces that cross it, so a probe that turns by itself is turned.
/// `None` is the probe as it stands.
fn orientations(stage: &Stage, plan: &ScanPlan) -> Vec<Option<Axis>> {
    let wants_both = [Axis::X, Axis::Y].iter().all(|axis| plan.orientations.contains(axis));
    if wants_both && stage.has_rotation_axis() { vec![Some(Axis::X), Some(Axis::Y)] } else { vec![None] }
}

/// The highest level at each frequency over a sparse grid.
pub async fn pre_scan(
    stage: &mut Stage,
    receiver: &mut Receiver,
    setup: &Setup,
    band: &Frequencies,
) -> Result<Spectra> {
    let plan = &setup.scan;
    plan.validate()?;
    let step_m = plan.step_m * (plan.lattice().len() as f64 / PLACES).sqrt().ceil();
    let coarse = ScanPlan { step_m, heights_m: vec![plan.lowest_height_m()], ..plan.clone() };
    let positions = coarse.all_positions(&setup.workspace);
    stage.check_tour(&positions)?;
    let mut sweeping = setup.receiver.clone();
    if let Method::ThreeReadings { switched, .. } = sweeping.method {
        stage.wire(Role::ProbeAlone, switched).await?;
        sweeping.method = Method::MagnitudeOnly;
    }
    let mut meter = Meter::prepare_survey(receiver, &sweeping, band).await?;
    let mut highest = vec![Phasor::default(); meter.freqs_hz().len()];
    for axis in orientations(stage, plan) {
        if let Some(axis) = axis {
            stage.orient(axis).await?;
        }
        for &position in &positions {
            if stage.is_kept_out(position) {
                continue;
            }
            stage.move_to(position).await?;
            for input in meter.measure().await? {
                for (peak, value) in highest.iter_mut().zip(input) {
                    peak.re = peak.re.max(value.norm());
                }
            }
        }
    }
    let freqs_hz = meter.freqs_hz().to_vec();
    receiver.silence().await?;
    stage.park().await?;
    Ok(Spectra { freqs_hz, inputs: vec![highest] })
}
