//! Where one model's firmwares or servers differ, each must work, or be refused for its true cause.

use super::instruments::{AROUND_THE_LINE, DSA, X_SERIES, for_each, with_dialects_in};
use super::*;
use crate::bench::messages::Task;
use crate::bench::plan::Span;
use crate::bench::receiver::catalogue::{LITEVNA, NANOVNA, RTL_SDR, TINYSA, TINYSA_ULTRA};
use crate::model::units::LevelUnit;
use crate::sim::habits::Habit::{self, *};
use crate::sim::habits::Knob;
use crate::sim::world::Injection;
use crate::sim::{Model, V2Board};

const SSA: &str = "Siglent SSA3000X";
const SSA_PLUS: &str = "Siglent SSA3000X Plus or SVA1000X";
const FIELDFOX: &str = "Keysight FieldFox";
const FED_DBM: f64 = -40.0;

impl Lab {
    fn having(mut self, habits: &[Habit]) -> Self {
        self.rig.world().unwrap().habits.extend(habits);
        self
    }

    /// Feeds a line, sweeps it for 0.4 s, and returns the error of its level.
    fn slow_sweep_error_db(&mut self) -> f64 {
        self.feed(FED_DBM);
        self.setup.receiver.bandwidth_hz = 1e3;
        self.setup.scan.frequencies =
            Frequencies::Sweep(Span { start_hz: 1.8e8, stop_hz: 2.2e8, points: 101 });
        let strongest_v = self.read().unwrap().iter().map(|value| value.norm()).fold(0.0, f64::max);
        LevelUnit::Dbm.level(strongest_v) - FED_DBM
    }

    /// What was asked after the last trigger.
    fn last_wait(&self) -> String {
        let sent = self.sent();
        sent[sent.iter().rposition(|line| line == ":INIT:IMM").unwrap() + 1].clone()
    }
}

#[test]
fn an_analyser_s_sweep_is_awaited_in_whichever_way_its_firmware_has() {
    let cases: [(&str, &[Habit], &str); 6] = [
        // Firmware 1.3.9.10, and the manual.
        (SSA, &[], "*OPC?"),
        (SSA, &[HasSweepState, AnswersAtOnce], ":TRAC:SWE:STAT?"),
        // Only the stated time is left, and that may be short.
        (SSA, &[AnswersAtOnce], "*OPC?"),
        (SSA, &[AnswersAtOnce, UnderstatesSweepTime(0.4)], "*OPC?"),
        (SSA_PLUS, &[UnderstatesSweepTime(0.4)], "*OPC?"),
        (DSA, &[NeverAnswers("STATus:OPERation:CONDition?")], "*OPC?"),
    ];
    std::thread::scope(|scope| {
        for (name, habits, query) in cases {
            scope.spawn(move || {
                let mut lab = Lab::with(name).having(habits);
                assert!(lab.slow_sweep_error_db().abs() < 0.01, "{name}, {habits:?}");
                assert_eq!(lab.last_wait(), query, "{name}, {habits:?}");
            });
        }
    });
}

#[test]
fn an_analyser_that_cannot_be_waited_for_is_refused() {
    let mut lab = Lab::with(SSA).having(&[AnswersAtOnce, FinishesEarly]);
    lab.refuses("still changes after it has called the sweep complete");
}

#[test]
fn a_way_that_was_proved_on_a_short_sweep_is_tried_again_on_a_long_one() {
    let mut lab = Lab::with(SSA).having(&[AnswersAtOnce, UnderstatesSweepTime(0.4)]);
    lab.feed(FED_DBM);
    lab.read().unwrap();
    lab.setup.receiver.bandwidth_hz = 1e3;
    lab.setup.scan.frequencies = Frequencies::Sweep(Span { start_hz: 1.8e8, stop_hz: 2.2e8, points: 101 });
    assert!((LevelUnit::Dbm.level(lab.read().unwrap()[375].norm()) - FED_DBM).abs() < 0.01);
}

#[test]
fn the_dialects_of_version_2_still_drive_their_instruments() {
    for_each([SSA, SSA_PLUS, FIELDFOX, "LibreVNA", "Rigol DS1000Z"], |name| {
        let mut lab = with_dialects_in("v2/dialects", name);
        lab.reads_the_board();
        assert!(!lab.sent().iter().any(|line| line.contains("WAOR")), "{name}");
    });
}

#[test]
fn an_error_query_that_is_never_answered_does_not_stop_an_instrument() {
    let [queue, register] = ["SYSTem:ERRor?", "*ESR?"].map(NeverAnswers);
    std::thread::scope(|scope| {
        for (habits, is_noted) in [(vec![queue], false), (vec![queue, register], true)] {
            scope.spawn(move || {
                let mut lab = Lab::with(X_SERIES).having(&habits);
                lab.setup.receiver.timeout_s = 3.0;
                lab.reads_the_board();
                assert_eq!(lab.warnings().contains("reports no errors"), is_noted);
                assert!(lab.rig.world().unwrap().instrument.is_running);
            });
        }
    });
}

#[test]
fn a_fieldfox_s_overload_flag_is_read_where_it_has_one() {
    let mut lab = Lab::with(FIELDFOX);
    lab.rig.world().unwrap().inject(Injection::Overload, 0);
    lab.refuses("overloaded");
    let mut lab =
        Lab::with(FIELDFOX).having(&[NeverAnswers("CALCulate:MEASure:WAOR?"), Lacks(Knob::Trigger)]);
    lab.reads_the_board();
    lab.feed(15.0);
    lab.refuses("overloaded");
}

