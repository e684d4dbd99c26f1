//! What a unit of each unknown adds to each reading.

use super::readings::{Readings, Row};
use super::sites::Site;
use super::unknowns::{Unknowns, outward};
use crate::model::assembly::Construction;
use crate::model::dipole_model::DipoleKind;
use crate::model::side::Side;
use crate::model::units::ETA0_OHM;
use crate::model::{Field, Phasor, Position};
use crate::physics::conductors::Conductors;
use crate::physics::gaussian::times;
use crate::physics::solve::Matrix;
use crate::physics::{Fields, J, ZERO};
use std::f64::consts::PI;
use std::ops::Range;

/// Where traces usually lie over their plane, as a share of the probe's height.
const TRACE_PER_HEIGHT: f64 = 0.17;

/// The fields of a unit of each component in free space, with E over η0 (Jackson, Classical Electrodynamics,
/// eqs. 9.18, 9.35 and 9.36). They share all their costly terms, which `Dipole::fields` would work out three times.
fn unit_fields(construction: Construction, offset: Position, k: f64) -> [Fields; 3] {
    let r = (offset.x_m * offset.x_m + offset.y_m * offset.y_m + offset.z_m * offset.z_m).sqrt();
    let [x, y, z] = [offset.x_m / r, offset.y_m / r, offset.z_m / r];
    let green = Phasor::cis(-k * r) / (4.0 * PI * r);
    let near = Phasor::new(1.0 / (r * r), k / r);
    let along = green * (k * k - near);
    let radial = green * (3.0 * near - k * k);
    let circling = green * near * (-k * r);
    let induced = circling * -J;
    let [xx, xy, xz] = [along + radial * (x * x), radial * (x * y), radial * (x * z)];
    let [yy, yz, zz] = [along + radial * (y * y), radial * (y * z), along + radial * (z * z)];
    match construction {
        Construction::SolidPlane => [
            Fields { h: [xx, xy, xz], e: [ZERO, induced * z, induced * -y] },
            Fields { h: [xy, yy, yz], e: [induced * -z, ZERO, induced * x] },
            Fields { h: [circling * y, circling * -x, ZERO], e: [xz * -J, yz * -J, zz * -J] },
        ],
        Construction::NoPlane => [
            Fields { h: [xz, yz, zz], e: [induced * y, induced * -x, ZERO] },
            Fields { h: [ZERO, circling * z, circling * -y], e: [xx * -J, xy * -J, xz * -J] },
            Fields { h: [circling * -z, ZERO, circling * x], e: [xy * -J, yy * -J, yz * -J] },
        ],
    }
}

/// As [`unit_fields`], for a site seen from a point on one side. A plane is taken to have no end.
pub fn site_fields(construction: Construction, site: &Site, at: Position, from: Side, k: f64) -> [Fields; 3] {
    let lifted = |height_m: f64| unit_fields(construction, at - site.place.at_height(site.z_m + height_m), k);
    if !construction.has_plane() {
        return lifted(0.0);
    }
    if from != site.side {
        return [Fields::default(); 3];
    }
    let direct = lifted(TRACE_PER_HEIGHT * site.depth_m);
    let image = lifted(-TRACE_PER_HEIGHT * site.depth_m);
    [direct[0] + image[0], direct[1] + image[1], direct[2] + image[2]]
}

/// The board and its cables as they were scanned.
#[derive(Clone, Copy)]
pub struct Scanned<'a> {
    pub conductors: &'a Conductors,
    /// For each of the assembly's cables, its wire if it was there.
    pub wires: &'a [Option<usize>],
}

pub struct Basis {
    /// What a unit of each unknown (columns) adds to each row.
    pub columns: Matrix,
    /// For each site, the E of its electric dipoles that a loop probe might pick up: the normal E, and the
    /// tangential E across the loop's gap, which turns with the loop. Only a scan with phase has them.
    pub pickups: Vec<Matrix>,
    /// For each cable that was scanned over a plane, the voltage at its connector that would drive it as a unit of
    /// each unknown does.
    pub connector_voltages: Vec<Vec<f64>>,
}

