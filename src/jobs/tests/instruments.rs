//! The contract that every driver keeps, from the state that its instrument's last user left, and each
//! instrument's own traps.

use super::*;
use crate::bench::handle::Folders;
use crate::bench::messages::Task;
use crate::bench::plan::Span;
use crate::bench::receiver::catalogue::{self, LITEVNA, NANOVNA, RTL_SDR, TINYSA, TINYSA_ULTRA};
use crate::bench::receiver::dialect::Dialect;
use crate::bench::setup::{Address, InstrumentKind, Method, Protocol};
use crate::jobs::virtual_instruments;
use crate::model::Xy;
use crate::model::units::{LevelUnit, MM, db};
use crate::sim::habits::{Habit, Knob, Misuse};
use crate::sim::world::{Generator, Injection};
use crate::sim::{GrblOptions, Model, ShellModel};
use crate::testing::data;

/// It lifts the board's line clear of an 8-bit converter's steps.
const PREAMPLIFIER_DB: f64 = 20.0;
pub const DSA: &str = "Rigol DSA800";
pub const X_SERIES: &str = "Keysight X-series";
pub const AROUND_THE_LINE: Frequencies =
    Frequencies::Sweep(Span { start_hz: 1.5e8, stop_hz: 2.5e8, points: 101 });

impl Lab {
    /// Four points that all read differently, with settings that suit the instrument.
    pub fn with(name: &str) -> Self {
        Self::new().set_for(name)
    }

    fn set_for(self, name: &str) -> Self {
        let mut lab = self;
        lab.setup.scan.area =
            Area { min: REGULATOR, max: Xy { x_m: REGULATOR.x_m + 2.0 * MM, y_m: REGULATOR.y_m + 2.0 * MM } };
        lab.setup.scan.step_m = 2.0 * MM;
        let instruments = catalogue::all(&Dialect::all(None).unwrap());
        let receiver = &mut lab.setup.receiver;
        instruments.iter().find(|instrument| instrument.name == name).unwrap().fill_in(receiver);
        receiver.bandwidth_hz = match name {
            TINYSA | TINYSA_ULTRA => 3e5,
            RTL_SDR => 1e5,
            NANOVNA | LITEVNA => 1e3,
            _ => 1e6,
        };
        receiver.attenuation_db = if name == RTL_SDR { 20.0 } else { 10.0 };
        // Harmonics up to a gigahertz and more add up to tall pulses.
        let is_wide = ["Keysight", "Tektronix", "LeCroy"].iter().any(|maker| name.starts_with(maker));
        receiver.volts_per_division = if is_wide { 2e-3 } else { 1e-3 };
        // What a NanoVNA's source gives.
        receiver.power_dbm = -10.0;
        receiver.timeout_s = 20.0;
        lab.setup.gantry.timeout_s = 20.0;
        let mut world = lab.rig.world().unwrap();
        world.noise_v = 1e-8;
        world.reference_v = if is_wide { 1.5e-4 } else { 5e-4 };
        world.preamplifier_db = PREAMPLIFIER_DB;
        drop(world);
        if virtual_instruments::named(name).unwrap().speaks_vicp() {
            lab.plug_in_another();
        }
        lab
    }

    /// Reaches the instrument, and so also the gantry, as real ones are reached.
    pub fn reach_by(&mut self, resource: String) {
        let Address::Served(port) = self.rig.serve(Model::Grbl(GrblOptions::default())).unwrap() else {
            panic!()
        };
        self.setup.gantry.address = Address::Visa(format!("TCPIP::127.0.0.1::{port}::SOCKET"));
        self.setup.receiver.address = Address::Visa(resource);
    }

    /// One of the same model, as its last user left it.
    pub fn plug_in_another(&mut self) {
        let model = virtual_instruments::named(&self.setup.receiver.instrument).unwrap();
        let port = self.rig.simulator().unwrap().serve_tcp(model).unwrap();
        if model.speaks_vicp() {
            self.reach_by(format!("VICP::127.0.0.1,{port}"));
        } else {
            self.setup.receiver.address = Address::Served(port);
        }
    }

