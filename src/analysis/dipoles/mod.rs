//! Equivalent dipoles: a model of the board, fitted to a scan.
//!
//! Over a ground plane the unknowns are Pz, Mx and My with their images; in free space, all six.

mod convolution;
mod focus;
mod genetic;
mod grid;
mod no_phase;
mod noise_floor;
pub mod radiation;
mod sparse;
pub mod time_domain;

use super::observations::{Observations, Row};
use crate::model::dipole_model::{BlindSpot, Dipole, DipoleKind, DipoleModel, DipoleSet, FitQuality};
use crate::model::error::require;
use crate::model::layout::Height;
use crate::model::{Area, Axis, Phasor, Progress, Result, Scan, Xy, memory};
use crate::physics::krylov::{Filter, Tradeoff};
use crate::physics::plate::Plate;
use crate::physics::solve::{self, Matrix, inner, relative_error};
use crate::physics::{ZERO, energy};
pub(super) use convolution::Convolution;
use serde::{Deserialize, Serialize};

/// One point in this many is kept from the fit that measures the error.
const HELD_OUT_EVERY: f64 = 8.0;
/// Close to a small board, the kind of dipole that a probe sees least radiates far more for the same
/// near field. The imbalance is that ratio of far fields, |p| / (k·|m|) or its inverse, for moments p
/// and m that read alike. On a grid the less seen kind is scaled down to this imbalance, so that the
/// regularisation penalises it more.
const MOST_IMBALANCE: f64 = 15.0;
const MOST_IMBALANCE_WITHOUT_PHASE: f64 = 3.0;
/// Above this imbalance, the model is marked as blind to the less seen kind.
const BLIND_IMBALANCE: f64 = 2.0 * MOST_IMBALANCE_WITHOUT_PHASE;
/// Held back any further, a real source of that kind would be lost.
const MOST_HELD_BACK: f64 = 15.0;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum FitMethod {
    Grid,
    Sparse,
    Genetic,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct FitOptions {
    pub method: FitMethod,
    pub source_z_m: f64,
    pub ground_z_m: Option<f64>,
    /// Bounds the sources. Without it they may lie anywhere under the scan.
    pub area: Option<Area>,
    /// The ground plane ends where the area does.
    pub finite_board: bool,
    pub pitch_m: Option<f64>,
    pub filter: Filter,
    /// The regularisation, as a share of the largest singular value.
    pub parameter: Option<f64>,
    pub most_dipoles: usize,
    pub seed: u64,
}

impl Default for FitOptions {
    fn default() -> Self {
        Self {
            method: FitMethod::Grid,
            source_z_m: 1e-3,
            ground_z_m: Some(0.0),
            area: None,
            finite_board: false,
            pitch_m: None,
            filter: Filter::Tikhonov,
            parameter: None,
            most_dipoles: 28,
            seed: 1,
        }
    }
}

pub struct Fit {
    pub set: DipoleSet,
    /// The model's values at the scan's points, and the scan less them.
    pub modelled: Scan,
    pub residual: Scan,
    pub l_curve: Option<LCurve>,
    /// Without phase: how far the power differs among starts that fit about equally well.
    pub power_spread_db: Option<f64>,
    pub calibrated: bool,
}

#[derive(Clone)]
pub struct LCurve {
    pub points: Vec<Tradeoff>,
    pub chosen: Tradeoff,
}

/// A place for one dipole, whose moment has a component along each of its axes.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Placement {
    kind: DipoleKind,
    place: Xy,
}

/// What each method returns.
struct Found {
    placements: Vec<Placement>,
    /// One for each axis of each placement.
    amplitudes: Vec<Phasor>,
    modelled: Vec<Phasor>,
    /// What the fit without the held-out points gives for every row.
    blind: Vec<Phasor>,
    l_curve: Option<LCurve>,
    power_spread_db: Option<f64>,
}

struct Problem<'a> {
    seen: Observations,
    options: &'a FitOptions,
    area: Area,
    distance_m: f64,
    plate: Option<Plate>,
    /// The moment of an electric and of a magnetic dipole that give fields of like size.
    unit_moments: [f64; 2],
    /// One kind is seen so much less than the other that a grid holds it back.
    holds_back: bool,
    blind_to: Option<BlindSpot>,
}

pub(super) fn is_held_out(row: &Row) -> bool {
    // Offset from the pattern that thins a large scan, so that both can apply.
    Observations::is_picked(row.point * 7 + 3, HELD_OUT_EVERY)
}

