//! Whether there is a signal, whether its level is linear, and whether it is right.

use super::{Check, CheckStep, CheckVerdict, Checker};
use crate::bench::fault::Result;
use crate::bench::meter::{LINE_REACH_BANDWIDTHS, Meter};
use crate::bench::plan::{Frequencies, Span};
use crate::bench::receiver::dialect::Setting;
use crate::bench::setup::{InstrumentKind, Method, ReceiverSetup};
use crate::model::Position;
use crate::model::units::{LevelUnit, amplitude, db, format_frequency};

/// Noise then moves a level by under 1 dB.
const GOOD_SIGNAL_DB: f64 = 20.0;
const READINGS_FOR_A_LEVEL: usize = 3;
/// With this many, two estimates of one floor differ by 1.3 dB RMS.
const VALUES_FOR_A_FLOOR: usize = 24;
const QUIET_FREQUENCIES: usize = 4;
/// Far enough from a line for any filter, in bandwidths.
const BESIDE_A_LINE: f64 = 7.0;
const STEP_DB: f64 = 10.0;
/// Above this, a step up could pass the end of the attenuator.
const HIGH_ATTENUATION_DB: f64 = 20.0;
/// What a good attenuator's step may be off by.
const STEP_TOLERANCE_DB: f64 = 0.5;
/// A step tells nothing once noise can move the level this far.
const MOST_NOISE_DB: f64 = 1.0;
/// A generator's and an analyser's own uncertainties together.
const LEVEL_TOLERANCE_DB: f64 = 1.5;
const UNTERMINATED_DB: f64 = 6.0;

/// The strongest line that was found.
pub struct Signal {
    pub freq_hz: f64,
    pub place: Option<Position>,
    pub level_v: f64,
    pub noise_v: f64,
    /// Where the floor is measured.
    pub quiet: Frequencies,
}

impl Signal {
    pub fn line(&self) -> Frequencies {
        Frequencies::ListHz(vec![self.freq_hz])
    }
}

pub fn dbm(volts: f64) -> String {
    LevelUnit::Dbm.format(volts)
}

async fn magnitudes(meter: &mut Meter<'_>) -> Result<Vec<f64>> {
    Ok(meter.measure().await?.swap_remove(0).iter().map(|value| value.norm()).collect())
}

/// Of the first frequency that the meter is tuned to.
pub async fn level_v(meter: &mut Meter<'_>) -> Result<f64> {
    let mut sum_v = 0.0;
    for _ in 0..READINGS_FOR_A_LEVEL {
        sum_v += magnitudes(meter).await?[0];
    }
    Ok(sum_v / READINGS_FOR_A_LEVEL as f64)
}

/// The RMS floor at the frequencies that the meter is tuned to. A VNA's own signal is at every frequency,
/// so there it is the scatter from one reading to the next.
pub async fn floor_v(meter: &mut Meter<'_>) -> Result<f64> {
    let is_driven = meter.read_back().setup.method == Method::S21;
    let mut powers = Vec::new();
    let mut last = meter.measure().await?.swap_remove(0);
    while powers.len() < VALUES_FOR_A_FLOOR {
        let next = meter.measure().await?.swap_remove(0);
        for (new, old) in next.iter().zip(&last) {
            powers.push(if is_driven { (new - old).norm_sqr() / 2.0 } else { new.norm_sqr() });
        }
        last = next;
    }
    Ok((powers.iter().sum::<f64>() / powers.len() as f64).sqrt())
}

fn strongest(freqs_hz: &[f64], levels_v: &[f64]) -> f64 {
    freqs_hz.iter().zip(levels_v).max_by(|a, b| a.1.total_cmp(b.1)).map_or(0.0, |(freq_hz, _)| *freq_hz)
}

/// How a level answered a step.
struct Step {
    what: String,
    /// Against what a linear chain would give.
    error_db: f64,
    noise_db: f64,
    cure: &'static str,
}

impl Checker<'_, '_> {
    /// Keeps a line's own little sweep inside the plan's, which the instrument is known to cover.
    fn inside_plan(&self, freq_hz: f64) -> f64 {
        let Frequencies::Sweep(span) = self.brief.frequencies else { return freq_hz };
        let setup = &self.meter.read_back().setup;
        let reach_hz = LINE_REACH_BANDWIDTHS * setup.bandwidth_hz;
        if setup.method.instrument() != InstrumentKind::SpectrumAnalyser {
            return freq_hz;
        }
        freq_hz.max(span.start_hz + reach_hz).min(span.stop_hz - reach_hz).round()
    }

