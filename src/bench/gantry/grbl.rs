//! GRBL 1.1, grblHAL and FluidNC.

use super::grbl_settings::{AxisHoming, GrblVariant, Settings, may_move};
use super::grbl_status::{self, Axes, Report, State};
use super::{
    Facts, Fault, Flight, Gantry, GantrySetup, HOMING_S, HomedAxes, Homing, Link, Location, Result,
    RunningMove, TOUCH_SPEED_M_S, TURN_S, TURN_SPEED_DEG_MIN, TURN_TOLERANCE_DEG, axis_words, feed_word,
    patience_s,
};
use crate::bench::clock::sleep_s;
use crate::model::Position;
use crate::model::error::require;
use crate::model::units::MM;
use async_trait::async_trait;
use std::time::Duration;
use tokio::time::timeout;

const RESET: &[u8] = &[0x18];
const FEED_HOLD: &[u8] = b"!";
const QUIET: Duration = Duration::from_millis(20);
/// GRBL asks for no more than five status reports a second during a move.
const STATUS_INTERVAL: Duration = Duration::from_millis(200);
/// How long a move that is not ours, or the braking of one, may take.
const COMING_TO_REST_S: f64 = 60.0;
/// The work offset comes with one report in thirty at worst.
const REPORTS_FOR_AN_OFFSET: usize = 40;
const FLUIDNC_MACROS: [&str; 3] = ["$/macros/after_homing", "$/macros/after_reset", "$/macros/after_unlock"];
const DOOR: &str = "its safety door. Close it, and reset the controller";

pub struct Grbl {
    link: Link,
    setup: GantrySetup,
    facts: Facts,
    settings: Settings,
    /// Sent only now and then, so it has to be remembered.
    work_offset: Option<Axes>,
    homed_axes: Option<u32>,
    /// A feed hold does not stop a homing cycle.
    homing: bool,
    /// An alarm that blocks the controller ends only with a reset.
    alarmed: bool,
}

fn is_banner(line: &str) -> bool {
    line.starts_with("Grbl")
}

impl Grbl {
    pub async fn connect(link: Link, setup: &GantrySetup, running: RunningMove) -> Result<Self> {
        let mut grbl = Self {
            link,
            setup: setup.clone(),
            facts: Facts::default(),
            settings: Settings::default(),
            work_offset: None,
            homed_axes: None,
            homing: false,
            alarmed: false,
        };
        let restarted = grbl.wake(running).await?;
        grbl.link.discard_input(QUIET).await?;
        let build = grbl.command("$I", 0.0).await?;
        grbl.settings = Settings::parse(&build, &grbl.command("$$", 0.0).await?);
        grbl.refuse_stored_moves().await?;
        let mut axes = [0, 1, 2].map(|axis| grbl.settings.axis_homing(axis));
        if grbl.settings.family == GrblVariant::FluidNc {
            for (letter, axis) in "xyz".chars().zip(&mut axes) {
                grbl.read_fluidnc_axis(letter, axis).await?;
            }
        }
        grbl.facts = Facts { restarted, ..grbl.settings.facts(axes, setup) };
        Ok(grbl)
    }

    /// Brings the controller to rest in a state that takes commands, and says whether it has restarted.
    async fn wake(&mut self, running: RunningMove) -> Result<bool> {
        if running == RunningMove::Halt {
            self.link.send(FEED_HOLD).await?;
        }
        // A board that resets on opening answers with its banner; a blocked one stays silent.
        self.link.send(b"?").await?;
        let deadline = self.link.deadline(0.0);
        let restarted = loop {
            match self.link.read_line(deadline).await {
                Ok(line) if is_banner(&line) => break true,
                Ok(line) if line.starts_with("<Home") && running == RunningMove::Halt => {
                    return self.reset().await.map(|()| true);
                }
                Ok(line) if line.starts_with('<') => break false,
                Ok(_) => {}
                Err(Fault::Timeout { .. }) => break self.reset().await.map(|()| true)?,
                Err(fault) => return Err(fault),
            }
        };
        // Settings are refused while an earlier connection's move is still running or held.
        match self.wait_for_rest().await?.state {
            State::Idle | State::Alarm | State::Moving => Ok(restarted),
            State::Held => self.reset().await.map(|()| restarted),
            State::Dormant => self.reset().await.map(|()| true),
            State::Door => Err(Fault::Held(DOOR)),
        }
    }

    /// The `$name=value` lines that a query prints, or none if the controller does not know it.
    async fn stored_items(&mut self, query: &str) -> Result<Vec<String>> {
        match self.command(query, 0.0).await {
            Ok(printed) => Ok(printed.into_iter().filter(|line| line.starts_with('$')).collect()),
            Err(Fault::Refused { .. }) => Ok(Vec::new()),
            Err(fault) => Err(fault),
        }
    }

