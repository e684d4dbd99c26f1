//! The unknown sources, and what each adds to the readings.

use super::readings::Readings;
use super::sites::Sites;
use crate::model::units::ETA0_OHM;
use crate::model::{Axis, Field, Phasor, Position, Xy};
use crate::physics::conductors::{Conductors, SurfaceDipoles};
use crate::physics::gaussian::product;
use crate::physics::solve::Matrix;
use crate::physics::{Fields, J, ZERO};
use std::f64::consts::PI;

/// What a site holds. All are in A·m², an upright's moment being divided by the wavenumber, so
/// that like amounts radiate alike.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// A trace's current and its return.
    LoopX,
    LoopY,
    /// The current that a trace's voltage drives through its capacitance.
    Upright,
    /// Loops on the far face of a board that ends: a slot in the ground shows on both faces.
    BackX,
    BackY,
}

impl Kind {
    pub const FRONT: [Self; 3] = [Self::LoopX, Self::LoopY, Self::Upright];
    pub const ALL: [Self; 5] = [Self::LoopX, Self::LoopY, Self::Upright, Self::BackX, Self::BackY];
}

/// The order of the unknowns: each kind at every site, then a voltage at the connector of each
/// cable that was scanned.
#[derive(Clone, Debug)]
pub struct Unknowns {
    pub places: Vec<Xy>,
    pub feeds: usize,
}

impl Unknowns {
    pub fn at(&self, kind: Kind, site: usize) -> usize {
        kind as usize * self.places.len() + site
    }

    pub fn feed(&self, scanned_cable: usize) -> usize {
        Kind::ALL.len() * self.places.len() + scanned_cable
    }

    pub fn len(&self) -> usize {
        self.feed(self.feeds)
    }

    /// A site's dipoles as they drive the plate, which both faces do alike.
    pub fn on_plate(&self, amounts: &[Phasor], site: usize, wavenumber: f64) -> SurfaceDipoles {
        let amount = |kind: Kind| amounts[self.at(kind, site)];
        SurfaceDipoles {
            place: self.places[site],
            loop_x: amount(Kind::LoopX) + amount(Kind::BackX),
            loop_y: amount(Kind::LoopY) + amount(Kind::BackY),
            upright: amount(Kind::Upright) * wavenumber,
        }
    }

    /// The voltage along each link (rows) for a unit of each kind on the front at each site (columns).
    pub fn unit_voltages(&self, conductors: &Conductors, wavenumber: f64) -> Matrix {
        let mut voltages = Matrix::zeros(conductors.links(), Kind::FRONT.len() * self.places.len());
        for (site, &place) in self.places.iter().enumerate() {
            let none = SurfaceDipoles { place, loop_x: ZERO, loop_y: ZERO, upright: ZERO };
            let units = [
                SurfaceDipoles { loop_x: Phasor::ONE, ..none },
                SurfaceDipoles { loop_y: Phasor::ONE, ..none },
                SurfaceDipoles { upright: wavenumber.into(), ..none },
            ];
            for (kind, unit) in Kind::FRONT.into_iter().zip(units) {
                conductors.induce(&unit, voltages.col_as_slice_mut(self.at(kind, site)));
            }
        }
        voltages
    }
}

/// The fields of a unit of each kind on the front, in free space, with E over η0. They share all
/// their costly terms, which `Dipole::fields` would work out three times.
fn unit_fields(offset: Position, k: f64) -> [Fields; 3] {
    let r = offset.length_m();
    let [x, y, z] = (offset * r.recip()).to_array();
    let green = Phasor::cis(-k * r) / (4.0 * PI * r);
    let near = Phasor::new(1.0 / (r * r), k / r);
    let along = green * (k * k - near);
    let radial = green * (3.0 * near - k * k);
    let circling = green * near * (-k * r);
    let induced = circling * -J;
    let [xx, xy, xz] = [radial * (x * x), radial * (x * y), radial * (x * z)];
    let [yy, yz, zz] = [radial * (y * y), radial * (y * z), radial * (z * z)];
    [
        Fields { h: [along + xx, xy, xz], e: [ZERO, induced * z, induced * -y] },
        Fields { h: [xy, along + yy, yz], e: [induced * -z, ZERO, induced * x] },
        Fields { h: [circling * y, circling * -x, ZERO], e: [xz * -J, yz * -J, (along + zz) * -J] },
    ]
}

/// As [`unit_fields`], for a site with its image.
pub fn mirrored_fields(sites: &Sites, site: usize, at: Position, wavenumber: f64) -> [Fields; 3] {
    let from = |height_m: f64| at - sites.places[site].at_height(sites.mirror_z_m + height_m);
    let direct = unit_fields(from(sites.trace_height_m()), wavenumber);
    let image = unit_fields(from(-sites.trace_height_m()), wavenumber);
    [direct[0] + image[0], direct[1] + image[1], direct[2] + image[2]]
}

pub struct Basis {
    pub unknowns: Unknowns,
    /// What a unit of each unknown adds to each row.
    pub columns: Matrix,
    /// For each site, the E of its upright that a loop probe might pick up: the normal E, and the
    /// tangential E across the loop's gap, which turns with the loop.
    pub pickups: [Matrix; 2],
    /// For each scanned cable, the voltage at its connector that would drive it as a unit of each
    /// unknown on the front does.
    pub feed_voltages: Vec<Vec<f64>>,
}

