//! The bench as both faces drive it: real devices, or virtual ones that start when first needed.

use super::launch::{Consent, Preparation};
use super::slot::Waker;
use super::virtual_instruments;
use crate::bench::check::CheckStep;
use crate::bench::handle::{Bench, Folders};
use crate::bench::messages::{Event, ManualStep, Prompt, ScanJob, Target, Task, TaskEnd};
use crate::bench::setup::{Address, Firmware, Method, Setup};
use crate::bench::simulation::{Outlet, SimulatedBoard};
use crate::bench::status::Status;
use crate::bench::switch_outputs;
use crate::formats::project::Lock;
use crate::model::Position;
use crate::model::side::Side;
use crate::model::units::{LevelUnit, MM};
use crate::model::{Axis, Error, Result};
use crate::sim::board::DemoBoard;
use crate::sim::clocked::{self, ClockedBoard};
use crate::sim::subject::Subject;
use crate::sim::world::{Generator, World};
use crate::sim::{GrblOptions, KlipperOptions, MarlinOptions, Model, Switches, VirtualBench};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, channel};
use std::sync::{Arc, MutexGuard};

pub struct Rig {
    // The actor stops first, while the virtual devices can still answer it.
    pub bench: Bench,
    events: Receiver<Event>,
    simulator: Option<VirtualBench>,
    /// What `simulator` was last set up for.
    simulation: Option<SimulatedBoard>,
    served: Vec<(Model, Address)>,
    full_disk: Arc<AtomicBool>,
    pub status: Status,
}

pub fn demo_board() -> Subject {
    Subject::Board(Arc::new(DemoBoard::new()))
}

fn subject_of(simulation: Option<SimulatedBoard>) -> Subject {
    match simulation {
        None | Some(SimulatedBoard::Microwave) => demo_board(),
        Some(SimulatedBoard::RandomResonances(seed)) => Subject::Board(Arc::new(DemoBoard::random(seed))),
        Some(SimulatedBoard::Clocked) => Subject::Clocked(clocked::demo::board(false)),
        Some(SimulatedBoard::ClockedWithFix) => Subject::Clocked(clocked::demo::board(true)),
        Some(SimulatedBoard::RandomClocks(seed)) => Subject::Clocked(Arc::new(ClockedBoard::random(seed))),
    }
}

/// A clamp on the cable of the virtual bench's board, if that has one.
pub fn clamp_fixture(setup: &Setup, transfer_ohm: f64) -> Option<Subject> {
    let Subject::Clocked(board) = subject_of(setup.simulation.filter(|_| setup.is_virtual())) else {
        return None;
    };
    Some(Subject::Clamped { board, transfer_ohm })
}

/// The virtual devices that suit a set-up: its gantry and its receiver.
fn models(setup: &Setup) -> [Model; 2] {
    let gantry = match setup.gantry.firmware {
        Firmware::Marlin => {
            Model::Marlin(MarlinOptions { resets_on_connect: true, ..MarlinOptions::default() })
        }
        Firmware::Klipper => Model::Klipper(KlipperOptions::default()),
        Firmware::Grbl if setup.gantry.no_switches => Model::Grbl(GrblOptions {
            switches: Switches::None,
            resets_on_connect: true,
            ..GrblOptions::default()
        }),
        Firmware::Grbl | Firmware::ByHand => Model::Grbl(GrblOptions::default()),
    };
    [gantry, virtual_instruments::of(&setup.receiver)]
}

fn act_out(step: CheckStep, world: &mut World) {
    match step {
        CheckStep::FitPad { pad_db } => world.pad_db = pad_db,
        CheckStep::RemovePad => world.pad_db = 0.0,
        CheckStep::ConnectSource(known) => {
            let volts = LevelUnit::Dbm.magnitude_si(known.level_dbm);
            world.generator = Some(Generator { freq_hz: known.freq_hz, volts });
        }
        CheckStep::ConnectProbe => world.generator = None,
        CheckStep::MotorsOff | CheckStep::MotorsOn => world.motors_have_supply = step == CheckStep::MotorsOn,
    }
}

