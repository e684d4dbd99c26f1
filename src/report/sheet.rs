//! One result as it is shown: in the window, at the terminal and in the report.

use super::figure::{Chart, Map};
use super::patterns::Dome;
use crate::formats::output;
use crate::model::gap::Gap;
use crate::model::{Result, Warning};
use serde::{Deserialize, Serialize};
use std::fmt;
use std::path::Path;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fact {
    pub label: String,
    pub value: String,
}

/// A few facts about one thing, under its name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Card {
    pub title: String,
    pub facts: Vec<Fact>,
}

impl Card {
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), facts: Vec::new() }
    }

    pub fn fact(&mut self, label: &str, value: impl ToString) {
        self.facts.push(Fact { label: label.into(), value: value.to_string() });
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Cell {
    /// As it is printed. An empty one has no value.
    Number(String),
    Text(String),
}

impl Cell {
    pub fn number(value: f64, decimals: usize) -> Self {
        let text = format!("{value:.decimals$}");
        Self::Number(match text.strip_prefix('-') {
            _ if !value.is_finite() => String::new(),
            Some(size) if size.chars().all(|c| "0.".contains(c)) => size.into(),
            _ => text,
        })
    }

    pub fn mm(length_m: f64) -> Self {
        Self::number(length_m * 1e3, 1)
    }

    pub fn mhz(freq_hz: f64) -> Self {
        Self::Number(crate::model::units::trimmed(freq_hz / 1e6, if freq_hz < 1e6 { 6 } else { 3 }))
    }

    pub fn rank(index: usize) -> Self {
        Self::Number((index + 1).to_string())
    }

    pub fn text(text: impl Into<String>) -> Self {
        Self::Text(text.into())
    }

    pub fn shown(&self) -> &str {
        let (Self::Number(text) | Self::Text(text)) = self;
        text
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Table {
    pub title: String,
    pub headings: Vec<String>,
    pub rows: Vec<Vec<Cell>>,
}

impl Table {
    /// Leaves out any column that is empty throughout.
    pub fn new(
        title: impl Into<String>,
        headings: &[&str],
        rows: impl IntoIterator<Item = Vec<Cell>>,
    ) -> Self {
        let rows: Vec<Vec<Cell>> = rows.into_iter().collect();
        let used: Vec<usize> = (0..headings.len())
            .filter(|&column| rows.is_empty() || rows.iter().any(|row| !row[column].shown().is_empty()))
            .collect();
        Self {
            title: title.into(),
            headings: used.iter().map(|&column| headings[column].into()).collect(),
            rows: rows.iter().map(|row| used.iter().map(|&column| row[column].clone()).collect()).collect(),
        }
    }

    /// Text that a spreadsheet would run as a formula gets an apostrophe, which marks it as text.
    pub fn write_csv(&self, path: &Path, simulated: bool) -> Result<()> {
        let guarded = |text: &str| {
            if text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']) {
                format!("'{text}")
            } else {
                text.to_owned()
            }
        };
        output::write(path, |out| {
            // The mark makes spreadsheets read µ and θ as UTF-8.
            write!(out, "\u{feff}{}", if simulated { "# simulated data\n" } else { "" })?;
            let mut csv = csv::Writer::from_writer(out);
            csv.write_record(self.headings.iter().map(|heading| guarded(heading)))?;
            for row in &self.rows {
                csv.write_record(row.iter().map(|cell| {
                    if let Cell::Text(text) = cell { guarded(text) } else { cell.shown().into() }
                }))?;
            }
            csv.flush()
        })
    }
}

pub const CHECKLIST: &str = "A pass needs these too";

/// The words and numbers of a result, which a project keeps.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub title: String,
    pub simulated: bool,
    pub facts: Vec<Fact>,
    pub warnings: Vec<Warning>,
    /// The checklist that a pass needs.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub gaps: Vec<Gap>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cards: Vec<Card>,
    pub tables: Vec<Table>,
}

impl Summary {
    /// Whether it has every number of an earlier one. Names may have changed, and more may be said.
    pub fn repeats(&self, earlier: &Self) -> bool {
        const NAMES: [&str; 3] = ["Before", "After", "State"];
        let mut numbers = earlier.facts.iter().filter(|fact| !NAMES.contains(&fact.label.as_str()));
        self.title == earlier.title
            && numbers.all(|fact| self.facts.contains(fact))
            && self.cards == earlier.cards
            && earlier.tables.iter().all(|table| self.tables.contains(table))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Sheet {
    pub summary: Summary,
    /// A small picture for each of the summary's cards.
    pub crops: Vec<Map>,
    pub maps: Vec<Map>,
    /// An animation, all on one scale.
    pub frames: Vec<Map>,
    pub charts: Vec<Chart>,
    pub dome: Option<Dome>,
}

impl Sheet {
    pub fn new(title: impl Into<String>, simulated: bool) -> Self {
        Self { summary: Summary { title: title.into(), simulated, ..Summary::default() }, ..Self::default() }
    }

    pub fn fact(&mut self, label: &str, value: impl ToString) {
        self.summary.facts.push(Fact { label: label.into(), value: value.to_string() });
    }

    pub fn warn(&mut self, warning: impl Into<Warning>) {
        let warning = warning.into();
        if !self.summary.warnings.contains(&warning) {
            self.summary.warnings.push(warning);
        }
    }

    pub fn warn_all(&mut self, warnings: impl IntoIterator<Item = impl Into<Warning>>) {
        for warning in warnings {
            self.warn(warning);
        }
    }

    pub fn table(&mut self, table: Table) {
        self.summary.tables.push(table);
    }
}

/// Control characters in a name must not reach a terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

fn write_facts(f: &mut fmt::Formatter<'_>, facts: &[Fact]) -> fmt::Result {
    let width = facts.iter().map(|fact| fact.label.chars().count()).max().unwrap_or(0);
    for fact in facts {
        writeln!(f, "  {:width$}  {}", printable(&fact.label), printable(&fact.value))?;
    }
    Ok(())
}

impl Table {
    fn letters_across(&self, column: usize) -> usize {
        const WIDEST: usize = 200;
        let texts = self.rows.iter().map(|row| row[column].shown()).chain([&*self.headings[column]]);
        texts.map(|text| text.chars().count()).max().unwrap_or(0).min(WIDEST)
    }
}

/// Numbers to the right of their columns, and text to the left.
impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let widths: Vec<usize> = (0..self.headings.len()).map(|column| self.letters_across(column)).collect();
        let padded = |(column, text): (usize, &str)| match self.rows.first().map(|row| &row[column]) {
            Some(Cell::Text(_)) => format!("{:<1$}", printable(text), widths[column]),
            _ => format!("{text:>0$}", widths[column]),
        };
        let line =
            |texts: Vec<&str>| texts.into_iter().enumerate().map(padded).collect::<Vec<_>>().join("  ");
        writeln!(f, "{}", printable(&self.title))?;
        writeln!(f, "  {}", line(self.headings.iter().map(String::as_str).collect()).trim_end())?;
        for row in &self.rows {
            writeln!(f, "  {}", line(row.iter().map(Cell::shown).collect()).trim_end())?;
        }
        Ok(())
    }
}

/// Everything but the warnings, which belong on standard error.
impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}{}", printable(&self.title), if self.simulated { " (simulated)" } else { "" })?;
        write_facts(f, &self.facts)?;
        if !self.gaps.is_empty() {
            writeln!(f, "\n{CHECKLIST}")?;
        }
        for gap in &self.gaps {
            let (mark, word) = if gap.is_vouched { ("x", " Vouched for.") } else { (" ", "") };
            writeln!(f, "  [{mark}] {}{word}", printable(&gap.finding))?;
        }
        for card in &self.cards {
            writeln!(f, "\n{}", printable(&card.title))?;
            write_facts(f, &card.facts)?;
        }
        for table in &self.tables {
            write!(f, "\n{table}")?;
        }
        Ok(())
    }
}
