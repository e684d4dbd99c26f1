//! What a state's scans lack for a pass.

use super::{Basis, Estimates, JudgedLine, Standing, TestedLine};
use crate::analysis::emission::{Reason, Route};
use crate::analysis::failures::{self, Sighting};
use crate::analysis::families::{self, rough_frequency};
use crate::analysis::survey::{Survey, joining};
use crate::model::assembly::Assembly;
use crate::model::drive::Drive;
use crate::model::gap::{Gap, GapKind};
use crate::model::geometry::Lattice;
use crate::model::limit::{HIGHEST_QUASI_PEAK_HZ, Limit};
use crate::model::measurement::Measurement;
use crate::model::receiver::TraceDetector;
use crate::model::side::Side;
use crate::model::units::format_frequency;
use crate::model::{Area, Axis, Position, Remedy, Result, Scan};
use std::sync::Arc;

/// CISPR 16-1-1's bandwidths, up to 1 GHz and above.
const BANDWIDTH_HZ: f64 = 120e3;
const BANDWIDTH_ABOVE_1_GHZ_HZ: f64 = 1e6;
/// Many analysers have 100 kHz and not 120, which reads a spread line 0.8 dB lower.
const LEAST_BANDWIDTH_SHARE: f64 = 0.8;
/// This many heights to the side of a small loop, a probe reads about 16 dB less of it.
const REACH_HEIGHTS: f64 = 1.6;
/// Along the board's longer side.
const SAMPLED_PLACES: f64 = 40.0;
/// A drive's tone matters unless it is this far under the drive's strongest.
const WEAKEST_TONE: f64 = 1e-3;

pub fn standard_bandwidth_hz(highest_hz: f64) -> f64 {
    // A sweep to 1 GHz may end a bin beyond it.
    if highest_hz > 1.01 * HIGHEST_QUASI_PEAK_HZ { BANDWIDTH_ABOVE_1_GHZ_HZ } else { BANDWIDTH_HZ }
}

fn measure(measurement: Measurement) -> Remedy {
    Remedy::Measure(measurement)
}

/// Such as "98.5 MHz", or the first few and how many more.
fn listed(freqs_hz: &[f64]) -> String {
    const MOST: usize = 4;
    let names: Vec<String> = freqs_hz.iter().take(MOST).copied().map(rough_frequency).collect();
    match freqs_hz.len() {
        0..=2 => names.join(" and "),
        3..=MOST => names.join(", "),
        count => format!("{} and {} more", names.join(", "), count - MOST),
    }
}

/// How each scan was read. A better scan of the same thing closes a gap.
pub fn of_readings(scans: &[Arc<Scan>]) -> Vec<Gap> {
    let mut gaps = Vec::new();
    for scan in scans {
        let is_made_good = |has_gap: &dyn Fn(&Scan) -> bool| {
            let is_like = |other: &&Arc<Scan>| {
                other.provenance.side == scan.provenance.side
                    && scan.channels().all(|channel| other.track_of(channel).is_some())
                    && (scan.provenance.revisit || !other.provenance.revisit)
            };
            scans.iter().filter(is_like).any(|other| !has_gap(other))
        };
        for check in [unfinished, narrow_bandwidth, wrong_detector] {
            if !is_made_good(&|other| check(other).is_some() || other.provenance.unfinished) {
                gaps.extend(check(scan));
            }
        }
        if scan.has_wrong_probe() {
            let finding = format!("'{}' has the factor of a probe for the other field.", scan.name);
            gaps.push(Gap::new(GapKind::WrongProbe, finding, Remedy::ChooseProbe));
        }
    }
    gaps
}

fn unfinished(scan: &Scan) -> Option<Gap> {
    let finding = format!("'{}' was stopped before its end.", scan.name);
    scan.provenance.unfinished.then(|| Gap::new(GapKind::Unfinished, finding, Remedy::ResumeScan))
}

