//! GRBL 1.1, grblHAL and FluidNC.

use super::grbl_status::{self, Axes, Report, State};
use super::{Facts, Fault, Gantry, GantrySetup, Link, Result, Travel, Trust, axis_words, feed_word};
use crate::model::Position;
use crate::model::units::MM;
use async_trait::async_trait;
use std::collections::HashMap;
use std::time::Duration;
use tokio::time::{Instant, sleep};

const RESET: &[u8] = &[0x18];
const POLL: Duration = Duration::from_millis(20);

pub struct Grbl {
    link: Link,
    setup: GantrySetup,
    facts: Facts,
    settings: HashMap<u32, f64>,
    /// Sent only now and then, so it has to be remembered.
    work_offset: Option<Axes>,
    /// A feed hold does not stop a homing cycle.
    homing: bool,
    /// An alarm that blocks the controller ends only with a reset.
    alarmed: bool,
}

fn is_banner(line: &str) -> bool {
    line.starts_with("Grbl")
}

impl Grbl {
    pub async fn connect(link: Link, setup: &GantrySetup) -> Result<Self> {
        let mut grbl = Self {
            link,
            setup: setup.clone(),
            facts: Facts::default(),
            settings: HashMap::new(),
            work_offset: None,
            homing: false,
            alarmed: false,
        };
        // A board that resets on opening answers with its banner; a blocked one stays silent.
        grbl.link.send(b"?").await?;
        let deadline = grbl.link.deadline(0.0);
        grbl.facts.restarted = loop {
            match grbl.link.read_line(deadline).await {
                Ok(line) if is_banner(&line) => break true,
                Ok(line) if line.starts_with('<') => break false,
                Ok(_) => {}
                Err(Fault::Timeout { .. }) => break grbl.reset().await.map(|()| true)?,
                Err(fault) => return Err(fault),
            }
        };
        // Settings are refused while an earlier connection's move is still running or held.
        if grbl.wait_for_rest().await?.state == State::Held {
            grbl.reset().await?;
        }
        grbl.link.discard_input(POLL).await?;
        let info = grbl.command("$I", 0.0).await?;
        let version = info
            .iter()
            .find_map(|line| line.strip_prefix("[VER:"))
            .unwrap_or_default()
            .trim_end_matches([']', ':']);
        let family =
            ["grblHAL", "FluidNC"].into_iter().find(|name| info.iter().any(|line| line.contains(name)));
        grbl.facts.identity = format!("{} {version}", family.unwrap_or("GRBL"));
        for line in grbl.command("$$", 0.0).await? {
            let setting = line.strip_prefix('$').and_then(|line| line.split_once('='));
            if let Some((Ok(number), Ok(value))) =
                setting.map(|(number, value)| (number.parse(), value.parse()))
            {
                grbl.settings.insert(number, value);
            }
        }
        grbl.learn_from_settings();
        Ok(grbl)
    }

    fn learn_from_settings(&mut self) {
        let positive = |number: u32| self.settings.get(&number).copied().filter(|value| *value > 0.0);
        let slower = |x: u32| Some(positive(x)?.min(positive(x + 1)?));
        self.facts.motor_step_m = slower(100).map(|steps_per_mm| MM / steps_per_mm);
        self.facts.top_speed_m_s = slower(110).map(|mm_per_min| mm_per_min * MM / 60.0);
        self.facts.acceleration_m_s2 = slower(120).map(|mm_per_s2| mm_per_s2 * MM);
        if let [Some(x), Some(y), Some(z)] = [130, 131, 132].map(positive) {
            self.facts.travel = Some(Travel { min: Position::mm(-x, -y, -z), max: Position::default() });
        }
    }

    /// `$13` puts reports in inches, with nothing in them to show it.
    fn metres_per_unit(&self) -> f64 {
        if self.settings.get(&13).is_some_and(|inches| *inches != 0.0) { 0.0254 } else { MM }
    }

