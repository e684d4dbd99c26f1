//! Each question that can be put to a scan or a model, answered as a sheet and as JSON.
//!
//! A study's file works its result out first, and then words it. To add one, implement [`Question`]
//! for its options and add it to [`Study`]: the compiler then asks for its form and its topic.

pub mod assessment;
mod comparison;
mod compensation;
mod currents;
mod description;
mod enclosure;
pub mod family_figures;
mod far_field;
mod findings;
mod fit;
mod glyphs;
mod hot_spots;
mod inputs;
mod locate;
mod margins;
mod microscopy;
mod outcome;
mod prediction;
mod probes;
mod propagation;
mod quality;
mod transient;
mod wording;

use super::stamp::Needs;
use crate::analysis::enclosure::Enclosure;
use crate::model::{Progress, Result};
pub use comparison::CompareOptions;
pub use currents::CurrentsStudy;
pub use description::{Description, describe, description_sheet};
pub use far_field::FarFieldOptions;
pub use findings::{AFTER_A_FIX, FindingsOptions};
pub use fit::FitStudy;
pub use hot_spots::{HotSpotOptions, hot_spot_table};
pub use inputs::{Cache, Inputs};
pub use locate::LocateStudy;
pub use margins::{ClampOptions, Excitation, MarginOptions, Origin, clamp_outcome};
pub use microscopy::MicroscopyOptions;
pub use outcome::Outcome;
pub use prediction::PredictOptions;
pub use probes::{probe_outcome, probe_sheet};
pub use propagation::{PropagateOptions, propagated};
use serde::{Deserialize, Serialize};
pub use transient::TransientOptions;

/// In the order of the window's tools.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, strum::EnumIter)]
#[serde(rename_all = "snake_case")]
pub enum Study {
    Findings(FindingsOptions),
    HotSpots(HotSpotOptions),
    Microscopy(MicroscopyOptions),
    FarField(FarFieldOptions),
    Margins(MarginOptions),
    Compare(CompareOptions),
    Adequacy,
    Propagate(PropagateOptions),
    Compensation,
    Fit(FitStudy),
    Predict(PredictOptions),
    Enclosure(Enclosure),
    TimeDomain(TransientOptions),
    Currents(CurrentsStudy),
    Locate(LocateStudy),
}

/// How a study is offered to the user.
pub struct About {
    pub name: &'static str,
    pub purpose: &'static str,
    /// A slow study waits for a button with this label. The others follow their options.
    pub button: Option<&'static str>,
}

/// Shows a result before it is complete.
pub type Publish<'a> = &'a (dyn Fn(Outcome) + Sync);

trait Question {
    fn about(&self) -> About;
    fn needs(&self) -> Needs;
    fn answer(&self, inputs: &Inputs, progress: &Progress, publish: Publish) -> Result<Outcome>;
}

impl Study {
    fn question(&self) -> &dyn Question {
        match self {
            Self::Findings(options) => options,
            Self::HotSpots(options) => options,
            Self::Microscopy(options) => options,
            Self::FarField(options) => options,
            Self::Margins(options) => options,
            Self::Compare(options) => options,
            Self::Adequacy => &quality::ScanQuality,
            Self::Propagate(options) => options,
            Self::Compensation => &compensation::Compensation,
            Self::Fit(options) => options,
            Self::Predict(options) => options,
            Self::Enclosure(options) => options,
            Self::TimeDomain(options) => options,
            Self::Currents(options) => options,
            Self::Locate(options) => options,
        }
    }

    /// One of each, with its usual options.
    pub fn all() -> impl Iterator<Item = Self> {
        <Self as strum::IntoEnumIterator>::iter()
    }

    pub fn about(&self) -> About {
        self.question().about()
    }

    pub fn name(&self) -> &'static str {
        self.about().name
    }

    pub fn needs(&self) -> Needs {
        self.question().needs()
    }

    /// Whether both put the same question, whatever their options.
    pub fn is_like(&self, other: &Self) -> bool {
        std::mem::discriminant(self) == std::mem::discriminant(other)
    }

    pub fn run(&self, inputs: &Inputs, progress: &Progress, publish: Publish) -> Result<Outcome> {
        let mut outcome = self.question().answer(inputs, progress, publish)?;
        // A study of a state says itself which side each map is of.
        if !self.needs().state {
            for map in outcome.sheet.maps.iter_mut().chain(&mut outcome.sheet.frames) {
                map.side = inputs.side();
            }
        }
        if let Some(model) = &inputs.stamp().model {
            outcome.sheet.fact("Model", &model.origin);
        }
        Ok(outcome)
    }
}
