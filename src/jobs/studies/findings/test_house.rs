//! The test house's list, with what the scan makes of each row.

use super::diagnosis::{Diagnosis, Matched};
use crate::analysis::failures::{Blindness, Sighting};
use crate::analysis::judgement::Standing;
use crate::analysis::survey::Place;
use crate::jobs::studies::assessment::Assessed;
use crate::report::sheet::{Cell, Sheet, Table};

/// The label of the fact that states the assumption.
pub const AFTER_A_FIX: &str = "After a fix";
const ASSUMPTION: &str = "The expected margins assume that the far field changed as much as the strongest near \
    field at that frequency, as it does after a fix at the source.";

pub fn add_table(sheet: &mut Sheet, diagnosis: &Diagnosis, assessed: &Assessed) {
    if diagnosis.failures.is_empty() {
        return;
    }
    let row = |matched: &Matched| {
        let is_bound = matched.row.change.is_some_and(|change| change.is_bound);
        vec![
            Cell::mhz(matched.row.failure.freq_hz),
            signed(matched.row.failure.margin_db(), ""),
            signed(matched.row.change.map(|change| change.db), if is_bound { "≤ " } else { "" }),
            signed(matched.expected_margin_db(), if is_bound { "≥ " } else { "" }),
            Cell::text(source_words(matched, diagnosis, assessed)),
        ]
    };
    let headings = ["MHz", "Margin dB", "Change dB", "Expect dB", "Source"];
    sheet.table(Table::new("The test house's list", &headings, diagnosis.failures.iter().map(row)));
    if diagnosis.failures.iter().any(|matched| matched.row.standing == Standing::CarriedByScan) {
        sheet.fact(AFTER_A_FIX, ASSUMPTION);
    }
}

fn signed(db: Option<f64>, bound: &str) -> Cell {
    Cell::Number(db.map(|db| format!("{bound}{db:+.1}")).unwrap_or_default())
}

pub fn source_words(matched: &Matched, diagnosis: &Diagnosis, assessed: &Assessed) -> String {
    let name = |family: usize| &diagnosis.found.families[family].name;
    match matched.sighting {
        Sighting::OnBoard { family, harmonic: Some(harmonic), position } => {
            format!("{}, harmonic {harmonic}, at {}", name(family), assessed.place_words(Place::of(position)))
        }
        Sighting::OnBoard { family, harmonic: None, position } => {
            format!("{}, at {}", name(family), assessed.place_words(Place::of(position)))
        }
        _ if matched.row.change.is_some() => "No longer seen on this board".into(),
        Sighting::Ambient => "Cannot tell: what seems to be a transmitter elsewhere covers it".into(),
        Sighting::UnseenHarmonic { family, harmonic } => {
            format!("Not seen on this board, but harmonic {harmonic} of {} lies here", name(family))
        }
        Sighting::NotSeen => "Not seen on this board".into(),
        Sighting::CannotTell(blindness) => {
            let reason = match blindness {
                Blindness::NothingSeen => "the scan shows nothing of the board at any frequency",
                Blindness::PartOfTheBoard => "only part of the board was scanned",
                Blindness::BetweenBins => "it lies between two of the sweep's samples",
                Blindness::Masked => "the spectrum is raised here, with no line or place of its own",
            };
            format!("Cannot tell: {reason}")
        }
        Sighting::NotScanned => "Not among the scan's frequencies".into(),
    }
}
