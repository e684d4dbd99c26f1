//! A board's dipoles inside a metal box with apertures, solved on the TLM mesh.

use super::hotspots::{between_nodes, peaks};
use crate::model::dipole_model::{Dipole, DipoleKind, DipoleModel, DipoleSet};
use crate::model::error::require;
use crate::model::geometry::Lattice;
use crate::model::units::{ETA0_OHM, LIGHT_SPEED_M_S, MM, MU0_H_M, format_mm, wavelength_m};
use crate::model::{Area, Axis, Field, Phasor, Position, Progress, Result, Xy};
use crate::physics::tlm::{Burst, Drive, METAL, Mesh, OPEN_SPACE, Tap};
use crate::physics::{Vector, ZERO, energy};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::f64::consts::{PI, TAU};
use std::ops::Range;

/// The record's length, in periods of the lowest resonance.
const PERIODS: f64 = 90.0;
const SPECTRUM_POINTS: usize = 900;
pub const LEAKAGE_DISTANCE_M: f64 = 30.0 * MM;
const MOST_UPDATES: f64 = 5e11;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Wall {
    Left,
    Right,
    Front,
    Back,
    Bottom,
    Top,
}

/// A rectangular hole. Its two coordinates are the wall's own: x before y before z.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Opening {
    pub wall: Wall,
    pub centre: Xy,
    pub size: Xy,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Slab {
    pub thickness_m: f64,
    pub permittivity: f64,
    pub loss_tangent: f64,
}

impl Slab {
    pub const FR4: Self = Self { thickness_m: 1.6 * MM, permittivity: 4.4, loss_tangent: 0.02 };
}

/// Positions are measured from the box's inner bottom left front corner.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Enclosure {
    pub size: Position,
    pub openings: Vec<Opening>,
    /// Where the middle of the board's ground plane lies.
    pub board_at: Position,
    pub slab: Option<Slab>,
    /// Where the field inside is read, and the height of its map.
    pub probe_at: Position,
    pub cell_m: Option<f64>,
}

impl Enclosure {
    pub fn closed(size: Position) -> Self {
        let share = |x: f64, y: f64, z: f64| {
            Position::from_array(
                [size.x_m * x, size.y_m * y, size.z_m * z].map(|at_m| (at_m * 1e3).round() * MM),
            )
        };
        Self {
            size,
            openings: Vec::new(),
            board_at: share(0.41, 0.37, 0.2),
            slab: Some(Slab::FR4),
            probe_at: share(0.72, 0.64, 0.6),
            cell_m: None,
        }
    }

    fn lowest_resonance_hz(&self) -> f64 {
        let mut sides_m = self.size.to_array();
        sides_m.sort_by(f64::total_cmp);
        LIGHT_SPEED_M_S / 2.0 * sides_m[1].recip().hypot(sides_m[2].recip())
    }

    /// The size near the wanted one that divides the three sides best.
    fn fitted_cell_m(&self, top_hz: f64) -> f64 {
        let sides_m = self.size.to_array();
        let shortest_m = sides_m.into_iter().fold(f64::INFINITY, f64::min);
        let wanted_m = self.cell_m.unwrap_or((wavelength_m(top_hz) / 18.0).min(shortest_m / 8.0));
        let misfit = |cell_m: &f64| {
            sides_m
                .iter()
                .map(|side_m| ((side_m / cell_m).round() * cell_m / side_m - 1.0).abs())
                .fold(0.0, f64::max)
        };
        let sizes = || (0..600).map(|step| wanted_m * (1.0 - 0.0007 * f64::from(step)));
        let near_m = sizes()
            .find(|cell_m| misfit(cell_m) < 0.004)
            .or_else(|| sizes().min_by(|a, b| misfit(a).total_cmp(&misfit(b))))
            .unwrap_or(wanted_m);
        let mut exact_m = sides_m.map(|side_m| side_m / (side_m / near_m).round().max(1.0));
        exact_m.sort_by(f64::total_cmp);
        exact_m[0].midpoint(exact_m[2])
    }
}

