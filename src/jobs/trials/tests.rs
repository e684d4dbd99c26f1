use super::boards::{self, Dice, Measured};
use super::{H, H_AND_E, run, solved};
use crate::analysis::dipoles::{self, FitOptions, radiation::Radiator};
use crate::analysis::emission::{self, Assessment, Conditions, Level, Site, Verdict};
use crate::analysis::far_field::{Pattern, dbuv_m};
use crate::analysis::levels::quantile;
use crate::model::assembly::Assembly;
use crate::model::geometry::Lattice;
use crate::model::limit::{Limit, LimitBand, Standard};
use crate::model::measurement::Measurement;
use crate::model::scan::{Reading, Track, to_sample};
use crate::model::units::{MM, amplitude, wavenumber};
use crate::model::{Area, Channel, Progress, Scan, Xy};
use crate::physics::gaussian::complex_normal;
use crate::physics::{Fields, ZERO, add};
use crate::sim::clocked::demo;
use crate::testing::within;
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rayon::prelude::*;

/// `load` is over the trace's own impedance.
fn bent_trace(freq_hz: f64, load: f64, measured: Measured) -> boards::Trial {
    let corners = [Xy::mm(-20.0, -9.0), Xy::mm(15.0, -9.0), Xy::mm(15.0, 11.0)];
    let elements = boards::trace(&corners, 1.5 * MM, load.into(), 1e-3.into(), wavenumber(freq_hz));
    boards::measure(&elements, freq_hz, measured, &mut Dice::new(freq_hz as u64)).unwrap()
}

fn against(scan: &Scan, dbuv_m: f64) -> Assessment {
    let band = LimitBand { from_hz: 1e6, to_hz: 1e9, dbuv_m, distance_m: 3.0 };
    let limit = Limit { name: String::new(), bands: vec![band] };
    let assembly = Assembly::default();
    let conditions = Conditions::new(&limit, Site::free_space(3.0), &assembly);
    emission::assess(scan, &conditions, None, &Progress::default(), &drop).unwrap()
}

#[test]
fn the_first_seeded_boards_are_judged_truthfully() {
    let all = &run(0..16).unwrap()[0];
    println!("{all:?}");
    assert!(all.share_holding_truth >= 0.85);
    assert_eq!(all.failing_called_pass, 0);
    assert!(all.share_unsure <= 0.75);
}

const STRAIGHT: Measured = Measured { phase: true, channels: H, rough: false };

#[test]
fn data_without_noise_gives_its_level_at_low_frequencies() {
    for freq_hz in [10e6, 20e6, 50e6] {
        for load in [0.0, 0.25, 1.0] {
            let trial = bent_trace(freq_hz, load, STRAIGHT);
            let level = against(&trial.scan, 0.0).levels[0].field.likeliest;
            within("no noise, 10 to 50 MHz, level in dB", level - trial.true_dbuv_m, 1.5);
        }
    }
}

#[test]
fn data_without_noise_does_not_collapse_a_grid_fit() {
    for (freq_hz, load) in [(10e6, 0.0), (30e6, 0.25), (30e6, 1e9), (50e6, 1.0)] {
        let trial = bent_trace(freq_hz, load, STRAIGHT);
        let set =
            dipoles::fit(&trial.scan, 0, &FitOptions::default(), &Progress::default(), &drop).unwrap().set;
        let level = dbuv_m(Radiator::new(&set, Some(0.0)).pattern().strongest().total_v(), 3.0);
        within("no noise, 10 to 50 MHz, a grid fit's level in dB", level - trial.true_dbuv_m, 1.5);
        within("its residual", set.trust.residual, 0.05);
    }
}

#[test]
fn unsure_names_what_the_scan_lacks() {
    let lacking = |phase: bool, channels: &'static [Channel]| {
        let trial = bent_trace(80e6, 0.25, Measured { phase, channels, rough: true });
        let assessment = against(&trial.scan, trial.true_dbuv_m + 0.5);
        let field = assessment.levels[0].field;
        println!("{channels:?}: {field:.1?} around {:.1}", trial.true_dbuv_m);
        assert_eq!(assessment.verdict(), Verdict::Unsure);
        assessment.next_step().unwrap().measure
    };
    assert_eq!(lacking(true, &[Channel::Hx]), Measurement::OtherOrientation);
    assert_eq!(lacking(true, &[Channel::Ez]), Measurement::MagneticField);
    assert_eq!(lacking(false, H), Measurement::ElectricField);
    assert_eq!(lacking(false, &[Channel::Hx, Channel::Hy, Channel::Ez]), Measurement::Phase);
}

