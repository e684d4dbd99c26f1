//! The tinySA and the tinySA Ultra.

use super::catalogue::{TINYSA, TINYSA_ULTRA};
use super::numbers::with_unit;
use super::shell::{MOST_POINTS_PER_PART, Shell};
use super::{Identity, InstrumentKind, ReadBack, ReceiverSetup, Result, Span, Swept, Traces, UNTUNED};
use crate::bench::Fault;
use crate::bench::setup::Detector;
use crate::model::units::{LevelUnit, format_duration, format_frequency};
use async_trait::async_trait;

/// Asks `scan` for the frequency and the level.
const MASK: u8 = 3;
const BASIC_TOP_HZ: f64 = 350e6;
/// Of an Ultra without Ultra mode.
const NORMAL_TOP_HZ: f64 = 800e6;
/// The firmware measures twice in each resolution bandwidth, and keeps the highest for the point.
const STEPS_PER_BANDWIDTH: f64 = 2.0;
const ULTRA_STEP_S: f64 = 0.9e-3;
const BASIC_STEP_S: f64 = 1.7e-3;
/// A narrow filter settles more slowly still. This many times its inverse is a cautious guess.
const SETTLING: f64 = 5.0;
/// Stop has to wait for the part that is running.
const PART_S: f64 = 2.0;
/// New firmware gives up on a command after 20 s, and the shortest part may have three points.
const LONGEST_POINT_S: f64 = 3.0;
/// With no attenuation, and the LNA off.
const OVERLOAD_DBM: f64 = -5.0;
const LNA_DB: f64 = 20.0;
const MOST_ATTENUATION_DB: f64 = 31.0;

pub struct TinySa {
    shell: Shell,
    identity: Identity,
    is_ultra: bool,
    bandwidth_hz: f64,
    overload_dbm: f64,
    span: Span,
    levels_dbm: Vec<f64>,
}

impl TinySa {
    pub fn new(shell: Shell, text: String) -> Self {
        let is_ultra = text.to_lowercase().contains("ultra") || text.contains("tinySA4");
        let name = if is_ultra { TINYSA_ULTRA } else { TINYSA }.to_owned();
        Self {
            shell,
            identity: Identity { text, name, kind: InstrumentKind::SpectrumAnalyser },
            is_ultra,
            bandwidth_hz: 1.0,
            overload_dbm: OVERLOAD_DBM,
            span: UNTUNED,
            levels_dbm: Vec::new(),
        }
    }

    /// A command without its argument prints its usage and then, in all but old firmware, its value.
    async fn value_of(&mut self, command: &str) -> Result<Option<f64>> {
        Ok(self.shell.command(command, 0.0).await?.last().and_then(|line| with_unit(line)))
    }

    /// No command undoes normalising, and a noise-source sweep skips what lies between its points. A change of
    /// mode resets both and much else (`set_mode` in `sa_core.c`), but naming the present mode does nothing.
    async fn reset(&mut self, read_back: &mut ReadBack) -> Result<()> {
        // An Ultra has no high input. Its generator starts muted.
        let has_left =
            self.shell.attempt("mode high input").await? || self.shell.attempt("mode low output").await?;
        if !has_left {
            read_back.doubt("sweep mode and normalising");
        }
        self.shell.set("mode low input").await
    }

    /// `scan` prints in the screen's unit.
    async fn set_unit(&mut self, read_back: &mut ReadBack) -> Result<()> {
        self.shell.set("trace dBm").await?;
        let traces = self.shell.command("trace", 0.0).await?;
        let unit = traces.iter().find_map(|line| line.split_once(": ")?.1.split_whitespace().next());
        match unit.filter(|_| traces[0].starts_with(|c: char| c.is_ascii_digit())) {
            Some("dBm") => read_back.confirm("unit"),
            Some(other) => {
                return Err(self.shell.link.refused(format!("its unit stays at '{other}'. Restart it")));
            }
            None => read_back.doubt("unit"),
        }
        Ok(())
    }

    async fn set_bandwidth(&mut self, read_back: &mut ReadBack) -> Result<()> {
        let wanted_hz = read_back.setup.bandwidth_hz;
        self.shell.set(&format!("rbw {}", wanted_hz / 1e3)).await?;
        match self.value_of("rbw").await? {
            Some(actual_hz) if (wanted_hz / 10.0..=wanted_hz * 3.4).contains(&actual_hz) => {
                read_back.setup.bandwidth_hz = actual_hz;
                read_back.confirm("bandwidth");
            }
            Some(actual_hz) => {
                return Err(self
                    .shell
                    .link
                    .refused(format!("its bandwidth stays at {}", format_frequency(actual_hz))));
            }
            None => read_back.doubt("bandwidth"),
        }
        self.bandwidth_hz = read_back.setup.bandwidth_hz;
        Ok(())
    }

