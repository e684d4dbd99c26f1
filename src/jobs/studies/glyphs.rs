//! Dipoles, currents and traces as marks on a map.

use crate::model::dipole_model::{Dipole, DipoleKind};
use crate::model::layout::Layout;
use crate::model::{Area, Phasor, Xy};
use crate::physics::energy;
use crate::report::figure::Mark;

const MOST_GLYPHS: usize = 150;
/// A source that is spread over many dipoles can radiate most, so even a faint peak gets a glyph.
const FAINTEST_PEAK: f64 = 0.005;
/// Of the map's longer side.
const PEAKS_APART: f64 = 0.08;
const LONGEST_GLYPH: f64 = 0.05;
/// Of the longest. Any shorter, its direction could not be seen.
const SHORTEST_GLYPH: f64 = 0.5;
/// More dipoles of a kind than this are a grid, of which only the strong ones are shown.
const FEW_DIPOLES: usize = 40;
const FAINTEST_OF_FEW: f64 = 0.02;
const FAINTEST_OF_GRID: f64 = 0.3;
const MOST_LABELLED_TRACES: usize = 12;

/// The direction in the plane along which a phasor vector swings most.
pub fn swing(x: Phasor, y: Phasor) -> [f64; 2] {
    let turn = Phasor::cis(-(x * x + y * y).arg() / 2.0);
    [(x * turn).re, (y * turn).re]
}

/// The ends of a line of this length, about a place.
pub fn stroke(at: Xy, [dx, dy]: [f64; 2], length_m: f64) -> [Xy; 2] {
    let scale = length_m / 2.0 / dx.hypot(dy).max(f64::MIN_POSITIVE);
    [-scale, scale].map(|reach| Xy::new(at.x_m + dx * reach, at.y_m + dy * reach))
}

/// The strongest dipoles: arrows for currents, bars for magnetic moments, and dots for upright ones.
pub fn glyphs(dipoles: &[Dipole], freq_hz: f64, area: Area) -> Vec<Mark> {
    let side_m = area.width_m().max(area.depth_m());
    let size = |dipole: &Dipole| dipole.strength(freq_hz);
    let faintest_peak = FAINTEST_PEAK * dipoles.iter().map(size).fold(0.0, f64::max);
    let is_local_peak = |dipole: &Dipole| {
        let outshines = |other: &Dipole| {
            other.position.distance_m(dipole.position) < PEAKS_APART * side_m && size(other) > size(dipole)
        };
        size(dipole) > faintest_peak && !dipoles.iter().any(outshines)
    };
    let mut marks = Vec::new();
    for kind in [DipoleKind::Magnetic, DipoleKind::Electric] {
        let mut own: Vec<&Dipole> = dipoles.iter().filter(|dipole| dipole.kind == kind).collect();
        own.sort_by(|a, b| size(b).total_cmp(&size(a)));
        let largest = own.first().map_or(1.0, |dipole| size(dipole));
        let faintest = if own.len() > FEW_DIPOLES { FAINTEST_OF_GRID } else { FAINTEST_OF_FEW };
        let is_shown = |dipole: &&Dipole| size(dipole) > faintest * largest || is_local_peak(dipole);
        for dipole in own.into_iter().filter(is_shown).take(MOST_GLYPHS) {
            marks.push(glyph(dipole, size(dipole) / largest, side_m));
        }
    }
    marks
}

fn glyph(dipole: &Dipole, share: f64, side_m: f64) -> Mark {
    let at = dipole.position.xy();
    let [x, y, z] = dipole.moment;
    if z.norm_sqr() > energy(&[x, y]) {
        return Mark::Dot { at, size: share };
    }
    let [from, to] = stroke(at, swing(x, y), LONGEST_GLYPH * side_m * share.sqrt().max(SHORTEST_GLYPH));
    match dipole.kind {
        DipoleKind::Electric => Mark::Arrow { from, to },
        DipoleKind::Magnetic => Mark::Bar { from, to },
    }
}

impl Mark {
    /// A layout's outline and traces.
    pub fn of_layout(layout: &Layout) -> Vec<Self> {
        let is_labelled = layout.traces.len() <= MOST_LABELLED_TRACES;
        let traces = layout.traces.iter().map(|trace| Self::Path {
            points: trace.path.iter().map(|point| point.xy()).collect(),
            label: if is_labelled { trace.name.clone() } else { String::new() },
        });
        traces.chain(layout.outline.map(|outline| Self::outline(outline, ""))).collect()
    }
}
