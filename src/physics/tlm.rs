//! A 3-D transmission-line mesh of symmetrical condensed nodes, with cubic cells.
//!
//! Each face between two cells holds one pulse for either side. A step scatters every node in
//! place and then exchanges the two arrays, which connects all neighbours without moving a value.

use super::Fields;
use crate::model::units::{ETA0_OHM, LIGHT_SPEED_M_S};
use crate::model::{Axis, Field, Phasor, Position, Result, memory};

/// Line `2·a + s` runs along axis `a` and is polarised along `(a + 1 + s) % 3`.
const LINES: usize = 6;
const NODES_PER_TASK: usize = 16_384;
pub const METAL: f32 = -1.0;
/// A matched load, which absorbs a wave at normal incidence.
pub const OPEN_SPACE: f32 = 0.0;

const fn polarisation(line: usize) -> usize {
    (line / 2 + 1 + line % 2) % 3
}

/// The axis of the H that goes with a line's E.
const fn magnetic_axis(line: usize) -> usize {
    3 - line / 2 - polarisation(line)
}

/// The sign of that H in a wave that travels up the line's axis.
const fn handedness(line: usize) -> f32 {
    if line.is_multiple_of(2) { 1.0 } else { -1.0 }
}

/// The pulses that meet at a node from below and from above on each line.
#[derive(Clone, Copy, Debug, Default)]
struct Pulses {
    low: [f32; LINES],
    high: [f32; LINES],
}

impl Pulses {
    /// E·Δl and η·H·Δl.
    #[inline(always)]
    fn totals(&self) -> [[f32; 3]; 2] {
        let mut volts = [0.0; 3];
        let mut loops = [0.0; 3];
        for line in 0..LINES {
            volts[polarisation(line)] += 0.5 * (self.low[line] + self.high[line]);
            loops[magnetic_axis(line)] += 0.5 * handedness(line) * (self.low[line] - self.high[line]);
        }
        [volts, loops]
    }

    #[inline(always)]
    fn scattered(&self) -> Self {
        let [volts, loops] = self.totals();
        let mut out = Self::default();
        for line in 0..LINES {
            let volt = volts[polarisation(line)];
            let circulating = handedness(line) * loops[magnetic_axis(line)];
            out.low[line] = volt - circulating - self.high[line];
            out.high[line] = volt + circulating - self.low[line];
        }
        out
    }
}

struct Wall {
    face: usize,
    reflection: f32,
}

/// A node's dielectric along one axis: an open stub and a conductance, in link admittances.
struct Stub {
    node: usize,
    axis: usize,
    admittance: f32,
    conductance: f32,
    pulse: f32,
    /// What the dielectric adds to the node's voltage in this step.
    change: f32,
}

/// A node's share of a point that lies among several.
#[derive(Clone, Copy, Debug)]
pub struct Tap {
    pub node: usize,
    pub weight: f32,
}

/// A current moment in A·m for E, or a magnetic one in V·m for H.
#[derive(Clone, Copy, Debug)]
pub struct Drive {
    pub node: usize,
    pub field: Field,
    pub axis: Axis,
    pub moment: f32,
}

/// A known field as the two pulses on one line through a cell's face, seen from that cell.
#[derive(Clone, Copy, Debug)]
pub struct Crossing {
    line: usize,
    face: usize,
    is_high: bool,
    pub leaving_v: Phasor,
    arriving_v: Phasor,
}

pub struct Mesh {
    pub size: [usize; 3],
    pub cell_m: f64,
    /// The lowest corner of the first cell.
    corner: Position,
    low: [Vec<f32>; LINES],
    high: [Vec<f32>; LINES],
    walls: [Vec<Wall>; 3],
    /// Sorted by node and axis.
    stubs: Vec<Stub>,
}

