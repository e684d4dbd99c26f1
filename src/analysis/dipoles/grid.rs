//! Dipoles on a regular grid, by regularised least squares.
//!
//! Three rough fits reweight the dipoles toward the real sources. Then come Golub-Kahan steps, with
//! Tikhonov or truncated SVD. The parameter is cross-validation's, but never past the L-curve's corner,
//! since correlated errors fool cross-validation. Aligned lattices use FFTs; anything else stores the matrix.

use super::{Convolution, Found, LCurve, Problem, focus, is_held_out};
use crate::analysis::grid::lattice_for;
use crate::model::dipole_model::DipoleKind;
use crate::model::error::require;
use crate::model::geometry::Lattice;
use crate::model::{Area, Phasor, Progress, Result, Scan, Xy};
use crate::physics::ZERO;
use crate::physics::krylov::Operator;

const MOST_SITES: usize = 1_000_000;
/// Dipoles further apart than this imitate a trace only to 1 % or worse. At low frequencies that is more than all the
/// field of the kind that is seen less, which would be lost. So each node then holds four, which keeps the FFTs.
const WIDEST_PITCH_PER_DISTANCE: f64 = 0.6;

/// As many nodes as fit, in the middle of the area.
pub fn centred_lattice(area: Area, [step_x_m, step_y_m]: [f64; 2]) -> Result<Lattice> {
    require!(step_x_m > 1e-7 && step_y_m > 1e-7 && step_x_m.is_finite(), "the pitch must be above zero");
    let columns = Lattice::filling(area, step_x_m).columns;
    let rows = Lattice::filling(area, step_y_m).rows;
    require!(
        columns.saturating_mul(rows) <= MOST_SITES,
        "that pitch gives over a million dipoles: use a coarser one"
    );
    let centre = area.centre();
    let origin = Xy::new(
        centre.x_m - (columns - 1) as f64 * step_x_m / 2.0,
        centre.y_m - (rows - 1) as f64 * step_y_m / 2.0,
    );
    Ok(Lattice { origin, step_x_m, step_y_m, columns, rows })
}

/// An operator with some of its rows switched off.
struct Masked<'a> {
    operator: &'a dyn Operator,
    held: Vec<bool>,
}

impl Masked<'_> {
    fn masked(&self, values: &[Phasor]) -> Vec<Phasor> {
        values.iter().zip(&self.held).map(|(value, held)| if *held { ZERO } else { *value }).collect()
    }
}

impl Operator for Masked<'_> {
    fn unknowns(&self) -> usize {
        self.operator.unknowns()
    }

    fn apply(&self, x: &[Phasor]) -> Vec<Phasor> {
        self.masked(&self.operator.apply(x))
    }

    fn back_project(&self, y: &[Phasor]) -> Vec<Phasor> {
        self.operator.back_project(&self.masked(y))
    }
}

pub(super) fn fit(problem: &Problem, scan: &Scan, progress: &Progress) -> Result<Found> {
    let seen = &problem.seen;
    let options = problem.options;
    let points = lattice_for(scan, &(0..scan.positions().len()).collect::<Vec<_>>());
    // Half the distance resolves all that the scan can see. A multiple of the step allows FFTs.
    let usual_m = |step_m: f64| (problem.distance_m / 2.0 / step_m).round().max(1.0) * step_m;
    let sources = centred_lattice(
        problem.area,
        [points.step_x_m, points.step_y_m].map(|step_m| options.pitch_m.unwrap_or(usual_m(step_m))),
    )?;
    let is_coarse = sources.coarser_step_m() > WIDEST_PITCH_PER_DISTANCE * problem.distance_m;
    let is_split = is_coarse && problem.holds_back && options.pitch_m.is_none() && problem.plate.is_none();
    let quarters = [[-0.25, -0.25], [0.25, -0.25], [-0.25, 0.25], [0.25, 0.25]];
    let offsets: &[[f64; 2]] = if is_split { &quarters } else { &[[0.0, 0.0]] };
    let around = |node: Xy| {
        offsets
            .iter()
            .map(move |[x, y]| Xy::new(node.x_m + x * sources.step_x_m, node.y_m + y * sources.step_y_m))
    };
    let placements = Problem::placements_at(&sources.nodes().flat_map(around).collect::<Vec<_>>());
    let by_fft = problem.plate.is_none() && Convolution::suits(seen, &points, &sources);
    let operator: Box<dyn Operator> = if by_fft {
        let units = problem.units(&Problem::placements_at(&around(sources.origin).collect::<Vec<_>>()));
        let k = seen.wavenumber();
        Box::new(Convolution::new(seen, &points, &sources, &units, |unit, at| {
            unit.fields_over(options.ground_z_m, at, k)
        })?)
    } else {
        Box::new(problem.columns(&placements)?)
    };
    let partial = Masked { operator: operator.as_ref(), held: seen.rows.iter().map(is_held_out).collect() };
    let (whole, blind) = rayon::join(
        || focus::with_phase(operator.as_ref(), &seen.values, options, progress),
        || focus::with_phase(&partial, &partial.masked(&seen.values), options, &progress.part()),
    );
    let whole = whole?;
    let blind = blind?;
    let modelled = operator.apply(&whole.x);
    let amplitudes = if by_fft { by_site(problem, &whole.x, sources.len(), offsets.len()) } else { whole.x };
    let l_curve = Some(LCurve { points: whole.curve, chosen: whole.chosen });
    Ok(Found {
        placements,
        amplitudes,
        modelled,
        blind: operator.apply(&blind.x),
        l_curve,
        power_spread_db: None,
    })
}

/// From one array for each unit dipole, to each placement's axes side by side.
fn by_site(problem: &Problem, by_unit: &[Phasor], nodes: usize, per_node: usize) -> Vec<Phasor> {
    let (electric, magnetic) = by_unit.split_at(problem.axes(DipoleKind::Electric).len() * nodes * per_node);
    [electric, magnetic]
        .into_iter()
        .flat_map(|arrays| (0..nodes).flat_map(move |node| arrays.iter().skip(node).step_by(nodes)))
        .copied()
        .collect()
}
