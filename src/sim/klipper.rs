//! Klipper's G-code and the objects that it reports, under the configurations that trip drivers.

use super::carriage::{self, LOW_CORNER, Pose, TRAVEL_MM, difference, sum};
use super::world::{Injection, World};
use serde_json::{Value, json};

/// G-code coordinates less the toolhead's, as a Z offset saved for printing leaves them.
const GCODE_OFFSET: Pose = [0.0, 0.0, 0.35, 0.0];
const AXIS_LETTERS: [char; 3] = ['X', 'Y', 'Z'];
/// How far the mesh, which is loaded at the start, lowers the nozzle.
const MESH_DIP_MM: f64 = 0.8;
/// `[bed_tilt]`'s `x_adjust`.
const TILT: f64 = -0.01;
const Z_HOP_MM: f64 = 15.0;
const IDLE_TIMEOUT_S: f64 = 600.0;
const SHUT_DOWN: &str = "Shutdown due to webhooks request\nPrinter is shutdown\n";

#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(not(test), allow(dead_code, reason = "the demo's printer homes as asked"))]
pub enum KlipperHoming {
    #[default]
    Plain,
    /// It lifts Z first, if that is unhomed or low.
    SafeZHome,
    /// `[homing_override]` homes all three axes, whichever were named.
    Override,
    /// `[gcode_macro G28]` does the same.
    Macro,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct KlipperOptions {
    /// As a stock `printer.cfg`, which has no `[force_move]` and so no `SET_KINEMATIC_POSITION`.
    pub lacks_force_move: bool,
    pub homing: KlipperHoming,
    /// `G1` and `M400` are macros that go down to the bed.
    pub has_macros: bool,
    pub has_start_up_macro: bool,
    /// `[bed_tilt]` in place of `[bed_mesh]`.
    pub is_tilted: bool,
    /// From before 2025: it cannot unhome an axis, and does not report its idle timeout.
    pub is_old: bool,
    pub api_key: Option<&'static str>,
}

pub struct Klipper {
    options: KlipperOptions,
    /// As read at the start.
    settings: Value,
    /// The pose at which it believes zero to be.
    zero: Pose,
    homed: [bool; 3],
    motors_are_on: bool,
    has_mesh: bool,
    idle_timeout_s: f64,
    is_printing: bool,
    is_shut_down: bool,
    relative: bool,
    feed_mm_s: f64,
}

/// The value of `NAME=value` in an extended command.
fn parameter<'a>(arguments: &'a str, name: &str) -> Option<&'a str> {
    arguments.split(' ').find_map(|word| word.strip_prefix(name)?.strip_prefix('='))
}

impl Klipper {
    pub fn start(options: KlipperOptions, world: &World) -> Self {
        Self {
            options,
            settings: Self::read_settings(options, world),
            zero: world.carriage.pose(),
            homed: [false; 3],
            motors_are_on: false,
            has_mesh: !options.is_tilted,
            idle_timeout_s: IDLE_TIMEOUT_S,
            is_printing: false,
            is_shut_down: false,
            relative: false,
            feed_mm_s: 25.0,
        }
    }

    /// It goes on reporting its axes as homed, and its motors as on.
    pub fn shut_down(&mut self) {
        self.is_shut_down = true;
    }

    fn read_settings(options: KlipperOptions, world: &World) -> Value {
        let mut settings = json!({
            "printer": {"kinematics": "cartesian", "max_z_velocity": world.carriage.z_speed_mm_s},
            "stepper_z": {"position_max": TRAVEL_MM[2], "homing_positive_dir": false},
            "force_move": {"enable_force_move": !options.lacks_force_move},
            "idle_timeout": {"timeout": IDLE_TIMEOUT_S},
        });
        match options.homing {
            KlipperHoming::Plain => {}
            KlipperHoming::SafeZHome => settings["safe_z_home"] = json!({"z_hop": Z_HOP_MM}),
            KlipperHoming::Override => settings["homing_override"] = json!({"axes": "XYZ"}),
            KlipperHoming::Macro => settings["gcode_macro g28"] = json!({"rename_existing": "G28.1"}),
        }
        if options.has_macros {
            settings["gcode_macro g1"] = json!({"rename_existing": "G1.1"});
            settings["gcode_macro m400"] = json!({"rename_existing": "M400.1"});
        }
        if options.has_start_up_macro {
            settings["delayed_gcode park"] = json!({"initial_duration": 1.0});
        }
        if options.is_tilted {
            settings["bed_tilt"] = json!({"x_adjust": TILT, "y_adjust": 0.0, "z_adjust": 0.0});
        } else {
            settings["bed_mesh"] = json!({});
        }
        settings
    }

    /// What levelling adds to a move that ends here.
    fn bend(&self, [x, ..]: Pose) -> Pose {
        let tilt_mm = if self.options.is_tilted { TILT * x } else { 0.0 };
        [0.0, 0.0, if self.has_mesh { -MESH_DIP_MM } else { tilt_mm }, 0.0]
    }

    /// The toolhead's coordinates, as commanded.
    fn position(&self, world: &World) -> Pose {
        let [x, y, z, _] = difference(world.carriage.target(), self.zero);
        [x, y, z, 0.0]
    }