impl Mesh {
    pub fn new(corner: Position, size: [usize; 3], cell_m: f64, boundary: f32) -> Result<Self> {
        memory::reserve(
            size.iter().map(|&count| count as f64 + 1.0).product::<f64>() * 56.0,
            "use larger cells",
        )?;
        let mut mesh = Self {
            size,
            cell_m,
            corner,
            low: Default::default(),
            high: Default::default(),
            walls: Default::default(),
            stubs: Vec::new(),
        };
        for (axis, count) in size.into_iter().enumerate() {
            let stride = mesh.stride(axis);
            let faces = mesh.nodes() + mesh.stride(axis);
            for line in [2 * axis, 2 * axis + 1] {
                mesh.low[line] = vec![0.0; faces];
                mesh.high[line] = vec![0.0; faces];
            }
            // The face that ends one row also starts the next, so one wall serves both.
            let outer = (0..faces).filter(|face| (face / stride).is_multiple_of(count));
            mesh.walls[axis] = outer.map(|face| Wall { face, reflection: boundary }).collect();
        }
        Ok(mesh)
    }

    pub fn nodes(&self) -> usize {
        self.size.iter().product()
    }

    fn stride(&self, axis: usize) -> usize {
        self.size[..axis].iter().product()
    }

    pub fn node(&self, cell: [usize; 3]) -> usize {
        (0..3).map(|axis| cell[axis] * self.stride(axis)).sum()
    }

    pub fn cell(&self, node: usize) -> [usize; 3] {
        std::array::from_fn(|axis| node / self.stride(axis) % self.size[axis])
    }

    pub fn middle(&self, cell: [usize; 3]) -> Position {
        self.corner + Position::from_array(cell.map(|index| (index as f64 + 0.5) * self.cell_m))
    }

    pub fn step_s(&self) -> f64 {
        self.cell_m / (2.0 * LIGHT_SPEED_M_S)
    }

    /// Makes the low face of a cell a metal sheet. It must not be an outer face.
    pub fn add_metal(&mut self, cell: [usize; 3], normal: Axis) {
        let face = self.node(cell);
        self.walls[normal.index()].push(Wall { face, reflection: METAL });
    }

    /// Cells must be filled in rising order, each with x, y and z.
    pub fn add_dielectric(&mut self, cell: [usize; 3], axis: Axis, permittivity: f64, conductivity_s_m: f64) {
        let admittance = 4.0 * (permittivity - 1.0) as f32;
        let conductance = (conductivity_s_m * self.cell_m * ETA0_OHM) as f32;
        self.stubs.push(Stub {
            node: self.node(cell),
            axis: axis.index(),
            admittance,
            conductance,
            pulse: 0.0,
            change: 0.0,
        });
    }

    /// Spreads a point over three cells each way, within the given cells. The weights vanish on a
    /// chequerboard, so the node's spurious modes are neither driven nor read.
    pub fn taps(&self, at: Position, within: &[std::ops::Range<usize>; 3]) -> Vec<Tap> {
        let offsets = ((at - self.corner) * self.cell_m.recip()).to_array();
        let mut taps = vec![Tap { node: 0, weight: 1.0 }];
        for axis in 0..3 {
            let first = offsets[axis].floor() - 1.0;
            let share = offsets[axis] - offsets[axis].floor();
            let spread =
                [(1.0 - share) / 2.0, 0.5, share / 2.0].into_iter().enumerate().map(|(step, weight)| Tap {
                    node: ((first + step as f64) as usize).clamp(within[axis].start, within[axis].end - 1)
                        * self.stride(axis),
                    weight: weight as f32,
                });
            taps = spread
                .flat_map(|own| {
                    taps.iter()
                        .map(move |tap| Tap { node: tap.node + own.node, weight: tap.weight * own.weight })
                })
                .collect();
        }
        taps
    }

    fn pulses(&self, node: usize) -> Pulses {
        Pulses {
            low: std::array::from_fn(|line| self.low[line][node]),
            high: std::array::from_fn(|line| self.high[line][node + self.stride(line / 2)]),
        }
    }

    fn stub_at(&self, node: usize, axis: usize) -> Option<usize> {
        self.stubs.binary_search_by_key(&[node, axis], |stub| [stub.node, stub.axis]).ok()
    }

