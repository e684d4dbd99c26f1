//! A clock or a regulator: a trace over the ground plane, and the harmonics of its current.

use super::Line;
use super::plate::Plate;
use crate::model::units::{MM, wavenumber};
use crate::model::{Phasor, Position, Xy};
use crate::physics::conductors::{Shape, SurfaceDipoles};
use crate::physics::dipole::{Dipole, DipoleKind};
use crate::physics::{Fields, J, ZERO};

/// Pieces this long look like a trace from 4 mm up.
const PIECE_M: f64 = 2.0 * MM;

#[derive(Clone, Copy)]
pub struct Harmonic {
    pub number: u32,
    pub current_a: f64,
}

pub struct Source {
    pub fundamental_hz: f64,
    /// How far below its nominal frequency a spread clock swings, as a share of it.
    pub spread: f64,
    pub harmonics: Vec<Harmonic>,
    /// From the driver to the load.
    pub path: Vec<Xy>,
    pub height_m: f64,
    /// The load over the trace's own impedance.
    pub load: f64,
}

/// The harmonics of a square wave that is a little out of balance, with edges that fall off above `corner_hz`.
pub fn square_wave(fundamental_hz: f64, first_a: f64, corner_hz: f64, count: u32) -> Vec<Harmonic> {
    const EVEN_SHARE: f64 = 0.25;
    let harmonic = |number: u32| {
        let order = f64::from(number);
        let balance = if number.is_multiple_of(2) { EVEN_SHARE } else { 1.0 };
        let edges = (order * fundamental_hz / corner_hz).hypot(1.0);
        Harmonic { number, current_a: first_a * balance / (order * edges) }
    };
    (1..=count).map(harmonic).collect()
}

/// A piece as a loop and an upright, `height_m` above the ground plane.
pub fn dipoles_of(piece: &SurfaceDipoles, height_m: f64) -> [Dipole; 2] {
    let position: Position = piece.place.at_height(height_m);
    [
        Dipole { kind: DipoleKind::Magnetic, position, moment: [piece.loop_x, piece.loop_y, ZERO] },
        Dipole { kind: DipoleKind::Electric, position, moment: [ZERO, ZERO, piece.upright] },
    ]
}

impl Source {
    /// The current and its return are a row of loops. The voltage adds a row of uprights.
    fn pieces(&self, current_a: f64, k: f64) -> Vec<SurfaceDipoles> {
        let mut pieces = Vec::new();
        let mut left_m: f64 = self.path.windows(2).map(|leg| leg[0].distance_m(leg[1])).sum();
        for leg in self.path.windows(2) {
            let length_m = leg[0].distance_m(leg[1]);
            let count = (length_m / PIECE_M).ceil();
            let piece_m = length_m / count;
            for index in 0..count as u32 {
                let (sin, cos) = (k * (left_m - piece_m / 2.0)).sin_cos();
                let area_m2 = self.height_m * piece_m;
                let moment = Phasor::new(cos, self.load * sin) * current_a * area_m2;
                pieces.push(SurfaceDipoles {
                    place: leg[0].toward(leg[1], (f64::from(index) + 0.5) / count),
                    loop_x: moment * (leg[0].y_m - leg[1].y_m) / length_m,
                    loop_y: moment * (leg[1].x_m - leg[0].x_m) / length_m,
                    upright: J * k * Phasor::new(self.load * cos, sin) * current_a * area_m2,
                });
                left_m -= piece_m;
            }
        }
        pieces
    }

    pub fn lines(&self, conductors: Option<&Shape>) -> Vec<Line> {
        let line = |harmonic: &Harmonic| {
            let top_hz = self.fundamental_hz * f64::from(harmonic.number);
            let width_hz = self.spread * top_hz;
            let freq_hz = top_hz - width_hz / 2.0;
            let k = wavenumber(freq_hz);
            let pieces = self.pieces(harmonic.current_a, k);
            let raised = pieces.iter().flat_map(|piece| dipoles_of(piece, self.height_m / 2.0));
            let dipoles = raised.flat_map(|dipole| [dipole, dipole.image(0.0)]).collect();
            let plate = conductors.map(|shape| Plate::new(shape.clone(), pieces, k));
            Line { freq_hz, width_hz, dipoles, ambient: Fields::default(), plate }
        };
        self.harmonics.iter().map(line).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::f64::consts::TAU;

    #[test]
    fn a_long_trace_has_the_field_of_a_wire_and_its_image() {
        let source = Source {
            fundamental_hz: 1e6,
            spread: 0.0,
            harmonics: vec![Harmonic { number: 1, current_a: 1.0 }],
            path: vec![Xy::mm(-100.0, 0.0), Xy::mm(100.0, 0.0)],
            height_m: MM,
            load: 1.0,
        };
        let h = source.lines(None)[0].fields(Position::mm(0.0, 0.0, 8.0)).h;
        let exact = -(1.0 / 7e-3 - 1.0 / 9e-3) / TAU;
        assert!((h[1] / exact - 1.0).norm() < 0.02, "{}", h[1]);
    }
}
