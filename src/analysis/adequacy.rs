//! Is this scan good enough? Each finding says what to change in the plan.

use super::grid::{Gridding, lattice_for};
use super::levels::{Selection, highest, quantile};
use crate::model::units::{MM, db, format_mm, wavelength_m};
use crate::model::{Area, Scan};

const EDGE_DB: f64 = 15.0;
const LEAST_SNR_DB: f64 = 25.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Remedy {
    Step { step_m: f64 },
    Area(Area),
    NarrowerBandwidth,
    EveryPoint,
    MeasurePhase,
    BothOrientations,
}

#[derive(Clone, Debug)]
pub struct Check {
    pub topic: &'static str,
    pub finding: String,
    /// `None` where the check passed.
    pub remedy: Option<Remedy>,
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
    let (lattice, freq_hz) = (gridding.lattice, scan.freqs_hz()[bin]);
    let (area, step_m) = (lattice.area(), lattice.coarser_step_m());
    let height_m = quantile(points.iter().map(|&point| scan.positions()[point].z_m), 0.5);
    let magnitudes =
        Gridding::for_display(scan, &points).magnitudes(&Selection::at(scan, bin).magnitudes(scan));
    let peak = highest(&magnitudes);
    let mut checks = Vec::new();
    let mut add = |topic, finding: String, advice: String, remedy: Option<Remedy>| {
        checks.push(Check {
            topic,
            finding: if remedy.is_some() { format!("{finding} {advice}") } else { finding },
            remedy,
        });
    };
    let wider = |margin_m: f64| area.grown((margin_m / step_m).ceil() * step_m);

    if height_m > 0.0 {
        let largest_m = largest_step_m(freq_hz, height_m);
        let finding = format!(
            "The step is {}; this height and frequency allow {}.",
            format_mm(step_m),
            format_mm(largest_m)
        );
        let better_m = round_step_m(largest_m);
        add(
            "Step",
            finding,
            format!("Use {}.", format_mm(better_m)),
            (step_m > largest_m * 1.001).then_some(Remedy::Step { step_m: better_m }),
        );
        let half_m = area.width_m().min(area.depth_m()) / 2.0;
        let angle_deg = half_m.atan2(height_m).to_degrees();
        let margin_m = height_m * 60f64.to_radians().tan() - half_m;
        let advice = format!("For a far field to 60°, add {} on each side.", format_mm(margin_m.max(step_m)));
        add(
            "Aperture",
            format!("The scan spans ±{angle_deg:.0}° from its middle."),
            advice,
            (margin_m > 0.0).then(|| Remedy::Area(wider(margin_m))),
        );
    }
    let on_edge = |node: usize| lattice.neighbours(node, 1).count() < 8;
    let edge: Vec<f64> =
        (0..lattice.len()).filter(|&node| on_edge(node)).map(|node| magnitudes[node]).collect();
    let edge_db = db(peak / highest(&edge));
    if edge_db.is_finite() {
        let margin_m = (2.0 * height_m).max(4.0 * step_m).max(MM);
        let advice = format!("It should be {EDGE_DB} dB: add {} on each side.", format_mm(margin_m));
        add(
            "Edge level",
            format!("The edge lies {edge_db:.1} dB under the peak."),
            advice,
            (edge_db < EDGE_DB).then(|| Remedy::Area(wider(margin_m))),
        );
    }
    // Fourth differences remove a smooth field, and raise white noise by √70.
    let rows = gridding.magnitudes(&Selection::at(scan, bin).magnitudes(scan));
    let roughness = rows
        .chunks(lattice.columns)
        .flat_map(|row| row.windows(5))
        .map(|v| (v[0] - 4.0 * v[1] + 6.0 * v[2] - 4.0 * v[3] + v[4]).abs());
    let snr_db = db(peak / (quantile(roughness, 0.5) / (0.6745 * 35f64.sqrt())));
    // An adaptive scan is dense only at its peaks, where the field's own detail would pass for noise.
    if snr_db.is_finite() && 2 * points.len() > lattice.len() {
        let advice = "Narrow the bandwidth tenfold, or scan lower.".into();
        add(
            "Noise",
            format!("The peak is about {snr_db:.0} dB above the noise."),
            advice,
            (snr_db < LEAST_SNR_DB).then_some(Remedy::NarrowerBandwidth),
        );
    }
    let missing = lattice.len().saturating_sub(points.len());
    let finding = if missing == 0 {
        "Every point was measured.".into()
    } else {
        format!("{missing} of {} points are interpolated.", lattice.len())
    };
    add(
        "Missing points",
        finding,
        "For a far field, measure them all.".into(),
        (missing * 20 > lattice.len()).then_some(Remedy::EveryPoint),
    );
    let finding = if scan.has_phase() { "The scan has phase." } else { "The scan has no phase." };
    add(
        "Phase",
        finding.into(),
        "Plane-wave methods need it: choose a method with phase.".into(),
        (!scan.has_phase()).then_some(Remedy::MeasurePhase),
    );
    let single = scan.tracks().len() == 1;
    let finding =
        if single { "Only one component was measured." } else { "More than one component was measured." };
    add(
        "Orientations",
        finding.into(),
        "Scan both x and y.".into(),
        single.then_some(Remedy::BothOrientations),
    );
    checks
}