    pub fn permittivity(&self, node: usize, axis: Axis) -> f64 {
        self.stub_at(node, axis.index())
            .map_or(1.0, |stub| 1.0 + f64::from(self.stubs[stub].admittance) / 4.0)
    }

    fn loaded_volts(stub: &Stub, free_volts: f32) -> f32 {
        (4.0 * free_volts + 2.0 * stub.admittance * stub.pulse) / (4.0 + stub.admittance + stub.conductance)
    }

    /// E in V/m or H in A/m, at the moment of the next step.
    pub fn field(&self, node: usize, field: Field) -> [f64; 3] {
        let [volts, loops] = self.pulses(node).totals();
        std::array::from_fn(|axis| match field {
            Field::E => {
                f64::from(
                    self.stub_at(node, axis)
                        .map_or(volts[axis], |stub| Self::loaded_volts(&self.stubs[stub], volts[axis])),
                ) / self.cell_m
            }
            Field::H => f64::from(loops[axis]) / (self.cell_m * ETA0_OHM),
        })
    }

    pub fn field_at(&self, taps: &[Tap], field: Field) -> [f64; 3] {
        taps.iter().fold([0.0; 3], |sum, tap| {
            let own = self.field(tap.node, field);
            std::array::from_fn(|axis| sum[axis] + own[axis] * f64::from(tap.weight))
        })
    }

    /// Adds to the pulses leaving a node what a change of its E·Δl or η·H·Δl gives.
    fn raise(&mut self, node: usize, field: Field, axis: usize, change: f32) {
        for line in 0..LINES {
            let [low, high] = match field {
                Field::E if polarisation(line) == axis => [change, change],
                Field::H if magnetic_axis(line) == axis => {
                    [-change * handedness(line), change * handedness(line)]
                }
                _ => continue,
            };
            let above = node + self.stride(line / 2);
            self.low[line][node] += low;
            self.high[line][above] += high;
        }
    }

    /// Both polarisations of the field at the middle of a cell's low or high face.
    pub fn crossings(&self, cell: [usize; 3], normal: Axis, is_high: bool, fields: &Fields) -> [Crossing; 2] {
        let face = self.node(cell) + if is_high { self.stride(normal.index()) } else { 0 };
        let outward = if is_high { 1.0 } else { -1.0 };
        [0, 1].map(|second| {
            let line = 2 * normal.index() + second;
            let volts = fields.e[polarisation(line)] * self.cell_m;
            let flowing = fields.h[magnetic_axis(line)]
                * (outward * f64::from(handedness(line)) * ETA0_OHM * self.cell_m);
            Crossing {
                line,
                face,
                is_high,
                leaving_v: (volts + flowing) / 2.0,
                arriving_v: (volts - flowing) / 2.0,
            }
        })
    }

    /// A step in which the cells within a closed surface of crossings hold the field less the known
    /// one, and those outside hold all of it. `now` gives a phasor's present value.
    pub fn step_across(&mut self, crossings: &[Crossing], now: impl Fn(Phasor) -> f32) {
        self.scatter_nodes([]);
        for crossing in crossings {
            *self.own_pulse(crossing) += now(crossing.leaving_v);
        }
        self.connect();
        for crossing in crossings {
            *self.own_pulse(crossing) -= now(crossing.arriving_v);
        }
    }

    fn own_pulse(&mut self, crossing: &Crossing) -> &mut f32 {
        let side = if crossing.is_high { &mut self.high } else { &mut self.low };
        &mut side[crossing.line][crossing.face]
    }

    pub fn step(&mut self, drives: impl IntoIterator<Item = Drive>) {
        self.scatter_nodes(drives);
        self.connect();
    }

