//! The one rule for units: one that the file states is used, and any other is asked for or assumed aloud.
//! A result that is hard to believe is questioned, whatever the file says.

use super::columns::Unit;
use crate::model::units::{LevelUnit, MM, format_frequency, with_prefix};
use crate::model::{Position, Quantity, Scan, Unstated, Warning};

/// Where emission standards begin: the bottom of CISPR band A.
const LOWEST_USUAL_HZ: f64 = 9e3;
const HIGHEST_USUAL_HZ: f64 = 300e9;
/// Wider than the frames of near-field scanners.
pub const WIDEST_USUAL_M: f64 = 2.5;
/// Narrower than a die. Metres that are read as millimetres end up below it.
const NARROWEST_USUAL_M: f64 = 0.3 * MM;
/// 2 W, which ruins a receiver's input.
const HIGHEST_USUAL_V: f64 = 10.0;
/// -40 dBµV, the thermal noise in 500 Hz.
const LOWEST_USUAL_V: f64 = 1e-8;
/// No analyser's floor lies below this in dBµV at an EMC bandwidth, and nearly all do in dBm.
const DBM_BELOW: f64 = -30.0;

pub struct Assumed<T> {
    pub value: T,
    pub warning: Warning,
}

/// The hertz per unit of frequencies that have no unit.
pub fn frequency_unit(highest: f64) -> Assumed<f64> {
    if highest < LOWEST_USUAL_HZ {
        let text = format!(
            "The frequencies have no unit. They reach only {highest}, so MHz is assumed, but they could be Hz, \
             kHz or GHz."
        );
        return Assumed { value: 1e6, warning: Warning::assuming(text, Unstated::FrequencyUnit) };
    }
    let text = "The frequencies have no unit, so Hz is assumed.";
    Assumed { value: 1.0, warning: Warning::assuming(text, Unstated::FrequencyUnit) }
}

pub fn median(values: &[f64]) -> f64 {
    let mut values: Vec<f64> = values.iter().copied().filter(|value| value.is_finite()).collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}

/// The unit of a receiver's levels in dB that do not say what they refer to.
pub fn level_unit(levels: &[f64]) -> Assumed<Unit> {
    let usual = median(levels);
    // A whole scan under 1 µV is rarer than a strong one in dBm.
    let is_dbm = usual < DBM_BELOW || (usual < 0.0 && !levels.iter().any(|level| *level > 0.0));
    let symbol = if is_dbm { "dBm" } else { "dBµV" };
    let text = format!("The levels have no unit, so {symbol} is assumed from their size.");
    Assumed {
        value: if is_dbm { Unit::dbm() } else { Unit::DBUV },
        warning: Warning::assuming(text, Unstated::Values),
    }
}

pub fn millimetres() -> Warning {
    Warning::assuming("The table gives no length unit, so millimetres are assumed.", Unstated::LengthUnit)
}

pub fn no_height() -> Warning {
    Warning::assuming("The file gives no height, so z = 0 is assumed.", Unstated::Height)
}

pub fn no_frequency() -> Warning {
    Warning::assuming("The file names no frequency, so its values are filed under 1 Hz.", Unstated::Frequency)
}

pub fn relative_volts() -> Warning {
    let text = "The table gives no unit for its values; they are read as volts, and levels are relative.";
    Warning::assuming(text, Unstated::Values)
}

/// S21 is stored as the volts that this drive would give.
pub const S21_DRIVE_DBM: f64 = 0.0;
pub const S21_AS_VOLTS: &str = "S21 is read as the probe's volts for a drive of 0 dBm.";

/// What is hard to believe of a scan that was just read.
pub fn doubts(scan: &Scan) -> Vec<Warning> {
    [doubt_of_size(scan.positions()), doubt_of_frequency(scan), doubt_of_level(scan)]
        .into_iter()
        .flatten()
        .collect()
}

fn doubt_of_size(positions: &[Position]) -> Option<Warning> {
    let span_m = |axis: usize| {
        let along = || positions.iter().map(|position| position.to_array()[axis]);
        along().fold(f64::MIN, f64::max) - along().fold(f64::MAX, f64::min)
    };
    let widest_m = (0..3).map(span_m).fold(0.0, f64::max);
    if widest_m == 0.0 || (NARROWEST_USUAL_M..=WIDEST_USUAL_M).contains(&widest_m) {
        return None;
    }
    let text = format!("The scan is {} wide: its length unit may be wrong.", with_prefix(widest_m, "m", 2));
    Some(Warning::assuming(text, Unstated::LengthUnit))
}

fn doubt_of_frequency(scan: &Scan) -> Option<Warning> {
    let highest_hz = *scan.freqs_hz().last()?;
    let asks_already = |warning: &Warning| *warning == no_frequency();
    if (LOWEST_USUAL_HZ..=HIGHEST_USUAL_HZ).contains(&highest_hz)
        || scan.provenance.warnings.iter().any(asks_already)
    {
        return None;
    }
    let text = format!("The highest frequency is {}: its unit may be wrong.", format_frequency(highest_hz));
    Some(Warning::assuming(text, Unstated::FrequencyUnit))
}

fn doubt_of_level(scan: &Scan) -> Option<Warning> {
    let mut highest_squared = 0f32;
    for reading in scan.readings().filter(|reading| reading.channel.quantity() == Quantity::Voltage) {
        highest_squared =
            reading.samples.iter().map(|sample| sample.norm_sqr()).fold(highest_squared, f32::max);
    }
    let highest_v = f64::from(highest_squared).sqrt();
    if highest_v == 0.0 || (LOWEST_USUAL_V..=HIGHEST_USUAL_V).contains(&highest_v) {
        return None;
    }
    let level = LevelUnit::Dbuv.format(highest_v);
    let text =
        format!("The strongest level is {level}, which a receiver hardly reads: its unit may be wrong.");
    Some(Warning::assuming(text, Unstated::Values))
}
