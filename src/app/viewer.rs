//! The selected scan as it is shown. Three stages run off the window's thread: the corrections,
//! then the grid and the spectrum, then the map and its hot spots.

use crate::analysis::grid::Gridding;
use crate::analysis::hotspots::{self, HotSpot};
use crate::analysis::levels::{self, Component, Fold, Selection};
use crate::analysis::slices::{SlicePlane, Slices};
use crate::jobs::document::Document;
use crate::jobs::recipe::Recipe;
use crate::jobs::slot::{Slot, Waker};
use crate::jobs::stamp::ScanStamp;
use crate::model::scan::ScanId;
use crate::model::units::LevelUnit;
use crate::model::{Phasor, Scan, Xy};
use crate::report::figure::{Map, Mark, Palette};
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Show {
    Band(Fold),
    Magnitude,
    Phase,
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

pub struct Viewer {
    pub choice: Choice,
    corrected: Slot<ScanStamp, Corrected>,
    outline: Slot<OutlineKey, Arc<Outline>>,
    picture: Slot<(OutlineKey, Choice), Picture>,
    selected: Option<ScanId>,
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
            selected: None,
        }
    }

    pub fn update(&mut self, document: &Document, selected: Option<ScanId>) {
        self.selected = selected;
        self.corrected.poll();
        self.outline.poll();
        self.picture.poll();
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
        if let Some((done, outline)) = self.outline.finished().zip(self.outline().cloned()) {
            let (key, choice) = ((done.key.clone(), self.choice.clone()), self.choice.clone());
            if !self.picture.wants(&key) {
                self.picture.queue(key, move |_| Ok(outline.picture(&choice)));
            }
        }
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
            .filter(|_| self.picture.finished().map(|done| done.key.0.stamp.id()) == self.selected)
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

    fn picture(&self, choice: &Choice) -> Picture {
        let (scan, bin, unit) = (&*self.scan, self.bin(choice), self.unit(choice));
        let selection = match choice.show {
            Show::Band(fold) => {
                let from = choice.from_hz.map_or(0, |f| scan.nearest_frequency(f));
                let to = choice.to_hz.map_or(scan.freqs_hz().len() - 1, |f| scan.nearest_frequency(f));
                Selection { component: self.component, bins: from.min(to)..=from.max(to), fold }
            }
            _ => Selection { component: self.component, ..Selection::at(scan, bin) },
        };
        let levels = selection.levels(scan);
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
            Map::of_levels(selection.describe(scan), self.gridding.lattice, &magnitudes, Some(unit))
        };
        map.title += &self.title_suffix;
        let marks = Mark::ranked(spots.iter().map(|spot| self.plane.place(spot.position)));
        Picture { map: map.in_plane(self.plane).marked(marks), spots, unit }
    }
}