    /// Start-up lines run after homing, and after the reset that ends every Stop.
    async fn refuse_stored_moves(&mut self) -> Result<()> {
        let queries: &[&str] =
            if self.settings.family == GrblVariant::FluidNc { &FLUIDNC_MACROS } else { &["$N"] };
        for query in queries {
            for item in self.stored_items(query).await? {
                require!(
                    !item.split_once('=').is_some_and(|(_, line)| may_move(line)),
                    "this controller runs '{item}' by itself after homing or a reset, which could drive the \
                     probe into the board. Clear that line while you scan"
                );
            }
        }
        Ok(())
    }

    async fn fluidnc_item(&mut self, letter: char, item: &str) -> Result<Option<String>> {
        let printed = self.stored_items(&format!("$/axes/{letter}/{item}")).await?;
        Ok(printed.iter().find_map(|line| line.split_once('=')).map(|(_, value)| value.trim().to_lowercase()))
    }

    async fn read_fluidnc_axis(&mut self, letter: char, axis: &mut AxisHoming) -> Result<()> {
        let number = |text: Option<String>| text?.parse().ok().filter(|value: &f64| value.is_finite());
        let travel_mm = number(self.fluidnc_item(letter, "max_travel_mm").await?);
        let cycle = number(self.fluidnc_item(letter, "homing/cycle").await?);
        let direction = self.fluidnc_item(letter, "homing/positive_direction").await?;
        // If it answers for the axis but not for its homing, the axis has none.
        if cycle.is_some() || (travel_mm.is_some() && direction.is_none()) {
            axis.pass = cycle.filter(|cycle| *cycle >= 1.0).map(|cycle| cycle as u32);
        }
        axis.travel_mm = travel_mm.or(axis.travel_mm);
        axis.is_toward_positive = direction.map(|word| word == "true").or(axis.is_toward_positive);
        axis.end_mm = number(self.fluidnc_item(letter, "homing/mpos_mm").await?);
        Ok(())
    }

    fn position(&self, axes: Axes) -> Position {
        grbl_status::position(axes, self.settings.metres_per_unit())
    }

    /// Fails on a line that means the queue and the position are gone.
    fn screen(&mut self, line: &str) -> Result<()> {
        if is_banner(line) {
            return Err(Fault::Restarted);
        }
        if let Some(code) = line.strip_prefix("ALARM:") {
            self.alarmed = true;
            return Err(Fault::PositionLost(format!(
                "the controller raised alarm {code} ({})",
                grbl_status::alarm_meaning(code)
            )));
        }
        Ok(())
    }

    async fn send(&mut self, line: &str) -> Result<()> {
        for waiting in self.link.take_waiting_lines()? {
            self.screen(&waiting)?;
        }
        self.link.send_line(line).await
    }

    /// Whether a reply is the `ok` for `line`. An error in its place fails.
    async fn is_acknowledged(&mut self, line: &str, reply: &str) -> Result<bool> {
        self.screen(reply)?;
        let Some(code) = reply.strip_prefix("error:") else { return Ok(reply == "ok") };
        // grblHAL repeats an error for every later line until it gets an empty one.
        self.link.send_line("").await?;
        let deadline = self.link.deadline(0.0);
        loop {
            let next = self.link.read_line(deadline).await?;
            self.screen(&next)?;
            if next == "ok" || next.starts_with("error:") {
                let meaning = grbl_status::error_meaning(code);
                return Err(self.link.refused(format!("'{line}' gave error {code} ({meaning})")));
            }
        }
    }

    /// Sends a line and returns what the controller printed before its `ok`.
    async fn command(&mut self, line: &str, work_s: f64) -> Result<Vec<String>> {
        self.send(line).await?;
        let deadline = self.link.deadline(work_s);
        let mut printed = Vec::new();
        loop {
            let reply = self.link.read_line(deadline).await?;
            if self.is_acknowledged(line, &reply).await? {
                return Ok(printed);
            }
            printed.push(reply);
        }
    }

    /// As [`Self::command`], for a line whose `ok` waits on a move. It waits for as long as the axes keep
    /// moving, however slowly, and it notices a hold, in which no `ok` would ever come.
    async fn command_in_motion(&mut self, line: &str, work_s: f64) -> Result<Vec<String>> {
        self.send(line).await?;
        let mut give_up = self.link.deadline(work_s);
        let mut answer_by = self.link.deadline(STATUS_INTERVAL.as_secs_f64());
        let mut last_seen = None;
        let mut printed = Vec::new();
        loop {
            let Ok(reply) = timeout(STATUS_INTERVAL, self.link.read_line(give_up.min(answer_by))).await
            else {
                self.link.send(b"?").await?;
                continue;
            };
            let reply = reply?;
            if self.is_acknowledged(line, &reply).await? {
                return Ok(printed);
            }
            let Some(report) = Report::parse(&reply) else {
                printed.push(reply);
                continue;
            };
            answer_by = self.link.deadline(STATUS_INTERVAL.as_secs_f64());
            match report.state {
                State::Held => return Err(Fault::Held("its own feed hold")),
                State::Door => return Err(Fault::Held(DOOR)),
                _ if report.machine.or(report.work) != last_seen => give_up = give_up.max(answer_by),
                _ => {}
            }
            last_seen = report.machine.or(report.work);
        }
    }