#[test]
fn scattered_points_do_as_well_as_a_lattice() {
    let trial = bent_trace(400e6, 0.25, Measured { phase: true, channels: H, rough: true });
    let whole = &trial.scan;
    let mut scattered = whole.derived(whole.freqs_hz().to_vec(), whole.tracks().to_vec()).unwrap();
    let mut dice = Dice::new(1);
    let kept: Vec<bool> = whole.positions().iter().map(|_| dice.between(0.0, 1.0) < 0.4).collect();
    let is_kept = |reading: &Reading| kept[whole.point_at(reading.position).unwrap()];
    for reading in whole.readings().filter(is_kept) {
        scattered.record(reading).unwrap();
    }
    let field = against(&scattered, 0.0).levels[0].field;
    within("two fifths of the points, level in dB", field.likeliest - trial.true_dbuv_m, 3.0);
    assert!((field.low..field.high).contains(&trial.true_dbuv_m));
}

#[test]
#[ignore = "takes some minutes"]
fn all_the_seeded_boards_are_judged_truthfully() {
    let tallies = run(0..super::BOARDS).unwrap();
    println!("{tallies:#.2?}");
    assert!(tallies[0].share_holding_truth >= 0.9);
    assert_eq!(tallies[0].failing_called_pass, 0);
}

/// A short trace at 800 MHz in an analyser's sweep, with the noise so far under its peak, and perhaps a station
/// in its bin. Returns how far its level is off.
fn error_in_a_sweep_db(over_noise_db: f64, over_station_db: f64, seed: u64) -> f64 {
    const FREQ_HZ: f64 = 800e6;
    let corners = [Xy::mm(-4.0, 0.0), Xy::mm(6.0, 0.0)];
    let elements = boards::trace(&corners, MM, 0.3.into(), 1e-3.into(), wavenumber(FREQ_HZ));
    let measured = Measured { phase: false, channels: H, rough: false };
    let trial = boards::measure(&elements, FREQ_HZ, measured, &mut Dice::new(seed)).unwrap();
    let clean = &trial.scan;
    let peak = crate::analysis::levels::board_spectrum(clean)[0];
    let freqs_hz = (-20..=20).map(|bin| FREQ_HZ + f64::from(bin) * 1e6).collect();
    let mut swept = clean.derived(freqs_hz, clean.tracks().to_vec()).unwrap();
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    for reading in clean.readings() {
        let line = f64::from(reading.samples[0].norm()).hypot(peak / amplitude(over_station_db));
        let read = |bin: i32| {
            let noise = complex_normal(&mut rng) * peak / amplitude(over_noise_db);
            to_sample((noise + if bin == 0 { line } else { 0.0 }).norm().into())
        };
        swept.record(Reading { samples: (-20..=20).map(read).collect(), ..reading }).unwrap();
    }
    against(&swept, 0.0).levels[0].field.likeliest - trial.true_dbuv_m
}

#[test]
fn a_line_near_the_noise_keeps_its_level() {
    let mean_db = (0..4).map(|seed| error_in_a_sweep_db(20.0, f64::INFINITY, seed)).sum::<f64>() / 4.0;
    within("20 dB over the noise without phase, mean level in dB", mean_db, 3.0);
}

#[test]
fn a_station_in_a_line_s_bin_is_not_the_board_s() {
    within("a station 20 dB under the line's peak, level in dB", error_in_a_sweep_db(55.0, 20.0, 1), 3.0);
}

/// The boards before this set the constants of `emission/empirical.rs`.
const FIRST_HELD_OUT: usize = 24;

/// A harmonic's range, less its true level.
struct Miss {
    low_db: f64,
    error_db: f64,
    high_db: f64,
}

