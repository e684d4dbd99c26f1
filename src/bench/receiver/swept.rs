//! SCPI VNAs and spectrum analysers, driven by their dialect.

use super::dialect::{Data, Setting, State};
use super::numbers::{INVALID_FROM, factor_between, steps_around};
use super::scpi::{Input, Scpi};
use super::sweep_end::{SweepEnd, SweepTime};
use super::{Identity, InstrumentKind, ReadBack, ReceiverSetup, Result, Span, Swept, Traces, UNTUNED};
use crate::bench::Fault;
use crate::bench::estimate::sweep_s;
use crate::bench::setup::Method;
use crate::model::Phasor;
use crate::model::units::LevelUnit;
use async_trait::async_trait;

/// The gain of a built-in preamplifier, by which it overloads sooner.
const PREAMPLIFIER_DB: f64 = 20.0;
/// Half of the coarsest attenuator's step.
const ATTENUATION_TOLERANCE_DB: f64 = 2.5;
const POWER_TOLERANCE_DB: f64 = 0.1;
/// An instrument that rounds one way to steps of 1-3-10 is off by less than this factor.
const BANDWIDTH_FACTOR: f64 = 3.4;
/// A video filter this much wider than the resolution filter leaves a pulse its height.
const VIDEO_RATIO: f64 = 3.0;

/// What an instrument made of a number of points.
#[derive(Clone, Copy)]
enum Points {
    AsAsked,
    Moved { asked: usize, taken: usize },
    Fixed(usize),
}

pub struct SweptScpi {
    scpi: Scpi,
    inputs: Vec<Input>,
    volts_per_unit: f64,
    bandwidth_hz: f64,
    /// The size of a value in a trace that means overload.
    overload: f64,
    points: Points,
    span: Span,
    /// The sweep time that an analyser stated for its last verified span.
    stated_sweep_s: f64,
    sweep_end: SweepEnd,
}

impl SweptScpi {
    pub fn new(scpi: Scpi) -> Self {
        Self {
            sweep_end: SweepEnd::new(&scpi),
            scpi,
            inputs: Vec::new(),
            volts_per_unit: 1.0,
            bandwidth_hz: 1.0,
            overload: f64::INFINITY,
            points: Points::AsAsked,
            span: UNTUNED,
            stated_sweep_s: 0.0,
        }
    }

    fn is_vna(&self) -> bool {
        self.scpi.identity.kind == InstrumentKind::Vna
    }

    /// Port 1 drives the board or takes the reference; the probe's outputs go to ports 2 and up.
    fn parameters(&mut self, setup: &ReceiverSetup) -> Result<Vec<String>> {
        let ports = 2..2 + setup.probe_inputs();
        self.volts_per_unit = 1.0;
        match (setup.method, &self.scpi.dialect.lone_receiver) {
            (Method::S21, _) => Ok(ports.map(|port| format!("S{port}1")).collect()),
            (Method::TunedReceiver { .. }, Some(lone)) => {
                self.volts_per_unit = lone.volts_per_unit;
                Ok(ports.chain([1]).map(|port| lone.parameter.replace("{port}", &port.to_string())).collect())
            }
            (Method::TunedReceiver { .. }, None) => {
                let name = &self.scpi.dialect.name;
                Err(self.scpi.link.refused(format!("the {name} cannot give the phase of a lone receiver")))
            }
            _ => Ok(vec![String::new()]),
        }
    }

    async fn set_bandwidth(&mut self, wanted_hz: f64) -> Result<f64> {
        let input = Input::default();
        let mut actual_hz = self.scpi.apply(Setting::Bandwidth, &input, wanted_hz, f64::INFINITY).await?;
        // A DSA815 rounds 9 kHz down to 3 kHz, though it has 10 kHz.
        if factor_between(actual_hz, wanted_hz) > 2.01 {
            let by_distance =
                |a: &f64, b: &f64| factor_between(*a, wanted_hz).total_cmp(&factor_between(*b, wanted_hz));
            let nearest_hz =
                steps_around(wanted_hz, &[1, 3]).into_iter().min_by(by_distance).unwrap_or(wanted_hz);
            actual_hz = self.scpi.apply(Setting::Bandwidth, &input, nearest_hz, f64::INFINITY).await?;
        }
        if !(wanted_hz / 10.0..=wanted_hz * BANDWIDTH_FACTOR).contains(&actual_hz) {
            return Err(self.scpi.moved(Setting::Bandwidth, wanted_hz, actual_hz));
        }
        Ok(actual_hz)
    }

