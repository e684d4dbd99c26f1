//! The currents that dipoles induce on a thin rectangular ground plane, by the method of moments.
//! Charge is constant over each cell, and current flows between neighbouring cells.

use super::dipole::{Dipole, DipoleKind};
use super::solve::Matrix;
use super::{J, ZERO};
use crate::model::error::require;
use crate::model::geometry::Lattice;
use crate::model::units::ETA0_OHM;
use crate::model::{Area, Axis, Phasor, Position, Result, Xy};
use faer::linalg::solvers::{PartialPivLu, Solve};
use std::f64::consts::{PI, TAU};

const USUAL_CELLS: f64 = 600.0;
const MOST_CELLS: f64 = 2000.0;

/// Unit current from the middle of one cell to the middle of the next.
#[derive(Clone, Copy)]
struct Link {
    from: usize,
    to: usize,
    axis: Axis,
}

pub struct Plate {
    cells: Lattice,
    z_m: f64,
    wavenumber: f64,
    links: Vec<Link>,
    impedance: PartialPivLu<Phasor>,
}

/// An antiderivative in x and y, taken over a cell whose middle lies at `offset`.
fn over_cell(cells: &Lattice, offset: Position, primitive: impl Fn(f64, f64) -> f64) -> f64 {
    let at = |sx: f64, sy: f64| {
        sx * sy * primitive(offset.x_m + sx * cells.step_x_m / 2.0, offset.y_m + sy * cells.step_y_m / 2.0)
    };
    (at(1.0, 1.0) + at(-1.0, 1.0) + at(1.0, -1.0) + at(-1.0, -1.0)) / (4.0 * PI * cells.cell_area_m2())
}

impl Plate {
    pub fn new(area: Area, z_m: f64, wavenumber: f64) -> Result<Self> {
        let surface_m2 = area.width_m() * area.depth_m();
        require!(
            area.width_m() > 0.0 && area.depth_m() > 0.0,
            "the board's outline must have a width and a depth"
        );
        let side_m = (surface_m2 / USUAL_CELLS).sqrt().min(TAU / wavenumber / 10.0);
        let [columns, rows] =
            [area.width_m(), area.depth_m()].map(|length_m| (length_m / side_m).round().max(2.0));
        require!(
            columns * rows <= MOST_CELLS,
            "the board is too many wavelengths across for edge currents: fit it over an infinite ground"
        );
        require!(
            wavenumber * side_m > 1e-6,
            "the frequency is too low for edge currents: fit the board over an infinite ground"
        );
        let step_x_m = area.width_m() / columns;
        let step_y_m = area.depth_m() / rows;
        let origin = Xy::new(area.min.x_m + step_x_m / 2.0, area.min.y_m + step_y_m / 2.0);
        let cells = Lattice { origin, step_x_m, step_y_m, columns: columns as usize, rows: rows as usize };
        let along_x = (0..cells.len()).filter(|cell| (cell + 1) % cells.columns != 0).map(|from| Link {
            from,
            to: from + 1,
            axis: Axis::X,
        });
        let along_y = (0..cells.len() - cells.columns).map(|from| Link {
            from,
            to: from + cells.columns,
            axis: Axis::Y,
        });
        let links: Vec<Link> = along_x.chain(along_y).collect();

        // The Green's function averaged over a cell: its static part exactly, the rest at the middle.
        let averaged = |place: Xy| {
            let offset = place.at_height(0.0) - origin.at_height(0.0);
            let r = offset.length_m();
            let retarded = if r > 0.0 { (Phasor::cis(-wavenumber * r) - 1.0) / r } else { -J * wavenumber };
            retarded / (4.0 * PI)
                + over_cell(&cells, offset, |x, y| x * (y / x.abs()).asinh() + y * (x / y.abs()).asinh())
        };
        let by_offset: Vec<Phasor> = cells.nodes().map(averaged).collect();
        let green = |a: usize, b: usize| {
            by_offset[(a / cells.columns).abs_diff(b / cells.columns) * cells.columns
                + (a % cells.columns).abs_diff(b % cells.columns)]
        };
        let entry = |i: usize, j: usize| {
            let a = links[i];
            let b = links[j];
            let length_m = if a.axis == Axis::X { step_x_m } else { step_y_m };
            let inductive = if a.axis == b.axis {
                green(a.from, b.from) * (wavenumber * length_m * length_m)
            } else {
                ZERO
            };
            let capacitive = (green(a.to, b.to) - green(a.to, b.from) - green(a.from, b.to)
                + green(a.from, b.from))
                / wavenumber;
            J * ETA0_OHM * (inductive - capacitive)
        };
        let impedance = Matrix::from_fn(links.len(), links.len(), entry).partial_piv_lu();
        Ok(Self { cells, z_m, wavenumber, links, impedance })
    }

