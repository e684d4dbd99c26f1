//! Pass, fail or unsure, from the levels' ranges and from what was left out.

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

impl LeftOut {
    /// `None` if it cannot reach the limit.
    pub fn open_question(&self) -> Option<NextStep> {
        let measure = match self.reason {
            Reason::TooMany => Measurement::NarrowerBand,
            Reason::UnderNoise => Measurement::LowerNoise,
            Reason::NotScanned => Measurement::Frequencies,
            Reason::Ambient | Reason::TooWeak | Reason::NoLimit => return None,
        };
        Some(NextStep { measure, freq_hz: self.freq_hz })
    }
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

    pub fn worst_margin_db(&self) -> Option<f64> {
        self.levels.first()?.margin_db()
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
            return Some(NextStep { measure: level.settling(), freq_hz: level.freq_hz });
        }
        let unsettled = self.left_out.iter().find_map(LeftOut::open_question);
        let unjudged = self.levels.first().filter(|level| level.limit_dbuv_m.is_none());
        unsettled
            .or(unjudged.map(|level| NextStep { measure: Measurement::Frequencies, freq_hz: level.freq_hz }))
    }
}

impl Level {
    /// The measurement that narrows its range most.
    pub fn settling(&self) -> Measurement {
        /// No one measurement narrows a range much once it is this narrow.
        const NARROW_DB: f64 = 3.5;
        if self.field.width_db() < NARROW_DB {
            return Measurement::Antenna;
        }
        match self.chief_doubt() {
            Some(Doubt::OneOrientation) => Measurement::OtherOrientation,
            Some(Doubt::NoElectricField) => Measurement::ElectricField,
            Some(Doubt::NoMagneticField) => Measurement::MagneticField,
            Some(Doubt::NoPhase) => Measurement::Phase,
            Some(Doubt::CoarseStep | Doubt::Misfit) => Measurement::FinerStep,
            Some(Doubt::CutOff) => Measurement::LargerArea,
            Some(Doubt::Noise) => Measurement::LowerNoise,
            Some(Doubt::Calibration) if self.route != super::Route::Clamp => Measurement::CalibrateProbe,
            Some(Doubt::Cable) if self.route != super::Route::Clamp => Measurement::Clamp,
            Some(Doubt::ClampPlace) => Measurement::Clamp,
            Some(Doubt::BackNotScanned) => Measurement::Back,
            Some(Doubt::Construction) => Measurement::Antenna,
            Some(Doubt::Method | Doubt::Calibration | Doubt::Cable) | None => Measurement::Antenna,
        }
    }
}
