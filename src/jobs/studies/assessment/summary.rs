//! The verdict, its scope and its checklist, in the same words wherever they are shown.

use super::{Assessed, words};
use crate::analysis::emission::{Route, Verdict};
use crate::analysis::judgement::{Basis, Calibration, JudgedLine};
use crate::jobs::studies::Origin;
use crate::model::{Remedy, Warning};
use crate::report::sheet::Sheet;

pub const VERDICT: &str = "Verdict";
pub const STATE: &str = "State";
pub const SCOPE: &str = "Covers";

/// Such as "5 to 9 dB under", or "from 3 dB under to 4 dB over".
pub fn span(line: &JudgedLine) -> String {
    let Some(limit) = line.limit_dbuv_m else { return String::new() };
    let [best_db, worst_db] = [limit - line.field.low, limit - line.field.high];
    if worst_db >= 0.0 {
        return format!("{:.0} to {best_db:.0} dB under", worst_db.floor());
    }
    if best_db <= 0.0 {
        return format!("{:.0} to {:.0} dB over", -best_db, -worst_db);
    }
    format!("from {best_db:.0} dB under to {:.0} dB over", (-worst_db).ceil())
}

impl Assessed {
    /// `None` where nothing is known of the far field.
    pub fn verdict(&self) -> Option<Verdict> {
        let verdict = self.judgement.verdict();
        (verdict == Verdict::Fail || self.judgement.calibration == Calibration::Absolute).then_some(verdict)
    }

    /// The verdict in a sentence.
    pub fn headline(&self) -> String {
        let judgement = &self.judgement;
        if let Some(row) = judgement.failed_row() {
            let frequency = words::frequency(row.failure.freq_hz);
            return match row.margin_db() {
                Some(margin_db) => {
                    format!("Fail, as tested: {} the limit at {frequency}", words::margin(margin_db))
                }
                None => format!("Fail, as tested: at {frequency}"),
            };
        }
        let at =
            |line: &JudgedLine| format!("{} the limit at {}", span(line), words::frequency(line.freq_hz));
        if let Some(line) = judgement.lines.iter().find(|line| line.fails()) {
            return format!("Fail: {}", at(line));
        }
        match &judgement.calibration {
            Calibration::AtAnalysersDrive => return "None until the real drive is given".into(),
            Calibration::None(_) => return "None: the scans give no levels".into(),
            Calibration::Absolute if judgement.pending > 0 => return "Working out the levels…".into(),
            Calibration::Absolute => {}
        }
        let closest = judgement.closest().map_or("no line stands out of the noise".into(), at);
        if judgement.is_under_limit() && judgement.is_contradicted() {
            return match judgement.closest() {
                Some(_) => {
                    "Unsure: the levels are under the limit, but the checklist puts them in doubt".into()
                }
                None => format!("Unsure: {closest}"),
            };
        }
        if judgement.is_under_limit() {
            return match judgement.open_gaps().count() {
                0 => format!("Pass: {closest}"),
                1 => format!("Looks good: {closest}. One thing to check before it is a pass"),
                gaps => format!("Looks good: {closest}. {gaps} things to check before it is a pass"),
            };
        }
        match judgement.lines.iter().find(|line| line.may_fail()) {
            Some(line) if line.is_upper_bound => {
                format!("Unsure: without a new measurement, it is {}", at(line))
            }
            Some(line) => format!("Unsure: {}", at(line)),
            None if !judgement.is_limited => "Unsure: the limit covers none of these frequencies".into(),
            None => "Unsure: every level is under the limit, but not every line has one".into(),
        }
    }

    /// The same in a few words.
    pub fn in_brief(&self) -> String {
        let judgement = &self.judgement;
        let at = |line: &JudgedLine| {
            format!(
                "{} at {}",
                words::margin(line.margin_db().unwrap_or(0.0)),
                words::frequency(line.freq_hz)
            )
        };
        match (self.verdict(), judgement.lines.iter().find(|line| line.fails())) {
            (Some(Verdict::Fail), Some(line)) => format!("Fails, {}", at(line)),
            (Some(Verdict::Fail), None) => "Failed its test".into(),
            (Some(Verdict::Pass), _) => {
                judgement.closest().map_or("Passes".into(), |line| format!("Passes, {}", span(line)))
            }
            (Some(Verdict::Unsure), _) if judgement.looks_good() => {
                format!("Looks good; {} to check", judgement.open_gaps().count())
            }
            (Some(Verdict::Unsure), _) => "Unsure".into(),
            (None, _) => String::new(),
        }
    }

