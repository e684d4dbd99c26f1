//! The one assessment of a state, which Findings, Will it pass, the report and the terminal all show.

mod cache;
mod clamps;
mod estimating;
mod stage;
pub mod summary;
pub mod words;

pub use cache::EstimateCache;
pub use estimating::scanned_with_v;

use super::{Excitation, Inputs, MarginOptions, Origin};
use crate::analysis::emission::clamp::Clamped;
use crate::analysis::emission::{Level, Reason};
use crate::analysis::judgement::{self, Calibration, Estimates, Evidence, JudgedLine, Judgement, gaps};
use crate::analysis::survey::{Place, Survey};
use crate::model::assembly::Assembly;
use crate::model::gap::{Gap, GapKind};
use crate::model::layout::Layout;
use crate::model::measurement::Measurement;
use crate::model::side::{Side, Sided};
use crate::model::state::FixKind;
use crate::model::{Error, Progress, Remedy, Result, Warning};
use estimating::Estimator;
use stage::Stage;
use std::sync::Arc;

const DRIVE_ASSUMED: &str = "The scan does not say that it is of S21. It is taken as driven at 0 dBm, \
    and only the drive's tones are judged.";

#[derive(Clone)]
pub struct Assessed {
    /// Empty for a model without its project.
    pub state_name: String,
    /// The state that its levels were carried from, and by what kind of fix.
    pub before: Option<(String, FixKind)>,
    /// Of its own scans or, if it has none, of the nearest earlier state's.
    pub survey: Option<Arc<Survey>>,
    pub judgement: Judgement,
    pub clamps: Vec<Clamped>,
    /// What was assumed, or is worth knowing, and does not stand in the way of a pass.
    pub remarks: Vec<Warning>,
    pub simulated: bool,
    pub options: MarginOptions,
    /// Set where only one frequency is judged.
    pub only_hz: Option<f64>,
    pub assembly: Assembly,
    pub layouts: Sided<Layout>,
}

/// `watch` is shown the assessment so far: first the families alone, and then the levels as they come.
pub fn assess(
    inputs: &Inputs,
    options: &MarginOptions,
    progress: &Progress,
    watch: &(dyn Fn(Assessed) + Sync),
) -> Result<Assessed> {
    let assembly = inputs.assembly();
    assembly.check()?;
    let stage = Stage::of(inputs.state(), inputs, options, progress)?;
    let clamps = clamps::assess(&stage.state.clamps, options, &assembly, progress)?;
    let judge = Judge { inputs, options, assembly: &assembly, stage: &stage, clamps: &clamps };
    let calibration = judge.calibration();
    if matches!(calibration, Calibration::None(_)) {
        return judge.judged(&Estimates::default(), calibration, progress);
    }
    let show = |so_far: Estimates| {
        if let Ok(assessed) = judge.judged(&so_far, calibration.clone(), &progress.part()) {
            watch(assessed);
        }
    };
    show(Estimates { pending: 1, ..Estimates::default() });
    match (Estimator { inputs, options, assembly: &assembly, progress }).of(&stage, &show) {
        Ok(estimates) => judge.judged(&estimates, calibration, progress),
        Err(Error::Cancelled) => Err(Error::Cancelled),
        Err(reason) => {
            let why = Warning { text: reason.to_string(), remedy: reason.remedy() };
            judge.judged(&Estimates::default(), Calibration::None(why), progress)
        }
    }
}

struct Judge<'a> {
    inputs: &'a Inputs,
    options: &'a MarginOptions,
    assembly: &'a Assembly,
    stage: &'a Stage<'a>,
    clamps: &'a [Clamped],
}

