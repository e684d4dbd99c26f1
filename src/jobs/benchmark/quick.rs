//! The quick scan beside the full raster, on the simulated clock: its time, and what it finds.

use crate::analysis::correct;
use crate::analysis::emission::{self, Conditions, Level, Site};
use crate::analysis::families::{self, Families, Family};
use crate::analysis::levels::quantile;
use crate::bench::estimate;
use crate::bench::messages::{Event, ScanSummary, Target, Task, TaskEnd};
use crate::bench::quick::Quick;
use crate::bench::setup::Setup;
use crate::bench::simulation::SimulatedBoard;
use crate::formats::TableHints;
use crate::formats::project::{Existing, Holder, Lock};
use crate::jobs::demo;
use crate::jobs::document::Document;
use crate::jobs::rig::Rig;
use crate::jobs::studies::Outcome;
use crate::model::assembly::Assembly;
use crate::model::corrections::Corrections;
use crate::model::limit::Standard;
use crate::model::units::MM;
use crate::model::{Error, Position, Progress, Result, Scan};
use crate::report::sheet::Sheet;
use serde::Serialize;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

const ALLOWED_DB: f64 = 2.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Receiver {
    Analyser,
    Vna,
}

pub struct Run {
    /// With the probe factor applied.
    pub scan: Scan,
    pub summary: ScanSummary,
    /// The whole time as it was foreseen: from the plan, and once the first pass had been looked at.
    pub planned_s: f64,
    pub foreseen_s: f64,
    /// The furthest that any reading was taken from where it is stored.
    pub misplaced_m: f64,
}

pub fn misplaced_m(scan: &Scan, acquisitions: &[(SystemTime, Position)]) -> f64 {
    let unix_s = |time: &SystemTime| time.duration_since(UNIX_EPOCH).map_or(0.0, |since| since.as_secs_f64());
    let errors_m = scan.readings().filter_map(|reading| {
        let later = acquisitions.partition_point(|(time, _)| unix_s(time) <= reading.unix_s);
        Some(acquisitions[..later].last()?.1.distance_m(reading.position))
    });
    errors_m.fold(0.0, f64::max)
}

/// Scans from over the middle of the board, where the user has just set its origin.
pub fn run(setup: &Setup) -> Result<Run> {
    let folder = tempfile::tempdir().map_err(Error::invalid)?;
    let project = Lock::take(&folder.path().join("benchmark.nearscan"), Holder::Command)?;
    Document::default().create_in(&project, Existing::Refuse)?;
    let mut rig = Rig::start(Default::default(), Arc::new(|| {}))?;
    rig.prepare(setup)?;
    rig.complete(setup, Task::MoveTo(setup.scan.area.centre().at_height(setup.scan.lowest_height_m())))?;
    rig.world()?.acquired_at = Some(Vec::new());
    let planned_s = estimate::preview(setup, rig.status.timing)?.seconds;
    let corrections = Corrections { probe: Some(demo::probe()?), ..Corrections::default() };
    let target = Target::New {
        name: "benchmark".into(),
        corrections: Box::new(corrections.clone()),
        state: Default::default(),
    };
    let mut foreseen_s = None;
    let end = rig.succeed(setup, rig.scan_into(&project, target), |event| {
        if let Event::Stored { progress, .. } = event
            && progress.confidence.is_some()
        {
            foreseen_s.get_or_insert(progress.elapsed_s + progress.seconds_left);
        }
        true
    })?;
    let TaskEnd::Scanned(summary) = end else { return Err(Error::invalid("the scan did not finish")) };
    let raw = Document::open(project.project(), &TableHints::default())?.choose(None)?.raw.clone();
    Ok(Run {
        misplaced_m: misplaced_m(&raw, &rig.world()?.acquired_at.take().unwrap_or_default()),
        scan: correct::apply(&raw, &corrections, None, &Progress::default())?.into_owned(),
        summary,
        planned_s,
        foreseen_s: foreseen_s.unwrap_or(planned_s),
    })
}

/// The family of another scan that has this family's strongest line.
pub fn counterpart<'a>(found: &Families, family: &Family, others: &'a Families) -> Option<&'a Family> {
    let tones = family.own_tones().map(|tone| &found.tones[tone]);
    let strongest = tones.max_by(|a, b| a.power().total_cmp(&b.power()))?;
    let same = others.tones.iter().position(|tone| tone.bins.contains(&strongest.peak_bin))?;
    Some(&others.families[others.owner_of(same)?])
}

