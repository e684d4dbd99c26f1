//! Levels from plane waves, for a scan with phase that spans a wavelength.

use super::Conditions;
use super::level::{Level, Route};
use super::range::{Allowance, Doubt, Range};
use super::screen::Candidate;
use crate::analysis::adequacy::largest_step_m;
use crate::analysis::esm::{Microscope, Optics};
use crate::analysis::far_field::{self, STEP_DEG, dbuv_m};
use crate::analysis::levels::{index_of_max, quantile};
use crate::analysis::plane::Plane;
use crate::model::side::Side;
use crate::model::units::{ETA0_OHM, db, wavelength_m};
use crate::model::{Field, Phasor, Progress, Result, Scan};
use ndarray::ArrayView2;
use std::f64::consts::{LN_2, TAU};

/// Plane waves need a scan at least this many wavelengths across.
const LEAST_APERTURE: f64 = 1.0;
/// Finding a level's source takes an image, so only the worst levels get one.
const BLAMED: usize = 8;
const BLAMED_OVER_LIMIT: usize = 40;

// Standard deviations in decibels.
const METHOD_DB: f64 = 1.0;
/// The pattern still rises where the scan stops seeing it.
const RISING_AT_EDGE_DB: f64 = 2.5;
/// A scan under a wavelength across takes its own edges for sources.
const SMALL_SCAN_DB: f64 = 8.0;
/// The component that was not read can only add, and may be the source's main one.
const ONE_ORIENTATION_DB: f64 = 12.0;
/// For each time that the step is longer than the field allows. Aliased waves may add or cancel.
const COARSE_STEP_DB: f64 = 4.0;
/// The highest of a pattern's few hundred independent rays of noise, over their RMS.
const NOISE_CREST: f64 = 2.5;

pub fn suits_plane_waves(scan: &Scan, freq_hz: f64) -> bool {
    let spans = |side_m: f64| side_m >= LEAST_APERTURE * wavelength_m(freq_hz);
    scan.has_phase() && scan.area().is_some_and(|area| spans(area.width_m()) && spans(area.depth_m()))
}

/// The worst margin first.
pub fn levels(
    scan: &Scan,
    lines: &[Candidate],
    conditions: &Conditions,
    progress: &Progress,
) -> Result<Vec<Level>> {
    let mut levels = Vec::new();
    for line in lines {
        progress.check()?;
        levels.push(level(scan, line, conditions)?);
    }
    let mut levels = super::Assessment::new(levels, Vec::new(), 0).levels;
    let highest = index_of_max(&levels.iter().map(|level| level.field.likeliest).collect::<Vec<_>>());
    for (rank, level) in levels.iter_mut().enumerate() {
        let is_over = level.margin_db().is_some_and(|margin_db| margin_db < 0.0);
        let is_wanted = rank < BLAMED || Some(rank) == highest || (is_over && rank < BLAMED_OVER_LIMIT);
        if let Some(bin) = level.bin.filter(|_| is_wanted && suits_plane_waves(scan, level.freq_hz)) {
            let microscope = Microscope::new(Plane::of(scan, bin, None)?, Optics::default())?;
            let (_, sources) = microscope.sources(microscope.plane.z_m.min(0.0), &[], progress)?;
            level.place = sources.first().map(|source| source.position.xy());
        }
    }
    Ok(levels)
}

fn level(scan: &Scan, line: &Candidate, conditions: &Conditions) -> Result<Level> {
    let plane = Plane::of(scan, line.bin, None)?;
    let pattern = far_field::of_plane(&plane)?;
    let strongest = pattern.strongest();
    let mut allowances = vec![Allowance::even(Doubt::Method, METHOD_DB), conditions.calibration()];
    if plane.components[..2].iter().any(Option::is_none) {
        allowances.push(Allowance {
            doubt: Doubt::OneOrientation,
            below_db: 0.0,
            above_db: ONE_ORIENTATION_DB,
        });
    }
    if !suits_plane_waves(scan, line.freq_hz) {
        allowances.push(Allowance::even(Doubt::CutOff, SMALL_SCAN_DB));
    } else if strongest.theta_deg + STEP_DEG as f64 > pattern.trusted_theta_deg {
        allowances.push(Allowance { doubt: Doubt::CutOff, below_db: 0.0, above_db: RISING_AT_EDGE_DB });
    }
    let depth_m = plane.z_m - conditions.assembly.ground.0;
    let coarseness = plane.lattice.coarser_step_m() / largest_step_m(line.freq_hz, depth_m.abs());
    allowances.push(Allowance::even(Doubt::CoarseStep, COARSE_STEP_DB * (coarseness - 1.0).clamp(0.0, 3.0)));
    let noise_share = noise_ray_v(&plane) / strongest.total_v();
    allowances.push(Allowance {
        doubt: Doubt::Noise,
        // Noise raises the strongest ray, and may be all of it.
        below_db: -db((1.0 - NOISE_CREST * noise_share).max(0.1)),
        above_db: db(1.0 + noise_share),
    });
    allowances.retain(|allowance| allowance.above_db > 0.0);
    let field = strongest.total_v() * line.gain * conditions.site.field_per_volt(line.freq_hz);
    Ok(Level {
        freq_hz: line.freq_hz,
        bin: Some(line.bin),
        field: Range::of(&[dbuv_m(field, 1.0)], &allowances),
        limit_dbuv_m: line.limit_dbuv_m,
        place: None,
        side: Side::Front,
        contradicts_construction: false,
        route: Route::PlaneWaves,
        allowances,
        cables: None,
    })
}

/// The RMS r·E that the plane's noise gives in any direction. The second difference along both axes leaves
/// little of a field that is sampled well, and 36 times the power of white noise.
fn noise_ray_v(plane: &Plane) -> f64 {
    const WEIGHTS: [f64; 3] = [1.0, -2.0, 1.0];
    let roughness = |block: ArrayView2<Phasor>| {
        let terms = block.indexed_iter().map(|((row, column), value)| value * WEIGHTS[row] * WEIGHTS[column]);
        terms.sum::<Phasor>().norm_sqr() / 36.0
    };
    let mut variance = 0.0;
    for values in plane.components[..2].iter().flatten() {
        // The median power of complex noise is ln 2 of its mean.
        variance += quantile(values.windows((3, 3)).into_iter().map(roughness), 0.5).max(0.0) / LN_2;
    }
    let to_electric = if plane.field == Field::H { ETA0_OHM } else { 1.0 };
    let sum = (variance * plane.lattice.len() as f64).sqrt();
    to_electric * sum * plane.wavenumber() * plane.lattice.cell_area_m2() / TAU
}
