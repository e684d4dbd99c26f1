//! Previews a table that does not describe itself, and asks what it holds.

use super::{Verdict, buttons};
use crate::app::desk::{Desk, sentence};
use crate::app::opening::{FileCommand, Placement};
use crate::app::widgets::{form, hint, warning};
use crate::formats::table::Table;
use crate::formats::{self, TableHints};
use crate::model::units::MM;
use crate::model::{Error, Remedy, Result};
use eframe::egui::{Grid, RichText, ScrollArea, TextEdit, Ui};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

const MOST_NAMED_COLUMNS: usize = 64;

pub struct ImportForm {
    path: PathBuf,
    placement: Placement,
    problem: Option<String>,
    /// What tables of this kind have in common.
    kind: String,
    rows: Vec<Vec<String>>,
    header: Vec<String>,
    names: Vec<String>,
    hints: TableHints,
}

impl ImportForm {
    /// `None` where no answer of the user's could help.
    pub fn for_problem(
        path: &Path,
        placement: Placement,
        problem: &Error,
        given: Option<TableHints>,
        remembered: &BTreeMap<String, TableHints>,
    ) -> Option<Self> {
        let can_be_answered = matches!(problem.remedy(), Some(Remedy::State(_)));
        // The user's own answers may be what is wrong.
        if !can_be_answered && given.is_none() {
            return None;
        }
        let problem = Some(sentence(problem.cause()));
        Some(Self { problem, ..Self::new(path, placement, given, remembered).ok()? })
    }

    pub fn new(
        path: &Path,
        placement: Placement,
        given: Option<TableHints>,
        remembered: &BTreeMap<String, TableHints>,
    ) -> Result<Self> {
        let table = (!path.is_dir() && !formats::is_iec(path))
            .then(|| Table::read(path, |names| names.len() > 2).or_else(|_| Table::read(path, |_| false)))
            .transpose()?;
        let width = table.as_ref().map_or(0, |table| table.width);
        let header =
            table.as_ref().and_then(|table| Some(table.header.as_ref()?.names.clone())).unwrap_or_default();
        let kind = format!("{} {width} {}", formats::extension(path), header.join(","));
        let hints = given.or(remembered.get(&kind).cloned()).unwrap_or_default();
        let guess = |column: usize| {
            header
                .get(column)
                .map_or(["x", "y", "z"].get(column).copied().unwrap_or_default(), String::as_str)
                .to_owned()
        };
        let names = hints
            .columns
            .clone()
            .filter(|names| names.len() == width)
            .unwrap_or_else(|| (0..width).map(guess).collect());
        let rows = table.map(|table| table.preview(5)).unwrap_or_default();
        Ok(Self { path: path.to_owned(), placement, problem: None, kind, rows, header, names, hints })
    }

    fn names_columns(&self) -> bool {
        !self.hints.matrix
            && (1..=MOST_NAMED_COLUMNS).contains(&self.names.len())
            && !formats::has_extension(&self.path, "fld")
    }

    pub(super) fn show(&mut self, ui: &mut Ui) -> Verdict {
        ui.heading(format!("What does {} hold?", self.path.file_name().unwrap_or_default().display()));
        self.problem.iter().for_each(|problem| warning(ui, problem));
        let names_columns = self.names_columns();
        ScrollArea::horizontal().show(ui, |ui| {
            Grid::new("preview").striped(true).min_col_width(104.0).show(ui, |ui| {
                for (column, name) in self.names.iter_mut().enumerate().filter(|_| names_columns) {
                    ui.add(TextEdit::singleline(name).hint_text("skip").desired_width(100.0))
                        .accessible_name(format!("Column {}", column + 1));
                }
                ui.end_row();
                for row in &self.rows {
                    row.iter().take(MOST_NAMED_COLUMNS).for_each(|cell| {
                        drop(
                            ui.label(
                                RichText::new(
                                    cell.parse().map_or(cell.clone(), crate::report::figure::short),
                                )
                                .small(),
                            ),
                        )
                    });
                    ui.end_row();
                }
            });
            ui.add_space(10.0);
        });
        if names_columns {
            hint(
                ui,
                "Name each column: x, y, z, freq (or freq_mhz), time_ns, and values such as Hx_re, Hx_im, Ey_dbuv_m, V_dbm or V_phase_deg.",
            );
            if self.names.len() == 15
                && ui.button("It is x, y, z, then E and H as real and imaginary parts").clicked()
            {
                let parts = ["Ex", "Ey", "Ez", "Hx", "Hy", "Hz"]
                    .into_iter()
                    .flat_map(|channel| [format!("{channel}_re"), format!("{channel}_im")]);
                self.names = ["x", "y", "z"].map(String::from).into_iter().chain(parts).collect();
            }
        }
        let hints = &mut self.hints;
        form::switch(
            ui,
            "Lengths in",
            "For columns whose names give no unit.",
            &mut hints.metres_per_unit,
            [
                (None, "mm"),
                (Some(1e-2), "cm"),
                (Some(1.0), "m"),
                (Some(25.4e-6), "mil"),
                (Some(0.0254), "inch"),
            ],
        );
        form::optional(
            ui,
            "Frequency",
            "For data without a frequency of its own.",
            "as given",
            &mut hints.freq_hz,
            1e9,
            |ui, freq_hz| drop(form::hertz(ui, freq_hz)),
        );
        form::optional_length(
            ui,
            "Height",
            "For data without a z of its own.",
            "as given",
            &mut hints.z_m,
            5.0 * MM,
        );
        form::optional(
            ui,
            "Values are",
            "For a folder, a matrix, or columns headed only by a frequency.",
            "as named",
            &mut hints.values,
            "V_dbuv".into(),
            |ui, name| drop(ui.text_edit_singleline(name)),
        );
        if self.rows.is_empty() {
            return buttons(ui, "Open", None);
        }
        form::toggle(
            ui,
            "One matrix: x across the first row, y down the first column",
            "The table is a single map at one frequency.",
            &mut hints.matrix,
        );
        form::toggle(
            ui,
            "Peak values, as from a field solver",
            "They are converted to RMS.",
            &mut hints.peak,
        );
        buttons(ui, "Open", None)
    }

    pub(super) fn accept(mut self, desk: &mut Desk) {
        self.hints.columns = (self.names_columns() && self.names != self.header).then_some(self.names);
        desk.settings.tables.insert(self.kind, self.hints.clone());
        desk.file(FileCommand::Open { path: self.path, hints: Some(self.hints), placement: self.placement });
    }
}
