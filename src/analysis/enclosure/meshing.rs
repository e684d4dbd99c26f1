//! Lays a box, its apertures and a board in the TLM mesh.

use super::apertures::{WholeCells, whole_cells};
use super::board::PlacedBoard;
use super::{Enclosure, LEAKAGE_DISTANCE_M, Opening, Slab, Wall};
use crate::model::error::require;
use crate::model::units::{ETA0_OHM, LIGHT_SPEED_M_S};
use crate::model::{Axis, Phasor, Position, Result};
use crate::physics::tlm::{METAL, Mesh, OPEN_SPACE, Tap};
use std::f64::consts::TAU;
use std::ops::Range;

/// Free space between the mesh's edge and the place where leakage is read.
const CELLS_PAST_LEAKAGE: usize = 8;
/// The low and the high wall along x, y and z.
const WALLS: [[Wall; 2]; 3] =
    [[Wall::Left, Wall::Right], [Wall::Front, Wall::Back], [Wall::Bottom, Wall::Top]];

/// A block of cells, along x, y and z.
pub(super) type Block = [Range<usize>; 3];

pub(super) fn cells(block: &Block) -> impl Iterator<Item = [usize; 3]> + use<> {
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
    pub(super) fn across(self) -> [usize; 2] {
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
    pub(super) fn in_cells(&self, cell_m: f64) -> WholeCells {
        whole_cells([self.size.x_m / cell_m, self.size.y_m / cell_m])
    }

    /// Its low and its high corner, in a box of that size.
    pub fn corners(&self, size: Position) -> [Position; 2] {
        let [first, second] = self.wall.across();
        [-0.5, 0.5].map(|share| {
            let mut at_m = if self.wall.is_high() { size.to_array() } else { [0.0; 3] };
            at_m[first] = self.centre.x_m + share * self.size.x_m;
            at_m[second] = self.centre.y_m + share * self.size.y_m;
            Position::from_array(at_m)
        })
    }

    /// Where its leakage is read, outside a box of that size.
    pub fn leakage_at(&self, size: Position) -> Position {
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
    /// The cells inside that lie above the board's ground plane.
    pub above_ground: Block,
}

impl MeshedBox {
    /// A closed box is the mesh's own metal faces. One with openings stands in free space.
    pub fn new(
        enclosure: &Enclosure,
        board: &PlacedBoard,
        cell_m: f64,
        cells_past_wall: usize,
    ) -> Result<Self> {
        let is_open = !enclosure.openings.is_empty();
        let margin = |wall: Wall| {
            if enclosure.openings.iter().any(|opening| opening.wall == wall) {
                (LEAKAGE_DISTANCE_M / cell_m) as usize + CELLS_PAST_LEAKAGE
            } else if is_open {
                cells_past_wall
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
        let mut meshed = Self { mesh, above_ground: inside.clone(), inside };
        if is_open {
            for &wall in WALLS.as_flattened() {
                meshed.add_wall(enclosure, wall)?;
            }
        }
        meshed.add_board(enclosure.slab, board);
        Ok(meshed)
    }

    /// The cells of an opening, along its wall's two axes.
    fn hole(&self, opening: &Opening, box_size: Position) -> Result<[Range<usize>; 2]> {
        let cell_m = self.mesh.cell_m;
        let along = |axis: usize, centre_m: f64, length_m: f64, count: usize| -> Result<Range<usize>> {
            require!(
                length_m > 0.0
                    && centre_m - length_m / 2.0 > -1e-9
                    && centre_m + length_m / 2.0 < box_size.to_array()[axis] + 1e-9,
                "an aperture reaches past its wall; its middle is measured from the box's corner"
            );
            let first = self.inside[axis].start + (centre_m / cell_m - count as f64 / 2.0).round() as usize;
            Ok(first..first + count)
        };
        let [first, second] = opening.wall.across();
        let counts = opening.in_cells(cell_m).counts;
        Ok([
            along(first, opening.centre.x_m, opening.size.x_m, counts[0])?,
            along(second, opening.centre.y_m, opening.size.y_m, counts[1])?,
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

    /// Lays the board's ground plane and slab in the mesh.
    fn add_board(&mut self, slab: Option<Slab>, board: &PlacedBoard) {
        let Self { mesh, inside, above_ground } = self;
        let outline = board.outline;
        let cell_m = mesh.cell_m;
        let index = |axis: usize, at_m: f64| {
            (inside[axis].start + (at_m / cell_m).round() as usize).min(inside[axis].end)
        };
        let level = index(2, board.z_m).min(inside[2].end - 1);
        let layer = [
            index(0, outline.min.x_m)..index(0, outline.max.x_m),
            index(1, outline.min.y_m)..index(1, outline.max.y_m),
            level..level + 1,
        ];
        for cell in cells(&layer) {
            if board.is_grounded && level > inside[2].start {
                mesh.add_metal(cell, Axis::Z);
            }
            let Some(slab) = slab else { continue };
            for axis in Axis::ALL {
                let mixed = slab.mixed_with_air(cell_m, axis);
                let conductivity_s_m = -mixed.im * TAU * board.freq_hz / (ETA0_OHM * LIGHT_SPEED_M_S);
                mesh.add_dielectric(cell, axis, mixed.re, conductivity_s_m);
            }
        }
        if board.is_grounded {
            above_ground[2].start = level;
        }
    }

    /// The cell inside the box that is nearest to a place.
    pub fn cell_at(&self, at: Position) -> [usize; 3] {
        std::array::from_fn(|axis| {
            let range = &self.inside[axis];
            (range.start + (at.to_array()[axis] / self.mesh.cell_m) as usize).min(range.end - 1)
        })
    }

    /// Those of the place outside each opening.
    pub fn leakage_taps(&self, enclosure: &Enclosure) -> Vec<Vec<Tap>> {
        let all = self.mesh.size.map(|count| 0..count);
        enclosure
            .openings
            .iter()
            .map(|opening| self.mesh.taps(opening.leakage_at(enclosure.size), &all))
            .collect()
    }
}
