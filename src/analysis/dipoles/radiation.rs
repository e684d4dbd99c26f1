//! What a model's dipoles give: fields anywhere, patterns and power.

use crate::analysis::far_field::{Pattern, direction};
use crate::model::dipole_model::{Dipole, DipoleKind, DipoleModel, DipoleSet};
use crate::model::error::require;
use crate::model::scan::{Track, to_sample};
use crate::model::units::{ETA0_OHM, format_mm, wavenumber};
use crate::model::{
    Area, Axis, Channel, Field, Phasor, Position, Progress, Quantity, Result, Scan, Warning, Xy,
};
use crate::physics::dipole::fields_of;
use crate::physics::{Fields, Vector, ZERO, add, energy};
use rayon::prelude::*;
use std::f64::consts::{PI, TAU};

/// Points nearer to the dipoles than this share of the scan's distance are warned of.
const LEAST_DISTANCE_SHARE: f64 = 0.8;

/// Dipoles in free space that have a set's field: its own, its images and its plane currents.
pub struct Radiator {
    dipoles: Vec<Dipole>,
    wavenumber: f64,
    infinite_ground: bool,
}

impl Radiator {
    pub fn new(set: &DipoleSet, infinite_ground_z_m: Option<f64>) -> Self {
        let images = infinite_ground_z_m
            .into_iter()
            .flat_map(|z_m| set.dipoles.iter().map(move |dipole| dipole.image(z_m)));
        let dipoles = set.dipoles.iter().chain(&set.plane_currents).copied().chain(images).collect();
        Self { dipoles, wavenumber: wavenumber(set.freq_hz), infinite_ground: infinite_ground_z_m.is_some() }
    }

    pub fn of(model: &DipoleModel, set: &DipoleSet) -> Self {
        Self::new(set, model.infinite_ground_z_m())
    }

    pub fn fields(&self, at: Position) -> Fields {
        fields_of(&self.dipoles, at, self.wavenumber)
    }

    fn far_field(&self, toward: [f64; 3]) -> Vector {
        let mut moments = [[ZERO; 3]; 2];
        for dipole in &self.dipoles {
            let path_m: f64 = toward.iter().zip(dipole.position.to_array()).map(|(u, p)| u * p).sum();
            let lead = Phasor::cis(self.wavenumber * path_m);
            moments[dipole.kind as usize] =
                add(moments[dipole.kind as usize], dipole.moment.map(|part| part * lead));
        }
        let of = |kind: DipoleKind| {
            Dipole { kind, position: Position::default(), moment: moments[kind as usize] }
                .far_field(toward, self.wavenumber)
        };
        add(of(DipoleKind::Electric), of(DipoleKind::Magnetic))
    }

    pub fn power_w(&self) -> f64 {
        let first = self.dipoles.first().map_or(Position::default(), |dipole| dipole.position);
        let span_m = self.dipoles.iter().map(|dipole| dipole.position.distance_m(first)).fold(0.0, f64::max);
        let count = ((self.wavenumber * span_m) as usize).min(400) + 16;
        let step = if self.infinite_ground { PI / 2.0 } else { PI } / count as f64;
        let ring = |index: usize| {
            let theta = (index as f64 + 0.5) * step;
            theta.sin()
                * (0..count)
                    .map(|turn| energy(&self.far_field(direction(theta, TAU * turn as f64 / count as f64))))
                    .sum::<f64>()
        };
        let rings: Vec<f64> = (0..count).into_par_iter().map(ring).collect();
        rings.iter().sum::<f64>() * step * TAU / count as f64 / ETA0_OHM
    }

    pub fn pattern(&self) -> Pattern {
        Pattern::sample(!self.infinite_ground, self.power_w(), |toward| self.far_field(toward))
    }

    /// Which of some places radiates most, when each dipole belongs to the nearest.
    pub fn loudest(&self, places: &[Xy]) -> Option<Xy> {
        let owner = |dipole: &Dipole| {
            (0..places.len()).min_by(|&a, &b| {
                places[a]
                    .distance_m(dipole.position.xy())
                    .total_cmp(&places[b].distance_m(dipole.position.xy()))
            })
        };
        let power_w = |place: usize| {
            Self {
                dipoles: self.dipoles.iter().filter(|dipole| owner(dipole) == Some(place)).copied().collect(),
                ..*self
            }
            .power_w()
        };
        crate::analysis::levels::index_of_max(&(0..places.len()).map(power_w).collect::<Vec<_>>())
            .map(|place| places[place])
    }
}

