//! What a GRBL's build and settings say about its homing, travel and speed.

use super::{AxisLimits, Facts, GantrySetup, Homing, Travel};
use crate::model::Position;
use crate::model::units::MM;
use std::collections::HashMap;

const REPORT_INCHES: u32 = 13;
const HOMING_FLAGS: u32 = 22;
const HOMING_DIRECTIONS: u32 = 23;
const HOMING_PULL_OFF: u32 = 27;
/// grblHAL's axis masks, one for each pass of homing.
const HOMING_PASSES: std::ops::RangeInclusive<u32> = 44..=49;
/// Each of these is X's, and is followed by Y's and Z's.
const STEPS_PER_MM: u32 = 100;
const TOP_SPEED_MM_MIN: u32 = 110;
const ACCELERATION_MM_S2: u32 = 120;
const TRAVEL_MM: u32 = 130;

const HOMING_ENABLED: u32 = 1;
/// grblHAL: the place where homing stops is zero.
const FORCED_ORIGIN: u32 = 1 << 3;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum GrblVariant {
    #[default]
    Grbl,
    GrblHal,
    FluidNc,
}

/// How one axis homes.
#[derive(Clone, Copy, Debug, Default)]
pub struct AxisHoming {
    /// The pass of the cycle in which it moves, or `None` if it is left out.
    pub pass: Option<u32>,
    pub is_toward_positive: Option<bool>,
    /// The coordinate of the end at which it homes.
    pub end_mm: Option<f64>,
    pub travel_mm: Option<f64>,
}

impl AxisHoming {
    fn range_mm(&self) -> Option<[f64; 2]> {
        self.pass?;
        let end_mm = self.end_mm?;
        let travel_mm = self.travel_mm?;
        Some(if self.is_toward_positive? {
            [end_mm - travel_mm, end_mm]
        } else {
            [end_mm, end_mm + travel_mm]
        })
    }
}

/// Whether a stored line, which the controller runs by itself, could move an axis.
pub fn may_move(line: &str) -> bool {
    // grblHAL parts its blocks with a bar, and FluidNC with an ampersand.
    line.split(['|', '&']).any(|block| {
        let block = block.to_uppercase().replace(' ', "");
        let letters = block.chars().filter(char::is_ascii_alphabetic);
        let numbers =
            block.split(|c: char| c.is_ascii_alphabetic()).skip(1).map(|number| number.parse().ok());
        let words: Vec<(char, Option<f64>)> = letters.zip(numbers).collect();
        let has =
            |letter: char, codes: &[f64]| codes.iter().any(|&code| words.contains(&(letter, Some(code))));
        let names_an_axis = words.iter().any(|(letter, _)| "XYZABC".contains(*letter));
        let sets_an_offset = has('G', &[10.0, 43.1, 92.0]);
        let calls_a_routine =
            block.starts_with('$') || has('G', &[28.0, 30.0, 65.0]) || has('M', &[6.0, 98.0]);
        block != "$X" && (calls_a_routine || (names_an_axis && !sets_an_offset))
    })
}

#[derive(Default)]
pub struct Settings {
    pub family: GrblVariant,
    version: String,
    /// The letters after `[OPT:`.
    options: String,
    numbered: HashMap<u32, f64>,
}

impl Settings {
    /// From the replies to `$I` and `$$`.
    pub fn parse(build: &[String], settings: &[String]) -> Self {
        let mentions = |name: &str| build.iter().any(|line| line.contains(name));
        let after =
            |prefix: &str| build.iter().find_map(|line| line.strip_prefix(prefix)).unwrap_or_default();
        let setting = |line: &String| {
            let (number, value) = line.strip_prefix('$')?.split_once('=')?;
            Some((number.parse().ok()?, value.parse().ok().filter(|value: &f64| value.is_finite())?))
        };
        let family = if mentions("grblHAL") {
            GrblVariant::GrblHal
        } else if mentions("FluidNC") {
            GrblVariant::FluidNc
        } else {
            GrblVariant::Grbl
        };
        Self {
            family,
            version: after("[VER:").trim_end_matches([']', ':']).into(),
            options: after("[OPT:").split(',').next().unwrap_or_default().into(),
            numbered: settings.iter().filter_map(setting).collect(),
        }
    }

    fn positive(&self, number: u32) -> Option<f64> {
        self.numbered.get(&number).copied().filter(|value| *value > 0.0)
    }

    fn mask(&self, number: u32) -> Option<u32> {
        self.numbered.get(&number).map(|value| *value as u32)
    }

    /// `$13` puts reports in inches, with nothing in them to show it.
    pub fn metres_per_unit(&self) -> f64 {
        if self.positive(REPORT_INCHES).is_some() { 25.4 * MM } else { MM }
    }