    /// Scans, and returns the worst error of the line at 200 MHz, in dB and in degrees.
    #[track_caller]
    pub fn worst_error(&mut self) -> [f64; 2] {
        let scan = self.scan();
        let ratios = self.ratios(&scan.at_frequency(scan.nearest_frequency(2e8)).unwrap());
        assert_eq!(ratios.len(), 4);
        let worst = |error: &dyn Fn(&Phasor) -> f64| {
            ratios.iter().map(|ratio| error(ratio).abs()).fold(0.0, f64::max)
        };
        let receiver = &self.setup.receiver;
        let gain_db = PREAMPLIFIER_DB + if receiver.method == Method::S21 { receiver.power_dbm } else { 0.0 };
        [
            worst(&|ratio| db(ratio.norm()) - gain_db),
            if scan.has_phase() { worst(&|ratio| ratio.arg().to_degrees()) } else { 0.0 },
        ]
    }

    #[track_caller]
    pub fn reads_the_board(&mut self) {
        let [error_db, error_deg] = self.worst_error();
        let name = &self.setup.receiver.instrument;
        println!("{name}: {error_db:.3} dB, {error_deg:.2}°");
        assert!(error_db < 0.2 && error_deg < 2.0, "{name}: {error_db} dB, {error_deg}°");
    }

    pub fn read(&mut self) -> crate::model::Result<Vec<Phasor>> {
        let task = Task::Read { frequencies: self.setup.scan.frequencies.clone(), axis: None };
        let TaskEnd::Spectra(mut spectra) = self.rig.complete(&self.setup, task)? else { panic!() };
        Ok(spectra.inputs.remove(0))
    }

    #[track_caller]
    pub fn refuses(&mut self, reason: &str) {
        let refusal = self.read().unwrap_err().to_string();
        assert!(refusal.contains(reason), "{}: {refusal}", self.setup.receiver.instrument);
    }

    pub fn feed(&mut self, level_dbm: f64) {
        // A request puts the probe back on the virtual bench, so this one is reached as a real one.
        let model = virtual_instruments::named(&self.setup.receiver.instrument).unwrap();
        if !model.speaks_vicp() {
            let Address::Served(port) = self.rig.serve(model).unwrap() else { panic!() };
            self.reach_by(format!("TCPIP::127.0.0.1::{port}::SOCKET"));
        }
        let volts = LevelUnit::Dbm.magnitude_si(level_dbm);
        self.rig.world().unwrap().generator = Some(Generator { freq_hz: 2e8, volts });
    }

    pub fn misuses(&mut self) -> Vec<Misuse> {
        self.rig.world().unwrap().instrument.misuses.clone()
    }

    pub fn warnings(&self) -> String {
        self.stored().provenance.warnings.iter().map(|warning| format!("{warning}\n")).collect()
    }

    pub fn sent(&self) -> Vec<String> {
        self.rig.bench.traffic.lines().into_iter().map(|line| line.text).collect()
    }
}

/// Most of the time goes in the instruments' pauses, so they run side by side.
pub fn for_each<'a>(names: impl IntoIterator<Item = &'a str>, test: impl Fn(&str) + Sync) {
    std::thread::scope(|scope| {
        for name in names {
            let test = &test;
            std::thread::Builder::new().name(name.into()).spawn_scoped(scope, move || test(name)).unwrap();
        }
    });
}

pub fn every_name() -> impl Iterator<Item = &'static str> {
    virtual_instruments::ALL.into_iter().map(|(name, _)| name)
}

#[test]
fn every_instrument_in_the_catalogue_has_a_simulator() {
    let mut names: Vec<String> =
        catalogue::all(&Dialect::all(None).unwrap()).into_iter().map(|one| one.name).collect();
    let mut simulated: Vec<&str> = every_name().collect();
    names.sort();
    simulated.sort_unstable();
    assert_eq!(names, simulated);
}

#[test]
fn every_driver_gets_the_right_level_from_a_badly_left_instrument_and_leaves_it_running() {
    for_each(every_name(), |name| {
        let mut lab = Lab::with(name);
        lab.reads_the_board();
        let is_scope = lab.setup.receiver.method.instrument() == InstrumentKind::Oscilloscope;
        if name != RTL_SDR && !is_scope {
            lab.setup.scan.frequencies = AROUND_THE_LINE;
            lab.reads_the_board();
        }
        assert_eq!(lab.rig.status.instrument.as_deref(), Some(name));
        assert_eq!(lab.misuses(), [], "{name}");
        assert!(!lab.warnings().contains("did not confirm"), "{name}: {}", lab.warnings());
        assert!(lab.stored().provenance.simulated);
        // The LiteVNA does not answer its last command.
        let began = std::time::Instant::now();
        while name == LITEVNA
            && !lab.rig.world().unwrap().instrument.is_running
            && began.elapsed().as_secs() < 60
        {
            std::thread::yield_now();
        }
        let world = lab.rig.world().unwrap();
        assert!(!world.source_on, "{name}");
        // Only stopping a LibreVNA turns its source off.
        assert_eq!(world.instrument.is_running, name != "LibreVNA", "{name}");
    });
}

