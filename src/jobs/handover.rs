//! Gathers a project's results into the report.

use super::document::{Document, Entry};
use super::studies::{self, CompareOptions, Inputs, Study};
use crate::analysis::levels::{board_spectrum, index_of_max};
use crate::bench::plan::Frequencies;
use crate::formats::output;
use crate::model::probe::Gain;
use crate::model::units::{format_frequency, format_mm};
use crate::model::{Error, Progress, Result};
use crate::report::colour::Look;
use crate::report::html;
use crate::report::sheet::Sheet;
use crate::report::svg::Studio;
use std::mem::discriminant;
use std::path::Path;

fn set_up(document: &Document, entry: &Entry, inputs: &Inputs) -> Result<Sheet> {
    let mut sheet = studies::describe(inputs.scan()?).sheet;
    sheet.summary.title = format!("Set-up: {}", entry.raw.name);
    if let Some(setup) = &entry.setup {
        let receiver = &setup.receiver;
        sheet.fact("Method", receiver.method.name());
        sheet.fact(
            "Receiver settings",
            format!(
                "{} bandwidth; {} sweep(s) a point",
                format_frequency(receiver.bandwidth_hz),
                receiver.sweeps
            ),
        );
        sheet.fact(
            "Plan",
            format!(
                "{} step, {}",
                format_mm(setup.scan.step_m),
                if let Frequencies::Sweep(_) = setup.scan.frequencies {
                    "swept"
                } else {
                    "listed frequencies"
                }
            ),
        );
    }
    sheet.warn_all((!entry.finished).then(|| "The scan is not finished."));
    let corrections = &entry.corrections;
    for part in &corrections.chain {
        let gain = match &part.gain {
            Gain::FlatDb(db) => format!("{db:+} dB"),
            Gain::Table(curve) => format!("a table for {}", curve.band()),
        };
        sheet.fact("Signal chain", format!("{}: {gain}", part.name));
    }
    if let Some(background) = corrections.background.and_then(|id| document.entry(id)) {
        sheet.fact("Background", format!("'{}', subtracted in power", background.raw.name));
    }
    match &corrections.probe {
        Some(probe) => sheet.fact(
            "Calibration",
            format!("{}{}", probe.name, if corrections.compensate { ", with compensation" } else { "" }),
        ),
        None if entry.raw.quantities()[0] == crate::model::Quantity::Voltage => {
            sheet.fact("Calibration", "None: levels are the probe's volts")
        }
        None => sheet.fact("Calibration", "The file already held a field"),
    }
    Ok(sheet)
}

/// The usual studies of one scan, then the results that the user kept. Returns the sections' titles.
pub fn write_report(
    document: &Document,
    entry: &Entry,
    freq_hz: Option<f64>,
    look: Look,
    path: &Path,
    progress: &Progress,
) -> Result<Vec<String>> {
    let inputs = document.inputs(entry, &progress.part())?;
    let scan = inputs.scan()?;
    let freq_hz = freq_hz.or(index_of_max(&board_spectrum(scan)).map(|bin| scan.freqs_hz()[bin]));
    scan.choose_frequency(freq_hz)?;
    let mut sheets = vec![set_up(document, entry, &inputs)?];
    sheets.extend(entry.corrections.probe.as_ref().map(|probe| studies::probe_sheet(probe, None)));
    let kept: Vec<_> = document.records.iter().filter(|kept| kept.scan == entry.id).collect();
    let mut usual = vec![
        Study::HotSpots(Default::default()),
        Study::Microscopy(Default::default()),
        Study::Margins(Default::default()),
    ];
    usual.extend(inputs.baseline.is_some().then_some(Study::Compare(CompareOptions::default())));
    usual.push(Study::Adequacy);
    usual.retain(|study| {
        kept.iter()
            .all(|kept| discriminant(&kept.value.study) != discriminant(study) || document.is_stale(kept))
    });
    let total = usual.len() + kept.len();
    for (index, study) in usual.iter().enumerate() {
        progress.step(index, total)?;
        let freq_hz =
            freq_hz.filter(|_| !matches!(study, Study::HotSpots(_) | Study::Margins(_) | Study::Compare(_)));
        match study.run(&Inputs { freq_hz, ..inputs.clone() }, &progress.part(), &drop) {
            Ok(outcome) => sheets.push(outcome.sheet),
            Err(Error::Cancelled) => return Err(Error::Cancelled),
            Err(reason) => {
                sheets[0].warn_all([format!("The section '{}' is left out: {reason}.", study.name())])
            }
        }
    }
    for (index, kept) in kept.into_iter().enumerate() {
        progress.step(usual.len() + index, total)?;
        let record = &kept.value;
        let again = Inputs { freq_hz: record.freq_hz, model: record.model.clone(), ..inputs.clone() };
        let fresh = (!document.is_stale(kept))
            .then(|| record.study.run(&again, &progress.part(), &drop).ok())
            .flatten();
        sheets.push(fresh.map_or_else(
            || {
                let mut sheet = Sheet { summary: record.summary.clone(), ..Sheet::default() };
                sheet.warn_all(["This result is stale: its inputs have changed since it was kept."]);
                sheet
            },
            |outcome| outcome.sheet,
        ));
    }
    progress.check()?;
    let page = html::page(
        &document.title(),
        &document.board.notes,
        &sheets,
        &Studio { backdrop: document.backdrop(), look, simulated: false },
    );
    output::write(path, |out| out.write_all(page.as_bytes()))?;
    Ok(sheets.into_iter().map(|sheet| sheet.summary.title).collect())
}