fn narrow_bandwidth(scan: &Scan) -> Option<Gap> {
    let wanted_hz = standard_bandwidth_hz(*scan.freqs_hz().last()?);
    let wanted = format_frequency(wanted_hz);
    let finding = match scan.provenance.receiver.bandwidth_hz {
        _ if scan.provenance.drive_dbm.is_some() => return None,
        Some(own_hz) if own_hz >= LEAST_BANDWIDTH_SHARE * wanted_hz => return None,
        Some(own_hz) => format!(
            "'{}' has a bandwidth of {}, where the test has {wanted}. A spread clock or a band of noise reads up to \
             {:.0} dB low.",
            scan.name,
            format_frequency(own_hz),
            10.0 * (wanted_hz / own_hz).log10()
        ),
        None => {
            format!("'{}' does not state its bandwidth. Under {wanted}, a spread clock reads low.", scan.name)
        }
    };
    Some(Gap::new(GapKind::Bandwidth, finding, measure(Measurement::AsTheStandard)))
}

fn wrong_detector(scan: &Scan) -> Option<Gap> {
    let detector = scan.provenance.receiver.detector?;
    let finding =
        format!("'{}' was read with the {detector} detector, which can miss a line's peak.", scan.name);
    let is_right = matches!(detector, TraceDetector::Peak | TraceDetector::QuasiPeak);
    (!is_right).then(|| Gap::new(GapKind::Detector, finding, measure(Measurement::AsTheStandard)))
}

/// Whether the scans reach all of the board, on both sides.
pub fn of_coverage(survey: &Survey, assembly: &Assembly) -> Vec<Gap> {
    let mut gaps = Vec::new();
    match assembly.board {
        None => {
            let finding = "The board's outline is not given, so it is not known whether the scan covers it.";
            gaps.push(Gap::new(GapKind::BoardNotCovered, finding, Remedy::DescribeBoard));
        }
        Some(board) => {
            gaps.extend(not_covered(&survey.front, Side::Front, board, assembly.ground.0));
            gaps.extend(of_back_s_coverage(survey, assembly));
        }
    }
    if survey.back.is_none() && assembly.construction.has_plane() {
        let finding = "The back is not scanned, and a ground plane hides it from the front.";
        gaps.push(Gap::new(GapKind::BackNotScanned, finding, measure(Measurement::Back)));
    }
    gaps
}

pub fn of_back_s_coverage(survey: &Survey, assembly: &Assembly) -> Option<Gap> {
    not_covered(survey.back.as_ref()?, Side::Back, assembly.board?, 0.0)
}

fn not_covered(scan: &Scan, side: Side, board: Area, ground_z_m: f64) -> Option<Gap> {
    let is_leading = |track: &usize| scan.tracks()[*track].channel.quantity() == scan.quantities()[0];
    let is_tangential =
        |track: &usize| matches!(scan.tracks()[*track].channel.axis(), Some(Axis::X | Axis::Y));
    let mut tracks: Vec<usize> = (0..scan.tracks().len()).filter(is_leading).collect();
    if tracks.iter().any(is_tangential) {
        tracks.retain(is_tangential);
    }
    let share =
        tracks.into_iter().map(|track| covered_share(scan, track, board, ground_z_m)).fold(1.0, f64::min);
    let finding = format!("The scan reaches {:.0} % of the board's {side}.", (100.0 * share).floor());
    let next = if side == Side::Front { Measurement::WholeBoard } else { Measurement::Back };
    (share < 1.0).then(|| Gap::new(GapKind::BoardNotCovered, finding, measure(next)))
}

/// Only points with nearly all of the frequencies count.
fn covered_share(scan: &Scan, track: usize, board: Area, ground_z_m: f64) -> f64 {
    let known =
        |point: usize| scan.sweep(point, track).unwrap_or_default().iter().filter(|s| s.is_finite()).count();
    let counts: Vec<usize> = (0..scan.positions().len()).map(known).collect();
    let least = (4 * counts.iter().max().unwrap_or(&0) / 5).max(1);
    let whole = scan.positions().iter().zip(counts).filter(|(_, count)| *count >= least);
    let positions: Vec<Position> = whole.map(|(position, _)| *position).collect();
    let places = Lattice::filling(board, board.width_m().max(board.depth_m()) / SAMPLED_PLACES);
    let is_reached = |place| {
        positions.iter().any(|at| at.xy().distance_m(place) <= REACH_HEIGHTS * (at.z_m - ground_z_m).abs())
    };
    places.nodes().filter(|&place| is_reached(place)).count() as f64 / places.len() as f64
}