#[test]
fn a_librevna_reads_a_list_in_zero_span() {
    let mut lab = Lab::with("LibreVNA");
    lab.setup.scan.frequencies = Frequencies::ListHz(vec![1e8, 2e8]);
    lab.reads_the_board();
    assert!(lab.sent().iter().any(|line| line.starts_with("[0.0000,")));
}

#[test]
fn a_tinysa_that_was_left_normalised_or_skipping_is_reset() {
    for_each([TINYSA, TINYSA_ULTRA], |name| {
        let strongest_dbm = |habits: &[Habit]| {
            let mut lab = Lab::with(name).having(habits);
            // The line lies half-way between two points.
            lab.setup.scan.frequencies =
                Frequencies::Sweep(Span { start_hz: 1.505e8, stop_hz: 2.505e8, points: 101 });
            lab.feed(-70.0);
            LevelUnit::Dbm.level(lab.read().unwrap().iter().map(|value| value.norm()).fold(0.0, f64::max))
        };
        assert!((strongest_dbm(&[]) + 70.0).abs() < 0.1);
        assert!((strongest_dbm(&[Ignores(Knob::Normalising)]) + 30.0).abs() < 0.1);
        assert!(strongest_dbm(&[Ignores(Knob::SweepType)]) < -90.0);
    });
}

#[test]
fn a_nanovna_v2_that_clips_is_overloaded() {
    let mut lab = Lab::with(LITEVNA);
    lab.feed(0.0);
    let port = lab.rig.simulator().unwrap().serve_tcp(Model::LiteVna(V2Board::V2)).unwrap();
    lab.reach_by(format!("TCPIP::127.0.0.1::{port}::SOCKET"));
    let mut read_dbm = |level_dbm: f64| {
        let volts = LevelUnit::Dbm.magnitude_si(level_dbm);
        lab.rig.world().unwrap().generator.as_mut().unwrap().volts = volts;
        lab.read().map(|values| LevelUnit::Dbm.level(values[0].norm())).map_err(|cause| cause.to_string())
    };
    // S21 is 1.8, 3 and 6.
    assert!((read_dbm(-5.0).unwrap() + 5.0).abs() < 0.01);
    for level_dbm in [-0.5, 5.6] {
        assert!(read_dbm(level_dbm).unwrap_err().contains("overloaded"));
    }
}

#[test]
fn each_v2_board_is_held_to_its_own_range() {
    let boards = [
        (V2Board::V2, 3e9, "3 GHz"),
        (V2Board::V2Plus4, 4.4e9, "4.4 GHz"),
        (V2Board::LiteVna, 6.3e9, "6.3 GHz"),
    ];
    for (board, highest_hz, highest) in boards {
        let mut lab = Lab::with(LITEVNA);
        lab.setup.receiver.address = lab.rig.serve(Model::LiteVna(board)).unwrap();
        lab.setup.scan.frequencies = Frequencies::ListHz(vec![highest_hz]);
        lab.read().unwrap();
        lab.setup.scan.frequencies = Frequencies::ListHz(vec![highest_hz + 1e6]);
        lab.refuses(&format!("its range is 50 kHz to {highest}"));
    }
}

#[test]
fn a_port_that_has_hung_is_said_to_have_and_only_a_vna_s_source_is_warned_of() {
    for_each([TINYSA_ULTRA, NANOVNA, LITEVNA], |name| {
        let mut lab = Lab::with(name);
        lab.setup.receiver.timeout_s = 2.0;
        lab.setup.scan.frequencies = AROUND_THE_LINE;
        lab.rig.complete(&lab.setup, Task::Identify).unwrap();
        let mut lab = lab.having(&[Hangs]);
        let first = lab.read().unwrap_err().to_string();
        assert!(first.contains("did not answer") && !first.contains("\\x"), "{first}");
        assert_eq!(first.contains("source may still be on"), name != TINYSA_ULTRA, "{first}");
        lab.refuses("nothing answers on the receiver's port");
    });
}

#[test]
fn an_rtl_sdr_s_crystal_is_corrected_by_the_server_unless_the_plan_does_it() {
    let error_db = |habits: &[Habit], crystal_ppm: Option<i32>| {
        let mut lab = Lab::with(RTL_SDR).having(habits);
        lab.setup.receiver.bandwidth_hz = 3e3;
        lab.setup.receiver.crystal_ppm = crystal_ppm;
        lab.feed(-50.0);
        (LevelUnit::Dbm.level(lab.read().unwrap()[0].norm()) + 50.0).abs()
    };
    assert!(error_db(&[], None) < 0.2);
    assert!(error_db(&[HasNoCrystalCorrection], Some(60)) < 0.2);
    assert!(error_db(&[], Some(0)) > 20.0);
}

#[test]
fn an_rtl_sdr_s_settings_have_taken_hold_before_its_first_reading() {
    for habit in [HasSlowUsb, HasNoTestMode] {
        let mut lab = Lab::with(RTL_SDR).having(&[habit]);
        lab.setup.scan.frequencies = Frequencies::ListHz(vec![1e8, 2e8]);
        lab.reads_the_board();
        assert_eq!(lab.warnings().contains("no test mode"), habit == HasNoTestMode);
    }
}
