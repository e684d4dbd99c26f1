//! The current on each known trace, and on a grid where the paths are unknown.

mod error_bars;

use super::dipoles::dipole_columns;
use super::grid::bilinear;
use super::observations::Observations;
use super::plane::Plane;
use crate::model::dipole_model::{Dipole, DipoleKind};
use crate::model::error::require;
use crate::model::geometry::Lattice;
use crate::model::layout::{Layout, Trace};
use crate::model::units::MM;
use crate::model::{Area, Axis, Error, Phasor, Position, Progress, Quantity, Result, Scan, memory};
use crate::physics::krylov::{self, Filter};
use crate::physics::line::path_fields;
use crate::physics::solve::{self, Matrix, Normal, least_squares, minimise};
use crate::physics::{Fields, energy};
pub use error_bars::Tolerances;
use serde::{Deserialize, Serialize};
use std::collections::HashMap;

const RIDGE: f64 = 1e-10;
/// A trace longer than this, in radians, carries waves. With a stated speed they can be fitted sooner.
const LONG_RAD: f64 = 0.6;
const LONG_WITH_SPEED_RAD: f64 = 0.3;
/// Two traces whose fields correlate better than this can hardly be told apart.
const ALIKE_CORRELATION: f64 = 0.98;
const PROFILE_STEP_M: f64 = 2.0 * MM;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct UnknownPaths {
    pub area: Option<Area>,
    pub z_m: f64,
    pub pitch_m: Option<f64>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct CurrentOptions {
    pub tolerances: Tolerances,
    /// Finds the scan's offset and height from the data.
    pub refine: bool,
    pub unknown_paths: Option<UnknownPaths>,
}

#[derive(Clone, Copy, Debug)]
pub struct ProfilePoint {
    pub along_m: f64,
    pub current_a: Phasor,
}

#[derive(Clone, Debug)]
pub struct TraceCurrent {
    /// The mean along the trace.
    pub current_a: Phasor,
    /// The radius around it that holds the truth 95 times in 100.
    pub error_a: f64,
    pub profile: Vec<ProfilePoint>,
    /// At the trace's start, where it is long.
    pub forward_and_backward_a: Option<[Phasor; 2]>,
}

pub struct CurrentGrid {
    pub lattice: Lattice,
    /// The current along x and y through each cell.
    pub currents_a: Vec<[Phasor; 2]>,
}

pub struct AtFrequency {
    pub freq_hz: f64,
    /// In the layout's order.
    pub traces: Vec<TraceCurrent>,
    pub grid: Option<CurrentGrid>,
    pub residual: f64,
}

pub struct Currents {
    pub frequencies: Vec<AtFrequency>,
    /// What refinement added to the scan's positions.
    pub offset: Option<Position>,
    pub warnings: Vec<String>,
}

/// One unknown: a shape of current along one trace.
#[derive(Clone, Copy)]
struct Mode {
    trace: usize,
    /// In rad/m.
    beta: f64,
    forward: Phasor,
    backward: Phasor,
}

impl Mode {
    fn current_a(&self, along_m: f64) -> Phasor {
        if self.beta == 0.0 {
            self.forward
        } else {
            self.forward * Phasor::cis(-self.beta * along_m)
                + self.backward * Phasor::cis(self.beta * along_m)
        }
    }

    fn mean_a(&self, length_m: f64) -> Phasor {
        let half = self.beta * length_m / 2.0;
        self.current_a(length_m / 2.0) * if half == 0.0 { 1.0 } else { half.sin() / half }
    }
}

fn modes_of(index: usize, trace: &Trace, wavenumber: f64) -> Vec<Mode> {
    let beta = wavenumber * trace.eps_eff.unwrap_or(1.0).sqrt();
    let one = Phasor::from(1.0);
    let none = Phasor::default();
    let length_rad = beta * trace.length_m();
    let mode = |beta: f64, forward: Phasor, backward: Phasor| Mode { trace: index, beta, forward, backward };
    match trace.reflection {
        _ if trace.transfer.is_some() => vec![mode(0.0, one, none)],
        Some(reflection) => vec![mode(beta, one, -reflection * Phasor::cis(-2.0 * length_rad))],
        None if length_rad > if trace.eps_eff.is_some() { LONG_WITH_SPEED_RAD } else { LONG_RAD } => {
            vec![mode(beta, one, none), mode(beta, none, one)]
        }
        None => vec![mode(0.0, one, none)],
    }
}

/// One frequency's equations.
struct System<'a> {
    seen: Observations,
    layout: &'a Layout,
    modes: Vec<Mode>,
    /// The solver's field for 1 A, by trace.
    transfers: HashMap<usize, Vec<Plane>>,
}

