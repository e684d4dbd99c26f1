//! How the end of a sweep is awaited, where firmwares differ.
//!
//! A way is believed only after a trial: the trace that is read straight after the wait must be a new one,
//! and must still be there later. The trial goes by the replies and not by the time, so its transcript replays.

use super::Result;
use super::dialect::{Condition, Data};
use super::scpi::{Input, Scpi};
use crate::bench::Fault;
use crate::bench::clock::{Stopwatch, sleep_s};

/// A sweep that is still running changes its trace in its own length and this much more.
const SECOND_LOOK_S: f64 = 0.3;
/// A shorter sweep may have ended while its trace was asked for, so it proves nothing of a longer one.
const CONCLUSIVE_S: f64 = 1.0;
/// How many times the stated sweep time is added to the wait: none, unless no query waits by itself.
const WAITS_OUT: [f64; 3] = [0.0, 1.0, 3.0];
/// A wait by time may have passed its trial narrowly, so it is then made this much longer.
const MARGIN: f64 = 1.25;
/// How many times its expected length a sweep may take.
const PATIENCE: f64 = 4.0;

/// How long a sweep takes, in seconds.
#[derive(Clone, Copy)]
pub struct SweepTime {
    /// By the analyser's own word, or zero.
    pub stated_s: f64,
    /// By its span and bandwidth.
    pub expected_s: f64,
}

impl SweepTime {
    fn likeliest_s(self) -> f64 {
        if self.stated_s > 0.0 { self.stated_s } else { self.expected_s }
    }

    fn longest_s(self) -> f64 {
        PATIENCE * self.stated_s.max(self.expected_s)
    }
}

#[derive(Clone)]
struct Way {
    finished: Condition,
    /// How many times the stated sweep time passes after it says so.
    waits_out: f64,
}

impl Way {
    async fn sweep(&self, scpi: &mut Scpi, time: SweepTime) -> Result<()> {
        let stopwatch = Stopwatch::start();
        scpi.acquire(&self.finished, time.longest_s()).await?;
        // No sweep is shorter than it is stated to be.
        sleep_s((MARGIN * self.waits_out * time.stated_s).max(time.stated_s - stopwatch.elapsed_s())).await;
        Ok(())
    }

    async fn waits_for_the_sweep(&self, scpi: &mut Scpi, input: &Input, time: SweepTime) -> Result<bool> {
        let before = unparsed_trace(scpi, input).await?;
        match scpi.acquire(&self.finished, time.longest_s()).await {
            // It answers, but never that the sweep has ended.
            Err(Fault::Timeout { .. } | Fault::Malformed { .. }) if scpi.is_in_step() => return Ok(false),
            other => other?,
        }
        sleep_s(self.waits_out * time.stated_s).await;
        let at_once = unparsed_trace(scpi, input).await?;
        sleep_s(time.likeliest_s() + SECOND_LOOK_S).await;
        Ok(unparsed_trace(scpi, input).await? == at_once && at_once != before)
    }
}

/// A trace that is read too soon need not be whole.
async fn unparsed_trace(scpi: &mut Scpi, input: &Input) -> Result<Vec<u8>> {
    scpi.write_all(|dialect| &dialect.select, input);
    let query = input.fill(&scpi.dialect.read);
    match scpi.dialect.data {
        Data::F32Little | Data::F64Little => scpi.query_block(&query).await,
        _ => scpi.query(&query).await.map(String::into_bytes),
    }
}

pub struct SweepEnd {
    way: Way,
    /// The dialect offers a choice, or says that its one way is not enough.
    is_doubtful: bool,
    /// The length of the sweep that the way was proved on.
    proved_s: Option<f64>,
}

impl SweepEnd {
    pub fn new(scpi: &Scpi) -> Self {
        let dialect = &scpi.dialect;
        Self {
            way: Way { finished: dialect.finished[0].clone(), waits_out: 0.0 },
            is_doubtful: dialect.finished.len() > 1 || dialect.pauses.finishes_early,
            proved_s: None,
        }
    }

    /// Starts one sweep and waits for its end.
    pub async fn sweep(&self, scpi: &mut Scpi, time: SweepTime) -> Result<()> {
        self.way.sweep(scpi, time).await
    }

    /// Finds the first way that waits for the sweep that is set, unless one is proved for such a sweep.
    pub async fn prove(&mut self, scpi: &mut Scpi, input: &Input, time: SweepTime) -> Result<()> {
        let length_s = time.likeliest_s();
        let is_proved = self.proved_s.is_some_and(|proved_s| proved_s >= CONCLUSIVE_S.min(length_s / 2.0));
        if is_proved || !self.is_doubtful {
            return Ok(());
        }
        let waits_out: &[f64] = match scpi.dialect.pauses.finishes_early {
            _ if time.stated_s == 0.0 => &WAITS_OUT[..1],
            true => &WAITS_OUT[1..],
            false => &WAITS_OUT,
        };
        for &waits_out in waits_out {
            for finished in scpi.dialect.finished.clone() {
                let way = Way { finished, waits_out };
                if way.waits_for_the_sweep(scpi, input, time).await? {
                    self.way = way;
                    self.proved_s = Some(length_s);
                    return Ok(());
                }
            }
        }
        Err(scpi.link.refused(
            "its trace is old or still changes after it has called the sweep complete, so a reading would be \
             partly the last point's. Preset it, or update its firmware",
        ))
    }
}
