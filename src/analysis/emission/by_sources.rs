//! A line's level from the sources that fit it.

use super::antenna::{strongest, strongest_of_each};
use super::cables::{Cables, field_per_volt};
use super::empirical::{CONTRADICTION, DEVIATIONS, EXTENSIONS, OPEN_TRACES};
use super::estimate::Estimate;
use super::fit::{Readings, Sources};
use super::level::{Level, Route};
use super::range::{Allowance, Doubt, Range, deviation_db};
use super::screen::Candidate;
use super::{Conditions, blame};
use crate::analysis::far_field::dbuv_m;
use crate::analysis::levels::highest;
use crate::model::assembly::Assembly;
use crate::model::dipole_model::DipoleKind;
use crate::model::side::Side;
use crate::model::units::db;
use crate::model::{Axis, Field, Phasor, Progress, Result, Scan};
use crate::physics::solve::Matrix;

// Standard deviations in decibels.
const METHOD_DB: f64 = 0.75;
/// A plate stands for a board without its dielectric and its parts.
const PLATE_DB: f64 = 0.5;
const SCANNED_CABLE_DB: f64 = 0.8;
/// Nothing in the scan checks the resonance of a cable that was attached afterwards.
const ATTACHED_CABLE_DB: f64 = 2.0;
/// Below and above.
const ONE_ORIENTATION_DB: [f64; 2] = [3.0, 6.0];
/// Lower still, the fit of open traces stands far enough over that of loaded ones.
const MOST_MISSED_DB: f64 = 8.0;
const NO_LOOPS_DB: [f64; 2] = [3.0, 6.0];
const CUT_OFF_DB: [f64; 2] = [1.5, 3.0];
/// The field at the scan's edge counts from this far under the peak, and fully at the peak.
const EDGE_DB: f64 = 12.0;
/// For each height of the probe by which the step is longer than `FINE_STEP` heights.
const COARSE_STEP_DB: f64 = 3.0;
const FINE_STEP: f64 = 0.8;
/// For each share of the field that is unexplained beyond `USUAL_MISFIT`.
const MISFIT_DB: f64 = 15.0;
const USUAL_MISFIT: f64 = 0.1;
/// So many samples are enough to say what widens a range.
const NAMING_SAMPLES: usize = 40;

pub fn level(scan: &Scan, line: &Candidate, conditions: &Conditions, progress: &Progress) -> Result<Level> {
    let assembly = conditions.assembly;
    let sides = readings_of_sides(scan, line, conditions)?;
    let has_phase = sides[0].has_phase;
    let estimate = Estimate::new(&sides, assembly, progress)?;
    let Estimate { antenna, sources, condensed, radiation, shares } = &estimate;
    let per_volt = line.gain * field_per_volt(conditions.site, antenna, line.freq_hz);
    let levels = |far: &Matrix| -> Vec<f64> {
        strongest_of_each(far).iter().map(|far_v| dbuv_m(far_v * per_volt, 1.0)).collect()
    };
    let total = radiation.total();
    let sampled = levels(&total);

    let mut allowances = scan_allowances(&sides, assembly);
    allowances.push(conditions.calibration());
    allowances.extend(model_allowances(&estimate, assembly));
    let mut field = Range::of(&sampled, &allowances);
    let shows_every_phase = has_phase
        && sides.len() == 1
        && (assembly.construction.has_plane() || assembly.cables.iter().all(|cable| cable.scanned));
    if shows_every_phase {
        // The samples credit what the scan cannot show with its usual size, and their mean with none.
        let of_mean = dbuv_m(strongest(&mean_of_columns(&total)).1 * per_volt, 1.0);
        field.likeliest = field.likeliest.midpoint(of_mean).clamp(field.low, field.high);
    }
    let rival = estimate.rival(&sides, assembly, progress)?;
    if let Some(rival) = &rival {
        allowances.push(Allowance::even(Doubt::Construction, CONTRADICTION.deviation_db));
        let own = Range::of(&sampled, &allowances);
        let other = Range::of(&levels(&rival.radiation.total()), &allowances);
        field =
            Range { low: own.low.min(other.low), likeliest: other.likeliest, high: own.high.max(other.high) };
    }
    if !has_phase {
        field = extended(field, sources, assembly);
    }

    // The samples' own spread is already in the range. It is shared out only to name its cause.
    let hidden_db = deviation_db(&levels(&estimate.far_fields(&with_only_hidden_varied(sources))));
    let shown_db = (deviation_db(&sampled).powi(2) - hidden_db.powi(2)).max(0.0).sqrt();
    allowances.push(Allowance::even(if has_phase { Doubt::Noise } else { Doubt::NoPhase }, shown_db));
    allowances.push(match sources.hidden {
        Some(DipoleKind::Electric) => Allowance::even(Doubt::NoElectricField, hidden_db),
        Some(DipoleKind::Magnetic) => Allowance::even(Doubt::NoMagneticField, hidden_db),
        None => Allowance::even(Doubt::Noise, hidden_db),
    });
    allowances.retain(|allowance| allowance.above_db > 0.0);

    let cables = assembly.board.filter(|_| !assembly.cables.is_empty()).map(|outline| {
        let freq_hz = scan.freqs_hz()[line.bin];
        let cables = Cables { conditions, outline, sources, condensed, freq_hz, gain: line.gain };
        cables.part(antenna, radiation, field.likeliest, progress)
    });
    let culprit = blame::culprit(sources, shares);
    Ok(Level {
        freq_hz: line.freq_hz,
        bin: Some(line.bin),
        field,
        limit_dbuv_m: conditions.limit_at(line.freq_hz),
        place: culprit.map(|culprit| culprit.place),
        side: culprit.map_or(Side::Front, |culprit| culprit.side),
        contradicts_construction: rival.is_some(),
        route: Route::Sources,
        allowances,
        cables: cables.transpose()?,
    })
}

