//! Touchstone 1.x S-parameters, and version 2 files with a full matrix.

use super::gather::Cause;
use super::text;
use crate::model::curve::Curve;
use crate::model::units::{amplitude, hertz_per, scaled_frequency};
use crate::model::{Error, Phasor, Result};
use std::path::Path;

const MAX_PORTS: usize = 64;

pub struct Network {
    pub ports: usize,
    pub reference_ohm: f64,
    pub freqs_hz: Vec<f64>,
    /// One matrix for each frequency, row by row.
    pub matrices: Vec<Vec<Phasor>>,
}

impl Network {
    /// S21, or the only parameter of a one-port.
    pub fn transmission(&self) -> impl Iterator<Item = Phasor> {
        self.matrices.iter().map(|matrix| matrix[if self.ports == 1 { 0 } else { self.ports }])
    }

    pub fn transmission_curve(&self) -> Result<Curve> {
        Curve::from_phasors(&self.freqs_hz, self.transmission())
    }
}

pub fn ports_of(path: &Path) -> Option<usize> {
    super::extension(path)
        .strip_prefix('s')?
        .strip_suffix('p')?
        .parse()
        .ok()
        .filter(|ports| (1..=MAX_PORTS).contains(ports))
}

struct Options {
    hertz_per_unit: f64,
    value: fn(f64, f64) -> Phasor,
    reference_ohm: f64,
}

impl Options {
    fn parse(line: &str) -> std::result::Result<Self, Cause> {
        let mut options = Self {
            hertz_per_unit: 1e9,
            value: |size, degrees| Phasor::from_polar(size, degrees.to_radians()),
            reference_ohm: 50.0,
        };
        let mut words = line.split_whitespace();
        while let Some(word) = words.next() {
            match word {
                "s" | "ma" => {}
                "ri" => options.value = Phasor::new,
                "db" => {
                    options.value =
                        |level, degrees| Phasor::from_polar(amplitude(level), degrees.to_radians())
                }
                "r" => options.reference_ohm = words.next().and_then(number).ok_or("R needs a resistance")?,
                "y" | "z" | "g" | "h" => {
                    return Err(format!(
                        "the file holds {}-parameters; save it as S-parameters",
                        word.to_uppercase()
                    ));
                }
                _ => {
                    options.hertz_per_unit =
                        hertz_per(word).ok_or_else(|| format!("'{word}' is not a Touchstone option"))?
                }
            }
        }
        Ok(options)
    }
}

/// Instruments set to some languages write decimal commas.
fn number(word: &str) -> Option<f64> {
    word.replacen(',', ".", 1).parse().ok().filter(|value: &f64| value.is_finite())
}

pub fn read(path: &Path) -> Result<Network> {
    let ports = ports_of(path)
        .ok_or_else(|| Error::file(path, "a Touchstone file's name ends in .s1p, .s2p and so on"))?;
    let mut network = Network { ports, reference_ohm: 50.0, freqs_hz: Vec::new(), matrices: Vec::new() };
    let mut options = None;
    let mut record = Vec::new();
    let mut by_columns = ports == 2;
    let mut last_line = 0;
    let length = 1 + 2 * ports * ports;
    for (index, line) in text::read(path)?.lines().enumerate() {
        let failed = |cause: Cause| Error::line(path, index + 1, cause);
        let line = line.split('!').next().unwrap_or_default().trim().to_lowercase();
        if let Some(line) = line.strip_prefix('#') {
            options = Some(options.map_or_else(|| Options::parse(line).map_err(failed), Ok)?);
            continue;
        }
        if let Some((keyword, value)) = line.strip_prefix('[').and_then(|line| line.split_once(']')) {
            match (keyword, value.trim()) {
                ("noise data" | "end", _) => break,
                ("two-port data order", order) => by_columns = order == "21_12",
                ("matrix format", "upper" | "lower") | ("mixed-mode order", _) => {
                    return Err(failed("only full, single-ended matrices are read".into()));
                }
                _ => {}
            }
            continue;
        }
        let numbers = line.split_whitespace().map(|word| {
            number(word).ok_or_else(|| failed(format!("'{}' is not a number", super::table::shortened(word))))
        });
        let numbers = numbers.collect::<Result<Vec<f64>>>()?;
        let Some(&first) = numbers.first() else { continue };
        let Options { hertz_per_unit, value, reference_ohm } = *options.as_ref().ok_or_else(|| {
            failed("the option line, such as '# MHz S DB R 50', must come before the data".into())
        })?;
        if record.is_empty()
            && network.freqs_hz.last().is_some_and(|last| scaled_frequency(first, hertz_per_unit) <= *last)
        {
            if ports == 2 && numbers.len() == 5 {
                break;
            }
            return Err(failed("the frequency does not rise".into()));
        }
        // Only a record's first line has an odd count, so a lost number cannot shift the ones after it.
        if (numbers.len() % 2 == 1) != record.is_empty() || record.len() + numbers.len() > length {
            return Err(failed(format!(
                "a record of a {ports}-port file has {length} numbers, and this line does not fit one"
            )));
        }
        record.extend(numbers);
        last_line = index + 1;
        if record.len() == length {
            let mut matrix: Vec<Phasor> = record[1..].chunks(2).map(|pair| value(pair[0], pair[1])).collect();
            if by_columns && ports == 2 {
                matrix.swap(1, 2);
            }
            // Solvers write a row for DC, which no scan has.
            if record[0] > 0.0 {
                network.freqs_hz.push(scaled_frequency(record[0], hertz_per_unit));
                network.matrices.push(matrix);
            }
            network.reference_ohm = reference_ohm;
            record.clear();
        }
    }
    match (record.len(), network.freqs_hz.len()) {
        (0, 0) => Err(Error::file(path, "the file holds no data")),
        (0, _) => Ok(network),
        _ => Err(Error::line(path, last_line, "the last record is incomplete")),
    }
}