/// What the lines of a state's own scans leave open. `is_judged` says which frequencies the verdict covers.
pub fn of_lines(survey: &Survey, estimates: &Estimates, is_judged: impl Fn(f64) -> bool) -> Vec<Gap> {
    let mut gaps = Vec::new();
    let mut level_hz: Vec<f64> =
        survey.found.ambient().map(|tone| survey.front.freqs_hz()[tone.peak_bin]).collect();
    let left_out = estimates.left_out.iter().filter(|left| left.reason == Reason::Ambient);
    level_hz.extend(left_out.map(|left| left.freq_hz));
    level_hz.sort_by(f64::total_cmp);
    level_hz.dedup();
    level_hz.retain(|&freq_hz| is_judged(freq_hz));
    if !level_hz.is_empty() && survey.unfolded.provenance.transmitters_hz.is_none() {
        let finding = format!(
            "The field at {} is level across the board. It may be a transmitter, or the board's own common-mode \
             current: only a scan with the board off can tell.",
            listed(&level_hz)
        );
        gaps.push(Gap::new(GapKind::UnprovenAmbient, finding, measure(Measurement::BoardOff)));
    }
    let unsteady_hz: Vec<f64> =
        survey.unsteady_hz.iter().copied().filter(|&freq_hz| is_judged(freq_hz)).collect();
    if !unsteady_hz.is_empty() {
        let finding = format!(
            "The source at {} comes and goes. It is judged by the readings that caught it, which may have missed \
             its peak.",
            listed(&unsteady_hz)
        );
        gaps.push(Gap::new(GapKind::Unsteady, finding, measure(Measurement::MaxHold)));
    }
    for clash in &survey.clashes {
        let mut finding = format!(
            "'{}' is {:.0} dB louder than '{}' at {}, and the louder counts. They are two states of the board, or a \
             source that comes and goes.",
            clash.louder,
            clash.by_db,
            clash.quieter,
            rough_frequency(clash.freq_hz)
        );
        if clash.is_unoriented {
            finding += " If they are two orientations of the probe, their files must name them.";
        }
        gaps.push(Gap::new(GapKind::Unsteady, finding, Remedy::SplitState));
    }
    if survey.found.families.is_empty() && estimates.lines.is_empty() && estimates.pending == 0 {
        let finding = "No line of the board's stands out of the noise. A dead probe reads the same: \
                       hold it over a known source, such as a crystal, to be sure.";
        gaps.push(Gap::new(GapKind::NothingSeen, finding, None));
    }
    gaps
}

/// Where the scan is not that of a board built as it is described.
pub fn of_construction(lines: &[JudgedLine], assembly: &Assembly) -> Option<Gap> {
    let contradicts = |line: &&JudgedLine| {
        line.limit_dbuv_m.is_some() && line.level().is_some_and(|level| level.contradicts_construction)
    };
    let freqs_hz: Vec<f64> = lines.iter().filter(contradicts).map(|line| line.freq_hz).collect();
    let described =
        if assembly.construction.has_plane() { "over a solid ground plane" } else { "without a plane" };
    let finding = format!(
        "The field at {} is not that of tracks {described}, so its range is wide.",
        listed(&freqs_hz)
    );
    (!freqs_hz.is_empty()).then(|| Gap::new(GapKind::Construction, finding, Remedy::DescribeBoard))
}

/// What the estimates have dropped.
pub fn of_estimates(lines: &[JudgedLine], assembly: &Assembly) -> Vec<Gap> {
    let lacks_cables = |line: &&JudgedLine| {
        matches!(line.basis, Basis::Scan | Basis::Narrowed)
            && line.limit_dbuv_m.is_some()
            && line.level().is_some_and(|level| level.cables.is_none())
    };
    let without = lines.iter().filter(lacks_cables).filter(|_| !assembly.cables.is_empty());
    let Some(lowest) = without.min_by(|a, b| a.freq_hz.total_cmp(&b.freq_hz)) else { return Vec::new() };
    let reason = match lowest.level().map(|level| level.route) {
        Some(Route::Model) => "a model has none",
        Some(Route::PlaneWaves) => "plane waves leave them out",
        _ => "they are too many wavelengths long",
    };
    let finding =
        format!("From {} up the levels are without the cables: {reason}.", rough_frequency(lowest.freq_hz));
    vec![Gap::new(GapKind::CableLeftOut, finding, None)]
}

