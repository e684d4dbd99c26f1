//! How a simulated GRBL is built and set up, and what it says of that.

use crate::sim::carriage::{Carriage, LOW_CORNER, Pose, TOP_CORNER, TRAVEL_MM};
use crate::sim::server::Output;

/// How far homing backs off a switch: `$27`.
const PULL_OFF_MM: f64 = 1.0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(not(test), allow(dead_code, reason = "the demo needs only one flavour"))]
pub enum Flavour {
    #[default]
    Grbl,
    Grbl09,
    GrblHal,
    FluidNc,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(not(test), allow(dead_code, reason = "the demo has all switches or none"))]
pub enum Switches {
    #[default]
    AllAxes,
    /// `$H` leaves Z out.
    XAndY,
    None,
}

/// The state that an earlier user left the controller in.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(not(test), allow(dead_code, reason = "the demo starts as usual"))]
pub enum StartState {
    #[default]
    Usual,
    DoorOpen,
    Asleep,
    Checking,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct GrblOptions {
    pub flavour: Flavour,
    pub switches: Switches,
    pub start_state: StartState,
    /// As an Arduino does when its port is opened.
    pub resets_on_connect: bool,
    pub reports_inches: bool,
    pub reports_work_position: bool,
    pub homes_z_down: bool,
    /// X and Y home to their low ends, and homing calls the place where it stops zero.
    pub positive_travel: bool,
    /// As the stock build, which leaves `M7` out.
    pub lacks_mist: bool,
    /// `$N0`, or FluidNC's `after_homing`.
    pub start_up_line: &'static str,
}

impl GrblOptions {
    pub(super) fn homes(&self, axis: usize) -> bool {
        match self.switches {
            Switches::AllAxes => true,
            Switches::XAndY => axis != 2,
            Switches::None => false,
        }
    }

    fn homes_low(&self, axis: usize) -> bool {
        if axis == 2 { self.homes_z_down } else { self.positive_travel }
    }

    /// Where homing leaves the carriage.
    pub(super) fn home_pose(&self) -> Pose {
        let along = |axis: usize| {
            if self.homes_low(axis) { LOW_CORNER[axis] + PULL_OFF_MM } else { TOP_CORNER[axis] - PULL_OFF_MM }
        };
        [along(0), along(1), along(2), 0.0]
    }

    /// Where machine zero is after homing.
    pub(super) fn homed_zero(&self) -> Pose {
        if self.positive_travel { self.home_pose() } else { TOP_CORNER }
    }

    pub(super) fn is_within_soft_limits(&self, machine: Pose) -> bool {
        (0..3).filter(|&axis| self.homes(axis)).all(|axis| {
            let is_positive = self.positive_travel && self.homes_low(axis);
            let from_zero = if is_positive { machine[axis] } else { -machine[axis] };
            (-1e-6..=TRAVEL_MM[axis]).contains(&from_zero)
        })
    }

    pub(super) fn banner(&self) -> &'static str {
        match self.flavour {
            Flavour::Grbl => "Grbl 1.1h ['$' for help]",
            Flavour::Grbl09 => "Grbl 0.9j ['$' for help]",
            Flavour::GrblHal => "GrblHAL 1.1f ['$' or '$HELP' for help]",
            Flavour::FluidNc => "Grbl 3.9 [FluidNC v3.9.1 (wifi) '$' for help]",
        }
    }

    pub(super) fn print_build(&self, out: &mut Output) {
        let mist = if self.lacks_mist { "" } else { "M" };
        let forced_origin = if self.positive_travel { "Z" } else { "" };
        match self.flavour {
            Flavour::Grbl => {
                out.line("[VER:1.1h.20190830:simulated]");
                out.line(&format!("[OPT:V{mist}{forced_origin},15,128]"));
            }
            Flavour::Grbl09 => out.line("[0.9j.20160726:]"),
            Flavour::GrblHal => {
                out.line("[VER:1.1f.20260817:simulated]");
                out.line(&format!("[OPT:VN{mist}S,100,1024,4,0]"));
                out.line("[FIRMWARE:grblHAL]");
            }
            Flavour::FluidNc => out.line("[VER:3.9 FluidNC v3.9.1:simulated]\r\n[OPT:PHS]"),
        }
    }

    pub(super) fn print_settings(&self, carriage: &Carriage, out: &mut Output) {
        let has_switches = u8::from(self.switches != Switches::None);
        out.line(&format!("$10={}", u8::from(!self.reports_work_position)));
        out.line(&format!("$20={has_switches}"));
        if self.flavour != Flavour::FluidNc {
            let forces_origin = self.flavour == Flavour::GrblHal && self.positive_travel;
            let directions: u8 = (0..3).map(|axis| u8::from(self.homes_low(axis)) << axis).sum();
            out.line(&format!("$13={}", u8::from(self.reports_inches)));
            out.line(&format!("$22={}", has_switches + 8 * u8::from(forces_origin)));
            out.line(&format!("$23={directions}\r\n$27={PULL_OFF_MM:.3}"));
        }
        if self.flavour == Flavour::GrblHal {
            out.line(if self.homes(2) { "$44=4\r\n$45=3\r\n$46=0" } else { "$44=3\r\n$45=0\r\n$46=0" });
        }
        let speeds_mm_s = [carriage.top_speed_mm_s, carriage.top_speed_mm_s, carriage.z_speed_mm_s];
        for axis in 0..3 {
            out.line(&format!("$10{axis}=800.000"));
            out.line(&format!("$11{axis}={:.3}", speeds_mm_s[axis] * 60.0));
            out.line(&format!("$12{axis}={:.3}", carriage.acceleration_mm_s2));
            out.line(&format!("$13{axis}={:.3}", TRAVEL_MM[axis]));
        }
    }

    /// An item of FluidNC's configuration, such as `$/axes/x/homing/cycle`.
    pub(super) fn configuration_item(&self, path: &str) -> Option<String> {
        if self.flavour == Flavour::FluidNc && path == "$/macros/after_homing" {
            return Some(self.start_up_line.into());
        }
        let (letter, item) = path.strip_prefix("$/axes/")?.split_once('/')?;
        let axis = ["x", "y", "z"].iter().position(|name| *name == letter)?;
        let home_mm = if self.positive_travel { 0.0 } else { self.home_pose()[axis] - TOP_CORNER[axis] };
        match item {
            _ if self.flavour != Flavour::FluidNc => None,
            "max_travel_mm" => Some(format!("{:.3}", TRAVEL_MM[axis])),
            _ if !self.homes(axis) => None,
            "homing/cycle" => Some(if axis == 2 { "1" } else { "2" }.into()),
            "homing/positive_direction" => Some((!self.homes_low(axis)).to_string()),
            "homing/mpos_mm" => Some(format!("{home_mm:.3}")),
            _ => None,
        }
    }
}
