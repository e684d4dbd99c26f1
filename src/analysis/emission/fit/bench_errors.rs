//! The patterns that a crooked bench adds to a scan. They are fitted beside the sources, each
//! within its usual size, so that they are not taken for sources.

use super::Problem;
use super::basis::site_fields;
use super::noise::Noise;
use super::sites::highest_on_side;
use crate::model::dipole_model::DipoleKind;
use crate::model::side::Side;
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
const FAINT_SHARE: f64 = 0.03;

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
    pub fn of(problem: &Problem, moments: &[Phasor]) -> Self {
        let Problem { readings, unknowns, .. } = problem;
        let mut counts = vec![false; unknowns.sites.len()];
        for kind in [DipoleKind::Magnetic, DipoleKind::Electric] {
            if kind == DipoleKind::Electric && !readings.has(Field::E) {
                continue;
            }
            let energies = unknowns.energies(kind, moments);
            for (site, peak) in highest_on_side(&unknowns.sites, &energies).into_iter().enumerate() {
                counts[site] |= energies[site] > FAINT_SHARE.powi(2) * peak;
            }
        }
        let strong: Vec<usize> = (0..counts.len()).filter(|&site| counts[site]).collect();
        let k = readings.wavenumber();
        let mut sides = vec![Side::Front; readings.points.len()];
        for row in &readings.rows {
            sides[row.point] = readings.passes[row.pass].side;
        }
        let field_at = |point: usize, nudge: Position| -> Fields {
            let at = readings.points[point] + nudge;
            let of_site = |&site: &usize| {
                let units = site_fields(unknowns.construction, &unknowns.sites[site], at, sides[point], k);
                let own = &moments[3 * site..];
                units[0].scaled(own[0]) + units[1].scaled(own[1]) + units[2].scaled(own[2])
            };
            strong.iter().map(of_site).sum()
        };
        let fields: Vec<Fields> =
            (0..sides.len()).map(|point| field_at(point, Position::default())).collect();
        let along = Axis::ALL.map(|axis| {
            let nudge = Position::from_array(axis.unit_vector()) * NUDGE_M;
            let slope = |(point, here): (usize, &Fields)| {
                (field_at(point, nudge) + here.scaled(-Phasor::ONE)).scaled(NUDGE_M.recip().into())
            };
            fields.iter().enumerate().map(slope).collect()
        });
        Self { fields, along }
    }
}

/// `modelled` is the last fit's value for each row.
pub fn patterns(problem: &Problem, slopes: &Slopes, modelled: &[Phasor], noise: &Noise) -> Vec<Pattern> {
    let readings = &problem.readings;
    let own = |fields: &[Fields], row: usize| readings.pass(row).read(&fields[readings.rows[row].point]);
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
    for side in [Side::Front, Side::Back]
        .into_iter()
        .filter(|&side| readings.passes.iter().any(|pass| pass.side == side))
    {
        for axis in [Axis::X, Axis::Y] {
            let lever_m =
                |row: usize| (readings.points[readings.rows[row].point] - centre).to_array()[axis.index()];
            let value = |row: usize| {
                if readings.pass(row).side == side { own(&slopes.along[2], row) * lever_m(row) } else { ZERO }
            };
            patterns.push(Pattern {
                values: (0..readings.len()).map(value).collect(),
                variance: TILT_RAD.powi(2),
            });
        }
    }
    for rows in readings.maps() {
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