impl<'a> System<'a> {
    fn new(scan: &Scan, bin: usize, layout: &'a Layout, transfers: &HashMap<usize, Scan>) -> Result<Self> {
        let seen = Observations::of(scan, bin)?;
        require!(seen.has_phase, "currents need a scan with phase");
        require!(
            seen.calibrated,
            remedy: crate::model::Remedy::ChooseProbe,
            "currents need a calibrated field, and this scan is in volts"
        );
        let planes = |(&trace, transfer): (&usize, &Scan)| {
            let bin = transfer.choose_frequency(Some(seen.freq_hz))?;
            let planes = transfer
                .quantities()
                .into_iter()
                .map(|quantity| Plane::of(transfer, bin, Some(quantity)))
                .collect::<Result<Vec<_>>>()?;
            let covers = |row: &super::observations::Row| {
                let at = seen.positions[row.point];
                planes.iter().any(|p| {
                    p.quantity() == Quantity::Field(row.field)
                        && p.components[row.axis.index()].is_some()
                        && (p.z_m - at.z_m).abs() < 0.1 * MM
                        && p.lattice.area().grown(1e-6).contains(at.xy())
                })
            };
            require!(
                seen.rows.iter().all(covers),
                "the transfer field of '{}' must cover the scan's points and channels, at its height",
                layout.traces[trace].name
            );
            Ok((trace, planes))
        };
        let transfers = transfers.iter().map(planes).collect::<Result<_>>()?;
        let modes = layout
            .traces
            .iter()
            .enumerate()
            .flat_map(|(index, trace)| modes_of(index, trace, seen.wavenumber()))
            .collect();
        Ok(Self { seen, layout, modes, transfers })
    }

    fn fields(&self, mode: &Mode, at: Position) -> Fields {
        let Some(planes) = self.transfers.get(&mode.trace) else {
            return path_fields(
                &self.layout.traces[mode.trace].path,
                &|along_m| mode.current_a(along_m),
                self.layout.ground.map(|z| z.0),
                at,
                self.seen.wavenumber(),
            );
        };
        let vector = |field| {
            let plane = planes.iter().find(|plane| plane.field == field);
            [0, 1, 2].map(|axis| {
                plane
                    .and_then(|p| {
                        bilinear(&p.lattice, p.components[axis].as_ref()?, p.lattice.area().nearest(at.xy()))
                    })
                    .unwrap_or_default()
            })
        };
        Fields { e: vector(crate::model::Field::E), h: vector(crate::model::Field::H) }
    }

    /// Each mode's field at the scan's points moved by `offset`, read by a probe turned about z.
    fn columns(&self, offset: Position, turn_rad: f64) -> Matrix {
        let (sin, cos) = turn_rad.sin_cos();
        let turned = |[x, y, z]: [Phasor; 3]| [x * cos + y * sin, y * cos - x * sin, z];
        solve::from_columns(self.seen.len(), self.modes.len(), |mode| {
            self.seen.sample(|at| {
                let Fields { e, h } = self.fields(&self.modes[mode], at + offset);
                Fields { e: turned(e), h: turned(h) }
            })
        })
    }

    fn own_modes(&self, trace: usize) -> impl Iterator<Item = (usize, &Mode)> {
        self.modes.iter().enumerate().filter(move |(_, mode)| mode.trace == trace)
    }

    fn mean_a(&self, trace: usize, amplitudes: &[Phasor]) -> Phasor {
        self.own_modes(trace)
            .map(|(index, mode)| amplitudes[index] * mode.mean_a(self.layout.traces[trace].length_m()))
            .sum()
    }

