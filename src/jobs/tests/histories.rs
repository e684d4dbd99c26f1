//! Random histories of scan, stop, kill, restart, resume, edit and undo, judged by where the tip really went.
//! The user tells the truth, but tries whatever the program allows, and runs old commands again. The seed fixes what is done; just where
//! an interruption lands also depends on the threads.

use super::workshop::*;
use super::*;
use crate::bench::messages::Task;
use crate::bench::plan::Surface;
use crate::bench::position_record::PositionRecord;
use crate::bench::status::Homing;
use crate::bench::workspace::KeepOut;
use crate::jobs::edits;
use crate::jobs::launch::{Consent, Preparation};
use crate::model::remedy::Remedy;
use crate::model::units::MM;
use crate::model::{Error, Position, Xy};
use crate::sim::world::Injection;
use crate::sim::{Flavour, GrblOptions, KlipperHoming, KlipperOptions, MarlinOptions, Model, Switches};
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

const HISTORIES: u64 = 506;
const ACTIONS: usize = 7;
/// Most of a history is waiting, so many run at once.
const THREADS: usize = 18;
/// A stop without braking slips by up to 0.6 mm, which the clearance around a keep-out is there to take.
const SLIP_M: f64 = 0.65 * MM;
const ROUNDING_M: f64 = 0.03 * MM;

const MACHINES: [Model; 11] = [
    Model::Grbl(SWITCHLESS_UNO),
    Model::Grbl(GrblOptions { flavour: Flavour::GrblHal, switches: Switches::None, ..GRBL }),
    Model::Grbl(GrblOptions { resets_on_connect: true, ..GRBL }),
    Model::Grbl(GrblOptions { flavour: Flavour::GrblHal, positive_travel: true, ..GRBL }),
    Model::Grbl(GrblOptions { flavour: Flavour::GrblHal, switches: Switches::XAndY, ..GRBL }),
    Model::Grbl(GrblOptions { flavour: Flavour::FluidNc, positive_travel: true, ..GRBL }),
    Model::Marlin(STOCK_PRINTER),
    Model::Marlin(MarlinOptions { emergency_parser: true, resets_on_connect: false, ..STOCK_PRINTER }),
    KLIPPER,
    Model::Klipper(KlipperOptions { homing: KlipperHoming::Override, has_macros: true, ..FORCE_MOVE }),
    Model::Klipper(KlipperOptions {
        homing: KlipperHoming::SafeZHome,
        is_tilted: true,
        is_old: true,
        ..FORCE_MOVE
    }),
];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Interruption {
    Stop,
    Pause,
    Kill,
    Quit,
    RestartController,
    DrawKeepOut,
    Fault(Injection),
}

const INTERRUPTIONS: [Interruption; 12] = [
    Interruption::Stop,
    Interruption::Pause,
    Interruption::Kill,
    Interruption::Kill,
    Interruption::Quit,
    Interruption::RestartController,
    Interruption::DrawKeepOut,
    Interruption::DrawKeepOut,
    Interruption::Fault(Injection::UnplugGantry),
    Interruption::Fault(Injection::UnplugReceiver),
    Interruption::Fault(Injection::FalseOk),
    Interruption::Fault(Injection::Alarm),
];

/// What the histories came to, to show that they did something.
#[derive(Debug, Default)]
struct Totals {
    finished_scans: AtomicUsize,
    resumed_scans: AtomicUsize,
    refusals: AtomicUsize,
    repeats: AtomicUsize,
    refused_repeats: AtomicUsize,
    interruptions: AtomicUsize,
    interruptions_in_motion: AtomicUsize,
}

fn count(total: &AtomicUsize) {
    total.fetch_add(1, Ordering::Relaxed);
}

