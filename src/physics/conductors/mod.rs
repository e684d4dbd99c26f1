//! A thin rectangular plate with wires bonded to it, solved together by the method of moments.

mod impedance;
mod mesh;

pub use mesh::{Load, Mesh, Shape, Wire};

use super::dipole::Dipole;
use super::solve::Matrix;
use super::{Fields, J, ZERO};
use crate::model::geometry::Lattice;
use crate::model::units::ETA0_OHM;
use crate::model::{Phasor, Position, Result, Xy};
use faer::linalg::solvers::{PartialPivLu, Solve};
use impedance::inner;
use std::f64::consts::PI;

/// Dipoles lying on the plate: loops with their moments along x and y, in A·m², and an upright
/// current element, in A·m.
#[derive(Clone, Copy, Debug)]
pub struct SurfaceDipoles {
    pub place: Xy,
    pub loop_x: Phasor,
    pub loop_y: Phasor,
    pub upright: Phasor,
}

pub struct Conductors {
    pub mesh: Mesh,
    pub floor_z_m: Option<f64>,
    wavenumber: f64,
    impedance: PartialPivLu<Phasor>,
}

impl Conductors {
    pub fn new(shape: &Shape, wavenumber: f64, usual_cells: usize) -> Result<Self> {
        let mesh = Mesh::new(shape, wavenumber, usual_cells)?;
        let mut impedance = impedance::matrix(&mesh, shape.floor_z_m, wavenumber);
        for (wire, meshed) in shape.wires.iter().zip(&mesh.wires) {
            if let Some(load) = wire.load {
                let (before, share) = between(&meshed.along_m, load.along_m);
                let link = meshed.links.start + before + usize::from(share > 0.5);
                impedance[(link, link)] += load.ohm;
            }
        }
        Ok(Self { mesh, floor_z_m: shape.floor_z_m, wavenumber, impedance: impedance.partial_piv_lu() })
    }

    pub fn links(&self) -> usize {
        self.mesh.links.len()
    }

    /// The links' currents for each column of voltages.
    pub fn currents(&self, voltages: &Matrix) -> Matrix {
        self.impedance.solve(voltages)
    }

    /// The link through which a wire's current leaves the plate.
    pub fn feed(&self, wire: usize) -> usize {
        self.mesh.wires[wire].links.start
    }

    /// The current some way along a wire.
    pub fn current_at(&self, currents: &[Phasor], wire: usize, along_m: f64) -> Phasor {
        let wire = &self.mesh.wires[wire];
        let (before, share) = between(&wire.along_m, along_m);
        let currents = &currents[wire.links.clone()];
        currents[before] * (1.0 - share) + currents[before + 1] * share
    }

    /// Adds what dipoles on the top face induce along each link. By reciprocity that is the link's
    /// own field there: half its current density, or half its charge density.
    pub fn induce(&self, dipoles: &SurfaceDipoles, voltages: &mut [Phasor]) {
        let cells = self.mesh.cells;
        let half_density = 0.5 / cells.cell_area_m2();
        let magnetic = J * ETA0_OHM * self.wavenumber * half_density;
        let along_x = Lattice { origin: cells.at(0.5, 0.0), columns: cells.columns - 1, ..cells };
        let along_y = Lattice { origin: cells.at(0.0, 0.5), rows: cells.rows - 1, ..cells };
        let (x_links, y_links) = voltages.split_at_mut(along_x.len());
        for (link, share) in shared_among(&along_x, dipoles.place) {
            x_links[link] += magnetic * dipoles.loop_y * (share * cells.step_x_m);
        }
        for (link, share) in shared_among(&along_y, dipoles.place) {
            y_links[link] -= magnetic * dipoles.loop_x * (share * cells.step_y_m);
        }
        for (cell, share) in shared_among(&cells, dipoles.place) {
            let potential = dipoles.upright * -J * (ETA0_OHM / self.wavenumber * half_density * share);
            let row = cell / cells.columns;
            let column = cell % cells.columns;
            if column > 0 {
                x_links[cell - row - 1] += potential;
            }
            if column < along_x.columns {
                x_links[cell - row] -= potential;
            }
            if row > 0 {
                y_links[cell - cells.columns] += potential;
            }
            if row < along_y.rows {
                y_links[cell] -= potential;
            }
            for wire in &self.mesh.wires {
                if self.mesh.links[wire.links.start].from == cell {
                    y_links[wire.links.start - along_x.len()] -= potential;
                }
            }
        }
    }

