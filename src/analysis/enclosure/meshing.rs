//! Lays a box, its apertures and a board in the TLM mesh.

use super::{Enclosure, LEAKAGE_DISTANCE_M, Opening, Slab, Wall};
use crate::model::error::require;
use crate::model::geometry::Lattice;
use crate::model::units::{ETA0_OHM, LIGHT_SPEED_M_S};
use crate::model::{Area, Axis, Phasor, Position, Result};
use crate::physics::tlm::{METAL, Mesh, OPEN_SPACE};
use ndarray::Array2;
use std::f64::consts::TAU;
use std::ops::Range;

/// Free space between the mesh's edge and the place where leakage is read, or a wall with no opening.
const CELLS_PAST_LEAKAGE: usize = 8;
const CELLS_PAST_WALL: usize = 3;
/// The low and the high wall along x, y and z.
const WALLS: [[Wall; 2]; 3] =
    [[Wall::Left, Wall::Right], [Wall::Front, Wall::Back], [Wall::Bottom, Wall::Top]];

/// A block of cells, along x, y and z.
pub(super) type Block = [Range<usize>; 3];

fn cells(block: &Block) -> impl Iterator<Item = [usize; 3]> + use<> {
    let [xs, ys, zs] = block.clone();
    zs.flat_map(move |z| {
        let xs = xs.clone();
        ys.clone().flat_map(move |y| xs.clone().map(move |x| [x, y, z]))
    })
}

impl Wall {
    fn normal(self) -> usize {
        match self {
            Self::Left | Self::Right => 0,
            Self::Front | Self::Back => 1,
            Self::Bottom | Self::Top => 2,
        }
    }

    /// The axes of its own two coordinates.
    fn across(self) -> [usize; 2] {
        match self {
            Self::Left | Self::Right => [1, 2],
            Self::Front | Self::Back => [0, 2],
            Self::Bottom | Self::Top => [0, 1],
        }
    }

    fn is_high(self) -> bool {
        matches!(self, Self::Right | Self::Back | Self::Top)
    }
}

impl Opening {
    /// Where its leakage is read, outside a box of that size.
    pub(super) fn leakage_at(&self, size: Position) -> Position {
        let normal = self.wall.normal();
        let [first, second] = self.wall.across();
        let mut at_m = [-LEAKAGE_DISTANCE_M; 3];
        at_m[first] = self.centre.x_m;
        at_m[second] = self.centre.y_m;
        if self.wall.is_high() {
            at_m[normal] = size.to_array()[normal] + LEAKAGE_DISTANCE_M;
        }
        Position::from_array(at_m)
    }
}

impl Slab {
    /// The complex permittivity of a cell that holds the slab. A slab thinner than the cell is in
    /// parallel with the air along it, and in series across it.
    fn mixed_with_air(&self, cell_m: f64, axis: Axis) -> Phasor {
        let share = (self.thickness_m / cell_m).min(1.0);
        let own = Phasor::new(1.0, -self.loss_tangent) * self.permittivity;
        if axis == Axis::Z { (share / own + 1.0 - share).inv() } else { own * share + 1.0 - share }
    }
}

pub(super) struct MeshedBox {
    pub mesh: Mesh,
    pub inside: Block,
}

impl MeshedBox {
    /// A closed box is the mesh's own metal faces. One with openings stands in free space.
    pub fn new(enclosure: &Enclosure, cell_m: f64) -> Result<Self> {
        let is_open = !enclosure.openings.is_empty();
        let margin = |wall: Wall| {
            if enclosure.openings.iter().any(|opening| opening.wall == wall) {
                (LEAKAGE_DISTANCE_M / cell_m) as usize + CELLS_PAST_LEAKAGE
            } else if is_open {
                CELLS_PAST_WALL
            } else {
                0
            }
        };
        let margins = WALLS.map(|pair| pair.map(margin));
        let counts = enclosure.size.to_array().map(|side_m| (side_m / cell_m).round().max(2.0) as usize);
        let inside: Block = std::array::from_fn(|axis| margins[axis][0]..margins[axis][0] + counts[axis]);
        let size = std::array::from_fn(|axis| inside[axis].end + margins[axis][1]);
        let corner = Position::from_array(margins.map(|[low, _]| -(low as f64) * cell_m));
        let mesh = Mesh::new(corner, size, cell_m, if is_open { OPEN_SPACE } else { METAL })?;
        let mut meshed = Self { mesh, inside };
        if is_open {
            for &wall in WALLS.as_flattened() {
                meshed.add_wall(enclosure, wall)?;
            }
        }
        Ok(meshed)
    }

