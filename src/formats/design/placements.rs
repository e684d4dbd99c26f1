//! Pick-and-place tables, which give the parts of a board that came as Gerber files.

use super::{Design, Member, Side};
use crate::formats::columns::words;
use crate::formats::hints::listed;
use crate::formats::listing::{self, ListedColumn, Listing};
use crate::formats::measure::Measure;
use crate::formats::table::cells::{Separator, is_filler, parse_number};
use crate::formats::table::quotes;
use crate::formats::{extension, file_stem, gerber};
use crate::model::layout::Part;
use crate::model::units::{MM, metres_per};
use crate::model::{Error, Result, Xy};
use std::collections::HashMap;
use std::path::{Path, PathBuf};

const EXTENSIONS: [&str; 15] = [
    "csv", "tsv", "txt", "pos", "xy", "xyrs", "mnt", "mnb", "xlsx", "pnp", "cpl", "rpt", "prn", "dat", "asc",
];
const REFERENCE: &[&str] =
    &["designator", "refdes", "ref", "reference", "referencedesignator", "part", "name"];
const SIDE: &[&str] = &["layer", "side", "tb", "boardside", "symmirror", "mirror"];
/// What may stand beside the x or y in a heading. The middle of a part is better than its first pad.
const PLACES: &[&str] =
    &["mid", "center", "centre", "centroid", "pos", "position", "location", "loc", "sym", "", "ref"];
/// Connectors and their origins overhang the board's edge.
const OVERHANG_M: f64 = 5.0 * MM;
/// Two tables agree on a part to this, whatever their units and rounding.
const SAME_PLACE_M: f64 = 0.2 * MM;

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

/// By the last word of its name that tells. A lone letter may be the board's own name, unless it ends the file's.
fn side_of_file(path: &Path) -> Side {
    let stem = words(&file_stem(path));
    let tells = |(index, word): &(usize, &String)| {
        !["yes", "no", "m"].contains(&word.as_str())
            && (word.len() > 1 || (*index > 0 && index + 1 == stem.len()))
    };
    let by_name = || stem.iter().enumerate().rev().filter(tells).find_map(|(_, word)| side_named(word));
    side_named(&extension(path)).or_else(by_name).unwrap_or_default()
}

/// `None` for a file that is no such table.
fn read(member: &Member) -> Result<Option<Placements>> {
    let text = quotes::on_one_line(member.text.clone());
    let lines: Vec<&str> = text.lines().collect();
    let side_of_file = side_of_file(&member.path);
    // Eagle's own tables are always in millimetres, and those of its CAM processor in any unit.
    if ["mnt", "mnb"].contains(&extension(&member.path).as_str()) {
        let parts = without_header(&lines, &member.path, side_of_file)?;
        return Ok(Some(Placements { parts, metres_per_unit: Some(MM) }));
    }
    if !Listing::has_such_header(&lines, &is_header) {
        let may_be_one = ["txt", "csv", "xy", "pos"].contains(&extension(&member.path).as_str());
        let parts = may_be_one.then(|| without_header(&lines, &member.path, side_of_file).ok()).flatten();
        return Ok(parts
            .filter(|parts| !parts.is_empty())
            .map(|parts| Placements { parts, metres_per_unit: None }));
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

/// Rows of a name, x, y and an angle, as Eagle writes them.
fn without_header(lines: &[&str], path: &Path, side: Side) -> Result<Vec<Placed>> {
    let placed = |line: &str, separator: Separator| {
        let cells = separator.cells(line);
        let [name, x, y, angle, ..] = &cells[..] else { return None };
        let number = |cell: &str| parse_number(cell).filter(|value| value.is_finite());
        number(angle)?;
        Some(Placed { reference: name.to_string(), at: [number(x)?, number(y)?], side })
    };
    let mut parts = Vec::new();
    for (index, line) in lines.iter().enumerate().filter(|(_, line)| !is_filler(line)) {
        let part = Separator::ALL.into_iter().find_map(|separator| placed(line, separator));
        parts.push(part.ok_or_else(|| Error::line(path, index + 1, "the part has no position"))?);
    }
    if !parts.is_empty() && !parts.iter().any(|part| part.reference.contains(char::is_alphabetic)) {
        return Err(Error::file(path, "the parts have no names"));
    }
    Ok(parts)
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
pub fn add(members: &[&Member], named: &[PathBuf], design: &mut Design) -> Result<()> {
    for member in members.iter().filter(|member| !gerber::is_gerber(&member.text)) {
        // A layout tool's own files, which lie beside its outputs, name parts and coordinates too.
        let may_be_one =
            named.contains(&member.path) || EXTENSIONS.contains(&extension(&member.path).as_str());
        let table = if may_be_one { read(member)? } else { None };
        match table {
            Some(placements) => add_table(&placements, &member.name(), design),
            None if gerber::is_drill(&member.text) => {}
            None if named.contains(&member.path) => {
                let cause = "this is no Gerber file, nor a table with the columns Designator, X and Y";
                return Err(Error::file(&member.path, cause));
            }
            None if is_named_as_one(&member.path) && !is_without_rows(member) => {
                let text = format!(
                    "{} was left out: parts are read from a text table with the columns Designator, X and Y.",
                    member.name()
                );
                design.warnings.push(text.into());
            }
            None => {}
        }
    }
    Ok(())
}

fn is_named_as_one(path: &Path) -> bool {
    let name = words(&path.file_name().unwrap_or_default().to_string_lossy());
    let is_telling = |word: &String| ["pnp", "cpl", "pos", "xy"].contains(&word.as_str());
    name.iter().any(is_telling)
        || ["pick", "centroid", "placement"].iter().any(|part| name.concat().contains(part))
}

/// Tools write a table for a side that has no parts, too.
fn is_without_rows(member: &Member) -> bool {
    !extension(&member.path).starts_with("xls")
        && member.text.lines().filter(|line| !is_filler(line)).count() <= 1
}

fn add_table(table: &Placements, name: &str, design: &mut Design) {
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
    // Tools write one table in several forms.
    let of_side = |side: Side| {
        design.face(side).parts.iter().map(move |part| (part.reference.clone(), (side, part.at)))
    };
    let known: HashMap<String, (Side, Xy)> =
        [Side::Top, Side::Bottom].into_iter().flat_map(of_side).collect();
    let mut repeated = 0;
    let mut moved = Vec::new();
    for part in &table.parts {
        let at = part.place(unit_m);
        match known.get(&part.reference) {
            None => design.face_mut(part.side).parts.push(Part { reference: part.reference.clone(), at }),
            Some(&(side, earlier)) if side == part.side && earlier.distance_m(at) <= SAME_PLACE_M => {
                repeated += 1
            }
            Some(_) => moved.push(part.reference.clone()),
        }
    }
    if !moved.is_empty() {
        let text =
            format!("{name} puts {} elsewhere than an earlier table, which is the one used.", listed(&moved));
        design.warnings.push(text.into());
    }
    design.sources.push(match repeated + moved.len() {
        0 => format!("{name}: {count} parts"),
        again => format!("{name}: {count} parts, of which an earlier table has {again}"),
    });
}
