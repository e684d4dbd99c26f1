//! Pairs a table's value columns into complex values, and reads them from a row.

use crate::formats::columns::{Part, Scale};
use crate::formats::gather::Cause;
use crate::model::scan::Track;
use crate::model::{Channel, Phasor};

/// A column, and the SI value of one of its units.
#[derive(Clone, Copy)]
pub struct Source {
    pub column: usize,
    pub scale: f64,
}

impl Source {
    pub fn read(self, row: &[f64]) -> f64 {
        row[self.column] * self.scale
    }
}

#[derive(Clone, Copy)]
enum Encoding {
    Rectangular { real: Source, imaginary: Source },
    Polar { column: usize, scale: Scale, phase: Option<Source> },
}

#[derive(Clone, Copy)]
pub struct ValueColumn {
    pub column: usize,
    pub channel: Channel,
    pub part: Part,
    /// Given where the column, not the row, has the frequency.
    pub freq_hz: Option<f64>,
}

/// One value that every row holds.
pub struct Entry {
    pub track: usize,
    pub freq_hz: Option<f64>,
    encoding: Encoding,
}

/// What a lone value below zero means.
#[derive(Clone, Copy, PartialEq)]
pub enum Negative {
    /// An instantaneous value.
    Signed,
    /// A solver's real part, whose size is taken.
    RealPart,
    Mistake,
}

fn encoding(own: &[ValueColumn]) -> Option<Encoding> {
    let source = |index: usize, scale: f64| Source { column: own[index].column, scale };
    let column = own[0].column;
    Some(match own.iter().map(|value| value.part).collect::<Vec<_>>()[..] {
        [Part::Real { si_per_unit: real }, Part::Imaginary { si_per_unit: imaginary }] => {
            Encoding::Rectangular { real: source(0, real), imaginary: source(1, imaginary) }
        }
        [Part::Magnitude(scale)] => Encoding::Polar { column, scale, phase: None },
        [Part::Magnitude(scale), Part::Phase { radians_per_unit }] => {
            Encoding::Polar { column, scale, phase: Some(source(1, radians_per_unit)) }
        }
        _ => return None,
    })
}

/// Also adds the entries' tracks, in the order in which their channels first appear.
pub fn pair(mut values: Vec<ValueColumn>, tracks: &mut Vec<Track>) -> Result<Vec<Entry>, Cause> {
    let channels: Vec<Channel> = values.iter().map(|value| value.channel).collect();
    values.sort_by_cached_key(|value| {
        let is_second = matches!(value.part, Part::Imaginary { .. } | Part::Phase { .. });
        (
            channels.iter().position(|channel| *channel == value.channel),
            value.freq_hz.map(f64::to_bits),
            is_second,
        )
    });
    let mut entries = Vec::new();
    for own in values.chunk_by(|a, b| a.channel == b.channel && a.freq_hz == b.freq_hz) {
        let channel = own[0].channel;
        let encoding = encoding(own).ok_or_else(|| {
            format!("{channel} needs the columns {channel}_re and {channel}_im, or one magnitude with an optional phase")
        })?;
        let track = Track { channel, has_phase: own.len() == 2 };
        match tracks.last() {
            Some(last) if *last == track => {}
            Some(last) if last.channel == channel => {
                return Err(format!("{channel} has phase at some frequencies but not at others"));
            }
            _ => tracks.push(track),
        }
        entries.push(Entry { track: tracks.len() - 1, freq_hz: own[0].freq_hz, encoding });
    }
    if entries.is_empty() {
        return Err("no column holds a level, or a channel such as Hx_re, Hx_im or V_dbuv".into());
    }
    Ok(entries)
}

impl Entry {
    #[inline(always)]
    pub fn value(&self, row: &[f64], negative: Negative) -> Result<Phasor, Cause> {
        let if_whole = |first: usize, second: usize, value: Phasor| {
            if row[first].is_nan() == row[second].is_nan() {
                Ok(value)
            } else {
                Err("only one half of a complex value is given".into())
            }
        };
        match self.encoding {
            Encoding::Rectangular { real, imaginary } => {
                if_whole(real.column, imaginary.column, Phasor::new(real.read(row), imaginary.read(row)))
            }
            Encoding::Polar { column, scale, phase } => match (scale.magnitude_si(row[column]), phase) {
                (signed, None) if negative == Negative::Signed => Ok(signed.into()),
                (signed, None) if negative == Negative::RealPart => Ok(signed.abs().into()),
                (..0.0, _) => Err(format!(
                    "column {}: a magnitude cannot be negative; if it is in dB, name its unit",
                    column + 1
                )),
                (magnitude, None) => Ok(magnitude.into()),
                (magnitude, Some(phase)) => {
                    if_whole(column, phase.column, Phasor::from_polar(magnitude, phase.read(row)))
                }
            },
        }
    }
}
