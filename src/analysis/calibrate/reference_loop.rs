//! Calibration over a known field: the factor from any scan, the spatial response from two.

use super::{Calibration, Profile};
use crate::analysis::compensate::orientation_warning;
use crate::analysis::grid::bilinear;
use crate::analysis::levels::{highest, index_of_max, node_of_max};
use crate::analysis::plane::Plane;
use crate::model::curve::Curve;
use crate::model::error::require;
use crate::model::geometry::RowColumn;
use crate::model::probe::{Probe, ProbeMethod, SpatialResponse, Tap};
use crate::model::units::{MM, format_mm};
use crate::model::{Axis, Error, Field, Phasor, Position, Progress, Quantity, Result, Scan, Xy};
use crate::physics::line::path_fields;
use crate::physics::solve::{self, Matrix, Normal, least_squares};
use crate::physics::{Vector, energy};
use ndarray::Array2;

/// The response reaches this many steps to each side, held to the middle by a Gaussian prior.
const REACH: usize = 6;
const SPREAD_STEPS: f64 = 2.0;
const RIDGE: f64 = 1e-3;
const MOST_RESPONSES: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LoopCurrent {
    Known {
        current_a: f64,
    },
    /// A 50 Ω source into the loop's resistance and inductance.
    Driven {
        drive_dbm: f64,
        resistance_ohm: f64,
        inductance_h: f64,
    },
}

/// An upright rectangular loop. Its current runs along the bottom edge toward +`along`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ReferenceLoop {
    pub width_m: f64,
    pub height_m: f64,
    pub centre: Position,
    pub along: Axis,
    pub current: LoopCurrent,
}

impl Default for ReferenceLoop {
    fn default() -> Self {
        Self {
            width_m: 6.0 * MM,
            height_m: 6.0 * MM,
            centre: Position::mm(0.0, 0.0, -3.0),
            along: Axis::X,
            current: LoopCurrent::Known { current_a: 0.01 },
        }
    }
}

pub enum KnownField {
    Loop(ReferenceLoop),
    Scan(Box<Scan>),
}

impl KnownField {
    /// The field at the nodes of a scanned plane.
    fn on(&self, plane: &Plane) -> Result<(Field, Array2<Vector>)> {
        let lattice = plane.lattice;
        match self {
            Self::Loop(shape) => {
                require!(
                    shape.width_m > 0.0 && shape.height_m > 0.0 && shape.along != Axis::Z,
                    "the reference loop needs a size, and stands along x or y"
                );
                require!(
                    shape.centre.z_m + shape.height_m / 2.0 < plane.z_m,
                    "the reference loop reaches up to the scan"
                );
                let current_a = match shape.current {
                    LoopCurrent::Known { current_a } => current_a.into(),
                    LoopCurrent::Driven { drive_dbm, resistance_ohm, inductance_h } => {
                        super::drive_current_a(
                            drive_dbm,
                            Phasor::new(resistance_ohm, std::f64::consts::TAU * plane.freq_hz * inductance_h),
                        )
                    }
                };
                let side = Position::from_array(shape.along.unit_vector()) * (shape.width_m / 2.0);
                let up = Position::new(0.0, 0.0, shape.height_m / 2.0);
                let path = [side * -1.0 - up, side - up, side + up, up - side, side * -1.0 - up]
                    .map(|corner| shape.centre + corner);
                let field = |node: RowColumn| {
                    let at = lattice.place(node).at_height(plane.z_m);
                    path_fields(&path, &|_| current_a, None, at, plane.wavenumber()).h
                };
                Ok((Field::H, Array2::from_shape_fn(lattice.shape(), field)))
            }
            Self::Scan(scan) => {
                let known = Plane::of(scan, scan.choose_frequency(Some(plane.freq_hz))?, None)?;
                require!(known.calibrated, "'{}' holds volts, but the known field must be E or H", scan.name);
                require!(
                    (known.z_m - plane.z_m).abs() < 0.05 * MM,
                    "the known field lies at z = {} and the scan at {}",
                    format_mm(known.z_m),
                    format_mm(plane.z_m)
                );
                let [Some(x), Some(y), Some(z)] = &known.components else {
                    return Err(Error::invalid(format!("'{}' must hold all three components", scan.name)));
                };
                let at = |place: Xy| {
                    Some([
                        bilinear(&known.lattice, x, place)?,
                        bilinear(&known.lattice, y, place)?,
                        bilinear(&known.lattice, z, place)?,
                    ])
                };
                let mut values = Array2::default(lattice.shape());
                for (node, value) in values.indexed_iter_mut() {
                    *value = at(lattice.place(node)).ok_or_else(|| {
                        Error::invalid(format!("'{}' does not cover the whole scan", scan.name))
                    })?;
                }
                Ok((known.field, values))
            }
        }
    }
}

