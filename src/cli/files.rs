//! Commands that describe, convert and write files.

use super::diagnose::Case;
use super::input::{ScanInput, TraceArguments};
use super::output::{check_name, with_progress};
use crate::formats::project::{Holder, Lock};
use crate::formats::{self, PROJECT_EXTENSION, curves};
use crate::jobs::handover;
use crate::jobs::studies::{Description, Outcome, describe, description_sheet};
use crate::model::Result;
use crate::model::curve::Curve;
use crate::report::figure::{Across, Chart, Series};
use crate::report::sheet::{Cell, Sheet, Table};
use serde::Serialize;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Info {
    #[command(flatten)]
    input: ScanInput,
}

#[derive(Serialize)]
struct InfoJson<'a> {
    #[serde(flatten)]
    scan: Description<'a>,
    scans: Vec<&'a str>,
    states: Vec<&'a str>,
    finished: bool,
}

impl Info {
    pub fn run(self) -> Result<Outcome> {
        let opened = self.input.open()?;
        let scan = opened.corrected()?;
        let names: Vec<&str> = opened.document.scans.iter().map(|entry| entry.raw.name.as_str()).collect();
        let mut sheet = description_sheet(&scan);
        if names.len() > 1 {
            sheet.fact("All scans", names.join(", "));
        }
        let states: Vec<&str> =
            opened.document.board.states.all().iter().map(|state| state.name.as_str()).collect();
        if states.len() > 1 {
            sheet.fact("All states", states.join(", "));
        }
        Ok(Outcome::new(
            sheet,
            InfoJson {
                scan: Description::of(&scan),
                scans: names,
                states,
                finished: !scan.provenance.unfinished,
            },
        ))
    }
}

#[derive(clap::Args)]
pub struct Convert {
    #[command(flatten)]
    input: ScanInput,
    /// .csv, .xml or .nfs (IEC 61967-1-1), .npz, .mat, .nfd or .nearscan
    out: PathBuf,
}

impl Convert {
    pub fn run(self) -> Result<Outcome> {
        let opened = self.input.open()?;
        let mut scan = opened.corrected()?;
        if formats::has_extension(&self.out, PROJECT_EXTENSION) {
            opened.document.create_copy(&Lock::take(&self.out, Holder::Command)?, &opened.as_opened)?;
        } else {
            if self.input.table.freq.is_some() && scan.freqs_hz().len() > 1 {
                scan = scan.at_frequency(scan.choose_frequency(self.input.table.freq)?)?.into();
            }
            formats::export(&scan, &self.out)?;
        }
        Ok(describe(&scan).written_to(&self.out))
    }
}

#[derive(clap::Args)]
pub struct Report {
    /// The HTML file to write
    #[arg(long, value_name = "R.html")]
    out: PathBuf,
    /// The report's title [default: the project's]
    #[arg(long)]
    title: Option<String>,
    /// Who made the scan [default: the project's]
    #[arg(long)]
    author: Option<String>,
    /// Text to add to the project's notes
    #[arg(long)]
    notes: Option<String>,
    #[command(flatten)]
    case: Case,
}

#[derive(Serialize)]
struct ReportJson {
    sections: Vec<String>,
}

impl Report {
    pub fn run(self) -> Result<Outcome> {
        check_name(&self.out, "html")?;
        let mut assumed = Vec::new();
        let mut opened = self.case.open(&mut assumed)?;
        let choices = handover::Choices {
            freq_hz: self.case.margins.input.table.freq,
            margins: self.case.margins.report_options(&mut assumed)?,
            state: opened.picks.state,
            ..Default::default()
        };
        let board = &mut opened.document.board;
        if let Some(title) = self.title {
            board.title = title;
        }
        if let Some(author) = self.author {
            board.author = author;
        }
        let notes = &mut board.notes;
        *notes = format!("{notes}\n\n{}", self.notes.unwrap_or_default()).trim().to_owned();
        let sections = with_progress(|progress| {
            handover::write_report(&opened.document, &opened.entry, &choices, &self.out, progress)
        })?;
        let mut sheet = Sheet::new("Report", opened.entry.raw.provenance.simulated);
        for section in &sections {
            sheet.fact("Section", section);
        }
        sheet.warn_all(assumed);
        sheet.warn_all(opened.document.warnings);
        Ok(Outcome::new(sheet, ReportJson { sections }).written_to(&self.out))
    }
}

#[derive(clap::Args)]
pub struct CurveFile {
    /// A table against frequency, an instrument's trace, or a Touchstone file
    file: PathBuf,
    #[command(flatten)]
    choice: TraceArguments,
}

#[derive(Serialize)]
struct CurveJson {
    heading: String,
    points: Curve,
}

impl CurveFile {
    pub fn run(self) -> Result<Outcome> {
        let curves::CurveFile { curve, heading, receiver, warnings, .. } =
            curves::read(&self.file, &self.choice.hints(), |_| true)?;
        let mut sheet = Sheet::new(format!("{heading}, {}", curve.band()).trim_start_matches(", "), false);
        if let Some(settings) = receiver.describe() {
            sheet.fact("Receiver", settings);
        }
        sheet.warn_all(warnings);
        sheet.table(Table::new(
            "Values",
            &["MHz", "dB", "Phase °"],
            curve
                .points()
                .iter()
                .map(|p| vec![Cell::mhz(p.freq_hz), Cell::number(p.db, 4), Cell::number(p.phase_deg, 3)]),
        ));
        sheet.charts.push(Chart::new(
            &heading,
            Across::LogFrequency,
            "dB",
            vec![Series::spectrum(&heading, &curve.freqs_hz(), curve.points().iter().map(|point| point.db))],
        ));
        Ok(Outcome::new(sheet, CurveJson { heading, points: curve }))
    }
}
