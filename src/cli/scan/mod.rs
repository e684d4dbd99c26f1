//! A scan without the window.

mod filing;
mod placement;
mod receiver;
mod terminal;

use super::input::CalibrationArguments;
use super::output::{check_name, progress_bar};
use super::values;
use crate::bench::estimate::{self, Preview};
use crate::bench::messages::{Event, ScanSummary, Target, Task, TaskEnd};
use crate::bench::plan::Frequencies;
use crate::bench::setup::Setup;
use crate::bench::simulation::SimulatedBoard;
use crate::bench::status::Status;
use crate::bench::workspace::{HeightMap, Travel};
use crate::formats::project::{Editor, Existing, Holder, Lock};
use crate::formats::{self, PROJECT_EXTENSION, TableHints, json};
use crate::jobs::after_fix;
use crate::jobs::demo::{self, Demo};
use crate::jobs::document::{Board, Document, Entry};
use crate::jobs::launch::{Consent, Preparation};
use crate::jobs::rig::Rig;
use crate::jobs::settings::Home;
use crate::jobs::studies::Outcome;
use crate::model::error::require;
use crate::model::side::Side;
use crate::model::units::{format_count, format_duration, format_frequency};
use crate::model::{Area, Error, Remedy, Result};
use crate::report::sheet::Sheet;
use filing::Filing;
pub use placement::Placement;
pub use receiver::ReceiverArguments;
use serde::Serialize;
use std::path::PathBuf;
use std::sync::Arc;
pub use terminal::{Terminal, say};

#[derive(clap::Args)]
pub struct Scan {
    /// The bench and the scan
    #[arg(value_name = "PLAN.json", required_unless_present_any = ["demo", "resume", "again", "after_fix", "forget_position"], conflicts_with = "demo")]
    plan: Option<PathBuf>,
    /// Scan the simulated board on the virtual bench
    #[arg(long)]
    demo: bool,
    /// With --demo: which board
    #[arg(long, value_name = "BOARD", requires = "demo", conflicts_with = "device")]
    demo_board: Option<Demo>,
    /// With the clocked demo board: fit its fix, a ferrite bead in the USB clock
    #[arg(long, requires = "demo_board")]
    demo_fix: bool,
    /// With --demo: play back this scan as the board
    #[arg(long, value_name = "SCAN", requires = "demo")]
    device: Option<PathBuf>,
    /// The project. A scan is added to one that exists
    #[arg(long, value_name = "P.nearscan", required_unless_present_any = ["dry_run", "write_plan", "forget_position"])]
    out: Option<PathBuf>,
    /// The new scan's name
    #[arg(long)]
    name: Option<String>,
    #[command(flatten)]
    filing: Filing,
    /// Continue the project's unfinished scan
    #[arg(long)]
    resume: bool,
    /// Measure the newest scan's points inside this area again
    #[arg(long, value_parser = values::area, value_name = "X0,Y0,X1,Y1", conflicts_with = "resume")]
    again: Option<Area>,
    /// Start coarse and refine, with at most a fifth of the points
    #[arg(long)]
    adaptive: bool,
    /// Look over the whole board, then refine each source until its findings stop changing
    #[arg(long, conflicts_with = "adaptive")]
    quick: bool,
    /// Begin the state after a fix at the source, with a scan of only the hot spots of the state before
    #[arg(long, conflicts_with_all = ["resume", "again", "adaptive", "pre_scan"], requires = "out")]
    after_fix: bool,
    /// First find the board's peaks in the plan's sweep, and scan only the strongest N
    #[arg(long, value_name = "N", conflicts_with_all = ["resume", "again"])]
    pre_scan: Option<usize>,
    /// The board's surface: a table of x, y and z
    #[arg(long, value_name = "FILE")]
    height_map: Option<PathBuf>,
    /// First measure the surface with a touch probe, at this pitch
    #[arg(long, value_parser = values::length, value_name = "PITCH", conflicts_with = "height_map")]
    touch: Option<f64>,
    #[command(flatten)]
    placement: Placement,
    /// For a printer that moves nothing unhomed: prompts you to empty the bed, homes Z on it, and asks the tip's height
    #[arg(long, conflicts_with_all = ["no_home", "tip_height", "origin_here", "not_moved", "trust_origin", "forget_position"])]
    home_on_bed: bool,
    /// Only check the plan, and estimate its points and time
    #[arg(long, conflicts_with = "forget_position")]
    dry_run: bool,
    /// Only write the plan, as a start for your own
    #[arg(long, value_name = "PLAN.json", conflicts_with = "forget_position")]
    write_plan: Option<PathBuf>,
    /// Print the traffic with the devices on standard error
    #[arg(long)]
    console: bool,
    #[command(flatten)]
    receiver: ReceiverArguments,
    #[command(flatten)]
    calibration: CalibrationArguments,
}

