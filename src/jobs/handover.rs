//! Gathers a project's results into the report.

use super::document::{Document, Entry};
use super::recipe::Recipe;
use super::record::Record;
use super::stamp::{Picks, Stamp};
use super::studies::{self, Inputs, Study};
use crate::analysis::levels::{board_spectrum, index_of_max};
use crate::bench::plan::Frequencies;
use crate::bench::setup::{InstrumentKind, Setup};
use crate::formats::output;
use crate::model::probe::Gain;
use crate::model::units::{format_frequency, format_mm, trimmed, with_prefix};
use crate::model::{Error, Progress, Quantity, Result, Scan};
use crate::report::colour::Look;
use crate::report::html;
use crate::report::sheet::Sheet;
use crate::report::svg::Renderer;
use std::path::Path;

const STALE: &str = "This result is stale: its inputs have changed since it was kept.";
const NOT_REPEATED: &str = "These are the numbers that were kept. \
                            Worked out again today they differ, so their figures are left out.";

/// Returns the sections' titles.
pub fn write_report(
    document: &Document,
    entry: &Entry,
    freq_hz: Option<f64>,
    look: Look,
    path: &Path,
    progress: &Progress,
) -> Result<Vec<String>> {
    let sheets = sections(document, entry, freq_hz, progress)?;
    let renderer = Renderer { backdrop: document.backdrop(), look, simulated: false };
    let page = html::page(&document.title(), &document.board.notes, &sheets, &renderer);
    progress.check()?;
    output::write(path, |out| out.write_all(page.as_bytes()))?;
    Ok(sheets.into_iter().map(|sheet| sheet.summary.title).collect())
}

/// The usual studies of one scan, then the results that the user kept.
pub fn sections(
    document: &Document,
    entry: &Entry,
    freq_hz: Option<f64>,
    progress: &Progress,
) -> Result<Vec<Sheet>> {
    let recipe = Recipe::of(document, entry);
    let scan = recipe.corrected(&progress.part())?;
    let bin = match freq_hz {
        Some(_) => scan.choose_frequency(freq_hz)?,
        None => index_of_max(&board_spectrum(&scan)).unwrap_or(0),
    };
    let records: Vec<_> = document.records.iter().filter(|kept| kept.scan == entry.id).collect();
    let mut usual = usual_studies(document, entry);
    let steps = records.len() + usual.len();

    let mut kept_sheets = Vec::new();
    for (index, kept) in records.iter().enumerate() {
        progress.step(index, steps)?;
        let record = &kept.value;
        let section = kept_section(document, record, &recipe, progress)?;
        if section.still_holds && record.stamp.is_of_own_scan() {
            usual.retain(|study| !study.is_like(&record.study));
        }
        kept_sheets.push(section.sheet);
    }

    let mut sheets = vec![set_up(document, entry, &scan)];
    if let Some(probe) = &entry.corrections.probe {
        sheets.push(studies::probe_sheet(probe, None));
    }
    for (index, study) in usual.iter().enumerate() {
        progress.step(records.len() + index, steps)?;
        let freq_hz = study.needs().frequency.then_some(scan.freqs_hz()[bin]);
        let stamp =
            Stamp::of(document, study.needs(), Picks { scan: Some(entry.id), freq_hz, ..Picks::default() });
        match study.run(&Inputs::gather(document, stamp).reusing(&recipe), &progress.part(), &drop) {
            Ok(outcome) => sheets.push(outcome.sheet),
            Err(Error::Cancelled) => return Err(Error::Cancelled),
            Err(reason) => sheets[0].warn(format!("The section '{}' is left out: {reason}.", study.name())),
        }
    }
    sheets.append(&mut kept_sheets);
    Ok(sheets)
}

