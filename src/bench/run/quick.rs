//! A quick scan: a sparse pass over the whole board, and then round after round of the nodes that its
//! families ask for, until none could change the findings.

use super::engine::{Engine, Tour};
use super::in_motion::Flights;
use super::procedure::Procedure;
use super::steadiness;
use crate::analysis::correct;
use crate::analysis::refinement::{self, Aim, tour};
use crate::bench::fault::Result;
use crate::bench::messages::Fallback;
use crate::bench::quick::{self, Leg, Quick};
use crate::bench::schedule::{self, Step};
use crate::model::corrections::Corrections;
use crate::model::scan::Role;
use crate::model::{Axis, Position, Progress};
use ndarray::Array2;

/// Each round may mean turning the probe by hand.
const MOST_ROUNDS: usize = 8;
/// The points that follow a round of refining, as a share of its own.
const FOLLOWING_SHARE: f64 = 0.2;
/// And so many more for each source after the first round, and half as many after each later one.
/// Rows in motion take in half of them on the way.
const PEAK_SEARCH_POINTS: usize = 9;

struct Rounds<'a, 'b> {
    engine: &'a mut Engine<'b>,
    procedure: &'a mut dyn Procedure,
    /// Each round begins with the probe turned as the last one left it.
    axes: Vec<Option<Axis>>,
    flights: Option<Flights>,
}

pub async fn quickly(
    engine: &mut Engine<'_>,
    procedure: &mut dyn Procedure,
    all: &[Position],
    quick: &Quick,
    corrections: &Corrections,
) -> Result<Tour> {
    let setup = engine.setup;
    let pattern = setup.scan.pattern();
    let aim = if quick.revisit.is_empty() { Aim::ShapeAndPeak } else { Aim::Peak };
    // Families are ranked as the user will see them: by field, where there is a probe factor.
    let weighting = Corrections { compensate: false, ..corrections.clone() };
    let axes = schedule::axes(setup);
    engine.reads_out_on_the_way = true;
    let flights = Flights::calibrate(engine, procedure, axes[0]).await?;
    engine.restart_pace();
    let mut rounds = Rounds { engine, procedure, axes, flights };
    let mut nodes = quick.first_nodes(&pattern);
    let mut later = quick.refining_points(&pattern);
    let mut has_tried_lines = false;
    for round in 0.. {
        if rounds.measure(&nodes, later).await? == Tour::Paused {
            return Ok(Tour::Paused);
        }
        // By then each source's hot spot is roughly known.
        if round == 0 && rounds.check_steadiness().await? == Tour::Paused {
            return Ok(Tour::Paused);
        }
        let scan = &rounds.engine.store.scan;
        if nodes.is_empty() || scan.positions().is_empty() {
            break;
        }
        let mut allowed = Array2::from_elem(pattern.lattice.shape(), false);
        let open = all.iter().filter(|position| !rounds.engine.tally.kept_out.contains(&position.key()));
        for node in open.filter_map(|position| pattern.lattice.nearest_row_column(position.xy())) {
            allowed[node] = true;
        }
        let field = correct::apply(scan, &weighting, None, &Progress::default());
        let review = refinement::review(field.as_deref().unwrap_or(scan), &pattern, &allowed, aim);
        rounds.engine.confidence = Some(review.confidence);
        nodes = if round < MOST_ROUNDS { review.nodes } else { Vec::new() };
        let unsettled = review.confidence.sources - review.confidence.settled;
        let mut searched = unsettled * PEAK_SEARCH_POINTS / 2usize.pow(round as u32);
        if rounds.flights.is_some() {
            searched /= 2;
        }
        later = (FOLLOWING_SHARE * nodes.len() as f64) as usize + searched;
        if !has_tried_lines && !review.expects_more_lines && !nodes.is_empty() {
            has_tried_lines = true;
            rounds.procedure.sweep_only(&review.lines).await?;
        }
    }
    Ok(Tour::Completed)
}

impl Rounds<'_, '_> {
    fn start(&self) -> Position {
        self.engine.stage.board_position().unwrap_or_default()
    }

    async fn check_steadiness(&mut self) -> Result<Tour> {
        let tour = steadiness::check(self.engine, self.procedure).await?;
        if self.engine.held_sweeps.is_some() {
            self.flights = None;
        }
        Ok(tour)
    }

    fn lacks(&self, step: Step) -> bool {
        !schedule::is_measured(&self.engine.store.scan, &step)
    }

    /// The readings that some nodes still lack, by the shortest way.
    fn steps(&self, nodes: &[usize], axes: &[Option<Axis>]) -> Vec<Step> {
        let setup = self.engine.setup;
        let lacks_any = |&position: &Position| {
            axes.iter().any(|&axis| self.lacks(Step { position, axis, role: Role::Point }))
        };
        let mut positions: Vec<Position> =
            setup.scan.positions(nodes, &setup.workspace).into_iter().filter(lacks_any).collect();
        let timing = self.engine.timing();
        tour::shorten(&self.start(), &mut positions, |a, b| timing.travel_s(*a, *b));
        schedule::steps_along(setup, axes, &positions, Some(&self.engine.store.scan))
    }

