//! Turns a receiver's sweeps into probe volts with phase, by the chosen method.

mod hurry;

use super::fault::{Fault, Result};
use super::plan::{Frequencies, Span};
use super::receiver::{ReadBack, Receiver, Scope, Swept, Traces};
use super::setup::{Combine, Detector, InstrumentKind, Method, ReceiverSetup};
use super::stretches::Stretch;
use crate::analysis::phase::{Waveform, against_reference};
use crate::model::Phasor;
use crate::model::error::require;
use crate::model::units::{LevelUnit, format_frequency};
use tokio::time::Instant;

const TRIES_FOR_A_FRESH_SWEEP: usize = 3;
/// How far an analyser looks to each side of a listed line.
pub const LINE_REACH_BANDWIDTHS: f64 = 2.0;
/// Bandwidths that differ by less than this share are the same to a user.
const SAME_BANDWIDTH: f64 = 0.02;

pub struct Meter<'a> {
    receiver: &'a mut Receiver,
    read_back: ReadBack,
    /// Whether each frequency is tuned by itself.
    stepped: bool,
    freqs_hz: Vec<f64>,
    /// Where each listed frequency was last found.
    tuned_hz: Vec<f64>,
    readings: usize,
    reading_s: f64,
    /// The part of that for which the probe must be in place.
    acquisition_s: f64,
    /// The whole sweep, and the parts of it that are swept in its place, if any.
    span: Option<Span>,
    stretches: Vec<Stretch>,
    /// The previous raw data. Noise never repeats, so data that does is stale.
    last_traces: Traces,
    last_waveforms: Vec<Waveform>,
}

impl<'a> Meter<'a> {
    pub async fn prepare(
        receiver: &'a mut Receiver,
        setup: &ReceiverSetup,
        frequencies: &Frequencies,
    ) -> Result<Self> {
        setup.validate(frequencies)?;
        let mut meter = Self::set_up(receiver, setup, frequencies).await?;
        meter.time_a_reading().await?;
        Ok(meter)
    }

    /// Prepares a search for peaks, in which only magnitudes count.
    pub async fn prepare_survey(
        receiver: &'a mut Receiver,
        setup: &ReceiverSetup,
        band: &Frequencies,
    ) -> Result<Self> {
        band.validate()?;
        let mut meter = Self::set_up(receiver, &for_magnitudes(setup), band).await?;
        meter.measure_once().await?;
        Ok(meter)
    }

    /// Sets the instrument up and tunes it, but takes no reading.
    pub async fn set_up(
        receiver: &'a mut Receiver,
        setup: &ReceiverSetup,
        frequencies: &Frequencies,
    ) -> Result<Self> {
        setup.validate_settings()?;
        let needed = setup.method.instrument();
        let identity = receiver.identity();
        require!(
            identity.kind == needed,
            "the chosen method is for a {needed}, but {} is a {}",
            identity.text,
            identity.kind
        );
        let mut meter = Self {
            receiver,
            read_back: ReadBack::of(setup),
            stepped: false,
            freqs_hz: Vec::new(),
            tuned_hz: Vec::new(),
            readings: 0,
            reading_s: 0.0,
            acquisition_s: 0.0,
            span: None,
            stretches: Vec::new(),
            last_traces: Vec::new(),
            last_waveforms: Vec::new(),
        };
        meter.change(setup, frequencies).await?;
        Ok(meter)
    }

    /// Sets the instrument up anew, for the same method.
    pub async fn change(&mut self, setup: &ReceiverSetup, frequencies: &Frequencies) -> Result<()> {
        self.read_back = match self.receiver {
            Receiver::Scope(scope) => scope.prepare(setup).await?,
            Receiver::Swept(swept) => swept.prepare(setup).await?,
        };
        note_bandwidth(&mut self.read_back, setup.bandwidth_hz);
        self.tune(frequencies).await
    }

