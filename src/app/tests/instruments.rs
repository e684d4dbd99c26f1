//! Setting up an instrument, watching it, and checking the bench.

use super::*;
use crate::bench::plan::Frequencies;
use crate::bench::setup::{Address, Method, Protocol};
use crate::jobs::rig::demo_board;
use crate::model::{Area, Axis};
use crate::sim::board::REGULATOR;
use crate::sim::world::World;
use crate::sim::{Model, Service, SweptModel, VirtualBench};

#[test]
fn an_instrument_is_picked_by_name_or_found_from_its_address_and_is_remembered() {
    let home = tempfile::tempdir().unwrap();
    let mut user = User::new(home.path());
    user.app().desk.project(crate::app::project::ProjectCommand::New);
    user.picks("Instrument", "tinySA Ultra");
    user.sees("it needs Ultra mode");
    assert_eq!(user.app().desk.document.setup.receiver.protocol, Protocol::Shell);
    user.picks("Instrument", "Find out from its address");
    let devices = VirtualBench::new(World::new(demo_board(), 1)).unwrap();
    let resource = devices.serve_lan(Model::Swept(SweptModel::Znb), Service::Vxi11).unwrap();
    user.types("Address", &resource);
    assert!(user.app().desk.bench.traffic().is_empty());
    user.clicks("Identify");
    user.sees("makes port 2 drive the probe");
    let receiver = user.app().desk.document.setup.receiver.clone();
    assert_eq!((receiver.instrument.as_str(), receiver.method), ("R&S ZNB", Method::S21));
    assert_eq!(receiver.address, Address::Visa(resource));
    let settings = Home(home.path().into());
    user.until("the bench in the settings file", |_| {
        settings.read_settings().is_ok_and(|read| read.bench.is_some_and(|bench| bench.receiver == receiver))
    });
    let mut next_day = User::new(home.path());
    next_day.app().desk.project(crate::app::project::ProjectCommand::New);
    next_day.sees("makes port 2 drive the probe");
}

#[test]
fn the_live_spectrum_holds_its_peak_while_the_probe_moves_and_the_bench_is_checked() {
    let home = tempfile::tempdir().unwrap();
    let mut user = User::new(home.path());
    user.clicks("Microwave demo");
    user.clicks("1  Bench");
    user.picks("Instrument", "Rigol DSA800");
    let plan = &mut user.app().desk.document.setup.scan;
    plan.frequencies = Frequencies::ListHz(vec![2e8, 3e8]);
    plan.area = Area::between(REGULATOR, REGULATOR).grown(6e-3);
    // Straight above the regulator, the field has no x component.
    plan.orientations = vec![Axis::Y];
    user.clicks("Check my bench");
    user.sees("0 failed");
    user.sees("driven as: Rigol DSA800");
    // The parked probe is high, and noise alone would also fall under its hold.
    user.app().desk.bench.rig().unwrap().world().unwrap().preamplifier_db = 50.0;
    user.clicks("Live spectrum");
    user.sees("Strongest now");
    user.clicks("2  Board");
    user.clicks("50 mm");
    user.clicks("Z +");
    let drop_db =
        |app: &App| app.desk.bench.live.as_ref().map_or(0.0, |live| db(live.held_v[0] / live.now_v[0]));
    user.until("the level fall under its hold", |window| drop_db(window.state()) > 10.0);
    user.clicks("Live spectrum");
    user.until("the instrument given back", |window| !window.state().desk.bench.is_busy());
    assert!(user.app().desk.bench.live.is_none());
    assert!(user.app().desk.bench.rig().unwrap().world().unwrap().instrument.is_running);
}

#[test]
fn an_rtl_sdr_s_crystal_can_be_corrected() {
    let home = tempfile::tempdir().unwrap();
    let mut user = User::new(home.path());
    user.app().desk.project(crate::app::project::ProjectCommand::New);
    user.picks("Instrument", "RTL-SDR");
    user.sees("as rtl_tcp has it");
    user.clicks("Crystal's error");
    user.types("Crystal's error", "-35");
    assert_eq!(user.app().desk.document.setup.receiver.crystal_ppm, Some(-35));
}
