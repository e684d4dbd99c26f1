//! One sheet of an `.xlsx` workbook, as tab-separated text.

use super::archive::Bundle;
use super::hints::{chosen_among, listed};
use crate::model::{Error, Remedy, Result, Unstated, Warning};
use calamine::{DataRef, Reader, SheetType, Xlsx};
use std::io::BufReader;
use std::path::Path;

const MAX_CELLS: usize = 200_000_000;
const MAX_ROWS: usize = 1 << 20;

type Workbook = Xlsx<BufReader<std::fs::File>>;

pub struct SheetText {
    pub text: String,
    /// Says which sheet it is, where there was a choice.
    pub warning: Option<Warning>,
}

fn unreadable(path: &Path, cause: calamine::XlsxError) -> Error {
    Error::file(path, format!("not a readable workbook ({cause})"))
}

fn open(path: &Path) -> Result<Workbook> {
    let mut bundle = Bundle::zip(path)?;
    // Unpacking each entry once proves that its stated size, which was checked, is true.
    for name in bundle.list()?.iter().filter(|name| name.ends_with(".xml")) {
        bundle.read(name)?;
    }
    calamine::open_workbook(path).map_err(|cause| unreadable(path, cause))
}

fn names_in(workbook: &Workbook) -> Vec<String> {
    let sheets = workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    sheets.map(|sheet| sheet.name.clone()).collect()
}

pub fn sheet_names(path: &Path) -> Result<Vec<String>> {
    Ok(names_in(&open(path)?))
}

/// The sheet that is wanted, or else the first with a header, or else the first with numbers.
/// `has_header` gives `None` for a sheet without rows of numbers.
pub fn read(
    path: &Path,
    wanted: Option<&str>,
    has_header: impl Fn(&str) -> Option<bool>,
) -> Result<SheetText> {
    let mut workbook = open(path)?;
    let names = names_in(&workbook);
    let no_sheet = |cause: String| {
        Error::file(path, format!("{cause}; its sheets are {}", listed(&names)))
            .cured_by(Remedy::State(Unstated::Sheet))
    };
    if let Some(wanted) = wanted {
        let index =
            chosen_among(&names, wanted).ok_or_else(|| no_sheet(format!("there is no sheet '{wanted}'")))?;
        return Ok(SheetText { text: text_of(&mut workbook, &names[index], path)?, warning: None });
    }
    let mut filled = Vec::new();
    let mut best: Option<(bool, &String, String)> = None;
    for name in &names {
        let text = text_of(&mut workbook, name, path)?;
        if !text.is_empty() {
            filled.push(name.clone());
        }
        if let Some(has_header) = has_header(&text)
            && best.as_ref().is_none_or(|(best_has_header, ..)| has_header && !best_has_header)
        {
            best = Some((has_header, name, text));
        }
    }
    let (_, name, text) = best.ok_or_else(|| no_sheet("no sheet has rows of numbers".into()))?;
    filled.retain(|other| other != name);
    let said = format!("The sheet '{name}' is read, and not {}.", listed(&filled));
    Ok(SheetText { text, warning: (!filled.is_empty()).then(|| Warning::assuming(said, Unstated::Sheet)) })
}

fn text_of(workbook: &mut Workbook, sheet: &str, path: &Path) -> Result<String> {
    let mut rows: Vec<Vec<String>> = Vec::new();
    let mut width = 0;
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(|cause| unreadable(path, cause))?;
    while let Some(cell) = cells.next_cell().map_err(|cause| unreadable(path, cause))? {
        let text = match cell.get_value() {
            DataRef::Empty => continue,
            DataRef::Float(value) => value.to_string(),
            other => calamine::Data::from(other.clone()).to_string().replace(['\t', '\n', '\r', '"'], " "),
        };
        let row = cell.get_position().0 as usize;
        let column = cell.get_position().1 as usize;
        width = width.max(column + 1);
        if row > MAX_ROWS || rows.len().max(row + 1).saturating_mul(width) > MAX_CELLS {
            return Err(Error::file(path, "the sheet spans more than the limit of 200 million cells"));
        }
        rows.resize(rows.len().max(row + 1), Vec::new());
        let length = rows[row].len().max(column + 1);
        rows[row].resize(length, String::new());
        rows[row][column] = text;
    }
    let starts = rows.iter().filter_map(|row| row.iter().position(|cell| !cell.is_empty()));
    let Some(first) = starts.min() else { return Ok(String::new()) };
    let line = |row: &Vec<String>| {
        let cells: Vec<&str> =
            (first..width).map(|column| row.get(column).map_or("", String::as_str)).collect();
        cells.join("\t") + "\n"
    };
    Ok(rows.iter().map(line).collect())
}
