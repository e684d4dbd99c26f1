//! Will it pass, against independent solvers.

use super::{go, number, truth};
use crate::analysis::emission::clamp::{self, ClampPlace, ClampReading};
use crate::analysis::emission::{self, Assessment, Conditions, Driven, Level, Reason, Site, Verdict};
use crate::analysis::lines;
use crate::analysis::survey::Survey;
use crate::model::assembly::{Assembly, Cable, CableFix, FarEnd, Ferrite, Impedance};
use crate::model::clamp::Clamp;
use crate::model::curve::{Curve, CurvePoint};
use crate::model::drive::Drive;
use crate::model::limit::{Limit, Standard};
use crate::model::measurement::Measurement;
use crate::model::probe::Gain;
use crate::model::units::{MM, db, wavelength_m};
use crate::model::{Area, Position, Scan, Xy};
use crate::testing::{open, public, reference, within};
use serde_json::Value;
use std::sync::{Arc, LazyLock, Mutex};

static LIMIT: LazyLock<Limit> = LazyLock::new(|| Standard::Cispr32B.limit());

pub(super) fn conditions(assembly: &Assembly) -> Conditions<'_> {
    Conditions::new(&LIMIT, Site::free_space(3.0), assembly)
}

fn assess(scan: &Scan, assembly: &Assembly) -> Assessment {
    emission::assess(scan, &conditions(assembly), None, &go(), &drop).unwrap()
}

pub(super) fn one_level(scan: &Scan, conditions: &Conditions, freq_hz: f64) -> Level {
    let bin = scan.nearest_frequency(freq_hz);
    emission::assess(scan, conditions, Some(bin), &go(), &drop).unwrap().levels.remove(0)
}

pub(super) fn assembly_of(truth: &Value) -> Assembly {
    let numbers = |list: &Value| list.as_array().unwrap().iter().map(number).collect::<Vec<_>>();
    let board = numbers(&truth["board_mm"]);
    let several = truth["cable_paths_mm"].as_array().into_iter().flatten();
    let paths = several.chain([&truth["cable_path_mm"]]).filter_map(Value::as_array);
    let cables = paths.map(|path| Cable {
        radius_m: number(&truth["cable_radius_mm"]) * MM,
        far_end: if truth["grounded"] == true { FarEnd::Grounded } else { FarEnd::Open },
        ..Cable::along(path.iter().map(numbers).map(|p| Position::mm(p[0], p[1], p[2])).collect())
    });
    let board = Some(Area::mm(board[0], board[1], board[2], board[3]));
    Assembly { board, cables: cables.collect(), ..Assembly::default() }
}

fn h_and_ez(case: &str) -> Scan {
    let scans = ["h", "ez"].map(|field| Arc::new(reference(&format!("{case}/scan-{field}.csv"))));
    Scan::clone(&Survey::of(&scans, &[], &[]).unwrap().front)
}

/// A level beside the solver's.
struct Compared<'a> {
    level: &'a Level,
    truth: &'a Value,
}

impl Compared<'_> {
    fn error_db(&self) -> f64 {
        self.level.field.likeliest - number(&self.truth["max_e_dbuv_m_at_3m"])
    }

    fn holds_truth(&self) -> bool {
        (self.level.field.low..=self.level.field.high).contains(&number(&self.truth["max_e_dbuv_m_at_3m"]))
    }

    fn current_error_db(&self) -> f64 {
        db(self.level.cables.as_ref().unwrap().strongest_current_a() / 1e-6)
            - number(&self.truth["cable_current_dbua"])
    }
}

fn compared<'a>(assessment: &'a Assessment, truth: &'a Value) -> Option<Compared<'a>> {
    const HALF_A_BIN_HZ: f64 = 0.81e6;
    let is_it = |level: &&Level| (level.freq_hz - number(&truth["freq_hz"])).abs() < HALF_A_BIN_HZ;
    Some(Compared { level: assessment.levels.iter().find(is_it)?, truth })
}

