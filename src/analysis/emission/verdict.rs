//! Pass, fail or unsure, from the levels' ranges and from what was left out.

use super::clamp::Clamped;
use super::level::Level;
use super::range::Doubt;
use crate::model::measurement::Measurement;
use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Pass,
    Fail,
    Unsure,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Reason {
    /// It is as strong everywhere: a transmitter.
    Ambient,
    /// Even its ceiling is under the limit.
    TooWeak,
    NoLimit,
    /// It could fail, but likelier lines used up the fits.
    TooMany,
    /// No line shows here, but one under the noise could fail.
    UnderNoise,
    /// Nothing usable was read here: the probe's factor ends, or no frequency is near a tone of the drive.
    NotScanned,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct LeftOut {
    pub freq_hz: f64,
    pub reason: Reason,
    /// The most that it could radiate.
    pub ceiling_dbuv_m: Option<f64>,
}

/// The one further measurement that does most to settle a verdict.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct NextStep {
    pub measure: Measurement,
    pub freq_hz: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Assessment {
    /// The worst margin first, then those without a limit, the highest first.
    pub levels: Vec<Level>,
    /// By rising frequency.
    pub left_out: Vec<LeftOut>,
    /// How many lines are still to be estimated, while the work goes on.
    pub pending: usize,
}

impl Assessment {
    pub fn new(mut levels: Vec<Level>, mut left_out: Vec<LeftOut>, pending: usize) -> Self {
        let rank = |level: &Level| level.margin_db().unwrap_or(1e3 - level.field.likeliest);
        levels.sort_by(|a, b| rank(a).total_cmp(&rank(b)));
        left_out.sort_by(|a, b| a.freq_hz.total_cmp(&b.freq_hz));
        Self { levels, left_out, pending }
    }

    pub fn with_any(&self, clamped: Option<&Clamped>) -> Self {
        clamped.map_or_else(|| self.clone(), |clamped| self.with_clamp(&clamped.assessment))
    }

    /// Both together. A clamp at a known place speaks for the cables better than a scan does, so it
    /// stands for those levels that the cables decide.
    pub fn with_clamp(&self, clamp: &Self) -> Self {
        /// The board's own field adds under 2.5 dB when it is this far under the cables'.
        const CABLES_DECIDE_DB: f64 = 10.0;
        const SAME_LINE: f64 = 0.01;
        let is_settled = |level: &Level| {
            let cables_decide = level.cables.as_ref().is_some_and(|part| {
                part.currents.len() == 1 && part.cables_dbuv_m > part.board_dbuv_m + CABLES_DECIDE_DB
            });
            let is_better = |other: &Level| {
                (other.freq_hz / level.freq_hz - 1.0).abs() < SAME_LINE
                    && other.field.width_db() < level.field.width_db()
            };
            cables_decide && !level.fails() && clamp.levels.iter().any(is_better)
        };
        let levels = self.levels.iter().filter(|level| !is_settled(level)).chain(&clamp.levels);
        Self::new(levels.cloned().collect(), self.left_out.clone(), self.pending)
    }

    pub fn worst_margin_db(&self) -> Option<f64> {
        self.levels.first()?.margin_db()
    }

    /// The level that would be the worst with the fix that was tried, and its margin then.
    pub fn worst_with_fix(&self) -> Option<(&Level, f64)> {
        let change_db = |level: &Level| level.cables.as_ref()?.fix_change_db;
        self.levels.iter().find_map(change_db)?;
        let margins = self
            .levels
            .iter()
            .filter_map(|level| Some((level, level.margin_db()? - change_db(level).unwrap_or(0.0))));
        margins.min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// It fails if a whole range is over the limit, and passes if nothing can be.
    pub fn verdict(&self) -> Verdict {
        if self.levels.iter().any(Level::fails) {
            Verdict::Fail
        } else if self.pending > 0 || self.open_question().is_some() {
            Verdict::Unsure
        } else {
            Verdict::Pass
        }
    }

    pub fn next_step(&self) -> Option<NextStep> {
        self.open_question().filter(|_| self.pending == 0 && self.verdict() == Verdict::Unsure)
    }

    fn open_question(&self) -> Option<NextStep> {
        if let Some(level) = self.levels.iter().find(|level| level.may_fail()) {
            return Some(NextStep { measure: settling(level), freq_hz: level.freq_hz });
        }
        let unsettled = self.left_out.iter().find_map(|left| {
            let measure = match left.reason {
                Reason::TooMany => Measurement::NarrowerBand,
                Reason::UnderNoise => Measurement::LowerNoise,
                Reason::NotScanned => Measurement::Frequencies,
                Reason::Ambient | Reason::TooWeak | Reason::NoLimit => return None,
            };
            Some(NextStep { measure, freq_hz: left.freq_hz })
        });
        let unjudged = self.levels.first().filter(|level| level.limit_dbuv_m.is_none());
        unsettled
            .or(unjudged.map(|level| NextStep { measure: Measurement::Frequencies, freq_hz: level.freq_hz }))
    }
}

fn settling(level: &Level) -> Measurement {
    /// No one measurement narrows a range much once it is this narrow.
    const NARROW_DB: f64 = 3.5;
    if level.field.width_db() < NARROW_DB {
        return Measurement::Antenna;
    }
    match level.chief_doubt() {
        Some(Doubt::OneOrientation) => Measurement::OtherOrientation,
        Some(Doubt::NoElectricField) => Measurement::ElectricField,
        Some(Doubt::NoMagneticField) => Measurement::MagneticField,
        Some(Doubt::NoPhase) => Measurement::Phase,
        Some(Doubt::CoarseStep | Doubt::Misfit) => Measurement::FinerStep,
        Some(Doubt::CutOff) => Measurement::LargerArea,
        Some(Doubt::Noise) => Measurement::LowerNoise,
        Some(Doubt::Calibration) if level.route != super::Route::Clamp => Measurement::CalibrateProbe,
        Some(Doubt::Cable) if level.route != super::Route::Clamp => Measurement::Clamp,
        Some(Doubt::ClampPlace) => Measurement::Clamp,
        Some(Doubt::Method | Doubt::Calibration | Doubt::Cable) | None => Measurement::Antenna,
        Some(Doubt::Construction | Doubt::BackNotScanned) => Measurement::Antenna,
    }
}
