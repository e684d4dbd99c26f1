//! How many points a plan has, whether it is safe, and how long it takes.

use super::gantry::{AxisLimits, Facts};
use super::plan::Frequencies;
use super::quick::{self, Quick, ReadingTimes};
use super::schedule::{self, Step};
use super::setup::{Address, Firmware, GantrySetup, InstrumentKind, Setup};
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

    /// A straight move with its commands.
    pub fn move_s(&self, from: Position, to: Position) -> f64 {
        if from == to { 0.0 } else { self.travel_s(from, to) + self.exchange_s }
    }

    pub fn at_speed(self, speed_m_s: f64) -> Self {
        Self { horizontal: Drive { speed_m_s, ..self.horizontal }, ..self }
    }

    /// The highest speed that the gantry reaches from rest within a distance.
    pub fn speed_within_m_s(&self, distance_m: f64) -> f64 {
        self.horizontal.speed_m_s.min((2.0 * self.horizontal.acceleration_m_s2 * distance_m).sqrt())
    }

    pub fn ramp_s(&self, speed_m_s: f64) -> f64 {
        speed_m_s / self.horizontal.acceleration_m_s2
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

/// One sweep of an ordinary instrument on a network.
fn ordinary_sweep_s(kind: InstrumentKind, bandwidth_hz: f64, span_hz: f64, points: usize) -> f64 {
    const EXCHANGES_S: f64 = 0.012;
    const ANALYSER_RETUNING_S: f64 = 0.02;
    /// A swept analyser's filters need two to three times span / RBW².
    const ANALYSER_SETTLING: f64 = 2.5;
    const ANALYSER_TRANSFER_S_PER_POINT: f64 = 40e-6;
    const VNA_STEP_S: f64 = 60e-6;
    match kind {
        InstrumentKind::SpectrumAnalyser => {
            let sweeping_s = ANALYSER_SETTLING * span_hz / (bandwidth_hz * bandwidth_hz);
            EXCHANGES_S + ANALYSER_RETUNING_S + sweeping_s + points as f64 * ANALYSER_TRANSFER_S_PER_POINT
        }
        InstrumentKind::Vna => EXCHANGES_S + points as f64 * (bandwidth_hz.recip() + VNA_STEP_S),
        InstrumentKind::Oscilloscope => sweep_s(kind, bandwidth_hz, span_hz, points),
    }
}

/// The time of one reading before any has been timed.
fn assumed_reading_s(setup: &Setup) -> f64 {
    const ANALYSER_LINE_POINTS: usize = 101;
    /// All that the virtual bench adds to a sweep, unless it has real speeds.
    const INSTANT_EXCHANGE_S: f64 = 0.001;
    let receiver = &setup.receiver;
    let kind = receiver.method.instrument();
    let bandwidth_hz = receiver.bandwidth_hz;
    let is_instant = receiver.address == Address::Virtual && setup.simulation.is_none();
    let one_sweep_s = |span_hz: f64, points: usize| {
        if is_instant {
            return INSTANT_EXCHANGE_S + sweep_s(kind, bandwidth_hz, span_hz, points);
        }
        ordinary_sweep_s(kind, bandwidth_hz, span_hz, points)
    };
    let once_s = match (&setup.scan.frequencies, kind) {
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

/// The time of one reading while refining, which is mostly a short hop from the last.
pub fn usual_stop_s(setup: &Setup, timing: Timing, reading_s: f64) -> f64 {
    let hop_m = setup.scan.pattern().stride.div_ceil(2) as f64 * setup.scan.step_m;
    timing.move_s(Position::default(), Position::new(hop_m, 0.0, 0.0)) + setup.scan.settle_s + reading_s
}

/// The points and the time of a quick scan of an ordinary board.
fn quick_preview(setup: &Setup, quick: &Quick, timing: Timing, reading_s: f64) -> (usize, f64) {
    /// Of a reading that is one sweep. The rest is read out while the probe moves on.
    const ACQUISITION_SHARE: f64 = 0.8;
    let plan = &setup.scan;
    let pattern = plan.pattern();
    let is_one_sweep = setup.receiver.sweeps == 1 && matches!(plan.frequencies, Frequencies::Sweep(_));
    let acquisition_s = if is_one_sweep { ACQUISITION_SHARE * reading_s } else { reading_s };
    let nodes = quick.first_nodes(&pattern);
    let positions = plan.positions(&nodes, &setup.workspace);
    let steps = schedule::steps(setup, &positions, None);
    let later = quick.refining_points(&pattern) * plan.heights_m.len();
    let later_steps = (later * steps.len()) as f64 / positions.len().max(1) as f64;
    let later_s = later_steps * usual_stop_s(setup, timing, acquisition_s);
    let speed_m_s =
        quick::flight_speed_m_s(setup, timing, ReadingTimes { acquisition_s, whole_s: reading_s });
    let (Some(speed_m_s), Some(&start)) = (speed_m_s.filter(|_| is_one_sweep), positions.first()) else {
        let first_s: f64 = durations_s(setup, &steps, None, timing, acquisition_s).iter().sum();
        return (positions.len() + later, first_s + later_s);
    };
    let legs = quick::legs(setup, &nodes, start);
    let pass_s: f64 = quick::durations_s(setup, &legs, start, timing, speed_m_s).iter().sum();
    let calibration_s = 2.0 * plan.area.width_m() / speed_m_s;
    let flown: usize = legs.iter().map(|leg| leg.flown().len().max(1)).sum();
    (flown + later, calibration_s + schedule::axes(setup).len() as f64 * pass_s + later_s)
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
    let reading_s = assumed_reading_s(setup);
    let workspace = &setup.workspace;
    let refusal = if setup.gantry.firmware == Firmware::ByHand {
        None
    } else if workspace.board_origin.is_none() {
        Some(Error::invalid(OriginState::NotSet.explanation()))
    } else {
        let unreachable = || all.windows(2).find_map(|pair| workspace.route(pair[0], pair[1]).err());
        all.iter().find_map(|&position| workspace.check(position).err()).or_else(unreachable)
    };
    let (points, seconds) = match &setup.scan.quick {
        Some(quick) => quick_preview(setup, quick, timing, reading_s),
        None => (positions.len(), durations_s(setup, &steps, None, timing, reading_s).iter().sum()),
    };
    Ok(Preview { points, seconds, refusal })
}
