//! What a test house would read, against a limit.

mod cache;
mod clamp;
mod figures;
mod json;
mod sheet;
pub mod words;

pub use cache::AssessmentCache;
pub use clamp::{ClampOptions, clamp_outcome};

use super::{About, Inputs, Needs, Outcome, Publish, Question};
use crate::analysis::emission::clamp::Clamped;
use crate::analysis::emission::{self, Assessment, Conditions, Driven, Reason, Site, USUAL_CALIBRATION_DB};
use crate::jobs::stamp::ScanStamp;
use crate::model::assembly::{Assembly, CableFix};
use crate::model::drive::Drive;
use crate::model::limit::{Limit, Standard};
use crate::model::units::LevelUnit;
use crate::model::{Progress, Result, Warning};
use serde::{Deserialize, Serialize};
use sheet::Shown;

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
    pub clamp: Option<ClampOptions>,
}

impl Default for MarginOptions {
    fn default() -> Self {
        Self {
            origin: Origin::Auto,
            limit: Standard::Cispr32B.limit(),
            site: Site::standard(3.0),
            excitation: Excitation::Unknown,
            fix: CableFix::default(),
            clamp: None,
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
        Needs { layout: true, assembly: true, second: !model, model, ..Needs::default() }
    }

    fn answer(&self, inputs: &Inputs, progress: &Progress, publish: Publish) -> Result<Outcome> {
        let assembly = inputs.assembly();
        let scan = inputs.scan_if_any(progress)?;
        let clamped = self.assess_clamp(&assembly, progress)?;
        let mut simulated = scan.as_ref().is_some_and(|scan| scan.provenance.simulated);
        simulated |= inputs.model().is_ok_and(|model| model.simulated);
        simulated |= self.clamp.as_ref().is_some_and(|clamp| clamp.simulated);
        let outcome = |assessment: Assessment| {
            let shown = Shown {
                options: self,
                inputs,
                assembly: &assembly,
                scan: scan.as_deref(),
                assessment: &assessment,
                clamped: clamped.as_ref(),
                simulated,
            };
            Outcome::new(shown.sheet(), json::Json::of(&shown))
        };
        Ok(outcome(self.assess(inputs, progress, &|so_far| publish(outcome(so_far)))?))
    }
}

impl MarginOptions {
    /// The levels of the inputs' scan, or of their model. `watch` is shown them as they come.
    pub fn assess(
        &self,
        inputs: &Inputs,
        progress: &Progress,
        watch: &(dyn Fn(Assessment) + Sync),
    ) -> Result<Assessment> {
        inputs.cache.assessments.get_or(self, inputs.stamp(), || self.assess_afresh(inputs, progress, watch))
    }

    pub fn assess_clamp(&self, assembly: &Assembly, progress: &Progress) -> Result<Option<Clamped>> {
        self.clamp.as_ref().map(|clamp| clamp.assess(&self.limit, self.site, assembly, progress)).transpose()
    }

    /// What a verdict must say of its drive and its clamp, wherever it is shown.
    pub fn caveats(&self, inputs: &Inputs, clamped: Option<&Clamped>) -> Vec<Warning> {
        let mut caveats = Vec::new();
        if matches!(self.excitation, Excitation::Real(_)) && inputs.drive_dbm().is_none() {
            caveats.push(DRIVE_ASSUMED.into());
        }
        let mut left_out = clamped.iter().flat_map(|clamped| &clamped.assessment.left_out);
        if let Some(first) = left_out.find(|left| left.reason == Reason::NotScanned) {
            let text = format!(
                "Some of the clamp's readings, first at {}, lie outside its table or cannot be solved. \
                 There the verdict rests on the scan alone.",
                words::frequency(first.freq_hz)
            );
            caveats.push(text.into());
        }
        caveats
    }

    fn assess_afresh(
        &self,
        inputs: &Inputs,
        progress: &Progress,
        watch: &(dyn Fn(Assessment) + Sync),
    ) -> Result<Assessment> {
        let assembly = inputs.assembly();
        let mut conditions = self.conditions(inputs, &assembly);
        if self.origin == Origin::Model {
            conditions.fix = None;
            return emission::assess_model(
                inputs.model()?,
                inputs.scan_if_any(progress)?.as_deref(),
                &conditions,
                progress,
            );
        }
        let scan = inputs.joined_scan(progress)?;
        let only_bin = inputs.freq_hz().map(|freq_hz| scan.choose_frequency(Some(freq_hz))).transpose()?;
        emission::assess(&scan, &conditions, only_bin, progress, watch)
    }

    fn conditions<'a>(&'a self, inputs: &Inputs, assembly: &'a Assembly) -> Conditions<'a> {
        let budget_db = |stamp: &ScanStamp| {
            let budget = stamp.corrections.probe.as_ref().filter(|probe| !probe.uncertainty.is_empty());
            match (budget, &stamp.corrections.probe) {
                (Some(probe), _) => probe.expanded_uncertainty_db() / 2.0,
                (None, Some(_)) => UNSTATED_PROBE_DB,
                (None, None) => USUAL_CALIBRATION_DB,
            }
        };
        let stamps = inputs.stamp().scan.iter().chain(&inputs.stamp().second);
        let drive = match &self.excitation {
            Excitation::Real(drive) => Some(Driven { drive, scanned_with_v: scanned_with_v(inputs) }),
            Excitation::Unknown | Excitation::AsScanned => None,
        };
        Conditions {
            calibration_db: stamps.map(budget_db).reduce(f64::max).unwrap_or(USUAL_CALIBRATION_DB),
            drive,
            fix: Some(&self.fix).filter(|_| !assembly.cables.is_empty() || self.fix.changes_anything()),
            always_plane_waves: self.origin == Origin::PlaneWaves,
            ..Conditions::new(&self.limit, self.site, assembly)
        }
    }
}

const DRIVE_ASSUMED: &str = "The scan does not say that it is of S21. It is taken as driven at 0 dBm, \
    and only the drive's tones are judged.";
/// The standard uncertainty of a probe's factor that comes without a budget.
const UNSTATED_PROBE_DB: f64 = 1.5;

/// The voltage that drove the board during the scan. A file that does not say is taken for 0 dBm.
fn scanned_with_v(inputs: &Inputs) -> f64 {
    LevelUnit::Dbm.magnitude_si(inputs.drive_dbm().unwrap_or(0.0))
}