    /// Measures some nodes, expecting `later` more after them. It also completes the points that a pause
    /// or a flight has left with one orientation only.
    async fn measure(&mut self, nodes: &[usize], later: usize) -> Result<Tour> {
        let lattice = self.engine.setup.scan.lattice();
        let axes = self.axes.clone();
        self.axes.reverse();
        let steps_per_point = schedule::steps(self.engine.setup, &[Position::default()], None);
        let later = later
            * steps_per_point
                .iter()
                .filter(|step| step.needs_its_position() && step.role != Role::Drift)
                .count();
        let mut wanted = nodes.to_vec();
        wanted.extend(
            self.engine.store.scan.positions().iter().filter_map(|position| lattice.nearest(position.xy())),
        );
        wanted.sort_unstable();
        wanted.dedup();
        if self.flights.is_none() {
            let steps = self.steps(&wanted, &axes);
            let durations_s = self.engine.durations_s(&steps, self.procedure);
            let later_s = later as f64 * self.engine.usual_stop_s(self.procedure);
            self.engine.expect(steps.len() + later, durations_s.iter().sum::<f64>() + later_s);
            return self.engine.take(&steps, &durations_s, self.procedure).await;
        }
        for (pass, &axis) in axes.iter().enumerate() {
            if self.fly(&wanted, axis, axes.len() - pass, later).await? == Tour::Paused {
                return Ok(Tour::Paused);
            }
            let missed = self.steps(&wanted, &[axis]);
            if self.stop_at(&missed).await? == Tour::Paused {
                return Ok(Tour::Paused);
            }
        }
        Ok(Tour::Completed)
    }

    async fn stop_at(&mut self, steps: &[Step]) -> Result<Tour> {
        let durations_s = self.engine.durations_s(steps, self.procedure);
        self.engine.expect_also(steps.len(), durations_s.iter().sum());
        self.engine.take(steps, &durations_s, self.procedure).await
    }

    /// One orientation of some nodes, in motion where they lie in rows. It is the first of `passes` alike.
    async fn fly(
        &mut self,
        nodes: &[usize],
        axis: Option<Axis>,
        passes: usize,
        later: usize,
    ) -> Result<Tour> {
        let Some(speed_m_s) = self.flights.as_ref().map(|flights| flights.speed_m_s) else {
            return Ok(Tour::Completed);
        };
        let setup = self.engine.setup;
        let lattice = setup.scan.lattice();
        let lacking: Vec<usize> = self
            .steps(nodes, &[axis])
            .iter()
            .filter_map(|step| lattice.nearest(step.position.xy()))
            .collect();
        let legs = quick::legs(setup, &lacking, self.start());
        let durations_s = quick::durations_s(setup, &legs, self.start(), self.engine.timing(), speed_m_s);
        let readings: usize = legs.iter().map(|leg| leg.flown().len().max(1)).sum();
        let later_s = later as f64 * self.engine.usual_stop_s(self.procedure);
        self.engine
            .expect(passes * readings + later, passes as f64 * durations_s.iter().sum::<f64>() + later_s);
        for (leg, duration_s) in legs.iter().zip(durations_s) {
            let is_wanted = |position: Position| {
                lattice.nearest(position.xy()).is_some_and(|node| lacking.contains(&node))
            };
            let step = |position| Step { position, axis, role: Role::Point };
            if self.engine.is_paused() {
                return Ok(Tour::Paused);
            }
            if leg.flown().is_empty() {
                let stops: Vec<Step> = leg.positions.iter().copied().map(step).collect();
                self.engine
                    .take(&stops, &vec![duration_s / stops.len() as f64; stops.len()], self.procedure)
                    .await?;
                continue;
            }
            // At the plan's edge a leg has no run-up, so its end is read at rest.
            if is_wanted(leg.first()) {
                self.stop_at(&[step(leg.first())]).await?;
            }
            self.read_in_motion(leg, axis, duration_s).await?;
            if is_wanted(leg.last()) {
                self.stop_at(&[step(leg.last())]).await?;
            }
        }
        Ok(Tour::Completed)
    }

    async fn read_in_motion(&mut self, leg: &Leg, axis: Option<Axis>, duration_s: f64) -> Result<()> {
        let Some(flights) = &mut self.flights else { return Ok(()) };
        let mut placed = flights.read(self.engine, self.procedure, leg, axis).await?;
        if flights.loses_too_many() {
            self.engine.tally.fallback = Some(Fallback::UnevenTiming);
            self.flights = None;
        }
        placed.retain(|reading| self.lacks(reading.step));
        self.engine.count_time(duration_s);
        for reading in placed {
            self.engine.keep(reading.step, reading.readings)?;
            self.engine.tally.in_motion += 1;
        }
        Ok(())
    }
}
