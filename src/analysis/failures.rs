//! The test house's failed frequencies, looked for on the board.

use super::emission::Range;
use super::families::Families;
use super::levels::{Component, Fold, Selection, board_spectrum, highest, quantile};
use super::lines::SHORTEST_SWEEP;
use crate::model::receiver::TraceDetector;
use crate::model::units::db;
use crate::model::{Position, Scan};

/// A test house reads a frequency to this share, and a spread clock peaks anywhere within as much.
pub const REPORTED_TO: f64 = 0.003;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sighting {
    OnBoard {
        family: usize,
        harmonic: Option<u32>,
        position: Position,
    },
    /// There is a line, but it is as strong everywhere.
    Ambient,
    /// A family has a harmonic here, which is too weak to show near the board.
    UnseenHarmonic {
        family: usize,
        harmonic: u32,
    },
    NotSeen,
    /// No line shows, but the scan might not have shown one.
    CannotTell(Blindness),
    NotScanned,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Blindness {
    /// Nothing of the board shows at any frequency, as with a dead probe.
    NothingSeen,
    PartOfTheBoard,
    /// It lies outside the bandwidth of the nearest bin, and the detector holds no peak between bins.
    BetweenBins,
    /// The spectrum is raised here, with no line of its own.
    Masked,
}

/// The near field's change since the scan before the fix.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Change {
    pub db: f64,
    /// The line has sunk into the noise, so it fell by at least this much.
    pub is_bound: bool,
    /// How far the far field's change may lie from it, as a standard deviation.
    pub deviation_db: f64,
}

impl Change {
    /// A probe or a clamp that is put back reads the same to about this, and the far field follows it as well.
    const LEAST_DEVIATION_DB: f64 = 1.0;
    /// A line that has sunk into the noise is given this much room below it.
    const UNDER_NOISE_DB: f64 = 3.0;

    pub fn of(db: f64) -> Self {
        Self { db, is_bound: false, deviation_db: Self::LEAST_DEVIATION_DB }
    }

    pub fn followed_by(self, next: Self) -> Self {
        Self { db: self.db + next.db, deviation_db: self.deviation_db.hypot(next.deviation_db), ..next }
    }

    pub fn applied_to(self, field: Range) -> Range {
        let mut changed = field.shifted(self.db).widened(self.deviation_db);
        if self.is_bound {
            changed.low -= Self::UNDER_NOISE_DB;
        }
        changed
    }
}

/// A scan with its families.
#[derive(Clone, Copy)]
pub struct Surveyed<'a> {
    pub scan: &'a Scan,
    pub found: &'a Families,
}

fn allowance_hz(freq_hz: f64) -> f64 {
    REPORTED_TO * freq_hz
}

pub fn nearest_tone(found: &Families, freq_hz: f64) -> Option<usize> {
    let offset_hz = |tone: usize| {
        let own_hz = match found.owner_of(tone) {
            Some(family) => found.families[family].freq_hz(&found.tones, tone),
            None => found.tones[tone].freq_hz,
        };
        (own_hz - freq_hz).abs()
    };
    let near =
        (0..found.tones.len()).filter(|&tone| found.tones[tone].covers(freq_hz, allowance_hz(freq_hz)));
    let on_a_band_s_flank =
        || found.tones.iter().position(|tone| tone.is_band() && tone.span_hz.contains(&freq_hz));
    near.min_by(|&a, &b| offset_hz(a).total_cmp(&offset_hz(b))).or_else(on_a_band_s_flank)
}

/// Whether the scan holds a reading at a frequency: a sweep does throughout its band, and a list only near its own.
pub fn is_scanned(scan: &Scan, freq_hz: f64) -> bool {
    const WIDEST_BIN: f64 = 0.06;
    let freqs_hz = scan.freqs_hz();
    let offset_hz = (freqs_hz[scan.nearest_frequency(freq_hz)] - freq_hz).abs();
    let is_within =
        freqs_hz.len() >= SHORTEST_SWEEP && (freqs_hz[0]..=freqs_hz[freqs_hz.len() - 1]).contains(&freq_hz);
    offset_hz <= allowance_hz(freq_hz) || (is_within && offset_hz <= WIDEST_BIN / 2.0 * freq_hz)
}

/// Why a scan that has no line at a frequency, in this bin, does not show that the board has none.
fn blindness(freq_hz: f64, bin: usize, Surveyed { scan, found }: Surveyed) -> Option<Blindness> {
    /// Over the floor on both sides. A probe's factor makes a slope, which is over it on one side only.
    const MASKING_DB: f64 = 10.0;
    let floor = |side: &[f64]| quantile(side.iter().copied(), 0.1);
    let floor = floor(&found.spectrum[..=bin]).max(floor(&found.spectrum[bin..]));
    let receiver = &scan.provenance.receiver;
    let offset_hz = (scan.freqs_hz()[bin] - freq_hz).abs();
    let is_between_bins = receiver.detector == Some(TraceDetector::Sample)
        && receiver.bandwidth_hz.is_some_and(|bandwidth_hz| offset_hz > bandwidth_hz);
    if db(found.spectrum[bin] / floor) > MASKING_DB {
        Some(Blindness::Masked)
    } else if found.families.is_empty() {
        Some(Blindness::NothingSeen)
    } else if scan.provenance.unfinished || scan.provenance.revisit {
        Some(Blindness::PartOfTheBoard)
    } else if is_between_bins {
        Some(Blindness::BetweenBins)
    } else {
        None
    }
}

