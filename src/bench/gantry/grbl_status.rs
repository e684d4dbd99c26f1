//! GRBL's status reports and its numbered errors.

use crate::model::Position;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum State {
    Idle,
    /// Running, jogging, homing, or still braking.
    Moving,
    Held,
    Alarm,
    /// The safety door is open, or has been.
    Door,
    /// Asleep, or in check mode, in which it answers but does not move. A reset ends both.
    Dormant,
}

/// X, Y, Z and A, in the units of the report.
pub type Axes = [f64; 4];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Report {
    pub state: State,
    pub machine: Option<Axes>,
    pub work: Option<Axes>,
    pub work_offset: Option<Axes>,
    /// grblHAL's mask of homed axes, which it sends when that changes.
    pub homed_axes: Option<u32>,
}

pub fn axes(list: &str) -> Option<Axes> {
    let values: Vec<f64> =
        list.split(',').map(|v| v.parse().ok().filter(|v: &f64| v.is_finite())).collect::<Option<_>>()?;
    (values.len() >= 3).then(|| std::array::from_fn(|axis| values.get(axis).copied().unwrap_or(0.0)))
}

pub fn position([x, y, z, _]: Axes, metres_per_unit: f64) -> Position {
    Position::new(x, y, z) * metres_per_unit
}

impl Report {
    pub fn parse(line: &str) -> Option<Self> {
        let body = line.strip_prefix('<')?.strip_suffix('>')?;
        let state = match body.split('|').next()? {
            "Idle" => State::Idle,
            "Hold:0" => State::Held,
            "Run" | "Jog" | "Home" | "Hold:1" | "Door:2" | "Door:3" => State::Moving,
            other if other.starts_with("Alarm") => State::Alarm,
            other if other.starts_with("Door") => State::Door,
            _ => State::Dormant,
        };
        let field = |name: &str| body.split('|').find_map(|field| field.strip_prefix(name));
        let report = Self {
            state,
            machine: field("MPos:").and_then(axes),
            work: field("WPos:").and_then(axes),
            work_offset: field("WCO:").and_then(axes),
            homed_axes: field("H:").and_then(|homed| homed.split_once(',')?.1.parse().ok()),
        };
        report.machine.or(report.work).map(|_| report)
    }
}

/// Before 1.1, commas parted the fields.
pub fn is_old_report(line: &str) -> bool {
    line.contains(",MPos:") || line.contains(",WPos:")
}

pub fn alarm_meaning(code: &str) -> &'static str {
    match code {
        "1" => "a limit switch was hit",
        "2" => "the move is outside the soft limits",
        "3" => "it was reset while moving",
        "4" => "the touch probe was already closed",
        "5" => "the touch probe met nothing",
        "6" | "7" | "8" | "9" => "homing failed",
        _ => "see the controller's manual",
    }
}

pub fn error_meaning(code: &str) -> &'static str {
    match code {
        "5" => "homing is not enabled",
        "8" => "it is not idle",
        "9" => "it is locked by an alarm",
        "20" => "it does not support this command",
        _ => "see the controller's manual",
    }
}