impl<'a> Problem<'a> {
    fn new(seen: Observations, options: &'a FitOptions) -> Result<Self> {
        let distance_m = seen.distance_m(options.source_z_m)?;
        let area = options.area.unwrap_or(seen.area());
        require!(
            area.is_ordered() && area.width_m().max(area.depth_m()) < 1e3,
            "the area's first corner must lie left of and below its second"
        );
        require!(
            options.ground_z_m.is_none_or(|z_m| z_m <= options.source_z_m),
            "the sources must not lie below the ground plane"
        );
        require!(
            options.parameter.is_none_or(|p| (1e-8..=1.0).contains(&p)),
            "the regularisation must lie between 1e-8 and 1"
        );
        require!((1..=200).contains(&options.most_dipoles), "allow between 1 and 200 dipoles");
        let plate = match options.ground_z_m {
            _ if !options.finite_board => None,
            Some(z_m) if z_m < options.source_z_m => Some(Plate::new(area, z_m, seen.wavenumber())?),
            _ => {
                return Err(crate::model::Error::invalid(
                    "a finite board needs a ground plane below the sources",
                )
                .cured_by(crate::model::Remedy::SetGroundPlane));
            }
        };
        let mut problem = Self {
            seen,
            options,
            area,
            distance_m,
            plate,
            unit_moments: [1.0; 2],
            holds_back: false,
            blind_to: None,
        };
        let sizes = [DipoleKind::Electric, DipoleKind::Magnetic].map(|kind| {
            let placement = Placement { kind, place: area.centre() };
            let columns = problem.columns_on(&problem.seen, &[placement]);
            columns.norm_l2() / (columns.ncols() as f64).sqrt()
        });
        // A kind that these channels cannot see must not be scaled up until it fits rounding error.
        let natural = sizes[1] * problem.distance_m.min(problem.seen.wavenumber().recip());
        problem.unit_moments = [sizes[0].max(0.1 * natural).recip(), sizes[1].recip()];
        problem.hold_back_the_less_seen_kind();
        Ok(problem)
    }

    fn hold_back_the_less_seen_kind(&mut self) {
        let [electric, magnetic] = &mut self.unit_moments;
        let ratio = *electric / (self.seen.wavenumber() * *magnetic);
        let (moment, imbalance) = if ratio > 1.0 { (electric, ratio) } else { (magnetic, ratio.recip()) };
        if self.options.method == FitMethod::Grid {
            *moment /= if self.seen.has_phase {
                (imbalance / MOST_IMBALANCE).clamp(1.0, MOST_HELD_BACK)
            } else {
                (imbalance / MOST_IMBALANCE_WITHOUT_PHASE).max(1.0)
            };
        }
        self.holds_back = imbalance > MOST_IMBALANCE;
        if imbalance > BLIND_IMBALANCE {
            self.blind_to = match (ratio > 1.0, self.seen.has_phase) {
                (false, _) => Some(BlindSpot::Loops),
                (true, false) => Some(BlindSpot::Voltages),
                (true, true) => None,
            };
        }
    }

    /// The scan without its held-out points.
    fn used(&self) -> Observations {
        self.seen.filtered(|row| !is_held_out(row))
    }

    fn used_rows(&self) -> Vec<usize> {
        (0..self.seen.len()).filter(|&row| !is_held_out(&self.seen.rows[row])).collect()
    }

