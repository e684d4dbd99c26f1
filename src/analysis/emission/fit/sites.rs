//! Where the equivalent dipoles lie: closely under the strong field, and sparsely elsewhere.

use super::readings::Readings;
use super::unknowns::outward;
use crate::analysis::levels::{highest, quantile};
use crate::model::assembly::Assembly;
use crate::model::dipole_model::DipoleKind;
use crate::model::error::require;
use crate::model::geometry::Lattice;
use crate::model::side::Side;
use crate::model::units::{format_mm, wavelength_m};
use crate::model::{Area, Field, Remedy, Result, Xy};
use std::collections::BTreeMap;

/// At this share of the probe's height, a row of dipoles looks like a trace to about 1 %.
const PITCH_PER_HEIGHT: f64 = 0.55;
/// Dipoles much closer than the scan's points cannot be told apart.
const PITCH_PER_STEP: f64 = 0.7;
const WIDEST_PITCH_PER_HEIGHT: f64 = 0.75;
/// On each side: where one was scanned, and where both were.
const CLOSE_SITES: [usize; 2] = [200, 130];
const SPARSE_SITES: f64 = 60.0;
const MOST_CANDIDATES: f64 = 6000.0;
/// The close sites must cover every place where the field's power is over this share of its peak.
const STRONG_SHARE: f64 = 0.06;

#[derive(Clone, Copy, Debug)]
pub struct Site {
    pub place: Xy,
    pub side: Side,
    /// The sparse sites cover the whole board.
    pub is_sparse: bool,
    pub pitch_m: f64,
    /// The plane in which its dipoles are mirrored, or in which flat ones lie. It is further from the probe than the
    /// real one where the sites are too far apart for the probe's height; the net moments do not depend on that.
    pub z_m: f64,
    /// The probe's distance from that plane.
    pub depth_m: f64,
    /// The mean power of H and of E around it, where each was read.
    magnetic_power: Option<f64>,
    electric_power: Option<f64>,
}

impl Site {
    /// Of the field that shows a kind of dipole.
    pub fn power(&self, kind: DipoleKind) -> Option<f64> {
        match kind {
            DipoleKind::Magnetic => self.magnetic_power,
            DipoleKind::Electric => self.electric_power,
        }
    }
}

pub fn check_height(readings: &Readings, assembly: &Assembly) -> Result<()> {
    let height_m = readings.height_m(assembly);
    let (ground_z_m, scan) = match readings.passes[0].side {
        Side::Front => (assembly.ground.0, "the scan"),
        Side::Back => (0.0, "the back's scan"),
    };
    require!(
        height_m > 1e-5,
        remedy: Remedy::DescribeBoard,
        "the board's ground plane at z = {} must lie below {scan}, at z = {}",
        format_mm(ground_z_m),
        format_mm(ground_z_m + height_m)
    );
    Ok(())
}

/// The sites that the readings of one side call for. With two `sides`, each has fewer.
pub fn under(readings: &Readings, assembly: &Assembly, sides: usize) -> Result<Vec<Site>> {
    let side = readings.passes[0].side;
    let height_m = readings.height_m(assembly);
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
    let close_sites = CLOSE_SITES[sides - 1];
    loop {
        let depth_m = height_m.max(pitch_m / WIDEST_PITCH_PER_HEIGHT);
        let cells = cells_of(area, pitch_m);
        let [magnetic, electric] = [Field::H, Field::E].map(|field| {
            let powers = readings.has(field).then(|| powers_above(readings, field, &cells, depth_m))?;
            Some(if assembly.construction.has_plane() { powers } else { with_loops_filled(&powers, &cells) })
        });
        let mut strengths = vec![0.0; cells.len()];
        for powers in magnetic.iter().chain(&electric) {
            let peak = highest(powers);
            for (strength, power) in strengths.iter_mut().zip(powers) {
                *strength = f64::max(*strength, power / peak);
            }
        }
        let strong = strengths.iter().filter(|strength| **strength > STRONG_SHARE).count();
        if strong > close_sites * 3 / 2 {
            pitch_m *= (strong as f64 / (1.4 * close_sites as f64)).sqrt();
            continue;
        }
        let dropped = (1.0 - strong.max(close_sites) as f64 / cells.len() as f64).max(0.0);
        let least = quantile(strengths.iter().copied(), dropped);
        let site = |cell: usize| Site {
            place: cells.node(cell),
            side,
            is_sparse: is_sparse(&cells, cell),
            pitch_m,
            z_m: assembly.ground.0 + outward(side) * (height_m - depth_m),
            depth_m,
            magnetic_power: magnetic.as_ref().map(|powers| powers[cell]),
            electric_power: electric.as_ref().map(|powers| powers[cell]),
        };
        let kept = (0..cells.len()).filter(|&cell| is_sparse(&cells, cell) || strengths[cell] >= least);
        return Ok(kept.map(site).collect());
    }
}

