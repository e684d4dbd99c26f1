//! The patterns that a crooked bench adds to a scan. They are fitted beside the sources, each
//! within its usual size, so that they are not taken for sources.

use super::Problem;
use super::basis::{Kind, mirrored_fields};
use super::noise::{Noise, rows_of};
use crate::model::units::MM;
use crate::model::{Axis, Field, Phasor, Position};
use crate::physics::{Fields, ZERO};

// Standard deviations, for a hobby frame and a probe that is turned by hand.
/// Between passes: 0.4 dB and 3°.
const GAIN: f64 = 0.07;
const OFF_AXIS_M: f64 = 0.4 * MM;
const HEIGHT_CHANGE_M: f64 = 0.15 * MM;
const TILT_RAD: f64 = 0.007;
const TURN_RAD: f64 = 0.03;
/// The other field is rejected by 26 dB.
pub const PICKUP: f64 = 0.05;

const NUDGE_M: f64 = 1e-6;
/// Sites weaker than this share of the strongest add nothing to the patterns.
const FAINT_SHARE: f64 = 0.01;

pub struct Pattern {
    pub values: Vec<Phasor>,
    pub variance: f64,
}

/// The field of a rough model at each point, and its slope along each axis.
pub struct Slopes {
    fields: Vec<Fields>,
    along: [Vec<Fields>; 3],
}

impl Slopes {
    pub fn of(problem: &Problem, amounts: &[Phasor]) -> Self {
        let unknowns = &problem.basis.unknowns;
        let moments = |site: usize| Kind::FRONT.map(|kind| amounts[unknowns.at(kind, site)]);
        let strongest = |kinds: &[Kind]| {
            let sizes = kinds.iter().flat_map(|&kind| (0..problem.sites.len()).map(move |site| (kind, site)));
            sizes.map(|(kind, site)| amounts[unknowns.at(kind, site)].norm()).fold(0.0, f64::max)
        };
        let faint_loop = FAINT_SHARE * strongest(&[Kind::LoopX, Kind::LoopY]);
        let faint_upright = FAINT_SHARE * strongest(&[Kind::Upright]);
        let counts = |&site: &usize| {
            let [x, y, upright] = moments(site).map(Phasor::norm);
            x.max(y) > faint_loop || (problem.readings.has(Field::E) && upright > faint_upright)
        };
        let strong: Vec<usize> = (0..problem.sites.len()).filter(counts).collect();
        let k = problem.readings.wavenumber();
        let field_at = |at: Position| -> Fields {
            let of_site = |&site: &usize| {
                let units = mirrored_fields(&problem.sites, site, at, k);
                let [x, y, upright] = moments(site);
                units[0].scaled(x) + units[1].scaled(y) + units[2].scaled(upright)
            };
            strong.iter().map(of_site).sum()
        };
        let points = &problem.readings.points;
        let fields: Vec<Fields> = points.iter().map(|&at| field_at(at)).collect();
        let along = Axis::ALL.map(|axis| {
            let nudge = Position::from_array(axis.unit_vector()) * NUDGE_M;
            let slope = |(&at, here): (&Position, &Fields)| {
                (field_at(at + nudge) + here.scaled(-Phasor::ONE)).scaled(NUDGE_M.recip().into())
            };
            points.iter().zip(&fields).map(slope).collect()
        });
        Self { fields, along }
    }
}

/// `modelled` is the last fit's value for each row.
pub fn patterns(problem: &Problem, slopes: &Slopes, modelled: &[Phasor], noise: &Noise) -> Vec<Pattern> {
    let readings = &problem.readings;
    let own = |fields: &[Fields], row: usize| {
        let pass = readings.pass(row);
        fields[readings.rows[row].point].of(pass.field)[pass.axis.index()]
    };
    let mut patterns = Vec::new();
    for (index, pass) in readings.passes.iter().enumerate() {
        let mut add = |deviation: f64, value: &dyn Fn(usize) -> Phasor| {
            let in_pass = |row: usize| if readings.rows[row].pass == index { value(row) } else { ZERO };
            patterns.push(Pattern {
                values: (0..readings.len()).map(in_pass).collect(),
                variance: deviation.powi(2),
            });
        };
        if index > 0 {
            add(GAIN, &|row| modelled[row]);
            for (along, deviation) in slopes.along.iter().zip([OFF_AXIS_M, OFF_AXIS_M, HEIGHT_CHANGE_M]) {
                add(deviation, &|row| own(along, row));
            }
        }
        for axis in Axis::ALL {
            let component =
                |field: Field, row: usize| slopes.fields[readings.rows[row].point].of(field)[axis.index()];
            if axis != pass.axis {
                add(TURN_RAD, &|row| component(pass.field, row));
            }
            if readings.has_phase && readings.has(pass.field.other()) {
                add(PICKUP, &|row| component(pass.field.other(), row));
            }
        }
    }
    let centre = readings.area().centre().at_height(0.0);
    for axis in [Axis::X, Axis::Y] {
        let lever_m =
            |row: usize| (readings.points[readings.rows[row].point] - centre).to_array()[axis.index()];
        let values = (0..readings.len()).map(|row| own(&slopes.along[2], row) * lever_m(row)).collect();
        patterns.push(Pattern { values, variance: TILT_RAD.powi(2) });
    }
    for field in [Field::H, Field::E].into_iter().filter(|&field| readings.has(field)) {
        let rows: Vec<usize> = rows_of(readings, field).collect();
        for pattern in &mut patterns {
            remove_likeness(&mut pattern.values, modelled, &rows, noise);
        }
    }
    patterns
}

/// A pattern like the field itself would explain it more cheaply than the sources do, and take
/// their place. No scan can show such an error; it belongs to the probe's budget.
fn remove_likeness(pattern: &mut [Phasor], modelled: &[Phasor], rows: &[usize], noise: &Noise) {
    let overlap: Phasor =
        rows.iter().map(|&row| modelled[row].conj() * pattern[row] / noise.variances[row]).sum();
    let size: f64 = rows.iter().map(|&row| modelled[row].norm_sqr() / noise.variances[row]).sum();
    for &row in rows {
        pattern[row] -= modelled[row] * overlap / size.max(f64::MIN_POSITIVE);
    }
}
