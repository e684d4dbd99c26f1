//! Lays corrections over a raw scan: drift, background, signal chain, probe factor, compensation.

use super::compensate::{self, DAMPING};
use crate::model::corrections::Corrections;
use crate::model::error::require;
use crate::model::probe::{Probe, chain_gain};
use crate::model::scan::{MISSING, Reading, Role, Sample, Track, to_phasor, to_sample};
use crate::model::{Axis, Channel, Phasor, Progress, Quantity, Result, Scan};
use std::borrow::Cow;

pub fn apply<'a>(
    raw: &'a Scan,
    corrections: &Corrections,
    background: Option<&Scan>,
    progress: &Progress,
) -> Result<Cow<'a, Scan>> {
    let mut scan = Cow::Borrowed(raw);
    if !corrections.keep_drift && has_drift_checks(raw) {
        scan = Cow::Owned(without_drift(&scan)?);
    }
    if let Some(background) = background {
        scan = Cow::Owned(super::background::without_background(&scan, background)?);
    }
    if corrections.chain.is_empty() && corrections.probe.is_none() {
        return Ok(scan);
    }
    require!(
        scan.quantities() == [Quantity::Voltage],
        "this scan already holds a field, so a probe or signal chain cannot be applied"
    );
    let mut gains: Vec<Option<Phasor>> =
        scan.freqs_hz().iter().map(|&f| chain_gain(&corrections.chain, f).map(|gain| gain.inv())).collect();
    let factors: Vec<Option<Phasor>> = scan
        .freqs_hz()
        .iter()
        .map(|&f| corrections.probe.as_ref().map_or(Some(1.0.into()), |probe| probe.factor.at(f)))
        .collect();
    let outside =
        gains.iter().zip(&factors).filter(|(gain, factor)| gain.is_none() || factor.is_none()).count();
    let band = corrections
        .probe
        .as_ref()
        .map_or(String::new(), |probe| format!(" (the probe's is {})", probe.factor.band()));
    require!(outside < gains.len(), "every frequency lies outside the calibrated band{band}");
    let mut corrected = match &corrections.probe {
        Some(probe) if corrections.compensate => {
            compensate::compensate(&scaled(&scan, &gains, Quantity::Voltage)?, probe, DAMPING, progress)?
        }
        Some(probe) => {
            for (gain, factor) in gains.iter_mut().zip(factors) {
                *gain = gain.zip(factor).map(|(gain, factor)| gain * factor);
            }
            decoupled(scaled(&scan, &gains, Quantity::Field(probe.field))?, probe)?
        }
        None => scaled(&scan, &gains, Quantity::Voltage)?,
    };
    let provenance = &mut corrected.provenance;
    if outside > 0 {
        provenance.warnings.push(
            format!(
                "{outside} of {} frequencies lie outside the calibrated band{band} and are left empty.",
                gains.len()
            )
            .into(),
        );
    }
    if let Some(probe) = &corrections.probe {
        provenance.simulated |= probe.simulated;
        provenance.uncertainty_db = Some(probe.standard_uncertainty_db());
        if provenance.probe_field.is_some_and(|field| field != probe.field) {
            provenance.warnings.push(
                format!(
                    "The scan was set up for the other field, but '{}' senses {}.",
                    probe.name,
                    probe.field.name()
                )
                .into(),
            );
        }
    }
    Ok(Cow::Owned(corrected))
}

pub fn has_drift_checks(scan: &Scan) -> bool {
    scan.auxiliary().iter().any(|reading| reading.role == Role::Drift)
}

fn scaled(scan: &Scan, gains: &[Option<Phasor>], quantity: Quantity) -> Result<Scan> {
    let renamed = |channel: Channel| {
        channel.axis().map_or(Channel::unoriented(quantity), |axis| Channel::of(quantity, axis))
    };
    let tracks =
        scan.tracks().iter().map(|track| Track { channel: renamed(track.channel), ..*track }).collect();
    let mut out = scan.derived(scan.freqs_hz().to_vec(), tracks)?;
    let by_phase = [false, true].map(|has_phase| {
        let sample = |gain: Phasor| to_sample(if has_phase { gain } else { gain.norm().into() });
        gains.iter().map(|gain| gain.map_or(MISSING, sample)).collect::<Vec<Sample>>()
    });
    for reading in scan.readings() {
        let has_phase = scan.tracks().iter().any(|track| track.channel == reading.channel && track.has_phase);
        let samples = reading
            .samples
            .iter()
            .zip(&by_phase[usize::from(has_phase)])
            .map(|(sample, gain)| sample * gain)
            .collect();
        out.record(Reading { channel: renamed(reading.channel), samples, ..reading })?;
    }
    Ok(out)
}