    fn quiet_frequencies(&self, freqs_hz: &[f64], levels_v: &[f64]) -> Frequencies {
        let setup = &self.meter.read_back().setup;
        let beside_hz = BESIDE_A_LINE * setup.bandwidth_hz;
        let part = freqs_hz.len().div_ceil(QUIET_FREQUENCIES);
        let quiet_hz = |(freqs_hz, levels_v): (&[f64], &[f64])| {
            let negated: Vec<f64> = levels_v.iter().map(|level_v| -level_v).collect();
            let lowest_hz = strongest(freqs_hz, &negated);
            match self.brief.frequencies {
                _ if setup.method == Method::S21 => lowest_hz,
                Frequencies::Sweep(_) => self.inside_plan(lowest_hz),
                Frequencies::ListHz(_) if lowest_hz > 3.0 * beside_hz => lowest_hz - beside_hz,
                Frequencies::ListHz(_) => lowest_hz + beside_hz,
            }
        };
        Frequencies::ListHz(freqs_hz.chunks(part).zip(levels_v.chunks(part)).map(quiet_hz).collect())
    }

    /// A point of an analyser's sweep holds the peak of a whole interval, so the line is sought inside that.
    async fn narrow_down(&mut self, mut freq_hz: f64) -> Result<f64> {
        const POINTS: usize = 101;
        let setup = self.meter.read_back().setup.clone();
        let Frequencies::Sweep(plan) = self.brief.frequencies else { return Ok(freq_hz) };
        while let [first_hz, second_hz, ..] = *self.meter.freqs_hz()
            && setup.method.instrument() == InstrumentKind::SpectrumAnalyser
            && second_hz - first_hz > setup.bandwidth_hz
        {
            let start_hz = (freq_hz - (second_hz - first_hz)).max(plan.start_hz).round();
            let stop_hz = (freq_hz + (second_hz - first_hz)).min(plan.stop_hz).round();
            self.meter.tune(&Frequencies::Sweep(Span { start_hz, stop_hz, points: POINTS })).await?;
            let levels_v = magnitudes(&mut self.meter).await?;
            freq_hz = strongest(self.meter.freqs_hz(), &levels_v);
        }
        Ok(self.inside_plan(freq_hz))
    }

    /// Leaves the probe at the best of the places, and the meter on the line.
    pub(super) async fn check_signal(&mut self) -> Result<Signal> {
        self.meter.tune(&self.brief.frequencies).await?;
        let levels_v = magnitudes(&mut self.meter).await?;
        let quiet = self.quiet_frequencies(self.meter.freqs_hz(), &levels_v);
        let freq_hz = self.narrow_down(strongest(self.meter.freqs_hz(), &levels_v)).await?;
        let mut signal = Signal { freq_hz, place: None, level_v: 0.0, noise_v: 0.0, quiet };
        self.meter.tune(&signal.line()).await?;
        for &place in self.brief.ground.iter().flat_map(|ground| &ground.places) {
            self.move_to(place).await?;
            let level_v = magnitudes(&mut self.meter).await?[0];
            if level_v > signal.level_v {
                signal.level_v = level_v;
                signal.place = Some(place);
            }
        }
        if let Some(place) = signal.place {
            self.come_to_rest_at(place).await?;
        }
        self.meter.tune(&signal.quiet).await?;
        signal.noise_v = floor_v(&mut self.meter).await?;
        self.meter.tune(&signal.line()).await?;
        signal.level_v = level_v(&mut self.meter).await?;
        let over_db = db(signal.level_v.max(signal.noise_v) / signal.noise_v);
        let place = signal.place.map_or("where the probe is".into(), |place| format!("at {place}"));
        let found = format!(
            "The strongest line, at {}, reads {} {place}: {over_db:.0} dB over a floor of {}.",
            format_frequency(freq_hz),
            dbm(signal.level_v),
            dbm(signal.noise_v)
        );
        if over_db >= GOOD_SIGNAL_DB {
            self.findings.add(Check::Signal, CheckVerdict::Passed, found);
        } else {
            let cure = "See that the board is running and the probe is connected and over it. Then lower the probe, \
                        take out attenuation, narrow the bandwidth, or add a preamplifier.";
            self.findings.add(
                Check::Signal,
                CheckVerdict::Failed,
                format!("{found} A map needs {GOOD_SIGNAL_DB} dB. {cure}"),
            );
        }
        Ok(signal)
    }