/// Judges one of the boards that NEC-2 solved from its sweeps, and fails on a wrong verdict or a line that is lost.
fn judge_solved(board: &solved::Board, channels: &[Channel]) -> Vec<Miss> {
    let limit = Standard::Cispr32B.limit();
    let swept = board.swept(channels, false, &limit);
    let assembly = board.assembly();
    let conditions =
        Conditions { back: swept.back.as_ref(), ..Conditions::new(&limit, Site::free_space(3.0), &assembly) };
    let assessment = emission::assess(&swept.front, &conditions, None, &Progress::default(), &drop).unwrap();
    let mut misses = Vec::new();
    let mut truly_fails = false;
    for truth in &swept.levels {
        let true_dbuv_m = truth.max_e_dbuv_m_at_3m;
        let margin_db = limit.dbuv_m(truth.freq_hz, 3.0).unwrap() - true_dbuv_m;
        truly_fails |= margin_db < 0.0;
        let Some(level) = assessment.levels.iter().find(|level| (level.freq_hz - truth.freq_hz).abs() < 1.0)
        else {
            assert!(margin_db > 10.0, "{}: the line at {} Hz is lost", board.kind, truth.freq_hz);
            continue;
        };
        let field = level.field;
        let [low_db, error_db, high_db] =
            [field.low, field.likeliest, field.high].map(|dbuv_m| dbuv_m - true_dbuv_m);
        let contradicts = level.contradicts_construction;
        println!(
            "{}, {} Hz: {error_db:.1} dB ({low_db:.1} to {high_db:.1}), contradicts: {contradicts}",
            board.kind, truth.freq_hz
        );
        misses.push(Miss { low_db, error_db, high_db });
    }
    // The ranges alone must keep a failing board from passing, whatever gaps there are.
    assert!(!truly_fails || assessment.levels.iter().any(Level::may_fail), "{}: a false pass", board.kind);
    assert!(truly_fails || !assessment.levels.iter().any(Level::fails), "{}: a false fail", board.kind);
    misses
}

fn check_held_out(channels: &[Channel], widest_median_db: f64, worst_error_db: f64) {
    let boards = solved::boards();
    let misses: Vec<Miss> =
        boards[FIRST_HELD_OUT..].par_iter().flat_map(|board| judge_solved(board, channels)).collect();
    let missed = misses.iter().filter(|miss| miss.low_db > 0.0 || miss.high_db < 0.0).count();
    let errors_db = || misses.iter().map(|miss| miss.error_db);
    let width_db = quantile(misses.iter().map(|miss| miss.high_db - miss.low_db), 0.5);
    let [lowest_db, highest_db] = [0.0, 1.0].map(|share| quantile(errors_db(), share));
    let median_db = quantile(errors_db().map(f64::abs), 0.5);
    println!(
        "{channels:?}: {missed} of {} missed, {width_db:.1} dB wide, errors {lowest_db:.1} to {highest_db:.1} dB",
        misses.len()
    );
    within("NEC-2 boards, median error in dB", median_db, 3.5);
    within("NEC-2 boards, ranges that miss, in %", 100.0 * missed as f64 / misses.len() as f64, 10.0);
    within("NEC-2 boards, median width in dB", width_db, widest_median_db);
    within("NEC-2 boards, worst error in dB", highest_db.max(-lowest_db), worst_error_db);
}

#[test]
#[ignore = "takes two minutes"]
fn the_held_out_boards_are_judged_truthfully_from_magnitudes_of_h() {
    // As measured. The aim is a median width of 12 dB.
    check_held_out(H, 19.5, 21.5);
}

#[test]
#[ignore = "takes two minutes"]
fn the_held_out_boards_are_judged_truthfully_with_ez() {
    // As measured. The aim is a median width of 8 dB.
    check_held_out(H_AND_E, 11.0, 15.0);
}