    /// Over a ground plane, the image cancels the other three.
    fn axes(&self, kind: DipoleKind) -> &'static [Axis] {
        match (self.options.ground_z_m, kind) {
            (None, _) => &Axis::ALL,
            (Some(_), DipoleKind::Electric) => &[Axis::Z],
            (Some(_), DipoleKind::Magnetic) => &[Axis::X, Axis::Y],
        }
    }

    /// A dipole for each unknown of the placements.
    fn units(&self, placements: &[Placement]) -> Vec<Dipole> {
        let unit = |placement: &Placement, axis: Axis| {
            Dipole::new(
                placement.kind,
                placement.place.at_height(self.options.source_z_m),
                axis.unit_vector(),
                self.unit_moments[placement.kind as usize].into(),
            )
        };
        placements
            .iter()
            .flat_map(|placement| self.axes(placement.kind).iter().map(move |&axis| unit(placement, axis)))
            .collect()
    }

    /// Each unknown's field at some rows, with any ground plane taken as infinite.
    fn columns_on(&self, seen: &Observations, placements: &[Placement]) -> Matrix {
        dipole_columns(seen, &self.units(placements), self.options.ground_z_m)
    }

    fn columns(&self, placements: &[Placement]) -> Result<Matrix> {
        let units = self.units(placements);
        memory::reserve(
            (units.len() * self.seen.len()) as f64 * 40.0,
            "use a coarser pitch, a smaller area, or a pitch that is a multiple of the scan's step",
        )?;
        let Some(plate) = &self.plate else { return Ok(self.columns_on(&self.seen, placements)) };
        let elements = plate.elements();
        memory::reserve(
            (elements.len() * self.seen.len()) as f64 * 16.0,
            "use a coarser scan, or an infinite ground",
        )?;
        Ok(dipole_columns(&self.seen, &units, None)
            + dipole_columns(&self.seen, &elements, None) * plate.currents(&units))
    }

    fn dipoles(&self, placements: &[Placement], amplitudes: &[Phasor]) -> Vec<Dipole> {
        let mut amplitudes = amplitudes.iter();
        let dipole = |placement: &Placement| {
            let mut moment = [ZERO; 3];
            for (axis, amplitude) in self.axes(placement.kind).iter().zip(&mut amplitudes) {
                moment[axis.index()] = amplitude * self.unit_moments[placement.kind as usize];
            }
            Dipole {
                kind: placement.kind,
                position: placement.place.at_height(self.options.source_z_m),
                moment,
            }
        };
        placements.iter().map(dipole).collect()
    }

    fn set(&self, placements: &[Placement], amplitudes: &[Phasor]) -> DipoleSet {
        let dipoles = self.dipoles(placements, amplitudes);
        let plane_currents = self.plate.as_ref().map_or(Vec::new(), |plate| {
            let currents = solve::apply(&plate.currents(&dipoles), &vec![1.0.into(); dipoles.len()]);
            plate.elements().iter().zip(currents).map(|(element, current)| element.scaled(current)).collect()
        });
        DipoleSet { freq_hz: self.seen.freq_hz, dipoles, plane_currents, trust: FitQuality::default() }
    }

    /// Both kinds at each place, all electric ones first.
    fn placements_at(places: &[Xy]) -> Vec<Placement> {
        [DipoleKind::Electric, DipoleKind::Magnetic]
            .into_iter()
            .flat_map(|kind| places.iter().map(move |&place| Placement { kind, place }))
            .collect()
    }

    fn trust(&self, found: &Found) -> FitQuality {
        let measured = &self.seen.values;
        let held = |values: &[Phasor]| -> Vec<Phasor> {
            self.seen.rows.iter().zip(values).filter(|(row, _)| is_held_out(row)).map(|(_, v)| *v).collect()
        };
        let held_out_error = relative_error(&held(&found.blind), &held(measured));
        FitQuality {
            blind_to: self.blind_to,
            residual: relative_error(&found.modelled, measured),
            held_out_error: if held_out_error.is_finite() { held_out_error } else { 1.0 },
            correlation: inner(&found.modelled, measured).norm()
                / (energy(&found.modelled) * energy(measured)).sqrt().max(f64::MIN_POSITIVE),
        }
    }
}

pub(super) fn dipole_columns(seen: &Observations, dipoles: &[Dipole], ground_z_m: Option<f64>) -> Matrix {
    let k = seen.wavenumber();
    solve::from_columns(seen.len(), dipoles.len(), |index| {
        seen.sample(|at| dipoles[index].fields_over(ground_z_m, at, k))
    })
}

/// `watch` is shown the dipoles of a search as it goes.
pub fn fit(
    scan: &Scan,
    bin: usize,
    options: &FitOptions,
    progress: &Progress,
    watch: &(dyn Fn(Vec<Dipole>) + Sync),
) -> Result<Fit> {
    let problem = Problem::new(Observations::of(scan, bin)?, options)?;
    let found = match options.method {
        FitMethod::Grid if problem.seen.has_phase => grid::fit(&problem, scan, progress)?,
        FitMethod::Grid => no_phase::fit(&problem, progress)?,
        FitMethod::Sparse | FitMethod::Genetic => sparse::fit(&problem, progress, watch)?,
    };
    let seen = &problem.seen;
    Ok(Fit {
        set: DipoleSet { trust: problem.trust(&found), ..problem.set(&found.placements, &found.amplitudes) },
        modelled: seen.to_scan(scan, &found.modelled)?,
        residual: seen.to_scan(scan, &solve::difference(&seen.values, &found.modelled))?,
        l_curve: found.l_curve,
        power_spread_db: found.power_spread_db,
        calibrated: seen.calibrated,
    })
}

pub(super) fn lowest_height(scan: &Scan) -> Option<Height> {
    scan.positions().iter().map(|at| at.z_m).reduce(f64::min).map(Height)
}

pub fn model(scan: &Scan, options: &FitOptions, frequencies: Vec<DipoleSet>) -> DipoleModel {
    DipoleModel {
        simulated: scan.provenance.simulated,
        relative: scan.quantities()[0] == crate::model::Quantity::Voltage,
        ground: options.ground_z_m.map(Height),
        board: if options.finite_board { options.area.or(scan.area()) } else { None },
        scan_height: lowest_height(scan),
        drive_dbm: scan.provenance.drive_dbm,
        frequencies,
    }
}
