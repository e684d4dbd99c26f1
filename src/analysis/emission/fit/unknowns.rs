//! The unknown sources: dipoles at the sites, modes that span the board, and a voltage at each connector.

use super::sites::Site;
use crate::model::assembly::Construction;
use crate::model::dipole_model::DipoleKind;
use crate::model::geometry::Lattice;
use crate::model::side::Side;
use crate::model::{Area, Axis, Phasor, Xy};
use crate::physics::conductors::{Conductors, SurfaceDipoles};
use crate::physics::solve::Matrix;
use crate::physics::{ZERO, add, energy};
use std::f64::consts::PI;

/// The half waves along x and y of a plane pair's cavity modes, after the uniform one.
const CAVITY_MODES: [[u8; 2]; 7] = [[1, 0], [0, 1], [1, 1], [2, 0], [0, 2], [2, 1], [1, 2]];
/// Only these spreads of the far face's sources can be told apart from what creeps round the edge.
const FAR_FACE_MODES: [[u8; 2]; 3] = [[0, 0], [1, 0], [0, 1]];

/// One component of a dipole moment. All are in A·m², an electric moment being divided by the wavenumber, so that
/// like moments radiate alike.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Component {
    pub kind: DipoleKind,
    pub axis: Axis,
}

/// A plane's image leaves Mx, My and Pz. Currents that lie flat are the other three, and each Mz is a closed loop.
pub fn components(construction: Construction) -> [Component; 3] {
    let magnetic = |axis| Component { kind: DipoleKind::Magnetic, axis };
    let electric = |axis| Component { kind: DipoleKind::Electric, axis };
    match construction {
        Construction::SolidPlane => [magnetic(Axis::X), magnetic(Axis::Y), electric(Axis::Z)],
        Construction::NoPlane => [magnetic(Axis::Z), electric(Axis::X), electric(Axis::Y)],
    }
}

/// A place that holds the three components.
#[derive(Clone, Copy, Debug)]
pub struct Anchor {
    pub place: Xy,
    /// The face of the plane that it lies on. `None` induces no current in a plane.
    pub face: Option<Side>,
}

/// What a source that spans the board stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Origin {
    /// Noise between two planes, which by the cavity model radiates as a magnetic current along their rim.
    PlanePair,
    /// Dipoles on the face that was not scanned.
    FarFace(Component),
    /// A magnetic dipole right behind a site, since a slot in the plane shows on both faces. It is fitted only in patches.
    Slot,
    /// A voltage between the board and a cable, which drives common-mode current through both.
    Connector(usize),
}

#[derive(Clone, Debug)]
pub struct Mode {
    pub origin: Origin,
    /// Its share of some components, each numbered three times its anchor plus its own index.
    parts: Vec<(usize, f64)>,
}

/// In order: the three components of each site, then each mode.
#[derive(Clone, Debug)]
pub struct Unknowns {
    pub construction: Construction,
    pub sites: Vec<Site>,
    /// Those of the sites first.
    pub anchors: Vec<Anchor>,
    pub modes: Vec<Mode>,
}

impl Unknowns {
    /// `plate` is the mesh of a board whose outline is known.
    pub fn new(construction: Construction, sites: Vec<Site>, plate: Option<&Lattice>, cables: usize) -> Self {
        let anchor =
            |site: &Site| Anchor { place: site.place, face: construction.has_plane().then_some(site.side) };
        let mut unknowns =
            Self { construction, anchors: sites.iter().map(anchor).collect(), sites, modes: Vec::new() };
        if let Some(cells) = plate.filter(|_| construction.has_plane()) {
            unknowns.add_far_face(cells);
            unknowns.add_rim(cells);
        }
        unknowns
            .modes
            .extend((0..cables).map(|cable| Mode { origin: Origin::Connector(cable), parts: Vec::new() }));
        unknowns
    }

    fn add_far_face(&mut self, cells: &Lattice) {
        let is_scanned = |side: Side| self.sites.iter().any(|site| site.side == side);
        let face = if is_scanned(Side::Front) { Side::Back } else { Side::Front };
        let is_unseen = !is_scanned(face);
        let first = self.anchors.len();
        self.anchors.extend(cells.nodes().map(|place| Anchor { place, face: Some(face) }));
        for (index, component) in self.components().into_iter().enumerate() {
            for half_waves in FAR_FACE_MODES {
                // A uniform layer of Pz is the plane pair's lowest mode, and drives the cables as that does.
                let is_pair = component.kind == DipoleKind::Electric && half_waves == [0, 0];
                if is_pair || is_unseen {
                    let share = |place| cavity_mode(outline(cells), half_waves, place) / cells.len() as f64;
                    let parts =
                        cells.nodes().zip(first..).map(|(place, anchor)| (3 * anchor + index, share(place)));
                    let origin = if is_pair { Origin::PlanePair } else { Origin::FarFace(component) };
                    self.modes.push(Mode { origin, parts: parts.collect() });
                }
            }
        }
    }

    fn add_rim(&mut self, cells: &Lattice) {
        let last_column = cells.columns as f64 - 0.5;
        let last_row = cells.rows as f64 - 0.5;
        // Each piece of the rim has a place, the component along it, and a length that is positive anticlockwise.
        let mut pieces = Vec::new();
        for column in (0..cells.columns).map(|column| column as f64) {
            pieces.push((cells.at(column, -0.5), 0, cells.step_x_m));
            pieces.push((cells.at(column, last_row), 0, -cells.step_x_m));
        }
        for row in (0..cells.rows).map(|row| row as f64) {
            pieces.push((cells.at(last_column, row), 1, cells.step_y_m));
            pieces.push((cells.at(-0.5, row), 1, -cells.step_y_m));
        }
        let board = outline(cells);
        let rim_m = 2.0 * (board.width_m() + board.depth_m());
        let first = self.anchors.len();
        self.anchors.extend(pieces.iter().map(|&(place, ..)| Anchor { place, face: None }));
        for half_waves in CAVITY_MODES {
            let parts = pieces.iter().zip(first..).map(|(&(place, index, length_m), anchor)| {
                (3 * anchor + index, cavity_mode(board, half_waves, place) * length_m / rim_m)
            });
            self.modes.push(Mode { origin: Origin::PlanePair, parts: parts.collect() });
        }
    }

