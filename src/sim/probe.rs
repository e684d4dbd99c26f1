//! The simulated probe: a small loop or stub, with a real one's imperfections.

use crate::model::units::{ETA0_OHM, MM, MU0_H_M, SYSTEM_OHM};
use crate::model::{Field, Phasor, Position};
use crate::physics::{Fields, J, dot};
use std::f64::consts::TAU;

pub const LOOP_SIDE_M: f64 = 2.0 * MM;
const INDUCTANCE_H: f64 = 4e-9;
const STUB_M: f64 = 2.0 * MM;
const CAPACITANCE_F: f64 = 0.2e-12;
const CABLE_DELAY_S: f64 = 0.4e-9;
/// How much of the other field leaks in, against a plane wave's.
const LEAKAGE: f64 = 0.01;

/// Row `i` gives what output `i` of the three-axis probe takes from each axis.
pub const COUPLING: [[f64; 3]; 3] = [[1.0, 0.08, -0.05], [-0.06, 0.9, 0.07], [0.04, -0.09, 1.12]];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Probe {
    pub field: Field,
    pub three_axis: bool,
    /// The probe is remounted so that its single element senses z.
    pub upright: bool,
    /// From where the gantry puts the tip to where the field is sensed.
    pub offset: Position,
}

impl Default for Probe {
    fn default() -> Self {
        Self { field: Field::H, three_axis: false, upright: false, offset: Position::default() }
    }
}

impl Probe {
    /// Volts into 50 Ω for a uniform field of 1 A/m or 1 V/m.
    pub fn volts_per_field(&self, freq_hz: f64) -> Phasor {
        let jw = J * TAU * freq_hz;
        let element = match self.field {
            Field::H => {
                jw * MU0_H_M * LOOP_SIDE_M * LOOP_SIDE_M * SYSTEM_OHM / (SYSTEM_OHM + jw * INDUCTANCE_H)
            }
            Field::E => STUB_M * SYSTEM_OHM / (SYSTEM_OHM + 1.0 / (jw * CAPACITANCE_F)),
        };
        element * (-jw * CABLE_DELAY_S).exp()
    }

    #[cfg(test)]
    pub fn output_v(
        &self,
        subject: &super::subject::Subject,
        tip: Position,
        turn_rad: f64,
        output: usize,
        freq_hz: f64,
    ) -> Phasor {
        self.output_in(|at| subject.fields(at, freq_hz), tip, turn_rad, output, freq_hz)
    }

    pub fn output_in(
        &self,
        fields_at: impl Fn(Position) -> Fields,
        tip: Position,
        turn_rad: f64,
        output: usize,
        freq_hz: f64,
    ) -> Phasor {
        let (sin, cos) = turn_rad.sin_cos();
        let along = Position::new(cos, sin, 0.0);
        let across = Position::new(-sin, cos, 0.0);
        let up = Position::new(0.0, 0.0, 1.0);
        let sensed = |[normal, first, second]: [Position; 3]| {
            // Two-point Gauss quadrature across the element, in both directions.
            let reach_m = LOOP_SIDE_M / 12f64.sqrt();
            let corners = [first + second, first - second, second - first, (first + second) * -1.0];
            let sample = |corner: Position| {
                let fields = fields_at(tip + self.offset + corner * reach_m);
                match self.field {
                    Field::H => dot(normal.to_array(), fields.h) + fields.e[2] * J * (LEAKAGE / ETA0_OHM),
                    Field::E => dot(normal.to_array(), fields.e) + fields.h[0] * J * (LEAKAGE * ETA0_OHM),
                }
            };
            corners.into_iter().map(sample).sum::<Phasor>() / 4.0
        };
        let elements = [[along, across, up], [across, along, up], [up, along, across]];
        let field = match (self.three_axis, output) {
            (true, 0..3) => elements
                .into_iter()
                .zip(COUPLING[output])
                .map(|(element, share)| sensed(element) * share)
                .sum(),
            (false, 0) => sensed(elements[if self.upright { 2 } else { 0 }]),
            _ => Phasor::default(),
        };
        field * self.volts_per_field(freq_hz)
    }
}
