//! The sources of one line. A scan does not settle them, so the answer is many sets of sources
//! that all agree with it; how much their far fields differ is how little is known.

mod basis;
mod bench_errors;
mod blur;
mod noise;
mod phases;
mod prior;
mod readings;
mod rounds;
mod sites;

pub use basis::{Kind, Unknowns};
pub use prior::DipoleFamily;
pub use readings::Readings;

use crate::model::assembly::Assembly;
use crate::model::{Phasor, Progress, Result};
use crate::physics::conductors::Conductors;
use basis::Basis;
use noise::Noise;
use prior::{Prior, Term};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rounds::Fitted;
use sites::Sites;

const DRAWS: usize = 320;
/// The search for phases uses the sites whose variance is over this share of the largest.
const SEARCHED_SHARE: f64 = 0.003;
/// The loops of a trace that is loaded as usual hide this ratio of uprights.
const LOOP_LIKE_RATIO: f64 = 0.3;
/// An open trace's uprights give about this share of the H that its loops do.
const OPEN_TRACE_FIELD: f64 = 0.15;
/// Magnitudes seldom rule open traces out: among seeded boards, a quarter of those that loops fit as
/// well had one that mattered.
const LEAST_OPEN_CHANCE: f64 = 0.25;
/// More unknowns always fit a little better. The rest of the chance is half won when open traces
/// lessen the surprise of each row by this much, and its odds grow by e for each step more.
const EVEN_GAIN: f64 = 0.13;
const GAIN_STEP: f64 = 0.04;

struct Problem {
    readings: Readings,
    sites: Sites,
    neighbours: Vec<Vec<usize>>,
    basis: Basis,
    has_edges: bool,
}

pub struct Sources {
    pub unknowns: Unknowns,
    pub likeliest: Vec<Phasor>,
    pub draws: Vec<Vec<Phasor>>,
    /// The family that the scan hardly shows.
    pub hidden: Option<DipoleFamily>,
    /// The share of the field at a point that the fit leaves unexplained, beyond the steady noise.
    pub misfit: f64,
    pub pitch_m: f64,
}

/// `conductors` are the board and its cables as they were scanned, where its outline is known.
pub fn sources(
    readings: Readings,
    assembly: &Assembly,
    conductors: Option<&Conductors>,
    progress: &Progress,
) -> Result<Sources> {
    let sites = Sites::under(&readings, assembly)?;
    let basis = Basis::new(&readings, &sites, conductors);
    let problem =
        Problem { neighbours: sites.neighbours(), has_edges: conductors.is_some(), readings, sites, basis };
    let prior = Prior::guessed(&problem);
    let hidden = prior.hidden;
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut accounts = if problem.readings.has_phase {
        vec![(rounds::fit(&problem, prior, problem.readings.values.clone(), progress)?, 1.0)]
    } else {
        without_phase(&problem, prior, &mut rng, progress)?
    };
    let mut draws = Vec::new();
    for (fitted, chance) in &accounts {
        draws.extend(fitted.draws(&problem, (chance * DRAWS as f64).round() as usize, &mut rng));
    }
    accounts.sort_by(|a, b| b.1.total_cmp(&a.1));
    let likeliest = accounts.swap_remove(0).0;
    Ok(Sources {
        unknowns: problem.basis.unknowns,
        likeliest: likeliest.amounts,
        draws,
        hidden,
        misfit: likeliest.shares.local,
        pitch_m: problem.sites.pitch_m,
    })
}

/// The accounts of a scan of magnitudes, each with how likely it is. Magnitudes of H have two:
/// loaded traces, and open ones, which radiate far more for much the same map.
fn without_phase(
    problem: &Problem,
    prior: Prior,
    rng: &mut Xoshiro256PlusPlus,
    progress: &Progress,
) -> Result<Vec<(Fitted, f64)>> {
    let mut search = phases::Search::new(problem, &Noise::guessed(&problem.readings), rng);
    let mut account = |prior: Prior, stages: &[f64]| {
        let with_variance = |term: &Term| match *term {
            Term::Single { unknown, .. } => Some((unknown, prior.variance(term))),
            Term::Blend { .. } => None,
        };
        let searched: Vec<(usize, f64)> =
            prior.singles(problem, SEARCHED_SHARE).iter().filter_map(with_variance).collect();
        let values = search.run(problem, &searched, stages, progress)?;
        rounds::fit(problem, prior, values, progress)
    };
    let mut loaded = prior.clone();
    loaded.ratio = LOOP_LIKE_RATIO;
    loaded.hidden_in_detail = false;
    let loaded = account(loaded, &phases::STAGES)?;
    if prior.hidden != Some(DipoleFamily::Uprights) {
        return Ok(vec![(loaded, 1.0)]);
    }
    let mut open = prior;
    open.ratio = OPEN_TRACE_FIELD / (problem.readings.wavenumber() * problem.sites.depth_m);
    let open = account(open, &phases::STAGES[2..])?;
    let odds_against = ((EVEN_GAIN - (loaded.surprise - open.surprise)) / GAIN_STEP).exp();
    let chance = LEAST_OPEN_CHANCE + (1.0 - LEAST_OPEN_CHANCE) / (1.0 + odds_against);
    Ok(vec![(loaded, 1.0 - chance), (open, chance)])
}