/// Each of the solver's levels, which every range must hold.
fn all_compared<'a>(assessment: &'a Assessment, truth: &'a Value) -> Vec<Compared<'a>> {
    let levels = truth["levels"].as_array().unwrap().iter();
    let all: Vec<Compared> = levels.map(|level| compared(assessment, level).unwrap()).collect();
    for each in &all {
        assert!(each.holds_truth(), "{:?} misses {}", each.level.field, each.truth);
    }
    all
}

pub(super) fn worst(values: impl Iterator<Item = f64>) -> f64 {
    values.max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap()
}

#[test]
fn a_crooked_bench_is_not_taken_for_sources() {
    let truth = truth("rough-bench");
    let assessment = assess(&reference("rough-bench/scan.csv"), &Assembly::default());
    let all = all_compared(&assessment, &truth);
    within("rough-bench, level in dB", worst(all.iter().map(Compared::error_db)), 3.0);
    within("rough-bench, width in dB", worst(all.iter().map(|each| each.level.field.width_db())), 10.0);
}

#[test]
fn a_cable_is_solved_with_its_board() {
    let truth = truth("cabled-board");
    let assessment = assess(&h_and_ez("cabled-board"), &assembly_of(&truth));
    let all = all_compared(&assessment, &truth);
    within("cabled-board, H and Ez, level in dB", worst(all.iter().map(Compared::error_db)), 3.0);
    within(
        "cabled-board, H and Ez, width in dB",
        worst(all.iter().map(|each| each.level.field.width_db())),
        10.0,
    );
    within("cabled-board, H and Ez, current in dB", worst(all.iter().map(Compared::current_error_db)), 3.0);
    assert_eq!(assessment.verdict(), Verdict::Fail);
    for each in &all {
        let part = each.level.cables.as_ref().unwrap();
        assert!(part.cables_lead() && part.worst_length.dbuv_m >= each.level.field.likeliest);
        // The trace runs along y = -13.75 and x = 26.25 mm.
        let driver = part.currents[0].driven_from.unwrap();
        assert!((driver.y_m + 13.75 * MM).abs().min((driver.x_m - 26.25 * MM).abs()) < 5.0 * MM, "{driver}");
    }
    // Against a small board, a wire resonates a little short of half a wavelength.
    let worst_length = all[0].level.cables.as_ref().unwrap().worst_length;
    assert!((0.35..0.5).contains(&(worst_length.length_m / wavelength_m(50e6))), "{worst_length:?}");
}

#[test]
fn h_alone_gives_a_cable_s_level_from_100_mhz_up() {
    let truth = truth("cabled-board");
    let assessment = assess(&reference("cabled-board/scan-h.csv"), &assembly_of(&truth));
    let all = all_compared(&assessment, &truth);
    within(
        "cabled-board, H alone, level from 100 MHz in dB",
        worst(all[1..].iter().map(Compared::error_db)),
        3.0,
    );
    println!("cabled-board, H alone, level at 50 MHz: {:.1} dB", all[0].error_db());
    assert_ne!(assessment.verdict(), Verdict::Pass);
}

#[test]
fn a_slot_in_the_ground_is_found_and_not_overrated() {
    let truth = truth("slotted-board");
    for scan in [reference("slotted-board/scan-h.csv"), h_and_ez("slotted-board")] {
        let assessment = assess(&scan, &assembly_of(&truth));
        let all = all_compared(&assessment, &truth);
        within("slotted-board, level in dB", worst(all.iter().map(Compared::error_db)), 3.0);
        let from_slot_m = |each: &Compared| each.level.place.unwrap().distance_m(Xy::mm(-8.75, -3.75));
        within("slotted-board, place in mm", worst(all.iter().map(from_slot_m)) / MM, 5.0);
    }
}