impl Judge<'_> {
    fn calibration(&self) -> Calibration {
        let is_of_model = self.options.origin == Origin::Model;
        match &self.stage.survey {
            None if !is_of_model => return Calibration::None("this state has no scan yet".into()),
            Some(survey) if !is_of_model && stage::is_in_volts(&survey.front) => {
                let text = "a margin needs a calibrated field, and this scan is in volts";
                return Calibration::None(Warning::new(text, Remedy::ChooseProbe));
            }
            _ => {}
        }
        let has_real_drive = matches!(self.options.excitation, Excitation::Real(_)) && !is_of_model;
        if self.inputs.drive_dbm().is_some() && !has_real_drive {
            return Calibration::AtAnalysersDrive;
        }
        Calibration::Absolute
    }

    /// Whether the verdict covers a frequency.
    fn covers(&self, freq_hz: f64) -> bool {
        const SAME_LINE: f64 = 0.01;
        self.inputs.freq_hz().is_none_or(|only_hz| (freq_hz / only_hz - 1.0).abs() < SAME_LINE)
    }

    fn has_limit(&self, freq_hz: f64) -> bool {
        self.options.limit.dbuv_m(freq_hz, self.options.site.distance_m).is_some()
    }

    fn judged(
        &self,
        estimates: &Estimates,
        calibration: Calibration,
        progress: &Progress,
    ) -> Result<Assessed> {
        let Self { inputs, options, assembly, stage, .. } = *self;
        let survey = stage.survey.as_deref();
        let mut tested = stage.tested.clone();
        tested.retain(|row| self.covers(row.failure.freq_hz));
        let mut own = estimates.lines.clone();
        let is_real = calibration != Calibration::AtAnalysersDrive;
        for estimate in &mut own {
            estimate.is_upper_bound |= !is_real || stage.is_in_doubt;
        }
        let lines_hz: Vec<f64> = own.iter().map(|estimate| estimate.level.freq_hz).collect();
        let clamp_lines: Vec<Level> =
            self.clamps.iter().flat_map(|clamp| clamp.assessment.levels.clone()).collect();
        let clamps = if is_real { &stage.state.clamps[..] } else { &[] };
        let weighed = judgement::weigh(&Evidence {
            survey,
            estimates: &own,
            clamps_at_estimates: &clamps::at_lines(clamps, &lines_hz, options, assembly, progress)?,
            clamp_lines: &clamp_lines,
            tested: if is_real { &tested } else { &[] },
            limit: &options.limit,
            distance_m: options.site.distance_m,
        });

        let earlier = stage.earlier_survey().map(|survey| &**survey);
        let mut found = stage.gaps.clone();
        found.extend(self.gaps_of_lines(estimates, &weighed.lines)?);
        found.extend(gaps::of_rows(
            &tested,
            &weighed.lines,
            earlier,
            stage.way_to_measure_again().map(Remedy::Measure),
        ));
        found.extend(weighed.gaps);
        for gap in &mut found {
            gap.is_vouched |= stage.state.vouched.contains(&gap.kind);
        }
        let scanned_hz = survey.map_or(&[][..], |survey| survey.front.freqs_hz());
        let is_limited = weighed.lines.iter().any(|line| line.limit_dbuv_m.is_some())
            || scanned_hz.iter().any(|&freq_hz| self.covers(freq_hz) && self.has_limit(freq_hz));
        let judgement = Judgement {
            lines: weighed.lines,
            tested,
            left_out: estimates.left_out.clone(),
            pending: estimates.pending,
            gaps: found,
            calibration,
            is_limited,
            awaited: stage
                .way_to_measure_again()
                .filter(|_| stage.scans.is_empty() && stage.state.clamps.is_empty()),
        };
        let mut remarks = stage.remarks.clone();
        remarks.extend(weighed.remarks);
        if matches!(options.excitation, Excitation::Real(_)) && inputs.drive_dbm().is_none() {
            remarks.push(DRIVE_ASSUMED.into());
        }
        Ok(Assessed {
            state_name: stage.state.name.clone(),
            before: stage.before.as_ref().map(|before| (before.stage.state.name.clone(), before.kind)),
            simulated: stage.is_simulated() || inputs.model().is_ok_and(|model| model.simulated),
            survey: stage.survey.clone(),
            judgement,
            clamps: self.clamps.to_vec(),
            remarks,
            options: options.clone(),
            only_hz: inputs.freq_hz(),
            assembly: assembly.clone(),
            layouts: Sided::from_fn(|side| inputs.layout_of(side).clone()),
        })
    }

    fn gaps_of_lines(&self, estimates: &Estimates, lines: &[JudgedLine]) -> Result<Vec<Gap>> {
        let mut found = gaps::of_estimates(lines, self.assembly);
        found.extend(gaps::of_construction(lines, self.assembly));
        if self.clamps.len() < self.stage.state.clamps.len() {
            let finding = "A clamp was read on a cable that is not described, so it is left out.";
            found.push(Gap::new(GapKind::MeasurementLeftOut, finding, Remedy::DescribeCables));
        }
        let left_out = self.clamps.iter().flat_map(|clamped| &clamped.assessment.left_out);
        if let Some(first) = left_out.into_iter().find(|left| left.reason == Reason::NotScanned) {
            let finding = format!(
                "Some of the clamp's readings, first at {}, lie outside its table or cannot be solved.",
                words::frequency(first.freq_hz)
            );
            found.push(Gap::new(GapKind::MeasurementLeftOut, finding, Remedy::Measure(Measurement::Clamp)));
        }
        let Some(survey) = &self.stage.survey else {
            if self.options.origin == Origin::Model {
                let finding = "A model does not say how much of the board was scanned, or how.";
                found.push(Gap::new(GapKind::BoardNotCovered, finding, None));
            }
            return Ok(found);
        };
        found.extend(gaps::of_lines(survey, estimates, |freq_hz| {
            self.covers(freq_hz) && self.has_limit(freq_hz)
        }));
        if let Excitation::Real(drive) = &self.options.excitation
            && self.inputs.freq_hz().is_none()
        {
            found.extend(gaps::of_drive(drive, &survey.front, &self.options.limit)?);
        }
        Ok(found)
    }
}