#[derive(Serialize)]
struct FamilyJson {
    name: String,
    /// `None` if the quick scan has lost the family.
    steps_apart: Option<f64>,
    /// The quick scan's estimate of the family's riskiest line, over the raster's.
    level_difference_db: Option<f64>,
    /// Of that line, by the raster and by the quick scan.
    raster_margin_db: Option<f64>,
    quick_margin_db: Option<f64>,
}

#[derive(Serialize)]
struct BoardJson {
    board: SimulatedBoard,
    raster_s: f64,
    quick_s: f64,
    points: usize,
    readings_in_motion: usize,
    misplaced_mm: f64,
    /// Each over the time taken.
    raster_estimate: f64,
    planned_estimate: f64,
    first_pass_estimate: f64,
    families: Vec<FamilyJson>,
}

impl BoardJson {
    /// How far apart the two scans' worst margins are. Infinite if one of them has none.
    fn margins_apart_db(&self) -> f64 {
        let worst_db = |margin_db: fn(&FamilyJson) -> Option<f64>| {
            self.families.iter().filter_map(margin_db).reduce(f64::min)
        };
        let both = worst_db(|family| family.raster_margin_db).zip(worst_db(|family| family.quick_margin_db));
        both.map_or(f64::INFINITY, |(raster_db, quick_db)| (raster_db - quick_db).abs())
    }
}

fn compare(raster: &Scan, quick: &Scan, setup: &Setup) -> Vec<FamilyJson> {
    let limit = Standard::FccB.limit();
    let is_demo = setup.simulation == Some(SimulatedBoard::Clocked);
    let assembly = if is_demo { crate::sim::clocked::demo::assembly() } else { Assembly::default() };
    let conditions = Conditions::new(&limit, Site::standard(3.0), &assembly);
    let level = |scan: &Scan, bin: usize| {
        let assessment =
            emission::assess(scan, &conditions, Some(bin), &Progress::default(), &|_| {}).ok()?;
        assessment.levels.into_iter().next()
    };
    let found = families::find(raster, &[]);
    let found_quickly = families::find(quick, &[]);
    let compare_one = |family: &Family| {
        let same = counterpart(&found, family, &found_quickly);
        let bin = found.tones[found.riskiest_line(raster, family, &limit).tone].peak_bin;
        let by_raster = level(raster, bin);
        let by_quick = level(quick, bin);
        let levels = by_quick.as_ref().zip(by_raster.as_ref());
        FamilyJson {
            name: family.name.clone(),
            steps_apart: same.map(|same| same.position.distance_m(family.position) / setup.scan.step_m),
            level_difference_db: levels.map(|(quick, raster)| quick.field.likeliest - raster.field.likeliest),
            raster_margin_db: by_raster.as_ref().and_then(Level::margin_db),
            quick_margin_db: by_quick.as_ref().and_then(Level::margin_db),
        }
    };
    found.families.iter().map(compare_one).collect()
}

fn measure(receiver: Receiver, seed: u64) -> Result<BoardJson> {
    let board = match (receiver, seed) {
        (Receiver::Analyser, 0) => SimulatedBoard::Clocked,
        (Receiver::Analyser, _) => SimulatedBoard::RandomClocks(seed),
        (Receiver::Vna, 0) => SimulatedBoard::Microwave,
        (Receiver::Vna, _) => SimulatedBoard::RandomResonances(seed),
    };
    let mut setup = match receiver {
        Receiver::Analyser => demo::clocked::setup(board),
        Receiver::Vna => demo::clocked::on_ordinary_frame(board),
    };
    let raster = run(&setup)?;
    setup.scan.quick = Some(Quick::default());
    let quick = run(&setup)?;
    Ok(BoardJson {
        board,
        raster_s: raster.summary.seconds,
        quick_s: quick.summary.seconds,
        points: quick.summary.points,
        readings_in_motion: quick.summary.in_motion,
        misplaced_mm: quick.misplaced_m / MM,
        raster_estimate: raster.planned_s / raster.summary.seconds,
        planned_estimate: quick.planned_s / quick.summary.seconds,
        first_pass_estimate: quick.foreseen_s / quick.summary.seconds,
        families: compare(&raster.scan, &quick.scan, &setup),
    })
}

