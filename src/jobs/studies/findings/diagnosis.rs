//! Ranks the families by a state's assessment, and finds the test house's rows among them.

use crate::analysis::failures::{self, Sighting};
use crate::analysis::families::{Families, RiskiestLine};
use crate::analysis::judgement::{Calibration, JudgedLine, Standing, TestedLine};
use crate::analysis::survey::Survey;
use crate::jobs::studies::assessment::Assessed;
use std::sync::Arc;

#[derive(Clone)]
pub struct Finding {
    /// An index into the families.
    pub family: usize,
    /// By the near field alone.
    pub riskiest: RiskiestLine,
    /// Its line with the least margin, where it has levels.
    pub worst: Option<JudgedLine>,
}

#[derive(Clone, Copy)]
pub struct Matched {
    pub row: TestedLine,
    pub sighting: Sighting,
}

#[derive(Clone)]
pub struct Diagnosis {
    pub found: Arc<Families>,
    /// The likeliest to fail first.
    pub ranked: Vec<Finding>,
    pub failures: Vec<Matched>,
}

impl Finding {
    pub fn worst_tone(&self) -> usize {
        self.worst.as_ref().and_then(|worst| worst.tone).unwrap_or(self.riskiest.tone)
    }

    pub fn margin_db(&self) -> Option<f64> {
        self.worst.as_ref()?.margin_db()
    }
}

impl Matched {
    pub fn family(&self) -> Option<usize> {
        match self.sighting {
            Sighting::OnBoard { family, .. } => Some(family),
            _ => None,
        }
    }

    /// The row's own margin, less the change that has been measured since.
    pub fn expected_margin_db(&self) -> Option<f64> {
        let change = self.row.change.filter(|_| self.row.standing != Standing::NotMeasuredAgain)?;
        Some(self.row.failure.margin_db()? - change.db)
    }
}

impl Diagnosis {
    pub fn of(assessed: &Assessed, survey: &Survey) -> Self {
        let found = survey.found.clone();
        let judgement = &assessed.judgement;
        let has_margins = judgement.calibration != Calibration::AtAnalysersDrive;
        let finding = |(family, own)| Finding {
            family,
            riskiest: found.riskiest_line(&survey.unfolded, own, &assessed.options.limit),
            worst: judgement
                .lines
                .iter()
                .find(|line| has_margins && assessed.family_of(line) == Some(family))
                .cloned(),
        };
        let ranked = found.families.iter().enumerate().map(finding).collect();
        let matched = |&row: &TestedLine| Matched {
            row,
            sighting: failures::look_for(row.failure.freq_hz, survey.into()),
        };
        let mut diagnosis = Self { found, ranked, failures: judgement.tested.iter().map(matched).collect() };
        diagnosis.rank(judgement.calibration == Calibration::Absolute && judgement.pending == 0);
        diagnosis
    }

    pub fn failures_of(&self, family: usize) -> impl Iterator<Item = &Matched> {
        self.failures.iter().filter(move |matched| matched.family() == Some(family))
    }

    pub fn rank_of(&self, family: usize) -> Option<usize> {
        self.ranked.iter().position(|finding| finding.family == family)
    }

    /// What still fails at the test house comes first, then the least margin, then the near field's risk. Until
    /// every family has a margin, one that was tested is not put ahead of the others for having one.
    fn rank(&mut self, has_all_margins: bool) {
        let mut ranked = std::mem::take(&mut self.ranked);
        let has_failed =
            |finding: &Finding| self.failures_of(finding.family).any(|matched| matched.row.has_failed());
        let room_db = |finding: &Finding| {
            finding
                .margin_db()
                .filter(|&margin_db| has_all_margins || margin_db < 0.0)
                .unwrap_or(f64::INFINITY)
        };
        ranked.sort_by(|a, b| {
            let by_failure = has_failed(b).cmp(&has_failed(a));
            by_failure
                .then(room_db(a).total_cmp(&room_db(b)))
                .then(b.riskiest.risk_db.total_cmp(&a.riskiest.risk_db))
        });
        self.ranked = ranked;
    }
}
