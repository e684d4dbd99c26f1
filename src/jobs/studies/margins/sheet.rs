//! A verdict as facts, warnings, tables and figures.

use super::json::dbua;
use super::{Excitation, details, figures};
use crate::analysis::emission::{LeftOut, Level, Range, Reason};
use crate::analysis::judgement::{Basis, Calibration, JudgedLine};
use crate::jobs::studies::Inputs;
use crate::jobs::studies::assessment::{Assessed, scanned_with_v, summary, words};
use crate::model::units::db;
use crate::model::{Remedy, Warning};
use crate::report::sheet::{Cell, Sheet, Table};

fn optional(value: Option<f64>, decimals: usize) -> Cell {
    Cell::number(value.unwrap_or(f64::NAN), decimals)
}

/// The cells that every table of levels starts with.
pub fn level_cells(freq_hz: f64, field: Range, margin_db: Option<f64>) -> Vec<Cell> {
    let levels = [field.likeliest, field.low, field.high].map(|dbuv_m| Cell::number(dbuv_m, 1));
    [&[words::mhz(freq_hz)][..], &levels, &[optional(margin_db, 1)]].concat()
}

pub fn left_out_table(left_out: &[LeftOut]) -> Option<Table> {
    let rows = left_out.iter().map(|left| {
        vec![
            words::mhz(left.freq_hz),
            optional(left.ceiling_dbuv_m, 0),
            Cell::text(words::reason(left.reason)),
        ]
    });
    Some(Table::new("Left out", &["MHz", "At most", "Why"], rows)).filter(|table| !table.rows.is_empty())
}

pub fn of(assessed: &Assessed, inputs: &Inputs) -> Sheet {
    let is_unreal = assessed.judgement.calibration == Calibration::AtAnalysersDrive;
    let mut sheet = if is_unreal && assessed.options.excitation == Excitation::Unknown {
        transfer_sheet(assessed, -db(scanned_with_v(inputs)))
    } else {
        margin_sheet(assessed)
    };
    if let Some(drive_dbm) = inputs.drive_dbm().filter(|_| is_unreal) {
        let text = format!(
            "A network analyser drove the board at {drive_dbm:.0} dBm, so these levels show only how well it \
             radiates. A true margin needs the signal that drives it in use."
        );
        sheet.warn(Warning::new(text, Remedy::GiveDrive));
    }
    if let Calibration::None(why) = &assessed.judgement.calibration {
        sheet.warn(Warning {
            text: format!("Only the test house's levels are known, since {}.", why.text),
            ..*why
        });
    }
    let worst = assessed.judgement.lines.iter().find(|line| line.estimate.is_some());
    if assessed.judgement.pending == 0 {
        sheet.maps.extend(worst.and_then(|line| figures::map(assessed, line)));
    }
    sheet
}

fn assumptions(assessed: &Assessed) -> String {
    format!("No enclosure; the strongest ray toward the antenna; {}", words::site(assessed.options.site))
}

fn part_or_place(assessed: &Assessed, line: &JudgedLine) -> Cell {
    let part = assessed.place_of(line).and_then(|place| assessed.part_at(place));
    Cell::text(part.map_or_else(|| details::source(assessed, line), String::from))
}

/// The field for each volt of drive.
fn transfer_sheet(assessed: &Assessed, shift_db: f64) -> Sheet {
    let distance = words::metres(assessed.options.site.distance_m);
    let mut sheet =
        Sheet::new(format!("Will it pass? The field at {distance} for 1 V of drive"), assessed.simulated);
    sheet.fact(summary::VERDICT, assessed.headline());
    let per_volt = |line: &JudgedLine| JudgedLine { field: line.field.shifted(shift_db), ..line.clone() };
    let mut lines: Vec<JudgedLine> = assessed.judgement.lines.iter().map(per_volt).collect();
    lines.sort_by(|a, b| b.field.likeliest.total_cmp(&a.field.likeliest));
    if let Some(strongest) = lines.first() {
        let frequency = words::frequency(strongest.freq_hz);
        sheet.fact("Strongest", format!("{:.1} dBµV/m at {frequency}", strongest.field.likeliest));
        sheet.fact("Source to blame", details::source(assessed, strongest));
    }
    sheet.fact("Assumes", assumptions(assessed));
    let row = |line: &JudgedLine| {
        [level_cells(line.freq_hz, line.field, None), vec![part_or_place(assessed, line)]].concat()
    };
    let headings = ["MHz", "Level", "Low", "High", "", "Source"];
    sheet.table(Table::new("dBµV/m for 1 V, highest first", &headings, lines.iter().map(row)));
    sheet.charts.push(figures::transfer(&lines, assessed.options.site.distance_m));
    sheet
}

