//! A scan without the window.

use super::input::CalibrationArguments;
use super::output::{check_name, progress_bar};
use super::values;

use crate::bench::estimate;
use crate::bench::messages::{self, Event, ScanSummary, Target, Task, Trust};
use crate::bench::plan::Frequencies;
use crate::bench::setup::Setup;
use crate::bench::workspace::HeightMap;
use crate::formats::project::{Existing, Holder, Lock};
use crate::formats::{self, PROJECT_EXTENSION, TableHints, json};
use crate::jobs::demo;
use crate::jobs::document::Document;
use crate::jobs::rig::Rig;
use crate::jobs::settings::Home;
use crate::jobs::studies::Outcome;
use crate::model::error::require;
use crate::model::units::{format_count, format_duration, format_frequency};
use crate::model::{Area, Error, Result};
use crate::report::sheet::Sheet;
use serde::Serialize;
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[derive(clap::Args)]
pub struct Scan {
    /// The bench and the scan
    #[arg(value_name = "PLAN.json", required_unless_present_any = ["demo", "resume", "again"], conflicts_with = "demo")]
    plan: Option<PathBuf>,
    /// Scan the simulated board on the virtual bench
    #[arg(long)]
    demo: bool,
    /// With --demo: play back this scan as the board
    #[arg(long, value_name = "SCAN", requires = "demo")]
    device: Option<PathBuf>,
    /// The project. A scan is added to one that exists
    #[arg(long, value_name = "P.nearscan", required_unless_present_any = ["dry_run", "write_plan"])]
    out: Option<PathBuf>,
    /// The new scan's name
    #[arg(long)]
    name: Option<String>,
    /// Continue the project's unfinished scan
    #[arg(long)]
    resume: bool,
    /// Measure the newest scan's points inside this area again
    #[arg(long, value_parser = values::area, value_name = "X0,Y0,X1,Y1", conflicts_with = "resume")]
    again: Option<Area>,
    /// Start coarse and refine, with at most a fifth of the points
    #[arg(long)]
    adaptive: bool,
    /// First find the board's peaks in the plan's sweep, and scan only the strongest N
    #[arg(long, value_name = "N", conflicts_with_all = ["resume", "again"])]
    pre_scan: Option<usize>,
    /// The board's surface: a table of x, y and z
    #[arg(long, value_name = "FILE")]
    height_map: Option<PathBuf>,
    /// First measure the surface with a touch probe, at this pitch
    #[arg(long, value_parser = values::length, value_name = "PITCH", conflicts_with = "height_map")]
    touch: Option<f64>,
    /// Take the controller's position as right, and do not home
    #[arg(long)]
    no_home: bool,
    /// Where Z cannot be homed: the tip's height above the board after homing
    #[arg(long, value_parser = values::length, value_name = "Z")]
    tip_height: Option<f64>,
    /// Only check the plan, and estimate its points and time
    #[arg(long)]
    dry_run: bool,
    /// Only write the plan, as a start for your own
    #[arg(long, value_name = "PLAN.json")]
    write_plan: Option<PathBuf>,
    /// Print the traffic with the devices on standard error
    #[arg(long)]
    console: bool,
    #[command(flatten)]
    calibration: CalibrationArguments,
}

#[derive(Serialize)]
struct PlanJson {
    points: usize,
    estimated_seconds: f64,
}

#[derive(Serialize)]
struct ScanJson {
    points: usize,
    seconds: f64,
    estimated_seconds: f64,
    full_grid_points: usize,
    full_grid_seconds: f64,
    seconds_saved: Option<f64>,
}

fn confirmed(what: impl std::fmt::Display) -> bool {
    eprintln!("{what}, then press Enter.");
    std::io::stdin().read_line(&mut String::new()).is_ok_and(|bytes| bytes > 0)
}

impl Scan {
    fn continues(&self) -> bool {
        self.resume || self.again.is_some()
    }

    /// The project as it exists, or as it will be made, with the set-up of this run.
    fn document(&self, rig: &mut Rig) -> Result<Document> {
        let existing = self
            .out
            .as_deref()
            .filter(|out| out.exists() || self.continues())
            .map(|out| Document::open(out, &TableHints::default()))
            .transpose()?;
        let mut fresh = if self.demo { demo::document()? } else { Document::default() };
        if let Some(path) = &self.plan {
            fresh.setup = json::read(path)?;
        }
        if let Some(path) = &self.device {
            fresh = demo::playback(formats::import(path, &TableHints::default())?.scan, rig)?;
        }
        let mut document = match existing {
            None => fresh,
            Some(mut existing) if self.continues() && self.plan.is_none() => {
                let begun = existing
                    .scans
                    .iter()
                    .rev()
                    .find(|entry| !self.resume || !entry.finished)
                    .and_then(|entry| entry.setup.clone());
                existing.setup = begun.map_or(existing.setup, |setup| (*setup).clone());
                existing
            }
            Some(existing) if self.demo => Document { setup: fresh.setup, board: fresh.board, ..existing },
            Some(existing) => Document { setup: fresh.setup, ..existing },
        };
        document.setup.scan.adaptive |= self.adaptive;
        if let Some(path) = &self.height_map {
            document.setup.workspace.height_map = Some(HeightMap::from_points(formats::read_heights(path)?)?);
        }
        self.calibration.apply(&mut document.board.calibration)?;
        Ok(document)
    }

