//! What a scan holds.

use super::Outcome;
use super::wording::channel_names;
use crate::model::receiver::ReceiverSettings;
use crate::model::units::{format_count, format_mm};
use crate::model::{Remedy, Scan, Warning};
use crate::report::figure::Range;
use crate::report::sheet::Sheet;
use serde::Serialize;

const SAME_HEIGHT_M: f64 = 1e-6;

#[derive(Serialize)]
pub struct Description<'a> {
    name: &'a str,
    points: usize,
    freqs_hz: &'a [f64],
    channels: Vec<String>,
    has_phase: bool,
    instruments: &'a [String],
    #[serde(flatten)]
    receiver: ReceiverSettings,
}

impl<'a> Description<'a> {
    pub fn of(scan: &'a Scan) -> Self {
        Self {
            name: &scan.name,
            points: scan.positions().len(),
            freqs_hz: scan.freqs_hz(),
            channels: channel_names(scan),
            has_phase: scan.has_phase(),
            instruments: &scan.provenance.instruments,
            receiver: scan.provenance.receiver,
        }
    }
}

pub fn describe(scan: &Scan) -> Outcome {
    Outcome::new(description_sheet(scan), Description::of(scan))
}

pub fn description_sheet(scan: &Scan) -> Sheet {
    let mut sheet = Sheet::new(&scan.name, scan.provenance.simulated);
    sheet.fact("Of", crate::jobs::states::label(scan));
    if scan.provenance.unfinished {
        sheet.warn(Warning::new("The scan is not finished.", Remedy::ResumeScan));
    }
    sheet.fact("Points", format_count(scan.positions().len()));
    if let Some(area) = scan.area() {
        sheet.fact("Area", format!("{} to {}", area.min, area.max));
    }
    if let Some(Range { low, high }) = Range::around(scan.positions().iter().map(|position| position.z_m)) {
        if high - low < SAME_HEIGHT_M {
            sheet.fact("Height", format_mm(low));
        } else {
            sheet.fact("Height", format!("{} to {}", format_mm(low), format_mm(high)));
        }
    }
    sheet.fact("Frequencies", scan.frequency_choices());
    let phase = if scan.has_phase() { "with phase" } else { "without phase" };
    sheet.fact("Channels", format!("{}, {phase}", channel_names(scan).join(", ")));
    for identity in &scan.provenance.instruments {
        sheet.fact("Instrument", identity);
    }
    if let Some(settings) = scan.provenance.receiver.describe() {
        sheet.fact("Receiver", settings);
    }
    sheet.warn_all(scan.provenance.warnings.clone());
    sheet
}
