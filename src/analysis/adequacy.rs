//! Is this scan good enough? Each finding says what to change in the plan.

use super::grid::{Gridding, lattice_for};
use super::levels::{Selection, highest, quantile};
use crate::model::geometry::Lattice;
use crate::model::units::{MM, db, format_mm, wavelength_m};
use crate::model::{Area, Scan};
use ndarray::{Array2, s};

const EDGE_DB: f64 = 15.0;
const LEAST_SNR_DB: f64 = 25.0;
/// The angle from the zenith to which a scan should give the far field.
const WANTED_ANGLE_DEG: f64 = 60.0;
/// One node in this many may be interpolated.
const NODES_PER_MISSING: usize = 20;
/// The median size of a standard normal variable.
const NORMAL_MEDIAN: f64 = 0.6745;
/// A fourth difference raises the power of white noise by 1 + 16 + 36 + 16 + 1, and a magnitude
/// shows only the half of it that is in phase with the field.
const DIFFERENCE_GAIN: f64 = 70.0 / 2.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PlanChange {
    Step { step_m: f64 },
    Area(Area),
    LessNoise,
    EveryPoint,
    MeasurePhase,
    BothOrientations,
}

#[derive(Clone, Debug)]
pub struct Check {
    pub topic: &'static str,
    pub finding: String,
    /// `None` where the check passed.
    pub remedy: Option<PlanChange>,
}

impl Check {
    fn passed(topic: &'static str, finding: impl Into<String>) -> Self {
        Self { topic, finding: finding.into(), remedy: None }
    }

    fn failed(topic: &'static str, finding: &str, advice: &str, remedy: PlanChange) -> Self {
        Self { topic, finding: format!("{finding} {advice}"), remedy: Some(remedy) }
    }
}

/// The largest step that samples the field at a height above its sources.
pub fn largest_step_m(freq_hz: f64, height_m: f64) -> f64 {
    let wavelength_m = wavelength_m(freq_hz);
    wavelength_m / (2.0 * (wavelength_m / height_m).hypot(1.0))
}

/// Rounded down to a figure that one would type.
pub fn round_step_m(step_m: f64) -> f64 {
    let unit_m = 10f64.powf(step_m.log10().floor()) / 2.0;
    (step_m / unit_m).floor() * unit_m
}

pub fn check(scan: &Scan, bin: usize) -> Vec<Check> {
    let points = scan.layers().swap_remove(0);
    let gridding = Gridding::sparse(scan, &points, lattice_for(scan, &points));
    let lattice = gridding.lattice;
    let height_m = quantile(points.iter().map(|&point| scan.positions()[point].z_m), 0.5);
    let of_points = Selection::at(scan, bin).magnitudes(scan);
    let shown = Gridding::for_display(scan, &points).magnitudes(&of_points);
    let mut checks = Vec::new();
    if height_m > 0.0 {
        checks.push(step(&lattice, scan.freqs_hz()[bin], height_m));
        checks.push(aperture(&lattice, height_m));
    }
    checks.extend(edge_level(&lattice, &shown, height_m));
    // An adaptive scan is dense only at its peaks, where the field's own detail would pass for noise.
    if 2 * points.len() > lattice.len() {
        checks.extend(noise(&gridding.magnitudes(&of_points), highest(&shown)));
    }
    checks.push(missing_points(&lattice, points.len()));
    checks.push(phase(scan));
    checks.push(orientations(scan));
    checks
}

/// The lattice's area, with whole steps added on each side.
fn widened(lattice: &Lattice, margin_m: f64) -> PlanChange {
    let step_m = lattice.coarser_step_m();
    PlanChange::Area(lattice.area().grown((margin_m / step_m).ceil() * step_m))
}

fn step(lattice: &Lattice, freq_hz: f64, height_m: f64) -> Check {
    const TOPIC: &str = "Step";
    let step_m = lattice.coarser_step_m();
    let largest_m = largest_step_m(freq_hz, height_m);
    let finding = format!(
        "The step is {}; this height and frequency allow {}.",
        format_mm(step_m),
        format_mm(largest_m)
    );
    if step_m > largest_m * 1.001 {
        let step_m = round_step_m(largest_m);
        return Check::failed(
            TOPIC,
            &finding,
            &format!("Use {}.", format_mm(step_m)),
            PlanChange::Step { step_m },
        );
    }
    Check::passed(TOPIC, finding)
}

