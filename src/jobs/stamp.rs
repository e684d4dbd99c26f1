//! The one record of what a result was worked out from.
//!
//! A study's inputs are fetched by its stamp, so it can use nothing that the stamp leaves out.
//! The window, Keep and the report all ask the same stamp whether a result still holds.

use super::document::{Document, Entry};
use super::states::State;
use crate::model::assembly::Assembly;
use crate::model::corrections::Corrections;
use crate::model::dipole_model::DipoleModel;
use crate::model::layout::Layout;
use crate::model::scan::ScanId;
use crate::model::side::Side;
use crate::model::sources::Known;
use crate::model::state::StateId;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// A raw scan at one moment. Readings are only ever added, and each is later than the last.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Readings {
    pub scan: ScanId,
    pub count: usize,
    pub last_unix_s: f64,
}

/// A corrected scan at one moment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ScanStamp {
    pub readings: Readings,
    /// With the whole probe, its spatial response included.
    pub corrections: Arc<Corrections>,
    pub background: Option<Readings>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub unfinished: bool,
    #[serde(default)]
    pub side: Side,
}

/// A state of the board, with all of its measurements.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StateStamp {
    /// Without its name, on which no number depends.
    pub state: State,
    pub scans: Vec<ScanStamp>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ModelOrigin {
    Fitted {
        scan_name: String,
        stamp: Arc<Stamp>,
    },
    File {
        name: String,
    },
    /// Results of version 1 did not say.
    Unknown,
}

/// Dipoles, and where they came from.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Model {
    pub dipoles: Arc<DipoleModel>,
    pub origin: ModelOrigin,
}

/// A model can be a hundred megabytes and is compared every frame, so a copy counts as another model.
impl PartialEq for Model {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.dipoles, &other.dipoles)
    }
}

/// A part that is `None` was not used.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Stamp {
    pub scan: Option<ScanStamp>,
    pub freq_hz: Option<f64>,
    /// More points of the same board, as from another height.
    pub second: Option<ScanStamp>,
    /// The scan before the fix.
    pub baseline: Option<ScanStamp>,
    /// The front's.
    pub layout: Option<Layout>,
    /// `None` where it is empty, too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub back_layout: Option<Layout>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub known: Option<Known>,
    /// The board's outline and its cables.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub assembly: Option<Assembly>,
    pub model: Option<Model>,
    /// The state that is judged, then the one before it, and so on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub state: Option<Vec<StateStamp>>,
}

/// Which inputs a study uses, beside its scan.
#[derive(Clone, Copy, Default)]
pub struct Needs {
    /// It works at one frequency, which a window must choose for it.
    pub frequency: bool,
    pub second: bool,
    pub baseline: bool,
    pub layout: bool,
    pub known: bool,
    pub assembly: bool,
    pub model: bool,
    pub state: bool,
}

/// What the user has picked for a study, beyond what the project says.
#[derive(Clone, Default)]
pub struct Picks {
    pub scan: Option<ScanId>,
    pub freq_hz: Option<f64>,
    pub second: Option<ScanId>,
    /// Without one, the scan's.
    pub state: Option<StateId>,
    pub model: Option<Model>,
}

impl Readings {
    fn of(entry: &Entry) -> Self {
        Self { scan: entry.id, count: entry.raw.recorded(), last_unix_s: entry.raw.last_unix_s() }
    }
}

impl ScanStamp {
    pub fn of(document: &Document, entry: &Entry) -> Self {
        Self {
            readings: Readings::of(entry),
            corrections: entry.corrections.clone(),
            background: document.background_of(entry).map(Readings::of),
            unfinished: !entry.finished,
            side: entry.raw.provenance.side,
        }
    }

    pub fn id(&self) -> ScanId {
        self.readings.scan
    }

    fn is_current(&self, document: &Document) -> bool {
        document.entry(self.id()).is_some_and(|entry| Self::of(document, entry) == *self)
    }
}

impl StateStamp {
    fn lineage(document: &Document, id: StateId) -> Vec<Self> {
        let stamp = |state: &State| Self {
            state: State { name: String::new(), ..state.clone() },
            scans: document.measurements_in(state.id).map(|entry| ScanStamp::of(document, entry)).collect(),
        };
        document.board.states.lineage(id).into_iter().map(stamp).collect()
    }
}

