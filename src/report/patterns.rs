//! Far-field patterns as polar cuts and as a surface.

use super::colour::{Ramp, Rgb, colour};
use super::figure::{Across, Chart, Palette, Range, Series, Stroke};
use crate::analysis::far_field::{PHI_COUNT, Pattern, Ray, STEP_DEG, dbuv_m, direction};

const DEPTH_DB: f64 = 30.0;

/// A pattern, with the distance at which its levels are stated.
#[derive(Clone, Debug)]
pub struct Dome {
    pub pattern: Pattern,
    pub distance_m: f64,
    /// Levels are in dB below the peak.
    pub relative: bool,
}

/// A piece of the surface as seen, within −1 to 1, with y up.
pub struct Facet {
    pub corners: [[f64; 2]; 4],
    pub colour: Rgb,
    depth: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Viewpoint {
    pub turn_rad: f64,
    pub tilt_rad: f64,
}

impl Default for Viewpoint {
    fn default() -> Self {
        Self { turn_rad: -0.6, tilt_rad: 0.45 }
    }
}

impl Viewpoint {
    /// Right, up and away.
    pub fn project(self, [x, y, z]: [f64; 3]) -> [f64; 3] {
        let ((sin, cos), (rise, run)) = (self.turn_rad.sin_cos(), self.tilt_rad.sin_cos());
        let back = x * sin + y * cos;
        [x * cos - y * sin, z * run + back * rise, back * run - z * rise]
    }
}

impl Dome {
    pub fn unit(&self) -> &'static str {
        if self.relative { "dB (relative)" } else { "dBµV/m" }
    }

    fn level(&self, far_v: f64, peak_v: f64) -> f64 {
        dbuv_m(far_v, self.distance_m) - if self.relative { dbuv_m(peak_v, self.distance_m) } else { 0.0 }
    }

    fn peak_v(&self) -> f64 {
        self.pattern.rays.iter().map(Ray::total_v).fold(0.0, f64::max)
    }

    pub fn range(&self) -> Range {
        let high = (self.level(self.peak_v(), self.peak_v()) / 5.0).ceil() * 5.0;
        Range { low: high - DEPTH_DB, high }
    }

    /// Every ray, θ fastest.
    pub fn write_csv(
        &self,
        path: &std::path::Path,
        components: bool,
        simulated: bool,
    ) -> crate::model::Result<()> {
        crate::formats::output::write(path, |out| {
            write!(out, "{}", if simulated { "# simulated data\n" } else { "" })?;
            writeln!(
                out,
                "theta_deg,phi_deg,e_dbuv_m{}",
                if components { ",e_theta_dbuv_m,e_phi_dbuv_m" } else { "" }
            )?;
            for ray in self.pattern.rays.t() {
                let levels = [ray.total_v(), ray.theta_v.norm(), ray.phi_v.norm()]
                    .map(|far_v| format!("{:.3}", dbuv_m(far_v, self.distance_m)));
                writeln!(
                    out,
                    "{},{},{}",
                    ray.theta_deg,
                    ray.phi_deg,
                    levels[..if components { 3 } else { 1 }].join(",")
                )?;
            }
            Ok(())
        })
    }

    /// The great circle through the zenith at `phi_deg`.
    pub fn cut(&self, phi_deg: f64) -> Chart {
        let range = self.range();
        let peak_v = self.peak_v();
        let last_deg = self.pattern.last_theta_deg();
        let at = |theta_deg: f64, radius: f64| {
            [radius * theta_deg.to_radians().sin(), radius * theta_deg.to_radians().cos()]
        };
        let steps = last_deg as i32 / STEP_DEG as i32;
        let thetas = || (-steps..=steps).map(|step| f64::from(step) * STEP_DEG as f64);
        let mut series = Vec::new();
        for side in [-1.0, 1.0].into_iter().filter(|_| self.pattern.trusted_theta_deg < last_deg) {
            let arc = (0..=12).map(|step| {
                at(
                    side * (self.pattern.trusted_theta_deg
                        + (last_deg - self.pattern.trusted_theta_deg) * f64::from(step) / 12.0),
                    1.0,
                )
            });
            series.push(Series::new("", Stroke::Shade, arc.chain([[0.0, 0.0]])));
        }
        for ring in 1..=3 {
            let radius = f64::from(ring) / 3.0;
            series.push(Series::new("", Stroke::Guide, thetas().map(|theta| at(theta, radius))));
            series.push(Series::new(
                format!("{:.0}", range.low + DEPTH_DB * radius),
                Stroke::Label,
                [[radius - 0.07, -0.07]],
            ));
        }
        for theta in thetas().filter(|theta| theta % 30.0 == 0.0 && *theta > -180.0) {
            series.extend([
                Series::new("", Stroke::Guide, [[0.0, 0.0], at(theta, 1.0)]),
                Series::new(format!("{theta:.0}°"), Stroke::Label, [at(theta, 1.13)]),
            ]);
        }
        let column = (phi_deg.rem_euclid(360.0) / STEP_DEG as f64).round() as usize;
        let ray = |theta: f64| {
            let side = if theta < 0.0 { column + PHI_COUNT / 2 } else { column };
            self.pattern.rays[(theta.abs() as usize / STEP_DEG, side % PHI_COUNT)]
        };
        let trace = |name: &str, part: fn(Ray) -> f64| {
            Series::line(
                name,
                thetas().map(|theta| at(theta, range.share(self.level(part(ray(theta)), peak_v)).max(0.0))),
            )
        };
        series.extend([
            Series { stroke: Stroke::Broad, ..trace("Total", |ray| ray.total_v()) },
            trace("Eθ", |ray| ray.theta_v.norm()),
            trace("Eφ", |ray| ray.phi_v.norm()),
        ]);
        Chart::new(
            format!("Cut at φ = {}°, in {}", column % PHI_COUNT * STEP_DEG, self.unit()),
            Across::Polar,
            "",
            series,
        )
    }

    /// Farthest first. Untrusted angles are grey.
    pub fn facets(&self, viewpoint: Viewpoint, ramp: Ramp) -> Vec<Facet> {
        let range = self.range();
        let peak_v = self.peak_v();
        let rays = &self.pattern.rays;
        let share = |ray: &Ray| range.share(self.level(ray.total_v(), peak_v)).max(0.0);
        let facet = |(row, column): (usize, usize)| {
            let next = (column + 1) % PHI_COUNT;
            let own =
                [(row, column), (row, next), (row + 1, next), (row + 1, column)].map(|index| &rays[index]);
            let seen = own.map(|ray| {
                viewpoint.project(
                    direction(ray.theta_deg.to_radians(), ray.phi_deg.to_radians())
                        .map(|part| part * share(ray)),
                )
            });
            let depth = seen.iter().map(|corner| corner[2]).sum::<f64>() / 4.0;
            let paint = if own[2].theta_deg > self.pattern.trusted_theta_deg {
                [150; 3]
            } else {
                colour(Palette::Level, ramp, own.into_iter().map(share).sum::<f64>() / 4.0)
            };
            Facet {
                corners: seen.map(|[x, y, _]| [x, y]),
                colour: paint.map(|part| (f64::from(part) * (0.82 - 0.18 * depth)) as u8),
                depth,
            }
        };
        let mut facets: Vec<Facet> =
            ndarray::indices((rays.nrows() - 1, PHI_COUNT)).into_iter().map(facet).collect();
        facets.sort_by(|a, b| b.depth.total_cmp(&a.depth));
        facets
    }
}
