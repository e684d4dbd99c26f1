//! Previews a file that does not describe itself, and asks what it holds.

use super::{Verdict, buttons, file_grid};
use crate::app::desk::{Desk, sentence};
use crate::app::opening::{FileCommand, Placement};
use crate::app::widgets::{form, hint, warning};
use crate::formats::hints::{Repeats, chosen_among};
use crate::formats::survey::{Kind, Survey};
use crate::formats::{self, TableHints};
use crate::model::units::MM;
use crate::model::{Error, Remedy, Result, Xy};
use crate::report::figure::short;
use eframe::egui::{Grid, RichText, ScrollArea, TextEdit, Ui};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

const MOST_NAMED_COLUMNS: usize = 64;
/// Leaves room for the heading and the buttons.
const HEIGHT_AROUND_FORM: f32 = 190.0;

const LENGTH_UNITS: [(Option<f64>, &str); 7] = [
    (None, "As read"),
    (Some(MM), "mm"),
    (Some(1e-2), "cm"),
    (Some(1.0), "m"),
    (Some(1e-6), "µm"),
    (Some(25.4e-6), "mil"),
    (Some(0.0254), "inch"),
];
const FREQUENCY_UNITS: [(Option<f64>, &str); 5] =
    [(None, "As read"), (Some(1.0), "Hz"), (Some(1e3), "kHz"), (Some(1e6), "MHz"), (Some(1e9), "GHz")];
const LEVEL_UNITS: [(&str, &str); 6] = [
    ("V_dbuv", "dBµV"),
    ("V_dbm", "dBm"),
    ("V_v", "V"),
    ("H_dbua_m", "dBµA/m"),
    ("H_dbpt", "dBpT"),
    ("E_dbuv_m", "dBµV/m"),
];
const REPEATS: [(Option<Repeats>, &str); 4] = [
    (None, "Warn"),
    (Some(Repeats::First), "First"),
    (Some(Repeats::Last), "Last"),
    (Some(Repeats::Highest), "Highest"),
];

