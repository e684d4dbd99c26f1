use super::*;
use crate::analysis::correct;
use crate::bench::plan::DriftCheck;
use crate::bench::setup::{Method, Shifter};
use crate::model::Progress;
use crate::model::units::db;
use crate::testing::within;

/// Twenty-five points whose weakest lies 30 dB above the noise of one reading.
fn noisy_lab(method: Method) -> Lab {
    let mut lab = Lab::new();
    lab.setup.scan.step_m = 0.5e-3;
    lab.setup.scan.area = Area::between(REGULATOR, REGULATOR).grown(1e-3);
    lab.setup.receiver.method = method;
    lab.setup.receiver.volts_per_division = 4e-3;
    let mut world = lab.rig.world().unwrap();
    let level_v = world
        .probe
        .output_v(&world.subject, lab.setup.scan.area.min.at_height(6e-3), 90f64.to_radians(), 0, 2e8)
        .norm();
    world.noise_v = level_v / 10f64.powf(1.5);
    world.reference_v = 3.0 * level_v;
    drop(world);
    lab
}

#[test]
fn every_method_gives_phase_within_five_degrees() {
    let methods = [
        Method::S21,
        Method::TunedReceiver { track_every: 3, search_ppm: 1000.0 },
        Method::Oscilloscope { lo_hz: None, fundamental_hz: None },
        Method::Oscilloscope { lo_hz: Some(1.7e8), fundamental_hz: None },
        Method::Oscilloscope { lo_hz: Some(2.3e8), fundamental_hz: None },
        Method::Oscilloscope { lo_hz: None, fundamental_hz: Some(1e8) },
        Method::ThreeReadings { shifter: Shifter::LagDeg(90.0), switched: true },
        Method::ThreeReadings { shifter: Shifter::DelayNs(1.0), switched: false },
    ];
    for method in methods {
        let mut lab = noisy_lab(method);
        if let Method::Oscilloscope { .. } = method {
            lab.setup.receiver.bandwidth_hz = 1e6;
        }
        if let Method::TunedReceiver { .. } = method {
            // Over the scan the line wanders by several bandwidths.
            lab.rig.world().unwrap().clock_drift = 2.5e-5;
        }
        let scan = lab.scan();
        let ratios = lab.ratios(&scan);
        within(
            &format!("{method:?}, degrees RMS"),
            rms(ratios.iter().map(|ratio| ratio.arg().to_degrees())),
            5.0,
        );
        within(&format!("{method:?}, dB RMS"), rms(ratios.iter().map(|ratio| db(ratio.norm()))), 1.0);
    }
}

#[test]
fn a_three_axis_probe_is_read_in_one_pass() {
    let mut lab = Lab::new();
    (lab.setup.receiver.three_axis, lab.rig.world().unwrap().noise_v) = (true, 1e-10);
    let scan = lab.scan();
    assert_eq!(scan.recorded(), 27);
    assert!(lab.ratios(&scan).iter().all(|ratio| (ratio - 1.0).norm() < 0.01));
}

#[test]
fn visits_to_a_reference_point_remove_drift() {
    let mut lab = noisy_lab(Method::S21);
    lab.setup.scan.drift = Some(DriftCheck { at: REGULATOR, every: 4 });
    lab.setup.scan.settle_s = 0.005;
    let mut world = lab.rig.world().unwrap();
    world.noise_v = 1e-8;
    world.gain_drift = Phasor::new(0.004, 0.012);
    drop(world);
    let raw = lab.scan();
    let mut spread_deg = |scan: &Scan| {
        let ratios = lab.ratios(scan);
        rms(ratios.iter().map(|ratio| (ratio / ratios[12]).ln().norm().to_degrees()))
    };
    let before = spread_deg(&raw);
    let after = spread_deg(&correct::apply(&raw, &Default::default(), None, &Progress::default()).unwrap());
    assert!(before > 5.0 && after < before / 3.0, "{before} {after}");
}
