//! A pass is earned: from sweeps to verdict, no spoiling of a failing board's measurements gives one.

use crate::analysis::emission::{Site, Verdict};
use crate::analysis::far_field::dbuv_m;
use crate::formats;
use crate::jobs::document::{Document, Entry};
use crate::jobs::stamp::{Picks, Stamp};
use crate::jobs::studies::assessment::{self, Assessed};
use crate::jobs::studies::{Inputs, MarginOptions, Study};
use crate::model::gap::GapKind;
use crate::model::geometry::Lattice;
use crate::model::limit::Standard;
use crate::model::receiver::{ReceiverSettings, TraceDetector};
use crate::model::scan::{ScanId, Track, to_sample};
use crate::model::units::{MM, amplitude, wavenumber};
use crate::model::{Area, Channel, Phasor, Position, Progress, Scan, Xy};
use crate::physics::dipole::{Dipole, DipoleKind, fields_of};
use crate::physics::{ZERO, add, energy};
use proptest::prelude::*;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

const BOARD: Area = Area::mm(-24.0, -18.0, 24.0, 18.0);
const BANDWIDTH_HZ: f64 = 120e3;

/// A spread clock on a short trace over a ground plane, with one harmonic in the band.
struct Board {
    freq_hz: f64,
    dipoles: Vec<Dipole>,
}

impl Board {
    fn new(seed: u64, margin_db: f64) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let freq_hz = 25e6 * f64::from(rng.random_range(12..36));
        let middle = Xy::mm(rng.random_range(-14.0..14.0), rng.random_range(-9.0..9.0));
        let (sin, cos) = rng.random_range(0.0..std::f64::consts::PI).sin_cos();
        let at_size = |size: f64| -> Vec<Dipole> {
            let piece = |along_mm: f64| Dipole {
                kind: DipoleKind::Magnetic,
                position: middle.at_height(0.5 * MM) + Position::mm(along_mm * cos, along_mm * sin, 0.0),
                moment: [(-sin * size).into(), (cos * size).into(), ZERO],
            };
            [-3.0, 0.0, 3.0].map(piece).into_iter().flat_map(|own| [own, own.image(0.0)]).collect()
        };
        let overhead = at_size(1.0)
            .iter()
            .fold([ZERO; 3], |sum, own| add(sum, own.far_field([0.0, 0.0, 1.0], wavenumber(freq_hz))));
        let limit_dbuv_m = Standard::Cispr32B.limit().dbuv_m(freq_hz, 3.0).unwrap();
        Self {
            freq_hz,
            dipoles: at_size(amplitude(limit_dbuv_m - margin_db - dbuv_m(energy(&overhead).sqrt(), 3.0))),
        }
    }

    fn swept(&self, sweep: &Sweep, seed: u64) -> Scan {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let freqs_hz: Vec<f64> = (2..=40).map(|step| 25e6 * f64::from(step)).collect();
        let tracks = [Channel::Hx, Channel::Hy].map(|channel| Track { channel, has_phase: false });
        let mut scan = Scan::new(format!("Scan {seed}"), freqs_hz.clone(), tracks.to_vec()).unwrap();
        scan.provenance.receiver =
            ReceiverSettings { bandwidth_hz: Some(sweep.bandwidth_hz), detector: Some(TraceDetector::Peak) };
        let gain = sweep.gain * (sweep.bandwidth_hz / BANDWIDTH_HZ).sqrt();
        let places: Vec<Xy> = Lattice::filling(BOARD, sweep.step_m)
            .nodes()
            .filter(|&place| sweep.area.contains(place))
            .collect();
        let steps = (0..2).flat_map(|axis| places.iter().map(move |place| (axis, place.at_height(6.0 * MM))));
        for (axis, at) in steps.take((sweep.done * 2.0 * places.len() as f64) as usize) {
            let is_on = rng.random_bool(sweep.duty);
            let field = fields_of(&self.dipoles, at, wavenumber(self.freq_hz)).h[axis] * gain;
            let read = |&freq_hz: &f64| {
                let noise =
                    Phasor::new(rng.sample(StandardNormal), rng.sample(StandardNormal)) * sweep.noise_a_m;
                to_sample((noise + if is_on && freq_hz == self.freq_hz { field } else { ZERO }).norm().into())
            };
            scan.put(at, tracks[axis].channel, freqs_hz.iter().map(read).collect()).unwrap();
        }
        scan
    }
}

