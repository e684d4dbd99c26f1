//! What a printer's `printer.cfg` makes of the commands that we send. Any of them may be a macro.

use super::{AxisLimits, Fault, GantrySetup, Result};
use crate::bench::status::HomingHazard;
use crate::model::Xy;
use crate::model::error::require;
use crate::model::units::MM;
use serde_json::{Map, Value};

/// Each axis homes alone, and a move is the same wherever Klipper believes it to begin.
const LINEAR_KINEMATICS: [&str; 8] = [
    "cartesian",
    "corexy",
    "corexz",
    "hybrid_corexy",
    "hybrid_corexz",
    "generic_cartesian",
    "limited_cartesian",
    "limited_corexy",
];
/// A move is straight only once they are truly homed.
const NONLINEAR_KINEMATICS: [&str; 4] = ["delta", "rotary_delta", "deltesian", "polar"];
/// No frame is so tall: this Z is the endless belt of a printer whose Y slants down to it.
const BELT_MM: f64 = 10_000.0;
const USUAL_IDLE_TIMEOUT_S: f64 = 600.0;

/// Klipper's `configfile.settings`: every section in lower case, with the defaults filled in.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Configuration(Map<String, Value>);

impl Configuration {
    /// `None` if Klipper has not read its file.
    pub fn of(settings: &Value) -> Option<Self> {
        settings["printer"]["kinematics"].as_str()?;
        settings.as_object().cloned().map(Self)
    }

    pub fn has(&self, section: &str) -> bool {
        self.0.contains_key(section)
    }

    fn option(&self, section: &str, option: &str) -> &Value {
        self.0.get(section).map_or(&Value::Null, |options| &options[option])
    }

    /// The sections such as `[gcode_macro NAME]`, by their names.
    fn named(&self, kind: &'static str) -> impl Iterator<Item = (&str, &Value)> {
        self.0.iter().filter_map(move |(title, options)| {
            let (own_kind, name) = title.split_once(char::is_whitespace)?;
            (own_kind == kind).then_some((name.trim(), options))
        })
    }

    fn macro_over(&self, command: &str) -> Option<&Value> {
        self.named("gcode_macro").find(|(name, _)| name.eq_ignore_ascii_case(command)).map(|found| found.1)
    }

    fn kinematics(&self) -> &str {
        self.option("printer", "kinematics").as_str().unwrap_or_default()
    }

    fn is_linear(&self) -> bool {
        LINEAR_KINEMATICS.contains(&self.kinematics())
    }

    /// Refuses a printer that cannot scan, and a setting that its configuration belies.
    pub fn check(&self, setup: &GantrySetup) -> Result<()> {
        require!(
            self.is_linear() || NONLINEAR_KINEMATICS.contains(&self.kinematics()),
            "this printer has '{}' kinematics, so nearscan cannot tell where a move would take the tip",
            self.kinematics()
        );
        require!(
            self.option("stepper_z", "position_max").as_f64().is_none_or(|top_mm| top_mm < BELT_MM),
            "this is a belt printer: its Z is the belt, and its Y slants down into the board"
        );
        let homes_z_down = self.option("stepper_z", "homing_positive_dir") == false;
        require!(
            !(setup.z_homes_up && homes_z_down),
            "the gantry's settings say that Z homes upward, but printer.cfg homes it down to the bed"
        );
        Ok(())
    }

    /// Why `G28` for X and Y, or for Z too, may do more than it says.
    pub fn homing_hazard(&self, homes_z: bool) -> Option<HomingHazard> {
        let overridden = self.option("homing_override", "axes").as_str().unwrap_or("xyz").to_lowercase();
        let is_overridden = overridden.contains(['x', 'y']) || (homes_z && overridden.contains('z'));
        if !self.is_linear() {
            Some(HomingHazard::AllAxesTogether)
        } else if self.macro_over("G28").is_some() {
            // Klipper's own G28 is no way round: the macro may lower the currents for sensorless homing.
            Some(HomingHazard::Macro)
        } else if self.has("homing_override") && is_overridden {
            Some(HomingHazard::Override)
        } else if self.has("safe_z_home") && homes_z {
            // For X and Y alone, it only lifts Z.
            Some(HomingHazard::SafeZHome)
        } else {
            None
        }
    }

