//! What the end of the ground plane and the cable make of one line.

use super::source::dipoles_of;
use crate::model::units::MM;
use crate::model::{Phasor, Position};
use crate::physics::conductors::{Conductors, Shape, SurfaceDipoles};
use crate::physics::dipole::{Dipole, fields_of};
use crate::physics::solve::Matrix;
use crate::physics::{Fields, ZERO, add, energy};
use std::collections::HashMap;
use std::f64::consts::PI;
use std::sync::{Mutex, OnceLock, PoisonError};

const CELLS: usize = 140;
/// Directions on a spiral over the sphere, about 10° apart.
const RAYS: u32 = 400;
/// The field of the edges and the cable is smooth, so it is worked out this far apart and interpolated.
const PITCH_M: f64 = 4.0 * MM;

struct Solution {
    conductors: Conductors,
    currents: Vec<Phasor>,
}

pub struct Plate {
    shape: Shape,
    pieces: Vec<SurfaceDipoles>,
    /// The same, lying on the plate.
    dipoles: Vec<Dipole>,
    wavenumber: f64,
    solution: OnceLock<Option<Solution>>,
    known: Mutex<HashMap<[i64; 3], Fields>>,
}

impl Plate {
    pub fn new(shape: Shape, pieces: Vec<SurfaceDipoles>, wavenumber: f64) -> Self {
        let dipoles = pieces.iter().flat_map(|piece| dipoles_of(piece, 0.0)).collect();
        Self { shape, pieces, dipoles, wavenumber, solution: OnceLock::new(), known: Mutex::default() }
    }

    fn solution(&self) -> Option<&Solution> {
        let solve = || {
            let conductors = Conductors::new(&self.shape, self.wavenumber, CELLS).ok()?;
            let mut voltages = Matrix::zeros(conductors.links(), 1);
            for piece in &self.pieces {
                conductors.induce(piece, voltages.col_as_slice_mut(0));
            }
            let currents = conductors.currents(&voltages).col_as_slice(0).to_vec();
            Some(Solution { conductors, currents })
        };
        self.solution.get_or_init(solve).as_ref()
    }

    /// On an endless plate the induced currents would give the sources' own field once more, as their images do.
    fn beyond_images(&self, solution: &Solution, at: Position) -> Fields {
        let of_links = solution.conductors.fields(at).into_iter().zip(&solution.currents);
        let induced: Fields = of_links.map(|(fields, &current)| fields.scaled(current)).sum();
        induced + fields_of(&self.dipoles, at, self.wavenumber).scaled(-Phasor::ONE)
    }

    /// What the edges and the cable add to the field. It is taken no lower than a cell, where the mesh would show.
    pub fn fields(&self, at: Position) -> Fields {
        let Some(solution) = self.solution() else { return Fields::default() };
        let lowest = Position::new(0.0, 0.0, solution.conductors.mesh.cells.coarser_step_m());
        let mut index = ((at - lowest) * PITCH_M.recip()).to_array();
        index[2] = index[2].max(0.0);
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        let mut total = Fields::default();
        for corner in 0..8 {
            let node: [f64; 3] =
                std::array::from_fn(|axis| index[axis].floor() + f64::from(corner >> axis & 1));
            let weight: f64 = (0..3).map(|axis| 1.0 - (index[axis] - node[axis]).abs()).product();
            if weight > 0.0 {
                let work_out = || self.beyond_images(solution, lowest + Position::from_array(node) * PITCH_M);
                let fields = known.entry(node.map(|part| part as i64)).or_insert_with(work_out);
                total = total + fields.scaled(weight.into());
            }
        }
        total
    }

    pub fn crest_current_a(&self) -> Option<f64> {
        let Solution { conductors, currents } = self.solution()?;
        let along_m = conductors.mesh.wires.first()?.along_m.iter();
        along_m.map(|&along_m| conductors.current_at(currents, 0, along_m).norm()).reduce(f64::max)
    }

    pub fn far_field_v(&self) -> Option<f64> {
        let solution = self.solution()?;
        let elements = solution.conductors.elements();
        let mut all = self.dipoles.clone();
        all.extend(
            elements.iter().zip(&solution.currents).map(|(element, &current)| element.scaled(current)),
        );
        let along_ray = |ray: u32| {
            let up = 1.0 - 2.0 * (f64::from(ray) + 0.5) / f64::from(RAYS);
            let (sin, cos) = (f64::from(ray) * PI * (3.0 - 5f64.sqrt())).sin_cos();
            let out = (1.0 - up * up).sqrt();
            let toward = [up, out * cos, out * sin];
            energy(
                &all.iter()
                    .fold([ZERO; 3], |sum, dipole| add(sum, dipole.far_field(toward, self.wavenumber))),
            )
        };
        Some((0..RAYS).map(along_ray).fold(0.0, f64::max).sqrt())
    }
}
