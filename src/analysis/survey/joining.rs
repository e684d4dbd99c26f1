//! Several scans of one side as one scan. Measurements add: a quieter one never takes a louder one's place.

use crate::analysis::levels::{board_spectrum, highest, quantile};
use crate::analysis::lines::SHORTEST_SWEEP;
use crate::model::error::require;
use crate::model::scan::{MISSING, Provenance, Reading, Sample, Track};
use crate::model::units::{amplitude, db};
use crate::model::{Channel, Quantity, Result, Scan};
use std::sync::Arc;

/// Frequencies this close are one.
const SAME_FREQUENCY: f64 = 1e-3;
/// Two readings of one steady line differ by less: at the same points, and at other points of the same area.
const AT_SAME_POINTS_DB: f64 = 4.0;
const AT_OTHER_POINTS_DB: f64 = 6.0;
const FEWEST_SAME_POINTS: usize = 4;
const LINE_OVER_NOISE_DB: f64 = 10.0;
const LOWER_NOISE_DB: f64 = 3.0;

/// Two scans that read one line at different levels.
#[derive(Clone, Debug, PartialEq)]
pub struct Clash {
    /// The scans' names.
    pub louder: String,
    pub quieter: String,
    /// Where they differ most.
    pub freq_hz: f64,
    pub by_db: f64,
    /// Neither names its probe's orientation, so they may be two orientations.
    pub is_unoriented: bool,
}

pub struct Joined {
    pub scan: Arc<Scan>,
    pub clashes: Vec<Clash>,
}

/// The bin of `freqs_hz` that takes a frequency: a sweep's nearest, or a list's own.
fn bin_for(freqs_hz: &[f64], freq_hz: f64) -> Option<usize> {
    let above = freqs_hz.partition_point(|&other| other < freq_hz).min(freqs_hz.len() - 1);
    let below = above.saturating_sub(1);
    let nearest = if freq_hz - freqs_hz[below] < freqs_hz[above] - freq_hz { below } else { above };
    let is_swept = freqs_hz.len() >= SHORTEST_SWEEP && (freqs_hz[below]..=freqs_hz[above]).contains(&freq_hz);
    let offset = (freqs_hz[nearest] / freq_hz - 1.0).abs();
    (offset <= SAME_FREQUENCY || is_swept).then_some(nearest)
}

/// Those of the scan that has the most, and whatever the others have beyond them.
pub fn frequencies(scans: &[Arc<Scan>]) -> Vec<f64> {
    let mut longest_first: Vec<&[f64]> = scans.iter().map(|scan| scan.freqs_hz()).collect();
    longest_first.sort_by_key(|freqs_hz| std::cmp::Reverse(freqs_hz.len()));
    let mut all_hz = longest_first[0].to_vec();
    for (rank, own_hz) in longest_first.iter().enumerate().skip(1) {
        let is_new =
            |&&freq_hz: &&f64| longest_first[..rank].iter().all(|other| bin_for(other, freq_hz).is_none());
        all_hz.extend(own_hz.iter().filter(is_new));
    }
    all_hz.sort_by(f64::total_cmp);
    all_hz
}

/// The scan at those frequencies. Of several bins that fall into one, the highest counts.
fn rebinned(scan: &Arc<Scan>, freqs_hz: &[f64]) -> Result<Arc<Scan>> {
    if scan.freqs_hz() == freqs_hz {
        return Ok(scan.clone());
    }
    let bins: Vec<Option<usize>> = scan.freqs_hz().iter().map(|&own_hz| bin_for(freqs_hz, own_hz)).collect();
    let keeps_phase =
        scan.freqs_hz().iter().zip(&bins).all(|(own_hz, bin)| {
            bin.is_none_or(|bin| (freqs_hz[bin] / own_hz - 1.0).abs() <= SAME_FREQUENCY)
        });
    let tracks =
        scan.tracks().iter().map(|track| Track { has_phase: track.has_phase && keeps_phase, ..*track });
    let mut out = scan.derived(freqs_hz.to_vec(), tracks.collect())?;
    if let Some(transmitters_hz) = &mut out.provenance.transmitters_hz {
        let bins = transmitters_hz.iter().filter_map(|&own_hz| bin_for(freqs_hz, own_hz));
        *transmitters_hz = bins.map(|bin| freqs_hz[bin]).collect();
    }
    for reading in scan.readings() {
        let mut samples = vec![MISSING; freqs_hz.len()];
        for (&sample, bin) in reading.samples.iter().zip(&bins) {
            if let Some(bin) = *bin {
                samples[bin] = higher(samples[bin], sample);
            }
        }
        out.record(Reading { samples: samples.into(), ..reading })?;
    }
    Ok(Arc::new(out))
}

fn higher(first: Sample, second: Sample) -> Sample {
    if first.is_nan() || second.norm() > first.norm() { second } else { first }
}

