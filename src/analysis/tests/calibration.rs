use super::*;
use crate::analysis::calibrate::cell::{CellReadings, TemCell};
use crate::analysis::calibrate::formula::{self, Band, FactorUnit, Loop};
use crate::analysis::calibrate::reference_loop::{Exposure, KnownField, ReferenceLoop, calibrate};
use crate::analysis::compensate::{DAMPING, compensate};
use crate::analysis::correct;
use crate::model::Axis;
use crate::model::corrections::Corrections;
use crate::model::curve::Curve;
use crate::model::probe::{ChainPart, Gain, Probe};
use crate::model::units::db;
use crate::testing::{reference, within};

fn loop_probe(from_geometry: bool) -> Probe {
    let exposure = |(plane, along): (&str, Axis)| Exposure {
        scan: reference(&format!("loop-probe/reference-{plane}-probe.csv")),
        known: match from_geometry {
            true => KnownField::Loop(ReferenceLoop { along, ..ReferenceLoop::default() }),
            false => {
                KnownField::Scan(Box::new(reference(&format!("loop-probe/reference-{plane}-field.csv"))))
            }
        },
    };
    let calibration = calibrate(&[("xz", Axis::X), ("yz", Axis::Y)].map(exposure), &go()).unwrap();
    assert_eq!(calibration.warnings, [""; 0]);
    calibration.probe
}

fn part_of(scan: &Scan, keep: impl Fn(Position) -> bool) -> Scan {
    let mut part = scan.derived(scan.freqs_hz().to_vec(), scan.tracks().to_vec()).unwrap();
    scan.readings()
        .filter(|reading| keep(reading.position))
        .for_each(|reading| part.record(reading).unwrap());
    part
}

#[test]
fn a_skewed_loop_probe_is_compensated() {
    let scan = reference("loop-probe/dut-probe.csv");
    let field = reference("loop-probe/dut-field.csv");
    let error = |scan: &Scan, field: &Scan, probe: &Probe| {
        percent_error(&compensate(scan, probe, DAMPING, &go()).unwrap(), field, &H)
    };
    let probe = loop_probe(false);
    within("loop-probe, %", error(&scan, &field, &probe), 5.0);
    within("loop-probe from geometry, %", error(&scan, &field, &loop_probe(true)), 7.0);
    let coarser = |p: Position| {
        (p.x_m / 3e-3).fract().abs().min((1.0 - (p.x_m / 3e-3).fract().abs()).abs()) < 0.01
            && p.y_m.abs() < 0.028
    };
    within(
        "loop-probe on another grid, %",
        error(&part_of(&scan, coarser), &part_of(&field, coarser), &probe),
        10.0,
    );
}

#[test]
fn a_probe_blind_to_orientation_gives_a_warning_and_bounded_values() {
    let mut probe = loop_probe(false);
    let scan = reference("loop-probe/dut-probe.csv");
    let peak = |scan: &Scan| crate::analysis::levels::board_spectrum(scan)[0];
    let usual = peak(&compensate(&scan, &probe, DAMPING, &go()).unwrap());
    probe.responses[0].taps[1] = probe.responses[0].taps[0].clone();
    let found = compensate(&scan, &probe, DAMPING, &go()).unwrap();
    assert!(found.provenance.warnings[0].text.contains("both orientations") && peak(&found) < 5.0 * usual);
}

#[test]
fn formulas_give_their_textbook_factors() {
    let band = Band { from_hz: 1e6, to_hz: 1e9 };
    let at_100_mhz = |probe: Probe| db(probe.factor.at(1e8).unwrap().norm());
    within(
        "loop of 1 cm²",
        at_100_mhz(
            formula::from_loop(Loop { area_m2: 1e-4, turns: 1.0, inductance_h: 0.0 }, band).unwrap().probe,
        ) - 22.05,
        0.01,
    );
    within("half-wave dipole", at_100_mhz(formula::from_gain(2.15, band).unwrap().probe) - 8.07, 0.02);
    let table = Curve::from_phasors(&[1e8], [0.1.into()]).unwrap();
    assert_eq!(
        FactorUnit::ALL.map(|unit| at_100_mhz(formula::from_table(&table, unit).probe).round()),
        [-20.0, -20.0, 20.0, 20.0, -22.0]
    );
}

#[test]
fn a_cell_calibration_says_what_looks_wrong() {
    let volts = |top_hz: f64, volts: f64| Curve::from_phasors(&[1e8, top_hz], [volts.into(); 2]).unwrap();
    let good = CellReadings {
        facing: volts(1e9, 1e-3),
        repeat: Some(volts(1e9, 1.001e-3)),
        backed_off: Some(volts(1e9, 0.3162e-3)),
        turned: Some(volts(1e9, 1e-5)),
    };
    let warnings =
        |readings: CellReadings| TemCell::default().calibrate(&readings).unwrap().warnings.concat();
    assert_eq!(warnings(good.clone()), "");
    assert!(warnings(CellReadings { repeat: Some(volts(1e9, 1.3e-3)), ..good.clone() }).contains("noise"));
    assert!(
        warnings(CellReadings { backed_off: Some(volts(1e9, 0.4e-3)), ..good.clone() })
            .contains("compressing")
    );
    assert!(warnings(CellReadings { turned: Some(volts(1e9, 1e-2)), ..good.clone() }).contains("turned"));
    assert!(warnings(CellReadings { facing: volts(3e9, 1e-3), ..good }).contains("above its band"));
}

#[test]
fn corrections_turn_volts_into_field_only_inside_the_band() {
    let mut scan =
        Scan::new("volts", vec![1e8, 5e9], vec![Track { channel: Channel::Vx, has_phase: false }]).unwrap();
    scan.put(Position::default(), Channel::Vx, [1e-3.into(); 2].into()).unwrap();
    let probe = formula::from_loop(
        Loop { area_m2: 1e-4, turns: 1.0, inductance_h: 0.0 },
        Band { from_hz: 1e6, to_hz: 1e9 },
    )
    .unwrap()
    .probe;
    let corrections = Corrections {
        probe: Some(probe),
        chain: vec![ChainPart { name: "amplifier".into(), gain: Gain::FlatDb(20.0) }],
        ..Default::default()
    };
    let field = correct::apply(&scan, &corrections, None, &go()).unwrap();
    assert_eq!(field.tracks(), [Track { channel: Channel::Hx, has_phase: false }]);
    assert!(
        (field.value(0, 0, 0).unwrap().re / 1.2665e-3 - 1.0).abs() < 1e-3 && field.value(0, 0, 1).is_none()
    );
    assert!(field.provenance.warnings[0].text.contains("outside the calibrated band"));
}
