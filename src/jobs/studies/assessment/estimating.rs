//! A state's levels by its scans: fitted where it has scanned the board, and else carried from the state before.

use super::cache::Key;
use super::stage::{Stage, is_in_volts};
use crate::analysis::emission::{
    self, Assessment, Conditions, Driven, LeftOut, Reason, USUAL_CALIBRATION_DB,
};
use crate::analysis::judgement::{Estimate, Estimates, carrying};
use crate::analysis::survey::Survey;
use crate::jobs::studies::{Excitation, Inputs, MarginOptions, Origin};
use crate::model::assembly::Assembly;
use crate::model::state::FixKind;
use crate::model::units::LevelUnit;
use crate::model::{Error, Progress, Result};

/// So many families get a level of their own even if they cannot fail, and so many lines that are new after a fix.
const MOST_SINGLE_FITS: usize = 8;

pub struct Estimator<'a> {
    pub inputs: &'a Inputs,
    pub options: &'a MarginOptions,
    pub assembly: &'a Assembly,
    pub progress: &'a Progress,
}

type Watch<'a> = &'a (dyn Fn(Estimates) + Sync);

impl From<Assessment> for Estimates {
    fn from(Assessment { levels, left_out, pending }: Assessment) -> Self {
        let estimate = |level| Estimate { level, is_carried: false, is_upper_bound: false };
        Self { lines: levels.into_iter().map(estimate).collect(), left_out, pending }
    }
}

