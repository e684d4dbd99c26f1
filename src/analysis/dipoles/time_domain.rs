//! Moments against time. The dipoles stay in place over all harmonics, and each harmonic is solved
//! with its exact field, which is the retarded one.

use super::sparse::Search;
use super::{FitOptions, Problem, Site};
use crate::analysis::levels::{board_spectrum, highest};
use crate::analysis::observations::Observations;
use crate::analysis::waveform::Timebase;
use crate::model::dipole_model::{DipoleModel, DipoleSet, Trust};
use crate::model::{Phasor, Progress, Result, Scan};
use crate::physics::energy;

/// Harmonics weaker than this share of the strongest do not help to place dipoles.
const WEAKEST: f64 = 0.2;

pub struct TimeFit {
    /// One set for each harmonic, all with the same dipoles.
    pub model: DipoleModel,
    pub timebase: Timebase,
    pub trust: Trust,
}

pub fn fit(scan: &Scan, options: &FitOptions, progress: &Progress) -> Result<TimeFit> {
    let timebase = Timebase::of(scan)?;
    let spectrum = board_spectrum(scan);
    let strong: Vec<usize> =
        (0..spectrum.len()).filter(|&bin| spectrum[bin] >= WEAKEST * highest(&spectrum)).collect();
    let mut anchors = vec![crate::analysis::levels::index_of_max(&spectrum).unwrap_or(0)];
    anchors.extend(strong.last().filter(|last| **last != anchors[0]));
    let mut sites: Vec<Site> = Vec::new();
    for bin in anchors {
        let problem = Problem::new(Observations::of(scan, bin)?, options)?;
        sites =
            Search::new(&problem, problem.seen.filtered(|row| !super::is_held_out(row)), progress, &drop)?
                .grown(sites)?;
    }
    let (mut sets, mut total, mut misses) = (Vec::new(), 0.0, Trust::default());
    for bin in 0..spectrum.len() {
        progress.step(bin, spectrum.len())?;
        let freq_hz = scan.freqs_hz()[bin];
        if spectrum[bin] == 0.0 {
            let silent = |site: &Site| crate::model::dipole_model::Dipole {
                kind: site.kind,
                position: site.place.at_height(options.source_z_m),
                moment: [Phasor::default(); 3],
            };
            sets.push(DipoleSet {
                freq_hz,
                dipoles: sites.iter().map(silent).collect(),
                plane_currents: Vec::new(),
                trust: Trust::default(),
            });
            continue;
        }
        let problem = Problem::new(Observations::of(scan, bin)?, options)?;
        let found = super::sparse::solved(&problem, sites.clone())?;
        let (trust, size) = (problem.trust(&found), energy(&problem.seen.values));
        total += size;
        misses.residual += size * trust.residual.powi(2);
        misses.held_out_error += size * trust.held_out_error.powi(2);
        misses.correlation += size * trust.correlation;
        sets.push(DipoleSet { trust, ..problem.set(&sites, &found.amplitudes) });
    }
    let trust = Trust {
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