    /// Steps what the instrument has: its attenuator, its source or its scale.
    async fn step_instrument(&mut self, signal: &Signal) -> Result<Option<Step>> {
        let before = self.meter.read_back().setup.clone();
        let has_power =
            self.meter.read_back().confirmed.iter().any(|setting| setting == Setting::Power.name());
        let mut stepped = before.clone();
        match before.method.instrument() {
            InstrumentKind::SpectrumAnalyser if before.attenuation_db > HIGH_ATTENUATION_DB => {
                stepped.attenuation_db -= STEP_DB
            }
            InstrumentKind::SpectrumAnalyser => stepped.attenuation_db += STEP_DB,
            InstrumentKind::Vna if has_power && before.method == Method::S21 => stepped.power_dbm -= STEP_DB,
            InstrumentKind::Vna => return Ok(None),
            InstrumentKind::Oscilloscope => stepped.volts_per_division *= 2.0,
        }
        self.meter.change(&stepped, &signal.line()).await?;
        let after: ReceiverSetup = self.meter.read_back().setup.clone();
        let after_v = level_v(&mut self.meter).await?;
        self.meter.change(&before, &signal.line()).await?;
        let (what, step_db, cure) = match before.method.instrument() {
            InstrumentKind::SpectrumAnalyser => {
                ("attenuation", after.attenuation_db - before.attenuation_db, "Add attenuation")
            }
            InstrumentKind::Vna => {
                ("source power", before.power_dbm - after.power_dbm, "Lower the source power")
            }
            InstrumentKind::Oscilloscope => (
                "vertical scale",
                db(after.volts_per_division / before.volts_per_division),
                "Choose a coarser scale",
            ),
        };
        // An analyser and an oscilloscope correct their readings for the step, and their floor rises instead.
        let expected_v = signal.level_v * amplitude(after.power_dbm - before.power_dbm);
        Ok((step_db != 0.0).then(|| Step {
            what: format!("a step of {:.0} dB in {what}", step_db.abs()),
            error_db: db(after_v / expected_v),
            noise_db: db(1.0 + amplitude(step_db.max(0.0)) * signal.noise_v / signal.level_v),
            cure,
        }))
    }

    async fn step_pad(&mut self, signal: &Signal, pad_db: f64) -> Result<Step> {
        self.ask(CheckStep::FitPad { pad_db }).await?;
        let after_v = level_v(&mut self.meter).await?;
        self.ask(CheckStep::RemovePad).await?;
        Ok(Step {
            what: "your attenuator".into(),
            error_db: db(after_v / signal.level_v) + pad_db,
            noise_db: db(1.0 + amplitude(pad_db) * signal.noise_v / signal.level_v),
            cure: "Leave an attenuator ahead of the preamplifier, or do without the preamplifier",
        })
    }

    pub(super) async fn check_compression(&mut self, signal: &Signal) -> Result<()> {
        let mut steps: Vec<Step> = self.step_instrument(signal).await?.into_iter().collect();
        if let Some(pad_db) = self.brief.options.pad_db {
            steps.push(self.step_pad(signal, pad_db).await?);
        }
        let mut verdict = CheckVerdict::Skipped;
        let mut sentences = Vec::new();
        for Step { what, error_db, noise_db, cure } in &steps {
            if *noise_db > MOST_NOISE_DB {
                sentences.push(format!("The signal is too near the floor to judge by {what}."));
            } else if error_db.abs() > STEP_TOLERANCE_DB + noise_db {
                verdict = CheckVerdict::Failed;
                sentences.push(format!(
                    "With {what}, the level is {error_db:+.1} dB off. {cure}, and check again."
                ));
            } else {
                verdict = if verdict == CheckVerdict::Failed { verdict } else { CheckVerdict::Passed };
                sentences.push(format!("With {what}, the level holds to {:.1} dB.", error_db.abs()));
            }
        }
        if steps.is_empty() {
            sentences.push("This instrument has no attenuator or source power to step.".into());
        }
        if self.brief.options.pad_db.is_none() {
            sentences.push("A preamplifier is tested only by an attenuator of your own ahead of it.".into());
        }
        self.findings.add(Check::Compression, verdict, sentences.join(" "));
        Ok(())
    }

    pub(super) async fn check_known_level(&mut self) -> Result<()> {
        let Some(known) = self.brief.options.known_level else {
            let text = "No known level was given. A signal generator, or a calibration output, would test the absolute level.";
            self.findings.add(Check::KnownLevel, CheckVerdict::Skipped, text);
            return Ok(());
        };
        self.meter.tune(&Frequencies::ListHz(vec![known.freq_hz])).await?;
        self.ask(CheckStep::ConnectSource(known)).await?;
        let read_v = level_v(&mut self.meter).await?;
        self.ask(CheckStep::ConnectProbe).await?;
        let error_db = LevelUnit::Dbm.level(read_v) - known.level_dbm;
        let found = format!("It reads {}, which is {error_db:+.1} dB from the known level.", dbm(read_v));
        let is_scope = self.brief.receiver.method.instrument() == InstrumentKind::Oscilloscope;
        let cure = if is_scope && (error_db - UNTERMINATED_DB).abs() < LEVEL_TOLERANCE_DB {
            "That is what a 1 MΩ input gives: fit a 50 Ω feed-through terminator."
        } else {
            "Check the cable and the source, and look on the instrument's screen for an offset or a correction. \
             If it stays, calibrate the probe through this instrument."
        };
        if error_db.abs() <= LEVEL_TOLERANCE_DB {
            self.findings.add(Check::KnownLevel, CheckVerdict::Passed, found);
        } else {
            self.findings.add(Check::KnownLevel, CheckVerdict::Failed, format!("{found} {cure}"));
        }
        Ok(())
    }
}
