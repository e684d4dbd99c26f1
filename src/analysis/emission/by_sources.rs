//! A line's level from the sources that fit it.

use super::antenna::{self, Antenna, PLATE_CELLS, strongest, strongest_of_each};
use super::cables::{Cables, field_per_volt};
use super::fit::{self, DipoleFamily, Readings, Sources};
use super::level::{Level, Route};
use super::range::{Allowance, Doubt, Range, deviation_db};
use super::screen::Candidate;
use super::{Conditions, blame};
use crate::analysis::far_field::dbuv_m;
use crate::analysis::levels::highest;
use crate::model::assembly::{Assembly, Cable};
use crate::model::error::require;
use crate::model::side::Side;
use crate::model::units::{format_frequency, wavenumber};
use crate::model::{Axis, Field, Phasor, Progress, Result, Scan};
use crate::physics::conductors::Conductors;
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
/// Magnitudes leave open how separate traces add, and a fit tends to let them cancel.
const NO_PHASE_DB: [f64; 2] = [1.3, 2.4];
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

pub fn level(scan: &Scan, line: &Candidate, conditions: &Conditions, progress: &Progress) -> Result<Level> {
    let assembly = conditions.assembly;
    let readings = Readings::of(scan, line.bin, &line.quiet_bins)?;
    let k = readings.wavenumber();
    let area = readings.area();
    let mut allowances = scan_allowances(&readings, assembly);
    let has_phase = readings.has_phase;

    let antenna = match assembly.board {
        Some(outline) => Antenna::new(
            assembly,
            &antenna::shape(outline, assembly.ground.0, &assembly.cables)?,
            k,
            PLATE_CELLS,
        )?,
        None => Antenna::over_infinite_ground(area, assembly.ground.0, k),
    };
    let scanned: Vec<Cable> = assembly.cables.iter().filter(|cable| cable.scanned).cloned().collect();
    let as_scanned = match assembly.board {
        Some(outline) if scanned.len() < assembly.cables.len() => {
            Some(Conductors::new(&antenna::shape(outline, assembly.ground.0, &scanned)?, k, PLATE_CELLS)?)
        }
        _ => None,
    };
    let sources =
        fit::sources(readings, assembly, as_scanned.as_ref().or(antenna.conductors.as_ref()), progress)?;

    let per_volt = line.gain * field_per_volt(conditions.site, &antenna, line.freq_hz);
    let levels =
        |far_v: Vec<f64>| -> Vec<f64> { far_v.iter().map(|far_v| dbuv_m(far_v * per_volt, 1.0)).collect() };
    let radiation = antenna.radiate(&sources.unknowns, &sources.draws);
    let total = radiation.total();
    require!(total.is_all_finite(), "the fit at {} has no solution", format_frequency(line.freq_hz));
    let drawn = levels(strongest_of_each(&total));
    allowances.push(conditions.calibration());
    allowances.push(Allowance::even(Doubt::Misfit, MISFIT_DB * (sources.misfit - USUAL_MISFIT).max(0.0)));
    if !assembly.cables.is_empty() {
        let cable_db = if as_scanned.is_some() { ATTACHED_CABLE_DB } else { SCANNED_CABLE_DB };
        let share = highest(&strongest_of_each(&radiation.cables)) / highest(&strongest_of_each(&total));
        allowances.push(Allowance::even(Doubt::Cable, cable_db * share.min(1.0)));
    }
    let mut field = Range::of(&drawn, &allowances);
    if has_phase {
        // The draws credit what the scan cannot show with its usual size, and their mean with none.
        let of_mean = dbuv_m(strongest(&mean_of_columns(&total)).1 * per_volt, 1.0);
        field.likeliest = field.likeliest.midpoint(of_mean).clamp(field.low, field.high);
    }

    // The draws' own spread is already in the range. It is shared out only to name its cause.
    let hidden = antenna.radiate(&sources.unknowns, &with_only_hidden_varied(&sources));
    let hidden_db = deviation_db(&levels(strongest_of_each(&hidden.total())));
    let shown_db = (deviation_db(&drawn).powi(2) - hidden_db.powi(2)).max(0.0).sqrt();
    allowances.push(Allowance::even(if has_phase { Doubt::Noise } else { Doubt::NoPhase }, shown_db));
    allowances.push(match sources.hidden {
        Some(DipoleFamily::Uprights) => Allowance::even(Doubt::NoElectricField, hidden_db),
        Some(DipoleFamily::Loops) => Allowance::even(Doubt::NoMagneticField, hidden_db),
        None => Allowance::even(Doubt::Noise, hidden_db),
    });
    allowances.retain(|allowance| allowance.above_db > 0.0);

    let cables = assembly.board.filter(|_| !assembly.cables.is_empty()).map(|outline| {
        let cables = Cables {
            conditions,
            outline,
            sources: &sources,
            freq_hz: scan.freqs_hz()[line.bin],
            gain: line.gain,
        };
        cables.part(&antenna, &radiation, field.likeliest, progress)
    });
    Ok(Level {
        freq_hz: line.freq_hz,
        bin: Some(line.bin),
        field,
        limit_dbuv_m: conditions.limit_at(line.freq_hz),
        place: blame::radiating(&antenna, &sources, wavenumber(scan.freqs_hz()[line.bin])),
        side: Side::Front,
        contradicts_construction: false,
        route: Route::Sources,
        allowances,
        cables: cables.transpose()?,
    })
}

fn mean_of_columns(matrix: &Matrix) -> Vec<Phasor> {
    matrix.row_iter().map(|row| row.iter().sum::<Phasor>() / matrix.ncols() as f64).collect()
}

/// The likeliest sources, each time with the hidden family of another draw.
fn with_only_hidden_varied(sources: &Sources) -> Vec<Vec<Phasor>> {
    let varied = |draw: &Vec<Phasor>| {
        let mut amounts = sources.likeliest.clone();
        for &kind in sources.hidden.map_or(&[][..], DipoleFamily::kinds) {
            let all = sources.unknowns.at(kind, 0)..sources.unknowns.at(kind, sources.unknowns.places.len());
            amounts[all.clone()].copy_from_slice(&draw[all]);
        }
        amounts
    };
    sources.draws.iter().step_by(5).map(varied).collect()
}

/// What is wanting in the scan itself, beyond what the fit can weigh.
fn scan_allowances(readings: &Readings, assembly: &Assembly) -> Vec<Allowance> {
    let uneven = |doubt, [below_db, above_db]: [f64; 2], share: f64| Allowance {
        doubt,
        below_db: share * below_db,
        above_db: share * above_db,
    };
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
        allowances.push(uneven(Doubt::NoPhase, NO_PHASE_DB, 1.0));
    }
    if field == Field::E {
        allowances.push(uneven(Doubt::NoMagneticField, NO_LOOPS_DB, 1.0));
    }

    let height_m =
        readings.points.iter().map(|point| point.z_m).fold(f64::INFINITY, f64::min) - assembly.ground.0;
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