#[test]
fn every_driver_notices_an_overload() {
    for_each(every_name(), |name| {
        let mut lab = Lab::with(name);
        if name == "LibreVNA" {
            lab.rig.world().unwrap().inject(Injection::Overload, 0);
        } else {
            lab.feed(15.0);
        }
        lab.refuses("overloaded");
    });
}

fn with_old_dialects(name: &str) -> Lab {
    with_dialects_in("v1/dialects", name)
}

/// A lab whose user has these dialects, which come before the built-in ones.
pub fn with_dialects_in(folder: &str, name: &str) -> Lab {
    let mut lab = Lab::new();
    let folders = Folders { dialects: Some(data(folder)), ..Folders::default() };
    lab.rig = Rig::start(folders, Arc::new(|| {})).unwrap();
    lab.set_for(name)
}

#[test]
fn the_dialects_of_version_1_still_drive_a_tidy_instrument() {
    let old = [
        DSA,
        X_SERIES,
        "Siglent SSA3000X Plus or SVA1000X",
        "R&S FSV, FSW, FPL or FSL",
        "Keysight PNA",
        "Keysight ENA",
        "R&S ZNB",
        "Copper Mountain VNA",
        "LibreVNA",
        "Rigol MSO5000, 7000 or 8000",
        "Siglent SDS2000X Plus or 5000X",
        "Keysight InfiniiVision",
        "Tektronix MSO, MDO or DPO",
        "LeCroy oscilloscope",
    ];
    for_each(old, |name| {
        let mut lab = with_old_dialects(name);
        lab.rig.world().unwrap().instrument.was_left_tidy = true;
        lab.reads_the_board();
        assert!(
            !lab.sent().iter().any(|line| line.contains("OFFS 0") || line.contains("nearscan")),
            "{name}"
        );
    });
}

#[test]
fn the_leftovers_would_falsify_the_readings_of_a_driver_that_left_them() {
    let mut analyser = with_old_dialects("R&S FSV, FSW, FPL or FSL");
    analyser.feed(-70.0);
    analyser.setup.scan.frequencies = AROUND_THE_LINE;
    let levels_v = analyser.read().unwrap();
    assert!(levels_v[50].norm() < LevelUnit::Dbm.magnitude_si(-90.0), "the line is not where it is due");
    let mut vna = with_old_dialects("Keysight PNA");
    vna.read().unwrap();
    for misuse in
        [Misuse::DeletedTheUsersTrace, Misuse::TraceNotShown, Misuse::MeasuredWithWrong(Knob::Trigger)]
    {
        assert!(vna.misuses().contains(&misuse), "{misuse:?}");
    }
    with_old_dialects("Keysight InfiniiVision").refuses("overloaded");
}

#[test]
fn a_tinysa_s_levels_of_minus_a_hundred_and_minus_ten_are_read() {
    for level_dbm in [-100.0, -10.0] {
        let mut lab = Lab::with(TINYSA_ULTRA);
        lab.feed(level_dbm);
        lab.rig.world().unwrap().noise_v = 1e-12;
        lab.setup.scan.frequencies = AROUND_THE_LINE;
        let read_dbm = LevelUnit::Dbm.level(lab.read().unwrap()[50].norm());
        assert!((read_dbm - level_dbm).abs() < 1e-6, "{read_dbm}");
    }
}

#[test]
fn a_sweep_past_a_tinysa_s_range_is_refused() {
    let mut lab = Lab::with(TINYSA);
    lab.setup.scan.frequencies = crate::bench::plan::ScanPlan::default().frequencies;
    lab.refuses("ends at 350 MHz");
    lab.setup.receiver.address =
        lab.rig.serve(Model::Shell(ShellModel::TinySaUltra { is_in_ultra_mode: false })).unwrap();
    lab.refuses("ends at 800 MHz, below 1 GHz. Stop lower, or turn on Ultra mode");
    assert_eq!(lab.misuses(), []);
}