#[derive(Clone, Copy)]
struct Sweep {
    area: Area,
    step_m: f64,
    /// The share of its readings after which it was stopped.
    done: f64,
    noise_a_m: f64,
    bandwidth_hz: f64,
    duty: f64,
    gain: f64,
}

const WHOLE: Sweep = Sweep {
    area: BOARD,
    step_m: 4.0 * MM,
    done: 1.0,
    noise_a_m: 3e-6,
    bandwidth_hz: BANDWIDTH_HZ,
    duty: 1.0,
    gain: 1.0,
};

#[derive(Clone, Copy, Debug)]
enum Degradation {
    /// To this share of the board's width, from its left or its right.
    Cropped(f64, bool),
    Stopped(f64),
    Thinned(f64),
    NoisierDb(f64),
    Narrower(f64),
    Bursty(f64),
    Exported(&'static str),
    JoinedWithQuieterDb(f64, bool),
}

fn degradation() -> impl Strategy<Value = Degradation> {
    prop_oneof![
        (0.15..0.9, any::<bool>()).prop_map(|(share, is_left)| Degradation::Cropped(share, is_left)),
        (0.1..0.95).prop_map(Degradation::Stopped),
        (1.5..5.0).prop_map(Degradation::Thinned),
        (10.0..90.0).prop_map(Degradation::NoisierDb),
        (3.0..1000.0).prop_map(Degradation::Narrower),
        (0.15..0.8).prop_map(Degradation::Bursty),
        prop::sample::select(&["csv", "nfs", "npz", "mat"][..]).prop_map(Degradation::Exported),
        (3.0..50.0, any::<bool>()).prop_map(|(db, is_first)| Degradation::JoinedWithQuieterDb(db, is_first)),
    ]
}

fn exported(document: &Document, entry: &Entry, extension: &str) -> Scan {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(format!("scan.{extension}"));
    let corrected = crate::jobs::recipe::Recipe::of(document, entry).corrected(&Progress::default()).unwrap();
    formats::export(&corrected, &path).unwrap();
    formats::import(&path, &Default::default()).unwrap().scan
}

/// The outline is given and the back vouched for, so that only a degradation can keep it from passing.
fn measured(board: &Board, degradations: &[Degradation]) -> Document {
    let mut sweep = WHOLE;
    for degradation in degradations {
        match *degradation {
            Degradation::Cropped(share, true) => sweep.area.max.x_m = BOARD.min.x_m + share * BOARD.width_m(),
            Degradation::Cropped(share, false) => {
                sweep.area.min.x_m = BOARD.max.x_m - share * BOARD.width_m()
            }
            Degradation::Stopped(share) => sweep.done = share,
            Degradation::Thinned(times) => sweep.step_m = times * WHOLE.step_m,
            Degradation::NoisierDb(db) => sweep.noise_a_m = amplitude(db) * WHOLE.noise_a_m,
            Degradation::Narrower(times) => sweep.bandwidth_hz = BANDWIDTH_HZ / times,
            Degradation::Bursty(duty) => sweep.duty = duty,
            Degradation::Exported(_) | Degradation::JoinedWithQuieterDb(..) => {}
        }
    }
    let mut document = Document::default();
    document.board.assembly.board = Some(BOARD);
    document.board.states.get_mut(Default::default()).unwrap().vouched.push(GapKind::BackNotScanned);
    document.scans.push(Entry {
        finished: sweep.done == 1.0,
        ..Entry::imported(ScanId(1), board.swept(&sweep, 1), Default::default())
    });
    for degradation in degradations {
        match *degradation {
            Degradation::Exported(extension) if !document.scans[0].raw.positions().is_empty() => {
                let scan = exported(&document, &document.scans[0], extension);
                document.scans[0] = Entry::imported(document.scans[0].id, scan, Default::default());
            }
            Degradation::JoinedWithQuieterDb(db, is_first) => {
                let id = ScanId(document.scans.len() as i64 + 1);
                let quieter = board.swept(&Sweep { gain: amplitude(-db), ..sweep }, 2);
                let entry =
                    Entry { finished: sweep.done == 1.0, ..Entry::imported(id, quieter, Default::default()) };
                document.scans.insert(if is_first { 0 } else { document.scans.len() }, entry);
            }
            _ => {}
        }
    }
    document
}

fn assessed(document: &Document) -> Assessed {
    let options = MarginOptions { site: Site::free_space(3.0), ..Default::default() };
    let picks = Picks { scan: Some(document.scans[0].id), ..Picks::default() };
    let inputs =
        Inputs::gather(document, Stamp::of(document, Study::Margins(options.clone()).needs(), picks));
    assessment::assess(&inputs, &options, &Progress::default(), &drop).unwrap()
}

fn check_that_it_does_not_pass(
    seed: u64,
    over_db: f64,
    degradations: &[Degradation],
) -> Result<(), TestCaseError> {
    let assessed = assessed(&measured(&Board::new(seed, -over_db), degradations));
    prop_assert_ne!(assessed.judgement.verdict(), Verdict::Pass, "{}", assessed.headline());
    Ok(())
}

#[test]
fn measured_whole_a_quiet_board_passes_and_a_loud_one_fails() {
    assert_eq!(assessed(&measured(&Board::new(1, 18.0), &[])).judgement.verdict(), Verdict::Pass);
    assert_eq!(assessed(&measured(&Board::new(1, -12.0), &[])).judgement.verdict(), Verdict::Fail);
}

#[test]
fn exporting_and_reading_back_changes_no_result() {
    let mut document =
        measured(&Board::new(2, 4.0), &[Degradation::Stopped(0.9), Degradation::Narrower(10.0)]);
    std::sync::Arc::make_mut(&mut document.scans[0].raw).provenance.uncertainty_db = Some(2.0);
    let result = |document: &Document| {
        let judgement = assessed(document).judgement;
        let field = judgement.lines[0].field;
        let kinds: Vec<GapKind> = judgement.gaps.iter().map(|gap| gap.kind).collect();
        ([field.low, field.likeliest, field.high].map(|db| (10.0 * db).round()), kinds)
    };
    let original = result(&document);
    assert!(original.1.contains(&GapKind::Unfinished) && original.1.contains(&GapKind::Bandwidth));
    for extension in ["csv", "xml", "npz", "mat"] {
        let mut read_back = document.clone();
        read_back.scans[0] = Entry::imported(
            ScanId(1),
            exported(&document, &document.scans[0], extension),
            Default::default(),
        );
        assert_eq!(result(&read_back), original, "{extension}");
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(12))]

