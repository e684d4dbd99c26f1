//! A state with all that needs no fit: its scans put together, the test report carried to it, and its gaps.

use super::clamps;
use crate::analysis::failures;
use crate::analysis::judgement::{Standing, TestedLine, carrying, gaps};
use crate::analysis::survey::Survey;
use crate::jobs::recipe::Recipe;
use crate::jobs::stamp::ScanStamp;
use crate::jobs::states::State;
use crate::jobs::studies::inputs::StateInputs;
use crate::jobs::studies::{Inputs, MarginOptions};
use crate::model::gap::{Gap, GapKind};
use crate::model::measurement::Measurement;
use crate::model::probe::ProbeMethod;
use crate::model::scan::Reading;
use crate::model::side::Side;
use crate::model::state::FixKind;
use crate::model::{Position, Progress, Quantity, Remedy, Result, Scan, Warning};
use std::sync::Arc;

const ASSUMED_LOOP: &str = "The levels rest on an assumed loop, and on the scan's height. \
    If there was an amplifier, its gain must be in the signal chain.";

pub struct Before<'a> {
    pub stage: Box<Stage<'a>>,
    pub kind: FixKind,
}

pub struct Stage<'a> {
    pub state: &'a State,
    recipes: &'a [Recipe],
    /// Its own scans that count, corrected.
    pub scans: Vec<Arc<Scan>>,
    /// Of those or, without any, that of the state before.
    pub survey: Option<Arc<Survey>>,
    pub before: Option<Before<'a>>,
    pub tested: Vec<TestedLine>,
    /// The scans' levels cannot make the verdict a fail.
    pub is_in_doubt: bool,
    pub gaps: Vec<Gap>,
    pub remarks: Vec<Warning>,
}

pub fn is_in_volts(scan: &Scan) -> bool {
    scan.quantities()[0] == Quantity::Voltage
}

/// With its heights counted from another level.
fn counted_from(scan: &Arc<Scan>, level_m: f64) -> Result<Arc<Scan>> {
    if level_m == 0.0 {
        return Ok(scan.clone());
    }
    let mut moved = scan.derived(scan.freqs_hz().to_vec(), scan.tracks().to_vec())?;
    for reading in scan.readings() {
        let position = reading.position - Position::new(0.0, 0.0, level_m);
        moved.record(Reading { position, ..reading })?;
    }
    Ok(Arc::new(moved))
}

impl<'a> Stage<'a> {
    pub fn of(
        own: &'a StateInputs,
        inputs: &Inputs,
        options: &MarginOptions,
        progress: &Progress,
    ) -> Result<Self> {
        let mut stage = Self {
            state: &own.state,
            recipes: &own.scans,
            scans: Vec::new(),
            survey: None,
            before: None,
            tested: Vec::new(),
            is_in_doubt: false,
            gaps: Vec::new(),
            remarks: Vec::new(),
        };
        if let Some((earlier, kind)) = own.reference() {
            stage.before =
                Some(Before { stage: Box::new(Self::of(earlier, inputs, options, progress)?), kind });
        }
        stage.take_scans(progress)?;
        stage.survey_them(inputs)?;
        stage.carry_rows(inputs, options, progress)?;
        let distance_m = options.site.distance_m;
        for &failure in &own.state.failures {
            let is_same = |row: &TestedLine| {
                (row.failure.freq_hz / failure.freq_hz - 1.0).abs() < failures::REPORTED_TO
            };
            stage.tested.retain(|row| row.standing == Standing::AsTested || !is_same(row));
            stage.tested.push(TestedLine::as_tested(failure, &options.limit, distance_m));
        }
        if stage.tested.iter().any(|row| row.has_other_limit) {
            let text = format!(
                "The test report's limit is not that of {}. Each row counts by its level or by its margin, \
                 whichever is worse.",
                options.limit.name
            );
            stage.remarks.push(text.into());
        }
        Ok(stage)
    }

    /// Whether it has scanned the board itself, and not only the hot spots of an earlier state.
    pub fn has_whole_scan(&self) -> bool {
        let is_front = |scan: &Arc<Scan>| scan.provenance.side == Side::Front;
        let is_whole = |scan: &Arc<Scan>| is_front(scan) && !scan.provenance.revisit;
        self.scans.iter().any(is_whole) || self.earlier_survey().is_none()
    }

    pub fn earlier_survey(&self) -> Option<&Arc<Survey>> {
        self.before.as_ref()?.stage.survey.as_ref()
    }

    /// The scans that its survey was made of.
    pub fn surveyed_stamps(&self) -> Vec<ScanStamp> {
        let mut stamps: Vec<ScanStamp> = self.recipes.iter().map(|recipe| recipe.stamp().clone()).collect();
        if let Some(before) =
            self.before.as_ref().filter(|_| stamps.iter().all(|stamp| stamp.side == Side::Back))
        {
            stamps.extend(before.stage.surveyed_stamps());
        }
        stamps
    }

    pub fn is_simulated(&self) -> bool {
        self.scans.iter().any(|scan| scan.provenance.simulated)
            || self.state.clamps.iter().any(|clamp| clamp.simulated)
            || self.before.as_ref().is_some_and(|before| before.stage.is_simulated())
    }

    pub fn way_to_measure_again(&self) -> Option<Measurement> {
        match self.before.as_ref()?.kind {
            FixKind::AtSource => Some(Measurement::HotSpots),
            FixKind::OnCable => Some(Measurement::Clamp),
            FixKind::Shield => None,
        }
    }

