//! The objects that Klipper reports. One that the printer lacks comes empty, or with null fields.

use super::{AxisLimits, HomedAxes, Travel};
use crate::model::Position;
use serde::Deserialize;
use std::collections::HashMap;

pub const STATUS_QUERY: &str = "/printer/objects/query?toolhead&gcode_move&webhooks&stepper_enable&idle_timeout\
                                &print_stats=state&bed_mesh=profile_name&skew_correction&z_thermal_adjust=enabled";

#[derive(Deserialize)]
pub struct Query<T> {
    pub status: T,
}

/// X, Y and Z in millimetres, and then the extruder.
#[derive(Default, Deserialize)]
#[serde(try_from = "Vec<f64>")]
struct Coordinates(Position);

impl TryFrom<Vec<f64>> for Coordinates {
    type Error = &'static str;

    fn try_from(values: Vec<f64>) -> Result<Self, Self::Error> {
        match values[..] {
            [x, y, z, ..] => Ok(Self(Position::mm(x, y, z))),
            _ => Err("a position without three axes"),
        }
    }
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
    /// Before a mesh, a tilt or a skew bends it.
    position: Coordinates,
    /// The same, less what G92 and a saved Z offset add.
    gcode_position: Coordinates,
}

#[derive(Default, Deserialize)]
struct StepperEnable {
    steppers: Option<HashMap<String, bool>>,
}

#[derive(Default, Deserialize)]
struct IdleTimeout {
    /// Only since August 2025.
    idle_timeout: Option<f64>,
}

#[derive(Default, Deserialize)]
struct PrintStats {
    state: Option<String>,
}

#[derive(Default, Deserialize)]
struct Profile {
    #[serde(alias = "current_profile_name")]
    profile_name: Option<String>,
}

impl Profile {
    /// The loaded one, if its name can stand in quotes.
    fn name(&self) -> Option<&str> {
        self.profile_name.as_deref().filter(|name| !name.is_empty() && !name.contains(['"', '\n']))
    }
}

#[derive(Default, Deserialize)]
struct ThermalAdjust {
    enabled: Option<bool>,
}

#[derive(Deserialize)]
pub struct Printer {
    webhooks: Webhooks,
    /// Empty while Klipper starts.
    #[serde(default)]
    toolhead: Toolhead,
    #[serde(default)]
    gcode_move: GcodeMove,
    #[serde(default)]
    stepper_enable: StepperEnable,
    #[serde(default)]
    idle_timeout: IdleTimeout,
    #[serde(default)]
    print_stats: PrintStats,
    #[serde(default)]
    bed_mesh: Profile,
    #[serde(default)]
    skew_correction: Profile,
    #[serde(default)]
    z_thermal_adjust: ThermalAdjust,
}

impl Printer {
    pub fn is_ready(&self) -> bool {
        self.webhooks.state == "ready"
    }

    pub fn why_not_ready(&self) -> String {
        let words: Vec<&str> = self.webhooks.state_message.split_whitespace().collect();
        format!("Klipper is not ready: {}", words.join(" "))
    }

    pub fn is_printing(&self) -> bool {
        self.is_ready() && matches!(self.print_stats.state.as_deref(), Some("printing" | "paused"))
    }

    pub fn has_homed(&self, axis: char) -> bool {
        self.is_ready() && self.toolhead.homed_axes.contains(axis)
    }

    pub fn homed(&self) -> HomedAxes {
        HomedAxes { xy: self.has_homed('x') && self.has_homed('y'), z: self.has_homed('z') }
    }

    /// A restart, `M84` and the idle timeout each turn all motors off.
    pub fn holds_its_motors(&self) -> bool {
        let mut motors = self.stepper_enable.steppers.iter().flatten();
        self.is_ready() && motors.any(|(name, is_on)| *is_on && name.starts_with("stepper"))
    }

    /// As commanded, so it only counts after M400.
    pub fn position(&self) -> Position {
        self.toolhead.position.0
    }

    /// What G-code calls this place, less the toolhead's coordinates.
    pub fn gcode_offset(&self) -> Position {
        self.gcode_move.gcode_position.0 - self.position()
    }

    /// What levelling adds to Z here.
    pub fn bend_m(&self) -> f64 {
        self.position().z_m - self.gcode_move.position.0.z_m
    }

    pub fn travel(&self) -> Option<Travel> {
        let Toolhead { axis_minimum, axis_maximum, .. } = &self.toolhead;
        Some(Travel { min: axis_minimum.as_ref()?.0, max: axis_maximum.as_ref()?.0 })
    }

    pub fn horizontal_limits(&self) -> AxisLimits {
        AxisLimits::in_mm(self.toolhead.max_velocity, self.toolhead.max_accel)
    }

    pub fn idle_timeout_s(&self) -> Option<f64> {
        self.idle_timeout.idle_timeout
    }

    /// The commands that would turn on again the corrections that are on now.
    pub fn corrections(&self) -> Vec<String> {
        let mut lines = Vec::new();
        lines.extend(self.bed_mesh.name().map(|name| format!("BED_MESH_PROFILE LOAD=\"{name}\"")));
        lines.extend(self.skew_correction.name().map(|name| format!("SKEW_PROFILE LOAD=\"{name}\"")));
        if self.z_thermal_adjust.enabled == Some(true) {
            lines.push("SET_Z_THERMAL_ADJUST ENABLE=1".into());
        }
        lines
    }
}
