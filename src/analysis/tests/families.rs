//! Grouping lines by source.

use crate::analysis::failures::{self, Sighting, Surveyed};
use crate::analysis::families::{self, Families, Kind};
use crate::model::geometry::Lattice;
use crate::model::scan::{Sample, Track};
use crate::model::sources::NamedSource;
use crate::model::units::amplitude;
use crate::model::{Area, Channel, Phasor, Scan, Xy};
use crate::testing::{open, public, within};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

const BINS: usize = 601;
const START_HZ: f64 = 30e6;
const BIN_HZ: f64 = 970e6 / 600.0;

/// A source as an analyser's peak sweep shows it, with noise of 1 V.
struct Emitter {
    at: Xy,
    /// Each line's lower and upper edge, and its level right over the source.
    lines: Vec<(f64, f64, f64)>,
}

impl Emitter {
    fn clock(at: Xy, fundamental_hz: f64, harmonics: impl IntoIterator<Item = u32>, level: f64) -> Self {
        let lines = harmonics.into_iter().map(|n| f64::from(n) * fundamental_hz).map(|f| (f, f, level));
        Self { at, lines: lines.collect() }
    }
}

fn sweep(emitters: &[Emitter], ambient_hz: Option<f64>, rng: &mut Xoshiro256PlusPlus) -> Scan {
    let freqs_hz = (0..BINS).map(|bin| START_HZ + bin as f64 * BIN_HZ).collect();
    let mut scan =
        Scan::new("sweep", freqs_hz, vec![Track { channel: Channel::V, has_phase: false }]).unwrap();
    let bin_of = |freq_hz: f64| ((freq_hz - START_HZ) / BIN_HZ).round() as i64;
    for place in Lattice::filling(Area::mm(0.0, 0.0, 55.0, 35.0), 5e-3).nodes() {
        let mut power = vec![0.0; BINS];
        for emitter in emitters {
            let share = (1.0 + (emitter.at.distance_m(place) / 6e-3).powi(2)).powf(-1.5);
            for &(from_hz, to_hz, level) in &emitter.lines {
                for bin in (bin_of(from_hz)..=bin_of(to_hz)).filter(|bin| (0..BINS as i64).contains(bin)) {
                    power[bin as usize] += (level * share).powi(2);
                }
            }
        }
        if let Some(freq_hz) = ambient_hz {
            power[bin_of(freq_hz) as usize] += 900.0;
        }
        let read = |power: &f64| {
            let noise = Phasor::new(rng.sample(StandardNormal), rng.sample(StandardNormal)) / 2f64.sqrt();
            Sample::new((noise + power.sqrt()).norm() as f32, 0.0)
        };
        scan.put(place.at_height(6e-3), Channel::V, power.iter().map(read).collect()).unwrap();
    }
    scan
}

fn found_in(emitters: &[Emitter], named: &[NamedSource]) -> (Scan, Families) {
    let scan = sweep(emitters, Some(104.3e6), &mut Xoshiro256PlusPlus::seed_from_u64(1));
    let found = families::find(&scan, named);
    (scan, found)
}

/// Fundamentals are often round, so that they share bins. Places are anywhere, so maps may be alike.
fn random_clock(rng: &mut Xoshiro256PlusPlus) -> (f64, Emitter) {
    const USUAL_MHZ: [f64; 14] =
        [8.0, 12.0, 16.0, 19.2, 24.0, 25.0, 27.0, 33.333, 40.0, 48.0, 50.0, 74.25, 100.0, 125.0];
    let usual_hz = USUAL_MHZ[rng.random_range(0..USUAL_MHZ.len())] * 1e6;
    let fundamental_hz = if rng.random_bool(0.5) { usual_hz } else { 8e6 * 25f64.powf(rng.random()) };
    let stride = if rng.random_bool(0.4) { 2 } else { 1 };
    let missing = rng.random_range(0.0..0.3);
    let first = (START_HZ / fundamental_hz).ceil() as u32;
    let last = ((1e9 / fundamental_hz) as u32).min(first + rng.random_range(8..40));
    let mut harmonics: Vec<u32> = (1..=last).step_by(stride).filter(|&n| n >= first).collect();
    for _ in 0..(missing * harmonics.len() as f64) as usize {
        harmonics.remove(rng.random_range(0..harmonics.len()));
    }
    let at = Xy::mm(rng.random_range(3.0..52.0), rng.random_range(3.0..32.0));
    let mut emitter = Emitter::clock(at, fundamental_hz, harmonics, amplitude(rng.random_range(28.0..55.0)));
    for line in &mut emitter.lines {
        line.2 *= amplitude(rng.random_range(-8.0..8.0));
    }
    (fundamental_hz, emitter)
}

