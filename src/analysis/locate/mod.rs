//! Finds short currents with no knowledge of the layout: the scan is matched against a unit
//! current in each direction, the best match is taken out, and the rest is matched again.

mod inverse_tlm;
mod matching;
#[cfg(test)]
mod tests;

use super::dipoles::{dipole_columns, is_held_out, lowest_height};
use super::grid::{Gridding, lattice_for};
use super::hotspots::between_nodes;
use super::levels::{board_spectrum, highest};
use super::observations::Observations;
use crate::model::dipole_model::{Dipole, DipoleKind, DipoleModel, DipoleSet, FitQuality};
use crate::model::error::require;
use crate::model::geometry::Lattice;
use crate::model::layout::Height;
use crate::model::{Axis, Phasor, Position, Progress, Result, Scan};
use crate::physics::energy;
use crate::physics::solve::{Matrix, Solution, apply, least_squares, minimise, relative_error};
use matching::Matcher;
use ndarray::{Array2, Array3, s};
use serde::{Deserialize, Serialize};

const MOST_SOURCES: usize = 16;
/// A source must explain this share of what the first one did.
const WEAKEST: f64 = 0.01;
/// Right beside a source, a weak match is that source's own length, and must be stronger to count.
const WEAKEST_BESIDE: f64 = 0.1;
/// Fitted to noise alone, a source explains about one reading's share of the misfit. A real one must
/// explain this many shares: five standard deviations.
const LEAST_GAIN_OVER_NOISE: f64 = 5.0 * 5.0;
/// Without a chosen frequency, those above this share of the strongest are used, up to this many.
const WEAKEST_HARMONIC: f64 = 0.1;
const MOST_HARMONICS: usize = 24;
/// Positions are refined on no more readings than this.
const MOST_REFINING_ROWS: usize = 6000;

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
    pub maps: [Array2<f64>; 3],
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

impl<'a> Scene<'a> {
    fn new(scan: &Scan, bins: &[usize], options: &'a LocateOptions) -> Result<Self> {
        let points = scan.layers().swap_remove(0);
        let gridding = Gridding::filled(scan, &points, lattice_for(scan, &points));
        let harmonics = bins
            .iter()
            .map(|&bin| Harmonic::new(scan, bin, &gridding, &points))
            .collect::<Result<Vec<_>>>()?;
        let distance_m = harmonics[0].seen.distance_m(options.source_z_m)?;
        require!(
            options.ground_z_m.is_none_or(|z_m| z_m < options.source_z_m),
            "the sources must lie above the ground plane"
        );
        Ok(Self { options, harmonics, lattice: gridding.lattice, distance_m })
    }

    fn solve(&self, seen: &Observations, elements: &[Element]) -> Result<Solution> {
        least_squares(&self.columns(seen, elements), &seen.values, 1e-9)
    }

    fn columns(&self, seen: &Observations, elements: &[Element]) -> Matrix {
        let units: Vec<Dipole> = elements.iter().map(|element| element.dipole(1.0.into())).collect();
        dipole_columns(seen, &units, self.options.ground_z_m)
    }

    /// The error at the held-out points, with moments that are fitted to the others.
    fn held_out_error(&self, seen: &Observations, elements: &[Element]) -> Result<f64> {
        let moments = self.solve(&seen.filtered(|row| !is_held_out(row)), elements)?.x;
        let held = seen.filtered(is_held_out);
        let error = relative_error(&apply(&self.columns(&held, elements), &moments), &held.values);
        Ok(if error.is_finite() { error } else { 1.0 })
    }

    /// What the elements leave unexplained on the lattice, at each frequency.
    fn residuals(&self, elements: &[Element]) -> Result<Vec<Vec<Phasor>>> {
        self.harmonics.iter().map(|harmonic| Ok(self.solve(&harmonic.gridded, elements)?.residual)).collect()
    }

    /// The element at the highest of the scores, which are by direction, row and column.
    fn best_match(&self, scores: &Array3<f64>) -> Element {
        let present = scores.indexed_iter().filter(|(_, score)| !score.is_nan());
        let best = present.max_by(|a, b| a.1.total_cmp(b.1));
        let (direction, row, column) = best.map(|(index, _)| index).unwrap_or_default();
        let place = between_nodes(&self.lattice, scores.slice(s![direction, .., ..]), (row, column));
        Element { position: place.at_height(self.options.source_z_m), direction: Axis::ALL[direction] }
    }

