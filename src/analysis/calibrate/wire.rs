//! Calibration across a matched wire or microstrip that runs along y at x = 0.

use super::{Calibration, Profile, drive_current_a};
use crate::analysis::levels::{board_spectrum, highest, index_of_max};
use crate::model::curve::Curve;
use crate::model::error::require;
use crate::model::probe::{Probe, ProbeMethod, Tip};
use crate::model::units::{MM, SYSTEM_OHM, wavenumber};
use crate::model::{Axis, Field, Phasor, Position, Quantity, Result, Scan};
use crate::physics::energy;
use crate::physics::line::strip_fields;
use crate::physics::solve::{Matrix, Solution, least_squares, minimise};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Line {
    pub field: Field,
    /// Above the ground plane, which is z = 0.
    pub height_m: f64,
    /// Zero for a round wire.
    pub width_m: f64,
    pub eps_eff: f64,
    pub drive_dbm: f64,
}

impl Default for Line {
    fn default() -> Self {
        Self { field: Field::H, height_m: 1.0 * MM, width_m: 0.0, eps_eff: 1.0, drive_dbm: 0.0 }
    }
}

impl Line {
    /// What an element reads that lies at `offset` from the tip, and spans a size whose square is given.
    fn sensed(&self, at: Position, axis: Axis, offset: Position, size_m2: f64, freq_hz: f64) -> Phasor {
        // A loop spans the two axes across its normal; along the line nothing changes.
        let across = Position::from_array(
            if (axis == Axis::X) == (self.field == Field::H) { Axis::Z } else { Axis::X }.unit_vector(),
        );
        let field = |by_m: f64| {
            strip_fields(
                self.height_m,
                self.width_m,
                self.eps_eff,
                at + offset + across * by_m,
                wavenumber(freq_hz),
            )
            .of(self.field)[axis.index()]
        };
        const NUDGE_M: f64 = 0.05 * MM;
        let curvature = (field(NUDGE_M) + field(-NUDGE_M) - field(0.0) * 2.0) / (NUDGE_M * NUDGE_M);
        (field(0.0) + curvature * (size_m2 / 24.0)) * drive_current_a(self.drive_dbm, SYSTEM_OHM.into())
    }

    pub fn calibrate(&self, scan: &Scan) -> Result<Calibration> {
        require!(
            self.height_m > 0.0 && self.width_m >= 0.0 && self.eps_eff >= 1.0,
            "the line needs a height above zero and an eps_eff of 1 or more"
        );
        let usual = if self.field == Field::H { Axis::X } else { Axis::Z };
        let usable = |channel: crate::model::Channel| {
            channel.quantity() == Quantity::Voltage && channel.axis() != Some(Axis::Y)
        };
        let track = scan.channels().position(usable).ok_or_else(|| {
            crate::model::Error::invalid("the scan needs probe volts along x or z, across the line")
        })?;
        let axis = scan.tracks()[track].channel.axis().unwrap_or(usual);
        let has_phase = scan.tracks()[track].has_phase;
        let is_whole =
            |&point: &usize| (0..scan.freqs_hz().len()).all(|bin| scan.value(point, track, bin).is_some());
        let mut points: Vec<usize> = (0..scan.positions().len()).filter(is_whole).collect();
        require!(points.len() >= 7, "scan at least 7 points across the line");
        require!(
            points.iter().all(|&point| scan.positions()[point].z_m > self.height_m),
            "the scan must lie above the line"
        );
        points.sort_by(|&a, &b| scan.positions()[a].x_m.total_cmp(&scan.positions()[b].x_m));
        let volts = |bin: usize| -> Vec<Phasor> {
            points.iter().filter_map(|&point| scan.value(point, track, bin)).collect()
        };
        // The shape is the offset along x and z in millimetres, and the squared size in square millimetres.
        let theory = |bin: usize, shape: &[f64]| {
            Matrix::from_fn(points.len(), 1, |row, _| {
                let value = self.sensed(
                    scan.positions()[points[row]],
                    axis,
                    Position::mm(shape[0], 0.0, shape[1]),
                    shape[2] * MM * MM,
                    scan.freqs_hz()[bin],
                );
                if has_phase { value } else { value.norm().into() }
            })
        };
        let solve = |bin: usize, shape: &[f64]| least_squares(&theory(bin, shape), &volts(bin), 0.0);
        let best = index_of_max(&board_spectrum(scan)).unwrap_or(0);
        let magnitudes: Vec<f64> = volts(best).iter().map(|volts| volts.norm()).collect();
        let along_m: Vec<f64> = points.iter().map(|&point| scan.positions()[point].x_m).collect();
        let peak_mm = if axis == usual { along_m[index_of_max(&magnitudes).unwrap_or(0)] / MM } else { 0.0 };
        let shape = minimise(vec![-peak_mm, 0.0, 0.0], 1e-3, |shape| Ok(solve(best, shape)?.residual))?;
        let factors = (0..scan.freqs_hz().len())
            .map(|bin| Ok(solve(bin, &shape)?.x[0].inv()))
            .collect::<Result<Vec<_>>>()?;
        let Solution { residual, .. } = solve(best, &shape)?;

        let mut probe = Probe::new(
            self.field,
            ProbeMethod::Wire,
            Curve::from_phasors(scan.freqs_hz(), factors.iter().copied())?,
        );
        probe.simulated = scan.provenance.simulated;
        probe.tip = Some(Tip {
            offset: Position::mm(shape[0], 0.0, shape[1]),
            resolution_m: width_at_half(&along_m, &magnitudes),
        });
        let mut calibration = Calibration::new(
            probe,
            &[("Line's height and impedance", 0.4), ("Standing wave", 0.3), ("Receiver and drive", 0.15)],
        );
        calibration.judge_misfit((energy(&residual) / energy(&volts(best))).sqrt());
        let at_tip = theory(best, &[0.0; 3]);
        calibration.profile = Some(Profile {
            along_m,
            measured: magnitudes.iter().map(|volts| volts * factors[best].norm()).collect(),
            theory: at_tip.col_as_slice(0).iter().map(|value| value.norm()).collect(),
        });
        Ok(calibration)
    }
}

/// The width of the main lobe at −6 dB.
fn width_at_half(along_m: &[f64], magnitudes: &[f64]) -> f64 {
    let peak = index_of_max(magnitudes).unwrap_or(0);
    let half = highest(magnitudes) / 2.0;
    let crossing = |inner: usize, outer: usize| {
        along_m[inner]
            + (along_m[outer] - along_m[inner]) * (magnitudes[inner] - half)
                / (magnitudes[inner] - magnitudes[outer])
    };
    let left = (0..peak)
        .rfind(|&index| magnitudes[index] < half)
        .map_or(along_m[0], |outer| crossing(outer + 1, outer));
    let right = (peak..magnitudes.len())
        .find(|&index| magnitudes[index] < half)
        .map_or(along_m[along_m.len() - 1], |outer| crossing(outer - 1, outer));
    right - left
}
