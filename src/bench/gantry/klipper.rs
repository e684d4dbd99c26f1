//! Klipper, through Moonraker.

use super::klipper_config::Configuration;
use super::klipper_status::{Printer, Query, STATUS_QUERY};
use super::moonraker::Moonraker;
use super::{
    Device, Facts, Fault, Gantry, GantrySetup, HOMING_S, HomedAxes, Homing, Location, Result, RunningMove,
    Traffic, feed_word, patience_s, printer_axis_words, will_not_move_unhomed,
};
use crate::bench::clock::{Stopwatch, sleep_s};
use crate::model::Position;
use crate::model::error::require;
use crate::model::units::MM;
use async_trait::async_trait;
use serde_json::Value;

/// The motors are held for a week, not ten minutes, since a released Z can sink.
const HOLDING_S: f64 = 604_800.0;
/// Each section that bends moves, and the command that stops it.
const CORRECTIONS: [(&str, &str); 3] = [
    ("bed_mesh", "BED_MESH_CLEAR"),
    ("skew_correction", "SET_SKEW CLEAR=1"),
    ("z_thermal_adjust", "SET_Z_THERMAL_ADJUST ENABLE=0"),
];
const RESTART_S: f64 = 30.0;
const RESTART_POLL_S: f64 = 0.25;

/// What we have changed, and owe the printer's next user.
#[derive(Default)]
struct Owed {
    idle_timeout_s: Option<f64>,
    corrections: Vec<String>,
    /// Our emergency stop has shut it down.
    restart: bool,
}

pub struct Klipper {
    server: Moonraker,
    setup: GantrySetup,
    facts: Facts,
    configuration: Configuration,
    /// G-code's coordinates less the toolhead's, where the toolhead is now.
    gcode_offset: Position,
    /// Its corrections have been turned off since it was last located. Between tasks, others may command it.
    is_prepared: bool,
    owed: Owed,
}

fn refused(cause: impl ToString) -> Fault {
    Fault::Refused { device: Device::Gantry, cause: cause.to_string() }
}

impl Klipper {
    /// Only asks, unless there is a move to halt.
    pub async fn connect(setup: &GantrySetup, running: RunningMove, traffic: Traffic) -> Result<Self> {
        let mut klipper = Self {
            server: Moonraker::new(setup, traffic)?,
            setup: setup.clone(),
            facts: Facts::default(),
            configuration: Configuration::default(),
            gcode_offset: Position::default(),
            is_prepared: false,
            owed: Owed::default(),
        };
        if running == RunningMove::Halt {
            klipper.halt().await?;
        }
        let info: Value = klipper.server.get("/printer/info").await?;
        let printer = klipper.query().await?;
        let configuration = klipper.read_configuration().await?;
        let configuration = configuration.ok_or_else(|| refused(printer.why_not_ready()))?;
        configuration.check(setup)?;
        klipper.facts = Facts {
            identity: format!("Klipper {}", info["software_version"].as_str().unwrap_or_default()),
            travel: printer.travel(),
            declarable_range: printer.travel().filter(|_| configuration.hindrance_to_declaring().is_none()),
            horizontal: printer.horizontal_limits(),
            vertical: configuration.vertical_limits(),
            ..Facts::default()
        };
        klipper.facts.assume_printer_homing(setup);
        if let Some(hazard) = configuration.homing_hazard(setup.z_homes_up).filter(|_| !setup.no_switches) {
            klipper.facts.homing = Homing::Withheld(hazard);
        }
        klipper.configuration = configuration;
        Ok(klipper)
    }

    async fn read_configuration(&self) -> Result<Option<Configuration>> {
        let query: Query<Value> = self.server.get("/printer/objects/query?configfile=settings").await?;
        Ok(Configuration::of(&query.status["configfile"]["settings"]))
    }

    /// A restart reads `printer.cfg` anew, and what we know of its macros may then be wrong.
    async fn require_same_configuration(&self) -> Result<()> {
        if self.read_configuration().await?.as_ref() == Some(&self.configuration) {
            return Ok(());
        }
        Err(Fault::Restarted)
    }

    async fn query(&mut self) -> Result<Printer> {
        let Query::<Printer> { status } = self.server.get(STATUS_QUERY).await?;
        self.gcode_offset = status.gcode_offset();
        Ok(status)
    }