    async fn set_video_bandwidth(&mut self, read_back: &mut ReadBack) -> Result<()> {
        let setting = Setting::VideoBandwidth;
        if !self.scpi.dialect.settings.contains_key(&setting) {
            return Ok(());
        }
        let mut last_hz = None;
        for wanted_hz in [VIDEO_RATIO * self.bandwidth_hz, self.bandwidth_hz] {
            last_hz = self.scpi.try_set(setting, &wanted_hz.to_string()).await?;
            if last_hz.is_some_and(|actual_hz| actual_hz >= 0.9 * self.bandwidth_hz) {
                read_back.confirm(setting.name());
                return Ok(());
            }
        }
        match last_hz {
            Some(actual_hz) => return Err(self.scpi.moved(setting, self.bandwidth_hz, actual_hz)),
            None => read_back.doubt(setting.name()),
        }
        Ok(())
    }

    async fn set_preamplifier(&mut self, read_back: &mut ReadBack) -> Result<()> {
        let name = Setting::Preamplifier.name();
        let input = Input::default();
        let is_wanted = read_back.setup.preamplifier;
        if let Some(header) = self.scpi.header(Setting::Preamplifier, &input) {
            let command = format!("{header} {}", if is_wanted { "ON" } else { "OFF" });
            self.scpi
                .put_right(&State { optional: true, ..State::of(name, &command) }, &input, read_back)
                .await?;
        }
        if is_wanted && !read_back.confirmed.iter().any(|setting| setting == name) {
            read_back.setup.preamplifier = false;
            read_back.note("The analyser has no preamplifier that nearscan can turn on.");
        }
        Ok(())
    }

    /// A low reference level clips strong lines, so it goes as high as the attenuation allows.
    async fn set_reference_level(&mut self, loss_db: f64, read_back: &mut ReadBack) -> Result<()> {
        let setting = Setting::ReferenceLevel;
        let Some(wanted_dbm) = self.scpi.dialect.reference_dbm.map(|level_dbm| level_dbm + loss_db) else {
            return Ok(());
        };
        // No analyser's scale goes higher.
        let wanted_dbm = wanted_dbm.min(20.0);
        match self.scpi.try_set(setting, &wanted_dbm.to_string()).await? {
            Some(actual_dbm) if actual_dbm >= wanted_dbm - 10.0 => read_back.confirm(setting.name()),
            Some(actual_dbm) => return Err(self.scpi.moved(setting, wanted_dbm, actual_dbm)),
            None => read_back.doubt(setting.name()),
        }
        Ok(())
    }

    /// Returns how much lies between the input and the mixer, in dB.
    async fn prepare_analyser(&mut self, read_back: &mut ReadBack) -> Result<f64> {
        let input = Input::default();
        if let Some(command) = self.scpi.dialect.detectors.get(&read_back.setup.detector).cloned() {
            // A dialect without states makes no promise that its commands can be read back.
            if self.scpi.dialect.states.is_empty() {
                self.scpi.write(&command);
            } else {
                self.scpi.put_right(&State::of("detector", &command), &input, read_back).await?;
            }
        }
        self.set_video_bandwidth(read_back).await?;
        self.set_preamplifier(read_back).await?;
        let wanted_db = read_back.setup.attenuation_db;
        let gain_db = if read_back.setup.preamplifier { PREAMPLIFIER_DB } else { 0.0 };
        let first_db =
            self.scpi.apply(Setting::Attenuation, &input, wanted_db, ATTENUATION_TOLERANCE_DB).await?;
        self.scpi.check_errors().await?;
        self.set_reference_level(first_db - gain_db, read_back).await?;
        // The reference level may have dragged the attenuator along.
        let actual_db =
            self.scpi.verify(Setting::Attenuation, &input, wanted_db, ATTENUATION_TOLERANCE_DB).await?;
        read_back.setup.attenuation_db = actual_db;
        Ok(actual_db - gain_db)
    }