/// A side that has no readings of the line is left out, if the other has some.
fn readings_of_sides(scan: &Scan, line: &Candidate, conditions: &Conditions) -> Result<Vec<Readings>> {
    let Some((back, turned)) = conditions.back.zip(line.back.as_ref()) else {
        return Ok(vec![Readings::of(scan, line.bin, &line.quiet_bins, true)?]);
    };
    let has_phase = scan.has_phase() && back.has_phase();
    let of_front = Readings::of(scan, line.bin, &line.quiet_bins, has_phase);
    let of_back = Readings::of(back, line.bin, &turned.quiet_bins, has_phase)
        .map(|readings| readings.turned_over(turned.axis_x_m, conditions.assembly.ground.0));
    match (of_front, of_back) {
        (Err(error), Err(_)) => Err(error),
        (of_front, of_back) => Ok([of_front, of_back].into_iter().flatten().collect()),
    }
}

/// The range of a scan of magnitudes, with the errors that its samples were found to leave out.
fn extended(mut field: Range, sources: &Sources, assembly: &Assembly) -> Range {
    if assembly.board.is_some() {
        field.low -= EXTENSIONS.below_with_edges_db;
    }
    if sources.hidden.is_none() && !assembly.construction.has_plane() {
        field.high += EXTENSIONS.above_without_plane_db;
    }
    field
}

fn uneven(doubt: Doubt, [below_db, above_db]: [f64; 2], share: f64) -> Allowance {
    Allowance { doubt, below_db: share * below_db, above_db: share * above_db }
}

/// What the model leaves open.
fn model_allowances(estimate: &Estimate, assembly: &Assembly) -> Vec<Allowance> {
    let mut allowances = vec![
        Allowance::even(Doubt::Misfit, MISFIT_DB * (estimate.sources.misfit - USUAL_MISFIT).max(0.0)),
        uneven(Doubt::BackNotScanned, DEVIATIONS.far_face_db, estimate.far_face_share()),
    ];
    if !assembly.cables.is_empty() {
        let all_scanned = assembly.cables.iter().all(|cable| cable.scanned);
        let cable_db = if all_scanned { SCANNED_CABLE_DB } else { ATTACHED_CABLE_DB };
        let peak = |far: &Matrix| highest(&strongest_of_each(far));
        let share = peak(&estimate.radiation.cables) / peak(&estimate.radiation.total());
        allowances.push(Allowance::even(Doubt::Cable, cable_db * share.min(1.0)));
    }
    allowances
}

fn mean_of_columns(matrix: &Matrix) -> Vec<Phasor> {
    matrix.row_iter().map(|row| row.iter().sum::<Phasor>() / matrix.ncols() as f64).collect()
}