    fn take_scans(&mut self, progress: &Progress) -> Result<()> {
        for recipe in self.recipes {
            self.scans.push(recipe.corrected(&progress.part())?);
            if recipe
                .stamp()
                .corrections
                .probe
                .as_ref()
                .is_some_and(|probe| probe.method == ProbeMethod::TypicalLoop)
            {
                self.remarks.push(ASSUMED_LOOP.into());
            }
        }
        self.remarks.extend(self.scans.iter().flat_map(|scan| scan.provenance.warnings.clone()));
        if !self.scans.iter().all(|scan| is_in_volts(scan)) {
            for scan in self.scans.extract_if(.., |scan| is_in_volts(scan)) {
                let finding = format!("'{}' has no probe's factor, so it is left out.", scan.name);
                self.gaps.push(Gap::new(GapKind::MeasurementLeftOut, finding, Remedy::ChooseProbe));
            }
        }
        self.gaps.extend(gaps::of_readings(&self.scans));
        self.gaps
            .extend(self.recipes.iter().filter_map(Recipe::background).find_map(gaps::of_board_off_scan));
        let has_wrong_probe = self.scans.iter().any(|scan| scan.has_wrong_probe());
        self.is_in_doubt = (has_wrong_probe && !self.state.vouched.contains(&GapKind::WrongProbe))
            || self.follows_unseen_fix();
        Ok(())
    }

    /// A scan does not show what a ferrite or a shield has done.
    fn follows_unseen_fix(&self) -> bool {
        self.before
            .as_ref()
            .is_some_and(|before| before.kind != FixKind::AtSource || before.stage.follows_unseen_fix())
    }

    /// The front's scans: its own, or else the latest.
    fn front(&self) -> Vec<Arc<Scan>> {
        let own: Vec<Arc<Scan>> =
            self.scans.iter().filter(|scan| scan.provenance.side == Side::Front).cloned().collect();
        match &self.before {
            Some(before) if own.is_empty() => before.stage.front(),
            _ => own,
        }
    }

    fn survey_them(&mut self, inputs: &Inputs) -> Result<()> {
        self.survey = self.earlier_survey().cloned();
        if !self.scans.is_empty() {
            let mut front = self.front();
            let mut back = self.scans.clone();
            back.retain(|scan| scan.provenance.side == Side::Back);
            // A side that was scanned alone is taken in its own coordinates.
            if front.is_empty() {
                std::mem::swap(&mut front, &mut back);
            }
            for scan in &mut back {
                *scan = counted_from(scan, inputs.assembly().back_ground.0)?;
            }
            self.survey = Some(Arc::new(Survey::of(&front, &back, &inputs.known().sources)?));
        }
        let Some(survey) = &self.survey else { return Ok(()) };
        let covers_anew = |scan: &Arc<Scan>| {
            scan.provenance.side == Side::Front
                && !scan.provenance.revisit
                && scan.quantities()[0] == survey.front.quantities()[0]
        };
        match &self.before {
            Some(before) if before.stage.survey.is_some() && !self.scans.iter().any(covers_anew) => {
                let mut inherited = before.stage.gaps.clone();
                inherited.retain(|gap| gap.kind != GapKind::BackNotScanned || survey.back.is_none());
                inherited.retain(|gap| self.gaps.iter().all(|own| own.finding != gap.finding));
                for gap in &mut inherited {
                    gap.is_vouched |= before.stage.state.vouched.contains(&gap.kind);
                }
                self.gaps.extend(inherited);
                if self.scans.iter().any(|scan| scan.provenance.side == Side::Back) {
                    self.gaps.extend(gaps::of_back_s_coverage(survey, &inputs.assembly()));
                }
            }
            _ => self.gaps.extend(gaps::of_coverage(survey, &inputs.assembly())),
        }
        Ok(())
    }

    fn carry_rows(&mut self, inputs: &Inputs, options: &MarginOptions, progress: &Progress) -> Result<()> {
        let Some(Before { stage: before, kind }) = &self.before else { return Ok(()) };
        let surveys = before.survey.as_deref().zip(self.survey.as_deref()).filter(|_| !self.scans.is_empty());
        let surveys = surveys.filter(|_| *kind == FixKind::AtSource);
        self.remarks.extend(surveys.and_then(|(before, after)| carrying::unlike(before, after)));
        for row in &before.tested {
            let freq_hz = row.failure.freq_hz;
            let mut measured = None;
            if let Some((before, after)) = surveys {
                measured =
                    carrying::change(freq_hz, before, after).map(|change| (change, Standing::CarriedByScan));
                if failures::was_missed(freq_hz, before.into(), &after.unfolded) {
                    let frequency = super::words::frequency(freq_hz);
                    let text = format!(
                        "This scan has not read {frequency} where it was strongest, so its change is unknown."
                    );
                    self.remarks.push(text.into());
                }
            }
            if *kind == FixKind::OnCable {
                let readings = [&before.state.clamps[..], &self.state.clamps];
                let change = clamps::change(readings, freq_hz, options, &inputs.assembly(), progress)?;
                measured = change.map(|change| (change, Standing::CarriedByClamp));
            }
            self.tested.push(row.after_fix(measured.filter(|_| row.standing != Standing::NotMeasuredAgain)));
        }
        Ok(())
    }
}
