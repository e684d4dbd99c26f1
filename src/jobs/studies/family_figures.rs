//! The families on the spectrum and on the board, each in its own colour.

use crate::analysis::families::Families;
use crate::analysis::grid::{Gridding, bilinear};
use crate::analysis::levels::highest;
use crate::model::geometry::Lattice;
use crate::model::units::{LevelUnit, db};
use crate::model::{Area, Scan, Xy};
use crate::report::colour::{GREY, family_colour};
use crate::report::figure::{Map, Mark, Palette, Series, Stroke};
use ndarray::Array2;

/// More than this would crowd the legend.
const MOST_NAMED: usize = 8;
/// Of the spectrum's width. The numbers of closer harmonics would run together.
const LEAST_NUMBERED_GAP: f64 = 0.03;
/// Of the spectrum's height.
const LABEL_LIFT: f64 = 0.11;
/// A family's colour fades out this far under its own peak.
const FADE_DB: f64 = 10.0;
const PIXELS_ACROSS: f64 = 220.0;
const CROP_PIXELS: f64 = 60.0;
/// Of the scan's longer side.
const CROP_REACH: f64 = 0.16;

/// The lines as points on a spectrum of magnitudes, with their harmonic numbers.
pub fn spectrum_labels(scan: &Scan, found: &Families, spectrum: &[f64], unit: LevelUnit) -> Vec<Series> {
    let point = |bin: usize| [scan.freqs_hz()[bin], unit.level(spectrum[bin])];
    let levels = || spectrum.iter().map(|&magnitude| unit.level(magnitude)).filter(|level| level.is_finite());
    let lift = LABEL_LIFT * (levels().fold(f64::NAN, f64::max) - levels().fold(f64::NAN, f64::min));
    let span_hz = scan.freqs_hz()[scan.freqs_hz().len() - 1] - scan.freqs_hz()[0];
    let mut series = Vec::new();
    let mut others = Vec::new();
    for (index, family) in found.families.iter().enumerate() {
        let points = family.own_tones().map(|tone| point(found.tones[tone].peak_bin));
        if index >= MOST_NAMED {
            others.extend(points);
            continue;
        }
        series.push(Series::new(&family.name, Stroke::Points, points).coloured(family_colour(index)));
        let has_room = family.fundamental_hz.is_some_and(|gap_hz| gap_hz >= LEAST_NUMBERED_GAP * span_hz);
        for tone in family.own_tones().filter(|_| has_room) {
            if let Some(harmonic) = family.harmonic_of(tone) {
                let [freq_hz, level] = point(found.tones[tone].peak_bin);
                let label = Series::new(harmonic.to_string(), Stroke::Label, [[freq_hz, level + lift]]);
                series.push(label.coloured(family_colour(index)));
            }
        }
    }
    let ambient: Vec<[f64; 2]> = found.ambient().map(|tone| point(tone.peak_bin)).collect();
    for (name, points) in [("Other lines", others), ("Ambient", ambient)] {
        if !points.is_empty() {
            series.push(Series::new(name, Stroke::Points, points).coloured(GREY));
        }
    }
    series
}

/// One family's map, as a share of its own peak.
pub struct Footprint {
    family: usize,
    lattice: Lattice,
    shares: Array2<f64>,
}

impl Footprint {
    pub fn of(scan: &Scan, gridding: &Gridding, found: &Families, family: usize) -> Self {
        let levels = found.levels(scan, &found.families[family]);
        let magnitudes = gridding.magnitudes(&levels.iter().map(|level| level.magnitude).collect::<Vec<_>>());
        let peak = highest(&magnitudes);
        Self { family, lattice: gridding.lattice, shares: magnitudes / peak }
    }

    /// From 1 at the peak to 0 where it has faded out.
    fn strength_at(&self, place: Xy) -> f64 {
        let share = bilinear(&self.lattice, &self.shares, place).unwrap_or(0.0);
        (1.0 + db(share) / FADE_DB).max(0.0)
    }
}

/// Each place takes the colour of the family that is nearest its own peak there.
fn map_of(title: &str, footprints: &[Footprint], area: Area, pixels: f64) -> Map {
    let step_m = (area.width_m().max(area.depth_m()) / pixels).max(1e-6);
    let lattice = Lattice::filling(area, step_m);
    let values = lattice.array(|node| {
        let place = lattice.node(node);
        let strongest =
            footprints.iter().max_by(|a, b| a.strength_at(place).total_cmp(&b.strength_at(place)));
        strongest.map_or(f64::NAN, |footprint| {
            Palette::family_value(footprint.family, footprint.strength_at(place))
        })
    });
    Map::new(title, lattice, values, "", Palette::Families)
}

pub fn overview(scan: &Scan, footprints: &[Footprint]) -> Map {
    map_of("Where each source is strongest", footprints, scan.area().unwrap_or_default(), PIXELS_ACROSS)
}

/// The board around a family's place.
pub fn crop(scan: &Scan, footprint: &Footprint, name: &str, place: Xy) -> Map {
    let scanned = scan.area().unwrap_or_default();
    let area = Area::between(place, place).grown(CROP_REACH * scanned.width_m().max(scanned.depth_m()));
    let map = map_of(name, std::slice::from_ref(footprint), area, CROP_PIXELS);
    map.marked(vec![Mark::Dot { at: place, size: 0.6 }])
}
