//! Marlin, as on most 3D printers.

use super::{
    AxisLimits, Facts, Fault, Gantry, GantrySetup, HOMING_S, HomedAxes, Link, Location, Result, RunningMove,
    TOUCH_SPEED_M_S, TURN_S, TURN_SPEED_DEG_MIN, TURN_TOLERANCE_DEG, Travel, feed_word, patience_s,
    printer_axis_words, will_not_move_unhomed,
};
use crate::bench::clock::Stopwatch;
use crate::model::Position;
use crate::model::error::require;
use crate::model::units::MM;
use async_trait::async_trait;
use std::time::Duration;
use tokio::time::timeout;

const QUIET: Duration = Duration::from_millis(30);
/// Without the emergency parser a stop waits for the running move, so moves are kept this short.
const LONGEST_BLIND_MOVE_S: f64 = 0.25;
/// The boot screen shows for 4 s after `start`, and a maker's own logo adds to that.
const BOOT_SCREENS_S: f64 = 20.0;
/// What is sent while the board boots may be lost, so the question is put again.
const ASK_AGAIN: Duration = Duration::from_secs(1);
/// How often a busy Marlin says so.
const BUSY_INTERVAL_S: f64 = 2.0;

pub struct Marlin {
    link: Link,
    setup: GantrySetup,
    facts: Facts,
    has_emergency_parser: bool,
    homing: bool,
    /// Bed levelling was on when we came.
    was_levelling: bool,
}

/// The numbers after X, Y and Z in `X:1.00 Y:2.00 Z:3.00` or `X1.00 Y2.00 Z3.00`.
fn coordinates(text: &str) -> Option<Position> {
    let value = |letter: char| {
        let word = text.split_whitespace().find_map(|word| word.strip_prefix(letter))?;
        word.trim_start_matches(':').parse().ok().filter(|value: &f64| value.is_finite())
    };
    Some(Position::mm(value('X')?, value('Y')?, value('Z')?))
}

fn is_banner(line: &str) -> bool {
    matches!(line, "start" | "echo:start")
}

fn screen(line: &str) -> Result<()> {
    if is_banner(line) {
        return Err(Fault::Restarted);
    }
    if line.starts_with("Error:") && line.contains("halted") {
        return Err(Fault::PositionLost(
            "the controller halted and needs its reset button or a power cycle".into(),
        ));
    }
    Ok(())
}

/// Marlin says `Unknown command:`, and Prusa's fork `Unknown G code:` or `Unknown M code:`.
fn is_complaint(line: &str) -> bool {
    line.starts_with("Error:")
        || line.contains("Unknown command")
        || (line.contains("Unknown") && line.contains("code"))
}

/// Such as `echo:Home Z First`.
fn asks_for_homing(line: &str) -> bool {
    let line = line.to_lowercase();
    line.contains("home ") && line.ends_with(" first")
}

fn reported_position(line: &str) -> Option<Position> {
    coordinates(
        line.strip_prefix("ok ")
            .unwrap_or(line)
            .split("Count")
            .next()
            .filter(|text| text.starts_with("X:"))?,
    )
}

impl Marlin {
    pub async fn connect(link: Link, setup: &GantrySetup, running: RunningMove) -> Result<Self> {
        let mut marlin = Self {
            link,
            setup: setup.clone(),
            facts: Facts::default(),
            has_emergency_parser: false,
            homing: false,
            was_levelling: false,
        };
        if running == RunningMove::Halt {
            marlin.link.send_line("M410").await?;
        }
        marlin.wait_for_boot().await?;
        marlin.catch_up().await?;
        let about = marlin.command("M115", 0.0).await?;
        let name = about.iter().find_map(|line| line.strip_prefix("FIRMWARE_NAME:")).unwrap_or("Marlin");
        marlin.facts.identity = name.split(" SOURCE_CODE_URL").next().unwrap_or(name).to_owned();
        marlin.has_emergency_parser = about.iter().any(|line| line == "Cap:EMERGENCY_PARSER:1");
        marlin.optional("G21").await?;
        marlin.read_settings().await?;
        marlin.prepare().await?;
        marlin.facts.assume_printer_homing(setup);
        Ok(marlin)
    }

    async fn wait_for_boot(&mut self) -> Result<()> {
        self.link.send_line("M115").await?;
        let mut deadline = self.link.deadline(0.0);
        let give_up = self.link.deadline(HOMING_S);
        loop {
            let Ok(line) = timeout(ASK_AGAIN, self.link.read_line(deadline)).await else {
                self.link.send_line("M115").await?;
                continue;
            };
            let line = line?;
            if line.starts_with("FIRMWARE_NAME:") {
                return Ok(());
            }
            if is_banner(&line) {
                self.facts.restarted = true;
                deadline = self.link.deadline(BOOT_SCREENS_S).min(give_up);
            } else if line.contains("busy:") {
                deadline = deadline.max(self.link.deadline(BUSY_INTERVAL_S)).min(give_up);
            }
        }
    }