/// One scan, with the bins at which another was much louder.
struct Part {
    scan: Arc<Scan>,
    /// The median of its spectrum. It is NaN for a list of frequencies.
    noise: f64,
    is_overruled: Vec<bool>,
    overrules: bool,
}

impl Part {
    fn new(scan: Arc<Scan>) -> Self {
        let spectrum = board_spectrum(&scan);
        let is_sweep = spectrum.iter().filter(|magnitude| magnitude.is_finite()).count() >= SHORTEST_SWEEP;
        let is_overruled = vec![false; spectrum.len()];
        let noise = if is_sweep { quantile(spectrum, 0.5) } else { f64::NAN };
        Self { scan, noise, is_overruled, overrules: false }
    }

    /// The highest reading at each frequency, among some channels and points.
    fn peaks(&self, channels: &[Channel], points: &[usize]) -> Vec<f64> {
        let mut peaks = vec![f64::NAN; self.is_overruled.len()];
        for track in channels.iter().filter_map(|&channel| self.scan.track_of(channel)) {
            for sweep in points.iter().filter_map(|&point| self.scan.sweep(point, track)) {
                for (peak, sample) in peaks.iter_mut().zip(sweep) {
                    *peak = peak.max(sample.norm().into());
                }
            }
        }
        peaks
    }

    /// Whether it has all that another has, and either its phase or less noise besides.
    fn improves_on(&self, other: &Self) -> bool {
        let [own, theirs] = [&self.scan, &other.scan];
        let area = own.area().unwrap_or_default().grown(own.lowest_z_m().abs());
        let spectra = board_spectrum(own).into_iter().zip(board_spectrum(theirs));
        let has_all = theirs.channels().all(|channel| own.track_of(channel).is_some())
            && theirs.positions().iter().all(|position| area.contains(position.xy()))
            && 2 * own.positions().len() >= theirs.positions().len()
            && spectra.into_iter().all(|(own, theirs)| own.is_finite() || theirs.is_nan());
        let has_less_noise =
            own.has_phase() == theirs.has_phase() && db(other.noise / self.noise) > LOWER_NOISE_DB;
        let is_better = has_less_noise || (own.has_phase() && !theirs.has_phase());
        is_better && has_all && !other.overrules && !own.provenance.unfinished
    }
}

/// How much louder the first is than the second at each frequency, where that is more than a steady board allows.
fn excess_db(first: &Part, second: &Part, channels: &[Channel]) -> Vec<Option<f64>> {
    let [own, other] = [&first.scan, &second.scan];
    let has_all = |scan: &Scan, point: usize| {
        channels
            .iter()
            .all(|&channel| scan.track_of(channel).is_some_and(|track| scan.sweep(point, track).is_some()))
    };
    let same_points = |scan: &Scan, other: &Scan| -> Vec<usize> {
        let is_shared = |&point: &usize| {
            has_all(scan, point)
                && other.point_at(scan.positions()[point]).is_some_and(|twin| has_all(other, twin))
        };
        (0..scan.positions().len()).filter(is_shared).collect()
    };
    let inside = |scan: &Scan, other: &Scan| -> Vec<usize> {
        let area = other.area().unwrap_or_default();
        (0..scan.positions().len()).filter(|&point| area.contains(scan.positions()[point].xy())).collect()
    };
    let mut points = [same_points(own, other), same_points(other, own)];
    let mut allowed_db = AT_SAME_POINTS_DB;
    if points[0].len() < FEWEST_SAME_POINTS {
        points = [inside(own, other), inside(other, own)];
        // No field falls faster with height than a small loop's, as its cube.
        allowed_db = AT_OTHER_POINTS_DB + 3.0 * db(other.lowest_z_m() / own.lowest_z_m()).max(0.0);
    }
    let least_line = amplitude(LINE_OVER_NOISE_DB) * first.noise.max(second.noise).max(0.0);
    let peaks = first.peaks(channels, &points[0]).into_iter().zip(second.peaks(channels, &points[1]));
    let excess =
        |(own, other): (f64, f64)| Some(db(own / other)).filter(|&db| db > allowed_db && own > least_line);
    peaks.map(excess).collect()
}

fn find_clashes(parts: &mut [Part]) -> Vec<Clash> {
    let mut clashes = Vec::new();
    for louder in 0..parts.len() {
        for quieter in (0..parts.len()).filter(|&quieter| quieter != louder) {
            let shared = |channel: &Channel| parts[quieter].scan.track_of(*channel).is_some();
            let channels: Vec<Channel> = parts[louder].scan.channels().filter(shared).collect();
            let excess = excess_db(&parts[louder], &parts[quieter], &channels);
            let excesses = excess.iter().enumerate().filter_map(|(bin, db)| Some((bin, (*db)?)));
            let Some((bin, by_db)) = excesses.max_by(|a, b| a.1.total_cmp(&b.1)) else { continue };
            let is_unoriented = channels.iter().all(|channel| channel.axis().is_none());
            let name = |part: usize| parts[part].scan.name.clone();
            let freq_hz = parts[louder].scan.freqs_hz()[bin];
            clashes.push(Clash {
                louder: name(louder),
                quieter: name(quieter),
                freq_hz,
                by_db,
                is_unoriented,
            });
            parts[louder].overrules = true;
            for (is_overruled, db) in parts[quieter].is_overruled.iter_mut().zip(excess) {
                *is_overruled |= db.is_some() && !is_unoriented;
            }
        }
    }
    clashes
}