fn cells_of(area: Area, pitch_m: f64) -> Lattice {
    let columns = (area.width_m() / pitch_m).round().max(1.0);
    let rows = (area.depth_m() / pitch_m).round().max(1.0);
    let step_x_m = area.width_m() / columns;
    let step_y_m = area.depth_m() / rows;
    let origin = Xy::new(area.min.x_m + step_x_m / 2.0, area.min.y_m + step_y_m / 2.0);
    Lattice { origin, step_x_m, step_y_m, columns: columns as usize, rows: rows as usize }
}

fn is_sparse(cells: &Lattice, cell: usize) -> bool {
    let stride = ((cells.len() as f64 / SPARSE_SITES).sqrt().ceil() as usize).max(3);
    let is_picked = |index: usize, count: usize| index % stride == ((count - 1) % stride) / 2;
    let (row, column) = cells.row_column(cell);
    is_picked(column, cells.columns) && is_picked(row, cells.rows)
}

/// The mean power of a field at the points around each cell.
fn powers_above(readings: &Readings, field: Field, cells: &Lattice, depth_m: f64) -> Vec<f64> {
    let powers = readings.powers(field);
    let reach_m2 = (1.3 * depth_m).powi(2);
    let mean = |place: Xy| {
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
    cells.nodes().map(mean).collect()
}

/// A flat loop's moment fills it, though its field is strong only along its track. So each cell is raised to the
/// lowest of the four peaks that enclose it in its row and its column.
fn with_loops_filled(powers: &[f64], cells: &Lattice) -> Vec<f64> {
    let enclosing = |cell: usize| {
        let (row, column) = cells.row_column(cell);
        let in_row = &powers[row * cells.columns..][..cells.columns];
        let in_column: Vec<f64> = powers[column..].iter().step_by(cells.columns).copied().collect();
        let arms = [&in_row[..=column], &in_row[column..], &in_column[..=row], &in_column[row..]];
        arms.into_iter().map(highest).fold(f64::INFINITY, f64::min)
    };
    (0..cells.len()).map(enclosing).collect()
}

/// For each site, the others that lie beside it.
pub fn neighbours(sites: &[Site]) -> Vec<Vec<usize>> {
    let beside = |(index, site): (usize, &Site)| {
        let is_beside = |&other: &usize| {
            sites[other].side == site.side && sites[other].place.distance_m(site.place) < 1.25 * site.pitch_m
        };
        (0..sites.len()).filter(|&other| other != index).filter(is_beside).collect()
    };
    sites.iter().enumerate().map(beside).collect()
}

/// Overlapping patches so many heights of the probe across, as each one's weight at each site. At any site the
/// squares of the weights add up to one.
pub fn patches(sites: &[Site], heights: f64) -> Vec<Vec<(usize, f64)>> {
    let corner = Area::around(sites.iter().map(|site| site.place)).unwrap_or_default().min;
    let mut patches = BTreeMap::<[i64; 3], Vec<(usize, f64)>>::new();
    for (number, site) in sites.iter().enumerate() {
        let corners = |offset_m: f64| {
            let index = (offset_m + site.pitch_m / 2.0) / (heights * site.depth_m);
            let size = index.fract().hypot(1.0 - index.fract());
            [(index as i64, (1.0 - index.fract()) / size), (index as i64 + 1, index.fract() / size)]
        };
        for (row, row_weight) in corners(site.place.y_m - corner.y_m) {
            for (column, column_weight) in corners(site.place.x_m - corner.x_m) {
                let patch = patches.entry([site.side as i64, row, column]).or_default();
                patch.push((number, row_weight * column_weight));
            }
        }
    }
    patches.into_values().collect()
}

/// For each site, the highest of some values on its side. One side may be far weaker than the other.
pub fn highest_on_side(sites: &[Site], values: &[f64]) -> Vec<f64> {
    let mut peaks = [0.0_f64; 2];
    for (site, value) in sites.iter().zip(values) {
        peaks[site.side as usize] = peaks[site.side as usize].max(*value);
    }
    sites.iter().map(|site| peaks[site.side as usize]).collect()
}
