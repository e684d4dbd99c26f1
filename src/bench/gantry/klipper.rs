//! Klipper, through Moonraker.

use super::moonraker::Moonraker;
use super::{
    AxisLimits, Device, Facts, Fault, Gantry, GantrySetup, HOMING_S, HomedAxes, Location, Result,
    RunningMove, Traffic, Travel, feed_word, patience_s, printer_axis_words, will_not_move_unhomed,
};
use crate::bench::clock::{Stopwatch, sleep_s};
use crate::model::Position;
use crate::model::units::MM;
use async_trait::async_trait;
use serde::Deserialize;
use serde_json::Value;

const STATUS_QUERY: &str = "/printer/objects/query?toolhead&gcode_move&webhooks";
/// Absolute moves at the speed asked for, no mesh to bend Z, and motors held for a week, not ten minutes.
const PREPARATION: &str = "G90\nM220 S100\nBED_MESH_CLEAR\nSET_IDLE_TIMEOUT TIMEOUT=604800";
const RESTART_S: f64 = 30.0;
const RESTART_POLL_S: f64 = 0.25;

#[derive(Deserialize)]
struct Query<T> {
    status: T,
}

/// X, Y and Z in millimetres, and then the extruder.
#[derive(Default, Deserialize)]
#[serde(try_from = "Vec<f64>")]
struct Coordinates(Position);

impl TryFrom<Vec<f64>> for Coordinates {
    type Error = &'static str;

    fn try_from(values: Vec<f64>) -> std::result::Result<Self, Self::Error> {
        match values[..] {
            [x, y, z, ..] => Ok(Self(Position::mm(x, y, z))),
            _ => Err("a position without three axes"),
        }
    }
}

#[derive(Deserialize)]
struct Printer {
    webhooks: Webhooks,
    /// Empty while Klipper starts.
    #[serde(default)]
    toolhead: Toolhead,
    #[serde(default)]
    gcode_move: GcodeMove,
}