impl Model {
    /// The model that a study made from the inputs of this stamp.
    pub fn fitted(dipoles: Arc<DipoleModel>, stamp: &Stamp, document: &Document) -> Self {
        let entry = stamp.scan_id().and_then(|id| document.entry(id));
        let scan_name = entry.map(|entry| entry.raw.name.clone()).unwrap_or_default();
        Self { dipoles, origin: ModelOrigin::Fitted { scan_name, stamp: Arc::new(stamp.clone()) } }
    }

    pub fn read(path: &std::path::Path) -> crate::model::Result<Self> {
        let dipoles = Arc::new(crate::formats::json::read(path)?);
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        Ok(Self { dipoles, origin: ModelOrigin::File { name } })
    }

    pub fn is_current(&self, document: &Document) -> bool {
        match &self.origin {
            ModelOrigin::Fitted { stamp, .. } => stamp.is_current(document),
            ModelOrigin::File { .. } | ModelOrigin::Unknown => true,
        }
    }
}

impl std::fmt::Display for ModelOrigin {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Fitted { scan_name, .. } => write!(f, "Fitted to '{scan_name}'"),
            Self::File { name } => write!(f, "From the file {name}"),
            Self::Unknown => f.write_str("Of a scan that was not recorded"),
        }
    }
}

fn back_layout_of(document: &Document) -> Option<&Layout> {
    Some(&document.board.faces.back.layout).filter(|layout| **layout != Layout::default())
}

impl Stamp {
    pub fn of(document: &Document, needs: Needs, picks: Picks) -> Self {
        let stamp_of = |entry| ScanStamp::of(document, entry);
        let entry = picks.scan.and_then(|id| document.entry(id));
        let mut stamp = Self { scan: entry.map(stamp_of), freq_hz: picks.freq_hz, ..Self::default() };
        if needs.second && picks.second != picks.scan {
            stamp.second = picks.second.and_then(|id| document.entry(id)).map(stamp_of);
        }
        if needs.baseline {
            stamp.baseline = entry.and_then(|entry| document.baseline_for(entry)).map(stamp_of);
        }
        if needs.layout {
            stamp.layout = Some(document.board.faces.front.layout.clone());
            stamp.back_layout = back_layout_of(document).cloned();
        }
        if needs.assembly {
            stamp.assembly = Some(document.board.assembly.clone());
        }
        if needs.known {
            stamp.known = Some(document.board.known.clone());
        }
        if needs.model {
            stamp.model = picks.model;
        }
        if needs.state {
            stamp.state =
                picks.state.or(entry.map(|entry| entry.state)).map(|id| StateStamp::lineage(document, id));
        }
        stamp
    }

    pub fn scan_id(&self) -> Option<ScanId> {
        self.scan.as_ref().map(ScanStamp::id)
    }

    pub fn state_id(&self) -> Option<StateId> {
        Some(self.state.as_ref()?.first()?.state.id)
    }

    /// Whether everything that it names is still so in the project.
    pub fn is_current(&self, document: &Document) -> bool {
        // No `..`, so that a new input cannot be forgotten here.
        let Self { scan, freq_hz: _, second, baseline, layout, back_layout, known, assembly, model, state } =
            self;
        let own_baseline = || document.baseline_for(document.entry(self.scan_id()?)?).map(|entry| entry.id);
        [scan, second, baseline].into_iter().flatten().all(|stamp| stamp.is_current(document))
            && baseline.as_ref().is_none_or(|baseline| own_baseline() == Some(baseline.id()))
            && *state == self.state_id().map(|id| StateStamp::lineage(document, id))
            && layout.as_ref().is_none_or(|layout| *layout == document.board.faces.front.layout)
            && (layout.is_none() || back_layout.as_ref() == back_layout_of(document))
            && assembly.as_ref().is_none_or(|assembly| *assembly == document.board.assembly)
            && known.as_ref().is_none_or(|known| *known == document.board.known)
            && model.as_ref().is_none_or(|model| model.is_current(document))
    }

    /// Whether the result speaks of the stamp's own scan, and not of a model from elsewhere.
    pub fn is_of_own_scan(&self) -> bool {
        match self.model.as_ref().map(|model| &model.origin) {
            None => true,
            Some(ModelOrigin::Fitted { stamp, .. }) => stamp.scan_id() == self.scan_id(),
            Some(ModelOrigin::File { .. } | ModelOrigin::Unknown) => false,
        }
    }
}

#[cfg(test)]
mod tests;