impl Default for Enclosure {
    fn default() -> Self {
        let slot = Opening { wall: Wall::Front, centre: Xy::mm(142.0, 37.5), size: Xy::mm(60.0, 10.0) };
        Self { openings: vec![slot], ..Self::closed(Position::mm(284.0, 204.0, 75.0)) }
    }
}

pub struct Interior {
    pub freq_hz: f64,
    pub cell_m: f64,
    pub resonances_hz: Vec<f64>,
    pub freqs_hz: Vec<f64>,
    /// |E| against frequency if the dipoles kept their moments: at the probe, and outside each opening.
    pub inside_v_m: Vec<f64>,
    pub leakage_v_m: Vec<Vec<f64>>,
    /// At the model's frequency.
    pub probe_v_m: Vector,
    pub leakage_now_v_m: Vec<f64>,
    pub map_lattice: Lattice,
    pub map_v_m: Vec<f64>,
}

/// The mesh with the box in it, and which of its cells lie inside.
struct Built {
    mesh: Mesh,
    inside: [Range<usize>; 3],
    outside_taps: Vec<Vec<Tap>>,
}

fn cells(ranges: &[Range<usize>; 3]) -> impl Iterator<Item = [usize; 3]> + use<> {
    let [xs, ys, zs] = ranges.clone();
    zs.flat_map(move |z| {
        let xs = xs.clone();
        ys.clone().flat_map(move |y| xs.clone().map(move |x| [x, y, z]))
    })
}

fn build(enclosure: &Enclosure, cell_m: f64) -> Result<Built> {
    let sides_m = enclosure.size.to_array();
    let counts = sides_m.map(|side_m| (side_m / cell_m).round().max(2.0) as usize);
    let is_open = !enclosure.openings.is_empty();
    let margin = |wall: usize| match enclosure.openings.iter().any(|opening| opening.wall as usize == wall) {
        true => (LEAKAGE_DISTANCE_M / cell_m) as usize + 8,
        false => 3 * usize::from(is_open),
    };
    let inside: [Range<usize>; 3] =
        std::array::from_fn(|axis| margin(2 * axis)..margin(2 * axis) + counts[axis]);
    let size = std::array::from_fn(|axis| inside[axis].end + margin(2 * axis + 1));
    let corner = Position::from_array(std::array::from_fn(|axis| -(inside[axis].start as f64) * cell_m));
    let mut mesh = Mesh::new(corner, size, cell_m, if is_open { OPEN_SPACE } else { METAL })?;
    let mut outside_taps = vec![Vec::new(); enclosure.openings.len()];
    for wall in (0..6).filter(|_| is_open) {
        let (normal, is_far) = (wall / 2, wall % 2 == 1);
        let across = [usize::from(normal == 0), 2 - usize::from(normal == 2)];
        let mut holes = Vec::new();
        for (index, opening) in
            enclosure.openings.iter().enumerate().filter(|(_, opening)| opening.wall as usize == wall)
        {
            let (mut hole, mut outside) = (inside.clone(), [0.0; 3]);
            for (axis, [centre_m, length_m]) in across
                .into_iter()
                .zip([[opening.centre.x_m, opening.size.x_m], [opening.centre.y_m, opening.size.y_m]])
            {
                require!(
                    length_m > 0.0
                        && centre_m - length_m / 2.0 > -1e-9
                        && centre_m + length_m / 2.0 < sides_m[axis] + 1e-9,
                    "an aperture reaches past its wall; its middle is measured from the box's corner"
                );
                let count = (length_m / cell_m).round().max(1.0);
                let first = inside[axis].start + (centre_m / cell_m - count / 2.0).round() as usize;
                (hole[axis], outside[axis]) = (first..first + count as usize, centre_m);
            }
            outside[normal] = if is_far { sides_m[normal] + LEAKAGE_DISTANCE_M } else { -LEAKAGE_DISTANCE_M };
            outside_taps[index] = mesh.taps(Position::from_array(outside), &size.map(|count| 0..count));
            holes.push(hole);
        }
        let (mut sheet, face) =
            (inside.clone(), if is_far { inside[normal].end } else { inside[normal].start });
        sheet[normal] = face..face + 1;
        for cell in cells(&sheet).filter(|cell| {
            !holes.iter().any(|hole| across.iter().all(|&axis| hole[axis].contains(&cell[axis])))
        }) {
            mesh.add_metal(cell, Axis::ALL[normal]);
        }
    }
    Ok(Built { mesh, inside, outside_taps })
}

