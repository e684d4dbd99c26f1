//! Will it pass on boards as they are built, against openEMS: two sides, no plane, a plane pair, a heat sink, two cables.

use super::emission::{assembly_of, conditions, one_level, worst};
use super::{go, number, truth};
use crate::analysis::emission::{self, Conditions, Doubt, Level};
use crate::model::assembly::{Assembly, Cable, Construction};
use crate::model::scan::{Reading, Sample, Track};
use crate::model::side::Side;
use crate::model::units::MM;
use crate::model::{Area, Position, Scan};
use crate::testing::{reference, within};

/// How well openEMS knows these levels.
const TRUTH_DB: f64 = 1.0;

#[derive(Clone, Copy, Debug)]
struct Bench {
    has_phase: bool,
    has_ez: bool,
}

const H_MAGNITUDES: Bench = Bench { has_phase: false, has_ez: false };
const H_WITH_PHASE: Bench = Bench { has_phase: true, has_ez: false };
const BENCHES: [Bench; 4] = [
    H_MAGNITUDES,
    H_WITH_PHASE,
    Bench { has_phase: false, has_ez: true },
    Bench { has_phase: true, has_ez: true },
];

/// Some scans as one, with each sample changed.
fn changed(scans: &[Scan], has_phase: bool, change: impl Fn(Sample) -> Sample) -> Scan {
    let tracks = scans.iter().flat_map(Scan::channels).map(|channel| Track { channel, has_phase }).collect();
    let mut changed = scans[0].derived(scans[0].freqs_hz().to_vec(), tracks).unwrap();
    for reading in scans.iter().flat_map(Scan::readings) {
        let samples = reading.samples.iter().map(|&sample| change(sample)).collect();
        changed.record(Reading { samples, ..reading }).unwrap();
    }
    changed
}

impl Bench {
    fn scan(self, stem: &str) -> Scan {
        let fields = if self.has_ez { &["h", "ez"][..] } else { &["h"] };
        let scans: Vec<Scan> = fields.iter().map(|field| reference(&format!("{stem}-{field}.csv"))).collect();
        changed(&scans, self.has_phase, |sample| if self.has_phase { sample } else { sample.norm().into() })
    }
}

fn assembly(case: &str) -> Assembly {
    let construction = if case == "no-plane" { Construction::NoPlane } else { Construction::SolidPlane };
    Assembly { construction, ..assembly_of(&truth(case)) }
}

/// Each true level from 150 MHz up, with its frequency.
fn true_levels(case: &str) -> Vec<[f64; 2]> {
    let truth = truth(case);
    let levels = truth["levels"].as_array().unwrap().iter();
    let levels = levels.map(|level| ["freq_hz", "max_e_dbuv_m_at_3m"].map(|key| number(&level[key])));
    levels.filter(|[freq_hz, _]| *freq_hz >= 150e6).collect()
}

#[track_caller]
fn assert_holds(level: &Level, true_dbuv_m: f64) {
    let held = level.field.low - TRUTH_DB..=level.field.high + TRUTH_DB;
    assert!(held.contains(&true_dbuv_m), "{:?} misses {true_dbuv_m} at {} Hz", level.field, level.freq_hz);
}

fn check(case: &str, bench: Bench) -> Vec<Level> {
    let front = bench.scan(&format!("{case}/scan"));
    let back = (case == "two-sided").then(|| bench.scan(&format!("{case}/back")));
    let assembly = assembly(case);
    let conditions = Conditions { back: back.as_ref(), ..conditions(&assembly) };
    let mut levels = Vec::new();
    let mut errors_db = Vec::new();
    for [freq_hz, true_dbuv_m] in true_levels(case) {
        let level = one_level(&front, &conditions, freq_hz);
        assert_holds(&level, true_dbuv_m);
        assert!(!level.contradicts_construction, "{case} at {freq_hz} Hz");
        errors_db.push(level.field.likeliest - true_dbuv_m);
        levels.push(level);
    }
    let limit_db = if bench.has_phase { 3.0 } else { 4.0 };
    within(&format!("{case}, {bench:?}, level in dB"), worst(errors_db.into_iter()), limit_db);
    levels
}

#[test]
#[ignore = "takes a minute"]
fn boards_as_they_are_built_are_right_on_every_bench() {
    for case in ["two-sided", "no-plane", "plane-pair", "heat-sink", "two-cables"] {
        for bench in BENCHES {
            check(case, bench);
        }
    }
}