    /// Changes the frequencies, and nothing else.
    pub async fn tune(&mut self, frequencies: &Frequencies) -> Result<()> {
        self.stepped = matches!(frequencies, Frequencies::ListHz(_));
        self.freqs_hz = frequencies.nominal_hz();
        self.span = None;
        self.stretches.clear();
        match (&mut *self.receiver, frequencies) {
            (Receiver::Scope(_), _) => {}
            (Receiver::Swept(swept), Frequencies::Sweep(span)) => {
                self.freqs_hz = swept.tune_and_verify(*span).await?;
                self.span = Some(*span);
                note_gaps(&mut self.read_back, &self.freqs_hz);
            }
            (Receiver::Swept(swept), Frequencies::ListHz(_)) => {
                for &freq_hz in &self.freqs_hz {
                    swept.tune_and_verify(span_at(freq_hz, &self.read_back.setup)).await?;
                }
            }
        }
        self.tuned_hz.clone_from(&self.freqs_hz);
        self.readings = 0;
        Ok(())
    }

    /// The first reading flushes whatever the instrument held, and the second one is timed.
    async fn time_a_reading(&mut self) -> Result<()> {
        self.measure_once().await?;
        let began = Instant::now();
        if self.is_one_acquisition() {
            self.acquire().await?;
            self.acquisition_s = began.elapsed().as_secs_f64();
            match self.read_out().await {
                Err(Fault::StaleSweep) => self.measure_once().await?,
                other => other?,
            };
        } else {
            self.measure_once().await?;
        }
        self.reading_s = began.elapsed().as_secs_f64() * self.read_back.setup.sweeps as f64;
        // Only a record shows how long an oscilloscope really records.
        if let Some(waveform) = self.last_waveforms.first() {
            let wanted_hz = self.read_back.setup.bandwidth_hz;
            let shortfall = self.read_back.setup.record_s() / waveform.duration_s();
            if shortfall > 1.0 + SAME_BANDWIDTH {
                self.read_back.setup.bandwidth_hz *= shortfall;
                note_bandwidth(&mut self.read_back, wanted_hz);
            }
        }
        Ok(())
    }

    pub fn receiver(&mut self) -> &mut Receiver {
        self.receiver
    }

    pub fn read_back(&self) -> &ReadBack {
        &self.read_back
    }

    pub fn freqs_hz(&self) -> &[f64] {
        &self.freqs_hz
    }

    pub fn reading_s(&self) -> f64 {
        self.reading_s
    }

    pub fn hold_maximum(&mut self, sweeps: usize) {
        let setup = &mut self.read_back.setup;
        self.reading_s *= sweeps as f64 / setup.sweeps as f64;
        setup.sweeps = sweeps;
        setup.combine = Combine::MaxHold;
    }

    /// A new reading of each probe input. Averaging and max-hold are done here, on single sweeps,
    /// so nothing can carry over from the previous point.
    pub async fn measure(&mut self) -> Result<Traces> {
        if let Method::TunedReceiver { track_every, search_ppm } = self.read_back.setup.method
            && self.stepped
            && self.readings.is_multiple_of(track_every)
        {
            self.track(search_ppm).await?;
        }
        self.readings += 1;
        let in_power = self.receiver.identity().kind == InstrumentKind::SpectrumAnalyser;
        let mut total = self.measure_once().await?;
        for earlier in 1..self.read_back.setup.sweeps {
            let next = self.measure_once().await?;
            let weight = 1.0 / (earlier + 1) as f64;
            for (sum, value) in total.iter_mut().flatten().zip(next.into_iter().flatten()) {
                *sum = match self.read_back.setup.combine {
                    Combine::MaxHold => sum.re.max(value.re).into(),
                    Combine::Average if in_power => {
                        (sum.norm_sqr() * (1.0 - weight) + value.norm_sqr() * weight).sqrt().into()
                    }
                    Combine::Average => *sum + (value - *sum) * weight,
                };
            }
        }
        Ok(total)
    }

