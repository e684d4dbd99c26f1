//! The plane in which a scan is shown: a height over the board, a vertical section, or a cut through a volume.

use super::grid::Gridding;
use super::hotspots::{self, HotSpot};
use super::levels::Level;
use crate::model::scan::Reading;
use crate::model::units::{amplitude, format_mm};
use crate::model::{Axis, Position, Scan, Xy};
use serde::{Deserialize, Serialize};
use std::borrow::Cow;

/// Places this close to one line, as a share of its length, lie in one section.
const IN_LINE: f64 = 0.01;
/// A hot spot in a volume stands above all points this many steps around it in the next slices.
const REACH_STEPS: f64 = 1.5;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum SlicePlane {
    #[default]
    Xy,
    Xz,
    Yz,
}

impl SlicePlane {
    /// Across the map, up the map, and through it.
    pub fn axes(self) -> [Axis; 3] {
        match self {
            Self::Xy => [Axis::X, Axis::Y, Axis::Z],
            Self::Xz => [Axis::X, Axis::Z, Axis::Y],
            Self::Yz => [Axis::Y, Axis::Z, Axis::X],
        }
    }

    fn turn(self, position: Position) -> Position {
        Position::from_array(self.axes().map(|axis| position.to_array()[axis.index()]))
    }

    /// Where a position lies on a map of this plane.
    pub fn place(self, position: Position) -> Xy {
        self.turn(position).xy()
    }

    /// The plane of a scan that has several heights over one line.
    fn of_section(scan: &Scan) -> Option<Self> {
        let places = || scan.positions().iter().map(|position| position.xy());
        let furthest_from =
            |from: Xy| places().max_by(|a, b| a.distance_m(from).total_cmp(&b.distance_m(from)));
        let start = furthest_from(places().next()?)?;
        let end = furthest_from(start)?;
        let [along_x, along_y] = [end.x_m - start.x_m, end.y_m - start.y_m];
        let cross = |place: Xy| (place.x_m - start.x_m) * along_y - (place.y_m - start.y_m) * along_x;
        let is_line = places().all(|place| cross(place).abs() <= IN_LINE * start.distance_m(end).powi(2));
        is_line.then_some(if along_x.abs() >= along_y.abs() { Self::Xz } else { Self::Yz })
    }
}

/// A scan's points, sorted into parallel planes.
pub struct Slices<'a> {
    pub plane: SlicePlane,
    /// The scan fills a volume, so any plane can be shown.
    pub is_volume: bool,
    /// With the same points in the same order, and the plane's axes for x and y.
    turned: Cow<'a, Scan>,
    /// There is always a first.
    pub layers: Vec<Vec<usize>>,
}

impl<'a> Slices<'a> {
    /// Only a volume leaves a choice of plane.
    pub fn of(scan: &'a Scan, wanted: Option<SlicePlane>) -> Self {
        let layers = scan.layers();
        let section = if layers.len() > 1 { SlicePlane::of_section(scan) } else { None };
        let is_volume = layers.len() > 1 && section.is_none();
        let plane = section.or(wanted.filter(|_| is_volume)).unwrap_or_default();
        if plane != SlicePlane::Xy
            && let Some(turned) = turned(scan, plane)
        {
            return Self { plane, is_volume, layers: turned.layers(), turned: Cow::Owned(turned) };
        }
        Self { plane: SlicePlane::Xy, is_volume, turned: Cow::Borrowed(scan), layers }
    }

    /// Whether x and y leave it open which point is meant.
    pub fn has_depth(&self) -> bool {
        self.is_volume || self.plane != SlicePlane::Xy
    }

    /// The layer with the highest level; of equal ones, the first.
    pub fn strongest(&self, levels: &[Level]) -> usize {
        let highest = |layer: &usize| {
            self.layers[*layer].iter().map(|&point| levels[point].magnitude).fold(0.0, f64::max)
        };
        (0..self.layers.len()).rev().max_by(|a, b| highest(a).total_cmp(&highest(b))).unwrap_or(0)
    }

    pub fn gridding(&self, layer: usize) -> Gridding {
        Gridding::for_display(&self.turned, &self.layers[layer])
    }

    /// Such as `z = 5 mm`.
    pub fn whereabouts(&self, layer: usize) -> String {
        let through_m = self.layers[layer].first().map_or(0.0, |&point| self.turned.positions()[point].z_m);
        format!("{} = {}", self.plane.axes()[2].name(), format_mm(through_m))
    }

    /// What a map's title needs, to say which plane it shows.
    pub fn title_suffix(&self, layer: usize) -> String {
        if self.is_volume {
            format!(", at {}", self.whereabouts(layer))
        } else if self.plane == SlicePlane::Xy {
            String::new()
        } else {
            ", vertical section".into()
        }
    }

    /// Those of the strongest layer, and those of any other that stand above the layers beside it.
    pub fn hot_spots(&self, scan: &Scan, levels: &[Level], range_db: f64) -> Vec<HotSpot> {
        let strongest = self.strongest(levels);
        let mut spots = hotspots::find(scan, &self.gridding(strongest), levels, range_db);
        let floor = spots.first().map_or(0.0, |spot| spot.magnitude * amplitude(-range_db));
        for layer in (0..self.layers.len()).filter(|&layer| layer != strongest) {
            let gridding = self.gridding(layer);
            let reach_m = REACH_STEPS * gridding.lattice.coarser_step_m();
            let beside = [layer.checked_sub(1), Some(layer + 1)]
                .map(|other| other.and_then(|other| self.layers.get(other)));
            let stands_out = |spot: &HotSpot| {
                let place = self.plane.place(spot.position);
                let is_near = |point: usize| self.turned.positions()[point].xy().distance_m(place) <= reach_m;
                let is_rival = |&point: &usize| levels[point].magnitude >= spot.magnitude && is_near(point);
                spot.magnitude >= floor && !beside.into_iter().flatten().flatten().any(is_rival)
            };
            spots.extend(hotspots::find(scan, &gridding, levels, range_db).into_iter().filter(stands_out));
        }
        spots.sort_by(|a, b| b.magnitude.total_cmp(&a.magnitude));
        spots.truncate(hotspots::MOST_HOT_SPOTS);
        spots
    }
}

fn turned(scan: &Scan, plane: SlicePlane) -> Option<Scan> {
    let mut turned = scan.derived(scan.freqs_hz().to_vec(), scan.tracks().to_vec()).ok()?;
    turned.provenance.lattice = None;
    for reading in scan.readings() {
        turned.record(Reading { position: plane.turn(reading.position), ..reading }).ok()?;
    }
    Some(turned)
}
