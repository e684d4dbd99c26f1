//! How many points a plan has, whether it is safe, and how long it takes.

use super::gantry::{AxisLimits, Facts};
use super::plan::Frequencies;
use super::schedule::{self, Step};
use super::setup::{Firmware, GantrySetup, InstrumentKind, ReceiverSetup, Setup};
use super::status::OriginState;
use crate::analysis::adaptive;
use crate::model::error::require;
use crate::model::{Error, Position, Result};

/// A guess at how long a person needs to place the probe.
const BY_HAND_S: f64 = 4.0;
const USUAL_ACCELERATION_M_S2: f64 = 0.2;

/// The speed and acceleration of one kind of axis.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Drive {
    speed_m_s: f64,
    acceleration_m_s2: f64,
}

impl Drive {
    fn of(limits: AxisLimits, feed_m_s: f64) -> Self {
        Self {
            speed_m_s: limits.top_speed_m_s.map_or(feed_m_s, |top| top.min(feed_m_s)),
            acceleration_m_s2: limits.acceleration_m_s2.unwrap_or(USUAL_ACCELERATION_M_S2),
        }
    }

    /// A trapezoidal speed profile, or a triangular one where the move is too short for full speed.
    fn travel_s(&self, distance_m: f64) -> f64 {
        let ramps_m = self.speed_m_s * self.speed_m_s / self.acceleration_m_s2;
        if distance_m < ramps_m {
            2.0 * (distance_m / self.acceleration_m_s2).sqrt()
        } else {
            (distance_m + ramps_m) / self.speed_m_s
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Timing {
    horizontal: Drive,
    vertical: Drive,
    /// The time that a move's commands and confirmation take on the link.
    exchange_s: f64,
}

impl Timing {
    pub fn of(setup: &GantrySetup, facts: &Facts, round_trip_s: f64) -> Self {
        Self {
            horizontal: Drive::of(facts.horizontal, setup.speed_m_s),
            vertical: Drive::of(facts.vertical, setup.speed_m_s),
            exchange_s: if setup.firmware == Firmware::ByHand {
                BY_HAND_S
            } else {
                3.0 * round_trip_s.min(0.05)
            },
        }
    }

    pub fn assumed(setup: &GantrySetup) -> Self {
        Self::of(setup, &Facts::default(), 0.005)
    }

    pub fn travel_s(&self, from: Position, to: Position) -> f64 {
        let across_s = self.horizontal.travel_s(from.xy().distance_m(to.xy()));
        across_s.max(self.vertical.travel_s((to.z_m - from.z_m).abs()))
    }
}

/// One sweep from its bandwidth. A swept analyser needs span / RBW², but modern ones switch to FFTs.
pub fn sweep_s(kind: InstrumentKind, bandwidth_hz: f64, span_hz: f64, points: usize) -> f64 {
    match kind {
        InstrumentKind::Vna => points as f64 / bandwidth_hz,
        InstrumentKind::SpectrumAnalyser => 0.02 + span_hz / (bandwidth_hz * bandwidth_hz),
        InstrumentKind::Oscilloscope => 0.2 + 4.0 / bandwidth_hz,
    }
}

/// The time of one reading before any has been timed: that of an ordinary instrument on a network.
fn assumed_reading_s(receiver: &ReceiverSetup, frequencies: &Frequencies) -> f64 {
    const EXCHANGES_S: f64 = 0.012;
    const ANALYSER_RETUNING_S: f64 = 0.02;
    /// A swept analyser's filters need two to three times span / RBW².
    const ANALYSER_SETTLING: f64 = 2.5;
    const ANALYSER_TRANSFER_S_PER_POINT: f64 = 40e-6;
    const ANALYSER_LINE_POINTS: usize = 101;
    const VNA_STEP_S: f64 = 60e-6;
    let kind = receiver.method.instrument();
    let bandwidth_hz = receiver.bandwidth_hz;
    let one_sweep_s = |span_hz: f64, points: usize| match kind {
        InstrumentKind::SpectrumAnalyser => {
            let sweeping_s = ANALYSER_SETTLING * span_hz / (bandwidth_hz * bandwidth_hz);
            EXCHANGES_S + ANALYSER_RETUNING_S + sweeping_s + points as f64 * ANALYSER_TRANSFER_S_PER_POINT
        }
        InstrumentKind::Vna => EXCHANGES_S + points as f64 * (bandwidth_hz.recip() + VNA_STEP_S),
        InstrumentKind::Oscilloscope => sweep_s(kind, bandwidth_hz, span_hz, points),
    };
    let once_s = match (frequencies, kind) {
        (Frequencies::Sweep(span), _) => one_sweep_s(span.stop_hz - span.start_hz, span.points),
        (Frequencies::ListHz(_), InstrumentKind::Oscilloscope) => one_sweep_s(0.0, 1),
        (Frequencies::ListHz(list), InstrumentKind::Vna) => list.len() as f64 * one_sweep_s(0.0, 2),
        (Frequencies::ListHz(list), InstrumentKind::SpectrumAnalyser) => {
            list.len() as f64 * one_sweep_s(4.0 * bandwidth_hz, ANALYSER_LINE_POINTS)
        }
    };
    once_s * receiver.sweeps as f64
}

/// The expected time of each step.
pub fn durations_s(
    setup: &Setup,
    steps: &[Step],
    start: Option<Position>,
    timing: Timing,
    reading_s: f64,
) -> Vec<f64> {
    let mut at = start.or(steps.first().map(|step| step.position)).unwrap_or_default();
    let by_hand = setup.gantry.firmware == Firmware::ByHand;
    let duration_s = |step: &Step| {
        let mut total_s = reading_s;
        if at != step.position {
            let route = if by_hand { None } else { setup.workspace.route(at, step.position).ok() };
            for leg in route.unwrap_or_else(|| vec![step.position]) {
                total_s += timing.travel_s(at, leg) + timing.exchange_s;
                at = leg;
            }
            total_s += setup.scan.settle_s;
        }
        total_s
    };
    steps.iter().map(duration_s).collect()
}

#[derive(Debug)]
pub struct Preview {
    pub points: usize,
    pub seconds: f64,
    /// Why the plan would be refused.
    pub refusal: Option<Error>,
}

/// What Setup shows before a scan. An adaptive scan is taken to use all the points it may.
pub fn preview(setup: &Setup, timing: Option<Timing>) -> Result<Preview> {
    setup.validate()?;
    let lattice = setup.scan.lattice();
    let mut nodes: Vec<usize> = (0..lattice.len()).collect();
    let all = setup.scan.positions(&nodes, &setup.workspace);
    require!(!all.is_empty(), "every point lies inside a keep-out");
    if setup.scan.adaptive {
        let budget = adaptive::budget(&lattice);
        nodes = (0..budget).map(|index| index * lattice.len() / budget).collect();
    }
    let positions = setup.scan.positions(&nodes, &setup.workspace);
    let steps = schedule::steps(setup, &positions, None);
    let timing = timing.unwrap_or_else(|| Timing::assumed(&setup.gantry));
    let reading_s = assumed_reading_s(&setup.receiver, &setup.scan.frequencies);
    let workspace = &setup.workspace;
    let refusal = if setup.gantry.firmware == Firmware::ByHand {
        None
    } else if workspace.board_origin.is_none() {
        Some(Error::invalid(OriginState::NotSet.explanation()))
    } else {
        let unreachable = || all.windows(2).find_map(|pair| workspace.route(pair[0], pair[1]).err());
        all.iter().find_map(|&position| workspace.check(position).err()).or_else(unreachable)
    };
    Ok(Preview {
        points: positions.len(),
        seconds: durations_s(setup, &steps, None, timing, reading_s).iter().sum(),
        refusal,
    })
}
