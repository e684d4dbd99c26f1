//! Check my bench passes a good bench, catches each bad habit, and leaves a transcript that replays.

use super::instruments::{DSA, X_SERIES, every_name, for_each};
use super::*;
use crate::bench::check::transcript::Transcript;
use crate::bench::check::{Check, CheckFinding, CheckVerdict, KnownLevel, Options, Report};
use crate::bench::messages::Task;
use crate::bench::plan::Span;
use crate::bench::receiver::catalogue::{LITEVNA, NANOVNA, RTL_SDR, TINYSA_ULTRA};
use crate::bench::setup::Address;
use crate::formats::json;
use crate::jobs::virtual_instruments;
use crate::model::units::MM;
use crate::sim::Service;
use crate::sim::habits::{Habit, Knob};
use crate::testing::data;

const SCOPE: &str = "Tektronix MSO, MDO or DPO";
const VNA: &str = "Keysight PNA";
const STILL: Options =
    Options { known_level: None, pad_db: None, switches_motors_off: false, stays_still: true };
const EVERYTHING: Options = Options {
    known_level: Some(KnownLevel { freq_hz: 1e8, level_dbm: -55.0 }),
    pad_db: Some(6.0),
    switches_motors_off: true,
    stays_still: false,
};

impl Lab {
    fn around_the_regulator(mut self) -> Self {
        self.setup.scan.area = Area::between(REGULATOR, REGULATOR).grown(6.0 * MM);
        self.setup.scan.step_m = 2.0 * MM;
        self.rig.world().unwrap().noise_v = 3e-7;
        self
    }

    fn check(&mut self, options: Options) -> Report {
        if !options.stays_still {
            self.rig.prepare(&self.setup).unwrap();
        }
        let end = self.rig.run(&self.setup, Task::Check(options), |_| true).unwrap();
        let TaskEnd::Checked(report) = end else { panic!("{end:?}") };
        *report
    }
}

fn with_verdict(findings: &[CheckFinding], verdict: CheckVerdict) -> Vec<Check> {
    findings.iter().filter(|finding| finding.verdict == verdict).map(|finding| finding.check).collect()
}

#[test]
fn a_good_bench_passes_every_check() {
    for_each([DSA, X_SERIES, TINYSA_ULTRA, RTL_SDR, VNA, NANOVNA, LITEVNA, SCOPE], |name| {
        let mut lab = Lab::with(name).around_the_regulator();
        if name == DSA {
            // The line falls between two points, and far outside the bandwidth of either.
            lab.setup.receiver.bandwidth_hz = 1e5;
            lab.setup.scan.frequencies =
                Frequencies::Sweep(Span { start_hz: 1.33e8, stop_hz: 2.9e8, points: 101 });
        }
        // The simulated RTL-SDR has 8 bits, and then no room above its floor for a step.
        let options = if name == RTL_SDR { Options::default() } else { EVERYTHING };
        let findings = lab.check(options).findings;
        assert_eq!(with_verdict(&findings, CheckVerdict::Failed), [], "{name}: {findings:#?}");
        if name != RTL_SDR {
            assert_eq!(with_verdict(&findings, CheckVerdict::Passed), Check::ALL, "{name}: {findings:#?}");
        }
        assert_eq!(lab.misuses(), [], "{name}");
        assert!(!lab.rig.world().unwrap().source_on);
    });
}

#[test]
fn each_bad_habit_fails_its_own_check() {
    for_each([X_SERIES, VNA, SCOPE], |name| {
        let habits = [
            (Habit::RepeatsSweeps, Check::FreshSweeps, "repeated the one before"),
            (Habit::FinishesEarly, Check::CompleteSweeps, "changed after"),
            (Habit::HasNoSignal, Check::Signal, "probe is connected"),
            (Habit::Compresses, Check::Compression, "check again"),
            (Habit::Backlash, Check::GantryReturn, "of play"),
            (Habit::NoisyMotors, Check::MotorNoise, "ferrites"),
            (Habit::ReadsHigh, Check::KnownLevel, if name == SCOPE { "feed-through" } else { "+6.0 dB" }),
            (Habit::Lacks(Knob::Averaging), Check::ReadBack, "did not confirm"),
        ];
        for (habit, check, advice) in habits {
            let mut lab = Lab::with(name).around_the_regulator();
            // Only the analyser meets motors that rest without current. They must then be seen to move.
            if name == X_SERIES && habit == Habit::NoisyMotors {
                lab.setup.gantry.speed_m_s = 0.02;
            }
            let mut world = lab.rig.world().unwrap();
            world.habits.push(habit);
            world.motors_hold = name != X_SERIES;
            drop(world);
            let findings = lab.check(EVERYTHING).findings;
            let finding = findings.iter().find(|finding| finding.check == check).unwrap();
            assert!(
                finding.verdict == CheckVerdict::Failed && finding.text.contains(advice),
                "{name}, {habit:?}: {findings:#?}"
            );
        }
    });
}

