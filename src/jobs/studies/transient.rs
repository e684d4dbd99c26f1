//! Dipole moments against time, and the field that they predict.

use super::models::{add_trust, plane_over};
use super::{Inputs, Outcome, placed};
use crate::analysis::dipoles::radiation::{self};
use crate::analysis::dipoles::{self, FitOptions};
use crate::model::dipole_model::DipoleKind;
use crate::model::{Axis, Channel, Field, Progress, Quantity, Result};
use crate::report::figure::{Across, Chart, Map, Mark, Palette, Series, share_range};
use crate::report::sheet::Sheet;
use serde_json::json;
use std::sync::Arc;

const FRAMES: usize = 80;

pub(super) fn time_domain(inputs: &Inputs, options: &FitOptions, progress: &Progress) -> Result<Outcome> {
    let scan = inputs.scan()?;
    let found = dipoles::time_domain::fit(scan, options, progress)?;
    let (model, times_s, first) = (&found.model, found.timebase.times_s(600), &found.model.frequencies[0]);
    let mut sheet = Sheet::new("Moments against time", scan.provenance.simulated);
    sheet.fact("Dipoles", first.dipoles.len());
    let mut json = add_trust(&mut sheet, found.trust);
    sheet.warn_all(model.relative.then(|| "The scan is uncalibrated volts: levels are relative."));
    sheet.warn_all(scan.provenance.record_start_s.is_none().then(|| "Waveforms are right only if every harmonic's phase is referred to one fundamental. They have no DC."));
    let (mut entries, mut series) = (Vec::new(), [Vec::new(), Vec::new()]);
    let mut marks: Vec<Mark> =
        first.dipoles.iter().map(|dipole| Mark::Dot { at: dipole.position.xy(), size: 0.4 }).collect();
    for (index, dipole) in first.dipoles.iter().enumerate() {
        let moments = Axis::ALL.map(|axis| found.moment(index, axis.index(), &times_s));
        let name = |axis: Axis| {
            format!(
                "{} {}{}",
                index + 1,
                if dipole.kind == DipoleKind::Electric { 'P' } else { 'M' },
                axis.name()
            )
        };
        series[dipole.kind as usize].extend(Axis::ALL.map(|axis| {
            let points = times_s.iter().zip(&moments[axis.index()]).map(|(t, moment)| [t * 1e9, *moment]);
            (index, Series::line(name(axis), points))
        }));
        entries.push(placed(
            dipole.position.xy(),
            json!({"kind": dipole.kind, "moment": {"x": moments[0], "y": moments[1], "z": moments[2]}}),
        ));
    }
    for (mut series, title) in
        series.into_iter().zip([["Current moments", "A·m"], ["Magnetic moments", "A·m²"]])
    {
        let peak = |(_, series): &(usize, Series)| {
            series.points.iter().map(|point| point[1].abs()).fold(0.0, f64::max)
        };
        series.sort_by(|a, b| peak(b).total_cmp(&peak(a)));
        let floor = 0.02 * series.first().map_or(0.0, peak);
        let mut strongest = Vec::new();
        for (index, series) in series.into_iter().filter(|series| peak(series) > floor).take(6) {
            marks[index] = Mark::Numbered { at: first.dipoles[index].position.xy(), number: index + 1 };
            strongest.push(series);
        }
        sheet.charts.extend((!strongest.is_empty()).then(|| {
            Chart::new(
                title[0],
                Across::Plain("Time (ns)"),
                if model.relative { "relative" } else { title[1] },
                strongest,
            )
        }));
    }

    let seen = scan.channels().next().unwrap_or(Channel::Hx);
    let field = crate::analysis::plane::sensed_field(scan, seen.quantity());
    let channel = Channel::of(Quantity::Field(field), seen.axis().unwrap_or(Axis::X));
    let (lattice, positions) = plane_over(scan.area().unwrap_or_default(), scan.positions()[0].z_m, 48.0);
    let predicted = radiation::predict(
        model,
        &model.frequencies.iter().collect::<Vec<_>>(),
        &positions,
        &[channel],
        progress,
    )?;
    let frame = |time_s: f64| {
        let weights = found.timebase.weights(time_s);
        let value = |point: usize| {
            weights
                .iter()
                .enumerate()
                .map(|(bin, weight)| (weight * predicted.value(point, 0, bin).unwrap_or_default()).re)
                .sum()
        };
        let unit = if model.relative {
            "relative"
        } else if field == Field::H {
            "A/m"
        } else {
            "V/m"
        };
        Map::new(
            format!("Predicted {channel} at {:.3} ns", time_s * 1e9),
            lattice,
            lattice.array(value),
            unit,
            Palette::Signed,
        )
        .marked(marks.clone())
    };
    sheet.frames = found.timebase.times_s(FRAMES).into_iter().map(frame).collect();
    share_range(&mut sheet.frames);
    (json["dipoles"], json["times_s"], json["waveforms"]) =
        (json!(entries.len()), json!(times_s), json!(entries));
    Ok(Outcome { model: Some(Arc::new(found.model)), ..Outcome::new(sheet, json) })
}
