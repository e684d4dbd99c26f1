//! Moments against time. The dipoles stay in place over all harmonics, and each harmonic is solved
//! with its exact field, which is the retarded one.

use super::sparse::{RIDGE, Search};
use super::{FitOptions, Placement, Problem};
use crate::analysis::levels::{board_spectrum, highest, index_of_max, strongest_of_stretches};
use crate::analysis::observations::Observations;
use crate::analysis::waveform::Timebase;
use crate::model::dipole_model::{DipoleModel, DipoleSet, FitQuality};
use crate::model::{Phasor, Progress, Result, Scan};
use crate::physics::energy;
use crate::physics::solve::least_squares;
use rayon::prelude::*;

/// Harmonics weaker than this share of the strongest do not help to place dipoles.
const WEAKEST: f64 = 0.03;
const MOST_ANCHORS: usize = 40;
const ANCHOR_ROWS: usize = 2000;
/// Few, so that one harmonic cannot use up the dipoles that another needs.
const ADDED_AT_ONCE: usize = 4;

pub struct TimeFit {
    /// One set for each harmonic, all with the same dipoles.
    pub model: DipoleModel,
    pub timebase: Timebase,
    pub trust: FitQuality,
}

/// A harmonic that helps to place dipoles, and those that it placed.
struct Anchor<'a> {
    problem: Problem<'a>,
    /// The rows on which harmonics are compared.
    sample: Observations,
    placements: Vec<Placement>,
}

impl<'a> Anchor<'a> {
    fn new(scan: &Scan, bin: usize, options: &'a FitOptions) -> Result<Self> {
        let problem = Problem::new(Observations::of(scan, bin)?, options)?;
        Ok(Self { sample: problem.used().thinned(ANCHOR_ROWS), problem, placements: Vec::new() })
    }

    fn unexplained(&self, placements: &[Placement]) -> Result<f64> {
        let columns = self.problem.columns_on(&self.sample, placements);
        Ok(energy(&least_squares(&columns, &self.sample.values, RIDGE)?.residual))
    }
}

/// Sources need not share a spectrum, so each round searches the harmonic that is least explained.
fn place_dipoles(
    scan: &Scan,
    spectrum: &[f64],
    options: &FitOptions,
    progress: &Progress,
) -> Result<Vec<Placement>> {
    let least = WEAKEST * highest(spectrum);
    let strong: Vec<usize> = (0..spectrum.len()).filter(|&bin| spectrum[bin] >= least).collect();
    let mut anchors = strongest_of_stretches(spectrum, &strong, MOST_ANCHORS)
        .into_iter()
        .map(|bin| Anchor::new(scan, bin, options))
        .collect::<Result<Vec<_>>>()?;
    let all = |anchors: &[Anchor]| -> Vec<Placement> {
        anchors.iter().flat_map(|anchor| anchor.placements.clone()).collect()
    };
    loop {
        let placements = all(&anchors);
        progress.step(placements.len(), options.most_dipoles)?;
        let misses =
            anchors.par_iter().map(|anchor| anchor.unexplained(&placements)).collect::<Result<Vec<_>>>()?;
        let Some(worst) = index_of_max(&misses) else { return Ok(placements) };
        let own = std::mem::take(&mut anchors[worst].placements);
        let most = options.most_dipoles.min(placements.len() + ADDED_AT_ONCE);
        let part = progress.part();
        let search = Search::new(&anchors[worst].problem, &part, &drop)?;
        anchors[worst].placements = search.grown_beside(&all(&anchors), &own, most)?;
        if anchors[worst].placements.len() == own.len() {
            return Ok(all(&anchors));
        }
    }
}

pub fn fit(scan: &Scan, options: &FitOptions, progress: &Progress) -> Result<TimeFit> {
    let timebase = Timebase::of(scan)?;
    let spectrum = board_spectrum(scan);
    let placements = place_dipoles(scan, &spectrum, options, progress)?;
    let mut sets = Vec::new();
    let mut total = 0.0;
    let mut misses = FitQuality::default();
    for bin in 0..spectrum.len() {
        progress.step(bin, spectrum.len())?;
        let freq_hz = scan.freqs_hz()[bin];
        if spectrum[bin] == 0.0 {
            let silent = |placement: &Placement| crate::model::dipole_model::Dipole {
                kind: placement.kind,
                position: placement.place.at_height(options.source_z_m),
                moment: [Phasor::default(); 3],
            };
            sets.push(DipoleSet {
                freq_hz,
                dipoles: placements.iter().map(silent).collect(),
                plane_currents: Vec::new(),
                trust: FitQuality::default(),
            });
            continue;
        }
        let problem = Problem::new(Observations::of(scan, bin)?, options)?;
        let found = super::sparse::solved(&problem, placements.clone())?;
        let trust = problem.trust(&found);
        let size = energy(&problem.seen.values);
        total += size;
        misses.residual += size * trust.residual.powi(2);
        misses.held_out_error += size * trust.held_out_error.powi(2);
        misses.correlation += size * trust.correlation;
        sets.push(DipoleSet { trust, ..problem.set(&placements, &found.amplitudes) });
    }
    let trust = FitQuality {
        blind_to: None,
        residual: (misses.residual / total).sqrt(),
        held_out_error: (misses.held_out_error / total).sqrt(),
        correlation: misses.correlation / total,
    };
    Ok(TimeFit { model: super::model(scan, options, sets), timebase, trust })
}

impl TimeFit {
    /// One component of one dipole's moment against time.
    pub fn moment(&self, dipole: usize, axis: usize, times_s: &[f64]) -> Vec<f64> {
        let phasors: Vec<Phasor> =
            self.model.frequencies.iter().map(|set| set.dipoles[dipole].moment[axis]).collect();
        self.timebase.waveform(&phasors, times_s)
    }
}