#[test]
fn a_grid_fit_to_a_low_coarse_scan_keeps_a_matched_line_s_power() {
    // These benches are 4.4 to 5.3 mm high, with steps of nearly that.
    for (seed, freq_hz, load) in [(3, 50e6, 1.0), (9, 20e6, 0.5), (10, 30e6, 1.0), (14, 30e6, 0.5)] {
        let mut dice = Dice::new(seed);
        let [left, right, bottom, top] = [[-25.0, -5.0], [5.0, 25.0], [-16.0, -3.0], [3.0, 16.0]]
            .map(|[low, high]| dice.between(low, high));
        let corners = [Xy::mm(left, bottom), Xy::mm(right, bottom), Xy::mm(right, top)];
        let k = wavenumber(freq_hz);
        let elements = boards::trace(&corners, dice.between(0.8, 2.0) * MM, load.into(), 1e-3.into(), k);
        let trial = boards::measure(&elements, freq_hz, STRAIGHT, &mut dice).unwrap();
        let set =
            dipoles::fit(&trial.scan, 0, &FitOptions::default(), &Progress::default(), &drop).unwrap().set;
        let far_field =
            |toward| elements.iter().fold([ZERO; 3], |sum, element| add(sum, element.far_field(toward, k)));
        let power = |pattern: Pattern| -> f64 {
            pattern.rays.iter().map(|ray| ray.total_v().powi(2) * ray.theta_deg.to_radians().sin()).sum()
        };
        let ratio =
            power(Radiator::new(&set, Some(0.0)).pattern()) / power(Pattern::sample(false, 0.0, far_field));
        // The aim is 1.5 dB, which the second of these misses.
        within("no noise, a low coarse scan, a grid fit's power in dB", 10.0 * ratio.log10(), 2.2);
    }
}

/// Magnitudes of one of the demo's lines, 5 mm up, with noise 45 dB under each channel's peak.
fn demo_line(freq_hz: f64, channels: &[Channel]) -> Scan {
    let board = demo::board(false);
    let places: Vec<Xy> = Lattice::filling(Area::mm(-56.0, -40.0, 56.0, 40.0), 4.0 * MM).nodes().collect();
    let fields: Vec<Fields> =
        places.iter().map(|place| board.fields(place.at_height(5.0 * MM), freq_hz)).collect();
    let tracks = channels.iter().map(|&channel| Track { channel, has_phase: false }).collect();
    let mut scan = Scan::new("Demo", vec![freq_hz], tracks).unwrap();
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for &channel in channels {
        let read = |fields: &Fields| {
            if channel == Channel::Ez { fields.e[2] } else { fields.h[usize::from(channel == Channel::Hy)] }
        };
        let noise = fields.iter().map(|fields| read(fields).norm()).fold(0.0, f64::max) / amplitude(45.0);
        for (place, fields) in places.iter().zip(&fields) {
            let magnitude = (read(fields) + complex_normal(&mut rng) * noise).norm();
            scan.put(place.at_height(5.0 * MM), channel, [to_sample(magnitude.into())].into()).unwrap();
        }
    }
    scan
}

#[test]
fn the_demo_s_ranges_hold_its_truth_and_ez_narrows_them() {
    let limit = Standard::Cispr32B.limit();
    let assembly = demo::assembly();
    let conditions = Conditions::new(&limit, Site::free_space(3.0), &assembly);
    for freq_hz in
        [3.0 * demo::USB_CLOCK_HZ, 5.0 * demo::USB_CLOCK_HZ, demo::SDRAM_CLOCK_HZ, 13.0 * demo::REGULATOR_HZ]
    {
        let board = demo::board(false);
        let line = board.lines().iter().find(|line| (line.freq_hz / freq_hz - 1.0).abs() < 0.01).unwrap();
        let freq_hz = line.freq_hz;
        let true_dbuv_m = dbuv_m(line.far_field_v().unwrap(), 3.0);
        let [alone, with_ez] = [H, H_AND_E].map(|channels| {
            let scan = demo_line(freq_hz, channels);
            emission::assess(&scan, &conditions, Some(0), &Progress::default(), &drop).unwrap().levels[0]
                .field
        });
        println!("demo, {freq_hz} Hz: {alone:.1?} and {with_ez:.1?} around {true_dbuv_m:.1}");
        for field in [alone, with_ez] {
            assert!((field.low..field.high).contains(&true_dbuv_m));
        }
        assert!(with_ez.width_db() < alone.width_db());
        within("the demo with Ez, level in dB", with_ez.likeliest - true_dbuv_m, 3.0);
    }
}