    /// The cells of an opening, along its wall's two axes.
    fn hole(&self, opening: &Opening, box_size: Position) -> Result<[Range<usize>; 2]> {
        let cell_m = self.mesh.cell_m;
        let along = |axis: usize, centre_m: f64, length_m: f64| -> Result<Range<usize>> {
            require!(
                length_m > 0.0
                    && centre_m - length_m / 2.0 > -1e-9
                    && centre_m + length_m / 2.0 < box_size.to_array()[axis] + 1e-9,
                "an aperture reaches past its wall; its middle is measured from the box's corner"
            );
            let count = (length_m / cell_m).round().max(1.0);
            let first = self.inside[axis].start + (centre_m / cell_m - count / 2.0).round() as usize;
            Ok(first..first + count as usize)
        };
        let [first, second] = opening.wall.across();
        Ok([
            along(first, opening.centre.x_m, opening.size.x_m)?,
            along(second, opening.centre.y_m, opening.size.y_m)?,
        ])
    }

    fn add_wall(&mut self, enclosure: &Enclosure, wall: Wall) -> Result<()> {
        let openings = enclosure.openings.iter().filter(|opening| opening.wall == wall);
        let holes = openings.map(|opening| self.hole(opening, enclosure.size)).collect::<Result<Vec<_>>>()?;
        let normal = wall.normal();
        let face = if wall.is_high() { self.inside[normal].end } else { self.inside[normal].start };
        let mut sheet = self.inside.clone();
        sheet[normal] = face..face + 1;
        for cell in cells(&sheet) {
            let [first, second] = wall.across().map(|axis| cell[axis]);
            let is_hole = holes.iter().any(|hole| hole[0].contains(&first) && hole[1].contains(&second));
            if !is_hole {
                self.mesh.add_metal(cell, Axis::ALL[normal]);
            }
        }
        Ok(())
    }

    /// Lays the board's ground plane and slab in the mesh, and returns the cells above the ground.
    pub fn add_board(&mut self, enclosure: &Enclosure, outline: Area, grounded: bool, freq_hz: f64) -> Block {
        let Self { mesh, inside } = self;
        let cell_m = mesh.cell_m;
        let index = |axis: usize, at_m: f64| {
            (inside[axis].start + (at_m / cell_m).round() as usize).min(inside[axis].end)
        };
        let level = index(2, enclosure.board_at.z_m).min(inside[2].end - 1);
        let layer = [
            index(0, outline.min.x_m)..index(0, outline.max.x_m),
            index(1, outline.min.y_m)..index(1, outline.max.y_m),
            level..level + 1,
        ];
        for cell in cells(&layer) {
            if grounded && level > inside[2].start {
                mesh.add_metal(cell, Axis::Z);
            }
            let Some(slab) = enclosure.slab else { continue };
            for axis in Axis::ALL {
                let mixed = slab.mixed_with_air(cell_m, axis);
                let conductivity_s_m = -mixed.im * TAU * freq_hz / (ETA0_OHM * LIGHT_SPEED_M_S);
                mesh.add_dielectric(cell, axis, mixed.re, conductivity_s_m);
            }
        }
        let mut above = inside.clone();
        if grounded {
            above[2].start = level;
        }
        above
    }

    /// The middles of a horizontal layer of cells.
    pub fn layer_lattice(&self) -> Lattice {
        let Mesh { cell_m, size: [columns, rows, _], .. } = self.mesh;
        Lattice { origin: self.mesh.middle([0; 3]).xy(), step_x_m: cell_m, step_y_m: cell_m, columns, rows }
    }

    /// The mesh's nodes on that lattice, at a height in the box.
    pub fn layer_nodes(&self, z_m: f64) -> Array2<usize> {
        let levels = &self.inside[2];
        let level = (levels.start + (z_m / self.mesh.cell_m) as usize).min(levels.end - 1);
        Array2::from_shape_fn(self.layer_lattice().shape(), |(row, column)| {
            self.mesh.node([column, row, level])
        })
    }
}