    async fn report(&mut self) -> Result<Report> {
        self.link.send(b"?").await?;
        let deadline = self.link.deadline(0.0);
        loop {
            let line = self.link.read_line(deadline).await?;
            self.screen(&line)?;
            if grbl_status::is_old_report(&line) {
                return Err(Fault::invalid(
                    "this controller runs GRBL 0.9 or older, whose reports do not tell when a stop has ended. \
                     Flash GRBL 1.1, which runs on the same board",
                ));
            }
            if line.starts_with('<') {
                let report = Report::parse(&line).ok_or_else(|| self.link.malformed(format!("'{line}'")))?;
                self.work_offset = report.work_offset.or(self.work_offset);
                self.homed_axes = report.homed_axes.or(self.homed_axes);
                return Ok(report);
            }
        }
    }

    async fn wait_for_rest(&mut self) -> Result<Report> {
        let give_up = self.link.deadline(COMING_TO_REST_S);
        loop {
            let report = self.report().await?;
            if report.state != State::Moving {
                return Ok(report);
            }
            if self.link.deadline(0.0) > give_up {
                return Err(self.link.timed_out());
            }
            sleep_s(QUIET.as_secs_f64()).await;
        }
    }

    /// `None` for a report in work coordinates, until their offset has come.
    fn machine_axes(&self, report: &Report) -> Option<Axes> {
        let work = report.work.zip(self.work_offset);
        report.machine.or(work.map(|(work, offset)| std::array::from_fn(|axis| work[axis] + offset[axis])))
    }

    /// The state and the machine coordinates at rest.
    async fn resting_axes(&mut self) -> Result<(State, Axes)> {
        for _ in 0..REPORTS_FOR_AN_OFFSET {
            let report = self.wait_for_rest().await?;
            if let Some(axes) = self.machine_axes(&report) {
                return Ok((report.state, axes));
            }
        }
        Err(self.link.malformed("work coordinates and no offset; set $10=1"))
    }

    /// `ok` after a move only means queued, and a dwell's `ok` can be false, so the position decides.
    async fn run(&mut self, line: &str, work_s: f64) -> Result<Axes> {
        self.command_in_motion(line, 0.0).await?;
        self.finish_move(work_s).await
    }

    async fn finish_move(&mut self, work_s: f64) -> Result<Axes> {
        self.command_in_motion("G4 P0", work_s).await?;
        match self.resting_axes().await? {
            (State::Idle, axes) => Ok(axes),
            (State::Held, _) => Err(Fault::Held("its own feed hold")),
            (State::Door, _) => Err(Fault::Held(DOOR)),
            _ => Err(Fault::PositionLost("the controller is locked".into())),
        }
    }

    async fn reset(&mut self) -> Result<()> {
        self.link.send(RESET).await?;
        let deadline = self.link.deadline(0.0);
        while !is_banner(&self.link.read_line(deadline).await?) {}
        self.alarmed = false;
        self.homing = false;
        self.work_offset = None;
        self.link.discard_input(QUIET).await
    }
}

#[async_trait]
impl Gantry for Grbl {
    fn facts(&self) -> &Facts {
        &self.facts
    }

    async fn locate(&mut self) -> Result<Location> {
        for waiting in self.link.take_waiting_lines()? {
            self.screen(&waiting)?;
        }
        let (state, axes) = self.resting_axes().await?;
        match state {
            State::Door => return Err(Fault::Held(DOOR)),
            // Its own button was pressed. The next line would wait for ever, and run on the next press.
            State::Held => self.reset().await?,
            State::Dormant => {
                return Err(Fault::PositionLost("the controller is asleep or in check mode".into()));
            }
            State::Idle | State::Alarm | State::Moving => {}
        }
        Ok(Location::new(self.position(axes), state == State::Alarm))
    }

    async fn home(&mut self) -> Result<HomedAxes> {
        const X_AND_Y: u32 = 0b011;
        const Z: u32 = 0b100;
        let before = self.locate().await?.position;
        self.homed_axes = None;
        self.homing = true;
        self.command("$H", HOMING_S).await?;
        self.homing = false;
        let after = self.locate().await?.position;
        let is_far = |z_m: f64| (after.z_m - z_m).abs() > self.facts.tolerance_m();
        let z_stood_still = !is_far(before.z_m) && self.settings.homed_z_m().is_some_and(is_far);
        let has = |axes: u32| self.homed_axes.is_none_or(|homed| homed & axes == axes);
        Ok(HomedAxes {
            xy: has(X_AND_Y),
            z: self.facts.homing == Homing::AllAxes && has(Z) && !z_stood_still,
        })
    }

