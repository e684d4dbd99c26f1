//! A model's sources, where they lie in the box.

use super::Enclosure;
use crate::analysis::dipoles::radiation::footprint;
use crate::model::dipole_model::{Dipole, DipoleModel, DipoleSet};
use crate::model::error::require;
use crate::model::units::{ETA0_OHM, format_mm, wavenumber};
use crate::model::{Area, Phasor, Position, Result};
use crate::physics::{Fields, J};
use std::f64::consts::PI;

pub(super) struct PlacedBoard {
    pub freq_hz: f64,
    pub outline: Area,
    /// Of the board's underside.
    pub z_m: f64,
    pub is_grounded: bool,
    /// Whether the model gives the field on every side, as one over an infinite ground does not.
    pub is_whole: bool,
    pub dipoles: Vec<Dipole>,
    pub plane_currents: Vec<PlaneCurrent>,
}

/// A current from the middle of one cell of the ground plane to the middle of the next.
pub(super) struct PlaneCurrent {
    element: Dipole,
    /// 0 for x and 1 for y.
    axis: usize,
    length_m: f64,
}

impl PlaneCurrent {
    /// The elements must be those of a plate with that outline, so that the first along each axis
    /// lies one cell from its edge.
    fn all(elements: Vec<Dipole>, outline: Area) -> Vec<Self> {
        let axis_of = |element: &Dipole| usize::from(element.moment[1].norm() > element.moment[0].norm());
        let corner = outline.min.at_height(0.0);
        let lengths_m = [0, 1].map(|axis| {
            let along = elements.iter().filter(|element| element.moment[axis].norm() > 0.0);
            along.map(|element| (element.position - corner).to_array()[axis]).fold(f64::INFINITY, f64::min)
        });
        let current = |element: &Dipole| {
            let axis = axis_of(element);
            Self { element: *element, axis, length_m: lengths_m[axis] }
        };
        elements.iter().map(current).filter(|one| one.length_m.is_finite() && one.length_m > 0.0).collect()
    }

    /// The charges lie at its two ends, where its neighbours' cancel them. Those of point dipoles
    /// would not cancel, and at low frequencies would swamp E a few cells from the plane.
    fn fields(&self, at: Position, wavenumber: f64) -> Fields {
        let green = |r_m: f64| Phasor::cis(-wavenumber * r_m) / (4.0 * PI * r_m);
        let moment = self.element.moment[self.axis];
        let mut fields = Fields { h: self.element.fields(at, wavenumber).h, ..Fields::default() };
        fields.e[self.axis] =
            -J * ETA0_OHM * wavenumber * moment * green(at.distance_m(self.element.position));
        for sign in [-1.0, 1.0] {
            let mut offset = (at - self.element.position).to_array();
            offset[self.axis] -= sign * self.length_m / 2.0;
            let r_m = Position::from_array(offset).length_m();
            let charge_over_permittivity = -J * moment * (sign * ETA0_OHM / (wavenumber * self.length_m));
            let outward = charge_over_permittivity * green(r_m) * Phasor::new(1.0 / r_m, wavenumber) / r_m;
            for (e, along_m) in fields.e.iter_mut().zip(offset) {
                *e += outward * along_m;
            }
        }
        fields
    }
}

impl PlacedBoard {
    /// A ground plane can only lie between two layers of cells, and its sources move there with it.
    pub fn new(enclosure: &Enclosure, model: &DipoleModel, set: &DipoleSet, cell_m: f64) -> Result<Self> {
        let outline = model.board.unwrap_or(footprint(set));
        let middle = outline.centre().at_height(model.ground.map_or(0.0, |ground| ground.0));
        let mut at = enclosure.board_at;
        require!(
            set.dipoles.iter().all(|dipole| enclosure.contains(dipole.position + (at - middle))),
            "the board, {} by {}, does not fit in the box at {at}",
            format_mm(outline.width_m()),
            format_mm(outline.depth_m())
        );
        if model.ground.is_some() {
            let top_layer = (enclosure.size.z_m / cell_m).round() - 1.0;
            at.z_m = (at.z_m / cell_m).round().min(top_layer) * cell_m;
        }
        let shift = at - middle;
        let moved = |dipoles: &[Dipole]| -> Vec<Dipole> {
            dipoles.iter().map(|dipole| Dipole { position: dipole.position + shift, ..*dipole }).collect()
        };
        let [min, max] = [outline.min, outline.max].map(|corner| (corner.at_height(0.0) + shift).xy());
        let outline = Area { min, max };
        Ok(Self {
            freq_hz: set.freq_hz,
            outline,
            z_m: at.z_m,
            is_grounded: model.ground.is_some(),
            is_whole: model.ground.is_none() || !set.plane_currents.is_empty(),
            dipoles: moved(&set.dipoles),
            plane_currents: PlaneCurrent::all(moved(&set.plane_currents), outline),
        })
    }

    /// The low and the high corner of the space that its sources and its ground plane take.
    pub fn bounds(&self) -> [Position; 2] {
        let places = self.dipoles.iter().map(|dipole| dipole.position.xy());
        let mut area = Area::around(places).unwrap_or(self.outline);
        let mut heights_m: Vec<f64> = self.dipoles.iter().map(|dipole| dipole.position.z_m).collect();
        if self.is_grounded || heights_m.is_empty() {
            area = area.union(self.outline);
            heights_m.push(self.z_m);
        }
        heights_m.sort_by(f64::total_cmp);
        [area.min.at_height(heights_m[0]), area.max.at_height(heights_m[heights_m.len() - 1])]
    }

    /// Its field with no box, less that of any source within `least_m`, which has no bound.
    pub fn free_fields(&self, at: Position, least_m: f64) -> Fields {
        let k = wavenumber(self.freq_hz);
        let is_clear = |dipole: &Dipole| dipole.position.distance_m(at) > least_m;
        let own = self.dipoles.iter().filter(|dipole| is_clear(dipole)).map(|dipole| dipole.fields(at, k));
        let plane = self.plane_currents.iter().filter(|current| is_clear(&current.element));
        own.chain(plane.map(|current| current.fields(at, k))).sum()
    }
}
