//! Puts the families, their levels and the test house's list together.

use super::super::{Excitation, Inputs, MarginOptions};
use crate::analysis::emission::{Assessment, Level};
use crate::analysis::failures::{self, Change, Sighting, Surveyed};
use crate::analysis::families::{self, Families, RiskiestLine};
use crate::model::corrections::Corrections;
use crate::model::probe::ProbeMethod;
use crate::model::sources::Failure;
use crate::model::{Error, Progress, Quantity, Remedy, Result, Scan, Warning};
use std::sync::Arc;

/// Each of this many families gets a level of its own, even if it cannot fail.
const MOST_WITH_LEVELS: usize = 8;
/// A clamp's trace has bins of its own, and gives a frequency to about this share.
const CLAMP_READS_TO: f64 = 0.003;
const SAME_HEIGHT_M: f64 = 1e-4;
const IN_VOLTS: &str = "The scan is in volts, so the sources are ranked only against each other.";
const DRIVEN: &str = "A network analyser drove the board, so the places are ranked only against each other. \
    A margin needs the signal that drives it in use.";
const ASSUMED_LOOP: &str = "The levels rest on an assumed loop, and on the scan's height. \
    If there was an amplifier, its gain must be in the signal chain.";

#[derive(Clone)]
pub struct Finding {
    /// An index into the families.
    pub family: usize,
    /// By the near field alone.
    pub riskiest: RiskiestLine,
    /// Its line with the least margin, where the scan gives levels.
    pub worst: Option<WorstLine>,
}

#[derive(Clone)]
pub struct WorstLine {
    pub tone: usize,
    pub level: Level,
}

#[derive(Clone, Copy)]
pub struct Matched {
    pub failure: Failure,
    pub sighting: Sighting,
    pub change: Option<Change>,
}

#[derive(Clone)]
pub enum Levels {
    Pending,
    Known(Assessment),
    /// Why the ranking is only relative.
    Unknown(Warning),
}

#[derive(Clone)]
pub struct Diagnosis {
    pub found: Arc<Families>,
    /// The likeliest to fail first.
    pub ranked: Vec<Finding>,
    pub levels: Levels,
    pub failures: Vec<Matched>,
    /// The name of the scan before the fix, where the failures were compared with one.
    pub before: Option<String>,
    pub warnings: Vec<Warning>,
}

impl Finding {
    pub fn worst_tone(&self) -> usize {
        self.worst.as_ref().map_or(self.riskiest.tone, |worst| worst.tone)
    }

    pub fn margin_db(&self) -> Option<f64> {
        self.worst.as_ref()?.level.margin_db()
    }
}

impl Matched {
    pub fn family(&self) -> Option<usize> {
        match self.sighting {
            Sighting::OnBoard { family, .. } => Some(family),
            _ => None,
        }
    }

    /// If the far field changed as much as the near field did.
    pub fn expected_margin_db(&self) -> Option<f64> {
        Some(self.failure.margin_db()? - self.change?.db)
    }

    /// It failed at the test house, and no fix is known to have cured it.
    fn still_fails(&self) -> bool {
        self.expected_margin_db().or(self.failure.margin_db()).is_none_or(|margin_db| margin_db < 0.0)
    }
}

pub fn diagnose(
    inputs: &Inputs,
    options: &MarginOptions,
    progress: &Progress,
    watch: &(dyn Fn(Diagnosis) + Sync),
) -> Result<Diagnosis> {
    let scan = inputs.scan(progress)?;
    let found = Arc::new(families::find(&scan, &inputs.known().sources));
    let finding = |(family, own)| Finding {
        family,
        riskiest: found.riskiest_line(&scan, own, &options.limit),
        worst: None,
    };
    let ranked = found.families.iter().enumerate().map(finding).collect();
    let mut diagnosis = Diagnosis {
        found,
        ranked,
        levels: Levels::Pending,
        failures: Vec::new(),
        before: None,
        warnings: Vec::new(),
    };
    if inputs.stamp().scan.as_ref().is_some_and(|stamp| assumes_a_loop(&stamp.corrections)) {
        diagnosis.warnings.push(ASSUMED_LOOP.into());
    }
    diagnosis.match_failures(&scan, inputs, progress)?;
    diagnosis.rank();
    if diagnosis.ranked.is_empty() {
        diagnosis.levels = Levels::Unknown("No line of the board's stands out of the noise.".into());
        return Ok(diagnosis);
    }
    if inputs.drive_dbm().is_some() && !matches!(options.excitation, Excitation::Real(_)) {
        diagnosis.levels = Levels::Unknown(Warning::new(DRIVEN, Remedy::GiveDrive));
        return Ok(diagnosis);
    }
    if scan.quantities()[0] == Quantity::Voltage {
        diagnosis.levels = Levels::Unknown(Warning::new(IN_VOLTS, Remedy::ChooseProbe));
        return Ok(diagnosis);
    }
    watch(diagnosis.clone());

    let clamped = options.assess_clamp(&inputs.assembly(), progress)?;
    diagnosis.warnings.extend(options.caveats(inputs, clamped.as_ref()));
    let with_levels = |assessment: Assessment| {
        let assessment = assessment.with_any(clamped.as_ref());
        let mut with = diagnosis.clone();
        with.take_levels(&assessment.levels);
        with.levels = Levels::Known(assessment);
        with
    };
    let mut diagnosis = match options.assess(&inputs.at(None), progress, &|so_far| watch(with_levels(so_far)))
    {
        Ok(assessment) => with_levels(assessment),
        Err(Error::Cancelled) => return Err(Error::Cancelled),
        Err(reason) => return Ok(Diagnosis { levels: Levels::Unknown(why_relative(&reason)), ..diagnosis }),
    };
    let without_level =
        diagnosis.ranked.iter().take(MOST_WITH_LEVELS).filter(|finding| finding.worst.is_none());
    let bins: Vec<usize> =
        without_level.map(|finding| diagnosis.found.tones[finding.riskiest.tone].peak_bin).collect();
    for bin in bins {
        match options.assess(&inputs.at(Some(scan.freqs_hz()[bin])), &progress.part(), &drop) {
            Ok(assessment) => diagnosis.take_levels(&assessment.levels),
            Err(Error::Cancelled) => return Err(Error::Cancelled),
            // Its card says that it has no level.
            Err(_) => {}
        }
    }
    Ok(diagnosis)
}

