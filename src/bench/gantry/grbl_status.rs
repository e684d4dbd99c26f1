//! GRBL's status reports and its numbered errors.

use crate::model::Position;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum State {
    Idle,
    /// Running, jogging, homing, or still braking.
    Moving,
    Held,
    Alarm,
    /// Door, check mode or sleep.
    Blocked,
}

/// X, Y, Z and A, in the units of the report.
pub type Axes = [f64; 4];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Report {
    pub state: State,
    pub machine: Option<Axes>,
    pub work: Option<Axes>,
    pub work_offset: Option<Axes>,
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
            "Run" | "Jog" | "Home" | "Hold:1" => State::Moving,
            other if other.starts_with("Alarm") => State::Alarm,
            _ => State::Blocked,
        };
        let field = |name: &str| body.split('|').find_map(|field| field.strip_prefix(name)).and_then(axes);
        let report =
            Self { state, machine: field("MPos:"), work: field("WPos:"), work_offset: field("WCO:") };
        report.machine.or(report.work).map(|_| report)
    }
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
        "5" => "homing is not enabled; trust the position instead",
        "8" => "it is not idle",
        "9" => "it is locked by an alarm; home it",
        "20" => "it does not support this command",
        _ => "see the controller's manual",
    }
}
