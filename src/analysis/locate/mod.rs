//! Finds short currents with no knowledge of the layout: the scan is matched against a unit
//! current in each direction, the best match is taken out, and the rest is matched again.

mod inverse_tlm;

use super::dipoles::{Convolution, dipole_columns};
use super::grid::{Gridding, lattice_for};
use super::hotspots::between_nodes;
use super::levels::{board_spectrum, highest, index_of_max};
use super::observations::Observations;
use crate::model::dipole_model::{Dipole, DipoleKind, DipoleModel, DipoleSet, Trust};
use crate::model::error::require;
use crate::model::geometry::Lattice;
use crate::model::layout::Height;
use crate::model::{Axis, Phasor, Position, Progress, Result, Scan, Xy};
use crate::physics::krylov::Operator;
use crate::physics::solve::{Solution, least_squares, minimise};
use crate::physics::{Fields, energy};
use serde::{Deserialize, Serialize};

const MOST_SOURCES: usize = 16;
/// A source must explain this share of what the first one did.
const WEAKEST: f64 = 0.01;
/// Right beside a source, a weak match is that source's own length, and must be stronger to count.
const WEAKEST_BESIDE: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Locator {
    Correlation,
    Tlm,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct LocateOptions {
    pub method: Locator,
    pub source_z_m: f64,
    pub ground_z_m: Option<f64>,
    /// How far from each place the correlation looks. Three times the distance unless given.
    pub window_m: Option<f64>,
}

impl Default for LocateOptions {
    fn default() -> Self {
        Self { method: Locator::Correlation, source_z_m: 1e-3, ground_z_m: None, window_m: None }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Element {
    pub position: Position,
    pub direction: Axis,
}

impl Element {
    fn dipole(&self, moment: Phasor) -> Dipole {
        Dipole::new(DipoleKind::Electric, self.position, self.direction.unit_vector(), moment)
    }
}

pub struct Located {
    pub lattice: Lattice,
    /// How well a current along x, y and z matches at each node, with 1 for the best of all.
    pub maps: [Vec<f64>; 3],
    pub elements: Vec<Element>,
    /// The elements with their moments, the strongest frequency first.
    pub model: DipoleModel,
}

/// One frequency's data.
struct Harmonic {
    seen: Observations,
    /// Filled onto the lattice.
    gridded: Observations,
}

struct Scene<'a> {
    options: &'a LocateOptions,
    harmonics: Vec<Harmonic>,
    lattice: Lattice,
    distance_m: f64,
}

impl Harmonic {
    fn new(scan: &Scan, bin: usize, gridding: &Gridding, points: &[usize]) -> Result<Self> {
        let plane = super::plane::Plane::on(scan, bin, None, gridding, points)?;
        let gridded =
            Observations::of(&super::plane::to_scan(scan, vec![plane.freq_hz], &[vec![plane]])?, 0)?;
        Ok(Self { seen: Observations::of(scan, bin)?, gridded })
    }
}

impl Scene<'_> {
    fn solve(&self, seen: &Observations, elements: &[Element]) -> Result<Solution> {
        let units: Vec<Dipole> = elements.iter().map(|element| element.dipole(1.0.into())).collect();
        least_squares(&dipole_columns(seen, &units, self.options.ground_z_m), &seen.values, 1e-9)
    }

    fn matcher(&self, harmonic: &Harmonic, window_m: f64) -> Result<Convolution> {
        let corner = self.lattice.origin.at_height(self.options.source_z_m);
        let units = Axis::ALL.map(|direction| Element { position: corner, direction }.dipole(1.0.into()));
        let k = harmonic.gridded.wavenumber();
        Convolution::new(&harmonic.gridded, &self.lattice, &self.lattice, &units, |unit, at| {
            let within = (at.x_m - corner.x_m).abs().max((at.y_m - corner.y_m).abs()) <= window_m;
            if within { unit.fields_over(self.options.ground_z_m, at, k) } else { Fields::default() }
        })
    }

    /// Moves the elements to where they fit the strongest frequency best.
    fn refined(&self, elements: &[Element]) -> Result<Vec<Element>> {
        let seen = self.harmonics[0].seen.thinned(6000);
        let placed = |xy: &[f64]| -> Vec<Element> {
            let place = |(element, xy): (&Element, &[f64])| Element {
                position: Position::new(xy[0], xy[1], element.position.z_m),
                ..*element
            };
            elements.iter().zip(xy.chunks(2)).map(place).collect()
        };
        let start =
            elements.iter().flat_map(|element| [element.position.x_m, element.position.y_m]).collect();
        Ok(placed(&minimise(start, self.distance_m * 1e-4, |xy| {
            Ok(self.solve(&seen, &placed(xy))?.residual)
        })?))
    }
}

/// At one frequency, or with `None` over all that are strong, as for a time-domain scan.
pub fn locate(
    scan: &Scan,
    bin: Option<usize>,
    options: &LocateOptions,
    progress: &Progress,
) -> Result<Located> {
    let spectrum = board_spectrum(scan);
    let mut bins: Vec<usize> = bin.map_or_else(
        || (0..spectrum.len()).filter(|&bin| spectrum[bin] > 0.1 * highest(&spectrum)).collect(),
        |bin| vec![bin],
    );
    bins.sort_by(|&a, &b| spectrum[b].total_cmp(&spectrum[a]));
    bins.truncate(24);
    require!(!bins.is_empty(), "the scan is zero everywhere");
    let points = scan.layers().swap_remove(0);
    let gridding = Gridding::filled(scan, &points, lattice_for(scan, &points));
    let harmonics =
        bins.iter().map(|&bin| Harmonic::new(scan, bin, &gridding, &points)).collect::<Result<Vec<_>>>()?;
    let scene = Scene {
        options,
        lattice: gridding.lattice,
        distance_m: harmonics[0].seen.distance_m(options.source_z_m)?,
        harmonics,
    };
    require!(
        options.ground_z_m.is_none_or(|z_m| z_m < options.source_z_m),
        "the sources must lie above the ground plane"
    );
    let window_m = match options.method {
        Locator::Correlation => {
            options.window_m.unwrap_or(3.0 * scene.distance_m.max(scene.lattice.coarser_step_m()))
        }
        Locator::Tlm => f64::INFINITY,
    };
    require!(
        window_m >= scene.lattice.coarser_step_m(),
        "the window must reach at least one step of the scan"
    );
    let matchers = scene
        .harmonics
        .iter()
        .map(|harmonic| scene.matcher(harmonic, window_m))
        .collect::<Result<Vec<_>>>()?;
    let sizes: Vec<Vec<f64>> = matchers.iter().map(Convolution::column_energies).collect();
    // A direction that these channels cannot see has no size, and must not win by dividing by it.
    let normalised = |powers: Vec<f64>, sizes: &[f64]| -> Vec<f64> {
        let least = 1e-4 * highest(sizes);
        powers.iter().zip(sizes).map(|(power, size)| power / size.max(least)).collect()
    };
    let scores = |residuals: &[Vec<Phasor>]| -> Result<Vec<f64>> {
        if options.method == Locator::Tlm {
            return Ok(normalised(
                inverse_tlm::source_plane_energy(&scene, residuals, &progress.part())?,
                &sizes[0],
            ));
        }
        let each = matchers.iter().zip(residuals).zip(&sizes).map(|((matcher, residual), sizes)| {
            normalised(matcher.back_project(residual).iter().map(|v| v.norm_sqr()).collect(), sizes)
        });
        Ok(each.reduce(|sum, next| sum.iter().zip(next).map(|(a, b)| a + b).collect()).unwrap_or_default())
    };
    let residuals_of = |elements: &[Element]| {
        scene
            .harmonics
            .iter()
            .map(|harmonic| Ok(scene.solve(&harmonic.gridded, elements)?.residual))
            .collect::<Result<Vec<_>>>()
    };
    let misfit = |residuals: &[Vec<Phasor>]| residuals.iter().map(|residual| energy(residual)).sum::<f64>();

    let (nodes, mut elements) = (scene.lattice.len(), Vec::<Element>::new());
    let mut residuals = residuals_of(&[])?;
    let first_scores = scores(&residuals)?;
    let mut first_gain = 0.0;
    while elements.len() < MOST_SOURCES {
        progress.step(elements.len(), elements.len() + 2)?;
        let now = if elements.is_empty() { first_scores.clone() } else { scores(&residuals)? };
        let best = index_of_max(&now).unwrap_or(0);
        let place: Xy = between_nodes(&scene.lattice, &now[best / nodes * nodes..][..nodes], best % nodes);
        let found =
            Element { position: place.at_height(options.source_z_m), direction: Axis::ALL[best / nodes] };
        let more = scene.refined(&[&elements[..], &[found]].concat())?;
        let left = residuals_of(&more)?;
        let gain = misfit(&residuals) - misfit(&left);
        let beside = more[..elements.len()]
            .iter()
            .any(|other| other.position.distance_m(more[elements.len()].position) < scene.distance_m);
        let from_noise = 25.0 * misfit(&left) / scene.harmonics[0].gridded.len() as f64;
        if gain < (first_gain * if beside { WEAKEST_BESIDE } else { WEAKEST }).max(from_noise) {
            break;
        }
        first_gain = gain.max(first_gain);
        (elements, residuals) = (more, left);
    }

    let set = |harmonic: &Harmonic| {
        let Solution { x, residual } = scene.solve(&harmonic.seen, &elements)?;
        let residual = (energy(&residual) / energy(&harmonic.seen.values)).sqrt();
        let trust = Trust {
            blind_to: None,
            residual,
            held_out_error: residual,
            correlation: (1.0 - residual * residual).max(0.0).sqrt(),
        };
        Ok(DipoleSet {
            freq_hz: harmonic.seen.freq_hz,
            dipoles: elements.iter().zip(x).map(|(element, moment)| element.dipole(moment)).collect(),
            plane_currents: Vec::new(),
            trust,
        })
    };
    let frequencies = scene.harmonics.iter().map(set).collect::<Result<_>>()?;
    let model = DipoleModel {
        simulated: scan.provenance.simulated,
        relative: !scene.harmonics[0].seen.calibrated,
        ground: options.ground_z_m.map(Height),
        board: None,
        frequencies,
    };
    let best = highest(&first_scores);
    let maps = [0, 1, 2].map(|axis| {
        first_scores[axis * nodes..][..nodes].iter().map(|score| (score / best).sqrt()).collect()
    });
    Ok(Located { lattice: scene.lattice, maps, elements, model })
}
