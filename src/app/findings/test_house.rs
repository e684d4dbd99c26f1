//! The failed frequencies: typed, pasted or opened, and what the scan makes of each.

use crate::app::App;
use crate::app::desk::{Desk, sentence};
use crate::app::files::FileRequest;
use crate::app::widgets::{self, button, hint, primary, sheet};
use crate::formats::failures::{self, FailureList, Taken};
use crate::jobs::studies::Outcome;
use crate::model::Result;
use crate::model::sources::Failure;
use crate::model::units::format_frequency;
use crate::report::sheet::Table;
use eframe::egui::{Frame, Grid, RichText, ScrollArea, TextEdit, Ui};
use lucide_icons::Icon;

const EXAMPLE: &str = "MHz\tLevel\tLimit\n144.0\t46.2\t40.0\n875.0\t49.1\t47.0";
/// Longer text scrolls, so that what was made of it stays in sight.
const TYPED_HEIGHT: f32 = 110.0;

#[derive(Default)]
pub struct TestHousePage {
    typed: String,
    /// What was made of the typed text or of an opened file. It is shown, and used only once it is added.
    understood: Option<Result<FailureList>>,
}

impl TestHousePage {
    pub fn show(&mut self, ui: &mut Ui, desk: &mut Desk, outcome: Option<&Outcome>) {
        self.list(ui, desk, outcome);
        ui.add_space(6.0);
        let state = desk.state();
        let states = &desk.document.board.states;
        if let Some(tested) = states.get(states.tested(state)).filter(|tested| tested.id != state) {
            let text = format!(
                "Rows added here say that this state was tested. To add to the first test, select '{}'.",
                tested.name
            );
            hint(ui, &text);
        }
        let label = ui.label("Type or paste rows");
        hint(
            ui,
            "The report's table with its headings, or a frequency in MHz, a level and a limit on each row.",
        );
        let field = TextEdit::multiline(&mut self.typed)
            .hint_text(EXAMPLE)
            .desired_width(f32::INFINITY)
            .desired_rows(3);
        let area = ScrollArea::vertical().id_salt("typed rows").max_height(TYPED_HEIGHT);
        if area.show(ui, |ui| ui.add(field).labelled_by(label.id).changed()).inner {
            self.understood = (!self.typed.trim().is_empty()).then(|| failures::parse(&self.typed));
        }
        let hindrance = match &self.understood {
            None => Some("Type or paste a row."),
            Some(Err(problem)) => {
                widgets::failure(ui, &sentence(problem.cause()));
                Some("The rows cannot be read.")
            }
            Some(Ok(list)) => {
                preview(ui, list);
                None
            }
        };
        ui.horizontal(|ui| {
            if primary(ui, Icon::Plus, "Add them", hindrance)
                && let Some(Ok(list)) = self.understood.take()
            {
                self.add(desk, list);
            }
            if button(ui, Icon::FolderOpen, "Open a table…", None).clicked() {
                let show = |app: &mut App, list| {
                    app.findings.test_house = Self { understood: Some(Ok(list)), ..Self::default() };
                };
                desk.ask(FileRequest::read("Open the test house's table", &[], failures::read, show));
            }
        });
    }

    fn add(&mut self, desk: &mut Desk, list: FailureList) {
        desk.edit_state(desk.state(), |state| {
            for row in list.failures {
                if !state.failures.contains(&row) {
                    state.failures.push(row);
                }
            }
            state.failures.sort_by(|a, b| a.freq_hz.total_cmp(&b.freq_hz));
        });
        *self = Self::default();
    }

    fn list(&mut self, ui: &mut Ui, desk: &mut Desk, outcome: Option<&Outcome>) {
        let states = &desk.document.board.states;
        let own = states.get(desk.state()).map(|state| state.failures.clone()).unwrap_or_default();
        let failures: Vec<Failure> = match outcome.and_then(|outcome| outcome.diagnosis.as_ref()) {
            Some(diagnosis) => diagnosis.failures.iter().map(|matched| matched.row.failure).collect(),
            None => states
                .get(states.tested(desk.state()))
                .map(|tested| tested.failures.clone())
                .unwrap_or_default(),
        };
        if failures.is_empty() {
            return hint(
                ui,
                "Each frequency that failed is matched to its source and its place. This needs no calibration.",
            );
        }
        let table = outcome.and_then(|outcome| outcome.sheet.summary.tables.first());
        for (index, failure) in failures.iter().enumerate() {
            Frame::group(ui.style()).inner_margin(6).show(ui, |ui| {
                ui.set_width(ui.available_width());
                ui.horizontal(|ui| {
                    let hindrance = (!own.contains(failure)).then_some("It is of an earlier state's report.");
                    if widgets::icon_button(ui, Icon::X, &format!("Remove failure {}", index + 1), hindrance)
                    {
                        desk.edit_state(desk.state(), |state| {
                            state.failures.retain(|other| other != failure)
                        });
                    }
                    ui.label(RichText::new(format_frequency(failure.freq_hz)).strong());
                    if let Some(table) = table {
                        numbers(ui, table, index);
                    }
                });
                if let Some(source) = table.and_then(|table| table.rows.get(index)?.last()) {
                    ui.label(source.shown());
                }
            });
        }
        if let Some(outcome) = outcome {
            let facts = &outcome.sheet.summary.facts;
            for fact in facts.iter().filter(|fact| fact.label == crate::jobs::studies::AFTER_A_FIX) {
                hint(ui, &fact.value);
            }
            if let Some(table) = table {
                sheet::table_header(ui, desk, table, outcome.sheet.summary.simulated);
            }
        }
    }
}

/// The rows as they would be added, where they came from, and what was assumed.
fn preview(ui: &mut Ui, list: &FailureList) {
    ui.strong("Understood as");
    Grid::new("understood rows").striped(true).show(ui, |ui| {
        for heading in ["Frequency", "dBµV/m", "Limit", "Margin"] {
            ui.weak(heading);
        }
        ui.end_row();
        for failure in &list.failures {
            ui.label(format_frequency(failure.freq_hz));
            for level in [failure.level_dbuv_m, failure.limit_dbuv_m] {
                ui.label(level.map_or("none".into(), |level| format!("{level:.1}")));
            }
            ui.label(match failure.margin_db() {
                Some(db) if db < 0.0 => format!("{:.1} dB over", -db),
                Some(db) => format!("{db:.1} dB under"),
                None => "none".into(),
            });
            ui.end_row();
        }
    });
    for Taken { level, limit } in &list.taken {
        for (what, heading) in [("levels", level), ("limits", limit)] {
            if let Some(heading) = heading {
                hint(ui, &format!("The {what} are from '{heading}'."));
            }
        }
    }
    for warning in &list.warnings {
        widgets::warning(ui, &warning.text);
    }
}

/// The cells between a row's frequency and its source, each after its heading.
fn numbers(ui: &mut Ui, table: &Table, index: usize) {
    let Some([_, cells @ .., _]) = table.rows.get(index).map(Vec::as_slice) else { return };
    for (cell, heading) in cells.iter().zip(&table.headings[1..]) {
        if !cell.shown().is_empty() {
            ui.weak(heading.trim_end_matches(" dB").to_lowercase());
            ui.label(format!("{} dB", cell.shown()));
        }
    }
}