    #[test]
    fn no_degradation_of_a_failing_board_s_measurements_gives_a_pass(
        seed in 0u64..1000,
        over_db in 3.0..15.0,
        degradations in prop::collection::vec(degradation(), 1..4),
    ) {
        check_that_it_does_not_pass(seed, over_db, &degradations)?;
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(150))]

    #[test]
    #[ignore = "takes minutes"]
    fn none_of_many_degradations_gives_a_pass(
        seed in 1000u64..2000,
        over_db in 3.0..15.0,
        degradations in prop::collection::vec(degradation(), 1..4),
    ) {
        check_that_it_does_not_pass(seed, over_db, &degradations)?;
    }
}

#[test]
fn the_wrong_detector_or_a_narrow_bandwidth_is_a_gap() {
    let gaps_with = |bandwidth_hz, detector| {
        let mut document = measured(&Board::new(1, 18.0), &[]);
        std::sync::Arc::make_mut(&mut document.scans[0].raw).provenance.receiver =
            ReceiverSettings { bandwidth_hz: Some(bandwidth_hz), detector: Some(detector) };
        assessed(&document).judgement.open_gaps().map(|gap| gap.kind).collect::<Vec<_>>()
    };
    assert_eq!(gaps_with(12e3, TraceDetector::Peak), [GapKind::Bandwidth]);
    assert_eq!(gaps_with(100e3, TraceDetector::Sample), [GapKind::Detector]);
}