#[test]
fn a_compressing_preamplifier_and_motors_that_hold_need_the_user_s_hands() {
    let mut lab = Lab::with(X_SERIES).around_the_regulator();
    let mut world = lab.rig.world().unwrap();
    world.saturation_v = 3e-4;
    world.motors_hold = true;
    world.habits.push(Habit::NoisyMotors);
    world.noise_v = 3e-8;
    drop(world);
    let findings = lab.check(Options::default()).findings;
    assert_eq!(with_verdict(&findings, CheckVerdict::Failed), []);
    let said: String = findings.iter().map(|finding| &*finding.text).collect();
    assert!(said.contains("preamplifier is tested only") && said.contains("tested only by switching"));
    let findings = lab.check(EVERYTHING).findings;
    assert_eq!(
        with_verdict(&findings, CheckVerdict::Failed),
        [Check::Compression, Check::MotorNoise],
        "{findings:#?}"
    );
    assert_ne!(lab.rig.status.origin_state(&lab.setup.workspace), crate::bench::status::OriginState::Good);
}

#[test]
fn every_leftover_that_an_instrument_will_not_give_up_is_caught() {
    for_each(every_name(), |name| {
        let mut knobs = virtual_instruments::named(name).unwrap().leftovers();
        if name == TINYSA_ULTRA {
            knobs = vec![Knob::Unit, Knob::Bandwidth, Knob::Attenuation];
        } else if name == DSA {
            knobs.extend([
                Knob::VideoBandwidth,
                Knob::ReferenceLevel,
                Knob::Preamplifier,
                Knob::Detector,
                Knob::Stop,
            ]);
        }
        // That one only shortens the pages.
        knobs.retain(|knob| *knob != Knob::TransferPoints);
        let mut lab = Lab::with(name);
        for knob in knobs {
            lab.plug_in_another();
            lab.rig.world().unwrap().habits = vec![Habit::Ignores(knob)];
            let findings = lab.check(STILL).findings;
            let failed = with_verdict(&findings, CheckVerdict::Failed);
            let is_refused = failed.contains(&Check::ReadBack) || failed.contains(&Check::FreshSweeps);
            assert!(
                is_refused || knob == Knob::Impedance && findings[1].text.contains("1 MΩ"),
                "{name}, {knob:?}: {findings:#?}"
            );
        }
    });
}

#[test]
fn a_missing_device_is_a_finding_and_the_other_is_still_checked() {
    let mut lab = links::over(X_SERIES, Service::Vxi11);
    lab.setup.gantry.address = Address::Visa(String::new());
    let TaskEnd::Checked(report) = lab.rig.complete(&lab.setup, Task::Check(Options::default())).unwrap()
    else {
        panic!()
    };
    assert!(with_verdict(&report.findings, CheckVerdict::Failed).contains(&Check::GantryReturn));
    assert!(with_verdict(&report.findings, CheckVerdict::Passed).contains(&Check::FreshSweeps));
    lab.setup.receiver.address = Address::Visa("GPIB0::18::INSTR".into());
    let findings = lab.check(STILL).findings;
    assert_eq!(with_verdict(&findings, CheckVerdict::Failed), [Check::Identity]);
    assert!(findings[0].text.contains("PRLGX") && findings.len() == Check::ALL.len());
}

#[test]
fn a_transcript_has_no_serial_number_or_address_and_replays_to_the_same_findings() {
    for_each([DSA, VNA, TINYSA_ULTRA, LITEVNA, "Keysight InfiniiVision"], |name| {
        let is_scpi = virtual_instruments::named(name).unwrap().takes_messages();
        let mut lab =
            if is_scpi { links::over(name, Service::Hislip) } else { Lab::with(name) }.around_the_regulator();
        lab.setup.receiver.bandwidth_hz *= if name == "Keysight InfiniiVision" { 4.0 } else { 1.0 };
        let report = lab.check(Options::default());
        let path = lab.path.with_extension("json");
        json::write(&path, &report.transcript).unwrap();
        let text = std::fs::read_to_string(&path).unwrap();
        assert!(
            !text.contains("127.0.0.1") && !text.contains(",simulated,") && text.contains("G53"),
            "{name}"
        );
        let replayed = json::read::<Transcript>(&path).unwrap().replay();
        assert_eq!(replayed[1..], report.findings[1..], "{name}");
    });
}

/// Any transcript that is put in the folder becomes a test.
#[test]
fn the_kept_transcripts_replay() {
    let paths: Vec<PathBuf> =
        std::fs::read_dir(data("transcripts")).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!paths.is_empty());
    for path in paths {
        let findings = json::read::<Transcript>(&path).unwrap().replay();
        assert_eq!(with_verdict(&findings, CheckVerdict::Failed), [], "{}", path.display());
    }
}
