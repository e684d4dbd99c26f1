//! Marlin, as on most 3D printers.

use super::{Facts, Fault, Gantry, GantrySetup, Link, Result, Travel, Trust, axis_words, feed_word};
use crate::model::Position;
use crate::model::units::MM;
use async_trait::async_trait;
use std::time::Duration;
use tokio::time::Instant;

const QUIET: Duration = Duration::from_millis(30);
/// Without the emergency parser a stop waits for the running move, so moves are kept this short.
const LONGEST_BLIND_MOVE_S: f64 = 0.25;

pub struct Marlin {
    link: Link,
    setup: GantrySetup,
    facts: Facts,
    has_emergency_parser: bool,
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
        return Err(Fault::PositionLost("the controller restarted".into()));
    }
    if line.starts_with("Error:") && line.contains("halted") {
        return Err(Fault::PositionLost(
            "the controller halted and needs its reset button or a power cycle".into(),
        ));
    }
    Ok(())
}

impl Marlin {
    pub async fn connect(link: Link, setup: &GantrySetup) -> Result<Self> {
        let mut marlin =
            Self { link, setup: setup.clone(), facts: Facts::default(), has_emergency_parser: false };
        marlin.link.send_line("M115").await?;
        let deadline = marlin.link.deadline(0.0);
        // A board that resets on opening misses the question, and prints its banner instead.
        loop {
            let line = marlin.link.read_line(deadline).await?;
            marlin.facts.restarted |= is_banner(&line);
            if marlin.facts.restarted || line.starts_with("FIRMWARE_NAME:") {
                break;
            }
        }
        marlin.link.discard_input(QUIET).await?;
        let about = marlin.command("M115", 0.0).await?;
        let name = about.iter().find_map(|line| line.strip_prefix("FIRMWARE_NAME:")).unwrap_or("Marlin");
        marlin.facts.identity = name.split(" SOURCE_CODE_URL").next().unwrap_or(name).to_owned();
        marlin.has_emergency_parser = about.iter().any(|line| line == "Cap:EMERGENCY_PARSER:1");
        marlin.prepare().await?;
        let limits = marlin.optional("M211").await?;
        marlin.facts.travel = limits.iter().find_map(|line| {
            let (min, max) = line.split_once("Min:")?.1.split_once("Max:")?;
            Some(Travel { min: coordinates(min)?, max: coordinates(max)? })
        });
        let settings = marlin.optional("M503").await?;
        let slower = |code: &str| {
            let axes = settings.iter().find_map(|line| coordinates(line.split_once(code)?.1))?;
            Some(axes.x_m.min(axes.y_m)).filter(|value| *value > 0.0)
        };
        (marlin.facts.top_speed_m_s, marlin.facts.acceleration_m_s2) = (slower("M203 "), slower("M201 "));
        Ok(marlin)
    }

    /// Millimetres, absolute moves, motors held for ever, and no bed levelling to bend Z.
    async fn prepare(&mut self) -> Result<()> {
        for line in ["G21", "G90", "M84 S0", "M420 S0"] {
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
        self.link.take_waiting_lines()?.iter().try_for_each(|waiting| screen(waiting))?;
        self.link.send_line(line).await?;
        let (mut deadline, mut printed) = (self.link.deadline(work_s), Vec::<String>::new());
        let give_up = self.link.deadline(work_s + super::HOMING_S);
        loop {
            let reply = self.link.read_line(deadline).await?;
            screen(&reply)?;
            if reply.starts_with("ok") {
                // Marlin acknowledges even what it refuses.
                return match printed.iter().find(|p| p.starts_with("Error:") || p.contains("Unknown command"))
                {
                    Some(complaint) => Err(self.link.refused(format!("'{line}' gave '{complaint}'"))),
                    None => Ok(printed),
                };
            }
            if reply.contains("busy:") {
                deadline = deadline.max(self.link.deadline(2.0)).min(give_up);
            }
            printed.push(reply);
        }
    }

    /// M114 gives the target even in mid-move, so it only counts after M400.
    async fn position_at_rest(&mut self, work_s: f64) -> Result<Position> {
        self.command("M400", work_s).await?;
        let printed = self.command("M114", 0.0).await?;
        let position = printed.iter().find_map(|line| coordinates(line.split("Count").next()?));
        position.ok_or_else(|| self.link.malformed("no position"))
    }
}

#[async_trait]
impl Gantry for Marlin {
    fn facts(&self) -> &Facts {
        &self.facts
    }