#[test]
fn a_tinysa_s_narrow_sweep_goes_in_parts_that_its_firmware_finishes() {
    let mut lab = Lab::with(TINYSA);
    lab.setup.receiver.bandwidth_hz = 1e4;
    lab.setup.scan.frequencies = Frequencies::Sweep(Span { start_hz: 5e7, stop_hz: 3.5e8, points: 201 });
    assert_eq!(lab.read().unwrap().len(), 201);
    assert_eq!(lab.misuses(), []);
    lab.setup.scan.frequencies = Frequencies::Sweep(Span { start_hz: 5e7, stop_hz: 3.5e8, points: 11 });
    lab.refuses("Take more points");
}

#[test]
fn the_bandwidth_that_was_read_back_is_stored_and_reported() {
    for (name, wanted_hz, actual_hz) in [(DSA, 200e3, 100e3), (DSA, 9e3, 10e3), (TINYSA, 100e3, 112.1e3)] {
        let mut lab = Lab::with(name);
        lab.setup.receiver.bandwidth_hz = wanted_hz;
        lab.setup.receiver.attenuation_db = 12.6;
        lab.reads_the_board();
        let entry = lab.document().scans.pop().unwrap();
        let stored = &entry.setup.as_ref().unwrap().receiver;
        assert_eq!(stored.bandwidth_hz, actual_hz);
        assert_eq!(stored.attenuation_db, if name == DSA { 12.0 } else { 13.0 });
        assert!(lab.warnings().contains("took a bandwidth of"), "{}", lab.warnings());
    }
}

#[test]
fn the_number_of_points_is_the_instrument_s() {
    for (name, asked, taken) in
        [(DSA, 5000, 3001), (DSA, 301, 301), ("Siglent SSA3000X", 301, 751), ("R&S FPC", 301, 1183)]
    {
        let mut lab = Lab::with(name);
        lab.setup.scan.frequencies =
            Frequencies::Sweep(Span { start_hz: 1.5e8, stop_hz: 2.5e8, points: asked });
        assert_eq!(lab.read().unwrap().len(), taken, "{name}");
    }
}

#[test]
fn a_slow_sweep_is_waited_for_by_the_time_that_the_analyser_states() {
    // This one's `*OPC?` answers at once, and the sweep takes a second.
    let mut lab = Lab::with("Siglent SSA3000X Plus or SVA1000X");
    lab.feed(-40.0);
    lab.setup.receiver.bandwidth_hz = 1e3;
    lab.setup.scan.frequencies = AROUND_THE_LINE;
    let read_dbm = LevelUnit::Dbm.level(lab.read().unwrap()[375].norm());
    assert!((read_dbm + 40.0).abs() < 0.01, "{read_dbm}");
}

#[test]
fn a_setting_that_a_model_lacks_is_a_warning_in_the_scan() {
    for (name, knob, setting) in
        [(DSA, Knob::LevelOffset, "level offset"), (TINYSA, Knob::ExternalGain, "external gain")]
    {
        let mut lab = Lab::with(name);
        lab.rig.world().unwrap().habits.push(Habit::Lacks(knob));
        assert!(lab.worst_error()[0] > 9.0);
        assert!(lab.warnings().contains(&format!("did not confirm its {setting}")), "{}", lab.warnings());
    }
}

#[test]
fn a_model_that_is_not_known_matches_no_dialect() {
    let dialects = Dialect::all(None).unwrap();
    let name = |identity: &str| {
        dialects.iter().find(|dialect| dialect.matches(identity)).map(|dialect| &*dialect.name)
    };
    let unknown = [
        "Siglent Technologies,SSA5085A",
        "Siglent Technologies,SDS1102CML+",
        "Rigol Technologies,DS1052E",
        "Rigol Technologies,DS2072A",
        "Rohde&Schwarz,ZNH8",
        "KEYSIGHT TECHNOLOGIES,DSOX91304A",
        "LECROY,WAVEACE1001",
        "CMT,R54",
    ];
    for identity in unknown {
        assert_eq!(name(identity), None, "{identity}");
    }
    let known = [
        ("Siglent Technologies,SDS1104X-E", "Siglent SDS1000X-E"),
        ("Siglent Technologies,SDS814X HD", "Siglent SDS HD"),
        ("Siglent Technologies,SSA3021X", "Siglent SSA3000X"),
        ("Siglent Technologies,SVA1015X", "Siglent SSA3000X Plus or SVA1000X"),
        ("RIGOL TECHNOLOGIES,DS1054Z", "Rigol DS1000Z"),
        ("RIGOL TECHNOLOGIES,DS1104Z-S Plus", "Rigol DS1000Z"),
        ("RIGOL TECHNOLOGIES,DHO804", "Rigol DHO"),
        ("Rigol Technologies,DSA815", DSA),
        ("Rigol Technologies,RSA3015E-TG", "Rigol RSA3000"),
        ("AGILENT TECHNOLOGIES,MSO-X 2024A", "Keysight InfiniiVision"),
    ];
    for (identity, dialect) in known {
        assert_eq!(name(identity), Some(dialect));
    }
}