impl Basis {
    pub fn new(readings: &Readings, unknowns: &Unknowns, scanned: Option<Scanned>) -> Self {
        let k = readings.wavenumber();
        let electric: Vec<usize> =
            unknowns.at(DipoleKind::Electric, 0).filter(|_| readings.has_phase).collect();
        let mut columns = Matrix::zeros(readings.len(), unknowns.len());
        let mut pickups = vec![Matrix::zeros(readings.len(), unknowns.sites.len()); 2 * electric.len()];
        let points = points_of(readings);
        for (number, site) in unknowns.sites.iter().enumerate() {
            for point in &points {
                let fields = site_fields(unknowns.construction, site, point.at, point.side, k);
                for row in point.rows.clone() {
                    let pass = readings.pass(row);
                    for (index, fields) in fields.iter().enumerate() {
                        columns[(row, 3 * number + index)] = pass.read(fields);
                    }
                    for (pair, &index) in pickups.chunks_mut(2).zip(&electric) {
                        let [along_x, along_y, normal] = fields[index].e;
                        pair[0][(row, number)] = normal;
                        pair[1][(row, number)] = [along_y, -along_x, ZERO][pass.axis.index()];
                    }
                }
            }
        }
        let mut basis = Self { columns, pickups, connector_voltages: Vec::new() };
        if let Some(scanned) = scanned {
            basis.add_edges_and_cables(readings, unknowns, scanned);
        }
        basis
    }

    /// Over an infinite plate, the currents that a dipole induces give its own field once more on its side, and cancel
    /// it on the other. What they give beyond that is the doing of the edges and the cables. It is smooth, so it is
    /// taken no closer than a cell, where the mesh would show.
    fn add_edges_and_cables(&mut self, readings: &Readings, unknowns: &Unknowns, scanned: Scanned) {
        let k = readings.wavenumber();
        let mesh = &scanned.conductors.mesh;
        let mut points = points_of(readings);
        for point in &mut points {
            let height_m = (point.at.z_m - mesh.z_m).abs().max(mesh.cells.coarser_step_m());
            point.at.z_m = mesh.z_m + outward(point.side) * height_m;
        }
        // The impedance matrix is symmetric, so a link's field, solved for, is what a volt on that link gives.
        let per_volt = scanned.conductors.currents(&link_fields(readings, &points, scanned.conductors));
        let voltages = unknowns.voltages(scanned.conductors, scanned.wires, k);
        let per_volt = per_volt.transpose().to_owned();
        for unknown in 0..unknowns.len() {
            let driven =
                voltages.col_as_slice(unknown).iter().enumerate().filter(|(_, volts)| **volts != ZERO);
            for (link, volts) in driven {
                add_times(self.columns.col_as_slice_mut(unknown), per_volt.col_as_slice(link), *volts);
            }
        }
        if unknowns.construction.has_plane() {
            self.add_own_fields(readings, unknowns, &points, mesh.z_m);
            self.connector_voltages = connector_voltages(scanned, &voltages);
        }
    }

    /// Each dipole's field in free space, taken away where the site's column already has it with its image.
    fn add_own_fields(&mut self, readings: &Readings, unknowns: &Unknowns, points: &[Point], z_m: f64) {
        let mut parts = vec![Vec::new(); unknowns.anchors.len()];
        unknowns.for_each_part(|unknown, anchor, index, share| parts[anchor].push((unknown, index, share)));
        let mut own = [(); 3].map(|()| vec![ZERO; readings.len()]);
        for (number, (anchor, parts)) in unknowns.anchors.iter().zip(parts).enumerate() {
            for point in points {
                let offset = point.at - anchor.place.at_height(z_m);
                let fields = unit_fields(unknowns.construction, offset, readings.wavenumber());
                let is_mirrored = unknowns.sites.get(number).is_some_and(|site| site.side == point.side);
                let sign = if is_mirrored { -1.0 } else { 1.0 };
                for row in point.rows.clone() {
                    let pass = readings.pass(row);
                    for (own, fields) in own.iter_mut().zip(&fields) {
                        own[row] = pass.read(fields) * sign;
                    }
                }
            }
            for (unknown, index, share) in parts {
                add_scaled(self.columns.col_as_slice_mut(unknown), &own[index], share);
            }
        }
    }
}