fn margin_sheet(assessed: &Assessed) -> Sheet {
    let (limit, site) = (&assessed.options.limit, assessed.options.site);
    let judgement = &assessed.judgement;
    let mut sheet = assessed.sheet(format!(
        "Will it pass {} at {}? An estimate",
        limit.name,
        words::metres(site.distance_m)
    ));
    add_worst(&mut sheet, assessed);
    add_cables(&mut sheet, assessed);
    for worst in assessed.clamps.iter().filter_map(|clamped| words::worst_margin(&clamped.assessment)) {
        sheet.fact("By the clamp", worst);
    }
    sheet.fact("Lines", line_count(assessed));
    sheet.fact("Assumes", assumptions(assessed));
    sheet.fact("Detector", words::DETECTOR);

    let row = |line: &JudgedLine| {
        let own = line.level().filter(|_| line.basis != Basis::Scan).map(|level| level.field.likeliest);
        let doubt = match line.basis {
            Basis::TestHouse => "Tested",
            Basis::Carried => "Tested, then carried",
            Basis::Clamp => "By the clamp",
            Basis::Narrowed | Basis::Scan => {
                line.level().and_then(Level::chief_doubt).map_or("", words::doubt)
            }
        };
        let more = vec![optional(own, 1), part_or_place(assessed, line), Cell::text(doubt)];
        [level_cells(line.freq_hz, line.field, line.margin_db()), more].concat()
    };
    let headings = ["MHz", "Level", "Low", "High", "Margin dB", "By scan", "Source", "Chief doubt"];
    let lines = judgement.lines.iter().filter(|line| line.estimate.is_some() || line.basis != Basis::Clamp);
    sheet.table(Table::new("Levels in dBµV/m, worst first", &headings, lines.map(row)));
    sheet.summary.tables.extend(cable_table(&judgement.lines));
    sheet.summary.tables.extend(assessed.clamps.iter().map(super::clamp::table));
    sheet.summary.tables.extend(left_out_table(&judgement.left_out));
    sheet.charts.push(figures::levels(limit, site.distance_m, &judgement.lines));
    let cabled = judgement.lines.iter().find_map(|line| Some((line.freq_hz, line.level()?.cables.as_ref()?)));
    sheet.charts.extend(cabled.map(|(freq_hz, part)| figures::currents(freq_hz, part)));
    sheet
}

fn add_worst(sheet: &mut Sheet, assessed: &Assessed) {
    let judgement = &assessed.judgement;
    let Some((worst, margin_db)) = judgement.worst().zip(judgement.worst_margin_db()) else { return };
    sheet.fact(
        "Worst margin",
        format!("{} the limit at {}", words::margin(margin_db), words::frequency(worst.freq_hz)),
    );
    sheet.fact("Rests on", assessed.grounds(worst));
    sheet.fact("Source to blame", details::source(assessed, worst));
    let highest = judgement.lines.iter().max_by(|a, b| a.field.likeliest.total_cmp(&b.field.likeliest));
    if let Some(highest) = highest.filter(|line| line.limit_dbuv_m.is_none()) {
        sheet.warn(format!(
            "The highest level, {:.1} dBµV/m at {} from {}, lies outside this limit's range.",
            highest.field.likeliest,
            words::frequency(highest.freq_hz),
            details::source(assessed, highest)
        ));
    }
}

fn add_cables(sheet: &mut Sheet, assessed: &Assessed) {
    let judgement = &assessed.judgement;
    if let Some(part) =
        judgement.lines.iter().find_map(JudgedLine::level).and_then(|level| level.cables.as_ref())
    {
        let way = if part.cables_lead() { "The cables" } else { "The board" };
        let shares = format!("cables {:.1}, board {:.1} dBµV/m", part.cables_dbuv_m, part.board_dbuv_m);
        sheet.fact("Leaves by", format!("{way}: {shares}"));
    }
    let at_worst_length = judgement.lines.iter().filter_map(|line| {
        let level = line.level()?;
        let worst = level.cables.as_ref()?.worst_length;
        Some((line.margin_db()? - (worst.dbuv_m - level.field.likeliest), line.freq_hz, worst))
    });
    if let Some((margin_db, freq_hz, worst)) = at_worst_length.min_by(|a, b| a.0.total_cmp(&b.0)) {
        let cable = format!("cable {} were {} long", worst.cable + 1, words::metres(worst.length_m));
        sheet.fact(
            "Worst length",
            format!("{} at {}, if {cable}", words::margin(margin_db), words::frequency(freq_hz)),
        );
    }
    if let (Some((line, margin_db)), Some(before_db)) =
        (judgement.worst_with_fix(), judgement.worst_margin_db())
    {
        let change = format!(
            "{:.1} dB {}",
            (margin_db - before_db).abs(),
            if margin_db < before_db { "worse" } else { "better" }
        );
        sheet.fact(
            "With the fix",
            format!("{} at {}: {change}", words::margin(margin_db), words::frequency(line.freq_hz)),
        );
    }
}

fn line_count(assessed: &Assessed) -> String {
    let judgement = &assessed.judgement;
    let ambient = judgement.left_out.iter().filter(|left| left.reason == Reason::Ambient).count();
    let mut text = format!("{} estimated", judgement.lines.iter().filter_map(JudgedLine::level).count());
    if judgement.left_out.len() > ambient {
        text += &format!(", {} left out", judgement.left_out.len() - ambient);
    }
    if ambient > 0 {
        text += &format!(", {ambient} ambient");
    }
    text
}

fn cable_table(lines: &[JudgedLine]) -> Option<Table> {
    let row = |line: &JudgedLine| {
        let part = line.level()?.cables.as_ref()?;
        Some(vec![
            words::mhz(line.freq_hz),
            Cell::number(part.board_dbuv_m, 1),
            Cell::number(part.cables_dbuv_m, 1),
            Cell::number(dbua(part.strongest_current_a()), 1),
            Cell::number(part.worst_length.dbuv_m, 1),
            Cell::number(part.worst_length.length_m, 2),
            optional(part.fix_change_db, 1),
        ])
    };
    let headings = ["MHz", "Board", "Cables", "dBµA", "Worst", "At m", "Fix dB"];
    let table = Table::new("Board and cables by the scan, dBµV/m", &headings, lines.iter().filter_map(row));
    Some(table).filter(|table| !table.rows.is_empty())
}