    async fn set_attenuation(&mut self, read_back: &mut ReadBack) -> Result<()> {
        let setup = &mut read_back.setup;
        if setup.attenuation_db > MOST_ATTENUATION_DB {
            return Err(self
                .shell
                .link
                .refused(format!("it attenuates by {MOST_ATTENUATION_DB} dB at most")));
        }
        let lna = if setup.preamplifier { "lna on" } else { "lna off" };
        let has_lna = self.is_ultra && self.shell.attempt(lna).await?;
        setup.preamplifier &= has_lna;
        // The LNA bypasses the attenuator.
        let wanted_db = if setup.preamplifier { 0.0 } else { setup.attenuation_db.round() };
        setup.attenuation_db = wanted_db;
        self.overload_dbm = OVERLOAD_DBM + if setup.preamplifier { -LNA_DB } else { wanted_db };
        // The firmware ignores the value that it has, even if it has it only by automatic choice.
        self.shell.set(&format!("attenuate {}", if wanted_db == 0.0 { 1 } else { 0 })).await?;
        self.shell.set(&format!("attenuate {wanted_db}")).await?;
        match self.value_of("attenuate").await? {
            Some(actual_db) if (actual_db - wanted_db).abs() < 0.6 => read_back.confirm("attenuation"),
            Some(actual_db) => {
                return Err(self.shell.link.refused(format!("its attenuation stays at {actual_db} dB")));
            }
            None => read_back.doubt("attenuation"),
        }
        Ok(())
    }

    fn point_s(&self) -> f64 {
        let spacing_hz = (self.span.stop_hz - self.span.start_hz) / (self.span.points.max(2) - 1) as f64;
        let steps = (STEPS_PER_BANDWIDTH * spacing_hz / self.bandwidth_hz).max(1.0);
        let step_s = if self.is_ultra { ULTRA_STEP_S } else { BASIC_STEP_S };
        steps * step_s.max(SETTLING / self.bandwidth_hz)
    }

    async fn check_range(&mut self, span: Span) -> Result<()> {
        let clamped = self.shell.clamp_to_range(span).await?;
        let top_hz = match clamped {
            _ if !self.is_ultra => BASIC_TOP_HZ,
            Some([_, stop_hz]) => stop_hz,
            None => NORMAL_TOP_HZ,
        };
        if span.stop_hz <= top_hz + 1.0 {
            return Ok(());
        }
        let cure = if self.is_ultra {
            "Stop lower, or turn on Ultra mode in its CONFIG menu"
        } else {
            "Stop lower; its high input has no filter or attenuator, and is not used"
        };
        Err(self.shell.link.refused(format!(
            "its range ends at {}, below {}. {cure}",
            format_frequency(top_hz),
            format_frequency(span.stop_hz)
        )))
    }
}

#[async_trait]
impl Swept for TinySa {
    fn identity(&self) -> &Identity {
        &self.identity
    }

    async fn prepare(&mut self, setup: &ReceiverSetup) -> Result<ReadBack> {
        let mut read_back = ReadBack::of(setup);
        self.reset(&mut read_back).await?;
        self.set_unit(&mut read_back).await?;
        let leftovers = [
            ("external gain", "ext_gain 0"),
            ("trace mode", "calc off"),
            ("trigger", "trigger auto"),
            ("sweep time", "sweeptime 0"),
        ];
        for (what, line) in leftovers {
            self.shell.set_or_doubt(what, line, &mut read_back).await?;
        }
        // Firmware that lacks these commands lacks what they undo. `repeat` is its video filter.
        for line in ["repeat 1", "trace 1 freeze off"] {
            self.shell.attempt(line).await?;
        }
        self.set_bandwidth(&mut read_back).await?;
        self.set_attenuation(&mut read_back).await?;
        if setup.detector != Detector::Peak {
            read_back.setup.detector = Detector::Peak;
            read_back.note("A tinySA has only a peak detector, so that was used.");
        }
        Ok(read_back)
    }

    async fn tune(&mut self, span: Span) -> Result<()> {
        self.span = span;
        Ok(())
    }

    /// Each sweep also prints its frequencies, and is checked against them.
    async fn tune_and_verify(&mut self, span: Span) -> Result<Vec<f64>> {
        self.span = span;
        self.check_range(span).await?;
        if self.point_s() > LONGEST_POINT_S {
            return Err(self.shell.link.refused(format!(
                "one point would take {}, and its firmware gives up on a long command. \
                 Take more points, or widen the bandwidth",
                format_duration(self.point_s())
            )));
        }
        Ok(span.freqs_hz())
    }

    async fn trigger(&mut self) -> Result<()> {
        let point_s = self.point_s();
        let part_points = ((PART_S / point_s) as usize).clamp(2, MOST_POINTS_PER_PART);
        let rows = self.shell.scan(self.span, part_points, MASK, point_s).await?;
        self.levels_dbm = rows.into_iter().map(|[level_dbm, _]| level_dbm).collect();
        if self.levels_dbm.iter().any(|&level_dbm| level_dbm > self.overload_dbm) {
            return Err(Fault::Overload);
        }
        Ok(())
    }

    async fn fetch(&mut self) -> Result<Traces> {
        Ok(vec![
            self.levels_dbm.iter().map(|&level_dbm| LevelUnit::Dbm.magnitude_si(level_dbm).into()).collect(),
        ])
    }

    async fn silence(&mut self) -> Result<()> {
        self.shell.resume().await
    }
}