pub fn all_field_channels() -> Vec<Channel> {
    [Field::H, Field::E]
        .into_iter()
        .flat_map(|field| Axis::ALL.map(|axis| Channel::of(Quantity::Field(field), axis)))
        .collect()
}

/// Many sets of dipoles have the same field at the scan, and differ below it.
fn nearness_warning(model: &DipoleModel, sets: &[&DipoleSet], positions: &[Position]) -> Option<Warning> {
    let scan_z_m = model.scan_height?.0;
    let dipoles = || sets.iter().flat_map(|set| &set.dipoles);
    let scan_distance_m = dipoles().map(|dipole| scan_z_m - dipole.position.z_m).reduce(f64::min)?;
    let is_near = |at: &Position| {
        dipoles().any(|dipole| dipole.position.distance_m(*at) < LEAST_DISTANCE_SHARE * scan_distance_m)
    };
    positions.par_iter().any(is_near).then(|| {
        Warning::from(format!(
            "Some points lie nearer to the dipoles than the scan did, at z = {}. The scan cannot fix \
             the detail there, and the field can be wrong by 100 % or more however good the fit. \
             Scan lower to know it.",
            format_mm(scan_z_m)
        ))
    })
}

/// The field of some of a model's sets at some points.
pub fn predict(
    model: &DipoleModel,
    sets: &[&DipoleSet],
    positions: &[Position],
    channels: &[Channel],
    progress: &Progress,
) -> Result<Scan> {
    let part = |channel: &Channel| match (channel.quantity(), channel.axis()) {
        (Quantity::Field(field), Some(axis)) => Ok((field, axis.index())),
        _ => Err(crate::model::Error::invalid(format!("a model gives field components, not {channel}"))),
    };
    let parts = channels.iter().map(part).collect::<Result<Vec<_>>>()?;
    if let Some(ground_m) = model.infinite_ground_z_m() {
        require!(
            positions.iter().all(|p| p.z_m >= ground_m),
            "there is no field below the ground plane at z = {}",
            format_mm(ground_m)
        );
    }
    let tracks = channels.iter().map(|&channel| Track { channel, has_phase: true }).collect();
    let mut scan = Scan::new("Predicted field", sets.iter().map(|set| set.freq_hz).collect(), tracks)?;
    scan.provenance.simulated = model.simulated;
    if model.relative {
        scan.provenance
            .warnings
            .push("The model was fitted to uncalibrated volts: its levels are relative.".into());
    }
    scan.provenance.warnings.extend(nearness_warning(model, sets, positions));
    let radiators: Vec<Radiator> = sets.iter().map(|set| Radiator::of(model, set)).collect();
    for (batch, chunk) in positions.chunks(256).enumerate() {
        progress.step(batch * 256, positions.len())?;
        let fields: Vec<Vec<Fields>> = chunk
            .par_iter()
            .map(|&at| radiators.iter().map(|radiator| radiator.fields(at)).collect())
            .collect();
        for (&at, fields) in chunk.iter().zip(fields) {
            for (&channel, &(field, axis)) in channels.iter().zip(&parts) {
                scan.put(
                    at,
                    channel,
                    fields.iter().map(|fields| to_sample(fields.of(field)[axis])).collect(),
                )?;
            }
        }
    }
    Ok(scan)
}

/// The rectangle that a set's dipoles cover.
pub fn footprint(set: &DipoleSet) -> Area {
    Area::around(set.dipoles.iter().map(|dipole| dipole.position.xy())).unwrap_or_default()
}

/// The middles of the cells on the six faces of a box.
pub fn box_surface(low: Position, high: Position, step_m: f64) -> Result<Vec<Position>> {
    let corner = low.to_array();
    let size = (high - low).to_array();
    require!(
        size.iter().all(|side_m| *side_m > 0.0) && step_m > 0.0,
        "the box needs a width, a depth, a height and a step"
    );
    let counts = size.map(|side_m| (side_m / step_m).ceil().max(2.0));
    require!(
        counts.iter().all(|count| *count <= 500.0),
        "that is over 500 points along an edge of the box: use a coarser step"
    );
    let mut positions = Vec::new();
    for normal in 0..3 {
        let u = (normal + 1) % 3;
        let v = (normal + 2) % 3;
        for index in 0..2 * (counts[u] * counts[v]) as usize {
            let cell = (index / 2) as f64;
            let mut at = corner;
            at[normal] += size[normal] * (index % 2) as f64;
            at[u] += size[u] * (cell % counts[u] + 0.5) / counts[u];
            at[v] += size[v] * ((cell / counts[u]).floor() + 0.5) / counts[v];
            positions.push(Position::from_array(at));
        }
    }
    Ok(positions)
}