pub struct Exposure {
    pub scan: Scan,
    pub known: KnownField,
}

/// One exposure at one frequency.
struct Pair {
    volts: Plane,
    known: Array2<Vector>,
}

impl Pair {
    /// The nodes that lie at least `reach` from every edge.
    fn inner_nodes(&self, reach: usize) -> impl Iterator<Item = RowColumn> + use<> {
        let (rows, columns) = self.known.dim();
        (reach..rows - reach).flat_map(move |row| (reach..columns - reach).map(move |column| (row, column)))
    }
}

/// Fits a reading as the field at the tip plus its slopes and curvatures, which take up the probe's
/// offset and size. Returns the volts for a uniform field, and the misfit.
fn uniform_response(pairs: &[Pair], axis: usize) -> Result<(Phasor, f64)> {
    let mut rows = Vec::new();
    let mut volts = Vec::new();
    for pair in pairs {
        let Some(read) = &pair.volts.components[axis] else { continue };
        for node @ (row, column) in pair.inner_nodes(1) {
            let own = |node: RowColumn| pair.known[node][axis];
            let slope_and_curvature =
                |before, after| [own(after) - own(before), own(after) + own(before) - own(node) * 2.0];
            let along_x = slope_and_curvature((row, column - 1), (row, column + 1));
            let along_y = slope_and_curvature((row - 1, column), (row + 1, column));
            rows.push([
                own(node),
                pair.known[node][(axis + 1) % 3],
                pair.known[node][(axis + 2) % 3],
                along_x[0],
                along_x[1],
                along_y[0],
                along_y[1],
            ]);
            volts.push(read[node]);
        }
    }
    let solution = least_squares(&Matrix::from_fn(rows.len(), 7, |row, term| rows[row][term]), &volts, 1e-9)?;
    Ok((solution.x[0], (energy(&solution.residual) / energy(&volts)).sqrt()))
}

fn spatial_response(pairs: &[Pair], factor: Phasor) -> Result<SpatialResponse> {
    let lattice = pairs[0].volts.lattice;
    let is_alike = |pair: &Pair| {
        (pair.volts.lattice.step_x_m / lattice.step_x_m - 1.0)
            .abs()
            .max((pair.volts.lattice.step_y_m / lattice.step_y_m - 1.0).abs())
            < 1e-3
    };
    require!(pairs.iter().all(is_alike), "the calibration scans must have the same step");
    let reach = pairs
        .iter()
        .map(|pair| pair.volts.lattice.columns.min(pair.volts.lattice.rows) / 4)
        .fold(REACH, usize::min);
    let span = -(reach as isize)..=reach as isize;
    let offsets: Vec<[isize; 2]> =
        span.clone().flat_map(|row| span.clone().map(move |column| [column, row])).collect();
    let prior = |[column, row]: [isize; 2]| {
        (-((column * column + row * row) as f64) / (2.0 * SPREAD_STEPS * SPREAD_STEPS)).exp()
    };
    let rows: Vec<(&Pair, RowColumn)> =
        pairs.iter().flat_map(|pair| pair.inner_nodes(reach).map(move |node| (pair, node))).collect();
    crate::model::memory::reserve((rows.len() * offsets.len()) as f64 * 48.0, "calibrate on a smaller scan")?;
    let matrix = solve::from_columns(rows.len(), 3 * offsets.len(), |unknown| {
        let [column, row] = offsets[unknown / 3];
        let at = |&(pair, node): &(&Pair, RowColumn)| {
            let shifted = (node.0.saturating_add_signed(row), node.1.saturating_add_signed(column));
            pair.known[shifted][unknown % 3]
        };
        rows.iter().map(|entry| at(entry) * prior([column, row])).collect()
    });
    let mut gram = matrix.adjoint() * &matrix;
    let mut direction: Vec<Phasor> = (0..gram.nrows()).map(|index| gram[(index, index)]).collect();
    let mut largest = 1.0;
    for _ in 0..20 {
        direction = solve::apply(&gram, &direction);
        largest = energy(&direction).sqrt();
        direction.iter_mut().for_each(|value| *value /= largest);
    }
    for index in 0..gram.nrows() {
        gram[(index, index)] += RIDGE * RIDGE * largest;
    }
    let normal = Normal::new(gram, 0.0)?;
    let taps = [0, 1].map(|axis| {
        let volts: Vec<Phasor> = rows
            .iter()
            .map(|(pair, node)| {
                pair.volts.components[axis].as_ref().map_or(Phasor::default(), |read| read[*node] * factor)
            })
            .collect();
        let weights = normal.solve(&solve::apply_adjoint(&matrix, &volts));
        let tap = |(&[column, row], weights): (&[isize; 2], &Vector)| Tap {
            offset: Xy::new(column as f64 * lattice.step_x_m, row as f64 * lattice.step_y_m),
            weights: weights.map(|weight| weight * prior([column, row])),
        };
        offsets.iter().zip(weights.as_chunks().0).map(tap).collect()
    });
    Ok(SpatialResponse { freq_hz: pairs[0].volts.freq_hz, step_m: lattice.coarser_step_m(), taps })
}