#[derive(Serialize)]
struct Spread {
    median: f64,
    worst: f64,
}

impl Spread {
    fn of(values: impl Iterator<Item = f64> + Clone) -> Self {
        Self { median: quantile(values.clone(), 0.5), worst: values.fold(0.0, f64::max) }
    }
}

#[derive(Serialize)]
struct QuickJson {
    share_of_raster_time: Spread,
    families: usize,
    families_lost: usize,
    families_over_a_step_apart: usize,
    steps_apart: Spread,
    /// With those that one of the scans gave no level for.
    levels_over_2_db_apart: usize,
    level_difference_db: Spread,
    worst_margins_over_2_db_apart: usize,
    worst_margin_difference_db: Spread,
    misplaced_mm: Spread,
    raster_estimate_error: Spread,
    planned_estimate_error: Spread,
    first_pass_estimate_error: Spread,
    boards: Vec<BoardJson>,
}

/// The demo board, and so many seeded ones.
fn figures(receiver: Receiver, seeded_boards: u64) -> Result<QuickJson> {
    let boards: Vec<BoardJson> =
        (0..=seeded_boards).map(|seed| measure(receiver, seed)).collect::<Result<_>>()?;
    let families = || boards.iter().flat_map(|board| &board.families);
    let steps_apart = families().filter_map(|family| family.steps_apart);
    let differences_db = families().filter_map(|family| family.level_difference_db).map(f64::abs);
    let over_boards = |value: fn(&BoardJson) -> f64| Spread::of(boards.iter().map(value));
    Ok(QuickJson {
        share_of_raster_time: over_boards(|board| board.quick_s / board.raster_s),
        families: families().count(),
        families_lost: families().count() - steps_apart.clone().count(),
        families_over_a_step_apart: steps_apart.clone().filter(|steps| *steps > 1.001).count(),
        steps_apart: Spread::of(steps_apart),
        levels_over_2_db_apart: families().count()
            - differences_db.clone().filter(|db| *db <= ALLOWED_DB).count(),
        level_difference_db: Spread::of(differences_db),
        worst_margins_over_2_db_apart: boards
            .iter()
            .filter(|board| board.margins_apart_db() > ALLOWED_DB)
            .count(),
        worst_margin_difference_db: over_boards(BoardJson::margins_apart_db),
        misplaced_mm: over_boards(|board| board.misplaced_mm),
        raster_estimate_error: over_boards(|board| (board.raster_estimate - 1.0).abs()),
        planned_estimate_error: over_boards(|board| (board.planned_estimate - 1.0).abs()),
        first_pass_estimate_error: over_boards(|board| (board.first_pass_estimate - 1.0).abs()),
        boards,
    })
}

pub fn outcome(receiver: Receiver, seeded_boards: u64) -> Result<Outcome> {
    let json = figures(receiver, seeded_boards)?;
    let mut sheet = Sheet::new("Benchmark: the quick scan beside the raster", true);
    sheet.fact("Boards", json.boards.len());
    sheet.fact("Families", json.families);
    sheet.fact("Lost", json.families_lost);
    sheet.fact("Placed over a step apart", json.families_over_a_step_apart);
    sheet.fact("Levels over 2 dB apart", json.levels_over_2_db_apart);
    sheet.fact("Boards' worst margins over 2 dB apart", json.worst_margins_over_2_db_apart);
    let spreads = [
        ("Share of the raster's time", &json.share_of_raster_time),
        ("Steps apart", &json.steps_apart),
        ("Level difference, dB", &json.level_difference_db),
        ("Difference in a board's worst margin, dB", &json.worst_margin_difference_db),
        ("Furthest reading from its place, mm", &json.misplaced_mm),
        ("Error of the raster's estimate", &json.raster_estimate_error),
        ("Error of the estimate from the plan", &json.planned_estimate_error),
        ("Error of the estimate after the first pass", &json.first_pass_estimate_error),
    ];
    for (name, spread) in spreads {
        sheet.fact(name, format!("median {:.3}, worst {:.3}", spread.median, spread.worst));
    }
    Ok(Outcome::new(sheet, json))
}