fn usual_studies(document: &Document, entry: &Entry) -> Vec<Study> {
    let mut usual = vec![
        Study::HotSpots(Default::default()),
        Study::Microscopy(Default::default()),
        Study::Margins(Default::default()),
    ];
    if document.baseline_for(entry).is_some() {
        usual.push(Study::Compare(Default::default()));
    }
    usual.push(Study::Adequacy);
    usual
}

struct KeptSection {
    sheet: Sheet,
    still_holds: bool,
}

/// The numbers are always those that were kept. The figures are not stored, so they are worked out again.
fn kept_section(
    document: &Document,
    record: &Record,
    recipe: &Recipe,
    progress: &Progress,
) -> Result<KeptSection> {
    let mut sheet = Sheet { summary: record.summary.clone(), ..Sheet::default() };
    if record.is_stale(document) {
        sheet.warn(STALE);
        return Ok(KeptSection { sheet, still_holds: false });
    }
    let inputs = Inputs::gather(document, record.stamp.clone()).reusing(recipe);
    match record.study.run(&inputs, &progress.part(), &drop) {
        Ok(again) if again.sheet.summary.repeats(&record.summary) => {
            return Ok(KeptSection { sheet: again.sheet, still_holds: true });
        }
        Ok(_) => sheet.warn(NOT_REPEATED),
        Err(Error::Cancelled) => return Err(Error::Cancelled),
        Err(reason) => {
            sheet.warn(format!("These are the numbers that were kept. They cannot be checked: {reason}."))
        }
    }
    Ok(KeptSection { sheet, still_holds: false })
}

fn set_up(document: &Document, entry: &Entry, corrected: &Scan) -> Sheet {
    let mut sheet = studies::description_sheet(corrected);
    sheet.summary.title = format!("Set-up: {}", entry.raw.name);
    if let Some(setup) = &entry.setup {
        add_bench(&mut sheet, setup);
    }
    if !entry.finished {
        sheet.warn("The scan is not finished.");
    }
    sheet.warn_all(document.warnings.clone());
    for part in &entry.corrections.chain {
        let gain = match &part.gain {
            Gain::FlatDb(db) => format!("{db:+} dB"),
            Gain::Table(curve) => format!("a table for {}", curve.band()),
        };
        sheet.fact("Signal chain", format!("{}: {gain}", part.name));
    }
    if let Some(background) = document.background_of(entry) {
        sheet.fact("Background", format!("'{}', subtracted in power", background.raw.name));
    }
    let calibration = match &entry.corrections.probe {
        Some(probe) if entry.corrections.compensate => format!("{}, with compensation", probe.name),
        Some(probe) => probe.name.clone(),
        None if entry.raw.quantities()[0] == Quantity::Voltage => "None: levels are the probe's volts".into(),
        None => "The file already held a field".into(),
    };
    sheet.fact("Calibration", calibration);
    sheet
}

fn add_bench(sheet: &mut Sheet, setup: &Setup) {
    let receiver = &setup.receiver;
    sheet.fact("Method", receiver.method.name());
    let bandwidth = format_frequency(receiver.bandwidth_hz);
    let level = match receiver.method.instrument() {
        InstrumentKind::SpectrumAnalyser => {
            let preamplifier = if receiver.preamplifier { ", preamplifier on" } else { "" };
            format!("; {} dB attenuation{preamplifier}", trimmed(receiver.attenuation_db, 1))
        }
        InstrumentKind::Oscilloscope => format!("; {}/div", with_prefix(receiver.volts_per_division, "V", 2)),
        InstrumentKind::Vna => String::new(),
    };
    sheet.fact(
        "Receiver settings",
        format!("{bandwidth} bandwidth{level}; {} sweep(s) a point", receiver.sweeps),
    );
    let frequencies = match setup.scan.frequencies {
        Frequencies::Sweep(_) => "swept",
        Frequencies::ListHz(_) => "listed frequencies",
    };
    sheet.fact("Plan", format!("{} step, {frequencies}", format_mm(setup.scan.step_m)));
}
