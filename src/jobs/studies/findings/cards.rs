//! Each finding in plain words.

use super::super::margins::words;
use super::super::{Inputs, MarginOptions};
use super::diagnosis::{Diagnosis, Finding, Levels};
use crate::analysis::emission::{Level, Route, Verdict};
use crate::analysis::families::{FASTEST_REGULATOR_HZ, Family, Kind, rough_frequency};
use crate::model::units::trimmed;
use crate::model::{Scan, Xy};
use crate::report::sheet::{Card, Cell, Sheet, Table};

/// Below this, a board's cables usually radiate more than the board.
const CABLES_LEAD_BELOW_HZ: f64 = 300e6;

pub fn add_summary(sheet: &mut Sheet, scan: &Scan, diagnosis: &Diagnosis, options: &MarginOptions) {
    match &diagnosis.levels {
        Levels::Pending => sheet.fact("Verdict", "Working out the levels…"),
        Levels::Known(assessment) => {
            let outlook = match assessment.verdict() {
                Verdict::Pass => "It should pass",
                Verdict::Fail => "It will fail",
                Verdict::Unsure if assessment.pending > 0 => "So far, it may fail",
                Verdict::Unsure => "It may fail",
            };
            let against = format!("{} at {} m", options.limit.name, trimmed(options.site.distance_m, 2));
            let has_cables =
                assessment.levels.iter().any(|level| level.cables.is_some() || level.route == Route::Clamp);
            let scope = if has_cables { "with its cables" } else { "as a bare board, without its cables" };
            sheet.fact("Verdict", format!("{outlook} {against}, {scope}"));
            if let (Verdict::Pass, &[first_hz, .., last_hz]) = (assessment.verdict(), scan.freqs_hz()) {
                let band = format!("{} to {}", words::frequency(first_hz), words::frequency(last_hz));
                sheet.fact("That covers", format!("Only what was scanned, from {band}"));
            }
            if is_by_clamp(assessment.levels.first()) {
                sheet.fact("By the clamp", words::worst_margin(assessment).unwrap_or_default());
            }
            sheet.warn_all(assessment.next_step().map(words::next_step));
        }
        Levels::Unknown(reason) => sheet.warn(reason.clone()),
    }
    let ambient: Vec<String> = diagnosis.found.ambient().map(|tone| rough_frequency(tone.freq_hz)).collect();
    if !ambient.is_empty() {
        sheet.fact("Ambient", format!("{}: as strong everywhere, so not the board's", ambient.join(", ")));
    }
    sheet.warn_all(diagnosis.warnings.clone());
}

/// To the millimetre, with the part and the net if the layout knows them.
pub fn place_words(place: Xy, inputs: &Inputs) -> String {
    let rounded = Xy::mm((place.x_m * 1e3).round(), (place.y_m * 1e3).round());
    let layout = inputs.layout();
    match (layout.part_near(place), layout.net_near(place)) {
        (Some(part), Some(net)) => format!("{part}, net {net} ({rounded})"),
        (Some(part), None) => format!("{part} ({rounded})"),
        (None, Some(net)) => format!("Net {net} ({rounded})"),
        (None, None) => rounded.to_string(),
    }
}

pub fn card(rank: usize, diagnosis: &Diagnosis, inputs: &Inputs) -> Card {
    let finding = &diagnosis.ranked[rank];
    let family = &diagnosis.found.families[finding.family];
    let freq_hz = family.freq_hz(&diagnosis.found.tones, finding.worst_tone());
    let level = finding.worst.as_ref().map(|worst| &worst.level);
    let mut card = Card::new(format!("{}. {}", rank + 1, family.name));
    card.fact("Where", place_words(family.position.xy(), inputs));
    card.fact("Lines", line_words(family, diagnosis));
    let harmonic = family.harmonic_of(finding.worst_tone());
    let harmonic = harmonic.map(|harmonic| format!(", harmonic {harmonic}")).unwrap_or_default();
    card.fact(
        "Worst line",
        format!("{}{harmonic}: {}", rough_frequency(freq_hz), standing(finding, diagnosis)),
    );
    let failed: Vec<String> = diagnosis
        .failures_of(finding.family)
        .map(|matched| rough_frequency(matched.failure.freq_hz))
        .collect();
    if !failed.is_empty() {
        card.fact("Test house", format!("On its list at {}", failed.join(", ")));
    }
    card.fact("Leaves by", way_out(level, freq_hz));
    card.fact("Next", next_step(family, level, !failed.is_empty()));
    card
}

/// Such as "1 to 13", "1 to 19, odd" or "2, 3, 7".
fn harmonic_words(harmonics: &[u32]) -> String {
    const MOST_LISTED: usize = 8;
    let steps_by = |step: u32| harmonics.windows(2).all(|pair| pair[1] - pair[0] == step);
    match harmonics {
        [only] => format!("Harmonic {only}"),
        [first, _, .., last] if steps_by(1) => format!("Harmonics {first} to {last}"),
        [first, _, .., last] if steps_by(2) && first % 2 == 1 => format!("Odd harmonics {first} to {last}"),
        [first, .., last] if harmonics.len() > MOST_LISTED => {
            format!("{} of harmonics {first} to {last}", harmonics.len())
        }
        _ => format!("Harmonics {}", harmonics.iter().map(u32::to_string).collect::<Vec<_>>().join(", ")),
    }
}