/// Whether the field at a bin rises far over its median somewhere, as neither noise nor a transmitter does.
pub fn has_hot_spot(scan: &Scan, bin: usize) -> bool {
    const OVER_MEDIAN: f64 = 5.0;
    (0..scan.tracks().len()).any(|track| {
        let values = (0..scan.positions().len()).filter_map(|point| scan.value(point, track, bin));
        let magnitudes: Vec<f64> = values.map(|value| value.norm()).collect();
        highest(&magnitudes) > OVER_MEDIAN * quantile(magnitudes.iter().copied(), 0.5)
    })
}

/// One scan may show only a transmitter at a frequency where another, as of the other side, shows the board.
pub fn keep_own_lines(joined: &mut Provenance, scan: &Scan) {
    let its_own = scan.provenance.transmitters_hz.as_deref().unwrap_or_default();
    if let Some(transmitters_hz) = &mut joined.transmitters_hz {
        transmitters_hz.retain(|&freq_hz| {
            its_own.contains(&freq_hz) || !has_hot_spot(scan, scan.nearest_frequency(freq_hz))
        });
    }
}

pub fn add_provenance(joined: &mut Provenance, other: &Provenance) {
    joined.simulated |= other.simulated;
    joined.adaptive |= other.adaptive;
    joined.revisit &= other.revisit;
    joined.lattice.take_if(|lattice| Some(*lattice) != other.lattice);
    if let Some(other_db) = other.uncertainty_db {
        joined.uncertainty_db = Some(joined.uncertainty_db.map_or(other_db, |own_db| own_db.max(other_db)));
    }
    if let Some(transmitters_hz) = &other.transmitters_hz {
        joined.transmitters_hz.get_or_insert_default().extend(transmitters_hz);
    }
    for warning in &other.warnings {
        if !joined.warnings.contains(warning) {
            joined.warnings.push(warning.clone());
        }
    }
}

/// There is at least one scan. Phase is kept only if all that count have it.
pub fn join(scans: &[Arc<Scan>], freqs_hz: &[f64]) -> Result<Joined> {
    let is_in_volts = |scan: &Arc<Scan>| scan.quantities()[0] == Quantity::Voltage;
    require!(
        scans.iter().all(|scan| is_in_volts(scan) == is_in_volts(&scans[0])),
        "one scan is calibrated and the other is not"
    );
    if let [only] = scans {
        return Ok(Joined { scan: rebinned(only, freqs_hz)?, clashes: Vec::new() });
    }
    let mut parts = Vec::new();
    for scan in scans {
        let at_same_drive = scan.driven_like(&scans[0])?.map_or_else(|| scan.clone(), Arc::new);
        parts.push(Part::new(rebinned(&at_same_drive, freqs_hz)?));
    }
    let clashes = find_clashes(&mut parts);
    let counted: Vec<&Part> =
        parts.iter().filter(|part| !parts.iter().any(|other| other.improves_on(part))).collect();

    let has_phase = counted.iter().all(|part| part.scan.has_phase());
    let mut tracks: Vec<Track> = Vec::new();
    for channel in counted.iter().flat_map(|part| part.scan.channels()) {
        if tracks.iter().all(|track| track.channel != channel) {
            tracks.push(Track { channel, has_phase });
        }
    }
    let mut joined = counted[0].scan.derived(freqs_hz.to_vec(), tracks)?;
    for part in &parts {
        add_provenance(&mut joined.provenance, &part.scan.provenance);
    }
    for part in &parts {
        keep_own_lines(&mut joined.provenance, &part.scan);
    }
    for part in counted {
        add_readings(&mut joined, part)?;
    }
    Ok(Joined { scan: Arc::new(joined), clashes })
}

/// Where a point was read already, the higher magnitude is held. Phasors of two runs are not mixed.
fn add_readings(joined: &mut Scan, part: &Part) -> Result<()> {
    let has_phase = joined.has_phase();
    for reading in part.scan.readings() {
        let slot = joined.point_at(reading.position).zip(joined.track_of(reading.channel));
        let earlier = slot.and_then(|(point, track)| joined.sweep(point, track));
        let sample = |(bin, &own): (usize, &Sample)| {
            let earlier = earlier.map_or(MISSING, |sweep| sweep[bin]);
            if part.is_overruled[bin] || (has_phase && earlier.is_finite()) {
                return earlier;
            }
            if has_phase { own } else { higher(earlier, own.norm().into()) }
        };
        let samples = reading.samples.iter().enumerate().map(sample).collect();
        joined.record(Reading { samples, ..reading })?;
    }
    Ok(())
}
