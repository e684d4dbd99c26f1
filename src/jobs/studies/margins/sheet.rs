//! A verdict as facts, warnings, tables and figures.

use super::json::dbua;
use super::{Excitation, MarginOptions, Origin, figures, scanned_with_v, words};
use crate::analysis::emission::clamp::Clamped;
use crate::analysis::emission::{Assessment, Level, NextStep, Reason, Route, Verdict};
use crate::jobs::studies::Inputs;
use crate::model::assembly::Assembly;
use crate::model::units::db;
use crate::model::{Remedy, Scan, Warning};
use crate::report::figure::{Across, Chart};
use crate::report::sheet::{Cell, Sheet, Table};

pub struct Shown<'a> {
    pub options: &'a MarginOptions,
    pub inputs: &'a Inputs,
    pub assembly: &'a Assembly,
    pub scan: Option<&'a Scan>,
    pub assessment: &'a Assessment,
    pub clamped: Option<&'a Clamped>,
    pub simulated: bool,
}

fn optional(value: Option<f64>, decimals: usize) -> Cell {
    Cell::number(value.unwrap_or(f64::NAN), decimals)
}

/// The cells that every table of levels starts with.
pub fn level_cells(level: &Level) -> Vec<Cell> {
    let field = level.field;
    let levels = [field.likeliest, field.low, field.high].map(|dbuv_m| Cell::number(dbuv_m, 1));
    [&[Cell::mhz(level.freq_hz)][..], &levels, &[optional(level.margin_db(), 1)]].concat()
}

pub fn left_out_table(assessment: &Assessment) -> Option<Table> {
    let rows = assessment.left_out.iter().map(|left| {
        vec![
            Cell::mhz(left.freq_hz),
            optional(left.ceiling_dbuv_m, 0),
            Cell::text(words::reason(left.reason)),
        ]
    });
    Some(Table::new("Left out", &["MHz", "At most", "Why"], rows)).filter(|table| !table.rows.is_empty())
}

