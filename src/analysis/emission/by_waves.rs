//! Levels from plane waves, for a scan with phase that spans a wavelength.

use super::Conditions;
use super::level::{Level, Route};
use super::range::{Allowance, Doubt, Range};
use super::screen::Candidate;
use crate::analysis::esm::{Microscope, Optics};
use crate::analysis::far_field::{self, STEP_DEG, dbuv_m};
use crate::analysis::levels::index_of_max;
use crate::analysis::plane::Plane;
use crate::model::side::Side;
use crate::model::units::wavelength_m;
use crate::model::{Progress, Result, Scan};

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