#[derive(Deserialize)]
struct Webhooks {
    state: String,
    #[serde(default)]
    state_message: String,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Toolhead {
    homed_axes: String,
    position: Coordinates,
    axis_minimum: Option<Coordinates>,
    axis_maximum: Option<Coordinates>,
    max_velocity: Option<f64>,
    max_accel: Option<f64>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct GcodeMove {
    position: Coordinates,
    gcode_position: Coordinates,
}

impl Printer {
    fn is_ready(&self) -> bool {
        self.webhooks.state == "ready"
    }

    fn is_homed(&self) -> bool {
        self.is_ready() && "xyz".chars().all(|axis| self.toolhead.homed_axes.contains(axis))
    }

    fn travel(&self) -> Option<Travel> {
        let Toolhead { axis_minimum, axis_maximum, .. } = &self.toolhead;
        Some(Travel { min: axis_minimum.as_ref()?.0, max: axis_maximum.as_ref()?.0 })
    }
}

pub struct Klipper {
    server: Moonraker,
    setup: GantrySetup,
    facts: Facts,
    /// What G92 and a saved Z offset add to the toolhead's coordinates in G-code.
    gcode_offset: Position,
}

fn refused(cause: impl ToString) -> Fault {
    Fault::Refused { device: Device::Gantry, cause: cause.to_string() }
}

impl Klipper {
    pub async fn connect(setup: &GantrySetup, running: RunningMove, traffic: Traffic) -> Result<Self> {
        let mut klipper = Self {
            server: Moonraker::new(setup, traffic)?,
            setup: setup.clone(),
            facts: Facts::default(),
            gcode_offset: Position::default(),
        };
        if running == RunningMove::Halt {
            klipper.halt().await?;
        }
        let info: Value = klipper.server.get("/printer/info").await?;
        let printer = klipper.query().await?;
        let configuration: Query<Value> =
            klipper.server.get("/printer/objects/query?configfile=settings").await?;
        let limits = &configuration.status["configfile"]["settings"]["printer"];
        let in_metres = |mm: Option<f64>| mm.filter(|mm| *mm > 0.0).map(|mm| mm * MM);
        klipper.facts = Facts {
            identity: format!("Klipper {}", info["software_version"].as_str().unwrap_or_default()),
            travel: printer.travel(),
            horizontal: AxisLimits {
                top_speed_m_s: in_metres(printer.toolhead.max_velocity),
                acceleration_m_s2: in_metres(printer.toolhead.max_accel),
            },
            vertical: AxisLimits {
                top_speed_m_s: in_metres(limits["max_z_velocity"].as_f64()),
                acceleration_m_s2: in_metres(limits["max_z_accel"].as_f64()),
            },
            ..Facts::default()
        };
        klipper.facts.assume_printer_homing(setup);
        if printer.is_ready() {
            klipper.server.run(PREPARATION, HOMING_S).await?;
        }
        Ok(klipper)
    }

    async fn query(&mut self) -> Result<Printer> {
        let Query::<Printer> { status } = self.server.get(STATUS_QUERY).await?;
        self.gcode_offset = status.gcode_move.gcode_position.0 - status.gcode_move.position.0;
        Ok(status)
    }

    /// Restarts the firmware after an emergency stop. That moves nothing.
    async fn make_ready(&mut self) -> Result<Printer> {
        let mut printer = self.query().await?;
        if !printer.is_ready() {
            self.server.post("/printer/firmware_restart").await?;
        }
        let stopwatch = Stopwatch::start();
        while !printer.is_ready() {
            if stopwatch.elapsed_s() > RESTART_S {
                return Err(refused(format!(
                    "Klipper is not ready: {}",
                    printer.webhooks.state_message.trim()
                )));
            }
            match self.query().await {
                Ok(answer) if answer.is_ready() => printer = answer,
                // Moonraker refuses, or has nothing to say, until Klipper is back.
                Ok(_) | Err(Fault::Refused { .. } | Fault::Malformed { .. }) => sleep_s(RESTART_POLL_S).await,
                Err(fault) => return Err(fault),
            }
        }
        self.server.run(PREPARATION, 0.0).await?;
        Ok(printer)
    }

    async fn run_homing(&mut self, lines: &str) -> Result<()> {
        self.make_ready().await?;
        // A homing macro may load a mesh.
        self.server.run(&format!("{lines}\n{PREPARATION}\nM400"), HOMING_S).await
    }
}

#[async_trait]
impl Gantry for Klipper {
    fn facts(&self) -> &Facts {
        &self.facts
    }

    async fn locate(&mut self) -> Result<Location> {
        // The position is the commanded one, so it only counts after M400.
        if self.query().await?.is_ready() {
            self.server.run("M400", HOMING_S).await?;
        }
        let printer = self.query().await?;
        Ok(Location { position: printer.toolhead.position.0, is_locked: !printer.is_homed() })
    }

    async fn home(&mut self) -> Result<HomedAxes> {
        self.run_homing(if self.setup.z_homes_up { "G28 Z\nG28 X Y" } else { "G28 X Y" }).await?;
        Ok(HomedAxes { xy: true, z: self.setup.z_homes_up })
    }

    async fn home_on_bed(&mut self) -> Result<()> {
        self.run_homing("G28").await
    }

    /// Klipper must be told where each unhomed axis is. The middle leaves room to both sides.
    async fn unlock(&mut self) -> Result<()> {
        let printer = self.make_ready().await?;
        if printer.is_homed() {
            return Ok(());
        }
        let middle =
            printer.travel().map_or(Position::default(), |travel| travel.min.toward(travel.max, 0.5));
        let mut line = "SET_KINEMATIC_POSITION".to_owned();
        for (axis, value_m) in "xyz".chars().zip(middle.to_array()) {
            if !printer.toolhead.homed_axes.contains(axis) {
                line += &format!(" {}={:.3}", axis.to_ascii_uppercase(), value_m / MM);
            }
        }
        self.server.run(&line, 0.0).await?;
        // An unknown command is only a notice.
        if !self.query().await?.is_homed() {
            return Err(will_not_move_unhomed("its printer.cfg lacks enable_force_move under [force_move]"));
        }
        Ok(())
    }

    async fn travel(&mut self, from: Position, to: Position) -> Result<()> {
        let words = printer_axis_words(from + self.gcode_offset, to + self.gcode_offset);
        let script = format!("G90\nG1 {words} {}\nM400", feed_word(self.setup.speed_m_s));
        self.server.run(&script, patience_s(&self.setup, &self.facts, from, to)).await?;
        let printer = self.query().await?;
        if !printer.is_homed() {
            return Err(Fault::PositionLost("Klipper has turned its motors off".into()));
        }
        self.facts.confirm(to, printer.toolhead.position.0)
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
        self.server.run(&script, 0.0).await
    }

    /// Nothing else skips the queue. It cuts the motors, so steps may be lost.
    async fn halt(&mut self) -> Result<Option<Position>> {
        self.server.post("/printer/emergency_stop").await?;
        Ok(None)
    }
}
