//! Plays a scan backward in time into the TLM mesh, and listens on the source plane.

use super::Scene;
use crate::analysis::observations::Observations;
use crate::model::Axis;
use crate::model::error::require;
use crate::model::units::{ETA0_OHM, LIGHT_SPEED_M_S};
use crate::model::{Field, Phasor, Position, Progress, Result};
use crate::physics::tlm::{Burst, Drive, Mesh, OPEN_SPACE, Tap};
use crate::physics::{Vector, ZERO};
use ndarray::{Array2, Array3};
use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::ops::Range;

const MARGIN_CELLS: usize = 8;
/// A mesh far smaller than a wavelength has the same fields at any lower frequency, so a low
/// frequency is played at this many cells to a wavelength, which keeps the run short.
const MOST_CELLS_PER_WAVELENGTH: f64 = 300.0;
/// Each frequency takes a run of the mesh, so only the strongest are played.
const MOST_HARMONICS: usize = 3;
/// The usual cell is this small against the distance to the sources and the shortest wavelength.
const CELLS_PER_DISTANCE: f64 = 3.0;
const CELLS_PER_WAVELENGTH: f64 = 12.0;
/// A wide scan gets larger cells, as far as the mesh still carries its waves.
const MOST_CELLS_ACROSS: f64 = 250.0;
const LEAST_CELLS_PER_WAVELENGTH: f64 = 6.0;

/// The mesh between the scan and the source plane.
struct Space {
    mesh: Mesh,
    /// The cells above the ground.
    within: [Range<usize>; 3],
    /// Every frequency is played this many times higher.
    speedup: f64,
    burst_width_s: f64,
}

impl Space {
    fn new(scene: &Scene) -> Result<Self> {
        let area = scene.lattice.area();
        let options = scene.options;
        let top_hz = scene.harmonics.iter().map(|harmonic| harmonic.seen.freq_hz).fold(0.0, f64::max);
        let cell_m = (scene.distance_m / CELLS_PER_DISTANCE)
            .min(LIGHT_SPEED_M_S / top_hz / CELLS_PER_WAVELENGTH)
            .max(area.width_m().max(area.depth_m()) / MOST_CELLS_ACROSS);
        require!(
            cell_m * top_hz < LIGHT_SPEED_M_S / LEAST_CELLS_PER_WAVELENGTH,
            "the scan is too many wavelengths across for the mesh: use correlation or microscopy"
        );
        let margin_m = MARGIN_CELLS as f64 * cell_m;
        let floor_m = options.ground_z_m.map_or(options.source_z_m - margin_m, |z_m| z_m - cell_m);
        let corner = area.grown(margin_m).min.at_height(floor_m);
        let far_corner = area.grown(margin_m).max.at_height(options.source_z_m + scene.distance_m + margin_m);
        let size = (far_corner - corner).to_array().map(|side_m| (side_m / cell_m).ceil() as usize);
        let mut mesh = Mesh::new(corner, size, cell_m, OPEN_SPACE)?;
        let mut within = size.map(|count| 0..count);
        if options.ground_z_m.is_some() {
            within[2].start = 1;
            for (y, x) in ndarray::indices((size[1], size[0])) {
                mesh.add_metal([x, y, 1], Axis::Z);
            }
        }
        let speedup = (LIGHT_SPEED_M_S / (MOST_CELLS_PER_WAVELENGTH * cell_m) / top_hz).max(1.0);
        let burst_width_s = (0.15 / (top_hz * speedup)).min(24.0 * mesh.step_s());
        Ok(Self { mesh, within, speedup, burst_width_s })
    }

    fn taps(&self, at: Position) -> Vec<Tap> {
        self.mesh.taps(at, &self.within)
    }

