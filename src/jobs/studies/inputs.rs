//! What a study works on: the things that its stamp names.

use super::assessment::EstimateCache;
use super::microscopy::MicroscopeCache;
use crate::analysis::survey::joining;
use crate::jobs::document::Document;
use crate::jobs::recipe::Recipe;
use crate::jobs::stamp::{ScanStamp, Stamp, StateStamp};
use crate::jobs::states::State;
use crate::model::assembly::Assembly;
use crate::model::dipole_model::{DipoleModel, DipoleSet};
use crate::model::layout::Layout;
use crate::model::side::Side;
use crate::model::sources::Known;
use crate::model::state::FixKind;
use crate::model::{Error, Progress, Remedy, Result, Scan, Xy};
use std::sync::{Arc, LazyLock};

/// Slow steps that later studies may use again. Clones share it.
#[derive(Clone, Default)]
pub struct Cache {
    pub(super) microscope: MicroscopeCache,
    pub(super) estimates: EstimateCache,
}

/// A state with its scans, and the states before it.
#[derive(Clone, Default)]
pub struct StateInputs {
    pub state: State,
    pub scans: Vec<Recipe>,
    before: Option<Box<Self>>,
}

impl StateInputs {
    fn gather(document: &Document, lineage: &[StateStamp]) -> Option<Self> {
        let (own, earlier) = lineage.split_first()?;
        let name =
            document.board.states.get(own.state.id).map(|state| state.name.clone()).unwrap_or_default();
        let entries = own.scans.iter().filter_map(|scan| document.entry(scan.id()));
        Some(Self {
            state: State { name, ..own.state.clone() },
            scans: entries.map(|entry| Recipe::of(document, entry)).collect(),
            before: Self::gather(document, earlier).map(Box::new),
        })
    }

    /// The state that levels are carried from. Fixes at the source are measured against the last whole scan or
    /// test, so that their errors do not add up.
    pub fn reference(&self) -> Option<(&Self, FixKind)> {
        let before = self.before.as_deref()?;
        let kind = self.state.fix?.kind;
        let adds_nothing = before.state.failures.is_empty() && before.scans.iter().all(Recipe::is_revisit);
        match before.reference() {
            Some(earlier @ (_, FixKind::AtSource))
                if kind == FixKind::AtSource && adds_nothing && !self.scans.is_empty() =>
            {
                Some(earlier)
            }
            _ => Some((before, kind)),
        }
    }
}

/// Quick to gather: no scan is corrected until a study asks for it.
#[derive(Clone)]
pub struct Inputs {
    stamp: Stamp,
    scan: Option<Recipe>,
    second: Option<Recipe>,
    baseline: Option<Recipe>,
    state: StateInputs,
    /// It comes with the scan or the model, and no edit changes it.
    drive_dbm: Option<f64>,
    pub(super) cache: Cache,
}

impl Inputs {
    /// The stamp's scans must be as they are in the project now.
    pub fn gather(document: &Document, stamp: Stamp) -> Self {
        let recipe = |stamp: &Option<ScanStamp>| {
            let entry = document.entry(stamp.as_ref()?.id())?;
            Some(Recipe::of(document, entry))
        };
        let of_scan = stamp.scan_id().and_then(|id| document.entry(id)?.drive_dbm());
        let of_model = stamp.model.as_ref().and_then(|model| model.dipoles.drive_dbm);
        Self {
            scan: recipe(&stamp.scan),
            second: recipe(&stamp.second),
            baseline: recipe(&stamp.baseline),
            state: StateInputs::gather(document, stamp.state.as_deref().unwrap_or_default())
                .unwrap_or_default(),
            drive_dbm: of_scan.or(of_model),
            cache: Cache::default(),
            stamp,
        }
    }

    /// Saves correcting the scan again, if `recipe` is for the same state of it.
    pub fn reusing(mut self, recipe: &Recipe) -> Self {
        if self.stamp.scan.as_ref() == Some(recipe.stamp()) {
            self.scan = Some(recipe.clone());
        }
        for own in self.state.scans.iter_mut().filter(|own| own.stamp() == recipe.stamp()) {
            *own = recipe.clone();
        }
        self
    }

    pub fn caching_in(self, cache: &Cache) -> Self {
        Self { cache: cache.clone(), ..self }
    }

    pub fn stamp(&self) -> &Stamp {
        &self.stamp
    }

    pub fn freq_hz(&self) -> Option<f64> {
        self.stamp.freq_hz
    }