pub fn look_for(freq_hz: f64, Surveyed { scan, found }: Surveyed) -> Sighting {
    if let Some(tone) = nearest_tone(found, freq_hz) {
        let Some(family) = found.owner_of(tone) else { return Sighting::Ambient };
        let position = found.strongest_place(scan, [tone].into_iter());
        return Sighting::OnBoard { family, harmonic: found.families[family].harmonic_of(tone), position };
    }
    let bin = scan.nearest_frequency(freq_hz);
    if !is_scanned(scan, freq_hz) || found.spectrum.get(bin).is_none_or(|magnitude| magnitude.is_nan()) {
        return Sighting::NotScanned;
    }
    if let Some(blindness) = blindness(freq_hz, bin, Surveyed { scan, found }) {
        return Sighting::CannotTell(blindness);
    }
    // The fastest clock first, since a slow one has a harmonic near everything.
    let mut combs: Vec<(usize, f64)> = found
        .families
        .iter()
        .enumerate()
        .filter_map(|(index, family)| Some((index, family.fundamental_hz?)))
        .collect();
    combs.sort_by(|a, b| b.1.total_cmp(&a.1));
    for (family, fundamental_hz) in combs {
        let harmonic = (freq_hz / fundamental_hz).round();
        let is_telling = fundamental_hz > 20.0 * allowance_hz(freq_hz);
        if is_telling && (harmonic * fundamental_hz - freq_hz).abs() <= allowance_hz(freq_hz) {
            return Sighting::UnseenHarmonic { family, harmonic: harmonic as u32 };
        }
    }
    Sighting::NotSeen
}

/// Further from a source than this, a probe reads less of it even if nothing has changed.
fn has_visited(scan: &Scan, place: Position) -> bool {
    const REACH_HEIGHTS: f64 = 0.75;
    const LEAST_REACH_M: f64 = 1e-3;
    let reach_m = (REACH_HEIGHTS * place.z_m.abs()).max(LEAST_REACH_M);
    scan.positions().iter().any(|position| position.xy().distance_m(place.xy()) <= reach_m)
}

/// Whether a line showed on the board before, and the later scan has not read it where it was strongest.
pub fn was_missed(freq_hz: f64, before: Surveyed, after: &Scan) -> bool {
    let Sighting::OnBoard { position, .. } = look_for(freq_hz, before) else { return false };
    !is_scanned(after, freq_hz) || !has_visited(after, position)
}

/// The highest near field at a failed frequency, after against before. `None` unless the line showed before,
/// and was read again there.
pub fn change(freq_hz: f64, before: Surveyed, after: Surveyed) -> Option<Change> {
    let tone = nearest_tone(before.found, freq_hz)?;
    before.found.owner_of(tone)?;
    let line = &before.found.tones[tone];
    if was_missed(freq_hz, before, after.scan) {
        return None;
    }
    let was = highest(&board_spectrum(before.scan)[line.bins.clone()]);
    let [first, last] = [line.bins.start(), line.bins.end()]
        .map(|&bin| after.scan.nearest_frequency(before.scan.freqs_hz()[bin]));
    let now = highest(&board_spectrum(after.scan)[first..=last]);
    let is_bound =
        !after.found.tones.iter().any(|other| *other.bins.start() <= last && first <= *other.bins.end());
    let mut change = Change { is_bound, ..Change::of(db(now / was) + drive_db(before.scan, after.scan)) };
    if !is_bound {
        let levels = |scan: &Scan, bins| {
            Selection { component: Component::usual_for(scan), bins, fold: Fold::Peak }.magnitudes(scan)
        };
        let maps = [levels(before.scan, line.bins.clone()), levels(after.scan, first..=last)];
        change.deviation_db = change.deviation_db.hypot(reshaping_db([before.scan, after.scan], &maps));
    }
    Some(change).filter(|change| change.db.is_finite())
}

/// What takes off the difference between two drives of a network analyser.
fn drive_db(before: &Scan, after: &Scan) -> f64 {
    before.provenance.drive_dbm.zip(after.provenance.drive_dbm).map_or(0.0, |(before, after)| before - after)
}

/// How unevenly the top of a line's map has changed, at the points that both scans have. A fix that moves the
/// current changes the far field otherwise than the peak.
fn reshaping_db([before, after]: [&Scan; 2], [was, now]: &[Vec<f64>; 2]) -> f64 {
    /// Within 6 dB of the peak.
    const TOP: f64 = 0.5;
    /// Further down, a share says only that the current has left.
    const LEAST: f64 = 0.25;
    let peaks = [highest(was), highest(now)];
    let change_db = |(point, &position): (usize, &Position)| {
        let shares = [was[point] / peaks[0], now[after.point_at(position)?] / peaks[1]];
        let is_top = shares.iter().all(|share| share.is_finite()) && shares[0].max(shares[1]) > TOP;
        is_top.then(|| db(shares[1].max(LEAST) / shares[0].max(LEAST)))
    };
    let changes_db: Vec<f64> = before.positions().iter().enumerate().filter_map(change_db).collect();
    (changes_db.iter().map(|db| db * db).sum::<f64>() / changes_db.len().max(1) as f64).sqrt()
}
