//! Far-field patterns, and the one that a plane of near field gives.

use super::plane::Plane;
use crate::model::geometry::{Lattice, flat};
use crate::model::units::{ETA0_OHM, LevelUnit};
use crate::model::{Field, Phasor, Result};
use crate::physics::{J, Vector, cross, dot, energy};
use ndarray::{Array2, Zip};
use rayon::prelude::*;
use std::f64::consts::{PI, TAU};

pub const STEP_DEG: usize = 5;
pub const PHI_COUNT: usize = 360 / STEP_DEG;

#[derive(Clone, Copy, Debug)]
pub struct Ray {
    pub theta_deg: f64,
    pub phi_deg: f64,
    /// r·Eθ and r·Eφ, in volts.
    pub theta_v: Phasor,
    pub phi_v: Phasor,
}

impl Ray {
    pub fn total_v(&self) -> f64 {
        energy(&[self.theta_v, self.phi_v]).sqrt()
    }
}

/// The level at a distance of a far field r·E. A null reads −120 dBµV/m.
pub fn dbuv_m(far_v: f64, distance_m: f64) -> f64 {
    LevelUnit::DbuvM.level(far_v / distance_m).max(-120.0)
}

pub fn direction(theta_rad: f64, phi_rad: f64) -> [f64; 3] {
    [theta_rad.sin() * phi_rad.cos(), theta_rad.sin() * phi_rad.sin(), theta_rad.cos()]
}

#[derive(Clone, Debug)]
pub struct Pattern {
    /// A row for each θ and a column for each φ, in 5° steps.
    pub rays: Array2<Ray>,
    pub power_w: f64,
    /// Beyond this θ the scan did not see the field.
    pub trusted_theta_deg: f64,
}

impl Pattern {
    pub fn sample(whole_sphere: bool, power_w: f64, far_field: impl Fn([f64; 3]) -> Vector + Sync) -> Self {
        let last_theta_deg = if whole_sphere { 180 } else { 90 };
        let ray = |(theta_steps, phi_steps): (usize, usize)| {
            let theta_deg = (theta_steps * STEP_DEG) as f64;
            let phi_deg = (phi_steps * STEP_DEG) as f64;
            let theta = theta_deg.to_radians();
            let phi = phi_deg.to_radians();
            let field = far_field(direction(theta, phi));
            let along_theta = direction(theta + PI / 2.0, phi);
            let along_phi = [-phi.sin(), phi.cos(), 0.0];
            Ray { theta_deg, phi_deg, theta_v: dot(along_theta, field), phi_v: dot(along_phi, field) }
        };
        let steps = Array2::from_shape_fn((last_theta_deg / STEP_DEG + 1, PHI_COUNT), |steps| steps);
        let rays = Zip::from(&steps).par_map_collect(|&steps| ray(steps));
        Self { rays, power_w, trusted_theta_deg: last_theta_deg as f64 }
    }

    pub fn last_theta_deg(&self) -> f64 {
        self.rays.last().map_or(0.0, |ray| ray.theta_deg)
    }

    /// The strongest of the trusted rays.
    pub fn strongest(&self) -> Ray {
        let trusted = self.rays.iter().filter(|ray| ray.theta_deg <= self.trusted_theta_deg);
        *trusted.max_by(|a, b| a.total_v().total_cmp(&b.total_v())).unwrap_or(&self.rays[(0, 0)])
    }
}

/// The tangential field on a plane, which radiates into the half space above it.
#[derive(Clone)]
pub struct Aperture {
    pub lattice: Lattice,
    pub wavenumber: f64,
    pub field: Field,
    pub values: [Array2<Phasor>; 2],
}

impl Aperture {
    pub fn of(plane: &Plane) -> Result<Self> {
        Ok(Self {
            lattice: plane.lattice,
            wavenumber: plane.wavenumber(),
            field: plane.field,
            values: plane.tangential()?,
        })
    }

    /// Each row of each component, summed with the phases of a direction's x part.
    fn row_sums(&self, toward_x: f64) -> [Vec<Phasor>; 2] {
        let phase =
            |column: usize| Phasor::cis(self.wavenumber * toward_x * self.lattice.place((0, column)).x_m);
        let phases: Vec<Phasor> = (0..self.lattice.columns).map(phase).collect();
        let sum = |row: &[Phasor]| row.iter().zip(&phases).map(|(value, phase)| value * phase).sum();
        self.values.each_ref().map(|values| flat(values).chunks(values.ncols()).map(sum).collect())
    }

    fn far_field_from(&self, row_sums: &[Vec<Phasor>; 2], toward: [f64; 3]) -> Vector {
        let [step, first] = [self.lattice.step_y_m, self.lattice.origin.y_m]
            .map(|y_m| Phasor::cis(self.wavenumber * toward[1] * y_m));
        let scale = first * J * (self.wavenumber * self.lattice.cell_area_m2() / TAU);
        let [x, y] = row_sums
            .each_ref()
            .map(|sums| sums.iter().rev().fold(Phasor::default(), |total, sum| total * step + sum) * scale);
        let own = [x * toward[2], y * toward[2], -(x * toward[0] + y * toward[1])];
        match self.field {
            Field::E => own,
            Field::H => cross(toward, own).map(|v| v * -ETA0_OHM),
        }
    }

    /// Integrates over angles in which kx is constant along each sweep, so that the rows are summed once.
    pub fn power_w(&self) -> f64 {
        let area = self.lattice.area();
        let count = (self.wavenumber * area.width_m().max(area.depth_m()) * 0.6) as usize + 16;
        let angle = |index: usize| PI * ((index as f64 + 0.5) / count as f64 - 0.5);
        let sweep = |index: usize| {
            let (sin, cos) = angle(index).sin_cos();
            let row_sums = self.row_sums(sin);
            let intensity = |across: f64| {
                energy(&self.far_field_from(&row_sums, [sin, cos * across.sin(), cos * across.cos()]))
            };
            cos * (0..count).map(angle).map(intensity).sum::<f64>()
        };
        let sweeps: Vec<f64> = (0..count).into_par_iter().map(sweep).collect();
        sweeps.iter().sum::<f64>() * (PI / count as f64).powi(2) / ETA0_OHM
    }

    pub fn pattern(&self, trusted_theta_deg: f64) -> Pattern {
        let pattern = Pattern::sample(false, self.power_w(), |toward| {
            self.far_field_from(&self.row_sums(toward[0]), toward)
        });
        Pattern { trusted_theta_deg, ..pattern }
    }
}

/// The angle that the scan subtends from the strong part of the field, at the sources' height.
pub fn trusted_theta_deg(plane: &Plane, source_z_m: f64) -> f64 {
    let magnitudes = plane.magnitudes();
    let area = plane.lattice.area();
    let strong = 0.5 * super::levels::highest(&magnitudes);
    let places = plane.lattice.nodes().zip(&magnitudes).filter(|(_, magnitude)| **magnitude >= strong);
    let room_m = |p: crate::model::Xy| {
        (p.x_m - area.min.x_m).min(area.max.x_m - p.x_m).min(p.y_m - area.min.y_m).min(area.max.y_m - p.y_m)
    };
    let typical_room_m = super::levels::quantile(places.map(|(place, _)| room_m(place)), 0.25);
    typical_room_m.atan2((plane.z_m - source_z_m).abs()).to_degrees().max(0.0)
}

/// The plane-wave far field of a scan whose sources lie near z = 0.
pub fn of_plane(plane: &Plane) -> Result<Pattern> {
    Ok(Aperture::of(plane)?.pattern(trusted_theta_deg(plane, 0.0)))
}