#[test]
fn seeded_spectra_give_their_fundamentals() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(15);
    let mut sources = 0;
    let mut missed = 0;
    let mut reported = 0;
    let mut invented = 0;
    for trial in 0..240 {
        let (truths_hz, emitters): (Vec<f64>, Vec<Emitter>) =
            (0..=trial % 4).map(|_| random_clock(&mut rng)).unzip();
        let found = families::find(&sweep(&emitters, None, &mut rng), &[]);
        let found_hz: Vec<f64> = found.families.iter().filter_map(|family| family.fundamental_hz).collect();
        let is_among =
            |freq_hz: &f64, others: &[f64]| others.iter().any(|other| (other / freq_hz - 1.0).abs() < 0.003);
        let lost = truths_hz.iter().filter(|truth| !is_among(truth, &found_hz)).count();
        if lost > 0 {
            println!("{truths_hz:.0?} gave {found_hz:.0?}");
        }
        sources += truths_hz.len();
        missed += lost;
        reported += found_hz.len();
        invented += found_hz.iter().filter(|own| !is_among(own, &truths_hz)).count();
    }
    within("true fundamentals that were missed, %", 100.0 * missed as f64 / sources as f64, 5.0);
    within("reported fundamentals that are wrong, %", 100.0 * invented as f64 / reported as f64, 5.0);
}

#[test]
fn noise_alone_gives_no_family() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    for _ in 0..30 {
        assert_eq!(families::find(&sweep(&[], None, &mut rng), &[]).families.len(), 0);
    }
}

#[test]
fn each_kind_of_source_is_told_from_the_others() {
    let mut spread = Emitter::clock(Xy::mm(45.0, 10.0), 66e6, (1..=13).step_by(2), 200.0);
    for line in &mut spread.lines {
        line.0 *= 0.99;
    }
    let emitters = [
        Emitter::clock(Xy::mm(10.0, 10.0), 25e6, 2..=12, 3000.0),
        spread,
        Emitter { at: Xy::mm(10.0, 30.0), lines: vec![(370e6, 420e6, 80.0)] },
        Emitter::clock(Xy::mm(30.0, 30.0), 777e6, [1], 100.0),
    ];
    let (_, found) = found_in(&emitters, &[]);
    let kinds: Vec<Kind> = found.families.iter().map(|family| family.kind).collect();
    assert_eq!(kinds, [Kind::Clock, Kind::SpreadClock, Kind::NoiseBand, Kind::LoneLine]);
    for (family, emitter) in found.families.iter().zip(&emitters) {
        assert!(family.position.xy().distance_m(emitter.at) < 1e-4);
    }
    within(
        "the spread clock's middle, %",
        (found.families[1].fundamental_hz.unwrap() / 65.67e6 - 1.0) * 100.0,
        0.1,
    );
    let ambient: Vec<f64> = found.ambient().map(|tone| (tone.freq_hz / 1e6).round()).collect();
    assert_eq!(ambient, [104.0]);
}

fn two_clocks() -> [Emitter; 2] {
    [
        Emitter::clock(Xy::mm(10.0, 10.0), 40e6, 1..=12, 400.0),
        Emitter::clock(Xy::mm(45.0, 25.0), 100e6, 1..=9, 200.0),
    ]
}

#[test]
fn a_shared_bin_counts_for_both_clocks_and_is_owned_by_the_stronger() {
    let (_, found) = found_in(&two_clocks(), &[]);
    let [slow, fast] = &found.families[..] else { panic!("{:?}", found.families) };
    assert_eq!(slow.harmonics(), (1..=12).collect::<Vec<_>>());
    assert_eq!(fast.harmonics(), (1..=9).collect::<Vec<_>>());
    assert_eq!(fast.own_tones().count(), 7);
}

