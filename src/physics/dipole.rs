//! Exact fields of infinitesimal dipoles.

use super::{Fields, J, Vector, cross, dot};
pub use crate::model::dipole_model::{Dipole, DipoleKind};
use crate::model::units::ETA0_OHM;
use crate::model::{Phasor, Position};
use std::f64::consts::PI;

impl Dipole {
    pub fn new(kind: DipoleKind, position: Position, direction: [f64; 3], size: Phasor) -> Self {
        Self { kind, position, moment: direction.map(|d| size * d) }
    }

    /// The current element that stands for a short straight wire.
    pub fn wire(from: Position, to: Position, current_a: Phasor) -> Self {
        Self::new(DipoleKind::Electric, from.toward(to, 0.5), (to - from).to_array(), current_a)
    }

    /// The current moment, in A·m, that would radiate as much.
    pub fn strength(&self, freq_hz: f64) -> f64 {
        super::energy(&self.moment).sqrt()
            * if self.kind == DipoleKind::Magnetic { crate::model::units::wavenumber(freq_hz) } else { 1.0 }
    }

    pub fn scaled(&self, factor: Phasor) -> Self {
        Self { moment: self.moment.map(|part| part * factor), ..*self }
    }

    /// The field with that of the image, where there is an infinite ground plane.
    pub fn fields_over(&self, ground_z_m: Option<f64>, at: Position, wavenumber: f64) -> Fields {
        let direct = self.fields(at, wavenumber);
        ground_z_m.map_or(direct, |z_m| direct + self.image(z_m).fields(at, wavenumber))
    }

    /// The mirror image in a perfect ground plane.
    pub fn image(&self, ground_z_m: f64) -> Self {
        let [x, y, z] = self.moment;
        let moment = match self.kind {
            DipoleKind::Electric => [-x, -y, z],
            DipoleKind::Magnetic => [x, y, -z],
        };
        Self {
            kind: self.kind,
            position: self.position.xy().at_height(2.0 * ground_z_m - self.position.z_m),
            moment,
        }
    }

    pub fn fields(&self, at: Position, wavenumber: f64) -> Fields {
        let offset = at - self.position;
        let r = offset.length_m();
        let outward = (offset * r.recip()).to_array();
        let green = Phasor::cis(-wavenumber * r) / (4.0 * PI * r);
        let near = Phasor::new(1.0 / (r * r), wavenumber / r);
        let radial = dot(outward, self.moment);
        let k2 = wavenumber * wavenumber;
        // (k² + ∇∇)·G·moment and ∇G × moment: the two shapes that every dipole field has.
        let along_moment = green * (k2 - near);
        let along_radius = green * (3.0 * near - k2) * radial;
        let direct: Vector =
            std::array::from_fn(|i| along_moment * self.moment[i] + along_radius * outward[i]);
        let slope = -green * near * r;
        let curled = cross(outward, self.moment).map(|v| v * slope);
        match self.kind {
            DipoleKind::Electric => Fields { e: direct.map(|v| v * -J * (ETA0_OHM / wavenumber)), h: curled },
            DipoleKind::Magnetic => Fields { e: curled.map(|v| v * -J * (ETA0_OHM * wavenumber)), h: direct },
        }
    }

    /// r·E·e^{+jkr} far away along a unit vector, in volts, with phase referred to the origin.
    pub fn far_field(&self, toward: [f64; 3], wavenumber: f64) -> Vector {
        let path_m: f64 = toward.iter().zip(self.position.to_array()).map(|(u, p)| u * p).sum();
        let scale = Phasor::cis(wavenumber * path_m) * (ETA0_OHM * wavenumber / (4.0 * PI));
        let across = cross(toward, self.moment);
        match self.kind {
            DipoleKind::Electric => cross(toward, across).map(|v| v * scale * J),
            DipoleKind::Magnetic => across.map(|v| v * scale * -wavenumber),
        }
    }
}

pub fn fields_of(dipoles: &[Dipole], at: Position, wavenumber: f64) -> Fields {
    dipoles.iter().map(|dipole| dipole.fields(at, wavenumber)).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::physics::energy;

    fn tilted(kind: DipoleKind) -> Dipole {
        Dipole::new(kind, Position::mm(3.0, -2.0, 5.0), [0.3, -0.5, 0.8], Phasor::new(1.0, 0.4))
    }

    #[test]
    fn a_current_element_matches_the_textbook() {
        let k = 20.0;
        let r = 0.07;
        let dipole = Dipole::wire(Position::mm(0.0, 0.0, -0.5), Position::mm(0.0, 0.0, 0.5), 1.0.into());
        let fields = dipole.fields(Position::new(r, 0.0, 0.0), k);
        let common = J * k * 1e-3 * Phasor::cis(-k * r) / (4.0 * PI * r);
        let h_phi = common * (1.0 + 1.0 / (J * k * r));
        let e_theta = common * ETA0_OHM * (1.0 + 1.0 / (J * k * r) - 1.0 / (k * r).powi(2));
        assert!((fields.h[1] / h_phi - 1.0).norm() < 1e-12);
        assert!((-fields.e[2] / e_theta - 1.0).norm() < 1e-12);
    }

    #[test]
    fn both_kinds_obey_faraday() {
        let k = 30.0;
        let at = Position::mm(20.0, 11.0, 30.0);
        let d = 1e-6;
        for dipole in [DipoleKind::Electric, DipoleKind::Magnetic].map(tilted) {
            let e = |dx, dy| dipole.fields(at + Position::new(dx, dy, 0.0), k).e;
            let curl_z = (e(d, 0.0)[1] - e(-d, 0.0)[1] - e(0.0, d)[0] + e(0.0, -d)[0]) / (2.0 * d);
            assert!((curl_z / (-J * k * ETA0_OHM * dipole.fields(at, k).h[2]) - 1.0).norm() < 1e-5);
        }
    }

    #[test]
    fn the_far_field_is_the_limit_of_the_near_field() {
        let k = 30.0;
        let r = 1e4;
        let toward = [0.6, 0.0, 0.8];
        for dipole in [DipoleKind::Electric, DipoleKind::Magnetic].map(tilted) {
            let near =
                dipole.fields(Position::from_array(toward) * r, k).e.map(|v| v * r * Phasor::cis(k * r));
            let far = dipole.far_field(toward, k);
            assert!(energy(&[near[0] - far[0], near[1] - far[1], near[2] - far[2]]) < 1e-8 * energy(&far));
        }
    }

    #[test]
    fn an_image_cancels_tangential_e_on_the_ground() {
        for dipole in [DipoleKind::Electric, DipoleKind::Magnetic].map(tilted) {
            let e = fields_of(&[dipole, dipole.image(0.0)], Position::mm(9.0, 4.0, 0.0), 25.0).e;
            assert!(energy(&e[..2]) < 1e-20 * e[2].norm_sqr());
        }
    }
}