/// Lays the board's ground plane and slab in the mesh, and returns the cells above the ground.
fn add_board(
    built: &mut Built,
    enclosure: &Enclosure,
    outline: Area,
    grounded: bool,
    freq_hz: f64,
) -> [Range<usize>; 3] {
    let Built { mesh, inside, .. } = built;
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
        // A slab thinner than the cell is in parallel with the air along it, and in series across it.
        let (share, own) =
            ((slab.thickness_m / cell_m).min(1.0), Phasor::new(1.0, -slab.loss_tangent) * slab.permittivity);
        for axis in Axis::ALL {
            let mixed =
                if axis == Axis::Z { (share / own + 1.0 - share).inv() } else { own * share + 1.0 - share };
            mesh.add_dielectric(
                cell,
                axis,
                mixed.re,
                -mixed.im * TAU * freq_hz / (ETA0_OHM * LIGHT_SPEED_M_S),
            );
        }
    }
    [inside[0].clone(), inside[1].clone(), if grounded { level } else { inside[2].start }..inside[2].end]
}

/// A tilted current element of 1 mA·m along each axis, which rings every mode of an empty box.
pub fn test_source(freq_hz: f64) -> DipoleModel {
    let dipoles = vec![Dipole::new(DipoleKind::Electric, Position::default(), [1.0; 3], 1e-3.into())];
    let set = DipoleSet { freq_hz, dipoles, plane_currents: Vec::new(), trust: Default::default() };
    DipoleModel { simulated: true, relative: false, ground: None, board: None, frequencies: vec![set] }
}

