//! The test house's failed frequencies, looked for on the board.

use super::families::Families;
use super::levels::{board_spectrum, highest};
use super::lines::SHORTEST_SWEEP;
use crate::model::sources::Failure;
use crate::model::units::db;
use crate::model::{Position, Scan};

/// A test house reads a frequency to this share, and a spread clock peaks anywhere within as much.
const REPORTED_TO: f64 = 0.003;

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
    NotScanned,
}

/// The near field's change since the scan before the fix.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Change {
    pub db: f64,
    /// The line has sunk into the noise, so it fell by at least this much.
    pub is_bound: bool,
}

/// A scan with its families.
#[derive(Clone, Copy)]
pub struct Surveyed<'a> {
    pub scan: &'a Scan,
    pub found: &'a Families,
}

fn allowance_hz(failure: &Failure) -> f64 {
    REPORTED_TO * failure.freq_hz
}

fn nearest_tone(found: &Families, failure: &Failure) -> Option<usize> {
    let offset_hz = |tone: usize| {
        let own_hz = match found.owner_of(tone) {
            Some(family) => found.families[family].freq_hz(&found.tones, tone),
            None => found.tones[tone].freq_hz,
        };
        (own_hz - failure.freq_hz).abs()
    };
    let near = (0..found.tones.len())
        .filter(|&tone| found.tones[tone].covers(failure.freq_hz, allowance_hz(failure)));
    near.min_by(|&a, &b| offset_hz(a).total_cmp(&offset_hz(b)))
}

/// Whether the scan holds a reading at a frequency: a sweep does throughout its band, and a list only near its own.
fn is_scanned(scan: &Scan, failure: &Failure) -> bool {
    const WIDEST_BIN: f64 = 0.06;
    let freqs_hz = scan.freqs_hz();
    let offset_hz = (freqs_hz[scan.nearest_frequency(failure.freq_hz)] - failure.freq_hz).abs();
    let is_within = freqs_hz.len() >= SHORTEST_SWEEP
        && (freqs_hz[0]..=freqs_hz[freqs_hz.len() - 1]).contains(&failure.freq_hz);
    offset_hz <= allowance_hz(failure) || (is_within && offset_hz <= WIDEST_BIN / 2.0 * failure.freq_hz)
}

pub fn look_for(failure: &Failure, Surveyed { scan, found }: Surveyed) -> Sighting {
    if let Some(tone) = nearest_tone(found, failure) {
        let Some(family) = found.owner_of(tone) else { return Sighting::Ambient };
        let position = found.strongest_place(scan, [tone].into_iter());
        return Sighting::OnBoard { family, harmonic: found.families[family].harmonic_of(tone), position };
    }
    if !is_scanned(scan, failure) {
        return Sighting::NotScanned;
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
        let harmonic = (failure.freq_hz / fundamental_hz).round();
        let is_telling = fundamental_hz > 20.0 * allowance_hz(failure);
        if is_telling && (harmonic * fundamental_hz - failure.freq_hz).abs() <= allowance_hz(failure) {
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
pub fn was_missed(failure: &Failure, before: Surveyed, after: &Scan) -> bool {
    let Sighting::OnBoard { position, .. } = look_for(failure, before) else { return false };
    !is_scanned(after, failure) || !has_visited(after, position)
}

/// The highest near field at a failed frequency, after against before. `None` unless the line showed before,
/// and was read again there.
pub fn change(failure: &Failure, before: Surveyed, after: Surveyed) -> Option<Change> {
    let tone = nearest_tone(before.found, failure)?;
    before.found.owner_of(tone)?;
    let line = &before.found.tones[tone];
    if was_missed(failure, before, after.scan) {
        return None;
    }
    let was = highest(&board_spectrum(before.scan)[line.bins.clone()]);
    let [first, last] = [line.bins.start(), line.bins.end()]
        .map(|&bin| after.scan.nearest_frequency(before.scan.freqs_hz()[bin]));
    let now = highest(&board_spectrum(after.scan)[first..=last]);
    let is_bound =
        !after.found.tones.iter().any(|other| *other.bins.start() <= last && first <= *other.bins.end());
    Some(Change { db: db(now / was), is_bound }).filter(|change| change.db.is_finite())
}
