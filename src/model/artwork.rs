//! A board's copper, silkscreen and edge as shapes, whichever layout tool they came from.

use super::layout::Part;
use super::{Area, Xy};
use std::f64::consts::{FRAC_PI_2, TAU};
use std::sync::Arc;

/// How far a chord may lie from its arc.
const CHORD_ERROR_M: f64 = 2e-6;
const MOST_CHORDS_A_TURN: f64 = 720.0;

/// Maps one plane onto another, keeping straight lines straight.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Transform {
    /// Where a unit step along x, and one along y, lead.
    pub along_x: [f64; 2],
    pub along_y: [f64; 2],
    pub origin: Xy,
}

impl Transform {
    pub const NONE: Self = Self::scale(1.0, 1.0);

    /// A negative factor mirrors.
    pub const fn scale(x: f64, y: f64) -> Self {
        Self { along_x: [x, 0.0], along_y: [0.0, y], origin: Xy::new(0.0, 0.0) }
    }

    pub fn shift(origin: Xy) -> Self {
        Self { origin, ..Self::NONE }
    }

    /// Anticlockwise about the origin.
    pub fn turn(degrees: f64) -> Self {
        let (mut sin, mut cos) = degrees.to_radians().sin_cos();
        if degrees % 90.0 == 0.0 {
            sin = sin.round();
            cos = cos.round();
        }
        Self { along_x: [cos, sin], along_y: [-sin, cos], ..Self::NONE }
    }

    pub fn then(self, next: Self) -> Self {
        Self {
            along_x: next.direction(self.along_x),
            along_y: next.direction(self.along_y),
            origin: next.apply(self.origin),
        }
    }

    fn direction(self, [x, y]: [f64; 2]) -> [f64; 2] {
        [x * self.along_x[0] + y * self.along_y[0], x * self.along_x[1] + y * self.along_y[1]]
    }

    pub fn apply(self, place: Xy) -> Xy {
        let [x_m, y_m] = self.direction([place.x_m, place.y_m]);
        Xy::new(self.origin.x_m + x_m, self.origin.y_m + y_m)
    }

    pub fn apply_all(self, places: &[Xy]) -> Vec<Xy> {
        places.iter().map(|&place| self.apply(place)).collect()
    }

    /// The rectangle around the image of a rectangle.
    pub fn around(self, Area { min, max }: Area) -> Area {
        let diagonal = Area::between(self.apply(min), self.apply(max));
        let other = [Xy::new(min.x_m, max.y_m), Xy::new(max.x_m, min.y_m)].map(|corner| self.apply(corner));
        diagonal.union(Area::between(other[0], other[1]))
    }
}

#[derive(Clone, Debug)]
pub enum Shape {
    /// With round ends. A single point is a disc.
    Line {
        points: Vec<Xy>,
        width_m: f64,
    },
    /// Where contours overlap there is a hole.
    Region {
        contours: Vec<Vec<Xy>>,
    },
    Placed {
        group: Arc<Group>,
        transform: Transform,
    },
}

/// A shape that adds to its layer, or wipes out what came before it.
#[derive(Clone, Debug)]
pub struct Exposure {
    pub shape: Shape,
    pub is_dark: bool,
}

/// Shapes that may be placed many times.
#[derive(Clone, Debug)]
pub struct Group {
    pub exposures: Vec<Exposure>,
    /// Its clear shapes cut holes in it alone, and leave what lies beneath.
    pub is_stencil: bool,
    pub extent: Option<Area>,
    /// How many points it takes to draw.
    pub weight: usize,
    /// How deep groups nest within it, itself included.
    pub depth: usize,
}

impl Group {
    pub fn new(exposures: Vec<Exposure>, is_stencil: bool) -> Self {
        let depth_of = |exposure: &Exposure| match &exposure.shape {
            Shape::Placed { group, .. } => group.depth,
            Shape::Line { .. } | Shape::Region { .. } => 0,
        };
        Self {
            extent: extent(&exposures),
            weight: exposures.iter().map(|exposure| exposure.shape.weight()).fold(0, usize::saturating_add),
            depth: 1 + exposures.iter().map(depth_of).max().unwrap_or(0),
            is_stencil,
            exposures,
        }
    }
}

pub fn extent(exposures: &[Exposure]) -> Option<Area> {
    exposures.iter().filter_map(|exposure| exposure.shape.extent()).reduce(Area::union)
}

impl Shape {
    pub fn disc(centre: Xy, diameter_m: f64) -> Self {
        Self::Line { points: vec![centre], width_m: diameter_m }
    }

    pub fn polygon(corners: Vec<Xy>) -> Self {
        Self::Region { contours: vec![corners] }
    }

    pub fn dark(self) -> Exposure {
        Exposure { shape: self, is_dark: true }
    }

    pub fn extent(&self) -> Option<Area> {
        match self {
            Self::Line { points, width_m } => {
                Some(Area::around(points.iter().copied())?.grown(width_m / 2.0))
            }
            Self::Region { contours } => Area::around(contours.iter().flatten().copied()),
            Self::Placed { group, transform } => Some(transform.around(group.extent?)),
        }
    }

