//! One verdict for a state of the board, from everything that was measured. For each line, the nearer a
//! measurement is to the test, the more it counts: the test house, then a clamp, then the scan.

pub mod carrying;
pub mod gaps;
mod line;
mod tested;
mod weighing;

pub use line::{Basis, Estimate, JudgedLine};
pub use tested::{Standing, TestedLine};
#[cfg(test)]
pub use weighing::narrowed;
pub use weighing::{Evidence, weigh};

use super::emission::{Doubt, LeftOut, NextStep, Verdict};
use crate::model::Warning;
use crate::model::gap::Gap;
use crate::model::measurement::Measurement;

/// What the scans say of the far field.
#[derive(Clone, Debug, Default)]
pub struct Estimates {
    pub lines: Vec<Estimate>,
    /// By rising frequency.
    pub left_out: Vec<LeftOut>,
    /// How many lines are still to be estimated, while the work goes on.
    pub pending: usize,
}

/// What the scans' levels are worth.
#[derive(Clone, Debug, PartialEq)]
pub enum Calibration {
    Absolute,
    /// A network analyser drove the board, and the real drive is not known.
    AtAnalysersDrive,
    /// Why the scans give no levels.
    None(Warning),
}

#[derive(Clone, Debug)]
pub struct Judgement {
    /// The worst margin first, then those without a limit, the highest first.
    pub lines: Vec<JudgedLine>,
    /// The test report's rows, as they stand in this state.
    pub tested: Vec<TestedLine>,
    pub left_out: Vec<LeftOut>,
    pub pending: usize,
    pub gaps: Vec<Gap>,
    pub calibration: Calibration,
    /// Whether the limit covers any frequency that was measured.
    pub is_limited: bool,
    /// What would measure a fix that nothing has measured yet.
    pub awaited: Option<Measurement>,
}

impl Judgement {
    pub fn verdict(&self) -> Verdict {
        if self.failed_row().is_some() || self.lines.iter().any(JudgedLine::fails) {
            return Verdict::Fail;
        }
        if self.is_under_limit() && self.open_gaps().next().is_none() {
            return Verdict::Pass;
        }
        Verdict::Unsure
    }

    /// The worst row that failed at the test house in this very state.
    pub fn failed_row(&self) -> Option<&TestedLine> {
        let failed = self.tested.iter().filter(|row| row.standing == Standing::AsTested && row.has_failed());
        failed.min_by(|a, b| a.margin_db().unwrap_or(0.0).total_cmp(&b.margin_db().unwrap_or(0.0)))
    }

    /// Whether every range lies under the limit, and nothing that was left out can reach it.
    pub fn is_under_limit(&self) -> bool {
        self.calibration == Calibration::Absolute
            && self.is_limited
            && self.pending == 0
            && self.lines.iter().all(|line| !line.may_fail())
            && self.left_out.iter().all(|left| left.open_question().is_none())
    }

    /// Under the limit, and nothing speaks against that.
    pub fn looks_good(&self) -> bool {
        self.is_under_limit() && !self.is_contradicted()
    }

    pub fn is_contradicted(&self) -> bool {
        self.open_gaps().any(|gap| gap.kind.contradicts())
    }

    pub fn open_gaps(&self) -> impl Iterator<Item = &Gap> {
        self.gaps.iter().filter(|gap| !gap.is_vouched)
    }

    pub fn worst(&self) -> Option<&JudgedLine> {
        self.lines.first().filter(|line| line.limit_dbuv_m.is_some())
    }

    pub fn worst_margin_db(&self) -> Option<f64> {
        self.worst()?.margin_db()
    }

    /// The line whose range reaches furthest toward the limit, or over it.
    pub fn closest(&self) -> Option<&JudgedLine> {
        let room_db = |line: &JudgedLine| line.limit_dbuv_m.map(|limit| limit - line.field.high);
        let limited = self.lines.iter().filter(|line| line.limit_dbuv_m.is_some());
        limited.min_by(|a, b| room_db(a).unwrap_or(0.0).total_cmp(&room_db(b).unwrap_or(0.0)))
    }

    /// The line that would be the worst with the fix that is only tried, and its margin then.
    pub fn worst_with_fix(&self) -> Option<(&JudgedLine, f64)> {
        self.lines.iter().find_map(JudgedLine::fix_change_db)?;
        let with_fix =
            |line| Some((line, JudgedLine::margin_db(line)? - line.fix_change_db().unwrap_or(0.0)));
        self.lines.iter().filter_map(with_fix).min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// The one further measurement that does most to bring the ranges to one side of the limit.
    pub fn next_step(&self) -> Option<NextStep> {
        let is_open = self.calibration == Calibration::Absolute && self.verdict() == Verdict::Unsure;
        if !is_open || self.pending > 0 {
            return None;
        }
        if let Some(line) = self.lines.iter().find(|line| line.may_fail()) {
            // Its gap says what to do, and no further scan would help.
            if line.level().is_some_and(|level| level.contradicts_construction) && self.awaited.is_none() {
                return None;
            }
            return Some(NextStep {
                measure: self.awaited.unwrap_or_else(|| settling(line)),
                freq_hz: line.freq_hz,
            });
        }
        let unlimited = self.lines.first().filter(|_| !self.is_limited);
        let elsewhere =
            unlimited.map(|line| NextStep { measure: Measurement::Frequencies, freq_hz: line.freq_hz });
        self.left_out.iter().find_map(LeftOut::open_question).or(elsewhere)
    }
}

fn settling(line: &JudgedLine) -> Measurement {
    if let Some(clamp) = line.clamp.as_ref().filter(|_| line.basis == Basis::Clamp) {
        return clamp.settling();
    }
    let Some(estimate) = line.estimate.as_ref().filter(|_| line.basis != Basis::Carried) else {
        return Measurement::Antenna;
    };
    let cables_lead = estimate.level.cables.as_ref().is_some_and(|part| part.cables_lead());
    let has_only_doubted_cable = estimate.level.chief_doubt() == Some(Doubt::Cable);
    match line.clamp {
        // The scan cannot show what a fix on a cable has done.
        None if estimate.is_upper_bound && cables_lead && !estimate.is_carried => Measurement::Clamp,
        Some(_) if has_only_doubted_cable => Measurement::Antenna,
        _ => estimate.level.settling(),
    }
}