#[test]
fn bent_and_grounded_cables_agree_with_nec() {
    let truths = truth("nec-cables");
    for name in ["bent", "grounded"] {
        let truth = &truths[name];
        let assembly = assembly_of(truth);
        let assessment = assess(&reference(&format!("nec-cables/{name}.csv")), &assembly);
        let all = all_compared(&assessment, truth);
        within(&format!("{name} cable, level in dB"), worst(all.iter().map(Compared::error_db)), 3.0);
        within(
            &format!("{name} cable, current in dB"),
            worst(all.iter().map(Compared::current_error_db)),
            3.0,
        );
    }
}

fn clamped(assembly: &Assembly, place: ClampPlace, readings: &[(f64, f64)]) -> Assessment {
    let point = |&(freq_hz, dbua): &(f64, f64)| CurvePoint { freq_hz, db: dbua + 14.0, phase_deg: 0.0 };
    let trace = Curve::try_from(readings.iter().map(point).collect::<Vec<_>>()).unwrap();
    let reading = ClampReading { trace: &trace, clamp: &Clamp::new("", Gain::FlatDb(14.0)), place, cable: 0 };
    clamp::assess(&reading, &conditions(assembly), &go()).unwrap().assessment
}

#[test]
fn a_clamp_beside_the_connector_gives_the_solvers_fields() {
    let nec = truth("nec-cables");
    for truth in [&truth("cabled-board"), &nec["bent"], &nec["grounded"]] {
        let reading = |level: &Value| (number(&level["freq_hz"]), number(&level["cable_current_dbua"]));
        // Above this the board's own field, which no clamp reads, comes near the cable's.
        let levels =
            truth["levels"].as_array().unwrap().iter().filter(|level| number(&level["freq_hz"]) <= 125e6);
        let readings: Vec<_> = levels.clone().map(reading).collect();
        let placed = clamped(&assembly_of(truth), ClampPlace::AlongMm(20.0 * MM), &readings);
        let unplaced = clamped(&assembly_of(truth), ClampPlace::Unknown, &readings);
        let errors_db = levels.clone().map(|level| compared(&placed, level).unwrap().error_db());
        within("a clamp at a known place, level in dB", worst(errors_db), 4.0);
        for level in levels {
            assert!(compared(&placed, level).unwrap().holds_truth(), "{level}");
            assert!(compared(&unplaced, level).unwrap().holds_truth(), "{level}");
        }
    }
}

#[test]
fn a_resonant_cable_radiates_as_a_half_wave_dipole() {
    let cable = Cable::leaving(clamp::USUAL_BOARD, Position::mm(50.0, 0.0, 0.0), 1.0);
    let assembly = Assembly { board: Some(clamp::USUAL_BOARD), cables: vec![cable], ..Assembly::default() };
    let level = clamped(&assembly, ClampPlace::Crest, &[(125e6, 20.0)]).levels.remove(0);
    // E = 60·I/r.
    within("10 µA at the crest, level in dB", level.field.likeliest - db(60.0 * 10.0 / 3.0), 1.0);
}

#[test]
fn a_ferrite_damps_a_resonance_and_no_ferrite_changes_nothing() {
    let scan = reference("nec-cables/bent.csv");
    let assembly = assembly_of(&truth("nec-cables")["bent"]);
    let change_db = |fix: CableFix| {
        let level = one_level(&scan, &Conditions { fix: Some(&fix), ..conditions(&assembly) }, 110e6);
        level.cables.unwrap().fix_change_db.unwrap()
    };
    let truth = &truth("nec-cables")["bent_with_ferrite"];
    let ferrite = |ohm: f64| Ferrite {
        impedance: Impedance::Ohm(ohm.into()),
        along_m: number(&truth["along_mm"]) * MM,
    };
    let found_db =
        change_db(CableFix { ferrite: Some(ferrite(number(&truth["ohm"]))), ..CableFix::default() });
    within("a ferrite's effect, in dB", found_db - number(&truth["change_db"]), 3.0);
    let joins = assembly.cables[0].path[0].xy();
    assert!(
        change_db(CableFix { cable: 0, ferrite: Some(ferrite(0.0)), connector: Some(joins) }).abs() < 1e-6
    );
}