impl Basis {
    pub fn new(readings: &Readings, sites: &Sites, conductors: Option<&Conductors>) -> Self {
        let feeds = conductors.map_or(0, |conductors| conductors.mesh.wires.len());
        let unknowns = Unknowns { places: sites.places.clone(), feeds };
        let count = if conductors.is_some() { unknowns.len() } else { Kind::FRONT.len() * sites.len() };
        let mut columns = Matrix::zeros(readings.len(), count);
        let mut pickups = [(); 2].map(|()| Matrix::zeros(readings.len(), sites.len()));
        for site in 0..sites.len() {
            let unit = |at| mirrored_fields(sites, site, at, readings.wavenumber());
            each_row(readings, unit, |row, field, axis, fields| {
                for kind in Kind::FRONT {
                    columns[(row, unknowns.at(kind, site))] = fields[kind as usize].of(field)[axis.index()];
                }
                let [along_x, along_y, normal] = fields[Kind::Upright as usize].e;
                pickups[0][(row, site)] = normal;
                pickups[1][(row, site)] = [along_y, -along_x, ZERO][axis.index()];
            });
        }
        let mut basis = Self { unknowns, columns, pickups, feed_voltages: Vec::new() };
        if let Some(conductors) = conductors {
            basis.add_edges_and_cables(readings, conductors);
        }
        basis
    }

    /// Over an infinite plate, the currents that a dipole induces give its own field once more.
    /// What they give beyond that is the doing of the edges and the cables. It is smooth, so it is
    /// taken no closer than a cell, where the mesh would show.
    fn add_edges_and_cables(&mut self, readings: &Readings, conductors: &Conductors) {
        let k = readings.wavenumber();
        let mesh = &conductors.mesh;
        let raised = |at: Position| at.xy().at_height(at.z_m.max(mesh.z_m + mesh.cells.coarser_step_m()));
        let mut link_fields = Matrix::zeros(readings.len(), conductors.links());
        let link_units = |at| conductors.fields(raised(at));
        each_row(readings, link_units, |row, field, axis, fields| {
            let scale = if field == Field::E { ETA0_OHM.recip() } else { 1.0 };
            for (link, fields) in fields.iter().enumerate() {
                link_fields[(row, link)] = fields.of(field)[axis.index()] * scale;
            }
        });
        let currents = conductors.currents(&self.unknowns.unit_voltages(conductors, k));
        let induced = product(link_fields.as_ref(), currents.as_ref());
        for (site, place) in self.unknowns.places.iter().enumerate() {
            let own = |at| unit_fields(raised(at) - place.at_height(mesh.z_m), k);
            each_row(readings, own, |row, field, axis, fields| {
                for (kind, back) in Kind::FRONT.into_iter().zip([Some(Kind::BackX), Some(Kind::BackY), None])
                {
                    let unknown = self.unknowns.at(kind, site);
                    let beyond = induced[(row, unknown)] - fields[kind as usize].of(field)[axis.index()];
                    self.columns[(row, unknown)] += beyond;
                    if let Some(back) = back {
                        self.columns[(row, self.unknowns.at(back, site))] = beyond;
                    }
                }
            });
        }
        for cable in 0..self.unknowns.feeds {
            let feed = conductors.feed(cable);
            let volt = Matrix::from_fn(conductors.links(), 1, |link, _| f64::from(link == feed).into());
            let fed = conductors.currents(&volt);
            let column = product(link_fields.as_ref(), fed.as_ref());
            self.columns.col_mut(self.unknowns.feed(cable)).copy_from(column.col(0));
            self.feed_voltages
                .push(currents.row(feed).iter().map(|current| (current / fed[(feed, 0)]).norm()).collect());
        }
    }
}

/// Works out `at_point` once for each point, and hands it to `per_row` for each of its rows.
fn each_row<T>(
    readings: &Readings,
    at_point: impl Fn(Position) -> T,
    mut per_row: impl FnMut(usize, Field, Axis, &T),
) {
    let mut row = 0;
    for rows in readings.rows.chunk_by(|a, b| a.point == b.point) {
        let here = at_point(readings.points[rows[0].point]);
        for _ in rows {
            let pass = readings.pass(row);
            per_row(row, pass.field, pass.axis, &here);
            row += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::physics::dipole::{Dipole, DipoleKind};
    use crate::physics::solve::relative_error;

    #[test]
    fn the_shared_terms_give_each_dipole_s_field() {
        let k = 25.0;
        let at = Position::mm(7.0, -11.0, 5.0);
        let dipoles = [
            (DipoleKind::Magnetic, Axis::X, 1.0),
            (DipoleKind::Magnetic, Axis::Y, 1.0),
            (DipoleKind::Electric, Axis::Z, k),
        ];
        for (found, (kind, axis, size)) in unit_fields(at, k).iter().zip(dipoles) {
            let exact = Dipole::new(kind, Position::default(), axis.unit_vector(), size.into()).fields(at, k);
            assert!(relative_error(&found.h, &exact.h) < 1e-12);
            assert!(relative_error(&found.e.map(|part| part * ETA0_OHM), &exact.e) < 1e-12);
        }
    }
}
