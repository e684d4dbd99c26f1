//! An RTL-SDR behind `rtl_tcp`, as an analyser for a list of lines.

mod stream;

use super::catalogue::RTL_SDR;
use super::{Identity, InstrumentKind, Link, ReadBack, ReceiverSetup, Result, Span, Swept, Traces, UNTUNED};
use crate::analysis::phase::FLAT_TOP;
use crate::bench::setup::Detector;
use crate::bench::{Device, Fault};
use crate::model::Phasor;
use crate::model::units::{LevelUnit, format_frequency};
use async_trait::async_trait;
use std::f64::consts::TAU;
use stream::{Freshness, SampleStream, command};

const SET_FREQUENCY: u8 = 1;
const SET_RATE: u8 = 2;
const SET_MANUAL_GAIN: u8 = 3;
const SET_GAIN: u8 = 4;
const SET_PPM: u8 = 5;
const SET_AGC: u8 = 8;
const SET_DIRECT_SAMPLING: u8 = 9;

const RATE_HZ: f64 = 2.048e6;
/// A line is kept clear of the spur at the centre, and of the filter's edge at half the rate.
const CENTRE_OFFSET_HZ: f64 = 450e3;
const WIDEST_SPAN_HZ: f64 = 400e3;
const BANDWIDTHS_HZ: [f64; 2] = [100.0, WIDEST_SPAN_HZ / 4.0];
/// Of the flat-top window.
const NOISE_BANDWIDTH_BINS: f64 = 3.77;
const FEWEST_SAMPLES: usize = 8192;
const MID_CODE: f64 = 127.5;
/// Roughly what fills the converter at no gain. Units differ by several dB.
const FULL_SCALE_DBM: f64 = -10.0;
const CLIPPED_ONE_IN: usize = 1000;
/// A cheap crystal is off by up to 100 ppm, which at 1 GHz is the reach of a line at this bandwidth.
const FORGIVING_BANDWIDTH_HZ: f64 = 50e3;

struct Tuner {
    name: &'static str,
    range_hz: [f64; 2],
    /// In tenths of a dB. The server takes the nearest without saying so.
    gains: &'static [i32],
}

const R820T_GAINS: &[i32] = &[
    0, 9, 14, 27, 37, 77, 87, 125, 144, 157, 166, 197, 207, 229, 254, 280, 297, 328, 338, 364, 372, 386, 402,
    421, 434, 439, 445, 480, 496,
];
const E4000_GAINS: &[i32] = &[-10, 15, 40, 65, 90, 115, 140, 165, 190, 215, 240, 290, 340, 420];

impl Tuner {
    fn of(code: u32) -> Option<Self> {
        match code {
            1 => Some(Self { name: "E4000", range_hz: [52e6, 2200e6], gains: E4000_GAINS }),
            5 => Some(Self { name: "R820T", range_hz: [24e6, 1766e6], gains: R820T_GAINS }),
            6 => Some(Self { name: "R828D", range_hz: [24e6, 1766e6], gains: R820T_GAINS }),
            _ => None,
        }
    }

    /// The gain that lies nearest to `attenuation_db` under the highest.
    fn gain_for(&self, attenuation_db: f64) -> i32 {
        let wanted = self.highest_gain() - (10.0 * attenuation_db).round() as i32;
        self.gains.iter().copied().min_by_key(|gain| (gain - wanted).abs()).unwrap_or(0)
    }

    fn highest_gain(&self) -> i32 {
        self.gains.last().copied().unwrap_or(0)
    }
}

pub struct RtlSdr {
    stream: SampleStream,
    identity: Identity,
    tuner: Tuner,
    detector: Detector,
    window: Vec<f64>,
    full_scale_v: f64,
    span: Span,
    centre_hz: f64,
    samples: Vec<Phasor>,
}

impl RtlSdr {
    pub async fn connect(mut link: Link) -> Result<Self> {
        let greeting = link.read_exactly(12, link.deadline(0.0)).await?;
        let [b'R', b'T', b'L', b'0', a, b, c, d, ..] = greeting[..] else {
            return Err(link.refused("it does not greet as rtl_tcp does"));
        };
        let tuner = Tuner::of(u32::from_be_bytes([a, b, c, d])).ok_or_else(|| {
            link.refused("its tuner is not an R820T, R828D or E4000, whose gains are known")
        })?;
        let text = format!("RTL-SDR with an {} tuner", tuner.name);
        Ok(Self {
            stream: SampleStream::start(link),
            identity: Identity { text, name: RTL_SDR.into(), kind: InstrumentKind::SpectrumAnalyser },
            tuner,
            detector: Detector::Peak,
            window: Vec::new(),
            full_scale_v: 1.0,
            span: UNTUNED,
            centre_hz: 0.0,
            samples: Vec::new(),
        })
    }

    /// The level in each bin, as a share of full scale.
    fn spectrum(&self) -> Vec<f64> {
        // Twice the window's length puts a bin on the flat of every line.
        let bins = (2 * self.window.len()).next_power_of_two();
        let fft = rustfft::FftPlanner::new().plan_fft_forward(bins);
        let segments =
            if self.detector == Detector::Sample { 1 } else { self.samples.len() / self.window.len() };
        let mut powers = vec![0.0; bins];
        for segment in self.samples.chunks_exact(self.window.len()).take(segments) {
            let mut values: Vec<Phasor> =
                segment.iter().zip(&self.window).map(|(sample, weight)| sample * weight).collect();
            values.resize(bins, Phasor::default());
            fft.process(&mut values);
            for (power, value) in powers.iter_mut().zip(values) {
                *power = match self.detector {
                    Detector::Peak => value.norm_sqr().max(*power),
                    Detector::Rms | Detector::Sample => *power + value.norm_sqr() / segments as f64,
                };
            }
        }
        powers.into_iter().map(f64::sqrt).collect()
    }
}

