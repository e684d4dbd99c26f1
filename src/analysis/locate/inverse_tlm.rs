//! Plays a scan backward in time into the TLM mesh, and listens on the source plane.

use super::Scene;
use crate::model::Axis;
use crate::model::error::require;
use crate::model::units::{ETA0_OHM, LIGHT_SPEED_M_S};
use crate::model::{Field, Phasor, Position, Progress, Result};
use crate::physics::ZERO;
use crate::physics::tlm::{Burst, Drive, Mesh, OPEN_SPACE, Tap};
use std::collections::BTreeMap;
use std::f64::consts::TAU;

const MARGIN_CELLS: usize = 8;
/// A mesh far smaller than a wavelength has the same fields at any lower frequency, so a low
/// frequency is played at this many cells to a wavelength, which keeps the run short.
const MOST_CELLS_PER_WAVELENGTH: f64 = 300.0;

/// |E|² along x, y and z at each node of the scan's lattice, lowered to the source plane.
pub(super) fn source_plane_energy(
    scene: &Scene,
    residuals: &[Vec<Phasor>],
    progress: &Progress,
) -> Result<Vec<f64>> {
    let (area, options) = (scene.lattice.area(), scene.options);
    let top_hz = scene.harmonics.iter().map(|harmonic| harmonic.seen.freq_hz).fold(0.0, f64::max);
    let cell_m = (scene.distance_m / 3.0)
        .min(LIGHT_SPEED_M_S / top_hz / 12.0)
        .max(area.width_m().max(area.depth_m()) / 250.0);
    require!(
        cell_m * top_hz < LIGHT_SPEED_M_S / 6.0,
        "the scan is too many wavelengths across for the mesh: use correlation or microscopy"
    );
    let margin_m = MARGIN_CELLS as f64 * cell_m;
    let floor_m = options.ground_z_m.map_or(options.source_z_m - margin_m, |z_m| z_m - cell_m);
    let corner = area.grown(margin_m).min.at_height(floor_m);
    let size = (area.grown(margin_m).max.at_height(options.source_z_m + scene.distance_m + margin_m)
        - corner)
        .to_array()
        .map(|side_m| (side_m / cell_m).ceil() as usize);
    let mut mesh = Mesh::new(corner, size, cell_m, OPEN_SPACE)?;
    let within = [0..size[0], 0..size[1], usize::from(options.ground_z_m.is_some())..size[2]];
    for cell in (0..size[0] * size[1]).filter(|_| options.ground_z_m.is_some()) {
        mesh.add_metal([cell % size[0], cell / size[0], 1], Axis::Z);
    }

    // Conjugating a phasor reverses its time. Each frequency is a burst with that phase.
    let speedup = (LIGHT_SPEED_M_S / (MOST_CELLS_PER_WAVELENGTH * cell_m) / top_hz).max(1.0);
    let width_s = (0.15 / (top_hz * speedup)).min(24.0 * mesh.step_s());
    let scale = residuals.iter().flatten().map(|value| value.norm()).fold(f64::MIN_POSITIVE, f64::max);
    let listeners: Vec<Vec<Tap>> =
        scene.lattice.nodes().map(|place| mesh.taps(place.at_height(options.source_z_m), &within)).collect();
    let mut heard_nodes: Vec<usize> = listeners.iter().flatten().map(|tap| tap.node).collect();
    heard_nodes.sort_unstable();
    heard_nodes.dedup();
    let mut energies = vec![0.0; 3 * listeners.len()];
    for (harmonic, residual) in scene.harmonics.iter().zip(residuals).take(3) {
        let (seen, freq_hz) = (&harmonic.gridded, harmonic.gridded.freq_hz * speedup);
        let mut sources = BTreeMap::<[usize; 2], Phasor>::new();
        for (row, value) in seen.rows.iter().zip(residual) {
            for tap in mesh.taps(seen.positions[row.point], &within) {
                *sources.entry([tap.node, row.axis.index()]).or_default() +=
                    value.conj() * (f64::from(tap.weight) / scale);
            }
        }
        let (burst, field) = (Burst { width_s, freq_hz }, seen.rows[0].field);
        let strength = if field == Field::E { cell_m / ETA0_OHM } else { cell_m };
        let crossing_s =
            Position::from_array(size.map(|count| count as f64 * cell_m)).length_m() / LIGHT_SPEED_M_S;
        let steps = ((burst.end_s() + 1.5 * crossing_s) / mesh.step_s()) as usize;
        let every = ((width_s / mesh.step_s() / 2.0) as usize).max(1);
        let mut heard = vec![[ZERO; 3]; heard_nodes.len()];
        for step in 0..steps {
            progress.step(step, steps)?;
            let time_s = step as f64 * mesh.step_s();
            if step % every == 0 {
                let turn = Phasor::cis(-TAU * freq_hz * time_s) / burst.spectrum(freq_hz);
                for (sum, &node) in heard.iter_mut().zip(&heard_nodes) {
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
            mesh.step(sources.iter().take_while(|_| time_s < burst.end_s()).map(drive));
        }
        for (index, energy) in energies.iter_mut().enumerate() {
            let share = |tap: &Tap| {
                heard[heard_nodes.partition_point(|&node| node < tap.node)][index / listeners.len()]
                    * f64::from(tap.weight)
            };
            *energy += listeners[index % listeners.len()].iter().map(share).sum::<Phasor>().norm_sqr();
        }
    }
    Ok(energies)
}