impl Shown<'_> {
    /// The analyser's level in dBm, where it drove the board and the real drive is not given.
    fn unreal_drive_dbm(&self) -> Option<f64> {
        let is_real =
            matches!(self.options.excitation, Excitation::Real(_)) && self.options.origin != Origin::Model;
        self.inputs.drive_dbm().filter(|_| !is_real)
    }

    /// The scan and the clamp together.
    pub fn judged(&self) -> Assessment {
        self.assessment.with_any(self.clamped)
    }

    pub fn judgement(&self) -> (Verdict, Option<NextStep>) {
        if self.unreal_drive_dbm().is_some() {
            return (Verdict::Unsure, None);
        }
        let judged = self.judged();
        (judged.verdict(), judged.next_step())
    }

    pub fn sheet(&self) -> Sheet {
        let mut sheet = match self.unreal_drive_dbm() {
            Some(_) if self.options.excitation == Excitation::Unknown => self.transfer_sheet(),
            _ => self.margin_sheet(),
        };
        if let Some(drive_dbm) = self.unreal_drive_dbm() {
            let text = format!(
                "A network analyser drove the board at {drive_dbm:.0} dBm, so these levels show only how well it \
                 radiates. A true margin needs the signal that drives it in use."
            );
            sheet.warn(Warning::new(text, Remedy::GiveDrive));
        }
        sheet.warn_all(self.options.caveats(self.inputs, self.clamped));
        if let (Some(scan), Some(worst)) = (self.scan, self.assessment.levels.first()) {
            sheet.maps.extend(figures::map(scan, worst, self.assembly));
        }
        sheet.charts_lead = true;
        sheet
    }

    /// The field for each volt of drive.
    fn transfer_sheet(&self) -> Sheet {
        let distance = words::metres(self.options.site.distance_m);
        let mut sheet =
            Sheet::new(format!("Will it pass? The field at {distance} for 1 V of drive"), self.simulated);
        let shift_db = -db(scanned_with_v(self.inputs));
        let mut levels = self.assessment.levels.clone();
        levels.sort_by(|a, b| b.field.likeliest.total_cmp(&a.field.likeliest));
        let strongest = &levels[0];
        sheet.fact("Verdict", "None until the real drive is given");
        let frequency = words::frequency(strongest.freq_hz);
        sheet.fact("Strongest", format!("{:.1} dBµV/m at {frequency}", strongest.field.likeliest + shift_db));
        sheet.fact("Source to blame", self.place(strongest));
        sheet.fact("Assumes", self.assumptions());
        let row = |level: &Level| {
            let field = [level.field.likeliest, level.field.low, level.field.high];
            let field = field.map(|dbuv_m| Cell::number(dbuv_m + shift_db, 1));
            [&[Cell::mhz(level.freq_hz)][..], &field, &[Cell::text(self.part_or_place(level))]].concat()
        };
        let headings = ["MHz", "Level", "Low", "High", "Source"];
        sheet.table(Table::new("dBµV/m for 1 V, highest first", &headings, levels.iter().map(row)));
        let (lowest_hz, highest_hz) = levels
            .iter()
            .fold((f64::MAX, 0.0), |(low, high), level| (level.freq_hz.min(low), level.freq_hz.max(high)));
        let mut series: Vec<_> =
            figures::bars(&levels, (highest_hz / lowest_hz).log10().max(0.1), shift_db).collect();
        series.extend(figures::points("For 1 V", &levels, |level| Some(level.field.likeliest + shift_db)));
        sheet.charts.push(Chart::new(
            format!("Transfer function to {distance}"),
            Across::LogFrequency,
            "dBµV/m",
            series,
        ));
        sheet
    }

    fn margin_sheet(&self) -> Sheet {
        let MarginOptions { limit, site, .. } = self.options;
        let title = format!("Will it pass {} at {}? An estimate", limit.name, words::metres(site.distance_m));
        let mut sheet = Sheet::new(title, self.simulated);
        self.add_verdict(&mut sheet);
        self.add_cables(&mut sheet);
        if let Some(worst) = self.clamped.and_then(|clamped| words::worst_margin(&clamped.assessment)) {
            sheet.fact("By the clamp", worst);
        }
        sheet.fact("Lines", self.lines());
        sheet.fact("Assumes", self.assumptions());
        sheet.fact("Detector", words::DETECTOR);
        self.add_omissions(&mut sheet);

        let row = |level: &Level| {
            let doubt = level.chief_doubt().map_or("", words::doubt);
            [level_cells(level), vec![Cell::text(self.part_or_place(level)), Cell::text(doubt)]].concat()
        };
        let headings = ["MHz", "Level", "Low", "High", "Margin dB", "Source", "Chief doubt"];
        sheet.table(Table::new(
            "Levels in dBµV/m, worst first",
            &headings,
            self.assessment.levels.iter().map(row),
        ));
        sheet.summary.tables.extend(self.cable_table());
        sheet.summary.tables.extend(self.clamped.map(super::clamp::table));
        sheet.summary.tables.extend(left_out_table(self.assessment));

        let clamp = self.clamped.map(|clamped| &clamped.assessment);
        let mut chart = figures::levels(limit, site.distance_m, Some(self.assessment), clamp);
        // The facts may lie out of sight, under a long form.
        if self.assessment.pending == 0 {
            chart.title = format!("{}. {}", words::verdict_alone(self.judgement().0), chart.title);
        }
        sheet.charts.push(chart);
        let cabled =
            self.assessment.levels.iter().find_map(|level| Some((level.freq_hz, level.cables.as_ref()?)));
        sheet.charts.extend(cabled.map(|(freq_hz, part)| figures::currents(freq_hz, part)));
        sheet
    }

    fn add_verdict(&self, sheet: &mut Sheet) {
        let (verdict, next_step) = self.judgement();
        match self.assessment.pending {
            _ if self.unreal_drive_dbm().is_some() => {
                sheet.fact("Verdict", "Unsure: the real drive is not known")
            }
            pending @ 1.. if verdict != Verdict::Fail => {
                sheet.fact("Verdict", format!("Not yet: {pending} lines to go"))
            }
            _ => sheet.fact("Verdict", words::verdict(verdict)),
        }
        sheet.warn_all(next_step.map(words::next_step));
        let judged = self.judged();
        let levels = &judged.levels;
        let Some(worst_margin) = words::worst_margin(&judged) else {
            sheet.fact("Worst margin", "None: the limit covers none of these frequencies");
            return;
        };
        sheet.fact("Worst margin", worst_margin);
        sheet.fact("Its range", words::range(&levels[0]).unwrap_or_default());
        sheet.fact("Source to blame", self.place(&levels[0]));
        let highest = levels.iter().max_by(|a, b| a.field.likeliest.total_cmp(&b.field.likeliest));
        if let Some(highest) = highest.filter(|level| level.limit_dbuv_m.is_none()) {
            sheet.warn(format!(
                "The highest level, {:.1} dBµV/m at {} from {}, lies outside this limit's range.",
                highest.field.likeliest,
                words::frequency(highest.freq_hz),
                self.place(highest)
            ));
        }
    }

    fn add_cables(&self, sheet: &mut Sheet) {
        let levels = &self.assessment.levels;
        if let Some(part) = levels.first().and_then(|level| level.cables.as_ref()) {
            let way = if part.cables_lead() { "The cables" } else { "The board" };
            let shares = format!("cables {:.1}, board {:.1} dBµV/m", part.cables_dbuv_m, part.board_dbuv_m);
            sheet.fact("Leaves by", format!("{way}: {shares}"));
        }
        let at_worst_length = levels.iter().filter_map(|level| {
            let worst = level.cables.as_ref()?.worst_length;
            Some((level.limit_dbuv_m? - worst.dbuv_m, level.freq_hz, worst))
        });
        if let Some((margin_db, freq_hz, worst)) = at_worst_length.min_by(|a, b| a.0.total_cmp(&b.0)) {
            let cable = format!("cable {} were {} long", worst.cable + 1, words::metres(worst.length_m));
            sheet.fact(
                "Worst length",
                format!("{} at {}, if {cable}", words::margin(margin_db), words::frequency(freq_hz)),
            );
        }
        if let (Some((level, margin_db)), Some(before_db)) =
            (self.assessment.worst_with_fix(), self.assessment.worst_margin_db())
        {
            let change = format!(
                "{:.1} dB {}",
                (margin_db - before_db).abs(),
                if margin_db < before_db { "worse" } else { "better" }
            );
            sheet.fact(
                "With the fix",
                format!("{} at {}: {change}", words::margin(margin_db), words::frequency(level.freq_hz)),
            );
        }
    }

    fn add_omissions(&self, sheet: &mut Sheet) {
        let levels = &self.assessment.levels;
        if self.assembly.cables.is_empty() {
            let text =
                "This leaves out cables, which below about 300 MHz usually radiate more than the board.";
            sheet.warn(Warning::new(text, Remedy::DescribeCables));
        } else if let Some(lowest_hz) =
            levels.iter().filter(|level| level.cables.is_none()).map(|level| level.freq_hz).reduce(f64::min)
        {
            sheet.warn(match self.options.origin {
                Origin::Auto => format!(
                    "From {} up, the levels leave out the cables, which are too many wavelengths long.",
                    words::frequency(lowest_hz)
                ),
                Origin::PlaneWaves | Origin::Model => {
                    "Plane waves and models leave out the cables. Only the best method solves them.".into()
                }
            });
        }
        if self.assembly.board.is_none() && levels.iter().any(|level| level.route == Route::Sources) {
            let text =
                "The board's ground plane is taken to have no edges, which can change a level by 6 dB.";
            sheet.warn(Warning::new(text, Remedy::DescribeBoard));
        }
    }

    fn lines(&self) -> String {
        let left_out = &self.assessment.left_out;
        let ambient = left_out.iter().filter(|left| left.reason == Reason::Ambient).count();
        let mut text = format!("{} estimated", self.assessment.levels.len());
        if left_out.len() > ambient {
            text += &format!(", {} left out", left_out.len() - ambient);
        }
        if ambient > 0 {
            text += &format!(", {ambient} ambient");
        }
        match self
            .scan
            .map(Scan::freqs_hz)
            .filter(|_| self.options.origin != Origin::Model && self.inputs.freq_hz().is_none())
        {
            Some(&[first, .., last]) => {
                format!("{text}, from {} to {}", words::frequency(first), words::frequency(last))
            }
            _ if self.options.origin == Origin::Model => format!("{text}: only the model's frequencies"),
            _ => text,
        }
    }

    fn assumptions(&self) -> String {
        let board = match self.assessment.levels.iter().any(|level| level.cables.is_some()) {
            true => "The board and its cables as described, without an enclosure",
            false => "The bare board, without cables or enclosure",
        };
        format!("{board}; its strongest ray toward the antenna; {}", words::site(self.options.site))
    }

    fn cable_table(&self) -> Option<Table> {
        let row = |level: &Level| {
            let part = level.cables.as_ref()?;
            Some(vec![
                Cell::mhz(level.freq_hz),
                Cell::number(part.board_dbuv_m, 1),
                Cell::number(part.cables_dbuv_m, 1),
                Cell::number(dbua(part.strongest_current_a()), 1),
                Cell::number(part.worst_length.dbuv_m, 1),
                Cell::number(part.worst_length.length_m, 2),
                optional(part.fix_change_db, 1),
            ])
        };
        let headings = ["MHz", "Board", "Cables", "dBµA", "Worst", "At m", "Fix dB"];
        let table =
            Table::new("Board and cables, dBµV/m", &headings, self.assessment.levels.iter().filter_map(row));
        Some(table).filter(|table| !table.rows.is_empty())
    }

    fn place(&self, level: &Level) -> String {
        if level.route == Route::Clamp {
            return "The cable that the clamp was on".into();
        }
        level.place.map(|place| self.inputs.name_of(place)).unwrap_or_default()
    }

    fn part_or_place(&self, level: &Level) -> String {
        let part = level.place.and_then(|place| self.inputs.layout().part_near(place));
        part.map_or_else(|| self.place(level), String::from)
    }
}
