//! Where the equivalent dipoles lie: closely under the strong field, and sparsely elsewhere.

use super::readings::Readings;
use crate::analysis::levels::{highest, quantile};
use crate::model::assembly::Assembly;
use crate::model::error::require;
use crate::model::units::{format_mm, wavelength_m};
use crate::model::{Area, Field, Remedy, Result, Xy};

/// At this share of the probe's height, a row of dipoles looks like a trace to about 1 %.
const PITCH_PER_HEIGHT: f64 = 0.55;
/// Dipoles much closer than the scan's points cannot be told apart.
const PITCH_PER_STEP: f64 = 0.7;
const WIDEST_PITCH_PER_HEIGHT: f64 = 0.75;
/// Where traces usually lie, as a share of the probe's height.
const TRACE_PER_HEIGHT: f64 = 0.17;
const CLOSE_SITES: usize = 200;
const SPARSE_SITES: f64 = 60.0;
const MOST_CANDIDATES: f64 = 6000.0;
/// The close sites must cover every place where the field's power is over this share of its peak.
const STRONG_SHARE: f64 = 0.06;

pub struct Sites {
    pub places: Vec<Xy>,
    /// Whether each is one of the sparse sites, which cover the whole board.
    pub is_sparse: Vec<bool>,
    pub area: Area,
    pub pitch_m: f64,
    /// The plane in which the dipoles are mirrored. It lies under the real one where the sites are
    /// too far apart for the probe's height; the net moments, which radiate, do not depend on that.
    pub mirror_z_m: f64,
    /// The probe's height over that plane.
    pub depth_m: f64,
}

impl Sites {
    pub fn under(readings: &Readings, assembly: &Assembly) -> Result<Self> {
        let ground_z_m = assembly.ground.0;
        let lowest_m = quantile(readings.points.iter().map(|point| point.z_m), 0.0);
        require!(
            lowest_m - ground_z_m > 1e-5,
            remedy: Remedy::DescribeBoard,
            "the board's ground plane at z = {} must lie below the scan, at z = {}",
            format_mm(ground_z_m),
            format_mm(lowest_m)
        );
        let height_m = lowest_m - ground_z_m;
        let area = assembly.board.unwrap_or(readings.area());
        let scanned = readings.area().grown(height_m);
        require!(
            area.grown(height_m).contains(scanned.nearest(area.centre())),
            "the board's outline lies outside the scan"
        );
        let mut pitch_m = (PITCH_PER_HEIGHT * height_m)
            .min(wavelength_m(readings.freq_hz) / 4.0)
            .max(PITCH_PER_STEP * readings.step_m)
            .max((area.width_m() * area.depth_m() / MOST_CANDIDATES).sqrt())
            .max(area.width_m().max(area.depth_m()) / MOST_CANDIDATES);
        loop {
            let depth_m = height_m.max(pitch_m / WIDEST_PITCH_PER_HEIGHT);
            let mut sites = Self {
                places: Vec::new(),
                is_sparse: Vec::new(),
                area,
                pitch_m,
                mirror_z_m: lowest_m - depth_m,
                depth_m,
            };
            sites.fill();
            let strengths = sites.strengths(readings);
            let strong = strengths.iter().filter(|strength| **strength > STRONG_SHARE).count();
            if strong <= CLOSE_SITES * 3 / 2 {
                sites.keep_strongest(&strengths, strong.max(CLOSE_SITES));
                return Ok(sites);
            }
            pitch_m *= (strong as f64 / (1.4 * CLOSE_SITES as f64)).sqrt();
        }
    }

