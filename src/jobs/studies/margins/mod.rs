//! What a test house would read, against a limit.

mod clamp;
mod details;
mod figures;
mod json;
mod sheet;

pub use clamp::{ClampOptions, clamp_outcome};

use super::assessment::{self, Assessed};
use super::{About, Inputs, Needs, Outcome, Publish, Question};
use crate::analysis::emission::{Site, Verdict};
use crate::analysis::judgement::Calibration;
use crate::model::assembly::CableFix;
use crate::model::drive::Drive;
use crate::model::limit::{Limit, Standard};
use crate::model::{Error, Progress, Result};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Origin {
    /// Plane waves where the scan spans a wavelength; below that, sources fitted at each line.
    #[default]
    Auto,
    PlaneWaves,
    Model,
}

/// What to make of a scan in which a network analyser drove the board.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Excitation {
    /// Give the field for each volt, and no margin.
    #[default]
    Unknown,
    /// Give the margin at the analyser's own level.
    AsScanned,
    Real(Drive),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct MarginOptions {
    pub origin: Origin,
    pub limit: Limit,
    pub site: Site,
    pub excitation: Excitation,
    pub fix: CableFix,
}

impl Default for MarginOptions {
    fn default() -> Self {
        Self {
            origin: Origin::Auto,
            limit: Standard::Cispr32B.limit(),
            site: Site::standard(3.0),
            excitation: Excitation::Unknown,
            fix: CableFix::default(),
        }
    }
}

impl Question for MarginOptions {
    fn about(&self) -> About {
        let purpose = "The field that a test house would read, against a limit.";
        About { name: "Will it pass", purpose, button: None }
    }

    fn needs(&self) -> Needs {
        let model = self.origin == Origin::Model;
        Needs { layout: true, assembly: true, known: true, state: true, model, ..Needs::default() }
    }

    fn answer(&self, inputs: &Inputs, progress: &Progress, publish: Publish) -> Result<Outcome> {
        let outcome = |assessed: Assessed| Outcome {
            details: details::of_lines(&assessed),
            assessed: Some(Arc::new(assessed.clone())),
            ..Outcome::new(sheet::of(&assessed, inputs), json::Json::of(&assessed))
        };
        let assessed = assessment::assess(inputs, self, progress, &|so_far| publish(outcome(so_far)))?;
        // Without levels, only the test house can give a verdict.
        if let Calibration::None(why) = &assessed.judgement.calibration
            && (assessed.verdict() != Some(Verdict::Fail) || assessed.judgement.tested.is_empty())
        {
            let error = Error::invalid(&why.text);
            return Err(why.remedy.into_iter().fold(error, Error::cured_by));
        }
        Ok(outcome(assessed))
    }
}