#[derive(Serialize)]
struct PlanJson {
    points: usize,
    estimated_seconds: f64,
}

#[derive(Serialize)]
struct ForgottenJson {
    forgotten: bool,
}

#[derive(Serialize)]
struct ScanJson {
    points: usize,
    seconds: f64,
    /// By the bench's own clock, as the estimates are. It differs from `seconds` where that is simulated.
    bench_seconds: f64,
    estimated_seconds: f64,
    full_grid_points: usize,
    full_grid_seconds: f64,
    seconds_saved: Option<f64>,
    readings_in_motion: usize,
    /// Where a source came and went.
    held_sweeps: Option<usize>,
    /// Of a quick scan.
    sources: Option<usize>,
    sources_settled: Option<usize>,
}

impl Scan {
    fn continues(&self) -> bool {
        self.resume || self.again.is_some()
    }

    /// The scan that is to be continued, if any.
    fn continued<'a>(&self, document: &'a Document) -> Option<&'a Entry> {
        document.scans.iter().rfind(|entry| self.continues() && !(self.resume && entry.finished))
    }

    /// The set-up that the command line gives, as a project of its own.
    fn given(&self, rig: &mut Rig) -> Result<Option<Document>> {
        if let Some(path) = &self.device {
            return demo::playback(formats::import(path, &TableHints::default())?.scan, rig).map(Some);
        }
        if let Some(path) = &self.plan {
            return Ok(Some(Document { setup: json::read(path)?, ..Document::default() }));
        }
        if !self.demo {
            return Ok(None);
        }
        let mut document = self.demo_board.unwrap_or_default().document()?;
        if self.demo_fix {
            require!(self.demo_board == Some(Demo::Clocked), "only the clocked demo board has a fix");
            document.setup.simulation = Some(SimulatedBoard::ClockedWithFix);
        }
        Ok(Some(document))
    }

    /// The project as it exists, or as it will be made, and the set-up of this run.
    fn document(&self, rig: &mut Rig) -> Result<(Document, Setup)> {
        let out = self.out.as_deref().filter(|out| out.exists() || self.continues() || self.after_fix);
        let existing = out.map(|out| Document::open(out, &TableHints::default())).transpose()?;
        let given = self.given(rig)?;
        let mut setup = given.as_ref().map(|given| given.setup.clone());
        let mut document = match (existing, given) {
            (Some(existing), Some(given)) if self.demo && !self.continues() && !self.after_fix => {
                let Board { states, keep_outs_below, .. } = existing.board.clone();
                Document { board: Board { states, keep_outs_below, ..given.board }, ..existing }
            }
            (existing, given) => existing.or(given).unwrap_or_default(),
        };
        if let Some(entry) = self.continued(&document) {
            document.check_side_of(entry)?;
            setup = Some(document.setup_to_continue(entry, setup.filter(|_| self.plan.is_some())));
        }
        let mut setup = setup.unwrap_or_else(|| document.setup.clone());
        if self.filing.back {
            setup.scan.side = Side::Back;
        }
        if !self.placement.places_the_origin() {
            document.check_origin_for_side(&setup)?;
            // A plan's origin is that of the side that it names. And if nothing has moved, the one last set holds.
            let is_outdated = self.placement.not_moved && document.setup.workspace.origin_frame.is_some();
            if (self.filing.back || is_outdated) && !setup.is_virtual() && self.plan.is_some() {
                setup.workspace.board_origin = None;
                setup.workspace.origin_frame = None;
            }
        }
        if document.path.is_some() && setup.is_virtual() == document.setup.is_virtual() {
            document.turn_to(setup.scan.side);
        }
        document.lend_origin(&mut setup);
        self.choose_points(&mut document, &mut setup)?;
        if !self.continues() {
            self.filing.describe(&mut document, &mut setup)?;
        }
        self.receiver.apply(&mut setup.receiver)?;
        let mut noticed = self.calibration.apply(&mut document.board.calibration)?;
        if let Some(path) = &self.height_map {
            let heights = formats::read_heights(path)?;
            setup.workspace.height_map = Some(HeightMap::from_points(heights.value)?);
            noticed.extend(heights.warnings);
        }
        // Said before anything moves.
        for warning in noticed {
            say(format!("warning: {warning}"));
        }
        setup.validate()?;
        Ok((document, setup))
    }

    fn choose_points(&self, document: &mut Document, setup: &mut Setup) -> Result<()> {
        if self.adaptive {
            setup.scan.adaptive = true;
            setup.scan.quick = None;
        }
        if self.quick {
            setup.scan.quick.get_or_insert_default();
        }
        if self.after_fix {
            let before = Filing::scan_before_fix(document)?.clone();
            *setup = after_fix::setup(&before, setup)?;
            document.board.calibration = (*before.corrections).clone();
        }
        Ok(())
    }

    /// A new scan may add a state to the project.
    fn target(&self, document: &mut Document, setup: &Setup) -> Result<Option<Target>> {
        Ok(match (self.again, self.continued(document)) {
            (Some(area), _) => Some(Target::Repeat(document.choose(None)?.id, area)),
            (None, Some(entry)) => Some(Target::Resume(entry.id)),
            (None, None) if self.resume && !document.scans.is_empty() => None,
            (None, None) => {
                setup.check_probe(&document.board.calibration)?;
                let name = self.name.clone().unwrap_or_else(|| document.next_scan_name());
                let state = self.filing.state_for(document, setup, &name, self.after_fix)?;
                Some(Target::New { name, corrections: Box::new(document.board.calibration.clone()), state })
            }
        })
    }

    fn describe_plan(&self, rig: &mut Rig, setup: &Setup) -> Result<Outcome> {
        if setup.is_virtual() {
            rig.complete(setup, Task::Connect)?;
        }
        let preview = safe_preview(setup, rig.status.travel, &rig.status)?;
        let mut sheet = Sheet::new("Plan", setup.is_virtual());
        sheet.fact("Points", format_count(preview.points));
        sheet.fact("Estimate", format_duration(preview.seconds));
        if let Some(path) = &self.write_plan {
            json::write(path, setup)?;
        }
        Ok(Outcome::new(sheet, PlanJson { points: preview.points, estimated_seconds: preview.seconds }))
    }

    fn forget_position(&self, rig: &mut Rig, setup: &Setup) -> Result<Outcome> {
        let has_project = self.out.as_deref().is_some_and(std::path::Path::exists);
        require!(
            self.plan.is_some() || self.demo || has_project,
            "give the plan or the project of the gantry"
        );
        rig.complete(setup, Task::ForgetPosition)?;
        let mut sheet = Sheet::new("Position forgotten", setup.is_virtual());
        sheet.fact("Next", "scan, and say where the tip is now");
        Ok(Outcome::new(sheet, ForgottenJson { forgotten: true }))
    }

    /// Brings the gantry to where it may move, and takes the measurements that the plan still lacks.
    fn prepare(&self, rig: &mut Rig, terminal: &Terminal, preparation: &mut Preparation) -> Result<()> {
        if self.home_on_bed {
            rig.succeed(&preparation.setup, Task::HomeOnEmptyBed, |event| terminal.attends(event))?;
            let tip_height_m = Some(terminal.ask_tip_height_m()?);
            let consent = Consent { tip_height_m, ..Consent::default() };
            *preparation = Preparation::new(preparation.setup.clone(), consent);
        }
        rig.see_through(preparation)?;
        if !self.continues() {
            // Only now are the origin and the gantry's reach both known.
            let reach = rig.status.limits(&preparation.setup.workspace);
            safe_preview(&preparation.setup, reach, &rig.status)
                .inspect_err(|_| rig.withdraw(preparation))?;
        }
        // Said now as well, while Ctrl-C can still help.
        for warning in &preparation.warnings {
            say(format!("note: {warning}"));
        }
        let setup = &mut preparation.setup;
        if let Some(pitch_m) = self.touch {
            if let TaskEnd::Surface(map) = rig.complete(setup, Task::TouchSurface { pitch_m })? {
                setup.workspace.height_map = Some(map);
            }
            let is_fitted =
                terminal.confirms("Fit the field probe, with its tip where the touch probe's was");
            require!(is_fitted, "nobody confirmed the change of probe");
        }
        if let Some(most) = self.pre_scan {
            let task = Task::PreScan(setup.scan.frequencies.clone());
            if let TaskEnd::Spectra(spectra) = rig.succeed(setup, task, |event| terminal.attends(event))? {
                let peaks_hz = spectra.peaks_hz(most);
                let names: Vec<String> = peaks_hz.iter().copied().map(format_frequency).collect();
                say(format!("Peaks: {}", names.join(", ")));
                setup.scan.frequencies = Frequencies::ListHz(peaks_hz);
            }
        }
        Ok(())
    }

    pub fn run(self) -> Result<Outcome> {
        let mut rig = Rig::start(Home::of_user().bench_folders(), Arc::new(|| {}))?;
        let terminal = Terminal::new();
        terminal.take_over_signals(&rig)?;
        self.run_on(&mut rig, terminal)
    }

    fn run_on(self, rig: &mut Rig, mut terminal: Terminal) -> Result<Outcome> {
        if let Some(out) = &self.out {
            check_name(out, PROJECT_EXTENSION)?;
        }
        if self.console {
            rig.bench.traffic.listen(|line| say(line));
        }
        // Taken first, so that a second writer neither reads a project that is changing nor opens a device.
        let out = self.out.as_deref().filter(|_| !self.dry_run && self.write_plan.is_none());
        let lock = out.map(|out| Lock::take(out, Holder::Command)).transpose()?;
        let (mut document, setup) = self.document(rig)?;
        terminal.is_unattended |= setup.is_virtual();
        if self.placement.forget_position {
            return self.forget_position(rig, &setup);
        }
        let Some(lock) = lock else { return self.describe_plan(rig, &setup) };
        let Some(target) = self.target(&mut document, &setup)? else {
            return Ok(summarise(
                ScanSummary::default(),
                &Preparation::new(setup, Consent::default()),
                &lock,
            ));
        };
        // The controller knows its own reach and speed. Nothing moves yet.
        rig.complete(&setup, Task::Connect)?;
        let consent = self.placement.consent(self.plan.is_some() && document.is_new_origin(&setup));
        let mut preparation = Preparation::new(setup, consent);
        if matches!(target, Target::New { .. }) && self.placement.origin_here.is_none() {
            let reach = rig.status.travel.filter(|_| preparation.will_home(&rig.status));
            safe_preview(&preparation.setup, reach, &rig.status)?;
        }
        warn_of_dropped_keep_outs(&document, &preparation.setup);
        self.prepare(rig, &terminal, &mut preparation)?;
        let is_new = document.path.is_none();
        if !is_new && matches!(target, Target::New { .. }) {
            let stored = Document::open(lock.project(), &TableHints::default())?.board;
            let Board { states, keep_outs_below, .. } = document.board.clone();
            Editor::open(&lock)?.set_setting(&Board { states, keep_outs_below, ..stored })?;
        }
        store_setup(document, &preparation.setup, &lock)?;
        let task = rig.scan_into(&lock, target);
        let summary = record(rig, &terminal, &mut preparation, task);
        match summary {
            Ok(summary) => Ok(summarise(summary, &preparation, &lock)),
            Err(Unfinished { cause, readings: 0 }) if is_new => {
                // It holds nothing, and the failure is what gets reported.
                let _ = std::fs::remove_file(lock.project());
                rig.withdraw(&preparation);
                if self.placement.origin_here.is_none() {
                    return Err(cause);
                }
                let cause = format!("{cause}. Nothing was stored, not even the origin");
                Err(Error::invalid(cause).cured_by(Remedy::SetOrigin))
            }
            Err(Unfinished { cause, readings: 0 }) => Err(cause),
            Err(Unfinished { cause, .. }) => {
                let cause = format!("{cause}. The points so far are in {}", lock.project().display());
                Err(Error::invalid(cause).cured_by(Remedy::ResumeScan))
            }
        }
    }
}

