//! The text shell that the NanoVNA and the tinySA share.

use super::nanovna::NanoVna;
use super::nanovna_v2::{self, NanoVnaV2};
use super::tinysa::TinySa;
use super::{Link, ReadBack, Result, Span, Swept};
use crate::bench::Fault;
use std::time::Duration;
use tokio::time::Instant;

const PROMPT: &[u8] = b"ch> ";
/// Every model takes this many points, so longer sweeps are made in parts.
pub const MOST_POINTS_PER_PART: usize = 101;
const GREETING: Duration = Duration::from_secs(1);
const QUIET: Duration = Duration::from_millis(20);

/// Finds out which of the small serial instruments this is.
pub async fn connect(mut link: Link) -> Result<Box<dyn Swept>> {
    // A return gets a prompt from a shell, and a digit from the binary protocol.
    link.send(b"\r").await?;
    if let Err(Fault::Timeout { .. }) = link.peek(Instant::now() + GREETING).await {
        link.send_named("identify", &nanovna_v2::RESYNCHRONISE).await?;
    }
    let first = match link.peek(link.deadline(0.0)).await {
        Err(Fault::Timeout { device, .. }) => return Err(Fault::Silent { device }),
        other => other?,
    };
    // Records that an earlier connection asked for may come before the digit.
    let is_binary = first.iter().all(|&byte| byte == nanovna_v2::INDICATION) || first.contains(&0);
    if is_binary {
        return Ok(Box::new(NanoVnaV2::connect(link).await?));
    }
    // A sweep from an earlier connection may still be printing; the shell answers after it.
    link.send(b"info\r").await?;
    link.read_until(b"info\r\n", link.deadline(0.0)).await?;
    let info = String::from_utf8_lossy(&link.read_until(PROMPT, link.deadline(0.0)).await?).into_owned();
    link.discard_input(QUIET).await?;
    let mut shell = Shell { link, prompt_due: None };
    let board = info.lines().next().unwrap_or_default().trim_start_matches("Board:").trim();
    let version = shell.command("version", 0.0).await?;
    let identity = format!("{board}, {}", version.first().map_or("", String::as_str));
    if info.contains("tinySA") {
        Ok(Box::new(TinySa::new(shell, identity)))
    } else if info.contains("NanoVNA") {
        Ok(Box::new(NanoVna::new(shell, identity)))
    } else {
        Err(shell.link.malformed("the name of neither a NanoVNA nor a tinySA"))
    }
}

pub struct Shell {
    pub link: Link,
    /// When the running command must have ended.
    prompt_due: Option<Instant>,
}

/// The firmware's rounding can carry into a first digit of ten, which it prints as a colon.
fn number(word: &str) -> Option<f64> {
    word.replacen(':', "10", 1).parse().ok().filter(|value: &f64| value.is_finite())
}

impl Shell {
    /// Returns the lines between the command's echo and the next prompt.
    pub async fn command(&mut self, line: &str, work_s: f64) -> Result<Vec<String>> {
        // Nothing stops a command, so one that was interrupted is heard out.
        if let Some(deadline) = self.prompt_due {
            self.link.read_until(PROMPT, deadline.max(Instant::now() + QUIET)).await?;
        }
        let deadline = *self.prompt_due.insert(self.link.deadline(work_s));
        self.link.send(format!("{line}\r").as_bytes()).await?;
        let reply = self.link.read_until(PROMPT, deadline).await?;
        self.prompt_due = None;
        let text = String::from_utf8_lossy(&reply);
        let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
        if lines.next() != Some(line) {
            return Err(self.link.malformed("the echo of another command"));
        }
        Ok(lines.map(str::to_owned).collect())
    }

    /// Says whether the firmware took the command, which it does in silence.
    pub async fn attempt(&mut self, line: &str) -> Result<bool> {
        Ok(self.command(line, 0.0).await?.is_empty())
    }

    pub async fn set(&mut self, line: &str) -> Result<()> {
        match self.command(line, 0.0).await?.first() {
            Some(complaint) => Err(self.link.refused(format!("'{line}' gave '{complaint}'"))),
            None => Ok(()),
        }
    }

    /// Leaves it sweeping for its user. That is a courtesy, so it may be refused.
    pub async fn resume(&mut self) -> Result<()> {
        self.attempt("resume").await.map(drop)
    }

    /// For a setting that cannot be read.
    pub async fn set_or_doubt(&mut self, what: &str, line: &str, read_back: &mut ReadBack) -> Result<()> {
        if !self.attempt(line).await? {
            read_back.doubt(what);
        }
        Ok(())
    }

    /// What the screen's own sweep makes of a span. `scan` takes any frequency, but this is held to the range.
    pub async fn clamp_to_range(&mut self, span: Span) -> Result<Option<[f64; 2]>> {
        if !self.attempt(&format!("sweep {:.0} {:.0}", span.start_hz, span.stop_hz)).await? {
            return Ok(None);
        }
        let reply = self.command("sweep", 0.0).await?.concat();
        let numbers: Vec<f64> = reply.split_whitespace().filter_map(number).collect();
        Ok(match numbers[..] {
            [start_hz, stop_hz, _] => Some([start_hz, stop_hz]),
            _ => None,
        })
    }

    /// Sweeps in even parts of at most `part_points`, and returns the two numbers printed after each frequency.
    pub async fn scan(
        &mut self,
        span: Span,
        part_points: usize,
        mask: u8,
        point_s: f64,
    ) -> Result<Vec<[f64; 2]>> {
        let freqs_hz = span.freqs_hz();
        // The firmware divides by the points less one, so no part may have only one.
        let parts = freqs_hz.len().div_ceil(part_points).min(freqs_hz.len() / 2);
        let mut rows = Vec::new();
        for part in 0..parts {
            let own_hz = &freqs_hz[part * freqs_hz.len() / parts..(part + 1) * freqs_hz.len() / parts];
            rows.extend(self.scan_part(own_hz, mask, point_s).await?);
        }
        Ok(rows)
    }

    async fn scan_part(&mut self, freqs_hz: &[f64], mask: u8, point_s: f64) -> Result<Vec<[f64; 2]>> {
        const PATIENCE: f64 = 5.0;
        let points = freqs_hz.len();
        let line = format!("scan {:.0} {:.0} {points} {mask}", freqs_hz[0], freqs_hz[points - 1]);
        let work_s = PATIENCE * point_s * points as f64 + self.link.timeout.as_secs_f64();
        let rows = self.command(&line, work_s).await?;
        match &rows[..] {
            [] => {
                return Err(self
                    .link
                    .refused("its sweep was broken off. Leave its screen and buttons alone"));
            }
            [complaint] if complaint.starts_with(char::is_alphabetic) => {
                return Err(self.link.refused(format!("'{line}' gave '{complaint}'")));
            }
            _ => {}
        }
        let values = |(row, wanted_hz): (&String, &f64)| {
            let numbers: Vec<f64> = row.split_whitespace().map(number).collect::<Option<_>>()?;
            let [freq_hz, first, second] = numbers[..] else { return None };
            ((freq_hz - wanted_hz).abs() <= 2.0 + 1e-6 * wanted_hz).then_some([first, second])
        };
        let values: Option<Vec<[f64; 2]>> = rows.iter().zip(freqs_hz).map(values).collect();
        values
            .filter(|_| rows.len() == points)
            .ok_or_else(|| self.link.malformed("rows that are not the sweep asked for"))
    }
}
