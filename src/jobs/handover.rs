//! Gathers a project's results into the report.

use super::document::{Document, Entry};
use super::recipe::Recipe;
use super::record::Record;
use super::stamp::{Picks, Stamp};
use super::studies::{self, Cache, FindingsOptions, Inputs, MarginOptions, Study};
use crate::analysis::levels::{board_spectrum, index_of_max};
use crate::bench::plan::Frequencies;
use crate::bench::setup::{InstrumentKind, Setup};
use crate::formats::output;
use crate::model::probe::Gain;
use crate::model::state::StateId;
use crate::model::units::{format_frequency, format_mm, trimmed, with_prefix};
use crate::model::{Error, Progress, Quantity, Result, Scan};
use crate::report::colour::Look;
use crate::report::html::{self, Heading};
use crate::report::sheet::Sheet;
use crate::report::svg::Renderer;
use std::path::Path;

const STALE: &str = "This result is stale: its inputs have changed since it was kept.";
const NOT_REPEATED: &str = "These are the numbers that were kept. \
                            Worked out again today they differ, so their figures are left out.";

/// What the window has chosen for the usual studies.
#[derive(Clone, Default)]
pub struct Choices {
    pub freq_hz: Option<f64>,
    /// Unless a verdict was kept, whose own options then serve.
    pub margins: MarginOptions,
    /// Without one, the scan's.
    pub state: Option<StateId>,
    pub look: Look,
    pub cache: Cache,
}

/// Returns the sections' titles.
pub fn write_report(
    document: &Document,
    entry: &Entry,
    choices: &Choices,
    path: &Path,
    progress: &Progress,
) -> Result<Vec<String>> {
    let sheets = sections(document, entry, choices, progress)?;
    let renderer = Renderer { backdrops: document.backdrops(), look: choices.look, simulated: false };
    let board = &document.board;
    let title = if board.title.trim().is_empty() { document.title() } else { board.title.clone() };
    let page = html::page(
        &Heading { title: &title, author: &board.author, notes: &board.notes },
        &sheets,
        &renderer,
    );
    progress.check()?;
    output::write(path, |out| out.write_all(page.as_bytes()))?;
    Ok(sheets.into_iter().map(|sheet| sheet.summary.title).collect())
}

/// The findings, the set-up and the usual studies of one scan, then the results that the user kept.
pub fn sections(
    document: &Document,
    entry: &Entry,
    choices: &Choices,
    progress: &Progress,
) -> Result<Vec<Sheet>> {
    let recipe = Recipe::of(document, entry);
    let scan = recipe.corrected(&progress.part())?;
    let bin = match choices.freq_hz {
        Some(_) => scan.choose_frequency(choices.freq_hz)?,
        None => index_of_max(&board_spectrum(&scan)).unwrap_or(0),
    };
    let inputs_of =
        |stamp: Stamp| Inputs::gather(document, stamp).reusing(&recipe).caching_in(&choices.cache);
    let state = choices.state.unwrap_or(entry.state);
    let is_of_state = |record: &Record| record.stamp.state_id() == Some(state);
    let own = document.records.iter().filter(|kept| {
        is_of_state(&kept.value) || (kept.scan == entry.id && kept.value.stamp.state.is_none())
    });
    let records: Vec<&Record> = own.map(|kept| &*kept.value).collect();
    let mut usual = usual_studies(document, entry, verdict_options(document, &records, choices));
    let steps = records.len() + usual.len();

    let mut findings = Vec::new();
    let mut kept_sheets = Vec::new();
    for (index, record) in records.iter().enumerate() {
        progress.step(index, steps)?;
        let section = kept_section(document, record, &inputs_of, progress)?;
        let replaces_usual = section.still_holds && record.stamp.is_of_own_scan();
        if replaces_usual {
            usual.retain(|study| !study.is_like(&record.study));
        }
        let leads = replaces_usual && matches!(record.study, Study::Findings(_));
        if leads { findings.push(section.sheet) } else { kept_sheets.push(section.sheet) }
    }

    let mut sheets = vec![set_up(document, entry, &scan)];
    for other in document.measurements_in(state).filter(|other| other.id != entry.id) {
        sheets.push(set_up(document, other, &*Recipe::of(document, other).corrected(&progress.part())?));
    }
    if let Some(probe) = &entry.corrections.probe {
        sheets.push(studies::probe_sheet(probe, None));
    }
    for (index, study) in usual.iter().enumerate() {
        progress.step(records.len() + index, steps)?;
        let freq_hz = study.needs().frequency.then_some(scan.freqs_hz()[bin]);
        let picks = Picks { scan: Some(entry.id), freq_hz, state: Some(state), ..Picks::default() };
        match study.run(&inputs_of(Stamp::of(document, study.needs(), picks)), &progress.part(), &drop) {
            Ok(outcome) if matches!(study, Study::Findings(_)) => findings.push(outcome.sheet),
            Ok(outcome) => sheets.push(outcome.sheet),
            Err(Error::Cancelled) => return Err(Error::Cancelled),
            Err(reason) => sheets[0].warn(format!("The section '{}' is left out: {reason}.", study.name())),
        }
    }
    Ok(findings.into_iter().chain(sheets).chain(kept_sheets).collect())
}

/// What the findings and the verdict share, so that a report never gives two answers unasked.
fn verdict_options(document: &Document, records: &[&Record], choices: &Choices) -> FindingsOptions {
    for record in records.iter().rev().filter(|record| !record.is_stale(document)) {
        if let Study::Margins(options) | Study::Findings(FindingsOptions { margins: options }) = &record.study
        {
            return FindingsOptions::like(options.clone());
        }
    }
    FindingsOptions::like(choices.margins.clone())
}

fn usual_studies(document: &Document, entry: &Entry, options: FindingsOptions) -> Vec<Study> {
    let mut usual = vec![Study::Findings(options.clone()), Study::HotSpots(Default::default())];
    if entry.raw.has_phase() {
        usual.push(Study::Microscopy(Default::default()));
    }
    usual.push(Study::Margins(options.margins));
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
    inputs_of: &dyn Fn(Stamp) -> Inputs,
    progress: &Progress,
) -> Result<KeptSection> {
    let mut sheet = Sheet { summary: record.summary.clone(), ..Sheet::default() };
    if record.is_stale(document) {
        sheet.warn(STALE);
        return Ok(KeptSection { sheet, still_holds: false });
    }
    match record.study.run(&inputs_of(record.stamp.clone()), &progress.part(), &drop) {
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
    let coverage = match &setup.scan.quick {
        Some(quick) if quick.revisit.is_empty() => ", quick scan",
        Some(_) => ", a few points after a fix",
        None if setup.scan.adaptive => ", adaptive",
        None => "",
    };
    sheet.fact("Plan", format!("{} step, {frequencies}{coverage}", format_mm(setup.scan.step_m)));
}