fn aperture(lattice: &Lattice, height_m: f64) -> Check {
    const TOPIC: &str = "Aperture";
    let area = lattice.area();
    let half_m = area.width_m().min(area.depth_m()) / 2.0;
    let finding = format!("The scan spans ±{:.0}° from its middle.", half_m.atan2(height_m).to_degrees());
    let margin_m = height_m * WANTED_ANGLE_DEG.to_radians().tan() - half_m;
    if margin_m > 0.0 {
        let margin = format_mm(margin_m.max(lattice.coarser_step_m()));
        let advice = format!("For a far field to {WANTED_ANGLE_DEG}°, add {margin} on each side.");
        return Check::failed(TOPIC, &finding, &advice, widened(lattice, margin_m));
    }
    Check::passed(TOPIC, finding)
}

/// `None` where the edge holds no reading.
fn edge_level(lattice: &Lattice, magnitudes: &Array2<f64>, height_m: f64) -> Option<Check> {
    const TOPIC: &str = "Edge level";
    let sides = [s![0, ..], s![-1, ..], s![.., 0], s![.., -1]].map(|side| highest(magnitudes.slice(side)));
    let edge_db = db(highest(magnitudes) / highest(&sides));
    if !edge_db.is_finite() {
        return None;
    }
    let finding = format!("The edge lies {edge_db:.1} dB under the peak.");
    if edge_db < EDGE_DB {
        let margin_m = (2.0 * height_m).max(4.0 * lattice.coarser_step_m()).max(MM);
        let advice = format!("It should be {EDGE_DB} dB: add {} on each side.", format_mm(margin_m));
        return Some(Check::failed(TOPIC, &finding, &advice, widened(lattice, margin_m)));
    }
    Some(Check::passed(TOPIC, finding))
}

/// Fourth differences along x remove a smooth field, and leave the noise. `None` where there are none.
fn noise(measured: &Array2<f64>, peak: f64) -> Option<Check> {
    const TOPIC: &str = "Noise";
    let mut roughness = Vec::new();
    for row in measured.rows() {
        for v in row.windows(5) {
            roughness.push((v[0] - 4.0 * v[1] + 6.0 * v[2] - 4.0 * v[3] + v[4]).abs());
        }
    }
    let noise = quantile(roughness, 0.5) / (NORMAL_MEDIAN * DIFFERENCE_GAIN.sqrt());
    let snr_db = db(peak / noise);
    if !snr_db.is_finite() {
        return None;
    }
    let finding = format!("The peak is about {snr_db:.0} dB above the noise.");
    if snr_db < LEAST_SNR_DB {
        let advice = "Use less attenuation or a preamplifier, average more sweeps, or scan lower.";
        return Some(Check::failed(TOPIC, &finding, advice, PlanChange::LessNoise));
    }
    Some(Check::passed(TOPIC, finding))
}

fn missing_points(lattice: &Lattice, measured: usize) -> Check {
    const TOPIC: &str = "Missing points";
    let missing = lattice.len().saturating_sub(measured);
    if missing == 0 {
        return Check::passed(TOPIC, "Every point was measured.");
    }
    let finding = format!("{missing} of {} points are interpolated.", lattice.len());
    if missing * NODES_PER_MISSING > lattice.len() {
        return Check::failed(TOPIC, &finding, "For a far field, measure them all.", PlanChange::EveryPoint);
    }
    Check::passed(TOPIC, finding)
}

fn phase(scan: &Scan) -> Check {
    const TOPIC: &str = "Phase";
    if scan.has_phase() {
        return Check::passed(TOPIC, "The scan has phase.");
    }
    let advice = "Plane-wave methods need it: choose a method with phase.";
    Check::failed(TOPIC, "The scan has no phase.", advice, PlanChange::MeasurePhase)
}

fn orientations(scan: &Scan) -> Check {
    const TOPIC: &str = "Orientations";
    if scan.tracks().len() == 1 {
        let finding = "Only one component was measured.";
        return Check::failed(TOPIC, finding, "Scan both x and y.", PlanChange::BothOrientations);
    }
    Check::passed(TOPIC, "More than one component was measured.")
}
