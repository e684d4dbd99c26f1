//! The sweeps of `rtl_power` and `hackrf_sweep`. Each row is one tuning: the date, the time, its lowest and highest
//! frequency, the width of a bin, a count of samples, and then a level for each bin.

use super::Trace;
use crate::formats::table::cells::{Separator, is_filler, parse_number, shortened};
use crate::model::receiver::ReceiverSettings;
use crate::model::{Error, Result, Warning};
use std::collections::BTreeMap;
use std::path::Path;

/// Room for a title or a row of headings that somebody added.
const MOST_LINES_ABOVE: usize = 5;
/// A quarter of a HackRF's 20 MHz.
const HACKRF_ROW_HZ: f64 = 5e6;
const RELATIVE: &str =
    "The levels are a software radio's, in dB of its own scale: they compare only with each other.";

struct Tuning {
    low_hz: f64,
    high_hz: f64,
    bin_hz: f64,
    levels: Vec<String>,
}

/// The highest level at one frequency, and the line that has it.
struct Held {
    level: f64,
    line: usize,
}

impl Tuning {
    fn of(line: &str) -> Option<Self> {
        Separator::ALL.into_iter().find_map(|separator| {
            let cells = separator.cells(line);
            let [date, time, low, high, width, _samples, levels @ ..] = &cells[..] else { return None };
            let is_stamped = date.contains(['-', '/', '.']) && time.contains(':');
            let [low_hz, high_hz, bin_hz] = [parse_number(low)?, parse_number(high)?, parse_number(width)?];
            let is_span = low_hz >= 0.0 && bin_hz > 0.0 && high_hz - low_hz > bin_hz / 2.0;
            let levels = levels.iter().map(|level| level.to_string()).collect();
            (is_stamped && is_span).then_some(Self { low_hz, high_hz, bin_hz, levels })
        })
    }

    /// `rtl_power` writes one level more than this, which repeats the last.
    fn bins(&self) -> usize {
        ((self.high_hz - self.low_hz) / self.bin_hz).round() as usize
    }

    /// `hackrf_sweep` gives the edges of its bins, and `rtl_power` the middle of its first.
    fn freq_hz(&self, bin: usize) -> f64 {
        let is_hackrf = self.high_hz - self.low_hz == HACKRF_ROW_HZ && self.levels.len() == self.bins();
        let offset = if is_hackrf { 0.5 } else { 0.0 };
        self.low_hz + (bin as f64 + offset) * self.bin_hz
    }
}

fn first_row(lines: &[&str]) -> Option<usize> {
    let is_whole =
        |line: &&str| Tuning::of(line).is_some_and(|row| row.levels.len().abs_diff(row.bins()) <= 2);
    lines.iter().take(MOST_LINES_ABOVE + 1).position(is_whole)
}

pub fn is_one(lines: &[&str]) -> bool {
    first_row(lines).is_some()
}

/// As C's `printf` writes what is no number, on Unix and on Windows.
fn is_no_level(cell: &str) -> bool {
    let lower = cell.to_lowercase();
    cell.is_empty() || ["nan", "inf", "1.#"].iter().any(|mark| lower.contains(mark))
}

/// Of several sweeps, the highest level at each frequency.
pub fn read(lines: &[&str], path: &Path, warnings: &mut Vec<Warning>) -> Result<Trace> {
    let rows = (first_row(lines).unwrap_or(0)..lines.len()).filter(|&index| !is_filler(lines[index]));
    let rows: Vec<usize> = rows.collect();
    let mut by_hertz: BTreeMap<u64, Held> = BTreeMap::new();
    let mut is_held = false;
    for &index in &rows {
        let line = index + 1;
        let Some(tuning) = Tuning::of(lines[index]).filter(|row| row.levels.len() >= row.bins()) else {
            // Both programs run until they are stopped.
            if rows.len() > 1 && rows.last() == Some(&index) {
                warnings.push(format!("Line {line} is cut short, and was left out.").into());
                continue;
            }
            return Err(Error::line(path, line, "the row does not have a level for each of its bins"));
        };
        for (bin, cell) in
            tuning.levels[..tuning.bins()].iter().enumerate().filter(|(_, cell)| !is_no_level(cell))
        {
            let unreadable = || Error::line(path, line, format!("'{}' is not a number", shortened(cell)));
            let level = parse_number(cell).ok_or_else(unreadable)?;
            let held = by_hertz.entry(tuning.freq_hz(bin).round() as u64).or_insert(Held { level, line });
            is_held |= held.line != line;
            if level > held.level {
                *held = Held { level, line };
            }
        }
    }
    warnings.push(RELATIVE.into());
    if is_held {
        warnings
            .push("The file holds several sweeps, and the highest level at each frequency is kept.".into());
    }
    Ok(Trace {
        name: "Sweep".into(),
        heading: "Sweep".into(),
        frequencies: by_hertz.keys().map(|&hertz| hertz as f64).collect(),
        hertz_per_unit: Some(1.0),
        levels: by_hertz.values().map(|held| held.level).collect(),
        measure: None,
        is_rectangular: false,
        phases_deg: None,
        lines: by_hertz.values().map(|held| held.line).collect(),
        receiver: ReceiverSettings::default(),
    })
}