    /// By how much the last of the elements must lower the misfit, to `misfit_left`, to be kept.
    fn least_gain(&self, elements: &[Element], largest_gain: f64, misfit_left: f64) -> f64 {
        let is_beside = elements.split_last().is_some_and(|(last, others)| {
            others.iter().any(|other| other.position.distance_m(last.position) < self.distance_m)
        });
        let share = if is_beside { WEAKEST_BESIDE } else { WEAKEST };
        let from_noise = LEAST_GAIN_OVER_NOISE * misfit_left / self.harmonics[0].gridded.len() as f64;
        (largest_gain * share).max(from_noise)
    }

    /// Adds elements while each explains enough. Also returns the scores of the whole scan.
    fn pursue(&self, progress: &Progress) -> Result<(Vec<Element>, Array3<f64>)> {
        let matcher = Matcher::new(self)?;
        let mut elements = Vec::new();
        let mut residuals = self.residuals(&elements)?;
        let first_scores = matcher.scores(&residuals, progress)?;
        let mut largest_gain = 0.0;
        while elements.len() < MOST_SOURCES {
            progress.step(elements.len(), elements.len() + 2)?;
            let found = if elements.is_empty() {
                self.best_match(&first_scores)
            } else {
                self.best_match(&matcher.scores(&residuals, progress)?)
            };
            let more = self.refined(&self.harmonics[0].seen, &[&elements[..], &[found]].concat())?;
            let left = self.residuals(&more)?;
            let gain = misfit(&residuals) - misfit(&left);
            if gain < self.least_gain(&more, largest_gain, misfit(&left)) {
                break;
            }
            largest_gain = gain.max(largest_gain);
            elements = more;
            residuals = left;
        }
        Ok((elements, first_scores))
    }

    /// The elements with the moments that fit one frequency. `blind` are placed without the held-out points.
    fn dipole_set(&self, harmonic: &Harmonic, elements: &[Element], blind: &[Element]) -> Result<DipoleSet> {
        let Solution { x, residual } = self.solve(&harmonic.seen, elements)?;
        let residual = (energy(&residual) / energy(&harmonic.seen.values)).sqrt();
        let trust = FitQuality {
            blind_to: None,
            residual,
            held_out_error: self.held_out_error(&harmonic.seen, blind)?,
            correlation: (1.0 - residual * residual).max(0.0).sqrt(),
        };
        Ok(DipoleSet {
            freq_hz: harmonic.seen.freq_hz,
            dipoles: elements.iter().zip(x).map(|(element, moment)| element.dipole(moment)).collect(),
            plane_currents: Vec::new(),
            trust,
        })
    }

    /// Moves the elements to where they fit best.
    fn refined(&self, seen: &Observations, elements: &[Element]) -> Result<Vec<Element>> {
        if elements.is_empty() {
            return Ok(Vec::new());
        }
        let seen = seen.thinned(MOST_REFINING_ROWS);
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

fn misfit(residuals: &[Vec<Phasor>]) -> f64 {
    residuals.iter().map(|residual| energy(residual)).sum()
}

/// Strongest first.
fn strong_bins(scan: &Scan) -> Vec<usize> {
    let spectrum = board_spectrum(scan);
    let floor = WEAKEST_HARMONIC * highest(&spectrum);
    let mut bins: Vec<usize> = (0..spectrum.len()).filter(|&bin| spectrum[bin] > floor).collect();
    bins.sort_by(|&a, &b| spectrum[b].total_cmp(&spectrum[a]));
    bins.truncate(MOST_HARMONICS);
    bins
}

/// At one frequency, or with `None` over all that are strong, as for a time-domain scan.
pub fn locate(
    scan: &Scan,
    bin: Option<usize>,
    options: &LocateOptions,
    progress: &Progress,
) -> Result<Located> {
    let bins = match bin {
        Some(bin) => vec![bin],
        None => strong_bins(scan),
    };
    require!(!bins.is_empty(), "the scan is zero everywhere");
    let scene = Scene::new(scan, &bins, options)?;
    let (elements, scores) = scene.pursue(progress)?;
    let blind = scene.refined(&scene.harmonics[0].seen.filtered(|row| !is_held_out(row)), &elements)?;
    let frequencies = scene
        .harmonics
        .iter()
        .map(|harmonic| scene.dipole_set(harmonic, &elements, &blind))
        .collect::<Result<_>>()?;
    let model = DipoleModel {
        simulated: scan.provenance.simulated,
        relative: !scene.harmonics[0].seen.calibrated,
        ground: options.ground_z_m.map(Height),
        board: None,
        scan_height: lowest_height(scan),
        drive_dbm: scan.provenance.drive_dbm,
        frequencies,
    };
    let best = highest(&scores);
    let maps =
        [0, 1, 2].map(|direction| scores.slice(s![direction, .., ..]).map(|score| (score / best).sqrt()));
    Ok(Located { lattice: scene.lattice, maps, elements, model })
}
