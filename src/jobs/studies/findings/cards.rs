//! Each finding in plain words.

use super::advice;
use super::diagnosis::{Diagnosis, Finding};
use crate::analysis::families::{Family, Kind, rough_frequency};
use crate::analysis::judgement::{Basis, Calibration, JudgedLine};
use crate::analysis::survey::Place;
use crate::jobs::studies::assessment::{Assessed, summary, words};
use crate::model::{Remedy, Warning};
use crate::report::sheet::{Card, Cell, Sheet, Table};

const DRIVEN: &str = "A network analyser drove the board, so the places are ranked only against each other. \
    A margin needs the signal that drives it in use.";
/// Below this, a board's cables usually radiate more than the board.
const CABLES_LEAD_BELOW_HZ: f64 = 300e6;

pub fn add_summary(sheet: &mut Sheet, assessed: &Assessed, diagnosis: &Diagnosis) {
    match &assessed.judgement.calibration {
        Calibration::Absolute => {}
        Calibration::AtAnalysersDrive => sheet.warn(Warning::new(DRIVEN, Remedy::GiveDrive)),
        Calibration::None(why) => {
            let text = format!("The sources are ranked only against each other, since {}.", why.text);
            sheet.warn(Warning { text, ..*why });
        }
    }
    for worst in assessed.clamps.iter().filter_map(|clamped| words::worst_margin(&clamped.assessment)) {
        sheet.fact("By the clamp", worst);
    }
    let is_proven =
        assessed.survey.as_ref().is_some_and(|survey| survey.unfolded.provenance.transmitters_hz.is_some());
    let ambient: Vec<String> = diagnosis.found.ambient().map(|tone| rough_frequency(tone.freq_hz)).collect();
    if !ambient.is_empty() && is_proven {
        sheet.fact("Ambient", format!("{}: as strong with the board off", ambient.join(", ")));
    }
}

fn worst_hz(finding: &Finding, diagnosis: &Diagnosis) -> f64 {
    let own_hz =
        || diagnosis.found.families[finding.family].freq_hz(&diagnosis.found.tones, finding.worst_tone());
    finding.worst.as_ref().map_or_else(own_hz, |worst| worst.freq_hz)
}

pub fn card(rank: usize, diagnosis: &Diagnosis, assessed: &Assessed) -> Card {
    let finding = &diagnosis.ranked[rank];
    let family = &diagnosis.found.families[finding.family];
    let freq_hz = worst_hz(finding, diagnosis);
    let line = finding.worst.as_ref();
    let mut card = Card::new(format!("{}. {}", rank + 1, family.name));
    card.fact("Where", assessed.place_words(Place::of(family.position)));
    card.fact("Lines", line_words(family, diagnosis));
    let harmonic = family.harmonic_of(finding.worst_tone());
    let harmonic = harmonic.map(|harmonic| format!(", harmonic {harmonic}")).unwrap_or_default();
    card.fact(
        "Worst line",
        format!("{}{harmonic}: {}", rough_frequency(freq_hz), standing(finding, diagnosis)),
    );
    if let Some(line) = line.filter(|line| line.basis != Basis::Scan) {
        card.fact("Rests on", assessed.grounds(line));
    }
    card.fact("Leaves by", way_out(line, freq_hz, assessed));
    card.fact("Next", advice::of(assessed, &diagnosis.found, family, line));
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
        (_, Some(fundamental_hz)) if family.is_tentative => format!(
            "{} of {}, but so near the noise that the clock may run at a multiple or a fraction of that",
            harmonic_words(&family.harmonics()),
            rough_frequency(fundamental_hz)
        ),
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
        let field = worst.field;
        let Some(margin_db) = worst.margin_db() else {
            let range = format!("{:.0} to {:.0}", field.low, field.high);
            return format!("{:.1} dBµV/m ({range}), where the limit does not apply", field.likeliest);
        };
        if worst.basis == Basis::TestHouse {
            return format!("{} the limit, as tested", words::margin(margin_db));
        }
        return format!("{} the limit ({})", words::margin(margin_db), summary::span(worst));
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

fn way_out(line: Option<&JudgedLine>, freq_hz: f64, assessed: &Assessed) -> String {
    if line.is_some_and(|line| line.basis == Basis::Clamp) {
        return "The cable, by the clamp's reading".into();
    }
    match line.and_then(JudgedLine::level).and_then(|level| level.cables.as_ref()) {
        Some(part) if part.cables_lead() => {
            format!("The cable, by {:.0} dB over the board", part.cables_dbuv_m - part.board_dbuv_m)
        }
        Some(part) => {
            format!("The board, by {:.0} dB over the cable", part.board_dbuv_m - part.cables_dbuv_m)
        }
        None if !assessed.assembly.cables.is_empty() => "Not known".into(),
        None if freq_hz < CABLES_LEAD_BELOW_HZ => {
            "Probably a cable, at this frequency; none is described".into()
        }
        None => "Probably the board, at this frequency; no cable is described".into(),
    }
}

pub fn table(diagnosis: &Diagnosis, assessed: &Assessed) -> Table {
    let row = |(rank, finding): (usize, &Finding)| {
        let family = &diagnosis.found.families[finding.family];
        vec![
            Cell::rank(rank),
            Cell::text(&family.name),
            words::mhz(worst_hz(finding, diagnosis)),
            Cell::number(finding.margin_db().unwrap_or(f64::NAN), 1),
            Cell::text(assessed.place_words(Place::of(family.position))),
        ]
    };
    let headings = ["No.", "Source", "Worst MHz", "Margin dB", "Where"];
    Table::new("All sources", &headings, diagnosis.ranked.iter().enumerate().map(row))
}
