//! The NanoVNA and the tinySA, which share a text shell.

use super::{InstrumentKind, Link, ReceiverSetup, Result, Span, Swept, Traces};
use crate::bench::estimate::sweep_s;
use crate::bench::setup::Method;
use crate::model::Phasor;
use crate::model::units::LevelUnit;
use async_trait::async_trait;
use std::time::Duration;

const PROMPT: &[u8] = b"ch> ";
/// Every model takes this many points, so longer sweeps are made in parts.
const POINTS_PER_PART: usize = 101;

pub struct Shell {
    link: Link,
    identity: String,
    kind: InstrumentKind,
    bandwidth_hz: f64,
    span: Span,
}

impl Shell {
    pub async fn connect(mut link: Link) -> Result<Self> {
        // A sweep from an earlier connection may still be printing; the shell answers after it.
        link.send(b"\rinfo\r").await?;
        link.read_until(b"info\r\n", link.deadline(0.0)).await?;
        let info = String::from_utf8_lossy(&link.read_until(PROMPT, link.deadline(0.0)).await?).into_owned();
        link.discard_input(Duration::from_millis(20)).await?;
        let kind = match info {
            _ if info.contains("tinySA") => InstrumentKind::SpectrumAnalyser,
            _ if info.contains("NanoVNA") => InstrumentKind::Vna,
            _ => return Err(link.malformed("the name of neither a NanoVNA nor a tinySA")),
        };
        let span = Span { start_hz: 0.0, stop_hz: 0.0, points: 0 };
        let mut shell = Self { link, identity: String::new(), kind, bandwidth_hz: 1e3, span };
        let board = info.lines().next().unwrap_or_default().trim_start_matches("Board:").trim();
        let version = shell.command("version", 0.0).await?;
        shell.identity = format!("{board}, {}", version.first().map_or("", String::as_str));
        Ok(shell)
    }

    /// Returns the lines between the command's echo and the next prompt.
    async fn command(&mut self, line: &str, work_s: f64) -> Result<Vec<String>> {
        self.link.send(format!("{line}\r").as_bytes()).await?;
        let reply = self.link.read_until(PROMPT, self.link.deadline(work_s)).await?;
        let text = String::from_utf8_lossy(&reply);
        let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
        if lines.next() != Some(line) {
            return Err(self.link.malformed("the echo of another command"));
        }
        let lines: Vec<String> = lines.map(str::to_owned).collect();
        match lines.first() {
            Some(first) if first.ends_with('?') => {
                Err(self.link.refused(format!("it does not know '{line}'")))
            }
            _ => Ok(lines),
        }
    }

    async fn set(&mut self, line: &str) -> Result<()> {
        match self.command(line, 0.0).await?.first() {
            Some(complaint) => Err(self.link.refused(format!("'{line}' gave '{complaint}'"))),
            None => Ok(()),
        }
    }

    /// The bandwidth is a divider of a base that depends on the build; older firmware takes hertz.
    async fn set_vna_bandwidth(&mut self, wanted_hz: f64) -> Result<f64> {
        let reported = |lines: Vec<String>| {
            lines.iter().find_map(|l| l.split_once('(')?.1.strip_suffix("Hz)")?.parse::<f64>().ok())
        };
        if reported(self.command("bandwidth", 0.0).await?).is_none() {
            let hertz =
                [1000.0, 300.0, 100.0, 30.0].into_iter().find(|&step| step <= wanted_hz).unwrap_or(10.0);
            return self.set(&format!("bandwidth {hertz}")).await.map(|()| hertz);
        }
        let base_hz = reported(self.command("bandwidth 0", 0.0).await?).unwrap_or(4000.0);
        let code = ((base_hz / wanted_hz).round() - 1.0).clamp(0.0, 511.0);
        reported(self.command(&format!("bandwidth {code}"), 0.0).await?)
            .ok_or_else(|| self.link.malformed("no bandwidth"))
    }

    async fn sweep_part(&mut self, freqs_hz: &[f64]) -> Result<Vec<Phasor>> {
        let (start_hz, stop_hz, points) = (freqs_hz[0], freqs_hz[freqs_hz.len() - 1], freqs_hz.len());
        let is_vna = self.kind == InstrumentKind::Vna;
        // The mask asks for the frequency, and S21 or the level.
        let line = format!("scan {start_hz:.0} {stop_hz:.0} {points} {}", if is_vna { 5 } else { 3 });
        let work_s = 10.0 * sweep_s(self.kind, self.bandwidth_hz, stop_hz - start_hz, points);
        let rows = self.command(&line, work_s + self.link.timeout.as_secs_f64()).await?;
        if let [complaint] = &rows[..]
            && complaint.starts_with(char::is_alphabetic)
        {
            return Err(self.link.refused(format!("'{line}' gave '{complaint}'")));
        }
        let value = |(row, wanted_hz): (&String, &f64)| {
            let numbers: Vec<f64> = row
                .split_whitespace()
                .map(|word| word.parse().ok().filter(|v: &f64| v.is_finite()))
                .collect::<Option<_>>()?;
            match numbers[..] {
                [freq_hz, ..] if (freq_hz - wanted_hz).abs() > 2.0 + 1e-6 * wanted_hz => None,
                [_, re, im] if is_vna => Some(Phasor::new(re, im)),
                [_, dbm, _] => Some(LevelUnit::Dbm.magnitude_si(dbm).into()),
                _ => None,
            }
        };
        let values: Option<Vec<Phasor>> = rows.iter().zip(freqs_hz).map(value).collect();
        values
            .filter(|_| rows.len() == points)
            .ok_or_else(|| self.link.malformed("rows that are not the sweep asked for"))
    }
}

#[async_trait]
impl Swept for Shell {
    fn identity(&self) -> &str {
        &self.identity
    }

    fn kind(&self) -> InstrumentKind {
        self.kind
    }

    async fn prepare(&mut self, setup: &ReceiverSetup) -> Result<()> {
        if self.kind == InstrumentKind::SpectrumAnalyser {
            self.bandwidth_hz = setup.bandwidth_hz;
            self.set(&format!("rbw {}", setup.bandwidth_hz / 1e3)).await?;
            return self.set(&format!("attenuate {:.0}", setup.attenuation_db)).await;
        }
        if setup.method != Method::S21 || setup.three_axis {
            return Err(self.link.refused("a NanoVNA measures only S21, with one probe input"));
        }
        self.bandwidth_hz = self.set_vna_bandwidth(setup.bandwidth_hz).await?;
        Ok(())
    }

    async fn tune(&mut self, span: Span) -> Result<()> {
        self.span = span;
        Ok(())
    }

    /// Each sweep prints its frequencies, and is checked against them.
    async fn tune_and_verify(&mut self, span: Span) -> Result<Vec<f64>> {
        self.span = span;
        Ok(span.freqs_hz())
    }

    async fn sweep(&mut self) -> Result<Traces> {
        let freqs_hz = self.span.freqs_hz();
        let parts = freqs_hz.len().div_ceil(POINTS_PER_PART);
        let mut trace = Vec::new();
        for part in 0..parts {
            trace.extend(
                self.sweep_part(
                    &freqs_hz[part * freqs_hz.len() / parts..(part + 1) * freqs_hz.len() / parts],
                )
                .await?,
            );
        }
        Ok(vec![trace])
    }

    /// Neither has a command that turns the source off; pausing is the nearest.
    async fn silence(&mut self) -> Result<()> {
        self.set("pause").await
    }
}