#[test]
fn the_user_names_splits_and_merges_families() {
    let source = |name: &str, fundamental_hz, lines_hz: &[f64]| NamedSource {
        name: name.into(),
        fundamental_hz,
        lines_hz: lines_hz.to_vec(),
    };
    let (_, found) =
        found_in(&two_clocks(), &[source("PHY", Some(50e6), &[]), source("Odd one", None, &[280e6])]);
    let names: Vec<&str> = found.families.iter().map(|family| family.name.as_str()).collect();
    assert_eq!(names[1..], ["PHY", "Odd one"]);
    assert_eq!(found.families[1].harmonics()[..2], [2, 4]);
    assert!(!found.families[0].harmonics().contains(&7));

    let all_hz: Vec<f64> = found.tones.iter().filter(|tone| !tone.ambient).map(|tone| tone.freq_hz).collect();
    let (_, merged) = found_in(&two_clocks(), &[source("Both", None, &all_hz)]);
    assert_eq!((merged.families.len(), merged.families[0].kind), (1, Kind::Group));
}

#[test]
fn a_failed_frequency_is_matched_or_said_to_be_unseen_and_its_change_is_measured() {
    let (scan, found) = found_in(&two_clocks(), &[]);
    let before = Surveyed { scan: &scan, found: &found };
    let sighting = |mhz: f64| failures::look_for(mhz * 1e6, before);
    let Sighting::OnBoard { family: 1, harmonic: Some(7), position } = sighting(700.2) else { panic!() };
    assert!(position.xy().distance_m(Xy::mm(45.0, 25.0)) < 1e-4);
    assert_eq!(sighting(104.3), Sighting::Ambient);
    assert_eq!(sighting(560.0), Sighting::UnseenHarmonic { family: 0, harmonic: 14 });
    assert_eq!(sighting(733.0), Sighting::NotSeen);
    assert_eq!(sighting(1500.0), Sighting::NotScanned);

    let mut fixed = two_clocks();
    fixed[1].lines[6].2 /= 2.0;
    fixed[1].lines[8].2 = 0.0;
    let (after, found_after) = found_in(&fixed, &[]);
    let change =
        |mhz: f64| failures::change(mhz * 1e6, before, Surveyed { scan: &after, found: &found_after });
    within("the change at a halved line, off -6 dB", change(700.0).unwrap().db + 6.02, 0.2);
    assert!(change(900.0).is_some_and(|gone| gone.is_bound && gone.db < -30.0));
    assert_eq!(change(733.0), None);
}

#[test]
#[ignore = "reads the public PCB scan"]
fn the_measured_board_s_lines_are_one_clock_s() {
    let scan = open(&public("pcb-magnitude/SDI-MIPI-Bridge_P2_RMS_dbuV"));
    let found = families::find(&scan, &[]);
    // In volts, the findings are ranked by this.
    let limit = crate::model::limit::Standard::Cispr32B.limit();
    let risk_db = |family: &families::Family| found.riskiest_line(&scan, family, &limit).risk_db;
    let clock = found.families.iter().max_by(|a, b| risk_db(a).total_cmp(&risk_db(b))).unwrap();
    within("the fundamental, off 74.18 MHz", clock.fundamental_hz.unwrap() / 1e6 - 74.18, 0.1);
    assert_eq!(clock.harmonics(), (1..=13).collect::<Vec<_>>());
    assert!(clock.members.iter().all(|member| !found.tones[member.tone].covers(925.6e6, 0.0)));
}

#[test]
fn noise_that_rises_to_a_sweep_s_end_gives_no_family() {
    let volts = sweep(&[], None, &mut Xoshiro256PlusPlus::seed_from_u64(3));
    let mut field = volts.derived(volts.freqs_hz().to_vec(), volts.tracks().to_vec()).unwrap();
    for reading in volts.readings() {
        // A loop's factor, where the first bin lies one bin above zero.
        let samples = reading.samples.iter().zip(1u16..).map(|(sample, bin)| sample / f32::from(bin));
        field.put(reading.position, reading.channel, samples.collect()).unwrap();
    }
    assert!(families::find(&field, &[]).families.is_empty());
}