pub fn add_scaled(sum: &mut [Phasor], values: &[Phasor], share: f64) {
    for (sum, value) in sum.iter_mut().zip(values) {
        *sum += value * share;
    }
}

pub fn add_times(sum: &mut [Phasor], values: &[Phasor], factor: Phasor) {
    for (sum, value) in sum.iter_mut().zip(values) {
        *sum += value * factor;
    }
}

struct Point {
    at: Position,
    side: Side,
    rows: Range<usize>,
}

fn points_of(readings: &Readings) -> Vec<Point> {
    let mut first = 0;
    let point = |rows: &[Row]| {
        let own = first..first + rows.len();
        first = own.end;
        Point { at: readings.points[rows[0].point], side: readings.passes[rows[0].pass].side, rows: own }
    };
    readings.rows.chunk_by(|a, b| a.point == b.point).map(point).collect()
}

/// What 1 A on each link (rows) adds to each reading (columns).
fn link_fields(readings: &Readings, points: &[Point], conductors: &Conductors) -> Matrix {
    let mut matrix = Matrix::zeros(conductors.links(), readings.len());
    for point in points {
        let fields = conductors.fields(point.at);
        for row in point.rows.clone() {
            let pass = readings.pass(row);
            let scale = if pass.field == Field::E { ETA0_OHM.recip() } else { 1.0 };
            for (value, fields) in matrix.col_as_slice_mut(row).iter_mut().zip(&fields) {
                *value = pass.read(fields) * scale;
            }
        }
    }
    matrix
}

/// The Thévenin voltage at each connector: the current that an unknown drives there, over that of one volt.
fn connector_voltages(scanned: Scanned, voltages: &Matrix) -> Vec<Vec<f64>> {
    let conductors = scanned.conductors;
    let of_wire = |wire: usize| {
        let feed = conductors.feed(wire);
        let volt = Matrix::from_fn(conductors.links(), 1, |link, _| f64::from(link == feed).into());
        let fed = conductors.currents(&volt);
        let currents = times(voltages.transpose(), fed.col_as_slice(0));
        currents.iter().map(|current| (current / fed[(feed, 0)]).norm()).collect()
    };
    scanned.wires.iter().map(|wire| wire.map_or(Vec::new(), of_wire)).collect()
}

#[cfg(test)]
mod tests {
    use super::super::unknowns::components;
    use super::*;
    use crate::physics::dipole::Dipole;
    use crate::physics::solve::relative_error;

    #[test]
    fn the_shared_terms_give_each_dipole_s_field() {
        let k = 25.0;
        let at = Position::mm(7.0, -11.0, 5.0);
        for construction in [Construction::SolidPlane, Construction::NoPlane] {
            for (found, component) in unit_fields(construction, at, k).iter().zip(components(construction)) {
                let size = if component.kind == DipoleKind::Electric { k } else { 1.0 };
                let dipole = Dipole::new(
                    component.kind,
                    Position::default(),
                    component.axis.unit_vector(),
                    size.into(),
                );
                let exact = dipole.fields(at, k);
                assert!(relative_error(&found.h, &exact.h) < 1e-12);
                assert!(relative_error(&found.e.map(|part| part * ETA0_OHM), &exact.e) < 1e-12);
            }
        }
    }
}