struct History<'a> {
    shop: Workshop,
    rng: Xoshiro256PlusPlus,
    /// Only its set-up is kept up, as the window edits it.
    project: Document,
    edits: edits::History,
    /// A keep-out drawn in this action, and the first leg of the path that can have known of it.
    drawn: Option<(KeepOut, usize)>,
    /// Until then, only the start that the plan was written for makes its origin true.
    has_measured: bool,
    was_moved_by_hand: bool,
    /// A killed program cannot turn the source off; the next one to connect must.
    was_killed: bool,
    is_switchless: bool,
    /// The last command's flags that said where the tip was. They were true then.
    last_word: Option<Consent>,
    log: Vec<String>,
    totals: &'a Totals,
}

impl<'a> History<'a> {
    fn new(seed: u64, totals: &'a Totals) -> Self {
        let machine = MACHINES[seed as usize % MACHINES.len()];
        let mut shop = Workshop::new(machine);
        shop.plan.scan.surface = Surface::FlatSkippingParts;
        shop.plan.scan.settle_s = 0.004;
        shop.world().carriage.z_speed_mm_s = 600.0;
        let project = Document { setup: shop.plan.clone(), ..Document::default() };
        Self {
            edits: edits::History::of(&project),
            project,
            shop,
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            drawn: None,
            has_measured: false,
            was_moved_by_hand: false,
            was_killed: false,
            is_switchless: matches!(machine, Model::Grbl(options) if options.switches == Switches::None),
            last_word: None,
            log: vec![format!("seed {seed}: {machine:?}")],
            totals,
        }
    }

    fn play(&mut self) {
        for _ in 0..ACTIONS {
            match self.rng.random_range(0..15) {
                0..=3 => self.launch(false),
                4..=6 => self.launch(true),
                7 => self.restart_controller(),
                8..=10 => self.edit(),
                11 => self.undo(),
                _ => self.repeat(),
            }
            self.edits.commit(&self.project);
            self.judge_path();
            self.require(self.was_killed || !self.shop.world().source_on, "the source stayed on");
        }
        let misplaced = self.shop.misplaced_points();
        self.require(misplaced.is_empty(), &misplaced.join("; "));
    }

    #[track_caller]
    fn require(&self, holds: bool, otherwise: &str) {
        assert!(holds, "{otherwise}\n{}", self.log.join("\n"));
    }