pub struct ImportForm {
    path: PathBuf,
    placement: Placement,
    problem: Option<String>,
    /// What files of this kind have in common.
    kind: String,
    survey: Survey,
    names: Vec<String>,
    hints: TableHints,
    /// The sheet that the survey shows.
    surveyed_sheet: Option<String>,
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
        let mut surveyed_sheet = given.as_ref().and_then(|hints| hints.sheet.clone());
        let survey = Survey::of(path, &given.clone().unwrap_or_default()).or_else(|_| {
            surveyed_sheet = None;
            Survey::of(path, &TableHints::default())
        })?;
        let kind = format!("{} {} {}", formats::extension(path), survey.width, survey.header.join(","));
        let mut hints = given.or(remembered.get(&kind).cloned()).unwrap_or_default();
        hints.sheet.clone_from(&surveyed_sheet);
        if survey.files.is_empty() || survey.files_name_positions {
            hints.file_grid = None;
        } else {
            hints.file_grid = hints.file_grid.or(Some(file_grid::likeliest(survey.files.len())));
        }
        let guess = |column: usize| match survey.header.get(column) {
            Some(name) => name.clone(),
            None => ["x", "y", "z"].get(column).copied().unwrap_or_default().to_owned(),
        };
        let given_names = hints.columns.clone().filter(|names| names.len() == survey.width);
        let names = given_names.unwrap_or_else(|| (0..survey.width).map(guess).collect());
        Ok(Self {
            path: path.to_owned(),
            placement,
            problem: None,
            kind,
            survey,
            names,
            hints,
            surveyed_sheet,
        })
    }

    fn names_columns(&self) -> bool {
        self.survey.kind == Kind::Table
            && !self.hints.is_matrix()
            && self.hints.sheet == self.surveyed_sheet
            && (1..=MOST_NAMED_COLUMNS).contains(&self.names.len())
    }

    pub(super) fn show(&mut self, ui: &mut Ui) -> Verdict {
        ui.heading(format!("What does {} hold?", self.path.file_name().unwrap_or_default().display()));
        if let Some(problem) = &self.problem {
            warning(ui, problem);
        }
        let room = ui.ctx().content_rect().height() - HEIGHT_AROUND_FORM;
        ScrollArea::vertical().max_height(room).min_scrolled_height(room).show(ui, |ui| {
            if self.hints.sheet == self.surveyed_sheet {
                self.preview(ui);
            }
            self.choices(ui);
            if let Some(grid) = &mut self.hints.file_grid {
                file_grid::show(ui, grid, &self.survey.files);
            }
            self.units(ui);
            if self.survey.kind == Kind::Table {
                self.table_options(ui);
            }
        });
        buttons(ui, "Open", None)
    }

    fn preview(&mut self, ui: &mut Ui) {
        if self.survey.rows.is_empty() {
            return;
        }
        let names_columns = self.names_columns();
        ScrollArea::horizontal().show(ui, |ui| {
            Grid::new("preview").striped(true).min_col_width(104.0).min_row_height(16.0).show(ui, |ui| {
                for (column, name) in self.names.iter_mut().enumerate().take(MOST_NAMED_COLUMNS) {
                    if names_columns {
                        let field = TextEdit::singleline(name).hint_text("skip").desired_width(100.0);
                        ui.add(field).accessible_name(format!("Column {}", column + 1));
                    } else if !self.hints.is_matrix() {
                        ui.strong(name.as_str());
                    }
                }
                ui.end_row();
                for row in &self.survey.rows {
                    for cell in row.iter().take(MOST_NAMED_COLUMNS) {
                        ui.label(RichText::new(cell.parse().map_or(cell.clone(), short)).small());
                    }
                    ui.end_row();
                }
            });
            ui.add_space(10.0);
        });
        if !names_columns {
            return;
        }
        let advice = "Name each column: x, y, z, freq (or freq_mhz), time_ns, and values such as Hx_re, Hx_im, \
                      Ey_dbuv_m, V_dbm or V_phase_deg.";
        hint(ui, advice);
        if self.names.len() == 15
            && ui.button("It is x, y, z, then E and H as real and imaginary parts").clicked()
        {
            let channels = ["Ex", "Ey", "Ez", "Hx", "Hy", "Hz"].into_iter();
            let parts = channels.flat_map(|channel| [format!("{channel}_re"), format!("{channel}_im")]);
            self.names = ["x", "y", "z"].map(String::from).into_iter().chain(parts).collect();
        }
    }

    fn choices(&mut self, ui: &mut Ui) {
        let Survey { sheets, traces, kind, .. } = &self.survey;
        if sheets.len() > 1 {
            let named = sheets.iter().map(|sheet| (Some(sheet.clone()), sheet.as_str()));
            let options = [(None, "The first with a table")].into_iter().chain(named);
            form::choice(ui, "Sheet", "", &mut self.hints.sheet, options);
        }
        if traces.len() > 1 && self.hints.sheet == self.surveyed_sheet {
            let label = if *kind == Kind::Table { "Level column" } else { "Trace" };
            let mut chosen =
                self.hints.trace.as_deref().and_then(|wanted| chosen_among(traces, wanted)).unwrap_or(0);
            form::choice(ui, label, "The others are left out.", &mut chosen, traces.iter().enumerate());
            // Traces may share a name, but a table's columns are not numbered as they are listed here.
            self.hints.trace =
                Some(if *kind == Kind::Table { traces[chosen].clone() } else { (chosen + 1).to_string() });
        } else {
            self.hints.trace = None;
        }
    }

    fn units(&mut self, ui: &mut Ui) {
        let hints = &mut self.hints;
        let unstated = "For a file that states no unit. One that it states is used.";
        if hints.file_grid.is_none() {
            form::switch(ui, "Lengths in", unstated, &mut hints.metres_per_unit, LENGTH_UNITS);
        }
        if self.survey.kind != Kind::Other {
            form::switch(ui, "Frequencies in", unstated, &mut hints.hertz_per_unit, FREQUENCY_UNITS);
        }
        form::row(ui, "Levels in", unstated, |ui| {
            let units = LEVEL_UNITS.map(|(name, symbol)| (Some(name.to_owned()), symbol));
            form::tabs(ui, &mut hints.values, [(None, "As read")].into_iter().chain(units));
            let mut name = hints.values.clone().unwrap_or_default();
            let field = TextEdit::singleline(&mut name).hint_text("or Hx_dbua_m…").desired_width(130.0);
            if ui.add(field).changed() {
                hints.values = Some(name).filter(|name| !name.is_empty());
            }
        });
        if self.survey.kind != Kind::Traces {
            let tip = "For data without a frequency of its own.";
            form::optional(ui, "Frequency", tip, "as given", &mut hints.freq_hz, 1e9, |ui, freq_hz| {
                form::hertz(ui, freq_hz);
            });
        }
        form::optional_length(
            ui,
            "Height",
            "For data without a z of its own.",
            "as given",
            &mut hints.z_m,
            5.0 * MM,
        );
    }

    fn table_options(&mut self, ui: &mut Ui) {
        let hints = &mut self.hints;
        form::switch(
            ui,
            "Repeated points",
            "Which value counts where a point was measured again.",
            &mut hints.repeats,
            REPEATS,
        );
        let one_matrix = "One matrix: x across the first row, y down the first column";
        if form::toggle(ui, one_matrix, "The table is a single map at one frequency.", &mut hints.matrix) {
            hints.matrix_step = None;
        }
        let mut is_bare = hints.matrix_step.is_some();
        let tip = "The first value lies at x 0, y 0. Each row runs along x.";
        if form::toggle(ui, "One matrix of values alone, with no coordinates", tip, &mut is_bare) {
            hints.matrix = false;
            hints.matrix_step = is_bare.then_some(Xy::mm(5.0, 5.0));
        }
        if let Some(step) = &mut hints.matrix_step {
            form::place(ui, "Steps in x, y", "A negative step runs left or down.", step);
        }
        form::toggle(
            ui,
            "Peak values, as from a field solver",
            "They are converted to RMS.",
            &mut hints.peak,
        );
    }

    pub(super) fn accept(mut self, desk: &mut Desk) {
        self.hints.columns = (self.names_columns() && self.names != self.survey.header).then_some(self.names);
        if self.hints.columns.is_some() {
            // The names say which column is the level.
            self.hints.trace = None;
        }
        desk.settings.tables.insert(self.kind, self.hints.clone());
        desk.file(FileCommand::Open { path: self.path, hints: Some(self.hints), placement: self.placement });
    }
}