    async fn measure_once(&mut self) -> Result<Traces> {
        if !self.stretches.is_empty() {
            return self.sweep_stretches().await;
        }
        let swept = match self.receiver {
            Receiver::Scope(scope) => {
                let waveforms = fresh_capture(scope, &mut self.last_waveforms).await?;
                return tones(&waveforms, &self.freqs_hz, self.read_back.setup.method);
            }
            Receiver::Swept(swept) => swept.as_mut(),
        };
        if !self.stepped {
            return Ok(in_volts(fresh_sweep(swept, &mut self.last_traces).await?, &self.read_back.setup));
        }
        let mut inputs = vec![Vec::new(); self.read_back.setup.probe_inputs()];
        for &freq_hz in &self.tuned_hz {
            swept.tune(span_at(freq_hz, &self.read_back.setup)).await?;
            let traces = in_volts(fresh_sweep(swept, &mut self.last_traces).await?, &self.read_back.setup);
            for (input, trace) in inputs.iter_mut().zip(traces) {
                input.push(match swept.identity().kind {
                    InstrumentKind::Vna => trace.iter().sum::<Phasor>() / trace.len() as f64,
                    _ => trace.iter().map(|value| value.re).fold(0.0, f64::max).into(),
                });
            }
        }
        Ok(inputs)
    }

    /// Finds each line again on the reference probe, since a free-running clock drifts.
    async fn track(&mut self, search_ppm: f64) -> Result<()> {
        let Receiver::Swept(swept) = self.receiver else { return Ok(()) };
        for tuned_hz in &mut self.tuned_hz {
            let wide_hz = (*tuned_hz * search_ppm * 1e-6).max(self.read_back.setup.bandwidth_hz);
            let points = ((4.0 * wide_hz / self.read_back.setup.bandwidth_hz) as usize).clamp(11, 1601);
            for (reach_hz, points) in [(wide_hz, points), (self.read_back.setup.bandwidth_hz / 2.0, 21)] {
                let span = Span::around(*tuned_hz, reach_hz, points);
                swept.tune(span).await?;
                let reference =
                    fresh_sweep(swept.as_mut(), &mut self.last_traces).await?.pop().unwrap_or_default();
                let levels = reference.iter().map(|value| value.norm()).zip(span.freqs_hz());
                *tuned_hz = levels
                    .max_by(|a, b| a.0.total_cmp(&b.0))
                    .map_or(*tuned_hz, |(_, freq_hz)| freq_hz.round());
            }
        }
        Ok(())
    }
}

/// The same instrument, without what only phase needs.
pub fn for_magnitudes(setup: &ReceiverSetup) -> ReceiverSetup {
    let method = match setup.method {
        Method::Oscilloscope { lo_hz, .. } => Method::Oscilloscope { lo_hz, fundamental_hz: None },
        Method::ThreeReadings { .. } => Method::MagnitudeOnly,
        other => other,
    };
    ReceiverSetup { method, ..setup.clone() }
}

fn note_bandwidth(read_back: &mut ReadBack, wanted_hz: f64) {
    let actual_hz = read_back.setup.bandwidth_hz;
    if (actual_hz / wanted_hz - 1.0).abs() > SAME_BANDWIDTH {
        read_back.note(&format!(
            "The instrument took a bandwidth of {}, where {} was asked for.",
            format_frequency(actual_hz),
            format_frequency(wanted_hz)
        ));
    }
}

/// Only a peak detector gives a line its level when the points lie further apart than the bandwidth.
fn note_gaps(read_back: &mut ReadBack, freqs_hz: &[f64]) {
    let setup = &read_back.setup;
    if let [first_hz, second_hz, ..] = freqs_hz
        && setup.method.instrument() == InstrumentKind::SpectrumAnalyser
        && setup.detector != Detector::Peak
        && second_hz - first_hz > setup.bandwidth_hz
    {
        read_back.note(
            "The sweep's points lie further apart than the bandwidth, so this detector reads lines low or misses \
             them. Use the peak detector, or more points.",
        );
    }
}

