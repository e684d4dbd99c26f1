//! The board and its cables as an antenna: what it radiates for given sources.

use super::condensed::Condensed;
use super::fit::{Unknowns, outward};
use crate::model::assembly::{Assembly, Cable, FarEnd};
use crate::model::dipole_model::DipoleKind;
use crate::model::error::require;
use crate::model::side::Side;
use crate::model::units::{ETA0_OHM, MM};
use crate::model::{Area, Phasor, Position, Result};
use crate::physics::conductors::{Conductors, Shape, Wire};
use crate::physics::gaussian::product;
use crate::physics::solve::Matrix;
use crate::physics::{J, ZERO};
use faer::MatRef;
use std::f64::consts::{PI, TAU};

/// The height of a test site's table.
pub const TABLE_HEIGHT_M: f64 = 0.8;
/// A grounded cable that ends this far under the board ends on the floor.
const LEAST_DROP_M: f64 = 20.0 * MM;
pub const PLATE_CELLS: usize = 200;
const MOST_RAYS: f64 = 2000.0;

/// The conductors of a board with some cables. A grounded cable is taken down to a floor.
pub fn shape(outline: Area, z_m: f64, cables: &[Cable]) -> Result<Shape> {
    let floor_under = |cable: &Cable| {
        let end_m = cable.path[cable.path.len() - 1].z_m;
        if end_m < z_m - LEAST_DROP_M { end_m } else { z_m - TABLE_HEIGHT_M }
    };
    let floor_z_m =
        cables.iter().filter(|cable| cable.far_end == FarEnd::Grounded).map(floor_under).reduce(f64::min);
    let mut wires = Vec::new();
    for cable in cables {
        let grounded = cable.far_end == FarEnd::Grounded;
        let mut path = cable.path.clone();
        if let Some(floor_z_m) = floor_z_m {
            if grounded && path[path.len() - 1].z_m > floor_z_m {
                path.push(path[path.len() - 1].xy().at_height(floor_z_m));
            }
            let in_the_air = &path[..path.len() - usize::from(grounded)];
            require!(
                in_the_air.iter().all(|point| point.z_m > floor_z_m + 2.0 * cable.radius_m),
                "a cable touches the floor before its end: keep it clear of the floor, or end it there"
            );
        }
        wires.push(Wire { path, radius_m: cable.radius_m, grounded, load: None });
    }
    Ok(Shape { outline, z_m, wires, floor_z_m })
}

/// A direction, and the two across it.
struct Ray {
    toward: [f64; 3],
    across: [[f64; 3]; 2],
    /// The side of an infinite plane into which it leaves.
    side: Side,
}

impl Ray {
    fn mirrored(&self) -> Self {
        let flipped = |[x, y, z]: [f64; 3]| [x, y, -z];
        // A mirror would leave the three left-handed.
        let across = [flipped(self.across[0]), flipped(self.across[1]).map(|part| -part)];
        Self { toward: flipped(self.toward), across, side: Side::Back }
    }
}

/// Enough directions to find the strongest of an antenna that reaches so many radians from its middle.
fn rays(reach_rad: f64, whole_sphere: bool) -> Vec<Ray> {
    const GOLDEN_ANGLE: f64 = 2.399_963_229_728_653;
    let ray = |up: f64, turn: f64| {
        let out = (1.0 - up * up).sqrt();
        let (sin, cos) = turn.sin_cos();
        Ray {
            toward: [out * cos, out * sin, up],
            across: [[up * cos, up * sin, -out], [-sin, cos, 0.0]],
            side: Side::Front,
        }
    };
    let count = (100.0 + 25.0 * reach_rad * reach_rad).min(MOST_RAYS);
    let span = if whole_sphere { 2.0 } else { 1.0 };
    let spiral = (0..count as usize).map(|index| index as f64);
    let mut rays: Vec<Ray> =
        spiral.map(|index| ray(1.0 - span * (index + 0.5) / count, index * GOLDEN_ANGLE)).collect();
    if !whole_sphere {
        // Over a ground plane the strongest ray often lies along it.
        let around = (3.0 * count.sqrt()).ceil();
        rays.extend((0..around as usize).map(|index| ray(0.0, TAU * index as f64 / around)));
    }
    rays
}

