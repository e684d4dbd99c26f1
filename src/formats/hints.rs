//! What the user knows of a file that does not describe itself.

use crate::model::Xy;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct TableHints {
    pub columns: Option<Vec<String>>,
    pub metres_per_unit: Option<f64>,
    pub hertz_per_unit: Option<f64>,
    pub freq_hz: Option<f64>,
    /// The height, where the file gives none.
    pub z_m: Option<f64>,
    /// What values without a unit or a channel are: a column name.
    pub values: Option<String>,
    /// The table is one map: x across its first row, and y down its first column.
    pub matrix: bool,
    /// The table is one map with no coordinates: its columns and rows lie this far apart, the first at the origin.
    pub matrix_step: Option<Xy>,
    /// The values are peak, as a field solver writes them.
    pub peak: bool,
    /// Which of several traces or level columns: its name, or its number from 1.
    pub trace: Option<String>,
    /// Which of a workbook's sheets.
    pub sheet: Option<String>,
    pub repeats: Option<Repeats>,
    /// Where a folder's files lie, if their names do not say.
    pub file_grid: Option<FileGrid>,
}

impl TableHints {
    pub fn is_matrix(&self) -> bool {
        self.matrix || self.matrix_step.is_some()
    }
}

/// Which value counts where a point was measured more than once.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Repeats {
    First,
    Last,
    Highest,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum FileOrder {
    /// Along x, each row from the same side
    #[default]
    Rows,
    /// Along x, to and fro
    SnakeRows,
    /// Along y, each column from the same side
    Columns,
    /// Along y, to and fro
    SnakeColumns,
}

/// Files in the order of their names, the first at the origin.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct FileGrid {
    /// The files in one row or column.
    pub per_line: usize,
    /// A negative step runs left or down.
    pub step: Xy,
    pub order: FileOrder,
}

impl FileGrid {
    pub fn place(&self, file: usize) -> Xy {
        let per_line = self.per_line.max(1);
        let line = file / per_line;
        let mut along = file % per_line;
        if matches!(self.order, FileOrder::SnakeRows | FileOrder::SnakeColumns) && line % 2 == 1 {
            along = per_line - 1 - along;
        }
        let [column, row] = match self.order {
            FileOrder::Rows | FileOrder::SnakeRows => [along, line],
            FileOrder::Columns | FileOrder::SnakeColumns => [line, along],
        };
        Xy::new(column as f64 * self.step.x_m + 0.0, row as f64 * self.step.y_m + 0.0)
    }
}

/// The index of the name that the user means: by itself, by its number from 1, or by a part of it.
pub fn chosen_among(names: &[String], wanted: &str) -> Option<usize> {
    let plain = |name: &str| super::columns::words(name).concat();
    let number = wanted.trim().parse::<usize>().ok();
    let wanted = plain(wanted);
    if let Some(exact) = names.iter().position(|name| plain(name) == wanted) {
        return Some(exact);
    }
    if let Some(number) = number {
        return (1..=names.len()).contains(&number).then(|| number - 1);
    }
    let starting = names.iter().position(|name| plain(name).starts_with(&wanted));
    starting.or_else(|| names.iter().position(|name| plain(name).contains(&wanted)))
}

/// Names for a message, in quotes.
pub fn listed(names: &[String]) -> String {
    const MOST_LISTED: usize = 8;
    let quoted = |name: &String| format!("'{}'", super::table::shortened(name));
    let mut shown: Vec<String> = names.iter().take(MOST_LISTED).map(quoted).collect();
    if names.len() > MOST_LISTED {
        shown.push(format!("{} more", names.len() - MOST_LISTED));
    }
    shown.join(", ")
}