    /// Fails on a line that means the queue and the position are gone.
    fn screen(&mut self, line: &str) -> Result<()> {
        if is_banner(line) {
            return Err(Fault::PositionLost("the controller restarted".into()));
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

    /// Sends a line and returns what the controller printed before its `ok`.
    async fn command(&mut self, line: &str, work_s: f64) -> Result<Vec<String>> {
        for waiting in self.link.take_waiting_lines()? {
            self.screen(&waiting)?;
        }
        self.link.send_line(line).await?;
        let (deadline, mut printed) = (self.link.deadline(work_s), Vec::new());
        loop {
            let reply = self.link.read_line(deadline).await?;
            self.screen(&reply)?;
            if reply == "ok" {
                return Ok(printed);
            }
            if let Some(code) = reply.strip_prefix("error:") {
                // grblHAL repeats an error for every later line until it gets an empty one.
                self.link.send_line("").await?;
                self.link.discard_input(POLL).await?;
                return Err(self
                    .link
                    .refused(format!("'{line}' gave error {code} ({})", grbl_status::error_meaning(code))));
            }
            printed.push(reply);
        }
    }

    async fn report(&mut self, deadline: Instant) -> Result<Report> {
        self.link.send(b"?").await?;
        loop {
            let line = self.link.read_line(deadline).await?;
            self.screen(&line)?;
            if line.starts_with('<') {
                let report = Report::parse(&line).ok_or_else(|| self.link.malformed(format!("'{line}'")))?;
                self.work_offset = report.work_offset.or(self.work_offset);
                return Ok(report);
            }
        }
    }

    async fn wait_for_rest(&mut self) -> Result<Report> {
        let give_up = self.link.deadline(60.0);
        loop {
            let report = self.report(self.link.deadline(0.0)).await?;
            if report.state != State::Moving {
                return Ok(report);
            }
            if Instant::now() > give_up {
                return Err(self.link.timed_out());
            }
            sleep(POLL).await;
        }
    }

    /// The machine coordinates at rest, or `None` unless the controller is idle.
    async fn idle_axes(&mut self) -> Result<Option<Axes>> {
        // The work offset comes with one report in thirty at worst.
        for _ in 0..40 {
            match (self.wait_for_rest().await?, self.work_offset) {
                (report, _) if report.state != State::Idle => return Ok(None),
                (Report { machine: Some(machine), .. }, _) => return Ok(Some(machine)),
                (Report { work: Some(work), .. }, Some(offset)) => {
                    return Ok(Some(std::array::from_fn(|i| work[i] + offset[i])));
                }
                _ => {}
            }
        }
        Err(self.link.malformed("work coordinates and no offset; set $10=1"))
    }

    /// `ok` after a move only means queued, and a dwell's `ok` can be false, so the position decides.
    async fn run(&mut self, line: &str, work_s: f64) -> Result<Axes> {
        self.command(line, 0.0).await?;
        self.command("G4 P0", work_s).await?;
        self.idle_axes().await?.ok_or_else(|| Fault::PositionLost("the controller is locked or held".into()))
    }

    async fn reset(&mut self) -> Result<()> {
        self.link.send(RESET).await?;
        let deadline = self.link.deadline(0.0);
        while !is_banner(&self.link.read_line(deadline).await?) {}
        (self.alarmed, self.homing, self.work_offset) = (false, false, None);
        self.link.discard_input(POLL).await
    }

    /// Clears what an alarm or a restart left behind.
    async fn start_afresh(&mut self) -> Result<()> {
        self.link.discard_input(POLL).await?;
        if self.alarmed { self.reset().await } else { Ok(()) }
    }
}

#[async_trait]
impl Gantry for Grbl {
    fn facts(&self) -> &Facts {
        &self.facts
    }

    async fn locate(&mut self) -> Result<Option<Position>> {
        Ok(self.idle_axes().await?.map(|axes| grbl_status::position(axes, self.metres_per_unit())))
    }

    fn check_homing(&self) -> Result<()> {
        const Z_HOMES_DOWN: u32 = 0b100;
        match self.settings.get(&23).map(|mask| *mask as u32 & Z_HOMES_DOWN == 0) {
            Some(true) => Ok(()),
            _ if self.setup.z_homes_up => Ok(()),
            _ => Err(Fault::invalid(
                "this controller may home Z down into the board ($23). If Z really homes upward, say so in the \
                 gantry's settings; otherwise trust the position instead of homing",
            )),
        }
    }

    async fn home(&mut self, _lift_m: f64) -> Result<Trust> {
        self.start_afresh().await?;
        self.homing = true;
        self.command("$H", super::HOMING_S).await?;
        self.homing = false;
        Ok(Trust::Known)
    }

    async fn unlock(&mut self) -> Result<()> {
        self.start_afresh().await?;
        self.command("$X", 0.0).await.map(drop)
    }

    async fn declare_z(&mut self, _z_m: f64) -> Result<()> {
        Err(Fault::invalid("GRBL keeps its own Z; set the board's origin instead"))
    }

    async fn travel(&mut self, from: Position, to: Position) -> Result<()> {
        let line = format!("G21 G90 G53 G1 {} {}", axis_words(to), feed_word(self.setup.speed_m_s));
        let reached =
            self.run(&line, super::patience_s(&self.setup, &self.facts, from.distance_m(to))).await?;
        self.facts.confirm(to, grbl_status::position(reached, self.metres_per_unit()))
    }

    async fn rotate(&mut self, degrees: f64) -> Result<()> {
        let [.., reached] =
            self.run(&format!("G21 G90 G53 G1 A{degrees:.1} F{}", super::TURN_SPEED_DEG_MIN), 30.0).await?;
        // Some builds scale a rotary axis like the others when they report inches.
        if [1.0, self.metres_per_unit() / MM].iter().any(|scale| (reached * scale - degrees).abs() < 0.5) {
            return Ok(());
        }
        Err(Fault::PositionLost(format!("axis A is at {reached}°, not {degrees}°")))
    }

    async fn touch(&mut self, from: Position, lowest_z_m: f64) -> Result<f64> {
        let drop_m = from.z_m - lowest_z_m;
        // G38.3 reports a miss without an alarm.
        let line = format!("G21 G91 G38.3 Z{:.3} {}", -drop_m / MM, feed_word(super::TOUCH_SPEED_M_S));
        let printed = self.command(&line, 2.0 * drop_m / super::TOUCH_SPEED_M_S).await?;
        let contact = printed
            .iter()
            .find_map(|line| grbl_status::axes(line.strip_prefix("[PRB:")?.strip_suffix(":1]")?));
        let contact =
            contact.ok_or_else(|| self.link.refused("the touch probe met nothing; check its wiring"))?;
        Ok(grbl_status::position(contact, self.metres_per_unit()).z_m)
    }

    async fn set_outputs(&mut self, [flood, mist]: [bool; 2]) -> Result<()> {
        for (line, wanted) in [("M9", true), ("M8", flood), ("M7", mist)] {
            if wanted {
                self.command(line, 0.0).await?;
            }
        }
        Ok(())
    }

    /// Brakes under control and only then resets, which empties the queue but keeps the position.
    async fn halt(&mut self) -> Result<Option<Position>> {
        if self.homing || self.alarmed {
            return self.reset().await.map(|()| None);
        }
        self.link.send(b"!").await?;
        // A report that the interrupted exchange asked for may still arrive, so two are awaited.
        let braked = self.wait_for_rest().await.is_ok() && self.wait_for_rest().await.is_ok();
        self.reset().await?;
        Ok(self.locate().await?.filter(|_| braked))
    }
}