impl Rig {
    pub fn start(folders: Folders, waker: Waker) -> Result<Self> {
        let (sender, events) = channel();
        let bench = Bench::start(folders, move |event| {
            // The rig may be closing.
            let _ = sender.send(event);
            waker();
        })?;
        Ok(Self {
            bench,
            events,
            simulator: None,
            simulation: None,
            served: Vec::new(),
            full_disk: Arc::default(),
            status: Status::default(),
        })
    }

    pub fn simulator(&mut self) -> Result<&VirtualBench> {
        if let Some(simulator) = self.simulator.take() {
            return Ok(self.simulator.insert(simulator));
        }
        let mut world = World::new(subject_of(self.simulation), 1);
        if self.simulation.is_some() {
            world.make_ordinary(self.bench.runtime.clone());
        }
        Ok(self.simulator.insert(VirtualBench::new(world)?))
    }

    /// Gives the virtual bench a set-up's board, and is another machine if that has another clock.
    fn suit(&mut self, setup: &Setup) {
        if !setup.is_virtual() || setup.simulation == self.simulation {
            return;
        }
        if setup.simulation.is_some() != self.simulation.is_some() {
            self.simulator = None;
            self.served.clear();
        }
        self.simulation = setup.simulation;
        if let Some(simulator) = &self.simulator {
            simulator.world().subject = subject_of(self.simulation);
        }
    }

    /// Lays a fixture on the virtual bench, or else the set-up's board.
    pub fn put_under_probe(&mut self, setup: &Setup, fixture: Option<Subject>) -> Result<()> {
        self.suit(setup);
        self.world()?.subject = fixture.unwrap_or_else(|| subject_of(setup.simulation));
        Ok(())
    }

