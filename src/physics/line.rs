//! The fields of currents on wires: known traces, and the calibration fixtures.

use super::dipole::Dipole;
use super::{Fields, ZERO};
use crate::model::units::ETA0_OHM;
use crate::model::{Phasor, Position};
use std::f64::consts::TAU;

/// The field of a path whose current is a function of the distance along it.
pub fn path_fields(
    path: &[Position],
    current_a: &dyn Fn(f64) -> Phasor,
    ground_z_m: Option<f64>,
    at: Position,
    wavenumber: f64,
) -> Fields {
    let mut total = Fields::default();
    let mut along_m = 0.0;
    for pair in path.windows(2) {
        let length_m = pair[0].distance_m(pair[1]);
        let mut done_m = 0.0;
        while done_m < length_m {
            // Pieces grow with their distance, and each is integrated by two-point Gauss quadrature.
            let distance_m = pair[0].toward(pair[1], done_m / length_m).distance_m(at);
            let piece_m =
                (0.4 * distance_m).min(0.5 / wavenumber).max(length_m * 1e-4).min(length_m - done_m);
            for share in [0.5 - 0.5 / 3f64.sqrt(), 0.5 + 0.5 / 3f64.sqrt()] {
                let here_m = done_m + share * piece_m;
                let [from, to] =
                    [-0.25, 0.25].map(|reach| pair[0].toward(pair[1], (here_m + reach * piece_m) / length_m));
                total = total
                    + Dipole::wire(from, to, current_a(along_m + here_m))
                        .fields_over(ground_z_m, at, wavenumber);
            }
            done_m += piece_m.max(1e-12);
        }
        along_m += length_m;
    }
    total
}

/// The quasi-static field of 1 A along +y on a matched strip at x = 0, over a ground plane at z = 0.
pub fn strip_fields(height_m: f64, width_m: f64, eps_eff: f64, at: Position, wavenumber: f64) -> Fields {
    // The current crowds to the edges as 1/√(1 − u²), which Chebyshev nodes weight evenly.
    const FILAMENTS: u32 = 8;
    let mut hx = 0.0;
    let mut hz = 0.0;
    for filament in 0..FILAMENTS {
        let dx =
            at.x_m - width_m / 2.0 * (TAU / 2.0 * (f64::from(filament) + 0.5) / f64::from(FILAMENTS)).cos();
        for sign in [1.0, -1.0] {
            let dz = at.z_m - sign * height_m;
            let strength = sign / (TAU * f64::from(FILAMENTS) * (dx * dx + dz * dz));
            hx += dz * strength;
            hz -= dx * strength;
        }
    }
    let wave = Phasor::cis(-wavenumber * eps_eff.sqrt() * at.y_m);
    let impedance_ohm = ETA0_OHM / eps_eff.sqrt();
    Fields {
        e: [wave * (-hz * impedance_ohm), ZERO, wave * (hx * impedance_ohm)],
        h: [wave * hx, ZERO, wave * hz],
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_travelling_wave_wire_has_the_field_of_a_line() {
        let k = 10.0;
        let at = Position::mm(3.0, 0.0, 4.0);
        let path = [Position::mm(0.0, -500.0, 1.0), Position::mm(0.0, 500.0, 1.0)];
        let found = path_fields(&path, &|along_m| Phasor::cis(-k * (along_m - 0.5)), Some(0.0), at, k);
        let line = strip_fields(1e-3, 0.0, 1.0, at, k);
        assert!(crate::physics::solve::relative_error(&found.h, &line.h) < 1e-3);
        assert!((line.h[0].re - (3e-3 / 18e-6 - 5e-3 / 34e-6) / TAU).abs() < 1e-9);
    }
}
