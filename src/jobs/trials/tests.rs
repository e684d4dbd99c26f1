use super::boards::{self, Dice, Measured};
use super::{H, run};
use crate::analysis::dipoles::{self, FitOptions, radiation::Radiator};
use crate::analysis::emission::{self, Assessment, Conditions, Site, Verdict};
use crate::analysis::far_field::dbuv_m;
use crate::model::assembly::Assembly;
use crate::model::limit::{Limit, LimitBand};
use crate::model::measurement::Measurement;
use crate::model::scan::{Reading, to_sample};
use crate::model::units::{MM, amplitude, wavenumber};
use crate::model::{Channel, Progress, Scan, Xy};
use crate::physics::gaussian::complex_normal;
use crate::testing::within;
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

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