    fn prepare(&self, rig: &mut Rig, setup: &mut Setup) -> Result<()> {
        if self.no_home {
            rig.complete(setup, Task::TrustPosition)?;
        }
        rig.prepare(setup)?;
        if let Some(height_m) = self.tip_height {
            rig.complete(setup, Task::DeclareHeight { height_m })?;
        }
        require!(
            rig.status.trust == Trust::Known,
            "Z was not homed, since that could drive the probe into the board: give the tip's height with --tip-height"
        );
        if let Some(pitch_m) = self.touch {
            if let messages::Outcome::Surface(map) = rig.complete(setup, Task::TouchSurface { pitch_m })? {
                setup.workspace.height_map = Some(map);
            }
            require!(
                setup.is_virtual()
                    || confirmed("Fit the field probe, with its tip where the touch probe's was"),
                "nobody confirmed the change of probe"
            );
        }
        if let Some(most) = self.pre_scan
            && let messages::Outcome::Spectra(spectra) =
                rig.complete(setup, Task::PreScan(setup.scan.frequencies.clone()))?
        {
            setup.scan.frequencies = Frequencies::ListHz(spectra.peaks_hz(most));
            eprintln!(
                "Peaks: {}",
                setup
                    .scan
                    .frequencies
                    .nominal_hz()
                    .into_iter()
                    .map(format_frequency)
                    .collect::<Vec<_>>()
                    .join(", ")
            );
        }
        Ok(())
    }

    pub fn run(self) -> Result<Outcome> {
        self.out.iter().try_for_each(|out| check_name(out, PROJECT_EXTENSION))?;
        let mut rig = Rig::start(Some(Home::of_user().dialects()), Arc::new(|| {}))?;
        let is_run = !self.dry_run && self.write_plan.is_none();
        // Taken first, so that a second writer neither reads a project that is changing nor opens a device.
        let out = self.out.as_deref().filter(|_| is_run);
        let lock = out.map(|out| Lock::take(out, Holder::Command)).transpose()?;
        let mut document = self.document(&mut rig)?;
        let traffic = rig.bench.traffic.clone();
        let show_traffic =
            || traffic.take().iter().filter(|_| self.console).for_each(|line| eprintln!("{line}"));
        document.setup.validate()?;
        if is_run || document.setup.is_virtual() {
            // The controller knows its own reach and speed. Nothing moves yet.
            rig.complete(&document.setup, Task::Connect).inspect_err(|_| show_traffic())?;
        }
        document.setup.workspace.travel = document.setup.workspace.travel.or(rig.status.travel);
        let preview = estimate::preview(&document.setup, rig.status.timing)?;
        preview.refusal.map_or(Ok(()), |cause| Err(Error::invalid(format!("unsafe plan: {cause}"))))?;
        let Some(lock) = lock else {
            let mut sheet = Sheet::new("Plan", document.setup.is_virtual());
            sheet.fact("Points", format_count(preview.points));
            sheet.fact("Estimate", format_duration(preview.seconds));
            self.write_plan.iter().try_for_each(|path| json::write(path, &document.setup))?;
            return Ok(Outcome::new(
                sheet,
                PlanJson { points: preview.points, estimated_seconds: preview.seconds },
            ));
        };
        let out = lock.project();
        let target = match (self.again, document.scans.iter().rfind(|entry| !entry.finished)) {
            (Some(area), _) => Target::Repeat(document.choose(None)?.id, area),
            (None, Some(entry)) if self.resume => Target::Resume(entry.id),
            (None, None) if self.resume && !document.scans.is_empty() => {
                return Ok(summarise(ScanSummary::default(), &document.setup, out));
            }
            _ => Target::New {
                name: self.name.clone().unwrap_or_else(|| document.next_scan_name()),
                corrections: Box::new(document.board.calibration.clone()),
            },
        };
        rig.bench.stop_on_interrupt();
        let prepared = self.prepare(&mut rig, &mut document.setup);
        show_traffic();
        prepared?;
        let is_new = document.path.is_none();
        if is_new {
            document.create_in(&lock, Existing::Refuse)?;
        }
        let (bar, mut stored) = (progress_bar(), 0);
        let outcome = rig.run(&document.setup, rig.scan_into(&lock, target), |event| {
            show_traffic();
            match event {
                Event::Stored { progress, .. } => {
                    stored += 1;
                    bar.set_position((1000 * progress.done / progress.total.max(1)) as u64);
                    bar.set_message(format!("{} left", format_duration(progress.seconds_left)));
                    true
                }
                Event::Prompt(prompt) => {
                    document.setup.is_virtual() || bar.suspend(|| confirmed(prompt.chore))
                }
                _ => true,
            }
        })?;
        bar.finish_and_clear();
        let cause = match outcome {
            messages::Outcome::Scanned(summary) => return Ok(summarise(summary, &document.setup, out)),
            messages::Outcome::Failed(fault) => fault.to_string(),
            _ => "the scan was stopped".into(),
        };
        if is_new && stored == 0 {
            // It holds nothing, and the failure is what gets reported.
            let _ = std::fs::remove_file(out);
            return Err(Error::invalid(cause));
        }
        let cause = format!("{cause}. The points so far are in {}", out.display());
        Err(Error::invalid(cause).cured_by(crate::model::Remedy::ResumeScan))
    }
}

fn summarise(summary: ScanSummary, setup: &Setup, out: &Path) -> Outcome {
    let mut sheet = Sheet::new("Scan finished", setup.is_virtual());
    sheet.fact("Measured", summary);
    let json = ScanJson {
        points: summary.points,
        seconds: summary.seconds,
        estimated_seconds: summary.estimated_s,
        full_grid_points: summary.full_grid_points,
        full_grid_seconds: summary.full_grid_s,
        seconds_saved: summary.saved_s(),
    };
    Outcome::new(sheet, json).written_to(out)
}
