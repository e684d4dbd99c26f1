//! Turns the measurement that would settle a verdict into a plan.

use super::document::Entry;
use crate::analysis::adequacy::PlanChange;
use crate::bench::plan::{Frequencies, Span};
use crate::bench::setup::{InstrumentKind, Method, Setup, Shifter};
use crate::model::measurement::Measurement;
use crate::model::{Axis, Field};

/// The band in which the limits are quasi-peak, and in which most boards fail.
const LIMITS_BAND: Span = Span { start_hz: 30e6, stop_hz: 1e9, points: 601 };
/// Steps of this share of the probe's height show all that the field holds.
const STEP_PER_HEIGHT: f64 = 0.5;
/// Over this many heights, the field of a trace falls by more than 20 dB.
const MARGIN_HEIGHTS: f64 = 3.0;

/// Sets a plan to repeat a scan, but for what the measurement changes. The machine, its origin and
/// its limits stay as they are, so the plan is checked against them like any other.
pub fn plan(setup: &mut Setup, scan: &Entry, measurement: Measurement) {
    repeat(setup, scan);
    let plan = &mut setup.scan;
    let receiver = &mut setup.receiver;
    match measurement {
        Measurement::OtherOrientation => setup.remedy(PlanChange::BothOrientations),
        Measurement::ElectricField => {
            receiver.probe_field = Field::E;
            plan.orientations = vec![Axis::Z];
        }
        Measurement::MagneticField => {
            receiver.probe_field = Field::H;
            plan.orientations = vec![Axis::X, Axis::Y];
        }
        Measurement::Phase if receiver.method.instrument() == InstrumentKind::SpectrumAnalyser => {
            receiver.method = Method::ThreeReadings { shifter: Shifter::LagDeg(90.0), switched: false };
        }
        Measurement::FinerStep if plan.is_sparse() => setup.remedy(PlanChange::EveryPoint),
        Measurement::FinerStep => {
            plan.step_m = (STEP_PER_HEIGHT * plan.lowest_height_m()).min(0.7 * plan.step_m)
        }
        Measurement::LargerArea => plan.area = plan.area.grown(MARGIN_HEIGHTS * plan.lowest_height_m()),
        Measurement::LowerNoise => setup.remedy(PlanChange::NarrowerBandwidth),
        Measurement::Frequencies => plan.frequencies = Frequencies::Sweep(LIMITS_BAND),
        Measurement::NarrowerBand => {
            // The levels of loops rise with frequency, so the lower half is what was left out.
            if let Frequencies::Sweep(span) = &mut plan.frequencies {
                span.stop_hz = span.start_hz.midpoint(span.stop_hz);
            }
        }
        Measurement::Phase | Measurement::CalibrateProbe | Measurement::Clamp | Measurement::Antenna => {}
    }
}

/// The scan's own plan or, for an imported one, the plan that would give its points.
fn repeat(setup: &mut Setup, scan: &Entry) {
    if let Some(own) = &scan.setup {
        setup.scan = own.scan.clone();
        // The few points of a scan after a fix would settle nothing.
        if let Some(quick) = &mut setup.scan.quick {
            quick.revisit.clear();
        }
        setup.receiver.probe_field = own.receiver.probe_field;
        setup.receiver.bandwidth_hz = own.receiver.bandwidth_hz;
        return;
    }
    let raw = &scan.raw;
    let lowest = &raw.layers()[0];
    let plan = &mut setup.scan;
    plan.area = raw.area().unwrap_or(plan.area);
    plan.step_m = crate::analysis::grid::lattice_for(raw, lowest).coarser_step_m();
    // A file's heights may count from anywhere, so one that could touch the board is not taken over.
    let height_m = lowest.iter().map(|&point| raw.positions()[point].z_m).fold(f64::MIN, f64::max);
    if height_m > 0.0 {
        plan.heights_m = vec![height_m];
    }
    plan.orientations = Axis::ALL
        .into_iter()
        .filter(|&axis| raw.channels().any(|channel| channel.axis() == Some(axis)))
        .collect();
    if plan.orientations.is_empty() {
        plan.orientations.push(Axis::X);
    }
    plan.frequencies = match *raw.freqs_hz() {
        [start_hz, .., stop_hz] if raw.freqs_hz().len() > 100 => {
            Frequencies::Sweep(Span { start_hz, stop_hz, points: raw.freqs_hz().len() })
        }
        _ => Frequencies::ListHz(raw.freqs_hz().to_vec()),
    };
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bench::quick::Quick;
    use crate::bench::simulation::SimulatedBoard;
    use crate::jobs::demo;
    use crate::model::scan::{ScanId, Track};
    use crate::model::{Channel, Scan, Xy};

    #[test]
    fn each_measurement_changes_the_plan_and_none_repeats_a_scan_after_a_fix() {
        use Measurement::{
            Antenna, ElectricField, FinerStep, LargerArea, LowerNoise, MagneticField, NarrowerBand,
            OtherOrientation, Phase,
        };
        let mut own = demo::clocked::setup(SimulatedBoard::Clocked);
        own.scan.orientations = vec![Axis::X];
        own.scan.quick = Some(Quick::default());
        let as_first = own.clone();
        own.scan.quick = Some(Quick { revisit: vec![Xy::default()], ..Quick::default() });
        let scan = Scan::new("", vec![1e8], vec![Track { channel: Channel::Vx, has_phase: false }]).unwrap();
        let entry =
            Entry { setup: Some(own.clone().into()), ..Entry::imported(ScanId(1), scan, Default::default()) };
        let planned = |measurement| {
            let mut setup = own.clone();
            plan(&mut setup, &entry, measurement);
            setup
        };
        assert_eq!(planned(Antenna), as_first);
        let plans =
            [OtherOrientation, ElectricField, MagneticField, Phase, FinerStep, LargerArea, LowerNoise];
        for measurement in plans.into_iter().chain([Measurement::Frequencies, NarrowerBand]) {
            assert_ne!(planned(measurement), as_first, "{measurement:?}");
        }
        assert!(!planned(FinerStep).scan.is_sparse());
    }
}