    pub fn objects(&self, world: &World) -> Value {
        let position = self.position(world);
        let unbent = difference(position, self.bend(position));
        let homed_axes: String =
            "xyz".chars().zip(self.homed).filter(|axis| axis.1).map(|axis| axis.0).collect();
        let [x, y, z] = TRAVEL_MM;
        let (state, message) =
            if self.is_shut_down { ("shutdown", SHUT_DOWN) } else { ("ready", "Printer is ready") };
        let is_on = self.motors_are_on;
        json!({
            "webhooks": {"state": state, "state_message": message},
            "toolhead": {
                "homed_axes": homed_axes, "position": position,
                "axis_minimum": [0.0, 0.0, 0.0, 0.0], "axis_maximum": [x, y, z, 0.0],
                "max_velocity": world.carriage.top_speed_mm_s, "max_accel": world.carriage.acceleration_mm_s2,
            },
            "gcode_move": {"position": unbent, "gcode_position": sum(unbent, GCODE_OFFSET)},
            "stepper_enable": {"steppers": {"stepper_x": is_on, "stepper_y": is_on, "stepper_z": is_on}},
            "idle_timeout": {"idle_timeout": (!self.options.is_old).then_some(self.idle_timeout_s)},
            "print_stats": {"state": if self.is_printing { "printing" } else { "standby" }},
            "bed_mesh": {"profile_name": if self.has_mesh { "default" } else { "" }},
            "configfile": {"settings": self.settings},
        })
    }

    /// A bad move is refused, not clamped.
    fn linear_move(&mut self, words: &[(char, f64)], world: &mut World) -> Result<(), String> {
        let from = self.position(world);
        let unbent = difference(from, self.bend(from));
        let aim = carriage::aim(words, unbent, difference(Pose::default(), GCODE_OFFSET), self.relative);
        let to = sum(aim, self.bend(aim));
        for axis in (0..3).filter(|&axis| (to[axis] - from[axis]).abs() > 1e-9) {
            if !self.homed[axis] {
                return Err(format!("Must home axis first: {:.3} {:.3} {:.3} [0.000]", to[0], to[1], to[2]));
            }
            if !(-1e-6..=TRAVEL_MM[axis]).contains(&to[axis]) {
                return Err(format!("Move out of range: {:.3} {:.3} {:.3} [0.000]", to[0], to[1], to[2]));
            }
        }
        if let Some((_, per_minute)) = words.iter().find(|(letter, _)| *letter == 'F') {
            self.feed_mm_s = per_minute / 60.0;
        }
        self.motors_are_on = true;
        if world.take_injection(&[Injection::FalseOk]).is_none() {
            world.carriage.go(sum(world.carriage.target(), difference(to, from)), self.feed_mm_s);
        }
        Ok(())
    }

    /// No words mean all axes. Z goes down to the bed.
    fn home(&mut self, words: &[(char, f64)], world: &mut World) {
        let mut target = world.carriage.target();
        if self.options.homing == KlipperHoming::SafeZHome {
            if !self.homed[2] {
                self.zero[2] = target[2];
            }
            target[2] = target[2].max(self.zero[2] + Z_HOP_MM);
            world.carriage.put(target);
        }
        for (axis, letter) in AXIS_LETTERS.into_iter().enumerate() {
            if words.is_empty() || words.iter().any(|word| word.0 == letter) {
                target[axis] = LOW_CORNER[axis];
                self.zero[axis] = LOW_CORNER[axis];
                self.homed[axis] = true;
            }
        }
        self.motors_are_on = true;
        world.carriage.go(target, f64::INFINITY);
    }

    /// It marks every axis as homed, named or not, unless it is told to clear it.
    fn set_kinematic_position(&mut self, arguments: &str, world: &World) {
        let cleared = parameter(arguments, "CLEAR").filter(|_| !self.options.is_old).unwrap_or_default();
        for (axis, letter) in AXIS_LETTERS.into_iter().enumerate() {
            if let Some(told_mm) =
                parameter(arguments, &letter.to_string()).and_then(|mm| mm.parse::<f64>().ok())
            {
                self.zero[axis] = world.carriage.target()[axis] - told_mm;
            }
            self.homed[axis] = !cleared.contains(letter);
        }
    }

    pub fn execute(&mut self, line: &str, world: &mut World) -> Result<(), String> {
        if self.is_shut_down {
            return Err(SHUT_DOWN.into());
        }
        let (code, arguments) = line.split_once(' ').unwrap_or((line, ""));
        let words = carriage::words(arguments).unwrap_or_default();
        let homes_all = matches!(self.options.homing, KlipperHoming::Override | KlipperHoming::Macro);
        match code {
            "G1" | "M400" if self.options.has_macros => self.home(&[], world),
            "G1.1" if self.options.has_macros => self.linear_move(&words, world)?,
            "G0" | "G1" => self.linear_move(&words, world)?,
            "G28" => self.home(if homes_all { &[] } else { &words }, world),
            "G90" | "G91" => self.relative = code == "G91",
            "M84" => {
                self.homed = [false; 3];
                self.motors_are_on = false;
            }
            "SET_KINEMATIC_POSITION" if !self.options.lacks_force_move => {
                self.set_kinematic_position(arguments, world)
            }
            "SET_IDLE_TIMEOUT" => {
                let given_s = parameter(arguments, "TIMEOUT").and_then(|seconds| seconds.parse().ok());
                self.idle_timeout_s = given_s.unwrap_or(self.idle_timeout_s);
            }
            "BED_MESH_CLEAR" => self.has_mesh = false,
            "BED_MESH_PROFILE" => self.has_mesh = !self.options.is_tilted,
            "SDCARD_PRINT_FILE" => self.is_printing = true,
            "SET_PIN" => world.outputs[usize::from(arguments.contains("_2 "))] = arguments.ends_with("=1"),
            // An unknown command is only a notice, which HTTP does not carry.
            _ => {}
        }
        Ok(())
    }
}
