//! Pick-and-place tables, which give the parts of a board that came as Gerber files.

use super::{Design, Member, Side};
use crate::formats::columns::words;
use crate::formats::listing::{self, ListedColumn, Listing};
use crate::formats::measure::Measure;
use crate::formats::table::quotes;
use crate::model::layout::Part;
use crate::model::units::{MM, metres_per};
use crate::model::{Error, Result, Xy};
use std::path::{Path, PathBuf};

const REFERENCE: &[&str] =
    &["designator", "refdes", "ref", "reference", "referencedesignator", "part", "name"];
const SIDE: &[&str] = &["layer", "side", "tb", "boardside", "symmirror", "mirror"];
/// What may stand beside the x or y in a heading. The middle of a part is better than its first pad.
const PLACES: &[&str] =
    &["mid", "center", "centre", "centroid", "pos", "position", "location", "loc", "sym", "", "ref"];
/// Connectors and their origins overhang the board's edge.
const OVERHANG_M: f64 = 5.0 * MM;

struct Placed {
    reference: String,
    /// In the table's unit.
    at: [f64; 2],
    side: Side,
}

struct Placements {
    parts: Vec<Placed>,
    metres_per_unit: Option<f64>,
}

/// A heading without its spaces, punctuation and unit.
fn bare(heading: &str) -> String {
    words(heading).into_iter().filter(|word| metres_per(word).is_none()).collect()
}

fn column_among(headings: &[String], names: &[&str]) -> Option<usize> {
    names.iter().find_map(|name| headings.iter().position(|heading| bare(heading) == *name))
}

fn coordinate_column(headings: &[String], axis: &str) -> Option<usize> {
    PLACES
        .iter()
        .find_map(|place| column_among(headings, &[&format!("{place}{axis}"), &format!("{axis}{place}")]))
}

fn is_header(headings: &[String]) -> bool {
    column_among(headings, REFERENCE).is_some()
        && ["x", "y"].iter().all(|axis| coordinate_column(headings, axis).is_some())
}

pub fn sheet_text(path: &Path) -> Result<String> {
    Ok(listing::contents(path, None, &is_header)?.text)
}

fn side_named(text: &str) -> Option<Side> {
    let is = |names: &[&str]| words(text).iter().any(|word| names.contains(&word.as_str()));
    if is(&["b", "bot", "bottom", "bottomlayer", "back", "yes", "m", "mnb"]) {
        Some(Side::Bottom)
    } else if is(&["t", "f", "top", "toplayer", "front", "no", "mnt"]) {
        Some(Side::Top)
    } else {
        None
    }
}

/// `None` for a file that is no such table.
fn read(member: &Member) -> Result<Option<Placements>> {
    // Eagle's tables have no header, and are always in millimetres.
    let is_eagle = ["mnt", "mnb"].contains(&crate::formats::extension(&member.path).as_str());
    let text = quotes::on_one_line(member.text.clone());
    let lines: Vec<&str> = text.lines().collect();
    let side_of_file =
        side_named(&member.path.file_name().unwrap_or_default().to_string_lossy()).unwrap_or_default();
    if is_eagle {
        return Ok(Some(of_eagle(&lines, &member.path, side_of_file)?));
    }
    if !Listing::has_such_header(&lines, &is_header) {
        return Ok(None);
    }
    let listing = Listing::of_lines(&lines, 0, &member.path, &is_header)?;
    let headings: Vec<String> = listing.columns.iter().map(|column| column.heading.clone()).collect();
    let (Some(reference), Some(x), Some(y)) = (
        column_among(&headings, REFERENCE),
        coordinate_column(&headings, "x"),
        coordinate_column(&headings, "y"),
    ) else {
        return Ok(None);
    };
    let coordinates = listing.checked(&[x, y])?;
    let sides = column_among(&headings, SIDE).map(|column| &listing.columns[column]);
    let mut parts = Vec::new();
    for (row, &line) in listing.lines.iter().enumerate() {
        let at = [coordinates[0].values[row], coordinates[1].values[row]];
        if !at.iter().all(|value| value.is_finite()) {
            return Err(Error::line(&member.path, line, "the part has no position"));
        }
        let names = &listing.columns[reference];
        parts.push(Placed {
            reference: names.text(row).map_or_else(|| names.values[row].to_string(), String::from),
            at,
            side: sides.and_then(|sides| side_named(sides.text(row)?)).unwrap_or(side_of_file),
        });
    }
    Ok(Some(Placements { parts, metres_per_unit: stated_unit(coordinates[0], &listing.preamble) }))
}

