//! Will it pass: what a test house would read at each line of a scan, with a range, and a verdict.

mod antenna;
mod blame;
mod by_model;
mod by_sources;
mod by_waves;
mod cables;
pub mod clamp;
mod condensed;
mod empirical;
mod estimate;
mod fit;
mod level;
mod range;
mod screen;
mod site;
mod verdict;

pub use by_model::assess_model;
pub use by_waves::suits_plane_waves;
pub use level::{CablePart, Level, Route};
pub use range::{Doubt, Range};
pub use site::Site;
pub use verdict::{Assessment, LeftOut, NextStep, Reason, Verdict};

use crate::model::assembly::{Assembly, CableFix};
use crate::model::drive::Drive;
use crate::model::error::require;
use crate::model::limit::Limit;
use crate::model::units::{wavelength_m, wavenumber};
use crate::model::{Progress, Quantity, Remedy, Result, Scan};
use crate::physics::conductors::Mesh;
use range::Allowance;
use rayon::prelude::*;
use screen::Candidate;

/// The standard uncertainty of a field whose probe has no budget.
pub const USUAL_CALIBRATION_DB: f64 = 0.5;
/// So many lines are estimated whatever their ceilings, and no more than so many.
const FEWEST_FITS: usize = 8;
const MOST_FITS: usize = 120;
/// Lines are fitted so many at a time. It is fixed, so that every machine leaves out the same lines.
const BATCH: usize = 4;
/// Cables longer than this in all are left out of a line.
const MOST_CABLE_WAVELENGTHS: f64 = 25.0;

/// The real drive of a board that a network analyser drove during the scan.
#[derive(Clone, Copy)]
pub struct Driven<'a> {
    pub drive: &'a Drive,
    /// The analyser's own, across 50 Ω.
    pub scanned_with_v: f64,
}

#[derive(Clone, Copy)]
pub struct Conditions<'a> {
    pub limit: &'a Limit,
    pub site: Site,
    pub assembly: &'a Assembly,
    /// A scan of the other side, with the front's frequencies, bin for bin. It has its own coordinates: the board is
    /// turned over left to right about the middle of its outline, and z is counted from the ground plane.
    pub back: Option<&'a Scan>,
    /// The standard uncertainty of the scan's field.
    pub calibration_db: f64,
    pub drive: Option<Driven<'a>>,
    pub fix: Option<&'a CableFix>,
    /// Use plane waves even where the scan is under a wavelength across.
    pub always_plane_waves: bool,
}

impl<'a> Conditions<'a> {
    pub fn new(limit: &'a Limit, site: Site, assembly: &'a Assembly) -> Self {
        Self {
            limit,
            site,
            assembly,
            back: None,
            calibration_db: USUAL_CALIBRATION_DB,
            drive: None,
            fix: None,
            always_plane_waves: false,
        }
    }

    fn check(&self) -> Result<()> {
        require!((0.1..1e4).contains(&self.site.distance_m), "the distance must be at least 0.1 m");
        self.assembly.check()?;
        self.fix.map_or(Ok(()), |fix| fix.check(self.assembly))
    }

    fn limit_at(&self, freq_hz: f64) -> Option<f64> {
        self.limit.dbuv_m(freq_hz, self.site.distance_m)
    }

    fn calibration(&self) -> Allowance {
        Allowance::even(Doubt::Calibration, self.calibration_db)
    }

    /// Whether the board and its cables are few enough wavelengths across to be solved.
    fn can_solve_assembly(&self, freq_hz: f64) -> bool {
        let cables_m: f64 = self.assembly.cables.iter().map(|cable| cable.length_m()).sum();
        self.assembly.board.is_some_and(|board| Mesh::fits(board, wavenumber(freq_hz)))
            && cables_m <= MOST_CABLE_WAVELENGTHS * wavelength_m(freq_hz)
    }
}