/// The sweep that measures one listed frequency. An analyser looks a little to each side.
fn span_at(freq_hz: f64, setup: &ReceiverSetup) -> Span {
    match setup.method.instrument() {
        InstrumentKind::SpectrumAnalyser => {
            Span::around(freq_hz, LINE_REACH_BANDWIDTHS * setup.bandwidth_hz, 101)
        }
        _ => Span::around(freq_hz, 0.0, 2),
    }
}

async fn fresh_sweep(swept: &mut dyn Swept, last: &mut Traces) -> Result<Traces> {
    for _ in 0..TRIES_FOR_A_FRESH_SWEEP {
        let traces = swept.sweep().await?;
        if traces != *last {
            last.clone_from(&traces);
            return Ok(traces);
        }
    }
    Err(Fault::StaleSweep)
}

/// A capture that ends between two reads leaves only the first channel stale.
fn is_stale(waveforms: &[Waveform], earlier: &[Waveform]) -> bool {
    waveforms.iter().zip(earlier).any(|(new, old)| new == old && !new.is_flat())
}

async fn fresh_capture(scope: &mut Scope, last: &mut Vec<Waveform>) -> Result<Vec<Waveform>> {
    for _ in 0..TRIES_FOR_A_FRESH_SWEEP {
        let waveforms = scope.capture().await?;
        let stale = is_stale(&waveforms, last);
        last.clone_from(&waveforms);
        if !stale {
            return Ok(waveforms);
        }
    }
    Err(Fault::StaleSweep)
}

fn in_volts(mut traces: Traces, setup: &ReceiverSetup) -> Traces {
    match setup.method {
        Method::S21 => {
            let drive_v = LevelUnit::Dbm.magnitude_si(setup.power_dbm);
            traces.iter_mut().flatten().for_each(|ratio| *ratio *= drive_v);
        }
        Method::TunedReceiver { .. } => {
            let reference = traces.pop().unwrap_or_default();
            for trace in &mut traces {
                trace
                    .iter_mut()
                    .zip(&reference)
                    .for_each(|(value, r)| *value = against_reference(*value, *r, 1.0));
            }
        }
        _ => {}
    }
    traces
}

/// The probes' phasors against the reference, which is the last waveform.
fn tones(waveforms: &[Waveform], freqs_hz: &[f64], method: Method) -> Result<Traces> {
    let (Method::Oscilloscope { lo_hz, fundamental_hz }, Some((reference, probes))) =
        (method, waveforms.split_last())
    else {
        return Err(Fault::invalid("the oscilloscope gave no waveform"));
    };
    let lo_hz = lo_hz.unwrap_or(0.0);
    let tone = |waveform: &Waveform, freq_hz: f64| {
        let value = waveform.tone((freq_hz - lo_hz).abs());
        // A local oscillator above the signal mirrors its phase.
        if lo_hz > freq_hz { value.conj() } else { value }
    };
    let nyquist_hz = 0.5 / reference.interval_s;
    let lowest_hz = 5.0 / reference.duration_s();
    let mut inputs = vec![Vec::new(); probes.len()];
    for &freq_hz in freqs_hz {
        require!(
            (lowest_hz..nyquist_hz).contains(&(freq_hz - lo_hz).abs()),
            "the oscilloscope's record covers {} to {}, which misses {}; change the bandwidth or down-convert",
            format_frequency(lowest_hz),
            format_frequency(nyquist_hz),
            format_frequency((freq_hz - lo_hz).abs())
        );
        require!(
            fundamental_hz.is_none() || lo_hz == 0.0,
            "harmonics cannot be tied together through a mixer"
        );
        let reference_hz = fundamental_hz.unwrap_or(freq_hz);
        let anchor = tone(reference, reference_hz);
        let harmonic = (freq_hz / reference_hz).round();
        for (input, probe) in inputs.iter_mut().zip(probes) {
            input.push(against_reference(tone(probe, freq_hz), anchor, harmonic));
        }
    }
    Ok(inputs)
}