pub fn calibrate(exposures: &[Exposure], progress: &Progress) -> Result<Calibration> {
    require!(!exposures.is_empty(), "give at least one scan over a known field");
    let freqs_hz = exposures[0].scan.freqs_hz();
    let mut factors = Vec::new();
    let mut misfits = Vec::new();
    let mut responses = Vec::new();
    let mut profile = Profile::default();
    let mut field = Field::H;
    for (bin, &freq_hz) in freqs_hz.iter().enumerate() {
        progress.step(bin, freqs_hz.len())?;
        let mut pairs = Vec::new();
        for Exposure { scan, known } in exposures {
            let volts = Plane::of(scan, scan.choose_frequency(Some(freq_hz))?, Some(Quantity::Voltage))?;
            let (known_field, known) = known.on(&volts)?;
            field = known_field;
            pairs.push(Pair { volts, known });
        }
        let axis = pairs[0].volts.components.iter().position(Option::is_some).unwrap_or(0);
        let (response, misfit) = uniform_response(&pairs, axis)?;
        require!(response.norm() > 0.0, "the probe reads none of the known field");
        factors.push(response.inv());
        misfits.push(misfit);
        let both_ways = pairs.len() > 1
            && pairs.iter().all(|pair| pair.volts.components[..2].iter().all(Option::is_some));
        let spacing = freqs_hz.len().div_ceil(MOST_RESPONSES);
        if both_ways && bin % spacing == spacing / 2 {
            responses.push(spatial_response(&pairs, response.inv())?);
        }
        if bin == freqs_hz.len() / 2 {
            profile = cut(&pairs, axis, response.inv());
        }
    }
    let mut probe = Probe::new(field, ProbeMethod::ReferenceLoop, Curve::from_phasors(freqs_hz, factors)?);
    probe.responses = responses;
    probe.simulated = exposures.iter().any(|exposure| exposure.scan.provenance.simulated);
    let mut calibration = Calibration::new(
        probe,
        &[("Loop current", 0.2), ("Loop size and position", 0.4), ("Receiver", 0.15)],
    );
    calibration.judge_misfit(crate::analysis::levels::quantile(misfits, 0.5));
    calibration.warnings.extend(orientation_warning(&calibration.probe));
    if calibration.probe.responses.is_empty() {
        calibration.warnings.push(
            "There is no spatial response: it needs two loop orientations, each scanned in x and y.".into(),
        );
    }
    calibration.profile = Some(profile);
    Ok(calibration)
}

/// The row through the strongest reading.
fn cut(pairs: &[Pair], axis: usize, factor: Phasor) -> Profile {
    let magnitudes = |pair: &Pair| match &pair.volts.components[axis] {
        Some(read) => read.map(|volts| (volts * factor).norm()),
        None => Array2::from_elem(pair.known.dim(), f64::NAN),
    };
    let peaks: Vec<f64> = pairs.iter().map(|pair| highest(&magnitudes(pair))).collect();
    let pair = &pairs[index_of_max(&peaks).unwrap_or(0)];
    let lattice = pair.volts.lattice;
    let measured = magnitudes(pair);
    let (row, _) = node_of_max(&measured).unwrap_or_default();
    Profile {
        along_m: (0..lattice.columns).map(|column| lattice.place((row, column)).x_m).collect(),
        theory: pair.known.row(row).iter().map(|known| known[axis].norm()).collect(),
        measured: measured.row(row).to_vec(),
    }
}
