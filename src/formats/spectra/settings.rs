//! What an instrument writes above its trace.

use crate::formats::columns::words;
use crate::formats::measure::Measure;
use crate::formats::table::cells::parse_number;
use crate::model::units::{hertz_per, parse_frequency};

const FREQUENCY_UNIT: &[&str] = &["xunit", "xaxisunit", "xaxisunits", "frequnit", "frequencyunit"];
const LEVEL_UNIT: &[&str] = &[
    "yunit",
    "yaxisunit",
    "yaxisunits",
    "dataunit",
    "levelunit",
    "amplitudeunit",
    "amplitudeunits",
    "traceunit",
    "unit",
    "units",
];
const BANDWIDTH: &[&str] = &["rbw", "resbw", "resolutionbandwidth", "resolutionbw"];
const DETECTOR: &[&str] = &["detectortype", "detecttype", "tracedetector", "detector", "detection"];
const MODEL: &[&str] = &["machinemodule", "machinemodel", "instrumentmodel", "model"];
const POINTS: &[&str] = &["numberofpoints", "values"];

#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub frequency_unit: Option<String>,
    pub level_unit: Option<String>,
    pub bandwidth_hz: Option<f64>,
    pub instrument: Option<String>,
    /// One, or one for each trace.
    pub detectors: Vec<String>,
    pub names: Vec<String>,
    pub announced_rows: Option<usize>,
}

/// What follows a key at the start of a line, however the key is spaced and punctuated.
fn after<'a>(line: &'a str, keys: &[&str]) -> Option<&'a str> {
    keys.iter().find_map(|key| {
        let mut letters = line.char_indices().filter(|(_, letter)| letter.is_alphanumeric());
        let mut end = 0;
        for wanted in key.chars() {
            let (at, letter) = letters.next()?;
            if !letter.eq_ignore_ascii_case(&wanted) {
                return None;
            }
            end = at + 1;
        }
        let rest = &line[end..];
        let is_gap = |c: char| c.is_whitespace() || ",;:=\"".contains(c);
        (!rest.starts_with(char::is_alphanumeric)).then(|| rest.trim_matches(is_gap))
    })
}

fn cells(value: &str) -> Vec<String> {
    let separators: &[char] = if value.contains([';', '\t']) { &[';', '\t'] } else { &[','] };
    let cells = value.split(separators).map(|cell| cell.trim().trim_matches('"').to_owned());
    cells.filter(|cell| !cell.is_empty()).collect()
}

fn bandwidth_hz(value: &str) -> Option<f64> {
    let scale = words(value).iter().find_map(|word| hertz_per(word)).unwrap_or(1.0);
    let stated =
        |cell: &String| parse_number(cell).map(|number| number * scale).or(parse_frequency(cell).ok());
    cells(value).iter().take(2).find_map(stated).filter(|bandwidth_hz| *bandwidth_hz > 0.0)
}

/// The count on a line like `Values;691;`, which starts a trace of Rohde & Schwarz.
pub fn values_announced(line: &str) -> Option<usize> {
    after(line, &["values"])?.parse().ok()
}

impl Settings {
    /// Takes in the lines above the next trace. What belongs to one trace alone is forgotten first.
    pub fn update(&mut self, lines: &[&str]) {
        self.detectors.clear();
        self.names.clear();
        let mut bandwidths_hz = Vec::new();
        for line in lines {
            let first = |keys: &[&str]| cells(after(line, keys)?).into_iter().next();
            if after(line, &["tracedata"]) == Some("") {
                // Siglent always writes hertz.
                self.frequency_unit.get_or_insert_with(|| "Hz".into());
            }
            self.frequency_unit = first(FREQUENCY_UNIT).or(self.frequency_unit.take());
            let is_level = |unit: &String| {
                let is_vague = after(line, &["unit", "units"]).is_some();
                !is_vague || matches!(Measure::named(unit), Some(Measure::Level(_) | Measure::Current(_)))
            };
            self.level_unit = first(LEVEL_UNIT).filter(is_level).or(self.level_unit.take());
            self.instrument = first(MODEL).or(self.instrument.take());
            self.announced_rows = first(POINTS).and_then(|count| count.parse().ok()).or(self.announced_rows);
            bandwidths_hz.extend(after(line, BANDWIDTH).and_then(bandwidth_hz));
            if let Some(value) = after(line, DETECTOR) {
                self.detectors = cells(value);
            }
            if let Some(names) = names_in(line) {
                self.names = names;
            }
        }
        // Rohde & Schwarz name the model on the first line, and the firmware on the second.
        if let [first, second, ..] = lines
            && after(second, &["version"]).is_some()
            && let Some(model) = after(first, &["type"])
        {
            self.instrument = Some(model.to_owned());
        }
        if let Some(first_hz) = bandwidths_hz.first() {
            // A receiver's scan may have several ranges, each with its own bandwidth.
            self.bandwidth_hz = Some(*first_hz).filter(|_| bandwidths_hz.iter().all(|hz| hz == first_hz));
        }
    }
}

/// `Trace Name,Trace A`, `! DATA Freq,SA Max Hold`, `TRACE 2:` or `Trace1,,,,,Trace2`.
fn names_in(line: &str) -> Option<Vec<String>> {
    if let Some(names) = after(line, &["tracename", "datafreq"]) {
        return Some(cells(names));
    }
    let is_name = |cell: &String| {
        let joined = words(cell).concat();
        joined.strip_prefix("trace").is_some_and(|number| number.parse::<u8>().is_ok())
    };
    let names = cells(line.trim_matches(['#', '"', ' ']));
    let is_list = !names.is_empty() && names.iter().all(is_name);
    is_list.then(|| names.iter().map(|name| name.trim_end_matches(':').to_owned()).collect())
}