    /// Reads past every reply that is still owed, of which there may be any number.
    async fn catch_up(&mut self) -> Result<()> {
        self.link.send_line("M114").await?;
        let deadline = self.link.deadline(4.0 * LONGEST_BLIND_MOVE_S);
        loop {
            let line = self.link.read_line(deadline).await?;
            screen(&line)?;
            if reported_position(&line).is_some() {
                return self.link.discard_input(QUIET).await;
            }
        }
    }

    async fn read_settings(&mut self) -> Result<()> {
        let limits = self.optional("M211").await?;
        self.facts.travel = limits.iter().find_map(|line| {
            let (min, max) = line.split_once("Min:")?.1.split_once("Max:")?;
            Some(Travel { min: coordinates(min)?, max: coordinates(max)? })
        });
        let settings = self.optional("M503").await?;
        // M665 holds the geometry of a delta or a SCARA, whose G28 homes every axis whichever it names.
        require!(
            self.setup.z_homes_up || !settings.iter().any(|line| line.contains("M665 ")),
            "this printer is not Cartesian: it homes all axes together, and its moves are straight only after \
             that. If it homes upward, as a delta does, say so in the gantry's settings, and always home it"
        );
        self.was_levelling = settings.iter().any(|line| line.contains("M420 S1"));
        let setting = |code: &str| {
            let axes = settings.iter().find_map(|line| coordinates(line.split_once(code)?.1));
            axes.filter(|axes| axes.to_array().iter().all(|value| *value > 0.0))
        };
        let speeds = setting("M203 ");
        let accelerations = setting("M201 ");
        self.facts.horizontal = AxisLimits {
            top_speed_m_s: speeds.map(|axes| axes.x_m.min(axes.y_m)),
            acceleration_m_s2: accelerations.map(|axes| axes.x_m.min(axes.y_m)),
        };
        self.facts.vertical = AxisLimits {
            top_speed_m_s: speeds.map(|axes| axes.z_m),
            acceleration_m_s2: accelerations.map(|axes| axes.z_m),
        };
        Ok(())
    }

    /// Absolute moves, motors held for ever, and no bed levelling to bend Z.
    async fn prepare(&mut self) -> Result<()> {
        for line in ["G90", "M84 S0", "M420 S0"] {
            self.optional(line).await?;
        }
        Ok(())
    }

    /// For a command that only some builds have.
    async fn optional(&mut self, line: &str) -> Result<Vec<String>> {
        match self.command(line, 0.0).await {
            Err(Fault::Refused { .. }) => Ok(Vec::new()),
            other => other,
        }
    }

    async fn command(&mut self, line: &str, work_s: f64) -> Result<Vec<String>> {
        for waiting in self.link.take_waiting_lines()? {
            screen(&waiting)?;
        }
        self.link.send_line(line).await?;
        let mut deadline = self.link.deadline(work_s);
        let give_up = self.link.deadline(work_s + HOMING_S);
        let mut printed = Vec::new();
        loop {
            let reply = self.link.read_line(deadline).await?;
            screen(&reply)?;
            if reply.starts_with("ok") {
                break;
            }
            if reply.contains("busy:") {
                deadline = deadline.max(self.link.deadline(BUSY_INTERVAL_S)).min(give_up);
            }
            printed.push(reply);
        }
        // Marlin acknowledges even what it refuses.
        if let Some(demand) = printed.iter().find(|reply| asks_for_homing(reply)) {
            return Err(will_not_move_unhomed(&format!("it says '{}'", demand.trim_start_matches("echo:"))));
        }
        match printed.iter().find(|reply| is_complaint(reply)) {
            Some(complaint) => Err(self.link.refused(format!("'{line}' gave '{complaint}'"))),
            None => Ok(printed),
        }
    }

    /// M114 gives the target even in mid-move, so it only counts after M400.
    async fn position_at_rest(&mut self, work_s: f64) -> Result<Position> {
        self.command("M400", work_s).await?;
        let printed = self.command("M114", 0.0).await?;
        let position = printed.iter().find_map(|line| reported_position(line));
        position.ok_or_else(|| self.link.malformed("no position"))
    }

    async fn run_homing(&mut self, lines: &[&str]) -> Result<()> {
        self.homing = true;
        for line in lines {
            self.command(line, HOMING_S).await?;
        }
        self.homing = false;
        // G28 turns levelling back on in many builds.
        self.prepare().await
    }

