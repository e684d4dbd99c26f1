//! An `.xlsx` workbook's first filled sheet, as tab-separated text.

use super::archive::Bundle;
use crate::model::{Error, Result};
use calamine::{DataRef, Reader, Xlsx};
use std::path::Path;

const MAX_CELLS: usize = 200_000_000;

pub fn read(path: &Path) -> Result<String> {
    let mut bundle = Bundle::zip(path)?;
    // Unpacking each entry once proves that its stated size, which was checked, is true.
    bundle
        .names()
        .to_vec()
        .iter()
        .filter(|name| name.ends_with(".xml"))
        .try_for_each(|name| bundle.read(name).map(drop))?;
    let failed = |cause: calamine::XlsxError| Error::file(path, format!("not a readable workbook ({cause})"));
    let mut workbook: Xlsx<_> = calamine::open_workbook(path).map_err(failed)?;
    for sheet in workbook.sheet_names() {
        let mut rows: Vec<Vec<String>> = Vec::new();
        let (mut cells, mut width) = (workbook.worksheet_cells_reader(&sheet).map_err(failed)?, 0);
        while let Some(cell) = cells.next_cell().map_err(failed)? {
            let text = match cell.get_value() {
                DataRef::Empty => continue,
                DataRef::Float(value) => value.to_string(),
                other => {
                    calamine::Data::from(other.clone()).to_string().replace(['\t', '\n', '\r', '"'], " ")
                }
            };
            let (row, column) = (cell.get_position().0 as usize, cell.get_position().1 as usize);
            width = width.max(column + 1);
            if row > 1 << 20 || rows.len().max(row + 1).saturating_mul(width) > MAX_CELLS {
                return Err(Error::file(path, "the sheet spans more than the limit of 200 million cells"));
            }
            rows.resize(rows.len().max(row + 1), Vec::new());
            let length = rows[row].len().max(column + 1);
            rows[row].resize(length, String::new());
            rows[row][column] = text;
        }
        let Some(first) = rows.iter().filter_map(|row| row.iter().position(|cell| !cell.is_empty())).min()
        else {
            continue;
        };
        let line = |row: &Vec<String>| {
            (first..width)
                .map(|column| row.get(column).map_or("", String::as_str))
                .collect::<Vec<_>>()
                .join("\t")
                + "\n"
        };
        return Ok(rows.iter().map(line).collect());
    }
    Err(Error::file(path, "the workbook is empty"))
}