/// Estimates every line that could matter, or only one bin. `watch` is shown the levels so far as
/// they come, the likeliest failures first.
pub fn assess(
    scan: &Scan,
    conditions: &Conditions,
    only_bin: Option<usize>,
    progress: &Progress,
    watch: &(dyn Fn(Assessment) + Sync),
) -> Result<Assessment> {
    conditions.check()?;
    require!(
        scan.quantities()[0] != Quantity::Voltage,
        remedy: Remedy::ChooseProbe,
        "a margin needs a calibrated field, and this scan is in volts"
    );
    if let Some(back) = conditions.back {
        require!(
            back.quantities()[0] != Quantity::Voltage,
            remedy: Remedy::ChooseProbe,
            "a margin needs a calibrated field, and the back's scan is in volts"
        );
        require!(
            back.freqs_hz().len() == scan.freqs_hz().len(),
            "the back's scan must have the frequencies of the front's"
        );
    }
    let screened = screen::screen(scan, conditions, only_bin)?;
    let mut left_out = screened.left_out;
    let by_waves = |line: &Candidate| {
        let has_cables =
            !conditions.assembly.cables.is_empty() && conditions.can_solve_assembly(line.freq_hz);
        let needs_sources = has_cables || conditions.back.is_some();
        conditions.always_plane_waves || (suits_plane_waves(scan, line.freq_hz) && !needs_sources)
    };
    let (waves, mut waiting): (Vec<Candidate>, Vec<Candidate>) =
        screened.candidates.into_iter().partition(by_waves);
    let mut levels = by_waves::levels(scan, &waves, conditions, &progress.part())?;
    let mut fits = 0;
    loop {
        let is_wanted = |(rank, line): &(usize, &Candidate)| fits + rank < FEWEST_FITS || line.could_matter();
        let wanted: Vec<usize> = waiting
            .iter()
            .enumerate()
            .filter(is_wanted)
            .map(|(rank, _)| rank)
            .take(MOST_FITS - fits)
            .collect();
        if wanted.is_empty() {
            break;
        }
        if !levels.is_empty() {
            watch(Assessment::new(levels.clone(), left_out.clone(), wanted.len()));
        }
        progress.step(fits, fits + wanted.len())?;
        let batch = next_batch(&mut waiting, &wanted, fits + wanted.len() > FEWEST_FITS);
        let fitted = batch.par_iter().map(|line| fitted_level(scan, line, conditions, &progress.part()));
        for (line, level) in batch.iter().zip(fitted.collect::<Result<Vec<Level>>>()?) {
            // A cable's resonances set lines of one source far apart.
            if conditions.assembly.cables.is_empty() {
                waiting.iter_mut().for_each(|other| other.learn_from(line, &level));
            }
            levels.push(level);
        }
        fits += batch.len();
    }
    left_out.extend(waiting.iter().map(Candidate::left_out));
    require!(
        !levels.is_empty() || conditions.drive.is_none(),
        "the scan has no line to estimate: none of the drive's tones lies within 3 % of a scanned frequency"
    );
    Ok(Assessment::new(levels, left_out, 0))
}

/// Takes the first few of the wanted lines. If some may yet be left out, those wait for their likes.
fn next_batch(waiting: &mut Vec<Candidate>, wanted: &[usize], may_leave_out: bool) -> Vec<Candidate> {
    let mut ranks: Vec<usize> = Vec::new();
    for &rank in wanted {
        let can_wait =
            || may_leave_out && ranks.iter().any(|&other| waiting[rank].can_wait_for(&waiting[other]));
        if ranks.len() < BATCH && !can_wait() {
            ranks.push(rank);
        }
    }
    ranks.iter().rev().map(|&rank| waiting.remove(rank)).collect()
}

fn fitted_level(
    scan: &Scan,
    line: &Candidate,
    conditions: &Conditions,
    progress: &Progress,
) -> Result<Level> {
    if conditions.can_solve_assembly(line.freq_hz) {
        return by_sources::level(scan, line, conditions, progress);
    }
    let bare = Assembly { board: None, cables: Vec::new(), ..*conditions.assembly };
    by_sources::level(scan, line, &Conditions { assembly: &bare, fix: None, ..*conditions }, progress)
}