/// Scaled so that a tone keeps its size.
fn flat_top(length: usize) -> Vec<f64> {
    let weight = |index: usize| {
        let angle = TAU * (index as f64 / length as f64 - 0.5);
        FLAT_TOP.iter().zip(0..).map(|(term, order)| term * (f64::from(order) * angle).cos()).sum::<f64>()
    };
    (0..length).map(|index| weight(index) / (FLAT_TOP[0] * length as f64)).collect()
}

#[async_trait]
impl Swept for RtlSdr {
    fn identity(&self) -> &Identity {
        &self.identity
    }

    async fn prepare(&mut self, setup: &ReceiverSetup) -> Result<ReadBack> {
        let gain = self.tuner.gain_for(setup.attenuation_db);
        self.centre_hz = 0.0;
        // Without one of the plan's own, the server keeps the correction that it was started with.
        let correction = setup.crystal_ppm.map(|ppm| command(SET_PPM, ppm.cast_unsigned()));
        let settings = [
            command(SET_DIRECT_SAMPLING, 0),
            command(SET_RATE, RATE_HZ as u32),
            correction.unwrap_or_default(),
            command(SET_AGC, 0),
            command(SET_MANUAL_GAIN, 1),
            command(SET_GAIN, gain.cast_unsigned()),
        ];
        let freshness = self.stream.set_up(settings.concat()).await?;
        self.detector = setup.detector;
        self.full_scale_v = LevelUnit::Dbm.magnitude_si(FULL_SCALE_DBM - f64::from(gain) / 10.0);
        let mut read_back = ReadBack::of(setup);
        read_back.setup.bandwidth_hz = setup.bandwidth_hz.clamp(BANDWIDTHS_HZ[0], BANDWIDTHS_HZ[1]);
        read_back.setup.attenuation_db = f64::from(self.tuner.highest_gain() - gain) / 10.0;
        read_back.setup.preamplifier = false;
        self.window =
            flat_top((NOISE_BANDWIDTH_BINS * RATE_HZ / read_back.setup.bandwidth_hz).round() as usize);
        read_back.note(
            "An RTL-SDR's levels are relative, and it confirms no setting. Calibrate the probe through it, \
             at the same attenuation.",
        );
        if setup.crystal_ppm.is_none() && read_back.setup.bandwidth_hz < FORGIVING_BANDWIDTH_HZ {
            read_back.note(
                "At this bandwidth an RTL-SDR reads lines low unless its crystal's error is corrected. The plan \
                 gives no correction, so the server's own was kept.",
            );
        }
        if freshness == Freshness::Timed {
            read_back.note(
                "The server has no test mode to mark fresh samples with, so they were waited for by time. On a \
                 slow link they can lag behind the probe.",
            );
        }
        Ok(read_back)
    }

    async fn tune(&mut self, span: Span) -> Result<()> {
        self.span = span;
        Ok(())
    }

    async fn tune_and_verify(&mut self, span: Span) -> Result<Vec<f64>> {
        let refused = |cause: String| Fault::Refused { device: Device::Receiver, cause };
        if span.stop_hz - span.start_hz > WIDEST_SPAN_HZ + 1.0 {
            return Err(refused("an RTL-SDR is too slow to sweep. Give it a list of frequencies".into()));
        }
        let [lowest_hz, highest_hz] = self.tuner.range_hz;
        if span.start_hz - CENTRE_OFFSET_HZ < lowest_hz || span.stop_hz > highest_hz {
            let range = format!("{} to {}", format_frequency(lowest_hz + 1e6), format_frequency(highest_hz));
            return Err(refused(format!("its tuner covers {range}")));
        }
        self.span = span;
        Ok(span.freqs_hz())
    }

    async fn trigger(&mut self) -> Result<()> {
        let centre_hz = ((self.span.start_hz + self.span.stop_hz) / 2.0 - CENTRE_OFFSET_HZ).round();
        let mut commands = Vec::new();
        if centre_hz != self.centre_hz {
            commands.extend(command(SET_FREQUENCY, centre_hz as u32));
        }
        // Until the samples have come, nobody knows where it is tuned.
        self.centre_hz = 0.0;
        let bytes = self.stream.take(commands, self.window.len().max(FEWEST_SAMPLES)).await?;
        self.centre_hz = centre_hz;
        if bytes.iter().filter(|&&code| code == 0 || code == u8::MAX).count() > bytes.len() / CLIPPED_ONE_IN {
            return Err(Fault::Overload);
        }
        let part = |code: u8| (f64::from(code) - MID_CODE) / MID_CODE;
        self.samples = bytes.as_chunks().0.iter().map(|&[i, q]| Phasor::new(part(i), part(q))).collect();
        Ok(())
    }

    async fn fetch(&mut self) -> Result<Traces> {
        let spectrum = self.spectrum();
        let bin_hz = RATE_HZ / spectrum.len() as f64;
        let level = |freq_hz: f64| {
            let bin = ((freq_hz - self.centre_hz) / bin_hz).round() as usize;
            Phasor::from(spectrum.get(bin).copied().unwrap_or(0.0) * self.full_scale_v)
        };
        Ok(vec![self.span.freqs_hz().into_iter().map(level).collect()])
    }

    async fn silence(&mut self) -> Result<()> {
        self.stream.check_alive()
    }
}

#[cfg(test)]
mod recorded;
