//! Spectra that are no clean combs: broad noise, stations that come and go, and lines near the floor.

use crate::analysis::background::without_background;
use crate::analysis::failures::{self, Blindness, Sighting, Surveyed};
use crate::analysis::families::{self, Kind};
use crate::model::geometry::Lattice;
use crate::model::scan::{Sample, Track};
use crate::model::units::amplitude;
use crate::model::{Area, Channel, Phasor, Scan, Xy};
use crate::testing::{open, public, within};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

const TRIALS: u32 = 40;
const TWENTY_POINTS: Area = Area::mm(0.0, 0.0, 20.0, 15.0);
const THIRTY_FIVE_POINTS: Area = Area::mm(0.0, 0.0, 30.0, 20.0);

/// From 30 to 330 MHz in steps of 3, with Rayleigh noise of 1 V. `volts` is given the place and the megahertz.
fn sweep(area: Area, rng: &mut Random, mut volts: impl FnMut(Xy, f64, &mut Random) -> f64) -> Scan {
    let freqs_hz: Vec<f64> = (10..=110).map(|bin| 3e6 * f64::from(bin)).collect();
    let track = Track { channel: Channel::V, has_phase: false };
    let mut scan = Scan::new("sweep", freqs_hz.clone(), vec![track]).unwrap();
    for place in Lattice::filling(area, 5e-3).nodes() {
        let read = |freq_hz: &f64| {
            let noise = Phasor::new(rng.sample(StandardNormal), rng.sample(StandardNormal)) / 2f64.sqrt();
            Sample::new((noise + volts(place, freq_hz / 1e6, rng)).norm() as f32, 0.0)
        };
        scan.put(place.at_height(5e-3), Channel::V, freqs_hz.iter().map(read).collect()).unwrap();
    }
    scan
}

fn near_field(source: Xy, place: Xy) -> f64 {
    (1.0 + (source.distance_m(place) / 8e-3).powi(2)).powf(-1.5)
}

fn clock(place: Xy, mhz: f64) -> f64 {
    if mhz % 48.0 == 0.0 { 300.0 * near_field(Xy::mm(10.0, 10.0), place) } else { 0.0 }
}

fn sighting(scan: &Scan, mhz: f64) -> Sighting {
    failures::look_for(mhz * 1e6, Surveyed { scan, found: &families::find(scan, &[]) })
}

#[test]
fn a_hump_shows_in_twenty_points_and_noise_does_not() {
    let mut rng = Random::seed_from_u64(1);
    let mut missed = 0;
    for _ in 0..TRIALS {
        let source = Xy::mm(rng.random_range(0.0..20.0), rng.random_range(0.0..15.0));
        let top = amplitude(rng.random_range(25.0..50.0));
        let middle_mhz = rng.random_range(120.0..240.0);
        let width_mhz: f64 = rng.random_range(20.0..50.0);
        let hump = |place: Xy, mhz: f64, _: &mut Random| {
            top * near_field(source, place) * (-((mhz - middle_mhz) / width_mhz).powi(2)).exp()
        };
        let scan = sweep(TWENTY_POINTS, &mut rng, hump);
        let found = families::find(&scan, &[]);
        let is_found =
            [middle_mhz, middle_mhz + 0.5 * width_mhz].into_iter().all(|mhz| match sighting(&scan, mhz) {
                Sighting::OnBoard { family, position, .. } => {
                    found.families[family].kind == Kind::NoiseBand && position.xy().distance_m(source) < 5e-3
                }
                _ => false,
            });
        missed += u32::from(!is_found);
        assert!(families::find(&sweep(TWENTY_POINTS, &mut rng, |_, _, _| 0.0), &[]).families.is_empty());
    }
    within("humps of 40 that were missed", missed.into(), 0.0);
}