/// The plan's points and time, unless it is unsafe. `reach` stands in for travel limits that it lacks.
fn safe_preview(setup: &Setup, reach: Option<Travel>, status: &Status) -> Result<Preview> {
    let mut limited = setup.clone();
    limited.workspace.travel = setup.workspace.travel.or(reach);
    let mut preview = estimate::preview(&limited, status.timing)?;
    match preview.refusal.take() {
        Some(cause) if setup.workspace.board_origin.is_none() => {
            Err(Error::invalid(format!("unsafe plan: {cause}")).cured_by(Remedy::SetOrigin))
        }
        Some(cause) => Err(Error::invalid(format!("unsafe plan: {cause}"))),
        None => Ok(preview),
    }
}

/// A new scan obeys its own plan. That is said before anything moves, while Ctrl-C can still help.
fn warn_of_dropped_keep_outs(document: &Document, setup: &Setup) {
    for keep_out in document.setup.workspace.keep_outs_missing_from(&setup.workspace) {
        say(format!("warning: this plan lacks the project's keep-out '{}'", keep_out.name));
    }
}

/// Makes this run's set-up, with its origin and the frame of that, the project's.
fn store_setup(document: Document, setup: &Setup, lock: &Lock) -> Result<()> {
    let mut setup = setup.clone();
    // The power switch, and what is revisited after a fix, are one scan's business.
    setup.scan.board_off = false;
    if setup.scan.quick.as_ref().is_some_and(|quick| !quick.revisit.is_empty()) {
        setup.scan.quick = document.setup.scan.quick.clone().filter(|quick| quick.revisit.is_empty());
    }
    if document.path.is_none() {
        return Document { setup, ..document }.create_in(lock, Existing::Refuse);
    }
    if setup.is_virtual() && !document.setup.is_virtual() {
        return Ok(());
    }
    Editor::open(lock)?.set_setting(&setup)
}

