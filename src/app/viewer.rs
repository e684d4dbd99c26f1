//! The selected scan as it is shown. Three stages run off the window's thread: the corrections,
//! then the grid and the spectrum, then the map and its hot spots. The families are found beside them.

use crate::analysis::failures::nearest_tone;
use crate::analysis::families::{self, Families};
use crate::analysis::grid::Gridding;
use crate::analysis::hotspots::{self, HotSpot};
use crate::analysis::levels::{self, Component, Fold, Selection};
use crate::analysis::slices::{SlicePlane, Slices};
use crate::jobs::document::Document;
use crate::jobs::recipe::Recipe;
use crate::jobs::slot::{Slot, Waker};
use crate::jobs::stamp::ScanStamp;
use crate::model::scan::ScanId;
use crate::model::sources::NamedSource;
use crate::model::units::LevelUnit;
use crate::model::{Phasor, Scan, Xy};
use crate::report::figure::{Map, Mark, Palette};
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Show {
    Band(Fold),
    Magnitude,
    Phase,
    /// An index into the families.
    Family(usize),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Choice {
    pub show: Show,
    pub component: Option<Component>,
    /// The strongest frequency unless one is chosen.
    pub freq_hz: Option<f64>,
    pub from_hz: Option<f64>,
    pub to_hz: Option<f64>,
    pub unit: Option<LevelUnit>,
    /// The strongest unless one is chosen.
    pub layer: Option<usize>,
    pub plane: Option<SlicePlane>,
}

#[derive(Clone)]
pub struct Corrected {
    pub scan: Arc<Scan>,
    /// Why the corrections failed, in which case the scan is the raw one.
    pub problem: Option<String>,
    pub recipe: Recipe,
}

pub struct Outline {
    pub scan: Arc<Scan>,
    pub component: Component,
    pub plane: SlicePlane,
    pub is_volume: bool,
    pub has_depth: bool,
    pub layers: usize,
    pub layer: usize,
    /// Where the layer lies.
    pub whereabouts: String,
    title_suffix: String,
    pub points: Vec<usize>,
    gridding: Gridding,
    pub spectrum: Vec<f64>,
}

pub struct Picture {
    pub map: Map,
    pub spots: Vec<HotSpot>,
    pub unit: LevelUnit,
}

#[derive(Clone, PartialEq)]
struct OutlineKey {
    stamp: ScanStamp,
    component: Option<Component>,
    layer: Option<usize>,
    plane: Option<SlicePlane>,
}

#[derive(Clone, PartialEq)]
struct FamiliesKey {
    stamp: ScanStamp,
    named: Vec<NamedSource>,
}

#[derive(Clone, PartialEq)]
struct PictureKey {
    outline: OutlineKey,
    choice: Choice,
    /// Where a family is shown.
    families: Option<FamiliesKey>,
}

pub struct Viewer {
    pub choice: Choice,
    corrected: Slot<ScanStamp, Corrected>,
    outline: Slot<OutlineKey, Arc<Outline>>,
    picture: Slot<PictureKey, Picture>,
    families: Slot<FamiliesKey, Arc<Families>>,
    selected: Option<ScanId>,
    /// A line whose family is to be shown, once the scan's own families are known.
    wanted_line_hz: Option<f64>,
}

impl Viewer {
    pub fn new(waker: &Waker) -> Self {
        Self {
            choice: Choice {
                show: Show::Band(Fold::Peak),
                component: None,
                freq_hz: None,
                from_hz: None,
                to_hz: None,
                unit: None,
                layer: None,
                plane: None,
            },
            corrected: Slot::new(waker),
            outline: Slot::new(waker),
            picture: Slot::new(waker),
            families: Slot::new(waker),
            selected: None,
            wanted_line_hz: None,
        }
    }

    pub fn update(&mut self, document: &Document, selected: Option<ScanId>, is_growing: bool) {
        self.selected = selected;
        self.corrected.poll();
        self.outline.poll();
        self.picture.poll();
        self.families.poll();
        let Some(entry) = selected.and_then(|id| document.entry(id)) else { return };
        let recipe = Recipe::of(document, entry);
        if !self.corrected.wants(recipe.stamp()) {
            let raw = entry.raw.clone();
            self.corrected.queue(recipe.stamp().clone(), move |job| {
                Ok(match recipe.corrected(&job.progress) {
                    Ok(scan) => Corrected { scan, problem: None, recipe },
                    Err(problem) => Corrected { scan: raw, problem: Some(problem.to_string()), recipe },
                })
            });
        }
        if let Some(corrected) = self.corrected() {
            let stamp = corrected.recipe.stamp().clone();
            let key = OutlineKey {
                stamp,
                component: self.choice.component,
                layer: self.choice.layer,
                plane: self.choice.plane,
            };
            let scan = corrected.scan.clone();
            if !self.outline.wants(&key) {
                self.outline.queue(key.clone(), move |_| Ok(Arc::new(Outline::of(scan, &key))));
            }
        }
        // Part of a board would give families that the rest overturns.
        if !is_growing {
            self.find_families(document);
        }
        if let Some(found) = self.families().cloned()
            && let Some(line_hz) = self.wanted_line_hz.take()
            && let Some(family) = nearest_tone(&found, line_hz).and_then(|tone| found.owner_of(tone))
        {
            self.choice.show = Show::Family(family);
        }
        self.paint_picture();
    }

    /// A state's families are numbered otherwise than those of one of its scans.
    pub fn show_family_at(&mut self, line_hz: f64) {
        self.wanted_line_hz = Some(line_hz);
    }

    fn find_families(&mut self, document: &Document) {
        let Some(corrected) = self.corrected() else { return };
        let key = FamiliesKey {
            stamp: corrected.recipe.stamp().clone(),
            named: document.board.known.sources.clone(),
        };
        let scan = corrected.scan.clone();
        if !self.families.wants(&key) {
            self.families.queue(key.clone(), move |_| Ok(Arc::new(families::find(&scan, &key.named))));
        }
    }

    fn paint_picture(&mut self) {
        let Some(outline) = self.outline().cloned() else { return };
        let Some(done) = self.outline.finished() else { return };
        let found = self.families().cloned().filter(|_| matches!(self.choice.show, Show::Family(_)));
        let families = found.as_ref().and(self.families.finished()).map(|done| done.key.clone());
        let key = PictureKey { outline: done.key.clone(), choice: self.choice.clone(), families };
        if !self.picture.wants(&key) {
            self.picture.queue(key.clone(), move |_| Ok(outline.picture(&key.choice, found.as_deref())));
        }
    }

    /// Those of the outline's scan, in the state that it shows.
    pub fn families(&self) -> Option<&Arc<Families>> {
        self.outline()?;
        let is_of_outline = self.families.finished()?.key.stamp == self.outline.finished()?.key.stamp;
        self.families.value().filter(|_| is_of_outline)
    }

    pub fn corrected(&self) -> Option<&Corrected> {
        self.corrected.value().filter(|corrected| Some(corrected.recipe.stamp().id()) == self.selected)
    }

    pub fn outline(&self) -> Option<&Arc<Outline>> {
        self.outline
            .value()
            .filter(|_| self.outline.finished().map(|done| done.key.stamp.id()) == self.selected)
    }

    pub fn picture(&self) -> Option<&Picture> {
        self.picture
            .value()
            .filter(|_| self.picture.finished().map(|done| done.key.outline.stamp.id()) == self.selected)
    }

    pub fn is_busy(&self) -> bool {
        self.corrected.progress().or(self.outline.progress()).or(self.picture.progress()).is_some()
    }

    /// The frequency that one-frequency views work at.
    pub fn freq_hz(&self) -> Option<f64> {
        self.outline().map(|outline| outline.scan.freqs_hz()[outline.bin(&self.choice)])
    }
}

impl Outline {
    fn of(scan: Arc<Scan>, key: &OutlineKey) -> Self {
        let component = key.component.filter(|component| !component.tracks(&scan).is_empty());
        let component = component.unwrap_or(Component::usual_for(&scan));
        let slices = Slices::of(&scan, key.plane);
        let layer = match key.layer {
            Some(chosen) => chosen.min(slices.layers.len() - 1),
            None if slices.layers.len() == 1 => 0,
            None => slices.strongest(&Selection { component, ..Selection::whole_band(&scan) }.levels(&scan)),
        };
        Self {
            gridding: slices.gridding(layer),
            spectrum: levels::spectrum(&scan, component, &slices.layers[layer]),
            plane: slices.plane,
            is_volume: slices.is_volume,
            has_depth: slices.has_depth(),
            layers: slices.layers.len(),
            layer,
            whereabouts: slices.whereabouts(layer),
            title_suffix: slices.title_suffix(layer),
            points: slices.layers[layer].clone(),
            component,
            scan: scan.clone(),
        }
    }

    /// The layer's point that is nearest to a place on its map.
    pub fn point_near(&self, place: Xy) -> Option<usize> {
        let distance_m = |point: usize| self.plane.place(self.scan.positions()[point]).distance_m(place);
        self.points.iter().copied().min_by(|&a, &b| distance_m(a).total_cmp(&distance_m(b)))
    }

    pub fn bin(&self, choice: &Choice) -> usize {
        choice.freq_hz.map_or_else(
            || levels::index_of_max(&self.spectrum).unwrap_or(0),
            |freq_hz| self.scan.nearest_frequency(freq_hz),
        )
    }

    pub fn unit(&self, choice: &Choice) -> LevelUnit {
        let allowed = LevelUnit::all_for(self.component.quantity());
        choice.unit.filter(|unit| allowed.contains(unit)).unwrap_or(allowed[0])
    }

    fn picture(&self, choice: &Choice, found: Option<&Families>) -> Picture {
        let scan = &*self.scan;
        let bin = self.bin(choice);
        let unit = self.unit(choice);
        let selection = match choice.show {
            Show::Band(fold) => {
                let from = choice.from_hz.map_or(0, |f| scan.nearest_frequency(f));
                let to = choice.to_hz.map_or(scan.freqs_hz().len() - 1, |f| scan.nearest_frequency(f));
                Selection { component: self.component, bins: from.min(to)..=from.max(to), fold }
            }
            Show::Family(_) => Selection { component: self.component, ..Selection::whole_band(scan) },
            _ => Selection { component: self.component, ..Selection::at(scan, bin) },
        };
        let mut title = selection.describe(scan);
        let levels = if let Show::Family(index) = choice.show
            && let Some(found) = found
            && let Some(family) = found.families.get(index)
        {
            title = format!("{}: its strongest line at each point", family.name);
            found.levels_of(scan, self.component, family)
        } else {
            selection.levels(scan)
        };
        let spots = hotspots::find(scan, &self.gridding, &levels, hotspots::RANGE_DB);
        let track = self.component.tracks(scan)[0];
        let mut map = if choice.show == Show::Phase && scan.tracks()[track].has_phase {
            let missing = Phasor::new(f64::NAN, f64::NAN);
            let degrees = self
                .gridding
                .values(missing, |point| scan.value(point, track, bin).unwrap_or(missing))
                .map(|value| value.arg().to_degrees());
            let own = Selection { component: Component::One(scan.tracks()[track].channel), ..selection };
            Map::new(
                format!("Phase of {}", own.describe(scan)),
                self.gridding.lattice,
                degrees,
                "°",
                Palette::Phase,
            )
        } else {
            let magnitudes =
                self.gridding.magnitudes(&levels.iter().map(|level| level.magnitude).collect::<Vec<_>>());
            Map::of_levels(title, self.gridding.lattice, &magnitudes, Some(unit))
        };
        map.title += &self.title_suffix;
        map.side = scan.provenance.side;
        let marks = Mark::ranked(spots.iter().map(|spot| self.plane.place(spot.position)));
        Picture { map: map.in_plane(self.plane).marked(marks), spots, unit }
    }
}