#[test]
fn a_source_on_the_back_is_placed_there() {
    for level in check("two-sided", H_MAGNITUDES) {
        // The back's trace runs along y = -6.25 mm.
        assert_eq!(level.side, Side::Back);
        within("two-sided, place in mm", level.place.unwrap().y_m / MM + 6.25, 5.0);
    }
}

#[test]
fn the_two_sides_need_not_share_a_phase_reference() {
    let front = H_WITH_PHASE.scan("two-sided/scan");
    let back = H_WITH_PHASE.scan("two-sided/back");
    let turned = changed(std::slice::from_ref(&back), true, |sample| sample * Sample::cis(2.0));
    let assembly = assembly("two-sided");
    let level = |back| one_level(&front, &Conditions { back: Some(back), ..conditions(&assembly) }, 500e6);
    within(
        "a turned reference, level in dB",
        level(&turned).field.likeliest - level(&back).field.likeliest,
        0.1,
    );
}

#[test]
fn a_line_that_shows_only_on_the_back_is_estimated() {
    let whole = reference("clock-comb/scan.csv");
    // The only line among these bins that matters is at 875 MHz.
    let bins = 505..540;
    let [mut front, mut back] = [(); 2]
        .map(|()| whole.derived(whole.freqs_hz()[bins.clone()].to_vec(), whole.tracks().to_vec()).unwrap());
    let quiet_bins = crate::analysis::lines::find(&whole).quiet_bins;
    for reading in whole.readings() {
        let noise = quiet_bins.iter().rev().take(bins.len()).map(|&bin| reading.samples[bin]).collect();
        front.record(Reading { samples: noise, ..reading.clone() }).unwrap();
        back.record(Reading { samples: reading.samples[bins.clone()].into(), ..reading }).unwrap();
    }
    let assembly = Assembly::default();
    let with_back = Conditions { back: Some(&back), ..conditions(&assembly) };
    let found = emission::assess(&front, &with_back, None, &go(), &drop).unwrap().levels.remove(0);
    let alone = one_level(&back, &conditions(&assembly), found.freq_hz);
    assert_eq!(found.side, Side::Back);
    assert!(found.margin_db().unwrap() < 0.0, "{:?}", found.field);
    within("a line on the back alone, level in dB", found.field.likeliest - alone.field.likeliest, 3.0);
}

#[test]
fn what_creeps_round_the_edge_tells_of_a_back_that_was_not_scanned() {
    let [freq_hz, true_dbuv_m] = true_levels("two-sided")[1];
    for bench in BENCHES {
        let level = one_level(&bench.scan("two-sided/scan"), &conditions(&assembly("two-sided")), freq_hz);
        assert_holds(&level, true_dbuv_m);
        assert!(level.allowances.iter().any(|allowance| allowance.doubt == Doubt::BackNotScanned));
    }
}

#[test]
fn a_board_without_a_plane_is_right_from_magnitudes() {
    check("no-plane", H_MAGNITUDES);
}

#[test]
fn a_scan_that_contradicts_the_construction_says_so_and_has_a_wide_range() {
    let [freq_hz, true_dbuv_m] = true_levels("no-plane")[1];
    let with_plane = Assembly { construction: Construction::SolidPlane, ..assembly("no-plane") };
    for bench in BENCHES {
        let level = one_level(&bench.scan("no-plane/scan"), &conditions(&with_plane), freq_hz);
        assert!(
            level.contradicts_construction && level.field.width_db() > 12.0,
            "{bench:?}: {:?}",
            level.field
        );
        assert_holds(&level, true_dbuv_m);
    }
}

#[test]
fn common_mode_current_through_the_board_is_a_source() {
    let cable = |way: f64| Cable::along([45.0, 500.0].map(|x| Position::mm(way * x, 0.0, 0.0)).to_vec());
    let board = Some(Area::mm(-45.0, -40.0, 45.0, 40.0));
    let assembly = Assembly { board, cables: vec![cable(1.0), cable(-1.0)], ..Assembly::default() };
    let level = one_level(&reference("verdicts/common-mode.csv"), &conditions(&assembly), 150e6);
    // 100 µA on a half-wave dipole: E = 60·I/r.
    within("common-mode, level in dB", level.field.likeliest - 66.0, 6.0);
    assert_holds(&level, 66.0);
    assert!(level.cables.unwrap().cables_lead());
}
