//! A simulated bench that outlasts the program, as a real one does, and is reached as a real one is.

use super::*;
use crate::bench::handle::Folders;
use crate::bench::messages::{Event, ManualStep, Task};
use crate::bench::setup::{Address, Firmware};
use crate::jobs::launch::{Consent, MayHome, Preparation};
use crate::model::units::MM;
use crate::model::{Position, Result};
use crate::sim::world::World;
use crate::sim::{
    Flavour, GrblOptions, KlipperOptions, MarlinOptions, Model, SweptModel, Switches, VirtualBench,
};
use std::sync::MutexGuard;

pub const SWITCHLESS_UNO: GrblOptions =
    GrblOptions { switches: Switches::None, resets_on_connect: true, ..GRBL };
pub const GRBL: GrblOptions = GrblOptions {
    flavour: Flavour::Grbl,
    switches: Switches::AllAxes,
    start_state: crate::sim::StartState::Usual,
    resets_on_connect: false,
    reports_inches: false,
    reports_work_position: false,
    homes_z_down: false,
    positive_travel: false,
    lacks_mist: false,
    start_up_line: "",
};
pub const STOCK_PRINTER: MarlinOptions = MarlinOptions {
    emergency_parser: false,
    resets_on_connect: true,
    boot_screen_s: 0.02,
    homing_lift_mm: 5.0,
    no_motion_before_homing: false,
    levels_after_homing: true,
    has_one_fan: true,
    is_prusa: false,
    is_delta: false,
};
pub const FORCE_MOVE: KlipperOptions = KlipperOptions {
    lacks_force_move: false,
    homing: crate::sim::KlipperHoming::Plain,
    has_macros: false,
    has_start_up_macro: false,
    is_tilted: false,
    is_old: false,
    api_key: None,
};
pub const KLIPPER: Model = Model::Klipper(FORCE_MOVE);

/// The terminal with no flags, and with the one that skips homing.
pub const HOME: Consent = Consent { may_home: MayHome::Always, ..NO_HOME };
pub const NO_HOME: Consent = Consent {
    may_home: MayHome::Never,
    origin_is_newly_written: true,
    probe_has_not_moved: false,
    trusts_origin: false,
    tip_height_m: None,
    origin_here_m: None,
};

pub struct Workshop {
    // The program ends first, while the devices can still answer it.
    pub rig: Rig,
    pub devices: VirtualBench,
    /// As written by hand: its origin names no frame.
    pub plan: Setup,
    pub path: PathBuf,
    pub folder: tempfile::TempDir,
}

/// The origin that its owner would write for a machine.
fn written_origin(gantry: Model) -> Position {
    match gantry {
        Model::Grbl(options) if options.switches == Switches::None => Position::mm(0.0, 0.0, -40.0),
        Model::Grbl(options) if options.positive_travel => Position::mm(299.0, 299.0, -99.0),
        Model::Grbl(_) => Position::mm(-300.0, -300.0, -100.0),
        _ => Position::mm(300.0, 300.0, 20.0),
    }
}

fn start_program(folder: &tempfile::TempDir) -> Rig {
    let folders = Folders { dialects: None, gantries: Some(folder.path().join("gantries")) };
    let thread = std::thread::current();
    Rig::start(folders, Arc::new(move || thread.unpark())).unwrap()
}

impl Workshop {
    /// With a plan of six points, 5 mm up.
    pub fn new(gantry: Model) -> Self {
        // Each move is flushed to the disk, which takes no time in memory.
        let folder = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
        let mut world = World::new(crate::jobs::rig::demo_board(), 1);
        world.carriage.path = Some(vec![world.carriage.pose()]);
        world.acquired_at = Some(Vec::new());
        let devices = VirtualBench::new(world).unwrap();
        let serve =
            |model| Address::Tcp { host: "127.0.0.1".into(), port: devices.serve_tcp(model).unwrap() };
        let mut plan = demo::setup();
        plan.gantry.address = serve(gantry);
        plan.gantry.firmware = match gantry {
            Model::Marlin(_) => Firmware::Marlin,
            Model::Klipper(_) => Firmware::Klipper,
            _ => Firmware::Grbl,
        };
        plan.gantry.rotation_axis = false;
        plan.gantry.timeout_s = 10.0;
        plan.receiver.address = serve(Model::Swept(SweptModel::Pna));
        plan.receiver.timeout_s = 20.0;
        plan.workspace.board_origin = Some(written_origin(gantry));
        plan.workspace.travel = None;
        plan.scan.area = Area::mm(0.0, 0.0, 20.0, 10.0);
        plan.scan.step_m = 10.0 * MM;
        plan.scan.heights_m = vec![5.0 * MM];
        plan.scan.orientations = vec![Axis::X];
        plan.scan.frequencies = Frequencies::ListHz(vec![2e8]);
        let path = folder.path().join("board.nearscan");
        Document::default().create(&path).unwrap();
        Self { rig: start_program(&folder), devices, plan, path, folder }
    }