#[test]
fn a_cable_can_be_attached_after_the_scan() {
    let truths = truth("nec-cables");
    for name in ["bent", "grounded"] {
        let mut assembly = assembly_of(&truths[name]);
        assembly.cables[0].scanned = false;
        let assessment = assess(&reference("nec-cables/bare.csv"), &assembly);
        let all = all_compared(&assessment, &truths[name]);
        within(
            &format!("{name} cable attached afterwards, level in dB"),
            worst(all.iter().map(Compared::error_db)),
            4.0,
        );
    }
}

#[test]
fn a_real_drive_scales_each_tone_and_says_what_was_not_scanned() {
    let scan = reference("nec-cables/bare.csv");
    let assembly = Assembly::default();
    let tones =
        [(60e6, -20.0), (85e6, -20.0)].map(|(freq_hz, db)| CurvePoint { freq_hz, db, phase_deg: 0.0 });
    let drive = Drive::Table(Curve::try_from(tones.to_vec()).unwrap());
    let driven =
        Conditions { drive: Some(Driven { drive: &drive, scanned_with_v: 1.0 }), ..conditions(&assembly) };
    let assessment = emission::assess(&scan, &driven, None, &go(), &drop).unwrap();
    let as_scanned = one_level(&scan, &conditions(&assembly), 60e6);
    assert!((assessment.levels[0].field.likeliest - (as_scanned.field.likeliest - 20.0)).abs() < 1e-6);
    assert_eq!(assessment.left_out[0].reason, Reason::NotScanned);
    assert_eq!(assessment.next_step().unwrap().measure, Measurement::Frequencies);
}

#[test]
fn every_line_that_could_matter_is_estimated() {
    let truth = truth("clock-comb");
    let seen = Mutex::new(Vec::new());
    let watch = |so_far: Assessment| seen.lock().unwrap().push(so_far);
    let scan = reference("clock-comb/scan.csv");
    let assessment = emission::assess(&scan, &conditions(&Assembly::default()), None, &go(), &watch).unwrap();
    let families = truth["families"].as_array().unwrap();
    let mut true_worst_db = f64::MAX;
    let mut errors_db = Vec::new();
    let mut misses = 0;
    for line in families.iter().flat_map(|family| family["lines"].as_array().unwrap()) {
        let margin_db =
            LIMIT.dbuv_m(number(&line["freq_hz"]), 3.0).unwrap() - number(&line["max_e_dbuv_m_at_3m"]);
        true_worst_db = true_worst_db.min(margin_db);
        let found = compared(&assessment, line);
        if margin_db < 20.0 {
            errors_db.push(found.as_ref().unwrap_or_else(|| panic!("{line} is left out")).error_db());
        }
        misses += usize::from(found.is_some_and(|found| !found.holds_truth()));
    }
    within("clock-comb, worst margin in dB", assessment.worst_margin_db().unwrap() - true_worst_db, 3.0);
    within("clock-comb, ranges that miss", misses as f64, 1.0);
    println!("clock-comb, lines within 20 dB of the limit: {:.1} dB at worst", worst(errors_db.into_iter()));
    assert_ne!(assessment.verdict(), Verdict::Pass);

    let ambient: Vec<_> = assessment.left_out.iter().filter(|left| left.reason == Reason::Ambient).collect();
    assert!(ambient.len() == 1 && (ambient[0].freq_hz - number(&truth["ambient_hz"][0])).abs() < 1e6);
    assert!(assessment.left_out.iter().any(|left| left.reason == Reason::TooWeak));
    let first = &seen.lock().unwrap()[0];
    assert!(first.pending > 0 && first.levels[0].freq_hz == assessment.levels[0].freq_hz);
}