    async fn read_numbers(&mut self, input: &Input) -> Result<Vec<f64>> {
        self.scpi.write_all(|dialect| &dialect.select, input);
        let query = input.fill(&self.scpi.dialect.read);
        match self.scpi.dialect.data {
            Data::F32Little => {
                let block = self.scpi.query_block(&query).await?;
                Ok(block.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes).into()).collect())
            }
            Data::F64Little => {
                let block = self.scpi.query_block(&query).await?;
                Ok(block.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect())
            }
            _ => self.scpi.query_numbers(&query).await,
        }
    }

    /// How many numbers a trace has before each value, and in all for each point.
    fn layout(&self) -> [usize; 2] {
        let leading = usize::from(self.scpi.dialect.data == Data::AsciiWithFrequency);
        [leading, leading + if self.is_vna() { 2 } else { 1 }]
    }

    fn sweep_time(&self) -> SweepTime {
        let Span { start_hz, stop_hz, points } = self.span;
        let each_s = sweep_s(self.scpi.identity.kind, self.bandwidth_hz, stop_hz - start_hz, points);
        let expected_s = each_s * self.inputs.len() as f64;
        if self.is_vna() {
            // What a VNA states is only a guide.
            return SweepTime { stated_s: 0.0, expected_s: expected_s.max(self.stated_sweep_s) };
        }
        SweepTime { stated_s: self.stated_sweep_s, expected_s }
    }

    /// Asks how long the sweep takes, and finds how to wait for it.
    async fn learn_timing(&mut self) -> Result<()> {
        self.stated_sweep_s =
            self.scpi.try_get(Setting::SweepTime).await?.unwrap_or(0.0).clamp(0.0, 86_400.0);
        let time = self.sweep_time();
        self.sweep_end.prove(&mut self.scpi, &self.inputs[0], time).await
    }

    /// Asks for a number of points, or else counts those of a short sweep.
    async fn learn_points(&mut self, span: Span) -> Result<Points> {
        let dialect = &self.scpi.dialect;
        if dialect.fixed_points.is_none() && dialect.settings.contains_key(&Setting::Points) {
            let wanted =
                dialect.point_range.map_or(span.points, |[fewest, most]| span.points.clamp(fewest, most));
            if let Some(taken) = self.scpi.try_set(Setting::Points, &wanted.to_string()).await? {
                if taken < 2.0 || factor_between(taken, wanted as f64) > 2.0 && taken < wanted as f64 {
                    return Err(self.scpi.moved(Setting::Points, wanted as f64, taken));
                }
                return Ok(Points::Moved { asked: span.points, taken: taken as usize });
            }
        }
        self.points = Points::Fixed(span.points);
        let stop_hz = span.stop_hz.min(span.start_hz + 10.0 * self.bandwidth_hz);
        self.tune(Span { stop_hz, ..span }).await?;
        self.learn_timing().await?;
        self.trigger().await?;
        let count = self.read_numbers(&self.inputs[0].clone()).await?.len() / self.layout()[1];
        if count < 2 {
            return Err(self.scpi.link.malformed("an empty trace"));
        }
        Ok(Points::Fixed(count))
    }

    /// LibreVNA prints each frequency, to six digits or more. In zero span it prints the time since the first point.
    fn check_axis(&self, numbers: &[f64], width: usize) -> Result<()> {
        let is_zero_span = self.span.start_hz == self.span.stop_hz;
        if is_zero_span && numbers[0] == 0.0 && numbers.iter().step_by(width).is_sorted() {
            return Ok(());
        }
        let printed = numbers.iter().step_by(width);
        if printed
            .zip(self.span.freqs_hz())
            .any(|(printed_hz, due_hz)| (printed_hz / due_hz - 1.0).abs() > 2e-5)
        {
            return Err(self.scpi.link.malformed("other frequencies than those of the sweep asked for"));
        }
        Ok(())
    }
}

#[async_trait]
impl Swept for SweptScpi {
    fn identity(&self) -> &Identity {
        &self.scpi.identity
    }

