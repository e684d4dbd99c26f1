//! FEKO near fields: `.efe` and `.hfe`.

use super::gather::{Cause, FROM_PEAK, Gatherer, numbers, vector_tracks};
use super::text;
use crate::model::{Axis, Error, Field, Position, Result, Scan};
use std::path::Path;

#[derive(Default)]
struct Block {
    freq_hz: Option<f64>,
    origin: Position,
    /// The product of the sample counts, where they are given.
    promised: Option<usize>,
    rows: usize,
}

impl Block {
    fn set(&mut self, key: &str, value: &str) -> std::result::Result<(), Cause> {
        let vector = || match numbers(value.trim_matches(['(', ')']))?[..] {
            [x, y, z] => Ok([x, y, z]),
            _ => Err(format!("'{value}' is not a vector")),
        };
        match key {
            "frequency" => {
                self.freq_hz = Some(
                    value
                        .parse()
                        .ok()
                        .filter(|f| *f > 0.0)
                        .ok_or("the frequency is not a number above zero")?,
                )
            }
            "origin" => self.origin = Position::from_array(vector()?),
            "coordinate system" if value != "cartesian" => {
                return Err(format!("only Cartesian fields are read, and this one is {value}"));
            }
            "u-vector" if vector()? != Axis::X.unit_vector() => {
                return Err("the request's axes are turned; export it in global coordinates".into());
            }
            "v-vector" if vector()? != Axis::Y.unit_vector() => {
                return Err("the request's axes are turned; export it in global coordinates".into());
            }
            "result type" if !value.contains("field values") => {
                return Err(format!("only field values are read, not {value}"));
            }
            _ if key.starts_with("no. of") && key.ends_with("samples") => {
                self.promised = Some(
                    self.promised
                        .unwrap_or(1)
                        .saturating_mul(value.parse().map_err(|_| format!("'{value}' is not a count"))?),
                );
            }
            _ => {}
        }
        Ok(())
    }

    fn close(&self) -> std::result::Result<(), Cause> {
        match self.promised {
            Some(promised) if promised != self.rows => {
                Err(format!("the block before this has {} rows where it announces {promised}", self.rows))
            }
            _ => Ok(()),
        }
    }
}

pub fn read(path: &Path) -> Result<Scan> {
    let text = text::read(path)?;
    let stated = text.lines().take(50).map(str::to_lowercase).find(|line| line.starts_with("##file type"));
    let is_magnetic = stated.map_or(super::has_extension(path, "hfe"), |line| line.contains("magnetic"));
    let mut gatherer = Gatherer::new(vector_tracks(if is_magnetic { Field::H } else { Field::E }, true));
    let mut block = Block::default();
    for (index, line) in text.lines().enumerate() {
        let failed = |cause| Error::line(path, index + 1, cause);
        let line = line.split("**").next().unwrap_or_default().trim();
        if let Some(heading) = line.strip_prefix('#') {
            if block.rows > 0 {
                std::mem::take(&mut block).close().map_err(failed)?;
            }
            if let Some((key, value)) = heading.to_lowercase().split_once(':') {
                block.set(key.trim(), value.trim()).map_err(failed)?;
            }
        } else if !line.is_empty() {
            let row = numbers(line).map_err(failed)?;
            let freq_hz = block.freq_hz.ok_or_else(|| failed("the block has no '#Frequency' line".into()))?;
            if row.len() != 9 {
                return Err(failed(format!("{} numbers where a row has 9", row.len())));
            }
            gatherer
                .add_peak_vector(block.origin + Position::new(row[0], row[1], row[2]), 0, freq_hz, &row[3..])
                .map_err(failed)?;
            block.rows += 1;
        }
    }
    block.close().map_err(|cause| Error::line(path, text.lines().count() + 1, cause))?;
    gatherer.warnings.push(FROM_PEAK.into());
    gatherer.finish(path)
}
