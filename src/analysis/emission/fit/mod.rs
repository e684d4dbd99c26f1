//! The sources of one line. A scan does not settle them, so the answer is many sets of sources
//! that all agree with it; how much their far fields differ is how little is known.

mod basis;
mod bench_errors;
mod hidden;
mod noise;
mod phases;
mod prior;
mod readings;
mod rounds;
mod sites;
mod tolerance;
mod turns;
mod unknowns;

pub use basis::Scanned;
pub use readings::Readings;
pub use unknowns::{Origin, Unknowns, outward};

use super::empirical::OPEN_TRACES;
use crate::model::assembly::Assembly;
use crate::model::dipole_model::DipoleKind;
use crate::model::{Error, Phasor, Progress, Result};
use crate::physics::solve::Matrix;
use basis::Basis;
use bench_errors::Slopes;
use noise::Noise;
use prior::{Prior, Term};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rounds::Fitted;
use std::cell::OnceCell;

const SAMPLES: usize = 240;
/// The search for phases uses the sites whose variance is over this share of the largest.
const SEARCHED_SHARE: f64 = 0.003;
/// The ratio of electric to magnetic moment with which loaded traces start.
const LOADED_RATIO: f64 = 0.3;

struct Problem {
    readings: Readings,
    unknowns: Unknowns,
    neighbours: Vec<Vec<usize>>,
    basis: Basis,
    /// Worked out from the first rough fit.
    slopes: OnceCell<Slopes>,
}

pub struct Sources {
    pub unknowns: Unknowns,
    pub likeliest: Vec<Phasor>,
    /// Of the posterior, one a column.
    pub samples: Matrix,
    /// The kind of dipole that the scan hardly shows.
    pub hidden: Option<DipoleKind>,
    /// The share of the field at a point that the fit leaves unexplained, beyond the steady noise.
    pub misfit: f64,
    /// For each row, of the hypothesis that explains the scan best.
    pub neg_log_evidence: f64,
    /// The net moment of the magnetic dipoles, as a share of the sum of their sizes.
    pub coherence: f64,
}

impl Sources {
    /// So many of the samples, spread evenly among them.
    pub fn few_samples(&self, count: usize) -> Matrix {
        let picked = |index: usize| (2 * index + 1) * self.samples.ncols() / (2 * count);
        Matrix::from_fn(self.samples.nrows(), count, |unknown, index| self.samples[(unknown, picked(index))])
    }
}

/// `sides` has the readings of each side that was scanned. `scanned` is known where the board's outline is.
pub fn sources(
    sides: &[Readings],
    assembly: &Assembly,
    scanned: Option<Scanned>,
    progress: &Progress,
) -> Result<Sources> {
    sides.iter().try_for_each(|readings| sites::check_height(readings, assembly))?;
    let mut sites = Vec::new();
    // Without a plane, both sides show the same currents.
    let with_sites = if assembly.construction.has_plane() { sides } else { &sides[..sides.len().min(1)] };
    for readings in with_sites {
        sites.extend(sites::under(readings, assembly, with_sites.len())?);
    }
    let readings =
        sides.iter().cloned().reduce(Readings::joined).ok_or_else(|| Error::invalid("there is no scan"))?;
    let plate = scanned.map(|scanned| &scanned.conductors.mesh.cells);
    let mut unknowns = Unknowns::new(assembly.construction, sites, plate, assembly.cables.len());
    // Only phases can tell a slot from the other sources on the far face.
    if readings.has_phase && plate.is_some() && assembly.construction.has_plane() && sides.len() == 1 {
        unknowns.add_slots();
    }
    let basis = Basis::new(&readings, &unknowns, scanned);
    let problem = Problem {
        neighbours: sites::neighbours(&unknowns.sites),
        readings,
        unknowns,
        basis,
        slopes: OnceCell::new(),
    };
    let prior = Prior::guessed(&problem);
    let hidden = prior.hidden;
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut hypotheses = if problem.readings.has_phase {
        vec![(rounds::fit(&problem, prior, problem.readings.values.clone(), progress)?, 1.0)]
    } else {
        without_phase(&problem, prior, &mut rng, progress)?
    };
    let mut samples = Vec::new();
    for (fitted, chance) in &hypotheses {
        samples.extend(fitted.samples(&problem, (chance * SAMPLES as f64).round() as usize, &mut rng));
    }
    let neg_log_evidence =
        hypotheses.iter().map(|(fitted, _)| fitted.neg_log_evidence).fold(f64::MAX, f64::min);
    hypotheses.sort_by(|a, b| b.1.total_cmp(&a.1));
    let likeliest = hypotheses.swap_remove(0).0;
    Ok(Sources {
        samples: Matrix::from_fn(problem.unknowns.len(), samples.len(), |unknown, sample| {
            samples[sample][unknown]
        }),
        coherence: problem.unknowns.coherence(&likeliest.moments),
        unknowns: problem.unknowns,
        likeliest: likeliest.moments,
        hidden,
        misfit: likeliest.noise.misfit,
        neg_log_evidence,
    })
}

/// The hypotheses for a scan of magnitudes, each with how likely it is. Magnitudes of H have two:
/// loaded traces, and open ones, which radiate far more for much the same map.
fn without_phase(
    problem: &Problem,
    prior: Prior,
    rng: &mut Xoshiro256PlusPlus,
    progress: &Progress,
) -> Result<Vec<(Fitted, f64)>> {
    let mut search = phases::Search::new(problem, &Noise::guessed(&problem.readings), rng);
    let mut hypothesis = |prior: Prior, stages: &[f64]| {
        if prior.hidden_in_detail {
            search.try_other_sign(&problem.readings);
        }
        let with_variance = |term: &Term| match *term {
            Term::Single { unknown, .. } | Term::Mode { unknown, .. } => {
                Some((unknown, prior.variance(term)))
            }
            Term::Patch { .. } | Term::Slot { .. } => None,
        };
        let searched: Vec<(usize, f64)> =
            prior.singles(problem, SEARCHED_SHARE).iter().filter_map(with_variance).collect();
        let values = search.run(problem, &searched, stages, progress)?;
        rounds::fit(problem, prior, values, progress)
    };
    let mut loaded = prior.clone();
    loaded.ratio = LOADED_RATIO;
    loaded.hidden_in_detail = false;
    let loaded = hypothesis(loaded, &phases::STAGES)?;
    if prior.hidden != Some(DipoleKind::Electric) {
        return Ok(vec![(loaded, 1.0)]);
    }
    let mut open = prior;
    open.ratio =
        OPEN_TRACES.field_share / (problem.readings.wavenumber() * problem.unknowns.sites[0].depth_m);
    let open = hypothesis(open, &phases::STAGES[1..])?;
    let gain = loaded.neg_log_evidence - open.neg_log_evidence;
    let odds_against = ((OPEN_TRACES.even_gain - gain) / OPEN_TRACES.gain_step).exp();
    let chance = OPEN_TRACES.least_chance + (1.0 - OPEN_TRACES.least_chance) / (1.0 + odds_against);
    Ok(vec![(loaded, 1.0 - chance), (open, chance)])
}