fn assumes_a_loop(corrections: &Corrections) -> bool {
    corrections.probe.as_ref().is_some_and(|probe| probe.method == ProbeMethod::TypicalLoop)
}

fn why_relative(reason: &Error) -> Warning {
    let text = format!("The sources are ranked only against each other, since {reason}.");
    Warning { text, remedy: reason.remedy() }
}

impl Diagnosis {
    pub fn failures_of(&self, family: usize) -> impl Iterator<Item = &Matched> {
        self.failures.iter().filter(move |matched| matched.family() == Some(family))
    }

    pub fn rank_of(&self, family: usize) -> Option<usize> {
        self.ranked.iter().position(|finding| finding.family == family)
    }

    fn match_failures(&mut self, scan: &Scan, inputs: &Inputs, progress: &Progress) -> Result<()> {
        let known = inputs.known();
        let after = Surveyed { scan, found: &self.found };
        for &failure in &known.failures {
            self.failures.push(Matched {
                failure,
                sighting: failures::look_for(&failure, after),
                change: None,
            });
        }
        if known.failures.is_empty() || inputs.stamp().baseline.is_none() {
            return Ok(());
        }
        let earlier = inputs.baseline(progress)?;
        if earlier.quantities()[0] != scan.quantities()[0] {
            let text = "One scan has a probe's calibration and the other has not, so they are not compared.";
            self.warnings.push(Warning::new(text, Remedy::ChooseProbe));
            return Ok(());
        }
        let lowest_m = |scan: &Scan| scan.positions().iter().map(|at| at.z_m).fold(f64::INFINITY, f64::min);
        if (lowest_m(&earlier) - lowest_m(scan)).abs() > SAME_HEIGHT_M {
            self.warnings
                .push("The scans are at different heights, which by itself changes the near field.".into());
        }
        if !earlier.channels().eq(scan.channels()) {
            self.warnings.push(
                "The scans have different orientations, which by itself changes the near field.".into(),
            );
        }
        let before = Surveyed { scan: &earlier, found: &families::find(&earlier, &known.sources) };
        for matched in &mut self.failures {
            matched.change = failures::change(&matched.failure, before, after);
            if failures::was_missed(&matched.failure, before, scan) {
                let frequency = families::rough_frequency(matched.failure.freq_hz);
                let text = format!(
                    "This scan has not read {frequency} where it was strongest, so its change is unknown."
                );
                self.warnings.push(text.into());
            }
        }
        self.before = Some(earlier.name.clone());
        Ok(())
    }

    fn take_levels(&mut self, levels: &[Level]) {
        let room_db = |level: &Level| level.margin_db().unwrap_or(f64::INFINITY);
        let is_worse = |a: &Level, b: &Level| {
            room_db(a).total_cmp(&room_db(b)).then(b.field.likeliest.total_cmp(&a.field.likeliest)).is_lt()
        };
        for finding in &mut self.ranked {
            for tone in self.found.families[finding.family].own_tones() {
                let line = &self.found.tones[tone];
                let is_of_line = |level: &&Level| match level.bin {
                    Some(bin) => line.bins.contains(&bin),
                    None => line.covers(level.freq_hz, CLAMP_READS_TO * level.freq_hz),
                };
                for level in levels.iter().filter(is_of_line) {
                    if finding.worst.as_ref().is_none_or(|worst| is_worse(level, &worst.level)) {
                        finding.worst = Some(WorstLine { tone, level: level.clone() });
                    }
                }
            }
        }
        self.rank();
    }

    /// What failed at the test house comes first, then the least margin, then the near field's risk.
    fn rank(&mut self) {
        let mut ranked = std::mem::take(&mut self.ranked);
        let has_failed = |finding: &Finding| self.failures_of(finding.family).any(Matched::still_fails);
        let room_db = |finding: &Finding| finding.margin_db().unwrap_or(f64::INFINITY);
        ranked.sort_by(|a, b| {
            let by_failure = has_failed(b).cmp(&has_failed(a));
            by_failure
                .then(room_db(a).total_cmp(&room_db(b)))
                .then(b.riskiest.risk_db.total_cmp(&a.riskiest.risk_db))
        });
        self.ranked = ranked;
    }
}