pub fn solve(
    enclosure: &Enclosure,
    model: &DipoleModel,
    set: &DipoleSet,
    progress: &Progress,
) -> Result<Interior> {
    let sides_m = enclosure.size.to_array();
    require!(
        sides_m.iter().all(|side_m| (1e-3..100.0).contains(side_m)),
        "the box's sides must lie between 1 mm and 100 m"
    );
    require!(enclosure.cell_m.is_none_or(|cell_m| cell_m >= 1e-5), "the cell must be at least 0.01 mm");
    require!(
        enclosure.slab.is_none_or(|s| s.permittivity >= 1.0 && s.loss_tangent >= 0.0 && s.thickness_m >= 0.0),
        "the slab's permittivity must be 1 or more, and its loss not negative"
    );
    let is_inside =
        |p: Position| p.to_array().iter().zip(sides_m).all(|(at_m, side_m)| (0.0..=side_m).contains(at_m));
    require!(is_inside(enclosure.probe_at), "the probe at {} lies outside the box", enclosure.probe_at);
    let footprint = model.board.unwrap_or(super::dipoles::radiation::footprint(set));
    let shift =
        enclosure.board_at - footprint.centre().at_height(model.ground.map_or(0.0, |ground| ground.0));
    let [min, max] = [footprint.min, footprint.max].map(|corner| (corner.at_height(0.0) + shift).xy());
    require!(
        set.dipoles.iter().all(|dipole| is_inside(dipole.position + shift)),
        "the board, {} by {}, does not fit in the box at {}",
        format_mm(footprint.width_m()),
        format_mm(footprint.depth_m()),
        enclosure.board_at
    );
    let lowest_hz = enclosure.lowest_resonance_hz();
    let top_hz = (3.0 * lowest_hz).max(1.3 * set.freq_hz);
    let cell_m = enclosure.fitted_cell_m(top_hz);
    let steps = (PERIODS / lowest_hz).max(4.0 / set.freq_hz) * 2.0 * LIGHT_SPEED_M_S / cell_m;
    require!(
        steps * sides_m.iter().map(|side_m| side_m / cell_m).product::<f64>() < MOST_UPDATES,
        "this would take hours: use larger cells, a smaller box or a frequency nearer its resonances"
    );
    let mut built = build(enclosure, cell_m)?;
    let above = add_board(&mut built, enclosure, Area { min, max }, model.ground.is_some(), set.freq_hz);
    let Built { mut mesh, inside, outside_taps } = built;

    let burst = Burst { width_s: 0.35 / top_hz, freq_hz: set.freq_hz };
    // Pulses are single precision, so the moments are brought near one and the results scaled back.
    let scale =
        set.dipoles.iter().map(|dipole| energy(&dipole.moment).sqrt()).fold(f64::MIN_POSITIVE, f64::max);
    let sources: Vec<Vec<Tap>> =
        set.dipoles.iter().map(|dipole| mesh.taps(dipole.position + shift, &above)).collect();
    let drives = |time_s: f64| {
        let (parts, slopes) = (burst.parts(time_s), burst.slopes(time_s).map(|slope| slope * MU0_H_M));
        set.dipoles.iter().zip(&sources).take_while(move |_| time_s < burst.end_s()).flat_map(
            move |(dipole, taps)| {
                let (field, [re, im]) =
                    if dipole.kind == DipoleKind::Electric { (Field::E, parts) } else { (Field::H, slopes) };
                Axis::ALL.into_iter().flat_map(move |axis| {
                    let moment = ((dipole.moment[axis.index()].re * re + dipole.moment[axis.index()].im * im)
                        / scale) as f32;
                    taps.iter().map(move |tap| Drive {
                        node: tap.node,
                        field,
                        axis,
                        moment: moment * tap.weight,
                    })
                })
            },
        )
    };
    // Two more listeners, since a mode with a null at the probe would be missed.
    let listeners = [[0.23, 0.81, 0.43], [0.87, 0.29, 0.77]]
        .map(|shares| Position::from_array(std::array::from_fn(|axis| shares[axis] * sides_m[axis])));
    let mut probes: Vec<Vec<Tap>> =
        [enclosure.probe_at, listeners[0], listeners[1]].iter().map(|&at| mesh.taps(at, &inside)).collect();
    probes.extend(outside_taps);
    let map_level = (inside[2].start + (enclosure.probe_at.z_m / cell_m) as usize).min(inside[2].end - 1);
    let map_nodes: Vec<usize> = cells(&[0..mesh.size[0], 0..mesh.size[1], map_level..map_level + 1])
        .map(|cell| mesh.node(cell))
        .collect();
    let mut map = vec![[ZERO; 3]; map_nodes.len()];

    let every = ((0.15 / top_hz / mesh.step_s()) as usize).max(1);
    let (count, interval_s) = (steps as usize / every, every as f64 * mesh.step_s());
    // The record fades out, or a box without loss would ring for ever.
    let fade = |sample: usize| (PI / 2.0 * sample as f64 / count as f64).cos().powi(2);
    let transform = |freq_hz: f64, sample: usize| Phasor::cis(-TAU * freq_hz * sample as f64 * interval_s);
    let per_moment = |freq_hz: f64| burst.spectrum(freq_hz).inv() * (interval_s * scale);
    let mut records = vec![Vec::new(); probes.len()];
    for sample in 0..count {
        progress.step(sample, count)?;
        records.iter_mut().zip(&probes).for_each(|(record, taps)| record.push(mesh.field_at(taps, Field::E)));
        let turn = transform(set.freq_hz, sample) * fade(sample) * per_moment(set.freq_hz);
        for (sum, &node) in map.iter_mut().zip(&map_nodes) {
            sum.iter_mut().zip(mesh.field(node, Field::E)).for_each(|(sum, e)| *sum += turn * e);
        }
        for step in 0..every {
            mesh.step(drives((sample * every + step) as f64 * mesh.step_s()));
        }
    }

    let phasor = |record: &[[f64; 3]], freq_hz: f64, window: &[f64]| -> Vector {
        let turn = transform(freq_hz, 1);
        let sum = record.iter().zip(window).rev().fold([ZERO; 3], |sum, (e, weight)| {
            std::array::from_fn(|axis| sum[axis] * turn + e[axis] * weight)
        });
        sum.map(|part| part * per_moment(freq_hz))
    };
    let line = Lattice {
        origin: Xy::new(0.4 * lowest_hz, 0.0),
        step_x_m: (top_hz - 0.4 * lowest_hz) / SPECTRUM_POINTS as f64,
        step_y_m: 1.0,
        columns: SPECTRUM_POINTS,
        rows: 1,
    };
    let freqs_hz: Vec<f64> = line.nodes().map(|node| node.x_m).collect();
    let spectrum = |record: &Vec<[f64; 3]>, window: &[f64]| -> Vec<f64> {
        freqs_hz.par_iter().map(|&f| energy(&phasor(record, f, window)).sqrt()).collect()
    };
    let faded: Vec<f64> = (0..count).map(fade).collect();
    // A window that also fades in leaves only the ringing, as clean lines.
    let bell: Vec<f64> = (0..count).map(|sample| (PI * sample as f64 / count as f64).sin().powi(3)).collect();
    let ringing: Vec<Vec<f64>> = records[..3].iter().map(|record| spectrum(record, &bell)).collect();
    let mut responses: Vec<Vec<f64>> = records.iter().map(|record| spectrum(record, &faded)).collect();
    let leakage_v_m = responses.split_off(3);
    let peaks_hz = |heard: &[Vec<f64>], range_db: f64| -> Vec<f64> {
        let summed: Vec<f64> =
            (0..SPECTRUM_POINTS).map(|bin| heard.iter().map(|levels| levels[bin]).sum()).collect();
        peaks(&line, &summed, 3.0, range_db)
            .into_iter()
            .filter(|&bin| bin > 0 && bin + 1 < SPECTRUM_POINTS)
            .map(|bin| between_nodes(&line, &summed, bin).x_m)
            .collect()
    };
    let mut resonances_hz = peaks_hz(&ringing, 33.0);
    // A mode that leaks or is weakly driven hardly rings, but still stands out of the whole response.
    for peak_hz in peaks_hz(&responses, 80.0) {
        let is_new =
            resonances_hz.iter().all(|known_hz| (known_hz - peak_hz).abs() > 3.0 * lowest_hz / PERIODS);
        resonances_hz.extend(is_new.then_some(peak_hz));
    }
    resonances_hz.sort_by(f64::total_cmp);
    Ok(Interior {
        freq_hz: set.freq_hz,
        cell_m,
        resonances_hz,
        inside_v_m: responses.swap_remove(0),
        leakage_v_m,
        probe_v_m: phasor(&records[0], set.freq_hz, &faded),
        leakage_now_v_m: records[3..]
            .iter()
            .map(|record| energy(&phasor(record, set.freq_hz, &faded)).sqrt())
            .collect(),
        map_lattice: Lattice {
            origin: mesh.middle([0; 3]).xy(),
            step_x_m: cell_m,
            step_y_m: cell_m,
            columns: mesh.size[0],
            rows: mesh.size[1],
        },
        map_v_m: map.iter().map(|e| energy(e).sqrt()).collect(),
        freqs_hz,
    })
}