struct Unfinished {
    cause: Error,
    /// How many this run stored.
    readings: usize,
}

fn record(
    rig: &mut Rig,
    terminal: &Terminal,
    preparation: &mut Preparation,
    task: Task,
) -> std::result::Result<ScanSummary, Unfinished> {
    let bar = progress_bar();
    let mut readings = 0;
    let end = rig.run(&preparation.setup, task, |event| match event {
        Event::ScanOpened { scan, .. } => {
            // Said now as well, while it can still save the hour.
            for warning in &scan.provenance.warnings {
                bar.suspend(|| say(format!("note: {warning}")));
                preparation.warnings.push(warning.to_string());
            }
            true
        }
        Event::Stored { progress, .. } => {
            readings += 1;
            bar.set_position((1000 * progress.done / progress.total.max(1)) as u64);
            let confidence =
                progress.confidence.map_or(String::new(), |confidence| format!(", {confidence}"));
            bar.set_message(format!("{} left{confidence}", format_duration(progress.seconds_left)));
            true
        }
        event => bar.suspend(|| terminal.attends(event)),
    });
    bar.finish_and_clear();
    let cause = match end {
        Ok(TaskEnd::Scanned(summary)) => return Ok(summary),
        Ok(TaskEnd::Failed(fault)) => fault.into(),
        Ok(_) => Error::invalid("the scan was stopped"),
        Err(cause) => cause,
    };
    Err(Unfinished { cause, readings })
}

