use super::*;
use crate::bench::messages::Task;
use crate::bench::setup::{Combine, Firmware, Method};
use crate::model::Position;
use crate::model::units::db;
use crate::sim::{Flavour, GrblOptions, Model, SweptModel};

#[track_caller]
fn reads_the_board(lab: &mut Lab, what: impl std::fmt::Debug) {
    lab.rig.world().unwrap().noise_v = 1e-8;
    let scan = lab.scan();
    let at_peak = scan.at_frequency(scan.choose_frequency(Some(2e8)).unwrap()).unwrap();
    let ratios = lab.ratios(&at_peak);
    assert_eq!(ratios.len(), 9);
    assert!(
        ratios
            .iter()
            .all(|ratio| db(ratio.norm()).abs() < 0.2 && (!scan.has_phase() || ratio.arg().abs() < 0.03)),
        "{what:?}: {ratios:?}"
    );
}

#[test]
fn every_gantry_scans_over_tcp() {
    let grbl = GrblOptions::default();
    let flavours = [Flavour::GrblHal, Flavour::FluidNc].map(|flavour| GrblOptions { flavour, ..grbl });
    let quirks = [
        GrblOptions { resets_on_connect: true, ..grbl },
        GrblOptions { reports_inches: true, ..grbl },
        GrblOptions { reports_work_position: true, ..grbl },
    ];
    for options in flavours.into_iter().chain(quirks) {
        let mut lab = Lab::new();
        lab.setup.gantry.address = lab.rig.serve(Model::Grbl(options)).unwrap();
        lab.setup.gantry.z_homes_up = options.flavour == Flavour::FluidNc;
        reads_the_board(&mut lab, options);
    }
    let mut lab = Lab::new();
    lab.setup.gantry.firmware = Firmware::ByHand;
    reads_the_board(&mut lab, "by hand");
}

fn marlin(lab: &mut Lab) {
    lab.setup.gantry.firmware = Firmware::Marlin;
    lab.setup.gantry.rotation_axis = false;
    let workspace = &mut lab.setup.workspace;
    workspace.board_origin = Some(Position::mm(300.0, 300.0, 20.0));
    workspace.travel = Some(crate::bench::workspace::Travel {
        min: Position::default(),
        max: Position::mm(600.0, 600.0, 120.0),
    });
    lab.rig.complete(&lab.setup, Task::Home).unwrap();
    assert!(
        matches!(lab.attempt(Lab::new_scan()), TaskEnd::Failed(fault) if fault.to_string().contains("Z was not homed"))
    );
    let height_m = lab.rig.world().unwrap().carriage.position().z_m;
    lab.rig.complete(&lab.setup, Task::SetTipHeight { height_m }).unwrap();
}

#[test]
fn marlin_scans_without_homing_z() {
    let mut lab = Lab::new();
    marlin(&mut lab);
    reads_the_board(&mut lab, "Marlin");
    assert!(lab.rig.world().unwrap().carriage.lowest_mm > 5.9);
}

#[test]
fn a_z_that_homes_downward_is_refused() {
    let mut lab = Lab::new();
    lab.setup.gantry.address =
        lab.rig.serve(Model::Grbl(GrblOptions { homes_z_down: true, ..GrblOptions::default() })).unwrap();
    assert!(lab.rig.prepare(&lab.setup).is_err());
    assert!(lab.rig.world().unwrap().carriage.lowest_mm >= 40.0);
}

#[cfg(unix)]
#[test]
fn serial_devices_work_over_a_pseudo_terminal() {
    use crate::bench::setup::{Address, Protocol};
    use crate::sim::{MarlinOptions, ShellModel};
    let cases = [
        (Model::Grbl(GrblOptions::default()), ShellModel::NanoVna, Method::S21),
        (Model::Marlin(MarlinOptions::default()), ShellModel::TinySa, Method::MagnitudeOnly),
    ];
    for (gantry, receiver, method) in cases {
        let mut lab = Lab::new();
        let [gantry_port, receiver_port] = [gantry, Model::Shell(receiver)].map(|model| Address::Serial {
            port: lab.rig.simulator().unwrap().serve_pty(model),
            baud: 115_200,
        });
        lab.setup.gantry.address = gantry_port;
        lab.setup.receiver.address = receiver_port;
        lab.setup.receiver.protocol = Protocol::Shell;
        lab.setup.receiver.method = method;
        lab.setup.receiver.bandwidth_hz = if method == Method::S21 { 1e3 } else { 3e5 };
        if let Model::Marlin(_) = gantry {
            marlin(&mut lab);
            let [x, y, z, _] = lab.rig.world().unwrap().carriage.target();
            lab.rig.world().unwrap().carriage.put([x, y, z, 90.0]);
        }
        reads_the_board(&mut lab, (gantry, receiver));
    }
}

#[test]
fn max_hold_starts_afresh_at_each_point() {
    let mut lab = Lab::new();
    lab.setup.receiver.method = Method::MagnitudeOnly;
    lab.setup.receiver.sweeps = 3;
    lab.setup.receiver.combine = Combine::MaxHold;
    reads_the_board(&mut lab, "max-hold");
}

#[test]
fn a_user_s_dialect_is_chosen_by_the_instrument_s_identity() {
    let mut lab = Lab::new();
    let folder = tempfile::tempdir().unwrap();
    let own = include_str!("../../../assets/dialects/keysight-pna.json").replacen(
        "\"setup\": [",
        "\"setup\": [\"*cls\", ",
        1,
    );
    std::fs::write(folder.path().join("mine.json"), own).unwrap();
    lab.rig = Rig::start(
        crate::bench::handle::Folders { dialects: Some(folder.path().into()), gantries: None },
        Arc::new(|| {}),
    )
    .unwrap();
    reads_the_board(&mut lab, "own dialect");
    assert!(lab.rig.bench.traffic.lines().iter().any(|line| line.text.contains("*cls")));
}

#[test]
fn nothing_connects_without_an_address_and_the_wrong_kind_is_named() {
    let mut lab = Lab::new();
    assert!(lab.rig.complete(&Setup::default(), Task::Connect).unwrap_err().to_string().contains("gantry"));
    assert!(lab.rig.bench.traffic.lines().is_empty());
    lab.setup.receiver.address = lab.rig.serve(Model::Swept(SweptModel::Fsv)).unwrap();
    lab.rig.prepare(&lab.setup).unwrap();
    assert!(
        matches!(lab.attempt(Lab::new_scan()), TaskEnd::Failed(fault) if fault.to_string().contains("is a spectrum analyser"))
    );
}