    fn scatter_nodes(&mut self, drives: impl IntoIterator<Item = Drive>) {
        for index in 0..self.stubs.len() {
            let free_volts = self.pulses(self.stubs[index].node).totals()[0][self.stubs[index].axis];
            let stub = &mut self.stubs[index];
            let volts = Self::loaded_volts(stub, free_volts);
            stub.change = volts - free_volts;
            stub.pulse = volts - stub.pulse;
        }
        let nodes = self.nodes();
        let strides = [0, 1, 2].map(|axis| self.stride(axis));
        let mut line_strides = (0..LINES).map(|line| strides[line / 2]);
        scatter(
            self.low.each_mut().map(|low| &mut low[..nodes]),
            self.high.each_mut().map(|high| &mut high[line_strides.next().unwrap_or(0)..]),
        );
        for index in 0..self.stubs.len() {
            let Stub { node, axis, change, .. } = self.stubs[index];
            self.raise(node, Field::E, axis, change);
        }
        for Drive { node, field, axis, moment } in drives {
            let stub = if field == Field::E { self.stub_at(node, axis.index()) } else { None };
            let stub = stub.map(|index| &mut self.stubs[index]);
            let load = 4.0 + stub.as_ref().map_or(0.0, |stub| stub.admittance + stub.conductance);
            let change =
                -moment / (self.cell_m as f32 * load) * if field == Field::E { ETA0_OHM as f32 } else { 1.0 };
            if let Some(stub) = stub {
                stub.pulse += change;
            }
            self.raise(node, field, axis.index(), change);
        }
    }

    fn connect(&mut self) {
        for (line, (low, high)) in self.low.iter_mut().zip(&mut self.high).enumerate() {
            for &Wall { face, reflection } in &self.walls[line / 2] {
                let was_low = low[face];
                low[face] = high[face] * reflection;
                high[face] = was_low * reflection;
            }
        }
        std::mem::swap(&mut self.low, &mut self.high);
    }
}

fn scatter(low: [&mut [f32]; LINES], high: [&mut [f32]; LINES]) {
    let count = low[0].len();
    if count <= NODES_PER_TASK {
        return pulp::Arch::new().dispatch(Scatter { low, high });
    }
    fn halves(mut lines: [&mut [f32]; LINES], at: usize) -> [[&mut [f32]; LINES]; 2] {
        let first = std::array::from_fn(|line| lines[line].split_off_mut(..at).unwrap_or_default());
        [first, lines]
    }
    let [low_first, low_rest] = halves(low, count / 2);
    let [high_first, high_rest] = halves(high, count / 2);
    rayon::join(|| scatter(low_first, high_first), || scatter(low_rest, high_rest));
}

/// The inner loop, compiled for each instruction set and chosen at run time.
struct Scatter<'a> {
    low: [&'a mut [f32]; LINES],
    high: [&'a mut [f32]; LINES],
}

impl Scatter<'_> {
    /// Copies a block out and back, so that the compiler need not fear that the arrays overlap.
    #[inline(always)]
    fn block<const WIDTH: usize>(&mut self, first: usize) {
        let mut low = [[0.0; WIDTH]; LINES];
        let mut high = [[0.0; WIDTH]; LINES];
        for line in 0..LINES {
            low[line].copy_from_slice(&self.low[line][first..first + WIDTH]);
            high[line].copy_from_slice(&self.high[line][first..first + WIDTH]);
        }
        for node in 0..WIDTH {
            let mut pulses = Pulses::default();
            for line in 0..LINES {
                pulses.low[line] = low[line][node];
                pulses.high[line] = high[line][node];
            }
            let out = pulses.scattered();
            for line in 0..LINES {
                low[line][node] = out.low[line];
                high[line][node] = out.high[line];
            }
        }
        for line in 0..LINES {
            self.low[line][first..first + WIDTH].copy_from_slice(&low[line]);
            self.high[line][first..first + WIDTH].copy_from_slice(&high[line]);
        }
    }
}

impl pulp::WithSimd for Scatter<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(mut self, _: S) {
        const WIDTH: usize = 16;
        let count = self.low[0].len();
        for block in 0..count / WIDTH {
            self.block::<WIDTH>(block * WIDTH);
        }
        for node in count - count % WIDTH..count {
            self.block::<1>(node);
        }
    }
}

/// A short pulse with no DC, which can be given any complex amplitude at one frequency.
#[derive(Clone, Copy)]
pub struct Burst {
    pub width_s: f64,
    pub freq_hz: f64,
}