fn summarise(summary: ScanSummary, preparation: &Preparation, lock: &Lock) -> Outcome {
    let mut sheet = Sheet::new("Scan finished", preparation.setup.is_virtual());
    sheet.fact("Measured", summary);
    if preparation.setup.has_simulated_clock() {
        sheet.fact("Clock", format!("simulated; the run itself took {}", format_duration(summary.real_s)));
    }
    for warning in &preparation.warnings {
        sheet.warn(warning.clone());
    }
    if summary.kept_out > 0 {
        sheet
            .warn(format!("{} points lie in a keep-out, and were left out.", format_count(summary.kept_out)));
    }
    let json = ScanJson {
        points: summary.points,
        seconds: summary.real_s,
        bench_seconds: summary.seconds,
        estimated_seconds: summary.estimated_s,
        full_grid_points: summary.full_grid_points,
        full_grid_seconds: summary.full_grid_s,
        seconds_saved: summary.saved_s(),
        readings_in_motion: summary.in_motion,
        held_sweeps: summary.held_sweeps,
        sources: summary.confidence.map(|confidence| confidence.sources),
        sources_settled: summary.confidence.map(|confidence| confidence.settled),
    };
    Outcome::new(sheet, json).written_to(lock.project())
}

#[cfg(test)]
mod tests;
