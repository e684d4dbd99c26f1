//! Takes a board-off scan off a scan, and notes which lines it shows to be transmitters.

use super::levels::{highest, quantile};
use super::lines::{self, Line, Lines};
use crate::model::scan::{MISSING, Reading, Sample};
use crate::model::units::{db, format_frequency};
use crate::model::{Error, Result, Scan};

/// What is left where the background is as strong as the scan: 20 dB below it, as a share of power.
const FLOOR: f32 = 0.01;
/// A transmitter may fade by so much between two scans. A line with a hot spot is given less room, since
/// the board may share its bin.
const FADING_DB: f64 = 6.0;
const FADING_WITH_HOT_SPOT_DB: f64 = 3.0;
/// One that comes and goes is caught at its peak in one scan, and not in the other.
const BURSTY_FADING_DB: f64 = 10.0;
/// Neither noise nor a steady transmitter reads so far over its median.
const NOISE_CREST_DB: f64 = 12.0;
/// In standard deviations of the quiet bins' mean levels.
const SIGNIFICANT: f64 = 5.0;
/// Readings of noise spread further than this from point to point or, on a receiver that averages, half as far as
/// its usual bin does. What does not spread at all is no noise.
const NOISE_SPREAD_DB: std::ops::RangeInclusive<f64> = 0.05..=1.0;

/// The bin of `other` that holds each frequency of `scan`.
fn matching_bins(scan: &Scan, other: &Scan) -> Result<Vec<usize>> {
    let others = other.freqs_hz();
    let find = |&freq_hz: &f64| {
        let next = others.partition_point(|&f| f < freq_hz * (1.0 - 1e-6));
        if others.get(next).is_some_and(|&f| f < freq_hz * (1.0 + 1e-6)) {
            return Ok(next);
        }
        let freq = format_frequency(freq_hz);
        Err(Error::invalid(format!(
            "the background has no data at {freq}: scan it with the same frequencies"
        )))
    };
    scan.freqs_hz().iter().map(find).collect()
}

/// Whether a board-off scan was read with the same kind of probe, in every channel and at every frequency.
pub fn suits(background: &Scan, scan: &Scan) -> bool {
    let fields = background.field().zip(scan.field());
    fields.is_none_or(|(own, other)| own == other)
        && !background.positions().is_empty()
        && scan.channels().all(|channel| background.track_of(channel).is_some())
        && matching_bins(scan, background).is_ok()
}

/// Subtracts the power of the background's nearest point. The phase is kept. Where the background holds only
/// noise nothing is subtracted, since that would hide the noise floor and not lower it.
pub fn without_background(scan: &Scan, background: &Scan) -> Result<Scan> {
    let bins = matching_bins(scan, background)?;
    let off = lines::find(background);
    let noise_bins = noise_bins(background, &off);
    let is_noise: Vec<bool> = bins.iter().map(|bin| noise_bins.binary_search(bin).is_ok()).collect();
    let mut out = scan.derived(scan.freqs_hz().to_vec(), scan.tracks().to_vec())?;
    out.provenance.simulated |= background.provenance.simulated;
    let everywhere: Vec<usize> = (0..background.positions().len()).collect();
    for reading in scan.readings() {
        let track = background.track_of(reading.channel);
        let track = track
            .ok_or_else(|| Error::invalid(format!("the background has no channel {}", reading.channel)))?;
        let point = background
            .point_at(reading.position)
            .or_else(|| background.nearest_point(&everywhere, reading.position.xy()));
        let sweep = point.and_then(|point| background.sweep(point, track));
        let subtract = |(bin, &sample): (usize, &Sample)| match sweep
            .map(|sweep| sweep[bins[bin]])
            .filter(|other| other.is_finite())
        {
            _ if is_noise[bin] => sample,
            Some(other) => sample * (1.0 - (other.norm() / sample.norm()).powi(2)).max(FLOOR).sqrt(),
            None => MISSING,
        };
        out.record(Reading {
            samples: reading.samples.iter().enumerate().map(subtract).collect(),
            ..reading
        })?;
    }
    let transmitters =
        lines::find(scan).lines.into_iter().filter(|line| shows_too(background, &off, &bins, line));
    let freqs_hz = transmitters.flat_map(|line| &scan.freqs_hz()[line.bins]);
    out.provenance.transmitters_hz.get_or_insert_default().extend(freqs_hz);
    Ok(out)
}

/// The quiet bins, rising, but for those that are too steady to be noise.
fn noise_bins(background: &Scan, off: &Lines) -> Vec<usize> {
    let spread_db = |&bin: &usize| {
        let read = magnitudes(background, bin);
        let [low, high] = [0.1, 0.9].map(|share| quantile(read.iter().copied(), share));
        db(high / low)
    };
    let spreads_db: Vec<f64> = off.quiet_bins.iter().map(spread_db).collect();
    let usual_db = quantile(spreads_db.iter().copied(), 0.5);
    let least_db = (usual_db / 2.0).clamp(*NOISE_SPREAD_DB.start(), *NOISE_SPREAD_DB.end());
    let with_spreads = off.quiet_bins.iter().zip(spreads_db);
    with_spreads.filter(|(_, spread_db)| *spread_db > least_db).map(|(&bin, _)| bin).collect()
}

/// The magnitudes at every point of the first channel.
fn magnitudes(scan: &Scan, bin: usize) -> Vec<f64> {
    let values = (0..scan.positions().len()).filter_map(|point| scan.value(point, 0, bin));
    values.map(|value| value.norm()).collect()
}

/// A transmitter that is too weak to be a line still raises the mean of all the points.
fn raises_the_mean(background: &Scan, off: &Lines, bin: usize) -> bool {
    let mean = |bin: usize| {
        let magnitudes = magnitudes(background, bin);
        magnitudes.iter().sum::<f64>() / magnitudes.len() as f64
    };
    let quiet: Vec<f64> = off.quiet_near(bin).iter().map(|&other| mean(other)).collect();
    let usual = quantile(quiet.iter().copied(), 0.5);
    // The median deviation of a normal variable is two thirds of its standard deviation.
    let deviation = 1.5 * quantile(quiet.iter().map(|mean| (mean - usual).abs()), 0.5);
    mean(bin) - usual > SIGNIFICANT * deviation
}

/// Whether a line of the scan is about as strong with the board off.
fn shows_too(background: &Scan, off: &Lines, bins: &[usize], line: &Line) -> bool {
    let bin = bins[line.peak_bin];
    let beside = match off.lines.iter().find(|other| other.bins.contains(&bin)) {
        Some(other) => bin.saturating_sub(1).max(*other.bins.start())..=(bin + 1).min(*other.bins.end()),
        None if line.is_level && raises_the_mean(background, off, bin) => bin..=bin,
        None => return false,
    };
    let read = magnitudes(background, bin);
    let comes_and_goes = db(highest(&read) / quantile(read.iter().copied(), 0.5)) > NOISE_CREST_DB;
    let fading_db = if line.is_erratic || (comes_and_goes && !line.is_smooth && !line.is_level) {
        BURSTY_FADING_DB
    } else if line.is_level {
        FADING_DB
    } else {
        FADING_WITH_HOT_SPOT_DB
    };
    db(line.magnitude / highest(&off.spectrum[beside])) < fading_db
}