    fn fill(&mut self) {
        let count = |length_m: f64| (length_m / self.pitch_m).round().max(1.0) as usize;
        let columns = count(self.area.width_m());
        let rows = count(self.area.depth_m());
        let stride = (((columns * rows) as f64 / SPARSE_SITES).sqrt().ceil() as usize).max(3);
        let is_sparse = |index: usize, count: usize| index % stride == ((count - 1) % stride) / 2;
        for row in 0..rows {
            for column in 0..columns {
                let x_m = self.area.min.x_m + self.area.width_m() * (column as f64 + 0.5) / columns as f64;
                let y_m = self.area.min.y_m + self.area.depth_m() * (row as f64 + 0.5) / rows as f64;
                self.places.push(Xy::new(x_m, y_m));
                self.is_sparse.push(is_sparse(column, columns) && is_sparse(row, rows));
            }
        }
    }

    /// The field's power over each site, as a share of the highest, for whichever field that is more.
    fn strengths(&self, readings: &Readings) -> Vec<f64> {
        let mut strengths = vec![0.0; self.len()];
        for field in [Field::H, Field::E].into_iter().filter(|&field| readings.has(field)) {
            let powers = self.powers_above(readings, field);
            let peak = highest(&powers);
            for (strength, power) in strengths.iter_mut().zip(powers) {
                *strength = f64::max(*strength, power / peak);
            }
        }
        strengths
    }

    fn keep_strongest(&mut self, strengths: &[f64], count: usize) {
        let share = (1.0 - count as f64 / strengths.len() as f64).max(0.0);
        let least = quantile(strengths.iter().copied(), share);
        let kept: Vec<usize> =
            (0..self.len()).filter(|&site| self.is_sparse[site] || strengths[site] >= least).collect();
        self.places = kept.iter().map(|&site| self.places[site]).collect();
        self.is_sparse = kept.iter().map(|&site| self.is_sparse[site]).collect();
    }

    pub fn len(&self) -> usize {
        self.places.len()
    }

    /// How far the dipoles lie over the plane that mirrors them.
    pub fn trace_height_m(&self) -> f64 {
        TRACE_PER_HEIGHT * self.depth_m
    }

    /// The mean power of a field at the points around each site.
    pub fn powers_above(&self, readings: &Readings, field: Field) -> Vec<f64> {
        let powers = readings.powers(field);
        let reach_m2 = (1.3 * self.depth_m).powi(2);
        let mean = |place: &Xy| {
            let mut sum = 0.0;
            let mut weights = 0.0;
            for (point, power) in readings.points.iter().zip(&powers) {
                let offset_m2 = (point.x_m - place.x_m).powi(2) + (point.y_m - place.y_m).powi(2);
                let weight = (1.0 + offset_m2 / reach_m2).powi(-5);
                sum += weight * power;
                weights += weight;
            }
            sum / weights
        };
        self.places.iter().map(mean).collect()
    }

    /// For each site, the others that lie beside it.
    pub fn neighbours(&self) -> Vec<Vec<usize>> {
        let beside = |site: usize| {
            let is_beside =
                |&other: &usize| self.places[other].distance_m(self.places[site]) < 1.25 * self.pitch_m;
            (0..self.len()).filter(|&other| other != site).filter(is_beside).collect()
        };
        (0..self.len()).map(beside).collect()
    }

    /// Overlapping patches about `width_m` across, as each one's weight at each site. At any site
    /// the squares of the weights add up to one.
    pub fn patches(&self, width_m: f64) -> Vec<Vec<(usize, f64)>> {
        let mut patches = std::collections::BTreeMap::<[i64; 2], Vec<(usize, f64)>>::new();
        for (site, place) in self.places.iter().enumerate() {
            let corners = |offset_m: f64| {
                let index = offset_m / width_m;
                let size = index.fract().hypot(1.0 - index.fract());
                [(index as i64, (1.0 - index.fract()) / size), (index as i64 + 1, index.fract() / size)]
            };
            for (row, row_weight) in corners(place.y_m - self.area.min.y_m) {
                for (column, column_weight) in corners(place.x_m - self.area.min.x_m) {
                    patches.entry([row, column]).or_default().push((site, row_weight * column_weight));
                }
            }
        }
        patches.into_values().collect()
    }
}
