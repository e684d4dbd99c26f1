//! The two ways in which a board's field enters the mesh.

use super::board::PlacedBoard;
use super::meshing::{Block, MeshedBox, cells};
use crate::model::dipole_model::{Dipole, DipoleKind};
use crate::model::units::MU0_H_M;
use crate::model::{Axis, Field, Phasor, Position};
use crate::physics::tlm::{Burst, Crossing, Drive, Mesh};
use crate::physics::{Vector, ZERO, energy};
use rayon::prelude::*;

/// A Huygens surface stands this many cells from the sources, unless a wall comes first.
const CLEAR_CELLS: f64 = 3.0;
/// Any nearer to the sources, one sample of the field could not stand for a cell's face.
const LEAST_CLEAR_CELLS: f64 = 0.9;
/// A source this near to the middle of a cell is left out of that cell's field.
const OWN_CELL: f64 = 0.25;

pub(super) trait Feed: Sync {
    /// Pulses are single precision, so the mesh holds the fields divided by this.
    fn scale(&self) -> f64;

    fn step(&self, mesh: &mut Mesh, burst: &Burst, time_s: f64);

    /// The part of E in a cell that the mesh does not hold, at the model's frequency.
    fn left_out_v_m(&self, _mesh: &Mesh, _cell: [usize; 3]) -> Vector {
        [ZERO; 3]
    }
}

/// A node's share of one component of a dipole.
struct Share {
    node: usize,
    kind: DipoleKind,
    axis: Axis,
    moment: Phasor,
}

/// The dipoles drive their own cells. That holds at any frequency, but the cells are too coarse for
/// the way in which a dipole drives the edges of its ground plane.
pub(super) struct DirectFeed {
    shares: Vec<Share>,
    scale: f64,
}

impl DirectFeed {
    pub fn new(meshed: &MeshedBox, board: &PlacedBoard) -> Self {
        let mesh = &meshed.mesh;
        let size = |dipole: &Dipole| energy(&dipole.moment).sqrt();
        let scale = board.dipoles.iter().map(size).fold(f64::MIN_POSITIVE, f64::max);
        let mut shares = Vec::new();
        for dipole in &board.dipoles {
            for tap in mesh.taps(dipole.position, &meshed.above_ground) {
                for axis in Axis::ALL {
                    let mut moment = dipole.moment[axis.index()] * f64::from(tap.weight) / scale;
                    // The moments were fitted in air, so the slab must not screen them a second time.
                    if dipole.kind == DipoleKind::Electric && axis == Axis::Z {
                        moment *= mesh.permittivity(tap.node, axis);
                    }
                    if moment != ZERO {
                        shares.push(Share { node: tap.node, kind: dipole.kind, axis, moment });
                    }
                }
            }
        }
        Self { shares, scale }
    }
}

fn at_instant(phasor: Phasor, [re, im]: [f64; 2]) -> f32 {
    (phasor.re * re + phasor.im * im) as f32
}

impl Feed for DirectFeed {
    fn scale(&self) -> f64 {
        self.scale
    }

    fn step(&self, mesh: &mut Mesh, burst: &Burst, time_s: f64) {
        let parts = burst.parts(time_s);
        let slopes = burst.slopes(time_s).map(|slope| slope * MU0_H_M);
        mesh.step(self.shares.iter().map(|&Share { node, kind, axis, moment }| match kind {
            DipoleKind::Electric => Drive { node, field: Field::E, axis, moment: at_instant(moment, parts) },
            DipoleKind::Magnetic => Drive { node, field: Field::H, axis, moment: at_instant(moment, slopes) },
        }));
    }
}

/// The model's closed-form field enters through a surface around the board. Within it the mesh holds
/// only what the box sends back, which is all that the meshed ground plane and slab then act on.
/// This holds at the model's frequency alone.
pub(super) struct HuygensFeed<'a> {
    board: &'a PlacedBoard,
    within: Block,
    crossings: Vec<Crossing>,
    scale: f64,
}

impl<'a> HuygensFeed<'a> {
    /// `None` if the model has no field under the board, or there is no room around it.
    pub fn new(meshed: &MeshedBox, board: &'a PlacedBoard) -> Option<Self> {
        if !board.is_whole {
            return None;
        }
        let mesh = &meshed.mesh;
        let [low, high] = board.bounds().map(|corner| (corner * mesh.cell_m.recip()).to_array());
        let mut within = meshed.inside.clone();
        for (axis, range) in within.iter_mut().enumerate() {
            let count = range.len() as f64;
            if low[axis].min(count - high[axis]) < LEAST_CLEAR_CELLS {
                return None;
            }
            range.end = range.start + (high[axis] + CLEAR_CELLS).round().min(count) as usize;
            range.start += (low[axis] - CLEAR_CELLS).round().max(0.0) as usize;
        }
        let mut crossings = Vec::new();
        for normal in Axis::ALL {
            for is_high in [false, true] {
                crossings.extend(side_crossings(mesh, board, &within, normal, is_high));
            }
        }
        let sizes = crossings.iter().map(|crossing| crossing.leaving_v.norm());
        let scale = sizes.fold(f64::MIN_POSITIVE, f64::max);
        Some(Self { board, within, crossings, scale })
    }
}

/// The board's field as pulses across one side of a block.
fn side_crossings(
    mesh: &Mesh,
    board: &PlacedBoard,
    block: &Block,
    normal: Axis,
    is_high: bool,
) -> Vec<Crossing> {
    let across = &block[normal.index()];
    let layer = if is_high { across.end - 1 } else { across.start };
    let mut side = block.clone();
    side[normal.index()] = layer..layer + 1;
    let to_face =
        Position::from_array(normal.unit_vector()) * (mesh.cell_m * if is_high { 0.5 } else { -0.5 });
    let of_cell = |cell: [usize; 3]| {
        mesh.crossings(cell, normal, is_high, &board.free_fields(mesh.middle(cell) + to_face, 0.0))
    };
    cells(&side).collect::<Vec<_>>().into_par_iter().flat_map_iter(of_cell).collect()
}

impl Feed for HuygensFeed<'_> {
    fn scale(&self) -> f64 {
        self.scale
    }

    fn step(&self, mesh: &mut Mesh, burst: &Burst, time_s: f64) {
        // Pulses pass the faces half a step after they leave the nodes.
        let parts = burst.parts(time_s + mesh.step_s() / 2.0);
        mesh.step_across(&self.crossings, |volts| at_instant(volts / self.scale, parts));
    }

    fn left_out_v_m(&self, mesh: &Mesh, cell: [usize; 3]) -> Vector {
        if self.within.iter().zip(cell).all(|(range, index)| range.contains(&index)) {
            self.board.free_fields(mesh.middle(cell), OWN_CELL * mesh.cell_m).e
        } else {
            [ZERO; 3]
        }
    }
}
