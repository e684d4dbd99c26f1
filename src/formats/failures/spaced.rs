//! Heads the columns of a table that was copied from a PDF, where only spaces part the cells and the words alike.

use super::cells::{is_hertz, is_unit, tokens};
use super::sections::heads_a_frequency;
use crate::formats::columns::{is_frequency_word, words};
use crate::formats::table::cells::parse_number;

/// Words that end a heading of several, each with the words that may come before it.
const PHRASES: [(&[&str], &[&str]); 8] = [
    (
        &[
            "read",
            "reading",
            "meter",
            "receiver",
            "raw",
            "emission",
            "corrected",
            "corr",
            "measured",
            "measure",
            "final",
            "field",
            "total",
        ],
        &["level", "value", "strength", "reading", "amplitude"],
    ),
    (&["qp", "pk", "peak", "quasipeak", "av", "avg", "average"], &["level", "value", "amplitude"]),
    (&["quasi", "max"], &["peak"]),
    (&["over"], &["limit"]),
    (&["limit"], &["line", "value"]),
    (&["meas", "measurement", "measuring", "sweep"], &["time"]),
    (
        &[
            "ant",
            "antenna",
            "cable",
            "preamp",
            "amp",
            "amplifier",
            "correct",
            "correction",
            "corr",
            "site",
            "path",
        ],
        &["factor", "loss", "gain", "height", "pos", "pol", "polarity", "polarization", "polarisation"],
    ),
    (&["table", "turntable", "turn"], &["angle", "pos", "position", "degree", "table", "azimuth"]),
];
/// `QP Limit` is one heading in some reports, and two in others.
const DOUBTFUL_PHRASE: (&[&str], &[&str]) =
    (&["qp", "pk", "peak", "quasipeak", "av", "avg", "average"], &["limit", "margin", "reading", "result"]);
/// The last words of headings whose cells are no numbers.
const OF_TEXT: [&str; 19] = [
    "pol",
    "polar",
    "polarity",
    "polarization",
    "polarisation",
    "detector",
    "det",
    "type",
    "remark",
    "remarks",
    "comment",
    "comments",
    "note",
    "mk",
    "mark",
    "verdict",
    "status",
    "pass",
    "fail",
];
/// A row may stop short of other columns, but not of these.
const NEEDED: [&str; 8] = ["level", "limit", "margin", "over", "qp", "peak", "quasi", "emission"];
/// The limits of CISPR 32, CISPR 11 and FCC Part 15 at 3 m and 10 m, in dBµV/m.
const USUAL_LIMITS: [f64; 25] = [
    29.5, 30.0, 33.0, 35.5, 37.0, 39.0, 40.0, 40.5, 43.5, 46.0, 46.4, 47.0, 47.5, 49.5, 50.0, 50.5, 54.0,
    56.0, 57.0, 57.5, 60.0, 70.0, 74.0, 76.0, 80.0,
];
/// Three numbers that are each rounded to a tenth add up to within this.
const ROUNDING_DB: f64 = 0.16;

fn is_row_number(heading: &str) -> bool {
    heading == "#" || matches!(words(heading).concat().as_str(), "no" | "nr" | "item" | "index")
}

fn is_phrase(heading: &str, next: &str, (firsts, seconds): (&[&str], &[&str])) -> bool {
    let has = |word: Option<&String>, list: &[&str]| word.is_some_and(|word| list.contains(&word.as_str()));
    has(words(heading).last(), firsts) && has(words(next).first(), seconds)
}

/// The headings of the columns of numbers.
fn grouped(tokens: &[String], joins_doubtful: bool) -> Vec<String> {
    let mut headings: Vec<String> = Vec::new();
    for token in tokens {
        let joins = |heading: &str| {
            let is_aside =
                is_unit(token) || token.starts_with(['(', '[', '@']) || token.starts_with(char::is_numeric);
            (is_aside && !is_row_number(heading))
                || token == "at"
                || PHRASES.into_iter().any(|phrase| is_phrase(heading, token, phrase))
                || (joins_doubtful && is_phrase(heading, token, DOUBTFUL_PHRASE))
        };
        match headings.last_mut() {
            Some(heading) if joins(heading) => *heading += &format!(" {token}"),
            _ => headings.push(token.clone()),
        }
    }
    let is_of_text = |heading: &String| {
        let name = words(heading.split(['(', '[']).next().unwrap_or_default());
        name.last().is_some_and(|word| OF_TEXT.contains(&word.as_str()))
            || name == ["h", "v"]
            || name == ["p", "f"]
    };
    headings.retain(|heading| !is_of_text(heading));
    headings
}

