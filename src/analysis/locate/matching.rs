//! Scores a unit current in each direction, at each node, against what is left of a scan.

use super::{Element, Harmonic, Locator, Scene, inverse_tlm};
use crate::analysis::dipoles::Convolution;
use crate::analysis::levels::highest;
use crate::model::error::require;
use crate::model::{Axis, Phasor, Progress, Result};
use crate::physics::Fields;
use crate::physics::krylov::Operator;
use ndarray::{Array3, Zip};

/// The correlation looks this many times the distance to the sources, unless a window is given.
const WINDOW_DISTANCES: f64 = 3.0;
/// A direction that the channels cannot see has no size, and must not win by dividing by it. So no
/// size counts as less than this share of the largest.
const LEAST_SIZE: f64 = 1e-4;

/// The unit currents' fields at one frequency.
struct Templates {
    fields: Convolution,
    /// The energy of each one's field on the scan.
    sizes: Array3<f64>,
}

pub(super) struct Matcher<'a> {
    scene: &'a Scene<'a>,
    /// One for each of the scene's harmonics.
    templates: Vec<Templates>,
}

/// A value for each unknown of the convolution, by direction, row and column.
fn by_direction(scene: &Scene, values: Vec<f64>) -> Array3<f64> {
    let shape = (Axis::ALL.len(), scene.lattice.rows, scene.lattice.columns);
    Array3::from_shape_vec(shape, values).expect("there is a unit current for each direction and node")
}

impl Templates {
    fn new(scene: &Scene, harmonic: &Harmonic, window_m: f64) -> Result<Self> {
        let corner = scene.lattice.origin.at_height(scene.options.source_z_m);
        let units = Axis::ALL.map(|direction| Element { position: corner, direction }.dipole(1.0.into()));
        let k = harmonic.gridded.wavenumber();
        let fields =
            Convolution::new(&harmonic.gridded, &scene.lattice, &scene.lattice, &units, |unit, at| {
                let within = (at.x_m - corner.x_m).abs().max((at.y_m - corner.y_m).abs()) <= window_m;
                if within { unit.fields_over(scene.options.ground_z_m, at, k) } else { Fields::default() }
            })?;
        let mut sizes = by_direction(scene, fields.column_energies());
        let least = LEAST_SIZE * highest(&sizes);
        sizes.mapv_inplace(|size| size.max(least));
        Ok(Self { fields, sizes })
    }
}

impl<'a> Matcher<'a> {
    pub fn new(scene: &'a Scene<'a>) -> Result<Self> {
        let step_m = scene.lattice.coarser_step_m();
        let window_m = match scene.options.method {
            Locator::Correlation => {
                scene.options.window_m.unwrap_or(WINDOW_DISTANCES * scene.distance_m.max(step_m))
            }
            Locator::Tlm => f64::INFINITY,
        };
        require!(window_m >= step_m, "the window must reach at least one step of the scan");
        let templates = scene.harmonics.iter().map(|harmonic| Templates::new(scene, harmonic, window_m));
        Ok(Self { scene, templates: templates.collect::<Result<_>>()? })
    }

    /// By direction, row and column. There is a residual for each harmonic.
    pub fn scores(&self, residuals: &[Vec<Phasor>], progress: &Progress) -> Result<Array3<f64>> {
        let strongest = &self.templates[0];
        if self.scene.options.method == Locator::Tlm {
            return Ok(
                inverse_tlm::source_plane_energy(self.scene, residuals, &progress.part())? / &strongest.sizes
            );
        }
        let mut scores = Array3::zeros(strongest.sizes.dim());
        for (templates, residual) in self.templates.iter().zip(residuals) {
            let powers = templates.fields.back_project(residual).iter().map(Phasor::norm_sqr).collect();
            Zip::from(&mut scores)
                .and(&by_direction(self.scene, powers))
                .and(&templates.sizes)
                .for_each(|score, power, size| *score += power / size);
        }
        Ok(scores)
    }
}
