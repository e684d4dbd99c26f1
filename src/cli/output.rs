//! How a result leaves the program: as text or JSON, and as files of its figures and tables.

use super::overwriting::NamedFiles;
use super::remedies::{gap_text, warning_text};
use crate::jobs::studies::Outcome;
use crate::model::error::require;
use crate::model::{Error, Progress, Result};
use crate::report::patterns::Viewpoint;
use crate::report::sheet::{Sheet, printable};
use crate::report::svg::{Figure, Renderer};
use serde::Serialize;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{RecvTimeoutError, channel};

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub struct Output {
    /// Print one JSON object in place of the table
    #[arg(long, global = true)]
    json: bool,
    /// Also draw the result's figures, as FILE.png, FILE-2.png…
    #[arg(long, global = true, value_name = "FILE.png")]
    png: Option<PathBuf>,
    /// Also write the result's tables, as FILE.csv, FILE-2.csv…
    #[arg(long, global = true, value_name = "FILE.csv")]
    table: Option<PathBuf>,
}

/// `FILE.png`, `FILE-2.png` and so on, unless one of them is an input.
fn numbered(first: &Path, count: usize, named: &NamedFiles) -> Result<Vec<PathBuf>> {
    let stem = crate::formats::file_stem(first);
    let extension = crate::formats::extension(first);
    let mut paths = vec![first.to_owned()];
    for number in 2..=count {
        let path = first.with_file_name(format!("{stem}-{number}.{extension}"));
        named.check_output(&path)?;
        paths.push(path);
    }
    Ok(paths)
}

/// Refuses an output that could not be written, before the work is done.
pub fn check_name(path: &Path, extension: &str) -> Result<()> {
    require!(
        crate::formats::has_extension(path, extension),
        "{}: the name must end in .{extension}",
        path.display()
    );
    crate::formats::output::temporary_beside(path).map(drop)
}

pub fn progress_bar() -> indicatif::ProgressBar {
    let style = indicatif::ProgressStyle::with_template("{wide_bar} {percent:>3} % {msg}");
    indicatif::ProgressBar::new(1000)
        .with_style(style.unwrap_or_else(|_| indicatif::ProgressStyle::default_bar()))
}

/// Shows a bar at a terminal while slow work runs.
pub fn with_progress<T>(work: impl FnOnce(&Progress) -> Result<T>) -> Result<T> {
    let progress = Progress::default();
    let (running, ended) = channel::<()>();
    std::thread::scope(|scope| {
        let watched = progress.clone();
        scope.spawn(move || {
            let bar = progress_bar();
            while ended.recv_timeout(std::time::Duration::from_millis(300)) == Err(RecvTimeoutError::Timeout)
            {
                bar.set_position((watched.fraction() * 1000.0) as u64);
            }
            bar.finish_and_clear();
        });
        let _running = running;
        work(&progress)
    })
}

/// What every command's JSON has, around its own fields.
#[derive(Serialize)]
struct Json<'a> {
    #[serde(flatten)]
    own: &'a serde_json::Value,
    #[serde(skip_serializing_if = "Option::is_none")]
    out: Option<String>,
    warnings: &'a [String],
    simulated: bool,
}

fn write_figures(outcome: &mut Outcome, first: &Path, named: &NamedFiles) -> Result<()> {
    let sheet = &mut outcome.sheet;
    let mut figures: Vec<Figure> =
        sheet.maps.drain(..).chain(sheet.frames.drain(..)).map(Figure::Map).collect();
    figures.extend(sheet.charts.drain(..).map(Figure::Chart));
    figures.extend(sheet.dome.take().map(|dome| Figure::Dome(dome, Viewpoint::default())));
    if figures.is_empty() {
        sheet.warn("This result has no figure for --png.");
    }
    let renderer = Renderer {
        simulated: sheet.summary.simulated,
        backdrops: std::mem::take(&mut outcome.backdrops),
        ..Renderer::default()
    };
    for (figure, path) in figures.iter().zip(numbered(first, figures.len(), named)?) {
        renderer.write_png(figure, &path)?;
    }
    Ok(())
}

fn write_tables(sheet: &mut Sheet, first: &Path, named: &NamedFiles) -> Result<()> {
    if sheet.summary.tables.is_empty() {
        sheet.warn("This result has no table for --table.");
    }
    let tables = &sheet.summary.tables;
    for (table, path) in tables.iter().zip(numbered(first, tables.len(), named)?) {
        table.write_csv(&path, sheet.summary.simulated)?;
    }
    Ok(())
}

impl Output {
    pub fn check(&self) -> Result<()> {
        if let Some(path) = &self.png {
            check_name(path, "png")?;
        }
        if let Some(path) = &self.table {
            check_name(path, "csv")?;
        }
        Ok(())
    }

    pub fn show(&self, mut outcome: Outcome, named: &NamedFiles) -> Result<()> {
        if let Some(path) = &self.png {
            write_figures(&mut outcome, path, named)?;
        }
        if let Some(path) = &self.table {
            write_tables(&mut outcome.sheet, path, named)?;
        }
        for gap in &mut outcome.sheet.summary.gaps {
            gap.finding = gap_text(gap);
        }
        let mut warnings: Vec<String> = Vec::new();
        for warning in outcome.sheet.summary.warnings.iter().map(warning_text) {
            if !warnings.contains(&warning) {
                eprintln!("warning: {}", printable(&warning));
                warnings.push(warning);
            }
        }
        match std::io::stdout().write_all(self.text(outcome, &warnings)?.as_bytes()) {
            Err(cause) if cause.kind() != std::io::ErrorKind::BrokenPipe => {
                Err(Error::invalid(format!("cannot print the result: {cause}")))
            }
            _ => Ok(()),
        }
    }

    fn text(&self, outcome: Outcome, warnings: &[String]) -> Result<String> {
        let summary = &outcome.sheet.summary;
        if !self.json {
            return Ok(outcome.verbatim.unwrap_or_else(|| summary.to_string()));
        }
        let out = outcome.written.map(|path| path.to_string_lossy().into_owned());
        let json = Json { own: &outcome.json, out, warnings, simulated: summary.simulated };
        Ok(serde_json::to_string(&json).map_err(Error::invalid)? + "\n")
    }
}