#[derive(serde::Serialize)]
pub struct GapJson<'a> {
    kind: GapKind,
    finding: &'a str,
}

impl Assessed {
    /// Without those that are vouched for.
    pub fn gaps_json(&self) -> Vec<GapJson<'_>> {
        self.judgement.open_gaps().map(|gap| GapJson { kind: gap.kind, finding: &gap.finding }).collect()
    }

    /// An index into the survey's families.
    pub fn family_of(&self, line: &JudgedLine) -> Option<usize> {
        self.survey.as_ref()?.found.owner_of(line.tone?)
    }

    /// A clock's line is blamed on its family's place, so that every view names the same part. A band is blamed on
    /// the place that radiates it, which may not be its hot spot.
    pub fn place_of(&self, line: &JudgedLine) -> Option<Place> {
        use crate::analysis::emission::Route;
        use crate::analysis::families::Kind;
        let radiating = line.level().and_then(|level| {
            let at = level.place?;
            let at = if level.side.is_front() { at } else { self.assembly.turned_over(at) };
            Some(Place { side: level.side, at })
        });
        let Some((survey, family)) = self.survey.as_ref().zip(self.family_of(line)) else { return radiating };
        let family = &survey.found.families[family];
        let is_own_source = family.kind != Kind::NoiseBand
            && survey.front.provenance.drive_dbm.is_none()
            && line.level().is_none_or(|level| level.route == Route::Sources);
        if is_own_source { Some(Place::of(family.position)) } else { radiating }
    }

    /// To the millimetre, with the part and the net if the layout knows them.
    pub fn place_words(&self, place: Place) -> String {
        let at = crate::model::Xy::mm((place.at.x_m * 1e3).round(), (place.at.y_m * 1e3).round());
        let whereabouts = match place.side {
            Side::Front => at.to_string(),
            Side::Back => format!("on the back, at {at}"),
        };
        match (self.part_at(place), self.net_at(place)) {
            (Some(part), Some(net)) => format!("{part}, net {net} ({whereabouts})"),
            (Some(part), None) => format!("{part} ({whereabouts})"),
            (None, Some(net)) => format!("Net {net} ({whereabouts})"),
            (None, None) => whereabouts,
        }
    }

    pub fn part_at(&self, place: Place) -> Option<&str> {
        self.layouts[place.side].part_near(place.at)
    }

    pub fn net_at(&self, place: Place) -> Option<&str> {
        self.layouts[place.side].net_near(place.at)
    }
}