    /// The field of 1 A on each link, with the charge that it leaves at its ends. The floor is
    /// taken to be too far off to matter.
    pub fn fields(&self, at: Position) -> Vec<Fields> {
        let k = self.wavenumber;
        let retarded = |distance_m: f64| Phasor::new(1.0, k * distance_m) * Phasor::cis(-k * distance_m);
        let charge_field = |node: &mesh::Node| {
            let offset = at - node.position;
            let distance_m = offset.length_m().max(node.rods.first().map_or(0.0, |rod| rod.length_m()));
            let size = retarded(distance_m) * -J * (ETA0_OHM / (4.0 * PI * k * distance_m.powi(3)));
            offset.to_array().map(|part| size * part)
        };
        let charges: Vec<_> = self.mesh.nodes.iter().map(charge_field).collect();
        let link_field = |link: &mesh::Link| {
            let rod = link.rod;
            let distance_m = at.distance_m(rod.middle()).max(rod.radius_m);
            let delay = Phasor::cis(-k * distance_m);
            let induced = delay * -J * (ETA0_OHM * k / (4.0 * PI * distance_m));
            let along = (rod.end - rod.start).to_array();
            let charged =
                |axis: usize| link.to.map_or(ZERO, |to| charges[to][axis]) - charges[link.from][axis];
            let circling = Phasor::new(1.0, k * distance_m) * delay;
            Fields {
                e: std::array::from_fn(|axis| charged(axis) + induced * along[axis]),
                h: biot_savart(at - rod.start, at - rod.end, rod.radius_m).map(|part| circling * part),
            }
        };
        self.mesh.links.iter().map(link_field).collect()
    }

    /// Each link as a current element of 1 A.
    pub fn elements(&self) -> Vec<Dipole> {
        self.mesh.links.iter().map(|link| Dipole::wire(link.rod.start, link.rod.end, 1.0.into())).collect()
    }
}

/// The steady H of 1 A along a straight wire, from the offsets of a point from its two ends.
fn biot_savart(from_start: Position, from_end: Position, radius_m: f64) -> [f64; 3] {
    let start_m = from_start.length_m().max(radius_m);
    let end_m = from_end.length_m().max(radius_m);
    let openness = (start_m * end_m + inner(from_start, from_end)).max(2.0 * radius_m * radius_m);
    let size = (start_m + end_m) / (4.0 * PI * start_m * end_m * openness);
    let [ax, ay, az] = from_start.to_array();
    let [bx, by, bz] = from_end.to_array();
    [ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx].map(|part| part * size)
}

/// The last of some rising marks before a place, and how far the place lies toward the next.
fn between(marks: &[f64], place: f64) -> (usize, f64) {
    let before = marks.partition_point(|mark| *mark <= place).clamp(1, marks.len() - 1) - 1;
    (before, ((place - marks[before]) / (marks[before + 1] - marks[before])).clamp(0.0, 1.0))
}

/// The nodes around a place, with their bilinear weights.
fn shared_among(lattice: &Lattice, place: Xy) -> impl Iterator<Item = (usize, f64)> + use<> {
    let neighbours = |index: f64, count: usize| {
        let index = index.clamp(0.0, (count - 1) as f64);
        [(index.floor() as usize, 1.0 - index.fract()), (index.ceil() as usize, index.fract())]
    };
    let [column, row] = lattice.locate(place);
    let columns = lattice.columns;
    let across = neighbours(column, columns);
    neighbours(row, lattice.rows).into_iter().flat_map(move |(row, row_share)| {
        across.map(|(column, column_share)| (row * columns + column, row_share * column_share))
    })
}
