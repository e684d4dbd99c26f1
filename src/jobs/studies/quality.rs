//! Whether a scan is good enough.

use super::{About, Inputs, Needs, Outcome, Publish, Question};
use crate::analysis::adequacy::{self, Check};
use crate::model::units::format_frequency;
use crate::model::{Progress, Result};
use crate::report::sheet::{Cell, Sheet, Table};
use serde::Serialize;

pub struct ScanQuality;

#[derive(Serialize)]
struct Json {
    checks: Vec<CheckJson>,
}

#[derive(Serialize)]
struct CheckJson {
    check: &'static str,
    passed: bool,
    finding: String,
}

impl Question for ScanQuality {
    fn about(&self) -> About {
        let purpose = "Whether this scan is good enough, and what to change if not.";
        About { name: "Scan quality", purpose, button: None }
    }

    fn needs(&self) -> Needs {
        Needs { frequency: true, ..Needs::default() }
    }

    fn answer(&self, inputs: &Inputs, progress: &Progress, _: Publish) -> Result<Outcome> {
        let scan = inputs.scan(progress)?;
        let bin = scan.choose_frequency(inputs.freq_hz())?;
        let checks = adequacy::check(&scan, bin);

        let check_json = |check: &Check| CheckJson {
            check: check.topic,
            passed: check.remedy.is_none(),
            finding: check.finding.clone(),
        };
        let json = Json { checks: checks.iter().map(check_json).collect() };
        let row = |check: &CheckJson| {
            let verdict = if check.passed { "Good" } else { "Change" };
            vec![Cell::text(check.check), Cell::text(verdict), Cell::text(&check.finding)]
        };
        let title = format!("Scan quality at {}", format_frequency(scan.freqs_hz()[bin]));
        let mut sheet = Sheet::new(title, scan.provenance.simulated);
        sheet.table(Table::new("Checks", &["Check", "Verdict", "Finding"], json.checks.iter().map(row)));
        Ok(Outcome { checks, ..Outcome::new(sheet, json) })
    }
}