/// The likeliest sources, each time with the hidden dipoles of another sample.
fn with_only_hidden_varied(sources: &Sources) -> Matrix {
    let mut varied = sources.few_samples(NAMING_SAMPLES);
    let components = sources.unknowns.components();
    for (unknown, moment) in sources.likeliest.iter().enumerate() {
        if unknown >= sources.unknowns.of_mode(0) || sources.hidden != Some(components[unknown % 3].kind) {
            varied.row_mut(unknown).fill(*moment);
        }
    }
    varied
}

/// The larger of the two sides' allowances for each doubt. Those of a weaker side count for as much less.
fn scan_allowances(sides: &[Readings], assembly: &Assembly) -> Vec<Allowance> {
    let peak =
        |readings: &Readings| (0..readings.len()).map(|row| readings.power(row)).fold(0.0, f64::max).sqrt();
    let strongest = sides.iter().map(peak).fold(0.0, f64::max);
    let weighted = |readings: &Readings| {
        let share = peak(readings) / strongest;
        let own = side_allowances(readings, assembly).into_iter();
        own.map(move |own| uneven(own.doubt, [own.below_db, own.above_db], share))
    };
    let mut allowances: Vec<Allowance> = Vec::new();
    for allowance in sides.iter().flat_map(weighted) {
        match allowances.iter_mut().find(|known| known.doubt == allowance.doubt) {
            Some(known) if known.above_db < allowance.above_db => *known = allowance,
            Some(_) => {}
            None => allowances.push(allowance),
        }
    }
    allowances
}

/// What is wanting in the scan itself, beyond what the fit can weigh.
fn side_allowances(readings: &Readings, assembly: &Assembly) -> Vec<Allowance> {
    let method_db = if assembly.board.is_some() { METHOD_DB.hypot(PLATE_DB) } else { METHOD_DB };
    let mut allowances = vec![Allowance::even(Doubt::Method, method_db)];

    let field = if readings.has(Field::H) { Field::H } else { Field::E };
    let has = |axis: Axis| readings.covers(field, axis);
    if !(has(Axis::Z) || has(Axis::X) && has(Axis::Y)) {
        allowances.push(uneven(
            Doubt::OneOrientation,
            ONE_ORIENTATION_DB,
            if readings.has_phase { 1.0 } else { 2.0 },
        ));
    }
    if !readings.has_phase {
        let has_both = readings.has(Field::H) && readings.has(Field::E);
        let no_phase_db =
            if has_both { DEVIATIONS.no_phase_with_both_fields_db } else { DEVIATIONS.no_phase_db };
        allowances.push(uneven(Doubt::NoPhase, no_phase_db, 1.0));
    }
    if !readings.has_phase && !readings.has(Field::E) {
        let above_db = OPEN_TRACES.missed_share
            * db(OPEN_TRACES.corner_hz / readings.freq_hz).clamp(0.0, MOST_MISSED_DB);
        allowances.push(Allowance { doubt: Doubt::NoElectricField, below_db: 0.0, above_db });
    }
    if field == Field::E {
        allowances.push(uneven(Doubt::NoMagneticField, NO_LOOPS_DB, 1.0));
    }

    let height_m = readings.height_m(assembly);
    let coarseness = (readings.felt_step_m(field) / height_m - FINE_STEP).clamp(0.0, 3.0);
    allowances.push(Allowance::even(Doubt::CoarseStep, COARSE_STEP_DB * coarseness));

    let inside = readings.area().grown(-readings.step_m / 2.0);
    let covers_board = assembly.board.is_some_and(|board| {
        let scanned = readings.area().grown(readings.step_m);
        scanned.contains(board.min) && scanned.contains(board.max)
    });
    if !covers_board {
        let powers = readings.powers(field);
        let at_edge = powers.iter().zip(&readings.points).filter(|(_, point)| !inside.contains(point.xy()));
        let edge_db =
            10.0 * (at_edge.map(|(power, _)| *power).fold(0.0, f64::max) / highest(&powers)).log10();
        allowances.push(uneven(Doubt::CutOff, CUT_OFF_DB, (1.0 + edge_db / EDGE_DB).max(0.0)));
    }
    allowances
}