/// The drive's tones that lie above the scan, and within the limit.
pub fn of_drive(drive: &Drive, scan: &Scan, limit: &Limit) -> Result<Option<Gap>> {
    /// A tone takes a scanned frequency this near to it.
    const NEAREST_BIN: f64 = 0.03;
    let top_hz = scan.freqs_hz()[scan.freqs_hz().len() - 1] * (1.0 + NEAREST_BIN);
    let highest_hz = limit.edges_hz().last().copied().unwrap_or(0.0).min(10.0 * top_hz);
    let tones = drive.tones(highest_hz.max(top_hz))?;
    let strongest_v = tones.iter().map(|tone| tone.rms_v).fold(0.0, f64::max);
    let above = tones.iter().filter(|tone| tone.freq_hz > top_hz && tone.rms_v >= WEAKEST_TONE * strongest_v);
    let above_hz: Vec<f64> = above.map(|tone| tone.freq_hz).collect();
    let finding = format!("The drive also has {}, above the scan.", listed(&above_hz));
    Ok((!above_hz.is_empty())
        .then(|| Gap::new(GapKind::ToneLeftOut, finding, measure(Measurement::Frequencies))))
}

/// The rows that failed, or nearly, and whose level since the fix is not known. `remedy` measures the fix.
pub fn of_rows(
    tested: &[TestedLine],
    lines: &[JudgedLine],
    earlier: Option<&Survey>,
    remedy: Option<Remedy>,
) -> Vec<Gap> {
    let sighting = |freq_hz: f64| {
        earlier.map_or(Sighting::NotScanned, |survey| failures::look_for(freq_hz, survey.into()))
    };
    let is_clamped = |freq_hz: f64| {
        let is_it =
            |line: &JudgedLine| line.basis == Basis::Clamp && (line.freq_hz / freq_hz - 1.0).abs() < 0.01;
        sighting(freq_hz) != Sighting::NotScanned && lines.iter().any(is_it)
    };
    let mut shown_hz = Vec::new();
    let mut unshown_hz = Vec::new();
    let mut unscanned_hz = Vec::new();
    let mut without_level_hz = Vec::new();
    for row in tested.iter().filter(|row| row.standing != Standing::AsTested && row.needs_measuring()) {
        let freq_hz = row.failure.freq_hz;
        if row.standing != Standing::NotMeasuredAgain {
            without_level_hz.extend(row.field.is_none().then_some(freq_hz));
        } else if !is_clamped(freq_hz) {
            match sighting(freq_hz) {
                Sighting::OnBoard { .. } => shown_hz.push(freq_hz),
                Sighting::NotScanned => unscanned_hz.push(freq_hz),
                _ => unshown_hz.push(freq_hz),
            }
        }
    }
    let mut gaps = Vec::new();
    let mut add = |freqs_hz: &[f64], why: &str, remedy: Option<Remedy>| {
        if !freqs_hz.is_empty() {
            let finding = format!("The level at {} since the fix is not known. {why}", listed(freqs_hz));
            gaps.push(Gap::new(GapKind::NotMeasuredAgain, finding, remedy));
        }
    };
    add(&shown_hz, "Nothing has measured what the fix did there.", remedy);
    add(
        &unshown_hz,
        "The board showed no line there, so it may come from a cable.",
        Some(measure(Measurement::Clamp)),
    );
    add(&unscanned_hz, "The scan before the fix did not cover it, so only an antenna can tell.", None);
    add(&without_level_hz, "The test report gives no level to start from: enter that, if you have it.", None);
    gaps
}

/// A transmitter has no hot spot.
pub fn of_board_off_scan(scan: &Scan) -> Option<Gap> {
    let found = families::find(scan, &[]);
    let has_hot_spot = |&tone: &usize| joining::has_hot_spot(scan, found.tones[tone].peak_bin);
    let (family, tone) =
        found.families.iter().find_map(|family| Some((family, family.own_tones().find(has_hot_spot)?)))?;
    let finding = format!(
        "With the board off, {} still has a hot spot at {}, which is left out as not the board's. Was a part still \
         powered?",
        rough_frequency(found.tones[tone].freq_hz),
        family.position.xy().to_tenth_mm()
    );
    Some(Gap::new(GapKind::UnprovenAmbient, finding, measure(Measurement::BoardOff)))
}