fn decoupled(mut scan: Scan, probe: &Probe) -> Result<Scan> {
    let Some(matrices) = scan.freqs_hz().iter().map(|&f| probe.decoupling_at(f)).collect::<Option<Vec<_>>>()
    else {
        return Ok(scan);
    };
    let channels = Axis::ALL.map(|axis| Channel::of(Quantity::Field(probe.field), axis));
    let tracks: Vec<usize> = channels.iter().filter_map(|&channel| scan.track_of(channel)).collect();
    require!(
        tracks.len() == 3 && scan.has_phase(),
        "'{}' is a three-axis probe: it needs Vx, Vy and Vz with phase",
        probe.name
    );
    for point in 0..scan.positions().len() {
        let read =
            |bin: usize, input: usize| scan.value(point, tracks[input], bin).unwrap_or(to_phasor(MISSING));
        let component = |axis: usize| {
            matrices
                .iter()
                .enumerate()
                .map(|(bin, rows)| to_sample((0..3).map(|input| rows[axis][input] * read(bin, input)).sum()))
                .collect()
        };
        for (channel, samples) in channels.into_iter().zip([0, 1, 2].map(component)) {
            scan.put(scan.positions()[point], channel, samples)?;
        }
    }
    Ok(scan)
}

/// Divides each reading by how the reference point had changed by then, since its first visit.
fn without_drift(scan: &Scan) -> Result<Scan> {
    let mut out = scan.derived(scan.freqs_hz().to_vec(), scan.tracks().to_vec())?;
    let visits: Vec<Vec<Visit>> = drift_by_track(scan);
    for reading in scan.readings() {
        let visits = &visits[scan.track_of(reading.channel).unwrap_or_default()];
        let next = visits.partition_point(|visit| visit.unix_s < reading.unix_s);
        let Some(before) = visits.get(next.saturating_sub(1)) else {
            out.record(reading)?;
            continue;
        };
        let after = visits.get(next).unwrap_or(before);
        let span_s = after.unix_s - before.unix_s;
        let share = if span_s > 0.0 { (reading.unix_s - before.unix_s) / span_s } else { 0.0 };
        let steady = |(bin, sample): (usize, &Sample)| {
            sample * to_sample((-before.log_gain[bin] * (1.0 - share) - after.log_gain[bin] * share).exp())
        };
        out.record(Reading { samples: reading.samples.iter().enumerate().map(steady).collect(), ..reading })?;
    }
    Ok(out)
}

struct Visit {
    unix_s: f64,
    log_gain: Vec<Phasor>,
}

/// A pass in another orientation starts from the drift that the pass before it ended with.
fn drift_by_track(scan: &Scan) -> Vec<Vec<Visit>> {
    /// A larger change between two visits is noise or a fault, not drift.
    const LARGEST_STEP: f64 = 0.5;
    let bins = scan.freqs_hz().len();
    let checks: Vec<&Reading> =
        scan.auxiliary().iter().filter(|reading| reading.role == Role::Drift).collect();
    let mut by_track: Vec<Vec<Visit>> = scan.tracks().iter().map(|_| Vec::new()).collect();
    let visits: Vec<&[&Reading]> = checks.chunk_by(|a, b| a.unix_s == b.unix_s).collect();
    let mut log_gain = vec![Phasor::default(); bins];
    for (index, visit) in visits.iter().enumerate() {
        let earlier = visits[index.saturating_sub(1)];
        if earlier[0].channel == visit[0].channel {
            for (bin, log_gain) in log_gain.iter_mut().enumerate() {
                let pairs = || {
                    earlier
                        .iter()
                        .zip(*visit)
                        .map(|(old, new)| [old, new].map(|reading| to_phasor(reading.samples[bin])))
                };
                let step = (pairs().map(|[old, new]| new * old.conj()).sum::<Phasor>()
                    / pairs().map(|[old, _]| old.norm_sqr()).sum::<f64>())
                .ln();
                *log_gain += if step.norm() < LARGEST_STEP { step } else { Phasor::default() };
            }
        }
        for track in visit.iter().filter_map(|reading| scan.track_of(reading.channel)) {
            by_track[track].push(Visit { unix_s: visit[0].unix_s, log_gain: log_gain.clone() });
        }
    }
    // Where the reference point holds only noise, the steps wander instead of adding up.
    for bin in 0..bins {
        let steps = by_track
            .iter()
            .flat_map(|visits| visits.windows(2))
            .map(|pair| (pair[1].log_gain[bin] - pair[0].log_gain[bin]).norm());
        let rough = steps.map(|step| if step == 0.0 { LARGEST_STEP } else { step });
        if super::levels::quantile(rough, 0.5) > LARGEST_STEP / 2.0 {
            by_track.iter_mut().flatten().for_each(|visit| visit.log_gain[bin] = Phasor::default());
        }
    }
    by_track
}