impl Burst {
    pub fn end_s(&self) -> f64 {
        12.0 * self.width_s
    }

    /// The Gaussian's derivative of order 1 to 3, each scaled by its width.
    fn derivative(&self, order: usize, time_s: f64) -> f64 {
        let u = time_s / self.width_s - 6.0;
        [-u, u * u - 1.0, 3.0 * u - u * u * u][order - 1] * (-u * u / 2.0).exp()
    }

    /// What multiplies an amplitude's real and imaginary part. A derivative leads by a quarter period.
    pub fn parts(&self, time_s: f64) -> [f64; 2] {
        [
            self.derivative(1, time_s),
            self.derivative(2, time_s) / (std::f64::consts::TAU * self.freq_hz * self.width_s),
        ]
    }

    /// The rate of change of [`Self::parts`], per second.
    pub fn slopes(&self, time_s: f64) -> [f64; 2] {
        [
            self.derivative(2, time_s),
            self.derivative(3, time_s) / (std::f64::consts::TAU * self.freq_hz * self.width_s),
        ]
        .map(|v| v / self.width_s)
    }

    /// The Fourier transform of the real part's pulse.
    pub fn spectrum(&self, freq_hz: f64) -> Phasor {
        let w = std::f64::consts::TAU * freq_hz * self.width_s;
        super::J
            * Phasor::cis(-6.0 * w)
            * (w * self.width_s * std::f64::consts::TAU.sqrt() * (-w * w / 2.0).exp())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::physics::dipole::{Dipole, DipoleKind};

    #[test]
    fn the_scattering_matrix_is_symmetric_and_its_own_inverse_with_four_halves_a_row() {
        let flat = |pulses: Pulses| [pulses.low, pulses.high].concat();
        let unit = |port: usize| Pulses {
            low: std::array::from_fn(|l| f32::from(l == port)),
            high: std::array::from_fn(|l| f32::from(l + 6 == port)),
        };
        let rows: Vec<Vec<f32>> = (0..12).map(|port| flat(unit(port).scattered())).collect();
        for (port, row) in rows.iter().enumerate() {
            assert_eq!(row.iter().filter(|v| v.abs() == 0.5).count(), 4);
            assert_eq!(row.iter().filter(|v| **v == 0.0).count(), 8);
            assert!((0..12).all(|other| row[other] == rows[other][port]));
            assert_eq!(flat(unit(port).scattered().scattered()), flat(unit(port)));
        }
    }

    #[test]
    fn a_loop_in_open_space_has_its_closed_form_field() {
        let mut mesh = Mesh::new(Position::mm(-100.0, -100.0, -100.0), [40; 3], 5e-3, OPEN_SPACE).unwrap();
        let at = Position::mm(30.0, 20.0, 15.0);
        let all = [0..40, 0..40, 0..40];
        let burst = Burst { width_s: 8e-11, freq_hz: 2e9 };
        let source = mesh.taps(Position::default(), &all);
        let probe = mesh.taps(at, &all);
        let moment = Phasor::new(0.6, 0.8);
        let mut found = [Phasor::default(); 3];
        for step in 0..260 {
            let time_s = f64::from(step) * mesh.step_s();
            let turn =
                Phasor::cis(-std::f64::consts::TAU * 2e9 * time_s) * mesh.step_s() / burst.spectrum(2e9);
            found.iter_mut().zip(mesh.field_at(&probe, Field::H)).for_each(|(sum, h)| *sum += turn * h);
            let [re, im] = burst.slopes(time_s);
            let drive = ((moment.re * re + moment.im * im) * crate::model::units::MU0_H_M) as f32;
            mesh.step(source.iter().map(|tap| Drive {
                node: tap.node,
                field: Field::H,
                axis: Axis::Y,
                moment: drive * tap.weight,
            }));
        }
        let exact = Dipole::new(DipoleKind::Magnetic, Position::default(), [0.0, 1.0, 0.0], moment)
            .fields(at, crate::model::units::wavenumber(2e9));
        let error = crate::physics::solve::relative_error(&found, &exact.h);
        assert!(error < 0.1, "{error}");
    }
}
