//! Carries levels through a fix at the source, by the change of the near field.

use super::{Estimate, Estimates};
use crate::analysis::emission::{Level, Reason};
use crate::analysis::failures::{self, Change, Surveyed};
use crate::analysis::levels::{highest, quantile};
use crate::analysis::survey::Survey;
use crate::model::units::{amplitude, db};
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
    let leading = failures::change(freq_hz, before.into(), after.into())?;
    // A fix may cut a trace's current and leave its voltage. The far field's change then lies between the two.
    let other_db = change_of_other_field_db(freq_hz, &before.front, &after.front);
    let Some(half_db) = other_db.map(|db| (db - leading.db) / 2.0).filter(|&half_db| half_db > 0.0) else {
        return Some(leading);
    };
    let deviation_db = leading.deviation_db.hypot(half_db / 3f64.sqrt());
    Some(Change { db: leading.db + half_db, deviation_db, is_bound: false })
}

/// Where both scans have a second field, and the line still has a hot spot in it.
fn change_of_other_field_db(freq_hz: f64, before: &Scan, after: &Scan) -> Option<f64> {
    const HOT_SPOT: f64 = 5.0;
    let channel = after.channels().find(|channel| channel.quantity() != after.quantities()[0])?;
    let map = |scan: &Scan| -> Option<Vec<f64>> {
        let track = scan.track_of(channel)?;
        let bin = scan.nearest_frequency(freq_hz);
        let values = (0..scan.positions().len()).filter_map(|point| scan.value(point, track, bin));
        Some(values.map(|value| value.norm()).collect())
    };
    let [was, now] = [map(before)?, map(after)?];
    let stands_out = highest(&now) > HOT_SPOT * quantile(now.iter().copied(), 0.5);
    Some(db(highest(&now) / highest(&was))).filter(|db| stands_out && db.is_finite())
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