#[test]
fn an_oscilloscope_gets_the_memory_for_its_full_rate() {
    // With the 10,000 points that it was left at, 40 µs would be sampled at 200 MS/s.
    let mut lab = Lab::with("Rigol DHO");
    lab.setup.receiver.bandwidth_hz = 1e5;
    lab.feed(-50.0);
    assert!((LevelUnit::Dbm.level(lab.read().unwrap()[0].norm()) + 50.0).abs() < 0.1);
    lab.plug_in_another();
    lab.setup.gantry.address = Address::Virtual;
    lab.rig.world().unwrap().habits.push(Habit::Ignores(Knob::Depth));
    lab.refuses("memory depth");
}

#[test]
fn a_siglent_gets_its_pause_after_each_command() {
    let mut lab = Lab::with("Siglent SDS1000X-E");
    let began = std::time::Instant::now();
    lab.read().unwrap();
    let lines = lab.rig.bench.traffic.lines();
    let commands =
        lines.iter().filter(|line| line.direction == crate::bench::traffic::Direction::Sent).count();
    assert!(commands > 50 && began.elapsed().as_secs_f64() > 0.05 * (commands - 1) as f64);
}

#[test]
fn a_litevna_is_found_behind_the_nanovna_s_name_and_sweeps_in_parts() {
    let mut lab = Lab::with(LITEVNA);
    assert_eq!(lab.setup.receiver.protocol, Protocol::Shell);
    lab.setup.scan.frequencies = Frequencies::Sweep(Span { start_hz: 1e8, stop_hz: 2.1e8, points: 1101 });
    lab.reads_the_board();
    lab.rig.world().unwrap().habits.push(Habit::Ignores(Knob::Points));
    lab.refuses("does not read back");
}

#[test]
fn an_rtl_sdr_takes_lines_in_its_range_and_says_that_its_levels_are_relative() {
    let mut lab = Lab::with(RTL_SDR);
    lab.setup.scan.frequencies = Frequencies::ListHz(vec![1e8, 2e8]);
    lab.reads_the_board();
    assert!(lab.warnings().contains("relative"));
    lab.setup.scan.frequencies = AROUND_THE_LINE;
    lab.refuses("list of frequencies");
    lab.setup.scan.frequencies = Frequencies::ListHz(vec![1e7]);
    lab.refuses("tuner covers");
}

#[test]
fn a_typed_address_takes_the_instrument_s_usual_link() {
    let instruments = catalogue::all(&Dialect::all(None).unwrap());
    let cases = [
        (DSA, "10.0.0.7", "TCPIP0::10.0.0.7::inst0::INSTR"),
        (DSA, "10.0.0.7:5555", "10.0.0.7:5555"),
        ("Rigol DHO", "scope.example", "scope.example:5555"),
        ("LibreVNA", "localhost", "localhost:19542"),
        (RTL_SDR, "localhost", "localhost:1234"),
        ("LeCroy oscilloscope", "scope.example", "scope.example:1861"),
        (X_SERIES, "fe80::1", "TCPIP0::[fe80::1]::inst0::INSTR"),
        (TINYSA, " com7", "com7"),
    ];
    for (name, typed, address) in cases {
        let instrument = instruments.iter().find(|instrument| instrument.name == name).unwrap();
        assert_eq!(catalogue::typed_address(typed, instrument.link, instrument.port).to_string(), address);
    }
    let named = |product: &str, usb_id| {
        let device = crate::bench::Attached { address: Address::Virtual, product: product.into(), usb_id };
        catalogue::name_of(&device, &Dialect::all(None).unwrap()).map(str::to_owned)
    };
    assert_eq!(named("tinySA4", None).as_deref(), Some(TINYSA_ULTRA));
    assert_eq!(named("CDC", Some([0x04B4, 0x0008])).as_deref(), Some(LITEVNA));
    assert_eq!(named("Rigol Technologies DSA815", None).as_deref(), Some(DSA));
    assert_eq!(named("USB Serial", None), None);
}