#[test]
fn a_station_that_comes_and_goes_is_told_from_a_source_that_does() {
    let mut rng = Random::seed_from_u64(2);
    let mut blamed_alone = 0;
    let mut blamed_with_background = 0;
    let mut excused = 0;
    for _ in 0..TRIALS {
        let duty = rng.random_range(0.3..0.8);
        let top = amplitude(rng.random_range(20.0..40.0));
        let burst = |mhz: f64, rng: &mut Random| {
            if mhz == 213.0 && rng.random_bool(duty) { top * rng.random_range(0.4..1.0) } else { 0.0 }
        };
        let on = sweep(THIRTY_FIVE_POINTS, &mut rng, |place, mhz, rng| clock(place, mhz) + burst(mhz, rng));
        let off = sweep(THIRTY_FIVE_POINTS, &mut rng, |_, mhz, rng| burst(mhz, rng));
        blamed_alone += u32::from(sighting(&on, 213.0) != Sighting::Ambient);
        let subtracted = without_background(&on, &off).unwrap();
        blamed_with_background += u32::from(matches!(sighting(&subtracted, 213.0), Sighting::OnBoard { .. }));
        assert!(matches!(sighting(&subtracted, 96.0), Sighting::OnBoard { .. }));

        let source = Xy::mm(rng.random_range(0.0..30.0), rng.random_range(0.0..20.0));
        let own = |place: Xy, mhz: f64, rng: &mut Random| 10.0 * near_field(source, place) * burst(mhz, rng);
        excused += u32::from(sighting(&sweep(THIRTY_FIVE_POINTS, &mut rng, own), 213.0) == Sighting::Ambient);
    }
    within("stations of 40 blamed on the board, with no board-off scan", blamed_alone.into(), 2.0);
    within("the same, with one", blamed_with_background.into(), 0.0);
    within("the board's own sources of 40 taken for stations", excused.into(), 0.0);
}

#[test]
fn a_fundamental_that_rests_on_faint_lines_is_uncertain() {
    let with_odd_harmonics = |share: f64| {
        // On a steady floor, as an averaging detector gives.
        let odd = |place: Xy, mhz: f64, _: &mut Random| {
            (clock(place, mhz) + share * clock(place, mhz + 24.0)).hypot(30.0)
        };
        let scan = sweep(THIRTY_FIVE_POINTS, &mut Random::seed_from_u64(3), odd);
        families::find(&scan, &[]).families.remove(0)
    };
    assert_eq!(with_odd_harmonics(0.6).name, "24 MHz clock");
    let faint = with_odd_harmonics(0.2);
    assert!(faint.is_tentative && faint.name.ends_with("clock (uncertain)"), "{faint:?}");
}

#[test]
fn not_seen_is_said_only_by_a_scan_that_could_have_seen_it() {
    let mut rng = Random::seed_from_u64(4);
    let level_hump = |mhz: f64| 30.0 * (-((mhz - 170.0) / 35.0).powi(2)).exp();
    let mut scan = sweep(THIRTY_FIVE_POINTS, &mut rng, |place, mhz, _| clock(place, mhz) + level_hump(mhz));
    assert!(matches!(sighting(&scan, 168.0), Sighting::CannotTell(Blindness::Masked) | Sighting::Ambient));
    assert_eq!(sighting(&scan, 309.0), Sighting::NotSeen);
    let clean = sweep(THIRTY_FIVE_POINTS, &mut Random::seed_from_u64(3), |place, mhz, _| clock(place, mhz));
    assert!(matches!(sighting(&clean, 48.0), Sighting::OnBoard { .. }), "a line near the sweep's start");
    scan.provenance.unfinished = true;
    assert_eq!(sighting(&scan, 309.0), Sighting::CannotTell(Blindness::PartOfTheBoard));
    let dead = sweep(THIRTY_FIVE_POINTS, &mut rng, |_, _, _| 0.0);
    assert_eq!(sighting(&dead, 309.0), Sighting::CannotTell(Blindness::NothingSeen));
}

#[test]
#[ignore = "reads the public PCB scan"]
fn the_measured_board_s_background_leaves_its_clock_and_not_the_phone_mast() {
    let [scan, background] = ["RMS_dbuV", "background"]
        .map(|name| open(&public(&format!("pcb-magnitude/SDI-MIPI-Bridge_P2_{name}"))));
    let found = families::find(&without_background(&scan, &background).unwrap(), &[]);
    let [clock] = &found.families[..] else { panic!("{:?}", found.families) };
    assert!(clock.harmonics() == (1..=13).collect::<Vec<_>>() && !clock.is_tentative);
    assert!(found.ambient().any(|tone| tone.covers(925.6e6, 0.0)));
}
