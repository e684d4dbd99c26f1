//! The impedance matrix of a mesh, from its vector and scalar potentials.

use super::mesh::{Link, Mesh, Node, Rod};
use crate::model::geometry::Lattice;
use crate::model::units::ETA0_OHM;
use crate::model::{Phasor, Position};
use crate::physics::solve::Matrix;
use crate::physics::{J, ZERO};
use ndarray::Array2;
use std::f64::consts::PI;

pub(super) fn inner(a: Position, b: Position) -> f64 {
    a.x_m * b.x_m + a.y_m * b.y_m + a.z_m * b.z_m
}

pub(super) fn mirrored(point: Position, floor_z_m: f64) -> Position {
    point.xy().at_height(2.0 * floor_z_m - point.z_m)
}

/// What retardation adds to 1/r. It is smooth, so its value in the middle stands for its mean.
fn retardation(distance_m: f64, wavenumber: f64) -> Phasor {
    if distance_m == 0.0 {
        return -J * wavenumber;
    }
    (Phasor::cis(-wavenumber * distance_m) - 1.0) / distance_m
}

/// The Green's function, averaged along a rod.
fn over_rod(rod: &Rod, at: Position, wavenumber: f64) -> Phasor {
    let length_m = rod.length_m();
    let offset = at - rod.start;
    let along_m = inner(offset, rod.end - rod.start) / length_m;
    let across_m = ((inner(offset, offset) - along_m * along_m).max(0.0) + rod.radius_m.powi(2)).sqrt();
    let steady = (((length_m - along_m) / across_m).asinh() + (along_m / across_m).asinh()) / length_m;
    (retardation(at.distance_m(rod.middle()), wavenumber) + steady) / (4.0 * PI)
}

/// The Green's function, averaged over a cell whose middle lies so many rows and columns away.
fn over_cell(cells: &Lattice, row: usize, column: usize, wavenumber: f64) -> Phasor {
    let x_m = column as f64 * cells.step_x_m;
    let y_m = row as f64 * cells.step_y_m;
    let corner = |side_x: f64, side_y: f64| {
        let x = x_m + side_x * cells.step_x_m / 2.0;
        let y = y_m + side_y * cells.step_y_m / 2.0;
        side_x * side_y * (x * (y / x.abs()).asinh() + y * (x / y.abs()).asinh())
    };
    let steady = corner(1.0, 1.0) + corner(-1.0, 1.0) + corner(1.0, -1.0) + corner(-1.0, -1.0);
    (retardation(x_m.hypot(y_m), wavenumber) + steady / cells.cell_area_m2()) / (4.0 * PI)
}

struct Potentials<'a> {
    mesh: &'a Mesh,
    floor_z_m: Option<f64>,
    wavenumber: f64,
    /// Between two cells, by how many rows and columns apart they lie.
    on_plate: Array2<Phasor>,
}

impl<'a> Potentials<'a> {
    fn new(mesh: &'a Mesh, floor_z_m: Option<f64>, wavenumber: f64) -> Self {
        let cells = &mesh.cells;
        let on_plate = Array2::from_shape_fn((cells.rows, cells.columns), |(row, column)| {
            let direct = over_cell(cells, row, column, wavenumber);
            let Some(floor_z_m) = floor_z_m else { return direct };
            let image = mirrored(cells.origin.at_height(mesh.z_m), floor_z_m);
            let distance_m = image.distance_m(cells.at(column as f64, row as f64).at_height(mesh.z_m));
            direct - Phasor::cis(-wavenumber * distance_m) / (4.0 * PI * distance_m)
        });
        Self { mesh, floor_z_m, wavenumber, on_plate }
    }

    fn between_cells(&self, a: usize, b: usize) -> Phasor {
        let columns = self.mesh.cells.columns;
        self.on_plate[[(a / columns).abs_diff(b / columns), (a % columns).abs_diff(b % columns)]]
    }

    fn of_wire_node(&self, node: &Node, at: Position) -> Phasor {
        let length_m: f64 = node.rods.iter().map(Rod::length_m).sum();
        let direct = |at: Position| -> Phasor {
            node.rods.iter().map(|rod| over_rod(rod, at, self.wavenumber) * (rod.length_m() / length_m)).sum()
        };
        direct(at) - self.floor_z_m.map_or(ZERO, |floor_z_m| direct(mirrored(at, floor_z_m)))
    }

    /// `later` is not before `earlier`.
    fn between_nodes(&self, earlier: usize, later: usize) -> Phasor {
        let first = &self.mesh.nodes[earlier];
        let second = &self.mesh.nodes[later];
        if second.rods.is_empty() {
            self.between_cells(earlier, later)
        } else if first.rods.is_empty() {
            self.of_wire_node(second, first.position)
        } else {
            (self.of_wire_node(second, first.position) + self.of_wire_node(first, second.position)) / 2.0
        }
    }

    /// One link's vector potential, taken along another.
    fn along(&self, source: &Rod, other: &Rod) -> Phasor {
        let radius_m = source.radius_m.max(other.radius_m);
        let direct = |start: Position, end: Position| {
            let alignment = inner(source.end - source.start, end - start);
            over_rod(&Rod { radius_m, ..*source }, start.toward(end, 0.5), self.wavenumber) * alignment
        };
        let image = |floor_z_m| direct(mirrored(other.start, floor_z_m), mirrored(other.end, floor_z_m));
        direct(other.start, other.end) - self.floor_z_m.map_or(ZERO, image)
    }

    /// `later` is not before `earlier`.
    fn between_links(&self, earlier: usize, later: usize) -> Phasor {
        let first = &self.mesh.links[earlier];
        let second = &self.mesh.links[later];
        if later < self.mesh.plate_links {
            let alignment = inner(first.rod.end - first.rod.start, second.rod.end - second.rod.start);
            if alignment == 0.0 { ZERO } else { self.between_cells(first.from, second.from) * alignment }
        } else if earlier < self.mesh.plate_links {
            self.along(&second.rod, &first.rod)
        } else {
            (self.along(&first.rod, &second.rod) + self.along(&second.rod, &first.rod)) / 2.0
        }
    }
}

fn symmetric(size: usize, entry: impl Fn(usize, usize) -> Phasor) -> Matrix {
    let mut matrix = Matrix::zeros(size, size);
    for earlier in 0..size {
        for later in earlier..size {
            let value = entry(earlier, later);
            matrix[(later, earlier)] = value;
            matrix[(earlier, later)] = value;
        }
    }
    matrix
}

/// The voltage along each link for a current on each.
pub(super) fn matrix(mesh: &Mesh, floor_z_m: Option<f64>, wavenumber: f64) -> Matrix {
    let potentials = Potentials::new(mesh, floor_z_m, wavenumber);
    let nodes = symmetric(mesh.nodes.len(), |earlier, later| potentials.between_nodes(earlier, later));
    let at_node = |source: &Link, node: usize| {
        source.to.map_or(ZERO, |to| nodes[(node, to)]) - nodes[(node, source.from)]
    };
    symmetric(mesh.links.len(), |earlier, later| {
        let source = &mesh.links[earlier];
        let other = &mesh.links[later];
        let capacitive = other.to.map_or(ZERO, |to| at_node(source, to)) - at_node(source, other.from);
        J * ETA0_OHM * (potentials.between_links(earlier, later) * wavenumber - capacitive / wavenumber)
    })
}
