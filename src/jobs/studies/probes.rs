//! A probe's data sheet, with the checks of the calibration that made it.

use crate::analysis::calibrate::{Calibration, cell};
use crate::model::Quantity;
use crate::model::curve::Curve;
use crate::model::probe::Probe;
use crate::model::units::{LevelUnit, amplitude, db, format_frequency, format_mm};
use crate::report::figure::{Across, Chart, Series, Stroke};
use crate::report::sheet::{Cell, Sheet, Table};
use serde_json::{Value, json};

pub fn probe_sheet(probe: &Probe, calibration: Option<&Calibration>) -> Sheet {
    let mut sheet = Sheet::new(format!("Calibration: {}", probe.name), probe.simulated);
    let (unit, points) = (LevelUnit::usual_for(Quantity::Field(probe.field)), probe.factor.points());
    let middle = points[points.len() / 2];
    sheet.fact("Method", format!("{}, {}", probe.method.name(), probe.date));
    sheet.fact("Valid band", probe.factor.band());
    sheet.fact(
        "Factor",
        format!("{:.2} {} at {}", middle.db, probe.factor_unit(), format_frequency(middle.freq_hz)),
    );
    sheet.fact("Direction", format!("{} = dBµV + factor", unit.symbol()));
    if let Some(noise_v) = probe.noise_v {
        sheet.fact(
            "Sensitivity",
            format!(
                "{} at {}",
                unit.format(noise_v * amplitude(middle.db)),
                format_frequency(middle.freq_hz)
            ),
        );
    }
    if let Some(rejection_db) = probe.rejection_db {
        sheet.fact(
            &format!("{}-field rejection", probe.field.other().name()),
            format!("{rejection_db:.1} dB or better"),
        );
    }
    if let Some(tip) = probe.tip {
        sheet.fact("Resolution", format!("{} at −6 dB", format_mm(tip.resolution_m)));
        sheet.fact(
            "Tip offset",
            format!("{} across, {} up", format_mm(tip.offset.x_m), format_mm(tip.offset.z_m)),
        );
    }
    if !probe.responses.is_empty() {
        sheet.fact(
            "Spatial response",
            probe
                .responses
                .iter()
                .map(|response| format_frequency(response.freq_hz))
                .collect::<Vec<_>>()
                .join(", "),
        );
    }
    let levels = |name: &str, curve: &Curve| {
        Series::spectrum(name, &curve.freqs_hz(), curve.points().iter().map(|point| point.db))
    };
    let mut factors = vec![levels("Factor", &probe.factor)];
    factors.extend(
        calibration.iter().flat_map(|c| &c.companions).map(|other| levels(&other.name, &other.curve)),
    );
    sheet.charts.push(Chart::new("Probe factor", Across::LogFrequency, probe.factor_unit(), factors));
    if let Some(calibration) = calibration {
        sheet.warn_all(calibration.warnings.clone());
        sheet.summary.facts.extend(calibration.misfit.map(|misfit| crate::report::sheet::Fact {
            label: "Against theory".into(),
            value: super::percent(misfit),
        }));
        if let Some(profile) = &calibration.profile {
            let series = |name: &str, stroke: Stroke, values: &[f64]| {
                Series::new(
                    name,
                    stroke,
                    profile
                        .along_m
                        .iter()
                        .zip(values)
                        .map(|(along_m, value)| [along_m * 1e3, unit.level(*value)]),
                )
            };
            let both = vec![
                series("Measured", Stroke::Points, &profile.measured),
                series("Theory", Stroke::Line, &profile.theory),
            ];
            sheet.charts.push(Chart::new("Profile", Across::Plain("x (mm)"), unit.symbol(), both));
        } else {
            let phase = Series::spectrum(
                "Phase",
                &probe.factor.freqs_hz(),
                points.iter().map(|point| point.phase_deg),
            );
            sheet.charts.extend(
                points
                    .iter()
                    .any(|point| point.phase_deg != 0.0)
                    .then(|| Chart::new("The factor's phase", Across::LogFrequency, "degrees", vec![phase])),
            );
        }
    }
    if let Some((entry, coupling)) = probe
        .decoupling
        .get(probe.decoupling.len() / 2)
        .and_then(|entry| Some((entry, cell::coupling(entry)?)))
    {
        let row = |(name, reads): (&str, [crate::model::Phasor; 3])| {
            [vec![Cell::text(name)], reads.map(|read| Cell::number(db(read.norm()), 1)).to_vec()].concat()
        };
        sheet.table(Table::new(
            format!("Coupling in dB at {}", format_frequency(entry.freq_hz)),
            &["Output", "Field x", "Field y", "Field z"],
            ["x", "y", "z"].into_iter().zip(coupling).map(row),
        ));
    }
    if !probe.uncertainty.is_empty() {
        sheet.fact("Uncertainty", format!("±{:.1} dB (95 %)", probe.expanded_uncertainty_db()));
        sheet.table(Table::new(
            "Uncertainty budget, typical values",
            &["Source", "dB (1σ)"],
            probe.uncertainty.iter().map(|line| vec![Cell::text(&line.source), Cell::number(line.db, 2)]),
        ));
    }
    sheet
}

pub fn probe_json(probe: &Probe) -> Value {
    json!({
        "name": probe.name, "field": probe.field, "method": probe.method, "factor": probe.factor, "factor_unit": probe.factor_unit(),
        "uncertainty_db": probe.expanded_uncertainty_db(), "rejection_db": probe.rejection_db, "tip": probe.tip, "has_spatial_response": !probe.responses.is_empty(),
    })
}
