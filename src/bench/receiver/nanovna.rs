//! The NanoVNA, -H, -H4 and -F, which have the text shell.

use super::catalogue::NANOVNA;
use super::shell::{MOST_POINTS_PER_PART, Shell};
use super::{Identity, InstrumentKind, Link, ReadBack, ReceiverSetup, Result, Span, Swept, Traces, UNTUNED};
use crate::bench::Fault;
use crate::bench::setup::Method;
use crate::model::Phasor;
use crate::model::units::format_frequency;
use async_trait::async_trait;

/// Asks `scan` for the frequency and S21.
const MASK: u8 = 5;
const USUAL_BASE_HZ: f64 = 4000.0;
const HIGHEST_DIVIDER: f64 = 511.0;
/// The synthesiser's settling, and the reading of both ports.
const POINT_OVERHEAD_S: f64 = 0.002;
/// Its receiver is made for its own source, and has some 10 dB to spare above that.
const OVERLOAD_S21: f64 = 3.2;

/// The limits that every NanoVNA shares.
pub fn require_plain_s21(link: &Link, setup: &ReceiverSetup) -> Result<()> {
    if setup.method != Method::S21 || setup.three_axis {
        return Err(link.refused("a NanoVNA measures only S21, with one probe input"));
    }
    Ok(())
}

pub fn check_overload(s21: &[Phasor]) -> Result<()> {
    if s21.iter().any(|value| value.norm() > OVERLOAD_S21) { Err(Fault::Overload) } else { Ok(()) }
}

pub struct NanoVna {
    shell: Shell,
    identity: Identity,
    bandwidth_hz: f64,
    span: Span,
    s21: Vec<Phasor>,
}

impl NanoVna {
    pub fn new(shell: Shell, text: String) -> Self {
        let identity = Identity { text, name: NANOVNA.into(), kind: InstrumentKind::Vna };
        Self { shell, identity, bandwidth_hz: 1e3, span: UNTUNED, s21: Vec::new() }
    }

    async fn reported_bandwidth_hz(&mut self, line: &str) -> Result<Option<f64>> {
        let lines = self.shell.command(line, 0.0).await?;
        let hertz =
            lines.iter().find_map(|line| line.split_once('(')?.1.strip_suffix("Hz)")?.parse::<f64>().ok());
        Ok(hertz.filter(|hertz| hertz.is_normal() && *hertz > 0.0))
    }

    /// The bandwidth is a divider of a base that depends on the build; older firmware takes hertz.
    async fn set_bandwidth(&mut self, wanted_hz: f64) -> Result<f64> {
        if self.reported_bandwidth_hz("bandwidth").await?.is_none() {
            let hertz =
                [1000.0, 300.0, 100.0, 30.0].into_iter().find(|&step| step <= wanted_hz).unwrap_or(10.0);
            self.shell.set(&format!("bandwidth {hertz}")).await?;
            return Ok(hertz);
        }
        let base_hz = self.reported_bandwidth_hz("bandwidth 0").await?.unwrap_or(USUAL_BASE_HZ);
        let divider = ((base_hz / wanted_hz).round() - 1.0).clamp(0.0, HIGHEST_DIVIDER);
        let actual_hz = self.reported_bandwidth_hz(&format!("bandwidth {divider}")).await?;
        actual_hz.ok_or_else(|| self.shell.link.malformed("no bandwidth"))
    }
}

#[async_trait]
impl Swept for NanoVna {
    fn identity(&self) -> &Identity {
        &self.identity
    }

    async fn prepare(&mut self, setup: &ReceiverSetup) -> Result<ReadBack> {
        require_plain_s21(&self.shell.link, setup)?;
        let mut read_back = ReadBack::of(setup);
        // Firmware that lacks these commands lacks what they undo.
        for line in ["edelay 0", "s21offset 0", "smooth 0"] {
            self.shell.attempt(line).await?;
        }
        self.bandwidth_hz = self.set_bandwidth(setup.bandwidth_hz).await?;
        read_back.setup.bandwidth_hz = self.bandwidth_hz;
        read_back.confirm("bandwidth");
        let calibration = self.shell.command("cal", 0.0).await?.concat();
        read_back.note(if calibration.contains("cal'ed") {
            "The NanoVNA's own calibration is on, and is part of the readings. It must cover these frequencies."
        } else {
            "The NanoVNA's own calibration is off, so S21 includes its ports' response. Calibrate the probe the same way."
        });
        Ok(read_back)
    }

    async fn tune(&mut self, span: Span) -> Result<()> {
        self.span = span;
        Ok(())
    }

    /// Each sweep also prints its frequencies, and is checked against them.
    async fn tune_and_verify(&mut self, span: Span) -> Result<Vec<f64>> {
        self.span = span;
        if let Some([start_hz, stop_hz]) = self.shell.clamp_to_range(span).await?
            && (start_hz > span.start_hz + 1.0 || stop_hz < span.stop_hz - 1.0)
        {
            let end_hz = if start_hz > span.start_hz + 1.0 { start_hz } else { stop_hz };
            return Err(self.shell.link.refused(format!("its range ends at {}", format_frequency(end_hz))));
        }
        Ok(span.freqs_hz())
    }

    async fn trigger(&mut self) -> Result<()> {
        let point_s = POINT_OVERHEAD_S + 2.0 / self.bandwidth_hz;
        let rows = self.shell.scan(self.span, MOST_POINTS_PER_PART, MASK, point_s).await?;
        self.s21 = rows.into_iter().map(|[re, im]| Phasor::new(re, im)).collect();
        check_overload(&self.s21)
    }

    async fn fetch(&mut self) -> Result<Traces> {
        Ok(vec![self.s21.clone()])
    }

    /// No command turns its source off: paused, it would send its last frequency.
    async fn silence(&mut self) -> Result<()> {
        self.shell.resume().await
    }
}