fn of_eagle(lines: &[&str], path: &Path, side: Side) -> Result<Placements> {
    let mut parts = Vec::new();
    for (index, line) in lines.iter().enumerate().filter(|(_, line)| !line.trim().is_empty()) {
        let mut cells = line.split_whitespace();
        let reference = cells.next().unwrap_or_default().to_owned();
        let mut coordinate = || {
            let number =
                cells.next().and_then(|cell| cell.parse::<f64>().ok()).filter(|value| value.is_finite());
            number.ok_or_else(|| Error::line(path, index + 1, "the part has no position"))
        };
        parts.push(Placed { reference, at: [coordinate()?, coordinate()?], side });
    }
    Ok(Placements { parts, metres_per_unit: Some(MM) })
}

fn stated_unit(x: &ListedColumn, preamble: &[String]) -> Option<f64> {
    if let Some(Measure::Length { metres_per_unit }) = x.measure {
        return Some(metres_per_unit);
    }
    let after_unit = |line: &String| {
        let mut words = words(line).into_iter().skip_while(|word| !word.contains("unit"));
        words.find_map(|word| match word.as_str() {
            "inches" => metres_per("inch"),
            "millimeters" | "millimetres" => Some(MM),
            _ => metres_per(&word),
        })
    };
    preamble.iter().find_map(after_unit)
}

impl Placed {
    fn place(&self, metres_per_unit: f64) -> Xy {
        Xy::new(self.at[0] * metres_per_unit, self.at[1] * metres_per_unit)
    }
}

/// Adds the parts of every table among the files. One that was named on its own has to be a table.
pub fn add(members: &[Member], named: &[PathBuf], design: &mut Design) -> Result<()> {
    for member in members.iter().filter(|member| !crate::formats::gerber::is_gerber(&member.text)) {
        match read(member)? {
            Some(placements) => add_table(&placements, &member.path, design),
            None if named.contains(&member.path) && !crate::formats::gerber::is_drill(&member.text) => {
                let cause = "this is no Gerber file, nor a table with the columns Designator, X and Y";
                return Err(Error::file(&member.path, cause));
            }
            None => {}
        }
    }
    Ok(())
}

fn add_table(table: &Placements, path: &Path, design: &mut Design) {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let board = design.extent().unwrap_or_default().grown(OVERHANG_M);
    let on_board = |unit_m: f64| table.parts.iter().filter(|part| board.contains(part.place(unit_m))).count();
    let unit_m = table.metres_per_unit.unwrap_or_else(|| {
        // Too small a unit also puts every part on the board, so the largest that fits is taken.
        let units = [(25.4e-6, "mils"), (MM, "millimetres"), (0.0254, "inches")];
        let (unit_m, unit) =
            units.into_iter().max_by_key(|(unit_m, _)| on_board(*unit_m)).unwrap_or(units[1]);
        let (unit_m, unit) = if on_board(unit_m) == 0 { units[1] } else { (unit_m, unit) };
        design.warnings.push(format!("{name} gives no length unit, so {unit} are assumed.").into());
        unit_m
    });
    let count = table.parts.len();
    let outside = count - on_board(unit_m);
    if outside > 0 {
        let text = format!(
            "{outside} of the {count} parts in {name} lie off the board: export it with the Gerber files' origin."
        );
        design.warnings.push(text.into());
    }
    for part in &table.parts {
        design
            .face_mut(part.side)
            .parts
            .push(Part { reference: part.reference.clone(), at: part.place(unit_m) });
    }
    design.sources.push(format!("{name}: {count} parts"));
}