    fn forces_origin(&self) -> bool {
        self.options.contains('Z') || self.mask(HOMING_FLAGS).is_some_and(|flags| flags & FORCED_ORIGIN != 0)
    }

    /// Where a stock GRBL reports Z once it has homed it upward. Only a build option leaves Z out.
    pub fn homed_z_m(&self) -> Option<f64> {
        let is_stock = self.family == GrblVariant::Grbl && !self.forces_origin();
        self.positive(HOMING_PULL_OFF).filter(|_| is_stock).map(|pull_off_mm| -pull_off_mm * MM)
    }

    /// X is axis 0. For FluidNC, whose numbered settings are only in part true, this is a first guess.
    pub fn axis_homing(&self, axis: u32) -> AxisHoming {
        let is_enabled = self.mask(HOMING_FLAGS).is_none_or(|flags| flags & HOMING_ENABLED != 0);
        let has_axis = |mask: u32| mask & (1 << axis) != 0;
        let pass = if self.family == GrblVariant::GrblHal && self.mask(*HOMING_PASSES.start()).is_some() {
            HOMING_PASSES.into_iter().find(|number| self.mask(*number).is_some_and(has_axis))
        } else {
            Some(if axis == 2 { 1 } else { 2 })
        };
        let is_toward_positive = self.mask(HOMING_DIRECTIONS).map(|inverted| !has_axis(inverted));
        let travel_mm = self.positive(TRAVEL_MM + axis);
        // Unless the origin is forced, machine space is negative whichever way an axis homes.
        let end_mm = match is_toward_positive {
            _ if self.family == GrblVariant::FluidNc => None,
            Some(false) if !self.forces_origin() => travel_mm.map(|travel_mm| -travel_mm),
            _ => Some(0.0),
        };
        AxisHoming { pass: pass.filter(|_| is_enabled), is_toward_positive, end_mm, travel_mm }
    }

    pub fn facts(&self, [x, y, z]: [AxisHoming; 3], setup: &GantrySetup) -> Facts {
        let family = match self.family {
            GrblVariant::Grbl => "GRBL",
            GrblVariant::GrblHal => "grblHAL",
            GrblVariant::FluidNc => "FluidNC",
        };
        let homing = if setup.no_switches || x.pass.is_none() || y.pass.is_none() {
            Homing::NoSwitches
        } else if z.pass.is_none() {
            Homing::XAndY
        } else if z.is_toward_positive == Some(true) || setup.z_homes_up {
            Homing::AllAxes
        } else {
            Homing::Unsafe
        };
        let mut travel = None;
        if let (Some(x_mm), Some(y_mm)) = (x.range_mm(), y.range_mm())
            && homing != Homing::NoSwitches
        {
            let z_mm = z.range_mm().unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
            let [min, max] = [0, 1].map(|end| Position::mm(x_mm[end], y_mm[end], z_mm[end]));
            travel = Some(Travel { min, max });
        }
        let lesser_of_x_and_y = |first: u32| Some(self.positive(first)?.min(self.positive(first + 1)?));
        Facts {
            identity: format!("{family} {}", self.version),
            homing,
            homes_z_first: z.pass.is_some() && z.pass < x.pass.min(y.pass),
            travel,
            declarable_range: None,
            horizontal: AxisLimits {
                top_speed_m_s: lesser_of_x_and_y(TOP_SPEED_MM_MIN).map(|speed| speed * MM / 60.0),
                acceleration_m_s2: lesser_of_x_and_y(ACCELERATION_MM_S2).map(|rate| rate * MM),
            },
            vertical: AxisLimits {
                top_speed_m_s: self.positive(TOP_SPEED_MM_MIN + 2).map(|speed| speed * MM / 60.0),
                acceleration_m_s2: self.positive(ACCELERATION_MM_S2 + 2).map(|rate| rate * MM),
            },
            motor_step_m: lesser_of_x_and_y(STEPS_PER_MM).map(|steps| MM / steps),
            restarted: false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::may_move;

    #[test]
    fn a_stored_line_that_could_move_is_told_from_one_that_sets_modes_and_offsets() {
        for line in ["G0Z-10", "g53 g0 x-5", "Z-1", "G28", "G21|G30", "G92X0&G1Z-3F60", "$H", "$SD/Run=a.nc"]
        {
            assert!(may_move(line), "{line}");
        }
        for line in ["", "G21G54G17", "G10 L20 P1 X0 Y0 Z0", "G92X0Y0Z0", "G28.1", "M5", "$X"] {
            assert!(!may_move(line), "{line}");
        }
    }
}
