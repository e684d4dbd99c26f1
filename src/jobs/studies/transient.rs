//! Dipole moments against time, and the field that they predict.

use super::prediction::{lattice_over, positions_on};
use super::wording::{self, QualityJson};
use super::{About, Inputs, Needs, Outcome, Publish, Question};
use crate::analysis::dipoles::time_domain::{self, TimeFit};
use crate::analysis::dipoles::{FitOptions, radiation};
use crate::analysis::plane::sensed_field;
use crate::model::dipole_model::DipoleKind;
use crate::model::layout::Height;
use crate::model::{Axis, Channel, Field, Progress, Quantity, Result, Scan, Xy};
use crate::report::figure::{Across, Chart, Map, Mark, Palette, Series, share_range};
use crate::report::sheet::Sheet;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

const TIMES: usize = 600;
const FRAMES: usize = 80;
const STEPS_ACROSS: f64 = 48.0;
const MOST_CURVES: usize = 6;
/// Of the strongest moment of its kind.
const FAINTEST_CURVE: f64 = 0.02;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct TransientOptions {
    pub sources: FitOptions,
}

#[derive(Serialize)]
struct Json {
    #[serde(flatten)]
    quality: QualityJson,
    dipoles: usize,
    ground_z_mm: Option<Height>,
    times_s: Vec<f64>,
    waveforms: Vec<Waveform>,
}

#[derive(Serialize)]
struct Waveform {
    #[serde(flatten)]
    place: Xy,
    kind: DipoleKind,
    moment: Moments,
}

#[derive(Serialize)]
struct Moments {
    x: Vec<f64>,
    y: Vec<f64>,
    z: Vec<f64>,
}

/// One component of one dipole.
struct Curve {
    dipole: usize,
    peak: f64,
    series: Series,
}

impl Question for TransientOptions {
    fn about(&self) -> About {
        let purpose = "Dipole moments against time, from a time-domain file or from harmonics with phase.";
        About { name: "Time domain", purpose, button: Some("Fit") }
    }

    fn needs(&self) -> Needs {
        Needs::default()
    }

    fn answer(&self, inputs: &Inputs, progress: &Progress, _: Publish) -> Result<Outcome> {
        let scan = inputs.scan(progress)?;
        let found = time_domain::fit(&scan, &self.sources, progress)?;
        let times_s = found.timebase.times_s(TIMES);
        let waveforms = waveforms(&found, &times_s);

        let mut sheet = Sheet::new("Moments against time", scan.provenance.simulated);
        sheet.fact("Dipoles", waveforms.len());
        wording::add_ground(&mut sheet, &found.model);
        wording::add_quality(&mut sheet, found.trust);
        if found.model.relative {
            sheet.warn(wording::uncalibrated_scan());
        }
        if scan.provenance.record_start_s.is_none() {
            sheet.warn(
                "Waveforms are right only if every harmonic's phase is referred to one fundamental. \
                 They have no DC.",
            );
        }
        let marks = add_charts(&mut sheet, &waveforms, &times_s, found.model.relative);
        sheet.frames = frames(&scan, &found, &marks, progress)?;
        let json = Json {
            quality: found.trust.into(),
            dipoles: waveforms.len(),
            ground_z_mm: found.model.ground,
            times_s,
            waveforms,
        };
        Ok(Outcome { model: Some(Arc::new(found.model)), ..Outcome::new(sheet, json) })
    }
}

fn waveforms(found: &TimeFit, times_s: &[f64]) -> Vec<Waveform> {
    let mut waveforms = Vec::new();
    for (index, dipole) in found.model.frequencies[0].dipoles.iter().enumerate() {
        let [x, y, z] = Axis::ALL.map(|axis| found.moment(index, axis.index(), times_s));
        waveforms.push(Waveform {
            place: dipole.position.xy(),
            kind: dipole.kind,
            moment: Moments { x, y, z },
        });
    }
    waveforms
}

fn strongest_curves(waveforms: &[Waveform], kind: DipoleKind, times_s: &[f64]) -> Vec<Curve> {
    let letter = if kind == DipoleKind::Electric { 'P' } else { 'M' };
    let mut curves = Vec::new();
    for (dipole, waveform) in waveforms.iter().enumerate().filter(|(_, waveform)| waveform.kind == kind) {
        let Moments { x, y, z } = &waveform.moment;
        for (axis, moments) in Axis::ALL.into_iter().zip([x, y, z]) {
            let name = format!("{} {letter}{}", dipole + 1, axis.name());
            let points = times_s.iter().zip(moments).map(|(time_s, moment)| [time_s * 1e9, *moment]);
            let peak = moments.iter().map(|moment| moment.abs()).fold(0.0, f64::max);
            curves.push(Curve { dipole, peak, series: Series::line(name, points) });
        }
    }
    curves.sort_by(|a, b| b.peak.total_cmp(&a.peak));
    let faintest = FAINTEST_CURVE * curves.first().map_or(0.0, |curve| curve.peak);
    curves.retain(|curve| curve.peak > faintest);
    curves.truncate(MOST_CURVES);
    curves
}

/// Returns a mark for each dipole, numbered where it has a curve.
fn add_charts(sheet: &mut Sheet, waveforms: &[Waveform], times_s: &[f64], relative: bool) -> Vec<Mark> {
    let mut marks: Vec<Mark> =
        waveforms.iter().map(|waveform| Mark::Dot { at: waveform.place, size: 0.4 }).collect();
    let kinds = [
        (DipoleKind::Electric, "Current moments", "A·m"),
        (DipoleKind::Magnetic, "Magnetic moments", "A·m²"),
    ];
    for (kind, title, unit) in kinds {
        let mut series = Vec::new();
        for curve in strongest_curves(waveforms, kind, times_s) {
            marks[curve.dipole] =
                Mark::Numbered { at: waveforms[curve.dipole].place, number: curve.dipole + 1 };
            series.push(curve.series);
        }
        if !series.is_empty() {
            let unit = if relative { "relative" } else { unit };
            sheet.charts.push(Chart::new(title, Across::Plain("Time (ns)"), unit, series));
        }
    }
    marks
}

/// The model's field in the scan's first channel, through one period.
fn frames(scan: &Scan, found: &TimeFit, marks: &[Mark], progress: &Progress) -> Result<Vec<Map>> {
    let model = &found.model;
    let seen = scan.tracks()[0].channel;
    let field = sensed_field(scan, seen.quantity());
    let channel = Channel::of(Quantity::Field(field), seen.axis().unwrap_or(Axis::X));
    let unit = match field {
        _ if model.relative => "relative",
        Field::H => "A/m",
        Field::E => "V/m",
    };
    let lattice = lattice_over(scan.area().unwrap_or_default(), STEPS_ACROSS);
    let positions = positions_on(lattice, scan.positions()[0].z_m);
    let sets: Vec<_> = model.frequencies.iter().collect();
    let predicted = radiation::predict(model, &sets, &positions, &[channel], progress)?;
    let mut frames = Vec::new();
    for time_s in found.timebase.times_s(FRAMES) {
        let weights = found.timebase.weights(time_s);
        let value = |point: usize| {
            let harmonic = |bin: usize| weights[bin] * predicted.value(point, 0, bin).unwrap_or_default();
            (0..weights.len()).map(|bin| harmonic(bin).re).sum()
        };
        let title = format!("Predicted {channel} at {:.3} ns", time_s * 1e9);
        frames.push(
            Map::new(title, lattice, lattice.array(value), unit, Palette::Signed).marked(marks.to_vec()),
        );
    }
    share_range(&mut frames);
    Ok(frames)
}