impl Estimator<'_> {
    pub fn of(&self, stage: &Stage, watch: Watch) -> Result<Estimates> {
        if self.options.origin == Origin::Model {
            let conditions = Conditions { fix: None, ..self.conditions(stage.survey.as_deref()) };
            let scan = stage.survey.as_ref().map(|survey| &*survey.front);
            return Ok(emission::assess_model(self.inputs.model()?, scan, &conditions, self.progress)?.into());
        }
        let Some(survey) = &stage.survey else { return Ok(Estimates::default()) };
        if !stage.has_whole_scan() {
            let mut carried = self.carried(stage, survey)?.unwrap_or_default();
            if !stage.scans.is_empty() {
                self.add_new_lines(&mut carried, stage, survey)?;
            }
            return Ok(carried);
        }
        let only_bin = self.inputs.freq_hz().map(|freq_hz| survey.front.choose_frequency(Some(freq_hz)));
        let only_bin = only_bin.transpose()?;
        let mut own = self.fitted(stage, survey, only_bin, watch)?;
        if only_bin.is_none() && !matches!(self.options.excitation, Excitation::Real(_)) {
            self.add_quiet_families(&mut own, stage, survey)?;
        }
        let has_read_less =
            |before: &Survey| before.front.quantities().len() > survey.front.quantities().len();
        let has_revisit = stage.scans.iter().any(|scan| scan.provenance.revisit);
        if (has_revisit || stage.earlier_survey().is_some_and(|before| has_read_less(before)))
            && let Some(carried) = self.carried(stage, survey)?
        {
            return Ok(carrying::best_of(own, carried, survey));
        }
        Ok(own)
    }

    fn carried(&self, stage: &Stage, survey: &Survey) -> Result<Option<Estimates>> {
        let Some((before, earlier)) = stage.before.as_ref().zip(stage.earlier_survey()) else {
            return Ok(None);
        };
        if is_in_volts(&earlier.front) {
            return Ok(None);
        }
        let mut estimates = self.of(&before.stage, &drop)?;
        if before.kind == FixKind::AtSource && !stage.scans.is_empty() {
            return Ok(Some(carrying::estimates(&estimates, earlier, survey)));
        }
        for estimate in &mut estimates.lines {
            estimate.is_upper_bound = true;
            estimate.level.bin =
                estimate.level.bin.map(|bin| survey.front.nearest_frequency(earlier.front.freqs_hz()[bin]));
        }
        Ok(Some(estimates))
    }

    /// A family whose lines were all left out as too weak still gets a margin for its card.
    fn add_quiet_families(&self, estimates: &mut Estimates, stage: &Stage, survey: &Survey) -> Result<()> {
        let found = &survey.found;
        let has_level = |tone: usize| {
            estimates.lines.iter().any(|own| own.level.bin.and_then(|bin| survey.tone_at(bin)) == Some(tone))
        };
        let without = found.families.iter().filter(|family| !family.own_tones().any(has_level));
        let mut riskiest: Vec<_> = without
            .map(|family| found.riskiest_line(&survey.unfolded, family, &self.options.limit))
            .collect();
        riskiest.sort_by(|a, b| b.risk_db.total_cmp(&a.risk_db));
        let room = MOST_SINGLE_FITS.saturating_sub(found.families.len() - riskiest.len());
        for line in riskiest.into_iter().take(room) {
            // If that fails, its card says that it has no level.
            self.add_line(estimates, stage, survey, found.tones[line.tone].peak_bin)?;
        }
        Ok(())
    }

    /// The lines that the state before lacked, or that have grown since.
    fn add_new_lines(&self, estimates: &mut Estimates, stage: &Stage, survey: &Survey) -> Result<()> {
        let found = &survey.found;
        let mut fits = 0;
        for tone in found.families.iter().flat_map(|family| family.own_tones()).map(|tone| &found.tones[tone])
        {
            let freq_hz = survey.front.freqs_hz()[tone.peak_bin];
            let is_known = |known_hz: f64| tone.covers(known_hz, tone.bin_hz.unwrap_or(0.0));
            let is_wanted = self.inputs.freq_hz().is_none_or(is_known)
                && self.options.limit.dbuv_m(freq_hz, self.options.site.distance_m).is_some()
                && !estimates.lines.iter().any(|own| is_known(own.level.freq_hz))
                && !estimates.left_out.iter().any(|left| is_known(left.freq_hz));
            if !is_wanted {
                continue;
            }
            fits += 1;
            if fits > MOST_SINGLE_FITS || !self.add_line(estimates, stage, survey, tone.peak_bin)? {
                estimates.left_out.push(LeftOut {
                    freq_hz,
                    reason: Reason::NotScanned,
                    ceiling_dbuv_m: None,
                });
            }
        }
        estimates.left_out.sort_by(|a, b| a.freq_hz.total_cmp(&b.freq_hz));
        Ok(())
    }

    /// Returns whether the line could be fitted.
    fn add_line(
        &self,
        estimates: &mut Estimates,
        stage: &Stage,
        survey: &Survey,
        bin: usize,
    ) -> Result<bool> {
        match self.fitted(stage, survey, Some(bin), &drop) {
            Ok(one) => {
                estimates.left_out.retain(|left| left.freq_hz != survey.front.freqs_hz()[bin]);
                estimates.lines.extend(one.lines);
                Ok(true)
            }
            Err(Error::Cancelled) => Err(Error::Cancelled),
            Err(_) => Ok(false),
        }
    }

    fn fitted(
        &self,
        stage: &Stage,
        survey: &Survey,
        only_bin: Option<usize>,
        watch: Watch,
    ) -> Result<Estimates> {
        let key = Key {
            scans: stage.surveyed_stamps(),
            options: self.options.clone(),
            assembly: self.assembly.clone(),
            only_bin,
        };
        let progress = if only_bin.is_some() { self.progress.part() } else { self.progress.clone() };
        let fit = || {
            let conditions = self.conditions(Some(survey));
            emission::assess(&survey.front, &conditions, only_bin, &progress, &|so_far| watch(so_far.into()))
        };
        Ok(self.inputs.cache.estimates.get_or(key, fit)?.into())
    }

    fn conditions<'a>(&'a self, survey: Option<&'a Survey>) -> Conditions<'a> {
        let Self { options, assembly, .. } = *self;
        let drive = match &options.excitation {
            Excitation::Real(drive) => Some(Driven { drive, scanned_with_v: scanned_with_v(self.inputs) }),
            Excitation::Unknown | Excitation::AsScanned => None,
        };
        let uncertainty_db = survey.and_then(|survey| survey.unfolded.provenance.uncertainty_db);
        Conditions {
            calibration_db: uncertainty_db.unwrap_or(USUAL_CALIBRATION_DB),
            back: survey.and_then(|survey| survey.back.as_deref()),
            drive,
            fix: Some(&options.fix).filter(|_| !assembly.cables.is_empty() || options.fix.changes_anything()),
            always_plane_waves: options.origin == Origin::PlaneWaves,
            ..Conditions::new(&options.limit, options.site, assembly)
        }
    }
}

/// The voltage that drove the board during the scan. A file that does not say is taken for 0 dBm.
pub fn scanned_with_v(inputs: &Inputs) -> f64 {
    LevelUnit::Dbm.magnitude_si(inputs.drive_dbm().unwrap_or(0.0))
}
