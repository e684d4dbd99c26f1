//! Oscilloscopes: one acquisition, then every channel read from it with its own scaling.

use super::dialect::{Data, Setting};
use super::scpi::{Input, Scpi};
use super::{ReceiverSetup, Result};
use crate::analysis::phase::Waveform;
use crate::bench::Fault;

const RIGOL_PAGE_SAMPLES: usize = 250_000;
const MAX_SAMPLES: usize = 25_000_000;

/// volts = code × `volts_per_code` + `offset_v`
struct Scaling {
    volts_per_code: f64,
    offset_v: f64,
    interval_s: f64,
    samples: usize,
}

pub struct Scope {
    scpi: Scpi,
    inputs: Vec<Input>,
    record_s: f64,
}

impl Scope {
    pub fn new(scpi: Scpi) -> Self {
        Self { scpi, inputs: Vec::new(), record_s: 0.0 }
    }

    pub fn identity(&self) -> &str {
        &self.scpi.identity
    }

    /// The probe's outputs go to the first channels, and the reference to the next.
    pub async fn prepare(&mut self, setup: &ReceiverSetup) -> Result<()> {
        let count = setup.probe_inputs() + 1;
        self.inputs = (1..=count).map(|number| Input { number, count, ..Input::default() }).collect();
        self.record_s = setup.record_s();
        let scpi = &mut self.scpi;
        scpi.write("*CLS");
        scpi.write_all(|dialect| &dialect.setup, &self.inputs[0]);
        // Both scales come in steps of 1-2-5.
        let (volts, seconds) = (setup.volts_per_division, self.record_s / 10.0);
        for input in &self.inputs {
            scpi.write_all(|dialect| &dialect.each_input, input);
            scpi.apply(Setting::VoltsPerDivision, input, volts, 0.7 * volts).await?;
        }
        scpi.apply(Setting::SecondsPerDivision, &self.inputs[0], seconds, 1.5 * seconds).await?;
        scpi.check_errors().await
    }

    pub async fn capture(&mut self) -> Result<Vec<Waveform>> {
        self.scpi.acquire(4.0 * self.record_s).await?;
        let mut waveforms = Vec::new();
        for input in self.inputs.clone() {
            waveforms.push(self.read(&input).await?);
        }
        self.scpi.check_errors().await?;
        Ok(waveforms)
    }

    async fn read(&mut self, input: &Input) -> Result<Waveform> {
        self.scpi.write_all(|dialect| &dialect.select, input);
        let (data, query) = (self.scpi.dialect.data, input.fill(&self.scpi.dialect.read));
        let scaling = self.scaling(input).await?;
        if !((16..=MAX_SAMPLES).contains(&scaling.samples)
            && scaling.interval_s > 0.0
            && scaling.volts_per_code.is_normal())
        {
            return Err(self.scpi.link.malformed("an empty or unusable waveform description"));
        }
        let mut bytes = Vec::new();
        while bytes.len() < scaling.samples {
            // Pages can be shorter than announced, so each starts where the last one ended.
            match data {
                Data::RigolWaveform => {
                    self.scpi.write(&format!(":WAV:STAR {}", bytes.len() + 1));
                    self.scpi.write(&format!(
                        ":WAV:STOP {}",
                        scaling.samples.min(bytes.len() + RIGOL_PAGE_SAMPLES)
                    ));
                }
                Data::SiglentWaveform => self.scpi.write(&format!(":WAV:STAR {}", bytes.len())),
                _ if !bytes.is_empty() => break,
                _ => {}
            }
            let page = self.scpi.query_block(&query).await?;
            if page.is_empty() {
                break;
            }
            bytes.extend(page);
        }
        if bytes.len() != scaling.samples {
            return Err(self.scpi.link.malformed(format!("{} samples of {}", bytes.len(), scaling.samples)));
        }
        let unsigned = matches!(data, Data::RigolWaveform | Data::KeysightWaveform);
        let code = |byte: u8| if unsigned { f64::from(byte) } else { f64::from(byte as i8) };
        let rails = if unsigned { [0, 255] } else { [0x80, 0x7f] };
        if bytes.iter().filter(|byte| rails.contains(byte)).count() > bytes.len() / 1000 {
            return Err(Fault::Overload);
        }
        let volts =
            bytes.into_iter().map(|byte| code(byte) * scaling.volts_per_code + scaling.offset_v).collect();
        Ok(Waveform { interval_s: scaling.interval_s, volts })
    }

    async fn scaling(&mut self, input: &Input) -> Result<Scaling> {
        let scpi = &mut self.scpi;
        match scpi.dialect.data {
            data @ (Data::RigolWaveform | Data::KeysightWaveform) => {
                let preamble = scpi.query_numbers(":WAV:PRE?").await?;
                let [_, _, samples, _, interval_s, _, _, volts_per_code, origin, reference] = preamble[..]
                else {
                    return Err(scpi.link.malformed("a preamble without ten fields"));
                };
                // The same field is in codes on a Rigol and in volts on a Keysight.
                let origin_v = if data == Data::RigolWaveform { -origin * volts_per_code } else { origin };
                Ok(Scaling {
                    volts_per_code,
                    offset_v: origin_v - reference * volts_per_code,
                    interval_s,
                    samples: samples as usize,
                })
            }
            Data::TektronixWaveform => {
                let volts_per_code = scpi.query_number("WFMO:YMULT?").await?;
                let offset_v = scpi.query_number("WFMO:YZERO?").await?
                    - scpi.query_number("WFMO:YOFF?").await? * volts_per_code;
                let interval_s = scpi.query_number("WFMO:XINCR?").await?;
                Ok(Scaling {
                    volts_per_code,
                    offset_v,
                    interval_s,
                    samples: scpi.query_number("WFMO:NR_PT?").await? as usize,
                })
            }
            data @ (Data::SiglentWaveform | Data::LecroyWaveform) => {
                let query = if data == Data::SiglentWaveform { ":WAV:PRE?" } else { "C{n}:WF? DESC" };
                let descriptor = scpi.query_block(&input.fill(query)).await?;
                if descriptor.len() < 332 {
                    return Err(scpi.link.malformed("a short waveform descriptor"));
                }
                let word = |offset: usize| std::array::from_fn(|i| descriptor[offset + i]);
                let float = |offset: usize| f64::from(f32::from_le_bytes(word(offset)));
                let [codes_per_division, probe] =
                    if data == Data::SiglentWaveform { [float(164), float(328)] } else { [1.0; 2] };
                // Models with a 16-bit converter count its codes, though only the top byte is sent.
                let codes_per_division =
                    if codes_per_division > 256.0 { codes_per_division / 256.0 } else { codes_per_division };
                Ok(Scaling {
                    volts_per_code: float(156) / codes_per_division * probe,
                    offset_v: -float(160) * probe,
                    interval_s: float(176),
                    samples: u32::from_le_bytes(word(116)) as usize,
                })
            }
            _ => Err(Fault::invalid(format!(
                "the dialect '{}' needs a waveform kind as its data",
                scpi.dialect.name
            ))),
        }
    }
}
