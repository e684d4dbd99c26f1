//! Turns the measurement that a verdict asks for into a plan, with the probe that it needs.

use super::document::{Document, Entry};
use crate::analysis::adequacy::PlanChange;
use crate::analysis::judgement::gaps::standard_bandwidth_hz;
use crate::bench::plan::{Frequencies, Span};
use crate::bench::setup::{Combine, Detector, InstrumentKind, Method, Setup};
use crate::model::measurement::Measurement;
use crate::model::probe::Probe;
use crate::model::side::Side;
use crate::model::state::StateId;
use crate::model::{Axis, Field};

/// The band in which the limits are quasi-peak, and in which most boards fail.
const LIMITS_BAND: Span = Span { start_hz: 30e6, stop_hz: 1e9, points: 601 };
/// Steps of this share of the probe's height show all that the field holds.
const STEP_PER_HEIGHT: f64 = 0.5;
/// Over this many heights, the field of a trace falls by more than 20 dB.
const MARGIN_HEIGHTS: f64 = 3.0;
/// They catch a source that runs a quarter of the time, in 97 readings of 100.
const HELD_SWEEPS: usize = 12;

/// Sets the project's plan to repeat a state's scan, but for what the measurement changes. The machine and its
/// limits stay as they are, so the plan is checked against them like any other. `library` has the probes at hand.
pub fn plan(document: &mut Document, state: StateId, measurement: Measurement, library: &[Probe]) {
    let lacks_phase = |entry: &&Entry| measurement == Measurement::Phase && !entry.raw.has_phase();
    let whole = document.whole_scan(state).or(document.latest_scan(state));
    let other = || {
        document
            .measurements_in(state)
            .find(lacks_phase)
            .filter(|_| whole.is_some_and(|own| own.raw.has_phase()))
    };
    let Some(scan) = other().or(whole).cloned() else { return };
    let side = side_for(document, state, measurement);
    document.turn_to(side);
    let mut setup = document.setup.clone();
    repeat(&mut setup, &scan);
    change(&mut setup, measurement);
    let assembly = &document.board.assembly;
    if let Some(board) = assembly.board {
        if side != scan.raw.provenance.side {
            setup.scan.area = assembly.area_turned_over(setup.scan.area);
        }
        if matches!(measurement, Measurement::WholeBoard | Measurement::Back) {
            setup.scan.area = setup.scan.area.union(board);
        }
    }
    setup.scan.side = side;
    document.setup = setup;
    if scan.setup.is_some() {
        document.board.calibration.clone_from(&scan.corrections);
        document.board.calibration.background = None;
    }
    choose_probe(document, &document.setup.clone(), library);
}

/// The side that must face the probe.
pub fn side_for(document: &Document, state: StateId, measurement: Measurement) -> Side {
    if measurement == Measurement::Back {
        return Side::Back;
    }
    let scan = document.whole_scan(state).or(document.latest_scan(state));
    scan.map_or(document.side_up(), |scan| scan.raw.provenance.side)
}

/// The one that the project last used for the planned field, or else the library's newest. Without any, the scan
/// is in volts until one is chosen.
pub fn choose_probe(document: &mut Document, setup: &Setup, library: &[Probe]) {
    let field = setup.receiver.probe_field;
    if document.board.calibration.probe.as_ref().is_none_or(|probe| probe.field == field) {
        return;
    }
    let used = document.scans.iter().rev().filter(|entry| !entry.raw.has_wrong_probe());
    let used = used.filter(|entry| entry.raw.provenance.probe_field == Some(field));
    let used = used.filter_map(|entry| entry.corrections.probe.as_ref()).find(|probe| probe.field == field);
    let at_hand =
        library.iter().filter(|probe| probe.field == field && probe.simulated == setup.is_virtual());
    let probe = used.or(at_hand.max_by_key(|probe| &probe.date)).cloned();
    document.board.calibration.probe = probe;
    document.board.calibration.compensate = false;
}

fn change(setup: &mut Setup, measurement: Measurement) {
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
        Measurement::Phase => setup.remedy(PlanChange::MeasurePhase),
        Measurement::FinerStep if plan.is_sparse() => setup.remedy(PlanChange::EveryPoint),
        Measurement::FinerStep => {
            plan.step_m = (STEP_PER_HEIGHT * plan.lowest_height_m()).min(0.7 * plan.step_m)
        }
        Measurement::LargerArea => plan.area = plan.area.grown(MARGIN_HEIGHTS * plan.lowest_height_m()),
        Measurement::WholeBoard => plan.step_m = plan.step_m.min(plan.lowest_height_m()),
        Measurement::LowerNoise => setup.remedy(PlanChange::LessNoise),
        Measurement::Frequencies => plan.frequencies = Frequencies::Sweep(LIMITS_BAND),
        Measurement::NarrowerBand => {
            // The levels of loops rise with frequency, so the lower half is what was left out.
            if let Frequencies::Sweep(span) = &mut plan.frequencies {
                span.stop_hz = span.start_hz.midpoint(span.stop_hz);
            }
        }
        Measurement::BoardOff => {
            plan.board_off = true;
            plan.quick.get_or_insert_default();
        }
        Measurement::AsTheStandard => {
            receiver.bandwidth_hz = standard_bandwidth_hz(plan.frequencies.highest_hz());
            receiver.detector = Detector::Peak;
        }
        Measurement::MaxHold if receiver.method.instrument() == InstrumentKind::SpectrumAnalyser => {
            receiver.method = Method::MagnitudeOnly;
            receiver.combine = Combine::MaxHold;
            receiver.sweeps = receiver.sweeps.max(HELD_SWEEPS);
        }
        Measurement::MaxHold
        | Measurement::Back
        | Measurement::HotSpots
        | Measurement::CalibrateProbe
        | Measurement::Clamp
        | Measurement::Antenna => {}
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
        if setup.receiver.method.instrument() == own.receiver.method.instrument() {
            setup.receiver.method = own.receiver.method;
            setup.receiver.combine = own.receiver.combine;
            setup.receiver.sweeps = own.receiver.sweeps;
        }
        return;
    }
    let raw = &scan.raw;
    let lowest = &raw.layers()[0];
    setup.receiver.probe_field = raw.field().unwrap_or(setup.receiver.probe_field);
    let plan = &mut setup.scan;
    plan.board_off = false;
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
