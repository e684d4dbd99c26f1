//! SCPI VNAs and spectrum analysers, driven by their dialect.

use super::dialect::{Data, Setting};
use super::scpi::{Input, Scpi};
use super::{InstrumentKind, ReceiverSetup, Result, Span, Swept, Traces};
use crate::bench::estimate::sweep_s;
use crate::bench::setup::Method;
use crate::model::Phasor;
use crate::model::units::LevelUnit;
use async_trait::async_trait;

pub struct SweptScpi {
    scpi: Scpi,
    inputs: Vec<Input>,
    volts_per_unit: f64,
    bandwidth_hz: f64,
    span: Span,
}

impl SweptScpi {
    pub fn new(scpi: Scpi) -> Self {
        let span = Span { start_hz: 0.0, stop_hz: 0.0, points: 0 };
        Self { scpi, inputs: Vec::new(), volts_per_unit: 1.0, bandwidth_hz: 1.0, span }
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
            (Method::TunedReceiver { .. }, None) => Err(self
                .scpi
                .link
                .refused(format!("the {} cannot give the phase of a lone receiver", self.scpi.dialect.name))),
            _ => Ok(vec![String::new()]),
        }
    }

    async fn read_numbers(&mut self, input: &Input) -> Result<Vec<f64>> {
        self.scpi.write_all(|dialect| &dialect.select, input);
        let query = input.fill(&self.scpi.dialect.read);
        Ok(match self.scpi.dialect.data {
            Data::F32Little => self
                .scpi
                .query_block(&query)
                .await?
                .as_chunks()
                .0
                .iter()
                .map(|&bytes| f32::from_le_bytes(bytes).into())
                .collect(),
            Data::F64Little => self
                .scpi
                .query_block(&query)
                .await?
                .as_chunks()
                .0
                .iter()
                .map(|&bytes| f64::from_le_bytes(bytes))
                .collect(),
            _ => self.scpi.query_numbers(&query).await?,
        })
    }
}

#[async_trait]
impl Swept for SweptScpi {
    fn identity(&self) -> &str {
        &self.scpi.identity
    }

    fn kind(&self) -> InstrumentKind {
        self.scpi.dialect.kind
    }

    async fn prepare(&mut self, setup: &ReceiverSetup) -> Result<()> {
        let parameters = self.parameters(setup)?;
        let count = parameters.len();
        self.inputs = parameters
            .into_iter()
            .zip(1..)
            .map(|(parameter, number)| Input { number, count, parameter })
            .collect();
        let (scpi, first) = (&mut self.scpi, &self.inputs[0]);
        scpi.write("*CLS");
        scpi.write_all(|dialect| &dialect.setup, first);
        self.inputs.iter().for_each(|input| scpi.write_all(|dialect| &dialect.each_input, input));
        if let Some(command) = scpi.dialect.detectors.get(&setup.detector).cloned() {
            scpi.write(&command);
        }
        // Bandwidths come in steps of 1-3-10, so the nearest one may be off by a factor of two.
        self.bandwidth_hz =
            scpi.apply(Setting::Bandwidth, first, setup.bandwidth_hz, 0.9 * setup.bandwidth_hz).await?;
        scpi.apply(Setting::Attenuation, first, setup.attenuation_db, 2.5).await?;
        if setup.method == Method::S21 {
            scpi.apply(Setting::Power, first, setup.power_dbm, 0.1).await?;
            scpi.write_all(|dialect| &dialect.source_on, first);
        } else {
            scpi.write_all(|dialect| &dialect.source_off, first);
        }
        scpi.check_errors().await
    }

    async fn tune(&mut self, span: Span) -> Result<()> {
        self.span = Span { points: self.scpi.dialect.fixed_points.unwrap_or(span.points), ..span };
        let input = Input::default();
        // Start goes twice, since the old stop may have held it back.
        for (setting, value) in [
            (Setting::Start, span.start_hz),
            (Setting::Stop, span.stop_hz),
            (Setting::Start, span.start_hz),
            (Setting::Points, span.points as f64),
        ] {
            self.scpi.set(setting, &input, value);
        }
        Ok(())
    }

    async fn tune_and_verify(&mut self, span: Span) -> Result<Vec<f64>> {
        self.tune(span).await?;
        let (scpi, input) = (&mut self.scpi, Input::default());
        scpi.verify(Setting::Start, &input, span.start_hz, 1.0 + 1e-6 * span.start_hz).await?;
        scpi.verify(Setting::Stop, &input, span.stop_hz, 1.0 + 1e-6 * span.stop_hz).await?;
        scpi.verify(Setting::Points, &input, self.span.points as f64, 0.0).await?;
        scpi.check_errors().await?;
        Ok(self.span.freqs_hz())
    }

    async fn sweep(&mut self) -> Result<Traces> {
        let Span { start_hz, stop_hz, points } = self.span;
        let expected_s = sweep_s(self.kind(), self.bandwidth_hz, stop_hz - start_hz, points);
        self.scpi.acquire(4.0 * expected_s * self.inputs.len() as f64).await?;
        let is_vna = self.kind() == InstrumentKind::Vna;
        let skipped = usize::from(self.scpi.dialect.data == Data::AsciiWithFrequency);
        let width = skipped + if is_vna { 2 } else { 1 };
        let mut traces = Vec::new();
        for input in self.inputs.clone() {
            let numbers = self.read_numbers(&input).await?;
            if numbers.len() != points * width {
                return Err(self.scpi.link.malformed(format!(
                    "{} numbers where {} were due",
                    numbers.len(),
                    points * width
                )));
            }
            if !numbers.iter().all(|number| number.abs() < 9e37) {
                return Err(self.scpi.link.malformed("values that it marks as invalid"));
            }
            let value = |group: &[f64]| match group[skipped..] {
                [re, im] => Phasor::new(re, im) * self.volts_per_unit,
                _ => LevelUnit::Dbm.magnitude_si(group[skipped]).into(),
            };
            traces.push(numbers.chunks(width).map(value).collect());
        }
        self.scpi.check_errors().await?;
        Ok(traces)
    }

    async fn silence(&mut self) -> Result<()> {
        self.scpi.write_all(|dialect| &dialect.abort, &Input::default());
        self.scpi.write_all(|dialect| &dialect.source_off, &Input::default());
        // Some instruments log an abort as an error.
        self.scpi.write("*CLS");
        self.scpi.check_errors().await
    }
}
