//! Two ways to keep the probe waiting less: to read a trace out after it has left, and to sweep only lines.

use super::{Meter, fresh_sweep, in_volts, tones};
use crate::bench::clock::Stopwatch;
use crate::bench::fault::{Fault, Result};
use crate::bench::plan::Span;
use crate::bench::quick::ReadingTimes;
use crate::bench::receiver::{Receiver, Traces};
use crate::bench::setup::{Detector, Method};
use crate::bench::stretches::{self, Cost};
use crate::model::Phasor;
use std::ops::RangeInclusive;

/// The fewest that most analysers take.
const STRETCH_POINTS: usize = 101;
/// Stretches leave gaps in a scan's spectra, so they must save a fifth of the time at least.
const WORTHWHILE: f64 = 0.8;

impl Meter<'_> {
    /// Whether a reading is one acquisition, which [`Self::acquire`] and [`Self::read_out`] can take in halves.
    pub(super) fn is_one_acquisition(&self) -> bool {
        let is_one_span = matches!(self.receiver, Receiver::Scope(_)) || !self.stepped;
        is_one_span && self.read_back.setup.sweeps == 1 && self.stretches.is_empty()
    }

    pub fn reading_times(&self) -> Option<ReadingTimes> {
        self.is_one_acquisition()
            .then_some(ReadingTimes { acquisition_s: self.acquisition_s, whole_s: self.reading_s })
    }

    /// The half of a reading for which the probe must be in place.
    pub async fn acquire(&mut self) -> Result<()> {
        match self.receiver {
            Receiver::Scope(scope) => scope.trigger().await,
            Receiver::Swept(swept) => swept.trigger().await,
        }
    }

    /// The other half. A stale sweep fails at once, since the probe may have left.
    pub async fn read_out(&mut self) -> Result<Traces> {
        match self.receiver {
            Receiver::Scope(scope) => {
                let earlier = std::mem::replace(&mut self.last_waveforms, scope.fetch().await?);
                if super::is_stale(&self.last_waveforms, &earlier) {
                    return Err(Fault::StaleSweep);
                }
                tones(&self.last_waveforms, &self.freqs_hz, self.read_back.setup.method)
            }
            Receiver::Swept(swept) => {
                let earlier = std::mem::replace(&mut self.last_traces, swept.fetch().await?);
                if self.last_traces == earlier {
                    return Err(Fault::StaleSweep);
                }
                Ok(in_volts(self.last_traces.clone(), &self.read_back.setup))
            }
        }
    }

    /// From now on sweeps only around some bins, if this instrument is quicker that way. The rest read as missing.
    pub async fn sweep_only(&mut self, lines: &[RangeInclusive<usize>]) -> Result<()> {
        let setup = &self.read_back.setup;
        let is_suited = setup.method == Method::MagnitudeOnly && setup.detector == Detector::Peak;
        let Some(whole) = self.span.filter(|_| is_suited && self.freqs_hz.len() > STRETCH_POINTS) else {
            return Ok(());
        };
        let to_beat_s = WORTHWHILE * self.reading_times().map_or(self.reading_s, |times| times.acquisition_s);
        match self.try_stretches(lines, to_beat_s).await {
            Ok(true) => return Ok(()),
            Err(fault) if fault.broken_link().is_some() => return Err(fault),
            // An instrument that will not take a narrow sweep still takes the whole.
            Ok(false) | Err(_) => self.stretches.clear(),
        }
        let Receiver::Swept(swept) = self.receiver else { return Ok(()) };
        swept.tune_and_verify(whole).await.map(drop)
    }

    async fn try_stretches(&mut self, lines: &[RangeInclusive<usize>], to_beat_s: f64) -> Result<bool> {
        let Receiver::Swept(swept) = self.receiver else { return Ok(false) };
        let sweeps = self.read_back.setup.sweeps as f64;
        let narrow = Span { start_hz: self.freqs_hz[0], stop_hz: self.freqs_hz[2], points: STRETCH_POINTS };
        let points = swept.tune_and_verify(narrow).await?.len();
        let stopwatch = Stopwatch::start();
        swept.sweep().await?;
        let fixed_s = sweeps * stopwatch.elapsed_s();
        let cost =
            Cost { fixed_s, per_bin_s: (self.reading_s - fixed_s).max(0.0) / self.freqs_hz.len() as f64 };
        let cover = stretches::cover(lines, &self.freqs_hz, points, cost);
        let Some((stretches, _)) = cover.filter(|(all, total_s)| !all.is_empty() && *total_s < to_beat_s)
        else {
            return Ok(false);
        };
        for stretch in &stretches {
            let wanted_hz = stretch.span.freqs_hz();
            let taken_hz = swept.tune_and_verify(stretch.span).await?;
            let slack_hz = 0.1 * (wanted_hz[1] - wanted_hz[0]);
            if taken_hz.len() != points
                || taken_hz.iter().zip(&wanted_hz).any(|(a, b)| (a - b).abs() > slack_hz)
            {
                return Ok(false);
            }
        }
        self.stretches = stretches;
        let stopwatch = Stopwatch::start();
        self.sweep_stretches().await?;
        let reading_s = sweeps * stopwatch.elapsed_s();
        if reading_s < to_beat_s {
            self.reading_s = reading_s;
        }
        Ok(reading_s < to_beat_s)
    }

    pub(super) async fn sweep_stretches(&mut self) -> Result<Traces> {
        let mut levels = vec![Phasor::new(f64::NAN, f64::NAN); self.freqs_hz.len()];
        let Receiver::Swept(swept) = self.receiver else { return Ok(vec![levels]) };
        for stretch in &self.stretches {
            swept.tune(stretch.span).await?;
            let trace = fresh_sweep(swept.as_mut(), &mut self.last_traces).await?.concat();
            for bin in stretch.bins(levels.len()) {
                let inside = trace.get(stretch.points_of(bin)).unwrap_or_default();
                levels[bin] = inside.iter().map(|value| value.re).fold(f64::NAN, f64::max).into();
            }
        }
        Ok(vec![levels])
    }
}