    pub fn world(&mut self) -> Result<MutexGuard<'_, World>> {
        Ok(self.simulator()?.world())
    }

    /// Where the virtual bench's tip really is, if that is running.
    pub fn simulated_tip(&self) -> Option<Position> {
        Some(self.simulator.as_ref()?.world().carriage.position())
    }

    /// The address of a virtual device, which is started if it is not running.
    pub fn serve(&mut self, model: Model) -> Result<Address> {
        if let Some((_, address)) = self.served.iter().find(|(served, _)| *served == model) {
            return Ok(address.clone());
        }
        let address = if self.simulation.is_some() {
            let runtime = self.bench.runtime.clone();
            Address::Wired(Outlet(self.simulator()?.serve_on(&runtime, model)))
        } else {
            Address::Served(self.simulator()?.serve_tcp(model)?)
        };
        self.served.push((model, address.clone()));
        Ok(address)
    }

    pub fn request(&mut self, setup: &Setup, task: Task) -> Result<()> {
        self.suit(setup);
        let mut live = setup.clone();
        for (address, model) in
            [&mut live.gantry.address, &mut live.receiver.address].into_iter().zip(models(setup))
        {
            if *address == Address::Virtual {
                *address = self.serve(model)?;
            }
        }

        if setup.is_virtual() {
            let mut world = self.world()?;
            // A check that was stopped may have left its attenuator or its generator in.
            for step in [CheckStep::RemovePad, CheckStep::ConnectProbe, CheckStep::MotorsOn] {
                act_out(step, &mut world);
            }
            world.probe.field = setup.receiver.probe_field;
            world.probe.three_axis = setup.receiver.three_axis;
            // A scan asks for its probe to be stood upright, but takes it to be lying otherwise.
            world.probe.upright &= !matches!(task, Task::Scan(_));
            world.is_powered = !setup.scan.board_off;
            world.is_turned_over = setup.scan.side == Side::Back;
            match setup.receiver.method {
                Method::Oscilloscope { lo_hz, .. } => world.mixer_lo_hz = lo_hz,
                Method::ThreeReadings { shifter, .. } => {
                    world.shifter = Box::new(move |freq_hz| shifter.lag_rad(freq_hz))
                }
                _ => world.outputs = [false; 2],
            }
        }
        self.bench.request(live, task)
    }

    pub fn scan_into(&self, project: &Lock, target: Target) -> Task {
        Task::Scan(ScanJob { project: project.clone(), target, full_disk: self.full_disk.clone() })
    }

    #[cfg(test)]
    pub fn scan_task(&self, project: &std::path::Path, target: Target) -> Task {
        self.scan_into(&Lock::take(project, crate::formats::project::Holder::Command).unwrap(), target)
    }

    /// Makes the running scan's disk seem full.
    pub fn fill_disk(&self) {
        self.full_disk.store(true, Ordering::Relaxed);
    }

    /// Says that the step is done. On the virtual bench, this also does it.
    pub fn confirm(&mut self, prompt: Prompt, setup: &Setup) {
        if let Some(mut world) =
            self.simulator.as_ref().filter(|_| setup.is_virtual()).map(VirtualBench::world)
        {
            let [x, y, z, turn] = world.carriage.target();
            match prompt.step {
                ManualStep::Place(at) => world.carriage.put([at.x_m / MM, at.y_m / MM, at.z_m / MM, turn]),
                ManualStep::Orient(axis) => {
                    world.probe.upright = axis == Axis::Z;
                    if !setup.gantry.rotation_axis || setup.gantry.firmware == Firmware::ByHand {
                        world.carriage.put([x, y, z, if axis == Axis::Y { 90.0 } else { 0.0 }]);
                    }
                }
                ManualStep::Wire(role) => world.outputs = switch_outputs(role),
                ManualStep::ForCheck(step) => act_out(step, &mut world),
                ManualStep::EmptyTheBed | ManualStep::FitProbeAndBoard => {}
            }
        }
        prompt.confirm();
    }

    fn noted(&mut self, event: Event) -> Event {
        if let Event::Status(status) = &event {
            self.status.clone_from(status);
        }
        event
    }

    pub fn poll(&mut self) -> Option<Event> {
        self.events.try_recv().ok().map(|event| self.noted(event))
    }

    /// Runs one task to its end. `watch` sees every event, and says of a prompt whether it was done.
    pub fn run(
        &mut self,
        setup: &Setup,
        task: Task,
        mut watch: impl FnMut(&Event) -> bool,
    ) -> Result<TaskEnd> {
        self.request(setup, task)?;
        loop {
            let event =
                self.events.recv().map_err(|_| Error::invalid("the bench stopped on an internal error"))?;
            let is_done = watch(&event);
            match self.noted(event) {
                Event::Prompt(prompt) if is_done => self.confirm(prompt, setup),
                Event::Ended(end) => return Ok(end),
                _ => {}
            }
        }
    }

    /// As [`Self::run`], for a task that must simply succeed.
    pub fn succeed(
        &mut self,
        setup: &Setup,
        task: Task,
        watch: impl FnMut(&Event) -> bool,
    ) -> Result<TaskEnd> {
        match self.run(setup, task, watch)? {
            TaskEnd::Failed(fault) => Err(fault.into()),
            TaskEnd::Stopped => Err(Error::invalid("stopped")),
            end => Ok(end),
        }
    }

    /// The same with nobody watching.
    pub fn complete(&mut self, setup: &Setup, task: Task) -> Result<TaskEnd> {
        self.succeed(setup, task, |_| setup.is_virtual())
    }

    /// Takes every step that is left of a preparation. One that is refused changes nothing.
    pub fn see_through(&mut self, preparation: &mut Preparation) -> Result<()> {
        self.take_steps(preparation).inspect_err(|_| self.withdraw(preparation))
    }

    /// Takes back the user's word, if nothing has moved on it.
    pub fn withdraw(&mut self, preparation: &Preparation) {
        if let Some(task) = preparation.withdrawal() {
            // The refusal is what gets reported.
            let _ = self.complete(&preparation.setup, task);
        }
    }

    fn take_steps(&mut self, preparation: &mut Preparation) -> Result<()> {
        while let Some(task) = preparation.next_task(&self.status)? {
            let end = self.complete(&preparation.setup, task)?;
            preparation.note(&end);
        }
        Ok(())
    }

    /// Connects, and homes if the origin needs that.
    pub fn prepare(&mut self, setup: &Setup) -> Result<()> {
        self.see_through(&mut Preparation::new(setup.clone(), Consent::to_home_if_needed()))
    }
}