/// The headings that the words above a table give to so many columns, if they can be made to fit.
pub fn by_words(above: &[&str], columns: usize) -> Option<Vec<String>> {
    let names_it =
        |line: &&str| heads_a_frequency(line) && words(line).iter().any(|word| is_frequency_word(word));
    let mut first = above
        .iter()
        .rposition(names_it)
        .or_else(|| above.iter().rposition(|line| heads_a_frequency(line)))?;
    // Some readers of PDF put each heading on a line of its own.
    while first > 0
        && (is_row_number(above[first - 1].trim())
            || OF_TEXT.contains(&words(above[first - 1]).concat().as_str()))
    {
        first -= 1;
    }
    let mut names = Vec::new();
    let mut units = Vec::new();
    for line in above[first..].iter().map(|line| tokens(line)) {
        let own_units: Vec<String> = line.iter().filter(|token| is_unit(token)).cloned().collect();
        if !names.is_empty() && own_units.len() > 1 && is_hertz(&own_units[0]) {
            units = own_units;
        } else if !matches!(&line[..], [only] if ["horizontal", "vertical"].contains(&words(only).concat().as_str()))
        {
            names.extend(
                line.into_iter().filter(|token| token == "#" || token == "@" || !words(token).is_empty()),
            );
        }
    }
    let is_needed = |heading: &String| {
        words(heading).iter().any(|word| NEEDED.iter().any(|start| word.starts_with(start)))
    };
    let fits =
        |headings: &Vec<String>| headings.len() >= columns && !headings[columns..].iter().any(is_needed);
    let mut headings =
        [false, true].into_iter().map(|joins_doubtful| grouped(&names, joins_doubtful)).find(fits)?;
    headings.truncate(columns);
    for (heading, unit) in headings.iter_mut().skip_while(|heading| is_row_number(heading)).zip(units) {
        *heading += &format!(" [{}]", unit.trim_matches(['(', ')', '[', ']']));
    }
    Some(headings)
}

/// Headings from the numbers alone: a usual limit, and a level that differs from it by a third column in every row.
pub fn by_arithmetic(above: &[&str], rows: &[&[String]]) -> Option<Vec<String>> {
    // A reading and its factor add up to a level too, so one bare row proves nothing.
    if rows.len() < 2 && !above.iter().any(|line| heads_a_frequency(line)) {
        return None;
    }
    let width = rows.iter().map(|row| row.len()).max()?;
    let value = |row: &[String], column: usize| parse_number(row.get(column)?.split(' ').next()?);
    let column = |column: usize| rows.iter().map(|row| value(row, column)).collect::<Option<Vec<f64>>>();
    let columns: Vec<Vec<f64>> = (0..width).map(|index| column(index).unwrap_or_default()).collect();
    let is_counting = rows.iter().all(|row| row[0].parse::<u8>().is_ok_and(|number| number < 30))
        && rows.iter().all(|row| row.get(1).is_none_or(|cell| cell.parse::<u32>().is_err()));
    let frequency = usize::from(is_counting);
    let others = || (frequency + 1..width).filter(|&index| !columns[index].is_empty());
    let is_usual = |limit: &f64| USUAL_LIMITS.iter().any(|usual| (usual - limit).abs() <= 0.05);
    let mut found: Vec<[usize; 3]> = Vec::new();
    for limit in others().filter(|&index| columns[index].iter().all(is_usual)) {
        for (level, margin) in others().flat_map(|level| others().map(move |margin| (level, margin))) {
            let adds_up = |row: usize| {
                ((columns[limit][row] - columns[level][row]).abs() - columns[margin][row].abs()).abs()
                    <= ROUNDING_DB
            };
            let sum = |index: usize| columns[index].iter().sum::<f64>();
            let is_level = level != limit && margin != limit && sum(level) > sum(margin).abs();
            if is_level
                && (0..rows.len()).all(adds_up)
                && !found.iter().any(|&[a, b, _]| [a, b] == [level, limit])
            {
                found.push([level, limit, margin]);
            }
        }
    }
    // A level of 40 dBµV/m over a limit of 37 adds up either way, so neither is taken.
    let [[level, limit, margin]] = found[..] else { return None };
    let mut headings = vec!["Other".to_owned(); width];
    let mut all_words = above.iter().filter(|line| heads_a_frequency(line)).flat_map(|line| words(line));
    let unit = all_words.find(|word| is_hertz(word));
    headings[frequency] = unit.map_or("Frequency".into(), |unit| format!("Frequency [{unit}]"));
    headings[level] = format!("Level, number {} of a row", level + 1);
    headings[limit] = format!("Limit, number {} of a row", limit + 1);
    headings[margin] = "Margin".into();
    Some(headings)
}