    async fn unlock(&mut self) -> Result<()> {
        if self.alarmed {
            self.reset().await?;
        }
        self.command("$X", 0.0).await.map(drop)
    }

    async fn travel(&mut self, from: Position, to: Position) -> Result<()> {
        let line = format!("G21 G90 G53 G1 {} {}", axis_words(to), feed_word(self.setup.speed_m_s));
        let reached = self.run(&line, patience_s(&self.setup, &self.facts, from, to)).await?;
        self.facts.confirm(to, self.position(reached))
    }

    async fn fly(&mut self, from: Position, to: Position, flight: &Flight) -> Result<()> {
        /// Keeps the first report clear of the ramp.
        const MARGIN_S: f64 = 0.01;
        let sent_s = flight.now_s();
        let line = format!("G21 G90 G53 G1 {} {}", axis_words(to), feed_word(flight.speed_m_s));
        self.command_in_motion(&line, 0.0).await?;
        flight.accept(flight.round_trip_since(sent_s));
        let cruise_s = flight.length_m / flight.speed_m_s;
        let mut due_s = flight.now_s() + flight.ramp_s + MARGIN_S;
        while due_s < sent_s + cruise_s {
            sleep_s(due_s - flight.now_s()).await;
            let asked_s = flight.now_s();
            let report = self.report().await?;
            match (report.state, self.machine_axes(&report)) {
                (State::Moving, Some(axes)) => {
                    flight.report(flight.round_trip_since(asked_s), from.distance_m(self.position(axes)))
                }
                (State::Moving, None) => {}
                // What has stopped it comes out below.
                _ => break,
            }
            due_s = asked_s + STATUS_INTERVAL.as_secs_f64();
        }
        let reached = self.finish_move(cruise_s + patience_s(&self.setup, &self.facts, from, to)).await?;
        self.facts.confirm(to, self.position(reached))
    }

    async fn rotate(&mut self, degrees: f64) -> Result<()> {
        let line = format!("G21 G90 G53 G1 A{degrees:.1} F{TURN_SPEED_DEG_MIN}");
        let [.., reached] = self.run(&line, TURN_S).await?;
        // Some builds scale a rotary axis like the others when they report inches.
        let scales = [1.0, self.settings.metres_per_unit() / MM];
        if scales.iter().any(|scale| (reached * scale - degrees).abs() < TURN_TOLERANCE_DEG) {
            return Ok(());
        }
        Err(Fault::PositionLost(format!("axis A is at {reached}°, not {degrees}°")))
    }

    async fn touch(&mut self, from: Position, lowest_z_m: f64) -> Result<f64> {
        let drop_m = from.z_m - lowest_z_m;
        // G38.3 reports a miss without an alarm.
        let line = format!("G21 G91 G38.3 Z{:.3} {}", -drop_m / MM, feed_word(TOUCH_SPEED_M_S));
        let printed = self.command_in_motion(&line, 2.0 * drop_m / TOUCH_SPEED_M_S).await?;
        let contact = printed
            .iter()
            .find_map(|line| grbl_status::axes(line.strip_prefix("[PRB:")?.strip_suffix(":1]")?));
        let contact =
            contact.ok_or_else(|| self.link.refused("the touch probe met nothing; check its wiring"))?;
        Ok(self.position(contact).z_m)
    }

    async fn set_outputs(&mut self, [flood, mist]: [bool; 2]) -> Result<()> {
        self.command("M9", 0.0).await?;
        if flood {
            self.command("M8", 0.0).await?;
        }
        if !mist {
            return Ok(());
        }
        match self.command("M7", 0.0).await {
            Err(Fault::Refused { .. }) => Err(self.link.refused(
                "it has no M7 for the second RF switch. Build GRBL with ENABLE_M7, or rewire by hand between passes",
            )),
            other => other.map(drop),
        }
    }

    /// Brakes under control and only then resets, which empties the queue but keeps the position.
    async fn halt(&mut self) -> Result<Option<Position>> {
        if self.homing || self.alarmed {
            return self.reset().await.map(|()| None);
        }
        self.link.send(FEED_HOLD).await?;
        // A report that the interrupted exchange asked for may still arrive, so two are awaited.
        let braked = self.wait_for_rest().await.is_ok() && self.wait_for_rest().await.is_ok();
        self.reset().await?;
        let (state, axes) = self.resting_axes().await?;
        Ok((braked && matches!(state, State::Idle | State::Door)).then(|| self.position(axes)))
    }
}
