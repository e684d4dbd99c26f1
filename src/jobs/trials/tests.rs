use super::boards::{self, Dice, Measured};
use super::{H, run};
use crate::analysis::dipoles::{self, FitOptions, radiation::Radiator};
use crate::analysis::emission::{self, Assessment, Conditions, Site, Verdict};
use crate::analysis::far_field::dbuv_m;
use crate::model::assembly::Assembly;
use crate::model::limit::{Limit, LimitBand};
use crate::model::measurement::Measurement;
use crate::model::scan::Reading;
use crate::model::units::{MM, wavenumber};
use crate::model::{Channel, Progress, Scan, Xy};
use crate::testing::within;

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