#[test]
fn lines_in_neighbouring_bins_are_told_apart_by_their_maps() {
    let scan = reference("clock-comb/scan.csv");
    let truth = truth("clock-comb");
    let families = truth["families"].as_array().unwrap();
    let true_lines = families.iter().flat_map(|family| family["lines"].as_array().unwrap());
    let mut true_bins: Vec<usize> =
        true_lines.map(|line| scan.nearest_frequency(number(&line["freq_hz"]))).collect();
    true_bins.sort_unstable();
    true_bins.dedup();
    let found = lines::find(&scan);
    let own: Vec<usize> = found.lines.iter().filter(|line| !line.ambient).map(|line| line.peak_bin).collect();
    assert_eq!(own, true_bins);
    assert!(found.lines.iter().all(|line| line.over_floor_db.unwrap() > 3.0));
}

#[test]
#[ignore = "reads other people's files"]
fn a_measured_board_s_harmonics_are_lines_and_none_is_ambient() {
    let scan = open(&public("pcb-magnitude/SDI-MIPI-Bridge_P2_RMS_dbuV"));
    let found = lines::find(&scan);
    for harmonic in 1..=13 {
        let bin = scan.nearest_frequency(74.18e6 * f64::from(harmonic));
        let line = found.lines.iter().find(|line| line.peak_bin.abs_diff(bin) <= 1);
        assert!(line.is_some_and(|line| !line.ambient), "harmonic {harmonic}: {line:?}");
    }
}

#[test]
fn plane_waves_from_one_orientation_allow_for_the_other() {
    let whole = reference("three-radiators/scan.csv");
    let assembly = Assembly::default();
    let with_both = assess(&whole, &assembly).levels.remove(0);
    assert_eq!(with_both.route, emission::Route::PlaneWaves);
    for &track in &whole.tracks()[..2] {
        let mut half = whole.derived(whole.freqs_hz().to_vec(), vec![track]).unwrap();
        for reading in whole.readings().filter(|reading| reading.channel == track.channel) {
            half.record(reading).unwrap();
        }
        let level = assess(&half, &assembly).levels.remove(0);
        assert!(level.field.high > with_both.field.high);
        assert_eq!(level.chief_doubt(), Some(emission::Doubt::OneOrientation));
    }
}

#[test]
fn plane_waves_allow_for_a_coarse_step() {
    let whole = reference("three-radiators/scan.csv");
    let assembly = Assembly::default();
    let fine = assess(&whole, &assembly).levels.remove(0);
    let lattice = crate::analysis::grid::lattice_for(&whole, &whole.layers()[0]);
    let is_kept = |offset_m: f64| ((offset_m / lattice.coarser_step_m()).round() as usize).is_multiple_of(3);
    let mut thinned = whole.derived(whole.freqs_hz().to_vec(), whole.tracks().to_vec()).unwrap();
    thinned.provenance.lattice = None;
    for reading in whole.readings() {
        if is_kept(reading.position.x_m - lattice.origin.x_m)
            && is_kept(reading.position.y_m - lattice.origin.y_m)
        {
            thinned.record(reading).unwrap();
        }
    }
    let coarse =
        one_level(&thinned, &Conditions { always_plane_waves: true, ..conditions(&assembly) }, fine.freq_hz);
    assert!(coarse.field.width_db() > fine.field.width_db() + 2.0, "{:?} {:?}", coarse.field, fine.field);
    assert!((coarse.field.low..coarse.field.high).contains(&fine.field.likeliest), "{:?}", coarse.field);
}

#[test]
fn one_tested_line_narrows_its_family_and_the_ranges_still_hold() {
    let truth = truth("cabled-board");
    let assessment = assess(&reference("cabled-board/scan-h.csv"), &assembly_of(&truth));
    let all = all_compared(&assessment, &truth);
    let true_db = |each: &Compared| number(&each.truth["max_e_dbuv_m_at_3m"]);
    for (tested, own) in all.iter().zip(&all[1..]).chain(all[1..].iter().zip(&all)) {
        let row = emission::Range::around(true_db(tested), 0.1);
        let narrowed = crate::analysis::judgement::narrowed(own.level.field, tested.level.field, row);
        assert!(narrowed.width_db() < 0.75 * own.level.field.width_db());
        assert!((narrowed.low..narrowed.high).contains(&true_db(own)), "{narrowed:?} misses {}", own.truth);
    }
}