    /// What drives each node along each axis. Conjugating a phasor reverses its time.
    fn reversed(&self, seen: &Observations, residual: &[Phasor], scale: f64) -> BTreeMap<[usize; 2], Phasor> {
        let mut sources = BTreeMap::new();
        for (row, value) in seen.rows.iter().zip(residual) {
            for tap in self.taps(seen.positions[row.point]) {
                *sources.entry([tap.node, row.axis.index()]).or_default() +=
                    value.conj() * (f64::from(tap.weight) / scale);
            }
        }
        sources
    }

    /// Plays one frequency as a burst with the sources' phases, and returns E at the nodes.
    fn play(
        &mut self,
        seen: &Observations,
        sources: &BTreeMap<[usize; 2], Phasor>,
        nodes: &[usize],
        progress: &Progress,
    ) -> Result<Vec<Vector>> {
        let mesh = &mut self.mesh;
        let freq_hz = seen.freq_hz * self.speedup;
        let burst = Burst { width_s: self.burst_width_s, freq_hz };
        let field = seen.rows[0].field;
        let strength = if field == Field::E { mesh.cell_m / ETA0_OHM } else { mesh.cell_m };
        let diagonal = Position::from_array(mesh.size.map(|count| count as f64 * mesh.cell_m));
        let crossing_s = diagonal.length_m() / LIGHT_SPEED_M_S;
        let steps = ((burst.end_s() + 1.5 * crossing_s) / mesh.step_s()) as usize;
        let every = ((burst.width_s / mesh.step_s() / 2.0) as usize).max(1);
        let mut heard = vec![[ZERO; 3]; nodes.len()];
        for step in 0..steps {
            progress.step(step, steps)?;
            let time_s = step as f64 * mesh.step_s();
            if step % every == 0 {
                let turn = Phasor::cis(-TAU * freq_hz * time_s) / burst.spectrum(freq_hz);
                for (sum, &node) in heard.iter_mut().zip(nodes) {
                    sum.iter_mut().zip(mesh.field(node, Field::E)).for_each(|(sum, e)| *sum += turn * e);
                }
            }
            let [re, im] = burst.parts(time_s).map(|part| part * strength);
            let drive = |(&[node, axis], value): (&[usize; 2], &Phasor)| Drive {
                node,
                field,
                axis: Axis::ALL[axis],
                moment: (value.re * re + value.im * im) as f32,
            };
            if time_s < burst.end_s() {
                mesh.step(sources.iter().map(drive));
            } else {
                mesh.step([]);
            }
        }
        Ok(heard)
    }
}

/// |E|² by axis, row and column, on the scan's lattice lowered to the source plane.
pub(super) fn source_plane_energy(
    scene: &Scene,
    residuals: &[Vec<Phasor>],
    progress: &Progress,
) -> Result<Array3<f64>> {
    let mut space = Space::new(scene)?;
    let lattice = scene.lattice;
    let scale = residuals.iter().flatten().map(|value| value.norm()).fold(f64::MIN_POSITIVE, f64::max);
    let listeners = Array2::from_shape_fn(lattice.shape(), |node| {
        space.taps(lattice.place(node).at_height(scene.options.source_z_m))
    });
    let mut nodes: Vec<usize> = listeners.iter().flatten().map(|tap| tap.node).collect();
    nodes.sort_unstable();
    nodes.dedup();
    let mut energies = Array3::zeros((Axis::ALL.len(), lattice.rows, lattice.columns));
    for (harmonic, residual) in scene.harmonics.iter().zip(residuals).take(MOST_HARMONICS) {
        let sources = space.reversed(&harmonic.gridded, residual, scale);
        let heard = space.play(&harmonic.gridded, &sources, &nodes, progress)?;
        for (axis, mut plane) in energies.outer_iter_mut().enumerate() {
            let share = |tap: &Tap| {
                heard[nodes.partition_point(|&node| node < tap.node)][axis] * f64::from(tap.weight)
            };
            plane.zip_mut_with(&listeners, |energy, taps| {
                *energy += taps.iter().map(share).sum::<Phasor>().norm_sqr();
            });
        }
    }
    Ok(energies)
}