    /// Each link as a current element of 1 A.
    pub fn elements(&self) -> Vec<Dipole> {
        let middle = |cell: usize| self.cells.node(cell).at_height(self.z_m);
        self.links.iter().map(|link| Dipole::wire(middle(link.from), middle(link.to), 1.0.into())).collect()
    }

    /// −∂G/∂z at a point above the plate, averaged over a cell about `middle`.
    fn downward_slope(&self, middle: Position, at: Position) -> Phasor {
        let offset = middle - at;
        let height_m = -offset.z_m;
        let phase = self.wavenumber * offset.length_m();
        let solid_angle = over_cell(&self.cells, offset, |x, y| {
            (x * y / (height_m * Position::new(x, y, height_m).length_m())).atan()
        });
        Phasor::new(1.0, phase) * Phasor::cis(-phase) * solid_angle
    }

    /// The current on each link (rows) for each dipole (columns), which must be Pz, Mx or My.
    pub fn currents(&self, dipoles: &[Dipole]) -> Matrix {
        let elements = self.elements();
        // By reciprocity a link's voltage is its own field at the dipole, which stays
        // exact however close that is.
        let voltages = |index: usize| {
            let dipole = &dipoles[index];
            let voltage = |(link, element): (&Link, &Dipole)| match dipole.kind {
                DipoleKind::Electric => {
                    let slope = |cell: usize| {
                        self.downward_slope(self.cells.node(cell).at_height(self.z_m), dipole.position)
                    };
                    dipole.moment[2] * (slope(link.to) - slope(link.from)) * -J * (ETA0_OHM / self.wavenumber)
                }
                DipoleKind::Magnetic => {
                    let across = dipole.moment[0] * element.moment[1] - dipole.moment[1] * element.moment[0];
                    across
                        * self.downward_slope(element.position, dipole.position)
                        * -J
                        * (ETA0_OHM * self.wavenumber)
                }
            };
            self.links.iter().zip(&elements).map(voltage).collect()
        };
        self.impedance.solve(super::solve::from_columns(self.links.len(), dipoles.len(), voltages))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::physics::dipole::fields_of;
    use crate::physics::solve::relative_error;

    #[test]
    fn near_the_middle_of_a_plate_its_currents_act_as_an_image() {
        let k = 60.0;
        let above = Position::mm(6.0, 4.0, 14.0);
        let plate = Plate::new(Area::mm(-50.0, -50.0, 50.0, 50.0), 0.0, k).unwrap();
        for (kind, axis) in [
            (DipoleKind::Electric, Axis::Z),
            (DipoleKind::Magnetic, Axis::X),
            (DipoleKind::Magnetic, Axis::Y),
        ] {
            let dipole = Dipole::new(kind, Position::mm(1.0, -2.0, 2.0), axis.unit_vector(), 1.0.into());
            let currents = plate.currents(&[dipole]);
            let mut all: Vec<Dipole> =
                plate.elements().iter().zip(currents.col_as_slice(0)).map(|(e, i)| e.scaled(*i)).collect();
            all.push(dipole);
            let error = relative_error(
                &fields_of(&all, above, k).h,
                &fields_of(&[dipole, dipole.image(0.0)], above, k).h,
            );
            assert!(error < 0.1, "{kind:?} {axis:?}: {error}");
        }
    }
}
