//! Fields in closed form, plane-wave spectra, solvers and the TLM mesh.

pub mod conductors;
pub mod dipole;
pub mod fft;
pub mod gaussian;
pub mod krylov;
pub mod line;
pub mod plane_wave;
pub mod plate;
pub mod solve;
pub mod tlm;

use crate::model::{Field, Phasor};

/// The x, y and z components of a phasor field.
pub type Vector = [Phasor; 3];
pub const ZERO: Phasor = Phasor::new(0.0, 0.0);
pub const J: Phasor = Phasor::new(0.0, 1.0);

/// E in V/m and H in A/m at one point.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fields {
    pub e: Vector,
    pub h: Vector,
}

impl Fields {
    pub fn of(&self, field: Field) -> Vector {
        match field {
            Field::E => self.e,
            Field::H => self.h,
        }
    }

    pub fn scaled(self, factor: Phasor) -> Self {
        Self { e: self.e.map(|v| v * factor), h: self.h.map(|v| v * factor) }
    }
}

impl std::ops::Add for Fields {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self { e: add(self.e, other.e), h: add(self.h, other.h) }
    }
}

impl std::iter::Sum for Fields {
    fn sum<I: Iterator<Item = Self>>(fields: I) -> Self {
        fields.fold(Self::default(), |sum, next| sum + next)
    }
}

pub fn add(a: Vector, b: Vector) -> Vector {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2]]
}

pub fn dot(a: [f64; 3], b: Vector) -> Phasor {
    b[0] * a[0] + b[1] * a[1] + b[2] * a[2]
}

pub fn cross<T: Copy>(a: [T; 3], b: Vector) -> Vector
where
    Phasor: std::ops::Mul<T, Output = Phasor>,
{
    [b[2] * a[1] - b[1] * a[2], b[0] * a[2] - b[2] * a[0], b[1] * a[0] - b[0] * a[1]]
}

/// The sum of squared magnitudes.
pub fn energy(values: &[Phasor]) -> f64 {
    values.iter().map(|v| v.norm_sqr()).sum()
}
