//! What is shown of one line, once it is picked.

use super::figures;
use super::json::dbua;
use crate::analysis::judgement::JudgedLine;
use crate::jobs::studies::assessment::{Assessed, summary, words};
use crate::report::sheet::Sheet;

/// Each map takes a gridding, so only the worst lines get one.
const MOST_MAPS: usize = 24;

pub fn of_lines(assessed: &Assessed) -> Vec<Sheet> {
    let has_maps = assessed.judgement.pending == 0;
    let lines = assessed.judgement.lines.iter().enumerate();
    lines.map(|(rank, line)| of_line(assessed, line, has_maps && rank < MOST_MAPS)).collect()
}

pub fn source(assessed: &Assessed, line: &JudgedLine) -> String {
    match assessed.place_of(line) {
        Some(place) => assessed.place_words(place),
        None if line.clamp.is_some() => "The cable that the clamp was on".into(),
        None => String::new(),
    }
}

fn of_line(assessed: &Assessed, line: &JudgedLine, has_map: bool) -> Sheet {
    let mut title = words::frequency(line.freq_hz);
    if let Some((survey, family)) = assessed.survey.as_ref().zip(assessed.family_of(line)) {
        let family = &survey.found.families[family];
        if let Some(harmonic) = line.tone.and_then(|tone| family.harmonic_of(tone)) {
            title += &format!(", harmonic {harmonic} of the {}", family.name);
        }
    }
    let mut sheet = Sheet::new(title, assessed.simulated);
    let field = line.field;
    sheet.fact("Level", format!("{:.1} dBµV/m ({:.1} to {:.1})", field.likeliest, field.low, field.high));
    if let Some(margin_db) = line.margin_db() {
        sheet.fact("Margin", format!("{} ({})", words::margin(margin_db), summary::span(line)));
    }
    sheet.fact("Rests on", assessed.grounds(line));
    sheet.fact("Source", source(assessed, line));
    let Some(level) = line.level() else { return sheet };
    sheet.fact("Chief doubt", level.chief_doubt().map_or("", words::doubt));
    if let Some(part) = &level.cables {
        let way = if part.cables_lead() { "The cables" } else { "The board" };
        sheet.fact(
            "Leaves by",
            format!("{way}: cables {:.1}, board {:.1} dBµV/m", part.cables_dbuv_m, part.board_dbuv_m),
        );
        sheet.fact(
            "Cable's current",
            format!("{:.1} dBµA beside the connector", dbua(part.strongest_current_a())),
        );
        let worst = part.worst_length;
        sheet
            .fact("Worst length", format!("{:.1} dBµV/m at {}", worst.dbuv_m, words::metres(worst.length_m)));
        sheet.fact("With the fix", part.fix_change_db.map(|db| format!("{db:+.1} dB")).unwrap_or_default());
        sheet.charts.push(figures::currents(line.freq_hz, part));
    }
    if has_map {
        sheet.maps.extend(figures::map(assessed, line));
    }
    sheet
}
