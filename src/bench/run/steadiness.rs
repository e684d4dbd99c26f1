//! Sources that come and go. The probe waits over each hot spot for a few sweeps. If a line drops out there, every
//! later reading holds the maximum of enough sweeps to catch it, and the readings that missed it are taken again.

use super::engine::{Engine, Tour};
use super::procedure::Procedure;
use crate::analysis::levels::{highest, index_of_max, quantile};
use crate::analysis::lines::{self, Line, Lines};
use crate::analysis::survey::unsteady::Pass;
use crate::bench::fault::Result;
use crate::bench::schedule::Step;
use crate::bench::setup::{Combine, Firmware, Method};
use crate::model::Scan;
use crate::model::scan::Role;

const WATCHED_SWEEPS: usize = 8;
const MOST_WATCHED_PLACES: usize = 4;
/// A line must stand this many times over the noise to be judged, and fall by this factor to count as off.
const CLEAR_OF_NOISE: f64 = 10.0;
const SWING: f64 = 3.2;
/// The share of held readings that may still miss the source.
const MISSED_SHARE: f64 = 0.03;
const FEWEST_HELD: usize = 4;
const MOST_HELD: usize = 30;

/// Watches, and dwells if it must. It does nothing once the maximum is held.
pub async fn check(engine: &mut Engine<'_>, procedure: &mut dyn Procedure) -> Result<Tour> {
    let receiver = &engine.setup.receiver;
    let holds_already =
        engine.held_sweeps.is_some() || (receiver.combine == Combine::MaxHold && receiver.sweeps > 1);
    // A probe in the hand would have to be put back, and does not hold still.
    let can_watch =
        receiver.method == Method::MagnitudeOnly && engine.setup.gantry.firmware != Firmware::ByHand;
    if holds_already || !can_watch || engine.setup.scan.board_off || engine.tally.measured.is_empty() {
        return Ok(Tour::Completed);
    }
    let scan = engine.store.scan.clone();
    let lines = lines::find(&scan);
    let Some(unsteady) = watch(engine, procedure, &scan, &lines).await? else { return Ok(Tour::Completed) };
    let sweeps = (MISSED_SHARE.ln() / (1.0 - unsteady.duty).ln()).ceil() as usize;
    let sweeps = sweeps.clamp(FEWEST_HELD, MOST_HELD);
    procedure.hold_maximum(sweeps);
    engine.held_sweeps = Some(sweeps);
    let mut steps = Vec::new();
    for (track, channel) in scan.channels().enumerate() {
        let pass = Pass::of(&scan, track);
        let mut points: Vec<usize> =
            unsteady.bins.iter().flat_map(|&bin| pass.dropouts(&lines, bin)).collect();
        points.sort_unstable();
        points.dedup();
        let step = |point: usize| Step {
            position: scan.positions()[point],
            axis: channel.axis(),
            role: Role::Point,
        };
        steps.extend(points.into_iter().map(step));
    }
    engine.visit(steps, 0, procedure).await
}

struct Unsteady {
    bins: Vec<usize>,
    /// The least share of the sweeps in which one of them ran.
    duty: f64,
}

/// With the probe turned as it is, so that nobody is asked to turn it.
async fn watch(
    engine: &mut Engine<'_>,
    procedure: &mut dyn Procedure,
    scan: &Scan,
    lines: &Lines,
) -> Result<Option<Unsteady>> {
    let Some(last) = scan.readings().max_by(|a, b| a.unix_s.total_cmp(&b.unix_s)) else { return Ok(None) };
    let track = scan.track_of(last.channel).unwrap_or_default();
    let map = |bin: usize| -> Vec<f64> {
        let magnitude = |point| scan.value(point, track, bin).map_or(f64::NAN, |value| value.norm());
        (0..scan.positions().len()).map(magnitude).collect()
    };
    let least = |line: &Line| {
        let quiet = lines.quiet_near(line.peak_bin);
        CLEAR_OF_NOISE * quiet.get(quiet.len() / 2).map_or(0.0, |&bin| quantile(map(bin), 0.5))
    };
    let mut waiting: Vec<&Line> = lines.lines.iter().filter(|line| !line.ambient).collect();
    waiting.retain(|line| highest(&map(line.peak_bin)) > least(line));
    waiting.sort_by(|a, b| a.magnitude.total_cmp(&b.magnitude));
    let mut unsteady = Unsteady { bins: Vec::new(), duty: 1.0 };
    for _ in 0..MOST_WATCHED_PLACES {
        let Some(point) = waiting.last().and_then(|line| index_of_max(&map(line.peak_bin))) else { break };
        let step = Step { position: scan.positions()[point], axis: last.channel.axis(), role: Role::Point };
        let sweeps = engine.watch(step, WATCHED_SWEEPS, procedure).await?;
        // A line is judged here if this is the top of its own map, too.
        waiting.retain(|line| {
            let map = map(line.peak_bin);
            let read: Vec<f64> =
                sweeps.iter().map(|sweep| sweep.samples[line.peak_bin].norm().into()).collect();
            let is_top = SWING * map[point] > highest(&map);
            let on = highest(&read).max(if is_top { map[point] } else { 0.0 });
            let running = read.iter().filter(|&&magnitude| SWING * magnitude > on).count();
            if on > least(line) && read.iter().any(|&magnitude| SWING * magnitude <= on) {
                unsteady.bins.push(line.peak_bin);
                // So few sweeps may flatter it.
                unsteady.duty = unsteady.duty.min((running as f64).max(0.5) / (WATCHED_SWEEPS + 2) as f64);
                return false;
            }
            !is_top
        });
    }
    Ok(Some(unsteady).filter(|unsteady| !unsteady.bins.is_empty()))
}