fn inner(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub struct Antenna {
    /// `None` where the outline is not known: an infinite ground plane, or tracks in free space.
    pub conductors: Option<Conductors>,
    /// Each cable's own number.
    pub wires: Vec<Option<usize>>,
    ground_z_m: f64,
    pub wavenumber: f64,
    rays: Vec<Ray>,
}

/// r·E in volts, for each ray and polarisation (rows) and set of sources (columns).
pub struct Radiation {
    pub board: Matrix,
    pub cables: Matrix,
    /// On each link.
    pub currents: Matrix,
}

impl Radiation {
    pub fn total(&self) -> Matrix {
        &self.board + &self.cables
    }
}

/// The strongest ray of one set of sources: its first row, and its r·E.
pub fn strongest(far_fields: &[Phasor]) -> (usize, f64) {
    let powers = far_fields.chunks(2).map(|ray| ray[0].norm_sqr() + ray[1].norm_sqr()).enumerate();
    let (ray, power) = powers.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
    (2 * ray, power.sqrt())
}

pub fn strongest_of_each(far_fields: &Matrix) -> Vec<f64> {
    (0..far_fields.ncols()).map(|set| strongest(far_fields.col_as_slice(set)).1).collect()
}

impl Antenna {
    /// For sources within an area, on the front and perhaps on the back.
    pub fn without_edges(area: Area, ground_z_m: f64, has_back: bool, wavenumber: f64) -> Self {
        let mut rays = rays(wavenumber * area.min.distance_m(area.max) / 2.0, false);
        if has_back {
            rays.extend(rays.iter().map(Ray::mirrored).collect::<Vec<_>>());
        }
        Self { conductors: None, wires: Vec::new(), ground_z_m, wavenumber, rays }
    }

    /// `shape` has a wire for each of the assembly's cables.
    pub fn new(assembly: &Assembly, shape: &Shape, wavenumber: f64, cells: usize) -> Result<Self> {
        let conductors = Conductors::new(shape, wavenumber, cells)?;
        let middle = shape.outline.centre().at_height(shape.floor_z_m.unwrap_or(shape.z_m));
        let span_m =
            conductors.mesh.nodes.iter().map(|node| node.position.distance_m(middle)).fold(0.0, f64::max);
        let reach_m = if shape.wires.len() == 1 && shape.floor_z_m.is_none() { 0.6 * span_m } else { span_m };
        Ok(Self {
            conductors: Some(conductors),
            wires: (0..assembly.cables.len()).map(Some).collect(),
            ground_z_m: shape.z_m,
            wavenumber,
            rays: rays(wavenumber * reach_m, shape.floor_z_m.is_none()),
        })
    }

    /// Whether its rays already hold a floor's reflection.
    pub fn has_floor(&self) -> bool {
        self.conductors.as_ref().is_some_and(|conductors| conductors.floor_z_m.is_some())
    }

    /// The phase of a place along a ray, and that of its image in the floor, if there is one.
    fn leads(&self, ray: &Ray, at: Position) -> [Phasor; 2] {
        let lead = |at: Position| Phasor::cis(self.wavenumber * inner(ray.toward, at.to_array()));
        let floor_z_m = self.conductors.as_ref().and_then(|conductors| conductors.floor_z_m);
        [lead(at), floor_z_m.map_or(ZERO, |z_m| lead(at.xy().at_height(2.0 * z_m - at.z_m)))]
    }

    /// The far field of a unit of each component at each node, without the currents that it induces.
    pub fn of_nodes(&self, unknowns: &Unknowns, condensed: &Condensed) -> Matrix {
        let has_plane = unknowns.construction.has_plane();
        let scale = ETA0_OHM * self.wavenumber.powi(2) / (4.0 * PI);
        // The floor is a plane too, whose images add to Mx, My and Pz and take from the rest.
        let floor_sign = if has_plane { 1.0 } else { -1.0 };
        let components = unknowns.components();
        let mut far = Matrix::zeros(2 * self.rays.len(), 3 * condensed.nodes.len());
        for (number, node) in condensed.nodes.iter().enumerate() {
            for (index, ray) in self.rays.iter().enumerate() {
                let images = match node.face {
                    Some(face) => 1.0 + outward(face) * outward(ray.side),
                    None => 1.0,
                };
                let [direct, image] = self.leads(ray, node.place.at_height(self.ground_z_m));
                let lead = (direct + image * floor_sign) * (images * scale);
                for (column, component) in (3 * number..).zip(components) {
                    let [theta, phi] = [0, 1].map(|across| ray.across[across][component.axis.index()]);
                    [far[(2 * index, column)], far[(2 * index + 1, column)]] = match component.kind {
                        DipoleKind::Magnetic => [lead * phi, lead * -theta],
                        DipoleKind::Electric => [lead * -J * theta, lead * -J * phi],
                    };
                }
            }
        }
        far
    }

    /// The far field of 1 A on each link.
    pub fn of_links(&self, conductors: &Conductors) -> Matrix {
        let scale = -J * (ETA0_OHM * self.wavenumber / (4.0 * PI));
        let mut far = Matrix::zeros(2 * self.rays.len(), conductors.links());
        for (link, element) in conductors.elements().iter().enumerate() {
            let [x, y, z] = element.moment.map(|part| part.re);
            for (ray, out) in self.rays.iter().zip(far.col_as_slice_mut(link).chunks_mut(2)) {
                let [direct, image] = self.leads(ray, element.position);
                for (out, across) in out.iter_mut().zip(ray.across) {
                    *out = (direct * inner(across, [x, y, z]) + image * inner(across, [-x, -y, z])) * scale;
                }
            }
        }
        far
    }

    /// `sets` has the moments of one set of sources in each column.
    pub fn radiate(&self, unknowns: &Unknowns, condensed: &Condensed, sets: MatRef<Phasor>) -> Radiation {
        let at_nodes = product(condensed.weights.as_ref(), sets);
        let board = product(self.of_nodes(unknowns, condensed).as_ref(), at_nodes.as_ref());
        let Some(conductors) = &self.conductors else {
            return Radiation {
                cables: Matrix::zeros(board.nrows(), sets.ncols()),
                board,
                currents: Matrix::new(),
            };
        };
        let voltages = product(unknowns.voltages(conductors, &self.wires, self.wavenumber).as_ref(), sets);
        let currents = conductors.currents(&voltages);
        let links = self.of_links(conductors);
        let (of_plate, of_wires) = links.split_at_col(conductors.mesh.plate_links);
        let (on_plate, on_wires) = currents.split_at_row(conductors.mesh.plate_links);
        Radiation {
            board: board + product(of_plate, on_plate),
            cables: product(of_wires, on_wires),
            currents,
        }
    }
}
