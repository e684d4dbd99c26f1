//! The failed frequencies: typed, pasted or opened, and what the scan makes of each.

use crate::app::App;
use crate::app::desk::{Desk, sentence};
use crate::app::files::FileRequest;
use crate::app::widgets::{self, button, hint, primary, sheet};
use crate::formats::failures::{self, FailureList};
use crate::jobs::studies::Outcome;
use crate::model::Warning;
use crate::model::sources::Failure;
use crate::model::units::format_frequency;
use crate::report::sheet::Table;
use eframe::egui::{Frame, RichText, TextEdit, Ui};
use lucide_icons::Icon;

const EXAMPLE: &str = "MHz\tLevel\tLimit\n144.0\t46.2\t40.0\n875.0\t49.1\t47.0";

#[derive(Default)]
pub struct TestHousePage {
    typed: String,
    problem: Option<String>,
    /// What had to be assumed of the last list.
    warnings: Vec<Warning>,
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
        hint(ui, "A frequency in MHz on each row, then its level and its limit in dBµV/m if you have them.");
        let field = TextEdit::multiline(&mut self.typed)
            .hint_text(EXAMPLE)
            .desired_width(f32::INFINITY)
            .desired_rows(3);
        ui.add(field).labelled_by(label.id);
        ui.horizontal(|ui| {
            if primary(
                ui,
                Icon::Plus,
                "Add them",
                self.typed.trim().is_empty().then_some("Type or paste a row."),
            ) {
                match failures::parse(&self.typed) {
                    Ok(list) => self.add(desk, list),
                    Err(problem) => self.problem = Some(sentence(problem.cause())),
                }
            }
            if button(ui, Icon::FolderOpen, "Open a table…", None).clicked() {
                let add = |app: &mut App, list| app.findings.test_house.add(&mut app.desk, list);
                desk.ask(FileRequest::read("Open the test house's table", &[], failures::read, add));
            }
        });
        if let Some(problem) = &self.problem {
            widgets::failure(ui, problem);
        }
        for warning in &self.warnings {
            widgets::warning(ui, &warning.text);
        }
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
        *self = Self { warnings: list.warnings, ..Self::default() };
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