    /// Adds Mx and My behind each site, as the last unknowns.
    pub fn add_slots(&mut self) {
        for site in &self.sites {
            let face = if site.side == Side::Front { Side::Back } else { Side::Front };
            let first = 3 * self.anchors.len();
            self.anchors.push(Anchor { place: site.place, face: Some(face) });
            self.modes.extend(
                [first, first + 1].map(|part| Mode { origin: Origin::Slot, parts: vec![(part, 1.0)] }),
            );
        }
    }

    /// The unknown of Mx behind the first site, if there are slots.
    pub fn first_slot(&self) -> Option<usize> {
        self.modes.iter().position(|mode| mode.origin == Origin::Slot).map(|mode| self.of_mode(mode))
    }

    pub fn components(&self) -> [Component; 3] {
        components(self.construction)
    }

    /// The unknowns of one kind at a site.
    pub fn at(&self, kind: DipoleKind, site: usize) -> impl Iterator<Item = usize> + use<> {
        let components = self.components();
        (0..3).filter(move |&index| components[index].kind == kind).map(move |index| 3 * site + index)
    }

    pub fn of_mode(&self, mode: usize) -> usize {
        3 * self.sites.len() + mode
    }

    pub fn len(&self) -> usize {
        self.of_mode(self.modes.len())
    }

    /// The sum of the squares of one kind's moments at each site.
    pub fn energies(&self, kind: DipoleKind, moments: &[Phasor]) -> Vec<f64> {
        let at_site = |site: usize| self.at(kind, site).map(|unknown| moments[unknown].norm_sqr()).sum();
        (0..self.sites.len()).map(at_site).collect()
    }

    /// The net magnetic moment, as a share of the sum of the sizes of its parts. A fit has ripples that are finer than
    /// the probe can resolve, so the parts are smoothed over its height first.
    pub fn coherence(&self, moments: &[Phasor]) -> f64 {
        let mut smoothed = vec![[ZERO; 3]; self.sites.len()];
        for (number, site) in self.sites.iter().enumerate() {
            let weight = |other: &Site| (-(other.place.distance_m(site.place) / site.depth_m).powi(2)).exp();
            let weights: Vec<f64> = self.sites.iter().map(weight).collect();
            let total: f64 = weights.iter().sum();
            for unknown in self.at(DipoleKind::Magnetic, number) {
                for (part, weight) in smoothed.iter_mut().zip(&weights) {
                    part[unknown % 3] += moments[unknown] * (weight / total);
                }
            }
        }
        let net = smoothed.iter().copied().fold([ZERO; 3], add);
        energy(&net).sqrt()
            / smoothed.iter().map(|part| energy(part).sqrt()).sum::<f64>().max(f64::MIN_POSITIVE)
    }

    /// Calls `each` with every unknown's anchors: the unknown, the anchor, the component's index and its share.
    pub fn for_each_part(&self, mut each: impl FnMut(usize, usize, usize, f64)) {
        for unknown in 0..3 * self.sites.len() {
            each(unknown, unknown / 3, unknown % 3, 1.0);
        }
        for (index, mode) in self.modes.iter().enumerate() {
            for &(part, share) in &mode.parts {
                each(self.of_mode(index), part / 3, part % 3, share);
            }
        }
    }

    /// The voltage along each link (rows) for a unit of each unknown (columns). `wires` has, for each cable, its
    /// wire among these conductors.
    pub fn voltages(&self, conductors: &Conductors, wires: &[Option<usize>], wavenumber: f64) -> Matrix {
        let mut voltages = Matrix::zeros(conductors.links(), self.len());
        self.for_each_part(|unknown, anchor, index, share| {
            let Anchor { place, face: Some(face) } = self.anchors[anchor] else { return };
            // A link's own H and normal E change sign through the plane, and so does what a dipole induces in it.
            let mut moments = [ZERO; 3];
            moments[index] = (share * outward(face)).into();
            let dipoles = SurfaceDipoles {
                place,
                loop_x: moments[0],
                loop_y: moments[1],
                upright: moments[2] * wavenumber,
            };
            conductors.induce(&dipoles, voltages.col_as_slice_mut(unknown));
        });
        for (index, mode) in self.modes.iter().enumerate() {
            if let Origin::Connector(cable) = mode.origin
                && let Some(wire) = wires[cable]
            {
                voltages[(conductors.feed(wire), self.of_mode(index))] = Phasor::ONE;
            }
        }
        voltages
    }
}

/// The sign of z on a side, in the front's coordinates.
pub fn outward(side: Side) -> f64 {
    match side {
        Side::Front => 1.0,
        Side::Back => -1.0,
    }
}

fn outline(cells: &Lattice) -> Area {
    Area { min: cells.at(-0.5, -0.5), max: cells.at(cells.columns as f64 - 0.5, cells.rows as f64 - 0.5) }
}

/// cos(mπx/a)·cos(nπy/b).
fn cavity_mode(board: Area, [m, n]: [u8; 2], place: Xy) -> f64 {
    let along_x = f64::from(m) * PI * (place.x_m - board.min.x_m) / board.width_m();
    let along_y = f64::from(n) * PI * (place.y_m - board.min.y_m) / board.depth_m();
    along_x.cos() * along_y.cos()
}