    async fn run(&self, script: &str, work_s: f64) -> Result<()> {
        self.server.run(&self.configuration.without_macros(script)?, work_s).await
    }

    /// Restarts the firmware after an emergency stop. That moves nothing, unless a macro then runs.
    async fn make_ready(&mut self) -> Result<Printer> {
        let printer = self.query().await?;
        if printer.is_ready() {
            return Ok(printer);
        }
        if let Some(name) = self.configuration.start_up_macro() {
            return Err(Fault::invalid(format!(
                "Klipper is shut down, and a restart runs its [delayed_gcode {name}], which could move the \
                 probe. Restart its firmware yourself, once that is safe"
            )));
        }
        self.server.post("/printer/firmware_restart").await?;
        self.owed = Owed::default();
        self.is_prepared = false;
        let mut complaint = printer.why_not_ready();
        let stopwatch = Stopwatch::start();
        while stopwatch.elapsed_s() < RESTART_S {
            match self.query().await {
                Ok(printer) if printer.is_ready() => {
                    return self.require_same_configuration().await.map(|()| printer);
                }
                Ok(printer) => complaint = printer.why_not_ready(),
                // Moonraker refuses, or has nothing to say, until Klipper is back.
                Err(Fault::Refused { .. } | Fault::Malformed { .. }) => {}
                Err(fault) => return Err(fault),
            }
            sleep_s(RESTART_POLL_S).await;
        }
        Err(refused(complaint))
    }

    /// Makes moves straight and as fast as asked, and holds the motors.
    async fn prepare(&mut self) -> Result<()> {
        if self.is_prepared {
            return Ok(());
        }
        let printer = self.query().await?;
        let own_timeout_s = printer.idle_timeout_s().filter(|timeout_s| *timeout_s != HOLDING_S);
        self.owed.idle_timeout_s.get_or_insert(own_timeout_s.unwrap_or(self.configuration.idle_timeout_s()));
        for line in printer.corrections() {
            self.owed.corrections.retain(|earlier| *earlier != line);
            self.owed.corrections.push(line);
        }
        let mut script = format!("M220 S100\nSET_IDLE_TIMEOUT TIMEOUT={HOLDING_S}");
        for (_, line) in CORRECTIONS.iter().filter(|(section, _)| self.configuration.has(section)) {
            script += &format!("\n{line}");
        }
        self.run(&script, 0.0).await?;
        let printer = self.query().await?;
        let unexplained_m = printer.bend_m() - self.configuration.tilt_m(printer.position().xy());
        require!(
            !self.configuration.has("bed_tilt") || unexplained_m.abs() < self.facts.tolerance_m(),
            "Klipper tilts its moves otherwise than its printer.cfg says. Save the calibration, or restart it"
        );
        self.is_prepared = true;
        Ok(())
    }

    async fn forget_declared(&mut self, printer: &Printer, declared: HomedAxes) -> Result<()> {
        let is_declared = |axis: char| if axis == 'z' { declared.z } else { declared.xy };
        let believes_any = |printer: &Printer| "xyz".chars().any(|a| is_declared(a) && printer.has_homed(a));
        if self.facts.declarable_range.is_none() || !believes_any(printer) {
            return Ok(());
        }
        // The command marks as homed whatever it does not clear. It leaves the motors on.
        let axes: String =
            "xyz".chars().filter(|&axis| is_declared(axis) || !printer.has_homed(axis)).collect();
        self.run(&format!("SET_KINEMATIC_POSITION CLEAR={}", axes.to_uppercase()), 0.0).await?;
        // Before January 2025 it had no CLEAR, and only turning the motors off would do.
        if believes_any(&self.query().await?) {
            self.run("M84", 0.0).await?;
        }
        Ok(())
    }
}

#[async_trait]
impl Gantry for Klipper {
    fn facts(&self) -> &Facts {
        &self.facts
    }

    async fn locate(&mut self) -> Result<Location> {
        self.is_prepared = false;
        let printer = self.query().await?;
        require!(!printer.is_printing(), "this printer is in the middle of a print");
        if printer.is_ready() {
            self.require_same_configuration().await?;
            self.run("M400", HOMING_S).await?;
        }
        let printer = self.query().await?;
        // So we leave it: unhomed, with its count unbroken.
        let is_as_left = printer.holds_its_motors() && self.facts.declarable_range.is_some();
        Ok(Location {
            position: printer.position(),
            is_locked: printer.homed() != HomedAxes::ALL && !is_as_left,
            movable: printer.homed(),
        })
    }