    pub fn weight(&self) -> usize {
        match self {
            Self::Line { points, .. } => points.len(),
            Self::Region { contours } => contours.iter().map(Vec::len).sum(),
            Self::Placed { group, .. } => group.weight.max(1),
        }
    }
}

/// The corners of chords along an arc, which turns anticlockwise by `sweep_rad`. They include the
/// points that lie furthest along x and y, so that an outline keeps its size.
pub fn arc(centre: Xy, start: Xy, sweep_rad: f64) -> Vec<Xy> {
    let radius_m = centre.distance_m(start);
    let sweep_rad = sweep_rad.clamp(-TAU, TAU);
    let start_rad = (start.y_m - centre.y_m).atan2(start.x_m - centre.x_m);
    // A chord over an angle a lies r·a²/8 from its arc.
    let widest_rad = (8.0 * CHORD_ERROR_M / radius_m).sqrt().clamp(TAU / MOST_CHORDS_A_TURN, FRAC_PI_2);
    let step_rad = FRAC_PI_2 / (FRAC_PI_2 / widest_rad).ceil();
    let at = |angle: f64| Xy::new(centre.x_m + radius_m * angle.cos(), centre.y_m + radius_m * angle.sin());
    let sign = sweep_rad.signum();
    // Keeps clear of the ends, where a corner would leave a sliver.
    let margin = 0.01;
    let first = (sign * start_rad / step_rad + margin).ceil() as i64;
    let last = (sign * (start_rad + sweep_rad) / step_rad - margin).floor() as i64;
    let mut points = vec![start];
    points.extend((first..=last).map(|step| at(sign * step as f64 * step_rad)));
    points.push(at(start_rad + sweep_rad));
    points
}

pub fn circle(centre: Xy, radius_m: f64) -> Vec<Xy> {
    arc(centre, Xy::new(centre.x_m + radius_m, centre.y_m), TAU)
}

/// The anticlockwise angle about a centre from one place to another, from 0 up to a whole turn.
pub fn angle_between(centre: Xy, from: Xy, to: Xy) -> f64 {
    let angle = |place: Xy| (place.y_m - centre.y_m).atan2(place.x_m - centre.x_m);
    (angle(to) - angle(from)).rem_euclid(TAU)
}

/// The arc through three points, or the straight line if they lie on one.
pub fn arc_through(start: Xy, middle: Xy, end: Xy) -> Vec<Xy> {
    let [mx, my] = [middle.x_m - start.x_m, middle.y_m - start.y_m];
    let [ex, ey] = [end.x_m - start.x_m, end.y_m - start.y_m];
    let cross = mx * ey - my * ex;
    if start == end {
        return arc(start.toward(middle, 0.5), start, TAU);
    }
    if cross.abs() <= CHORD_ERROR_M * start.distance_m(end) {
        return vec![start, end];
    }
    let to_middle = mx * mx + my * my;
    let to_end = ex * ex + ey * ey;
    let centre = Xy::new(
        start.x_m + (ey * to_middle - my * to_end) / (2.0 * cross),
        start.y_m + (mx * to_end - ex * to_middle) / (2.0 * cross),
    );
    let anticlockwise = angle_between(centre, start, end);
    let mut points = arc(centre, start, if cross > 0.0 { anticlockwise } else { anticlockwise - TAU });
    // The next piece of copper starts exactly here.
    points.pop();
    points.push(end);
    points
}

/// About the origin.
pub fn rounded_rectangle(width_m: f64, depth_m: f64, radius_m: f64) -> Vec<Xy> {
    let radius_m = radius_m.min(width_m.min(depth_m) / 2.0).max(0.0);
    let mut points = Vec::new();
    for (quarter, [right, up]) in [[1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]].into_iter().enumerate()
    {
        let centre = Xy::new(right * (width_m / 2.0 - radius_m), up * (depth_m / 2.0 - radius_m));
        if radius_m == 0.0 {
            points.push(centre);
        } else {
            let to_start = Transform::turn(90.0 * quarter as f64).then(Transform::shift(centre));
            points.extend(arc(centre, to_start.apply(Xy::new(radius_m, 0.0)), FRAC_PI_2));
        }
    }
    points
}

/// A run of one net's copper.
#[derive(Clone, Debug)]
pub struct NetRun {
    pub net: String,
    pub points: Vec<Xy>,
}

/// One side of a board, as seen from the top.
#[derive(Clone, Debug, Default)]
pub struct Face {
    pub zones: Vec<Exposure>,
    /// Tracks, or all of the copper where a file does not tell its kinds apart.
    pub tracks: Vec<Exposure>,
    pub pads: Vec<Exposure>,
    pub silkscreen: Vec<Exposure>,
    pub parts: Vec<Part>,
    pub nets: Vec<NetRun>,
    /// The silkscreen shows the parts' names itself.
    pub has_lettering: bool,
}

impl Face {
    pub fn extent(&self) -> Option<Area> {
        let layers = [&self.zones, &self.tracks, &self.pads, &self.silkscreen];
        layers.into_iter().filter_map(|layer| extent(layer)).reduce(Area::union)
    }
}

/// A face where it lies under the probe.
pub struct Artwork<'a> {
    pub face: &'a Face,
    pub edges: &'a [Vec<Xy>],
    pub scan_from_file: Transform,
    /// On the scan.
    pub extent: Area,
}