    fn trace_current(&self, trace: usize, amplitudes: &[Phasor], error_a: f64) -> TraceCurrent {
        let length_m = self.layout.traces[trace].length_m();
        let sum = |part: &dyn Fn(&Mode) -> Phasor| {
            self.own_modes(trace).map(|(index, mode)| amplitudes[index] * part(mode)).sum::<Phasor>()
        };
        let pieces = (length_m / PROFILE_STEP_M).ceil().clamp(1.0, 1000.0) as usize;
        let point = |along_m: f64| ProfilePoint { along_m, current_a: sum(&|mode| mode.current_a(along_m)) };
        TraceCurrent {
            current_a: self.mean_a(trace, amplitudes),
            error_a,
            profile: (0..=pieces).map(|piece| point(length_m * piece as f64 / pieces as f64)).collect(),
            forward_and_backward_a: self
                .own_modes(trace)
                .any(|(_, mode)| mode.beta > 0.0)
                .then(|| [sum(&|mode| mode.forward), sum(&|mode| mode.backward)]),
        }
    }

    fn look_alikes(&self, columns: &Matrix) -> Vec<String> {
        let gram = columns.adjoint() * columns;
        let mut warnings = Vec::new();
        for (i, first) in self.modes.iter().enumerate() {
            for (j, second) in self.modes.iter().enumerate().filter(|(_, second)| second.trace > first.trace)
            {
                if gram[(i, j)].norm_sqr() > ALIKE_CORRELATION.powi(2) * gram[(i, i)].re * gram[(j, j)].re {
                    let [a, b] = [first, second].map(|mode| &self.layout.traces[mode.trace].name);
                    warnings.push(format!(
                        "'{a}' and '{b}' can hardly be told apart from this height: scan lower, \
                             or trust only their sum."
                    ));
                }
            }
        }
        warnings
    }

    /// The grid explains what the traces cannot, so only the grid is regularised.
    fn unknown_paths(
        &self,
        paths: UnknownPaths,
        traces: &Matrix,
        progress: &Progress,
    ) -> Result<(CurrentGrid, Vec<Phasor>)> {
        let area = paths.area.unwrap_or(self.seen.area());
        let distance_m = self.seen.distance_m(paths.z_m)?;
        require!(
            self.layout.ground.is_none_or(|ground| ground.0 < paths.z_m),
            "the unknown currents must lie above the ground plane"
        );
        let pitch_m =
            paths.pitch_m.unwrap_or((distance_m / 2.0).max((area.width_m() * area.depth_m() / 900.0).sqrt()));
        require!(
            pitch_m > 1e-6 && area.is_ordered(),
            "the grid of currents needs an area and a pitch above zero"
        );
        let lattice = Lattice::filling(area, pitch_m);
        memory::reserve(
            lattice.len() as f64 * self.seen.len() as f64 * 100.0,
            "use a coarser pitch or a smaller area",
        )?;
        let unit = |place: crate::model::Xy, axis: Axis| {
            Dipole::new(DipoleKind::Electric, place.at_height(paths.z_m), axis.unit_vector(), pitch_m.into())
        };
        let units: Vec<Dipole> =
            lattice.nodes().flat_map(|place| [Axis::X, Axis::Y].map(|axis| unit(place, axis))).collect();
        let grid = dipole_columns(&self.seen, &units, self.layout.ground.map(|z| z.0));
        let beyond_traces =
            &grid - traces * Normal::of(traces, RIDGE)?.solve_all(&(traces.adjoint() * &grid));
        let rest = least_squares(traces, &self.seen.values, RIDGE)?.residual;
        let x = krylov::solve(&beyond_traces, &rest, Filter::Tikhonov, None, progress)?.x;
        Ok((CurrentGrid { lattice, currents_a: x.as_chunks().0.to_vec() }, solve::apply(&grid, &x)))
    }
}