    /// The measurement that would do most to settle it.
    pub fn advice(&self) -> Option<Warning> {
        self.judgement.next_step().map(words::next_step)
    }

    /// What the verdict covers.
    pub fn scope(&self) -> String {
        let (limit, site) = (&self.options.limit, self.options.site);
        let place = if site.ground_reflection { "over a metal floor" } else { "in free space" };
        let scanned_hz = self.survey.as_ref().map_or(&[][..], |survey| survey.front.freqs_hz());
        let band = match (self.only_hz, scanned_hz) {
            _ if self.options.origin == Origin::Model => "only the model's frequencies".into(),
            (Some(only_hz), _) | (None, &[only_hz]) => format!("only {}", words::frequency(only_hz)),
            (None, &[first_hz, .., last_hz]) if scanned_hz.len() < crate::analysis::lines::SHORTEST_SWEEP => {
                format!(
                    "only {} frequencies from {} to {}",
                    scanned_hz.len(),
                    words::frequency(first_hz),
                    words::frequency(last_hz)
                )
            }
            (None, &[first_hz, .., last_hz]) => {
                format!("{} to {}", words::frequency(first_hz), words::frequency(last_hz))
            }
            (None, []) => "only what was tested".into(),
        };
        let cables = match self.assembly.cables.len() {
            0 => "the bare board, without cables".into(),
            1 => "the board with its cable".into(),
            count => format!("the board with its {count} cables"),
        };
        let built = if self.assembly.construction.has_plane() { "" } else { ", and no ground plane" };
        format!("{} at {}, {place}; {band}; {cables}{built}", limit.name, words::metres(site.distance_m))
    }

    /// Starts a sheet with the verdict.
    pub fn sheet(&self, title: impl Into<String>) -> Sheet {
        let mut sheet = Sheet::new(title, self.simulated);
        sheet.fact(VERDICT, self.headline());
        match &self.before {
            Some((before, kind)) => {
                sheet.fact(STATE, format!("{}: {}, after {before}", self.state_name, kind.name()))
            }
            None if self.state_name.is_empty() => {}
            None => sheet.fact(STATE, &self.state_name),
        }
        sheet.fact(SCOPE, self.scope());
        sheet.summary.gaps.clone_from(&self.judgement.gaps);
        sheet.warn_all(self.advice());
        sheet.warn_all(self.omissions());
        sheet.warn_all(self.remarks.clone());
        sheet
    }

    fn omissions(&self) -> Vec<Warning> {
        let mut omissions = Vec::new();
        let levels = || self.judgement.lines.iter().filter_map(JudgedLine::level);
        if self.assembly.cables.is_empty() && levels().next().is_some() {
            let text =
                "This leaves out cables, which below about 300 MHz usually radiate more than the board.";
            omissions.push(Warning::new(text, Remedy::DescribeCables));
        }
        let asks_for_outline =
            self.judgement.open_gaps().any(|gap| gap.remedy == Some(Remedy::DescribeBoard));
        if self.assembly.board.is_none()
            && !asks_for_outline
            && levels().any(|level| level.route == Route::Sources)
        {
            let text =
                "The board's ground plane is taken to have no edges, which can change a level by 6 dB.";
            omissions.push(Warning::new(text, Remedy::DescribeBoard));
        }
        omissions
    }

    /// Where a line's level comes from, and our own estimate beside the test house's.
    pub fn grounds(&self, line: &JudgedLine) -> String {
        let own = line.level().zip(line.limit_dbuv_m).map(|(level, limit)| {
            let estimate = JudgedLine { field: level.field, ..line.clone() };
            format!(
                "; our own estimate is {} ({})",
                words::margin(limit - level.field.likeliest),
                span(&estimate)
            )
        });
        let own = own.filter(|_| line.basis != Basis::Scan).unwrap_or_default();
        format!("{}{own}", words::basis(line))
    }
}