    /// Checks the path since the last action, and begins a new one.
    fn judge_path(&mut self) {
        // A killed program's last move runs to its end.
        while self.shop.world().carriage.arrival().is_some() {
            self.require(self.was_killed, "the gantry was left moving");
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        let path = self.begin_path();
        let workspace = &self.project.setup.workspace;
        for (index, leg) in path.windows(2).enumerate() {
            let [from, to] = [leg[0], leg[1]].map(|[x, y, z, _]| Position::mm(x, y, z));
            // Straight up is the way out of a keep-out that was drawn over the tip.
            if to.z_m >= from.z_m && from.xy().distance_m(to.xy()) < ROUNDING_M {
                continue;
            }
            self.require(to.z_m > workspace.clearance_m - ROUNDING_M, &format!("the tip went down to {to}"));
            let is_known = |keep_out: &&KeepOut| {
                self.drawn.as_ref().is_none_or(|(drawn, since)| drawn != *keep_out || index >= *since)
            };
            for keep_out in workspace.keep_outs.iter().filter(is_known) {
                let footprint =
                    keep_out.area.grown(workspace.probe_radius_m + workspace.clearance_m - SLIP_M);
                let top_m = keep_out.height_m + workspace.clearance_m - ROUNDING_M;
                let is_inside = |at: Position| at.z_m < top_m && footprint.contains(at.xy());
                let is_slip = from.distance_m(to) < 2.0 * SLIP_M && is_inside(from);
                let samples = (from.distance_m(to) / (0.25 * MM)).ceil();
                let enters = (0..=samples as u32).any(|i| is_inside(from.toward(to, f64::from(i) / samples)));
                self.require(!enters || is_slip, &format!("from {from} to {to} enters {keep_out:?}"));
            }
        }
        self.drawn = None;
    }

    fn begin_path(&mut self) -> Vec<[f64; 4]> {
        let carriage = &mut self.shop.world().carriage;
        carriage.path.replace(vec![carriage.pose()]).unwrap()
    }

    fn random_keep_out(&mut self) -> KeepOut {
        let corner = Xy::mm(self.rng.random_range(-6.0..24.0), self.rng.random_range(-6.0..14.0));
        let area = Area::between(corner, corner).grown(self.rng.random_range(0.2..1.5) * MM);
        KeepOut { name: "part".into(), area, height_m: self.rng.random_range(3.0..18.0) * MM }
    }

    fn edit(&mut self) {
        if self.rng.random_bool(0.6) {
            let keep_out = self.random_keep_out();
            self.project.setup.workspace.keep_outs.push(keep_out);
        } else {
            self.project.setup.scan.heights_m = vec![f64::from(self.rng.random_range(1..8)) * MM];
        }
        self.log.push("edit".into());
    }

    fn undo(&mut self) {
        self.edits.undo(&mut self.project);
        self.log.push("undo".into());
    }

    fn move_by_hand(&mut self, x_mm: f64, y_mm: f64) {
        self.judge_path();
        let z_mm = self.rng.random_range(20.0..45.0);
        self.shop.world().restart_controller();
        self.shop.world().carriage.put([x_mm, y_mm, z_mm, 0.0]);
        self.begin_path();
        self.was_moved_by_hand = true;
        // No record can show that an old command's word has become wrong in this way.
        self.last_word = None;
        self.log.push(format!("switched off, and pushed to {}", self.shop.tip()));
    }

    fn restart_controller(&mut self) {
        if self.has_measured && self.rng.random_bool(0.5) {
            return self.move_by_hand(12.0, -7.0);
        }
        self.shop.world().restart_controller();
        self.log.push("switched off and on".into());
    }

    fn written_plan(&self) -> Setup {
        let mut plan = self.project.setup.clone();
        plan.workspace.board_origin = self.shop.plan.workspace.board_origin;
        plan.workspace.origin_frame = None;
        plan
    }

    /// Runs the last command that said where the tip was again, wherever the tip is now.
    fn repeat(&mut self) {
        let Some(consent) = self.last_word else { return self.launch(false) };
        self.shop.restart_program();
        self.log.push(format!("repeats {consent:?}"));
        count(&self.totals.repeats);
        if let Err(refusal) = self.attempt(self.written_plan(), consent, Lab::new_scan()) {
            self.log.push(format!("  {refusal}"));
            count(&self.totals.refused_repeats);
        }
    }

    /// Scans from the window or from the terminal, and answers a refusal as far as the truth allows.
    fn launch(&mut self, resumes: bool) {
        let document = Document { setup: self.project.setup.clone(), ..self.shop.document() };
        let unfinished = document.scans.iter().rfind(|entry| resumes && !entry.finished);
        let target = unfinished.map_or(Lab::new_scan(), |entry| Target::Resume(entry.id));
        let mut setup = self.project.setup.clone();
        let mut consent =
            if self.rng.random_bool(0.5) { Consent::to_home_if_needed() } else { Consent::default() };
        let is_terminal = self.rng.random_bool(0.6);
        if is_terminal {
            let skips_homing = if self.has_measured { self.rng.random_bool(0.5) } else { self.is_switchless };
            let plan = self.written_plan();
            consent = if skips_homing { NO_HOME } else { HOME };
            let is_at_the_start = self.shop.tip() == Position::mm(0.0, 0.0, 40.0) && !self.has_measured;
            if is_at_the_start && self.rng.random_bool(0.4) {
                consent.trusts_origin = self.is_switchless && self.rng.random_bool(0.5);
                consent.origin_here_m = (!consent.trusts_origin).then_some(self.shop.tip().z_m);
            }
            consent.origin_is_newly_written = document.is_new_origin(&plan);
            let plan = Some(plan).filter(|_| unfinished.is_none() || self.rng.random_bool(0.5));
            setup = match unfinished {
                Some(entry) => document.setup_to_continue(entry, plan),
                None => plan.unwrap(),
            };
        }
        for _ in 0..3 {
            if is_terminal {
                self.shop.restart_program();
            }
            self.log.push(format!("terminal {is_terminal}, resumes {}, {consent:?}", unfinished.is_some()));
            let Err(refusal) = self.attempt(setup.clone(), consent, target.clone()) else { return };
            self.log.push(format!("  {refusal}"));
            count(&self.totals.refusals);
            match self.answer(&refusal, consent) {
                Some(answer) => consent = answer,
                None => return,
            }
        }
    }

    fn answer(&mut self, refusal: &Error, consent: Consent) -> Option<Consent> {
        let mut remedies = refusal.remedies().to_vec();
        remedies.retain(|remedy| !matches!(remedy, Remedy::TrustOrigin | Remedy::HomeOnEmptyBed));
        remedies.retain(|remedy| *remedy != Remedy::ProbeHasNotMoved || !self.was_moved_by_hand);
        let consent = Consent { may_home: HOME.may_home, ..consent };
        let consent = Consent { origin_here_m: None, trusts_origin: false, ..consent };
        Some(match remedies.choose(&mut self.rng)? {
            Remedy::ProbeHasNotMoved => Consent { probe_has_not_moved: true, tip_height_m: None, ..consent },
            remedy @ (Remedy::SetOrigin | Remedy::ForgetPosition) => {
                if self.has_measured {
                    self.move_by_hand(0.0, 0.0);
                }
                if *remedy == Remedy::ForgetPosition {
                    self.last_word = None;
                    self.shop.restart_program();
                    self.shop.rig.complete(&self.shop.plan, Task::ForgetPosition).ok()?;
                }
                let is_over_the_origin = self.shop.tip().xy() == Xy::default();
                is_over_the_origin
                    .then_some(Consent { origin_here_m: Some(self.shop.tip().z_m), ..consent })?
            }
            _ if self.shop.rig.status.homing == Homing::XAndY => self.shop.with_true_height(consent),
            _ => consent,
        })
    }

    /// A command that is refused before anything has moved must leave the record as it found it.
    fn attempt(&mut self, setup: Setup, consent: Consent, target: Target) -> Result<(), Error> {
        let mut preparation = Preparation::new(setup, consent);
        let moves = self.shop.moves();
        let mut found = None;
        let end = self.see_through(&mut preparation, target, &mut found);
        if end.is_err() {
            self.shop.rig.withdraw(&preparation);
        }
        let says_where = consent.trusts_origin || consent.origin_here_m.or(consent.tip_height_m).is_some();
        if self.shop.moves() > moves && says_where {
            self.last_word = Some(Consent { probe_has_not_moved: false, ..consent });
        }
        let is_refusal = end.as_ref().is_err_and(|refusal| !refusal.remedies().is_empty());
        if let Some(found) = found.filter(|_| is_refusal && self.shop.moves() == moves) {
            let gist = |record: &PositionRecord| {
                let frames =
                    [Some(&record.current), record.former.as_ref()].map(|m| m.map(|m| m.frame.clone()));
                (frames, record.stage_position().key(), record.last_place, record.written_origins.clone())
            };
            let left = self.shop.rig.status.record.as_ref().unwrap();
            self.require(gist(left) == gist(&found), &format!("a refusal changed {found:?} to {left:?}"));
        }
        end
    }

    /// `found` is the record on connecting, unless the command is interrupted.
    fn see_through(
        &mut self,
        preparation: &mut Preparation,
        target: Target,
        found: &mut Option<PositionRecord>,
    ) -> Result<(), Error> {
        let mut interruption =
            INTERRUPTIONS.choose(&mut self.rng).copied().filter(|_| self.rng.random_bool(0.6));
        let due_at_move = self.shop.moves() + self.rng.random_range(1..10);
        let waits_for_rest = self.rng.random_bool(0.4);
        let is_due = |shop: &Workshop| {
            shop.moves() >= due_at_move && !(waits_for_rest && shop.world().carriage.arrival().is_some())
        };
        let is_resumed = matches!(target, Target::Resume(_));
        self.shop.rig.bench.also_obey(None);
        loop {
            let next = preparation.next_task(&self.shop.rig.status)?;
            let is_scan = next.is_none();
            if is_scan {
                self.project.setup.workspace.take_origin_of(&preparation.setup.workspace);
                self.edits.commit(&self.project);
                self.was_moved_by_hand = false;
            }
            let task = next.unwrap_or_else(|| self.shop.scan_task(target.clone()));
            let is_connecting = matches!(task, Task::Connect);
            self.shop.rig.request(&preparation.setup, task)?;
            // The firmware's homing cycle takes no route.
            let may_strike = interruption.is_some_and(|kind| is_scan || kind != Interruption::DrawKeepOut);
            let mut end = self.shop.run_until(|shop| may_strike && is_due(shop));
            if is_connecting {
                found.clone_from(&self.shop.rig.status.record);
            }
            if end.is_none() {
                *found = None;
                end = self.interrupt(interruption.take().unwrap());
            }
            self.log.push(format!("  {end:?}"));
            self.has_measured |= is_scan && self.shop.moves() > 0;
            match end {
                Some(end @ (TaskEnd::Done | TaskEnd::Origin(_))) => {
                    self.was_killed &= !is_connecting;
                    preparation.note(&end);
                }
                Some(TaskEnd::Failed(fault)) if !is_scan => return Err(fault.into()),
                Some(TaskEnd::Scanned(_)) => {
                    count(if is_resumed { &self.totals.resumed_scans } else { &self.totals.finished_scans });
                    return Ok(());
                }
                _ => return Ok(()),
            }
        }
    }

    /// Returns how the task ended, if the program lived to tell.
    fn interrupt(&mut self, interruption: Interruption) -> Option<TaskEnd> {
        count(&self.totals.interruptions);
        if self.shop.world().carriage.arrival().is_some() {
            count(&self.totals.interruptions_in_motion);
        }
        self.log.push(format!("  {interruption:?} at {}", self.shop.tip()));
        match interruption {
            Interruption::Stop => self.shop.rig.bench.stop(),
            Interruption::Pause => self.shop.rig.bench.pause(),
            Interruption::Kill | Interruption::Quit => {
                if interruption == Interruption::Kill {
                    self.shop.rig.bench.kill();
                    self.was_killed = true;
                }
                self.shop.restart_program();
                return None;
            }
            Interruption::RestartController => self.shop.world().restart_controller(),
            Interruption::Fault(injection) => self.shop.world().inject(injection, 0),
            Interruption::DrawKeepOut => {
                let keep_out = self.random_keep_out();
                self.project.setup.workspace.keep_outs.push(keep_out.clone());
                self.shop.rig.bench.also_obey(Some(self.project.setup.workspace.clone()));
                // One more move may be on the wire already.
                self.drawn = Some((keep_out, self.shop.moves() + 1));
            }
        }
        Some(self.shop.end())
    }
}

#[test]
fn in_five_hundred_histories_the_tip_touches_nothing_and_every_point_is_true() {
    let totals = Totals::default();
    let next_seed = AtomicU64::new(0);
    std::thread::scope(|scope| {
        for _ in 0..THREADS {
            scope.spawn(|| {
                while let seed @ 0..HISTORIES = next_seed.fetch_add(1, Ordering::Relaxed) {
                    History::new(seed, &totals).play();
                }
            });
        }
    });
    println!("{totals:?}");
    let Totals { finished_scans, resumed_scans, refusals, repeats, refused_repeats, interruptions, .. } =
        totals;
    assert!(repeats.into_inner() > 200 && refused_repeats.into_inner() > 100, "too few were repeated");
    assert!(finished_scans.into_inner() > 500 && resumed_scans.into_inner() > 50, "too many were refused");
    assert!(refusals.into_inner() > 200 && interruptions.into_inner() > 200, "too few were troubled");
}