    /// The least time that a move can take, by the feed and the axes' top speeds.
    fn shortest_s(&self, from: Position, to: Position) -> f64 {
        let z_speed_m_s = self.facts.vertical.top_speed_m_s.unwrap_or(f64::INFINITY);
        (from.distance_m(to) / self.setup.speed_m_s).max((to.z_m - from.z_m).abs() / z_speed_m_s)
    }

    async fn travel_at_once(&mut self, from: Position, to: Position) -> Result<()> {
        let stopwatch = Stopwatch::start();
        let line = format!("G1 {} {}", printer_axis_words(from, to), feed_word(self.setup.speed_m_s));
        self.command(&line, 0.0).await?;
        let patience_s = patience_s(&self.setup, &self.facts, from, to);
        let mut reached = self.position_at_rest(patience_s).await?;
        if stopwatch.elapsed_s() < self.shortest_s(from, to) {
            // No move is that quick: a stray `ok` was taken for M400's.
            self.link.discard_input(QUIET).await?;
            reached = self.position_at_rest(patience_s).await?;
        }
        // This also catches a target that the soft limits clamped in silence.
        self.facts.confirm(to, reached)
    }
}

#[async_trait]
impl Gantry for Marlin {
    fn facts(&self) -> &Facts {
        &self.facts
    }

    /// X and Y start at their home positions, which need not be zero.
    fn looks_restarted(&self, position: Position) -> bool {
        position.z_m == 0.0
    }

    async fn locate(&mut self) -> Result<Location> {
        Ok(Location::new(self.position_at_rest(0.0).await?, false))
    }

    async fn home(&mut self) -> Result<HomedAxes> {
        self.run_homing(if self.setup.z_homes_up { &["G28 Z", "G28 X Y"] } else { &["G28 X Y"] }).await?;
        Ok(HomedAxes { xy: true, z: self.setup.z_homes_up })
    }

    async fn home_on_bed(&mut self) -> Result<()> {
        self.run_homing(&["G28"]).await
    }

    async fn unlock(&mut self) -> Result<()> {
        Ok(())
    }

    async fn travel(&mut self, from: Position, to: Position) -> Result<()> {
        let mut pieces = 1.0;
        if !self.has_emergency_parser {
            pieces = (self.shortest_s(from, to) / LONGEST_BLIND_MOVE_S).ceil().max(1.0);
        }
        let mut start = from;
        for piece in 1..=pieces as usize {
            let end = from.toward(to, piece as f64 / pieces);
            self.travel_at_once(start, end).await?;
            start = end;
        }
        Ok(())
    }

    async fn rotate(&mut self, degrees: f64) -> Result<()> {
        self.command(&format!("G1 A{degrees:.1} F{TURN_SPEED_DEG_MIN}"), 0.0).await?;
        self.command("M400", TURN_S).await?;
        // A build without axis A ignores the word.
        let printed = self.command("M114", 0.0).await?.join(" ");
        match printed.split_whitespace().find_map(|word| word.strip_prefix("A:")?.parse::<f64>().ok()) {
            Some(reached) if (reached - degrees).abs() < TURN_TOLERANCE_DEG => Ok(()),
            _ => Err(self
                .link
                .refused("axis A did not turn; without one, let nearscan prompt for each orientation")),
        }
    }

    async fn touch(&mut self, from: Position, lowest_z_m: f64) -> Result<f64> {
        let line = format!("G38.2 Z{:.3} {}", lowest_z_m / MM, feed_word(TOUCH_SPEED_M_S));
        self.command(&line, 2.0 * (from.z_m - lowest_z_m) / TOUCH_SPEED_M_S).await?;
        Ok(self.position_at_rest(0.0).await?.z_m)
    }

    async fn set_outputs(&mut self, outputs: [bool; 2]) -> Result<()> {
        for (fan, on) in outputs.into_iter().enumerate() {
            self.command(&format!("M106 P{fan} S{}", if on { 255 } else { 0 }), 0.0).await?;
        }
        self.command("M400", 0.0).await.map(drop)
    }

    async fn halt(&mut self) -> Result<Option<Position>> {
        if self.has_emergency_parser || self.homing {
            // M410 does not brake, so steps may be lost.
            self.link.send_line("M410").await?;
            self.catch_up().await?;
            self.homing = false;
            return Ok(None);
        }
        // Nothing can cut the running piece short, and its end keeps the position.
        self.link.send_line("M400").await?;
        self.catch_up().await?;
        self.position_at_rest(0.0).await.map(Some)
    }

    /// The motors stay on: Marlin would not tell the next run that they had been off, and Z had sunk.
    async fn release(&mut self, _declared: HomedAxes) -> Result<()> {
        if self.was_levelling {
            self.optional("M420 S1").await?;
        }
        Ok(())
    }
}