fn validate(layout: &Layout, scan: &Scan, options: &CurrentOptions) -> Result<()> {
    require!(
        !layout.traces.is_empty() || options.unknown_paths.is_some(),
        "there are no traces: draw or import some, or ask for a grid of unknown currents"
    );
    let lowest_m = scan.positions().iter().map(|p| p.z_m).fold(f64::INFINITY, f64::min);
    for Trace { name, path, eps_eff, .. } in &layout.traces {
        require!(path.windows(2).any(|pair| pair[0] != pair[1]), "trace '{name}' needs two different points");
        require!(path.iter().all(|p| p.length_m() < 1e3), "trace '{name}' has a point out of range");
        require!(path.iter().all(|p| p.z_m < lowest_m), "trace '{name}' reaches up to the scan's height");
        require!(
            layout.ground.is_none_or(|ground| path.iter().all(|p| p.z_m > ground.0 - 1e-9)),
            "trace '{name}' lies below the ground plane, which hides it"
        );
        require!(
            eps_eff.is_none_or(|eps| (1.0..=1e3).contains(&eps)),
            "trace '{name}': eps_eff must be 1 or more"
        );
    }
    Ok(())
}

/// `transfers` holds a solver's field for the traces that name one, by their index.
pub fn estimate(
    scan: &Scan,
    bins: &[usize],
    layout: &Layout,
    transfers: &HashMap<usize, Scan>,
    options: &CurrentOptions,
    progress: &Progress,
) -> Result<Currents> {
    validate(layout, scan, options)?;
    let mut systems =
        bins.iter().map(|&bin| System::new(scan, bin, layout, transfers)).collect::<Result<Vec<_>>>()?;
    let strongest = systems.iter().max_by(|a, b| energy(&a.seen.values).total_cmp(&energy(&b.seen.values)));
    let strongest = strongest.ok_or_else(|| Error::invalid("the scan is zero at every frequency"))?;
    memory::reserve((strongest.modes.len() * strongest.seen.len()) as f64 * 64.0, "import fewer nets")?;
    let offset =
        if options.refine && !layout.traces.is_empty() { Some(refine(strongest, progress)?) } else { None };
    let mut frequencies = Vec::new();
    let mut warnings = Vec::new();
    for (index, system) in systems.iter_mut().enumerate() {
        progress.step(index, bins.len())?;
        for position in &mut system.seen.positions {
            *position = *position + offset.unwrap_or_default();
        }
        let columns = system.columns(Position::default(), 0.0);
        let grid = options
            .unknown_paths
            .map(|paths| system.unknown_paths(paths, &columns, &progress.part()))
            .transpose()?;
        let on_traces = grid
            .as_ref()
            .map_or(system.seen.values.clone(), |(_, field)| solve::difference(&system.seen.values, field));
        let solution = least_squares(&columns, &on_traces, RIDGE)?;
        let errors_a = error_bars::radii(system, &columns, &solution, options)?;
        warnings.extend(system.look_alikes(&columns));
        frequencies.push(AtFrequency {
            freq_hz: system.seen.freq_hz,
            traces: errors_a
                .into_iter()
                .enumerate()
                .map(|(trace, error_a)| system.trace_current(trace, &solution.x, error_a))
                .collect(),
            grid: grid.map(|(grid, _)| grid),
            residual: (energy(&solution.residual) / energy(&system.seen.values)).sqrt(),
        });
    }
    warnings.sort();
    warnings.dedup();
    if warnings.len() > 5 {
        warnings = [
            &warnings[..4],
            &[format!("{} more pairs of traces are as hard to tell apart.", warnings.len() - 4)],
        ]
        .concat();
    }
    Ok(Currents { frequencies, offset, warnings })
}

fn refine(system: &System, progress: &Progress) -> Result<Position> {
    // A weak pull toward zero holds any direction that the field does not depend on.
    let pull = 1e-3 * energy(&system.seen.values).sqrt() / MM;
    let found = minimise(vec![0.0; 3], 1e-3 * MM, |offset| {
        progress.check()?;
        let columns = system.columns(Position::new(offset[0], offset[1], offset[2]), 0.0);
        let mut residual = least_squares(&columns, &system.seen.values, RIDGE)?.residual;
        residual.extend(offset.iter().map(|shift_m| Phasor::from(shift_m * pull)));
        Ok(residual)
    })?;
    Ok(Position::new(found[0], found[1], found[2]))
}