    async fn locate(&mut self) -> Result<Option<Position>> {
        self.position_at_rest(0.0).await.map(Some)
    }

    fn check_homing(&self) -> Result<()> {
        Ok(())
    }

    async fn home(&mut self, lift_m: f64) -> Result<Trust> {
        self.unlock().await?;
        if self.setup.z_homes_up {
            self.command("G28 Z", super::HOMING_S).await?;
        } else {
            for line in ["G91", &format!("G1 Z{:.3} {}", lift_m / MM, feed_word(self.setup.speed_m_s)), "G90"]
            {
                self.command(line, 0.0).await?;
            }
        }
        self.command("G28 X Y", super::HOMING_S).await?;
        Ok(if self.setup.z_homes_up { Trust::Known } else { Trust::HeightUnknown })
    }

    async fn unlock(&mut self) -> Result<()> {
        self.link.discard_input(QUIET).await?;
        self.prepare().await
    }

    async fn declare_z(&mut self, z_m: f64) -> Result<()> {
        self.command(&format!("G92 Z{:.3}", z_m / MM), 0.0).await.map(drop)
    }

    async fn travel(&mut self, from: Position, to: Position) -> Result<()> {
        let shortest_s = from.distance_m(to) / self.setup.speed_m_s;
        let legs =
            if self.has_emergency_parser { 1.0 } else { (shortest_s / LONGEST_BLIND_MOVE_S).ceil().max(1.0) };
        for leg in 1..=legs as usize {
            let (target, began) = (from.toward(to, leg as f64 / legs), Instant::now());
            self.command(&format!("G1 {} {}", axis_words(target), feed_word(self.setup.speed_m_s)), 0.0)
                .await?;
            let patience_s = super::patience_s(&self.setup, &self.facts, from.distance_m(to));
            let mut reached = self.position_at_rest(patience_s).await?;
            if began.elapsed().as_secs_f64() < shortest_s / legs {
                // No move is that quick: a stray `ok` was taken for M400's.
                self.link.discard_input(QUIET).await?;
                reached = self.position_at_rest(patience_s).await?;
            }
            // This also catches a target that the soft limits clamped in silence.
            self.facts.confirm(target, reached)?;
        }
        Ok(())
    }

    async fn rotate(&mut self, degrees: f64) -> Result<()> {
        self.command(&format!("G1 A{degrees:.1} F{}", super::TURN_SPEED_DEG_MIN), 0.0).await?;
        self.command("M400", 30.0).await?;
        // A build without axis A ignores the word.
        let printed = self.command("M114", 0.0).await?.join(" ");
        match printed.split_whitespace().find_map(|word| word.strip_prefix("A:")?.parse::<f64>().ok()) {
            Some(reached) if (reached - degrees).abs() < 0.5 => Ok(()),
            _ => Err(self
                .link
                .refused("axis A did not turn; without one, let nearscan prompt for each orientation")),
        }
    }

    async fn touch(&mut self, from: Position, lowest_z_m: f64) -> Result<f64> {
        let line = format!("G38.2 Z{:.3} {}", lowest_z_m / MM, feed_word(super::TOUCH_SPEED_M_S));
        self.command(&line, 2.0 * (from.z_m - lowest_z_m) / super::TOUCH_SPEED_M_S).await?;
        Ok(self.position_at_rest(0.0).await?.z_m)
    }

    async fn set_outputs(&mut self, outputs: [bool; 2]) -> Result<()> {
        for (fan, on) in outputs.into_iter().enumerate() {
            self.command(&format!("M106 P{fan} S{}", if on { 255 } else { 0 }), 0.0).await?;
        }
        self.command("M400", 0.0).await.map(drop)
    }

    /// M410 does not brake, so steps may be lost.
    async fn halt(&mut self) -> Result<Option<Position>> {
        self.link.send_line("M410").await?;
        self.link.read_line(self.link.deadline(1.0)).await?;
        self.link.discard_input(QUIET).await.map(|()| None)
    }
}