    async fn home(&mut self) -> Result<HomedAxes> {
        self.make_ready().await?;
        self.prepare().await?;
        self.run(if self.setup.z_homes_up { "G28 Z\nG28 X Y\nM400" } else { "G28 X Y\nM400" }, HOMING_S)
            .await?;
        Ok(HomedAxes { xy: true, z: self.setup.z_homes_up })
    }

    /// Here the printer's own macro is wanted.
    async fn home_on_bed(&mut self) -> Result<()> {
        self.make_ready().await?;
        self.server.run("G28", HOMING_S).await
    }

    async fn unlock(&mut self) -> Result<()> {
        let printer = self.make_ready().await?;
        match self.configuration.hindrance_to_declaring() {
            Some(hindrance) if printer.homed() != HomedAxes::ALL => Err(will_not_move_unhomed(hindrance)),
            _ => Ok(()),
        }
    }

    async fn declare(&mut self, position: Position) -> Result<()> {
        let [x, y, z] = position.to_array().map(|value_m| value_m / MM);
        self.run(&format!("SET_KINEMATIC_POSITION X={x:.4} Y={y:.4} Z={z:.4}"), 0.0).await?;
        let printer = self.query().await?;
        self.facts.confirm(position, printer.position())
    }

    async fn travel(&mut self, from: Position, to: Position) -> Result<()> {
        self.prepare().await?;
        let more_tilt_m = self.configuration.tilt_m(to.xy()) - self.configuration.tilt_m(from.xy());
        let untilted = to - Position::new(0.0, 0.0, more_tilt_m);
        let words = printer_axis_words(from + self.gcode_offset, untilted + self.gcode_offset);
        let script = format!("G90\nG1 {words} {}\nM400", feed_word(self.setup.speed_m_s));
        self.run(&script, patience_s(&self.setup, &self.facts, from, to)).await?;
        let printer = self.query().await?;
        if printer.homed() != HomedAxes::ALL {
            return Err(Fault::PositionLost("Klipper has turned its motors off".into()));
        }
        self.facts.confirm(to, printer.position())
    }

    async fn rotate(&mut self, _degrees: f64) -> Result<()> {
        Err(refused("Klipper has no axis A; let nearscan prompt for each orientation"))
    }

    async fn touch(&mut self, _from: Position, _lowest_z_m: f64) -> Result<f64> {
        Err(refused("Klipper has no G38.2 for touch probing; give the heights as a table"))
    }

    async fn set_outputs(&mut self, outputs: [bool; 2]) -> Result<()> {
        let [first, second] = outputs.map(u8::from);
        let script =
            format!("SET_PIN PIN=rf_switch_1 VALUE={first}\nSET_PIN PIN=rf_switch_2 VALUE={second}\nM400");
        self.run(&script, 0.0).await
    }

    /// Nothing else skips the queue. It cuts the motors, so steps may be lost.
    async fn halt(&mut self) -> Result<Option<Position>> {
        self.owed.restart = true;
        self.server.post("/printer/emergency_stop").await?;
        Ok(None)
    }

    async fn release(&mut self, declared: HomedAxes) -> Result<()> {
        let printer = self.query().await?;
        if !printer.is_ready() && self.owed.restart && self.configuration.start_up_macro().is_none() {
            return self.make_ready().await.map(drop);
        }
        if !printer.is_ready() || printer.is_printing() {
            return Ok(());
        }
        self.require_same_configuration().await?;
        self.forget_declared(&printer, declared).await?;
        let mut owed = std::mem::take(&mut self.owed);
        // A run that was killed has left it so.
        if printer.idle_timeout_s().map_or(declared != HomedAxes::NONE, |timeout_s| timeout_s == HOLDING_S) {
            owed.idle_timeout_s.get_or_insert(self.configuration.idle_timeout_s());
        }
        if let Some(timeout_s) = owed.idle_timeout_s {
            self.run(&format!("SET_IDLE_TIMEOUT TIMEOUT={timeout_s}"), 0.0).await?;
        }
        for line in owed.corrections {
            match self.run(&line, 0.0).await {
                // A mesh that was probed for one print has no profile to load.
                Ok(()) | Err(Fault::Refused { .. }) => {}
                Err(fault) => return Err(fault),
            }
        }
        Ok(())
    }
}
