//! Each calibration wizard, against the simulated probe.

use super::*;

/// Saves the wizard's probe, and checks it against the simulated one over its band.
#[track_caller]
fn saves_a_true_probe(user: &mut User, wizard: &str) -> crate::model::probe::Probe {
    user.sees("Nothing looks wrong.");
    user.clicks("Save to the library");
    user.until("the library", |window| !window.state().desk.library.probes.is_empty());
    let probe = user.app().desk.library.probes[0].clone();
    let simulated = crate::sim::probe::Probe { field: probe.field, ..Default::default() };
    let misses: Vec<Phasor> = probe
        .factor
        .freqs_hz()
        .into_iter()
        .map(|f| probe.factor.at(f).unwrap() * simulated.volts_per_field(f))
        .collect();
    within(
        &format!("{wizard}, dB"),
        misses.iter().map(|miss| db(miss.norm()).abs()).fold(0.0, f64::max),
        0.2,
    );
    within(
        &format!("{wizard}, degrees"),
        misses.iter().map(|miss| miss.arg().to_degrees().abs()).fold(0.0, f64::max),
        2.0,
    );
    assert!(probe.simulated);
    probe
}

fn begins(home: &Path, wizard: &str) -> User {
    let mut user = User::new(home);
    user.clicks("Calibrate");
    user.clicks(wizard);
    user
}

fn measures(user: &mut User) {
    user.clicks("Next");
    user.clicks("Measure");
    user.sees("The reading is taken.");
}

#[test]
fn a_tem_cell_calibration_leads_to_a_calibrated_scan() {
    let home = folder();
    let mut user = User::new(home.path());
    user.clicks("Microwave demo");
    user.sees("1,485 points");
    user.clicks("Calibrate");
    measures(&mut user);
    user.clicks("Back");
    measures(&mut user);
    measures(&mut user);
    user.clicks("Next");
    // The simulated probe rejects by 40 dB, and at the band's low end noise hides some of that.
    assert!((30.0..40.5).contains(&saves_a_true_probe(&mut user, "TEM cell").rejection_db.unwrap()));
    user.clicks("Use for new scans");
    user.types("Step", "10");
    user.clicks("Start scan");
    user.sees("Measured 108 points");
    user.goes_from_findings_to_scan();
    user.sees("85 of 100 frequencies lie outside the calibrated band");
    user.settles();
    assert_eq!(user.app().desk.viewer.picture().unwrap().map.unit, "dBµA/m");
    user.clicks("Corrections");
    user.picks("Probe", "None: show volts");
    user.until("volts", |window| window.state().desk.viewer.picture().unwrap().map.unit == "dBµV");
}

#[test]
fn the_tem_cell_wizard_calibrates_an_e_probe() {
    let home = folder();
    let mut user = begins(home.path(), "TEM cell");
    user.clicks("E");

    measures(&mut user);
    user.clicks("Next");
    user.clicks("Next");
    saves_a_true_probe(&mut user, "TEM cell, E");
}

#[test]
fn the_reference_loop_wizard_gives_the_factor_and_a_spatial_response() {
    let home = folder();
    let mut user = begins(home.path(), "Reference loop");
    for _ in 0..2 {
        user.clicks("Next");
        user.clicks("Scan now");
        user.sees("Measured 625 points");
    }
    user.clicks("Next");
    assert!(!saves_a_true_probe(&mut user, "Reference loop").responses.is_empty());
}

#[test]
fn the_wire_wizard_gives_the_factor_and_the_tip() {
    let home = folder();
    let mut user = begins(home.path(), "Wire or microstrip");
    user.clicks("Next");
    user.clicks("Scan now");
    user.sees("Measured 97 points");
    user.clicks("Next");
    assert!(saves_a_true_probe(&mut user, "Wire").tip.unwrap().offset.length_m() < 5e-5);
}

#[test]
fn the_three_axis_wizard_finds_the_coupling() {
    let home = folder();
    let mut user = begins(home.path(), "Three-axis probe");

    (0..3).for_each(|_| measures(&mut user));
    user.clicks("Next");
    let probe = saves_a_true_probe(&mut user, "Three-axis");
    let mut volts = crate::model::Scan::new(
        "volts",
        vec![1e9],
        [Channel::Vx, Channel::Vy, Channel::Vz]
            .map(|channel| crate::model::scan::Track { channel, has_phase: true })
            .to_vec(),
    )
    .unwrap();
    let field = [1.0, -2.0, 0.5];
    for (channel, row) in [Channel::Vx, Channel::Vy, Channel::Vz].into_iter().zip(crate::sim::probe::COUPLING)
    {
        let read = crate::sim::probe::Probe::default().volts_per_field(1e9)
            * row.iter().zip(field).map(|(share, part)| share * part).sum::<f64>();
        volts.put(Default::default(), channel, [crate::model::scan::to_sample(read)].into()).unwrap();
    }
    let corrections = crate::model::corrections::Corrections { probe: Some(probe), ..Default::default() };
    let found = crate::analysis::correct::apply(&volts, &corrections, None, &Default::default()).unwrap();
    assert!((0..3).all(|axis| (found.value(0, axis, 0).unwrap() - field[axis]).norm() < 0.03));
}

#[test]
fn a_vendor_s_table_states_its_direction() {
    let home = folder();
    std::fs::write(home.path().join("factor.csv"), "Frequency (MHz),Factor dB(ohm.m)\n10,-40\n1000,0\n")
        .unwrap();
    let mut user = begins(home.path(), "No fixture");
    user.picks("From", "A vendor's table");
    user.clicks("Load the table…");
    user.types("Path", home.path().join("factor.csv").to_str().unwrap());
    user.sees("dBµA/m = dBµV − table");
    user.clicks("Next");
    user.clicks("Save to the library");
    user.until("the library", |window| {
        window.state().desk.library.probes.first().is_some_and(|probe| probe.factor.points()[0].db == 40.0)
    });
}
