//! How a result leaves the program: as text or JSON, and as files of its figures and tables.

use super::overwriting::NamedFiles;
use crate::jobs::studies::Outcome;
use crate::model::error::require;
use crate::model::{Error, Progress, Result};
use crate::report::patterns::Viewpoint;
use crate::report::sheet::printable;
use crate::report::svg::{Figure, Studio};
use serde_json::json;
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
    let (progress, (running, ended)) = (Progress::default(), channel::<()>());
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

impl Output {
    pub fn check(&self) -> Result<()> {
        self.png.iter().try_for_each(|path| check_name(path, "png"))?;
        self.table.iter().try_for_each(|path| check_name(path, "csv"))
    }

    pub fn show(&self, outcome: Outcome, named: &NamedFiles) -> Result<()> {
        let Outcome { sheet, mut json, backdrop, .. } = outcome;
        let mut summary = sheet.summary;
        let mut seen = std::collections::HashSet::new();
        summary.warnings.retain(|warning| seen.insert(warning.clone()));
        if let Some(path) = &self.png {
            let studio = Studio { simulated: summary.simulated, backdrop, ..Studio::default() };
            let maps = sheet.maps.into_iter().chain(sheet.frames).map(Figure::Map);
            let figures: Vec<Figure> = maps
                .chain(sheet.charts.into_iter().map(Figure::Chart))
                .chain(sheet.dome.map(|dome| Figure::Dome(dome, Viewpoint::default())))
                .collect();
            summary
                .warnings
                .extend(figures.is_empty().then(|| "This result has no figure for --png.".into()));
            for (figure, path) in figures.iter().zip(numbered(path, figures.len(), named)?) {
                studio.write_png(figure, &path)?;
            }
        }
        if let Some(path) = &self.table {
            summary
                .warnings
                .extend(summary.tables.is_empty().then(|| "This result has no table for --table.".into()));
            for (table, path) in summary.tables.iter().zip(numbered(path, summary.tables.len(), named)?) {
                table.write_csv(&path, summary.simulated)?;
            }
        }
        let warnings: Vec<String> = summary.warnings.iter().map(super::remedies::warning_text).collect();
        for warning in &warnings {
            eprintln!("warning: {}", printable(warning));
        }
        let text = if self.json {
            (json["warnings"], json["simulated"]) = (json!(warnings), json!(summary.simulated));
            format!("{json}\n")
        } else {
            json["script"].as_str().map_or_else(|| summary.to_string(), String::from)
        };
        match std::io::stdout().write_all(text.as_bytes()) {
            Err(cause) if cause.kind() != std::io::ErrorKind::BrokenPipe => {
                Err(Error::invalid(format!("cannot print the result: {cause}")))
            }
            _ => Ok(()),
        }
    }
}