    /// For a part of a study that works at one of the scan's frequencies, or else at all of them.
    pub(super) fn at(&self, freq_hz: Option<f64>) -> Self {
        Self { stamp: Stamp { freq_hz, ..self.stamp.clone() }, ..self.clone() }
    }

    pub fn recipe(&self) -> Result<&Recipe> {
        self.scan.as_ref().ok_or_else(|| Error::invalid("this needs a scan"))
    }

    /// With its corrections applied, and at least one point.
    pub fn scan(&self, progress: &Progress) -> Result<Arc<Scan>> {
        with_points(self.recipe()?, progress)
    }

    /// For a study of a model, which may come without a scan.
    pub fn scan_if_any(&self, progress: &Progress) -> Result<Option<Arc<Scan>>> {
        self.scan.as_ref().map(|recipe| with_points(recipe, progress)).transpose()
    }

    /// The scan together with the second one, if there is one.
    pub fn joined_scan(&self, progress: &Progress) -> Result<Arc<Scan>> {
        let scan = self.scan(progress)?;
        let Some(second) = &self.second else { return Ok(scan) };
        let second = with_points(second, progress)?;
        for &freq_hz in scan.freqs_hz() {
            second.choose_frequency(Some(freq_hz))?;
        }
        Ok(joining::join(&[scan.clone(), second], scan.freqs_hz())?.scan)
    }

    /// It has no measurements for a study that does not say that it needs it.
    pub fn state(&self) -> &StateInputs {
        &self.state
    }

    pub fn baseline(&self, progress: &Progress) -> Result<Arc<Scan>> {
        let lacking =
            || Error::invalid("this needs a scan from before the fix").cured_by(Remedy::ChooseBaseline);
        self.beside_scan(self.baseline.as_ref().ok_or_else(lacking)?, progress)
    }

    /// Another scan, at the same drive as this one.
    fn beside_scan(&self, other: &Recipe, progress: &Progress) -> Result<Arc<Scan>> {
        let other = with_points(other, progress)?;
        Ok(other.driven_like(&*self.scan(progress)?)?.map_or(other, Arc::new))
    }

    pub fn model(&self) -> Result<&Arc<DipoleModel>> {
        let lacking = || Error::invalid("this needs a model of the scan").cured_by(Remedy::FitModel);
        Ok(&self.stamp.model.as_ref().ok_or_else(lacking)?.dipoles)
    }

    /// The model's dipoles at the chosen frequency. Beside a scan, a model of one frequency needs no choice.
    pub fn dipole_set(&self) -> Result<&DipoleSet> {
        let model = self.model()?;
        if self.scan.is_some() && model.frequencies.len() == 1 {
            return model.at(None);
        }
        model.at(self.freq_hz())
    }

    /// That of the scan.
    pub fn side(&self) -> Side {
        self.stamp.scan.as_ref().map(|scan| scan.side).unwrap_or_default()
    }

    /// That of the scan's side.
    pub fn layout(&self) -> &Layout {
        self.layout_of(self.side())
    }

    /// Empty for a study that does not say that it needs it.
    pub fn layout_of(&self, side: Side) -> &Layout {
        static NONE: LazyLock<Layout> = LazyLock::new(Layout::default);
        let layout = if side.is_front() { &self.stamp.layout } else { &self.stamp.back_layout };
        layout.as_ref().unwrap_or(&NONE)
    }

    /// Without edges or cables for a study that does not say that it needs it.
    pub fn assembly(&self) -> Assembly {
        self.stamp.assembly.clone().unwrap_or_default()
    }

    /// The level at which a network analyser drove the board, if the scan is of S21.
    pub fn drive_dbm(&self) -> Option<f64> {
        self.drive_dbm
    }

    /// Empty for a study that does not say that it needs it.
    pub fn known(&self) -> &Known {
        static NONE: Known = Known { sources: Vec::new() };
        self.stamp.known.as_ref().unwrap_or(&NONE)
    }

    /// A place to a tenth of a millimetre, with the part that lies there if the layout knows one.
    pub fn name_of(&self, place: Xy) -> String {
        let rounded = place.to_tenth_mm();
        match self.layout().part_near(place) {
            Some(part) => format!("{part} ({rounded})"),
            None => rounded.to_string(),
        }
    }
}

fn with_points(recipe: &Recipe, progress: &Progress) -> Result<Arc<Scan>> {
    let scan = recipe.corrected(&progress.part())?;
    if scan.positions().is_empty() {
        return Err(Error::invalid(format!("the scan '{}' has no points yet", scan.name)));
    }
    Ok(scan)
}