    pub fn world(&self) -> MutexGuard<'_, World> {
        self.devices.world()
    }

    pub fn tip(&self) -> Position {
        self.world().carriage.position()
    }

    pub fn moves(&self) -> usize {
        self.world().carriage.path.as_ref().unwrap().len() - 1
    }

    pub fn restart_program(&mut self) {
        self.rig = start_program(&self.folder);
    }

    /// A run that only says that the probe was moved by hand.
    pub fn forget_position(&mut self) {
        self.restart_program();
        self.rig.complete(&self.plan, Task::ForgetPosition).unwrap();
    }

    pub fn document(&self) -> Document {
        Document::open(&self.path, &Default::default()).unwrap()
    }

    pub fn scan_task(&self, target: Target) -> Task {
        self.rig.scan_task(&self.path, target)
    }

    /// The plan, with the frame that its origin was found good in.
    pub fn prepare(&mut self, consent: Consent) -> Result<Setup> {
        let mut preparation = Preparation::new(self.plan.clone(), consent);
        self.rig.see_through(&mut preparation)?;
        Ok(preparation.setup)
    }

    /// One run of the program, from its start to the end of a scan.
    pub fn run(&mut self, consent: Consent, target: Target) -> Result<TaskEnd> {
        self.restart_program();
        let setup = self.prepare(consent)?;
        match self.rig.run(&setup, self.scan_task(target), |_| true)? {
            TaskEnd::Failed(fault) => Err(fault.into()),
            end => Ok(end),
        }
    }

    /// A new scan, which must succeed and be right.
    #[track_caller]
    pub fn scans(&mut self, consent: Consent) {
        let end = self.run(consent, Lab::new_scan());
        assert!(matches!(&end, Ok(TaskEnd::Scanned(summary)) if summary.points == 6), "{end:?}");
        assert_eq!(self.misplaced_points(), Vec::<String>::new());
    }

    /// A new scan, which must be refused before anything moves.
    #[track_caller]
    pub fn refuses(&mut self, consent: Consent) -> crate::model::Error {
        let before = self.moves();
        let refusal = self.run(consent, Lab::new_scan()).unwrap_err();
        assert_eq!(self.moves(), before, "{refusal}");
        refusal
    }

    pub fn with_true_height(&self, consent: Consent) -> Consent {
        Consent { tip_height_m: Some(self.tip().z_m), ..consent }
    }

    /// The stored readings that were taken somewhere else than they say.
    pub fn misplaced_points(&self) -> Vec<String> {
        let document = self.document();
        let world = self.world();
        let acquisitions = world.acquired_at.as_ref().unwrap();
        let mut misplaced = Vec::new();
        for reading in document.scans.iter().flat_map(|entry| entry.raw.readings()) {
            let stored_at = std::time::UNIX_EPOCH + std::time::Duration::from_secs_f64(reading.unix_s);
            let (_, truth) = acquisitions.iter().rfind(|(began, _)| *began <= stored_at).unwrap();
            if truth.distance_m(reading.position) > 0.05 * MM {
                misplaced.push(format!("{} was measured at {truth}", reading.position));
            }
        }
        misplaced
    }

    /// Lets the running task go on until `is_time`, or else to its end, which is returned.
    pub fn run_until(&mut self, is_time: impl Fn(&Self) -> bool) -> Option<TaskEnd> {
        loop {
            match self.rig.poll() {
                Some(Event::Prompt(prompt)) => {
                    assert_ne!(prompt.step, ManualStep::EmptyTheBed);
                    prompt.confirm();
                }
                Some(Event::Ended(end)) => return Some(end),
                Some(_) => {}
                None if is_time(self) => return None,
                None => std::thread::park_timeout(std::time::Duration::from_millis(3)),
            }
        }
    }

    pub fn end(&mut self) -> TaskEnd {
        self.run_until(|_| false).unwrap()
    }

    /// Starts a task, and returns once the carriage is under way.
    pub fn set_going(&mut self, setup: &Setup, task: Task) {
        self.rig.request(setup, task).unwrap();
        let end = self.run_until(|shop| shop.world().carriage.arrival().is_some());
        assert!(end.is_none(), "{end:?}");
    }
}