fn line_words(family: &Family, diagnosis: &Diagnosis) -> String {
    let first = &diagnosis.found.tones[family.members[0].tone];
    match (family.kind, family.fundamental_hz) {
        (_, Some(fundamental_hz)) => {
            format!("{} of {}", harmonic_words(&family.harmonics()), rough_frequency(fundamental_hz))
        }
        (Kind::NoiseBand, None) => format!("A band about {} wide", rough_frequency(first.width_hz)),
        (Kind::LoneLine, None) => "One, with no harmonics seen".into(),
        (_, None) => format!("{} that you grouped", family.members.len()),
    }
}

fn standing(finding: &Finding, diagnosis: &Diagnosis) -> String {
    if let Some(worst) = &finding.worst {
        let field = worst.level.field;
        let Some(limit) = worst.level.limit_dbuv_m else {
            let range = format!("{:.0} to {:.0}", field.low, field.high);
            return format!("{:.1} dBµV/m ({range}), where the limit does not apply", field.likeliest);
        };
        let range = format!("{} to {}", words::margin(limit - field.low), words::margin(limit - field.high));
        return format!("{} the limit ({range})", words::margin(limit - field.likeliest));
    }
    if !finding.riskiest.is_limited {
        return "the limit does not apply there".into();
    }
    let highest_db = diagnosis.ranked.iter().map(|other| other.riskiest.risk_db).fold(f64::NAN, f64::max);
    let behind_db = highest_db - finding.riskiest.risk_db;
    if behind_db > 0.0 {
        return format!("by its near field, about {behind_db:.0} dB safer than the riskiest line");
    }
    "by its near field, the riskiest line on the board".into()
}

fn is_by_clamp(level: Option<&Level>) -> bool {
    level.is_some_and(|level| level.route == Route::Clamp)
}

fn way_out(level: Option<&Level>, freq_hz: f64) -> String {
    if is_by_clamp(level) {
        return "The cable, by the clamp's reading".into();
    }
    match level.and_then(|level| level.cables.as_ref()) {
        Some(part) if part.cables_lead() => {
            format!("The cable, by {:.0} dB over the board", part.cables_dbuv_m - part.board_dbuv_m)
        }
        Some(part) => {
            format!("The board, by {:.0} dB over the cable", part.board_dbuv_m - part.cables_dbuv_m)
        }
        None if freq_hz < CABLES_LEAD_BELOW_HZ => {
            "Probably a cable, at this frequency; none is described".into()
        }
        None => "Probably the board, at this frequency; no cable is described".into(),
    }
}

fn next_step(family: &Family, level: Option<&Level>, has_failed: bool) -> String {
    let cables = level.and_then(|level| level.cables.as_ref());
    if !has_failed && level.is_some_and(|level| level.limit_dbuv_m.is_some() && !level.may_fail()) {
        let advice = "Nothing for the board itself. If it has cables, describe them or put a clamp on each.";
        let counts_cables = cables.is_some() || is_by_clamp(level);
        return if counts_cables { "Nothing: it stays under the limit.".into() } else { advice.into() };
    }
    let is_regulator = family.fundamental_hz.is_some_and(|freq_hz| freq_hz < FASTEST_REGULATOR_HZ);
    let at_source = match family.kind {
        Kind::Clock | Kind::SpreadClock if is_regulator => {
            "If it is a regulator, shrink the loop through its input capacitor, or add a snubber."
        }
        Kind::Clock | Kind::SpreadClock => {
            "Slow its edges with a series resistor at the driver, and keep unbroken ground under its trace."
        }
        Kind::NoiseBand => "Stop the buses and regulators near here one at a time, to see which makes it.",
        Kind::LoneLine | Kind::Group => {
            "Find which part here runs at this frequency, and check its decoupling."
        }
    };
    if is_by_clamp(level) || cables.is_some_and(|part| part.cables_lead()) {
        return format!("Try a ferrite on the cable, at its connector. {at_source}");
    }
    at_source.into()
}

pub fn table(diagnosis: &Diagnosis, inputs: &Inputs) -> Table {
    let row = |(rank, finding): (usize, &Finding)| {
        let family = &diagnosis.found.families[finding.family];
        vec![
            Cell::rank(rank),
            Cell::text(&family.name),
            Cell::mhz(family.freq_hz(&diagnosis.found.tones, finding.worst_tone())),
            Cell::number(finding.margin_db().unwrap_or(f64::NAN), 1),
            Cell::text(place_words(family.position.xy(), inputs)),
        ]
    };
    let headings = ["No.", "Source", "Worst MHz", "Margin dB", "Where"];
    Table::new("All sources", &headings, diagnosis.ranked.iter().enumerate().map(row))
}
