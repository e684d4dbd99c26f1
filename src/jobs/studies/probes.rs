//! A probe's data sheet, with the checks of the calibration that made it.

use super::Outcome;
use super::wording::percent;
use crate::analysis::calibrate::{Calibration, Profile, cell};
use crate::model::curve::Curve;
use crate::model::probe::{Probe, ProbeMethod, Tip};
use crate::model::units::{LevelUnit, amplitude, db, format_frequency, format_mm};
use crate::model::{Axis, Field, Quantity};
use crate::report::figure::{Across, Chart, Series, Stroke};
use crate::report::sheet::{Cell, Sheet, Table};
use serde::Serialize;

#[derive(Serialize)]
struct Json<'a> {
    name: &'a str,
    field: Field,
    method: ProbeMethod,
    factor: &'a Curve,
    factor_unit: &'static str,
    uncertainty_db: f64,
    rejection_db: Option<f64>,
    tip: Option<Tip>,
    has_spatial_response: bool,
}

pub fn probe_outcome(probe: &Probe, calibration: Option<&Calibration>) -> Outcome {
    let json = Json {
        name: &probe.name,
        field: probe.field,
        method: probe.method,
        factor: &probe.factor,
        factor_unit: probe.factor_unit(),
        uncertainty_db: probe.expanded_uncertainty_db(),
        rejection_db: probe.rejection_db,
        tip: probe.tip,
        has_spatial_response: !probe.responses.is_empty(),
    };
    Outcome::new(probe_sheet(probe, calibration), json)
}

pub fn probe_sheet(probe: &Probe, calibration: Option<&Calibration>) -> Sheet {
    let mut sheet = Sheet::new(format!("Calibration: {}", probe.name), probe.simulated);
    add_facts(&mut sheet, probe);
    let mut factors = vec![levels("Factor", &probe.factor)];
    if let Some(calibration) = calibration {
        factors.extend(calibration.companions.iter().map(|other| levels(&other.name, &other.curve)));
    }
    sheet.charts.push(Chart::new("Probe factor", Across::LogFrequency, probe.factor_unit(), factors));
    if let Some(calibration) = calibration {
        add_checks(&mut sheet, calibration);
    }
    sheet.summary.tables.extend(coupling_table(probe));
    if !probe.uncertainty.is_empty() {
        sheet.fact("Uncertainty", format!("±{:.1} dB (95 %)", probe.expanded_uncertainty_db()));
        let rows =
            probe.uncertainty.iter().map(|line| vec![Cell::text(&line.source), Cell::number(line.db, 2)]);
        sheet.table(Table::new("Uncertainty budget, typical values", &["Source", "dB (1σ)"], rows));
    }
    sheet
}

fn field_unit(probe: &Probe) -> LevelUnit {
    LevelUnit::usual_for(Quantity::Field(probe.field))
}

fn levels(name: &str, curve: &Curve) -> Series {
    Series::spectrum(name, &curve.freqs_hz(), curve.points().iter().map(|point| point.db))
}

fn add_facts(sheet: &mut Sheet, probe: &Probe) {
    let points = probe.factor.points();
    let middle = points[points.len() / 2];
    let at = format_frequency(middle.freq_hz);
    sheet.fact("Method", format!("{}, {}", probe.method.name(), probe.date));
    sheet.fact("Valid band", probe.factor.band());
    sheet.fact("Factor", format!("{:.2} {} at {at}", middle.db, probe.factor_unit()));
    sheet.fact("Direction", format!("{} = dBµV + factor", field_unit(probe).symbol()));
    if let Some(noise_v) = probe.noise_v {
        let sensitivity = field_unit(probe).format(noise_v * amplitude(middle.db));
        sheet.fact("Sensitivity", format!("{sensitivity} at {at}"));
    }
    if let Some(rejection_db) = probe.rejection_db {
        let label = format!("{}-field rejection", probe.field.other().name());
        sheet.fact(&label, format!("{rejection_db:.1} dB or better"));
    }
    if let Some(Tip { offset, resolution_m }) = probe.tip {
        sheet.fact("Resolution", format!("{} at −6 dB", format_mm(resolution_m)));
        sheet.fact("Tip offset", format!("{} across, {} up", format_mm(offset.x_m), format_mm(offset.z_m)));
    }
    if !probe.responses.is_empty() {
        let frequencies: Vec<_> =
            probe.responses.iter().map(|response| format_frequency(response.freq_hz)).collect();
        sheet.fact("Spatial response", frequencies.join(", "));
    }
}

fn add_checks(sheet: &mut Sheet, calibration: &Calibration) {
    sheet.warn_all(calibration.warnings.clone());
    if let Some(misfit) = calibration.misfit {
        sheet.fact("Against theory", percent(misfit));
    }
    let factor = &calibration.probe.factor;
    if let Some(profile) = &calibration.profile {
        sheet.charts.push(profile_chart(profile, field_unit(&calibration.probe)));
    } else if factor.points().iter().any(|point| point.phase_deg != 0.0) {
        let phases = factor.points().iter().map(|point| point.phase_deg);
        let series = Series::spectrum("Phase", &factor.freqs_hz(), phases);
        sheet.charts.push(Chart::new("The factor's phase", Across::LogFrequency, "degrees", vec![series]));
    }
}

fn profile_chart(profile: &Profile, unit: LevelUnit) -> Chart {
    let series = |name: &str, stroke: Stroke, values: &[f64]| {
        let points =
            profile.along_m.iter().zip(values).map(|(along_m, value)| [along_m * 1e3, unit.level(*value)]);
        Series::new(name, stroke, points)
    };
    let measured = series("Measured", Stroke::Points, &profile.measured);
    let theory = series("Theory", Stroke::Line, &profile.theory);
    Chart::new("Profile", Across::Plain("x (mm)"), unit.symbol(), vec![measured, theory])
}

/// For a three-axis probe, in the middle of its band.
fn coupling_table(probe: &Probe) -> Option<Table> {
    let middle = probe.decoupling.get(probe.decoupling.len() / 2)?;
    let mut rows = Vec::new();
    for (output, reads) in Axis::ALL.into_iter().zip(cell::coupling(middle)?) {
        let mut row = vec![Cell::text(output.name())];
        row.extend(reads.map(|read| Cell::number(db(read.norm()), 1)));
        rows.push(row);
    }
    let title = format!("Coupling in dB at {}", format_frequency(middle.freq_hz));
    Some(Table::new(title, &["Output", "Field x", "Field y", "Field z"], rows))
}