    /// Why Klipper cannot be told where its unhomed axes are.
    pub fn hindrance_to_declaring(&self) -> Option<&'static str> {
        if !self.is_linear() {
            return Some("its moves are straight only after homing");
        }
        let is_enabled = self.option("force_move", "enable_force_move") == true;
        (!is_enabled).then_some("its printer.cfg lacks enable_force_move under [force_move]")
    }

    /// The name that Klipper's own command has now. A macro that takes a name must rename the command.
    fn built_in(&self, command: &str) -> Option<String> {
        let mut name = command.to_owned();
        for _ in 0..=self.0.len() {
            let Some(options) = self.macro_over(&name) else { return Some(name) };
            name = options["rename_existing"].as_str()?.trim().to_uppercase();
        }
        None
    }

    /// The lines, each calling Klipper's own command and no macro.
    pub fn without_macros(&self, script: &str) -> Result<String> {
        let mut lines = Vec::new();
        for line in script.lines() {
            let command = line.split(' ').next().unwrap_or_default();
            let Some(built_in) = self.built_in(command) else {
                return Err(Fault::invalid(format!("this printer has {command} only as a macro")));
            };
            lines.push(built_in + &line[command.len()..]);
        }
        Ok(lines.join("\n"))
    }

    /// A `[delayed_gcode]` that runs whenever Klipper starts.
    pub fn start_up_macro(&self) -> Option<&str> {
        let runs =
            |options: &Value| options["initial_duration"].as_f64().is_some_and(|delay_s| delay_s > 0.0);
        self.named("delayed_gcode").find(|(_, options)| runs(options)).map(|found| found.0)
    }

    /// What `[bed_tilt]` adds to Z over a place. No command turns it off.
    pub fn tilt_m(&self, place: Xy) -> f64 {
        let adjust = |option: &str| self.option("bed_tilt", option).as_f64().unwrap_or(0.0);
        place.x_m * adjust("x_adjust") + place.y_m * adjust("y_adjust") + adjust("z_adjust") * MM
    }

    pub fn idle_timeout_s(&self) -> f64 {
        self.option("idle_timeout", "timeout").as_f64().unwrap_or(USUAL_IDLE_TIMEOUT_S)
    }

    pub fn vertical_limits(&self) -> AxisLimits {
        let limit = |option: &str| self.option("printer", option).as_f64();
        AxisLimits::in_mm(limit("max_z_velocity"), limit("max_z_accel"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    fn printer(kinematics: &str, mut sections: Value) -> Configuration {
        sections["printer"] = json!({"kinematics": kinematics});
        Configuration::of(&sections).unwrap()
    }

    #[test]
    fn homing_is_withheld_wherever_g28_may_do_more_than_it_says() {
        use HomingHazard::*;
        let cases = [
            ("cartesian", json!({}), [None, None]),
            ("corexy", json!({"safe_z_home": {"z_hop": 10.0}}), [None, Some(SafeZHome)]),
            ("corexy", json!({"homing_override": {"axes": "z"}}), [None, Some(Override)]),
            ("cartesian", json!({"homing_override": {"axes": "XYZ"}}), [Some(Override); 2]),
            ("cartesian", json!({"homing_override": {"axes": "y"}}), [Some(Override); 2]),
            ("cartesian", json!({"gcode_macro  g28": {"rename_existing": "G28.1"}}), [Some(Macro); 2]),
            ("delta", json!({}), [Some(AllAxesTogether); 2]),
            ("polar", json!({}), [Some(AllAxesTogether); 2]),
        ];
        for (kinematics, sections, hazards) in cases {
            let configuration = printer(kinematics, sections);
            assert_eq!([false, true].map(|z| configuration.homing_hazard(z)), hazards, "{configuration:?}");
        }
    }

    #[test]
    fn a_command_is_sent_under_the_name_that_its_macros_left_it() {
        let macros = json!({
            "gcode_macro g1": {"rename_existing": "G1.1"},
            "gcode_macro g1.1": {"rename_existing": "G1.2"},
            "gcode_macro m400": {"rename_existing": "M400"},
            "gcode_macro set_pin": {"gcode": "G28"},
        });
        let configuration = printer("cartesian", macros);
        assert_eq!(configuration.without_macros("G90\nG1 Z5 F60").unwrap(), "G90\nG1.2 Z5 F60");
        for script in ["SET_PIN PIN=a", "M400"] {
            assert!(configuration.without_macros(script).is_err(), "{script}");
        }
    }

    #[test]
    fn printers_that_cannot_scan_are_refused_by_name() {
        let upward = GantrySetup { z_homes_up: true, ..GantrySetup::default() };
        let cases = [
            (printer("winch", json!({})), "'winch'"),
            (printer("corexy", json!({"stepper_z": {"position_max": 2e7}})), "belt"),
            (printer("corexy", json!({"stepper_z": {"homing_positive_dir": false}})), "down to the bed"),
        ];
        for (configuration, cause) in cases {
            assert!(configuration.check(&upward).unwrap_err().to_string().contains(cause), "{cause}");
        }
        let delta = printer("delta", json!({"force_move": {"enable_force_move": true}}));
        assert!(delta.check(&upward).is_ok() && delta.hindrance_to_declaring().is_some());
    }
}