    async fn prepare(&mut self, setup: &ReceiverSetup) -> Result<ReadBack> {
        let parameters = self.parameters(setup)?;
        let count = parameters.len();
        self.inputs = parameters
            .into_iter()
            .zip(1..)
            .map(|(parameter, number)| Input { number, count, parameter })
            .collect();
        self.points = Points::AsAsked;
        self.stated_sweep_s = 0.0;
        let first = self.inputs[0].clone();
        let mut read_back = ReadBack::of(setup);
        self.scpi.set_up(&self.inputs, &mut read_back).await?;
        self.bandwidth_hz = self.set_bandwidth(setup.bandwidth_hz).await?;
        read_back.setup.bandwidth_hz = self.bandwidth_hz;
        self.scpi.check_errors().await?;
        let loss_db = if self.is_vna() { 0.0 } else { self.prepare_analyser(&mut read_back).await? };
        let overload_dbm = self.scpi.dialect.overload_dbm.unwrap_or(f64::INFINITY) + loss_db;
        self.overload = LevelUnit::Dbm.magnitude_si(overload_dbm);
        if setup.method == Method::S21 {
            let power_dbm =
                self.scpi.apply(Setting::Power, &first, setup.power_dbm, POWER_TOLERANCE_DB).await?;
            read_back.setup.power_dbm = power_dbm;
            self.overload /= LevelUnit::Dbm.magnitude_si(power_dbm);
            self.scpi.write_all(|dialect| &dialect.source_on, &first);
        } else {
            self.scpi.write_all(|dialect| &dialect.source_off, &first);
        }
        self.scpi.check_errors().await?;
        let level_setting = if self.is_vna() { Setting::Power } else { Setting::Attenuation };
        for setting in [Setting::Bandwidth, level_setting] {
            if self.scpi.dialect.settings.contains_key(&setting) {
                read_back.confirm(setting.name());
            }
        }
        Ok(read_back)
    }

    async fn tune(&mut self, span: Span) -> Result<()> {
        let input = Input::default();
        // Start goes twice, since the old stop may have held it back.
        self.scpi.set(Setting::Start, &input, span.start_hz);
        self.scpi.set(Setting::Stop, &input, span.stop_hz);
        self.scpi.set(Setting::Start, &input, span.start_hz);
        let points = match self.points {
            Points::Fixed(points) => points,
            Points::Moved { asked, taken } if asked == span.points => taken,
            _ => span.points,
        };
        if !matches!(self.points, Points::Fixed(_)) {
            self.scpi.set(Setting::Points, &input, points as f64);
        }
        self.span = Span { points, ..span };
        Ok(())
    }

    async fn tune_and_verify(&mut self, span: Span) -> Result<Vec<f64>> {
        let is_known = match self.points {
            Points::Fixed(_) => true,
            Points::Moved { asked, .. } => asked == span.points,
            Points::AsAsked => self.is_vna() && self.scpi.dialect.fixed_points.is_none(),
        };
        if !is_known {
            self.points = self.learn_points(span).await?;
        }
        self.tune(span).await?;
        let input = Input::default();
        self.scpi.verify(Setting::Start, &input, span.start_hz, 1.0 + 1e-6 * span.start_hz).await?;
        self.scpi.verify(Setting::Stop, &input, span.stop_hz, 1.0 + 1e-6 * span.stop_hz).await?;
        if !matches!(self.points, Points::Fixed(_)) {
            self.scpi.verify(Setting::Points, &input, self.span.points as f64, 0.0).await?;
        }
        self.scpi.check_errors().await?;
        self.learn_timing().await?;
        Ok(self.span.freqs_hz())
    }

    async fn trigger(&mut self) -> Result<()> {
        let time = self.sweep_time();
        self.sweep_end.sweep(&mut self.scpi, time).await?;
        self.scpi.check_overload().await
    }

    async fn fetch(&mut self) -> Result<Traces> {
        let [leading, width] = self.layout();
        let due = self.span.points * width;
        let mut traces: Traces = Vec::new();
        for input in self.inputs.clone() {
            let numbers = self.read_numbers(&input).await?;
            if numbers.len() != due {
                return Err(self
                    .scpi
                    .link
                    .malformed(format!("{} numbers where {due} were due", numbers.len())));
            }
            if !numbers.iter().all(|number| number.abs() < INVALID_FROM) {
                return Err(self.scpi.link.malformed("values that it marks as invalid"));
            }
            if leading > 0 {
                self.check_axis(&numbers, width)?;
            }
            let value = |point: &[f64]| match point[leading..] {
                [re, im] => Phasor::new(re, im) * self.volts_per_unit,
                _ => LevelUnit::Dbm.magnitude_si(point[leading]).into(),
            };
            traces.push(numbers.chunks(width).map(value).collect());
        }
        self.scpi.check_errors().await?;
        if traces.iter().flatten().any(|value| value.norm() > self.overload) {
            return Err(Fault::Overload);
        }
        Ok(traces)
    }

    fn holds_its_trace(&self) -> bool {
        true
    }

    async fn silence(&mut self) -> Result<()> {
        self.scpi.release().await
    }
}
