//! Carries levels through a fix at the source, by the change of the near field.

use super::{Estimate, Estimates};
use crate::analysis::emission::{Level, Reason};
use crate::analysis::failures::{self, Change, Surveyed};
use crate::analysis::survey::Survey;
use crate::model::units::amplitude;
use crate::model::{Channel, Remedy, Scan, Warning};

const SAME_HEIGHT_M: f64 = 1e-4;
/// A narrower bandwidth than this share of the earlier one reads a spread line lower by itself.
const SAME_BANDWIDTH: f64 = 0.8;

impl<'a> From<&'a Survey> for Surveyed<'a> {
    fn from(survey: &'a Survey) -> Self {
        Self { scan: &survey.unfolded, found: &survey.found }
    }
}

/// Why the near field would differ even if the board had not changed.
pub fn unlike(before: &Survey, after: &Survey) -> Option<Warning> {
    let [before, after] = [&before.front, &after.front];
    let leading = |scan: &Scan| -> Vec<Channel> {
        let mut channels: Vec<Channel> =
            scan.channels().filter(|channel| channel.quantity() == scan.quantities()[0]).collect();
        channels.sort_by_key(|channel| *channel as u8);
        channels
    };
    let bandwidths_hz = before.provenance.receiver.bandwidth_hz.zip(after.provenance.receiver.bandwidth_hz);
    if before.provenance.uncertainty_db.is_some() != after.provenance.uncertainty_db.is_some()
        && before.quantities()[0] != after.quantities()[0]
    {
        let text = "One scan has a probe's calibration and the other has not, so they are not compared.";
        return Some(Warning::new(text, Remedy::ChooseProbe));
    }
    let difference = if before.quantities()[0] != after.quantities()[0] {
        "hold different quantities"
    } else if (before.lowest_z_m() - after.lowest_z_m()).abs() > SAME_HEIGHT_M {
        "are at different heights"
    } else if leading(before) != leading(after) {
        "have different orientations"
    } else if bandwidths_hz.is_some_and(|(before_hz, after_hz)| after_hz < SAME_BANDWIDTH * before_hz) {
        "have different bandwidths"
    } else {
        return None;
    };
    Some(
        format!("The scans before and after the fix {difference}, which by itself changes the near field.")
            .into(),
    )
}

/// `None` unless the line showed before, and was read again in the same way where it was strongest.
pub fn change(freq_hz: f64, before: &Survey, after: &Survey) -> Option<Change> {
    if unlike(before, after).is_some() {
        return None;
    }
    failures::change(freq_hz, before.into(), after.into())
}

fn changed(level: &Level, change: Change) -> Level {
    let mut level = Level { field: change.applied_to(level.field), ..level.clone() };
    if let Some(part) = &mut level.cables {
        part.board_dbuv_m += change.db;
        part.cables_dbuv_m += change.db;
        part.worst_length.dbuv_m += change.db;
        for current in &mut part.currents {
            current.beside_connector_a *= amplitude(change.db);
            for current_a in &mut current.currents_a {
                *current_a *= amplitude(change.db);
            }
        }
    }
    level
}

/// The estimates of the state before, for the state after. A line that was not read again keeps its level, as
/// an upper bound. One that was left out as too weak is dropped if it may have grown to matter.
pub fn estimates(earlier: &Estimates, before: &Survey, after: &Survey) -> Estimates {
    let carry = |estimate: &Estimate| {
        let Level { freq_hz, bin, .. } = estimate.level;
        let bin_hz = bin.map_or(freq_hz, |bin| before.front.freqs_hz()[bin]);
        let change = change(bin_hz, before, after);
        let mut level =
            change.map_or_else(|| estimate.level.clone(), |change| changed(&estimate.level, change));
        level.bin = failures::is_scanned(&after.front, bin_hz).then(|| after.front.nearest_frequency(bin_hz));
        Estimate { level, is_carried: true, is_upper_bound: estimate.is_upper_bound || change.is_none() }
    };
    let mut left_out = earlier.left_out.clone();
    left_out.retain(|left| {
        let has_grown = || {
            change(left.freq_hz, before, after).is_some_and(|change| change.db > 3.0 * change.deviation_db)
        };
        left.reason != Reason::Ambient && !(left.reason == Reason::TooWeak && has_grown())
    });
    Estimates { lines: earlier.lines.iter().map(carry).collect(), left_out, pending: earlier.pending }
}

/// For each line the narrower of a state's own estimate and a carried one or, if they disagree, the higher.
pub fn best_of(mut own: Estimates, carried: Estimates, survey: &Survey) -> Estimates {
    let is_one_line = |(a, b): (usize, usize)| {
        a.abs_diff(b) <= 1 || survey.tone_at(a).is_some_and(|tone| survey.tone_at(b) == Some(tone))
    };
    for other in carried.lines {
        let is_same = |own: &&mut Estimate| {
            own.level.bin.zip(other.level.bin).is_some_and(is_one_line)
                && (own.level.freq_hz / other.level.freq_hz - 1.0).abs() < 0.01
        };
        let Some(estimate) = own.lines.iter_mut().find(is_same) else {
            own.lines.push(other);
            continue;
        };
        let [field, carried] = [estimate.level.field, other.level.field];
        let is_better = if field.overlaps(carried) {
            carried.width_db() < field.width_db()
        } else {
            carried.likeliest > field.likeliest
        };
        if is_better && !other.is_upper_bound {
            *estimate = other;
        }
    }
    own
}
